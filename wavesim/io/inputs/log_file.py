"""A [log] table: from a LAS file, a CSV table or a workbook to one log against vertical depth."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from wavesim.arrays import FloatArray
from wavesim.earth.logs.trajectory import along_vertical, first_pass, positive_down
from wavesim.earth.logs.well_log import Blocking, WellLog, is_depth, spliced
from wavesim.errors import InputError, suggestion
from wavesim.io.inputs.notes import warn
from wavesim.io.logs.curves import ByCurve, CurveReader
from wavesim.io.logs.las import DataSection, data_sections, is_las, missing_ends
from wavesim.io.logs.mnemonics import LOG, ROLES, Curve, kinds_of, might_be, vertical_kind
from wavesim.io.tables.columns import Table, plain_name
from wavesim.io.tables.workbook import SheetName, is_workbook
from wavesim.io.text import existing_file, read_text
from wavesim.units import choices, known_factor

# Sections of LAS 3 that are no logs, though they may hold a density or a speed.
_NO_LOG = re.compile(r"core|drilling|mud|fluid|test|tops|perf|inclinometry|survey|deviation", re.IGNORECASE)
_INCLINATION, _NEARLY_VERTICAL = re.compile(r"inc(l|lination)?|[hs]?devi?|deviation"), 10.0  # degrees
_LEAST_FALL = 0.2  # m for each m along the well, for a Z with no unit to be a depth and not an impedance


class _LogTable(Blocking):
    file: str
    sheet: SheetName | None = None
    curves: ByCurve = Field(default_factory=ByCurve)
    units: ByCurve = Field(default_factory=ByCurve)

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        for role, unit in self.units:
            if unit is not None and all(known_factor(unit, kind) is None for kind in kinds_of(role)):
                raise InputError(f"{unit!r} is not known; use {choices(*kinds_of(role))}", f"units.{role}")
        return self


class _Part(NamedTuple):
    """A section of a LAS file, or the whole of a table."""

    reader: CurveReader
    section: DataSection | None = None

    @property
    def is_log(self) -> bool:
        return self.section is None or not _NO_LOG.match(self.section.name)

    @property
    def vertical_index(self) -> str | None:
        """The kind of vertical depth that orders its rows, if one does."""
        index, _ = self.reader.depth_curves()
        return vertical_kind(index.name, index.description) if index else None


def read_log(table: dict[str, Any], folder: Path) -> tuple[list[dict[str, Any]], list[str]]:
    """The layers in the keys of a model file, and notes on what was assumed, filled or dropped."""
    given = _LogTable(**table)
    path = existing_file(folder, given.file, "file")
    notes: list[str] = []
    try:
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            parts = _parts(path, given, notes)
            _require_named_curves(parts, given.curves)
            logs = _logs(parts, notes)
            log = _against_vertical_depth(spliced(list(logs.values()), notes), [*logs, *parts], given, notes)
            _name_what_was_passed_over(log, parts, notes)
        layers, more = log.layers(given)
        if sections := [part.section for part in dict.fromkeys((*logs, *parts)) if part.section and part.is_log]:
            for problem in missing_ends(sections):
                warn(f"{path.name}: {problem}; the file may be cut short, so fetch it again or correct the header")
    except InputError as error:
        raise error.in_file(path) from None
    return layers, [f"{path.name}: {note}" for note in dict.fromkeys((*notes, *more))]


def _parts(path: Path, given: _LogTable, notes: list[str]) -> list[_Part]:
    reader = partial(CurveReader, names=given.curves, units=given.units)
    if given.sheet is None and not is_workbook(path) and is_las(text := read_text(path, warn=False)):
        if not (sections := [each for each in data_sections(text) if each.curves]):
            raise InputError("has no curves or no data; give a whole LAS file")
        return [_Part(reader(each.curves, True), each) for each in sections]
    named = {plain_name(name) for _, name in given.curves if name}
    table = Table.read(path, replace(LOG, knows=lambda name: name in named or LOG.knows(name)), given.sheet)
    notes += [*table.notes, *table.left_out]
    curves = [Curve(each.name, each.unit, "", partial(table.numbers, i)) for i, each in enumerate(table.headings)]
    return [_Part(reader(curves, False))]


def _all_curves(parts: list[_Part]) -> list[Curve]:
    return [curve for part in parts for curve in part.reader.curves]


def _listing(parts: list[_Part]) -> str:
    return ", ".join(list(dict.fromkeys(curve.name.upper()[:20] for curve in _all_curves(parts)))[:40])


def _require_named_curves(parts: list[_Part], names: ByCurve) -> None:
    for role, name in names:
        if name is not None and not any(part.reader.named(role) for part in parts):
            hint = suggestion(name, [curve.name for curve in _all_curves(parts)[:40]])
            raise InputError(f"there is no curve {name!r}; {hint}", f"curves.{role}")


def _logs(parts: list[_Part], notes: list[str]) -> dict[_Part, WellLog]:
    """The log of each part that has a sonic, a shear or a density curve, against the depth that orders its rows."""
    logs, usable = {}, [part for part in parts if part.is_log or any(map(part.reader.named, ROLES))]
    in_depth = [part for part in usable if part.reader.is_length(part.reader.curves[0])]
    for part in in_depth or usable:
        reader, (index, _) = part.reader, part.reader.depth_curves()
        if index is None:
            raise InputError(f"has no depth column among {_listing(parts)}; name it with curves = {{ depth = ... }}")
        found = [reader.find(role) for role in ROLES]
        if all(values is None for values in found):
            continue
        depth, how = reader.depth(index)
        log = WellLog(depth, *(np.full(len(depth), np.nan) if values is None else values for values in found))
        if kind := part.vertical_index:
            notes.append(f"depth is {how}")
            log = first_pass(positive_down(log, kind, notes), notes, only_if_gradual=True)
        logs[part] = log
        is_one_of_many = part.section is not None and len(parts) > 1
        notes += [
            f"in ~{part.section.name}, {note}" if is_one_of_many and part.section else note for note in reader.notes
        ]
    if all(np.isnan(log.vp).all() for log in logs.values()):
        problem = f"has no sonic curve with values among {_listing(parts)}"
        raise InputError(f'{problem}; name it with curves = {{ sonic = "..." }} under [log]')
    # Measured and vertical depths cannot be spliced.
    is_vertical = any(part.vertical_index and not np.isnan(log.vp).all() for part, log in logs.items())
    for part in [part for part in logs if bool(part.vertical_index) != is_vertical]:
        assert part.section is not None
        notes.append(f"~{part.section.name} was left out, as its depths are of another kind than the sonic log's")
        del logs[part]
    return logs


def _against_vertical_depth(log: WellLog, parts: list[_Part], given: _LogTable, notes: list[str]) -> WellLog:
    """The log in true vertical depth, if any of the `parts` gives that. They start with those that it was made of."""
    main = parts[0].reader
    index, _ = main.depth_curves()
    assert index is not None
    if parts[0].vertical_index:
        _warn_of_second_datum(index, given)
        return log
    for part in dict.fromkeys(parts):
        measured, vertical = part.reader.depth_curves()
        for curve in vertical if measured else ():
            assert measured is not None
            remarks: list[str] = []
            if not (part.reader.is_length(measured) and part.reader.is_length(curve)):
                notes.append(f"{curve.name.upper()} was not used as the vertical depth: its unit is not m or ft")
                continue
            (along, _), (down, how) = part.reader.depth(measured), part.reader.depth(curve, unit_of=measured)
            if curve.name == "z" and not (curve.unit or part.reader.named("depth")) and _falls_little(along, down):
                mend = 'if it is one, set curves = { depth = "Z" }'
                notes.append(f"Z was not used as the vertical depth: it has no unit and changes little; {mend}")
                continue
            try:
                found = along_vertical(log, along, down, vertical_kind(curve.name, curve.description) or "tvd", remarks)
            except InputError as error:
                if part.reader.named("depth"):
                    raise InputError(f"{curve.name.upper()} {error.problem}", "curves.depth") from None
                notes.append(f"{curve.name.upper()} was not used as the vertical depth: {error.problem}")
                continue
            other = f'curves = {{ depth = "{measured.name.upper()}" }} uses the measured depth'
            notes[:0] = [f"depth is {how}, the true vertical depth; {other}", *remarks]
            _warn_of_second_datum(curve, given)
            return found
    notes.insert(0, f"depth is {main.depth(index)[1]}, taken as vertical")
    _warn_if_deviated(main.curves, Path(given.file).name)
    return log


def _warn_of_second_datum(depth: Curve, given: _LogTable) -> None:
    if given.datum and vertical_kind(depth.name, depth.description) in ("subsea", "elevation"):
        problem = f"{depth.name.upper()} counts from sea level already, and datum = {given.datum:g} moves it again"
        warn(f"{Path(given.file).name}: {problem}; remove datum if z = 0 is the sea's surface")


def _falls_little(along: FloatArray, down: FloatArray) -> bool:
    known = is_depth(along) & np.isfinite(down)
    return bool(known.any() and np.ptp(down[known]) < _LEAST_FALL * np.ptp(along[known]))


def _warn_if_deviated(curves: list[Curve], name: str) -> None:
    for curve in curves:
        if _INCLINATION.fullmatch(curve.name) and known_factor(curve.unit or "deg", "angle") == 1:
            try:
                angles = curve.values()
            except InputError:
                continue
            angles = angles[(angles >= 0) & (angles <= 180)]
            if len(angles) and (angle := np.median(angles)) > _NEARLY_VERTICAL:
                problem = f"{curve.name.upper()} shows a well {angle:.0f} degrees off the vertical"
                warn(f"{name}: {problem}, so layers in measured depth are too thick; give the log a TVD curve")


def _name_what_was_passed_over(log: WellLog, parts: list[_Part], notes: list[str]) -> None:
    for role, values in (("shear", log.vs), ("density", log.density)):
        unused = [curve for part in parts for curve in part.reader.curves if curve not in part.reader.used]
        names = list(dict.fromkeys(curve.name.upper() for curve in unused if might_be(curve, role)))[:10]
        if names and np.isnan(values).all():
            mend = f'if so, set curves = {{ {role} = "{names[0]}" }}'
            notes.append(f"{' or '.join(names)} may be the {role} log, but is unsure or has no usable values; {mend}")
