"""The sea floor and the ground surface of a gridded model, which seldom follow the edges of its cells.

`smooth_floor` recovers a smooth sea floor from the staircase of fluid cells. A line that was sampled on the grid
crosses the middle of each riser (the vertical part of a step), so those points are what is known of it. A riser's x is
rounded too, so the spline through them may move by half a cell along x. The floor is the line of least change in
curvature that keeps within that, and within half a cell of each column's step.

`without_air` continues the rock upward to meet the ground, and `shifted_grid` moves a level ground to z = 0.
"""

import numpy as np

from wavesim.arrays import Array, FloatArray, IntArray
from wavesim.earth.grids.grid import Grid, cells_of, column_chunks, fluid_cells
from wavesim.earth.layers.interface import Interface

_SMOOTHING, _ROUNDS = 12.0, 12  # the smoothing length [cells], and the number of reweightings
_TERRACE = 6.0  # a tread this many times as long as its neighbour is level; at a parabola's crest the ratio is under 5
_DENSEST_AIR = 100.0  # kg/m3
_MOST_SPLIT, _MOST_SPLIT_CELLS = 50, 20_000_000
_NEAR_ENOUGH = 0.01  # the misplacement that `shifted_grid` accepts, as a fraction of a row


def smooth_floor(x: FloatArray, steps: FloatArray, dz: float) -> Interface:
    """Fit a smooth line to a gridded model's stair-stepped sea floor, whose depths are `steps` [m] at columns `x` [m].

    At each column the line keeps within half a cell height, `dz` / 2 [m], of the given depth.
    """
    from scipy.interpolate import CubicSpline  # It takes a while, and few models need it.

    risers = np.flatnonzero(np.diff(steps))
    if not len(risers):
        return Interface.level(float(steps[0]))
    ends = np.concatenate([[0], risers + 0.5, [len(x) - 1]])
    lengths, columns = np.diff(ends), np.arange(len(x))
    known = dict(zip(risers + 0.5, (steps[risers] + steps[risers + 1]) / 2, strict=True))
    beside = np.pad(np.maximum(lengths, 1), 1, constant_values=np.inf)
    beside = np.minimum(beside[:-2], beside[2:]) if len(risers) > 1 else np.ones(2)
    for tread in np.flatnonzero(lengths > _TERRACE * beside):
        inside = columns[
            (columns >= ends[tread] + beside[tread] / 2) & (columns <= ends[tread + 1] - beside[tread] / 2)
        ]
        known |= zip(inside, steps[inside], strict=True)
    at = sorted(known)
    line = CubicSpline(at, [known[each] for each in at], bc_type="natural")(columns) if len(at) > 1 else steps
    line = np.clip(line, steps - dz / 2, steps + dz / 2)
    return Interface(x, np.clip(_whittaker_smoothed(line, dz), steps - dz / 2, steps + dz / 2))


def _whittaker_smoothed(line: FloatArray, dz: float) -> FloatArray:
    """Return a smoothed copy of `line`, a sea floor's depth [m] in each grid column, by Whittaker's smoother.

    That is a least-squares fit with a penalty on third differences. It is repeated, with more weight each time on
    columns that moved further than rounding to cells `dz` [m] high can explain. A line of under five columns is
    returned unchanged.
    """
    from scipy import linalg, ndimage, sparse

    if len(line) < 5:
        return line
    slack = np.minimum(ndimage.maximum_filter1d(np.abs(np.gradient(line)), 5), dz) / 2 + 0.02 * dz
    third = sparse.diags_array([-1.0, 3, -3, 1], offsets=range(4), shape=(len(line) - 3, len(line)))
    penalty, weights = _SMOOTHING**6 * (third.T @ third), np.ones(len(line))
    bands, pull = np.array([np.pad(penalty.diagonal(k), (0, k)) for k in range(4)]), penalty @ line
    for _ in range(_ROUNDS):
        moves = linalg.solveh_banded(bands + np.outer([1, 0, 0, 0], weights), -pull, lower=True)
        weights *= np.where(np.abs(moves) > slack, 4, 1)
    return line + moves


def without_air(grid: Grid, ground: Interface) -> Grid:
    """Return a model grid in which the air at the top of each column is replaced by the first material beneath it.

    Any fluid at the top of a column also counts as air if all its cell centres lie above the `ground` surface. Such
    cells would otherwise leave pockets of fluid under a sloping ground. If there are none, `grid` itself is returned.
    """
    first = np.concatenate([_first_kept_rows(grid, ground, each) for each in column_chunks(slice(0, grid.nx), grid.nz)])
    if not first.any():
        return grid

    def filled(values: Array) -> Array:
        """Return a copy of one grid property (nx, nz), with the air cells atop each column set to the value under them.

        Fluid that lies wholly above the ground surface counts as air.
        """
        return np.where(np.arange(grid.nz) < first[:, None], values[np.arange(grid.nx), first][:, None], values)

    return _rebuilt(grid, {key: filled(value) if np.ndim(value) else value for key, value in grid.properties.items()})


def _first_kept_rows(grid: Grid, ground: Interface, columns: slice) -> IntArray:
    """Return, for each of a grid's `columns`, the index of the first row under the air at the top; 0 if there is none.

    Air is fluid lighter than 100 kg/m3. Any fluid at the top also counts if all its cell centres lie above `ground`.
    """
    fluid = fluid_cells(grid, columns)
    if not fluid[:, 0].any():
        return np.zeros(len(fluid), int)
    under_air = (cells_of(grid, columns, slice(None))["density"] >= _DENSEST_AIR).argmax(axis=1)
    solid, x = (~fluid).argmax(axis=1), grid.x0 + grid.dx * np.arange(columns.start, columns.stop)
    return np.where((solid - 1) * grid.dz < ground.depth(x), solid, np.where(fluid[:, 0], under_air, 0))


def shifted_grid(grid: Grid, height: float) -> tuple[Grid, float]:
    """Shift a model grid up so that the depth `height` [m] becomes z = 0, and drop the rows above that.

    Returns the new grid, and the distance [m] by which resampling has misplaced the boundaries between rows. To keep
    that small the rows may be subdivided, since the first sample of a grid must lie at z = 0.
    """
    splits = np.arange(1, max(1, min(_MOST_SPLIT, _MOST_SPLIT_CELLS // (grid.nx * grid.nz))) + 1)
    edge = splits * (height / grid.dz + 0.5) - 0.5  # a whole number if the new rows' edges include the old ones'
    errors = np.abs(edge - edge.round()) * grid.dz / splits
    best = int(np.argmax(errors <= max(errors.min(), _NEAR_ENOUGH * grid.dz) + 1e-9 * grid.dz))
    dz = grid.dz / splits[best]
    z = height + dz * np.arange(max(1, int(np.ceil(((grid.nz - 1) * grid.dz - height) / dz - 1e-9)) + 1))
    rows = np.floor(z / grid.dz + 0.5).clip(0, grid.nz - 1).astype(int)
    properties = {key: value[:, rows] if np.ndim(value) else value for key, value in grid.properties.items()}
    return _rebuilt(grid, properties, dz=dz, nz=len(rows)), float(errors[best]) if grid.nz > 1 else 0.0


def _rebuilt(grid: Grid, properties: dict[str, Array], **changes: float) -> Grid:
    """Return a new `Grid` with these `properties`, and with the geometry of `grid` except for `changes`."""
    return Grid(**{key: value for key, value in grid if key != "properties"} | changes, properties=properties)
