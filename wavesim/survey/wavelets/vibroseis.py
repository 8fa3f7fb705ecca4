"""A linear sweep, and its autocorrelation, the Klauder wavelet."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.special import erfc

from wavesim.arrays import FloatArray

MOST_CYCLES = 100_000
_LEFT_OUT = 1e-3  # of the Klauder wavelet's L2 norm
_OVERSAMPLING = 4


class LinearSweep(NamedTuple):
    """From `first` to `last` [Hz] in `length` [s], with a Hann `taper` [s] at each end."""

    first: float
    last: float
    length: float
    taper: float

    def at(self, time: FloatArray) -> FloatArray:
        inside = np.minimum(time, self.length - time)
        window = np.sin(np.pi / 2 * np.clip(inside / self.taper, 0, 1)) ** 2 if self.taper else inside >= 0
        return window * np.sin(2 * np.pi * time * (self.first + (self.last - self.first) * time / (2 * self.length)))

    @property
    def highest(self) -> float:
        """A frequency [Hz] above its content. A short taper, or none, spreads that past the sweep's own."""
        top = max(self.first, self.last)
        return 1.25 * top + 8 / max(self.taper, 4 / top)


@lru_cache(maxsize=4)
def klauder(sweep: LinearSweep) -> tuple[FloatArray, float]:
    """Its samples, with the peak of 1 in the middle, and their interval [s]."""
    interval = 1 / (_OVERSAMPLING * sweep.highest)
    signal = sweep.at(np.arange(0, sweep.length, interval))
    size = scipy.fft.next_fast_len(3 * len(signal), real=True)
    half = scipy.fft.irfft(np.abs(scipy.fft.rfft(signal, size)) ** 2, size)[: size // 2]
    beyond = np.cumsum(half[::-1] ** 2)[::-1]
    end, period = np.count_nonzero(beyond > _LEFT_OUT**2 * beyond[0]), 2 / (interval * (sweep.first + sweep.last))
    window = erfc((np.arange(len(half)) - end) / period - 1) / 2
    half = (half * window / half[0])[window > 1e-9]
    return np.append(half[:0:-1], half), interval
