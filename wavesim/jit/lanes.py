"""The width and the alignment of SIMD vectors. This module imports no numba, so a grid can be laid out without it."""

from typing import Any

import numpy as np

from wavesim.arrays import Array

LANES = 16  # columns that are stored and computed together; nx is a multiple of it
COMPLEX_LANES = 8  # plane waves that are computed together, in double precision
_ALIGNMENT = 64  # bytes in a cache line


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Return an array of zeros whose memory starts on a 64-byte CPU cache line.

    At least 64 spare bytes, also zero, lie before it and after it.
    """
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 3 * _ALIGNMENT, np.uint8)
    start = _ALIGNMENT + -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)


def in_complex_lanes(values: Array) -> Array:
    """Pack complex `values`, as (..., n), into a real array (..., 2, COMPLEX_LANES) for SIMD code.

    The axis of length 2 holds the real and then the imaginary parts. COMPLEX_LANES is the length of a SIMD vector, and
    n must not exceed it. Spare lanes repeat the last number.
    """
    packed, count = aligned_zeros((*values.shape[:-1], 2, COMPLEX_LANES), np.float64), values.shape[-1]
    packed[..., 0, :count], packed[..., 1, :count] = values.real, values.imag
    packed[..., count:] = packed[..., count - 1, None]
    return packed


def from_complex_lanes(packed: Array) -> Array:
    """Turn a real array (..., 2, lanes) of real and imaginary parts into a complex array (..., lanes)."""
    return packed[..., 0, :] + 1j * packed[..., 1, :]
