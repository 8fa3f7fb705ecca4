"""Planning and running a Fourier simulation, with its direct wave removed or made exact near the source."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numba
import numpy as np

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.solvers.fourier import fftw
from wavesim.solvers.fourier.shot import Shot, step_count
from wavesim.solvers.fourier.stepper import Coefficients, bytes_per_cell
from wavesim.solvers.fourier.time_step import accurate_step, stable_step
from wavesim.solvers.grid.near_field import NearField
from wavesim.solvers.grid.planning import plan_grid
from wavesim.solvers.grid.sampling import sample_model
from wavesim.solvers.grid.spacing import rounded_down
from wavesim.solvers.result import Plan, Progress, Traces, require_memory
from wavesim.solvers.scene import Scene

_SECONDS_PER_CELL = 9e-8  # one lossy P-SV step in single precision, on one core of a current server
_CELLS_PER_THREAD = 2000
_MOST_STEPS = 100_000_000


@dataclass(frozen=True, eq=False)
class _Pass:
    """One time loop: the scene as far as its recording ends, with this model and step."""

    scene: Scene
    model: Coefficients
    dt: float

    @property
    def steps(self) -> int:
        return step_count(self.scene, self.dt)


class FourierSolver:
    """Building one plans the run and refuses what cannot be done; `solve` computes it.

    An unwanted direct wave is taken from a twin run in the source's own medium, so the grid's errors in it cancel.

    No grid holds the field within a few cells of a point. At receivers so near, the grid's error until the wavelet
    has passed is found by solving the layers at the source, taken as flat, both on the grid and exactly.
    """

    def __init__(self, scene: Scene, threads: int) -> None:
        scene, self._signs = _folded(scene)
        chosen = plan_grid(scene)
        self._scene = scene = scene.with_strata(chosen.strata)
        self._grid = chosen.grid
        self._dtype = np.float32 if scene.run.solver.precision == "single" else np.float64
        self._threads = max(1, min(threads, numba.config.NUMBA_NUM_THREADS, self._grid.cells // _CELLS_PER_THREAD))
        grid_memory = self._require_grid_memory()
        models, limit = self._sample(scene)
        dt, step_warnings = self._choose_step(limit)
        self._passes = [_Pass(*each, dt) for each in models]
        steps = self._passes[0].steps
        traces = len(scene.x) * len(scene.run.receivers.components)
        memory = grid_memory + traces * (8 * steps + 24 * scene.run.recording.samples) + 1000 * steps
        require_memory(memory, f"{steps:,} steps", "shorten recording.end or raise solver.dt")

        self._near = NearField.of(scene, self._grid)
        self._near_passes = []
        # With a given dt these passes keep the automatic one, so that the traces show the error of the step given.
        if self._near is not None and (scene.run.solver.dt or not scene.strata.is_flat):
            models, near_limit = self._sample(self._near.scene)
            self._near_passes = [_Pass(*each, rounded_down(min(near_limit, accurate_step(scene)))) for each in models]
        self._all_steps = sum(each.steps for each in (*self._passes, *self._near_passes))
        x, z = self._grid.x, self._grid.z
        details = {
            **{"nx": x.size, "nz": z.size, "dx": x.spacing, "dz": z.spacing, "x": list(x.domain), "z": list(z.domain)},
            **{"absorbing_cells": min(*x.strips, *z.strips), "dt": dt, "stable_dt": limit, "steps": steps},
            **{"total_steps": self._all_steps, "threads": self._threads},
            "fft": "fftw" if fftw.is_available() else "scipy",
        }
        warnings = (*chosen.warnings, *step_warnings, *(self._near.warnings() if self._near else ()))
        self.plan = Plan("fourier", details, memory, self._seconds(self._all_steps), warnings)

    def solve(self, progress: Progress) -> Traces:
        done = 0

        def run(one: _Pass) -> Traces:
            nonlocal done
            shot = Shot(one.scene, self._grid, one.model, one.dt, self._threads)
            with _numba_threads(self._threads):
                traces = shot.run(lambda steps: progress((done + steps) / self._all_steps))
            done += one.steps
            return traces

        def record(passes: list[_Pass]) -> Traces:
            whole, *direct = map(run, passes)
            return {name: whole[name] - sum(twin[name] for twin in direct) for name in whole}

        traces = record(self._passes)
        if self._near is not None:
            self._near.correct(traces, record(self._near_passes) if self._near_passes else None, self._threads)
        return {name: values * self._signs[name] for name, values in traces.items()}

    def _sample(self, scene: Scene) -> tuple[list[tuple[Scene, Coefficients]], float]:
        """The scene and, if the direct wave is not wanted, its twin, each with its model; and their stable step."""
        models, limit, grid = [], np.inf, self._grid
        for each in (scene,) if scene.run.recording.direct_wave else (scene, scene.unbounded()):
            sampled = sample_model(each.strata, grid, each.run.source.is_sh, each.pulse.mean_frequency, self._dtype)
            limit = min(limit, stable_step(sampled, grid))
            models.append((each, Coefficients(sampled, grid)))
        return models, limit

    def _is_lossy(self) -> bool:
        return any(np.iscomplexobj(medium.c33) for medium in self._scene.media)

    def _require_grid_memory(self) -> int:
        scene, grid = self._scene, self._grid
        size = bytes_per_cell(scene.run.source.is_sh, self._is_lossy(), scene.strata.is_flat, self._dtype().itemsize)
        what = f"{grid.x.size:,} x {grid.z.size:,} cells of {grid.x.spacing:g} x {grid.z.spacing:g} m"
        mend = "raise dx and dz, shrink the domain or lower the wavelet's frequency"
        require_memory(size * grid.cells, what, mend)
        return size * grid.cells

    def _choose_step(self, limit: float) -> tuple[float, tuple[str, ...]]:
        given, accurate = self._scene.run.solver.dt, accurate_step(self._scene)
        dt = given or rounded_down(min(limit, accurate))
        if dt > limit:
            raise InputError(f"{dt:g} s is unstable on this grid; use {rounded_down(limit):g} s or less", "solver.dt")
        if not self._scene.listening_time / dt < _MOST_STEPS:
            problem = f"steps of {dt:g} s take over {_MOST_STEPS:,} to reach the end; check all times and frequencies"
            raise InputError(problem, "solver.dt" if given else "recording.end")
        if dt > 1.4 * accurate:
            return dt, (
                f"solver.dt = {dt:g} s is too long for this wavelet; 1 % accuracy needs {rounded_down(accurate):g} s",
            )
        return dt, ()

    def _seconds(self, steps: int) -> float:
        work = (0.5 if self._scene.run.source.is_sh else 1) * (1 if self._is_lossy() else 0.85)
        work *= (1 if self._dtype is np.float32 else 2) * (1 if fftw.is_available() else 3)
        beyond_cache = 1 + 0.25 * max(0.0, np.log2(self._grid.cells / 2e5))
        return float(steps * self._grid.cells * _SECONDS_PER_CELL * work * beyond_cache / self._threads)


def _folded(scene: Scene) -> tuple[Scene, dict[str, FloatArray]]:
    """Over flat layers most sources have a symmetric field, so half the domain is enough.

    Returns the scene with every receiver to the right of the source, and the sign that this gives each trace.
    """
    run, source = scene.run, scene.run.source
    folds = scene.strata.is_flat and len(source.parities) == 1 and run.solver.x is None and scene.offset.max() > 0
    moved = (scene.offset < 0) & folds
    signs: Traces = {name: np.where(moved, source.mirror_sign(name), 1.0)[:, None] for name in run.receivers.components}
    return replace(scene, x=np.where(moved, source.x - scene.offset, scene.x)), signs


@contextmanager
def _numba_threads(count: int) -> Iterator[None]:
    before = numba.get_num_threads()
    numba.set_num_threads(count)
    try:
        yield
    finally:
        numba.set_num_threads(before)
