"""One shot, from its run to its gathers: the choice of solver, its three stages, and what is done round them."""

import time
import weakref
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from wavesim.machine import require_memory, thread_count
from wavesim.problem.methods import METHODS
from wavesim.problem.run import Run, notes_on
from wavesim.problem.shot_setup import ShotSetup
from wavesim.simulation.datum import Datum
from wavesim.simulation.gathers import gathers_of, recorded
from wavesim.simulation.near_field import NearField
from wavesim.simulation.record_warnings import empty_gathers, record_warnings
from wavesim.simulation.result import Result
from wavesim.simulation.sensors import Sensors
from wavesim.solvers.base import CORRECTED_RECEIVERS, Design, Designer, Discretisation, Plan, Progress, Traces
from wavesim.survey.movie import Movie
from wavesim.survey.symmetry import mirror_sign

NEAR_FIELD_CHANNELS = "near_field_channels"
# The module that has each method's `design`. It is imported when it is needed, as numba takes a while.
_SOLVERS = {
    "fd": "wavesim.solvers.fd.scheme",
    "fourier": "wavesim.solvers.pseudospectral.scheme",
    "reflectivity": "wavesim.solvers.reflectivity.solver",
    "sem": "wavesim.solvers.sem.solver",
}


class Simulation:
    """A shot that has been checked and designed. `estimate` costs little more, and `plan` discretises it.

    A `trimmed` one is part of a survey. It leaves out the part of a given domain from which no wave returns, and the
    notes that concern the whole run.
    """

    def __init__(self, run: Run, threads: int | None, trimmed: bool = False) -> None:
        started = time.perf_counter()
        count = run.receivers.count * len(run.receivers.components)
        what = f"{count:,} traces of {run.recording.samples:,} samples"
        self._threads = thread_count(threads)
        require_memory(24 * count * run.recording.samples, what, "record fewer, or at a longer interval", "recording")
        self._run, self._datum, self._notes = run, Datum.of(run), [] if trimmed else notes_on(run)
        self._sensors = Sensors.of(self._datum.run)
        setup = replace(ShotSetup.of(self._sensors.seen), trims_domain=trimmed)
        mirrored, self._signs = _mirrored(setup)
        designer: Designer = import_module(_SOLVERS[run.solver.method]).design
        self._design = designer(mirrored, self._threads)
        self._near = NearField.of(self._design)
        self._designs = [self._design, self._near.on_grid] if self._near and self._near.on_grid else [self._design]
        self._warnings, self._silent = record_warnings(setup, self._sensors)
        self._planning_time = time.perf_counter() - started

    @property
    def design(self) -> Design:
        return self._design

    @property
    def estimate(self) -> Plan:
        return self._whole_plan(*(design.estimate() for design in self._designs))

    @cached_property
    def plan(self) -> Plan:
        return self._whole_plan(*(each.plan for each in self._discretisations))

    def solve(self, progress: Progress, scratch: Path | None = None) -> Result:
        """Snapshots lie in a temporary folder, inside `scratch` if given, for as long as any of them is in use."""
        plan, started, folder = self.plan, time.perf_counter(), None
        with ExitStack() as unless_finished:
            if self._run.snapshots:
                temporary = TemporaryDirectory(prefix=".partial-", dir=scratch, ignore_cleanup_errors=True)
                folder = Path(unless_finished.enter_context(temporary))
            traces, movies = self._propagate(progress, folder)
            gathers = gathers_of(self._run, plan, recorded(self._sensors, traces))
            cleanup = unless_finished.pop_all()
        if movies:
            _close_after(cleanup, [movie.data for movie in movies.values()])
        timings = {"planning": self._planning_time, "solving": time.perf_counter() - started}
        plan = replace(plan, warnings=(*plan.warnings, *empty_gathers(gathers, self._silent)))
        return Result(self._run, plan, gathers, timings, self._datum.restore_movies(movies))

    @cached_property
    def _discretisations(self) -> list[Discretisation]:
        """The shot's own, and any that the near-source correction needs."""
        started = time.perf_counter()
        found = [design.discretise() for design in self._designs]
        self._planning_time += time.perf_counter() - started
        return found

    def _whole_plan(self, own: Plan, near: Plan | None = None) -> Plan:
        details, seconds, warnings = dict(own.details), own.seconds, (*self._warnings, *own.warnings)
        if near is not None:
            details["total_steps"] += near.details["total_steps"]
            seconds += near.seconds
        if self._design.near_zone is not None:
            corrected = np.flatnonzero(self._near.record.receivers if self._near else [])
            details[NEAR_FIELD_CHANNELS] = self._sensors.channels_with(corrected)
        elif CORRECTED_RECEIVERS in details:
            details[NEAR_FIELD_CHANNELS] = self._sensors.channels_with(details.pop(CORRECTED_RECEIVERS))
        if self._near is not None:
            warnings += self._near.warnings
        notes = (*self._notes, *self._datum.notes, *own.notes, *self._sensors.notes)
        return self._datum.restore_plan(replace(own, details=details, seconds=seconds, warnings=warnings, notes=notes))

    def _propagate(self, progress: Progress, folder: Path | None) -> tuple[Traces, dict[str, Movie]]:
        own, *near = self._discretisations
        part = own.plan.seconds / self.plan.seconds if near else 1.0
        traces, movies = own.propagate(lambda share: progress(share * part), folder)
        if self._near is not None:
            on_grid = near[0].propagate(lambda share: progress(1 - (1 - share) * (1 - part)), None)[0] if near else None
            self._near.correct(traces, on_grid, self._threads)
        return {name: values * self._signs[name] for name, values in traces.items()}, movies


def _mirrored(setup: ShotSetup) -> tuple[ShotSetup, Traces]:
    """Where the field is symmetric about the source, half of a grid is enough.

    Returns the shot with every receiver to the right of the source, and the sign that this gives each trace.
    """
    run, source = setup.run, setup.run.source
    chooses_domain = METHODS[run.solver.method].has_grid and not (run.solver.x or run.snapshots)
    moved = (setup.offset < 0) & (chooses_domain and setup.is_symmetric and setup.offset.max() > 0)
    signs: Traces = {
        name: np.where(moved, mirror_sign(source, name), 1.0)[:, None] for name in run.receivers.components
    }
    return replace(setup, x=np.where(moved, source.x - setup.offset, setup.x)), signs


def _close_after(cleanup: ExitStack, users: list[Any]) -> None:
    remaining = set(map(id, users))

    def release(key: int) -> None:
        remaining.discard(key)
        if not remaining:
            cleanup.close()

    for user in users:
        weakref.finalize(user, release, id(user))
