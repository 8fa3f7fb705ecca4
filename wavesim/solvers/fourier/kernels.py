"""The work of a stage that touches only part of the grid: strips, dipping interfaces, fluid contacts and points."""

import numpy as np

from wavesim.arrays import Array
from wavesim.solvers.fourier.compiling import parallel, prange, serial
from wavesim.solvers.fourier.slots import DSXZ_DZ, DSZZ_DZ, DVX_DZ, DVZ_DZ, SXX, SXZ, SZZ, VX, VZ, Z_JOBS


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
def absorb_z(w: Array, dz: Array, shrink: Array, viscosity: Array, impedance: Array, widths: Array) -> None:
    """Add the viscous forces of the top and bottom strips to the derivatives, and stretch those."""
    for place in prange(widths[0] + widths[1]):
        side = 0 if place < widths[0] else 1
        j = np.int64(place) + side * (len(w) - widths[0] - widths[1])
        _damp_down(dz[j, DSXZ_DZ], w, VX, j, viscosity[0], impedance[side])
        if dz.shape[1] > DVZ_DZ:
            _damp_down(dz[j, DSZZ_DZ], w, VZ, j, viscosity[1], impedance[side])
        for job in range(dz.shape[1]):
            values, factor = dz[j, job], shrink[Z_JOBS[job, 1], j]
            for i in range(len(values)):
                values[i] *= factor


@parallel
def couple(w: Array, h: float, kept: Array, coupling: Array, row_of: Array, spans: Array) -> None:
    """Add the c15 and c35 terms: each normal node and its four shear neighbours exchange their mean strains."""
    quarter = h * np.float32(0.25)
    for place in prange(len(w)):
        j = int(np.int64(place))
        for row in range(j, min(j + 2, len(w))):
            first, last = spans[row, 0], spans[row, 1]
            if last > first:
                _add_multiple(w[j, SXZ, first:last], quarter, kept[row, 0, first:last])
                _add_multiple(w[j, SXZ, first - 1 : last - 1], quarter, kept[row, 0, first:last])
        for index in range(coupling.shape[1]):
            stress, stiffness = w[j, SZZ if index else SXX], coupling[row_of[j], index]
            _add_mean_strain(stress, quarter, stiffness, kept[j - 1, 1], kept[j, 1], spans[j, 0], spans[j, 1])


@serial
def _add_mean_strain(stress: Array, h: float, stiffness: Array, up: Array, down: Array, first: int, last: int) -> None:
    for i in range(np.uintp(first), np.uintp(last)):
        stress[i] += h * stiffness[i] * (up[i] + down[i] + up[i - np.uintp(1)] + down[i - np.uintp(1)])


@serial
def _add_multiple(target: Array, factor: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@serial
def slip(w: Array, dz: Array, shear_rows: Array, vx_rows: Array, weights: Array) -> None:
    """Correct dvx/dz beside a fluid contact, and dsxz/dz by minus the transpose."""
    for a in range(len(shear_rows)):
        for b in range(len(vx_rows)):
            _add_multiple(dz[shear_rows[a], DVX_DZ], weights[a, b], w[vx_rows[b], VX])
            _add_multiple(dz[vx_rows[b], DSXZ_DZ], -weights[a, b], w[shear_rows[a], SXZ])


@serial
def inject(dz: Array, target: Array, row: Array, column: Array, along_z: Array, along_x: Array, values: Array) -> None:
    for probe in range(len(target)):
        for j in range(along_z.shape[1]):
            line, amount = dz[row[probe] + j, target[probe], column[probe] :], values[probe] * along_z[probe, j]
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
