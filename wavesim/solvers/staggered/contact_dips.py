"""The dip of the contacts round each source and receiver, so that the point can be read in axes rotated to that dip.

A point's stencil is 24 cells wide. It reads well only what is continuous across the contacts inside it, and what that
is depends on their direction. The rock round the points is sampled every half cell, and with the gradient g of the
logarithms of its density and moduli, at the angle a from the vertical, two sums are taken:

    strength = sum of w |g|,    direction = sum of w |g| exp(2ia),    w = (1 + r^2)^(-3/2) / 2

for the distance r in cells. A plane contact at the point has a strength of about its step in those logarithms. The dip
is half the angle of the direction, and the part of the strength that lies across that dip, as at a corner, is

    crossing = (strength - Re(direction exp(-2i dip))) / 2

Samples give a dip only to about 3 degrees, which would let a twentieth of each jump into the reading. So among layers
it is then replaced by the mean dip of the pieces of interface that agree with it.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import scipy.fft
import scipy.ndimage

from wavesim.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from wavesim.problem.rock.base import Rock, log_properties
from wavesim.solvers.staggered.points import POINT

_SAMPLES = 2  # per cell
_SMOOTHING = 1.5  # samples; enough to smooth a staircase into a slope
_REACH, _HALO = _SAMPLES * POINT.half_width, int(3 * _SMOOTHING) + 1  # samples, of the stencil and of the smoothing
_AGREEING = np.radians(8)
_LEAST_TURN = 1e-5  # of the strength: axes are not rotated if that would lower `crossing` by less


class ContactDips(NamedTuple):
    """The dip of the contacts round each source or receiver, and how strong and how mixed in direction they are.

    `dip` [rad] is that of the axes in which the point is read. `strength` is the contrast round it, weighted by
    distance, and `crossing` the part of that which lies across the dip, as at a corner. `step` is the contacts' mean
    step in the logarithm of the density or of a modulus, weighted as in the strength.
    """

    dip: FloatArray
    strength: FloatArray
    crossing: FloatArray
    step: FloatArray


class _Measured(NamedTuple):
    """The `dips` that were measured for a grid's `spacings` [m] at some sorted `places`, x + iz [m]."""

    spacings: tuple[float, float]
    places: ComplexArray
    dips: ContactDips


# The latest for each rock, as the planner, the near-source correction and the time loop all ask about the same points.
_MEASURED = WeakKeyDictionary[Rock, _Measured]()


def contact_dips(rock: Rock, x: FloatArray, z: FloatArray, dx: float, dz: float) -> ContactDips:
    """Measure the dip [rad] and the contrast of the interfaces round each source or receiver at (x, z) [m].

    The dips give the rotated axes in which the wavefield is interpolated at those points, on a grid with the spacings
    `dx` and `dz` [m]. The dip is set to 0 near a fluid-solid interface, whose interpolation rules need level axes. For
    laterally uniform `rock`, every result is 0.
    """
    if rock.is_flat:
        return ContactDips(*np.zeros((4, len(x))))
    places, latest = x + 1j * z, _MEASURED.get(rock)
    if latest is None or latest.spacings != (dx, dz) or not np.isin(places, latest.places).all():
        distinct = np.unique(places)
        found = np.zeros((len(ContactDips._fields), len(distinct)))
        for some in _groups(distinct.real / dx, distinct.imag / dz):
            found[:, some] = _measure(rock, distinct.real[some], distinct.imag[some], dx, dz)
        latest = _MEASURED[rock] = _Measured((dx, dz), distinct, ContactDips(*found))
    which = np.searchsorted(latest.places, places)
    return ContactDips._make(each[which] for each in latest.dips)


def _groups(x: FloatArray, z: FloatArray) -> list[IntArray]:
    """Split points at (`x`, `z`) [cells] at their widest gap in depth, if that saves sampling. Return their indices.

    A group is sampled at all its depths under all its x, so a source is best kept apart from a long line of receivers.
    """

    def samples(points: IntArray) -> int:
        return math.prod(len(_samples_round(each[points], 1 / _SAMPLES, _REACH + _HALO)[0]) for each in (x, z))

    order = np.argsort(z)
    parts: list[IntArray] = np.split(order, [np.diff(z[order]).argmax() + 1]) if np.ptp(z) else [order]
    return parts if 1.2 * sum(map(samples, parts)) < samples(order) else [order]


def _measure(rock: Rock, x: FloatArray, z: FloatArray, dx: float, dz: float) -> ContactDips:
    """Measure the contacts round the points (`x`, `z`) [m] in `rock` that is not flat, as `contact_dips` describes."""
    (across, column), (down, row) = (
        _samples_round(each, h / _SAMPLES, _REACH + _HALO) for each, h in ((x, dx), (z, dz))
    )
    across, down = np.meshgrid(across, down, indexing="ij", sparse=True)
    c = rock.stiffness_at(across, np.maximum(down, 1e-9 * dz) if rock.has_free_top else down)
    is_fluid = c.c55 == 0
    at_floor = _grown(is_fluid, 2 * _HALO) & _grown(~is_fluid, 2 * _HALO)
    (sizes, steps), doubled = np.zeros((2, *is_fluid.shape)), np.zeros(is_fluid.shape, complex)
    properties = log_properties(c, rock.source.is_sh)
    counts = [1] * len(properties)
    if np.array_equal(properties[-2], properties[-1]):  # Isotropic rock has one modulus twice.
        counts[-2:] = 2, 0
    for values, count in zip(properties, counts, strict=True):
        if count and np.ptp(values):
            along_x, along_z = (
                scipy.ndimage.gaussian_filter(values - values.flat[0], _SMOOTHING, order, mode="nearest", radius=_HALO)
                for order in ((1, 0), (0, 1))
            )
            sizes += count * (along_x**2 + along_z**2)
            steps = np.maximum(steps, scipy.ndimage.morphological_gradient(values, 2 * _HALO))
            doubled += count * (along_z / dz - 1j * along_x / dx) ** 2
    sizes = np.sqrt(sizes) * ~at_floor
    if not sizes.any():
        return ContactDips(*np.zeros((4, len(x))))
    cells = np.arange(-_REACH, _REACH + 1) / _SAMPLES
    weights = (1 + cells[:, None] ** 2 + cells**2) ** -1.5 / (2 * _SAMPLES)
    # Every point has its whole reach of samples round it, so a circular convolution will do.
    shape = [scipy.fft.next_fast_len(each) for each in sizes.shape]
    doubled[doubled == 0] = 1
    spectra = scipy.fft.fft2([sizes * (1 + 1j * steps), doubled * (sizes / np.abs(doubled))], shape)
    total, direction = scipy.fft.ifft2(spectra * scipy.fft.fft2(weights, shape))[:, column + _REACH, row + _REACH]
    strength, step = total.real, np.maximum(total.imag, 0) / np.maximum(total.real, 1e-9)
    is_turned = np.abs(direction) - direction.real > 2 * _LEAST_TURN * strength + 1e-9
    is_turned &= ~_grown(at_floor, 2 * (_REACH - _HALO) + 1)[column, row]
    dip = np.angle(direction) / 2 * is_turned
    if is_turned.any() and rock.layers_are_exact:
        dip[is_turned] = _interface_dips(rock, x[is_turned], z[is_turned], dip[is_turned], max(dx, dz))
    return ContactDips(dip, strength, np.maximum(strength - (direction * np.exp(-2j * dip)).real, 0) / 2, step)


def _grown(mask: BoolArray, size: int) -> BoolArray:
    """Return a 2-D `mask` dilated by a square of `size` samples."""
    return scipy.ndimage.maximum_filter(mask, size) if mask.any() and not mask.all() else mask


def _interface_dips(rock: Rock, x: FloatArray, z: FloatArray, rough: FloatArray, cell: float) -> FloatArray:
    """Refine the `rough` dips [rad] at sources and receivers (x, z) [m], using the model's exact interfaces.

    Each becomes the weighted mean dip of the nearby pieces of interface that are within 8 degrees of it. `cell` [m] is
    the size of the grid's cells.
    """
    reach = (POINT.half_width + _SMOOTHING) * cell
    along, down = ((each.min() - reach, each.max() + reach) for each in (x, z))
    found = rock.contacts(along, down, cell, least_dip=-1.0)
    (point, contact, distance), doubled = found.near(x, z, reach), 1e-9 * np.exp(2j * rough)
    directions = np.exp(2j * found.dip[contact])
    weights = found.step[contact] * (1 + (distance / cell) ** 2) ** -1.5
    np.add.at(doubled, point, weights * directions * (np.abs(np.angle(directions / doubled[point])) < 2 * _AGREEING))
    return np.angle(doubled) / 2


def _samples_round(points: FloatArray, spacing: float, reach: int) -> tuple[FloatArray, IntArray]:
    """Return the sorted multiples of `spacing` [m] that lie within `reach` steps of the multiple nearest to any point.

    `points` holds coordinates [m] along one axis. Also return the index, in the first result, of each point's nearest
    multiple.
    """
    nearest = np.rint(points / spacing).astype(int)
    needed = np.unique(np.unique(nearest)[:, None] + np.arange(-reach, reach + 1))
    return needed * spacing, np.searchsorted(needed, nearest)
