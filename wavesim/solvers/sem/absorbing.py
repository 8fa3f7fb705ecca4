"""The absorbing layers: a super-grid sponge in spectral elements.

A real stretch makes a few elements reach far out, and reflects nothing at any angle. Waves grow too short for the nodes
on their way, and a viscosity of fourth order takes them out before they do. With t from 0 to 1 through the layer,

    stretch = S^(t^delay),        viscosity = strength t^onset stretch^growth (first spacing of the nodes)^3

The force is -(impedance) G v, with G = L' M viscosity L for the layer's own mass M and Laplacian L along one line of
nodes, plus a dashpot at the far end. G is symmetric and positive, so it can only take energy, in any medium. It acts
after each step by the backward Euler rule, which leaves the CFL limit alone.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.solvers.constants import MESH_SHAPE, SpongeShape
from wavesim.solvers.sem.gll import assembled, basis_of


@dataclass(frozen=True)
class ElementSponge:
    """A number of `elements` of this `order`, which start at a `size` [m] and grow by the factor `stretch`."""

    order: int
    elements: int
    size: float
    stretch: float
    shape: SpongeShape = MESH_SHAPE

    @classmethod
    def for_waves(cls, order: int, elements: int, size: float, wavenumber: float) -> "ElementSponge":
        """For normal wavenumbers down to this [rad/m]."""
        return cls(order, max(elements, 2), size, max(MESH_SHAPE.reach / (wavenumber * size), math.e))

    @cached_property
    def _progress(self) -> FloatArray:
        return (np.arange(self.elements)[:, None] + (basis_of(self.order).nodes + 1) / 2) / self.elements

    @cached_property
    def slopes(self) -> FloatArray:
        """The metres to a unit of the reference interval at each node (elements, nodes), from the inside out."""
        return self.size / 2 * self.stretch ** (self._progress**self.shape.delay)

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
