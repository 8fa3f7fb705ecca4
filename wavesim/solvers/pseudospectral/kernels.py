"""The work of a stage that touches only part of the grid: strips, dipping interfaces, fluid contacts and points."""

import numpy as np

from wavesim.arrays import Array
from wavesim.solvers.pseudospectral.rows import ModelRows
from wavesim.solvers.pseudospectral.slots import DSXZ_DZ, DSZZ_DZ, DVX_DZ, DVZ_DZ, NORMAL_RATE, R_XX, R_ZZ, Z_JOBS
from wavesim.solvers.staggered.grid import SXX, SXZ, SZZ, VX, VZ
from wavesim.solvers.timedomain.jit.compiling import parallel, prange, serial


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
def absorb_z(w: Array, dz: Array, stretch: Array, viscosity: Array, impedance: Array, widths: Array) -> None:
    """Add the viscous forces of the top and bottom strips to the derivatives, and stretch those."""
    for place in prange(widths[0] + widths[1]):
        side = 0 if place < widths[0] else 1
        j = np.int64(place) + side * (len(w) - widths[0] - widths[1])
        _damp_down(dz[j, DSXZ_DZ], w, VX, j, viscosity[0], impedance[side])
        if dz.shape[1] > DVZ_DZ:
            _damp_down(dz[j, DSZZ_DZ], w, VZ, j, viscosity[1], impedance[side])
        for job in range(dz.shape[1]):
            values, factor = dz[j, job], stretch[Z_JOBS[job, 1], j]
            for i in range(len(values)):
                values[i] *= factor


@parallel
def couple(w: Array, h: float, dt: float, kept: Array, rock: ModelRows, means: Array, scratch: Array) -> None:
    """Add the c15 and c35 terms: normal and shear nodes exchange what was kept, by interpolation with `means`."""
    threads = len(scratch)
    for thread in prange(threads):
        for j in range(int(np.int64(thread)), len(w), threads):
            if rock.spans[j, 3] > rock.spans[j, 2]:
                _couple_row(w[j], h, dt, kept, j, rock, means, scratch[thread])


@serial
def _couple_row(
    w: Array, h: float, dt: float, kept: Array, j: int, rock: ModelRows, means: Array, scratch: Array
) -> None:
    k, terms = rock.coupling[rock.row_of[j]], rock.buoyancies.shape[1]
    first, last = rock.spans[j, 2], rock.spans[j, 3]
    _interpolate(kept, 0, j, first, last, means, scratch)
    _add_product(w[SXZ, first:], h, k[0, first:], scratch[1, : last - first])
    first, last = rock.spans[j, 0], rock.spans[j, 1]
    if last > first:
        _interpolate(kept, 1, j, first, last, means, scratch)
        strain = scratch[1, : last - first]
        for term in range(terms):
            _add_product(w[SZZ if term else SXX, first:], h, k[1 + term, first:], strain)
        for mechanism in range((len(k) - 1) // terms - 1):
            rate, scaled = rock.mechanisms[rock.row_of[j], mechanism, NORMAL_RATE, first:], scratch[0, : len(strain)]
            for i in range(len(strain)):
                scaled[i] = rate[i] * strain[i]
            for term in range(terms):
                memory = w[1 + 2 * terms + (1 + terms) * mechanism + (R_ZZ if term else R_XX), first:]
                _add_product(memory, h * dt, k[1 + terms * (1 + mechanism) + term, first:], scaled)


@serial
def _interpolate(kept: Array, back: int, j: int, first: int, last: int, means: Array, scratch: Array) -> None:
    """Into `scratch[1]`: row j of `kept[:, back]` from `first` to `last`, half a cell on along both axes, or back."""
    pairs, count = means.shape[1], last - first
    wide, result = scratch[0, : count + 2 * pairs], scratch[1, :count]
    wide[:] = 0
    result[:] = 0
    left, right = max(first - pairs, 0), min(last + pairs, kept.shape[2])
    for pair in range(pairs):
        for row in (j - back - pair, j - back + 1 + pair):
            if 0 <= row < len(kept):
                _add_multiple(
                    wide[left - first + pairs : right - first + pairs], means[1, pair], kept[row, back, left:]
                )
    for pair in range(pairs):
        _add_multiple(result, means[0, pair], wide[pairs - back - pair :])
        _add_multiple(result, means[0, pair], wide[pairs - back + 1 + pair :])


@serial
def _add_product(target: Array, factor: float, a: Array, b: Array) -> None:
    for i in range(len(b)):
        target[i] += factor * a[i] * b[i]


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
