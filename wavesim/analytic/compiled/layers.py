"""The plane waves of one layer, and the step of Kennett's recursion that crosses it, on vectors of waves.

`Motions` are two columns of (ux, tz) and (uz, tx): a layer's outgoing waves, or the mixtures that the layers beyond an
interface allow there. So that the same 2 x 2 step serves every kind of layer, fluids and SH waves get a dummy second
wave, which is never excited and never mixes with the first. A fluid's dummy has only ux and tx. An SH wave keeps its uy
and ty in the places of ux and tx, so its dummy has only uz and tz.
"""

from wavesim.analytic.compiled.matrices import Column, Matrix, Vector, diagonal, inverse, minus, plus, product
from wavesim.analytic.compiled.media import (
    ANELLIPTICITY,
    C11,
    C13,
    C33,
    C55,
    FLUID,
    ISOTROPIC,
    P_SLOWNESS_SQUARED,
    S_SLOWNESS_SQUARED,
    SH,
    TWO_EPSILON,
    VTI,
)
from wavesim.analytic.plane_waves import LAYER_SEPARATION
from wavesim.arrays import Array
from wavesim.jit.compiling import inlined, subroutine
from wavesim.jit.complex_simd import conjugate, exp, filled, load, root, where_negative

Motions = tuple[Matrix, Matrix]  # the even and the odd part
Layer = tuple[int, float, Array, int]  # kind, density, a `Media.table` in SIMD lanes, and the layer's row in it


@inlined
def _decaying_root(square: Vector, least: Vector, i_omega: Vector) -> Vector:
    """Return the vertical slowness q = sqrt(`square`), with the sign for which exp(-iwqz) does not grow with z.

    `i_omega` is iw, for the angular frequency w. Where |`square`| < |`least`|, the root of `least` is taken in its
    place, which keeps q away from zero.
    """
    q = root(square, least)
    return where_negative(i_omega * q, -q, q)


@inlined
def vertical_slownesses(layer: Layer, p: Vector, i_omega: Vector) -> Column:
    """Return the vertical slownesses q [s/m] of a layer's P and SV plane waves, at the horizontal slowness `p` [s/m].

    The signs are such that exp(-iwqz) does not grow with z, where iw is `i_omega`. A fluid, or a layer set up for SH
    waves, has only one wave, whose q is returned twice. For VTI rock this is equation A-4 of Carcione (2001).
    """
    kind, _, table, row = layer
    p2, of_p, of_s = p * p, load(table, (row, P_SLOWNESS_SQUARED)), load(table, (row, S_SLOWNESS_SQUARED))
    excess, least = load(table, (row, TWO_EPSILON)) * p2, of_p * LAYER_SEPARATION**2
    first, second = of_p - p2 - excess, of_s - p2
    if kind >= FLUID:
        q = _decaying_root(first, least, i_omega)
        return q, q
    if kind == VTI:
        shift, gap = load(table, (row, ANELLIPTICITY)) * p2, of_s - of_p + excess
        total = first + second + shift
        split = root(gap * gap + shift * (total + total - shift), of_s * of_s * LAYER_SEPARATION**2)
        first, second = (total - split) * 0.5, (total + split) * 0.5
    return _decaying_root(first, least, i_omega), _decaying_root(second, least, i_omega)


@inlined
def _vti_wave(layer: Layer, p: Vector, q: Vector) -> Matrix:
    """Return the unnormalised displacement and traction (ux, tz, uz, tx) of one plane wave in a VTI `layer`.

    `p` and `q` are the wave's horizontal and vertical slownesses [s/m]. Either row of the Christoffel matrix gives the
    polarisation, and the larger row is used because it has less rounding error.
    """
    _, density, table, row = layer
    c11, c13 = load(table, (row, C11)), load(table, (row, C13))
    c33, c55 = load(table, (row, C33)), load(table, (row, C55))
    c33_q, c55_q, c13_p, c55_p = c33 * q, c55 * q, c13 * p, c55 * p
    along, across = filled(density) - c11 * p * p - c55_q * q, filled(density) - c55_p * p - c33_q * q
    coupling, test = (c13_p + c55_p) * q, across * conjugate(across) - along * conjugate(along)
    ux, uz = where_negative(test, coupling, across), where_negative(test, along, coupling)
    return ux, c13_p * ux + c33_q * uz, uz, c55_q * ux + c55_p * uz


@inlined
def waves_of(layer: Layer, p: Vector, q: Column) -> Motions:
    """Return the unnormalised displacements u and tractions t of a layer's P and SV plane waves.

    `p` is the horizontal slowness and `q` the two vertical ones [s/m]. The result is two 2 x 2 matrices with a column
    for each wave, one with the rows (ux, tz) and one with (uz, tx). A fluid, or a layer set up for SH waves, has one
    real wave and a dummy second column. SH puts uy and ty in the places of ux and tx.
    """
    kind, density, table, row = layer
    c55, zero, one = load(table, (row, C55)), filled(0.0), filled(1.0)
    if kind == ISOTROPIC:
        shear = c55 * (p + p)
        normal = filled(density) - shear * p
        return (p, q[1], normal, -shear * q[1]), (q[0], -p, shear * q[0], normal)
    if kind == FLUID:
        return (zero, one, filled(density), zero), (q[0], zero, zero, one)
    if kind == SH:
        return diagonal(1.0), (zero, one, c55 * q[0], zero)
    a, b = _vti_wave(layer, p, q[0]), _vti_wave(layer, p, q[1])
    return (a[0], b[0], a[1], b[1]), (a[2], b[2], a[3], b[3])


@inlined
def phases(q: Column, i_omega: Vector, distance: Vector) -> Column:
    """Return the phase factors exp(-iwq d) that two plane waves gain over a vertical `distance` d [m].

    `q` holds the two vertical slownesses [s/m], and `i_omega` is iw, for the angular frequency w.
    """
    rate = -i_omega * distance
    return exp(rate * q[0]), exp(rate * q[1])


@inlined
def free_surface() -> Motions:
    """Return the motions that a solid's free surface allows: unit displacement along x or along z, with no traction.

    They are the columns of two 2 x 2 matrices, one with the rows (ux, tz) and one with (uz, tx), for the displacement u
    and the traction t. Kennett's recursion takes them as a boundary condition.
    """
    zero, one = filled(0.0), filled(1.0)
    return (one, zero, zero, zero), (zero, one, zero, zero)


@subroutine
def _with_slip(beyond: Motions, into_fluid: bool) -> tuple[Motions, Matrix]:
    """Carry the allowed motions across a fluid-solid interface, which has no shear traction and may slip.

    A motion is a column of displacement and traction. `beyond` holds the two that the far side allows, and the near
    side is the fluid if `into_fluid` is true. Returns two motions for the near side: one with the far side's normal
    displacement and traction and no shear traction, and one that is pure slip. Also returns the 2 x 2 matrix that turns
    their amplitudes into those of the columns of `beyond`.
    """
    (even, odd), zero, one = beyond, filled(0.0), filled(1.0)
    first, second, spare = (odd[3], -odd[2], one) if into_fluid else (one, zero, zero)
    tz, uz = even[2] * first + even[3] * second, odd[0] * first + odd[1] * second
    return ((zero, one, tz, zero), (uz, zero, zero, spare)), (first, zero, second, zero)


@inlined
def scatter(waves: Motions, kind: int, beyond: Motions, kind_beyond: int) -> tuple[Matrix, Matrix]:
    """Solve the Zoeppritz equations for the 2 x 2 reflection and transmission matrices R and T of one interface.

    `waves` holds the displacement and traction of each incident plane wave, as a column. `beyond` holds such columns
    for the motions that the far side allows, and T gives their amplitudes. `kind` and `kind_beyond` are codes for the
    near and the far medium: isotropic, VTI, fluid or SH.
    """
    slips, mixture = (kind == FLUID) != (kind_beyond == FLUID), diagonal(1.0)
    if slips:
        beyond, mixture = _with_slip(beyond, kind == FLUID)
    total, difference = product(inverse(waves[0]), beyond[0]), product(inverse(waves[1]), beyond[1])
    half = inverse(plus(total, difference))
    amplitudes = plus(half, half)
    return product(minus(total, difference), half), product(mixture, amplitudes) if slips else amplitudes


@inlined
def returning(reflection: Matrix, phase: Column) -> Matrix:
    """Move a 2 x 2 `reflection` matrix R from the far boundary of a layer to the near one, by adding the two-way delay.

    The result is F R F, where F = diag(`phase`) holds the one-way phase factors of P and SV across the layer.
    """
    (a, b, c, d), (first, second) = reflection, phase
    both = first * second
    return a * (first * first), b * both, c * both, d * (second * second)


@inlined
def motions_of(waves: Motions, returned: Matrix) -> Motions:
    """Return the total displacement and traction at a layer's boundary: the waves that enter it plus their reflections.

    `waves` is a pair of 2 x 2 matrices E and O, with a column for each entering plane wave. E has the rows (ux, tz) and
    O has (uz, tx), for the displacement u and the traction t. `returned` is the reflection matrix M seen from that
    boundary. The result is the pair E (I + M) and O (I - M).
    """
    even, odd = waves
    return plus(even, product(even, returned)), minus(odd, product(odd, returned))
