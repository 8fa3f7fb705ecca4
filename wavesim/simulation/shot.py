"""One shot, from its run to its gathers: the solver's three stages, and the checks and corrections around them."""

import time
import weakref
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from wavesim.earth.ground_notes import sign_warnings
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
        """Prepare the simulation of a one-shot `run`: check its memory needs, and choose its method and grid.

        Warnings about the traces are collected here, but no waves are computed until `solve`. `trimmed` is true for a
        shot of a survey. The user's domain may then be cropped to the part from which waves can return in time.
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
        if run.solver.top != "absorbing":  # A model that was read from a file has been warned of.
            self._warnings += tuple(each for each in sign_warnings(run.model) if each not in run.model.notes)
        self._planning_time = time.perf_counter() - started

    @property
    def design(self) -> Design:
        """The numerical settings that the chosen solver picked for this shot: its grid, mesh or wavenumber sampling."""
        return self.shot.design

    @property
    def estimate(self) -> Plan:
        """An estimate of the shot's grid, time step, cost and warnings, made without computing any waves."""
        return self._with_messages(self.shot.estimate)

    @cached_property
    def plan(self) -> Plan:
        """The grid, time step, cost and warnings with which the shot will be computed.

        If the method has a grid, the model is sampled onto it to find them.
        """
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
        """The solver runs that this shot needs, each set up and ready to compute, with its model on any grid.

        The shot itself is first. Any others are short extra runs that correct the traces close to the source.
        """
        started = time.perf_counter()
        found = [design.discretise() for design in self.shot.designs]
        self._planning_time += time.perf_counter() - started
        return found

    def _with_messages(self, plan: Plan) -> Plan:
        """Return a solver's `plan` with the messages that hold for any method put before its own warnings and notes.

        Those are the warnings about the traces (such as an empty component), and the notes on automatic choices.
        """
        return replace(plan, warnings=(*self._warnings, *plan.warnings), notes=(*self._notes, *plan.notes))

    def _propagate(self, progress: Progress, folder: Path | None) -> tuple[Traces, dict[str, Movie]]:
        """Run the solver for this shot, and return its corrected traces and the snapshots written in `folder`.

        The corrections, where needed, are for the grid's error close to the source, the direct wave, point-source
        spreading and ghosts.
        """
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
