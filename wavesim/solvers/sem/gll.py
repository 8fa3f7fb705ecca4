"""The Gauss-Lobatto-Legendre (GLL) basis of one element, on the reference interval from -1 to 1.

The N + 1 nodes of order N are the ends and the extrema of Legendre's polynomial P_N. A field is the polynomial through
its values there, and integrals use the same nodes with the weights 2 / (N (N + 1) P_N^2), which makes the mass matrix
diagonal.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from wavesim.arrays import Array, FloatArray, Values

_NEXT_TO_LAST = 0.25  # the fraction of the P_(N-1) term that a compliance keeps


@dataclass(frozen=True, eq=False)
class Basis:
    """The Lagrange polynomials on the Gauss-Lobatto-Legendre `nodes` of one element, with their quadrature `weights`.

    The matrix `derivative` takes values at the nodes to derivatives there, and `to_legendre` to Legendre coefficients.
    """

    nodes: FloatArray
    weights: FloatArray
    derivative: FloatArray
    to_legendre: FloatArray

    @property
    def order(self) -> int:
        """The polynomial order N, which is one less than the number of nodes."""
        return len(self.nodes) - 1

    def at(self, position: Values) -> FloatArray:
        """Return the weights that interpolate from a 1-D spectral element's nodes to each `position`, from -1 to 1.

        The shape is that of `position`, with a last axis added for the nodes.
        """
        powers = legendre.legvander(position, self.order).reshape(*np.shape(position), -1)
        return powers @ self.to_legendre

    def integrals(self, edges: FloatArray) -> FloatArray:
        """Integrate the Lagrange basis polynomial of each node of a spectral element between consecutive `edges`.

        `edges` is (..., intervals + 1), in the element's coordinate from -1 to 1. The result is
        (..., nodes, intervals).
        """
        return np.diff(legendre.legvander(edges, self.order + 1) @ legendre.legint(self.to_legendre), axis=-2).mT

    @cached_property
    def drop_top_degree(self) -> FloatArray:
        """The matrix that removes the highest-degree Legendre term from a polynomial given at an element's nodes.

        The derivative of a field along the element has no such term.
        """
        highest = legendre.legvander(self.nodes, self.order)[:, -1]
        return np.eye(self.order + 1) - np.outer(highest, self.to_legendre[-1])

    def projection(self, edges: FloatArray, of_compliance: bool = True) -> FloatArray:
        """Return the weights (..., nodes, pieces) that average a piecewise-constant property onto an element's nodes.

        The pieces lie between `edges` (..., pieces + 1), from -1 to 1. The weights keep the property's Legendre
        moments, so some are negative. But if `of_compliance` is true, the highest Legendre term, P_N, is dropped and
        P_(N-1) is reduced. In a compliance (1 / modulus) those terms would stiffen the element, as its strain has no
        P_N term with which to respond to them.
        """
        kept = np.append(np.ones(self.order - 1), [_NEXT_TO_LAST, 0] if of_compliance else [1, 1])
        fading = np.linalg.solve(self.to_legendre, kept[:, None] * self.to_legendre)
        return fading / self.weights @ self.integrals(edges)


@cache
def basis_of(order: int) -> Basis:
    """Return the Gauss-Lobatto-Legendre basis of a polynomial `order`: its nodes, weights and derivative matrix."""
    inner = legendre.legroots(legendre.legder([0] * order + [1])).real  # The roots are complex from numpy 2.5.
    nodes = np.concatenate([[-1], (inner - inner[::-1]) / 2, [1]])
    values = legendre.legvander(nodes, order)
    to_legendre = np.linalg.inv(values)
    derivative = values[:, :-1] @ legendre.legder(to_legendre)
    return Basis(nodes, 2 / (order * (order + 1) * values[:, -1] ** 2), derivative, to_legendre)


def assembled(values: Array) -> Array:
    """Assemble the elements' values along a line, by adding the two values at each node that neighbours share.

    The shape goes from (..., elements, order + 1) to (..., nodes).
    """
    *others, count, size = values.shape
    total = np.zeros((*others, count * (size - 1) + 1), values.dtype)
    total[..., :-1] = values[..., :-1].reshape(*others, -1)
    total[..., size - 1 :: size - 1] += values[..., -1]
    return total


def by_element(values: Array, order: int) -> Array:
    """View the values at the nodes along a line of spectral elements, element by element.

    The shape goes from (..., nodes) to (..., elements, order + 1). A node that two elements share appears in both.
    """
    return np.lib.stride_tricks.sliding_window_view(values, order + 1, axis=-1)[..., ::order, :]
