"""The jobs of a survey, and how a worker computes one.

A job is one shot, or over flat layers many shots that differ only by a shift along x. While jobs run, BLAS is kept to
one thread, as its idle threads would spin on the other workers' cores.
"""

import math
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from threading import Event
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from wavesim._version import __version__
from wavesim.arrays import Array, FloatArray
from wavesim.earth.model import is_level
from wavesim.errors import SimulationError
from wavesim.problem.run import Run, varied
from wavesim.simulation.gathers import gathers_of
from wavesim.simulation.shot import Simulation
from wavesim.solvers.base import Plan
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.receivers import channel_distances, fibre_direction, is_draped

_MOST_SHARED_TRACES = 5000  # or twice a shot's, if that is more
_DECIMALS = 6  # of a metre, to which offsets count as equal
GIVEN_UP: ContextVar[Event | None] = ContextVar("given_up", default=None)  # set to cancel a job on a thread


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Find the BLAS libraries that are loaded, and return a controller for their thread pools.

    The search is slow, so its result is cached. `modules`, the number of imported Python modules, is only the cache
    key: the search is repeated after an import, which may have loaded another library.
    """
    return ThreadpoolController().select(user_api="blas")


class _BlasLimit:
    """A context manager that keeps BLAS to one thread for as long as any job of this process is running.

    OpenBLAS has one setting for the whole process, so a job that restored the value it found might restore another
    job's 1. So the limit lasts from the first job's start to the last job's end. A dedicated thread holds it, because
    threadpoolctl lets only the thread that set a limit lift it.
    """

    def __init__(self) -> None:
        self._lock, self._jobs, self._limits = threading.Lock(), 0, ExitStack()
        self._limited: set[str] = set()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        """Keep BLAS to one thread while the `with` block runs a job."""
        blas = _libraries(len(sys.modules))
        try:
            self._join(blas)
            with blas.limit(limits=1):  # for MKL and the like, which have a setting in each thread
                yield
        finally:
            self._leave()

    def _join(self, blas: ThreadpoolController) -> None:
        """Register that a survey job has started, and limit every loaded BLAS library to one thread if not yet done."""
        with self._lock:
            self._jobs += 1
            if self._jobs == 1:
                self._holder = self._limits.enter_context(ThreadPoolExecutor(1))
                self._limits.callback(self._limited.clear)
            # numpy and scipy have a BLAS each, and one may have been loaded since the first job.
            if files := {library["filepath"] for library in blas.info()} - self._limited:
                self._limited |= files
                limit = self._holder.submit(blas.limit, limits=1)
                self._limits.callback(lambda: self._holder.submit(limit.result().restore_original_limits))
                limit.result()

    def _leave(self) -> None:
        """Count one running job fewer, and restore the BLAS thread limits if it was the last."""
        with self._lock:
            self._jobs -= 1
            if not self._jobs:
                self._limits.close()


one_blas_thread = _BlasLimit()


@dataclass(frozen=True)
class Job:
    """One unit of a survey's work: `shots`, counted from 0, that are the same but for a shift along x.

    `version` is the version of wavesim that made the job, which a worker must match.
    """

    shots: tuple[int, ...]
    version: str = __version__

    @property
    def name(self) -> str:
        """The job's name in messages, with its shots counted from 1, as in "shot 4" or "shots 1, 2, 3, ..."."""
        numbers = [str(shot + 1) for shot in self.shots]
        return f"shot{'s' if len(numbers) > 1 else ''} {', '.join(numbers[:3])}{', ...' if len(numbers) > 3 else ''}"


@dataclass(frozen=True, eq=False)
class Outcome:
    """The result of one survey job: its `traces` by component, its `plan`, and the `seconds` that it took.

    Each row of the traces is at one of the sorted `places`: offset + i z [m] of a receiver, with z as the run counts
    it, or for receivers along a path their distance [m].
    """

    traces: dict[str, FloatArray]
    places: Array
    plan: Plan
    seconds: float

    def gathers(self, run: Run, shot: int) -> dict[str, Gather]:
        """Return the gathers of one `shot` (counted from 0), picked from the traces shared by a group of shots."""
        rows = np.searchsorted(self.places, _places(run, shot))
        traces = {name: values[rows] for name, values in self.traces.items()}
        return gathers_of(run, self.plan, traces, shot)


def jobs_of(run: Run) -> list[Job]:
    """Split a survey's shots into jobs, each of which is computed by one independent simulation.

    A job is normally one shot. Over flat layers, shots at one depth differ only by a shift in x, and so may share one.
    """
    if not is_level(run.model) or run.receivers.path is not None:
        return [Job((shot,)) for shot in range(run.source.count)]
    depths = run.source.positions[1]
    jobs = [job for depth in np.unique(depths) for job in _group_shots(run, np.flatnonzero(depths == depth).tolist())]
    return sorted(jobs, key=lambda job: job.shots[0])


def _group_shots(run: Run, shots: list[int]) -> Iterator[Job]:
    """Group `shots` at one depth over flat layers into jobs, each of which is computed by a single simulation.

    A moving spread needs one job. With fixed receivers each shot adds new offsets, so a new job is started whenever the
    number of distinct traces would pass a limit.
    """
    if run.receivers.offset is not None:
        yield Job(tuple(shots))
        return
    first, known = 0, np.zeros(0, complex)
    for index, shot in enumerate(shots):
        places = _places(run, shot)
        known = np.union1d(known, places)
        if len(known) > max(_MOST_SHARED_TRACES, 2 * len(places)):
            yield Job(tuple(shots[first:index]))
            first, known = index, places
    yield Job(tuple(shots[first:]))


def _places(run: Run, shot: int) -> Array:
    """Return a key for each receiver of a `shot`, by which equal traces of different shots are matched.

    The keys are complex numbers [m]: the real part is the offset and the imaginary part is z. For receivers along a
    well or fibre path, the real part is the distance along it and the imaginary part is 0.
    """
    if run.receivers.path is not None:
        return channel_distances(run.receivers) + 0j
    source = run.source.at(shot)
    x, z = run.receivers.positions(source)
    offset = x - source.x if run.receivers.offset is None else np.broadcast_to(run.receivers.offset, x.shape)
    return offset.round(_DECIMALS) + 1j * z


def _all_places(run: Run, job: Job) -> Array:
    """Return the sorted, distinct receiver positions of all the shots in `job`, a group of shots computed together.

    Each is a complex number [m]: offset + i z, or for receivers along a well or fibre path the distance along it.
    """
    return np.unique([_places(run, shot) for shot in job.shots[: 1 if run.receivers.offset is not None else None]])


def channels_by_shot(run: Run, job: Job, channels: list[int]) -> dict[int, list[int]]:
    """Translate `channels` of a simulation shared by several shots (a `job`) into each shot's own channel numbers.

    The shared simulation has a receiver at every offset that any of them needs. Shots and channels count from 1.
    """
    chosen = _all_places(run, job)[np.array(channels, int) - 1]
    return {shot + 1: (np.flatnonzero(np.isin(_places(run, shot), chosen)) + 1).tolist() for shot in job.shots}


def as_one_shot(run: Run, job: Job) -> tuple[Run, Array]:
    """Return the one-shot run that computes a whole `job`, a group of shots that differ only by a shift in x.

    It has a receiver at every offset and depth that those shots need. The second value has those positions in order, as
    complex offset + i z [m], or for receivers along a well or fibre path as distances [m].
    """
    places = _all_places(run, job)
    if run.receivers.path is not None:
        return varied(run, source=run.source.at(job.shots[0])), places
    changes: dict[str, Any] = {"x": None, "offset": places.real, "z": places.imag}
    if run.receivers.gauge_length is not None and not is_draped(run.receivers):
        changes["fibre_angle"] = math.degrees(math.atan2(*fibre_direction(run.receivers)))
    solver = run.solver.replace(x=None) if len(job.shots) > 1 else run.solver
    receivers = run.receivers.replace(**changes)
    return varied(run, source=run.source.at(job.shots[0]), receivers=receivers, solver=solver), places


def simulation_of(run: Run, job: Job, threads: int | None) -> tuple[Simulation, Array]:
    """Return the simulation, ready to solve, of one `job` (a shot, or a group of equivalent shots) of a survey.

    Also return its receivers' positions as complex numbers [m]: offset + i z, or the distance along a well or fibre.
    """
    one, places = as_one_shot(run, job)
    return Simulation(one, threads, trimmed=True), places


def require_same_version(job: Job) -> None:
    """Raise a SimulationError if this worker's version of wavesim is not the version that made the `job`."""
    if job.version != __version__:
        raise SimulationError(f"a worker has wavesim {__version__}, not {job.version}; install the same on all")


def compute(run: Run, job: Job, threads: int | None) -> Outcome:
    """Simulate one `job` (a shot, or a group of equivalent shots) of a survey. This is the task that workers run.

    Return its traces, their receiver positions, the numerical settings used (its plan) and the time taken.
    """
    require_same_version(job)
    with one_blas_thread():
        simulation, places = simulation_of(run, job, threads)
        result = simulation.solve(_stop_if_given_up)
    traces = {name: gather.data for name, gather in result.items()}
    return Outcome(traces, places, result.plan, sum(result.timings.values()))


def _stop_if_given_up(fraction: float) -> None:
    """Raise a CancelledError if the survey job that this thread is computing has been cancelled.

    It is a solver's progress callback, and ignores `fraction`. A thread cannot be stopped from outside, so it checks.
    """
    if (given_up := GIVEN_UP.get()) is not None and given_up.is_set():
        raise CancelledError
