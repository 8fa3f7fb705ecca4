"""Profile-likelihood confidence intervals, and the distinct solutions that they tell apart.

One unknown is moved away from a minimum while the others are fitted again. Its interval ends where

    misfit^2 = (the minimum's misfit)^2 + rise

with the rise that `noise.py` allows at 95 %, or at a bound. So intervals follow curved valleys. Minima that lie within
the intervals of another are the same solution.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wavesim.arrays import FloatArray, IntArray
from wavesim.inverse.source_rock.misfit import Misfit, Trial, best_first
from wavesim.inverse.source_rock.noise import NoiseEstimate
from wavesim.inverse.source_rock.search import LONGEST_STEP, descend, refine
from wavesim.inverse.source_rock.unknowns import NAMES, OIL, THICKNESS

_TOLERANCE = 0.01  # of the distance from the solution
_MOST_STEPS = 300
_SAME_PLACE, _SAME_THICKNESS = 0.1, 3.0  # cells


class Minimum(NamedTuple):
    """A minimum of the misfit, with the lower and upper confidence limits of each unknown as `ends` (unknowns, 2)."""

    trial: Trial
    ends: FloatArray


def distinct_solutions(misfit: Misfit, minima: Sequence[Trial], estimate: NoiseEstimate) -> list[Minimum]:
    """Return an inversion's distinct solutions, best first, each with its confidence intervals.

    They are those local `minima` of the misfit that the noise `estimate` cannot reject. `minima` must be sorted best
    first. Minima at one point, or on the floor of one valley of the misfit, count once.
    """
    waiting = [each for each in minima if each.misfit <= estimate.highest_accepted(minima[0])]
    accepted: list[Minimum] = []
    # Intervals are cheap only when many are found together, so each round takes one minimum of every thickness.
    while waiting:
        chosen: list[Trial] = []
        later: list[Trial] = []
        for trial in waiting:
            (later if any(_same_thickness(trial, other, misfit) for other in chosen) else chosen).append(trial)
        chosen = best_first(refine(misfit, trial) for trial in chosen)
        found = _profile_intervals(misfit, chosen, np.array([estimate.interval_rise(trial) for trial in chosen]))
        for trial, ends in zip(chosen, found, strict=True):
            if _is_new(trial, accepted, misfit):
                accepted.append(Minimum(trial, ends))
        waiting = [trial for trial in later if _is_new(trial, accepted, misfit)]
    return sorted(accepted, key=lambda minimum: minimum.trial.misfit)


def _same_thickness(trial: Trial, other: Trial, misfit: Misfit) -> bool:
    """Whether the layer thicknesses of two trial models differ by less than three cells of the search grid."""
    return bool(abs(trial.point - other.point)[THICKNESS] < _SAME_THICKNESS * misfit.cell[THICKNESS])


def _is_new(trial: Trial, accepted: Sequence[Minimum], misfit: Misfit) -> bool:
    """Whether the misfit minimum `trial` is a different solution from each of those already `accepted`.

    It repeats an accepted solution if it lies within all of that solution's confidence intervals (plus a tenth of a
    search-grid cell) and has nearly the same layer thickness. The thickness test is dropped if the oil and water
    saturations are fitted, because one solution then spans a wide valley of the misfit.
    """
    margin, is_wide = _SAME_PLACE * misfit.cell, OIL in misfit.unknowns.free
    return not any(
        (is_wide or _same_thickness(trial, other, misfit))
        and np.all((trial.point >= low - margin) & (trial.point <= high + margin))
        for other, (low, high) in ((minimum.trial, minimum.ends.T) for minimum in accepted)
    )


def _profile_intervals(misfit: Misfit, solutions: Sequence[Trial], rises: FloatArray) -> FloatArray:
    """Return the profile-likelihood confidence limits of an inversion's `solutions`, as (solutions, unknowns, 2).

    One unknown at a time is moved down and up from a solution while the others are refitted. A limit is where the
    squared misfit has grown by that solution's entry in `rises`, or else the end of the range searched. Both limits of
    a fixed unknown are its value.
    """
    unknowns, points = misfit.unknowns, np.array([each.point for each in solutions])
    jacobian = misfit.linearised(points)[1]
    covariance = np.linalg.inv(jacobian @ jacobian.mT + 1e-15 * np.eye(len(unknowns.free))) * rises[:, None, None]
    # There is one walk for each limit. Its first step goes to where a quadratic misfit would put that limit.
    solution, place, side = (each.ravel() for each in np.indices((len(points), len(unknowns.free), 2)))
    steps = np.zeros((len(solution), len(NAMES)))
    reach = (2 * side - 1) / np.sqrt(np.abs(covariance[solution, place, place]))
    steps[:, unknowns.free] = covariance[solution, place] * reach[:, None] * misfit.cell[unknowns.free]
    axis, floors = unknowns.free[place], np.array([each.misfit**2 for each in solutions])
    ends = np.stack([points, points], axis=-1)
    ends[solution, axis, side] = _walk(misfit, points[solution], axis, steps, floors[solution], rises[solution])
    return ends


def _walk(
    misfit: Misfit, starts: FloatArray, axis: IntArray, steps: FloatArray, floors: FloatArray, rises: FloatArray
) -> FloatArray:
    """Find one profile-likelihood confidence limit for each row of `starts`, and return the limits as a 1-D array.

    Row i starts at a misfit minimum, the model `starts[i]`, whose squared misfit is `floors[i]`. The unknown with the
    index `axis[i]` is moved in steps while the others are refitted; `steps[i]` is the first step in all the unknowns.
    The limit is that unknown's value where the squared misfit has grown by `rises[i]`, or else its search bound. Later
    steps are sized from the "height" sqrt((misfit^2 - floor) / rise), which grows nearly linearly from 0 to 1.
    """
    low, high, active = misfit.unknowns.low, misfit.unknowns.high, np.arange(len(starts))
    along = np.eye(len(NAMES), dtype=bool)[axis]
    points, heights, ends = starts.copy(), np.zeros(len(starts)), np.where(steps[along] > 0, high[axis], low[axis])
    for _ in range(_MOST_STEPS):
        cells = np.abs(steps[active] / misfit.cell) / LONGEST_STEP
        shrunk = np.where(along[active], cells, cells.max(axis=1, keepdims=True))
        ahead = np.clip(points[active] + steps[active] / np.maximum(shrunk, 1), low, high)
        trials = descend(misfit, ahead, axis[active], 1e-3 * rises[active])
        ahead, squares = np.array([each.point for each in trials]), np.array([each.misfit**2 for each in trials])
        height, taken = np.sqrt(np.maximum(squares - floors[active], 0) / rises[active]), ahead - points[active]
        inside, position = height <= 1, ahead[along[active]]
        fraction = (1 - heights[active]) / np.maximum(height - heights[active], 1e-9)
        steps[active] = taken * np.where(inside, np.clip(fraction - 1, 0.1, 2), np.clip(fraction, 0.2, 0.9))[:, None]
        points[active[inside]], heights[active[inside]] = ahead[inside], height[inside]
        is_short = np.abs(taken[along[active]]) <= _TOLERANCE * np.abs(position - starts[along][active])
        at_bound = inside & (position == ends[active])
        done = at_bound | (np.abs(height - 1) < _TOLERANCE) | (is_short & ~inside)
        ends[active[done]] = position[done]
        if not len(active := active[~done]):
            break
    return ends
