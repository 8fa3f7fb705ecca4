"""Reading a horizon from a table of x and z, or of x and elevation.

A horizon here is any line of points: the `surface`, a layer's `base`, a body's `polygon` or the receivers' `path`.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.io.inputs.notes import warn
from wavesim.io.tables.columns import Heading, Table, TableKind, header_of
from wavesim.io.tables.workbook import SheetName, is_workbook
from wavesim.io.text import existing_file, read_text
from wavesim.schema import Number, Spec
from wavesim.units import factor_of

_ALIASES = {
    "x": "x distance dist position chainage x_coordinate x_coord x_position distance_along_line departure "
    "vertical_section",
    "z": "z depth z_coordinate z_coord water_depth tvd tvdss",
    "elevation": "elevation elev height altitude topography topo ground_elevation surface_elevation",
}
_KEYS = {alias: key for key, aliases in _ALIASES.items() for alias in aliases.split()}
_WANTED = "x, and either z (positive down) or elevation (positive up)"
_SEA_LEVEL = re.compile(r"(?i)(?<=.)[ ,_]*([ab]\.? ?(m\.? ?)?s\.? ?l\.?|msl|(above|below) (mean )?sea[ -]level)$")
_NULLS = (-999.25, -999.0, -9999.0, -99999.0, -32767.0, -32768.0)
_LARGEST = 1e9  # m; programs also mark gaps with such numbers as 1e30


class _HorizonFile(Spec):
    """The keys that name a horizon's file. `datum_elevation` [m] is the elevation of z = 0."""

    file: str
    sheet: SheetName | None = None
    datum_elevation: Number | None = None


def names_a_file(value: Any) -> bool:
    """Whether the `value` given for a horizon in a model or run file refers to a file: it is a str, a Path or a dict.

    The alternative is a list of the horizon's points.
    """
    return isinstance(value, str | Path | dict)


def read_horizon(value: Any, folder: Path, key: str) -> tuple[FloatArray, list[str]]:
    """Read a horizon's file, and return its points as rows of (x, z) [m] with notes on what was assumed.

    `value` is the file's name, relative to `folder`, or a dict with a `file` key. `key` is the horizon's dotted key,
    such as "layers.shale.base". For a `surface` or a `base`, x must not decrease.
    """
    keys = value if isinstance(value, dict) else {"file": value}
    given = _HorizonFile(**{name: str(each) if isinstance(each, Path) else each for name, each in keys.items()})
    path = existing_file(folder, given.file, "")
    try:
        table, notes = _read_table(path, given.sheet, f"--set {key}.sheet=")
        columns = _columns(table, notes)
        if key.rpartition(".")[2] in ("surface", "base"):
            _require_rising(columns["x"], table)
        z = _depths(columns, given.datum_elevation, notes)
    except InputError as error:
        raise error.in_file(path) from None
    if key == "surface" and "elevation" not in columns and z.min() > 0:
        notes.append('z is positive down, so all of the ground lies below z = 0; if it is up, call it "elevation"')
    for message in table.left_out:
        warn(f"{path.name}: {message}")
    return np.column_stack([columns["x"], z]), [f"{path.name}: {note}" for note in notes]


def _read_table(path: Path, sheet: str | None, sheet_option: str) -> tuple[Table, list[str]]:
    """Read the table of a horizon's points from a text file or a workbook's `sheet`; return it and notes for the user.

    A table without a header must have two columns, which are taken as x and z. `sheet_option` is the command-line
    option that an error message suggests for choosing a sheet.
    """
    kind = TableKind(_KEYS.__contains__, _has_x_and_depth, _WANTED, sheet_option)
    with header_of(path, kind, sheet, warn=False) as header:
        is_headed = header is not None
    if is_headed:
        table = Table.read(path, kind, sheet)
        return table, list(table.notes)
    if not is_workbook(path) and not read_text(path, warn=False).strip():
        raise InputError(f"is empty; it needs {_WANTED}")
    table = Table.of_numbers_in(path, sheet, sheet_option)
    if len(table.headings) != 2 or table.headings[0].text.strip():
        raise InputError(f"has no header row that names its columns; it needs {_WANTED}")
    table.headings[:] = [Heading(name, name, "") for name in "xz"]
    return table, [*table.notes, "it has no header, so its columns are taken as x and z in m, with z positive down"]


def _has_x_and_depth(names: set[str]) -> bool:
    """Whether a table's recognised column `names` are enough for a horizon: one means x, and another z or elevation."""
    keys = {_KEYS[name] for name in names}
    return "x" in keys and len(keys) > 1


def _columns(table: Table, notes: list[str]) -> dict[str, FloatArray]:
    """Return a horizon table's columns, converted to metres, under the keys "x", and "z" or "elevation" or both.

    A column with no unit is taken as metres. Messages for the user, such as which columns were ignored, are appended to
    `notes`. Raise an InputError if a needed column is missing or repeated.
    """
    columns: dict[str, FloatArray] = {}
    factors: dict[str, float | None] = {}
    for index, heading in enumerate(table.headings):
        if (key := _KEYS.get(heading.name)) is None:
            if any(table.cells(index)):
                notes.append(f"the column {heading.text or index + 1!r} was left out")
            continue
        if key in columns:
            raise InputError(f"is a second column for {key}; keep one", heading.text)
        try:
            factors[key] = factor_of(_SEA_LEVEL.sub("", heading.unit), "length") if heading.unit else None
        except InputError as error:
            raise error.under(heading.text) from None
        columns[key] = _numbers(table, index, key) * (factors[key] or 1.0)
    if "x" not in columns or len(columns) < 2:
        raise InputError(f"has no {'z or elevation' if 'x' in columns else 'x'} column; it needs {_WANTED}")
    if set(factors.values()) - {None, 1}:
        notes += [f"{key} has no unit, and is taken to be in m" for key, factor in factors.items() if factor is None]
    return columns


def _numbers(table: Table, column: int, key: str) -> FloatArray:
    """Return the column with index `column` of a horizon table as numbers. `key` names it: "x", "z" or "elevation".

    Raise an InputError at a gap: an empty cell, a magnitude of 1e9 or more or, except for x, a null value such as
    -999.25 that lies well below the other values.
    """
    values = table.numbers(column)
    is_gap = ~(np.abs(values) < _LARGEST)
    if key != "x":
        # A null value such as -999 is taken as real only if the other values come close to it.
        others = values[~np.isin(values, _NULLS) & ~is_gap]
        is_gap |= np.isin(values, _NULLS) & (values < 1.25 * others.min(initial=0))
    if is_gap.any():
        cell = table.cells(column)[row := int(is_gap.argmax())]
        problem = f"is {cell[:40]}, which marks a gap" if cell else "is missing"
        raise InputError(f"{problem}; give the value, or remove the row", f"{table.place(row)}, {key}")
    return values


def _require_rising(x: FloatArray, table: Table) -> None:
    """Raise an InputError, naming the table's row, if a horizon's x [m] ever decreases. Equal values are allowed."""
    if len(back := np.flatnonzero(np.diff(x) < 0)):
        is_reversed = (np.diff(x) <= 0).all()
        advice = "reverse the rows" if is_reversed else "sort the rows by x, as an overhang cannot be modelled"
        problem = f"x goes backward, from {x[back[0]]:.10g} to {x[back[0] + 1]:.10g} m"
        raise InputError(f"{problem}; it must rise from left to right, so {advice}", table.place(back[0] + 1))


def _depths(columns: dict[str, FloatArray], datum: float | None, notes: list[str]) -> FloatArray:
    """Return a horizon's z [m], positive down: `datum` minus its "elevation" column if it has one, or else its "z".

    `datum` [m] is the elevation of z = 0. If it is None, 0 is used for elevations and a message is appended to `notes`.
    Raise an InputError if the two columns disagree, or if `datum` is given with no elevation column.
    """
    if "elevation" not in columns:
        if datum is not None:
            raise InputError("has no elevation column, so datum_elevation has no effect; remove it, or rename z")
        return columns["z"]
    z = (datum or 0.0) - columns["elevation"]
    if "z" in columns and np.abs(z - columns["z"]).max() > 0.011:
        raise InputError("its z and its elevation disagree; keep one column")
    if datum is None:
        notes.append("z is minus the elevation; datum_elevation puts z = 0 at another elevation")
    return z
