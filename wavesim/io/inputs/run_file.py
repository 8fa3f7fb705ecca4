"""Reading run files and model files, with the other files that they name.

A TOML file is parsed into nested dicts, here called tables. Overrides are applied to them, each file name is replaced
by the file's contents, and the result is validated as a `Model` or a `Run`.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

from wavesim.earth.ground_notes import sign_warnings
from wavesim.earth.model import MOST_LAYERS, Model, from_log, layer_label, require_layer_count
from wavesim.errors import InputError
from wavesim.io.inputs.grid_file import with_arrays
from wavesim.io.inputs.horizon_file import MapSection, names_a_file, read_horizon
from wavesim.io.inputs.layer_table import is_layer_table, keep_level, read_layers, warn_of_feet, warn_of_solid_water
from wavesim.io.inputs.log_file import read_log
from wavesim.io.inputs.notes import collected_warnings, warn, with_notes
from wavesim.io.inputs.overrides import Overrides, override
from wavesim.io.inputs.wavelet_file import read_wavelet, timing_notes
from wavesim.io.logs.las import is_las
from wavesim.io.logs.well_table import file_keys
from wavesim.io.tables import workbook
from wavesim.io.text import existing_file, read_text, read_toml
from wavesim.problem.run import Run
from wavesim.schema import refuse_unknown_keys
from wavesim.survey.wavelets.shapes import SampledWavelet

_FORMS = ("layers", "grid", "log")
_MODEL_KEYS = (*_FORMS, "surface", "bodies", "attenuation", "notes", "sheet")
_LOGGED = "logged"  # where a model's table holds its log's interval, while the model is being read
_WELL_TABLES = ("log.checkshots", "log.deviation")
_SHEET_KEYS = ("sheet", "layers.sheet", "log.sheet")
_TABLE_SUFFIXES = (".las", ".csv", ".tsv", ".txt", *workbook.SUFFIXES)
# What starts a layer in TOML: [[layers]], or a table in a list.
_LAYER_STARTS = {"[[": r"^[ \t]*\[\[[ \t]*(model\.)?[\"']?layers[\"']?[ \t]*\]\]", "{": r"[\n,\[][ \t]*\{"}


def load_model(
    path: str | PathLike[str], overrides: Overrides | None = None, *, sheet: str | int | None = None
) -> Model:
    """Read an earth model from a TOML model file, a well log or a table of layers.

    Parameters
    ----------
    path : str or path
        A model file in TOML; or directly a well log or a table of layers, as LAS, CSV or an .xlsx workbook. A log is
        Backus-averaged into layers. Paths within a file, such as that of a table for `surface` or a layer's `base`,
        are relative to that file. A run file serves if the model is written in it.
    overrides : dict, optional
        New values by dotted key, such as `{"layers.shale.thickness": 0}` or `{"log.block": 10}`. A layer is given by
        its name or its number from 1. None removes a key.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1. It is needed if several sheets hold a table.

    Returns
    -------
    Model
        In SI units. Its `notes` say what was assumed, filled or dropped.

    Raises
    ------
    InputError
        If a file cannot be read or a value is not allowed.

    Warns
    -----
    AccuracyWarning
        If something is probably a mistake, such as speeds that look like ft/s.
    """
    changes = dict(overrides or {}) | ({} if sheet is None else {"sheet": sheet})
    table = _read_model(Path(path), changes)
    if "source" in table and isinstance(inline := table.get("model"), dict) and "file" not in inline:
        table, changes = inline, {key.removeprefix("model."): value for key, value in changes.items()}
    return _build_model(table, changes, Path(path))


def load_run(path: str | PathLike[str], overrides: Overrides | None = None) -> Run:
    """Read a TOML run file, which describes a simulation, together with the model and other files that it names.

    Parameters
    ----------
    path : str or path
        A run file in TOML. Paths within it are relative to it.
    overrides : dict, optional
        New values by dotted key, such as `{"source.z": 500}`. None removes a key. Keys that start with "layers",
        "grid", "log", "bodies", "surface" or "attenuation" reach into the model as in `load_model`, and so does
        "sheet".

    Returns
    -------
    Run
        The checked run. The notes on a sampled wavelet join those of its model.

    Raises
    ------
    InputError
        If a file cannot be read or a value is not allowed.
    """
    path = Path(path)
    table = _read_toml(path)
    in_model = {key: value for key, value in (overrides or {}).items() if _is_model_key(key)}
    try:
        if _is_model(table):
            raise InputError('is a model; give a run file that has model = "..." and a [source]')
        _expand_file_names(table)
        override(table, {key: value for key, value in (overrides or {}).items() if key not in in_model})
        changes = {"sheet": table.pop("sheet")} if "sheet" in table else {}
        if "surface" in table:
            raise InputError("belongs to the model; move it to the top of the model file", "surface")
        refuse_unknown_keys(table, Run.model_fields)
        model, model_path = table.get("model"), path
        if isinstance(model, dict) and "file" in model:
            with _errors_under("model"):
                refuse_unknown_keys(model, ("file", "sheet"))
            model, changes = model.pop("file"), changes | model
        changes |= {key.removeprefix("model."): value for key, value in in_model.items()}
        if isinstance(model, str):
            model_path = existing_file(path.parent, model, "model")
            model = _read_model(model_path, changes)
        if not isinstance(model, dict):
            raise InputError(
                'must name a model file; write model = "path/to/model.toml" above the first table', "model"
            )
        with _errors_under("source.wavelet"):
            notes = _read_wavelet_in_place(table.get("source"), path.parent)
        built = _build_model(model, changes, model_path, section := MapSection())
        notes += _read_horizons_in_place(table, path.parent, section)
        return Run(**table | {"model": with_notes(built, notes)})
    except InputError as error:
        raise error.in_file(path) from None


def load_model_or_run(path: Path, overrides: Overrides) -> tuple[Model, Run | None]:
    """Read a model file or a run file, and return the model and the run. The run is None for a model file."""
    table = _read_model(path, overrides)
    if "source" in table:
        run = load_run(path, overrides)
        return run.model, run
    return _build_model(table, overrides, path), None


def _read_wavelet_in_place(source: Any, folder: Path) -> list[str]:
    """Read the wavelet file named in `source`, a run file's parsed [source] table, into `source["wavelet"]`.

    The file's name is relative to `folder`. A wavelet whose samples are listed in the table with no `start` time is
    likewise replaced by a `SampledWavelet`. Other wavelets are left alone. Return notes for the user on the timing.
    """
    given = source.get("wavelet") if isinstance(source, dict) else None
    if isinstance(given, dict) and "file" in given:
        source["wavelet"], notes = read_wavelet(given, folder)
        return notes
    if isinstance(given, dict) and str(given.get("kind")).strip().lower() == "sampled" and "start" not in given:
        source["wavelet"] = SampledWavelet(**given)
        return timing_notes(source["wavelet"])
    return []


def _read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML run or model file. A file with too many layers is refused first, as parsing it would be slow."""

    def refuse_too_many_layers(text: str) -> None:
        """Raise an InputError if the unparsed `text` of a TOML model file seems to define too many layers.

        It counts [[layers]] headings, and separately inline tables, against the limit `MOST_LAYERS`.
        """
        for sign, start in _LAYER_STARTS.items():
            count = text.count(sign)
            if count > MOST_LAYERS and next(islice(re.finditer(start, text, re.MULTILINE), MOST_LAYERS, None), None):
                try:
                    require_layer_count(count)
                except InputError as error:
                    raise error.under("layers").in_file(path) from None

    return read_toml(path, refuse_too_many_layers)


def _read_model(path: Path, overrides: Overrides) -> dict[str, Any]:
    """Parse a TOML model file into nested dicts, without reading the data files that it names.

    If `path` is instead a well log or a table of layers, return {"log": {"file": name}} or {"layers": {"file": name}}.
    `overrides` is used only to choose a workbook's sheet.
    """
    if not workbook.is_workbook(path):
        if path.suffix.lower() not in _TABLE_SUFFIXES:
            return _read_toml(path)
        start = read_text(path, warn=False)[:100_000]
        if re.search(r"(?m)^ *\[\[?(layers|grid|log)\b", start):
            return _read_toml(path)
        if is_las(start):
            return {"log": {"file": path.name}}
    sheet = next((str(overrides[key]) for key in _SHEET_KEYS if overrides.get(key) is not None), None)
    try:
        return {"layers" if is_layer_table(path, sheet) else "log": {"file": path.name}}
    except InputError as error:
        raise error.in_file(path) from None


def _is_model(table: dict[str, Any]) -> bool:
    """Whether a parsed TOML file is a model file: it has layers, a grid or a log, and no [source]."""
    return "source" not in table and any(key in table for key in _FORMS)


@contextmanager
def _errors_under(key: str) -> Iterator[None]:
    """Prefix `key` to the input key named by any InputError in the `with` block, so "file" becomes, say, "log.file".

    An error that already names the file that it arose in is left unchanged.
    """
    try:
        yield
    except InputError as error:
        raise (error if error.file else error.under(key)) from None


def _is_model_key(key: str) -> bool:
    """Whether an override's dotted key, such as "layers.shale.vp", belongs to the model part of a run."""
    return key.startswith("model.") or key.split(".")[0] in _MODEL_KEYS


def _build_model(table: dict[str, Any], overrides: Overrides, path: Path, section: MapSection | None = None) -> Model:
    """Build a `Model` from `table`, the parsed TOML of the model file at `path`, reading any data files that it names.

    `overrides` holds new values by dotted key, such as "layers.shale.vp". Accuracy warnings that arise on the way are
    issued, and are also recorded in the model's `notes`. Files in map coordinates are projected on `section`.
    """
    section = section or MapSection()
    overrides = {key: file_keys(value) if key in _WELL_TABLES else value for key, value in overrides.items()}
    try:
        if "source" in table and not any(key in table for key in _FORMS):
            raise InputError("is a run file; give the model file that it names")
        changes = {"sheet" if key in _SHEET_KEYS else key: value for key, value in overrides.items()}
        # A layer can be changed only once its table or log has been read.
        in_layers = {key: value for key, value in changes.items() if key.startswith("layers.")}
        _expand_file_names(table)
        override(table, {key: value for key, value in changes.items() if key not in in_layers})
        refuse_unknown_keys(table, _MODEL_KEYS)
        _refuse_misplaced_surface(table)
        with collected_warnings() as warned:
            is_inline = isinstance(table.get("layers"), list)
            table = _with_files_read(table, path.parent)
            override(table, in_layers)
            notes, logged = _read_horizons_in_place(table, path.parent, section), table.pop(_LOGGED, None)
            model = with_notes(from_log(Model(**table), logged), notes)
            for message in sign_warnings(model):
                warn(message)
            if is_inline:
                warn_of_feet(table["layers"], path.name, "multiply the speeds by 0.3048")
            if isinstance(table.get("layers"), list):
                warn_of_solid_water(table["layers"], path.name)
        return with_notes(model, warned)
    except InputError as error:
        raise error.in_file(path) from None


def _horizon_files(table: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str, str]]:
    """Yield the places where a parsed model or run file names a file of (x, z) points.

    Such a file may give the ground `surface`, a layer's `base`, a body's `polygon` or the receivers' `path`. Each item
    is (the dict that holds the key, the key, its full dotted name).
    """
    if names_a_file(table.get("surface")):
        yield table, "surface", "surface"
    if isinstance(receivers := table.get("receivers"), dict) and names_a_file(receivers.get("path")):
        yield receivers, "path", "receivers.path"
    for name, key in (("layers", "base"), ("bodies", "polygon")):
        for index, each in enumerate(tables if isinstance(tables := table.get(name), list) else ()):
            if isinstance(each, dict) and names_a_file(each.get(key)):
                yield each, key, f"{name}.{layer_label(each.get('name'), index)}.{key}"


def _expand_file_names(table: dict[str, Any]) -> None:
    """Replace each bare name of a file of points or a well's survey in a parsed file by `{"file": name}`, in place.

    A command-line override can then add keys to it, such as "surface.sheet".
    """
    for holder, key, _ in _horizon_files(table):
        if isinstance(holder[key], str):
            holder[key] = {"file": holder[key]}
    if isinstance(log := table.get("log"), dict):
        log |= {key: file_keys(log[key]) for key in log if f"log.{key}" in _WELL_TABLES}


def _read_horizons_in_place(table: dict[str, Any], folder: Path, section: MapSection) -> list[str]:
    """Replace each file of points named in a parsed model or run file by its (x, z) points [m], in place.

    Such a file gives the ground `surface`, a layer's `base`, a body's `polygon` or the receivers' `path`. File names
    are relative to `folder`, and map coordinates are projected on `section`. Return notes on what was assumed.
    """
    notes = []
    for holder, key, dotted in _horizon_files(table):
        with _errors_under(dotted):
            holder[key], assumed = read_horizon(holder[key], folder, dotted, section)
        notes += assumed
    return list(dict.fromkeys(notes))


def _refuse_misplaced_surface(table: dict[str, Any]) -> None:
    """Raise an InputError if a model file's `surface` key lies inside a layer or another table, and not at the top.

    The mistake is easy to make: in TOML, a key that is added at the end of a file falls into the last table.
    """
    for name, value in table.items():
        if any(
            isinstance(each, dict) and "surface" in each for each in (value if isinstance(value, list) else [value])
        ):
            raise InputError("belongs to the whole model; move it above the first table", f"{name}.surface")


def _with_files_read(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return a parsed model file, `table`, with the layer table, well log or grid files that it names read in.

    A layer table or a well log becomes a list under "layers", and grid files become arrays under "grid". File names are
    relative to `folder`. Any remarks for the user on how they were read are stored under "notes".
    """
    forms = [key for key in _FORMS if key in table]
    if len(forms) > 1:
        raise InputError(f"cannot be mixed with {forms[0]}; give one of layers, grid and log", forms[1])
    table, notes = dict(table), None
    sheet = {"sheet": table.pop("sheet")} if "sheet" in table else {}
    if isinstance(layers := table.get("layers"), str) or (isinstance(layers, dict) and "file" in layers):
        with _errors_under("layers"):
            given = {"file": layers} if isinstance(layers, str) else layers
            table["layers"], notes = read_layers(given | sheet, folder, "surface" in table)
    elif sheet and forms != ["log"]:
        raise InputError("applies to layers or a log in a workbook, and this model has none; remove it", "sheet")
    elif forms and forms[0] != "layers":
        with _errors_under(forms[0]):
            if not isinstance(given := table.pop(forms[0]), dict):
                raise InputError(f"is not a table; write [{forms[0]}] and its keys")
            if forms[0] == "log":
                table["layers"], table[_LOGGED], notes, _ = read_log(given | sheet, folder)
                notes = [*notes, *(keep_level(table["layers"]) if "surface" in table else ())]
            else:
                table["grid"], notes = with_arrays(given, folder)
    return table | {"notes": notes} if notes else table
