"""Building the text, binary and trace headers of the SEG-Y files that wavesim writes."""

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
    POLARITIES,
    ComponentCodes,
    SegyLine,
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
    """Write integer fields into SEG-Y trace `headers`, a (traces, 240) array of bytes, and return that same array.

    `fields` maps a field's first byte, counted from 1, to one value or a value per trace. They are stored big-endian.
    """
    for byte, values in fields.items():
        size = FIELD_SIZES[byte]
        headers[:, byte - 1 : byte - 1 + size].view(f">i{size}")[:, 0] = values
    return headers


def binary_header(gather: Gather, line: SegyLine) -> dict[int, int]:
    """Return the values for a SEG-Y binary header, keyed by each field's first byte.

    `gather` is the file's first gather, and `line` holds the whole file's sample interval, sort order and trace counts.
    """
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
        BinField.ImpulseSignalPolarity: gather.polarity,
        BinField.SEGYRevision: 1,
        BinField.TraceFlag: 1,  # fixed length
    }


def stored_coordinates(gather: Gather) -> tuple[FloatArray, FloatArray]:
    """Return a gather's horizontal and vertical coordinates as two flat arrays, for choosing its SEG-Y scalars.

    The first has the x, and any y, of the sources and receivers. The second has their z and, if there is topography,
    the ground's z at each source. Both are in the units that the file will use, and are not yet rounded.
    """
    ends = [TraceField.SourceX, TraceField.GroupX]
    if gather.frame is not None or gather.source_y is not None:
        ends += [TraceField.SourceY, TraceField.GroupY]
    horizontal = _xy_fields(gather)
    vertical = stored_depths(gather.source_x, gather.source_z, gather.receiver_z, gather.surface)
    return np.concatenate([horizontal[byte] for byte in ends]), vertical / _length_unit(gather)


def stored_depths(
    source_x: FloatArray, source_z: FloatArray, receiver_z: FloatArray, surface: FloatArray | None
) -> FloatArray:
    """Join the z [m] of the sources, the receivers and the ground at each source into one array.

    `surface` holds the ground's (x, z) points; if it is None, the ground is left out. A SEG-Y file's elevation scalar
    is chosen from the result. Water depths are stored with the same scalar, but do not affect the choice.
    """
    return np.concatenate([source_z, receiver_z, [] if surface is None else profile_at(surface, source_x)])


def trace_headers(gather: Gather, line: SegyLine, before: int) -> Array:
    """Build the SEG-Y trace headers of one gather, as a (traces, 240) array of bytes.

    `line` holds the whole file's scalars, CMP bins and sort order. `before` is the number of traces that precede this
    gather in the file.
    """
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
    fields |= {byte: encode(values, layout.x_scalar) for byte, values in _xy_fields(gather).items()}
    fields |= _elevation_fields(gather, layout.z_scalar)
    if gather.distance is not None:
        fields[TraceField.UnassignedInt1] = encode(gather.distance, DISTANCE_SCALAR)
    return set_fields(np.zeros((traces, TRACE_HEADER), np.uint8), fields)


def _length_unit(gather: Gather) -> float:
    """Return the length [m] of the unit in which a gather's coordinates are written: a foot or a metre.

    A line that was read in feet is written in feet, so that it still matches its map.
    """
    return FOOT if gather.frame is not None and gather.frame.in_feet else 1.0


def _xy_fields(gather: Gather) -> dict[int, FloatArray]:
    """Return the x and y of each trace's source, receiver and midpoint, keyed by their first SEG-Y trace-header byte.

    They are map coordinates if the gather is tied to a map, and otherwise its own coordinates [m].
    """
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


def _elevation_fields(gather: Gather, scalar: int) -> dict[int, IntArray]:
    """Return the SEG-Y trace-header integers for a gather's elevations and depths, keyed by each field's first byte.

    They are each trace's receiver elevation, surface elevation at the source, source depth below that surface, and
    water depths at the source and receiver. `scalar` is the elevation scalar with which they are encoded.
    """

    def stored(metres: FloatArray) -> IntArray:
        """Convert heights or depths [m] to SEG-Y header integers, in the file's unit and elevation scalar."""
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
    """Return two arrays: the SEG-Y trace identification codes and the measurement unit codes of a gather's traces.

    Each has one value per trace, or just one value for all if the gather's per-trace labels, `kind`, are None.
    """

    def of(kind: str) -> tuple[int, int]:
        """Return the SEG-Y trace identification code and unit code for a kind of trace, such as "vz" or "dead"."""
        if kind not in COMPONENTS and (code := code_of_kind(kind)) is not None:
            return code, _UNKNOWN.unit
        codes = COMPONENTS.get(kind, _UNKNOWN)
        return codes.identification, codes.unit

    kinds, rows = np.unique(kinds_of(gather)[: 1 if gather.kind is None else None], return_inverse=True)
    code, unit = np.array([of(kind) for kind in kinds.tolist()])[rows].T
    return code, unit


def text_header(gather: Gather, line: SegyLine) -> str:
    """Return the 3,200-character SEG-Y text header: the gather's notes, then its sampling and a guide to the bytes.

    `line` holds the whole file's trace count, sort order and CMP bins. Notes that do not fit are cut off.
    """
    traces, samples, layout = line.traces, gather.data.shape[1], line.layout
    numbered = gather.cdp is None or np.array_equal(gather.cdp, line.bins.number(gather.midpoint))
    if gather.frame is None and gather.source_y is None:
        axes, offset = "Metres; x to the right, z down, y = 0", "receiver x minus source x, rounded to whole metres"
    else:
        axes, offset = "Map coordinates, each y after its x; units in 89-90 and 3255-3256", "signed along the line"
    description = COMPONENTS.get(gather.component, _UNKNOWN).description
    if gather.polarity and gather.component in ("pressure", "vz", "uz"):  # Our own sign would contradict the code.
        description = f"in {gather.units}"
    facts = [
        FORMAT_HEADING,
        f"Component {gather.component}: {description}",
        *([f"Polarity 3257-3258: {POLARITIES[gather.polarity]}"] if gather.polarity else []),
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
    notes = [part for note in gather.notes for part in textwrap.wrap(_ebcdic_safe(note), _TEXT_WIDTH)]
    lines = [*notes[: CARDS - len(facts) - 3], "", *map(_ebcdic_safe, facts)]
    lines += [""] * (CARDS - 2 - len(lines)) + ["SEG Y REV1", "END TEXTUAL HEADER"]
    return "".join(card(number, text) for number, text in enumerate(lines, 1))


def card(number: int, text: str) -> str:
    """Format one 80-column line of a SEG-Y text header: "C", its `number`, and the `text` padded or cut to fit."""
    return f"C{number:2d} {text:{_TEXT_WIDTH}.{_TEXT_WIDTH}}"


def _ebcdic_safe(text: str) -> str:
    """Reduce text to characters that are safe in an EBCDIC header, dropping accents and writing "?" for non-ASCII."""
    letters = (letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    safe = "".join(letter if " " <= letter <= "~" else " " if letter.isspace() else "?" for letter in letters)
    return safe.translate(_PORTABLE)
