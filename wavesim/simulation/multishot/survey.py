"""Planning a survey, and computing its jobs."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from typing import Any

from wavesim.errors import InputError, SimulationError, as_ranges
from wavesim.machine import MemoryShortage, free_memory, require_memory, thread_count
from wavesim.problem.run import Run, notes_on
from wavesim.simulation.multishot.jobs import (
    Job,
    Outcome,
    channels_by_shot,
    jobs_of,
    require_same_version,
    simulation_of,
)
from wavesim.simulation.multishot.pools import Task, pool_for
from wavesim.simulation.result import Result
from wavesim.simulation.shot_design import NEAR_FIELD_CHANNELS
from wavesim.simulation.verification import METHODS_BY_SHOT
from wavesim.solvers.base import Plan, Progress, speed_up
from wavesim.survey.gathers.gather import joined

_MOST_FAILURES_NAMED, _MOST_WARNINGS = 10, 20
_FREE_FRACTION = 0.2  # of free memory, for jobs side by side; a later job may need several times the first's


def plan_of(run: Run, job: Job, threads: int | None) -> Plan:
    """Return the plan (grid, time step, cost and warnings) of one `job` of a survey's shots, without computing it.

    If the method has a grid, the model is sampled onto it to find the plan.
    """
    require_same_version(job)
    return simulation_of(run, job, threads)[0].plan


def estimate_of(run: Run, job: Job, threads: int | None) -> Plan:
    """Return an estimate of the grid, time step and cost of one `job` (a shot, or a group of shots) of a survey."""
    require_same_version(job)
    return simulation_of(run, job, threads)[0].estimate


class Survey:
    """The simulation of a run of several shots, split into `jobs`.

    Its `plan` and `estimate` are the first job's, with the time for all jobs on one worker. If this machine has too
    little memory for that job, a worker of the `executor` plans it.
    """

    def __init__(self, run: Run, threads: int | None, executor: Any = None) -> None:
        self.run, self.jobs, self._threads, self._executor = run, jobs_of(run), threads, executor
        self._job_threads = max(1, thread_count(threads) // len(self.jobs))

    @cached_property
    def plan(self) -> Plan:
        """The survey's numerical plan: the grid, time step and memory of its first shot, and the time for all shots."""
        return self._for_survey(self._plan_first(plan_of))

    @property
    def estimate(self) -> Plan:
        """An estimate of the survey's grid, time step and total cost, scaled up from its first shot or shot group."""
        return self._for_survey(self._plan_first(estimate_of))

    def _plan_first(self, planner: Task[Plan]) -> Plan:
        """Call `planner` to find the grid, time step and cost (the plan) of the survey's first job of shots.

        If this machine has too little memory for that, a remote worker does it, if there is one. Locally, the job is
        given its share of the threads, as if as many jobs as possible ran side by side.
        """
        try:
            return planner(self.run, self.jobs[0], self._job_threads)
        except (MemoryShortage, MemoryError):
            if self._executor is None or isinstance(self._executor, int):  # Those workers are on this machine.
                raise
        logging.getLogger("wavesim").warning("this machine has too little memory for a shot, so a worker plans it")
        with closing(pool_for(self.run, self._threads, self._executor, at_once=1)) as pool:
            ((job, result),) = pool.results(planner, self.jobs[:1])
        if isinstance(result, Plan):
            return result
        raise result if isinstance(result, InputError) else SimulationError(self._failure_message({job: result}))

    def _for_survey(self, first: Plan) -> Plan:
        """Turn the plan (grid and cost) of a survey's `first` job of shots into the plan of the whole survey.

        It gains the numbers of shots and jobs, the notes for the user on the whole run, and the time for all the jobs.
        """
        details = {**first.details, "shots": self.run.source.count, "jobs": len(self.jobs)}
        if NEAR_FIELD_CHANNELS in details:
            details[NEAR_FIELD_CHANNELS] = channels_by_shot(self.run, self.jobs[0], details[NEAR_FIELD_CHANNELS])[1]
        notes = (*notes_on(self.run), *first.notes)
        at_once = self._at_once(first, len(self.jobs))
        seconds = first.seconds * max(1, len(self.jobs) / speed_up(at_once))
        return replace(first, details=details, seconds=seconds, notes=notes)

    def _at_once(self, first: Plan, jobs: int) -> int:
        """Return how many of a survey's `jobs` one process can compute side by side, given its threads and free memory.

        `first` has the cost estimate of the first job, which gives the memory per job.
        """
        return max(1, min(jobs, thread_count(self._threads), int(_FREE_FRACTION * free_memory() / (first.memory + 1))))

    def compute(
        self, jobs: Sequence[Job], executor: Any, keep: Callable[[Job, Outcome], None], progress: Progress
    ) -> None:
        """Compute the `jobs` on `executor`, and pass each job's outcome to `keep` as it ends.

        If any fail, raise a SimulationError that names them, once the others are done.
        """
        failures: dict[Job, BaseException] = {}
        if not jobs:
            return
        pool = pool_for(self.run, self._threads, executor, self._at_once(self.plan, len(jobs)))
        with closing(pool), closing(pool.outcomes(jobs)) as outcomes:
            for done, (job, outcome) in enumerate(outcomes, start=1):
                if isinstance(outcome, Outcome):
                    keep(job, outcome)
                else:
                    failures[job] = outcome.with_traceback(None)
                progress(1 - (len(jobs) - done) / len(self.jobs))
        if failures:
            raise SimulationError(self._failure_message(failures))

    def plan_followed(self, outcomes: Iterable[tuple[Job, Plan]]) -> Plan:
        """Return the report of how a survey was computed: its plan, updated with what each job of shots actually did.

        `outcomes` pairs each job with its own plan. The report gains up to 20 further warnings from them, each shot's
        method if any differs from the plan's, and the channels that were corrected for being close to the source.
        """
        first_seen: dict[str, Job] = {}
        corrected: dict[int, list[int]] = {}
        methods: dict[str, list[int]] = {}
        for job, plan in outcomes:
            methods.setdefault(plan.method, []).extend(shot + 1 for shot in job.shots)
            if channels := plan.details.get(NEAR_FIELD_CHANNELS):
                corrected |= channels_by_shot(self.run, job, channels)
            for message in plan.warnings:
                if message not in self.plan.warnings and len(first_seen) < _MOST_WARNINGS:
                    first_seen.setdefault(message, job)
        others = (f"first at {job.name}: {message}" for message, job in first_seen.items())
        details = dict(self.plan.details)
        if NEAR_FIELD_CHANNELS in details:
            by_shot = {str(shot): channels for shot, channels in sorted(corrected.items()) if channels}
            details[f"{NEAR_FIELD_CHANNELS}_by_shot"] = by_shot
        notes = self.plan.notes
        if list(methods) != [self.plan.method]:
            details[METHODS_BY_SHOT] = {method: sorted(shots) for method, shots in methods.items()}
            each = (f"{method} computed shots {as_ranges(sorted(shots))}" for method, shots in methods.items())
            notes += ("; ".join(each),)
        return replace(self.plan, details=details, warnings=(*self.plan.warnings, *others), notes=notes)

    def solve(self, executor: Any, progress: Progress) -> Result:
        """Compute all the shots on `executor`, and return their gathers in memory, joined by component."""
        run, started = self.run, time.perf_counter()
        traces = run.source.count * run.receivers.count * len(run.receivers.components)
        memory = 16 * traces * run.recording.samples
        require_memory(memory, f"{traces:,} traces", "use run_survey, which keeps them on disk")
        outcomes: dict[Job, Outcome] = {}
        self.compute(self.jobs, executor, outcomes.__setitem__, progress)
        shots = {shot: outcomes[job].gathers(run, shot) for job in self.jobs for shot in job.shots}
        in_order = [shots[shot] for shot in sorted(shots)]
        gathers = {str(name): joined([shot[name] for shot in in_order]) for name in run.receivers.components}
        plan = self.plan_followed((job, outcomes[job].plan) for job in self.jobs)
        return Result(run, plan, gathers, {"solving": time.perf_counter() - started})

    def _failure_message(self, failures: dict[Job, BaseException]) -> str:
        """Return an error message that names the failed jobs, with their source positions and the first one's cause."""
        jobs = sorted(failures, key=lambda job: job.shots)
        x, error = self.run.source.positions[0], failures[jobs[0]]
        names = ", ".join(f"{job.name} (x = {x[job.shots[0]]:.10g} m)" for job in jobs[:_MOST_FAILURES_NAMED])
        cause = str(error) if isinstance(error, InputError | SimulationError) else f"{type(error).__name__}: {error}"
        if isinstance(error, BrokenExecutor):
            cause = "its worker died, perhaps for lack of memory"
        more = f" and {len(jobs) - _MOST_FAILURES_NAMED:,} more" if len(jobs) > _MOST_FAILURES_NAMED else ""
        return f"{names}{more} failed{'; the first' if len(jobs) > 1 else ''}: {cause}"
