"""A material as users give it, its conversion to a stiffness, and the checks on it.

Values that are unphysical, or that cannot be in SI units, are errors. Values that some material could have, but that
are far more often a mistake (speeds in ft/s, water with a small vs), are detected so that callers can warn.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from wavesim.arrays import Array, BoolArray, Values
from wavesim.earth.rock.attenuation import Attenuation
from wavesim.earth.rock.medium import ElasticMedium, Medium, ViscoelasticMedium, calibrate, effective_tilt
from wavesim.earth.rock.stiffness import Stiffness, thomsen_form
from wavesim.errors import InputError
from wavesim.schema import NotNegative, Number, Positive, QualityFactor, Spec
from wavesim.units import SPEED_KEYS

# For each way to give the stiffness: the keys it needs, and those it may add.
_FORMS = (
    (("vp", "vs"), ("epsilon", "delta", "gamma")),
    (("v11", "v33", "v13", "v55"), ("v66",)),
    (("c11", "c33", "c13", "c55"), ("c66",)),
)
THOMSEN_KEYS = sum(_FORMS[0], ())
OTHER_FORMS = tuple(key for form in _FORMS[1:] for key in sum(form, ()))
Q_KEYS = ("qp", "qs", "q_dilatation", "q_shear")
_DIAGONAL_STIFFNESSES = ("c11", "c33", "c55", "c66")  # Unlike c13, each is density times a wave speed squared.
SLOWEST, FASTEST = 15.0, 25_000.0  # m/s
_LIGHTEST, _HEAVIEST = 25.0, 25_000.0  # kg/m3, gases aside
_FASTEST_GAS = 700.0  # m/s
_FASTEST_ROCK = 8600.0  # m/s, in the uppermost mantle
_WATER_IN_FEET = 4600.0  # ft/s, at its slowest
# Rock this fast [m/s] is denser than these [kg/m3]. The lower bound spares acoustic models with a placeholder density.
_FAST, _TOO_LIGHT = 6800.0, (1200.0, 2450.0)
_OUTLIERS = 0.005  # a fraction of the values that is too small to be evidence of their unit
_ENOUGH_CELLS = 2_000_000  # of a larger grid, only some columns are looked at
_PLACEHOLDER_VS = 150.0  # m/s; in water, a vs up to this is probably a placeholder for 0


class Material(Spec):
    """An isotropic or transversely isotropic (VTI or TTI) solid, or a fluid, in SI units.

    Give `density` and the stiffness in one of three forms: `vp` and `vs`, with optional Thomsen parameters; `v11`,
    `v33`, `v13` and `v55`; or `c11`, `c33`, `c13` and `c55`. In the first form::

        c33 = density vp^2,    c11 = c33 (1 + 2 epsilon)
        c55 = density vs^2,    c66 = c55 (1 + 2 gamma)
        c13 = sqrt((c33 - c55)^2 + 2 delta c33 (c33 - c55)) - c55

    All values belong to the frame of the symmetry axis. A material with a Q needs the model's `Attenuation`, which
    says at what frequency the speeds and each Q hold.

    Parameters
    ----------
    density : float
        Density [kg/m3].
    vp, vs : float, optional
        P and S speeds along the symmetry axis [m/s]. `vs=0` is a fluid, which must be isotropic.
    epsilon, delta, gamma : float, optional
        Thomsen's dimensionless parameters, with `vp` and `vs`. Each is 0 by default, which is isotropy.
    v11, v33, v13, v55 : float, optional
        In place of those five, V_IJ = sqrt(c_IJ / density) [m/s].
    v66 : float, optional
        The speed of SH waves across the axis [m/s], with those four. It is `v55` by default.
    c11, c33, c13, c55 : float, optional
        In place of the speeds, the stiffnesses in Voigt's notation [Pa].
    c66 : float, optional
        The stiffness for SH waves across the axis [Pa], with those four. It is `c55` by default.
    tilt : float, optional
        The angle of the symmetry axis from +z toward +x [degrees]. By default it is vertical (VTI).
    q_dilatation, q_shear : float, optional
        The dimensionless quality factors of dilatation and of shear. Where one is left out or infinite, that
        deformation has no attenuation.
    qp, qs : float, optional
        In place of those two, the dimensionless quality factors of P and S waves along the symmetry axis. Without `qp`,
        dilatation has no attenuation. A `qp` above about `qs` (vp / vs)^2 would gain energy, and a `Model` refuses it.

    Raises
    ------
    InputError
        If forms are mixed, if the stiffness is not positive definite in plane strain, or if a value looks like
        another unit: a speed under 15 m/s, or a density under 25 kg/m3 in anything but a gas.
    """

    density: Positive
    vp: Positive | None = None
    vs: NotNegative | None = None
    epsilon: Number | None = None
    delta: Number | None = None
    gamma: Number | None = None
    v11: Positive | None = None
    v33: Positive | None = None
    v13: NotNegative | None = None
    v55: NotNegative | None = None
    v66: NotNegative | None = None
    c11: Positive | None = None
    c33: Positive | None = None
    c13: Number | None = None
    c55: NotNegative | None = None
    c66: NotNegative | None = None
    tilt: Number | None = None
    q_dilatation: QualityFactor | None = None
    q_shear: QualityFactor | None = None
    qp: QualityFactor | None = None
    qs: QualityFactor | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise an InputError unless the material has one full set of elastic constants, in SI, and is stable."""
        self._check_form()
        if slip := unit_slip(self._given(*type(self).model_fields)):
            raise InputError(f"{slip.problem}; {slip.advice}", slip.key)
        if error := _stability_error(self._given_stiffness(), thomsen=self.vp is not None):
            raise error
        return self

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy of the material with some values changed.

        Parameters
        ----------
        **changes
            Any keys of a `Material`, in the same units. `vp`, `vs` and Thomsen's parameters change one that was given
            in any form, and the rest of those five keep their values. None unsets a key.

        Returns
        -------
        Material
            A new one. This one is unchanged.
        """
        is_by_thomsen = any(changes.get(key) is not None for key in THOMSEN_KEYS)
        if self.vp is None and is_by_thomsen and not changes.keys() & set(OTHER_FORMS):
            c = self._given_stiffness()
            if c.c13 + c.c55 < 0 and "delta" not in changes:
                raise InputError(
                    "is below -c55, which no delta describes; change the stiffnesses, or give delta", "c13"
                )
            changes = dict.fromkeys(OTHER_FORMS) | thomsen_keys(c) | changes
        return super().replace(**changes)

    def _medium(self, attenuation: Attenuation | None) -> Medium:
        """Return the material as a `Medium`, whose stiffness depends on frequency under the `attenuation` law.

        A lossless material gives an elastic medium and needs no law. A lossy one raises an InputError if there is no
        law, or if no physical medium has its speeds and Q.
        """
        given = self._given_stiffness()
        tilt = effective_tilt(given, self.tilt)
        if not any(map(math.isfinite, self._given(*Q_KEYS).values())):
            return ElasticMedium(given, tilt)
        if attenuation is None:
            raise InputError("has a Q but no reference frequency; add an [attenuation] table with frequency = ... (Hz)")
        inverse_q_shear = 1 / (self.q_shear or self.qs or math.inf)
        medium = ViscoelasticMedium(given, attenuation, 1 / (self.q_dilatation or math.inf), inverse_q_shear, tilt=tilt)
        if medium.mean_bulk <= 0:
            raise InputError("the mean bulk modulus is negative, so Q cannot apply; lower the shear stiffnesses")
        qp = self.qp if self.qp != math.inf else None
        calibrated = calibrate(medium, qp)
        if qp is not None and not calibrated.is_passive():
            problem = f"{qp:g} with qs = {self.qs:g} would gain energy in compression"
            raise InputError(f"{problem}; use {_highest_qp(medium, qp):g} or less", "qp")
        if attenuation.law == "sls":
            self._check_relaxed(calibrated.stiffness(0.0))
        return calibrated

    def _given(self, *keys: str) -> dict[str, float]:
        """Return a dict of those of the named material properties, such as "vp" or "qs", that are not None."""
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}

    def _given_stiffness(self) -> Stiffness:
        """Return the real stiffness [Pa] that the material's speeds or moduli give, before any attenuation."""
        if self.vp is not None:
            self._check_thomsen(self.density * (self.vs or 0) ** 2 / (self.density * self.vp**2))
        stiffness = given_stiffness(self._given("density", *THOMSEN_KEYS, *OTHER_FORMS))
        return Stiffness(*map(float, stiffness))

    def _check_thomsen(self, ratio: float) -> None:
        """Raise an InputError if a material's vs gives a negative bulk modulus, or its Thomsen delta a complex c13.

        `ratio` is c55 / c33, which is (vs / vp)^2.
        """
        if 4 * ratio >= 3:
            limit = f"0.866 vp = {math.sqrt(0.75) * (self.vp or 0):.0f}"
            raise InputError(f"{self.vs:g} makes the bulk modulus negative; keep it under {limit}", "vs")
        if (self.delta or 0.0) < (lowest := (ratio - 1) / 2):
            raise InputError(f"no real c13 exists for {self.delta:g}; use {lowest:.4f} or more", "delta")

    def _check_form(self) -> None:
        """Raise an InputError if a material's elastic constants are incomplete, or if they or its Q mix two notations.

        The notations are vp and vs (with Thomsen's parameters), the speeds v11 and so on, or the moduli c11 and so on.
        Q is optional, and is given either as qp and qs, or as q_dilatation and q_shear.
        """
        used = [(needed, list(given)) for needed, extra in _FORMS if (given := self._given(*needed, *extra))]
        if not used:
            raise InputError("is missing; give vp and vs, or v11, v33, v13 and v55, or c11, c33, c13 and c55", "vp")
        (needed, keys), *others = used
        if others:
            _, other_keys = others[0]
            raise InputError(f"cannot be mixed with {keys[0]}; give the stiffness in one form", other_keys[0])
        for key in needed:
            if key not in keys:
                raise InputError(f"is missing; give all of {', '.join(needed)} ({needed[-1]} = 0 is a fluid)", key)
        by_wave, by_mode = self._given("qp", "qs"), self._given("q_dilatation", "q_shear")
        if by_wave and by_mode:
            problem = f"cannot be mixed with {next(iter(by_mode))}; give qp and qs, or q_dilatation and q_shear"
            raise InputError(problem, next(iter(by_wave)))

    def _check_relaxed(self, relaxed: Stiffness) -> None:
        """Raise an InputError if Q is so low that the `relaxed` (zero-frequency) stiffness is not positive definite."""
        if _stability_error(Stiffness(self.density, *(modulus.real for modulus in relaxed.moduli))):
            given = self._given(*Q_KEYS)
            key = min(given, key=given.__getitem__)
            raise InputError(f"with {given[key]:g} the relaxed stiffness is not positive definite; raise Q", key)


def given_stiffness(values: Mapping[str, Values]) -> Stiffness:
    """Compute the elastic stiffness [Pa] from a material's properties, which may be numbers or arrays, without checks.

    `values` holds the density with vp, vs and any Thomsen parameters, or with the speeds v11 and so on, or with the
    moduli c11 and so on.
    """
    density = values["density"]
    if "vp" in values:
        c33, c55 = density * values["vp"] ** 2, density * values["vs"] ** 2
        c13 = (c33 - c55) * np.sqrt(1 - values.get("delta", 0.0) / ((c55 / c33 - 1) / 2)) - c55
        c11, c66 = c33 * (1 + 2 * values.get("epsilon", 0)), c55 * (1 + 2 * values.get("gamma", 0))
        return Stiffness(density, c11, c13, c33, c55, c66)
    if "v33" in values:
        c11, c13, c33, c55 = (density * values[key] ** 2 for key in ("v11", "v13", "v33", "v55"))
        return Stiffness(density, c11, c13, c33, c55, density * values["v66"] ** 2 if "v66" in values else c55)
    c11, c13, c33, c55 = (values[key] for key in ("c11", "c13", "c33", "c55"))
    return Stiffness(density, c11, c13, c33, c55, values.get("c66", c55))


def thomsen_keys(c: Stiffness) -> dict[str, float]:
    """Return vp, vs [m/s] and Thomsen's epsilon, delta and gamma for one real stiffness, as a material's keys."""
    keys = {key: float(value) for key, value in thomsen_form(c).items()}
    return keys | {"epsilon": 0.0, "delta": 0.0, "gamma": 0.0} if c.is_isotropic else keys


def may_be_refused(values: Mapping[str, Array], c: Stiffness) -> BoolArray:
    """Return a mask of the materials, such as a grid's cells, that may be unphysical or not in SI units.

    This is a quick screen on arrays, so that only the suspects need be validated as a `Material`. `values` holds their
    properties by name, and `c` their stiffness.
    """
    fluid, p_speed = c.c55 == 0, np.sqrt(c.c33 / c.density)
    good = (c.density > 0) & (c.density <= _HEAVIEST) & ((c.density >= _LIGHTEST) | (p_speed <= _FASTEST_GAS))
    is_isotropic = (c.c11 == c.c33) & (np.abs(c.c13 - c.c33) <= 1e-13 * c.c33) & (c.c66 == 0)
    good &= (c.c33 > 0) & np.where(fluid, is_isotropic, (c.c66 > 0) & (c.c55 > 0) & (c.c13**2 < c.c11 * c.c33))
    if "vp" in values:
        good &= 4 * c.c55 < 3 * c.c33
    for key, each in values.items():
        good &= each > 0 if key in Q_KEYS else np.isfinite(each)
        if key in SPEED_KEYS:
            good &= (each == 0) | ((each >= SLOWEST) & (each <= FASTEST))
        elif key in _DIAGONAL_STIFFNESSES:
            good &= (each == 0) | (each >= c.density * SLOWEST**2)
    return ~good


def _highest_qp(medium: ViscoelasticMedium, too_high: float) -> float:
    """Estimate by bisection the highest P-wave Q, below `too_high`, at which `medium` would amplify no wave.

    The medium's shear Q is held fixed. The result is rounded down to a tenth.
    """
    low, high = min(1 / medium.inverse_q_shear, too_high), too_high
    while high > 1.002 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if calibrate(medium, middle).is_passive() else (low, middle)
    return math.floor(10 * low) / 10


def _stability_error(stiffness: Stiffness, thomsen: bool = False) -> InputError | None:
    """Return an InputError that says why a stiffness is unphysical, or None if it is acceptable.

    A solid must be positive definite in 2-D, and a fluid must be isotropic. If `thomsen` is true, the advice is worded
    in Thomsen's parameters.
    """
    _, c11, c13, c33, _, c66 = stiffness
    if stiffness.is_fluid:
        if stiffness.is_isotropic:
            return None
        return InputError("a fluid must be isotropic; give only density, vp and vs = 0")
    if c66 <= 0:
        return InputError("makes c66 zero or negative; raise it", "gamma" if thomsen else "c66")
    if min(c11, c33) <= 0 or c13**2 >= c11 * c33:
        advice = "lower delta or raise epsilon" if thomsen else "lower c13 (or v13)"
        values = f"c11 = {c11:.4g}, c13 = {c13:.4g} and c33 = {c33:.4g} Pa"
        return InputError(f"{values} are not positive definite (c13^2 must be under c11 c33); {advice}")
    return None


class UnitSlip(NamedTuple):
    """A likely unit mistake in a material: the `key` at fault, the message's parts, and the probable `unit`, if any."""

    key: str
    problem: str
    advice: str
    unit: str = ""


def unit_slip(values: Mapping[str, float]) -> UnitSlip | None:
    """Return a `UnitSlip` that describes the first material property too small or large for SI units, or None.

    `values` maps property names, such as "vp" and "density", to numbers. A vp of 2.5, say, looks like km/s.
    """
    density = values["density"]
    p_speed = values.get("vp") or values.get("v33") or math.sqrt(values.get("c33", 0) / density)
    for key in filter(values.__contains__, SPEED_KEYS):
        speed = values[key]
        if 0 < speed < SLOWEST:
            if key in ("vs", "v55") and p_speed >= SLOWEST:  # P is in m/s, so this may be a fluid's placeholder vs.
                if is_like_water(p_speed, density) or not SLOWEST <= 1e3 * speed < p_speed:
                    return _placeholder_shear(key, speed)
                advice = f"give m/s, such as {speed * 1e3:g}, or {key} = 0 for a fluid"
                return UnitSlip(key, f"{speed:g} looks like km/s", advice, "km/s")
            return UnitSlip(key, f"{speed:g} looks like km/s", f"give m/s, such as {speed * 1e3:g}", "km/s")
        if speed > FASTEST:
            return UnitSlip(key, f"{speed:g} is faster than any solid", "give m/s")
    for key in filter(values.__contains__, _DIAGONAL_STIFFNESSES):
        if 0 < values[key] < density * SLOWEST**2:
            if key == "c55" and is_like_water(p_speed, density):
                return _placeholder_shear(key, values[key])
            return UnitSlip(key, f"{values[key]:g} looks like GPa or MPa", "give Pa (1 GPa = 1e9 Pa)", "GPa")
    if density < _LIGHTEST and p_speed > _FASTEST_GAS:
        return UnitSlip("density", f"{density:g} looks like g/cm3", f"give kg/m3, such as {density * 1e3:g}", "g/cm3")
    if density > _HEAVIEST:
        return UnitSlip("density", f"{density:g} is denser than any solid", "give kg/m3")
    return None


def _placeholder_shear(key: str, value: float) -> UnitSlip:
    """Return a `UnitSlip` (the parts of an error message) for a shear speed or modulus that is too small for a solid.

    `key` is the property's name, such as "vs". The advice is to set it to 0 if a fluid was meant.
    """
    advice = f"for water or another fluid use {key} = 0, and for a solid a shear speed of {SLOWEST:g} m/s or more"
    return UnitSlip(key, f"{value:g} is too small for a solid", advice)


def is_like_water(vp: Values, density: Values) -> BoolArray:
    """Whether vp is 1400 to 1600 m/s and the density at most 1100 kg/m3, as in water or brine but not sea-floor mud."""
    return np.asarray((vp >= 1400) & (vp <= 1600) & (density <= 1100))


def feet_evidence(values: Mapping[str, Values]) -> str:
    """Return a message that says why a material's P speeds look like ft/s rather than m/s, or "" if they do not.

    `values` maps property names, such as "vp", "vs" and "density", to numbers or arrays.
    """
    vp, vs, density = _speeds_and_density(values)
    usable = (vp > 0) & (vp <= FASTEST)
    if not usable.any():
        return ""
    low, high = vp.min(where=usable, initial=FASTEST), vp.max(where=usable, initial=0)
    if np.mean(usable & (vp > _FASTEST_ROCK)) > _OUTLIERS:
        reason = "faster than any rock in the crust"
    elif low >= _WATER_IN_FEET and (vs == 0).any():
        reason = "too fast for the fluid in it"
    elif np.mean(usable & (vp > _FAST) & (density > _TOO_LIGHT[0]) & (density < _TOO_LIGHT[1])) > _OUTLIERS:
        reason = "too fast for rock of its density"
    else:
        return ""
    span = " to ".join(dict.fromkeys(f"{each:,.0f}" for each in (low, high)))
    return f"vp is {span}, which as m/s is {reason}, so it may be in ft/s"


def solid_water(values: Mapping[str, Values]) -> BoolArray:
    """Return a mask of where a material has water's vp and density but a vs of 15 to 150 m/s, in place of 0.

    Such a vs is a placeholder from programs that cannot model fluids, and here gives a very soft solid. `values` maps
    property names to numbers or arrays. For a very large grid, the mask covers only a subset of the columns.
    """
    vp, vs, density = _speeds_and_density(values)
    return (vs >= SLOWEST) & (vs <= _PLACEHOLDER_VS) & is_like_water(vp, density)


def _speeds_and_density(values: Mapping[str, Values]) -> tuple[Array, ...]:
    """Return vp, vs and density from a mapping of material properties, broadcast together, with NaN for any missing.

    They serve to detect likely mistakes in the input, so a very large grid is thinned to a subset of its columns.
    """
    vp, vs = values.get("vp", values.get("v33", np.nan)), values.get("vs", values.get("v55", np.nan))
    arrays = np.broadcast_arrays(vp, vs, values.get("density", np.nan))
    return tuple(each[:: 1 + each.size // _ENOUGH_CELLS] if each.ndim == 2 else each for each in arrays)
