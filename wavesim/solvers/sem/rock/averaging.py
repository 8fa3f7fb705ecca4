"""The equivalent medium at the nodes of an element that interfaces cross.

The quantities of `equivalent_medium.py` are averaged with each node's own polynomial as the weight, down the strips and
then along them. The element's quadrature then gives the exact integral of each times any polynomial of its order, so an
interface reflects from its true depth. As on a staggered grid the weights overshoot, and are lifted to a floor.
"""

from functools import cache

import numpy as np

from wavesim.arrays import Array, FloatArray
from wavesim.solvers.sem.gll import Basis
from wavesim.solvers.sem.rock.base import Pieces
from wavesim.solvers.timedomain.equivalent_medium import (
    XX,
    XZ,
    ZZ,
    Matrix,
    equivalent_density,
    equivalent_stiffness,
    rotated_by,
)

_FADING = 0.35  # how much less each Legendre moment matters than the one before
_PENALTY, _ITERATIONS = 0.003, 60


class NodeAverager:
    """From pieces between the `edges` on the last axis, to the nodes of one line of an element."""

    def __init__(self, basis: Basis, edges: FloatArray) -> None:
        self._basis, self._weights, self._is_empty = basis, basis.shares(edges), np.diff(edges) == 0

    def average(self, values: Array, sided: bool) -> Array:
        if np.iscomplexobj(values):
            return self.average(values.real, sided) + 1j * self.average(values.imag, sided)
        return np.einsum("...np,...p->...n", self._weights, values)

    def total(self, sided: bool) -> FloatArray:
        return np.ones(1)

    def least(self, values: FloatArray, sided: bool) -> FloatArray:
        return np.where(self._is_empty, np.inf, values).min(axis=-1, keepdims=True)

    def lift(self, values: FloatArray, floor: FloatArray) -> FloatArray:
        """The values over the floor whose low moments are nearest to these, by alternating directions (ADMM)."""
        excess = values - floor
        is_low = excess.min(axis=-1) < -1e-9 * np.abs(values).max(axis=-1)
        if is_low.any():
            wanted, solve = excess[is_low], _nearest_moments(self._basis)
            lifted, owed = np.maximum(wanted, 0), np.zeros_like(wanted)
            for _ in range(_ITERATIONS):
                free = wanted + (lifted - owed - wanted) @ solve + owed
                lifted = np.maximum(free, 0)
                owed = free - lifted
            excess[is_low] = _with_exact_ends(self._basis, lifted, np.maximum(wanted @ self._basis.weights, 0))
        return floor + np.maximum(excess, 0)


def _with_exact_ends(basis: Basis, values: FloatArray, integrals: FloatArray) -> FloatArray:
    """Positive values, scaled on the even nodes and on the odd to have these integrals and no term in P_N.

    No slope of a field has that term, so in a compliance it would stiffen the element.
    """
    values, is_odd = values + 1e-9 * values.max(axis=-1, keepdims=True) + 1e-300, np.arange(basis.order + 1) % 2
    sums = (values * np.abs(basis.to_legendre[-1])) @ np.eye(2)[is_odd]
    values = values / sums[:, is_odd]
    return values * (integrals / (values @ basis.weights))[:, None]


@cache
def _nearest_moments(basis: Basis) -> FloatArray:
    """The share of a change that is kept, when it is traded against the moments that it spoils."""
    fading = _FADING ** (2 * np.arange(basis.order + 1))
    kept = _PENALTY / (_PENALTY + fading)
    kept[[0, -1]] = 0
    return (np.linalg.inv(basis.to_legendre) * kept @ basis.to_legendre).T


class ElementAverager:
    """For the mixed elements of some `pieces`. Results are (elements, nodes along eta, nodes along xi)."""

    def __init__(self, basis: Basis, pieces: Pieces) -> None:
        self._down, self._along = NodeAverager(basis, pieces.eta), NodeAverager(basis, pieces.xi[:, None])
        self._dip = pieces.dip

    def inertia(self, values: Array) -> Array:
        if np.iscomplexobj(values):  # A fluid's compliance, whose loss is negative.
            return self.inertia(values.real) - 1j * self.inertia(-values.imag)
        return equivalent_density(self._along, equivalent_density(self._down, values).mT)

    def stiffness(self, matrix: Matrix, lifted: bool = True) -> Matrix:
        dip = 0.0 if self._dip is None else self._dip[:, None, None]
        strips = equivalent_stiffness(self._down, rotated_by(matrix, dip), XX, lifted)
        # Along the vertical side of a block ezz is continuous, or for a scalar field the derivative along z.
        along = XX if self._dip is not None else ZZ if (ZZ, ZZ) in matrix else XZ
        nodes = equivalent_stiffness(self._along, {at: each.mT for at, each in strips.items()}, along, lifted)
        return rotated_by(nodes, -dip)
