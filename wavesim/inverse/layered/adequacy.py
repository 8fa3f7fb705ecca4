"""Whether a fitted model leaves coherent energy above the noise, in which case its intervals do not hold.

The residual is correlated with the derivative of the prediction by each of the model's numbers, fixed or not, after the
part that the unknowns and the wavelet can mimic is taken out. At zero lag that is the score (Lagrange multiplier) test
of freeing that number. At other lags it finds events that the model lacks, as they have nearly the moveout of one that
it has. Each correlation is in standard deviations of the noise.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.special import ndtri

from wavesim.arrays import ComplexArray
from wavesim.inverse.layered.intervals import linear_covariance
from wavesim.inverse.layered.misfit import Trial, WaveformMisfit
from wavesim.inverse.layered.unknowns import Unknowns
from wavesim.inverse.weighting import as_reals

_FALSE_ALARMS = 0.003  # the chance that noise alone fails either of the two tests
_AT_ONCE = 16  # derivatives that are held in memory


class Leftover(NamedTuple):
    """The strongest coherent energy in a residual, in `sigmas`, and whether it `is_significant`.

    `suspects` names the fixed numbers that would explain the most of it if they were freed, best first.
    """

    sigmas: float
    is_significant: bool
    suspects: list[str]


def leftover(misfit: WaveformMisfit, best: Trial) -> Leftover:
    """Search the residual of the `best` model for coherent energy."""
    unknowns, variance = misfit.problem.unknowns, misfit.weights.divisor
    model = unknowns.model_at(best.point)
    probes, fitted = replace(unknowns, model=model).probes(), as_reals(best.columns)
    inverse, scores, lagged = (
        linear_covariance(best, unknowns),
        list[float](),
        [_strongest_lag(best.columns, best.residual)],
    )
    pull = fitted @ as_reals(best.residual) - unknowns.precision * (best.point - unknowns.start)
    for first in range(0, len(probes), _AT_ONCE):
        columns = misfit.other_columns(best, Unknowns(model, tuple(probes[first : first + _AT_ONCE])))
        rows = as_reals(columns)
        energy, overlap = np.sum(rows**2, axis=1), rows @ fitted.T
        # An unknown that rests on a bound still pulls, and its pull is no evidence against a fixed number.
        score = rows @ as_reals(best.residual) - overlap @ inverse @ pull
        own = energy - np.sum(overlap @ inverse * overlap, axis=1)
        is_seen = np.array([each.sigma for each in probes[first : first + _AT_ONCE]]) ** 2 * own > 1e-2
        scores += (is_seen * np.abs(score) / np.sqrt(np.where(is_seen, own + 1e-8 * energy, 1))).tolist()
        lagged.append(_strongest_lag(columns[is_seen], best.residual))
    sigmas, strongest = np.sqrt(variance) * np.array([0, *scores]), np.sqrt(variance) * max(lagged)
    least = -ndtri(_FALSE_ALARMS / 2 / len(sigmas))
    cells = (len(probes) + len(unknowns)) * best.residual.shape[1]
    is_significant = sigmas.max() > least or strongest > np.sqrt(2 * np.log(cells / _FALSE_ALARMS))
    ranked = [
        index for index in np.argsort(-sigmas)[:3] if sigmas[index] > max(least, 0.8 * sigmas.max(), 0.7 * strongest)
    ]
    return Leftover(
        float(max(sigmas.max(), strongest)), bool(is_significant), [probes[index - 1].name for index in ranked]
    )


def _strongest_lag(columns: ComplexArray, residual: ComplexArray) -> float:
    """Return the highest envelope, over all time lags, of the correlations of a whitened `residual` with unit `columns`."""
    products, sizes = np.einsum("ctf,tf->cf", columns.conj(), residual), np.linalg.norm(as_reals(columns), axis=1)
    envelopes = np.abs(scipy.fft.fft(products, 2 * products.shape[1]))
    return float((envelopes / np.where(sizes > 0, sizes, 1)[:, None]).max(initial=0))
