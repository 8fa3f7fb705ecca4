"""The checks that a run's sources and receivers lie in its model, and under the ground."""

from collections.abc import Iterator, Mapping

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.grids.gridded_model import GriddedModel
from wavesim.earth.model import (
    Model,
    bodies_of,
    body_indices,
    body_key,
    gridded_model_of,
    layer_key,
    layered_model_of,
    surface_of,
)
from wavesim.errors import InputError
from wavesim.problem.placement import Placement
from wavesim.survey.receivers import is_draped
from wavesim.survey.relative_depth import SURFACE
from wavesim.survey.source import outermost_shots

_GAUGE = "receivers.gauge_length"


def check_positions(placement: Placement, domain: Mapping[str, tuple[float, float] | None]) -> None:
    """`domain` has the bounds [m] that were given for "x" and "z"."""
    gridded, has_surface = gridded_model_of(placement.model), placement.model.surface is not None
    for keys, x, given in _points(placement):
        table = keys[0].partition(".")[0]
        z = placement.settled(table, x, given)
        if placement.has_free_top:
            _require_under_ground(placement, keys[1], x, z, getattr(placement, table).below)
        for key, axis, values in zip(keys, "xz", (x, z), strict=True):
            if (bounds := domain.get(axis)) is not None:
                _require_within(bounds, axis, values, key)
            elif gridded and key != _GAUGE:
                _require_on_grid(gridded, axis, np.maximum(values, 0) if has_surface and axis == "z" else values, key)


def require_solid_at_sources(placement: Placement) -> None:
    x, z = placement.of_elements()
    for point in zip(x, placement.settled("source", x, z), strict=True):
        _require_solid(placement.model, *point)


def _points(placement: Placement) -> Iterator[tuple[tuple[str, str], FloatArray, FloatArray]]:
    """The keys that set x and z, and those."""
    receivers = placement.receivers
    yield ("source.array",) * 2 if placement.source.array else ("source.x", "source.z"), *placement.of_elements()
    for shot in placement.distinct_spreads():
        keys = f"receivers.{'x' if receivers.x else 'offset'}", "receivers.z"
        yield ("receivers.path",) * 2 if receivers.path else keys, *placement.of_receivers(shot)
    if receivers.gauge_length is not None:
        # A draped gauge keeps its receiver's depth, so it can pass only the ends of the line.
        ends_suffice = is_draped(receivers)
        for shot in outermost_shots(placement.source) if ends_suffice else placement.distinct_spreads():
            gauges = placement.gauges(shot)
            yield (_GAUGE, _GAUGE), gauges.x.ravel(), gauges.z.ravel()


def _require_under_ground(placement: Placement, key: str, x: FloatArray, z: FloatArray, below: str | None) -> None:
    ground = surface_of(placement.model).depth(x)
    worst = (z - ground).argmin()
    if z[worst] >= ground[worst]:
        return
    if placement.model.surface is None:
        raise InputError(f"z = {z[worst]:g} is above the free surface; z is positive down from 0", key)
    place = f"x = {x[worst]:.10g}, z = {z[worst]:.10g} is {ground[worst] - z[worst]:.3g} m above the ground"
    if key == _GAUGE:
        place = f"the end of a gauge at {place}"
        mend = f'lower the fibre, or lay it along the ground with below = "{SURFACE}" and no fibre_angle'
    elif below is None:
        mend = f'z is positive down from 0, so lower it, or count it from the ground with below = "{SURFACE}"'
    else:
        mend = f"z is positive down from {below}, so raise its value"
    raise InputError(f"{place}, whose surface is at z = {ground[worst]:.10g} there; {mend}", key)


def _require_within(bounds: tuple[float, float], axis: str, values: FloatArray, key: str) -> None:
    outside = values[(values < bounds[0]) | (values > bounds[1])]
    if outside.size:
        place = f"{axis} = {outside[0]:g} is outside the domain, {bounds[0]:g} to {bounds[1]:g}"
        raise InputError(f"{place}; move it, or widen or remove solver.{axis}", key)


def _require_on_grid(gridded: GriddedModel, axis: str, values: FloatArray, key: str) -> None:
    """A point beyond a grid is more often a slip than a wish, unless the model does not vary that way."""
    grid, (across, down) = gridded.grid, gridded.bounds
    (low, high), spacing = (down, grid.dz) if axis == "z" else (across, grid.dx)
    outside = values[(values < low - spacing) | (values > high + spacing)]
    if outside.size and high > low:
        place = f"{axis} = {outside[0]:.10g} is outside the {grid.nx} x {grid.nz} grid, {low:.10g} to {high:.10g}"
        raise InputError(
            f"{place}; move it, check for a transposed grid, or set solver.{axis} to continue the edge cells", key
        )


def _require_solid(model: Model, x: float, z: float) -> None:
    if (body := int(body_indices(model, x, z))) >= 0:
        medium, place = bodies_of(model)[body][1], body_key(model, body)
    elif gridded := gridded_model_of(model):
        medium, place = gridded.layers_at(x, z, 0).media[0], f"the grid at x = {x:.10g}, z = {z:g}"
    else:
        layer = int(layered_model_of(model).index_at(x, z))
        medium, place = layered_model_of(model).media[layer], layer_key(model, layer)
    if medium.stiffness(1.0).is_fluid:
        problem = f"a shear source cannot act in a fluid ({place}); move it into a solid or use an explosion"
        raise InputError(problem, "source.kind")
