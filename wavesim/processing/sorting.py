"""Common-midpoint (CMP), common-offset and common-receiver sorting, and the CMP stack.

A trace has the midpoint (x_source + x_receiver) / 2 and the offset x_receiver - x_source [m]. The stack is the mean of
a CMP's samples that are not muted.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from wavesim.arrays import Array, FloatArray, IntArray, distinct_rows
from wavesim.errors import AccuracyWarning, InputError
from wavesim.survey.gathers.bins import Bins, centred_bins, fitted_bins, natural_bins, usual_spacing
from wavesim.survey.gathers.gather import Gather, with_traces
from wavesim.survey.gathers.selection import (
    DEAD,
    SEISMIC,
    components_in,
    has_position,
    is_seismic,
    kinds_of,
    reject_notes,
    reject_reasons,
)

Order = Literal["cmp", "offset", "receiver"]
# How far midpoints may lie from their CDP's mean, in CDP spacings, for a file's own numbers to be used as bins.
# A bin of twice the natural width gives 0.25, so the tight limit tells such bins from rounded coordinates.
_TIGHT_SCATTER, _LOOSE_SCATTER = 0.2, 1.0
_STEEPEST_GROUND, _SHORTEST_WELL = 0.35, 5.0  # stations that span more depth, per m of x and in m, are in a well


@dataclass(frozen=True, eq=False)
class Sorting:
    """The assignment of a gather's traces to midpoint, offset or receiver bins.

    `ensembles` lists the trace indices in each occupied bin. Those bins have `numbers`, `centres` [m] and a `width`
    [m]. `unbinned` indexes the traces with no position on the line, such as auxiliary ones. `cdp` is the CDP number of
    every trace, in the gather's original order, and `cdp_bins` are the midpoint bins that it counts.
    """

    ensembles: list[IntArray]
    numbers: IntArray
    centres: FloatArray
    width: float
    unbinned: IntArray
    cdp: IntArray
    cdp_bins: Bins

    @classmethod
    def of(cls, gather: Gather, by: str, width: float | None, keep_numbers: bool = False) -> "Sorting":
        """Assign a gather's traces to midpoint, offset or receiver bins. `by` is "cmp", "offset" or "receiver".

        `width` [m] overrides the default bin width. Each trace also gets a CDP number. If `keep_numbers` is true, the
        gather's own numbers are kept, provided that they fit its midpoints and `width` does not set new midpoint bins.
        """
        if by not in ("cmp", "offset", "receiver"):
            raise InputError(f"{by!r} is not known; use cmp, offset or receiver", "by")
        placed = _located_traces(gather)
        line = with_traces(gather, placed, np.zeros((len(placed), 1)))
        midpoint, offset = line.midpoint, line.offset
        cdp, cdp_bins = _midpoint_bins(line, keep_numbers and (width is None or by != "cmp"))
        ensemble, bins, values, within = cdp, cdp_bins, midpoint, offset
        if by == "offset":
            guess = Bins(float(offset.min()), usual_spacing(offset) or 1.0)
            bins = centred_bins(guess, offset, abs(cdp_bins.width) / 2, 2 * _rounding_error(line))
            ensemble, values, within = bins.number(offset), offset, midpoint
        elif by == "receiver":
            values, within = receiver_axis(line)[0], line.source_x
            bins, ensemble = Bins(float(values.min()), usual_spacing(values) or 1.0), _station_numbers(line, values)
        if width is not None:
            if not np.ptp(values) / 1e9 < width < np.inf:
                raise InputError(f"{width:g} is not allowed; give a width in m", "bin")
            bins = bins.widened(width)
            ensemble = bins.number(values)
            cdp, cdp_bins = (ensemble, bins) if by == "cmp" else (cdp, cdp_bins)

        order = np.lexsort((within, ensemble))
        numbers, index, counts = np.unique(ensemble, return_inverse=True, return_counts=True)
        is_even = np.array_equal(bins.number(values), ensemble)
        centres = bins.centre(numbers) if is_even else np.bincount(index, values) / counts
        every_cdp = np.zeros(len(gather.data), np.int64) if gather.cdp is None else gather.cdp.copy()
        every_cdp[placed] = cdp
        unbinned = np.setdiff1d(np.arange(len(gather.data)), placed)
        ensembles = np.split(placed[order], np.cumsum(counts)[:-1])
        return cls(ensembles, numbers, centres, abs(bins.width), unbinned, every_cdp, cdp_bins)

    @classmethod
    def of_shot(cls, gather: Gather) -> "Sorting":
        """Put a shot gather's traces into one bin, centred on the source. Traces with no position stay unbinned."""
        placed, cdp = _located_traces(gather), np.ones(len(gather.data), np.int64)
        x, width = gather.source_x[placed[:1]], float(2 * np.abs(gather.offset[placed]).max()) or 1.0
        return cls([placed], cdp[:1], x, width, np.setdiff1d(np.arange(len(cdp)), placed), cdp, Bins(x[0], width))


def receiver_axis(gather: Gather) -> tuple[FloatArray, str]:
    """Return the coordinate [m] by which a gather's receivers are ordered, for each trace, and that coordinate's name.

    It is `gather.distance`, the distance along the receiver line or well, if that is set. Otherwise it is whichever of
    x and z varies more.
    """
    if gather.distance is not None:
        return gather.distance, "distance"
    x, z = gather.receiver_x, gather.receiver_z
    return (z, "z") if np.ptp(z) > np.ptp(x) else (x, "x")


def _station_numbers(line: Gather, values: FloatArray) -> IntArray:
    """Return each trace's receiver station number, counted from 1 in the order of the coordinate `values` [m]."""
    return 1 + distinct_rows(*(each.round(6) for each in (values, line.receiver_x, line.receiver_z)))[1]


def is_one_shot(gather: Gather) -> bool:
    """Whether all the gather's traces that have a position share one source x."""
    return not np.ptp(gather.source_x[_located_traces(gather)])


def _located_traces(gather: Gather) -> IntArray:
    """Return the indices of the traces that have a position on the survey line, which auxiliary traces do not.

    Raise an InputError if there are none.
    """
    kinds = kinds_of(gather)
    if not has_position(kinds).any():
        raise InputError(f"has no seismic traces, only {kinds[0]} or the like; if that is wrong, set bytes 29-30 to 1")
    return np.flatnonzero(has_position(kinds))


def _midpoint_bins(line: Gather, keep_numbers: bool) -> tuple[IntArray, Bins]:
    """Return each trace's CDP number, and the midpoint bins to which the numbers refer.

    The gather's own CDPs define the bins if they are consistent with its midpoints, and are renumbered from 1 unless
    `keep_numbers` is true. Without such CDPs, the bin width is half the smaller of the receiver and source spacings, or
    the whole source spacing if all offsets are equal.
    """
    midpoint, cdp = line.midpoint, line.cdp
    spread = line.receiver_x[line.source_x == line.source_x[0]]
    natural = natural_bins(line.source_x, spread, midpoint.min(), line.offset)
    numbers, is_exact = natural.number(midpoint), natural.max_off_centre(midpoint) < 1e-3
    if cdp is not None:
        if line.frame is None and np.array_equal(cdp, numbers):
            return numbers, natural
        if not np.ptp(cdp) and np.ptp(midpoint) < natural.width and keep_numbers:
            return cdp, Bins(natural.centre(2 - cdp[0]), natural.width)
        # On a crooked line, the file's own bins follow the scattered midpoints better than a straight line can.
        if _are_consistent(cdp, midpoint, _TIGHT_SCATTER if is_exact or line.frame is None else _LOOSE_SCATTER):
            bins = fitted_bins(cdp, midpoint)
            if keep_numbers:
                return cdp, bins
            if not (is_exact and len(np.unique(numbers)) == len(np.unique(cdp))):
                rising = 1 + (cdp - cdp.min() if bins.width > 0 else cdp.max() - cdp)
                return rising, fitted_bins(rising, midpoint)
    bins = centred_bins(natural, midpoint, natural.width / 2, _rounding_error(line))
    return bins.number(midpoint), bins


def _rounding_error(line: Gather) -> float:
    """Return how far [m] a gather's midpoints may be out of place because its coordinates were rounded.

    That is 0.6 if every source and receiver x is a whole number of metres, and otherwise 0. For a line whose positions
    were projected from map coordinates it is infinity, meaning that no limit is known.
    """
    if line.frame is not None:
        return np.inf
    return 0.0 if np.any(line.source_x % 1) or np.any(line.receiver_x % 1) else 0.6


def _are_consistent(cdp: IntArray, midpoint: FloatArray, scatter: float) -> bool:
    """Whether the traces' CDP numbers run in order along the line, with each CDP's midpoints close to their mean.

    `scatter` is the largest distance allowed from that mean, in median CDP spacings. A single CDP gives False.
    """
    _, index, counts = np.unique(cdp, return_inverse=True, return_counts=True)
    centres = np.bincount(index, midpoint) / counts
    gaps = np.diff(centres) * np.sign(centres[-1] - centres[0])
    if not len(gaps) or gaps.min() < 1e-7:
        return False
    return bool(np.abs(midpoint - centres[index]).max() <= scatter * np.median(gaps))


def sort_traces(gather: Gather, by: Order = "cmp", bin: float | None = None) -> Gather:
    """Sort a gather into common-midpoint (CMP), common-offset or common-receiver order.

    Parameters
    ----------
    gather : Gather
        The traces of one or more shots.
    by : {"cmp", "offset", "receiver"}
        Order by midpoint bin and then offset; by offset bin and then midpoint; or by receiver and then source x.
        Receivers are in the order of their `distance`, or else of x or z, whichever varies more.
    bin : float, optional
        The width of the bins [m]. For midpoints the default is half the spacing of the receivers, or of the sources if
        that is less; or the gather's own CDPs, where those follow the midpoints. For offsets it is their usual spacing.
        By default each receiver is its own bin.

    Returns
    -------
    Gather
        The same traces in the new order, with auxiliary ones last. `cdp` numbers the midpoint bins from 1.
    """
    sorting = Sorting.of(gather, by, bin)
    return replace(gather, cdp=sorting.cdp).select(np.concatenate([*sorting.ensembles, sorting.unbinned]))


def stack(gather: Gather) -> Gather:
    """Stack each common midpoint: take the mean of its traces at each time, leaving out muted (zero) samples.

    Parameters
    ----------
    gather : Gather
        Traces, usually after `nmo`. If they have no CDP numbers, `sort_traces` bins them first. Those that are dead,
        auxiliary, all zero or not finite are left out, with a warning.

    Returns
    -------
    Gather
        One trace for each CDP, at its mean midpoint. `fold` counts the traces that went into it, and a CDP with none
        gets a dead trace of zeros. If `kind` names several components, each CDP gets a trace of each.
    """
    if gather.cdp is None:
        gather = sort_traces(gather)
    for note in stack_notes(reject_reasons(gather), kinds_of(gather)):
        warnings.warn(note, stacklevel=2)
    for message in borehole_warnings(gather):
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    result = stacked(gather)
    return replace(result, kind=None) if np.all(result.kind == (result.component or SEISMIC)) else result


def borehole_warnings(gather: Gather) -> list[str]:
    """Return a warning if a gather's receivers or sources go down a well, where midpoints mean little."""
    rows = _located_traces(gather)
    for name in ("receiver", "source"):
        x, z = (getattr(gather, f"{name}_{axis}")[rows] for axis in "xz")
        if np.ptp(z) > max(_STEEPEST_GROUND * np.ptp(x), _SHORTEST_WELL):
            problem = f"its {name}s go down a well, from z = {z.min():.6g} to {z.max():.6g} m, as in a VSP"
            return [f"{problem}, so traces with one midpoint do not share a reflection point; sort it by receiver"]
    return []


def stack_notes(reasons: Array, kinds: Array) -> list[str]:
    """Return notes for the user on the traces that a stack leaves out, and on components that it stacks separately.

    For each trace, `reasons` says why it is unusable (empty if it is live), and `kinds` gives its trace type.
    """
    components = components_in(kinds)
    apart = [f"its components are stacked apart: {', '.join(components)}"] if len(components) > 1 else []
    return [*reject_notes(reasons, "the stack and its fold"), *apart]


def stacked(gather: Gather) -> Gather:
    """Stack a gather that already has CDP numbers into one trace for each CDP and component, without any warnings."""
    gather = gather.select(_located_traces(gather))
    assert gather.cdp is not None
    kinds, seismic = kinds_of(gather), is_seismic(kinds_of(gather))
    # A killed trace matters only to hold the place of a CDP that has no other.
    rows = np.flatnonzero(seismic | ~np.isin(gather.cdp, gather.cdp[seismic]))
    names, component = np.unique(np.where(seismic, kinds, DEAD)[rows], return_inverse=True)
    keys, group = np.unique(gather.cdp[rows] * len(names) + component, return_inverse=True)
    gather = gather.select(rows)

    live = reject_reasons(gather) == ""
    total, count = np.zeros((2, len(keys), gather.data.shape[1]))
    np.add.at(total, group[live], gather.data[live])
    np.add.at(count, group[live], gather.data[live] != 0)
    fold = np.bincount(group[live], minlength=len(keys))

    def mean(values: FloatArray) -> FloatArray:
        return np.bincount(group, values) / np.bincount(group)

    fields: dict[str, Any] = {"source_z": mean(gather.source_z), "receiver_z": mean(gather.receiver_z)}
    fields |= dict.fromkeys(("source_x", "receiver_x"), mean(gather.midpoint))
    if gather.source_y is not None and gather.receiver_y is not None:
        fields |= dict.fromkeys(("source_y", "receiver_y"), mean(gather.source_y + gather.receiver_y) / 2)
    fields |= {"cdp": keys // len(names), "fold": fold, "kind": np.where(fold, names[keys % len(names)], DEAD)}
    data = (total / np.maximum(count, 1)).astype(np.result_type(gather.data, np.float32))
    return replace(gather, data=data, record=None, channel=None, distance=None, **fields)
