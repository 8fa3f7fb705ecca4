"""The constants of each layer that its plane waves need, by frequency."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wavesim.arrays import ComplexArray, FloatArray, IntArray
from wavesim.earth.rock.stiffness import Stiffness, isotropic_where

ISOTROPIC, VTI, FLUID, SH = range(4)  # kinds of layer
# The slots of a table. After the stiffnesses come rho / c33, rho / c55, (c11 - c33) / c33, and the anellipticity
# ((c13 + c55)^2 - (c11 - c55) (c33 - c55)) / (c33 c55). For SH waves c11 stands for c66, and c33 for c55.
C11, C13, C33, C55, P_SLOWNESS_SQUARED, S_SLOWNESS_SQUARED, TWO_EPSILON, ANELLIPTICITY, SLOTS = range(9)


@dataclass(frozen=True, eq=False)
class Media:
    """The layers of a stack as arrays for compiled code: each one's `kind`, `density` [kg/m3] and `moduli` [Pa].

    `moduli` is (layers, 4, frequencies) with c11, c13, c33 and c55. It has one frequency if no layer attenuates.
    """

    kind: IntArray
    density: FloatArray
    moduli: ComplexArray

    @classmethod
    def of(cls, media: Sequence[Stiffness], sh: bool) -> "Media":
        """Pack the densities and stiffnesses of layers into arrays for compiled code, and classify each layer.

        A layer is fluid, isotropic or VTI. If `sh` is true, every solid gets the kind SH instead, and stores c66 in
        place of c11, and c55 in place of c13 and c33.
        """
        moduli = np.empty((len(media), 5, max(np.size(each.c33) for each in media)), complex)
        for layer, medium in zip(moduli, media, strict=True):
            layer[0], layer[1], layer[2], layer[3], layer[4] = medium.moduli
        density = np.array([medium.density for medium in media], float)
        every = Stiffness(0.0, *moduli.transpose(1, 0, 2))
        solids = SH if sh else np.where(isotropic_where(every).all(axis=1), ISOTROPIC, VTI)
        kind = np.where(every.c55.any(axis=1), solids, FLUID)
        if sh:
            moduli[kind == SH, :3] = moduli[kind == SH][:, [4, 3, 3]]
        return cls(kind, density, moduli[:, :4])

    def table(self, frequencies: slice) -> ComplexArray:
        """Return eight elastic constants for each layer, as (layers, 8, frequencies).

        `frequencies` is a slice of the stored frequencies. The constants are c11, c13, c33 and c55 [Pa], the squared
        vertical P and S slownesses, twice Thomsen's epsilon, and the anellipticity. A fluid repeats its P slowness for
        S. The last axis has length 1 if no modulus varies with frequency.
        """
        moduli = self.moduli[..., frequencies if self.moduli.shape[-1] > 1 else slice(None)]
        (c11, c13, c33, c55), density = moduli.transpose(1, 0, 2), self.density[:, None]
        per_c33, per_c55 = 1 / c33, 1 / np.where(c55 == 0, c33, c55)
        anellipticity = ((c13 + c55) ** 2 - (c11 - c55) * (c33 - c55)) * per_c33 * per_c55
        slots = c11, c13, c33, c55, density * per_c33, density * per_c55, (c11 - c33) * per_c33, anellipticity
        return np.stack(slots, axis=1)
