"""Source wavelets: Ricker, the first derivative of a Gaussian, Ormsby, sweeps, and sampled signatures.

With t the time [s] after the wavelet's `delay`, frequencies in Hz, and sinc(x) = sin(pi x) / (pi x):

    Ricker                 w = (1 - 2 a) exp(-a),         a = (pi f t)^2
    Gaussian derivative    w = -b exp((1 - b^2) / 2),     b = 2 pi f t
    Ormsby                 w = ((g4 - g3) / (f4 - f3) - (g2 - g1) / (f2 - f1)) / (f4 + f3 - f2 - f1),
                           g_i = (f_i sinc(f_i t))^2
    sweep                  s = sin(2 pi (f1 t + (f2 - f1) t^2 / (2 length))), tapered; or its autocorrelation
    sampled                w = sum over n of samples[n] k((t - start) / interval - n)

All but the last have a peak of 1, and the source's amplitude gives them their unit. k is the Kaiser-windowed sinc of
`wavesim.survey.wavelets.sinc`. A sweep's autocorrelation is the Klauder wavelet.
Any wavelet may have its phase rotated.
"""

from __future__ import annotations

import math
import re
from abc import abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, model_validator
from scipy.special import erfc

from wavesim.arrays import FloatArray, Values
from wavesim.errors import InputError, suggestion
from wavesim.schema import AnyCase, NotNegative, Number, Positive, Series, Spec, normalise_word
from wavesim.survey.wavelets.phase_rotation import HilbertTransform
from wavesim.survey.wavelets.sinc import WindowedSinc

MOST_CYCLES = 100_000
PASCAL_METRES = {"bar m": 1e5, "MPa m": 1e6, "kPa m": 1e3, "Pa m": 1.0, "uPa m": 1e-6}  # in each unit of a signature
_FADED_FRACTION = 1e-3  # of the Klauder wavelet's L2 norm
_OVERSAMPLING = 4
_INTERPOLATOR = WindowedSinc(half_width=32, beta=12.0)
_LONGEST_PULSE, _MOST_PERIODS = 4.0, 8.0  # a short pulse's limits, in units of 1 / bandwidth and of its median period
_NOISE = 0.05  # as a fraction of the largest sample


class Wavelet(Spec):
    """The base of the source time functions: a shape, moved later by `delay` [s] and rotated by `phase` [degrees]."""

    delay: Number = 0.0
    phase: Number = 0.0
    _later_keys: ClassVar[tuple[str, ...]] = ("phase",)

    def __call__(self, time: ArrayLike) -> FloatArray:
        """Return the wavelet's amplitude at the given times, with its delay and phase rotation.

        Parameters
        ----------
        time : float or array_like
            Times [s], on the axis of the recording.

        Returns
        -------
        ndarray
            w(time), dimensionless, with the shape of `time`.
        """
        time, angle = np.asarray(time, dtype=float) - self.delay, math.radians(self.phase)
        values = math.cos(angle) * self._shape(time)
        if not self.phase % 180:
            return values
        start, interval, samples, _ = _hilbert_of(self)
        return values - math.sin(angle) * _interpolated(samples, (time - start) / interval)

    @abstractmethod
    def _shape(self, time: FloatArray) -> FloatArray:
        """Return the wavelet's amplitude at each `time` [s], before any delay or phase rotation."""

    @abstractmethod
    def _extent(self) -> tuple[float, float, float]:
        """Return the wavelet's start time [s], end time [s] and top frequency [Hz], beyond which it is negligible.

        The times are those before any delay or phase rotation.
        """


@lru_cache(maxsize=8)
def _hilbert_of(wavelet: Wavelet) -> HilbertTransform:
    """Return the Hilbert transform of a wavelet, taken before its delay and phase rotation."""
    return HilbertTransform.of(wavelet._shape, *wavelet._extent())


def extent_of_wavelet(wavelet: Wavelet) -> tuple[float, float, float]:
    """Return a wavelet's start time [s], end time [s] and top frequency [Hz], beyond which it is negligible.

    The times count from the wavelet's `delay`, and include the tails that a phase rotation adds.
    """
    first, last, highest = wavelet._extent()
    if not wavelet.phase % 180:
        return first, last, highest
    return min(first, _hilbert_of(wavelet).start), max(last, _hilbert_of(wavelet).end), highest


def lost_in_rotation(wavelet: Wavelet) -> float:
    """Return the fraction of a wavelet's L2 norm that is lost because the tails from its phase rotation are tapered.

    A constant phase rotation adds the Hilbert transform, which never ends. Without a rotation the fraction is 0.
    """
    return abs(math.sin(math.radians(wavelet.phase))) * _hilbert_of(wavelet).lost if wavelet.phase % 180 else 0.0


class Ricker(Wavelet):
    """The Ricker wavelet: zero phase, with a peak of 1.

    It is the negative second derivative of a Gaussian::

        w(t) = (1 - 2 a) exp(-a),    a = (pi frequency (t - delay))^2

    Parameters
    ----------
    frequency : float
        The peak frequency [Hz], where the amplitude spectrum is largest.
    delay : float, default 0
        The time of the peak [s]. At 0, events lie at their travel times.
    phase : float, default 0
        A rotation of the phase [degrees]: w cos(phase) - H[w] sin(phase), with the Hilbert transform H.
    kind : {"ricker"}, optional
        The name that chooses this wavelet in a run file or a dict.
    """

    kind: Annotated[Literal["ricker"], AnyCase] = "ricker"
    frequency: Positive

    def _shape(self, time: FloatArray) -> FloatArray:
        a = (np.pi * self.frequency * time) ** 2
        return (1 - 2 * a) * np.exp(-a)

    def _extent(self) -> tuple[float, float, float]:
        return -1.8 / self.frequency, 1.8 / self.frequency, 6 * self.frequency


class GaussianDerivative(Wavelet):
    """The first derivative of a Gaussian: a peak of +1, a zero at `delay`, and then a trough of -1.

    It is::

        w(t) = -b exp((1 - b^2) / 2),    b = 2 pi frequency (t - delay)

    Parameters
    ----------
    frequency : float
        The peak frequency [Hz], where the amplitude spectrum is largest.
    delay : float, default 0
        The time of the zero crossing [s].
    phase : float, default 0
        A rotation of the phase [degrees]: w cos(phase) - H[w] sin(phase), with the Hilbert transform H.
    kind : {"gaussian_derivative"}, optional
        The name that chooses this wavelet in a run file or a dict.
    """

    kind: Annotated[Literal["gaussian_derivative"], AnyCase] = "gaussian_derivative"
    frequency: Positive

    def _shape(self, time: FloatArray) -> FloatArray:
        phase = 2 * np.pi * self.frequency * time
        return -phase * np.exp((1 - phase**2) / 2)

    def _extent(self) -> tuple[float, float, float]:
        return -1.3 / self.frequency, 1.3 / self.frequency, 8 * self.frequency


class Ormsby(Wavelet):
    """The Ormsby wavelet: zero phase, with a peak of 1 and a trapezoidal amplitude spectrum.

    With sinc(x) = sin(pi x) / (pi x)::

        w(t) = ((g4 - g3) / (f4 - f3) - (g2 - g1) / (f2 - f1)) / (f4 + f3 - f2 - f1)
        g_i = (f_i sinc(f_i (t - delay)))^2

    The exact wavelet never ends. Its tails are faded out where they hold 0.2 % of its L2 norm, so steep ramps make a
    long wavelet and a longer run.

    Parameters
    ----------
    frequencies : sequence of 4 float
        The corners f1 < f2 <= f3 < f4 [Hz]. The spectrum rises from f1 to f2, is flat to f3 and falls to zero at f4.
    delay : float, default 0
        The time of the peak [s]. At 0, events lie at their travel times.
    phase : float, default 0
        A rotation of the phase [degrees]: w cos(phase) - H[w] sin(phase), with the Hilbert transform H.
    kind : {"ormsby"}, optional
        The name that chooses this wavelet in a run file or a dict.
    """

    kind: Annotated[Literal["ormsby"], AnyCase] = "ormsby"
    frequencies: Annotated[tuple[NotNegative, ...], Field(min_length=4, max_length=4)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise an InputError if an Ormsby wavelet's four corner frequencies are not in the order f1 < f2 <= f3 < f4.

        It is also raised if f1 to f2, or f3 to f4, is so narrow that the wavelet would ring for too many cycles.
        """
        f1, f2, f3, f4 = self.frequencies
        if not f1 < f2 <= f3 < f4:
            raise InputError(f"{list(self.frequencies)} do not rise; give f1 < f2 <= f3 < f4", "frequencies")
        narrowest = min(f2 - f1, f4 - f3)
        if narrowest < 1e-100 or not 2.5 * self._fade_time() * f4 <= MOST_CYCLES:
            problem = f"a ramp {narrowest:.3g} Hz wide makes the wavelet ring for over {MOST_CYCLES:,} cycles"
            raise InputError(f"{problem}, the limit; set f1 further below f2, and f4 further above f3", "frequencies")
        return self

    def _fade_time(self) -> float:
        """Return the time [s] from the Ormsby wavelet's peak beyond which its tails hold 0.2 % of its L2 norm."""
        f1, f2, f3, f4 = self.frequencies
        # Each ramp of width b leaves a tail of mean square 1 / (pi^2 t^2 b)^2 / 4, before normalising.
        tail_energy = ((f2 - f1) ** -2 + (f4 - f3) ** -2) / (6 * np.pi**4)
        energy = 2 * (f3 - f2 + (f2 - f1 + f4 - f3) / 3)
        return (tail_energy / (energy * 0.002**2)) ** (1 / 3)

    def _shape(self, time: FloatArray) -> FloatArray:
        f1, f2, f3, f4 = self.frequencies
        t1, t2, t3, t4 = ((corner * np.sinc(corner * time)) ** 2 for corner in self.frequencies)
        exact = ((t4 - t3) / (f4 - f3) - (t2 - t1) / (f2 - f1)) / (f4 + f3 - f2 - f1)
        return exact * erfc((np.abs(time) / self._fade_time() - 1) / 0.05) / 2

    def _extent(self) -> tuple[float, float, float]:
        fade = self._fade_time()
        return -1.25 * fade, 1.25 * fade, max(self.frequencies) + 30 / fade


def _interpolated(samples: ArrayLike, position: FloatArray) -> FloatArray:
    """Interpolate `samples` with a windowed sinc at fractional indices `position`, taking zeros beyond the ends."""
    padded, values = np.pad(samples, 1), np.zeros_like(position)
    for shift in range(1 - _INTERPOLATOR.half_width, _INTERPOLATOR.half_width + 1):
        index = np.floor(position) + shift
        values += padded[np.clip(index + 1, 0, len(padded) - 1).astype(int)] * _INTERPOLATOR(position - index)
    return values


def is_short_pulse(samples: ArrayLike) -> bool:
    """Whether the signal `samples` is a short pulse, such as a Ricker wavelet, and not a sweep, tone or bubble train.

    A signal is short if its duration times its bandwidth is at most 4, and it lasts at most 8 periods of its median
    frequency. Duration and bandwidth are the spans that hold the middle 90 % of the energy. Their product is about 1
    for a Ricker wavelet, up to 3 for a damped sinusoid, and tens or hundreds for a sweep.
    """
    values = np.asarray(samples, float)
    values = values / np.abs(values).max()

    def quantiles(amplitudes: FloatArray) -> FloatArray:
        """Return the indices at which the running sum of squared `amplitudes` reaches 5, 50 and 95 % of its total."""
        energy = np.cumsum(amplitudes**2)
        return np.searchsorted(energy, energy[-1] * np.array([0.05, 0.5, 0.95])).astype(float)

    first, _, last = quantiles(above_noise := np.where(np.abs(values) > _NOISE, values, 0))
    length = max(4096, 2 * len(values))
    trimmed = values[np.flatnonzero(above_noise)[0] : np.flatnonzero(above_noise)[-1] + 1]
    low, median, high = quantiles(np.abs(np.fft.rfft(trimmed, length))) / length
    return bool((last - first) * (high - low) <= _LONGEST_PULSE and (last - first) * median <= _MOST_PERIODS)


def signature_unit(text: Any) -> Any:
    """Return the key of `PASCAL_METRES` for any spelling of a signature's unit, such as "bar-m". Else return `text`."""
    word = re.sub(r"[\W_]|et(er|re)s?$", "", str(text).lower().replace("\u00b5", "u")).replace("bars", "bar")
    return next((unit for unit in PASCAL_METRES if unit.lower().replace(" ", "") == word), text)


class SampledWavelet(Wavelet):
    """A wavelet given by its samples, such as a measured source signature.

    The samples are used as they are, unscaled, and joined by band-limited interpolation with a windowed sinc k::

        w(t) = sum over n of samples[n] k((t - delay - start) / interval - n)

    Parameters
    ----------
    samples : sequence of float
        The dimensionless values, which the source's amplitude multiplies. They must not all be 0.
    interval : float
        The time between samples [s].
    start : float, optional
        The time of the first sample, counted from `delay` [s]. By default a short pulse has its sample of largest
        magnitude at `delay`; a longer signal, such as a sweep, begins there, and `start` becomes 0. A pulse is short
        if it lasts at most 4 over its bandwidth and at most 8 periods.
    delay : float, default 0
        A time that is added to all the others [s].
    phase : float, default 0
        A rotation of the phase [degrees]: w cos(phase) - H[w] sin(phase), with the Hilbert transform H.
    units : {"bar m", "MPa m", "kPa m", "Pa m", "uPa m"}, optional
        Given if the samples are a marine source's signature: pressure times distance, without the ghost. A `Run` then
        replaces its source's wavelet and amplitude by the moment rate that radiates that pressure.
    kind : {"sampled"}, optional
        The name that chooses this wavelet in a run file or a dict.
    """

    kind: Annotated[Literal["sampled"], AnyCase] = "sampled"
    samples: Series
    interval: Positive
    start: Number | None = None
    units: Annotated[Literal["bar m", "MPa m", "kPa m", "Pa m", "uPa m"], BeforeValidator(signature_unit)] | None = None
    _later_keys = ("phase", "units")

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise an InputError if a sampled wavelet is all zeros, and set the default time of its first sample.

        If `start` was not given, it becomes 0 for a long signal such as a sweep. For a short pulse it stays None, which
        puts the largest sample at time 0.
        """
        if not any(self.samples):
            raise InputError("are all zero; give the wavelet's values", "samples")
        if self.start is None and not is_short_pulse(self.samples):
            self.__dict__["start"] = 0.0  # A `Spec` is frozen. A run's record must show the time that was used.
        return self

    def _first_time(self) -> float:
        """Return the time [s] of the wavelet's first sample: `start`, or else the time that puts the peak at zero."""
        return -self.interval * int(np.abs(self.samples).argmax()) if self.start is None else self.start

    def _shape(self, time: FloatArray) -> FloatArray:
        return _interpolated(self.samples, (time - self._first_time()) / self.interval)

    def _extent(self) -> tuple[float, float, float]:
        first, margin = self._first_time(), _INTERPOLATOR.half_width * self.interval
        return first - margin, first + len(self.samples) * self.interval + margin, math.sqrt(0.5) / self.interval


class LinearSweep(NamedTuple):
    """A linear vibroseis sweep from `first` to `last` [Hz] in `length` [s], with a Hann `taper` [s] at each end."""

    first: float
    last: float
    length: float
    taper: float

    def at(self, time: FloatArray) -> FloatArray:
        """Return the tapered sweep's amplitude at each `time` [s] after its start; 0 before and after the sweep."""
        inside = np.minimum(time, self.length - time)
        window = cosine_ramp(inside / self.taper) if self.taper else inside >= 0
        return window * np.sin(2 * np.pi * time * (self.first + (self.last - self.first) * time / (2 * self.length)))

    @property
    def highest(self) -> float:
        """The frequency [Hz] above which the sweep's spectrum is negligible.

        It lies above the highest swept frequency, and further above it if the end tapers are short.
        """
        top = max(self.first, self.last)
        return 1.25 * top + 8 / max(self.taper, 4 / top)


@lru_cache(maxsize=4)
def klauder(sweep: LinearSweep) -> tuple[FloatArray, float]:
    """Return the samples of a sweep's autocorrelation, the Klauder wavelet, and their interval [s].

    The peak of 1 is the middle sample, and the tails are faded out.
    """
    interval = 1 / (_OVERSAMPLING * sweep.highest)
    signal = sweep.at(np.arange(0, sweep.length, interval))
    size = scipy.fft.next_fast_len(3 * len(signal), real=True)
    half = scipy.fft.irfft(np.abs(scipy.fft.rfft(signal, size)) ** 2, size)[: size // 2]
    beyond = np.cumsum(half[::-1] ** 2)[::-1]
    end, period = np.count_nonzero(beyond > _FADED_FRACTION**2 * beyond[0]), 2 / (interval * (sweep.first + sweep.last))
    window = erfc((np.arange(len(half)) - end) / period - 1) / 2
    half = (half * window / half[0])[window > 1e-9]
    return np.append(half[:0:-1], half), interval


class Sweep(Wavelet):
    """A linear vibrator sweep, with traces that are correlated with it unless that is turned off.

    From t = 0 to `length`, with a Hann taper at each end::

        s(t) = taper(t) sin(2 pi (f1 t + (f2 - f1) t^2 / (2 length)))

    Correlating a record with s is the same as firing its autocorrelation, the zero-phase Klauder wavelet. That is what
    is computed, with a peak of 1, so the sweep's length costs nothing. Its tails are faded out where they hold 0.1 % of
    its L2 norm.

    Parameters
    ----------
    frequencies : (float, float)
        f1 and f2, at the start and at the end [Hz].
    length : float
        The sweep's duration [s].
    taper : float, default 0.25
        The length of the taper at each end [s].
    correlated : bool, default True
        False fires the sweep itself, and the record must then be long enough to hold it.
    delay : float, default 0
        The time of the Klauder wavelet's peak, or of the start of the sweep [s].
    phase : float, default 0
        A rotation of the phase [degrees]: w cos(phase) - H[w] sin(phase), with the Hilbert transform H.
    kind : {"sweep"}, optional
        The name that chooses this wavelet in a run file or a dict.
    """

    kind: Annotated[Literal["sweep"], AnyCase] = "sweep"
    frequencies: Annotated[tuple[NotNegative, ...], Field(min_length=2, max_length=2)]
    length: Positive
    taper: NotNegative = 0.25
    correlated: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise an InputError if a vibroseis sweep is invalid.

        Its end tapers must not overlap, its start and end frequencies must differ, and it must last from 1 to 100,000
        cycles of the higher frequency.
        """
        if 2 * self.taper > self.length:
            problem = f"{self.taper:g} s at each end is over half of the length"
            raise InputError(f"{problem}; give seconds, up to {self.length / 2:g}", "taper")
        if not 1 <= (cycles := max(self.frequencies) * self.length) <= MOST_CYCLES:
            problem = f"{self.length:g} s makes about {cycles:.3g} cycles, and there must be from 1 to {MOST_CYCLES:,}"
            raise InputError(f"{problem}; give seconds and Hz", "length")
        if self.frequencies[0] == self.frequencies[1]:
            raise InputError("are equal, which is no sweep; give the first and the last in Hz", "frequencies")
        return self

    @property
    def _signal(self) -> LinearSweep:
        """The uncorrelated vibroseis sweep, with no delay or phase rotation."""
        return LinearSweep(self.frequencies[0], self.frequencies[1], self.length, self.taper)

    def _shape(self, time: FloatArray) -> FloatArray:
        if not self.correlated:
            return self._signal.at(time)
        samples, interval = klauder(self._signal)
        return _interpolated(samples, time / interval + len(samples) // 2)

    def _extent(self) -> tuple[float, float, float]:
        if not self.correlated:
            return 0.0, self.length, self._signal.highest
        samples, interval = klauder(self._signal)
        return -(len(samples) // 2) * interval, (len(samples) // 2) * interval, self._signal.highest


_KINDS: dict[str, type[Wavelet]] = {
    "ricker": Ricker,
    "gaussian_derivative": GaussianDerivative,
    "ormsby": Ormsby,
    "sweep": Sweep,
    "sampled": SampledWavelet,
}


def wavelet_from(given: Any) -> Wavelet:
    """Build the wavelet that a dict's `kind` and other keys describe, or raise an InputError.

    A `Wavelet` is returned unchanged.
    """
    if isinstance(given, Wavelet):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f'{given!r} is not a table; write {{ kind = "ricker", frequency = 25.0 }}')
    if "file" in given:
        raise InputError("is read only from a run file; in Python give the values to SampledWavelet", "file")
    if "kind" not in given:
        raise InputError(f"is missing; use one of {', '.join(_KINDS)}", "kind")
    kind = str(normalise_word(given["kind"]))
    if kind not in _KINDS:
        raise InputError(f"{given['kind']!r} is not known; {suggestion(kind, _KINDS)}", "kind")
    return _KINDS[kind](**given)


AnyWavelet = Annotated[Ricker | GaussianDerivative | Ormsby | Sweep | SampledWavelet, BeforeValidator(wavelet_from)]


def describe_wavelet(wavelet: Wavelet) -> str:
    """Return one line that gives a wavelet's kind and parameters, for a SEG-Y text header."""
    keys = wavelet.model_dump(exclude={"samples"}, exclude_none=True)
    return f"Wavelet (Hz, s): {keys.pop('kind')}, " + ", ".join(f"{key} {value}" for key, value in keys.items())


def cosine_ramp(position: Values) -> Values:
    """Return the rising edge of a Hann taper: 0 up to `position` 0, then sin^2(pi position / 2), and 1 from 1 on."""
    return np.sin(np.pi / 2 * np.clip(position, 0, 1)) ** 2
