"""One layer of a model, as users give it."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_serializer, model_validator

from wavesim.earth.material import Material
from wavesim.earth.source_rock import MATERIALS, SourceRock
from wavesim.errors import InputError, suggestion
from wavesim.schema import NotNegative, Number, Spec, normalise_word

_Polyline = Annotated[
    tuple[tuple[Number, Number], ...],
    Field(min_length=1),
    BeforeValidator(lambda points: points.tolist() if isinstance(points, np.ndarray) else points),
]


class Layer(Spec):
    """A material down to a base: `thickness` [m] below the layer above, or the polyline `base` of (x, z) points.

    `material` is a `Material`, a `SourceRock` or a name in `MATERIALS`. The keys of a `Material`, or
    `source_rock={...}`, may stand in its place, as they do in a model file.
    """

    name: str = ""
    thickness: NotNegative | None = None
    base: _Polyline | None = None
    material: Material | SourceRock

    @classmethod
    def _known_keys(cls) -> Iterable[str]:
        return [*cls.model_fields, "source_rock", *Material.model_fields]

    @model_validator(mode="before")
    @classmethod
    def _gather_material(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        properties = {key: value for key, value in values.items() if key in Material.model_fields}
        rest = {key: value for key, value in values.items() if key not in properties}
        material, rock = rest.pop("material", None), rest.pop("source_rock", None)
        if rock is not None:
            tilt = {"tilt": properties.pop("tilt")} if "tilt" in properties else {}
            if properties or material is not None:
                raise InputError("cannot be mixed with source_rock; remove one", next(iter(properties), "material"))
            return rest | {"material": _source_rock(rock).replace(**tilt)}
        if material is None:
            return rest | {"material": Material(**properties)}
        material = _material(material)
        return rest | {"material": material.replace(**properties) if properties else material}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.base is not None:
            if self.thickness is not None:
                raise InputError("cannot be mixed with thickness; remove one", "base")
            if np.any(np.diff([x for x, _ in self.base]) < 0):
                raise InputError("x goes backward; list the [x, z] points from left to right", "base")
        return self

    @model_serializer
    def _as_in_a_file(self) -> dict[str, Any]:
        geometry = {"name": self.name or None, "thickness": self.thickness, "base": self.base}
        # An infinite Q means what a missing one means, and JSON cannot hold it.
        properties = {key: value for key, value in self.material if value not in (None, np.inf)}
        if isinstance(self.material, SourceRock):
            properties = {"source_rock": properties}
        return {key: value for key, value in geometry.items() if value is not None} | properties


def _material(given: Any) -> Material | SourceRock:
    if isinstance(given, Material | SourceRock):
        return given
    if isinstance(given, str) and normalise_word(given) in MATERIALS:
        return MATERIALS[normalise_word(given)]
    raise InputError(f"{given!r} is not a known material; {suggestion(str(given), MATERIALS)}", "material")


def _source_rock(given: Any) -> SourceRock:
    if isinstance(given, SourceRock):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"{given!r} is not a table; write {{ porosity = ..., oil = ..., water = ... }}", "source_rock")
    try:
        return SourceRock(**given)
    except InputError as error:
        raise error.under("source_rock") from None
