"""The time-dispersion transforms, which remove the error of leapfrog steps (Koene and others, 2018).

Leapfrog replaces df/dt by (f(t + dt/2) - f(t - dt/2)) / dt. For f = exp(iwt) that is i W f, with

    W = (2 / dt) sin(w dt / 2),    w = (2 / dt) arcsin(W dt / 2)    [rad/s]

Time enters the elastic equations in no other way. So if exact time gives the trace G(w) S(w) for a source spectrum S,
leapfrog gives G(W) S(w), whatever the model and the grid: at w it answers as the rock does at W. Left alone, a wave
that is due at time t arrives early, at t cos(w dt / 2). Two changes of variable undo that:

    forward, before the loop:   inject at w the spectrum S(W(w)), so that the loop records U(w) = G(W) S(W)
    inverse, after the loop:    take for the trace at W the value U(w(W)), which is G(W) S(W)

Both hold at complex frequencies. Forces are injected half a step after the whole steps and stresses are recorded half
a step before them, so each takes a factor exp(i w dt / 2). The w(W) are unevenly spaced, so the inverse transform is a
non-uniform FFT.

Two terms do not depend on W alone, so the transforms leave their errors in. The viscosity of the absorbing layers lags
by half a step. And memory variables, stepped by the trapezoid rule, see the frequency W / cos(w dt / 2) in place of W.
Lengthening their step (`relaxation_step`) makes them exact at one frequency wc. That leaves a relative error of
(w^2 - wc^2) dt^2 / 8 for each neper that a wave loses, which `accurate_step` keeps small.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.fft
import scipy.sparse
from scipy.special import erfc

from wavesim.arrays import Array, BoolArray, ComplexArray, FloatArray
from wavesim.problem.shot_waves import ShotWaves
from wavesim.solvers.error_budget import MOST_NEPERS, ErrorBudget
from wavesim.solvers.timedomain.relaxation import lowest_q
from wavesim.solvers.timedomain.time_axis import NEPERS, PERIODS, TimeAxis
from wavesim.survey.wavelets.spectra import DampedTransform

# Above the wavelet's band the spectra fade out round this fraction of Nyquist, which blurs the last few samples.
_CORNER, _ROLL_OFF, _SPARE_SAMPLES = 0.7, 0.1, 16
_GRIDDING_REACH = 10  # frequencies to each side


@dataclass(frozen=True, eq=False)
class LeapfrogTimeAxis(TimeAxis):
    """The time axis of a leapfrog loop, with the transforms that remove its time dispersion.

    Velocities are at whole steps, with forces between them. Stresses lag by half a step.
    """

    @classmethod
    def of(cls, waves: ShotWaves, dt: float) -> "LeapfrogTimeAxis":
        """Build the time axis that covers a shot's record in steps of `dt` [s], with spare samples at the end."""
        start, stride = waves.pulse.start, max(1, int(waves.pulse.longest_interval / dt))
        steps = (waves.end - start) / dt
        # Undoing the dispersion reaches ahead as far as the tail of an Airy function.
        samples = math.ceil((steps + 3 * steps ** (1 / 3)) / stride)
        # The spectra fade out as if at most every second step were sampled, so the blur is at least that long.
        samples += 2 * _SPARE_SAMPLES if stride == 1 else _SPARE_SAMPLES
        last = max(start + samples * stride * dt, waves.pulse.end)
        return cls._spanning(dt, stride, samples, start, last)

    @classmethod
    @lru_cache(maxsize=4)  # A shot's direct wave, and often the next shot, can use the same transforms.
    def _spanning(cls, dt: float, stride: int, samples: int, start: float, last: float) -> "LeapfrogTimeAxis":
        """Build the time axis whose transform covers the times from `start` to `last` [s]."""
        return cls(dt, stride, samples, DampedTransform.spanning(start, last, stride * dt, PERIODS, NEPERS))

    def true_frequency(self, omega: Array) -> Array:
        """Return the physical frequency W = (2 / dt) sin(omega dt / 2) [rad/s] that leapfrog simulates at `omega`."""
        return 2 / self.dt * np.sin(omega * self.dt / 2)

    def source_omega(self) -> ComplexArray:
        return self.true_frequency(self._by_step.omega())

    def source_series(self, spectra: ComplexArray, is_stress: BoolArray) -> FloatArray:
        """Return the source time series (steps, stencils) to inject, pre-warped to cancel leapfrog's time dispersion.

        This is the forward time-dispersion transform. `spectra` has a row for each injection stencil, at the
        frequencies `source_omega`. Stencils not marked `is_stress` are forces, which are sampled half a step later.
        """
        half_step = np.where(is_stress[:, None], 1, np.exp(0.5j * self.dt * self._by_step.omega()))
        return self._by_step.inverse(spectra * half_step, self.steps).T

    def spectra(self, recorded: FloatArray, is_stress: bool) -> ComplexArray:
        """Return the spectra of the time series `recorded`, with the numerical dispersion of leapfrog steps removed.

        This is the inverse time-dispersion transform. `recorded` is (receivers, samples + 1). If `is_stress` is true, a
        lag of half a step is removed too. The spectra are tapered to zero above the wavelet's band.
        """
        omega, prescale, gridding = self._warp
        spectra = np.zeros((len(recorded), self.transform.length // 2 + 1), complex)
        spectra[:, : len(omega)] = (gridding @ scipy.fft.fft(recorded * prescale, self.transform.length).T).T
        if is_stress:
            spectra[:, : len(omega)] *= np.exp(0.5j * self.dt * omega)
        return spectra

    @cached_property
    def _by_step(self) -> DampedTransform:
        """The damped Fourier transform for building source time series, which need a sample at every time step.

        It has the same period and damping as `transform`, which serves the more coarsely sampled receivers.
        """
        return DampedTransform(self.transform.start, self.dt, self.stride * self.transform.length, NEPERS)

    @cached_property
    def _warp(self) -> tuple[ComplexArray, FloatArray, scipy.sparse.csr_array]:
        """Three arrays for the non-uniform FFT (Gaussian gridding) that removes leapfrog's time dispersion from traces.

        They are the unevenly spaced frequencies w [rad/s] at which leapfrog gives the response at the wanted physical
        frequencies; the factor that damps the samples and divides them by a Gaussian before their FFT; and the sparse
        matrix that interpolates from the FFT's bins to w.
        """
        transform, length = self.transform, self.transform.length
        nyquist = np.pi / max(transform.interval, 2 * self.dt)
        true = transform.omega()
        omega = 2 / self.dt * np.arcsin(true[true.real < self.true_frequency(np.array(nyquist))] * self.dt / 2)
        fade = erfc((omega / nyquist - _CORNER) / _ROLL_OFF) / 2

        position = (omega * transform.period + 1j * NEPERS) / (2 * np.pi)
        bins = np.rint(position.real).astype(int)[:, None] + np.arange(-_GRIDDING_REACH, _GRIDDING_REACH + 1)
        apart, fraction = position[:, None] - bins, np.arange(self.samples + 1) / length
        middle = fraction[-1] / 2
        variance = _GRIDDING_REACH / (2 * np.pi * (1 - middle))
        prescale = np.exp(2 * np.pi**2 * variance * (fraction - middle) ** 2 - NEPERS * fraction)
        weights = np.exp(-(apart**2) / (2 * variance) - 2j * np.pi * apart * middle) / np.sqrt(2 * np.pi * variance)
        weights *= transform.interval * fade[:, None]
        rows = np.repeat(np.arange(len(omega)), bins.shape[1])
        gridding = scipy.sparse.csr_array((weights.ravel(), (rows, bins.ravel() % length)), shape=(len(omega), length))
        return omega, prescale, gridding


def accurate_step(waves: ShotWaves) -> float:
    """Return the longest leapfrog time step [s] that is accurate enough, regardless of stability.

    It must sample the wavelet, and keep the error of the attenuation's memory variables within its share of the
    tolerance.
    """
    for_attenuation = np.sqrt(8 * ErrorBudget.of(waves.solver).steps / max(_attenuated_spectrum(waves)[1], 1e-30))
    return float(min(waves.pulse.longest_interval / 2, for_attenuation))


def relaxation_step(waves: ShotWaves, dt: float) -> float:
    """Return the slightly lengthened time step [s] with which to update the attenuation's memory variables.

    For leapfrog steps of `dt` [s] it is dt / cos(wc dt / 2), up to 1.14 dt. That makes their trapezoid rule exact at
    the central frequency wc of the attenuated wavelet.
    """
    return float(dt / np.cos(min(_attenuated_spectrum(waves)[0] * dt / 2, 0.5)))


def _attenuated_spectrum(waves: ShotWaves) -> tuple[float, float]:
    """Return the wavelet's central frequency wc [rad/s] after attenuation, and an error coefficient E [1/s^2].

    With time steps dt, memory variables that are exact at wc give the wave a relative error of about E dt^2 / 8. E is a
    weighted rms of w^2 - wc^2 over the attenuated spectrum, times the nepers lost, so it is 0 in elastic rock.
    """
    frequency, weights = waves.pulse.error_spectrum
    omega, relative = 2 * np.pi * frequency, frequency / waves.pulse.mean_frequency
    lost = min(np.pi * waves.pulse.mean_frequency * waves.travel_time / lowest_q(waves), MOST_NEPERS)
    weights = weights * np.exp(-2 * lost * relative)
    weights = weights / weights.sum() * relative**2
    middle = np.average(omega**2, weights=weights)
    return float(np.sqrt(middle)), float(lost * np.sqrt(weights @ (omega**2 - middle) ** 2))
