"""The rock of one shot in a layered model. `Rock` in `base.py` describes the methods."""

from typing import Self

import numpy as np

from wavesim.arrays import BoolArray, ComplexArray, FloatArray, IntArray, Span
from wavesim.earth.layers.interface import Interface, distance_to_sides
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.layers.transects import Transects
from wavesim.earth.rock.medium import Medium
from wavesim.earth.rock.stiffness import Stiffness, select_media
from wavesim.problem.rock.base import EVERYWHERE, DepthRanges, Materials, Rock
from wavesim.problem.shot_geometry import ShotGeometry


class LayeredRock(Rock):
    """The rock of one shot in a layered model: uniform layers between interfaces of any shape."""

    layers_are_exact = True

    @property
    def extremes(self) -> Materials:
        return self._materials

    @property
    def is_flat(self) -> bool:
        return self.layered.is_flat and (self.surface.is_flat or not self.has_free_top)

    @property
    def has_land(self) -> bool:
        first_solid = np.flatnonzero(~self.layered.is_fluid())[:1]
        return any(self.layered.interfaces[each - 1].gaps_below(self.surface)[1].min() <= 0 for each in first_solid)

    def has_sloping_sea_floor(self, along: Span = EVERYWHERE, down: Span = EVERYWHERE) -> bool:
        return bool(self._sloping_sea_floors())

    def is_near_sloping_sea_floor(self, x: FloatArray, z: FloatArray, reach: float) -> bool:
        return any(_distances(floor, x, z).min() < reach for floor in self._sloping_sea_floors())

    def is_fluid_at(self, x: FloatArray, z: FloatArray) -> BoolArray:
        return self.layered.is_fluid()[self.layer_at(x, z)]

    def stiffness_at(self, x: FloatArray, z: FloatArray) -> Stiffness:
        return select_media(Stiffness(*np.abs(self.stiffnesses).T), self._numbers_at(x, z))

    def layers_near(self, x: float, z: float, reach: float) -> LayeredModel:
        return self.layered

    def transects_down(self, x: FloatArray, z: FloatArray, reach: float) -> Transects:
        depths = self.layered.depths()[:, None] if self.layered.is_flat else self.interface_depths(x)
        depths = np.broadcast_to(np.maximum.accumulate(depths).T, (len(x), len(depths)))
        point, above = np.nonzero(np.abs(depths - z[:, None]) <= reach)
        return Transects((depths <= z[:, None]).sum(axis=1), point, depths[point, above], above, above + 1)

    def stiffness_of(self, media: IntArray, frequency: ComplexArray) -> tuple[Stiffness, FloatArray]:
        chosen = [self._medium(number) for number in media]
        found = [medium.stiffness(frequency) for medium in chosen]
        shape = np.broadcast_shapes((1,), *{np.shape(modulus) for c in found for modulus in c.moduli})
        moduli = np.array([[np.broadcast_to(modulus, shape) for modulus in c.moduli] for c in found])
        density, tilt = np.array([[c.density for c in found], [medium.tilt for medium in chosen]])[..., None]
        return Stiffness(density, *moduli.swapaxes(0, 1)), tilt

    def depth_ranges(self) -> DepthRanges:
        tops, bases = np.array([(each.z.min(), each.z.max()) for each in self.layered.interfaces]).reshape(-1, 2).T
        return DepthRanges(tops, bases, self.slowest, self.fastest, self.layered.is_fluid().astype(float))

    def within_reach(self, geometry: ShotGeometry, duration: float) -> Self:
        # Each interface is taken at its nearest depth, and over uneven layers every wave at the highest speed.
        layered = self.layered
        depths = np.array([np.clip(geometry.source.z, each.z.min(), each.z.max()) for each in layered.interfaces])
        slowness = 1 / self.fastest if layered.is_flat else np.full(len(layered.media), 1 / self.fastest.max())
        reached = np.flatnonzero(geometry.vertical_echo_times(depths, slowness, depths) <= duration)
        kept = [*self.layer_at(geometry.elements.x, geometry.elements.z), *reached, *(reached + 1)]
        return self.with_layers(layered.part(0 if self.has_free_top else min(kept), max(kept)))

    def _sampled_contacts(self, along: Span, down: Span, spacing: float, least_dip: float) -> list[FloatArray]:
        steps = np.abs(self.log_contrasts()).max(axis=1) * ~np.diff(self.layered.is_fluid())
        return [
            _along_interface(interface, float(step), along, down, spacing, least_dip)
            for interface, step in zip(self.layered.interfaces, steps, strict=True)
            if step and not interface.is_flat
        ]

    def _numbers_at(self, x: FloatArray, z: FloatArray) -> IntArray:
        layers, top, base = np.zeros(np.broadcast_shapes(x.shape, z.shape), int), z.min(), z.max()
        above = 0
        for interface in self.layered.interfaces:  # Those that lie above or below all the points need no comparing.
            if interface.z.max() <= top:
                above += 1
            elif interface.z.min() <= base:
                layers += interface.depth(x) <= z
        return layers + above

    def _differ(self, one: IntArray, other: IntArray) -> BoolArray:
        return one != other

    def _medium(self, number: int) -> Medium:
        return self.layered.media[number]

    def _sloping_sea_floors(self) -> list[Interface]:
        """Return the interfaces between a fluid and a solid that are not flat."""
        floors = (self.layered.interfaces[index] for index in np.flatnonzero(np.diff(self.layered.is_fluid())))
        return [floor for floor in floors if not floor.is_flat]


def _along_interface(
    interface: Interface, step: float, along: Span, down: Span, spacing: float, least_dip: float
) -> FloatArray:
    """Sample points about `spacing` [m] apart on the parts of an interface that dip by over `least_dip` [rad].

    Only the x range `along` and the z range `down` [m] are sampled. The result has four rows: x, z, the dip, and copies
    of `step`, the interface's contrast in the logarithm of density or of a modulus.
    """
    is_steep = np.abs(dips := interface.dips()) > least_dip
    starts, moves = interface.points[:-1][is_steep], np.diff(interface.points, axis=0)[is_steep]
    # Clip each segment to the box (Liang and Barsky), as a fault may be drawn to any depth.
    with np.errstate(divide="ignore", invalid="ignore"):
        at_edges = (np.transpose([along, down])[:, None] - starts) / moves
    first, last = np.fmin(*at_edges).max(axis=1, initial=0), np.fmax(*at_edges).min(axis=1, initial=1)
    inside = first < last
    starts, moves, first, last = starts[inside], moves[inside], first[inside], last[inside]
    counts = np.ceil((last - first) * np.hypot(*moves.T) / spacing).astype(int) + 1
    segment = np.repeat(np.arange(len(counts)), counts)
    place = (np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]) / (counts - 1)[segment]
    x, z = (starts[segment] + (first[segment] + place * (last - first)[segment])[:, None] * moves[segment]).T
    return np.array([x, z, dips[is_steep][inside][segment], np.full(len(x), step)])


def _distances(interface: Interface, x: FloatArray, z: FloatArray) -> FloatArray:
    """Return the distance [m] from each point (`x`, `z`) to an interface, which continues level beyond its ends."""
    return np.minimum(np.abs(interface.depth(x) - z), distance_to_sides(interface.x + 1j * interface.z, x + 1j * z))
