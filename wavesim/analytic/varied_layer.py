"""The reflection of a P wave by a stack in which one layer is tried with many materials and thicknesses."""

from collections.abc import Sequence

import numpy as np

from wavesim.analytic.matrices import identity, inverse, product
from wavesim.analytic.plane_waves import (
    LAYER_SEPARATION,
    Waves,
    half_space_waves,
    layer_waves,
    plane_waves,
    radiating,
)
from wavesim.analytic.stack import kennett_recursion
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
                return half_space_waves(media[layer], slowness, False)
            return layer_waves(media[layer], slowness, False, self._omega)

        self._above, self._below = (
            [(waves_in(layer), thicknesses[layer]) for layer in layers if layer == 0 or thicknesses[layer]]
            for layers in (range(index), range(index + 1, last + 1))
        )

    def reflection(self, medium: Stiffness, thickness: FloatArray) -> ComplexArray:
        """Rpp and, under a solid, Rps along a new first axis. `thickness` is in m."""
        waves = radiating(plane_waves(medium, self._slowness, False, LAYER_SEPARATION))
        inside = [(waves, 0.0)]
        outer_echo, entering = self._scatter(self._above + inside)
        roof, leaving = self._scatter(inside + self._above[::-1])
        phase = np.exp(-1j * self._omega * waves.q * thickness)
        echo = phase[:, None] * self._scatter(inside + self._below)[0] * phase
        downgoing = product(inverse(identity(2)[..., None, None] - product(roof, echo)), entering[:, :1])
        return outer_echo[:, 0] + product(leaving, product(echo, downgoing))[:, 0]

    def _scatter(self, layers: Sequence[tuple[Waves, float]]) -> tuple[ComplexArray, ComplexArray]:
        """Reflection and transmission between the first of these layers and the last."""
        waves, thicknesses = zip(*layers, strict=True)
        near, far = kennett_recursion(waves.__getitem__, thicknesses, self._omega, False, {len(layers) - 1})
        assert near.reflection is not None and far.transfer is not None
        return near.reflection, far.transfer
