"""How the plane waves of all azimuths add up at receivers along the x axis.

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

from wavesim.arrays import FloatArray
from wavesim.solvers.reflectivity.radiation import Load
from wavesim.survey.source import Source
from wavesim.survey.symmetry import moment_along_y

_AZIMUTHS = {"line": 2, "point": 16}  # The latter resolve the highest harmonic, which is the fourth.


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
