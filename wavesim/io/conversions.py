"""Gathers as the objects of xarray and ObsPy, which are optional."""

import importlib
from types import ModuleType
from typing import Any

import numpy as np

from wavesim.survey.gathers.gather import Gather, trace_axis

# ObsPy takes the last letter of a channel code for the component. As in SEED, DH is a hydrophone and SF a fibre.
_CHANNELS = {name: name.upper() for name in ("vx", "vy", "vz", "ux", "uy", "uz")} | {
    "pressure": "DH",
    "hydrophone": "DH",
    "strain_rate": "SF",
    "vertical": "Z",
    "in-line": "X",
    "cross-line": "Y",
    "rotated vertical": "L",
    "radial": "R",
    "transverse": "T",
}


def _optional(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
        raise ModuleNotFoundError(f"this needs {name}; install it with: pip install {name}", name=name) from None


def _by_trace(gather: Gather) -> dict[str, Any]:
    return {"angle" if gather.by_angle else "offset": gather.offset, "midpoint": gather.midpoint} | gather._by_trace()


def as_xarray(gather: Gather) -> Any:
    coordinates: dict[str, Any] = {"time": ("time", gather.time, {"units": "s"})}
    for name, values in _by_trace(gather).items():
        unit = {"units": "degrees" if name == "angle" else "m"} if values.dtype.kind == "f" else {}
        coordinates[name] = "trace", values, unit
    described = {"units": gather.units, "notes": "\n".join(gather.notes)}
    return _optional("xarray").DataArray(
        gather.data.copy(),
        coordinates,
        ("trace", "time"),
        name=gather.component or None,
        attrs={key: text for key, text in described.items() if text},
    )


def as_obspy(gather: Gather) -> Any:
    obspy, columns, traces = _optional("obspy"), _by_trace(gather), []
    places, axis, _ = trace_axis(gather)
    distances = np.abs(gather.offset) if axis in ("offset", "trace") else places
    for row, samples in enumerate(gather.data):
        kind = gather.component if gather.kind is None else str(gather.kind[row])
        header = {
            "starttime": obspy.UTCDateTime(0) + gather.start,
            "delta": gather.interval,
            "station": str(row + 1).zfill(len(str(len(gather)))),
            "channel": _CHANNELS.get(kind, ""),
            "distance": float(distances[row]),
            "wavesim": {"units": gather.units} | {name: values[row].item() for name, values in columns.items()},
        }
        traces.append(obspy.Trace(np.array(samples), header))
    return obspy.Stream(traces)
