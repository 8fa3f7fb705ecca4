"""One shot: choosing its solver, and running it."""

import time
import weakref
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol

from wavesim.arrays import IntArray
from wavesim.machine import require_memory, thread_count
from wavesim.problem.run import Run
from wavesim.problem.shot_setup import ShotSetup
from wavesim.simulation.gathers import gathers_of, recorded
from wavesim.simulation.record_warnings import empty_gathers, record_warnings
from wavesim.simulation.result import Result
from wavesim.simulation.sensors import Sensors
from wavesim.solvers.base import Plan, Progress, Traces
from wavesim.solvers.reflectivity.solver import ReflectivitySolver
from wavesim.survey.movie import Movie

NEAR_FIELD_CHANNELS = "near_field_channels"


class Simulation:
    """A run that has been checked and planned. If `trimmed`, what it cannot hear of a given domain is left out."""

    def __init__(self, run: Run, threads: int | None, trimmed: bool = False) -> None:
        started, threads = time.perf_counter(), thread_count(threads)
        count = run.receivers.count * len(run.receivers.components)
        what = f"{count:,} traces of {run.recording.samples:,} samples"
        require_memory(24 * count * run.recording.samples, what, "record fewer, or at a longer interval", "recording")
        self._run, self._sensors = run, Sensors.of(run)
        setup = replace(ShotSetup.of(self._sensors.seen), trims_domain=trimmed)
        self._solver = _solver_for(setup, threads)
        chosen, (doubts, self._silent) = self._solver.plan, record_warnings(setup, self._sensors)
        details = dict(chosen.details)
        if self._solver.corrected is not None:
            details[NEAR_FIELD_CHANNELS] = self._sensors.channels_with(self._solver.corrected)
        self.plan = replace(chosen, details=details, warnings=(*doubts, *chosen.warnings), notes=self._sensors.notes)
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
            gathers = gathers_of(self._run, self.plan, recorded(self._sensors, traces))
            cleanup = unless_finished.pop_all()
        if movies:
            _close_after(cleanup, [movie.data for movie in movies.values()])
        timings = {"planning": self._planning_time, "solving": time.perf_counter() - started}
        plan = replace(self.plan, warnings=(*self.plan.warnings, *empty_gathers(gathers, self._silent)))
        return Result(self._run, plan, gathers, timings, movies)


class _Solver(Protocol):
    plan: Plan

    @property
    def corrected(self) -> IntArray | None:
        """The receivers whose traces get the near-source correction; None for a method that has none."""

    def solve(self, progress: Progress, folder: Path | None) -> tuple[Traces, dict[str, Movie]]: ...


def _solver_for(setup: ShotSetup, threads: int) -> _Solver:
    if setup.run.solver.method == "reflectivity":
        return ReflectivitySolver(setup, threads)
    # Imported here so that the other method does not wait for numba.
    from wavesim.solvers.fd.scheme import FiniteDifferences
    from wavesim.solvers.pseudospectral.scheme import Pseudospectral
    from wavesim.solvers.staggered.solver import GridSolver

    return GridSolver(setup, FiniteDifferences if setup.run.solver.method == "fd" else Pseudospectral, threads)


def _close_after(cleanup: ExitStack, users: list[Any]) -> None:
    remaining = set(map(id, users))

    def release(key: int) -> None:
        remaining.discard(key)
        if not remaining:
            cleanup.close()

    for user in users:
        weakref.finalize(user, release, id(user))
