"""The source wavelet as the solvers use it: finite in time, band-limited, and anti-alias filtered.

If the recording would alias it, its spectrum is multiplied by the zero-phase gain

    H(f) = erfc((f / f_N - 0.9) / 0.03) / 2

where f_N [Hz] is the recording's Nyquist frequency. The system is linear, so that is the same as filtering the traces.
The band of what remains decides the grid spacing and the time step.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import erfc

from wavesim.arrays import ComplexArray, FloatArray
from wavesim.errors import InputError
from wavesim.survey.wavelets.shapes import Wavelet, extent_of_wavelet, lost_in_rotation

_NEGLIGIBLE = 1e-9
# The anti-alias filter falls from 1 to 0 around this share of Nyquist, over about four of these widths each way.
_CORNER, _ROLL_OFF = 0.9, 0.03


@dataclass(frozen=True, eq=False)
class Pulse:
    """Samples `values` from `start` every `interval` [s]. `filtered_share` is the L2 share lost to anti-aliasing."""

    start: float
    interval: float
    values: FloatArray
    filtered_share: float

    @classmethod
    def of(cls, wavelet: Wavelet, recording_interval: float) -> "Pulse":
        """A wavelet, sampled, and filtered if traces with this interval [s] would alias it."""
        first, last, highest = extent_of_wavelet(wavelet)
        interval, nyquist = 0.4 / highest, 0.5 / recording_interval
        margin = 1.5 / (_ROLL_OFF * nyquist) if nyquist < highest else 0.0
        time = wavelet.delay + np.arange(first - margin, last + margin, interval)
        values, filtered_share = wavelet(time), 0.0
        if margin:
            frequency, spectrum = np.fft.rfftfreq(len(time), interval), np.fft.rfft(values)
            gain = erfc((frequency / nyquist - _CORNER) / _ROLL_OFF) / 2
            total = np.linalg.norm(spectrum)
            if np.linalg.norm(spectrum[frequency > nyquist]) > 1e-4 * total:
                filtered_share = float(np.linalg.norm(spectrum * (1 - gain)) / total)
                values = np.fft.irfft(spectrum * gain, len(time))
        alive = np.flatnonzero(np.abs(values) > _NEGLIGIBLE * np.abs(values).max())
        return cls(float(time[alive[0]]), interval, values[alive[0] : alive[-1] + 1], filtered_share)

    @property
    def time(self) -> FloatArray:
        return self.start + self.interval * np.arange(len(self.values))

    @property
    def end(self) -> float:
        return float(self.time[-1])

    @property
    def centre(self) -> float:
        """The mean time [s] of its energy."""
        return float(np.average(self.time, weights=self.values**2))

    def span(self, share: float) -> tuple[float, float]:
        """The times [s] before and after which lies `share` of the L2 norm."""
        energy = np.cumsum(self.values**2) / np.sum(self.values**2)
        first, last = np.searchsorted(energy, [share**2, 1 - share**2])
        return self.start + self.interval * (first - 1), self.start + self.interval * (last + 1)

    def spectrum(self, omega: ComplexArray) -> ComplexArray:
        """The Fourier transform at complex angular frequencies, with time counted from `start`."""
        return self.interval * np.polynomial.polynomial.polyval(np.exp(-1j * omega * self.interval), self.values)

    @cached_property
    def amplitude_spectrum(self) -> tuple[FloatArray, FloatArray]:
        """Frequencies [Hz] and the magnitude of the spectrum there, with a peak of 1."""
        length = max(4096, 4 * len(self.values))
        magnitude = np.abs(np.fft.rfft(self.values, length))
        return np.fft.rfftfreq(length, self.interval), magnitude / magnitude.max()

    @cached_property
    def mean_frequency(self) -> float:
        frequency, magnitude = self.amplitude_spectrum
        return float(np.average(frequency, weights=magnitude**2))

    @cached_property
    def error_spectrum(self) -> tuple[FloatArray, FloatArray]:
        """Frequencies [Hz] above zero, and weights on squared errors there that add up to 1.

        They are those of the wavelet's derivative, which is what a thin layer reflects.
        """
        frequency, magnitude = self.amplitude_spectrum
        band = (frequency > 0) & (frequency <= self.highest_frequency(1e-4))
        weights = (frequency * magnitude)[band] ** 2
        return frequency[band], weights / weights.sum()

    @property
    def longest_interval(self) -> float:
        """Four samples to the shortest period [s], so that traces can be interpolated."""
        return 0.25 / self.highest_frequency(1e-4)

    def frequency_for_errors(self, power: float) -> float:
        """The one frequency [Hz] that stands for the spectrum when an error grows as this power of frequency."""
        frequency, weights = self.error_spectrum
        return float(frequency[-1] * (weights @ (frequency / frequency[-1]) ** (2 * power)) ** (0.5 / power))

    def lowest_frequency(self, share: float) -> float:
        """The frequency [Hz] below which the wavelet has `share` of its L2 norm."""
        frequency, magnitude = self.amplitude_spectrum
        below = np.cumsum(magnitude**2)
        return float(frequency[np.searchsorted(below, share**2 * below[-1])])

    def highest_frequency(self, share: float) -> float:
        """The frequency [Hz] above which a line source's particle velocity has `share` of its L2 norm."""
        frequency, magnitude = self.amplitude_spectrum
        above = np.cumsum((frequency * magnitude**2)[::-1])[::-1]
        return float(frequency[np.flatnonzero(above > share**2 * above[0])[-1]])


def recorded_pulse(wavelet: Wavelet, interval: float) -> Pulse:
    """The pulse for traces with this `interval` [s], which is refused if it would lose most of the wavelet."""
    unfiltered = Pulse.of(wavelet, 1e-300)
    if unfiltered.mean_frequency > 0.5 / interval:
        problem = (
            f"{interval:g} s cannot record this wavelet; use {0.4 / unfiltered.highest_frequency(0.01):.2g} s or less"
        )
        raise InputError(f"{problem}, or check the wavelet's frequency (Hz)", "interval")
    return Pulse.of(wavelet, interval)


def wavelet_warnings(wavelet: Wavelet, pulse: Pulse, interval: str) -> Iterator[str]:
    """On what the `pulse` lacks of its wavelet. `interval` names the key of the sample interval, with its value."""
    if pulse.filtered_share > 0.01:
        problem = f"{interval} s is too long for the wavelet: the anti-alias filter takes {pulse.filtered_share:.0%}"
        yield f"{problem} of it; use a shorter interval"
    if (lost := lost_in_rotation(wavelet)) > 0.01:
        problem = f"a wavelet with a mean has endless tails once its phase is rotated, and {lost:.0%} of it is cut off"
        yield f"{problem}; filter out its lowest frequencies first"
