"""The course of a line or a well, and the channels along it.

The stretch of fibre over which each DAS channel averages the strain rate.

Along a straight piece with the unit vector t, the strain rate sums to t . (v_end - v_start) exactly. A gauge that
bends is a chain of such pieces.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from wavesim.arrays import ComplexArray, FloatArray, IntArray
from wavesim.errors import InputError
from wavesim.schema import inclusive_range

_ROUNDING = 1e-9  # of the length
Depth = Callable[[FloatArray], FloatArray]  # z along x [m]
_SAMPLES = 257  # along a gauge, to find its length and its bends
_MOST_PIECES = 8
_STRAIGHT = 1e-3  # how far a piece may stray from the fibre, as a share of the gauge length


class Course(NamedTuple):
    """Its `corners`, x + iz [m], and the `distance` of each along it [m]."""

    corners: ComplexArray
    distance: FloatArray

    @classmethod
    def through(cls, points: Sequence[tuple[float, float]]) -> "Course":
        corners = np.array([complex(*point) for point in points])
        corners = corners[np.append(True, np.diff(corners) != 0)]
        if len(corners) < 2:
            raise InputError("has no length; give two or more different [x, z] points", "path")
        return cls(corners, np.append(0, np.abs(np.diff(corners)).cumsum()))

    @property
    def length(self) -> float:
        return float(self.distance[-1])

    def at(self, distance: FloatArray) -> ComplexArray:
        return np.interp(distance, self.distance, self.corners)

    def channels(self, spacing: float | None, given: Sequence[float] | None, gauge: float) -> FloatArray:
        """The distances [m] that are `given`, or else the multiples of `spacing` at which a `gauge` [m] fits."""
        slack = _ROUNDING * self.length
        if gauge > self.length + slack:
            problem = f"is {self.length:.6g} m long, which is shorter than its gauge_length of {gauge:g} m"
            raise InputError(f"{problem}; lengthen it, or shorten the gauge", "path")
        try:
            distance = np.array(given or inclusive_range(0, self.length, spacing or self.length))
        except InputError as error:
            raise error.under("spacing") from None
        first, last = gauge / 2, self.length - gauge / 2
        fits = (distance >= first - slack) & (distance <= last + slack)
        room = f"channels can lie from {first:.6g} to {last:.6g} m along the path"
        if given and (np.diff(distance) <= 0).any():
            raise InputError("does not rise; list each distance once, from the nearest", "distance")
        if given and not fits.all():
            raise InputError(f"{distance[~fits][0]:g} m does not fit; {room}", "distance")
        if not fits.any():
            raise InputError(f"no multiple of {spacing:g} m fits; {room}, so lower it or give distance", "spacing")
        return distance[fits]


class Gauges(NamedTuple):
    """`x` and `z` [m] are (corners, channels), and each piece's unit vector is (corners - 1, channels).

    The unit vectors are scaled by the gauge length over the sum of the pieces, which cut the bends a little.
    """

    x: FloatArray
    z: FloatArray
    along_x: FloatArray
    along_z: FloatArray

    @classmethod
    def straight(cls, x: FloatArray, z: FloatArray, length: float, direction: tuple[float, float]) -> "Gauges":
        half, (along_x, along_z) = np.array([[-0.5], [0.5]]) * length, direction
        return cls(x + half * along_x, z + half * along_z, *(np.full((1, len(x)), each) for each in direction))

    @classmethod
    def draped(cls, x: FloatArray, length: float, depth: Depth, course: Depth) -> "Gauges":
        """Gauges centred on `x` that lie at `depth`, and take their length and direction from the smoother `course`."""
        wide = x[:, None] + length * np.linspace(-0.5, 0.5, _SAMPLES)
        distance = np.pad(np.hypot(np.diff(wide), np.diff(course(wide))).cumsum(axis=1), ((0, 0), (1, 0)))
        wanted = distance[:, _SAMPLES // 2, None] + length * np.linspace(-0.5, 0.5, _SAMPLES)
        along = np.array([np.interp(*row) for row in zip(wanted, distance, wide, strict=True)])
        chain = cls._through(along + 1j * course(along), length)
        return chain._replace(z=depth(chain.x))

    @classmethod
    def along(cls, course: Course, distance: FloatArray, length: float) -> "Gauges":
        """Gauges centred at each `distance` [m] along a line or a well."""
        ends = distance[:, None] + length * np.array([-0.5, 0.5])
        first, last = np.searchsorted(course.distance, ends).T
        bends = course.distance.take(first[:, None] + np.arange((last - first).max()), mode="clip")
        return cls._through(
            course.at(np.hstack([ends[:, :1], bends.clip(ends[:, :1], ends[:, 1:]), ends[:, 1:]])), length
        )

    @classmethod
    def _through(cls, points: ComplexArray, length: float) -> "Gauges":
        """From a row of points, x + iz [m], along each."""
        corners = np.take_along_axis(points, _corners(points, _STRAIGHT * length), axis=1).T
        pieces = np.diff(corners, axis=0)
        sizes = np.abs(pieces)
        units = pieces / np.where(sizes > 0, sizes, 1) * length / sizes.sum(axis=0)
        return cls(corners.real, corners.imag, units.real, units.imag)


def _corners(points: ComplexArray, tolerance: float) -> IntArray:
    """Douglas and Peucker's choice among each row's points, x + iz. A row that needs fewer repeats its first."""
    chosen, index = np.zeros(points.shape, bool), np.arange(points.shape[1])
    chosen[:, [0, -1]] = True
    for _ in range(_MOST_PIECES - 1):
        before = np.maximum.accumulate(np.where(chosen, index, 0), axis=1)
        after = np.minimum.accumulate(np.where(chosen, index, index[-1])[:, ::-1], axis=1)[:, ::-1]
        start, end = (np.take_along_axis(points, each, axis=1) for each in (before, after))
        apart = np.abs(((points - start) * np.exp(-1j * np.angle(end - start))).imag)
        bent = np.flatnonzero(apart.max(axis=1) > tolerance)
        chosen[bent, apart[bent].argmax(axis=1)] = True
    return np.sort(np.where(chosen, index, 0), axis=1)[:, -chosen.sum(axis=1).max() :]
