"""Reduce a layered model to uniform layers: gradients are cut into thin slices, and bodies inserted as lenses."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from wavesim.earth.layers.gradient import GradedRock, Slicing
from wavesim.earth.layers.interface import Interface
from wavesim.earth.layers.layered_model import LayeredModel, integral_down
from wavesim.earth.layers.lens_stack import with_bodies
from wavesim.earth.model import MOST_LAYERS, Model, bodies_of, graded_rock_of, layer_key, layered_model_of, top_of
from wavesim.earth.rock.attenuation import Attenuation
from wavesim.earth.rock.material import Material
from wavesim.earth.rock.medium import Medium
from wavesim.errors import InputError, errors_under


def resolved_layers(model: Model, slicing: Slicing) -> LayeredModel:
    """Reduce a model to uniform layers: depth gradients become thin slices, and inclusions layers that pinch out."""
    return with_bodies(sliced_layers(model, slicing), bodies_of(model))


def sliced_layers(model: Model, slicing: Slicing) -> LayeredModel:
    """Return a model's layers with each depth gradient approximated by thin uniform slices, ignoring inclusions.

    If no layer has a gradient, the model's own layers are returned.
    """
    given = layered_model_of(model)
    if not any(map(graded_rock_of, model.layers)):
        return given
    media: list[Medium] = []
    interfaces: list[Interface] = []
    for index, layer in enumerate(model.layers):
        base = given.interfaces[index] if index < len(given.interfaces) else None
        if (rock := graded_rock_of(layer)) is None:
            media.append(given.media[index])
            interfaces += [base] if base else []
            continue
        top, above = top_of(model, index), LayeredModel((*media, given.media[index]), tuple(interfaces))
        if index == 0 and model.surface is None and base and base.z.min() < 0:
            top = top.not_below(base)
        with errors_under(layer_key(model, index)):
            for medium, depth in _slices(rock, model.attenuation, top, base, slicing, above):
                media.append(medium)
                interfaces.append(top.lowered(depth) if base is None else top.lowered(depth).not_below(base))
        interfaces[-1:] = [base] if base else []
    return LayeredModel(tuple(media), tuple(interfaces))


def _slices(
    rock: GradedRock,
    attenuation: Attenuation | None,
    top: Interface,
    base: Interface | None,
    slicing: Slicing,
    above: LayeredModel,
) -> Iterator[tuple[Medium, float]]:
    """Cut a layer with a depth gradient into uniform slices, and yield each slice's medium and base [m below `top`].

    `base` is None for the bottom half-space, which is sliced down to `slicing.bottom` and for `slicing.extra_time` of
    vertical travel time beyond. `above` holds the layers down to this one, for the travel time through them.
    """
    anchor = None if slicing.anchor is None else slicing.anchor[1] - top.depth(slicing.anchor[0])
    thickness = np.inf if base is None else max(float(base.gaps_below(top)[1].max()), 0.0)
    upper, time_left = 0.0, np.inf if base else slicing.extra_time - _time_down_to(above, top.z.min(), slicing)
    for count, edge in enumerate(rock.edges(slicing, anchor if anchor is not None and anchor < thickness else None)):
        if count > MOST_LAYERS:
            raise InputError(f"would take over {MOST_LAYERS:,} slices; check its units, and the wavelet's", "gradient")
        lower = min(edge, thickness)
        try:
            medium = _cached_medium(rock.at((upper + lower) / 2), attenuation)
        except InputError:
            if slicing.strict or not count:
                raise
            return
        yield medium, lower
        beyond = min(top.z.min() + lower - slicing.bottom, lower - upper)
        time_left -= max(beyond, 0) / _fastest_speed(medium, slicing.sh)
        if lower == thickness or (beyond > 0 and time_left < 0):
            return
        upper = lower


@lru_cache(maxsize=20_000)
def _cached_medium(material: Material, attenuation: Attenuation | None) -> Medium:
    """Return a material's medium under an attenuation law, cached because a survey's shots need the same slices."""
    return material._medium(attenuation)


def _fastest_speed(medium: Medium, sh: bool) -> float:
    """Return the higher of a medium's P speeds [m/s] along and across its axis, or SH speeds in a solid if `sh`."""
    c = medium.stiffness(1e3)
    return float(np.sqrt(max(np.abs([c.c55, c.c66] if sh and not c.is_fluid else [c.c11, c.c33])) / c.density))


def _time_down_to(above: LayeredModel, z: float, slicing: Slicing) -> float:
    """Return the least one-way vertical time [s] from depth `slicing.bottom` down to `z` [m]; 0 if `z` is shallower.

    It limits how deep a gradient in the bottom half-space need be cut into uniform slices. Each interface of the layers
    `above` is taken at its shallowest, and each layer at its fastest.
    """
    depths = np.maximum.accumulate([each.z.min() for each in above.interfaces])
    slowness = np.array([1 / _fastest_speed(medium, slicing.sh) for medium in above.media])
    return max(float(np.diff(integral_down(depths, slowness, np.array([slicing.bottom, z])))[0]), 0.0)
