"""The elements of one shot's source, as the solvers fire them. A source with no array has one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wavesim.arrays import ComplexArray, FloatArray, IntArray
from wavesim.survey.source import Source, SourceElement

_BYTES_PER_ELEMENT = 1500  # two or three copies of a `SourceElement`


class SourceArray(NamedTuple):
    """The elements of a source array, such as air guns: their `x` and `z` [m], firing `delay` [s] and `weight`."""

    x: FloatArray
    z: FloatArray
    delay: FloatArray
    weight: FloatArray

    @classmethod
    def of(cls, source: Source) -> "SourceArray":
        """Return the positions, delays and weights of the elements of one shot's source array, such as its air guns.

        Elements of zero weight are left out, and a source with no array gives one element. If the source's depth counts
        from a horizon, so do the elements' depths.
        """
        array = source.array or [SourceElement()]
        dx, dz, delay, weight = np.array([(e.dx, e.dz, e.delay, e.weight) for e in array if e.weight]).T
        return cls(source.x + dx, source.z + dz, delay, weight)

    @property
    def memory(self) -> int:
        """The estimated memory [bytes] of the Python objects that describe the members of one shot's source array."""
        return _BYTES_PER_ELEMENT * len(self.x)

    def select(self, which: Sequence[int] | IntArray) -> "SourceArray":
        """Return the elements of the source array that have the indices `which`."""
        return SourceArray(*(each[np.asarray(which)] for each in self))

    def factors(self, omega: ComplexArray) -> ComplexArray:
        """Return the factor weight * exp(-iw delay) by which each member of a source array scales the wavelet spectrum.

        `omega` is in rad/s, and the result is (members, frequencies).
        """
        return self.weight[:, None] * np.exp(-1j * np.outer(self.delay, omega))

    def as_source(self, source: Source) -> Source:
        """Return a copy of `source` that fires this array's elements, with their positions, delays and weights.

        The copy lies at the element nearest the array's centre. The elements' z must be absolute depths, as the copy
        has no reference horizon. The earliest delay is moved into the wavelet, so that no element's delay is negative.
        A single element of weight 1 gives a source with no array.
        """
        middle = np.hypot(self.x - self.x.mean(), self.z - self.z.mean()).argmin()
        x, z, first = float(self.x[middle]), float(self.z[middle]), float(self.delay.min())
        changes: dict[str, object] = {"x": x, "z": z, "below": None, "array": None}
        if len(self.x) > 1 or self.weight[0] != 1:
            rows = np.column_stack(
                [self.x - x, _depth_differences(self.z, z), self.delay - first, self.weight]
            ).tolist()
            changes["array"] = tuple(_element(*row) for row in rows)
        if first:
            changes["wavelet"] = source.wavelet.model_copy(update={"delay": source.wavelet.delay + first})
        return source.model_copy(update=changes)


def _depth_differences(z: FloatArray, start: float) -> FloatArray:
    """Return the depths `z` minus `start` [m], guarding against rounding when `start` is added back.

    Where that sum would come out less than `z`, the difference is raised to the next float. An element of a source
    array that lies exactly on an interface then stays in the layer below it.
    """
    steps = z - start
    return np.where(start + steps < z, np.nextafter(steps, np.inf), steps)


def _element(dx: float, dz: float, delay: float, weight: float) -> SourceElement:
    """Build one element of a source array, such as an air gun, without validating the values.

    `dx` and `dz` are its position minus the source's [m], `delay` its firing delay [s], and `weight` its amplitude
    factor.
    """
    return SourceElement.model_construct(dx=dx, dz=dz, delay=delay, weight=weight)
