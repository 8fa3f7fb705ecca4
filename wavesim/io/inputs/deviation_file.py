"""Reading a deviation survey: the vertical depth and the map position at each measured depth along a well.

Coordinates in the file are used as they are. Those that it lacks come from its inclinations and azimuths, by the
minimum-curvature method of wellpathpy.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wavesim.arrays import ComplexArray, FloatArray
from wavesim.errors import InputError
from wavesim.io.inputs.notes import warn
from wavesim.io.logs.mnemonics import Curve
from wavesim.io.logs.well_table import TableFile, WellTable
from wavesim.io.tables.columns import TableKind
from wavesim.io.text import existing_file

# What each column may be called, in lower case with underscores between the words.
COLUMNS = {
    "measured": r"md|md_?(r?kb|rt|df)|m_?depth|meas(ured|\.)?_?dep(th)?|depth_md|ahd|along_hole_depth",
    "depth": r"depth?",
    "inclination": r"inc(l|lin|lination)?\.?|[hs]?devi?|deviation|(hole_|drift_)?angle|drift",
    "azimuth": r"(true_|grid_|hole_)?(h?azi?|azim?uth|azim|azm|bearing|direction)\.?(_(true|grid|[gt]n))?",
    "tvd": r"tvd|tvd_?(r?kb|rt|df)|(true_)?vert(ical|\.)?_depth",
    "subsea": r"tvd_?(ss|msl)|ss_?tvd|sub_?sea(_depth|_tvd)?",
    "elevation": r"elev(ation)?|altitude|height",
    "z": r"z|z_coord(inate)?",
    "section": r"distance|dist|position|chainage|departure|vertical_section|v\.?_?sec(t|tion)?|distance_along_line",
    "east": r"(map_|utm_?)?(x|east|easting)(_coord|_coordinate|_position)?|e",
    "north": r"(map_|utm_?)?(y|north|northing)(_coord|_coordinate|_position)?|n",
    "east_offset": r"dx|[xe]_?off(set)?|east_offset|\+?e[/_]{0,2}w|east[/_]west",
    "north_offset": r"dy|[yn]_?off(set)?|north_offset|\+?n[/_]{0,2}s|north[/_]south",
}
_WANTED = "measured depth (MD), with inclination and azimuth, or with TVD and the offsets north and east"
_VERTICAL = ("tvd", "subsea", "elevation", "z")  # in order of preference
_LONGEST_STEP = 2.0  # degrees of dogleg between the points of a path, so that its chords are as long as its arcs
_NEARLY_VERTICAL = 5.0  # degrees


class Deviation(NamedTuple):
    """A well's path: at each `measured` depth [m], how far `down` it is [m] and its `place` on the map, east + i north.

    `kind` is "tvd" if `down` counts from the zero of the measured depth, and otherwise "subsea". `is_elevation` says
    whether it is minus the file's elevations. If the survey has no azimuths, `place` is real. `name` is the file's.
    """

    measured: FloatArray
    down: FloatArray
    place: ComplexArray
    kind: str
    is_elevation: bool
    name: str
    notes: list[str]


def column_role(name: str) -> str | None:
    """Return what a deviation survey's column with this `name` holds, as a key of `COLUMNS`, or None."""
    return next((role for role, pattern in COLUMNS.items() if re.fullmatch(pattern, name[:60])), None)


def _is_survey(names: set[str]) -> bool:
    """Whether columns with these `names` describe a well by its measured depth."""
    roles = set(map(column_role, names))
    has_angles = bool(roles & {"inclination", "azimuth"})
    return ("measured" in roles and bool(roles & set(_VERTICAL) or has_angles)) or ("depth" in roles and has_angles)


def _kind(key: str) -> TableKind:
    """Return the description of a deviation survey's table, whose file is given under the dotted `key`."""
    return TableKind(lambda name: column_role(name) is not None, _is_survey, _WANTED, f"--set {key}.sheet=")


def is_deviation_survey(path: Path, sheet: str | None, key: str) -> bool:
    """Whether the file that is given under the dotted `key` is a deviation survey, and not a list of points."""
    names = WellTable.names_in(path, _kind(key), sheet)
    return names is None or _is_survey(names)


def read_deviation(given: TableFile, folder: Path, key: str, by_elevation: bool = False) -> Deviation:
    """Read the deviation survey that is `given` under the dotted `key`, with a name relative to `folder`.

    If `by_elevation` is true, a column from sea level is preferred to the TVD.
    """
    path = existing_file(folder, given.file, key.rpartition(".")[2] if key.startswith("log.") else "")
    try:
        table = WellTable.read(path, _kind(key), given.sheet)
        columns, notes = _stations(table)
        found = _path(columns, by_elevation, path.name, [*table.notes, *notes])
        _require_possible(found)
    except InputError as error:
        raise error.in_file(path) from None
    return found


def _stations(table: WellTable) -> tuple[dict[str, FloatArray], list[str]]:
    """Return a survey's columns by role, in m and degrees and in order of measured depth, and notes for the user."""
    curves: dict[str, Curve] = {}
    for curve in table.curves:
        curves.setdefault(column_role(curve.name) or "", curve)
    if "depth" in curves:
        curves.setdefault("tvd" if "measured" in curves else "measured", curves.pop("depth"))
    curves.pop("", None)
    if "measured" not in curves or not curves.keys() & {"inclination", *_VERTICAL}:
        raise InputError(f"has the columns {table.listing}; it needs {_WANTED}")
    length, notes = curves["measured"].unit, []
    if not length:
        length = next((each.unit for role, each in curves.items() if role in _VERTICAL and each.unit), "m")
        notes.append(f"its measured depth has no unit, and is taken to be in {length}")
    columns = {
        role: table.values(curve, "angle", curve.unit or "degrees")
        if role in ("inclination", "azimuth")
        else table.values(curve, "length", curve.unit or length)
        for role, curve in curves.items()
    }
    columns = {role: values for role, values in columns.items() if not np.isnan(values).all() or role == "measured"}
    if "azimuth" in columns and "inclination" in columns:  # A vertical hole has no azimuth.
        columns["azimuth"][np.isnan(columns["azimuth"]) & (columns["inclination"] == 0)] = 0
    is_whole = np.isfinite(list(columns.values())).all(axis=0)
    if count := np.count_nonzero(~is_whole):
        notes.append(f"dropped {count:,} stations with a missing value")
    rows = np.flatnonzero(is_whole)[np.unique(columns["measured"][is_whole], return_index=True)[1]]
    if len(rows) < 2 or len(columns) < 2:
        raise InputError("has fewer than two stations with all their values; give more")
    if repeats := int(is_whole.sum()) - len(rows):
        notes.append(f"dropped {repeats:,} stations whose measured depth is repeated")
    return {role: values[rows] for role, values in columns.items()}, notes


def _path(columns: dict[str, FloatArray], by_elevation: bool, name: str, notes: list[str]) -> Deviation:
    """Return the path that a survey's `columns` give, from its coordinates where it has them, or else its angles."""
    measured, place = columns["measured"], _given_place(columns)
    order = (*_VERTICAL[2:], *_VERTICAL[1::-1]) if by_elevation else _VERTICAL
    role = next((each for each in order if each in columns), None)
    if role is None:
        if "inclination" not in columns:
            raise InputError(f"has neither inclinations nor vertical depths; it needs {_WANTED}")
        along, down, offset = _minimum_curvature(columns, name, notes)
        wellhead = 0 if place is None else place[0] - np.interp(measured[0], along, offset)
        return Deviation(along, down, wellhead + offset, "tvd", False, name, notes)
    down, steps = columns[role], np.diff(columns[role]) / np.diff(measured)
    # A well starts downward, so values that fall steeply from its first station count upward.
    is_upward = role == "elevation" or steps[np.argmax(np.abs(steps) > 0.7)] < -0.7
    if is_upward and role != "elevation":
        notes.append(f"its {role.upper()} falls along the well, so it is taken as positive up")
    if len(columns.keys() & set(_VERTICAL)) > 1:
        notes.append(f"of its vertical columns, {role.upper()} is used")
    if place is None and "inclination" in columns:
        along, _, offset = _minimum_curvature(columns, name, notes)
        place = np.interp(measured, along, offset)
    elif place is None:
        notes.append("it has no azimuths or offsets, so the well is taken to lie in one vertical plane")
        place = np.append(0j, np.cumsum(np.diff(measured) * np.sqrt(np.maximum(1 - steps**2, 0))))
    kind = "tvd" if role == "tvd" else "subsea"
    return Deviation(measured, -down if is_upward else down, place, kind, bool(is_upward), name, notes)


def _given_place(columns: dict[str, FloatArray]) -> ComplexArray | None:
    """Return each station's horizontal position [m] as east + i north, or along the section; None if not given."""
    for east, north in (("section", ""), ("east", "north"), ("east_offset", "north_offset")):
        if east in columns:
            return columns[east] + 1j * columns.get(north, 0)
    return None


def _minimum_curvature(
    columns: dict[str, FloatArray], name: str, notes: list[str]
) -> tuple[FloatArray, FloatArray, ComplexArray]:
    """Return the measured depth, the TVD and the offset east + i north [m] of points along a well, from its angles.

    The points are the wellhead, the stations, and more between any stations across which the well turns much.
    """
    import wellpathpy

    measured, inclination = columns["measured"], columns["inclination"]
    azimuth = columns.get("azimuth", np.full(len(measured), 90.0))
    for label, angles, low, high in (("inclination", inclination, 0, 179.999), ("azimuth", azimuth, -360, 360)):
        if len(bad := np.flatnonzero((angles < low) | (angles > high))):
            problem = f"its {label} is {angles[bad[0]]:g} at a measured depth of {measured[bad[0]]:.6g} m"
            raise InputError(f"{problem}; give degrees, with the inclination from the downward vertical, 0 to 180")
    if "azimuth" not in columns:
        notes.append("it has no azimuths, so the well is taken to lie in one vertical plane")
    if measured[0] > 0:
        message = f"the well is taken as vertical down to its first station, at {measured[0]:.6g} m"
        if inclination[0] > _NEARLY_VERTICAL:
            warn(f"{name}: {message}, whose inclination is {inclination[0]:g} degrees; give earlier stations, or TVD")
        else:
            notes.append(message)
    survey = wellpathpy.deviation(measured, inclination, azimuth % 360 % 360).minimum_curvature()
    points = np.array([measured, survey.depth + measured[0], survey.easting + 1j * survey.northing])
    doglegs = survey.dls[1:] * np.diff(measured) / 30
    for first in np.flatnonzero(doglegs > _LONGEST_STEP):
        pair = slice(first, first + 2)
        between = np.linspace(measured[first], measured[first + 1], int(doglegs[first] / _LONGEST_STEP) + 2)[1:-1]
        arc = (
            wellpathpy.deviation(measured[pair], inclination[pair], azimuth[pair] % 360 % 360)
            .minimum_curvature()
            .resample(between)
        )
        start = points[:, first] * [0, 1, 1]
        points = np.hstack([points, start[:, None] + [between, arc.depth, arc.easting + 1j * arc.northing]])
    points = np.hstack([np.zeros((3, int(measured[0] > 0))), points[:, np.argsort(points[0].real)]])
    notes.append("its path is computed from its angles by minimum curvature")
    return points[0].real, points[1].real, points[2]


def _require_possible(found: Deviation) -> None:
    """Raise an InputError if a well's coordinates make it much longer than its measured depths do."""
    length, stated = np.hypot(np.abs(np.diff(found.place)), np.diff(found.down)).sum(), np.ptp(found.measured)
    if length > 1.05 * stated + 1:
        problem = f"its coordinates make the well {length:.6g} m long, and its measured depths {stated:.6g} m"
        raise InputError(f"{problem}; give each column its unit, as in TVD (ft), and look for a mistyped value")
