"""The time axis of a time loop: its steps and samples, and the way between them and spectra.

Sources are built, and receivers read, as spectra at complex frequencies w [rad/s], with time counted from the start:

    F(w) = integral of f(t) exp(-iwt) dt,    Im w = -NEPERS / period

The period is at least PERIODS times the length of the loop. The damping keeps late energy from wrapping round, and
makes a division by iw a causal integral. Each way of stepping has its own subclass.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from wavesim.arrays import Array, BoolArray, ComplexArray, FloatArray
from wavesim.errors import SimulationError
from wavesim.survey.wavelets.spectra import DampedTransform

PERIODS, NEPERS = 3, 18.0  # of the transforms that turn probes into traces
_SPLINE_DEGREE = 9
_SERIES_AT_ONCE = 16  # whose spectra are held together


def series_memory(probes: int, steps: int) -> int:
    """[bytes] that `TimeAxis.scaled_series` works in: about four copies of a few spectra."""
    return min(probes, _SERIES_AT_ONCE) * 4 * 8 * PERIODS * steps


@dataclass(frozen=True, eq=False)
class TimeAxis(ABC):
    """Steps of `dt` [s] from `transform.start`. The fields are sampled after every `stride` steps, `samples` times."""

    dt: float
    stride: int
    samples: int
    transform: DampedTransform

    @property
    def steps(self) -> int:
        return self.stride * self.samples

    def true_frequency(self, omega: Array) -> Array:
        """The frequency [rad/s] at which the rock answers as the grid does at `omega`."""
        return omega

    def traces(self, spectra: ComplexArray, time: FloatArray) -> FloatArray:
        """The traces at these times [s], from their spectra at `transform.omega()`."""
        transform, traces = self.transform, np.zeros((len(spectra), len(time)))
        values, silent = transform.inverse(spectra, self.samples + 1), np.searchsorted(time, transform.start)
        spline = make_interp_spline(np.arange(self.samples + 1), values, k=_SPLINE_DEGREE, axis=1)
        traces[:, silent:] = spline((time[silent:] - transform.start) / transform.interval)
        return traces

    def scaled_series(
        self, spectra_of: Callable[[slice], ComplexArray], is_stress: BoolArray, dtype: np.dtype, spare_steps: int = 0
    ) -> tuple[FloatArray, float]:
        """The `source_series` of many probes with a peak of 1, and the factor that they were divided by.

        `spectra_of` is asked for a few probes at a time, as a spectrum takes many times the memory of its series.
        `spare_steps` of zeros follow the last.
        """
        count, series, peaks = len(is_stress), np.zeros(0, dtype), []
        for first in range(0, count, _SERIES_AT_ONCE):
            probes = slice(first, min(first + _SERIES_AT_ONCE, count))
            values = self.source_series(spectra_of(probes), is_stress[probes])
            if not first:
                series = np.zeros((len(values) + spare_steps, *values.shape[1:-1], count), dtype)
            peaks.append(float(np.abs(values).max()))
            series[: len(values), ..., probes] = values / (peaks[-1] or 1)
        series *= (np.repeat(peaks, _SERIES_AT_ONCE)[:count] / max(peaks)).astype(dtype)
        return series, max(peaks)

    def require_finite(self, recorded: FloatArray, sample: int) -> None:
        if not np.isfinite(recorded).all():
            time = self.transform.start + sample * self.transform.interval
            raise SimulationError(f"the wavefield is not finite at t = {time:.4g} s; try a smaller solver.dt")

    @abstractmethod
    def source_omega(self) -> ComplexArray:
        """The frequencies at which `source_series` needs the spectra."""

    @abstractmethod
    def source_series(self, spectra: ComplexArray, is_stress: BoolArray) -> FloatArray:
        """What to inject for `spectra` (probes, frequencies), with steps on the first axis and probes on the last."""

    @abstractmethod
    def spectra(self, recorded: FloatArray, is_stress: bool) -> ComplexArray:
        """The spectra (probes, `transform.omega()`) of `recorded` (probes, `samples` + 1), which starts at rest."""
