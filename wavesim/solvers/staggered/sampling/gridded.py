"""A gridded model on the solver's grid.

Its cells are blocks. They are averaged as layers are, first across the vertical boundaries and then across the level
ones, so a contrast along either axis reflects as an interface there does. On cells finer than the solver's, a
staircase stands for a slope: the average is then taken as for level layers, and rotated to the local dip.

Isotropic rock looks the same in every frame, so its dip can be found afterwards. Anisotropic cells must be turned into
that frame first. They are therefore averaged twice: as blocks, which gives the dips, and then in the frames of those.
Cells that were turned by different angles do not average to their own rock, so where the dip changes within the reach
of the filter, the first average stands. The change that is allowed shrinks with the contrast, to none in uniform rock.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.ndimage

from wavesim.arrays import Array, BoolArray, FloatArray
from wavesim.earth.grids.grid import cells_of
from wavesim.earth.grids.gridded_model import GriddedModel
from wavesim.earth.layers.interface import Interface
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.rock.medium import ElasticMedium
from wavesim.earth.rock.stiffness import Stiffness, voigt
from wavesim.jit.lanes import LANES
from wavesim.problem.rock.gridded import GriddedRock
from wavesim.solvers.staggered.boundaries import Boundary
from wavesim.solvers.staggered.design.gridded import follows_dips
from wavesim.solvers.staggered.fluid_solid import level_fluid_solids
from wavesim.solvers.staggered.grid import Axis, StaggeredGrid
from wavesim.solvers.staggered.interface_filter import FILTER
from wavesim.solvers.staggered.sampled_model import GridLayout, Physics, Properties, SampledModel
from wavesim.solvers.staggered.sampling.averagers import SPREAD, LineAverager
from wavesim.solvers.staggered.sampling.mixing import mix
from wavesim.solvers.staggered.sampling.properties import normal_properties, shear_properties
from wavesim.solvers.timedomain.equivalent_medium import (
    XX,
    XZ,
    ZZ,
    Matrix,
    as_fluid,
    borrowed_shear,
    equivalent_density,
    equivalent_stiffness,
    from_voigt,
    rotated_by,
)
from wavesim.solvers.timedomain.relaxation import TimeDomainAttenuation

_COLUMNS_AT_ONCE, _HALO = 128, 12
_CELLS_AT_ONCE = 200_000
_DIP_SMOOTHING = 1.3  # cells
_MOST_TURN = 0.05  # rad, between a node's dip and the mean of those of its cells
_Rows = tuple[FloatArray, Matrix, Array]  # density, stiffness, and the fluid mask
_LIQUID, _SOLID = (ElasticMedium(Stiffness.isotropic(1.0, 1.0, shear)) for shear in (0.0, 0.25))


def sample_gridded(
    rock: GriddedRock,
    attenuation: TimeDomainAttenuation,
    grid: StaggeredGrid,
    physics: Physics,
    dtype: np.dtype,
    boundaries: tuple[Boundary, ...],
) -> SampledModel:
    """Resample a gridded model onto the solver's `grid`, by band-limited equivalent-medium averaging of its cells."""
    has_dips, gridded = follows_dips(rock, grid), rock.gridded.within(grid.x.domain, grid.z.domain)
    rows, frequency = _rows_as_layers(gridded), attenuation.frequency
    fluid_solids = level_fluid_solids(rows, grid.z, [each.depth for each in boundaries])
    extremes = [medium.stiffness(frequency) for medium in gridded.extremes]
    density = max(c.density for c in extremes)
    speed = float(np.sqrt(max(abs(c.c33 if physics.psv else c.c55) for c in extremes) / density)) or 1.0
    layout = GridLayout(grid, density, speed, dtype, fluid_solids, boundaries)
    down = tuple(LineAverager.of(mix(rows, fluid_solids, grid, field, boundaries)) for field in ("sxx", "sxz"))
    resampler = _Resampler(gridded, layout, physics, attenuation, down, has_dips)
    return SampledModel.of(layout, physics, resampler.blocks())


def _rows_as_layers(gridded: GriddedModel) -> LayeredModel:
    """Return a layered model with one level layer for each row of cells in a gridded model.

    It serves only to compute averaging weights along z, so its media are dummies. They are all solid, except that the
    rows of fluid are marked as fluid if every fluid-solid interface is level.
    """
    fraction = gridded.fluid_fraction
    is_level = np.isin(fraction, (0, 1)).all() or (np.diff(fraction)[np.diff(fraction == 1)] ** 2 == 1).all()
    is_fluid = (fraction == 1) & bool(is_level)
    depths = (np.arange(gridded.rows.start + 1, gridded.rows.stop) - 0.5) * gridded.grid.dz
    return LayeredModel(tuple(_LIQUID if each else _SOLID for each in is_fluid), tuple(map(Interface.level, depths)))


class _Columns(NamedTuple):
    """The columns of a gridded model's `cells` that some of the solver's nodes average, and the weights along x.

    `along` has one averager for the nodes, and one for half a cell to their right.
    """

    cells: slice
    along: tuple[LineAverager, ...]

    @classmethod
    def under(cls, gridded: GriddedModel, nodes: Axis) -> "_Columns":
        """Find the columns of a `gridded` earth model that are averaged onto the solver's x axis `nodes`.

        Return the slice of the columns within reach of the anti-alias filter, and the operators that average them onto
        the nodes and onto the points half a cell to the right of the nodes.
        """
        reach = (FILTER.half_width + 1) * nodes.spacing
        left, right = gridded.column_at(nodes.positions()[[0, -1]] + np.array([-reach, reach]))
        edges = gridded.grid.x0 + (np.arange(left + 1, right + 1) - 0.5) * gridded.grid.dx
        along = (LineAverager.between(edges, nodes.positions(stagger), nodes.spacing) for stagger in (0, 0.5))
        return cls(slice(left, right + 1), tuple(along))


class _Slopes(NamedTuple):
    """The `dip` [rad] of the rock's contrasts at each node (z, x), and the relative `contrast` across one cell."""

    dip: FloatArray
    contrast: FloatArray

    @property
    def are_oblique(self) -> bool:
        """Whether the rock at any node has a noticeable contrast whose dip is clearly neither level nor vertical."""
        return bool(np.minimum(np.abs(np.sin(2 * self.dip)), self.contrast).max() > _MOST_TURN / 10)


@dataclass(frozen=True, eq=False)
class _Resampler:
    """Averages a gridded model's cells onto the solver's nodes, a strip of columns at a time.

    `_down` has the averagers along z: one for the nodes, and one for half a cell below them.
    """

    _gridded: GriddedModel
    _layout: GridLayout
    _physics: Physics
    _attenuation: TimeDomainAttenuation
    _down: tuple[LineAverager, ...]
    _follows_dips: bool

    def blocks(self) -> Iterator[Properties]:
        """Yield a gridded model's buoyancies, stiffnesses and relaxation terms, averaged onto the solver's grid.

        Each item covers the next strip of the grid from left to right. It maps property names to arrays (nz, LANES),
        where LANES is the number of values in a SIMD vector.
        """
        axis = self._layout.grid.x
        for first in range(0, axis.size, _COLUMNS_AT_ONCE):
            width = min(_COLUMNS_AT_ONCE, axis.size - first)
            nodes = Axis(axis.first + (first - _HALO) * axis.spacing, axis.spacing, width + 2 * _HALO, (1, 1))
            properties = self._properties(nodes)
            for start in range(_HALO, _HALO + width, LANES):
                yield {name: values[:, start : start + LANES] for name, values in properties.items()}

    def _properties(self, nodes: Axis) -> Properties:
        """Average a gridded earth model onto a vertical strip of the solver's grid, whose x axis is `nodes`.

        Return the buoyancies, stiffnesses and relaxation terms by name, each as (nz, nodes). The columns near the ends
        of the strip lack their neighbours, and must be discarded.
        """
        physics, grid, columns = self._physics, self._layout.grid, _Columns.under(self._gridded, nodes)
        is_level = self._follows_dips and all(medium.stiffness(1.0).is_isotropic for medium in self._gridded.extremes)
        (on_normal, normal, fluid), (on_shear, shear, _) = self._averages(columns, 0.0 if is_level else None)
        if is_level:
            normal, shear = (rotated_by(each, -_slopes_of(each, fluid, grid).dip) for each in (normal, shear))
        elif self._follows_dips and (slopes := _slopes_of(normal, fluid, grid)).are_oblique:
            normal, shear = self._along_slopes(nodes, columns, slopes, (normal, shear))
        # A shear node is solid only if the four nodes round it are.
        beside = fluid | np.roll(fluid, -1, axis=1)
        has_fluid = beside | np.vstack([beside[1:], beside[-1:]])
        shear, (at_nodes, half_down) = {(XZ, XZ): np.where(has_fluid, 0, shear[XZ, XZ])}, self._down
        # A normal node that has no c55 of its own takes the Q in shear from the shear node beside it.
        normal_body, shear_body = (
            self._attenuation.of_mixed_rock(each, physics.mechanisms, physics.bulk, physics.coupled_loss)
            for each in (shear | normal, shear)
        )
        return {
            "bx": 1 / equivalent_density(at_nodes, on_shear, fluid),
            "bz": 1 / equivalent_density(half_down, on_normal),
            **normal_properties(normal_body, physics),
            **shear_properties(shear_body, physics),
        }

    def _along_slopes(
        self, nodes: Axis, columns: _Columns, slopes: _Slopes, as_blocks: tuple[Matrix, Matrix]
    ) -> Iterator[Matrix]:
        """Yield a gridded model's stiffness at the normal-stress nodes and then the shear nodes, averaged along dips.

        Averaging in axes rotated to the local dip in `slopes` makes a staircase of cells act as a smooth slope. `nodes`
        is the x axis of a strip of the solver's grid, and `columns` has the model's cells under it. `as_blocks` holds
        the two unrotated averages, to which the results fade where the dip is zero or changes quickly.
        """
        gridded, grid, dips = self._gridded, self._gridded.grid, slopes.dip
        allowed = 2 * slopes.contrast.clip(1e-30, _MOST_TURN)
        across = nodes.cells_at(grid.x0 + grid.dx * np.arange(columns.cells.start, columns.cells.stop))
        down = self._layout.grid.z.cells_at(grid.dz * np.arange(gridded.rows.start, gridded.rows.stop))
        nearest = (
            np.rint(at).astype(int).clip(0, size - 1) for at, size in zip((down, across), dips.shape, strict=True)
        )
        of_cells = dips[np.ix_(*nearest)].T
        doubled, averages = np.exp(2j * of_cells), self._averages(columns, of_cells)
        for along_x, along_z, (_, turned, _), blocky in zip(
            columns.along, self._down, averages, as_blocks, strict=True
        ):
            mean = along_z.average(along_x.average(doubled, sided=False).T, sided=False)
            weight = np.maximum(1 - (np.abs(mean - np.exp(2j * dips)) / allowed) ** 2, 0) * (dips != 0)
            turned = rotated_by(turned, -np.angle(mean) / 2)
            yield {at: blocky.get(at, 0) * (1 - weight) + values * weight for at, values in turned.items()}

    def _averages(self, columns: _Columns, dips: FloatArray | float | None) -> list[_Rows]:
        """Average the cells in some `columns` of a gridded model onto the solver's nodes, along x and then along z.

        Return (density, stiffness, fluid mask) for the normal-stress nodes, and then for the shear-stress nodes. The
        density is averaged along x only, and both masks are those of the normal-stress nodes. If `dips` is None, the
        cells are averaged as rectangles. Otherwise each is rotated by its dip [rad], and they are averaged as level
        layers.
        """
        gridded, physics = self._gridded, self._physics
        # Along a vertical boundary ezz is continuous, or for SH eyz.
        along, across = (XX, ZZ) if dips is not None else (ZZ if physics.psv else XZ, XX)
        parts: list[list[_Rows]] = [[], []]
        step = max(1, _CELLS_AT_ONCE // (columns.cells.stop - columns.cells.start))
        for top in range(0, gridded.rows.stop - gridded.rows.start, step):
            rows = slice(gridded.rows.start + top, min(gridded.rows.start + top + step, gridded.rows.stop))
            block_dips = dips[:, top : top + step] if isinstance(dips, np.ndarray) else dips
            density, matrix, fluid = self._cells(columns.cells, rows, block_dips)
            for is_shear, each, found in zip((False, True), columns.along, parts, strict=True):
                used = {at: values for at, values in matrix.items() if physics.coupled or (XZ in at) == is_shear}
                used = as_fluid(_averaged(each, used, fluid, along), fluid[each.nearest], across)
                used = {at: values.T for at, values in used.items()}
                found.append((equivalent_density(each, density).T, used, fluid[each.nearest].T))
        (on_normal, normal, normal_fluid), (on_shear, shear, shear_fluid) = map(_stacked, parts)
        at_nodes, half_down = self._down
        fluid = normal_fluid[at_nodes.nearest]
        normal = as_fluid(_averaged(at_nodes, normal, normal_fluid, along=XX), fluid, across=ZZ)
        return [(on_normal, normal, fluid), (on_shear, _averaged(half_down, shear, shear_fluid, along=XX), fluid)]

    def _cells(self, columns: slice, rows: slice, dips: FloatArray | float | None) -> _Rows:
        """Return the density, stiffness matrix and fluid mask of a gridded model's cells in `columns` and `rows`.

        Each array is (columns, rows), in the solver's scaled units. If `dips` is an array [rad], each cell's stiffness
        is given in axes rotated to its dip. A single number rotates nothing, and is only for isotropic rock.
        """
        layout, physics, cells = self._layout, self._physics, cells_of(self._gridded.grid, columns, rows)
        c = self._gridded.stiffness(cells, self._attenuation.frequency)
        if physics.coupled and not isinstance(dips, float):
            tilt = cells.get("tilt", 0.0) + (0.0 if dips is None else np.degrees(dips))
            matrix = from_voigt(voigt(c, not physics.psv, tilt))
        elif physics.psv:
            matrix = {(XX, XX): c.c11, (XX, ZZ): c.c13, (ZZ, ZZ): c.c33, (XZ, XZ): c.c55}
        else:
            matrix = {(XX, XX): c.c66, (XZ, XZ): c.c55}
        fluid, modulus = c.c55 == 0, layout.density * layout.speed**2
        return cells["density"] / layout.density, {place: values / modulus for place, values in matrix.items()}, fluid


def _averaged(averager: LineAverager, cells: Matrix, fluid: BoolArray, along: int) -> Matrix:
    """Return the equivalent-medium (Backus) average of a gridded model's stiffnesses, along one axis of the grid.

    `cells` maps each place in the stiffness matrix to the cells' values, and `averager` holds their weights at the
    nodes. `along` is the index of the strain component that is continuous from cell to cell. The cells marked in
    `fluid` are first given the shear modulus of the nearest solid.
    """
    if fluid.all() and len(cells) == 1 and (XZ, XZ) in cells:
        return {(XZ, XZ): cells[XZ, XZ][averager.nearest]}
    if (XZ, XZ) in cells:
        cells = cells | {(XZ, XZ): borrowed_shear(cells[XZ, XZ], fluid)}
    elif fluid.all():  # Fluids have one modulus, and the rest of the average is rounding error that is slow to lift.
        normal = (ZZ, ZZ) if along == XX else (XX, XX)
        return dict.fromkeys(cells, equivalent_stiffness(averager, {normal: cells[normal]}, along)[normal])
    return equivalent_stiffness(averager, cells, along)


def _slopes_of(matrix: Matrix, fluid: BoolArray, grid: StaggeredGrid) -> _Slopes:
    """Estimate the local dip [rad] and relative contrast of the rock at each node (z, x) of the `grid`.

    `matrix` maps each place in the stiffness matrix to its values at the nodes. The estimates come from the smoothed
    gradients (structure tensor) of the compliances. The dip is set to 0 near the nodes marked in `fluid`.
    """
    spacings, heights = (grid.z.spacing, grid.x.spacing), grid.z.heights_at()[:, None]
    width = _DIP_SMOOTHING * max(spacings) / np.array(spacings)
    direction, size = 0j, 0.0
    for place in ((ZZ, ZZ) if (ZZ, ZZ) in matrix else (XX, XX), (XZ, XZ)):
        compliance = np.where(fluid, 0, 1 / np.maximum(matrix[place].real, 1e-30))
        down, across = (
            scipy.ndimage.gaussian_filter(compliance, width, order, mode="nearest") / spacing
            for order, spacing in zip(((1, 0), (0, 1)), spacings, strict=True)
        )
        direction, size = direction + (down / heights - 1j * across) ** 2, size + compliance**2
    direction = scipy.ndimage.gaussian_filter(direction, width, mode="nearest")
    # The one-sided sums at a fluid-solid interface hold only in the level frame.
    dip = np.where(scipy.ndimage.maximum_filter(fluid, 2 * SPREAD + 1), 0, np.angle(direction) / 2)
    return _Slopes(dip, max(spacings) * np.sqrt(np.abs(direction) / np.where(fluid, np.inf, size)))


def _stacked(parts: list[_Rows]) -> _Rows:
    """Join the densities, stiffnesses and fluid masks of successive blocks of rows into one of each."""
    densities, matrices, fluids = zip(*parts, strict=True)
    matrix = {at: np.vstack([each[at] for each in matrices]) for at in matrices[0]}
    return np.vstack(densities), matrix, np.vstack(fluids)
