"""Choosing traces: which are live seismic data, and which to show as the preview of a survey.

Field files also hold dead and auxiliary traces, and may mix several components. A trace's kind tells them apart.
"""

import numpy as np

from wavesim.arrays import Array, BoolArray
from wavesim.survey.gathers.gather import Gather

SEISMIC, DEAD, UNPLACED = "seismic", "dead", "unplaced"
# Kinds of trace, by SEG-Y's trace identification code, bytes 29-30.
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
    """Return the kind of trace, such as "dead" or "hydrophone", for a SEG-Y trace identification code.

    An unknown code N gives "code N", so that it can be written back.
    """
    return _KINDS.get(code, f"code {code}")


def code_of_kind(kind: str) -> int | None:
    """Return the SEG-Y trace identification code for a kind of trace, such as "hydrophone", or None if it has no code.

    The kind "code N" gives N, and "unplaced" (a trace with no position) gives the code for a dead trace.
    """
    number = kind.removeprefix("code ")
    return int(number) if number.removeprefix("-").isdecimal() else _CODES.get(DEAD if kind == UNPLACED else kind)


def kinds_of(gather: Gather) -> Array:
    """Return the kind of each trace in a gather, such as "vz" or "dead", as an array of strings.

    If the gather stores no kinds, every trace gets the gather's component, or "seismic" if that is unknown.
    """
    return np.full(len(gather.data), gather.component or SEISMIC, "U24") if gather.kind is None else gather.kind


def has_position(kinds: Array) -> BoolArray:
    """Return a mask of the traces that have a position on the survey line, from each trace's kind in `kinds`.

    It is false for auxiliary kinds, such as "time break", and for "unplaced". It is true for all others, even "dead".
    """
    return ~np.isin(kinds, [*_AUXILIARY.values(), UNPLACED])


def is_seismic(kinds: Array) -> BoolArray:
    """Whether each trace, given its kind, is seismic data, and not dead, dummy, auxiliary or without a position."""
    return has_position(kinds) & ~np.isin(kinds, list(_KILLED.values()))


def components_in(kinds: Array) -> list[str]:
    """Return the distinct components, such as "vertical" or "hydrophone", among the kinds of the seismic traces."""
    return np.unique(kinds[is_seismic(kinds)]).tolist()


def reject_reasons(gather: Gather) -> Array:
    """Return for each trace the reason to leave it out of a stack, or "" for a live trace.

    A reason is the trace's kind, such as "dead", or "not finite", or "all zero".
    """
    kinds = kinds_of(gather)
    conditions = [~is_seismic(kinds), ~np.isfinite(gather.data).all(axis=1), ~gather.data.any(axis=1)]
    return np.select(conditions, [kinds, "not finite", "all zero"], "")


def reject_notes(reasons: Array, of: str) -> list[str]:
    """Return a list with one note that counts the rejected traces by reason, or an empty list if none was rejected.

    `reasons` has a string for each trace, "" if it is live. `of` names what they were left out of, such as "the stack".
    """
    names, counts = np.unique(reasons[reasons != ""], return_counts=True)
    each = ", ".join(f"{count:,} {name}" for name, count in zip(names, counts, strict=True))
    return [f"left {counts.sum():,} of {len(reasons):,} traces out of {of}: {each}"] if each else []


def is_section(shots: int, channels: int) -> bool:
    """Whether a survey is better shown as a section of one channel than as a shot gather.

    That is so if there are at most 3 channels, and more shots than channels.
    """
    return channels <= 3 and shots > channels


def preview_traces(gather: Gather) -> Gather:
    """Return the traces of a survey to show as its preview: usually those of its first shot.

    With at most 3 channels and more shots than channels, they are those of the channel with the smallest offset.
    Otherwise a gather that is not sorted by shot, or whose first shot has one trace, is returned whole. Stacks, angle
    gathers and gathers without shot and channel numbers are always returned whole.
    """
    if gather.record is None or gather.channel is None or gather.fold is not None or gather.by_angle:
        return gather
    if not is_section(len(np.unique(gather.record)), len(np.unique(gather.channel))):
        is_by_shot = (np.diff(gather.record) >= 0).all() and gather.record[0] in gather.record[1:]
        return gather.select(gather.record == gather.record[0]) if is_by_shot else gather
    return gather.select(gather.channel == gather.channel[np.abs(gather.offset).argmin()])
