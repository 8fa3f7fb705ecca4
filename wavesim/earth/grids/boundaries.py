"""The sea floor of a grid: a smooth line through the staircase of its fluid cells.

A line that was put on the grid crosses the middle of each riser, so those points are what is known of it. A riser's x
is rounded too, so the spline through them may move by half a cell along x. The floor is the line of least change in
curvature that keeps within that, and within half a cell of each column's step.
"""

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.layers.interface import Interface

_SMOOTHING, _ROUNDS = 12.0, 12  # cells, where the line is free to move
_TERRACE = 6.0  # a tread that is so many times as long as the next is level; the crest of a parabola is under 5


def smooth_floor(x: FloatArray, steps: FloatArray, dz: float) -> Interface:
    """From the floor's depths `steps` [m] in the columns at `x` [m], for cells `dz` [m] high."""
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
    return Interface(x, np.clip(_faired(line, dz), steps - dz / 2, steps + dz / 2))


def _faired(line: FloatArray, dz: float) -> FloatArray:
    """Whittaker's smoother, with more weight in each round on the columns that strayed too far."""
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
