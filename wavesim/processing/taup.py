"""The tau-p transform of a line-source gather."""

import math
import warnings

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from wavesim.analytic import checks
from wavesim.arrays import ComplexArray, FloatArray
from wavesim.errors import AccuracyWarning, InputError
from wavesim.processing.quadrature import cell_edges, fade, offset_weights

_BLOCK = 16_000  # phase factors that stay in the cache
_DAMPING = 1e-8
_LONGEST_PANEL = 200_000_000  # samples


class TauP:
    """The slant stack m(p, tau) = integral of u(x, tau + p x) dx, for traces at `offset` [m] sampled at `time` [s].

    For a line source this is the exact plane-wave decomposition, so amplitudes are true: a panel has the traces' unit
    times metres. Offsets may be uneven, unsorted and one-sided. `slowness` is in s/m. `taper` is the share of the
    spread over which each end fades out. `tau` reaches as far beyond `time` as the largest shift.
    """

    def __init__(self, offset: ArrayLike, time: ArrayLike, slowness: ArrayLike, *, taper: float = 0.0) -> None:
        self.offset, self.time = checks.numbers(offset, "offset").ravel(), checks.numbers(time, "time").ravel()
        self.slowness = checks.numbers(slowness, "slowness").ravel()
        if np.ptp(self.offset) < 1e-5:
            raise InputError("a slant stack needs traces at two or more offsets", "offset")
        self._interval = float(self.time[-1] - self.time[0]) / max(len(self.time) - 1, 1)
        if not (self._interval > 0 and np.allclose(np.diff(self.time), self._interval, rtol=1e-3, atol=0)):
            raise InputError("must rise in even steps; give the gather's own times", "time")
        if not 0 <= taper <= 0.5:
            raise InputError(f"{taper:g} is not allowed; give a share from 0 to 0.5", "taper")
        self._shifts = np.outer(self.slowness, self.offset)
        self._lead = math.ceil(max(self._shifts.max(), 0) / self._interval)
        length = self._lead + len(self.time) + math.ceil(max(-self._shifts.min(), 0) / self._interval)
        if length * max(self._shifts.shape) > _LONGEST_PANEL:
            problem = f"{np.abs(self.slowness).max():g} shifts the traces by {np.abs(self._shifts).max():.3g} s"
            raise InputError(f"{problem}; give s/m (2000 m/s is 0.0005), or fewer values", "slowness")
        self.tau = self.time[0] + self._interval * (np.arange(scipy.fft.next_fast_len(length, real=True)) - self._lead)
        first, last = cell_edges(np.unique(self.offset))[[0, -1]]
        inside = np.minimum(self.offset - first, last - self.offset) / (last - first)
        self._cells = offset_weights(self.offset)
        self._weights = self._cells * (fade(inside / taper) if taper else 1)
        self._step = 2 * np.pi / (len(self.tau) * self._interval)

    def forward(self, traces: ArrayLike) -> FloatArray:
        """The panel (slowness, tau) of `traces` (offset, time). Warns if the traces are too far apart for it."""
        spectra = self._spectra(traces, len(self.offset), self.time, "traces")
        self._warn_of_aliasing(spectra)
        return self._to_panel(spectra * self._weights)

    def adjoint(self, panel: ArrayLike) -> FloatArray:
        """The transpose of `forward`."""
        spectra = self._spectra(panel, len(self.slowness), self.tau, "panel")
        return self._to_traces(_stack(spectra, -self._step * self._shifts.T) * self._weights)

    def inverse(self, panel: ArrayLike) -> FloatArray:
        """The traces whose panel is nearest to this one, by least squares. They keep the taper.

        Only events whose slopes lie within `slowness` can come back.
        """
        spectra = self._spectra(panel, len(self.slowness), self.tau, "panel")
        energy = np.linalg.norm(spectra, axis=1)
        solved = np.zeros((len(spectra), len(self.offset)), complex)
        for index in np.flatnonzero(energy > 1e-6 * energy.max()):
            # The traces are sought as a sum of plane waves, whose slant stacks are the columns of this matrix.
            stack = np.exp(1j * self._step * index * self._shifts)
            values, vectors = np.linalg.eigh((stack * self._cells) @ stack.conj().T)
            damped = values / (values**2 + (_DAMPING * values[-1]) ** 2)
            solved[index] = stack.conj().T @ (vectors @ (damped * (vectors.conj().T @ spectra[index])))
        return self._to_traces(solved)

    def _spectra(self, given: ArrayLike, rows: int, time: FloatArray, key: str) -> ComplexArray:
        """(frequencies, rows), with time counted from the first tau."""
        values = checks.numbers(given, key)
        if values.shape != (rows, len(time)):
            raise InputError(f"has shape {values.shape}; give {(rows, len(time))}", key)
        padded = np.pad(values, ((0, 0), (self._lead * (time is self.time), 0)))
        return np.ascontiguousarray(scipy.fft.rfft(padded, len(self.tau)).T)

    def _to_panel(self, spectra: ComplexArray) -> FloatArray:
        return scipy.fft.irfft(_stack(spectra, self._step * self._shifts).T, len(self.tau))

    def _to_traces(self, spectra: ComplexArray) -> FloatArray:
        return scipy.fft.irfft(spectra.T, len(self.tau))[:, self._lead : self._lead + len(self.time)]

    def _warn_of_aliasing(self, spectra: ComplexArray) -> None:
        above = np.cumsum(np.sum(np.abs(spectra[::-1]) ** 2, axis=1))[::-1]
        frequency = np.count_nonzero(above > 1e-4 * above[0]) * self._step / (2 * np.pi)
        spacing, steepest = np.quantile(np.diff(np.unique(self.offset)), 0.9), np.abs(self.slowness).max()
        if 2 * frequency * spacing * steepest > 1:
            needed = 1 / (2 * frequency * steepest)
            problem = f"traces {spacing:.3g} m apart are spatially aliased at {frequency:.3g} Hz"
            warnings.warn(f"{problem}; a slowness of {steepest:.3g} s/m needs {needed:.3g} m", AccuracyWarning, 3)


def _stack(spectra: ComplexArray, phases: FloatArray) -> ComplexArray:
    """Row n of the result is the matrix exp(i n `phases`), built by recurrence, times row n of `spectra`."""
    result = np.empty((len(spectra), len(phases)), complex)
    rows = max(1, _BLOCK // phases.shape[1])
    for first in range(0, len(phases), rows):
        step = np.exp(1j * phases[first : first + rows])
        factors = np.ones_like(step)
        for spectrum, out in zip(spectra, result[:, first : first + rows], strict=True):
            np.dot(factors, spectrum, out=out)
            factors *= step
    return result
