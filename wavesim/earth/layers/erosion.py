"""The interfaces of layers that lie under a ground surface.

Layers whose `thickness` counts from the ground, one under another, are its cover: soil that is draped over the hills.
The ground and its cover cut off the layers beneath, which crop out there. A `thickness` under a `base` counts from that
base as it was given, so beds stay parallel where they are cut.
"""

from collections.abc import Sequence

import numpy as np

from wavesim.earth.layers.interface import Interface
from wavesim.earth.layers.layer import Layer
from wavesim.errors import InputError


class Stack:
    """Builds the `interfaces` from the top down. `ground` is None for a model without a surface."""

    def __init__(self, ground: Interface | None) -> None:
        self.interfaces: list[Interface] = []
        self._cover = ground  # the base of the cover so far
        self._given: Interface | None = None  # the last base that is no part of the cover, before it was cut

    def add(self, layer: Layer) -> None:
        """Add the base of the next layer."""
        top = self._given or self._cover
        if layer.base is not None:
            base = Interface.through(layer.base)
            self._refuse_crossing(base)
        elif layer.thickness is not None:
            base = (top or Interface.level(0.0)).lowered(layer.thickness)
        else:
            raise InputError("is missing; every layer but the last needs a thickness or a base", "thickness")
        if self._cover is not None and self._given is None and layer.base is None:
            self._cover = base
        else:
            self._given = base
        is_cut = self._cover is not None and bool(self.interfaces)
        self.interfaces.append(base.not_above(self.interfaces[-1]) if is_cut else base)

    def _refuse_crossing(self, base: Interface) -> None:
        """Bases may cross only where they are cut off."""
        if self._given is None:
            return
        x, gaps = (base if self._cover is None else base.not_above(self._cover)).gaps_below(self._given)
        worst = gaps.argmin()
        if gaps[worst] < -1e-9 * np.abs(base.z).max():
            place = f"at x = {x[worst]:g} it is {-gaps[worst]:g} m above the layer's top"
            raise InputError(f"{place}; interfaces may touch but not cross", "base")


def eroded_count(interfaces: Sequence[Interface], ground: Interface) -> int:
    """How many layers, from the first, lie wholly above the ground."""
    for index, interface in enumerate(interfaces):
        if interface.gaps_below(ground)[1].max() > 0:
            return index
    return len(interfaces)
