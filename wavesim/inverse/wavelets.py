"""Estimating the source wavelet by linear least squares, from records and the rock's response to an impulse.

The wavelet is a sum of basis functions, all delayed by a lag:

    w(t) = sum over j of c_j b_j(t - lag)

The lag is where the records correlate best with the prediction for the user's rough wavelet w0. The basis starts with
w0, its Hilbert transform, and their first and second derivatives, which give it any gain and phase and reshape its
spectrum. Band-limited spikes follow, spreading out from its centre, so a long enough basis holds any wavelet. The
shortest basis that the data allow is used, since a long one also absorbs what the records say about the rock.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.fft

from wavesim.arrays import ComplexArray, FloatArray, IntArray
from wavesim.inverse.weighting import NoiseWeights
from wavesim.inverse.windows import Passband
from wavesim.survey.wavelets.pulse import Pulse
from wavesim.survey.wavelets.shapes import SampledWavelet

SHAPES = 6  # basis functions that come from the rough wavelet
SIZES = (4, SHAPES, 11, 15, 21, 29, 41, 61, 91)  # the lengths of basis among which one is chosen
_SPACING = 1 / 2.2  # of the spikes, in periods of the band's highest frequency
_HILBERT_TAIL = 5.0  # periods of the wavelet's mean frequency
_FINE = 4  # lags tried in each sample interval


@dataclass(frozen=True, eq=False)
class WaveletBasis:
    """The basis functions for a wavelet in a `band`, given the rough one, `pulse`."""

    pulse: Pulse
    band: Passband

    @cached_property
    def _rotated(self) -> Pulse:
        """The Hilbert transform of the rough wavelet, with its endless tails tapered off."""
        pulse = self.pulse
        pad = int(_HILBERT_TAIL / (pulse.mean_frequency * pulse.interval)) + 2
        padded, ramp = np.pad(pulse.values, pad), np.sin(np.linspace(0, np.pi / 2, pad // 2)) ** 2
        values = scipy.fft.irfft(-1j * scipy.fft.rfft(padded, 4 * len(padded)))[: len(padded)]
        values[: len(ramp)] *= ramp
        values[-len(ramp) :] *= ramp[::-1]
        return replace(pulse, start=pulse.start - pad * pulse.interval, values=values)

    def _spike_times(self, size: int) -> FloatArray:
        """Return the spikes' times [s] in a basis of `size` functions: two after the centre for each one before."""
        order = np.arange(max(size - SHAPES, 0))
        steps = np.where(order % 3 == 2, -(order + 1) // 3, order - order // 3)
        return self.pulse.centre + steps * _SPACING / self.band.high

    def span(self, size: int) -> tuple[float, float]:
        """Return the first and the last time [s] of a basis of `size` functions, before the band's filter."""
        pulse, spikes = self.pulse if size == 1 else self._rotated, self._spike_times(size)
        return spikes.min(initial=pulse.start), spikes.max(initial=pulse.end)

    def sizes_within(self, length: float) -> list[int]:
        """Return those of `SIZES` whose spikes span no more than `length` [s]."""
        return [size for size in SIZES if (size - SHAPES) * _SPACING / self.band.high <= length]

    def spectra(self, omega: ComplexArray, size: int) -> ComplexArray:
        """Return the spectra (size, frequencies) of the first `size` basis functions at `omega` [rad/s].

        The first is the rough wavelet itself, and the others have about its energy in the band.
        """
        frequency, magnitude = self.pulse.amplitude_spectrum
        in_band = (frequency >= self.band.low) & (frequency <= self.band.high)
        peak = self.pulse.interval * np.abs(np.fft.rfft(self.pulse.values, 2 * len(frequency) - 2)).max()
        level = peak * np.sqrt(np.mean(magnitude[in_band] ** 2)) if in_band.any() else peak
        pair = [each.spectrum(omega) * np.exp(-1j * omega * each.start) for each in (self.pulse, self._rotated)]
        slope = 1j * omega / (np.pi * (self.band.low + self.band.high))
        spikes = level * np.exp(-1j * np.outer(self._spike_times(size), omega))
        return np.vstack([*(slope**order * each for order in range(3) for each in pair), spikes])[:size]

    def sampled(self, coefficients: FloatArray, lag: float, interval: float) -> SampledWavelet:
        """Return the wavelet with these `coefficients` and `lag` [s], filtered to the band, every `interval` [s]."""
        first, last = np.add(self.span(len(coefficients)), lag) + np.array([-1, 1]) * self.band.tail
        start, count = np.floor(first / interval) * interval, int((last - first) / interval) + 2
        frequency = np.fft.rfftfreq(count, interval)
        omega = 2 * np.pi * frequency + 0j
        spectrum = coefficients @ self.spectra(omega, len(coefficients)) * self.band.gain(frequency)
        spectrum *= np.exp(1j * omega * (start - lag)) * (frequency < self.band.top)
        samples = np.fft.irfft(spectrum, count) / interval
        begin, end = np.flatnonzero(np.abs(samples) >= 1e-4 * np.abs(samples).max())[[0, -1]]
        return SampledWavelet(samples=samples[begin : end + 1], interval=interval, start=start + begin * interval)


class WaveletFit(NamedTuple):
    """The least-squares fit of basis functions to one group of traces.

    `columns` (functions, data) are the whitened predictions for each function, and `inverse` is the inverse of their
    Gram matrix, with a ridge. The ridge is a weak prior that no coefficient is far larger than the wavelet itself.
    """

    columns: FloatArray
    inverse: FloatArray
    coefficients: FloatArray

    @classmethod
    def of(cls, columns: FloatArray, data: FloatArray) -> "WaveletFit":
        """Fit the whitened `data` by a sum of the `columns`."""
        inverse = _ridge_inverse(columns @ columns.T, float(data @ data))
        return cls(columns, inverse, inverse @ (columns @ data))

    def without_wavelet(self, vectors: FloatArray) -> FloatArray:
        """Return `vectors` (vectors, data) less the part of each that a change of the wavelet could make."""
        return vectors - (vectors @ self.columns.T) @ self.inverse @ self.columns


def _ridge_inverse(gram: FloatArray, energy: float) -> FloatArray:
    """Invert the `gram` matrix of a wavelet's basis, with the ridge for whitened data of this `energy`."""
    ridge = (0.1 / max(energy, 1.0) + 1e-13) * np.trace(gram) / max(len(gram), 1) + 1e-300
    return np.linalg.inv(gram + ridge * np.eye(len(gram)))


def nested_misfits(columns: FloatArray, data: FloatArray, sizes: list[int]) -> FloatArray:
    """Fit `data` by the first few `columns`, for each of these `sizes`, and return (sizes, 2).

    Each row has the sum of squared residuals, and the effective number of coefficients.
    """
    gram, products, energy, found = columns @ columns.T, columns @ data, float(data @ data), []
    for size in sizes:
        own = gram[:size, :size]
        inverse = _ridge_inverse(own, energy)
        coefficients = inverse @ products[:size]
        found.append((energy + coefficients @ (own @ coefficients - 2 * products[:size]), np.sum(inverse * own)))
    return np.array(found)


class LagSearch:
    """Finds the delay of a prediction that best fits each group of traces, whatever its gain and phase.

    It is the peak of |analytic cross-correlation|^2 / energy in the windows, both with the misfit's weights.
    """

    def __init__(self, weights: NoiseWeights, groups: IntArray, lags: tuple[float, float]) -> None:
        """Prepare to search from `lags[0]` to `lags[1]` [s]. `groups` has the number of each trace's group."""
        traces = weights.traces
        self._length, self._step = traces.transform.length, traces.transform.interval / _FINE
        self._members = (groups == np.arange(groups.max() + 1)[:, None]).astype(float)
        self._data = scipy.fft.rfft(traces.scattered(weights.transposed(weights.whitened(traces.data))))
        self._window = scipy.fft.rfft(traces.scattered(weights.in_time**2, power=2))
        self._steps = np.arange(int(lags[0] / self._step) - 1, int(lags[1] / self._step) + 2)

    def best(self, predicted: ComplexArray) -> FloatArray:
        """Return each group's best delay [s] of the `predicted` spectra (traces, frequencies), filter included."""
        count = _FINE * self._length
        power = scipy.fft.rfft(np.abs(scipy.fft.ifft(predicted, self._length)) ** 2)
        energy = scipy.fft.irfft(self._sums(self._window * power.conj()), count)[:, self._steps % count]
        match = np.abs(scipy.fft.ifft(self._sums(self._data * predicted.conj()), count)[:, self._steps % count]) ** 2
        score = match / (np.abs(energy) + 1e-7 * energy.max(axis=1, keepdims=True) + 1e-300)
        peak = score[:, 1:-1].argmax(axis=1) + 1
        before, at, after = (score[np.arange(len(score)), peak + side] for side in (-1, 0, 1))
        bend = np.minimum(before - 2 * at + after, -1e-300)
        return (self._steps[peak] + np.clip(before - after, bend, -bend) / (2 * bend)) * self._step

    def _sums(self, spectra: ComplexArray) -> ComplexArray:
        """Sum `spectra` (traces, frequencies) over the traces of each group."""
        return (self._members @ spectra.view(float)).view(complex)
