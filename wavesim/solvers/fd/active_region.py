"""The active region (an expanding computational domain): the cells that need computing at a given time.

They are those that the waves have reached, and from which a wave can still reach a receiver before the record ends:

    T(source, cell) <= t <= end - T(cell, receivers)

T [s] is a lower bound on the travel time, the largest of three: the straight distance over the highest speed in the
model; the sum, over the columns between, of each one's width over its own highest speed; and the same for the rows.
"""

import numpy as np

from wavesim.arrays import FloatArray, IntArray
from wavesim.jit.lanes import LANES
from wavesim.solvers.staggered.grid import spans_of
from wavesim.solvers.staggered.points import POINT
from wavesim.solvers.staggered.sampled_model import SampledModel

# The shortest waves on a leapfrog grid outrun the rock's, and so would the noise from an edge that moves inward.
_SPEED_MARGIN = 1.2
_CELL_MARGIN = POINT.half_width + 12


class ActiveRegion:
    """Lower bounds [s] on travel times, for each run of LANES cells. Times count from the start of the run."""

    def __init__(self, model: SampledModel, source: FloatArray, receivers: FloatArray, end: float | None) -> None:
        """The points are (x and z, count). Without an `end` [s], cells are not given up."""
        names = "c11", "c33" if model.physics.psv else "c55", "bx"
        across, down, buoyancy = (model.entries(name).max(axis=1)[model.index] for name in names)
        # Under a tilt no stiffness along an axis need be the largest, but their sum bounds it.
        stiffness = across + down if model.physics.coupled else np.maximum(across, down)
        self._grid = model.frame.grid
        self._speed = _SPEED_MARGIN * model.frame.speed * np.sqrt(stiffness * buoyancy, dtype=np.float32)
        self._first = self._times(source)
        self._last = np.inf if end is None else end - self._times(receivers)

    def active(self, start: float, end: float) -> IntArray:
        """The rows of each column to compute between these times."""
        return spans_of((self._first <= end) & (self._last >= start))

    def _times(self, points: FloatArray) -> FloatArray:
        """T from the box that holds the points, as (columns, rows)."""
        times, distances = [], []
        for along, axis, width in ((0, self._grid.x, LANES), (1, self._grid.z, 1)):
            low, high = (np.array([points[along].min(), points[along].max()]) - axis.first) / axis.spacing
            first = np.arange(0, axis.size, width)
            before, after = low - _CELL_MARGIN - (first + width), first - high - _CELL_MARGIN
            crossing = width * axis.spacing / np.maximum(self._speed.max(axis=1 - along), 1e-30)
            ahead, behind = np.where(after >= 0, crossing, 0), np.where(before >= 0, crossing, 0)
            times.append(np.cumsum(ahead) - ahead + np.cumsum(behind[::-1])[::-1] - behind)
            distances.append(np.maximum(np.maximum(before, after), 0) * axis.spacing)
        (x_time, z_time), (x_distance, z_distance) = times, distances
        straight = np.hypot(x_distance[:, None], z_distance) / self._speed.max()
        return np.maximum(np.maximum(x_time[:, None], z_time), straight).astype(np.float32)
