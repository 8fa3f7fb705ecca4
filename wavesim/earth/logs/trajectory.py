"""Deviated wells: from measured depth (MD) along the well to true vertical depth (TVD)."""

from dataclasses import replace

import numpy as np

from wavesim.arrays import BoolArray, FloatArray
from wavesim.earth.logs.well_log import WellLog, is_depth
from wavesim.errors import InputError

_NEARLY_LEVEL = 0.2  # m down for each m along the well


def to_vertical_depth(log: WellLog, measured: FloatArray, vertical: FloatArray, kind: str, notes: list[str]) -> WellLog:
    """Return a well log converted from measured depth to true vertical depth, by a deviation survey.

    `measured` and `vertical` are the survey's depths [m], and `kind` says whether `vertical` is "tvd", "subsea" or
    "elevation". Its sign is changed if it counts upward, and a log that would start above z = 0 is moved down. Where
    the well runs level or turns back, samples are dropped. Messages on all this are appended to `notes`.
    """
    known = is_depth(measured) & np.isfinite(vertical)
    measured, first = np.unique(measured[known], return_index=True)
    vertical, logged = vertical[known][first], log.depth[~np.isnan(log.vp)]
    if len(measured) < 2 or not np.ptp(vertical):
        raise InputError("it has fewer than two different values")
    if measured[-1] <= logged[0] or measured[0] >= logged[-1]:
        raise InputError("it does not reach the sonic log")
    too_steep = np.abs(np.diff(vertical)) > 1.05 * np.diff(measured) + 1
    if np.ptp(vertical) > 1.05 * np.ptp(measured) + 1 or too_steep.mean() > 0.2:
        raise InputError("it changes by more than the depth along the well, so check its unit and its nulls")
    farthest = np.abs(vertical - vertical[0]).argmax()
    trend = (vertical[farthest] - vertical[0]) / (measured[farthest] - measured[0])
    if (trend if kind != "tvd" and abs(trend) > _NEARLY_LEVEL else np.median(vertical)) < 0:
        vertical = -vertical
        notes.append("its values count upward, so their sign was changed")
    depth = vertical_depth_at(log.depth, measured, vertical)
    if count := np.count_nonzero(~np.isin(logged, measured)):
        beyond = logged[0] < measured[0] or logged[-1] > measured[-1]
        how = "interpolated, and at the ends continued straight on" if beyond else "interpolated"
        notes.append(f"{count:,} samples have no vertical depth of their own; it was {how}")
    top = np.flatnonzero(~np.isnan(log.vp))[0]
    log = replace(log, extra={**log.extra, "measured": log.depth, "surveyed": depth})
    if depth[top] < 0 <= log.depth[top]:
        lift = log.depth[top] - depth[top]
        depth = depth + lift
        notes.append(
            f"the log starts above its datum, so z = 0 was put at the well's head, taken as {lift:.6g} m higher"
        )
    return first_pass(replace(log, depth=depth), notes)


def vertical_depth_at(at: FloatArray, measured: FloatArray, vertical: FloatArray) -> FloatArray:
    """Return the true vertical depth [m] at each measured depth in `at` [m], interpolated from a deviation survey.

    `measured` and `vertical` are the survey's depths [m]. Beyond its ends, the well keeps the direction of its first
    or last 30 m.
    """
    depth, reach = np.interp(at, measured, vertical), min(30.0, float(np.ptp(measured)))
    for end, inward, beyond in ((0, reach, at < measured[0]), (-1, -reach, at > measured[-1])):
        slope = (np.interp(measured[end] + inward, measured, vertical) - vertical[end]) / inward
        depth[beyond] += np.clip(slope, -1, 1) * (at[beyond] - measured[end])
    return depth


def positive_down(log: WellLog, kind: str, notes: list[str]) -> WellLog:
    """Return a well log with its vertical depths or elevations converted to depths that are positive downward.

    `kind` is "tvd", "subsea" or "elevation", and the sign convention is inferred from the values. Elevations that
    reach above 0 become depths below the highest one. Rows with a null depth are dropped, and any conversion is
    reported in `notes`. Elevations that look like depths raise an InputError.
    """
    log = log.take(np.isfinite(log.depth) & ~_is_null(log.depth))
    if not len(log.depth):
        return log
    low, high = log.depth.min(), log.depth.max()
    if kind == "elevation" and low >= 0 and log.depth[-1] > log.depth[0]:
        problem = f"its elevations rise from {low:.6g} to {high:.6g} m, so they may be depths"
        raise InputError(f"{problem}; call the column TVD if they are, or list the rows from the top down")
    if kind == "elevation" and high > 0:
        notes.append(f"elevations count upward, and z = 0 was put at the highest, {high:.6g} m")
        return replace(log, depth=high - log.depth)
    if -low > high:
        notes.append("its values count upward, so their sign was changed")
        return replace(log, depth=-log.depth)
    return log


def _is_null(depth: FloatArray) -> BoolArray:
    """Return a mask of the entries in a well log's `depth` column that mark missing data, such as NaN or -999.25.

    -999 may be a real depth, so it counts as missing only if it is repeated or lies far from both its neighbours.
    """
    steps = np.abs(np.diff(depth, prepend=np.nan, append=np.nan))
    usual = np.nanmedian(steps) if np.isfinite(steps).any() else 0.0
    is_alone = ~(np.fmin(steps[:-1], steps[1:]) <= 5 * usual) | (np.count_nonzero(depth == -999) > 1)
    return ~is_depth(depth) | ((depth == -999) & is_alone)


def first_pass(log: WellLog, notes: list[str], only_if_gradual: bool = False) -> WellLog:
    """Return a well log without the samples at vertical depths that the well has already passed through.

    This is for a well that runs level or turns back upward. The rows must be in order along the well, and the drop is
    reported in `notes`. If `only_if_gradual` is true, a log is thinned only if its depth turns back, and does so by
    small steps. An abrupt jump back is more likely an error in the file.
    """
    depth, steps = log.depth, np.diff(log.depth)
    if (steps > 0).all() or (steps < 0).all():
        return log
    if only_if_gradual:
        if depth[-1] < depth[0]:
            return first_pass(log.take(slice(None, None, -1)), notes, only_if_gradual)
        if not (steps < 0).any() or -steps.min() > 2 * np.quantile(np.abs(steps), 0.75):
            return log
    first = int(np.isnan(log.vp).argmin())  # Rows above the sonic log do not count as reaching a depth.
    depth = depth[first:]
    deepest, shallowest = np.maximum.accumulate(depth)[:-1], np.minimum.accumulate(depth)[:-1]
    is_new = np.append(True, (depth[1:] > deepest) | (depth[1:] < shallowest))
    if not is_new.all():
        again = depth[~is_new]
        span = " to ".join(dict.fromkeys(f"{each:.6g}" for each in (again.min(), again.max())))
        notes.append(f"dropped {len(again):,} samples at {span} m, where the well runs level or turns back")
    rows = first + np.flatnonzero(is_new)
    return log.take(rows[np.argsort(log.depth[rows])])
