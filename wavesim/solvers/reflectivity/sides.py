"""The layers and the receivers on each side of the source, in the order in which its waves meet them."""

from typing import NamedTuple

import numpy as np

from wavesim.arrays import Array, FloatArray
from wavesim.problem.shot_setup import ShotSetup

BELOW, ABOVE = range(2)


class Sides(NamedTuple):
    """The layers and receivers below the source (side 0) and above it (side 1), listed outward from the source.

    A "place" is an index into that list. A side's places run from `first[side]` up to the next side's first, and start
    with the source's layer. `layer` has each place's index in the model, and `thickness` [m] counts from the source in
    the source's layer. A side `is_free` if it ends at a free surface. `last_recorded` is its last place with receivers,
    or else its first.

    A "level" is a depth with receivers. A place's levels run from `first_level[place]` up to the next place's first.
    A level lies `distance` [m] beyond its layer's near boundary, or behind the source if that is negative, and has the
    index range `receivers[level]`.
    """

    first: Array
    is_free: Array
    last_recorded: Array
    layer: Array
    thickness: Array
    first_level: Array
    distance: Array
    receivers: Array


def sides_of(setup: ShotSetup, z: FloatArray, direct: bool, sh: bool) -> Sides:
    """List a shot's flat layers and their receivers in order outward from the source, first downward and then upward.

    Both lists start with the source's layer. `z` has the receivers' depths [m], increasing. Receivers in the source's
    layer appear in each list that has a reflector, or if `direct` is true (for the direct wave) only in the list for
    their own side. If `sh` is true, each list stops before the first fluid, which SH waves cannot enter.
    """
    source, here, interfaces = setup.run.source, setup.source_layer, setup.rock.layered.depths()
    bounds = np.concatenate([[setup.rock.surface.z[0] if setup.rock.has_free_top else -np.inf], interfaces, [np.inf]])
    depths, starts = np.unique(z, return_index=True)
    ranges = np.stack([starts, np.append(starts[1:], len(z))], axis=1)
    layer_of = np.searchsorted(interfaces, depths, "right")
    first, is_free, last_recorded, columns = [0], [], [], []
    for step, layers in ((1, np.arange(here, len(bounds) - 1)), (-1, np.arange(here, -1, -1))):
        # To an SH wave a fluid is a free surface.
        fluids = np.flatnonzero(setup.rock.layered.is_fluid()[layers] & sh)
        layers = layers[: fluids.min(initial=len(layers))]
        far = bounds[layers + (step > 0)]
        near, place = np.append(source.z, far[:-1]), step * (layer_of - here)
        is_ahead = (depths >= source.z) == (step > 0)
        is_reached = (place >= 0) & (place < len(layers)) & (is_ahead if direct else np.isfinite(far[0]))
        levels = np.flatnonzero(is_reached)[::step]
        distance = step * (depths - near[place.clip(0, len(near) - 1)])
        counts = np.bincount(place[levels], minlength=len(layers))
        columns.append((layers, step * (far - near), counts, distance[levels], ranges[levels]))
        is_free.append(np.isfinite(far[-1]))
        last_recorded.append(first[-1] + place[levels].max(initial=0))
        first.append(first[-1] + len(layers))
    layer, thickness, counts, distance, receivers = map(np.concatenate, zip(*columns, strict=True))
    by_side = map(np.array, (first, is_free, last_recorded))
    return Sides._make([*by_side, layer, thickness, np.append(0, np.cumsum(counts)), distance, receivers])
