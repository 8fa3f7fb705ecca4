"""The last stage of a fit: the best model under weights that suit its residual, with its wavelet and its rivals."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wavesim.inverse.layered.misfit import FitProblem, Trial, WaveformMisfit
from wavesim.inverse.layered.search import descend, distinct
from wavesim.inverse.wavelets import SIZES
from wavesim.inverse.windows import Band

_LEAST_VARIANCE = 0.03  # of a part of a trace, as a fraction of its mean
_PER_COEFFICIENT = 3.0  # the chi-squared that each further coefficient of a wavelet must gain; Akaike's is 2
_ROUNDS = 4  # of weighting and descending, at most


class Refined(NamedTuple):
    """The final `misfit`, and its `minima` from the best down. The misfit has been divided by `variance`."""

    misfit: WaveformMisfit
    minima: list[Trial]
    variance: float


def refine(problem: FitProblem, band: Band, minima: list[Trial], may_share: bool, progress: Callable[[float], None]) -> Refined:
    """Polish the `minima` that the search found, with the noise, the weights and the wavelet's length estimated.

    If the shots `may_share` a wavelet, they do unless wavelets of their own fit significantly better.
    """
    lags, slack = np.concatenate([each.lags for each in minima]), 8 / band.high
    step = problem.acquisition.run.solver.tolerance / 3
    misfit = WaveformMisfit.of(problem, band, (lags.min() - slack, lags.max() + slack), SIZES[-1], step)
    points, best, variance = [each.point for each in minima], misfit.at(minima[0].point), 1.0
    for done in range(1, _ROUNDS + 1):
        size, misfit = misfit.size, misfit.reweighted(best, _LEAST_VARIANCE)
        misfit, variance = misfit.tempered(misfit.at(best.point, True))
        misfit = misfit.with_best_size(best.point, SIZES[-1], lambda cost, count: _PER_COEFFICIENT * count)
        if may_share and done == 2:
            misfit = _shared_if_alike(misfit, best)
        minima = []
        for point in points:
            minima = distinct([*minima, descend(misfit, point, 0.02, 15, minima)])
        moved, best, points = minima[0].point - best.point, minima[0], [each.point for each in minima]
        progress(done / _ROUNDS)
        if done > 1 + may_share and size == misfit.size and moved @ best.hessian @ moved < 1:
            break
    return Refined(misfit, minima, variance)


def _shared_if_alike(misfit: WaveformMisfit, best: Trial) -> WaveformMisfit:
    """Return the misfit with one wavelet for all shots, unless that fits the `best` model significantly worse."""
    groups = misfit.problem.acquisition.records.wavelet_groups(each_shot=False)
    shared = replace(misfit, problem=misfit.problem._replace(groups=groups))
    saved = misfit.size * int(misfit.problem.groups.max() - groups.max())
    excess = descend(shared, best.point, 0.5, 4, []).cost - descend(misfit, best.point, 0.5, 4, []).cost
    return shared if excess < saved + 4 * np.sqrt(2 * saved) else misfit
