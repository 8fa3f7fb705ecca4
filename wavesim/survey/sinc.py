"""Band-limited interpolation with a Kaiser-windowed sinc: a delta function with next to no content above a cutoff.

At a distance of d samples the weight is

    k(d) = c sinc(c d) I0(beta sqrt(1 - (d / r)^2)) / I0(beta)    for |d| < r, and 0 beyond

with sinc(x) = sin(pi x) / (pi x), the modified Bessel function I0, the half width r [samples], and the cutoff c as a
share of the Nyquist frequency or wavenumber. A larger beta gives less ripple and a wider transition band. The kernel
interpolates between samples and places points between nodes; its integrals are a band-limited step and ramp.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import hyp0f1

from wavesim.arrays import FloatArray, Values


@dataclass(frozen=True)
class WindowedSinc:
    """Distances are in samples. `shape` is Kaiser's beta, and `cutoff` the share of Nyquist where the gain is 1/2."""

    half_width: int
    shape: float
    cutoff: float = 1.0

    def __call__(self, distance: Values, derivative: int = 0) -> FloatArray:
        inside = np.abs(distance) < self.half_width
        return np.where(inside, self._unbounded(np.where(inside, distance, 0.0), derivative), 0.0)

    def step(self, distance: Values) -> Values:
        """The unit step, filtered."""
        grid, step, _ = self._integrals
        return np.interp(distance, grid, step)

    def ramp_deficit(self, distance: Values) -> Values:
        """max(distance, 0) minus its filtered version: what the filter takes from a unit kink."""
        grid, _, ramp = self._integrals
        return np.interp(distance, grid, np.maximum(grid, 0) - ramp, left=0, right=0)

    def _unbounded(self, distance: Values, derivative: int) -> FloatArray:
        if derivative:
            ahead, behind = (self._unbounded(distance + shift, derivative - 1) for shift in (1e-3, -1e-3))
            return (ahead - behind) / 2e-3
        # This form of the Bessel function stays real just beyond the window's end, where differences reach.
        window = hyp0f1(1, self.shape**2 / 4 * (1 - (distance / self.half_width) ** 2)) / np.i0(self.shape)
        return self.cutoff * np.sinc(self.cutoff * distance) * window

    @cached_property
    def _integrals(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        grid, spacing = np.linspace(-self.half_width, self.half_width, 512 * self.half_width + 1, retstep=True)

        def integrate(values: FloatArray) -> FloatArray:
            return np.concatenate([[0], np.cumsum(values[1:] + values[:-1]) * spacing / 2])

        step = integrate(self._unbounded(grid, 0))
        step /= step[-1]
        return grid, step, integrate(step)
