"""Build the interfaces of a layered model under topography, which erodes the layers that rise above it.

Layers whose `thickness` counts from the ground, one under another, are its cover: soil that is draped over the hills.
The ground and its cover cut off the layers beneath, which crop out there. A `thickness` under a `base` counts from that
base as it was given, so beds stay parallel where they are cut.
"""

from collections.abc import Sequence

import numpy as np

from wavesim.earth.layers.interface import Interface
from wavesim.earth.layers.layer import Layer
from wavesim.errors import InputError


class InterfaceStack:
    """A builder of a model's `interfaces` from its layers, top down. `ground` is None if it has no topography."""

    def __init__(self, ground: Interface | None) -> None:
        self.interfaces: list[Interface] = []
        self._cover = ground  # the base of the cover so far
        self._uncut_base: Interface | None = None  # the last base under the cover, as given

    def add(self, layer: Layer) -> None:
        """Append a layer's base to a model's list of interfaces, which is being built from the top down.

        If the model has topography, each base after the first is lowered wherever it would rise above the interface
        before it. Raises an InputError if the layer has neither base nor thickness, or if its base crosses another.
        """
        top = self._uncut_base or self._cover
        if layer.base is not None:
            base = Interface.through(layer.base)
            self._refuse_crossing(base)
        elif layer.thickness is not None:
            base = (top or Interface.level(0.0)).lowered(layer.thickness)
        else:
            raise InputError("is missing; every layer but the last needs a thickness or a base", "thickness")
        if self._cover is not None and self._uncut_base is None and layer.base is None:
            self._cover = base
        else:
            self._uncut_base = base
        is_cut = self._cover is not None and bool(self.interfaces)
        self.interfaces.append(base.not_above(self.interfaces[-1]) if is_cut else base)

    def _refuse_crossing(self, base: Interface) -> None:
        """Raise an InputError if a layer's `base` rises above the base of the layer over it.

        Crossings are allowed above the ground surface, and within any top layers that are draped over the topography
        (those given by a thickness from the ground).
        """
        if self._uncut_base is None:
            return
        x, gaps = (base if self._cover is None else base.not_above(self._cover)).gaps_below(self._uncut_base)
        worst = gaps.argmin()
        if gaps[worst] < -1e-9 * np.abs(base.z).max():
            place = f"at x = {x[worst]:g} it is {-gaps[worst]:g} m above the layer's top"
            raise InputError(f"{place}; interfaces may touch but not cross", "base")


def eroded_count(interfaces: Sequence[Interface], ground: Interface) -> int:
    """Count the layers, from the top, that lie wholly above the ground and so are eroded away."""
    buried = (index for index, interface in enumerate(interfaces) if interface.reaches_below(ground))
    return next(buried, len(interfaces))
