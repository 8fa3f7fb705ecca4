"""The equivalent medium at the nodes of an element that interfaces cross.

The quantities of `timedomain/equivalent_medium.py` are averaged with each node's own polynomial as the weight, down the
strips and then across them. The element's quadrature then gives the exact integral of each quantity times any smooth
field, so an interface reflects from its true depth. As on a staggered grid, the weights overshoot, and the averages are
lifted to a floor.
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

_FADING = 0.35  # the weight of each Legendre moment, relative to the one before
_PENALTY, _ITERATIONS = 0.003, 60


class NodeAverager:
    """An `Averager` from pieces of uniform rock, on the last axis, to the nodes along one line of an element.

    The mesh follows every fluid-solid boundary, so the `sided` arguments make no difference here.
    """

    def __init__(self, basis: Basis, edges: FloatArray, of_compliance: bool) -> None:
        """Compute each node's averaging weights for the pieces between `edges`, which run from -1 to 1.

        If `of_compliance`, the two highest Legendre terms are suppressed, as they would stiffen the element.
        """
        self._basis, self._of_compliance = basis, of_compliance
        self._weights, self._is_empty = basis.projection(edges, of_compliance), np.diff(edges) == 0

    def average(self, values: Array, sided: bool) -> Array:
        """Return each node's weighted mean of the `values` of the pieces: from (..., pieces) to (..., nodes)."""
        if np.iscomplexobj(values):
            return self.average(values.real, sided) + 1j * self.average(values.imag, sided)
        return np.einsum("...np,...p->...n", self._weights, values)

    def total(self, sided: bool) -> FloatArray:
        """Return the sum of each node's averaging weights, which is always 1."""
        return np.ones(1)

    def least(self, values: FloatArray, sided: bool) -> FloatArray:
        """Return the lowest of the `values` among the pieces that are not empty, on a last axis of length 1."""
        return np.where(self._is_empty, np.inf, values).min(axis=-1, keepdims=True)

    def lift(self, values: FloatArray, floor: FloatArray) -> FloatArray:
        """Raise the nodes' `values` to at least the `floor`, while changing their low Legendre moments least.

        The constrained fit is solved by the alternating direction method of multipliers (ADMM).
        """
        excess = values - floor
        is_low = excess.min(axis=-1) < -1e-9 * np.abs(values).max(axis=-1)
        if is_low.any():
            wanted, solve = excess[is_low], _nearest_moments(self._basis, self._of_compliance)
            lifted, dual = np.maximum(wanted, 0), np.zeros_like(wanted)
            for _ in range(_ITERATIONS):
                free = wanted + (lifted - dual - wanted) @ solve + dual
                lifted = np.maximum(free, 0)
                dual = free - lifted
            lifted += 1e-9 * lifted.max(axis=-1, keepdims=True) + 1e-300
            lifted = _without_top_degree(self._basis, lifted) if self._of_compliance else lifted
            integrals = np.maximum(wanted @ self._basis.weights, 0)
            excess[is_low] = lifted * (integrals / (lifted @ self._basis.weights))[:, None]
        return floor + np.maximum(excess, 0)


def _without_top_degree(basis: Basis, values: FloatArray) -> FloatArray:
    """Rescale positive `values` on the even nodes and on the odd, so that they have no highest Legendre term, P_N.

    In a compliance, that term would stiffen the element. The overall scale is not kept.
    """
    is_odd = np.arange(basis.order + 1) % 2
    return values / ((values * np.abs(basis.to_legendre[-1])) @ np.eye(2)[is_odd])[:, is_odd]


@cache
def _nearest_moments(basis: Basis, of_compliance: bool) -> FloatArray:
    """Return the matrix that filters a change to the nodes' values, so that it barely alters their low moments.

    It is the least-squares step of `NodeAverager.lift`. The mean never changes, nor the P_N term if `of_compliance`.
    """
    fading = _FADING ** (2 * np.arange(basis.order + 1))
    kept = _PENALTY / (_PENALTY + fading)
    kept[[0, -1] if of_compliance else [0]] = 0
    return (np.linalg.inv(basis.to_legendre) * kept @ basis.to_legendre).T


class ElementAverager:
    """The averager that gives the equivalent medium at the nodes of elements that hold more than one rock.

    Its results are (elements, nodes along eta, nodes along xi).
    """

    def __init__(self, basis: Basis, pieces: Pieces) -> None:
        """Compute the averaging weights down the vertical strips of the mixed elements in `pieces`, and across them."""
        self._down, self._along = (NodeAverager(basis, each, False) for each in (pieces.eta, pieces.xi[:, None]))
        self._compliant = [NodeAverager(basis, each, True) for each in (pieces.eta, pieces.xi[:, None])]
        self._dip = pieces.dip

    def inertia(self, values: Array) -> Array:
        """Average the pieces' densities, or a fluid's complex 1 / bulk modulus, onto the nodes of the elements."""
        if np.iscomplexobj(values):  # A fluid's compliance, whose loss is negative.
            return self.inertia(values.real) - 1j * self.inertia(-values.imag)
        return equivalent_density(self._along, equivalent_density(self._down, values).mT)

    def stiffness(self, matrix: Matrix, lifted: bool = True) -> Matrix:
        """Average the pieces' stiffness `matrix` onto the nodes, by Schoenberg-Muir averaging in the frame of the dip.

        If `lifted`, values that the weights' overshoot has made too low are raised to a floor.
        """
        dip = 0.0 if self._dip is None else self._dip[:, None, None]
        strips = equivalent_stiffness(self._compliant[0], rotated_by(matrix, dip), XX, lifted, self._down)
        # Along the vertical side of a block ezz is continuous, or for a scalar field the derivative along z.
        along = XX if self._dip is not None else ZZ if (ZZ, ZZ) in matrix else XZ
        strips = {at: each.mT for at, each in strips.items()}
        nodes = equivalent_stiffness(self._compliant[1], strips, along, lifted, self._along)
        return rotated_by(nodes, -dip)
