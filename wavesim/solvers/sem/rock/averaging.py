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
        """Build the averager that maps a piecewise-constant material property onto one line of an element's nodes.

        The constant pieces lie between `edges`, which run from -1 to 1 across the spectral element. If the property is
        a compliance (`of_compliance`), its two highest Legendre terms are suppressed, as they would stiffen the
        element.
        """
        self._basis, self._of_compliance = basis, of_compliance
        self._weights, self._is_empty = basis.projection(edges, of_compliance), np.diff(edges) == 0

    def average(self, values: Array, sided: bool) -> Array:
        """Average a piecewise-constant material property onto an element's nodes: from (..., pieces) to (..., nodes).

        `values` has the property in each uniform piece of the spectral element. `sided` has no effect here.
        """
        if np.iscomplexobj(values):
            return self.average(values.real, sided) + 1j * self.average(values.imag, sided)
        return np.einsum("...np,...p->...n", self._weights, values)

    def total(self, sided: bool) -> FloatArray:
        """Return the sum of the weights that average a material property onto a node, which is always 1.

        `sided` has no effect here.
        """
        return np.ones(1)

    def least(self, values: FloatArray, sided: bool) -> FloatArray:
        """Return the lowest value of a material property in an element's uniform pieces, to bound its average.

        The pieces are on the last axis of `values`, which is kept with length 1. Pieces of zero length are ignored.
        `sided` has no effect here.
        """
        return np.where(self._is_empty, np.inf, values).min(axis=-1, keepdims=True)

    def lift(self, values: FloatArray, floor: FloatArray) -> FloatArray:
        """Raise an averaged material property at an element's nodes to at least `floor`, where it has undershot.

        Negative averaging weights cause the undershoot. The low Legendre moments of the `values` change as little as
        possible, by a constrained fit with the alternating direction method of multipliers (ADMM).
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
    """Return the matrix that filters a change to an element's nodal values, to spare their low Legendre moments.

    It is the least-squares step in raising an averaged material property to its floor (`NodeAverager.lift`). The mean
    never changes, nor the highest Legendre term if the property is a compliance (`of_compliance`).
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
        """Build the averager that gives the equivalent medium at the nodes of spectral elements that interfaces cross.

        `pieces` cuts those elements into vertical strips of uniform parts. The weights are computed here, for averaging
        down each strip and then across the strips.
        """
        self._down, self._along = (NodeAverager(basis, each, False) for each in (pieces.eta, pieces.xi[:, None]))
        self._compliant = [NodeAverager(basis, each, True) for each in (pieces.eta, pieces.xi[:, None])]
        self._dip = pieces.dip

    def inertia(self, values: Array) -> Array:
        """Average the density onto the nodes of spectral elements that hold several materials.

        `values` has the density in each uniform piece of the elements, or in a fluid the complex 1 / bulk modulus.
        """
        if np.iscomplexobj(values):  # A fluid's compliance, whose loss is negative.
            return self.inertia(values.real) - 1j * self.inertia(-values.imag)
        return equivalent_density(self._along, equivalent_density(self._down, values).mT)

    def stiffness(self, matrix: Matrix, lifted: bool = True) -> Matrix:
        """Return the equivalent stiffness at the nodes of spectral elements that interfaces cross.

        `matrix` is the stiffness of each uniform piece of the elements. It is Schoenberg-Muir averaged in the frame of
        the interfaces' dip. Some weights are negative, so if `lifted`, averages that come out too low are raised to a
        floor.
        """
        dip = 0.0 if self._dip is None else self._dip[:, None, None]
        strips = equivalent_stiffness(self._compliant[0], rotated_by(matrix, dip), XX, lifted, self._down)
        # Along the vertical side of a block ezz is continuous, or for a scalar field the derivative along z.
        along = XX if self._dip is not None else ZZ if (ZZ, ZZ) in matrix else XZ
        strips = {at: each.mT for at, each in strips.items()}
        nodes = equivalent_stiffness(self._compliant[1], strips, along, lifted, self._along)
        return rotated_by(nodes, -dip)
