"""Propagator (Thomson-Haskell, or transfer) matrices, and the reflection coefficients of thin VTI layers.

Propagator matrices
-------------------
For fields that vary as exp(iw(t - px)), the particle velocities and stresses b = (vx, vz, szz, szx) of a VTI solid obey

                                 | 0                                p     0            1 / c55 |
    db/dz = -iw A b,     A = -   | p c13 / c33                      0     1 / c33      0       |
                                 | 0                                rho   0            p       |
                                 | rho - p^2 (c11 - c13^2 / c33)    0     p c13 / c33  0       |

So across a layer of thickness h [m], b(top) = B b(base) with B = exp(iwhA): Carcione (2001), equations A-7 and A-10.
The product of the layers' B joins the waves of two half-spaces, and gives R and T (his equation A-32).

Thin layers
-----------
Hao and Stovas (2016) cut B's series after h or h^2. For weak contrasts they also give AVO formulae, which follow from

    R = R_top + R_base exp(-iwh (q_incident + q_scattered))

with linearised interface coefficients, the vertical slownesses q, and the exponential cut in the same way. They are
derived here and not taken as printed; docs/papers.md lists the differences. That paper's time dependence is exp(-iwt).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from wavesim.analytic import checks
from wavesim.analytic.avo import Contrast
from wavesim.analytic.layer_stack import REFLECTED, TRANSMITTED, WAVE_INDEX
from wavesim.analytic.plane_waves import TX, TZ, UX, UZ, half_space_waves
from wavesim.arrays import ComplexArray, FloatArray, Values
from wavesim.earth.model import Model, layer_index, require_flat, require_uniform, thicknesses_of
from wavesim.earth.rock.stiffness import Stiffness, complex_velocity
from wavesim.errors import InputError

_VX, _VZ, _SZZ, _SZX = range(4)  # the rows and columns of a propagator matrix


def transfer_matrix(
    model: Model, layer: str | int, frequency: ArrayLike, slowness: ArrayLike, order: Literal[1, 2] | None = None
) -> ComplexArray:
    """Return the propagator (Thomson-Haskell) matrix of one solid layer.

    It carries the particle velocities [m/s] and stresses [Pa] b = (vx, vz, szz, szx) across the thickness h::

        b(top) = B b(base),    B = exp(iwhA),    where db/dz = -iw A b

    B grows without bound where waves are evanescent, so use `coefficients` for thick layers.

    Parameters
    ----------
    model : Model
        Flat layers with no tilt.
    layer : str or int
        The name, or the index from 0, of a solid layer other than the last.
    frequency : array_like
        Frequencies [Hz], above 0.
    slowness : array_like
        Horizontal slownesses [s/m], real or complex.
    order : {None, 1, 2}
        None gives the exact matrix. 1 and 2 cut its series after that power of h, as Hao and Stovas (2016) do.

    Returns
    -------
    complex ndarray
        B, shaped (frequencies, slownesses, 4, 4), for the time dependence exp(+iwt).
    """
    require_flat(model, "a transfer matrix needs")
    index = layer_index(model, layer)
    if order not in (None, 1, 2):
        raise InputError(f"{order!r} is not known; use 1, 2 or None for the exact matrix", "order")
    if index == len(model.layers) - 1 or model.stiffness(index, 1.0).is_fluid:
        raise InputError(f"{layer!r} is a fluid or the last layer; name a solid that has a thickness", "layer")
    shape, (frequency, p) = checks.outer([checks.frequencies(frequency), checks.numbers(slowness, "slowness", complex)])
    require_uniform(model, [index], "a transfer matrix needs a uniform layer")
    thickness = thicknesses_of(model)[index]
    matrices = _propagator(model.stiffness(index, frequency), 2 * np.pi * frequency * thickness, p, order)
    return matrices.reshape(*shape, 4, 4)


def _propagator(medium: Stiffness, omega_h: FloatArray, p: ComplexArray, order: int | None) -> ComplexArray:
    """Return a solid layer's Thomson-Haskell propagator matrices, which carry velocity and stress from its base to top.

    They are exp(iwhA) for the elastic system matrix A, as (plane waves, 4, 4). Unless `order` is None, the
    exponential's Taylor series is cut after that power. `omega_h` is angular frequency w times thickness h [m/s], and
    `p` is the horizontal slowness [s/m].
    """
    density, c11, c13, c33, c55, _ = medium
    system = np.zeros((len(p), 4, 4), complex)  # A
    system[:, _VX, _VZ] = system[:, _SZZ, _SZX] = -p
    system[:, _VZ, _VX] = system[:, _SZX, _SZZ] = -p * c13 / c33
    system[:, _VX, _SZX] = -1 / c55
    system[:, _VZ, _SZZ] = -1 / c33
    system[:, _SZZ, _VZ] = -density
    system[:, _SZX, _VX] = p**2 * (c11 - c13**2 / c33) - density
    exponent = 1j * omega_h[:, None, None] * system
    if order is not None:
        return sum(np.linalg.matrix_power(exponent, n) / math.factorial(n) for n in range(order + 1))  # type: ignore[return-value]
    # Stresses are millions of times the velocities, which would cost expm its accuracy.
    units = np.repeat([1, np.sqrt(density * np.abs(c33).max())], 2)
    return scipy.linalg.expm(exponent * units / units[:, None]) * units[:, None] / units


def by_transfer_matrix(
    media: Sequence[Stiffness], omega_h: Sequence[FloatArray], p: ComplexArray, incident: str, order: int
) -> dict[str, ComplexArray]:
    """Return thin solid layers' approximate P-SV reflection and transmission coefficients, keyed "rpp" and so on.

    They come from Thomson-Haskell propagator matrices, each cut to a short series in the layer's thickness. `media`
    runs from the upper half-space to the lower. `omega_h` is angular frequency times thickness [m/s] for each inner
    layer, `p` the horizontal slowness [s/m], and `order` the highest power of thickness that is kept.
    """

    def downgoing(medium: Stiffness) -> ComplexArray:
        """Return the particle velocities and stresses of the downgoing P and SV plane waves in a solid half-space.

        The shape is (slownesses, 4, 2): (vx, vz, szz, szx) for each of the two waves, at unit velocity amplitude.
        """
        waves = half_space_waves(medium, p, sh=False)
        return np.array([waves.even[UX], waves.odd[UZ], -waves.even[TZ], -waves.odd[TX]]).transpose(2, 0, 1)

    above, below = downgoing(media[0]), downgoing(media[-1])
    for medium, each in zip(media[-2:0:-1], omega_h[::-1], strict=True):
        below = _propagator(medium, each, p, order) @ below
    upgoing = above * np.array([1, -1, 1, -1])[:, None]
    solved = np.linalg.solve(np.concatenate([-upgoing, below], axis=2), above[:, :, [WAVE_INDEX[incident]]])
    names = [*REFLECTED[incident].values(), *TRANSMITTED[incident].values()]
    return dict(zip(names, solved[:, :, 0].T, strict=True))


def at_normal_incidence(media: Sequence[Stiffness], omega_h: FloatArray, incident: str) -> dict[str, ComplexArray]:
    """Return the exact normal-incidence reflection and transmission coefficients of one layer, with all its multiples.

    `media` are the upper half-space, the layer and the lower half-space, and `omega_h` is angular frequency times
    thickness [m/s]. `incident` is "p", "sv" or "sh", and the keys are "rpp" and "tpp" or the like. With
    r = (Z1 - Z2) / (Z1 + Z2) from the impedances above and below an interface, and the layer's delay e = exp(-iwh / v),

        R = (r_top + r_base e^2) / D,    T = (1 + r_top) (1 + r_base) e / D,    D = 1 + r_top r_base e^2

    R is negated for P, whose reflection is polarised upward. Between equal half-spaces |R| is equation A-30 of
    Carcione (2001).
    """
    speeds = [complex_velocity(medium, incident, 0.0) for medium in media]
    z1, z2, z3 = (medium.density * speed for medium, speed in zip(media, speeds, strict=True))
    top, base, delay = (z1 - z2) / (z1 + z2), (z2 - z3) / (z2 + z3), np.exp(-1j * omega_h / speeds[1])
    multiples = 1 / (1 + top * base * delay**2)
    reflection, transmission = (top + base * delay**2) * multiples, (1 + top) * (1 + base) * delay * multiples
    # A reflected P wave is polarised upward.
    reflection = -reflection if incident == "p" else reflection
    return {REFLECTED[incident][incident]: reflection, TRANSMITTED[incident][incident]: transmission}


def weak_contrast(
    media: Sequence[Stiffness], omega_h: FloatArray, angle: FloatArray, incident: str, order: int
) -> dict[str, ComplexArray]:
    """Return the weak-contrast AVO approximation to one thin layer's reflection coefficients, keyed "rpp" and so on.

    `media` are the upper half-space, the layer and the lower half-space, and the `incident` wave is "p" or "sv". Each
    coefficient is the linearised reflection from the top, plus that from the base times its two-way phase delay. The
    delay's exponential is replaced by its Taylor series up to the power `order`. `omega_h` is angular frequency times
    thickness [m/s], and `angle` is the angle of incidence [radians].
    """
    top, base = Contrast.between(media[0], media[1]), Contrast.between(media[1], media[2])
    found = {}
    for scattered, name in REFLECTED[incident].items():
        from_base, vertical_slowness = _linearised(base, angle, incident, scattered)
        delay = sum((-1j * omega_h * vertical_slowness) ** n / math.factorial(n) for n in range(order + 1))
        found[name] = _linearised(top, angle, incident, scattered)[0] + from_base * delay
    return found


def _linearised(contrast: Contrast, angle: FloatArray, incident: str, scattered: str) -> tuple[Values, Values]:
    """Return an interface's linearised (Born) reflection coefficient, and the sum of two vertical slownesses [s/m].

    `incident` and `scattered` are the types of the two waves, each "p" or "sv". Their slownesses are taken in an
    isotropic medium with the mean velocities of the two sides. `angle` is the angle of incidence [radians] there.
    """
    speeds = {"p": contrast.vp, "sv": contrast.vs}
    p = np.sin(angle) / speeds[incident]

    def wave(kind: str, sign: int) -> tuple[Values, ...]:
        """Return (q, ux, uz, exx, ezz, exz) of a plane wave in an isotropic medium, for a Born reflection coefficient.

        q is the vertical slowness of the downgoing wave, and u the unit polarisation. The e are the strains over -iw,
        with exz the engineering shear strain. `kind` is "p" or "sv", and `sign` is 1 for downgoing or -1 for upgoing.
        """
        q = np.sqrt(speeds[kind] ** -2 - p**2 + 0j)
        q = np.where(q.imag > q.real, -q, q)
        ux, uz = speeds[kind] * np.array((p, sign * q) if kind == "p" else (q, -sign * p))
        return q, ux, uz, p * ux, sign * q * uz, sign * q * ux + p * uz

    q, ux, uz, exx, ezz, exz = wave(incident, 1)
    back_q, back_ux, back_uz, back_exx, back_ezz, back_exz = wave(scattered, -1)
    # Changes of stiffness, divided by the mean density.
    c33 = contrast.vp**2 * (contrast.d_density + 2 * contrast.d_vp)
    c55 = contrast.vs**2 * (contrast.d_density + 2 * contrast.d_vs)
    c11, c13 = c33 + 2 * contrast.vp**2 * contrast.d_epsilon, c33 - 2 * c55 + contrast.vp**2 * contrast.d_delta
    elastic = (
        c11 * exx * back_exx + c33 * ezz * back_ezz + c13 * (exx * back_ezz + ezz * back_exx) + c55 * exz * back_exz
    )
    inertial = contrast.d_density * (ux * back_ux + uz * back_uz)
    return (elastic - inertial) / (2 * speeds[scattered] ** 2 * back_q * (q + back_q)), q + back_q
