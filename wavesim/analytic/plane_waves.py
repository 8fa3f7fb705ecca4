"""The Christoffel equation: the plane waves that a viscoelastic VTI medium carries at a horizontal slowness p [s/m].

A downgoing wave has the displacement u exp(iw(t - px - qz)), with z down. With complex stiffnesses c [Pa] and the
density rho [kg/m3], its vertical slowness q [s/m] and its polarisation u satisfy

    (c11 p^2 + c55 q^2 - rho) ux + (c13 + c55) p q uz = 0
    (c13 + c55) p q ux + (c55 p^2 + c33 q^2 - rho) uz = 0          P and SV: a quadratic in q^2
    c66 p^2 + c55 q^2 = rho                                        SH

Its traction on a horizontal plane is -iw (tx, ty, tz) times the same exponential, where

    tx = c55 (q ux + p uz),    ty = c55 q uy,    tz = c13 p ux + c33 q uz

In Carcione (2001), q is equation A-4, u is A-2 and A-3, and tx and tz are W and Z of A-9 (W is misprinted there).

Reflection in z turns a downgoing wave into the upgoing one, keeping (ux, tz) and negating (uz, tx). Those pairs are
its even and odd parts. A fluid has tz (even) and uz (odd) alone, and an SH wave has uy (even) and ty (odd).
"""

from typing import Literal, NamedTuple

import numpy as np

from wavesim.analytic.matrices import matrix
from wavesim.arrays import Array, BoolArray, ComplexArray, FloatArray, Values
from wavesim.earth.rock.stiffness import Stiffness

# Two waves coincide where q = 0 or qP = qS, and stop being a basis. The response of a layer is smooth in q^2, so
# keeping them this far apart changes it by the square of this number and costs as many digits of precision.
LAYER_SEPARATION = 1e-6
# A half-space's response depends on q itself, so there q is moved only enough to avoid a division by zero.
_HALF_SPACE_SEPARATION = 1e-13

Kind = Literal["solid", "fluid", "sh"]
P, SV = 0, 1  # the order of a solid's waves
UX, TZ = 0, 1  # the rows of its even part
UZ, TX = 0, 1  # the rows of its odd part; a fluid has the first alone


class Waves(NamedTuple):
    """The downgoing plane waves of one medium, P before SV, for a batch of horizontal slownesses.

    `q` is the vertical slowness [s/m], as (waves, batch). `even` holds the displacement and traction (ux, tz), and
    `odd` holds (uz, tx), each as (parts, waves, batch).
    """

    kind: Kind
    q: ComplexArray
    even: ComplexArray
    odd: ComplexArray

    def flipped(self, where: BoolArray) -> "Waves":
        """Return these plane waves with their vertical direction of travel reversed wherever the mask `where` is true.

        That negates a wave's vertical slowness, and the parts of its displacement and traction that are odd in z.
        """
        sign = np.where(where, -1.0, 1.0)
        return Waves(self.kind, self.q * sign, self.even, self.odd * sign)

    def energy_flux(self) -> FloatArray:
        """Return each plane wave's time-averaged downward energy flux, divided by w^2 / 2, as (waves, batch)."""
        return (self.even * self.odd[::-1].conj()).real.sum(axis=0)


def plane_waves(
    medium: Stiffness, p: ComplexArray, sh: bool, separation: float, known: tuple[int, ComplexArray] | None = None
) -> Waves:
    """Solve the Christoffel equation for a medium's plane waves at the horizontal slownesses `p` [s/m].

    Returns the vertical slownesses q, with Re q >= 0, and displacements and tractions that need not be normalised. They
    are of SH if `sh` is true, and otherwise of P and, in a solid, SV. |q| is at least `separation` times the vertical P
    slowness, so that up- and downgoing waves stay distinct. `known`, if given, is the index of one wave (0 for P or SH,
    1 for SV) and its exact q, which is used in place of the computed one, under the same rules.
    """
    density, _, _, c33, c55, c66 = medium
    if sh:
        squares = [(density - c66 * p**2) / c55]
    elif medium.is_fluid:
        squares = [density / c33 - p**2]
    elif medium.is_isotropic:
        squares = [density / c33 - p**2, density / c55 - p**2]
    else:
        squares = squared_slownesses(medium, p)
    if known is not None:
        index, exact = known[0], known[1] ** 2
        # Past a cusp both roots are shear waves, and the incident one may be either.
        other = squares[-1 - index]
        if not medium.is_isotropic:
            other = np.where(np.abs(squares[0] - exact) <= np.abs(squares[-1] - exact), squares[-1], squares[0])
        squares = [exact if place == index else other for place in range(len(squares))]
    q = _root(np.array(squares), separation**2 * density / np.abs(c33))
    if sh:
        return Waves("sh", q, np.ones_like(q)[None], (c55 * q)[None])
    if medium.is_fluid:
        return Waves("fluid", q, np.full_like(q, density)[None], q[None])
    return _isotropic_waves(medium, p, q) if medium.is_isotropic else _solid_waves(medium, p, q)


def half_space_waves(
    medium: Stiffness, p: ComplexArray, sh: bool, known: tuple[int, ComplexArray] | None = None
) -> Waves:
    """Return the vertical slownesses, unit displacements and tractions of the downgoing plane waves in a half-space.

    `p` is the horizontal slowness [s/m]. The waves are SH if `sh` is true, and otherwise P and, in a solid, SV.
    `known`, if given, is the index of one wave (0 for P or SH, 1 for SV) and its exact vertical slowness.
    """
    waves = plane_waves(medium, p, sh, _HALF_SPACE_SEPARATION, known)
    if waves.kind == "solid" and medium.is_isotropic:
        # A short cut: in isotropic rock energy travels with Re q, and the waves already have unit displacement.
        flip = waves.q.real < waves.q.imag
        return _isotropic_waves(medium, p, np.where(flip, -waves.q, waves.q)) if flip.any() else waves
    return _unit_displacement(radiating(waves), p)


def layer_waves(medium: Stiffness, p: ComplexArray, sh: bool, omega: Values) -> Waves:
    """Return the vertical slownesses, displacements and tractions of the downgoing plane waves in a layer.

    They are SH if `sh` is true, and otherwise P and, in a solid, SV. `p` is the horizontal slowness [s/m] and `omega`
    the real angular frequency [rad/s]. A downgoing wave that would grow with depth is replaced by the upgoing one,
    which keeps Kennett's recursion stable.
    """
    waves = radiating(plane_waves(medium, p, sh, LAYER_SEPARATION))
    wavenumber = omega * waves.q
    return waves.flipped(wavenumber.imag > 1e-12 * np.abs(wavenumber.real))


def _root(squares: Array, least: Values) -> ComplexArray:
    """Return the complex square roots of `squares` that have a real part of 0 or more.

    A square whose magnitude is under `least` is first replaced by `least`. A negative real square gets the root with a
    negative imaginary part. The work is in real arithmetic, which is several times quicker than numpy's complex root.
    """
    size = np.abs(squares)
    if np.any(small := size < least):
        squares, size = np.where(small, least, squares), np.where(small, least, size)
    larger = np.sqrt((size + np.abs(squares.real)) / 2)
    smaller, positive = np.abs(squares.imag) / (2 * larger), squares.real >= 0
    root = np.empty(squares.shape, complex)
    root.real, root.imag = np.where(positive, larger, smaller), np.where(positive, smaller, larger)
    # On the branch cut take the root that decays downward.
    np.negative(root.imag, out=root.imag, where=squares.imag <= 0)
    return root


def squared_slownesses(medium: Stiffness, p: ComplexArray) -> list[ComplexArray]:
    """Return the squared vertical slownesses [s2/m2] of qP and qSV in VTI rock, at horizontal slownesses `p` [s/m].

    This is equation A-4 of Carcione (2001), arranged so that nothing cancels in nearly isotropic rock.
    """
    density, c11, c13, c33, c55, _ = medium
    p2 = p * p
    p_root, s_root = (density - c11 * p2) / c33, density / c55 - p2
    anellipticity = ((c13 + c55) ** 2 - (c11 - c55) * (c33 - c55)) / (c33 * c55)
    shift = anellipticity * p2
    gap = density / c55 - density / c33 + (c11 - c33) / c33 * p2
    total = p_root + s_root + shift
    split = _root(gap**2 + shift * (2 * total - shift), np.abs(LAYER_SEPARATION * density / c55) ** 2)
    return [(total - split) / 2, (total + split) / 2]


def _isotropic_waves(medium: Stiffness, p: ComplexArray, q: ComplexArray) -> Waves:
    """Return the displacements and tractions of the P and SV plane waves in an isotropic solid.

    `p` is the horizontal slowness, and `q` the vertical slownesses of P and SV as (2, batch) [s/m]. The polarisations
    are vp (p, q) and vs (q, -p), and the tractions are equations A-18 to A-21 of Carcione (2001).
    """
    vp, vs = np.sqrt(medium.c33 / medium.density), np.sqrt(medium.c55 / medium.density)
    shear = 2 * medium.c55 * p
    normal, q_p, q_s = medium.density - shear * p, vp * q[P], vs * q[SV]
    even = matrix((vp * p, q_s), (vp * normal, -shear * q_s))
    return Waves("solid", q, even, matrix((q_p, -vs * p), (shear * q_p, vs * normal)))


def _solid_waves(medium: Stiffness, p: ComplexArray, q: ComplexArray) -> Waves:
    """Return the unnormalised displacements and tractions of the qP and qSV plane waves in a VTI solid.

    `p` is the horizontal slowness, and `q` the vertical slownesses of the two waves as (2, batch) [s/m].
    """
    density, c11, c13, c33, c55, _ = medium
    p2, q2 = p * p, q * q
    along, across = (density - c11 * p2) - c55 * q2, (density - c55 * p2) - c33 * q2
    coupling = (c13 + c55) * p * q
    # Either row of the Christoffel matrix gives the polarisation; the larger row has less rounding error.
    first_row = np.abs(along) > np.abs(across)
    ux, uz = np.where(first_row, coupling, across), np.where(first_row, along, coupling)
    return Waves("solid", q, np.array([ux, c13 * p * ux + c33 * q * uz]), np.array([uz, c55 * (q * ux + p * uz)]))


def radiating(waves: Waves) -> Waves:
    """Return the plane `waves` with each one's vertical direction chosen to be downward (the radiation condition).

    A wave is reversed if its normalised downward energy flux plus its normalised decay with depth is negative. So the
    flux decides for a propagating wave, and the decay for an evanescent one. At a complex horizontal slowness the two
    may disagree, and their sum gives the elastic answer on both sides of a critical angle as Q grows.
    """
    propagation = waves.energy_flux() / np.abs((waves.even * waves.odd[::-1]).sum(axis=0))
    decay = -waves.q.imag / np.abs(waves.q)
    return waves.flipped(propagation + decay < 0)


def _unit_displacement(waves: Waves, p: ComplexArray) -> Waves:
    """Scale P and SV plane waves to unit displacement, ux^2 + uz^2 = 1, with the signs of Aki and Richards.

    P is polarised along its slowness (p, q), and SV along (q, -p), where `p` is the horizontal and q the vertical
    slowness. The tractions are scaled to match. SH waves are returned unchanged.
    """
    if waves.kind == "sh":
        return waves
    ux, uz = (waves.even[UX] if waves.kind == "solid" else p[None]), waves.odd[UZ]
    scale = 1 / np.sqrt(ux * ux + uz * uz)
    alignment = np.array([ux[P] * p + uz[P] * waves.q[P]])
    if waves.kind == "solid":
        alignment = np.array([alignment[P], ux[SV] * waves.q[SV] - uz[SV] * p])
    scale = np.where((alignment * scale).real < 0, -scale, scale)
    return Waves(waves.kind, waves.q, waves.even * scale, waves.odd * scale)
