"""Kennett's addition rule, for a P wave on a stack in which one layer is tried with many materials and thicknesses.

With Rd, Td, Ru and Tu the reflection and transmission matrices of all that lies above the layer, for down- and
upgoing waves, and Rb the reflection matrix of all that lies below it,

    R = Rd + Tu M (I - Ru M)^-1 Td,    M = F Rb F,    F = diag(exp(-iwqh))

Only F depends on the layer's thickness h [m].
"""

from collections.abc import Sequence

import numpy as np

from wavesim.analytic.kennett import kennett_recursion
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
from wavesim.earth.layered_model import LayeredModel
from wavesim.earth.stiffness import Stiffness


class VariedLayer:
    """Layer `index` of flat `layered`, under plane waves given as pairs of `frequency` [Hz] and `slowness` [s/m].

    What lies above and below is solved once for each material, so that a thickness costs only its phase factors.
    Arrays have the axes (pairs, materials, thicknesses), of which those that do not vary have length 1.
    """

    def __init__(self, layered: LayeredModel, index: int, frequency: FloatArray, slowness: ComplexArray) -> None:
        self._omega, self._slowness = 2 * np.pi * frequency, slowness
        media, thicknesses, last = layered.stiffnesses(frequency), layered.thicknesses, len(layered.media) - 1

        def waves_in(layer: int) -> Waves:
            if layer in (0, last):
                return half_space_waves(media[layer], slowness, sh=False)
            return layer_waves(media[layer], slowness, sh=False, omega=self._omega)

        self._above, self._below = (
            [(waves_in(layer), thicknesses[layer]) for layer in layers if layer == 0 or thicknesses[layer]]
            for layers in (range(index), range(index + 1, last + 1))
        )

    def reflection(self, medium: Stiffness, thickness: FloatArray) -> ComplexArray:
        """Rpp and, under a solid, Rps along a new first axis. `thickness` is in m."""
        waves = radiating(plane_waves(medium, self._slowness, sh=False, separation=LAYER_SEPARATION))
        inside = [(waves, 0.0)]
        r_down, t_down = self._scatter(self._above + inside)
        r_up, t_up = self._scatter(inside + self._above[::-1])
        r_below, _ = self._scatter(inside + self._below)
        phase = np.exp(-1j * self._omega * waves.q * thickness)
        returning = phase[:, None] * r_below * phase
        reverberation = inverse(identity(2)[..., None, None] - product(r_up, returning))
        downgoing = product(reverberation, t_down[:, P, None])
        return r_down[:, P] + product(t_up, product(returning, downgoing))[:, 0]

    def _scatter(self, layers: Sequence[tuple[Waves, float]]) -> tuple[ComplexArray, ComplexArray]:
        """Reflection and transmission between the first of these layers and the last."""
        waves, thicknesses = zip(*layers, strict=True)
        near, far = kennett_recursion(waves.__getitem__, thicknesses, self._omega, False, {len(layers) - 1})
        assert near.reflection is not None and far.transmission is not None
        return near.reflection, far.transmission
