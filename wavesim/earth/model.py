"""The earth model, `Model`, given as layers or as a grid, and the functions by which other packages read it.

The accessors are functions and not methods, which keeps them out of the public class.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, field_validator, model_serializer, model_validator

from wavesim.arrays import FloatArray, IntArray, Values
from wavesim.brief import abridged, counted, listed
from wavesim.earth.grids.boundaries import without_air
from wavesim.earth.grids.grid import Grid, without_void
from wavesim.earth.grids.gridded_model import GriddedModel
from wavesim.earth.horizons import GridHorizons, Horizons, LayerHorizons
from wavesim.earth.layers.body import Body, lifted, outline_of
from wavesim.earth.layers.erosion import InterfaceStack
from wavesim.earth.layers.gradient import GradedRock
from wavesim.earth.layers.interface import Interface
from wavesim.earth.layers.layer import Layer, require_left_to_right
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.layers.outline import Outline
from wavesim.earth.logs.logged_interval import LoggedInterval
from wavesim.earth.rock.attenuation import Attenuation
from wavesim.earth.rock.material_table import medium_of
from wavesim.earth.rock.medium import Medium
from wavesim.earth.rock.stiffness import Stiffness
from wavesim.errors import InputError, errors_under, suggestion
from wavesim.schema import Polyline, Spec

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LAYERS, _MOST_BODIES = 100_000, 1_000


def require_layer_count(count: float) -> None:
    """Raise an InputError if a model would have more layers than the limit, `MOST_LAYERS`."""
    if count > MOST_LAYERS:
        raise InputError(f"there would be {count:,.0f} layers, over the limit of {MOST_LAYERS:,}; use thicker ones")


class _Ground(Spec):
    """A one-key table that validates a model's `surface` before the rest of the model is built."""

    surface: Polyline

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise an InputError unless the surface runs from left to right."""
        require_left_to_right(self.surface, "surface")
        return self


class Model(Spec):
    """An earth model: layers from the top down, or a grid.

    x runs to the right and z down. The first layer starts at the `surface`. Without one it starts at z = 0, and
    continues upward unless the run has a free surface. Two models are equal if all but their notes are.

    Parameters
    ----------
    layers : sequence of Layer or dict, optional
        The layers from the top down, at most 100,000. The last continues downward.
    grid : Grid or dict, optional
        In place of `layers`, properties on a regular grid. In a dict, cells above the `surface` may hold 0 or NaN.
    attenuation : Attenuation or dict, optional
        The attenuation law and its reference frequency. It is needed only if some material has a Q.
    notes : sequence of str, optional
        What was assumed, filled or dropped when the model was read from other files. `load_model` fills it in, and
        it changes no result.
    surface : sequence of (x, z), optional
        The ground as a polyline from left to right [m]. It is a free surface, and a hill has negative z. It continues
        level beyond its ends, and cuts off whatever lies above it.
    bodies : sequence of Body or dict, optional
        Circles and polygons that are laid over the layers or the grid, later ones on top; at most 1,000.
    """

    layers: tuple[Layer, ...] = ()
    grid: Grid | None = None
    attenuation: Attenuation | None = None
    notes: tuple[str, ...] = ()
    surface: Polyline | None = None
    bodies: tuple[Body, ...] = ()
    _bodies: tuple[tuple[Outline, Medium], ...] = PrivateAttr(())
    _ground: Interface | None = PrivateAttr(None)
    _layered: LayeredModel | None = PrivateAttr(None)
    _gridded: GriddedModel | None = PrivateAttr(None)
    _horizons: Horizons | None = PrivateAttr(None)
    _logged: LoggedInterval | None = PrivateAttr(None)

    @field_validator("layers", "bodies", mode="before")
    @classmethod
    def _build_tables(cls, tables: Any, info: ValidationInfo) -> Any:
        """Build each `Layer` or `Body` that was given as a dict, so that an error names the layer or body at fault."""
        if not isinstance(tables, Sequence) or isinstance(tables, str):
            return tables
        if info.field_name == "bodies" and len(tables) > _MOST_BODIES:
            problem = f"there are {len(tables):,}, over the limit of {_MOST_BODIES:,}"
            raise InputError(f"{problem}; use fewer, or give the model as a grid that holds them")
        require_layer_count(len(tables))
        built, kind = [], Layer if info.field_name == "layers" else Body
        for index, table in enumerate(tables):
            if isinstance(table, Mapping):
                with errors_under(layer_label(table.get("name"), index)):
                    table = kind(**table)
            built.append(table)
        return built

    @model_validator(mode="before")
    @classmethod
    def _fill_void(cls, values: Any) -> Any:
        """Fill the empty cells above the `surface` of a grid that is given as a dict, before its cells are checked."""
        if not (isinstance(values, Mapping) and isinstance(values.get("grid"), Mapping)):
            return values
        if values.get("surface") is None:
            return values
        ground = Interface.through(_Ground(surface=values["surface"]).surface)
        with errors_under("grid"):
            grid, notes = without_void(values["grid"], ground.depth)
        return {**values, "grid": grid, "notes": (*values.get("notes", ()), *notes)}

    @model_validator(mode="after")
    def _resolve(self) -> Self:
        """Validate the earth model, and precompute the layered or gridded geometry and media that the solvers read."""
        if bool(self.layers) == (self.grid is not None):
            raise InputError(
                "cannot be mixed with a grid; remove one" if self.layers else "are missing; give layers or a grid",
                "layers",
            )
        if self.surface is not None:
            require_left_to_right(self.surface, "surface")
            self._ground = Interface.through(self.surface)
        self._bodies = ()
        for index, body in enumerate(self.bodies):
            with errors_under(body_key(self, index)):
                self._bodies += ((outline_of(body), body.material._medium(self.attenuation)),)
        if self.grid is not None:
            self.__dict__["notes"] = tuple(dict.fromkeys((*self.notes, *self.grid._notes)))  # The model is frozen.
            with errors_under("grid"):
                grid = self.grid if self._ground is None else without_air(self.grid, self._ground)
                self._gridded = GriddedModel.of(grid, self.attenuation)
            return self
        media, stack = [], InterfaceStack(self._ground)
        for index, layer in enumerate(self.layers):
            with errors_under(layer_key(self, index)):
                media.append(medium_of(layer.material, self.attenuation))
                if index < len(self.layers) - 1:
                    stack.add(layer)
                elif layer.thickness is not None or layer.base is not None:
                    key = "base" if layer.base else "thickness"
                    raise InputError("the last layer continues downward; remove this key or add a layer below", key)
        self._layered = LayeredModel(tuple(media), tuple(stack.interfaces))
        for index, base in enumerate(stack.interfaces):
            if rock := graded_rock_of(self.layers[index]):
                with errors_under(layer_key(self, index)):
                    rock.at(max(float(base.gaps_below(top_of(self, index))[1].max()), 0.0))
        return self

    @model_serializer(mode="wrap")
    def _dump_without_empty_keys(self, dump: Any) -> dict[str, Any]:
        """Serialise the earth model to a dict, leaving out each entry that is empty or None, except `attenuation`."""
        return {key: value for key, value in dump(self).items() if value or key == "attenuation"}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._physics == other._physics

    def __hash__(self) -> int:
        return hash(self._physics)

    def __repr__(self) -> str:
        if self.grid is not None:
            parts = [f"a grid of {self.grid.nx:,} x {self.grid.nz:,} samples"]
        else:
            names = [abridged(layer.name) for layer in self.layers if layer.name]
            parts = [counted(len(self.layers), "layer") + (f" ({listed(names)})" if names else "")]
        parts += [counted(len(self.bodies), "body", "bodies")] if self.bodies else []
        parts += ["a surface"] if self.surface else []
        parts += [f"{self.attenuation.law} at {self.attenuation.frequency:g} Hz"] if self.attenuation else []
        return f"<Model: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        """Return the HTML summary of the model that a Jupyter notebook displays."""
        from wavesim.io.notebook import model_html

        return model_html(self, None)

    def plot(self, quantity: str = "vp", *, ax: "Axes | None" = None) -> "Axes":
        """Draw a cross-section of the model, coloured by one property.

        Parameters
        ----------
        quantity : {"vp", "vs", "density", "qp", "qs", "epsilon", "delta", "gamma", "tilt"}
            What the colours show, at the reference frequency. Rock with no attenuation has a grey Q.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from wavesim.plot.models import draw_model

        return draw_model(self, None, quantity, ax)

    @property
    def _physics(self) -> tuple[object, ...]:
        """The fields that decide whether two earth models are equal: all but the informative messages, `notes`."""
        return self.layers, self.grid, self.attenuation, self.surface, self.bodies

    def stiffness(self, layer: str | int, frequency: Values) -> Stiffness:
        """Return the density and the complex stiffnesses of one layer, at its top if it has a gradient.

        Parameters
        ----------
        layer : str or int
            The layer's name, or its index from 0. A negative index counts from the bottom.
        frequency : float or array_like
            Frequency [Hz].

        Returns
        -------
        Stiffness
            Density [kg/m3] and stiffnesses [Pa], in the frame of the symmetry axis if the layer is tilted. With
            attenuation they are complex and have the shape of `frequency`; without it they are real numbers.

        Raises
        ------
        InputError
            If the model is gridded, or has no such layer.
        """
        return layered_model_of(self).media[layer_index(self, layer)].stiffness(np.asarray(frequency)[()])

    def with_layer(self, layer: str | int, **changes: Any) -> "Model":
        """Return a copy of the model with some keys of one layer changed: `model.with_layer("shale", thickness=0)`.

        Parameters
        ----------
        layer : str or int
            The layer's name, or its index from 0. A negative index counts from the bottom.
        **changes
            Any keys of a `Layer`, those of its material included, with their new values. `vp`, `vs` and Thomsen's
            parameters change a material of any form, and `source_rock={"porosity": 0.2}` some keys of a source rock.

        Returns
        -------
        Model
            A new, checked model. This one is unchanged.
        """
        index = layer_index(self, layer)
        layers = list(self.layers)
        # Files number their layers from 1, but this caller counts from 0.
        with errors_under(layer_key(self, index) if layers[index].name else f"layers[{index}]"):
            layers[index] = layers[index].replace(**changes)
        return self.replace(layers=layers)

    def layer_at(self, z: float, x: float = 0.0) -> int:
        """Return the index from 0 of the layer that holds a point, such as a depth in a log. Bodies are ignored.

        Parameters
        ----------
        z, x : float
            The point [m]. One on an interface belongs to the layer below.

        Returns
        -------
        int
            The index, as `layers`, `with_layer` and `stiffness` take it.
        """
        return int(layered_model_of(self).index_at(x, z))


def layer_index(model: Model, layer: str | int) -> int:
    """Return the index from 0 of a layer that is given by name or by index. A negative index counts from the bottom."""
    layered_model_of(model)
    if isinstance(layer, str):
        return find_layer([each.name for each in model.layers], layer)
    if not isinstance(layer, int | np.integer):
        raise InputError(f"{abridged(layer)!r} is not a layer; give one name, or one index from 0")
    if not -len(model.layers) <= layer < len(model.layers):
        raise InputError(f"there is no layer {layer}; use an index from 0 to {len(model.layers) - 1}")
    return layer % len(model.layers)


def layer_key(model: Model, index: int) -> str:
    """Return the dotted key by which errors name a layer, such as "layers.shale" or "layers.2" (counted from 1)."""
    return f"layers.{layer_label(model.layers[index].name, index)}"


def body_key(model: Model, index: int) -> str:
    """Return the dotted key by which errors name a body, such as "bodies.salt" or "bodies.2" (counted from 1)."""
    return f"bodies.{layer_label(model.bodies[index].name, index)}"


def bodies_of(model: Model) -> tuple[tuple[Outline, Medium], ...]:
    """Return the outline and the medium of each body (inclusion) in the model, in the order they were given.

    Where bodies overlap, the later one applies.
    """
    return model._bodies


def body_indices(model: Model, x: Values, z: Values) -> IntArray:
    """Return the index of the body (inclusion) that holds each point (x, z) [m], or -1 for a point outside them all.

    Where bodies overlap, the later one in the model's list applies.
    """
    found = np.full(np.broadcast(x, z).shape, -1)
    for index, (outline, _) in enumerate(model._bodies):
        found[outline.holds(x, z)] = index
    return found


def graded_rock_of(layer: Layer) -> GradedRock | None:
    """Return a layer's material together with its vertical gradient, or None if the layer is uniform."""
    rock = layer.gradient and GradedRock.of(layer.material, layer.gradient)
    return rock if rock and rock.rates else None


def top_of(model: Model, index: int) -> Interface:
    """Return the interface at the top of layer `index`, which follows the ground where the layer crops out."""
    if not index:
        return surface_of(model)
    top = layered_model_of(model).interfaces[index - 1]
    return top if model.surface is None else top.not_above(surface_of(model))


def require_uniform(model: Model, layers: Iterable[int], purpose: str) -> None:
    """Raise an InputError if any of the model's `layers`, given by index, has properties that vary with depth.

    `purpose` is the reason given in the message, such as "a half-space must be uniform".
    """
    for index in layers:
        if graded_rock_of(model.layers[index]):
            problem = f"makes the layer vary, and {purpose}; remove it, or split off a uniform part"
            raise InputError(problem, f"{layer_key(model, index % len(model.layers))}.gradient")


def layered_model_of(model: Model) -> LayeredModel:
    """Return a model's uniform layers and interfaces, ignoring depth gradients and inclusions (bodies).

    Raises an InputError if the model is gridded. `resolved_layers` includes the gradients and the bodies.
    """
    if model._layered is None:
        raise InputError(
            'is gridded, and this needs layers; use a layered model, or simulate with "fd", "fourier" or "sem"', "model"
        )
    return model._layered


def gridded_model_of(model: Model) -> GriddedModel | None:
    """Return the solvers' view of a gridded model, without its inclusions (bodies), or None if the model is layered."""
    return model._gridded


def logged_interval_of(model: Model) -> LoggedInterval | None:
    """Return the depths and the drift of the well log that a model was made from, or None if it has been changed."""
    return model._logged


def from_log(model: Model, logged: LoggedInterval | None) -> Model:
    """Mark a new model as made from a well log over the interval `logged`, and return it."""
    model._logged = logged
    return model


def surface_of(model: Model) -> Interface:
    """Return the ground surface, which is level at z = 0 unless the model gives its own."""
    return model._ground or Interface.level(0.0)


def shifted_model(model: Model, height: float, grid: Grid | None) -> Model:
    """Return a copy of a model moved up by `height` [m], so that its level ground at z = `height` comes to z = 0.

    For a gridded model, `grid` is its grid, already shifted. For a layered model `grid` is None, and only the
    geometry that the solvers read is moved: the copy's `layers` and `bodies` fields stay as the user gave them.
    """
    if grid is not None:
        return model.replace(grid=grid, surface=[(0.0, 0.0)], bodies=[lifted(each, height) for each in model.bodies])
    moved, layered = model.model_copy(update={"surface": ((0.0, 0.0),)}), layered_model_of(model)
    moved._ground, moved._horizons = Interface.level(0.0), None
    moved._layered = LayeredModel(layered.media, tuple(each.lowered(-height) for each in layered.interfaces))
    moved._bodies = tuple((outline.lowered(-height), medium) for outline, medium in model._bodies)
    return moved


def horizons_of(model: Model) -> Horizons:
    """Return the model's ground surface and sea floor, from which depths may be measured. The result is cached."""
    if model._horizons is None:
        ground = surface_of(model), model.surface is not None
        if model._gridded:
            model._horizons = GridHorizons(*ground, model._gridded)
        else:
            model._horizons = LayerHorizons(*ground, layered_model_of(model).without_empty_layers())
    return model._horizons


def is_level(model: Model) -> bool:
    """Whether the model is 1-D: flat layers under a flat surface, with no inclusions. A gridded model never counts."""
    return model._layered is not None and model._layered.is_flat and surface_of(model).is_flat and not model.bodies


def thicknesses_of(model: Model, sliced: LayeredModel | None = None) -> FloatArray:
    """Return the thickness [m] of each layer of a flat model. The first counts from the surface; the last is infinite.

    If `sliced` is given, its layers (the model's, with gradients cut into slices) are measured instead.
    Raises an InputError if the first layer lies wholly above the surface.
    """
    thicknesses = (sliced or layered_model_of(model)).thicknesses
    if model.surface is None:
        return thicknesses
    if (first := thicknesses[0] - model.surface[0][1]) < 0:
        raise InputError("lies above the surface; remove the layer, which is eroded", f"{layer_key(model, 0)}.base")
    return np.append(first, thicknesses[1:])


def require_flat(model: Model, purpose: str, advice: str = "") -> None:
    """Raise an InputError unless the model is flat layers, with no inclusions, topography or tilted symmetry axis.

    The message reads, for example, "is not flat, which `purpose`; `advice`", with a purpose such as "an angle gather
    needs". If `advice` is empty, a default remedy is given.
    """
    layered = layered_model_of(model)
    if model.bodies:
        raise InputError(f"are not flat layers, which {purpose}; {advice or 'remove them'}", "bodies")
    if not surface_of(model).is_flat:
        raise InputError(f"is not flat, which {purpose}; {advice or 'remove it'}", "surface")
    for index, interface in enumerate(layered.interfaces):
        if not interface.is_flat:
            problem = f"is not flat, which {purpose}; {advice or 'give the layer a thickness'}"
            raise InputError(problem, f"{layer_key(model, index)}.base")
    for index, medium in enumerate(layered.media):
        if medium.tilt:
            raise InputError(f"is not 0, which {purpose}; {advice or 'remove it'}", f"{layer_key(model, index)}.tilt")


def find_layer(names: Sequence[str], name: str) -> int:
    """Return the index of the layer called `name`. Raise an InputError unless exactly one layer has that name."""
    if names.count(name) > 1:
        raise InputError(f"{names.count(name)} layers are called {name!r}; give each its own name")
    if name not in names:
        named = [each for each in names if each]
        raise InputError(f"no layer is called {name!r}; {suggestion(name, named) if named else 'name the layers'}")
    return names.index(name)


def layer_label(name: object, index: int) -> str:
    """Return the label of a layer or a body in messages: its name, or else its number counted from 1."""
    return name if isinstance(name, str) and name else str(index + 1)
