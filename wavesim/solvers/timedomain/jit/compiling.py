"""The decorators that compile every numba kernel, and a quick way to call one.

`serial` and `parallel` kernels are cached on disk, and the second kind may have `prange` loops. An `inlined` function
is compiled into its callers, where its constant arguments fold away.
"""

import os
from collections.abc import Callable
from functools import cache, partial
from types import FunctionType
from typing import Any

import numba

from wavesim.solvers.timedomain.jit.kernel_cache import cached
from wavesim.solvers.timedomain.jit.openmp import limit_spinning

limit_spinning()

# No "nnan" or "ninf": a run that blows up must show it.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
_PROCESS = os.getpid()


def _compiler(**options: Any) -> Any:
    return lambda function: cached(numba.njit(**_OPTIONS, **options)(function))


# No kernel allocates, so reference counts are off: every view of an array would be an atomic write that cores share.
serial: Any = _compiler(_nrt=False)
inlined: Any = numba.njit(_nrt=False, forceinline=True, **_OPTIONS)
parallel: Any = _compiler(parallel=True)
prange: Any = numba.prange


def bind(kernel: Any, *arguments: Any, later: tuple[Any, ...] = ()) -> Callable[..., None]:
    """A call with fixed arguments that skips numba's dispatch, which on a small grid takes longer than the work.

    It takes further arguments of the same types as those in `later`.
    """
    if os.getpid() != _PROCESS and kernel.targetoptions.get("parallel"):
        kernel = _without_threads(kernel)
    return partial(kernel.compile(tuple(map(numba.typeof, arguments + later))), *arguments)


@cache
def _without_threads(kernel: Any) -> Any:
    """For a forked process, which OpenMP would abort. The copy has its own name, as the cache ignores options."""
    copy = FunctionType(kernel.py_func.__code__, kernel.py_func.__globals__)
    copy.__qualname__ += "_without_threads"
    return _compiler()(copy)
