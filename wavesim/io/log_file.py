"""A [log] table: finding a well's curves, and their units."""

import re
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from wavesim.arrays import FloatArray
from wavesim.earth.well_log import LIMITS, Blocking, WellLog
from wavesim.errors import InputError, suggestion
from wavesim.io.columns import plain_name
from wavesim.io.curves import Curve, read_curves
from wavesim.io.text import existing_file
from wavesim.schema import Spec
from wavesim.units import FOOT, choices, factor_of, known_factor

# The usual mnemonics, from the most trusted.
_NAMES = {
    "depth": "depth dept md depth_md measured_depth tvd z",
    "sonic": "dt dtc dtco dtp dt4p dtcomp ac actc sonic p_sonic dt_p dt_c dtln dtlf dt24 dt35 sonl slowness "
    "vp velp pvel p_wave p_velocity vel_p velocity vel",
    "shear": "dts dtsm dtsh dt4s dtshear acs shear s_sonic shear_sonic dt_s dtsd dtsw dtsx dtsy dtsf dtss "
    "vs vels svel s_wave s_velocity vel_s",
    "density": "rhob rhoz rho den dens density zden zdnc denb dldn rho8 rhom_b bulk_density sbd2 robb \u03c1",
}
_DESCRIPTIONS = {
    "sonic": r"^(?!.*(shear|s-|stoneley|integr|matrix|fluid|mud|poros)).*(sonic|compress|transit|slowness|delta.?t)",
    "shear": r"shear.*(sonic|slow|transit|delta|veloc)|(delta.?t|slowness).*shear",
    "density": r"bulk density(?!.*corr)",
}
_NULLS = (999.25, 9999.0, 9999.25, 9999.99, 99999.0)  # whatever is negative is one too
# A sonic log's median [microseconds] can be only per foot below the first, and only per metre above the second.
_PER_FOOT_BELOW, _PER_METRE_ABOVE = 135.0, 205.0
_MOST_WITHOUT_DOUBT = 7000.0  # m/s


class _ByCurve(Spec):
    depth: str | None = None
    sonic: str | None = None
    shear: str | None = None
    density: str | None = None


class _LogTable(Blocking):
    file: str
    curves: _ByCurve = Field(default_factory=_ByCurve)
    units: _ByCurve = Field(default_factory=_ByCurve)

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        for role, unit in self.units:
            if unit is not None and all(known_factor(unit, kind) is None for kind in _kinds(role)):
                raise InputError(f"{unit!r} is not known; use {choices(*_kinds(role))}", f"units.{role}")
        return self


def read_log(table: dict[str, Any], folder: Path) -> tuple[list[dict[str, Any]], list[str]]:
    """The layers in the keys of a model file, and notes on what was assumed, filled or dropped."""
    given = _LogTable(**table)
    path = existing_file(folder, given.file, "file")
    names = {name for names in _NAMES.values() for name in names.split()} | {
        plain_name(name) for _, name in given.curves if name
    }
    try:
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            reader = _Reader(*read_curves(path, names.__contains__), given)
            log = WellLog(reader.depth(), reader.speed("sonic"), reader.speed("shear"), reader.density())
        layers, notes = log.layers(given)
    except InputError as error:
        raise error.in_file(path) from None
    return layers, [f"{path.name}: {note}" for note in (*reader.notes, *notes)]


def _kinds(role: str) -> tuple[str, ...]:
    return {"depth": ("length",), "density": ("density",)}.get(role, ("slowness", "speed"))


class _Reader:
    """Each curve comes out in SI units, with NaN for nulls; one that the file lacks is all NaN."""

    def __init__(self, curves: list[Curve], indexed: bool, given: _LogTable) -> None:
        self._curves, self._indexed, self._given = curves, indexed, given
        self._sonic_unit, self._rows = "", 0
        self.notes: list[str] = []

    def depth(self) -> FloatArray:
        named = self._given.curves.depth is not None
        curve = self._curves[0] if self._indexed and not named else next(iter(self._candidates("depth")), None)
        if curve is None:
            raise InputError(f"has no depth column among {self._listing()}; name it with curves = {{ depth = ... }}")
        values, unit = curve.values(), self._given.units.depth or curve.unit
        if unit and known_factor(unit, "length") is None:
            problem = f"its index {curve.name.upper()} is in {unit!r}, which is no length"
            raise InputError(f'{problem}; give a log in depth, or set units = {{ depth = "m" }}')
        self._rows = len(values)
        self._note("depth", curve, unit or "m", assumed=not unit)
        return values * factor_of(unit or "m", "length")

    def speed(self, role: str) -> FloatArray:
        found = self._find(role)
        if found is None and role == "sonic":
            problem = f"has no sonic curve with values among {self._listing()}"
            raise InputError(f'{problem}; name it with curves = {{ sonic = "..." }} under [log]')
        if found is None:
            return np.full(self._rows, np.nan)
        curve, values, unit = found
        stated, median = bool(unit), float(np.nanmedian(values))
        unit = unit or self._guess_speed_unit(role, curve, median)
        slowness = known_factor(unit, "slowness")
        if slowness is None and known_factor(unit, "speed") is None:
            raise self._wrong_unit(role, curve, f"is in {unit!r}, which is not known")
        speeds = values * factor_of(unit, "speed") if slowness is None else 1 / (values * slowness)
        self._require_plausible(role, curve, unit, median, speeds)
        self._note(role, curve, unit, not stated)
        if role == "sonic":
            self._sonic_unit = unit
            if np.nanmedian(speeds) > _MOST_WITHOUT_DOUBT:
                self.notes.append(f"vp is about {np.nanmedian(speeds):.0f} m/s, which is rare; check the sonic's unit")
        return speeds

    def density(self) -> FloatArray:
        found = self._find("density")
        if found is None:
            return np.full(self._rows, np.nan)
        curve, values, unit = found
        stated, median = bool(unit), float(np.nanmedian(values))
        unit = unit or ("g/cm3" if median < 20 else "kg/m3")
        if (factor := known_factor(unit, "density")) is None:
            raise self._wrong_unit("density", curve, f"is in {unit!r}, which is not known")
        self._require_plausible("density", curve, unit, median, values * factor)
        self._note("density", curve, unit, not stated)
        return values * factor

    def _candidates(self, role: str) -> list[Curve]:
        curves = self._curves[self._indexed and role != "depth" :]
        if (name := getattr(self._given.curves, role)) is not None:
            chosen = [curve for curve in curves if plain_name(curve.name) == plain_name(name)]
            if not chosen:
                hint = suggestion(name, [curve.name for curve in curves[:40]])
                raise InputError(f"there is no curve {name!r}; {hint}", f"curves.{role}")
            return chosen
        names = _NAMES[role].split()
        exact = [curve for name in names for curve in curves if plain_name(curve.name) == name]
        if role == "depth":
            return exact
        # Less sure signs count only with a unit of the right kind.
        others = {name for other, listed in _NAMES.items() if other != role for name in listed.split()}
        fitting = [
            c for c in curves if any(known_factor(c.unit, kind) for kind in _kinds(role)) and c.name not in others
        ]
        by_stem = [c for c in fitting if re.sub(r"([_:.](ed|edit|log|raw|final|cor|corr)?|)\d*$", "", c.name) in names]
        return exact + by_stem + [c for c in fitting if re.search(_DESCRIPTIONS[role], c.description[:200])]

    def _find(self, role: str) -> tuple[Curve, FloatArray, str] | None:
        for curve in self._candidates(role):
            values = curve.values()
            values[~(values > 0) | (values > 1e20) | np.isin(values, _NULLS)] = np.nan
            if not np.isnan(values).all():
                return curve, values, getattr(self._given.units, role) or curve.unit.strip(" -.")
        return None

    def _guess_speed_unit(self, role: str, curve: Curve, median: float) -> str:
        if re.search(r"^v|vel|wave", curve.name) or median < 15 or (role == "sonic" and median > 1200):
            if role == "shear" and known_factor(self._sonic_unit, "speed") == FOOT:
                return "ft/s"
            return "km/s" if median < 15 else "ft/s" if median > _MOST_WITHOUT_DOUBT else "m/s"
        if role == "shear" and known_factor(self._sonic_unit, "slowness"):
            return self._sonic_unit
        if role == "sonic" and not _PER_FOOT_BELOW <= median <= _PER_METRE_ABOVE:
            return "us/ft" if median < _PER_FOOT_BELOW else "us/m"
        raise self._wrong_unit(role, curve, f"has no unit, and values near {median:.4g} could be us/ft or us/m")

    def _require_plausible(self, role: str, curve: Curve, unit: str, median: float, values: FloatArray) -> None:
        low, high = LIMITS[role]
        if not low <= (typical := np.nanmedian(values)) <= high:
            meaning = f"{typical:.4g} {'kg/m3' if role == 'density' else 'm/s'}"
            raise self._wrong_unit(role, curve, f"is about {median:.4g} {unit}, or {meaning}, which no rock has")

    def _wrong_unit(self, role: str, curve: Curve, problem: str) -> InputError:
        return InputError(
            f'{curve.name.upper()} {problem}; set units = {{ {role} = "..." }} to one of {choices(*_kinds(role))}'
        )

    def _note(self, role: str, curve: Curve, unit: str, assumed: bool) -> None:
        self.notes.append(
            f"{role} is {curve.name.upper()} in {unit}" + " (assumed, as the file gives no unit)" * assumed
        )

    def _listing(self) -> str:
        return ", ".join(curve.name.upper()[:20] for curve in self._curves[:40])
