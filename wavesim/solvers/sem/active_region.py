"""The steps in which a block must be computed: once a wave can reach it, and while it can still affect a receiver.

If no speed at the depth z is over V(z), then for any horizontal slowness p up to 1 / max V a wave takes at least

    p |x2 - x1| + |integral from z1 to z2 of sqrt(1 / V^2 - p^2) dz|
"""

import numpy as np

from wavesim.arrays import FloatArray, IntArray
from wavesim.solvers.sem import storage
from wavesim.solvers.sem.assembly import Assembly
from wavesim.solvers.sem.storage import BOTTOM, LEFT, RIGHT, TOP, WIDTH
from wavesim.solvers.timedomain.time_axis import TimeAxis

_SPEED_MARGIN = 1.1  # factor on the speeds, to allow for the top of the band and for numerical dispersion
_SPARE_ELEMENTS = 2  # margin round a block: it is active as soon as a wave can come this near


def active_steps(assembly: Assembly, time_axis: TimeAxis, depths: FloatArray, fastest: FloatArray) -> IntArray:
    """Return the time steps between which each block of spectral elements must be computed, as (mesh rows, blocks, 2).

    A block is a few neighbouring elements of a row, computed together by SIMD. It starts no later than a wave can reach
    it. Unless snapshots are wanted, it may stop once its waves can no longer reach a receiver within the record.
    `fastest` has the highest wave speed [m/s] at each of the evenly spaced `depths` [m].
    """
    mesh, setup, layers = assembly.mesh, assembly.sampler.setup, assembly.operator.layers
    columns, rows = mesh.shape
    first = WIDTH * np.arange((columns + 1) // WIDTH)
    left = mesh.edges[(first - _SPARE_ELEMENTS).clip(0, columns)]
    right = mesh.edges[(first + WIDTH + _SPARE_ELEMENTS).clip(0, columns)]

    def bound(rows_at: IntArray, node: int, extreme: np.ufunc) -> FloatArray:
        """Return the least or greatest depth [m] of the top or base of each block of elements, as (rows, blocks).

        A block is a few neighbouring elements of a mesh row. `rows_at` holds the indices of the rows, clipped to the
        mesh. `node` is 0 for the top and -1 for the base. `extreme` is np.minimum or np.maximum.
        """
        lines = (mesh.rows[row] for row in rows_at.clip(0, rows - 1))
        by_column = [extreme.reduce(row.top + row.fractions[node] * row.thickness, axis=1) for row in lines]
        return extreme.reduceat(by_column, first.clip(max=columns - 1), 1)

    top = bound(assembly.row_of - _SPARE_ELEMENTS, 0, np.minimum)
    base = bound(assembly.row_of + _SPARE_ELEMENTS, -1, np.maximum)
    slowness = 1 / (_SPEED_MARGIN * np.maximum(fastest, 1e-3 * fastest.max()))

    def steps_to(x: FloatArray, z: FloatArray) -> FloatArray:
        """Return a lower bound on the travel time from each block of elements to the bounding box of some points.

        A block is a few neighbouring elements of a mesh row. The points `x`, `z` [m] are the sources or the receivers.
        The result is in time steps, as (mesh rows, blocks).
        """
        across, times = np.maximum(np.maximum(left - x.max(), x.min() - right), 0), []
        for p in slowness.min() * np.sin(np.linspace(0, np.pi / 2, 6)):
            rates = np.sqrt(np.maximum(slowness**2 - p**2, 0))
            delay = np.concatenate([[0], np.cumsum(np.minimum(rates[1:], rates[:-1]) * np.diff(depths))])
            upper, lower, highest, lowest = (np.interp(each, depths, delay) for each in (top, base, z.min(), z.max()))
            times.append(p * across + np.maximum(np.maximum(upper - lowest, highest - lower), 0))
        return np.max(times, axis=0) / time_axis.dt

    starts = steps_to(setup.geometry.elements.x, setup.geometry.elements.z)
    # The ends are negated, so that one minimum gives a group of blocks its earliest start and its latest end.
    ends = (0 * starts if setup.run.snapshots else steps_to(setup.x, setup.z)) - (time_axis.steps + 1)
    active = np.floor(np.stack([starts, ends], axis=-1)).astype(np.int64)
    for side in (LEFT, RIGHT, TOP, BOTTOM):  # A sponge's matrix couples all its nodes.
        part = slice(layers[side, storage.FIRST], layers[side, storage.LAST])
        group, axis = (active[:, part], 1) if side in (LEFT, RIGHT) else (active[part], 0)
        if group.size:
            group[:] = group.min(axis=axis, keepdims=True)
    return active * np.array([1, -1])
