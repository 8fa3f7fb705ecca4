"""Closed-form fields of a line source in an unbounded viscoelastic medium, in the frequency domain."""

import numpy as np
from scipy.special import hankel2

from wavesim.arrays import ComplexArray, FloatArray, Values
from wavesim.earth.stiffness import Stiffness
from wavesim.survey.acquisition import Source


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

    # The Green's tensor is (ks^2 gs I + grad grad (gs - gp)) / (density w^2), where (laplacian + k^2) g = -delta.
    # Each of its columns is differentiated, by the axes listed, and weighted.
    mxx, mzz, mxz = (-part / (1j * omega) for part in source.moment)
    columns = [("x", "x", mxx), ("z", "z", mzz), ("x", "z", mxz), ("z", "x", mxz)]
    if source.kind.startswith("force"):
        columns = [(source.kind[-1], "", np.ones_like(omega))]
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
        if not axes:
            return self._radial[order]
        first, rest = axes[0], axes[1:]
        result = self._position[first] * self.derivative(rest, order + 1)
        if first in rest:
            result = result + rest.count(first) * self.derivative(rest.replace(first, "", 1), order + 1)
        return result
