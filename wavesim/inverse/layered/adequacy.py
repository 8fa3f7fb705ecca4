"""The warnings of a fit: whether its intervals hold, and what the data leave open.

The intervals do not hold if the best model leaves coherent energy above the noise. To find it, the residual is
correlated with the derivative of the prediction by each of the model's numbers, fixed or not, less what the unknowns
and the wavelet can mimic. At zero lag that is the score (Lagrange multiplier) test of freeing that number. At other
lags it finds events that the model lacks, as they have nearly the moveout of one that it has. Each correlation is in
standard deviations of the noise.
"""

from collections.abc import Iterator

import numpy as np
import scipy.fft
from scipy.special import ndtri

from wavesim.arrays import ComplexArray, FloatArray
from wavesim.brief import counted, listed
from wavesim.errors import percent
from wavesim.inverse.layered.intervals import Uncertainty, linear_covariance
from wavesim.inverse.layered.misfit import FitTrial, WaveformMisfit
from wavesim.inverse.layered.names import fixed_numbers
from wavesim.inverse.layered.unknowns import FitUnknowns
from wavesim.inverse.weighting import as_reals

_FALSE_ALARMS = 0.003  # the chance that noise alone fails each of the two tests
_AT_ONCE = 16  # derivatives that are held in memory
_BY_CHANCE = 60.0  # the chi-squared that a search may explain in noise, beyond two for each wavelet coefficient
_FAR_FROM_PRIOR = 3.5  # sigmas


def residual_warnings(misfit: WaveformMisfit, best: FitTrial, explained: float) -> Iterator[str]:
    """Yield a warning if the `best` model explains next to nothing, or leaves coherent energy above the noise.

    `explained` is the fraction of the weighted data that it explains.
    """
    variance, energy = misfit.weights.divisor, np.vdot(misfit.data, misfit.data).real
    if variance * explained * energy < _BY_CHANCE + 2 * best.coefficients.size:
        problem = "the best model explains no more of the data than it would of noise, so its intervals do not hold"
        yield f"{problem}; check the window, the band, the run's source and the data's geometry"
        return
    names, scores, lagged = _correlations(misfit, best)
    strongest, least = max(scores.max(initial=0), lagged), -ndtri(_FALSE_ALARMS / 2 / (len(names) + 1))
    cells = (len(names) + len(best.point)) * best.residual.shape[1]
    if variance > 1 or scores.max(initial=0) > least or lagged > np.sqrt(2 * np.log(cells / _FALSE_ALARMS)):
        suspects = [names[each] for each in np.argsort(-scores)[:3] if scores[each] > max(least, 0.75 * strongest)]
        advice = [f"make {' or '.join(suspects)} unknown"] if suspects else []
        advice += ['set wavelet = "estimate"'] * (misfit.problem.wavelet != "estimate")
        advice += ["add layers where the residual shows events", "leave those out of the window"]
        problem = f"the best model explains {percent(explained)} of the data, and leaves coherent energy"
        widened = ", although they are widened for it" * (variance > 1)
        verdict = f"{strongest:.0f} sigmas above the noise: the intervals do not hold{widened}"
        yield f"{problem} {verdict}; {', or '.join(advice)}"


def _correlations(misfit: WaveformMisfit, best: FitTrial) -> tuple[list[str], FloatArray, float]:
    """Correlate the `best` trial's residual with the derivatives by the model's numbers, in sigmas of the noise.

    Return the names of the fixed numbers, the score of each at zero lag, and the highest of all at any lag.
    """
    unknowns, fitted, residual = misfit.problem.unknowns, as_reals(best.columns), as_reals(best.residual)
    model, inverse = unknowns.model_at(best.point), linear_covariance(best, unknowns)
    fixed, scores, lagged = fixed_numbers(model, unknowns.each), [], _strongest_lag(best.columns, best.residual)
    for first in range(0, len(fixed), _AT_ONCE):
        others = FitUnknowns(model, tuple(fixed[first : first + _AT_ONCE]))
        columns = misfit.other_columns(best, others)
        energy, overlap = np.sum(as_reals(columns) ** 2, axis=1), as_reals(columns) @ fitted.T
        # An unknown that rests on a bound still has a gradient, which is no evidence against a fixed number.
        score = as_reals(columns) @ residual + overlap @ inverse @ best.gradient
        own = energy - np.sum(overlap @ inverse * overlap, axis=1)
        is_seen = others.scale**2 * own > 0.01
        scores += (is_seen * np.abs(score) / np.sqrt(np.where(is_seen, own + 1e-8 * energy, 1))).tolist()
        lagged = max(lagged, _strongest_lag(columns[is_seen], best.residual))
    scale = float(np.sqrt(misfit.weights.divisor))
    return [each.name for each in fixed], scale * np.array(scores), scale * lagged


def _strongest_lag(columns: ComplexArray, residual: ComplexArray) -> float:
    """Return the highest envelope, at any time lag, of the correlations of a whitened `residual` with unit columns."""
    products, sizes = np.einsum("ctf,tf->cf", columns.conj(), residual), np.linalg.norm(as_reals(columns), axis=1)
    envelopes = np.abs(scipy.fft.fft(products, 2 * products.shape[1]))
    return float((envelopes / np.where(sizes > 0, sizes, 1)[:, None]).max(initial=0))


def unknown_warnings(unknowns: FitUnknowns, best: FitTrial, found: Uncertainty) -> Iterator[str]:
    """Yield warnings of rivals, and of unknowns that are not constrained, at an end of a range or far from a prior."""
    names, values = np.array([each.name for each in unknowns.each]), unknowns.values(best.point)
    if found.rivals:
        rival = found.rivals[0][0]
        number = (np.abs(rival - best.point) / unknowns.scale).argmax()
        example = f"{names[number]} = {unknowns.values(rival)[number]:.4g} in place of {values[number]:.4g}"
        problem = f"the data also allow {counted(len(found.rivals), 'rival model')}, such as {example}"
        yield f"{problem}; widen the band or the spread, or narrow the ranges"
    # Many a prior is only there to allow for an error, so it matters only if the data do not see that number at all.
    is_unseen = (np.diag(best.hessian) - unknowns.precision) * unknowns.scale**2 < 0.01
    if loose := names[found.is_loose & (unknowns.is_searched | is_unseen)].tolist():
        yield f"the data do not constrain {listed(loose)}; widen the window, the band or the spread, or fix those"
    # A range cannot be widened below a thickness or a fraction of 0.
    below = np.where(
        [each.low == 0 and not each.is_signed for each in unknowns.each], np.inf, best.point - unknowns.low
    )
    is_at_end = np.minimum(below, unknowns.high - best.point) < 0.01 * unknowns.scale
    for number in np.flatnonzero(is_at_end & unknowns.is_searched & ~found.is_loose):
        problem = f"the best {names[number]}, {values[number]:.4g}, is at an end of its range"
        yield f"{problem}, so the intervals may not hold; widen the range"
    sigmas = np.abs(best.point - unknowns.start) * np.sqrt(unknowns.precision)
    for number in np.flatnonzero(sigmas > _FAR_FROM_PRIOR):
        problem = f"the best {names[number]}, {values[number]:.4g}, is {sigmas[number]:.1f} sigmas from its prior"
        yield f"{problem}, so the intervals may not hold; widen its sigma, and check the fixed numbers"
