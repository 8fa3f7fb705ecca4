"""Reading the well log that a model file's [log] table names, from a LAS file, a CSV file or a workbook.

The sonic, shear and density curves are found in each section of the file, spliced into one log, converted to true
vertical depth where the file or a survey allows, Backus-averaged into layers, and calibrated to any checkshots.
"""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from wavesim.arrays import FloatArray
from wavesim.earth.logs.trajectory import first_pass, positive_down, to_vertical_depth
from wavesim.earth.logs.well_log import EXTRA_CURVES, BlockedLog, Blocking, WellLog, is_depth, spliced
from wavesim.errors import InputError, suggestion
from wavesim.io.inputs.checkshot_file import CheckshotFile, LogDepths, read_checkshots
from wavesim.io.inputs.deviation_file import read_deviation
from wavesim.io.inputs.notes import warn
from wavesim.io.logs.curves import CurveChoices, CurveNames, CurveReader
from wavesim.io.logs.las import DataSection, data_sections, is_las, missing_ends
from wavesim.io.logs.mnemonics import LOG, ROLES, Curve, kinds_of, might_be, vertical_kind
from wavesim.io.logs.well_table import TableFile, file_keys
from wavesim.io.tables.columns import Table, normalised_name
from wavesim.io.tables.workbook import SheetName, is_workbook
from wavesim.io.text import existing_file, read_text
from wavesim.units import choices, known_factor

# Sections of LAS 3 that are not logs, though they may hold a density or a velocity.
_NOT_A_LOG = re.compile(r"core|drilling|mud|fluid|test|tops|perf|inclinometry|survey|deviation", re.IGNORECASE)
_INCLINATION, _NEARLY_VERTICAL = re.compile(r"inc(l|lination)?|[hs]?devi?|deviation"), 10.0  # degrees
_MIN_DESCENT = 0.2  # m per m of well; a curve Z with no unit that changes less may be an impedance, not a depth


class _LogTable(Blocking):
    """The keys of a model file's [log] table: the file, its curves and units, any surveys, and the blocking."""

    file: str
    sheet: SheetName | None = None
    curves: CurveNames = Field(default_factory=CurveNames)
    units: CurveChoices = Field(default_factory=CurveChoices)
    checkshots: Annotated[CheckshotFile, BeforeValidator(file_keys)] | None = None
    deviation: Annotated[TableFile, BeforeValidator(file_keys)] | None = None

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        """Raise an InputError if a unit that the user gave for a well-log curve is not known for that kind of log."""
        for role, unit in self.units:
            if unit is not None and all(known_factor(unit, kind) is None for kind in kinds_of(role)):
                raise InputError(f"{unit!r} is not known; use {choices(*kinds_of(role))}", f"units.{role}")
        return self


class _Part(NamedTuple):
    """The curves of one data section of a LAS file, or of a whole CSV file or sheet, for which `section` is None."""

    reader: CurveReader
    section: DataSection | None = None

    @property
    def is_log(self) -> bool:
        """Whether this section of a well-log file may hold logs, and not core, mud, deviation-survey or similar data.

        A LAS section is judged by its name. For a CSV file or a spreadsheet the answer is True.
        """
        return self.section is None or not _NOT_A_LOG.match(self.section.name)

    @property
    def vertical_index(self) -> str | None:
        """The kind of vertical depth that indexes this section of a well-log file: "tvd", "subsea" or "elevation".

        It is None if the index is measured depth, or if there is no index.
        """
        index, _ = self.reader.depth_curves()
        return vertical_kind(index.name, index.description) if index else None


def read_log(table: dict[str, Any], folder: Path) -> BlockedLog:
    """Read the well log that a model file's [log] table names, and Backus-average it into layers.

    The names of its files are relative to `folder`. The result's notes say what was assumed, filled or dropped.
    """
    given = _LogTable(**table)
    path = existing_file(folder, given.file, "file")
    notes: list[str] = []
    try:
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            parts = _open_parts(path, given, notes)
            _require_named_curves(parts, given.curves)
            logs = _read_logs(parts, notes)
            depths = _in_vertical_depth(spliced(list(logs.values()), notes), [*logs, *parts], given, folder, notes)
            _note_unused_curves(depths.log, parts, given.curves, notes)
            shots = None
            if given.checkshots:
                depths, shots = read_checkshots(given.checkshots, folder, depths, notes)
        if depths.kind == "measured":
            _note_measured_depth(next(iter(logs)).reader, path.name, notes)
        blocked = depths.log.layers(given, shots)
        if sections := [part.section for part in dict.fromkeys((*logs, *parts)) if part.section and part.is_log]:
            notes += _height_notes(sections[0].heights(), depths)
            for problem in missing_ends(sections):
                warn(f"{path.name}: {problem}; the file may be cut short, so fetch it again or correct the header")
    except InputError as error:
        raise error.in_file(path) from None
    for message in blocked.warnings:
        warn(f"{path.name}: {message}")
    return blocked._replace(notes=[f"{path.name}: {note}" for note in dict.fromkeys((*notes, *blocked.notes))])


def _height_notes(heights: dict[str, float], depths: LogDepths) -> list[str]:
    """Return a note on the `heights` [m] in a LAS header, such as the kelly bushing's, which are never applied."""
    if not heights:
        return []
    stated = ", ".join(f"{name} {value:.6g} m" for name, value in heights.items())
    is_from_rig = not depths.datum and depths.kind in ("measured", "tvd")
    advice = "; z = 0 is the log's own zero unless datum moves it, and above adds the sea" * is_from_rig
    return [f"its header gives {stated}, which {'are' if len(heights) > 1 else 'is'} not used{advice}"]


def _open_parts(path: Path, given: _LogTable, notes: list[str]) -> list[_Part]:
    """Open a well-log file, and return its parts, each with a reader for its curves.

    A LAS file has a part for each data section that has curves, and a CSV file or workbook has just one. `given` holds
    the user's choices of sheet, curves and units. Messages for the user are appended to `notes`.
    """
    reader = partial(CurveReader, names=given.curves, units=given.units)
    if given.sheet is None and not is_workbook(path) and is_las(text := read_text(path, warn=False)):
        if not (sections := [each for each in data_sections(text) if each.curves]):
            raise InputError("has no curves or no data; give a whole LAS file")
        return [_Part(reader(each.curves, True), each) for each in sections]
    named = {normalised_name(name) for _, name in given.curves if name}
    table = Table.read(path, replace(LOG, knows=lambda name: name in named or LOG.knows(name)), given.sheet)
    notes += [*table.notes, *table.left_out]
    curves = [Curve(each.name, each.unit, "", partial(table.numbers, i)) for i, each in enumerate(table.headings)]
    return [_Part(reader(curves, False))]


def _all_curves(parts: list[_Part]) -> list[Curve]:
    """Return the curves of all the sections of a well-log file, as one list."""
    return [curve for part in parts for curve in part.reader.curves]


def _mnemonic_list(parts: list[_Part]) -> str:
    """Return the first 40 distinct mnemonics of a well-log file, separated by commas, for an error message."""
    return ", ".join(list(dict.fromkeys(curve.name.upper()[:20] for curve in _all_curves(parts)))[:40])


def _require_named_curves(parts: list[_Part], names: CurveNames) -> None:
    """Raise an InputError if a curve that the user named under `curves` is in no section of the well-log file."""
    for role, name in names:
        if name is not None and not any(part.reader.named(role) for part in parts):
            hint = suggestion(name, [curve.name for curve in _all_curves(parts)[:40]])
            raise InputError(f"there is no curve {name!r}; {hint}", f"curves.{role}")


def _read_logs(parts: list[_Part], notes: list[str]) -> dict[_Part, WellLog]:
    """Read vp, vs and density against depth from the sections (`parts`) of a well-log file, as a `WellLog` for each.

    Sections with none of these curves are left out, and so as a rule are those of other data, such as core. If a sonic
    log is indexed by vertical depth, only sections in vertical depth are kept; otherwise only those in measured depth.
    Messages for the user are appended to `notes`. Raise an InputError if there is no sonic log.
    """
    logs, usable = {}, [part for part in parts if part.is_log or any(map(part.reader.named, ROLES))]
    in_depth = [part for part in usable if part.reader.is_length(part.reader.curves[0])]
    for part in in_depth or usable:
        reader, (index, _) = part.reader, part.reader.depth_curves()
        if index is None:
            raise InputError(
                f"has no depth column among {_mnemonic_list(parts)}; name it with curves = {{ depth = ... }}"
            )
        found = {name: reader.find(role) for name, role in zip(("vp", "vs", "density"), ROLES, strict=True)}
        found |= {name: reader.find_extra(name) for name in EXTRA_CURVES}
        if not (curves := {name: values for name, values in found.items() if values is not None}):
            continue
        depth, how = reader.depth(index)
        log = WellLog.of(depth, curves)
        if kind := part.vertical_index:
            notes.append(f"depth is {how}")
            log = first_pass(positive_down(log, kind, notes), notes, only_if_gradual=True)
        logs[part] = log
        where = f"in ~{part.section.name}, " if part.section and len(parts) > 1 else ""
        notes += [where + note for note in reader.notes]
    if all(np.isnan(log.vp).all() for log in logs.values()):
        problem = f"has no sonic curve with values among {_mnemonic_list(parts)}"
        raise InputError(f'{problem}; name it with curves = {{ sonic = "..." }} under [log]')
    is_vertical = any(part.vertical_index and not np.isnan(log.vp).all() for part, log in logs.items())
    for part in [part for part in logs if bool(part.vertical_index) != is_vertical]:
        assert part.section is not None
        notes.append(f"~{part.section.name} was left out, as its depths are of another kind than the sonic log's")
        del logs[part]
    return logs


def _in_vertical_depth(log: WellLog, parts: list[_Part], given: _LogTable, folder: Path, notes: list[str]) -> LogDepths:
    """Return a well log in true vertical depth (TVD), by the user's deviation survey or else a TVD curve in its file.

    `parts` holds the file's sections, starting with those that `log` came from. The log is returned unchanged if it is
    in vertical depth already, or if there is no usable curve. `given` holds the user's settings for the log, and
    messages on which depth was used are added to `notes`.
    """
    index, _ = parts[0].reader.depth_curves()
    assert index is not None
    if kind := parts[0].vertical_index:
        if given.deviation:
            raise InputError(f"has no effect, as {index.name.upper()} is a vertical depth; remove it", "deviation")
        _warn_of_second_datum(index, given)
        return LogDepths(log, kind, given.datum)
    if given.deviation:
        survey = read_deviation(given.deviation, folder, "log.deviation")
        notes += [f"depth is made vertical by {survey.name}", *(f"{survey.name}: {note}" for note in survey.notes)]
        return LogDepths(log, "measured", given.datum).surveyed(survey.measured, survey.down, survey.kind, notes)
    for part in dict.fromkeys(parts):
        measured, vertical = part.reader.depth_curves()
        for curve in vertical if measured else ():
            assert measured is not None
            remarks: list[str] = []
            if not (part.reader.is_length(measured) and part.reader.is_length(curve)):
                notes.append(f"{curve.name.upper()} was not used as the vertical depth: its unit is not m or ft")
                continue
            (along, _), (down, how) = part.reader.depth(measured), part.reader.depth(curve, unit_of=measured)
            if curve.name == "z" and not (curve.unit or part.reader.named("depth")) and _deepens_little(along, down):
                advice = 'if it is one, set curves = { depth = "Z" }'
                notes.append(f"Z was not used as the vertical depth: it has no unit and changes little; {advice}")
                continue
            kind = vertical_kind(curve.name, curve.description) or "tvd"
            try:
                found = to_vertical_depth(log, along, down, kind, remarks)
            except InputError as error:
                if part.reader.named("depth"):
                    raise InputError(f"{curve.name.upper()} {error.problem}", "curves.depth") from None
                notes.append(f"{curve.name.upper()} was not used as the vertical depth: {error.problem}")
                continue
            other = f'curves = {{ depth = "{measured.name.upper()}" }} uses the measured depth'
            notes[:0] = [f"depth is {how}, the true vertical depth; {other}", *remarks]
            _warn_of_second_datum(curve, given)
            return LogDepths(found, kind, given.datum)
    return LogDepths(log, "measured", given.datum)


def _note_measured_depth(reader: CurveReader, name: str, notes: list[str]) -> None:
    """Say in `notes` that a log's measured depth is taken as vertical, and warn if the file `name` shows otherwise."""
    index, _ = reader.depth_curves()
    assert index is not None
    notes.insert(0, f"depth is {reader.depth(index)[1]}, taken as vertical")
    _warn_if_deviated(reader.curves, name)


def _warn_of_second_datum(depth: Curve, given: _LogTable) -> None:
    """Warn if the user's settings, `given`, apply a `datum` shift to a log whose `depth` counts from sea level."""
    if given.datum and vertical_kind(depth.name, depth.description) in ("subsea", "elevation"):
        problem = f"{depth.name.upper()} counts from sea level already, and datum = {given.datum:g} moves it again"
        warn(f"{Path(given.file).name}: {problem}; remove datum if z = 0 is the sea's surface")


def _deepens_little(along: FloatArray, down: FloatArray) -> bool:
    """Whether a well log's supposed vertical depths span less than a fifth of the range of its measured depths.

    `down` holds the vertical depths [m], and `along` the measured depths [m] of the same samples.
    """
    known = is_depth(along) & np.isfinite(down)
    return bool(known.any() and np.ptp(down[known]) < _MIN_DESCENT * np.ptp(along[known]))


def _warn_if_deviated(curves: list[Curve], name: str) -> None:
    """Warn if a well log's `curves` include an inclination whose median is more than 10 degrees from the vertical.

    Layers in measured depth are then too thick. `name` is the file's name, with which the warning starts.
    """
    for curve in curves:
        if _INCLINATION.fullmatch(curve.name) and known_factor(curve.unit or "deg", "angle") == 1:
            try:
                angles = curve.values()
            except InputError:
                continue
            angles = angles[(angles >= 0) & (angles <= 180)]
            if len(angles) and (angle := np.median(angles)) > _NEARLY_VERTICAL:
                problem = f"{curve.name.upper()} shows a well {angle:.0f} degrees off the vertical"
                warn(
                    f"{name}: {problem}, so layers in measured depth are too thick; give it a TVD curve or a deviation"
                )


def _note_unused_curves(log: WellLog, parts: list[_Part], chosen: CurveNames, notes: list[str]) -> None:
    """If a well log has no shear or no density values, append to `notes` a message naming curves that might hold them.

    The unused curves of all the file's sections, `parts`, are considered. If none is likely, nothing is appended.
    Curves that are called epsilon, qp and the like get a message too, unless they are among the `chosen`.
    """
    for name in EXTRA_CURVES:
        if getattr(chosen, name) and name not in log.extra:
            raise InputError(f"{getattr(chosen, name)} has no values; remove this key", f"curves.{name}")
        # A curve called GAMMA is nearly always the gamma ray.
        if name not in (*log.extra, "gamma") and any(curve.name == name for curve in _all_curves(parts)):
            notes.append(f'{name.upper()} is not used unless curves = {{ {name} = "{name.upper()}" }} is set')
    for role, values in (("shear", log.vs), ("density", log.density)):
        unused = [curve for part in parts for curve in part.reader.curves if curve not in part.reader.used]
        names = list(dict.fromkeys(curve.name.upper() for curve in unused if might_be(curve, role)))[:10]
        if names and np.isnan(values).all():
            advice = f'if so, set curves = {{ {role} = "{names[0]}" }}'
            problem = f"may be the {role} log, but was not recognised for certain or has no usable values"
            notes.append(f"{' or '.join(names)} {problem}; {advice}")
