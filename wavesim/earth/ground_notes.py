"""Notes and warnings on the side effects of a model's ground surface, such as layers that it erodes away."""

from collections.abc import Iterator

import numpy as np

from wavesim.earth.grids.gridded_model import GriddedModel
from wavesim.earth.layers.erosion import eroded_count
from wavesim.earth.model import Model, gridded_model_of, horizons_of, layer_key, layered_model_of, surface_of


def ground_notes(model: Model) -> list[str]:
    """Return notes for the user on what the model's topography does to its layers, grid and water."""
    if model.surface is None:
        return []
    gridded = gridded_model_of(model)
    return [*(_layer_notes(model) if gridded is None else _grid_notes(model, gridded)), *_water_notes(model)]


def sign_warnings(model: Model) -> list[str]:
    """Return a warning if a layer's base lies wholly above both z = 0 and the ground, as if it were positive up."""
    if model.grid is not None:
        return []
    for index, (layer, base) in enumerate(zip(model.layers, layered_model_of(model).interfaces, strict=False)):
        lowest = max((z for _, z in layer.base or ()), default=0.0)
        if lowest < 0 and not base.reaches_below(surface_of(model)):
            top = "z = 0" if model.surface is None else "the ground"
            place = f"lies wholly above {top}, at {lowest:.6g} m or higher"
            advice = 'z is positive down; if those values are positive up, negate them or head their column "elevation"'
            return [f"{layer_key(model, index)}.base {place}, so a free surface leaves that layer out; {advice}"]
    return []


def _grid_notes(model: Model, gridded: GriddedModel) -> Iterator[str]:
    """Yield messages for the user if the ground surface reaches above or below a model's grid, or if air was replaced.

    Air cells, and fluid cells above the ground, are replaced by the cell beneath them when the model is built.
    """
    grid, ground, bottom = gridded.grid, surface_of(model), gridded.bounds[1][1]
    if grid.nz > 1 and ground.z.min() < -grid.dz / 2:
        yield f"the ground rises to z = {ground.z.min():g}, above the grid, whose top cells continue upward to it"
    if grid.nz > 1 and ground.z.max() > bottom:
        problem = f"the ground sinks to z = {ground.z.max():g}, below the grid, whose bottom cells continue downward"
        yield f"{problem}; z is positive down, so a hill is negative"
    if grid is not model.grid:
        yield "the grid's air, and any fluid wholly above the ground, is replaced by the first cell beneath it"


def _layer_notes(model: Model) -> Iterator[str]:
    """Yield a message for the user that names any layers left out of a model because they lie above its topography."""
    interfaces, ground = layered_model_of(model).interfaces, surface_of(model)
    count = eroded_count(interfaces, ground)
    if gone := [layer_key(model, index) for index in range(count) if model.layers[index].thickness != 0]:
        names = gone[0] if len(gone) == 1 else f"{gone[0]} to {gone[-1]}"
        yield f"the ground lies below the whole of {names}, which is left out; z is positive down"


def _water_notes(model: Model) -> Iterator[str]:
    """Yield a message for the user if the model's top surface slopes where it lies on water, which should be level."""
    ground = surface_of(model)
    x = (ground.x[:-1] + ground.x[1:]) / 2
    is_tilted = (np.diff(ground.z) != 0) & horizons_of(model).is_fluid_at(x, ground.depth(x))
    if is_tilted.any():
        place = f"x = {ground.x[:-1][is_tilted][0]:.10g} to {ground.x[1:][is_tilted][-1]:.10g}"
        yield f"the surface slopes over a fluid, from {place}; over still water it should be level"
