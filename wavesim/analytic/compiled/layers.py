"""The plane waves of one layer, and the step of Kennett's recursion that crosses it, on vectors of waves.

`Motions` are two columns of (ux, tz) and (uz, tx): a layer's outgoing waves, or the mixtures that the layers beyond an
interface allow there. So that one step serves all, a fluid has a second wave with ux and tx alone, and SH waves, whose
uy and ty take the places of those, have one with uz and tz alone. It never mixes with the first, and is never driven.
"""

from wavesim.analytic.compiled.matrices import Column, Matrix, Vector, diagonal, inverse, minus, plus, product
from wavesim.analytic.compiled.media import (
    ANELLIPTICITY,
    C11,
    C13,
    C33,
    C55,
    EXCESS,
    FLUID,
    ISOTROPIC,
    P_SQUARED,
    S_SQUARED,
    SH,
    VTI,
)
from wavesim.analytic.plane_waves import LAYER_SEPARATION
from wavesim.arrays import Array
from wavesim.jit.compiling import inlined, subroutine
from wavesim.jit.complex_simd import conjugate, exp, filled, load, root, where_negative

Motions = tuple[Matrix, Matrix]  # the even and the odd part
Layer = tuple[int, float, Array, int]  # its kind, its density, a table of `media.py` in lanes, and its row there


@inlined
def _decaying_root(square: Vector, least: Vector, i_omega: Vector) -> Vector:
    q = root(square, least)
    return where_negative(i_omega * q, -q, q)


@inlined
def vertical_slownesses(layer: Layer, p: Vector, i_omega: Vector) -> Column:
    """q [s/m] of the two waves that do not grow outward. For VTI rock, Carcione (2001), equation A-4."""
    kind, _, table, row = layer
    p2, of_p, of_s = p * p, load(table, (row, P_SQUARED)), load(table, (row, S_SQUARED))
    excess, least = load(table, (row, EXCESS)) * p2, of_p * LAYER_SEPARATION**2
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
    """ux, tz, uz and tx. Either row of the Christoffel matrix gives them; the larger has not lost its digits."""
    _, density, table, row = layer
    c11, c13, c33, c55 = (
        load(table, (row, C11)),
        load(table, (row, C13)),
        load(table, (row, C33)),
        load(table, (row, C55)),
    )
    c33_q, c55_q, c13_p, c55_p = c33 * q, c55 * q, c13 * p, c55 * p
    along, across = filled(density) - c11 * p * p - c55_q * q, filled(density) - c55_p * p - c33_q * q
    coupling, test = (c13_p + c55_p) * q, across * conjugate(across) - along * conjugate(along)
    ux, uz = where_negative(test, coupling, across), where_negative(test, along, coupling)
    return ux, c13_p * ux + c33_q * uz, uz, c55_q * ux + c55_p * uz


@inlined
def waves_of(layer: Layer, p: Vector, q: Column) -> Motions:
    """Of arbitrary size."""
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
    """exp(-iwq distance)."""
    rate = -i_omega * distance
    return exp(rate * q[0]), exp(rate * q[1])


@inlined
def free_surface() -> Motions:
    """Any displacement, and no traction."""
    zero, one = filled(0.0), filled(1.0)
    return (one, zero, zero, zero), (zero, one, zero, zero)


@subroutine
def _with_slip(beyond: Motions, into_fluid: bool) -> tuple[Motions, Matrix]:
    """The motions on the near side of a fluid-solid interface, and the amounts of those `beyond` that go with them.

    Of a solid's two motions only the mixture with no shear traction can meet a fluid. The second column is slip.
    """
    (even, odd), zero, one = beyond, filled(0.0), filled(1.0)
    first, second, spare = (odd[3], -odd[2], one) if into_fluid else (one, zero, zero)
    tz, uz = even[2] * first + even[3] * second, odd[0] * first + odd[1] * second
    return ((zero, one, tz, zero), (uz, zero, zero, spare)), (first, zero, second, zero)


@inlined
def scatter(waves: Motions, kind: int, beyond: Motions, kind_beyond: int) -> tuple[Matrix, Matrix]:
    """The Zoeppritz equations: R, and the amounts of the motions `beyond`, for each of the arriving `waves`."""
    slips, mixture = (kind == FLUID) != (kind_beyond == FLUID), diagonal(1.0)
    if slips:
        beyond, mixture = _with_slip(beyond, kind == FLUID)
    total, difference = product(inverse(waves[0]), beyond[0]), product(inverse(waves[1]), beyond[1])
    half = inverse(plus(total, difference))
    amounts = plus(half, half)
    return product(minus(total, difference), half), product(mixture, amounts) if slips else amounts


@inlined
def returning(reflection: Matrix, phase: Column) -> Matrix:
    """M = F R F."""
    (a, b, c, d), (first, second) = reflection, phase
    both = first * second
    return a * (first * first), b * both, c * both, d * (second * second)


@inlined
def motions_of(waves: Motions, returned: Matrix) -> Motions:
    """E (I + M) and O (I - M)."""
    even, odd = waves
    return plus(even, product(even, returned)), minus(odd, product(odd, returned))
