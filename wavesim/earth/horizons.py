"""The horizons from which a depth may count: the ground, the sea floor and the tops of layers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavesim.arrays import BoolArray, FloatArray, IntArray
from wavesim.earth.grids.boundaries import smooth_floor
from wavesim.earth.grids.grid import column_chunks, fluid_cells
from wavesim.earth.grids.gridded_model import GriddedModel, is_fluid_at
from wavesim.earth.layers.interface import Interface
from wavesim.earth.layers.layered_model import LayeredModel

_FAR_ABOVE = -1e9  # m: the floor of a column that has no water, before the ground cuts it off


@dataclass(frozen=True, eq=False)
class Horizons:
    """Those of some `rock`, before the `ground` cuts them off. The ground is at z = 0 unless `has_surface`."""

    rock: LayeredModel | GriddedModel
    ground: Interface
    has_surface: bool

    @cached_property
    def sea_floor(self) -> Interface | None:
        """The top of the first solid under a fluid; None if there is none. In a grid it is a staircase."""
        if isinstance(self.rock, GriddedModel):
            rows = self._floor_rows
            return _staircase(self.rock, rows) if rows.any() else None
        return next(iter(self._floors), None)

    @cached_property
    def smooth_sea_floor(self) -> Interface | None:
        """The slope that a grid's staircase stands for."""
        floor = self.sea_floor
        if floor is None or floor.is_flat or not isinstance(self.rock, GriddedModel):
            return floor
        x = _columns(self.rock)
        steps: FloatArray = floor.depth(x)
        return smooth_floor(x, np.where(steps == _FAR_ABOVE, self.ground.depth(x), steps), self.rock.grid.dz)

    @cached_property
    def has_sloping_sea_floor(self) -> bool:
        floors = [self.sea_floor] if isinstance(self.rock, GriddedModel) else self._floors
        return any(floor is not None and not floor.is_flat for floor in floors)

    @cached_property
    def water_depth(self) -> Interface | None:
        """The depth [m] of open water along x; None if no fluid lies between the ground and a solid."""
        floor = self.sea_floor
        if floor is None:
            return None
        if isinstance(self.rock, GriddedModel):
            x = _columns(self.rock)
            floor = _staircase(
                self.rock, np.where(is_fluid_at(self.rock, x, self.ground.depth(x)), self._floor_rows, 0)
            )
        else:
            layers = self._layers
            first = int(layers.is_fluid().argmax())
            # Ice or soil that reaches below the ground anywhere is a lid, and the fluid no open water.
            if first and layers.interfaces[first - 1].gaps_below(self.ground)[1].max() > 0:
                return None
        depth = floor.not_above(self.ground).minus(self.ground)
        return depth if depth.z.max() > 0 else None

    def water_base(self, x: FloatArray) -> FloatArray:
        """The z [m] down to which a fluid reaches from the ground; the ground's own where that is dry."""
        ground = self.ground.depth(x)
        floor = np.inf if self.sea_floor is None else self.sea_floor.depth(x)
        return np.where(self.is_fluid_at(x, ground), np.where(floor > ground, floor, np.inf), ground)

    def nearest_sea_floor(self, x: FloatArray, z: FloatArray) -> FloatArray:
        """The depth of the nearest top of a solid under a fluid, or infinity. In a grid, within a cell and a half."""
        if isinstance(gridded := self.rock, GriddedModel):
            depths = z[:, None] + gridded.grid.dz * np.arange(-2, 2)
            rows, fluid = gridded.row_at(depths), is_fluid_at(gridded, x[:, None], depths)
            floors = np.where(fluid[:, :-1] & ~fluid[:, 1:], (rows[:, 1:] - 0.5) * gridded.grid.dz, np.inf)
        else:
            floors = np.column_stack([*(floor.depth(x) for floor in self._floors), np.full(len(x), np.inf)])
        return floors[np.arange(len(x)), np.abs(floors - z[:, None]).argmin(axis=1)]

    def is_fluid_at(self, x: FloatArray, z: FloatArray) -> BoolArray:
        if isinstance(self.rock, GriddedModel):
            return is_fluid_at(self.rock, x, z)
        above = (interface.depth(x) <= z for interface in self._layers.interfaces)
        return self._layers.is_fluid()[sum(above, np.zeros(len(x), int))]

    @cached_property
    def _layers(self) -> LayeredModel:
        assert isinstance(self.rock, LayeredModel)
        return self.rock.without_empty_layers()

    @cached_property
    def _floors(self) -> list[Interface]:
        fluid = self._layers.is_fluid()
        floors = [self._layers.interfaces[index] for index in np.flatnonzero(fluid[:-1] & ~fluid[1:])]
        return [floor for floor in floors if not self.has_surface or floor.gaps_below(self.ground)[1].max() > 0]

    @cached_property
    def _floor_rows(self) -> IntArray:
        """For each column, the row of its first solid cell under a fluid, or 0."""
        assert isinstance(self.rock, GriddedModel)
        grid, rows = self.rock.grid, []
        for columns in column_chunks(slice(0, grid.nx), grid.nz):
            fluid = fluid_cells(grid, columns)
            rows.append(np.pad(fluid[:, :-1] & ~fluid[:, 1:], ((0, 0), (1, 0))).argmax(axis=1))
        return np.concatenate(rows)


def _columns(gridded: GriddedModel) -> FloatArray:
    return gridded.grid.x0 + gridded.grid.dx * np.arange(gridded.grid.nx)


def _staircase(gridded: GriddedModel, rows: IntArray) -> Interface:
    """The top of one cell in each column. Its steps lie where `column_at` changes."""
    z, steps = np.where(rows > 0, (rows - 0.5) * gridded.grid.dz, _FAR_ABOVE), np.flatnonzero(np.diff(rows))
    if not len(steps):
        return Interface.level(float(z[0]))
    x = _columns(gridded)[steps] + (0.5 - 1e-9) * gridded.grid.dx
    return Interface(np.repeat(x, 2), np.column_stack([z[steps], z[steps + 1]]).ravel())
