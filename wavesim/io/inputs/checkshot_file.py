"""Reading checkshots, or any table of time against depth, and putting their levels at a well log's own depths.

The time may be one-way or two-way, in s or ms. Whatever the file does not state is found by comparing it with the sonic
log, and whatever it does state is checked in the same way.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import Field

from wavesim.arrays import FloatArray
from wavesim.earth.logs.checkshots import Checkshots, is_like_sonic
from wavesim.earth.logs.trajectory import to_vertical_depth, vertical_depth_at
from wavesim.earth.logs.well_log import WellLog
from wavesim.errors import InputError
from wavesim.io.inputs.deviation_file import column_role
from wavesim.io.inputs.notes import warn
from wavesim.io.logs.mnemonics import Curve, vertical_kind
from wavesim.io.logs.well_table import TableFile, WellTable
from wavesim.io.tables.columns import TableKind, normalised_name
from wavesim.io.text import existing_file
from wavesim.schema import Spec

_ONE_WAY, _TWO_WAY = r"(?<![a-z])(owt|(one|1)[\W_]?way)", r"(?<![a-z])(twt|(two|2)[\W_]?way)"
_TIME = re.compile(
    r"((corrected|vertical|observed|checkshot|(one|two|1|2)_?way|travel)_)*(t|time|traveltime|owtt?|twtt?)"
    r"(_(picked|corrected|vertical|srd|msl|owt|twt|(one|two)_?way))?"
)
_DEPTHS = ("measured", "depth", "tvd", "subsea", "elevation", "z")  # in order of preference
_WANTED = "a depth (MD, TVD or TVDSS) and a time (OWT or TWT); or name yours with curves = { depth = ..., time = ... }"
_SLOWEST = 50.0  # m/s; if depth over time is less, the times are in ms


class _ColumnChoices(Spec):
    """An optional text for each column of a checkshot table: the user's choice of its name, or of its unit."""

    depth: str | None = None
    time: str | None = None


class CheckshotFile(TableFile):
    """The keys of `log.checkshots`: the file, its columns' names and units, and whether its times are `one_way`."""

    curves: _ColumnChoices = Field(default_factory=_ColumnChoices)
    units: _ColumnChoices = Field(default_factory=_ColumnChoices)
    one_way: bool | None = None


class LogDepths(NamedTuple):
    """A well `log`, the `kind` of its depths ("measured", "tvd", "subsea" or "elevation"), and its `datum` [m]."""

    log: WellLog
    kind: str
    datum: float

    def surveyed(self, measured: FloatArray, vertical: FloatArray, kind: str, notes: list[str]) -> "LogDepths":
        """Return the log converted from `measured` to `vertical` depth [m] of this `kind`, by another file's survey.

        A depth from sea level becomes z itself, so that a datum which was meant for the measured depth does no harm.
        """
        if kind != "tvd" and self.datum:
            notes.append("z counts from sea level, as the vertical depths do; datum applies only to top and base")
            vertical, kind = vertical + self.datum, "tvd"
        return LogDepths(to_vertical_depth(self.log, measured, vertical, kind, notes), kind, self.datum)


def read_checkshots(
    given: CheckshotFile, folder: Path, depths: LogDepths, notes: list[str]
) -> tuple[LogDepths, Checkshots]:
    """Read the checkshots that are `given` for a log, from a file in `folder`, and add messages to `notes`.

    Return the log, which a table of both measured and vertical depths makes vertical, and the levels in its depths.
    """
    path, own = existing_file(folder, given.file, "checkshots"), list[str]()
    named = {normalised_name(name) for _, name in given.curves if name}
    kind = TableKind(lambda name: name in named or _is_column(name), _is_whole, _WANTED, "--set log.checkshots.sheet=")
    try:
        table = WellTable.read(path, kind, given.sheet)
        time, columns = _time_column(table, given), _depth_columns(table, given, own)
        depths, levels = _in_log_depths(columns, depths, path.name, own)
        shots = _in_two_way_seconds(levels, time, given, depths, own)
    except InputError as error:
        raise error.in_file(path) from None
    notes += [f"{path.name}: {note}" for note in (*table.notes, *own)]
    return depths, shots


def _is_column(name: str) -> bool:
    """Whether a column's `name` is that of a depth or a time."""
    return column_role(name) in _DEPTHS or bool(_TIME.fullmatch(name[:60]))


def _is_whole(names: set[str]) -> bool:
    """Whether columns with these `names` hold both a depth and a time."""
    return any(column_role(name) in _DEPTHS for name in names) and any(_TIME.fullmatch(name[:60]) for name in names)


def _time_column(table: WellTable, given: CheckshotFile) -> Curve:
    """Return a table's column of times: the user's choice, or else a corrected one, or else the first that is clear."""
    if given.curves.time:
        return table.named(given.curves.time, "curves.time")
    times = [curve for curve in table.curves if _TIME.fullmatch(curve.name[:60])]
    if not times:
        raise InputError(f"has no column of times among {table.listing}; it needs {_WANTED}")

    def rank(curve: Curve) -> tuple[bool, bool]:
        """Return a key by which raw picks come last, and times that do not say if they are one-way next to last."""
        return bool(re.search("observed|picked", curve.name)), _is_one_way(curve) is None

    return min(times, key=rank)


def _is_one_way(curve: Curve) -> bool | None:
    """Whether a column holds one-way times, by its name or else its unit and description; None if they do not say."""
    for text in (curve.name, curve.unit.lower(), curve.description):
        if bool(re.search(_ONE_WAY, text)) != bool(re.search(_TWO_WAY, text)):
            return bool(re.search(_ONE_WAY, text))
    return None


def _depth_columns(table: WellTable, given: CheckshotFile, notes: list[str]) -> dict[str, FloatArray]:
    """Return a table's depths [m, positive down] by kind: "measured", "tvd", "subsea", or a plain "depth"."""
    curves = [table.named(given.curves.depth, "curves.depth")] if given.curves.depth else table.curves
    curves = [each for each in curves if given.curves.depth or column_role(each.name) in _DEPTHS]
    if not curves:
        raise InputError(f"has no column of depths among {table.listing}; it needs {_WANTED}")
    unit = given.units.depth or next((curve.unit for curve in curves if curve.unit), "")
    notes += [] if unit else ["its depths have no unit, and are taken to be in m"]
    columns: dict[str, FloatArray] = {}
    for curve in curves:
        values = table.values(curve, "length", given.units.depth or curve.unit or unit or "m")
        kinds = {
            column_role(curve.name),
            vertical_kind(curve.name, curve.description),
            vertical_kind("", curve.description),
        }
        if np.isnan(values).all():
            continue
        if "measured" in kinds or not kinds & {"tvd", "subsea", "elevation", "z"}:
            columns.setdefault("measured" if "measured" in kinds else "depth", values)
            continue
        if np.nanmedian(values) < 0 or "elevation" in kinds:
            notes.append(f"its {curve.name.upper()} counts upward, so its sign was changed")
            values = -values
        columns.setdefault("subsea" if kinds & {"subsea", "elevation", "z"} else "tvd", values)
    if not columns:
        raise InputError("has no level with both a depth and a time; give at least one")
    if "depth" in columns and len(columns) > 1:
        columns.setdefault("tvd" if "measured" in columns else "measured", columns.pop("depth"))
    return columns


def _in_log_depths(
    columns: dict[str, FloatArray], depths: LogDepths, name: str, notes: list[str]
) -> tuple[LogDepths, FloatArray]:
    """Return the log, made vertical if the `columns` of the table `name` allow, and each level's depth [m] in it."""
    # Time zero is at sea level or another datum, which is seldom the rig floor.
    vertical = next((kind for kind in ("subsea", "tvd") if kind in columns), None)
    if vertical and "measured" in columns and depths.kind == "measured":
        along, down = columns["measured"], columns[vertical]
        top = np.nanargmin(np.where(np.isnan(down), np.inf, along))
        is_from_sea = vertical == "subsea" or along[top] - down[top] > 0.2 * along[top] + 1
        if np.count_nonzero(np.isfinite(along + down)) > 1:
            notes.append("its measured and vertical depths make the log's depths vertical")
            depths = depths.surveyed(along, down, "subsea" if is_from_sea else "tvd", notes)
            return depths, _depth_of(down + is_from_sea * depths.datum, depths.log, "surveyed")
    log, is_subsea = depths.log, depths.kind in ("subsea", "elevation")
    if vertical is None or ("measured" in columns and ("measured" in log.extra or depths.kind == "measured")):
        if "measured" in columns and depths.kind != "measured" and "measured" not in log.extra:
            warn(f"{name}: its measured depths are taken as vertical, as the log has none; give it a column of TVD")
        if "depth" in columns and "measured" in log.extra:
            notes.append("its depths are taken as measured depths; head their column TVD if they are vertical")
        return depths, _depth_of(columns["measured" if "measured" in columns else "depth"], log, "measured")
    vertical = "tvd" if "tvd" in columns and not is_subsea else vertical
    if (vertical == "subsea") != is_subsea and not depths.datum:
        counts = (
            "sea level, and the log's from the rig" if vertical == "subsea" else "the rig, and the log's from the sea"
        )
        advice = "set datum to the rig floor's height" if vertical == "subsea" else "give the table TVDSS or MD"
        warn(f"{name}: its depths count from {counts}, but are taken as the same; {advice}")
    shift = depths.datum if vertical == "subsea" and not is_subsea else 0.0
    return depths, _depth_of(columns[vertical] + shift, log, "surveyed")


def _depth_of(levels: FloatArray, log: WellLog, curve: str) -> FloatArray:
    """Convert `levels` [m] to a log's depths, from the kind of depth in its extra `curve`, if the log has that."""
    if curve not in log.extra:
        return levels
    known, first = np.unique(log.extra[curve], return_index=True)
    return vertical_depth_at(levels, known, log.depth[first])


def _in_two_way_seconds(
    levels: FloatArray, column: Curve, given: CheckshotFile, depths: LogDepths, notes: list[str]
) -> Checkshots:
    """Return the checkshots at the depths `levels` [m], with the times in `column` converted to two-way seconds."""
    unit = given.units.time or re.sub(rf"(?i)[\s,]*({_ONE_WAY}|{_TWO_WAY})t?( time)?[\s,]*", "", column.unit)
    time, one_way = WellTable.values(column, "time", unit or "s"), _is_one_way(column)
    one_way = one_way if given.one_way is None else given.one_way
    if not np.isfinite(levels + time).any():
        raise InputError("has no level with both a depth and a time; give at least one")
    if np.nanmedian(time) < 0:
        notes.append("its times are negative, so their sign was changed")
        time = -time
    how = f"in {unit}"
    if not unit:
        is_ms = np.nanmax(levels) < _SLOWEST * np.nanmax(time)
        time, how = time / 1000 if is_ms else time, f"in {'ms' if is_ms else 's'} (assumed, as the file gives no unit)"
    shots = Checkshots.of(levels, time * (2 if one_way else 1), notes)
    ratio, reason = depths.log.time_ratio(shots), ""
    if one_way is None:
        if ratio is None:
            problem = (
                f"does not say whether {column.name.upper()} is one-way, and has too few levels in the log to tell"
            )
            raise InputError(f"{problem}; call that column OWT or TWT, or set one_way")
        one_way, reason = is_like_sonic(2 * ratio), ", as the sonic log shows"
        shots, ratio = shots._replace(time=shots.time * (1 + one_way)), ratio * (1 + one_way)
    way = "one-way" if one_way else "two-way"
    if ratio is not None and not is_like_sonic(ratio):
        problem = f"as {way} times {how}, {column.name.upper()} grows {ratio:.3g} times as fast as the sonic log's time"
        advice = 'set one_way, or units = { depth = "ft", time = "ms" } or the like, and check that it is this well\'s'
        raise InputError(f"{problem}; {advice}")
    notes.append(f"{column.name.upper()} is {way} time {how}{reason}")
    return shots
