"""The staggered grid of the velocity-stress equations (Virieux's cell): where each field lies.

Node (i, j) is at x = x.first + i dx, z = z.first + j dz [m], with z down. Arrays are (j, i).

                 i             i + 1/2

    j        sxx, szz ---------- vx
                 |               |
    j + 1/2      vz ----------- sxz

So each derivative that Newton's law or Hooke's law needs in VTI rock is centred on the field that it drives. An SH run
uses the same places: vy takes that of vx, sxy that of sxx, and syz that of sxz.
"""

from dataclasses import dataclass

import numpy as np

from wavesim.arrays import BoolArray, FloatArray, IntArray

# Each field's offset from its node in cells, along x and z.
STAGGER = {"vx": (0.5, 0.0), "sxx": (0.0, 0.0), "sxz": (0.5, 0.5), "vz": (0.0, 0.5), "szz": (0.0, 0.0)}
VX, SXX, SXZ, VZ, SZZ = range(len(STAGGER))


@dataclass(frozen=True)
class Axis:
    """`size` nodes from `first` every `spacing` [m]. `sponges` counts the absorbing ones at each end."""

    first: float
    spacing: float
    size: int
    sponges: tuple[int, int]

    def positions(self, stagger: float = 0.0) -> FloatArray:
        """The coordinates [m] of a field that lies `stagger` cells beyond the nodes."""
        return self.first + self.spacing * (np.arange(self.size) + stagger)

    @property
    def domain(self) -> tuple[float, float]:
        """The ends of the part between the absorbing layers [m]."""
        before, after = self.sponges
        return self.first + self.spacing * before, self.first + self.spacing * (self.size - 1 - after)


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
    """(lines, 2): the first marked place on each line, and the one after its last; 0 and 0 if it has none."""
    last = np.where(marked.any(axis=1), marked.shape[1] - marked[:, ::-1].argmax(axis=1), 0)
    return np.column_stack([marked.argmax(axis=1), last])
