"""Insert bodies into a layered model, as extra layers that pinch out at both ends (lenses).

A lens with the top T and the base B goes between two copies of the stack. The upper one has each interface I at
min(I, T), and the lower one at max(I, B). So a body's outline is averaged, and followed by a mesh, as any interface is.
Beyond its ends T and B coincide, in a "seam": an interface with the same rock on both sides.

Laid one at a time, each lens would cut all the earlier ones that its seam meets, which takes time as the square of
their number. So they are laid in batches, whose lines are first put in order by one sweep down the model:

    lenses that keep clear of each other      a seam bends round the other lenses
    overlapping lenses of one rock            their union is cut into slabs, from one seam to the next
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

import numpy as np

from wavesim.earth.layers.interface import Interface
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.layers.outline import Outline
from wavesim.earth.rock.medium import Medium
from wavesim.errors import InputError

_MOST_PIECES = 100_000  # into which overlapping bodies may cut the interfaces
_RAMP = 2.0  # the slope at which a seam climbs over a lens; a vertical one would pass for a fault


class _RockLens(NamedTuple):
    """A piece of a body between one `top` and one `base` that meet at both ends, and the `medium` that fills it."""

    top: Interface
    base: Interface
    medium: Medium


def with_bodies(layered: LayeredModel, bodies: Sequence[tuple[Outline, Medium]]) -> LayeredModel:
    """Return the layered model with polygonal inclusions (`bodies`) inserted as extra layers that pinch out sideways.

    Each body is an (outline, medium) pair. Where bodies overlap, the later one applies. Raises an InputError if they
    would cut the interfaces into too many pieces.
    """
    lenses, pieces = [_RockLens(*lens, medium) for outline, medium in bodies for lens in outline.lenses], 0
    for batch in _batches(lenses):
        spans = _visible_interfaces(layered, batch)
        if (pieces := pieces + sum(map(len, spans))) > _MOST_PIECES:
            problem = f"overlap so much that they cut each other and the layers into over {_MOST_PIECES:,} pieces"
            raise InputError(f"{problem}, the limit; use fewer, keep them apart, or give the model as a grid", "bodies")
        layered = _overlaid(layered, batch, spans)
    return layered


def _batches(lenses: list[_RockLens]) -> Iterator[list[_RockLens]]:
    """Group lens-shaped inclusions into batches, and yield each as a top-down stack of layers that pinch out sideways.

    No two boundaries in a batch cross, so it can be inserted into a layered model in one pass, which is quicker than
    one lens at a time. Overlapping lenses go into successive batches, or may be merged if they are of one medium.
    """
    waiting: list[_RockLens] = []
    for (_, is_level), same in groupby(lenses, lambda lens: (lens.medium, _has_level_seam(lens))):
        alike = list(same)
        if is_level and any(_group_numbers(alike)):
            yield from map(_bent_apart, _clear_groups(waiting))
            yield _united(alike)
            waiting = []
        else:
            waiting += alike
    yield from map(_bent_apart, _clear_groups(waiting))


def _has_level_seam(lens: _RockLens) -> bool:
    """Whether a horizontal line joins both tips of a lens-shaped inclusion without leaving it, as in a circle.

    Overlapping lenses of one medium can be merged if they all have this shape.
    """
    return bool(lens.top.z.max() <= lens.top.z[0] == lens.top.z[-1] <= lens.base.z.min())


def _clear_groups(lenses: list[_RockLens]) -> list[list[_RockLens]]:
    """Split lens-shaped inclusions into groups, in each of which no two overlap or come too close to be stacked.

    Of two lenses that overlap, the later in `lenses` goes into a later group. So inserting the groups into a layered
    model in order puts it on top.
    """
    numbers = np.array(list(_group_numbers(lenses)))
    return [[lenses[index] for index in np.flatnonzero(numbers == number)] for number in np.unique(numbers)]


def _group_numbers(lenses: list[_RockLens]) -> Iterator[int]:
    """Yield a group number, from 0, for each lens-shaped inclusion, such that lenses which collide get different ones.

    Two lenses collide if they overlap or come too close to be stacked as layers. A lens gets 0 if it collides with no
    earlier lens, and otherwise one more than the highest number among those it collides with.
    """
    boxes = np.array([(each.top.x[0], each.top.x[-1], each.top.z.min(), each.base.z.max()) for each in lenses])
    (left, right, top, base), numbers = boxes.reshape(-1, 4).T, np.zeros(len(lenses), int)
    for index, lens in enumerate(lenses):
        gaps = np.maximum(left - right[index], left[index] - right).clip(0)
        is_beside = (top < base[index]) & (top[index] < base)
        near = np.flatnonzero((is_beside & (_RAMP * gaps < np.maximum(base - top[index], base[index] - top)))[:index])
        met = (other for other in near[np.argsort(-numbers[near])] if not _are_clear(lens, lenses[other]))
        numbers[index] = next((numbers[other] + 1 for other in met), 0)
        yield numbers[index]


def _middle(lens: _RockLens) -> float:
    """Return the depth [m] half way between the highest and lowest points of a lens-shaped inclusion."""
    return float(lens.top.z.min() + lens.base.z.max()) / 2


def _are_clear(one: _RockLens, other: _RockLens) -> bool:
    """Whether two lens-shaped inclusions are far enough apart to be stacked as layers whose boundaries do not cross.

    The top of the deeper lens (by mid-depth) is extended by a downward ramp from each tip, and no part of the
    shallower lens may lie below that line. At equal mid-depths, this must hold both ways round.
    """
    for upper, lower in ((one, other), (other, one)):
        if _middle(upper) <= _middle(lower):
            x, gaps = _with_ramps(lower.top, upper.base.z.max()).gaps_below(upper.base)
            if (gaps[(x >= upper.base.x[0]) & (x <= upper.base.x[-1])] < 0).any():
                return False
    return True


def _with_ramps(top: Interface, bottom: float) -> Interface:
    """Return the line `top`, the upper edge of a lens-shaped inclusion, extended outward and down from both its ends.

    Each extension is a ramp of slope 2 down to the depth `bottom` [m]. An end that is already as deep gets no ramp.
    Other interfaces are draped over the result, and vertical sides would make them look like faults.
    """
    z = np.maximum(top.z[[0, -1]], bottom)
    x = top.x[[0, -1]] + np.array([-1, 1]) * (z - top.z[[0, -1]]) / _RAMP
    return Interface.without_repeats(np.hstack([x[0], top.x, x[1]]), np.hstack([z[0], top.z, z[1]]))


def _bent_apart(lenses: list[_RockLens]) -> list[_RockLens]:
    """Turn non-overlapping lens-shaped inclusions into a stack of layers, from the top down, whose edges never cross.

    Each inclusion is a layer that continues sideways from its tips with zero thickness. Those continuations are bent
    over or under the other inclusions, and the inclusions themselves keep their shapes.
    """
    lenses, bottom = sorted(lenses, key=_middle), max(each.base.z.max() for each in lenses)
    floors = accumulate((_with_ramps(each.top, bottom) for each in lenses[:0:-1]), Interface.not_below)
    bent: list[_RockLens] = []
    for (top, base, medium), floor in zip(lenses, [*reversed(list(floors)), None], strict=True):
        if bent:
            top, base = top.not_above(bent[-1].base), base.not_above(bent[-1].base)
        if floor is not None:
            top, base = top.not_below(floor), base.not_below(floor)
        bent.append(_RockLens(top, base, medium))
    return bent


def _united(lenses: list[_RockLens]) -> list[_RockLens]:
    """Return the union of overlapping lens-shaped inclusions of one medium, as a top-down stack of slabs.

    Each lens must have its left and right tips at the same depth. The union is cut horizontally at the lenses' tip
    depths, so the slabs do not overlap and can be inserted into a layered model as layers.
    """
    lenses = sorted(lenses, key=lambda each: each.top.z[0])
    highest = list(accumulate((each.top for each in reversed(lenses)), Interface.not_below))[::-1]
    lowest = accumulate((each.base for each in lenses), Interface.not_above)
    slabs: list[_RockLens] = []
    for top, base, below in zip(highest, lowest, [*lenses[1:], None], strict=True):
        base = base.not_below(Interface(base.x[:1], below.top.z[:1])) if below else base
        slabs.append(_RockLens(top.not_above(slabs[-1].base) if slabs else top, base, lenses[0].medium))
    return slabs


def _visible_interfaces(layered: LayeredModel, batch: list[_RockLens]) -> list[range]:
    """Return the indices of a layered model's interfaces that may show above, between and below a stack of inclusions.

    `batch` holds n lens-shaped inclusions from the top down. The result is n + 1 ranges of indices: for the space
    above the first lens, between each lens and the next, and below the last. They are judged by depth range alone.
    """
    highest, lowest = np.array([(each.z.min(), each.z.max()) for each in layered.interfaces]).reshape(-1, 2).T
    firsts = [0, *(int((lowest <= each.base.z.min()).sum()) for each in batch)]
    lasts = [*(int((highest < each.top.z.max()).sum()) for each in batch), len(highest)]
    return [range(first, max(first, last)) for first, last in zip(firsts, lasts, strict=True)]


def _overlaid(layered: LayeredModel, batch: list[_RockLens], spans: list[range]) -> LayeredModel:
    """Return the layered model with lens-shaped inclusions inserted into it, as layers that pinch out sideways.

    `batch` holds n lenses from the top down. `spans` holds n + 1 ranges: the indices of the model's interfaces to keep
    above the first lens, between each lens and the next, and below the last.
    """
    media: list[Medium] = []
    interfaces: list[Interface] = []
    for span, (above, below) in zip(spans, pairwise([None, *batch, None]), strict=True):
        lines = [each.not_above(above.base) if above else each for each in layered.interfaces[span.start : span.stop]]
        interfaces += [*(each.not_below(below.top) for each in lines), below.top, below.base] if below else lines
        media += [*layered.media[span.start : span.stop + 1], *([below.medium] if below else [])]
    return LayeredModel(tuple(media), tuple(interfaces)).without_empty_layers()
