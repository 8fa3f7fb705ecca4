"""The time axis of a time loop: its steps and samples, and the transforms between them and spectra.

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
    """Estimate the working memory [bytes] for building source time series that are `steps` time steps long.

    `probes` is the number of series, one for each stencil through which the source is injected. At most 16 are built at
    a time, so more than that add nothing.
    """
    return min(probes, _SERIES_AT_ONCE) * 4 * 8 * PERIODS * steps


@dataclass(frozen=True, eq=False)
class TimeAxis(ABC):
    """The time steps and the output samples of a time loop, with the Fourier transform that goes with them.

    Steps of `dt` [s] begin at `transform.start`. The fields are sampled after every `stride` steps, `samples` times.
    """

    dt: float
    stride: int
    samples: int
    transform: DampedTransform

    @property
    def steps(self) -> int:
        """The total number of time steps."""
        return self.stride * self.samples

    def true_frequency(self, omega: Array) -> Array:
        """Return the physical frequency [rad/s] that the simulation's angular frequency `omega` stands for.

        Here that is `omega` itself. A scheme that corrects for the dispersion of its time steps overrides this.
        """
        return omega

    def traces(self, spectra: ComplexArray, time: FloatArray) -> FloatArray:
        """Transform the receivers' `spectra` to traces (receivers, times), interpolated to the output times `time` [s].

        The spectra are at the complex frequencies `transform.omega()`. Traces are zero before the simulation starts.
        """
        transform, traces = self.transform, np.zeros((len(spectra), len(time)))
        values, silent = transform.inverse(spectra, self.samples + 1), np.searchsorted(time, transform.start)
        spline = make_interp_spline(np.arange(self.samples + 1), values, k=_SPLINE_DEGREE, axis=1)
        traces[:, silent:] = spline((time[silent:] - transform.start) / transform.interval)
        return traces

    def scaled_series(
        self, spectra_of: Callable[[slice], ComplexArray], is_stress: BoolArray, dtype: np.dtype, spare_steps: int = 0
    ) -> tuple[FloatArray, float]:
        """Return the source's time series (steps, ..., stencils) divided by their overall peak, and that peak.

        There is a series for each stencil through which the source is injected. `spectra_of` returns the spectra for a
        slice of the stencils, and is called for a few at a time to save memory. `is_stress` marks the stencils that act
        on a stress. The series end with `spare_steps` extra steps of zeros.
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
        """Raise a SimulationError that gives the time of `sample` if any `recorded` value is NaN or infinite."""
        if not np.isfinite(recorded).all():
            time = self.transform.start + sample * self.transform.interval
            raise SimulationError(f"the wavefield is not finite at t = {time:.4g} s; try a smaller solver.dt")

    @abstractmethod
    def source_omega(self) -> ComplexArray:
        """Return the complex frequencies [rad/s] at which the source's spectrum is needed to build its time series."""

    @abstractmethod
    def source_series(self, spectra: ComplexArray, is_stress: BoolArray) -> FloatArray:
        """Convert the source's `spectra` to the time series that the solver injects, as (steps, ..., stencils).

        `spectra` has a row for each stencil through which the source is injected, at the frequencies `source_omega`.
        `is_stress` marks the stencils that act on a stress and not on a velocity.
        """

    @abstractmethod
    def spectra(self, recorded: FloatArray, is_stress: bool) -> ComplexArray:
        """Fourier-transform the time series `recorded` at the receivers, (receivers, `samples` + 1), to spectra.

        The spectra are at the complex frequencies `transform.omega()`. The series start at rest, and `is_stress` says
        whether they are stresses or velocities.
        """
