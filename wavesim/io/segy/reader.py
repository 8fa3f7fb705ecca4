"""Reading gathers from SEG-Y, SU, SEG-2 and .npz files."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import scipy.ndimage
from segyio import BinField, TraceField

from wavesim.arrays import Array, BoolArray, FloatArray, IntArray
from wavesim.errors import InputError
from wavesim.io.formats import SEG2, format_of
from wavesim.io.segy.given_geometry import GivenGeometry
from wavesim.io.segy.header_positions import HeaderPositions
from wavesim.io.segy.layout import (
    ANGLE_FIELD,
    COMPONENTS,
    DISTANCE_FIELD,
    DISTANCE_SCALAR,
    FEET,
    FORMAT_HEADING,
    POLARITIES,
    decode,
)
from wavesim.io.segy.line_geometry import line_geometry
from wavesim.io.segy.npz_traces import is_npz, open_npz
from wavesim.io.segy.seg2_file import read_seg2
from wavesim.io.segy.trace_file import TraceFile
from wavesim.io.text import first_bytes
from wavesim.survey.gathers.gather import Gather, with_traces
from wavesim.survey.gathers.selection import SEISMIC, UNPLACED, components_in, has_position, is_seismic, kind_of_code
from wavesim.units import FOOT

_WATER_DEPTHS = TraceField.SourceWaterDepth, TraceField.GroupWaterDepth
_MOST_PADDING = 2**16  # samples that differing delays may add to each trace
# What a sensor is taken to record, in a file that names several and not their units.
_USUAL_COMPONENTS = {"hydrophone": "pressure", "vertical": "vz", "cross-line": "vy", "in-line": "vx"}


@dataclass(frozen=True, eq=False)
class StoredGather:
    """An open file of seismic traces, whose geometry is known and whose samples are read on demand.

    `outline` has the geometry of all the traces, on one time axis; its `data` must not be used. `starts` [s] are the
    traces' own start times, and `notes` say what was assumed. `file` is None for .npz and SEG-2, whose outline
    has the samples. `has_own_geometry` is false if the user gave the positions.
    """

    outline: Gather
    starts: FloatArray
    file: TraceFile | None = None
    notes: tuple[str, ...] = ()
    has_midpoints: bool = True
    has_own_geometry: bool = True
    position_notes: tuple[str, ...] = ()  # those of `notes` that a given geometry makes needless

    @classmethod
    def open(cls, path: Path, geometry: GivenGeometry | None = None) -> "StoredGather":
        """Open a file of traces, and return an object that holds their geometry and can read them.

        The samples stay on disk until they are read, unless the file is SEG-2 or a compressed .npz. A `geometry`
        replaces the positions in the headers.
        """
        if geometry is not None and any(each is not None for each in geometry):
            stored = cls.open(path)
            notes = tuple(note for note in stored.notes if note not in stored.position_notes)
            return cls(geometry.applied_to(stored.outline), stored.starts, stored.file, notes, has_own_geometry=False)
        if is_npz(path):
            gather = open_npz(path)
            return cls(gather, np.full(len(gather.data), gather.start))
        try:
            if format_of(first_bytes(path)) == SEG2:
                return _from_seg2(path)
            return _from_trace_file(TraceFile.open(path))
        except InputError as error:
            raise error.in_file(path) from None

    def read(self, rows: IntArray | slice = slice(None)) -> Gather:
        """Read the traces with indices `rows` from an open seismic file, and return them as a gather.

        If the file's traces have different start times, each is padded with zeros, and interpolated if need be, onto
        one time axis that serves the whole file.
        """
        if self.file is None:
            return with_traces(self.outline, rows, np.array(self.outline.data[rows]))
        data, axis = self.file.select(rows).samples(), self.outline
        shifts = (self.starts[rows] - axis.start) / axis.interval
        if shifts.any() or data.shape[1] != axis.data.shape[1]:
            data = _delayed(data, shifts, axis.data.shape[1])
        return with_traces(axis, rows, data)

    def read_as_stored(self, rows: IntArray) -> Gather:
        """Read the traces with indices `rows` from a SEG-Y or SU file as a gather, with their samples as stored.

        No time shift or weighting factor is applied, so the samples still match their original trace headers. The
        traces must share one start time.
        """
        assert self.file is not None
        data = self.file.select(rows).samples(weighted=False)
        return replace(with_traces(self.outline, rows, data), start=float(self.starts[rows[0]]))


def read_segy(path: str | PathLike[str], offsets: Any = None, source_x: Any = None) -> Gather:
    """Read a SEG-Y, SU or SEG-2 file as a gather, with any `offsets` and `source_x` [m]; warn of what was assumed."""
    gather, notes = read_gather(Path(path), GivenGeometry(offsets, source_x))
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return gather


def read_npz(path: str | PathLike[str]) -> Gather:
    """Load a gather from a .npz file."""
    return open_npz(Path(path)).select(slice(None))


def read_gather(path: Path, geometry: GivenGeometry | None = None) -> tuple[Gather, list[str]]:
    """Read all the traces of a file, with any given `geometry`, and return a gather and notes on what was assumed.

    If the file is a lone shot (record 1, with channels 1, 2, 3, ... in order), the gather's record, channel and CDP
    numbers are dropped.
    """
    stored = StoredGather.open(path, geometry)
    gather = stored.read()
    # A lone shot needs no record or channel numbers, and without them a user can slice its arrays freely.
    if np.all(gather.record == 1) and np.array_equal(np.asarray(gather.channel), 1 + np.arange(len(gather.data))):
        gather = replace(gather, record=None, channel=None, cdp=None)
    return gather, [f"{path}: {note}" for note in stored.notes]


def read_components(paths: Iterable[Path]) -> tuple[dict[str, Gather], list[str]]:
    """Read trace files, and return a gather for each component, keyed by names such as "vz", and notes for the user.

    A component is identified from the trace headers, or else from a file name such as shot_vz.sgy. Raise an InputError
    if two files hold the same component.
    """
    gathers: dict[str, Gather] = {}
    notes = []
    for path in paths:
        whole, assumed = read_gather(path)
        notes += assumed
        for component, gather in _by_component(whole, path, notes):
            if component in gathers:
                raise InputError(f"is a second file of {component}; give one file for each component", file=str(path))
            gathers[component] = replace(gather, component=component)
    return gathers, notes


def component_in_name(path: Path) -> str:
    """Return the one component that a file's name mentions, as shot_vz.sgy does, or else an empty string."""
    named = set(re.split(r"[^a-z]+", path.stem.lower())) & set(COMPONENTS)
    return named.pop() if len(named) == 1 else ""


def _by_component(gather: Gather, path: Path, notes: list[str]) -> Iterable[tuple[str, Gather]]:
    """Split a gather that was read from `path` into (component name, gather) pairs, such as ("vz", ...).

    If it has several components, its dead and auxiliary traces are dropped. Messages for the user are appended to
    `notes`. Raise an InputError if neither the headers nor the file name identify the components.
    """
    kinds = [] if gather.kind is None else components_in(gather.kind)
    if gather.kind is None or len(kinds) < 2:
        if not (component := gather.component or component_in_name(path)):
            raise InputError("its headers do not say what it holds; put vz, vx or the like in its name", file=str(path))
        return [(component, gather)]
    names = {kind: _USUAL_COMPONENTS.get(kind, kind) for kind in kinds}
    if unknown := [kind for kind in kinds if names[kind] not in COMPONENTS]:
        advice = "give each component in a file of its own, with vz, vx or the like in its name"
        raise InputError(f"holds {unknown[0]} traces among others; {advice}", file=str(path))
    notes += [f"{path}: its {kind} traces are taken as {name}" for kind, name in names.items() if kind != name]
    if others := np.count_nonzero(~is_seismic(gather.kind)):
        notes.append(f"{path}: left out {others:,} dead or auxiliary traces")
    return [(name, replace(gather.select(gather.kind == kind), kind=None)) for kind, name in names.items()]


def start_times(file: TraceFile) -> FloatArray:
    """Return each SEG-Y or SU trace's start time [s], from the delay recording time in header bytes 109-110.

    The time scalar in bytes 215-216 is applied only from SEG-Y revision 1 on. Before that, the bytes may hold anything.
    """
    return decode(file.header(TraceField.DelayRecordingTime, 2), _time_scalars(file) if file.revision else 1) / 1e3


def has_false_time_scalar(file: TraceFile) -> Array:
    """Return a mask of the traces in a revision 0 SEG-Y file whose bytes 215-216 could be mistaken for a time scalar.

    They are the traces with a nonzero delay and a value other than -1, 0 or 1 in those bytes. From revision 1 on the
    bytes really are the time scalar, so the mask is then all false.
    """
    scalar, delay = file.header(TraceField.ScalarTraceHeader, 2), file.header(TraceField.DelayRecordingTime, 2)
    return (np.abs(scalar) > 1) & (delay != 0) & (not file.revision)


def time_scalar_notes(file: TraceFile) -> list[str]:
    """Return a list of one note for the user if a revision 0 SEG-Y file seems to hold a time scalar, and otherwise [].

    The note says that bytes 215-216 are ignored, as they scale a trace's start time only from revision 1 on.
    """
    if not np.any(has_false_time_scalar(file) & (np.abs(_time_scalars(file)) > 1)):
        return []
    return ["bytes 215-216 are not a time scalar in revision 0, and are ignored; if they are, set byte 3501 to 1"]


def _time_scalars(file: TraceFile) -> IntArray:
    """Return each trace's time scalar from bytes 215-216, or 1 where the value is not a legal scalar."""
    scalar = file.header(TraceField.ScalarTraceHeader, 2)
    return np.where(np.isin(np.abs(scalar), 10 ** np.arange(5)), scalar, 1)


def _from_trace_file(file: TraceFile) -> StoredGather:
    """Interpret a SEG-Y or SU file's headers, and return a `StoredGather`, which reads the samples on demand.

    It holds the geometry, the time axis, what each trace records, and notes for the user on what was assumed.
    """
    interval, starts, kinds = file.interval(), start_times(file), _trace_kinds(file)
    seismic = is_seismic(kinds) if is_seismic(kinds).any() else np.ones(len(kinds), bool)
    geometry = line_geometry(HeaderPositions.of(file, seismic, len(np.unique(kinds[seismic]))))
    on_positions = geometry.notes
    if lost := np.count_nonzero(seismic & ~geometry.placed):
        on_positions += (f"{lost:,} traces have no position in their headers, and count as {UNPLACED}",)
    notes = [*on_positions, *_weighting_notes(file)]
    kinds = np.where(has_position(kinds) & ~geometry.placed, UNPLACED, kinds)
    notes += time_scalar_notes(file)

    first, padding = _common_axis(starts[seismic], interval, "bytes 109-110", notes)
    polarity = int(code) if (code := file.binary(BinField.ImpulseSignalPolarity)) in POLARITIES else 0
    if polarity:
        notes.append(f"bytes 3257-3258 give its polarity: {POLARITIES[polarity]}. The samples and that code are kept")

    depths = _depths(file, geometry.source.real, geometry.receiver.real, seismic & geometry.placed)
    fields: dict[str, Any] = _trace_numbers(file) | depths | ({} if geometry.cdp is None else {"cdp": geometry.cdp})
    fields |= {"source_x": geometry.source.real, "receiver_x": geometry.receiver.real, "frame": geometry.frame}
    if not geometry.is_straight:
        fields |= {"source_y": geometry.source.imag, "receiver_y": geometry.receiver.imag}
    components, cards = components_in(kinds), [card[4:].rstrip() for card in file.cards()]
    if DISTANCE_FIELD in cards:
        fields["distance"] = decode(file.header(TraceField.UnassignedInt1, 4), DISTANCE_SCALAR)
    component = components[0] if len(components) == 1 and components[0] in COMPONENTS else ""
    outline = Gather(
        data=np.broadcast_to(np.float32(0), (len(kinds), file.shape[1] + padding)),
        component=component,
        start=first,
        polarity=polarity,
        interval=interval,
        kind=None if np.all(kinds == (component or SEISMIC)) else kinds,
        notes=tuple(filter(None, cards[: cards.index(FORMAT_HEADING)] if FORMAT_HEADING in cards else ())),
        by_angle=any(ANGLE_FIELD in card for card in cards),
        **fields,
    )
    return StoredGather(outline, starts, file, tuple(notes), geometry.has_midpoints, position_notes=on_positions)


def _from_seg2(path: Path) -> StoredGather:
    """Read a SEG-2 file whole, with its traces on one time axis."""
    gather, starts, notes = read_seg2(path)
    first, padding = _common_axis(starts, gather.interval, "their DELAY", notes)
    data = _delayed(gather.data, (starts - first) / gather.interval, gather.shape[1] + padding)
    return StoredGather(replace(gather, data=data, start=first), np.full(len(starts), first), notes=tuple(notes))


def _common_axis(starts: FloatArray, interval: float, field: str, notes: list[str]) -> tuple[float, int]:
    """Return the first of the traces' `starts` [s], and how many samples each must gain for all to share a time axis.

    `field` names the header that holds the starts. If they differ, a message is appended to `notes`.
    """
    first, last = float(starts.min()), float(starts.max())
    padding = int(np.floor((last - first) / interval + 1e-6))
    if padding > _MOST_PADDING:
        raise InputError(f"its traces start at times from {first:g} to {last:g} s; check {field}, or split it")
    if last > first:
        notes.append(f"its traces start at times from {first:g} to {last:g} s; each keeps its own times")
    return first, padding


def _trace_kinds(file: TraceFile) -> Array:
    """Name what each trace holds, such as "vz", "hydrophone" or "dead", from its identification and unit codes."""
    codes = file.header(TraceField.TraceIdentificationCode, 2)
    units = file.header(TraceField.TraceValueMeasurementUnit, 2)
    kinds = np.empty(len(codes), "U24")
    # Strain rate has no codes of its own, so only the text header can tell it from other data in other units.
    named = [name for name in COMPONENTS if name != "strain_rate" or "Component strain_rate" in file.text()]
    for code in np.unique(codes).tolist():
        rows = codes == code
        kinds[rows] = kind_of_code(code)
        # In revision 0 the unit's bytes are free, and junk there must not split one component into two.
        if file.revision or not np.ptp(units[rows]):
            for name in (name for name in named if COMPONENTS[name].identification == code):
                kinds[rows & (units == COMPONENTS[name].unit)] = name
    return kinds


def _trace_numbers(file: TraceFile) -> dict[str, IntArray]:
    """Read each trace's "record", "channel" and "cdp" numbers and its "fold" from the headers, as a dict of arrays.

    A number that is zero on every trace is left out, and so is the fold if it never exceeds 1.
    """
    fields = {"record": TraceField.FieldRecord, "channel": TraceField.TraceNumber, "cdp": TraceField.CDP}
    numbers = {name: values for name, field in fields.items() if (values := file.header(field, 4)).any()}
    fold = file.header(TraceField.NStackedTraces, 2)
    return numbers | ({"fold": fold} if fold.max() > 1 else {})


def _depths(file: TraceFile, source_x: FloatArray, receiver_x: FloatArray, usable: BoolArray) -> dict[str, Any]:
    """Read the depths [m, positive down] in SEG-Y or SU trace headers, and return them in a dict.

    "source_z" and "receiver_z" have one value per trace. "surface" (the ground's z) and "water_depth" are rows of (x,
    value), or None if the headers leave them blank. These two come from the traces marked in `usable`, whose positions
    along the line are `source_x` and `receiver_x` [m].
    """
    unit = FOOT if file.binary(BinField.MeasurementSystem) == FEET else 1.0
    heights = TraceField.SourceDepth, TraceField.SourceSurfaceElevation, TraceField.ReceiverGroupElevation
    scalar = file.header(TraceField.ElevationScalar, 2)
    depth, surface, elevation = (unit * decode(file.header(field, 4), scalar) for field in heights)
    water = [unit * decode(file.header(field, 4), scalar)[usable] for field in _WATER_DEPTHS]
    # Many marine files fill in one of the two alone.
    soundings = [(x[usable], each) for x, each in zip((source_x, receiver_x), water, strict=True) if each.any()]
    return {
        "source_z": depth - surface,
        "receiver_z": 0 - elevation,
        "surface": _profile(source_x[usable], 0 - surface[usable]),
        "water_depth": _profile(*np.hstack(soundings)) if soundings else None,
    }


def _profile(x: FloatArray, values: FloatArray) -> FloatArray | None:
    """Build a profile along the seismic line, such as water depth, from each trace's x and header value.

    Return rows of (x, value) in order of x, with the first value at each x. Return None if the values are all zero, as
    a blank header field is, or if an x is not finite.
    """
    stations, first = np.unique(x, return_index=True)
    return np.column_stack([stations, values[first]]) if values.any() and np.isfinite(x).all() else None


def _weighting_notes(file: TraceFile) -> list[str]:
    """Return notes for the user on how many traces had a weighting factor (bytes 169-170) applied or ignored."""
    stated, applied = file.header(TraceField.TraceWeightingFactor, 2), file.weighting()
    notes = []
    if count := np.count_nonzero(applied):
        notes.append(f"{count:,} traces have a weighting factor N in bytes 169-170, so they were scaled by 2^-N")
    if count := np.count_nonzero(stated != applied):
        why = "it is too large to be one" if len(file.head) else "SU applies it when it reads SEG-Y, if at all"
        notes.append(f"the weighting factor in bytes 169-170 of {count:,} traces is ignored, as {why}")
    return notes


def _delayed(data: FloatArray, shifts: FloatArray, samples: int) -> FloatArray:
    """Return the traces `data`, of shape (traces, time), delayed and padded with zeros or cut to a length of `samples`.

    `shifts` holds each trace's delay in samples. A fractional delay is interpolated with a quintic spline.
    """
    result = np.zeros((len(data), samples), data.dtype)
    for trace, shift, out in zip(data, shifts.round(6), result, strict=True):
        place = np.arange(samples) - shift
        recorded = (place >= 0) & (place <= len(trace) - 1)
        if shift.is_integer():
            out[recorded] = trace[place[recorded].astype(int)]
        else:
            out[recorded] = scipy.ndimage.map_coordinates(trace, [place[recorded]], order=5, mode="mirror")
    return result
