"""Where a run's sources and receivers lie in its model, and the checks that they lie in it and under the ground.

A depth may count from the horizon that `below` names. A point within rounding of the ground or of a sloping boundary is
snapped onto it. `Placement` works out the positions, and `check_positions` refuses those that cannot be computed.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.grids.gridded_model import GriddedModel
from wavesim.earth.layers.interface import Interface
from wavesim.earth.model import (
    Model,
    bodies_of,
    body_indices,
    body_key,
    find_layer,
    gridded_model_of,
    horizons_of,
    layer_key,
    layered_model_of,
    surface_of,
)
from wavesim.errors import InputError, suggestion
from wavesim.survey.receivers import Receivers, channel_distances, fibre_direction, is_draped, well_path_of
from wavesim.survey.relative_depth import SEA_FLOOR, SURFACE
from wavesim.survey.source import Source, outermost_shots
from wavesim.survey.source_array import SourceArray
from wavesim.survey.well_path import Gauges

# A point is snapped onto a sloping boundary from up to a centimetre [m] away, as users round coordinates to that.
# At laboratory scales the distance is less: a speed [m/s] times the recording's interval.
_ROUNDING, _ROUNDING_SPEED = 0.01, 100.0
_NOISE_SPEED = 1e-3  # likewise, for the rounding of numbers that a program wrote
_STEEPEST = 2.0  # the steepest slope that widens the snap distance, so that a cliff does not capture far points
_MOST_SHOTS_NOTED = 200
_GAUGE = "receivers.gauge_length"


@dataclass(frozen=True, eq=False)
class Placement:
    """The positions of a run's sources and receivers in its model, with depths below a horizon made absolute.

    The recording's `interval` [s] scales the rounding allowances. `smooths_floor` says whether the method replaces the
    staircase sea floor of a gridded model with a smooth one.
    """

    model: Model
    source: Source
    receivers: Receivers
    has_free_top: bool
    interval: float
    smooths_floor: bool

    @property
    def noise(self) -> float:
        """The distance [m] within which two positions count as equal, to allow for floating-point rounding.

        It is proportional to the recording's sample interval, so that it suits models of any size.
        """
        return _NOISE_SPEED * self.interval

    def of_sources(self) -> tuple[FloatArray, FloatArray]:
        """Return the x and the absolute z [m] of every shot."""
        x, z = self.source.positions
        return x, z + self._datum("source", x)

    def of_elements(self) -> tuple[FloatArray, FloatArray]:
        """Return the x and absolute z [m] of every member of the source array (such as an air gun), for every shot.

        Without an array, they are the positions of the shots themselves.
        """
        (x, z), first = self.source.positions, SourceArray.of(self.source.model_copy(update={"x": 0.0, "z": 0.0}))
        x, z = np.add.outer(x, first.x).ravel(), np.add.outer(z, first.z).ravel()
        return x, z + self._datum("source", x)

    def placed_source(self, settled: bool = True) -> Source:
        """Return one shot's source as a solver needs it, with every member of its array at its absolute depth.

        If `settled` is true, members within rounding of the ground or of a sloping boundary are snapped onto it.
        """
        x, z = self.of_elements()
        z = self.settled("source", x, z) if settled else z
        return SourceArray.of(self.source)._replace(x=x, z=z).as_source(self.source)

    def of_receivers(self, shot: int) -> tuple[FloatArray, FloatArray]:
        """Return the x and the absolute z [m] of the receivers of one `shot`, counted from 0."""
        x, z = self.receivers.positions(self.source.at(shot))
        return x, z + self._datum("receivers", x)

    def gauges(self, shot: int) -> Gauges:
        """Return the stretch of fibre over which each DAS channel of one `shot` averages the strain rate."""
        receivers, (x, z) = self.receivers, self.of_receivers(shot)
        length = receivers.gauge_length or 0.0
        if receivers.path is not None:
            return Gauges.along(well_path_of(receivers), channel_distances(receivers), length)
        if not is_draped(receivers):
            return Gauges.straight(x, z, length, fibre_direction(receivers))
        horizon = guide = self.horizon(receivers.below or SURFACE)
        if receivers.below == SEA_FLOOR:
            guide = horizons_of(self.model).smooth_sea_floor or horizon
        return Gauges.draped(x, length, lambda x: self._cut(horizon, x) + receivers.z[0], partial(self._cut, guide))

    def distinct_spreads(self) -> list[int]:
        """Return the indices of the shots whose receivers must be checked to know that all lie within the model.

        Fixed receivers need only the first shot. Receivers that move with the source need the outermost shots, or one
        shot at each source x if the ground, or the horizon from which their depths are measured, is not level.
        """
        if self.receivers.offset is None:
            return [0]
        horizons = [surface_of(self.model)]
        if self.receivers.below is not None:
            horizons += self._bounds("receivers")
        if all(each.is_flat for each in horizons):
            return outermost_shots(self.source)
        return np.unique(self.source.positions[0], return_index=True)[1].tolist()

    def settled(self, key: str, x: FloatArray, z: FloatArray) -> FloatArray:
        """Return the depths `z` [m] of the points (`x`, `z`), with those very near a boundary snapped onto it.

        The boundaries are the ground, a sloping sea floor and, in a layered model, interfaces between solids. Points on
        such an interface go just below it. `key` says whose points they are: "source" or "receivers".
        """
        return self._onto_ground(key, x, self._onto_sea_floor(key, x, self._under_interfaces(x, z)))

    def _under_interfaces(self, x: FloatArray, z: FloatArray) -> FloatArray:
        """Return the depths `z` [m] of the points (`x`, `z`), with any on a solid-solid interface moved just below it.

        Such a point then belongs to the lower layer, whichever way its z was rounded. Nothing moves in a gridded model,
        or if all the layers are flat.
        """
        if self.model.grid is not None or (layered := layered_model_of(self.model)).is_flat:
            return z
        is_solid = ~layered.is_fluid()
        for interface in compress(layered.interfaces, is_solid[:-1] & is_solid[1:]):
            depth = interface.depth(x)
            z = np.where(np.abs(z - depth) <= self.noise, depth + self.noise / 100, z)
        return z

    def sea_floor_near(self, x: FloatArray, z: FloatArray) -> FloatArray:
        """Return the depth [m] of the sea floor that is vertically nearest to each point (`x`, `z`) [m].

        A sea floor is any top of a solid under a fluid. The result is infinite at an x that has none, or where it lies
        at or above a free surface (on land).
        """
        floor = horizons_of(self.model).nearest_sea_floor(x, z)
        if (smooth := self._smooth_floor) is not None:
            step = (horizons_of(self.model).sea_floor or smooth).depth(x)
            floor = np.where(np.isinf(floor) | (np.abs(floor - step) < self._cell_height / 2), smooth.depth(x), floor)
        return np.where(self.has_free_top & (floor <= surface_of(self.model).depth(x)), np.inf, floor)

    @property
    def _smooth_floor(self) -> Interface | None:
        """The smooth curve that replaces the staircase sea floor of a gridded model, if that floor slopes.

        It is None for a layered model, a level floor, or a numerical method that keeps the staircase.
        """
        horizons, is_drawn = horizons_of(self.model), self.smooths_floor and self.model.grid is not None
        return horizons.smooth_sea_floor if is_drawn and horizons.has_sloping_sea_floor else None

    @property
    def _cell_height(self) -> float:
        """The height dz [m] of a gridded model's cells, or 0 for a layered model."""
        return self.model.grid.dz if self.model.grid is not None else 0.0

    def notes(self) -> Iterator[str]:
        """Yield notes for the user on sources and receivers that may not lie where the user expects.

        They cover points snapped onto the ground or the sea floor, depths measured from a layer that pinches out, and
        the stretch of a fibre that has room for channels.
        """
        shots = [0] if self.receivers.offset is None else range(self.source.count)
        spreads = np.hstack([self.of_receivers(shot) for shot in shots[:: 1 + len(shots) // _MOST_SHOTS_NOTED]])
        for key, (x, z) in (("source", self.of_elements()), ("receivers", spreads)):
            on_floor = self._onto_sea_floor(key, x, z)
            on_ground = self._onto_ground(key, x, on_floor)
            for name, moves in (("sea floor", on_floor - z), ("ground", on_ground - on_floor)):
                if (most := np.abs(moves).max()) > self.noise:
                    problem = f"{key}.z is within rounding of the {name}, and is moved onto it, by up to {most:.2g} m"
                    yield f'{problem}; below = "{SURFACE if name == "ground" else SEA_FLOOR}" needs no z'
            yield from self._pinch_out_notes(key, x)
        if self.receivers.spacing and self.receivers.gauge_length:
            (first, last), length = channel_distances(self.receivers)[[0, -1]], well_path_of(self.receivers).length
            yield f"the channels lie from {first:g} to {last:g} m along the path of {length:.6g} m, where gauges fit"

    def _pinch_out_notes(self, key: str, x: FloatArray) -> Iterator[str]:
        """Yield a note if depths are measured from the sea floor or a layer's top, but the water or layer pinches out.

        It is checked at the positions `x` [m]. `key` says whose depths they are: "source" or "receivers".
        """
        below = getattr(self, key).below
        if below == SEA_FLOOR:
            floor = self.horizon(below).depth(x)
            if (dry := x[(floor <= surface_of(self.model).depth(x)) & self.has_free_top]).size:
                yield f"there is no water {_at_x(dry)}, so {key}.z counts from the ground there"
        elif below is not None:
            top, *base = self._bounds(key)
            if base and (absent := x[base[0].depth(x) <= self._cut(top, x)]).size:
                yield f"{below} has no thickness {_at_x(absent)}; {key}.z counts from where it pinches out"

    def _onto_ground(self, key: str, x: FloatArray, z: FloatArray) -> FloatArray:
        """Return the depths `z` [m] of the points (`x`, `z`), with those within rounding of the ground moved onto it.

        Nothing moves if the model gives no `surface`, and points under level ground stay where they are. `key` says
        whose points they are: "source" or "receivers".
        """
        if self.model.surface is None:
            return z
        ground = surface_of(self.model)
        gap = z - ground.depth(x)
        # Under level ground a depth can be typed exactly, so a small one is meant.
        is_on = (np.abs(gap) <= self._snap_distance(key, ground.depth, x)) & ((gap < 0) | (not ground.is_flat))
        return np.where(is_on, ground.depth(x), z)

    def _onto_sea_floor(self, key: str, x: FloatArray, z: FloatArray) -> FloatArray:
        """Return the depths `z` [m] of the points (`x`, `z`), with those very near the sea floor moved onto it.

        Nothing moves unless the model has a sloping sea floor. `key` says whose points they are: "source" or
        "receivers".
        """
        if not horizons_of(self.model).has_sloping_sea_floor:
            return z
        floor = self.sea_floor_near(x, z)
        # A centimetre into the rock gives a different record, so allow only for the rounding of the point itself.
        slack = self._snap_distance(key, lambda x: self.sea_floor_near(x, z), x) / 2
        if self._smooth_floor is not None and key == "receivers" and self.receivers.below is None:
            slack = 0.501 * self._cell_height  # The cells locate the floor only to half a cell.
        return np.where(np.abs(z - floor) <= slack, floor, z)

    def _snap_distance(self, key: str, depth: Callable[[FloatArray], FloatArray], x: FloatArray) -> FloatArray | float:
        """Return how far [m] above or below a boundary a point at `x` [m] may lie and still count as on it.

        `depth(x)` gives the boundary's z, and `key` is "source" or "receivers". The distance allows for coordinates
        that the user rounded, and grows with the slope. A depth that the user measured from a named horizon is taken as
        exact, and is allowed only floating-point error.
        """
        if getattr(self, key).below is not None:
            return self.noise
        rounding = min(_ROUNDING, _ROUNDING_SPEED * self.interval)
        with np.errstate(invalid="ignore"):
            rise = np.abs(depth(x + rounding / 2) - depth(x - rounding / 2))
        return rounding + np.fmin(rise, _STEEPEST * rounding)

    def _datum(self, key: str, x: FloatArray) -> FloatArray | float:
        """Return the z [m] at each `x` [m] from which the user measured the depths of the source or of the receivers.

        `key` is "source" or "receivers". The result is 0, or the depth of the horizon that their `below` setting names.
        Raise an InputError if that horizon is missing at some x, such as a layer that is wholly eroded away.
        """
        if (below := getattr(self, key).below) is None:
            return 0.0
        top, *base = self._bounds(key)
        depth, problem = self._cut(top, x), ""
        if below == SEA_FLOOR:
            # A smoothed floor may pass through a fluid cell, so test for fluid at the staircase floor.
            step = self._cut(horizons_of(self.model).sea_floor or top, x)
            if (bottomless := x[horizons_of(self.model).is_fluid_at(x, step)]).size:
                problem = f"no solid lies under the water {_at_x(bottomless)}"
            elif (dry := x[(step < 0) & (self.model.grid is not None) & (not self.has_free_top)]).size:
                problem = f"there is no water {_at_x(dry)}"
        elif base and self.has_free_top and (eroded := x[base[0].depth(x) < surface_of(self.model).depth(x)]).size:
            problem = f"{below} is eroded away {_at_x(eroded)}, where the ground lies below its base"
        if problem:
            raise InputError(f"{problem}; move the {key}, or count z from elsewhere", f"{key}.below")
        return depth

    def _cut(self, horizon: Interface, x: FloatArray) -> FloatArray:
        """Return the depth [m] of `horizon` at each `x` [m], or the free surface's depth where that is deeper."""
        return np.maximum(horizon.depth(x), surface_of(self.model).depth(x) if self.has_free_top else -np.inf)

    def _bounds(self, key: str) -> list[Interface]:
        """Return the horizon from which the user measured the depths of the "source" or the "receivers" (`key`).

        The result is [horizon], or [top, base] if the horizon is the top of a layer that has a base.
        """
        below = getattr(self, key).below
        try:
            top = self.horizon(below)
        except InputError as error:
            raise error.under(f"{key}.below") from None
        index = None if below in (SURFACE, SEA_FLOOR) else self._layer(below)
        return [top] if index is None else [top, *layered_model_of(self.model).interfaces[index : index + 1]]

    def horizon(self, name: str) -> Interface:
        """Return the horizon called `name`: the ground surface, the sea floor, or the top of the layer of that name."""
        if name == SEA_FLOOR:
            if (floor := horizons_of(self.model).sea_floor) is None:
                raise InputError(f'the model has no fluid on a solid; give water vs = 0, or use "{SURFACE}"')
            return self._smooth_floor or floor
        index = 0 if name == SURFACE else self._layer(name)
        return layered_model_of(self.model).interfaces[index - 1] if index else surface_of(self.model)

    def _layer(self, name: str) -> int:
        """Return the index of the model's layer called `name`, or raise an InputError that suggests known names."""
        names = [layer.name for layer in self.model.layers]
        if name not in names:
            known = [SURFACE, SEA_FLOOR, *filter(None, names)]
            raise InputError(f"{name!r} is not the name of a horizon or a layer; {suggestion(name, known[:40])}")
        return find_layer(names, name)


def _at_x(x: FloatArray) -> str:
    """Return the range of the positions `x` [m] as words for a message, such as "at x = 100 to 250"."""
    return f"at x = {x.min():.10g}" + (f" to {x.max():.10g}" if x.max() > x.min() else "")


def check_positions(placement: Placement, domain: Mapping[str, tuple[float, float] | None]) -> None:
    """Raise an InputError if a source or receiver lies above the free surface, or outside the domain or model grid.

    `domain` has the bounds [m] that the user gave for "x" and "z", if any.
    """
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
    """Raise an InputError if any member of the source array lies in a fluid, in any shot.

    It is called for shear sources, which cannot act in a fluid.
    """
    x, z = placement.of_elements()
    for point in zip(x, placement.settled("source", x, z), strict=True):
        _require_solid(placement.model, *point)


def _points(placement: Placement) -> Iterator[tuple[tuple[str, str], FloatArray, FloatArray]]:
    """Yield the points that must lie within the model, in groups of (keys, x, z).

    They are the members of the source array, the receivers, and the ends and bends of DAS gauges. The keys name the two
    settings that gave x and z [m], for error messages.
    """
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
    """Raise an InputError for the setting `key` if any point (`x`, `z`) [m] lies above the free surface.

    `below` names the horizon from which the user counted the depths, if any, and only affects the advice.
    """
    ground = surface_of(placement.model).depth(x)
    worst = (z - ground).argmin()
    if z[worst] >= ground[worst]:
        return
    if placement.model.surface is None:
        raise InputError(f"z = {z[worst]:g} is above the free surface; z is positive down from 0", key)
    place = f"x = {x[worst]:.10g}, z = {z[worst]:.10g} is {ground[worst] - z[worst]:.3g} m above the ground"
    if key == _GAUGE:
        place = f"the end of a gauge at {place}"
        advice = f'lower the fibre, or lay it along the ground with below = "{SURFACE}" and no fibre_angle'
    elif below is None:
        advice = f'z is positive down from 0, so lower it, or count it from the ground with below = "{SURFACE}"'
    else:
        advice = f"z is positive down from {below}, so increase its value"
    raise InputError(f"{place}, whose surface is at z = {ground[worst]:.10g} there; {advice}", key)


def _require_within(bounds: tuple[float, float], axis: str, values: FloatArray, key: str) -> None:
    """Raise an InputError if any of the coordinates `values` [m] lies outside the domain's (low, high) `bounds`.

    `axis` ("x" or "z") and `key`, the setting that gave the coordinates, are used in the message.
    """
    outside = values[(values < bounds[0]) | (values > bounds[1])]
    if outside.size:
        place = f"{axis} = {outside[0]:g} is outside the domain, {bounds[0]:g} to {bounds[1]:g}"
        raise InputError(f"{place}; move it, or widen or remove solver.{axis}", key)


def _require_on_grid(gridded: GriddedModel, axis: str, values: FloatArray, key: str) -> None:
    """Raise an InputError if any of the coordinates `values` [m] lies more than one cell outside a gridded model.

    `axis` is "x" or "z", and `key` is the setting that the error names. Nothing is checked along an axis on which the
    grid has only one sample.
    """
    grid, (across, down) = gridded.grid, gridded.bounds
    (low, high), spacing = (down, grid.dz) if axis == "z" else (across, grid.dx)
    outside = values[(values < low - spacing) | (values > high + spacing)]
    if outside.size and high > low:
        place = f"{axis} = {outside[0]:.10g} is outside the {grid.nx} x {grid.nz} grid, {low:.10g} to {high:.10g}"
        advice = f"move it, check for a transposed grid, or set solver.{axis} to continue the edge cells"
        raise InputError(f"{place}; {advice}", key)


def _require_solid(model: Model, x: float, z: float) -> None:
    """Raise an InputError if the model is fluid at the point (`x`, `z`) [m], where a shear source is to act."""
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
