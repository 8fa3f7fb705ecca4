"""The response of a stack of layers to plane waves, by a recursion that uses decaying exponentials only.

The stack is listed outward from where the waves start. Looking up is looking down in a mirror, so one recursion
serves both directions.
"""

from collections.abc import Callable, Container, Sequence
from typing import NamedTuple

import numpy as np

from wavesim.analytic.matrices import identity, inverse, matrix, product
from wavesim.analytic.plane_waves import Waves
from wavesim.arrays import ComplexArray, Values


class Stop(NamedTuple):
    """One layer of the stack.

    `reflection` gives the returning waves from the outgoing ones, both at the layer's far side; a half-space has
    none. `transfer` gives the outgoing waves at its near side from those at the far side of the stop before.
    """

    layer: int
    waves: Waves
    reflection: ComplexArray | None
    transfer: ComplexArray | None


def kennett_recursion(
    waves_in: Callable[[int], Waves],
    thicknesses: Sequence[Values],
    omega: Values,
    free_end: bool,
    wanted: Container[int],
) -> list[Stop]:
    """Layer 0 and the `wanted` layers, from near to far.

    The last layer ends at a free surface if `free_end`, and is otherwise a half-space. The thickness of layer 0 is
    not used.
    """
    layer = len(thicknesses) - 1
    waves = waves_in(layer)
    reflection = _split(waves, *_free_surface(waves.kind))[0] if free_end else None
    stops: list[Stop] = []
    onward = None  # from the far side of this layer to the near side of the last stop made
    while layer > 0:
        if layer in wanted:
            if stops:
                stops[-1] = stops[-1]._replace(transfer=onward)
            stops.append(Stop(layer, waves, reflection, None))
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
        reflection, transmission = _cross(waves, far_kind, even, odd)
        if stops:
            onward = transmission if onward is None else product(onward, transmission)
    if stops:
        stops[-1] = stops[-1]._replace(transfer=onward)
    return [Stop(0, waves, reflection, None), *reversed(stops)]


def _cross(near: Waves, far_kind: str, even: ComplexArray, odd: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """Reflection and transmission at a contact, whose far side allows the motions in the columns of `even`, `odd`."""
    if near.kind == far_kind:
        return _split(near, even, odd)
    if near.kind == "fluid":
        without_shear = matrix((odd[1, 1],), (-odd[1, 0],))
        reflection, amount = _split(near, product(even[1:], without_shear), product(odd[:1], without_shear))
        return reflection, without_shear * amount
    # A solid may also slip along the fluid: that is the second column.
    reflection, amounts = _split(near, matrix((0, 1), (even[0, 0], 0)), matrix((odd[0, 0], 0), (0, 0)))
    return reflection, amounts[:1]


def _split(waves: Waves, even: ComplexArray, odd: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """For unit outgoing waves: the returning waves, and the amounts of the allowed motions, that make both match."""
    total, difference = product(inverse(waves.even), even), product(inverse(waves.odd), odd)
    amounts = inverse(total + difference)
    return product(total - difference, amounts), 2 * amounts


def _free_surface(kind: str) -> tuple[ComplexArray, ComplexArray]:
    if kind == "solid":
        return matrix((1, 0), (0, 0)), matrix((0, 1), (0, 0))
    return (0 * identity(1), identity(1)) if kind == "fluid" else (identity(1), 0 * identity(1))
