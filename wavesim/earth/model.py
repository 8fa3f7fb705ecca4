"""Earth models: layers, or a grid."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, field_validator, model_serializer, model_validator

from wavesim.arrays import Values
from wavesim.earth.attenuation import Attenuation
from wavesim.earth.grid import Grid
from wavesim.earth.interface import Interface
from wavesim.earth.material import Material
from wavesim.earth.medium import Medium
from wavesim.earth.section import Section
from wavesim.earth.source_rock import MATERIALS, SourceRock
from wavesim.earth.stiffness import Stiffness
from wavesim.earth.strata import Strata
from wavesim.errors import InputError, suggestion
from wavesim.schema import NotNegative, Number, Spec, normalise_word

MOST_LAYERS = 100_000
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
    def known_keys(cls) -> Iterable[str]:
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


def require_layer_count(count: float) -> None:
    if count > MOST_LAYERS:
        raise InputError(f"there would be {count:,.0f} layers, over the limit of {MOST_LAYERS:,}; use thicker ones")


class Model(Spec):
    """`layers` from the top down, or a `grid`.

    z = 0 is the top of the first layer, which continues upward unless the top is free. `notes` say what was assumed,
    filled or dropped when the model was read from other files.
    """

    layers: tuple[Layer, ...] = ()
    grid: Grid | None = None
    attenuation: Attenuation | None = None
    notes: tuple[str, ...] = ()
    _strata: Strata | None = PrivateAttr(None)
    _section: Section | None = PrivateAttr(None)

    @field_validator("layers", mode="before")
    @classmethod
    def _name_the_layer_at_fault(cls, layers: Any) -> Any:
        if not isinstance(layers, Sequence) or isinstance(layers, str):
            return layers
        require_layer_count(len(layers))
        built = []
        for index, layer in enumerate(layers):
            try:
                built.append(Layer(**layer) if isinstance(layer, Mapping) else layer)
            except InputError as error:
                raise error.under(_label(layer.get("name"), index)) from None
        return built

    @model_validator(mode="after")
    def _resolve(self) -> Self:
        if bool(self.layers) == (self.grid is not None):
            raise InputError(
                "cannot be mixed with a grid; remove one" if self.layers else "are missing; give layers or a grid",
                "layers",
            )
        if self.grid is not None:
            try:
                self._section = Section.of(self.grid, self.attenuation)
            except InputError as error:
                raise error.under("grid") from None
            return self
        media: dict[Material | SourceRock, Medium] = {}
        interfaces: list[Interface] = []
        for index, layer in enumerate(self.layers):
            try:
                if layer.material not in media:
                    media[layer.material] = layer.material.medium(self.attenuation)
                if index < len(self.layers) - 1:
                    interfaces.append(_base_of(layer, interfaces[-1] if interfaces else None))
                elif layer.thickness is not None or layer.base is not None:
                    key = "base" if layer.base else "thickness"
                    raise InputError("the last layer continues downward; remove this key or add a layer below", key)
            except InputError as error:
                raise error.under(self.key_of(index)) from None
        self._strata = Strata(tuple(media[layer.material] for layer in self.layers), tuple(interfaces))
        return self

    @model_serializer(mode="wrap")
    def _without_what_is_empty(self, dump: Any) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if value or key == "attenuation"}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._physics == other._physics

    def __hash__(self) -> int:
        return hash(self._physics)

    @property
    def _physics(self) -> tuple[object, ...]:
        return self.layers, self.grid, self.attenuation

    def stiffness(self, layer: str | int, frequency: Values) -> Stiffness:
        """Density and complex stiffnesses of a layer, given by name or by index from 0, at `frequency` [Hz].

        Those of a tilted layer are in the frame of its symmetry axis.
        """
        return strata_of(self).media[self.index_of(layer)].stiffness(np.asarray(frequency)[()])

    def with_layer(self, layer: str | int, **changes: Any) -> "Model":
        """A copy with some keys of one layer changed: `model.with_layer("shale", thickness=0)`."""
        index = self.index_of(layer)
        layers = list(self.layers)
        try:
            layers[index] = layers[index].replace(**changes)
        except InputError as error:
            raise error.under(self.key_of(index)) from None
        return self.replace(layers=layers)

    def index_of(self, layer: str | int) -> int:
        strata_of(self)
        if isinstance(layer, str):
            return find_layer([each.name for each in self.layers], layer)
        if not -len(self.layers) <= layer < len(self.layers):
            raise InputError(f"there is no layer {layer}; use an index from 0 to {len(self.layers) - 1}")
        return layer % len(self.layers)

    def key_of(self, index: int) -> str:
        return f"layers.{_label(self.layers[index].name, index)}"


def strata_of(model: Model) -> Strata:
    if model._strata is None:
        raise InputError(
            'is gridded, and this needs layers; use a layered model, or simulate with "fd" or "fourier"', "model"
        )
    return model._strata


def section_of(model: Model) -> Section | None:
    return model._section


def require_flat(model: Model, purpose: str, mend: str = "") -> None:
    """Refuse interfaces that are not level, and symmetry axes that are not vertical."""
    strata = strata_of(model)
    for index, interface in enumerate(strata.interfaces):
        if not interface.is_flat:
            problem = f"is not flat, which {purpose}; {mend or 'give the layer a thickness'}"
            raise InputError(problem, f"{model.key_of(index)}.base")
    for index, medium in enumerate(strata.media):
        if medium.tilt:
            raise InputError(f"is not 0, which {purpose}; {mend or 'remove it'}", f"{model.key_of(index)}.tilt")


def find_layer(names: Sequence[str], name: str) -> int:
    """The index of the one layer called `name`."""
    if names.count(name) > 1:
        raise InputError(f"{names.count(name)} layers are called {name!r}; give each its own name")
    if name not in names:
        named = [each for each in names if each]
        raise InputError(f"no layer is called {name!r}; {suggestion(name, named) if named else 'name the layers'}")
    return names.index(name)


def _label(name: object, index: int) -> str:
    return name if isinstance(name, str) and name else str(index + 1)


def _base_of(layer: Layer, top: Interface | None) -> Interface:
    if layer.base is None:
        if layer.thickness is None:
            raise InputError("is missing; every layer but the last needs a thickness or a base", "thickness")
        return (top or Interface.level(0.0)).lowered(layer.thickness)
    base = Interface(*np.array(layer.base).T)
    if top is not None:
        x, gaps = base.gaps_below(top)
        worst = gaps.argmin()
        if gaps[worst] < -1e-9 * np.abs(base.z).max():
            place = f"at x = {x[worst]:g} it is {-gaps[worst]:g} m above the layer's top"
            raise InputError(f"{place}; interfaces may touch but not cross", "base")
    return base
