"""A shot's numbers in the layout of the compiled kernel, for one vector of frequencies at a time."""

from collections.abc import Iterable, Sequence

import numpy as np

from wavesim.analytic.compiled.media import Media
from wavesim.arrays import ComplexArray, FloatArray
from wavesim.jit.lanes import COMPLEX_LANES, aligned_zeros, from_complex_lanes, in_complex_lanes
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.reflectivity.kernel import FIELDS, RESPONSE_SLOTS, Frequencies, add_wavenumbers
from wavesim.solvers.reflectivity.quadrature import Wavenumbers
from wavesim.solvers.reflectivity.radiation import jumps_of
from wavesim.solvers.reflectivity.sides import sides_of
from wavesim.survey.symmetry import parities_of


class Summation:
    """The named `fields` at the rising depths `z` [m]: the `direct` wave's, or else those of all other waves.

    Waves that have lost `nepers` in the layers are left out.
    """

    def __init__(
        self, setup: ShotSetup, z: FloatArray, fields: Sequence[str], omega: ComplexArray, direct: bool, nepers: float
    ) -> None:
        source, media = setup.run.source, setup.layered.stiffnesses(omega / (2 * np.pi))
        self._media, self._omega, self._sides = Media.of(media, source.is_sh), omega, sides_of(setup, z, direct)
        self._jumps = jumps_of(source, media[setup.source_layer], omega).reshape(-1, 4, len(omega))
        self._settings = np.array(parities_of(source)), np.array([FIELDS[name] for name in fields]), nepers, direct
        self._shape = len(fields), len(z)

    def over(self, batch: slice, bands: Iterable[Wavenumbers]) -> ComplexArray:
        """(fields, receivers, frequencies), for up to COMPLEX_LANES of the frequencies."""
        media, omega, places = self._media, self._omega[batch], len(self._sides.layer)
        table, frequencies, jumps = map(in_complex_lanes, (media.table(batch), omega[None], self._jumps[..., batch]))
        q, responses, sums = (
            aligned_zeros((*shape, 2, COMPLEX_LANES), float)
            for shape in ((places, 2), (places, RESPONSE_SLOTS), self._shape)
        )
        shot = Frequencies(media.kind, media.density, table, frequencies, jumps, *self._settings, q, responses)
        for band in bands:
            add_wavenumbers(shot, self._sides, *band, sums)
        return from_complex_lanes(sums)[..., : len(omega)]
