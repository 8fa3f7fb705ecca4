"""Layers from a table with a row for each."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.material import Material
from wavesim.earth.model import require_layer_count
from wavesim.errors import InputError, refuse_misspelt_column
from wavesim.io.columns import Heading, Table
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


def is_layer_table(path: Path) -> bool:
    """Whether a table has layers, and not the samples of a log."""
    try:
        table = Table.read(path, lambda name: name in _KEYS or name in ("depth", "dept", "md"), "")
    except InputError:
        return False
    names = {
        _KEYS.get(heading.name, "depth" if heading.name in ("depth", "dept", "md") else "")
        for heading in table.headings
    }
    return "depth" not in names or not names.isdisjoint(_DEPTHS)


def read_layers(path: Path) -> tuple[list[dict[str, Any]], list[str]]:
    """The layers in the keys of a model file, and notes on what was left out."""
    try:
        table = Table.read(path, _KEYS.__contains__, "thickness, vp, vs and density, or other keys of a layer")
        require_layer_count(len(table.rows))
        notes: list[str] = []
        columns = _columns(table, notes)
        _resolve_depths(columns, table, notes)
    except InputError as error:
        raise error.in_file(path) from None
    rows = zip(*(values if key in _TEXT else values.tolist() for key, values in columns.items()), strict=True)
    given = [{key: value for key, value in zip(columns, row, strict=True) if _is_given(value)} for row in rows]
    return given, [f"{path.name}: {note}" for note in notes]


def _is_given(value: str | float) -> bool:
    return bool(value) if isinstance(value, str) else not math.isnan(value)


def _columns(table: Table, notes: list[str]) -> dict[str, Any]:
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
                # A spreadsheet's apostrophe keeps a name from being a formula.
                columns[key] = [
                    cell[1:] if cell[:2] in ("'=", "'+", "'-", "'@") else cell for cell in table.cells(index)
                ]
        else:
            try:
                factor = factor_of(heading.unit, kind_of(key)) if heading.unit else 1.0
            except InputError as error:
                raise error.under(heading.text) from None
            with np.errstate(over="ignore"):
                columns[key] = table.numbers(index) * factor
    return columns


def _refuse_if_physical(heading: Heading) -> None:
    if heading.name == "depth":
        raise InputError("may be that of each layer's top or of its base; call it top or base", heading.text)
    if heading.name == "q":
        raise InputError("does not say which Q; call it qp or qs", heading.text)
    refuse_misspelt_column(heading.name, _KEYS, heading.text, likeness=0.75)


def _resolve_depths(columns: dict[str, Any], table: Table, notes: list[str]) -> None:
    """Leave one column of thicknesses, in which the last layer has none."""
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
                raise InputError(
                    f"{' and '.join(options)} disagree; keep one column", f"line {table.rows[wrong[0]][0]}"
                )
        exact = options["thickness"][:-1] if "thickness" in options and not start else None
        columns["thickness"] = np.append(
            exact if exact is not None else np.diff(bases[0] if bases else [], prepend=0), np.nan
        )
