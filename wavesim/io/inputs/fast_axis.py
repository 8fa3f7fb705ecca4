"""Signs that a raw grid was read along the wrong axis. The file itself does not say which is the fast one."""

import numpy as np

from wavesim.arrays import Array
from wavesim.earth.grids.grid_axes import roughness, stands_on_end


def is_scrambled(values: Array, count: int, length: int) -> bool:
    """Whether values that were taken as `count` runs of `length` plainly come as `length` runs of `count`.

    Values jump where a run ends, and are like those one run on.
    """
    if min(count, length) < 8 or count == length:
        return False
    ends, other_ends = np.arange(length, len(values), length), np.arange(count, len(values), count)
    anywhere = np.linspace(max(count, length), len(values) - 1, 200_003).astype(np.int64)
    as_given, otherwise = _change(values, anywhere, length), _change(values, anywhere, count)
    if count % length == 0:  # The other ends are all ends too.
        return as_given > 2 * otherwise
    at_other_ends = _change(values, np.setdiff1d(other_ends, ends))
    at_ends = _change(values, np.setdiff1d(ends, other_ends) if length % count else ends)
    jumps = at_other_ends > 2.5 * _change(values, anywhere[(anywhere % count > 0) & (anywhere % length > 0)])
    return jumps and (as_given > 2 * otherwise or (as_given > otherwise and at_other_ends > 1.5 * at_ends))


def fits_x_better(values: Array, nx: int, nz: int) -> bool:
    """Whether values that stand on end with z as their fast axis would make a likelier earth with x."""
    by_z, by_x = values.reshape(nx, nz), values.reshape(nz, nx).T
    if not stands_on_end(by_z):
        return False
    column_ends, row_ends = np.arange(nz, len(values), nz), np.arange(nx, len(values), nx)
    at_column_ends = _change(values, np.setdiff1d(column_ends, row_ends))
    at_row_ends = _change(values, np.setdiff1d(row_ends, column_ends))
    jump = 2.5 * min(roughness(by_z), roughness(by_x.T))
    if at_column_ends > max(jump, at_row_ends):
        return False
    if nz > nx and nz % nx == 0 and not roughness(by_z):  # Steps that all fall on the ends of columns are no chance.
        return False
    return at_row_ends > jump or stands_on_end(by_x.T)


def _change(values: Array, at: Array, lag: int = 1) -> float:
    with np.errstate(all="ignore"):
        return float(np.abs(values[at].astype(float) - values[at - lag]).mean()) if len(at) else 0.0
