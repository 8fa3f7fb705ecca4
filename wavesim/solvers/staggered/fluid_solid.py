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
    """The rows of vx on one side of a level fluid-solid interface.

    The row `first` lies `gap` cells from the interface, and the rest follow by `step`: +1 below and -1 above.
    """

    first: int
    step: int
    gap: float

    def rows(self, count: int) -> IntArray:
        """Return the grid indices of the first `count` rows on one side of a fluid-solid interface, nearest first."""
        return self.first + self.step * np.arange(count)

    def distance(self, rows: IntArray) -> IntArray:
        """Return the signed number of rows from this side's first row to each of the grid's `rows`.

        A side is the part of the grid above or below a fluid-solid interface, and its first row is the nearest to that
        interface. The numbers grow away from the interface, and are negative across it.
        """
        return (rows - self.first) * self.step

    def end_corrections(self) -> FloatArray:
        """Return Euler-Maclaurin corrections to the weights of the first grid rows beside a fluid-solid interface.

        With them, a sum over the rows on one side is an accurate integral from the interface, wherever it lies in a
        cell.
        """
        g = self.gap
        moments = np.array([g - 1 / 2, (g * g - g + 1 / 6) / 2, g * (g - 1 / 2) * (g - 1) / 3, (g * (g - 1)) ** 2 / 4])
        moments[3] -= 1 / 120
        # A rule of lower order is taken if a row would be left with too little mass.
        rules = (np.linalg.solve(np.vander(g + np.arange(n), increasing=True).T, moments[:n]) for n in (4, 3, 2))
        return next(rule for rule in rules if 1 + rule.min() > _LEAST_WEIGHT)


def extrapolation(distances: IntArray, count: int) -> FloatArray:
    """Return the matrix that extrapolates values at the positions 0, 1, ..., `count` - 1 to the positions `distances`.

    It evaluates the polynomial through those values, and its shape is (len(`distances`), `count`).
    """
    return np.vander(distances, count) @ np.linalg.inv(np.vander(np.arange(count), count))


@dataclass(frozen=True)
class FluidSolidInterface:
    """A level fluid-solid interface that is averaged onto the grid, with the rows of vx `above` and `below` it.

    `interface` is its index in the model, and `depth` is in metres. `solid` is whichever of the two sides is solid, and
    has `solid_rows` rows.
    """

    interface: int
    depth: float
    above: Side
    below: Side
    solid: Side
    solid_rows: int


def level_fluid_solids(layered: LayeredModel, axis: Axis, closed: Collection[float]) -> list[FluidSolidInterface]:
    """Return the level fluid-solid interfaces that have enough grid rows on each side to average each side separately.

    Interfaces at the depths [m] in `closed` are boundaries with one-sided differences instead, and are left out.
    """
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
    """A correction, per cell, to the z derivative of a velocity `field` beside a free surface or a sea floor.

    `added` is the correction and `interior` the uncorrected weights, both as (`rows`, `field_rows`). The force on that
    velocity gets minus the transpose of the correction, which conserves energy.
    """

    field: int
    rows: IntArray
    field_rows: IntArray
    added: FloatArray
    interior: FloatArray


def assembled(
    blocks: Iterable[tuple[IntArray, IntArray, FloatArray]], shape: tuple[int, int]
) -> scipy.sparse.csr_array:
    """Return the sparse matrix that is the sum of dense `blocks`, each given as (rows, columns, values)."""
    parts = [(each.ravel(), rows.repeat(len(columns)), np.tile(columns, len(rows))) for rows, columns, each in blocks]
    values, *places = map(np.concatenate, zip((np.zeros(0), np.zeros(0, int), np.zeros(0, int)), *parts, strict=True))
    matrix = scipy.sparse.csr_array((values, tuple(places)), shape)
    matrix.eliminate_zeros()
    return matrix


def slip_patch(
    fluid_solid: FluidSolidInterface, size: int, weights: Callable[[FloatArray], FloatArray], fades: bool
) -> Patch:
    """Return the correction to the derivative dvx/dz that lets a fluid slip along a solid at a level interface.

    In the solid the derivative then uses the solid's extrapolated vx in place of the fluid's. The grid has `size` rows,
    and `weights` maps offsets [cells] to the derivative's weights. If `fades` is true, the extrapolation tapers into
    the fluid's own values, as a Fourier derivative needs because it spans the grid.
    """
    side = fluid_solid.solid
    shear_rows = side.rows(min(_SHEAR_ROWS, fluid_solid.solid_rows - 1))
    if side.step < 0:  # A row of sxz lies under its row of vx.
        shear_rows -= 1
    distance = np.arange(-_CONTINUED_ROWS, _FITTED_ROWS)
    rows = side.first + side.step * distance
    distance, rows = distance[(rows >= 0) & (rows < size)], rows[(rows >= 0) & (rows < size)]
    interior, continued = weights(rows - (shear_rows[:, None] + 0.5)), distance < 0
    # The continuation fades into the fluid's own values, too gently for the derivative to notice.
    blended = interior[:, continued] * (erfc((-distance[continued] - _CONTINUED_ROWS / 2) / 2) / 2 if fades else 1)
    added = np.concatenate([-blended, blended @ extrapolation(distance[continued], _FITTED_ROWS)], axis=1)
    return Patch(VX, shear_rows, rows, added, interior)


def staggered_weights(pairs: FloatArray, apart: FloatArray) -> FloatArray:
    """Return the signed weights of a staggered first difference at the offsets [cells] in `apart`: +-1/2, +-3/2, ...

    `pairs` has the weight of each pair of nodes, nearest first. Offsets beyond the stencil get 0.
    """
    return np.sign(apart) * np.append(pairs, 0)[np.minimum(np.abs(apart), len(pairs)).astype(int)]
