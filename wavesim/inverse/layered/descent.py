"""One descent of a waveform misfit to a local minimum, by scipy's trust-region reflective method.

The optimiser is given a short residual vector that has the same cost, gradient and Gauss-Newton Hessian as the real
one, so its work does not grow with the data.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from wavesim.arrays import BoolArray, FloatArray
from wavesim.inverse.layered.misfit import FitTrial, WaveformMisfit
from wavesim.inverse.layered.unknowns import FitUnknowns

_MOST_TRIALS = 12
_WALL = 10.0  # the stiffness of the penalty on an impossible rock, over that of the misfit


class _Converged(Exception):
    """Raised from inside scipy's optimiser, to stop it when going on would gain too little."""


def descend(
    misfit: WaveformMisfit,
    best: FitTrial,
    enough: float,
    damping: float = 0.0,
    gives_up: Callable[[FitTrial, float], bool] = lambda trial, gain: False,
) -> FitTrial:
    """Minimise the misfit from the trial `best`, which has derivatives, and return the best trial found.

    It stops when the next step would gain under `enough`, or if `gives_up(trial, that gain)`. A move across the whole
    of an unknown's range is charged `damping`, and a shorter one less, as its square.
    """
    unknowns, start = misfit.problem.unknowns, best.point
    is_free, springs = np.ones(len(start), bool), damping / (unknowns.high - unknowns.low) ** 2
    least, jacobian = np.inf, np.zeros(0)

    def residuals(step: FloatArray) -> FloatArray:
        """Return a short vector that has the misfit and its derivatives at `step` from the start, in scales."""
        nonlocal best, least, jacobian
        wanted = np.clip(start + step * unknowns.scale, unknowns.low, unknowns.high)
        point = unknowns.nearest_possible(wanted, best.point)
        trial = best if np.abs((point - best.point) / unknowns.scale).max() < 1e-8 else misfit.at(point, True)
        damped = _with_springs(trial, springs, point - start)
        if damped.cost < least:
            best, least, gain = trial, damped.cost, gauss_newton_step(damped, unknowns, is_free)[1]
            if gain < enough or gives_up(best, gain):
                raise _Converged
        # An impossible rock costs what the nearest possible one does, plus a steep penalty.
        walled = _with_springs(damped, _WALL * np.diag(damped.hessian) * (wanted != point), wanted - point)
        root, target = _square_root(walled, unknowns, is_free)
        jacobian = np.vstack([root, np.zeros(len(root))])
        return np.append(target, np.sqrt(max(walled.cost - float(target @ target), 0)))

    # From a first point of 0 the trust region starts at one scale. That point may not lie on a bound.
    low, high = ((each - start) / unknowns.scale for each in (unknowns.low, unknowns.high))
    bounds, ftol = (np.minimum(low, -1e-6), np.maximum(high, 1e-6)), max(enough / 4 / max(best.cost, 1), 1e-14)
    with suppress(_Converged):
        least_squares(residuals, 0 * start, lambda step: jacobian, bounds, ftol=ftol, xtol=1e-5, max_nfev=_MOST_TRIALS)
    return best


def gauss_newton_step(trial: FitTrial, unknowns: FitUnknowns, is_free: BoolArray) -> tuple[FloatArray, float]:
    """Return the best step from a `trial` in the free unknowns, within their bounds, and the gain that it promises."""
    step = np.zeros(len(is_free))
    if is_free.any():
        root, target = _square_root(trial, unknowns, is_free)
        bounds = ((each - trial.point)[is_free] / unknowns.scale[is_free] for each in (unknowns.low, unknowns.high))
        step[is_free] = lsq_linear(root, -target, tuple(bounds), method="bvls").x * unknowns.scale[is_free]
    return step, float(-2 * trial.gradient @ step - step @ trial.hessian @ step)


def _square_root(trial: FitTrial, unknowns: FitUnknowns, is_free: BoolArray) -> tuple[FloatArray, FloatArray]:
    """Return a square R and a vector f such that |f + R s|^2 is the trial's quadratic misfit, apart from a constant.

    The step s is in the free unknowns, in units of their scales.
    """
    scale = unknowns.scale[is_free]
    sizes, directions = np.linalg.eigh(trial.hessian[np.ix_(is_free, is_free)] * np.outer(scale, scale))
    sizes = np.sqrt(np.maximum(sizes, 1e-13 * sizes.max() + 1e-6))
    return sizes[:, None] * directions.T, directions.T @ (trial.gradient[is_free] * scale) / sizes


def _with_springs(trial: FitTrial, springs: FloatArray, stretch: FloatArray) -> FitTrial:
    """Return a `trial` with the sum of `springs` times `stretch` squared added to its misfit and its derivatives."""
    cost, gradient = trial.cost + float(springs @ stretch**2), trial.gradient + springs * stretch
    return trial._replace(cost=cost, gradient=gradient, hessian=trial.hessian + np.diag(springs))
