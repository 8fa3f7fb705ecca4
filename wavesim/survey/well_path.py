"""The course of a line or a well, and the channels along it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wavesim.arrays import ComplexArray, FloatArray
from wavesim.errors import InputError
from wavesim.schema import inclusive_range

_ROUNDING = 1e-9  # of the length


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
