"""A gridded model on the solver's grid.

Its cells are blocks. They are averaged as layers are, first across the vertical boundaries and then across the level
ones, so a contrast along either axis reflects as an interface there does. In isotropic rock on cells finer than the
solver's, a staircase stands for a slope: the average is then taken as for level layers, and rotated to the local dip.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from wavesim.arrays import Array, BoolArray, FloatArray
from wavesim.earth.grid import cells_of
from wavesim.earth.gridded_model import GriddedModel
from wavesim.earth.interface import Interface
from wavesim.earth.layered_model import LayeredModel
from wavesim.earth.medium import ElasticMedium
from wavesim.earth.stiffness import Stiffness, voigt
from wavesim.jit.lanes import LANES
from wavesim.solvers.staggered.boundaries import Boundary
from wavesim.solvers.staggered.design.gridded import follows_dips
from wavesim.solvers.staggered.fluid_solid import level_fluid_solids
from wavesim.solvers.staggered.grid import Axis, StaggeredGrid
from wavesim.solvers.staggered.interface_filter import FILTER
from wavesim.solvers.staggered.sampled_model import Frame, Physics, Properties, SampledModel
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
_Rows = tuple[FloatArray, Matrix, Array]  # density, stiffness, and where it is fluid
_LIQUID, _SOLID = (ElasticMedium(Stiffness.isotropic(1.0, 1.0, shear)) for shear in (0.0, 0.25))


def sample_gridded(
    gridded: GriddedModel,
    attenuation: TimeDomainAttenuation,
    grid: StaggeredGrid,
    physics: Physics,
    dtype: np.dtype,
    boundaries: tuple[Boundary, ...],
) -> SampledModel:
    has_dips, gridded = follows_dips(gridded, grid), gridded.within(grid.x.domain, grid.z.domain)
    rows, frequency = _rows_as_layers(gridded), attenuation.frequency
    fluid_solids = level_fluid_solids(rows, grid.z, [each.depth for each in boundaries])
    extremes = [medium.stiffness(frequency) for medium in gridded.extremes]
    density = max(c.density for c in extremes)
    speed = float(np.sqrt(max(abs(c.c33 if physics.psv else c.c55) for c in extremes) / density)) or 1.0
    frame = Frame(grid, density, speed, dtype, fluid_solids, boundaries)
    down = tuple(LineAverager.of(mix(rows, fluid_solids, grid, field, boundaries)) for field in ("sxx", "sxz"))
    resampler = _Resampler(gridded, frame, physics, attenuation, down, has_dips)
    return SampledModel.of(frame, physics, resampler.blocks())


def _rows_as_layers(gridded: GriddedModel) -> LayeredModel:
    """Their media say only where a level sea floor lies."""
    share = gridded.fluid_share
    is_fluid = (share == 1) & bool(
        np.isin(share, (0, 1)).all() or (np.diff(share)[np.diff(share == 1)] ** 2 == 1).all()
    )
    depths = (np.arange(gridded.rows.start + 1, gridded.rows.stop) - 0.5) * gridded.grid.dz
    return LayeredModel(tuple(_LIQUID if each else _SOLID for each in is_fluid), tuple(map(Interface.level, depths)))


@dataclass(frozen=True, eq=False)
class _Resampler:
    """`_down` are the averagers along z for the nodes and for half a cell below."""

    _gridded: GriddedModel
    _frame: Frame
    _physics: Physics
    _attenuation: TimeDomainAttenuation
    _down: tuple[LineAverager, ...]
    _follows_dips: bool

    def blocks(self) -> Iterator[Properties]:
        axis = self._frame.grid.x
        for first in range(0, axis.size, _COLUMNS_AT_ONCE):
            width = min(_COLUMNS_AT_ONCE, axis.size - first)
            nodes = Axis(axis.first + (first - _HALO) * axis.spacing, axis.spacing, width + 2 * _HALO, (1, 1))
            properties = self._properties(nodes)
            for start in range(_HALO, _HALO + width, LANES):
                yield {name: values[:, start : start + LANES] for name, values in properties.items()}

    def _properties(self, nodes: Axis) -> Properties:
        """Each as (nz, nodes). Those near the ends of `nodes` lack their neighbours."""
        (on_normal, normal, normal_fluid), (on_shear, shear, shear_fluid) = self._along_x(nodes)
        at_nodes, half_down = self._down
        fluid = normal_fluid[at_nodes.nearest]
        # A shear node is solid only if the four nodes round it are.
        beside = fluid | np.roll(fluid, -1, axis=1)
        loose = beside | np.vstack([beside[1:], beside[-1:]])
        normal = as_fluid(_averaged(at_nodes, normal, normal_fluid, along=XX), fluid, across=ZZ)
        shear = _averaged(half_down, shear, shear_fluid, along=XX)
        if self._follows_dips:
            grid = self._frame.grid
            normal, shear = (rotated_by(each, -_dip_of(each, fluid, grid)) for each in (normal, shear))
        physics, shear = self._physics, {(XZ, XZ): np.where(loose, 0, shear[XZ, XZ])}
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

    def _along_x(self, nodes: Axis) -> list[_Rows]:
        """The cells' rows averaged along x: onto the nodes, and onto the places half a cell on."""
        gridded, physics, reach = self._gridded, self._physics, (FILTER.half_width + 1) * nodes.spacing
        left, right = gridded.column_at(nodes.positions()[[0, -1]] + np.array([-reach, reach]))
        edges = gridded.grid.x0 + (np.arange(left + 1, right + 1) - 0.5) * gridded.grid.dx
        # `mix` filters along z, so the columns pose as level layers and the nodes as rows.
        columns = LayeredModel((_SOLID,) * (len(edges) + 1), tuple(map(Interface.level, edges)))
        averagers = [
            LineAverager.of(mix(columns, [], StaggeredGrid(nodes, nodes), field, ())) for field in ("sxx", "sxz")
        ]
        # Along a vertical boundary ezz is continuous, or for SH eyz. To follow dips, all are first taken as level.
        along, across = (XX, ZZ) if self._follows_dips else (ZZ if physics.psv else XZ, XX)
        parts: list[list[_Rows]] = [[], []]
        step = max(1, _CELLS_AT_ONCE // (right + 1 - left))
        for top in range(gridded.rows.start, gridded.rows.stop, step):
            density, matrix, fluid = self._cells(slice(left, right + 1), slice(top, min(top + step, gridded.rows.stop)))
            for is_shear, each, found in zip((False, True), averagers, parts, strict=True):
                used = {at: values for at, values in matrix.items() if physics.coupled or (XZ in at) == is_shear}
                used = as_fluid(_averaged(each, used, fluid, along), fluid[each.nearest], across)
                used = {at: values.T for at, values in used.items()}
                found.append((equivalent_density(each, density).T, used, fluid[each.nearest].T))
        return [_stacked(found) for found in parts]

    def _cells(self, columns: slice, rows: slice) -> _Rows:
        frame, physics, cells = self._frame, self._physics, cells_of(self._gridded.grid, columns, rows)
        c = self._gridded.stiffness(cells, self._attenuation.frequency)
        if physics.coupled and not self._follows_dips:
            matrix = from_voigt(voigt(c, not physics.psv, cells.get("tilt", 0.0)))
        elif physics.psv:
            matrix = {(XX, XX): c.c11, (XX, ZZ): c.c13, (ZZ, ZZ): c.c33, (XZ, XZ): c.c55}
        else:
            matrix = {(XX, XX): c.c66, (XZ, XZ): c.c55}
        fluid, modulus = c.c55 == 0, frame.density * frame.speed**2
        return cells["density"] / frame.density, {place: values / modulus for place, values in matrix.items()}, fluid


def _averaged(averager: LineAverager, cells: Matrix, fluid: BoolArray, along: int) -> Matrix:
    if (XZ, XZ) in cells:
        cells = cells | {(XZ, XZ): borrowed_shear(cells[XZ, XZ], fluid)}
    return equivalent_stiffness(averager, cells, along)


def _dip_of(matrix: Matrix, fluid: BoolArray, grid: StaggeredGrid) -> FloatArray:
    """The dip [rad] of the contrasts in (z, x) arrays, from the structure tensor of the compliances."""
    spacings, heights = (grid.z.spacing, grid.x.spacing), grid.z.heights_at()[:, None]
    width = _DIP_SMOOTHING * max(spacings) / np.array(spacings)
    direction = 0j
    for place in (each for each in ((ZZ, ZZ), (XZ, XZ)) if each in matrix):
        compliance = np.where(fluid, 0, 1 / np.maximum(matrix[place].real, 1e-30))
        down, across = (
            scipy.ndimage.gaussian_filter(compliance, width, order, mode="nearest") / spacing
            for order, spacing in zip(((1, 0), (0, 1)), spacings, strict=True)
        )
        direction = direction + (down / heights - 1j * across) ** 2
    direction = scipy.ndimage.gaussian_filter(direction, width, mode="nearest")
    # The one-sided sums at a fluid-solid interface hold only in the level frame.
    return np.where(scipy.ndimage.maximum_filter(fluid, 2 * SPREAD + 1), 0, np.angle(direction) / 2)


def _stacked(parts: list[_Rows]) -> _Rows:
    densities, matrices, fluids = zip(*parts, strict=True)
    matrix = {at: np.vstack([each[at] for each in matrices]) for at in matrices[0]}
    return np.vstack(densities), matrix, np.vstack(fluids)
