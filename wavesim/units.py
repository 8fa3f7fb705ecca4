"""The units that input files may use, and their conversion factors to SI."""

import re
import unicodedata
from functools import lru_cache

from wavesim.errors import InputError

FOOT = 0.3048
# For each kind of quantity: its SI unit first, with the spellings of each unit.
_KINDS: dict[str, dict[str, tuple[float, str]]] = {
    "length": {
        "m": (1, "meter meters metre metres mtr mt masl mamsl mbsl"),
        "km": (1e3, ""),
        "cm": (0.01, ""),
        "ft": (FOOT, "f feet foot '"),
        "0.1in": (0.00254, ".1in 1in"),
    },
    "speed": {
        "m/s": (1, "ms-1 mps ms"),
        "km/s": (1e3, "kms-1 kms m/ms"),
        "ft/s": (FOOT, "f/s fps fts"),
        "kft/s": (1e3 * FOOT, ""),
    },
    "slowness": {
        "s/m": (1, ""),
        "us/m": (1e-6, "uspm usm ms/km"),
        "us/ft": (1e-6 / FOOT, "us/f uspf usft usf"),
        "s/km": (1e-3, "ms/m"),
    },
    "density": {
        "kg/m3": (1, "k/m3 k/m kgm-3 kgm3 kg/m g/l"),
        "g/cm3": (1e3, "g/cc g/c3 g/c gm/cc gr/cc gm/cm3 gr/cm3 gcm-3 gcm3 gcc t/m3 kg/l kg/dm3 g/ml"),
        "lb/ft3": (0.45359237 / FOOT**3, "lbm/ft3"),
    },
    "stiffness": {"Pa": (1, "n/m2"), "MPa": (1e6, ""), "GPa": (1e9, "")},
    "time": {"s": (1, ""), "ms": (1e-3, ""), "us": (1e-6, "")},
    "frequency": {"Hz": (1, "hertz 1/s"), "kHz": (1e3, "")},
    "angle": {"degrees": (1, "deg degree \u00b0"), "radians": (57.29577951308232, "rad")},
    "number": {"1": (1, "- none unitless dimensionless")},
}
SPEED_KEYS = ("vp", "vs", "v11", "v33", "v13", "v55", "v66")
_KIND_OF_KEY = {
    **dict.fromkeys(SPEED_KEYS, "speed"),
    **dict.fromkeys(("c11", "c33", "c13", "c55", "c66"), "stiffness"),
    **dict.fromkeys(("thickness", "top", "base"), "length"),
    "density": "density",
    "tilt": "angle",
}
_SPELLING_RULES = (
    (r"[\s^()\[\]_]|\*\*", ""),
    (r"micro|\u03bc", "u"),
    (r"milli", "m"),
    (r"sec(ond)?s?", "s"),
    (r"(?<=/)(feet|foot)", "ft"),
    (r"(?<=/)met(er|re)s?", "m"),
    ("\u2212", "-"),
)
_FACTORS = {
    kind: {name.lower(): factor for unit, (factor, others) in units.items() for name in (unit, *others.split())}
    for kind, units in _KINDS.items()
}


@lru_cache(maxsize=1024)  # A search for a header asks about the same words in row after row.
def known_factor(unit: str, kind: str) -> float | None:
    """Return the factor from `unit` to SI (to degrees for angles), or None if it is not a unit of this `kind`.

    `kind` is a kind of quantity, such as "length", "speed" or "density". Common spellings are accepted.
    """
    name = unicodedata.normalize("NFKC", unit).lower()
    for pattern, replacement in _SPELLING_RULES:
        name = re.sub(pattern, replacement, name)
    return _FACTORS[kind].get(name.rstrip("."))


def is_unit(unit: str) -> bool:
    """Whether the text is a known unit of any kind of quantity."""
    return any(known_factor(unit, kind) for kind in _KINDS)


def factor_of(unit: str, kind: str) -> float:
    """Return the factor from `unit` to SI (to degrees for angles), or raise an InputError if it is unknown.

    `kind` is the kind of quantity, such as "length", "speed" or "density".
    """
    factor = known_factor(unit, kind)
    if factor is None:
        raise InputError(f"{unit!r} is not a known unit of {kind}; use {choices(kind)}")
    return factor


def choices(*kinds: str) -> str:
    """List the known units of some kinds of quantity, such as "length", joined by commas for a message."""
    return ", ".join(unit for kind in kinds for unit in _KINDS[kind])


def kind_of(key: str) -> str:
    """Return the kind of quantity of a material or layer property, such as "speed" for "vp", or else "number"."""
    return _KIND_OF_KEY.get(key, "number")


def si_unit(key: str) -> str:
    """Return the SI unit of a material or layer property, such as "m/s" for "vp", or "" if it has none.

    The tilt is in degrees.
    """
    kind = kind_of(key)
    return "" if kind == "number" else next(iter(_KINDS[kind]))
