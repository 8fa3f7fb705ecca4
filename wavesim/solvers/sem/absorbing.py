"""The absorbing layers: a super-grid sponge in spectral elements.

A real stretch makes a few elements reach far out, and reflects nothing at any angle. Waves grow too short for the nodes
on their way, and a viscosity of fourth order damps them before they do. With t from 0 to 1 through the layer,

    stretch = S^(t^delay),        viscosity = strength t^onset stretch^growth (first spacing of the nodes)^3

The force is -(impedance) G v, with G = L' M viscosity L for the layer's own mass M and Laplacian L along one line of
nodes, plus a dashpot at the far end. G is symmetric and positive, so it can only remove energy, in any medium. It acts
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
    """An absorbing layer of stretched, viscous spectral elements on one side of the mesh.

    It is a number of `elements` thick. They start at a `size` [m], and grow outward by the overall factor `stretch`.
    """

    order: int
    elements: int
    size: float
    stretch: float
    shape: SpongeShape = MESH_SHAPE

    @classmethod
    def for_waves(cls, order: int, elements: int, size: float, wavenumber: float) -> "ElementSponge":
        """Build an absorbing layer (sponge) of damped spectral elements that are stretched more and more outward.

        `elements` is its thickness in elements, raised to 2 if less. `size` [m] is the element size at its inner edge.
        `wavenumber` [rad/m] is the lowest to be absorbed, normal to the layer: a lower one needs more stretch.
        """
        return cls(order, max(elements, 2), size, max(MESH_SHAPE.reach / (wavenumber * size), math.e))

    @cached_property
    def _progress(self) -> FloatArray:
        """Each node's position through the absorbing layer, from 0 at the inner edge to 1 at the outer.

        The shape is (elements, nodes).
        """
        return (np.arange(self.elements)[:, None] + (basis_of(self.order).nodes + 1) / 2) / self.elements

    @cached_property
    def slopes(self) -> FloatArray:
        """The Jacobian at each node of the absorbing layer: metres per unit of reference coordinate.

        The shape is (elements, nodes), from the layer's inner edge outward.
        """
        return self.size / 2 * self.stretch ** (self._progress**self.shape.delay)

    @cached_property
    def distances(self) -> FloatArray:
        """Each node's approximate distance [m] from the inner edge of the absorbing layer, as (elements, nodes).

        It ignores the stretch within an element, and only places the nodes. The wave equation uses the true Jacobians.
        """
        widths = self.slopes @ basis_of(self.order).weights
        return (np.cumsum(widths) - widths)[:, None] + widths[:, None] * (basis_of(self.order).nodes + 1) / 2

    @cached_property
    def masses(self) -> FloatArray:
        """The mass at unit density of each node on a line through the absorbing layer: the length [m] it stands for."""
        return assembled(basis_of(self.order).weights * self.slopes)

    @cached_property
    def stiffness(self) -> FloatArray:
        """The stiffness matrix [1/m] of a line of nodes through the absorbing layer: the weak form of -d2/dx2."""
        basis, matrix = basis_of(self.order), np.zeros((len(self.masses),) * 2)
        for index, slopes in enumerate(self.slopes):
            part = slice(index * self.order, (index + 1) * self.order + 1)
            matrix[part, part] += basis.derivative.T * (basis.weights / slopes) @ basis.derivative
        return matrix

    @cached_property
    def friction(self) -> FloatArray:
        """The absorbing layer's dimensionless damping matrix G, for a line of nodes that runs out through the layer.

        The damping force on nodes with the velocities v is -impedance G v. It is a fourth-order viscosity, plus a
        dashpot at the far end.
        """
        shape, stretch = self.shape, 2 * self.slopes / self.size
        viscosity = shape.strength * self._progress**shape.onset * stretch**shape.growth * (self.size / self.order) ** 3
        laplacian = self.stiffness / self.masses[:, None]
        matrix = laplacian.T * assembled(basis_of(self.order).weights * self.slopes * viscosity) @ laplacian
        matrix[-1, -1] += 1
        return matrix

    def momentum_loss(self, travel: float) -> FloatArray:
        """Return the matrix [m] that turns nodal velocities into the momentum the absorbing layer removes per step.

        It is for a line of nodes through the layer, at unit density. `travel` [m] is the wave speed times the time
        step. With the masses M and the damping matrix G, the backward Euler rule gives
        M (1 - inv(1 + travel inv(M) G)).
        """
        root = np.sqrt(self.masses)
        rates, modes = np.linalg.eigh(self.friction / np.outer(root, root))
        rates, modes = travel * np.maximum(rates, 0), modes * root[:, None]
        return modes * (rates / (1 + rates)) @ modes.T
