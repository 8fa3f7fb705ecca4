"""Traces in common-midpoint or common-offset order, normal moveout, and the stack."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import scipy.ndimage

from wavesim.arrays import FloatArray, IntArray
from wavesim.earth.material import SLOWEST
from wavesim.errors import InputError
from wavesim.survey.bins import Bins, natural_bins, usual_spacing
from wavesim.survey.gather import Gather

Order = Literal["cmp", "offset"]
Velocity = float | Sequence[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Sorting:
    """`order` lists the traces, and `ensemble` gives each of those its bin among `bins`. `cdp` is in the old order."""

    order: IntArray
    ensemble: IntArray
    bins: Bins
    cdp: IntArray
    cdp_bins: Bins

    @classmethod
    def of(cls, source_x: FloatArray, receiver_x: FloatArray, by: str, width: float | None) -> "Sorting":
        if by not in ("cmp", "offset"):
            raise InputError(f"{by!r} is not known; use cmp or offset", "by")
        midpoint, offset = (source_x + receiver_x) / 2, receiver_x - source_x
        bins = cdp_bins = natural_bins(source_x, receiver_x[source_x == source_x[0]], midpoint.min(), offset)
        if by == "offset":
            bins = Bins(float(offset.min()), usual_spacing(offset) or 1.0)
        if width is not None:
            if not np.ptp(midpoint if by == "cmp" else offset) / 1e9 < width < np.inf:
                raise InputError(f"{width:g} is not allowed; give a width in m", "bin")
            bins = bins.widened(width)
            cdp_bins = bins if by == "cmp" else cdp_bins
        ensemble, within = (bins.number(midpoint), offset) if by == "cmp" else (bins.number(offset), midpoint)
        order = np.lexsort((within, ensemble))
        return cls(order, ensemble[order], bins, cdp_bins.number(midpoint), cdp_bins)

    def fold(self) -> tuple[IntArray, IntArray]:
        """The numbers of the bins that have traces, and how many each has."""
        numbers, counts = np.unique(self.ensemble, return_counts=True)
        return numbers, counts


def sort_traces(gather: Gather, by: Order = "cmp", bin: float | None = None) -> Gather:
    """In order of midpoint bin and then offset, or of offset bin and then midpoint.

    `bin` is the width [m]. For midpoints the default is half the spacing of the receivers, or of the sources if that
    is less, and `cdp` then numbers the bins from 1.
    """
    sorting = Sorting.of(gather.source_x, gather.receiver_x, by, bin)
    return replace(gather, cdp=sorting.cdp).select(sorting.order)


def nmo(gather: Gather, velocity: Velocity, stretch: float = 0.5) -> Gather:
    """Move each sample to its time at zero offset, along a hyperbola, and zero those stretched by over `stretch`.

    `velocity` [m/s] is one number, or pairs of zero-offset time [s] and stacking velocity, joined linearly.
    """
    pairs = np.array([(0, velocity)] if np.isscalar(velocity) else velocity, float).reshape(-1, 2)
    if not (
        len(pairs) and np.isfinite(pairs).all() and pairs[:, 1].min() >= SLOWEST and np.all(np.diff(pairs[:, 0]) > 0)
    ):
        raise InputError("must be in m/s, as one number or as pairs with rising times in s", "velocity")
    if not stretch > 0:
        raise InputError(f"{stretch:g} is not allowed; give a share above 0", "stretch")
    zero_offset, data = gather.time, np.zeros_like(gather.data, np.result_type(gather.data, np.float32))
    slowness = 1 / np.interp(zero_offset, *pairs.T)
    for trace, offset, out in zip(gather.data, gather.offset, data, strict=True):
        time = np.hypot(zero_offset, offset * slowness)
        live = (zero_offset >= 0) & (time <= (1 + stretch) * zero_offset) & (time <= zero_offset[-1])
        place = (time[live] - gather.start) / gather.interval
        out[live] = scipy.ndimage.map_coordinates(trace, [place], order=5, mode="mirror", output=float)
    return replace(gather, data=data)


def stack(gather: Gather) -> Gather:
    """One trace for each CDP, at its mean midpoint: the mean of the samples that are not zero, as muted ones are."""
    if gather.cdp is None:
        gather = sort_traces(gather)
    assert gather.cdp is not None
    numbers, ensemble, fold = np.unique(gather.cdp, return_inverse=True, return_counts=True)
    total, live = np.zeros((2, len(numbers), gather.data.shape[1]))
    np.add.at(total, ensemble, gather.data)
    np.add.at(live, ensemble, gather.data != 0)
    x, source_z, receiver_z = (
        np.bincount(ensemble, each) / fold for each in (gather.midpoint, gather.source_z, gather.receiver_z)
    )
    geometry: dict[str, Any] = {"source_x": x, "receiver_x": x, "source_z": source_z, "receiver_z": receiver_z}
    data = (total / np.maximum(live, 1)).astype(np.result_type(gather.data, np.float32))
    return replace(gather, data=data, **geometry, record=None, channel=None, cdp=numbers)
