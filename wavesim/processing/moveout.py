"""Normal moveout (NMO), and the change from offset to angle of incidence.

A reflection with the zero-offset time t0 [s] and the stacking velocity v [m/s] arrives at the offset x [m] at

    t = sqrt(t0^2 + (x / v(t0))^2)

NMO moves each sample from t to t0, and mutes it where the NMO stretch, t / t0 - 1, is too large. The slope of that
hyperbola is the ray's horizontal slowness, so with Dix's interval velocity v_int its angle at the reflector is Walden's

    sin(angle) = v_int x / (v^2 t)
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.ndimage
from numpy.typing import ArrayLike

from wavesim.analytic import checks
from wavesim.arrays import FloatArray
from wavesim.earth.model import Model, surface_of
from wavesim.earth.rock.material import SLOWEST
from wavesim.earth.velocity_profile import VelocityField
from wavesim.errors import AccuracyWarning, InputError
from wavesim.processing.sorting import Sorting, is_one_shot, sort_traces
from wavesim.survey.gathers.gather import Gather, joined, with_traces
from wavesim.survey.gathers.selection import DEAD, components_in, has_position, kinds_of, reject_reasons
from wavesim.survey.receivers import SH_COMPONENTS

Velocity = float | Sequence[tuple[float, float]] | Model
# A reflection's whole wavelet belongs to the rock above it, so v_int is averaged between these lags [periods].
_INTERVAL_LAGS = 1.25, 0.75
_HIGHEST_STATION = 2.0  # m above a model's top, beyond which the two probably have different datums
_STEEPEST_SINE = 0.9  # of a ray's angle in any rock above its reflector, beyond which the hyperbola does not hold


@dataclass(frozen=True, eq=False)
class StackingVelocity:
    """A stacking velocity function: a constant [m/s], pairs of t0 [s] and velocity, or a model's RMS velocities.

    A model's z = 0 lies at the elevation `datum_elevation` [m] of the traces' headers.
    """

    given: Velocity
    datum_elevation: float = 0.0

    def __post_init__(self) -> None:
        """Raise an InputError unless the datum is one finite number."""
        if checks.numbers(self.datum_elevation, "datum_elevation").size != 1:
            raise InputError("is not one number; give the elevation of the model's z = 0, in m", "datum_elevation")

    def warnings(self, gather: Gather) -> list[str]:
        """Return a warning if the gather's stations lie well above the top of the model that gives the velocities."""
        if not isinstance(self.given, Model) or not (rows := has_position(kinds_of(gather))).any():
            return []
        x, z = (
            np.append(getattr(gather, f"source_{axis}")[rows], getattr(gather, f"receiver_{axis}")[rows])
            for axis in "xz"
        )
        height = float(np.median(surface_of(self.given).depth(x) - z)) - self.datum_elevation
        if height <= _HIGHEST_STATION:
            return []
        problem = f"the stations lie {height:.4g} m above the model's top, so its first layer is made that much thicker"
        datum = f"datum_elevation (--datum-elevation) of {height + self.datum_elevation:.6g}"
        return [f"{problem} and its times are late; if the model starts at the ground, give a {datum}"]

    def of(self, gather: Gather, row: int, time: FloatArray) -> FloatArray:
        """Return the stacking velocity [m/s] for trace `row` of the gather, at each zero-offset `time` [s].

        Velocity picks are interpolated linearly. If an earth model was given instead, its RMS velocity under the
        trace's midpoint is used.
        """
        if not isinstance(self.given, Model):
            return np.interp(time, *self._pairs.T)
        x = (gather.source_x[row] + gather.receiver_x[row]) / 2
        profile = self._field.at(x, gather.component in SH_COMPONENTS)
        return profile.rms(time, *(z[row] + self.datum_elevation for z in (gather.source_z, gather.receiver_z)))

    @cached_property
    def _field(self) -> VelocityField:
        """The earth model's velocities, in a form that gives a vertical profile for NMO at any x."""
        assert isinstance(self.given, Model)
        return VelocityField(self.given)

    @cached_property
    def _pairs(self) -> FloatArray:
        """The stacking velocities as a table, with a row of zero-offset time [s] and velocity [m/s] for each pick.

        A constant velocity gives one row. Raise an InputError if the times do not rise or a velocity is implausible.
        """
        pairs = np.array([(0, self.given)] if np.isscalar(self.given) else self.given, float).reshape(-1, 2)
        is_valid = len(pairs) and np.isfinite(pairs).all() and pairs[:, 1].min() >= SLOWEST
        if not (is_valid and np.all(np.diff(pairs[:, 0]) > 0)):
            raise InputError("must be in m/s, as one number or as pairs with rising times in s", "velocity")
        return pairs


def nmo(gather: Gather, velocity: Velocity, stretch: float = 0.5, *, datum_elevation: float = 0.0) -> Gather:
    """Correct for normal moveout (NMO): move each sample along a hyperbola to its time at zero offset.

    The sample at t0 is read, by a quintic spline, at::

        t = sqrt(t0^2 + (offset / v(t0))^2)

    Parameters
    ----------
    gather : Gather
        Traces in any order. Those that are dead, auxiliary or not finite stay as they are.
    velocity : float, sequence of (float, float) or Model
        The stacking velocity v [m/s]: one number, or pairs of rising t0 [s] and velocity, joined linearly. A model
        gives its RMS velocities under each midpoint, from the depths of the source and the receiver: those of P waves,
        or of SH waves for "vy" and "uy".
    stretch : float
        The stretch mute: samples are zeroed where t / t0 - 1 exceeds this fraction.
    datum_elevation : float
        The elevation of a model's z = 0 [m], where the traces' z is minus their elevation.

    Returns
    -------
    Gather
        The corrected traces, with the same geometry and times.
    """
    return apply_nmo(gather, _velocity_for(gather, velocity, datum_elevation), stretch)


def _velocity_for(gather: Gather, velocity: Velocity, datum_elevation: float) -> StackingVelocity:
    """Return the stacking velocity that a user gave for a gather, and warn if a model's datum does not suit it."""
    found = StackingVelocity(velocity, datum_elevation)
    for message in found.warnings(gather):
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    return found


def apply_nmo(gather: Gather, velocity: StackingVelocity, stretch: float = 0.5) -> Gather:
    """Return the gather with its live traces corrected for normal moveout (NMO), and the other traces unchanged.

    Each sample moves from its time t to its zero-offset time t0, and is muted if t / t0 - 1 exceeds `stretch`.
    """
    _refuse_angles(gather)
    if not stretch > 0:
        raise InputError(f"{stretch:g} is not allowed; give a fraction above 0", "stretch")
    zero_offset, data = gather.time, gather.data.astype(np.result_type(gather.data, np.float32))
    offsets = gather.offset
    for row in np.flatnonzero(reject_reasons(gather) == "").tolist():
        trace, time = data[row].copy(), np.hypot(zero_offset, offsets[row] / velocity.of(gather, row, zero_offset))
        sample = (time - gather.start) / gather.interval
        # The spline rings into a trace's mutes, where the stack would count that as live samples.
        first, last = np.flatnonzero(trace)[[0, -1]]
        live = (sample > first - 1 + 1e-6) & (sample < last + 1 - 1e-6)
        live &= (zero_offset >= 0) & (time <= (1 + stretch) * zero_offset) & (time <= zero_offset[-1])
        data[row] = 0
        data[row, live] = scipy.ndimage.map_coordinates(trace, [sample[live]], order=5, mode="mirror", output=float)
    return replace(gather, data=data)


def to_angles(gather: Gather, velocity: Velocity, angles: ArrayLike, *, datum_elevation: float = 0.0) -> Gather:
    """Turn the offsets of NMO-corrected CMP gathers into angles of incidence.

    At each time t0, a trace is interpolated between its CMP's offsets at the x for which::

        sin(angle) = v_int x / (v^2 t),    t = sqrt(t0^2 + (x / v)^2)

    where v is the stacking velocity, and v_int is Dix's interval velocity about a period above.

    Parameters
    ----------
    gather : Gather
        Traces of one component, after `nmo`. If they have no CDP numbers, `sort_traces` bins them first; but one shot
        is taken whole, as over flat layers it is a CMP gather. The two sides of a split spread are averaged.
    velocity : float, sequence of (float, float) or Model
        The stacking velocity [m/s], as for `nmo`.
    angles : array_like
        Angles of incidence [degrees], from 0 to under 90.
    datum_elevation : float
        The elevation of a model's z = 0 [m], as for `nmo`.

    Returns
    -------
    Gather
        A trace for each CMP and angle, which stands as its offset. It is zero beyond the live offsets, and where
        the ray would be near or past critical in faster rock above. Amplitudes are not corrected for spreading.
    """
    if is_one_shot(gather):
        gather = replace(gather, cdp=Sorting.of_shot(gather).cdp)
    elif gather.cdp is None:
        gather = sort_traces(gather)
    return angle_gathers(gather, _velocity_for(gather, velocity, datum_elevation), checks.angles(angles).ravel())


def angle_gathers(gather: Gather, velocity: StackingVelocity, degrees: FloatArray) -> Gather:
    """Convert NMO-corrected traces to angle gathers, with one trace for each CMP and angle of incidence in `degrees`.

    `gather` must have CDP numbers and only one component.
    """
    _refuse_angles(gather)
    kinds = kinds_of(gather)
    if len(names := components_in(kinds)) > 1:
        raise InputError(f"holds {' and '.join(names)} traces; turn one component at a time into angles")
    assert gather.cdp is not None
    located = np.flatnonzero(has_position(kinds))
    located = located[np.argsort(gather.cdp[located], kind="stable")]
    ensembles = np.split(located, np.flatnonzero(np.diff(gather.cdp[located])) + 1)
    return joined([_angle_gather(gather.select(rows), velocity, degrees) for rows in ensembles])


def _refuse_angles(gather: Gather) -> None:
    """Raise an InputError if the gather is already an angle gather."""
    if gather.by_angle:
        raise InputError("is an angle gather already, whose events are flat; give traces with offsets")


def _angle_gather(cmp: Gather, velocity: StackingVelocity, degrees: FloatArray) -> Gather:
    """Convert one NMO-corrected CMP gather to an angle gather, with one trace per angle of incidence in `degrees`."""
    is_live, kinds = reject_reasons(cmp) == "", kinds_of(cmp)
    data = np.zeros((len(degrees), cmp.data.shape[1]), np.result_type(cmp.data, np.float32))
    if is_live.any():
        live = cmp.select(is_live)
        data[:] = _interpolate_offsets(live, _offsets_at(live, velocity, np.radians(degrees)))
    x = cmp.midpoint.mean()
    fields: dict[str, Any] = {"source_x": x - degrees / 2, "receiver_x": x + degrees / 2, "by_angle": True}
    fields |= dict.fromkeys(("record", "channel", "fold", "distance"))
    fields["kind"] = None if cmp.kind is None else kinds[is_live][0] if is_live.any() else DEAD
    if cmp.source_y is not None and cmp.receiver_y is not None:
        fields |= dict.fromkeys(("source_y", "receiver_y"), np.mean(cmp.source_y + cmp.receiver_y) / 2)
    return replace(with_traces(cmp, np.full(len(degrees), np.abs(cmp.offset).argmin()), data), **fields)


def _offsets_at(cmp: Gather, velocity: StackingVelocity, angles: FloatArray) -> FloatArray:
    """Return the offset [m] that gives each angle of incidence [rad] at each time of a CMP, as (angles, samples).

    This solves Walden's sin(angle) = v_int x / (v^2 t) for the offset x, where v is the stacking velocity, v_int the
    interval velocity and t the reflection's time at x. The offset is infinite where no ray has that angle.
    """
    power = np.sum(np.abs(np.fft.rfft(cmp.data / np.abs(cmp.data).max())) ** 2, axis=0)
    frequency = np.fft.rfftfreq(cmp.data.shape[1], cmp.interval)
    period = 1 / max(np.average(frequency, weights=power), 1 / (cmp.interval * cmp.data.shape[1]))
    time = np.array([cmp.time, *(cmp.time - lag * period for lag in _INTERVAL_LAGS)])
    speeds = velocity.of(cmp, int(np.abs(cmp.offset).argmin()), time)
    squared = np.diff(speeds[1:] ** 2 * time[1:], axis=0)[0] / (time[2] - time[1])
    interval = np.sqrt(np.maximum(squared, SLOWEST**2))
    sine = np.sin(angles)[:, None] * speeds[0] / interval  # p v
    # Under faster rock, an angle may need a ray that cannot get through it.
    own, contrast = np.sin(angles)[:, None], np.maximum.accumulate(interval) / interval
    is_reached = own * contrast <= np.maximum(_STEEPEST_SINE, own) + 1e-6
    cosine = is_reached * np.sqrt(np.maximum(1 - sine**2, 0))
    return np.divide(speeds[0] * time[0] * sine, cosine, out=np.full(sine.shape, np.inf), where=cosine > 0)


def _interpolate_offsets(cmp: Gather, wanted: FloatArray) -> FloatArray:
    """Interpolate a CMP gather linearly in absolute offset, at an offset [m] that varies with angle and time.

    `wanted` holds those offsets, and both it and the result are (angles, samples). Traces of equal absolute offset are
    averaged first. The result is zero beside a muted sample and outside the recorded offsets, except that the nearest
    trace is extended toward the source by one trace spacing.
    """
    distance, which = np.unique(np.abs(cmp.offset).round(6), return_inverse=True)
    total, count = np.zeros((2, len(distance), cmp.data.shape[1]))
    np.add.at(total, which, cmp.data)
    np.add.at(count, which, cmp.data != 0)
    traces, samples = total / np.maximum(count, 1), np.arange(cmp.data.shape[1])
    position = np.interp(wanted, distance, np.arange(len(distance)))
    low, high = (traces[rounded(position).astype(int), samples] for rounded in (np.floor, np.ceil))
    nearest = 2 * distance[0] - distance[min(1, len(distance) - 1)]
    is_recorded = (wanted >= nearest) & (wanted <= distance[-1]) & (low != 0) & (high != 0)
    return np.where(is_recorded, low + (high - low) * (position % 1), 0)
