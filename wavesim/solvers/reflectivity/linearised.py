"""The reflectivity method for inversion: one acquisition over many flat models, with the response's derivatives.

An inversion asks for hundreds of models at the same offsets and frequencies, so the quadrature's Bessel functions and
the media's moduli are kept from one call to the next. `linearised_kernel.py` does the work. Ghosts are image sources
and receivers within one wavenumber sum, and the direct wave is part of that sum too.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from wavesim.analytic.compiled.media import VTI, Media
from wavesim.arrays import Array, BoolArray, ComplexArray, FloatArray, IntArray
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.rock.medium import Medium
from wavesim.jit.lanes import COMPLEX_LANES, aligned_zeros, in_complex_lanes
from wavesim.machine import require_memory
from wavesim.problem.run import Run
from wavesim.problem.shot_setup import ShotSetup
from wavesim.problem.wavenumbers import guided_wavenumber, highest_wavenumber
from wavesim.solvers.reflectivity.kernel import READINGS
from wavesim.solvers.reflectivity.linearised_kernel import (
    CHUNK,
    LAYER_SLOTS,
    POINT_SLOTS,
    Batch,
    Variants,
    add_variants,
)
from wavesim.solvers.reflectivity.quadrature import Quadrature, Wavenumbers
from wavesim.solvers.reflectivity.radiation import Fields, Harmonic
from wavesim.solvers.reflectivity.solver import field_of, nearest_resolved, passes_of
from wavesim.survey.wavelets.pulse import Pulse

# The decay [nepers] at which an echo from a deep layer is dropped, and at which a wavenumber is. The second is higher,
# as the near field of a moment tensor grows with a power of the wavenumber.
_NEPERS, _WAVENUMBER_NEPERS = 11.0, 14.0
_CACHED_BYTES = 200e6  # for the media's moduli


class FlatShot(NamedTuple):
    """Flat `layers`, with the depth [m] of a source in them and that of each level of receivers."""

    layers: LayeredModel
    source_z: float
    levels: FloatArray


class _Stack(NamedTuple):
    """One wavenumber integral: `sign` times the field in the `shots`, which are a model and its variants.

    `sources` has the depths (variants, sources) [m] of the source and any image, and `points` likewise those of the
    levels and their images. `direct` (points, sources) weights the direct wave between those that share a layer.
    """

    shots: Sequence[FlatShot]
    has_free_top: bool
    sources: FloatArray
    strengths: FloatArray
    points: FloatArray
    level: IntArray
    is_image: BoolArray
    direct: FloatArray
    sign: float = 1.0


class LinearisedSolver:
    """The spectra at fixed offsets from one source in flat layers, and their first-order changes with the model."""

    def __init__(
        self, run: Run, pulse: Pulse, offsets: FloatArray, level: IntArray, omega: ComplexArray, duration: float
    ) -> None:
        """Prepare to compute the components of a `run` at the complex frequencies `omega` [rad/s].

        The run gives the kind of source, the top, and what becomes of the direct wave. The receivers lie at `offsets`
        [m], and `level` numbers their depths from 0, in rising order. The response is right for `duration` [s] after
        an impulse. The `pulse` sets the frequency at which speeds are judged.
        """
        self._run, self._pulse, self._offsets, self._level = run, pulse, offsets, level
        self._count, self._duration = len(omega), duration
        self._omega = np.pad(omega, (0, -len(omega) % COMPLEX_LANES), mode="edge")
        self._ranges = np.searchsorted(level, np.arange(level[-1] + 1)[:, None] + [0, 1])
        self._table: Callable[..., tuple[int, float, Array]] = lru_cache(int(_CACHED_BYTES / (200 * len(omega))))(
            self._new_table
        )
        self._lanes, self._limits = self._batched(self._omega[None]), dict[tuple[bool, bytes], FloatArray]()
        self._names = list(dict.fromkeys(map(field_of, run.receivers.components)))
        self._quadrature: Callable[..., Any] = lru_cache(4)(self._new_quadrature)

    def fields(self, shots: Sequence[FlatShot], pool: Executor) -> Fields:
        """Return the displacement and pressure spectra of a unit source, each as (shots, receivers, frequencies).

        The first is the response of `shots[0]`. The other shots must have as many layers and differ little from it,
        and each gets the first-order change in the response. The frequencies are shared among the `pool`'s threads.
        """
        # The last is a strain, which pressure in a solid needs. Its memory is not touched otherwise.
        fields = np.zeros((len(self._names) + 1, len(shots), len(self._offsets), len(self._omega)), complex)
        for stack in self._stacks(shots):
            setup = self._setup(stack)
            bands = self._bands(setup, stack)
            for terms in passes_of(setup):
                self._integrate(stack, terms, bands, fields, pool)
        return {name: field[..., : self._count] for name, field in zip(self._names, fields, strict=False)}

    def _stacks(self, shots: Sequence[FlatShot]) -> Iterator[_Stack]:
        """Yield the integrals whose sum is the record: the model's, and any that take away the direct wave or ghost."""
        run, layers, has_ghosts = self._run, shots[0].layers, self._run.solver.top == "ghosts"
        sources, points = np.array([[each.source_z] for each in shots]), np.array([each.levels for each in shots])
        level, strengths, kept = np.arange(points.shape[1]), np.ones(1), np.array([run.recording.direct_wave], float)
        if has_ghosts:
            in_water = np.logical_and.accumulate(layers.is_fluid())[layers.index_at(0.0, points[0])]
            sources, points = np.hstack([sources, -sources]), np.hstack([points, -points[:, in_water]])
            level, strengths = np.append(level, level[in_water]), np.array([1.0, 1 if run.source.force[2] else -1])
            kept = np.append(kept, run.recording.direct_wave or bool(run.recording.direct_ghost))
        is_image = np.arange(len(level)) >= len(shots[0].levels)
        wanted, home = ~is_image[:, None] * kept, layers.index_at(0.0, sources[0])
        is_beside = layers.index_at(0.0, points[0])[:, None] == home
        is_free, is_mirrored = (
            run.solver.top == "free",
            run.solver.top == "free" and run.recording.direct_ghost is False,
        )
        whole = _Stack(shots, is_free, sources, strengths, points, level, is_image, wanted * is_beside)
        yield whole
        for index, layer in enumerate(home):
            # In other layers the direct wave is part of the transmitted one, so it is subtracted where it is unwanted.
            unwanted = ((1 - wanted) * ~is_beside)[:, index, None]
            if unwanted.any() or is_mirrored:
                alone = [each._replace(layers=each.layers.part(layer, layer)) for each in shots]
                one = sources[:, index, None], strengths[index, None]
                yield _Stack(alone, is_mirrored, *one, points, level, is_image, unwanted, -1.0)

    def _setup(self, stack: _Stack) -> ShotSetup:
        """Return the solvers' description of one integral's shot, from which its wavenumbers are limited."""
        run, shot = self._run, stack.shots[0]
        source = run.source.model_copy(update={"z": shot.source_z})
        solver = run.solver.model_copy(update={"top": "free" if stack.has_free_top else "absorbing"})
        run = run.model_copy(update={"source": source, "solver": solver})
        return ShotSetup.in_layers(run, shot.layers, self._pulse, self._offsets, shot.levels[self._level])

    def _bands(self, setup: ShotSetup, stack: _Stack) -> list[tuple[Wavenumbers, ...]]:
        """Return the quadrature's nodes for each batch of frequencies of one integral.

        Its limits are rounded up to a few fixed values, so that models that differ a little share their nodes.
        """
        omega, vertical = np.abs(self._omega[COMPLEX_LANES - 1 :: COMPLEX_LANES]), setup.scattered_path
        sampled = np.geomspace(omega[0], omega[-1], 3)
        guided = np.log([guided_wavenumber(setup, each) for each in sampled])
        guided, decayed = 1.1 * np.exp(np.interp(np.log(omega), np.log(sampled), guided)), self._decayed(setup, omega)
        if stack.direct.any():  # It never decays between points at one depth, but has no poles.
            guided = np.minimum(guided, np.maximum(decayed, 1.3 * omega / setup.slowest_from_source))
            decayed, vertical = decayed + np.inf, np.minimum(vertical, np.abs(setup.geometry.depth_below_source))
        distances = np.hypot(self._offsets, setup.rock.decay_factors.min() * vertical)
        nearest = max(distances[distances > 0].min(initial=np.inf), nearest_resolved(setup) / 2)
        period = 1.15 * np.abs(self._offsets).max() + max(_farthest(setup, self._duration), np.abs(self._offsets).max())
        orders = [term.order for terms in passes_of(setup) for term in terms]
        bessels = 1 + max(orders, default=0) if setup.run.source.spreading == "point" else 0
        guided, decayed = _rounded_up(guided, 16), _rounded_up(decayed, 16)
        highest = _rounded_up(np.minimum(guided, decayed).max(), 1)
        bands = self._quadrature(_rounded_up(period, 6), _rounded_up(min(nearest, period), 1) / 2, highest, bessels)
        return [bands(*limits) for limits in zip(guided.tolist(), decayed.tolist(), strict=True)]

    def _decayed(self, setup: ShotSetup, omega: FloatArray) -> FloatArray:
        """Return the wavenumber [rad/m] at each `omega` [rad/s] above which scattered waves do not reach a receiver.

        It is slow to find, and depends only on the layers down to the receivers, so similar models share it.
        """
        count = max(setup.source_layer, setup.receiver_layers.max()) + 1
        lengths = np.abs(setup.rock.layered.depths()[:count]) + 1e-9
        parts = (
            setup.rock.slowest[:count],
            setup.rock.decay_factors[:count],
            lengths,
            setup.scattered_path[[0, -1]] + 1e-9,
        )
        key = setup.rock.has_free_top, _rounded_up(np.concatenate(parts), 16).tobytes()
        if key not in self._limits and np.isfinite(setup.scattered_path).any():
            sampled = np.linspace(omega[0], omega[-1], 3)
            limits = [1.05 * highest_wavenumber(setup, each, _WAVENUMBER_NEPERS) for each in sampled]
            self._limits[key] = np.interp(omega, sampled, limits) if np.isfinite(limits).all() else omega + np.inf
        return self._limits.get(key, 0 * omega)

    def _new_quadrature(
        self, period: float, nearest: float, highest: float, bessels: int
    ) -> Callable[[float, float], tuple[Wavenumbers, ...]]:
        """Build a `Quadrature` from these arguments, and return a cached function that gives its `bands`.

        The bands for receivers near the source are joined into one.
        """
        count = highest * period / 4
        advice = "lower the band, end the window sooner, or raise the lowest speeds"
        require_memory(8 * count * len(self._offsets) * (bessels + 3), f"{count:,.0f} wavenumbers", advice, "band")
        quadrature = Quadrature(self._offsets, period, nearest, highest, bessels)

        @lru_cache(1000)
        def bands(propagating: float, negligible: float) -> tuple[Wavenumbers, ...]:
            """Return the main band of wavenumbers for these limits [rad/m], and any evanescent ones as a second."""
            main, *near = quadrature.bands(propagating, negligible)
            k, weights, functions = zip((main.k[:0], main.k[:0], main.functions[:, :0]), *near, strict=True)
            return main, Wavenumbers(
                np.concatenate(k), np.concatenate(weights), np.ascontiguousarray(np.hstack(functions))
            )

        return bands

    def _new_table(self, medium: Medium, sh: bool) -> tuple[int, float, Array]:
        """Return a medium's kind, its density, and its table of moduli as (batches, slots) of SIMD vectors."""
        media = Media.of([medium.stiffness(self._omega / (2 * np.pi))], sh)
        return int(media.kind[0]), float(media.density[0]), self._batched(media.table(slice(None))[0])

    def _batched(self, values: ComplexArray) -> Array:
        """Pack `values` (..., frequencies), or (..., 1), into SIMD vectors, with the batch of frequencies first."""
        values = np.broadcast_to(values, (*values.shape[:-1], len(self._omega)))
        return in_complex_lanes(np.moveaxis(values.reshape(*values.shape[:-1], -1, COMPLEX_LANES), -2, 0))

    def _integrate(
        self,
        stack: _Stack,
        terms: Sequence[Harmonic],
        bands: list[tuple[Wavenumbers, ...]],
        fields: ComplexArray,
        pool: Executor,
    ) -> None:
        """Add the azimuthal `terms` of one integral, all P-SV or all SH, to the `fields`, summing over the `bands`."""
        loads = list(dict.fromkeys(term.load for term in terms))
        targets = [len(self._names) if term.reading == "strain" else self._names.index(term.field) for term in terms]
        rows = np.column_stack(
            [[(loads.index(each.load), READINGS.index(each.reading), each.order) for each in terms], targets]
        )
        weights = stack.sign * np.array([term.weight for term in terms], complex)
        variants, media = self._variants(stack, rows, weights, terms[0].sh)
        if not len(variants.point_layer):
            return
        table = aligned_zeros((len(bands), len(media), *self._table(media[0], terms[0].sh)[2].shape[1:]), float)
        np.stack([self._table(medium, terms[0].sh)[2] for medium in media], axis=1, out=table)
        stiffness = lru_cache(None)(lambda row: media[row].stiffness(self._omega / (2 * np.pi)))
        of_row = lru_cache(None)(lambda row: np.vstack([load.jumps(stiffness(row), self._omega) for load in loads]))
        jumps = np.array([list(map(of_row, each)) for each in variants.rows[:, variants.source_layer].tolist()])
        jumps = self._batched((jumps * stack.strengths[:, None, None, None]).reshape(-1, 4, len(self._omega)))
        shapes = (
            (2 * len(variants.kinds), LAYER_SLOTS),
            (len(variants.level), POINT_SLOTS + len(terms)),
            (len(stack.shots), len(terms), len(self._ranges), CHUNK),
            (len(stack.shots), len(terms), len(self._offsets)),
        )
        local = threading.local()

        def integrate(index: int) -> None:
            """Sum the plane waves of the batch of frequencies with this `index`, and add them to the fields."""
            if not hasattr(local, "work"):
                local.work = [aligned_zeros((*shape, 2, COMPLEX_LANES), float) for shape in shapes]
            batch = Batch(index * COMPLEX_LANES, self._lanes[index], table[index], jumps[index], *local.work)
            add_variants(variants, batch, *bands[index], fields)

        # The highest frequencies cost the most, so the threads end together if they start with those.
        list(pool.map(integrate, reversed(range(len(bands)))))
        if any(term.reading == "strain" for term in terms):
            c66 = np.zeros((len(stack.shots), len(self._ranges), len(self._omega)), complex)
            for level, layer in zip(variants.level[~variants.is_image], variants.point_layer, strict=False):
                c66[:, level] = [stiffness(row).c66 + 0 * self._omega for row in variants.rows[:, layer].tolist()]
            # The pressure has c66 times the strain across the line, and both may change.
            c66, strain, pressure = c66[:, self._level], fields[-1], fields[self._names.index("pressure")]
            pressure += c66[0] * strain
            pressure[1:] += (c66[1:] - c66[0]) * strain[0]
            strain[:] = 0

    def _variants(
        self, stack: _Stack, terms: IntArray, weights: ComplexArray, sh: bool
    ) -> tuple[Variants, list[Medium]]:
        """Lay out one integral's layers, sources and receivers for the kernel, and list the media that it indexes.

        If `sh` is true the layers end at any fluid, which is a free surface to SH waves.
        """
        layers, ground = stack.shots[0].layers, self._run.model.surface[0][1] if self._run.model.surface else 0.0
        sources, points = layers.index_at(0.0, stack.sources[0]), layers.index_at(0.0, stack.points[0])
        fluids = np.flatnonzero(layers.is_fluid() & sh)
        first, end = (
            fluids[fluids < sources[0]].max(initial=-1) + 1,
            fluids[fluids > sources[0]].min(initial=len(layers.media)),
        )
        depths = np.array([each.layers.depths() for each in stack.shots])
        tops = np.column_stack([depths.min(axis=1, initial=ground), depths])
        thickness = np.diff(tops, axis=1, append=tops[:, -1:])[:, first:end]
        media = list(layers.media[first:end])
        rows, kinds = (
            np.tile(np.arange(len(media)), (len(tops), 1)),
            np.array([self._table(each, sh)[0] for each in media]),
        )
        for row, shot in zip(rows, stack.shots, strict=True):
            for layer, medium in enumerate(shot.layers.media[first:end]):
                if medium is not media[layer]:
                    row[layer] = len(media)
                    media.append(medium)
                    kinds[layer] = VTI if self._table(medium, sh)[0] == VTI else kinds[layer]
        is_inside = (points >= first) & (points < end)
        points = points[is_inside]
        source_depth, point_depth = stack.sources - tops[:, sources], stack.points[:, is_inside] - tops[:, points]
        # Moving a layer down leaves its thickness a rounding error off, which is no change.
        slack = 1e-13 * np.abs(tops).max()
        is_changed = (rows != rows[0]) | (np.abs(thickness - thickness[0]) > slack)
        for within, depth in ((sources, source_depth), (points, point_depth)):
            variant, moved = np.nonzero(np.abs(depth - depth[0]) > slack)
            is_changed[variant, within[moved] - first] = True
        is_changed[0, sources - first] = True
        densities = np.array([self._table(each, sh)[1] for each in media])
        is_free = np.array([stack.has_free_top or first > 0, end < len(layers.media)])
        nepers = _NEPERS - self._omega[0].imag * self._duration
        arrays = (
            *(kinds, densities, rows, thickness, is_changed, is_free, sources - first, source_depth, points - first),
            *(
                point_depth,
                stack.level[is_inside],
                stack.is_image[is_inside],
                stack.direct[is_inside],
                self._ranges,
                terms,
                weights,
            ),
        )
        deepest = (int(each.max(initial=0)) for each in (sources - first, points - first, np.nonzero(is_changed)[1]))
        return Variants._make([*map(np.ascontiguousarray, arrays), float(nepers), *deepest]), media


def _rounded_up(values: Array | float, steps: int) -> Array:
    """Round positive `values` up to the next power of 2^(1 / `steps`)."""
    return 2 ** (np.ceil(steps * np.log2(values)) / steps)


def _farthest(setup: ShotSetup, duration: float) -> float:
    """Return the greatest offset [m] at which a wave can reach the depth of a shot's receivers within `duration` [s].

    A wave that goes no deeper than a layer, with v the highest speed down to there, arrives no sooner than the head
    wave: t = x / v + sum of h sqrt(1 / v_i^2 - 1 / v^2) over the layers on its way down and up.
    """
    depths, fastest = setup.rock.layered.depths(), 1.02 * setup.rock.fastest
    crossed = sum(np.diff(np.maximum(depths, z), prepend=z) for z in (setup.run.source.z, setup.z.max()))
    speeds, first = np.unique(_rounded_up(np.maximum.accumulate(fastest), 32), return_index=True)
    vertical = np.sqrt(np.maximum(fastest[:-1] ** -2 - speeds[:, None] ** -2, 0))
    delays = (vertical * crossed * (np.arange(len(depths)) < first[:, None])).sum(axis=1)
    return float((speeds * (duration - delays)).max())
