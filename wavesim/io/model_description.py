"""A summary of an earth model in sentences and tables, for a terminal or a notebook."""

from collections.abc import Iterator, Mapping

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.layers.interface import Interface
from wavesim.earth.model import (
    Model,
    bodies_of,
    graded_rock_of,
    gridded_model_of,
    layer_key,
    layered_model_of,
    surface_of,
)
from wavesim.earth.overview import UNITS, body_properties, layer_properties, reference_frequency
from wavesim.units import si_unit

Block = str | list[list[str]]  # a line, or the rows of a table under its headings


def describe_model(model: Model, most_rows: int = 40) -> list[Block]:
    """Summarise a model's surface, layers or grid, bodies and attenuation as lines of text and tables.

    The table of layers shows at most `most_rows` of them.
    """
    lines, attenuation = _grid(model) if model.grid else _layers(model, most_rows), model.attenuation
    lines += [*_gradients(model), *_bodies(model)]
    if model.surface is not None:
        lines.insert(0, _surface(surface_of(model)))
    if attenuation is not None:
        lines.append(f"Attenuation: {attenuation.law} at {attenuation.frequency:g} Hz, {attenuation.velocities} speeds")
        if model.layers:
            lines.append(f"The speeds and Q above are those at {reference_frequency(model):g} Hz.")
    return lines


def _gradients(model: Model) -> Iterator[str]:
    """Yield a line of text for each layer with a vertical gradient, giving its properties' change per metre."""
    for index, layer in enumerate(model.layers):
        if rock := graded_rock_of(layer):
            rates = ", ".join(f"{key} {rate:+g}" for key, rate in rock.rates.items())
            yield f"{layer_key(model, index)} has those values at its top; each metre below adds {rates}"


def _bodies(model: Model) -> list[Block]:
    """Tabulate the name, extent [m] and rock properties of a model's bodies (circular or polygonal inclusions).

    Return a list of that one table, or [] if there are no bodies.
    """
    if not model.bodies:
        return []
    properties = body_properties(model)
    rows = [["body", "name", "x (m)", "z (m)", *_headings(properties)]]
    for index, (outline, _) in enumerate(bodies_of(model)):
        spans = ("{:z.5g} to {:z.5g}".format(*each) for each in (outline.bounds[:2], outline.bounds[2:]))
        rows.append([str(index + 1), model.bodies[index].name, *spans, *_row_cells(properties, index)])
    return [rows]


def _headings(properties: Mapping[str, FloatArray]) -> list[str]:
    """Return a column heading for each key of `properties`, such as "vp": the key, and its unit if it has one."""
    return [f"{key} ({UNITS[key]})" if key in UNITS else key for key in properties]


def _row_cells(properties: Mapping[str, FloatArray], index: int) -> list[str]:
    """Format the rock properties of one layer or body (inclusion) as the text cells of a table row.

    `properties` maps names such as "vp" to arrays with a value for each layer or body, and `index` selects one.
    """
    return [f"{values[index]:z.{'5g' if key in UNITS else '3g'}}" for key, values in properties.items()]


def _surface(ground: Interface) -> str:
    """Describe the ground surface in one line: its z if it is level, or else its extent and steepest slope."""
    if ground.is_flat:
        return f"Surface: level, at z = {ground.z[0]:.6g} m"
    span = f"x {ground.x[0]:.10g} to {ground.x[-1]:.10g} m, z {ground.z.min():.6g} to {ground.z.max():.6g} m"
    return (
        f"Surface of {len(ground.x):,} points: {span}, slopes to {np.degrees(np.abs(ground.dips()).max()):.0f} degrees"
    )


def _grid(model: Model) -> list[Block]:
    """Describe a gridded model: its size, the range and mean of each property, and the fraction of fluid cells."""
    gridded = gridded_model_of(model)
    assert gridded is not None
    grid, ((left, right), (_, bottom)) = gridded.grid, gridded.bounds
    rows = [["property", "unit", "lowest", "mean", "highest"]]
    for key, values in grid.properties.items():
        figures = np.min(values), np.mean(values, dtype=float), np.max(values)
        rows.append([key, si_unit(key), *(f"{each:.6g}" for each in figures)])
    size = f"Grid of {grid.nx:,} x {grid.nz:,} samples, dx = {grid.dx:g} m, dz = {grid.dz:g} m"
    lines: list[Block] = [f"{size}: x {left:.10g} to {right:.10g} m, z 0 to {bottom:.10g} m", rows]
    if gridded.fluid_fraction.any():
        lines.append(f"{gridded.fluid_fraction.mean():.1%} of the cells are fluid")
    return lines


def _layers(model: Model, most_rows: int) -> list[Block]:
    """Tabulate the name, base depth [m] and properties of up to `most_rows` layers, picked evenly from a model.

    Return a list of that table, as rows of text, followed by a line that says so if some layers were left out.
    """
    interfaces, properties, count = layered_model_of(model).interfaces, layer_properties(model), len(model.layers)
    bases = [" to ".join(dict.fromkeys(f"{z:.6g}" for z in (each.z.min(), each.z.max()))) for each in interfaces] + [""]
    rows = [["layer", "name", "base (m)", *_headings(properties)]]
    shown = np.unique(np.linspace(0, count - 1, min(count, most_rows)).round().astype(int))
    for index in shown:
        rows.append([str(index + 1), model.layers[index].name, bases[index], *_row_cells(properties, index)])
    lines: list[Block] = [rows]
    if count > len(shown):
        lines.append(f"{len(shown)} of {count:,} layers are shown; wavesim model -o FILE.csv writes all")
    return lines
