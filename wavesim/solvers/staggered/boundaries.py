"""The free surface and the sea floor: level boundaries that the finite differences do not cross.

    free surface:            szz = sxz = 0
    fluid-solid interface:   vz and szz are continuous, sxz = 0, and vx slips

Each side ends in a summation-by-parts closure (closure.py), which this module places on the grid's rows. A fluid and a
solid share only the row of vz on their interface. It has the mass of both and is driven by the szz of both, so the
conditions hold at the full order of the differences.
"""

from dataclasses import dataclass

import numpy as np

from wavesim.arrays import FloatArray, IntArray
from wavesim.solvers.staggered.closure import CLOSURE_ROWS, Closure, on_whole_rows
from wavesim.solvers.staggered.fluid_solid import Patch, staggered_weights
from wavesim.solvers.staggered.grid import VX, VZ, Axis

CLEAR_ROWS = 28  # between two boundaries, so that no difference and no point's stencil reaches both
_DOWN, _UP = 1, -1


@dataclass(frozen=True, eq=False)
class Boundary:
    """A level free surface or sea floor that the finite differences do not cross, with its one-sided `closure`.

    It lies at `depth` [m], on the grid's `row` of vz and sxz.
    """

    closure: Closure
    depth: float
    row: int

    @classmethod
    def at(cls, depth: float, axis: Axis, closure: Closure) -> "Boundary":
        """Build a free surface or sea floor at `depth` [m], on the nearest row of vz of the vertical grid `axis`.

        `closure` holds its one-sided differences.
        """
        return cls(closure, depth, round((depth - axis.first) / axis.spacing - 0.5))

    @property
    def sides(self) -> tuple[int, ...]:
        """The directions in which the grid continues from a boundary: down (+1), and at a sea floor also up (-1)."""
        return (_DOWN,) if self.closure.is_free else (_DOWN, _UP)

    @property
    def reach(self) -> int:
        """How many grid rows on one side of this free surface or sea floor its one-sided z differences span."""
        return len(self.closure.derivatives.of_vx)

    @property
    def closed_rows(self) -> slice:
        """The grid rows beside a free surface or sea floor that store weighted sums of a field's samples.

        The boundary's summation-by-parts differences work on those sums in place of the samples themselves.
        """
        return slice(max(self.row - CLOSURE_ROWS + 1, 0), self.row + CLOSURE_ROWS + 1)

    def rows(self, field: int, side: int, count: int) -> IntArray:
        """Return the grid indices of `count` rows of a `field`, running away from this free surface or sea floor.

        `side` is +1 to go down and -1 to go up. For vz and sxz the first row is on the boundary. For the other fields
        it is half a cell outside that side, as that is how the one-sided differences number their rows.
        """
        # For vx, sxx and szz, the closure's row 0 lies half a cell outside its side.
        first = self.row + 1 if side == _UP and not on_whole_rows(field) else self.row
        return first + side * np.arange(count)

    def patches(self, weights: FloatArray) -> list[Patch]:
        """Return the corrections that make the differences dvx/dz and dvz/dz one-sided at a free surface or sea floor.

        Added to the interior difference, which has one of the `weights` for each pair of nodes, they give the
        boundary's summation-by-parts operator.
        """
        patches = []
        for field, partner, derivative in zip((VX, VZ), (VZ, VX), self.closure.derivatives, strict=True):
            rows, columns = (
                np.unique([self.rows(each, side, self.reach) for side in self.sides]) for each in (partner, field)
            )
            wanted = np.zeros((len(rows), len(columns)))
            for side in self.sides:
                block = self.rows(partner, side, self.reach) - rows[0], self.rows(field, side, self.reach) - columns[0]
                wanted[np.ix_(*block)] += side * derivative
            interior = staggered_weights(weights, columns - rows[:, None] + (0.5 if on_whole_rows(field) else -0.5))
            patches.append(Patch(field, rows, columns, wanted - interior, interior))
        return patches

    def keep_to_side(self, along_z: FloatArray, first_row: IntArray, field: IntArray, z: FloatArray, dz: float) -> None:
        """Make the source and receiver stencils that cross this free surface or sea floor one-sided, in place.

        `along_z` (points, rows) holds their interpolation weights, and each point has its `first_row`, `field` and
        depth `z` [m]. A point on the boundary belongs to the side below. `dz` [m] is the row spacing.
        """
        width, sides = along_z.shape[1], np.where((z >= self.depth) | self.closure.is_free, _DOWN, _UP)
        outside = np.where(sides == _UP, self.row + 1, self.row)  # the first row of nodes beyond the boundary
        reaches = (first_row <= outside) & (first_row + width > outside)
        for which, side in set(zip(field[reaches].tolist(), sides[reaches].tolist(), strict=True)):
            chosen = np.flatnonzero(reaches & (field == which) & (sides == side))
            # Three windows side by side hold every row that the closure counts.
            places = width + self.rows(which, side, width) - first_row[chosen, None]
            weights = np.take_along_axis(np.pad(along_z[chosen], ((0, 0), (width, width))), places, axis=1)
            one_sided = np.zeros((len(chosen), 3 * width))
            distance = abs(z[chosen] - self.depth) / dz
            np.put_along_axis(one_sided, places, self.closure.one_sided(weights, distance, which), 1)
            along_z[chosen] = one_sided[:, width:-width]

    def fraction_below(self, field: int, rows: IntArray, depth: FloatArray, dz: float) -> FloatArray:
        """Return the fraction of each of a `field`'s grid `rows` that lies below an interface at `depth` [m].

        This is for averaging layers near a free surface or sea floor, whose one-sided differences give the rows uneven
        thicknesses. `dz` [m] is the row spacing. Beside the interface the fractions may overshoot 0 and 1, as they are
        fitted to give waves the right energy in each layer.
        """
        count = int(np.abs(rows - self.row).max(initial=0)) + 2
        edges, cells = self.closure.row_edges(field, count), (depth - self.depth) / dz
        (first_above,) = self.rows(field, _UP, 1)
        above = rows < first_above
        place = np.where(above, first_above - rows, rows - self.row)
        near, far = edges[place], edges[place + 1]
        top, base = np.where(above, -far, near), np.where(above, -near, far)
        if not self.closure.is_free:
            top = np.where(place == 0, -base, top)
        fraction = ((base - cells) / np.maximum(base - top, 1e-9)).clip(0, 1)
        beyond = self.closure.fraction_correction(field, place, np.abs(cells))
        return fraction + np.where(above == (cells < 0), np.where(above, -beyond, beyond), 0)

    def to_samples(self, values: FloatArray, field: int) -> None:
        """Convert a `field`'s stored `values` (nz, nx) to true samples in place, beside a free surface or sea floor.

        In those rows the solver stores weighted sums of the samples. The unused row above a free surface is filled by
        extrapolation.
        """
        mixing, unknowns = self.closure.mixing_of(field), values.copy()
        inside = slice(0 if on_whole_rows(field) else 1, None)
        for side in self.sides:
            rows = self.rows(field, side, len(mixing))
            values[rows[inside]] = np.linalg.solve(mixing, unknowns[rows])[inside]
        if self.closure.is_free and not on_whole_rows(field):
            values[0] = 3 * values[1] - 3 * values[2] + values[3]
