"""The outline of a body: a polygon, cut into lenses that each have a single top and a single base."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wavesim.arrays import Array, BoolArray, ComplexArray, FloatArray, Values
from wavesim.earth.layers.interface import Interface, distance_to_sides

_CIRCLE_SIDES = 180


class Lens(NamedTuple):
    """A piece of a body between one `top` and one `base`, which meet at both ends and continue level from there."""

    top: Interface
    base: Interface


@dataclass(frozen=True, eq=False)
class Outline:
    """A body's shape: the `corners` of its polygon as complex numbers x + iz [m], and the `lenses` that fill it."""

    corners: ComplexArray
    lenses: tuple[Lens, ...]

    @classmethod
    def through(cls, corners: ComplexArray) -> "Outline":
        """Build the outline of the polygon with these `corners`, given as complex numbers x + iz [m]."""
        return cls(corners, _lenses(corners))

    @classmethod
    def of_circle(cls, x: float, z: float, radius: float) -> "Outline":
        """Build the outline of a circle with centre (x, z) and `radius` [m], as a regular 180-gon of the same area."""
        step = 2 * np.pi / _CIRCLE_SIDES
        half = radius * np.sqrt(step / np.sin(step)) * np.exp(1j * step * np.arange(1, _CIRCLE_SIDES // 2))
        tip = abs(half[0])
        return cls.through(x + 1j * z + np.concatenate([[tip], half, [-tip], half[::-1].conj()]))

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The bounding box [m] of the inclusion's polygon, as (left, right, top, base)."""
        x, z = self.corners.real, self.corners.imag
        return float(x.min()), float(x.max()), float(z.min()), float(z.max())

    @cached_property
    def inner_point(self) -> tuple[float, float]:
        """The (x, z) [m] of a point well inside the polygon.

        Of the mid-points of vertical chords at 39 evenly spaced x, it is the one farthest from the polygon's sides.
        """
        x = np.linspace(*self.bounds[:2], 41)[1:-1]
        x, z = np.hstack([[x, (top.depth(x) + base.depth(x)) / 2] for top, base in self.lenses])
        best = (self.distance(x, z) * self.holds(x, z)).argmax()
        return float(x[best]), float(z[best])

    def holds(self, x: Values, z: Values) -> BoolArray:
        """Whether each point (x, z) [m] lies inside the polygon. Its top counts as inside, and its base does not."""
        return np.any([(top.depth(x) <= z) & (z < base.depth(x)) for top, base in self.lenses], axis=0)

    def distance(self, x: FloatArray, z: FloatArray) -> FloatArray:
        """Return the distance [m] from each point (x, z) to the nearest side of the inclusion's polygon."""
        return distance_to_sides(np.append(self.corners, self.corners[0]), x + 1j * z)

    def heights_between(self, x: FloatArray, edges: FloatArray) -> FloatArray:
        """Return the polygon's vertical thickness [m] within each depth interval at each `x` [m], as (x, intervals).

        `edges` [m] are the depths that bound the intervals.
        """
        ends = ((top.depth(x)[:, None], base.depth(x)[:, None]) for top, base in self.lenses)
        return np.sum([np.diff(np.clip(edges, top, base), axis=1) for top, base in ends], axis=0)

    def lowered(self, distance: float) -> "Outline":
        """Return the inclusion's polygon moved down by `distance` [m]."""
        lenses = (Lens(*(line.lowered(distance) for line in lens)) for lens in self.lenses)
        return Outline(self.corners + 1j * distance, tuple(lenses))


def crossing(corners: ComplexArray) -> complex | None:
    """Return a point at which two non-adjacent sides of a polygon cross or touch, or None if none is found.

    `corners` and the result are complex numbers x + iz [m]. Parallel sides are not compared.
    """
    sides = np.roll(corners, -1) - corners
    for index, (start, side) in enumerate(zip(corners[:-2], sides, strict=False)):
        others = slice(index + 2, None if index else -1)
        turn, apart = _cross(side, sides[others]), corners[others] - start
        with np.errstate(divide="ignore", invalid="ignore"):
            t, u = _cross(apart, sides[others]) / turn, _cross(apart, side) / turn
        if len(hits := np.flatnonzero((t >= 0) & (t <= 1) & (u >= 0) & (u <= 1))):
            return complex(start + t[hits[0]] * side)
    return None


def _cross(a: Values, b: Values) -> Array:
    """Return the scalar cross product ax bz - az bx of 2-D vectors that are held as complex numbers x + iz."""
    return (np.conj(a) * b).imag


def _lenses(corners: ComplexArray) -> tuple[Lens, ...]:
    """Cut a polygon into pieces (lenses) that each have a single top line and a single base line.

    `corners` holds complex numbers x + iz [m]. Vertical lines through the corners cut the polygon into trapezia, and
    those that touch are chained from left to right. Each piece can be treated as a layer that pinches out.
    """
    a, b = corners, np.roll(corners, -1)
    left, right = np.where(a.real < b.real, [a, b], [b, a])
    chains: list[list[tuple[float, float, float]]] = []  # rows of x, top and base
    for start, end in pairwise(np.unique(corners.real).tolist()):
        spans = (left.real <= start) & (right.real >= end)
        fractions = (np.array([[start], [end]]) - left.real[spans]) / (right - left).real[spans]
        depths = left.imag[spans] * (1 - fractions) + right.imag[spans] * fractions
        free = [chain for chain in chains if chain[-1][0] == start]
        for (top, top_end), (base, base_end) in depths.T[depths.sum(axis=0).argsort()].reshape(-1, 2, 2).tolist():
            touching = [
                chain for chain in free if chain[-1][0] == start and max(top, chain[-1][1]) < min(base, chain[-1][2])
            ]
            if not touching:
                chains.append([])
            (touching or chains[-1:])[0].extend([(start, top, base), (end, top_end, base_end)])
    return tuple(map(_lens, chains))


def _lens(chain: list[tuple[float, float, float]]) -> Lens:
    """Build a lens (a piece of a polygon, as a top line and a base line) from `chain`, rows of (x, top z, base z) [m].

    The rows run from left to right. At both ends the base is joined vertically to the top, which closes the lens.
    """
    (first, first_top, _), (last, last_top, _) = chain[0], chain[-1]
    x, top, base = np.array([(first, first_top, first_top), *chain, (last, last_top, last_top)]).T
    return Lens(Interface.without_repeats(x, top), Interface.without_repeats(x, base))
