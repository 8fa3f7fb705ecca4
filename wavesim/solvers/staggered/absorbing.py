"""Absorbing strips: the coordinate is stretched, and a sixth-order viscosity takes the shortened waves.

A real stretch reflects nothing, at any angle and in any medium, and the viscosity can only remove energy. So the
strips stay stable where a perfectly matched layer grows. They follow the super-grid layers of Appelo and Colonius.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.solvers.staggered.grid import Axis
from wavesim.solvers.staggered.sampled_model import SampledModel

THIRD_DIFFERENCE = np.array([-1, 3, -3, 1]) / 8
REACH = len(THIRD_DIFFERENCE) - 1


class Profile(NamedTuple):
    """How a strip changes with the depth d into it, from 0 to 1.

    Derivatives shrink by exp(-`log_stretch` d^`stretch_power`), and the viscosity is `viscosity`
    d^`viscosity_power` shrink^`fading`, in units of impedance over spacing.
    """

    log_stretch: float
    stretch_power: float
    viscosity: float
    viscosity_power: float
    fading: float


@dataclass(frozen=True, eq=False)
class AbsorbingLayer:
    """Along one axis: (2, size) arrays for nodes on the grid (index 0) and half a cell on (index 1).

    `stretch` multiplies derivatives. `strength` multiplies the third difference of a velocity, and the third
    difference of that is a force, to add before shrinking.
    """

    stretch: FloatArray
    strength: FloatArray

    @classmethod
    def along(cls, axis: Axis, profile: Profile) -> "AbsorbingLayer":
        position, (low, high) = np.arange(axis.size) + np.array([[0], [0.5]]), axis.sponges
        depth = np.maximum((low - position) / max(low, 1), (position - (axis.size - 1 - high)) / high).clip(0, 1)
        stretch = np.exp(-profile.log_stretch * depth**profile.stretch_power)
        return cls(stretch, profile.viscosity * depth**profile.viscosity_power * stretch**profile.fading)

    def stencil(self) -> FloatArray:
        """(2, 2 REACH + 1, size): both differences as one, giving a force to subtract. It ends within the grid."""
        size = self.stretch.shape[1]
        stencil = np.zeros((2, 2 * REACH + 1, size))
        for half in (0, 1):
            strength = self.strength[1 - half, 1 + half :][: size - REACH]
            for i, left in enumerate(THIRD_DIFFERENCE):
                for j, right in enumerate(THIRD_DIFFERENCE):
                    stencil[half, REACH + j - i, i : size - REACH + i] += left * right * strength
        return stencil


def sponge_impedances(model: SampledModel) -> tuple[FloatArray, FloatArray]:
    """(2, nz) and (2, nx): the least impedance across each strip, so that no node is damped faster than it rings."""
    left, right, top, bottom = (np.sqrt(stiffness / buoyancy) for stiffness, buoyancy in _in_sponges(model))
    return np.array([left.min(axis=1), right.min(axis=1)]), np.array([top.min(axis=0), bottom.min(axis=0)])


def fastest_in_sponges(model: SampledModel) -> float:
    """[m/s], at the top of the band."""
    squares = ((stiffness * buoyancy).max() for stiffness, buoyancy in _in_sponges(model))
    return model.frame.speed * float(np.sqrt(max(squares)))


def _in_sponges(model: SampledModel) -> Iterator[tuple[FloatArray, FloatArray]]:
    """The larger stiffness and buoyancy in the left, right, top and bottom strip."""
    (left, right), (top, bottom), every = model.frame.grid.x.sponges, model.frame.grid.z.sponges, slice(None)
    for columns in (slice(left), slice(-right, None)):
        yield model.stiffest_and_lightest(every, columns)
    for rows in (slice(max(top, 1)), slice(-bottom, None)):
        yield model.stiffest_and_lightest(rows, every)
