"""Sums, differences and products of gathers."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from wavesim.errors import InputError

_DERIVED = "Changed by arithmetic; the lines below describe the first gather in it"
_SAME_PLACE = 0.01  # m; SEG-Y rounds positions
_SAME_TIME = 1e-3  # of a sample


def combined(operation: Callable[[Any, Any], Any], gather: Any, other: Any, *, keeps_unit: bool = True) -> Any:
    """`operation` of a gather's samples and another's, or a number or an array, with the gather's geometry."""
    component, is_gather = gather.component, isinstance(other, type(gather))
    if is_gather:
        require_same_samples(gather, other)
        for difference in differences(gather, other, keeps_unit):
            warnings.warn(difference, stacklevel=3)
        component = component if keeps_unit and component == other.component else ""
        other = other.data
    elif np.asarray(other).dtype.kind not in "biuf":
        return NotImplemented
    elif not _fits(np.shape(other), gather.shape):
        mend = f"give a number, or an array of shape {gather.shape}, ({gather.shape[1]},) or ({gather.shape[0]}, 1)"
        raise InputError(f"an array of shape {np.shape(other)} does not fit the gather; {mend}")
    notes = gather.notes if _DERIVED in gather.notes or not gather.notes else (_DERIVED, *gather.notes)
    kind = gather.kind if component == gather.component else None
    return replace(gather, data=operation(gather.data, other), component=component, notes=notes, kind=kind)


def _fits(shape: tuple[int, ...], whole: tuple[int, int]) -> bool:
    return len(shape) <= 2 and all(size in (1, full) for size, full in zip(shape[::-1], whole[::-1], strict=False))


def require_same_samples(one: Any, other: Any) -> None:
    if len(one.data) != len(other.data):
        mend = "pick the same traces from both with select"
        raise InputError(f"the gathers have {len(one.data):,} and {len(other.data):,} traces; {mend}")
    if one.shape != other.shape or np.abs(one.time - other.time).max() > _SAME_TIME * one.interval:
        spans = (f"{each.start:g} to {each.time[-1]:g} s every {each.interval:g} s" for each in (one, other))
        raise InputError(f"the gathers' times differ ({', and '.join(spans)}); give both the same [recording]")


def differences(one: Any, other: Any, in_one_unit: bool = True) -> list[str]:
    """What makes it doubtful to combine two gathers trace by trace."""
    found = []
    for point in ("source", "receiver"):
        gap = np.hypot(*(getattr(one, f"{point}_{axis}") - getattr(other, f"{point}_{axis}") for axis in "xz")).max()
        if gap > _SAME_PLACE:
            found.append(f"the gathers' {point}s are up to {gap:.4g} m apart; the first one's positions are kept")
    if in_one_unit and one.units and other.units and one.units != other.units:
        found.append(f"the gathers are in {one.units} and {other.units}, so the result has no unit")
    if one.spreading and other.spreading and one.spreading != other.spreading:
        found.append("one gather is of a line source and the other of a point source, whose amplitudes do not compare")
    return found
