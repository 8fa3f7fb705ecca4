"""The sea floor of a grid: a smooth line through the staircase of its fluid cells.

A line that was put on the grid crosses the middle of each riser, so those points are what is known of it. The line
through them is smoothed over a few cells, as a riser's x is rounded too, and kept within half a cell of each column.
"""

import numpy as np
import scipy.ndimage
from scipy.interpolate import PchipInterpolator

from wavesim.arrays import FloatArray
from wavesim.earth.interface import Interface

_SMOOTHING = 2.0  # cells


def smooth_floor(x: FloatArray, steps: FloatArray, dz: float) -> Interface:
    """From the floor's depths `steps` [m] in the columns at `x` [m], for cells `dz` [m] high."""
    risers = np.flatnonzero(np.diff(steps))
    if not len(risers):
        return Interface.level(float(steps[0]))
    rises = np.diff(steps)[risers]
    # At a crest, in a trough and at the ends, the tread itself is the best guess.
    turns = np.flatnonzero(rises[:-1] * rises[1:] < 0)
    ends = np.array([0, len(x) - 1])
    at = np.concatenate([risers + 0.5, (risers[turns] + risers[turns + 1] + 1) / 2, ends])
    depths = np.concatenate([steps[risers] + rises / 2, steps[risers[turns] + 1], steps[ends]])
    line = PchipInterpolator(np.sort(at), depths[np.argsort(at)])(np.arange(len(x)))
    # Twice the smoothed line less that smoothed again keeps the curvature.
    once = scipy.ndimage.gaussian_filter1d(line, _SMOOTHING, mode="nearest")
    line = 2 * once - scipy.ndimage.gaussian_filter1d(once, _SMOOTHING, mode="nearest")
    return Interface(x, np.clip(line, steps - 0.49 * dz, steps + 0.49 * dz))
