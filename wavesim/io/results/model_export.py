"""Exporting a model as property grids in a .npz file, or as a table of layers in a CSV file."""

import csv
import math
from pathlib import Path

import numpy as np

from wavesim.arrays import Array
from wavesim.earth.grids.grid import excess_cells
from wavesim.earth.model import Model, graded_rock_of, is_level, require_flat, surface_of, thicknesses_of
from wavesim.earth.overview import extent_of, layer_properties, layers_on
from wavesim.earth.painted_grid import gridded_with_bodies
from wavesim.errors import InputError
from wavesim.io.atomic import staged_file
from wavesim.io.inputs.layer_table import LIKE_A_FORMULA

_USUAL_SAMPLES = 1000  # along the longer side


def require_export(model: Model, path: Path, spacing: float | None) -> None:
    """Raise an InputError if a model cannot be exported in the format of `path`, or with this grid `spacing` [m]."""
    suffix = path.suffix.lower()
    if suffix not in (".npz", ".csv") or (suffix == ".csv" and model.grid):
        raise InputError("has the wrong suffix; end the name with .npz for grids, or .csv for layers", file=str(path))
    if suffix == ".csv" and not is_level(model):
        require_flat(model, "a table of layers needs", "export .npz")
    if suffix == ".csv" and any(map(graded_rock_of, model.layers)):
        raise InputError("cannot hold a gradient; export .npz", file=str(path))
    if spacing is not None and not (0 < spacing < math.inf and suffix == ".npz" and model.layers):
        raise InputError("applies to layers exported as .npz, and must be above 0; remove or change it", "--spacing")


def export_model(model: Model, path: Path, spacing: float | None) -> list[str]:
    """Write an earth model to `path` as grids of its properties (.npz) or as a table of layers (.csv).

    `spacing` [m] is the grid spacing at which layers are sampled for .npz; None chooses it from the model's size.
    Return notes for the user on how the file treats the ground surface, or [] if the model defines none.
    """
    arrays = _as_grids(model, spacing) if path.suffix.lower() == ".npz" else None
    if arrays is not None and model.surface is not None:
        arrays["surface"] = surface_of(model).points
    with staged_file(path) as draft:
        if arrays is None:
            _write_layers(model, draft)
        else:
            with draft.open("wb") as file:
                np.savez(file, **arrays)  # type: ignore[arg-type]
    if model.surface is None:
        return []
    if arrays is None:
        return [f"the table holds no surface; its first thickness counts from z = {model.surface[0][1]:.10g}"]
    notes = ["the rock continues above the ground, whose points are in the array surface"]
    if top := arrays["z"][0]:
        notes.append(f"z starts at {top:g}, and a grid's at 0; to read it back as one, add {-top:g} m to every other z")
    return notes


def _as_grids(model: Model, spacing: float | None) -> dict[str, Array]:
    """Return each of an earth model's properties as an (nx, nz) array, with the axes "x" and "z" [m], for export.

    Layers are sampled every `spacing` [m], or at an automatic spacing if that is None. A gridded model keeps its own
    grid. Points above the ground surface are filled with the earth's properties, and not with air.
    """
    if gridded := gridded_with_bodies(model):
        grid = gridded.grid
        arrays = {key: np.broadcast_to(np.float32(value), (grid.nx, grid.nz)) for key, value in grid.properties.items()}
        return arrays | {"x": grid.x0 + grid.dx * np.arange(grid.nx), "z": grid.dz * np.arange(grid.nz)}
    across, down = extent_of(model)
    left, right = min(across, default=0.0), max(across, default=0.0)
    top, bottom = (0.0, max([0.0, *down])) if model.surface is None else (min(0.0, *down), max(down))
    spacing = spacing or 10.0 ** math.floor(math.log10(max(right - left, bottom - top) / _USUAL_SAMPLES or 1))
    first = math.floor(top / spacing)
    shape = int((right - left) / spacing) + 1, math.floor(bottom / spacing) - first + 1
    if problem := excess_cells(shape):
        raise InputError(f"{spacing:g} m is too fine: the grid {problem}; raise it", "--spacing")
    x, z = left + spacing * np.arange(shape[0]), spacing * (first + np.arange(shape[1]))
    return {key: values.astype(np.float32) for key, values in layers_on(model, x, z).items()} | {"x": x, "z": z}


def _write_layers(model: Model, path: Path) -> None:
    """Write a flat model as a CSV table with each layer's name, thickness [m] and rock properties."""
    properties = layer_properties(model)
    thicknesses = [f"{each:.12g}" for each in thicknesses_of(model)[:-1]] + [""]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["name", "thickness", *properties])
        for index, (layer, thickness) in enumerate(zip(model.layers, thicknesses, strict=True)):
            name = f"'{layer.name}" if LIKE_A_FORMULA.match(layer.name) else layer.name
            writer.writerow([name, thickness, *(f"{values[index]:z.12g}" for values in properties.values())])
