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
from wavesim.processing.taup import cosine_ramp
from wavesim.processing.top_layer import PlaneWaves, TopLayer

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

        `panels` holds each component on the axes `slowness` [s/m] and `tau` [s]. Two components are split into P and SV
        by polarisation, and each reflection gets a time gate that excludes the other arrivals.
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
        """Return a copy that isolates the same reflections by the same time gates in other tau-p `panels`."""
        other = copy.copy(self)
        other._channels = self._separate(panels)
        return other

    def coefficients(self, frequency: float, earlier: float = 0.0) -> dict[str, ComplexArray]:
        """Measure each reflection coefficient (PP, PS or SH) from the tau-p panels, by slowness, at `frequency` [Hz].

        The time gates that isolate the reflections are moved `earlier` by that many wavelet periods, to test how much
        they matter.
        """
        return self._ratios(frequency, {name: self._gated(event, earlier) for name, event in self._events.items()})

    def coda(self, frequency: float) -> dict[str, ComplexArray]:
        """Measure the late reverberation (coda) in each reflection's tau-p panel, as an error of its coefficient.

        It is scaled like a reflection coefficient, by slowness, at `frequency` [Hz]. The coda is what follows the
        panel's last arrival by more than the time between arrivals. It shows that the layers ring for so long that the
        reflections must overlap, even if the edges of their time gates are quiet.
        """
        width = _GATE_WIDTH * self._period
        late = {
            name: self._channels[event.channel] * cosine_ramp((self._tau - event.coda_start[:, None]) / width + 0.5)
            for name, event in self._events.items()
        }
        return self._ratios(frequency, late)

    def _ratios(self, frequency: float, traces: dict[str, FloatArray]) -> dict[str, ComplexArray]:
        """Convert the tau-p `traces` of each reflection (PP, PS or SH) to reflection coefficients at `frequency` [Hz].

        At each slowness, the spectrum is divided by the one that a coefficient of 1 would give. The result is NaN where
        even that would be too weak to show.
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
        """Return a mask of the slownesses at which the coefficient of a reflection, `event`, is known to be zero.

        That is only so for PS at normal incidence, where the vertical component could not show a converted wave.
        """
        return (self.slowness == 0) & (event.wave == SV)

    def _is_illuminated(self, event: _Event, waves: PlaneWaves, fraction: float) -> BoolArray:
        """Whether, at each slowness, the source sends enough energy for the reflection `event` to be measured.

        With a reflection coefficient of 1, it must exceed this `fraction` of the strongest such arrival in its tau-p
        panel.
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
        """Mark the slownesses at which each reflection coefficient can be measured by tau-p at `frequency` [Hz].

        The reflection (PP, PS or SH) must not overlap other arrivals, and the source must send enough energy at that
        slowness. Its ray must emerge within the nearly untapered part of the receiver `spread`, and within the record.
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
        """Return the amplitude with which each upgoing wave type of unit size appears in each tau-p panel.

        That is the identity if the panels are separated into P and SV, and otherwise the waves' polarisation on the one
        recorded component. The array broadcasts to (panel, reflected wave, slowness, frequency).
        """
        return np.eye(2)[:, :, None, None] if self._is_split else waves.polarisation[self._component][None]

    def _perfect(self, event: _Event, waves: PlaneWaves) -> ComplexArray:
        """Return the tau-p spectrum (slowness, frequency) that `event` would have with a reflection coefficient of 1.

        The measured spectrum is divided by this to give the reflection coefficient.
        """
        return waves.arriving[_INCIDENT, event.wave] * self._gains(waves)[event.channel, event.wave]

    def _locate(self, wave: int, central: PlaneWaves) -> _Event:
        """Locate one reflection in the tau-p panels, and return it with a time gate that excludes the other arrivals.

        `wave` indexes the reflected wave type. `central` holds the predicted plane waves at the wavelet's mean
        frequency, which give the intercept times.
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
        """Isolate one reflection, `event`: return its tau-p panel multiplied by its tapered time gate.

        The gate is moved `earlier` by that many wavelet periods.
        """
        tau, width = self._tau + earlier * self._period, _GATE_WIDTH * self._period
        opening = cosine_ramp((tau - event.opens[:, None]) / width + 0.5)
        closing = cosine_ramp((event.closes[:, None] - tau) / width + 0.5)
        return self._channels[event.channel] * (opening * closing)
