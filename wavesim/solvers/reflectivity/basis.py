"""A basis for P-SV plane waves whose two members stay distinct however evanescent they are.

As p vs grows, the P and SV waves W1 and W2 of isotropic rock tend to the same motion. Fields are then small differences
of large amplitudes, and in a thin stiff layer they lose digits as the sixth power of p vs. The pair

    W1,    W2 - g W1,    with g such that their displacements are orthogonal

loses them as its square. Over a distance in which the waves gain the phases e1 and e2, its amplitudes are multiplied by

    F = [[e1, g (e2 - e1)], [0, e2]]
"""

from wavesim.analytic.compiled.layers import Layer, Motions, phases, waves_of
from wavesim.analytic.compiled.matrices import Column, Matrix, Vector
from wavesim.analytic.compiled.media import FLUID
from wavesim.jit.compiling import inlined
from wavesim.jit.complex_simd import conjugate, filled, reciprocal

Crossing = tuple[Vector, Vector, Vector]  # the entries of F that are not zero


@inlined
def distinct_waves(layer: Layer, p: Vector, q: Column) -> tuple[Motions, Vector]:
    """Return a layer's plane waves in the well-conditioned basis (W1, W2 - g W1), and the factor g.

    W1 and W2 are the P and SV waves at the horizontal slowness `p`, with the vertical slownesses `q` [s/m], and g makes
    the pair's displacements orthogonal. For a fluid and for SH waves the basis is unchanged, and g is 0.
    """
    even, odd = waves_of(layer, p, q)
    if layer[0] >= FLUID:
        return (even, odd), filled(0.0)
    ux, uz = conjugate(even[0]), conjugate(odd[0])
    g = (ux * even[1] + uz * odd[1]) * reciprocal(ux * even[0] + uz * odd[0])
    return (_minus_first(even, g), _minus_first(odd, g)), g


@inlined
def _minus_first(waves: Matrix, g: Vector) -> Matrix:
    """Return the 2 x 2 matrix `waves` with `g` times its first column subtracted from its second.

    A matrix is a tuple of its four entries, row by row. Each entry, like `g`, is a SIMD vector of complex numbers.
    """
    a, b, c, d = waves
    return a, b - g * a, c, d - g * c


@inlined
def crossing(q: Column, g: Vector, i_omega: Vector, distance: float) -> Crossing:
    """Return the 2 x 2 matrix that carries the amplitudes of a pair of plane waves `distance` [m] vertically.

    The pair is (P, SV - `g` P), and `q` has the vertical slownesses [s/m] of P and SV. With their phase factors e =
    exp(-`i_omega` q distance), the matrix is [[e1, g (e2 - e1)], [0, e2]]. It is returned as (e1, g (e2 - e1), e2).
    """
    first, second = phases(q, i_omega, filled(distance))
    return first, g * (second - first), second


@inlined
def carried(f: Crossing, amplitudes: Column) -> Column:
    """Return the `amplitudes` of a pair of plane waves after they cross a layer, by multiplying by its phase matrix.

    That matrix is upper triangular, and `f` holds its three entries: [[f[0], f[1]], [0, f[2]]].
    """
    return f[0] * amplitudes[0] + f[1] * amplitudes[1], f[2] * amplitudes[1]


@inlined
def there_and_back(reflection: Matrix, f: Crossing) -> Matrix:
    """Return F R F: the 2 x 2 plane-wave `reflection` matrix R at a layer's far side, as seen from its near side.

    F is the layer's one-way phase matrix, [[f[0], f[1]], [0, f[2]]]. R and the result are four entries, row by row.
    """
    a, b, c, d = reflection
    left, right = carried(f, (a * f[0], c * f[0])), carried(f, (a * f[1] + b * f[2], c * f[1] + d * f[2]))
    return left[0], right[0], left[1], right[1]
