"""Gathers to and from SEG-Y revision 1."""

import errno
import re
import textwrap
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import segyio
from segyio import BinField, TraceField

from wavesim.arrays import FloatArray, IntArray
from wavesim.errors import InputError
from wavesim.io.atomic import staged_file
from wavesim.io.segy_layout import SegyLayout, decode, encode
from wavesim.io.traces import TraceFile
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
_TEXT_WIDTH, _TEXT_LINES = 76, 40
_FORMAT_HEADING = "Format of this file:"
# Characters on which the variants of EBCDIC disagree.
_PORTABLE = str.maketrans("[]!|^", "()./ ")


def write_segy(gather: Gather, path: str | PathLike[str]) -> None:
    with staged_file(Path(path)) as draft:
        write_in_place(gather, draft)


def write_in_place(gather: Gather, path: Path) -> None:
    x, z = np.append(gather.source_x, gather.receiver_x), np.append(gather.source_z, gather.receiver_z)
    layout = SegyLayout.of(gather.data.shape, gather.start, gather.interval, x, z)
    peak = float(np.abs(gather.data).max())
    if not (peak == 0 or 1e-36 < peak < 3e38):
        raise InputError(f"a peak of {peak:g} does not fit SEG-Y's 32-bit floats; change it", "source.amplitude")
    traces, samples = gather.data.shape
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = _IEEE_FLOAT, range(samples), traces
    headers = _trace_headers(gather, layout)
    with segyio.create(str(path), spec) as file:
        file.text[0] = _text_header(gather, layout)
        file.bin.update(_binary_header(gather, layout))
        for index, trace in enumerate(gather.data):
            file.header[index] = {field: int(values[index]) for field, values in headers.items()}
            file.trace[index] = np.ascontiguousarray(trace, np.float32)
    # segyio does not report a failure of the last write, which happens when it closes the file.
    if path.stat().st_size != 3600 + traces * (240 + 4 * samples):
        raise OSError(errno.ENOSPC, "the file was cut short; the disk may be full", path.name)


def _binary_header(gather: Gather, layout: SegyLayout) -> dict[int, int]:
    traces, samples = gather.data.shape
    return {
        BinField.Traces: traces,
        BinField.AuxTraces: 0,
        BinField.Interval: layout.interval,
        BinField.IntervalOriginal: layout.interval,
        BinField.Samples: samples,
        BinField.SamplesOriginal: samples,
        BinField.Format: _IEEE_FLOAT,
        BinField.EnsembleFold: 1,
        BinField.SortingCode: 1,  # as recorded
        BinField.MeasurementSystem: 1,  # metres
        BinField.SEGYRevision: 1,
        BinField.SEGYRevisionMinor: 0,
        BinField.TraceFlag: 1,  # fixed length
        BinField.ExtendedHeaders: 0,
    }


def _cdp_width(gather: Gather) -> float:
    """Half the usual receiver spacing [m]; 1 m if there is none."""
    gaps = np.diff(np.unique(gather.receiver_x.round(4)))
    return max(float(np.median(gaps)) / 2, float(np.ptp(gather.receiver_x)) / 1e9) if len(gaps) else 1.0


def _trace_headers(gather: Gather, layout: SegyLayout) -> dict[int, IntArray]:
    traces, samples = gather.data.shape
    number, midpoint = np.arange(1, traces + 1), (gather.source_x + gather.receiver_x) / 2
    code, unit, _ = _COMPONENTS.get(gather.component, _UNKNOWN)
    cdp = 1 + np.rint((midpoint - midpoint.min()) / _cdp_width(gather))
    fields = {
        TraceField.TRACE_SEQUENCE_LINE: number,
        TraceField.TRACE_SEQUENCE_FILE: number,
        TraceField.FieldRecord: 1,
        TraceField.TraceNumber: number,
        TraceField.EnergySourcePoint: 1,
        TraceField.CDP: cdp,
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
    return {field: np.broadcast_to(values, traces) for field, values in fields.items()}


def _text_header(gather: Gather, layout: SegyLayout) -> bytes:
    traces, samples = gather.data.shape
    facts = [
        _FORMAT_HEADING,
        f"Component {gather.component}: {_COMPONENTS.get(gather.component, _UNKNOWN)[2]}",
        f"{traces} traces, {samples} samples, interval {layout.interval} us, IEEE floats",
        f"First sample at {gather.start * 1e3:.10g} ms: bytes 109-110, scalar in 215-216",
        "Metres; x to the right, z down, y = 0",
        "Source x 73-76, receiver x 81-84, midpoint x 181-184, scalar 71-72",
        "Source depth 49-52, receiver elevation (minus z) 41-44, scalar 69-70",
        "Offset 37-40: receiver x minus source x, rounded to whole metres",
        f"CDP 21-24: bins of {_cdp_width(gather):g} m, from 1 at the lowest midpoint",
    ]
    notes = [line for note in gather.notes for line in textwrap.wrap(_plain(note), _TEXT_WIDTH)]
    lines = [*notes[: _TEXT_LINES - len(facts) - 3], "", *map(_plain, facts)]
    lines += [""] * (_TEXT_LINES - 2 - len(lines)) + ["SEG Y REV1", "END TEXTUAL HEADER"]
    return "".join(f"C{number:2d} {line:{_TEXT_WIDTH}.{_TEXT_WIDTH}}" for number, line in enumerate(lines, 1)).encode()


def _plain(text: str) -> str:
    """Printable ASCII: accents are dropped, and whatever else EBCDIC lacks becomes a question mark."""
    letters = (letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    plain = "".join(letter if " " <= letter <= "~" else " " if letter.isspace() else "?" for letter in letters)
    return plain.translate(_PORTABLE)


def read_segy(path: str | PathLike[str]) -> Gather:
    """SEG-Y of any revision, or SU."""
    try:
        return _gather(TraceFile.open(Path(path)))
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


def _gather(file: TraceFile) -> Gather:
    interval, starts = file.interval(), start_times(file)
    if np.ptp(starts):
        raise InputError(f"its traces start at times from {starts.min():g} to {starts.max():g} s; align them first")
    unit = FOOT if file.binary(BinField.MeasurementSystem) == _FEET else 1.0

    def lengths(scalar: int, *fields: int) -> list[FloatArray]:
        return [unit * decode(file.header(field, 4), file.header(scalar, 2)) for field in fields]

    source_x, receiver_x = lengths(TraceField.SourceGroupScalar, TraceField.SourceX, TraceField.GroupX)
    is_angular = np.isin(file.header(TraceField.CoordinateUnits, 2), _ANGULAR_UNITS).all()
    if is_angular or not (source_x.any() or receiver_x.any()):
        source_x, receiver_x = 0 * source_x, unit * file.header(TraceField.offset, 4)
    heights = TraceField.SourceDepth, TraceField.SourceSurfaceElevation, TraceField.ReceiverGroupElevation
    depth, surface, elevation = lengths(TraceField.ElevationScalar, *heights)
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
        source_x=source_x,
        source_z=depth - surface,
        receiver_x=receiver_x,
        receiver_z=0 - elevation,
        notes=tuple(filter(None, lines[: lines.index(_FORMAT_HEADING)] if _FORMAT_HEADING in lines else ())),
    )
