"""The linearised Zoeppritz equations of AVO analysis: Aki-Richards, Shuey and Rueger.

They hold for one interface of weak contrast. vp and vs are the means of the vertical velocities [m/s] on its two sides,
complex in attenuating rock. d(x) is the lower medium's x less the upper's, over their mean. theta is the angle of
incidence, in radians throughout this module, and p = sin(theta) / vp1.

Aki-Richards, with i and j the means of the P and of the S angles on the two sides, s = (vs p)^2 and
c = (vs / vp) cos(i) cos(j):

    Rpp = (1/2 - 2s) d(rho) + d(vp) / (2 cos^2 i) - 4s d(vs)
    Rps = -(p vp / (2 cos j)) [(1 - 2s + 2c) d(rho) + 4 (c - s) d(vs)]

Shuey, in terms of intercept A, gradient B and curvature C:

    Rpp = A + B sin^2(theta) + C sin^2(theta) tan^2(theta)
    A = (d(vp) + d(rho)) / 2,    B = d(vp) / 2 - 2 (vs / vp)^2 (d(rho) + 2 d(vs)),    C = d(vp) / 2

Rueger, for weak VTI anisotropy, has the same form. With Z = rho vp, G = rho vs^2 and Thomsen's parameters:

    A = d(Z) / 2,    B = (d(vp) - (2 vs / vp)^2 d(G) + delta2 - delta1) / 2,    C = (d(vp) + epsilon2 - epsilon1) / 2
"""

from typing import NamedTuple

import numpy as np

from wavesim.arrays import FloatArray, Values
from wavesim.earth.rock.stiffness import Stiffness, complex_velocity, thomsen_form


class Contrast(NamedTuple):
    """The contrast across an interface, in the terms that linearised AVO formulae use.

    `vp` and `vs` are the mean vertical velocities [m/s]. `d_vp`, `d_vs` and `d_density` are lower minus upper over the
    mean, and `d_epsilon` and `d_delta` are the plain differences of Thomsen's parameters.
    """

    vp: Values
    vs: Values
    d_vp: Values
    d_vs: Values
    d_density: Values
    d_epsilon: Values
    d_delta: Values

    @classmethod
    def between(cls, upper: Stiffness, lower: Stiffness) -> "Contrast":
        """Build the contrast across an interface that linearised AVO formulae use, from the media `upper` and `lower`.

        It holds the mean velocities, the relative changes in velocity and density, and the changes in Thomsen's
        parameters.
        """
        (vp1, vs1, epsilon1, delta1), (vp2, vs2, epsilon2, delta2) = _thomsen(upper), _thomsen(lower)
        changes = _change(vp1, vp2), _change(vs1, vs2), _change(upper.density, lower.density)
        return cls((vp1 + vp2) / 2, (vs1 + vs2) / 2, *changes, epsilon2 - epsilon1, delta2 - delta1)


def _thomsen(medium: Stiffness) -> list[Values]:
    """Return a medium's vertical vp and vs [m/s] and Thomsen's epsilon and delta, in a list.

    They are complex even in elastic rock, so that formulae with them still work past the critical angle.
    """
    return [each + 0j for each in thomsen_form(medium).values()][:4]


def _change(upper: Values, lower: Values) -> Values:
    """Return the relative contrast, lower minus upper over their mean; 0 if both are 0, as for two fluids' vs."""
    return 2 * (lower - upper) / (lower + upper) if np.any(lower + upper) else 0.0


def aki_richards(upper: Stiffness, lower: Stiffness, angle: FloatArray) -> dict[str, Values]:
    """Return the Aki-Richards linearised reflection coefficients "rpp" and "rps" of an interface in isotropic rock.

    `angle` is the P wave's angle of incidence [radians] in the medium `upper`. The formulae use the means of the angles
    on the two sides. "rps" is zero if `upper` is a fluid.
    """
    c = Contrast.between(upper, lower)
    (vp1, vs1, *_), (vp2, vs2, *_) = _thomsen(upper), _thomsen(lower)
    p = np.sin(angle) / vp1
    # Past the critical angle the transmitted wave must decay, which takes the arcsine with a positive imaginary part.
    refracted = np.arcsin(p * vp2)
    refracted = np.where((p * vp2).real > 1, refracted.real + 1j * np.abs(refracted.imag), refracted)
    cos_p, cos_s = np.cos((angle + refracted) / 2), np.cos((np.arcsin(p * vs1) + np.arcsin(p * vs2)) / 2)
    shear, cross = (c.vs * p) ** 2, c.vs / c.vp * cos_p * cos_s
    rpp = (0.5 - 2 * shear) * c.d_density + c.d_vp / (2 * cos_p**2) - 4 * shear * c.d_vs
    rps = -p * c.vp / (2 * cos_s) * ((1 - 2 * shear + 2 * cross) * c.d_density + 4 * (cross - shear) * c.d_vs)
    return {"rpp": rpp, "rps": np.zeros_like(rps) if upper.is_fluid else rps}


def shuey(upper: Stiffness, lower: Stiffness, angle: FloatArray, terms: int) -> dict[str, Values]:
    """Return Shuey's approximate PP reflection coefficient of one interface, as {"rpp": value}.

    `angle` is the angle of incidence [radians]. The intercept and gradient terms are always included, and the curvature
    term if `terms` is 3.
    """
    c, sin2 = Contrast.between(upper, lower), np.sin(angle) ** 2
    gradient = c.d_vp / 2 - 2 * (c.vs / c.vp) ** 2 * (c.d_density + 2 * c.d_vs)
    curvature = c.d_vp / 2 * np.tan(angle) ** 2 if terms == 3 else 0
    return {"rpp": (c.d_vp + c.d_density) / 2 + (gradient + curvature) * sin2}


def rueger(upper: Stiffness, lower: Stiffness, angle: FloatArray) -> dict[str, Values]:
    """Return Rueger's approximate PP reflection coefficient between two weakly anisotropic VTI media.

    `angle` is the angle of incidence [radians], and the result is {"rpp": value}.
    """
    c = Contrast.between(upper, lower)
    impedance = _change(*(medium.density * complex_velocity(medium, "p", 0.0) for medium in (upper, lower)))
    gradient = c.d_vp - (2 * c.vs / c.vp) ** 2 * _change(upper.c55, lower.c55) + c.d_delta
    return {"rpp": (impedance + (gradient + (c.d_vp + c.d_epsilon) * np.tan(angle) ** 2) * np.sin(angle) ** 2) / 2}
