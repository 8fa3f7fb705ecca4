"""The linearised coefficients of one interface that AVO analysis uses. Angles are in radians."""

from typing import NamedTuple

import numpy as np

from wavesim.arrays import FloatArray, Values
from wavesim.earth.speeds import complex_velocity
from wavesim.earth.stiffness import Stiffness, epsilon_and_delta


class Contrast(NamedTuple):
    """Mean vertical speeds, relative changes of speed and density, and changes of Thomsen's parameters."""

    vp: Values
    vs: Values
    d_vp: Values
    d_vs: Values
    d_density: Values
    d_epsilon: Values
    d_delta: Values

    @classmethod
    def between(cls, upper: Stiffness, lower: Stiffness) -> "Contrast":
        (vp1, vs1, epsilon1, delta1), (vp2, vs2, epsilon2, delta2) = _thomsen(upper), _thomsen(lower)
        changes = _change(vp1, vp2), _change(vs1, vs2), _change(upper.density, lower.density)
        return cls((vp1 + vp2) / 2, (vs1 + vs2) / 2, *changes, epsilon2 - epsilon1, delta2 - delta1)


def _thomsen(medium: Stiffness) -> tuple[Values, ...]:
    vp, vs = complex_velocity(medium, "p", 0.0), np.sqrt(medium.c55 / medium.density + 0j)
    return vp, vs, *epsilon_and_delta(*medium.moduli[:4])


def _change(upper: Values, lower: Values) -> Values:
    return 2 * (lower - upper) / (lower + upper) if np.any(lower + upper) else 0.0


def aki_richards(upper: Stiffness, lower: Stiffness, angle: FloatArray) -> dict[str, Values]:
    """PP and PS in isotropic rock, at the means of the angles on the two sides."""
    c = Contrast.between(upper, lower)
    (vp1, vs1, *_), (vp2, vs2, *_) = _thomsen(upper), _thomsen(lower)
    p = np.sin(angle) / vp1
    # Past the critical angle the transmitted wave must decay, which takes the arcsine with a positive imaginary part.
    turned = np.arcsin(p * vp2)
    turned = np.where((p * vp2).real > 1, turned.real + 1j * np.abs(turned.imag), turned)
    cos_p, cos_s = np.cos((angle + turned) / 2), np.cos((np.arcsin(p * vs1) + np.arcsin(p * vs2)) / 2)
    shear, cross = (c.vs * p) ** 2, c.vs / c.vp * cos_p * cos_s
    rpp = (0.5 - 2 * shear) * c.d_density + c.d_vp / (2 * cos_p**2) - 4 * shear * c.d_vs
    rps = -p * c.vp / (2 * cos_s) * ((1 - 2 * shear + 2 * cross) * c.d_density + 4 * (cross - shear) * c.d_vs)
    return {"rpp": rpp, "rps": rps * (not upper.is_fluid)}


def shuey(upper: Stiffness, lower: Stiffness, angle: FloatArray, terms: int) -> dict[str, Values]:
    """PP as intercept, gradient and, with three `terms`, curvature."""
    c, sin2 = Contrast.between(upper, lower), np.sin(angle) ** 2
    gradient = c.d_vp / 2 - 2 * (c.vs / c.vp) ** 2 * (c.d_density + 2 * c.d_vs)
    curvature = c.d_vp / 2 * np.tan(angle) ** 2 if terms == 3 else 0
    return {"rpp": (c.d_vp + c.d_density) / 2 + (gradient + curvature) * sin2}


def rueger(upper: Stiffness, lower: Stiffness, angle: FloatArray) -> dict[str, Values]:
    """PP between weakly anisotropic VTI media, in terms of vertical impedance and shear modulus."""
    c = Contrast.between(upper, lower)
    impedance = _change(*(medium.density * complex_velocity(medium, "p", 0.0) for medium in (upper, lower)))
    gradient = c.d_vp - (2 * c.vs / c.vp) ** 2 * _change(upper.c55, lower.c55) + c.d_delta
    return {"rpp": (impedance + (gradient + (c.d_vp + c.d_epsilon) * np.tan(angle) ** 2) * np.sin(angle) ** 2) / 2}
