"""The computations that a survey needs: one for each shot, or over flat layers one for many.

Keeping BLAS to one thread while jobs run, as its idle threads would spin on the other workers' cores.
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
GIVEN_UP: ContextVar[Event | None] = ContextVar("given_up", default=None)  # for a thread, which no signal can stop


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """The search is slow, and only an import can load another, so it is repeated as the count of `modules` changes."""
    return ThreadpoolController().select(user_api="blas")


class _SharedLimit:
    """OpenBLAS has one setting for the whole process, so a job that restored what it found might leave another's 1.

    So the limit lasts from the first job's start to the last one's end. A thread of its own holds it, because
    threadpoolctl lets only the thread that set a limit lift it.
    """

    def __init__(self) -> None:
        self._lock, self._jobs, self._limits = threading.Lock(), 0, ExitStack()
        self._limited: set[str] = set()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        blas = _libraries(len(sys.modules))
        try:
            self._join(blas)
            with blas.limit(limits=1):  # for MKL and the like, which have a setting in each thread
                yield
        finally:
            self._leave()

    def _join(self, blas: ThreadpoolController) -> None:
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
        with self._lock:
            self._jobs -= 1
            if not self._jobs:
                self._limits.close()


one_blas_thread = _SharedLimit()


@dataclass(frozen=True)
class Job:
    """`shots` are counted from 0, and are the same but for a shift along x."""

    shots: tuple[int, ...]
    version: str = __version__

    @property
    def name(self) -> str:
        numbers = [str(shot + 1) for shot in self.shots]
        return (
            f"shot {numbers[0]}"
            if len(numbers) == 1
            else f"shots {', '.join(numbers[:3])}{', ...' if len(numbers) > 3 else ''}"
        )


@dataclass(frozen=True, eq=False)
class Outcome:
    """A job's traces by component, at its `places`: the offset + i z [m] of each receiver, as the run counts z.

    Along a path, they are its distances.
    """

    traces: dict[str, FloatArray]
    places: Array
    plan: Plan
    seconds: float

    def gathers(self, run: Run, shot: int) -> dict[str, Gather]:
        """Those of one of the job's shots."""
        rows = np.searchsorted(self.places, _places(run, shot))
        traces = {name: values[rows] for name, values in self.traces.items()}
        return gathers_of(run, self.plan, traces, shot)


def jobs_of(run: Run) -> list[Job]:
    if not is_level(run.model) or run.receivers.path is not None:
        return [Job((shot,)) for shot in range(run.source.count)]
    depths = run.source.positions[1]
    jobs = [job for depth in np.unique(depths) for job in _shared(run, np.flatnonzero(depths == depth).tolist())]
    return sorted(jobs, key=lambda job: job.shots[0])


def _shared(run: Run, shots: list[int]) -> Iterator[Job]:
    """With fixed receivers each shot adds offsets, so a job takes as many shots as keeps its traces few."""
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
    if run.receivers.path is not None:
        return channel_distances(run.receivers) + 0j
    source = run.source.at(shot)
    x, z = run.receivers.positions(source)
    offset = x - source.x if run.receivers.offset is None else np.broadcast_to(run.receivers.offset, x.shape)
    return offset.round(_DECIMALS) + 1j * z


def _all_places(run: Run, job: Job) -> Array:
    return np.unique([_places(run, shot) for shot in job.shots[: 1 if run.receivers.offset is not None else None]])


def channels_by_shot(run: Run, job: Job, channels: list[int]) -> dict[int, list[int]]:
    """For each of a job's shots, its own channels among these of the job's. All are counted from 1."""
    chosen = _all_places(run, job)[np.array(channels, int) - 1]
    return {shot + 1: (np.flatnonzero(np.isin(_places(run, shot), chosen)) + 1).tolist() for shot in job.shots}


def as_one_shot(run: Run, job: Job) -> tuple[Run, Array]:
    """The job with all of its places as receivers, and those places in order."""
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
    one, places = as_one_shot(run, job)
    return Simulation(one, threads, trimmed=True), places


def require_same_version(job: Job) -> None:
    if job.version != __version__:
        raise SimulationError(f"a worker has wavesim {__version__}, not {job.version}; install the same on all")


def compute(run: Run, job: Job, threads: int | None) -> Outcome:
    """What a worker does."""
    require_same_version(job)
    with one_blas_thread():
        simulation, places = simulation_of(run, job, threads)
        result = simulation.solve(_stop_if_given_up)
    return Outcome(
        {name: gather.data for name, gather in result.items()}, places, result.plan, sum(result.timings.values())
    )


def _stop_if_given_up(share: float) -> None:
    if (given_up := GIVEN_UP.get()) is not None and given_up.is_set():
        raise CancelledError
