"""Gathers to SEG-Y revision 1, an ensemble at a time, with the headers of each packed at once."""

import textwrap
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
from segyio import BinField, TraceField

from wavesim.arrays import Array, IntArray, Values
from wavesim.errors import InputError
from wavesim.io.atomic import staged_file
from wavesim.io.npz_traces import write_npz
from wavesim.io.segy_layout import COMPONENTS, FORMAT_HEADING, ORDERS, DoesNotFit, Line, encode
from wavesim.survey.bins import natural_bins
from wavesim.survey.gather import Gather

_UNKNOWN = (1, 0, "not stated")
_IEEE_FLOAT = 5
_LONG_FIELDS = (*range(1, 29, 4), *range(37, 69, 4), *range(73, 89, 4), TraceField.CDP_X)  # by their first bytes
_TEXT_WIDTH, _TEXT_LINES = 76, 40
# Characters on which the variants of EBCDIC disagree.
_PORTABLE = str.maketrans("[]!|^", "()./ ")


def write_segy(gather: Gather, path: str | PathLike[str]) -> None:
    try:
        with staged_file(Path(path)) as draft:
            write_gather(gather, draft)
    except DoesNotFit as error:
        raise InputError(f"{error.problem}; save the gather with to_npz, which holds any record", error.key) from None


def save_npz(gather: Gather, path: str | PathLike[str]) -> None:
    with staged_file(Path(path)) as draft:
        write_npz([gather], len(gather.data), draft)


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
    number, record = np.arange(1, traces + 1), int(line.order != "stack") if gather.record is None else gather.record
    code, unit, _ = COMPONENTS.get(gather.component, _UNKNOWN)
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
        FORMAT_HEADING,
        f"Component {gather.component}: {COMPONENTS.get(gather.component, _UNKNOWN)[2]}",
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
