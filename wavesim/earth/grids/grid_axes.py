"""Which way round a property's array lies: (nx, nz), or (nz, nx) with x as its fast axis."""

from typing import Annotated, Literal

import numpy as np

from wavesim.arrays import Array
from wavesim.schema import AnyCase

FastAxis = Annotated[Literal["x", "z"], AnyCase]
_LINES = 64  # rows or columns that stand for all
_FEWEST_LINES = 6  # A narrower grid is a sketch, and its look is no evidence of a mistake.


def axis_for_shape(shape: tuple[int, ...], axis: str | None, nx: int | None, nz: int | None) -> str | None:
    """The fast axis of one array in a grid that states `axis` for all, unless its shape can only be (nx, nz)."""
    return "z" if axis == "x" and nx != nz and shape == (nx, nz) else axis


def doubt_of_axis(values: Array, axis: str | None) -> str:
    """A note if values (nx, nz) that were read with this fast `axis` seem to lie on their side; otherwise empty."""
    if axis == "z" or min(values.shape) < _FEWEST_LINES or not stands_on_end(values):
        return ""
    mend = "" if axis else ', and if it lies on its side set fast_axis = "x"'
    return f"it changes more along x than with depth, so look at its picture{mend}"


def stands_on_end(grid: Array) -> bool:
    """Whether a grid (nx, nz) changes much more from column to column than downward, as the earth seldom does."""
    return min(grid.shape) > 2 and roughness(grid.T) > 1.5 * roughness(grid)


def roughness(grid: Array) -> float:
    """The mean step along the last axis. Whole lines are sampled, so that a lone interface is not missed."""
    lines = np.unique(np.linspace(0, len(grid) - 1, _LINES).astype(int))
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(grid[lines].astype(float)))
        return float(np.mean(np.where(np.isfinite(steps), steps, 0)))
