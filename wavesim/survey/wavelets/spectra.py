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

from wavesim.arrays import ComplexArray, FloatArray
from wavesim.survey.recording import Recording
from wavesim.survey.wavelets.pulse import Pulse


@dataclass(frozen=True)
class DampedTransform:
    """`length` samples from `start` every `interval` [s], damped by exp(-`nepers`) over that period."""

    start: float
    interval: float
    length: int
    nepers: float

    @classmethod
    def spanning(cls, start: float, end: float, interval: float, periods: float, nepers: float) -> "DampedTransform":
        """A transform whose period is at least `periods` times the span from `start` to `end`."""
        length = scipy.fft.next_fast_len(math.ceil(periods * (end - start) / interval) + 1, real=True)
        return cls(start, interval, length, nepers)

    @property
    def period(self) -> float:
        return self.length * self.interval

    def omega(self, highest: float = math.inf) -> ComplexArray:
        """The complex angular frequencies from zero to `highest` [Hz] or to Nyquist."""
        count = int(min(self.length // 2, highest * self.period + 1)) + 1
        return (2 * np.pi * np.arange(count) - 1j * self.nepers) / self.period

    def of_pulse(self, pulse: Pulse, omega: ComplexArray) -> ComplexArray:
        """The spectrum of a pulse at `omega` [rad/s], with time counted from this transform's `start`."""
        return pulse.spectrum(omega) * np.exp(-1j * omega * (pulse.start - self.start))

    def forward(self, traces: FloatArray) -> ComplexArray:
        return scipy.fft.rfft(traces / self._growth(traces.shape[-1]), self.length) * self.interval

    def inverse(self, spectra: ComplexArray, count: int) -> FloatArray:
        """The first `count` samples. Frequencies that `spectra` lacks are zero."""
        return scipy.fft.irfft(spectra, self.length)[..., :count] * (self._growth(count) / self.interval)

    def _growth(self, count: int) -> FloatArray:
        return np.exp(self.nepers / self.length * np.arange(count))


class Synthesis:
    """Makes the recorded traces for a pulse from a frequency response, which is given at `omega` [rad/s].

    A `negligible` share of the pulse is left out above the band. What that spreads over the record is magnified as
    the damping is undone, so the damping is only as much as leaves the same share to wrap round.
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
        self._source = self._transform.of_pulse(pulse, self.omega)

    @staticmethod
    def count(pulse: Pulse, recording: Recording, negligible: float) -> int:
        """About how many frequencies there will be."""
        span = max(recording.end, pulse.end) - min(recording.start, pulse.start)
        return math.ceil(2 * span * pulse.highest_frequency(negligible))

    def traces(self, response: ComplexArray) -> FloatArray:
        """(traces, samples) from a response of shape (traces, frequencies)."""
        count = (self._lead + self._recording.samples) * self._stride
        traces = self._transform.inverse(response * self._source, count)
        return np.ascontiguousarray(traces[..., self._lead * self._stride :: self._stride])
