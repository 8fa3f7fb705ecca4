"""The layers round each source or receiver, in axes rotated to the dip of the nearby contacts.

Points that have the same depth and the same layers round them can share one formula for reading the wavefield, so each
distinct case is kept once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wavesim.arrays import ComplexArray, FloatArray, IntArray, distinct_rows
from wavesim.earth.layers.transects import Transects
from wavesim.problem.rock.base import Rock
from wavesim.solvers.staggered.sampled_model import GridLayout

_KINK_REACH = 7  # cells
_MOST_KINK_DEPTHS = 4
_POINTS_AT_ONCE = 128


class Kinks(NamedTuple):
    """The interfaces near some points, at each of which the fields have a kink, in order of their `point`.

    The point lies `distance` [cells] below the interface, which is between the media `above` and `below`. The slopes of
    the fields are read at its `foot`: the offset [m] to the right of the point, plus i times the depth [m].
    """

    point: IntArray
    distance: FloatArray
    foot: ComplexArray
    above: IntArray
    below: IntArray


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The depth `z` [m] of some points, with the `medium` that each is in and the `kinks` near it.

    `direction` is the unit vector x + iz along the contacts, and `cell` [m] is the grid's spacing across them.
    """

    z: FloatArray
    direction: ComplexArray
    cell: FloatArray
    medium: IntArray
    kinks: Kinks

    @classmethod
    def of(cls, rock: Rock, layout: GridLayout, x: FloatArray, z: FloatArray, dip: FloatArray) -> "Surroundings":
        """Find the layers round the points (`x`, `z`) [m], where the contacts have this `dip` [rad]."""
        dx, dz = layout.grid.x.spacing, layout.grid.z.spacing
        direction = np.exp(1j * dip).round(6)  # A vertical contact then needs fewer probes.
        cell, is_level = np.maximum(dx * np.abs(direction.imag), dz * np.abs(direction.real)), direction == 1
        medium, parts = np.zeros(len(x), int), list[Transects]()
        for rows in (np.flatnonzero(is_level), np.flatnonzero(~is_level)):
            for some in np.split(rows, range(_POINTS_AT_ONCE, len(rows), _POINTS_AT_ONCE)) if len(rows) else ():
                if is_level[some[0]]:
                    found = rock.transects_down(x[some], z[some], _KINK_REACH * dz)
                else:
                    found = rock.transects_across(x[some], z[some], dip[some], cell[some], _KINK_REACH)
                medium[some] = found.own
                parts.append(found._replace(point=some[found.point]))
        _, point, depth, above, below = map(np.concatenate, zip(*parts, strict=True))
        # A probe does not reach across a boundary, so it smooths no kink there or beyond.
        closed = np.array([-np.inf, *sorted(boundary.depth for boundary in layout.boundaries), np.inf])
        top, base = (closed[np.searchsorted(closed, z[point], "right") + step] for step in (-1, 0))
        offset = depth - (z * is_level)[point]
        is_near = (np.abs(offset) < _KINK_REACH * cell[point]) & (~is_level[point] | ((depth > top) & (depth < base)))
        kept = np.flatnonzero(is_near)[np.argsort(point[is_near], kind="stable")]
        point, depth, offset, top = point[kept], depth[kept], offset[kept], top[kept]
        cells = offset / cell[point]
        is_crowded = np.bincount(point)[point] > _MOST_KINK_DEPTHS  # Fine layers share their probes.
        foot = 1j * (z[point] + np.where(is_crowded, cell[point] * cells.round(), offset) * direction[point])
        foot = foot.real + 1j * np.maximum(np.where(is_level[point] & ~is_crowded, depth, foot.imag), top)
        return cls(z, direction, cell, medium, Kinks(point, -cells, foot, above[kept], below[kept]))

    @property
    def media(self) -> IntArray:
        """The numbers of all the media round the points, each once and in order."""
        return np.unique(np.concatenate([self.medium, self.kinks.above, self.kinks.below]))

    def distinct(self, kinds: IntArray) -> tuple["Surroundings", IntArray]:
        """Return one point for each distinct case, and each point's index among those.

        `kinds` has a number for each of the `media`, which is the same for those that are alike.
        """
        kinks, media = self.kinks, self.media
        own, above, below = (kinds[np.searchsorted(media, each)] for each in (self.medium, kinks.above, kinks.below))
        place = np.arange(len(kinks.point)) - np.searchsorted(kinks.point, kinks.point)
        table = np.full((place.max(initial=-1) + 1, len(self.z)), -1)
        table[place, kinks.point] = distinct_rows(kinks.distance, above, below)[1]
        first, case = distinct_rows(self.z, self.direction.real, self.direction.imag, own, *table)
        return self.select(first), case

    def select(self, points: IntArray) -> "Surroundings":
        """Return the surroundings of the `points` with these indices."""
        point, rows = matches(self.kinks.point, points)
        kinks = Kinks(point, *(each[rows] for each in self.kinks[1:]))  # type: ignore[arg-type]
        return Surroundings(self.z[points], self.direction[points], self.cell[points], self.medium[points], kinks)

    def batches(self, points: IntArray, size: int) -> list[IntArray]:
        """Split the indices `points` into runs, each of which has about `size` points and kinks together."""
        counts = 1 + np.bincount(self.kinks.point, minlength=len(self.z))[points]
        return np.split(points, 1 + np.flatnonzero(np.diff((np.cumsum(counts) - counts) // size)))


def matches(keys: IntArray, wanted: IntArray) -> tuple[IntArray, IntArray]:
    """Pair each of the `wanted` values with all the equal ones among the sorted `keys`. Return both their indices."""
    first, end = np.searchsorted(keys, wanted), np.searchsorted(keys, wanted, "right")
    owner = np.repeat(np.arange(len(wanted)), end - first)
    return owner, np.arange(len(owner)) + (end - np.cumsum(end - first))[owner]
