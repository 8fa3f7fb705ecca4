"""Reading a layered model from a CSV file or a workbook that has one row for each layer."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.model import MOST_LAYERS
from wavesim.earth.rock.material import Material, feet_evidence, solid_water
from wavesim.errors import InputError, refuse_misspelt_column
from wavesim.io.inputs.notes import warn
from wavesim.io.logs.mnemonics import LOG, is_depth
from wavesim.io.tables.columns import Heading, Table, TableKind, header_of
from wavesim.io.tables.rows import listed
from wavesim.io.tables.workbook import SheetName
from wavesim.io.text import existing_file
from wavesim.schema import Spec
from wavesim.units import factor_of, kind_of

_TEXT = ("name", "material")
_DEPTHS = ("thickness", "top", "base")
_ALIASES = {
    "name": "layer layer_name formation",
    "thickness": "thick h layer_thickness",
    "top": "top_depth depth_top depth_to_top",
    "base": "bottom base_depth depth_base bottom_depth depth_to_base",
    "density": "rho rhob dens den bulk_density \u03c1",
    "vp": "v_p p_velocity p_wave_velocity",
    "vs": "v_s s_velocity s_wave_velocity",
    "epsilon": "eps \u03b5",
    "delta": "\u03b4",
    "gamma": "\u03b3",
    "qp": "q_p",
    "qs": "q_s",
}
_KEYS = {key: key for key in (*_TEXT, *_DEPTHS, *Material.model_fields)}
_KEYS |= {alias: key for key, aliases in _ALIASES.items() for alias in aliases.split()}
# A spreadsheet would run a layer name like this as a formula, so exported CSV files put an apostrophe before it.
LIKE_A_FORMULA = re.compile(r"'*[-=+@\t\r]")


def _has_rock(names: set[str]) -> bool:
    """Whether a table's column `names` include one that defines a layer's rock: material, vp, v33, c33 or an alias."""
    return any(_KEYS.get(name) in ("material", "vp", "v33", "c33") for name in names)


_LAYERS = TableKind(
    _KEYS.__contains__,
    _has_rock,
    "thickness, vp, vs and density, or other keys of a layer",
    LOG.sheet_option,
    labels=tuple(name for name, key in _KEYS.items() if key in _TEXT),
    most_rows=MOST_LAYERS,
)
_LAYERS_OR_LOG = replace(
    _LAYERS,
    knows=lambda name: name in _KEYS or LOG.knows(name),
    suffices=lambda names: _has_rock(names) or LOG.suffices(names),
)


class _LayerFile(Spec):
    """The keys with which a model file names a table of layers: its `file`, and its `sheet` if it is a workbook."""

    file: str
    sheet: SheetName | None = None


def is_layer_table(path: Path, sheet: str | None) -> bool:
    """Whether the column names of a text table or a workbook's `sheet` show a table of layers, and not a well log.

    It needs two or more layer properties. If it has a log's depth column, it also needs a thickness, top or base.
    """
    with header_of(path, _LAYERS_OR_LOG, sheet, warn=False) as header:
        names = header.names if header else set()
    keys = {_KEYS[name] for name in names if name in _KEYS}
    return len(keys) >= 2 and not (keys.isdisjoint(_DEPTHS) and any(map(is_depth, names)))


def read_layers(
    given: dict[str, Any], folder: Path, has_surface: bool = False
) -> tuple[list[dict[str, Any]], list[str]]:
    """Read a table of earth layers, and return a dict of properties for each layer, and notes for the user.

    Values are in SI units, with tilt in degrees. `given` holds the name of the `file`, relative to `folder`, and
    perhaps a `sheet`. `has_surface` is true if the model has topography. Layers that are given by top or base depth
    then stay horizontal, and do not follow the ground.
    """
    source = _LayerFile(**given)
    path = existing_file(folder, source.file, "")
    try:
        table = Table.read(path, _LAYERS, source.sheet)
        notes = list(table.notes)
        columns = _columns(table, notes)
        has_depths = not {"top", "base"}.isdisjoint(columns)
        _resolve_depths(columns, table, notes)
    except InputError as error:
        raise error.in_file(path) from None
    for message in table.left_out:
        warn(f"{path.name}: {message}")
    rows = zip(*(values if key in _TEXT else values.tolist() for key, values in columns.items()), strict=True)
    layers = [{key: value for key, value in zip(columns, row, strict=True) if _is_given(value)} for row in rows]
    if not any(each.unit for each in table.headings if _KEYS.get(each.name) in ("vp", "v33")):
        warn_of_feet(layers, path.name, 'head the columns "vp (ft/s)" and so on, and if not "vp (m/s)"')
    if has_surface and has_depths:
        notes += keep_level(layers)
    return layers, [f"{path.name}: {note}" for note in notes]


def keep_level(layers: list[dict[str, Any]]) -> list[str]:
    """Replace the first layer's `thickness`, if it has one, by a horizontal `base` at that depth below z = 0, in place.

    `layers` holds a dict for each layer of a model. The change keeps the layers horizontal, where they would otherwise
    follow the topography. Return a list of one note that tells the user so.
    """
    if "thickness" in layers[0]:
        layers[0]["base"] = [[0.0, layers[0].pop("thickness")]]
    return ["the layers lie level at their depths, which are z, and the surface cuts them off"]


def warn_of_feet(layers: list[Any], file_name: str, advice: str) -> None:
    """Warn if a model's layer velocities look like ft/s and not m/s.

    The warning starts with `file_name` and ends with `advice`.
    """
    if sign := feet_evidence(_as_columns(layers)):
        warn(f"{file_name}: {sign}; if so {advice}")


def warn_of_solid_water(layers: list[Any], file_name: str) -> None:
    """Warn if a layer of water has a small nonzero vs, which makes it a very soft solid and not a fluid."""
    if len(found := np.flatnonzero(solid_water(_as_columns(layers)))):
        where = listed((found + 1).tolist(), "layer")
        problem = f"water with a small vs, as in {where}, is computed as a very soft solid"
        warn(f"{file_name}: {problem}; use vs = 0 for a fluid")


def _as_columns(layers: list[Any]) -> dict[str, FloatArray]:
    """Return arrays of "vp", "vs" and "density", with one value for each of a model file's unvalidated `layers`.

    The velocities along the symmetry axis, v33 and v55, stand in for a missing vp and vs. A value that is still
    missing, or is not a number, becomes NaN.
    """

    def number(layer: Any, key: str, other: str) -> float:
        """Return the property `key`, such as "vp", from a layer's dict, or the property `other` if it is absent.

        The result is NaN if the value is not a usable number.
        """
        value = layer.get(key, layer.get(other)) if isinstance(layer, dict) else None
        return value if isinstance(value, int | float) and abs(value) < 1e30 else math.nan

    keys = {"vp": "v33", "vs": "v55", "density": "density"}
    return {key: np.array([number(layer, key, other) for layer in layers], float) for key, other in keys.items()}


def _is_given(value: str | float) -> bool:
    """Whether a table's cell holds a value: it is neither empty text nor NaN."""
    return bool(value) if isinstance(value, str) else not math.isnan(value)


def _columns(table: Table, notes: list[str]) -> dict[str, Any]:
    """Return the columns of a table of earth layers, keyed by property name, such as "vp" or "thickness".

    Each is an array in SI units (tilt in degrees), or a list of text. An unknown column that holds values is left out,
    with a message appended to `notes`. But if its heading is ambiguous or looks misspelt, an InputError is raised.
    """
    columns: dict[str, Any] = {}
    for index, heading in enumerate(table.headings):
        key = _KEYS.get(heading.name)
        if key is None:
            if any(table.cells(index)):
                _refuse_if_physical(heading)
                notes.append(f"the column {heading.text or index + 1!r} was left out")
        elif key in columns and not (key == "name" and "layer" in (each.name for each in table.headings)):
            raise InputError(f"is a second column for {key}; keep one", heading.text)
        elif key in _TEXT:
            if key not in columns or heading.name != "layer":
                columns[key] = [
                    cell.removeprefix("'") if LIKE_A_FORMULA.match(cell) else str(cell) for cell in table.cells(index)
                ]
        else:
            try:
                factor = factor_of(heading.unit, kind_of(key)) if heading.unit else 1.0
            except InputError as error:
                raise error.under(heading.text) from None
            with np.errstate(over="ignore"):
                columns[key] = table.numbers(index) * factor
            if "#N/A" in (cells := table.cells(index)):
                notes.append(f"{key} is #N/A in {table.place(cells.index('#N/A'))}, which counts as an empty cell")
    return columns


def _refuse_if_physical(heading: Heading) -> None:
    """Raise an InputError if an unrecognised column in a table of layers looks like a layer property.

    Such a heading is ambiguous ("depth", "q") or is a misspelling of a known one, so it is not safe to ignore.
    """
    if heading.name == "depth":
        raise InputError("may be the depth of each layer's top or of its base; call it top or base", heading.text)
    if heading.name == "q":
        raise InputError("does not say which Q; call it qp or qs", heading.text)
    refuse_misspelt_column(heading.name, _KEYS, heading.text, likeness=0.75)


def _resolve_depths(columns: dict[str, Any], table: Table, notes: list[str]) -> None:
    """Replace the thickness, top and base arrays in a layer table's `columns` by one of thicknesses [m], in place.

    The first layer is extended to z = 0. The last is a half-space, and its thickness is NaN. Messages for the user are
    appended to `notes`. Raise an InputError, naming the row of `table`, if the columns disagree by over 11 mm.
    """
    count = len(table.rows)
    options: dict[str, FloatArray] = {key: columns.pop(key) for key in _DEPTHS if key in columns}
    if not options and count > 1:
        raise InputError("has no thickness, top or base column; add one")
    if np.isfinite(last := options.get("thickness", options.get("base", np.array([np.nan])))[-1]) and last:
        notes.append("the last layer continues downward, beyond the thickness or base given")
    start = options["top"][0] if "top" in options and np.isfinite(options["top"][0]) else 0.0
    if start:
        notes.append(f"depths are kept, so the first layer reaches up from {start:g} m to z = 0")
    with np.errstate(invalid="ignore", over="ignore"):
        bases = [
            start + np.cumsum(values[:-1]) if key == "thickness" else values[1:] if key == "top" else values[:-1]
            for key, values in options.items()
        ]
        for other in bases[1:]:
            if len(wrong := np.flatnonzero(np.abs(other - bases[0]) > 0.011)):
                raise InputError(f"{' and '.join(options)} disagree; keep one column", table.place(wrong[0]))
        exact = options["thickness"][:-1] if "thickness" in options and not start else None
        columns["thickness"] = np.append(
            exact if exact is not None else np.diff(bases[0] if bases else [], prepend=0), np.nan
        )
