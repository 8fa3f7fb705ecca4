"""Changing the keys of a run or model file by their dotted names."""

import copy
from collections.abc import Mapping
from typing import Any

from wavesim.earth.model import find_layer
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
        if value is not None:
            holder[last] = copy.deepcopy(value)
        elif holder.pop(last, None) is None:
            raise InputError("is not set, so it cannot be removed; check the key", key)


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
        numbered = name not in names and name.isdecimal() and 1 <= int(name) <= len(layers)
        return layers[int(name) - 1 if numbered else find_layer(names, name)], rest[len(name) + 1 :]
    except InputError as error:
        raise error.under(key) from None
