"""The function `synthetic`, which checks its arguments and builds a synthetic angle gather from a flat model."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from wavesim._version import __version__
from wavesim.analytic import checks
from wavesim.arrays import BoolArray, FloatArray
from wavesim.earth.layers.gradient import Slicing
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.model import Model, layered_model_of, require_flat
from wavesim.earth.overview import reference_frequency
from wavesim.earth.resolved_layers import sliced_layers
from wavesim.earth.velocity_profile import VelocityProfile
from wavesim.errors import AccuracyWarning, InputError
from wavesim.machine import require_memory, thread_count
from wavesim.processing.angle_gathers.full import FullResponse
from wavesim.processing.angle_gathers.primaries import FORMULAS, primary_coefficients, spikes, thin_bed_errors
from wavesim.processing.angle_gathers.reflectors import Reflectors
from wavesim.processing.angle_gathers.result import Synthetic
from wavesim.processing.angle_gathers.traces import AngleSynthesis
from wavesim.schema import Positive, Spec
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.wavelets.pulse import Pulse, recorded_pulse, wavelet_warnings
from wavesim.survey.wavelets.shapes import AnyWavelet, Wavelet, describe_wavelet

Physics = Literal["full", "zoeppritz", "aki_richards", "shuey", "rueger"]
_MAX_ANGLE = 80.0  # degrees
_CODA = 6.0  # periods that are kept after the last primary
_MUTE = 1.0  # periods on each side of a reflection that is past critical
# Primaries are warned of if thin beds put them out by this much in reflectivity, and this fraction of the trace's peak.
_LEAST_ERROR, _THIN_BED_ERROR = 0.02, 0.2
# The full response rings on, so its transform is damped by _NEPERS over a period of _PERIODS record lengths.
_NEPERS, _PERIODS = 8.0, 1.5


class _Request(Spec):
    """The arguments of `synthetic` that pydantic validates: the model, the wavelet, and `interval` and `end` [s]."""

    model: Model
    wavelet: AnyWavelet
    interval: Positive
    end: Positive | None


def synthetic(
    model: Model,
    wavelet: Wavelet | Mapping[str, Any],
    angles: ArrayLike,
    *,
    physics: Physics = "full",
    interval: float = 0.002,
    end: float | None = None,
    stretch: bool = False,
    threads: int | None = None,
) -> Synthetic:
    """Compute a synthetic PP angle gather of flat layers, in two-way vertical time from z = 0.

    The angle is the local angle of incidence at each depth, and a lone interface peaks at its reflection coefficient.
    Reflections that are past critical are muted. By convolution, with each interface's coefficient R_j and time t_j::

        trace(angle, t) = sum over j of R_j(angle) w(t - t_j)

    Parameters
    ----------
    model : Model
        Flat layers with no tilt, as from `load_model` or `model_from_log`. There is no free surface.
    wavelet : Ricker, GaussianDerivative, Ormsby, SampledWavelet or dict
        The wavelet w of the gather.
    angles : array_like
        Angles of incidence [degrees], from 0 to 80.
    physics : {"full", "zoeppritz", "aki_richards", "shuey", "rueger"}
        "full" is the whole plane-wave response, with internal multiples, conversions, transmission loss, anisotropy
        and Q. The others convolve primaries alone: with each interface's exact coefficient, or with the
        `approximation` of that name.
    interval : float
        The sample interval [s].
    end : float, optional
        The time of the last sample [s]. By default it is six periods after the last primary.
    stretch : bool
        Whether the wavelet widens by 1 / cos(angle), as it does in field data after NMO.
    threads : int, optional
        The number of threads for "full". By default, one for each core.

    Returns
    -------
    Synthetic
        The gather, its intercept and gradient, and a table of time, depth and RMS velocity.
    """
    given, degrees = _Request(model=model, wavelet=wavelet, interval=interval, end=end), _angles(angles)
    physics = checks.choice(physics, ("full", *FORMULAS), "physics")
    pulse = recorded_pulse(given.wavelet, given.interval)
    for message in wavelet_warnings(given.wavelet, pulse, f"interval = {given.interval:g}"):
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    reflectors = Reflectors.of(_layers(given, pulse), reference_frequency(given.model))
    time = _times(reflectors, pulse, given, len(degrees))
    data, muted = _traces(reflectors, pulse, np.radians(degrees), time, physics, stretch, threads)
    if physics != "full":
        for message in _thin_bed_warnings(reflectors, physics, degrees, pulse, time[-1], np.where(muted, 0.0, data)):
            warnings.warn(message, AccuracyWarning, stacklevel=2)
    header = (
        f"Synthetic PP angle gather from wavesim {__version__}, physics: {physics}",
        "Amplitudes are reflection coefficients times the wavelet. Time is two-way vertical P time from z = 0",
        describe_wavelet(given.wavelet) + (", with NMO stretch" if stretch else ""),
    )
    places = {"source_x": -degrees / 2, "receiver_x": degrees / 2, "source_z": 0 * degrees, "receiver_z": 0 * degrees}
    axes: dict[str, Any] = {"start": 0.0, "interval": given.interval, "by_angle": True, **places}
    gather = Gather(data=np.where(muted, 0.0, data), component="", notes=header, **axes)
    notes = (*_omission_notes(given.model, reflectors, physics), *_mute_notes(muted, degrees, time))
    return Synthetic(gather, physics, given.model, muted, _time_depth(reflectors.profile, time), notes)


def _angles(given: ArrayLike) -> FloatArray:
    """Return the angles of incidence [degrees] as a 1-D array. Raise an InputError if any is negative or over 80."""
    degrees = checks.angles(given).ravel()
    if degrees.max() > _MAX_ANGLE:
        raise InputError(f"{degrees.max():g} is too near grazing; give up to {_MAX_ANGLE:g} degrees", "angles")
    return degrees


def _layers(given: _Request, pulse: Pulse) -> LayeredModel:
    """Return the flat layers below z = 0 from which a synthetic angle gather of `given.model` is computed.

    Velocity gradients are sliced into uniform layers, thin enough for the wavelet `pulse`. Raise an InputError if the
    model is gridded, is not flat, or has no interface below z = 0.
    """
    model = given.model
    if model.grid is not None:
        advice = "give a column of it to model_from_log"
        raise InputError(f"is gridded, and an angle gather needs flat layers; {advice}", "model")
    require_flat(model, "an angle gather needs")
    # A gradient in the last layer must go on past the end of the record, and of any wavelet that reaches back into it.
    bottom = 0.0 if given.end else max(layered_model_of(model).depths(), default=0.0)
    one_way_time = ((given.end or _CODA / pulse.mean_frequency) + pulse.end - pulse.start) / 2
    slicing = Slicing(1e-3, 0.1 / pulse.highest_frequency(1e-3), bottom, one_way_time, strict=True)
    layered = sliced_layers(model, slicing).without_empty_layers()
    layered = layered.part(int(layered.index_at(0.0, 0.0)), len(layered.interfaces))
    if not layered.interfaces:
        raise InputError("has no contrast under z = 0, so nothing is reflected; give two or more layers", "model")
    return layered


def _times(reflectors: Reflectors, pulse: Pulse, given: _Request, traces: int) -> FloatArray:
    """Return the sample times [s] of a synthetic angle gather, from 0 in steps of `given.interval`.

    They run to `given.end`, or by default to six wavelet periods after the last primary has died away. `traces` is the
    number of traces. Raise an InputError if they would not fit in memory, or would end before the first reflection.
    """
    first, last = reflectors.time[[0, -1]]
    last = min(last, float(reflectors.profile.time(max(layered_model_of(given.model).depths(), default=0.0))))
    if given.end is not None and given.end <= first + pulse.span(1e-3)[0]:
        raise InputError(f"{given.end:g} s is before the first reflection, at {first:.4g} s; give a later time", "end")
    needed = max(last + pulse.span(1e-3)[1], last) + _CODA / pulse.mean_frequency
    end = given.end or needed
    count = math.floor(end / given.interval + 1e-6) + 1
    # If memory is short, blame whichever is the more excessive: the record's length or its sampling rate.
    is_too_long = end / needed > 1 / (2 * pulse.highest_frequency(1e-3) * given.interval)
    key, advice = "interval", "use a longer interval"
    if is_too_long:
        key, advice = "end", f"the last reflection has passed by {needed:.3g} s, so give an earlier end, in seconds"
    require_memory(100 * traces * count, f"{traces:,} traces of {count:,} samples", advice, key)
    return given.interval * np.arange(count)


def _traces(
    all_reflectors: Reflectors,
    pulse: Pulse,
    angles: FloatArray,
    time: FloatArray,
    physics: str,
    stretch: bool,
    threads: int | None,
) -> tuple[FloatArray, BoolArray]:
    """Compute a synthetic angle gather (angles, samples). Return it unmuted, with a mask of its post-critical samples.

    `pulse` is the wavelet, `angles` are angles of incidence [rad], and `time` is two-way time [s]. `physics` is "full"
    for the whole response, or the name of a reflection formula for primaries only. If `stretch` is true, the wavelet
    widens with angle as it does after NMO.
    """
    period, first = 1 / pulse.mean_frequency, all_reflectors.time[0]
    obliquity = all_reflectors.obliquity(angles, period)
    widening = 1 / obliquity if stretch else np.ones_like(obliquity)
    before, after = max(-pulse.start, 0) * widening.max(), max(pulse.end, 0) * widening.max()
    reached = max(1, int(np.searchsorted(all_reflectors.time, time[-1] + before)))
    reflectors = all_reflectors.first(reached)
    span = max(time[-1], reflectors.time[-1] + after) - first + before
    if physics == "full":
        # Under a thick first layer, a short transform period would damp the response to nothing.
        synthesis = AngleSynthesis(pulse, obliquity, obliquity * widening, max(_PERIODS * span, first / 20), _NEPERS)
        full = FullResponse(reflectors, angles, period)
        response = full.spectra(synthesis, thread_count(threads))
        is_muted, event_times = full.is_past_critical, reflectors.time[full.zones]
    else:
        synthesis = AngleSynthesis(pulse, np.ones_like(obliquity), widening, 2 * span, 0.0)
        response = spikes(primary_coefficients(reflectors, physics, angles), reflectors.time - first, synthesis.omega)
        is_muted, event_times = reflectors.is_past_critical(angles), reflectors.time
    muted = [_is_near(time - pulse.centre, event_times[mask], _MUTE * period) for mask in is_muted]
    return synthesis.traces(response, time - first), np.array(muted)


def _is_near(time: FloatArray, events: FloatArray, reach: float) -> BoolArray:
    """Whether each `time` [s] lies within `reach` [s] of any of the sorted times `events`."""
    return np.searchsorted(events, time + reach) > np.searchsorted(events, time - reach)


def _thin_bed_warnings(
    reflectors: Reflectors, physics: str, degrees: FloatArray, pulse: Pulse, end: float, data: FloatArray
) -> Iterator[str]:
    """Yield a warning if thin beds before the time `end` [s] put the primaries `data` (angles, samples) far out."""
    errors = thin_bed_errors(reflectors, physics, np.radians(degrees), 1 / pulse.mean_frequency)
    errors *= reflectors.time <= end
    peaks = np.abs(data).max(axis=1, keepdims=True) / np.abs(pulse.values).max()
    errors *= errors > np.maximum(_LEAST_ERROR, _THIN_BED_ERROR * peaks) * (peaks > 0) + (peaks == 0)
    if errors.any():
        angle, interface = np.unravel_index(errors.argmax(), errors.shape)
        place = f"at {degrees[angle]:g} degrees and {reflectors.time[interface]:.3f} s"
        problem = (
            f"{physics} adds up the primaries of thin beds wrongly, from {degrees[errors.any(axis=1)].min():g} degrees"
        )
        yield f'{problem} on, and by {errors.max():.2g} in reflectivity {place}; thin beds need physics "full"'


def _omission_notes(model: Model, reflectors: Reflectors, physics: str) -> Iterator[str]:
    """Yield messages on what a synthetic angle gather ignores in the model: its surface, attenuation or anisotropy.

    `physics` is the modelling method: "full", or a reflection formula such as "shuey".
    """
    if model.surface is not None:
        yield "the model's surface is left out: times count from z = 0, and there are no surface multiples"
    if physics == "full":
        return
    if reflectors.lossy.c33.imag.any() or reflectors.lossy.c55.imag.any():
        yield f'{physics} leaves out attenuation along the ray path; physics "full" includes it'
    if physics in ("aki_richards", "shuey") and not reflectors.elastic.is_isotropic:
        yield f"{physics} takes the vertical speeds alone, and leaves out the layers' anisotropy; rueger keeps it"


def _mute_notes(muted: BoolArray, degrees: FloatArray, time: FloatArray) -> Iterator[str]:
    """Yield one message on how many samples of an angle gather were muted as post-critical, or nothing if none were.

    `muted` is the mask (angles, samples), with the axes `degrees` and `time` [s]. The message also gives the smallest
    angle and the span of time affected.
    """
    if muted.any():
        first, last = time[muted.any(axis=0)][[0, -1]]
        where = f"from {degrees[muted.any(axis=1)].min():g} degrees on, between {first:.3f} and {last:.3f} s"
        yield f"muted {np.count_nonzero(muted):,} samples that are past a critical angle, {where}"


def _time_depth(profile: VelocityProfile, time: FloatArray) -> dict[str, FloatArray]:
    """Return the time-depth table: two-way time [s], depth [m], and RMS and NMO velocity [m/s].

    It has a row for each sample `time`, and one for each interface within the record.
    """
    interfaces = profile.time(profile.depths)
    time = np.union1d(time.round(12), interfaces[interfaces <= time[-1]].round(12))
    vertical = VelocityProfile(profile.depths, profile.vertical, profile.vertical)
    speeds = {"rms_velocity": vertical.rms(time), "nmo_velocity": profile.rms(time)}
    return {"time": time, "depth": profile.depth(time), **speeds}
