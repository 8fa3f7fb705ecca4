"""The horizons from which a depth may be measured: the ground surface and the sea floor."""

from abc import ABC, abstractmethod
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
class Horizons(ABC):
    """The ground and the sea floor of a model. The sea floor is that of the rock before the `ground` cuts it off.

    The ground is level at z = 0 unless the model `has_surface`.
    """

    ground: Interface
    has_surface: bool

    @property
    @abstractmethod
    def sea_floor(self) -> Interface | None:
        """The shallowest interface with a fluid above it and a solid below it, or None if the model has none.

        In a gridded model it is a staircase along the edges of the cells.
        """

    @property
    def smooth_sea_floor(self) -> Interface | None:
        """The sea floor as a line, smoothed if it is a gridded model's staircase; None if there is no sea floor."""
        return self.sea_floor

    @property
    def has_sloping_sea_floor(self) -> bool:
        """Whether any sea floor (the top of a solid under a fluid) is not horizontal."""
        return any(not floor.is_flat for floor in self._floors)

    @cached_property
    def water_depth(self) -> Interface | None:
        """The thickness [m] of the water between the model's top surface and the sea floor, as a polyline along x.

        It is 0 on land. The result is None if there is no sea floor, or no water that is open to the surface.
        """
        floor = self._open_water_floor() if self.sea_floor else None
        depth = floor.not_above(self.ground).minus(self.ground) if floor else None
        return depth if depth and depth.z.max() > 0 else None

    def water_base(self, x: FloatArray) -> FloatArray:
        """Return the z [m] of the bottom of the water that lies at the surface at each `x` [m].

        On land it is the ground's z, and where no solid lies under the water it is infinite.
        """
        ground = self.ground.depth(x)
        floor = np.inf if self.sea_floor is None else self.sea_floor.depth(x)
        return np.where(self.is_fluid_at(x, ground), np.where(floor > ground, floor, np.inf), ground)

    def nearest_sea_floor(self, x: FloatArray, z: FloatArray) -> FloatArray:
        """Return the depth [m] of the sea floor (fluid above, solid below) vertically nearest to each point (x, z) [m].

        A layered model is searched at all depths, but a gridded model only within a cell or two of the point.
        The depth is infinite where the search finds no sea floor.
        """
        floors = self._floors_near(x, z)
        return floors[np.arange(len(x)), np.abs(floors - z[:, None]).argmin(axis=1)]

    @abstractmethod
    def is_fluid_at(self, x: FloatArray, z: FloatArray) -> BoolArray:
        """Whether each point [m] lies in a fluid."""

    @property
    def _floors(self) -> list[Interface]:
        """The model's sea floors, as a list of interfaces that have a fluid above and a solid below.

        By default the list holds only the shallowest one, and is empty if there is none.
        """
        return [self.sea_floor] if self.sea_floor else []

    @abstractmethod
    def _open_water_floor(self) -> Interface | None:
        """Return the sea floor under water that is open to the model's top surface, not covered by a solid such as ice.

        If a solid covers the water, a layered model gives None. A gridded model instead puts the line far above the
        model in each column that has no open water.
        """

    @abstractmethod
    def _floors_near(self, x: FloatArray, z: FloatArray) -> FloatArray:
        """Return candidate depths [m] for the sea floor nearest to each point (x, z) [m], as (points, candidates).

        A sea floor is an interface with a fluid above and a solid below. A layered model offers each of its sea
        floors, and a gridded model those within a cell or two of the point. Unused entries are infinite.
        """


@dataclass(frozen=True, eq=False)
class LayerHorizons(Horizons):
    """The ground and the sea floor of a layered model, whose `layers` must include none of zero thickness."""

    layers: LayeredModel

    @property
    def sea_floor(self) -> Interface | None:
        return next(iter(self._floors), None)

    def is_fluid_at(self, x: FloatArray, z: FloatArray) -> BoolArray:
        above = (interface.depth(x) <= z for interface in self.layers.interfaces)
        return self.layers.is_fluid()[sum(above, np.zeros(len(x), int))]

    @cached_property
    def _floors(self) -> list[Interface]:
        """The interfaces with a fluid above and a solid below, top down, except any that topography wholly erodes."""
        fluid = self.layers.is_fluid()
        floors = [self.layers.interfaces[index] for index in np.flatnonzero(fluid[:-1] & ~fluid[1:])]
        return [floor for floor in floors if not self.has_surface or floor.reaches_below(self.ground)]

    def _open_water_floor(self) -> Interface | None:
        first = int(self.layers.is_fluid().argmax())
        # Ice or soil that reaches below the ground anywhere is a lid, so the fluid under it is not open water.
        has_lid = first and self.layers.interfaces[first - 1].reaches_below(self.ground)
        return None if has_lid else self.sea_floor

    def _floors_near(self, x: FloatArray, z: FloatArray) -> FloatArray:
        return np.column_stack([*(floor.depth(x) for floor in self._floors), np.full(len(x), np.inf)])


@dataclass(frozen=True, eq=False)
class GridHorizons(Horizons):
    """The ground and the sea floor of a gridded model. A point's nearest floor is sought within a cell and a half."""

    gridded: GriddedModel

    @cached_property
    def sea_floor(self) -> Interface | None:
        return _staircase(self.gridded, self._floor_rows) if self._floor_rows.any() else None

    @cached_property
    def smooth_sea_floor(self) -> Interface | None:
        floor, x = self.sea_floor, _column_positions(self.gridded)
        if floor is None or floor.is_flat:
            return floor
        steps: FloatArray = floor.depth(x)
        return smooth_floor(x, np.where(steps == _FAR_ABOVE, self.ground.depth(x), steps), self.gridded.grid.dz)

    def is_fluid_at(self, x: FloatArray, z: FloatArray) -> BoolArray:
        return is_fluid_at(self.gridded, x, z)

    def _open_water_floor(self) -> Interface:
        x = _column_positions(self.gridded)
        return _staircase(self.gridded, np.where(self.is_fluid_at(x, self.ground.depth(x)), self._floor_rows, 0))

    def _floors_near(self, x: FloatArray, z: FloatArray) -> FloatArray:
        depths = z[:, None] + self.gridded.grid.dz * np.arange(-2, 2)
        rows, fluid = self.gridded.row_at(depths), self.is_fluid_at(x[:, None], depths)
        return np.where(fluid[:, :-1] & ~fluid[:, 1:], (rows[:, 1:] - 0.5) * self.gridded.grid.dz, np.inf)

    @cached_property
    def _floor_rows(self) -> IntArray:
        """The row index of the first solid cell under a fluid cell in each grid column, or 0 if there is none."""
        grid, rows = self.gridded.grid, []
        for columns in column_chunks(slice(0, grid.nx), grid.nz):
            fluid = fluid_cells(grid, columns)
            rows.append(np.pad(fluid[:, :-1] & ~fluid[:, 1:], ((0, 0), (1, 0))).argmax(axis=1))
        return np.concatenate(rows)


def _column_positions(gridded: GriddedModel) -> FloatArray:
    """Return the x [m] of each column of a grid."""
    return gridded.grid.x0 + gridded.grid.dx * np.arange(gridded.grid.nx)


def _staircase(gridded: GriddedModel, rows: IntArray) -> Interface:
    """Return the stair-stepped interface, such as a sea floor, along the top of cell `rows[i]` in each grid column i.

    The steps lie half way between columns. Row 0 means that the interface is absent from a column, and puts it far
    above the model.
    """
    z, steps = np.where(rows > 0, (rows - 0.5) * gridded.grid.dz, _FAR_ABOVE), np.flatnonzero(np.diff(rows))
    if not len(steps):
        return Interface.level(float(z[0]))
    x = _column_positions(gridded)[steps] + (0.5 - 1e-9) * gridded.grid.dx
    return Interface(np.repeat(x, 2), np.column_stack([z[steps], z[steps + 1]]).ravel())
