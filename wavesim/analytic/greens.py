"""Green's functions: the field of a line or a point source in an unbounded viscoelastic medium, by frequency.

With the time dependence exp(+iwt), the scalar Green's function solves (laplacian + k^2) g = -delta:

    g = -(i/4) H0(kr)  for a line, with a Hankel function of the second kind;    g = exp(-ikr) / (4 pi r)  for a point

In an isotropic solid, gp and gs have the complex wavenumbers kp = w / vp and ks = w / vs; a fluid has no gs. For a
point, this is Stokes' solution:

    G_ij = (ks^2 gs delta_ij + d_i d_j (gs - gp)) / (rho w^2)
    u_i = G_ij f_j               for a force f [N, or N/m]
    u_i = -M_jk d_k G_ij         for a moment M [N m, or N m/m], which is the source's moment rate over iw
    pressure = -(sxx + szz) / 2 = -(c33 - c55) div(u) + c55 d_y u_y

SH, in a VTI solid, for a unit line force along y:

    uy = -(i/4) H0(wT) / sqrt(c55 c66),    T = sqrt(rho (x^2 / c66 + z^2 / c55))
"""

import math

import numpy as np
from scipy.special import hankel2

from wavesim.arrays import ComplexArray, FloatArray, Values
from wavesim.earth.rock.stiffness import Stiffness
from wavesim.survey.source import Source, is_pure_sh, moment_along_y


def source_field(
    medium: Stiffness, source: Source, x: FloatArray, z: FloatArray, omega: ComplexArray
) -> dict[str, ComplexArray]:
    """Return the displacement and pressure spectra of a source in an unbounded medium, from its Green's function.

    The source has unit amplitude and a wavelet spectrum of 1, and any array is ignored. Receivers lie at
    (`x`, 0, `z`) [m] from it, and none may lie on it. `omega` is in rad/s. The keys are "ux", "uz" and "pressure", or
    only "uy" for a force along y, and each value is (receivers, frequencies). The medium must be isotropic, except that
    a line force along y allows VTI.
    """
    x, z, is_point = x[:, None], z[:, None], source.spreading == "point"
    if is_pure_sh(source):
        travel = np.sqrt(medium.density * (x**2 / medium.c66 + z**2 / medium.c55))
        return {"uy": -0.25j * hankel2(0, omega * travel) / np.sqrt(medium.c55 * medium.c66)}

    # Each term is a column j of G, the axis k along which it is differentiated, if any, and its weight.
    mxx, mzz, mxz, myy = (-part / (1j * omega) for part in (*source.moment, moment_along_y(source)))
    columns = [("x", "x", mxx), ("z", "z", mzz), ("x", "z", mxz), ("z", "x", mxz)]
    if is_point:
        columns.append(("y", "y", myy))
    if any(source.force):
        columns = [(axis, "", f + 0 * omega) for axis, f in zip("xyz", source.force, strict=True) if f]
    p_wave = _ScalarField(omega * np.sqrt(medium.density / medium.c33), x, z, is_point)
    s_wave = None if medium.is_fluid else _ScalarField(omega * np.sqrt(medium.density / medium.c55), x, z, is_point)

    def displacement(direction: str, slope: str = "") -> ComplexArray:
        """Return one component of the displacement from a source in an unbounded medium, as (receivers, frequencies).

        `direction` is the component: "x", "y" or "z". If `slope` names an axis too, the result is that component's
        spatial derivative along the axis.
        """
        field = -sum(weight * p_wave.derivative(direction + axis + by + slope) for axis, by, weight in columns)
        if s_wave is not None:
            field += sum(weight * s_wave.derivative(direction + axis + by + slope) for axis, by, weight in columns)
            along = (weight * s_wave.derivative(by + slope) for axis, by, weight in columns if axis == direction)
            field += s_wave.k**2 * sum(along)
        return field / (medium.density * omega**2)

    if source.is_sh:
        return {"uy": displacement("y")}
    potential = sum(weight * p_wave.derivative(axis + by) for axis, by, weight in columns)
    pressure = -(medium.c33 - medium.c55) / medium.c33 * potential
    if is_point:
        pressure = pressure + medium.c55 * displacement("y", "y")
    return {"ux": displacement("x"), "uz": displacement("z"), "pressure": pressure}


class _ScalarField:
    """The scalar Green's function g of the Helmholtz equation for the wavenumber `k` [rad/m], in the plane y = 0.

    It gives spatial derivatives up to the third for a line source, and up to the fourth for a point source.
    """

    def __init__(self, k: ComplexArray, x: FloatArray, z: FloatArray, is_point: bool) -> None:
        self.k = k
        self._position = {"x": x, "y": 0.0, "z": z}
        r = np.hypot(x, z)
        # (d / r dr)^n g
        if is_point:
            g, ikr = np.exp(-1j * k * r) / (4 * np.pi * r), 1j * k * r
            self._radial = [g * (-1 / r**2) ** n * _reverse_bessel(n, ikr) for n in range(5)]
        else:
            self._radial = [-0.25j * (-k / r) ** n * hankel2(n, k * r) for n in range(4)]

    def derivative(self, axes: str, order: int = 0) -> Values:
        """Return a spatial derivative of the scalar Green's function g of the Helmholtz equation, at the receivers.

        Each letter of `axes` differentiates once along that axis, so "xxz" is a third derivative. Before that, the
        radial operator (1/r) d/dr is applied to g as many times as `order` says.
        """
        if not axes:
            return self._radial[order]
        first, rest = axes[0], axes[1:]
        result = self._position[first] * self.derivative(rest, order + 1)
        if first in rest:
            result = result + rest.count(first) * self.derivative(rest.replace(first, "", 1), order + 1)
        return result


def _reverse_bessel(n: int, s: ComplexArray) -> ComplexArray:
    """Evaluate the reverse Bessel polynomial of degree `n` at `s`: 1, s + 1, s^2 + 3 s + 3, and so on."""
    return np.polyval([math.perm(n + j, 2 * j) / (math.factorial(j) * 2**j) for j in range(n + 1)], s)
