"""The active region (an expanding computational domain): the cells that need computing at a given time.

They are those that the waves have reached, and from which a wave can still reach a receiver before the record ends:

    T(source, cell) <= t <= end - T(cell, receivers)

T [s] is a lower bound on the travel time, the largest of four: the straight distance over the highest speed in the
model; the sum, over the columns between, of each one's width over its own highest speed; the same for the rows; and the
first arrival by the shortest-path method (Moser, 1991), through blocks that each have the highest speed round them.
"""

import numpy as np
import scipy.ndimage
import scipy.sparse
from scipy.sparse.csgraph import dijkstra

from wavesim.arrays import Array, BoolArray, FloatArray
from wavesim.jit.compiling import subroutine
from wavesim.jit.lanes import LANES
from wavesim.solvers.staggered.points import POINT
from wavesim.solvers.staggered.sampled_model import SampledModel

# The shortest waves on a leapfrog grid outrun the rock's, and so would the noise from an edge that moves inward.
_SPEED_MARGIN = 1.2
_CELL_MARGIN = POINT.half_width + 12
_MOVES = ((1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2))  # from block to block, and back
_DETOUR = 1.07  # the most that these moves lengthen a straight path, for blocks of aspect ratio up to 1.5


class ActiveRegion:
    """The cells that need computing at a given time: waves may have reached them, and may still reach a receiver.

    `times` (2, strips, rows) has the first and the last time [s] at which each run of LANES cells is needed, counted
    from the start of the run.
    """

    def __init__(self, model: SampledModel, source: FloatArray, receivers: FloatArray, end: float | None) -> None:
        """Build the travel-time bounds that tell which grid cells need computing at a time, and which can be skipped.

        A cell is needed once waves from the `source` may have reached it, and while they may still reach the
        `receivers` by the `end` [s] of the record. If `end` is None, it stays needed. The positions [m] are (x and z,
        points).
        """
        names = "c11", "c33" if model.physics.psv else "c55", "bx"
        across, down, buoyancy = (model.entries(name).max(axis=1)[model.index] for name in names)
        # Under a tilt no stiffness along an axis need be the largest, but their sum bounds it.
        stiffness = across + down if model.physics.coupled else np.maximum(across, down)
        self._grid = model.layout.grid
        self._speed = _SPEED_MARGIN * model.layout.speed * np.sqrt(stiffness * buoyancy, dtype=np.float32)
        rows, z = max(1, round(LANES * self._grid.x.spacing / self._grid.z.spacing)), self._grid.z
        self._height = rows * z.spacing  # [m] of a block
        self._block = ((z.positions() - z.first) / self._height + 1e-9).astype(int)  # of each row
        self._paths = self._graph()
        first = self._times(source)
        self.times = np.array([first, np.full_like(first, np.inf) if end is None else end - self._times(receivers)])

    def _times(self, points: FloatArray) -> FloatArray:
        """Return a lower bound on the travel time [s] from a box round the `points` to every part of the grid.

        `points` [m] has shape (x and z, points). The result is (strips, rows), where a strip is 16 cells wide.
        """
        times, distances = [], []
        for along, axis, width in ((0, self._grid.x, LANES), (1, self._grid.z, 1)):
            margin = _CELL_MARGIN * axis.spacing
            low, high = points[along].min() - margin, points[along].max() + margin
            first, across = axis.positions()[::width], width * axis.spacing * axis.heights_at(0.5)[::width]
            before, after = low - (first + across), first - high
            crossing = across / np.maximum(self._speed.max(axis=1 - along), 1e-30)
            ahead, behind = np.where(after >= 0, crossing, 0), np.where(before >= 0, crossing, 0)
            times.append(np.cumsum(ahead) - ahead + np.cumsum(behind[::-1])[::-1] - behind)
            distances.append(np.maximum(np.maximum(before, after), 0))
        (x_time, z_time), (x_distance, z_distance) = times, distances
        straight = np.hypot(x_distance[:, None], z_distance) / self._speed.max()
        by_paths = self._first_arrivals((x_distance[:, None] == 0) & (z_distance == 0))
        return np.maximum(np.maximum(x_time[:, None], z_time), np.maximum(straight, by_paths)).astype(np.float32)

    def _in_blocks(self, values: Array) -> Array:
        """Return the maximum of the gridded `values` in each coarse block of cells, for bounding travel times.

        `values` is (strips, rows), where a vertical strip is 16 cells wide. A block is a roughly square piece of a
        strip, and the result is (strips, blocks).
        """
        return np.maximum.reduceat(values, np.searchsorted(self._block, np.arange(self._block[-1] + 1)), axis=1)

    def _graph(self) -> scipy.sparse.csr_array:
        """Return a graph of the least travel times [s] between nearby blocks of cells, for shortest-path ray tracing.

        The first arrivals through it tell which cells the waves cannot have reached, and so need no computing.
        """
        speed = scipy.ndimage.maximum_filter(self._in_blocks(self._speed), 3).astype(float)
        number = np.arange(speed.size, dtype=np.int32).reshape(speed.shape)  # Before scipy 1.15, dijkstra needs int32.
        padded, starts, ends, times = np.pad(number, 2, constant_values=-1), [], [], []
        for across, down in _MOVES:
            other = padded[2 + across :, 2 + down :][: len(number), : number.shape[1]]
            length = np.hypot(across * LANES * self._grid.x.spacing, down * self._height)
            starts.append(number[other >= 0])
            ends.append(other[other >= 0])
            times.append(length / _DETOUR / np.maximum(speed.take([starts[-1], ends[-1]]).max(axis=0), 1e-20))
        return scipy.sparse.csr_array((np.hstack(times), (np.hstack(starts), np.hstack(ends))), (speed.size,) * 2)

    def _first_arrivals(self, inside: BoolArray) -> FloatArray:
        """Return early estimates of the first-arrival times [s] from the cells marked in `inside`, by shortest paths.

        The mask and the result are (strips, rows), where a strip of the grid is 16 cells wide. Paths join the middles
        of coarse blocks of cells. A wave may enter a block sooner, so each takes the earliest time of its neighbours.
        """
        blocks = self._in_blocks(inside)
        times = dijkstra(self._paths, directed=False, indices=np.flatnonzero(blocks), min_only=True)
        earliest = scipy.ndimage.minimum_filter(times.reshape(blocks.shape), 3)
        return earliest[:, self._block]


@subroutine
def mark_active(times: Array, start: float, end: float, active: Array) -> tuple[int, int]:
    """Find the range of grid rows to compute between the times `start` and `end` [s], for each strip of the grid.

    `times` are those of an `ActiveRegion`. `active` (strips, 2) receives each strip's first row and the row after its
    last. Return the same two rows for all the strips together.
    """
    _, strips, rows = times.shape
    top, base = rows, 0
    for c in range(strips):
        first, last = 0, rows
        while first < rows and not (times[0, c, first] <= end and times[1, c, first] >= start):
            first += 1
        while last > first and not (times[0, c, last - 1] <= end and times[1, c, last - 1] >= start):
            last -= 1
        active[c, 0], active[c, 1] = first, last
        if last > first:
            top, base = min(top, first), max(base, last)
    return top, base
