"""What every time-domain solver does round its time loop: choosing the step, and taking away the direct wave.

An unwanted direct wave is computed by a second run in the source's own medium, on the same nodes and with the same
step, so that the grid's errors in it cancel.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from wavesim.errors import InputError, percent
from wavesim.jit.threads import sharing_threads
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.base import Plan, Progress, Traces
from wavesim.solvers.constants import ROUNDING
from wavesim.solvers.error_budget import ErrorBudget, rounded_down
from wavesim.solvers.timedomain.echoes import record_strength
from wavesim.solvers.timedomain.time_axis import TimeAxis
from wavesim.survey.gathers.snapshots import Movie

_MOST_STEPS = 100_000_000
_TOO_LONG = 1.4  # how far a given step may exceed the accurate one
_SURELY_STABLE = 0.5  # of an estimated CFL limit


class TimeStep(NamedTuple):
    """The step `dt` [s], and the CFL `limit` [s] that it is under."""

    dt: float
    limit: float
    warnings: tuple[str, ...]


def choose_step(setup: ShotSetup, limit: float, accurate: float) -> TimeStep:
    """The run's own step, or else the longest that is both stable and `accurate` [s]."""
    given = setup.run.solver.dt
    dt = given or rounded_down(min(limit, accurate))
    if dt > limit:
        problem = f"{dt:g} s is unstable on this grid, by the CFL condition"
        raise InputError(f"{problem}; use {rounded_down(limit):g} s or less", "solver.dt")
    if not setup.listening_time / dt < _MOST_STEPS:
        problem = f"steps of {dt:g} s take over {_MOST_STEPS:,} to reach the end; check all times and frequencies"
        raise InputError(problem, "solver.dt" if given else "recording.end")
    if dt > _TOO_LONG * accurate:
        problem = f"solver.dt = {dt:g} s is too long for this wavelet"
        return TimeStep(
            dt, limit, (f"{problem}; {ErrorBudget.of(setup.run.solver).in_words} needs {rounded_down(accurate):g} s",)
        )
    return TimeStep(dt, limit, ())


def needs_true_limit(setup: ShotSetup, estimated_limit: float) -> bool:
    """Whether a given step is so near this estimate [s] that only the discretised model can say if it is stable."""
    return (setup.run.solver.dt or 0.0) > _SURELY_STABLE * estimated_limit


def estimate_note(setup: ShotSetup, grid: str) -> str:
    """What a plan only estimates, before the model is on the `grid` of this name."""
    given = setup.run.solver.dt
    what = "the stable limit is an estimate" if given else "dt, its stable limit and the steps are estimates"
    return f"{what}, as the model has not been put on the {grid}"


def dtype_of(setup: ShotSetup) -> np.dtype:
    """That of the wavefield: double where single would not do, unless the run asks for it."""
    solver = setup.run.solver
    is_free = "precision" not in solver.model_fields_set
    is_single = solver.precision == "single" and not (
        is_free and _rounding(setup) > ErrorBudget.of(setup.run.solver).rounding
    )
    return np.dtype(np.float32 if is_single else np.float64)


def _rounding(setup: ShotSetup) -> float:
    """The misfit from single precision. It goes with the direct wave, even where that is taken away."""
    return ROUNDING / record_strength(setup)


def precision_remarks(setup: ShotSetup) -> tuple[list[str], list[str]]:
    """The notes and the warnings of a record that is too faint for single precision."""
    problem = f"the record is so faint that single precision may put it {percent(_rounding(setup))} off"
    if dtype_of(setup) == np.float64:
        return [f"{problem}, so the wavefield is in double"] if setup.run.solver.precision == "single" else [], []
    return [], [f"{problem}; leave out solver.precision"] if _rounding(setup) > setup.run.solver.tolerance else []


def shots_to_step(setup: ShotSetup) -> tuple[ShotSetup, ...]:
    """The shots that need a time loop: this one and, if its direct wave is not wanted, that wave alone."""
    return (setup,) if setup.run.recording.direct_wave else (setup, *setup.direct_shots())


class TimeLoop(Protocol):
    @property
    def time_axis(self) -> TimeAxis: ...

    def run(
        self, threads: int, progress: Callable[[int], None], folder: Path | None
    ) -> tuple[Traces, dict[str, Movie]]:
        """From rest to the end of the record. `progress` is called with the number of steps done."""


@dataclass(frozen=True, eq=False)
class TimeDomainDiscretisation:
    """`loops` has one for each shot of `shots_to_step`."""

    plan: Plan
    loops: tuple[TimeLoop, ...]
    threads: int

    def propagate(self, progress: Progress, folder: Path | None) -> tuple[Traces, dict[str, Movie]]:
        whole, *unwanted = self.loops
        total, first = sum(each.time_axis.steps for each in self.loops), whole.time_axis.steps

        def report(before: int, steps: int) -> None:
            progress((before + steps) / total)

        with sharing_threads(self.threads):
            traces, movies = whole.run(self.threads, partial(report, 0), folder)
            for loop in unwanted:
                direct, _ = loop.run(self.threads, partial(report, first), None)
                first += loop.time_axis.steps
                traces = {name: traces[name] - direct[name] for name in traces}
        return traces, movies
