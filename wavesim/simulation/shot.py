"""One shot, from its run to its gathers: the solver's three stages, and the checks and corrections around them."""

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
from wavesim.simulation.gathers import gathers_of, scaled_channels
from wavesim.simulation.record_warnings import empty_gathers, record_warnings
from wavesim.simulation.result import Result
from wavesim.simulation.shot_design import ShotDesigner
from wavesim.solvers.base import Design, Discretisation, Plan, Progress, Traces
from wavesim.survey.gathers.snapshots import Movie


class Simulation:
    """The simulation of one shot, checked and designed on construction, and computed by `solve`.

    A `trimmed` shot is part of a survey. It leaves out the part of a given domain from which no wave returns, and the
    notes that concern the whole run. `silent` names the components that are known beforehand to be empty.
    """

    def __init__(self, run: Run, threads: int | None, trimmed: bool = False) -> None:
        """Check the shot's memory needs, choose its method, design it, and find the warnings about its record.

        A `trimmed` shot is part of a survey, and leaves out the part of a given domain from which no wave returns.
        """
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
        """The chosen solver's design for the shot: its grid, mesh or wavenumbers."""
        return self.shot.design

    @property
    def estimate(self) -> Plan:
        """The shot's plan as estimated cheaply, without putting the model on the solver's grid."""
        return self._with_messages(self.shot.estimate)

    @cached_property
    def plan(self) -> Plan:
        """The plan that the shot will follow, found by putting the model on the solver's grid."""
        return self._with_messages(self.shot.combined_plan(*(each.plan for each in self._discretisations)))

    def solve(self, progress: Progress, scratch: Path | None = None) -> Result:
        """Compute the shot, and return its gathers, snapshots and plan. `progress` is called with the fraction done.

        Snapshots lie in a temporary folder, inside `scratch` if given, for as long as any of them is in use.
        """
        plan, started, folder = self.plan, time.perf_counter(), None
        with ExitStack() as unless_finished:
            if self._run.snapshots:
                temporary = TemporaryDirectory(prefix=".partial-", dir=scratch, ignore_cleanup_errors=True)
                folder = Path(unless_finished.enter_context(temporary))
            traces, snapshots = self._propagate(progress, folder)
            gathers = gathers_of(self._run, plan, scaled_channels(self.shot.sensors, traces))
            cleanup = unless_finished.pop_all()
        if snapshots:
            _close_after(cleanup, [each.data for each in snapshots.values()])
        timings = {"planning": self._planning_time, "solving": time.perf_counter() - started}
        plan = replace(plan, warnings=(*plan.warnings, *empty_gathers(gathers, self.silent)))
        return Result(self._run, plan, gathers, timings, self.shot.datum.restore_snapshots(snapshots))

    @cached_property
    def _discretisations(self) -> list[Discretisation]:
        """The discretised shot, followed by the discretised short runs of its near-source corrections."""
        started = time.perf_counter()
        found = [design.discretise() for design in self.shot.designs]
        self._planning_time += time.perf_counter() - started
        return found

    def _with_messages(self, plan: Plan) -> Plan:
        """Return a method's `plan` with the warnings about the record and the notes about the run put first."""
        return replace(plan, warnings=(*self._warnings, *plan.warnings), notes=(*self._notes, *plan.notes))

    def _propagate(self, progress: Progress, folder: Path | None) -> tuple[Traces, dict[str, Movie]]:
        """Run the solver and apply all corrections. Return the traces, and the snapshots written in `folder`."""
        main, *near = self._discretisations
        part = main.plan.seconds / sum(each.plan.seconds for each in self._discretisations)
        traces, snapshots = main.propagate(lambda fraction: progress(fraction * part), folder)
        short, count = iter(near), len(self.shot.near)
        for done, correction in enumerate(self.shot.near, start=1):
            on_grid = next(short).propagate(lambda fraction: None, None)[0] if correction.on_grid else None
            correction.correct(traces, on_grid, self._threads)
            progress(1 - (1 - part) * (1 - done / count))
        return self.shot.final_traces(traces, self._threads), snapshots


def _close_after(cleanup: ExitStack, users: list[Any]) -> None:
    """Close `cleanup` once every object in `users` has been garbage-collected."""
    remaining = set(map(id, users))

    def release(key: int) -> None:
        remaining.discard(key)
        if not remaining:
            cleanup.close()

    for user in users:
        weakref.finalize(user, release, id(user))
