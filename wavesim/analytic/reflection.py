"""Exact plane-wave reflection and transmission coefficients of flat, viscoelastic VTI layers and fluids.

For one interface they solve the Zoeppritz equations, and for more they come from Kennett's recursion; `kennett` has
both. They are ratios of displacement, as in Carcione (2001), equations A-13 to A-18. A homogeneous wave at the angle
theta has the horizontal slowness

    p = sin(theta) / v(theta)

which is complex where the velocity v is. A scattered wave's share of the energy is |coefficient|^2 times the ratio of
its vertical flux, Re(ux conj(tx) + tz conj(uz)) for unit displacement, to that of the incident wave.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wavesim.analytic import checks
from wavesim.analytic.kennett import kennett_recursion
from wavesim.analytic.matrices import product
from wavesim.analytic.plane_waves import SV, UX, UZ, P, Waves, half_space_waves, layer_waves
from wavesim.arrays import Array, ComplexArray, FloatArray, Values
from wavesim.earth.model import Model, layer_index, layered_model_of, require_flat, thicknesses_of
from wavesim.earth.speeds import complex_velocity
from wavesim.earth.stiffness import Stiffness
from wavesim.errors import InputError

Incident = Literal["p", "sv", "sh"]
ShearOrientation = Literal["positive_x", "left_of_ray"]
TimeConvention = Literal["exp(+iwt)", "exp(-iwt)"]
WAVE_TYPES = ("p", "sv", "sh")
# The names of the coefficients, by incident and then by scattered wave.
REFLECTED = {"p": {"p": "rpp", "sv": "rps"}, "sv": {"p": "rsp", "sv": "rss"}, "sh": {"sh": "rhh"}}
TRANSMITTED = {"p": {"p": "tpp", "sv": "tps"}, "sv": {"p": "tsp", "sv": "tss"}, "sh": {"sh": "thh"}}
WAVE_INDEX = {"p": P, "sv": SV, "sh": 0}  # among the `Waves` of a medium
_BATCH = 4096  # small enough for the cache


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
    """Exact reflection and transmission coefficients of all the layers between a model's first and its last.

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

    layered, order = layered_model_of(model), slice(None, None, -1 if upward else 1)
    media = layered.stiffnesses(frequency.ravel() if frequency.size > 1 else frequency.item())
    tried = dict(zip(swept, thicknesses, strict=True))
    layer_thicknesses = [tried.get(index, each) for index, each in enumerate(thicknesses_of(model))]
    stack = _LayerStack(media[order], layer_thicknesses[order], incident, free)
    omega = 2 * np.pi * frequency.ravel()[which_frequency]
    parts = []
    for first in range(0, len(omega), _BATCH):
        batch = slice(first, first + _BATCH)
        part = stack.select(which_frequency[batch], batch)
        parts.append(part.scatter(omega[batch], direction[batch], by_angle=slowness is None))
    p, values, energy = _merged(parts, lambda arrays: np.concatenate(arrays).reshape(shape))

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
    """All sixteen P-SV reflection and transmission coefficients between two solid half-spaces.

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
    upgoing = TRANSMITTED[incident] if upward else REFLECTED[incident]
    if flip_upgoing and name == upgoing.get("sv"):
        sign = -sign
    return sign


class _Scattered(NamedTuple):
    """The slownesses of a batch of plane waves, and by name their coefficients and shares of the energy."""

    slowness: ComplexArray
    values: dict[str, ComplexArray]
    energy: dict[str, FloatArray]


def _merged(parts: Sequence[_Scattered], merge: Callable[[list[Array]], Array]) -> _Scattered:
    """One result from several, with `merge` applied to the arrays that belong together."""
    return _Scattered(
        merge([part.slowness for part in parts]),
        {name: merge([part.values[name] for part in parts]) for name in parts[0].values},
        {name: merge([part.energy[name] for part in parts]) for name in parts[0].energy},
    )


@dataclass(frozen=True)
class _LayerStack:
    """Media and thicknesses from the incident half-space outward. Each is a number or an array over the batch."""

    media: Sequence[Stiffness]
    thicknesses: Sequence[Values]
    incident: str
    free: bool

    def select(self, frequencies: Array, batch: slice) -> "_LayerStack":
        """The stack for one batch, whose members have these indices into the frequencies."""
        media = [Stiffness(c.density, *(m[frequencies] if np.ndim(m) else m for m in c.moduli)) for c in self.media]
        return replace(self, media=media, thicknesses=[h[batch] if np.ndim(h) else h for h in self.thicknesses])

    def scatter(self, omega: FloatArray, direction: Array, by_angle: bool) -> _Scattered:
        """`direction` holds angles [degrees] if `by_angle`, and otherwise slownesses [s/m]."""
        # A layer of no thickness must vanish outright: a film of fluid, however thin, lets its walls slip.
        finite = range(1, len(self.media) if self.free else len(self.media) - 1)
        for index in finite:
            if np.ndim(self.thicknesses[index]) and np.any(self.thicknesses[index] == 0):
                return self._with_and_without(index, omega, direction, by_angle)
        kept = [index for index, each in enumerate(self.thicknesses) if index not in finite or np.any(each)]
        media, thicknesses = [self.media[index] for index in kept], [self.thicknesses[index] for index in kept]
        return replace(self, media=media, thicknesses=thicknesses)._solve(omega, direction, by_angle)

    def _with_and_without(self, index: int, omega: FloatArray, direction: Array, by_angle: bool) -> _Scattered:
        """Scatter from a stack whose layer `index` has no thickness in a part of the batch."""
        empty, parts = self.thicknesses[index] == 0, []
        for thickness in (0.0, np.where(empty, 1.0, self.thicknesses[index])):
            thicknesses = [*self.thicknesses[:index], thickness, *self.thicknesses[index + 1 :]]
            parts.append(replace(self, thicknesses=thicknesses).scatter(omega, direction, by_angle))
        return _merged(parts, lambda arrays: np.where(empty, *arrays))

    def _solve(self, omega: FloatArray, direction: Array, by_angle: bool) -> _Scattered:
        sh, mode, media = self.incident == "sh", WAVE_INDEX[self.incident], self.media
        p, known = direction, None
        if by_angle:
            angle = np.radians(direction)
            slowness = 1 / complex_velocity(media[0], self.incident, angle)
            p, known = np.sin(angle) * slowness, (mode, np.cos(angle) * slowness)
        # A lone half-space scatters nothing, like two of the same.
        media, thicknesses = (media, self.thicknesses) if self.free or len(media) > 1 else ([*media] * 2, [0, 0])
        # To an SH wave a fluid is a free surface that it cannot pass.
        count = next((index for index, medium in enumerate(media) if sh and medium.is_fluid), len(media))
        is_cut, last = count < len(media), count - 1

        def waves_in(index: int) -> Waves:
            if index == 0 or (index == last and not (self.free or is_cut)):
                return half_space_waves(media[index], p, sh, known if index == 0 or media[index] is media[0] else None)
            return layer_waves(media[index], p, sh, omega)

        responses = kennett_recursion(waves_in, thicknesses[:count], omega, self.free or is_cut, {last})
        near, far = responses[0], responses[-1]
        assert near.reflection is not None
        transmission = np.eye(len(near.waves.q))[:, :, None] if far.transmission is None else far.transmission
        outgoing = 0 * transmission[:, mode, None] if is_cut else transmission[:, mode, None]
        incoming_flux = near.waves.energy_flux()[mode]
        # An evanescent incident wave carries no energy to share out.
        incoming_flux = np.where(incoming_flux > 0, incoming_flux, np.nan)
        scattered = [(REFLECTED[self.incident], near.waves, near.reflection[:, mode])]
        if not self.free:
            scattered.append((TRANSMITTED[self.incident], far.waves, outgoing[:, 0]))
        values, energy = {}, {}
        for names, waves, amplitudes in scattered:
            flux = waves.energy_flux()
            for wave, name in names.items():
                index = WAVE_INDEX[wave]
                exists = index < len(amplitudes)  # A fluid has no SV wave.
                values[name] = amplitudes[index] + 0 * p if exists else 0 * p
                energy[name] = np.abs(values[name]) ** 2 * (flux[index] if exists else 0) / incoming_flux
        if self.free:
            assert far.reflection is not None
            if last > 0:
                outgoing = np.exp(-1j * omega * thicknesses[last] * far.waves.q)[:, None] * outgoing
            values |= _surface_motion(far.waves, outgoing, product(far.reflection, outgoing))
        return _Scattered(p, values, energy)


def _surface_motion(waves: Waves, outgoing: ComplexArray, returning: ComplexArray) -> dict[str, Array]:
    """The displacement of a free surface at which these waves arrive and leave."""
    along = product(waves.even[UX, None], outgoing + returning)[0, 0]
    if waves.kind == "sh":
        return {"uy": along}
    # The free surface of a fluid has no pressure gradient along it, and so no motion along it.
    ux = along if waves.kind == "solid" else 0 * along
    return {"ux": ux, "uz": product(waves.odd[UZ, None], outgoing - returning)[0, 0]}
