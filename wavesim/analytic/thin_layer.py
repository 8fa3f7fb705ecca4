"""Transfer matrices and thin-layer coefficients after Hao and Stovas (2016), with time dependence exp(+iwt)."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from wavesim.analytic import checks
from wavesim.analytic.avo import Contrast
from wavesim.analytic.plane_waves import half_space_waves
from wavesim.analytic.scatterer import NAMES
from wavesim.arrays import ComplexArray, FloatArray, Values
from wavesim.earth.model import Model, layer_index, layered_model_of, require_flat
from wavesim.earth.speeds import complex_velocity
from wavesim.earth.stiffness import Stiffness
from wavesim.errors import InputError


def transfer_matrix(
    model: Model, layer: str | int, frequency: ArrayLike, slowness: ArrayLike, order: Literal[1, 2] | None = None
) -> ComplexArray:
    """B with w(top) = B w(base) for w = (vx, vz, szz, szx) in a solid layer, shaped (frequencies, slownesses, 4, 4).

    B = exp(iwhA) is exact, and `order` cuts its series after the first or second power of the thickness h. It grows
    without bound where waves are evanescent, so use `coefficients` for thick layers.
    """
    require_flat(model, "a transfer matrix needs")
    index = layer_index(model, layer)
    if order not in (None, 1, 2):
        raise InputError(f"{order!r} is not known; use 1, 2 or None for the exact matrix", "order")
    if index == len(model.layers) - 1 or model.stiffness(index, 1.0).is_fluid:
        raise InputError(f"{layer!r} is a fluid or the last layer; name a solid that has a thickness", "layer")
    shape, (frequency, p) = checks.outer([checks.frequencies(frequency), checks.numbers(slowness, "slowness", complex)])
    thickness = layered_model_of(model).thicknesses[index]
    return _transfer(model.stiffness(index, frequency), 2 * np.pi * frequency * thickness, p, order).reshape(
        *shape, 4, 4
    )


def _transfer(medium: Stiffness, omega_h: FloatArray, p: ComplexArray, order: int | None) -> ComplexArray:
    density, c11, c13, c33, c55, _ = medium
    system = np.zeros((len(p), 4, 4), complex)  # dw/dz = -iw A w
    system[:, 0, 1] = system[:, 2, 3] = -p
    system[:, 1, 0] = system[:, 3, 2] = -p * c13 / c33
    system[:, 0, 3], system[:, 1, 2], system[:, 2, 1] = -1 / c55, -1 / c33, -density
    system[:, 3, 0] = p**2 * (c11 - c13**2 / c33) - density
    exponent = 1j * omega_h[:, None, None] * system
    if order is not None:
        return sum(np.linalg.matrix_power(exponent, n) / math.factorial(n) for n in range(order + 1))  # type: ignore[return-value]
    # Stresses are millions of times the velocities, which would cost expm its accuracy.
    units = np.repeat([1, np.sqrt(density * np.abs(c33).max())], 2)
    return scipy.linalg.expm(exponent * units / units[:, None]) * units[:, None] / units


def by_transfer_matrix(
    media: Sequence[Stiffness], omega_h: Sequence[FloatArray], p: ComplexArray, incident: str, order: int
) -> dict[str, ComplexArray]:
    """R and T of a stack of solids, with the approximate transfer matrix of each inner layer."""

    def downgoing(medium: Stiffness) -> ComplexArray:
        waves = half_space_waves(medium, p, sh=False)
        return np.array([waves.even[0], waves.odd[0], -waves.even[1], -waves.odd[1]]).transpose(2, 0, 1)

    above, below = downgoing(media[0]), downgoing(media[-1])
    for medium, each in zip(media[-2:0:-1], omega_h[::-1], strict=True):
        below = _transfer(medium, each, p, order) @ below
    upgoing = above * np.array([1, -1, 1, -1])[:, None]
    solved = np.linalg.solve(np.concatenate([-upgoing, below], axis=2), above[:, :, [int(incident == "sv")]])
    return dict(zip(NAMES[incident], solved[:, :, 0].T, strict=True))


def at_normal_incidence(media: Sequence[Stiffness], omega_h: FloatArray, incident: str) -> dict[str, ComplexArray]:
    """The exact R and T of one layer, as the sum of its multiples."""
    speeds = [complex_velocity(medium, incident, 0.0) for medium in media]
    z1, z2, z3 = (medium.density * speed for medium, speed in zip(media, speeds, strict=True))
    top, base, delay = (z1 - z2) / (z1 + z2), (z2 - z3) / (z2 + z3), np.exp(-1j * omega_h / speeds[1])
    multiples = 1 / (1 + top * base * delay**2)
    reflection, transmission = (top + base * delay**2) * multiples, (1 + top) * (1 + base) * delay * multiples
    wave = NAMES[incident][0][1] * 2
    # A reflected P wave is polarised upward.
    return {"r" + wave: -reflection if incident == "p" else reflection, "t" + wave: transmission}


def weak_contrast(
    media: Sequence[Stiffness], omega_h: FloatArray, angle: FloatArray, incident: str, order: int
) -> dict[str, ComplexArray]:
    """The AVO formulae: the linearised reflection from the top, plus that from the base with its delay as a series.

    Between equal half-spaces this is the top's coefficient times 1 - exp(-iwh (q_incident + q_scattered)).
    """
    top, base = Contrast.between(media[0], media[1]), Contrast.between(media[1], media[2])
    found = {}
    for name, scattered in zip(NAMES[incident], ("p", "sv"), strict=False):
        from_base, vertical_slowness = _linearised(base, angle, incident, scattered)
        delay = sum((-1j * omega_h * vertical_slowness) ** n / math.factorial(n) for n in range(order + 1))
        found[name] = _linearised(top, angle, incident, scattered)[0] + from_base * delay
    return found


def _linearised(contrast: Contrast, angle: FloatArray, incident: str, scattered: str) -> tuple[Values, Values]:
    """Born's reflection coefficient about the mean isotropic medium, and the sum of the two vertical slownesses."""
    speeds = {"p": contrast.vp, "sv": contrast.vs}
    p = np.sin(angle) / speeds[incident]

    def wave(kind: str, way: int) -> tuple[Values, ...]:
        """The vertical slowness, the polarisation and the three strains."""
        q = np.sqrt(speeds[kind] ** -2 - p**2 + 0j)
        q = np.where(q.imag > q.real, -q, q)
        ux, uz = speeds[kind] * np.array((p, way * q) if kind == "p" else (q, -way * p))
        return q, ux, uz, p * ux, way * q * uz, way * q * ux + p * uz

    q, ux, uz, exx, ezz, exz = wave(incident, 1)
    back_q, back_ux, back_uz, back_exx, back_ezz, back_exz = wave(scattered, -1)
    # Changes of stiffness, over the mean density.
    c33 = contrast.vp**2 * (contrast.d_density + 2 * contrast.d_vp)
    c55 = contrast.vs**2 * (contrast.d_density + 2 * contrast.d_vs)
    c11, c13 = c33 + 2 * contrast.vp**2 * contrast.d_epsilon, c33 - 2 * c55 + contrast.vp**2 * contrast.d_delta
    elastic = (
        c11 * exx * back_exx + c33 * ezz * back_ezz + c13 * (exx * back_ezz + ezz * back_exx) + c55 * exz * back_exz
    )
    inertial = contrast.d_density * (ux * back_ux + uz * back_uz)
    return (elastic - inertial) / (2 * speeds[scattered] ** 2 * back_q * (q + back_q)), q + back_q
