"""A pair of waves that stay distinct however evanescent they are.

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
    """The pair, and g."""
    even, odd = waves_of(layer, p, q)
    if layer[0] >= FLUID:
        return (even, odd), filled(0.0)
    ux, uz = conjugate(even[0]), conjugate(odd[0])
    g = (ux * even[1] + uz * odd[1]) * reciprocal(ux * even[0] + uz * odd[0])
    return (_less_first(even, g), _less_first(odd, g)), g


@inlined
def _less_first(waves: Matrix, g: Vector) -> Matrix:
    a, b, c, d = waves
    return a, b - g * a, c, d - g * c


@inlined
def crossing(q: Column, g: Vector, i_omega: Vector, distance: float) -> Crossing:
    first, second = phases(q, i_omega, filled(distance))
    return first, g * (second - first), second


@inlined
def carried(f: Crossing, amplitudes: Column) -> Column:
    return f[0] * amplitudes[0] + f[1] * amplitudes[1], f[2] * amplitudes[1]


@inlined
def there_and_back(reflection: Matrix, f: Crossing) -> Matrix:
    """M = F R F."""
    a, b, c, d = reflection
    left, right = carried(f, (a * f[0], c * f[0])), carried(f, (a * f[1] + b * f[2], c * f[1] + d * f[2]))
    return left[0], right[0], left[1], right[1]
