"""A grid under a ground surface, which seldom passes between its cells."""

import numpy as np

from wavesim.arrays import Array, IntArray
from wavesim.earth.grids.grid import Grid, cells_of, column_chunks, fluid_cells
from wavesim.earth.layers.interface import Interface

_DENSEST_AIR = 100.0  # kg/m3
_MOST_SPLIT, _MOST_SPLIT_CELLS = 50, 20_000_000
_NEAR_ENOUGH = 0.01  # of a row


def without_air(grid: Grid, ground: Interface) -> Grid:
    """The grid with its rock continued upward through any air, or other fluid that only fills the sky.

    The staircase of such cells dips under a sloping ground, and would leave pockets of fluid there.
    """
    first = np.concatenate([_first_rock(grid, ground, each) for each in column_chunks(slice(0, grid.nx), grid.nz)])
    if not first.any():
        return grid

    def filled(values: Array) -> Array:
        return np.where(np.arange(grid.nz) < first[:, None], values[np.arange(grid.nx), first][:, None], values)

    return _with(grid, {key: filled(value) if np.ndim(value) else value for key, value in grid.properties.items()})


def _first_rock(grid: Grid, ground: Interface, columns: slice) -> IntArray:
    """The row of the first cell that is kept in each column."""
    fluid = fluid_cells(grid, columns)
    if not fluid[:, 0].any():
        return np.zeros(len(fluid), int)
    under_air = (cells_of(grid, columns, slice(None))["density"] >= _DENSEST_AIR).argmax(axis=1)
    solid, x = (~fluid).argmax(axis=1), grid.x0 + grid.dx * np.arange(columns.start, columns.stop)
    return np.where((solid - 1) * grid.dz < ground.depth(x), solid, np.where(fluid[:, 0], under_air, 0))


def raised(grid: Grid, height: float) -> tuple[Grid, float]:
    """The grid from z = `height` [m] down, with that at z = 0; and how far [m] its cells are then out of place.

    A grid's first sample is at z = 0, so its rows are split if `height` falls between two of them.
    """
    splits = np.arange(1, max(1, min(_MOST_SPLIT, _MOST_SPLIT_CELLS // (grid.nx * grid.nz))) + 1)
    edge = splits * (height / grid.dz + 0.5) - 0.5  # a whole number if the new rows' edges include the old ones'
    errors = np.abs(edge - edge.round()) * grid.dz / splits
    best = int(np.argmax(errors <= max(errors.min(), _NEAR_ENOUGH * grid.dz) + 1e-9 * grid.dz))
    dz = grid.dz / splits[best]
    z = height + dz * np.arange(max(1, int(np.ceil(((grid.nz - 1) * grid.dz - height) / dz - 1e-9)) + 1))
    rows = np.floor(z / grid.dz + 0.5).clip(0, grid.nz - 1).astype(int)
    properties = {key: value[:, rows] if np.ndim(value) else value for key, value in grid.properties.items()}
    return _with(grid, properties, dz=dz, nz=len(rows)), float(errors[best]) if grid.nz > 1 else 0.0


def _with(grid: Grid, properties: dict[str, Array], **changes: float) -> Grid:
    return Grid(**{key: value for key, value in grid if key != "properties"} | changes, properties=properties)
