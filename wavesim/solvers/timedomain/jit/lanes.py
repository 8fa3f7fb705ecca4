"""The width and the alignment of vectors. They stand apart so that a grid can be laid out without importing numba."""

from typing import Any

import numpy as np

from wavesim.arrays import Array

LANES = 16  # columns that are stored and computed together; nx is a multiple of it
_ALIGNMENT = 64


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """An array that starts on a cache line, with a spare line of zeros before and after it."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 3 * _ALIGNMENT, np.uint8)
    start = _ALIGNMENT + -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)
