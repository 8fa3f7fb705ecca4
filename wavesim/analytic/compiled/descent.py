"""Kennett's recursion from the top down, which gives the PP response of a stack cut off under any of its layers.

In the deepest layer so far, an upgoing wave u sends t u to the top as P, and comes back down as M u. The incident P
wave arrives there as d. An interface with the coefficients R and T for downgoing waves then adds to the response

    t R D,    D = (I - M R)^-1 d

and sends T D on. The next M and t come from the step of `layers.py`, taken in a mirror.
"""

import numpy as np

from wavesim.analytic.compiled.layers import motions_of, phases, returning, scatter, vertical_slownesses, waves_of
from wavesim.analytic.compiled.matrices import applied, diagonal, inverse, minus, product
from wavesim.analytic.compiled.media import Media
from wavesim.arrays import Array, ComplexArray, FloatArray, IntArray
from wavesim.jit.compiling import serial
from wavesim.jit.complex_simd import filled, load, store, times_i
from wavesim.jit.intrinsics import flush_denormals
from wavesim.jit.lanes import COMPLEX_LANES, aligned_zeros, from_complex_lanes, in_complex_lanes


def truncated_responses(
    media: Media, batch: slice, omega: ComplexArray, thicknesses: FloatArray, slowness: FloatArray, stops: IntArray
) -> ComplexArray:
    """Return the PP reflection coefficient at the top of a layer stack, for several depths at which the stack is cut.

    A cut makes one layer the bottom half-space. `stops`, as (slownesses, cuts), holds that layer's index, which must
    not fall from one cut to the next. The result is (slownesses, cuts, frequencies). `omega` [rad/s] holds at most one
    SIMD vector of frequencies, and `batch` selects the same ones from `media`. `thicknesses` are in m, and `slowness`
    is horizontal [s/m].
    """
    out = aligned_zeros((*stops.shape, 2, COMPLEX_LANES), float)
    table, frequencies = in_complex_lanes(media.table(batch)), in_complex_lanes(omega[None])
    _descend(media.kind, media.density, table, frequencies, thicknesses, slowness, np.ascontiguousarray(stops), out)
    return from_complex_lanes(out)[..., : len(omega)]


@serial
def _descend(
    kinds: Array,
    densities: Array,
    table: Array,
    omega: Array,
    thickness: Array,
    slowness: Array,
    stops: Array,
    out: Array,
) -> None:
    """Fill `out` with the PP reflection coefficients of a layer stack cut at several depths, by Kennett's recursion.

    `out[i, j]` is for the horizontal slowness `slowness[i]` [s/m], with the layer of index `stops[i, j]` as the bottom
    half-space. No row of `stops` may decrease. Each layer has an entry in `kinds` (isotropic, VTI or fluid),
    `densities`, `thickness` [m] and `table` (elastic constants). `table`, `omega` [rad/s] and `out` hold SIMD vectors
    with one frequency in each lane.
    """
    flushed, i_omega = flush_denormals(True), times_i(load(omega, (0,)))
    for wave in range(len(slowness)):
        p, here, response, back = filled(slowness[wave]), 0, filled(0.0), diagonal(0.0)
        down = to_top = filled(1.0), filled(0.0)
        layer = kinds[here], densities[here], table, here
        q = vertical_slownesses(layer, p, i_omega)
        waves = waves_of(layer, p, q)
        for cut in range(stops.shape[1]):
            while here < stops[wave, cut]:
                phase, kind = phases(q, i_omega, filled(thickness[here])), kinds[here]
                back, down = returning(back, phase), (down[0] * phase[0], down[1] * phase[1])
                to_top = to_top[0] * phase[0], to_top[1] * phase[1]
                here += 1
                layer = kinds[here], densities[here], table, here
                q = vertical_slownesses(layer, p, i_omega)
                below = waves_of(layer, p, q)
                reflection, transmission = scatter(waves, kind, below, kinds[here])
                arriving = applied(inverse(minus(diagonal(1.0), product(back, reflection))), down)
                up, down = applied(reflection, arriving), applied(transmission, arriving)
                response = response + to_top[0] * up[0] + to_top[1] * up[1]
                back, (a, b, c, d) = scatter(below, kinds[here], motions_of(waves, back), kind)
                to_top, waves = applied((a, c, b, d), to_top), below
            store(out, (wave, cut), response)
    flush_denormals(flushed)
