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
    """Whether a new element edge fits at the position `place`, among the sorted existing edges `fixed` on one axis.

    It must lie between the first and the last, and no nearer to any of them than the distance `least`.
    """
    after = bisect.bisect(fixed, place)
    return 0 < after < len(fixed) and min(place - fixed[after - 1], fixed[after] - place) >= least


def around_source(fixed: list[float], source: float, width: float, size: float) -> list[float]:
    """Return the sorted element edges `fixed` on one mesh axis, with up to two edges added to enclose a source.

    `source` is the source's position, and the new edges go `width` / 2 to each side of it. `size` is the usual element
    size. If a new edge would pass an existing one, or come within 0.35 `size` of it, the existing edge serves instead.
    The other may then shift, or be left out too. The aim is a source in the middle of its element, where derivatives
    are most accurate and an explosion radiates the least spurious S wave.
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
    """Return the sorted element edges `fixed` on one mesh axis, with up to two edges added to enclose a source.

    `source` is the source's position. The new edges aim at an element of width `size` centred on it, but give way to
    existing edges nearby. If that leaves the element over 2 % wider than `size`, a narrower one is placed instead. An
    oversized element would be split when the axis is divided up later, which could put an edge right at the source.
    """
    edges = around_source(fixed, source, size, size)
    after = min(max(bisect.bisect(edges, source), 1), len(edges) - 1)
    if edges[after] - edges[after - 1] <= (1 + _SLACK) * size:
        return edges
    smaller = size / (1 + 2 * NARROWEST)
    return around_source(fixed, source, smaller, smaller)


def divided(fixed: list[float], positions: FloatArray, sizes: FloatArray) -> FloatArray:
    """Divide one mesh axis into elements, and return all their edges, which include the sorted edges `fixed`.

    `sizes` has the element size allowed at each of the `positions` along the axis. Each gap between fixed edges gets
    the fewest elements that keep to those sizes on average, with 2 % of an element as slack.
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
    """Return the x [m] of the edges of the mesh's columns of elements, given the `widths` [m] allowed at each `x` [m].

    The edges in `fixed` are kept. Where there is room, edges are added at the x in `faults`, and at sharp bends of the
    `lines`, which are curves given as depths [m] at `x`. Edges are also added round each x in `sources`, aiming at a
    column of `source_scale` times the allowed width. Columns are narrowed, up to a limit, where their polynomials miss
    a line by an rms depth of over `fit` times the allowed width.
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
    """Return the sorted column edges `fixed` [m], with an edge added at each x [m] in `places` where there is room.

    The places are tried in order. One is skipped if it is outside the outermost edges, or if it would leave too narrow
    a column. `least` has the smallest width [m] allowed at each `x` [m].
    """
    fixed = list(fixed)
    for place in places:
        if _has_room(fixed, place, np.interp(place, x, least)):
            bisect.insort(fixed, float(place))
    return fixed


def kinks(x: FloatArray, lines: Sequence[FloatArray], least: float) -> FloatArray:
    """Return the x [m] of the sharp bends in the polylines `lines`, the sharpest first, to guide the meshing.

    Each polyline is given as depths [m] at `x`. `least` is the change of dip [degrees] that a bend must exceed.
    """
    apart = np.append(np.diff(x) > 1e-9 * np.ptp(x), True)
    dips = [np.degrees(np.arctan2(np.diff(each[apart]), np.diff(x[apart]))) for each in lines]
    bends = np.max([np.zeros(apart.sum() - 2), *(np.abs(np.diff(each)) for each in dips)], axis=0)
    return x[apart][1:-1][np.argsort(-bends, kind="stable")[: (bends > least).sum()]]
