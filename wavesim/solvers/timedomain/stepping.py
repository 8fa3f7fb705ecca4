"""The work round every solver's time loop: choosing the step and the precision, and subtracting the direct wave.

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
    """A chosen time step `dt` [s], with the CFL stability `limit` [s] and any warnings about its accuracy."""

    dt: float
    limit: float
    warnings: tuple[str, ...]


def choose_step(waves: ShotWaves, limit: float, accurate: float) -> TimeStep:
    """Choose a shot's time step [s], and return it with the stability (CFL) `limit` [s] and any warning.

    The step is the user's `solver.dt` if that is set. Otherwise it is the smaller of `limit` and `accurate`, the
    longest step [s] that meets the error tolerance, rounded down. Raise an InputError if the step exceeds `limit`, or
    if the record needs 100 million steps or more. A step over 1.4 times `accurate` gets a warning.
    """
    given = waves.solver.dt
    dt = given or min(rounded_down(limit, 3), rounded_down(accurate))
    if dt > limit:
        problem = f"{dt:g} s is unstable on this grid, by the CFL condition"
        raise InputError(f"{problem}; use {rounded_down(limit):g} s or less", "solver.dt")
    if not waves.listening_time / dt < _MOST_STEPS:
        problem = f"steps of {dt:g} s take over {_MOST_STEPS:,} to reach the end; check all times and frequencies"
        raise InputError(problem, "solver.dt" if given else "recording.end")
    if dt > _TOO_LONG * accurate:
        problem = f"solver.dt = {dt:g} s is too long for this wavelet"
        advice = f"{ErrorBudget.of(waves.solver).in_words} needs {rounded_down(accurate):g} s"
        return TimeStep(dt, limit, (f"{problem}; {advice}",))
    return TimeStep(dt, limit, ())


def needs_true_limit(waves: ShotWaves, estimated_limit: float) -> bool:
    """Whether the user set a time step over half the estimated CFL limit [s], so that the true limit is needed."""
    return (waves.solver.dt or 0.0) > _SURELY_STABLE * estimated_limit


def estimate_note(waves: ShotWaves, grid: str) -> str:
    """Return a message that the CFL limit shown to the user is an estimate, as the model is not yet discretised.

    `grid` is the word to use in it: "grid" or "mesh".
    """
    what = "the stable limit is an estimate" if waves.solver.dt else "dt, its stable limit and the steps are estimates"
    return f"{what}, as the model has not been put on the {grid}"


def wavefield_dtype(setup: ShotSetup) -> np.dtype:
    """Return the floating-point type of the wavefield, float32 or float64, as `solver.precision` asks.

    If that is not set, it is float32 unless the traces are so faint that its rounding errors would be too large.
    """
    solver = setup.run.solver
    is_default = "precision" not in solver.model_fields_set
    is_double = solver.precision != "single" or (is_default and _rounding(setup) > ErrorBudget.of(solver).rounding)
    return np.dtype(np.float64 if is_double else np.float32)


def _rounding(setup: ShotSetup) -> float:
    """Estimate the misfit that single-precision rounding causes in a shot's record.

    Rounding errors scale with the direct wave, even where that wave is subtracted from the record.
    """
    return ROUNDING / record_strength(setup)


def precision_remarks(setup: ShotSetup) -> tuple[list[str], list[str]]:
    """Return messages for the user, as (notes, warnings), if a shot's traces are too faint for single precision.

    A note says that double precision was chosen automatically. A warning says that the user's choice of single
    precision may miss the tolerance. Both lists may be empty.
    """
    problem = f"the record is so faint that single precision may put it {percent(_rounding(setup))} off"
    if wavefield_dtype(setup) == np.float64:
        return [f"{problem}, so the wavefield is in double"] if setup.run.solver.precision == "single" else [], []
    return [], [f"{problem}; leave out solver.precision"] if _rounding(setup) > setup.run.solver.tolerance else []


class TimeLoop(Protocol):
    """One pass of a solver's time loop, with its model, its source and its receivers."""

    @property
    def time_axis(self) -> TimeAxis:
        """The time steps of this simulation, and the times at which it samples the wavefield."""

    @property
    def cost(self) -> int:
        """The work of this simulation, as time steps times nodes, which sets its share of the progress bar."""

    def run(
        self, threads: int, progress: Callable[[int], None], folder: Path | None
    ) -> tuple[Traces, dict[str, Movie]]:
        """Step the wavefield from rest to the end of the record, and return the receivers' traces and any snapshots.

        Snapshots are written in `folder`. `progress` is called with the number of time steps done.
        """


class Correction(NamedTuple):
    """A correction to a shot's traces that needs extra simulations, such as the removal of the direct wave.

    `apply` takes the shot's traces and the traces of each of the extra `loops`, and corrects the former in place.
    """

    loops: Sequence[TimeLoop]
    apply: Callable[[Traces, list[Traces]], None]


def direct_wave_removal(loops: Sequence[TimeLoop], receivers: BoolArray | slice) -> Correction:
    """Return a correction that subtracts the direct wave from a shot's traces. Nothing is simulated yet.

    `loops` are the extra simulations of the direct wave alone, and `receivers` selects the traces to subtract it from.
    """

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
        """Simulate the shot, and return its traces and any wavefield snapshots, which are written in `folder`.

        Any extra simulations that correct the traces, such as one to subtract the direct wave, are run and applied too.
        """
        total, done = self.loop.cost + sum(loop.cost for each in self.corrections for loop in each.loops), 0

        def run(loop: TimeLoop, folder: Path | None) -> tuple[Traces, dict[str, Movie]]:
            """Run one of a shot's time-stepping simulations, and report progress as a fraction of their total work."""
            nonlocal done
            before, done, per_step = done, done + loop.cost, loop.cost // loop.time_axis.steps
            return loop.run(self.threads, lambda steps: progress((before + steps * per_step) / total), folder)

        with sharing_threads(self.threads):
            traces, snapshots = run(self.loop, folder)
            for correction in self.corrections:
                correction.apply(traces, [run(loop, None)[0] for loop in correction.loops])
        return traces, snapshots
