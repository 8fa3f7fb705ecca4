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

_NEXT_TO_LAST = 0.25


@dataclass(frozen=True, eq=False)
class Basis:
    """`derivative` takes values at the nodes to slopes there, and `to_legendre` to Legendre coefficients."""

    nodes: FloatArray
    weights: FloatArray
    derivative: FloatArray
    to_legendre: FloatArray

    @property
    def order(self) -> int:
        return len(self.nodes) - 1

    def at(self, position: Values) -> FloatArray:
        """The weight of each node, on a new last axis, in the value at each position."""
        powers = legendre.legvander(position, self.order).reshape(*np.shape(position), -1)
        return powers @ self.to_legendre

    def integrals(self, edges: FloatArray) -> FloatArray:
        """Of each node's polynomial between `edges` (..., pieces + 1), as (..., nodes, pieces)."""
        return np.diff(legendre.legvander(edges, self.order + 1) @ legendre.legint(self.to_legendre), axis=-2).mT

    @cached_property
    def as_slope(self) -> FloatArray:
        """The matrix that takes P_N out of values at the nodes. No slope of a field has that term."""
        return np.eye(self.order + 1) - np.outer(
            legendre.legvander(self.nodes, self.order)[:, -1], self.to_legendre[-1]
        )

    def shares(self, edges: FloatArray, of_compliance: bool = True) -> FloatArray:
        """Each node's weights (..., nodes, pieces) on values that are constant between `edges` (..., pieces + 1).

        They keep the Legendre moments, and some are negative. A slope has no term in P_N, and would need one to carry
        a stress that varies through a compliance with P_(N-1), so in a compliance the first is dropped and that faded.
        """
        kept = np.append(np.ones(self.order - 1), [_NEXT_TO_LAST, 0] if of_compliance else [1, 1])
        fading = np.linalg.solve(self.to_legendre, kept[:, None] * self.to_legendre)
        return fading / self.weights @ self.integrals(edges)


@cache
def basis_of(order: int) -> Basis:
    inner = legendre.legroots(legendre.legder([0] * order + [1])).real  # Their type is complex from numpy 2.5.
    nodes = np.concatenate([[-1], (inner - inner[::-1]) / 2, [1]])
    values = legendre.legvander(nodes, order)
    to_legendre = np.linalg.inv(values)
    derivative = values[:, :-1] @ legendre.legder(to_legendre)
    return Basis(nodes, 2 / (order * (order + 1) * values[:, -1] ** 2), derivative, to_legendre)


def assembled(values: Array) -> Array:
    """From (..., elements, order + 1) to (..., nodes) along a line: the sum at each node that two elements share."""
    *others, count, size = values.shape
    total = np.zeros((*others, count * (size - 1) + 1), values.dtype)
    total[..., :-1] = values[..., :-1].reshape(*others, -1)
    total[..., size - 1 :: size - 1] += values[..., -1]
    return total


def by_element(values: Array, order: int) -> Array:
    """From (..., nodes) along a line to (..., elements, order + 1)."""
    return np.lib.stride_tricks.sliding_window_view(values, order + 1, axis=-1)[..., ::order, :]
