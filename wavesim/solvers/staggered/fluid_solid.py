"""Slip at a level fluid-solid interface that is averaged, not closed as in boundaries.py.

vz and szz are continuous and sxz = 0 there, but vx jumps, so nothing that involves vx may reach across.

The properties that act on vx (density, c11, c13) are summed over each side alone. For rows at z = g, g + 1, ... cells
from the interface, the Euler-Maclaurin formula gives the weights 1 + a_j with which a sum is the side's integral:

    sum over j of a_j (g + j)^n = B_(n+1)(g) / (n + 1),    n = 0, 1, 2, 3

where B_n are the Bernoulli polynomials. Before it is differentiated or probed, the solid's vx is continued into the
fluid by the polynomial through its first rows.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.special import erfc

from wavesim.arrays import FloatArray, IntArray
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.solvers.staggered.grid import VX, Axis

LEAST_NODES = 4  # on each side, between one interface and the next
_SHEAR_ROWS, _CONTINUED_ROWS, _FITTED_ROWS = 12, 16, 3
_LEAST_WEIGHT = 0.3


@dataclass(frozen=True)
class Side:
    """The rows of vx on one side of an interface: `first` lies `gap` cells from it, and the rest follow by `step`."""

    first: int
    step: int
    gap: float

    def rows(self, count: int) -> IntArray:
        return self.first + self.step * np.arange(count)

    def distance(self, rows: IntArray) -> IntArray:
        """Rows counted away from the interface, from 0 at the first; negative on the other side."""
        return (rows - self.first) * self.step

    def end_corrections(self) -> FloatArray:
        """Additions to the weights of the first rows that make a sum over the side its integral (Euler-Maclaurin)."""
        g = self.gap
        moments = np.array([g - 1 / 2, (g * g - g + 1 / 6) / 2, g * (g - 1 / 2) * (g - 1) / 3, (g * (g - 1)) ** 2 / 4])
        moments[3] -= 1 / 120
        # A rule of lower order is taken if a row would be left with too little mass.
        rules = (np.linalg.solve(np.vander(g + np.arange(n), increasing=True).T, moments[:n]) for n in (4, 3, 2))
        return next(rule for rule in rules if 1 + rule.min() > _LEAST_WEIGHT)


def extrapolation(distances: IntArray, count: int) -> FloatArray:
    """(distances, count): the polynomial through rows 0 to `count` - 1, at other rows."""
    return np.vander(distances, count) @ np.linalg.inv(np.vander(np.arange(count), count))


@dataclass(frozen=True)
class FluidSolidInterface:
    """The model's `interface` at `depth` [m]. `solid` is its side `above` or `below`, which has `solid_rows` rows."""

    interface: int
    depth: float
    above: Side
    below: Side
    solid: Side
    solid_rows: int


def level_fluid_solids(layered: LayeredModel, axis: Axis, closed: Collection[float]) -> list[FluidSolidInterface]:
    """The level fluid-solid interfaces with enough rows for the one-sided rules, but for those at `closed` depths."""
    fluid = layered.is_fluid()
    indices = np.flatnonzero(fluid[1:] != fluid[:-1])
    z = axis.positions()
    tops = [0, *(int(np.searchsorted(z, layered.interfaces[index].z.max())) for index in indices)]
    bases = [*(int(np.searchsorted(z, layered.interfaces[index].z.min())) for index in indices), axis.size]
    fluid_solids = []
    for place, index in enumerate(indices):
        interface, row = layered.interfaces[index], bases[place]
        room = row - tops[place], bases[place + 1] - row
        if interface.is_flat and interface.z[0] not in closed and min(room) >= LEAST_NODES:
            gap = (z[row] - interface.z[0]) / axis.spacing
            above, below = Side(row - 1, -1, 1 - gap), Side(row, 1, gap)
            solid = (below, room[1]) if fluid[index] else (above, room[0])
            fluid_solids.append(FluidSolidInterface(int(index), float(interface.z[0]), above, below, *solid))
    return fluid_solids


@dataclass(frozen=True, eq=False)
class Patch:
    """What to add, per cell, to the derivative of a velocity `field` along z.

    `added` and `plain` are (rows, field rows): the correction, and the derivative's own weights there. The force on
    that velocity gets minus the transpose, which conserves energy.
    """

    field: int
    rows: IntArray
    field_rows: IntArray
    added: FloatArray
    plain: FloatArray


def assembled(
    blocks: Iterable[tuple[IntArray, IntArray, FloatArray]], shape: tuple[int, int]
) -> scipy.sparse.csr_array:
    """The sum of blocks of weights, each given with its rows and its columns."""
    parts = [(each.ravel(), rows.repeat(len(columns)), np.tile(columns, len(rows))) for rows, columns, each in blocks]
    values, *places = map(np.concatenate, zip((np.zeros(0), np.zeros(0, int), np.zeros(0, int)), *parts, strict=True))
    matrix = scipy.sparse.csr_array((values, tuple(places)), shape)
    matrix.eliminate_zeros()
    return matrix


def slip_patch(
    fluid_solid: FluidSolidInterface, size: int, weights: Callable[[FloatArray], FloatArray], fades: bool
) -> Patch:
    """What makes dvx/dz in the solid read the continued vx in place of the fluid's.

    `weights` gives those of the derivative for nodes so many cells ahead. One that spans the grid needs `fades`.
    """
    side = fluid_solid.solid
    shear_rows = side.rows(min(_SHEAR_ROWS, fluid_solid.solid_rows - 1))
    if side.step < 0:  # A row of sxz lies under its row of vx.
        shear_rows -= 1
    distance = np.arange(-_CONTINUED_ROWS, _FITTED_ROWS)
    rows = side.first + side.step * distance
    distance, rows = distance[(rows >= 0) & (rows < size)], rows[(rows >= 0) & (rows < size)]
    plain, continued = weights(rows - (shear_rows[:, None] + 0.5)), distance < 0
    # The continuation fades into the fluid's own values, too gently for the derivative to notice.
    blended = plain[:, continued] * (erfc((-distance[continued] - _CONTINUED_ROWS / 2) / 2) / 2 if fades else 1)
    added = np.concatenate([-blended, blended @ extrapolation(distance[continued], _FITTED_ROWS)], axis=1)
    return Patch(VX, shear_rows, rows, added, plain)


def staggered_weights(pairs: FloatArray, apart: FloatArray) -> FloatArray:
    """A staggered difference's weights for nodes `apart` cells ahead, from its weight for each of the `pairs`."""
    return np.sign(apart) * np.append(pairs, 0)[np.minimum(np.abs(apart), len(pairs)).astype(int)]
