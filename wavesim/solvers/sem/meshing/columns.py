"""Where the edges of the columns go: at kinks and faults, round the source, and evenly in between."""

import bisect
from collections.abc import Iterable, Sequence

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.solvers.sem.gll import Basis
from wavesim.solvers.sem.mesh import fitting_errors
from wavesim.solvers.sem.meshing.division import NARROWEST, divided, has_room, round_source

_KINK = 5.0  # degrees; a lesser bend is left to the polynomials
_ROUNDS = 3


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
