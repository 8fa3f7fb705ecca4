"""Plans of the FFTW library that pyFFTW ships, in a form that compiled kernels can run without the interpreter.

A step needs hundreds of small transforms, each on a block that stays in the cache, so Python cannot be between them.
"""

import contextlib
import ctypes
import json
import os
import threading
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import platformdirs

from wavesim.jit.lanes import aligned_zeros

_FORWARD, _BACKWARD = -1, 1
_MEASURE_AND_DESTROY_INPUT = 1
_PLANNER = threading.Lock()  # FFTW's planner is not thread-safe
_NO_CACHE_FOLDER = OSError, RuntimeError  # RuntimeError if the user has no home folder. Wisdom only saves time.


class LinePlan(NamedTuple):
    """The addresses of `fftw_execute_dft`, and of FFTW's unnormalised forward and backward plans for a block."""

    execute: int
    forward: int
    backward: int


def is_available() -> bool:
    """Whether FFTW's functions can be called through the library that pyFFTW ships."""
    return _library() is not None


def why_missing() -> str:
    """Return the reason why FFTW cannot be used, to tell the user why the slower scipy.fft is used instead."""
    try:
        import pyfftw  # noqa: F401
    except (ImportError, OSError):
        return "pyFFTW is not installed or cannot be loaded"
    return "this build of pyFFTW does not export FFTW's functions"


@cache
def _library() -> ctypes.CDLL | None:
    """Load the FFTW library inside pyFFTW, with any saved wisdom. Return None if it is missing or lacks a function."""
    try:
        import pyfftw

        library = ctypes.CDLL(pyfftw.pyfftw.__file__)
    except (ImportError, OSError):
        return None
    names = (prefix + name for prefix in ("fftw_", "fftwf_") for name in ("plan_many_dft", "execute_dft"))
    if not all(hasattr(library, name) for name in names):
        return None
    with contextlib.suppress(*_NO_CACHE_FOLDER, ValueError, AttributeError, TypeError, IndexError):
        pyfftw.import_wisdom([text.encode() for text in json.loads(_wisdom_file().read_text())])
    return library


@cache
def line_plan(length: int, lines: int, pitch: int, dtype: type) -> LinePlan:
    """Return FFTW's plans for the forward and backward FFTs of a batch of complex signals.

    The batch has `lines` signals of `length` samples, whose starts are `pitch` elements apart. The transforms are out
    of place, and their arrays must come from `aligned_zeros`. FFTW's record of the fastest plans is also saved to disk.
    """
    library, prefix = _library(), "fftwf_" if dtype is np.complex64 else "fftw_"
    make = getattr(library, prefix + "plan_many_dft")
    pointer, integer = ctypes.c_void_p, ctypes.c_int
    make.restype = pointer
    make.argtypes = [integer, pointer, integer, *[pointer, pointer, integer, integer] * 2, integer, ctypes.c_uint]
    arrays = aligned_zeros((2, lines, pitch), dtype)
    layouts = [value for array in arrays for value in (array.ctypes.data, None, 1, pitch)]
    with _PLANNER:
        if hasattr(library, prefix + "plan_with_nthreads"):
            getattr(library, prefix + "plan_with_nthreads")(1)
        size = ctypes.byref(integer(length))
        plans = [make(1, size, lines, *layouts, sign, _MEASURE_AND_DESTROY_INPUT) for sign in (_FORWARD, _BACKWARD)]
        _save_wisdom()
    return LinePlan(ctypes.cast(getattr(library, prefix + "execute_dft"), pointer).value or 0, *plans)


def _wisdom_file() -> Path:
    """Return the path in the user's cache folder where FFTW's wisdom (its record of the fastest plans) is kept."""
    return platformdirs.user_cache_path("wavesim").expanduser() / "fftw-wisdom.json"


def _save_wisdom() -> None:
    """Save FFTW's wisdom (its record of the fastest plans) in the user's cache folder, if that can be written."""
    import pyfftw

    with contextlib.suppress(*_NO_CACHE_FOLDER):
        draft = _wisdom_file().with_suffix(f".{os.getpid()}")
        draft.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_text(json.dumps([text.decode() for text in pyfftw.export_wisdom()]))
            draft.replace(_wisdom_file())
        finally:
            draft.unlink(missing_ok=True)
