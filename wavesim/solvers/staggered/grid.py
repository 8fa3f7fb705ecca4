"""Where the nodes and the fields of the staggered grid lie.

Normal stresses sit on the nodes, vx half a cell to the right, vz half a cell down and the shear stress at both.
An SH run uses the same places: vy takes that of vx, sxy that of sxx, and syz that of sxz.
"""

from dataclasses import dataclass

import numpy as np

from wavesim.arrays import BoolArray, FloatArray, IntArray

# Each field's offset from its node in cells, along x and z.
STAGGER = {"vx": (0.5, 0.0), "sxx": (0.0, 0.0), "sxz": (0.5, 0.5), "vz": (0.0, 0.5), "szz": (0.0, 0.0)}
VX, SXX, SXZ, VZ, SZZ = range(len(STAGGER))
LANES = 16  # columns that are stored and computed together; nx is a multiple of it


@dataclass(frozen=True)
class Axis:
    """`size` nodes from `first` every `spacing` [m]. `sponges` counts the absorbing ones at each end."""

    first: float
    spacing: float
    size: int
    sponges: tuple[int, int]

    def positions(self, stagger: float = 0.0) -> FloatArray:
        return self.first + self.spacing * (np.arange(self.size) + stagger)

    @property
    def domain(self) -> tuple[float, float]:
        """The ends of the part between the strips [m]."""
        return self.first + self.spacing * self.sponges[0], self.first + self.spacing * (
            self.size - 1 - self.sponges[1]
        )


@dataclass(frozen=True)
class StaggeredGrid:
    x: Axis
    z: Axis

    @property
    def has_free_top(self) -> bool:
        """If so, the surface is the first row of vz and shear stress, and the first row of nodes is unused."""
        return self.z.sponges[0] == 0

    @property
    def thinnest_sponge(self) -> int:
        return min(cells for cells in (*self.x.sponges, *self.z.sponges) if cells)

    @property
    def cells(self) -> int:
        return self.x.size * self.z.size


def spans_of(marked: BoolArray) -> IntArray:
    """(lines, 2): the first marked place on each line, and the one after its last."""
    last = (marked.shape[1] - marked[:, ::-1].argmax(axis=1)) * marked.any(axis=1)
    return np.column_stack([marked.argmax(axis=1), last])
