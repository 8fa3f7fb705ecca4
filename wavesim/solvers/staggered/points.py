"""Kaiser-windowed sinc interpolation (Hicks's method): stencils that probe or drive a field anywhere on the grid.

A field f at (x, z) is read from its 24 x 24 nearest samples, and a source is spread with the same weights:

    f(x, z) = sum over i, j of W((x - x_i) / dx) W((z - z_j) / dz) f_ij

W is POINT, a band-limited delta function. A derivative along x is put on W. Beside a free surface or a fluid-solid
interface the weights along z are one-sided.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavesim.arrays import BoolArray, FloatArray, IntArray, Values, distinct_rows
from wavesim.solvers.staggered.closure import damped_least_squares
from wavesim.solvers.staggered.fluid_solid import LEAST_NODES, extrapolation
from wavesim.solvers.staggered.grid import STAGGER, SXX, SZZ, VX, VZ, Axis
from wavesim.solvers.staggered.sampled_model import GridLayout
from wavesim.survey.wavelets.sinc import WindowedSinc

# Nothing is left at Nyquist, where a point would ring along its row and column. The gain is within 1 % of 1 up to
# PASSBAND times Nyquist.
POINT = WindowedSinc(half_width=12, beta=8.0, cutoff=0.83)
PASSBAND = 0.68
SMOOTHER = 1.5  # how much wider the main lobe is in the stencil that rejects the ripples along a dipping contact
_SMOOTH_POINT = replace(POINT, cutoff=POINT.cutoff / SMOOTHER)
NEAR_CELLS = POINT.half_width + 3  # Within this distance, a receiver's stencil overlaps the middle of the source's.
_STAGGERS = np.array(list(STAGGER.values()))
_STEP = 0.01  # cells, over which one-sided weights are differenced
_RIPPLE_BAND, _RIPPLE_DAMPING = 1.0, 0.1  # the largest k dx [rad] to fit, and the damping of the fit


class ProbeTable(NamedTuple):
    """Probes, which are fields interpolated at points (`x`, `z`) [m], with one entry for each in every array.

    `field` is the index in STAGGER. It is differentiated `order` times along x, and `down` times along z.
    """

    field: IntArray
    order: IntArray
    down: IntArray
    x: FloatArray
    z: FloatArray

    @classmethod
    def of(cls, field: Values, x: Values, z: Values, order: Values = 0, down: Values = 0) -> "ProbeTable":
        """Build the table from numbers or arrays, which are broadcast together."""
        return cls._make(map(np.array, np.broadcast_arrays(field, order, down, np.atleast_1d(x), z)))

    @classmethod
    def joined(cls, parts: Sequence["ProbeTable"]) -> "ProbeTable":
        """Return the probes of all the `parts`, one after another."""
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    @property
    def is_stress(self) -> BoolArray:
        """A mask of the probes that read a stress and not a velocity."""
        return (self.field != VX) & (self.field != VZ)

    def select(self, rows: IntArray) -> "ProbeTable":
        """Return the probes that have these indices."""
        return ProbeTable._make(each[rows] for each in self)


class Stencils(NamedTuple):
    """The separable interpolation weights of a list of probes, with one entry for each in every array.

    `field` is the index of its field in STAGGER. The weights `along_z` and `along_x` start at its `row` and `column`.
    """

    field: IntArray
    row: IntArray
    column: IntArray
    along_z: FloatArray
    along_x: FloatArray


def point_kernel(layout: GridLayout) -> WindowedSinc:
    """Return the windowed sinc (a band-limited delta function) that places sources and receivers on this grid."""
    return _SMOOTH_POINT if layout.has_smooth_points else POINT


def stencils(layout: GridLayout, probes: ProbeTable, differences: FloatArray | None = None) -> Stencils:
    """Return the windowed-sinc weights that interpolate grid fields at receivers, or spread sources onto the grid.

    Derivatives are per cell along x, and per metre along z. If the solver's finite-difference weights `differences`
    (x and z, node pairs) are given, the derivatives use them, so that an explosion sends out no shear. Beside a free
    surface or sea floor the weights along z are one-sided.
    """
    across, down = (None, None) if differences is None else differences
    column, x = _window(layout.grid.x, probes.x, _STAGGERS[probes.field, 0])
    # Most probes share their weights along one axis with others.
    first, which = distinct_rows(x[:, 0], probes.order, is_pressure := (probes.field == SZZ) & (probes.order == 1))
    along_x = _weights_across(point_kernel(layout), x[first], probes.order[first], is_pressure[first], across)[which]
    first, which = distinct_rows(probes.field, probes.z, probes.down)
    row, along_z = _weights_down(layout, probes.select(first), down)
    return Stencils(probes.field, row[which], column, along_z[which].astype(layout.dtype), along_x.astype(layout.dtype))


def _weights_across(
    kernel: WindowedSinc, x: FloatArray, orders: IntArray, is_pressure: BoolArray, differences: FloatArray | None
) -> FloatArray:
    """Return the weights (probes, samples) along x of probes that lie `x` [cells] past each of their samples.

    They take derivatives of these `orders`. `is_pressure` marks those that may be a fluid's pressure gradient.
    """
    weights = kernel(x)
    uniform = weights / weights.sum(axis=1, keepdims=True)
    for order in np.unique(orders[orders > 0]):
        weights[orders == order] = _derivative(kernel, x[orders == order], order, differences)
    if is_pressure.any():
        weights[is_pressure] += _ripple_correction(kernel, weights[is_pressure], x[is_pressure, 0], differences)
    # A uniform pressure must have no gradient at all, or its integral over time would drift.
    return weights - np.where(orders > 0, weights.sum(axis=1), 0)[:, None] * uniform


def _weights_down(
    layout: GridLayout, probes: ProbeTable, differences: FloatArray | None
) -> tuple[IntArray, FloatArray]:
    """Return the first row of each probe's stencil, and its weights (probes, rows) along z."""
    field, depth, dz = probes.field, probes.z, layout.grid.z.spacing
    row, z = _window(layout.grid.z, depth, _STAGGERS[field, 1])
    weights = point_kernel(layout)(z)
    for fluid_solid in layout.fluid_solids:
        inside = (depth - fluid_solid.depth) * fluid_solid.solid.step / dz
        for index in np.flatnonzero((field == VX) & (inside >= -0.5) & (inside < POINT.half_width)):
            _keep_to_solid(weights[index], fluid_solid.solid.distance(row[index] + np.arange(z.shape[1])))
    rows_of = np.where(field == SXX, VX, field)  # At a boundary sxx has the rows of vx, and no condition of its own.
    for boundary in layout.boundaries:
        boundary.keep_to_side(weights, row, rows_of, depth, dz)
    for order in np.unique(probes.down[probes.down > 0]):
        at = probes.down == order
        weights[at] = _derivative_down(layout, row[at], z[at], rows_of[at], depth[at], order, differences)
    return row, weights


def _derivative(kernel: WindowedSinc, distance: FloatArray, order: int, differences: FloatArray | None) -> FloatArray:
    """Return the `order`-th derivative, per cell, of the interpolation `kernel` at each `distance` [cells].

    `distance` is (points, samples), and falls by one cell from each sample to the next. The derivative is exact if
    `differences` is None, and is otherwise the staggered finite difference with those weights.
    """
    if differences is None or not order:
        return kernel(distance, order)
    # Each row of distances is its first less whole cells, so the shifted rows are windows on one longer row.
    longer = distance[:, :1] + len(differences) - 0.5 - np.arange(distance.shape[1] + 2 * len(differences) - 1)
    windows = sliding_window_view(_derivative(kernel, longer, order - 1, differences), 2 * len(differences), axis=1)
    return windows @ np.append(differences[::-1], -differences)


def _derivative_down(
    layout: GridLayout,
    row: IntArray,
    distance: FloatArray,
    field: IntArray,
    depth: FloatArray,
    order: int,
    differences: FloatArray | None,
) -> FloatArray:
    """Return weights (points, rows) that interpolate a field's z derivative, per metre, at sources or receivers.

    `order` is 1 or 2. For each point, `field` is the field's index, `depth` its depth [m] and `row` its stencil's first
    row. `distance` (points, rows) is how far [cells] it lies below each row. `differences` has the solver's weights for
    d/dz, or is None for an exact derivative. Near a free surface or sea floor, one-sided weights are used instead.
    """
    kernel = point_kernel(layout)
    dz, weights = layout.grid.z.spacing, _derivative(kernel, distance, order, differences)
    for boundary in layout.boundaries:
        near = (row <= boundary.row + 1) & (row + distance.shape[1] > boundary.row)
        away = np.where((depth[near] >= boundary.depth) | boundary.closure.is_free, _STEP, -_STEP)
        three = [kernel(distance[near] + count * away[:, None]) for count in range(3)]
        for count, each in enumerate(three):
            boundary.keep_to_side(each, row[near], field[near], depth[near] + count * away * dz, dz)
        weights[near] = np.tensordot([-1.5, 2, -0.5] if order == 1 else [1, -2, 1], three, 1) / away[:, None] ** order
    return weights / dz**order


def _ripple_correction(
    kernel: WindowedSinc, weights: FloatArray, position: FloatArray, differences: FloatArray | None
) -> FloatArray:
    """Return a small correction to the `weights` (points, samples) that interpolate an x derivative at some points.

    With it, the gain for long waves hardly depends on where a point lies between nodes. `position` is each point's
    distance [cells] past its first sample. The target is the sinc `kernel`'s mean gain times that of the derivative,
    which is exact if `differences` is None. In a fluid, vx is computed as such a derivative of the pressure, and the
    short gauge length of a DAS fibre would magnify any ripple in the gain.
    """
    k, fine = np.linspace(0.02, _RIPPLE_BAND, 40)[:, None], np.linspace(-POINT.half_width, POINT.half_width, 481)
    slope = k if differences is None else 2 * np.sin(k * (np.arange(len(differences)) + 0.5)) @ differences[:, None]
    wanted = 1j * slope * (np.cos(k * fine) @ kernel(fine)[:, None] * (fine[1] - fine[0])) * np.exp(1j * k * position)
    waves = np.exp(1j * k * np.arange(weights.shape[1]))
    return damped_least_squares(waves / k, (wanted - waves @ weights.T) / k, _RIPPLE_DAMPING).T


def _keep_to_solid(weights: FloatArray, distance: IntArray) -> None:
    """Change the `weights` that interpolate vx near a sea floor, in place, so that they use only the solid's rows.

    vx jumps there, so the weights in the fluid move onto the solid's first rows by extrapolation. `distance` numbers
    the stencil's rows from the solid's first, and is negative in the fluid.
    """
    beyond = distance < 0
    moved = weights[beyond] @ extrapolation(distance[beyond], LEAST_NODES)
    weights[beyond] = 0
    for place, weight in enumerate(moved):
        weights[distance == place] += weight


def _window(axis: Axis, position: FloatArray, stagger: FloatArray) -> tuple[IntArray, FloatArray]:
    """Locate the sinc interpolation stencil of a source or receiver at each `position` [m] on a grid `axis`.

    Return the index of each stencil's first sample, and the point's distance [cells] from each of its samples, positive
    where the point is past the sample. The field's samples lie `stagger` cells beyond the nodes.
    """
    cells = (position - axis.first) / axis.spacing - stagger
    first = np.clip(np.floor(cells).astype(np.int64) - POINT.half_width + 1, 0, axis.size - 2 * POINT.half_width)
    return first, cells[:, None] - (first[:, None] + np.arange(2 * POINT.half_width))
