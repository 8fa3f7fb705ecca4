"""A model as plain numbers, for tables and pictures."""

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.model import Model, strata_of
from wavesim.earth.stiffness import Stiffness, phase_velocity

UNITS = {"vp": "m/s", "vs": "m/s", "density": "kg/m3"}


def reference_frequency(model: Model) -> float:
    return model.attenuation.frequency if model.attenuation else 1.0


def plain_properties(stiffness: Stiffness) -> dict[str, FloatArray]:
    """The phase velocities along the symmetry axis, and the density."""
    vp, vs = (phase_velocity(np.sqrt((modulus + 1e-30j) / stiffness.density)) for modulus in stiffness[3:5])
    return {"vp": vp, "vs": vs * (stiffness.c55 != 0), "density": np.asarray(stiffness.density)}


def properties_at(model: Model, x: FloatArray, z: FloatArray) -> dict[str, FloatArray]:
    """`plain_properties` at the reference frequency, as (x, z)."""
    strata = strata_of(model)
    layers = plain_properties(Stiffness(*np.transpose(strata.stiffnesses(reference_frequency(model)))))
    columns = [strata.index_at(each, z) for each in (x[:1] if strata.is_flat else x)]
    return {name: np.broadcast_to(values.real[columns], (len(x), len(z))) for name, values in layers.items()}


def extent_of(model: Model) -> tuple[list[float], list[float]]:
    """Some x and z [m] that span what the model describes."""
    interfaces = strata_of(model).interfaces
    x = [float(value) for each in interfaces if not each.is_flat for value in each.x[[0, -1]]]
    z = [float(value) for each in interfaces for value in (each.z.min(), each.z.max())]
    return x, [0.0, *z, max(z) + 0.1 * abs(max(z))] if z else []
