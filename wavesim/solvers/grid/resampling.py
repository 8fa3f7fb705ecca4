"""A gridded model on the solver's grid.

Its cells are blocks. They are averaged as layers are, first across the vertical boundaries and then across the level
ones, so a contrast along either axis reflects as an interface there does.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np
import scipy.sparse

from wavesim.arrays import Array, FloatArray
from wavesim.earth.interface import Interface
from wavesim.earth.medium import ElasticMedium
from wavesim.earth.section import Section
from wavesim.earth.stiffness import Stiffness, voigt
from wavesim.earth.strata import Strata
from wavesim.solvers.grid.contacts import Contact, level_contacts
from wavesim.solvers.grid.homogenising import Filter, Matrix, as_fluid
from wavesim.solvers.grid.layout import LANES, Axis, Grid
from wavesim.solvers.grid.loss import TimeDomainLoss
from wavesim.solvers.grid.mixing import FILTER_REACH, mix
from wavesim.solvers.grid.node_solids import NodeSolids
from wavesim.solvers.grid.surface import Surface
from wavesim.solvers.grid.tables import Frame, Physics, Properties, SampledModel

_COLUMNS_AT_ONCE, _HALO = 128, 8
_CELLS_AT_ONCE = 200_000
_LIQUID, _SOLID = (ElasticMedium(Stiffness.isotropic(1.0, 1.0, shear)) for shear in (0.0, 0.25))


def resample_section(
    section: Section,
    loss: TimeDomainLoss,
    grid: Grid,
    physics: Physics,
    frequency: float,
    dtype: type,
    surface: Surface | None,
) -> SampledModel:
    """Every node has the average's complex stiffness at `frequency` [Hz]."""
    section = section.within(grid.x.domain, grid.z.domain)
    rows = _rows_as_layers(section)
    contacts = level_contacts(rows, grid.z)
    extremes = [medium.stiffness(frequency) for medium in section.extremes]
    density = max(c.density for c in extremes)
    speed = float(np.sqrt(max(abs(c.c33 if physics.psv else c.c55) for c in extremes) / density)) or 1.0
    frame = Frame(grid, density, speed, np.dtype(dtype), contacts, surface)
    down = tuple(_filter(rows, contacts, grid, field, surface) for field in ("sxx", "sxz"))
    solids = NodeSolids(physics, loss, 2 * np.pi * frequency)
    return SampledModel.of(frame, physics, _Resampler(section, frame, physics, frequency, down, solids).blocks())


def _rows_as_layers(section: Section) -> Strata:
    """Their media say only where a level sea floor lies."""
    share = section.fluid_share
    is_fluid = (share == 1) & bool(
        np.isin(share, (0, 1)).all() or (np.diff(share)[np.diff(share == 1)] ** 2 == 1).all()
    )
    depths = (np.arange(section.rows.start + 1, section.rows.stop) - 0.5) * section.grid.dz
    return Strata(tuple(_LIQUID if each else _SOLID for each in is_fluid), tuple(map(Interface.level, depths)))


def _filter(layers: Strata, contacts: list[Contact], grid: Grid, field: str, surface: Surface | None) -> Filter:
    """Along z, from the layers to the nodes of a field."""
    mixture = mix(layers, contacts, grid, field, surface)
    nearest, size = mixture.layer[:, 0].astype(int), grid.z.size
    pure = np.setdiff1d(np.arange(size), mixture.nodes)
    sharp = scipy.sparse.csr_array((np.ones(len(pure)), (pure, nearest[pure])), shape=(size, len(layers.media)))
    spread = scipy.sparse.eye_array(size, format="csr")[:, mixture.nodes]
    weights, sided = ((sharp + spread @ each).tocsr() for each in (mixture.weights, mixture.sided))
    return Filter(weights, sided, nearest, int(np.diff(weights.indptr).max()) | 1)


class _Resampler:
    def __init__(
        self,
        section: Section,
        frame: Frame,
        physics: Physics,
        frequency: float,
        down: tuple[Filter, ...],
        solids: NodeSolids,
    ) -> None:
        self._section, self._frame, self._physics, self._frequency = section, frame, physics, frequency
        self._down, self._solids = down, solids

    def blocks(self) -> Iterator[Properties]:
        size = self._frame.grid.x.size
        for first in range(0, size, _COLUMNS_AT_ONCE):
            width = min(_COLUMNS_AT_ONCE, size - first)
            properties = self._properties(first, width)
            for start in range(0, width, LANES):
                yield {name: values[:, start : start + LANES] for name, values in properties.items()}

    def _properties(self, first: int, width: int) -> Properties:
        """Each (nz, `width`), from the column of nodes `first`."""
        (on_normal, normal, normal_fluid), (on_shear, shear, shear_fluid) = self._across(first, width)
        at_nodes, half_down = self._down
        fluid = normal_fluid[at_nodes.nearest]
        # A shear node is solid only if the four nodes round it are.
        beside = fluid[:, :-1] | fluid[:, 1:]
        loose = beside | np.vstack([beside[1:], beside[-1:]])
        total = at_nodes.sided.sum(axis=1)[:, None]
        # A fluid node keeps c13 = c33, so the one-sided weight of that ratio, which acts squared, goes here.
        along_x = at_nodes.average_positive(on_shear[:, :width], sided=True) / np.where(fluid[:, :width], total**2, 1)
        normal, shear = ({place: values[:, :width] for place, values in each.items()} for each in (normal, shear))
        normal = as_fluid(at_nodes.homogenise(normal, normal_fluid[:, :width], along=0), fluid[:, :width], across=1)
        shear_modulus = np.where(loose, 0, half_down.homogenise(shear, shear_fluid[:, :width], along=0)[2, 2])
        buoyancies = {"bx": 1 / along_x, "bz": 1 / half_down.average_positive(on_normal[:, :width])}
        return buoyancies | self._solids.properties(normal, shear_modulus)

    def _across(self, first: int, width: int) -> list[tuple[FloatArray, Matrix, Array]]:
        """Density, stiffness and where it is fluid, as (rows of cells, `width` + 1), on the nodes and between."""
        section, axis, physics = self._section, self._frame.grid.x, self._physics
        nodes = Axis(axis.first + (first - _HALO) * axis.spacing, axis.spacing, width + 1 + 2 * _HALO, (1, 1))
        left, right = section.column_at(
            nodes.positions()[[0, -1]] + np.array([-1, 1]) * (FILTER_REACH + 1) * axis.spacing
        )
        edges = section.grid.x0 + (np.arange(left + 1, right + 1) - 0.5) * section.grid.dx
        columns = Strata((_SOLID,) * (len(edges) + 1), tuple(map(Interface.level, edges)))
        filters = [_filter(columns, [], Grid(nodes, nodes), field, None) for field in ("sxx", "sxz")]
        parts: list[list[tuple[FloatArray, Matrix, Array]]] = [[], []]
        step, kept = max(1, _CELLS_AT_ONCE // (right + 1 - left)), slice(_HALO, -_HALO)
        for top in range(section.rows.start, section.rows.stop, step):
            density, matrix, fluid = self._cells(slice(left, right + 1), slice(top, min(top + step, section.rows.stop)))
            for half, (across, found) in enumerate(zip(filters, parts, strict=True)):
                used = {
                    place: each for place, each in matrix.items() if physics.coupled or (place[1] == 2) == bool(half)
                }
                is_fluid = fluid[across.nearest]
                used = as_fluid(across.homogenise(used, fluid, along=1 if physics.psv else 2), is_fluid, across=0)
                used = {place: each[kept].T for place, each in used.items()}
                found.append((across.average_positive(density)[kept].T, used, is_fluid[kept].T))
        return [
            (
                np.vstack(densities),
                {place: np.vstack([m[place] for m in matrices]) for place in matrices[0]},
                np.vstack(fluids),
            )
            for densities, matrices, fluids in (zip(*found, strict=True) for found in parts)
        ]

    def _cells(self, columns: slice, rows: slice) -> tuple[FloatArray, Matrix, Array]:
        frame, physics, cells = self._frame, self._physics, self._section.grid.cells(columns, rows)
        c = self._section.stiffness(cells, self._frequency)
        strains = (0, 1, 2) if physics.psv else (0, 2)
        if physics.coupled:
            turned = voigt(c, not physics.psv, cells.get("tilt", 0.0))
            places = combinations_with_replacement(range(len(strains)), 2)
            matrix = {(strains[i], strains[j]): turned[..., i, j] for i, j in places}
        else:
            matrix = (
                {(0, 0): c.c11, (0, 1): c.c13, (1, 1): c.c33, (2, 2): c.c55}
                if physics.psv
                else {(0, 0): c.c66, (2, 2): c.c55}
            )
        fluid, modulus = c.c55 == 0, frame.density * frame.speed**2
        return cells["density"] / frame.density, {place: values / modulus for place, values in matrix.items()}, fluid
