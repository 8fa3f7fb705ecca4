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
from wavesim.solvers.staggered.design.sea_floor import SeaFloor, Treatment, fluid_solid_depths, sea_floors
from wavesim.solvers.staggered.design.spacing import Spacings, needed_spacing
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
    """The grid chosen for a shot, with the spacings that the shot needs and any warnings about its accuracy."""

    grid: StaggeredGrid
    direct_grid: StaggeredGrid  # some of the same nodes, for a run of the direct wave alone
    layered: LayeredModel  # the layers inside the grid
    needs: Spacings
    warnings: tuple[str, ...]
    floors: Floors  # how the grid treats each level fluid-solid interface
    at_contacts: ContactErrors
    stretch: Stretch | None = None

    @property
    def closed(self) -> list[SeaFloor]:
        """The sea floors that the grid treats as boundaries, with one-sided differences, in place of averaging them."""
        return [floor for floor, treatment in self.floors.items() if treatment is Treatment.CLOSED]

    @property
    def phases(self) -> tuple[float, float]:
        """The largest k dx and k dz [rad] of the waves that the grid must carry."""
        deep = self.stretch.phase if self.stretch else 0.0
        return self.needs.kx * self.grid.x.spacing, max(self.needs.kz * self.grid.z.spacing, deep)

    def with_even_rows(self) -> "GridPlan":
        """Return this choice of grid with evenly spaced rows, in place of any that grow further apart with depth.

        It is for reusing the grid in another earth model, which may be slower at depth.
        """
        return replace(self, grid=replace(self.grid, z=self.stretch.even), stretch=None) if self.stretch else self

    def without_surface(self) -> "GridPlan":
        """Return this choice of grid with an absorbing layer at the top, in place of the free surface."""
        return replace(self, grid=_without_surface(self.grid), direct_grid=_without_surface(self.direct_grid))


def plan_grid(setup: ShotSetup, resolution: float, padded: Padding, is_local: bool) -> GridPlan:
    """Choose a shot's staggered grid: its spacings, its extent, its absorbing layers and the depths of its rows.

    `resolution` is the largest k dx [rad] at which the method's derivatives are accurate, and `padded` rounds up the
    size of an axis. `is_local` is true for finite differences. The grid may then get one-sided differences at sea
    floors, and rows that grow further apart with depth.
    """
    solver, (x, z) = setup.run.solver, setup.geometry.points
    x_span, z_span = echo_spans(setup)
    floors = sea_floors(setup)
    # The rows can be fitted to two depths, of which a free surface is one.
    on_rows = floors[: 1 if setup.rock.has_free_top else 2]
    closed = [floor for floor in on_rows if is_local and _suits_closure(floor)]
    errors = RowErrors(setup, steep_sections(setup, x_span, z_span))

    def fitted(dz: float) -> Floors:
        """Return how a grid with rows `dz` [m] apart would represent each sea floor, once aligned with the floors.

        Rows can be aligned with two depths at most, counting a free surface. An aligned sea floor gets one-sided
        differences (CLOSED) or is averaged on a row (ON_ROW). The others are averaged between rows (OFF_ROW).
        """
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
    x_axis = _axis(x_domain, dx, x_cells, _x_anchor(setup, dx), lambda size: padded(size, "x"))
    if setup.rock.has_free_top:
        inner = _axis((0.0, z_domain[1]), dz, 0, -dz / 2, int).size
        z_axis = Axis(-dz / 2, dz, inner + z_cells, (0, z_cells))
    else:
        z_axis = _axis(z_domain, dz, z_cells, _z_anchor(setup, dz), lambda size: padded(size, "z"))
    grid = StaggeredGrid(x_axis, z_axis)
    bounds = solver.z or grid.z.domain
    layered = setup.rock.layered.within((-np.inf, bounds[1]) if setup.rock.has_free_top else bounds)
    inside = [floor for floor in floors if setup.rock.layered.interfaces[floor.index] in layered.interfaces]
    treatments = {floor: _treatment(floor, grid.z, floor in closed) for floor in inside}
    warnings = tuple(accuracy_warnings(errors, layered, grid, needs, treatments, fitted, at_contacts))
    whole = _without_surface(grid) if setup.keeps_ghost else grid
    direct_grid = StaggeredGrid(
        _cropped(whole.x, x, echo.for_direct_wave(x_cells), lambda n: padded(n, "x")),
        _cropped(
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
    """Whether a sea `floor` can be treated as a boundary with one-sided differences, in place of being averaged.

    Those differences span the grid's width and have no terms for tilted anisotropy, so the solid must be untilted and
    no fluid-solid interface may slope.
    """
    rock = floor.setup.rock
    is_tilted = rock.layered.media[floor.solid].tilt if rock.layers_are_exact else rock.is_tilted
    return not (is_tilted or rock.has_sloping_sea_floor())


def _treatment(floor: SeaFloor, axis: Axis, wants_closure: bool) -> Treatment:
    """Return how the rows of the vertical grid `axis` represent `floor`, a level fluid-solid interface.

    OFF_ROW means that it falls between the rows of vz, and is averaged. On such a row it is CLOSED (given one-sided
    differences) if `wants_closure` is true and it is clear of other boundaries and the absorbing layers. Otherwise it
    is ON_ROW, and is averaged.
    """
    cells = (floor.depth - axis.first) / axis.spacing - 0.5
    if abs(cells - round(cells)) > _ON_A_ROW:
        return Treatment.OFF_ROW
    (top, base), room = axis.domain, (_MARGIN - 1) * axis.spacing
    is_clear = top + room <= floor.depth <= base - room and axis.spacing <= floor.most_dz_for_closure * (1 + 1e-9)
    return Treatment.CLOSED if wants_closure and is_clear else Treatment.ON_ROW


def _without_surface(grid: StaggeredGrid) -> StaggeredGrid:
    """Return the `grid` with its rows continued above any free surface, into an absorbing layer."""
    if not grid.has_free_top:
        return grid
    z, sponge = grid.z, grid.z.sponges[1]
    added = sponge + _MARGIN
    return StaggeredGrid(grid.x, Axis(z.first - added * z.spacing, z.spacing, z.size + added, (sponge, sponge)))


def _cropped(axis: Axis, points: FloatArray, cells: int | None, padded: Callable[[int], int]) -> Axis:
    """Return a grid `axis` shortened round the sources and receivers at `points` [m], to simulate the direct wave.

    An absorbing layer far from the points is replaced by a near one, at least `cells` nodes thick. One that is already
    near is kept, so that its echo cancels when the direct wave is subtracted from the full simulation. `padded` rounds
    up the number of nodes. If `cells` is None, or no nodes would be saved, `axis` is returned as it is.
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
    """Return the bounds [m] along one axis of the region to simulate, without its absorbing layers.

    `given` holds the user's bounds. If it is None, the result is the range `span` plus a margin for the interpolation
    stencils, a fixed number of cells of size `spacing` [m]. Otherwise it is `given`, widened where necessary to leave
    that margin round `points`, the coordinates of the sources and receivers.
    """
    margin = _MARGIN * spacing
    if given is None:
        return span[0] - margin, span[1] + margin
    return min(given[0], points.min() - margin), max(given[1], points.max() + margin)


def _floor_depth(setup: ShotSetup) -> float | None:
    """Return the depth [m] of the fluid-solid interface nearest to the source, or None if there is none."""
    depths = fluid_solid_depths(setup)
    return float(depths[np.abs(depths - setup.run.source.z).argmin()]) if len(depths) else None


def _x_anchor(setup: ShotSetup, dx: float) -> float:
    """Return the x [m] with which to align the grid's columns of nodes, which are `dx` [m] apart.

    It is the left of the user's domain if one is given, and else the source's x in a layered model. In a gridded model
    the nodes lie symmetrically about the middle of the cells, and on the cells if they are as far apart. The shots of a
    survey can then share a grid.
    """
    cells, given = setup.rock.cells, setup.run.solver.x
    left, right = cells.along
    if given or right == left:
        return given[0] if given else setup.run.source.x
    return (left + right + dx * (round((right - left) / cells.dx) % 2)) / 2


def _z_anchor(setup: ShotSetup, dz: float) -> float:
    """Return the depth [m] with which to align the grid's rows of nodes, which are `dz` [m] apart.

    It is `dz` / 2 below the fluid-solid interface nearest to the source, which then lies on a row of shear stress. With
    no such interface it is the top of the user's domain if one is given, or else the source's depth.
    """
    floor, given = _floor_depth(setup), setup.run.solver.z
    if floor is not None:
        return floor + dz / 2
    return given[0] if given else setup.run.source.z


def _fitting_sea_floors(setup: ShotSetup, dz: float, floors: Sequence[SeaFloor]) -> float:
    """Return the row spacing `dz` [m], reduced so that a whole number of rows fits between two level boundaries.

    They are the free surface and the sea floor nearest to the source or, with no free surface, the two `floors`. If
    there are not two, or they are within `dz` of each other, `dz` is returned as it is. Shifting the rows can align
    them with one boundary, but a second needs the right spacing.
    """
    depths = [0.0, _floor_depth(setup) or 0.0] if setup.rock.has_free_top else [floor.depth for floor in floors]
    apart = abs(depths[1] - depths[0]) if len(depths) == 2 else 0.0
    return apart / math.ceil(apart / dz - 1e-9) if apart > dz else dz


def _axis(domain: tuple[float, float], spacing: float, cells: int, anchor: float, padded: Callable[[int], int]) -> Axis:
    """Return a grid axis that covers the range `domain` [m], with an absorbing layer added at each end.

    Its nodes lie at whole multiples of `spacing` [m] from the coordinate `anchor` [m]. Each layer has `cells` nodes,
    plus half of those that `padded` adds in rounding up the total. Over a billion nodes raise an InputError.
    """
    if not (domain[1] - domain[0]) / spacing < 1e9:
        raise InputError(
            f"a spacing of {spacing:g} m gives over a billion nodes along one axis; check the units", "solver"
        )
    low, high = math.floor((domain[0] - anchor) / spacing + 1e-9), math.ceil((domain[1] - anchor) / spacing - 1e-9)
    inner = high - low + 1
    size = padded(inner + 2 * cells)
    before = (size - inner) // 2
    return Axis(anchor + (low - before) * spacing, spacing, size, (before, size - inner - before))
