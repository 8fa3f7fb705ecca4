"""One layer of a model, as users give it."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_serializer, model_validator

from wavesim.earth.material import Material
from wavesim.earth.source_rock import MATERIALS, SourceRock
from wavesim.errors import InputError, suggestion
from wavesim.schema import NotNegative, Number, Spec, normalise_word


def _points(given: Any) -> Any:
    if isinstance(given, str | PathLike):
        mend = "give [x, z] points, or name the file in a model file or in the overrides of load_model"
        raise InputError(f"{str(given)!r} is text; {mend}")
    return given.tolist() if isinstance(given, np.ndarray) else given


Polyline = Annotated[tuple[tuple[Number, Number], ...], Field(min_length=1), BeforeValidator(_points)]


def require_left_to_right(points: Sequence[tuple[float, float]], key: str) -> None:
    x = [x for x, _ in points]
    if len(back := np.flatnonzero(np.diff(x) < 0)):
        place = f"from {x[back[0]]:.10g} to {x[back[0] + 1]:.10g} at point {back[0] + 2}"
        mend = "list the [x, z] points from left to right, as an overhang cannot be modelled"
        raise InputError(f"x goes backward, {place}; {mend}", key)


class Layer(Spec):
    """One layer of a `Model`: a material, down to a base.

    Every layer but the last needs `thickness` or `base`. The last continues downward, and takes neither. Give the
    material as `material`, as `source_rock`, or as the keys of a `Material`, as in a model file.

    Parameters
    ----------
    name : str, optional
        A name for messages, overrides and `Model.with_layer`. By default the layer is known by its number alone.
    thickness : float, optional
        The vertical distance from the base of the layer above, or for the first layer from the model's `surface` or
        z = 0 [m]. It may be 0.
    base : sequence of (x, z), optional
        In place of `thickness`, the lower interface as a polyline from left to right [m]. It continues level beyond
        its ends, and two points at one x make a vertical fault. Interfaces may touch but not cross. Where a base rises
        above the model's `surface`, or into layers whose `thickness` counts from that, the layer is eroded away.
    material : Material, SourceRock or str, optional
        The material, or its name in `MATERIALS`. Any keys of a `Material` that are given beside it change it.
    source_rock : SourceRock or dict, optional
        In place of `material`, a `SourceRock` or its keys. Of the keys below, only `tilt` goes with it.
    density : float, optional
        Density [kg/m3]. See `Material` for this key and those that follow.
    vp, vs, v11, v33, v13, v55, v66 : float, optional
        Speeds [m/s].
    epsilon, delta, gamma : float, optional
        Thomsen's dimensionless parameters.
    c11, c33, c13, c55, c66 : float, optional
        Stiffnesses [Pa].
    tilt : float, optional
        The angle of the symmetry axis from +z toward +x [degrees].
    q_dilatation, q_shear, qp, qs : float, optional
        Dimensionless quality factors.
    """

    name: str = ""
    thickness: NotNegative | None = None
    base: Polyline | None = None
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
            require_left_to_right(self.base, "base")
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
