"""The equations of motion, Hooke's law and the memory variables, on one row of the grid."""

from typing import NamedTuple

import numpy as np

from wavesim.arrays import Array
from wavesim.solvers.pseudospectral import slots as at
from wavesim.solvers.timedomain.jit.compiling import serial

_TINY = np.float32(1e-24)


class ModelRows(NamedTuple):
    """Equal rows of the model are stored once, and `row_of` finds them.

    Each array is (rows, properties, nx), and `mechanisms` has one more axis, for the solids, after the first.
    `spans` (nz, 4) bound the columns of each row's coupled normal nodes, and those of the shear nodes near any.
    """

    buoyancies: Array
    elastic: Array
    mechanisms: Array
    bulk: Array
    coupling: Array
    row_of: Array
    spans: Array
    zero: Array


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
def _subtract(w: Array, h: float, memory: Array) -> None:
    for i in range(len(memory)):
        w[i] -= h * memory[i]


@serial
def _advance_psv(w: Array, u: Array, h: float, dt: float, dx: Array, dz: Array, row: int, rock: ModelRows) -> None:
    b, c, mechanisms, zero = rock.buoyancies[row], rock.elastic[row], rock.mechanisms[row], rock.zero
    exx, ezz, down, across = dx[at.DVX_DX], dz[at.DVZ_DZ], dz[at.DVX_DZ], dx[at.DVZ_DX]
    lossy, r, last = len(mechanisms) > 0, w[at.SZZ + 1 :], at.SZZ + 1 + 3 * len(mechanisms)
    _advance_linear(w[at.VX], u[at.VX], h, b[at.BX], dx[at.DSXX_DX], dz[at.DSXZ_DZ])
    _advance_linear(w[at.VZ], u[at.VZ], h, b[at.BZ], dx[at.DSXZ_DX], dz[at.DSZZ_DZ])
    bulk = w[last] if rock.bulk.shape[1] else zero
    _advance_normal(w[at.SXX], u[at.SXX], h, c[at.C11], c[at.C13], exx, ezz, r[at.R_XX] if lossy else zero, bulk)
    _advance_normal(w[at.SZZ], u[at.SZZ], h, c[at.C13], c[at.C33], exx, ezz, r[at.R_ZZ] if lossy else zero, bulk)
    _advance_shear(w[at.SXZ], u[at.SXZ], h, c[at.C55], down, across, r[at.R_XZ] if lossy else zero)
    for mechanism in range(len(mechanisms)):
        d, r, ur = mechanisms[mechanism], w[at.SZZ + 1 + 3 * mechanism :], u[at.SZZ + 1 + 3 * mechanism :]
        if mechanism:
            _subtract(w[at.SXX], h, r[at.R_XX])
            _subtract(w[at.SXZ], h, r[at.R_XZ])
            _subtract(w[at.SZZ], h, r[at.R_ZZ])
        _advance_memory(r[at.R_XX], ur[at.R_XX], h * dt, d[at.NORMAL_RATE], d[at.D11], d[at.D13], exx, ezz)
        _advance_memory(r[at.R_ZZ], ur[at.R_ZZ], h * dt, d[at.NORMAL_RATE], d[at.D13], d[at.D33], exx, ezz)
        _advance_memory(r[at.R_XZ], ur[at.R_XZ], h * dt, d[at.SHEAR_RATE], d[at.D55], d[at.D55], down, across)
    if rock.bulk.shape[1]:
        strength, rate = rock.bulk[row, 0], rock.bulk[row, 1]
        _advance_memory(bulk, u[last], h * dt, rate, strength, strength, exx, ezz)


@serial
def _advance_sh(w: Array, u: Array, h: float, dt: float, dx: Array, dz: Array, row: int, rock: ModelRows) -> None:
    c, mechanisms, zero, across, down = rock.elastic[row], rock.mechanisms[row], rock.zero, dx[at.DVX_DX], dz[at.DVX_DZ]
    lossy, r = len(mechanisms) > 0, w[at.SXZ + 1 :]
    _advance_linear(w[at.VX], u[at.VX], h, rock.buoyancies[row, at.BX], dx[at.DSXX_DX], dz[at.DSXZ_DZ])
    _advance_shear(w[at.SXX], u[at.SXX], h, c[at.C11], across, zero, r[at.R_XX] if lossy else zero)
    _advance_shear(w[at.SXZ], u[at.SXZ], h, c[at.C55], down, zero, r[at.R_XZ] if lossy else zero)
    for mechanism in range(len(mechanisms)):
        d, r, ur = mechanisms[mechanism], w[at.SXZ + 1 + 2 * mechanism :], u[at.SXZ + 1 + 2 * mechanism :]
        if mechanism:
            _subtract(w[at.SXX], h, r[at.R_XX])
            _subtract(w[at.SXZ], h, r[at.R_XZ])
        _advance_memory(r[at.R_XX], ur[at.R_XX], h * dt, d[at.NORMAL_RATE], d[at.D11], zero, across, zero)
        _advance_memory(r[at.R_XZ], ur[at.R_XZ], h * dt, d[at.SHEAR_RATE], d[at.D55], zero, down, zero)


@serial
def keep_for_coupling(
    kept: Array, w: Array, u: Array, h: float, dt: float, dx: Array, dz: Array, j: int, rock: ModelRows
) -> None:
    """The shear stress rate that this row's normal strains give, and its shear strain rate, both scaled by root55."""
    row, psv = rock.row_of[j], len(dx) > at.DVZ_DX
    k, exx, terms = rock.coupling[row], dx[at.DVX_DX], 2 if psv else 1
    ezz, dvz_dx = (dz[at.DVZ_DZ], dx[at.DVZ_DX]) if psv else (rock.zero, rock.zero)
    for i in range(np.uintp(rock.spans[j, 0]), np.uintp(rock.spans[j, 1])):
        kept[0, i] = k[1, i] * exx[i] + k[terms, i] * ezz[i]
    for i in range(np.uintp(rock.spans[j, 2]), np.uintp(rock.spans[j, 3])):
        kept[1, i] = k[0, i] * (dz[at.DVX_DZ, i] + dvz_dx[i])
    mechanisms = (len(k) - 1) // terms - 1
    for mechanism in range(mechanisms):
        slot, first, rate = (
            len(w) - mechanisms + mechanism,
            1 + terms * (1 + mechanism),
            rock.mechanisms[row, mechanism, at.NORMAL_RATE],
        )
        first_node, last_node = rock.spans[j, 0], rock.spans[j, 1]
        _subtract(kept[0, first_node:], np.float32(1), w[slot, first_node:last_node])
        _advance_memory(w[slot], u[slot], h * dt, rate, k[first], k[first + terms - 1], exx, ezz)


@serial
def advance_row(w: Array, u: Array, h: float, dt: float, dx: Array, dz: Array, j: int, rock: ModelRows) -> None:
    if len(dx) > at.DVZ_DX:
        _advance_psv(w, u, h, dt, dx, dz, rock.row_of[j], rock)
    else:
        _advance_sh(w, u, h, dt, dx, dz, rock.row_of[j], rock)
