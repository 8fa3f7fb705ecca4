"""The pointwise work of a Runge-Kutta stage.

Arrays are (nz, count, pitch), so that all that one row needs lies together. Derivatives come scaled by the time step.
"""

import numpy as np

from wavesim.arrays import Array
from wavesim.solvers.fourier.compiling import parallel, prange, serial

# An SH run uses the first part of each list. Memory variables follow the fields, in the order of MEMORY.
VX, SXX, SXZ, VZ, SZZ = range(5)
MEMORY = R_XX, R_XZ, R_ZZ, R_BULK = range(4)
DVX_DX, DSXX_DX, DVX_DZ, DSXZ_DZ, DVZ_DX, DSXZ_DX, DVZ_DZ, DSZZ_DZ = range(8)
ELASTIC = ("bx", "c11", "c55", "bz", "c13", "c33")
BX, C11, C55, BZ, C13, C33 = range(6)
LOSS = ("d11", "d55", "normal_rate", "shear_rate", "d13", "d33", "bulk", "bulk_rate")
D11, D55, NORMAL_RATE, SHEAR_RATE, D13, D33, BULK, BULK_RATE = range(8)
COUPLING = ("c15", "c35")
# Where a probe's source goes, for each field: forces join a stress derivative and strain rates a velocity's.
SOURCE_TARGETS = np.array([DSXX_DX, DVX_DX, DVX_DZ, DSXZ_DX, DVZ_DZ])

_TINY = np.float32(1e-24)


@serial
def _flushed(value: float) -> float:
    """Denormal numbers are many times slower, and a wave that dies away ends among them."""
    return np.float32(0) if abs(value) < _TINY else value  # type: ignore[return-value]


@serial
def _advance_linear(w: Array, u: Array, h: float, factor: Array, a: Array, b: Array) -> None:
    for i in range(len(factor)):
        w[i] = _flushed(u[i] + h * factor[i] * (a[i] + b[i]))


@serial
def _advance_normal(
    w: Array, u: Array, h: float, cx: Array, cz: Array, exx: Array, ezz: Array, memory: Array, bulk: Array
) -> None:
    for i in range(len(cx)):
        w[i] = _flushed(u[i] + h * (cx[i] * exx[i] + cz[i] * ezz[i] - memory[i] - bulk[i]))


@serial
def _advance_memory(w: Array, u: Array, h: float, rate: Array, da: Array, db: Array, a: Array, b: Array) -> None:
    for i in range(len(rate)):
        w[i] = _flushed(u[i] + h * rate[i] * (da[i] * a[i] + db[i] * b[i] - w[i]))


@serial
def _advance_shear(w: Array, u: Array, h: float, c55: Array, a: Array, b: Array, memory: Array) -> None:
    for i in range(len(c55)):
        w[i] = _flushed(u[i] + h * (c55[i] * (a[i] + b[i]) - memory[i]))


@serial
def _advance_psv(w: Array, u: Array, h: float, dt: float, d: Array, c: Array, loss: Array, zero: Array) -> None:
    exx, ezz, r = d[DVX_DX], d[DVZ_DZ], SZZ + 1
    _advance_linear(w[VX], u[VX], h, c[BX], d[DSXX_DX], d[DSXZ_DZ])
    _advance_linear(w[VZ], u[VZ], h, c[BZ], d[DSXZ_DX], d[DSZZ_DZ])
    lossy = len(loss) > 0
    bulk = w[r + R_BULK] if lossy else zero
    _advance_normal(w[SXX], u[SXX], h, c[C11], c[C13], exx, ezz, w[r + R_XX] if lossy else zero, bulk)
    _advance_normal(w[SZZ], u[SZZ], h, c[C13], c[C33], exx, ezz, w[r + R_ZZ] if lossy else zero, bulk)
    _advance_shear(w[SXZ], u[SXZ], h, c[C55], d[DVX_DZ], d[DVZ_DX], w[r + R_XZ] if lossy else zero)
    if lossy:
        _advance_memory(w[r + R_XX], u[r + R_XX], h * dt, loss[NORMAL_RATE], loss[D11], loss[D13], exx, ezz)
        _advance_memory(w[r + R_ZZ], u[r + R_ZZ], h * dt, loss[NORMAL_RATE], loss[D13], loss[D33], exx, ezz)
        _advance_memory(w[r + R_BULK], u[r + R_BULK], h * dt, loss[BULK_RATE], loss[BULK], loss[BULK], exx, ezz)
        _advance_memory(w[r + R_XZ], u[r + R_XZ], h * dt, loss[SHEAR_RATE], loss[D55], loss[D55], d[DVX_DZ], d[DVZ_DX])


@serial
def _advance_sh(w: Array, u: Array, h: float, dt: float, d: Array, c: Array, loss: Array, zero: Array) -> None:
    r, lossy = SXZ + 1, len(loss) > 0
    _advance_linear(w[VX], u[VX], h, c[BX], d[DSXX_DX], d[DSXZ_DZ])
    _advance_shear(w[SXX], u[SXX], h, c[C11], d[DVX_DX], zero, w[r + R_XX] if lossy else zero)
    _advance_shear(w[SXZ], u[SXZ], h, c[C55], d[DVX_DZ], zero, w[r + R_XZ] if lossy else zero)
    if lossy:
        _advance_memory(w[r + R_XX], u[r + R_XX], h * dt, loss[NORMAL_RATE], loss[D11], zero, d[DVX_DX], zero)
        _advance_memory(w[r + R_XZ], u[r + R_XZ], h * dt, loss[SHEAR_RATE], loss[D55], zero, d[DVX_DZ], zero)


@serial
def _couple(w: Array, h: float, d: Array, coupling: Array, row_of: Array, spans: Array, j: int) -> None:
    """Add the c15 and c35 terms of row j. Each normal node and its four shear neighbours exchange mean strains."""
    psv, quarter = coupling.shape[1] == 2, h * np.float32(0.25)
    for row in range(j, min(j + 2, len(d))):
        for i in range(spans[row, 0], spans[row, 1]):
            stress = coupling[row_of[row], 0, i] * d[row, DVX_DX, i]
            if psv:
                stress += coupling[row_of[row], 1, i] * d[row, DVZ_DZ, i]
            w[SXZ, i - 1] += quarter * stress
            w[SXZ, i] += quarter * stress
    for i in range(spans[j, 0], spans[j, 1]):
        strain = d[j, DVX_DZ, i] + d[j, DVX_DZ, i - 1] + d[j - 1, DVX_DZ, i] + d[j - 1, DVX_DZ, i - 1]
        if psv:
            strain += d[j, DVZ_DX, i] + d[j, DVZ_DX, i - 1] + d[j - 1, DVZ_DX, i] + d[j - 1, DVZ_DX, i - 1]
            w[SZZ, i] += quarter * coupling[row_of[j], 1, i] * strain
        w[SXX, i] += quarter * coupling[row_of[j], 0, i] * strain


@parallel
def advance(
    w: Array,
    u: Array,
    h: float,
    last: bool,
    d: Array,
    dt: float,
    elastic: Array,
    loss: Array,
    coupling: Array,
    row_of: Array,
    spans: Array,
    zero: Array,
) -> None:
    """w = u + h (the rates of w), given the derivatives `d` of w. The `last` stage also stores w as the new u.

    Equal rows of the model are stored once, and `row_of` finds them. `spans` are each row's coupled columns.
    """
    for row in prange(len(w)):
        j = np.int64(row)
        if d.shape[1] > DVZ_DX:
            _advance_psv(w[j], u[j], h, dt, d[j], elastic[row_of[j]], loss[row_of[j]], zero)
        else:
            _advance_sh(w[j], u[j], h, dt, d[j], elastic[row_of[j]], loss[row_of[j]], zero)
        if coupling.shape[1]:
            _couple(w[j], h, d, coupling, row_of, spans, j)
        if last:
            _copy(w[j].reshape(-1), u[j].reshape(-1))


@serial
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@serial
def _scale(values: Array, factors: Array) -> None:
    for i in range(len(factors)):
        values[i] *= factors[i]


@serial
def _damp_across(force: Array, velocity: Array, stencil: Array, impedance: float, first: int, last: int) -> None:
    """`velocity` starts three columns early, and the stencil is zero where that leaves the row."""
    for column in range(first, last):
        i = np.uintp(column)
        total = stencil[0, i] * velocity[i]
        for m in range(1, 7):
            total += stencil[m, i] * velocity[i + np.uintp(m)]
        force[i] -= impedance * total


@serial
def _damp_down(force: Array, w: Array, field: int, j: int, stencil: Array, impedance: Array) -> None:
    top, bottom = max(j - 3, 0), len(w) - 1
    v0, v1, v2, v3 = w[top, field], w[max(j - 2, 0), field], w[max(j - 1, 0), field], w[j, field]
    v4, v5, v6 = w[min(j + 1, bottom), field], w[min(j + 2, bottom), field], w[min(j + 3, bottom), field]
    s0, s1, s2, s3 = stencil[0, j], stencil[1, j], stencil[2, j], stencil[3, j]
    s4, s5, s6 = stencil[4, j], stencil[5, j], stencil[6, j]
    for i in range(len(impedance)):
        total = s0 * v0[i] + s1 * v1[i] + s2 * v2[i] + s3 * v3[i] + s4 * v4[i] + s5 * v5[i] + s6 * v6[i]
        force[i] -= impedance[i] * total


@parallel
def absorb(
    w: Array,
    flat_w: Array,
    d: Array,
    x_jobs: Array,
    z_jobs: Array,
    x_shrink: Array,
    z_shrink: Array,
    x_viscosity: Array,
    z_viscosity: Array,
    x_impedance: Array,
    z_impedance: Array,
    widths: Array,
) -> None:
    """Add the strips' viscous forces to the derivatives `d`, and stretch those.

    `flat_w` is w as one line with three spare values in front. `widths` count the columns and rows affected at the
    left, right, top and bottom, and the impedances have a row for each of the two sides.
    """
    nz, nx, psv = len(w), x_shrink.shape[1], d.shape[1] > DVZ_DX
    for row in prange(nz):
        j = np.int64(row)
        for side in range(2):
            first, last = (nx - widths[1], nx) if side else (np.int64(0), widths[0])
            start, impedance = j * w.shape[1] * w.shape[2], x_impedance[side, j]
            _damp_across(d[j, DSXX_DX], flat_w[start:], x_viscosity[1], impedance, first, last)
            if psv:
                _damp_across(d[j, DSXZ_DX], flat_w[start + VZ * w.shape[2] :], x_viscosity[0], impedance, first, last)
            for job in range(len(x_jobs)):
                _scale(d[j, x_jobs[job, 1], first:last], x_shrink[x_jobs[job, 2], first:last])
        if j < widths[2] or j >= nz - widths[3]:
            impedances = z_impedance[0 if j < widths[2] else 1]
            _damp_down(d[j, DSXZ_DZ], w, VX, j, z_viscosity[0], impedances)
            if psv:
                _damp_down(d[j, DSZZ_DZ], w, VZ, j, z_viscosity[1], impedances)
            for job in range(len(z_jobs)):
                values, shrink = d[j, z_jobs[job, 1]], z_shrink[z_jobs[job, 2], j]
                for i in range(nx):
                    values[i] *= shrink


@serial
def _add_multiple(target: Array, factor: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@serial
def slip(w: Array, d: Array, shear_rows: Array, vx_rows: Array, weights: Array) -> None:
    """Correct dvx/dz beside a fluid contact, and dsxz/dz by minus the transpose."""
    for a in range(len(shear_rows)):
        for b in range(len(vx_rows)):
            _add_multiple(d[shear_rows[a], DVX_DZ], weights[a, b], w[vx_rows[b], VX])
            _add_multiple(d[vx_rows[b], DSXZ_DZ], -weights[a, b], w[shear_rows[a], SXZ])


@serial
def inject(d: Array, target: Array, row: Array, column: Array, along_z: Array, along_x: Array, values: Array) -> None:
    for probe in range(len(target)):
        for j in range(along_z.shape[1]):
            line, amount = d[row[probe] + j, target[probe], column[probe] :], values[probe] * along_z[probe, j]
            for i in range(along_x.shape[1]):
                line[i] += amount * along_x[probe, i]


@serial
def _read(u: Array, field: int, row: int, column: int, along_z: Array, along_x: Array) -> float:
    total = along_z[0] - along_z[0]
    for j in range(len(along_z)):
        line = u[row + j, field, column:]
        for i in range(len(along_x)):
            total += along_z[j] * along_x[i] * line[i]
    return total


@parallel
def record(u: Array, field: Array, row: Array, column: Array, along_z: Array, along_x: Array, out: Array) -> None:
    for probe in prange(len(field)):
        out[probe] = _read(u, field[probe], row[probe], column[probe], along_z[probe], along_x[probe])
