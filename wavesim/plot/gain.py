"""Display gain for gathers: a power of time, automatic gain control (AGC), trace normalisation and clipping."""

from dataclasses import dataclass

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.io.printable import printable
from wavesim.survey.gathers.gather import Gather

_AGC_FLOOR = 1e-3  # of a trace's largest RMS. Synthetics have no noise, so AGC would amplify their rounding error.
_CELLS = 40  # along each axis of a gather, in which events are counted
_FAINTEST = 5e-4  # the weakest event, as a fraction of the clip with no gain
_VISIBLE, _WELL_SEEN = 0.01, 0.3  # as fractions of the clip: the weakest event that shows, and the median's after gain
_STRONG, _SOME = 0.05, 0.05  # an event's fraction of its gained trace's peak, and the fraction of traces with one


@dataclass(frozen=True)
class Display:
    """The style and gain with which a gather is drawn; see `Gather.plot`.

    `agc` is a window length [s]. A `style` or `gain` of None is chosen to suit the gather.
    """

    style: str | None = None
    gain: float | None = None
    time_power: float = 0.0
    agc: float | None = None
    normalise: bool = False

    def __post_init__(self) -> None:
        """Raise an InputError if the style, gain, power of time or AGC window for plotting a gather is not allowed."""
        if self.style not in ("image", "wiggle", None):
            raise InputError(f"{self.style!r} is not known; use image or wiggle", "style")
        if self.gain is not None and not 0 < self.gain < np.inf:
            raise InputError(f"{self.gain:g} is not allowed; give a factor above 0", "gain")
        if not 0 <= self.time_power <= 10:
            raise InputError(f"{self.time_power:g} is not allowed; give an exponent from 0 to 10", "time_power")
        if self.agc is not None and (isinstance(self.agc, bool) or not 0 < self.agc < np.inf):
            raise InputError(f"{self.agc!r} is not allowed; give the window's length in s, such as 0.25", "agc")

    @classmethod
    def suited_to(cls, gather: Gather) -> "Display":
        """Return the default display for a gather, with gain if its late events would be too faint to see without it.

        Gain is needed if events that are hidden would be strong once multiplied by time squared, which roughly undoes
        spreading and absorption. It is the power of time that makes the events most alike, with a clip that shows them.
        """
        if gather.by_angle or gather.shape[1] < _CELLS:
            return cls()
        amplitude = np.abs(finite_or_zero(gather.data[:: -(-len(gather) // _CELLS)]))
        starts = np.linspace(0, gather.shape[1], _CELLS, endpoint=False).astype(int)
        peaks, clip = np.maximum.reduceat(amplitude, starts, axis=1), cls().clip(amplitude)
        # An event is a peak in time, as neither the onset nor the long tail of a wavelet is.
        is_event = (peaks > _FAINTEST * clip) & (np.diff(np.sign(np.diff(peaks, prepend=0, append=0))) < 0)
        time = np.abs(gather.time[starts]) + gather.interval * gather.shape[1] / _CELLS / 2
        shown = np.minimum(clip, peaks.max(axis=1, keepdims=True))
        is_hidden, gained = is_event & (peaks < _VISIBLE * shown), peaks * time**2
        if (is_hidden & (gained > _STRONG * gained.max(axis=1, keepdims=True))).any(axis=1).mean() < _SOME:
            return cls()
        events = [(peaks * time**power)[is_event] for power in (1, 2, 3)]
        power = 1 + int(np.argmin([np.log(each).std() for each in events]))
        strongest = float(np.abs(finite_or_zero(gather.data) * np.abs(gather.time) ** power).max())
        return cls(gain=max(_WELL_SEEN * strongest / float(np.median(events[power - 1])), 1.0), time_power=float(power))

    def factors(self, amplitude: FloatArray, gather: Gather) -> FloatArray:
        """Return the display gain for each sample: |t|^time_power, then any AGC, then any trace normalisation.

        AGC and normalisation are measured on `amplitude`, which is (traces, samples) at the gather's times. The result
        broadcasts to that shape.
        """
        factors: FloatArray = np.abs(gather.time)[None] ** self.time_power
        if self.agc is None and not self.normalise:
            return factors
        amplitude = np.abs(finite_or_zero(amplitude)).astype(float)
        if self.agc is not None:
            rms = _running_rms(amplitude * factors, self._half_window(self.agc, gather))
            factors = _divide_or_zero(factors, np.maximum(rms, _AGC_FLOOR * rms.max(axis=1, keepdims=True)))
        if self.normalise:
            factors = _divide_or_zero(factors, (amplitude * factors).max(axis=1, keepdims=True))
        return factors

    @staticmethod
    def _half_window(window: float, gather: Gather) -> int:
        """Return half the length of an AGC `window` [s], in the gather's samples.

        Raise an InputError if the window is under two samples long, or over twice the record's length.
        """
        length = gather.interval * gather.shape[1]
        if not 2 * gather.interval <= window <= 2 * length:
            advice = f"give seconds, from {2 * gather.interval:g} to {length:.3g}"
            raise InputError(f"a window of {window:g} s does not suit this record; {advice}", "agc")
        return round(window / gather.interval / 2)

    def unit(self, gather: Gather) -> str:
        """Return the label for a gather's amplitudes after the display gain, such as "m/s times s" or "AGC 0.25 s"."""
        if self.agc is not None or self.normalise:
            steps = [f"AGC {self.agc:g} s" if self.agc else "", "traces normalised" if self.normalise else ""]
            return ", ".join(filter(None, steps))
        seconds = {0: "", 1: "s"}.get(self.time_power, f"s^{self.time_power:g}")  # type: ignore[call-overload]
        return " times ".join(filter(None, [printable(gather.units), seconds]))

    def clip(self, gained: FloatArray) -> float:
        """Return the amplitude at which a gather's plot saturates, for the data `gained` of shape (traces, samples).

        It is the largest amplitude divided by the `gain` setting. With no such setting, it is the 75th percentile of
        the traces' peaks, so that the strongest traces clip. If that is zero, it is the largest amplitude, or else 1.
        """
        peaks = np.abs(finite_or_zero(gained)).max(axis=1)
        typical = np.quantile(peaks, 0.75) if self.gain is None else peaks.max() / self.gain
        return float(typical or peaks.max() or 1.0)


def finite_or_zero(data: FloatArray) -> FloatArray:
    """Return the data with NaN and infinite values replaced by zero."""
    return data if np.isfinite(data).all() else np.where(np.isfinite(data), data, 0)


def _divide_or_zero(values: FloatArray, divisor: FloatArray) -> FloatArray:
    """Return `values / divisor`, with zero wherever the divisor is not positive."""
    return values / np.where(divisor > 0, divisor, np.inf)


def _running_rms(data: FloatArray, half: int) -> FloatArray:
    """Return each trace's RMS in a sliding window of `half` samples on each side, cut short at the record's ends."""
    energy, at = np.pad(np.cumsum(data**2, axis=1), ((0, 0), (1, 0))), np.arange(data.shape[1])
    first, last = np.maximum(at - half, 0), np.minimum(at + half + 1, data.shape[1])
    return np.sqrt((energy[:, last] - energy[:, first]) / (last - first))
