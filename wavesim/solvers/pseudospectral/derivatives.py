"""The staggered Fourier (pseudospectral) derivative.

For a line of samples f with the spacing h and the wavenumbers k [radians a cell, from -pi to pi], the derivative half a
cell on (+) or back (-) is

    df/dx (x +- h / 2) = IFFT[ i k exp(+- i k / 2) FFT[f] ] / h

It is exact for every wavenumber under Nyquist, and takes the line as periodic, so absorbing layers must absorb a wave
before it wraps round. The shift makes the multiplier real and the same at k = pi and -pi. With no jump there, the
operator's weights fall off as 1 / distance^2, not 1 / distance, and a sharp contrast rings less.
"""

import numpy as np
import scipy.fft

from wavesim.arrays import Array, ComplexArray, FloatArray
from wavesim.jit.lanes import aligned_zeros
from wavesim.solvers.pseudospectral import fftw
from wavesim.solvers.pseudospectral.slots import LINES
from wavesim.solvers.pseudospectral.sweeps import Transforms
from wavesim.solvers.staggered.fluid_solid import Patch, slip_patch
from wavesim.solvers.staggered.sampled_model import GridLayout


def multipliers(size: int, scale: float) -> ComplexArray:
    """Return the wavenumber multipliers (2, size) of the staggered Fourier derivative, for a line of `size` nodes.

    They are scale i k exp(-+ i k / 2), with k in radians a cell: row 0 shifts half a cell back, and row 1 forward.
    """
    k = 2 * np.pi * np.fft.fftfreq(size)
    return scale * 1j * k * np.exp(np.outer([-0.5j, 0.5j], k))


def slip_patches(layout: GridLayout) -> list[Patch]:
    """Return the corrections to the Fourier derivative dvx/dz that let vx slip at each level fluid-solid interface."""
    size = layout.grid.z.size

    def weights(apart: FloatArray) -> FloatArray:
        """Return the weights of the staggered Fourier derivative, for a grid spacing of 1, written as a convolution.

        `apart` holds the signed distances [cells], such as -0.5 or 1.5, from the output point to the samples.
        """
        return np.pi * np.sin(np.pi * apart) / (size * np.sin(np.pi * apart / size)) ** 2

    return [slip_patch(fluid_solid, size, weights, fades=True) for fluid_solid in layout.fluid_solids]


def transforms_for(size: int, scale: float, dtype: np.dtype, threads: int) -> Transforms:
    """Return the FFT plans, multipliers and scratch space for the Fourier derivative along an axis of `size` nodes.

    The derivative is for a grid spacing of 1, and is multiplied by `scale`. The plan is all zeros if FFTW is missing.
    """
    complex_type = np.complex64 if dtype == np.float32 else np.complex128
    pitch = size + LINES  # Lines a power of two apart would fight for the same cache sets.
    plan = fftw.line_plan(size, LINES, pitch, complex_type) if fftw.is_available() else (0, 0, 0)
    scratch = aligned_zeros((threads, 2, LINES, pitch), complex_type)
    return Transforms(np.array(plan, np.uintp), (multipliers(size, scale) / size).astype(complex_type), scratch)


def differentiate_by_scipy(fields: Array, out: Array, jobs: Array, axis: int, transforms: Transforms) -> None:
    """Write the staggered Fourier derivatives of `fields` into `out` with scipy.fft, the fallback when FFTW is missing.

    Both arrays are (nz, count, nx), and `axis` is 0 for z or 1 for x. Each row of `jobs` gives the field and the
    half-cell shift of one derivative.
    """
    size, workers = transforms.spectra.shape[1], len(transforms.scratch)
    for job, (field, stagger) in enumerate(jobs[: out.shape[1]]):
        spectrum = scipy.fft.rfft(fields[:, field], axis=axis, workers=workers)
        spectrum *= np.expand_dims(transforms.spectra[stagger, : size // 2 + 1], 1 - axis)
        out[:, job] = scipy.fft.irfft(spectrum, size, axis, "forward", overwrite_x=True, workers=workers)
