"""The error budget: how a misfit of about 1 % is shared among band, space, time, the fit of Q and the edges.

The misfit is ||computed - exact|| / ||exact|| over a gather. Each share is the most that one cause may add to it at the
end of the record. The causes distort different frequencies and arrivals, so they add as a root sum of squares:

    misfit^2 = band^2 + space^2 + time^2 + q_fit^2 + interfaces^2 + edges^2

    run                                      shares that act                                       their sum
    elastic, pseudospectral                  band_above, runge_kutta                               0.5 %
    elastic, finite differences              band_above, stencils                                  0.6 %
    the same with Q and a free surface       and relaxation_step, guided_waves                     0.7 %
    the same under constant Q                and band_below, q_fit                                 1.1 %

Spectral elements have the share `elements` for the error within one, and `stencils` for their phase.

What is left of 1 % goes to the interfaces and the absorbing layers. Only a level sea floor has an error law, and so a
share. The others have rules that were fitted to whole gathers, in `staggered/design/spacing.py` (points per wavelength)
and `staggered/design/domain.py` (absorbing cells). Few runs use a share in full, as each is set for the slowest wave
travelling for the whole record.
"""

import math
from dataclasses import dataclass

from wavesim.problem.shot_setup import ShotSetup


@dataclass(frozen=True)
class ErrorBudget:
    """Shares of the gather's L2 norm."""

    # Band
    band_above: float = 0.004  # of the wavelet, above the frequency that the grid is designed for
    band_below: float = 0.004  # of the wavelet, below the band over which constant Q is fitted
    scholte_band: float = 0.001  # of the record, in Scholte waves too short for dx; small, as a fibre favours them
    # Space
    stencils: float = 0.004  # numerical dispersion of the differences, and of the interpolation in tilted rock
    elements: float = 0.004  # of the slope of a wave within a spectral element
    guided_waves: float = 0.003  # phase of a Rayleigh or Scholte wave along a closure
    sea_floor: float = 0.008  # a level fluid-solid interface, with the thin beds beside it
    # Time
    runge_kutta: float = 0.003  # phase error of the RK4 steps; that of leapfrog steps is transformed away
    relaxation_step: float = 0.003  # the trapezoid rule for memory variables under leapfrog steps
    # Constant Q
    q_fit: float = 0.008  # relative error of Q, times the nepers that a wave loses
    q_errors: tuple[float, float] = (
        0.004,
        0.015,
    )  # the least relative error of Q that is aimed for, and the most allowed


BUDGET = ErrorBudget()
MOST_NEPERS = 2.0  # a wave that loses more counts for little in the gather


def top_frequency(setup: ShotSetup) -> float:
    """The highest frequency [Hz] that a grid is designed for."""
    return setup.pulse.highest_frequency(BUDGET.band_above)


def rounded_down(value: float) -> float:
    """A spacing or a time step to two digits, on the safe side."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit + 1e-9) * unit:.2g}")
