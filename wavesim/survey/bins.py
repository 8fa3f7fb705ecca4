"""Bins of midpoints or offsets."""

from dataclasses import dataclass

import numpy as np

from wavesim.arrays import FloatArray, IntArray, Values


@dataclass(frozen=True)
class Bins:
    """Bin 1 has its centre at `first` [m]."""

    first: float
    width: float

    def number(self, values: Values) -> IntArray:
        return 1 + np.floor((values - self.first) / self.width + 0.5 + 1e-6).astype(np.int64)

    def centre(self, number: Values) -> Values:
        return self.first + self.width * (number - 1)

    def widened(self, width: float) -> "Bins":
        """Wider bins start at the same edge, so that each takes whole narrow ones."""
        return Bins(self.first + max(width - self.width, 0) / 2, width)


def usual_spacing(x: FloatArray) -> float | None:
    gaps = np.diff(np.unique(x.round(4)))
    return max(float(np.median(gaps).round(4)), float(np.ptp(x)) / 1e8) if len(gaps) else None


def natural_bins(source_x: FloatArray, one_spread: FloatArray, lowest_midpoint: float, offsets: FloatArray) -> Bins:
    """Half the spacing of a shot's receivers, or of the sources if that is less."""
    sources, receivers = usual_spacing(source_x), usual_spacing(one_spread)
    if sources and np.ptp(offsets) < 1e-4:
        return Bins(float(lowest_midpoint), sources)
    return Bins(float(lowest_midpoint), min(filter(None, (sources, receivers)), default=2.0) / 2)
