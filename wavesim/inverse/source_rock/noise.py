"""The noise of the data, and the chi-squared and F tests that say which misfits it allows.

For N numbers with their own standard errors e, M unknowns and the differences d that the best fit leaves, the common
noise n is the Paule-Mandel estimate, which solves

    sum of d^2 / (e^2 + n^2) = N - M

With the standard error s, a confidence region for m of the unknowns ends where the squared misfit has risen by

    rise = chi2(m) s^2 / N                   if the noise was stated
    rise = m F(m, N' - M) s^2 / N'           if it was estimated

where chi2 and F are quantiles. Residuals that have a significant correlation c with their neighbours count as only
N' = N (1 - c) / (1 + c) independent numbers.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri, fdtri

from wavesim.arrays import FloatArray
from wavesim.inverse.source_rock.misfit import Misfit, Trial

CONFIDENCE = 0.95
_REJECTION_CONFIDENCE = 0.99
# Measured coefficients, and the rock physics, have smooth errors of this size, which do not average out.
SMOOTH_ERROR = 0.01
_LEAST_NOISE = 1e-7


def noise_left_by(misfit: Misfit, best: Trial) -> float:
    """The standard error that, added to each number's own, explains the differences left (Paule and Mandel)."""
    squares, own = misfit.differences(best.point) ** 2, misfit.observed.error**2
    freedom = _degrees_of_freedom(misfit)

    def unexplained(noise: float) -> float:
        return float(np.sum(squares / (own + noise**2))) - freedom

    if unexplained(_LEAST_NOISE) <= 0:
        return _LEAST_NOISE
    return float(brentq(unexplained, _LEAST_NOISE, 2 * np.sqrt(squares.sum() / freedom), rtol=1e-6))


def explains(misfit: Misfit, best: Trial) -> bool:
    """Whether noise of the size that `misfit` has could leave what its best fit does."""
    return bool(
        len(misfit.observed.value) * (best.misfit / misfit.typical_error) ** 2
        < chdtri(_degrees_of_freedom(misfit), 1e-3)
    )


@dataclass(frozen=True)
class NoiseEstimate:
    """The standard `error` of the data, and how many of them are `independent`. `is_stated` if the user gave it."""

    error: float
    count: int
    independent: float
    unknowns: int
    is_stated: bool

    @classmethod
    def about(cls, misfit: Misfit, best: Trial, is_stated: bool) -> "NoiseEstimate":
        """The estimate that the residuals of the `best` fit give."""
        count, unknowns = len(misfit.observed.value), len(misfit.unknowns.free)
        independent = max(_independent(misfit.residuals(best.point[None])[0, :-1]), min(unknowns + 3, count))
        error = misfit.typical_error
        if not is_stated:
            error = max(error, best.misfit * np.sqrt(count / _degrees_of_freedom(misfit)))
        return cls(error, count, count if is_stated else independent, unknowns, is_stated)

    @property
    def is_smooth(self) -> bool:
        """Whether neighbouring residuals are correlated."""
        return self.independent < self.count

    def highest_accepted(self, best: Trial) -> float:
        """The misfit up to which another minimum may be the truth."""
        rise = self._rise(self.error, self.unknowns, _REJECTION_CONFIDENCE)
        return float(np.sqrt(best.misfit**2 + (rise if self.is_stated else max(rise, SMOOTH_ERROR**2))))

    def interval_rise(self, solution: Trial) -> float:
        """What the squared misfit gains at the ends of an interval. A true solution's misfit is the noise."""
        return self._rise(self.error if self.is_stated else max(self.error, solution.misfit), 1, CONFIDENCE)

    def _rise(self, error: float, unknowns: int, confidence: float) -> float:
        if self.is_stated:
            quantile = chdtri(unknowns, 1 - confidence)
        else:
            quantile = unknowns * fdtri(unknowns, self.independent - self.unknowns, confidence)
        return float(quantile * error**2 / self.independent)


def _degrees_of_freedom(misfit: Misfit) -> int:
    return len(misfit.observed.value) - len(misfit.unknowns.free)


def _independent(residuals: FloatArray) -> float:
    """Residuals that follow their neighbours count as fewer, as in an autoregression of first order."""
    count, power = len(residuals), residuals @ residuals
    correlation = residuals[1:] @ residuals[:-1] / power if power else 0.0
    return float(count * (1 - correlation) / (1 + correlation)) if correlation > 3 / np.sqrt(count) else count
