"""Reading and writing gathers as numpy's .npz, which can hold any record that SEG-Y cannot.

The archive is not compressed, so it is written and read an ensemble at a time, as SEG-Y is.
"""

import shutil
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from wavesim.arrays import Array
from wavesim.errors import InputError
from wavesim.io.text import map_bytes
from wavesim.survey.gathers.gather import COORDINATES, PROFILES, TRACE_FIELDS, Gather
from wavesim.survey.gathers.map_frame import MapFrame

SUFFIX = ".npz"
_ZIP_MARK = b"PK\x03\x04"
_ZIP_ENTRY = struct.Struct("<26xHH")  # an entry's header, which ends with the lengths of its name and extra field
# What zipfile and numpy raise on a damaged archive.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError, RuntimeError),
    *(KeyError, ValueError, TypeError, SyntaxError, TokenError),
)
_NOT_WHOLE = "is not a whole .npz file of numbers; check the path, and that the copy finished"


def write_npz(ensembles: Iterable[Gather], traces: int, path: Path) -> None:
    """Write a series of gathers, `ensembles`, one after another into a single .npz file, without collecting them first.

    They must share one time axis, and `traces` is their total number of traces. The write is not atomic.
    """
    remaining = iter(ensembles)
    first = next(remaining)
    dtypes = {name: values.dtype for name, values in _columns(first).items()}
    with zipfile.ZipFile(path, "w") as archive, ExitStack() as cleanup:
        # A zip takes one entry at a time, so the geometry waits on disk until the samples are in.
        waiting = {name: cleanup.enter_context(tempfile.TemporaryFile(dir=path.parent)) for name in dtypes}
        with _new_array(archive, "data", first.data.dtype, (traces, first.data.shape[1])) as entry:
            for gather in chain([first], remaining):
                entry.write(np.ascontiguousarray(gather.data, first.data.dtype).data.cast("B"))
                for name, values in _columns(gather).items():
                    waiting[name].write(values.astype(dtypes[name]).tobytes())
        for name, column in waiting.items():
            column.seek(0)
            with _new_array(archive, name, dtypes[name], (traces,)) as entry:
                shutil.copyfileobj(column, entry)
        for name, value in _common(first).items():
            with _new_array(archive, name, value.dtype, value.shape) as entry:
                entry.write(value.tobytes())


def _columns(gather: Gather) -> dict[str, Array]:
    """Return a gather's arrays that have one value per trace, such as coordinates and offset, by name."""
    return gather._by_trace() | {"offset": gather.offset}


def _common(gather: Gather) -> dict[str, Array]:
    """Return the values that all of a gather's traces share, such as the time axis and units, as named arrays."""
    common = {name: np.array(getattr(gather, name), float) for name in ("time", "start", "interval")}
    common |= {name: np.array(getattr(gather, name), str) for name in ("component", "units", "notes")}
    common |= {name: points for name in PROFILES if (points := getattr(gather, name)) is not None}
    common |= {"by_angle": np.array(True)} if gather.by_angle else {}
    common |= {"polarity": np.array(gather.polarity)} if gather.polarity else {}
    return common | ({} if gather.frame is None else {"frame": np.array(gather.frame, float)})


def _new_array(archive: zipfile.ZipFile, name: str, dtype: np.dtype, shape: tuple[int, ...]) -> IO[bytes]:
    """Start a .npy entry in a zip archive, and return the open stream to which its values are to be written.

    The entry's date is fixed, so the same traces always give the same bytes.
    """
    entry = archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True)
    npy.write_array_header_1_0(entry, {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": shape})
    return entry


def is_npz(path: Path) -> bool:
    """Whether a file has the suffix .npz or starts like a zip archive."""
    return path.suffix.lower() == SUFFIX or map_bytes(path)[: len(_ZIP_MARK)].tobytes() == _ZIP_MARK


def open_npz(path: Path) -> Gather:
    """Return the gather in a .npz file, or raise an InputError if the file does not hold a readable one.

    The samples are memory-mapped if they are stored uncompressed, and otherwise loaded. Pickles are never loaded.
    """
    content = map_bytes(path)
    try:
        with zipfile.ZipFile(path) as archive:
            entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
            if missing := [name for name in ("data", "time", *COORDINATES) if name not in entries]:
                raise InputError(f"holds no gather, as it lacks {', '.join(missing)}; give a file such as vz.npz")
            known = ["data", "time", "start", "interval", "component", "notes", "frame", "by_angle", "polarity"]
            known += [*TRACE_FIELDS, *PROFILES]
            return _gather({name: _array(archive, entries[name], content) for name in known if name in entries})
    except InputError as error:
        raise error.in_file(path) from None
    except _DAMAGE:
        raise InputError(_NOT_WHOLE, file=str(path)) from None


def stored_shape(path: Path) -> tuple[int, ...]:
    """Return the shape (traces, samples) of the samples in a .npz gather file; raise an InputError if it is unreadable.

    A truncated file is caught, since a zip archive's index is at its end. Damage to the values may go unnoticed.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            return _array(archive, archive.getinfo("data.npy"), map_bytes(path)).shape
    except _DAMAGE:
        raise InputError(_NOT_WHOLE, file=str(path)) from None


def _array(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, content: Array) -> Array:
    """Read the array stored as `entry` in a .npz `archive`. `content` holds the whole file's memory-mapped bytes.

    The trace samples ("data.npy"), if uncompressed, are returned as a view of `content`. Any other array is loaded.
    """
    with archive.open(entry) as stream:
        if entry.filename == "data.npy" and entry.compress_type == zipfile.ZIP_STORED:
            read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
            shape, by_column, dtype = read_header(stream)
            name_and_extra = sum(_ZIP_ENTRY.unpack_from(content.data, entry.header_offset))
            start = entry.header_offset + _ZIP_ENTRY.size + name_and_extra
            values = content[start + stream.tell() : start + entry.file_size]
            return values.view(dtype).reshape(shape, order="F" if by_column else "C")
        return npy.read_array(stream, allow_pickle=False)


def _gather(arrays: dict[str, Array]) -> Gather:
    """Build a gather from the named arrays of a .npz file, checking their shapes, time axis and coordinates."""
    data, time = arrays["data"], arrays["time"].astype(float)
    if data.ndim != 2 or data.dtype.kind not in "fiu" or time.shape != data.shape[1:] or not data.size:
        shapes = f"is {data.dtype} of shape {data.shape}, and time has shape {time.shape}"
        raise InputError(f"{shapes}; give real (traces, samples) and a time for each sample", "data")
    # `time` decides, as someone may have cut the arrays down; `interval` only removes its rounding error.
    step = float(time[-1] - time[0]) / max(len(time) - 1, 1)
    stated = float(arrays.get("interval", step))
    interval = stated if len(time) == 1 or abs(stated - step) < 1e-6 * step else step
    if not (0 < interval < np.inf and np.allclose(np.diff(time), interval, rtol=1e-2, atol=0)):
        raise InputError("must rise in even steps; resample the traces", "time")
    for name in COORDINATES:
        if not np.isfinite(arrays[name]).all():
            raise InputError("is not finite; give every trace a position in m", name)
    fields: dict[str, Any] = {name: arrays[name] for name in (*TRACE_FIELDS, *PROFILES) if name in arrays}
    fields["by_angle"] = bool(np.any(arrays.get("by_angle", False)))
    fields["polarity"] = int(arrays.get("polarity", 0))
    if "frame" in arrays:
        *place, coordinate_units, in_feet = arrays["frame"].tolist()
        fields["frame"] = MapFrame._make([*place, int(coordinate_units), bool(in_feet)])
    notes = tuple(map(str, np.ravel(arrays.get("notes", ()))))
    component = str(arrays.get("component", ""))
    return Gather(data=data, component=component, start=float(time[0]), interval=interval, notes=notes, **fields)
