"""The geometry of the ground, or of the boundary between two layers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wavesim.arrays import ComplexArray, FloatArray, Values


@dataclass(frozen=True, eq=False)
class Interface:
    """A boundary z(x) [m], as a polyline that continues level beyond its ends. Two points at one x make a step."""

    x: FloatArray
    z: FloatArray

    @classmethod
    def level(cls, depth: float) -> "Interface":
        """Return a horizontal interface at `depth` [m]."""
        return cls(np.zeros(1), np.array([depth]))

    @classmethod
    def through(cls, points: Sequence[tuple[float, float]]) -> "Interface":
        """Return the interface through (x, z) `points` [m], which run from left to right."""
        x, z = np.array(points, dtype=float).T + 0.0  # the sum turns -0 into 0
        return cls(np.ascontiguousarray(x), np.ascontiguousarray(z))

    @classmethod
    def without_repeats(cls, x: FloatArray, z: FloatArray) -> "Interface":
        """Return the interface through the points `x`, `z` [m], dropping each point that repeats the one before it."""
        is_new = np.append(True, (np.diff(x) != 0) | (np.diff(z) != 0))
        return cls(x[is_new], z[is_new])

    @property
    def is_flat(self) -> bool:
        """Whether the interface is horizontal everywhere."""
        return len(self.z) == 1 or bool(self.z.min() == self.z.max())

    @property
    def points(self) -> FloatArray:
        """The corners of the interface's polyline, as rows of (x, z) [m]."""
        return np.column_stack([self.x, self.z])

    def depth(self, x: Values) -> Values:
        """Return the interface's depth [m] at `x` [m]. On a vertical step it is the depth to the right."""
        return np.interp(x, self.x, self.z)

    def lowered(self, distance: float) -> "Interface":
        """Return the interface moved down by `distance` [m]."""
        return Interface(self.x, self.z + distance)

    def between(self, left: float, right: float) -> "Interface":
        """Return the part of the interface from x = `left` to `right` [m], continued level on both sides."""
        inside = (self.x > left) & (self.x < right)
        x = np.concatenate([[left], self.x[inside], [right]])
        return Interface(x, np.concatenate([[self.depth(left)], self.z[inside], [self.depth(right)]]))

    def gaps_below(self, above: "Interface") -> tuple[FloatArray, FloatArray]:
        """Return positions x [m], and at each the depth [m] of this interface minus that of the interface `above`.

        The positions are at and just left of each corner of both lines, unsorted. So the differences include the
        least and the greatest anywhere.
        """
        corners = np.concatenate([self.x, above.x])
        x = np.concatenate([np.nextafter(corners, -np.inf), corners])
        return x, self.depth(x) - above.depth(x)

    def reaches_below(self, other: "Interface") -> bool:
        """Whether this interface lies deeper than `other` at any x."""
        return bool(self.gaps_below(other)[1].max() > 0)

    def not_above(self, limit: "Interface") -> "Interface":
        """Return the deeper of this interface and `limit` at every x, as an interface."""
        if self.gaps_below(limit)[1].min() >= 0:
            return self
        x = np.repeat(np.union1d(self.x, limit.x), 2)
        depths, other = self._on_both_sides(x[::2]), limit._on_both_sides(x[::2])
        gap = depths - other
        before = np.flatnonzero(gap[:-1] * gap[1:] < 0)
        fraction = gap[before] / (gap[before] - gap[before + 1])
        crossings = [each[before] + fraction * (each[before + 1] - each[before]) for each in (x, depths)]
        is_corner = np.where(gap >= 0, np.isin(x, self.x), False) | np.where(gap <= 0, np.isin(x, limit.x), False)
        is_corner[[0, -1]] = True
        points = np.insert([x, np.maximum(depths, other)], before + 1, crossings, axis=1)
        points = points[:, np.insert(is_corner, before + 1, True)]
        return Interface.without_repeats(*points)

    def not_below(self, limit: "Interface") -> "Interface":
        """Return the shallower of this interface and `limit` at every x, as an interface."""
        if self.z.max() <= limit.z.min():
            return self
        mirrored = Interface(self.x, -self.z).not_above(Interface(limit.x, -limit.z))
        return Interface(mirrored.x, 0 - mirrored.z)

    def minus(self, other: "Interface") -> "Interface":
        """Return this interface's depth minus the depth of `other` [m], as a polyline along x."""
        x = np.union1d(self.x, other.x)
        return Interface.without_repeats(np.repeat(x, 2), self._on_both_sides(x) - other._on_both_sides(x))

    def _on_both_sides(self, x: FloatArray) -> FloatArray:
        """Return the depths [m] just left and just right of each `x`, interleaved. They differ on a vertical step."""
        first, right = np.searchsorted(self.x, x).clip(max=len(self.x) - 1), self.depth(x)
        return np.column_stack([np.where(self.x[first] == x, self.z[first], right), right]).ravel()

    def dips(self) -> FloatArray:
        """Return the dip [radians] of each segment of the interface, positive where it deepens toward +x."""
        return np.arctan2(np.diff(self.z), np.diff(self.x))


def distance_to_sides(corners: ComplexArray, points: ComplexArray) -> FloatArray:
    """Return the distance [m] from each of `points` to the open polyline through `corners`.

    Both arrays hold positions as complex numbers x + iz [m].
    """
    nearest = np.full(len(points), np.inf)
    for start, step in zip(corners[:-1], np.diff(corners), strict=True):
        apart = points - start
        nearest = np.minimum(nearest, np.abs(apart - step * (apart / (step or 1)).real.clip(0, 1)))
    return nearest
