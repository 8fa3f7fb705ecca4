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
from wavesim.earth.rock.stiffness import Stiffness, complex_velocity, select_media
from wavesim.earth.velocity_profile import VelocityProfile

_FIRST_LAYER = 6  # periods


@dataclass(frozen=True, eq=False)
class Reflectors:
    """The interfaces of a flat model under z = 0, with the properties that set the times and angles of P reflections.

    `lossy` and `elastic` hold each layer's stiffness with and without attenuation, and `profile` relates time to depth.
    """

    layered: LayeredModel
    lossy: Stiffness
    elastic: Stiffness
    profile: VelocityProfile

    @classmethod
    def of(cls, layered: LayeredModel, frequency: float) -> "Reflectors":
        """Build the description of flat layers that gives the times and angles of their P reflections.

        It holds each layer's stiffness at `frequency` [Hz], with and without attenuation, and the time-depth relation.
        """
        lossy = layered.as_arrays(frequency)
        elastic = elastic_equivalent(lossy)
        return cls(layered, lossy, elastic, VelocityProfile.of(layered.depths(), elastic))

    def first(self, count: int) -> "Reflectors":
        """Return only the shallowest `count` interfaces, with the layers above and below them."""
        lossy, elastic = (select_media(c, slice(count + 1)) for c in (self.lossy, self.elastic))
        layered = self.layered.part(0, count)
        return Reflectors(layered, lossy, elastic, VelocityProfile.of(layered.depths(), elastic))

    @property
    def time(self) -> FloatArray:
        """Each interface's two-way vertical time [s]."""
        return self.profile.time(self.profile.depths)

    @property
    def critical_slowness(self) -> FloatArray:
        """The horizontal slowness [s/m] above which the P wave is evanescent, for each layer."""
        return np.sqrt(self.elastic.density / self.elastic.c11) * (1 - 1e-9)  # Rounding must not decide.

    def slowness(self, angles: FloatArray) -> FloatArray:
        """Return the horizontal slowness [s/m] of a P wave that meets each interface at `angles` [rad].

        The shape is (angles, interfaces).
        """
        return np.sin(angles)[:, None] / complex_velocity(self.elastic, "p", angles[:, None]).real[:, :-1]

    def obliquity(self, angles: FloatArray, period: float) -> FloatArray:
        """Return the ratio of PP intercept time tau to two-way vertical time, at the `angles` of incidence [rad].

        It is cos(angle) in isotropic rock. Anisotropy multiplies it by vertical velocity / phase velocity, averaged
        over the layers by their two-way times. In that average the first layer always counts for six times `period`,
        the wavelet's period [s], so that a thin bed under it does not dominate.
        """
        speeds = complex_velocity(self.elastic, "p", angles[:, None]).real
        weights = np.append(_FIRST_LAYER * period, np.diff(self.time))
        return np.cos(angles) * np.average((self.profile.vertical / speeds)[:, :-1], axis=1, weights=weights)

    def is_past_critical(self, angles: FloatArray) -> BoolArray:
        """Whether each angle of incidence [rad] is past the P-wave critical angle, as (angles, interfaces)."""
        return self.slowness(angles) > self.critical_slowness[1:]

    def squared_vertical_slowness(self, p: FloatArray) -> FloatArray:
        """Return the P wave's squared vertical slowness [s2/m2] at the horizontal slownesses `p` [s/m], as (p, layers).

        It is negative where the wave is evanescent.
        """
        c, is_solid = self.elastic, self.elastic.c55 > 0
        squares = c.density / c.c33 - p[:, None] ** 2
        solids = select_media(c, is_solid)
        squares[:, is_solid] = squared_slownesses(solids, p[:, None] + 0j)[0].real
        return np.copysign(squares, self.critical_slowness - p[:, None])
