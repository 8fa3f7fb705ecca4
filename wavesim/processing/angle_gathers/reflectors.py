"""A flat model's interfaces as a P wave meets them: two-way times, slownesses and critical angles.

At the horizontal slowness p [s/m], a reflection from the depth z has the intercept time tau = 2 integral of q dz, where
q is the vertical slowness. At p = 0 that is the two-way vertical time. All are real, at the reference frequency.
"""

from dataclasses import dataclass

import numpy as np

from wavesim.analytic.plane_waves import squared_slownesses
from wavesim.arrays import BoolArray, FloatArray
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.overview import elastic_equivalent
from wavesim.earth.rock.stiffness import Stiffness, complex_velocity, taken
from wavesim.earth.velocity_profile import VelocityProfile

_FIRST_LAYER = 6  # periods


@dataclass(frozen=True, eq=False)
class Reflectors:
    """The interfaces of `layered`, all under z = 0. `lossy` and `elastic` have arrays with a value for each layer."""

    layered: LayeredModel
    lossy: Stiffness
    elastic: Stiffness
    profile: VelocityProfile

    @classmethod
    def of(cls, layered: LayeredModel, frequency: float) -> "Reflectors":
        lossy = layered.as_arrays(frequency)
        elastic = elastic_equivalent(lossy)
        return cls(layered, lossy, elastic, VelocityProfile.of(layered.depths(), elastic))

    def first(self, count: int) -> "Reflectors":
        """The top `count` of them."""
        lossy, elastic = (taken(c, slice(count + 1)) for c in (self.lossy, self.elastic))
        layered = self.layered.part(0, count)
        return Reflectors(layered, lossy, elastic, VelocityProfile.of(layered.depths(), elastic))

    @property
    def time(self) -> FloatArray:
        """Each interface's two-way vertical time [s]."""
        return self.profile.time(self.profile.depths)

    @property
    def critical_slowness(self) -> FloatArray:
        """For each layer, the p [s/m] above which the P wave is evanescent."""
        return np.sqrt(self.elastic.density / self.elastic.c11) * (1 - 1e-9)  # Rounding must not decide.

    def slowness(self, angles: FloatArray) -> FloatArray:
        """(angles, interfaces): the p [s/m] of a wave that meets each at these `angles` [radians]."""
        return np.sin(angles)[:, None] / complex_velocity(self.elastic, "p", angles[:, None]).real[:, :-1]

    def obliquity(self, angles: FloatArray, period: float) -> FloatArray:
        """Intercept time over vertical time at these `angles` [radians]: their cosine, with the mean anisotropy.

        In that mean the first layer counts for a few of the wavelet's `period` [s], whatever its thickness: enough
        that a thin bed under it does not set the scale.
        """
        speeds = complex_velocity(self.elastic, "p", angles[:, None]).real
        weights = np.append(_FIRST_LAYER * period, np.diff(self.time))
        return np.cos(angles) * np.average((self.profile.vertical / speeds)[:, :-1], axis=1, weights=weights)

    def is_past_critical(self, angles: FloatArray) -> BoolArray:
        return self.slowness(angles) > self.critical_slowness[1:]

    def squared_vertical_slowness(self, p: FloatArray) -> FloatArray:
        """(p, layers) [s2/m2], which is negative where the P wave is evanescent."""
        c, is_solid = self.elastic, self.elastic.c55 > 0
        squares = c.density / c.c33 - p[:, None] ** 2
        solids = taken(c, is_solid)
        squares[:, is_solid] = squared_slownesses(solids, p[:, None] + 0j)[0].real
        return np.copysign(squares, self.critical_slowness - p[:, None])
