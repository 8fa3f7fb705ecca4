"""The stages of the spectral-element solver.

`design` lays out the mesh from the speeds and the geometry alone (`meshing/`). `MeshDesign.discretise` puts the rock on
its nodes (`sampling.py`), packs it for the kernels (`assembly.py`) and measures the CFL limit. Propagating is the time
loop of `propagator.py`, and the short ones of `near_source.py`.
"""

from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np

from wavesim.arrays import BoolArray, FloatArray
from wavesim.jit.threads import sharing_threads
from wavesim.machine import require_memory
from wavesim.problem.short_record import correction_notes
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.base import CORRECTED_RECEIVERS, Plan, speed_up
from wavesim.solvers.sem.active_region import active_steps
from wavesim.solvers.sem.assembly import Assembler, Assembly
from wavesim.solvers.sem.estimates import estimated_limit, seconds_per_step, seconds_round_loop, stored_values
from wavesim.solvers.sem.mesh import Mesh
from wavesim.solvers.sem.meshing.accuracy_warnings import accuracy_warnings, cost_notes
from wavesim.solvers.sem.meshing.mesher import Mesher
from wavesim.solvers.sem.near_source import NearSource, NearSourcePlanner, ShortRun, lacks_direct_wave
from wavesim.solvers.sem.propagator import MeshPropagator, source_memory, source_seconds
from wavesim.solvers.sem.rock.layered import LayeredMeshRock
from wavesim.solvers.sem.sampling import NodeSampler
from wavesim.solvers.sem.wavefield import cfl_limit
from wavesim.solvers.timedomain.stepping import (
    Correction,
    TimeDomainDiscretisation,
    TimeStep,
    choose_step,
    direct_wave_removal,
    dtype_of,
    estimate_note,
    needs_true_limit,
    precision_remarks,
)
from wavesim.solvers.timedomain.time_dispersion import LeapfrogTimeAxis, accurate_step, relaxation_step

_NODES_PER_THREAD, _ROWS_PER_THREAD = 5_000, 4


def design(setup: ShotSetup, threads: int) -> "MeshDesign":
    mesher = Mesher.of(setup)
    columns, rows = mesher.mesh.shape
    useful = min(mesher.mesh.node_count // _NODES_PER_THREAD, rows // _ROWS_PER_THREAD)
    found = MeshDesign(
        mesher, tuple(accuracy_warnings(mesher, setup)), max(1, min(threads, numba.config.NUMBA_NUM_THREADS, useful))
    )
    what = f"{columns:,} x {rows:,} elements of order {mesher.order}"
    require_memory(found.mesh_memory, what, "raise dx and dz, shrink the domain or lower the wavelet's frequency")
    return found


@dataclass(frozen=True, eq=False)
class MeshDesign:
    """A shot with its mesh, before any rock is sampled."""

    mesher: Mesher
    warnings: tuple[str, ...]
    threads: int
    near_zone: None = None  # It corrects its own traces there.

    @property
    def setup(self) -> ShotSetup:
        return self.mesher.setup

    @property
    def mesh(self) -> Mesh:
        return self.mesher.mesh

    @property
    def omits_direct_wave(self) -> BoolArray:
        """A receiver on one element of an array loses the direct wave of all, though only that element's must go."""
        return self.setup.on_source & bool(self.setup.run.recording.direct_wave and self.setup.run.source.array)

    @cached_property
    def dtype(self) -> np.dtype:
        return dtype_of(self.setup)

    @property
    def mesh_memory(self) -> int:
        """[bytes] for the fields and the rock."""
        return int(stored_values(self._whole) * self.dtype.itemsize)

    def for_shot(self, setup: ShotSetup) -> "MeshDesign":
        return design(setup, self.threads)

    def estimate(self) -> Plan:
        """With a formula for the CFL limit in place of the measured one."""
        limit = min(map(self._estimated_limit, self._samplers))
        if needs_true_limit(self.setup.waves, limit):
            return self.discretise().plan
        step = choose_step(self.setup.waves, limit, accurate_step(self.setup.waves))
        short = [min(step.dt, self._estimated_limit(run.sampler)) for run in self._short_runs]
        return self._plan(step, short, estimate_note(self.setup.waves, "mesh"))

    def discretise(self) -> TimeDomainDiscretisation:
        assemblies = [Assembler(each, self.dtype).assembly() for each in self._samplers]
        step = choose_step(self.setup.waves, min(map(self._limit, assemblies)), accurate_step(self.setup.waves))
        local = [Assembler(run.sampler, self.dtype).assembly() for run in self._short_runs]
        short = [choose_step(each.sampler.setup.waves, self._limit(each), step.dt).dt for each in local]
        whole, *direct = (self._loop(each, step.dt) for each in assemblies)
        corrections, loops = [direct_wave_removal(direct, lacks_direct_wave(self.setup))], map(self._loop, local, short)
        corrections += [Correction([next(loops) for _ in near.runs], near.correct) for near in self._near_sources]
        return TimeDomainDiscretisation(self._plan(step, short), whole, corrections, self.threads)

    def _limit(self, assembly: Assembly) -> float:
        with sharing_threads(self.threads):
            return cfl_limit(assembly, self._estimated_limit(assembly.sampler), self.threads)

    def _loop(self, assembly: Assembly, dt: float) -> MeshPropagator:
        time_axis = LeapfrogTimeAxis.of(assembly.sampler.setup.waves, dt)
        active = active_steps(assembly, time_axis, self.mesher.sizes.z, self._fastest(assembly.sampler).max(axis=0))
        return MeshPropagator(assembly, assembly.stepping(dt, relaxation_step(self.setup.waves, dt)), time_axis, active)

    @cached_property
    def _whole(self) -> NodeSampler:
        return NodeSampler(self.setup, self.mesher.rock, self.mesher.attenuation, self.mesh)

    def _direct(self, setup: ShotSetup) -> NodeSampler:
        """For one of the direct shots."""
        mesher = self.mesher
        rock = LayeredMeshRock(setup.rock, setup.run.model, mesher.attenuation, mesher.along)
        return NodeSampler(setup, rock, mesher.attenuation, mesher.for_direct_wave(self.mesh, setup))

    @cached_property
    def _samplers(self) -> list[NodeSampler]:
        direct = self.setup.direct_shots() if lacks_direct_wave(self.setup).any() else []
        return [self._whole, *map(self._direct, direct)]

    @cached_property
    def _near_sources(self) -> tuple[NearSource, ...]:
        if not self.setup.run.solver.near_field:
            return ()
        longest = min(accurate_step(self.setup.waves), *map(self._estimated_limit, self._samplers))

        def seconds(sampler: NodeSampler) -> float:
            return self._seconds(sampler, min(longest, self._estimated_limit(sampler)), 1)

        return NearSourcePlanner(self._whole, self._direct, seconds).corrections()

    def _seconds(self, sampler: NodeSampler, dt: float, threads: int) -> float:
        """The time of one loop with this step [s]."""
        time_axis = LeapfrogTimeAxis.of(sampler.setup.waves, dt)
        stepping = time_axis.steps * seconds_per_step(sampler) * self.dtype.itemsize / 4 / speed_up(threads)
        return stepping + seconds_round_loop(sampler, time_axis.samples) + source_seconds(sampler, time_axis.steps)

    @property
    def _short_runs(self) -> list[ShortRun]:
        return [run for near in self._near_sources for run in near.runs]

    def _fastest(self, sampler: NodeSampler) -> FloatArray:
        """The map of the highest speeds [m/s] in one time loop."""
        fastest = self.mesher.sizes.fastest
        return fastest if sampler.rock is self.mesher.rock else np.full_like(fastest, sampler.setup.rock.fastest.max())

    def _estimated_limit(self, sampler: NodeSampler) -> float:
        return estimated_limit(sampler, self.mesher.sizes, self._fastest(sampler))

    def _plan(self, step: TimeStep, short: list[float], *notes: str) -> Plan:
        """`short` has the step [s] of each short run."""
        setup, mesh, mesher, near = self.setup, self.mesh, self.mesher, self._near_sources
        time_axis, (columns, rows) = LeapfrogTimeAxis.of(setup.waves, step.dt), mesh.shape
        samplers = [*self._samplers, *(run.sampler for run in self._short_runs)]
        dts = [step.dt] * len(self._samplers) + short
        steps = [LeapfrogTimeAxis.of(each.setup.waves, dt).steps for each, dt in zip(samplers, dts, strict=True)]
        traces = len(setup.x) * len(setup.run.receivers.components)
        records = traces * (12 * time_axis.samples + 24 * setup.run.recording.samples) + 400 * max(steps)
        sources = max(source_memory(*each, self.dtype) for each in zip(samplers, steps, strict=True))
        others = sum(stored_values(each) for each in samplers[len(self._samplers) :]) * self.dtype.itemsize
        memory = self.mesh_memory + records + int(sources + others)
        require_memory(memory, f"{max(steps):,} steps", "shorten recording.end or raise solver.dt")
        times = [self._seconds(each, dt, self.threads) for each, dt in zip(samplers, dts, strict=True)]
        seconds, own_seconds = sum(times), sum(times[: len(self._samplers)])
        heights = np.concatenate([np.diff(band.edges) * (band.base - band.top).mean() for band in mesh.bands])
        details = {
            "order": mesh.order,
            "columns": columns,
            "rows": rows,
            "nodes": mesh.node_count,
            "dx": float(np.median(np.diff(mesh.columns)) / mesh.order),
            "dz": float(np.median(heights) / mesh.order),
            "x": [float(mesh.columns[0]), float(mesh.columns[-1])],
            "z": [float(mesh.bands[0].top.min()), float(mesh.bands[-1].base.max())],
            "absorbing_cells": mesh.order * min(each.elements for each in mesh.sponges if each),
            "dt": step.dt,
            "stable_dt": step.limit,
            "steps": time_axis.steps,
            "total_steps": sum(steps),
            "threads": self.threads,
            CORRECTED_RECEIVERS: np.flatnonzero(np.any([each.record.receivers for each in near], axis=0)),
            **mesher.attenuation.details(),
        }
        on_precision, of_precision = precision_remarks(setup)
        warnings = (
            *self.warnings,
            *mesher.attenuation.warnings(),
            *step.warnings,
            *of_precision,
            *next((each.warnings for each in near if each.warnings), ()),
        )
        return Plan(
            "sem",
            details,
            memory,
            seconds,
            warnings,
            (*mesher.rock.notes, *cost_notes(mesher), *on_precision, *correction_notes(own_seconds, seconds), *notes),
        )
