"""From the final misfit and its minima to a `Fit`: intervals, rivals, wavelets, predicted gathers and warnings."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wavesim._version import __version__
from wavesim.arrays import FloatArray
from wavesim.brief import counted, listed
from wavesim.earth.model import Model
from wavesim.errors import percent
from wavesim.inverse.layered.acquisition import Acquisition, ImpulseResponse
from wavesim.inverse.layered.adequacy import leftover
from wavesim.inverse.layered.intervals import SIGMAS, limits, linear_covariance, widening
from wavesim.inverse.layered.misfit import Trial, WaveformMisfit
from wavesim.inverse.layered.result import Fit, FitPicture, Rival
from wavesim.inverse.layered.unknowns import Unknowns
from wavesim.inverse.records import like
from wavesim.problem.run import Run
from wavesim.survey.gathers.gather import Gather, with_traces
from wavesim.survey.recording import Recording
from wavesim.survey.wavelets.pulse import Pulse
from wavesim.survey.wavelets.shapes import SampledWavelet, Wavelet
from wavesim.survey.wavelets.spectra import Synthesis

_RIVAL = 9.21  # the excess of chi-squared that rejects a model at 99 %, with two degrees of freedom
_MOST_OF_RANGE, _MOST_OF_PRIOR = 0.6, 0.85  # an interval that covers this fraction of them is not constrained
_FAR_FROM_PRIOR = 3.5  # sigmas
_LITTLE_EXPLAINED = 60.0  # the chi-squared that a prediction must explain, beyond that of a wavelet fitted to noise


def report(
    run: Run,
    data: Any,
    misfit: WaveformMisfit,
    minima: list[Trial],
    notes: list[str],
    progress: Callable[[float], None],
) -> Fit:
    """Build the result of a fit of the user's `run` and `data`, with these `notes` so far."""
    best, *others = minima
    unknowns, factors, ends = misfit.problem.unknowns, widening(misfit, best), []
    explained = 1 - np.vdot(best.residual, best.residual).real / np.vdot(misfit.data, misfit.data).real
    doubts = list(_residual_warnings(misfit, best, explained))
    for number, factor in enumerate(factors):
        # Intervals that do not hold are not worth the time of a profile.
        ends.append(limits(misfit, best, number, factor, unknowns.is_searched[number] and not doubts))
        progress(0.7 * len(ends) / len(factors))
    low, high = np.transpose(ends)
    excess = {index: (each.cost - best.cost) / factors.max() ** 2 for index, each in enumerate(others)}
    others = [
        (each, excess[index])
        for index, each in enumerate(others)
        if excess[index] < _RIVAL and ((each.point < low) | (each.point > high)).any()
    ]
    for each, more in others:
        if more < SIGMAS**2:
            reach = np.sqrt(np.diag(linear_covariance(each, unknowns)) * (SIGMAS**2 - more)) * factors
            low = np.minimum(low, np.maximum(each.point - reach, unknowns.low))
            high = np.maximum(high, np.minimum(each.point + reach, unknowns.high))
    model, names = unknowns.model_at(best.point, sliced=False), [each.name for each in unknowns.each]
    rivals = tuple(
        Rival(_named(unknowns, each.point), float(more), unknowns.model_at(each.point, sliced=False))
        for each, more in others
    )
    is_loose = (high - low > _MOST_OF_RANGE * (unknowns.high - unknowns.low)) | (
        (high - low) ** 2 * unknowns.precision > (2 * SIGMAS * _MOST_OF_PRIOR) ** 2
    )
    wavelets, predicted = _wavelets(run, misfit, best), misfit.predicted(best)
    warnings = [
        *doubts,
        *_rival_warnings(rivals, _named(unknowns, best.point), low, high, unknowns),
        *_unknown_warnings(unknowns, best, is_loose),
    ]
    table, traces = misfit.traces.records.table, misfit.traces
    noise = {
        str(name): float(np.sqrt(np.average((traces.data - predicted)[own] ** 2, weights=traces.taper[own] ** 2)))
        for name in np.unique(table.component)
        if (own := table.component == name).any()
    }
    covariance = linear_covariance(best, unknowns) * np.outer(factors, factors)
    return Fit(
        values=_named(unknowns, best.point),
        intervals=dict(
            zip(names, zip(unknowns.values(low).tolist(), unknowns.values(high).tolist(), strict=True), strict=True)
        ),
        model=model,
        predicted=like(data, _predicted_gathers(run, misfit, model, list(wavelets.values()))),
        wavelet=next(iter(wavelets.values())),
        wavelets=wavelets,
        rivals=rivals,
        unconstrained=tuple(name for name, loose in zip(names, is_loose, strict=True) if loose),
        explained=float(explained),
        noise=noise,
        band=tuple(traces.band),
        warnings=tuple(warnings),
        notes=(*notes, *_wavelet_notes(misfit, best, wavelets)),
        _picture=FitPicture(
            _first_panel(misfit, traces.data), _first_panel(misfit, predicted), run.source.wavelet, unknowns, covariance
        ),
    )


def _named(unknowns: Unknowns, point: FloatArray) -> dict[str, float]:
    """Return the unknowns' values at `point`, by name."""
    return dict(zip((each.name for each in unknowns.each), unknowns.values(point).tolist(), strict=True))


def _residual_warnings(misfit: WaveformMisfit, best: Trial, explained: float) -> Iterator[str]:
    """Yield a warning if the best model explains next to nothing, or leaves coherent energy above the noise."""
    variance = misfit.weights.divisor
    if variance * explained * np.vdot(misfit.data, misfit.data).real < _LITTLE_EXPLAINED + 2 * best.coefficients.size:
        problem = "the best model explains no more of the data than it would of noise, so its values and intervals mean nothing"
        yield f"{problem}; check the window, the band and the data's geometry"
        return
    found = leftover(misfit, best)
    if found.is_significant or variance > 1:
        problem = f"the best model explains {percent(explained)} of the data, and leaves coherent energy {found.sigmas:.0f} sigmas above the noise"
        widened = f", although they are widened {np.sqrt(variance):.1f} times for it" if variance > 1 else ""
        advice = [f"make {' or '.join(found.suspects)} unknown"] if found.suspects else []
        advice += ['set wavelet = "estimate"'] * (misfit.problem.wavelet != "estimate")
        advice += ["add layers where the residual shows events", "leave them out of the window"]
        yield f"{problem}: the intervals do not hold{widened}; {', or '.join(advice)}"


def _rival_warnings(
    rivals: tuple[Rival, ...], best: dict[str, float], low: FloatArray, high: FloatArray, unknowns: Unknowns
) -> Iterator[str]:
    """Yield a warning that names the first of the `rivals` by the unknown in which it differs most from the `best`."""
    if rivals:
        gaps = np.abs(unknowns.values(rivals[0].values.values()) - unknowns.values(best.values())) / unknowns.scale
        name = unknowns.each[int(gaps.argmax())].name
        problem = (
            f"the data also allow {counted(len(rivals), 'rival model')}, such as {name} = {rivals[0].values[name]:.4g}"
        )
        yield f"{problem} in place of {best[name]:.4g}; widen the band or the spread, or narrow the ranges"


def _unknown_warnings(unknowns: Unknowns, best: Trial, is_loose: Any) -> Iterator[str]:
    """Yield warnings of unknowns that the data do not constrain, that lie at an end of a range, or far from a prior."""
    # Many a prior is only there to allow for an error, so it matters only if the data do not see that number at all.
    is_unseen = (np.diag(best.hessian) - unknowns.precision) * unknowns.scale**2 < 0.01
    if names := [
        each.name
        for each, loose, unseen in zip(unknowns.each, is_loose, is_unseen, strict=True)
        if loose and (each.is_searched or unseen)
    ]:
        yield f"the data do not constrain {listed(names)}; widen the window, the band or the spread, or fix those values"
    sigmas, values = np.abs(best.point - unknowns.start) * np.sqrt(unknowns.precision), unknowns.values(best.point)
    room = np.minimum(best.point - unknowns.low, unknowns.high - best.point) / unknowns.scale
    for number, each in enumerate(unknowns.each):
        if (
            each.is_searched
            and room[number] < 0.01
            and not is_loose[number]
            and values[number] > 0.01 * (each.high - each.low) * (each.low == 0)
        ):
            yield f"the best {each.name}, {values[number]:.4g}, is at an end of its range, so the intervals may not hold; widen the range"
        if sigmas[number] > _FAR_FROM_PRIOR:
            problem = f"the best {each.name}, {values[number]:.4g}, is {sigmas[number]:.1f} sigmas from its prior"
            yield f"{problem}, so the intervals may not hold; widen its sigma, and check the fixed numbers"


def _wavelets(run: Run, misfit: WaveformMisfit, best: Trial) -> dict[str, Wavelet]:
    """Return each group's wavelet, by a name that says which shot and which components it serves."""
    problem, table, found = misfit.problem, misfit.traces.records.table, {}
    for group, (lag, coefficients) in enumerate(zip(best.lags, best.coefficients, strict=True)):
        own = table[problem.groups == group]
        parts = [f"shot {own.shot[0] + 1}"] if np.ptp(table.shot) and not np.ptp(own.shot) else []
        parts += np.unique(own.component).tolist() if np.ptp(misfit.traces.records.sensors) else []
        if problem.wavelet == "estimate":
            wavelet: Wavelet = misfit.basis.sampled(
                coefficients, lag, misfit.traces.records.gathers[own.gather[0]].interval
            )
        elif problem.wavelet == "gain":
            pulse = problem.pulse
            wavelet = SampledWavelet(
                samples=(coefficients[0] or 1e-300) * pulse.values, interval=pulse.interval, start=pulse.start
            )
        else:
            wavelet = run.source.wavelet
        found[", ".join(parts) or "all"] = wavelet
    return found


def _wavelet_notes(misfit: WaveformMisfit, best: Trial, wavelets: dict[str, Wavelet]) -> Iterator[str]:
    """Yield notes on which traces have wavelets of their own, and on the gain or the delay that was found."""
    if len(wavelets) > 1 and misfit.problem.wavelet != "known":
        yield f"each of these has its own {'wavelet' if misfit.problem.wavelet == 'estimate' else 'gain'}: {listed([f'({name})' if ',' in name else name for name in wavelets])}"
    if misfit.problem.wavelet == "gain":
        yield f"the wavelet's gain is {listed([f'{each:.4g}' for each in best.coefficients[:, 0]])}"
    elif misfit.problem.wavelet == "estimate":
        delays = listed([f"{each:+z.3g}" for each in best.lags.round(6 - int(np.log10(misfit.traces.band.high)) - 1)])
        yield f"the wavelet has {misfit.size} coefficients, and is {delays} s from the run's"


def _predicted_gathers(run: Run, misfit: WaveformMisfit, model: Model, wavelets: list[Wavelet]) -> list[Gather]:
    """Return the traces of `model` for each recorded gather, over its whole length, with each group's wavelet."""
    records, groups, gathers = misfit.traces.records, misfit.problem.groups, []
    for number, gather in enumerate(records.gathers):
        data, recording = (
            np.zeros(gather.shape, np.result_type(gather.data, "f4")),
            Recording(start=gather.start, end=gather.time[-1], interval=gather.interval),
        )
        for group in np.unique(groups[records.table.gather == number]):
            acquisition = Acquisition.of(run, records.select((records.table.gather == number) & (groups == group)))
            pulse = Pulse.of(wavelets[group], gather.interval)
            pulse = replace(pulse, start=pulse.start + acquisition.earliest)
            synthesis = Synthesis(pulse, recording, 1e-4)
            duration = max(recording.end - pulse.span(1e-4)[0], pulse.end - pulse.start)
            response = ImpulseResponse(acquisition, pulse, synthesis.omega, duration, run.solver.tolerance / 3)
            spectra = response.spectra([response.shots(model)], misfit.problem.pool)[0]
            data[acquisition.records.table.row] = synthesis.traces(
                spectra * np.exp(1j * synthesis.omega * acquisition.earliest)
            )
        notes = (
            f"Predicted by wavesim {__version__} for a fitted model",
            f"{run.source.spreading.title()} source: {run.source.kind}",
        )
        gathers.append(replace(gather, data=data, notes=notes))
    return gathers


def _first_panel(misfit: WaveformMisfit, samples: FloatArray) -> Gather:
    """Return the first panel's windowed `samples` (traces, samples) as a gather, tapered and four times as finely sampled."""
    traces = misfit.traces
    own, interval = traces.records.panels[0], traces.transform.interval
    table, index = traces.records.table[own], traces.index[own] - traces.index[own].min()
    whole = np.zeros((len(table), index.max() + 1))
    np.put_along_axis(whole, index, (samples * traces.taper)[own], axis=1)
    fine = 4 * np.fft.irfft(np.fft.rfft(whole), 4 * whole.shape[1])
    rows = table.row[table.gather == table.gather[0]]
    gather = with_traces(traces.records.gathers[table.gather[0]], rows, fine[table.gather == table.gather[0]])
    gather = replace(
        gather, start=float(traces.time[own].min()), interval=interval / 4, component=str(table.component[0])
    )
    return gather.window(end=traces.last[own].max())
