"""Changing the keys of a run or model file by their dotted names."""

import copy
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from wavesim.earth.layers.layer import Layer
from wavesim.earth.model import find_layer
from wavesim.earth.rock.material import OTHER_FORMS, THOMSEN_KEYS, Material
from wavesim.errors import InputError

Overrides = Mapping[str, Any]


def override(table: dict[str, Any], overrides: Overrides) -> None:
    """Set the dotted keys in `table` itself. A value of None removes its key."""
    for key, value in overrides.items():
        holder, rest = _layer(table, key) if key.startswith(("layers.", "bodies.")) else (table, key)
        *parents, last = rest.split(".")
        for parent in parents:
            holder = holder.setdefault(parent, {})
            if not isinstance(holder, dict):
                raise InputError(f"{parent} is not a table; set it as a whole", key)
        if value is not None and last in THOMSEN_KEYS and not parents and holder is not table:
            _by_thomsen(holder, {each.rpartition(".")[2] for each in overrides if each.startswith(key[: -len(last)])})
        if value is not None:
            holder[last] = copy.deepcopy(value)
        elif holder.pop(last, None) is None:
            raise InputError("is not set, so it cannot be removed; check the key", key)


def _by_thomsen(layer: dict[str, Any], changed: set[str]) -> None:
    """Restate stiffnesses as vp, vs and Thomsen's parameters, unless the overrides see to those keys themselves."""
    if (given := layer.keys() & set(OTHER_FORMS)) and not changed & set(OTHER_FORMS):
        with suppress(InputError):  # The layer's own check will word it.
            material = Material(**{key: layer[key] for key in layer.keys() & {"density", *given}})
            layer.update(material.replace(vp=Layer(material=material).vp).model_dump(exclude_none=True))
            for key in given:
                del layer[key]


def _layer(table: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    """The layer or the body that a key names, by its name or its number from 1, and the rest of the key."""
    kind, _, rest = key.partition(".")
    layers = table.get(kind)
    if not (isinstance(layers, list) and all(isinstance(layer, dict) for layer in layers) and "." in rest):
        raise InputError(
            f"does not name a key of a {'body' if kind == 'bodies' else 'layer'}; write {kind}.NAME.KEY", key
        )
    names = [str(layer.get("name", "")) for layer in layers]
    # A name may itself hold dots.
    name = max((each for each in names if each and rest.startswith(each + ".")), key=len, default=rest.split(".")[0])
    try:
        if name not in names and name.isdecimal() and not 1 <= int(name) <= len(layers):
            raise InputError(f"there is no number {name}; count from 1 to {len(layers)}, as wavesim model does")
        numbered = name not in names and name.isdecimal()
        return layers[int(name) - 1 if numbered else find_layer(names, name)], rest[len(name) + 1 :]
    except InputError as error:
        raise error.under(key) from None
