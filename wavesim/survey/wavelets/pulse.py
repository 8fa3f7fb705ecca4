"""The source wavelet as the solvers use it: finite in time, band-limited, and anti-alias filtered.

If the recording would alias the wavelet, its spectrum is multiplied by the zero-phase gain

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

_NEGLIGIBLE = 1e-9  # as a fraction of the peak; smaller samples are trimmed from the ends
# The anti-alias filter falls from 1 to 0 around this fraction of Nyquist, over about four of these widths each way.
_CORNER, _ROLL_OFF = 0.9, 0.03


@dataclass(frozen=True, eq=False)
class Pulse:
    """The source wavelet as the solvers use it: the samples `values`, from time `start` every `interval` [s].

    `filtered_fraction` is the fraction of the wavelet's L2 norm that the anti-alias filter removed.
    """

    start: float
    interval: float
    values: FloatArray
    filtered_fraction: float

    @classmethod
    def of(cls, wavelet: Wavelet, recording_interval: float) -> "Pulse":
        """Sample a source wavelet, and low-pass filter it if recording every `recording_interval` [s] would alias it.

        The samples' own interval comes from the wavelet's bandwidth, and not from `recording_interval`.
        """
        first, last, highest = extent_of_wavelet(wavelet)
        interval, nyquist = 0.4 / highest, 0.5 / recording_interval
        margin = 1.5 / (_ROLL_OFF * nyquist) if nyquist < highest else 0.0
        time = wavelet.delay + np.arange(first - margin, last + margin, interval)
        values, filtered_fraction = wavelet(time), 0.0
        if margin:
            frequency, spectrum = np.fft.rfftfreq(len(time), interval), np.fft.rfft(values)
            gain = erfc((frequency / nyquist - _CORNER) / _ROLL_OFF) / 2
            total = np.linalg.norm(spectrum)
            if np.linalg.norm(spectrum[frequency > nyquist]) > 1e-4 * total:
                filtered_fraction = float(np.linalg.norm(spectrum * (1 - gain)) / total)
                values = np.fft.irfft(spectrum * gain, len(time))
        significant = np.flatnonzero(np.abs(values) > _NEGLIGIBLE * np.abs(values).max())
        return cls(
            float(time[significant[0]]), interval, values[significant[0] : significant[-1] + 1], filtered_fraction
        )

    @property
    def time(self) -> FloatArray:
        """The time [s] of each sample of the wavelet."""
        return self.start + self.interval * np.arange(len(self.values))

    @property
    def end(self) -> float:
        """The time [s] of the wavelet's last sample."""
        return float(self.time[-1])

    @property
    def centre(self) -> float:
        """The wavelet's centre in time [s]: the mean of its sample times, weighted by squared amplitude."""
        return float(np.average(self.time, weights=self.values**2))

    def span(self, fraction: float) -> tuple[float, float]:
        """Return the start and end times [s] of the wavelet without its tails.

        Each tail that is left out holds at most this `fraction` of the wavelet's L2 norm.
        """
        energy = np.cumsum(self.values**2) / np.sum(self.values**2)
        first, last = np.searchsorted(energy, [fraction**2, 1 - fraction**2])
        return self.start + self.interval * (first - 1), self.start + self.interval * (last + 1)

    def spectrum(self, omega: ComplexArray) -> ComplexArray:
        """Return the wavelet's Fourier transform at complex `omega` [rad/s], with time zero at its first sample."""
        return self.interval * np.polynomial.polynomial.polyval(np.exp(-1j * omega * self.interval), self.values)

    @cached_property
    def amplitude_spectrum(self) -> tuple[FloatArray, FloatArray]:
        """The wavelet's amplitude spectrum, as frequencies [Hz] and magnitudes scaled to a peak of 1."""
        length = max(4096, 4 * len(self.values))
        magnitude = np.abs(np.fft.rfft(self.values, length))
        return np.fft.rfftfreq(length, self.interval), magnitude / magnitude.max()

    @cached_property
    def mean_frequency(self) -> float:
        """The wavelet's mean frequency [Hz], weighted by its power spectrum."""
        frequency, magnitude = self.amplitude_spectrum
        return float(np.average(frequency, weights=magnitude**2))

    @cached_property
    def error_spectrum(self) -> tuple[FloatArray, FloatArray]:
        """The frequencies [Hz] in the wavelet's band, without 0, and weights for averaging a squared error over them.

        The weights sum to 1. They are the power spectrum of the wavelet's time derivative, which is what a thin layer
        reflects.
        """
        frequency, magnitude = self.amplitude_spectrum
        band = (frequency > 0) & (frequency <= self.highest_frequency(1e-4))
        weights = (frequency * magnitude)[band] ** 2
        return frequency[band], weights / weights.sum()

    @property
    def longest_interval(self) -> float:
        """The longest sample interval [s] at which traces with this wavelet can be interpolated accurately.

        It is a quarter of the period at the top of the wavelet's band.
        """
        return 0.25 / self.highest_frequency(1e-4)

    def frequency_for_errors(self, power: float) -> float:
        """Return the frequency [Hz] that represents the wavelet's band, for a numerical error that grows as f^`power`.

        At this frequency the error equals its RMS over the band, weighted by the power spectrum of the wavelet's time
        derivative.
        """
        if power not in self._for_errors:  # The planners ask for it at every trial spacing.
            frequency, weights = self.error_spectrum
            mean = weights @ (frequency / frequency[-1]) ** (2 * power)
            self._for_errors[power] = float(frequency[-1] * mean ** (0.5 / power))
        return self._for_errors[power]

    @cached_property
    def _for_errors(self) -> dict[float, float]:
        """The results of `frequency_for_errors` so far, by power."""
        return {}

    def lowest_frequency(self, fraction: float) -> float:
        """Return the frequency [Hz] below which the wavelet has this `fraction` of its L2 norm."""
        frequency, magnitude = self.amplitude_spectrum
        below = np.cumsum(magnitude**2)
        return float(frequency[np.searchsorted(below, fraction**2 * below[-1])])

    def highest_frequency(self, fraction: float) -> float:
        """Return the frequency [Hz] above which a trace made with this wavelet has this `fraction` of its L2 norm.

        The trace's power spectrum is taken as the wavelet's times frequency, as for the particle velocity from a line
        source.
        """
        from_top = self._energy_from_top
        return float(self.amplitude_spectrum[0][-1 - from_top.searchsorted(fraction**2 * from_top[-1], "right")])

    @cached_property
    def _energy_from_top(self) -> FloatArray:
        """The running sum of a trace's power spectrum, from the highest frequency down."""
        frequency, magnitude = self.amplitude_spectrum
        return np.cumsum((frequency * magnitude**2)[::-1])


def recorded_pulse(wavelet: Wavelet, interval: float) -> Pulse:
    """Return the source wavelet as samples, low-pass filtered if traces recorded every `interval` [s] would alias it.

    Raises an InputError if the wavelet's mean frequency is above the traces' Nyquist frequency.
    """
    unfiltered = Pulse.of(wavelet, 1e-300)
    if unfiltered.mean_frequency > 0.5 / interval:
        advice = f"use {0.4 / unfiltered.highest_frequency(0.01):.2g} s or less, or check the wavelet's frequency (Hz)"
        raise InputError(f"{interval:g} s cannot record this wavelet; {advice}", "interval")
    return Pulse.of(wavelet, interval)


def wavelet_warnings(wavelet: Wavelet, pulse: Pulse, interval: str) -> Iterator[str]:
    """Yield up to two warnings that over 1 % of the source wavelet's L2 norm has been removed.

    One is for the anti-alias filter, and one for the tapering of the long tails that a phase rotation adds. `pulse` is
    the wavelet after sampling and filtering. `interval` is the text that names the sample interval and its value.
    """
    if pulse.filtered_fraction > 0.01:
        problem = f"{interval} s is too long for the wavelet"
        yield f"{problem}: the anti-alias filter takes {pulse.filtered_fraction:.0%} of it; use a shorter interval"
    if (lost := lost_in_rotation(wavelet)) > 0.01:
        problem = "a wavelet with a non-zero mean has endless tails once its phase is rotated"
        yield f"{problem}, and {lost:.0%} of it is cut off; filter out its lowest frequencies first"
