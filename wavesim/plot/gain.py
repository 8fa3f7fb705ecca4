"""How the amplitudes of a gather are balanced for a picture."""

from dataclasses import dataclass

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.io.printable import printable
from wavesim.survey.gathers.gather import Gather

_LEAST_RMS = 1e-3  # of a trace's largest. Synthetics have no noise, so AGC would fill their quiet parts with rounding.


@dataclass(frozen=True)
class Display:
    """The options of `Gather.plot`. A `style` or `gain` of None is chosen to suit the gather."""

    style: str | None = None
    gain: float | None = None
    time_power: float = 0.0
    agc: float | None = None
    normalise: bool = False

    def __post_init__(self) -> None:
        if self.style not in ("image", "wiggle", None):
            raise InputError(f"{self.style!r} is not known; use image or wiggle", "style")
        if self.gain is not None and not 0 < self.gain < np.inf:
            raise InputError(f"{self.gain:g} is not allowed; give a factor above 0", "gain")
        if not 0 <= self.time_power <= 10:
            raise InputError(f"{self.time_power:g} is not allowed; give an exponent from 0 to 10", "time_power")
        if self.agc is not None and (isinstance(self.agc, bool) or not 0 < self.agc < np.inf):
            raise InputError(f"{self.agc!r} is not allowed; give the window's length in s, such as 0.25", "agc")

    def factors(self, amplitude: FloatArray, gather: Gather) -> FloatArray:
        """What multiplies samples of this `amplitude`, which are at the gather's times."""
        factors: FloatArray = np.abs(gather.time)[None] ** self.time_power
        if self.agc is None and not self.normalise:
            return factors
        amplitude = np.abs(finite(amplitude)).astype(float)
        if self.agc is not None:
            rms = _running_rms(amplitude * factors, self._half_window(self.agc, gather))
            factors = _over(factors, np.maximum(rms, _LEAST_RMS * rms.max(axis=1, keepdims=True)))
        if self.normalise:
            factors = _over(factors, (amplitude * factors).max(axis=1, keepdims=True))
        return factors

    @staticmethod
    def _half_window(window: float, gather: Gather) -> int:
        length = gather.interval * gather.shape[1]
        if not 2 * gather.interval <= window <= 2 * length:
            mend = f"give seconds, from {2 * gather.interval:g} to {length:.3g}"
            raise InputError(f"a window of {window:g} s does not suit this record; {mend}", "agc")
        return round(window / gather.interval / 2)

    def unit(self, gather: Gather) -> str:
        """That of the balanced samples."""
        if self.agc is not None or self.normalise:
            steps = [f"AGC {self.agc:g} s" if self.agc else "", "traces normalised" if self.normalise else ""]
            return ", ".join(filter(None, steps))
        seconds = {0: "", 1: "s"}.get(self.time_power, f"s^{self.time_power:g}")  # type: ignore[call-overload]
        return " times ".join(filter(None, [printable(gather.units), seconds]))

    def clip(self, balanced: FloatArray) -> float:
        """The amplitude at full scale. By default it clips the strongest quarter of the traces, as near a source."""
        peaks = np.abs(finite(balanced)).max(axis=1)
        typical = np.quantile(peaks, 0.75) if self.gain is None else peaks.max() / self.gain
        return float(typical or peaks.max() or 1.0)


def finite(data: FloatArray) -> FloatArray:
    return data if np.isfinite(data).all() else np.where(np.isfinite(data), data, 0)


def _over(values: FloatArray, divisor: FloatArray) -> FloatArray:
    return values / np.where(divisor > 0, divisor, np.inf)


def _running_rms(data: FloatArray, half: int) -> FloatArray:
    """Over `half` samples on each side, or as many as the record has."""
    energy, at = np.pad(np.cumsum(data**2, axis=1), ((0, 0), (1, 0))), np.arange(data.shape[1])
    first, last = np.maximum(at - half, 0), np.minimum(at + half + 1, data.shape[1])
    return np.sqrt((energy[:, last] - energy[:, first]) / (last - first))
