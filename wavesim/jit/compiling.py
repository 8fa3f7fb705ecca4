"""The decorators that compile every numba function, and a quick way to call a kernel.

Python calls `serial` and `parallel` kernels, which are cached on disk. Only those can call a `subroutine`, or an
`inlined` function, whose constant arguments fold away.

One of two back ends does the work. `tuned.py` uses numba's internals. On a version of numba that it does not know, or
as soon as it fails, `plain.py` takes over for the rest of the process.
"""

import os
import threading
from collections.abc import Callable
from functools import update_wrapper
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar

import numba
from numba.extending import typeof_impl

from wavesim.errors import SimulationError
from wavesim.jit import plain
from wavesim.jit.notices import say_once
from wavesim.jit.source_key import source_key
from wavesim.jit.threads import limit_spinning

# Before adding one, run tests/jit/ and tests/solvers/test_kernel_twins.py with it.
KNOWN_NUMBA = tuple(f"0.{minor}" for minor in range(61, 69))

_Result = TypeVar("_Result")

limit_spinning()


class _BackEnds:
    """The back end in use, and the reason if that is the plain one."""

    def __init__(self) -> None:
        self.current: ModuleType = plain
        self._reason = ""
        if os.environ.get("WAVESIM_PLAIN_NUMBA", "0") not in ("", "0"):
            self._reason = "WAVESIM_PLAIN_NUMBA is set"
        elif ".".join(numba.__version__.split(".")[:2]) not in KNOWN_NUMBA:
            self._reason = f"this release does not know numba {numba.__version__}"
        else:
            try:
                self.current = import_module("wavesim.jit.tuned")
            except Exception as error:
                self._fall_back(error)

    def _fall_back(self, error: Exception) -> None:
        cause = f"{type(error).__name__}: {''.join(str(error).strip().splitlines()[:1])}"
        self._reason = self._reason or f"a hook into numba {numba.__version__} failed ({cause})"
        self.current = plain

    def attempt(self, work: Callable[[ModuleType], _Result]) -> _Result:
        """Do `work` with the tuned back end, or else with the plain one. Kernels raise nothing once they have begun."""
        if numba.config.DISABLE_JIT:
            raise SimulationError(
                "NUMBA_DISABLE_JIT is set, but wavesim's kernels use vector instructions and only run compiled;"
                " unset that environment variable"
            )
        if (back_end := self.current) is not plain:
            try:
                return work(back_end)
            except (MemoryError, SystemError, Warning):  # No fault of a hook. numba wraps Ctrl-C in a SystemError.
                raise
            except Exception as error:
                self._fall_back(error)
        say_once(
            f"{self._reason}, so wavesim uses only numba's public API. The traces are the same, but they take longer;"
            f" the tuned code is for numba {KNOWN_NUMBA[0]} to {KNOWN_NUMBA[-1]}"
        )
        return work(plain)


_BACK_ENDS = _BackEnds()


class _Compiled:
    """A function that becomes a numba dispatcher when it is first used, so that the back end can still change."""

    def __init__(self, function: Any, build: Callable[[ModuleType], Any]) -> None:
        update_wrapper(self, function)
        self._build, self._built, self._lock = build, dict[ModuleType, Any](), threading.Lock()

    def dispatcher(self, back_end: ModuleType) -> Any:
        with self._lock:
            if back_end not in self._built:
                self._built[back_end] = self._build(back_end)
            return self._built[back_end]

    def __call__(self, *arguments: Any) -> Any:
        return _BACK_ENDS.attempt(lambda back_end: self.dispatcher(back_end)(*arguments))

    @property
    def stats(self) -> Any:
        """numba's counts of cache hits and misses."""
        return self.dispatcher(_BACK_ENDS.current).stats


@typeof_impl.register(_Compiled)
def _type_of_compiled(function: _Compiled, context: Any) -> Any:
    """Compiled code that calls such a function sees its dispatcher."""
    return numba.typeof(function.dispatcher(_BACK_ENDS.current))


def subroutine(function: Any) -> Any:
    return _Compiled(function, lambda back_end: back_end.subroutine(function, is_inlined=False))


def inlined(function: Any) -> Any:
    return _Compiled(function, lambda back_end: back_end.subroutine(function, is_inlined=True))


def serial(function: Any) -> Any:
    key = source_key(function.__module__)
    return _Compiled(function, lambda back_end: back_end.serial(function, key))


def parallel(function: Any) -> Any:
    """For `function(thread, threads, ...)`, which is called once for each thread. None may wait for a later one.

    It must be called through `bind_threads`.
    """
    key = source_key(function.__module__)
    return _Compiled(function, lambda back_end: back_end.parallel(function, key))


def bind(kernel: Any, *arguments: Any, later: tuple[Any, ...] = ()) -> Callable[..., Any]:
    """Fix the first arguments of a `serial` kernel. The call takes further ones, of the types of those in `later`."""
    return _BACK_ENDS.attempt(lambda back_end: back_end.bind(kernel.dispatcher(back_end), arguments, later))


def bind_threads(kernel: Any, threads: int, *arguments: Any, later: tuple[Any, ...] = ()) -> Callable[..., None]:
    """Fix the thread count and the first arguments of a `parallel` kernel, as `bind` does."""
    return _BACK_ENDS.attempt(
        lambda back_end: back_end.bind_threads(kernel.dispatcher(back_end), threads, arguments, later)
    )
