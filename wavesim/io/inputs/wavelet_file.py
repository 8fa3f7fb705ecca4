"""Reading a source wavelet from text, a workbook, a numpy or MATLAB array, SEG-Y or SU, and placing it in time."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.io.inputs.array_file import is_mat, is_npy, read_mat, read_npy, read_npz
from wavesim.io.segy.reader import start_times, time_scalar_notes
from wavesim.io.segy.trace_file import SUFFIXES, TraceFile
from wavesim.io.tables import workbook
from wavesim.io.tables.columns import Heading, Table, TableKind, header_of
from wavesim.io.tables.numerals import is_number, parse_number
from wavesim.io.tables.rows import Row
from wavesim.io.tables.workbook import SheetName, is_workbook
from wavesim.io.text import existing_file, is_text, read_text
from wavesim.schema import AnyCase, Number, Positive, Spec
from wavesim.survey.wavelets.shapes import PASCAL_METRES, SampledWavelet, is_short_pulse, signature_unit
from wavesim.units import factor_of

_LONGEST_INTERVAL = 0.1  # s; times without a unit that are further apart may be milliseconds
_MAX_SAMPLES = 100_000
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".wlt", *workbook.SUFFIXES)
_SHEET_OPTION = "--set source.wavelet.sheet="
_COLUMNS = ("time", "t", "twt"), ("amplitude", "amp", "ampl")
_NAMED = TableKind(
    lambda name: any(name in names for names in _COLUMNS),
    lambda found: not any(found.isdisjoint(names) for names in _COLUMNS),
    "time and amplitude",
    _SHEET_OPTION,
)
_KEYWORD = re.compile(r"(?im)^[ \t\"]*(WAVELET-TFS|SAMPLE-RATE)[ \t:=;,\"]+([^\s;\"]+)")

_TILDE_KEYWORD = re.compile(r"(?im)^[ \t\"]*~(SR|TZ)[ \t:=;,\"]+([^\s;\"]+)")
_SIGNATURE_UNIT = re.compile(r"(?i)(?<![a-z])(bars?|[mku\u00b5]?pa)[ .*_\u00b7-]?m(et(er|re)s?)?(?![a-z/])")


class _WaveletFile(Spec):
    """The keys of a [source.wavelet] table that names a file.

    `trace` counts from 1, and `variable` names an array in a .mat file. `units` is the unit of the file's times, and
    `amplitude_units` that of a pressure signature. `interval`, `start` and `delay` are in s, and `phase` in degrees.
    """

    kind: Annotated[Literal["file", "sampled"], AnyCase] = "file"
    file: str
    trace: Annotated[int, Field(ge=1)] | None = None
    sheet: SheetName | None = None
    interval: Positive | None = None
    variable: str | None = None
    units: str | None = None
    amplitude_units: str | None = None
    start: Number | None = None
    delay: Number = 0.0
    phase: Number = 0.0


class _Signal(NamedTuple):
    """A wavelet's samples as read from a file, with their `interval` [s] and the time `start` [s] of the first.

    `is_start_stated` is true if a header says where time zero is. Other files may merely count from 0.
    `amplitude_units` is the unit of a pressure signature, if a header gives one.
    """

    samples: FloatArray
    interval: float
    start: float = 0.0
    is_start_stated: bool = False
    notes: tuple[str, ...] = ()
    amplitude_units: str | None = None


def read_wavelet(table: dict[str, Any], folder: Path) -> tuple[SampledWavelet, list[str]]:
    """Read a source wavelet from a file, and return it with notes for the user on its timing.

    `table` is a run file's [source.wavelet], whose `file` is relative to `folder`. The first sample's time is the
    table's `start` if given, or else the file's own. But a short pulse whose file starts at or after time zero has its
    largest sample put at zero, unless `start` or a keyword in the file says otherwise. The table's `delay` and
    `phase` apply on top of that.
    """
    given = _WaveletFile(**table)
    if signature_unit(given.units) in PASCAL_METRES:
        given = given.replace(units=None, amplitude_units=given.units)
    path = existing_file(folder, given.file, "file")
    try:
        signal = _read_signal(path, given)
        samples, start = signal.samples, given.start
        if not np.isfinite(samples).all():
            raise InputError(f"sample {np.isfinite(samples).argmin() + 1} is missing or not finite; correct the file")
        if not 1 < len(samples) <= _MAX_SAMPLES:
            raise InputError(f"has {len(samples):,} samples; give from 2 to {_MAX_SAMPLES:,}")
        if start is None and (signal.start < 0 or signal.is_start_stated or not _is_pulse(samples)):
            start = signal.start
        timing = {"interval": signal.interval, "start": start, "delay": given.delay, "phase": given.phase}
        wavelet = SampledWavelet(samples=samples, units=given.amplitude_units or signal.amplitude_units, **timing)
    except InputError as error:
        raise error.in_file(path) from None
    notes = [*signal.notes, *(timing_notes(wavelet, signal.start) if given.start is None else ())]
    if wavelet.units:
        notes.append(f"it is a pressure signature in {wavelet.units}; a run fires the moment rate that radiates it")
    return wavelet, [f"{path.name}: {note}" for note in notes]


def _is_pulse(samples: FloatArray) -> bool:
    """Whether a wavelet's samples are a short pulse, and not a sweep or a long tone. True if they are all zero."""
    return not samples.any() or is_short_pulse(samples)


def timing_notes(wavelet: SampledWavelet, file_start: float = 0.0) -> list[str]:
    """Return a list of at most one message that tells the user where in time a sampled source wavelet was placed.

    The message says that the wavelet keeps its own times, or how far it was shifted to put its largest sample at zero.
    If that shift is zero, the list is empty. `file_start` [s] is the time that the wavelet's file gave to the first
    sample.
    """
    if wavelet.start is not None:
        reason = "" if is_short_pulse(wavelet.samples) else "is not a short pulse, so it "
        return [f"the wavelet {reason}keeps its times, from {1e3 * wavelet.start:z.6g} ms; set start to move it"]
    shift = file_start - wavelet._first_time()
    moved = (
        f"the pulse was shifted {1e3 * shift:.6g} ms ({shift:.6g} s) earlier, to put its largest sample at time zero"
    )
    return [f"{moved}; start = {file_start:.6g} keeps its own times"] if shift else []


def _read_signal(path: Path, given: _WaveletFile) -> _Signal:
    """Read a source wavelet's samples and timing from a file, choosing the format by its suffix and contents.

    `given` holds the user's settings, such as the trace or sheet to read and the sample interval.
    """
    suffix = path.suffix.lower()
    if suffix != ".npz" and (is_workbook(path) or given.sheet is not None):
        return _from_table(_named_columns(path, given) or _numbers_of_sheet(path, given), given)
    if suffix == ".npz" or is_npy(path) or is_mat(path):
        return _from_array(path, given)
    if suffix not in _TEXT_SUFFIXES and (suffix in SUFFIXES or not is_text(path)):
        return _from_traces(path, given)
    text = read_text(path)
    if _KEYWORD.search(text):
        return _from_petrel(text, given)
    if _TILDE_KEYWORD.search(text):
        return _from_strata(text, given)
    return _from_table(_named_columns(path, given) or Table.of_numbers(text), given)


def _named_columns(path: Path, given: _WaveletFile) -> Table | None:
    """Read a wavelet file of three or more columns, and return a table of just its time and amplitude columns.

    They are found by their headings. Return None if no header names both, if there are only two columns, or if the
    columns are separated by spaces. `given` holds the user's choice of sheet.
    """
    with header_of(path, _NAMED, given.sheet, warn=False) as header:
        if header is None or header.delimiter == " " or not _NAMED.suffices(header.names):
            return None
        first_rows = list(islice(header.rows(), header.index_of_row, header.index_of_row + 3))
    if len(list(filter(None, first_rows[0].cells))) <= 2 or (header.delimiter and len(first_rows[-1].cells) <= 2):
        return None
    table = Table.read(path, _NAMED, given.sheet)
    time, amplitude = ([i for i, each in enumerate(table.headings) if each.name in wanted] for wanted in _COLUMNS)
    if len(time) > 1:
        raise InputError("has several columns of times; keep one")
    if given.trace is not None:  # Any other column may be chosen, whatever its name.
        amplitude = (
            amplitude if len(amplitude) >= given.trace else [i for i in range(len(table.headings)) if i not in time]
        )
    amplitude = [amplitude[_trace_index(len(amplitude), given, "columns of amplitudes")]]
    others = [each.text for i, each in enumerate(table.headings) if each.text and i not in time + amplitude]
    return replace(
        table,
        headings=[Heading(f"time {table.headings[time[0]].unit}", "time", ""), table.headings[amplitude[0]]],
        rows=[Row(line, [cells[time[0]], cells[amplitude[0]]]) for line, cells in table.rows],
        notes=(*table.notes, *(f"the column {name!r} was left out" for name in others)),
    )


def _numbers_of_sheet(path: Path, given: _WaveletFile) -> Table:
    """Read a source wavelet's table of numbers from an Excel workbook.

    Unless the user named a sheet, the one with time and amplitude headings is preferred.
    """
    with header_of(path, _NAMED, given.sheet) as header:
        sheet = header.sheet.name if header and header.sheet else given.sheet
    return Table.of_numbers_in(path, sheet, _SHEET_OPTION)


def _trace_index(count: int, given: _WaveletFile, what: str = "traces") -> int:
    """Return the index, from 0, of the wavelet that the user chose in a file that holds `count` of them.

    The choice is `given.trace`, counted from 1. Raise an InputError if it is too large, or is missing where there are
    several. `what` is the message's word for the items, such as "traces".
    """
    if (given.trace or 1) > count or (given.trace is None and count > 1):
        raise InputError(f"has {count:,} {what}; choose one with trace = 1 to {count}")
    return (given.trace or 1) - 1


def _from_traces(path: Path, given: _WaveletFile) -> _Signal:
    """Read a source wavelet from one trace of a SEG-Y or SU file, with the start time in that trace's header.

    The user's settings, `given`, choose the trace and may override the header's sample interval.
    """
    file = TraceFile.open(path)
    index = _trace_index(file.shape[0], given)
    trace = replace(file, records=file.records[index : index + 1])
    notes = tuple(time_scalar_notes(trace)) if given.start is None else ()
    return _Signal(trace.samples()[0], given.interval or trace.interval(), float(start_times(trace)[0]), notes=notes)


def _from_array(path: Path, given: _WaveletFile) -> _Signal:
    """Read a source wavelet from a .npy, .npz or .mat file.

    The array holds amplitudes alone; or times and amplitudes, as two rows or two columns; or several wavelets, with
    time along the longer axis.
    """

    def check(shape: tuple[int, ...]) -> None:
        """Raise an InputError unless a wavelet's array has one or two axes, none longer than the limit on samples."""
        if len(shape) not in (1, 2) or max(shape) > _MAX_SAMPLES:
            raise InputError(f"has shape {shape}; save up to {_MAX_SAMPLES:,} amplitudes, alone or with their times")

    if path.suffix.lower() == ".npz":
        values = read_npz(path, given.variable or "wavelet", check)
    else:
        values = read_mat(path, "wavelet", given.variable, check)[0] if is_mat(path) else read_npy(path, check)
    with np.errstate(invalid="ignore"):
        rows = np.atleast_2d(values.T if len(values) >= values.shape[-1] else values).astype(float)
        has_times = len(rows) == 2 and given.trace is None and (np.diff(rows[0]) > 0).all()
    if has_times:
        return _with_times(rows[0], rows[1], given.units or "", given, None)
    return _without_times(rows[_trace_index(len(rows), given)], given)


def _from_petrel(text: str, given: _WaveletFile) -> _Signal:
    """Read a wavelet from text in Petrel's ASCII format: keywords down to EOH, then rows of samples down to EOD.

    WAVELET-TFS is the time of the first sample [ms], and SAMPLE-RATE is the sample interval [ms].
    """
    parts = re.split(r"(?im)^[ \t\"]*EOD\b.*", text)
    parts = [part for part in parts if _KEYWORD.search(part)]
    part = parts[_trace_index(len(parts), given, "wavelets")]
    stated = {key: 1e-3 * value for key, value in _keyword_values(_KEYWORD, part).items()}
    # Blank lines stand in for the header, so that messages count lines as the file does.
    header = re.match(r"(?ims).*?^[ \t\"]*EOH\b[^\n]*", part)
    above = text[: text.index(part) + (header.end() if header else 0)].count("\n")
    table = Table.of_numbers(part[header.end() :] if header else part)
    table = replace(table, rows=[Row(line + above, cells) for line, cells in table.rows])
    interval = given.interval or stated.get("SAMPLE-RATE")
    if interval is not None and not 0 < interval < np.inf:
        raise InputError("is not above 0; give the milliseconds between samples", "SAMPLE-RATE")
    signal = _from_table(table, given.replace(units=given.units or "ms", interval=interval, trace=None))
    return signal._replace(start=stated["WAVELET-TFS"], is_start_stated=True) if "WAVELET-TFS" in stated else signal


def _from_strata(text: str, given: _WaveletFile) -> _Signal:
    """Read a wavelet from text in the layout of Hampson-Russell's Strata: keywords that start with ~, then the samples.

    ~SR is the sample interval [ms], and ~TZ is the number of the sample at time zero, counted from 1.
    """
    stated = _keyword_values(_TILDE_KEYWORD, text)
    interval = given.interval or 1e-3 * stated.get("SR", 0) or None
    if not 0 < stated.get("SR", 1) < np.inf:
        raise InputError("is not above 0; give the milliseconds between samples", "~SR")
    # Blank lines stand in for the header, so that messages count lines as the file does.
    header = re.match(r"(?ms).*^[ \t\"]*~[^\n]*", text)
    assert header is not None
    table, above = Table.of_numbers(text[header.end() :]), header[0].count("\n")
    table = replace(table, rows=[Row(line + above, cells) for line, cells in table.rows])
    signal = _from_table(table, given.replace(units=given.units or "ms", interval=interval))
    if "SR" in stated and abs(1e3 * signal.interval / stated["SR"] - 1) > 0.01:
        signal = signal._replace(notes=(*signal.notes, f"interval overrides its ~SR of {stated['SR']:g} ms"))
    return (
        signal._replace(start=(1 - stated["TZ"]) * signal.interval, is_start_stated=True) if "TZ" in stated else signal
    )


def _keyword_values(keywords: re.Pattern[str], text: str) -> dict[str, float]:
    """Return the number after each of the `keywords` in a wavelet file's `text`, by the keyword in upper case."""
    stated = {}
    for key, value in keywords.findall(text):
        if not is_number(value := value.rstrip(",")):
            raise InputError(f"{value[:40]!r} is not a number; give one", key)
        try:
            stated[key.upper()] = parse_number(value.replace(",", "."), {"."})
        except ValueError as error:
            raise InputError(f"{value!r} {error}", key) from None
    return stated


def _chosen_column(table: Table, given: _WaveletFile) -> Table:
    """Return a table of wavelets cut to the one that `given.trace` chooses, with any first column of even times."""
    steps = np.diff(table.numbers(0))
    times = int(len(steps) > 0 and steps.min() > 0 and np.ptp(steps) < 0.1 * steps.min())
    kept = [*range(times), times + _trace_index(len(table.headings) - times, given, "columns of amplitudes")]
    rows = [Row(line, [cells[each] for each in kept]) for line, cells in table.rows]
    return replace(table, headings=[table.headings[each] for each in kept], rows=rows)


def _from_table(table: Table, given: _WaveletFile) -> _Signal:
    """Return the source wavelet in a table of one column (amplitudes) or two (times and amplitudes).

    The header may give the unit of time, or show that the amplitudes come first. The user's settings, `given`, supply
    the sample interval for a single column, and may override the unit.
    """
    if len(table.headings) == 2 and given.interval is not None and _is_one_column(table):
        table = replace(table, headings=table.headings[:1], rows=[Row(n, [",".join(cells)]) for n, cells in table.rows])
    if len(table.headings) > 2 or (len(table.headings) == 2 and given.trace and not table.headings[1].name):
        table = _chosen_column(table, given)
    if len(table.headings) == 1:
        signal = _without_times(table.numbers(0), given)
    else:
        header = table.headings[0].text.lower()
        if re.match(r"\W*freq(uency)?(?![a-z])(\W+k?hz)?\W+(amp|mag|power)", header):
            raise InputError("holds a spectrum, by its header; give times and amplitudes")
        order = (1, 0) if re.search(r"\bamp.*\btime", header) else (0, 1)
        time, samples = (table.numbers(column) for column in order)
        stated = re.search(r"(?<![a-z/])(ms|msec|milliseconds|[u\u00b5\u03bc]s|s|sec|seconds)(?![a-z/])", header)
        signal = _with_times(time, samples, given.units or (stated[1] if stated else ""), given, table)
    unit = _SIGNATURE_UNIT.search(table.headings[-1].text[-500:])
    return signal._replace(notes=(*table.notes, *table.left_out), amplitude_units=unit and unit[0])


def _without_times(samples: FloatArray, given: _WaveletFile) -> _Signal:
    """Return a source wavelet of the amplitudes `samples`, starting at time zero, at the user's sample interval.

    Raise an InputError if that interval, `given.interval`, is None.
    """
    if given.interval is None:
        raise InputError("has no column of times; give the wavelet an interval, in s")
    return _Signal(samples, given.interval)


def _with_times(time: FloatArray, samples: FloatArray, unit: str, given: _WaveletFile, table: Table | None) -> _Signal:
    """Return a source wavelet from its sample times, `time`, and its amplitudes, `samples`.

    `unit` is the unit of `time`. If it is empty, seconds are assumed, but a step of 0.1 or more is refused as possibly
    ms. Also raise an InputError unless the times rise evenly and match any interval in the user's settings, `given`.
    `table`, if given, serves to name the faulty row.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        time = time * factor_of(unit or "s", "time")
        interval = float(time[-1] - time[0]) / max(len(time) - 1, 1)
        uneven = ~(np.abs(time - time[0] - interval * np.arange(len(time))) <= 0.02 * interval)
    if uneven.any() or not 0 < interval < np.inf:
        cause = table.left_out[0] if table and table.commented_out else "resample the wavelet"
        place = table.place(int(uneven.argmax())) if table else f"sample {uneven.argmax() + 1}"
        raise InputError(f"the times do not rise in equal steps; {cause}", place)
    if given.interval is not None and abs(given.interval / interval - 1) > 0.01:
        raise InputError(f"its times are {interval:g} s apart, not {given.interval:g}; remove interval or set units")
    if not unit and interval >= _LONGEST_INTERVAL:
        raise InputError(f'its times are {interval:g} apart, which may be ms; set units = "ms" or "s"')
    return _Signal(samples, interval, float(time[0]))


def _is_one_column(table: Table) -> bool:
    """Whether a two-column table is really one column of numbers that was split at its decimal commas.

    The sign of that is two columns of whole numbers, of which the first does not rise as times would.
    """
    digits = all(re.fullmatch(r"[-+]?\d+", a) and re.fullmatch(r"\d+([eE][-+]?\d+)?", b) for _, (a, b) in table.rows)
    return table.delimiter == "," and digits and not np.all(np.diff(table.numbers(0)) > 0)
