"""The plane waves that a line source sends out, and what a receiver reads of them.

Fields vary as exp(i(wt - kx)), so the horizontal slowness is p = k / w. In the notation of `analytic.plane_waves`, a
force f [N/m] and a moment M [N m/m], which is the moment rate over iw, make these jumps, below less above the source:

    [ux] = Mxz / c55          [tx] = fx / iw + p (Mxx - c13 Mzz / c33)
    [uz] = Mzz / c33          [tz] = fz / iw                                [ty] = fy / iw

In a fluid only uz and tz are constrained, and [uz] gains p fx / (iw rho). With E and O the even and odd parts of the
medium's waves, the source radiates the down- and upgoing amplitudes d and u given by

    E (d - u) = [ux, tz],    O (d + u) = [uz, tx]

A source is split into the parts that `parities_of` lists, because each part's field is either even or odd in k.
"""

import numpy as np

from wavesim.analytic.matrices import inverse, product
from wavesim.analytic.plane_waves import TZ, UX, UZ, Waves
from wavesim.arrays import ComplexArray
from wavesim.earth.stiffness import Stiffness
from wavesim.survey.acquisition import Source
from wavesim.survey.symmetry import parities_of

Fields = dict[str, ComplexArray]
_UX, _TZ, _UZ, _TX = range(4)  # among the jumps; uy and ty take the places of ux and tx
_CONSTRAINED = {"solid": ([_UX, _TZ], [_UZ, _TX]), "fluid": ([_TZ], [_UZ]), "sh": ([_UX], [_TX])}


def jumps_of(source: Source, medium: Stiffness, omega: ComplexArray) -> ComplexArray:
    """(parts, 2, 4, frequencies): a and b of the jumps a + b p in ux, tz, uz and tx."""
    force = {axis: (1.0 if source.kind == f"force_{axis}" else 0.0) / (1j * omega) for axis in "xyz"}
    mxx, mzz, mxz = (part / (1j * omega) for part in source.moment)
    even, odd = np.zeros((2, 2, 4, len(omega)), complex)
    even[0, _TZ], even[0, _UZ], even[0, _TX] = force["z"], mzz / medium.c33, force["y"]
    if medium.is_fluid:
        odd[1, _UZ] = force["x"] / medium.density
    else:
        even[1, _TX] = mxx - medium.c13 * even[0, _UZ]
        odd[0, _UX], odd[0, _TX] = mxz / medium.c55, force["x"]
    return np.array([even if parity > 0 else odd for parity in parities_of(source)])


def downgoing_waves(
    waves: Waves, medium: Stiffness, source: Source, omega: ComplexArray, p: ComplexArray
) -> ComplexArray:
    """(waves, batch): the amplitudes d of the whole source."""
    constant, per_slowness = jumps_of(source, medium, omega).sum(axis=0)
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
