"""The key `below`, by which the z of a source or of receivers counts from a horizon."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, model_validator

from wavesim.errors import InputError
from wavesim.schema import Spec

SURFACE, SEA_FLOOR = "surface", "sea_floor"


def _horizon_name(name: str) -> str:
    """Return a horizon's `name`, with variants of "surface" and "sea_floor" changed to those spellings.

    Variants differ in letter case, spaces, hyphens or underscores. Other names pass unchanged, and a blank name raises
    an InputError.
    """
    if not name.strip():
        raise InputError(f'is empty; give "{SURFACE}", "{SEA_FLOOR}" or the name of a layer, or remove it')
    return {"surface": SURFACE, "seafloor": SEA_FLOOR}.get(re.sub(r"[\s_-]", "", name.lower()), name)


HorizonName = Annotated[str, AfterValidator(_horizon_name)]


class PointTable(Spec):
    """The base of `Source` and `Receivers`: input whose depth `z` may count from the horizon that `below` names."""

    @model_validator(mode="before")
    @classmethod
    def _on_the_horizon_by_default(cls, values: Any) -> Any:
        """Return the raw input `values` of a source or receivers, with z = 0 added if it has `below` but no `z`.

        `below` is the key that names a horizon from which the depth z counts, so by default the points lie on it.
        """
        is_on = isinstance(values, Mapping) and values.get("below") is not None and values.get("z") is None
        return {**values, "z": 0.0} if is_on else values
