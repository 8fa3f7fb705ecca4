"""Reading the property files that a model file's [grid] table names: .npy, .npz, .mat, SEG-Y, SU or raw float32.

A raw file states neither its byte order nor its fast axis (the axis along which consecutive values lie). The byte order
is inferred from the values. The fast axis is z unless the user says otherwise, and the functions at the end of this
module look for signs that it is wrong.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from wavesim.arrays import Array
from wavesim.earth.grids.grid import (
    FastAxis,
    Grid,
    axis_for_shape,
    looks_transposed,
    require_cell_count,
    roughness,
    transposition_note,
)
from wavesim.earth.rock.material import Material
from wavesim.errors import InputError
from wavesim.io.formats import wrong_format
from wavesim.io.inputs.array_file import is_mat, is_npy, read_mat, read_npy, read_npz
from wavesim.io.inputs.notes import warn
from wavesim.io.segy.trace_file import SUFFIXES, TraceFile
from wavesim.io.text import existing_file, first_bytes, is_text, map_bytes
from wavesim.schema import Spec, refuse_unknown_keys

_Size = Annotated[int, Field(ge=1, strict=False)]
_CHOOSE_AXIS = 'set fast_axis = "x" under [grid] if it is stored row by row, or fast_axis = "z" if it is right'


class _GridTable(Spec):
    """The keys of a [grid] table that say how its files are laid out: the numbers of cells, and the fast axis."""

    nx: _Size | None = None
    nz: _Size | None = None
    fast_axis: FastAxis | None = None


class _PropertyFile(Spec):
    """The keys that name the file of one grid property, such as vp, with that file's units and fast axis.

    `variable` is the array's name in a .mat or .npz file.
    """

    file: str
    variable: str | None = None
    units: str | None = None
    fast_axis: FastAxis | None = None


class _StoredArray(NamedTuple):
    """The values of one grid file in their stored order, with the file's `name` and a `description` of its format.

    `form` says how they lie: "traces" are (nx, nz) for certain, a "numpy" array may be transposed, and "raw" values are
    one-dimensional and take their shape from the model file's nx and nz.
    """

    name: str
    values: Array
    form: Literal["raw", "numpy", "traces"]
    description: str


def with_arrays(table: Mapping[str, Any], folder: Path) -> tuple[dict[str, Any], list[str]]:
    """Read the property files, such as vp's, that a model file's [grid] `table` names, relative to `folder`.

    Return a copy of the table in which each file is replaced by a dict with its (nx, nz) array under "value", and notes
    for the user on how the files were read.
    """
    refuse_unknown_keys(table, Grid._known_keys())
    layout = _GridTable(**{key: table[key] for key in _GridTable.model_fields if key in table})
    table, notes, files = {key: value for key, value in table.items() if key != "fast_axis"}, [], {}
    for key in filter(Material.model_fields.__contains__, table):
        if isinstance(table[key], str) or (isinstance(table[key], Mapping) and "file" in table[key]):
            try:
                given = _PropertyFile(**{"file": table[key]} if isinstance(table[key], str) else table[key])
                files[key] = given, _read_property(existing_file(folder, given.file, ""), key, given.variable, layout)
            except InputError as error:
                raise error.under(key) from None
    forms = {stored.form for _, stored in files.values()}
    if layout.fast_axis == "x" and forms <= {"traces"}:
        raise InputError("applies to raw and numpy files, and this grid has none; remove it", "fast_axis")
    for key, (given, stored) in files.items():
        try:
            values, remark = _oriented(stored, given.fast_axis, layout, "raw" in forms)
        except InputError as error:
            raise InputError(f"{stored.name} {error.problem}", key) from None
        table[key] = {"value": values, "fast_axis": "z"} | ({"units": given.units} if given.units else {})
        notes.append(f"{key} is {stored.name}: {stored.description}, {' x '.join(map(str, values.shape))}{remark}")
    return table, notes


def _oriented(stored: _StoredArray, file_axis: str | None, layout: _GridTable, beside_raw: bool) -> tuple[Array, str]:
    """Return the values read from one property file of a model grid as an (nx, nz) array, and a remark for the user.

    They are reshaped or transposed according to the fast axis, "x" or "z", along which consecutive values lie.
    `file_axis` is the user's choice for this file, and `layout` holds nx, nz and the choice for the whole grid.
    `beside_raw` is true if the grid has a raw binary file; the grid's choice may then be ignored for a numpy file. The
    remark, which may be empty, says if the array was transposed or looks as if it should be.
    """
    values, axis = stored.values, file_axis or layout.fast_axis
    if stored.form == "traces":
        if file_axis == "x":
            raise InputError("has a trace for each x; remove its fast_axis")
        return values, ""
    if stored.form == "raw":
        assert layout.nx and layout.nz
        _check_axis(stored, layout.nx, layout.nz, axis)
        values = values.reshape((layout.nz, layout.nx) if axis == "x" else (layout.nx, layout.nz))
    elif axis == "x" and not file_axis:
        # If the grid has raw files too, its fast_axis is meant for them, unless this array's shape is (nz, nx).
        shape = layout.nx, layout.nz
        axis = axis_for_shape(values.shape, axis, *shape)
        if axis == "x" and beside_raw and not (layout.nx != layout.nz and values.shape[::-1] == shape):
            axis = None
    values, remark = (values.T, ", with x as the fast axis") if axis == "x" else (values, "")
    doubt = transposition_note(values, axis)
    return values, f"{remark}; {doubt}" if doubt else remark


def _check_axis(stored: _StoredArray, nx: int, nz: int, axis: str | None) -> None:
    """Warn, or raise an InputError, if the values of a raw binary model grid of `nx` by `nz` cells look transposed.

    `axis` is the fast axis (along which consecutive values lie) that the user gave. If it is None, z is assumed: clear
    evidence against that is an error, and weaker evidence a warning. "x" can give only a warning. "z" is not checked.
    """
    values = stored.values
    if axis is None and _is_transposed(values, nx, nz):
        raise InputError(f"looks transposed: its values come in runs of nx = {nx}, not of nz = {nz}; {_CHOOSE_AXIS}")
    if axis is None and _fits_x_better(values, nx, nz):
        warn(f"grid: with depth as the fast axis, the layers of {stored.name} stand upright; {_CHOOSE_AXIS}")
    elif axis == "x" and _is_transposed(values, nz, nx):
        warn(f'grid: the values of {stored.name} come in runs of nz = {nz}, not of nx = {nx}; set fast_axis = "z"')


def _read_property(path: Path, key: str, variable: str | None, layout: _GridTable) -> _StoredArray:
    """Read the file of the grid property `key`, such as "vp", as .npy, .npz, .mat, SEG-Y, SU or raw float32.

    `variable` is the user's choice among the arrays of a file that has several.
    """
    data, suffix = map_bytes(path), path.suffix.lower()
    try:
        if is_npy(path):
            return _StoredArray(path.name, read_npy(path, _check_shape), "numpy", "a numpy array")
        if suffix == ".npz":
            return _StoredArray(path.name, read_npz(path, variable or key, _check_shape), "numpy", "a numpy archive")
        if is_mat(path):
            values, name = read_mat(path, key, variable, _check_shape)
            return _StoredArray(path.name, values, "numpy", f"the MATLAB array {name}")
        is_raw_size = layout.nx and layout.nz and len(data) == 4 * layout.nx * layout.nz
        if suffix in SUFFIXES or not is_raw_size:
            try:
                traces = TraceFile.open(path)
            except InputError:
                if problem := wrong_format(first_bytes(path), "the grid as .npy, .mat, SEG-Y, SU or raw float32"):
                    raise InputError(problem) from None
                if suffix in SUFFIXES:
                    raise
            else:
                require_cell_count(traces.shape)
                return _StoredArray(path.name, traces.samples(), "traces", "SEG-Y" if len(traces.head) else "SU")
        return _from_raw(path, data, layout)
    except InputError as error:
        raise InputError(f"{path.name} {error.problem}") from None


def _check_shape(shape: tuple[int, ...]) -> None:
    """Raise an InputError unless a grid's array is two-dimensional and within the limit on the number of cells."""
    if len(shape) != 2:
        raise InputError(f"holds an array of shape {shape}; save real numbers of shape (nx, nz)")
    require_cell_count(shape)


def _from_raw(path: Path, data: Array, layout: _GridTable) -> _StoredArray:
    """Interpret a file's bytes, `data`, as nx * nz raw float32 values, in the more plausible byte order."""
    if len(data) > 100 and is_text(path):
        raise InputError("is text; save the grid as .npy, SEG-Y, SU or raw float32")
    if layout.nx is None or layout.nz is None:
        raise InputError("is neither .npy, SEG-Y nor SU; if it is raw float32, give nx and nz under [grid]")
    nx, nz = layout.nx, layout.nz
    require_cell_count((nx, nz))
    if len(data) != 4 * nx * nz:
        cause = "it may be float64, so save it as float32 or .npy" if len(data) == 8 * nx * nz else ""
        sizes = f"has {len(data):,} bytes, but nx x nz = {nx} x {nz} float32 values take {4 * nx * nz:,}"
        raise InputError(f"{sizes}; {cause or 'check nx and nz, and that it is not truncated'}")
    little, big = data.view("<f4"), data.view(">f4")
    is_big = _implausible_fraction(big) < 0.2 * _implausible_fraction(little)
    values, byte_order = (big, "big") if is_big else (little, "little")
    return _StoredArray(path.name, values, "raw", f"raw {byte_order}-endian float32")


def _implausible_fraction(values: Array) -> float:
    """Return the fraction of a raw model grid's `values` that are implausible, as a sign of the wrong byte order.

    NaN is implausible, and so is a finite, nonzero magnitude outside 1e-12 to 1e13. A large array is subsampled.
    """
    with np.errstate(invalid="ignore"):
        size = np.abs(values[:: max(1, len(values) // 100_003)])
        return float(np.mean(~((size == 0) | (size == np.inf) | ((size > 1e-12) & (size < 1e13)))))


def _is_transposed(values: Array, count: int, length: int) -> bool:
    """Whether a grid's flat `values`, supposedly `count` rows of `length`, are clearly `length` rows of `count`.

    The evidence is that values jump where a true row ends, and resemble the values one true row later. The answer is
    False for a square grid, or one with a side of under 8.
    """
    if min(count, length) < 8 or count == length:
        return False
    ends, other_ends = np.arange(length, len(values), length), np.arange(count, len(values), count)
    anywhere = np.linspace(max(count, length), len(values) - 1, 200_003).astype(np.int64)
    as_given, otherwise = _mean_step(values, anywhere, length), _mean_step(values, anywhere, count)
    if count % length == 0:  # Every end of a run of `count` is also an end of a run of `length`.
        return as_given > 2 * otherwise
    at_other_ends = _mean_step(values, np.setdiff1d(other_ends, ends))
    at_ends = _mean_step(values, np.setdiff1d(ends, other_ends) if length % count else ends)
    jumps = at_other_ends > 2.5 * _mean_step(values, anywhere[(anywhere % count > 0) & (anywhere % length > 0)])
    return jumps and (as_given > 2 * otherwise or (as_given > otherwise and at_other_ends > 1.5 * at_ends))


def _fits_x_better(values: Array, nx: int, nz: int) -> bool:
    """Whether a raw binary model grid's flat `values` make a more plausible earth if x, and not z, varies fastest.

    The grid has `nx` by `nz` cells. The answer is False unless reading it with z fastest makes the layers look
    vertical.
    """
    by_z, by_x = values.reshape(nx, nz), values.reshape(nz, nx).T
    if not looks_transposed(by_z):
        return False
    column_ends, row_ends = np.arange(nz, len(values), nz), np.arange(nx, len(values), nx)
    at_column_ends = _mean_step(values, np.setdiff1d(column_ends, row_ends))
    at_row_ends = _mean_step(values, np.setdiff1d(row_ends, column_ends))
    jump = 2.5 * min(roughness(by_z), roughness(by_x.T))
    if at_column_ends > max(jump, at_row_ends):
        return False
    if nz > nx and nz % nx == 0 and not roughness(by_z):  # Steps only at the ends of columns are no coincidence.
        return False
    return at_row_ends > jump or looks_transposed(by_x.T)


def _mean_step(values: Array, at: Array, lag: int = 1) -> float:
    """Return the mean of |values[i] - values[i - lag]| over the indices i in `at`, or 0 if there are none."""
    with np.errstate(all="ignore"):
        return float(np.abs(values[at].astype(float) - values[at - lag]).mean()) if len(at) else 0.0
