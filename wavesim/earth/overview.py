"""A model's speeds, density, anisotropy, Q and extent as simple arrays, for tables and plots."""

import numpy as np

from wavesim.arrays import FloatArray, Values
from wavesim.earth.grids.grid import cells_of
from wavesim.earth.layers.gradient import Slicing
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.model import (
    Model,
    bodies_of,
    body_indices,
    graded_rock_of,
    gridded_model_of,
    layered_model_of,
    surface_of,
)
from wavesim.earth.resolved_layers import resolved_layers
from wavesim.earth.rock.material import given_stiffness
from wavesim.earth.rock.stiffness import Stiffness, phase_velocity, thomsen_form

UNITS = {"vp": "m/s", "vs": "m/s", "density": "kg/m3"}
USUAL = {"epsilon": 0.0, "delta": 0.0, "gamma": 0.0, "tilt": 0.0, "qp": np.inf, "qs": np.inf}  # their defaults
_GRADIENT_DEPTH_SHOWN = 1000.0  # m, if nothing else gives a scale


def reference_frequency(model: Model) -> float:
    """Return the frequency [Hz] at which a model's speeds and Q are given; 1 Hz if it has no attenuation law."""
    return model.attenuation.frequency if model.attenuation else 1.0


def elastic_equivalent(c: Stiffness) -> Stiffness:
    """Return the real stiffness that has the phase velocities of a complex one, along and across the symmetry axis."""
    c11, c33, c55, c66 = (c.density.real * _speed(c.density, modulus) ** 2 for modulus in (c.c11, c.c33, c.c55, c.c66))
    return Stiffness(c.density.real, c11, (c.c13 + 2 * c.c55 - c.c33).real + c33 - 2 * c55, c33, c55, c66)


def layer_properties(model: Model, layered: LayeredModel | None = None) -> dict[str, FloatArray]:
    """Return vp, vs, density, Thomsen's parameters, tilt, qp and qs by name, as arrays with one value for each layer.

    The values hold at the model's reference frequency, and at the top of a layer with a gradient. Anisotropy or
    tilt that is 0 in every layer is left out, as is a Q that is infinite in every layer. If `layered` is given,
    its layers are used in place of the model's.
    """
    layered = layered or layered_model_of(model)
    c = layered.as_arrays(reference_frequency(model))
    return _without_defaults(_properties(c, np.array([medium.tilt for medium in layered.media])))


def _properties(c: Stiffness, tilt: FloatArray) -> dict[str, FloatArray]:
    """Convert arrays of complex stiffness to vp, vs [m/s], density, epsilon, delta, gamma, tilt, qp and qs, by key."""
    density, thomsen = np.real(np.asarray(c.density)), thomsen_form(elastic_equivalent(c))
    basic = {"vp": _speed(density, c.c33), "vs": _speed(density, c.c55), "density": density}
    extras = {key: thomsen[key] for key in ("epsilon", "delta", "gamma")} | {"tilt": tilt}
    with np.errstate(divide="ignore", invalid="ignore"):
        quality = {
            key: np.where(each.imag > 0, each.real / each.imag, np.inf) for key, each in (("qp", c.c33), ("qs", c.c55))
        }
    return basic | {key: values.round(11) for key, values in extras.items()} | quality


def _without_defaults(properties: dict[str, FloatArray]) -> dict[str, FloatArray]:
    """Return the property arrays without any Thomsen parameter or tilt that is all 0, or any Q that is all infinite."""
    return {key: each for key, each in properties.items() if key in UNITS or (each != USUAL[key]).any()}


def body_properties(model: Model) -> dict[str, FloatArray]:
    """Return vp, vs, density and any anisotropy, tilt and Q by name, as arrays with one value per body (inclusion).

    The values hold at the model's reference frequency.
    """
    return layer_properties(model, LayeredModel(tuple(medium for _, medium in bodies_of(model)), ()))


def layers_on(model: Model, x: FloatArray, z: FloatArray) -> dict[str, FloatArray]:
    """Sample a layered model, with its gradients and bodies, on the grid of points `x` by `z` [m].

    Returns arrays of shape (x, z) by key, with the keys of `layer_properties`: vp, vs, density and so on.
    """
    layered = resolved_layers(model, Slicing(bottom=float(z.max())))
    layers = [layered.index_at(each, z) for each in (x[:1] if layered.is_flat else x)]
    properties = layer_properties(model, layered)
    return {key: np.broadcast_to(each[layers], (len(x), len(z))) for key, each in properties.items()}


def properties_at(model: Model, x: FloatArray, z: FloatArray, with_q: bool = True) -> dict[str, FloatArray]:
    """Sample a layered or gridded model, with its bodies, on the grid of points `x` by `z` [m].

    Returns arrays of shape (x, z) by name: vp, vs, density, and any anisotropy, tilt and Q. If `with_q` is false,
    the attenuation of a gridded model's cells is ignored, which is quicker.
    """
    if (gridded := gridded_model_of(model)) is None:
        return layers_on(model, x, z)
    (columns, across), (rows, down) = (
        np.unique(each, return_inverse=True) for each in (gridded.column_at(x), gridded.row_at(z))
    )
    cells = cells_of(gridded.grid, *np.ix_(columns, rows))
    c = gridded.stiffness(cells, reference_frequency(model)) if with_q else given_stiffness(cells)
    found = _properties(c, cells.get("tilt", np.zeros_like(cells["density"])))
    found = {key: values[np.ix_(across, down)] for key, values in found.items()}
    if model.bodies:
        bodies, of_bodies = body_indices(model, x[:, None], z), body_properties(model)
        for key, values in found.items():
            found[key] = np.where(bodies < 0, values, of_bodies[key][bodies] if key in of_bodies else USUAL[key])
    return _without_defaults(found)


def extent_of(model: Model) -> tuple[list[float], list[float]]:
    """Return a list of x and a list of z [m], whose least and greatest values are the limits for a plot of the model.

    The limits take in its grid or interfaces, its inclusions, and the ground surface over them. A list is empty if
    nothing in the model sets a scale along that axis.
    """
    x, z = _extent_of_rock(model)
    if model.surface is None:
        return x, z
    ground = surface_of(model)
    if model.grid is None or model.grid.nx == 1:
        x += [] if ground.is_flat else ground.x[[0, -1]].tolist()
    # What is shown starts at the highest ground, wherever z = 0 may be.
    depths = ground.between(min(x), max(x)).z if x else ground.z
    top, bottom = float(depths.min()), max([float(depths.max()), *(z[1:-1] if model.layers else z)])
    return x, [top, bottom, bottom + 0.1 * (bottom - top) if model.layers else bottom]


def _extent_of_rock(model: Model) -> tuple[list[float], list[float]]:
    """Return lists of x and z [m] whose ranges a plot must cover to show a model's grid or interfaces and inclusions.

    The ground surface is not considered.
    """
    boxes = [_with_margin(*outline.bounds) for outline, _ in bodies_of(model)]
    across, down = [each for box in boxes for each in box[:2]], [each for box in boxes for each in box[2:]]
    if (gridded := gridded_model_of(model)) is not None:
        return [*gridded.bounds[0], *across], [*gridded.bounds[1], *down]
    interfaces = layered_model_of(model).interfaces
    x = [float(value) for each in interfaces if not each.is_flat for value in each.x[[0, -1]]]
    z = [float(value) for each in interfaces for value in (each.z.min(), each.z.max())]
    if graded_rock_of(model.layers[-1]):
        z.append(max(2 * max(z, default=0.0), *down, 0.0) or _GRADIENT_DEPTH_SHOWN)
    x, z = x + across, z + down
    return x, [0.0, *z, max(z) + 0.1 * abs(max(z))] if z else []


def _with_margin(left: float, right: float, top: float, base: float) -> tuple[float, float, float, float]:
    """Widen an inclusion's bounding box [m] for plotting: left, right and downward, by half of its shorter side."""
    margin = min(right - left, base - top) / 2
    return left - margin, right + margin, top, base + margin


def _speed(density: Values, modulus: Values) -> FloatArray:
    """Return the phase velocity [m/s] for a real or complex modulus [Pa]; 0 for a fluid's zero shear modulus."""
    is_zero = modulus == 0
    return np.where(is_zero, 0.0, phase_velocity(np.sqrt((np.where(is_zero, 1, modulus) + 0j) / density)))
