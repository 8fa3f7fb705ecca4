"""The 2-D Green's functions: the field of a line source in an unbounded viscoelastic medium, in the frequency domain.

With the time dependence exp(+iwt), the scalar Green's function is a Hankel function of the second kind:

    g = -(i/4) H0(kr),    (laplacian + k^2) g = -delta(x) delta(z)

P-SV, in an isotropic solid. gp and gs have the complex wavenumbers kp = w / vp and ks = w / vs; a fluid has no gs.

    G_ij = (ks^2 gs delta_ij + d_i d_j (gs - gp)) / (rho w^2)
    u_i = G_ij f_j               for a force f [N/m]
    u_i = -M_jk d_k G_ij         for a moment M [N m/m], which is the source's moment rate over iw
    pressure = -(c33 - c55) div(u)

SH, in a VTI solid, for a unit force along y:

    uy = -(i/4) H0(wT) / sqrt(c55 c66),    T = sqrt(rho (x^2 / c66 + z^2 / c55))
"""

import numpy as np
from scipy.special import hankel2

from wavesim.arrays import ComplexArray, FloatArray, Values
from wavesim.earth.stiffness import Stiffness
from wavesim.survey.acquisition import Source

_FORCE_AXES = {"force_x": "x", "force_z": "z"}


def line_source_field(
    medium: Stiffness, source: Source, x: FloatArray, z: FloatArray, omega: ComplexArray
) -> dict[str, ComplexArray]:
    """Displacement and pressure, (receivers, frequencies), at (`x`, `z`) from a source with a unit spectrum.

    SH allows a VTI medium; P-SV needs an isotropic solid or a fluid. No receiver may lie on the source.
    """
    x, z = x[:, None], z[:, None]
    if source.is_sh:
        travel = np.sqrt(medium.density * (x**2 / medium.c66 + z**2 / medium.c55))
        return {"uy": -0.25j * hankel2(0, omega * travel) / np.sqrt(medium.c55 * medium.c66)}

    # Each term is a column j of G, the axis k along which it is differentiated, if any, and its weight.
    mxx, mzz, mxz = (-part / (1j * omega) for part in source.moment)
    columns = [("x", "x", mxx), ("z", "z", mzz), ("x", "z", mxz), ("z", "x", mxz)]
    if source.kind in _FORCE_AXES:
        columns = [(_FORCE_AXES[source.kind], "", np.ones_like(omega))]
    p_wave = _ScalarField(omega * np.sqrt(medium.density / medium.c33), x, z)
    potential = sum(weight * p_wave.derivative(axis + by) for axis, by, weight in columns)
    fields = {"pressure": -(medium.c33 - medium.c55) / medium.c33 * potential}
    s_wave = None if medium.is_fluid else _ScalarField(omega * np.sqrt(medium.density / medium.c55), x, z)
    for direction in "xz":
        field = -sum(weight * p_wave.derivative(direction + axis + by) for axis, by, weight in columns)
        if s_wave is not None:
            field += sum(weight * s_wave.derivative(direction + axis + by) for axis, by, weight in columns)
            field += sum(
                weight * s_wave.k**2 * s_wave.derivative(by) for axis, by, weight in columns if axis == direction
            )
        fields["u" + direction] = field / (medium.density * omega**2)
    return fields


class _ScalarField:
    """g = -(i/4) H0(kr) and its derivatives up to the third."""

    def __init__(self, k: ComplexArray, x: FloatArray, z: FloatArray) -> None:
        self.k = k
        self._position = {"x": x, "z": z}
        r = np.hypot(x, z)
        # (d / r dr)^n g
        self._radial = [-0.25j * (-k / r) ** n * hankel2(n, k * r) for n in range(4)]

    def derivative(self, axes: str, order: int = 0) -> Values:
        """(d / r dr)^`order` g, differentiated once along each of the `axes`, such as "xxz"."""
        if not axes:
            return self._radial[order]
        first, rest = axes[0], axes[1:]
        result = self._position[first] * self.derivative(rest, order + 1)
        if first in rest:
            result = result + rest.count(first) * self.derivative(rest.replace(first, "", 1), order + 1)
        return result
