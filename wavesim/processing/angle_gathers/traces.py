"""From a response and a wavelet to the traces of an angle gather.

A response is a spectrum in the time s = c (t - t1), where t is two-way time and t1 that of the first interface. For a
plane wave, s is intercept time and c = cos(angle); for convolution c = 1. The wavelet is w(s / b), so with b = c every
trace has the same wavelet in t, and with b = c / cos(angle) it has the stretch that NMO leaves in field data.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyval

from wavesim.arrays import ComplexArray, FloatArray
from wavesim.survey.wavelets.pulse import Pulse

_NEGLIGIBLE = 1e-5


@dataclass(frozen=True, eq=False)
class AngleSynthesis:
    """The convolution of each angle's frequency response with a wavelet, which gives the traces of an angle gather.

    For each angle, `scale` is the response's time axis divided by two-way time (c), and `width` is the factor by which
    the wavelet is stretched on that axis (b). The transform has this `period` [s], and is damped by `nepers` over it.
    """

    pulse: Pulse
    scale: FloatArray
    width: FloatArray
    period: float
    nepers: float

    @property
    def highest(self) -> FloatArray:
        """For each trace of an angle gather, the angular frequency [rad/s] above which its wavelet is negligible.

        It can differ between angles, as the wavelet may be stretched. The layers' response is not needed above it.
        """
        return 2 * np.pi * self.pulse.highest_frequency(_NEGLIGIBLE) / self.width

    @cached_property
    def omega(self) -> ComplexArray:
        """The complex angular frequencies [rad/s] at which to compute the layers' response for an angle gather.

        Their imaginary part is the damping, if any, that suppresses wrap-around in time.
        """
        step = 2 * np.pi / self.period
        return np.arange(0, self.highest.max() + step, step) - 1j * self.nepers / self.period

    def traces(self, response: ComplexArray, time: FloatArray) -> FloatArray:
        """Convolve the layers' reflection `response` with the wavelet, to give an angle gather (angles, samples).

        `response` is (angles, frequencies), and `time` [s] is each sample's two-way time from the first interface.
        """
        omega, width, pulse = self.omega, self.width[:, None], self.pulse
        wavelet = width * pulse.spectrum(width * omega) * np.exp(-1j * width * omega * pulse.start)
        spectra = np.where(omega.real <= self.highest[:, None], response * wavelet, 0) * np.where(omega.real, 2, 1)
        # Each trace has its own times, so no FFT serves. Before the first wavelet the periodic signal would repeat.
        s = self.scale[:, None] * time
        has_begun = s > width * pulse.start - 0.1 * self.period * (not self.nepers)
        s = np.where(has_begun, s, 0)
        sums = polyval(np.exp(2j * np.pi * s / self.period), spectra.T[..., None], tensor=False)
        return has_begun * sums.real * np.exp(self.nepers / self.period * s) / self.period
