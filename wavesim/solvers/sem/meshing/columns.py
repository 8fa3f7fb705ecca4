"""Where the edges of the columns go: at kinks and faults, round the source, and evenly in between."""

import bisect
from collections.abc import Sequence

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.solvers.sem.gll import Basis
from wavesim.solvers.sem.mesh import fitting_errors

_KINK = np.radians(5)  # a lesser bend is left to the polynomials
_NARROWEST = 0.35  # of the width that the waves allow
_FIT = 0.002  # of that width: the rms distance from a line to its polynomial
_ROUNDS = 3
SOURCE_WIDTH = 0.7


def divided(positions: FloatArray, density: FloatArray) -> FloatArray:
    """The edges of the fewest elements that have at least this `density` [per unit] between these `positions`."""
    count = np.concatenate([[0], np.cumsum(density * np.diff(positions))])
    return np.interp(np.linspace(0, count[-1], max(1, int(np.ceil(count[-1] - 0.05))) + 1), count, positions)


def column_edges(
    basis: Basis, x: FloatArray, widths: FloatArray, lines: Sequence[FloatArray], faults: FloatArray, source: float
) -> FloatArray:
    """For the most `widths` [m] at `x`, and these `lines` [m] there. Columns narrow where a line bends too much."""
    lines = [each for each in lines if np.ptp(each)]
    allowed, fixed = widths, [float(x[0]), float(x[-1])]

    def has_room(place: float, least: float) -> bool:
        after = bisect.bisect(fixed, place)
        return 0 < after < len(fixed) and min(place - fixed[after - 1], fixed[after] - place) >= least

    for place in (*faults, *_kinks(x, lines)):
        if has_room(place, _NARROWEST * np.interp(place, x, widths)):
            bisect.insort(fixed, float(place))
    # The field of a point is least in error round an element that has it in the middle.
    half = SOURCE_WIDTH * float(np.interp(source, x, widths)) / 2
    if has_room(source, half + _NARROWEST * np.interp(source, x, widths)):
        fixed = sorted([*fixed, source - half, source + half])
    for _ in range(_ROUNDS + 1):
        edges = _filled(fixed, x, allowed)
        middles = (edges[1:] + edges[:-1]) / 2
        errors = np.max([np.zeros_like(middles), *(fitting_errors(basis, edges, x, each) for each in lines)], axis=0)
        is_poor = (errors > _FIT * np.interp(middles, x, widths))[(np.searchsorted(edges, x) - 1).clip(0)]
        if not is_poor.any():
            break
        allowed = np.where(is_poor, allowed * _NARROWEST ** (1 / _ROUNDS), allowed)
    return edges


def _filled(fixed: list[float], x: FloatArray, widths: FloatArray) -> FloatArray:
    edges = [np.array(fixed[:1])]
    for left, right in zip(fixed, fixed[1:], strict=False):
        positions = np.concatenate([[left], x[(x > left) & (x < right)], [right]])
        edges.append(divided(positions, 1 / np.interp((positions[1:] + positions[:-1]) / 2, x, widths))[1:])
    return np.concatenate(edges)


def _kinks(x: FloatArray, lines: Sequence[FloatArray]) -> FloatArray:
    """The x [m] at which any line bends, the sharpest first."""
    apart = np.append(np.diff(x) > 1e-9 * np.ptp(x), True)
    dips = [np.arctan2(np.diff(each[apart]), np.diff(x[apart])) for each in lines]
    bends = np.max([np.zeros(apart.sum() - 2), *(np.abs(np.diff(each)) for each in dips)], axis=0)
    return x[apart][1:-1][np.argsort(-bends, kind="stable")[: (bends > _KINK).sum()]]
