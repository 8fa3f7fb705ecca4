"""The domain, the absorbing layers (sponges) round it, and where its rows lie.

The domain is the box of `timedomain/echoes.py`, with a margin. The rows are then shifted and spaced so that a free
surface and a sea floor lie on rows of vz. The sponges have the cells that `timedomain/sponge_echo.py` finds.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.errors import InputError
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.constants import GRID_SPONGE
from wavesim.solvers.staggered.design.accuracy_warnings import accuracy_warnings
from wavesim.solvers.staggered.design.bodies import spacing_for_bodies
from wavesim.solvers.staggered.design.contact_errors import ContactErrors
from wavesim.solvers.staggered.design.gridded import gridded_spacing
from wavesim.solvers.staggered.design.row_errors import Floors, RowErrors
from wavesim.solvers.staggered.design.sea_floor import SeaFloor, Treatment, sea_floors
from wavesim.solvers.staggered.design.spacing import Needs, needed_spacing
from wavesim.solvers.staggered.design.steep_sections import steep_sections
from wavesim.solvers.staggered.design.stretch import Stretch, stretch_of
from wavesim.solvers.staggered.grid import Axis, StaggeredGrid
from wavesim.solvers.staggered.points import POINT
from wavesim.solvers.timedomain.echoes import cusp_allowance, echo_spans, given_bounds
from wavesim.solvers.timedomain.sponge_echo import SpongeEcho

_MARGIN = POINT.half_width - 1  # cells between the sponges and any point or interface
_ON_A_ROW = 1e-3  # cells

Padding = Callable[[int, str], int]  # from the least size and the name of an axis to the size to use


@dataclass(frozen=True)
class GridPlan:
    grid: StaggeredGrid
    direct_grid: StaggeredGrid  # some of the same nodes, for a run of the direct wave alone
    layered: LayeredModel  # the layers inside the grid
    needs: Needs
    warnings: tuple[str, ...]
    floors: Floors  # how it holds each level fluid-solid interface
    at_contacts: ContactErrors
    stretch: Stretch | None = None

    @property
    def closed(self) -> list[SeaFloor]:
        return [floor for floor, treatment in self.floors.items() if treatment is Treatment.CLOSED]

    @property
    def phases(self) -> tuple[float, float]:
        """The most radians a cell along x and z."""
        deep = self.stretch.phase if self.stretch else 0.0
        return self.needs.kx * self.grid.x.spacing, max(self.needs.kz * self.grid.z.spacing, deep)

    def with_even_rows(self) -> "GridPlan":
        """For other rock, which may not be as fast at depth."""
        return replace(self, grid=replace(self.grid, z=self.stretch.even), stretch=None) if self.stretch else self

    def without_surface(self) -> "GridPlan":
        """For a shot whose top absorbs."""
        return replace(self, grid=_without_surface(self.grid), direct_grid=_without_surface(self.direct_grid))


def plan_grid(setup: ShotSetup, resolution: float, padded: Padding, is_local: bool) -> GridPlan:
    """`resolution` is the most radians a cell that the method's derivatives carry.

    If those are local, it gets closures at the fluid-solid interfaces that have room for them, and stretched rows.
    """
    solver, source, (x, z) = setup.run.solver, setup.run.source, setup.geometry.points
    x_span, z_span = echo_spans(setup)
    floors = sea_floors(setup)
    # The rows can be fitted to two depths, of which a free surface is one.
    on_rows = floors[: 1 if setup.rock.has_free_top else 2]
    closed = [floor for floor in on_rows if is_local and _suits_closure(floor)]
    errors = RowErrors(setup, steep_sections(setup, x_span, z_span))

    def fitted(dz: float) -> Floors:
        """How rows that are fitted to the floors would hold them."""
        found = {floor: Treatment.ON_ROW if floor in on_rows else Treatment.OFF_ROW for floor in floors}
        return found | {floor: Treatment.CLOSED for floor in closed if dz <= floor.most_dz_for_closure}

    needs = needed_spacing(errors, x_span, resolution, fitted)
    needs = spacing_for_bodies(setup, gridded_spacing(setup, needs, resolution), x_span, z_span)
    dx, dz = solver.dx or needs.dx, solver.dz or needs.dz
    refines = not (solver.dx or solver.dz or setup.rock.has_sloping_sea_floor())
    at_contacts = ContactErrors.planned(setup, dx, dz, min(needs.dx / dx, needs.dz / dz), refines)
    dx, dz = dx / at_contacts.finer, solver.dz or _fitting_sea_floors(setup, dz / at_contacts.finer, on_rows)
    x_domain = _domain(given_bounds(setup, solver.x, x_span), x_span, x, dx)
    z_domain = _domain(given_bounds(setup, solver.z, z_span), z_span, z, dz)
    echo = SpongeEcho.of(setup, (dx, dz), GRID_SPONGE)
    cells = echo.nodes
    x_cells = solver.absorbing_cells or cells + int(cusp_allowance(setup.waves, "z", z_domain[1] - z_domain[0]) / dx)
    z_cells = solver.absorbing_cells or cells + int(cusp_allowance(setup.waves, "x", x_domain[1] - x_domain[0]) / dz)
    x_axis = _axis(x_domain, dx, x_cells, solver.x[0] if solver.x else source.x, lambda size: padded(size, "x"))
    if setup.rock.has_free_top:
        inner = _axis((0.0, z_domain[1]), dz, 0, -dz / 2, int).size
        z_axis = Axis(-dz / 2, dz, inner + z_cells, (0, z_cells))
    else:
        z_axis = _axis(z_domain, dz, z_cells, _z_anchor(setup, dz), lambda size: padded(size, "z"))
    grid = StaggeredGrid(x_axis, z_axis)
    bounds = solver.z or grid.z.domain
    layered = setup.rock.layered.within((-np.inf, bounds[1]) if setup.rock.has_free_top else bounds)
    treatments = {floor: _treatment(floor, grid.z, floor in closed) for floor in floors if _holds(layered, floor)}
    warnings = tuple(accuracy_warnings(errors, layered, grid, needs, treatments, fitted, at_contacts))
    whole = _without_surface(grid) if setup.keeps_ghost else grid
    direct_grid = StaggeredGrid(
        _round_points(whole.x, x, echo.for_direct_wave(x_cells), lambda n: padded(n, "x")),
        _round_points(
            whole.z, np.append(z, [0.0] * whole.has_free_top), echo.for_direct_wave(z_cells), lambda n: padded(n, "z")
        ),
    )
    warnings = (*warnings, *echo.warnings(grid.thinnest_sponge))
    # The direct wave's run has no fast rock, so it could not share a sponge of stretched rows.
    shares_sponges = not setup.run.recording.direct_wave and echo.for_direct_wave(z_cells) is None
    keeps_rows = not is_local or solver.dz or solver.z or setup.run.snapshots or shares_sponges or at_contacts.is_smooth
    stretch = None if keeps_rows else stretch_of(errors, treatments, z_axis, resolution)
    grid = replace(grid, z=stretch.rows) if stretch else grid
    return GridPlan(grid, direct_grid, layered, needs, warnings, treatments, at_contacts, stretch)


def _suits_closure(floor: SeaFloor) -> bool:
    """A closure runs right across the grid, and has no terms for a tilt."""
    rock = floor.setup.rock
    is_tilted = rock.layered.media[floor.solid].tilt if rock.layers_are_exact else rock.is_tilted
    return not (is_tilted or rock.has_sloping_sea_floor())


def _holds(layered: LayeredModel, floor: SeaFloor) -> bool:
    return floor.setup.rock.layered.interfaces[floor.index] in layered.interfaces


def _treatment(floor: SeaFloor, axis: Axis, wants_closure: bool) -> Treatment:
    """A given spacing or domain may leave it between rows, or too near another boundary or a sponge for a closure."""
    cells = (floor.depth - axis.first) / axis.spacing - 0.5
    if abs(cells - round(cells)) > _ON_A_ROW:
        return Treatment.OFF_ROW
    (top, base), room = axis.domain, (_MARGIN - 1) * axis.spacing
    is_clear = top + room <= floor.depth <= base - room and axis.spacing <= floor.most_dz_for_closure * (1 + 1e-9)
    return Treatment.CLOSED if wants_closure and is_clear else Treatment.ON_ROW


def _without_surface(grid: StaggeredGrid) -> StaggeredGrid:
    """The same nodes, continued upward into an absorbing layer."""
    if not grid.has_free_top:
        return grid
    z, sponge = grid.z, grid.z.sponges[1]
    return StaggeredGrid(
        grid.x, Axis(z.first - (sponge + _MARGIN) * z.spacing, z.spacing, z.size + sponge + _MARGIN, (sponge, sponge))
    )


def _round_points(axis: Axis, points: FloatArray, cells: int | None, padded: Callable[[int], int]) -> Axis:
    """Uniform rock needs no room beyond the points, so a far sponge gives way to a near one of so many `cells`.

    The other sponges stay as they are, and their echoes cancel those of the whole run.
    """
    if cells is None:
        return axis
    nodes = (points - axis.first) / axis.spacing
    low, high = math.floor(nodes.min()) - _MARGIN - cells, math.ceil(nodes.max()) + _MARGIN + cells + 1
    cuts_low = low > max(0, axis.sponges[0] + _MARGIN - cells)
    cuts_high = axis.size - high > max(0, axis.sponges[1] + _MARGIN - cells)
    low, high = low if cuts_low else 0, high if cuts_high else axis.size
    size = padded(high - low)
    if size >= axis.size:
        return axis
    first, spare = low if cuts_high else high - size, size - (high - low)
    before = (cells + (0 if cuts_high else spare)) if cuts_low else axis.sponges[0]
    after = cells + spare if cuts_high else axis.sponges[1]
    return Axis(axis.first + first * axis.spacing, axis.spacing, size, (before, after))


def _domain(
    given: tuple[float, float] | None, span: tuple[float, float], points: FloatArray, spacing: float
) -> tuple[float, float]:
    margin = _MARGIN * spacing
    if given is None:
        return span[0] - margin, span[1] + margin
    return min(given[0], points.min() - margin), max(given[1], points.max() + margin)


def _sea_floor(setup: ShotSetup) -> float | None:
    """The depth of the fluid-solid interface nearest to the source."""
    source = setup.run.source
    fluid_solids = setup.rock.layered.depths(source.x)[np.diff(setup.rock.layered.is_fluid())]
    return float(fluid_solids[np.abs(fluid_solids - source.z).argmin()]) if len(fluid_solids) else None


def _z_anchor(setup: ShotSetup, dz: float) -> float:
    """A depth that must be a row of nodes. The sea floor is best half way between two, on the shear stresses."""
    floor, given = _sea_floor(setup), setup.run.solver.z
    if floor is not None:
        return floor + dz / 2
    return given[0] if given else setup.run.source.z


def _fitting_sea_floors(setup: ShotSetup, dz: float, floors: Sequence[SeaFloor]) -> float:
    """Shifting the rows puts one boundary on the shear stresses, and their spacing a second."""
    depths = [0.0, _sea_floor(setup) or 0.0] if setup.rock.has_free_top else [floor.depth for floor in floors]
    apart = abs(depths[1] - depths[0]) if len(depths) == 2 else 0.0
    return apart / math.ceil(apart / dz - 1e-9) if apart > dz else dz


def _axis(domain: tuple[float, float], spacing: float, cells: int, anchor: float, padded: Callable[[int], int]) -> Axis:
    if not (domain[1] - domain[0]) / spacing < 1e9:
        raise InputError(
            f"a spacing of {spacing:g} m gives over a billion nodes along one axis; check the units", "solver"
        )
    low, high = math.floor((domain[0] - anchor) / spacing + 1e-9), math.ceil((domain[1] - anchor) / spacing - 1e-9)
    inner = high - low + 1
    size = padded(inner + 2 * cells)
    before = (size - inner) // 2
    return Axis(anchor + (low - before) * spacing, spacing, size, (before, size - inner - before))
