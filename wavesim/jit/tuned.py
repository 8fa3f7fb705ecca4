"""The tuned back end, whose hooks into numba's internals make kernels quicker to compile, to load and to call.

Compiling a kernel in one piece.

numba optimises every function and turns it into machine code, and then does both again inside each caller, and inside
each caller of that. Here the functions that only kernels call stay as LLVM code until the kernel is whole.
"""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from wavesim.jit.kernel_cache import cached
from wavesim.jit.plain import OPTIONS
from wavesim.jit.source_key import short_hash, source_key
from wavesim.jit.threads import on_threads, usable_threads

_OPTIONS = OPTIONS | {
    "no_cfunc_wrapper": True,
    "_nrt": False,  # No kernel allocates, and to count references to every view would be a write that cores share.
}
_OWN_KEY = source_key(__name__)


class _LinkedCode(JITCodeLibrary):
    """LLVM code that is linked into others, and never run by itself."""

    @property
    def codegen(self) -> Any:
        """numba asks this to note the function's Python environment beside its machine code, of which there is none."""
        return SimpleNamespace(set_env=lambda name, environment: None)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _PartCompiler(Compiler):
    """numba's own pipeline, ending in LLVM code."""

    def __init__(self, typing: Any, target: Any, library: None, *others: Any) -> None:
        super().__init__(typing, target, _LinkedCode(target.codegen(), "part"), *others)


def part(function: Any, **options: Any) -> Any:
    """A numba function that only compiled code can call."""
    compiled = numba.njit(pipeline_class=_PartCompiler, no_cpython_wrapper=True, **options)(function)
    # numba would compile it again for each value of a constant argument, which LLVM folds in any case.
    template = compiled.get_call_template
    compiled.get_call_template = lambda given, named: template(tuple(map(numba.types.unliteral, given)), named)
    return compiled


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
