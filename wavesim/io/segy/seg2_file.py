"""Reading a SEG-2 record, the format of engineering seismographs, through ObsPy."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.gathers.map_frame import direction_of
from wavesim.units import FOOT

_METRES_PER_UNIT = {"METERS": 1.0, "METRES": 1.0, "FEET": FOOT, "INCHES": FOOT / 12, "CENTIMETERS": 0.01}
_KINDS = {"DEAD": "dead", "UPHOLE": "uphole"}  # by TRACE_TYPE


def read_seg2(path: Path) -> tuple[Gather, FloatArray, list[str]]:
    """Read a SEG-2 file, and return its gather, each trace's start time [s], and notes on what was assumed.

    The samples are multiplied by their descaling factors. The gather's own start is the first trace's.
    """
    traces, notes = _traces(path), list[str]()
    if len({(len(each.data), each.stats.delta) for each in traces}) != 1 or not len(traces[0].data):
        raise InputError("is SEG-2 whose traces are empty, or differ in length or sampling; split it with ObsPy")
    headers, factors = [each.stats.seg2 for each in traces], np.array([each.stats.calib for each in traces])
    if (factors != 1).any():
        notes.append("its samples are multiplied by their DESCALING_FACTOR, which gives mV")
    unit = _METRES_PER_UNIT.get(str(headers[0].get("UNITS", "")).strip().upper())
    source, receiver = ((unit or 1.0) * _numbers(headers, f"{end}_LOCATION") for end in ("SOURCE", "RECEIVER"))
    if unit is None and (source.any() or receiver.any()):
        notes.append("its positions have no UNITS, and are taken to be in m")
    places = np.array([source[0] + 1j * source[1], receiver[0] + 1j * receiver[1]])
    if np.ptp(places.imag):
        places = (places - places[0, 0]) / direction_of(places[1])
        notes.append("x is the distance along its spread, from the source")
    if source[2].any() or receiver[2].any():
        notes.append("the third number of each position is taken as its elevation")
    fields: dict[str, Any] = {"source_x": places[0].real, "receiver_x": places[1].real}
    fields |= {"source_z": 0 - source[2], "receiver_z": 0 - receiver[2]}
    if np.ptp(places.imag) > 1e-3:
        fields |= {"source_y": places[0].imag, "receiver_y": places[1].imag}
    kinds = np.array([_KINDS.get(str(each.get("TRACE_TYPE", "")).strip().upper(), "seismic") for each in headers])
    starts, data = _numbers(headers, "DELAY")[0], np.array([each.data for each in traces]) * factors[:, None]
    axis: dict[str, Any] = {"start": float(starts[0]), "interval": float(traces[0].stats.delta)}
    gather = Gather(data=data, component="", kind=kinds if (kinds != "seismic").any() else None, **axis, **fields)
    return gather, starts, notes


def _traces(path: Path) -> list[Any]:
    """Return a SEG-2 file's traces as ObsPy reads them. Raise an InputError if it cannot, or is not installed."""
    try:
        with warnings.catch_warnings(action="ignore"):  # It warns of every file, and of the delay that is applied here.
            from obspy.io.seg2.seg2 import SEG2

            with path.open("rb") as file:
                traces = list(SEG2().read_file(file))
    except ModuleNotFoundError:
        raise InputError("is SEG-2, which is read through ObsPy; install that with: pip install obspy") from None
    except Exception as error:  # ObsPy raises many kinds
        raise InputError(f"is SEG-2, but is damaged or cut short ({str(error)[:80]!r}); fetch it again") from None
    if not traces:
        raise InputError("is SEG-2, but holds no traces; fetch it again")
    return traces


def _numbers(headers: list[Any], key: str) -> FloatArray:
    """Return the one to three numbers that each trace's header has under `key`, as (3, traces), padded with zeros."""
    values = np.zeros((3, len(headers)))
    for index, header in enumerate(headers):
        text = str(header.get(key, ""))
        try:
            numbers = np.array([float(word.replace(",", ".")) for word in text.replace(", ", " ").split()[:3]])
        except ValueError:
            numbers = np.array([np.nan])
        if not np.isfinite(numbers).all():
            raise InputError(f"is SEG-2 whose trace {index + 1} has {key} {text[:40]!r}; make that a number")
        values[: len(numbers), index] = numbers
    return values
