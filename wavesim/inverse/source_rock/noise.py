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


def residual_noise(misfit: Misfit, best: Trial) -> float:
    """Estimate the noise (a standard deviation) in an inversion's data from the residuals of its `best` fit.

    This is the Paule-Mandel estimate: the noise that, added in quadrature to each value's own error, makes chi-squared
    equal to the degrees of freedom. It is at least 1e-7, even if the values' own errors explain the residuals.
    """
    squares, variances = misfit.differences(best.point) ** 2, misfit.observed.error**2
    freedom = _degrees_of_freedom(misfit)

    def unexplained(noise: float) -> float:
        """Return the best fit's chi-squared minus its degrees of freedom, for a trial standard deviation `noise`.

        `noise` is added in quadrature to each data value's own error. The noise estimate is where the result is zero.
        """
        return float(np.sum(squares / (variances + noise**2))) - freedom

    if unexplained(_LEAST_NOISE) <= 0:
        return _LEAST_NOISE
    return float(brentq(unexplained, _LEAST_NOISE, 2 * np.sqrt(squares.sum() / freedom), rtol=1e-6))


def noise_explains_fit(misfit: Misfit, best: Trial) -> bool:
    """Whether the `best` fit passes a chi-squared test at 99.9 %, for the noise level that `misfit` assumes."""
    chi_squared = len(misfit.observed.value) * (best.misfit / misfit.typical_error) ** 2
    return bool(chi_squared < chdtri(_degrees_of_freedom(misfit), 1e-3))


@dataclass(frozen=True)
class NoiseEstimate:
    """The noise level of the data, which sets the misfits that the statistical tests accept.

    `error` is the standard error of the `count` data values, which are worth a number of `independent` ones. `unknowns`
    counts the free parameters, and `is_stated` says whether the user gave the noise level.
    """

    error: float
    count: int
    independent: float
    unknowns: int
    is_stated: bool

    @classmethod
    def of(cls, misfit: Misfit, best: Trial, is_stated: bool) -> "NoiseEstimate":
        """Estimate the standard error of an inversion's data, and how many of the data are effectively independent.

        Both are judged from the residuals of the `best` fit, unless `is_stated` is true, meaning that the user gave the
        noise level. Then the error that `misfit` assumes is kept, and all the data count as independent.
        """
        count, unknowns = len(misfit.observed.value), len(misfit.unknowns.free)
        independent = max(_effective_count(misfit.residuals(best.point[None])[0, :-1]), min(unknowns + 3, count))
        error = misfit.typical_error
        if not is_stated:
            error = max(error, best.misfit * np.sqrt(count / _degrees_of_freedom(misfit)))
        return cls(error, count, count if is_stated else independent, unknowns, is_stated)

    @property
    def is_smooth(self) -> bool:
        """Whether the best fit's residuals are correlated, so that the data count as fewer independent values."""
        return self.independent < self.count

    def highest_accepted(self, best: Trial) -> float:
        """Return the largest misfit that a local minimum may have and still count as a solution of the inversion.

        It is the 99 % confidence limit above the misfit of the `best` fit. Unless the user stated the noise level, it
        is at least sqrt(best misfit^2 + 0.01^2), to allow for systematic errors of 0.01 in the reflection coefficients.
        """
        rise = self._rise(self.error, self.unknowns, _REJECTION_CONFIDENCE)
        return float(np.sqrt(best.misfit**2 + (rise if self.is_stated else max(rise, SMOOTH_ERROR**2))))

    def interval_rise(self, solution: Trial) -> float:
        """Return the increase in squared misfit that marks the ends of a solution's 95 % confidence intervals.

        It is proportional to the variance of the noise. Unless the user stated the noise level, that level is taken as
        the larger of the estimate and the misfit of `solution`.
        """
        return self._rise(self.error if self.is_stated else max(self.error, solution.misfit), 1, CONFIDENCE)

    def _rise(self, error: float, unknowns: int, confidence: float) -> float:
        """Return how far the squared misfit rises from its minimum to the edge of a joint confidence region.

        `error` is the data's standard error, `unknowns` the number of parameters in the region, and `confidence` a
        probability such as 0.95. The chi-squared distribution is used if the user stated the noise level, and otherwise
        the F distribution.
        """
        if self.is_stated:
            quantile = chdtri(unknowns, 1 - confidence)
        else:
            quantile = unknowns * fdtri(unknowns, self.independent - self.unknowns, confidence)
        return float(quantile * error**2 / self.independent)


def _degrees_of_freedom(misfit: Misfit) -> int:
    """Return the number of data values minus the number of free unknowns."""
    return len(misfit.observed.value) - len(misfit.unknowns.free)


def _effective_count(residuals: FloatArray) -> float:
    """Return how many independent values the N `residuals` are worth, as for a first-order autoregression.

    That is N (1 - c) / (1 + c) if the correlation c between neighbours exceeds 3 / sqrt(N), and otherwise N.
    """
    count, power = len(residuals), residuals @ residuals
    correlation = residuals[1:] @ residuals[:-1] / power if power else 0.0
    return float(count * (1 - correlation) / (1 + correlation)) if correlation > 3 / np.sqrt(count) else count
