"""Run files and model files."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from wavesim.earth.model import Model
from wavesim.errors import InputError
from wavesim.io.curves import is_las
from wavesim.io.grid_file import with_arrays
from wavesim.io.layer_table import is_layer_table, read_layers
from wavesim.io.log_file import read_log
from wavesim.io.overrides import Overrides, override
from wavesim.io.text import existing_file, read_text, read_toml
from wavesim.io.wavelet_file import read_wavelet
from wavesim.schema import refuse_unknown_keys
from wavesim.solvers.run import Run

_FORMS = ("layers", "grid", "log")
_MODEL_KEYS = (*_FORMS, "attenuation", "notes")
_TABLE_SUFFIXES = (".las", ".csv", ".tsv", ".txt")


def load_model(path: str | PathLike[str], overrides: Overrides | None = None) -> Model:
    """Read a model file; or directly a LAS or CSV well log, or a CSV table of layers.

    `overrides` maps keys such as "layers.shale.thickness" or "log.block" to values; None removes a key.
    """
    return _model(_read_model(Path(path)), overrides or {}, Path(path))


def load_run(path: str | PathLike[str], overrides: Overrides | None = None) -> Run:
    """Read a run file and the model that it names.

    `overrides` maps keys such as "source.z" to values; None removes a key. Keys that start with "layers", "grid",
    "log" or "attenuation" reach into the model.
    """
    path = Path(path)
    table = read_toml(path)
    in_model = {key: value for key, value in (overrides or {}).items() if _is_model_key(key)}
    try:
        if _is_model(table):
            raise InputError('is a model; give a run file that has model = "..." and a [source]')
        override(table, {key: value for key, value in (overrides or {}).items() if key not in in_model})
        refuse_unknown_keys(table, Run.model_fields)
        model, model_path = table.get("model"), path
        if isinstance(model, str):
            model_path = existing_file(path.parent, model, "model")
            model = _read_model(model_path)
        if not isinstance(model, dict):
            raise InputError(
                'must name a model file; write model = "path/to/model.toml" above the first table', "model"
            )
        source = table.get("source")
        if isinstance(source, dict) and isinstance(wavelet := source.get("wavelet"), dict) and "file" in wavelet:
            with _under("source.wavelet"):
                source["wavelet"] = read_wavelet(wavelet, path.parent)
        changes = {key.removeprefix("model."): value for key, value in in_model.items()}
        return Run(**table | {"model": _model(model, changes, model_path)})
    except InputError as error:
        raise error.in_file(path) from None


def load_model_or_run(path: Path, overrides: Overrides) -> tuple[Model, Run | None]:
    if "source" in _read_model(path):
        run = load_run(path, overrides)
        return run.model, run
    return load_model(path, overrides), None


def _read_model(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in _TABLE_SUFFIXES:
        start = read_text(path, warn=False)[:100_000]
        if not re.search(r"(?m)^ *\[\[?(layers|grid|log)\b", start):
            return {"layers": path.name} if not is_las(start) and is_layer_table(path) else {"log": {"file": path.name}}
    return read_toml(path)


def _is_model(table: dict[str, Any]) -> bool:
    return "source" not in table and any(key in table for key in _FORMS)


@contextmanager
def _under(key: str) -> Iterator[None]:
    """Errors in a table's own keys get its name. Those in the file that it names have that file's."""
    try:
        yield
    except InputError as error:
        raise (error if error.file else error.under(key)) from None


def _is_model_key(key: str) -> bool:
    return key.startswith("model.") or key.split(".")[0] in _MODEL_KEYS


def _model(table: dict[str, Any], overrides: Overrides, path: Path) -> Model:
    try:
        if "source" in table and not any(key in table for key in _FORMS):
            raise InputError("is a run file; give the model file that it names")
        # A layer can be changed only once its table or log has been read.
        in_layers = {key: value for key, value in overrides.items() if key.startswith("layers.")}
        override(table, {key: value for key, value in overrides.items() if key not in in_layers})
        refuse_unknown_keys(table, _MODEL_KEYS)
        table = _with_files_read(table, path.parent)
        override(table, in_layers)
        return Model(**table)
    except InputError as error:
        raise error.in_file(path) from None


def _with_files_read(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    forms = [key for key in _FORMS if key in table]
    if len(forms) > 1:
        raise InputError(f"cannot be mixed with {forms[0]}; give one of layers, grid and log", forms[1])
    table, notes = dict(table), None
    if isinstance(table.get("layers"), str):
        table["layers"], notes = read_layers(existing_file(folder, table["layers"], "layers"))
    elif forms and forms[0] != "layers":
        with _under(forms[0]):
            if not isinstance(given := table.pop(forms[0]), dict):
                raise InputError(f"is not a table; write [{forms[0]}] and its keys")
            if forms[0] == "log":
                table["layers"], notes = read_log(given, folder)
            else:
                table["grid"], notes = with_arrays(given, folder)
    return table | {"notes": notes} if notes else table
