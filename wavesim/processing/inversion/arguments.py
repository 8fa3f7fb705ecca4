"""Checks on the inversion's arguments."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wavesim.analytic import checks
from wavesim.analytic.reflection import Coefficients
from wavesim.earth.model import Model, layer_index, layer_key, require_flat
from wavesim.earth.source_rock import SourceRock
from wavesim.errors import InputError
from wavesim.processing.columns import columns_of
from wavesim.processing.inversion.observations import WAVES, Observations


def source_rock_layer(model: Model, layer: str | int) -> tuple[int, SourceRock]:
    require_flat(model, "plane-wave coefficients need")
    index = layer_index(model, layer)
    rock = model.layers[index].material
    if not isinstance(rock, SourceRock):
        mend = "give it source_rock = { porosity = 0.3 } in place of its properties, with oil and water if it has them"
        raise InputError(f"is not a source rock; {mend}", layer_key(model, index))
    if index in (0, len(model.layers) - 1):
        raise InputError("is a half-space, with no thickness to find; add a layer beyond it", layer_key(model, index))
    return index, rock


def standard_deviation(given: float) -> float:
    values = checks.numbers(given, "noise")
    if values.size > 1 or not 1e-12 <= values.item() <= 1:
        mend = "give one standard deviation above 0 and up to 1, or each value's own as rpp_error"
        raise InputError(f"{str(given)[:40]} is not allowed; {mend}", "noise")
    return values.item()


def observations_of(data: Any, model: Model, waves: str | Sequence[str], magnitudes: bool) -> Observations:
    """With both angles and slownesses, and without the numbers that are zero whatever the layer."""
    chosen = {
        checks.choice(each, WAVES, "waves")
        for each in (waves if isinstance(waves, list | tuple | set) else str(waves).split(","))
    }
    if not chosen:
        raise InputError("is empty; give pp, ps or both", "waves")
    if not isinstance(data, Coefficients) and not hasattr(data, "keys"):
        raise InputError("must be coefficients or a mapping of columns; read a file with load_coefficients", "data")
    if isinstance(data, Coefficients):
        # Whole values, so that real ones are not taken for complex ones with no phase.
        others = {name: each for name, each in columns_of(data).items() if not name.endswith(("_re", "_im"))}
        data = others | {name: np.ravel(each) for name, each in data.values.items()}
    try:
        observed = Observations.of(data, sorted(chosen), magnitudes)
        top = model.stiffness(0, observed.frequency)
        observed = observed.in_medium(top)
    except InputError as error:
        raise error.under("data") from None
    assert observed.slowness is not None
    converts = (observed.slowness[observed.row] != 0) & (not top.is_fluid)
    return observed.where((observed.wave == WAVES.index("pp")) | converts)
