"""The sea floor of a grid: a smooth line through the staircase of its fluid cells.

A line that was put on the grid crosses the middle of each riser, so those points are what is known of it. The spline
through them is smoothed over a few cells, as a riser's x is rounded too, and kept within half a cell of each column.
"""

import numpy as np
import scipy.ndimage
from scipy.interpolate import CubicSpline

from wavesim.arrays import FloatArray
from wavesim.earth.interface import Interface

_SMOOTHING = 2.0  # cells
_TERRACE = 6.0  # a tread that is so many times as long as the next is level; the crest of a parabola is under 5


def smooth_floor(x: FloatArray, steps: FloatArray, dz: float) -> Interface:
    """From the floor's depths `steps` [m] in the columns at `x` [m], for cells `dz` [m] high."""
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
    # Twice the smoothed line less that smoothed again keeps the curvature.
    once = scipy.ndimage.gaussian_filter1d(line, _SMOOTHING, mode="nearest")
    line = 2 * once - scipy.ndimage.gaussian_filter1d(once, _SMOOTHING, mode="nearest")
    return Interface(x, np.clip(line, steps - dz / 2, steps + dz / 2))
