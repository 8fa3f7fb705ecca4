"""Band-limited interpolation with a Kaiser-windowed sinc: a delta function with next to no content above a cutoff.

At a distance of d samples the weight is

    k(d) = c sinc(c d) I0(beta sqrt(1 - (d / r)^2)) / I0(beta)    for |d| < r, and 0 beyond

with sinc(x) = sin(pi x) / (pi x), the modified Bessel function I0, the half width r [samples], and the cutoff c as a
fraction of the Nyquist frequency or wavenumber. A larger beta gives less ripple and a wider transition band. The kernel
interpolates between samples and places points between nodes; its integrals are a band-limited step and ramp.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import i0, j0

from wavesim.arrays import FloatArray, Values


@dataclass(frozen=True)
class WindowedSinc:
    """A Kaiser-windowed sinc kernel, for band-limited interpolation and low-pass filtering.

    `half_width` is in samples, `beta` shapes the Kaiser window, and `cutoff` is the fraction of Nyquist where the gain
    is 1/2.
    """

    half_width: int
    beta: float
    cutoff: float = 1.0

    def __call__(self, distance: Values, derivative: int = 0) -> FloatArray:
        """Return the Kaiser-windowed sinc at `distance` [samples] from its centre, or 0 outside its window.

        If `derivative` is 1 or more, the result is the derivative of that order.
        """
        inside, weights = np.abs(distance) < self.half_width, np.zeros(np.shape(distance))
        weights[inside] = self._unbounded(np.asarray(distance)[inside], derivative)
        return weights

    def tabulated(self, distance: FloatArray) -> FloatArray:
        """Return the windowed sinc at `distance` [samples] from its centre, interpolated from a table.

        That is within 1e-5 of the formula, at a tenth of the cost.
        """
        return _look_up(distance, self.half_width, self._tables[0])

    def step(self, distance: Values) -> Values:
        """Return the band-limited unit step, the windowed sinc's integral, at `distance` [samples] from its edge."""
        return _look_up(distance, self.half_width, self._tables[1])

    def ramp_deficit(self, distance: Values) -> Values:
        """Return the ramp max(distance, 0) minus its low-pass filtered version, at `distance` [samples] from the kink.

        The filter is this windowed sinc. The result is what it removes from a field whose slope jumps by 1.
        """
        return _look_up(distance, self.half_width, self._tables[2]) * (np.abs(distance) <= self.half_width)

    def _unbounded(self, distance: Values, derivative: int) -> FloatArray:
        """Evaluate the windowed sinc at `distance` [samples] without setting it to zero outside the window.

        A `derivative` of order 1 or more is taken by central differences.
        """
        if derivative:
            ahead, behind = (self._unbounded(distance + shift, derivative - 1) for shift in (1e-3, -1e-3))
            return (ahead - behind) / 2e-3
        # Differences reach just beyond the window's end, where I0 of an imaginary argument is J0.
        square = 1 - (distance / self.half_width) ** 2
        argument = self.beta * np.sqrt(np.abs(square))
        window = np.where(square >= 0, i0(argument), j0(argument * (square < 0))) / i0(self.beta)
        return self.cutoff * np.sinc(self.cutoff * distance) * window

    @cached_property
    def _tables(self) -> list[FloatArray]:
        """Three look-up tables: a windowed sinc, a unit step filtered by it, and what that filter removes from a ramp.

        Their entries are evenly spaced over the sinc's window. Each table is (2, entries): the values, and the
        increment from each value to the next.
        """
        grid, spacing = np.linspace(-self.half_width, self.half_width, 512 * self.half_width + 1, retstep=True)

        def integrate(values: FloatArray) -> FloatArray:
            """Return the running integral of `values`, sampled across the sinc's window, by the trapezoid rule."""
            return np.concatenate([[0], np.cumsum(values[1:] + values[:-1]) * spacing / 2])

        step = integrate(self._unbounded(grid, 0))
        step /= step[-1]
        return [
            np.array([each, np.diff(each, append=0)])
            for each in (self(grid), step, np.maximum(grid, 0) - integrate(step))
        ]


def _look_up(distance: Values, half_width: int, table: FloatArray) -> FloatArray:
    """Interpolate linearly at `distance` [samples] in a table of the windowed sinc, or of one of its integrals.

    The table is evenly spaced from -`half_width` to `half_width`. The table's two rows are the values and their
    increments. Beyond its ends, the end values are returned.
    """
    values, increments = table
    place = np.clip((distance + half_width) * ((len(values) - 1) / (2 * half_width)), 0, len(values) - 1)
    before = place.astype(np.intp)
    return values.take(before) + increments.take(before) * (place - before)
