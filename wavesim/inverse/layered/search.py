"""The way from a rough start to the best models: bands that widen, and then weights that suit the residual.

A waveform's misfit has a false minimum wherever an event is a cycle off. Low frequencies have few of them, so the
search starts there and carries its best few models into each wider band. It samples the ranges in the first bands, and
scans each through the best model until it holds nothing else. In the whole band, the noise, the weights and the
wavelet's length are then estimated in turn with the model.

The settings here and in `minima.py` were chosen on the cases of `validation/fitting/`, which measures their effect.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavesim.arrays import BoolArray, FloatArray
from wavesim.inverse.layered.descent import descend
from wavesim.inverse.layered.minima import Minima
from wavesim.inverse.layered.misfit import FitProblem, FitTrial, WaveformMisfit
from wavesim.inverse.wavelets import SIZES
from wavesim.inverse.weighting import NoiseWeights
from wavesim.inverse.windows import Passband, WindowedTraces

_WIDENING = 1.45  # the most by which a band's top frequency exceeds the last one's
_FIRST_ENERGY = 0.03  # the fraction of the data's energy in the first band
_SAMPLED_BANDS = 2  # the first bands, in which the ranges are sampled and three models are kept however poor
_CLEAR_SCANS = 2  # after this many in a row find no other fit, a range is not scanned again
_ROUGH_WAVELET, _ROUGH_STEP = 21, 0.03  # a short wavelet, and thick slices of a gradient
_ADVANCE, _DELAY = 0.15, 0.5  # how early or late the wavelet may be, as fractions of the time at the window's end
_LEAST_NOISE = 1e-3  # in a rough search, as a fraction of the data's variance
_LEAST_VARIANCE = 0.03  # of a part of a trace, as a fraction of its mean
# What each further coefficient of a wavelet must gain: a fraction of a rough misfit, and a chi-squared (Akaike's is 2).
_ROUGH_GAIN, _FINAL_GAIN = 0.003, 3.0
_SIGNIFICANT = 4.0  # standard deviations
_MOST_REWEIGHTINGS = 4


def search(problem: FitProblem, band: Passband, progress: Callable[[float], None]) -> tuple[list[FitTrial], BoolArray]:
    """Find the deepest minima of the misfit in bands that widen toward `band`, which is left to `refine`.

    Return them best first, and a mask of the unknowns whose ranges may still hold other minima.
    """
    unknowns, bands, trials = problem.unknowns, _bands_up_to(problem, band), list[FitTrial]()
    bands, end = bands[:-1] or bands, float(problem.last.max() - min(problem.first.min(), 0))
    costs, scans_left = np.cumsum([0, *(each.high for each in bands)]), _CLEAR_SCANS * unknowns.is_searched
    for index, own in enumerate(bands):

        def report(fraction: float, index: int = index) -> None:
            """Report the progress of the search, given the `fraction` of this band's work that is done."""
            progress(float(np.interp(index + fraction, range(len(costs)), costs) / costs[-1]))

        best, *points = [each.point for each in trials] or [unknowns.start]
        misfit = WaveformMisfit.of(problem, own, (-_ADVANCE * end, _DELAY * end), _ROUGH_WAVELET, _ROUGH_STEP)
        minima = _rough_minima(misfit, best)
        if index < _SAMPLED_BANDS or (scans_left.any() and minima.has_many_ranges):
            points += [unknowns.start] * bool(index) + minima.samples(index, is_fresh=not index)
        for done, point in enumerate(points, start=1):
            minima.add(point)
            report(0.5 * done / len(points))
        # Many ranges are left to the samples at first, as one of them alone seldom leads to a better model.
        if index == len(bands) - 1 or not minima.has_many_ranges:
            is_clear = minima.scan(scans_left > 0, lambda done: report(0.5 + done / 2))
            scans_left = np.where(is_clear, np.maximum(scans_left - 1, 0), _CLEAR_SCANS * unknowns.is_searched)
        trials = minima.hopeful(3 * (index < _SAMPLED_BANDS))
        report(1.0)
    return trials, scans_left > 0


def _bands_up_to(problem: FitProblem, band: Passband) -> list[Passband]:
    """Return bands that widen up to `band`. The first ends where the data begin to have energy."""
    traces = WindowedTraces(problem.acquisition.records, band, problem.first, problem.last, float(problem.first.min()))
    balanced = traces.data * NoiseWeights.from_residual(traces, traces.data, 1.0).in_time
    energy = np.cumsum((np.abs(np.fft.rfft(balanced)[:, traces.bins]) ** 2).sum(axis=0))
    first = traces.frequency[traces.bins][np.searchsorted(energy, _FIRST_ENERGY * energy[-1])]
    first = min(max(first, 1.7 * band.low, band.high / 6, 4 / (problem.last - problem.first).max()), band.high)
    count = int(np.ceil(np.log(band.high / first) / np.log(_WIDENING))) + 1
    return [Passband(band.low, float(high)) for high in np.geomspace(first, band.high, count)]


def _rough_minima(misfit: WaveformMisfit, point: FloatArray) -> Minima:
    """Descend from `point` in a new band, fit the wavelet's length and the misfit's scale to it, and descend again.

    The weights stay those that balance the data. Weights from the residual would hide what this model cannot explain.
    """
    trial, gain = Minima(misfit, misfit.at(point, True), True).best, _ROUGH_GAIN / (misfit.problem.groups.max() + 1)
    misfit = misfit.with_best_size(trial.point, _ROUGH_WAVELET, lambda cost, count: gain * cost * count)
    misfit = misfit.divided(max(misfit.noise_in(trial)[0], _LEAST_NOISE))
    return Minima(misfit, misfit.at(trial.point, True), is_rough=True)


def refine(
    problem: FitProblem,
    band: Passband,
    found: tuple[list[FitTrial], BoolArray],
    may_share: bool,
    progress: Callable[[float], None],
) -> Minima:
    """Polish the minima that the search `found` in the whole `band`, and return those of the final misfit.

    If the shots `may_share` a wavelet, they do unless wavelets of their own fit significantly better.
    """
    (trials, is_open), step, slack = found, problem.acquisition.run.solver.tolerance / 3, 8 / band.high
    lags = np.concatenate([each.lags for each in trials])
    misfit = WaveformMisfit.of(problem, band, (lags.min() - slack, lags.max() + slack), SIZES[-1], step)
    if len(trials) > 1:  # They are ranked in the whole band before the weights come to favour one.
        minima = _rough_minima(misfit, trials[0].point)
        for trial in trials[1:]:
            minima.add(trial.point)
        misfit, trials = minima.misfit, minima.hopeful()
    minima = _settled(misfit, trials[0].point, may_share)
    settled = minima.best
    for done, trial in enumerate(trials[1:], start=1):
        minima.add(trial.point)
        progress(0.3 + 0.3 * done / len(trials))
    minima.scan(is_open, lambda done: progress(0.6 + 0.4 * done))
    if settled.cost > minima.best.cost + _SIGNIFICANT:
        best, *others = minima.hopeful()
        minima = _settled(minima.misfit, best.point, may_share=False)
        for trial in others:
            minima.add(trial.point)
    return minima


def _settled(misfit: WaveformMisfit, point: FloatArray, may_share: bool) -> Minima:
    """Weight the misfit by its residual and descend, from `point`, again and again until the model stays."""
    for done in range(1, _MOST_REWEIGHTINGS + 1):
        size, before = misfit.size, misfit.at(point)
        weighted = misfit.reweighted(before, _LEAST_VARIANCE)
        trial = weighted.at(point, True)
        variance, error = weighted.noise_in(trial)
        misfit = weighted if variance < 1 + _SIGNIFICANT * error else _tempered(misfit, before)
        misfit = _with_final_wavelet(misfit, point)
        misfit = _shared_if_alike(misfit, point) if may_share and done == 2 else misfit
        is_same = misfit.size == size and misfit.weights is weighted.weights and misfit.problem is weighted.problem
        minima = Minima(misfit, trial if is_same else misfit.at(point, True), is_rough=False)
        moved, point = minima.best.point - point, minima.best.point
        if done > 1 and size == misfit.size and moved @ minima.best.hessian @ moved < 1:
            break
    return minima


def _with_final_wavelet(misfit: WaveformMisfit, point: FloatArray) -> WaveformMisfit:
    """Return the misfit with the length of wavelet that suits the model at `point`.

    The gain of each coefficient is judged before any tempering, since what a short wavelet leaves out biases the rock.
    """
    return misfit.with_best_size(point, SIZES[-1], lambda cost, count: _FINAL_GAIN * count / misfit.weights.divisor)


def _tempered(misfit: WaveformMisfit, trial: FitTrial) -> WaveformMisfit:
    """Return the misfit with weights for a `trial` whose residual is more coherent than noise would be.

    Such a residual is largest where the signal is, so the quiet parts of a trace get no more than its mean weight.
    Otherwise the noise in them would outweigh weak signal that arrives with an event that the model cannot fit.

    A wrong speed makes an error in phase that grows with frequency, so the weight also falls as 1 / frequency, and each
    octave counts about equally. The variance is the measured one at the band's geometric centre.
    """
    misfit, traces = misfit.reweighted(trial, 1.0), misfit.traces
    variance = misfit.noise_in(misfit.at(trial.point, True))[0]
    return misfit.divided(np.maximum(variance * traces.frequency[traces.bins] / np.sqrt(np.prod(traces.band)), 1))


def _shared_if_alike(misfit: WaveformMisfit, point: FloatArray) -> WaveformMisfit:
    """Return the misfit with one wavelet for all shots, unless that fits significantly worse near `point`."""
    groups = misfit.problem.acquisition.records.wavelet_groups(each_shot=False)
    shared = replace(misfit, problem=misfit.problem._replace(groups=groups))
    saved = misfit.size * int(misfit.problem.groups.max() - groups.max())
    with_one, with_own = (descend(each, each.at(point, True), 0.5).cost for each in (shared, misfit))
    return shared if with_one - with_own < saved + _SIGNIFICANT * np.sqrt(2 * saved) else misfit
