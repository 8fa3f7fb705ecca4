"""The geometry of the boundary between two layers."""

from dataclasses import dataclass

import numpy as np

from wavesim.arrays import FloatArray, Values


@dataclass(frozen=True, eq=False)
class Interface:
    """A polyline [m] that continues level beyond its ends. Two points at one x make a vertical step."""

    x: FloatArray
    z: FloatArray

    @classmethod
    def level(cls, depth: float) -> "Interface":
        return cls(np.zeros(1), np.array([depth]))

    @property
    def is_flat(self) -> bool:
        return bool(self.z.min() == self.z.max())

    def depth(self, x: Values) -> Values:
        """Depth at `x`; on a vertical step, the depth to its right."""
        return np.interp(x, self.x, self.z)

    def lowered(self, distance: float) -> "Interface":
        return Interface(self.x, self.z + distance)

    def between(self, left: float, right: float) -> "Interface":
        """The part from `left` to `right`, continued level on both sides."""
        inside = (self.x > left) & (self.x < right)
        x = np.concatenate([[left], self.x[inside], [right]])
        return Interface(x, np.concatenate([[self.depth(left)], self.z[inside], [self.depth(right)]]))

    def gaps_below(self, above: "Interface") -> tuple[FloatArray, FloatArray]:
        """Positions on either side of every corner of both lines, and how far this one lies below `above` there."""
        corners = np.concatenate([self.x, above.x])
        x = np.concatenate([np.nextafter(corners, -np.inf), corners])
        return x, self.depth(x) - above.depth(x)

    def dips(self) -> FloatArray:
        """The dip of each segment [radians], positive where it deepens toward +x."""
        return np.arctan2(np.diff(self.z), np.diff(self.x))
