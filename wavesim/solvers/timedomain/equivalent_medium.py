"""Interface averaging: the equivalent (effective) medium of Backus, and of Schoenberg and Muir, for layers and grids.

A node near an interface stands for both rocks. Along a welded interface, taken here as level, the strain exx and the
tractions t = (szz, sxz) are continuous, while sxx and the strains e = (ezz, 2 exz) jump. Hooke's law is turned round
so that its inputs are the continuous quantities:

    [sxx]   [c11  b']  [exx]          [sxx]   [c11 - b' inv(N) b    b' inv(N)]  [exx]
    [ t ] = [ b   N ]  [ e ]    =>    [-e ] = [    inv(N) b          -inv(N) ]  [ t ]

The inputs are the same in both rocks, so the mean of the outputs is the mean of this second matrix times them. That
mean, turned back, is the equivalent stiffness. In VTI rock it is Backus's: 1/c33, 1/c55, c13/c33 and c11 - c13^2/c33
are averaged. Density is averaged as it is. With attenuation all of this holds for the complex stiffness at one
frequency, and `relaxation.py` finds mechanisms for the result. A dipping interface is rotated level first.

The weights of the mean are those of a low-pass filter and not of a box, so that an interface between nodes reflects as
the true one does. They overshoot, which could make a density or a compliance negative, or attenuation a gain; such
values are lifted to a floor (`Averager.lift`). A solver brings its weights as an `Averager`.

A `Matrix` is a dict of the upper triangle over the strains XX, ZZ and XZ, without the entries that are zero everywhere.
For SH, XX and XZ stand for xy and yz, and there is no ZZ.
"""

from itertools import combinations_with_replacement
from typing import Protocol

import numpy as np

from wavesim.arrays import Array, BoolArray, FloatArray, Values
from wavesim.earth.rock.stiffness import rotated

XX, ZZ, XZ = range(3)
Matrix = dict[tuple[int, int], Array]
# Overshoot may bring a density or a compliance down to this fraction of the lowest among the rocks at its node.
# Both a lower and a higher floor cost accuracy at strong contrasts, and a lower one shortens the time step.
_FLOOR = 0.75


class Averager(Protocol):
    """The filter weights with which a solver averages values from pieces of rock, on the first axis, onto its nodes.

    The weights add up to 1, except for the `sided` ones. Those are for what acts on vx, which slips at a fluid-solid
    interface: they keep to the node's own side of it, and their sum is the node's weight in a one-sided quadrature.
    """

    def average(self, values: Array, sided: bool) -> Array:
        """Average a material property onto a solver's nodes, and return each node's filter-weighted sum.

        `values` holds the property in each uniform piece of rock. If `sided` is true, a grid node takes values only
        from its own side of a fluid-solid interface.
        """

    def total(self, sided: bool) -> FloatArray:
        """Return the sum of the filter weights that average material properties onto each of a solver's nodes.

        It is 1, unless `sided` is true and the weights are cut off at a nearby fluid-solid interface.
        """

    def least(self, values: FloatArray, sided: bool) -> FloatArray:
        """Return, for each of a solver's nodes, the lowest value of a material property within its averaging filter.

        `values` holds the property in each uniform piece of rock. If `sided` is true, pieces across a fluid-solid
        interface may be left out. The result sets a floor for the filter's undershoot.
        """

    def lift(self, values: FloatArray, floor: FloatArray) -> FloatArray:
        """Return a material property's `values` on a solver's nodes, raised to at least `floor`.

        Nearby values are lowered to keep the local mean as far as possible. This repairs the undershoot of the low-pass
        filter that averaged the property across interfaces.
        """


def equivalent_density(averager: Averager, density: FloatArray, fluid: BoolArray | None = None) -> FloatArray:
    """Return the density on a solver's nodes, averaged by a low-pass filter from the `density` of each piece of rock.

    The filter's undershoot is limited, so the result stays positive. For motion along x, pass `fluid`, a mask of the
    fluid nodes. The average then does not cross a fluid-solid interface, and at a fluid node it is divided by the
    square of the sum of the weights.
    """
    if fluid is None:
        return _above_floor(averager, averager.average(density, sided=False), density, sided=False)
    # A fluid node keeps c13 = c33, so the one-sided weight of that ratio, which acts squared, goes here.
    mean = _above_floor(averager, averager.average(density, sided=True), density, sided=True)
    return mean / np.where(fluid, averager.total(sided=True) ** 2, 1)


def equivalent_stiffness(
    averager: Averager, matrix: Matrix, along: int, lifted: bool = True, of_modulus: Averager | None = None
) -> Matrix:
    """Return the stiffness on a solver's nodes, by Backus (Schoenberg-Muir) averaging across interfaces.

    `matrix` maps Voigt index pairs to the stiffness of each piece of rock; a fluid needs a nonzero c55, from
    `borrowed_shear`. `along` is the index of the normal strain parallel to the interfaces, XX for level ones. If
    `lifted` is true, the filter's undershoot is limited so that the result stays physical. `of_modulus`, if given,
    replaces `averager` for the modulus parallel to the interfaces and for removing negative attenuation.
    """
    jumping = [i for i, j in matrix if i == j != along]
    for strain in jumping:
        matrix = _exchanged(matrix, strain, 1)
    averagers = dict.fromkeys(matrix, averager) | {(along, along): of_modulus or averager}
    averaged = {(i, j): averagers[i, j].average(values, sided=i == along == XX) for (i, j), values in matrix.items()}
    if lifted:
        loss = _without_gain(of_modulus or averager, {place: values.imag for place, values in averaged.items()})
        for (i, j), values in averaged.items():
            if i == j:
                sign = 1 if i == along else -1
                values.real = sign * _above_floor(
                    averagers[i, i], sign * values.real, sign * matrix[i, i].real, i == along == XX
                )
            if (i, j) in loss:
                values.imag = loss[i, j]
    for strain in jumping:
        averaged = _exchanged(averaged, strain, -1)
    return averaged


def borrowed_shear(c55: Array, fluid: BoolArray) -> Array:
    """Return the shear stiffness `c55` with each fluid's value replaced by the nearest solid's along the first axis.

    `fluid` is a mask of the fluids. Where there is no solid, the value is 1. This allows Backus averaging, which
    divides by c55; `as_fluid` removes the borrowed stiffness afterwards.
    """
    if not fluid.any():
        return c55
    size = len(c55)
    index = np.arange(size).reshape(-1, *np.ones(c55.ndim - 1, int))
    before = np.maximum.accumulate(np.where(fluid, -size, index))
    after = np.minimum.accumulate(np.where(fluid, 2 * size, index)[::-1])[::-1]
    nearest = np.take_along_axis(c55, np.where(index - before < after - index, before, after).clip(0, size - 1), 0)
    return np.where(nearest == 0, 1, nearest)


def as_fluid(matrix: Matrix, fluid: BoolArray, across: int) -> Matrix:
    """Return the stiffness `matrix` made acoustic where the mask `fluid` is true: no shear, and c11 = c13 = c33.

    `matrix` maps Voigt index pairs to arrays over the nodes. The common value is the stiffness normal to the
    interfaces: c11 if `across` is XX, and c33 if it is ZZ. For SH waves a fluid's entries are all zero.
    """
    if not fluid.any():
        return matrix
    modulus = matrix[across, across] if (ZZ, ZZ) in matrix else 0
    return {(i, j): np.where(fluid, 0 if j == XZ else modulus, values) for (i, j), values in matrix.items()}


def from_voigt(full: Array) -> Matrix:
    """Convert Voigt stiffness matrices, 3 x 3 for P-SV or 2 x 2 for SH on the last two axes, to a dict of entries."""
    strains = (XX, ZZ, XZ) if full.shape[-1] == 3 else (XX, XZ)
    places = combinations_with_replacement(range(len(strains)), 2)
    return {(strains[i], strains[j]): full[..., i, j] for i, j in places}


def to_voigt(matrix: Matrix) -> Array:
    """Convert a dict of upper-triangle stiffness entries to full symmetric Voigt matrices on the last two axes."""
    strains, zero = sorted({i for i, _ in matrix}), np.zeros_like(matrix[XX, XX])
    full = np.array([[matrix.get((min(i, j), max(i, j)), zero) for j in strains] for i in strains])
    return np.moveaxis(full, (0, 1), (-2, -1))


def rotated_by(matrix: Matrix, dip: Values) -> Matrix:
    """Return a stiffness `matrix`, a dict of Voigt entries, in a rotated frame whose first axis dips by `dip` [rad]."""
    if not np.any(dip):
        return matrix
    return from_voigt(rotated(to_voigt(matrix), dip))


def _above_floor(averager: Averager, mean: FloatArray, values: FloatArray, sided: bool) -> FloatArray:
    """Return `mean`, a density, modulus or compliance filtered onto a solver's nodes, with its undershoot limited.

    `values` holds the unfiltered property. A node's floor is 3/4 of the lowest of them within its filter, times the sum
    of its weights. If `sided` is true, the weights are those that stop at a fluid-solid interface.
    """
    return averager.lift(mean, _FLOOR * averager.total(sided) * averager.least(values, sided))


def _without_gain(averager: Averager, loss: Matrix) -> Matrix:
    """Return corrected entries of `loss` that remove the negative attenuation left by averaging across interfaces.

    `loss` maps Voigt index pairs to the imaginary moduli L at the nodes; negative attenuation would make waves grow
    without bound. Diagonal entries are raised to zero or more. An off-diagonal entry beside a raised one is adjusted so
    that a normalised Lii + Ljj + 2 Lij is not negative. Entries that need no correction are left out.
    """
    lifted = {
        (i, j): averager.lift(values, np.zeros_like(values))
        for (i, j), values in loss.items()
        if i == j and values.min() < 0
    }
    diagonal = loss | lifted
    for i, j in [(i, j) for i, j in loss if i != j and ((i, i) in lifted or (j, j) in lifted)]:
        first, second = (np.abs(loss[k, k]).max() for k in (i, j))
        if first > 0 and second > 0 and loss[i, j].any():
            scale = np.sqrt(first) * np.sqrt(second)
            both = loss[i, i] / first + loss[j, j] / second + 2 * loss[i, j] / scale
            both = averager.lift(both, np.zeros_like(both))
            lifted[i, j] = (both - diagonal[i, i] / first - diagonal[j, j] / second) * scale / 2
    return lifted


def _exchanged(matrix: Matrix, strain: int, direction: int) -> Matrix:
    """Return a stiffness `matrix` partly inverted, so that one strain and its stress swap roles in Hooke's law.

    `matrix` maps Voigt index pairs to arrays, and `strain` is the index to swap. `direction` is 1 for the swap, and -1
    to undo it. Backus averaging takes its mean in this swapped form.
    """
    inverse = 1 / matrix[strain, strain]
    line = {i + j - strain: values for (i, j), values in matrix.items() if strain in (i, j) and i != j}
    result = matrix | {(strain, strain): -inverse}
    for i, values in line.items():
        ratio = values * inverse
        result[min(i, strain), max(i, strain)] = direction * ratio
        result |= {(i, j): matrix.get((i, j), 0) - ratio * other for j, other in line.items() if j >= i}
    return result
