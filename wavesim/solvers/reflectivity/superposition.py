"""A source array over flat layers: its elements at one depth are one source, seen from further offsets."""

from dataclasses import dataclass, replace

import numpy as np

from wavesim.arrays import BoolArray, ComplexArray, IntArray
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.reflectivity.radiation import Fields
from wavesim.survey.source_array import Elements

_DECIMALS = 9  # of a wavelength, to which offsets count as equal


@dataclass(frozen=True, eq=False)
class SourceLevel:
    """`setup` has a plain source, and a receiver for each different offset and depth of the `elements`' own.

    `rows` (elements, receivers) finds those among them.
    """

    setup: ShotSetup
    elements: Elements
    rows: IntArray

    def add(self, fields: Fields, omega: ComplexArray, of_plain: Fields) -> None:
        """Add the elements' share to the array's `fields`, given the plain source's."""
        for rows, factor in zip(self.rows, self.elements.factors(omega), strict=True):
            for name, field in fields.items():
                field += factor * of_plain[name][rows]

    def wanted(self, receivers: BoolArray) -> BoolArray:
        """Which of its own receivers stand for these."""
        return np.isin(np.arange(len(self.setup.x)), self.rows[:, receivers])


def levels_of(setup: ShotSetup) -> list[SourceLevel]:
    if setup.run.source.array is None:
        return [SourceLevel(setup, setup.geometry.elements, np.arange(len(setup.x))[None])]
    levels = []
    for z in np.unique(setup.geometry.elements.z):
        members = np.flatnonzero(setup.geometry.elements.z == z)
        plain, elements = setup.plain(members[0]), setup.geometry.elements.some(members)
        offsets = setup.x - elements.x[:, None]
        places = (offsets / plain.wavelength).round(_DECIMALS) + 1j * setup.z
        _, first, rows = np.unique(places, return_index=True, return_inverse=True)
        moved = replace(plain, x=elements.x[0] + offsets.flat[first], z=places.flat[first].imag)
        levels.append(SourceLevel(moved, elements, rows.reshape(places.shape)))
    return levels
