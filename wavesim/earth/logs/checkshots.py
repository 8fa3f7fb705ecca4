"""Calibrating a blocked well log to checkshots, so that its vertical times are the measured ones.

The drift at a checkshot level is its two-way time minus the time from the sonic log:

    drift(z) = T(z) - 2 integral of dz / vp

It is joined linearly between the levels, and smoothed so that its knees and the picks' errors make no reflections. Each
layer's speeds are then scaled to give it its share of the drift. Its vp/vs, anisotropy and density are unchanged.

Above the log there is no sonic to correct, so that rock gets the checkshots' own interval velocities.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from wavesim.arrays import FloatArray
from wavesim.brief import counted
from wavesim.earth.layers.layer import Layer
from wavesim.earth.logs.logged_interval import Drift
from wavesim.earth.model import Model, is_level
from wavesim.earth.rock.attenuation import Attenuation
from wavesim.earth.rock.material import Material
from wavesim.earth.velocity_profile import VelocityField
from wavesim.errors import InputError

_SMOOTHING = 25.0  # m, about a quarter of a seismic wavelength; the standard deviation of the drift's smoothing
_PASSES = 4  # of that smoothing, each on what the earlier ones left, so that sparse levels are met exactly
_THINNEST = 2 * _SMOOTHING  # m, of a layer that is made from the checkshots alone
_CLOSE, _FAR = 0.001, 0.002  # s of two-way time: the error that ends the overburden's division, and that is warned of
_DOUBTFUL, _IMPOSSIBLE = 1.3, 5.0  # the factors, either way, on a speed at which a correction is warned of and refused
_SEA = 1440.0, 1560.0  # m/s
_SPEEDS = 100.0, 9000.0  # m/s, the range of possible interval velocities
_MODULI = ("c11", "c13", "c33", "c55", "c66")


class Checkshots(NamedTuple):
    """Checkshot levels, from the top down: each one's `depth` [m] and its vertical two-way `time` [s] from z = 0."""

    depth: FloatArray
    time: FloatArray

    @classmethod
    def of(cls, depth: FloatArray, time: FloatArray, notes: list[str]) -> "Checkshots":
        """Sort levels by depth, and average the times of those that are repeated, with a line in `notes`.

        Raise an InputError if there are none, or if the times decrease with depth.
        """
        is_known = np.isfinite(depth) & np.isfinite(time)
        if not is_known.any():
            raise InputError("has no level with both a depth and a time; give at least one")
        depths, level, counts = np.unique(depth[is_known], return_inverse=True, return_counts=True)
        times = np.bincount(level, time[is_known]) / counts
        if count := np.count_nonzero(~is_known):
            notes.append(f"dropped {count:,} checkshot rows whose depth or time is missing")
        if count := np.count_nonzero(counts > 1):
            notes.append(f"{count:,} checkshot levels are repeated, and their times were averaged")
        if len(back := np.flatnonzero(np.diff(times) < 0)):
            pair = (f"{times[at]:.6g} s at {depths[at]:.6g} m" for at in (back[0], back[0] + 1))
            advice = "check which column is which" if 2 * len(back) > len(times) else "correct or remove the wrong one"
            raise InputError(f"its two-way times decrease with depth, from {' to '.join(pair)}; {advice}")
        return cls(depths, times)


def is_like_sonic(ratio: float) -> bool:
    """Whether checkshot times that grow `ratio` times as fast as a sonic log's two-way times differ only by drift."""
    return 0.75 < ratio < 1.33


class Calibration(NamedTuple):
    """A well's `layers` after calibration, as dicts, with the log's `drift` and any `warnings` for the user."""

    layers: list[dict[str, Any]]
    drift: Drift
    warnings: list[str]


def calibrated(
    above: list[dict[str, Any]],
    blocks: list[dict[str, Any]],
    edges: FloatArray,
    shots: Checkshots,
    notes: list[str],
) -> Calibration:
    """Give a well's layers the times of the checkshots `shots`, whose depths are z.

    The log's `blocks` lie between the depths `edges` [m], under the layers `above`. Those are kept, except that the
    last is rescaled if it is uniform rock that reaches the log. What was done is appended to `notes`.
    """
    shots = Checkshots(*(each[(shots.depth > 0) & (shots.time > 0)] for each in shots))
    if not len(shots.depth):
        raise InputError("has no level under z = 0 with a time after 0; check the signs of both, and the datum")
    known, filler = _time_depth(above), None
    if above and known.depth[-1] > edges[0] - _THINNEST and _can_be_scaled(last := Layer(**above[-1])):
        above, filler = above[:-1], last
        known = _time_depth(above)
    floor, floor_time = float(known.depth[-1]), float(known.time[-1])
    has_overburden = edges[0] - floor >= _THINNEST or (filler is not None and edges[0] > floor)
    edges = edges if has_overburden else np.append(floor, edges[1:])
    vp = np.sqrt([each["c33"] / each["density"] for each in blocks])
    sonic = floor_time + np.append(0, np.cumsum(2 * np.diff(edges) / vp))
    drift = _drift(shots, edges, sonic, is_pinned=not has_overburden)
    times = sonic + drift.applied
    factors = np.diff(sonic) / np.maximum(np.diff(times), 1e-12)
    warnings = _correction_warnings(factors, edges)
    layers = [
        block | {key: block[key] * factor**2 for key in _MODULI} | {"thickness": thickness}
        for block, factor, thickness in zip(blocks, factors.tolist(), np.diff(edges).tolist(), strict=True)
    ]
    del layers[-1]["thickness"]
    change = f"speeds by {factors.min() - 1:+z.1%} to {factors.max() - 1:+z.1%}"
    notes.append(f"the checkshots change the log's {change}, and its time by {1e3 * np.ptp(drift.applied):.1f} ms")
    if edges[-1] - shots.depth[-1] > 2 * _THINNEST:
        notes.append(f"the checkshots end at z = {shots.depth[-1]:.6g} m, and the sonic below that is not corrected")
    cover, knots = [], Checkshots(edges[:0], times[:0])
    if has_overburden:
        knots = _overburden_knots(shots, (floor, floor_time), (edges[0], times[0]))
        cover = _overburden(knots, filler, blocks[0])
        what = "the speeds of the last layer above the log" if filler else "the rock above the log"
        notes.append(f"the checkshots give {what}, as {counted(len(cover), 'layer')} down to {times[0]:.4f} s")
        if not above and not filler and _SEA[0] < 2 * knots.depth[1] / knots.time[1] < _SEA[1]:
            notes.append(f"the top {knots.depth[1]:.0f} m are taken as rock; if they are sea, give it under above")
    found = Checkshots(*np.hstack([known, knots, (edges, times)]))
    warnings += _misfit_warnings(found, shots, floor, notes)
    from_top = Drift(drift.levels, drift.measured - drift.applied[0], edges, drift.applied - drift.applied[0])
    return Calibration([*above, *cover, *layers], from_top, warnings)


def _can_be_scaled(layer: Layer) -> bool:
    """Whether a layer is a uniform solid that is given by its speeds or stiffnesses."""
    return isinstance(layer.material, Material) and layer.gradient is None and layer.vs > 0


def _time_depth(layers: list[dict[str, Any]]) -> Checkshots:
    """Return the depths and times of the interfaces in some `layers`, from z = 0 down to their base."""
    half_space = {"vp": 2000.0, "vs": 1000.0, "density": 2000.0}
    model = Model(layers=[*layers, half_space], attenuation=Attenuation(frequency=30))  # type: ignore[arg-type]
    if not is_level(model):
        raise InputError("need level layers above the log; give each of those a thickness")
    profile = VelocityField(model).at(0.0)
    return Checkshots(depth := np.append(0, profile.depths), profile.time(depth))


def _drift(shots: Checkshots, edges: FloatArray, sonic: FloatArray, is_pinned: bool) -> Drift:
    """Measure and smooth the drift of a log whose blocks' `edges` [m] have the two-way times `sonic` [s].

    If it `is_pinned`, the time of the log's top is known already, so the drift there is 0. If no level lies in the log,
    the nearest is used, with the log's end speed in between.
    """
    is_inside = (shots.depth > edges[0]) & (shots.depth <= edges[-1])
    if not is_inside.any():
        is_inside[np.abs(shots.depth - edges.mean()).argmin()] = True
    levels, slowness = shots.depth[is_inside], np.diff(sonic) / np.diff(edges)
    beyond = (levels - levels.clip(edges[0], edges[-1])) * np.where(levels < edges[0], slowness[0], slowness[-1])
    measured = shots.time[is_inside] - np.interp(levels, edges, sonic) - beyond
    # Against the sonic's time, a steady drift scales all speeds alike, and so changes no reflection coefficient.
    knots, values = np.interp(levels, edges, sonic), measured
    if is_pinned:
        knots, values = np.append(sonic[0], knots[levels > edges[0]]), np.append(0, measured[levels > edges[0]])
    time, step = np.linspace(sonic[0], sonic[-1], int(np.ptp(edges)) + 2, retstep=True)  # about 1 m apart
    smooth = np.zeros(len(time))
    for _ in range(_PASSES):
        left = np.interp(time, knots, values - np.interp(knots, time, smooth))
        smooth += gaussian_filter1d(left, _SMOOTHING, mode="nearest")
    applied = np.interp(sonic, time, smooth)
    if is_pinned:
        applied -= applied[0] * np.exp((sonic[0] - sonic) / (_SMOOTHING * step))
    return Drift(levels, measured, edges, applied)


def _correction_warnings(factors: FloatArray, edges: FloatArray) -> list[str]:
    """Return a warning if the `factors` on the speeds of the blocks between `edges` [m] are too large to be drift.

    Raise an InputError if they are impossible.
    """
    sizes = np.maximum(factors, 1 / factors)
    if sizes[worst := sizes.argmax()] > _IMPOSSIBLE:
        problem = f"would multiply the log's speed by {min(factors[worst], 99):.2g} near z = {edges[worst]:.6g} m"
        raise InputError(f"{problem}; check the levels there, the datum, and any layers above the log")
    if not len(doubtful := np.flatnonzero(sizes > _DOUBTFUL)):
        return []
    place = f"between z = {edges[doubtful[0]]:.6g} and {edges[doubtful[-1] + 1]:.6g} m"
    problem = f"the checkshots change the log's speed by up to {factors[worst] - 1:+.0%} {place}"
    advice = "check those levels, or leave out a bad sonic with top or base"
    return [f"{problem}, which is more than drift, so reflections there are doubtful; {advice}"]


def _overburden_knots(shots: Checkshots, top: tuple[float, float], base: tuple[float, float]) -> Checkshots:
    """Choose the fewest levels that give the others' times between an overburden's `top` and `base`, each (z, time).

    The level that is furthest off is added again and again, while there is room for it (Douglas and Peucker's method).
    If the levels disagree with the time at the top, that error is spread down to the base, lest it make a false bed.
    """
    error = top[1] - np.interp(top[0], np.append(0, shots.depth), np.append(0, shots.time))
    is_known = np.any((shots.depth <= top[0]) & (shots.depth > top[0] - _THINNEST))
    shots = shots._replace(time=shots.time + is_known * error * (base[0] - shots.depth) / (base[0] - top[0]))
    depth, time = np.transpose([top, base])
    while True:
        after = np.searchsorted(depth, shots.depth).clip(1, len(depth) - 1)
        has_room = np.minimum(shots.depth - depth[after - 1], depth[after] - shots.depth) >= _THINNEST / 5
        for end in (after - 1, after):  # A bad pick must not make an impossible layer.
            has_room &= np.abs(shots.depth - depth[end]) < _SPEEDS[1] / 2 * (shots.time - time[end]) * np.sign(
                shots.depth - depth[end]
            )
        errors = has_room * np.abs(shots.time - np.interp(shots.depth, depth, time))
        if errors[worst := errors.argmax()] <= _CLOSE:
            return Checkshots(depth, time)
        depth, time = (np.insert(old, after[worst], new[worst]) for old, new in zip((depth, time), shots, strict=True))


def _overburden(knots: Checkshots, rock: Layer | None, first: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the layers between the `knots`, as copies of a `rock` with the knots' interval velocities.

    With no rock they are isotropic, with the vp/vs and Q of the log's `first` block, and its density scaled by
    Gardner's rule.
    """
    speeds, layers = 2 * np.diff(knots.depth) / np.maximum(np.diff(knots.time), 1e-12), list[Layer]()
    like = rock or Layer(**first)
    for top, base, vp in zip(knots.depth[:-1], knots.depth[1:], speeds.tolist(), strict=True):
        if not _SPEEDS[0] <= vp <= _SPEEDS[1]:
            problem = f"give the rock from z = {top:.6g} to {base:.6g} m, above the log, a speed that no rock has"
            raise InputError(f"{problem}; check the levels there, the datum, and any layers above the log")
        changes = {"vp": vp, "vs": vp * like.vs / like.vp}
        if not rock:
            changes |= {"density": like.density * (vp / like.vp) ** 0.25, "epsilon": 0.0, "delta": 0.0, "gamma": 0.0}
        layers.append(like.replace(thickness=float(base - top), base=None, name="" if layers else like.name, **changes))
    return [each.model_dump() for each in layers]


def _misfit_warnings(found: Checkshots, shots: Checkshots, floor: float, notes: list[str]) -> list[str]:
    """Compare the times `found` for a model with the checkshots that it reaches. Return a warning, or add a note.

    The layers down to `floor` [m] are the user's own.
    """
    levels, times = (each[shots.depth <= found.depth[-1]] for each in shots)
    if not len(levels):
        return []
    errors = np.abs(np.interp(levels, *found) - times)
    worst = errors.argmax()
    if errors[worst] <= _FAR:
        notes.append(f"the model's times are within {1e3 * errors[worst]:.1f} ms of {len(levels):,} checkshot levels")
        return []
    advice = "correct the layers above the log" if levels[worst] <= floor + _THINNEST else "check the levels there"
    return [
        f"the model's time is {1e3 * errors[worst]:.1f} ms off the checkshots at z = {levels[worst]:.6g} m; {advice}"
    ]
