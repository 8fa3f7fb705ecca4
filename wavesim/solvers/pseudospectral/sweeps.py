"""The two sweeps over the whole grid that make a Runge-Kutta stage.

The first differentiates along z, in blocks of columns. The second takes a block of rows, differentiates it along x
and advances it while it is still in the cache. A derivative is a real operator, so two real lines go through the
transforms as one complex line. Derivatives come scaled by the time step.

derivatives.py has the formula of the derivative, rows.py that of the stage, and kernels.py that of the absorbing
layers, which `_absorb_x` applies along x.
"""

from typing import NamedTuple

import numpy as np

from wavesim.arrays import Array
from wavesim.jit.compiling import parallel, subroutine
from wavesim.jit.intrinsics import claim, execute, prefetch
from wavesim.solvers.pseudospectral import slots as at
from wavesim.solvers.pseudospectral.rows import ModelRows, advance_row, keep_for_coupling
from wavesim.solvers.staggered.grid import VX, VZ

_ROWS_AHEAD = 16
_FOR_READING, _FOR_WRITING = range(2)  # a prefetch


class Transforms(NamedTuple):
    """The FFT plans, wavenumber multipliers and scratch space for the Fourier derivative along one axis.

    `plan` holds an `fftw.LinePlan`, `spectra` is (2, size) for the two half-cell shifts, and `scratch` is
    (threads, 2, LINES, pitch).
    """

    plan: Array
    spectra: Array
    scratch: Array


class SpongeArrays(NamedTuple):
    """The profiles of the absorbing layers at both ends of an axis, packed for the kernels.

    `stretch` multiplies the derivatives, and `viscosity` is the damping stencil, minus T(strength T v). `impedance`,
    which includes the Courant number, has a row for each side. `widths` count the nodes affected on each side.
    """

    stretch: Array
    viscosity: Array
    impedance: Array
    widths: Array


@subroutine
def _next_task(taken: Array, thread: int, threads: int, turn: int) -> tuple[int, int]:
    """Claim this thread's next task by work stealing. Return its index, or -1 to stop, and the next `turn` to pass in.

    `taken` flags the claimed tasks, and `turn` starts at 0. A thread takes its own range of tasks first, which is in
    its cache. It then helps the thread before it from the far end, as the cores of a busy machine differ in speed.
    """
    tasks = len(taken)
    first, last = thread * tasks // threads, (thread + 1) * tasks // threads
    own = last - first
    if turn < own:
        if claim(taken[first + turn].ctypes.data):
            return first + turn, turn + 1
        turn = own
    task = (first - 1 - (turn - own)) % tasks
    return (task, turn + 1) if turn < tasks and claim(taken[task].ctypes.data) else (-1, turn)


@subroutine
def _filter_lines(plan: Array, scratch: Array, spectrum: Array) -> None:
    """Filter a batch of complex signals held in `scratch`, in place: FFT, multiplication by `spectrum`, inverse FFT.

    This is the core of a Fourier derivative. `plan` holds the addresses of the FFTW plans.
    """
    lines, spectra = scratch[at.SAMPLES], scratch[at.SPECTRA]
    execute(plan[at.EXECUTE], plan[at.FORWARD], lines.ctypes.data, spectra.ctypes.data)
    for line in range(at.LINES):
        values = spectra[line]
        for k in range(len(spectrum)):
            values[k] *= spectrum[k]
    execute(plan[at.EXECUTE], plan[at.BACKWARD], spectra.ctypes.data, lines.ctypes.data)


@subroutine
def _along_z(fields: Array, out: Array, first: int, job: int, plan: Array, spectra: Array, scratch: Array) -> None:
    """Write one Fourier derivative along z of the wavefield `fields` into `out`, for 16 adjacent grid columns.

    Both arrays are (nz, components, nx / 2), viewed as complex so that two real columns share an FFT, and `first` is
    the first such pair. `job` numbers the derivative, which fixes the field and the half-cell shift. `plan` holds the
    FFTW plans, and `spectra` the wavenumber multipliers.
    """
    lines, spectrum = scratch[at.SAMPLES], spectra[at.Z_JOBS[job, at.SHIFT]]
    # Unsigned indices spare the check for negative ones.
    field, output, start = np.uintp(at.Z_JOBS[job, at.FIELD]), np.uintp(job), np.uintp(first)
    ahead, target = fields[0, field, start:].ctypes.data, out[0, output, start:].ctypes.data
    for j in range(len(spectrum)):
        # Hardware prefetching misses strides as long as a row. A prefetch past the array's end is harmless.
        prefetch(ahead + np.uintp((j + _ROWS_AHEAD) * fields.strides[0]), _FOR_READING)
        prefetch(target + np.uintp(j * out.strides[0]), _FOR_WRITING)
        for line in range(at.LINES):
            lines[line, j] = fields[j, field, start + np.uintp(line)]
    _filter_lines(plan, scratch, spectrum)
    for j in range(len(spectrum)):
        for line in range(at.LINES):
            out[j, output, start + np.uintp(line)] = lines[line, j]


@parallel
def differentiate_z(
    thread: int, threads: int, w: Array, dz: Array, plan: Array, spectra: Array, scratch: Array, taken: Array
) -> None:
    """Write the Fourier derivatives along z that the wave equation needs, of the wavefield `w`, into `dz`.

    Every thread runs this, and claims batches of grid columns through the flags in `taken`. `w` and `dz` are viewed as
    complex, so that two real columns share an FFT. `plan` holds the FFTW plans, and `spectra` the wavenumber
    multipliers.
    """
    jobs = dz.shape[1]
    task, turn = _next_task(taken, thread, threads, 0)
    while task >= 0:
        _along_z(w, dz, task // jobs * at.LINES, task % jobs, plan, spectra, scratch[thread])
        task, turn = _next_task(taken, thread, threads, turn)


@subroutine
def _along_x(w: Array, dx: Array, plan: Array, spectra: Array, scratch: Array, real_view: Array) -> None:
    """Write the Fourier derivatives along x that the wave equation needs into `dx`, for the first 16 grid rows of `w`.

    `w` is the wavefield (rows, fields, nx), `plan` holds the FFTW plans, and `spectra` the wavenumber multipliers. Two
    real rows share one complex FFT. They are interleaved in `real_view`, the FFT's input in `scratch` viewed as real.
    """
    for job in range(dx.shape[1]):
        field, spectrum = at.X_JOBS[job, at.FIELD], spectra[at.X_JOBS[job, at.SHIFT]]
        for line in range(at.LINES):
            packed, upper, lower = real_view[line], w[2 * line, field], w[2 * line + 1, field]
            for i in range(len(spectrum)):
                packed[2 * i] = upper[i]
                packed[2 * i + 1] = lower[i]
        _filter_lines(plan, scratch, spectrum)
        for line in range(at.LINES):
            packed, upper, lower = real_view[line], dx[2 * line, job], dx[2 * line + 1, job]
            for i in range(len(spectrum)):
                upper[i] = packed[2 * i]
                lower[i] = packed[2 * i + 1]


@subroutine
def _damp_x(force: Array, v: Array, stencil: Array, impedance: float, first: np.uintp, last: np.uintp) -> None:
    """Add an absorbing layer's viscous force along x to the grid row `force`, in columns `first` to `last` - 1.

    The force is minus `impedance` times a weighted sum of seven neighbours in the row of velocity `v`. `stencil` (7,
    nx) holds the weights. They are zero beyond the row's ends, but `v` is still read there, so it needs padding.
    """
    one, two, three = np.uintp(1), np.uintp(2), np.uintp(3)
    for i in range(first, last):
        before = stencil[0, i] * v[i - three] + stencil[1, i] * v[i - two] + stencil[2, i] * v[i - one]
        after = stencil[4, i] * v[i + one] + stencil[5, i] * v[i + two] + stencil[6, i] * v[i + three]
        force[i] -= impedance * (before + stencil[3, i] * v[i] + after)


@subroutine
def _absorb_x(w: Array, dx: Array, j: int, sponges: SpongeArrays) -> None:
    """Apply the left and right absorbing layers to the x derivatives `dx` of grid row `j`, whose fields are `w`.

    The viscous forces are added first, and the derivatives are then multiplied by the coordinate stretch.
    """
    size = sponges.stretch.shape[1]
    for side in range(2):
        first = np.uintp(size - sponges.widths[side] if side == at.HIGH_SIDE else 0)
        last = first + np.uintp(sponges.widths[side])
        _damp_x(dx[at.DSXX_DX], w[VX], sponges.viscosity[at.HALF], sponges.impedance[side, j], first, last)
        if len(dx) == at.PSV_JOBS:
            _damp_x(dx[at.DSXZ_DX], w[VZ], sponges.viscosity[at.WHOLE], sponges.impedance[side, j], first, last)
        for job in range(len(dx)):
            values, factors = dx[job], sponges.stretch[at.X_JOBS[job, at.SHIFT]]
            for i in range(first, last):
                values[i] *= factors[i]


@subroutine
def _copy(source: Array, target: Array) -> None:
    """Copy the 1-D array `source` into `target`, element by element."""
    for i in range(len(source)):
        target[i] = source[i]


@parallel
def advance(
    thread: int,
    threads: int,
    h: float,
    last: bool,
    dt: float,
    w: Array,
    u: Array,
    dx: Array,
    dz: Array,
    exx: Array,
    kept: Array,
    rock: ModelRows,
    sponges: SpongeArrays,
    transforms: Transforms,
    real_view: Array,
    taken: Array,
) -> None:
    """Run one Runge-Kutta stage of the pseudospectral wave equation over the grid, in parallel over blocks of rows.

    It sets w = u + h dt (the rate of change of w). `u` is the value of the wavefield `w` at the start of the time step
    `dt` [s], and `h` is the stage's fraction of that step. If `last` is true, `w` is also copied to `u`. `dz` holds the
    z derivatives. The x derivatives are computed in `dx` (without FFTW it must hold them already) and damped in the
    side absorbing layers. `exx` is the source's strain rate along x, and `kept` receives the c15 and c35 terms of
    tilted rock, which are added later; either may be empty.
    """
    block, turn = _next_task(taken, thread, threads, 0)
    while block >= 0:
        first, rows = block * at.ROWS, dx[thread if transforms.plan[at.EXECUTE] else block]
        if transforms.plan[at.EXECUTE]:
            scratch, samples = transforms.scratch[thread], real_view[thread, at.SAMPLES]
            _along_x(w[first:], rows, transforms.plan, transforms.spectra, scratch, samples)
        for j in range(first, first + at.ROWS):
            _absorb_x(w[j], rows[j - first], j, sponges)
            if len(exx):
                for i in range(exx.shape[2]):
                    rows[j - first, at.DVX_DX, i] += exx[j, 0, i]
            advance_row(w[j], u[j], h, dt, rows[j - first], dz[j], j, rock)
            if len(kept):
                keep_for_coupling(kept[j], w[j], u[j], h, dt, rows[j - first], dz[j], j, rock)
            if last:
                _copy(w[j].reshape(-1), u[j].reshape(-1))
        block, turn = _next_task(taken, thread, threads, turn)
