"""A constant rotation of a wavelet's phase, by the Hilbert transform H:

    rotated = w cos(phase) - H[w] sin(phase)

It multiplies the spectrum by exp(i phase) at positive frequencies. H[w] never ends, so its tails are faded out.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
import scipy.fft
from scipy.special import erfc

from wavesim.arrays import FloatArray

_FADED_FRACTION = 2e-4  # of the L2 norm
_LONGEST_TAIL = 40.0  # periods. A wavelet with a non-zero mean has tails that fall only as 1 / t.
_FADE = 1.0  # periods
_OVERSAMPLING = 1.25


class HilbertTransform(NamedTuple):
    """The Hilbert transform of a wavelet, as `samples` from time `start` every `interval` [s].

    `lost` is the fraction of its L2 norm that was removed by fading out its tails.
    """

    start: float
    interval: float
    samples: FloatArray
    lost: float

    @classmethod
    def of(cls, wavelet: Callable[[FloatArray], FloatArray], first: float, last: float, highest: float) -> Self:
        """Compute the Hilbert transform of `wavelet`, a function of time, and fade out its tails.

        The wavelet must be negligible outside the times `first` to `last` [s], and above the `highest` frequency [Hz].
        """
        interval = 0.5 / (_OVERSAMPLING * highest)
        values = wavelet(np.arange(first, last, interval))
        power = np.abs(scipy.fft.rfft(values, 4 * len(values))) ** 2
        period = 1 / np.average(scipy.fft.rfftfreq(4 * len(values)), weights=power)  # samples
        reach, fade = round(_LONGEST_TAIL * period), _FADE * period
        margin = reach + round(4 * fade)
        # The discrete transform is a convolution with 2 / (pi n) at odd n. A circular one would wrap its tails round.
        lag = np.arange(-(len(values) + margin), len(values) + margin + 1)
        kernel, size = 2 / np.pi * (lag % 2) / np.where(lag, lag, 1), scipy.fft.next_fast_len(len(lag) + len(values))
        whole = scipy.fft.irfft(scipy.fft.rfft(values, size) * scipy.fft.rfft(kernel, size), size)
        whole = whole[len(values) : 2 * (len(values) + margin)]
        energy, index = np.cumsum(whole**2) / np.sum(values**2), np.arange(len(whole))
        low, high = np.searchsorted(energy, [_FADED_FRACTION**2 / 2, energy[-1] - _FADED_FRACTION**2 / 2])
        low, high = max(low, margin - reach), min(high, len(whole) - margin + reach)
        window = erfc(2 * (np.maximum(low - index, index - high) / fade - 1)) / 2
        kept = np.flatnonzero(window > 1e-9)
        lost = np.sqrt(max(1 - energy[-1], 0) + np.sum((whole * (1 - window)) ** 2) / np.sum(values**2))
        return cls(first + (kept[0] - margin) * interval, interval, (whole * window)[kept], float(lost))

    @property
    def end(self) -> float:
        """The time [s] at which the Hilbert transform ends, one interval after its last sample."""
        return self.start + self.interval * len(self.samples)
