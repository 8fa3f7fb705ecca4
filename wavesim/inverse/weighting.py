"""Weights that turn a misfit into a chi-squared, from the noise that the residuals show.

The residual r is taken as Gaussian, with a variance v that changes smoothly with time and from trace to trace, and with
one power spectrum S for each component. The whitened residual is

    FFT(taper r / sqrt(v)) / sqrt(S)

over the band. No event is trusted to better than 1 % of its own amplitude, so that a strong one cannot decide
everything. Where v varies no more than chance would make it, it is shrunk toward its mean (empirical Bayes).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from wavesim.arrays import ComplexArray, FloatArray
from wavesim.inverse.windows import WindowedTraces

ACCURACY = 0.01  # the least error of a sample, as a fraction of the data's amplitude around it
_QUIETEST = 0.002  # and as a fraction of its whole trace's RMS amplitude
_SMOOTHING = 3.0, 2.0  # the standard deviations of the smoothing of v: in traces, and in 1 / bandwidth
_SPECTRUM_COUNT = 150  # complex numbers that are averaged in S
_DEEPEST_NOTCH = 0.01  # S is at least this fraction of its peak


@dataclass(frozen=True, eq=False)
class NoiseWeights:
    """The weights of the windowed `traces`: `in_time` (traces, samples), and `in_frequency` (traces, bins).

    They divide the chi-squared by `divisor` on average, which is over 1 if they allow for correlated residuals.
    """

    traces: WindowedTraces
    in_time: FloatArray
    in_frequency: FloatArray
    divisor: float = 1.0

    @classmethod
    def from_residual(cls, traces: WindowedTraces, residual: FloatArray, least: float) -> "NoiseWeights":
        """Estimate the weights from a `residual` (traces, samples) that has no taper.

        No part of a trace gets a variance under the fraction `least` of that trace's mean.
        """
        taper, table = traces.taper, traces.records.table
        per_sample = 2 * (traces.band.high - traces.band.low) * traces.transform.interval  # degrees of freedom
        width, used = _SMOOTHING[1] * 2 / per_sample, taper**2
        floor = ACCURACY**2 * _smoothed(traces.data**2, used, (0, width / 2)) + _QUIETEST**2 * _mean(
            traces.data**2, used
        )
        power, variance = residual**2 + floor, np.empty_like(residual)
        for panel in traces.records.panels:
            own, weight = power[panel] / _mean(power[panel], used[panel]), used[panel]
            count = per_sample * min(3.5 * width, weight.sum(axis=1).mean()) * min(3.5 * _SMOOTHING[0], len(own))
            shape = np.maximum(_shrunk(_smoothed(own, weight, (_SMOOTHING[0], width)), count, weight), least)
            level = _mean(power[panel] / shape, weight)
            counts = per_sample * weight.sum(axis=1, keepdims=True)
            variance[panel] = np.maximum(shape * _shrunk(level, np.mean(counts), counts), floor[panel])
        in_time = taper / np.sqrt(variance)
        spectra = sum(np.abs(scipy.fft.rfft(in_time * each)) ** 2 for each in (residual, ACCURACY * traces.data))
        spectra, in_frequency = (
            np.asarray(spectra)[:, traces.bins],
            np.empty((len(taper), len(traces.frequency[traces.bins]))),
        )
        quiet = (_QUIETEST**2 * _mean(traces.data**2, used) * in_time**2).sum(axis=1, keepdims=True)
        for component in np.unique(table.component):
            own = table.component == component
            spectrum = (spectra[own] + quiet[own] / per_sample).sum(axis=0) / used[own].sum()
            spectrum = gaussian_filter1d(spectrum, max(_SPECTRUM_COUNT / (3.5 * own.sum()), 0.7), mode="reflect")
            in_frequency[own] = np.sqrt(2 / taper.shape[1] / np.maximum(spectrum, _DEEPEST_NOTCH * spectrum.max()))
        return cls(traces, in_time, in_frequency)

    def divided(self, factors: FloatArray | float) -> "NoiseWeights":
        """Return weights that divide the chi-squared by `factors`: one number, or one for each frequency bin."""
        return replace(
            self, in_frequency=self.in_frequency / np.sqrt(factors), divisor=self.divisor * float(np.mean(factors))
        )

    def whitened(self, samples: FloatArray) -> ComplexArray:
        """Return the whitened spectra (traces, bins) of windowed `samples`, whose sum of squares is a chi-squared."""
        return scipy.fft.rfft(samples * self.in_time)[:, self.traces.bins] * self.in_frequency

    def transposed(self, spectra: ComplexArray) -> FloatArray:
        """Apply the transpose of `whitened` to `spectra` (traces, bins), and return (traces, samples)."""
        count, whole = self.in_time.shape[1], np.zeros((len(spectra), len(self.traces.frequency)), complex)
        whole[:, self.traces.bins] = spectra * self.in_frequency
        return scipy.fft.irfft(whole, count) * (count / 2 * self.in_time)


def _mean(power: FloatArray, weight: FloatArray) -> FloatArray:
    """Return the weighted mean of each row of `power`, as a column."""
    return (power * weight).sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)


def _smoothed(power: FloatArray, weight: FloatArray, widths: tuple[float, float]) -> FloatArray:
    """Return a weighted running mean of `power` (traces, samples), with Gaussians of these standard deviations."""
    total, count = (gaussian_filter(each, widths, mode="constant") for each in (power * weight, weight))
    return np.where(count > 0, total / np.where(count > 0, count, 1), 1.0)


def _shrunk(variances: FloatArray, count: float, weight: FloatArray) -> FloatArray:
    """Shrink the logarithms of estimated `variances` toward their mean, by the fraction of their spread that is chance.

    Each has `count` degrees of freedom, and counts in the mean by its `weight`.
    """
    logs = np.log(variances)
    mean = np.average(logs, weights=weight)
    spread = np.average((logs - mean) ** 2, weights=weight)
    return np.exp(mean + (logs - mean) * max(1 - 3 / count / max(spread, 1e-12), 0))


def _fk_spectra(
    weights: NoiseWeights, columns: ComplexArray, residual: ComplexArray
) -> Iterator[tuple[ComplexArray, FloatArray]]:
    """Yield each panel's frequency-wavenumber spectra of whitened `columns`, and the `residual`'s amplitude there.

    For white noise of variance 1 that amplitude has a mean square of 1.
    """
    traces = weights.traces
    # Events line up in absolute time, and each row starts at its own window.
    delays = np.exp(-2j * np.pi * traces.time[:, :1] * traces.frequency[traces.bins])
    for panel in traces.records.panels:
        spectra, left = (
            scipy.fft.fft(each[..., panel, :] * delays[panel], axis=-2, norm="ortho") for each in (columns, residual)
        )
        yield spectra, np.abs(left) / np.sqrt(2 * np.mean(traces.taper[panel] ** 2))


def noise_along(weights: NoiseWeights, columns: ComplexArray, residual: ComplexArray) -> tuple[float, float]:
    """Return the variance of a whitened `residual` at the frequencies and dips of `columns`, and its standard error.

    It is 1 for white noise, and up to the number of traces for a residual that is as coherent as the columns are. The
    standard error is that for white noise.
    """
    pairs = [((np.abs(spectra) ** 2).sum(axis=0), left**2) for spectra, left in _fk_spectra(weights, columns, residual)]
    power, noise = (np.vstack(each) for each in zip(*pairs, strict=True))
    power = (power + 1e-300) / (power + 1e-300).sum()
    return float(np.sum(power * noise)), float(np.sqrt(np.sum(power**2) / np.mean(weights.traces.taper**2)))


def score_covariances(weights: NoiseWeights, columns: ComplexArray, residual: ComplexArray) -> list[FloatArray]:
    """Estimate in two ways the covariance of the dot products of `columns` with a residual whose errors are correlated.

    `columns` (columns, traces, bins) and `residual` (traces, bins) are whitened. The first estimate takes the residual
    as stationary, with the frequency-wavenumber spectrum that it has in each panel, as for coherent noise. The second
    takes the traces as independent, with any correlation inside each, as for errors in their gains and statics. For
    white noise of variance 1, both are near the columns' Gram matrix.
    """
    rows = np.hstack([as_reals(spectra * amplitude) for spectra, amplitude in _fk_spectra(weights, columns, residual)])
    scores = np.einsum("ctf,tf->ct", columns, residual.conj()).real
    return [rows @ rows.T, scores @ scores.T]


def as_reals(spectra: ComplexArray) -> FloatArray:
    """Flatten whitened `spectra` (..., traces, bins) to real vectors, with real and imaginary parts side by side."""
    return (
        np.ascontiguousarray(spectra)
        .view(float)
        .reshape(*spectra.shape[:-2], 2 * spectra.shape[-2] * spectra.shape[-1])
    )
