"""Transverse isotropy (VTI and TTI): the stiffness matrix, Thomsen's parameters, rotation and wave speeds.

With the symmetry axis along z (VTI), Hooke's law in the x-z plane is, in Voigt's notation and in Pa,

    [sxx]   [c11  c13   0 ] [  exx]
    [szz] = [c13  c33   0 ] [  ezz]   for P-SV,        [sxy] = [c66   0 ] [2 exy]   for SH.
    [sxz]   [ 0    0   c55] [2 exz]                    [syz]   [ 0   c55] [2 eyz]

Thomsen's parameters measure the departure from isotropy:

    epsilon = (c11 - c33) / (2 c33),    gamma = (c66 - c55) / (2 c55)
    delta = ((c13 + c55)^2 - (c33 - c55)^2) / (2 c33 (c33 - c55))

In a frame whose first axis is (c, s) = (cos a, sin a) in (x, z), a matrix C becomes M C M^T, with Bond's matrix

        [ c^2  s^2    2 c s  ]
    M = [ s^2  c^2   -2 c s  ]   for P-SV,        M = [ c  s]   for SH.
        [-c s  c s  c^2 - s^2]                        [-s  c]

The same product gives the matrix of a medium whose axis is tilted by a from +z toward +x (TTI).

Plane-wave velocities solve the Christoffel equation. For a wave whose normal lies at the phase angle a from the
symmetry axis, the Christoffel matrix [Pa] is

    G11 = c11 sin^2 a + c55 cos^2 a,    G33 = c55 sin^2 a + c33 cos^2 a,    G13 = (c13 + c55) sin a cos a

and its eigenvalues give the velocity v [m/s], with + for qP and - for qSV:

    2 density v^2 = G11 + G33 +- sqrt((G11 - G33)^2 + 4 G13^2)
      density v^2 = c66 sin^2 a + c55 cos^2 a                        for SH

With attenuation v is complex. It then describes a homogeneous wave, which decays along its direction of travel and
whose phase velocity is 1 / Re(1 / v).
"""

from typing import Any, NamedTuple

import numpy as np

from wavesim.arrays import Array, Values
from wavesim.brief import brief_repr

RAYLEIGH = 0.9194  # the Rayleigh speed over vs, where vp / vs = sqrt(3); it rises to 0.955 with vp / vs


class Stiffness(NamedTuple):
    """The density and the five stiffnesses of a transversely isotropic medium, with z as its symmetry axis (VTI).

    They relate stress s to strain e by::

        sxx = c11 exx + c13 ezz,    sxz = 2 c55 exz,    sxy = 2 c66 exy
        szz = c13 exx + c33 ezz,    syz = 2 c55 eyz

    With attenuation they are complex, with a positive imaginary part for the time dependence exp(+iwt), and may be
    arrays over frequency. It is a named tuple, and its values are not checked.

    Parameters
    ----------
    density : float
        Density [kg/m3].
    c11 : float, complex or ndarray
        The P-wave modulus across the axis [Pa].
    c13 : float, complex or ndarray
        The coupling of the normal strains along and across the axis [Pa]; Lame's lambda in isotropic rock.
    c33 : float, complex or ndarray
        The P-wave modulus along the axis [Pa].
    c55 : float, complex or ndarray
        The shear modulus of S waves along the axis [Pa]; 0 in a fluid.
    c66 : float, complex or ndarray
        The shear modulus of SH waves across the axis [Pa].
    """

    density: float
    c11: Values
    c13: Values
    c33: Values
    c55: Values
    c66: Values

    def __repr__(self) -> str:
        return brief_repr(self)

    @classmethod
    def isotropic(cls, density: float, p_modulus: Values, shear_modulus: Values) -> "Stiffness":
        """Return the stiffness of an isotropic solid or of a fluid.

        Parameters
        ----------
        density : float
            Density [kg/m3].
        p_modulus : float, complex or ndarray
            lambda + 2 mu, or density vp^2 [Pa].
        shear_modulus : float, complex or ndarray
            mu, or density vs^2 [Pa]; 0 for a fluid.

        Returns
        -------
        Stiffness
            With c11 = c33 = lambda + 2 mu, c13 = lambda and c55 = c66 = mu.
        """
        return cls(density, p_modulus, p_modulus - 2 * shear_modulus, p_modulus, shear_modulus, shear_modulus)

    @property
    def moduli(self) -> tuple[Values, ...]:
        """The five stiffnesses [Pa] without the density: c11, c13, c33, c55, c66."""
        return self.c11, self.c13, self.c33, self.c55, self.c66

    @property
    def is_fluid(self) -> bool:
        """Whether c55 is 0, at every element if it is an array, so that the medium carries no shear wave."""
        return not np.any(self.c55)

    @property
    def is_isotropic(self) -> bool:
        """Whether c11 = c33 = c13 + 2 c55 and c66 = c55, to within rounding, at every element if they are arrays."""
        return bool(np.all(isotropic_where(self)))


def isotropic_where(c: Stiffness) -> Values:
    """Return a mask of the media that are isotropic to within rounding, for a stiffness that holds arrays."""
    least = 1e-13 * abs(c.c33)
    return (abs(c.c11 - c.c33) <= least) & (abs(c.c13 + 2 * c.c55 - c.c33) <= least) & (abs(c.c66 - c.c55) <= least)


def select_media(c: Stiffness, index: Any) -> Stiffness:
    """Select the media at `index` from a stiffness whose density and moduli are arrays over many media."""
    values: list[Any] = [each[index] for each in np.broadcast_arrays(*c)]
    return Stiffness(*values)


def thomsen_form(c: Stiffness) -> dict[str, Values]:
    """Return the axial speeds `vp` and `vs` [m/s], and Thomsen's `epsilon`, `delta` and `gamma`, of a stiffness.

    The moduli may be arrays, and real or complex. A fluid's gamma is 0.
    """
    c11, c13, c33, c55, c66 = map(np.asarray, c.moduli)
    with np.errstate(divide="ignore", invalid="ignore"):
        delta = ((c13 + c55) ** 2 - (c33 - c55) ** 2) / (2 * c33 * (c33 - c55))
        speeds = {"vp": np.sqrt(c33 / c.density), "vs": np.sqrt(c55 / c.density)}
    gamma = (c66 - c55) / np.where(c55 == 0, 1, 2 * c55)
    return speeds | {"epsilon": (c11 - c33) / (2 * c33), "delta": delta, "gamma": gamma}


def voigt(stiffness: Stiffness, sh: bool, tilt: Values = 0.0) -> Array:
    """Return the Voigt stiffness matrix [Pa] for P-SV waves (3 x 3) or for SH waves (2 x 2), on the last two axes.

    It acts on the strains (exx, ezz, 2 exz), or for SH on (2 exy, 2 eyz). `tilt` [degrees] is the angle of the
    symmetry axis from +z toward +x.
    """
    c11, c13, c33, c55, c66, zero = np.broadcast_arrays(*stiffness.moduli, 0.0)
    rows = [[c66, zero], [zero, c55]] if sh else [[c11, c13, zero], [c13, c33, zero], [zero, zero, c55]]
    return rotated(np.moveaxis(np.array(rows), (0, 1), (-2, -1)), np.radians(tilt))


def rotated(matrices: Array, dip: Values) -> Array:
    """Rotate Voigt stiffness matrices into a frame whose first axis dips by `dip` [radians]: Bond's M C M^T.

    `matrices` has the shape (..., 3, 3) for P-SV waves, or (..., 2, 2) for SH waves.
    """
    if not np.any(dip):
        return matrices
    c, s = np.cos(dip), np.sin(dip)
    rows = [[c, s], [-s, c]]
    if matrices.shape[-1] == 3:
        rows = [[c * c, s * s, 2 * c * s], [s * s, c * c, -2 * c * s], [-c * s, c * s, c * c - s * s]]
    # matmul is slow on many small matrices, so their entries are taken as whole arrays.
    entries = np.moveaxis(matrices, (-2, -1), (0, 1))
    bond: Array = np.array(rows)
    half = np.einsum("ik...,kl...->il...", bond, entries)
    return np.moveaxis(np.einsum("il...,jl...->ij...", half, bond), (0, 1), (-2, -1))


def complex_velocity(c: Stiffness, wave: str, angle: Values) -> Values:
    """Return the complex velocity [m/s] of a homogeneous "p", "sv" or "sh" plane wave in a VTI medium.

    `angle` [radians] is the phase angle from the symmetry axis.
    """
    if c.is_isotropic:
        return np.sqrt((c.c33 if wave == "p" else c.c55) / c.density + 0j) + np.zeros_like(angle)
    sin2, cos2 = np.sin(angle) ** 2, np.cos(angle) ** 2
    if wave == "sh":
        return np.sqrt((c.c66 * sin2 + c.c55 * cos2 + 0j) / c.density)
    g11, g33 = c.c11 * sin2 + c.c55 * cos2, c.c55 * sin2 + c.c33 * cos2
    split = np.sqrt((g11 - g33) ** 2 + 4 * (c.c13 + c.c55) ** 2 * sin2 * cos2 + 0j)
    return np.sqrt((g11 + g33 + (split if wave == "p" else -split)) / (2 * c.density))


def static_decays(c: Stiffness, sh: bool) -> Array:
    """Return the complex factors p by which a VTI solid's static deformation, exp(i k x - p |k| z), decays with z.

    They tell how far evanescent fields reach from a boundary, and are 1 in an isotropic solid. If `sh` is true there
    is one, with p^2 = c66 / c55. For P-SV there are two, which solve

        c33 c55 p^4 - (c11 c33 + c55^2 - (c13 + c55)^2) p^2 + c11 c55 = 0
    """
    (_, c11, _, c33, c55, c66), c13 = np.abs(c), np.real(c.c13)
    squares = [c66 / c55] if sh else np.roots([c33 * c55, -(c11 * c33 + c55**2 - (c13 + c55) ** 2), c11 * c55])
    return np.sqrt(np.asarray(squares, complex))


def speed_range(c: Stiffness, wave: str) -> tuple[float, float]:
    """Return the lowest and highest phase velocity [m/s] of the `wave` "p", "sv" or "sh" in a VTI medium.

    The directions are sampled every 3 degrees from the symmetry axis to its normal.
    """
    speeds = phase_velocity(complex_velocity(c, wave, np.linspace(0, np.pi / 2, 31)))
    return float(speeds.min()), float(speeds.max())


def phase_velocity(velocity: Values) -> Values:
    """Return the phase velocity, 1 / Re(1 / v), of a wave with the complex `velocity` v."""
    return 1 / (1 / velocity).real
