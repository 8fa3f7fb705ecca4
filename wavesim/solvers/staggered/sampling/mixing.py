"""Band-limited (anti-aliased) interfaces: the weight of each layer at each node, for `equivalent_medium.py`.

A step sampled at the nodes reflects as if it lay half way between two of them. So the step is low-pass filtered before
it is sampled. With the windowed sinc F of `interface_filter.py`, and the interface at the depth h(x), the fraction
of a node at (x0, z0) that lies below it is

    integral of F((x0 - x) / dx) F((z0 - z) / dz) over z > h(x), divided by dx dz

and a layer's weight is the fraction below its top less the fraction below its base. Close to a boundary closure it is
the fraction of the row's own thickness, with a fitted correction, as the closure's uneven weights would read the
filter's ripple as rock.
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
_Fraction = Callable[[IntArray, FloatArray, FloatArray], FloatArray]  # `_fraction_below`, for one kind of node


@dataclass(frozen=True, eq=False)
class Mixture:
    """The weights of the layers at the nodes of one staggered field. Over flat layers the grid has a single column.

    `layer` is the layer that each node lies in, and `nodes` are the flat indices of the nodes near an interface. For
    these, `weights` (nodes, layers) add up to 1 and may overshoot. `sided` are the weights for properties that act on
    vx, which do not reach across a fluid-solid interface. `dip` [rad] is the local dip, and `solid` is False where
    there is no shear stiffness.
    """

    layer: IntArray
    nodes: IntArray
    weights: scipy.sparse.csr_array
    sided: scipy.sparse.csr_array
    dip: FloatArray
    solid: BoolArray


class _NearNodes(NamedTuple):
    """The nodes that lie within the anti-alias filter's reach of interfaces, with an entry for each node and interface.

    `filtered` is the band-limited fraction of the node below that `interface`. `direction` is the interface's length
    near the node times exp(2i dip), weighted by distance.
    """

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
    """Return the weight of each layer at the nodes of one `field`, such as "vx", for averaging the layers' properties.

    The interfaces are low-pass filtered (anti-aliased), so that one between nodes reflects from its true position. Near
    the `boundaries` (a free surface, or sea floors with one-sided differences) they are averaged over each row instead.
    A second set of weights, for the properties that act on vx, does not reach across the `fluid_solids` interfaces.
    """
    stagger = STAGGER[field]
    x = np.zeros(1) if layered.is_flat else grid.x.positions(stagger[0])
    z = grid.z.positions(stagger[1])
    if not layered.interfaces:
        return _unmixed(np.zeros((len(z), 1), np.uint8), 1)
    interfaces = (
        layered.interfaces if layered.is_flat else [each.between(*grid.x.domain) for each in layered.interfaces]
    )
    depths = np.array([each.depth(x) for each in interfaces]).reshape(-1, len(x))
    steps = np.zeros((len(z) + 1, len(x)), np.min_scalar_type(len(interfaces)))
    np.add.at(steps, (np.searchsorted(z, depths), np.arange(len(x))), 1)
    layer = np.cumsum(steps[:-1], axis=0, dtype=steps.dtype)

    cells, is_level = np.arange(len(z)) + stagger[1], np.array([each.is_flat for each in interfaces], bool)
    fraction_of = partial(_fraction_below, grid.z, field, boundaries)
    parts = [_near_level(np.flatnonzero(is_level), depths[is_level, 0], len(x), cells, grid, fraction_of)]
    seams = layered.seams(x)
    for each in np.flatnonzero(~is_level).tolist():
        parts += _near_dipping(each, interfaces[each], seams[each], x, cells, grid, fraction_of)
    near = _NearNodes(*map(np.concatenate, zip(*parts, strict=True)))
    nodes = np.flatnonzero(np.bincount(near.nodes))
    host, is_fluid = layer.ravel()[nodes].astype(int), layered.is_fluid()
    if not len(nodes):
        return _unmixed(layer, len(is_fluid))
    place, index = np.searchsorted(nodes, near.nodes), near.interface
    filtered = near.filtered - (host[place] > index)
    slips = (is_fluid[1:] != is_fluid[:-1])[index]

    # The fraction below an interface is taken from the layer above it and given to the layer below.
    each_node, ones, shape = np.arange(len(nodes)), np.ones(len(nodes)), (len(nodes), len(is_fluid))
    at, of_layer = np.concatenate([each_node, place, place]), np.concatenate([host, index, index + 1])
    sided = weights = _sparse(at, of_layer, np.concatenate([ones, -filtered, filtered]), shape)
    weights.eliminate_zeros()
    if slips.any() or fluid_solids:
        sharp = _sparse(each_node, host, ones, shape)
        fractions = _sparse(place, index, filtered * ~slips, (len(nodes), len(interfaces)))
        if stagger[1] == 0:
            fractions, sharp = _keep_to_own_side(fractions, sharp, fluid_solids, nodes, len(x))
        exchange = scipy.sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(len(interfaces), len(is_fluid)))
        sided = (sharp + fractions @ exchange).tocsr()

    solid = ~is_fluid[host]
    if stagger[1]:  # A shear node is solid only if it lies between two rows that are.
        rows, columns = np.divmod(nodes, len(x))
        row_depths = np.append(grid.z.positions(), np.inf)
        for fluid_solid in np.flatnonzero(np.diff(is_fluid)):
            depth = interfaces[fluid_solid].depth(x[columns])
            solid &= (row_depths[rows] >= depth) | (row_depths[rows + 1] < depth) | seams[fluid_solid, columns]
    direction = np.bincount(place, near.direction.real) + 1j * np.bincount(place, near.direction.imag)
    direction[place[slips]] = 1
    return Mixture(layer, nodes, weights, sided, np.angle(direction) / 2, solid)


def _unmixed(layer: IntArray, layers: int) -> Mixture:
    """Return the `Mixture` of nodes that each lie well inside one `layer`, in a model with so many `layers`."""
    none = scipy.sparse.csr_array((0, layers))
    return Mixture(layer, np.zeros(0, int), none, none, np.zeros(0), np.zeros(0, bool))


def _sparse(rows: IntArray, columns: IntArray, values: FloatArray, shape: tuple[int, int]) -> scipy.sparse.csr_array:
    """Return the sparse matrix with `values` at (`rows`, `columns`). The three arrays may have any shape."""
    return scipy.sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), shape=shape)


def _keep_to_own_side(
    fractions: scipy.sparse.csr_array,
    sharp: scipy.sparse.csr_array,
    fluid_solids: list[FluidSolidInterface],
    nodes: IntArray,
    columns: int,
) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
    """Keep the smoothing of each interface from reaching across a sea floor, and return new `fractions` and `sharp`.

    `sharp` (nodes, layers) is the unsmoothed weight of each layer at each node. `fractions` (nodes, interfaces) is what
    the anti-alias filter adds to the fraction of a node that lies below each interface. `nodes` are flat indices into a
    grid `columns` wide. An entry w on the far side of one of the `fluid_solids` moves to the two rows nearest that
    floor on its interface's side. If it lay n rows from the first of them, they get (1 + n) w and -n w, which keeps its
    sum and first moment. `sharp` gains Euler-Maclaurin end corrections, so that a sum over rows integrates accurately.
    """
    row, column = np.divmod(nodes, columns)

    def places(side: Side, count: int, at: IntArray) -> IntArray:
        """Locate the nodes of the first `count` rows on one `side` of a fluid-solid interface, in some grid columns.

        `at` holds the indices of those columns. The result (columns, `count`) has each node's position in the sorted
        list of the nodes that are near interfaces.
        """
        return np.searchsorted(nodes, side.rows(count) * columns + at[:, None])

    sides = [(each, each.above) for each in reversed(fluid_solids)] + [(each, each.below) for each in fluid_solids]
    for fluid_solid, side in sides:
        distance = side.distance(row)
        beyond = np.flatnonzero((distance < 0) & (distance >= -FILTER.half_width))
        size = (len(nodes), len(nodes))
        fold = _sparse(places(side, 2, column[beyond]), beyond.repeat(2), extrapolation(distance[beyond], 2), size)
        fold = fold - _sparse(beyond, beyond, np.ones(len(beyond)), size)
        on_this_side = (np.arange(fractions.shape[1]) - fluid_solid.interface) * side.step > 0
        fractions = fractions + fold @ fractions @ scipy.sparse.diags_array(on_this_side.astype(float))

        rule = side.end_corrections()
        first = places(side, len(rule), np.arange(columns))
        layer = np.full(first.shape, fluid_solid.interface + 1 if side.step > 0 else fluid_solid.interface)
        sharp = sharp + _sparse(first, layer, np.tile(rule, columns), sharp.shape)
    return fractions, sharp


def _near_level(
    indices: IntArray, depths: FloatArray, columns: int, z: FloatArray, grid: StaggeredGrid, fraction_of: _Fraction
) -> _NearNodes:
    """Return the grid nodes near level interfaces, with the anti-aliased fraction of each node below its interface.

    The interfaces lie at `depths` [m], and `indices` holds their numbers in the model. The grid is `columns` nodes
    wide, and `z` is each row's position [cells]. `fraction_of` computes the fractions, which weight the layers in
    averaging.
    """
    reach, cells = FILTER.half_width, grid.z.cells_at(depths)[:, None]
    rows = np.floor(cells - z[0]).astype(int) + np.arange(1 - reach, reach + 1)
    below = rows + z[0] - cells
    each, place = np.nonzero((np.abs(below) < reach) & (rows >= 0) & (rows < len(z)))
    nodes, below = rows[each, place, None] * columns + np.arange(columns), below[each, place]
    length = grid.x.spacing * _bell(np.arange(-reach, reach + 1.0)).sum()
    filtered, direction = fraction_of(rows[each, place], depths[each], below), length * _bell(below) + 0j
    return _NearNodes(nodes.ravel(), indices[each].repeat(columns), filtered.repeat(columns), direction.repeat(columns))


def _bell(cells: FloatArray) -> FloatArray:
    """Return a bell-shaped weight for each distance in `cells`: 1 at zero, and 0 from the filter's half-width on.

    The distances are in grid cells. The weights average the dips of the pieces of interface round a grid node.
    """
    return (np.maximum(1 - (cells / FILTER.half_width) ** 2, 0) ** 2) ** 2


def _near_dipping(
    index: int,
    interface: Interface,
    is_seam: BoolArray,
    x: FloatArray,
    z: FloatArray,
    grid: StaggeredGrid,
    fraction_of: _Fraction,
) -> Iterator[_NearNodes]:
    """Yield the grid nodes near a dipping `interface`, in batches, with the anti-aliased fraction of each below it.

    The grid's columns lie at `x` [m] and its rows at `z` [cells]. `index` is the interface's number in the model, and
    `is_seam` marks the columns where it has the same rock on both sides. `fraction_of` gives the fraction for a level
    interface, which is then filtered along x. The fractions weight the layers in averaging.
    """
    dx, dz, reach = grid.x.spacing, grid.z.spacing, FILTER.half_width
    along_x, depths, width, direction = _line_quadrature(interface, x[0] - reach * dx, x[-1] + reach * dx, dx, dz)
    along_z = grid.z.cells_at(depths)
    # A level seam (the same rock on both sides) must not dilute the dip of the steep side beside it.
    is_level_seam = (np.interp(along_x, x, is_seam) > 0) & (direction.imag == 0) & (direction.real > 0)
    direction = np.where(is_level_seam, 0, direction)
    for first in range(0, len(x), _COLUMNS_AT_ONCE):
        columns = np.arange(first, min(first + _COLUMNS_AT_ONCE, len(x)))
        near = slice(*np.searchsorted(along_x, [x[columns[0]] - reach * dx, x[columns[-1]] + reach * dx]))
        cells, across = along_z[near], (x[columns] - along_x[near, None]) / dx
        kernel = FILTER.tabulated(across) * width[near, None]
        kernel /= kernel.sum(axis=0)
        crossed = np.flatnonzero((z > cells.min() - reach) & (z < cells.max() + reach))
        for rows in np.split(crossed, range(_ROWS_AT_ONCE, len(crossed), _ROWS_AT_ONCE)) if len(crossed) else ():
            # Most of a steep interface is out of the filter's reach, where the fraction below it is 1 or 0.
            is_over = cells <= z[rows[0]] - reach
            beside = np.flatnonzero(~is_over & (cells < z[rows[-1]] + reach))
            below = z[rows, None] - cells[beside]
            filtered = is_over @ kernel + fraction_of(rows[:, None], depths[near][beside], below) @ kernel[beside]
            bell_z, bell_x = _bell(below), _bell(across[beside])
            i, j = np.nonzero(bell_z @ bell_x)
            pointing = (bell_z * direction[near][beside]) @ bell_x
            yield _NearNodes(rows[i] * len(x) + columns[j], np.full(len(i), index), filtered[i, j], pointing[i, j])


def _fraction_below(
    axis: Axis, field: str, boundaries: tuple[Boundary, ...], rows: IntArray, depths: FloatArray, below: FloatArray
) -> FloatArray:
    """Return the fraction of each of a `field`'s grid `rows` that lies below an interface, for averaging the layers.

    For each row, `depths` holds the interface's depth [m], and `below` the row's distance under it [cells]. The
    fraction is a low-pass filtered step, so it may overshoot 0 and 1. For an interface near one of the `boundaries` (a
    free surface or sea floor with one-sided differences), it is based on the row's own thickness instead.
    """
    fractions, (rows, depths) = FILTER.step(below), np.broadcast_arrays(rows, depths)
    for boundary in boundaries:
        cells = (depths - boundary.depth) / axis.spacing
        near = (cells if boundary.closure.is_free else np.abs(cells)) < FILTERED_DEPTH
        if (near := near & (np.abs(below) < FILTER.half_width)).any():
            fractions[near] = boundary.fraction_below(
                list(STAGGER).index(field), rows[near], depths[near], axis.spacing
            )
    return fractions


def _line_quadrature(interface: Interface, left: float, right: float, dx: float, dz: float) -> tuple[Array, ...]:
    """Return Gauss quadrature points along an `interface` from x = `left` to `right` [m].

    There are three to each piece of the line, and a piece spans at most half a cell of `dx` by `dz` [m]. The four
    arrays are x [m], z [m], the width [m] that each point represents, and its length [m] times exp(2i dip).
    """
    x = np.concatenate([[left], interface.x, [right]])
    z = np.concatenate([interface.z[:1], interface.z, interface.z[-1:]])
    run, rise = np.diff(x), np.diff(z)
    pieces = np.ceil(2 * np.maximum(run / dx, np.abs(rise) / dz)).astype(int)
    segment = np.repeat(np.arange(len(pieces)), pieces)
    piece = np.arange(len(segment)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    fraction = ((piece[:, None] + (_GAUSS_POINTS + 1) / 2) / pieces[segment, None]).ravel()
    weight = (_GAUSS_WEIGHTS / 2 / pieces[segment, None]).ravel()
    segment = np.repeat(segment, len(_GAUSS_POINTS))
    tangent = (run + 1j * rise)[segment]
    points = x[segment] + fraction * run[segment], z[segment] + fraction * rise[segment]
    return *points, weight * run[segment], weight * tangent**2 / np.abs(tangent)
