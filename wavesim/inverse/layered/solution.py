"""The last stage of a fit: the best model under weights that suit its residual, with its wavelet and its rivals."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavesim.arrays import BoolArray, FloatArray
from wavesim.inverse.layered.misfit import FitProblem, Trial, WaveformMisfit
from wavesim.inverse.layered.search import calibrated, descend, enough_for, hopeful, scanned, with_minimum
from wavesim.inverse.wavelets import SIZES
from wavesim.inverse.windows import Band

_LEAST_VARIANCE = 0.03  # of a part of a trace, as a fraction of its mean
_PER_COEFFICIENT = 3.0  # the chi-squared that each further coefficient of a wavelet must gain; Akaike's is 2
_SIGNIFICANT = 4.0  # standard errors
_MOVED = 4.0  # the gain in chi-squared after which the weights are estimated again
_ROUNDS = 4  # of weighting and descending, at most


def refine(
    problem: FitProblem,
    band: Band,
    found: tuple[list[Trial], BoolArray],
    may_share: bool,
    progress: Callable[[float], None],
) -> tuple[WaveformMisfit, list[Trial]]:
    """Polish the minima that the search `found`, and return the final misfit and its minima, best first.

    The noise, the weights and the wavelet's length are estimated in turn with the model. If the shots `may_share` a
    wavelet, they do unless wavelets of their own fit significantly better.
    """
    (minima, is_open), step, slack = found, problem.acquisition.run.solver.tolerance / 3, 8 / band.high
    lags, points = np.concatenate([each.lags for each in minima]), [each.point for each in minima]
    misfit = WaveformMisfit.of(problem, band, (lags.min() - slack, lags.max() + slack), SIZES[-1], step)
    if len(points) > 1:  # They are ranked in the whole band before the weights come to favour one.
        misfit, minima = calibrated(misfit, points[0])
        for point in points[1:]:
            minima = with_minimum(misfit, point, minima, is_rough=True)
        points = [each.point for each in hopeful(misfit, minima)]
    misfit, minima = _settled(misfit, points[0], may_share)
    settled = minima[0]
    for done, point in enumerate(points[1:], start=1):
        minima = with_minimum(misfit, point, minima, is_rough=False)
        progress(0.3 + 0.3 * done / len(points))
    minima = scanned(misfit, minima, is_open, False, lambda done: progress(0.6 + 0.4 * done))[0]
    if settled.cost > minima[0].cost + _MOVED:
        others = hopeful(misfit, minima)[1:]
        misfit, minima = _settled(misfit, minima[0].point, may_share=False)
        for each in others[:3]:
            minima = with_minimum(misfit, each.point, minima, is_rough=False)
    return misfit, minima


def _settled(misfit: WaveformMisfit, point: FloatArray, may_share: bool) -> tuple[WaveformMisfit, list[Trial]]:
    """Weight the misfit by its residual and descend, from `point`, until the model stays. Return it and that minimum."""
    for done in range(1, _ROUNDS + 1):
        size, misfit = misfit.size, misfit.reweighted(misfit.at(point), _LEAST_VARIANCE)
        trial = misfit.at(point, True)
        weighted, misfit = misfit, _tempered(misfit, trial)
        misfit = misfit.with_best_size(point, SIZES[-1], lambda cost, count: _PER_COEFFICIENT * count)
        misfit = _shared_if_alike(misfit, point) if may_share and done == 2 else misfit
        is_same = misfit.size == size and misfit.weights is weighted.weights and misfit.problem is weighted.problem
        best = descend(misfit, trial if is_same else misfit.at(point, True), enough_for(misfit), [])
        moved, point = best.point - point, best.point
        if done > 1 and size == misfit.size and moved @ best.hessian @ moved < 1:
            break
    return misfit, [best]


def _tempered(misfit: WaveformMisfit, trial: Trial) -> WaveformMisfit:
    """Return the misfit with less weight on the data, if a `trial`'s residual is more coherent than noise would be.

    A wrong speed makes an error in phase that is proportional to frequency, so its variance is taken to grow as the
    square. It is the measured one at the band's geometric centre.
    """
    (variance, error), traces = misfit.noise_in(trial), misfit.traces
    if variance < 1 + _SIGNIFICANT * error:
        return misfit
    return misfit.divided(np.maximum(variance * traces.frequency[traces.bins] ** 2 / np.prod(traces.band), 1))


def _shared_if_alike(misfit: WaveformMisfit, point: FloatArray) -> WaveformMisfit:
    """Return the misfit with one wavelet for all shots, unless that fits significantly worse near `point`."""
    groups = misfit.problem.acquisition.records.wavelet_groups(each_shot=False)
    shared = replace(misfit, problem=misfit.problem._replace(groups=groups))
    saved = misfit.size * int(misfit.problem.groups.max() - groups.max())
    with_one, with_own = (descend(each, each.at(point, True), 0.5, []).cost for each in (shared, misfit))
    return shared if with_one - with_own < saved + 4 * np.sqrt(2 * saved) else misfit
