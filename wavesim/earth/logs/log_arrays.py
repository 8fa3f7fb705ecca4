"""A model from a well log that is held in arrays."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavesim.arrays import FloatArray
from wavesim.earth.logs.checkshots import Checkshots, is_like_sonic
from wavesim.earth.logs.well_log import EXTRA_CURVES, LIMITS, Blocking, WellLog
from wavesim.earth.model import Model, from_log
from wavesim.earth.rock.attenuation import Attenuation
from wavesim.earth.rock.material import Q_KEYS
from wavesim.errors import AccuracyWarning, InputError, errors_under
from wavesim.schema import refuse_unknown_keys

_ROLES = {"vp": ("sonic", "m/s"), "vs": ("shear", "m/s"), "density": ("density", "kg/m3")}


def model_from_log(
    depth: ArrayLike,
    vp: ArrayLike,
    vs: ArrayLike | None = None,
    density: ArrayLike | None = None,
    *,
    attenuation: Attenuation | Mapping[str, Any] | None = None,
    checkshots: ArrayLike | Mapping[str, ArrayLike] | None = None,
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
    checkshots : (array_like, array_like) or dict, optional
        The "depth" of each level [m], counted as the log's is, and its vertical two-way "time" from z = 0 [s]. The log
        is corrected for drift, and the rock above it gets the speeds that these times imply.
    **keys
        Those of a [log] table: the thickness `block` of the layers (default 5), `top`, `base` and `datum` [m]; the
        layers `above` the log; `vp_vs`; `despike`; and `qp` and `qs`, or `q_dilatation` and `q_shear`. `qp` and
        `qs` may have a value for each depth, and so may Thomsen's `epsilon`, `delta` and `gamma`.

    Returns
    -------
    Model
        Flat layers at the log's depths, less the `datum`.

    Raises
    ------
    InputError
        If the arrays differ in length, or most of a curve cannot be in its SI unit.

    Warns
    -----
    AccuracyWarning
        If the log starts deep and nothing gives the rock above it, or if a checkshot's time is missed by over 2 ms.
    """
    refuse_unknown_keys(keys, [*Blocking.model_fields, *EXTRA_CURVES])
    extra = {key: keys.pop(key) for key in EXTRA_CURVES if key in keys and (key not in Q_KEYS or np.ndim(keys[key]))}
    blocking, along = Blocking(**keys), _samples(depth, "depth")
    if along.ndim != 1:
        raise InputError(f"has shape {along.shape}; give one depth for each sample", "depth")
    given = {"vp": vp, "vs": vs, "density": density} | extra
    log = WellLog.of(along, {key: _curve(each, key, len(along)) for key, each in given.items() if each is not None})
    if np.count_nonzero(log.vs >= log.vp) > len(along) / 2:
        raise InputError("is mostly over vp; give the curves in the order depth, vp, vs, density", "vs")
    notes: list[str] = []
    with errors_under("checkshots"):
        shots = None if checkshots is None else _checkshots(checkshots, log, notes)
    layers, logged, edits, doubts = log.layers(blocking, shots)
    for message in doubts:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    values: dict[str, Any] = {"layers": layers, "notes": [*notes, *edits, *doubts], "attenuation": attenuation}
    return from_log(Model(**values), logged)


def _checkshots(given: Any, log: WellLog, notes: list[str]) -> Checkshots:
    """Return the checkshots that are `given` as a dict, a pair of arrays or rows of (depth, time), for this `log`."""
    if isinstance(given, Mapping):
        refuse_unknown_keys(given, Checkshots._fields)
        given = [given.get(key) for key in Checkshots._fields]
    table = _samples(given, "")
    table = table.T if table.ndim == 2 and len(table) != 2 else table
    if table.ndim != 2 or len(table) != 2:
        raise InputError(f"has shape {table.shape}; give two arrays of one length, the depths and the two-way times")
    shots = Checkshots.of(table[0], table[1], notes)
    if (ratio := log.time_ratio(shots)) is not None and not is_like_sonic(ratio):
        raise InputError(f"its times grow {ratio:.3g} times as fast as the sonic log's; give two-way times in s")
    return shots


def _samples(given: ArrayLike, key: str) -> FloatArray:
    """Convert a log curve to a float array, with NaN for masked samples.

    Raises an InputError that names the argument `key` if the curve is not numeric.
    """
    try:
        return np.ma.filled(np.ma.asarray(given).astype(float, casting="unsafe"), np.nan)
    except (TypeError, ValueError):
        raise InputError("is not an array of numbers; give one, with NaN for what is missing", key) from None


def _curve(given: ArrayLike, key: str, count: int) -> FloatArray:
    """Return the well-log curve `given` as `count` float samples. A number is repeated.

    `key` is its name, such as "vp". Raises an InputError if the length is wrong, or the median is implausible in SI.
    """
    values = _samples(given, key)
    if values.shape not in ((), (count,)):
        raise InputError(f"has shape {values.shape}, and there are {count:,} depths; give a value for each", key)
    if key not in _ROLES:
        return np.broadcast_to(values, count)
    (role, unit), known = _ROLES[key], values[values > 0]
    if known.size and not LIMITS[role][0] <= (median := np.median(known)) <= LIMITS[role][1]:
        hint = "; it looks a thousand times too small" if LIMITS[role][0] <= 1e3 * median <= LIMITS[role][1] else ""
        raise InputError(f"has a median of {median:.4g}, which no rock has in {unit}{hint}; convert it to {unit}", key)
    return np.broadcast_to(values, count)
