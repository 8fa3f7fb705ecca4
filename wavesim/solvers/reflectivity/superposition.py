"""A source array over flat layers, by superposition: elements at one depth need one source, at more offsets."""

from dataclasses import dataclass, replace

import numpy as np

from wavesim.arrays import BoolArray, ComplexArray, IntArray
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.reflectivity.radiation import Fields
from wavesim.survey.source_array import SourceArray

_DECIMALS = 9  # of a wavelength, to which offsets count as equal


@dataclass(frozen=True, eq=False)
class SourceLevel:
    """The `elements` of a source array that lie at one depth, computed as a single source with more receivers.

    `setup` has that single source, and a receiver at each distinct offset and depth from the elements. `rows`
    (elements, receivers) has the index in `setup` for each pair of an element and a real receiver.
    """

    setup: ShotSetup
    elements: SourceArray
    rows: IntArray

    def add(self, fields: Fields, omega: ComplexArray, of_one: Fields) -> None:
        """Add the waves from the source-array members at one depth to the whole array's spectra `fields`, in place.

        `of_one` has a single source's spectra at `omega` [rad/s], which are weighted and delayed for each member.
        """
        for rows, factor in zip(self.rows, self.elements.factors(omega), strict=True):
            for name, field in fields.items():
                field += factor * of_one[name][rows]

    def wanted(self, receivers: BoolArray) -> BoolArray:
        """Translate a mask of a shot's real `receivers` into a mask of the virtual receivers that they need.

        Over flat layers, the members of a source array at one depth are computed as a single source. It has a virtual
        receiver at each distinct offset and depth of a real receiver from a member.
        """
        return np.isin(np.arange(len(self.setup.x)), self.rows[:, receivers])


def levels_of(setup: ShotSetup) -> list[SourceLevel]:
    """Group the members of a shot's source array by depth, so that each group needs only one simulation.

    Over flat layers, members at one depth differ only by a shift in x, and so act as one source at more offsets.
    """
    if setup.run.source.array is None:
        return [SourceLevel(setup, setup.geometry.elements, np.arange(len(setup.x))[None])]
    levels = []
    for z in np.unique(setup.geometry.elements.z):
        members = np.flatnonzero(setup.geometry.elements.z == z)
        single, elements = setup.one_element(members[0]), setup.geometry.elements.select(members)
        offsets = setup.x - elements.x[:, None]
        places = (offsets / single.wavelength).round(_DECIMALS) + 1j * setup.z
        _, first, rows = np.unique(places, return_index=True, return_inverse=True)
        moved = replace(single, x=elements.x[0] + offsets.flat[first], z=places.flat[first].imag)
        levels.append(SourceLevel(moved, elements, rows.reshape(places.shape)))
    return levels
