"""Compiling a kernel in one piece.

numba optimises every function and turns it into machine code, and then does both again inside each caller, and inside
each caller of that. Here the functions that only kernels call stay as LLVM code until the kernel is whole.
"""

from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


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
