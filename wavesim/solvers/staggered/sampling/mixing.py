"""Band-limited (anti-aliased) interfaces: the weight of each layer at each node, for `equivalent_medium.py`.

A step sampled at the nodes reflects as if it lay half way between two of them. So the step is low-pass filtered before
it is sampled. With the windowed sinc F of `interface_filter.py`, and the interface at the depth h(x), the share of a
node at (x0, z0) that lies below it is

    integral of F((x0 - x) / dx) F((z0 - z) / dz) over z > h(x), divided by dx dz

and a layer's weight is the share below its top less the share below its base. Close to a closure the share is that of
the row's own thickness, with a fitted correction, as the closure's uneven weights would read the filter's ripple as
rock.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse

from wavesim.arrays import Array, BoolArray, FloatArray, IntArray
from wavesim.earth.layers.interface import Interface
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.solvers.staggered.boundaries import Boundary
from wavesim.solvers.staggered.fluid_solid import FluidSolidInterface, Side, extrapolation
from wavesim.solvers.staggered.grid import STAGGER, Axis, StaggeredGrid
from wavesim.solvers.staggered.interface_filter import FILTER, FILTERED_DEPTH

_COLUMNS_AT_ONCE, _ROWS_AT_ONCE = 24, 40
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
_Shares = Callable[[IntArray, FloatArray, FloatArray], FloatArray]  # `_share_below`, for one kind of node


@dataclass(frozen=True, eq=False)
class Mixture:
    """The layers at one kind of node. Over flat layers every array has a single column.

    `layer` is the layer that each node lies in, and `nodes` are the flat indices of those near an interface. For
    these, `weights` (nodes, layers) add up to 1 and may overshoot. `sided` are the weights for properties that act on
    vx, which do not reach across a fluid-solid interface. `dip` is the local dip in radians, and `solid` is False where
    there is no shear stiffness.
    """

    layer: IntArray
    nodes: IntArray
    weights: scipy.sparse.csr_array
    sided: scipy.sparse.csr_array
    dip: FloatArray
    solid: BoolArray


class _Trace(NamedTuple):
    """Pairs of a node and an `interface` near it: the filtered share below that, and its direction."""

    nodes: IntArray
    interface: IntArray
    filtered: FloatArray
    direction: Array


def mix(
    layered: LayeredModel,
    fluid_solids: list[FluidSolidInterface],
    grid: StaggeredGrid,
    field: str,
    boundaries: tuple[Boundary, ...],
) -> Mixture:
    stagger = STAGGER[field]
    x = np.zeros(1) if layered.is_flat else grid.x.positions(stagger[0])
    z = grid.z.positions(stagger[1])
    interfaces = (
        layered.interfaces if layered.is_flat else [each.between(*grid.x.domain) for each in layered.interfaces]
    )
    depths = np.array([each.depth(x) for each in interfaces]).reshape(-1, len(x))
    steps = np.zeros((len(z) + 1, len(x)), np.min_scalar_type(len(interfaces)))
    np.add.at(steps, (np.searchsorted(z, depths), np.arange(len(x))), 1)
    layer = np.cumsum(steps[:-1], axis=0, dtype=steps.dtype)

    cells, is_level = np.arange(len(z)) + stagger[1], np.array([each.is_flat for each in interfaces], bool)
    share_below = partial(_share_below, grid.z, field, boundaries)
    traces = [_level_trace(np.flatnonzero(is_level), depths[is_level, 0], len(x), cells, grid, share_below)]
    seams = layered.seams(x)
    traces += [
        part
        for each in np.flatnonzero(~is_level).tolist()
        for part in _dipping_trace(each, interfaces[each], seams[each], x, cells, grid, share_below)
    ]
    trace = _Trace(*map(np.concatenate, zip(*traces, strict=True)))
    nodes = np.flatnonzero(np.bincount(trace.nodes))
    own, is_fluid = layer.ravel()[nodes].astype(int), layered.is_fluid()
    sharp = _sparse(np.arange(len(nodes)), own, np.ones(len(nodes)), (len(nodes), len(is_fluid)))
    if not len(nodes):
        return Mixture(layer, nodes, sharp, sharp, np.zeros(0), np.zeros(0, bool))
    place, index = np.searchsorted(nodes, trace.nodes), trace.interface
    filtered = trace.filtered - (own[place] > index)
    slips = (is_fluid[1:] != is_fluid[:-1])[index]

    # The share below an interface is taken from the layer above it and given to the layer below.
    shape = len(nodes), len(interfaces)
    exchange = scipy.sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(len(interfaces), len(is_fluid)))
    weights = sharp + _sparse(place, index, filtered, shape) @ exchange
    shares = _sparse(place, index, filtered * ~slips, shape)
    if stagger[1] == 0:
        shares, sharp = _keep_to_own_side(shares, sharp, fluid_solids, nodes, len(x))

    solid = ~is_fluid[own]
    if stagger[1]:  # A shear node is solid only if it lies between two rows that are.
        rows, columns = np.divmod(nodes, len(x))
        row_depths = np.append(grid.z.positions(), np.inf)
        for fluid_solid in np.flatnonzero(np.diff(is_fluid)):
            depth = interfaces[fluid_solid].depth(x[columns])
            solid &= (row_depths[rows] >= depth) | (row_depths[rows + 1] < depth) | seams[fluid_solid, columns]
    direction = np.zeros(len(nodes), complex)
    np.add.at(direction, place, trace.direction)
    direction[place[slips]] = 1
    sided = (sharp + shares @ exchange).tocsr()
    return Mixture(layer, nodes, weights.tocsr(), sided, np.angle(direction) / 2, solid)


def _sparse(rows: IntArray, columns: IntArray, values: FloatArray, shape: tuple[int, int]) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), shape=shape)


def _keep_to_own_side(
    shares: scipy.sparse.csr_array,
    sharp: scipy.sparse.csr_array,
    fluid_solids: list[FluidSolidInterface],
    nodes: IntArray,
    columns: int,
) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
    """Fold back what reaches across each fluid-solid interface, and end the sums there with one-sided rules.

    A share w at the row -n beyond one goes to the first two rows on its own side as (1 + n) w and -n w, which keeps its
    sum and its first moment. The first rows on each side then get the Euler-Maclaurin end corrections as extra weight.
    """
    row, column = np.divmod(nodes, columns)

    def places(side: Side, count: int, at: IntArray) -> IntArray:
        return np.searchsorted(nodes, side.rows(count) * columns + at[:, None])

    sides = [(each, each.above) for each in reversed(fluid_solids)] + [(each, each.below) for each in fluid_solids]
    for fluid_solid, side in sides:
        distance = side.distance(row)
        beyond = np.flatnonzero((distance < 0) & (distance >= -FILTER.half_width))
        size = (len(nodes), len(nodes))
        fold = _sparse(places(side, 2, column[beyond]), beyond.repeat(2), extrapolation(distance[beyond], 2), size)
        fold = fold - _sparse(beyond, beyond, np.ones(len(beyond)), size)
        on_this_side = (np.arange(shares.shape[1]) - fluid_solid.interface) * side.step > 0
        shares = shares + fold @ shares @ scipy.sparse.diags_array(on_this_side.astype(float))

        rule = side.end_corrections()
        first = places(side, len(rule), np.arange(columns))
        layer = np.full(first.shape, fluid_solid.interface + 1 if side.step > 0 else fluid_solid.interface)
        sharp = sharp + _sparse(first, layer, np.tile(rule, columns), sharp.shape)
    return shares, sharp


def _level_trace(
    indices: IntArray, depths: FloatArray, columns: int, z: FloatArray, grid: StaggeredGrid, share_below: _Shares
) -> _Trace:
    """Of the level interfaces at these `depths` [m]. `z` counts the nodes' rows from the first node."""
    reach, cells = FILTER.half_width, grid.z.cells_at(depths)[:, None]
    rows = np.floor(cells - z[0]).astype(int) + np.arange(1 - reach, reach + 1)
    below = rows + z[0] - cells
    each, place = np.nonzero((np.abs(below) < reach) & (rows >= 0) & (rows < len(z)))
    nodes, below = rows[each, place, None] * columns + np.arange(columns), below[each, place]
    length = grid.x.spacing * _bell(np.arange(-reach, reach + 1.0)).sum()
    values: list[Array] = [
        indices[each],
        share_below(rows[each, place], depths[each], below),
        length * _bell(below) + 0j,
    ]
    return _Trace(nodes.ravel(), *(value.repeat(columns) for value in values))


def _bell(cells: FloatArray) -> FloatArray:
    """How much a piece of interface so many cells away counts in a node's dip."""
    return (np.maximum(1 - (cells / FILTER.half_width) ** 2, 0) ** 2) ** 2


def _dipping_trace(
    index: int,
    interface: Interface,
    is_seam: BoolArray,
    x: FloatArray,
    z: FloatArray,
    grid: StaggeredGrid,
    share_below: _Shares,
) -> Iterator[_Trace]:
    """The same for any other, at the nodes' `x` [m], a block of nodes at a time."""
    dx, dz, reach = grid.x.spacing, grid.z.spacing, FILTER.half_width
    along_x, depths, width, direction = _line_quadrature(interface, x[0] - reach * dx, x[-1] + reach * dx, dx, dz)
    along_z = grid.z.cells_at(depths)
    # A level seam must not pass for the dip of the steep side beside it.
    direction = np.where(
        (np.interp(along_x, x, is_seam) > 0) & (direction.imag == 0) & (direction.real > 0), 0, direction
    )
    for first in range(0, len(x), _COLUMNS_AT_ONCE):
        columns = np.arange(first, min(first + _COLUMNS_AT_ONCE, len(x)))
        near = slice(*np.searchsorted(along_x, [x[columns[0]] - reach * dx, x[columns[-1]] + reach * dx]))
        cells, across = along_z[near], (x[columns] - along_x[near, None]) / dx
        kernel = FILTER.tabulated(across) * width[near, None]
        kernel /= kernel.sum(axis=0)
        crossed = np.flatnonzero((z > cells.min() - reach) & (z < cells.max() + reach))
        for rows in np.split(crossed, range(_ROWS_AT_ONCE, len(crossed), _ROWS_AT_ONCE)) if len(crossed) else ():
            # Most of a steep interface is out of the filter's reach, where the share below it is 1 or 0.
            is_over = cells <= z[rows[0]] - reach
            beside = np.flatnonzero(~is_over & (cells < z[rows[-1]] + reach))
            below = z[rows, None] - cells[beside]
            filtered = is_over @ kernel + share_below(rows[:, None], depths[near][beside], below) @ kernel[beside]
            bell_z, bell_x = _bell(below), _bell(across[beside])
            i, j = np.nonzero(bell_z @ bell_x)
            pointing = (bell_z * direction[near][beside]) @ bell_x
            yield _Trace(rows[i] * len(x) + columns[j], np.full(len(i), index), filtered[i, j], pointing[i, j])


def _share_below(
    axis: Axis, field: str, boundaries: tuple[Boundary, ...], rows: IntArray, depths: FloatArray, below: FloatArray
) -> FloatArray:
    """The share of each of the `rows` that lies under its one of the `depths` [m], which is `below` cells above it.

    It is the filtered step. Where the filter would reach a closure, it is the average over the row.
    """
    shares, (rows, depths) = FILTER.step(below), np.broadcast_arrays(rows, depths)
    for boundary in boundaries:
        cells = (depths - boundary.depth) / axis.spacing
        near = (cells if boundary.closure.is_free else np.abs(cells)) < FILTERED_DEPTH
        if (near := near & (np.abs(below) < FILTER.half_width)).any():
            shares[near] = boundary.share_below(list(STAGGER).index(field), rows[near], depths[near], axis.spacing)
    return shares


def _line_quadrature(interface: Interface, left: float, right: float, dx: float, dz: float) -> tuple[Array, ...]:
    """Gauss points along the interface: x, z, the width that each stands for, and its length times exp(2i dip)."""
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
