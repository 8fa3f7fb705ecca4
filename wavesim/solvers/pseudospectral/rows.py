"""The velocity-stress equations with memory variables, for one Runge-Kutta stage on one row of the grid.

A stage is w = u + h L(w), where u holds the fields at the start of the step, h is the stage's fraction of the step, and
L is dt times the rates of change. Stresses are divided by density times speed, the units of the model. So are the
memory variables r, which are also multiplied by dt. D is speed dt times a derivative, and z is down. Then L is:

    exx = Dx vx,   ezz = Dz vz,   shear = Dz vx + Dx vz

    vx:   bx (Dx sxx + Dz sxz)
    vz:   bz (Dx sxz + Dz szz)
    sxx:  c11 exx + c13 ezz - sum of r_xx - r_bulk          r_xx:    dt normal_rate (d11 exx + d13 ezz - r_xx)
    szz:  c13 exx + c33 ezz - sum of r_zz - r_bulk          r_zz:    dt normal_rate (d13 exx + d33 ezz - r_zz)
    sxz:  c55 shear - sum of r_xz                           r_xz:    dt shear_rate (d55 shear - r_xz)
                                                            r_bulk:  dt bulk_rate (bulk (exx + ezz) - r_bulk)

The sums are over the relaxation mechanisms. SH waves obey the same equations without vz and szz, and kernels.py adds
the terms of TTI rock. w is overwritten in place, so each stress is advanced before its memory variables.
"""

from typing import NamedTuple

import numpy as np

from wavesim.arrays import Array
from wavesim.jit.compiling import subroutine
from wavesim.solvers.pseudospectral import slots as at
from wavesim.solvers.staggered.grid import SXX, SXZ, SZZ, VX, VZ
from wavesim.solvers.staggered.sampled_model import (
    BULK,
    BULK_RATE,
    BX,
    BZ,
    C11,
    C13,
    C15,
    C33,
    C35,
    C55,
    D11,
    D13,
    D33,
    D55,
    NORMAL_RATE,
    PSV_COUPLING_TERMS,
    PSV_FIELDS,
    PSV_MEMORY_SLOTS,
    R_XX,
    R_XZ,
    R_ZZ,
    ROOT55,
    SH_COUPLING_TERMS,
    SH_FIELDS,
    SH_MEMORY_SLOTS,
    SHEAR_RATE,
)

_TINY = np.float32(1e-24)


class ModelRows(NamedTuple):
    """The model's properties for the kernels, with equal neighbouring grid rows stored once.

    `row_of` gives the stored row for each grid row. Each array of properties is (rows, properties, nx), and
    `mechanisms` is (rows, mechanisms, properties, nx). `spans` (nz, 4) bound the columns of each row's TTI-coupled
    normal nodes, and those of the shear nodes near any. `zero` is a row of zeros, for the terms that a model lacks.
    """

    buoyancies: Array
    elastic: Array
    mechanisms: Array
    bulk: Array
    coupling: Array
    row_of: Array
    spans: Array
    zero: Array


@subroutine
def _flushed(value: float) -> float:
    """Return `value`, or zero if it is tiny, so that a dying wave never reaches the slow denormal numbers."""
    return np.float32(0) if abs(value) < _TINY else value  # type: ignore[return-value]


@subroutine
def _advance_velocity(w: Array, u: Array, h: float, buoyancy: Array, a: Array, b: Array) -> None:
    """Update a row of particle velocity for one Runge-Kutta stage: w = u + h buoyancy (a + b).

    `u` is the row at the start of the step, `h` the stage's fraction of it, and `a` and `b` are stress derivatives.
    """
    for i in range(len(buoyancy)):
        w[i] = _flushed(u[i] + h * buoyancy[i] * (a[i] + b[i]))


@subroutine
def _advance_normal(
    w: Array, u: Array, h: float, cx: Array, cz: Array, exx: Array, ezz: Array, memory: Array, bulk: Array
) -> None:
    """Update a grid row of normal stress for one Runge-Kutta stage: w = u + h (cx exx + cz ezz - memory - bulk).

    `u` is the row at the start of the step, and `h` the stage's fraction of the step. `cx` and `cz` are stiffnesses,
    `exx` and `ezz` strain rates, and `memory` and `bulk` the memory variables of attenuation.
    """
    for i in range(len(cx)):
        w[i] = _flushed(u[i] + h * (cx[i] * exx[i] + cz[i] * ezz[i] - memory[i] - bulk[i]))


@subroutine
def _advance_memory(w: Array, u: Array, h: float, rate: Array, da: Array, db: Array, a: Array, b: Array) -> None:
    """Update a grid row of an attenuation memory variable for a Runge-Kutta stage: w = u + h rate (da a + db b - w).

    `u` is the row at the start of the step, `h` the stage's length [s], and `rate` the relaxation rate [1/s]. `da` and
    `db` are the relaxation strengths for the strain rates `a` and `b`.
    """
    for i in range(len(rate)):
        w[i] = _flushed(u[i] + h * rate[i] * (da[i] * a[i] + db[i] * b[i] - w[i]))


@subroutine
def _advance_shear(w: Array, u: Array, h: float, c55: Array, a: Array, b: Array, memory: Array) -> None:
    """Update a grid row of shear stress for one Runge-Kutta stage: w = u + h (c55 (a + b) - memory).

    `u` is the row at the start of the step, and `h` the stage's fraction of the step. `a` and `b` are the velocity
    derivatives that make up the shear strain rate, and `memory` is a memory variable of attenuation.
    """
    for i in range(len(c55)):
        w[i] = _flushed(u[i] + h * (c55[i] * (a[i] + b[i]) - memory[i]))


@subroutine
def _subtract(w: Array, h: float, memory: Array) -> None:
    """Subtract `h` times a row of a memory variable from the row of stress `w`, in place."""
    for i in range(len(memory)):
        w[i] -= h * memory[i]


@subroutine
def _advance_psv(w: Array, u: Array, h: float, dt: float, dx: Array, dz: Array, row: int, rock: ModelRows) -> None:
    """Update the P-SV velocities, stresses and memory variables `w` of one grid row, for one Runge-Kutta stage.

    It sets w = u + h dt (the rate of change of w). `u` is the value of the wavefield `w` at the start of the time step
    `dt` [s], and `h` is the stage's fraction of that step. `dx` and `dz` are the spatial derivatives of `w`, already
    multiplied by `dt` and the reference speed, and `row` indexes the properties in `rock`. The c15 and c35 terms of
    tilted rock are not included.
    """
    b, c, mechanisms, zero = rock.buoyancies[row], rock.elastic[row], rock.mechanisms[row], rock.zero
    exx, ezz, down, across = dx[at.DVX_DX], dz[at.DVZ_DZ], dz[at.DVX_DZ], dx[at.DVZ_DX]
    lossy, r, bulk_slot = len(mechanisms) > 0, w[PSV_FIELDS:], PSV_FIELDS + PSV_MEMORY_SLOTS * len(mechanisms)
    _advance_velocity(w[VX], u[VX], h, b[BX], dx[at.DSXX_DX], dz[at.DSXZ_DZ])
    _advance_velocity(w[VZ], u[VZ], h, b[BZ], dx[at.DSXZ_DX], dz[at.DSZZ_DZ])
    bulk = w[bulk_slot] if rock.bulk.shape[1] else zero
    _advance_normal(w[SXX], u[SXX], h, c[C11], c[C13], exx, ezz, r[R_XX] if lossy else zero, bulk)
    _advance_normal(w[SZZ], u[SZZ], h, c[C13], c[C33], exx, ezz, r[R_ZZ] if lossy else zero, bulk)
    _advance_shear(w[SXZ], u[SXZ], h, c[C55], down, across, r[R_XZ] if lossy else zero)
    for mechanism in range(len(mechanisms)):
        first = PSV_FIELDS + PSV_MEMORY_SLOTS * mechanism
        d, r, ur = mechanisms[mechanism], w[first:], u[first:]
        if mechanism > 0:  # The first mechanism's memory variables are already in the stresses.
            _subtract(w[SXX], h, r[R_XX])
            _subtract(w[SXZ], h, r[R_XZ])
            _subtract(w[SZZ], h, r[R_ZZ])
        _advance_memory(r[R_XX], ur[R_XX], h * dt, d[NORMAL_RATE], d[D11], d[D13], exx, ezz)
        _advance_memory(r[R_ZZ], ur[R_ZZ], h * dt, d[NORMAL_RATE], d[D13], d[D33], exx, ezz)
        _advance_memory(r[R_XZ], ur[R_XZ], h * dt, d[SHEAR_RATE], d[D55], d[D55], down, across)
    if rock.bulk.shape[1]:
        strength, rate = rock.bulk[row, BULK], rock.bulk[row, BULK_RATE]
        _advance_memory(bulk, u[bulk_slot], h * dt, rate, strength, strength, exx, ezz)


@subroutine
def _advance_sh(w: Array, u: Array, h: float, dt: float, dx: Array, dz: Array, row: int, rock: ModelRows) -> None:
    """Update the SH velocity, stresses and memory variables `w` of one grid row, for one Runge-Kutta stage.

    It sets w = u + h dt (the rate of change of w). `u` is the value of the wavefield `w` at the start of the time step
    `dt` [s], and `h` is the stage's fraction of that step. `dx` and `dz` are the spatial derivatives of `w`, already
    multiplied by `dt` and the reference speed, and `row` indexes the properties in `rock`. The coupling terms of tilted
    rock are not included.
    """
    c, mechanisms, zero, across, down = rock.elastic[row], rock.mechanisms[row], rock.zero, dx[at.DVX_DX], dz[at.DVX_DZ]
    lossy, r = len(mechanisms) > 0, w[SH_FIELDS:]
    _advance_velocity(w[VX], u[VX], h, rock.buoyancies[row, BX], dx[at.DSXX_DX], dz[at.DSXZ_DZ])
    _advance_shear(w[SXX], u[SXX], h, c[C11], across, zero, r[R_XX] if lossy else zero)
    _advance_shear(w[SXZ], u[SXZ], h, c[C55], down, zero, r[R_XZ] if lossy else zero)
    for mechanism in range(len(mechanisms)):
        first = SH_FIELDS + SH_MEMORY_SLOTS * mechanism
        d, r, ur = mechanisms[mechanism], w[first:], u[first:]
        if mechanism > 0:
            _subtract(w[SXX], h, r[R_XX])
            _subtract(w[SXZ], h, r[R_XZ])
        _advance_memory(r[R_XX], ur[R_XX], h * dt, d[NORMAL_RATE], d[D11], zero, across, zero)
        _advance_memory(r[R_XZ], ur[R_XZ], h * dt, d[SHEAR_RATE], d[D55], zero, down, zero)


@subroutine
def keep_for_coupling(
    kept: Array, w: Array, u: Array, h: float, dt: float, dx: Array, dz: Array, j: int, rock: ModelRows
) -> None:
    """Store in `kept` (2, nx) the two terms that couple normal and shear stress in tilted (TTI) rock, for grid row `j`.

    One is the shear stress rate that the normal strain rates give through c15 and c35. The other is the shear strain
    rate times the square root of the shear stiffness. Both come from the row's spatial derivatives `dx` and `dz`. The
    memory variables of c15 and c35 in `w` are also advanced from `u` by a Runge-Kutta stage, the fraction `h` of the
    step `dt` [s].
    """
    row, psv = rock.row_of[j], len(dx) == at.PSV_JOBS
    k, exx, terms = rock.coupling[row], dx[at.DVX_DX], PSV_COUPLING_TERMS if psv else SH_COUPLING_TERMS
    ezz, dvz_dx = (dz[at.DVZ_DZ], dx[at.DVZ_DX]) if psv else (rock.zero, rock.zero)
    to_35 = C35 - C15 if psv else 0  # SH has no term 35, but its ezz is zero, so the term 15 can stand in.
    first, end = rock.spans[j, at.NORMAL_FIRST], rock.spans[j, at.NORMAL_END]
    for i in range(np.uintp(first), np.uintp(end)):
        kept[at.KEPT_STRESS, i] = k[C15, i] * exx[i] + k[C15 + to_35, i] * ezz[i]
    for i in range(np.uintp(rock.spans[j, at.SHEAR_FIRST]), np.uintp(rock.spans[j, at.SHEAR_END])):
        kept[at.KEPT_STRAIN, i] = k[ROOT55, i] * (dz[at.DVX_DZ, i] + dvz_dx[i])
    strengths = k[C15 + terms :]
    mechanisms = len(strengths) // terms
    for mechanism in range(mechanisms):
        slot, rate = len(w) - mechanisms + mechanism, rock.mechanisms[row, mechanism, NORMAL_RATE]
        d15, d35 = strengths[terms * mechanism], strengths[terms * mechanism + to_35]
        _subtract(kept[at.KEPT_STRESS, first:], np.float32(1), w[slot, first:end])
        _advance_memory(w[slot], u[slot], h * dt, rate, d15, d35, exx, ezz)


@subroutine
def advance_row(w: Array, u: Array, h: float, dt: float, dx: Array, dz: Array, j: int, rock: ModelRows) -> None:
    """Update the velocities, stresses and memory variables `w` of grid row `j` for one Runge-Kutta stage, P-SV or SH.

    It sets w = u + h dt (the rate of change of w). `u` is the value of the wavefield `w` at the start of the time step
    `dt` [s], and `h` is the stage's fraction of that step. `dx` and `dz` are the spatial derivatives of `w`, already
    multiplied by `dt` and the reference speed. The c15 and c35 terms of tilted rock are not included.
    """
    if len(dx) == at.PSV_JOBS:
        _advance_psv(w, u, h, dt, dx, dz, rock.row_of[j], rock)
    else:
        _advance_sh(w, u, h, dt, dx, dz, rock.row_of[j], rock)
