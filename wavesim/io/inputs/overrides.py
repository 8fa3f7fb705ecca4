"""Overrides: changing the keys of a run or model file by their dotted names, as `--set source.z=500` does."""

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
    """Apply overrides, such as {"source.z": 500}, to a parsed TOML file in place. A value of None removes its key."""
    for key, value in overrides.items():
        holder, rest = _locate_layer(table, key) if key.startswith(("layers.", "bodies.")) else (table, key)
        *parents, last = rest.split(".")
        for parent in parents:
            holder = holder.setdefault(parent, {})
            if not isinstance(holder, dict):
                raise InputError(f"{parent} is not a table; set it as a whole", key)
        if value is not None and last in THOMSEN_KEYS and not parents and holder is not table:
            changed = {each.rpartition(".")[2] for each in overrides if each.startswith(key[: -len(last)])}
            _restate_as_thomsen(holder, changed)
        if value is not None:
            holder[last] = copy.deepcopy(value)
        elif holder.pop(last, None) is None:
            raise InputError("is not set, so it cannot be removed; check the key", key)


def _restate_as_thomsen(layer: dict[str, Any], changed: set[str]) -> None:
    """Replace the stiffnesses in a layer's dict by the equivalent vp, vs and Thomsen parameters, in place.

    Directional velocities such as v11 and v33 are replaced too. This lets a user override, say, epsilon alone. Nothing
    is done if the layer is invalid, or if `changed`, the set of keys being overridden, has a stiffness or such a
    velocity.
    """
    if (given := layer.keys() & set(OTHER_FORMS)) and not changed & set(OTHER_FORMS):
        with suppress(InputError):  # Validating the layer will report the error later.
            material = Material(**{key: layer[key] for key in layer.keys() & {"density", *given}})
            layer.update(material.replace(vp=Layer(material=material).vp).model_dump(exclude_none=True))
            for key in given:
                del layer[key]


def _locate_layer(table: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    """Return the layer or body that a dotted key such as "layers.shale.vp" refers to, and the rest of the key.

    The key gives the layer or body by name, or by number from 1. `table` is the parsed model file.
    """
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
