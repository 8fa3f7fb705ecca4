"""The weighted least-squares misfit of trial layers, and its Jacobian.

For N real numbers d, with their own standard errors e and a common noise n, and the predictions g(m) of a trial m,

    misfit(m) = sqrt(sum of w^2 (g(m) - d)^2 / N),    w = s / sqrt(e^2 + n^2)

The typical error s makes the mean of w^2 equal to 1, so the misfit has the size of a difference of coefficients, and
N misfit^2 / s^2 is chi-squared. The Jacobian comes from forward differences.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wavesim.analytic.varied_layer import VariedLayer
from wavesim.arrays import FloatArray
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.rock.stiffness import Stiffness
from wavesim.inverse.source_rock.observations import Observations
from wavesim.inverse.source_rock.unknowns import NAMES, THICKNESS, Unknowns

_BATCH = 4096  # small enough for the cache
_DIFFERENCE = 1e-6  # the step of the forward differences [cells]


class Trial(NamedTuple):
    """A trial model `point` (thickness, kerogen, oil, water) and its `misfit`, the weighted rms of its residuals."""

    misfit: float
    point: FloatArray


def best_first(trials: Iterable[Trial]) -> list[Trial]:
    """Sort trial models by misfit, lowest first."""
    return sorted(trials, key=lambda trial: trial.misfit)


@dataclass(frozen=True, eq=False)
class Misfit:
    """The weighted least-squares misfit between observed reflection coefficients and those of trial source rocks.

    Each trial replaces layer `index` of `layered`, and is a point (thickness [m], kerogen, oil, water). `observed` must
    have slownesses. `noise` is a standard error common to all data, added to each value's own to set its weight. `cell`
    is a step in each unknown over which the misfit is nearly quadratic.
    """

    layered: LayeredModel
    index: int
    observed: Observations
    unknowns: Unknowns
    cell: FloatArray
    noise: float

    @cached_property
    def typical_error(self) -> float:
        """The typical standard error of the fitted data: the square root of the harmonic mean of their variances.

        A data value with this error has a weight of 1 in the least-squares misfit.
        """
        return float(np.mean(1 / (self.observed.error**2 + self.noise**2)) ** -0.5)

    @cached_property
    def _weights(self) -> FloatArray:
        """The weight of each data value: inversely proportional to its standard error, with a mean square of 1."""
        return self.typical_error / np.hypot(self.observed.error, self.noise)

    @cached_property
    def _layer(self) -> VariedLayer:
        """The inversion's forward model: reflection coefficients for any trial layer's rock and thickness."""
        assert self.observed.slowness is not None
        frequency, slowness = self.observed.frequency[:, None, None], self.observed.slowness[:, None, None]
        return VariedLayer(self.layered, self.index, frequency, slowness)

    @cached_property
    def _constituents(self) -> list[Stiffness]:
        """The stiffnesses of the source rock's illite, kerogen, oil and water, at the frequencies of the data."""
        return [medium.stiffness(self.observed.frequency[:, None, None]) for medium in self.unknowns.constituents]

    def subsampled(self, most_rows: int) -> "Misfit":
        """Return a cheaper misfit function that uses the data of at most `most_rows` pairs of frequency and angle.

        The pairs are a repeatable random sample. If the data have no more than `most_rows` pairs, return this misfit
        unchanged.
        """
        count = len(self.observed.frequency)
        if count <= most_rows:
            return self
        rows = np.random.default_rng(0).choice(count, most_rows, replace=False)
        return replace(self, observed=self.observed.where(np.isin(self.observed.row, rows)))

    def differences(self, point: FloatArray) -> FloatArray:
        """Return predicted minus observed reflection coefficients, unweighted, for one trial source-rock layer.

        `point` is its (thickness, kerogen content, oil saturation, water saturation).
        """
        return self._differences(point[None], point[None, THICKNESS, None])[:, 0, 0]

    def residuals(self, points: FloatArray) -> FloatArray:
        """Return the weighted differences between predicted and observed reflection coefficients, for trial layers.

        `points` is (trials, 4): thickness [m], kerogen content, oil and water saturation. The result is (trials, data
        values + 1), and a row's norm is that trial's misfit. The last column is a penalty, which is zero unless the
        trial's porosity is close to 1 or above it.
        """
        parts = [self._differences(part, part[:, THICKNESS, None])[..., 0] for part in self._batches(points, 1)]
        weighted = np.hstack(parts).T * self._weights / np.sqrt(len(self._weights))
        return np.column_stack([weighted, self.unknowns.excess(points)])

    def linearised(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the weighted residuals of trial source-rock layers, and their Jacobian by forward differences.

        `points` is (trials, 4): thickness [m], kerogen content, oil and water saturation. The residuals are (trials,
        data values + 1), the last being a penalty on impossible porosities. The Jacobian is (trials, fitted unknowns,
        data values + 1), with each unknown measured in cells of the search grid.
        """
        steps = np.vstack([np.zeros(len(NAMES)), _DIFFERENCE * np.diag(self.cell)[self.unknowns.free]])
        found = self.residuals((points[:, None] + steps).reshape(-1, len(NAMES))).reshape(len(points), len(steps), -1)
        return found[:, 0], (found[:, 1:] - found[:, :1]) / _DIFFERENCE

    def against_thickness(self, points: FloatArray, thickness: FloatArray) -> FloatArray:
        """Return the weighted rms misfit of each trial source rock at every layer `thickness` [m].

        `points` is (trials, 4): thickness (not used), kerogen content, oil and water saturation. The result is (trials,
        thicknesses). It includes no penalty on impossible porosities.
        """
        parts = (self._differences(part, thickness) ** 2 for part in self._batches(points, len(thickness)))
        return np.sqrt(np.vstack([np.tensordot(self._weights**2, part, 1) for part in parts]) / len(self._weights))

    def _batches(self, points: FloatArray, thicknesses: int) -> list[FloatArray]:
        """Split the rows of `points`, an inversion's trial models, into batches that are sized for the CPU cache.

        `thicknesses` is the number of layer thicknesses at which each trial will be evaluated.
        """
        size = max(_BATCH // (len(self.observed.frequency) * thicknesses), 1)
        return [points[first : first + size] for first in range(0, len(points), size)]

    def _differences(self, points: FloatArray, thickness: FloatArray) -> FloatArray:
        """Return predicted minus observed reflection coefficients, unweighted, as (data values, trials, thicknesses).

        `points` is (trials, 4): thickness (not used), kerogen content, oil and water saturation of a source-rock layer.
        The layer's `thickness` [m] is (thicknesses,) for all trials, or (trials, 1) to give each its own.
        """
        reflection = self._layer.reflection(self.unknowns.stiffness_at(points[:, None], self._constituents), thickness)
        return self.observed.predicted_by(reflection) - self.observed.value[:, None, None]
