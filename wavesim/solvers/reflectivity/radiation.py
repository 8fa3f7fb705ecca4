"""The plane waves that a source sends out, and what a receiver reads of them.

Fields vary as exp(i(wt - kx)), so the horizontal slowness is p = k / w. In the notation of `analytic.plane_waves`, a
force f and a moment M, which is the moment rate over iw, make these jumps, below less above the source:

    [ux] = Mxz / c55          [tx] = fx / iw + p (Mxx - c13 Mzz / c33)          [uy] = Myz / c55
    [uz] = Mzz / c33          [tz] = fz / iw                                    [ty] = fy / iw + p Mxy

In a fluid only uz and tz are constrained, and [uz] gains p fx / (iw rho). With E and O the even and odd parts of the
medium's waves, the source radiates the down- and upgoing amplitudes d and u given by

    E (d - u) = [ux, tz],    O (d + u) = [uz, tx]
"""

from typing import NamedTuple

import numpy as np

from wavesim.analytic.matrices import inverse, product
from wavesim.analytic.plane_waves import TZ, UX, UZ, Waves
from wavesim.arrays import ComplexArray
from wavesim.earth.rock.stiffness import Stiffness
from wavesim.survey.source import Source

Fields = dict[str, ComplexArray]
_UX, _TZ, _UZ, _TX = range(4)  # among the jumps; uy and ty take the places of ux and tx
_CONSTRAINED = {"solid": ([_UX, _TZ], [_UZ, _TX]), "fluid": ([_TZ], [_UZ]), "sh": ([_UX], [_TX])}


class Load(NamedTuple):
    """Forces and moment rates on a plane wave that goes along x. For SH waves the first x of each name stands for y."""

    fx: float = 0.0
    fz: float = 0.0
    mxx: float = 0.0
    mzz: float = 0.0
    mxz: float = 0.0

    @classmethod
    def of(cls, source: Source) -> "Load":
        fx, fy, fz = source.force
        return cls(fx + fy, fz, *source.moment)

    def jumps(self, medium: Stiffness, omega: ComplexArray) -> ComplexArray:
        """(2, 4, frequencies): a and b of the jumps a + b p in ux, tz, uz and tx."""
        fx, fz, mxx, mzz, mxz = (part / (1j * omega) for part in self)
        a, b = jumps = np.zeros((2, 4, len(omega)), complex)
        a[_TZ], a[_UZ] = fz, mzz / medium.c33
        if medium.is_fluid:
            b[_UZ] = fx / medium.density
        else:
            a[_UX], a[_TX], b[_TX] = mxz / medium.c55, fx, mxx - medium.c13 * a[_UZ]
        return jumps


def downgoing_waves(
    waves: Waves, medium: Stiffness, source: Source, omega: ComplexArray, p: ComplexArray
) -> ComplexArray:
    """(waves, batch): the amplitudes d of the whole source."""
    constant, per_slowness = Load.of(source).jumps(medium, omega)
    even, odd = ((constant + per_slowness * p)[rows, None] for rows in _CONSTRAINED[waves.kind])
    return (product(inverse(waves.even), even) + product(inverse(waves.odd), odd))[:, 0] / 2


def fields_of(
    waves: Waves, medium: Stiffness, omega: ComplexArray, p: ComplexArray, down: ComplexArray, up: ComplexArray
) -> Fields:
    """The displacement, and the pressure -(sxx + szz) / 2, of down- and upgoing waves with these amplitudes."""
    even = product(waves.even, down + up)
    if waves.kind == "sh":
        return {"uy": even[0]}
    uz = product(waves.odd[UZ, None], down - up)[0]
    if waves.kind == "solid":
        ux, tz = even[UX], even[TZ]
    else:
        (tz,) = even
        ux = p * tz / medium.density
    ratio = medium.c13 / medium.c33
    pressure = 0.5j * omega * ((1 + ratio) * tz + (medium.c11 - ratio * medium.c13) * p * ux)
    return {"ux": ux, "uz": uz, "pressure": pressure}
