"""Converting gathers to the objects of xarray and ObsPy, which are optional dependencies."""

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


def _import_optional(name: str) -> ModuleType:
    """Import an optional package, or raise a ModuleNotFoundError that says how to install it."""
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
        raise ModuleNotFoundError(f"this needs {name}; install it with: pip install {name}", name=name) from None


def _trace_values(gather: Gather) -> dict[str, Any]:
    """Return a gather's per-trace values by name: offset [m] or angle [degrees], midpoint [m] and header fields."""
    return {"angle" if gather.by_angle else "offset": gather.offset, "midpoint": gather.midpoint} | gather._by_trace()


def as_xarray(gather: Gather) -> Any:
    """Return a copy of a gather as an `xarray.DataArray` of (trace, time), with its geometry as coordinates."""
    coordinates: dict[str, Any] = {"time": ("time", gather.time, {"units": "s"})}
    for name, values in _trace_values(gather).items():
        unit = {"units": "degrees" if name == "angle" else "m"} if values.dtype.kind == "f" else {}
        coordinates[name] = "trace", values, unit
    attributes = {"units": gather.units, "notes": "\n".join(gather.notes)}
    return _import_optional("xarray").DataArray(
        gather.data.copy(),
        coordinates,
        ("trace", "time"),
        name=gather.component or None,
        attrs={key: text for key, text in attributes.items() if text},
    )


def as_obspy(gather: Gather) -> Any:
    """Return a copy of a gather as an `obspy.Stream`, with each trace's geometry in `stats.wavesim`."""
    obspy, columns, traces = _import_optional("obspy"), _trace_values(gather), []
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
