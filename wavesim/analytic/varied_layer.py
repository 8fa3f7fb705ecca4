"""Kennett's addition rule, for a P wave on a stack in which one layer is tried with many materials and thicknesses.

With Rd, Td, Ru and Tu the reflection and transmission matrices of all that lies above the layer, for down- and
upgoing waves, and Rb the reflection matrix of all that lies below it,

    R = Rd + Tu M (I - Ru M)^-1 Td,    M = F Rb F,    F = diag(exp(-iwqh))

Only F depends on the layer's thickness h [m], and only its two interfaces on its material. The same rule adds its top
interface to the layers above.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wavesim.analytic.kennett import Motions, chained, kennett_recursion, phase_across, scatter_at_interface
from wavesim.analytic.matrices import identity, inverse, product
from wavesim.analytic.plane_waves import (
    LAYER_SEPARATION,
    P,
    Waves,
    half_space_waves,
    layer_waves,
    plane_waves,
    radiating,
)
from wavesim.arrays import ComplexArray, FloatArray
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.rock.stiffness import Stiffness


class _Response(NamedTuple):
    """The reflection and transmission matrices of a stack of layers, for downgoing and for upgoing incident waves.

    `r_down` and `t_down` have only the column for an incident P wave.
    """

    r_down: ComplexArray
    t_down: ComplexArray
    r_up: ComplexArray
    t_up: ComplexArray

    def over(self, returning: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """Return the response of this layer stack to a wave from above, once a reflector is added at the stack's base.

        `returning` is the reflector's reflection matrix. The results are the total reflection matrix at the top of the
        stack, and the downgoing amplitudes at its base. Kennett's addition rule gives both, with all multiples.
        """
        reverberation = inverse(identity(len(returning))[..., None, None] - product(self.r_up, returning))
        downgoing = product(reverberation, self.t_down)
        return self.r_down + product(self.t_up, product(returning, downgoing)), downgoing


class VariedLayer:
    """The P-wave reflection response of flat layers, for many trial materials and thicknesses of the layer `index`.

    The plane waves are pairs of `frequency` [Hz] and horizontal `slowness` [s/m]. The layers above and below are solved
    once, so each trial material costs only two interfaces, and each trial thickness only its phase factors.
    Arrays have the axes (pairs, materials, thicknesses), of which those that do not vary have length 1.
    """

    def __init__(self, layered: LayeredModel, index: int, frequency: FloatArray, slowness: ComplexArray) -> None:
        self._omega, self._slowness = 2 * np.pi * frequency, slowness
        media, thicknesses, last = layered.stiffnesses(frequency), layered.thicknesses, len(layered.media) - 1

        def waves_in(layer: int) -> Waves:
            """Return the vertical slownesses, displacements and tractions of one layer's downgoing plane waves.

            They are P and, in a solid, SV. `layer` is the layer's index in the model, from the top.
            """
            if layer in (0, last):
                return half_space_waves(media[layer], slowness, sh=False)
            return layer_waves(media[layer], slowness, sh=False, omega=self._omega)

        above, below = (
            [(waves_in(layer), thicknesses[layer]) for layer in layers if thicknesses[layer]]
            for layers in (range(1, index), range(index + 1, last))
        )
        top = waves_in(0)
        self._below, _ = kennett_recursion(below[::-1], self._omega, Motions.of(waves_in(last)))
        self._above, self._to_top = kennett_recursion(above, self._omega, Motions.of(top))
        self._cap_rock = above[-1][0] if above else top
        self._overburden = self._overburden_response(top, above) if above else None

    def _overburden_response(self, top: Waves, layers: Sequence[tuple[Waves, float]]) -> _Response:
        """Return the reflection and transmission matrices of an overburden, for down- and upgoing incident waves.

        It reaches from the `top` half-space to the base of the last of the `layers`, which are pairs of plane-wave
        solutions and thickness [m], from the top down. Of the downgoing incident waves, only P is included.
        """
        (*inner, (cap_rock, thickness)), found = layers, []
        for near, between, far in ((top, inner[::-1], cap_rock), (cap_rock, inner, top)):
            beyond, amplitudes = kennett_recursion(between, self._omega, Motions.of(far))
            reflection, transmission = scatter_at_interface(near, beyond)
            found += [reflection, chained(amplitudes, transmission)]
        (r_down, t_down, r_up, t_up), phase = found, phase_across(cap_rock, thickness, self._omega)
        return _Response(
            r_down[:, P, None], phase[:, None] * t_down[:, P, None], phase[:, None] * r_up * phase, t_up * phase
        )

    def reflection(self, medium: Stiffness, thickness: FloatArray) -> ComplexArray:
        """Return a layer stack's reflection coefficients for an incident P wave, for many trial versions of one layer.

        `medium` holds that layer's trial materials, and `thickness` its trial thicknesses [m]. The result is (reflected
        waves, plane waves, materials, thicknesses). The first axis holds Rpp and, if the top half-space is solid, Rps.
        The plane waves are the pairs of frequency and slowness that the stack was set up with.
        """
        waves = radiating(plane_waves(medium, self._slowness, sh=False, separation=LAYER_SEPARATION))
        r_down, t_down = scatter_at_interface(self._cap_rock, Motions.of(waves))
        if self._overburden is None:
            r_down, t_down = r_down[:, P, None], t_down[:, P, None]
        else:
            r_down, downgoing = self._overburden.over(r_down)
            t_down = product(t_down, downgoing)
        r_up, t_up = scatter_at_interface(waves, self._above)
        r_below, phase = scatter_at_interface(waves, self._below)[0], phase_across(waves, thickness, self._omega)
        above = _Response(r_down, t_down, r_up, chained(self._to_top, t_up))
        return above.over(phase[:, None] * r_below * phase)[0][:, 0]
