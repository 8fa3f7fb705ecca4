"""The stages of a staggered-grid solver, for either `Scheme`.

`design_grid` chooses the grid from the speeds and the geometry alone (`design/`). `GridDesign.discretise` puts the rock
on it (`sampling/`), finds that model's CFL limit (`cfl.py`) and packs it for the kernels. Propagating is the time loop
of `propagator.py`.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numba
import numpy as np

from wavesim.arrays import FloatArray
from wavesim.machine import require_memory
from wavesim.problem.shot_setup import GriddedSetup, ShotSetup
from wavesim.solvers.base import NearZone, Plan, speed_up
from wavesim.solvers.constants import COSTS
from wavesim.solvers.error_budget import ErrorBudget
from wavesim.solvers.staggered.contact_dips import contact_dips
from wavesim.solvers.staggered.design.domain import GridPlan, plan_grid
from wavesim.solvers.staggered.design.gridded import follows_dips
from wavesim.solvers.staggered.grid import Axis, StaggeredGrid
from wavesim.solvers.staggered.points import NEAR_CELLS, POINT
from wavesim.solvers.staggered.propagator import Propagator, source_size
from wavesim.solvers.staggered.sampled_model import Physics, SampledModel
from wavesim.solvers.staggered.sampling.gridded import sample_gridded
from wavesim.solvers.staggered.sampling.layered import physics_of, sample_layered, sampling_memory
from wavesim.solvers.staggered.scheme import Scheme
from wavesim.solvers.timedomain.relaxation import TimeDomainAttenuation
from wavesim.solvers.timedomain.stepping import (
    TimeDomainDiscretisation,
    TimeStep,
    choose_step,
    dtype_of,
    estimate_note,
    needs_true_limit,
    precision_remarks,
    shots_to_step,
)
from wavesim.solvers.timedomain.time_axis import series_memory

_TOUCHING_CELLS = 2 * POINT.half_width + 4  # Within these two stencils overlap at all, which a strict tolerance feels.
_STENCIL_BYTES = 48 * (2 * POINT.half_width) ** 2  # while the finite differences turn one into a sparse matrix


def design_grid(method: type[Scheme], setup: ShotSetup, threads: int) -> "GridDesign":
    chosen = plan_grid(setup, method.resolution(setup), method.padded, method.is_local)
    scheme, setup = method(setup, chosen), setup.with_layers(chosen.layered)
    attenuation = TimeDomainAttenuation(setup)
    physics = physics_of(setup.extremes.media, setup.layered.is_flat, attenuation, setup.run.source.is_sh)
    if isinstance(setup, GriddedSetup) and follows_dips(setup.gridded, chosen.grid):
        # Any node may lie on a slope, so all carry the whole rotated matrix, with its loss moduli.
        physics = physics._replace(coupled=True, coupled_loss=physics.mechanisms > 0)
    threads = max(1, min(threads, numba.config.NUMBA_NUM_THREADS, chosen.grid.cells // method.cells_per_thread))
    design = GridDesign(setup, setup, chosen, scheme, attenuation, physics, threads)
    x, z = chosen.grid.x, chosen.grid.z
    what = f"{x.size:,} x {z.size:,} cells of {x.spacing:g} x {z.spacing:g} m"
    require_memory(design.grid_memory, what, "raise dx and dz, shrink the domain or lower the wavelet's frequency")
    what = f"{len(setup.layered.interfaces):,} interfaces of layers and bodies, on {what},"
    require_memory(design.sampling_memory, what, "use fewer, or give the model as a grid", "model")
    return design


@dataclass(frozen=True, eq=False)
class GridDesign:
    """A shot with its grid, its stencils and its relaxation times, before any rock is sampled.

    Points are read in the frames of the contacts in the shot `framing`. The error of a pressure near the source depends
    on those frames, so a run in uniform rock that is to cancel that error has the frames of the whole shot.
    """

    setup: ShotSetup
    framing: ShotSetup
    grid_plan: GridPlan
    scheme: Scheme
    attenuation: TimeDomainAttenuation
    physics: Physics
    threads: int

    @cached_property
    def dtype(self) -> np.dtype:
        return dtype_of(self.setup)

    @property
    def grid_memory(self) -> int:
        """[bytes] for the fields and the model."""
        is_layered = not isinstance(self.setup, GriddedSetup)
        values = self.scheme.values_per_cell(self.physics, is_layered, self.setup.is_flat)
        return int(values * self.dtype.itemsize * self.grid_plan.grid.cells)

    @cached_property
    def sampling_memory(self) -> int:
        """[bytes] for putting layers on the grid, which are free again before the time loop."""
        return 0 if isinstance(self.setup, GriddedSetup) else sampling_memory(self.setup.layered, self.grid_plan.grid)

    @cached_property
    def near_zone(self) -> NearZone:
        dx, dz = self.grid_plan.grid.x.spacing, self.grid_plan.grid.z.spacing
        cells = _TOUCHING_CELLS if ErrorBudget.of(self.setup.run.solver).is_strict else NEAR_CELLS
        setup, across, down = self.setup, cells * dx, cells * max(dz, dx / 2)
        is_near = np.append(setup.nearest < math.hypot(across, down), np.ones(len(setup.elements.x), bool))
        x, z = (each[is_near] for each in setup.points)
        dips = contact_dips(setup, x, z, dx, dz).dip
        reads_strains = "pressure" in setup.run.receivers.components and not any(setup.run.source.force)
        return NearZone(across, down, dips[-len(setup.elements.x) :], reads_strains and bool(dips.any()))

    def for_shot(self, setup: ShotSetup) -> "GridDesign":
        plan = self.grid_plan.with_even_rows()
        plan = plan if setup.has_free_top else plan.without_surface()
        if len(setup.elements.x) < len(self.setup.elements.x):
            # Each part of an array has its own short run, so together they must not take the whole width each.
            x = self._columns_round(setup.points[0])
            plan = replace(plan, grid=replace(plan.grid, x=x), direct_grid=replace(plan.direct_grid, x=x))
        return replace(self, setup=setup, framing=setup if setup.layered.interfaces else self.framing, grid_plan=plan)

    def _columns_round(self, x: FloatArray) -> Axis:
        """The grid's own columns, with the sponges moved in to a stencil's width from these points [m]."""
        axis = self.grid_plan.grid.x
        nodes, (before, after), margin = (x - axis.first) / axis.spacing, axis.sponges, 2 * POINT.half_width
        low, high = math.floor(nodes.min()) - margin - before, math.ceil(nodes.max()) + margin + after + 1
        if (size := self.scheme.padded(high - low, "x")) >= axis.size:
            return axis
        return replace(axis, first=axis.first + low * axis.spacing, size=size)

    def estimate(self) -> Plan:
        """With the textbook CFL limit of the fastest rock in place of the sampled model's."""
        limit = self.scheme.estimated_cfl_limit(self.setup)
        if needs_true_limit(self.setup, limit):
            return self.discretise().plan
        plan = self._plan(choose_step(self.setup, limit, self.scheme.accurate_step()))
        return replace(plan, notes=(*plan.notes, estimate_note(self.setup, "grid")))

    def discretise(self) -> TimeDomainDiscretisation:
        scheme, models = self.scheme, {each: self._sample(each, grid) for each, grid in self._loops}
        step = choose_step(self.setup, min(map(scheme.cfl_limit, models.values())), scheme.accurate_step())
        plan, dt = self._plan(step), step.dt
        loops = tuple(
            Propagator(
                each,
                self.framing,
                replace(model.frame, has_smooth_points=self.grid_plan.at_contacts.is_smooth),
                scheme.time_axis(each, dt),
                scheme.launcher(each, model, dt),
                scheme.differences,
            )
            for each, model in models.items()
        )
        return TimeDomainDiscretisation(plan, loops, self.threads)

    @cached_property
    def _loops(self) -> list[tuple[ShotSetup, StaggeredGrid]]:
        whole, *direct = shots_to_step(self.setup)
        return [(whole, self.grid_plan.grid), *((each, self.grid_plan.direct_grid) for each in direct)]

    def _sample(self, setup: ShotSetup, grid: StaggeredGrid) -> SampledModel:
        depths = setup.layered.depths(setup.run.source.x)
        boundaries = self.scheme.boundaries(grid, [floor for floor in self.grid_plan.closed if floor.depth in depths])
        if isinstance(setup, GriddedSetup):
            return sample_gridded(setup.gridded, self.attenuation, grid, self.physics, self.dtype, boundaries)
        return sample_layered(setup.layered, self.attenuation, grid, setup.run.source.is_sh, self.dtype, boundaries)

    def _sampling_seconds(self) -> float:
        """With the search for the CFL limit."""
        setup, grid, work = self.setup, self.grid_plan.grid, 1 + self.physics.mechanisms / 2
        interfaces = len(setup.layered.interfaces)
        if isinstance(setup, GriddedSetup):
            return COSTS.grid_sampling * (grid.cells + setup.gridded.cells) * work * (1 + self.physics.coupled)
        return COSTS.layer * interfaces + (0 if setup.is_flat else COSTS.dip_sampling * interfaces * grid.x.size * work)

    def _source_memory(self, stencils: int, steps: int) -> int:
        """[bytes] for the source's stencils and series."""
        series = steps * self.dtype.itemsize
        each = series + _STENCIL_BYTES if self.scheme.is_local else 4 * series  # The Fourier solver has four stages.
        return stencils * each + series_memory(stencils, steps) + self.setup.elements.memory

    def _plan(self, step: TimeStep) -> Plan:
        setup, scheme, grid = self.setup, self.scheme, self.grid_plan.grid
        time_axis = scheme.time_axis(setup, step.dt)
        traces = len(setup.x) * len(setup.run.receivers.components)
        records = traces * (8 * time_axis.samples + 24 * setup.run.recording.samples) + 1000 * time_axis.steps
        drives, sources = source_size(setup, grid.x.spacing, grid.z.spacing)
        memory = self.grid_memory + records + self._source_memory(sources, time_axis.steps)
        require_memory(memory, f"{time_axis.steps:,} steps", "shorten recording.end or raise solver.dt")
        memory = max(memory, self.sampling_memory)
        loops = len(self._loops)
        total_steps = time_axis.steps * loops
        details = {
            "nx": grid.x.size,
            "nz": grid.z.size,
            "dx": grid.x.spacing,
            "dz": grid.z.spacing,
            **({"deepest_dz": round(grid.z.spacing * grid.z.heights[-1], 6)} if grid.z.heights else {}),
            "x": list(grid.x.domain),
            "z": [0.0 if grid.has_free_top else grid.z.domain[0], grid.z.domain[1]],
            "absorbing_cells": grid.thinnest_sponge,
            "dt": step.dt,
            "stable_dt": step.limit,
            "steps": time_axis.steps,
            "total_steps": total_steps,
            "threads": self.threads,
            **scheme.details(),
            **self.attenuation.details(),
        }
        each_step = sum(scheme.seconds_per_step(self.physics, *loop) for loop in self._loops)
        seconds = time_axis.steps * each_step / speed_up(self.threads) * self.dtype.itemsize / 4
        seconds += loops * (COSTS.grid_loop + COSTS.grid_reading * traces * time_axis.samples)
        seconds += COSTS.grid_depth * len(np.unique(setup.z)) * len(setup.run.receivers.components)
        seconds += loops * (COSTS.grid_element * len(setup.elements.x) + COSTS.grid_series * sources * time_axis.steps)
        seconds += COSTS.grid_depth * drives + self._sampling_seconds()
        notes, of_precision = precision_remarks(setup)
        warnings = (*self.grid_plan.warnings, *self.attenuation.warnings(), *step.warnings, *of_precision)
        return Plan(scheme.name, details, memory, seconds, warnings, (*self.grid_plan.at_contacts.notes(), *notes))
