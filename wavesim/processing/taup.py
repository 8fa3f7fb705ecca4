"""The tau-p transform (slant stack, or linear Radon transform), which decomposes a gather into plane waves.

A line source: `TauP`
---------------------
    m(p, tau) = integral of u(x, tau + p x) dx

for the offset x [m], the horizontal slowness p [s/m] and the intercept time tau [s]. It is computed at each frequency
as a sum over the traces j, with weights W_j [m] that stand for dx:

    M(p, w) = sum over j of W_j U(x_j, w) exp(iw p x_j),    or    M = L W U

The inverse is the damped least-squares solution U = L^H (L W L^H)^-1 M. Traces dx apart are spatially aliased at the
frequency f if 2 f |p| dx > 1.

A point source: `cylindrical_slant_stack`
-----------------------------------------
For a source that is the same in all horizontal directions, the plane wave of slowness p is the Hankel transform

    M(p, w) = 2 pi integral of U(r, w) J0(wpr) r dr,    or with i J1 for the radial component

With the traces mirrored to negative offsets, the radial ones with a change of sign, both are

    M(p, w) = pi integral of U(x, w) (J0(wpx) + i J1(wpx)) |x| dx

That equals what the linear slant stack gives for a line source of the same strength per metre.
"""

from __future__ import annotations

import math
import warnings

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.typing import ArrayLike
from scipy.special import erf, j0, j1

from wavesim.analytic import checks
from wavesim.arrays import ComplexArray, FloatArray
from wavesim.brief import brief_repr
from wavesim.errors import AccuracyWarning, InputError
from wavesim.survey.wavelets.shapes import cosine_ramp

_BLOCK = 16_000  # phase factors that stay in the cache
_DAMPING = 1e-8  # of the largest eigenvalue of L W L^H
_LONGEST_PANEL = 200_000_000  # samples
# The Gaussians of `offset_weights` span the widest gap between traces, within these limits [mean spacings].
_KERNEL_WIDTHS = (1.5, 8.0)
_KERNEL_REACH = 7.5  # widths
_RIDGE = 1e-6


class TauP:
    """The tau-p transform (slant stack) for one set of offsets, times and slownesses.

    ::

        m(p, tau) = integral of u(x, tau + p x) dx

    For a line source this is the exact plane-wave decomposition, so amplitudes are true: a panel has the traces' unit
    times metres.

    Parameters
    ----------
    offset : array_like
        The offset x of each trace [m]. Offsets may be uneven, unsorted and one-sided.
    time : array_like
        The times of the samples [s], rising in even steps.
    slowness : array_like
        The horizontal slownesses p [s/m].
    taper : float
        The fraction of the spread, 0 to 0.5, over which each end is tapered.

    Attributes
    ----------
    tau : ndarray
        The intercept times of a panel [s]. They reach as far beyond `time` as the largest shift p x.
    """

    def __repr__(self) -> str:
        return brief_repr(self, ["offset", "time", "slowness"])

    def __init__(self, offset: ArrayLike, time: ArrayLike, slowness: ArrayLike, *, taper: float = 0.0) -> None:
        self.offset, self.time = checks.numbers(offset, "offset").ravel(), checks.numbers(time, "time").ravel()
        self.slowness = checks.numbers(slowness, "slowness").ravel()
        if np.ptp(self.offset) < 1e-5:
            raise InputError("a slant stack needs traces at two or more offsets", "offset")
        self._interval = float(self.time[-1] - self.time[0]) / max(len(self.time) - 1, 1)
        if not (self._interval > 0 and np.allclose(np.diff(self.time), self._interval, rtol=1e-3, atol=0)):
            raise InputError("must rise in even steps; give the gather's own times", "time")
        if not 0 <= taper <= 0.5:
            raise InputError(f"{taper:g} is not allowed; give a fraction from 0 to 0.5", "taper")
        self._shifts = np.outer(self.slowness, self.offset)
        self._lead = math.ceil(max(self._shifts.max(), 0) / self._interval)
        length = self._lead + len(self.time) + math.ceil(max(-self._shifts.min(), 0) / self._interval)
        if length * max(self._shifts.shape) > _LONGEST_PANEL:
            problem = f"{np.abs(self.slowness).max():g} shifts the traces by {np.abs(self._shifts).max():.3g} s"
            raise InputError(f"{problem}; give s/m (2000 m/s is 0.0005), or fewer values", "slowness")
        self.tau = self.time[0] + self._interval * (np.arange(scipy.fft.next_fast_len(length, real=True)) - self._lead)
        first, last = _cell_edges(np.unique(self.offset))[[0, -1]]
        inside = np.minimum(self.offset - first, last - self.offset) / (last - first)
        self._cells = offset_weights(self.offset)
        self._weights = self._cells * (cosine_ramp(inside / taper) if taper else 1)
        self._step = 2 * np.pi / (len(self.tau) * self._interval)

    def forward(self, traces: ArrayLike) -> FloatArray:
        """Slant-stack a gather: sum its traces along the lines t = tau + p x, to give a tau-p panel.

        Parameters
        ----------
        traces : array_like
            The gather, shaped (offset, time), in any unit [u].

        Returns
        -------
        ndarray
            The panel [u m], shaped (slowness, tau).

        Warns
        -----
        AccuracyWarning
            If the traces are so far apart that the largest slowness is spatially aliased.
        """
        spectra = self._spectra(traces, len(self.offset), self.time, "traces")
        self._warn_of_aliasing(spectra)
        summed = _phase_shifted_sum(spectra * self._weights, self._step * self._shifts)
        return scipy.fft.irfft(summed.T, len(self.tau))

    def adjoint(self, panel: ArrayLike) -> FloatArray:
        """Apply the adjoint of the slant stack, which spreads each tau-p sample back along its line t = tau + p x.

        Parameters
        ----------
        panel : array_like
            A panel shaped (slowness, tau), in any unit [u].

        Returns
        -------
        ndarray
            Traces [u m] shaped (offset, time), with the weights and the taper of `forward`.
        """
        spectra = self._spectra(panel, len(self.slowness), self.tau, "panel")
        return self._to_traces(_phase_shifted_sum(spectra, -self._step * self._shifts.T) * self._weights)

    def inverse(self, panel: ArrayLike) -> FloatArray:
        """Invert the slant stack: find the traces that best fit a tau-p panel, by damped least squares.

        Only events whose slopes lie within `slowness` can come back.

        Parameters
        ----------
        panel : array_like
            A panel shaped (slowness, tau), in the traces' unit times metres [u m].

        Returns
        -------
        ndarray
            Traces [u] shaped (offset, time). They keep the taper.
        """
        spectra = self._spectra(panel, len(self.slowness), self.tau, "panel")
        energy = np.linalg.norm(spectra, axis=1)
        solved = np.zeros((len(spectra), len(self.offset)), complex)
        for index in np.flatnonzero(energy > 1e-6 * energy.max()):
            # The traces are sought as a sum of plane waves, whose slant stacks are the columns of this matrix.
            stack = np.exp(1j * self._step * index * self._shifts)
            values, vectors = np.linalg.eigh((stack * self._cells) @ stack.conj().T)
            damped = values / (values**2 + (_DAMPING * values[-1]) ** 2)
            solved[index] = stack.conj().T @ (vectors @ (damped * (vectors.conj().T @ spectra[index])))
        return self._to_traces(solved)

    def _spectra(self, given: ArrayLike, rows: int, time: FloatArray, key: str) -> ComplexArray:
        """Fourier-transform `given`, a gather or a tau-p panel sampled at `time`, to spectra (frequencies, rows).

        It is first padded with zeros to span the tau axis, so that gathers and panels share a time origin. Raise an
        InputError that names the argument `key` unless `given` has the shape (rows, len(time)).
        """
        values = checks.numbers(given, key)
        if values.shape != (rows, len(time)):
            raise InputError(f"has shape {values.shape}; give {(rows, len(time))}", key)
        lead = self._lead if time is self.time else 0
        padded = np.pad(values, ((0, 0), (lead, 0)))
        return np.ascontiguousarray(scipy.fft.rfft(padded, len(self.tau)).T)

    def _to_traces(self, spectra: ComplexArray) -> FloatArray:
        """Transform `spectra` (frequencies, offsets) back to traces (offsets, samples) on the gather's time axis."""
        return scipy.fft.irfft(spectra.T, len(self.tau))[:, self._lead : self._lead + len(self.time)]

    def _warn_of_aliasing(self, spectra: ComplexArray) -> None:
        """Warn if the traces are too far apart for a slant stack at the largest slowness (spatial aliasing).

        `spectra` (frequencies, traces) shows the highest frequency at which the traces have significant energy.
        """
        above = np.cumsum(np.sum(np.abs(spectra[::-1]) ** 2, axis=1))[::-1]
        frequency = np.count_nonzero(above > 1e-4 * above[0]) * self._step / (2 * np.pi)
        spacing, steepest = np.quantile(np.diff(np.unique(self.offset)), 0.9), np.abs(self.slowness).max()
        if 2 * frequency * spacing * steepest > 1:
            needed = 1 / (2 * frequency * steepest)
            problem = f"traces {spacing:.3g} m apart are spatially aliased at {frequency:.3g} Hz"
            warnings.warn(f"{problem}; a slowness of {steepest:.3g} s/m needs {needed:.3g} m", AccuracyWarning, 3)


def cylindrical_slant_stack(
    traces: FloatArray, offset: FloatArray, time: FloatArray, slowness: FloatArray, tau: FloatArray, highest: float
) -> FloatArray:
    """Decompose a point source's gather into plane waves by the cylindrical slant stack (Hankel transform).

    `traces` is (components, offset [m], time [s]), and the result is (components, slowness [s/m], tau [s]). Frequencies
    above `highest` [Hz] are dropped. `tau` must have the same step as `time`, and must extend beyond it by the largest
    shift, slowness times offset.
    """
    interval, (distance, which) = tau[1] - tau[0], np.unique(np.abs(offset).round(7), return_inverse=True)
    weighted = traces * np.pi * offset_weights(offset, radial=True)[:, None]
    even, odd = np.zeros((2, len(distance), len(traces), len(time)))
    np.add.at(even, which, weighted.swapaxes(0, 1))
    np.add.at(odd, which, (weighted * np.sign(offset)[:, None]).swapaxes(0, 1))
    omega = 2 * np.pi * scipy.fft.rfftfreq(len(tau), interval)
    omega = omega[omega <= 2 * np.pi * highest]
    even, odd = (scipy.fft.rfft(each, len(tau))[..., : len(omega)] for each in (even, odd))
    shifts, spectra = np.outer(slowness, distance), np.empty((len(omega), len(slowness), len(traces)), complex)
    for index, each in enumerate(omega):
        spectra[index] = j0(each * shifts) @ even[..., index]
        if odd[..., index].any():
            spectra[index] += 1j * (j1(each * shifts) @ odd[..., index])
    return scipy.fft.irfft(spectra.T * np.exp(-1j * omega * (time[0] - tau[0])), len(tau))


def _phase_shifted_sum(spectra: ComplexArray, phases: FloatArray) -> ComplexArray:
    """Shift and sum `spectra` (frequencies, inputs) into spectra (frequencies, outputs), as a slant stack does.

    Row n of the result is the matrix exp(i n `phases`) times row n of `spectra`. `phases` (outputs, inputs) is the
    phase shift [rad] for one frequency step, and the matrix is built by recurrence.
    """
    result = np.empty((len(spectra), len(phases)), complex)
    rows = max(1, _BLOCK // phases.shape[1])
    for first in range(0, len(phases), rows):
        step = np.exp(1j * phases[first : first + rows])
        factors = np.ones_like(step)
        for spectrum, out in zip(spectra, result[:, first : first + rows], strict=True):
            np.dot(factors, spectrum, out=out)
            factors *= step
    return result


def _cell_edges(x: FloatArray) -> FloatArray:
    """Return the edges of the cells round the sorted positions `x`: the midpoints, and half a gap beyond each end."""
    return np.concatenate([[1.5 * x[0] - 0.5 * x[1]], (x[1:] + x[:-1]) / 2, [1.5 * x[-1] - 0.5 * x[-2]]])


def offset_weights(offset: FloatArray, radial: bool = False) -> FloatArray:
    """Return the weights [m] with which a sum over traces approximates an integral over offset.

    `offset` [m] may be in any order, and traces at the same offset share one weight equally. For even offsets the
    weight is the spacing. For uneven ones it is adjusted so that a Gaussian about each trace integrates accurately, and
    hence any smooth wave. If `radial` is true, the weights [m2] stand for |x| dx, and are always so adjusted.
    """
    x, inverse, counts = np.unique(offset.round(6), return_inverse=True, return_counts=True)
    edges = _cell_edges(x)
    weights: FloatArray = np.diff(edges)
    if radial or np.ptp(weights) > 1e-6 * weights.mean():
        width = np.clip(0.8 * np.diff(x).max(), *np.multiply(_KERNEL_WIDTHS, weights.mean()))
        weights *= np.abs(x) if radial else 1
        bands = int((np.searchsorted(x, x + _KERNEL_REACH * width) - np.arange(len(x))).max())
        gram, smoothed = np.zeros((bands, len(x))), weights.copy()
        gram[0] = 1 + _RIDGE
        for band in range(1, bands):
            gram[band, :-band] = kernel = np.exp(-(((x[band:] - x[:-band]) / width) ** 2) / 2)
            smoothed[band:] += kernel * weights[:-band]
            smoothed[:-band] += kernel * weights[band:]
        first, last = edges[[0, -1]]
        integral: FloatArray
        if radial:
            middle = np.clip(0.0, first, last)
            integral = _gaussian_moments(x, width, middle, last)[1] - _gaussian_moments(x, width, first, middle)[1]
        else:
            integral = _gaussian_moments(x, width, first, last)[0]
        weights += scipy.linalg.solveh_banded(gram, integral - smoothed, lower=True)
    return (weights / counts)[inverse]


def _gaussian_moments(centres: FloatArray, width: float, first: float, last: float) -> tuple[FloatArray, FloatArray]:
    """Return the integrals of g(x) and of x g(x) from `first` to `last`, for a Gaussian g at each of the `centres`.

    g(x) = exp(-(x - centre)^2 / (2 width^2)).
    """
    ends = (np.array([[first], [last]]) - centres) / (width * 2**0.5)
    area = width * np.sqrt(np.pi / 2) * np.diff(erf(ends), axis=0)[0]
    return area, centres * area - width**2 * np.diff(np.exp(-(ends**2)), axis=0)[0]
