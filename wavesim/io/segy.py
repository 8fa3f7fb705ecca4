"""Gathers to and from SEG-Y revision 1."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from segyio import BinField, TraceField

from wavesim.arrays import Array, FloatArray, IntArray, Values
from wavesim.errors import InputError
from wavesim.io.atomic import staged_file
from wavesim.io.segy_layout import ORDERS, Line, decode, encode
from wavesim.io.traces import TraceFile
from wavesim.survey.bins import natural_bins
from wavesim.survey.gather import Gather
from wavesim.units import FOOT

# The trace identification code and the unit code of each component, and how the text header describes it.
_COMPONENTS = {
    "vx": (14, 6, "particle velocity in m/s, positive toward +x (in-line)"),
    "vy": (13, 6, "particle velocity in m/s, positive toward +y (cross-line)"),
    "vz": (12, 6, "particle velocity in m/s, positive down"),
    "ux": (14, 5, "displacement in m, positive toward +x (in-line)"),
    "uy": (13, 5, "displacement in m, positive toward +y (cross-line)"),
    "uz": (12, 5, "displacement in m, positive down"),
    "pressure": (11, 1, "-(sxx + szz) / 2 in Pa, positive in compression"),
    "strain_rate": (1, -1, "along the fibre in 1/s, positive in extension"),
}
_UNKNOWN = (1, 0, "not stated")
_IEEE_FLOAT, _FEET, _ANGULAR_UNITS = 5, 2, (2, 3, 4)
_LONG_FIELDS = (*range(1, 29, 4), *range(37, 69, 4), *range(73, 89, 4), TraceField.CDP_X)  # by their first bytes
_TEXT_WIDTH, _TEXT_LINES = 76, 40
_FORMAT_HEADING = "Format of this file:"
# Characters on which the variants of EBCDIC disagree.
_PORTABLE = str.maketrans("[]!|^", "()./ ")


def write_segy(gather: Gather, path: str | PathLike[str]) -> None:
    with staged_file(Path(path)) as draft:
        write_gather(gather, draft)


def write_gather(gather: Gather, path: Path) -> None:
    """In place. Its ensembles are its runs of one shot or, if those are fewer, of one CDP."""
    moved = (np.diff(gather.source_x) != 0) | (np.diff(gather.source_z) != 0)
    record = gather.record if gather.record is not None else 1 + np.append(0, np.cumsum(moved))
    ends, order = np.flatnonzero(np.diff(record)) + 1, "shot"
    if gather.cdp is not None and np.count_nonzero(np.diff(gather.cdp)) < len(ends):
        ends, order = np.flatnonzero(np.diff(gather.cdp)) + 1, "cmp"
    ensembles, gather = np.split(np.arange(len(record)), ends), replace(gather, record=record)
    x, z = np.append(gather.source_x, gather.receiver_x), np.append(gather.source_z, gather.receiver_z)
    spread = gather.receiver_x[record == record[0]]
    bins = natural_bins(gather.source_x, spread, gather.midpoint.min(), gather.offset)
    shape = max(map(len, ensembles)), gather.data.shape[1]
    line = Line.of(shape, gather.start, gather.interval, x, z, bins, len(record))
    write_in_place(map(gather.select, ensembles), replace(line, order=order), path)


def write_in_place(ensembles: Iterable[Gather], line: Line, path: Path, folds: IntArray | None = None) -> None:
    """One ensemble is in memory at a time. `folds` are the traces that were stacked into each."""
    written = 0
    with path.open("wb") as file:
        for index, gather in enumerate(ensembles):
            peak = float(np.abs(gather.data).max())
            # One shot of a survey may hear next to nothing.
            if not (peak < 3e38 and (peak == 0 or peak > 1e-36 or len(gather.data) < line.traces)):
                raise InputError(
                    f"a peak of {peak:g} does not fit SEG-Y's 32-bit floats; change it", "source.amplitude"
                )
            if not index:
                file.write(_text_header(gather, line) + _packed(_binary_header(gather, line), 1, 3201, 400).tobytes())
            fields = _trace_headers(gather, line, written) | {
                TraceField.NStackedTraces: 1 if folds is None else folds[index]
            }
            with np.errstate(under="ignore"):
                samples = np.ascontiguousarray(gather.data, ">f4").view(np.uint8)
            file.write(np.hstack([_packed(fields, len(samples), 1, 240), samples]).data)
            written += len(samples)


def _packed(fields: dict[int, Values], count: int, first_byte: int, size: int) -> Array:
    """(count, size) bytes."""
    headers = np.zeros((count, size), np.uint8)
    for byte, values in fields.items():
        width = 4 if byte in _LONG_FIELDS else 2
        headers[:, byte - first_byte :][:, :width].view(f">i{width}")[:, 0] = values
    return headers


def _binary_header(gather: Gather, line: Line) -> dict[int, Values]:
    layout, samples = line.layout, gather.data.shape[1]
    return {
        BinField.Traces: line.ensemble,
        BinField.Interval: layout.interval,
        BinField.IntervalOriginal: layout.interval,
        BinField.Samples: samples,
        BinField.SamplesOriginal: samples,
        BinField.Format: _IEEE_FLOAT,
        BinField.EnsembleFold: line.ensemble if line.order == "cmp" else 1,
        BinField.SortingCode: ORDERS[line.order],
        BinField.MeasurementSystem: 1,  # metres
        BinField.SEGYRevision: 0x0100,
        BinField.TraceFlag: 1,  # fixed length
    }


def _trace_headers(gather: Gather, line: Line, before: int) -> dict[int, Values]:
    (traces, samples), layout, midpoint = gather.data.shape, line.layout, gather.midpoint
    number, record = np.arange(1, traces + 1), 0 if gather.record is None else gather.record
    code, unit, _ = _COMPONENTS.get(gather.component, _UNKNOWN)
    return {
        TraceField.TRACE_SEQUENCE_LINE: before + number,
        TraceField.TRACE_SEQUENCE_FILE: before + number,
        TraceField.FieldRecord: record,
        TraceField.TraceNumber: number if gather.channel is None else gather.channel,
        TraceField.EnergySourcePoint: record,
        TraceField.CDP: line.bins.number(midpoint) if gather.cdp is None else gather.cdp,
        TraceField.CDP_TRACE: number * (line.order != "shot"),
        TraceField.TraceIdentificationCode: code,
        TraceField.DataUse: 1,
        TraceField.offset: np.rint(gather.offset),
        TraceField.ReceiverGroupElevation: encode(-gather.receiver_z, layout.z_scalar),
        TraceField.SourceDepth: encode(gather.source_z, layout.z_scalar),
        TraceField.ElevationScalar: layout.z_scalar,
        TraceField.SourceGroupScalar: layout.x_scalar,
        TraceField.SourceX: encode(gather.source_x, layout.x_scalar),
        TraceField.GroupX: encode(gather.receiver_x, layout.x_scalar),
        TraceField.CDP_X: encode(midpoint, layout.x_scalar),
        TraceField.CoordinateUnits: 1,  # length
        TraceField.DelayRecordingTime: layout.delay,
        TraceField.ScalarTraceHeader: layout.time_scalar,
        TraceField.TRACE_SAMPLE_COUNT: samples,
        TraceField.TRACE_SAMPLE_INTERVAL: layout.interval,
        TraceField.TraceValueMeasurementUnit: unit,
    }


def _text_header(gather: Gather, line: Line) -> bytes:
    traces, samples, layout = line.traces, gather.data.shape[1], line.layout
    numbered = gather.cdp is None or np.array_equal(gather.cdp, line.bins.number(gather.midpoint))
    facts = [
        _FORMAT_HEADING,
        f"Component {gather.component}: {_COMPONENTS.get(gather.component, _UNKNOWN)[2]}",
        f"{traces} traces, {samples} samples, interval {layout.interval} us, IEEE floats",
        f"First sample at {gather.start * 1e3:.10g} ms: bytes 109-110, scalar in 215-216",
        "Metres; x to the right, z down, y = 0",
        "Source x 73-76, receiver x 81-84, midpoint x 181-184, scalar 71-72",
        "Source depth 49-52, receiver elevation (minus z) 41-44, scalar 69-70",
        "Offset 37-40: receiver x minus source x, rounded to whole metres",
        f"Order: {line.order}. Record (shot) 9-12, channel 13-16",
        "CDP 21-24" + f": bins of {line.bins.width:g} m, bin 1 at x = {line.bins.first:.10g}" * numbered,
    ]
    notes = [part for note in gather.notes for part in textwrap.wrap(_plain(note), _TEXT_WIDTH)]
    lines = [*notes[: _TEXT_LINES - len(facts) - 3], "", *map(_plain, facts)]
    lines += [""] * (_TEXT_LINES - 2 - len(lines)) + ["SEG Y REV1", "END TEXTUAL HEADER"]
    cards = (f"C{number:2d} {card:{_TEXT_WIDTH}.{_TEXT_WIDTH}}" for number, card in enumerate(lines, 1))
    return "".join(cards).encode("cp037")


def _plain(text: str) -> str:
    """Printable ASCII: accents are dropped, and whatever else EBCDIC lacks becomes a question mark."""
    letters = (letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    plain = "".join(letter if " " <= letter <= "~" else " " if letter.isspace() else "?" for letter in letters)
    return plain.translate(_PORTABLE)


def read_segy(path: str | PathLike[str]) -> Gather:
    """SEG-Y of any revision, or SU."""
    try:
        return read_traces(TraceFile.open(Path(path)))
    except InputError as error:
        raise error.in_file(path) from None


def start_times(file: TraceFile) -> FloatArray:
    """[s]. Before revision 1 the scalar's bytes could hold anything."""
    scalar = file.header(TraceField.ScalarTraceHeader, 2)
    scalar = np.where(np.isin(np.abs(scalar), 10 ** np.arange(5)), scalar, 1)
    return decode(file.header(TraceField.DelayRecordingTime, 2), scalar) / 1e3


def read_components(paths: Iterable[Path]) -> dict[str, Gather]:
    """Files by component, which comes from the headers or else from a name such as shot_vz.sgy."""
    gathers: dict[str, Gather] = {}
    for path in paths:
        gather = read_segy(path)
        named = set(re.split(r"[^a-z]+", path.stem.lower())) & set(_COMPONENTS)
        if not gather.component and len(named) != 1:
            raise InputError("its headers do not say what it holds; put vz, vx or the like in its name", file=str(path))
        component = gather.component or named.pop()
        if component in gathers:
            raise InputError(f"is a second {component}; give one file for each component", file=str(path))
        gathers[component] = replace(gather, component=component)
    return gathers


def geometry_of(file: TraceFile) -> dict[str, Any]:
    """The coordinates of a `Gather`."""
    unit = FOOT if file.binary(BinField.MeasurementSystem) == _FEET else 1.0

    def lengths(scalar: int, *fields: int) -> list[FloatArray]:
        return [unit * decode(file.header(field, 4), file.header(scalar, 2)) for field in fields]

    source_x, receiver_x = lengths(TraceField.SourceGroupScalar, TraceField.SourceX, TraceField.GroupX)
    is_angular = np.isin(file.header(TraceField.CoordinateUnits, 2), _ANGULAR_UNITS).all()
    if is_angular or not (source_x.any() or receiver_x.any()):
        source_x, receiver_x = 0 * source_x, unit * file.header(TraceField.offset, 4)
    heights = TraceField.SourceDepth, TraceField.SourceSurfaceElevation, TraceField.ReceiverGroupElevation
    depth, surface, elevation = lengths(TraceField.ElevationScalar, *heights)
    return {"source_x": source_x, "source_z": depth - surface, "receiver_x": receiver_x, "receiver_z": 0 - elevation}


def read_traces(whole: TraceFile, rows: IntArray | slice = slice(None)) -> Gather:
    file = replace(whole, records=whole.records[rows])
    interval, starts = file.interval(), start_times(file)
    if np.ptp(starts):
        raise InputError(f"its traces start at times from {starts.min():g} to {starts.max():g} s; align them first")
    fields = {"record": TraceField.FieldRecord, "channel": TraceField.TraceNumber, "cdp": TraceField.CDP}
    numbers: dict[str, Any] = {
        name: values for name, field in fields.items() if (values := file.header(field, 4)).any()
    }
    kinds = (
        file.header(field, 2) for field in (TraceField.TraceIdentificationCode, TraceField.TraceValueMeasurementUnit)
    )
    codes = set(zip(*kinds, strict=True))
    component = next((name for name, (code, unit, _) in _COMPONENTS.items() if codes == {(code, unit)}), "")
    # Strain rate has no codes of its own, so only the text header can tell it from other data in other units.
    text = file.text()
    lines = [text[first + 4 : first + 80].rstrip() for first in range(0, len(text), 80)]
    return Gather(
        data=file.samples(),
        component=component if component != "strain_rate" or "Component strain_rate" in text else "",
        start=float(starts[0]),
        interval=interval,
        **geometry_of(file) | numbers,
        notes=tuple(filter(None, lines[: lines.index(_FORMAT_HEADING)] if _FORMAT_HEADING in lines else ())),
    )
