"""The stiffness of a transversely isotropic medium, its rotations, and the wave speeds that follow from it."""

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
        return self[1:]

    @property
    def is_fluid(self) -> bool:
        return not np.any(self.c55)

    @property
    def is_isotropic(self) -> bool:
        departures = (self.c11 - self.c33, self.c13 + 2 * self.c55 - self.c33, self.c66 - self.c55)
        return all(np.all(np.abs(departure) <= 1e-13 * np.abs(self.c33)) for departure in departures)

    def velocity(self, wave: str, angle: Values) -> Values:
        """Complex velocity [m/s] of a homogeneous "p", "sv" or "sh" wave at `angle` [radians] from the vertical."""
        if self.is_isotropic:
            return np.sqrt((self.c33 if wave == "p" else self.c55) / self.density + 0j) + np.zeros_like(angle)
        sin2, cos2 = np.sin(angle) ** 2, np.cos(angle) ** 2
        if wave == "sh":
            return np.sqrt((self.c66 * sin2 + self.c55 * cos2 + 0j) / self.density)
        along, across = self.c11 * sin2 + self.c55 * cos2, self.c55 * sin2 + self.c33 * cos2
        split = np.sqrt((along - across) ** 2 + 4 * (self.c13 + self.c55) ** 2 * sin2 * cos2 + 0j)
        return np.sqrt((along + across + (split if wave == "p" else -split)) / (2 * self.density))

    def static_decays(self, sh: bool) -> Array:
        """For a solid: how fast each static field decays along the symmetry axis, over its wavenumber across it."""
        (_, c11, _, c33, c55, c66), c13 = np.abs(self), np.real(self.c13)
        squares = [c66 / c55] if sh else np.roots([c33 * c55, -(c11 * c33 + c55**2 - (c13 + c55) ** 2), c11 * c55])
        return np.sqrt(np.asarray(squares, complex))

    def speed_range(self, wave: str) -> tuple[float, float]:
        """The lowest and highest phase velocity [m/s] of one wave type over all directions, at one frequency."""
        speeds = phase_velocity(self.velocity(wave, np.linspace(0, np.pi / 2, 31)))
        return float(speeds.min()), float(speeds.max())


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


def phase_velocity(velocity: Values) -> Values:
    """The speed of the crests of a wave whose complex velocity is `velocity`."""
    return 1 / (1 / velocity).real
