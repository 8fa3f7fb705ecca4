"""The plane waves that a VTI medium carries at a given horizontal slowness p.

A downgoing wave is u exp(iw(t - px - qz)), and its traction on a horizontal plane is -iw t times the same
exponential. Reflection in z turns it into the upgoing wave, keeping (ux, tz) and negating (uz, tx): those pairs are
its even and odd parts. A fluid has tz and uz alone, and an SH wave has uy and ty.
"""

from typing import NamedTuple

import numpy as np

from wavesim.analytic.matrices import matrix
from wavesim.arrays import BoolArray, ComplexArray, FloatArray, Values
from wavesim.earth.stiffness import Stiffness

# Two waves coincide where q = 0 or qP = qS, and stop being a basis. The response of a layer is smooth in q^2, so
# keeping them this far apart changes it by the square of this number and costs as many digits of precision.
LAYER_SEPARATION = 1e-6
# A half-space answers to q itself, so it is moved only enough to avoid a division by zero.
HALF_SPACE_SEPARATION = 1e-13


class Waves(NamedTuple):
    """Downgoing waves, P before SV. `q` is (waves, batch); `even` and `odd` are (parts, waves, batch)."""

    kind: str  # "solid", "fluid" or "sh"
    q: ComplexArray
    even: ComplexArray
    odd: ComplexArray

    def flipped(self, where: BoolArray) -> "Waves":
        """Exchange upgoing for downgoing."""
        sign = np.where(where, -1.0, 1.0)
        return Waves(self.kind, self.q * sign, self.even, self.odd * sign)

    def energy_flux(self) -> FloatArray:
        """Mean downward energy flux of each wave, over w^2 / 2."""
        return (self.even * self.odd[::-1].conj()).real.sum(axis=0)


def plane_waves(
    medium: Stiffness, p: ComplexArray, sh: bool, separation: float, known: tuple[int, ComplexArray] | None = None
) -> Waves:
    """Waves of arbitrary size with the principal root for q. `known` gives one wave's index and its exact q."""
    density, _, _, c33, c55, c66 = medium
    if sh:
        squares = [(density - c66 * p**2) / c55]
    elif medium.is_fluid:
        squares = [density / c33 - p**2]
    else:
        squares = _squared_slownesses(medium, p)
    if known is not None:
        index, exact = known[0], known[1] ** 2
        # Past a cusp both roots are shear waves, and the incident one may be either.
        other = np.where(np.abs(squares[0] - exact) <= np.abs(squares[-1] - exact), squares[-1], squares[0])
        squares = [exact if place == index else other for place in range(len(squares))]
    q = np.sqrt(_away_from_zero(np.array(squares), separation**2 * density / np.abs(c33)))
    if sh:
        return Waves("sh", q, np.ones_like(q)[None], (c55 * q)[None])
    if medium.is_fluid:
        return Waves("fluid", q, np.full_like(q, density)[None], q[None])
    return _solid_waves(medium, p, q)


def _away_from_zero(values: ComplexArray, least: Values) -> ComplexArray:
    return np.where(np.abs(values) < least, least, values)


def _squared_slownesses(medium: Stiffness, p: ComplexArray) -> list[ComplexArray]:
    """Carcione (2001), equation A-4, arranged so that nothing cancels in nearly isotropic rock."""
    density, c11, c13, c33, c55, _ = medium
    p2 = p * p
    p_root, s_root = (density - c11 * p2) / c33, density / c55 - p2
    anellipticity = ((c13 + c55) ** 2 - (c11 - c55) * (c33 - c55)) / (c33 * c55)
    if np.all(np.abs(anellipticity) < 1e-13) and np.all(c11 == c33):
        return [p_root, s_root]
    shift = anellipticity * p2
    gap = density / c55 - density / c33 + (c11 - c33) / c33 * p2
    total = p_root + s_root + shift
    split = np.sqrt(
        _away_from_zero(gap**2 + shift * (2 * total - shift), np.abs(LAYER_SEPARATION * density / c55) ** 2)
    )
    return [(total - split) / 2, (total + split) / 2]


def _solid_waves(medium: Stiffness, p: ComplexArray, q: ComplexArray) -> Waves:
    density, c11, c13, c33, c55, _ = medium
    p2, q2 = p * p, q * q
    along, across = (density - c11 * p2) - c55 * q2, (density - c55 * p2) - c33 * q2
    coupling = (c13 + c55) * p * q
    # Either row of the Christoffel matrix gives the polarisation; the larger one has not lost its digits.
    first_row = np.abs(along) > np.abs(across)
    ux, uz = np.where(first_row, coupling, across), np.where(first_row, along, coupling)
    return Waves("solid", q, np.array([ux, c13 * p * ux + c33 * q * uz]), np.array([uz, c55 * (q * ux + p * uz)]))


def decaying(waves: Waves, omega: Values) -> Waves:
    """Waves that do not grow downward, as a stable recursion needs."""
    wavenumber = omega * waves.q
    return waves.flipped(wavenumber.imag > 1e-12 * np.abs(wavenumber.real))


def radiating(waves: Waves) -> Waves:
    """Waves that leave downward: by their energy flux if they mostly propagate, by their decay if they mostly decay.

    At a real slowness the two tests agree. At a complex one they may not, and letting the stronger decide gives the
    elastic answer on both sides of a critical angle as Q grows.
    """
    propagation = waves.energy_flux() / np.abs((waves.even * waves.odd[::-1]).sum(axis=0))
    decay = -waves.q.imag / np.abs(waves.q)
    return waves.flipped(propagation + decay < 0)


def unit_displacement(waves: Waves, p: ComplexArray) -> Waves:
    """Aki and Richards' polarisations: ux^2 + uz^2 = 1, P along its slowness, and SV with ux > 0."""
    if waves.kind == "sh":
        return waves
    ux, uz = (waves.even[0] if waves.kind == "solid" else p[None]), waves.odd[0]
    scale = 1 / np.sqrt(ux * ux + uz * uz)
    alignment = matrix((ux[0] * p + uz[0] * waves.q[0], ux[-1] * waves.q[-1] - uz[-1] * p))[0, : len(ux)]
    scale = np.where((alignment * scale).real < 0, -scale, scale)
    return Waves(waves.kind, waves.q, waves.even * scale, waves.odd * scale)
