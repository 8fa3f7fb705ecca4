"""Reflection from a contrast in Q, at normal incidence.

With the complex impedances Z = rho v of the upper (1) and the lower (2) medium, the ratio of displacements along one
fixed axis is

    R = (Z1 - Z2) / (Z1 + Z2)

This is equation 7 of Kjartansson, "Reflections due to contrasts in Q" (its denominator is misprinted). The two
formulae here differ in what they take for v.
"""

import numpy as np

from wavesim.arrays import FloatArray, Values
from wavesim.earth.rock.stiffness import Stiffness, complex_velocity, phase_velocity


def kjartansson(upper: Stiffness, lower: Stiffness, wave: str, relative_frequency: FloatArray, small: bool) -> Values:
    """Return Kjartansson's normal-incidence reflection coefficient R between two constant-Q media.

    R is a ratio of displacements along one fixed axis, for the `wave` "p", "sv" or "sh". The stiffnesses are those at
    the reference frequency w0, and `relative_frequency` is w / w0. His equations 8 and 9 give the velocity
    v = c0 (iw / w0)^gamma and 1 / Q = tan(pi gamma). With r = rho c0 of `upper` (1) over that of `lower` (2),

        R = (x - 1) / (x + 1),    x = r (iw / w0)^(gamma1 - gamma2)              equation 10
        R = (r - 1) / (r + 1) + (gamma1 - gamma2) ln(iw / w0) / 2                equation 13, if `small` is true
    """
    v1, v2 = complex_velocity(upper, wave, 0.0), complex_velocity(lower, wave, 0.0)
    ratio = upper.density * np.abs(v1) / (lower.density * np.abs(v2))
    # v = c0 (iw / w0)^gamma has the phase pi gamma / 2.
    gamma_contrast = 2 / np.pi * (np.angle(v1) - np.angle(v2))
    if small:
        return (ratio - 1) / (ratio + 1) + gamma_contrast / 2 * np.log(1j * relative_frequency)
    ratio = ratio * (1j * relative_frequency) ** gamma_contrast
    return (ratio - 1) / (ratio + 1)


def lines_vasheghani(upper: Stiffness, lower: Stiffness, wave: str) -> Values:
    """Return the normal-incidence reflection coefficient of Lines and Vasheghani (2008), equation 16.

    R = (Z1 - Z2) / (Z1 + Z2), with the impedance Z = rho c (1 + i / 2Q). c and Q are the phase velocity and the quality
    factor of the `wave`, at the frequency of the stiffnesses given.
    """

    def impedance(medium: Stiffness) -> Values:
        """Return the complex impedance rho c (1 + i / 2Q) [kg/m2/s] of a medium."""
        velocity = complex_velocity(medium, wave, 0.0)
        return medium.density * phase_velocity(velocity) * (1 + 0.5j * (velocity**2).imag / (velocity**2).real)

    return (impedance(upper) - impedance(lower)) / (impedance(upper) + impedance(lower))
