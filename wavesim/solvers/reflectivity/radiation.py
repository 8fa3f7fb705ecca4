"""The plane waves that a source radiates, and how they add up to the fields at the receivers.

The source as a jump in displacement and traction
-------------------------------------------------
Fields vary as exp(i(wt - kx)), so the horizontal slowness is p = k / w. In the notation of `analytic.plane_waves`, a
force f and a moment M, which is the moment rate over iw, make these jumps, below minus above the source:

    [ux] = Mxz / c55          [tx] = fx / iw + p (Mxx - c13 Mzz / c33)          [uy] = Myz / c55
    [uz] = Mzz / c33          [tz] = fz / iw                                    [ty] = fy / iw + p Mxy

In a fluid only uz and tz are constrained, and [uz] gains p fx / (iw rho). With E and O the even and odd parts of the
medium's waves, the source radiates the down- and upgoing amplitudes d and u given by

    E (d - u) = [ux, tz],    O (d + u) = [uz, tx]

The sum over azimuths, for receivers along the x axis
-----------------------------------------------------
A plane wave goes along (cos a, sin a) in (x, y). A source is split into parts that drive P-SV or SH waves in proportion
to cos(ma) or sin(ma), and a receiver reads each wave with another such factor. Their product is a sum of cos(na). For a
point source, each of those has the mean over all azimuths

    mean of cos(na) exp(-ikx cos a) = (-i)^n Jn(kx)

A line source has only the azimuths 0 and 180 degrees, so cos(kx) and sin(kx) take the places of J0 and J1.

The kernel's "pressure" is -(sxx + szz) / 2 in the frame of the wave. In the frame of the receiver line it has
c66 eyy more, and eyy comes from the kernel's "strain", which is -ik times its ux or uy.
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
_AZIMUTHS = {"line": 2, "point": 16}  # 16 resolve a point source's highest harmonic, which is the fourth.


class Load(NamedTuple):
    """The force and moment-rate components with which a source drives a plane wave that travels along x.

    For SH waves the first x of each name stands for y.
    """

    fx: float = 0.0
    fz: float = 0.0
    mxx: float = 0.0
    mzz: float = 0.0
    mxz: float = 0.0

    @classmethod
    def of(cls, source: Source) -> "Load":
        """Return a source's force and moment-rate components. An SH source's fy is stored as `fx`."""
        fx, fy, fz = source.force
        return cls(fx + fy, fz, *source.moment)

    def jumps(self, medium: Stiffness, omega: ComplexArray) -> ComplexArray:
        """Return the discontinuities in displacement (ux, uz) and traction (tx, tz) that a source makes at its depth.

        The source lies in `medium`. For a plane wave of horizontal slowness p, each discontinuity is a + b p. The
        result is (2, 4, frequencies): a and b, for ux, tz, uz and tx in that order, at each `omega` [rad/s].
        """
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
    """Return the amplitudes of the downgoing plane waves that `source` radiates into the uniform `medium`.

    `waves` describes that medium's plane waves at each pair of `omega` [rad/s] and horizontal slowness `p` [s/m]. The
    result is (wave types, pairs): P and SV in a solid, or one row for a fluid or for SH waves.
    """
    constant, per_slowness = Load.of(source).jumps(medium, omega)
    even, odd = ((constant + per_slowness * p)[rows, None] for rows in _CONSTRAINED[waves.kind])
    return (product(inverse(waves.even), even) + product(inverse(waves.odd), odd))[:, 0] / 2


def fields_of(
    waves: Waves, medium: Stiffness, omega: ComplexArray, p: ComplexArray, down: ComplexArray, up: ComplexArray
) -> Fields:
    """Return "ux", "uz" and "pressure" for a sum of down- and upgoing plane waves, or for SH waves only "uy".

    `down` and `up` are the amplitudes of the plane `waves` of `medium`, at `omega` [rad/s] and the horizontal slowness
    `p` [s/m]. The u are displacements, and the pressure is -(sxx + szz) / 2.
    """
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
    """One term of the azimuthal expansion of a recorded `field`, for SH waves or for P-SV waves.

    The term is `weight` times the wavenumber integral of the kernel's output `reading` for the source part `load`,
    times the function of kx of this `order`: Jn for a point source, or cos (0) and sin (1) for a line source.
    """

    field: str
    sh: bool
    load: Load
    reading: str
    order: int
    weight: complex


def harmonics_of(source: Source, fields: Collection[str], has_solid_receivers: bool) -> list[Harmonic]:
    """List the wavenumber integrals whose weighted sum gives the `fields` (such as "ux") that a `source` radiates.

    Each is one term of the Fourier series in azimuth that the reflectivity method uses. If `has_solid_receivers` is
    true, pressure also gets terms for the cross-line strain eyy, which the caller must multiply by c66 at each
    receiver.
    """
    count = _AZIMUTHS[source.spreading]
    azimuth = 2 * np.pi * np.arange(count) / count
    found = []
    for sh, load, pattern in _parts(source, azimuth):
        for field, reading, weight in _readings(sh, np.cos(azimuth), np.sin(azimuth)):
            if field in fields and any(load) and (has_solid_receivers or reading != "strain"):
                series = np.fft.rfft(pattern * weight).real / count
                series[1:-1] *= 2
                orders = np.flatnonzero(np.abs(series) > 1e-12).tolist()
                found += [Harmonic(field, sh, load, reading, n, (-1j) ** n * series[n]) for n in orders]
    return found


def _parts(source: Source, azimuth: FloatArray) -> Iterator[tuple[bool, Load, FloatArray]]:
    """Split a source into parts whose radiation varies as cos or sin of 0, 1 or 2 times the `azimuth` [rad].

    For each part, yield whether it radiates SH waves (or else P-SV), its force and moment components, and its radiation
    pattern at each azimuth.
    """
    total = Load.of(source)
    mean = (total.mxx + moment_along_y(source)) / 2 if source.spreading == "point" else total.mxx
    yield False, Load(fz=total.fz, mxx=mean, mzz=total.mzz), np.ones_like(azimuth)
    horizontal = Load(fx=total.fx, mxz=total.mxz), azimuth - (np.pi / 2 if source.is_sh else 0)
    for load, angle in (horizontal, (Load(mxx=total.mxx - mean), 2 * azimuth)):
        yield False, load, np.cos(angle)
        yield True, load, -np.sin(angle)


def _readings(sh: bool, cos: FloatArray, sin: FloatArray) -> list[tuple[str, str, FloatArray | float]]:
    """Return how the displacement, pressure and strain of an SH or P-SV plane wave project onto the recorded fields.

    Each entry is (recorded field, quantity in the wave's own frame, weight at each azimuth). `cos` and `sin` are those
    of the azimuths in which the waves travel.
    """
    if sh:
        return [("ux", "along", -sin), ("uy", "along", cos), ("pressure", "strain", sin * cos)]
    along = [("ux", "along", cos), ("uy", "along", sin)]
    return [*along, ("uz", "down", 1.0), ("pressure", "pressure", 1.0), ("pressure", "strain", sin * sin)]
