"""Judging what a curve of a well log holds, by its mnemonic, its description and its unit.

A curve's role is the use that a model has for it: "sonic" (P slowness or velocity), "shear" or "density".
"""

import re
from collections.abc import Callable
from enum import IntEnum, auto
from typing import NamedTuple

from wavesim.arrays import FloatArray
from wavesim.io.tables.columns import TableKind, normalised_name
from wavesim.units import is_unit, known_factor


class Curve(NamedTuple):
    """One curve of a well log. Its mnemonic, `name`, and its `description` are in lower case.

    Calling `values` reads the samples, with NaN for the file's declared null value.
    """

    name: str
    unit: str
    description: str
    values: Callable[[], FloatArray]


ROLES = ("sonic", "shear", "density")
# The standard mnemonics, with the most trusted first.
_MEASURED_DEPTHS = "depth dept md depth_md measured_depth".split()  # noqa: SIM905
_USUAL = {
    "sonic": "dt dtc dtco dtp dt4p dtcomp ac actc sonic p_sonic dt_p dt_c dtln dtlf dt24 dt35 sonl slowness "
    "vp velp pvel p_wave p_velocity vel_p velocity vel",
    "shear": "dts dtsm dtsh dt4s dtshear acs shear s_sonic shear_sonic dt_s dtsd dtsw dtsx dtsy dtsf dtss "
    "vs vels svel s_wave s_velocity vel_s",
    "density": "rhob rhoz rho den dens density zden zdnc denb dldn rho8 rhom_b bulk_density sbd2 robb \u03c1",
}
_RARER = {
    "sonic": "dtrp dttp dtl v_p",
    "shear": "dtrs dtts dt1r dt2r dt_sh dt_fast dt_slow v_s",
    "density": "denc hden bden",
}
_ROLE_OF = {name: role for listing in (_USUAL, _RARER) for role, names in listing.items() for name in names.split()}
_EDITED = r"([_:.](ed|edit|log|raw|final|cor|corr)?|)\d*$"
# Curves that share a unit or a word with the sonic, shear or density log, but are something else.
_OTHER_NAME = re.compile(
    r"(?<![a-z])(d_?rho[a-z]*|dcor|zcor|hdra|rho(m|ma|maa|f|fl|g|w|h|hc)|rhg[af]|dt(st[a-z]*|ma|maa|m|f|fl|mud)|dt3|vst|st|ma"
    r"|fl|gr?ain|mw|dfd|ecd|[dns]?phi[a-z]?|por|err|std|sd|unc|qc|flag|diff|ratio|mod|imp|rms|avg|nmo|vp_?vs"
    r"|(?!^q\d+$)q|frac|vs_?30|rho_?a)(?![a-z])"
)
_OTHER_WORDS = re.compile(
    r"stone?ley|tube.wave|\bmud|fluid|matrix|\bgrain|poros|correction|integr|\berror|uncertain|deviation|quality"
    r"|\bratio|modulus|impedance|stress|strength|average|stacking|\b(water|oil|gas|brine|cement) (dens|vel|slow)"
    r"|fracture dens|coheren|semblance|amplitude|anisotropy"
)
# It takes more than a word to overrule a mnemonic: "sonic, fluid substituted" is still the sonic.
_NOT_ROCK, _QUANTITY = "mud|fluid|matrix|grain|water|cement", "density|velocity|slowness|transit time|delta t"
_OTHER_PHRASES = re.compile(
    rf"stone?ley|tube.wave|^correction|delta rho|integrated|\b({_NOT_ROCK}) ({_QUANTITY}|weight)"
    rf"|({_QUANTITY}) (of )?(the )?({_NOT_ROCK})(?! (sub|repl|corr))"
    rf"|({_QUANTITY}|rho) (correction(?! applied)|porosity(?! log| tool)|error|uncertainty)"
)
_DESCRIPTIONS = {
    "sonic": re.compile(r"compress|\bp.?(wave|sonic|vel|slow)"),
    "shear": re.compile(r"shear|\bs.?(wave|sonic|vel|slow)|flexural"),
    "density": re.compile(r"(bulk|formation) density(?! (corr(ection)?\b(?! applied)|error|uncert))"),
}
_HINTS = {
    "sonic": re.compile(r"sonic|transit|slowness|delta.?t|acoustic|velocity"),
    "density": re.compile(r"rho|\bden|dens"),
}
# A description goes on to say where a curve came from, as in "shear slowness predicted from compressional".
_ORIGIN = re.compile(
    r"\b(from|using|used|after|with|without|by|(corrected|edited) for)\b.*|dipole shear (sonic )?imager"
)
# Or it remarks on the tool, the hole or the processing, as in "sonic, water base mud" and "density, matrix 2.65".
_REMARK = re.compile(
    rf"(?<=[a-z] )({_NOT_ROCK})( ({_QUANTITY}|weight))?( \d+| (saturated|filled|based?( mud)?|corrected)\b)"
    r"|\bno (shear|stone?ley)|(shear|stone?ley) (mode off|(sonic )?(tool|imager))|correction included"
    r"|(gardner|castagna) p wave"
)
# Fluid-substituted curves, which do not describe the rock as it is in the ground.
_SUBSTITUTED = re.compile(r"(?<![a-z])(gas|oil|brine|co2|dry)(?![a-z])")

_BELOW_SEA_LEVEL = re.compile(r"tvd.?(ss|msl)|ss.?tvd|sub.?sea|sea.level|\bmsl\b|^z(.?ss)?$|depth.?ss\b")
_ELEVATION = re.compile(r"\belev|altitude")
_VERTICAL = re.compile(r"tvd|true.vert|vert(ical)?.dep|dep(th)?.vert")
_DATUM_IN_UNIT = re.compile(r"(m|ft|feet|metres|meters)?((?:[ ,/_]*(?:tvd|md|ss|[ab]?msl|[br]?kb|b?rt|b?df|below))+)")
_REMARK_ON_DEPTH = re.compile(r"\bnot (tvd|true vert)\w*|\d ?(m|ft|feet)? (above )?(mean )?(msl|sea level)")
_NO_DEPTH = re.compile(r"err|unc|diff|delta|thick|time|ground|\b(kb|gl|df|rt) elev|elev\w* (kb|gl|df|rt)\b")


def kinds_of(role: str) -> tuple[str, ...]:
    """Return the physical quantities that a well-log curve of type `role` may hold.

    They are ("slowness", "speed") for "sonic" and "shear", ("length",) for "depth", and ("density",) for "density".
    """
    return {"depth": ("length",), "density": ("density",)}.get(role, ("slowness", "speed"))


def has_unit_of(curve: Curve, role: str) -> bool:
    """Whether a log curve's unit suits `role`: a slowness or speed for "sonic" and "shear", a density for "density"."""
    return any(known_factor(curve.unit, kind) for kind in kinds_of(role))


def _words(text: str) -> str:
    """Reduce a log curve's name or description to words separated by single spaces, for matching against keywords.

    Punctuation and underscores count as spaces. Only the first 200 characters are used.
    """
    return re.sub(r"[\W_]+", " ", text[:200]).strip()


def _roles_in(name: str) -> list[str]:
    """Return the log type ("sonic", "shear" or "density") of each known mnemonic found in a curve's `name`.

    The longest mnemonic comes first. For example, "well1_dtco_edit" contains "dtco", and gives ["sonic"].
    """
    words = _words(name).split()[:8]
    runs = {"_".join(words[first : first + count]) for first in range(len(words)) for count in (1, 2)}
    found = {each for run in runs for each in (run, run.rstrip("0123456789")) if each in _ROLE_OF}
    return [_ROLE_OF[each] for each in sorted(found, key=lambda each: (-len(each), each))]


def role_by_name(name: str) -> str | None:
    """Return what a log curve holds according to its mnemonic: "sonic", "shear", "density", "other" or None.

    "other" means that it is known to be none of the three, and None that the mnemonic does not tell.
    """
    if normalised_name(name) in _ROLE_OF:
        return _ROLE_OF[normalised_name(name)]
    if _OTHER_NAME.search(name[:200]) or _OTHER_WORDS.search(_words(name)):
        return "other"
    if len([part for part in name.split("/")[:2] if _roles_in(part)]) == 2:  # a ratio, such as Vp/Vs
        return "other"
    roles = _roles_in(name)
    # DT, SONIC and VELOCITY mean P only if nothing else is said.
    return "shear" if "shear" in roles else next(iter(roles), None)


def role_by_description(description: str) -> str | None:
    """Return what a log curve holds according to its description: "sonic", "shear", "density", "other" or None.

    "other" means that it is known to be none of the three. None means that the description names nothing, or several
    things.
    """
    text = _ORIGIN.sub("", _words(re.sub(r"['/]s\b", "", description[:200])))
    text = _REMARK.sub("", text)
    roles = [role for role, pattern in _DESCRIPTIONS.items() if pattern.search(text)]
    if _OTHER_PHRASES.search(text):
        roles.append("other")
    return roles[0] if len(roles) == 1 else None


class _Evidence(IntEnum):
    """The reasons, strongest first, for taking a curve with no standard mnemonic as the sonic, shear or density log."""

    EDITED_MNEMONIC = auto()
    DESCRIPTION = auto()
    PART_OF_NAME = auto()
    DTC_IN_NAME = auto()
    HINT = auto()
    NAME_WITHOUT_UNIT = auto()
    DIPOLE_NAME = auto()


def candidates(curves: list[Curve], role: str) -> tuple[list[Curve], list[Curve]]:
    """Return the curves that may be the `role` log ("sonic", "shear" or "density"), as two lists, each best first.

    The first list has the curves with a standard mnemonic, and the second the less certain ones, with fluid-substituted
    curves last. A description that contradicts a mnemonic overrules it.
    """
    judged = [(curve, role_by_name(curve.name), role_by_description(curve.description)) for curve in curves]
    possible = [(curve, by_name, by_text) for curve, by_name, by_text in judged if (by_text or by_name) in (role, None)]
    usual = _USUAL[role].split()
    sure = [curve for name in usual for curve, _, _ in possible if normalised_name(curve.name) == name]

    def evidence(curve: Curve, by_name: str | None, by_text: str | None) -> _Evidence | None:
        """Return the kind of evidence that a well-log curve is the log sought (sonic, shear or density), or None.

        The result ranks curves that have no standard mnemonic, and a lower value is stronger evidence. `by_name` and
        `by_text` are the types of log that the curve's mnemonic and its description indicate, or None.
        """
        if not has_unit_of(curve, role):
            is_measure = by_name or not _OTHER_WORDS.search(curve.description)
            is_unitless = not curve.unit.strip(" -.")
            return _Evidence.NAME_WITHOUT_UNIT if role in (by_name, by_text) and is_measure and is_unitless else None
        if curve.name in ("dt1", "dt2") and not by_text:  # A dipole tool gives its shear curves these names.
            return _Evidence.DIPOLE_NAME if role == "sonic" else None
        if re.sub(_EDITED, "", curve.name) in usual:
            return _Evidence.EDITED_MNEMONIC
        is_hinted = role in _HINTS and not _OTHER_WORDS.search(curve.description)
        if by_text or (role == "sonic" and is_hinted and _HINTS[role].search(curve.description)):
            return _Evidence.DESCRIPTION
        if by_name or (role != "sonic" and any(name in curve.name for name in usual if len(name) > 3)):
            return _Evidence.PART_OF_NAME
        if role == "sonic":
            return _Evidence.DTC_IN_NAME if "dtc" in curve.name else None
        return _Evidence.HINT if is_hinted and _HINTS[role].search(f"{curve.name} {curve.description}") else None

    ranks = {
        curve: rank
        for curve, by_name, by_text in possible
        if curve not in sure and (rank := evidence(curve, by_name, by_text)) is not None
    }
    return sure, sorted(ranks, key=lambda curve: (bool(_SUBSTITUTED.search(curve.name)), ranks[curve]))


def might_be(curve: Curve, role: str) -> bool:
    """Whether a well-log curve might be the `role` log, such as "shear", and so is worth suggesting to the user.

    Its description decides, or else its mnemonic. If neither identifies it, its unit must suit that log and not be a
    time.
    """
    found = role_by_description(curve.description) or role_by_name(curve.name)
    return found == role or (found is None and has_unit_of(curve, role) and not known_factor(curve.unit, "time"))


def vertical_kind(name: str, description: str = "") -> str | None:
    """Return the kind of vertical depth that a log curve's name or description indicates, or None if there is none.

    The kinds are "tvd" (true vertical depth), "subsea" (true vertical depth from sea level) and "elevation".
    """
    name, description = _words(name), _REMARK_ON_DEPTH.sub("", _ORIGIN.sub("", _words(description)))
    if normalised_name(name) in _MEASURED_DEPTHS and _ELEVATION.search(description):  # The datum's elevation.
        description = "tvd" if _VERTICAL.search(description) else ""
    if _NO_DEPTH.search(name) or re.search("top|base|bottom", name) or _roles_in(name):
        return None
    if re.search("measured(?! vert)|along.hole|impedance", description) and not _VERTICAL.search(description):
        return None
    for text in (name, "" if _NO_DEPTH.search(description) else description):
        for kind, pattern in (("subsea", _BELOW_SEA_LEVEL), ("elevation", _ELEVATION), ("tvd", _VERTICAL)):
            if pattern.search(text):
                return kind
    return None


def without_datum(curve: Curve) -> Curve:
    """Return the log curve with any depth datum removed from its unit, so that "m RKB" becomes "m".

    If the removed text says TVD, as in "ftTVDSS", that text replaces the curve's description.
    """
    found = _DATUM_IN_UNIT.fullmatch(curve.unit[:50].lower())
    if not found:
        return curve
    return curve._replace(unit=found[1] or "", description=found[2] if "tvd" in found[2] else curve.description)


def measured_depths(curves: list[Curve]) -> list[Curve]:
    """Return the curves whose mnemonics mean measured depth, such as DEPTH or MD, with the most trusted first."""
    return [curve for name in _MEASURED_DEPTHS for curve in curves if normalised_name(curve.name) == name]


def is_depth(name: str) -> bool:
    """Whether a column's name, in lower case, means a measured depth, a vertical depth or an elevation."""
    return name in _MEASURED_DEPTHS or vertical_kind(name) is not None


def _is_log_column(name: str) -> bool:
    """Whether a column's name is that of a depth, sonic, shear or density curve, with no unit attached."""
    if name in _ROLE_OF or name in _MEASURED_DEPTHS:
        return True
    # A heading that ends in a unit has yet to be split into name and unit, and a long one is a title.
    words = _words(name).split()
    ends_in_unit = any(is_unit("/".join(words[-count:])) for count in (1, 2, 3) if count < len(words) < 9)
    return len(words) <= 5 and not ends_in_unit and bool(_roles_in(name) or is_depth(name))


LOG = TableKind(
    _is_log_column,
    lambda names: any(map(is_depth, names)) and "sonic" in map(role_by_name, names),
    "depth and a sonic curve such as DT or VP; or name yours with curves = { ... }",
    "--set sheet=",
)
