"""Where the source's elements and the receivers of one shot lie, and the distances between them."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.layers.layered_model import integral_down
from wavesim.survey.source import Source
from wavesim.survey.source_array import SourceArray


@dataclass(frozen=True, eq=False)
class ShotGeometry:
    """The geometry of one shot: its `source`, and its receivers at `x` and `z` [m].

    Positions are in the model's coordinates, and never above a free surface. The source's x and z are those of one
    element of its array, which stands for all wherever one point is enough.
    """

    source: Source
    x: FloatArray
    z: FloatArray

    @cached_property
    def elements(self) -> SourceArray:
        """The positions, delays and weights of the members of the source array. A single source is one member."""
        return SourceArray.of(self.source)

    @property
    def points(self) -> tuple[FloatArray, FloatArray]:
        """The x and z [m] of the shot's receivers, followed by those of the members of its source array."""
        return np.append(self.x, self.elements.x), np.append(self.z, self.elements.z)

    @property
    def offset(self) -> FloatArray:
        """The signed horizontal offset [m] of each receiver: its x minus the source's."""
        return self.x - self.source.x

    @property
    def depth_below_source(self) -> FloatArray:
        """The depth [m] of each receiver below the source: its z minus the source's."""
        return self.z - self.source.z

    @cached_property
    def nearest(self) -> FloatArray:
        """Each receiver's distance [m] from the source, or from the nearest member of a source array."""
        places = zip(self.elements.x, self.elements.z, strict=True)
        return reduce(np.minimum, (np.hypot(self.x - x, self.z - z) for x, z in places))

    @property
    def farthest(self) -> tuple[float, float]:
        """The greatest horizontal and vertical distances [m] between a receiver and a member of the source array."""
        pairs = (self.x, self.elements.x), (self.z, self.elements.z)
        across, down = (float(max(one.max() - other.min(), other.max() - one.min())) for one, other in pairs)
        return across, down

    def vertical_echo_times(self, depths: FloatArray, slowness: FloatArray, z: FloatArray) -> FloatArray:
        """Return the least vertical travel time [s] from a source to each of the depths `z` [m] and on to a receiver.

        The sources, and likewise the receivers, are taken to fill the range of depths that they span. The layers are
        flat, with interfaces at `depths` [m] and one `slowness` [s/m] each.
        """
        there, *ends = (integral_down(depths, slowness, each) for each in (z, self.elements.z, self.z))
        down, back = (np.abs(there - np.clip(there, each.min(), each.max())) for each in ends)
        return down + back
