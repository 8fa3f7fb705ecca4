"""The link to the compiled kernel: a shot's layers and source in its layout, one batch of frequencies at a time."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from wavesim.analytic.compiled.media import Media
from wavesim.arrays import ComplexArray, FloatArray
from wavesim.jit.lanes import COMPLEX_LANES, aligned_zeros, from_complex_lanes, in_complex_lanes
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.reflectivity.kernel import READINGS, RESPONSE_SLOTS, Frequencies, add_wavenumbers
from wavesim.solvers.reflectivity.quadrature import Wavenumbers
from wavesim.solvers.reflectivity.radiation import Harmonic
from wavesim.solvers.reflectivity.sides import sides_of


class Summation:
    """The wavenumber sum of azimuthal `terms`, all P-SV or all SH, as the compiled reflectivity kernel computes it."""

    def __init__(
        self,
        setup: ShotSetup,
        z: FloatArray,
        terms: Sequence[Harmonic],
        omega: ComplexArray,
        direct: bool,
        nepers: float,
    ) -> None:
        """Pack a shot's layers, source and receivers into the arrays that the compiled reflectivity kernel needs.

        `terms` lists the wavenumber integrals to compute, all P-SV or all SH, at the frequencies `omega` [rad/s]. `z`
        has the receivers' depths [m], increasing. The integrals are of the direct wave if `direct` is true, and
        otherwise of the scattered waves. Echoes that decay by more than `nepers` are left out.
        """
        sh, media = terms[0].sh, setup.rock.layered.stiffnesses(omega / (2 * np.pi))
        self._media, self._omega, self._sides = Media.of(media, sh), omega, sides_of(setup, z, direct, sh)
        loads = list(dict.fromkeys(term.load for term in terms))
        self._jumps = np.concatenate([load.jumps(media[setup.source_layer], omega) for load in loads])
        rows = [(loads.index(term.load), READINGS.index(term.reading), term.order) for term in terms]
        self._settings, self._shape, self._terms = (np.array(rows), nepers, direct), (len(terms), len(z)), terms
        if any(term.reading == "strain" for term in terms):
            self._c66 = np.array([media[layer].c66 + 0 * omega for layer in setup.rock.layered.index_at(0.0, z)])

    def over(self, batch: slice, bands: Iterable[Wavenumbers]) -> Iterator[tuple[str, ComplexArray]]:
        """Integrate the layers' plane-wave response over horizontal wavenumber, for one `batch` of frequencies.

        The batch must fit in one SIMD vector, and `bands` has the quadrature nodes and weights. For each azimuthal
        harmonic, yield the name of its field (such as "ux") and its contribution as (receivers, frequencies).
        """
        media, omega, places = self._media, self._omega[batch], len(self._sides.layer)
        table, frequencies, jumps = map(in_complex_lanes, (media.table(batch), omega[None], self._jumps[..., batch]))
        q, responses, sums = (
            aligned_zeros((*shape, 2, COMPLEX_LANES), float)
            for shape in ((places, 2), (places, RESPONSE_SLOTS), self._shape)
        )
        shot = Frequencies(media.kind, media.density, table, frequencies, jumps, *self._settings, q, responses)
        for band in bands:
            add_wavenumbers(shot, self._sides, *band, sums)
        for term, values in zip(self._terms, from_complex_lanes(sums)[..., : len(omega)], strict=True):
            yield term.field, term.weight * values * (self._c66[:, batch] if term.reading == "strain" else 1)
