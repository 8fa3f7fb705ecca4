"""Nodes and weights for the integral over horizontal wavenumber.

The trapezoid rule stands for a row of sources so far apart that the others are heard only after the record ends
(Bouchon's method). It covers all waves that propagate and then fades out smoothly. A receiver close to the source
also needs the shorter, evanescent waves. These are added in bands that double in width. A smooth band affects only
offsets within a few of its wavelengths, so each needs few nodes, and the cost grows as the logarithm of nearness.
"""

import numpy as np
from scipy.special import erfc

from wavesim.arrays import FloatArray

# A fade with a Gaussian slope of width s is over within this many s, and is felt out to this many 1/s in offset.
_EXTENT = 5.3


class Quadrature:
    """Weights for (1/pi) times the integral over k > 0 of a kernel times cos(kx) or sin(kx)."""

    def __init__(self, offsets: FloatArray, period: float, nearest: float, highest: float) -> None:
        """`nearest` is the least source-receiver distance and `highest` the most that `rule` will be asked for."""
        self._offsets, self._period, self._nearest = offsets, period, nearest
        self._step = 2 * np.pi / period
        self._k = np.arange(0, highest + 2 * _EXTENT * self._fade_width(highest), self._step)
        self._waves = np.exp(-1j * np.outer(self._k, offsets))

    def size(self) -> int:
        return len(self._k)

    def rule(self, propagating: float, negligible: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Nodes, and cosine and sine weights of shape (nodes, offsets).

        The kernel has no poles above `propagating`, and can be left out above `negligible` [rad/m].
        """
        start = min(propagating, negligible)
        width = self._fade_width(start)

        def fade(k: FloatArray, width: float) -> FloatArray:
            return erfc(((k - start) / width - _EXTENT) / np.sqrt(2)) / 2

        k = self._k[self._k < min(start + 2 * _EXTENT * width, negligible + self._step)]
        nodes, weights = [k], [(self._step * fade(k, width))[:, None] * self._waves[: len(k)]]
        weights[0][0] /= 2
        while negligible > propagating and width * self._nearest < _EXTENT:
            reach = _EXTENT / width
            step = np.pi / reach
            k = np.arange(start, min(start + 4 * _EXTENT * width, negligible + step), step)
            band = step * (fade(k, 2 * width) - fade(k, width))
            nodes.append(k)
            weights.append(band[:, None] * np.exp(-1j * np.outer(k, self._offsets)) * (np.abs(self._offsets) < reach))
            width *= 2
        joined = np.concatenate(weights) / np.pi
        return np.concatenate(nodes), np.ascontiguousarray(joined.real), -joined.imag

    def _fade_width(self, start: float) -> float:
        return max(start / 40, 3 * _EXTENT / self._period)
