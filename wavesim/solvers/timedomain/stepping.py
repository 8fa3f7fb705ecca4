"""What every time-domain solver does round its time loop: choosing the step, and taking away the direct wave.

An unwanted direct wave is computed by a second run in the source's own medium, on the same nodes and with the same
step, so that the grid's errors in it cancel.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from wavesim.arrays import BoolArray
from wavesim.errors import InputError, percent
from wavesim.jit.threads import sharing_threads
from wavesim.problem.shot_setup import ShotSetup
from wavesim.problem.shot_waves import ShotWaves
from wavesim.solvers.base import Plan, Progress, Traces
from wavesim.solvers.constants import ROUNDING
from wavesim.solvers.error_budget import ErrorBudget, rounded_down
from wavesim.solvers.timedomain.record_strength import record_strength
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


def choose_step(waves: ShotWaves, limit: float, accurate: float) -> TimeStep:
    """The run's own step, or else the longest that is both stable and `accurate` [s]."""
    given = waves.solver.dt
    dt = given or rounded_down(min(limit, accurate))
    if dt > limit:
        problem = f"{dt:g} s is unstable on this grid, by the CFL condition"
        raise InputError(f"{problem}; use {rounded_down(limit):g} s or less", "solver.dt")
    if not waves.listening_time / dt < _MOST_STEPS:
        problem = f"steps of {dt:g} s take over {_MOST_STEPS:,} to reach the end; check all times and frequencies"
        raise InputError(problem, "solver.dt" if given else "recording.end")
    if dt > _TOO_LONG * accurate:
        problem = f"solver.dt = {dt:g} s is too long for this wavelet"
        return TimeStep(
            dt, limit, (f"{problem}; {ErrorBudget.of(waves.solver).in_words} needs {rounded_down(accurate):g} s",)
        )
    return TimeStep(dt, limit, ())


def needs_true_limit(waves: ShotWaves, estimated_limit: float) -> bool:
    """Whether a given step is so near this estimate [s] that only the discretised model can say if it is stable."""
    return (waves.solver.dt or 0.0) > _SURELY_STABLE * estimated_limit


def estimate_note(waves: ShotWaves, grid: str) -> str:
    """What a plan only estimates, before the model is on the `grid` of this name."""
    given = waves.solver.dt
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


class TimeLoop(Protocol):
    """One pass of a solver's time loop, with its model, its source and its receivers."""

    @property
    def time_axis(self) -> TimeAxis:
        """The steps and the samples of the loop."""

    @property
    def cost(self) -> int:
        """The number of steps times the number of nodes, which is the loop's weight in the progress bar."""

    def run(
        self, threads: int, progress: Callable[[int], None], folder: Path | None
    ) -> tuple[Traces, dict[str, Movie]]:
        """Step from rest to the end of the record. `progress` is called with the number of steps done."""


class Correction(NamedTuple):
    """Further time `loops`, and the function `apply` that corrects a shot's traces in place, given theirs."""

    loops: Sequence[TimeLoop]
    apply: Callable[[Traces, list[Traces]], None]


def direct_wave_removal(loops: Sequence[TimeLoop], receivers: BoolArray | slice) -> Correction:
    """Return the correction that subtracts the traces of the direct wave's `loops` at these `receivers`."""

    def subtract(traces: Traces, direct_waves: list[Traces]) -> None:
        for direct in direct_waves:
            for name, values in direct.items():
                traces[name][receivers] -= values[receivers]

    return Correction(loops, subtract)


@dataclass(frozen=True, eq=False)
class TimeDomainDiscretisation:
    """A shot that is ready to step: its own time `loop`, and the `corrections` to apply to its traces, in order."""

    plan: Plan
    loop: TimeLoop
    corrections: Sequence[Correction]
    threads: int

    def propagate(self, progress: Progress, folder: Path | None) -> tuple[Traces, dict[str, Movie]]:
        """Run every time loop, and return the corrected traces with any snapshots, which are written in `folder`."""
        total, done = self.loop.cost + sum(loop.cost for each in self.corrections for loop in each.loops), 0

        def run(loop: TimeLoop, folder: Path | None) -> tuple[Traces, dict[str, Movie]]:
            nonlocal done
            before, done, per_step = done, done + loop.cost, loop.cost // loop.time_axis.steps
            return loop.run(self.threads, lambda steps: progress((before + steps * per_step) / total), folder)

        with sharing_threads(self.threads):
            traces, movies = run(self.loop, folder)
            for correction in self.corrections:
                correction.apply(traces, [run(loop, None)[0] for loop in correction.loops])
        return traces, movies
