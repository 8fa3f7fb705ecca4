"""A model from a well log that is held in arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavesim.arrays import FloatArray
from wavesim.earth.logs.well_log import LIMITS, Blocking, WellLog
from wavesim.earth.model import Model
from wavesim.earth.rock.attenuation import Attenuation
from wavesim.errors import InputError

_ROLES = {"vp": ("sonic", "m/s"), "vs": ("shear", "m/s"), "density": ("density", "kg/m3")}


def model_from_log(
    depth: ArrayLike,
    vp: ArrayLike,
    vs: ArrayLike | None = None,
    density: ArrayLike | None = None,
    *,
    attenuation: Attenuation | Mapping[str, Any] | None = None,
    **keys: Any,
) -> Model:
    """Build a layered earth model from well-log arrays, by Backus-averaging them into VTI layers.

    Samples that are NaN, masked or impossible are filled in, and by default spikes are replaced too. The model's
    `notes` report the edits. A [log] table in a model file does the same with a log file.

    Parameters
    ----------
    depth : array_like
        The vertical depth of each sample [m], rising or falling.
    vp : array_like
        The P speed at each depth [m/s].
    vs : array_like, optional
        The S speed [m/s]. Without it vp/vs is `vp_vs`, or 2.
    density : array_like, optional
        Density [kg/m3]. Without it, Gardner's rule is used.
    attenuation : Attenuation or dict, optional
        The attenuation law, which is needed with any Q.
    **keys
        Those of a [log] table: the thickness `block` of the layers (default 5), `top`, `base` and `datum` [m]; the
        layers `above` the log; `vp_vs`; `despike`; and `qp` and `qs`, or `q_dilatation` and `q_shear`.

    Returns
    -------
    Model
        Flat layers at the log's depths, less the `datum`.

    Raises
    ------
    InputError
        If the arrays differ in length, or most of a curve cannot be in its SI unit.
    """
    blocking, along = Blocking(**keys), _samples(depth, "depth")
    if along.ndim != 1:
        raise InputError(f"has shape {along.shape}; give one depth for each sample", "depth")
    curves = (_curve(values, key, len(along)) for key, values in zip(_ROLES, (vp, vs, density), strict=True))
    log = WellLog(along, *curves)
    if np.count_nonzero(log.vs >= log.vp) > len(along) / 2:
        raise InputError("is mostly over vp; give the curves in the order depth, vp, vs, density", "vs")
    layers, notes = log.layers(blocking)
    values: dict[str, Any] = {"layers": layers, "notes": notes, "attenuation": attenuation}
    return Model(**values)


def _samples(given: ArrayLike, key: str) -> FloatArray:
    """Convert a log curve to a float array, with NaN for masked samples.

    Raises an InputError that names the argument `key` if the curve is not numeric.
    """
    try:
        return np.ma.filled(np.ma.asarray(given).astype(float, casting="unsafe"), np.nan)
    except (TypeError, ValueError):
        raise InputError("is not an array of numbers; give one, with NaN for what is missing", key) from None


def _curve(given: ArrayLike | None, key: str, count: int) -> FloatArray:
    """Return the well-log curve `given` as `count` float samples. A number is repeated, and None gives all NaN.

    `key` is "vp", "vs" or "density". Raises an InputError if the length is wrong, or the median is implausible in SI.
    """
    values = np.full(count, np.nan) if given is None else _samples(given, key)
    if values.shape not in ((), (count,)):
        raise InputError(f"has shape {values.shape}, and there are {count:,} depths; give a value for each", key)
    (role, unit), known = _ROLES[key], values[values > 0]
    if known.size and not LIMITS[role][0] <= (median := np.median(known)) <= LIMITS[role][1]:
        hint = "; it looks a thousand times too small" if LIMITS[role][0] <= 1e3 * median <= LIMITS[role][1] else ""
        raise InputError(f"has a median of {median:.4g}, which no rock has in {unit}{hint}; convert it to {unit}", key)
    return np.broadcast_to(values, count)
