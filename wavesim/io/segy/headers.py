"""The contents of the text, binary and trace headers that we write."""

import textwrap
import unicodedata
from collections.abc import Mapping

import numpy as np
from segyio import BinField, TraceField

from wavesim.arrays import Array, FloatArray, IntArray, Values
from wavesim.io.segy.layout import (
    ANGLE_FIELD,
    COMPONENTS,
    DISTANCE_FIELD,
    DISTANCE_SCALAR,
    FEET,
    FORMAT_HEADING,
    METRES,
    ORDERS,
    ComponentCodes,
    Line,
    encode,
)
from wavesim.survey.gathers.gather import Gather, profile_at
from wavesim.survey.gathers.map_frame import LENGTH
from wavesim.survey.gathers.selection import code_of_kind, kinds_of
from wavesim.units import FOOT

TRACE_HEADER = 240  # bytes
CARD, CARDS = 80, 40
_TEXT_WIDTH = CARD - len("C 1 ")
_STARTS = sorted(map(int, TraceField.enums()))
# The size of each field of a trace header, by its first byte from 1.
FIELD_SIZES = dict(zip(_STARTS, np.diff([*_STARTS, TRACE_HEADER + 1]).tolist(), strict=True))
_UNKNOWN = ComponentCodes(1, 0, "not stated")
# Characters on which the variants of EBCDIC disagree.
_PORTABLE = str.maketrans("[]!|^", "()./ ")


def set_fields(headers: Array, fields: Mapping[int, Values]) -> Array:
    """Write fields, given by their first bytes, into all the big-endian (traces, 240) `headers` at once."""
    for byte, values in fields.items():
        size = FIELD_SIZES[byte]
        headers[:, byte - 1 : byte - 1 + size].view(f">i{size}")[:, 0] = values
    return headers


def binary_header(gather: Gather, line: Line) -> dict[int, int]:
    layout, samples = line.layout, gather.data.shape[1]
    return {
        BinField.Traces: line.ensemble,
        BinField.AuxTraces: 0,
        BinField.Interval: layout.interval,
        BinField.IntervalOriginal: layout.interval,
        BinField.Samples: samples,
        BinField.SamplesOriginal: samples,
        BinField.EnsembleFold: line.ensemble if line.order == "cmp" else 1,
        BinField.SortingCode: ORDERS[line.order],
        BinField.MeasurementSystem: FEET if _length_unit(gather) == FOOT else METRES,
        BinField.SEGYRevision: 1,
        BinField.TraceFlag: 1,  # fixed length
    }


def stored_coordinates(gather: Gather) -> tuple[FloatArray, FloatArray]:
    """The horizontal and the vertical coordinates of its sources and receivers, in the file's units."""
    ends = [TraceField.SourceX, TraceField.GroupX]
    if gather.frame is not None or gather.source_y is not None:
        ends += [TraceField.SourceY, TraceField.GroupY]
    horizontal = _horizontal(gather)
    vertical = stored_depths(gather.source_x, gather.source_z, gather.receiver_z, gather.surface)
    return np.concatenate([horizontal[byte] for byte in ends]), vertical / _length_unit(gather)


def stored_depths(
    source_x: FloatArray, source_z: FloatArray, receiver_z: FloatArray, surface: FloatArray | None
) -> FloatArray:
    """The z [m] that decide the elevations' scalar. Water depths take it as they find it."""
    return np.concatenate([source_z, receiver_z, [] if surface is None else profile_at(surface, source_x)])


def trace_headers(gather: Gather, line: Line, before: int) -> Array:
    """The trace headers of one ensemble, which has `before` traces ahead of it."""
    (traces, samples), layout = gather.data.shape, line.layout
    number, unnumbered = np.arange(1, traces + 1), 0 if line.order == "stack" else 1
    record = unnumbered if gather.record is None else gather.record
    code, unit = _codes(gather)
    fields = {
        TraceField.TRACE_SEQUENCE_LINE: before + number,
        TraceField.TRACE_SEQUENCE_FILE: before + number,
        TraceField.FieldRecord: record,
        TraceField.TraceNumber: number if gather.channel is None else gather.channel,
        TraceField.EnergySourcePoint: record,
        TraceField.CDP: line.bins.number(gather.midpoint) if gather.cdp is None else gather.cdp,
        TraceField.CDP_TRACE: 0 if line.order == "shot" else number,
        TraceField.TraceIdentificationCode: code,
        TraceField.NStackedTraces: 1 if gather.fold is None else np.minimum(gather.fold, 2**15 - 1),
        TraceField.DataUse: 1,
        TraceField.offset: np.rint(gather.offset / (1.0 if gather.by_angle else _length_unit(gather))),
        TraceField.ElevationScalar: layout.z_scalar,
        TraceField.SourceGroupScalar: layout.x_scalar,
        TraceField.CoordinateUnits: LENGTH if gather.frame is None else gather.frame.coordinate_units,
        TraceField.DelayRecordingTime: layout.delay,
        TraceField.ScalarTraceHeader: layout.time_scalar,
        TraceField.TRACE_SAMPLE_COUNT: samples,
        TraceField.TRACE_SAMPLE_INTERVAL: layout.interval,
        TraceField.TraceValueMeasurementUnit: unit,
    }
    fields |= {byte: encode(values, layout.x_scalar) for byte, values in _horizontal(gather).items()}
    fields |= _vertical(gather, layout.z_scalar)
    if gather.distance is not None:
        fields[TraceField.UnassignedInt1] = encode(gather.distance, DISTANCE_SCALAR)
    return set_fields(np.zeros((traces, TRACE_HEADER), np.uint8), fields)


def _length_unit(gather: Gather) -> float:
    """A line that came in feet goes out in feet, so that it stays on its map."""
    return FOOT if gather.frame is not None and gather.frame.in_feet else 1.0


def _horizontal(gather: Gather) -> dict[int, FloatArray]:
    source_y, receiver_y = (0 * gather.source_x if y is None else y for y in (gather.source_y, gather.receiver_y))
    points = {
        (TraceField.SourceX, TraceField.SourceY): (gather.source_x, source_y),
        (TraceField.GroupX, TraceField.GroupY): (gather.receiver_x, receiver_y),
        (TraceField.CDP_X, TraceField.CDP_Y): (gather.midpoint, (source_y + receiver_y) / 2),
    }
    return {
        byte: values
        for fields, point in points.items()
        for byte, values in zip(fields, point if gather.frame is None else gather.frame.to_map(*point), strict=True)
    }


def _vertical(gather: Gather, scalar: int) -> dict[int, IntArray]:
    def stored(metres: FloatArray) -> IntArray:
        return encode(metres / _length_unit(gather), scalar)

    # The depth is a difference of stored numbers, so that the source's z comes back with one rounding.
    ground = stored(profile_at(gather.surface, gather.source_x))
    return {
        TraceField.ReceiverGroupElevation: stored(-gather.receiver_z),
        TraceField.SourceSurfaceElevation: -ground,
        TraceField.SourceDepth: stored(gather.source_z) - ground,
        TraceField.SourceWaterDepth: stored(profile_at(gather.water_depth, gather.source_x)),
        TraceField.GroupWaterDepth: stored(profile_at(gather.water_depth, gather.receiver_x)),
    }


def _codes(gather: Gather) -> tuple[IntArray, IntArray]:
    """The identification code and the unit code of each trace, or of them all."""

    def of(kind: str) -> tuple[int, int]:
        if kind not in COMPONENTS and (code := code_of_kind(kind)) is not None:
            return code, _UNKNOWN.unit
        codes = COMPONENTS.get(kind, _UNKNOWN)
        return codes.identification, codes.unit

    kinds, rows = np.unique(kinds_of(gather)[: 1 if gather.kind is None else None], return_inverse=True)
    code, unit = np.array([of(kind) for kind in kinds.tolist()])[rows].T
    return code, unit


def text_header(gather: Gather, line: Line) -> str:
    traces, samples, layout = line.traces, gather.data.shape[1], line.layout
    numbered = gather.cdp is None or np.array_equal(gather.cdp, line.bins.number(gather.midpoint))
    if gather.frame is None and gather.source_y is None:
        axes, offset = "Metres; x to the right, z down, y = 0", "receiver x minus source x, rounded to whole metres"
    else:
        axes, offset = "Map coordinates, each y after its x; units in 89-90 and 3255-3256", "signed along the line"
    facts = [
        FORMAT_HEADING,
        f"Component {gather.component}: {COMPONENTS.get(gather.component, _UNKNOWN).description}",
        f"{traces} traces, {samples} samples, interval {layout.interval} us, IEEE floats",
        f"First sample at {gather.start * 1e3:.10g} ms: bytes 109-110, scalar in 215-216",
        axes,
        "Source x 73-76, receiver x 81-84, midpoint x 181-184, scalar 71-72",
        "Source depth 49-52, receiver elevation (minus z) 41-44, scalar 69-70",
        *([] if gather.surface is None else ["Source depth is below the surface elevation 45-48; water depths 61-68"]),
        f"{ANGLE_FIELD}, as is receiver x minus source x" if gather.by_angle else f"Offset 37-40: {offset}",
        *([] if gather.distance is None else [DISTANCE_FIELD]),
        f"Order: {line.order}. Record (shot) 9-12, channel 13-16",
        "CDP 21-24" + (f": bins of {line.bins.width:g} m, bin 1 at x = {line.bins.first:.10g}" if numbered else ""),
    ]
    notes = [part for note in gather.notes for part in textwrap.wrap(_plain(note), _TEXT_WIDTH)]
    lines = [*notes[: CARDS - len(facts) - 3], "", *map(_plain, facts)]
    lines += [""] * (CARDS - 2 - len(lines)) + ["SEG Y REV1", "END TEXTUAL HEADER"]
    return "".join(card(number, text) for number, text in enumerate(lines, 1))


def card(number: int, text: str) -> str:
    return f"C{number:2d} {text:{_TEXT_WIDTH}.{_TEXT_WIDTH}}"


def _plain(text: str) -> str:
    """Printable ASCII: accents are dropped, and whatever else EBCDIC lacks becomes a question mark."""
    letters = (letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    plain = "".join(letter if " " <= letter <= "~" else " " if letter.isspace() else "?" for letter in letters)
    return plain.translate(_PORTABLE)
