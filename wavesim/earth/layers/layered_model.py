"""A layered model as the solvers read it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavesim.arrays import BoolArray, FloatArray, Values
from wavesim.earth.layers.interface import Interface
from wavesim.earth.rock.medium import Medium
from wavesim.earth.rock.stiffness import Stiffness

_THINNEST = 1e-12  # of the greatest depth: a layer that is thinner is rounding


@dataclass(frozen=True, eq=False)
class LayeredModel:
    """Media from the top down, and the interface under each but the last."""

    media: tuple[Medium, ...]
    interfaces: tuple[Interface, ...]

    @cached_property
    def is_flat(self) -> bool:
        return all(interface.is_flat for interface in self.interfaces)

    @property
    def is_tilted(self) -> bool:
        return any(medium.tilt for medium in self.media)

    def depths(self, x: float = 0.0) -> FloatArray:
        """The depth [m] of each interface at `x` [m]."""
        return self._depths_at_zero if self.is_flat else self._depths(x)

    @cached_property
    def thicknesses(self) -> FloatArray:
        """Each layer's thickness [m] at x = 0. The first is measured from z = 0, and the last is infinite."""
        return np.diff([0.0, *self.depths(), np.inf])

    @cached_property
    def _depths_at_zero(self) -> FloatArray:
        return self._depths(0.0)

    def _depths(self, x: float) -> FloatArray:
        return np.maximum.accumulate(np.array([interface.depth(x) for interface in self.interfaces], dtype=float))

    def index_at(self, x: float, z: Values) -> Values:
        """The layer that holds a point. A point on an interface belongs to the layer below."""
        return np.searchsorted(self.depths(x), z, side="right")

    def unbounded(self, x: float, z: float) -> "LayeredModel":
        """The medium at a point, filling all space."""
        return LayeredModel((self.media[self.index_at(x, z)],), ())

    def levelled(self, x: float) -> "LayeredModel":
        """Flat layers at the depths that these have at `x`."""
        return LayeredModel(self.media, tuple(map(Interface.level, self.depths(x)))).without_empty_layers()

    def around(self, z: float, reach: float, from_top: bool) -> "LayeredModel":
        """The flat layers within `reach` [m] of a depth, and those above them too if `from_top`."""
        first, last = self.index_at(0.0, [z - reach, z + reach])
        return self.part(0 if from_top else first, last)

    def within(self, bounds: tuple[float, float]) -> "LayeredModel":
        """The layers that reach between two depths [m]."""
        first = sum(bool(interface.z.max() < bounds[0]) for interface in self.interfaces)
        return self.part(first, sum(bool(interface.z.min() <= bounds[1]) for interface in self.interfaces))

    def part(self, first: int, last: int) -> "LayeredModel":
        """The layers from `first` to `last`, both included."""
        return LayeredModel(self.media[first : last + 1], self.interfaces[first:last])

    def seams(self, x: FloatArray) -> BoolArray:
        """(interfaces, x): where one has the same rock on both sides, as all that lies between has pinched out."""
        kinds = {medium: kind for kind, medium in enumerate(self.media)}
        if self.is_flat or len(kinds) == len(self.media):
            return np.zeros((len(self.interfaces), len(x)), bool)
        depths = np.maximum.accumulate([each.depth(x) for each in self.interfaces])
        is_there = np.diff(depths, axis=0, prepend=-np.inf, append=np.inf) > _THINNEST * np.abs(depths).max()
        kind, index = np.array([kinds[medium] for medium in self.media]), np.arange(len(self.media))[:, None]
        above = np.maximum.accumulate(np.where(is_there, index, 0))[:-1]
        below = np.minimum.accumulate(np.where(is_there, index, index[-1])[::-1])[::-1][1:]
        return kind[above] == kind[below]

    def is_fluid(self) -> BoolArray:
        return self._is_fluid

    @cached_property
    def _is_fluid(self) -> BoolArray:
        return np.array([stiffness.is_fluid for stiffness in self.stiffnesses(1.0)])

    def stiffnesses(self, frequency: Values) -> list[Stiffness]:
        return [medium.stiffness(frequency) for medium in self.media]

    def as_arrays(self, frequency: float) -> Stiffness:
        """The density and the complex moduli at one frequency, each with a value for every layer."""
        density, *moduli = np.array(self.stiffnesses(frequency), complex).T
        return Stiffness(density.real, *moduli)

    def without_empty_layers(self) -> "LayeredModel":
        """Drop layers of no thickness between others, and interfaces between equal media."""
        media, interfaces = [self.media[0]], []
        for index, top in enumerate(self.interfaces):
            is_empty = False
            if index + 1 < len(self.interfaces):
                _, thickness = self.interfaces[index + 1].gaps_below(top)
                is_empty = not np.any(thickness > _THINNEST * np.abs(top.z).max())
            if not is_empty and self.media[index + 1] != media[-1]:
                media.append(self.media[index + 1])
                interfaces.append(top)
        return LayeredModel(tuple(media), tuple(interfaces))


def integral_down(depths: FloatArray, rates: FloatArray, z: FloatArray | float) -> FloatArray:
    """The integral down to `z` of a quantity that is `rates` in the layers between `depths`."""
    if not len(depths):
        return rates[0] * np.asarray(z)
    at_depths = np.concatenate([[0], np.cumsum(rates[1:-1] * np.diff(depths))])
    beyond = rates[0] * np.minimum(z - depths[0], 0) + rates[-1] * np.maximum(z - depths[-1], 0)
    return np.interp(z, depths, at_depths) + beyond
