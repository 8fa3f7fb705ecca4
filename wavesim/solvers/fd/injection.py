"""The source in the layout of the kernels: a box of cells, refilled from the source's time series every few steps."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from wavesim.arrays import Array, BoolArray, FloatArray
from wavesim.jit.compiling import subroutine
from wavesim.jit.lanes import LANES, aligned_zeros
from wavesim.solvers.staggered.grid import SXZ, SZZ, VX, VZ
from wavesim.solvers.staggered.points import Stencils
from wavesim.solvers.staggered.sampled_model import PSV_FIELDS

PARTNER = {VX: SXZ, SXZ: VX, VZ: SZZ, SZZ: VZ}  # the field whose z derivative drives each field
_SILENT = {np.dtype(np.float32): 1e-8, np.dtype(np.float64): 1e-12}  # of the series' peak, which is 1


class Injection(NamedTuple):
    """What the source adds to the differences at each time step.

    `series` is (steps, stencils), and `is_on` marks the steps at which it is not negligible. `box` (steps at once,
    cells) takes the terms of a few steps. Its cell `places[n]` gets the sum of `weight` times the series of `stencil`,
    over the entries from `start[n]` to the next start.
    """

    series: Array
    is_on: BoolArray
    box: Array
    places: Array
    start: Array
    stencil: Array
    weight: Array


def injection_of(
    source: Stencils, series: FloatArray, steps: int, dtype: np.dtype
) -> tuple[Injection, Array, int, int]:
    """Pack the `source`'s stencils and `series` (steps, stencils) for the kernels, which take `steps` at once.

    Also return the injection's box as (steps, fields, strips, rows, 16), its first strip, and its first row.
    """
    (count, width), height = source.along_x.shape, source.along_z.shape[1]
    left, top = int(source.column.min()) // LANES, int(source.row.min())
    column, lane = np.divmod(source.column[:, None, None] + np.arange(width), LANES)
    row = (source.row - top)[:, None, None] + np.arange(height)[:, None]
    shape = PSV_FIELDS, int(column.max()) - left + 1, int(row.max()) + 1, LANES
    field = np.array([PARTNER.get(each, each) for each in source.field])[:, None, None]
    places, which = np.unique(np.ravel_multi_index((field, column - left, row, lane), shape), return_inverse=True)
    weights, stencil = source.along_z[:, :, None] * source.along_x[:, None], np.arange(count).repeat(width * height)
    spread = scipy.sparse.csr_array((weights.ravel(), (which.ravel(), stencil)))
    spread.eliminate_zeros()
    box, series = aligned_zeros((steps, *shape), dtype), np.ascontiguousarray(series, dtype)
    is_on = np.maximum(series.max(axis=1), -series.min(axis=1)) > _SILENT[np.dtype(dtype)]
    entries = spread.indptr.astype(np.uint64), spread.indices.astype(np.uint32), spread.data.astype(dtype)
    return Injection(series, is_on, box.reshape(steps, -1), places.astype(np.uint64), *entries), box, left, top


@subroutine
def is_driven(injection: Injection, first: int, steps: int) -> bool:
    """Whether the source is on at any of `steps` time steps, from the one numbered `first`."""
    found = False
    for step in range(first, first + steps):
        found |= injection.is_on[step]
    return found


@subroutine
def fill_box(injection: Injection, first: int, steps: int) -> None:
    """Write the source's terms for `steps` time steps, from the one numbered `first`, into the injection's box."""
    series, is_on, box, places, start, stencil, weight = injection
    for step in range(steps):
        values, cells = series[first + step], box[step]
        for node in range(len(places)):
            total = 0.0
            for entry in range(start[node], start[node + 1]):
                total += weight[entry] * values[stencil[entry]]
            cells[places[node]] = total if is_on[first + step] else 0.0
