"""The absorbing layers: a super-grid sponge in spectral elements.

A real stretch makes a few elements reach far out, and reflects nothing at any angle. Waves grow too short for the nodes
on their way, and a viscosity of fourth order takes them out before they do. With t from 0 to 1 through the layer,

    stretch = S^(t^2),        viscosity = 2.9 t^1.3 stretch^2.63 (first spacing of the nodes)^3

The force is -(impedance) G v, with G = L' M viscosity L for the layer's own mass M and Laplacian L along one line of
nodes, plus a dashpot at the far end. G is symmetric and positive, so it can only take energy, in any medium. It acts
after each step by the backward Euler rule, which leaves the CFL limit alone. validation/sem_constants.py finds the
constants.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.solvers.sem.gll import assembled, basis_of


class SpongeShape(NamedTuple):
    """The last element is `reach` radians of the longest wave long. The rest are the constants of the viscosity."""

    reach: float = 44.0
    strength: float = 2.9
    onset: float = 1.3
    growth: float = 2.63


SHAPE = SpongeShape()
_NODES_PER_NEPER = 6.0  # of the stretch


@dataclass(frozen=True)
class ElementSponge:
    """A number of `elements` of this `order`, which start at a `size` [m] and grow by the factor `stretch`."""

    order: int
    elements: int
    size: float
    stretch: float
    shape: SpongeShape = SHAPE

    @classmethod
    def for_waves(
        cls, order: int, size: float, wavenumber: float, care: float, nodes: int | None = None
    ) -> "ElementSponge":
        """For normal wavenumbers down to this [rad/m], with `care` times the usual nodes unless they are given."""
        stretch = max(SHAPE.reach / (wavenumber * size), math.e)
        count = (
            math.ceil(nodes / order) if nodes else round(care * _NODES_PER_NEPER * math.log(stretch) / min(order, 6))
        )
        return cls(order, max(count, 2), size, stretch)

    @cached_property
    def _progress(self) -> FloatArray:
        return (np.arange(self.elements)[:, None] + (basis_of(self.order).nodes + 1) / 2) / self.elements

    @cached_property
    def slopes(self) -> FloatArray:
        """The metres to a unit of the reference interval at each node (elements, nodes), from the inside out."""
        return self.size / 2 * self.stretch ** (self._progress**2)

    @cached_property
    def distances(self) -> FloatArray:
        """Each node's distance [m] from the inner edge. The equations need only `slopes`."""
        widths = self.slopes @ basis_of(self.order).weights
        return (np.cumsum(widths) - widths)[:, None] + widths[:, None] * (basis_of(self.order).nodes + 1) / 2

    @cached_property
    def masses(self) -> FloatArray:
        """The length [m] that each node of a line stands for."""
        return assembled(basis_of(self.order).weights * self.slopes)

    @cached_property
    def stiffness(self) -> FloatArray:
        """The matrix [1/m] of minus the second derivative along a line, in its weak form."""
        basis, matrix = basis_of(self.order), np.zeros((len(self.masses),) * 2)
        for index, slopes in enumerate(self.slopes):
            part = slice(index * self.order, (index + 1) * self.order + 1)
            matrix[part, part] += basis.derivative.T * (basis.weights / slopes) @ basis.derivative
        return matrix

    @cached_property
    def friction(self) -> FloatArray:
        """The dimensionless matrix G."""
        shape, stretch = self.shape, 2 * self.slopes / self.size
        viscosity = shape.strength * self._progress**shape.onset * stretch**shape.growth * (self.size / self.order) ** 3
        laplacian = self.stiffness / self.masses[:, None]
        matrix = laplacian.T * assembled(basis_of(self.order).weights * self.slopes * viscosity) @ laplacian
        matrix[-1, -1] += 1
        return matrix

    def taken(self, travel: float) -> FloatArray:
        """M (1 - inv(1 + travel inv(M) G)) [m]: the momentum lost in a step in which a wave travels so far [m]."""
        root = np.sqrt(self.masses)
        rates, modes = np.linalg.eigh(self.friction / np.outer(root, root))
        rates, modes = travel * np.maximum(rates, 0), modes * root[:, None]
        return modes * (rates / (1 + rates)) @ modes.T
