"""A sampled model in memory. Equal runs of cells are stored once, so that layers take almost no room."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wavesim.arrays import Array, FloatArray, IntArray
from wavesim.solvers.staggered.boundaries import Boundary
from wavesim.solvers.staggered.fluid_solid import FluidSolidInterface
from wavesim.solvers.staggered.grid import LANES, StaggeredGrid

_ALIGNMENT = 64
Properties = dict[str, FloatArray]


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """An array that starts on a cache line, with a spare line of zeros before and after it."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 3 * _ALIGNMENT, np.uint8)
    start = _ALIGNMENT + -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)


class Physics(NamedTuple):
    """What a model uses, and the names of the properties that this takes. SH has no z part; its 11 stands for 66.

    `bx` and `bz` are buoyancies and `c..` unrelaxed stiffnesses. Each solid has strengths `d..` and relaxation rates
    [1/s], and `bulk` is a solid for dilatation alone. Where normal and shear strain are `coupled`, `root55` is the
    square root of the relaxed shear stiffness at the shear nodes, and the terms 15 and 35 are divided by that root at
    their own, normal nodes. The coupling then stores no negative energy, however the rock varies.
    """

    psv: bool
    mechanisms: int = 0
    bulk: bool = False
    coupled: bool = False
    coupled_loss: bool = False

    def buoyancies(self) -> list[str]:
        return ["bx", "bz"][: 1 + self.psv]

    def elastic(self) -> list[str]:
        return ["c11", "c55", "c13", "c33"][: 2 + 2 * self.psv]

    def mechanism(self, index: int) -> list[str]:
        names = ["d11", "d55", "normal_rate", "shear_rate", "d13", "d33"][: 4 + 2 * self.psv]
        return [f"{name}.{index}" for name in names]

    def dilatation(self) -> list[str]:
        return ["bulk", "bulk_rate"] * self.bulk

    def coupling(self) -> list[str]:
        terms = ["15", "35"][: 1 + self.psv]
        strengths = [f"d{term}.{index}" for index in range(self.mechanisms * self.coupled_loss) for term in terms]
        return ["root55", *(f"c{term}" for term in terms), *strengths] * self.coupled

    def stiffnesses(self) -> list[str]:
        mechanisms = [name for index in range(self.mechanisms) for name in self.mechanism(index)]
        return [*self.elastic(), *mechanisms, *self.dilatation(), *self.coupling()]

    @property
    def fields(self) -> int:
        return 3 + 2 * self.psv

    @property
    def memory_variables(self) -> int:
        return self.mechanisms * (2 + self.psv + self.coupled_loss) + self.bulk


@dataclass(frozen=True, eq=False)
class Frame:
    """What sources and receivers need to know of a sampled model, whose units are `density` and `speed`."""

    grid: StaggeredGrid
    density: float
    speed: float
    dtype: np.dtype
    fluid_solids: list[FluidSolidInterface]
    boundaries: tuple[Boundary, ...]


@dataclass(frozen=True, eq=False)
class SampledModel:
    """`index` (nx / LANES, nz) points into `buoyancies` and `stiffnesses`, which are (entries, properties, LANES)."""

    frame: Frame
    physics: Physics
    index: IntArray
    buoyancies: FloatArray
    stiffnesses: FloatArray

    @classmethod
    def of(cls, frame: Frame, physics: Physics, blocks: Iterable[Mapping[str, FloatArray]]) -> "SampledModel":
        """Each block holds the next LANES columns of every property. If they end early, the last is repeated."""
        grid, groups = frame.grid, (physics.buoyancies(), physics.stiffnesses())
        index, rows = np.zeros((grid.x.size // LANES, grid.z.size), np.int32), np.arange(grid.z.size)
        # The pages of these that stay unused are never given memory.
        tables = [aligned_zeros((index.size, len(names), LANES), frame.dtype) for names in groups]
        count, left = 0, None
        for column, block in enumerate(blocks):
            values = np.empty((grid.z.size, sum(map(len, groups)), LANES), frame.dtype)
            for slot, name in enumerate(name for names in groups for name in names):
                values[:, slot] = block[name]
            for boundary in frame.boundaries:
                _apply_conditions(boundary, values, groups[0] + groups[1])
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
        return cls(frame, physics, index, tables[0][:count], tables[1][:count])

    @property
    def is_flat(self) -> bool:
        """Whether every column is the same."""
        first = self.index[0]
        uniform = ((table[first] == table[first, :, :1]).all() for table in (self.buoyancies, self.stiffnesses))
        return bool((self.index == first).all() and all(uniform))

    def entries(self, name: str) -> FloatArray:
        """A view (entries, LANES) of one property."""
        names = self.physics.buoyancies()
        if name in names:
            return self.buoyancies[:, names.index(name)]
        return self.stiffnesses[:, self.physics.stiffnesses().index(name)]

    def part(self, name: str, rows: slice | IntArray = slice(None), columns: slice = slice(None)) -> FloatArray:
        """One property as (rows, columns)."""
        first, last, _ = columns.indices(self.frame.grid.x.size)
        index = self.index[first // LANES : -(-last // LANES), rows].T
        return self.entries(name)[index].reshape(len(index), -1)[:, first % LANES :][:, : last - first]

    def stiffest_and_lightest(self, rows: slice, columns: slice) -> tuple[FloatArray, FloatArray]:
        """The larger of the stiffnesses along the axes, and the larger buoyancy."""
        groups = ("c11", "c33" if self.physics.psv else "c55"), self.physics.buoyancies()
        stiffness, buoyancy = (np.max([self.part(name, rows, columns) for name in names], axis=0) for names in groups)
        return stiffness, buoyancy


def _apply_conditions(boundary: Boundary, values: FloatArray, names: list[str]) -> None:
    """The boundary itself has no shear stress, and the mass of all its sides. Its closure has no coupling."""
    for slot, name in enumerate(names):
        if name[:3] in ("c55", "d55"):
            values[boundary.row, slot] = 0
        elif name == "bz":
            values[boundary.row, slot] /= len(boundary.sides)
        elif name == "root55" or name[1:3] in ("15", "35"):
            values[boundary.closed_rows, slot] = 0
