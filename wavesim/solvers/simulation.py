"""One shot: choosing its solver, and running it."""

import time
import weakref
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol

import numpy as np

from wavesim.solvers.fibre import with_gauge_ends
from wavesim.solvers.gathers import gathers_of, recorded
from wavesim.solvers.machine import require_memory, thread_count
from wavesim.solvers.reflectivity.solver import ReflectivitySolver
from wavesim.solvers.result import Plan, Progress, Result, Traces
from wavesim.solvers.run import Run
from wavesim.solvers.scene import Scene
from wavesim.survey.movie import Movie


class Simulation:
    """A run that has been checked and planned. If `trimmed`, what it cannot hear of a given domain is left out."""

    def __init__(self, run: Run, threads: int | None, trimmed: bool = False) -> None:
        started, threads = time.perf_counter(), thread_count(threads)
        count = run.receivers.count * len(run.receivers.components)
        what = f"{count:,} traces of {run.recording.samples:,} samples"
        require_memory(24 * count * run.recording.samples, what, "record fewer, or at a longer interval", "recording")
        self._run, scene = run, replace(Scene.of(with_gauge_ends(run)), trims_domain=trimmed)
        self._solver = _solver_for(scene, threads)
        chosen = self._solver.plan
        self.plan = replace(chosen, warnings=(*_recording_warnings(scene), *chosen.warnings))
        self._planning_time = time.perf_counter() - started

    def solve(self, progress: Progress, scratch: Path | None = None) -> Result:
        """Snapshots lie in a temporary folder, inside `scratch` if given, for as long as any of them is in use."""
        started = time.perf_counter()
        folder = (
            TemporaryDirectory(prefix=".partial-", dir=scratch, ignore_cleanup_errors=True)
            if self._run.snapshots
            else None
        )
        with ExitStack() as unless_finished:
            traces, movies = self._solver.solve(
                progress, Path(unless_finished.enter_context(folder)) if folder else None
            )
            gathers = gathers_of(self._run, self.plan, recorded(self._run, traces))
            cleanup = unless_finished.pop_all()
        if movies:
            _close_after(cleanup, [movie.data for movie in movies.values()])
        timings = {"planning": self._planning_time, "solving": time.perf_counter() - started}
        return Result(self._run, self.plan, gathers, timings, movies)


class _Solver(Protocol):
    plan: Plan

    def solve(self, progress: Progress, folder: Path | None) -> tuple[Traces, dict[str, Movie]]: ...


def _solver_for(scene: Scene, threads: int) -> _Solver:
    if scene.run.solver.method == "reflectivity":
        return ReflectivitySolver(scene, threads)
    # Imported here so that the other method does not wait for numba.
    from wavesim.solvers.fd.scheme import FiniteDifferences
    from wavesim.solvers.fourier.scheme import Fourier
    from wavesim.solvers.grid.solver import GridSolver

    return GridSolver(scene, FiniteDifferences if scene.run.solver.method == "fd" else Fourier, threads)


def _close_after(cleanup: ExitStack, users: list[Any]) -> None:
    remaining = set(map(id, users))

    def release(key: int) -> None:
        remaining.discard(key)
        if not remaining:
            cleanup.close()

    for user in users:
        weakref.finalize(user, release, id(user))


def _recording_warnings(scene: Scene) -> list[str]:
    run, messages = scene.run, []
    if scene.pulse.filtered_share > 0.01:
        messages.append(
            f"recording.interval = {run.recording.interval:g} s is too long for the wavelet: the anti-alias filter "
            f"takes {scene.pulse.filtered_share:.0%} of it; use a shorter interval"
        )
    by_symmetry = run.source.kind in ("explosion", "moment_tensor") and "pressure" not in run.receivers.components
    if np.any(scene.on_source & (scene.scattered_path == 0)):
        messages.append("a receiver lies on the source and on an interface, where the field is infinite; move it")
    elif scene.on_source.any() and run.recording.direct_wave and not by_symmetry:
        messages.append("a receiver lies on the source, where the direct wave is infinite; its trace leaves it out")
    return messages
