"""Absorbing layers: a super-grid sponge, not a perfectly matched layer (PML).

The coordinate is stretched, which slows and shortens the waves, and a sixth-order viscosity damps the short waves.
This is written for a layer at an end of x, with spacing h; those along z are alike, and the corners have both.

Stretch. Each d/dx becomes s(x) d/dx, where the stretch factor s falls from 1 to under 0.001 across the layer. That is
the unchanged wave equation in X = integral of dx / s, so a thin layer stands for a long way, and nothing is reflected
at any angle or in any medium. But a wavenumber k becomes k / s, which the grid soon cannot carry.

Viscosity. With T the staggered third difference (-1, 3, -3, 1) / 8, Z the impedance rho v [Pa s/m] and
a(x) >= 0 the strength of the viscosity, the layer solves

    rho dvx/dt = s (dsxx/dx + T(a Z T vx) / h) + dsxz/dz

and likewise for vz. For a wave exp(-ikx), T T = -sin(k h / 2)^6, so the velocity is damped at the rate

    g = s a (Z / (rho h)) sin(k h / 2)^6    [1/s]

A wave of 10 points per wavelength feels a thousandth of what one of 2 points does, so waves enter almost undisturbed.

Stability. Multiply by vx / s and sum over the grid. The stress terms cancel against Hooke's law as they do without
the layer, and moving T to the other factor changes its sign. So the energy E, with each cell weighted by 1 / s, obeys

    dE/dt = -sum of (a Z / h) ((T vx)^2 + (T vz)^2) <= 0

for any VTI rock. In TTI rock the interpolation for c15 and c35 joins nodes with different s, so the cancellation is not
exact, and long runs in the tests stand in for the proof. A PML has no such bound, and grows where a wave's energy and
phase cross it in opposite ways.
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
    """The profile of an absorbing layer: its stretch factor s and viscosity a against the depth d into it, from 0 to 1.

    s = exp(-`log_stretch` d^`stretch_power`) and a = `viscosity` d^`viscosity_power` s^`fading`.
    """

    log_stretch: float
    stretch_power: float
    viscosity: float
    viscosity_power: float
    fading: float


@dataclass(frozen=True, eq=False)
class AbsorbingLayer:
    """The coordinate stretch and the viscosity of the absorbing layers at both ends of one axis.

    `stretch` is the factor s and `strength` the viscosity a; between the layers they are 1 and 0. Both are (2, size),
    for the nodes (index 0) and for half a cell beyond them (index 1).
    """

    stretch: FloatArray
    strength: FloatArray

    @classmethod
    def along(cls, axis: Axis, profile: Profile) -> "AbsorbingLayer":
        """Build the absorbing layers at both ends of a grid `axis`, with the `profile`'s stretch and viscosity."""
        position, (low, high) = np.arange(axis.size) + np.array([[0], [0.5]]), axis.sponges
        depth = np.maximum((low - position) / max(low, 1), (position - (axis.size - 1 - high)) / high).clip(0, 1)
        stretch = np.exp(-profile.log_stretch * depth**profile.stretch_power)
        return cls(stretch, profile.viscosity * depth**profile.viscosity_power * stretch**profile.fading)

    def stencil(self) -> FloatArray:
        """Return the finite-difference weights of the viscous damping in the absorbing layers along one axis.

        Applied to a velocity, they give a term to subtract from the force: -T a T, with T the third difference and a
        the viscosity. The shape is (2, 7, axis size). Index 0 is for samples on the nodes and 1 for those half a cell
        beyond, and the seven weights are for the offsets -3 to 3. No stencil reaches outside the grid.
        """
        size = self.stretch.shape[1]
        stencil = np.zeros((2, 2 * REACH + 1, size))
        for half in (0, 1):
            # A third difference lies on the other kind of node, midway along its four values.
            strength = self.strength[1 - half, 1 + half :][: size - REACH]
            for i, left in enumerate(THIRD_DIFFERENCE):
                for j, right in enumerate(THIRD_DIFFERENCE):
                    stencil[half, REACH + j - i, i : size - REACH + i] += left * right * strength
        return stencil


def sponge_impedances(model: SampledModel) -> tuple[FloatArray, FloatArray]:
    """Return the least impedance across the thickness of each absorbing layer, in the `model`'s scaled units.

    The arrays are (2, nz) for the left and right layers, and (2, nx) for the top and bottom. With a free surface, the
    first row stands for the top layer. The viscosity is scaled by these, so that no node is damped faster than it
    oscillates.
    """
    left, right, top, bottom = (np.sqrt(stiffness / buoyancy) for stiffness, buoyancy in _in_sponges(model))
    return np.array([left.min(axis=1), right.min(axis=1)]), np.array([top.min(axis=0), bottom.min(axis=0)])


def fastest_in_sponges(model: SampledModel) -> tuple[float, float]:
    """Return two speeds [m/s] for the absorbing layers' stability limit: one for the x axis and one for the z axis.

    The first is the highest unrelaxed wave speed, along either axis, in any of those layers. The second is the same,
    but with each speed divided by its row's relative height, which is 1 unless the rows are stretched.
    """
    left, right, top, bottom = (np.sqrt((c * buoyancy).max(axis=1)) for c, buoyancy in _in_sponges(model))
    speeds = np.maximum(left, right)
    speeds[: len(top)], speeds[-len(bottom) :] = top, bottom
    unit, heights = model.layout.speed, model.layout.grid.z.heights_at()
    return unit * float(speeds.max()), unit * float(max(speeds / heights))


def _in_sponges(model: SampledModel) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Yield arrays (rows, columns) of stiffness and buoyancy for the left, right, top and bottom absorbing layers.

    Each value is the larger of those along x and along z. With a free surface, the first row stands for the top layer.
    """
    (left, right), (top, bottom), every = model.layout.grid.x.sponges, model.layout.grid.z.sponges, slice(None)
    for columns in (slice(left), slice(-right, None)):
        yield model.stiffest_and_lightest(every, columns)
    for rows in (slice(max(top, 1)), slice(-bottom, None)):
        yield model.stiffest_and_lightest(rows, every)
