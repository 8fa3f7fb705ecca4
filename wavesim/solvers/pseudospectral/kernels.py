"""The terms of a Runge-Kutta stage that touch only part of the grid. The notation is that of rows.py.

Absorbing layers (`absorb_z`; sweeps.py has those along x). With T an eighth of the staggered third difference, Z the
impedance, and v the velocity that the stress s drives:

    Dz v becomes stretch Dz v
    Dz s becomes stretch [Dz s + (speed dt / dz) T(strength Z T v)]

The two T are applied as one stencil of seven points, and the inner one only where it lies wholly within the grid.

TTI coupling (`couple`). The terms 15 and 35 join nodes that lie half a cell apart along both axes, so M interpolates
from one kind to the other, with zeros beyond the grid. With g = M(root55 shear), L gains:

    sxx:  c15 g                                             r_xx:  dt normal_rate d15 g
    szz:  c35 g                                             r_zz:  dt normal_rate d35 g
    sxz:  root55 M(c15 exx + c35 ezz - sum of r_c)          r_c:   dt normal_rate (d15 exx + d35 ezz - r_c)

Slip at a fluid-solid interface (`slip`) corrects Dz before the stretch. The source (`inject`) is added to Dz after it:
a force to the derivative of a stress, and a strain rate to that of a velocity.
"""

from wavesim.arrays import Array
from wavesim.jit.compiling import parallel, serial, subroutine
from wavesim.solvers.pseudospectral import slots as at
from wavesim.solvers.pseudospectral.rows import ModelRows
from wavesim.solvers.staggered.grid import SXX, SXZ, SZZ, VX, VZ
from wavesim.solvers.staggered.sampled_model import (
    C15,
    NORMAL_RATE,
    PSV_COUPLING_TERMS,
    PSV_FIELDS,
    PSV_MEMORY_SLOTS,
    R_XX,
    R_ZZ,
    ROOT55,
    SH_FIELDS,
    SH_MEMORY_SLOTS,
)

_HALFWAY, _RESULT = range(2)  # a thread's scratch rows for M: after it is applied along z, and along x too


@subroutine
def _damp_z(force: Array, w: Array, field: int, j: int, stencil: Array, impedance: Array) -> None:
    """Add an absorbing layer's viscous force along z to `force`, which is grid row `j` of a stress derivative.

    The force is minus `impedance` (nx) times a weighted sum of the velocity component `field` over seven rows of the
    wavefield `w` (nz, fields, nx). `stencil` (7, nz) holds the weights, which are zero for rows beyond the grid.
    """
    top, bottom = max(j - 3, 0), len(w) - 1
    v0, v1, v2, v3 = w[top, field], w[max(j - 2, 0), field], w[max(j - 1, 0), field], w[j, field]
    v4, v5, v6 = w[min(j + 1, bottom), field], w[min(j + 2, bottom), field], w[min(j + 3, bottom), field]
    s0, s1, s2, s3 = stencil[0, j], stencil[1, j], stencil[2, j], stencil[3, j]
    s4, s5, s6 = stencil[4, j], stencil[5, j], stencil[6, j]
    for i in range(len(impedance)):
        total = s0 * v0[i] + s1 * v1[i] + s2 * v2[i] + s3 * v3[i] + s4 * v4[i] + s5 * v5[i] + s6 * v6[i]
        force[i] -= impedance[i] * total


@parallel
def absorb_z(
    thread: int, threads: int, w: Array, dz: Array, stretch: Array, viscosity: Array, impedance: Array, widths: Array
) -> None:
    """Apply the top and bottom absorbing layers to the z derivatives `dz` of the wavefield `w`, in place.

    The stress derivatives gain a damping force: minus `impedance` times the stencil `viscosity` applied to the
    velocity. All derivatives are then multiplied by the coordinate `stretch`. `widths` counts the rows affected at the
    top and bottom, and this call does the part of them that falls to thread number `thread`.
    """
    top, bottom = widths[at.LOW_SIDE], widths[at.HIGH_SIDE]
    for place in range(thread * (top + bottom) // threads, (thread + 1) * (top + bottom) // threads):
        side = at.LOW_SIDE if place < top else at.HIGH_SIDE
        j = place + (0 if place < top else len(w) - top - bottom)
        _damp_z(dz[j, at.DSXZ_DZ], w, VX, j, viscosity[at.WHOLE], impedance[side])
        if dz.shape[1] == at.PSV_JOBS:
            _damp_z(dz[j, at.DSZZ_DZ], w, VZ, j, viscosity[at.HALF], impedance[side])
        for job in range(dz.shape[1]):
            values, factor = dz[j, job], stretch[at.Z_JOBS[job, at.SHIFT], j]
            for i in range(len(values)):
                values[i] *= factor


@parallel
def couple(
    thread: int, threads: int, w: Array, h: float, dt: float, kept: Array, rock: ModelRows, means: Array, scratch: Array
) -> None:
    """Add the c15 and c35 terms of tilted (TTI) rock to the wavefield `w`, for one Runge-Kutta stage.

    `h` is the stage's fraction of the time step `dt` [s]. `kept` holds the stress and strain rates that normal-stress
    and shear-stress nodes exchange, and `means` the weights that interpolate between those nodes.
    """
    for j in range(thread, len(w), threads):
        if rock.spans[j, at.SHEAR_END] > rock.spans[j, at.SHEAR_FIRST]:
            _couple_row(w[j], h, dt, kept, j, rock, means, scratch[thread])


@subroutine
def _couple_row(
    w: Array, h: float, dt: float, kept: Array, j: int, rock: ModelRows, means: Array, scratch: Array
) -> None:
    """Add the c15 and c35 terms of tilted (TTI) rock to grid row `j`, for one Runge-Kutta stage.

    `w` holds the row's stresses and memory variables, and `h` is the stage's fraction of the time step `dt` [s]. `kept`
    holds the stress and strain rates that normal-stress and shear-stress nodes exchange, which are interpolated from
    one kind of node to the other with the weights `means`.
    """
    k, terms = rock.coupling[rock.row_of[j]], rock.buoyancies.shape[1]  # as many terms as velocities
    fields, each = (PSV_FIELDS, PSV_MEMORY_SLOTS) if terms == PSV_COUPLING_TERMS else (SH_FIELDS, SH_MEMORY_SLOTS)
    first, last = rock.spans[j, at.SHEAR_FIRST], rock.spans[j, at.SHEAR_END]
    _interpolate(kept, at.KEPT_STRESS, j, first, last, means, scratch)
    _add_product(w[SXZ, first:], h, k[ROOT55, first:], scratch[_RESULT, : last - first])
    first, last = rock.spans[j, at.NORMAL_FIRST], rock.spans[j, at.NORMAL_END]
    if last > first:
        _interpolate(kept, at.KEPT_STRAIN, j, first, last, means, scratch)
        strain, strengths = scratch[_RESULT, : last - first], k[C15 + terms :]
        for term in range(terms):  # 15, and 35
            _add_product(w[SXX if term == 0 else SZZ, first:], h, k[C15 + term, first:], strain)
        for mechanism in range(len(strengths) // terms):
            rate = rock.mechanisms[rock.row_of[j], mechanism, NORMAL_RATE, first:]
            scaled = scratch[_HALFWAY, : len(strain)]
            for i in range(len(strain)):
                scaled[i] = rate[i] * strain[i]
            for term in range(terms):
                memory = w[fields + each * mechanism + (R_XX if term == 0 else R_ZZ), first:]
                _add_product(memory, h * dt, strengths[terms * mechanism + term, first:], scaled)


@subroutine
def _interpolate(kept: Array, slot: int, j: int, first: int, last: int, means: Array, scratch: Array) -> None:
    """Interpolate a coupling term of tilted (TTI) rock by half a cell along both x and z, for part of one grid row.

    `kept` is (nz, 2, nx). `slot` selects its stress term, which goes from the normal-stress nodes to the shear-stress
    nodes, or its shear strain, which goes the other way. `means` (x and z, node pairs) holds the weights. The result,
    for columns `first` to `last` - 1 of row `j`, is written at the start of `scratch[1]`.
    """
    pairs, count, back = means.shape[1], last - first, 0 if slot == at.KEPT_STRESS else 1
    wide, result = scratch[_HALFWAY, : count + 2 * pairs], scratch[_RESULT, :count]
    wide[:] = 0
    result[:] = 0
    left, right = max(first - pairs, 0), min(last + pairs, kept.shape[2])
    within_grid = wide[left - first + pairs : right - first + pairs]
    for pair in range(pairs):
        for row in (j - back - pair, j - back + 1 + pair):
            if 0 <= row < len(kept):
                _add_multiple(within_grid, means[at.ALONG_Z, pair], kept[row, slot, left:])
    for pair in range(pairs):
        _add_multiple(result, means[at.ALONG_X, pair], wide[pairs - back - pair :])
        _add_multiple(result, means[at.ALONG_X, pair], wide[pairs - back + 1 + pair :])


@subroutine
def _add_product(target: Array, factor: float, a: Array, b: Array) -> None:
    """Add factor * a * b to `target` in place, element by element over the length of `b`."""
    for i in range(len(b)):
        target[i] += factor * a[i] * b[i]


@subroutine
def _add_multiple(target: Array, factor: float, source: Array) -> None:
    """Add factor * source to `target` in place, element by element over the length of `target`."""
    for i in range(len(target)):
        target[i] += factor * source[i]


@serial
def slip(w: Array, dz: Array, shear_rows: Array, vx_rows: Array, weights: Array) -> None:
    """Correct the z derivatives `dz` of the wavefield `w` in place, so that a fluid can slip along a level solid.

    `shear_rows` and `vx_rows` list grid rows near the interface, and `weights` is a matrix (shear rows, vx rows).
    dvx/dz on the shear rows gains that matrix times vx. dsxz/dz on the vx rows loses its transpose times sxz.
    """
    for a in range(len(shear_rows)):
        for b in range(len(vx_rows)):
            _add_multiple(dz[shear_rows[a], at.DVX_DZ], weights[a, b], w[vx_rows[b], VX])
            _add_multiple(dz[vx_rows[b], at.DSXZ_DZ], -weights[a, b], w[shear_rows[a], SXZ])


@serial
def inject(dz: Array, target: Array, row: Array, column: Array, along_z: Array, along_x: Array, values: Array) -> None:
    """Inject the source by adding its stencils to the spatial derivatives `dz` (nz, derivatives, nx), in place.

    Stencil p is `values[p]` times the outer product of the weights `along_z[p]` and `along_x[p]`. It is added to the
    derivative numbered `target[p]`, starting at the node (`row[p]`, `column[p]`).
    """
    for probe in range(len(target)):
        for j in range(along_z.shape[1]):
            line, amount = dz[row[probe] + j, target[probe], column[probe] :], values[probe] * along_z[probe, j]
            for i in range(along_x.shape[1]):
                line[i] += amount * along_x[probe, i]


@subroutine
def _read(u: Array, field: int, row: int, column: int, along_z: Array, along_x: Array) -> float:
    """Return one `field` of the wavefield `u` at a receiver, by a weighted sum over the nodes round it.

    The weights are the outer product of `along_z` and `along_x`, starting at `row` and `column`.
    """
    total = along_z[0] - along_z[0]  # zero, in the precision of the run
    for j in range(len(along_z)):
        line = u[row + j, field, column:]
        for i in range(len(along_x)):
            total += along_z[j] * along_x[i] * line[i]
    return total


@parallel
def record(
    thread: int,
    threads: int,
    u: Array,
    field: Array,
    row: Array,
    column: Array,
    along_z: Array,
    along_x: Array,
    out: Array,
) -> None:
    """Interpolate the wavefield `u` (nz, fields, nx) at this thread's part of the receivers, and write to `out`.

    `out[p]` is a weighted sum of the component `field[p]`. The weights are the outer product of `along_z[p]` and
    `along_x[p]`, starting at the node (`row[p]`, `column[p]`).
    """
    for probe in range(thread * len(field) // threads, (thread + 1) * len(field) // threads):
        out[probe] = _read(u, field[probe], row[probe], column[probe], along_z[probe], along_x[probe])
