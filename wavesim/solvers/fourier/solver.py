"""Planning and running a Fourier simulation, with its direct wave removed or made exact near the source."""

from collections.abc import Iterator
from contextlib import contextmanager

import numba
import numpy as np
from scipy.special import erfc

from wavesim.arrays import BoolArray
from wavesim.errors import InputError
from wavesim.solvers.fourier import fftw
from wavesim.solvers.fourier.shot import Shot, step_count
from wavesim.solvers.fourier.stepper import Coefficients, bytes_per_cell
from wavesim.solvers.fourier.time_step import accurate_step, stable_step
from wavesim.solvers.grid.planning import plan_grid, rounded_down
from wavesim.solvers.grid.points import POINT
from wavesim.solvers.grid.sampling import SampledModel, sample_model
from wavesim.solvers.reflectivity.solver import direct_traces
from wavesim.solvers.result import Plan, Progress, Traces, require_memory
from wavesim.solvers.scene import Scene

_SECONDS_PER_CELL = 5.5e-8  # one lossy P-SV step in single precision, on one core of a current server
_CELLS_PER_THREAD = 2000
_MOST_STEPS = 100_000_000


class FourierSolver:
    """Building one plans the run and refuses what cannot be done; `solve` computes it."""

    def __init__(self, scene: Scene, threads: int) -> None:
        chosen = plan_grid(scene)
        self._scene, self._grid = scene.with_strata(chosen.strata), chosen.grid
        self._dtype = np.float32 if scene.run.solver.precision == "single" else np.float64
        self._threads = max(1, min(threads, numba.config.NUMBA_NUM_THREADS, self._grid.cells // _CELLS_PER_THREAD))
        grid_memory = self._require_grid_memory()
        sampled, twin = self._sample(self._scene), self._sample(self._scene.unbounded())
        limit = min(stable_step(sampled, self._grid), stable_step(twin, self._grid))
        self._dt, step_warnings = self._choose_step(limit)
        self._model, self._twin_model = Coefficients(sampled, self._grid), Coefficients(twin, self._grid)
        for model in (self._model, self._twin_model):
            model.set_time_step(self._dt)

        steps = step_count(scene, self._dt, scene.run.recording.end)
        traces = len(scene.x) * len(scene.run.receivers.components)
        memory = grid_memory + traces * (8 * steps + 24 * scene.run.recording.samples) + 1000 * steps
        require_memory(memory, f"{steps:,} steps", "shorten recording.end or raise solver.dt")
        self._twin_end = self._twin_duration()
        twin_steps = 0 if self._twin_end is None else step_count(scene, self._dt, self._twin_end)
        self._main_share = steps / (steps + twin_steps)
        x, z = self._grid.x, self._grid.z
        details = {
            **{"nx": x.size, "nz": z.size, "dx": x.spacing, "dz": z.spacing, "x": list(x.domain), "z": list(z.domain)},
            **{"absorbing_cells": min(*x.strips, *z.strips), "dt": self._dt, "stable_dt": limit, "steps": steps},
            **{"direct_wave_steps": twin_steps, "threads": self._threads},
            "fft": "fftw" if fftw.is_available() else "scipy",
        }
        self.plan = Plan("fourier", details, memory, self._seconds(steps + twin_steps), chosen.warnings + step_warnings)

    def solve(self, progress: Progress) -> Traces:
        """A twin run in the source's own medium gives the direct wave with the grid's own errors, which then cancel.

        It is subtracted everywhere if the direct wave is not wanted. Otherwise it is exchanged for the exact direct
        wave at receivers so near that the band-limited source overlaps them.
        """
        scene, recording = self._scene, self._scene.run.recording

        def run(scene: Scene, model: Coefficients, end: float, done: float, share: float) -> Traces:
            shot = Shot(scene, self._grid, model, self._dt, end, self._threads)
            with _numba_threads(self._threads):
                return shot.run(lambda part: progress(done + share * part))

        traces = run(scene, self._model, recording.end, 0, self._main_share)
        if self._twin_end is None:
            return traces
        twin = run(scene.unbounded(), self._twin_model, self._twin_end, self._main_share, 1 - self._main_share)
        if not recording.direct_wave:
            return {name: traces[name] - twin[name] for name in traces}
        near, exact = self._near_source(), direct_traces(scene, self._near_source(), self._threads)
        period = 1 / scene.pulse.mean_frequency
        window = erfc((recording.time - self._twin_end) / (period / 8) + 4) / 2 if self._twin_end < recording.end else 1
        for name, values in traces.items():
            values[near] += (exact[name] - twin[name])[near] * window
        return traces

    def _sample(self, scene: Scene) -> SampledModel:
        return sample_model(scene.strata, self._grid, scene.run.source.is_sh, scene.pulse.mean_frequency, self._dtype)

    def _near_source(self) -> BoolArray:
        scene, reach = self._scene, POINT.half_width + 3
        across, down = np.abs(scene.offset) / self._grid.x.spacing, np.abs(scene.depth_below_source) / self._grid.z.spacing
        return (across < reach) & (down < reach)

    def _twin_duration(self) -> float | None:
        scene, near = self._scene, self._near_source()
        if not scene.run.recording.direct_wave:
            return scene.run.recording.end
        if not near.any():
            return None
        travel = np.hypot(scene.offset, scene.depth_below_source)[near].max() / scene.slowest_from_source
        return min(scene.run.recording.end, scene.pulse.span(1e-4)[1] + travel + 1 / scene.pulse.mean_frequency)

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
            problem = f"steps of {dt:g} s take over {_MOST_STEPS:,} to reach the end; check the units (s)"
            raise InputError(problem, "solver.dt" if given else "recording.end")
        if dt > 1.4 * accurate:
            return dt, (f"solver.dt = {dt:g} s is too long for this wavelet; 1 % accuracy needs {rounded_down(accurate):g} s",)
        return dt, ()

    def _seconds(self, steps: int) -> float:
        work = (0.5 if self._scene.run.source.is_sh else 1) * (1 if self._is_lossy() else 0.85)
        work *= (1 if self._dtype is np.float32 else 2) * (1 if fftw.is_available() else 3)
        beyond_cache = 1 + 0.25 * max(0.0, np.log2(self._grid.cells / 2e5))
        return float(steps * self._grid.cells * _SECONDS_PER_CELL * work * beyond_cache / self._threads)


@contextmanager
def _numba_threads(count: int) -> Iterator[None]:
    before = numba.get_num_threads()
    numba.set_num_threads(count)
    try:
        yield
    finally:
        numba.set_num_threads(before)
