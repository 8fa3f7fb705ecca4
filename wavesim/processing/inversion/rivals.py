"""From the ends of many descents to the distinct solutions that the data allow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.processing.inversion.descent import refine
from wavesim.processing.inversion.intervals import intervals
from wavesim.processing.inversion.misfit import Misfit, Trial, best_first
from wavesim.processing.inversion.noise import Scatter
from wavesim.processing.inversion.unknowns import OIL, THICKNESS

_SAME_PLACE, _SAME_THICKNESS = 0.1, 3.0  # cells


class Rival(NamedTuple):
    """A minimum, and the `ends` (4, 2) of its intervals."""

    trial: Trial
    ends: FloatArray


def distinct_solutions(misfit: Misfit, minima: Sequence[Trial], scatter: Scatter) -> list[Rival]:
    """Best first. Descents that end in one place, or side by side on the floor of one valley, are one solution."""
    waiting = [each for each in minima if each.misfit <= scatter.highest_rival(minima[0])]
    rivals: list[Rival] = []
    # Intervals are cheap only when many are found together, so each round takes one minimum of every thickness.
    while waiting:
        chosen: list[Trial] = []
        later: list[Trial] = []
        for trial in waiting:
            (later if any(_is_beside(trial, other, misfit) for other in chosen) else chosen).append(trial)
        chosen = best_first(refine(misfit, trial) for trial in chosen)
        found = intervals(misfit, chosen, np.array([scatter.interval_rise(trial) for trial in chosen]))
        for trial, ends in zip(chosen, found, strict=True):
            if _is_new(trial, rivals, misfit):
                rivals.append(Rival(trial, ends))
        waiting = [trial for trial in later if _is_new(trial, rivals, misfit)]
    return sorted(rivals, key=lambda rival: rival.trial.misfit)


def _is_beside(trial: Trial, other: Trial, misfit: Misfit) -> bool:
    return bool(abs(trial.point - other.point)[THICKNESS] < _SAME_THICKNESS * misfit.cell[THICKNESS])


def _is_new(trial: Trial, rivals: Sequence[Rival], misfit: Misfit) -> bool:
    """With free saturations a valley has a wide floor, on which every descent stops somewhere else."""
    margin, is_wide = _SAME_PLACE * misfit.cell, OIL in misfit.unknowns.free
    return not any(
        (is_wide or _is_beside(trial, other, misfit))
        and np.all((trial.point >= low - margin) & (trial.point <= high + margin))
        for other, (low, high) in ((rival.trial, rival.ends.T) for rival in rivals)
    )
