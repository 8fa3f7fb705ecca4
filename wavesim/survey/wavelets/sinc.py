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
from scipy.special import hyp0f1, i0

from wavesim.arrays import FloatArray, Values


@dataclass(frozen=True)
class WindowedSinc:
    """Distances are in samples. `shape` is Kaiser's beta, and `cutoff` the share of Nyquist where the gain is 1/2."""

    half_width: int
    shape: float
    cutoff: float = 1.0

    def __call__(self, distance: Values, derivative: int = 0) -> FloatArray:
        inside, weights = np.abs(distance) < self.half_width, np.zeros(np.shape(distance))
        weights[inside] = self._unbounded(np.asarray(distance)[inside], derivative)
        return weights

    def tabulated(self, distance: FloatArray) -> FloatArray:
        """The weights to within 1e-5, at a tenth of the cost."""
        return _on_table(distance, self.half_width, self._tables[0])

    def step(self, distance: Values) -> Values:
        """The unit step, filtered."""
        return _on_table(distance, self.half_width, self._tables[1])

    def ramp_deficit(self, distance: Values) -> Values:
        """max(distance, 0) minus its filtered version: what the filter takes from a unit kink."""
        return _on_table(distance, self.half_width, self._tables[2]) * (np.abs(distance) <= self.half_width)

    def _unbounded(self, distance: Values, derivative: int) -> FloatArray:
        if derivative:
            ahead, behind = (self._unbounded(distance + shift, derivative - 1) for shift in (1e-3, -1e-3))
            return (ahead - behind) / 2e-3
        # This form of the Bessel function stays real just beyond the window's end, where differences reach.
        window = hyp0f1(1, self.shape**2 / 4 * (1 - (distance / self.half_width) ** 2)) / i0(self.shape)
        return self.cutoff * np.sinc(self.cutoff * distance) * window

    @cached_property
    def _tables(self) -> list[FloatArray]:
        """The weights, the step and the ramp's deficit, evenly spaced across the window, each with its increments."""
        grid, spacing = np.linspace(-self.half_width, self.half_width, 512 * self.half_width + 1, retstep=True)

        def integrate(values: FloatArray) -> FloatArray:
            return np.concatenate([[0], np.cumsum(values[1:] + values[:-1]) * spacing / 2])

        step = integrate(self._unbounded(grid, 0))
        step /= step[-1]
        return [
            np.array([each, np.diff(each, append=0)])
            for each in (self(grid), step, np.maximum(grid, 0) - integrate(step))
        ]


def _on_table(distance: Values, half_width: int, table: FloatArray) -> FloatArray:
    """Linear interpolation that needs no search. The end values go on outward."""
    values, increments = table
    place = np.clip((distance + half_width) * ((len(values) - 1) / (2 * half_width)), 0, len(values) - 1)
    before = place.astype(np.intp)
    return values.take(before) + increments.take(before) * (place - before)
