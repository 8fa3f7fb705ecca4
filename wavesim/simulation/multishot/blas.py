"""Keeping BLAS to one thread while jobs run, as its idle threads would spin on the other workers' cores."""

import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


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
