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
from wavesim.solvers.grid.camera import Camera
from wavesim.solvers.grid.near_field import NearField
from wavesim.solvers.grid.planning.extent import plan_grid, without_surface
from wavesim.solvers.grid.planning.sections import follows_dips
from wavesim.solvers.grid.planning.spacing import rounded_down
from wavesim.solvers.grid.sampling.layers import physics_of, sample_layers
from wavesim.solvers.grid.sampling.loss import TimeDomainLoss
from wavesim.solvers.grid.sampling.sections import resample_section
from wavesim.solvers.grid.scheme import Scheme
from wavesim.solvers.grid.shot import Shot
from wavesim.solvers.grid.tables import SampledModel
from wavesim.solvers.machine import require_memory
from wavesim.solvers.result import Plan, Progress, Traces
from wavesim.solvers.scene import Scene
from wavesim.survey.movie import Movie
from wavesim.survey.symmetry import mirror_sign, parities_of

_MOST_STEPS = 100_000_000
_ONE_AT_A_TIME = threading.Lock()
_Sampled = list[tuple[Scene, SampledModel]]


class GridSolver:
    """Building one plans the run and refuses what cannot be done; `solve` computes it.

    An unwanted direct wave is taken from a twin run in the source's own medium, so the grid's errors in it cancel.

    No grid holds the field within a few cells of a point. At receivers so near, the grid's error until the wavelet
    has passed is found by solving the layers at the source, taken as flat, both on the grid and exactly.
    """

    def __init__(self, scene: Scene, method: type[Scheme], threads: int) -> None:
        scene, self._signs = _folded(scene)
        self._scheme = scheme = method(scene)
        chosen = plan_grid(scene, scheme.resolution, scheme.padded, scheme.has_closures)
        scene, self._grid, self._closed = scene.with_strata(chosen.strata), chosen.grid, chosen.closed
        self._dtype = np.float32 if scene.run.solver.precision == "single" else np.float64
        self._threads = max(
            1, min(threads, numba.config.NUMBA_NUM_THREADS, self._grid.cells // scheme.cells_per_thread)
        )
        self._loss = TimeDomainLoss(scene)
        self._physics = physics_of(
            scene.census.strata, self._loss.relaxations(scene.census.strata), scene.run.source.is_sh
        )
        if scene.section is not None and follows_dips(scene.section, self._grid):
            self._physics = self._physics._replace(coupled=True, coupled_loss=self._physics.solids > 0)
        grid_memory = self._require_grid_memory(scene)
        scheme.fit(chosen)
        models, limit = self._sample(scene)
        dt, step_warnings = self._choose_step(scene, limit)
        self._shots = self._with_step(models, dt)
        clock, traces = self._shots[0].clock, len(scene.x) * len(scene.run.receivers.components)
        memory = grid_memory + traces * (8 * clock.samples + 24 * scene.run.recording.samples) + 1000 * clock.steps
        require_memory(memory, f"{clock.steps:,} steps", "shorten recording.end or raise solver.dt")

        self._near = NearField.of(scene, self._grid) if scene.run.solver.near_field else None
        self.corrected = np.flatnonzero(self._near.receivers if self._near else [])
        self._near_shots = []
        # With a given dt these shots keep the automatic one, so that the traces show the error of the step given.
        if self._near is not None and (scene.run.solver.dt or self._near.differs):
            models, near_limit = self._sample(self._near.scene)
            self._near_shots = self._with_step(models, rounded_down(min(near_limit, scheme.accurate_step())))
        self._all_steps = sum(each.clock.steps for each in (*self._shots, *self._near_shots))
        x, z = self._grid.x, self._grid.z
        details = {
            **{"nx": x.size, "nz": z.size, "dx": x.spacing, "dz": z.spacing, "x": list(x.domain)},
            "z": [0.0 if self._grid.has_free_top else z.domain[0], z.domain[1]],
            **{"absorbing_cells": self._grid.thinnest_strip, "dt": dt, "stable_dt": limit, "steps": clock.steps},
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
        camera = Camera(main.scene, main.frame, main.clock, folder) if folder is not None else None

        def run(shot: Shot) -> Traces:
            nonlocal done
            with _numba_threads(self._threads):
                traces = shot.run(
                    self._threads,
                    lambda steps: progress((done + steps) / self._all_steps),
                    camera if shot is main else None,
                )
            done += shot.clock.steps
            return traces

        def record(shots: list[Shot]) -> Traces:
            whole, *direct = map(run, shots)
            return {name: whole[name] - sum(twin[name] for twin in direct) for name in whole}

        traces = record(self._shots)
        if self._near is not None:
            self._near.correct(traces, record(self._near_shots) if self._near_shots else None, self._threads)
        return {name: values * self._signs[name] for name, values in traces.items()}, camera.movies() if camera else {}

    def _sample(self, scene: Scene) -> tuple[_Sampled, float]:
        """The scene and, if the direct wave is not wanted, its twin, each with its model; and their stable step."""
        scenes = (scene,) if scene.run.recording.direct_wave else (scene, scene.unbounded())
        models = [(each, self._model_of(each)) for each in scenes]
        return models, min(self._scheme.stable_step(model) for _, model in models)

    def _model_of(self, scene: Scene) -> SampledModel:
        grid = self._grid if scene.has_free_top else without_surface(self._grid)
        closed = [floor for floor in self._closed if floor.depth in scene.strata.depths(scene.run.source.x)]
        details = scene.pulse.mean_frequency, self._dtype, self._scheme.boundaries(grid, closed)
        if scene.section is not None:
            return resample_section(scene.section, self._loss, grid, self._physics, *details)
        return sample_layers(scene.strata, self._loss.relaxations(scene.strata), grid, scene.run.source.is_sh, *details)

    def _with_step(self, models: _Sampled, dt: float) -> list[Shot]:
        scheme = self._scheme
        return [
            Shot(each, model.frame, scheme.clock(each, dt), scheme.launcher(each, model, dt), scheme.across)
            for each, model in models
        ]

    def _require_grid_memory(self, scene: Scene) -> int:
        grid, values = self._grid, self._scheme.values_per_cell(self._physics, scene.section is None, scene.is_flat)
        size = int(values * self._dtype().itemsize * grid.cells)
        what = f"{grid.x.size:,} x {grid.z.size:,} cells of {grid.x.spacing:g} x {grid.z.spacing:g} m"
        require_memory(size, what, "raise dx and dz, shrink the domain or lower the wavelet's frequency")
        return size

    def _choose_step(self, scene: Scene, limit: float) -> tuple[float, tuple[str, ...]]:
        given, accurate = scene.run.solver.dt, self._scheme.accurate_step()
        dt = given or rounded_down(min(limit, accurate))
        if dt > limit:
            raise InputError(f"{dt:g} s is unstable on this grid; use {rounded_down(limit):g} s or less", "solver.dt")
        if not scene.listening_time / dt < _MOST_STEPS:
            problem = f"steps of {dt:g} s take over {_MOST_STEPS:,} to reach the end; check all times and frequencies"
            raise InputError(problem, "solver.dt" if given else "recording.end")
        if dt > 1.4 * accurate:
            return dt, (
                f"solver.dt = {dt:g} s is too long for this wavelet; 1 % accuracy needs {rounded_down(accurate):g} s",
            )
        return dt, ()


def _folded(scene: Scene) -> tuple[Scene, dict[str, FloatArray]]:
    """Over flat, upright layers most sources have a symmetric field, so half the domain is enough.

    Returns the scene with every receiver to the right of the source, and the sign that this gives each trace.
    """
    run, source = scene.run, scene.run.source
    is_symmetric = scene.is_flat and not scene.is_tilted and len(parities_of(source)) == 1
    moved = (scene.offset < 0) & (is_symmetric and not (run.solver.x or run.snapshots) and scene.offset.max() > 0)
    signs: Traces = {
        name: np.where(moved, mirror_sign(source, name), 1.0)[:, None] for name in run.receivers.components
    }
    return replace(scene, x=np.where(moved, source.x - scene.offset, scene.x)), signs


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
