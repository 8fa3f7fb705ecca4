"""The reflected field along a line of receivers, made ready for slant stacks."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from wavesim.arrays import FloatArray
from wavesim.errors import AccuracyWarning
from wavesim.processing.quadrature import fade, offset_weights
from wavesim.processing.taup import TauP
from wavesim.processing.top_layer import TopLayer
from wavesim.solvers.reflectivity.solver import direct_traces
from wavesim.survey.gather import Gather
from wavesim.survey.symmetry import mirror_sign, parities_of

# The offset tapers are incomplete beta functions: their two exponents, and the share of each side that they take.
# The flat one reaches wider angles, and the broad one leaves less of the spread's ends in the smallest.
FLAT, BROAD = (3.0, 6.0, 0.8), (2.5, 2.5, 0.8)
Taper = tuple[float, float, float]
_TIME_TAPER = 1.0  # periods


@dataclass(frozen=True, eq=False)
class Spread:
    """Traces by component with no direct wave, on both sides of the source if its symmetry allows."""

    top: TopLayer
    offset: FloatArray
    time: FloatArray
    traces: dict[str, FloatArray]

    @classmethod
    def of(cls, top: TopLayer, gathers: Mapping[str, Gather]) -> "Spread":
        setup = top.setup
        source, offset, time = setup.run.source, setup.offset, setup.run.recording.time
        traces: dict[str, FloatArray]
        traces = {name: gathers[name].data.astype(float) for name in setup.run.receivers.components}
        if setup.run.recording.direct_wave:
            direct = direct_traces(setup, np.ones(len(offset), bool), threads=1)
            # What remains of the direct wave before any reflection can arrive is error, and the near field is strong.
            first = sum(top.legs) / setup.fastest[0] + setup.pulse.span(1e-4)[0]
            mute = fade((time - first) * 2 * setup.pulse.mean_frequency + 1)
            traces = {name: (values - source.amplitude * direct[name]) * mute for name, values in traces.items()}
        if len(parities_of(source)) == 1:
            spacing = np.median(np.diff(np.unique(offset)))
            mirrored = (-offset < offset.min() - spacing / 4) | (-offset > offset.max() + spacing / 4)
            offset = np.append(offset, -offset[mirrored])
            traces = {
                name: np.vstack([each, mirror_sign(source, name) * each[mirrored]]) for name, each in traces.items()
            }
        return cls(top, offset, time, traces)

    def offset_taper(self, x: FloatArray, taper: Taper = FLAT, aperture: float = 1.0) -> FloatArray:
        """Fades out toward the share `aperture` of each end of the spread."""
        low, high = self.offset.min(), self.offset.max()
        centre = 0.0 if low < 0 < high else (low + high) / 2
        outward = (x - centre) / np.where(x < centre, low - centre, high - centre)
        return betainc(taper[0], taper[1], np.clip((1 - outward / aperture) / taper[2], 0, 1))

    def panels(
        self, slowness: FloatArray, taper: Taper = FLAT, aperture: float = 1.0, trim: float = 0.0
    ) -> tuple[FloatArray, dict[str, FloatArray]]:
        """Tau, and each component's slant stack. `trim` periods are taken off the ends of the record."""
        pulse = self.top.setup.pulse
        window = fade(((self.time[-1] - self.time) * pulse.mean_frequency - trim) / _TIME_TAPER)
        if self.time[0] > sum(self.top.legs) / self.top.setup.fastest[0] + pulse.span(1e-3)[0]:
            window = window * fade(((self.time - self.time[0]) * pulse.mean_frequency - trim) / _TIME_TAPER)
        window = np.outer(self.offset_taper(self.offset, taper, aperture), window)
        transform = TauP(self.offset, self.time, slowness)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # `aliases` judges the sampling at each frequency.
            return transform.tau, {name: transform.forward(values * window) for name, values in self.traces.items()}

    def aliases(self, wavenumbers: FloatArray) -> FloatArray:
        """The greatest error [m] of the sum over traces in the tapered integral of exp(ikx), for k up to each given."""
        length = np.ptp(self.offset)
        k = np.arange(0, wavenumbers.max() + 2 / length, 1 / length)
        fine = np.linspace(self.offset.min(), self.offset.max(), 2001)
        weights = offset_weights(self.offset) * self.offset_taper(self.offset)
        errors = np.zeros(len(k))
        for first in range(0, len(k), 256):
            part = k[first : first + 256]
            exact = np.exp(1j * np.outer(part, fine)) @ self.offset_taper(fine) * (fine[1] - fine[0])
            errors[first : first + 256] = np.abs(
                np.exp(1j * np.outer(part, self.offset)) @ weights - exact * (part * length < 2000)
            )
        return np.interp(wavenumbers, k, np.maximum.accumulate(errors))
