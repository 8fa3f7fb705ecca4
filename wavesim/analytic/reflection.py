"""Exact plane-wave reflection and transmission coefficients of flat, viscoelastic VTI layers and fluids.

For one interface they solve the Zoeppritz equations, and for more they come from Kennett's recursion; `kennett` has
both. They are ratios of displacement, as in Carcione (2001), equations A-13 to A-18. A homogeneous wave at the angle
theta has the horizontal slowness

    p = sin(theta) / v(theta)

which is complex where the velocity v is. A scattered wave's fraction of the energy is |coefficient|^2 times the ratio
of its vertical flux, Re(ux conj(tx) + tz conj(uz)) for unit displacement, to that of the incident wave.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from wavesim.analytic import checks
from wavesim.analytic.layer_stack import REFLECTED, TRANSMITTED, LayerStack, merged
from wavesim.arrays import ComplexArray, FloatArray
from wavesim.brief import brief_repr
from wavesim.earth.layers.gradient import Slicing
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.model import Model, layer_index, require_flat, require_uniform, thicknesses_of
from wavesim.earth.resolved_layers import sliced_layers
from wavesim.errors import InputError

Incident = Literal["p", "sv", "sh"]
ShearOrientation = Literal["positive_x", "left_of_ray"]
TimeConvention = Literal["exp(+iwt)", "exp(-iwt)"]
WAVE_TYPES = ("p", "sv", "sh")
_BATCH = 4096  # plane waves that are solved at once: few enough for the CPU's cache
_LAYER_OVERHEAD = 500  # numpy's fixed cost for a layer, as an equivalent number of plane waves
_WORTH_COMPILING = 500_000  # the layers times waves that take numpy as long as loading the compiled code


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Plane-wave reflection and transmission coefficients, as complex ratios of displacement.

    Each is an attribute too: `.rpp`, `.tps`, `.rhh` and so on. The letters are r or t, the incident wave and the
    scattered one; s is SV and h is SH. All arrays have one shape.

    Attributes
    ----------
    values : mapping of str to complex ndarray
        The coefficients by name, dimensionless.
    frequency : ndarray
        The frequency of each value [Hz].
    angle : ndarray or None
        The angle of incidence [degrees] from the vertical, or None if a slowness was given.
    slowness : complex ndarray
        The horizontal slowness [s/m].
    energy : mapping of str to ndarray
        Each scattered wave's vertical energy flux as a fraction of the incident wave's. The fractions add up to 1 in
        elastic rock, and are NaN for an evanescent incident wave. Empty for approximations and measurements.
    """

    values: Mapping[str, ComplexArray]
    frequency: FloatArray = field(repr=False)
    angle: FloatArray | None = field(repr=False)
    slowness: ComplexArray = field(repr=False)
    energy: Mapping[str, FloatArray] = field(repr=False, default_factory=dict)

    def __repr__(self) -> str:
        return brief_repr(self)

    def __getattr__(self, name: str) -> ComplexArray:
        """Return the reflection or transmission coefficient with this name, such as `rpp`."""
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
    """Return the exact plane-wave reflection and transmission coefficients of a model of flat layers.

    The coefficients are those of the whole stack between the model's first and last layers, which are half-spaces. With
    ``top="free"`` the first layer ends at a free surface, whose displacement takes the place of transmission.

    For two layers this solves the Zoeppritz equations (continuous displacement and traction) in their anisotropic,
    viscoelastic form. For more, Kennett's recursion adds the layers one by one, with all multiples and conversions::

        R = Rd + Tu M (I - Ru M)^-1 Td,    M = F R_below F,    F = diag(exp(-iwqh))

    Rd, Td, Ru and Tu belong to a layer's top, for down- and upgoing waves; q is its vertical slowness and h its
    thickness.

    Parameters
    ----------
    model : Model
        Flat layers with no tilt, each of which may be VTI, attenuating or fluid. The first and last are half-spaces.
    frequency : array_like
        Frequencies [Hz], above 0.
    angles : array_like, optional
        Phase angles [degrees] from the vertical, 0 to 90, of a homogeneous wave in the half-space on `side`.
    slowness : array_like, optional
        Horizontal slownesses [s/m], real or complex, in place of `angles`.
    incident : {"p", "sv", "sh"}
        The incident wave. P gives rpp, rps, tpp and tps; SV gives rsp, rss, tsp and tss; SH gives rhh and thh.
    side : {"above", "below"}
        Where the incident wave comes from.
    top : {"absorbing", "free"}
        "free" needs ``side="below"`` and puts a free surface at z = 0. Its displacement (`.ux` and `.uz`, or `.uy`)
        takes the place of T.
    thickness : mapping of str or int to array_like, optional
        Thicknesses [m] to try, for layers given by name or by index.
    shear_orientation : {"positive_x", "left_of_ray"}
        SV has a positive x component, as in Aki and Richards, or points to the left of its travel, which changes the
        sign of upgoing SV waves. P is always polarised along its travel.
    time_convention : {"exp(+iwt)", "exp(-iwt)"}
        The time dependence. The second conjugates the coefficients and the slowness.

    Returns
    -------
    Coefficients
        R refers to the near side of the stack and T to its far side. The axes are those of each `thickness` entry, then
        those of `frequency`, then those of the angles or slownesses.
    """
    require_flat(model, "plane-wave coefficients need")
    incident = checks.choice(incident, WAVE_TYPES, "incident")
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

    layered = _uniform_layers(model, float(frequency.max()), free, bool(swept))
    order = slice(None, None, -1 if upward else 1)
    media = layered.stiffnesses(frequency.ravel() if frequency.size > 1 else frequency.item())
    tried = dict(zip(swept, thicknesses, strict=True))
    layer_thicknesses = [tried.get(index, each) for index, each in enumerate(thicknesses_of(model, layered))]
    is_deep = (len(media) - 2) * (len(direction) + _LAYER_OVERHEAD) > _WORTH_COMPILING and len(media) > 4
    stack = LayerStack(media[order], layer_thicknesses[order], which_frequency, incident, free, is_deep)
    omega = 2 * np.pi * frequency.ravel()[which_frequency]
    parts = []
    for first in range(0, len(omega), _BATCH):
        batch = slice(first, first + _BATCH)
        parts.append(stack.select(batch).scatter(omega[batch], direction[batch], by_angle=slowness is None))
    p, values, energy = merged(parts, lambda arrays: np.concatenate(arrays).reshape(shape))

    if conjugate:
        p, values = p.conj(), {name: value.conj() for name, value in values.items()}
    values = {name: _sign(name, incident, upward, flip_upgoing) * value for name, value in values.items()}
    angle = direction.reshape(shape) if slowness is None else None
    return Coefficients(values, frequency.ravel()[which_frequency].reshape(shape), angle, p, energy)


def scattering_matrix(
    model: Model,
    frequency: ArrayLike,
    slowness: ArrayLike,
    *,
    shear_orientation: ShearOrientation = "positive_x",
    time_convention: TimeConvention = "exp(+iwt)",
) -> ComplexArray:
    """Return all sixteen P-SV reflection and transmission coefficients of flat layers between two solid half-spaces.

    Parameters
    ----------
    model : Model
        Flat layers with no tilt, of which the first and the last are solid.
    frequency : array_like
        Frequencies [Hz], above 0.
    slowness : array_like
        Horizontal slownesses [s/m], real or complex.
    shear_orientation : {"positive_x", "left_of_ray"}
        SV has a positive x component, as in Aki and Richards, or points to the left of its travel, which changes the
        sign of upgoing SV waves. P is always polarised along its travel.
    time_convention : {"exp(+iwt)", "exp(-iwt)"}
        The time dependence. The second conjugates the coefficients and the slowness.

    Returns
    -------
    complex ndarray
        Ratios of displacement, shaped (frequencies, slownesses, 4, 4). Rows are the incident and columns the scattered
        wave, both in the order P above, SV above, P below, SV below: entry [i - 1, j - 1] is R_ij of Ghassem Alaskari
        and Hashemi.
    """
    rows = []
    for side in ("above", "below"):
        for incident in ("p", "sv"):
            conventions = {"shear_orientation": shear_orientation, "time_convention": time_convention}
            found = coefficients(model, frequency, slowness=slowness, incident=incident, side=side, **conventions)  # type: ignore[arg-type]
            reflected, transmitted = REFLECTED[incident].values(), TRANSMITTED[incident].values()
            names = [*reflected, *transmitted] if side == "above" else [*transmitted, *reflected]
            rows.append(np.stack([found.values[name] for name in names], axis=-1))
    return np.stack(rows, axis=-2)


def _uniform_layers(model: Model, highest: float, free: bool, is_swept: bool) -> LayeredModel:
    """Return the model's layers with any depth gradients cut into thin uniform slices.

    `highest` is the highest frequency [Hz] that the slices must serve. Raises an InputError for a gradient in the last
    layer, or in the first unless `free` is true (a free surface). If `is_swept` is true, several thicknesses of a layer
    are to be tried, and a gradient in any layer is refused.
    """
    require_uniform(model, [-1] if free else [0, -1], "a half-space must be uniform")
    if is_swept:
        require_uniform(model, range(len(model.layers)), "a thickness can be swept only among uniform layers")
    return sliced_layers(model, Slicing(step=1e-3, time=0.05 / highest))


def _swept_layer(model: Model, name: str | int, free: bool) -> int:
    """Return the index of the layer `name`, whose thickness is to be varied; raise an InputError if it is a half-space.

    The last layer is a half-space. So is the first, unless `free` is true, which means that it has a free surface.
    """
    index = layer_index(model, name)
    if index == len(model.layers) - 1 or (index == 0 and not free):
        raise InputError(f"{name!r} is a half-space; name a layer between the first and the last", "thickness")
    return index


def _sign(name: str, incident: str, upward: bool, flip_upgoing: bool) -> int:
    """Return the factor, +1 or -1, that puts a computed plane-wave coefficient into the user's sign convention.

    `name` is the coefficient, such as "rps". The `incident` wave ("p", "sv" or "sh") comes from below if `upward` is
    true. If `flip_upgoing` is true, the sign changes once for each upgoing SV wave, incident or scattered. It also
    changes for "uz", a free surface's displacement, which is computed with z reversed.
    """
    sign = -1 if name == "uz" else 1
    if flip_upgoing and incident == "sv" and upward:
        sign = -sign
    upgoing = TRANSMITTED[incident] if upward else REFLECTED[incident]
    if flip_upgoing and name == upgoing.get("sv"):
        sign = -sign
    return sign
