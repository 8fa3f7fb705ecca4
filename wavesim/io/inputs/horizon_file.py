"""Reading a horizon from a table of x and z, or of x and elevation.

A horizon here is any line of points: the `surface`, a layer's `base`, a body's `polygon` or the receivers' `path`.
Points that are given on a map, as a well's deviation survey gives them, are projected on the model's section.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from wavesim.arrays import ComplexArray, FloatArray
from wavesim.errors import InputError
from wavesim.io.inputs.deviation_file import column_role, is_deviation_survey, read_deviation
from wavesim.io.inputs.notes import warn
from wavesim.io.logs.well_table import TableFile
from wavesim.io.tables.columns import Heading, Table, TableKind, header_of
from wavesim.io.tables.workbook import is_workbook
from wavesim.io.text import existing_file, read_text
from wavesim.schema import Number
from wavesim.survey.gathers.map_frame import direction_of
from wavesim.survey.source import sine_and_cosine
from wavesim.units import factor_of

_ALIASES = {
    "z": "z depth z_coordinate z_coord water_depth tvd tvdss",
    "elevation": "elevation elev height altitude topography topo ground_elevation surface_elevation",
}
_KEYS = {alias: key for key, aliases in _ALIASES.items() for alias in aliases.split()}
_HORIZONTAL = {"section": "x", "east": "east", "east_offset": "east", "north": "north", "north_offset": "north"}
_WANTED = "x, and either z (positive down) or elevation (positive up)"
_SEA_LEVEL = re.compile(r"(?i)(?<=.)[ ,_]*([ab]\.? ?(m\.? ?)?s\.? ?l\.?|msl|(above|below) (mean )?sea[ -]level)$")
_NULLS = (-999.25, -999.0, -9999.0, -99999.0, -32767.0, -32768.0)
_LARGEST = 1e9  # m; programs also mark gaps with such numbers as 1e30
_MOST_LOST = 0.01  # the fraction of a line's length that its projection may lose without a warning
_WIDEST_SITE = 100_000.0  # m
_PATH = "receivers.path"
_SKYWARD = 100.0  # m; a path that only climbs, and ends further than this above z = 0, is probably positive up


class _HorizonFile(TableFile):
    """The keys that name a horizon's file. `datum_elevation` [m] is the elevation of z = 0.

    For points on a map, `azimuth` [degrees] is the direction of +x, and `x0` [m] is the x of the first point.
    """

    datum_elevation: Number | None = None
    azimuth: Number | None = None
    x0: Number | None = None


@dataclass
class MapSection:
    """The vertical plane on which a model's and a run's files of map coordinates are projected. The first file sets it.

    It passes through the map point `origin`, east + i north [m], where x is `x0` [m], along the unit `direction`.
    """

    origin: complex | None = None
    x0: float = 0.0
    direction: complex = 1

    def x_of(self, place: ComplexArray, given: _HorizonFile, must_rise: bool, notes: list[str]) -> FloatArray:
        """Return the x [m] of the map points `place`, on this section or on one that fits them and the keys `given`.

        If x `must_rise`, a new section runs the way that the points do. How it lies is added to `notes`.
        """
        # Offsets from a wellhead are not on the same map as eastings and northings are.
        is_new = self.origin is None or abs(place[0] - self.origin) > _WIDEST_SITE
        section = MapSection(place[0], place[0].real, _heading(place, must_rise)) if is_new else self
        if given.azimuth is not None:
            section = replace(section, direction=complex(*sine_and_cosine(given.azimuth)))
        if given.x0 is not None:
            section = replace(section, origin=place[0], x0=given.x0)
        assert section.origin is not None
        if self.origin is None and (place != place[0]).any():
            self.origin, self.x0, self.direction = section.origin, section.x0, section.direction
        is_plain = section.direction == 1 and section.x0 == section.origin.real
        x = place.real if is_plain else section.x0 + ((place - section.origin) / section.direction).real
        if np.ptp(place.imag) or (x != place.real).any():
            azimuth = np.degrees(np.angle(1j / section.direction)).round(1) % 360
            how = f"on a section toward azimuth {azimuth:g} degrees, with its first point at x = {x[0]:z.10g} m"
            notes.append(f"its map positions are projected {how}; azimuth and x0 change that")
        return x


def _heading(place: ComplexArray, must_rise: bool) -> complex:
    """Return the direction of the line that best fits the map points `place`, as a unit number east + i north.

    It has an eastward sense, but that of the points if they run due south or if x `must_rise` along them.
    """
    direction = direction_of(place)
    may_turn = np.ptp(place.imag) and (must_rise or abs(direction.real) < 0.01)
    return -direction if may_turn and ((place[-1] - place[0]) / direction).real < 0 else direction


def names_a_file(value: Any) -> bool:
    """Whether the `value` given for a horizon in a model or run file refers to a file: it is a str, a Path or a dict.

    The alternative is a list of the horizon's points.
    """
    return isinstance(value, str | Path | dict)


def read_horizon(value: Any, folder: Path, key: str, section: MapSection) -> tuple[FloatArray, list[str]]:
    """Read a horizon's file, and return its points as rows of (x, z) [m] with notes on what was assumed.

    `value` is the file's name, relative to `folder`, or a dict with a `file` key. `key` is the horizon's dotted key,
    such as "layers.shale.base". For a `surface` or a `base`, x must not decrease. Map positions go on `section`.
    """
    keys = value if isinstance(value, dict) else {"file": value}
    given = _HorizonFile(**{name: str(each) if isinstance(each, Path) else each for name, each in keys.items()})
    path, must_rise = existing_file(folder, given.file, ""), key.rpartition(".")[2] in ("surface", "base")
    try:
        if key == _PATH and is_deviation_survey(path, given.sheet, key):
            well = read_deviation(given, folder, key, by_elevation=given.datum_elevation is not None)
            table, notes, place = None, well.notes, well.place
            columns = {"elevation": -well.down} if well.is_elevation or well.kind == "subsea" else {"z": well.down}
            is_map = bool(place.imag.any())
        else:
            table, notes = _read_table(path, given.sheet, f"--set {key}.sheet=")
            columns = _columns(table, notes)
            is_map = "x" not in columns
            place = columns["x"] + 0j if "x" in columns else columns["east"] + 1j * columns["north"]
        if not is_map:  # Its x is along the section already, and only x0 can move it.
            section, given = MapSection(), given.replace(azimuth=None)
        x = section.x_of(place, given, must_rise, notes)
        if must_rise and table:
            _require_rising(x, table)
        z = _depths(columns, given.datum_elevation, notes)
    except InputError as error:
        raise error.in_file(path) from None
    if key == "surface" and "elevation" not in columns and z.min() > 0:
        notes.append('z is positive down, so all of the ground lies below z = 0; if it is up, call it "elevation"')
    is_guessed_path = key == _PATH and table is not None and "elevation" not in columns
    for message in (*(table.left_out if table else ()), *_shape_warnings(place, x, z, is_guessed_path)):
        warn(f"{path.name}: {message}")
    return np.column_stack([x, z]), [f"{path.name}: {note}" for note in notes]


def _shape_warnings(place: ComplexArray, x: FloatArray, z: FloatArray, may_be_upward: bool) -> Iterator[str]:
    """Yield warnings if a line at the map positions `place` is shortened as (`x`, `z`) [m], or climbs into the sky.

    The second is for a well whose z `may_be_upward`.
    """
    true, flat = (np.hypot(np.abs(np.diff(each)), np.diff(z)).sum() for each in (place, x))
    if flat < (1 - _MOST_LOST) * true:
        problem = f"it is {true:.6g} m long by its map X and Y, but {flat:.6g} m on the section, which it leaves"
        yield f"{problem}; to keep its length, give it a column of horizontal distance along it"
    if may_be_upward and z[-1] < -_SKYWARD and (np.diff(z) <= 0).all() and np.ptp(z) > 0.3 * true:
        yield f'the path climbs to z = {z[-1]:.6g} m, as z is positive down; if it is up, call that column "elevation"'


def _read_table(path: Path, sheet: str | None, sheet_option: str) -> tuple[Table, list[str]]:
    """Read the table of a horizon's points from a text file or a workbook's `sheet`; return it and notes for the user.

    A table without a header must have two columns, which are taken as x and z. `sheet_option` is the command-line
    option that an error message suggests for choosing a sheet.
    """
    kind = TableKind(lambda name: _key_of(name) is not None, _has_x_and_depth, _WANTED, sheet_option)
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


def _key_of(name: str) -> str | None:
    """Return what a horizon's column with this `name` holds: "x", "east", "north", "z", "elevation", or None."""
    return _KEYS.get(name) or _HORIZONTAL.get(column_role(name) or "")


def _has_x_and_depth(names: set[str]) -> bool:
    """Whether a table's recognised column `names` are enough for a horizon: one means x, and another z or elevation."""
    keys = set(map(_key_of, names))
    return bool(keys & {"x", "east"} and keys & {"z", "elevation"})


def _columns(table: Table, notes: list[str]) -> dict[str, FloatArray]:
    """Return a horizon table's columns, in metres, by the keys of `_key_of`. A distance along the line is "x".

    A column with no unit is taken as metres. Messages for the user, such as which columns were ignored, are appended to
    `notes`. Raise an InputError if a needed column is missing or repeated.
    """
    columns: dict[str, FloatArray] = {}
    factors: dict[str, float | None] = {}
    keys = [_key_of(heading.name) for heading in table.headings]
    # Map positions are needless beside a distance along the line, and a lone X is that distance.
    is_map, has_x = "north" in keys and "east" in keys, "x" in keys
    as_read = {"east": None, "north": None} if is_map and has_x else {} if is_map else {"east": "x", "north": None}
    for index, (heading, found) in enumerate(zip(table.headings, keys, strict=True)):
        if (key := as_read.get(found or "", found)) is None:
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
    if not (has_x := bool(columns.keys() & {"x", "east"})) or not columns.keys() & {"z", "elevation"}:
        raise InputError(f"has no {'z or elevation' if has_x else 'x'} column; it needs {_WANTED}")
    if set(factors.values()) - {None, 1}:
        notes += [f"{key} has no unit, and is taken to be in m" for key, factor in factors.items() if factor is None]
    return columns


def _numbers(table: Table, column: int, key: str) -> FloatArray:
    """Return the column with index `column` of a horizon table as numbers. `key` names it, as "x" or "z" does.

    Raise an InputError at a gap: an empty cell, a magnitude of 1e9 or more or, in a depth, a null value such as
    -999.25 that lies well below the other values.
    """
    values = table.numbers(column)
    is_gap = ~(np.abs(values) < _LARGEST)
    if key in ("z", "elevation"):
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
