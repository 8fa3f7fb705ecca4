"""A well's reflection response round the window of a tie, ready to be convolved with any wavelet."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from wavesim.arrays import BoolArray, ComplexArray, FloatArray
from wavesim.earth.model import Model
from wavesim.errors import AccuracyWarning
from wavesim.inverse.windows import Passband
from wavesim.processing.angle_gathers.synthetic import Physics, synthetic
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.wavelets.shapes import SampledWavelet


@dataclass(frozen=True, eq=False)
class WellResponse:
    """The `spectra` (angles, frequencies) of a well's response to an impulse, sampled as the seismic data are.

    The transform has `length` samples, `interval` [s] apart, of which the window is `samples`. Only those that are
    `live` (angles, samples) count. Each angle's wavelet is wider by the factor `widening`.
    """

    spectra: ComplexArray
    length: int
    interval: float
    samples: slice
    live: BoolArray
    widening: FloatArray

    @classmethod
    def of(
        cls,
        model: Model,
        physics: Physics,
        seismic: Gather,
        angles: FloatArray,
        band: Passband,
        reach: float,
        stretch: bool,
    ) -> "WellResponse":
        """Compute a `model`'s response in a `band`, at the `angles` [degrees] and times of the windowed `seismic`.

        It goes on for `reach` [s] at each end, for wavelets that are that late or early.
        """
        interval, count = seismic.interval, seismic.shape[1]
        widening = 1 / np.cos(np.radians(angles)) if stretch else np.ones(1)
        margin, half = int(reach * widening.max() / interval) + 2, int(14 / (band.high * interval))
        # Only the band's upper edge is wanted here, since the wavelet brings the lower one.
        impulse = interval * band._replace(low=1e-9).response(interval * np.arange(-half, half + 1))
        index = round(seismic.start / interval) + np.arange(-margin, count + margin)
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # They are about that impulse.
            wavelet, end = SampledWavelet(samples=impulse, interval=interval), (index[-1] + 1) * interval
            found = synthetic(model, wavelet, angles, physics=physics, interval=interval, end=end)
        data, muted = found.data[:, index.clip(0)] * (index >= 0), found.muted[:, index.clip(0)]
        length = scipy.fft.next_fast_len(len(index) + 2 * half, real=True)
        between = seismic.start - interval * index[margin]
        spectra = scipy.fft.rfft(data, length) * np.exp(2j * np.pi * np.fft.rfftfreq(length, interval) * between)
        samples = slice(margin, margin + count)
        # A mute has zeroed the samples before a trace's first value and after its last.
        is_used = seismic.data != 0
        is_recorded = np.logical_or.accumulate(is_used, 1) & np.logical_or.accumulate(is_used[:, ::-1], 1)[:, ::-1]
        return cls(spectra, length, interval, samples, is_recorded & ~muted[:, samples], widening)

    @cached_property
    def omega(self) -> FloatArray:
        """The angular frequencies [rad/s] of the `spectra`."""
        return 2 * np.pi * np.fft.rfftfreq(self.length, self.interval)

    def transformed(self, wavelets: FloatArray) -> ComplexArray:
        """Return the spectra (..., angles or 1, frequencies) of `wavelets` (..., samples) centred on time zero."""
        time = self.interval * (np.arange(wavelets.shape[-1]) - wavelets.shape[-1] // 2)
        omega = self.widening[:, None] * self.omega
        kernel = np.exp(-1j * time[:, None, None] * omega) * self.widening[:, None] * (omega <= np.pi / self.interval)
        return np.tensordot(wavelets, kernel, 1)

    def convolved(self, wavelets: ComplexArray, shift: float | FloatArray = 0.0) -> FloatArray:
        """Return the synthetics (..., angles, samples) for the spectra of `wavelets`, later by `shift` [s]."""
        delay = np.exp(-1j * self.omega * np.asarray(shift)[..., None, None])
        return scipy.fft.irfft(self.spectra * wavelets * delay, self.length)[..., self.samples] * self.live
