"""Rows that grow with depth, where the rock is fast: a stretched vertical coordinate.

Under the last source, receiver and fluid, the rows at a depth z may be

    h(z) = max(dz, c v(z))

apart, with v the slowest speed from there down. The time c [s] is the longest at which the differences, the filter and
the laws of `row_errors.py` keep to the error budget. The fastest rock then no longer meets the finest rows, so the time
step grows too. The heights change slowly and smoothly, as a kink in them would reflect.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.problem.shot_setup import GriddedSetup, ShotSetup
from wavesim.solvers.error_budget import ErrorBudget, top_frequency
from wavesim.solvers.staggered.design.gridded import grid_scattering, scattered_shares
from wavesim.solvers.staggered.design.row_errors import Floors, RowErrors
from wavesim.solvers.staggered.grid import Axis
from wavesim.solvers.staggered.interface_filter import FILTER, FILTERED_DEPTH
from wavesim.solvers.staggered.points import POINT

_EVEN_ROWS = FILTERED_DEPTH + 1  # under the last point or boundary, which its stencils reach
_GROWTH = 0.04  # the most, from one row to the next
_SMOOTHING = np.hanning(FILTER.half_width + 4)[1:-1] / np.hanning(FILTER.half_width + 4).sum()
_LEAST_SAVING = 0.15  # of the rows


@dataclass(frozen=True)
class Stretch:
    """The `rows` that stand in for `even` ones.

    `phase` is the most radians a row, and `speed` [m/s] the highest of the rock's over the height of its row.
    """

    rows: Axis
    even: Axis
    phase: float
    speed: float


class _Depths(NamedTuple):
    """Ranges of depth [m] that may overlap, by their `bases`, with the extreme speeds [m/s] in each."""

    tops: FloatArray
    bases: FloatArray
    slowest: FloatArray
    fastest: FloatArray

    def slowest_under(self, z: FloatArray) -> FloatArray:
        return np.minimum.accumulate(self.slowest[::-1])[::-1][np.searchsorted(self.bases, z)]


def stretch_of(errors: RowErrors, floors: Floors, even: Axis, resolution: float) -> Stretch | None:
    """None if too little would be saved. `resolution` is the most radians a cell that the differences carry."""
    setup, dz, depths = errors.setup, even.spacing, _depths(errors.setup)
    omega, share = 2 * np.pi * top_frequency(setup), ErrorBudget.of(setup.run.solver).rows
    start = _last_boundary(setup, depths) + _EVEN_ROWS * dz
    z = even.positions()[even.positions() <= even.domain[1]]
    interfaces = np.array([each.z.max() for each in setup.layered.interfaces])
    speeds, beside = (np.where(each > start, depths.slowest_under(each), 0) for each in (z, interfaces))
    if not np.isfinite(speeds).all():  # SH waves, over a fluid
        return None
    # The even rows may have used the whole share.
    allowed = max(share, np.hypot(errors.total(dz, floors), share / 3))
    time = min(resolution, FILTER.cutoff * np.pi / 2) / omega
    scattering = _scattering(setup)
    while True:
        heights = np.maximum(time * speeds, dz)
        if np.sum(1 - dz / heights) < _LEAST_SAVING * even.size:
            return None
        grown, at_interfaces = heights > dz, np.maximum(time * beside, dz)
        if scattering(speeds[grown], heights[grown]) <= share and errors.total(dz, floors, at_interfaces) <= allowed:
            break
        time *= 0.95
    rows = _grown(even, z, heights / dz)
    if rows.size > (1 - _LEAST_SAVING) * even.size:
        return None
    z, heights = rows.positions(), rows.heights_at()
    phase = omega * dz * np.max((heights / depths.slowest_under(z))[heights > 1])
    return Stretch(rows, even, float(phase), float(np.max(depths.fastest / np.interp(depths.tops, z, heights))))


def _scattering(setup: ShotSetup) -> Callable[[FloatArray, FloatArray], float]:
    """The misfit from a gridded model's cells, for the slowest speeds [m/s] and the heights [m] of some rows."""
    if not isinstance(setup, GriddedSetup):
        return lambda speeds, heights: 0.0
    share = scattered_shares(setup)[[not each.is_fluid for each in setup.extremes.stiffnesses]].max(initial=0.5)
    share = 1.0 if setup.gridded.fluid_share[-1] else share
    return lambda speeds, heights: float(np.max(grid_scattering(setup, share / speeds, heights)))


def _depths(setup: ShotSetup) -> _Depths:
    if isinstance(setup, GriddedSetup):
        gridded, rock = setup.gridded, setup.extremes
        slowest, fastest = gridded.slowest_by_row(setup.run.source.is_sh), gridded.fastest_by_row
        # The grid's own speeds leave out dispersion.
        slowest = slowest * min(1.0, rock.slowest.min() / slowest.min())
        fastest = fastest * rock.fastest.max() / fastest.max()
        tops = bases = (np.arange(gridded.rows.start + 1, gridded.rows.stop) - 0.5) * gridded.grid.dz
    else:
        slowest, fastest = setup.slowest, setup.fastest
        tops, bases = np.array([(each.z.min(), each.z.max()) for each in setup.layered.interfaces]).reshape(-1, 2).T
    return _Depths(np.append(-np.inf, tops), np.maximum.accumulate(np.append(bases, np.inf)), slowest, fastest)


def _last_boundary(setup: ShotSetup, depths: _Depths) -> float:
    """The depth [m] of the deepest point or fluid-solid interface, whose stencils are made for even rows."""
    fluid = setup.gridded.fluid_share if isinstance(setup, GriddedSetup) else setup.layered.is_fluid().astype(float)
    ends = np.diff(fluid, append=fluid[-1]) != 0
    return float(np.max([*setup.points[1], *depths.bases[ends | (fluid % 1 > 0)]]))


def _grown(even: Axis, z: FloatArray, most: FloatArray) -> Axis:
    """Rows with heights of at `most` so many spacings at each `z`, and as many past the last interface as `even`."""
    margin, count = POINT.half_width - 1, len(_SMOOTHING)
    wanted, heights, depth, size = [0.0] * count, list[float](), even.first, even.size
    while len(heights) < size:
        if depth >= even.domain[1] - margin * even.spacing:
            size = min(size, len(heights) + 1 + margin + even.sponges[1])
        wanted.append(min(wanted[-1] + _GROWTH, np.log(most[max(int(np.searchsorted(z, depth)) - 1, 0)])))
        heights.append(float(np.exp(_SMOOTHING @ wanted[-count:])))
        depth += even.spacing * heights[-1]
    return replace(even, size=size, heights=tuple(heights))
