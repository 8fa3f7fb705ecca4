"""How much of each layer a node holds once the interfaces are band-limited."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from wavesim.arrays import Array, FloatArray, IntArray
from wavesim.earth.interface import Interface
from wavesim.earth.model import Strata
from wavesim.solvers.grid.layout import Grid
from wavesim.survey.sinc import WindowedSinc

# The filter's ripple passes straight into the reflection coefficient, hence the high beta.
_FILTER = WindowedSinc(half_width=7, shape=6.5)
_COLUMNS_AT_ONCE = 64
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


@dataclass(frozen=True, eq=False)
class Mixture:
    """The layers at one kind of node. Over flat layers every array has a single column.

    `layer` is the layer that each node lies in. `nodes` are the flat indices of those near an interface. For these,
    `weights` (nodes, layers) add up to 1 and may overshoot, `dip` is the local dip in radians, and `solid` is the
    share of the cell that is not fluid.
    """

    layer: IntArray
    nodes: IntArray
    weights: scipy.sparse.csr_array
    dip: FloatArray
    solid: FloatArray


@dataclass(frozen=True, eq=False)
class _Trace:
    """One interface at the nodes near it: the filtered and the cell-averaged share below it, and its direction."""

    nodes: IntArray
    filtered: FloatArray
    averaged: FloatArray
    direction: Array


def mix(strata: Strata, is_fluid: Array, grid: Grid, stagger: tuple[float, float], continuous: bool) -> Mixture:
    """The mixture at nodes with this `stagger`.

    A fluid slips along a solid. Only properties that act on fields that stay `continuous` there are filtered across
    such a contact; the others are averaged over the cell.
    """
    x = np.zeros(1) if strata.is_flat else grid.x.positions(stagger[0])
    z = grid.z.positions(stagger[1])
    interfaces = [interface.between(*grid.x.domain) for interface in strata.interfaces]
    steps = np.zeros((len(z) + 1, len(x)), np.int32)
    for interface in interfaces:
        steps[np.searchsorted(z, interface.depth(x)), np.arange(len(x))] += 1
    layer = np.cumsum(steps[:-1], axis=0, dtype=np.int32)

    traces = [_trace(interface, x, z, grid) for interface in interfaces]
    nodes = np.unique(np.concatenate([np.zeros(0, int), *(trace.nodes for trace in traces)]))
    own = layer.ravel()[nodes]
    places = [np.searchsorted(nodes, trace.nodes) for trace in traces]
    is_contact = is_fluid[1:] != is_fluid[:-1]
    solid = 1.0 - is_fluid[own]
    for index in np.flatnonzero(is_contact):
        change = traces[index].averaged - (own[places[index]] > index)
        solid[places[index]] += change if is_fluid[index] else -change
    solid = np.clip(solid.round(9), 0, 1)

    rows, columns, values = [np.arange(len(nodes))], [own], [np.ones(len(nodes))]
    direction = np.zeros(len(nodes), complex)
    for index, (trace, place) in enumerate(zip(traces, places, strict=True)):
        change = (trace.averaged if is_contact[index] and not continuous else trace.filtered) - (own[place] > index)
        if not is_contact[index]:
            direction[place] += trace.direction
            if not continuous:  # The ripple of an interface must not leak solid into a fluid, or the reverse.
                change = change * (1 - solid[place] if is_fluid[index] else solid[place])
        rows += [place, place]
        columns += [np.full(len(place), index + 1), np.full(len(place), index)]
        values += [change, -change]
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    weights = scipy.sparse.csr_array(entries, shape=(len(nodes), len(strata.media)))
    return Mixture(layer, nodes, weights, np.where(solid == 1, np.angle(direction) / 2, 0.0), solid)


def _trace(interface: Interface, x: FloatArray, z: FloatArray, grid: Grid) -> _Trace:
    dx, dz, reach = grid.x.spacing, grid.z.spacing, _FILTER.half_width
    if len(x) == 1:
        below = (z - interface.z[0]) / dz
        rows = np.flatnonzero(np.abs(below) < reach)
        return _Trace(rows, _FILTER.step(below[rows]), np.clip(below[rows] + 0.5, 0, 1), np.ones(len(rows)))

    along_x, along_z, width, direction = _line_quadrature(interface, x[0] - reach * dx, x[-1] + reach * dx, dx, dz)
    parts = []
    for first in range(0, len(x), _COLUMNS_AT_ONCE):
        columns = np.arange(first, min(first + _COLUMNS_AT_ONCE, len(x)))
        near = slice(*np.searchsorted(along_x, [x[columns[0]] - reach * dx, x[columns[-1]] + reach * dx]))
        rows = np.flatnonzero((z > along_z[near].min() - reach * dz) & (z < along_z[near].max() + reach * dz))
        across, below = (x[columns] - along_x[near, None]) / dx, (z[rows, None] - along_z[near]) / dz
        kernel = _FILTER(across) * width[near, None]
        box = np.clip((0.5 - np.abs(across)) * dx / np.maximum(width[near, None], 1e-300) + 0.5, 0, 1) * width[near, None]
        filtered = _FILTER.step(below) @ (kernel / kernel.sum(axis=0))
        averaged = np.clip(below + 0.5, 0, 1) @ (box / box.sum(axis=0))
        bell_z, bell_x = (np.maximum(1 - (distance / reach) ** 2, 0) ** 4 for distance in (below, across))
        i, j = np.nonzero(bell_z @ bell_x)
        pointing = (bell_z * direction[near]) @ bell_x
        parts.append((rows[i] * len(x) + columns[j], filtered[i, j], averaged[i, j], pointing[i, j]))
    return _Trace(*map(np.concatenate, zip(*parts, strict=True)))


def _line_quadrature(interface: Interface, left: float, right: float, dx: float, dz: float) -> tuple[Array, ...]:
    """Points along the interface at most half a cell apart: x, z, the width each stands for, and length x e^(2i dip)."""
    x = np.concatenate([[left], interface.x, [right]])
    z = np.concatenate([interface.z[:1], interface.z, interface.z[-1:]])
    run, rise = np.diff(x), np.diff(z)
    pieces = np.ceil(2 * np.maximum(run / dx, np.abs(rise) / dz)).astype(int)
    segment = np.repeat(np.arange(len(pieces)), pieces)
    piece = np.arange(len(segment)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    share = ((piece[:, None] + (_GAUSS_POINTS + 1) / 2) / pieces[segment, None]).ravel()
    weight = (_GAUSS_WEIGHTS / 2 / pieces[segment, None]).ravel()
    segment = np.repeat(segment, len(_GAUSS_POINTS))
    tangent = (run + 1j * rise)[segment]
    points = x[segment] + share * run[segment], z[segment] + share * rise[segment]
    return *points, weight * run[segment], weight * tangent**2 / np.abs(tangent)
