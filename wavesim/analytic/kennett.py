"""The Zoeppritz equations for one interface, and Kennett's recursion for a stack of layers.

Zoeppritz equations
-------------------
Displacement and traction are continuous across a welded interface. Let the columns of E and O be the even parts
(ux, tz) and the odd parts (uz, tx) of a medium's outgoing P and SV waves, as `plane_waves` gives them. For waves that
arrive in medium 1, the matrices of reflection and transmission coefficients (rows scattered, columns incident) obey

    E1 (I + R) = E2 T,    O1 (I - R) = O2 T

    R = (A - B) (A + B)^-1,    T = 2 (A + B)^-1,    with A = E1^-1 E2 and B = O1^-1 O2

In elastic isotropic rock these are Zoeppritz's four equations. Anisotropy and attenuation change only E and O, through
the complex stiffnesses: that is equation A-28 of Carcione (2001) with no layer. For SH, and between fluids, the
matrices are 1 x 1. At a fluid-solid interface tx is zero and ux may jump. At a free surface the traction is zero.

Kennett's recursion
-------------------
Let medium 2 be a layer of thickness h [m], with the reflection matrix R2 at its far side. At its near side that is

    M = F R2 F,    F = diag(exp(-iwqh))

and the equations above hold with E2 (I + M) and O2 (I - M) in place of E2 and O2. The result includes all internal
multiples and conversions. In terms of the bare interface's coefficients for down- and upgoing waves it equals

    R = Rd + Tu M (I - Ru M)^-1 Td

The recursion starts at the far end of the stack. Its exponentials all decay, so it stays finite for thick layers and
evanescent waves, where a product of propagator matrices (Carcione's equation A-32) overflows.

Layers are listed outward from where the waves start. Going up is going down in a mirror, so one recursion serves both.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wavesim.analytic.matrices import identity, inverse, matrix, product
from wavesim.analytic.plane_waves import TX, TZ, UZ, Kind, Waves
from wavesim.arrays import ComplexArray, Values


class Motions(NamedTuple):
    """The displacements and tractions that the layers beyond an interface allow on it, one column for each wave.

    `even` holds (ux, tz) and equals E (I + M), and `odd` holds (uz, tx) and equals O (I - M). E and O are the outgoing
    waves of the medium next to the interface, which is of this `kind`, and M is the reflection matrix looking into it.
    """

    kind: Kind
    even: ComplexArray
    odd: ComplexArray

    @classmethod
    def of(cls, waves: Waves, returning: ComplexArray | None = None) -> "Motions":
        """Return the total displacement and traction at a layer's boundary: entering waves plus their reflections.

        `waves` are the plane waves that travel from that boundary into the layer, and the result has a column for each.
        `returning` is the reflection matrix seen from the boundary, or None for a half-space, which reflects nothing.
        """
        if returning is None:
            return cls(waves.kind, waves.even, waves.odd)
        even, odd = waves.even, waves.odd
        return cls(waves.kind, even + product(even, returning), odd - product(odd, returning))


def kennett_recursion(
    layers: Iterable[tuple[Waves, Values]], omega: Values, beyond: Motions
) -> tuple[Motions, ComplexArray | None]:
    """Run Kennett's recursion through a stack of layers, from its far side to its near side, with all multiples.

    `beyond` holds the motions (columns of displacement and traction) that the far side allows. Returns the motions that
    the near side then allows, and the transmission matrix from their amplitudes to those of `beyond` (None if there are
    no layers). `layers` gives each layer's plane waves and thickness [m], from far to near. `omega` is in rad/s.
    """
    amplitudes = None
    for waves, thickness in layers:
        reflection, transmission = scatter_at_interface(waves, beyond)
        phase = phase_across(waves, thickness, omega)
        beyond = Motions.of(waves, phase[:, None] * reflection * phase)
        amplitudes = chained(amplitudes, transmission * phase)
    return beyond, amplitudes


def phase_across(waves: Waves, thickness: Values, omega: Values) -> ComplexArray:
    """Return the phase factors exp(-iwqh) that plane `waves` gain across a layer, as (wave types, batch).

    q is their vertical slowness [s/m], h the layer's `thickness` [m], and w the angular frequency `omega` [rad/s].
    """
    return np.exp(-1j * omega * thickness * waves.q)


def chained(amplitudes: ComplexArray | None, transmission: ComplexArray) -> ComplexArray:
    """Combine two batches of plane-wave transmission matrices in series, as the product `amplitudes` @ `transmission`.

    A wave passes through `transmission` first. If `amplitudes` is None, `transmission` is returned unchanged.
    """
    return transmission if amplitudes is None else product(amplitudes, transmission)


def scatter_at_interface(near: Waves, beyond: Motions) -> tuple[ComplexArray, ComplexArray]:
    """Solve the Zoeppritz equations for the reflection and transmission matrices R and T of one interface.

    `near` holds the incident plane waves. `beyond` holds the motions (columns of displacement and traction) that the
    far side allows, and T gives their amplitudes. Either side may be a fluid. R and T are each (scattered waves,
    incident waves, batch).
    """
    far_kind, even, odd = beyond
    if near.kind == far_kind:
        return _solve_zoeppritz(near, even, odd)
    if near.kind == "fluid":
        # Of the solid's two motions, only the mixture with no shear traction can meet a fluid.
        first_shear, second_shear = odd[TX]
        without_shear = matrix((second_shear,), (-first_shear,))
        tz, uz = product(even[TZ, None], without_shear), product(odd[UZ, None], without_shear)
        reflection, amplitude = _solve_zoeppritz(near, tz, uz)
        return reflection, without_shear * amplitude
    # The first column is the fluid's P wave. The second lets the solid slip along the interface.
    fluid_tz, fluid_uz = even[0, 0], odd[0, 0]
    reflection, amplitudes = _solve_zoeppritz(near, matrix((0, 1), (fluid_tz, 0)), matrix((fluid_uz, 0), (0, 0)))
    return reflection, amplitudes[:1]


def _solve_zoeppritz(waves: Waves, even: ComplexArray, odd: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """Solve the Zoeppritz equations at one interface, and return the reflection and transmission matrices R and T.

    The equations are E1 (I + R) = `even` T and O1 (I - R) = `odd` T. E1 and O1 hold the displacements and tractions
    (ux, tz) and (uz, tx) of the incident `waves`, and `even` and `odd` hold the same for the far side.
    """
    total, difference = product(inverse(waves.even), even), product(inverse(waves.odd), odd)
    amplitudes = inverse(total + difference)
    return product(total - difference, amplitudes), 2 * amplitudes


def free_surface(kind: Kind) -> Motions:
    """Return the motions that a free surface allows, as columns of displacement and traction for Kennett's recursion.

    Each has unit displacement and no traction. `kind` is the medium under the surface: "solid" gives two motions (along
    x and z), "fluid" one (along z), and "sh" one (along y).
    """
    if kind == "solid":
        return Motions(kind, matrix((1, 0), (0, 0)), matrix((0, 1), (0, 0)))
    one, none = identity(1), 0 * identity(1)
    return Motions(kind, none, one) if kind == "fluid" else Motions(kind, one, none)
