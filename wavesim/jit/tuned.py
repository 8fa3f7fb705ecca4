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
        """A dummy for numba's code generator, for a helper function that is only linked into kernels as LLVM code.

        It ignores numba's request to store the function's Python environment beside its machine code, as there is none.
        """
        return SimpleNamespace(set_env=lambda name, environment: None)

    def get_pointer_to_function(self, name: str) -> int:
        """Finalise a helper function's LLVM code and give numba a null address, as it gets no machine code."""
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
    """Wrap a helper function with numba so that it is compiled only as part of the kernels that call it, to save time.

    Python cannot call the result. `is_inlined` forces it inline into its callers.
    """
    jit = numba.njit(pipeline_class=_PartCompiler, no_cpython_wrapper=True, forceinline=is_inlined, **_OPTIONS)
    compiled = jit(function)
    # numba would compile it again for each value of a constant argument, which LLVM folds in any case.
    template = compiled.get_call_template
    compiled.get_call_template = lambda given, named: template(tuple(map(numba.types.unliteral, given)), named)
    return compiled


def serial(function: Any, key: str | None) -> Any:
    """Wrap a function as a single-threaded numba kernel, cached on disk under `key`, the hash of its source."""
    return _cached_kernel(function, function, key)


def parallel(function: Any, key: str | None) -> Any:
    """Build a disk-cached numba kernel that runs `function(task, tasks, *arguments)` in parallel for each task number.

    The tasks run on numba's thread pool. `key`, the hash of the function's source, identifies it in the cache.
    """
    each = subroutine(function, is_inlined=False)

    def kernel(tasks: int, threads: int, arguments: tuple[Any, ...]) -> None:
        """Call the function being parallelised once for each task number below `tasks`, on this many `threads`."""
        on_threads(each, tasks, threads, arguments)

    kernel.__module__, kernel.__qualname__ = function.__module__, f"{function.__qualname__}_on_threads"
    return _cached_kernel(kernel, function, key)


def _cached_kernel(kernel: Any, function: Any, key: str | None) -> Any:
    """Wrap `kernel` with numba, and cache its compiled code on disk under the name of `function`.

    The cache holds only while `key`, the hash of the function's source, and the source of this module are unchanged.
    """
    return cached(numba.njit(**_OPTIONS)(kernel), function, key and _BACK_END_KEY and short_hash(key, _BACK_END_KEY))


def bind(kernel: Any, arguments: tuple[Any, ...], later: tuple[Any, ...]) -> Callable[..., Any]:
    """Compile a kernel for the types of `arguments` + `later`, and return it with the first `arguments` fixed.

    Calls then skip numba's dispatch on types, which on a small grid takes longer than the work.
    """
    return partial(kernel.compile(tuple(map(numba.typeof, arguments + later))), *arguments)


def bind_threads(kernel: Any, threads: int, arguments: tuple[Any, ...], later: tuple[Any, ...]) -> Callable[..., None]:
    """Compile a multithreaded numba kernel for the types of `arguments` + `later`, and return a callable that runs it.

    The number of `threads` and the first `arguments` are fixed, and the callable takes the rest.
    """
    counts = threads, usable_threads(threads)  # That also loads the pool which the kernel is linked with.
    compiled = kernel.compile(tuple(map(numba.typeof, (*counts, arguments + later))))
    return lambda *more: compiled(*counts, arguments + more)
