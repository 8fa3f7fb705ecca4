"""The options of every numba kernel.

numba's cache notices edits only in a kernel's own file, so after editing another, delete it from __pycache__.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

# No "nnan" or "ninf": a run that blows up must show it.
_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
# No kernel allocates, so reference counts are off: every view of an array would be an atomic write that cores share.
serial: Any = numba.njit(_nrt=False, **_OPTIONS)
inlined: Any = numba.njit(_nrt=False, forceinline=True, **_OPTIONS | {"cache": False})
parallel: Any = numba.njit(parallel=True, **_OPTIONS)
prange: Any = numba.prange


def bind(kernel: Any, *arguments: Any, later: tuple[Any, ...] = ()) -> Callable[..., None]:
    """A call with fixed arguments that skips numba's dispatch, which on a small grid takes longer than the work.

    It takes further arguments of the same types as those in `later`.
    """
    return partial(kernel.compile(tuple(map(numba.typeof, arguments + later))), *arguments)
