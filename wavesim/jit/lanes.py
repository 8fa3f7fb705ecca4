"""The width and the alignment of vectors. They stand apart so that a grid can be laid out without importing numba."""

from typing import Any

import numpy as np

from wavesim.arrays import Array

LANES = 16  # columns that are stored and computed together; nx is a multiple of it
COMPLEX_LANES = 8  # plane waves that are computed together, in double precision
_ALIGNMENT = 64


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """An array that starts on a cache line, with a spare line of zeros before and after it."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 3 * _ALIGNMENT, np.uint8)
    start = _ALIGNMENT + -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)


def in_complex_lanes(values: Array) -> Array:
    """Complex numbers, with up to COMPLEX_LANES on their last axis, as (..., real and imaginary, COMPLEX_LANES).

    Spare lanes repeat the last number.
    """
    packed, count = aligned_zeros((*values.shape[:-1], 2, COMPLEX_LANES), np.float64), values.shape[-1]
    packed[..., 0, :count], packed[..., 1, :count] = values.real, values.imag
    packed[..., count:] = packed[..., count - 1, None]
    return packed


def from_complex_lanes(packed: Array) -> Array:
    return packed[..., 0, :] + 1j * packed[..., 1, :]
