"""Gathers from SEG-Y and SU."""

import re
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from segyio import BinField, TraceField

from wavesim.arrays import FloatArray, IntArray
from wavesim.errors import InputError
from wavesim.io.npz_traces import open_npz
from wavesim.io.segy_layout import COMPONENTS, FORMAT_HEADING, decode
from wavesim.io.traces import TraceFile
from wavesim.survey.gather import Gather
from wavesim.units import FOOT

_FEET, _ANGULAR_UNITS = 2, (2, 3, 4)


def read_segy(path: str | PathLike[str]) -> Gather:
    """SEG-Y of any revision, or SU."""
    try:
        gather = read_traces(TraceFile.open(Path(path)))
    except InputError as error:
        raise error.in_file(path) from None
    # A lone shot needs no numbers, and without them its arrays can be cut down freely.
    is_lone = np.all(gather.record == 1) and np.array_equal(np.asarray(gather.channel), 1 + np.arange(len(gather.data)))
    return replace(gather, record=None, channel=None, cdp=None) if is_lone else gather


def read_npz(path: str | PathLike[str]) -> Gather:
    return open_npz(Path(path)).select(slice(None))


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
        named = set(re.split(r"[^a-z]+", path.stem.lower())) & set(COMPONENTS)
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
    component = next((name for name, (code, unit, _) in COMPONENTS.items() if codes == {(code, unit)}), "")
    # Strain rate has no codes of its own, so only the text header can tell it from other data in other units.
    text = file.text()
    lines = [text[first + 4 : first + 80].rstrip() for first in range(0, len(text), 80)]
    return Gather(
        data=file.samples(),
        component=component if component != "strain_rate" or "Component strain_rate" in text else "",
        start=float(starts[0]),
        interval=interval,
        **geometry_of(file) | numbers,
        notes=tuple(filter(None, lines[: lines.index(FORMAT_HEADING)] if FORMAT_HEADING in lines else ())),
    )
