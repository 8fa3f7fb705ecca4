"""Names for the array types in signatures, and a quick way to find the distinct rows of a table."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.floating[Any]]
ComplexArray: TypeAlias = NDArray[Any]  # numpy's stubs lose track of complex results
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]
# A real or complex number, or an array of them that broadcasts against the other arguments.
Values: TypeAlias = Any
Span = tuple[float, float]  # the lowest and highest x or z [m]


def distinct_rows(*columns: Array) -> tuple[IntArray, IntArray]:
    """Return the index of one row of each distinct kind in a table, in sorted order, and each row's place among those.

    It does the work of `np.unique` along an axis, several times as fast.
    """
    order = np.lexsort(columns[::-1])
    is_new = np.arange(len(order)) == 0
    for column in columns:
        is_new[1:] |= column[order[1:]] != column[order[:-1]]
    place = np.empty_like(order)
    place[order] = np.cumsum(is_new) - 1
    return order[is_new], place
