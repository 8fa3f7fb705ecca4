"""The rock of one shot in a gridded model. `Rock` in `base.py` describes the methods."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from wavesim.arrays import BoolArray, ComplexArray, FloatArray, IntArray, Span
from wavesim.earth.grids.grid import Cells, cells_of, column_chunks
from wavesim.earth.grids.gridded_model import GriddedModel, is_fluid_at
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.layers.transects import Transects
from wavesim.earth.rock.material import given_stiffness
from wavesim.earth.rock.medium import Medium
from wavesim.earth.rock.stiffness import Stiffness, isotropic_where
from wavesim.problem.rock.base import EVERYWHERE, CellSummary, DepthRanges, Materials, Rock, log_properties
from wavesim.problem.shot_geometry import ShotGeometry


@dataclass(frozen=True, eq=False)
class GriddedRock(Rock):
    """The rock of one shot in a gridded model: the cells of `gridded` that the shot's waves can reach."""

    layers_are_exact = False

    gridded: GriddedModel

    @cached_property
    def extremes(self) -> Materials:
        return replace(self._materials, media=self.layered.media + self.gridded.extremes)

    @property
    def is_flat(self) -> bool:
        return False

    @property
    def has_land(self) -> bool:
        x = np.arange(*self.gridded.bounds[0], self.gridded.grid.dx)
        return not self.is_fluid_at(x, self.surface.depth(x)).all()

    @cached_property
    def cells(self) -> CellSummary:
        gridded, grid, lateral = self.gridded, self.gridded.grid, self.gridded.lateral_contrast
        (along, down), is_sharp = gridded.bounds, lateral > gridded.sharp_step
        return CellSummary(gridded.cells, grid.dx, grid.dz, along, down, lateral, gridded.contrast_range, is_sharp)

    def has_sloping_sea_floor(self, along: Span = EVERYWHERE, down: Span = EVERYWHERE) -> bool:
        gridded = self.gridded if along == down == EVERYWHERE else self.gridded.within(along, down)
        return not np.isin(gridded.fluid_fraction, (0, 1)).all()

    def is_near_sloping_sea_floor(self, x: FloatArray, z: FloatArray, reach: float) -> bool:
        around = np.linspace(-reach, reach, 9)
        fluid = self.is_fluid_at(x[:, None, None] + around[:, None], z[:, None, None] + around)
        return bool(np.any(fluid.any(axis=(1, 2)) & ~fluid.all(axis=(1, 2))))

    def is_fluid_at(self, x: FloatArray, z: FloatArray) -> BoolArray:
        return is_fluid_at(self.gridded, x, z)

    def stiffness_at(self, x: FloatArray, z: FloatArray) -> Stiffness:
        return given_stiffness(cells_of(self.gridded.grid, self.gridded.column_at(x), self.gridded.row_at(z)))

    def layers_near(self, x: float, z: float, reach: float) -> LayeredModel:
        return self.gridded.layers_at(x, z, reach)

    def transects_down(self, x: FloatArray, z: FloatArray, reach: float) -> Transects:
        return self.gridded.transects(x, z, reach)

    def stiffness_of(self, media: IntArray, frequency: ComplexArray) -> tuple[Stiffness, FloatArray]:
        cells = self._cells(media[:, None])
        tilt = np.where(isotropic_where(given_stiffness(cells)), 0.0, cells.get("tilt", 0.0))
        return self.gridded.stiffness(cells, frequency), tilt

    def depth_ranges(self) -> DepthRanges:
        gridded = self.gridded
        slowest, fastest = gridded.slowest_by_row(self.source.is_sh), gridded.fastest_by_row
        # The grid's own speeds leave out dispersion.
        slowest = slowest * min(1.0, self.extremes.slowest.min() / slowest.min())
        fastest = fastest * self.extremes.fastest.max() / fastest.max()
        depths = (np.arange(gridded.rows.start + 1, gridded.rows.stop) - 0.5) * gridded.grid.dz
        scatterers = gridded.scatterers_by_row(self.source.is_sh)
        return DepthRanges(depths, depths, slowest, fastest, gridded.fluid_fraction, scatterers)

    def within_reach(self, geometry: ShotGeometry, duration: float) -> Self:
        gridded, grid, source, x = self.gridded, self.gridded.grid, geometry.elements, geometry.x
        # The speeds given hold at the reference frequency, and the top of the band is a little faster.
        slowness = 1 / (gridded.fastest_by_row * max(1.0, self.extremes.fastest.max() / gridded.fastest_by_row.max()))
        rows = gridded.bounds[1][0] + grid.dz * np.arange(len(slowness))
        reached = rows[geometry.vertical_echo_times(rows[1:] - grid.dz / 2, slowness, rows) <= duration]
        z = np.concatenate([reached, geometry.z, source.z, [self.surface.z.min()] if self.has_free_top else []])
        source_layer = self.layered.index_at(geometry.source.x, geometry.source.z)
        wavelength = float(self.slowest[source_layer] / self.pulse.mean_frequency)
        margin = grid.dz + wavelength
        top, bottom = gridded.row_at(np.array([z.min() - margin, z.max() + margin])) - gridded.rows.start
        path, margin = duration / slowness[top : bottom + 1].min(), grid.dx + wavelength
        left = min(source.x.min(), x.min(), (source.x.min() + x.min() - path) / 2)
        right = max(source.x.max(), x.max(), (source.x.max() + x.max() + path) / 2)
        gridded = gridded.within((left - margin, right + margin), (rows[top], rows[bottom]))
        first, last = self.layered.index_at(0.0, gridded.bounds[1])
        return replace(self, gridded=gridded, layered=self.layered.part(0 if self.has_free_top else first, last))

    def _sampled_contacts(self, along: Span, down: Span, spacing: float, least_dip: float) -> list[FloatArray]:
        return _between_cells(self.gridded.within(along, down), spacing, self.gridded.sharp_step)

    def _numbers_at(self, x: FloatArray, z: FloatArray) -> IntArray:
        return self.gridded.number_at(x, z)

    def _differ(self, one: IntArray, other: IntArray) -> BoolArray:
        logs = log_properties(given_stiffness(self._cells(np.column_stack([one, other]))), self.source.is_sh)
        return np.abs(np.diff(logs)).max(axis=(0, 2)) > self.gridded.strong_step

    def _medium(self, number: int) -> Medium:
        return self.gridded.medium_at(*divmod(number, self.gridded.grid.nz))

    def _cells(self, numbers: IntArray) -> Cells:
        """Return the properties of the cells that have these `numbers`, by name."""
        return cells_of(self.gridded.grid, *np.divmod(numbers, self.gridded.grid.nz))


def _between_cells(gridded: GriddedModel, spacing: float, least_step: float) -> list[FloatArray]:
    """Find the sharp lateral contrasts of a gridded model, as points about `spacing` [m] apart on vertical cell sides.

    The logarithm of the density or of a modulus must jump by over `least_step`. Fluid-solid sides are left out. Each
    chunk of columns gives one array, with four rows: x, z, the dip (pi / 2) and that jump.
    """
    grid, rows, parts = gridded.grid, gridded.rows, []
    if gridded.columns.stop - gridded.columns.start < 2:
        return []
    repeats = int(np.ceil(grid.dz / spacing - 1e-9))
    within_cell = (np.arange(repeats) + 0.5) / repeats - 0.5
    for chunk in column_chunks(gridded.columns, rows.stop - rows.start):
        first = max(chunk.start - 1, gridded.columns.start)
        c = given_stiffness(cells_of(grid, slice(first, chunk.stop), rows))
        is_fluid, values = c.c55 == 0, np.broadcast_arrays(c.density, c.c11, c.c33, c.c55)
        ratios = [each[1:] / each[:-1] for each in (np.where(each == 0, 1, each) for each in values)]
        steps = np.log(np.maximum(np.max(ratios, axis=0), 1 / np.min(ratios, axis=0))) * ~np.diff(is_fluid, axis=0)
        i, j = (each.repeat(repeats) for each in np.nonzero(steps > least_step))
        z = (rows.start + j + np.resize(within_cell, len(j))) * grid.dz
        parts.append(np.array([grid.x0 + (first + i + 0.5) * grid.dx, z, np.full(len(i), np.pi / 2), steps[i, j]]))
    return parts
