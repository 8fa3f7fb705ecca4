"""The Fourier transform at complex frequencies (a damped, or Laplace-Fourier, transform), and synthetic traces from it.

For a signal f that is sampled from t0 over the period T [s], with time dependence exp(+iwt),

    F(w) = integral of f(t) exp(-i w (t - t0)) dt    at    w_k = (2 pi k - i a) / T  [rad/s],    k = 0, 1, ...

That is the FFT of f(t) exp(-a (t - t0) / T), and the inverse is an inverse FFT times exp(+a (t - t0) / T). The damping
a [nepers] weakens by exp(-a) the late energy that wraps round to early times, makes division by iw a causal integral,
and moves the poles of elastic media off the path.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from wavesim.arrays import ComplexArray, FloatArray, IntArray
from wavesim.survey.recording import Recording
from wavesim.survey.wavelets.pulse import Pulse


@dataclass(frozen=True)
class DampedTransform:
    """A Fourier transform at complex frequencies, on `length` samples from `start` every `interval` [s].

    Signals are damped by exp(-`nepers`) over the period, which weakens whatever wraps round in time.
    """

    start: float
    interval: float
    length: int
    nepers: float

    @classmethod
    def spanning(cls, start: float, end: float, interval: float, periods: float, nepers: float) -> "DampedTransform":
        """Set up an FFT for signals from `start` to `end` [s], with exponential damping against wrap-around.

        `interval` is the sample interval [s]. The transform's time window is at least `periods` times as long as the
        signals, and over that window the damping factor falls to exp(-`nepers`).
        """
        length = scipy.fft.next_fast_len(math.ceil(periods * (end - start) / interval) + 1, real=True)
        return cls(start, interval, length, nepers)

    @property
    def period(self) -> float:
        """The length [s] of the damped FFT's time window, after which signals wrap round."""
        return self.length * self.interval

    def omega(self, highest: float = math.inf) -> ComplexArray:
        """Return the complex angular frequencies [rad/s] of this damped Fourier transform.

        Their real parts run from zero to the first one above `highest` [Hz], or to Nyquist if that is lower. Their
        constant imaginary part is the damping in time that suppresses wrap-around.
        """
        count = int(min(self.length // 2, highest * self.period + 1)) + 1
        return (2 * np.pi * np.arange(count) - 1j * self.nepers) / self.period

    def forward(self, traces: FloatArray) -> ComplexArray:
        """Return the spectra of `traces`, along the last axis, after damping them exponentially in time.

        That is their Fourier transform at complex frequencies. The damping suppresses wrap-around.
        """
        return scipy.fft.rfft(traces / self._growth(np.arange(traces.shape[-1])), self.length) * self.interval

    def inverse(self, spectra: ComplexArray, count: int) -> FloatArray:
        """Turn `spectra` of exponentially damped traces into undamped traces, and return their first `count` samples.

        Frequency is the last axis, and high frequencies that `spectra` lacks are taken as zero.
        """
        return scipy.fft.irfft(spectra, self.length)[..., :count] * self.gain(np.arange(count))

    def gain(self, index: IntArray) -> FloatArray:
        """Return the factor that turns a plain inverse FFT of damped spectra into traces, at the samples `index`."""
        return self._growth(index) / self.interval

    def _growth(self, index: IntArray) -> FloatArray:
        """Return the gain that undoes an FFT's exponential damping in time, at the samples `index`."""
        return np.exp(self.nepers / self.length * index)


class Synthesis:
    """Makes recorded traces from a frequency response, which the caller computes at the frequencies `omega` [rad/s].

    The band is cut where a `negligible` fraction of the wavelet lies above it. The cut spreads an error over the
    record, which grows as the damping is undone. So the damping is only enough to let the same fraction wrap round.
    """

    def __init__(self, pulse: Pulse, recording: Recording, negligible: float = 1e-6) -> None:
        highest = min(pulse.highest_frequency(negligible), 0.5 / pulse.interval)
        self._recording = recording
        self._stride = math.ceil(2.1 * highest * recording.interval)
        self._lead = max(0, math.ceil((recording.start - pulse.start) / recording.interval))
        start = recording.start - self._lead * recording.interval
        # A record that ends within the pulse still needs a period that damps the pulse's own tail.
        end, nepers = max(recording.end, pulse.end), min(-math.log(negligible), 12)
        self._transform = DampedTransform.spanning(start, end, recording.interval / self._stride, 2, nepers)
        self.omega = self._transform.omega(highest)
        self._source = pulse.spectrum(self.omega) * np.exp(-1j * self.omega * (pulse.start - start))

    @staticmethod
    def count(pulse: Pulse, recording: Recording, negligible: float) -> int:
        """Estimate how many frequencies a frequency-domain solver must compute to make traces with this source wavelet.

        `negligible` is the fraction of the wavelet's L2 norm that may lie above the highest frequency.
        """
        span = max(recording.end, pulse.end) - min(recording.start, pulse.start)
        return math.ceil(2 * span * pulse.highest_frequency(negligible))

    def traces(self, response: ComplexArray) -> FloatArray:
        """Turn a frequency response into recorded traces: multiply it by the source wavelet's spectrum, and go to time.

        `response` is (traces, frequencies) at the complex frequencies `omega`, and the result is (traces, samples).
        """
        count = (self._lead + self._recording.samples) * self._stride
        traces = self._transform.inverse(response * self._source, count)
        return np.ascontiguousarray(traces[..., self._lead * self._stride :: self._stride])
