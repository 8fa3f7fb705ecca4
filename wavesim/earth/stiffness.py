"""The stiffness of a transversely isotropic medium, and its rotations."""

from typing import NamedTuple

import numpy as np

from wavesim.arrays import Array, Values


class Stiffness(NamedTuple):
    """Density [kg/m3] and the five stiffnesses [Pa] of a medium with a vertical symmetry axis.

    Lossy stiffnesses are complex with a positive imaginary part, and may be arrays over frequency.
    """

    density: float
    c11: Values
    c13: Values
    c33: Values
    c55: Values
    c66: Values

    @classmethod
    def isotropic(cls, density: float, p_modulus: Values, shear_modulus: Values) -> "Stiffness":
        return cls(density, p_modulus, p_modulus - 2 * shear_modulus, p_modulus, shear_modulus, shear_modulus)

    @property
    def moduli(self) -> tuple[Values, ...]:
        """c11, c13, c33, c55, c66."""
        return self.c11, self.c13, self.c33, self.c55, self.c66

    @property
    def is_fluid(self) -> bool:
        return not np.any(self.c55)

    @property
    def is_isotropic(self) -> bool:
        departures = (self.c11 - self.c33, self.c13 + 2 * self.c55 - self.c33, self.c66 - self.c55)
        return all(np.all(np.abs(departure) <= 1e-13 * np.abs(self.c33)) for departure in departures)


def epsilon_and_delta(c11: Values, c13: Values, c33: Values, c55: Values) -> tuple[Values, Values]:
    """Thomsen's parameters."""
    return (c11 - c33) / (2 * c33), ((c13 + c55) ** 2 - (c33 - c55) ** 2) / (2 * c33 * (c33 - c55))


def voigt(stiffness: Stiffness, sh: bool, tilt: Values = 0.0) -> Array:
    """The matrix, on the last two axes, that acts on the strains (xx, zz, xz) or, for SH, on (xy, yz).

    `tilt` [degrees] turns the symmetry axis from +z toward +x.
    """
    c11, c13, c33, c55, c66, zero = np.broadcast_arrays(*stiffness.moduli, 0.0)
    rows = [[c66, zero], [zero, c55]] if sh else [[c11, c13, zero], [c13, c33, zero], [zero, zero, c55]]
    return rotated(np.moveaxis(np.array(rows), (0, 1), (-2, -1)), np.radians(tilt))


def rotated(matrices: Array, dip: Values) -> Array:
    """Voigt matrices in a frame whose first axis dips by `dip` [radians]."""
    if not np.any(dip):
        return matrices
    c, s = np.cos(dip), np.sin(dip)
    rows = [[c, s], [-s, c]]
    if matrices.shape[-1] == 3:
        rows = [[c * c, s * s, 2 * c * s], [s * s, c * c, -2 * c * s], [-c * s, c * s, c * c - s * s]]
    bond: Array = np.moveaxis(np.array(rows), (0, 1), (-2, -1))
    return bond @ matrices @ bond.mT
