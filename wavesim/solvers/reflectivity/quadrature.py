"""Discrete-wavenumber integration (Bouchon's method): nodes and weights for the integral over horizontal wavenumber.

A kernel U that is even in k [rad/m] gives, at the offset x [m],

    u(x) = (1 / pi) integral over k > 0 of U(k) cos(kx) dk  ~  (dk / pi) sum over n of U(n dk) cos(n dk x)

with half the weight at n = 0. An odd kernel has -i sin(kx) in place of the cosine. With dk = 2 pi / L, this trapezoid
rule is the exact field of a row of sources L apart. The period L [m] is so long that the waves of the others arrive
only after the record ends.

The sum covers all waves that propagate, and then tapers off as an error function. A receiver close to the source also
needs the shorter, evanescent waves. These are added in bands that double in width. A smooth band affects only offsets
within a few of its wavelengths, so each needs few nodes, and the cost grows as the logarithm of nearness.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from wavesim.arrays import FloatArray

# A taper with a Gaussian slope of width s is over within this many s, and is felt out to this many 1/s in offset.
_EXTENT = 5.3


class Wavenumbers(NamedTuple):
    """Nodes `k` [rad/m] with their `weights`. `trigonometry` is (cos(kx) and sin(kx), nodes or more, offsets)."""

    k: FloatArray
    weights: FloatArray
    trigonometry: FloatArray


class Quadrature:
    """Weights for (1/pi) times the integral over k > 0 of a kernel times cos(kx) or sin(kx)."""

    def __init__(self, offsets: FloatArray, period: float, nearest: float, highest: float) -> None:
        """`nearest` is the least source-receiver distance and `highest` the most that `bands` will be asked for."""
        self._offsets, self._period, self._nearest = offsets, period, nearest
        self._step = 2 * np.pi / period
        self._k = np.arange(0, highest + 2 * _EXTENT * self._taper_width(highest), self._step)
        self._trigonometry = self._cosines_and_sines(self._k)

    def bands(self, propagating: float, negligible: float) -> Iterator[Wavenumbers]:
        """The evenly spaced nodes, and then any that near receivers need.

        The kernel has no poles above `propagating`, and can be left out above `negligible` [rad/m].
        """
        start = min(propagating, negligible)
        width = self._taper_width(start)

        def taper(k: FloatArray, width: float) -> FloatArray:
            return erfc(((k - start) / width - _EXTENT) / np.sqrt(2)) / 2

        k = self._k[self._k < min(start + 2 * _EXTENT * width, negligible + self._step)]
        yield Wavenumbers(k, self._step / np.pi * taper(k, width) * np.where(k > 0, 1, 0.5), self._trigonometry)
        while negligible > propagating and width * self._nearest < _EXTENT:
            reach = _EXTENT / width
            step = np.pi / reach
            k = np.arange(start, min(start + 4 * _EXTENT * width, negligible + step), step)
            weights = step / np.pi * (taper(k, 2 * width) - taper(k, width))
            yield Wavenumbers(k, weights, self._cosines_and_sines(k) * (np.abs(self._offsets) < reach))
            width *= 2

    def _cosines_and_sines(self, k: FloatArray) -> FloatArray:
        both = np.empty((2, len(k), len(self._offsets)))
        np.cos(np.outer(k, self._offsets, out=both[1]), out=both[0])
        np.sin(both[1], out=both[1])
        return both

    def _taper_width(self, start: float) -> float:
        return max(start / 40, 3 * _EXTENT / self._period)
