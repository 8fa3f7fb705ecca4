"""The width and the alignment of SIMD vectors. This module imports no numba, so a grid can be laid out without it."""

from typing import Any

import numpy as np

from wavesim.arrays import Array

LANES = 16  # columns that are stored and computed together; nx is a multiple of it
COMPLEX_LANES = 8  # plane waves that are computed together, in double precision
_ALIGNMENT = 64  # bytes in a cache line


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Return an array of zeros that starts on a cache line, with a spare line of zeros before and after it."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 3 * _ALIGNMENT, np.uint8)
    start = _ALIGNMENT + -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)


def in_complex_lanes(values: Array) -> Array:
    """Pack complex numbers for SIMD code, as (..., 2, COMPLEX_LANES) with the real parts before the imaginary.

    The last axis of `values` holds up to COMPLEX_LANES numbers. Spare lanes repeat the last number.
    """
    packed, count = aligned_zeros((*values.shape[:-1], 2, COMPLEX_LANES), np.float64), values.shape[-1]
    packed[..., 0, :count], packed[..., 1, :count] = values.real, values.imag
    packed[..., count:] = packed[..., count - 1, None]
    return packed


def from_complex_lanes(packed: Array) -> Array:
    """Unpack a SIMD array (..., 2, COMPLEX_LANES) of real and imaginary parts into complex numbers."""
    return packed[..., 0, :] + 1j * packed[..., 1, :]
