"""Absorbing strips: the coordinate is stretched, and a sixth-order viscosity takes the shortened waves.

A real stretch reflects nothing, at any angle and in any medium, and the viscosity can only remove energy. So the
strips stay stable where a perfectly matched layer grows. They follow the super-grid layers of Appelo and Colonius.
The four constants minimise the reflection of the discrete operator over 0.01 to 1.9 radians a cell.
"""

from dataclasses import dataclass

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.solvers.grid.layout import Axis

_LOG_STRETCH, _STRETCH_POWER = 9.0, 2.84
_VISCOSITY, _VISCOSITY_POWER = 33.0, 2.2
_THIRD_DIFFERENCE = np.array([-1, 3, -3, 1]) / 8
REACH = len(_THIRD_DIFFERENCE) - 1


@dataclass(frozen=True, eq=False)
class Strips:
    """Along one axis, for nodes on the grid (index 0) and half a cell on (index 1).

    `shrink` (2, size) multiplies derivatives. `viscosity` (2, 2 REACH + 1, size) is a stencil: applied to a
    velocity and multiplied by impedance over spacing, it is a force to subtract before shrinking.
    """

    shrink: FloatArray
    viscosity: FloatArray

    @classmethod
    def along(cls, axis: Axis) -> "Strips":
        shrink, viscosity = np.zeros((2, axis.size)), np.zeros((2, 2 * REACH + 1, axis.size))
        for half in (0, 1):
            position = np.arange(axis.size) + half / 2
            shrink[half] = _shrink(_depth(axis, position))
            depth = _depth(axis, position[:-REACH] + REACH / 2)
            strength = _VISCOSITY * depth**_VISCOSITY_POWER * _shrink(depth) ** 0.1
            for i, left in enumerate(_THIRD_DIFFERENCE):
                for j, right in enumerate(_THIRD_DIFFERENCE):
                    viscosity[half, REACH + j - i, i : axis.size - REACH + i] += left * right * strength
        return cls(shrink, viscosity)

    def strongest_damping(self) -> float:
        """A bound on the damping rate, in units of speed over spacing."""
        return float((self.shrink * np.abs(self.viscosity).sum(axis=1)).max())


def _depth(axis: Axis, position: FloatArray) -> FloatArray:
    """How far into a strip a position lies, from 0 to 1."""
    low, high = axis.strips
    return np.clip(np.maximum((low - position) / low, (position - (axis.size - 1 - high)) / high), 0, 1)


def _shrink(depth: FloatArray) -> FloatArray:
    return np.exp(-_LOG_STRETCH * depth**_STRETCH_POWER)
