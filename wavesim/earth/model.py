"""Earth models: layers, or a grid."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, field_validator, model_serializer, model_validator

from wavesim.arrays import FloatArray, IntArray, Values
from wavesim.brief import abridged, counted, listed
from wavesim.earth.grids.boundaries import without_air
from wavesim.earth.grids.grid import Grid
from wavesim.earth.grids.gridded_model import GriddedModel
from wavesim.earth.horizons import GridHorizons, Horizons, LayerHorizons
from wavesim.earth.layers.body import Body, lifted, outline_of
from wavesim.earth.layers.erosion import Stack
from wavesim.earth.layers.gradient import GradedRock
from wavesim.earth.layers.interface import Interface
from wavesim.earth.layers.layer import Layer, require_left_to_right
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.layers.outline import Outline
from wavesim.earth.rock.attenuation import Attenuation
from wavesim.earth.rock.material import Material
from wavesim.earth.rock.medium import Medium
from wavesim.earth.rock.source_rock import SourceRock
from wavesim.earth.rock.stiffness import Stiffness
from wavesim.errors import InputError, suggestion
from wavesim.schema import Polyline, Spec

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LAYERS, _MOST_BODIES = 100_000, 1_000


def require_layer_count(count: float) -> None:
    if count > MOST_LAYERS:
        raise InputError(f"there would be {count:,.0f} layers, over the limit of {MOST_LAYERS:,}; use thicker ones")


class Model(Spec):
    """An earth model: layers from the top down, or a grid.

    x runs to the right and z down. The first layer starts at the `surface`. Without one it starts at z = 0, and
    continues upward unless the run has a free surface. Two models are equal if all but their notes are.

    Parameters
    ----------
    layers : sequence of Layer or dict, optional
        The layers from the top down, at most 100,000. The last continues downward.
    grid : Grid or dict, optional
        In place of `layers`, properties on a regular grid.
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

    @field_validator("layers", "bodies", mode="before")
    @classmethod
    def _name_the_one_at_fault(cls, tables: Any, info: ValidationInfo) -> Any:
        if not isinstance(tables, Sequence) or isinstance(tables, str):
            return tables
        if info.field_name == "bodies" and len(tables) > _MOST_BODIES:
            problem = f"there are {len(tables):,}, over the limit of {_MOST_BODIES:,}"
            raise InputError(f"{problem}; use fewer, or give the model as a grid that holds them")
        require_layer_count(len(tables))
        built, kind = [], Layer if info.field_name == "layers" else Body
        for index, table in enumerate(tables):
            try:
                built.append(kind(**table) if isinstance(table, Mapping) else table)
            except InputError as error:
                raise error.under(layer_label(table.get("name"), index)) from None
        return built

    @model_validator(mode="after")
    def _resolve(self) -> Self:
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
            try:
                self._bodies += ((outline_of(body), body.material._medium(self.attenuation)),)
            except InputError as error:
                raise error.under(body_key(self, index)) from None
        if self.grid is not None:
            self.__dict__["notes"] = tuple(dict.fromkeys((*self.notes, *self.grid._notes)))  # The model is frozen.
            try:
                self._gridded = GriddedModel.of(
                    self.grid if self._ground is None else without_air(self.grid, self._ground), self.attenuation
                )
            except InputError as error:
                raise error.under("grid") from None
            return self
        media: dict[Material | SourceRock, Medium] = {}
        stack = Stack(self._ground)
        for index, layer in enumerate(self.layers):
            try:
                if layer.material not in media:
                    media[layer.material] = layer.material._medium(self.attenuation)
                if index < len(self.layers) - 1:
                    stack.add(layer)
                elif layer.thickness is not None or layer.base is not None:
                    key = "base" if layer.base else "thickness"
                    raise InputError("the last layer continues downward; remove this key or add a layer below", key)
            except InputError as error:
                raise error.under(layer_key(self, index)) from None
        self._layered = LayeredModel(tuple(media[layer.material] for layer in self.layers), tuple(stack.interfaces))
        for index, base in enumerate(stack.interfaces):
            if rock := graded_rock_of(self.layers[index]):
                try:
                    rock.at(max(float(base.gaps_below(top_of(self, index))[1].max()), 0.0))
                except InputError as error:
                    raise error.under(layer_key(self, index)) from None
        return self

    @model_serializer(mode="wrap")
    def _without_what_is_empty(self, dump: Any) -> dict[str, Any]:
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
        from wavesim.io.notebook import model_html

        return model_html(self, None)

    def plot(self, quantity: str = "vp", *, ax: "Axes | None" = None) -> "Axes":
        """Draw the model.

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
        return self.layers, self.grid, self.attenuation, self.surface, self.bodies

    def stiffness(self, layer: str | int, frequency: Values) -> Stiffness:
        """The density and the complex stiffnesses of one layer, at its top if it has a gradient.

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
        """A copy with some keys of one layer changed: `model.with_layer("shale", thickness=0)`.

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
        try:
            layers[index] = layers[index].replace(**changes)
        except InputError as error:
            # Files number their layers from 1, which would point this caller at the wrong one.
            raise error.under(layer_key(self, index) if layers[index].name else f"layers[{index}]") from None
        return self.replace(layers=layers)

    def layer_at(self, z: float, x: float = 0.0) -> int:
        """The index from 0 of the layer that holds a point, such as a depth in a log. Bodies are left aside.

        Parameters
        ----------
        z, x : float
            The point [m]. One on an interface belongs to the layer below.

        Returns
        -------
        int
            For `layers`, `with_layer` and `stiffness`.
        """
        return int(layered_model_of(self).index_at(x, z))


def layer_index(model: Model, layer: str | int) -> int:
    """The index from 0 of a layer that is given by name, or by index from either end."""
    layered_model_of(model)
    if isinstance(layer, str):
        return find_layer([each.name for each in model.layers], layer)
    if not isinstance(layer, int | np.integer):
        raise InputError(f"{abridged(layer)!r} is not a layer; give one name, or one index from 0")
    if not -len(model.layers) <= layer < len(model.layers):
        raise InputError(f"there is no layer {layer}; use an index from 0 to {len(model.layers) - 1}")
    return layer % len(model.layers)


def layer_key(model: Model, index: int) -> str:
    """The key by which errors name a layer, such as "layers.shale" or "layers.2"."""
    return f"layers.{layer_label(model.layers[index].name, index)}"


def body_key(model: Model, index: int) -> str:
    return f"bodies.{layer_label(model.bodies[index].name, index)}"


def bodies_of(model: Model) -> tuple[tuple[Outline, Medium], ...]:
    return model._bodies


def body_indices(model: Model, x: Values, z: Values) -> IntArray:
    """The index of the body that holds each point, or -1."""
    found = np.full(np.broadcast(x, z).shape, -1)
    for index, (outline, _) in enumerate(model._bodies):
        found[outline.holds(x, z)] = index
    return found


def graded_rock_of(layer: Layer) -> GradedRock | None:
    rock = layer.gradient and GradedRock.of(layer.material, layer.gradient)
    return rock if rock and rock.rates else None


def top_of(model: Model, index: int) -> Interface:
    """A layer's top, or the ground where it crops out."""
    if not index:
        return surface_of(model)
    top = layered_model_of(model).interfaces[index - 1]
    return top if model.surface is None else top.not_above(surface_of(model))


def require_uniform(model: Model, layers: Iterable[int], purpose: str) -> None:
    for index in layers:
        if graded_rock_of(model.layers[index]):
            problem = f"makes the layer vary, and {purpose}; remove it, or split off a uniform part"
            raise InputError(problem, f"{layer_key(model, index % len(model.layers))}.gradient")


def layered_model_of(model: Model) -> LayeredModel:
    """The layers as they were given. `resolved_layers` has their gradients and the bodies too."""
    if model._layered is None:
        raise InputError(
            'is gridded, and this needs layers; use a layered model, or simulate with "fd", "fourier" or "sem"', "model"
        )
    return model._layered


def gridded_model_of(model: Model) -> GriddedModel | None:
    return model._gridded


def surface_of(model: Model) -> Interface:
    """The ground, which is level at z = 0 unless the model says otherwise."""
    return model._ground or Interface.level(0.0)


def raised_by(model: Model, height: float, grid: Grid | None) -> Model:
    """A model with level ground at z = `height` [m], moved so that it is at z = 0, for a solver's own use.

    A gridded one needs its `grid`, moved already.
    """
    if grid is not None:
        return model.replace(grid=grid, surface=[(0.0, 0.0)], bodies=[lifted(each, height) for each in model.bodies])
    moved, layered = model.model_copy(update={"surface": ((0.0, 0.0),)}), layered_model_of(model)
    moved._ground, moved._horizons = Interface.level(0.0), None
    moved._layered = LayeredModel(layered.media, tuple(each.lowered(-height) for each in layered.interfaces))
    moved._bodies = tuple((outline.lowered(-height), medium) for outline, medium in model._bodies)
    return moved


def horizons_of(model: Model) -> Horizons:
    if model._horizons is None:
        ground = surface_of(model), model.surface is not None
        if model._gridded:
            model._horizons = GridHorizons(*ground, model._gridded)
        else:
            model._horizons = LayerHorizons(*ground, layered_model_of(model).without_empty_layers())
    return model._horizons


def is_level(model: Model) -> bool:
    """Whether the model is known to be the same at every x."""
    return model._layered is not None and model._layered.is_flat and surface_of(model).is_flat and not model.bodies


def thicknesses_of(model: Model, sliced: LayeredModel | None = None) -> FloatArray:
    """Those [m] of a flat model's layers, or of its `sliced` ones. The first counts from the surface."""
    thicknesses = (sliced or layered_model_of(model)).thicknesses
    if model.surface is None:
        return thicknesses
    if (first := thicknesses[0] - model.surface[0][1]) < 0:
        raise InputError("lies above the surface; remove the layer, which is eroded", f"{layer_key(model, 0)}.base")
    return np.append(first, thicknesses[1:])


def require_flat(model: Model, purpose: str, mend: str = "") -> None:
    """Refuse ground and interfaces that are not level, and symmetry axes that are not vertical."""
    layered = layered_model_of(model)
    if model.bodies:
        raise InputError(f"are not flat layers, which {purpose}; {mend or 'remove them'}", "bodies")
    if not surface_of(model).is_flat:
        raise InputError(f"is not flat, which {purpose}; {mend or 'remove it'}", "surface")
    for index, interface in enumerate(layered.interfaces):
        if not interface.is_flat:
            problem = f"is not flat, which {purpose}; {mend or 'give the layer a thickness'}"
            raise InputError(problem, f"{layer_key(model, index)}.base")
    for index, medium in enumerate(layered.media):
        if medium.tilt:
            raise InputError(f"is not 0, which {purpose}; {mend or 'remove it'}", f"{layer_key(model, index)}.tilt")


def find_layer(names: Sequence[str], name: str) -> int:
    """The index of the one layer called `name`."""
    if names.count(name) > 1:
        raise InputError(f"{names.count(name)} layers are called {name!r}; give each its own name")
    if name not in names:
        named = [each for each in names if each]
        raise InputError(f"no layer is called {name!r}; {suggestion(name, named) if named else 'name the layers'}")
    return names.index(name)


def layer_label(name: object, index: int) -> str:
    """A layer's name, or else its number from 1."""
    return name if isinstance(name, str) and name else str(index + 1)
