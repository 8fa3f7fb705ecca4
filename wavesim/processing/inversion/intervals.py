"""Confidence intervals by profiling: one unknown moves and the others are fitted again, until the fit is too poor."""

from collections.abc import Sequence

import numpy as np

from wavesim.arrays import FloatArray, IntArray
from wavesim.processing.inversion.descent import LONGEST_STEP, descend
from wavesim.processing.inversion.misfit import Misfit, Trial

_TOLERANCE = 0.01  # of the distance from the solution
_MOST_STEPS = 300


def intervals(misfit: Misfit, solutions: Sequence[Trial], rises: FloatArray) -> FloatArray:
    """(solutions, 4, 2): the least and the most of each unknown, at which the squared misfit has gained its rise."""
    unknowns, points = misfit.unknowns, np.array([each.point for each in solutions])
    slopes = misfit.linearised(points)[1]
    covariance = np.linalg.inv(slopes @ slopes.mT + 1e-15 * np.eye(len(unknowns.free))) * rises[:, None, None]
    # One walk for each end, which sets out for where that would be if the misfit were quadratic.
    solution, place, side = (each.ravel() for each in np.indices((len(points), len(unknowns.free), 2)))
    steps = np.zeros((len(solution), 4))
    reach = (2 * side - 1) / np.sqrt(np.abs(covariance[solution, place, place]))
    steps[:, unknowns.free] = covariance[solution, place] * reach[:, None] * misfit.cell[unknowns.free]
    axis, floors = unknowns.free[place], np.array([each.misfit**2 for each in solutions])
    ends = np.stack([points, points], axis=-1)
    ends[solution, axis, side] = _walk(misfit, points[solution], axis, steps, floors[solution], rises[solution])
    return ends


def _walk(
    misfit: Misfit, starts: FloatArray, axis: IntArray, steps: FloatArray, floors: FloatArray, rises: FloatArray
) -> FloatArray:
    """Follow each valley along its `axis` to the end. A height is 0 at the floor, 1 at the end, and nearly linear."""
    low, high, going = misfit.unknowns.low, misfit.unknowns.high, np.arange(len(starts))
    along = np.eye(4, dtype=bool)[axis]
    points, heights, ends = starts.copy(), np.zeros(len(starts)), np.where(steps[along] > 0, high[axis], low[axis])
    for _ in range(_MOST_STEPS):
        cells = np.abs(steps[going] / misfit.cell) / LONGEST_STEP
        shrunk = np.where(along[going], cells, cells.max(axis=1, keepdims=True))
        ahead = np.clip(points[going] + steps[going] / np.maximum(shrunk, 1), low, high)
        trials = descend(misfit, ahead, axis[going], 1e-3 * rises[going])
        ahead, squares = np.array([each.point for each in trials]), np.array([each.misfit**2 for each in trials])
        height, taken = np.sqrt(np.maximum(squares - floors[going], 0) / rises[going]), ahead - points[going]
        inside, position = height <= 1, ahead[along[going]]
        share = (1 - heights[going]) / np.maximum(height - heights[going], 1e-9)
        steps[going] = taken * np.where(inside, np.clip(share - 1, 0.1, 2), np.clip(share, 0.2, 0.9))[:, None]
        points[going[inside]], heights[going[inside]] = ahead[inside], height[inside]
        is_short = np.abs(taken[along[going]]) <= _TOLERANCE * np.abs(position - starts[along][going])
        at_bound = inside & (position == ends[going])
        done = at_bound | (np.abs(height - 1) < _TOLERANCE) | (is_short & ~inside)
        ends[going[done]] = position[done]
        if not len(going := going[~done]):
            break
    return ends
