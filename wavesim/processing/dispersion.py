"""The dispersion image of surface waves, as in multichannel analysis (MASW)."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from wavesim.analytic import checks
from wavesim.arrays import ComplexArray, FloatArray
from wavesim.brief import brief_repr
from wavesim.errors import InputError
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.gathers.selection import components_in, kinds_of, reject_notes, reject_reasons

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_TRACES = 4
_FREQUENCIES, _VELOCITIES = 150, 400  # by default
_BAND_THRESHOLD = 0.02  # of the peak of the mean spectrum; the default band ends there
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
    """

    frequency: FloatArray
    velocity: FloatArray
    coherence: FloatArray = field(repr=False)
    spacing: float
    aperture: float

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> FloatArray:
        return np.array(self.coherence, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return brief_repr(self)

    @property
    def picks(self) -> FloatArray:
        """The phase velocity [m/s] of the dispersion image's highest peak at each frequency.

        The peak need not belong to the fundamental mode. Wavelengths under the trace spacing are aliased, and are not
        searched. A pick is NaN if the peak is at an end of the velocities searched, or at a wavelength longer than the
        spread.
        """
        allowed = self.velocity > self.spacing * self.frequency[:, None]
        padded = np.pad(np.where(allowed, self.coherence, -1), ((0, 0), (1, 1)), constant_values=-1)
        best = padded[:, 1:-1].argmax(axis=1)
        before, peak, after = (padded[np.arange(len(best)), best + step] for step in range(3))
        with np.errstate(divide="ignore", invalid="ignore"):
            shift = 0.5 * (before - after) / (before - 2 * peak + after)  # to the top of a parabola
        picks = np.interp(best + shift, np.arange(len(self.velocity)), self.velocity)
        return np.where((before >= 0) & (after >= 0) & (picks <= self.aperture * self.frequency), picks, np.nan)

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
    velocities: FloatArray
    if velocity is None:
        velocities = _strongest_velocity(gather, distance, spacing, aperture) * np.linspace(0.4, 4, _VELOCITIES)
    else:
        velocities = _rising(velocity, "velocity")
    if len(frequencies) * len(velocities) > _MOST_VALUES:
        raise InputError(f"would make an image of over {_MOST_VALUES:,} values; widen the step", "velocity")
    coherence = _coherence(gather, distance, frequencies, velocities)
    return DispersionImage(frequencies, velocities, coherence, spacing, aperture)


def _live_traces(gather: Gather) -> tuple[Gather, FloatArray]:
    """Return a gather of the live traces that have a non-zero offset, and their absolute offsets [m].

    Warn of dead or otherwise unusable traces. Raise an InputError unless the traces kept are one component of one shot.
    """
    if not isinstance(gather, Gather):
        raise InputError(f'is a {type(gather).__name__}; give one gather, such as result["vz"]', "gather")
    reasons = reject_reasons(gather)
    if not (live := (reasons == "") & (gather.offset != 0)).any():
        raise InputError("has no live trace away from its source; check its offsets", "gather")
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


def _strongest_velocity(gather: Gather, distance: FloatArray, spacing: float, aperture: float) -> float:
    """Return the phase velocity [m/s] of the most coherent wave at the gather's dominant frequency.

    `distance` holds each trace's distance [m] from the source. The wavelengths searched run from about the trace
    `spacing` [m] to twice `aperture`, the length of the spread [m].
    """
    frequencies, amplitude = _mean_spectrum(gather)
    dominant = frequencies[[amplitude.argmax()]]
    velocities = dominant / np.linspace(0.5 / aperture, 0.95 / spacing, 8 * len(distance))
    return float(velocities[_coherence(gather, distance, dominant, velocities).argmax()])


def _coherence(gather: Gather, distance: FloatArray, frequencies: FloatArray, velocities: FloatArray) -> FloatArray:
    """Return a shot gather's dispersion image by the phase-shift method, as (frequencies, velocities), from 0 to 1.

    At each of the `frequencies` f [Hz] and phase `velocities` c [m/s], it is |mean of U / |U| exp(2 pi i f r / c)| over
    the traces. U is a trace's spectrum, and r its `distance` [m] from the source.
    """
    spectra: ComplexArray = np.exp(-2j * np.pi * np.outer(frequencies, gather.time)) @ gather.data.T.astype(float)
    phases, delays = spectra / np.where(spectra == 0, 1, np.abs(spectra)), np.outer(1 / velocities, distance)
    rows = [np.exp(2j * np.pi * each * delays) @ phase for each, phase in zip(frequencies, phases, strict=True)]
    return np.abs(rows) / len(distance)
