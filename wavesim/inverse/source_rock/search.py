"""The global search: a grid search of the misfit, and a Levenberg-Marquardt descent from each of its local minima.

With the residuals r and their Jacobian J, in units of one cell of the grid, each step of a descent solves

    (J^T J + damping trace(J^T J) I) step = -J^T r

The damping falls after a step that lowers the misfit, and rises after one that does not, which is rejected. An unknown
at a bound is held there while the slope points outward. scipy's `least_squares` refines the minima that matter.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter
from scipy.optimize import least_squares

from wavesim.arrays import FloatArray, IntArray
from wavesim.brief import brief_repr
from wavesim.inverse.source_rock.misfit import Misfit, Trial, best_first
from wavesim.inverse.source_rock.unknowns import THICKNESS

_EVALUATIONS = 4_000_000  # plane waves times grid nodes, which take about a second
_FEWEST_ROWS = 24
_SAMPLING_MARGIN = 1.3
_FIRST_STARTS = 6
LONGEST_STEP = 2.0  # cells; a longer one could leap into another valley
_MOST_STEPS = 80


class MisfitMap(NamedTuple):
    """The misfit on the grid that an inversion searched.

    Attributes
    ----------
    thickness : ndarray
        The thicknesses tried [m].
    kerogen : ndarray
        The kerogen contents tried, as fractions of the rock's volume.
    misfit : ndarray
        The weighted root mean square of the differences from the data, dimensionless, shaped (thickness, kerogen). With
        free saturations it is the lowest of a few trial fluids. For many data it is that of a sample of them.
    """

    thickness: FloatArray
    kerogen: FloatArray
    misfit: FloatArray

    def __repr__(self) -> str:
        return brief_repr(self)


def search(
    misfit: Misfit, thickness: FloatArray, kerogen: FloatArray, highest_allowed: Callable[[Trial], float]
) -> tuple[list[Trial], MisfitMap]:
    """Find local minima of the source-rock inversion's misfit, by a grid search and Levenberg-Marquardt descents.

    Return the minima, best first, and a map of the misfit against layer `thickness` [m] and `kerogen` content. The
    map's axes are three times finer than those given if the data are few, and it uses a sample of the data if they are
    many. It shows the lowest misfit among the oil and water saturations tried. The map's six lowest valleys are
    descended first. `highest_allowed` turns the best result into a misfit limit, and other valleys are descended only
    if they might reach that limit.
    """
    work = misfit.unknowns.nodes(kerogen)[..., 0].size * len(thickness) * len(misfit.observed.frequency)
    if 9 * work < _EVALUATIONS:  # Few data leave narrow valleys, which look broken on a coarse map.
        axes = thickness, kerogen
        thickness, kerogen = (np.interp(np.arange(3 * len(a) - 2) / 3, np.arange(len(a)), a) for a in axes)
    nodes = misfit.unknowns.nodes(kerogen)
    sample = misfit.subsampled(max(_EVALUATIONS // (len(thickness) * len(kerogen) * len(nodes)), _FEWEST_ROWS))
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


def descend(
    misfit: Misfit, starts: FloatArray, held: IntArray | None = None, enough: FloatArray | None = None
) -> list[Trial]:
    """Run a Levenberg-Marquardt descent of the misfit from each row of `starts`, and return where each one ends.

    `starts` is (descents, 4): thickness, kerogen content, oil and water saturation. `held`, if given, is the index of
    one unknown to keep fixed in each descent. A descent ends after 80 steps, or when a step is predicted to lower the
    squared misfit by less than its entry in `enough` (by default, a negligible amount). The descents are vectorised, so
    together they cost little more than one by scipy.
    """
    if not len(starts):
        return []
    unknowns, points = misfit.unknowns, starts.copy()
    free, unit = unknowns.free, np.eye(len(unknowns.free))
    is_held = free == (np.full(len(points), -1) if held is None else held)[:, None]
    residuals, jacobian = misfit.linearised(points)
    squares, damping, active = np.sum(residuals**2, axis=1), np.full(len(points), 1e-5), np.arange(len(points))
    for _ in range(_MOST_STEPS):
        here, downhill = points[active][:, free], -(jacobian[active] @ residuals[active, :, None])[..., 0]
        is_pinned = is_held[active] | np.where(downhill > 0, here >= unknowns.high[free], here <= unknowns.low[free])
        usable, downhill = np.where(is_pinned[..., None], 0, jacobian[active]), np.where(is_pinned, 0, downhill)
        normal = usable @ usable.mT
        ridge = damping[active] * np.trace(normal, axis1=1, axis2=2) + 1e-30
        steps = np.linalg.solve(normal + ridge[:, None, None] * unit, downhill[..., None])[..., 0]
        promising = np.sum(steps * downhill, axis=1) > (1e-7 * squares + 1e-20 if enough is None else enough)[active]
        active, steps = active[promising], steps[promising]
        if not len(active):
            break
        tried = points[active]
        shrink = np.maximum(np.abs(steps).max(axis=1, keepdims=True) / LONGEST_STEP, 1)
        tried[:, free] += misfit.cell[free] * steps / shrink
        tried = np.clip(tried, unknowns.low, unknowns.high)
        new_residuals, new_jacobian = misfit.linearised(tried)
        better = np.sum(new_residuals**2, axis=1) < squares[active]
        moved = active[better]
        points[moved], residuals[moved], jacobian[moved] = tried[better], new_residuals[better], new_jacobian[better]
        squares[moved] = np.sum(residuals[moved] ** 2, axis=1)
        damping[active] = np.maximum(damping[active] * np.where(better, 0.2, 8), 1e-13)
    return [Trial(float(np.sqrt(square)), point) for square, point in zip(squares, points, strict=True)]


def refine(misfit: Misfit, start: Trial) -> Trial:
    """Improve the trial model `start` by minimising the misfit with scipy's `least_squares`, within the bounds.

    Return the improved trial, or `start` itself if the misfit did not fall.
    """
    free = misfit.unknowns.free
    cell, low, high = misfit.cell[free], misfit.unknowns.low[free], misfit.unknowns.high[free]
    # scipy's first step is as long as its start, so that is made zero, and kept clear of the bounds.
    margin = np.minimum(1e-4 * cell, (high - low) / 4)
    origin = np.clip(start.point[free], low + margin, high - margin)

    def points_at(steps: FloatArray) -> FloatArray:
        """Return the trial model that lies `steps` from the optimiser's starting model, clipped to the bounds.

        `steps` has one change for each fitted unknown, in cells of the search grid. The result has the shape (1, 4):
        thickness, kerogen content, oil saturation and water saturation.
        """
        point = start.point.copy()
        point[free] = np.clip(origin + steps * cell, low, high)
        return point[None]

    found = least_squares(
        lambda steps: misfit.residuals(points_at(steps))[0],
        np.zeros(len(free)),
        lambda steps: misfit.linearised(points_at(steps))[1][0].T,
        ((low - origin) / cell, (high - origin) / cell),
        gtol=1e-15,
        max_nfev=_MOST_STEPS,
    )
    refined = Trial(float(np.linalg.norm(found.fun)), points_at(found.x)[0])
    return refined if refined.misfit < start.misfit else start
