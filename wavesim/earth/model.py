"""Layered earth models."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, field_validator, model_serializer, model_validator

from wavesim.arrays import BoolArray, FloatArray, Values
from wavesim.earth.attenuation import Attenuation
from wavesim.earth.interface import Interface
from wavesim.earth.material import Material
from wavesim.earth.medium import Medium
from wavesim.earth.source_rock import MATERIALS, SourceRock
from wavesim.earth.stiffness import Stiffness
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


@dataclass(frozen=True, eq=False)
class Strata:
    """A model as the solvers read it: media from the top down, and the interface under each but the last."""

    media: tuple[Medium, ...]
    interfaces: tuple[Interface, ...]

    @property
    def is_flat(self) -> bool:
        return all(interface.is_flat for interface in self.interfaces)

    @property
    def is_tilted(self) -> bool:
        return any(medium.tilt for medium in self.media)

    def depths(self, x: float = 0.0) -> FloatArray:
        return np.maximum.accumulate(np.array([interface.depth(x) for interface in self.interfaces], dtype=float))

    def index_at(self, x: float, z: Values) -> Values:
        """The layer that holds a point. A point on an interface belongs to the layer below."""
        return np.searchsorted(self.depths(x), z, side="right")

    def unbounded(self, x: float, z: float) -> "Strata":
        """The medium at a point, filling all space."""
        return Strata((self.media[self.index_at(x, z)],), ())

    def levelled(self, x: float) -> "Strata":
        """Flat layers at the depths that these have at `x`."""
        return Strata(self.media, tuple(map(Interface.level, self.depths(x)))).without_empty_layers()

    def around(self, z: float, reach: float, from_top: bool) -> "Strata":
        """Of flat layers, those within `reach` [m] of a depth, and those above them too if `from_top`."""
        first, last = self.index_at(0.0, [z - reach, z + reach])
        return self.part(0 if from_top else first, last)

    def part(self, first: int, last: int) -> "Strata":
        """The layers from `first` to `last`, both included."""
        return Strata(self.media[first : last + 1], self.interfaces[first:last])

    def is_fluid(self) -> BoolArray:
        return np.array([stiffness.is_fluid for stiffness in self.stiffnesses(1.0)])

    def stiffnesses(self, frequency: Values) -> list[Stiffness]:
        return [medium.stiffness(frequency) for medium in self.media]

    def without_empty_layers(self) -> "Strata":
        """Drop layers of no thickness between others, and interfaces between equal media."""
        media, interfaces = [self.media[0]], []
        for index, top in enumerate(self.interfaces):
            below = self.interfaces[index + 1 : index + 2]
            is_empty = below and not np.any(below[0].gaps_below(top)[1] > 0)
            if not is_empty and self.media[index + 1] != media[-1]:
                media.append(self.media[index + 1])
                interfaces.append(top)
        return Strata(tuple(media), tuple(interfaces))


class Model(Spec):
    """Layers from the top down. z = 0 is the top of the first, which continues upward unless the top is free."""

    layers: Annotated[tuple[Layer, ...], Field(min_length=1)]
    attenuation: Attenuation | None = None
    _strata: Strata = PrivateAttr()

    @field_validator("layers", mode="before")
    @classmethod
    def _name_the_layer_at_fault(cls, layers: Any) -> Any:
        if not isinstance(layers, Sequence) or isinstance(layers, str):
            return layers
        built = []
        for index, layer in enumerate(layers):
            try:
                built.append(Layer(**layer) if isinstance(layer, Mapping) else layer)
            except InputError as error:
                raise error.under(_label(layer.get("name"), index)) from None
        return built

    @model_validator(mode="after")
    def _resolve(self) -> Self:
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

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and (self.layers, self.attenuation) == (other.layers, other.attenuation)

    def __hash__(self) -> int:
        return hash((self.layers, self.attenuation))

    def stiffness(self, layer: str | int, frequency: Values) -> Stiffness:
        """Density and complex stiffnesses of a layer, given by name or by index from 0, at `frequency` [Hz].

        Those of a tilted layer are in the frame of its symmetry axis.
        """
        return self._strata.media[self.index_of(layer)].stiffness(np.asarray(frequency)[()])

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
        if isinstance(layer, str):
            return find_layer([each.name for each in self.layers], layer)
        if not -len(self.layers) <= layer < len(self.layers):
            raise InputError(f"there is no layer {layer}; use an index from 0 to {len(self.layers) - 1}")
        return layer % len(self.layers)

    def key_of(self, index: int) -> str:
        return f"layers.{_label(self.layers[index].name, index)}"


def strata_of(model: Model) -> Strata:
    return model._strata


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
