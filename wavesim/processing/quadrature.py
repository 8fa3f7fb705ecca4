"""Weights that turn a sum over traces into an integral over offset."""

import numpy as np
import scipy.linalg
from scipy.special import erf

from wavesim.arrays import FloatArray, Values

# The Gaussian that says what is smooth spans the widest gap, within these numbers of mean spacings.
_KERNEL_WIDTHS = (1.5, 8.0)
_KERNEL_REACH = 7.5  # widths
_RIDGE = 1e-6


def cell_edges(x: FloatArray) -> FloatArray:
    """The ends of the stretch that each of these sorted positions stands for."""
    return np.concatenate([[1.5 * x[0] - 0.5 * x[1]], (x[1:] + x[:-1]) / 2, [1.5 * x[-1] - 0.5 * x[-2]]])


def offset_weights(offset: FloatArray) -> FloatArray:
    """Metres for each trace, in any order. Traces at one offset share theirs.

    Uneven traces start from their cell widths, which are then adjusted so that smooth waves integrate correctly.
    """
    x, inverse, counts = np.unique(offset.round(6), return_inverse=True, return_counts=True)
    edges = cell_edges(x)
    weights = np.diff(edges)
    if np.ptp(weights) > 1e-6 * weights.mean():
        width = np.clip(0.8 * np.diff(x).max(), *np.multiply(_KERNEL_WIDTHS, weights.mean()))
        bands = int((np.searchsorted(x, x + _KERNEL_REACH * width) - np.arange(len(x))).max())
        gram, smoothed = np.zeros((bands, len(x))), weights.copy()
        gram[0] = 1 + _RIDGE
        for band in range(1, bands):
            gram[band, :-band] = kernel = np.exp(-(((x[band:] - x[:-band]) / width) ** 2) / 2)
            smoothed[band:] += kernel * weights[:-band]
            smoothed[:-band] += kernel * weights[band:]
        integral = width * np.sqrt(np.pi / 2) * np.diff(erf((edges[[0, -1], None] - x) / (width * 2**0.5)), axis=0)[0]
        weights = weights + scipy.linalg.solveh_banded(gram, integral - smoothed, lower=True)
    return (weights / counts)[inverse]


def fade(position: Values) -> Values:
    """0 up to `position` 0, rising smoothly to 1 at 1."""
    return np.sin(np.pi / 2 * np.clip(position, 0, 1)) ** 2
