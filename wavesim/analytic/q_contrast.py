"""Normal-incidence reflection from a contrast in Q, as the ratio of displacements along one fixed axis."""

import numpy as np

from wavesim.arrays import FloatArray, Values
from wavesim.earth.speeds import complex_velocity, phase_velocity
from wavesim.earth.stiffness import Stiffness


def kjartansson(upper: Stiffness, lower: Stiffness, wave: str, relative_frequency: FloatArray, small: bool) -> Values:
    """His equation 10, or equation 13 for a `small` contrast, from the media at the reference frequency."""
    v1, v2 = complex_velocity(upper, wave, 0.0), complex_velocity(lower, wave, 0.0)
    ratio = upper.density * np.abs(v1) / (lower.density * np.abs(v2))
    # v = c0 (iw / w0)^gamma has the phase pi gamma / 2.
    gamma_contrast = 2 / np.pi * (np.angle(v1) - np.angle(v2))
    if small:
        return (ratio - 1) / (ratio + 1) + gamma_contrast / 2 * np.log(1j * relative_frequency)
    ratio = ratio * (1j * relative_frequency) ** gamma_contrast
    return (ratio - 1) / (ratio + 1)


def lines_vasheghani(upper: Stiffness, lower: Stiffness, wave: str) -> Values:
    """Their equation 16, with the phase velocity and the Q that each medium has at the frequency given."""

    def impedance(medium: Stiffness) -> Values:
        velocity = complex_velocity(medium, wave, 0.0)
        return medium.density * phase_velocity(velocity) * (1 + 0.5j * (velocity**2).imag / (velocity**2).real)

    return (impedance(upper) - impedance(lower)) / (impedance(upper) + impedance(lower))
