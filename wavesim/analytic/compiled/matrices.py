"""Algebra on 2 x 2 complex matrices, one in each SIMD lane.

A matrix is a tuple of its four entries by rows, and a column is a tuple of two entries.
"""

from typing import Any

from wavesim.arrays import Array
from wavesim.jit.compiling import inlined
from wavesim.jit.complex_simd import filled, load, reciprocal, store

Vector = Any  # of complex numbers
Column = tuple[Vector, Vector]
Matrix = tuple[Vector, Vector, Vector, Vector]


@inlined
def diagonal(number: float) -> Matrix:
    """Return `number` times the 2 x 2 identity matrix, in every SIMD lane."""
    return filled(number), filled(0.0), filled(0.0), filled(number)


@inlined
def plus(a: Matrix, b: Matrix) -> Matrix:
    """Add two 2 x 2 matrices."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@inlined
def minus(a: Matrix, b: Matrix) -> Matrix:
    """Subtract the 2 x 2 matrix `b` from `a`."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]


@inlined
def added(a: Column, b: Column, factor: float) -> Column:
    """Return the column vector `a` + `factor` * `b`."""
    return a[0] + b[0] * factor, a[1] + b[1] * factor


@inlined
def applied(matrix: Matrix, column: Column) -> Column:
    """Multiply a 2 x 2 matrix by a column vector."""
    (a, b, c, d), (first, second) = matrix, column
    return a * first + b * second, c * first + d * second


@inlined
def product(left: Matrix, right: Matrix) -> Matrix:
    """Return the matrix product of two 2 x 2 matrices."""
    (a, c), (b, d) = applied(left, (right[0], right[2])), applied(left, (right[1], right[3]))
    return a, b, c, d


@inlined
def inverse(matrix: Matrix) -> Matrix:
    """Invert a 2 x 2 matrix."""
    a, b, c, d = matrix
    scale = reciprocal(a * d - b * c)
    return d * scale, b * -scale, c * -scale, a * scale


@inlined
def load_column(array: Array, row: int, first: int) -> Column:
    """Read a column of two SIMD vectors from `array[row, first : first + 2]`."""
    return load(array, (row, first)), load(array, (row, first + 1))


@inlined
def store_column(array: Array, row: int, first: int, column: Column) -> None:
    """Write a column of two SIMD vectors to `array[row, first : first + 2]`."""
    store(array, (row, first), column[0])
    store(array, (row, first + 1), column[1])


@inlined
def load_matrix(array: Array, row: int, first: int) -> Matrix:
    """Read a 2 x 2 matrix of SIMD vectors, by rows, from `array[row, first : first + 4]`."""
    a, b = load(array, (row, first)), load(array, (row, first + 1))
    return a, b, load(array, (row, first + 2)), load(array, (row, first + 3))


@inlined
def store_matrix(array: Array, row: int, first: int, matrix: Matrix) -> None:
    """Write a 2 x 2 matrix of SIMD vectors, by rows, to `array[row, first : first + 4]`."""
    store(array, (row, first), matrix[0])
    store(array, (row, first + 1), matrix[1])
    store(array, (row, first + 2), matrix[2])
    store(array, (row, first + 3), matrix[3])
