"""Planning and running a simulation on a grid, with its direct wave removed or made exact near the source."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.machine import require_memory
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.base import Plan, Progress, Traces
from wavesim.solvers.staggered.design.domain import plan_grid, without_surface
from wavesim.solvers.staggered.design.gridded import follows_dips
from wavesim.solvers.staggered.design.spacing import rounded_down
from wavesim.solvers.staggered.near_field import NearField
from wavesim.solvers.staggered.propagator import Propagator
from wavesim.solvers.staggered.sampled_model import SampledModel
from wavesim.solvers.staggered.sampling.gridded import sample_gridded
from wavesim.solvers.staggered.sampling.layered import physics_of, sample_layered
from wavesim.solvers.staggered.scheme import Scheme
from wavesim.solvers.staggered.snapshots import SnapshotWriter
from wavesim.solvers.timedomain.relaxation import TimeDomainAttenuation
from wavesim.survey.movie import Movie
from wavesim.survey.symmetry import mirror_sign, parities_of

_MOST_STEPS = 100_000_000
_ONE_AT_A_TIME = threading.Lock()
_Sampled = list[tuple[ShotSetup, SampledModel]]


class GridSolver:
    """Building one plans the run and refuses what cannot be done; `solve` computes it.

    An unwanted direct wave is taken from a twin run in the source's own medium, so the grid's errors in it cancel.

    No grid holds the field within a few cells of a point. At receivers so near, the grid's error until the wavelet
    has passed is found by solving the layers at the source, taken as flat, both on the grid and exactly.
    """

    def __init__(self, setup: ShotSetup, method: type[Scheme], threads: int) -> None:
        setup, self._signs = _mirrored(setup)
        self._scheme = scheme = method(setup)
        chosen = plan_grid(setup, scheme.resolution, scheme.padded, scheme.has_closures)
        setup, self._grid, self._closed = setup.with_layers(chosen.layered), chosen.grid, chosen.closed
        self._dtype = np.float32 if setup.run.solver.precision == "single" else np.float64
        self._threads = max(
            1, min(threads, numba.config.NUMBA_NUM_THREADS, self._grid.cells // scheme.cells_per_thread)
        )
        self._loss = TimeDomainAttenuation(setup)
        self._physics = physics_of(
            setup.extremes.layered, self._loss.relaxations(setup.extremes.layered), setup.run.source.is_sh
        )
        if setup.gridded is not None and follows_dips(setup.gridded, self._grid):
            self._physics = self._physics._replace(coupled=True, coupled_loss=self._physics.mechanisms > 0)
        grid_memory = self._require_grid_memory(setup)
        scheme.fit(chosen)
        models, limit = self._sample(setup)
        dt, step_warnings = self._choose_step(setup, limit)
        self._shots = self._with_step(models, dt)
        time_axis, traces = self._shots[0].time_axis, len(setup.x) * len(setup.run.receivers.components)
        memory = (
            grid_memory + traces * (8 * time_axis.samples + 24 * setup.run.recording.samples) + 1000 * time_axis.steps
        )
        require_memory(memory, f"{time_axis.steps:,} steps", "shorten recording.end or raise solver.dt")

        self._near = NearField.of(setup, self._grid) if setup.run.solver.near_field else None
        self.corrected = np.flatnonzero(self._near.receivers if self._near else [])
        self._near_shots = []
        # With a given dt these shots keep the automatic one, so that the traces show the error of the step given.
        if self._near is not None and (setup.run.solver.dt or self._near.differs):
            models, near_limit = self._sample(self._near.setup)
            self._near_shots = self._with_step(models, rounded_down(min(near_limit, scheme.accurate_step())))
        self._all_steps = sum(each.time_axis.steps for each in (*self._shots, *self._near_shots))
        x, z = self._grid.x, self._grid.z
        details = {
            **{"nx": x.size, "nz": z.size, "dx": x.spacing, "dz": z.spacing, "x": list(x.domain)},
            "z": [0.0 if self._grid.has_free_top else z.domain[0], z.domain[1]],
            **{"absorbing_cells": self._grid.thinnest_sponge, "dt": dt, "stable_dt": limit, "steps": time_axis.steps},
            **{"total_steps": self._all_steps, "threads": self._threads, **scheme.details(), **self._loss.details()},
        }
        warnings = (
            *chosen.warnings,
            *self._loss.warnings(),
            *step_warnings,
            *(self._near.warnings if self._near else ()),
        )
        seconds = self._all_steps * scheme.seconds_per_step(self._physics, self._grid.cells) / self._threads
        self.plan = Plan(scheme.name, details, memory, seconds * self._dtype().itemsize / 4, warnings)

    def solve(self, progress: Progress, folder: Path | None) -> tuple[Traces, dict[str, Movie]]:
        """Snapshots are written in `folder`."""
        done, main = 0, self._shots[0]
        snapshots = SnapshotWriter(main.setup, main.frame, main.time_axis, folder) if folder is not None else None

        def run(shot: Propagator) -> Traces:
            nonlocal done
            with _numba_threads(self._threads):
                traces = shot.run(
                    self._threads,
                    lambda steps: progress((done + steps) / self._all_steps),
                    snapshots if shot is main else None,
                )
            done += shot.time_axis.steps
            return traces

        def record(shots: list[Propagator]) -> Traces:
            whole, *direct = map(run, shots)
            return {name: whole[name] - sum(twin[name] for twin in direct) for name in whole}

        traces = record(self._shots)
        if self._near is not None:
            self._near.correct(traces, record(self._near_shots) if self._near_shots else None, self._threads)
        return {
            name: values * self._signs[name] for name, values in traces.items()
        }, snapshots.movies() if snapshots else {}

    def _sample(self, setup: ShotSetup) -> tuple[_Sampled, float]:
        """The scene and, if the direct wave is not wanted, its twin, each with its model; and their stable step."""
        setups = (setup,) if setup.run.recording.direct_wave else (setup, setup.unbounded())
        models = [(each, self._model_of(each)) for each in setups]
        return models, min(self._scheme.cfl_limit(model) for _, model in models)

    def _model_of(self, setup: ShotSetup) -> SampledModel:
        grid = self._grid if setup.has_free_top else without_surface(self._grid)
        closed = [floor for floor in self._closed if floor.depth in setup.layered.depths(setup.run.source.x)]
        details = setup.pulse.mean_frequency, self._dtype, self._scheme.boundaries(grid, closed)
        if setup.gridded is not None:
            return sample_gridded(setup.gridded, self._loss, grid, self._physics, *details)
        return sample_layered(
            setup.layered, self._loss.relaxations(setup.layered), grid, setup.run.source.is_sh, *details
        )

    def _with_step(self, models: _Sampled, dt: float) -> list[Propagator]:
        scheme = self._scheme
        return [
            Propagator(each, model.frame, scheme.time_axis(each, dt), scheme.launcher(each, model, dt), scheme.across)
            for each, model in models
        ]

    def _require_grid_memory(self, setup: ShotSetup) -> int:
        grid, values = self._grid, self._scheme.values_per_cell(self._physics, setup.gridded is None, setup.is_flat)
        size = int(values * self._dtype().itemsize * grid.cells)
        what = f"{grid.x.size:,} x {grid.z.size:,} cells of {grid.x.spacing:g} x {grid.z.spacing:g} m"
        require_memory(size, what, "raise dx and dz, shrink the domain or lower the wavelet's frequency")
        return size

    def _choose_step(self, setup: ShotSetup, limit: float) -> tuple[float, tuple[str, ...]]:
        given, accurate = setup.run.solver.dt, self._scheme.accurate_step()
        dt = given or rounded_down(min(limit, accurate))
        if dt > limit:
            raise InputError(f"{dt:g} s is unstable on this grid; use {rounded_down(limit):g} s or less", "solver.dt")
        if not setup.listening_time / dt < _MOST_STEPS:
            problem = f"steps of {dt:g} s take over {_MOST_STEPS:,} to reach the end; check all times and frequencies"
            raise InputError(problem, "solver.dt" if given else "recording.end")
        if dt > 1.4 * accurate:
            return dt, (
                f"solver.dt = {dt:g} s is too long for this wavelet; 1 % accuracy needs {rounded_down(accurate):g} s",
            )
        return dt, ()


def _mirrored(setup: ShotSetup) -> tuple[ShotSetup, dict[str, FloatArray]]:
    """Over flat, upright layers most sources have a symmetric field, so half the domain is enough.

    Returns the scene with every receiver to the right of the source, and the sign that this gives each trace.
    """
    run, source = setup.run, setup.run.source
    is_symmetric = setup.is_flat and not setup.is_tilted and len(parities_of(source)) == 1
    moved = (setup.offset < 0) & (is_symmetric and not (run.solver.x or run.snapshots) and setup.offset.max() > 0)
    signs: Traces = {
        name: np.where(moved, mirror_sign(source, name), 1.0)[:, None] for name in run.receivers.components
    }
    return replace(setup, x=np.where(moved, source.x - setup.offset, setup.x)), signs


@contextmanager
def _numba_threads(count: int) -> Iterator[None]:
    before = numba.get_num_threads()
    # Where numba has neither OpenMP nor TBB, two shots in one process at once would abort it.
    with _ONE_AT_A_TIME if numba.threading_layer() == "workqueue" else nullcontext():
        numba.set_num_threads(count)
        try:
            yield
        finally:
            numba.set_num_threads(before)
