"""Algebra on many tiny matrices at once, stored as (rows, columns, batch) with at most two rows or columns.

With the batch last every operation is a few whole-array products, several times faster than numpy.linalg.
"""

import numpy as np

from wavesim.arrays import ComplexArray, Values


def matrix(*rows: tuple[Values, ...]) -> ComplexArray:
    """Build a batch of complex matrices, as (rows, columns, batch), from rows whose entries are numbers or arrays."""
    batch = np.broadcast([0], *(entry for row in rows for entry in row)).shape
    result = np.empty((len(rows), len(rows[0]), *batch), dtype=complex)
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            result[i, j] = entry
    return result


def identity(size: int) -> ComplexArray:
    """Return the complex identity matrix with the shape (size, size, 1), which broadcasts over a batch."""
    return np.eye(size, dtype=complex)[:, :, None]


def product(left: ComplexArray, right: ComplexArray) -> ComplexArray:
    """Multiply two batches of matrices of up to 2 x 2, each stored as (rows, columns, batch)."""
    result = left[:, 0, None] * right[None, 0]
    if len(right) == 2:
        result += left[:, 1, None] * right[None, 1]
    return result


def inverse(square: ComplexArray) -> ComplexArray:
    """Invert a batch of 1 x 1 or 2 x 2 matrices, stored as (rows, columns, batch)."""
    if len(square) == 1:
        return 1 / square
    (a, b), (c, d) = square
    scale = 1 / (a * d - b * c)
    result = np.empty_like(square)
    np.multiply(d, scale, out=result[0, 0])
    np.multiply(a, scale, out=result[1, 1])
    np.negative(scale, out=scale)
    np.multiply(b, scale, out=result[0, 1])
    np.multiply(c, scale, out=result[1, 0])
    return result
