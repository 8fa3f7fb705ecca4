"""Compiled kernels on disk, found again only while all the source that went into them is unchanged.

numba's own cache watches a kernel's file alone, though what the kernel imports is compiled in as well.
"""

import ast
import hashlib
import inspect
import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from pickle import UnpicklingError
from types import ModuleType
from typing import Any, get_origin

import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache

_PACKAGE = __name__.partition(".")[0]
_DAMAGED = (EOFError, UnpicklingError)


def cached(kernel: Any, function: Any) -> Any:
    """The same numba `kernel`, with a cache under the name of `function` if there is a folder to keep one in."""
    try:
        kernel._cache = _KernelCache(function)
    except (RuntimeError, OSError):  # No folder can be written, or there is no source to read.
        kernel._cache = _NoCache()
    return kernel


class _NoCache(NullCache):
    def load_overload(self, signature: Any, context: Any) -> None:
        _warn_of_no_cache()
        _say_compiling()


@cache
def _say_compiling() -> None:
    logging.getLogger(_PACKAGE).warning("compiling for this machine, which takes some seconds the first time")


@cache
def _warn_of_no_cache() -> None:
    mend = "set the environment variable NUMBA_CACHE_DIR to a folder that can be written"
    warnings.warn(f"the compiled kernels cannot be kept, so every run compiles them again; {mend}", stacklevel=1)


class _KernelCache(FunctionCache):
    """A cache only saves time, so one that cannot be read or written never stops a run."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # The key is in the files' names: numba writes its index before the code, which would leave old code under it.
        self._key, self._stem = _source_key(function.__module__), self._impl.filename_base
        self._cache_file = IndexDataCacheFile(self.cache_path, f"{self._stem}.{self._key}", self._key)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # numba's own method first loads all that it needs to compile, which takes longer than a small shot.
            compiled = self._load_overload(signature, context)
        except (OSError, *_DAMAGED):
            compiled = None
            with suppress(OSError):
                self.flush()
        if compiled is None:
            _say_compiling()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except (OSError, *_DAMAGED):
            _warn_of_no_cache()
        for file in Path(self.cache_path).glob(f"{self._stem.rpartition('-')[0]}-*.nb[ic]"):
            if self._key not in file.name:
                with suppress(OSError):
                    file.unlink()


@cache
def _source_key(module: str) -> str:
    """Taken as the module is imported, so that an upgrade during a run cannot file old code under the new key."""
    return hashlib.sha256("\0".join(_ingredients(sys.modules[module], set())).encode()).hexdigest()[:16]


def _ingredients(module: ModuleType, seen: set[ModuleType]) -> Iterator[str]:
    """A module's source, the values of the constants that it imports from the package, and the same for other code."""
    if module in seen:
        return
    seen.add(module)
    source = inspect.getsource(module)
    yield source
    for origin, value in _imports(source):
        if isinstance(value, int | float | str | np.generic | np.ndarray):
            yield repr((np.asarray(value).dtype, np.asarray(value).tolist()))
        elif get_origin(value) is None:  # The name of a type, such as Array, is only for annotations.
            yield from _ingredients(value if isinstance(value, ModuleType) else origin, seen)


def _imports(source: str) -> Iterator[tuple[ModuleType, Any]]:
    # They all come before the first definition, and to parse the rest would delay every run.
    for node in ast.parse(re.split(r"\n\n\n(?:def |class |@)", source, maxsplit=1)[0]).body:
        if isinstance(node, ast.ImportFrom) and node.module and node.module.partition(".")[0] == _PACKAGE:
            origin = sys.modules[node.module]
            yield from ((origin, getattr(origin, alias.name)) for alias in node.names)
        elif isinstance(node, ast.Import):
            ours = (sys.modules[alias.name] for alias in node.names if alias.name.partition(".")[0] == _PACKAGE)
            yield from ((each, each) for each in ours)
