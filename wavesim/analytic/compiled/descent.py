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
    """Return the PP reflection coefficient of a layer stack several times, each without the interfaces below a depth.

    The result is (slownesses, cuts, frequencies). `stops`, as (slownesses, cuts), is the index of the layer that is
    extended down as the half-space in each cut, and rises along its rows. `omega` [rad/s] holds up to COMPLEX_LANES
    frequencies, the slice `batch` of those in `media`. `thicknesses` are in m, and `slowness` is horizontal [s/m].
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
    """Compute the PP reflection coefficient of a layer stack cut off at several depths, by top-down Kennett recursion.

    `stops[wave, cut]` is the layer that is extended down as the half-space, for the horizontal `slowness[wave]` [s/m],
    and the result goes to `out[wave, cut]`. `table` (the layers' elastic constants), `omega` [rad/s] and `out` hold
    SIMD vectors over frequency.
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
