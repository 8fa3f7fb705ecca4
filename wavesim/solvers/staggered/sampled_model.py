"""The earth model sampled on the staggered grid: which properties each node has, and how they are stored.

The properties are those of a generalised standard linear solid (Zener body). With the strain rates
e = (dvx/dx, dvz/dz, dvx/dz + dvz/dx), the stresses s = (sxx, szz, sxz), z down and tension positive:

    dvx/dt = bx (dsxx/dx + dsxz/dz)        ds/dt   = c e - (sum over l of r_l)
    dvz/dt = bz (dsxz/dx + dszz/dz)        dr_l/dt = rate_l (d_l e - r_l)

b is the buoyancy, 1 / density, and c the unrelaxed (high-frequency) stiffness. Relaxation mechanism l has the memory
variables r_l, a matrix of strengths d_l and a rate [1/s], which is 1 over its stress relaxation time. For fields that
vary as exp(i w t), the stiffness is c - sum of d_l / (1 + i w / rate_l), so the relaxed one is c - sum of d_l.

Buoyancies are in units of 1 / `GridLayout.density`, and c and d in units of `GridLayout.density` times
`GridLayout.speed` squared. Equal runs of cells are stored once, so that layers take almost no room.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wavesim.arrays import FloatArray, IntArray
from wavesim.jit.lanes import LANES, aligned_zeros
from wavesim.solvers.staggered.boundaries import Boundary
from wavesim.solvers.staggered.fluid_solid import FluidSolidInterface
from wavesim.solvers.staggered.grid import StaggeredGrid

Properties = dict[str, FloatArray]

# For the kernels: the slot of each property within its list in `Physics`. SH has only the first part of each list.
BX, BZ = range(2)
C11, C55, C13, C33 = range(4)
D11, D55, NORMAL_RATE, SHEAR_RATE, D13, D33 = range(6)
BULK, BULK_RATE = range(2)
ROOT55, C15, C35 = range(3)  # then d15 and d35 of each mechanism
R_XX, R_XZ, R_ZZ = range(3)  # the memory variables of one mechanism
# The lengths of those lists.
PSV_FIELDS, SH_FIELDS = 5, 3
PSV_ELASTIC_SLOTS, SH_ELASTIC_SLOTS = 4, 2
PSV_MECHANISM_SLOTS, SH_MECHANISM_SLOTS = 6, 4
PSV_MEMORY_SLOTS, SH_MEMORY_SLOTS = 3, 2
PSV_COUPLING_TERMS, SH_COUPLING_TERMS = 2, 1


class Physics(NamedTuple):
    """The terms of the wave equation that a model needs, and the names of their properties in storage order.

    Attributes
    ----------
    psv : bool
        P-SV waves, or else SH. SH has no vz or szz, and its terms 11, 55 and 15 stand for 66, 44 and 46.
    mechanisms : int
        How many relaxation mechanisms each node has. Number l has the strengths "d11.l" and so on, and two rates:
        "normal_rate.l" at the normal nodes and "shear_rate.l" at the shear nodes.
    bulk : bool
        Whether there is one more mechanism, for dilatation alone: its d11, d13 and d33 all equal "bulk".
    coupled : bool
        Whether normal and shear strain are coupled by c15 and c35, as in TTI rock. They lie on different nodes.
        "root55" is the square root of the relaxed shear stiffness at the shear nodes, and the terms 15 and 35 are
        divided by that root at their own, normal nodes. The coupling then stores no negative energy, however the
        rock varies.
    coupled_loss : bool
        Whether the mechanisms have the terms 15 and 35 too. Each then needs one more memory variable.
    """

    psv: bool
    mechanisms: int = 0
    bulk: bool = False
    coupled: bool = False
    coupled_loss: bool = False

    def buoyancies(self) -> list[str]:
        """Return the names of the buoyancies (1 / density): at the vx nodes, and for P-SV waves at the vz nodes."""
        return ["bx", "bz"] if self.psv else ["bx"]

    def elastic(self) -> list[str]:
        """Return the names of the unrelaxed stiffnesses, without the coupling terms c15 and c35."""
        return ["c11", "c55", "c13", "c33"] if self.psv else ["c11", "c55"]

    def mechanism(self, index: int) -> list[str]:
        """Return the names of the strengths and the rates of the relaxation mechanism number `index`."""
        names = ["d11", "d55", "normal_rate", "shear_rate"]
        if self.psv:
            names += ["d13", "d33"]
        return [f"{name}.{index}" for name in names]

    def dilatation(self) -> list[str]:
        """Return the property names of the strength and rate of the relaxation mechanism for bulk loss, if any."""
        return ["bulk", "bulk_rate"] if self.bulk else []

    def coupling(self) -> list[str]:
        """Return the names of all the properties that couple normal and shear strain, as in TTI rock, if any do."""
        return ["root55", *self.coupling_moduli()] if self.coupled else []

    def coupling_moduli(self) -> list[str]:
        """Return the names of the stiffnesses c15 and c35 and of their relaxation strengths, if the model has them."""
        if not self.coupled:
            return []
        terms = ["15", "35"] if self.psv else ["15"]
        strengths = [f"d{term}.{index}" for index in range(self.coupled_mechanisms) for term in terms]
        return [*(f"c{term}" for term in terms), *strengths]

    def rates(self) -> list[str]:
        """Return the names of the relaxation rates of every mechanism."""
        names = [f"{nodes}_rate.{index}" for index in range(self.mechanisms) for nodes in ("normal", "shear")]
        return [*names, "bulk_rate"] if self.bulk else names

    def stiffnesses(self) -> list[str]:
        """Return the names of a node's stiffnesses and its relaxation strengths and rates, in their storage order."""
        mechanisms = [name for index in range(self.mechanisms) for name in self.mechanism(index)]
        return [*self.elastic(), *mechanisms, *self.dilatation(), *self.coupling()]

    @property
    def coupled_mechanisms(self) -> int:
        """The number of relaxation mechanisms that have the coupling strengths d15 and d35."""
        return self.mechanisms if self.coupled_loss else 0

    @property
    def fields(self) -> int:
        """The number of velocity and stress components: 5 for P-SV waves and 3 for SH."""
        return PSV_FIELDS if self.psv else SH_FIELDS

    @property
    def memory_variables(self) -> int:
        """The number of viscoelastic memory variables in a grid cell.

        They are stored in this order: those of each relaxation mechanism, one for bulk loss, and those of c15 and c35.
        """
        each = PSV_MEMORY_SLOTS if self.psv else SH_MEMORY_SLOTS
        return self.mechanisms * each + (1 if self.bulk else 0) + self.coupled_mechanisms


@dataclass(frozen=True, eq=False)
class GridLayout:
    """The grid, units and boundaries of a sampled model: all that is needed to place sources and receivers on it.

    `density` [kg/m3] and `speed` [m/s] are the model's units. `fluid_solids` are the level fluid-solid interfaces that
    are averaged, and `boundaries` have one-sided closures. `has_smooth_points` selects the smoother interpolation
    stencil that is used near dipping contacts.
    """

    grid: StaggeredGrid
    density: float
    speed: float
    dtype: np.dtype
    fluid_solids: list[FluidSolidInterface]
    boundaries: tuple[Boundary, ...]
    has_smooth_points: bool = False


@dataclass(frozen=True, eq=False)
class SampledModel:
    """The rock properties at every node of the grid, compressed as tables of the distinct runs of LANES nodes along x.

    `index` (nx / LANES, nz) points into `buoyancies` and `stiffnesses`, which are (entries, properties, LANES).
    """

    layout: GridLayout
    physics: Physics
    index: IntArray
    buoyancies: FloatArray
    stiffnesses: FloatArray

    @classmethod
    def of(cls, layout: GridLayout, physics: Physics, blocks: Iterable[Mapping[str, FloatArray]]) -> "SampledModel":
        """Build the earth model on the solver's grid from its nodes' properties, in a compressed form.

        Each of the `blocks` maps property names to their values in the next strip of LANES grid columns, where LANES is
        the SIMD width. If the blocks end before the grid does, the last is repeated. A row of a strip that equals the
        one above it or to its left is not stored again. The conditions of a free surface or sea floor are applied here.
        """
        grid, groups = layout.grid, (physics.buoyancies(), physics.stiffnesses())
        index, rows = np.zeros((grid.x.size // LANES, grid.z.size), np.int32), np.arange(grid.z.size)
        # The pages of these that stay unused are never given memory.
        tables = [aligned_zeros((index.size, len(names), LANES), layout.dtype) for names in groups]
        count, left = 0, None
        for column, block in enumerate(blocks):
            values = np.empty((grid.z.size, sum(map(len, groups)), LANES), layout.dtype)
            for slot, name in enumerate(name for names in groups for name in names):
                values[:, slot] = block[name]
            for boundary in layout.boundaries:
                _apply_conditions(boundary, values, physics)
            as_above = np.append(False, (values[1:] == values[:-1]).all(axis=(1, 2)))
            as_left = np.zeros_like(as_above) if left is None else (values == left).all(axis=(1, 2))
            new = np.flatnonzero(~(as_above | as_left))
            entry = index[column - 1].copy()
            entry[new] = count + np.arange(len(new))
            index[column] = entry[np.maximum.accumulate(np.where(as_above, 0, rows))]
            for table, part in zip(tables, np.split(values[new], [len(groups[0])], axis=1), strict=True):
                table[count : count + len(new)] = part
            count, left = count + len(new), values
        index[column:] = index[column]
        return cls(layout, physics, index, tables[0][:count], tables[1][:count])

    @property
    def is_flat(self) -> bool:
        """Whether every column of the sampled model has the same properties."""
        first = self.index[0]
        uniform = ((table[first] == table[first, :, :1]).all() for table in (self.buoyancies, self.stiffnesses))
        return bool((self.index == first).all() and all(uniform))

    def entries(self, name: str) -> FloatArray:
        """Return a view of the stored values of the rock property `name`, such as "c11", in the compressed grid model.

        Its shape is (entries, LANES), where LANES is the SIMD width. An entry is a run of that many nodes along x,
        which many places in the grid may share.
        """
        names = self.physics.buoyancies()
        if name in names:
            return self.buoyancies[:, names.index(name)]
        return self.stiffnesses[:, self.physics.stiffnesses().index(name)]

    def part(self, name: str, rows: slice | IntArray = slice(None), columns: slice = slice(None)) -> FloatArray:
        """Return the rock property `name`, such as "c11", as a 2-D array for these `rows` and `columns` of the grid."""
        first, last, _ = columns.indices(self.layout.grid.x.size)
        index = self.index[first // LANES : -(-last // LANES), rows].T
        return self.entries(name)[index].reshape(len(index), -1)[:, first % LANES :][:, : last - first]

    def stiffest_and_lightest(self, rows: slice, columns: slice) -> tuple[FloatArray, FloatArray]:
        """Return each cell's larger stiffness and larger buoyancy, as two arrays for these `rows` and `columns`.

        The stiffness is the larger of c11 and c33, or for SH of the two shear moduli. The buoyancy (1 / density) is the
        larger of those at the cell's velocity nodes.
        """
        groups = ("c11", "c33" if self.physics.psv else "c55"), self.physics.buoyancies()
        stiffness, buoyancy = (np.max([self.part(name, rows, columns) for name in names], axis=0) for names in groups)
        return stiffness, buoyancy


def _apply_conditions(boundary: Boundary, values: FloatArray, physics: Physics) -> None:
    """Impose a free surface's or sea floor's conditions on the rock properties in `values`, in place.

    `values` is (nz, properties, columns). On the `boundary`'s row the shear stiffness is set to 0. At a sea floor that
    row's vz buoyancy is also halved, as it carries the mass of both sides. In the nearby rows, the terms that couple
    normal and shear strain are set to 0.
    """
    shear = ["c55", *(f"d55.{index}" for index in range(physics.mechanisms))]
    coupling = physics.coupling()
    for slot, name in enumerate(physics.buoyancies() + physics.stiffnesses()):
        if name in shear:
            values[boundary.row, slot] = 0
        elif name == "bz":
            values[boundary.row, slot] /= len(boundary.sides)
        elif name in coupling:
            values[boundary.closed_rows, slot] = 0
