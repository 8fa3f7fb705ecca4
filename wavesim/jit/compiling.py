"""The decorators that compile every numba function, and a quick way to call a kernel.

Python calls `serial` and `parallel` kernels, which are cached on disk. Only those can call a `subroutine`, or an
`inlined` function, whose constant arguments fold away.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

from wavesim.jit.kernel_cache import cached
from wavesim.jit.linking import part
from wavesim.jit.threads import limit_spinning, on_threads, pool_size

limit_spinning()

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},  # No "nnan" or "ninf": a run that blows up must show it.
    "no_cfunc_wrapper": True,
    "_nrt": False,  # No kernel allocates, and to count references to every view would be a write that cores share.
}

subroutine: Any = partial(part, **_OPTIONS)
inlined: Any = partial(part, forceinline=True, **_OPTIONS)


def serial(function: Any) -> Any:
    return cached(numba.njit(**_OPTIONS)(function), function)


def parallel(function: Any) -> Any:
    """For `function(thread, threads, ...)`, which is called once for each thread. None may wait for a later one.

    It must be called through `bind_threads`, which loads the pool that it is linked with.
    """
    each = subroutine(function)

    def kernel(shares: int, threads: int, arguments: tuple[Any, ...]) -> None:
        on_threads(each, shares, threads, arguments)

    kernel.__module__, kernel.__qualname__ = function.__module__, f"{function.__qualname__}_on_threads"
    return cached(numba.njit(**_OPTIONS)(kernel), function)


def bind(kernel: Any, *arguments: Any, later: tuple[Any, ...] = ()) -> Callable[..., Any]:
    """A call with fixed arguments that skips numba's dispatch, which on a small grid takes longer than the work.

    It takes further arguments of the same types as those in `later`.
    """
    return partial(kernel.compile(tuple(map(numba.typeof, arguments + later))), *arguments)


def bind_threads(kernel: Any, threads: int, *arguments: Any, later: tuple[Any, ...] = ()) -> Callable[..., None]:
    """The same for a `parallel` kernel."""
    counts = threads, min(threads, pool_size())
    compiled = kernel.compile(tuple(map(numba.typeof, (*counts, arguments + later))))
    return lambda *more: compiled(*counts, arguments + more)
