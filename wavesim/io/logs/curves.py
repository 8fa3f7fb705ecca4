"""Choosing the depth, sonic, shear and density curves of one section of a well log, and converting them to SI units."""

import re

import numpy as np

from wavesim.arrays import BoolArray, FloatArray
from wavesim.earth.logs.well_log import EXTRA_CURVES, LIMITS
from wavesim.errors import InputError
from wavesim.io.logs.mnemonics import (
    ROLES,
    Curve,
    candidates,
    kinds_of,
    measured_depths,
    role_by_description,
    role_by_name,
    vertical_kind,
    without_datum,
)
from wavesim.io.tables.columns import normalised_name
from wavesim.schema import Spec
from wavesim.units import FOOT, choices, factor_of, known_factor

_NULLS = (999.25, 9999.0, 9999.25, 9999.99, 99999.0)  # any negative slowness, velocity or density is a null too
# A sonic log with a median below the first value must be in us/ft, and above the second in us/m.
_PER_FOOT_BELOW, _PER_METRE_ABOVE = 135.0, 205.0
_HIGHEST_USUAL_VP = 7000.0  # m/s
_LIGHTEST_ROCK = 1400.0  # kg/m3; a doubtful density curve that is lighter than this is more likely the mud's
_VERTICAL_KINDS = ("tvd", "subsea", "elevation")  # in order of preference


class CurveChoices(Spec):
    """An optional text for each kind of log curve: the user's choice of its mnemonic, or of its unit."""

    depth: str | None = None
    sonic: str | None = None
    shear: str | None = None
    density: str | None = None


class CurveNames(CurveChoices):
    """The mnemonics that the user chose. Curves of anisotropy and of Q are used only if they are named here."""

    epsilon: str | None = None
    delta: str | None = None
    gamma: str | None = None
    qp: str | None = None
    qs: str | None = None


class CurveReader:
    """A finder of the depth, sonic, shear and density logs among the curves of a LAS section or a table.

    `names` and `units` are the user's choices, which override the file. If the curves are `indexed`, the first is the
    depth index. `used` collects the curves that were chosen, and `notes` says how they were read.
    """

    def __init__(self, curves: list[Curve], indexed: bool, names: CurveNames, units: CurveChoices) -> None:
        self.curves, self._indexed = list(map(without_datum, curves)), indexed
        self._names, self._units = names, units
        self._sonic_unit = ""
        self.used: list[Curve] = []
        self.notes: list[str] = []

    def named(self, role: str) -> list[Curve]:
        """Return the well-log curves that the user named for a `role`, such as "depth", "sonic" or "qp"."""
        name = getattr(self._names, role)
        return [curve for curve in self.curves if name and normalised_name(curve.name) == normalised_name(name)]

    def depth_curves(self) -> tuple[Curve | None, list[Curve]]:
        """Return a well log's depth curve, or None, and a list of the curves that may convert it to vertical depth.

        The depth curve is usually measured depth. The list is empty if it is a vertical depth already, or if the user
        chose to use measured depth.
        """
        kinds = [(vertical_kind(curve.name, curve.description), curve) for curve in self.curves]
        vertical = [curve for wanted in _VERTICAL_KINDS for kind, curve in kinds if kind == wanted]
        index = self.curves[:1] if self._indexed else []
        measured = [curve for curve in index + measured_depths(self.curves) if curve not in vertical]
        if chosen := self.named("depth"):
            measured = [curve for curve in measured if self.is_length(curve)]
            return (measured[0], chosen[:1]) if chosen[0] in vertical and measured else (chosen[0], [])
        if index and index[0] in vertical:
            return index[0], []
        vertical = [curve for curve in vertical if self.is_length(curve) or vertical_kind(curve.name)]
        if measured and (self.is_length(measured[0]) or not vertical):
            return measured[0], [] if self._names.depth else vertical
        return next(iter(vertical), None), []

    def is_length(self, curve: Curve) -> bool:
        """Whether a well-log curve could be a depth: its unit is a length, or it has none.

        A depth unit that the user specified is tested in place of the file's.
        """
        unit = self._units.depth or curve.unit.strip(" -.")
        return not unit or known_factor(unit, "length") is not None

    def depth(self, curve: Curve, unit_of: Curve | None = None) -> tuple[FloatArray, str]:
        """Return a well-log depth curve's values [m], and a phrase such as "DEPT in ft" that says how they were read.

        For a vertical-depth curve, pass the measured-depth curve as `unit_of`. Its unit is then used if `curve` has
        none, and values of `curve` that look like nulls become NaN. With no unit at all, metres are assumed.
        """
        stated = self._units.depth or curve.unit.strip(" -")
        unit = stated or (unit_of.unit.strip(" -") if unit_of else "") or "m"
        if (factor := known_factor(unit, "length")) is None:
            problem = f"its index {curve.name.upper()} is in {unit!r}, which is not a length"
            raise InputError(f'{problem}; give a log in depth, or set units = {{ depth = "m" }}')
        values = curve.values()
        if unit_of is not None:  # Null-like values are real only if they continue the trend of the depths.
            values[np.isin(np.abs(values), (999.0, *_NULLS)) & _is_out_of_line(values)] = np.nan
            values[(values == 0) & _is_out_of_line(values) & (unit_of.values() != 0)] = np.nan
        return values * factor, _as_read(curve, unit, bool(stated))

    def find(self, role: str) -> FloatArray | None:
        """Find the best sonic, shear or density curve (`role`) in a well log, and return its values; None if unusable.

        "sonic" and "shear" give vp and vs [m/s], even from a slowness curve, and "density" gives kg/m3. Nulls are NaN.
        """
        if getattr(self._names, role) is not None:
            sure, unsure = self.named(role), list[Curve]()
        else:
            others = [curve for other in (*ROLES, *EXTRA_CURVES) for curve in self.named(other)]
            after_index = self.curves[1:] if self._indexed else self.curves
            free = [curve for curve in after_index if curve not in others + self.used]
            sure, unsure = candidates(free, role)
            self.notes += [
                f"{curve.name.upper()} is not the {role} log, as its description says: {curve.description[:60]!r}"
                for curve in free
                if role_by_name(curve.name) == role and role_by_description(curve.description) == "other"
            ]
        fault = None
        for curve in sure + unsure:
            try:
                values = curve.values()
            except InputError:
                if curve in sure or curve.unit:
                    raise
                continue  # a column of remarks, such as DENSITY_SOURCE
            values[~(values > 0) | (values > 1e20) | np.isin(values, _NULLS)] = np.nan
            try:
                if (
                    not np.isnan(values).all()
                    and (found := self._to_si(role, curve, values, curve in sure)) is not None
                ):
                    return found
            except InputError as error:
                if curve in sure:
                    raise
                fault = fault or error
        if fault and role == "sonic":  # Shear and density are optional, and a note will name the curve.
            raise fault
        return None

    def find_extra(self, name: str) -> FloatArray | None:
        """Return the values of the anisotropy or Q curve that the user gave for `name`, with NaN for nulls, or None."""
        for curve in self.named(name):
            values, is_percent = curve.values(), curve.unit.strip().lower() in ("%", "pct", "percent")
            values[np.isin(np.abs(values), _NULLS) | (values == -999)] = np.nan
            if not np.isnan(values).all():
                self.notes.append(f"{name} is {curve.name.upper()}{' in percent' * is_percent}")
                self.used.append(curve)
                return values / 100 if is_percent else values
        return None

    def _to_si(self, role: str, curve: Curve, values: FloatArray, is_sure: bool) -> FloatArray | None:
        """Convert a log curve's `values` to velocity [m/s] or density [kg/m3], and record the curve as used.

        `role` is "sonic", "shear" or "density". A missing unit is guessed. Raise an InputError if the unit is unknown,
        or if the median is implausible for rock. `is_sure` is false if the curve was identified only tentatively; a
        density low enough to be the drilling mud's then gives None.
        """
        stated, median = getattr(self._units, role) or curve.unit.strip(" -."), float(np.nanmedian(values))
        unit = stated or self._guess_unit(role, curve, median)
        kind = next((kind for kind in kinds_of(role) if known_factor(unit, kind)), None)
        if kind is None:
            raise _wrong_unit(role, curve, f"is in {unit!r}, which is not known")
        values = 1 / (values * factor_of(unit, kind)) if kind == "slowness" else values * factor_of(unit, kind)
        (low, high), typical = LIMITS[role], np.nanmedian(values)
        if not low <= typical <= high:
            meaning = f"{typical:.4g} {'kg/m3' if role == 'density' else 'm/s'}"
            raise _wrong_unit(role, curve, f"is about {median:.4g} {unit}, or {meaning}, which no rock has")
        if role == "density" and not is_sure and typical < _LIGHTEST_ROCK:
            return None
        is_overruled = not is_sure and role_by_name(curve.name) not in (role, None)
        reason = f", as its description says: {curve.description[:60]!r}" if is_overruled else ""
        self.notes.append(f"{role} is {_as_read(curve, unit, bool(stated))}{reason}")
        self.used.append(curve)
        if role == "sonic":
            self._sonic_unit = unit
            if typical > _HIGHEST_USUAL_VP:
                self.notes.append(f"vp is about {typical:.0f} m/s, which is rare; check the sonic's unit")
        return values

    def _guess_unit(self, role: str, curve: Curve, median: float) -> str:
        """Guess the unit of a well-log curve that states none, from its name and its `median` value.

        `role` is "sonic", "shear" or "density". A shear curve may take the unit of the sonic curve. Raise an InputError
        if us/ft and us/m cannot be told apart.
        """
        if role == "density":
            return "g/cm3" if median < 20 else "kg/m3"
        if re.search(r"^v|_v[ps]|vel|wave", curve.name) or median < 15 or (role == "sonic" and median > 1200):
            if role == "shear" and known_factor(self._sonic_unit, "speed") == FOOT:
                return "ft/s"
            return "km/s" if median < 15 else "ft/s" if median > _HIGHEST_USUAL_VP else "m/s"
        if role == "shear" and known_factor(self._sonic_unit, "slowness"):
            return self._sonic_unit
        if role == "sonic" and not _PER_FOOT_BELOW <= median <= _PER_METRE_ABOVE:
            return "us/ft" if median < _PER_FOOT_BELOW else "us/m"
        raise _wrong_unit(role, curve, f"has no unit, and values near {median:.4g} could be us/ft or us/m")


def _is_out_of_line(values: FloatArray) -> BoolArray:
    """Mark the values that break a monotonic trend, as a null in a depth curve does.

    A value is marked unless it lies strictly between its two neighbours. The first and last are always marked.
    """
    steps = np.diff(values, prepend=np.nan, append=np.nan)
    return ~(steps[:-1] * steps[1:] > 0)


def _wrong_unit(role: str, curve: Curve, problem: str) -> InputError:
    """Return an InputError that states the `problem` with a log curve's unit, and lists the units to choose from."""
    advice = f'set units = {{ {role} = "..." }} to one of {choices(*kinds_of(role))}'
    return InputError(f"{curve.name.upper()} {problem}; {advice}")


def _as_read(curve: Curve, unit: str, is_stated: bool) -> str:
    """Return a phrase such as "DT in us/ft" that tells the user in which unit a log curve was read.

    If `is_stated` is false, the phrase adds that the unit was assumed.
    """
    return f"{curve.name.upper()} in {unit}{'' if is_stated else ' (assumed, as the file gives no unit)'}"
