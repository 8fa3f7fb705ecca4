"""Discrete-wavenumber integration (Bouchon's method): nodes and weights for the integral over horizontal wavenumber.

A kernel U that is even in k [rad/m] gives, at the offset x [m],

    u(x) = (1 / pi) integral over k > 0 of U(k) cos(kx) dk  ~  (dk / pi) sum over n of U(n dk) cos(n dk x)

with half the weight at n = 0. An odd kernel has -i sin(kx) in place of the cosine. With dk = 2 pi / L, this trapezoid
rule is the exact field of a row of sources L apart. The period L [m] is so long that the waves of the others arrive
only after the record ends.

A point source has (1 / 2 pi) integral of U(k) Jn(kx) k dk. Even steps would err at k = 0, by a false plane wave that
goes straight down. The Fourier-Bessel series has the nodes k = j / R at the zeros j of J0, with R = L / 2, and

    k dk = 2 / (R J1(j))^2

It is exact until a wave has gone to the radius R and come back.

The sum covers all waves that propagate, and then tapers off as an error function. A receiver close to the source also
needs the shorter, evanescent waves. These are added in bands that double in width. A smooth band affects only offsets
within a few of its wavelengths, so each needs few nodes, and the cost grows as the logarithm of nearness.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import erfc, j0, j1, jv

from wavesim.arrays import FloatArray

# A taper whose slope is a Gaussian of width s ends within this many s, and affects offsets up to this many 1/s.
_EXTENT = 5.3


class Wavenumbers(NamedTuple):
    """One band of the wavenumber quadrature: its nodes `k` [rad/m] and their `weights`.

    `functions` has cos(kx) and sin(kx), or the Bessel functions Jn(kx), as (orders, nodes or more, offsets).
    """

    k: FloatArray
    weights: FloatArray
    functions: FloatArray


class Quadrature:
    """Nodes and weights for integrating a kernel times cos(kx), sin(kx) or Jn(kx) over horizontal wavenumber k > 0."""

    def __init__(self, offsets: FloatArray, period: float, nearest: float, highest: float, bessels: int) -> None:
        """Build the quadrature rule of the discrete-wavenumber method, for receivers at `offsets` [m].

        The wavenumber step is that of a source repeated every `period` [m]. `nearest` [m] is the least source-receiver
        distance, and `highest` [rad/m] the largest wavenumber at which the main sum will start to taper off. `bessels`
        is the number of Bessel orders that a point source needs, and 0 for a line source.
        """
        self._offsets, self._period, self._nearest, self._bessels = offsets, period, nearest, bessels
        self._step = 2 * np.pi / period
        self._k = np.arange(0, highest + 2 * _EXTENT * self._taper_width(highest), self._step)
        self._weights = self._step / np.pi * np.where(self._k > 0, 1, 0.5)
        if bessels:
            zeros, radius = _zeros_of_j0(len(self._k)), period / 2
            self._k, self._weights = zeros / radius, 1 / (np.pi * (radius * j1(zeros)) ** 2)
        self._functions = self._functions_at(self._k)

    def bands(self, propagating: float, negligible: float) -> Iterator[Wavenumbers]:
        """Yield the nodes, weights and cos, sin or Bessel factors of the integral over wavenumber, one band at a time.

        The first band is the main sum, from 0 to just past the smaller of `propagating` and `negligible` [rad/m]. Any
        others add the evanescent waves that receivers near the source need. The integrand must have no poles above
        `propagating`, and be too small to matter above `negligible`.
        """
        start = min(propagating, negligible)
        width = self._taper_width(start)

        def taper(k: FloatArray, width: float) -> FloatArray:
            """Return a smooth low-pass taper at the wavenumbers `k` [rad/m], shaped as an error function.

            It is 1 up to the enclosing function's `start`, and falls to 0 over about ten times `width` [rad/m].
            """
            return erfc(((k - start) / width - _EXTENT) / np.sqrt(2)) / 2

        k = self._k[self._k < min(start + 2 * _EXTENT * width, negligible + self._step)]
        yield Wavenumbers(k, self._weights[: len(k)] * taper(k, width), self._functions)
        while negligible > propagating and width * self._nearest < _EXTENT:
            reach = _EXTENT / width
            step = np.pi / reach
            k = np.arange(start, min(start + 4 * _EXTENT * width, negligible + step), step)
            weights = step / np.pi * (taper(k, 2 * width) - taper(k, width)) * (k / 2 if self._bessels else 1)
            yield Wavenumbers(k, weights, self._functions_at(k) * (np.abs(self._offsets) < reach))
            width *= 2

    def _functions_at(self, k: FloatArray) -> FloatArray:
        """Tabulate the factors that turn plane waves of wavenumbers `k` into the field at each receiver's offset x.

        They are cos(kx) and sin(kx), or for a point source Bessel functions Jn(kx), as (orders, wavenumbers, offsets).
        """
        if self._bessels:
            return _bessel_functions(np.outer(k, self._offsets), self._bessels)
        both = np.empty((2, len(k), len(self._offsets)))
        np.cos(np.outer(k, self._offsets, out=both[1]), out=both[0])
        np.sin(both[1], out=both[1])
        return both

    def _taper_width(self, start: float) -> float:
        """Return the width [rad/m] of the taper that ends the wavenumber sum, if it begins at `start` [rad/m]."""
        return max(start / 40, 3 * _EXTENT / self._period)


def _zeros_of_j0(count: int) -> FloatArray:
    """Return the first `count` zeros of the Bessel function J0.

    Newton's method from McMahon's expansion is a hundred times quicker than scipy's jn_zeros.
    """
    zeros = np.pi * (np.arange(count) + 0.75)
    zeros += 1 / (8 * zeros)
    for _ in range(3):
        zeros += j0(zeros) / j1(zeros)
    return zeros


def _bessel_functions(argument: FloatArray, count: int) -> FloatArray:
    """Return the Bessel functions J0, J1, ... of `argument`, stacked on a first axis of `count` orders (at least 2).

    The upward recurrence is quick, and is used where it is stable: where the argument exceeds the order.
    """
    functions, small = np.empty((max(count, 2), *argument.shape)), np.abs(argument) < count
    j0(argument, out=functions[0])
    j1(argument, out=functions[1])
    for n in range(2, count):
        functions[n] = 2 * (n - 1) * functions[n - 1] / np.where(small, 1, argument) - functions[n - 2]
        functions[n, small] = jv(n, argument[small])
    return functions
