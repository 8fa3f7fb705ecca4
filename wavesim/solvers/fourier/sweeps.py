"""The two sweeps over the whole grid that make a Runge-Kutta stage.

The first differentiates along z, in blocks of columns. The second takes a block of rows, differentiates it along x
and advances it while it is still in the cache. A derivative is a real operator, so two real lines go through the
transforms as one complex line. Derivatives come scaled by the time step.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from wavesim.arrays import Array
from wavesim.solvers.fourier import slots as at
from wavesim.solvers.grid.compiling import parallel, prange, serial

_ROWS_AHEAD = 16
_TINY = np.float32(1e-24)


class Transforms(NamedTuple):
    """For one axis: an fftw.LinePlan, the (2, size) multipliers, and scratch space (threads, 2, LINES, pitch)."""

    plan: Array
    spectra: Array
    scratch: Array


class Rock(NamedTuple):
    """Equal rows of the model are stored once, and `row_of` finds them.

    Each array is (rows, properties, nx), and `solids` has one more axis, for the solids, after the first.
    `spans` (nz, 4) bound the columns of each row's coupled normal nodes, and those of the shear nodes near any.
    """

    buoyancies: Array
    elastic: Array
    solids: Array
    bulk: Array
    coupling: Array
    row_of: Array
    spans: Array
    zero: Array


class StripArrays(NamedTuple):
    """The strips along one axis. `impedance` has a row for each side, and `widths` count the nodes affected there."""

    shrink: Array
    viscosity: Array
    impedance: Array
    widths: Array


@intrinsic
def _execute(context: Any, function: Any, plan: Any, source: Any, target: Any) -> Any:
    """Call fftw_execute_dft, with it and its three arguments given as addresses."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        callee = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer())
        builder.call(callee, [builder.inttoptr(address, pointer) for address in arguments[1:]])
        return context.get_dummy_value()

    return types.void(*[types.uintp] * 4), generate


@intrinsic(prefer_literal=True)
def _prefetch(context: Any, address: Any, for_writing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, integer = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, integer, integer, integer])
        callee = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(
            callee,
            [builder.inttoptr(arguments[0], pointer), integer(for_writing.literal_value), integer(2), integer(1)],
        )
        return context.get_dummy_value()

    return types.void(types.uintp, for_writing), generate


@intrinsic
def _claim(context: Any, address: Any) -> Any:
    """Set a 64-bit flag in one indivisible step, and say whether it was clear."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        before = builder.atomic_rmw("xchg", builder.inttoptr(arguments[0], word.as_pointer()), word(1), "monotonic")
        return builder.icmp_unsigned("==", before, word(0))

    return types.boolean(types.uintp), generate


@serial
def _next_task(taken: Array, thread: int, threads: int, turn: int) -> tuple[int, int]:
    """A free task, or -1, and the turn to go on from.

    A thread takes its own share, which is in its cache, and then helps the one before it from the far end, because
    the cores of a busy machine do not run at one speed.
    """
    tasks = len(taken)
    first, last = thread * tasks // threads, (thread + 1) * tasks // threads
    own = last - first
    if turn < own:
        if _claim(taken[first + turn].ctypes.data):
            return first + turn, turn + 1
        turn = own
    task = (first - 1 - (turn - own)) % tasks
    return (task, turn + 1) if turn < tasks and _claim(taken[task].ctypes.data) else (-1, turn)


@serial
def _release(taken: Array) -> None:
    for task in range(len(taken)):
        taken[task, 0] = 0


@serial
def _filter_lines(plan: Array, scratch: Array, spectrum: Array) -> None:
    lines, spectra = scratch[0], scratch[1]
    _execute(plan[0], plan[1], lines.ctypes.data, spectra.ctypes.data)
    for line in range(at.LINES):
        values = spectra[line]
        for k in range(len(spectrum)):
            values[k] *= spectrum[k]
    _execute(plan[0], plan[2], spectra.ctypes.data, lines.ctypes.data)


@serial
def _along_z(fields: Array, out: Array, first: int, job: int, plan: Array, spectra: Array, scratch: Array) -> None:
    lines, spectrum = scratch[0], spectra[at.Z_JOBS[job, 1]]
    # Unsigned indices spare the check for negative ones.
    field, output, start = np.uintp(at.Z_JOBS[job, 0]), np.uintp(job), np.uintp(first)
    ahead, target = fields[0, field, start:].ctypes.data, out[0, output, start:].ctypes.data
    for j in range(len(spectrum)):
        # The processor does not foresee steps as long as a row. A prefetch past the array's end is harmless.
        _prefetch(ahead + np.uintp((j + _ROWS_AHEAD) * fields.strides[0]), 0)
        _prefetch(target + np.uintp(j * out.strides[0]), 1)
        for line in range(at.LINES):
            lines[line, j] = fields[j, field, start + np.uintp(line)]
    _filter_lines(plan, scratch, spectrum)
    for j in range(len(spectrum)):
        for line in range(at.LINES):
            out[j, output, start + np.uintp(line)] = lines[line, j]


@parallel
def differentiate_z(w: Array, dz: Array, taken: Array, plan: Array, spectra: Array, scratch: Array) -> None:
    """`w` and `dz` are seen as complex, which pairs their columns. `taken` has a flag for each block and job."""
    threads, jobs = len(scratch), dz.shape[1]
    _release(taken)
    for thread in prange(threads):
        mine = int(np.int64(thread))
        task, turn = _next_task(taken, mine, threads, 0)
        while task >= 0:
            _along_z(w, dz, task // jobs * at.LINES, task % jobs, plan, spectra, scratch[mine])
            task, turn = _next_task(taken, mine, threads, turn)


@serial
def _along_x(w: Array, dx: Array, plan: Array, spectra: Array, scratch: Array, parts: Array) -> None:
    """`parts` is the first half of `scratch`, seen as real."""
    for job in range(dx.shape[1]):
        field, spectrum = at.X_JOBS[job, 0], spectra[at.X_JOBS[job, 1]]
        for line in range(at.LINES):
            packed, upper, lower = parts[line], w[2 * line, field], w[2 * line + 1, field]
            for i in range(len(spectrum)):
                packed[2 * i] = upper[i]
                packed[2 * i + 1] = lower[i]
        _filter_lines(plan, scratch, spectrum)
        for line in range(at.LINES):
            packed, upper, lower = parts[line], dx[2 * line, job], dx[2 * line + 1, job]
            for i in range(len(spectrum)):
                upper[i] = packed[2 * i]
                lower[i] = packed[2 * i + 1]


@serial
def _damp(force: Array, v: Array, stencil: Array, impedance: float, first: np.uintp, last: np.uintp) -> None:
    """At the rim the stencil is zero where it leaves the row, and `aligned_zeros` leaves room for those reads."""
    one, two, three = np.uintp(1), np.uintp(2), np.uintp(3)
    for i in range(first, last):
        before = stencil[0, i] * v[i - three] + stencil[1, i] * v[i - two] + stencil[2, i] * v[i - one]
        after = stencil[4, i] * v[i + one] + stencil[5, i] * v[i + two] + stencil[6, i] * v[i + three]
        force[i] -= impedance * (before + stencil[3, i] * v[i] + after)


@serial
def _absorb_x(w: Array, dx: Array, j: int, strips: StripArrays) -> None:
    size = strips.shrink.shape[1]
    for side in range(2):
        first = np.uintp(size - strips.widths[1] if side else 0)
        last = first + np.uintp(strips.widths[side])
        _damp(dx[at.DSXX_DX], w[at.VX], strips.viscosity[1], strips.impedance[side, j], first, last)
        if len(dx) > at.DVZ_DX:
            _damp(dx[at.DSXZ_DX], w[at.VZ], strips.viscosity[0], strips.impedance[side, j], first, last)
        for job in range(len(dx)):
            values, factors = dx[job], strips.shrink[at.X_JOBS[job, 1]]
            for i in range(first, last):
                values[i] *= factors[i]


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
def _advance_psv(w: Array, u: Array, h: float, dt: float, dx: Array, dz: Array, row: int, rock: Rock) -> None:
    b, c, solids, zero = rock.buoyancies[row], rock.elastic[row], rock.solids[row], rock.zero
    exx, ezz, down, across = dx[at.DVX_DX], dz[at.DVZ_DZ], dz[at.DVX_DZ], dx[at.DVZ_DX]
    lossy, r, last = len(solids) > 0, w[at.SZZ + 1 :], at.SZZ + 1 + 3 * len(solids)
    _advance_linear(w[at.VX], u[at.VX], h, b[at.BX], dx[at.DSXX_DX], dz[at.DSXZ_DZ])
    _advance_linear(w[at.VZ], u[at.VZ], h, b[at.BZ], dx[at.DSXZ_DX], dz[at.DSZZ_DZ])
    bulk = w[last] if rock.bulk.shape[1] else zero
    _advance_normal(w[at.SXX], u[at.SXX], h, c[at.C11], c[at.C13], exx, ezz, r[at.R_XX] if lossy else zero, bulk)
    _advance_normal(w[at.SZZ], u[at.SZZ], h, c[at.C13], c[at.C33], exx, ezz, r[at.R_ZZ] if lossy else zero, bulk)
    _advance_shear(w[at.SXZ], u[at.SXZ], h, c[at.C55], down, across, r[at.R_XZ] if lossy else zero)
    for solid in range(len(solids)):
        d, r, ur = solids[solid], w[at.SZZ + 1 + 3 * solid :], u[at.SZZ + 1 + 3 * solid :]
        if solid:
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
def _advance_sh(w: Array, u: Array, h: float, dt: float, dx: Array, dz: Array, row: int, rock: Rock) -> None:
    c, solids, zero, across, down = rock.elastic[row], rock.solids[row], rock.zero, dx[at.DVX_DX], dz[at.DVX_DZ]
    lossy, r = len(solids) > 0, w[at.SXZ + 1 :]
    _advance_linear(w[at.VX], u[at.VX], h, rock.buoyancies[row, at.BX], dx[at.DSXX_DX], dz[at.DSXZ_DZ])
    _advance_shear(w[at.SXX], u[at.SXX], h, c[at.C11], across, zero, r[at.R_XX] if lossy else zero)
    _advance_shear(w[at.SXZ], u[at.SXZ], h, c[at.C55], down, zero, r[at.R_XZ] if lossy else zero)
    for solid in range(len(solids)):
        d, r, ur = solids[solid], w[at.SXZ + 1 + 2 * solid :], u[at.SXZ + 1 + 2 * solid :]
        if solid:
            _subtract(w[at.SXX], h, r[at.R_XX])
            _subtract(w[at.SXZ], h, r[at.R_XZ])
        _advance_memory(r[at.R_XX], ur[at.R_XX], h * dt, d[at.NORMAL_RATE], d[at.D11], zero, across, zero)
        _advance_memory(r[at.R_XZ], ur[at.R_XZ], h * dt, d[at.SHEAR_RATE], d[at.D55], zero, down, zero)


@serial
def _keep_for_coupling(
    kept: Array, w: Array, u: Array, h: float, dt: float, dx: Array, dz: Array, j: int, rock: Rock
) -> None:
    """The shear stress rate that this row's normal strains give, and its shear strain rate, both scaled by root55."""
    row, psv = rock.row_of[j], len(dx) > at.DVZ_DX
    k, exx, terms = rock.coupling[row], dx[at.DVX_DX], 2 if psv else 1
    ezz, dvz_dx = (dz[at.DVZ_DZ], dx[at.DVZ_DX]) if psv else (rock.zero, rock.zero)
    for i in range(np.uintp(rock.spans[j, 0]), np.uintp(rock.spans[j, 1])):
        kept[0, i] = k[1, i] * exx[i] + k[terms, i] * ezz[i]
    for i in range(np.uintp(rock.spans[j, 2]), np.uintp(rock.spans[j, 3])):
        kept[1, i] = k[0, i] * (dz[at.DVX_DZ, i] + dvz_dx[i])
    solids = (len(k) - 1) // terms - 1
    for solid in range(solids):
        slot, first, rate = len(w) - solids + solid, 1 + terms * (1 + solid), rock.solids[row, solid, at.NORMAL_RATE]
        first_node, last_node = rock.spans[j, 0], rock.spans[j, 1]
        _subtract(kept[0, first_node:], np.float32(1), w[slot, first_node:last_node])
        _advance_memory(w[slot], u[slot], h * dt, rate, k[first], k[first + terms - 1], exx, ezz)


@serial
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@serial
def _advance_row(w: Array, u: Array, h: float, dt: float, dx: Array, dz: Array, j: int, rock: Rock) -> None:
    if len(dx) > at.DVZ_DX:
        _advance_psv(w, u, h, dt, dx, dz, rock.row_of[j], rock)
    else:
        _advance_sh(w, u, h, dt, dx, dz, rock.row_of[j], rock)


@parallel
def advance(
    h: float,
    last: bool,
    dt: float,
    w: Array,
    u: Array,
    dx: Array,
    dz: Array,
    kept: Array,
    rock: Rock,
    strips: StripArrays,
    transforms: Transforms,
    parts: Array,
    taken: Array,
) -> None:
    """w = u + h (the rates of w). The `last` stage also stores w as the new u.

    `dx` is a block of scratch rows for each thread or, if there is no plan, the derivatives of all blocks.
    """
    threads = len(parts)
    _release(taken)
    for thread in prange(threads):
        mine = int(np.int64(thread))
        block, turn = _next_task(taken, mine, threads, 0)
        while block >= 0:
            first, rows = block * at.ROWS, dx[mine if transforms.plan[0] else block]
            if transforms.plan[0]:
                _along_x(w[first:], rows, transforms.plan, transforms.spectra, transforms.scratch[mine], parts[mine, 0])
            for j in range(first, first + at.ROWS):
                _absorb_x(w[j], rows[j - first], j, strips)
                _advance_row(w[j], u[j], h, dt, rows[j - first], dz[j], j, rock)
                if len(kept):
                    _keep_for_coupling(kept[j], w[j], u[j], h, dt, rows[j - first], dz[j], j, rock)
                if last:
                    _copy(w[j].reshape(-1), u[j].reshape(-1))
            block, turn = _next_task(taken, mine, threads, turn)
