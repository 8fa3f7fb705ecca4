"""The cells that matter at a given time: those that the waves have reached, and that can still reach a receiver."""

import numpy as np

from wavesim.arrays import FloatArray, IntArray
from wavesim.solvers.staggered.grid import LANES, spans_of
from wavesim.solvers.staggered.points import POINT
from wavesim.solvers.staggered.sampled_model import SampledModel

# The shortest waves on a leapfrog grid outrun the rock's, and so would the noise from an edge that moves inward.
_SPEED_MARGIN = 1.2
_CELL_MARGIN = POINT.half_width + 12


class ActiveRegion:
    """Lower bounds [s] on travel times, for each run of LANES cells. Times count from the start of the run."""

    def __init__(self, model: SampledModel, source: FloatArray, receivers: FloatArray, end: float | None) -> None:
        """The points are (x and z, count). Without an `end` [s], cells are not given up."""
        psv = model.physics.psv
        terms = [model.entries(name).max(axis=1)[model.index] for name in ("c11", "c33" if psv else "c55", "bx")]
        # Under a tilt no stiffness along an axis need be the largest, but their sum bounds it.
        stiffness = terms[0] + terms[1] if model.physics.coupled else np.maximum(terms[0], terms[1])
        self._grid = model.frame.grid
        self._speed = _SPEED_MARGIN * model.frame.speed * np.sqrt(stiffness * terms[2], dtype=np.float32)
        self._first = self._times(source)
        self._last = np.inf if end is None else end - self._times(receivers)

    def active(self, start: float, end: float) -> IntArray:
        """The rows of each column to compute between these times."""
        return spans_of((self._first <= end) & (self._last >= start))

    def _times(self, points: FloatArray) -> FloatArray:
        """From the box that holds the points."""
        times, distances = [], []
        for along, axis, width in ((0, self._grid.x, LANES), (1, self._grid.z, 1)):
            low, high = (np.array([points[along].min(), points[along].max()]) - axis.first) / axis.spacing
            first = np.arange(0, axis.size, width)
            before, after = low - _CELL_MARGIN - (first + width), first - high - _CELL_MARGIN
            crossing = width * axis.spacing / np.maximum(self._speed.max(axis=1 - along), 1e-30)
            ahead, behind = crossing * (after >= 0), crossing * (before >= 0)
            times.append(np.cumsum(ahead) - ahead + np.cumsum(behind[::-1])[::-1] - behind)
            distances.append(np.maximum(np.maximum(before, after), 0) * axis.spacing)
        straight = np.hypot(distances[0][:, None], distances[1]) / self._speed.max()
        return np.maximum(np.maximum(times[0][:, None], times[1]), straight).astype(np.float32)
