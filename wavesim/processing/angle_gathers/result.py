"""The result of `synthetic`: an angle gather with its AVO attributes and its time-depth table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from wavesim.arrays import BoolArray, FloatArray
from wavesim.brief import brief_repr
from wavesim.earth.model import Model
from wavesim.survey.gathers.gather import Gather

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDEST_FITTED = 30.0  # degrees, up to which two terms describe a reflection


@dataclass(frozen=True, eq=False)
class Synthetic:
    """A synthetic angle gather in two-way time, with its model and the time-depth table that ties the two.

    Attributes
    ----------
    gather : Gather
        A trace of PP reflectivity for each angle, which stands as its offset. `gather.to_segy` writes it.
    physics : str
        How it was computed.
    model : Model
        The layers.
    muted : ndarray of bool
        The samples that were set to zero as past critical, shaped like the gather's data.
    time_depth : mapping of str to ndarray
        Columns with a row for each sample and each interface: two-way `time` [s], `depth` [m], the `rms_velocity` of
        the vertical speeds and the `nmo_velocity`, which includes Thomsen's delta [m/s].
    notes : tuple of str
        What was muted or left out.
    """

    gather: Gather
    physics: str
    model: Model = field(repr=False)
    muted: BoolArray = field(repr=False)
    time_depth: Mapping[str, FloatArray] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> FloatArray:
        return self.gather.__array__(dtype, copy)

    def __repr__(self) -> str:
        return brief_repr(self)

    @property
    def data(self) -> FloatArray:
        """The samples of the angle gather, dimensionless, of shape (angles, samples)."""
        return self.gather.data

    @property
    def time(self) -> FloatArray:
        """The two-way time of each sample [s]."""
        return self.gather.time

    @property
    def angles(self) -> FloatArray:
        """Each trace's angle of incidence [degrees]."""
        return self.gather.offset

    @property
    def intercept(self) -> FloatArray:
        """The AVO intercept A at each time, from a least-squares fit of A + B sin^2(angle) to angles up to 30 degrees.

        All angles are fitted if the gather has fewer than two that small. Muted samples are left out, and the result is
        NaN where fewer than two angles remain.
        """
        return self._fit[0]

    @property
    def gradient(self) -> FloatArray:
        """The AVO gradient B at each time, from a least-squares fit of A + B sin^2(angle) to angles up to 30 degrees.

        All angles are fitted if the gather has fewer than two that small. Muted samples are left out, and the result is
        NaN where fewer than two angles remain.
        """
        return self._fit[1]

    @cached_property
    def _fit(self) -> tuple[FloatArray, FloatArray]:
        """The AVO intercept A and gradient B at each time, by least squares on A + B sin^2(angle) up to 30 degrees.

        All angles are fitted if the gather has fewer than two that small. Muted samples are left out, and both are NaN
        where fewer than two angles remain.
        """
        is_small, x = self.angles <= WIDEST_FITTED, np.sin(np.radians(self.angles))[:, None] ** 2
        is_used = ~self.muted & (is_small | (len(np.unique(self.angles[is_small])) < 2))[:, None]

        def mean(values: FloatArray) -> FloatArray:
            return np.sum(is_used * values, axis=0) / np.maximum(is_used.sum(axis=0), 1)

        variance = mean((x - mean(x)) ** 2)
        gradient = mean((x - mean(x)) * self.data) / np.where(variance > 1e-24, variance, np.nan)
        return mean(self.data) - gradient * mean(x), gradient

    def plot(self) -> "Figure":
        """Draw the model's logs, the synthetic angle gather, and its AVO intercept and gradient, against two-way time.

        Returns
        -------
        matplotlib.figure.Figure
            A new pyplot figure.
        """
        from wavesim.plot.synthetic import synthetic_figure

        return synthetic_figure(self, None)
