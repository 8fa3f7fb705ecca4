"""Cutting a line into elements: between edges that are fixed, with one element round the source."""

import bisect
from itertools import pairwise

import numpy as np

from wavesim.arrays import FloatArray

NARROWEST = 0.35  # of the size that the waves allow
_SLACK = 0.02  # of that size, by which an element may be over it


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
