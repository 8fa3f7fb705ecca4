"""The staggered grid of the velocity-stress equations (Virieux's cell): where each field lies.

Node (i, j) is at x = x.first + i dx, z = z.first + j dz [m], with z down. Arrays are (j, i).
Deep rows may be stretched, and so lie further apart.

                 i             i + 1/2

    j        sxx, szz ---------- vx
                 |               |
    j + 1/2      vz ----------- sxz

So each derivative that Newton's law or Hooke's law needs in VTI rock is centred on the field that it drives. An SH run
uses the same positions, with vy in place of vx, sxy in place of sxx, and syz in place of sxz.
"""

from dataclasses import dataclass

import numpy as np

from wavesim.arrays import BoolArray, FloatArray, IntArray

# Each field's offset from its node in cells, along x and z.
STAGGER = {"vx": (0.5, 0.0), "sxx": (0.0, 0.0), "sxz": (0.5, 0.5), "vz": (0.0, 0.5), "szz": (0.0, 0.0)}
VX, SXX, SXZ, VZ, SZZ = range(len(STAGGER))


@dataclass(frozen=True)
class Axis:
    """One axis of a staggered grid: `size` nodes, from the coordinate `first` [m] at intervals of `spacing` [m].

    `sponges` counts the nodes of the absorbing layer at each end. A stretched axis has `heights`: the local spacing at
    each node divided by `spacing`, which varies linearly between nodes.
    """

    first: float
    spacing: float
    size: int
    sponges: tuple[int, int]
    heights: tuple[float, ...] = ()

    def heights_at(self, stagger: float = 0.0) -> FloatArray:
        """Return the local node spacing of a stretched grid axis, as a multiple of its nominal spacing.

        It is evaluated `stagger` cells beyond each node, and is 1 everywhere on an even axis.
        """
        nodes = np.arange(self.size)
        return np.interp(nodes + stagger, nodes, self.heights) if self.heights else np.ones(self.size)

    def positions(self, stagger: float = 0.0) -> FloatArray:
        """Return the coordinates [m] of the samples that lie `stagger` cells beyond the nodes of this axis."""
        if not self.heights:
            return self.first + self.spacing * (np.arange(self.size) + stagger)
        heights = self.heights_at()
        nodes = np.cumsum(heights) - (heights + heights[0]) / 2
        return self.first + self.spacing * (nodes + stagger * (heights + self.heights_at(stagger)) / 2)

    def cells_at(self, position: FloatArray) -> FloatArray:
        """Convert each `position` [m] on this grid axis to a fractional node index, allowing for uneven spacing."""
        if not self.heights:
            return (position - self.first) / self.spacing
        nodes, heights = self.positions(), self.heights_at()
        node = np.maximum(np.searchsorted(nodes, position) - 1, 0)
        beyond, growth = (position - nodes[node]) / self.spacing, np.diff(heights, append=heights[-1])[node]
        return node + 2 * beyond / (heights[node] + np.sqrt(heights[node] ** 2 + 2 * growth * np.maximum(beyond, 0)))

    @property
    def domain(self) -> tuple[float, float]:
        """The first and last coordinates [m] of the part of the axis between its absorbing layers."""
        before, after = self.sponges
        last = self.size - 1 - after
        end = float(self.positions()[last]) if self.heights else self.first + self.spacing * last
        return self.first + self.spacing * before, end


@dataclass(frozen=True)
class StaggeredGrid:
    """The horizontal and vertical axes of a 2-D staggered grid, with z down."""

    x: Axis
    z: Axis

    @property
    def has_free_top(self) -> bool:
        """Whether the top of the grid is a free surface, in place of an absorbing layer.

        The surface then lies on the first row of vz and sxz, and the first row of nodes, above it, is unused.
        """
        return self.z.sponges[0] == 0

    @property
    def thinnest_sponge(self) -> int:
        """The width [cells] of the thinnest absorbing layer round the grid."""
        return min(cells for cells in (*self.x.sponges, *self.z.sponges) if cells)

    @property
    def cells(self) -> int:
        """The number of cells in the grid, with those of the absorbing layers."""
        return self.x.size * self.z.size


def spans_of(marked: BoolArray) -> IntArray:
    """Return the index of the first True in each row of `marked` and the index after the last, as (rows, 2).

    A row with no True gives 0 and 0.
    """
    last = np.where(marked.any(axis=1), marked.shape[1] - marked[:, ::-1].argmax(axis=1), 0)
    return np.column_stack([marked.argmax(axis=1), last])
