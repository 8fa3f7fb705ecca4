"""Staggered Fourier derivatives of the fields.

A derivative is a real operator, so two real lines go through it as one complex line. Lines are copied in blocks to
scratch space that stays in the cache, where all transforms are contiguous.
"""

from typing import Any

import numpy as np
import scipy.fft
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from wavesim.arrays import Array, ComplexArray
from wavesim.solvers.fourier import fftw
from wavesim.solvers.fourier.compiling import parallel, prange, serial

# Rows of (field, output, half): the result lies half a cell on from the field if half is 1, and half a cell back if 0.
# Fields are in the order of layout.STAGGER. SH uses the first two rows of each table.
X_JOBS = np.array([(0, 0, 0), (1, 1, 1), (3, 4, 1), (2, 5, 0)])
Z_JOBS = np.array([(0, 2, 1), (2, 3, 0), (3, 6, 0), (4, 7, 1)])
_LINES = 8  # complex lines in a block: one cache line of columns in single precision


def multipliers(size: int, scale: float) -> ComplexArray:
    """(2, size): the spectra of `scale` times the derivative per cell, shifted half a cell back and on."""
    k = 2 * np.pi * np.fft.fftfreq(size)
    return scale * 1j * k * np.exp(np.outer([-0.5j, 0.5j], k))


class Derivatives:
    """Fills `out` with derivatives of `fields`. Both are (nz, count, pitch) with `nx` columns in use."""

    def __init__(self, fields: Array, out: Array, nx: int, scales: tuple[float, float], threads: int) -> None:
        dtype = np.complex64 if fields.dtype == np.float32 else np.complex128
        nz, jobs = len(fields), out.shape[1] // 2
        self._fields, self._out, self._nx = fields, out, nx
        self._jobs = X_JOBS[:jobs].copy(), Z_JOBS[:jobs].copy()
        self._spectra = multipliers(nx, scales[0]).astype(dtype), multipliers(nz, scales[1]).astype(dtype)
        self._threads = threads
        self._arguments: tuple[Any, ...] = ()
        if fftw.is_available():
            pitch = max(nx, nz) + _LINES  # Lines a power of two apart would fight for the same cache sets.
            scratch = fftw.aligned_zeros((threads, 2, _LINES, pitch), dtype)
            plans = np.array([fftw.line_plan(size, _LINES, pitch, dtype) for size in (nx, nz)], dtype=np.uintp)
            normalised = [spectrum / spectrum.shape[1] for spectrum in self._spectra]
            pairs = fields.view(dtype), out.view(dtype)
            self._arguments = (fields, out, *pairs, *self._jobs, *normalised, plans, scratch, scratch.view(fields.dtype))

    def __call__(self) -> None:
        if self._arguments:
            _differentiate(*self._arguments)
            return
        for axis, jobs, spectra in zip((1, 0), self._jobs, self._spectra, strict=True):
            size = spectra.shape[1]
            for field, output, half in jobs:
                spectrum = scipy.fft.rfft(self._fields[:, field, : self._nx], axis=axis, workers=self._threads)
                spectrum *= np.expand_dims(spectra[half, : size // 2 + 1], 1 - axis)
                self._out[:, output, : self._nx] = scipy.fft.irfft(spectrum, size, axis, True, workers=self._threads)


@intrinsic
def _execute(context: Any, function: Any, plan: Any, source: Any, target: Any) -> Any:
    """Call fftw_execute_dft, with it and its three arguments given as addresses."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        callee = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer())
        builder.call(callee, [builder.inttoptr(address, pointer) for address in arguments[1:]])
        return context.get_dummy_value()

    return types.void(*[types.uintp] * 4), generate


@serial
def _filter_lines(plan: Array, scratch: Array, spectrum: Array) -> None:
    lines, spectra = scratch[0], scratch[1]
    _execute(plan[0], plan[1], lines.ctypes.data, spectra.ctypes.data)
    for line in range(_LINES):
        values = spectra[line]
        for k in range(len(spectrum)):
            values[k] *= spectrum[k]
    _execute(plan[0], plan[2], spectra.ctypes.data, lines.ctypes.data)


@serial
def _along_x(
    fields: Array, out: Array, first: int, job: Array, spectrum: Array, plan: Array, scratch: Array, parts: Array
) -> None:
    for line in range(_LINES):
        packed, upper, lower = parts[line], fields[first + 2 * line, job[0]], fields[first + 2 * line + 1, job[0]]
        for i in range(len(spectrum)):
            packed[2 * i] = upper[i]
            packed[2 * i + 1] = lower[i]
    _filter_lines(plan, scratch, spectrum)
    for line in range(_LINES):
        packed, upper, lower = parts[line], out[first + 2 * line, job[1]], out[first + 2 * line + 1, job[1]]
        for i in range(len(spectrum)):
            upper[i] = packed[2 * i]
            lower[i] = packed[2 * i + 1]


@serial
def _along_z(fields: Array, out: Array, first: int, job: Array, spectrum: Array, plan: Array, scratch: Array) -> None:
    lines = scratch[0]
    # Unsigned indices spare the check for negative ones.
    field, output, start = np.uintp(job[0]), np.uintp(job[1]), np.uintp(first)
    for j in range(len(spectrum)):
        for line in range(_LINES):
            lines[line, j] = fields[j, field, start + np.uintp(line)]
    _filter_lines(plan, scratch, spectrum)
    for j in range(len(spectrum)):
        for line in range(_LINES):
            out[j, output, start + np.uintp(line)] = lines[line, j]


@parallel
def _differentiate(
    fields: Array,
    out: Array,
    paired_fields: Array,
    paired_out: Array,
    x_jobs: Array,
    z_jobs: Array,
    x_spectra: Array,
    z_spectra: Array,
    plans: Array,
    scratch: Array,
    scratch_parts: Array,
) -> None:
    threads, jobs = len(scratch), len(x_jobs)
    row_tasks, column_tasks = jobs * z_spectra.shape[1] // (2 * _LINES), jobs * x_spectra.shape[1] // (2 * _LINES)
    for thread in prange(threads):
        mine = np.int64(thread)
        for task in range(mine * column_tasks // threads, (mine + 1) * column_tasks // threads):
            job = z_jobs[task % jobs]
            _along_z(paired_fields, paired_out, task // jobs * _LINES, job, z_spectra[job[2]], plans[1], scratch[mine])
        for task in range(mine * row_tasks // threads, (mine + 1) * row_tasks // threads):
            job, first = x_jobs[task % jobs], task // jobs * 2 * _LINES
            _along_x(fields, out, first, job, x_spectra[job[2]], plans[0], scratch[mine], scratch_parts[mine, 0])
