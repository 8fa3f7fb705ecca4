"""Kaiser-windowed sinc interpolation (Hicks's method): stencils that probe or drive a field anywhere on the grid.

A field f at (x, z) is read from its 24 x 24 nearest samples, and a source is spread with the same weights:

    f(x, z) = sum over i, j of W((x - x_i) / dx) W((z - z_j) / dz) f_ij

W is POINT, a band-limited delta function. A derivative along x is put on W. Beside a free surface or a fluid-solid
interface the weights along z are one-sided.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavesim.arrays import FloatArray, IntArray
from wavesim.solvers.staggered.closure import damped_least_squares
from wavesim.solvers.staggered.fluid_solid import LEAST_NODES, extrapolation
from wavesim.solvers.staggered.grid import STAGGER, SXX, SZZ, VX, Axis
from wavesim.solvers.staggered.sampled_model import GridLayout
from wavesim.survey.wavelets.sinc import WindowedSinc

# Nothing is left at Nyquist, where a point would ring along its row and column. The gain is within 1 % of 1 up to
# PASSBAND times Nyquist.
POINT = WindowedSinc(half_width=12, beta=8.0, cutoff=0.83)
PASSBAND = 0.68
SMOOTHER = 1.5  # how much wider the main lobe is in the stencil that rejects the ripples along a dipping contact
_SMOOTH_POINT = replace(POINT, cutoff=POINT.cutoff / SMOOTHER)
NEAR_CELLS = POINT.half_width + 3  # Within this distance, a receiver's stencil overlaps the middle of the source's.
_STEP = 0.01  # cells, over which one-sided weights are differenced
_RIPPLE_BAND, _RIPPLE_DAMPING = 1.0, 0.1  # the largest k dx [rad] to fit, and the damping of the fit


class Probe(NamedTuple):
    """A `field` interpolated at a point, and differentiated `order` times along x and `down` times along z.

    It is read at the depth `z` [m], and `shift` [m] to the right of its source or receiver.
    """

    field: str
    order: int
    z: float
    down: int = 0
    shift: float = 0.0

    @property
    def is_stress(self) -> bool:
        return self.field in ("sxx", "sxz", "szz")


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


def stencils(layout: GridLayout, probes: list[tuple[Probe, float]], differences: FloatArray | None = None) -> Stencils:
    """Return the windowed-sinc weights that interpolate grid fields at receivers, or spread sources onto the grid.

    Each item of `probes` is (probe, x [m]), where the probe names a field, a depth and any derivatives. Derivatives are
    per cell along x, and per metre along z. If the solver's finite-difference weights `differences` (x and z, node
    pairs) are given, the derivatives use them, so that an explosion sends out no shear. Beside a free surface or sea
    floor the weights along z are one-sided.
    """
    grid, kernel = layout.grid, point_kernel(layout)
    field = np.array([list(STAGGER).index(probe.field) for probe, _ in probes], dtype=np.int64)
    x_stagger, z_stagger = np.array(list(STAGGER.values()))[field].T
    depth = np.array([probe.z for probe, _ in probes])
    row, z = _window(grid.z, depth, z_stagger)
    along_z, (across, down) = kernel(z), (None, None) if differences is None else differences
    for fluid_solid in layout.fluid_solids:
        inside = (depth - fluid_solid.depth) * fluid_solid.solid.step / grid.z.spacing
        for index in np.flatnonzero((field == VX) & (inside >= -0.5) & (inside < POINT.half_width)):
            _keep_to_solid(along_z[index], fluid_solid.solid.distance(row[index] + np.arange(z.shape[1])))
    rows_of = np.where(field == SXX, VX, field)  # At a boundary sxx has the rows of vx, and no condition of its own.
    for boundary in layout.boundaries:
        boundary.keep_to_side(along_z, row, rows_of, depth, grid.z.spacing)
    orders = np.array([probe.down for probe, _ in probes], int)
    for order in np.unique(orders[orders > 0]):
        chosen = orders == order
        along_z[chosen] = _derivative_down(layout, row[chosen], z[chosen], rows_of[chosen], depth[chosen], order, down)
    column, x = _window(grid.x, np.array([x + probe.shift for probe, x in probes]), x_stagger)
    along_x, orders = np.zeros_like(x), np.array([probe.order for probe, _ in probes], int)
    for order in np.unique(orders):
        along_x[orders == order] = _derivative(kernel, x[orders == order], order, across)
    if (gradient := (orders == 1) & (field == SZZ)).any():
        along_x[gradient] += _ripple_correction(kernel, along_x[gradient], x[gradient, 0], across)
    # A uniform pressure must have no gradient at all, or its integral over time would drift.
    of_uniform = np.where(orders > 0, along_x.sum(axis=1), 0)
    along_x -= (of_uniform / kernel(x).sum(axis=1))[:, None] * kernel(x)
    return Stencils(field, row, column, along_z.astype(layout.dtype), along_x.astype(layout.dtype))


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
