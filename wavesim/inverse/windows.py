"""The part of the data that is fitted: a time window on each trace, and a band of frequencies.

Recorded and predicted traces pass through the same zero-phase filter, and are then sampled at the same times, as
coarsely as the band allows. For the band from f1 to f2 [Hz] the filter's gain is

    (1 - exp(-(f / f0)^2)) erfc((f - 1.1 f2) / (0.05 f2 sqrt(2))) / 2,    f0 = f1 / 2.15

which is over 0.97 in the band. Its response in time dies out as a Gaussian, so a prediction can be made at complex
frequencies, and strong events outside the window stay outside it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
import scipy.sparse
from scipy.special import erfc

from wavesim.arrays import Array, BoolArray, ComplexArray, FloatArray, IntArray
from wavesim.errors import InputError, errors_under
from wavesim.inverse.records import Records
from wavesim.schema import Number, Positive, Spec
from wavesim.survey.wavelets.shapes import cosine_ramp
from wavesim.survey.wavelets.spectra import DampedTransform

_CORNER, _ROLL_OFF, _LOW_CORNER = 1.1, 0.05, 1 / 2.15
_TOP = _CORNER + 4 * _ROLL_OFF  # where the gain is 3e-5
_TAPER = 2.0  # periods of the band's highest frequency, inside each end of a window
_NEPERS = 8.0  # by which a prediction's late arrivals are damped before they wrap round


class Window(Spec):
    """A time window from `start` to `end` [s]. With a `velocity` [m/s] they are the zero-offset times of hyperbolas."""

    start: Number | None = None
    end: Number | None = None
    velocity: Positive | None = None

    @classmethod
    def of(cls, given: Any) -> "Window":
        """Build a window from None, a pair (start, end) or a dict of its keys. Raise an InputError if it is empty."""
        with errors_under("window"):
            if isinstance(given, list | tuple | np.ndarray) and len(given) == 2:
                given = {"start": given[0], "end": given[1]}
            if not isinstance(given, Mapping | None):
                raise InputError(
                    f"{given!r} is not a window; give (start, end) in s, or start, end and velocity by name"
                )
            window = cls(**(given or {}))
            if window.start is not None and window.end is not None and window.end <= window.start:
                raise InputError(
                    f"is empty, as it ends at {window.end:g} s and starts at {window.start:g} s; swap them"
                )
        return window

    def limits(self, records: Records) -> tuple[FloatArray, FloatArray]:
        """Return the window's first and last time [s] on each trace, within that trace's unmuted samples."""
        table = records.table

        def along_spread(time: float) -> FloatArray:
            """Return a limit's time [s] at each trace's offset, given its `time` at zero offset."""
            return np.hypot(max(time, 0), table.offset / self.velocity) if self.velocity else time + 0 * table.offset

        first = table.first if self.start is None else np.maximum(table.first, along_spread(self.start))
        return first, table.last if self.end is None else np.minimum(table.last, along_spread(self.end))


class Passband(NamedTuple):
    """The frequencies from `low` to `high` [Hz] that are fitted, and the smooth filter that passes them."""

    low: float
    high: float

    @property
    def top(self) -> float:
        """The frequency [Hz] above which the band's filter passes nothing that matters."""
        return _TOP * self.high

    @property
    def tail(self) -> float:
        """The time [s] from an impulse at which the filter's response has fallen to about a millionth of its peak."""
        return max(4.5 / (2 * np.pi * _ROLL_OFF * self.high), 1.05 / (_LOW_CORNER * self.low))

    def gain(self, frequency: Array) -> Array:
        """Return the gain of the band's filter at each `frequency` [Hz], which may be complex."""
        low_cut = 1 - np.exp(-((frequency / (_LOW_CORNER * self.low)) ** 2))
        return low_cut * erfc((frequency / self.high - _CORNER) / (_ROLL_OFF * np.sqrt(2))) / 2

    def response(self, time: FloatArray) -> FloatArray:
        """Return the filter's response [1/s] to an impulse at time zero, at each `time` [s]."""
        corner, spread, low = 2 * _CORNER * self.high, np.pi * _ROLL_OFF * self.high, _LOW_CORNER * self.low
        passed = corner * np.sinc(corner * time) * np.exp(-2 * (spread * time) ** 2)
        return passed - np.sqrt(np.pi) * low * np.exp(-((np.pi * low * time) ** 2))


@dataclass(frozen=True, eq=False)
class WindowedTraces:
    """The `records` in one `band`, from `first` to `last` [s] on each trace, as an array (traces, samples).

    Each row starts at its own trace's window, and is padded to the longest. Predictions are spectra at `omega`, and
    must hold nothing before the time `earliest` [s], apart from the filter's own tail.
    """

    records: Records
    band: Passband
    first: FloatArray
    last: FloatArray
    earliest: float

    @cached_property
    def transform(self) -> DampedTransform:
        """The Fourier transform of predicted traces, whose samples include those of the windows."""
        start = min(self.first.min(), self.earliest - self.band.tail)
        return DampedTransform.spanning(float(start), float(self.last.max()), 0.5 / self.band.top, 1.02, _NEPERS)

    @cached_property
    def omega(self) -> ComplexArray:
        """The complex angular frequencies [rad/s] at which predictions are needed."""
        return self.transform.omega()

    @cached_property
    def filter(self) -> ComplexArray:
        """The factor at `omega` that filters a spectrum, and moves its time zero to the transform's start."""
        return self.band.gain(self.omega / (2 * np.pi)) * np.exp(1j * self.omega * self.transform.start)

    @cached_property
    def index(self) -> IntArray:
        """The index among the transform's samples of each sample of the windows, (traces, samples)."""
        start, interval = self.transform.start, self.transform.interval
        count = scipy.fft.next_fast_len(int((self.last - self.first).max() / interval) + 2, real=True)
        return np.ceil((self.first - start) / interval).astype(int)[:, None] + np.arange(count)

    @cached_property
    def time(self) -> FloatArray:
        """The time [s] of each sample, (traces, samples)."""
        return self.transform.start + self.transform.interval * self.index

    @cached_property
    def taper(self) -> FloatArray:
        """The windows' weights (traces, samples): 1 inside, 0 outside, and a Hann taper within each end."""
        length = np.minimum(_TAPER / self.band.high, (self.last - self.first) / 4)[:, None]
        inside = np.minimum(self.time - self.first[:, None], self.last[:, None] - self.time)
        return cosine_ramp(inside / length)

    @cached_property
    def frequency(self) -> FloatArray:
        """The frequencies [Hz] of the Fourier transform of a row."""
        return np.fft.rfftfreq(self.index.shape[1], self.transform.interval)

    @cached_property
    def bins(self) -> slice:
        """The range of `frequency` that lies in the band, or else the one frequency just above its low end."""
        first, last = np.searchsorted(self.frequency, self.band)
        return slice(first, max(last, first + 1))

    @cached_property
    def data(self) -> FloatArray:
        """The filtered records at the windows' samples, (traces, samples), with no taper."""
        table, first = self.records.table, self.index.min()
        time = self.transform.start + self.transform.interval * np.arange(first, self.index.max() + 1)
        data = np.zeros((len(table), len(time)))
        for number in np.unique(table.gather):
            gather, is_own = self.records.gathers[number], table.gather == number
            half = int(self.band.tail / gather.interval) + 1
            taps = np.rint((time - gather.start) / gather.interval).astype(int)[:, None] + np.arange(-half, half + 1)
            rows, columns = np.nonzero((taps >= 0) & (taps < gather.shape[1]))
            weights = gather.interval * self.band.response(time[rows] - gather.time[taps[rows, columns]])
            resample = scipy.sparse.csr_array((weights, (rows, taps[rows, columns])), (len(time), gather.shape[1]))
            data[is_own] = (resample @ gather.data[table.row[is_own]].T.astype(float)).T
        return np.take_along_axis(data, self.index - first, axis=1)

    @cached_property
    def _picks(self) -> tuple[IntArray, FloatArray]:
        """The flat index of each window sample among predicted traces, and the gain that undoes their damping."""
        transform, is_inside = self.transform, self._is_inside
        rows = transform.length * np.arange(len(self.index))[:, None]
        return rows + self.index * is_inside, is_inside * transform.gain(self.index)

    @property
    def _is_inside(self) -> BoolArray:
        """A mask (traces, samples) that is false in the padding after each window."""
        return self.time <= self.last[:, None]

    def sampled(self, spectra: ComplexArray) -> FloatArray:
        """Return predicted traces at the windows' samples, with no taper, from `spectra` that include the `filter`."""
        picks, gain = self._picks
        return scipy.fft.irfft(spectra, self.transform.length).take(picks) * gain

    def scattered(self, values: FloatArray, power: int = 1) -> FloatArray:
        """Place `values` (traces, samples) among the transform's samples, as the transpose of picking them from there.

        They are multiplied by that `power` of the gain that undoes the damping.
        """
        (picks, gain), traces = self._picks, np.zeros((len(values), self.transform.length))
        traces.flat[picks[self._is_inside]] = (values * gain**power)[self._is_inside]
        return traces
