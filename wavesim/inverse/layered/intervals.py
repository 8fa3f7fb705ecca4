"""Confidence intervals of a waveform fit, which include the other unknowns, the wavelet and correlated residuals.

With J the whitened derivatives less what the wavelet can mimic, P the priors' precision and B the covariance of J^T r,

    covariance = H^-1 (B + P) H^-1,    H = J^T J + P

which is the sandwich estimate. B is J^T J for white noise, and is also estimated from the residual in two ways; the
largest variance is used. An unknown with a range may be far from linear, so its limits are found on the profile of the
misfit, with all other unknowns fitted again at each value.
"""

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.inverse.layered.misfit import Trial, WaveformMisfit
from wavesim.inverse.layered.search import gauss_newton_step
from wavesim.inverse.layered.unknowns import Unknowns
from wavesim.inverse.weighting import score_covariances

CONFIDENCE, SIGMAS = 0.95, 1.96
_MOST_TRIALS, _CLOSE = 10, 0.05  # to find one limit, and the fraction by which its distance in sigmas may be off


def linear_covariance(best: Trial, unknowns: Unknowns) -> FloatArray:
    """Return the inverse of the misfit's Hessian at the `best` model, kept finite for unknowns that have no effect."""
    scales = np.outer(unknowns.scale, unknowns.scale)
    return np.linalg.inv(best.hessian * scales + 1e-4 * np.eye(len(scales))) * scales


def widening(misfit: WaveformMisfit, best: Trial) -> FloatArray:
    """Return the factor, at least 1, by which correlation in the residual widens each unknown's interval."""
    unknowns = misfit.problem.unknowns
    inverse, prior = linear_covariance(best, unknowns), np.diag(unknowns.precision)
    estimates = score_covariances(misfit.weights, best.columns, best.residual)
    variances = [np.diag(inverse), *(np.diag(inverse @ (each + prior) @ inverse) for each in estimates)]
    return np.sqrt(np.max(variances, axis=0) / variances[0])


def limits(misfit: WaveformMisfit, best: Trial, number: int, factor: float, by_profile: bool) -> tuple[float, float]:
    """Return the lowest and highest coordinate of the unknown `number` that the data allow, widened by `factor`.

    They are found `by_profile`, or else from the linearised misfit.
    """
    unknowns = misfit.problem.unknowns
    column = linear_covariance(best, unknowns)[number]
    step = column * (SIGMAS * factor / np.sqrt(column[number]))
    if by_profile:
        return _profile_limit(misfit, best, number, -step, SIGMAS * factor), _profile_limit(
            misfit, best, number, step, SIGMAS * factor
        )
    ends = np.clip(best.point[number] + np.array([-1, 1]) * step[number], unknowns.low[number], unknowns.high[number])
    return float(ends[0]), float(ends[1])


def _profile_limit(misfit: WaveformMisfit, best: Trial, number: int, step: FloatArray, target: float) -> float:
    """Find where the profile of the misfit along the unknown `number` has risen by `target` squared, or its range ends.

    `step` leads from the `best` model to that limit if the problem is linear. At each value the other unknowns take
    Gauss-Newton steps, until the gain that is left to them can be trusted.
    """
    unknowns, others = misfit.problem.unknowns, np.arange(len(step)) != number
    room = ((unknowns.high if step[number] > 0 else unknowns.low) - best.point)[number] / step[number]
    inside, outside, fraction, point = (0.0, 0.0), (np.inf, np.inf), min(1.0, room), best.point + min(1.0, room) * step
    for _ in range(_MOST_TRIALS if room > 1e-6 else 0):
        trial = misfit.at(unknowns.nearest_possible(np.clip(point, unknowns.low, unknowns.high), best.point), True)
        correction, gain = gauss_newton_step(trial, unknowns, others)
        rise, point = np.sqrt(max(trial.cost - gain - best.cost, 1e-6)), trial.point + correction
        if gain > 2 * target**2:
            continue
        reached = (trial.point - best.point)[number] / step[number]
        if rise < target and (reached < fraction * 0.99 or fraction >= room):
            return float(trial.point[number])  # The range, or the possible rocks, end here.
        inside, outside = ((reached, rise), outside) if rise < target else (inside, (reached, rise))
        if np.isfinite(outside[0]):
            fraction = float(np.interp(target, *np.transpose([inside, outside])[::-1]))
        else:
            fraction = min(reached * min(target / rise, 3.0), room)
        if abs(rise / target - 1) < _CLOSE:
            break
        point = best.point + (point - best.point) * fraction / reached
    return float(best.point[number] + fraction * step[number])
