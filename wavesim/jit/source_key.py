"""A hash of all the source that goes into a module's kernels, under which they are cached.

numba's own cache watches a kernel's file alone, though what the kernel imports is compiled in as well.
"""

import ast
import hashlib
import inspect
import re
import sys
from collections.abc import Iterator
from functools import cache
from types import ModuleType
from typing import Any, get_origin

import numpy as np

_PACKAGE = __name__.partition(".")[0]


def short_hash(*texts: str) -> str:
    """Return the first 16 hexadecimal digits of the SHA-256 hash of the texts."""
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]


@cache
def source_key(module: str) -> str | None:
    """Return a hash of the source of the named `module` and of the wavesim code that it imports, to key a kernel cache.

    The result is None if any of that source cannot be read. It is remembered for the rest of the process. Call this as
    the module is imported, so that an upgrade during a run cannot file old code under the new key.
    """
    try:
        return short_hash(*_ingredients(sys.modules[module], set()))
    except OSError:
        return None


def _ingredients(module: ModuleType, seen: set[ModuleType]) -> Iterator[str]:
    """Yield the texts that are hashed to tell when a module's cached numba kernels are out of date.

    First comes the module's source. Then each number, string or array that it imports from wavesim gives its value, and
    imported code gives the texts of its own module, recursively. Modules in the set `seen` are skipped, and each one
    that is visited is added to it.
    """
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
    """Yield (module of origin, imported object) for each name that the Python text `source` imports from wavesim.

    Only the top-level imports before the first function or class are read.
    """
    # All imports come before the first definition, and parsing the rest would delay every run.
    for node in ast.parse(re.split(r"\n\n\n(?:def |class |@)", source, maxsplit=1)[0]).body:
        if isinstance(node, ast.ImportFrom) and node.module and node.module.partition(".")[0] == _PACKAGE:
            origin = sys.modules[node.module]
            yield from ((origin, getattr(origin, alias.name)) for alias in node.names)
        elif isinstance(node, ast.Import):
            ours = (sys.modules[alias.name] for alias in node.names if alias.name.partition(".")[0] == _PACKAGE)
            yield from ((each, each) for each in ours)
