"""The steps in which each block matters: after the first wave can reach it, and while it can still be heard.

If no speed at the depth z is over V(z), then for any horizontal slowness p up to 1 / max V a wave takes at least

    p |x2 - x1| + |integral from z1 to z2 of sqrt(1 / V^2 - p^2) dz|
"""

import numpy as np

from wavesim.arrays import FloatArray, IntArray
from wavesim.solvers.sem import storage
from wavesim.solvers.sem.assembly import Assembly
from wavesim.solvers.sem.storage import BOTTOM, LEFT, RIGHT, TOP, WIDTH
from wavesim.solvers.timedomain.time_axis import TimeAxis

_FASTER = 1.1  # than the speeds given, for the top of the band and the nodes' own dispersion
_SPARE_ELEMENTS = 2  # between a block and the wave that it waits for


def active_steps(assembly: Assembly, time_axis: TimeAxis, depths: FloatArray, fastest: FloatArray) -> IntArray:
    """`Shot.active`, for the `fastest` speeds [m/s] at these evenly spaced `depths` [m]."""
    mesh, setup, layers = assembly.mesh, assembly.sampler.setup, assembly.operator.layers
    columns, rows = mesh.shape
    first = WIDTH * np.arange((columns + 1) // WIDTH)
    left, right = (
        mesh.edges[each.clip(0, columns)] for each in (first - _SPARE_ELEMENTS, first + WIDTH + _SPARE_ELEMENTS)
    )

    def bound(rows_at: IntArray, node: int, extreme: np.ufunc) -> FloatArray:
        lines = (mesh.rows[row] for row in rows_at.clip(0, rows - 1))
        return extreme.reduceat(
            [extreme.reduce(r.top + r.shares[node] * r.thickness, axis=1) for r in lines],
            first.clip(max=columns - 1),
            1,
        )

    top, base = (
        bound(assembly.row_of - _SPARE_ELEMENTS, 0, np.minimum),
        bound(assembly.row_of + _SPARE_ELEMENTS, -1, np.maximum),
    )
    slowness = 1 / (_FASTER * np.maximum(fastest, 1e-3 * fastest.max()))

    def steps_to(x: FloatArray, z: FloatArray) -> FloatArray:
        across, times = np.maximum(np.maximum(left - x.max(), x.min() - right), 0), []
        for p in slowness.min() * np.sin(np.linspace(0, np.pi / 2, 6)):
            rates = np.sqrt(np.maximum(slowness**2 - p**2, 0))
            delay = np.concatenate([[0], np.cumsum(np.minimum(rates[1:], rates[:-1]) * np.diff(depths))])
            upper, lower, highest, lowest = (np.interp(each, depths, delay) for each in (top, base, z.min(), z.max()))
            times.append(p * across + np.maximum(np.maximum(upper - lowest, highest - lower), 0))
        return np.max(times, axis=0) / time_axis.dt

    starts = steps_to(setup.geometry.elements.x, setup.geometry.elements.z)
    # Held as minus the end, so that a group of blocks takes the least of both.
    ends = (0 * starts if setup.run.snapshots else steps_to(setup.x, setup.z)) - (time_axis.steps + 1)
    active = np.floor(np.stack([starts, ends], axis=-1)).astype(np.int64)
    for side in (LEFT, RIGHT, TOP, BOTTOM):  # A sponge's matrix joins all its nodes.
        part = slice(layers[side, storage.FIRST], layers[side, storage.LAST])
        group, axis = (active[:, part], 1) if side in (LEFT, RIGHT) else (active[part], 0)
        if group.size:
            group[:] = group.min(axis=axis, keepdims=True)
    return active * np.array([1, -1])
