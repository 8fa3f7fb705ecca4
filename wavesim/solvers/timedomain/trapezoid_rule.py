"""The error of memory variables under leapfrog steps, which the time-dispersion transforms leave in.

Stepped by the trapezoid rule, they see the frequency W / cos(w dt / 2) in place of W. Lengthening their step makes that
exact at one frequency wc, and leaves a relative error of (w^2 - wc^2) dt^2 / 8, once for each neper that a wave loses.
"""

import numpy as np

from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.error_budget import MOST_NEPERS, ErrorBudget
from wavesim.solvers.timedomain.relaxation import lowest_q


def accurate_step(setup: ShotSetup) -> float:
    """The longest leapfrog step [s] that keeps this error within its share of the budget, and samples the wavelet."""
    for_attenuation = np.sqrt(8 * ErrorBudget.of(setup.run.solver).steps / max(_attenuated_spectrum(setup)[1], 1e-30))
    return float(min(setup.pulse.longest_interval / 2, for_attenuation))


def relaxation_step(setup: ShotSetup, dt: float) -> float:
    """The step [s] of the memory variables that is exact at wc, for leapfrog steps of `dt` [s]."""
    return float(dt / np.cos(min(_attenuated_spectrum(setup)[0] * dt / 2, 0.5)))


def _attenuated_spectrum(setup: ShotSetup) -> tuple[float, float]:
    """The best wc [rad/s], and rms(w^2 - wc^2) times the nepers lost."""
    frequency, weights = setup.pulse.error_spectrum
    omega, relative = 2 * np.pi * frequency, frequency / setup.pulse.mean_frequency
    lost = min(np.pi * setup.pulse.mean_frequency * setup.travel_time / lowest_q(setup), MOST_NEPERS)
    weights = weights * np.exp(-2 * lost * relative)
    weights = weights / weights.sum() * relative**2
    middle = np.average(omega**2, weights=weights)
    return float(np.sqrt(middle)), float(lost * np.sqrt(weights @ (omega**2 - middle) ** 2))
