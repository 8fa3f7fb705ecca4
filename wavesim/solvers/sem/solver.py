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
from wavesim.solvers.sem.estimates import estimated_limit, overhead_seconds, seconds_per_step, stored_values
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
    estimate_note,
    needs_true_limit,
    precision_remarks,
    wavefield_dtype,
)
from wavesim.solvers.timedomain.time_dispersion import LeapfrogTimeAxis, accurate_step, relaxation_step

_NODES_PER_THREAD, _ROWS_PER_THREAD = 5_000, 4


def design(setup: ShotSetup, threads: int) -> "MeshDesign":
    """Lay out the spectral-element mesh of a shot, and choose how many of the `threads` are worth using.

    Raises an error if the mesh would not fit in memory.
    """
    mesher = Mesher.of(setup)
    columns, rows = mesher.mesh.shape
    useful = min(mesher.mesh.node_count // _NODES_PER_THREAD, rows // _ROWS_PER_THREAD)
    threads = max(1, min(threads, numba.config.NUMBA_NUM_THREADS, useful))
    found = MeshDesign(mesher, tuple(accuracy_warnings(mesher, setup)), threads)
    what = f"{columns:,} x {rows:,} elements of order {mesher.order}"
    require_memory(found.mesh_memory, what, "raise dx and dz, shrink the domain or lower the wavelet's frequency")
    return found


@dataclass(frozen=True, eq=False)
class MeshDesign:
    """The design of a spectral-element shot: its mesh, accuracy warnings and threads, before any rock is sampled."""

    mesher: Mesher
    warnings: tuple[str, ...]
    threads: int
    near_zone: None = None  # This solver corrects its own traces near the source.

    @property
    def setup(self) -> ShotSetup:
        """The description of the shot to simulate: its settings, model, source and receivers.

        If `solver.z` limits the depth range, the model's layers outside that range are left out.
        """
        return self.mesher.setup

    @property
    def mesh(self) -> Mesh:
        """The spectral-element mesh of the whole shot."""
        return self.mesher.mesh

    @property
    def omits_direct_wave(self) -> BoolArray:
        """Whether this solver leaves the direct wave out of each receiver's trace, though the user asked for it.

        It is true only if the source is an array, for a receiver at the position of one of its members. That member's
        wave is infinite there, but the direct wave of the whole array is removed, so the caller has to add the rest
        back.
        """
        return self.setup.on_source & bool(self.setup.run.recording.direct_wave and self.setup.run.source.array)

    @cached_property
    def dtype(self) -> np.dtype:
        """The floating-point type of the wavefield."""
        return wavefield_dtype(self.setup)

    @property
    def mesh_memory(self) -> int:
        """The estimated memory [bytes] for the wavefield and the material properties on the shot's whole mesh."""
        return int(stored_values(self._main_sampler) * self.dtype.itemsize)

    def for_shot(self, setup: ShotSetup) -> "MeshDesign":
        """Lay out a new spectral-element mesh for another shot, with at most as many threads as this one uses."""
        return design(setup, self.threads)

    def estimate(self) -> Plan:
        """Forecast the shot's mesh, time step, memory and computing time, without running the shot.

        The stability (CFL) limit usually comes from a quick formula. If the choice of time step needs the true limit,
        the model is sampled on the mesh, and the limit is measured by trial steps.
        """
        limit = min(map(self._estimated_limit, self._samplers))
        if needs_true_limit(self.setup.waves, limit):
            return self.discretise().plan
        step = choose_step(self.setup.waves, limit, accurate_step(self.setup.waves))
        short = [min(step.dt, self._estimated_limit(run.sampler)) for run in self._short_runs]
        return self._plan(step, short, estimate_note(self.setup.waves, "mesh"))

    def discretise(self) -> TimeDomainDiscretisation:
        """Sample the model on the mesh, measure the CFL limit, and build the shot's time loops, ready to run.

        Besides the main loop, there are any extra simulations that subtract the direct wave or correct the traces close
        to the source.
        """
        assemblies = [Assembler(each, self.dtype).assembly() for each in self._samplers]
        limit = min(map(self._measured_limit, assemblies))
        step = choose_step(self.setup.waves, limit, accurate_step(self.setup.waves))
        local = [Assembler(run.sampler, self.dtype).assembly() for run in self._short_runs]
        short = [choose_step(each.sampler.setup.waves, self._measured_limit(each), step.dt).dt for each in local]
        whole, *direct = (self._propagator(each, step.dt) for each in assemblies)
        loops = map(self._propagator, local, short)
        corrections = [direct_wave_removal(direct, lacks_direct_wave(self.setup))]
        corrections += [Correction([next(loops) for _ in near.runs], near.correct) for near in self._near_sources]
        return TimeDomainDiscretisation(self._plan(step, short), whole, corrections, self.threads)

    def _measured_limit(self, assembly: Assembly) -> float:
        """Return the stability (CFL) limit [s] on the time step of an assembled mesh, less a small safety margin.

        It is measured by trial time steps.
        """
        with sharing_threads(self.threads):
            return cfl_limit(assembly, self._estimated_limit(assembly.sampler), self.threads)

    def _propagator(self, assembly: Assembly, dt: float) -> MeshPropagator:
        """Build the time loop for an assembled mesh, with steps of `dt` [s]."""
        time_axis = LeapfrogTimeAxis.of(assembly.sampler.setup.waves, dt)
        active = active_steps(assembly, time_axis, self.mesher.sizes.z, self._fastest(assembly.sampler).max(axis=0))
        return MeshPropagator(assembly, assembly.stepping(dt, relaxation_step(self.setup.waves, dt)), time_axis, active)

    @cached_property
    def _main_sampler(self) -> NodeSampler:
        """The object that samples the model's material properties at the nodes of the shot's main, full-size mesh."""
        return NodeSampler(self.setup, self.mesher.rock, self.mesher.attenuation, self.mesh)

    def _direct_sampler(self, setup: ShotSetup) -> NodeSampler:
        """Return the mesh and model for a simulation in a uniform medium, which gives the direct wave to subtract.

        `setup` describes that simulation: the shot with the source's own material everywhere.
        """
        mesher = self.mesher
        rock = LayeredMeshRock(setup.rock, setup.run.model, mesher.attenuation, mesher.x_span)
        return NodeSampler(setup, rock, mesher.attenuation, mesher.for_direct_wave(self.mesh, setup))

    @cached_property
    def _samplers(self) -> list[NodeSampler]:
        """The mesh and model of each simulation that spans the whole record.

        The shot's own comes first, then any simulations in a uniform medium that give the direct wave to subtract.
        """
        direct = self.setup.direct_shots() if lacks_direct_wave(self.setup).any() else []
        return [self._main_sampler, *map(self._direct_sampler, direct)]

    @cached_property
    def _near_sources(self) -> tuple[NearSource, ...]:
        """The planned short extra simulations that correct the traces of receivers close to the source.

        There is one correction for each group of the source array's members, and none if `solver.near_field` is false.
        """
        if not self.setup.run.solver.near_field:
            return ()
        longest = min(accurate_step(self.setup.waves), *map(self._estimated_limit, self._samplers))

        def seconds(sampler: NodeSampler) -> float:
            return self._seconds(sampler, min(longest, self._estimated_limit(sampler)), 1)

        return NearSourcePlanner(self._main_sampler, self._direct_sampler, seconds).corrections()

    def _seconds(self, sampler: NodeSampler, dt: float, threads: int) -> float:
        """Estimate the computing time [s] of one time loop with steps of `dt` [s], including its set-up."""
        time_axis = LeapfrogTimeAxis.of(sampler.setup.waves, dt)
        stepping = time_axis.steps * seconds_per_step(sampler) * self.dtype.itemsize / 4 / speed_up(threads)
        return stepping + overhead_seconds(sampler, time_axis.samples) + source_seconds(sampler, time_axis.steps)

    @property
    def _short_runs(self) -> list[ShortRun]:
        """The list of all the short extra simulations that correct the traces of receivers close to the source."""
        return [run for near in self._near_sources for run in near.runs]

    def _fastest(self, sampler: NodeSampler) -> FloatArray:
        """Return the highest wave speed [m/s] at each point of a coarse x-z grid over the `sampler`'s model.

        The grid is that on which the mesher tabulates element sizes. The uniform model that is used to simulate the
        direct wave gets one speed everywhere.
        """
        fastest = self.mesher.sizes.fastest
        return fastest if sampler.rock is self.mesher.rock else np.full_like(fastest, sampler.setup.rock.fastest.max())

    def _estimated_limit(self, sampler: NodeSampler) -> float:
        """Estimate the longest stable time step [s] on the `sampler`'s mesh, from its element sizes and wave speeds."""
        return estimated_limit(sampler, self.mesher.sizes, self._fastest(sampler))

    def _plan(self, step: TimeStep, short: list[float], *notes: str) -> Plan:
        """Build the report of what the shot will take: its mesh details, memory, computing time, warnings and notes.

        `step` is the main time step. `short` has the time step [s] of each short extra simulation that corrects traces
        close to the source. `notes` are added to the report. Raises an error if the run would not fit in memory.
        """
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
        seconds, main_seconds = sum(times), sum(times[: len(self._samplers)])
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
        remarks, precision_warnings = precision_remarks(setup)
        warnings = (
            *self.warnings,
            *mesher.attenuation.warnings(),
            *step.warnings,
            *precision_warnings,
            *next((each.warnings for each in near if each.warnings), ()),
        )
        notes = (*mesher.rock.notes, *cost_notes(mesher), *remarks, *correction_notes(main_seconds, seconds), *notes)
        return Plan("sem", details, memory, seconds, warnings, notes)
