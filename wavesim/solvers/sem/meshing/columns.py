"""Where the edges of the columns go: at kinks and faults, round the source, and evenly in between.

Cutting a line into elements: between edges that are fixed, with one element round the source.
"""

import bisect
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.solvers.sem.gll import Basis
from wavesim.solvers.sem.mesh import fitting_errors

NARROWEST = 0.35  # of the size that the waves allow
_SLACK = 0.02  # of that size, by which an element may be over it
_KINK = 5.0  # degrees; a lesser bend is left to the polynomials
_ROUNDS = 3


def has_room(fixed: list[float], place: float, least: float) -> bool:
    """Whether an edge at `place` would be at least so far from the sorted `fixed` ones, and between them."""
    after = bisect.bisect(fixed, place)
    return 0 < after < len(fixed) and min(place - fixed[after - 1], fixed[after] - place) >= least


def round_source(fixed: list[float], source: float, width: float, size: float) -> list[float]:
    """With the edges of an element of this `width` that has the source near its middle, where others have `size`.

    The slope of a polynomial is least in error there, so an explosion sends out least of a false S wave.
    """
    after, least = min(max(bisect.bisect(fixed, source), 1), len(fixed) - 1), NARROWEST * size
    first, last = fixed[after - 1], fixed[after]
    start, end = source - width / 2, source + width / 2
    if start < first + least:
        start, end = first, max(first + width, 2 * source - first - least)
    elif end > last - least:
        start, end = min(last - width, 2 * source - last + least), last
    return sorted([*fixed, *(each for each in (start, end) if has_room(fixed, each, least))])


def centred_on(fixed: list[float], source: float, size: float) -> list[float]:
    """With the edges of an element round the source that is no wider than `size`.

    One that has been stretched to the `fixed` edges beside it would be `divided` again, right at the source.
    """
    edges = round_source(fixed, source, size, size)
    after = min(max(bisect.bisect(edges, source), 1), len(edges) - 1)
    if edges[after] - edges[after - 1] <= (1 + _SLACK) * size:
        return edges
    smaller = size / (1 + 2 * NARROWEST)
    return round_source(fixed, source, smaller, smaller)


def divided(fixed: list[float], positions: FloatArray, sizes: FloatArray) -> FloatArray:
    """The edges of the fewest elements that keep the `fixed` edges, and are within `sizes` at these `positions`."""
    edges = [np.array(fixed[:1])]
    for first, last in pairwise(fixed):
        knots = np.concatenate([[first], positions[(positions > first) & (positions < last)], [last]])
        count = np.cumsum([0, *np.diff(knots) / np.interp((knots[1:] + knots[:-1]) / 2, positions, sizes)])
        elements = max(1, int(np.ceil(count[-1] - _SLACK)))
        edges.append(np.interp(np.linspace(0, count[-1], elements + 1), count, knots)[1:])
    return np.concatenate(edges)


def column_edges(
    basis: Basis,
    x: FloatArray,
    widths: FloatArray,
    lines: Sequence[FloatArray],
    fixed: list[float],
    faults: Iterable[float],
    sources: FloatArray,
    source_share: float,
    fit: float,
) -> FloatArray:
    """For the most `widths` [m] at `x`, and these `lines` [m] there. Columns narrow where a line bends too much.

    The `fixed` edges are kept, and those at other `faults` [m] are added where there is room.
    A column that holds any of the `sources` [m] has `source_share` of that width. The rms distance from a line to its
    polynomial may be the share `fit` of it.
    """
    lines = [each for each in lines if np.ptp(each)]
    allowed, fixed = widths, with_edges(fixed, x, NARROWEST * widths, [*faults, *kinks(x, lines, _KINK)])
    for source, size in zip(sources.tolist(), np.interp(sources, x, widths).tolist(), strict=True):
        fixed = round_source(fixed, source, source_share * size, size)
    for _ in range(_ROUNDS + 1):
        edges = divided(fixed, x, allowed)
        middles = (edges[1:] + edges[:-1]) / 2
        errors = np.max([np.zeros_like(middles), *(fitting_errors(basis, edges, x, each) for each in lines)], axis=0)
        is_poor = (errors > fit * np.interp(middles, x, widths))[(np.searchsorted(edges, x) - 1).clip(0)]
        if not is_poor.any():
            break
        allowed = np.where(is_poor, allowed * NARROWEST ** (1 / _ROUNDS), allowed)
    return edges


def with_edges(fixed: list[float], x: FloatArray, least: FloatArray, places: Iterable[float]) -> list[float]:
    """The `fixed` edges, and each of the `places` [m] in turn that leaves no column under the `least` width at `x`."""
    fixed = list(fixed)
    for place in places:
        if has_room(fixed, place, np.interp(place, x, least)):
            bisect.insort(fixed, float(place))
    return fixed


def kinks(x: FloatArray, lines: Sequence[FloatArray], least: float) -> FloatArray:
    """The x [m] at which any line bends by over so many degrees, the sharpest first."""
    apart = np.append(np.diff(x) > 1e-9 * np.ptp(x), True)
    dips = [np.degrees(np.arctan2(np.diff(each[apart]), np.diff(x[apart]))) for each in lines]
    bends = np.max([np.zeros(apart.sum() - 2), *(np.abs(np.diff(each)) for each in dips)], axis=0)
    return x[apart][1:-1][np.argsort(-bends, kind="stable")[: (bends > least).sum()]]
