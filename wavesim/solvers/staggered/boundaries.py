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
    """It lies at `depth` [m], on this `row` of vz and of the shear stress."""

    closure: Closure
    depth: float
    row: int

    @classmethod
    def at(cls, depth: float, axis: Axis, closure: Closure) -> "Boundary":
        return cls(closure, depth, round((depth - axis.first) / axis.spacing - 0.5))

    @property
    def sides(self) -> tuple[int, ...]:
        """The directions along z in which the grid goes on."""
        return (_DOWN,) if self.closure.is_free else (_DOWN, _UP)

    @property
    def reach(self) -> int:
        """How many rows on each side have differences that are not the usual ones."""
        return len(self.closure.derivatives.of_vx)

    @property
    def closed_rows(self) -> slice:
        """The rows in which a field may hold mixtures of its samples."""
        return slice(max(self.row - CLOSURE_ROWS + 1, 0), self.row + CLOSURE_ROWS + 1)

    def rows(self, field: int, side: int, count: int) -> IntArray:
        """The grid's rows for the closure's first `count` on one side."""
        # Off the whole rows, the closure's row 0 lies half a cell outside its side.
        first = self.row + 1 if side == _UP and not on_whole_rows(field) else self.row
        return first + side * np.arange(count)

    def patches(self, weights: FloatArray) -> list[Patch]:
        """What turns the differences with these `weights` into the closure's."""
        patches = []
        for field, partner, derivative in zip((VX, VZ), (VZ, VX), self.closure.derivatives, strict=True):
            rows, columns = (
                np.unique([self.rows(each, side, self.reach) for side in self.sides]) for each in (partner, field)
            )
            wanted = np.zeros((len(rows), len(columns)))
            for side in self.sides:
                own = self.rows(partner, side, self.reach) - rows[0], self.rows(field, side, self.reach) - columns[0]
                wanted[np.ix_(*own)] += side * derivative
            plain = staggered_weights(weights, columns - rows[:, None] + (0.5 if on_whole_rows(field) else -0.5))
            patches.append(Patch(field, rows, columns, wanted - plain, plain))
        return patches

    def keep_to_side(self, along_z: FloatArray, first_row: IntArray, field: IntArray, z: FloatArray, dz: float) -> None:
        """Mend the stencils that reach the boundary, for points at depths `z`. One on it belongs to the side below."""
        width, sides = along_z.shape[1], np.where((z >= self.depth) | self.closure.is_free, _DOWN, _UP)
        outside = np.where(sides == _UP, self.row + 1, self.row)  # the first row of nodes beyond the boundary
        reaches = (first_row <= outside) & (first_row + width > outside)
        for which, side in set(zip(field[reaches].tolist(), sides[reaches].tolist(), strict=True)):
            chosen = np.flatnonzero(reaches & (field == which) & (sides == side))
            # Three windows side by side hold every row that the closure counts.
            places = width + self.rows(which, side, width) - first_row[chosen, None]
            weights = np.take_along_axis(np.pad(along_z[chosen], ((0, 0), (width, width))), places, axis=1)
            mended = np.zeros((len(chosen), 3 * width))
            np.put_along_axis(
                mended, places, self.closure.one_sided(weights, abs(z[chosen] - self.depth) / dz, which), 1
            )
            along_z[chosen] = mended[:, width:-width]

    def share_below(self, field: int, rows: IntArray, depth: FloatArray, dz: float) -> FloatArray:
        """Of the rock that each of these rows stands for, the share that lies under its `depth` [m].

        Beside the interface the shares overshoot a little, which gives waves the right energy in that rock.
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
        share = ((base - cells) / np.maximum(base - top, 1e-9)).clip(0, 1)
        beyond = self.closure.share_correction(field, place, np.abs(cells))
        return share + np.where(above == (cells < 0), np.where(above, -beyond, beyond), 0)

    def to_samples(self, values: FloatArray, field: int) -> None:
        """Turn a field's unknowns (nz, nx) into its samples. Above a free surface it is continued smoothly."""
        mixing, unknowns = self.closure.mixing_of(field), values.copy()
        own = slice(0 if on_whole_rows(field) else 1, None)
        for side in self.sides:
            rows = self.rows(field, side, len(mixing))
            values[rows[own]] = np.linalg.solve(mixing, unknowns[rows])[own]
        if self.closure.is_free and not on_whole_rows(field):
            values[0] = 3 * values[1] - 3 * values[2] + values[3]
