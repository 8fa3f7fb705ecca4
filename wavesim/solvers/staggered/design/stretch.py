"""Rows that grow with depth, where the rock is fast: a stretched vertical coordinate.

Under the last source, receiver and fluid, the rows at a depth z may be

    h(z) = max(dz, c v(z))

apart, with v the slowest speed from there down. The time c [s] is the longest at which the differences, the filter and
the laws of `row_errors.py` keep to the error budget. The fastest rock then no longer meets the finest rows, so the time
step grows too. The heights change slowly and smoothly, as a kink in them would reflect.
"""

from dataclasses import dataclass, replace

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.error_budget import ErrorBudget, top_frequency
from wavesim.solvers.staggered.design.gridded import CellScattering
from wavesim.solvers.staggered.design.row_errors import Floors, RowErrors
from wavesim.solvers.staggered.grid import Axis
from wavesim.solvers.staggered.interface_filter import FILTER, FILTERED_DEPTH
from wavesim.solvers.staggered.points import POINT

_EVEN_ROWS = FILTERED_DEPTH + 1  # unstretched, under the deepest point or boundary, for its stencils
_GROWTH = 0.04  # the largest relative growth from one row to the next
_SMOOTHING = np.hanning(FILTER.half_width + 4)[1:-1] / np.hanning(FILTER.half_width + 4).sum()
_LEAST_SAVING = 0.15  # fraction of the rows


@dataclass(frozen=True)
class Stretch:
    """A vertical axis whose `rows` grow further apart with depth, and the `even` axis that it replaces.

    `phase` is the largest k dz [rad] in the stretched rows. `speed` [m/s] is the highest wave speed divided by the
    relative height of its row, for the CFL limit.
    """

    rows: Axis
    even: Axis
    phase: float
    speed: float


def stretch_of(errors: RowErrors, floors: Floors, even: Axis, resolution: float) -> Stretch | None:
    """Plan a vertical grid axis whose rows grow further apart with depth, as far as the error tolerance allows.

    Return None if that would save under 15 % of the rows, or for SH waves over a fluid. `even` is the evenly spaced
    axis to replace, and `resolution` the largest k dz [rad] at which the differences are accurate. `errors` predicts
    the shot's interface errors, and `floors` says how the grid represents each sea floor.
    """
    setup, dz, depths = errors.setup, even.spacing, errors.setup.rock.depth_ranges()
    tops, bases = np.append(-np.inf, depths.shallowest), np.maximum.accumulate(np.append(depths.deepest, np.inf))

    def slowest_under(z: FloatArray) -> FloatArray:
        """Return the lowest wave speed [m/s] at or below each depth `z` [m]."""
        return np.minimum.accumulate(depths.slowest[::-1])[::-1][np.searchsorted(bases, z)]

    omega, budget = 2 * np.pi * top_frequency(setup.waves), ErrorBudget.of(setup.run.solver).rows
    start = _last_boundary(setup, bases, depths.fluid_fraction) + _EVEN_ROWS * dz
    z = even.positions()[even.positions() <= even.domain[1]]
    interfaces = np.array([each.z.max() for each in setup.rock.layered.interfaces])
    speeds, beside = (np.where(each > start, slowest_under(each), 0) for each in (z, interfaces))
    if not np.isfinite(speeds).all():  # SH waves, over a fluid
        return None
    # The even rows may have used the whole budget.
    allowed = max(budget, np.hypot(errors.total(dz, floors), budget / 3))
    time = min(resolution, FILTER.cutoff * np.pi / 2) / omega
    cells = CellScattering(setup) if setup.rock.cells.total else None
    while True:
        heights = np.maximum(time * speeds, dz)
        if np.sum(1 - dz / heights) < _LEAST_SAVING * even.size:
            return None
        suits_cells = cells is None or cells.allows(1, np.interp(cells.depths, z, heights))
        if suits_cells and errors.total(dz, floors, np.maximum(time * beside, dz)) <= allowed:
            break
        time *= 0.95
    rows = _stretched_axis(even, z, heights / dz)
    if rows.size > (1 - _LEAST_SAVING) * even.size:
        return None
    z, heights = rows.positions(), rows.heights_at()
    phase = omega * dz * np.max((heights / slowest_under(z))[heights > 1])
    return Stretch(rows, even, float(phase), float(np.max(depths.fastest / np.interp(tops, z, heights))))


def _last_boundary(setup: ShotSetup, bases: FloatArray, fluid: FloatArray) -> float:
    """Return the depth [m] of the deepest source, receiver or fluid-solid interface, above which rows must stay even.

    Only below it may the grid's rows grow further apart. `bases` [m] and `fluid` are the base and the fluid fraction of
    each depth interval of the earth model.
    """
    ends = np.diff(fluid, append=fluid[-1]) != 0
    return float(np.max([*setup.geometry.points[1], *bases[ends | (fluid % 1 > 0)]]))


def _stretched_axis(even: Axis, z: FloatArray, most: FloatArray) -> Axis:
    """Return a vertical grid axis like the evenly spaced axis `even`, but with rows that grow smoothly further apart.

    `most` holds the largest allowed ratio of the new spacing to the even one, at each of the depths `z` [m]. The margin
    and the absorbing layer at the bottom keep their numbers of rows.
    """
    margin, count = POINT.half_width - 1, len(_SMOOTHING)
    wanted, heights, depth, size = [0.0] * count, list[float](), even.first, even.size
    while len(heights) < size:
        if depth >= even.domain[1] - margin * even.spacing:
            size = min(size, len(heights) + 1 + margin + even.sponges[1])
        wanted.append(min(wanted[-1] + _GROWTH, np.log(most[max(int(np.searchsorted(z, depth)) - 1, 0)])))
        heights.append(float(np.exp(_SMOOTHING @ wanted[-count:])))
        depth += even.spacing * heights[-1]
    return replace(even, size=size, heights=tuple(heights))
