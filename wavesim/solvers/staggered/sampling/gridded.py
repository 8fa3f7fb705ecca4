"""A gridded model on the solver's grid.

Its cells are blocks. They are averaged as layers are, first across the vertical boundaries and then across the level
ones, so a contrast along either axis reflects as an interface there does. In isotropic rock on cells finer than the
solver's, a staircase stands for a slope: the average is then taken as for level layers, and turned to the local dip.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import scipy.sparse

from wavesim.arrays import Array, FloatArray
from wavesim.earth.grid import cells_of
from wavesim.earth.gridded_model import GriddedModel
from wavesim.earth.interface import Interface
from wavesim.earth.layered_model import LayeredModel
from wavesim.earth.medium import ElasticMedium
from wavesim.earth.stiffness import Stiffness, voigt
from wavesim.solvers.staggered.boundaries import Boundary
from wavesim.solvers.staggered.design.gridded import follows_dips
from wavesim.solvers.staggered.fluid_solid import FluidSolidInterface, level_fluid_solids
from wavesim.solvers.staggered.grid import LANES, Axis, StaggeredGrid
from wavesim.solvers.staggered.interface_filter import FILTER
from wavesim.solvers.staggered.sampled_model import Frame, Physics, Properties, SampledModel
from wavesim.solvers.staggered.sampling.homogenising import Filter, Matrix, as_fluid, rotated_to_dip
from wavesim.solvers.staggered.sampling.mixing import mix
from wavesim.solvers.staggered.sampling.node_mechanisms import NodeMechanisms
from wavesim.solvers.timedomain.relaxation import TimeDomainAttenuation

_COLUMNS_AT_ONCE, _HALO = 128, 12
_CELLS_AT_ONCE = 200_000
_Rows = tuple[FloatArray, Matrix, Array]  # density, stiffness, and where it is fluid
_LIQUID, _SOLID = (ElasticMedium(Stiffness.isotropic(1.0, 1.0, shear)) for shear in (0.0, 0.25))


def sample_gridded(
    gridded: GriddedModel,
    loss: TimeDomainAttenuation,
    grid: StaggeredGrid,
    physics: Physics,
    dtype: np.dtype,
    boundaries: tuple[Boundary, ...],
) -> SampledModel:
    """Every node has the average's complex stiffness at `frequency` [Hz]."""
    has_dips, gridded = follows_dips(gridded, grid), gridded.within(grid.x.domain, grid.z.domain)
    rows, frequency = _rows_as_layers(gridded), loss.frequency
    fluid_solids = level_fluid_solids(rows, grid.z, [each.depth for each in boundaries])
    extremes = [medium.stiffness(frequency) for medium in gridded.extremes]
    density = max(c.density for c in extremes)
    speed = float(np.sqrt(max(abs(c.c33 if physics.psv else c.c55) for c in extremes) / density)) or 1.0
    frame = Frame(grid, density, speed, np.dtype(dtype), fluid_solids, boundaries)
    down = tuple(_filter(rows, fluid_solids, grid, field, boundaries) for field in ("sxx", "sxz"))
    mechanisms = NodeMechanisms(physics, loss, 2 * np.pi * frequency)
    resampler = _Resampler(gridded, frame, physics, frequency, down, mechanisms, has_dips)
    return SampledModel.of(frame, physics, resampler.blocks())


def _rows_as_layers(gridded: GriddedModel) -> LayeredModel:
    """Their media say only where a level sea floor lies."""
    share = gridded.fluid_share
    is_fluid = (share == 1) & bool(
        np.isin(share, (0, 1)).all() or (np.diff(share)[np.diff(share == 1)] ** 2 == 1).all()
    )
    depths = (np.arange(gridded.rows.start + 1, gridded.rows.stop) - 0.5) * gridded.grid.dz
    return LayeredModel(tuple(_LIQUID if each else _SOLID for each in is_fluid), tuple(map(Interface.level, depths)))


def _filter(
    layers: LayeredModel,
    fluid_solids: list[FluidSolidInterface],
    grid: StaggeredGrid,
    field: str,
    boundaries: tuple[Boundary, ...],
) -> Filter:
    """Along z, from the layers to the nodes of a field."""
    mixture = mix(layers, fluid_solids, grid, field, boundaries)
    nearest, size = mixture.layer[:, 0].astype(int), grid.z.size
    pure = np.setdiff1d(np.arange(size), mixture.nodes)
    sharp = scipy.sparse.csr_array((np.ones(len(pure)), (pure, nearest[pure])), shape=(size, len(layers.media)))
    spread = scipy.sparse.eye_array(size, format="csr")[:, mixture.nodes]
    weights, sided = ((sharp + spread @ each).tocsr() for each in (mixture.weights, mixture.sided))
    return Filter(weights, sided, nearest, int(np.diff(weights.indptr).max()) | 1)


@dataclass(frozen=True, eq=False)
class _Resampler:
    """`_down` are the filters along z for the nodes and for half a cell below."""

    _gridded: GriddedModel
    _frame: Frame
    _physics: Physics
    _frequency: float
    _down: tuple[Filter, ...]
    _mechanisms: NodeMechanisms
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
        (on_normal, normal, normal_fluid), (on_shear, shear, shear_fluid) = self._across(nodes)
        at_nodes, half_down = self._down
        fluid = normal_fluid[at_nodes.nearest]
        # A shear node is solid only if the four nodes round it are.
        beside = fluid | np.roll(fluid, -1, axis=1)
        loose = beside | np.vstack([beside[1:], beside[-1:]])
        total = at_nodes.sided.sum(axis=1)[:, None]
        # A fluid node keeps c13 = c33, so the one-sided weight of that ratio, which acts squared, goes here.
        along_x = at_nodes.average_positive(on_shear, sided=True) / np.where(fluid, total**2, 1)
        normal = as_fluid(at_nodes.homogenise(normal, normal_fluid, along=0), fluid, across=1)
        shear = half_down.homogenise(shear, shear_fluid, along=0)
        if self._follows_dips:
            spacings = self._frame.grid.z.spacing, nodes.spacing
            normal, shear = (rotated_to_dip(each, fluid, spacings) for each in (normal, shear))
        buoyancies = {"bx": 1 / along_x, "bz": 1 / half_down.average_positive(on_normal)}
        return buoyancies | self._mechanisms.properties(normal, np.where(loose, 0, shear[2, 2]))

    def _across(self, nodes: Axis) -> list[_Rows]:
        """On the nodes, and half a cell on."""
        gridded, physics, reach = self._gridded, self._physics, (FILTER.half_width + 1) * nodes.spacing
        left, right = gridded.column_at(nodes.positions()[[0, -1]] + np.array([-reach, reach]))
        edges = gridded.grid.x0 + (np.arange(left + 1, right + 1) - 0.5) * gridded.grid.dx
        columns = LayeredModel((_SOLID,) * (len(edges) + 1), tuple(map(Interface.level, edges)))
        filters = [_filter(columns, [], StaggeredGrid(nodes, nodes), field, ()) for field in ("sxx", "sxz")]
        along, across = (0, 1) if self._follows_dips else (1 if physics.psv else 2, 0)
        parts: list[list[_Rows]] = [[], []]
        step = max(1, _CELLS_AT_ONCE // (right + 1 - left))
        for top in range(gridded.rows.start, gridded.rows.stop, step):
            density, matrix, fluid = self._cells(slice(left, right + 1), slice(top, min(top + step, gridded.rows.stop)))
            for half, (each, found) in enumerate(zip(filters, parts, strict=True)):
                used = {at: values for at, values in matrix.items() if physics.coupled or (at[1] == 2) == bool(half)}
                used = as_fluid(each.homogenise(used, fluid, along), fluid[each.nearest], across)
                used = {at: values.T for at, values in used.items()}
                found.append((each.average_positive(density).T, used, fluid[each.nearest].T))
        return [_stacked(found) for found in parts]

    def _cells(self, columns: slice, rows: slice) -> _Rows:
        frame, physics, cells = self._frame, self._physics, cells_of(self._gridded.grid, columns, rows)
        c = self._gridded.stiffness(cells, self._frequency)
        strains = (0, 1, 2) if physics.psv else (0, 2)
        if physics.coupled and not self._follows_dips:
            rotated = voigt(c, not physics.psv, cells.get("tilt", 0.0))
            places = combinations_with_replacement(range(len(strains)), 2)
            matrix = {(strains[i], strains[j]): rotated[..., i, j] for i, j in places}
        else:
            matrix = (
                {(0, 0): c.c11, (0, 1): c.c13, (1, 1): c.c33, (2, 2): c.c55}
                if physics.psv
                else {(0, 0): c.c66, (2, 2): c.c55}
            )
        fluid, modulus = c.c55 == 0, frame.density * frame.speed**2
        return cells["density"] / frame.density, {place: values / modulus for place, values in matrix.items()}, fluid


def _stacked(parts: list[_Rows]) -> _Rows:
    densities, matrices, fluids = zip(*parts, strict=True)
    matrix = {at: np.vstack([each[at] for each in matrices]) for at in matrices[0]}
    return np.vstack(densities), matrix, np.vstack(fluids)
