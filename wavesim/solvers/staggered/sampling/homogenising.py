"""Band-limited Backus averages of a gridded model, along one axis at a time.

Arrays have that axis first. A matrix is a dict of its upper triangle, over the strains xx (0), zz (1) and xz (2), or
for SH xy (0) and yz (2); entries that are zero everywhere are left out.
"""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage
from scipy.sparse import csr_array

from wavesim.arrays import Array, BoolArray, FloatArray, IntArray
from wavesim.earth.stiffness import rotated
from wavesim.solvers.staggered.sampling.averaging import FLOOR
from wavesim.solvers.timedomain.overshoot import FloorKeeper

Matrix = dict[tuple[int, int], Array]
_SPREAD = 8  # nodes to each side that may make up for one that was lifted
_DIP_SMOOTHING = 1.3  # cells


@dataclass(frozen=True, eq=False)
class Filter:
    """`weights` (nodes, cells) add up to 1 and may overshoot; `sided` are those for what acts on vx.

    `nearest` is the cell that each node lies in, and `reach` the most cells that one node draws on.
    """

    weights: csr_array
    sided: csr_array
    nearest: IntArray
    reach: int

    def average(self, values: Array, sided: bool = False) -> Array:
        return (self.sided if sided else self.weights) @ values

    def average_positive(self, values: Array, sided: bool = False) -> Array:
        """Overshoot is kept from bringing the real part near zero, or the imaginary part's sign from changing."""
        result, total = self.average(values, sided), (self.sided if sided else self.weights).sum(axis=1)[:, None]
        floor = FLOOR * total * scipy.ndimage.minimum_filter1d(values.real, self.reach, axis=0)[self.nearest]
        if not np.iscomplexobj(values):
            return _lifted(result, floor)
        sign = 1 if values.imag.sum() >= 0 else -1
        return _lifted(result.real, floor) + 1j * sign * _lifted(sign * result.imag, 0 * floor)

    def homogenise(self, matrix: Matrix, fluid: BoolArray, along: int) -> Matrix:
        """The equivalent stiffness across interfaces on which the strain `along` is continuous.

        A fluid's infinite shear compliance is the caller's to put in. Here it has that of the nearest solid.
        """
        if (2, 2) in matrix and fluid.any():
            matrix = matrix | {(2, 2): _borrowed(matrix[2, 2], fluid)}
        pivots = [i for i, j in matrix if i == j != along]
        for pivot in pivots:
            matrix = _swept(matrix, pivot, 1)
        averaged: Matrix = {}
        for (i, j), values in matrix.items():
            sided = i == 0 == along
            if i != j:
                averaged[i, j] = self.average(values, sided)
            else:
                sign = 1 if i == along else -1
                averaged[i, j] = sign * self.average_positive(sign * values, sided)
        for pivot in pivots:
            averaged = _swept(averaged, pivot, -1)
        return averaged


def as_fluid(matrix: Matrix, fluid: BoolArray, across: int) -> Matrix:
    """No shear at the `fluid` nodes, whose modulus is that for the strain `across` the interfaces."""
    if not fluid.any():
        return matrix
    modulus = matrix[across, across] if (1, 1) in matrix else 0
    return {(i, j): np.where(fluid, modulus if j < 2 else 0, values) for (i, j), values in matrix.items()}


def rotated_to_dip(matrix: Matrix, fluid: BoolArray, spacings: tuple[float, float]) -> Matrix:
    """Averages of isotropic rock, taken as for level layers, turned to lie along its contrasts. Arrays are (z, x)."""
    width = _DIP_SMOOTHING * max(spacings) / np.array(spacings)
    direction = 0j
    for place in (each for each in matrix if each[0] == each[1] != 0):
        compliance = np.where(fluid, 0, 1 / np.maximum(matrix[place].real, 1e-30))
        down, across = (
            scipy.ndimage.gaussian_filter(compliance, width, order, mode="nearest") / spacing
            for order, spacing in zip(((1, 0), (0, 1)), spacings, strict=True)
        )
        direction = direction + (down - 1j * across) ** 2
    direction = scipy.ndimage.gaussian_filter(direction, width, mode="nearest")
    # The one-sided sums at a fluid contact hold only in the level frame.
    dip = np.where(scipy.ndimage.maximum_filter(fluid, 2 * _SPREAD + 1), 0, np.angle(direction) / 2)
    strains = sorted({i for i, _ in matrix})
    zero = np.zeros_like(matrix[0, 0])
    full = np.array([[matrix.get((min(i, j), max(i, j)), zero) for j in strains] for i in strains])
    full = rotated(np.moveaxis(full, (0, 1), (-2, -1)), -dip)
    return {(a, b): full[..., i, j] for i, a in enumerate(strains) for j, b in enumerate(strains) if a <= b}


def _swept(matrix: Matrix, pivot: int, direction: int) -> Matrix:
    """Exchange one strain for its stress (Schoenberg and Muir's partial inverse), or with -1 undo that."""
    inverse = 1 / matrix[pivot, pivot]
    line = {i + j - pivot: values for (i, j), values in matrix.items() if pivot in (i, j) and i != j}
    result = matrix | {(pivot, pivot): -inverse}
    for i, values in line.items():
        ratio = values * inverse
        result[min(i, pivot), max(i, pivot)] = direction * ratio
        result |= {(i, j): matrix.get((i, j), 0) - ratio * other for j, other in line.items() if j >= i}
    return result


def _borrowed(values: Array, fluid: BoolArray) -> Array:
    size = len(values)
    index = np.arange(size)[:, None]
    before = np.maximum.accumulate(np.where(fluid, -size, index))
    after = np.minimum.accumulate(np.where(fluid, 2 * size, index)[::-1])[::-1]
    nearest = np.take_along_axis(values, np.where(index - before < after - index, before, after).clip(0, size - 1), 0)
    return np.where(nearest == 0, 1, nearest)


def _lifted(values: FloatArray, floor: FloatArray) -> FloatArray:
    low = values < floor - 1e-6 * np.abs(values).max()
    result = np.maximum(values, floor)
    if low.any():
        line, node = np.nonzero(scipy.ndimage.maximum_filter1d(low, 2 * _SPREAD + 1, axis=0).T)
        keeper = FloorKeeper(line * (len(values) + 1) + node, 1)
        result[node, line] = keeper.lift(values[node, line], floor[node, line])
    return result
