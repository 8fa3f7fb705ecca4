"""The automatic mesh of one shot: its domain, its bands of rows, its columns and its sponges."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy.ndimage

from wavesim.arrays import BoolArray, FloatArray, Span
from wavesim.earth.model import bodies_of
from wavesim.earth.rock.stiffness import RAYLEIGH
from wavesim.errors import InputError
from wavesim.problem.rock.base import Contacts
from wavesim.problem.rock.gridded import GriddedRock
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.constants import CROSSINGS, MESH, MESH_SPONGE
from wavesim.solvers.error_budget import ErrorBudget, top_frequency
from wavesim.solvers.sem.absorbing import ElementSponge
from wavesim.solvers.sem.gll import basis_of
from wavesim.solvers.sem.mesh import Band, Mesh, Sponges
from wavesim.solvers.sem.meshing.columns import NARROWEST, column_edges, divided, kinks, round_source, with_edges
from wavesim.solvers.sem.meshing.lines import MeshLine, fixed_lines, refuse_slivers, with_reflectors
from wavesim.solvers.sem.meshing.sizes import DEFAULT_ORDER, SizeMap, crossing_time, in_elements, sharpening
from wavesim.solvers.sem.meshing.thin_zones import with_thin_zones
from wavesim.solvers.sem.rock.base import MeshRock, zones_at
from wavesim.solvers.sem.rock.gridded import GriddedMeshRock
from wavesim.solvers.sem.rock.layered import STEEPEST_ROW, LayeredMeshRock
from wavesim.solvers.sem.storage import WIDTH
from wavesim.solvers.timedomain.echoes import cusp_allowance, echo_spans, given_bounds
from wavesim.solvers.timedomain.record_strength import point_weights, reads_strain
from wavesim.solvers.timedomain.relaxation import TimeDomainAttenuation
from wavesim.solvers.timedomain.sponge_echo import SpongeEcho

_FEWEST_SPONGE_NODES, _MOST_SPONGE_NODES = 24, 120
_CORNER = 25.0  # degrees
_ACROSS_A_BODY, _LEAST_SHARE = 0.4, 0.1  # an element there, as a share of the body and of its usual size
_BESIDE_A_POINT = 0.1  # of an element: the narrowest column between faults, which shortens the time step as much
_SPARE = 1.25  # times the size that the direct wave needs, to which its own run keeps the elements as they are
_MOST_ELEMENTS = 300_000  # along one axis


@dataclass(frozen=True, eq=False)
class Mesher:
    """`setup` has only the layers inside the domain."""

    setup: ShotSetup
    attenuation: TimeDomainAttenuation
    order: int
    rock: MeshRock
    along: Span
    down: Span

    @classmethod
    def of(cls, setup: ShotSetup) -> "Mesher":
        solver, attenuation = setup.run.solver, TimeDomainAttenuation(setup.waves)
        order = solver.order or DEFAULT_ORDER
        smallest = crossing_time(setup, order) * setup.rock.extremes.slowest.min()
        room = in_elements(setup.waves, MESH.margin) * max(smallest, order * (solver.dx or 0))
        along, down = echo_spans(setup, ErrorBudget.of(setup.run.solver).relief * smallest / 2, room)
        along, down = given_bounds(setup, solver.x, along) or along, given_bounds(setup, solver.z, down) or down
        if solver.z:
            setup = setup.with_layers(
                setup.rock.layered.within((-np.inf, down[1]) if setup.rock.has_free_top else down)
            )
        rock: MeshRock
        match setup.rock:  # The one place where this solver tells the two kinds of rock apart.
            case GriddedRock(gridded=whole):
                gridded = whole.within(along, (-np.inf, down[1]) if setup.rock.has_free_top else down)
                spacing = crossing_time(setup, DEFAULT_ORDER) * float(setup.rock.extremes.slowest.min()) / DEFAULT_ORDER
                rock = GriddedMeshRock(setup.rock, setup.run.model, gridded, attenuation.frequency, spacing)
            case _:
                rock = LayeredMeshRock(setup.rock, setup.run.model, attenuation, along)
        return cls(setup, attenuation, order, rock, along, down)

    @cached_property
    def mesh(self) -> Mesh:
        setup, basis = self.setup, basis_of(self.order)
        widths = self.needed_widths if setup.run.solver.dx is None else self._given("dx", self.x)
        lines = [line.depths for line in self.followed]
        source, fit = (
            (np.unique(setup.geometry.elements.x), self._source_share),
            ErrorBudget.of(setup.run.solver).relief,
        )
        fixed = [float(self.x[0]), *self.fault_edges.tolist(), float(self.x[-1])]
        columns = column_edges(basis, self.x, widths, lines, fixed, self.rock.faults(), *source, fit)
        bands = tuple(replace(band, edges=self._rows(band)) for band in self._bands)
        sizes = self.sizes

        def end(depths: FloatArray) -> ElementSponge:
            there = np.interp(sizes.x, self.x, depths)
            size = setup.run.solver.dz * self.order if setup.run.solver.dz else sizes.at(sizes.heights, there).min()
            return self._sponge(size, sizes.at(sizes.fastest, there).max(), is_end=True)

        left, right = (self._sponge(widths[side], sizes.fastest[side].max(), is_end=False) for side in (0, -1))
        has_top, has_base = self._free_ends
        top = None if has_top else end(bands[0].top)
        bottom = None if has_base else end(bands[-1].base)
        return Mesh(self.order, self.x, columns, bands, Sponges(left, right, top, bottom))

    def for_direct_wave(self, mesh: Mesh, setup: ShotSetup) -> Mesh:
        """A mesh with the same elements wherever they will do, for one of the `direct_shots`."""
        solver = setup.run.solver
        size = solver.dz * self.order if solver.dz else self.time * setup.slowest_from_source
        is_fluid, bands = setup.rock.stiffnesses[setup.source_layer].is_fluid, list(mesh.bands)
        left, right, top, bottom = mesh.sponges
        margin = max(round(self._margin), 2)
        rows = np.linspace(0, 1, margin + 1)
        if top is None and not setup.rock.has_free_top:
            bands.insert(0, replace(bands[0], top=bands[0].top - margin * size, base=bands[0].top, edges=rows))
        if bottom is None:
            bands.append(replace(bands[-1], top=bands[-1].base, base=bands[-1].base + margin * size, edges=rows))
        for index, band in enumerate(bands):
            counts = np.ceil(np.diff(band.edges) * (band.base - band.top).max() / (_SPARE * size)).astype(int)
            parts = (
                np.linspace(band.edges[row], band.edges[row + 1], count + 1)[1:] for row, count in enumerate(counts)
            )
            bands[index] = replace(band, edges=np.concatenate([[0], *parts]), is_fluid=is_fluid, zone=0)
        own = self._sponge(size, setup.rock.fastest[setup.source_layer], is_end=True)
        top, bottom = (each if each and each.size < _SPARE * own.size else own for each in (top, bottom))
        return replace(
            mesh, bands=tuple(bands), sponges=Sponges(left, right, None if setup.rock.has_free_top else top, bottom)
        )

    @cached_property
    def time(self) -> float:
        """In which the slowest wave may cross an element [s]."""
        return crossing_time(self.setup, self.order)

    @property
    def _margin(self) -> float:
        return in_elements(self.setup.waves, MESH.margin)

    @cached_property
    def echo(self) -> SpongeEcho:
        """The law of the sponges, whose echo grows if a given spacing makes the elements smaller than they need be."""
        echo, solver = SpongeEcho.of(self.setup, None, MESH_SPONGE), self.setup.run.solver
        size = self.time * self.setup.rock.extremes.slowest.min()
        given = min([size, *(self.order * each for each in (solver.dx, solver.dz) if each)])
        return replace(echo, of_one_node=echo.of_one_node * (size / given) ** 2)

    def _given(self, key: str, x: FloatArray) -> FloatArray:
        return np.full(x.shape, getattr(self.setup.run.solver, key) * self.order)

    @cached_property
    def x(self) -> FloatArray:
        """The vertices of the lines: their own, and enough others to show where a line leaves its interface."""
        setup, solver = self.setup, self.setup.run.solver
        smallest = self.time * setup.rock.extremes.slowest.min()
        finest = min(smallest, *(self.order * each for each in (solver.dx, solver.dz, smallest) if each))
        if not max(np.ptp(self.along), np.ptp(self.down)) < _MOST_ELEMENTS * finest:
            raise InputError(f"elements of {finest:.3g} m are too many for this domain; check the units", "solver")
        margin = self._margin * max(smallest, self.order * (solver.dx or 0))
        margin += cusp_allowance(setup.waves, "z", np.ptp(self.down))
        left = min(self.along[0], setup.geometry.points[0].min() - margin)
        right = max(self.along[1], setup.geometry.points[0].max() + margin)
        if self.rock.is_flat:
            return np.array([left, (left + right) / 2, right])
        corners = self.rock.corners()
        even = np.linspace(left, right, int(np.clip(4 * (right - left) / smallest, 16, 20_000)))
        return np.union1d(even, corners[(corners > left) & (corners < right)])

    @cached_property
    def plain_sizes(self) -> SizeMap:
        """For the waves alone, before it is known which interfaces cross the elements."""
        slowest, x = self.setup.rock.extremes.slowest, self.x
        margin = (self._margin + 1) * self.time * slowest[np.isfinite(slowest)].max()
        ground = self.rock.ground(x)
        depths = np.concatenate([self.down, *self.rock.zones(x).boundaries, *([] if ground is None else [ground])])
        down = depths.min() - margin * (ground is None), depths.max() + margin
        return SizeMap.of(self.setup, self.rock, self.time, (x[0], x[-1]), down)

    @cached_property
    def is_crossing(self) -> BoolArray:
        """For each cut of the size map's profiles, whether it is heard and no line follows it."""
        sizes = self.plain_sizes
        depths = sizes.profiles.depths
        is_crossing = (depths >= self.down[0]) & (depths <= self.down[1])
        for line in self.followed:
            is_crossing &= (
                np.abs(depths - np.interp(sizes.x, self.x, line.depths)[:, None]) > 1e-4 * sizes.heights.min()
            )
        return is_crossing

    @cached_property
    def sizes(self) -> SizeMap:
        sizes = self.plain_sizes
        sizes = sizes.shrunk(*self._reading_slopes(), MESH.at_receivers)
        if len((elements := self.setup.geometry.elements).x) > 1:  # They cannot all lie in the middle of an element.
            sizes = sizes.shrunk(elements.x, elements.z, self._source_share)
        if not self.setup.run.source.is_sh:
            sizes = with_thin_zones(
                sizes, self.followed, self.rock.zones(self.x), self.x, self.time, top_frequency(self.setup.waves)
            )
        for outline, _ in bodies_of(self.setup.run.model):  # A small one's field changes faster than its waves.
            left, right, top, base = outline.bounds
            x, z = (np.ravel(each) for each in np.meshgrid(np.linspace(left, right, 9), np.linspace(top, base, 9)))
            if (is_heard := (x >= sizes.x[0]) & (x <= sizes.x[-1])).any():
                widest = sizes.near(sizes.plain[1], x, z).max() * sharpening(self.setup.waves)
                share = max(_ACROSS_A_BODY * max(right - left, base - top) / widest, _LEAST_SHARE)
                sizes = sizes.shrunk(x[is_heard], z[is_heard], share) if share < 1 else sizes
        for line in self.followed:  # The field is singular at a corner, but for a crest of the ground.
            corners = kinks(self.x, [line.depths], _CORNER) if line.key else self.rock.faults()
            if line.key == "model.surface":
                beside = np.interp(corners + 1e-3 * sizes.heights.min() * np.array([[-1], [1]]), self.x, line.depths)
                corners = corners[np.interp(corners, self.x, line.depths) > beside.mean(axis=0)]
            sizes = sizes.shrunk(
                corners, np.interp(corners, self.x, line.depths), min(MESH.at_corners / sharpening(self.setup.waves), 1)
            )
        return sizes.crossed(self.is_crossing, self.steep_crossings, self.setup)

    @cached_property
    def fault_edges(self) -> FloatArray:
        """The x [m] of the vertical contacts that get the edge of a column."""
        sizes, x = self.plain_sizes, self.x
        widths = (
            np.interp(x, sizes.x, sizes.widths.min(axis=1))
            if self.setup.run.solver.dx is None
            else self._given("dx", x)
        )
        fixed = with_edges([x[0], x[-1]], x, _BESIDE_A_POINT * widths, self._faults_beside_points(widths.max()))
        return np.array(with_edges(fixed, x, NARROWEST * widths, self.rock.faults())[1:-1])

    def _faults_beside_points(self, reach: float) -> FloatArray:
        """The x [m] of the faults that would spoil a reading from within its element, the most harmful first."""
        setup, faults, (x, z) = self.setup, self.rock.faults(), self.setup.geometry.points
        if not len(faults):
            return faults
        along, down = ((each.min() - reach, each.max() + reach) for each in (x, z))
        found = setup.rock.contacts(along, down, reach / 4, STEEPEST_ROW)
        found = found.where(found.is_vertical & np.isin(found.x, faults))
        point, contact, distance = found.near(x, z, reach)
        laws = np.where(reads_strain(setup), CROSSINGS.mesh_strains, CROSSINGS.mesh_motion) * np.sqrt(
            point_weights(setup)
        )
        harm = laws[point] * found.step[contact] * (1 - distance / reach)
        worst = np.zeros(len(x))
        np.maximum.at(worst, point, harm)
        if np.linalg.norm(worst) < ErrorBudget.of(setup.run.solver).elements:
            return faults[:0]
        return found.x[contact[np.argsort(np.abs(found.x[contact] - x[point]) / laws[point], kind="stable")]]

    @cached_property
    def steep_crossings(self) -> Contacts:
        """The contacts that are too steep for the rows to follow, and that lie on no column's edge."""
        sizes = self.plain_sizes
        found = self.setup.rock.contacts(self.along, self.down, sizes.z[1] - sizes.z[0], STEEPEST_ROW)
        return found.where(~(found.is_vertical & np.isin(found.x, self.fault_edges)))

    def _reading_slopes(self) -> tuple[FloatArray, FloatArray]:
        """The receivers that record a derivative of the field: a fluid's motion, or the pressure in rock."""
        setup = self.setup
        in_fluid = zones_at(self.rock, setup.x, setup.z) % 2 != self.rock.zones(self.x).starts_fluid
        reads = np.any([in_fluid != (name == "pressure") for name in setup.run.receivers.components], axis=0)
        return setup.x[reads], setup.z[reads]

    @cached_property
    def followed(self) -> list[MeshLine]:
        """From the top down."""
        lines = fixed_lines(self.rock, self.x, self.plain_sizes)
        refuse_slivers(lines, self.x, self.plain_sizes)
        lines = with_reflectors(lines, self.rock, self.x, self.plain_sizes, self.down, self.setup)
        if not self.setup.run.source.is_sh:
            return lines
        # SH waves stay in the solid of the source, whose boundaries are free.
        zone = self._source_zone
        return [line for line in lines if line.zone == zone or (line.zone == zone + 1 and line.key)]

    @cached_property
    def _source_zone(self) -> int:
        zones = zones_at(self.rock, self.setup.geometry.elements.x, self.setup.geometry.elements.z, is_solid=True)
        if np.ptp(zones):
            problem = "has SH elements on both sides of a fluid, which the spectral elements cannot join"
            raise InputError(f'{problem}; use method = "fd"', "source.array")
        return int(zones[0])

    @property
    def _free_ends(self) -> tuple[bool, bool]:
        if not self.setup.run.source.is_sh:
            return self.setup.rock.has_free_top, False
        zone, lines = self._source_zone, self.followed
        return self.setup.rock.has_free_top or zone > 0, bool(lines) and lines[-1].zone > zone

    @cached_property
    def _bands(self) -> list[Band]:
        """Each with one row."""
        lines, (has_top, has_base), zones = list(self.followed), self._free_ends, self.rock.zones(self.x)
        top = [] if has_top else [MeshLine(self._outer(lines[0] if lines else None, -1), 0)]
        base = [] if has_base else [MeshLine(self._outer(lines[-1] if lines else None, 1), 0)]
        lines = top + lines + base
        return [
            Band(upper.depths, lower.depths, np.array([0.0, 1.0]), zones.is_fluid(upper.zone), upper.zone)
            for upper, lower in pairwise(lines)
        ]

    def _outer(self, line: MeshLine | None, side: int) -> FloatArray:
        """The top (`side` -1) or the bottom (1) of the domain: level, or parallel to the last line if that is less."""
        setup, sizes, x, edge = self.setup, self.plain_sizes, self.x, self.down[side > 0]
        interface = side * np.minimum(side * self.rock.deepest(x)[side > 0], side * edge)
        has_rock = np.isfinite(interface)
        # Each as its x, its depths and the elements that must lie beyond it.
        held = [
            (*setup.geometry.points, self._margin),
            (x[has_rock], interface[has_rock], self._margin + (1 if setup.rock.layers_are_exact else 0)),
            *([(x, line.depths, self._margin + 1)] if line else []),
            *([(x, np.full(len(x), edge), 0.0)] if setup.run.snapshots or setup.run.solver.z else []),
        ]
        size = max(sizes.heights[:, -1 if side > 0 else 0].min(), self.order * (setup.run.solver.dz or 0))
        at, depths, margins = (
            np.concatenate(part) for part in zip(*(np.broadcast_arrays(*each) for each in held), strict=True)
        )
        depths = depths + side * cusp_allowance(setup.waves, "x", np.ptp(self.along))
        level = np.full(len(x), side * (side * depths + margins * size).max())
        if line is None or len(sizes.x) == 1:
            return level
        # A wave that runs along a slope is short down the columns, so the sponges would take its tail.
        slope = np.abs(np.diff(np.interp(sizes.x, x, line.depths)) / np.diff(sizes.x)).max()
        apart = (side * (depths - np.interp(at, x, line.depths)) + margins * size * (np.hypot(1, slope) + slope)).max()
        return line.depths + side * apart if apart < 0.85 * np.abs(level - line.depths).max() else level

    @property
    def least_height(self) -> float:
        """The least that the waves need anywhere [m]."""
        return float(min(self.sizes.at(self.sizes.heights, self._inside(band)).min() for band in self._bands))

    def _inside(self, band: Band) -> FloatArray:
        """Depths (columns of the size map, shares) [m] spread evenly through a band."""
        sizes = self.plain_sizes
        top, base = (np.interp(sizes.x, self.x, each)[:, None] for each in (band.top, band.base))
        count = int(2 * (base - top).max() / (sizes.z[1] - sizes.z[0])) + 4
        return top + (base - top) * (np.arange(count) + 0.5) / count

    def _rows(self, band: Band) -> FloatArray:
        sizes, depths = self.sizes, self._inside(band)
        heights = sizes.at(sizes.heights, depths) if self.setup.run.solver.dz is None else self._given("dz", depths)
        thickness = np.interp(sizes.x, self.x, band.base - band.top)[:, None]
        shares, needed = (np.arange(depths.shape[1]) + 0.5) / depths.shape[1], (heights / thickness).min(axis=0)
        source, fixed = self.setup.run.source, [0.0, 1.0]
        top, base = (np.interp(source.x, self.x, each) for each in (band.top, band.base))
        if top <= source.z < base:
            at = float((source.z - top) / (base - top))
            size, own = np.interp(at, shares, needed), heights[np.abs(sizes.x - source.x).argmin()] / (base - top)
            fixed = round_source(fixed, at, min(size, self._source_share * np.interp(at, shares, own)), size)
        return divided(fixed, shares, needed)

    @property
    def _source_share(self) -> float:
        """The size of the element that holds the source, over that of others."""
        is_force = any(self.setup.run.source.force)
        uses_slopes = any(is_force == each.stiffness(1.0).is_fluid for each in set(self.setup.source_media))
        return MESH.at_source if uses_slopes else 1.0

    @cached_property
    def needed_widths(self) -> FloatArray:
        """At the vertices [m]. A sloping element is longer than it is wide."""
        sizes, widths = self.sizes, []
        for band in self._bands:
            own = sizes.at(sizes.widths, self._inside(band)).min(axis=1)
            if len(sizes.x) > 1:
                rises = (np.abs(np.diff(np.interp(sizes.x, self.x, each))) for each in (band.top, band.base))
                slopes = np.pad(np.maximum(*rises) / np.diff(sizes.x), 1, "edge")
                own = own / np.hypot(1, np.maximum(slopes[1:], slopes[:-1])) ** MESH.on_slopes
            has_rayleigh_waves = band is self._bands[0] and self.setup.rock.has_free_top and not band.is_fluid
            widths.append(own * (RAYLEIGH if has_rayleigh_waves and not self.setup.run.source.is_sh else 1))
        least = np.min(widths, axis=0)
        if not self.setup.run.recording.direct_wave:
            least = np.minimum(least, self.time * self.setup.slowest_from_source)
        return np.interp(self.x, sizes.x, scipy.ndimage.minimum_filter1d(least, 3))

    def _sponge(self, size: float, fastest: float, is_end: bool) -> ElementSponge:
        """Beside elements of this `size` [m], for waves up to this speed [m/s], at the top or bottom or at a side."""
        nodes = self.setup.run.solver.absorbing_cells
        # The law is for the whole gather. A weak event behind a strong one needs this many, however short the spread.
        for_weak_events = DEFAULT_ORDER * MESH.sponge * min(self.echo.budget.strictness, 1) ** (1 / self.echo.power)
        needed = np.clip(max(self.echo.nodes, for_weak_events), _FEWEST_SPONGE_NODES, _MOST_SPONGE_NODES)
        elements = math.ceil(nodes / self.order) if nodes else math.ceil(needed / min(self.order, DEFAULT_ORDER) - 0.5)
        if elements == WIDTH and not nodes:  # Its nodes would just spill into a second vector, which doubles its cost.
            elements -= 1
        # A narrow column would shorten the time step, where a thin row seldom does.
        size *= MESH.first_row if is_end else MESH.first_column
        wavenumber = MESH.grazing * 2 * np.pi * self.setup.pulse.mean_frequency / fastest
        return ElementSponge.for_waves(self.order, elements, float(size), float(wavenumber))
