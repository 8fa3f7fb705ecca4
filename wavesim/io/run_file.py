"""Run files and model files."""

import copy
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from wavesim.earth.model import Model, find_layer
from wavesim.errors import InputError
from wavesim.io.text import read_toml
from wavesim.schema import refuse_unknown_keys
from wavesim.solvers.run import Run

Overrides = Mapping[str, Any]


def load_model(path: str | PathLike[str], overrides: Overrides | None = None) -> Model:
    """Read a model file. `overrides` maps keys such as "layers.shale.thickness" to values; None removes a key."""
    return _model(read_toml(Path(path)), overrides or {}, Path(path))


def load_run(path: str | PathLike[str], overrides: Overrides | None = None) -> Run:
    """Read a run file and the model that it names.

    `overrides` maps keys such as "source.z" to values; None removes a key. Keys that start with "layers" or
    "attenuation" reach into the model.
    """
    path = Path(path)
    table = read_toml(path)
    in_model = {key: value for key, value in (overrides or {}).items() if _is_model_key(key)}
    try:
        if "layers" in table and "source" not in table:
            raise InputError('is a model; give a run file that has model = "..." and a [source]')
        _override(table, {key: value for key, value in (overrides or {}).items() if key not in in_model})
        refuse_unknown_keys(table, Run.known_keys())
        model, model_path = table.get("model"), path
        if isinstance(model, str):
            model_path = _model_path(path.parent, model)
            model = read_toml(model_path)
        if not isinstance(model, dict):
            raise InputError(
                'must name a model file; write model = "path/to/model.toml" above the first table', "model"
            )
        changes = {key.removeprefix("model."): value for key, value in in_model.items()}
        return Run(**table | {"model": _model(model, changes, model_path)})
    except InputError as error:
        raise error.in_file(path) from None


def _is_model_key(key: str) -> bool:
    return key.startswith("model.") or key.split(".")[0] in Model.model_fields


def _model_path(folder: Path, name: str) -> Path:
    for candidate in (folder / name, folder / name.replace("\\", "/")):
        if "\0" not in name and candidate.exists():
            return candidate
    raise InputError(f"there is no file {str(folder / name)!r}; the path is relative to the run file", "model")


def _model(table: dict[str, Any], overrides: Overrides, path: Path) -> Model:
    try:
        if "source" in table and "layers" not in table:
            raise InputError("is a run file; give the model file that it names")
        _override(table, overrides)
        return Model(**table)
    except InputError as error:
        raise error.in_file(path) from None


def _override(table: dict[str, Any], overrides: Overrides) -> None:
    for key, value in overrides.items():
        holder, rest = _layer(table, key) if key.startswith("layers.") else (table, key)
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
    """The layer that a key names, by its name or its number from 1, and the rest of the key."""
    layers, rest = table.get("layers"), key.removeprefix("layers.")
    if not (isinstance(layers, list) and all(isinstance(layer, dict) for layer in layers) and "." in rest):
        raise InputError("does not name a key of a layer; write layers.NAME.KEY", key)
    names = [str(layer.get("name", "")) for layer in layers]
    # A name may itself hold dots.
    name = max((each for each in names if each and rest.startswith(each + ".")), key=len, default=rest.split(".")[0])
    try:
        numbered = name not in names and name.isdecimal() and 1 <= int(name) <= len(layers)
        return layers[int(name) - 1 if numbered else find_layer(names, name)], rest[len(name) + 1 :]
    except InputError as error:
        raise error.under(key) from None
