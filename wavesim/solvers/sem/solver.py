"""The stages of the spectral-element solver.

`design` lays out the mesh from the speeds and the geometry alone (`meshing/`). `MeshDesign.discretise` puts the rock on
its nodes (`sampling.py`), packs it for the kernels (`assembly.py`) and measures the CFL limit. Propagating is the time
loop of `propagator.py`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numba
import numpy as np

from wavesim.machine import require_memory
from wavesim.problem.shot_setup import GriddedSetup, ShotSetup
from wavesim.solvers.base import Discretisation, Plan
from wavesim.solvers.sem.active_region import active_steps
from wavesim.solvers.sem.assembly import Assembler
from wavesim.solvers.sem.mesh import Mesh
from wavesim.solvers.sem.meshing.mesher import Mesher
from wavesim.solvers.sem.propagator import MeshPropagator
from wavesim.solvers.sem.rock.layered import LayeredRock
from wavesim.solvers.sem.sampling import NodeSampler
from wavesim.solvers.sem.wavefield import cfl_limit
from wavesim.solvers.timedomain.stepping import (
    TimeDomainDiscretisation,
    TimeStep,
    choose_step,
    numba_threads,
    shots_to_step,
)
from wavesim.solvers.timedomain.time_dispersion import LeapfrogTimeAxis
from wavesim.solvers.timedomain.trapezoid_rule import accurate_step, relaxation_step

_NODES_PER_THREAD, _ROWS_PER_THREAD = 5_000, 4
_SECONDS_PER_NODE = 2.5e-9  # one elastic P-SV step
_SURELY_STABLE = 0.5  # of the estimated CFL limit; a longer given step is set against the true one


def design(setup: ShotSetup, threads: int) -> "MeshDesign":
    mesher = Mesher.of(setup)
    found = MeshDesign(mesher.setup, mesher, mesher.mesh, threads)
    columns, rows = mesher.mesh.shape
    what = f"{columns:,} x {rows:,} elements of order {mesher.order}"
    require_memory(found.mesh_memory, what, "raise dx and dz, shrink the domain or lower the wavelet's frequency")
    return found


@dataclass(frozen=True, eq=False)
class MeshDesign:
    """A shot with its `mesh`, before any rock is sampled. It may use so many `cores`."""

    setup: ShotSetup
    mesher: Mesher
    mesh: Mesh
    cores: int
    near_zone: None = None

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.float32 if self.setup.run.solver.precision == "single" else np.float64)

    @property
    def threads(self) -> int:
        useful = min(self.mesh.node_count // _NODES_PER_THREAD, self.mesh.shape[1] // _ROWS_PER_THREAD)
        return max(1, min(self.cores, numba.config.NUMBA_NUM_THREADS, useful))

    @property
    def mesh_memory(self) -> int:
        """[bytes] for the fields and the rock."""
        (mechanisms, bulk), sh = self._samplers[0].mechanisms, self.setup.run.source.is_sh
        strains, moduli = (2, 3) if sh else (3, 6)
        rock = moduli + mechanisms * (moduli - 1) + 3 * bulk if isinstance(self.setup, GriddedSetup) else 1
        values = (3 if sh else 5) + (strains * mechanisms + bulk + rock) * (1 + 1 / self.mesh.order) ** 2
        return int(values * self.dtype.itemsize * self.mesh.node_count)

    def for_shot(self, setup: ShotSetup) -> "MeshDesign":
        return replace(self, setup=setup)

    def estimate(self) -> Plan:
        """With a formula for the CFL limit in place of the measured one."""
        limit, given = self._estimated_limit, self.setup.run.solver.dt
        if given and given > _SURELY_STABLE * limit:
            return self.discretise().plan
        plan = self._plan(choose_step(self.setup, limit, accurate_step(self.setup)))
        what = "the stable limit is an estimate" if given else "dt, its stable limit and the steps are estimates"
        return replace(plan, notes=(*plan.notes, f"{what}, as the model has not been put on the mesh"))

    def discretise(self) -> Discretisation:
        assemblies = [Assembler(each, self.dtype).assembly() for each in self._samplers]
        with numba_threads(self.threads):
            limit = min(cfl_limit(each, self._estimated_limit, self.threads) for each in assemblies)
        step = choose_step(self.setup, limit, accurate_step(self.setup))
        plan, time_axis, loops = self._plan(step), LeapfrogTimeAxis.of(self.setup, step.dt), []
        for assembly, fastest in zip(assemblies, self._fastest(), strict=True):
            operator = assembly.stepping(step.dt, relaxation_step(self.setup, step.dt))
            active = active_steps(assembly, time_axis, self.mesher.sizes.z, fastest.max(axis=0))
            loops.append(MeshPropagator(assembly, operator, time_axis, active))
        return TimeDomainDiscretisation(plan, tuple(loops), self.threads)

    @cached_property
    def _samplers(self) -> list[NodeSampler]:
        mesher, (whole, *direct) = self.mesher, shots_to_step(self.setup)
        samplers = [NodeSampler(whole, mesher.rock, mesher.attenuation, self.mesh)]
        for each in direct:
            rock = LayeredRock(each, mesher.attenuation, mesher.along)
            samplers.append(NodeSampler(each, rock, mesher.attenuation, mesher.for_direct_wave(self.mesh)))
        return samplers

    def _fastest(self) -> Iterator[np.ndarray]:
        """For each time loop, the map of the highest speeds [m/s]."""
        yield self.mesher.sizes.fastest
        for each in self._samplers[1:]:
            yield np.full_like(self.mesher.sizes.fastest, each.setup.fastest.max())

    @cached_property
    def _estimated_limit(self) -> float:
        """2 / w, with w^2 = v^2 L (|grad xi|^2 + |grad eta|^2), for the highest eigenvalue L of one element's line."""
        basis, sizes, highest = self.mesh.basis, self.mesher.sizes, 0.0
        eigenvalue = np.linalg.eigvals(basis.derivative.T * basis.weights @ basis.derivative / basis.weights[:, None])
        for sampler, fastest in zip(self._samplers, self._fastest(), strict=True):
            mesh = sampler.mesh
            x = (mesh.edges[1:] + mesh.edges[:-1])[:, None] / 2
            for row in mesh.rows:
                depths = row.top + row.shares.mean() * row.thickness
                steep = np.hypot(1, mesh.slopes_of(depths)) / (row.thickness * row.slopes.min())
                speeds = sizes.near(fastest, x, depths)
                highest = max(highest, (speeds**2 * (mesh.x_slopes**-2 + steep**2)).max())
        return float(2 / np.sqrt(highest * eigenvalue.real.max()))

    def _plan(self, step: TimeStep) -> Plan:
        setup, mesh, mesher = self.setup, self.mesh, self.mesher
        time_axis, (columns, rows) = LeapfrogTimeAxis.of(setup, step.dt), mesh.shape
        traces = len(setup.x) * len(setup.run.receivers.components)
        records = traces * (12 * time_axis.samples + 24 * setup.run.recording.samples) + 400 * time_axis.steps
        memory = self.mesh_memory + records
        require_memory(memory, f"{time_axis.steps:,} steps", "shorten recording.end or raise solver.dt")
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
            "total_steps": time_axis.steps * len(self._samplers),
            "threads": self.threads,
            **mesher.attenuation.details(),
        }
        work = 0.0
        for sampler in self._samplers:
            solid = (0.5 if setup.run.source.is_sh else 1) * (1 + 0.3 * sum(sampler.mechanisms))
            work += sampler.mesh.node_count * np.mean(
                [0.5 if row.band.is_fluid else solid for row in sampler.mesh.rows]
            )
        seconds = time_axis.steps * work * _SECONDS_PER_NODE / self.threads * self.dtype.itemsize / 4
        warnings = (*mesher.warnings(), *mesher.attenuation.warnings(), *step.warnings)
        return Plan("sem", details, memory, float(seconds), warnings, mesher.rock.notes)
