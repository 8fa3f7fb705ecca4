"""A [grid] table: its properties from .npy, .npz, SEG-Y, SU and raw files."""

import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError
from typing import IO, Annotated, Any

import numpy as np
from numpy.lib import format as npy
from pydantic import Field

from wavesim.arrays import Array
from wavesim.earth.grid import require_cell_count
from wavesim.earth.material import Material
from wavesim.errors import InputError
from wavesim.io.text import existing_file, is_text, map_bytes
from wavesim.io.traces import SUFFIXES, TraceFile
from wavesim.schema import Spec

_Size = Annotated[int, Field(ge=1, strict=False)]


class _Shape(Spec):
    nx: _Size | None = None
    nz: _Size | None = None


class _PropertyFile(Spec):
    file: str
    units: str | None = None


def with_arrays(table: Mapping[str, Any], folder: Path) -> tuple[dict[str, Any], list[str]]:
    """The table with an array in place of each file, and notes on how they were read."""
    table, notes = dict(table), []
    shape = _Shape(**{key: table[key] for key in ("nx", "nz") if key in table})
    for key in filter(Material.model_fields.__contains__, list(table)):
        try:
            if not (isinstance(table[key], str) or (isinstance(table[key], Mapping) and "file" in table[key])):
                continue
            given = _PropertyFile(**{"file": table[key]} if isinstance(table[key], str) else table[key])
            path = existing_file(folder, given.file, "")
            try:
                values, how = _read(path, key, shape)
            except InputError as error:
                raise InputError(f"{path.name} {error.problem}") from None
        except InputError as error:
            raise error.under(key) from None
        table[key] = {"value": values, "units": given.units} if given.units else values
        notes.append(f"{key} is {path.name}: {how}, {' x '.join(map(str, values.shape))}")
    return table, notes


def _read(path: Path, key: str, shape: _Shape) -> tuple[Array, str]:
    data, suffix = map_bytes(path), path.suffix.lower()
    if suffix == ".npy" or data[:6].tobytes() == npy.MAGIC_PREFIX:
        with path.open("rb") as file:
            return _from_npy(file, len(data)), "a numpy array"
    if suffix == ".npz":
        return _from_npz(path, key), "a numpy archive"
    is_raw_size = shape.nx and shape.nz and len(data) == 4 * shape.nx * shape.nz
    if suffix in SUFFIXES or not is_raw_size:
        try:
            traces = TraceFile.open(path)
        except InputError:
            if suffix in SUFFIXES:
                raise
        else:
            require_cell_count(traces.shape)
            return traces.samples(), "SEG-Y" if len(traces.head) else "SU"
    return _from_raw(path, data, shape)


def _from_npy(file: IO[bytes], size: int) -> Array:
    try:
        version = npy.read_magic(file)
        shape, fortran, dtype = (npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0)(file)
    except (ValueError, SyntaxError, TypeError, TokenError, RecursionError):
        raise InputError("is not a .npy file (a pickle is never loaded); save the array with numpy.save") from None
    if dtype.hasobject:
        raise InputError("holds pickled objects, which could run code and are never loaded; save an array of floats")
    if dtype.kind not in "fiu" or len(shape) != 2 or min(shape) < 1:
        raise InputError(f"holds {dtype} of shape {shape}; save real numbers of shape (nx, nz)")
    require_cell_count(shape)
    needed, present = shape[0] * shape[1] * dtype.itemsize, size - file.tell()
    if present != needed:
        raise InputError(f"has {present:,} bytes where shape {shape} needs {needed:,}; it is truncated or damaged")
    return np.frombuffer(file.read(needed), dtype).reshape(shape, order="F" if fortran else "C")


def _from_npz(path: Path, key: str) -> Array:
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name.removesuffix(".npy") for name in archive.namelist()]
            if key not in names and len(names) != 1:
                raise InputError(f"has no array called {key}, only {', '.join(names[:20])}; save it under that name")
            member = archive.infolist()[names.index(key) if key in names else 0]
            with archive.open(member) as file:
                return _from_npy(file, member.file_size)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError, ValueError):
        raise InputError("is not a whole .npz file; save it again") from None


def _from_raw(path: Path, data: Array, shape: _Shape) -> tuple[Array, str]:
    if len(data) > 100 and is_text(path):
        raise InputError("is text; save the grid as .npy, SEG-Y, SU or raw float32")
    if shape.nx is None or shape.nz is None:
        raise InputError("is neither .npy, SEG-Y nor SU; if it is raw float32, give nx and nz under [grid]")
    nx, nz = shape.nx, shape.nz
    require_cell_count((nx, nz))
    if len(data) != 4 * nx * nz:
        cause = "it may be float64, so save it as float32 or .npy" if len(data) == 8 * nx * nz else ""
        sizes = f"has {len(data):,} bytes, but nx x nz = {nx} x {nz} float32 values take {4 * nx * nz:,}"
        raise InputError(f"{sizes}; {cause or 'check nx and nz, and that it is not truncated'}")
    little, big = data.view("<f4"), data.view(">f4")
    is_big = _odd_share(big) < 0.2 * _odd_share(little)
    values = big if is_big else little
    if _looks_transposed(values, nx, nz):
        problem = f"looks transposed: its values run as {nz} columns of {nx}, not as {nx} of {nz}"
        raise InputError(f"{problem}; swap nx and nz, or save it with depth as the fast axis")
    return values.reshape(nx, nz), f"raw {'big' if is_big else 'little'}-endian float32"


def _odd_share(values: Array) -> float:
    """Of values that no property has, as the wrong byte order gives."""
    with np.errstate(invalid="ignore"):
        size = np.abs(values[:: max(1, len(values) // 100_003)])
        return float(np.mean(~((size == 0) | (size == np.inf) | ((size > 1e-12) & (size < 1e13)))))


def _looks_transposed(values: Array, nx: int, nz: int) -> bool:
    """Values jump where a column ends, and are like those one column on. Here columns of nx fit that better."""
    if min(nx, nz) < 8 or nx == nz:
        return False

    def change(at: Array, lag: int = 1) -> float:
        with np.errstate(all="ignore"):
            return float(np.abs(values[at].astype(float) - values[at - lag]).mean())

    ends, other_ends = np.arange(nz, len(values), nz), np.arange(nx, len(values), nx)
    anywhere = np.linspace(max(nx, nz), len(values) - 1, 200_003).astype(np.int64)
    as_given, swapped = change(anywhere, nz), change(anywhere, nx)
    if nx % nz == 0:  # The other ends are all ends too.
        return as_given > 2 * swapped
    at_other_ends, at_ends = (
        change(np.setdiff1d(other_ends, ends)),
        change(np.setdiff1d(ends, other_ends) if nz % nx else ends),
    )
    jumps = at_other_ends > 2.5 * change(anywhere[(anywhere % nx > 0) & (anywhere % nz > 0)])
    return jumps and (as_given > 2 * swapped or (as_given > swapped and at_other_ends > 1.5 * at_ends))
