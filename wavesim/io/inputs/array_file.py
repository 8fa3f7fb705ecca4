"""Reading arrays of real numbers from numpy's .npy and .npz files, and MATLAB's .mat. Pickles are never loaded."""

import math
import warnings
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from tokenize import TokenError
from typing import IO

import numpy as np
from numpy.lib import format as npy

from wavesim.arrays import Array
from wavesim.errors import InputError
from wavesim.io.formats import MATLAB, format_of
from wavesim.io.text import first_bytes, map_bytes

ShapeCheck = Callable[[tuple[int, ...]], None]  # may refuse a shape before any values are read
_OTHER_NAMES = {"density": ("rho", "den")}


def is_npy(path: Path) -> bool:
    """Whether a file is a numpy .npy file, judged by its suffix or its first bytes."""
    return path.suffix.lower() == ".npy" or map_bytes(path)[:6].tobytes() == npy.MAGIC_PREFIX


def read_npy(path: Path, check: ShapeCheck) -> Array:
    """Read an array of real numbers from a .npy file.

    `check` is called with the array's shape before any values are read, and may raise an error to refuse it.
    """
    size = len(map_bytes(path))
    with path.open("rb") as file:
        return _array(file, size, check)


def read_npz(path: Path, key: str, check: ShapeCheck) -> Array:
    """Read the array of real numbers called `key` from a .npz file, or the file's only array whatever its name.

    `check` is called with the array's shape before any values are read, and may raise an error to refuse it.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name.removesuffix(".npy") for name in archive.namelist()]
            if key not in names and len(names) != 1:
                raise InputError(f"has no array called {key}, only {', '.join(names[:20])}; save it under that name")
            member = archive.infolist()[names.index(key) if key in names else 0]
            with archive.open(member) as file:
                return _array(file, member.file_size, check)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError, ValueError):
        raise InputError("is not a whole .npz file; save it again") from None


def is_mat(path: Path) -> bool:
    """Whether a file is a MATLAB file from before version 7.3, judged by its first bytes or else by its suffix."""
    return (format_of(first_bytes(path)) or path.suffix.lower()) in (MATLAB, ".mat")


def read_mat(path: Path, key: str, variable: str | None, check: ShapeCheck) -> tuple[Array, str]:
    """Read an array of real numbers from a MATLAB file, and return it with its name.

    It is the user's `variable`, or else the one called `key` in any case, or else the only one that is not a single
    number. `check` is called with its shape before any values are read, and may raise an error to refuse it.
    """
    from scipy.io import loadmat, whosmat  # slow to import

    try:
        with warnings.catch_warnings(action="ignore"):
            shapes = {name: shape for name, shape, kind in whosmat(path, appendmat=False) if kind != "char"}
            arrays = [name for name, shape in shapes.items() if math.prod(shape) > 1]
            names = [name for name in arrays if name.lower() in (key, *_OTHER_NAMES.get(key, ()))]
            names = [name for name in shapes if name == variable] if variable else names or arrays * (len(arrays) == 1)
            if len(names) != 1:
                held = ", ".join(list(shapes)[:20]) or "nothing"
                raise InputError(f'has no one array for {variable or key}, but {held}; choose with variable = "..."')
            check(shapes[names[0]])
            values = loadmat(path, appendmat=False, variable_names=names)[names[0]]
    except (InputError, MemoryError):
        raise
    except Exception:  # scipy raises many kinds
        raise InputError("is not a whole MATLAB .mat file; save it again") from None
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "fiu" or not values.size:
        raise InputError(f"holds {names[0]} as a struct, a cell, or a sparse or complex array; save a full, real one")
    return values, names[0]


def _array(file: IO[bytes], size: int, check: ShapeCheck) -> Array:
    """Read an array of real numbers in .npy format from an open `file` of `size` bytes.

    Raise an InputError for pickled objects, other types or a wrong size. `check` is called with the array's shape
    before any values are read, and may raise an error to refuse it.
    """
    try:
        version = npy.read_magic(file)
        shape, fortran, dtype = (npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0)(file)
    except (ValueError, SyntaxError, TypeError, TokenError, RecursionError):
        raise InputError("is not a .npy file (a pickle is never loaded); save the array with numpy.save") from None
    if dtype.hasobject:
        raise InputError("holds pickled objects, which could run code and are never loaded; save an array of floats")
    if dtype.kind not in "fiu" or min(shape, default=0) < 1:
        raise InputError(f"holds {dtype} of shape {shape}; save an array of real numbers")
    check(shape)
    needed, present = math.prod(shape) * dtype.itemsize, size - file.tell()
    if present != needed:
        raise InputError(f"has {present:,} bytes where shape {shape} needs {needed:,}; it is truncated or damaged")
    return np.frombuffer(file.read(needed), dtype).reshape(shape, order="F" if fortran else "C")
