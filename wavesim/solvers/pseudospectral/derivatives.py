"""Staggered Fourier derivatives: their multipliers, their plans, and scipy's transforms where FFTW is missing."""

import numpy as np
import scipy.fft

from wavesim.arrays import Array, ComplexArray, FloatArray
from wavesim.solvers.pseudospectral import fftw
from wavesim.solvers.pseudospectral.slots import LINES
from wavesim.solvers.pseudospectral.sweeps import Transforms
from wavesim.solvers.staggered.fluid_solid import Patch, slip_patch
from wavesim.solvers.staggered.sampled_model import Frame, aligned_zeros


def multipliers(size: int, scale: float) -> ComplexArray:
    """(2, size): the spectra of `scale` times the derivative per cell, shifted half a cell back and on."""
    k = 2 * np.pi * np.fft.fftfreq(size)
    return scale * 1j * k * np.exp(np.outer([-0.5j, 0.5j], k))


def slip_patches(frame: Frame) -> list[Patch]:
    size = frame.grid.z.size

    def weights(apart: FloatArray) -> FloatArray:
        return np.pi * np.sin(np.pi * apart) / (size * np.sin(np.pi * apart / size)) ** 2

    return [slip_patch(fluid_solid, size, weights, fades=True) for fluid_solid in frame.fluid_solids]


def transforms_for(size: int, scale: float, dtype: np.dtype, threads: int) -> Transforms:
    """The plan is all zeros if FFTW is missing."""
    paired = np.complex64 if dtype == np.float32 else np.complex128
    pitch = size + LINES  # Lines a power of two apart would fight for the same cache sets.
    plan = fftw.line_plan(size, LINES, pitch, paired) if fftw.is_available() else (0, 0, 0)
    scratch = aligned_zeros((threads, 2, LINES, pitch), paired)
    return Transforms(np.array(plan, np.uintp), (multipliers(size, scale) / size).astype(paired), scratch)


def differentiate_by_scipy(fields: Array, out: Array, jobs: Array, axis: int, transforms: Transforms) -> None:
    """`fields` and `out` are (nz, count, nx), and `axis` is 0 for z or 1 for x."""
    size, workers = transforms.spectra.shape[1], len(transforms.scratch)
    for job, (field, half) in enumerate(jobs[: out.shape[1]]):
        spectrum = scipy.fft.rfft(fields[:, field], axis=axis, workers=workers)
        spectrum *= np.expand_dims(transforms.spectra[half, : size // 2 + 1], 1 - axis)
        out[:, job] = scipy.fft.irfft(spectrum, size, axis, "forward", overwrite_x=True, workers=workers)
