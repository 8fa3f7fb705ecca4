"""The dispersion image of surface waves, as in multichannel analysis (MASW)."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from wavesim.analytic import checks
from wavesim.arrays import BoolArray, ComplexArray, FloatArray, Values
from wavesim.brief import brief_repr
from wavesim.errors import InputError
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.gathers.selection import components_in, kinds_of, reject_notes, reject_reasons

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_TRACES = 4
_FREQUENCIES, _VELOCITIES = 150, 400  # by default
_BAND_THRESHOLD = 0.02  # of the peak of the mean spectrum; the default band ends there
# The chances that noise alone makes a peak as high: anywhere in the image, and at one frequency beside a sure pick.
_SURE, _LIKELY = 0.003, 0.05
_PERFECT = 0.98  # a coherence that is sure however few the traces are
_ALIAS_MATCH = 0.15  # how closely, as a fraction, an alias must continue the slowest wave
_MOST_VALUES = 4_000_000


@dataclass(frozen=True, eq=False)
class DispersionImage:
    """A surface-wave dispersion image: how well a gather fits a wave of each frequency and phase velocity.

    Attributes
    ----------
    frequency : ndarray
        The frequencies [Hz].
    velocity : ndarray
        The phase velocities [m/s].
    coherence : ndarray
        A fraction from 0 to 1, of shape (frequencies, velocities). It is 1 for one wave alone.
    spacing : float
        The median distance between offsets [m]. A shorter wavelength is aliased.
    aperture : float
        The length of the spread [m]. A longer wavelength is poorly resolved.
    traces : int, optional
        The number of traces, which says how coherent noise can be. Without it no peak is taken for noise.
    slowest : ndarray, optional
        The phase velocity [m/s] of the slowest wave up to each frequency, followed on past the frequency at which it is
        aliased. Without it no peak is taken for an alias.
    """

    frequency: FloatArray
    velocity: FloatArray
    coherence: FloatArray = field(repr=False)
    spacing: float
    aperture: float
    traces: int | None = None
    slowest: FloatArray | None = field(default=None, repr=False)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> FloatArray:
        return np.array(self.coherence, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return brief_repr(self)

    @property
    def picks(self) -> FloatArray:
        """The phase velocity [m/s] of the dispersion image's highest peak at each frequency.

        The peak need not belong to the fundamental mode. Wavelengths under the trace spacing are aliased, and are not
        searched. A pick is NaN if the peak is at an end of the velocities searched, is at a wavelength longer than the
        spread, is no more coherent than noise may be, or is the alias of a slower wave.
        """
        picks, peak = self._peaks
        wavenumber = self.frequency / picks
        is_good = picks <= self.aperture * self.frequency
        if self.slowest is not None:
            is_good &= _unaliased(wavenumber, self.frequency / self.slowest, self.spacing) == wavenumber
        if self.traces is not None:
            is_good &= _is_signal(np.where(is_good, peak, 0), wavenumber, self.frequency, self.traces, self.aperture)
        return np.where(is_good, picks, np.nan)

    @property
    def peak_coherence(self) -> FloatArray:
        """The coherence of the highest peak at each frequency, as a fraction from 0 to 1, picked or not."""
        return self._peaks[1]

    @property
    def _peaks(self) -> tuple[FloatArray, FloatArray]:
        """The phase velocity [m/s] of the highest peak at each frequency, or NaN at an edge, and its coherence."""
        allowed = self.velocity > self.spacing * self.frequency[:, None]
        padded = np.pad(np.where(allowed, self.coherence, -1), ((0, 0), (1, 1)), constant_values=-1)
        best = padded[:, 1:-1].argmax(axis=1)
        before, peak, after = (padded[np.arange(len(best)), best + step] for step in range(3))
        with np.errstate(divide="ignore", invalid="ignore"):
            shift = 0.5 * (before - after) / (before - 2 * peak + after)  # to the top of a parabola
        picks = np.interp(best + shift, np.arange(len(self.velocity)), self.velocity)
        return np.where((before >= 0) & (after >= 0), picks, np.nan), np.maximum(peak, 0)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the dispersion image, with its `picks` and the wavelength limits that the spread sets.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new pyplot figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on, with frequency across and velocity up.
        """
        from wavesim.plot.dispersion import draw_dispersion

        return draw_dispersion(self, ax)


def dispersion_image(
    gather: Gather, *, velocity: ArrayLike | None = None, frequency: ArrayLike | None = None
) -> DispersionImage:
    """Compute the surface-wave dispersion image of one shot, by the phase-shift method.

    With U_j(f) the spectrum of the trace at the distance r_j from the source, and N traces::

        coherence(f, c) = | sum over j of U_j(f) / |U_j(f)| exp(2 pi i f r_j / c) | / N

    Dead traces, and one on the source, are left out. For the horizontal component of a split spread, give one side.

    Parameters
    ----------
    gather : Gather
        One component of one shot.
    velocity : array_like, optional
        The phase velocities to try [m/s], rising. By default they run from 0.4 to 4 times the strongest wave's.
    frequency : array_like, optional
        The frequencies [Hz], rising. By default they span the band in which the record has energy.

    Returns
    -------
    DispersionImage
        With the `coherence`, and the `picks` of its ridge.
    """
    gather, distance = _live_traces(gather)
    offsets = np.unique(distance.round(6))
    if len(offsets) < _FEWEST_TRACES:
        raise InputError(f"has live traces at {len(offsets)} offsets; give {_FEWEST_TRACES} or more", "gather")
    spacing, aperture = float(np.median(np.diff(offsets))), float(np.ptp(offsets))
    frequencies = _default_frequencies(gather) if frequency is None else _rising(frequency, "frequency")
    if frequencies[-1] > (nyquist := 0.5 / gather.interval):
        raise InputError(f"{frequencies[-1]:g} Hz is above Nyquist; keep it under {nyquist:g}", "frequency")
    band, strongest, slowest = _ridge(gather, distance, spacing, aperture)
    velocities: FloatArray
    if velocity is None:
        spectrum = np.interp(band, *_mean_spectrum(gather))
        velocities = strongest[spectrum.argmax()] * np.linspace(0.4, 4, _VELOCITIES)
    else:
        velocities = _rising(velocity, "velocity")
    if len(frequencies) * len(velocities) > _MOST_VALUES:
        raise InputError(f"would make an image of over {_MOST_VALUES:,} values; widen the step", "velocity")
    coherence = _coherence(gather, distance, frequencies, np.outer(frequencies, 1 / velocities))
    slowest = slowest[(np.searchsorted(band, frequencies, "right") - 1).clip(0)]
    return DispersionImage(frequencies, velocities, coherence, spacing, aperture, len(distance), slowest)


def _live_traces(gather: Gather) -> tuple[Gather, FloatArray]:
    """Return a gather of the live traces that have a non-zero offset, and their absolute offsets [m].

    Warn of dead or otherwise unusable traces. Raise an InputError unless the traces kept are one component of one shot.
    """
    if not isinstance(gather, Gather):
        raise InputError(f'is a {type(gather).__name__}; give one gather, such as result["vz"]', "gather")
    reasons = reject_reasons(gather)
    if not (live := (reasons == "") & (gather.offset != 0)).any():
        raise InputError(
            "has no live trace away from its source; check its offsets, or give them with offsets (--offsets)", "gather"
        )
    for note in reject_notes(np.where(gather.offset != 0, reasons, ""), "the dispersion image"):
        warnings.warn(note, stacklevel=3)
    gather = gather.select(live)
    if np.ptp(gather.source_x) or np.ptp(gather.source_z):
        raise InputError("holds several shots; pick one, as with gather.select(gather.record == 1)", "gather")
    if len(components := components_in(kinds_of(gather))) > 1:
        raise InputError(f"mixes {' and '.join(components)}; pick one by gather.kind", "gather")
    return gather, np.abs(gather.offset)


def _rising(given: ArrayLike, key: str) -> FloatArray:
    """Return `given` as a 1-D array, or raise an InputError for the argument `key` unless it is positive and rising."""
    values = checks.numbers(given, key).ravel()
    if values[0] <= 0 or (np.diff(values) <= 0).any():
        raise InputError("must be above 0 and rising; give a range such as 50 to 500", key)
    return values


def _mean_spectrum(gather: Gather) -> tuple[FloatArray, FloatArray]:
    """Return frequencies [Hz] and the gather's amplitude spectrum, averaged over its traces.

    Each trace is first divided by its largest absolute sample, so that strong traces do not dominate. The frequencies
    start at 1 / (record length).
    """
    data = gather.data.astype(float)
    spectra = np.abs(np.fft.rfft(data / np.abs(data).max(axis=1, keepdims=True), 2 * gather.shape[1]))
    return np.fft.rfftfreq(2 * gather.shape[1], gather.interval)[2:], spectra.mean(axis=0)[2:]


def _default_frequencies(gather: Gather) -> FloatArray:
    """Return 150 evenly spaced frequencies [Hz] for a dispersion image of the gather.

    They span the band in which its mean amplitude spectrum is at least 2 % of the peak.
    """
    frequencies, amplitude = _mean_spectrum(gather)
    strong = frequencies[amplitude >= _BAND_THRESHOLD * amplitude.max()]
    return np.linspace(strong[0], strong[-1], _FREQUENCIES)


def _ridge(gather: Gather, distance: FloatArray, spacing: float, aperture: float) -> tuple[FloatArray, ...]:
    """Follow a gather's strongest wave up its band, on past the frequency at which the trace `spacing` [m] aliases it.

    Return the frequencies [Hz], that wave's phase velocity [m/s] at each, and the least velocity so far that is sure,
    which is infinite until there is one. `distance` is each trace's from the source, and `aperture` their range [m].
    """
    band = _default_frequencies(gather)
    # Evenly spaced traces cannot tell apart wavenumbers that differ by 1 / spacing, so this range holds them all.
    tried = np.linspace(0, 1 / spacing, min(8 * len(distance), 2000), endpoint=False) - 0.5 / aperture
    coherence = _coherence(gather, distance, band, np.tile(tried, (len(band), 1)))
    peaks, slowest = tried[coherence.argmax(axis=1)], np.full(len(band), np.inf)
    is_sure = _is_sure(coherence.max(axis=1), len(distance))
    for index, frequency in enumerate(band):
        before = slowest[index - 1] if index else np.inf
        peaks[index] = _unaliased(peaks[index], frequency / before, spacing)
        is_resolved = is_sure[index] and peaks[index] > 1 / aperture
        # One frequency alone may hold a slow wave of another kind, such as the air wave or a hum.
        is_steady = (
            index
            and is_sure[index - 1]
            and abs(peaks[index] - peaks[index - 1] * frequency / band[index - 1]) < 1 / aperture
        )
        slowest[index] = min(before, frequency / peaks[index]) if is_resolved and is_steady else before
    return band, band / np.maximum(peaks, 0.5 / aperture), slowest


def _unaliased(wavenumber: Values, expected: Values, spacing: float) -> Values:
    """Return each `wavenumber` [1/m], or the higher one that it is an alias of, if that is near the `expected`."""
    higher = wavenumber + np.maximum(np.round((expected - wavenumber) * spacing), 0) / spacing
    return np.where(np.abs(higher - expected) < _ALIAS_MATCH * expected, higher, wavenumber)


def _chance(coherence: FloatArray, traces: int) -> FloatArray:
    """Return the chance that random phases on this many `traces` reach each `coherence` at any wavenumber.

    It is the tail of Rayleigh's test in Zar's approximation, times the three wavenumbers per trace that count as apart.
    """
    return (
        3 * traces * np.exp(np.sqrt(1 + 4 * traces + 4 * traces**2 * np.maximum(1 - coherence**2, 0)) - 1 - 2 * traces)
    )


def _is_sure(coherence: FloatArray, traces: int) -> BoolArray:
    """Whether each peak's `coherence` is more than noise would reach at any frequency of an image of these `traces`."""
    return (_chance(coherence, traces) * _FREQUENCIES < _SURE) | (coherence > _PERFECT)


def _is_signal(
    coherence: FloatArray, wavenumber: FloatArray, frequency: FloatArray, traces: int, aperture: float
) -> BoolArray:
    """Whether each frequency's peak is sure, or is likely and lies on an unbroken ridge with one that is sure.

    A ridge is unbroken while its `wavenumber` [1/m] keeps within half the resolution of the spread, 1 / `aperture` [m],
    of that of a wave with no dispersion.
    """
    is_sure = _is_sure(coherence, traces)
    is_likely = is_sure | (_chance(coherence, traces) < _LIKELY)
    steps = np.abs(wavenumber[1:] - wavenumber[:-1] * frequency[1:] / frequency[:-1])
    ridge = np.append(0, np.cumsum(~(is_likely[1:] & is_likely[:-1] & (steps < 0.5 / aperture))))
    return is_likely & np.isin(ridge, ridge[is_sure])


def _coherence(gather: Gather, distance: FloatArray, frequencies: FloatArray, wavenumbers: FloatArray) -> FloatArray:
    """Return a shot gather's dispersion image by the phase-shift method, from 0 to 1, in the shape of `wavenumbers`.

    At each of the `frequencies` [Hz] and each of its row of `wavenumbers` k [1/m], it is |mean of U / |U| exp(2 pi i k
    r)| over the traces. U is a trace's spectrum, and r its `distance` [m] from the source.
    """
    spectra: ComplexArray = np.exp(-2j * np.pi * np.outer(frequencies, gather.time)) @ gather.data.T.astype(float)
    phases = spectra / np.where(spectra == 0, 1, np.abs(spectra))
    rows = [np.exp(2j * np.pi * np.outer(k, distance)) @ phase for k, phase in zip(wavenumbers, phases, strict=True)]
    return np.abs(rows) / len(distance)
