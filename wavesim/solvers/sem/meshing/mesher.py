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
from wavesim.solvers.sem.meshing.columns import NARROWEST, around_source, column_edges, divided, kinks, with_edges
from wavesim.solvers.sem.meshing.lines import MeshLine, fixed_lines, refuse_slivers, with_reflectors
from wavesim.solvers.sem.meshing.sizes import DEFAULT_ORDER, SizeMap, crossing_time, scaled_count, sharpening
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
_CORNER = 25.0  # degrees of bend, above which the elements shrink round a vertex
_ACROSS_A_BODY, _LEAST_SCALE = 0.4, 0.1  # element size in a body, as a fraction of the body and of the usual size
_BESIDE_A_POINT = 0.1  # the narrowest column between faults near a point, in elements; dt shrinks as much
_OVERSIZE = 1.25  # the direct wave's run keeps elements up to this many times the size that it needs
_MOST_ELEMENTS = 300_000  # along one axis


@dataclass(frozen=True, eq=False)
class Mesher:
    """The builder of one shot's spectral-element mesh, whose stages are cached properties that lead to `mesh`.

    `x_span` and `z_span` [m] bound the rock that can affect the record. `setup` has only the layers inside the domain.
    """

    setup: ShotSetup
    attenuation: TimeDomainAttenuation
    order: int
    rock: MeshRock
    x_span: Span
    z_span: Span

    @classmethod
    def of(cls, setup: ShotSetup) -> "Mesher":
        """Start meshing a shot: choose the elements' order and the extent of the domain, and crop the rock to it."""
        solver, attenuation = setup.run.solver, TimeDomainAttenuation(setup.waves)
        order = solver.order or DEFAULT_ORDER
        smallest = crossing_time(setup, order) * setup.rock.extremes.slowest.min()
        room = scaled_count(setup.waves, MESH.margin) * max(smallest, order * (solver.dx or 0))
        along, down = echo_spans(setup, ErrorBudget.of(setup.run.solver).relief * smallest / 2, room)
        along, down = given_bounds(setup, solver.x, along) or along, given_bounds(setup, solver.z, down) or down
        depths = (-np.inf, down[1]) if setup.rock.has_free_top else down
        if solver.z:
            setup = setup.with_layers(setup.rock.layered.within(depths))
        rock: MeshRock
        match setup.rock:  # The one place where this solver tells the two kinds of rock apart.
            case GriddedRock(gridded=whole):
                gridded = whole.within(along, depths)
                spacing = crossing_time(setup, DEFAULT_ORDER) * float(setup.rock.extremes.slowest.min()) / DEFAULT_ORDER
                rock = GriddedMeshRock(setup.rock, setup.run.model, gridded, attenuation.frequency, spacing)
            case _:
                rock = LayeredMeshRock(setup.rock, setup.run.model, attenuation, along)
        return cls(setup, attenuation, order, rock, along, down)

    @cached_property
    def mesh(self) -> Mesh:
        """The shot's finished spectral-element mesh: its columns and rows of elements, and its absorbing layers."""
        setup, basis = self.setup, basis_of(self.order)
        widths = self.needed_widths if setup.run.solver.dx is None else self._given_size("dx", self.x)
        lines = [line.depths for line in self.lines]
        sources, fit = np.unique(setup.geometry.elements.x), ErrorBudget.of(setup.run.solver).relief
        fixed, faults = [float(self.x[0]), *self.fault_edges.tolist(), float(self.x[-1])], self.rock.faults()
        columns = column_edges(basis, self.x, widths, lines, fixed, faults, sources, self._source_scale, fit)
        bands = tuple(replace(band, edges=self._row_edges(band)) for band in self._bands)
        sizes = self.sizes

        def end_sponge(depths: FloatArray) -> ElementSponge:
            """Return the absorbing layer for the top or bottom edge of the domain, given that edge's `depths` [m]."""
            there = np.interp(sizes.x, self.x, depths)
            size = setup.run.solver.dz * self.order if setup.run.solver.dz else sizes.at(sizes.heights, there).min()
            return self._sponge(size, sizes.at(sizes.fastest, there).max(), is_end=True)

        left, right = (self._sponge(widths[side], sizes.fastest[side].max(), is_end=False) for side in (0, -1))
        has_top, has_base = self._free_ends
        top = None if has_top else end_sponge(bands[0].top)
        bottom = None if has_base else end_sponge(bands[-1].base)
        return Mesh(self.order, self.x, columns, bands, Sponges(left, right, top, bottom))

    def for_direct_wave(self, mesh: Mesh, setup: ShotSetup) -> Mesh:
        """Return the shot's `mesh` adapted for `setup`, a simulation in a uniform medium that gives the direct wave.

        The columns are kept, and so are the rows that are thin enough, so that their errors cancel when the direct wave
        is subtracted. Thicker rows are subdivided. A free top or bottom that the uniform model lacks is extended, and
        made absorbing.
        """
        solver = setup.run.solver
        size = solver.dz * self.order if solver.dz else self.crossing_time * setup.slowest_from_source
        is_fluid, bands = setup.rock.stiffnesses[setup.source_layer].is_fluid, list(mesh.bands)
        left, right, top, bottom = mesh.sponges
        margin = max(round(self._margin), 2)
        rows = np.linspace(0, 1, margin + 1)
        if top is None and not setup.rock.has_free_top:
            bands.insert(0, replace(bands[0], top=bands[0].top - margin * size, base=bands[0].top, edges=rows))
        if bottom is None:
            bands.append(replace(bands[-1], top=bands[-1].base, base=bands[-1].base + margin * size, edges=rows))
        for index, band in enumerate(bands):
            counts = np.ceil(np.diff(band.edges) * (band.base - band.top).max() / (_OVERSIZE * size)).astype(int)
            parts = (np.linspace(band.edges[row], band.edges[row + 1], n + 1)[1:] for row, n in enumerate(counts))
            bands[index] = replace(band, edges=np.concatenate([[0], *parts]), is_fluid=is_fluid, zone=0)
        sponge = self._sponge(size, setup.rock.fastest[setup.source_layer], is_end=True)
        top, bottom = (each if each and each.size < _OVERSIZE * sponge.size else sponge for each in (top, bottom))
        sponges = Sponges(left, right, None if setup.rock.has_free_top else top, bottom)
        return replace(mesh, bands=tuple(bands), sponges=sponges)

    @cached_property
    def crossing_time(self) -> float:
        """The time [s] that the slowest local wave may take to cross an element, within the error tolerance.

        Multiplied by that wave's speed, it gives the allowed element size.
        """
        return crossing_time(self.setup, self.order)

    @property
    def _margin(self) -> float:
        """The distance, in elements, to leave between a source or receiver and the absorbing layers."""
        return scaled_count(self.setup.waves, MESH.margin)

    @cached_property
    def echo(self) -> SpongeEcho:
        """The model that predicts the spurious reflection from the absorbing layers, given their thickness.

        The reflection grows if the user's dx or dz makes the elements smaller than they need be.
        """
        echo, solver = SpongeEcho.of(self.setup, None, MESH_SPONGE), self.setup.run.solver
        size = self.crossing_time * self.setup.rock.extremes.slowest.min()
        given = min([size, *(self.order * each for each in (solver.dx, solver.dz) if each)])
        return replace(echo, of_one_node=echo.of_one_node * (size / given) ** 2)

    def _given_size(self, key: str, x: FloatArray) -> FloatArray:
        """Return the element size [m] that the user's node spacing implies: the spacing times the polynomial order.

        `key` names the solver setting, "dx" or "dz". The size is repeated in the shape of `x`.
        """
        return np.full(x.shape, getattr(self.setup.run.solver, key) * self.order)

    @cached_property
    def x(self) -> FloatArray:
        """The x [m] across the domain at which the ground and interfaces are sampled, for the mesh to follow them.

        They are those curves' vertices, plus evenly spaced points. A flat model has only the two ends and the middle.
        Raises an InputError if the domain would need far too many elements.
        """
        setup, solver = self.setup, self.setup.run.solver
        smallest = self.crossing_time * setup.rock.extremes.slowest.min()
        finest = min([smallest, *(self.order * each for each in (solver.dx, solver.dz) if each)])
        if not max(np.ptp(self.x_span), np.ptp(self.z_span)) < _MOST_ELEMENTS * finest:
            raise InputError(f"elements of {finest:.3g} m are too many for this domain; check the units", "solver")
        margin = self._margin * max(smallest, self.order * (solver.dx or 0))
        margin += cusp_allowance(setup.waves, "z", np.ptp(self.z_span))
        left = min(self.x_span[0], setup.geometry.points[0].min() - margin)
        right = max(self.x_span[1], setup.geometry.points[0].max() + margin)
        if self.rock.is_flat:
            return np.array([left, (left + right) / 2, right])
        corners = self.rock.corners()
        even = np.linspace(left, right, int(np.clip(4 * (right - left) / smallest, 16, 20_000)))
        return np.union1d(even, corners[(corners > left) & (corners < right)])

    @cached_property
    def wave_sizes(self) -> SizeMap:
        """The map of the element sizes that the wavelengths alone allow, before any local refinement."""
        slowest, x = self.setup.rock.extremes.slowest, self.x
        margin = (self._margin + 1) * self.crossing_time * slowest[np.isfinite(slowest)].max()
        ground = self.rock.ground(x)
        depths = np.concatenate([self.z_span, *self.rock.zones(x).boundaries, *([] if ground is None else [ground])])
        down = depths.min() - margin * (ground is None), depths.max() + margin
        return SizeMap.of(self.setup, self.rock, self.crossing_time, (x[0], x[-1]), down)

    @cached_property
    def is_crossing(self) -> BoolArray:
        """Whether each interface cuts through mesh elements, as (vertical profiles of the model, interfaces).

        That is so where it lies within the depths that can affect the record, and no boundary between rows follows it.
        """
        sizes = self.wave_sizes
        depths = sizes.profiles.depths
        is_crossing = (depths >= self.z_span[0]) & (depths <= self.z_span[1])
        for line in self.lines:
            distance = np.abs(depths - np.interp(sizes.x, self.x, line.depths)[:, None])
            is_crossing &= distance > 1e-4 * sizes.heights.min()
        return is_crossing

    @cached_property
    def sizes(self) -> SizeMap:
        """The final map of the largest spectral-element sizes allowed at each x and z, with all local refinement.

        Elements shrink where the field varies faster than its wavelength implies: at some sources and receivers, thin
        fluid layers and solid plates, small bodies, corners, and interfaces that cross elements.
        """
        sizes = self.wave_sizes.shrunk(*self._gradient_receivers(), MESH.at_receivers)
        array_sources = self.setup.geometry.elements
        if len(array_sources.x) > 1:  # Array sources cannot all lie in the middle of an element.
            sizes = sizes.shrunk(array_sources.x, array_sources.z, self._source_scale)
        if not self.setup.run.source.is_sh:
            frequency = top_frequency(self.setup.waves)
            sizes = with_thin_zones(sizes, self.lines, self.rock.zones(self.x), self.x, self.crossing_time, frequency)
        for outline, _ in bodies_of(self.setup.run.model):  # A small body's field is sharper than its waves.
            left, right, top, base = outline.bounds
            x, z = (np.ravel(each) for each in np.meshgrid(np.linspace(left, right, 9), np.linspace(top, base, 9)))
            if (is_inside := (x >= sizes.x[0]) & (x <= sizes.x[-1])).any():
                widest = sizes.near(sizes.for_waves[1], x, z).max() * sharpening(self.setup.waves)
                scale = max(_ACROSS_A_BODY * max(right - left, base - top) / widest, _LEAST_SCALE)
                sizes = sizes.shrunk(x[is_inside], z[is_inside], scale) if scale < 1 else sizes
        for line in self.lines:  # The field is singular at a corner, except at a crest of the ground.
            corners = kinks(self.x, [line.depths], _CORNER) if line.key else self.rock.faults()
            if line.key == "model.surface":
                beside = np.interp(corners + 1e-3 * sizes.heights.min() * np.array([[-1], [1]]), self.x, line.depths)
                corners = corners[np.interp(corners, self.x, line.depths) > beside.mean(axis=0)]
            scale = min(MESH.at_corners / sharpening(self.setup.waves), 1)
            sizes = sizes.shrunk(corners, np.interp(corners, self.x, line.depths), scale)
        return sizes.shrunk_at_crossings(self.is_crossing, self.steep_crossings, self.setup)

    @cached_property
    def fault_edges(self) -> FloatArray:
        """The x [m] of the vertical faults that are chosen to lie on edges between the mesh's columns of elements."""
        sizes, x = self.wave_sizes, self.x
        is_automatic = self.setup.run.solver.dx is None
        widths = np.interp(x, sizes.x, sizes.widths.min(axis=1)) if is_automatic else self._given_size("dx", x)
        fixed = with_edges([x[0], x[-1]], x, _BESIDE_A_POINT * widths, self._faults_beside_points(widths.max()))
        return np.array(with_edges(fixed, x, NARROWEST * widths, self.rock.faults())[1:-1])

    def _faults_beside_points(self, reach: float) -> FloatArray:
        """Return the x [m] of the vertical faults within `reach` [m] of a source or receiver, possibly with repeats.

        Such a fault causes an error if it lies inside the point's element. The faults are sorted by their distance from
        the point, divided by that point's sensitivity. The result is empty if the estimated total error is small.
        """
        setup, faults, (x, z) = self.setup, self.rock.faults(), self.setup.geometry.points
        if not len(faults):
            return faults
        along, down = ((each.min() - reach, each.max() + reach) for each in (x, z))
        found = setup.rock.contacts(along, down, reach / 4, STEEPEST_ROW)
        found = found.where(found.is_vertical & np.isin(found.x, faults))
        point, contact, distance = found.near(x, z, reach)
        constants = np.where(reads_strain(setup), CROSSINGS.mesh_strains, CROSSINGS.mesh_motion)
        laws = constants * np.sqrt(point_weights(setup))
        harm = laws[point] * found.step[contact] * (1 - distance / reach)
        worst = np.zeros(len(x))
        np.maximum.at(worst, point, harm)
        if np.linalg.norm(worst) < ErrorBudget.of(setup.run.solver).elements:
            return faults[:0]
        return found.x[contact[np.argsort(np.abs(found.x[contact] - x[point]) / laws[point], kind="stable")]]

    @cached_property
    def steep_crossings(self) -> Contacts:
        """The parts of interfaces that cut through elements because they are too steep for the mesh's rows to follow.

        Vertical faults that lie on the edge between two columns of elements are left out.
        """
        sizes = self.wave_sizes
        found = self.setup.rock.contacts(self.x_span, self.z_span, sizes.z[1] - sizes.z[0], STEEPEST_ROW)
        return found.where(~(found.is_vertical & np.isin(found.x, self.fault_edges)))

    def _gradient_receivers(self) -> tuple[FloatArray, FloatArray]:
        """Return the x and z [m] of the receivers that record a derivative: motion in a fluid, or pressure in rock."""
        setup = self.setup
        in_fluid = zones_at(self.rock, setup.x, setup.z) % 2 != self.rock.zones(self.x).starts_fluid
        reads = np.any([in_fluid != (name == "pressure") for name in setup.run.receivers.components], axis=0)
        return setup.x[reads], setup.z[reads]

    @cached_property
    def lines(self) -> list[MeshLine]:
        """The curves that the element rows follow, from the top down: the ground, fluid boundaries and some reflectors.

        For SH waves, only those within or bounding the solid that holds the source are kept.
        """
        lines = fixed_lines(self.rock, self.x, self.wave_sizes)
        refuse_slivers(lines, self.x, self.wave_sizes)
        lines = with_reflectors(lines, self.rock, self.x, self.wave_sizes, self.z_span, self.setup)
        if not self.setup.run.source.is_sh:
            return lines
        # SH waves stay in the solid of the source, whose boundaries are free.
        zone = self._source_zone
        return [line for line in lines if line.zone == zone or (line.zone == zone + 1 and line.key)]

    @cached_property
    def _source_zone(self) -> int:
        """The index of the solid zone that holds an SH source. Array sources in several zones raise an InputError."""
        zones = zones_at(self.rock, self.setup.geometry.elements.x, self.setup.geometry.elements.z, is_solid=True)
        if np.ptp(zones):
            problem = "has SH array sources on both sides of a fluid, which the spectral elements cannot join"
            raise InputError(f'{problem}; use method = "fd"', "source.array")
        return int(zones[0])

    @property
    def _free_ends(self) -> tuple[bool, bool]:
        """Whether the top of the mesh is a free surface, and whether the bottom is.

        For SH waves, a boundary with a fluid is a free surface too.
        """
        if not self.setup.run.source.is_sh:
            return self.setup.rock.has_free_top, False
        zone, lines = self._source_zone, self.lines
        return self.setup.rock.has_free_top or zone > 0, bool(lines) and lines[-1].zone > zone

    @cached_property
    def _bands(self) -> list[Band]:
        """The mesh's bands from the top down, before they are divided into rows of elements.

        A band is the layer between two consecutive curves that the mesh follows: the ground, interfaces or the domain's
        top and bottom.
        """
        lines, (has_top, has_base), zones = self.lines, self._free_ends, self.rock.zones(self.x)
        top = [] if has_top else [MeshLine(self._domain_edge(lines[0] if lines else None, -1), 0)]
        base = [] if has_base else [MeshLine(self._domain_edge(lines[-1] if lines else None, 1), 0)]
        lines = top + lines + base
        return [
            Band(upper.depths, lower.depths, np.array([0.0, 1.0]), zones.is_fluid(upper.zone), upper.zone)
            for upper, lower in pairwise(lines)
        ]

    def _domain_edge(self, line: MeshLine | None, side: int) -> FloatArray:
        """Return the depths [m] along x of the top (`side` = -1) or the bottom (`side` = 1) of the meshed domain.

        The edge leaves a margin beyond the sources, receivers and interfaces that matter. It is level, unless running
        parallel to `line` brings it clearly closer. `line` is the outermost curve that the mesh follows on that side,
        if any.
        """
        setup, sizes, x, edge = self.setup, self.wave_sizes, self.x, self.z_span[side > 0]
        interface = side * np.minimum(side * self.rock.interface_range(x)[side > 0], side * edge)
        has_rock = np.isfinite(interface)
        # What the domain must contain, each as x, depths, and the number of elements that must lie beyond.
        contents = [
            (*setup.geometry.points, self._margin),
            (x[has_rock], interface[has_rock], self._margin + (1 if setup.rock.layers_are_exact else 0)),
            *([(x, line.depths, self._margin + 1)] if line else []),
            *([(x, np.full(len(x), edge), 0.0)] if setup.run.snapshots or setup.run.solver.z else []),
        ]
        size = max(sizes.heights[:, -1 if side > 0 else 0].min(), self.order * (setup.run.solver.dz or 0))
        at, depths, margins = (
            np.concatenate(part) for part in zip(*(np.broadcast_arrays(*each) for each in contents), strict=True)
        )
        depths = depths + side * cusp_allowance(setup.waves, "x", np.ptp(self.x_span))
        level = np.full(len(x), side * (side * depths + margins * size).max())
        if line is None or len(sizes.x) == 1:
            return level
        # A wave that runs along a slope is short down the columns, so the sponges would absorb its tail.
        slope = np.abs(np.diff(np.interp(sizes.x, x, line.depths)) / np.diff(sizes.x)).max()
        apart = (side * (depths - np.interp(at, x, line.depths)) + margins * size * (np.hypot(1, slope) + slope)).max()
        return line.depths + side * apart if apart < 0.85 * np.abs(level - line.depths).max() else level

    @property
    def least_height(self) -> float:
        """The tightest limit that accuracy sets on element height [m], anywhere in the meshed domain."""
        return float(min(self.sizes.at(self.sizes.heights, self._sample_depths(band)).min() for band in self._bands))

    def _sample_depths(self, band: Band) -> FloatArray:
        """Return evenly spread depths [m] through a `band` of element rows, for looking up the allowed element size.

        The shape is (x positions of the map of element sizes, samples).
        """
        sizes = self.wave_sizes
        top, base = (np.interp(sizes.x, self.x, each)[:, None] for each in (band.top, band.base))
        count = int(2 * (base - top).max() / (sizes.z[1] - sizes.z[0])) + 4
        return top + (base - top) * (np.arange(count) + 0.5) / count

    def _row_edges(self, band: Band) -> FloatArray:
        """Divide a `band`, the layer between two curves that the mesh follows, into rows of elements.

        Returns the rows' edges as fractions of the band's thickness, from 0 to 1. If the source lies in the band, one
        row is placed with the source near its middle, as far as there is room.
        """
        sizes, depths, solver = self.sizes, self._sample_depths(band), self.setup.run.solver
        heights = sizes.at(sizes.heights, depths) if solver.dz is None else self._given_size("dz", depths)
        thickness = np.interp(sizes.x, self.x, band.base - band.top)[:, None]
        fractions, needed = (np.arange(depths.shape[1]) + 0.5) / depths.shape[1], (heights / thickness).min(axis=0)
        source, fixed = self.setup.run.source, [0.0, 1.0]
        top, base = (np.interp(source.x, self.x, each) for each in (band.top, band.base))
        if top <= source.z < base:
            at = float((source.z - top) / (base - top))
            size = np.interp(at, fractions, needed)
            at_source = heights[np.abs(sizes.x - source.x).argmin()] / (base - top)
            fixed = around_source(fixed, at, min(size, self._source_scale * np.interp(at, fractions, at_source)), size)
        return divided(fixed, fractions, needed)

    @property
    def _source_scale(self) -> float:
        """The factor on the size of a mesh element that holds a source: under 1 if the source acts through a gradient.

        A moment tensor in a solid and a force in a fluid act on the field's gradient, which is less accurate than the
        field. The factor is 1 for other sources.
        """
        is_force = any(self.setup.run.source.force)
        acts_on_gradient = any(is_force == each.stiffness(1.0).is_fluid for each in set(self.setup.source_media))
        return MESH.at_source if acts_on_gradient else 1.0

    @cached_property
    def needed_widths(self) -> FloatArray:
        """The greatest width [m] that accuracy allows for a column of elements, at each x where the model is sampled.

        It is less on slopes, where an element is longer than it is wide, and where Rayleigh waves travel.
        """
        sizes, widths = self.sizes, []
        for band in self._bands:
            width = sizes.at(sizes.widths, self._sample_depths(band)).min(axis=1)
            if len(sizes.x) > 1:
                rises = (np.abs(np.diff(np.interp(sizes.x, self.x, each))) for each in (band.top, band.base))
                slopes = np.pad(np.maximum(*rises) / np.diff(sizes.x), 1, "edge")
                width = width / np.hypot(1, np.maximum(slopes[1:], slopes[:-1])) ** MESH.on_slopes
            has_rayleigh_waves = band is self._bands[0] and self.setup.rock.has_free_top and not band.is_fluid
            widths.append(width * (RAYLEIGH if has_rayleigh_waves and not self.setup.run.source.is_sh else 1))
        least = np.min(widths, axis=0)
        if not self.setup.run.recording.direct_wave:
            least = np.minimum(least, self.crossing_time * self.setup.slowest_from_source)
        return np.interp(self.x, sizes.x, scipy.ndimage.minimum_filter1d(least, 3))

    def _sponge(self, size: float, fastest: float, is_end: bool) -> ElementSponge:
        """Design an absorbing layer beside elements of this `size` [m], choosing its thickness and its stretch.

        `fastest` is the highest wave speed [m/s] there. `is_end` is true for the top or the bottom, and false for a
        side.
        """
        nodes = self.setup.run.solver.absorbing_cells
        # The echo law is for the whole gather. A weak event behind a strong one needs these nodes on any spread.
        for_weak_events = DEFAULT_ORDER * MESH.sponge * min(self.echo.budget.strictness, 1) ** (1 / self.echo.power)
        needed = np.clip(max(self.echo.nodes, for_weak_events), _FEWEST_SPONGE_NODES, _MOST_SPONGE_NODES)
        elements = math.ceil(nodes / self.order) if nodes else math.ceil(needed / min(self.order, DEFAULT_ORDER) - 0.5)
        if elements == WIDTH and not nodes:  # Its nodes would just spill into a second vector, which doubles its cost.
            elements -= 1
        # A narrow column would shorten the time step, where a thin row seldom does.
        size *= MESH.first_row if is_end else MESH.first_column
        wavenumber = MESH.grazing * 2 * np.pi * self.setup.pulse.mean_frequency / fastest
        return ElementSponge.for_waves(self.order, elements, float(size), float(wavenumber))
