"""The dip of the contacts round each source and receiver, so that it can be read in their frame.

A point's stencil is 24 cells wide. It reads well only what is continuous across the contacts inside it, and what that
is depends on their direction. The rock round the points is sampled every half cell, and with the gradient g of the
logarithms of its density and moduli, at the angle a from the vertical, two sums are taken:

    strength = sum of w |g|,    direction = sum of w |g| exp(2ia),    w = (1 + r^2)^(-3/2) / 2

for the distance r in cells. A plane contact at the point has a strength of about its step in those logarithms. The dip
is half the angle of the direction, and the part of the strength that lies across that dip, as at a corner, is

    crossing = (strength - Re(direction exp(-2i dip))) / 2
"""

from typing import NamedTuple

import numpy as np
import scipy.ndimage
import scipy.signal

from wavesim.arrays import FloatArray, IntArray
from wavesim.earth.grid import cells_of
from wavesim.earth.interface import Interface
from wavesim.earth.layered_model import LayeredModel
from wavesim.earth.material import given_stiffness
from wavesim.earth.stiffness import Stiffness, taken
from wavesim.problem.shot_setup import GriddedSetup, ShotSetup
from wavesim.solvers.staggered.points import POINT

_SAMPLES = 2  # to a cell
_SMOOTHING = 1.5  # samples, which makes a slope of a staircase
_ALONG_NORMAL = 64  # samples to a cell
_LEAST_TURN = 1e-5  # of the strength: a frame that takes less out of `crossing` is left level


class ContactDips(NamedTuple):
    """For each point: the `dip` [rad] of its frame, and the `strength` and `crossing` of the contacts round it."""

    dip: FloatArray
    strength: FloatArray
    crossing: FloatArray


def contact_dips(setup: ShotSetup, x: FloatArray, z: FloatArray, dx: float, dz: float) -> ContactDips:
    """Find the frames of points [m] on a grid with these spacings [m].

    One whose stencil holds both a fluid and a solid stays level, as the rules at a sea floor are made for that.
    """
    if setup.is_flat:
        return ContactDips(*np.zeros((3, len(x))))
    reach, halo = _SAMPLES * POINT.half_width, int(3 * _SMOOTHING) + 1
    (across, column), (down, row) = (_samples_round(each, h / _SAMPLES, reach + halo) for each, h in ((x, dx), (z, dz)))
    across, down = np.meshgrid(across, down, indexing="ij", sparse=True)
    c = _rock_at(setup, across, np.maximum(down, 1e-9 * dz) if setup.has_free_top else down)
    is_fluid = c.c55 == 0
    at_floor = scipy.ndimage.maximum_filter(is_fluid, 2 * halo) != scipy.ndimage.minimum_filter(is_fluid, 2 * halo)
    sizes, doubled = np.zeros(is_fluid.shape), np.zeros(is_fluid.shape, complex)
    for values in _logarithms(c, setup.run.source.is_sh):
        if np.ptp(values):
            along_x, along_z = (
                scipy.ndimage.gaussian_filter(values - values.flat[0], _SMOOTHING, order, mode="nearest", radius=halo)
                for order in ((1, 0), (0, 1))
            )
            sizes += along_x**2 + along_z**2
            doubled += (along_z / dz - 1j * along_x / dx) ** 2
    sizes = np.sqrt(sizes) * ~at_floor
    cells = np.arange(-reach, reach + 1) / _SAMPLES
    weights = (1 + cells[:, None] ** 2 + cells**2) ** -1.5 / (2 * _SAMPLES)
    strength, direction = (
        scipy.signal.fftconvolve(each, weights, "same")[column, row]
        for each in (sizes, sizes * np.exp(1j * np.angle(doubled)))
    )
    is_turned = np.abs(direction) - direction.real > 2 * _LEAST_TURN * strength + 1e-9
    is_turned &= ~scipy.ndimage.maximum_filter(at_floor, 2 * (reach - halo) + 1)[column, row]
    dip = np.angle(direction) / 2 * is_turned
    return ContactDips(dip, strength, np.maximum(strength - (direction * np.exp(-2j * dip)).real, 0) / 2)


def layers_across(setup: ShotSetup, x: float, z: float, dip: float, cell: float, cells: int) -> LayeredModel:
    """The rock along the normal to this `dip` [rad] through a point, as level layers with the point at depth 0.

    It reaches so many `cells` of this size [m] to each side.
    """
    middle = cells * _ALONG_NORMAL
    distance = cell * np.arange(-middle, middle + 1) / _ALONG_NORMAL
    across, down = x - distance * np.sin(dip), z + distance * np.cos(dip)
    if isinstance(setup, GriddedSetup):
        steps = np.abs(np.diff(_logarithms(_rock_at(setup, across, down), setup.run.source.is_sh)))
        firsts = 1 + np.flatnonzero(steps.max(axis=0) > setup.gridded.strong_step)
    else:
        layers = _layers_at(setup, across, down)
        firsts = 1 + np.flatnonzero(np.diff(layers))
    nearest = np.clip(middle, np.append(0, firsts), np.append(firsts - 1, 2 * middle))
    if isinstance(setup, GriddedSetup):
        gridded = setup.gridded
        media = map(gridded.medium_at, gridded.column_at(across[nearest]), gridded.row_at(down[nearest]))
    else:
        media = map(setup.layered.media.__getitem__, layers[nearest])
    return LayeredModel(tuple(media), tuple(map(Interface.level, distance[firsts] - cell / (2 * _ALONG_NORMAL))))


def _samples_round(points: FloatArray, spacing: float, reach: int) -> tuple[FloatArray, IntArray]:
    """The positions [m] of the samples within `reach` samples of any point on one axis, and each point's nearest."""
    own = np.rint(points / spacing).astype(int)
    needed = np.unique(np.unique(own)[:, None] + np.arange(-reach, reach + 1))
    return needed * spacing, np.searchsorted(needed, own)


def _layers_at(setup: ShotSetup, x: FloatArray, z: FloatArray) -> IntArray:
    layers = np.zeros(np.broadcast_shapes(x.shape, z.shape), int)
    for depths in setup.interface_depths(x.ravel()):
        if depths.max() <= z.min():
            layers += 1
        elif depths.min() <= z.max():
            layers += depths.reshape(x.shape) <= z
    return layers


def _rock_at(setup: ShotSetup, x: FloatArray, z: FloatArray) -> Stiffness:
    """The density and the sizes of the moduli at points [m]."""
    if isinstance(setup, GriddedSetup):
        return given_stiffness(cells_of(setup.gridded.grid, setup.gridded.column_at(x), setup.gridded.row_at(z)))
    return taken(Stiffness(*np.abs(setup.media).T), _layers_at(setup, x, z))


def _logarithms(c: Stiffness, is_sh: bool) -> list[FloatArray]:
    values = (c.density, c.c55, c.c66) if is_sh else (c.density, c.c55, c.c11, c.c33)
    return [np.log(np.where(each == 0, 1, each)) for each in np.broadcast_arrays(*values)]
