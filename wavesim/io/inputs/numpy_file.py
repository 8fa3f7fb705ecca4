"""Reading arrays of real numbers from .npy and .npz files. Pickles are never loaded."""

import math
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
from wavesim.io.text import map_bytes

ShapeCheck = Callable[[tuple[int, ...]], None]  # may refuse a shape before any values are read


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
