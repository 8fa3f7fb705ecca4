"""The equivalent medium at the nodes of an element that interfaces cross.

The quantities of `equivalent_medium.py` are averaged with each node's own polynomial as the weight, down the strips and
then along them. The element's quadrature then gives the exact integral of each times any smooth field, so an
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

    def __init__(self, basis: Basis, edges: FloatArray, of_compliance: bool) -> None:
        self._basis, self._of_compliance = basis, of_compliance
        self._weights, self._is_empty = basis.shares(edges, of_compliance), np.diff(edges) == 0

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
            wanted, solve = excess[is_low], _nearest_moments(self._basis, self._of_compliance)
            lifted, owed = np.maximum(wanted, 0), np.zeros_like(wanted)
            for _ in range(_ITERATIONS):
                free = wanted + (lifted - owed - wanted) @ solve + owed
                lifted = np.maximum(free, 0)
                owed = free - lifted
            lifted += 1e-9 * lifted.max(axis=-1, keepdims=True) + 1e-300
            lifted = _without_last_term(self._basis, lifted) if self._of_compliance else lifted
            integrals = np.maximum(wanted @ self._basis.weights, 0)
            excess[is_low] = lifted * (integrals / (lifted @ self._basis.weights))[:, None]
        return floor + np.maximum(excess, 0)


def _without_last_term(basis: Basis, values: FloatArray) -> FloatArray:
    """Positive values, scaled on the even nodes and on the odd to have no P_N, which would stiffen the element."""
    is_odd = np.arange(basis.order + 1) % 2
    return values / ((values * np.abs(basis.to_legendre[-1])) @ np.eye(2)[is_odd])[:, is_odd]


@cache
def _nearest_moments(basis: Basis, of_compliance: bool) -> FloatArray:
    """The share of a change that is kept, when it is traded against the moments that it spoils."""
    fading = _FADING ** (2 * np.arange(basis.order + 1))
    kept = _PENALTY / (_PENALTY + fading)
    kept[[0, -1] if of_compliance else [0]] = 0
    return (np.linalg.inv(basis.to_legendre) * kept @ basis.to_legendre).T


class ElementAverager:
    """For the mixed elements of some `pieces`. Results are (elements, nodes along eta, nodes along xi)."""

    def __init__(self, basis: Basis, pieces: Pieces) -> None:
        self._down, self._along = (NodeAverager(basis, each, False) for each in (pieces.eta, pieces.xi[:, None]))
        self._compliant = [NodeAverager(basis, each, True) for each in (pieces.eta, pieces.xi[:, None])]
        self._dip = pieces.dip

    def inertia(self, values: Array) -> Array:
        if np.iscomplexobj(values):  # A fluid's compliance, whose loss is negative.
            return self.inertia(values.real) - 1j * self.inertia(-values.imag)
        return equivalent_density(self._along, equivalent_density(self._down, values).mT)

    def stiffness(self, matrix: Matrix, lifted: bool = True) -> Matrix:
        dip = 0.0 if self._dip is None else self._dip[:, None, None]
        strips = equivalent_stiffness(self._compliant[0], rotated_by(matrix, dip), XX, lifted, self._down)
        # Along the vertical side of a block ezz is continuous, or for a scalar field the derivative along z.
        along = XX if self._dip is not None else ZZ if (ZZ, ZZ) in matrix else XZ
        strips = {at: each.mT for at, each in strips.items()}
        nodes = equivalent_stiffness(self._compliant[1], strips, along, lifted, self._along)
        return rotated_by(nodes, -dip)
