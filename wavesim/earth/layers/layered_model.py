"""A layered model as the solvers read it: uniform media, separated by polyline interfaces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavesim.arrays import BoolArray, FloatArray, Values
from wavesim.earth.layers.interface import Interface
from wavesim.earth.rock.medium import Medium
from wavesim.earth.rock.stiffness import Stiffness

_THINNEST = 1e-12  # as a fraction of the greatest depth; a thinner layer is only rounding error


@dataclass(frozen=True, eq=False)
class LayeredModel:
    """A stack of uniform `media` from the top down, with an interface under each layer but the last."""

    media: tuple[Medium, ...]
    interfaces: tuple[Interface, ...]

    @cached_property
    def is_flat(self) -> bool:
        """Whether every interface is horizontal."""
        return all(interface.is_flat for interface in self.interfaces)

    @property
    def is_tilted(self) -> bool:
        """Whether any layer has a tilted symmetry axis (TTI)."""
        return any(medium.tilt for medium in self.media)

    def depths(self, x: float = 0.0) -> FloatArray:
        """Return the depth [m] of each interface of the layered model at `x` [m], from the top down."""
        return self._depths_at_zero if self.is_flat else self._depths(x)

    @cached_property
    def thicknesses(self) -> FloatArray:
        """Each layer's thickness [m] at x = 0. The first is measured from z = 0, and the last is infinite."""
        return np.diff([0.0, *self.depths(), np.inf])

    @cached_property
    def _depths_at_zero(self) -> FloatArray:
        """The depth [m] of each interface at x = 0, cached for flat models."""
        return self._depths(0.0)

    def _depths(self, x: float) -> FloatArray:
        """Compute the depth [m] of each interface at `x` [m], with none shallower than the interface above it."""
        return np.maximum.accumulate(np.array([interface.depth(x) for interface in self.interfaces], dtype=float))

    def index_at(self, x: float, z: Values) -> Values:
        """Return the index of the layer that holds a point [m]. A point on an interface belongs to the layer below."""
        return np.searchsorted(self.depths(x), z, side="right")

    def unbounded(self, x: float, z: float) -> "LayeredModel":
        """Return a homogeneous full-space model, made of the medium at the point (x, z) [m]."""
        return LayeredModel((self.media[self.index_at(x, z)],), ())

    def levelled(self, x: float) -> "LayeredModel":
        """Return the 1-D model at `x` [m]: flat layers at the depths that the interfaces have there.

        Layers that have no thickness there are dropped, and neighbouring layers of equal media are merged.
        """
        return LayeredModel(self.media, tuple(map(Interface.level, self.depths(x)))).without_empty_layers()

    def around(self, z: float, reach: float, from_top: bool) -> "LayeredModel":
        """Return a flat layered model cropped to the layers within `reach` [m] of the depth `z` [m].

        If `from_top` is true, all the shallower layers are kept too.
        """
        first, last = self.index_at(0.0, [z - reach, z + reach])
        return self.part(0 if from_top else first, last)

    def within(self, bounds: tuple[float, float]) -> "LayeredModel":
        """Return the model cut down to the layers that reach into the depth range `bounds` [m] at some x."""
        first = sum(bool(interface.z.max() < bounds[0]) for interface in self.interfaces)
        return self.part(first, sum(bool(interface.z.min() <= bounds[1]) for interface in self.interfaces))

    def part(self, first: int, last: int) -> "LayeredModel":
        """Return the model cut down to the layers with indices `first` to `last`, both included."""
        if first == 0 and last >= len(self.interfaces):  # The same object lets its users keep what they have cached.
            return self
        return LayeredModel(self.media[first : last + 1], self.interfaces[first:last])

    def seams(self, x: FloatArray) -> BoolArray:
        """Return a mask (interfaces, x) of where an interface has the same medium on both sides, and so cannot reflect.

        That happens at positions `x` [m] where the layers between two equal media have pinched out, as they do beside
        an inclusion. For a model whose interfaces are all flat, the mask is all false.
        """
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
        """Return a mask of the layers that are fluid."""
        return self._is_fluid

    @cached_property
    def _is_fluid(self) -> BoolArray:
        """The cached mask of the layers that are fluid."""
        return np.array([stiffness.is_fluid for stiffness in self.stiffnesses(1.0)])

    def stiffnesses(self, frequency: Values) -> list[Stiffness]:
        """Return the complex stiffness of each layer at `frequency` [Hz]."""
        return [medium.stiffness(frequency) for medium in self.media]

    def as_arrays(self, frequency: float) -> Stiffness:
        """Return the density and the complex moduli at `frequency` [Hz], as arrays with a value for each layer."""
        density, *moduli = np.array(self.stiffnesses(frequency), complex).T
        return Stiffness(density.real, *moduli)

    def without_empty_layers(self) -> "LayeredModel":
        """Return the model without its inner layers of zero thickness, and without interfaces between equal media."""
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
    """Integrate a piecewise-constant function of depth from the first interface (z = 0 if there is none) to `z`.

    `depths` holds the n depths of the interfaces, and `rates` the function's value in each of the n + 1 layers.
    Slowness, for example, gives travel time. Above the first interface the integral runs backward.
    """
    if not len(depths):
        return rates[0] * np.asarray(z)
    at_depths = np.concatenate([[0], np.cumsum(rates[1:-1] * np.diff(depths))])
    beyond = rates[0] * np.minimum(z - depths[0], 0) + rates[-1] * np.maximum(z - depths[-1], 0)
    return np.interp(z, depths, at_depths) + beyond
