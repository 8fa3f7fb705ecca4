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

from collections.abc import Callable, Container, Sequence
from typing import NamedTuple

import numpy as np

from wavesim.analytic.matrices import identity, inverse, matrix, product
from wavesim.analytic.plane_waves import TX, TZ, UZ, Kind, Waves
from wavesim.arrays import ComplexArray, Values


class LayerResponse(NamedTuple):
    """What the stack does to the waves in one of its layers.

    `reflection` gives the returning waves from the outgoing ones, both at the layer's far side; a half-space has
    none. `transmission` gives the outgoing waves at its near side from those at the far side of the layer that is
    listed before it.
    """

    layer: int
    waves: Waves
    reflection: ComplexArray | None
    transmission: ComplexArray | None


def kennett_recursion(
    waves_in: Callable[[int], Waves],
    thicknesses: Sequence[Values],
    omega: Values,
    free_end: bool,
    wanted: Container[int],
) -> list[LayerResponse]:
    """The responses of layer 0 and the `wanted` layers, from near to far.

    The last layer ends at a free surface if `free_end`, and is otherwise a half-space. The thickness of layer 0 is
    not used.
    """
    layer = len(thicknesses) - 1
    waves = waves_in(layer)
    reflection = _solve_zoeppritz(waves, *_free_surface(waves.kind))[0] if free_end else None
    responses: list[LayerResponse] = []
    onward = None  # from the far side of this layer to the near side of the last layer listed
    while layer > 0:
        if layer in wanted:
            if responses:
                responses[-1] = responses[-1]._replace(transmission=onward)
            responses.append(LayerResponse(layer, waves, reflection, None))
            onward = None
        even, odd = waves.even, waves.odd
        if reflection is not None:
            phase = np.exp(-1j * omega * thicknesses[layer] * waves.q)
            returning = phase[:, None] * reflection * phase
            even, odd = even + product(even, returning), odd - product(odd, returning)
            if onward is not None:
                onward = onward * phase
        layer -= 1
        far_kind, waves = waves.kind, waves_in(layer)
        reflection, transmission = _scatter_at_interface(waves, far_kind, even, odd)
        if responses:
            onward = transmission if onward is None else product(onward, transmission)
    if responses:
        responses[-1] = responses[-1]._replace(transmission=onward)
    return [LayerResponse(0, waves, reflection, None), *reversed(responses)]


def _scatter_at_interface(
    near: Waves, far_kind: Kind, even: ComplexArray, odd: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    """R and T at an interface whose far side allows the motions in the columns of `even` and `odd`."""
    if near.kind == far_kind:
        return _solve_zoeppritz(near, even, odd)
    if near.kind == "fluid":
        # Of the solid's two motions, only the mixture with no shear traction can meet a fluid.
        first_shear, second_shear = odd[TX]
        without_shear = matrix((second_shear,), (-first_shear,))
        reflection, amount = _solve_zoeppritz(
            near, product(even[TZ, None], without_shear), product(odd[UZ, None], without_shear)
        )
        return reflection, without_shear * amount
    # The first column is the fluid's one motion. The second lets the solid slip along it.
    fluid_tz, fluid_uz = even[0, 0], odd[0, 0]
    reflection, amounts = _solve_zoeppritz(near, matrix((0, 1), (fluid_tz, 0)), matrix((fluid_uz, 0), (0, 0)))
    return reflection, amounts[:1]


def _solve_zoeppritz(waves: Waves, even: ComplexArray, odd: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """R and T from E1 (I + R) = `even` T and O1 (I - R) = `odd` T, where E1 and O1 belong to `waves`."""
    total, difference = product(inverse(waves.even), even), product(inverse(waves.odd), odd)
    amounts = inverse(total + difference)
    return product(total - difference, amounts), 2 * amounts


def _free_surface(kind: Kind) -> tuple[ComplexArray, ComplexArray]:
    """The even and odd parts of the motions that a free surface allows: any displacement, and no traction."""
    if kind == "solid":
        return matrix((1, 0), (0, 0)), matrix((0, 1), (0, 0))
    return (0 * identity(1), identity(1)) if kind == "fluid" else (identity(1), 0 * identity(1))
