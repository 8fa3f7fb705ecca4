"""Reduce a layered model to uniform layers: gradients are cut into thin slices, and bodies inserted as lenses."""

from collections.abc import Iterator

import numpy as np

from wavesim.earth.layers.gradient import GradedRock, Slicing
from wavesim.earth.layers.interface import Interface
from wavesim.earth.layers.layered_model import LayeredModel, integral_down
from wavesim.earth.layers.lens_stack import with_bodies
from wavesim.earth.model import MOST_LAYERS, Model, bodies_of, graded_rock_of, layer_key, layered_model_of, top_of
from wavesim.earth.rock.attenuation import Attenuation
from wavesim.earth.rock.material_table import medium_of
from wavesim.earth.rock.medium import Medium
from wavesim.errors import InputError, errors_under


def resolved_layers(model: Model, slicing: Slicing) -> LayeredModel:
    """Return a layered model as a stack of uniform layers, with its depth gradients and inclusions converted to layers.

    A gradient becomes thin slices, as `slicing` sets, and an inclusion becomes layers that pinch out sideways.
    """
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

    `rock` is the graded material between the interfaces `top` and `base`. For the bottom half-space `base` is None,
    and slicing ends `slicing.extra_time` [s] of vertical travel below the depth `slicing.bottom`; `above` holds the
    overlying layers, to count the time in them. Where the gradient makes the rock unphysical the slices end early,
    but that is an InputError in the first slice or if `slicing.strict` is true.
    """
    anchor = None if slicing.anchor is None else slicing.anchor[1] - top.depth(slicing.anchor[0])
    thickness = np.inf if base is None else max(float(base.gaps_below(top)[1].max()), 0.0)
    upper, time_left = 0.0, np.inf if base else slicing.extra_time - _time_down_to(above, top.z.min(), slicing)
    for count, edge in enumerate(rock.edges(slicing, anchor if anchor is not None and anchor < thickness else None)):
        if count > MOST_LAYERS:
            raise InputError(f"would take over {MOST_LAYERS:,} slices; check its units, and the wavelet's", "gradient")
        lower = min(edge, thickness)
        try:
            medium = medium_of(rock.at((upper + lower) / 2), attenuation)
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


def _fastest_speed(medium: Medium, sh: bool) -> float:
    """Estimate a medium's highest speed [m/s], as the greater of those along and across its symmetry axis at 1 kHz.

    They are P speeds, or SH speeds if `sh` is true and the medium is a solid. Each is sqrt(|modulus| / density), and
    oblique directions are not examined.
    """
    c = medium.stiffness(1e3)
    return float(np.sqrt(max(np.abs([c.c55, c.c66] if sh and not c.is_fluid else [c.c11, c.c33])) / c.density))


def _time_down_to(above: LayeredModel, z: float, slicing: Slicing) -> float:
    """Estimate the one-way vertical time [s] from the depth `slicing.bottom` down to `z` [m]; 0 if `z` is shallower.

    `above` is the layered model to travel through, as P waves, or SH waves if `slicing.sh` is true. Each interface is
    taken at its shallowest point, and each layer at the greater of its speeds along and across its symmetry axis.
    """
    depths = np.maximum.accumulate([each.z.min() for each in above.interfaces])
    slowness = np.array([1 / _fastest_speed(medium, slicing.sh) for medium in above.media])
    return max(float(np.diff(integral_down(depths, slowness, np.array([slicing.bottom, z])))[0]), 0.0)
