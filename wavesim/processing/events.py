"""Wavefield separation in tau-p panels: P from S by polarisation where possible, and otherwise by gates in tau.

At one slowness and frequency, two components are a known mixture of the upgoing P and SV waves,

    (Mx, Mz) = g_P P + g_SV SV

with the top layer's polarisations g, and that pair of equations is solved. Events that still share a trace, such as PP
and PS on one component or the reflections of a force's P and SV waves, are gated about their intercept times.
"""

import copy
from typing import NamedTuple

import numpy as np
import scipy.fft

from wavesim.analytic.layer_stack import REFLECTED
from wavesim.analytic.plane_waves import SV, P
from wavesim.arrays import BoolArray, ComplexArray, FloatArray
from wavesim.processing.spread import Spread
from wavesim.processing.top_layer import PlaneWaves, TopLayer
from wavesim.survey.wavelets.shapes import cosine_ramp

_GATE_WIDTH = 0.3  # periods
_NEGLIGIBLE = 1e-4  # a wave this much weaker than another does not disturb it
_INCIDENT = 0  # Of the waves that the source sends down, the reflections of the first are measured: P or SH.


class _Event(NamedTuple):
    """One reflection (PP, PS or SH) in a tau-p panel, with the time gate that isolates it.

    `wave` indexes the reflected wave type, and `channel` the panel that holds it. For each slowness, the gate `opens`
    and `closes` at these tau [s], and every event on the channel should have died away by `coda_start` [s]. The event
    `is_clear` where it is at least a wavelet's length from its neighbours.
    """

    wave: int
    channel: int
    opens: FloatArray
    closes: FloatArray
    coda_start: FloatArray
    is_clear: BoolArray


class Events:
    """The reflected waves in a shot's tau-p panels, separated and gated so that their coefficients can be measured.

    A "channel" is the panel of one upgoing wave type (P or SV) if there are two components, and otherwise the panel of
    the one component.
    """

    def __init__(self, top: TopLayer, slowness: FloatArray, tau: FloatArray, panels: dict[str, FloatArray]) -> None:
        """Separate the reflected waves (PP and PS, or SH) in a shot's tau-p panels, for measuring their coefficients.

        `panels` maps each component to an array on the axes `slowness` [s/m] and `tau` [s]. `top` is the layer that
        holds the source and receivers. In a solid, two components are split into P and SV by polarisation. Each
        reflection gets a time gate against any other arrivals in its panel.
        """
        self._top, self.slowness, self._tau, pulse = top, slowness, tau, top.setup.pulse
        frequencies = scipy.fft.rfftfreq(len(tau), tau[1] - tau[0])
        self._band = slice(1, int(np.searchsorted(frequencies, pulse.highest_frequency(1e-5))))
        self._frequencies = frequencies[self._band]
        self._waves = top.plane_waves(slowness, self._frequencies)
        self._period = 1 / pulse.mean_frequency
        self._is_split = len(panels) == 2 == len(self._waves.arriving)
        self._component = list(panels)[-1]
        self._channels = self._separate(panels)
        names = list(REFLECTED[top.incident].values())
        central = top.plane_waves(slowness, np.array([pulse.mean_frequency]))
        self._events = {name: self._locate(wave, central) for wave, name in enumerate(names[: len(central.arriving)])}

    def with_panels(self, panels: dict[str, FloatArray]) -> "Events":
        """Return a copy of these separated reflections that takes its data from new tau-p `panels`, by component.

        The slowness and tau axes and the time gates stay the same.
        """
        other = copy.copy(self)
        other._channels = self._separate(panels)
        return other

    def coefficients(self, frequency: float, earlier: float = 0.0) -> dict[str, ComplexArray]:
        """Measure the reflection coefficients at `frequency` [Hz] from a shot's tau-p panels, each in its time gate.

        Return an array over slowness for each name, such as "rpp" or "rps". `earlier` is the number of wavelet periods
        by which to advance the gates, to test how much their position matters.
        """
        return self._ratios(frequency, {name: self._gated(event, earlier) for name, event in self._events.items()})

    def coda(self, frequency: float) -> dict[str, ComplexArray]:
        """Measure the late reverberation (coda) in the tau-p panels, on the scale of a reflection coefficient.

        Return an array over slowness for each name, such as "rpp", at `frequency` [Hz]. It serves as an error estimate,
        as layers that ring for long make the reflections overlap. The coda starts after a panel's last arrival, by the
        gap between the reflection and its nearest neighbour. It is zero for a reflection that has its panel to itself.
        """
        width = _GATE_WIDTH * self._period
        late = {
            name: self._channels[event.channel] * cosine_ramp((self._tau - event.coda_start[:, None]) / width + 0.5)
            for name, event in self._events.items()
        }
        return self._ratios(frequency, late)

    def noise(self, frequency: float, variances: dict[str, FloatArray], duration: float) -> dict[str, FloatArray]:
        """Return the RMS error that noise gives each reflection coefficient at `frequency` [Hz], over slowness.

        `variances` has each component's variance for a second of tau, as `Spread.stacked_noise` gives it, and the
        record lasts `duration` [s].
        """
        waves, found = self._top.plane_waves(self.slowness, np.array([frequency])), {}
        channels = [variances[self._component]]
        if self._is_split:
            ((a, b), (c, d)), (first, second) = (
                (waves.polarisation[name][..., 0] for name in variances),
                variances.values(),
            )
            pairs = (d, b), (c, a)
            channels = [
                (np.abs(u) ** 2 * first + np.abs(v) ** 2 * second) / np.abs(a * d - b * c) ** 2 for u, v in pairs
            ]
        for name, event in self._events.items():
            length = np.clip(
                np.minimum(event.closes, self._tau[-1]) - np.maximum(event.opens, self._tau[0]), 0, duration
            )
            error = np.sqrt(channels[event.channel] * length) / (np.abs(self._perfect(event, waves)[:, 0]) + 1e-150)
            found[name] = np.where(self._is_zero(event), 0, error)
        return found

    def _ratios(self, frequency: float, traces: dict[str, FloatArray]) -> dict[str, ComplexArray]:
        """Convert tau-p `traces` (slowness, tau), keyed like "rpp", to reflection coefficients at `frequency` [Hz].

        At each slowness, the trace's spectrum is divided by the one that a coefficient of 1 would give. The result is
        NaN where that divisor is negligible, except that PS at zero slowness is always 0.
        """
        waves = self._top.plane_waves(self.slowness, np.array([frequency]))
        kernel = np.exp(-2j * np.pi * frequency * self._tau) * (self._tau[1] - self._tau[0])
        found = {}
        for name, event in self._events.items():
            perfect = np.where(self._is_illuminated(event, waves, 1e-9), self._perfect(event, waves)[:, 0], np.nan)
            with np.errstate(invalid="ignore"):
                found[name] = np.where(self._is_zero(event), 0, traces[name] @ kernel / perfect)
        return found

    def _is_zero(self, event: _Event) -> BoolArray:
        """Return a mask over slowness that is true only where `event` is the PS reflection and the slowness is zero.

        Nothing converts at normal incidence, so the coefficient there is known to be zero without being measured.
        """
        return (self.slowness == 0) & (event.wave == SV)

    def _is_illuminated(self, event: _Event, waves: PlaneWaves, fraction: float) -> BoolArray:
        """Whether, at each slowness, the source sends enough energy for the reflection `event` to be measured.

        `waves` holds the arrivals predicted at one frequency for reflection coefficients of 1. The event's predicted
        amplitude must exceed `fraction` times the largest predicted anywhere in the same tau-p panel.
        """
        strongest = np.abs(waves.arriving * self._gains(waves)[event.channel]).max()
        return np.abs(self._perfect(event, waves)[:, 0]) > fraction * strongest

    def peaks(self) -> dict[str, FloatArray]:
        """Estimate the broadband magnitude of each reflection coefficient (PP, PS or SH) by peak picking, by slowness.

        It is the maximum of the reflection's envelope in the tau-p panel, over the maximum that a coefficient of 1
        gives.
        """

        def highest_envelope(spectra: ComplexArray) -> FloatArray:
            return np.abs(scipy.fft.ifft(spectra, 16 * spectra.shape[1])).max(axis=1)

        found = {}
        for name, event in self._events.items():
            spectra = scipy.fft.rfft(self._gated(event, 0.0))[:, self._band] * (self._tau[1] - self._tau[0])
            perfect = highest_envelope(self._perfect(event, self._waves))
            found[name] = np.divide(highest_envelope(spectra), perfect, out=np.zeros_like(perfect), where=perfect > 0)
        return found

    def measurable(self, spread: Spread, frequency: float) -> dict[str, BoolArray]:
        """Return a mask of the slownesses at which tau-p can measure each reflection coefficient, keyed like "rpp".

        The reflection must not overlap other arrivals, and its ray must emerge within the record and within the nearly
        untapered part of the receiver `spread`. The source must also send enough energy at that slowness and at
        `frequency` [Hz], unless the coefficient is known to be zero.
        """
        step = 1e-5 / self._top.setup.rock.fastest[0]
        here, beyond = (self._top.plane_waves(self.slowness + shift, np.array([frequency])) for shift in (0, step))
        found = {}
        for name, event in self._events.items():
            delay = here.delay[_INCIDENT, event.wave, :, 0]
            offset = (delay - beyond.delay[_INCIDENT, event.wave, :, 0]) / step
            start, end = delay + self.slowness * offset + np.array(self._top.setup.pulse.span(0.02))[:, None]
            in_record = (start > spread.time[0]) & (end < spread.time[-1] - self._period / 2)
            is_illuminated = self._is_illuminated(event, here, 0.02) | self._is_zero(event)
            in_spread = (spread.offset_taper(offset) > 0.9) & (offset > -step)
            found[name] = event.is_clear & in_record & is_illuminated & in_spread
        return found

    def _separate(self, panels: dict[str, FloatArray]) -> FloatArray:
        """Separate two components' tau-p panels into upgoing P and SV waves by polarisation, as (wave, slowness, tau).

        If that is impossible, as with one component or in a fluid, the array holds only the last component's panel.
        """
        if not self._is_split:
            return panels[self._component][None]
        spectra = scipy.fft.rfft(np.array(list(panels.values())))
        (a, b), (c, d) = (self._waves.polarisation[name] for name in panels)
        first, second = spectra[..., self._band]
        separated = np.zeros_like(spectra)
        separated[..., self._band] = np.array([d * first - b * second, a * second - c * first]) / (a * d - b * c)
        return scipy.fft.irfft(separated, len(self._tau))

    def _gains(self, waves: PlaneWaves) -> ComplexArray:
        """Return the factor with which each upgoing wave type (P, SV or SH) appears in each tau-p panel.

        If the panels have been separated into P and SV, the factors are the identity matrix. Otherwise there is one
        panel, of one component, and they are that component of each wave's polarisation in `waves`. The array
        broadcasts to (panel, wave type, slowness, frequency).
        """
        return np.eye(2)[:, :, None, None] if self._is_split else waves.polarisation[self._component][None]

    def _perfect(self, event: _Event, waves: PlaneWaves) -> ComplexArray:
        """Return the tau-p spectrum (slowness, frequency) of the reflection `event` if its coefficient were 1.

        `waves` holds the predicted plane waves. Dividing the measured spectrum by the result gives the coefficient.
        """
        return waves.arriving[_INCIDENT, event.wave] * self._gains(waves)[event.channel, event.wave]

    def _locate(self, wave: int, central: PlaneWaves) -> _Event:
        """Predict where one reflection lies in the tau-p panels, and return it with a time gate against other arrivals.

        `wave` is the reflected wave type: 0 for P or SH, and 1 for SV. `central` holds the plane waves predicted at the
        wavelet's mean frequency, which give the intercept times. The gate stays open on a side with no other arrival.
        """
        channel = wave if self._is_split else 0
        strength = np.abs(central.arriving * self._gains(central)[channel])[..., 0]
        delay = central.delay[..., 0]
        disturbs = strength > _NEGLIGIBLE * strength[_INCIDENT, wave]
        disturbs[_INCIDENT, wave] = False
        if len(delay) == 2:
            disturbs[[P, SV], [SV, P]] &= self.slowness > 0  # Nothing converts at normal incidence.
        start, end = self._top.setup.pulse.span(0.01)
        later = delay >= delay[_INCIDENT, wave]
        following = np.where(disturbs & later, delay, np.inf).min(axis=(0, 1))
        preceding = np.where(disturbs & ~later, delay, -np.inf).max(axis=(0, 1))
        # The layers' response trails its first arrival, so each gate closes as late as the next event allows.
        opens = np.where(np.isfinite(preceding), delay[_INCIDENT, wave] + start, -np.inf)
        gap = np.minimum(following - delay[_INCIDENT, wave], delay[_INCIDENT, wave] - preceding)
        last = np.maximum(np.where(disturbs, delay, -np.inf).max(axis=(0, 1)), delay[_INCIDENT, wave])
        return _Event(wave, channel, opens, following + start, last + gap + start, gap > end - start)

    def _gated(self, event: _Event, earlier: float) -> FloatArray:
        """Isolate the reflection `event`: return its tau-p panel (slowness, tau) multiplied by its tapered time gate.

        `earlier` is the number of wavelet periods by which to advance the gate.
        """
        tau, width = self._tau + earlier * self._period, _GATE_WIDTH * self._period
        opening = cosine_ramp((tau - event.opens[:, None]) / width + 0.5)
        closing = cosine_ramp((event.closes[:, None] - tau) / width + 0.5)
        return self._channels[event.channel] * (opening * closing)
