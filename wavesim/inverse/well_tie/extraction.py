"""Estimating the wavelet of a well tie, with the length that predicts best the samples that it was not fitted to.

The estimator is that of `wavesim.inverse.wavelets`, with each basis function tapered to the length on trial. A long
wavelet can fit anything, so each length and size of basis is cross-validated: the window is cut into parts, and each is
predicted from the others. The shortest wavelet whose error is within 5 % of the least is chosen.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from wavesim.arrays import FloatArray
from wavesim.inverse.wavelets import SHAPES, WaveletBasis, WaveletFit
from wavesim.inverse.well_tie.convolution import WellResponse
from wavesim.inverse.windows import Passband
from wavesim.survey.wavelets.pulse import Pulse
from wavesim.survey.wavelets.shapes import Ricker, SampledWavelet, cosine_ramp

LENGTHS = (2.0, 2.5, 3.0, 4.0, 5.0, 6.5, 8.0, 11.0, 15.0)  # of the wavelets that are tried, in mean periods
_TAPER = 0.15  # the fraction of a wavelet's length that is tapered at each end
_PARTS = 6
_SLIGHT = 0.05  # a fraction of the error that is not worth a longer wavelet
_GUARD = 0.5  # periods on each side of a part that are not fitted either, as their noise is much the same
_LAG_WINDOW = 0.06  # s; the standard deviation of the taper on the autocorrelation, at a mean frequency of 30 Hz
_STRONG, _WEAK = 0.1, 1e-3  # fractions of the peak power: those that give the mean frequency, and the band's top
_USABLE = 0.72  # of the Nyquist frequency


class DataSpectrum(NamedTuple):
    """The seismic data's mean `period` [s], their `band`, and the zero-phase `wavelet` that has their spectrum."""

    period: float
    band: Passband
    wavelet: FloatArray

    @classmethod
    def of(cls, data: FloatArray, interval: float) -> "DataSpectrum":
        """Estimate the spectrum of `data` (traces, samples), less any white noise, from their autocorrelation."""
        length = scipy.fft.next_fast_len(max(4 * data.shape[1], 1024), real=True)
        frequency, lags = np.fft.rfftfreq(length, interval), interval * np.fft.fftfreq(length, 1 / length)
        raw = np.mean(np.abs(scipy.fft.rfft(data - data.mean(axis=1, keepdims=True), length)) ** 2, axis=0)
        mean = max(np.average(frequency, weights=raw**2), 1 / (interval * data.shape[1]))
        for _ in range(2):  # The smoothing suits the frequency that it gives.
            power = scipy.fft.rfft(
                scipy.fft.irfft(raw, length) * np.exp(-0.5 * (lags * mean / (30 * _LAG_WINDOW)) ** 2)
            ).real
            floor = np.median(power[frequency > 0.5 * frequency[-1]])
            power = np.maximum(power - min(2 * floor, power.max() / 2), 0)
            mean = max(np.average(frequency, weights=power * (power > _STRONG * power.max())), frequency[4])
        top = min(max(frequency[power > _WEAK * power.max()].max(), 2.5 * mean), 4 * mean, _USABLE * frequency[-1])
        half = int(LENGTHS[3] / (2 * mean * interval))
        wavelet = scipy.fft.irfft(np.sqrt(power), length)[np.arange(-half, half + 1)] * _taper(half)
        return cls(1 / mean, Passband(mean / 20, float(top)), wavelet / wavelet.max())


class Extraction(NamedTuple):
    """A wavelet's `samples`, whose middle is at the time `centre` [s], with two synthetics (angles, samples).

    One is `predicted` by that wavelet. In the other, `held_out`, each part comes from a wavelet fitted to the rest.
    """

    samples: FloatArray
    centre: float
    predicted: FloatArray
    held_out: FloatArray


def extracted(
    response: WellResponse, data: FloatArray, spectrum: DataSpectrum, lag: float, longest: float, noise: float
) -> Extraction:
    """Estimate the wavelet, centred near `lag` [s] and at most `longest` [s] long, that matches a well to `data`.

    `noise` is a rough standard deviation of what cannot be matched.
    """
    interval, data = response.interval, data * response.live / noise
    centre, index = interval * round(lag / interval), np.arange(data.shape[1])
    parts, guard = np.array_split(index, _PARTS), _GUARD * spectrum.period / interval
    fitted = [(index < part[0] - guard) | (index > part[-1] + guard) for part in parts]
    trials = []
    for functions, sizes in _bases(spectrum, interval, lag - centre, longest):
        columns = response.convolved(response.transformed(functions), centre)
        for size in sizes:
            held_out = np.empty_like(data)
            for part, rest in zip(parts, fitted, strict=True):
                fit = WaveletFit.of(columns[:size, :, rest].reshape(size, -1), data[:, rest].ravel())
                held_out[:, part] = np.tensordot(fit.coefficients, columns[:size, :, part], 1)
            trials.append((functions[:size], held_out))
    errors = np.array([np.sum((data - held_out) ** 2) for _, held_out in trials])
    lengths = [functions.shape[1] for functions, _ in trials]
    functions, held_out = trials[np.lexsort((errors, lengths, errors > (1 + _SLIGHT) * errors.min()))[0]]
    columns = response.convolved(response.transformed(functions), centre)
    coefficients = noise * WaveletFit.of(columns.reshape(len(columns), -1), data.ravel()).coefficients
    return Extraction(coefficients @ functions, centre, np.tensordot(coefficients, columns, 1), noise * held_out)


def _bases(
    spectrum: DataSpectrum, interval: float, lag: float, longest: float
) -> Iterator[tuple[FloatArray, list[int]]]:
    """Yield each basis to try, as samples (functions, times) that are later by `lag` [s], and the sizes to try of it.

    There is one for each length up to `longest` [s], and for each of two rough wavelets: the data's, and a Ricker.
    """
    halves = {int(min(periods * spectrum.period, longest) / (2 * interval) + 1e-9) for periods in LENGTHS}
    count = scipy.fft.next_fast_len(8 * max(halves), real=True)
    frequency = np.fft.rfftfreq(count, interval)
    shaping = spectrum.band.gain(frequency) * np.exp(-2j * np.pi * frequency * lag) / interval
    for rough in SampledWavelet(samples=spectrum.wavelet, interval=interval), Ricker(frequency=0.94 / spectrum.period):
        basis = WaveletBasis(Pulse.of(rough, interval), spectrum.band)
        sizes = {half: [2, *basis.sizes_within(2.2 * half * interval)] for half in sorted(halves)}
        functions = scipy.fft.irfft(basis.spectra(2 * np.pi * frequency + 0j, sizes[max(halves)][-1]) * shaping, count)
        for half, own in sizes.items():
            yield functions[: max(own[-1], SHAPES), np.arange(-half, half + 1)] * _taper(half), own


def _taper(half: int) -> FloatArray:
    """Return the Tukey taper for a wavelet with `half` samples on each side of its middle."""
    return np.asarray(cosine_ramp((half + 1 - np.abs(np.arange(-half, half + 1))) / (2 * _TAPER * (half + 1))))


def zero_phase(samples: FloatArray) -> FloatArray:
    """Return the zero-phase wavelet, twice as long, that has the amplitude spectrum of a wavelet's `samples`."""
    half = len(samples)
    return scipy.fft.irfft(np.abs(scipy.fft.rfft(samples, 16 * half)))[np.arange(-half, half + 1)] * _taper(half)
