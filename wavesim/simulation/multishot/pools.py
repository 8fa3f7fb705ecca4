"""Where jobs run: in this process, in others on this machine, on a Dask cluster, or on a user's executor."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from wavesim.errors import InputError, SimulationError
from wavesim.machine import thread_count, worker_memory_limit
from wavesim.problem.run import Run
from wavesim.simulation.multishot.jobs import GIVEN_UP, Job, Outcome, compute

_UNKNOWN_SLOTS = 32
_CONNECT_SECONDS = 20
_POLL_SECONDS = 2  # between counts of the workers, which may come and go while no job ends
_worker_run: list[Run] = []

_Value = TypeVar("_Value")
Task = Callable[[Run, Job, int | None], _Value]  # called on a worker with the run, a job and a thread count


class _Attempt(NamedTuple):
    """One attempt at a survey job, with the number of `retries` left if its worker dies."""

    job: Job
    retries: int

    @property
    def is_last(self) -> bool:
        """Whether this is the last attempt at a survey job, which will not be retried if its worker dies."""
        return not self.retries


class Pool:
    """The base class of the pools that run a survey's jobs. It computes each job on submission, in this thread."""

    retries = 2  # of a job that was lost with its worker

    def __init__(self, run: Run, threads: int | None) -> None:
        self.run, self.threads = run, threads

    def slots(self) -> int:
        """Return how many of a survey's jobs to keep submitted to the workers at once, which bounds the memory used."""
        return 1

    def submit(self, task: Task[_Value], job: Job) -> Future[_Value]:
        """Submit the call `task(run, job, threads)` for one `job` of a survey's shots, and return its future.

        This base version runs the task to completion in the calling thread. Subclasses hand it to a worker.
        """
        future: Future[_Value] = Future()
        try:
            future.set_result(task(self.run, job, self.threads))
        except (InputError, SimulationError, MemoryError) as error:
            future.set_exception(error)
        return future

    def can_continue(self) -> bool:
        """Whether this pool of workers can still take jobs after one of its workers has died."""
        return False

    def failure(self, future: Future[Any]) -> BaseException | None:
        """Return the exception with which a finished job failed, or None. A dead worker gives a `BrokenExecutor`."""
        return CancelledError("it was cancelled") if future.cancelled() else future.exception()

    def close(self) -> None:
        """Release whatever this pool of workers holds, such as threads, processes or a cluster connection.

        This base version holds nothing, and does nothing.
        """

    def outcomes(self, jobs: Iterable[Job]) -> Generator[tuple[Job, Outcome | BaseException], None, None]:
        """Compute the survey `jobs`, and yield each as it ends, with its traces or the exception that stopped it."""
        return self.results(compute, jobs)

    def results(
        self, task: Task[_Value], jobs: Iterable[Job]
    ) -> Generator[tuple[Job, _Value | BaseException], None, None]:
        """Run `task` on each of a survey's `jobs`, and yield (job, the task's result or exception) as each one ends.

        If a worker dies and the pool can continue, its job is retried a few times at most, the last time on its own.
        """
        waiting, lost = iter(jobs), list[_Attempt]()
        running: dict[Future[_Value], _Attempt] = {}
        try:
            while True:
                slots = self.slots()
                while len(running) < slots and not any(each.is_last for each in running.values()):
                    if lost and lost[-1].is_last and running:
                        break
                    if lost:
                        attempt = lost.pop()
                    elif (job := next(waiting, None)) is not None:
                        attempt = _Attempt(job, self.retries)
                    else:
                        break
                    running[self._submit_or_fail(task, attempt.job)] = attempt
                if not running:
                    return
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    attempt = running.pop(future)
                    error = self.failure(future)
                    if isinstance(error, BrokenExecutor) and self.can_continue() and not attempt.is_last:
                        lost.append(_Attempt(attempt.job, attempt.retries - 1))
                    else:
                        yield attempt.job, error or future.result()
        finally:
            for future in running:
                future.cancel()

    def _submit_or_fail(self, task: Task[_Value], job: Job) -> Future[_Value]:
        """Submit `task` for a job. If the executor is broken, return a future that holds that error instead."""
        try:
            return self.submit(task, job)
        except BrokenExecutor as error:
            future: Future[_Value] = Future()
            future.set_exception(error)
            return future


class ThreadPool(Pool):
    """A pool that computes `at_once` jobs side by side on threads of this process.

    Each job sets up while the others run their time loops, and none waits for a thread to wake.
    """

    def __init__(self, run: Run, threads: int, at_once: int) -> None:
        super().__init__(run, threads)
        self._at_once, self._closed = at_once, threading.Event()
        self._executor = ThreadPoolExecutor(at_once, initializer=GIVEN_UP.set, initargs=(self._closed,))

    def slots(self) -> int:
        return self._at_once + 1

    def submit(self, task: Task[_Value], job: Job) -> Future[_Value]:
        return self._executor.submit(task, self.run, job, self.threads)

    def close(self) -> None:
        self._closed.set()
        self._executor.shutdown(cancel_futures=True)


class ExecutorPool(Pool):
    """A pool that submits jobs to the user's concurrent.futures executor, sending the run with every job."""

    def __init__(self, run: Run, threads: int | None, executor: Executor) -> None:
        super().__init__(run, threads or 1)
        self._executor = executor

    def slots(self) -> int:
        return 2 * int(getattr(self._executor, "_max_workers", _UNKNOWN_SLOTS))

    def submit(self, task: Task[_Value], job: Job) -> Future[_Value]:
        return self._executor.submit(task, self.run, job, self.threads)


class LocalPool(Pool):
    """A pool of worker processes on this machine. Each gets the run once, and exits whenever this process ends."""

    def __init__(self, run: Run, threads: int | None, workers: int) -> None:
        if workers < 1:
            raise InputError(f"{workers} is too few; give 1 or more", "executor")
        super().__init__(run, threads or max(1, thread_count(None) // workers))
        self._workers, self._context = workers, multiprocessing.get_context("spawn")
        self._lifeline, self._held_end = self._context.Pipe(duplex=False)
        self._executor = self._start()

    def _start(self) -> ProcessPoolExecutor:
        """Create a process pool whose workers each receive the survey's description (the run) as they start."""
        return ProcessPoolExecutor(self._workers, self._context, _start_worker, (self.run, self._lifeline))

    def slots(self) -> int:
        return self._workers + 1

    def submit(self, task: Task[_Value], job: Job) -> Future[_Value]:
        try:
            return self._executor.submit(_in_local_worker, task, job, self.threads)
        except BrokenExecutor:
            self._executor.shutdown()
            self._executor = self._start()
            return self._executor.submit(_in_local_worker, task, job, self.threads)

    def can_continue(self) -> bool:
        return True

    def close(self) -> None:
        self._held_end.close()
        self._executor.shutdown(cancel_futures=True)


def _start_worker(run: Run, lifeline: Any) -> None:
    """Initialise a worker process: store the run, and leave Ctrl-C to the parent process.

    The worker exits when the parent's end of the pipe `lifeline` closes.
    """

    def end_with_parent() -> None:
        """Wait until the pipe from the parent process closes, and then end this worker process at once."""
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    _worker_run.append(run)


def _in_local_worker(task: Task[_Value], job: Job, threads: int | None) -> _Value:
    """Call `task(run, job, threads)` in a worker process, with the survey's run that it stored when it started."""
    return task(_worker_run[0], job, threads)


class DaskPool(Pool):
    """A pool on a running Dask cluster, which is given by its address or as a client.

    Dask itself moves the jobs of a worker that dies. After a few deaths it gives up every job that those workers held,
    even a job that only waited in their queues.
    """

    retries = 1  # Dask has tried it several times by then, so the next try is alone.

    def __init__(self, run: Run, threads: int | None, cluster: Any) -> None:
        super().__init__(run, threads or 1)
        self._is_ours = isinstance(cluster, str)
        self._client = _connect(cluster) if self._is_ours else cluster
        # As a task's result the run goes to each worker once, also to one that joins later, and is never lost.
        with warnings.catch_warnings():
            # Dask's client warns of a large graph, which a gridded model makes, but this one is sent only once.
            warnings.filterwarnings("ignore", category=UserWarning, module=r"distributed\.client")
            self._run_future = self._client.submit(_unchanged, run, pure=False)
        self._executor = self._client.get_executor(pure=False)
        self._has_warned = False

    def slots(self) -> int:
        try:
            threads = sum(self._client.nthreads().values())
        except (OSError, AttributeError, RuntimeError):
            raise SimulationError("the Dask scheduler is gone; start it and run the same command to resume") from None
        if not threads and not self._has_warned:
            self._warn_no_workers()
        self._has_warned = not threads
        return 2 * max(1, threads)

    def _warn_no_workers(self) -> None:
        """Warn that the cluster has no workers. It is no error, as a batch queue may yet start some."""
        command = f"dask worker {self._client.scheduler.address} --nworkers -1 --nthreads 1"
        message = f"the Dask cluster has no workers, so the shots wait; unless some are on their way, run `{command}`"
        # Unlike `warn`, this says it again each time that the cluster falls empty.
        warnings.warn_explicit(message, UserWarning, __file__, 0, __name__)

    def submit(self, task: Task[_Value], job: Job) -> Future[_Value]:
        return self._executor.submit(_in_dask_worker, task, self._run_future, job, self.threads)

    def can_continue(self) -> bool:
        return True

    def failure(self, future: Future[Any]) -> BaseException | None:
        from distributed import KilledWorker

        error = super().failure(future)
        return BrokenExecutor(str(error)) if isinstance(error, KilledWorker) else error

    def close(self) -> None:
        self._run_future.release()
        if self._is_ours:
            self._client.close()


def _in_dask_worker(task: Task[_Value], run: Run, job: Job, threads: int | None) -> _Value:
    """Call `task(run, job, threads)` in a Dask worker, for one `job`: a group of the shots of the survey `run`.

    During the call, memory checks respect the size at which Dask would kill the worker.
    """
    import dask
    from distributed import get_worker

    limit = get_worker().memory_manager.memory_limit
    fatal_fraction = dask.config.get("distributed.worker.memory.terminate")
    with worker_memory_limit(int(limit * fatal_fraction) if limit and fatal_fraction else None):
        return task(run, job, threads)


def _unchanged(run: Run) -> Run:
    """Return the run itself. Submitting this as a Dask task stores the run on the cluster for all jobs to share."""
    return run


def _connect(address: str) -> Any:
    """Return a Dask client for the scheduler at `address`. Raise an InputError if Dask or the scheduler is missing."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("needs Dask; install the extra wavesim2d[cluster]", "--scheduler") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        problem = f"no Dask scheduler answers at {address!r}; start one with `dask scheduler` and give its address"
        raise InputError(problem, "--scheduler") from None


def pool_for(run: Run, threads: int | None, executor: Any, at_once: int) -> Pool:
    """Return the pool that runs a survey's jobs on `executor`.

    `executor` is a number of local processes, a Dask client or address, or a concurrent.futures executor. If it is
    None, `at_once` jobs share the threads of this process.
    """
    if executor is None:
        return ThreadPool(run, thread_count(threads) // at_once, at_once) if at_once > 1 else Pool(run, threads)
    if isinstance(executor, int):
        return LocalPool(run, threads, executor)
    if isinstance(executor, str) or hasattr(executor, "get_executor"):
        return DaskPool(run, threads, executor)
    if not hasattr(executor, "submit"):
        raise InputError(f"{executor!r} has no submit method; give a concurrent.futures executor", "executor")
    return ExecutorPool(run, threads, executor)
