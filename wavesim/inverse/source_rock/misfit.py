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
_DIFFERENCE = 1e-6  # cells


class Trial(NamedTuple):
    """A point and its `misfit`: the weighted root mean square of the differences from the data."""

    misfit: float
    point: FloatArray


def best_first(trials: Iterable[Trial]) -> list[Trial]:
    return sorted(trials, key=lambda trial: trial.misfit)


@dataclass(frozen=True, eq=False)
class Misfit:
    """The misfit of trials for layer `index` in `layered`, against data that have slownesses.

    `noise` is the standard error that all numbers have beside their own, and sets their weights. `cell` is a step in
    each unknown over which the misfit is nearly quadratic.
    """

    layered: LayeredModel
    index: int
    observed: Observations
    unknowns: Unknowns
    cell: FloatArray
    noise: float

    @cached_property
    def typical_error(self) -> float:
        """The standard error of a number whose weight is 1."""
        return float(np.mean(1 / (self.observed.error**2 + self.noise**2)) ** -0.5)

    @cached_property
    def _weights(self) -> FloatArray:
        return self.typical_error / np.hypot(self.observed.error, self.noise)

    @cached_property
    def _layer(self) -> VariedLayer:
        assert self.observed.slowness is not None
        frequency, slowness = self.observed.frequency[:, None, None], self.observed.slowness[:, None, None]
        return VariedLayer(self.layered, self.index, frequency, slowness)

    @cached_property
    def _constituents(self) -> list[Stiffness]:
        return [medium.stiffness(self.observed.frequency[:, None, None]) for medium in self.unknowns.constituents]

    def thinned(self, most_rows: int) -> "Misfit":
        """The misfit against a sample of the plane waves, the same each time."""
        count = len(self.observed.frequency)
        if count <= most_rows:
            return self
        rows = np.random.default_rng(0).choice(count, most_rows, replace=False)
        return replace(self, observed=self.observed.where(np.isin(self.observed.row, rows)))

    def differences(self, point: FloatArray) -> FloatArray:
        """Each number as the point predicts it, less its value."""
        return self._differences(point[None], point[None, THICKNESS, None])[:, 0, 0]

    def residuals(self, points: FloatArray) -> FloatArray:
        """(points, numbers + 1), whose norm is the misfit. The last one keeps the porosity under 1."""
        parts = [self._differences(part, part[:, THICKNESS, None])[..., 0] for part in self._batches(points, 1)]
        weighted = np.hstack(parts).T * self._weights / np.sqrt(len(self._weights))
        return np.column_stack([weighted, self.unknowns.excess(points)])

    def linearised(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The residuals, and their slopes (points, free unknowns, numbers + 1) for a step of one cell."""
        steps = np.vstack([np.zeros(len(NAMES)), _DIFFERENCE * np.diag(self.cell)[self.unknowns.free]])
        found = self.residuals((points[:, None] + steps).reshape(-1, len(NAMES))).reshape(len(points), len(steps), -1)
        return found[:, 0], (found[:, 1:] - found[:, :1]) / _DIFFERENCE

    def against_thickness(self, points: FloatArray, thickness: FloatArray) -> FloatArray:
        """The misfit (points, thickness) of the points' rocks."""
        parts = (self._differences(part, thickness) ** 2 for part in self._batches(points, len(thickness)))
        return np.sqrt(np.vstack([np.tensordot(self._weights**2, part, 1) for part in parts]) / len(self._weights))

    def _batches(self, points: FloatArray, thicknesses: int) -> list[FloatArray]:
        size = max(_BATCH // (len(self.observed.frequency) * thicknesses), 1)
        return [points[first : first + size] for first in range(0, len(points), size)]

    def _differences(self, points: FloatArray, thickness: FloatArray) -> FloatArray:
        """Predicted less observed, shaped (numbers, points, thicknesses)."""
        reflection = self._layer.reflection(self.unknowns.stiffness_at(points[:, None], self._constituents), thickness)
        return self.observed.picked_from(reflection) - self.observed.value[:, None, None]
