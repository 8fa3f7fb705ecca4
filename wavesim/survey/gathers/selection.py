"""Which traces are seismic data: field files also hold dead and auxiliary ones, and several components.

Which traces stand for a survey in a picture.
"""

import numpy as np

from wavesim.arrays import Array, BoolArray
from wavesim.survey.gathers.gather import Gather

SEISMIC, DEAD, UNPLACED = "seismic", "dead", "unplaced"
# By SEG-Y's trace identification code, bytes 29-30.
_KILLED = {2: DEAD, 3: "dummy"}
_AUXILIARY = {
    4: "time break",
    5: "uphole",
    6: "sweep",
    7: "timing",
    8: "water break",
    9: "near-field signature",
    10: "far-field signature",
    18: "vibrator reaction mass",
    19: "vibrator baseplate",
    20: "vibrator ground force",
    21: "vibrator reference",
    22: "time-velocity pairs",
    23: "time-depth pairs",
    24: "depth-velocity pairs",
}
_SENSORS = {
    11: "hydrophone",
    12: "vertical",
    13: "cross-line",
    14: "in-line",
    15: "rotated vertical",
    16: "transverse",
    17: "radial",
}
_KINDS = {1: SEISMIC, 0: SEISMIC, -1: SEISMIC} | _KILLED | _AUXILIARY | _SENSORS
_CODES = {kind: code for code, kind in reversed(_KINDS.items())}


def kind_of_code(code: int) -> str:
    """The name for a trace identification code. One that has none is spelt out, so that it can be written back."""
    return _KINDS.get(code, f"code {code}")


def code_of_kind(kind: str) -> int | None:
    """The inverse of `kind_of_code`, or None if SEG-Y has no code. A trace with no position is written as dead."""
    number = kind.removeprefix("code ")
    return int(number) if number.removeprefix("-").isdecimal() else _CODES.get(DEAD if kind == UNPLACED else kind)


def kinds_of(gather: Gather) -> Array:
    return np.full(len(gather.data), gather.component or SEISMIC, "U24") if gather.kind is None else gather.kind


def has_place(kinds: Array) -> BoolArray:
    """Whether each trace belongs to a point on the line. A dead one does, if its header says where."""
    return ~np.isin(kinds, [*_AUXILIARY.values(), UNPLACED])


def is_seismic(kinds: Array) -> BoolArray:
    return has_place(kinds) & ~np.isin(kinds, list(_KILLED.values()))


def components_in(kinds: Array) -> list[str]:
    return np.unique(kinds[is_seismic(kinds)]).tolist()


def faults(gather: Gather) -> Array:
    """Why each trace is of no use in a sum; empty for a live one."""
    kinds = kinds_of(gather)
    conditions = [~is_seismic(kinds), ~np.isfinite(gather.data).all(axis=1), ~gather.data.any(axis=1)]
    return np.select(conditions, [kinds, "not finite", "all zero"], "")


def left_out(reasons: Array, of: str) -> list[str]:
    """A note that counts the `faults`, if there are any."""
    names, counts = np.unique(reasons[reasons != ""], return_counts=True)
    each = ", ".join(f"{count:,} {name}" for name, count in zip(names, counts, strict=True))
    return [f"left {counts.sum():,} of {len(reasons):,} traces out of {of}: {each}"] if each else []


def is_section(shots: int, channels: int) -> bool:
    """Whether a survey has so few channels that one of them along the line shows more than a shot does."""
    return channels <= 3 and shots > channels


def pictured(gather: Gather) -> Gather:
    """What stands for a survey in a picture: its first shot, or the section of its nearest channel."""
    if gather.record is None or gather.channel is None or gather.fold is not None or gather.by_angle:
        return gather
    if not is_section(len(np.unique(gather.record)), len(np.unique(gather.channel))):
        is_by_shot = (np.diff(gather.record) >= 0).all() and gather.record[0] in gather.record[1:]
        return gather.select(gather.record == gather.record[0]) if is_by_shot else gather
    return gather.select(gather.channel == gather.channel[np.abs(gather.offset).argmin()])
