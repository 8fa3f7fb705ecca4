"""The decorators that compile every numba function, and a quick way to call a kernel.

Python calls `serial` and `parallel` kernels, which are cached on disk. A `subroutine` can be called only from
compiled code. So can an `inlined` function, whose constant arguments fold away.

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

# Before adding a version, run tests/jit/ and tests/solvers/test_kernel_twins.py with it.
KNOWN_NUMBA = tuple(f"0.{minor}" for minor in range(61, 69))

_Result = TypeVar("_Result")

limit_spinning()


class _BackEnds:
    """The choice of numba back end: `tuned` if it works, or else `plain`, with the reason for falling back."""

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
        """Stop using numba's internals to compile kernels, after they failed with `error`, and use only its public API.

        The first such error is remembered, to tell the user why the kernels are slower.
        """
        cause = f"{type(error).__name__}: {''.join(str(error).strip().splitlines()[:1])}"
        self._reason = self._reason or f"a hook into numba {numba.__version__} failed ({cause})"
        self.current = plain

    def attempt(self, work: Callable[[ModuleType], _Result]) -> _Result:
        """Return `work(back_end)`, which compiles or runs a numba kernel, and retry with a safer back end on failure.

        `back_end` is a module: `tuned`, which uses numba's internals for speed, or `plain`, which uses only its public
        API. Once `tuned` has failed or is off, `plain` is used and the user is told. A MemoryError, SystemError or
        Warning is raised without a retry. Raises a SimulationError if numba's compiler is disabled.

        A retry is safe, because a kernel raises nothing once it has begun to run.
        """
        if numba.config.DISABLE_JIT:
            raise SimulationError(
                "NUMBA_DISABLE_JIT is set, but wavesim's kernels use vector instructions and only run compiled;"
                " unset that environment variable"
            )
        if (back_end := self.current) is not plain:
            try:
                return work(back_end)
            except (MemoryError, SystemError, Warning):  # Not a hook's fault. numba wraps Ctrl-C in a SystemError.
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
    """A function that numba wraps only when it is first used, so that the back end can still change until then."""

    def __init__(self, function: Any, build: Callable[[ModuleType], Any]) -> None:
        update_wrapper(self, function)
        self._build, self._built, self._lock = build, dict[ModuleType, Any](), threading.Lock()

    def dispatcher(self, back_end: ModuleType) -> Any:
        """Return numba's callable wrapper (dispatcher) of this function, building it on first use.

        `back_end` is the module that compiles it: `tuned`, which uses numba's internals, or `plain`, which does not.
        """
        with self._lock:
            if back_end not in self._built:
                self._built[back_end] = self._build(back_end)
            return self._built[back_end]

    def __call__(self, *arguments: Any) -> Any:
        """Run the compiled function, compiling it or loading it from the cache if need be."""
        return _BACK_ENDS.attempt(lambda back_end: self.dispatcher(back_end)(*arguments))

    @property
    def stats(self) -> Any:
        """numba's counts of cache hits and misses for this kernel."""
        return self.dispatcher(_BACK_ENDS.current).stats


@typeof_impl.register(_Compiled)
def _type_of_compiled(function: _Compiled, context: Any) -> Any:
    """Tell numba the type of a function that is compiled on first use, so that other compiled code can call it."""
    return numba.typeof(function.dispatcher(_BACK_ENDS.current))


def subroutine(function: Any) -> Any:
    """Decorate a function to be compiled by numba as a helper, meant to be called only from other compiled code."""
    return _Compiled(function, lambda back_end: back_end.subroutine(function, is_inlined=False))


def inlined(function: Any) -> Any:
    """Decorate a function to be compiled by numba and inlined into the compiled code that calls it."""
    return _Compiled(function, lambda back_end: back_end.subroutine(function, is_inlined=True))


def serial(function: Any) -> Any:
    """Decorate a function as a single-threaded numba kernel that Python can call, cached on disk where possible."""
    key = source_key(function.__module__)
    return _Compiled(function, lambda back_end: back_end.serial(function, key))


def parallel(function: Any) -> Any:
    """Decorate `function(thread, threads, ...)` as a multithreaded numba kernel, cached on disk where possible.

    Run it through `bind_threads`, which calls it once for each `thread` from 0 to `threads` - 1. The calls may run one
    after another, so none may wait for a later one.
    """
    key = source_key(function.__module__)
    return _Compiled(function, lambda back_end: back_end.parallel(function, key))


def bind(kernel: Any, *arguments: Any, later: tuple[Any, ...] = ()) -> Callable[..., Any]:
    """Return a function `call(*more)` that runs the single-threaded numba `kernel` as `kernel(*arguments, *more)`.

    `later` holds example values with the types that `more` will have, so that the kernel may be compiled in advance.
    """
    return _BACK_ENDS.attempt(lambda back_end: back_end.bind(kernel.dispatcher(back_end), arguments, later))


def bind_threads(kernel: Any, threads: int, *arguments: Any, later: tuple[Any, ...] = ()) -> Callable[..., None]:
    """Return a function `call(*more)` that runs a multithreaded numba `kernel` with its first `arguments` fixed.

    It calls `kernel(thread, threads, *arguments, *more)` for each `thread` from 0 to `threads` - 1, in parallel where
    possible. `later` holds example values with the types that `more` will have, for compiling in advance.
    """
    return _BACK_ENDS.attempt(
        lambda back_end: back_end.bind_threads(kernel.dispatcher(back_end), threads, arguments, later)
    )
