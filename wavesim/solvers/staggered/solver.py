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
from wavesim.problem.rock.base import Rock
from wavesim.problem.rock.gridded import GriddedRock
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.base import NearZone, Plan, speed_up
from wavesim.solvers.constants import COSTS
from wavesim.solvers.error_budget import ErrorBudget
from wavesim.solvers.staggered.contact_dips import contact_dips
from wavesim.solvers.staggered.design.domain import GridPlan, plan_grid
from wavesim.solvers.staggered.design.gridded import follows_dips
from wavesim.solvers.staggered.grid import Axis, StaggeredGrid
from wavesim.solvers.staggered.points import NEAR_CELLS, POINT
from wavesim.solvers.staggered.propagator import Propagator, source_size
from wavesim.solvers.staggered.sampled_model import Physics
from wavesim.solvers.staggered.sampling.gridded import sample_gridded
from wavesim.solvers.staggered.sampling.layered import physics_of, sample_layered, sampling_memory
from wavesim.solvers.staggered.sampling.shared import MOST_SHARED_CELLS, Sampled, shared_sampling
from wavesim.solvers.staggered.scheme import Scheme
from wavesim.solvers.timedomain.relaxation import TimeDomainAttenuation
from wavesim.solvers.timedomain.stepping import (
    TimeDomainDiscretisation,
    TimeStep,
    choose_step,
    direct_wave_removal,
    estimate_note,
    needs_true_limit,
    precision_remarks,
    wavefield_dtype,
)
from wavesim.solvers.timedomain.time_axis import series_memory

_TOUCHING_CELLS = 2 * POINT.half_width + 4  # Closer points' stencils overlap, which matters at a strict tolerance.
_STENCIL_BYTES = 48 * (2 * POINT.half_width) ** 2  # to turn one source stencil into a sparse matrix


def design_grid(method: type[Scheme], setup: ShotSetup, threads: int) -> "GridDesign":
    """Choose the grid, the difference stencils and the relaxation mechanisms with which a `method` simulates a shot.

    The earth model is not yet sampled onto the grid. `threads` is the most threads that the simulation may use. A grid
    that would not fit in memory is refused.
    """
    plan = plan_grid(setup, method.resolution(setup.waves), method.padded, method.is_local)
    scheme, setup = method(setup.waves, setup.rock, plan), setup.with_layers(plan.layered)
    attenuation = TimeDomainAttenuation(setup.waves)
    physics = physics_of(setup.rock.extremes.media, setup.rock.layered.is_flat, attenuation, setup.run.source.is_sh)
    if follows_dips(setup.rock, plan.grid):
        # Any node may lie on a slope, so all carry the whole rotated matrix, with its loss moduli.
        physics = physics._replace(coupled=True, coupled_loss=physics.mechanisms > 0)
    threads = max(1, min(threads, numba.config.NUMBA_NUM_THREADS, plan.grid.cells // method.cells_per_thread))
    design = GridDesign(setup, setup.rock, plan, scheme, attenuation, physics, threads)
    x, z = plan.grid.x, plan.grid.z
    what = f"{x.size:,} x {z.size:,} cells of {x.spacing:g} x {z.spacing:g} m"
    require_memory(design.grid_memory, what, "raise dx and dz, shrink the domain or lower the wavelet's frequency")
    what = f"{len(setup.rock.layered.interfaces):,} interfaces of layers and bodies, on {what},"
    require_memory(design.sampling_memory, what, "use fewer, or give the model as a grid", "model")
    return design


@dataclass(frozen=True, eq=False)
class GridDesign:
    """A shot with its grid, its stencils and its relaxation times, before any rock is sampled.

    Sources and receivers are read in axes rotated to the dip of the nearby contacts in `dip_rock`. The error of a
    pressure near the source depends on those dips, so a run in uniform rock that is to cancel that error keeps the
    `dip_rock` of the whole shot.
    """

    setup: ShotSetup
    dip_rock: Rock
    grid_plan: GridPlan
    scheme: Scheme
    attenuation: TimeDomainAttenuation
    physics: Physics
    threads: int
    omits_direct_wave: bool = False

    @cached_property
    def dtype(self) -> np.dtype:
        """The floating-point type of the wavefield."""
        return wavefield_dtype(self.setup)

    @property
    def grid_memory(self) -> int:
        """The memory [bytes] that the wavefield and the sampled model take during the time loop."""
        values = self.scheme.values_per_cell(self.physics, self.setup.rock.layers_are_exact, self.setup.rock.is_flat)
        values += len(self.physics.stiffnesses()) if self._shares_model else 0
        return int(values * self.dtype.itemsize * self.grid_plan.grid.cells)

    @cached_property
    def sampling_memory(self) -> int:
        """The working memory [bytes] for sampling layers onto the grid, which is freed before the time loop."""
        return sampling_memory(self.setup.rock.layered, self.grid_plan.grid)

    @cached_property
    def near_zone(self) -> NearZone:
        """The region round the source where traces are inaccurate, as a receiver's stencil overlaps the source's."""
        dx, dz = self.grid_plan.grid.x.spacing, self.grid_plan.grid.z.spacing
        cells = _TOUCHING_CELLS if ErrorBudget.of(self.setup.run.solver).is_strict else NEAR_CELLS
        setup, across, down = self.setup, cells * dx, cells * max(dz, dx / 2)
        elements = len(setup.geometry.elements.x)
        is_near = np.append(setup.geometry.nearest < math.hypot(across, down), np.ones(elements, bool))
        x, z = (each[is_near] for each in setup.geometry.points)
        dips = contact_dips(setup.rock, x, z, dx, dz).dip
        reads_strains = "pressure" in setup.run.receivers.components and not any(setup.run.source.force)
        return NearZone(across, down, dips[-elements:], reads_strains and bool(dips.any()))

    def for_shot(self, setup: ShotSetup) -> "GridDesign":
        plan = self.grid_plan.with_even_rows()
        plan = plan if setup.rock.has_free_top else plan.without_surface()
        if len(setup.geometry.elements.x) < len(self.setup.geometry.elements.x):
            # Each part of an array has its own short run, which would be too slow on the full width of the grid.
            x = self._columns_round(setup.geometry.points[0])
            plan = replace(plan, grid=replace(plan.grid, x=x), direct_grid=replace(plan.direct_grid, x=x))
        dip_rock = setup.rock if setup.rock.layered.interfaces else self.dip_rock
        return replace(self, setup=setup, dip_rock=dip_rock, grid_plan=plan)

    def _columns_round(self, x: FloatArray) -> Axis:
        """Return the grid's x axis cropped round the sources and receivers at `x` [m], for a cheaper simulation.

        The absorbing layers move to about a stencil's width from the outermost points. If that would save no nodes, the
        axis is returned as it is.
        """
        axis = self.grid_plan.grid.x
        nodes, (before, after), margin = (x - axis.first) / axis.spacing, axis.sponges, 2 * POINT.half_width
        low, high = math.floor(nodes.min()) - margin - before, math.ceil(nodes.max()) + margin + after + 1
        if (size := self.scheme.padded(high - low, "x")) >= axis.size:
            return axis
        return replace(axis, first=axis.first + low * axis.spacing, size=size)

    def estimate(self) -> Plan:
        """Return a plan of the simulation without running it: its grid, time step, memory and computing time.

        Usually the time step comes from the textbook CFL limit of the fastest rock, which is quick to estimate. If
        `needs_true_limit` says that will not do, the earth model is sampled onto the grid to find the true limit.
        """
        limit = self.scheme.estimated_cfl_limit(self.setup.rock)
        if needs_true_limit(self.setup.waves, limit):
            return self.discretise().plan
        plan = self._plan(choose_step(self.setup.waves, limit, self.scheme.accurate_step()))
        return replace(plan, notes=(*plan.notes, estimate_note(self.setup.waves, "grid")))

    def discretise(self) -> TimeDomainDiscretisation:
        """Sample the earth model onto the grid, choose the time step, and return the shot's simulation ready to run."""
        scheme, models = self.scheme, {each: self._sample(each, grid) for each, grid in self._loops}
        step = choose_step(self.setup.waves, min(limit for _, limit in models.values()), scheme.accurate_step())
        plan, dt = self._plan(step), step.dt
        whole, *direct = (
            Propagator(
                each,
                self.dip_rock,
                replace(model.layout, has_smooth_points=self.grid_plan.at_contacts.is_smooth),
                scheme.time_axis(each.waves, dt),
                scheme.launcher(each, model, dt),
                scheme.differences,
            )
            for each, (model, _) in models.items()
        )
        return TimeDomainDiscretisation(plan, whole, [direct_wave_removal(direct, slice(None))], self.threads)

    @cached_property
    def _loops(self) -> list[tuple[ShotSetup, StaggeredGrid]]:
        """The (shot, grid) of each simulation to run, starting with the full shot.

        If the direct wave is to be removed, the shots that simulate it alone follow, so that it can be subtracted.
        """
        direct = [] if self.setup.run.recording.direct_wave else self.setup.direct_shots()
        return [(self.setup, self.grid_plan.grid), *((each, self.grid_plan.direct_grid) for each in direct)]

    def _sample(self, setup: ShotSetup, grid: StaggeredGrid) -> Sampled:
        """Sample the shot's earth model onto `grid`, with the conditions at its boundaries, and find its CFL limit."""
        rock, scheme, attenuation = setup.rock, self.scheme, self.attenuation
        depths = rock.layered.depths(setup.run.source.x)
        boundaries = scheme.boundaries(grid, [floor for floor in self.grid_plan.closed if floor.depth in depths])
        if not isinstance(rock, GriddedRock):  # The one place where this solver tells the two kinds of rock apart.
            model = sample_layered(rock.layered, attenuation, grid, setup.run.source.is_sh, self.dtype, boundaries)
            return model, scheme.cfl_limit(model)

        def sample() -> Sampled:
            model = sample_gridded(rock, attenuation, grid, self.physics, self.dtype, boundaries)
            return model, scheme.cfl_limit(model)

        if not self._shares_model:
            return sample()
        cells, weights = rock.gridded, None if scheme.differences is None else scheme.differences.tobytes()
        of_rock = cells.bounds, cells.attenuation, attenuation.settings, follows_dips(rock, grid), self.physics
        of_grid = grid, self.dtype, weights, tuple((each.closure, each.depth) for each in boundaries)
        return shared_sampling(cells.grid, (of_rock, of_grid), sample)

    @property
    def _shares_model(self) -> bool:
        """Whether the sampled model is kept for other shots, as it is in a survey over a gridded model."""
        is_survey = self.setup.trims_domain and self.setup.rock.cells.total > 0
        return is_survey and self.grid_plan.grid.cells <= MOST_SHARED_CELLS

    def _sampling_seconds(self) -> float:
        """Estimate the time [s] to sample the rock onto the grid and to find its CFL limit."""
        setup, grid, work = self.setup, self.grid_plan.grid, 1 + self.physics.mechanisms / 2
        interfaces = len(setup.rock.layered.interfaces)
        if cells := setup.rock.cells.total:
            return COSTS.grid_sampling * (grid.cells + cells) * work * (1 + self.physics.coupled)
        for_dips = 0 if setup.rock.is_flat else COSTS.dip_sampling * interfaces * grid.x.size * work
        return COSTS.layer * interfaces + for_dips

    def _source_memory(self, stencils: int, steps: int) -> int:
        """Estimate the source's memory [bytes] from its numbers of interpolation `stencils` and time `steps`."""
        series = steps * self.dtype.itemsize
        each = series + _STENCIL_BYTES if self.scheme.is_local else 4 * series  # The Fourier solver has four stages.
        return stencils * each + series_memory(stencils, steps) + self.setup.geometry.elements.memory

    def _plan(self, step: TimeStep) -> Plan:
        """Summarise a simulation with this time `step`: its grid, memory, computing time, warnings and notes.

        A run that would not fit in memory is refused.
        """
        setup, scheme, grid = self.setup, self.scheme, self.grid_plan.grid
        time_axis = scheme.time_axis(setup.waves, step.dt)
        traces = len(setup.x) * len(setup.run.receivers.components)
        records = traces * (8 * time_axis.samples + 24 * setup.run.recording.samples) + 1000 * time_axis.steps
        drives, sources = source_size(setup.rock, setup.geometry, grid.x.spacing, grid.z.spacing)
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
        each_step = sum(scheme.seconds_per_step(self.physics, shot.rock, its_grid) for shot, its_grid in self._loops)
        seconds = time_axis.steps * each_step / speed_up(self.threads) * self.dtype.itemsize / 4
        seconds += loops * (COSTS.grid_loop + COSTS.grid_reading * traces * time_axis.samples)
        seconds += COSTS.grid_depth * len(np.unique(setup.z)) * len(setup.run.receivers.components)
        seconds += loops * (
            COSTS.grid_array_source * len(setup.geometry.elements.x) + COSTS.grid_series * sources * time_axis.steps
        )
        seconds += COSTS.grid_depth * drives + self._sampling_seconds()
        notes, rounding = precision_remarks(setup)
        warnings = (*self.grid_plan.warnings, *self.attenuation.warnings(), *step.warnings, *rounding)
        return Plan(scheme.name, details, memory, seconds, warnings, (*self.grid_plan.at_contacts.notes(), *notes))
