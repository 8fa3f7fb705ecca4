"""One sampled model, kept for those shots of a survey that have the same grid in the same gridded rock.

A shot gets exactly what it would have sampled itself, so its traces do not depend on which shots came before it.
"""

import weakref
from collections.abc import Callable, Hashable
from dataclasses import replace

from wavesim.earth.grids.grid import Grid
from wavesim.jit.lanes import aligned_zeros
from wavesim.solvers.staggered.sampled_model import SampledModel

# A larger grid takes so many time steps that sampling it again costs little, and a second copy would take much memory.
MOST_SHARED_CELLS = 1_000_000

Sampled = tuple[SampledModel, float]  # a model, and its CFL limit [s]
_latest: dict[tuple[int, Hashable], Sampled] = {}  # one entry at most


def shared_sampling(cells: Grid, settings: Hashable, sample: Callable[[], Sampled]) -> Sampled:
    """Return the result of `sample`, without calling it if the latest call had the same `cells` and `settings`.

    The `settings` must hold all else that the result depends on. The caller may overwrite the model's stiffnesses.
    """
    key = id(cells), settings
    if (found := _latest.get(key)) is None:
        _latest.clear()
        found = _latest[key] = sample()
        weakref.finalize(cells, _forget, id(cells))
    model, limit = found
    stiffnesses = aligned_zeros(model.stiffnesses.shape, model.stiffnesses.dtype)
    stiffnesses[:] = model.stiffnesses
    return replace(model, stiffnesses=stiffnesses), limit


def _forget(identity: int) -> None:
    """Drop any model that was sampled from the grid that had this `identity`, which a new object may now be given."""
    for key in list(_latest):
        if key[0] == identity:
            _latest.pop(key, None)
