"""Exact plane-wave reflection and transmission coefficients of a stack of viscoelastic VTI layers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from wavesim.analytic import checks
from wavesim.analytic.scatterer import NAMES, Scatterer
from wavesim.arrays import ComplexArray, FloatArray
from wavesim.earth.model import Model, layer_index, layered_model_of, require_flat
from wavesim.errors import InputError

Incident = Literal["p", "sv", "sh"]
ShearOrientation = Literal["positive_x", "left_of_ray"]
TimeConvention = Literal["exp(+iwt)", "exp(-iwt)"]
_BATCH = 4096  # small enough for the cache


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Complex displacement ratios, as attributes (`.rpp`, `.tps`, `.rhh`, ...) and by name in `values`.

    The letters are r or t, the incident wave and the scattered one; s is SV and h is SH. `energy` holds each
    scattered wave's vertical energy flux over that of the incident wave. `frequency` [Hz], `angle` [degrees] and
    horizontal `slowness` [s/m] have the shape of the coefficients; `angle` is None if a slowness was given.
    """

    values: Mapping[str, ComplexArray]
    frequency: FloatArray = field(repr=False)
    angle: FloatArray | None = field(repr=False)
    slowness: ComplexArray = field(repr=False)
    energy: Mapping[str, FloatArray] = field(repr=False, default_factory=dict)

    def __getattr__(self, name: str) -> ComplexArray:
        values = self.__dict__.get("values", {})
        if name not in values:
            raise AttributeError(f"there is no coefficient {name}; these are {', '.join(values)}")
        return values[name]


def coefficients(
    model: Model,
    frequency: ArrayLike,
    angles: ArrayLike | None = None,
    *,
    slowness: ArrayLike | None = None,
    incident: Incident = "p",
    side: Literal["above", "below"] = "above",
    top: Literal["absorbing", "free"] = "absorbing",
    thickness: Mapping[str | int, ArrayLike] | None = None,
    shear_orientation: ShearOrientation = "positive_x",
    time_convention: TimeConvention = "exp(+iwt)",
) -> Coefficients:
    """Reflection and transmission by all the layers between the model's first and its last.

    Give the `angles` [degrees from the vertical] of a homogeneous wave in the half-space on `side`, or its
    horizontal `slowness` [s/m], which may be complex. `thickness` maps layers to thicknesses [m] to try. The result
    has the axes of each `thickness` entry, then those of `frequency` [Hz], then those of the angles.

    R refers to the near side of the stack and T to its far side. With `top="free"` and `side="below"` the surface is
    at z = 0, and its displacement (`.ux` and `.uz`, or `.uy`) takes the place of T.

    P is polarised along its travel. SV has a positive x component, as in Aki and Richards, or with "left_of_ray"
    points to the left of its travel, which changes the sign of upgoing SV waves.
    """
    require_flat(model, "plane-wave coefficients need")
    incident = checks.choice(incident, NAMES, "incident")
    upward = checks.choice(side, ("above", "below"), "side") == "below"
    free = checks.choice(top, ("absorbing", "free"), "top") == "free"
    flip_upgoing = checks.choice(shear_orientation, ("positive_x", "left_of_ray"), "shear_orientation") == "left_of_ray"
    conjugate = checks.choice(time_convention, ("exp(+iwt)", "exp(-iwt)"), "time_convention") == "exp(-iwt)"
    if (angles is None) == (slowness is None):
        raise InputError("give either angles or slowness, and not both", "angles")
    if free and not upward:
        raise InputError('no wave comes from above a free surface; use side = "below"', "side")
    checks.can_carry(model, -1 if upward else 0, incident)

    frequency = checks.frequencies(frequency)
    direction = checks.angles(angles) if slowness is None else checks.numbers(slowness, "slowness", complex)
    swept = {_swept_layer(model, name, free): checks.thicknesses(values) for name, values in (thickness or {}).items()}
    axes = [*swept.values(), np.arange(frequency.size).reshape(frequency.shape), direction]
    shape, (*thicknesses, which_frequency, direction) = checks.outer(axes)
    if conjugate:
        direction = direction.conj()

    layered, order = layered_model_of(model), slice(None, None, -1 if upward else 1)
    media = layered.stiffnesses(frequency.ravel() if frequency.size > 1 else frequency.item())
    tried = dict(zip(swept, thicknesses, strict=True))
    layer_thicknesses = [tried.get(index, each) for index, each in enumerate(layered.thicknesses)]
    stack = Scatterer(media[order], layer_thicknesses[order], incident, free)
    omega = 2 * np.pi * frequency.ravel()[which_frequency]
    parts = []
    for first in range(0, len(omega), _BATCH):
        batch = slice(first, first + _BATCH)
        part = stack.select(which_frequency[batch], batch)
        parts.append(part.scatter(omega[batch], direction[batch], by_angle=slowness is None))
    joined = {name: np.concatenate([part[name] for part in parts]).reshape(shape) for name in parts[0]}

    if conjugate:
        joined = {name: values.conj() for name, values in joined.items()}
    energy = {name: joined.pop("energy " + name) for name in NAMES[incident] if name in joined}
    p, angle = joined.pop("slowness"), direction.reshape(shape) if slowness is None else None
    values = {name: _sign(name, incident, upward, flip_upgoing) * value for name, value in joined.items()}
    return Coefficients(values, frequency.ravel()[which_frequency].reshape(shape), angle, p, energy)


def scattering_matrix(
    model: Model,
    frequency: ArrayLike,
    slowness: ArrayLike,
    *,
    shear_orientation: ShearOrientation = "positive_x",
    time_convention: TimeConvention = "exp(+iwt)",
) -> ComplexArray:
    """All sixteen P-SV coefficients between two solids, with shape (frequencies, slownesses, 4, 4).

    Rows are the incident and columns the scattered wave, both in the order P above, SV above, P below, SV below:
    entry [i - 1, j - 1] is R_ij of Ghassem Alaskari and Hashemi.
    """
    rows = []
    for side in ("above", "below"):
        for incident in ("p", "sv"):
            conventions = {"shear_orientation": shear_orientation, "time_convention": time_convention}
            found = coefficients(model, frequency, slowness=slowness, incident=incident, side=side, **conventions)  # type: ignore[arg-type]
            rows.append(np.roll(np.stack(list(found.values.values()), axis=-1), 2 * (side == "below"), axis=-1))
    return np.stack(rows, axis=-2)


def _swept_layer(model: Model, name: str | int, free: bool) -> int:
    index = layer_index(model, name)
    if index == len(model.layers) - 1 or (index == 0 and not free):
        raise InputError(f"{name!r} is a half-space; name a layer between the first and the last", "thickness")
    return index


def _sign(name: str, incident: str, upward: bool, flip_upgoing: bool) -> int:
    """The stack is solved in a mirror for a wave from below, and with SV's x component positive."""
    sign = -1 if name == "uz" else 1
    if flip_upgoing and incident == "sv" and upward:
        sign = -sign
    if flip_upgoing and name[-1] == "s" and (name[0] == "t") == upward:
        sign = -sign
    return sign
