"""Plane-wave velocities in a transversely isotropic medium: the solutions of the Christoffel equation.

For a wave whose normal lies at the phase angle a from the symmetry axis, the Christoffel matrix [Pa] is

    G11 = c11 sin^2 a + c55 cos^2 a,    G33 = c55 sin^2 a + c33 cos^2 a,    G13 = (c13 + c55) sin a cos a

and its eigenvalues give the velocity v [m/s], with + for qP and - for qSV:

    2 density v^2 = G11 + G33 +- sqrt((G11 - G33)^2 + 4 G13^2)
      density v^2 = c66 sin^2 a + c55 cos^2 a                        for SH

With attenuation v is complex. It then describes a homogeneous wave, which decays along its direction of travel and
whose phase velocity is 1 / Re(1 / v).
"""

import numpy as np

from wavesim.arrays import Array, Values
from wavesim.earth.rock.stiffness import Stiffness

RAYLEIGH = 0.9194  # that wave's speed over the S wave's, where vp / vs = sqrt(3); it rises to 0.955 with the ratio


def complex_velocity(c: Stiffness, wave: str, angle: Values) -> Values:
    """Complex velocity [m/s] of a homogeneous "p", "sv" or "sh" wave at `angle` [radians] from the symmetry axis."""
    if c.is_isotropic:
        return np.sqrt((c.c33 if wave == "p" else c.c55) / c.density + 0j) + np.zeros_like(angle)
    sin2, cos2 = np.sin(angle) ** 2, np.cos(angle) ** 2
    if wave == "sh":
        return np.sqrt((c.c66 * sin2 + c.c55 * cos2 + 0j) / c.density)
    g11, g33 = c.c11 * sin2 + c.c55 * cos2, c.c55 * sin2 + c.c33 * cos2
    split = np.sqrt((g11 - g33) ** 2 + 4 * (c.c13 + c.c55) ** 2 * sin2 * cos2 + 0j)
    return np.sqrt((g11 + g33 + (split if wave == "p" else -split)) / (2 * c.density))


def static_decays(c: Stiffness, sh: bool) -> Array:
    """For a solid: the factors p of its static fields exp(i k x - p |k| z), with z along the symmetry axis.

    They solve c33 c55 p^4 - (c11 c33 + c55^2 - (c13 + c55)^2) p^2 + c11 c55 = 0, or p^2 = c66 / c55 for SH.
    """
    (_, c11, _, c33, c55, c66), c13 = np.abs(c), np.real(c.c13)
    squares = [c66 / c55] if sh else np.roots([c33 * c55, -(c11 * c33 + c55**2 - (c13 + c55) ** 2), c11 * c55])
    return np.sqrt(np.asarray(squares, complex))


def speed_range(c: Stiffness, wave: str) -> tuple[float, float]:
    """The lowest and highest phase velocity [m/s] of one wave type over all directions, at one frequency."""
    speeds = phase_velocity(complex_velocity(c, wave, np.linspace(0, np.pi / 2, 31)))
    return float(speeds.min()), float(speeds.max())


def phase_velocity(velocity: Values) -> Values:
    """The speed of the crests of a wave whose complex velocity is `velocity`."""
    return 1 / (1 / velocity).real
