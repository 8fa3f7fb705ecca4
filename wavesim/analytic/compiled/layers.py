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

    A square smaller in magnitude than `least` is replaced by it, which keeps q away from zero.
    """
    q = root(square, least)
    return where_negative(i_omega * q, -q, q)


@inlined
def vertical_slownesses(layer: Layer, p: Vector, i_omega: Vector) -> Column:
    """Return the vertical slownesses q [s/m] of a layer's P and SV plane waves, at the horizontal slowness `p` [s/m].

    The signs are such that exp(-iwqz) does not grow with z. A fluid, or a layer set up for SH waves, gives its one
    value twice. For VTI rock this is equation A-4 of Carcione (2001).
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
    """Return the unnormalised displacement and traction (ux, tz, uz, tx) of a VTI plane wave of slowness (`p`, `q`).

    Either row of the Christoffel matrix gives them. The larger row is used, because it has less rounding error.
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
    """Return the displacements and tractions of a layer's P and SV plane waves of slowness (`p`, `q`), not normalised.

    `p` is horizontal and `q` vertical [s/m]. The result is two 2 x 2 matrices with a column for each wave and the rows
    (ux, tz) and (uz, tx). For a fluid or for SH waves, the second wave is a dummy.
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
    """Return the phase factors exp(-iwq distance) of two waves with vertical slownesses `q`, over `distance` [m]."""
    rate = -i_omega * distance
    return exp(rate * q[0]), exp(rate * q[1])


@inlined
def free_surface() -> Motions:
    """Return the free-surface boundary condition for Kennett's recursion: any displacement, and no traction.

    It is two 2 x 2 matrices with the rows (ux, tz) and (uz, tx), and a column for each free displacement.
    """
    zero, one = filled(0.0), filled(1.0)
    return (one, zero, zero, zero), (zero, one, zero, zero)


@subroutine
def _with_slip(beyond: Motions, into_fluid: bool) -> tuple[Motions, Matrix]:
    """Apply the fluid-solid boundary condition in Kennett's recursion: no shear traction, and free tangential slip.

    `beyond` holds the two displacement-traction vectors that the far side allows. Returns those for the near side,
    which is the fluid if `into_fluid`, and the matrix that turns their amplitudes into amplitudes of `beyond`. Of a
    solid's two vectors only the mixture with no shear traction can meet a fluid. The second column is the slip.
    """
    (even, odd), zero, one = beyond, filled(0.0), filled(1.0)
    first, second, spare = (odd[3], -odd[2], one) if into_fluid else (one, zero, zero)
    tz, uz = even[2] * first + even[3] * second, odd[0] * first + odd[1] * second
    return ((zero, one, tz, zero), (uz, zero, zero, spare)), (first, zero, second, zero)


@inlined
def scatter(waves: Motions, kind: int, beyond: Motions, kind_beyond: int) -> tuple[Matrix, Matrix]:
    """Solve the Zoeppritz equations for the reflection and transmission matrices R and T of one interface.

    `waves` and `beyond` hold the displacement-traction vectors of the incident waves and of the far side, and T gives
    the amplitudes of the latter. `kind` and `kind_beyond` are the two media's types, such as FLUID.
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
    """Refer a reflection matrix R from one boundary of a layer to the other, by adding the two-way phase delay.

    The result is F R F, where F = diag(`phase`) holds the one-way phase factors of the two wave types.
    """
    (a, b, c, d), (first, second) = reflection, phase
    both = first * second
    return a * (first * first), b * both, c * both, d * (second * second)


@inlined
def motions_of(waves: Motions, returned: Matrix) -> Motions:
    """Return the total displacement and traction at a layer's boundary: its plane `waves` plus their reflections.

    These are E (I + M) and O (I - M). E and O, from `waves`, hold (ux, tz) and (uz, tx) of the waves that travel into
    the layer, and M is the reflection matrix `returned` of all that lies ahead of them.
    """
    even, odd = waves
    return plus(even, product(even, returned)), minus(odd, product(odd, returned))
