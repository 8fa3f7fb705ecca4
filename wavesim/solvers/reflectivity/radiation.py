"""The plane waves that a source sends out, and what a receiver reads of them.

Fields vary as exp(i(wt - kx)), so the horizontal slowness is p = k / w. In the notation of `analytic.plane_waves`, a
force f and a moment M, which is the moment rate over iw, make these jumps, below less above the source:

    [ux] = Mxz / c55          [tx] = fx / iw + p (Mxx - c13 Mzz / c33)          [uy] = Myz / c55
    [uz] = Mzz / c33          [tz] = fz / iw                                    [ty] = fy / iw + p Mxy

In a fluid only uz and tz are constrained, and [uz] gains p fx / (iw rho). With E and O the even and odd parts of the
medium's waves, the source radiates the down- and upgoing amplitudes d and u given by

    E (d - u) = [ux, tz],    O (d + u) = [uz, tx]

How the plane waves of all azimuths add up at receivers along the x axis.

A plane wave goes along (cos a, sin a) in (x, y). A source is split into parts that drive P-SV or SH waves in proportion
to cos(ma) or sin(ma), and a receiver reads each wave with another such factor. Their product is a sum of cos(na). For a
point source, each of those has the mean over all azimuths

    mean of cos(na) exp(-ikx cos a) = (-i)^n Jn(kx)

A line source has only the azimuths 0 and 180 degrees, so cos(kx) and sin(kx) take the places of J0 and J1.

The kernel's "pressure" is -(sxx + szz) / 2 in the frame of the wave. In that of the line it has c66 eyy more, and eyy
comes from the kernel's "strain", which is -ik times its ux or uy.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from wavesim.analytic.matrices import inverse, product
from wavesim.analytic.plane_waves import TZ, UX, UZ, Waves
from wavesim.arrays import ComplexArray, FloatArray
from wavesim.earth.rock.stiffness import Stiffness
from wavesim.survey.source import Source, moment_along_y

Fields = dict[str, ComplexArray]
_UX, _TZ, _UZ, _TX = range(4)  # among the jumps; uy and ty take the places of ux and tx
_CONSTRAINED = {"solid": ([_UX, _TZ], [_UZ, _TX]), "fluid": ([_TZ], [_UZ]), "sh": ([_UX], [_TX])}
_AZIMUTHS = {"line": 2, "point": 16}  # The latter resolve the highest harmonic, which is the fourth.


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


class Harmonic(NamedTuple):
    """`weight` times the integral of the kernel's `reading` of one `load`, with the function of this `order`."""

    field: str
    sh: bool
    load: Load
    reading: str
    order: int
    weight: complex


def harmonics_of(source: Source, fields: Collection[str], has_solid_receivers: bool) -> list[Harmonic]:
    """The terms that add up to these fields. The weights of "strain" still lack c66."""
    count = _AZIMUTHS[source.spreading]
    azimuth = 2 * np.pi * np.arange(count) / count
    found = []
    for sh, load, pattern in _parts(source, azimuth):
        for field, reading, share in _readings(sh, np.cos(azimuth), np.sin(azimuth)):
            if field in fields and any(load) and (has_solid_receivers or reading != "strain"):
                series = np.fft.rfft(pattern * share).real / count
                series[1:-1] *= 2
                orders = np.flatnonzero(np.abs(series) > 1e-12).tolist()
                found += [Harmonic(field, sh, load, reading, n, (-1j) ** n * series[n]) for n in orders]
    return found


def _parts(source: Source, azimuth: FloatArray) -> Iterator[tuple[bool, Load, FloatArray]]:
    """Whether each drives SH waves, its load, and its share at each azimuth."""
    whole = Load.of(source)
    mean = (whole.mxx + moment_along_y(source)) / 2 if source.spreading == "point" else whole.mxx
    yield False, Load(fz=whole.fz, mxx=mean, mzz=whole.mzz), np.ones_like(azimuth)
    horizontal = Load(fx=whole.fx, mxz=whole.mxz), azimuth - (np.pi / 2 if source.is_sh else 0)
    for load, angle in (horizontal, (Load(mxx=whole.mxx - mean), 2 * azimuth)):
        yield False, load, np.cos(angle)
        yield True, load, -np.sin(angle)


def _readings(sh: bool, cos: FloatArray, sin: FloatArray) -> list[tuple[str, str, FloatArray | float]]:
    """Each field, a reading of the kernel that goes into it, and its share at each azimuth."""
    if sh:
        return [("ux", "along", -sin), ("uy", "along", cos), ("pressure", "strain", sin * cos)]
    along = [("ux", "along", cos), ("uy", "along", sin)]
    return [*along, ("uz", "down", 1.0), ("pressure", "pressure", 1.0), ("pressure", "strain", sin * sin)]
