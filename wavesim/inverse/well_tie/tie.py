"""Tying a well to seismic data: the public function, the checks on its arguments, and the choice of traces."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wavesim.analytic import checks
from wavesim.arrays import FloatArray
from wavesim.brief import counted
from wavesim.earth.layers.layer import Layer
from wavesim.earth.model import Model, layered_model_of, logged_interval_of, require_flat
from wavesim.earth.overview import layer_properties
from wavesim.earth.rock.material import THOMSEN_KEYS
from wavesim.earth.velocity_profile import VelocityField
from wavesim.errors import AccuracyWarning, InputError, errors_under, percent
from wavesim.inverse.well_tie.alignment import ShiftScan
from wavesim.inverse.well_tie.convolution import WellResponse
from wavesim.inverse.well_tie.extraction import LENGTHS, DataSpectrum, extracted, zero_phase
from wavesim.inverse.well_tie.result import Tie
from wavesim.inverse.windows import Window
from wavesim.processing.angle_gathers.synthetic import Physics
from wavesim.schema import NotNegative, Number, Positive, Spec
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.gathers.selection import components_in, kinds_of, reject_notes, reject_reasons
from wavesim.survey.wavelets.shapes import SampledWavelet

_MOST_TRACES = 101  # of a stack, among which the best match is sought
_SHORTEST_WINDOW = 4.0  # mean periods
_LONGEST_WAVELET = 0.12, 4.0  # by default, in s or in mean periods, whichever is longer
_WORTHWHILE = 0.1  # the fraction of the cross-validated misfit that leaving out the overburden must gain
_CODA = 0.06  # s, how far a reflection reaches, for a default window


class _TieRequest(Spec):
    """The arguments of `tie` that pydantic validates. `at` and `radius` are in m, and the two limits in s."""

    model: Model
    at: Number | None
    radius: NotNegative
    max_shift: NotNegative
    max_length: Positive | None
    stretch: bool


class _Traces(NamedTuple):
    """The windowed traces `nearby`, and the `candidates` (candidates, angles, samples) for the match, with `names`.

    `angles` are the distinct angles of incidence [degrees], and `outline` has the geometry of a trace for each.
    """

    nearby: Gather
    angles: FloatArray
    outline: Gather
    candidates: FloatArray
    names: list[str]


def tie(
    model: Model,
    seismic: Gather,
    *,
    window: Any = None,
    at: float | None = None,
    radius: float = 50.0,
    angles: ArrayLike | None = None,
    max_shift: float = 0.1,
    max_length: float | None = None,
    stretch: bool = False,
) -> Tie:
    """Tie a well to seismic data: estimate the wavelet, the time shift and the phase, and say how good the match is.

    The wavelet w is the least-squares solution, by the estimator that `fit` uses, of::

        seismic(angle, t) = response(angle, t) * w(t)

    where the response is that of `synthetic` to an impulse. The wavelet's length is chosen by cross-validation. The
    well's times are never stretched, so give its log checkshots. If the data match better without the multiples and
    losses from the rock above the window, as processed data often do, those are left out, and a note says so.

    Parameters
    ----------
    model : Model
        Flat layers, usually a log from `load_model` or `model_from_log`, with z = 0 at the data's time zero.
    seismic : Gather
        A stacked trace, the stacked traces round the well, or angle gathers. Of several stacked traces, the one that
        matches best is used, or their mean if that is better. Traces of one angle are averaged.
    window : (float, float), optional
        The data's first and last time to match [s]. By default they span the sonic and density logs.
    at : float, optional
        The well's x on a line [m], to use only the traces near it. By default all the traces are round the well.
    radius : float
        How far from `at` a trace's midpoint may be [m]. The nearest is always used.
    angles : array_like, optional
        The angle of incidence of each trace, or one for them all, as for a partial stack [degrees]. By default they are
        an angle gather's own, and 0 for a stack.
    max_shift : float
        The largest time shift to try, either way [s].
    max_length : float, optional
        The length of the longest wavelet to try [s]. By default it is 0.12 s, or four periods if that is longer.
    stretch : bool
        Whether the wavelet widens by 1 / cos(angle), as it does in field data after NMO.

    Returns
    -------
    Tie
        The tie for the whole response, with that for primaries alone as its `primaries`.

    Raises
    ------
    InputError
        If the model is not flat, the traces have offsets, or the window is too short or misses the log or the data.

    Warns
    -----
    AccuracyWarning
        If the match is not significant, or the shift is at its limit.
    """
    given = _TieRequest(model=model, at=at, radius=radius, max_shift=max_shift, max_length=max_length, stretch=stretch)
    if not isinstance(seismic, Gather):
        raise InputError(f"is a {type(seismic).__name__}; give a Gather, such as Gather.from_segy returns", "seismic")
    notes: list[str] = []
    traces = _chosen(seismic, _window(given, seismic, Window.of(window), notes), angles, given, notes)
    spectrum = DataSpectrum.of(traces.candidates.reshape(-1, traces.nearby.shape[1]), seismic.interval)
    longest = _longest_wavelet(given, traces.nearby, spectrum.period)
    full, primaries = (_matched(given, physics, traces, spectrum, longest) for physics in ("full", "zoeppritz"))
    # Processing removes much of what the overburden adds, and a log is at its worst there.
    start = traces.nearby.start - max(full.shift, 0) - longest
    if plain := _without_overburden(given.model, start):
        other = _matched(given.model_copy(update={"model": plain}), "full", traces, spectrum, longest)
        if other.cross_validated > full.cross_validated + _WORTHWHILE * (1 - full.cross_validated):
            note = (
                f"the multiples and losses from above {start:.3f} s are left out, as the data match better without them"
            )
            with_them = f"with them the correlation is {full.correlation:.3f}"
            full = replace(other, model=given.model, notes=(*other.notes, f"{note}; {with_them}"))
    doubts = tuple(_warnings(full, primaries, given))
    for message in doubts:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return replace(full, primaries=primaries, warnings=doubts, notes=(*notes, *full.notes))


def _window(given: _TieRequest, seismic: Gather, asked: Window, notes: list[str]) -> tuple[float, float]:
    """Return the first and the last time [s] to match: those `asked` for, or else the log's, within the record."""
    if asked.velocity is not None:
        raise InputError("has no effect on traces whose events are flat; give the start and the end", "window.velocity")
    with errors_under("model"):
        if given.model.grid is not None:
            raise InputError("is not a well; give a column of it to model_from_log", "grid")
        require_flat(given.model, "a well tie needs")
        if not len(depths := layered_model_of(given.model).depths()):
            raise InputError("has one layer, so nothing is reflected; give a log, or two or more layers")
    profile = VelocityField(given.model).at(0.0)
    if logged := logged_interval_of(given.model):
        top, base, first, last = profile.time(np.array([logged.top, logged.base, *logged.complete]))
        first = max(first, top + min(_CODA, 0.15 * (last - top)))  # The top of a log is no real reflector.
    else:
        top, base = first, last = profile.time(depths[[0, -1]]) + np.array([-_CODA, _CODA])
    first, last = first if asked.start is None else asked.start, last if asked.end is None else asked.end
    log, record = (
        f"the well's are {top:.4g} to {base:.4g} s",
        f"the data's are {seismic.start:g} to {seismic.time[-1]:g} s",
    )
    first, last = max(first, seismic.start), min(last, seismic.time[-1])
    if last - first < 8 * seismic.interval or first >= base + given.max_shift or last <= top - given.max_shift:
        problem = f"holds too few times that the well and the data share: {log}, and {record}"
        raise InputError(f"{problem}; give it in s, and check the log's datum and its checkshots", "window")
    if (beyond := max(top - first, 0) + max(last - base, 0)) > 0.1 * (last - first):
        notes.append(f"{percent(min(beyond / (last - first), 1))} of the window lies beyond the log's times: {log}")
    return float(first), float(last)


def _chosen(
    seismic: Gather, window: tuple[float, float], angles: ArrayLike | None, given: _TieRequest, notes: list[str]
) -> _Traces:
    """Return the live traces near the well, cut to the `window` [s], and the candidates for the match among them."""
    degrees, seismic = _angles_of(seismic, angles), seismic.window(*window)
    is_near, reasons = np.ones(len(seismic), bool), reject_reasons(seismic)
    if given.at is not None:
        distance, spacing = np.abs(seismic.midpoint - given.at), np.diff(np.unique(seismic.midpoint)).max(initial=0)
        if distance.min() > max(given.radius, spacing):
            line = f"{seismic.midpoint.min():.10g} to {seismic.midpoint.max():.10g} m"
            raise InputError(f"{given.at:.10g} m is off the line, whose x is {line}; give the well's x along it", "at")
        is_near = distance <= max(given.radius, distance.min() + 1e-6)
    notes += reject_notes(reasons[is_near], "the tie")
    if not len(rows := np.flatnonzero(is_near & (reasons == "") & (np.ptp(np.nan_to_num(seismic.data), axis=1) > 0))):
        raise InputError(
            f"holds no live trace from {window[0]:.4g} to {window[1]:.4g} s; check it and the file", "window"
        )
    nearby = replace(seismic.select(rows), data=seismic.data[rows].astype(float))
    if len(components := components_in(kinds_of(nearby))) > 1:
        raise InputError(f"mixes {' and '.join(components)}; pick one by gather.kind", "seismic")
    distinct, first, which = np.unique(degrees[rows], return_index=True, return_inverse=True)
    total, count = np.zeros((2, len(distinct), nearby.shape[1]))
    np.add.at(total, which, nearby.data)
    np.add.at(count, which, nearby.data != 0)
    candidates, names = [total / np.maximum(count, 1)], [f"the mean of {counted(len(rows), 'trace')}"]
    if len(distinct) == 1 < len(rows):
        if len(rows) > _MOST_TRACES:
            problem = f"has {len(rows):,} traces, over the limit of {_MOST_TRACES} round a well"
            raise InputError(f"{problem}; give the well's x as at, with a radius, or select the traces", "seismic")
        candidates += list(nearby.data[:, None])
        names += [f"trace {row + 1:,}, at x = {x:.10g} m," for row, x in zip(rows, nearby.midpoint, strict=True)]
    return _Traces(nearby, distinct, nearby.select(first), np.array(candidates), names)


def _angles_of(seismic: Gather, given: ArrayLike | None) -> FloatArray:
    """Return each trace's angle of incidence [degrees]: as `given`, or an angle gather's own, or 0 for a stack."""
    if given is not None:
        degrees = checks.angles(given).ravel()
        if len(seismic) % len(degrees):
            problem = f"has {len(degrees):,} values for {counted(len(seismic), 'trace')}"
            raise InputError(f"{problem}; give one for each trace of a gather, or one for them all", "angles")
        return np.resize(degrees, len(seismic))
    if seismic.by_angle:
        return np.abs(seismic.offset).round(6)
    if np.ptp(seismic.offset[reject_reasons(seismic) == ""].tolist() or [0]) > 1:
        problem = f"has offsets from {seismic.offset.min():g} to {seismic.offset.max():g}, so it is not a stack"
        raise InputError(
            f"{problem}; if those are degrees give them as angles, or else stack it or make angles with wavesim sort",
            "seismic",
        )
    return np.zeros(len(seismic))


def _longest_wavelet(given: _TieRequest, traces: Gather, period: float) -> float:
    """Return the length [s] of the longest wavelet to try on windowed `traces` with this mean `period` [s]."""
    duration = traces.time[-1] - traces.start
    if duration < _SHORTEST_WINDOW * period:
        problem = f"is {duration:.3g} s long, under {_SHORTEST_WINDOW:g} periods of the data's {1 / period:.3g} Hz"
        raise InputError(f"{problem}; give at least {_SHORTEST_WINDOW * period:.2g} s, and better 0.5 s", "window")
    if given.max_length is not None and given.max_length < max(period, 4 * traces.interval):
        raise InputError(
            f"is under a period of the data's {1 / period:.3g} Hz; give seconds, such as {3 * period:.2g}", "max_length"
        )
    if given.max_shift > 10:
        raise InputError(f"{given.max_shift:g} is too large; give seconds, such as 0.1", "max_shift")
    longest = given.max_length or max(_LONGEST_WAVELET[0], _LONGEST_WAVELET[1] * period)
    return min(longest, duration / 2, LENGTHS[-1] * period)


def _without_overburden(model: Model, time: float) -> Model | None:
    """Return a flat model with its layers above a two-way `time` [s] made one, or None if that leaves out no interface.

    That layer is lossless, and has the impedance of the rock beneath it and the two-way time of what it replaces.
    """
    layered, profile = layered_model_of(model), VelocityField(model).at(0.0)
    first = int(layered.index_at(0.0, profile.depth(np.array(max(time, 0.0)))))
    if not 0 < first < len(model.layers) - 1:
        return None
    top, rock = layered.depths()[first - 1], layer_properties(model)
    keys = {key: float(values[first]) for key, values in rock.items() if key in (*THOMSEN_KEYS, "density")}
    cover = Layer(thickness=keys["vp"] * float(profile.time(top)) / 2, **keys)  # type: ignore[arg-type]
    under = [
        each.replace(thickness=float(thickness), base=None) if each.base else each
        for each, thickness in zip(model.layers[first:], layered.thicknesses[first:], strict=True)
    ]
    return model.replace(layers=[cover, *under], surface=None)


def _matched(given: _TieRequest, physics: Physics, traces: _Traces, spectrum: DataSpectrum, longest: float) -> Tie:
    """Tie the well to the best of the candidate `traces`, with synthetics by one kind of `physics`."""
    period, outline = spectrum.period, replace(traces.outline, data=traces.candidates[0])
    reach = given.max_shift + period + max(longest, LENGTHS[3] * period)
    response = WellResponse.of(given.model, physics, outline, traces.angles, spectrum.band, reach, given.stretch)
    if not np.abs(response.convolved(np.ones(1))).max() > 1e-9:
        raise InputError("holds no reflection from the well, or none before its critical angle; move it", "window")
    scan = ShiftScan(response, response.transformed(spectrum.wavelet), period, (-given.max_shift, given.max_shift))
    rough = scan.correlations(traces.candidates).max(axis=1)
    data = traces.candidates[chosen := int(rough.argmax())] * response.live
    noise = float(np.sqrt(np.mean(data**2) * max(1 - rough.max() ** 2, 1e-6)))
    found = extracted(response, data, spectrum, lag := scan.best(data).shift, longest, noise)
    limits = max(lag - period, -given.max_shift), min(lag + period, given.max_shift)
    best = ShiftScan(response, response.transformed(zero_phase(found.samples)), period, limits).best(data)
    start = found.centre - outline.interval * (len(found.samples) // 2) - best.shift
    return Tie(
        physics=physics,
        correlation=_correlation(data, found.predicted),
        cross_validated=_correlation(data, found.held_out),
        shift=best.shift,
        phase=best.phase,
        intervals={
            "shift": (best.shift - best.shift_error, best.shift + best.shift_error),
            "phase": (best.phase - best.phase_error, best.phase + best.phase_error),
        },
        chance=scan.chance(traces.candidates),
        wavelet=SampledWavelet(samples=found.samples, interval=outline.interval, start=start, delay=best.shift),
        window=(outline.start, float(f"{outline.time[-1]:.12g}")),
        angles=traces.angles,
        seismic=replace(traces.nearby.select(chosen - 1) if chosen else outline, data=data),
        predicted=replace(traces.nearby.select(chosen - 1) if chosen else outline, data=found.predicted),
        nearby=traces.nearby,
        model=given.model,
        notes=(f"{traces.names[chosen]} matches best, and is used",) * (len(traces.names) > 1),
    )


def _correlation(one: FloatArray, other: FloatArray) -> float:
    """Return the normalised correlation at zero lag of two sets of traces."""
    return float(np.vdot(one, other) / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-300))


def _warnings(full: Tie, primaries: Tie, given: _TieRequest) -> Iterator[str]:
    """Yield warnings if the tie with the `full` response is not significant, or has its shift at the limit."""
    if not full.significant:
        problem = f"the tie is not significant: {percent(full.chance)} of unrelated traces would match as well"
        advice = (
            "check that the trace is at this well, and the log's datum and checkshots; or widen the window or max_shift"
        )
        advice = "primaries alone do match, so use that tie" if primaries.significant else advice
        yield f"{problem}, and its cross-validated correlation is {full.cross_validated:z.2f}; {advice}"
    if given.max_shift and abs(full.shift) > 0.99 * given.max_shift:
        yield f"the shift is at its limit of {1e3 * given.max_shift:g} ms; raise max_shift, or check the log's datum"
