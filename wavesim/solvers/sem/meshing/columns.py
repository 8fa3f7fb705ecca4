"""Where the edges of the elements go along one axis: at fixed places, round the source, and evenly in between.

The first functions divide any line into elements, and serve the rows too. `column_edges` uses them for the columns,
whose fixed places are faults and the kinks of the lines that the rows follow.
"""

import bisect
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.solvers.sem.gll import Basis
from wavesim.solvers.sem.mesh import fitting_errors

NARROWEST = 0.35  # the narrowest element, as a fraction of the size that the waves allow
_SLACK = 0.02  # the fraction by which an element may exceed the allowed size
_KINK = 5.0  # degrees; a lesser bend is left to the polynomials
_ROUNDS = 3  # of narrowing the columns in which a line is fitted poorly


def _has_room(fixed: list[float], place: float, least: float) -> bool:
    """Whether a new element edge at `place` lies between the sorted `fixed` edges, and `least` or more from each."""
    after = bisect.bisect(fixed, place)
    return 0 < after < len(fixed) and min(place - fixed[after - 1], fixed[after] - place) >= least


def around_source(fixed: list[float], source: float, width: float, size: float) -> list[float]:
    """Return the `fixed` element edges on one mesh axis, plus those of an element with the `source` near its middle.

    That element has about this `width`. An edge that would leave a sliver, beside the usual `size` of an element, is
    left out. A polynomial's derivative is most accurate in the middle of an element, so an explosion there radiates the
    least spurious S wave.
    """
    after, least = min(max(bisect.bisect(fixed, source), 1), len(fixed) - 1), NARROWEST * size
    first, last = fixed[after - 1], fixed[after]
    start, end = source - width / 2, source + width / 2
    if start < first + least:
        start, end = first, max(first + width, 2 * source - first - least)
    elif end > last - least:
        start, end = min(last - width, 2 * source - last + least), last
    return sorted([*fixed, *(each for each in (start, end) if _has_room(fixed, each, least))])


def centred_on(fixed: list[float], source: float, size: float) -> list[float]:
    """Return the `fixed` element edges on one mesh axis, plus those of an element centred near the `source`.

    That element is no wider than `size`. One that was stretched to the fixed edges beside it would later be divided
    again, right at the source.
    """
    edges = around_source(fixed, source, size, size)
    after = min(max(bisect.bisect(edges, source), 1), len(edges) - 1)
    if edges[after] - edges[after - 1] <= (1 + _SLACK) * size:
        return edges
    smaller = size / (1 + 2 * NARROWEST)
    return around_source(fixed, source, smaller, smaller)


def divided(fixed: list[float], positions: FloatArray, sizes: FloatArray) -> FloatArray:
    """Divide a line into the fewest elements that keep the `fixed` edges, and return all their edges.

    `sizes` are the largest element sizes allowed at the `positions` along the line.
    """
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
    source_scale: float,
    fit: float,
) -> FloatArray:
    """Return the x [m] of the edges of the mesh's columns, given the greatest `widths` [m] allowed at `x` [m].

    The `fixed` edges are kept. Edges are added where there is room at `faults` [m], and at the kinks of the `lines`,
    which are depths [m] at `x`. A column that holds any of the `sources` [m] has `source_scale` times the allowed
    width. Columns narrow where the rms distance from a line to its polynomial is over the fraction `fit` of that width.
    """
    lines = [each for each in lines if np.ptp(each)]
    allowed, fixed = widths, with_edges(fixed, x, NARROWEST * widths, [*faults, *kinks(x, lines, _KINK)])
    for source, size in zip(sources.tolist(), np.interp(sources, x, widths).tolist(), strict=True):
        fixed = around_source(fixed, source, source_scale * size, size)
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
    """Return the `fixed` column edges [m], plus each of the `places` [m] in turn that leaves no column too narrow.

    `least` is the smallest width [m] allowed at each `x` [m].
    """
    fixed = list(fixed)
    for place in places:
        if _has_room(fixed, place, np.interp(place, x, least)):
            bisect.insort(fixed, float(place))
    return fixed


def kinks(x: FloatArray, lines: Sequence[FloatArray], least: float) -> FloatArray:
    """Return the x [m] of the sharp bends in the polylines `lines`, the sharpest first, to guide the meshing.

    Each polyline is given as depths [m] at `x`. A bend counts if it is over `least` degrees.
    """
    apart = np.append(np.diff(x) > 1e-9 * np.ptp(x), True)
    dips = [np.degrees(np.arctan2(np.diff(each[apart]), np.diff(x[apart]))) for each in lines]
    bends = np.max([np.zeros(apart.sum() - 2), *(np.abs(np.diff(each)) for each in dips)], axis=0)
    return x[apart][1:-1][np.argsort(-bends, kind="stable")[: (bends > least).sum()]]
