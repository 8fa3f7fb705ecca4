"""The global search: a map of the misfit, and a descent from each hollow in it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from wavesim.arrays import FloatArray
from wavesim.processing.inversion.descent import descend
from wavesim.processing.inversion.misfit import Misfit, Trial, best_first
from wavesim.processing.inversion.unknowns import THICKNESS

_EVALUATIONS = 4_000_000  # of a plane wave at a node; about a second
_FEWEST_ROWS = 24
_SAMPLING_MARGIN = 1.3
_FIRST_STARTS = 6


class MisfitMap(NamedTuple):
    """`misfit` has the shape (thickness [m], kerogen)."""

    thickness: FloatArray
    kerogen: FloatArray
    misfit: FloatArray


def search(
    misfit: Misfit, thickness: FloatArray, kerogen: FloatArray, highest_allowed: Callable[[Trial], float]
) -> tuple[list[Trial], MisfitMap]:
    """The local minima, best first. Hollows are passed over that cannot reach the misfit allowed beside the best."""
    work = misfit.unknowns.nodes(kerogen)[..., 0].size * len(thickness) * len(misfit.observed.frequency)
    if 9 * work < _EVALUATIONS:  # Few data leave narrow valleys, which look broken on a coarse map.
        thickness, kerogen = (
            np.interp(np.arange(3 * len(a) - 2) / 3, np.arange(len(a)), a) for a in (thickness, kerogen)
        )
    nodes = misfit.unknowns.nodes(kerogen)
    sample = misfit.thinned(max(_EVALUATIONS // (len(thickness) * len(kerogen) * len(nodes)), _FEWEST_ROWS))
    maps = np.array([sample.against_thickness(points, thickness).T for points in nodes])
    lowest = maps.min(axis=0)
    i, j = np.nonzero(lowest == minimum_filter(lowest, 3))
    starts = nodes[maps.argmin(axis=0)[i, j], j]
    starts[:, THICKNESS] = thickness[i]
    # Between the nodes the misfit falls no further than it rises to the next ones.
    floor = (2 * lowest - maximum_filter(lowest, 3))[i, j] / (1 if sample is misfit else _SAMPLING_MARGIN)
    first, rest = np.split(np.argsort(lowest[i, j]), [_FIRST_STARTS])
    minima = descend(misfit, starts[first])
    minima += descend(misfit, starts[rest[floor[rest] <= highest_allowed(best_first(minima)[0])]])
    return best_first(minima), MisfitMap(thickness, kerogen, lowest)
