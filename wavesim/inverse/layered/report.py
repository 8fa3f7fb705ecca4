"""From the final misfit's minima to a `Fit`, with its wavelets and its predicted gathers."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wavesim._version import __version__
from wavesim.arrays import FloatArray
from wavesim.brief import listed
from wavesim.earth.model import Model
from wavesim.inverse.layered.acquisition import Acquisition, ImpulseResponse
from wavesim.inverse.layered.adequacy import residual_warnings, unknown_warnings
from wavesim.inverse.layered.intervals import Uncertainty
from wavesim.inverse.layered.minima import Minima
from wavesim.inverse.layered.misfit import FitProblem, FitTrial, WaveformMisfit
from wavesim.inverse.layered.result import Fit, FitPicture, Rival
from wavesim.inverse.records import like
from wavesim.inverse.windows import WindowedTraces
from wavesim.problem.run import Run
from wavesim.survey.gathers.gather import Gather, with_traces
from wavesim.survey.recording import Recording
from wavesim.survey.wavelets.pulse import Pulse
from wavesim.survey.wavelets.shapes import SampledWavelet, Wavelet
from wavesim.survey.wavelets.spectra import Synthesis

_NEGLIGIBLE = 1e-4  # the fraction of the wavelet that a predicted gather may lack
_FINER = 4  # times, that the picture's traces are sampled


def report(run: Run, data: Any, minima: Minima, notes: list[str], progress: Callable[[float], None]) -> Fit:
    """Build the result of a fit of the user's `run` and `data`, with these `notes` so far."""
    misfit, best, unknowns, traces = minima.misfit, minima.best, minima.misfit.problem.unknowns, minima.misfit.traces
    explained = float(1 - np.vdot(best.residual, best.residual).real / np.vdot(misfit.data, misfit.data).real)
    doubts = list(residual_warnings(misfit, best, explained))
    # Intervals that do not hold are not worth the time of a profile.
    found = Uncertainty.of(minima, not doubts, lambda done: progress(0.3 + 0.5 * done))
    model, low, high = unknowns.model_at(best.point, False), unknowns.named(found.low), unknowns.named(found.high)
    wavelets, predicted = _wavelets(run, misfit, best), misfit.predicted(best)
    panels = _first_panel(traces, traces.data), _first_panel(traces, predicted)
    return Fit(
        values=unknowns.named(best.point),
        intervals={name: (low[name], high[name]) for name in low},
        model=model,
        predicted=like(data, _predicted_gathers(run, misfit.problem, model, list(wavelets.values()))),
        wavelet=next(iter(wavelets.values())),
        wavelets=wavelets,
        rivals=tuple(Rival(unknowns.named(at), excess, unknowns.model_at(at, False)) for at, excess in found.rivals),
        unconstrained=tuple(name for name, is_loose in zip(low, found.is_loose, strict=True) if is_loose),
        explained=explained,
        noise=_rms_by_component(traces, traces.data - predicted),
        band=(traces.band.low, traces.band.high),
        warnings=(*_source_warnings(run, traces.records.gathers), *doubts, *unknown_warnings(unknowns, best, found)),
        notes=(*notes, *_wavelet_notes(misfit, best, list(wavelets))),
        _picture=FitPicture(*panels, run.source.wavelet, unknowns, found.covariance),
    )


def _source_warnings(run: Run, gathers: list[Gather]) -> Iterator[str]:
    """Yield a warning if the gathers' headers name a line source and the run a point source, or the reverse."""
    if other := {each.spreading for each in gathers} - {"", run.source.spreading}:
        problem = f"the data are of a {(kind := other.pop())} source, and the run has a {run.source.spreading} source"
        yield f'{problem}, so amplitudes decay wrongly and the intervals may not hold; set source.spreading = "{kind}"'


def _rms_by_component(traces: WindowedTraces, samples: FloatArray) -> dict[str, float]:
    """Return the RMS within the windows of `samples` (traces, samples), for each component."""
    components, weights = traces.records.table.component, traces.taper**2
    return {
        name: float(np.sqrt(np.average(samples[components == name] ** 2, weights=weights[components == name])))
        for name in np.unique(components).tolist()
    }


def _wavelets(run: Run, misfit: WaveformMisfit, best: FitTrial) -> dict[str, Wavelet]:
    """Return each group's wavelet, by a name that says which shot and which components it serves."""
    problem, records, pulse, found = misfit.problem, misfit.traces.records, misfit.problem.pulse, {}
    for group, (lag, coefficients) in enumerate(zip(best.lags, best.coefficients, strict=True)):
        own, wavelet = records.table[problem.groups == group], run.source.wavelet
        parts = [f"shot {own.shot[0] + 1}"] if np.ptp(records.table.shot) and not np.ptp(own.shot) else []
        parts += np.unique(own.component).tolist() if np.ptp(records.sensors) else []
        if problem.wavelet == "estimate" and coefficients.any():
            wavelet = misfit.basis.sampled(coefficients, lag, records.gathers[own.gather[0]].interval)
        elif problem.wavelet == "gain" and coefficients.any():
            wavelet = SampledWavelet(samples=coefficients[0] * pulse.values, interval=pulse.interval, start=pulse.start)
        found[", ".join(parts) or "all"] = wavelet
    return dict[str, Wavelet](found)


def _wavelet_notes(misfit: WaveformMisfit, best: FitTrial, names: list[str]) -> Iterator[str]:
    """Yield notes on the `names` of the groups with wavelets of their own, and on the gain or the delay of each."""
    if misfit.problem.wavelet == "known":
        return
    if len(names) > 1:
        yield f"each of these has its own wavelet: {listed([f'({name})' if ',' in name else name for name in names])}"
    if misfit.problem.wavelet == "gain":
        yield f"the wavelet's gain is {listed([f'{each:.4g}' for each in best.coefficients[:, 0]])}"
    else:
        delays = listed([f"{each:+z.3g}" for each in best.lags.round(3 + int(np.log10(misfit.traces.band.high)))])
        yield f"the wavelet has {misfit.size} coefficients, and is {delays} s from the run's"


def _predicted_gathers(run: Run, problem: FitProblem, model: Model, wavelets: list[Wavelet]) -> list[Gather]:
    """Return the traces of `model` for each recorded gather, over its whole length, with each group's wavelet."""
    records, gathers = problem.acquisition.records, []
    source = f"{run.source.spreading.title()} source: {run.source.kind}"
    for number, gather in enumerate(records.gathers):
        data, is_own = np.zeros(gather.shape, np.result_type(gather.data, "f4")), records.table.gather == number
        for group in np.unique(problem.groups[is_own]):
            acquisition = Acquisition.of(run, records.select(is_own & (problem.groups == group)))
            recording = Recording(start=gather.start, end=gather.time[-1], interval=gather.interval)
            # The traces start from the first element of a source array to fire.
            pulse = Pulse.of(wavelets[group], gather.interval)
            pulse = replace(pulse, start=pulse.start + acquisition.earliest)
            synthesis = Synthesis(pulse, recording, _NEGLIGIBLE)
            duration = max(recording.end - pulse.span(_NEGLIGIBLE)[0], pulse.end - pulse.start)
            response = ImpulseResponse(acquisition, pulse, synthesis.omega, duration, run.solver.tolerance / 3)
            (spectra,) = response.spectra([response.shots(model)], problem.pool)
            spectra *= np.exp(1j * synthesis.omega * acquisition.earliest)
            data[acquisition.records.table.row] = synthesis.traces(spectra)
        gathers.append(replace(gather, data=data, notes=(f"Predicted by wavesim {__version__} for a fit", source)))
    return gathers


def _first_panel(traces: WindowedTraces, samples: FloatArray) -> Gather:
    """Return the first panel's windowed `samples` (traces, samples) as a gather, tapered and more finely sampled."""
    table = traces.records.table
    own = (table.panel == 0) & (table.gather == table.gather[0])
    index = traces.index[own] - traces.index[own].min()
    whole = np.zeros((len(index), index.max() + 1))
    np.put_along_axis(whole, index, (samples * traces.taper)[own], axis=1)
    fine = _FINER * np.fft.irfft(np.fft.rfft(whole), _FINER * whole.shape[1])
    gather = with_traces(traces.records.gathers[table.gather[0]], table.row[own], fine)
    times: dict[str, Any] = {"start": float(traces.time[own].min()), "interval": traces.transform.interval / _FINER}
    return replace(gather, component=str(table.component[0]), **times).window(end=traces.last[own].max())
