"""Receivers along a line or a well, and the gauges of a fibre for distributed acoustic sensing (DAS).

A gauge is the length of fibre over which one channel averages the strain rate. Along a straight piece with the unit
vector t, the integral of the strain rate is exactly t . (v_end - v_start), where v is the particle velocity. A gauge
that bends is a chain of such pieces.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from wavesim.arrays import ComplexArray, FloatArray, IntArray
from wavesim.errors import InputError
from wavesim.schema import inclusive_range

Depth = Callable[[FloatArray], FloatArray]  # z as a function of x [m]
_ROUNDING = 1e-9  # as a fraction of the path's length
_SAMPLES = 257  # along a gauge, to find its length and its bends
_MOST_PIECES = 8
_MOST_DEVIATION = 1e-3  # how far a piece may stray from the fibre, as a fraction of the gauge length


class WellPath(NamedTuple):
    """A well or a receiver line as a polyline: its `corners`, x + iz [m], and each one's `distance` along it [m]."""

    corners: ComplexArray
    distance: FloatArray

    @classmethod
    def through(cls, points: Sequence[tuple[float, float]]) -> "WellPath":
        """Build a well or receiver line as the polyline through (x, z) `points` [m], dropping consecutive repeats.

        Raises an InputError if it has no length.
        """
        corners = np.array([complex(*point) for point in points])
        corners = corners[np.append(True, np.diff(corners) != 0)]
        if len(corners) < 2:
            raise InputError("has no length; give two or more different [x, z] points", "path")
        return cls(corners, np.append(0, np.abs(np.diff(corners)).cumsum()))

    @property
    def length(self) -> float:
        """The total length [m] of the well or receiver line."""
        return float(self.distance[-1])

    def at(self, distance: FloatArray) -> ComplexArray:
        """Return the position at each `distance` [m] along the well or line, as a complex number x + iz [m]."""
        return np.interp(distance, self.distance, self.corners)

    def channels(self, spacing: float | None, given: Sequence[float] | None, gauge: float) -> FloatArray:
        """Return the distance [m] of each receiver channel along a well or line.

        The distances are those in `given`, or else the multiples of `spacing` [m] from 0. `gauge` is the DAS gauge
        length [m], or 0 for point receivers, and a channel must lie at least half of it from each end. Multiples that
        do not are dropped. Raises an InputError if none is left, or if the given distances do not all fit and rise.
        """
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
    """The gauge of each DAS channel (the fibre over which it averages strain rate), as a chain of straight pieces.

    `x` and `z` [m] are the corners, as (corners, channels). `along_x` and `along_z` are each piece's unit vector, as
    (corners - 1, channels). The pieces cut the bends a little, so the unit vectors are scaled by the gauge length over
    the pieces' total length.
    """

    x: FloatArray
    z: FloatArray
    along_x: FloatArray
    along_z: FloatArray

    @classmethod
    def straight(cls, x: FloatArray, z: FloatArray, length: float, direction: tuple[float, float]) -> "Gauges":
        """Build straight DAS gauges, the lengths of fibre over which channels average strain rate.

        Each is `length` [m] long, is centred on a point (`x`, `z`) [m], and lies along the unit vector `direction`.
        """
        half, (along_x, along_z) = np.array([[-0.5], [0.5]]) * length, direction
        return cls(x + half * along_x, z + half * along_z, *(np.full((1, len(x)), each) for each in direction))

    @classmethod
    def draped(cls, x: FloatArray, length: float, depth: Depth, trend: Depth) -> "Gauges":
        """Build the DAS gauges (the lengths over which channels average strain rate) of a fibre that follows a horizon.

        Each is `length` [m] long and centred at one `x` [m]. The function `depth` gives the fibre's z at any x. Lengths
        and directions are measured along the curve z = `trend`(x), which may be a smoother version of it.
        """
        dense_x = x[:, None] + length * np.linspace(-0.5, 0.5, _SAMPLES)
        distance = np.pad(np.hypot(np.diff(dense_x), np.diff(trend(dense_x))).cumsum(axis=1), ((0, 0), (1, 0)))
        wanted = distance[:, _SAMPLES // 2, None] + length * np.linspace(-0.5, 0.5, _SAMPLES)
        along = np.array([np.interp(*row) for row in zip(wanted, distance, dense_x, strict=True)])
        chain = cls._from_points(along + 1j * trend(along), length)
        return chain._replace(z=depth(chain.x))

    @classmethod
    def along(cls, path: WellPath, distance: FloatArray, length: float) -> "Gauges":
        """Build the DAS gauges (the lengths over which channels average strain rate) of a fibre in a well or on a line.

        Each is `length` [m] long, is centred at one `distance` [m] along `path`, and follows its bends.
        """
        ends = distance[:, None] + length * np.array([-0.5, 0.5])
        first, last = np.searchsorted(path.distance, ends).T
        bends = path.distance.take(first[:, None] + np.arange((last - first).max()), mode="clip")
        start, end = ends[:, :1], ends[:, 1:]
        return cls._from_points(path.at(np.hstack([start, bends.clip(start, end), end])), length)

    @classmethod
    def _from_points(cls, points: ComplexArray, length: float) -> "Gauges":
        """Approximate each DAS gauge (the fibre over which a channel averages strain rate) by a few straight pieces.

        `points` holds positions x + iz [m] along each gauge, as (channels, points), and `length` [m] is the gauge
        length.
        """
        corners = np.take_along_axis(points, _douglas_peucker(points, _MOST_DEVIATION * length), axis=1).T
        pieces = np.diff(corners, axis=0)
        sizes = np.abs(pieces)
        units = pieces / np.where(sizes > 0, sizes, 1) * length / sizes.sum(axis=0)
        return cls(corners.real, corners.imag, units.real, units.imag)


def _douglas_peucker(points: ComplexArray, tolerance: float) -> IntArray:
    """Simplify polylines by the Douglas-Peucker algorithm, and return the sorted indices of the points that each keeps.

    Each row of `points` is one polyline, as complex numbers x + iz [m]. Points are kept until the rest lie within
    `tolerance` [m] of the result, or until it has 8 segments. Rows that keep fewer points start with repeats of
    index 0.
    """
    chosen, index = np.zeros(points.shape, bool), np.arange(points.shape[1])
    chosen[:, [0, -1]] = True
    for _ in range(_MOST_PIECES - 1):
        before = np.maximum.accumulate(np.where(chosen, index, 0), axis=1)
        after = np.minimum.accumulate(np.where(chosen, index, index[-1])[:, ::-1], axis=1)[:, ::-1]
        start, end = (np.take_along_axis(points, each, axis=1) for each in (before, after))
        deviation = np.abs(((points - start) * np.exp(-1j * np.angle(end - start))).imag)
        bent = np.flatnonzero(deviation.max(axis=1) > tolerance)
        chosen[bent, deviation[bent].argmax(axis=1)] = True
    return np.sort(np.where(chosen, index, 0), axis=1)[:, -chosen.sum(axis=1).max() :]
