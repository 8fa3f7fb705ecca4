"""Exact answers that share no code with wavesim: its models, attenuation laws and wavelets are not used either.

A gather is a plain sum over wavenumbers k of plane waves exp(i(wt - kx)). The frequency has a small negative imaginary
part, which keeps poles off the path and damps what wraps round in time. Each layer's waves come from a numerical
eigendecomposition and all their amplitudes from one linear system, where wavesim has closed forms and a recursion.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

FREQUENCY = 25.0  # Hz: of the Ricker wavelet, and where each Q is least
_PERIOD, _NEPERS, _HIGHEST = 2.0, 7.0, 100.0  # s; the damping over that time; Hz
_WIDTH = 8000.0  # m between the source's images, which a sum over k brings in. None arrives within a second.
_STRESS_UNIT = 1e9  # Pa, so that displacements and stresses are of one size


class Rock(NamedTuple):
    """A viscoelastic VTI rock, as in Carcione (2001).

    It has a `density` [kg/m3], the unrelaxed speeds v_IJ = sqrt(c_IJ / density) [m/s], and the quality factors of
    dilatation, `q1`, and of shear, `q2`.
    """

    density: float
    v11: float
    v33: float
    v13: float
    v55: float
    q1: float
    q2: float

    def stiffnesses(self, omega: Any) -> tuple[Any, Any, Any, Any]:
        """Return the rock's complex c11, c33, c13 and c55 [Pa] at the angular frequency `omega` [rad/s].

        They follow equations 4 to 8 of Carcione (2001), with c66 = c55.
        """
        c11, c33, c13, c55 = (self.density * speed**2 for speed in self[1:5])
        dilatation = ((2 * c11 + c33) / 3 - 4 / 3 * c55) * (_zener(omega, self.q1) - 1)
        shear = c55 * (_zener(omega, self.q2) - 1)
        normal = dilatation + 4 / 3 * shear
        return c11 + normal, c33 + normal, c13 + dilatation - 2 / 3 * shear, c55 + shear


def _isotropic(density: float, vp: float, vs: float, q1: float, q2: float) -> Rock:
    """Return an isotropic rock from its unrelaxed speeds [m/s] and its Q of dilatation, `q1`, and of shear, `q2`."""
    return Rock(density, vp, vp, np.sqrt(vp**2 - 2 * vs**2), vs, q1, q2)


CHALK, SANDSTONE = _isotropic(2800, 4100, 2500, 200, 150), _isotropic(2700, 3600, 1900, 80, 50)
SHALE = Rock(1964, 2897, 1924, 1245, 914, 100, 20)


def _zener(omega: Any, q: float) -> Any:
    """Return a Zener body's complex modulus at `omega` [rad/s], divided by its unrelaxed modulus.

    Its quality factor is least, and equal to `q`, at FREQUENCY. This is equation 10 of Carcione (2001).
    """
    drive = 1j * q * omega / (2 * np.pi * FREQUENCY)
    return (np.hypot(q, 1) - 1 + drive) / (np.hypot(q, 1) + 1 + drive)


def _gather(response: Callable[[complex, Any], Any], slowest: float, path: float, offset: Any, time: Any) -> Any:
    """Return traces (offsets, times) for a Ricker wavelet, by summing plane waves over wavenumber and frequency.

    `response(omega, k)` is the field, even in x, of a source of unit spectrum. The sum ends a little beyond the
    wavenumber of the `slowest` speed [m/s] at the source, where the field dies away along its vertical `path` [m].
    """
    omega = (2 * np.pi * np.arange(_HIGHEST * _PERIOD) - 1j * _NEPERS) / _PERIOD
    spectra = []
    for w in omega:
        k = np.arange(0, 1.1 * w.real / slowest + 20 / path, 2 * np.pi / _WIDTH)
        spectra.append(np.cos(np.outer(offset, k)) @ (np.where(k, 2, 1) * response(w, k)) / _WIDTH)
    peak = 2 * np.pi * FREQUENCY
    ricker = 4 * np.sqrt(np.pi) * omega**2 / peak**3 * np.exp(-((omega / peak) ** 2))
    weights = np.where(omega.real, 2, 1) * ricker / _PERIOD
    return ((np.transpose(spectra) * weights) @ np.exp(1j * np.outer(omega, time))).real


def _waves(rock: Rock, omega: complex, k: Any) -> tuple[Any, Any]:
    """Return the four P-SV plane waves exp(rate z) of a rock at `omega` [rad/s] and each wavenumber `k` [rad/m].

    The results are the rates [1/m] as (k, 4), and the eigenvectors (ux, uz, szz, sxz) as the columns of (k, 4, 4), with
    stresses in GPa. The two downgoing waves come first.
    """
    c11, c33, c13, c55 = np.divide(rock.stiffnesses(omega), _STRESS_UNIT)
    inertia, system = rock.density * omega**2 / _STRESS_UNIT, np.zeros((len(k), 4, 4), complex)
    system[:, 0, 1] = system[:, 2, 3] = 1j * k
    system[:, 1, 0] = system[:, 3, 2] = 1j * k * c13 / c33
    system[:, 0, 3], system[:, 1, 2], system[:, 2, 1] = 1 / c55, 1 / c33, -inertia
    system[:, 3, 0] = k**2 * (c11 - c13**2 / c33) - inertia
    rates, columns = np.linalg.eig(system)
    order = np.argsort(rates.real)
    return np.take_along_axis(rates, order, 1), np.take_along_axis(columns, order[:, None], 2)


def kimmeridge_vz(thickness: float, offset: Any, time: Any, height: float = 520.0) -> Any:
    """Return the exact reflected vz [m/s] of Carcione's Fig. 4, as (offsets, times), for a shale of this `thickness`.

    The explosion and the receivers are in chalk, at a `height` above the shale. Lengths are in m and times in s.
    """

    def response(omega: complex, k: Any) -> Any:
        (rates, chalk), (inner, shale), (_, sandstone) = (_waves(rock, omega, k) for rock in (CHALK, SHALE, SANDSTONE))
        _, c33, c13, _ = CHALK.stiffnesses(omega)
        jump = np.zeros((len(k), 4, 1), complex)  # across the source's depth, for Mxx = Mzz = 1
        jump[:, 1, 0], jump[:, 3, 0] = 1 / c33, 1j * k * (c13 / c33 - 1) / _STRESS_UNIT
        down = np.linalg.solve(chalk, jump)[:, :2] * np.exp(rates[:, :2, None] * height)
        # Unknown: two reflected waves, the shale's four, each where it starts, and two transmitted ones.
        system, known = np.zeros((len(k), 8, 8), complex), np.zeros((len(k), 8, 1), complex)
        system[:, :4, :2], system[:, 4:, 6:], known[:, :4] = -chalk[..., 2:], -sandstone[..., :2], chalk[..., :2] @ down
        system[:, :4, 2:6] = shale * np.exp(inner * thickness * np.array([0, 0, -1, -1]))[:, None]
        system[:, 4:, 2:6] = shale * np.exp(inner * thickness * np.array([1, 1, 0, 0]))[:, None]
        up = np.linalg.solve(system, known)[:, :2, 0] * np.exp(-rates[:, 2:] * height)
        return (chalk[:, 1, 2:] * up).sum(axis=1)  # The wavelet is the moment's rate, so this is a velocity.

    return _gather(response, CHALK.v55, 2 * height, offset, time)


def sh_reflection(speed: float, q: float, offset: Any, time: Any) -> Any:
    """Return the exact SH reflection, vy [m/s] as (offsets, times), of a unit force in Lines and Vasheghani's model.

    A half-space of 2000 m/s and Q = 40 lies over one of this S `speed` [m/s] and `q`.
    """
    density, path = 2000.0, 150.0 + 140.0

    def response(omega: complex, k: Any) -> Any:
        # Each speed is the phase velocity at the wavelet's frequency.
        upper, lower = (
            density * (v * (_zener(2 * np.pi * FREQUENCY, each) ** -0.5).real) ** 2 * _zener(omega, each)
            for v, each in ((2000, 40), (speed, q))
        )
        above, below = (np.sqrt(k**2 - density * omega**2 / modulus) for modulus in (upper, lower))
        reflection = (upper * above - lower * below) / (upper * above + lower * below)
        return 1j * omega * reflection * np.exp(-above * path) / (2 * upper * above)

    return _gather(response, 2000, path, offset, time)


def zoeppritz(upper: tuple[float, float, float], lower: tuple[float, float, float], degrees: float) -> Any:
    """Return Rpp, Rps, Tpp and Tps from the Zoeppritz equations, for a P wave incident below the critical angle.

    `upper` and `lower` are each (vp, vs, density).
    """
    (a1, b1, rho1), (a2, b2, rho2) = upper, lower
    i1, j1, i2, j2 = np.arcsin(np.sin(np.radians(degrees)) / a1 * np.array([a1, b1, a2, b2]))
    sin, cos = np.sin, np.cos
    shear1, shear2 = rho1 * b1**2 / a1 * sin(2 * i1), rho2 * b2**2 / a2 * sin(2 * i2)
    matrix = [
        [-sin(i1), -cos(j1), sin(i2), cos(j2)],
        [cos(i1), -sin(j1), cos(i2), -sin(j2)],
        [shear1, rho1 * b1 * cos(2 * j1), shear2, rho2 * b2 * cos(2 * j2)],
        [-rho1 * a1 * cos(2 * j1), rho1 * b1 * sin(2 * j1), rho2 * a2 * cos(2 * j2), -rho2 * b2 * sin(2 * j2)],
    ]
    return np.linalg.solve(matrix, [sin(i1), cos(i1), shear1, rho1 * a1 * cos(2 * j1)])
