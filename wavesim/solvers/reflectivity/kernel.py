"""The compiled kernel of the reflectivity method: a source's plane waves in flat layers, summed over wavenumbers.

Each lane of a vector has one frequency. `radiation.py` gives the amplitudes d and u that the source radiates. Kennett's
recursion gives Ra and Rb, the reflection matrices of all that lies above and below, at the source's depth. With all
reverberations between them, the waves that leave that depth are

    D = (I - Ra Rb)^-1 (d + Ra u),    U = u + Rb D

and the recursion's transmission matrices carry them to the layers of the receivers. Going up is going down in a mirror,
so one recursion serves both sides. It starts where the waves have died out, which for most is far from the last layer.
Amplitudes are those of the pairs in `basis.py`.
"""

from typing import NamedTuple

from wavesim.analytic.compiled.layers import (
    Layer,
    Motions,
    free_surface,
    motions_of,
    scatter,
    vertical_slownesses,
)
from wavesim.analytic.compiled.matrices import (
    Column,
    Matrix,
    Vector,
    added,
    applied,
    diagonal,
    inverse,
    load_column,
    load_matrix,
    minus,
    product,
    store_column,
    store_matrix,
)
from wavesim.analytic.compiled.media import C11, C13, C33, FLUID
from wavesim.arrays import Array
from wavesim.jit.compiling import inlined, serial, subroutine
from wavesim.jit.complex_simd import filled, least_real, load, reciprocal, store, times_i, where_negative
from wavesim.jit.intrinsics import flush_denormals
from wavesim.solvers.reflectivity.basis import carried, crossing, distinct_waves, there_and_back
from wavesim.solvers.reflectivity.sides import BELOW, Sides

READINGS = "along", "down", "pressure", "strain"
_ALONG, DOWN, _PRESSURE, _STRAIN = range(4)
PART, READING, ORDER = range(3)  # the columns of the terms
_PHASE, _REFLECTION, _TRANSMISSION, RESPONSE_SLOTS = 0, 3, 7, 11  # slots of F, and of R and T at the far side


class Frequencies(NamedTuple):
    """The reflectivity kernel's inputs for one SIMD vector of frequencies `omega` (1,).

    `kinds`, `densities` and `table` describe the layers, and `jumps` the source. Each row of `terms` has a part of the
    source, an index into READINGS, and the order of its function of kx. Waves are dropped once they decay by `nepers`.
    `direct` says whether the source's layer has the direct wave too, or only echoes. `q` (places, 2) and `responses`
    (places, RESPONSE_SLOTS) are work arrays.
    """

    kinds: Array
    densities: Array
    table: Array
    omega: Array
    jumps: Array
    terms: Array
    nepers: float
    direct: bool
    q: Array
    responses: Array


@inlined
def _layer(shot: Frequencies, sides: Sides, place: int) -> Layer:
    """Return one layer's (kind, density, stiffness table of all layers, row in that table), from the arrays in `shot`.

    The kind says, for example, whether it is fluid or solid. `place` is the layer's index in `sides`, which lists the
    layers in order outward from the source.
    """
    row = sides.layer[place]
    return shot.kinds[row], shot.densities[row], shot.table, row


@subroutine
def _reach(shot: Frequencies, sides: Sides, side: int, p: Vector, i_omega: Vector) -> tuple[int, bool]:
    """Find how many layers below (`side` 0) or above (`side` 1) the source matter to one plane wave.

    The wave has the horizontal slowness `p` [s/m]. The search goes outward from the source until an echo would be too
    evanescent to matter at any receiver, or the layers end. Return the last layer's index in `sides`, and whether the
    search ended at a free surface. The vertical slownesses in each layer visited are stored in `shot.q`.
    """
    first, last = sides.first[side], sides.first[side + 1] - 1
    lost = at_receivers = filled(0.0)  # nepers, from the first interface on
    for place in range(first, last + 1):
        q = vertical_slownesses(_layer(shot, sides, place), p, i_omega)
        store_column(shot.q, place, 0, q)
        if first < place < last:
            of_first, of_second = i_omega * q[0], i_omega * q[1]
            lost = lost + where_negative(of_first - of_second, of_first, of_second) * sides.thickness[place]
            if place <= sides.last_recorded[side]:
                at_receivers = lost
            if least_real(lost + lost - at_receivers) > shot.nepers:
                return place, False
    return last, sides.is_free[side]


@subroutine
def _recur(shot: Frequencies, sides: Sides, side: int, p: Vector, i_omega: Vector, reach: tuple[int, bool]) -> Matrix:
    """Return the 2 x 2 reflection matrix of the layers below (`side` 0) or above (`side` 1) the source, at its depth.

    It is for plane waves of horizontal slowness `p` [s/m], and is found by Kennett's recursion, from the outermost
    layer inward. `reach` is (that layer's index in `sides`, whether it ends at a free surface). The phase, reflection
    and transmission matrices of the layers out to the last receiver are stored in `shot.responses`.
    """
    (last, is_free), returned = reach, diagonal(0.0)
    motions, kind_beyond = free_surface(), _layer(shot, sides, last)[0]
    for place in range(last, sides.first[side] - 1, -1):
        layer, q = _layer(shot, sides, place), load_column(shot.q, place, 0)
        waves, g = distinct_waves(layer, p, q)
        if place == last and not is_free:
            motions = waves
            continue
        reflection, transmission = scatter(waves, layer[0], motions, kind_beyond)
        phase = crossing(q, g, i_omega, sides.thickness[place])
        if place <= sides.last_recorded[side]:
            store(shot.responses, (place, _PHASE), phase[0])
            store(shot.responses, (place, _PHASE + 1), phase[1])
            store(shot.responses, (place, _PHASE + 2), phase[2])
            store_matrix(shot.responses, place, _REFLECTION, reflection)
            store_matrix(shot.responses, place, _TRANSMISSION, transmission)
        returned = there_and_back(reflection, phase)
        motions, kind_beyond = motions_of(waves, returned), layer[0]
    return returned


@inlined
def radiated(jumps: Array, part: int, p: Vector, waves: Motions) -> tuple[Column, Column]:
    """Return the amplitudes (down, up) of the plane waves that one `part` of a source radiates into its own layer.

    Each is a pair, for the two `waves` of that layer at the horizontal slowness `p` [s/m]. Rows 2 `part` and
    2 `part` + 1 of `jumps` hold a and b, where a + b p is the discontinuity in displacement and traction.
    """
    a, b = load_matrix(jumps, 2 * part, 0), load_matrix(jumps, 2 * part + 1, 0)
    even, odd = (a[0] + b[0] * p, a[1] + b[1] * p), (a[2] + b[2] * p, a[3] + b[3] * p)
    difference, total = applied(inverse(waves[0]), even), applied(inverse(waves[1]), odd)
    down = (total[0] + difference[0]) * 0.5, (total[1] + difference[1]) * 0.5
    return down, added(total, down, -1.0)


@inlined
def _leaving(jumps: Array, part: int, p: Vector, waves: Motions, below: Matrix, above: Matrix) -> tuple[Column, Column]:
    """Return the amplitudes (down, up) of the plane waves that leave the source's depth, including all multiples.

    Each is a pair, for the two wave types at the horizontal slowness `p` [s/m]. `waves` has their displacements and
    tractions in the source's layer. `below` and `above` are the 2 x 2 reflection matrices of the layers on each side.
    The source is a sum of parts with different azimuthal patterns. `jumps` has the discontinuities in displacement and
    traction that each part makes, and `part` is the index of the one to use.
    """
    down, up = radiated(jumps, part, p, waves)
    down = applied(inverse(minus(diagonal(1.0), product(above, below))), added(down, applied(above, up), 1.0))
    return down, added(up, applied(below, down), 1.0)


@inlined
def field_of_waves(
    field: int, layer: Layer, waves: Motions, p: Vector, i_omega: Vector, out: Column, back: Column
) -> Vector:
    """Return a displacement, pressure or strain at one depth in a `layer`, from the plane waves' amplitudes there.

    `out` and `back` are the amplitudes travelling away from the source and toward it, at the horizontal slowness `p`
    [s/m]. `waves` has each wave's displacement and traction. `field` is 0 for the displacement ux, 1 for the vertical
    displacement (positive away from the source), 2 for the pressure -(sxx + szz) / 2, and 3 for the strain dux/dx.
    """
    if field == DOWN:
        return applied(waves[1], added(out, back, -1.0))[0]
    (ux, tz), (kind, density, table, row) = applied(waves[0], added(out, back, 1.0)), layer
    if kind == FLUID:
        ux = p * tz * (1 / density)
    if field == _ALONG:
        return ux
    if field == _STRAIN:
        return -i_omega * p * ux
    c13 = load(table, (row, C13))
    ratio = c13 * reciprocal(load(table, (row, C33)))
    return i_omega * (tz + ratio * tz + (load(table, (row, C11)) - ratio * c13) * p * ux) * 0.5


@subroutine
def _record(
    shot: Frequencies,
    sides: Sides,
    side: int,
    p: Vector,
    i_omega: Vector,
    reach: tuple[int, bool],
    outgoing: Column,
    node: tuple[Array, int, int],
    sums: Array,
) -> None:
    """Add the plane waves of one horizontal wavenumber k to the spectra of the receivers on one side of the source.

    `outgoing` has their amplitudes as they leave the source downward (`side` 0) or upward (`side` 1). They are carried
    through the layers as far as `reach`: (the last layer's index, whether it ends at a free surface). At each receiver
    their field, with its echoes, is multiplied by cos(kx), sin(kx) or Jn(kx), and added to `sums` (terms, receivers).
    `node` is (the table of those functions, the row for k, the index of the part of the source whose terms to add). In
    the source's own layer the direct wave is included only if `shot.direct` is true.
    """
    (last, is_free), (functions, row, part), none = reach, node, (filled(0.0), filled(0.0))
    for place in range(sides.first[side], min(last, sides.last_recorded[side]) + 1):
        has_echo, is_sent = place < last or is_free, place > sides.first[side] or shot.direct
        arriving = carried(load_matrix(shot.responses, place, _PHASE)[:3], outgoing) if has_echo else none
        for level in range(sides.first_level[place], sides.first_level[place + 1]):
            layer, q, distance = _layer(shot, sides, place), load_column(shot.q, place, 0), sides.distance[level]
            (waves, g), out, back = distinct_waves(layer, p, q), none, none
            if is_sent:
                out = carried(crossing(q, g, i_omega, distance), outgoing)
            if has_echo:
                reflected = applied(load_matrix(shot.responses, place, _REFLECTION), arriving)
                back = carried(crossing(q, g, i_omega, sides.thickness[place] - distance), reflected)
            for term in range(len(shot.terms)):
                if shot.terms[term, PART] != part:
                    continue
                field, order = shot.terms[term, READING], shot.terms[term, ORDER]
                value = field_of_waves(field, layer, waves, p, i_omega, out, back)
                value = -value if field == DOWN and side != BELOW else value
                for receiver in range(sides.receivers[level, 0], sides.receivers[level, 1]):
                    store(
                        sums, (term, receiver), load(sums, (term, receiver)) + value * functions[order, row, receiver]
                    )
        if place < last:
            outgoing = applied(load_matrix(shot.responses, place, _TRANSMISSION), arriving)


@serial
def add_wavenumbers(shot: Frequencies, sides: Sides, k: Array, weights: Array, functions: Array, sums: Array) -> None:
    """Add the horizontal wavenumbers `k` [rad/m] to the reflectivity method's wavenumber integral `sums`, in place.

    At each k, the plane-wave response of the layers (`sides`) to the source (`shot`) is multiplied by its entry in the
    quadrature `weights`, and by cos(kx), sin(kx) or Jn(kx) from `functions` (orders, wavenumbers or more, receivers).
    `sums` is (azimuthal terms, receivers), and each entry is a complex SIMD vector with one frequency in each lane.
    """
    flushed, omega = flush_denormals(True), load(shot.omega, (0,))
    i_omega, per_omega = times_i(omega), reciprocal(omega)
    for row in range(len(k)):
        p = per_omega * k[row]
        reaches = _reach(shot, sides, 0, p, i_omega), _reach(shot, sides, 1, p, i_omega)
        below, above = _recur(shot, sides, 0, p, i_omega, reaches[0]), _recur(shot, sides, 1, p, i_omega, reaches[1])
        waves, weight = distinct_waves(_layer(shot, sides, 0), p, load_column(shot.q, 0, 0))[0], weights[row]
        for part in range(len(shot.jumps) // 2):
            leaving, node = _leaving(shot.jumps, part, p, waves, below, above), (functions, row, part)
            for side in range(2):
                outgoing = leaving[side][0] * weight, leaving[side][1] * weight
                _record(shot, sides, side, p, i_omega, reaches[side], outgoing, node, sums)
    flush_denormals(flushed)
