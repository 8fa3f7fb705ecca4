"""A layered model as uniform layers alone: gradients cut into slices, and bodies worked in as lenses."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from wavesim.earth.layers.gradient import GradedRock, Slicing
from wavesim.earth.layers.interface import Interface
from wavesim.earth.layers.layered_model import LayeredModel, integral_down
from wavesim.earth.layers.lens_stack import with_bodies
from wavesim.earth.model import (
    MOST_LAYERS,
    Model,
    bodies_of,
    graded_rock_of,
    layer_key,
    layered_model_of,
    top_of,
)
from wavesim.earth.rock.attenuation import Attenuation
from wavesim.earth.rock.material import Material
from wavesim.earth.rock.medium import Medium
from wavesim.errors import InputError


def resolved_layers(model: Model, slicing: Slicing) -> LayeredModel:
    return with_bodies(sliced_layers(model, slicing), bodies_of(model))


def sliced_layers(model: Model, slicing: Slicing) -> LayeredModel:
    """Without the bodies. It is the model's own layers if none has a gradient."""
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
        try:
            for medium, depth in _slices(rock, model.attenuation, top, base, slicing, above):
                media.append(medium)
                interfaces.append(top.lowered(depth) if base is None else top.lowered(depth).not_below(base))
        except InputError as error:
            raise error.under(layer_key(model, index)) from None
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
    """Each one's rock, and its base [m] below the `top`."""
    anchor = None if slicing.anchor is None else slicing.anchor[1] - top.depth(slicing.anchor[0])
    thickness = np.inf if base is None else max(float(base.gaps_below(top)[1].max()), 0.0)
    upper, left = 0.0, np.inf if base else slicing.lasting - _time_down_to(above, top.z.min(), slicing)
    for count, edge in enumerate(rock.edges(slicing, anchor if anchor is not None and anchor < thickness else None)):
        if count > MOST_LAYERS:
            raise InputError(f"would take over {MOST_LAYERS:,} slices; check its units, and the wavelet's", "gradient")
        lower = min(edge, thickness)
        try:
            medium = _medium(rock.at((upper + lower) / 2), attenuation)
        except InputError:
            if slicing.strict or not count:
                raise
            return
        yield medium, lower
        beyond = min(top.z.min() + lower - slicing.bottom, lower - upper)
        left -= max(beyond, 0) / _speed(medium, slicing.sh)
        if lower == thickness or (beyond > 0 and left < 0):
            return
        upper = lower


@lru_cache(maxsize=20_000)
def _medium(material: Material, attenuation: Attenuation | None) -> Medium:
    """The shots of a survey ask for the same ones."""
    return material._medium(attenuation)


def _speed(medium: Medium, sh: bool) -> float:
    c = medium.stiffness(1e3)
    return float(np.sqrt(max(np.abs([c.c55, c.c66] if sh and not c.is_fluid else [c.c11, c.c33])) / c.density))


def _time_down_to(above: LayeredModel, z: float, slicing: Slicing) -> float:
    """The time [s] from the slicing's `bottom` straight down to `z`, with each interface at its shallowest."""
    depths = np.maximum.accumulate([each.z.min() for each in above.interfaces])
    slowness = np.array([1 / _speed(medium, slicing.sh) for medium in above.media])
    return max(float(np.diff(integral_down(depths, slowness, np.array([slicing.bottom, z])))[0]), 0.0)
