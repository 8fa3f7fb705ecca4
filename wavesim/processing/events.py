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
_ABSENT = 1e-4  # a wave this much weaker than another does not disturb it
_INCIDENT = 0  # Of the waves that the source sends down, the reflections of the first are measured: P or SH.


class _Event(NamedTuple):
    """A reflection of the incident P (or SH) wave as `wave`, on a `channel`.

    For each slowness, its gate `opens` and `closes` at these tau [s], and all events should be over by `overrun` [s].
    It `is_clear` if it is a wavelet's length from its neighbours.
    """

    wave: int
    channel: int
    opens: FloatArray
    closes: FloatArray
    overrun: FloatArray
    is_clear: BoolArray


class Events:
    """The reflected waves in a shot's tau-p panels.

    A channel is an upgoing wave type if there are two components, and otherwise the one component.
    """

    def __init__(self, top: TopLayer, slowness: FloatArray, tau: FloatArray, panels: dict[str, FloatArray]) -> None:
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
        """The same gates on other panels."""
        other = copy.copy(self)
        other._channels = self._separate(panels)
        return other

    def coefficients(self, frequency: float, earlier: float = 0.0) -> dict[str, ComplexArray]:
        """Each event's reflection coefficient against slowness, with the gates moved `earlier` by this many periods."""
        return self._ratios(frequency, {name: self._gated(event, earlier) for name, event in self._events.items()})

    def trailing(self, frequency: float) -> dict[str, ComplexArray]:
        """As a coefficient, what follows a channel's last event by more than the time between its events.

        It shows that the stack answers for so long that the events must overlap, even if the gates are quiet.
        """
        width = _GATE_WIDTH * self._period
        late = {
            name: self._channels[event.channel] * cosine_ramp((self._tau - event.overrun[:, None]) / width + 0.5)
            for name, event in self._events.items()
        }
        return self._ratios(frequency, late)

    def _ratios(self, frequency: float, traces: dict[str, FloatArray]) -> dict[str, ComplexArray]:
        """The spectrum of each event's `traces` over that of a perfect reflection."""
        waves = self._top.plane_waves(self.slowness, np.array([frequency]))
        kernel = np.exp(-2j * np.pi * frequency * self._tau) * (self._tau[1] - self._tau[0])
        found = {}
        for name, event in self._events.items():
            perfect = np.where(self._is_illuminated(event, waves, 1e-9), self._perfect(event, waves)[:, 0], np.nan)
            with np.errstate(invalid="ignore"):
                found[name] = np.where(self._is_zero(event), 0, traces[name] @ kernel / perfect)
        return found

    def _is_zero(self, event: _Event) -> BoolArray:
        """Nothing converts at normal incidence, where the vertical component could not show it."""
        return (self.slowness == 0) & (event.wave == SV)

    def _is_illuminated(self, event: _Event, waves: PlaneWaves, share: float) -> BoolArray:
        """Where a perfect reflection would be over this `share` of the strongest wave on its channel."""
        strongest = np.abs(waves.arriving * self._gains(waves)[event.channel]).max()
        return np.abs(self._perfect(event, waves)[:, 0]) > share * strongest

    def peaks(self) -> dict[str, FloatArray]:
        """Each event's highest envelope in tau over that of a perfect reflection."""

        def highest_envelope(spectra: ComplexArray) -> FloatArray:
            return np.abs(scipy.fft.ifft(spectra, 16 * spectra.shape[1])).max(axis=1)

        found = {}
        for name, event in self._events.items():
            spectra = scipy.fft.rfft(self._gated(event, 0.0))[:, self._band] * (self._tau[1] - self._tau[0])
            perfect = highest_envelope(self._perfect(event, self._waves))
            found[name] = np.divide(highest_envelope(spectra), perfect, out=np.zeros_like(perfect), where=perfect > 0)
        return found

    def recorded(self, spread: Spread, frequency: float) -> dict[str, BoolArray]:
        """Where an event stands alone, is illuminated, and has its ray within the spread and the record."""
        step = 1e-5 / self._top.setup.rock.fastest[0]
        here, beyond = (self._top.plane_waves(self.slowness + shift, np.array([frequency])) for shift in (0, step))
        found = {}
        for name, event in self._events.items():
            delay = here.delay[_INCIDENT, event.wave, :, 0]
            offset = (delay - beyond.delay[_INCIDENT, event.wave, :, 0]) / step
            start, end = delay + self.slowness * offset + np.array(self._top.setup.pulse.span(0.02))[:, None]
            in_record = (start > spread.time[0]) & (end < spread.time[-1] - self._period / 2)
            is_illuminated = self._is_illuminated(event, here, 0.02) | self._is_zero(event)
            found[name] = (
                event.is_clear & in_record & is_illuminated & (spread.offset_taper(offset) > 0.9) & (offset > -step)
            )
        return found

    def _separate(self, panels: dict[str, FloatArray]) -> FloatArray:
        """The channels, shaped (channel, slowness, tau)."""
        if not self._is_split:
            return panels[self._component][None]
        spectra = scipy.fft.rfft(np.array(list(panels.values())))
        (a, b), (c, d) = (self._waves.polarisation[name] for name in panels)
        first, second = spectra[..., self._band]
        separated = np.zeros_like(spectra)
        separated[..., self._band] = np.array([d * first - b * second, a * second - c * first]) / (a * d - b * c)
        return scipy.fft.irfft(separated, len(self._tau))

    def _gains(self, waves: PlaneWaves) -> ComplexArray:
        """(channel, reflected wave, slowness, frequency): how strongly each upgoing wave shows on each channel."""
        return np.eye(2)[:, :, None, None] if self._is_split else waves.polarisation[self._component][None]

    def _perfect(self, event: _Event, waves: PlaneWaves) -> ComplexArray:
        """The spectrum that the event would have with a reflection coefficient of 1."""
        return waves.arriving[_INCIDENT, event.wave] * self._gains(waves)[event.channel, event.wave]

    def _locate(self, wave: int, central: PlaneWaves) -> _Event:
        """Set an event's gate from the intercept times of all the waves at the `central` frequency."""
        channel = wave if self._is_split else 0
        strength = np.abs(central.arriving * self._gains(central)[channel])[..., 0]
        delay = central.delay[..., 0]
        disturbs = strength > _ABSENT * strength[_INCIDENT, wave]
        disturbs[_INCIDENT, wave] = False
        if len(delay) == 2:
            disturbs[[P, SV], [SV, P]] &= self.slowness > 0  # Nothing converts at normal incidence.
        start, end = self._top.setup.pulse.span(0.01)
        later = delay >= delay[_INCIDENT, wave]
        following = np.where(disturbs & later, delay, np.inf).min(axis=(0, 1))
        preceding = np.where(disturbs & ~later, delay, -np.inf).max(axis=(0, 1))
        # A stack's response trails its first arrival, so each gate closes as late as the next event allows.
        opens = np.where(np.isfinite(preceding), delay[_INCIDENT, wave] + start, -np.inf)
        room = np.minimum(following - delay[_INCIDENT, wave], delay[_INCIDENT, wave] - preceding)
        last = np.maximum(np.where(disturbs, delay, -np.inf).max(axis=(0, 1)), delay[_INCIDENT, wave])
        return _Event(wave, channel, opens, following + start, last + room + start, room > end - start)

    def _gated(self, event: _Event, earlier: float) -> FloatArray:
        tau, width = self._tau + earlier * self._period, _GATE_WIDTH * self._period
        gate = cosine_ramp((tau - event.opens[:, None]) / width + 0.5) * cosine_ramp(
            (event.closes[:, None] - tau) / width + 0.5
        )
        return self._channels[event.channel] * gate
