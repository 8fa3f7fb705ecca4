"""Sums, differences and products of gathers."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from wavesim.errors import InputError

_DERIVED = "Changed by arithmetic; any lines below describe the first gather in it"
_SAME_PLACE = 0.01  # m; SEG-Y rounds positions
_SAME_TIME = 1e-3  # as a fraction of the sample interval
# numpy calls these for `array + gather` and the like. The gather's own method then keeps its geometry.
_REFLECTED: dict[np.ufunc, str] = {
    np.add: "__radd__",
    np.subtract: "__rsub__",
    np.multiply: "__rmul__",
    np.divide: "__rtruediv__",
}


def is_numeric(value: Any, kinds: str = "biufc") -> bool:
    """Whether numpy converts `value` to an array whose dtype kind is one of the letters in `kinds`.

    The default letters stand for boolean, signed and unsigned integer, float and complex.
    """
    try:
        return np.asarray(value).dtype.kind in kinds
    except ValueError:  # a ragged list
        return False


def by_ufunc(cls: type, ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Apply a numpy `ufunc` to its `inputs`, with each gather replaced by its samples, as `__array_ufunc__` must.

    `cls` is the gather class, and `method` and `options` are the ufunc's method name and keywords. The result is
    numpy's own, except that a real array plus, minus, times or over a gather gives a gather, if the array broadcasts to
    the gather's shape. A call that would change a gather in place returns NotImplemented, but `array += gather` changes
    the array.
    """
    if any(isinstance(each, cls) for each in (*options.get("out", ()), *inputs[: method == "at"])):
        return NotImplemented  # A gather is never changed in place.
    is_operator = ufunc in _REFLECTED and method == "__call__" and not options
    if is_operator and isinstance(inputs[0], np.ndarray | np.generic) and is_numeric(inputs[0], "biuf"):
        array, gather = inputs
        if not _would_enlarge(gather.shape, array.shape):
            return getattr(gather, _REFLECTED[ufunc])(array)
    options = {key: np.asarray(each) if isinstance(each, cls) else each for key, each in options.items()}
    return getattr(ufunc, method)(*(np.asarray(each) if isinstance(each, cls) else each for each in inputs), **options)


def _would_enlarge(shape: tuple[int, int], other: tuple[int, ...]) -> bool:
    """Whether broadcasting a gather of this `shape` against the shape `other` succeeds and changes its shape."""
    try:
        return np.broadcast_shapes(shape, other) != shape
    except ValueError:
        return False


def combined(operation: Callable[[Any, Any], Any], gather: Any, other: Any, *, keeps_unit: bool = True) -> Any:
    """Return a gather with the samples `operation(gather.data, other)` and the geometry of `gather`.

    `other` is a gather, a real number or a real array; other types give NotImplemented. An array must broadcast to the
    gather's shape. Two gathers are first cut to their common times, and a mismatch between them gives a warning or an
    InputError. If `keeps_unit` is false, as for a product, two gathers give a result with no unit.
    """
    component = gather.component
    if isinstance(other, type(gather)):
        gather, other, caveats = paired(gather, other)
        component, unit_caveats = _component_of_sum(gather, other) if keeps_unit else ("", [])
        for each in (*caveats, *unit_caveats):
            warnings.warn(each, stacklevel=3)
        other = other.data
    elif not is_numeric(other, "biuf"):
        return NotImplemented
    elif not _fits(np.shape(other), gather.shape):
        advice = f"give a number, or an array of shape {gather.shape}, ({gather.shape[1]},) or ({gather.shape[0]}, 1)"
        raise InputError(f"an array of shape {np.shape(other)} does not fit the gather; {advice}")
    notes = gather.notes if _DERIVED in gather.notes else (_DERIVED, *gather.notes)
    kind = gather.kind if component == gather.component else None
    return replace(gather, data=operation(gather.data, other), component=component, notes=notes, kind=kind)


def _component_of_sum(one: Any, other: Any) -> tuple[str, list[str]]:
    """Return the component name, such as "pressure", for the sum of two gathers, and a list of warnings (none or one).

    If both gathers have the same component, it is kept. If their units differ and only one has been changed by
    arithmetic, the unchanged one's component is taken, as for a scaled vz in a PZ sum. Otherwise the name is "", with a
    warning if both units are known and differ.
    """
    if one.component == other.component:
        return one.component, []
    if not one.units or not other.units or one.units == other.units:
        return "", []
    if len(unscaled := [each for each in (one, other) if _DERIVED not in each.notes]) == 1:
        return unscaled[0].component, []
    advice = 'if you have converted one, name the result with .replace(component="pressure") or the like'
    return "", [f"the gathers were recorded in {one.units} and {other.units}, so the result has no unit; {advice}"]


def _fits(shape: tuple[int, ...], whole: tuple[int, int]) -> bool:
    """Whether an array of this `shape` broadcasts to a gather's shape `whole`, which is (traces, samples)."""
    return len(shape) <= 2 and all(size in (1, full) for size, full in zip(shape[::-1], whole[::-1], strict=False))


def paired(one: Any, other: Any) -> tuple[Any, Any, list[str]]:
    """Cut two gathers to their common times, and return both with warnings about combining them trace by trace.

    The warnings cover differences in time span, in positions, and in spreading (line or point source). Raises an
    InputError if the numbers of traces or the sample times differ.
    """
    if len(one) != len(other):
        advice = "pick the same traces from both with select"
        raise InputError(f"the gathers have {len(one):,} and {len(other):,} traces; {advice}")
    shape, (start, end) = (one.shape, other.shape), (max(one.start, other.start), min(one.time[-1], other.time[-1]))
    spans = ", and ".join(f"{each.start:g} to {each.time[-1]:g} s every {each.interval:g} s" for each in (one, other))
    is_aligned = one.shape == other.shape and one.start == other.start
    if not is_aligned and start <= end - max(one.interval, other.interval):
        one, other = one.window(start, end), other.window(start, end)
    if one.shape != other.shape or np.abs(one.time - other.time).max() > _SAME_TIME * one.interval:
        raise InputError(f"the gathers' times differ ({spans}); make both with the same start and interval")
    caveats = []
    if shape != (one.shape, other.shape):
        caveats.append(f"the gathers' times differ ({spans}); only {start:g} to {end:g} s is kept")
    for point in ("source", "receiver"):
        gap = np.hypot(*(getattr(one, f"{point}_{axis}") - getattr(other, f"{point}_{axis}") for axis in "xz")).max()
        if gap > _SAME_PLACE:
            caveats.append(f"the gathers' {point}s are up to {gap:.4g} m apart; the first one's positions are kept")
    if one.spreading and other.spreading and one.spreading != other.spreading:
        caveats.append(
            "one gather is of a line source and the other of a point source, whose amplitudes do not compare"
        )
    return one, other, caveats


def compared(one: Any, other: Any) -> tuple[Any, Any, list[str]]:
    """Cut two gathers to their common times for a difference plot, and return both with a list of warnings.

    The warnings cover differences in time span, positions, units and spreading (line or point source). Raises an
    InputError if the numbers of traces or the sample times differ.
    """
    one, other, caveats = paired(one, other)
    if _component_of_sum(one, other)[1]:
        caveats.append(f"the gathers were recorded in {one.units} and {other.units}, so their difference has no unit")
    return one, other, caveats
