"""The layers along a short line through each of many points, held as arrays."""

from typing import NamedTuple

import numpy as np

from wavesim.arrays import BoolArray, FloatArray, IntArray


class Transects(NamedTuple):
    """The layers along a line through each of some points. Media are given by numbers that the model chooses.

    `own` is the medium at each point. The other arrays have an entry for each interface, in order of its `point` and
    then of its `depth` [m] along the line, with the media `above` and `below` it.
    """

    own: IntArray
    point: IntArray
    depth: FloatArray
    above: IntArray
    below: IntArray

    @classmethod
    def of_samples(cls, media: IntArray, changes: BoolArray, depths: FloatArray, middle: IntArray) -> "Transects":
        """Build them from the `media` (points, samples) along the lines, on which each point is the sample `middle`.

        `changes` marks the interfaces between consecutive samples, and `depths` [m] places them. Each layer takes the
        medium of its sample nearest to the point.
        """
        point, last = np.nonzero(changes)
        top = np.where(np.diff(point, prepend=-1) == 0, np.roll(last, 1) + 1, 0)
        base = np.where(np.diff(point, append=-1) == 0, np.roll(last, -1), changes.shape[1])
        above, below = (media[point, np.clip(middle[point], *ends)] for ends in ((top, last), (last + 1, base)))
        return cls(media[np.arange(len(media)), middle], point, depths[point, last], above, below)

    @property
    def stack(self) -> list[int]:
        """The media from the top down, if there is only one point."""
        return [*self.above[:1].tolist(), *self.below.tolist()] or self.own.tolist()
