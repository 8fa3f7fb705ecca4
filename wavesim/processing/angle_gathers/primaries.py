"""Primary reflections for convolution: each interface alone, met at the same angle, with no loss on the way.

    response(angle, w) = sum over interfaces j of R_j(angle) exp(-iw t_j)

R is the exact PP coefficient, or a linearisation of it, with the moduli at the model's reference frequency.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from wavesim.analytic import avo
from wavesim.analytic.kennett import Motions, scatter_at_interface
from wavesim.analytic.plane_waves import P, half_space_waves
from wavesim.arrays import BoolArray, ComplexArray, FloatArray, IntArray, Values
from wavesim.earth.rock.stiffness import Stiffness, complex_velocity, select_media
from wavesim.processing.angle_gathers.reflectors import Reflectors

_BATCH = 1000  # interfaces
_THIN = 0.25  # periods of two-way time


def _zoeppritz(upper: Stiffness, lower: Stiffness, angle: FloatArray) -> dict[str, Values]:
    """Return the exact (Zoeppritz) PP reflection coefficient, as "rpp", for a P wave from above at `angle` [rad]."""
    slowness = 1 / complex_velocity(upper, "p", angle)
    p = np.sin(angle) * slowness
    near, far = half_space_waves(upper, p, False, (P, np.cos(angle) * slowness)), half_space_waves(lower, p, False)
    return {"rpp": scatter_at_interface(near, Motions.of(far))[0][P, P]}


FORMULAS: dict[str, Callable[[Stiffness, Stiffness, FloatArray], dict[str, Values]]] = {
    "zoeppritz": _zoeppritz,
    "aki_richards": avo.aki_richards,
    "shuey": lambda upper, lower, angle: avo.shuey(upper, lower, angle, terms=3),
    "rueger": avo.rueger,
}


def primary_coefficients(reflectors: Reflectors, physics: str, angles: FloatArray) -> ComplexArray:
    """Return the PP reflection coefficient of each interface alone, as (angles, interfaces), for `angles` [rad].

    `physics` names the formula, such as "zoeppritz" or "shuey". The coefficients are zero past the critical angle.
    """
    return _coefficients(reflectors, physics, angles, 1 + np.arange(len(reflectors.time)))[0]


def _coefficients(
    reflectors: Reflectors, physics: str, angles: FloatArray, under: IntArray
) -> tuple[ComplexArray, BoolArray]:
    """Return the PP coefficients (angles, interfaces) of the layer above each interface on the layer `under` it.

    A mask of those that are before the critical angle comes second. The others are zero.
    """
    is_fluid, is_live = reflectors.elastic.c55 == 0, reflectors.slowness(angles) <= reflectors.critical_slowness[under]
    found = np.zeros(is_live.shape, complex)
    for above, below in product((False, True), repeat=2):  # A formula takes media of one kind at a time.
        rows, layers = np.nonzero(is_live & (is_fluid[:-1] == above) & (is_fluid[under] == below))
        if len(rows):
            upper, lower = (select_media(reflectors.lossy, at) for at in (layers, under[layers]))
            found[rows, layers] = FORMULAS[physics](upper, lower, angles[rows])["rpp"]
    return found, is_live


def thin_bed_errors(reflectors: Reflectors, physics: str, angles: FloatArray, period: float) -> FloatArray:
    """Estimate the error of adding primaries across the thin beds under each interface, as (angles, interfaces).

    Beds that are much thinner than the wavelet's `period` [s] reflect as the rock above them would on the rock below.
    The sum of their primaries does not, as it meets each interface at the same angle and leaves out their multiples
    and conversions. The error is the difference, and is 0 where any of these reflections is past critical.
    """
    time = reflectors.time
    under = np.searchsorted(time, time + _THIN * period, "right")
    (each, is_live), (whole, is_whole_live) = (
        _coefficients(reflectors, physics, angles, layers) for layers in (1 + np.arange(len(time)), under)
    )
    sums, dead = (np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0))) for values in (each, ~is_live))
    return np.abs(sums[:, under] - sums[:, :-1] - whole) * (is_whole_live & (dead[:, under] == dead[:, :-1]))


def spikes(coefficients: ComplexArray, time: FloatArray, omega: ComplexArray) -> ComplexArray:
    """Return the spectra (angles, frequencies) of reflectivity series: the sum over interfaces of R exp(-i omega t).

    `coefficients` (angles, interfaces) holds the amplitudes R, and `time` [s] each interface's t, which need not fall
    on a sample. `omega` holds the angular frequencies [rad/s].
    """
    parts = (slice(first, first + _BATCH) for first in range(0, len(time), _BATCH))
    return np.sum([coefficients[:, part] @ np.exp(-1j * np.outer(time[part], omega)) for part in parts], axis=0)
