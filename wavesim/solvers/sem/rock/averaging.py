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

        The constant pieces lie between `edges` (..., pieces + 1), which run from -1 to 1 through the spectral element.
        Set `of_compliance` for a compliance (1 / modulus). The average's highest Legendre term is then dropped and the
        next one reduced, as they would make the element too stiff.
        """
        self._basis, self._of_compliance = basis, of_compliance
        self._weights, self._is_empty = basis.projection(edges, of_compliance), np.diff(edges) == 0

    def average(self, values: Array, sided: bool) -> Array:
        """Average a piecewise-constant material property onto an element's nodes: from (..., pieces) to (..., nodes).

        `values` has the property in each uniform piece of the spectral element. `sided` is ignored.
        """
        if np.iscomplexobj(values):
            return self.average(values.real, sided) + 1j * self.average(values.imag, sided)
        return np.einsum("...np,...p->...n", self._weights, values)

    def total(self, sided: bool) -> FloatArray:
        """Return an array holding 1: the sum of the weights that average a material property onto a node.

        `sided` is ignored.
        """
        return np.ones(1)

    def least(self, values: FloatArray, sided: bool) -> FloatArray:
        """Return the lowest of a material property's `values` (..., pieces) in an element's pieces, as (..., 1).

        Pieces of zero length are left out. `sided` is ignored.
        """
        return np.where(self._is_empty, np.inf, values).min(axis=-1, keepdims=True)

    def lift(self, values: FloatArray, floor: FloatArray) -> FloatArray:
        """Return a material property's averaged `values` (..., nodes), adjusted so that none is below `floor`.

        Negative averaging weights can make a node of a spectral element undershoot. All the nodes on its line are then
        refitted, to keep their low Legendre moments nearly the same. Their mean is kept too, unless it is below the
        floor. The fit is by the alternating direction method of multipliers (ADMM).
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
    """Return positive nodal `values`, rescaled so that the polynomial through them has no highest-degree Legendre term.

    `values` is (lines, nodes), for lines of nodes through spectral elements. That term's coefficient is the difference
    of two weighted sums, over the even-numbered and the odd-numbered nodes. Each of the two sets is divided by its own
    sum, so the coefficient becomes 0 and the values stay positive. Their mean changes, and the caller must restore it.
    In a compliance (1 / modulus), the term would make the element too stiff.
    """
    is_odd = np.arange(basis.order + 1) % 2
    return values / ((values * np.abs(basis.to_legendre[-1])) @ np.eye(2)[is_odd])[:, is_odd]


@cache
def _nearest_moments(basis: Basis, of_compliance: bool) -> FloatArray:
    """Return a high-pass filter, in Legendre degree, for the values along a line of a spectral element's nodes.

    It is a (nodes, nodes) matrix that multiplies a row of values from the right. It removes their mean and damps the
    low degrees most. If `of_compliance` is true, it also removes the highest degree. It is applied to corrections of an
    averaged material property, so that they barely change the property's low Legendre moments.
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

        `pieces` describes those elements as vertical strips, each a stack of uniform pieces. The weights are computed
        here, for averaging down each strip and then across the strips.
        """
        self._down, self._along = (NodeAverager(basis, each, False) for each in (pieces.eta, pieces.xi[:, None]))
        self._compliant = [NodeAverager(basis, each, True) for each in (pieces.eta, pieces.xi[:, None])]
        self._dip = pieces.dip

    def inertia(self, values: Array) -> Array:
        """Average the density, or in a fluid the complex 1 / bulk modulus, onto the nodes of mixed spectral elements.

        A mixed element holds several materials, and is cut into vertical strips of uniform pieces. `values` is
        (elements, strips, pieces), and the result is (elements, nodes down, nodes across).
        """
        if np.iscomplexobj(values):  # A fluid's compliance, whose loss is negative.
            return self.inertia(values.real) - 1j * self.inertia(-values.imag)
        return equivalent_density(self._along, equivalent_density(self._down, values).mT)

    def stiffness(self, matrix: Matrix, lifted: bool = True) -> Matrix:
        """Return the equivalent (Schoenberg-Muir averaged) stiffness at the nodes of elements that interfaces cross.

        `matrix` maps pairs of Voigt indices to the moduli in the elements' uniform pieces, as
        (elements, vertical strips, pieces). The result has (elements, nodes down, nodes across) instead. The average
        allows for the interfaces' dip. Some of its weights are negative, so it can undershoot. If `lifted` is true, the
        averaged compliances are kept above a floor.
        """
        dip = 0.0 if self._dip is None else self._dip[:, None, None]
        strips = equivalent_stiffness(self._compliant[0], rotated_by(matrix, dip), XX, lifted, self._down)
        # Along the vertical side of a block ezz is continuous, or for a scalar field the derivative along z.
        along = XX if self._dip is not None else ZZ if (ZZ, ZZ) in matrix else XZ
        strips = {at: each.mT for at, each in strips.items()}
        nodes = equivalent_stiffness(self._compliant[1], strips, along, lifted, self._along)
        return rotated_by(nodes, -dip)
