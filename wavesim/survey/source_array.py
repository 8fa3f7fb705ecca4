"""The elements of one shot's source, as the solvers fire them. A source with no array has one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wavesim.arrays import ComplexArray, FloatArray, IntArray
from wavesim.survey.source import Source, SourceElement

_BYTES_PER_ELEMENT = 1500  # two or three copies of a `SourceElement`


class Elements(NamedTuple):
    """Each one's `x` and `z` [m], `delay` [s] and `weight`."""

    x: FloatArray
    z: FloatArray
    delay: FloatArray
    weight: FloatArray

    @classmethod
    def of(cls, source: Source) -> "Elements":
        """Those that have a weight. z counts from any `below`."""
        rows = [
            (each.dx, each.dz, each.delay, each.weight) for each in source.array or [SourceElement()] if each.weight
        ]
        dx, dz, delay, weight = np.array(rows).T
        return cls(source.x + dx, source.z + dz, delay, weight)

    @property
    def memory(self) -> int:
        """[bytes] that the shot's copies of the array take."""
        return _BYTES_PER_ELEMENT * len(self.x)

    def some(self, which: Sequence[int] | IntArray) -> "Elements":
        return Elements(*(each[np.asarray(which)] for each in self))

    def factors(self, omega: ComplexArray) -> ComplexArray:
        """(elements, frequencies): what multiplies the wavelet's spectrum at `omega` [rad/s]."""
        return self.weight[:, None] * np.exp(-1j * np.outer(self.delay, omega))

    def as_source(self, source: Source) -> Source:
        """These elements of a `source`, in the model's own z. It lies at the most central one, and none fires early."""
        middle = np.hypot(self.x - self.x.mean(), self.z - self.z.mean()).argmin()
        x, z, first = float(self.x[middle]), float(self.z[middle]), float(self.delay.min())
        changes: dict[str, object] = {"x": x, "z": z, "below": None, "array": None}
        if len(self.x) > 1 or self.weight[0] != 1:
            rows = np.column_stack([self.x - x, _steps_to(self.z, z), self.delay - first, self.weight]).tolist()
            changes["array"] = tuple(_element(*row) for row in rows)
        if first:
            changes["wavelet"] = source.wavelet.model_copy(update={"delay": source.wavelet.delay + first})
        return source.model_copy(update=changes)


def _steps_to(z: FloatArray, start: float) -> FloatArray:
    """z - start, rounded so that their sum is never above z: a point on an interface stays in the layer below."""
    steps = z - start
    return np.where(start + steps < z, np.nextafter(steps, np.inf), steps)


def _element(dx: float, dz: float, delay: float, weight: float) -> SourceElement:
    return SourceElement.model_construct(dx=dx, dz=dz, delay=delay, weight=weight)
