"""Confidence intervals of a waveform fit, which include the other unknowns, the wavelet and correlated residuals.

With J the whitened derivatives less what the wavelet can mimic, P the priors' precision and B the covariance of J^T r,

    covariance = H^-1 (B + P) H^-1,    H = J^T J + P

which is the sandwich estimate. B is J^T J for white noise, and is also estimated from the residual in two ways; the
largest variance is used. An unknown with a range may be far from linear, so its limits are found on the profile of the
misfit, with all other unknowns fitted again at each value. A rival minimum that is as likely lies inside the intervals.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wavesim.arrays import BoolArray, FloatArray
from wavesim.inverse.layered.descent import gauss_newton_step
from wavesim.inverse.layered.minima import Minima
from wavesim.inverse.layered.misfit import FitTrial, WaveformMisfit
from wavesim.inverse.layered.unknowns import FitUnknowns
from wavesim.inverse.weighting import score_covariances

CONFIDENCE, _SIGMAS = 0.95, 1.96
_REJECTED = 9.21  # the excess of chi-squared that rejects a model at 99 %, with two degrees of freedom
_MOST_OF_RANGE, _MOST_OF_PRIOR = 0.6, 0.85  # an interval that covers this fraction of them is not constrained
_MOST_TRIALS, _CLOSE = 10, 0.05  # to find one limit, and the fraction by which its distance in sigmas may be off


class Uncertainty(NamedTuple):
    """The `low` and `high` limits of the unknowns' coordinates, and their linearised `covariance`.

    An unknown `is_loose` if the data hardly narrow its range or its prior. `rivals` lists the other minima that cannot
    be rejected, as (point, excess of chi-squared).
    """

    low: FloatArray
    high: FloatArray
    covariance: FloatArray
    is_loose: BoolArray
    rivals: list[tuple[FloatArray, float]]

    @classmethod
    def of(cls, minima: Minima, by_profile: bool, progress: Callable[[float], None]) -> "Uncertainty":
        """Find the limits round the best of the `minima`: for ranges `by_profile` if asked, and else linearised."""
        misfit, (best, *others), unknowns = minima.misfit, minima.trials, minima.misfit.problem.unknowns
        inverse = linear_covariance(best, unknowns)
        factors = _widening(misfit, best, inverse)
        steps = inverse * (_SIGMAS * factors / np.sqrt(np.diag(inverse)))[:, None]  # to each upper limit, if linear
        low, high = (np.clip(best.point + side * np.diag(steps), unknowns.low, unknowns.high) for side in (-1, 1))
        profiled = np.flatnonzero(unknowns.is_searched & by_profile).tolist()
        for done, number in enumerate(profiled, start=1):
            ends = (_profile_limit(misfit, best, number, side * steps[number], factors[number]) for side in (-1, 1))
            low[number], high[number] = ends
            progress(done / len(profiled))
        is_loose = high - low > _MOST_OF_RANGE * (unknowns.high - unknowns.low)
        is_loose |= (high - low) * np.sqrt(unknowns.precision) > 2 * _SIGMAS * _MOST_OF_PRIOR
        rivals = []
        for other in [each for each in others if ((each.point < low) | (each.point > high)).any()]:
            if (excess := float((other.cost - best.cost) / factors.max() ** 2)) < _REJECTED:
                rivals.append((other.point, excess))
            if excess < _SIGMAS**2:
                reach = factors * np.sqrt(np.diag(linear_covariance(other, unknowns)) * (_SIGMAS**2 - excess))
                low = np.minimum(low, np.maximum(other.point - reach, unknowns.low))
                high = np.maximum(high, np.minimum(other.point + reach, unknowns.high))
        return cls(low, high, inverse * np.outer(factors, factors), is_loose, rivals)


def linear_covariance(best: FitTrial, unknowns: FitUnknowns) -> FloatArray:
    """Return the inverse of the misfit's Hessian at the `best` model, kept finite for unknowns that have no effect."""
    scales = np.outer(unknowns.scale, unknowns.scale)
    sizes, directions = np.linalg.eigh(best.hessian * scales)
    return directions / np.maximum(sizes, 1e-4) @ directions.T * scales


def _widening(misfit: WaveformMisfit, best: FitTrial, inverse: FloatArray) -> FloatArray:
    """Return the factor, at least 1, by which correlation in the residual widens each unknown's interval.

    `inverse` is the `linear_covariance` of the `best` model.
    """
    prior = np.diag(misfit.problem.unknowns.precision)
    estimates = score_covariances(misfit.weights, best.columns, best.residual)
    variances = [np.diag(inverse), *(np.diag(inverse @ (each + prior) @ inverse) for each in estimates)]
    return np.sqrt(np.max(variances, axis=0) / variances[0])


def _profile_limit(misfit: WaveformMisfit, best: FitTrial, number: int, step: FloatArray, factor: float) -> float:
    """Find where the profile of the misfit along the unknown `number` reaches the confidence level, or its range ends.

    The level is widened by `factor`. `step` leads from the `best` model to that limit if the problem is linear. At each
    value the other unknowns take Gauss-Newton steps, until the gain that is left to them can be trusted.
    """
    unknowns, others, target = misfit.problem.unknowns, np.arange(len(step)) != number, _SIGMAS * factor
    room = ((unknowns.high if step[number] > 0 else unknowns.low) - best.point)[number] / step[number]
    # The nearest trials on each side of the limit, as (sigmas, fraction of the step).
    inside, outside, fraction = (0.0, 0.0), (np.inf, np.inf), min(1.0, room)
    point = best.point + fraction * step
    for _ in range(_MOST_TRIALS if room > 1e-6 else 0):
        trial = misfit.at(unknowns.nearest_possible(np.clip(point, unknowns.low, unknowns.high), best.point), True)
        correction, gain = gauss_newton_step(trial, unknowns, others)
        rise, point = np.sqrt(max(trial.cost - gain - best.cost, 1e-6)), trial.point + correction
        if gain > 2 * target**2:
            continue
        reached = (trial.point - best.point)[number] / step[number]
        if rise < target and (reached < fraction * 0.99 or fraction >= room):
            return float(trial.point[number])  # The range, or the possible rocks, end here.
        inside, outside = ((rise, reached), outside) if rise < target else (inside, (rise, reached))
        if np.isfinite(outside[0]):
            fraction = float(np.interp(target, *np.transpose([inside, outside])))
        else:
            fraction = min(reached * min(target / rise, 3.0), room)
        if abs(rise / target - 1) < _CLOSE or reached <= 0:
            break
        point = best.point + (point - best.point) * fraction / reached
    return float(best.point[number] + fraction * step[number])
