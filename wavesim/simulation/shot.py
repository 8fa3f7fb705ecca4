"""One shot, from its run to its gathers: the solver's three stages, and what is done round them."""

import time
import weakref
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from wavesim.machine import require_memory, thread_count
from wavesim.problem.run import Run, notes_on
from wavesim.simulation.choice import choose
from wavesim.simulation.gathers import gathers_of, recorded
from wavesim.simulation.record_warnings import empty_gathers, record_warnings
from wavesim.simulation.result import Result
from wavesim.simulation.shot_design import ShotDesigner
from wavesim.solvers.base import Design, Discretisation, Plan, Progress, Traces
from wavesim.survey.gathers.snapshots import Movie


class Simulation:
    """A shot that has been checked and designed. `estimate` costs little more, and `plan` discretises it.

    A `trimmed` one is part of a survey. It leaves out the part of a given domain from which no wave returns, and the
    notes that concern the whole run. The `silent` components are known beforehand to be empty.
    """

    def __init__(self, run: Run, threads: int | None, trimmed: bool = False) -> None:
        started = time.perf_counter()
        count = run.receivers.count * len(run.receivers.components)
        what = f"{count:,} traces of {run.recording.samples:,} samples"
        self._threads = thread_count(threads)
        require_memory(24 * count * run.recording.samples, what, "record fewer, or at a longer interval", "recording")
        self.shot, why = choose(ShotDesigner(run, self._threads, trimmed))
        self._run, self._notes = run, (*why, *([] if trimmed else notes_on(run)))
        ghosts = self.shot.ghosts
        self._warnings, self.silent = record_warnings(ghosts.setup if ghosts else self.shot.setup, self.shot.sensors)
        self._warnings += ghosts.warnings() if ghosts else ()
        self._planning_time = time.perf_counter() - started

    @property
    def design(self) -> Design:
        return self.shot.design

    @property
    def estimate(self) -> Plan:
        return self._with_remarks(self.shot.estimate)

    @cached_property
    def plan(self) -> Plan:
        return self._with_remarks(self.shot.whole_plan(*(each.plan for each in self._discretisations)))

    def solve(self, progress: Progress, scratch: Path | None = None) -> Result:
        """Snapshots lie in a temporary folder, inside `scratch` if given, for as long as any of them is in use."""
        plan, started, folder = self.plan, time.perf_counter(), None
        with ExitStack() as unless_finished:
            if self._run.snapshots:
                temporary = TemporaryDirectory(prefix=".partial-", dir=scratch, ignore_cleanup_errors=True)
                folder = Path(unless_finished.enter_context(temporary))
            traces, movies = self._propagate(progress, folder)
            gathers = gathers_of(self._run, plan, recorded(self.shot.sensors, traces))
            cleanup = unless_finished.pop_all()
        if movies:
            _close_after(cleanup, [movie.data for movie in movies.values()])
        timings = {"planning": self._planning_time, "solving": time.perf_counter() - started}
        plan = replace(plan, warnings=(*plan.warnings, *empty_gathers(gathers, self.silent)))
        return Result(self._run, plan, gathers, timings, self.shot.datum.restore_movies(movies))

    @cached_property
    def _discretisations(self) -> list[Discretisation]:
        started = time.perf_counter()
        found = [design.discretise() for design in self.shot.designs]
        self._planning_time += time.perf_counter() - started
        return found

    def _with_remarks(self, plan: Plan) -> Plan:
        return replace(plan, warnings=(*self._warnings, *plan.warnings), notes=(*self._notes, *plan.notes))

    def _propagate(self, progress: Progress, folder: Path | None) -> tuple[Traces, dict[str, Movie]]:
        own, *near = self._discretisations
        part = own.plan.seconds / sum(each.plan.seconds for each in self._discretisations)
        traces, movies = own.propagate(lambda share: progress(share * part), folder)
        short, count = iter(near), len(self.shot.near)
        for done, correction in enumerate(self.shot.near, start=1):
            on_grid = next(short).propagate(lambda share: None, None)[0] if correction.on_grid else None
            correction.correct(traces, on_grid, self._threads)
            progress(1 - (1 - part) * (1 - done / count))
        return self.shot.finished(traces, self._threads), movies


def _close_after(cleanup: ExitStack, users: list[Any]) -> None:
    remaining = set(map(id, users))

    def release(key: int) -> None:
        remaining.discard(key)
        if not remaining:
            cleanup.close()

    for user in users:
        weakref.finalize(user, release, id(user))
