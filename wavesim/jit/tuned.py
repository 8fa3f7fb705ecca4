"""The tuned back end, whose hooks into numba's internals make kernels quicker to compile, to load and to call."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

from wavesim.jit.kernel_cache import cached
from wavesim.jit.linking import part
from wavesim.jit.plain import OPTIONS
from wavesim.jit.source_key import short_hash, source_key
from wavesim.jit.threads import on_threads, usable_threads

_OPTIONS = OPTIONS | {
    "no_cfunc_wrapper": True,
    "_nrt": False,  # No kernel allocates, and to count references to every view would be a write that cores share.
}
_OWN_KEY = source_key(__name__)


def subroutine(function: Any, is_inlined: bool) -> Any:
    return part(function, forceinline=is_inlined, **_OPTIONS)


def serial(function: Any, key: str | None) -> Any:
    return _cached_kernel(function, function, key)


def parallel(function: Any, key: str | None) -> Any:
    each = subroutine(function, is_inlined=False)

    def kernel(shares: int, threads: int, arguments: tuple[Any, ...]) -> None:
        on_threads(each, shares, threads, arguments)

    kernel.__module__, kernel.__qualname__ = function.__module__, f"{function.__qualname__}_on_threads"
    return _cached_kernel(kernel, function, key)


def _cached_kernel(kernel: Any, function: Any, key: str | None) -> Any:
    return cached(numba.njit(**_OPTIONS)(kernel), function, key and _OWN_KEY and short_hash(key, _OWN_KEY))


def bind(kernel: Any, arguments: tuple[Any, ...], later: tuple[Any, ...]) -> Callable[..., Any]:
    """Skip numba's dispatch, which on a small grid takes longer than the work."""
    return partial(kernel.compile(tuple(map(numba.typeof, arguments + later))), *arguments)


def bind_threads(kernel: Any, threads: int, arguments: tuple[Any, ...], later: tuple[Any, ...]) -> Callable[..., None]:
    counts = threads, usable_threads(threads)  # That also loads the pool which the kernel is linked with.
    compiled = kernel.compile(tuple(map(numba.typeof, (*counts, arguments + later))))
    return lambda *more: compiled(*counts, arguments + more)
