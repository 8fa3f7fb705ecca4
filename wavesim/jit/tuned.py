"""The tuned back end, whose hooks into numba's internals make kernels quicker to compile, to load and to call.

By default numba optimises every function and turns it into machine code, and then does both again inside each caller,
all the way up. Here the functions that only kernels call stay as LLVM code, and each kernel is compiled in one piece.
`plain.py` has the same interface.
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
    "_nrt": False,  # No kernel allocates, and counting references to views would make the cores contend for memory.
}
_BACK_END_KEY = source_key(__name__)


class _LinkedCode(JITCodeLibrary):
    """A numba code library that stays as LLVM code, to be linked into kernels and never run by itself."""

    @property
    def codegen(self) -> Any:
        """A stand-in for numba's code generator, whose only method, `set_env`, does nothing.

        numba calls that to store a function's Python environment beside its machine code. A helper function that is
        only linked into kernels has no machine code of its own.
        """
        return SimpleNamespace(set_env=lambda name, environment: None)

    def get_pointer_to_function(self, name: str) -> int:
        """Finalise a helper function's LLVM code, and return 0 as its address, since it gets no machine code."""
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        """Skip numba's LLVM optimisation of a helper function, which is optimised inside each kernel that calls it."""
        pass

    def _finalize_final_module(self) -> None:
        """Mark this numba code library as finalised without machine code, as it is only linked into kernels."""
        self._finalized = True


class _PartCompiler(Compiler):
    """numba's compiler pipeline for a kernel's helper functions, which stops at LLVM code and makes no machine code."""

    def __init__(self, typing: Any, target: Any, library: None, *others: Any) -> None:
        super().__init__(typing, target, _LinkedCode(target.codegen(), "part"), *others)


def subroutine(function: Any, is_inlined: bool) -> Any:
    """Wrap a helper function with numba so that it gets machine code only as part of the kernels that call it.

    That saves compile time, but Python cannot call the result. If `is_inlined` is true, it is inlined into its callers.
    """
    jit = numba.njit(pipeline_class=_PartCompiler, no_cpython_wrapper=True, forceinline=is_inlined, **_OPTIONS)
    compiled = jit(function)
    # numba would compile it again for each value of a constant argument, which LLVM folds in any case.
    template = compiled.get_call_template
    compiled.get_call_template = lambda given, named: template(tuple(map(numba.types.unliteral, given)), named)
    return compiled


def serial(function: Any, key: str | None) -> Any:
    """Wrap `function` as a single-threaded numba kernel, which is cached on disk where possible.

    `key`, a hash of the function's source, identifies it in the cache. If `key` is None, it is not cached.
    """
    return _cached_kernel(function, function, key)


def parallel(function: Any, key: str | None) -> Any:
    """Build a numba kernel that runs `function(task, tasks, *arguments)` in parallel for each task number.

    The kernel takes `(tasks, threads, arguments)`, and runs on numba's thread pool. It is cached on disk where
    possible, under `key`, a hash of the function's source.
    """
    each = subroutine(function, is_inlined=False)

    def kernel(tasks: int, threads: int, arguments: tuple[Any, ...]) -> None:
        """Call a compiled function once for each task number from 0 to `tasks` - 1, in parallel on numba's thread pool.

        `threads` is the number of threads to use. Each call gets its task number, `tasks` and then the `arguments`.
        """
        on_threads(each, tasks, threads, arguments)

    kernel.__module__, kernel.__qualname__ = function.__module__, f"{function.__qualname__}_on_threads"
    return _cached_kernel(kernel, function, key)


def _cached_kernel(kernel: Any, function: Any, key: str | None) -> Any:
    """Wrap the Python function `kernel` with `numba.njit`, cached on disk where possible under the name of `function`.

    `key` is a hash of the source of `function`, or None for no cache. The cached code is used only while that hash and
    this module's own source are unchanged.
    """
    return cached(numba.njit(**_OPTIONS)(kernel), function, key and _BACK_END_KEY and short_hash(key, _BACK_END_KEY))


def bind(kernel: Any, arguments: tuple[Any, ...], later: tuple[Any, ...]) -> Callable[..., Any]:
    """Compile a numba `kernel` now, and return a function `call(*more)` that runs `kernel(*arguments, *more)`.

    `later` holds example values with the types that `more` must have. Calls then skip numba's dispatch on types, which
    on a small grid takes longer than the work.
    """
    return partial(kernel.compile(tuple(map(numba.typeof, arguments + later))), *arguments)


def bind_threads(kernel: Any, threads: int, arguments: tuple[Any, ...], later: tuple[Any, ...]) -> Callable[..., None]:
    """Compile a multithreaded numba `kernel` now, and return a function `call(*more)` that runs it.

    The work is split into `threads` tasks, which run on as many threads as are available, up to that number. Each task
    gets `arguments` and then `more`. `later` holds example values with the types that `more` must have.
    """
    counts = threads, usable_threads(threads)  # That also loads the pool which the kernel is linked with.
    compiled = kernel.compile(tuple(map(numba.typeof, (*counts, arguments + later))))
    return lambda *more: compiled(*counts, arguments + more)
