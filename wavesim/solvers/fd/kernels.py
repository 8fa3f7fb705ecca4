"""Leapfrog steps, several at a time while the cells are in the cache.

The grid is stored as columns of LANES cells' width. A front moves across them, and each later part of a step follows
one column behind the one before. The rows are cut into tiles that lean upward by the stencil's reach at each part, so
a tile needs only the one above it, and threads take tiles in turn.

Differences come scaled by the time step. Only the order and the precision are compiled in; what a model does not
use is skipped by branches that the processor always predicts.
"""

from typing import Any, NamedTuple

from numpy import uintp  # unsigned indices spare the check for negative ones

from wavesim.arrays import Array
from wavesim.solvers.staggered.grid import SXX, SXZ, SZZ, VX, VZ
from wavesim.solvers.timedomain.jit import simd
from wavesim.solvers.timedomain.jit.compiling import inlined, parallel, prange, serial
from wavesim.solvers.timedomain.jit.intrinsics import flush_denormals, increment, peek, yield_core
from wavesim.solvers.timedomain.jit.simd import difference_across, difference_down, load, store

_Vector = Any
_SPINS = 20_000  # some ten microseconds, about as long as a front takes


class Weights(NamedTuple):
    """Tuples with one weight for each pair of nodes."""

    across: Any
    down: Any
    mean_across: Any
    mean_down: Any
    third: Any


class Wave(NamedTuple):
    """`fields` and `kept` are (columns, count, rows, LANES) with zeros all round; `memory` is (columns, rows, ...).

    `active` (columns, 2) bounds the rows of each column that need computing.
    """

    fields: Array
    memory: Array
    kept: Array
    active: Array


class PackedModel(NamedTuple):
    """The tables of a SampledModel, turned into the factors of a step. `coupled` (columns, 2) bounds rows."""

    entry: Array
    buoyancies: Array
    stiffnesses: Array
    coupled: Array
    psv: bool
    mechanisms: int
    bulk: bool
    coupling_slot: int
    coupled_mechanisms: int


class Sponge(NamedTuple):
    """The strips along one axis. `slot` gives each column's or row's place in `viscous`, or -1 outside them."""

    slot: Array
    stretch: Array
    strength: Array
    impedance: Array
    viscous: Array


class Extras(NamedTuple):
    """What some rows add to their derivatives along z. Those, and the rows of the strips, are special.

    `run_ends` gives the end of the run of rows of one kind that each row lies in, negated if they are special.
    Row j of the derivative of field f adds `weight` times `row`, for the entries from `start[f, j]` to the next.
    `source` is (steps, fields, columns, rows, LANES) from `source_column` and `source_row`.
    """

    run_ends: Array
    start: Array
    row: Array
    weight: Array
    source: Array
    source_column: int
    source_row: int


_Job = tuple[int, Wave, PackedModel, Weights, Sponge, Sponge, Extras]  # first the step's place in the source, or -1


class Tiling(NamedTuple):
    """`edges` are the tiles' first rows at the first part of a step, and `lean` the rows they rise at each part.

    The first `joined_rows` all depend on each other, so no edge lies among them. `counters` has a row for each tile's
    front, and a last one for the next free tile.
    """

    edges: Array
    lean: int
    joined_rows: int
    counters: Array


@inlined
def _across(array: Array, c: int, slot: int, j: int, weights: Any, on: bool) -> _Vector:
    return difference_across(
        load(array, (c - 1, slot, j)), load(array, (c, slot, j)), load(array, (c + 1, slot, j)), weights, on
    )


@inlined
def _derivative_x(f: Array, c: int, j: int, field: int, weights: Weights, sponge: Sponge, place: int) -> _Vector:
    """`place` is the column's slot in the strips. There a velocity leaves its viscous stress for the next part."""
    on, is_velocity = field == SXX or field == VZ, field == VX or field == VZ
    pair = int(field == VZ or field == SXZ)
    value = _across(f, c, field, j, weights.across, on)
    if place >= 0:
        if is_velocity:
            impedance = sponge.impedance[int(2 * c >= len(f)), uintp(j)]
            viscous = _across(f, c, field, j, weights.third, on) * load(sponge.strength, (int(on), c)) * impedance
            store(sponge.viscous, (place, pair, j), viscous)
        else:
            value += _across(sponge.viscous, place, pair, j, weights.third, on)
        value *= load(sponge.stretch, (int(on), c))
    return value


@inlined
def _derivative_z(
    f: Array, c: int, j: int, field: int, weights: Weights, sponge: Sponge, extras: Extras, step: int, special: bool
) -> _Vector:
    on, is_velocity = int(field == VX or field == SZZ), field == VX or field == VZ
    pair = int(field == VZ or field == SZZ)
    value = difference_down(f, (c, field, j - 1 + on), weights.down)
    if special:
        entry = uintp(extras.start[field, uintp(j)])
        while entry < extras.start[field, uintp(j + 1)]:
            value += load(f, (c, field, extras.row[entry])) * extras.weight[entry]
            entry += uintp(1)
        column, row, shape = c - extras.source_column, j - extras.source_row, extras.source.shape
        if step >= 0 and 0 <= column < shape[2] and 0 <= row < shape[3]:
            value += load(extras.source, (step, field, column, row))
        place = sponge.slot[uintp(j)]
        if place >= 0:
            if is_velocity:
                impedance = load(sponge.impedance, (int(2 * j >= len(sponge.slot)), c))
                viscous = (
                    difference_down(f, (c, field, j - 1 + on), weights.third)
                    * impedance
                    * sponge.strength[on, uintp(j)]
                )
                store(sponge.viscous, (c, pair, place), viscous)
            else:
                value += difference_down(sponge.viscous, (c, pair, place - 1 + on), weights.third)
            value *= sponge.stretch[on, uintp(j)]
    return value


@inlined
def _add(array: Array, at: Any, change: _Vector) -> None:
    store(array, at, load(array, at) + change)


@inlined
def _relax(memory: Array, at: Any, decay: _Vector, drive: _Vector) -> _Vector:
    """Step a memory variable, and return what it was."""
    before = load(memory, at)
    store(memory, at, decay * before + drive)
    return before


@inlined
def _velocities(c: int, first: int, last: int, job: _Job, place: int, special: bool, psv: bool) -> None:
    step, wave, rock, weights, x, z, extras = job
    f = wave.fields
    for j in range(first, last):
        e = rock.entry[c, uintp(j)]
        force = _derivative_x(f, c, j, SXX, weights, x, place) + _derivative_z(
            f, c, j, SXZ, weights, z, extras, step, special
        )
        _add(f, (c, VX, j), load(rock.buoyancies, (e, 0)) * force)
        if psv:
            force = _derivative_x(f, c, j, SXZ, weights, x, place) + _derivative_z(
                f, c, j, SZZ, weights, z, extras, step, special
            )
            _add(f, (c, VZ, j), load(rock.buoyancies, (e, 1)) * force)


@inlined
def _stresses(
    c: int, first: int, last: int, job: _Job, place: int, special: bool, physics: tuple[bool, int, bool, bool]
) -> None:
    """The slots of `rock.stiffnesses` are in the order of tables.Physics, as `_discretise_relaxation` left them."""
    step, wave, rock, weights, x, z, extras = job
    psv, mechanisms, has_bulk, coupled = physics
    f, r, k = wave.fields, wave.memory, rock.stiffnesses
    for j in range(first, last):
        e = rock.entry[c, uintp(j)]
        exx = _derivative_x(f, c, j, VX, weights, x, place)
        shear = _derivative_z(f, c, j, VX, weights, z, extras, step, special)
        if psv:
            shear += _derivative_x(f, c, j, VZ, weights, x, place)
            ezz = _derivative_z(f, c, j, VZ, weights, z, extras, step, special)
            swelling = exx + ezz
            both = load(k, (e, 2)) * swelling
            sxx, sxz, szz = both + load(k, (e, 0)) * exx, load(k, (e, 1)) * shear, both + load(k, (e, 3)) * ezz
            for mechanism in range(mechanisms):
                s, m = 4 + 6 * mechanism, 3 * mechanism
                decay, both = load(k, (e, s + 2)), load(k, (e, s + 4)) * swelling
                sxx -= _relax(r, (c, j, m), decay, both + load(k, (e, s)) * exx)
                sxz -= _relax(r, (c, j, m + 1), load(k, (e, s + 3)), load(k, (e, s + 1)) * shear)
                szz -= _relax(r, (c, j, m + 2), decay, both + load(k, (e, s + 5)) * ezz)
            if has_bulk:
                s = 4 + 6 * mechanisms
                bulk = _relax(r, (c, j, 3 * mechanisms), load(k, (e, s + 1)), load(k, (e, s)) * swelling)
                sxx, szz = sxx - bulk, szz - bulk
            _add(f, (c, SZZ, j), szz)
        else:
            ezz, sxx, sxz = simd.zeros_for(f), load(k, (e, 0)) * exx, load(k, (e, 1)) * shear
            for mechanism in range(mechanisms):
                s, m = 2 + 4 * mechanism, 2 * mechanism
                sxx -= _relax(r, (c, j, m), load(k, (e, s + 2)), load(k, (e, s)) * exx)
                sxz -= _relax(r, (c, j, m + 1), load(k, (e, s + 3)), load(k, (e, s + 1)) * shear)
        _add(f, (c, SXX, j), sxx)
        _add(f, (c, SXZ, j), sxz)
        if coupled:
            _keep_for_coupling(c, j, e, exx, ezz, shear, wave, rock)


@inlined
def _usual_rows(stresses: bool, c: int, first: int, last: int, job: _Job, place: int, special: bool) -> None:
    if stresses:
        _stresses(c, first, last, job, place, special, (True, 1, True, False))
    else:
        _velocities(c, first, last, job, place, special, True)


@serial
def _update(stresses: bool, c: int, first: int, last: int, job: _Job) -> None:
    """Take rows in runs of one kind. Constant arguments give the commonest kinds loops with no branches."""
    rock, place, run_ends = job[2], job[4].slot[c], job[6].run_ends
    low, high = rock.coupled[c, 0], rock.coupled[c, 1]
    while first < last:
        # Loops round differently, so which one takes a row must not depend on where the tiles are cut.
        coupled = low <= first < high
        special, end = run_ends[first] < 0, min(abs(run_ends[first]), last)
        end = min(end, high) if coupled else min(end, low) if first < low else end
        physics, usual = (
            (rock.psv, rock.mechanisms, rock.bulk, coupled),
            rock.mechanisms == 1 and rock.bulk and not coupled,
        )
        if not (rock.psv and (usual or not stresses)):
            if stresses:
                _stresses(c, first, end, job, place, special, physics)
            else:
                _velocities(c, first, end, job, place, special, False)
        elif special:
            _usual_rows(stresses, c, first, end, job, place, True)
        elif place >= 0:
            _usual_rows(stresses, c, first, end, job, place, False)
        else:
            _usual_rows(stresses, c, first, end, job, -1, False)
        first = end


@inlined
def _keep_for_coupling(
    c: int, j: int, e: int, exx: _Vector, ezz: _Vector, shear: _Vector, wave: Wave, rock: PackedModel
) -> None:
    """The shear stress that the normal strains give, and the shear strain, both scaled by root55."""
    k, s, terms = rock.stiffnesses, rock.coupling_slot, 1 + rock.psv
    stress = load(k, (e, s + 1)) * exx + load(k, (e, s + terms)) * ezz
    for mechanism in range(rock.coupled_mechanisms):
        d, decay = s + 1 + terms * (1 + mechanism), load(k, (e, 2 * terms + (2 + 2 * terms) * mechanism + 2))
        drive = load(k, (e, d)) * exx + load(k, (e, d + terms - 1)) * ezz
        stress -= _relax(wave.memory, (c, j, wave.memory.shape[2] - 1 - mechanism), decay, drive)
    store(wave.kept, (c, 0, j), stress)
    store(wave.kept, (c, 1, j), load(k, (e, s)) * shear)


@inlined
def _mean(kept: Array, c: int, back: int, j: int, weights: Weights) -> _Vector:
    left = simd.mean_down(kept, (c - 1, back, j - back), weights.mean_down)
    middle = simd.mean_down(kept, (c, back, j - back), weights.mean_down)
    right = simd.mean_down(kept, (c + 1, back, j - back), weights.mean_down)
    return simd.mean_across(left, middle, right, weights.mean_across, back == 0)


@serial
def _couple(c: int, first: int, last: int, wave: Wave, rock: PackedModel, weights: Weights) -> None:
    """Add the c15 and c35 terms: normal and shear nodes exchange what was kept."""
    k, s, terms = rock.stiffnesses, rock.coupling_slot, 1 + rock.psv
    for j in range(max(first, rock.coupled[c, 0]), min(last, rock.coupled[c, 1])):
        e, shear = rock.entry[c, j], _mean(wave.kept, c, 1, j, weights)
        _add(wave.fields, (c, SXZ, j), load(k, (e, s)) * _mean(wave.kept, c, 0, j, weights))
        for term in range(terms):
            _add(wave.fields, (c, SZZ if term else SXX, j), load(k, (e, s + 1 + term)) * shear)
            for mechanism in range(rock.coupled_mechanisms):
                strength = load(k, (e, s + 1 + terms * (1 + mechanism) + term))
                _add(wave.memory, (c, j, (1 + terms) * mechanism + 2 * term), strength * shear)


@inlined
def _edge(tiling: Tiling, tile: int, part: int) -> int:
    row = tiling.edges[tile] - part * tiling.lean
    return row if row >= tiling.joined_rows else 0


@serial
def _wait_for_front(counters: Array, tile: int, front: int) -> None:
    """Until a tile has passed a front. A long wait means that its thread has no core, so it is offered this one."""
    spins = 0
    while peek(counters, tile) <= front:
        spins += 1
        if spins > _SPINS:
            yield_core()


@serial
def _take_tiles(
    steps: int,
    first_step: int,
    wave: Wave,
    rock: PackedModel,
    weights: Weights,
    x: Sponge,
    z: Sponge,
    extras: Extras,
    tiling: Tiling,
) -> None:
    flushed, tiles, columns = flush_denormals(True), len(tiling.edges) - 1, len(wave.fields)
    per_step = 3 if rock.coupling_slot else 2
    tile = increment(tiling.counters, tiles)
    while tile < tiles:
        for front in range(columns + steps * per_step - 1):
            if tile:
                _wait_for_front(tiling.counters, tile - 1, front)
            for part in range(max(0, front - columns + 1), min(steps * per_step, front + 1)):
                c, step = front - part, first_step + part // per_step if first_step >= 0 else -1
                first = max(_edge(tiling, tile, part), wave.active[c, 0])
                last = min(_edge(tiling, tile + 1, part), wave.active[c, 1])
                if first >= last:
                    continue
                if per_step == 3 and part % 3 == 1:
                    _couple(c, first, last, wave, rock, weights)
                else:
                    _update(part % per_step == 0, c, first, last, (step, wave, rock, weights, x, z, extras))
            increment(tiling.counters, tile)
        tile = increment(tiling.counters, tiles)
    flush_denormals(flushed)


@parallel
def advance(
    threads: int,
    wave: Wave,
    rock: PackedModel,
    weights: Weights,
    x: Sponge,
    z: Sponge,
    extras: Extras,
    tiling: Tiling,
    steps: int,
    first_step: int,
) -> None:
    """`first_step` is the first one's place in `extras.source`, or -1 if the source is silent."""
    for row in range(len(tiling.counters)):
        tiling.counters[row, 0] = 0
    across, down, mean_across, mean_down, third = weights  # prange cannot take a tuple of tuples
    for _ in prange(threads):
        _take_tiles(
            steps, first_step, wave, rock, Weights(across, down, mean_across, mean_down, third), x, z, extras, tiling
        )


@serial
def _read(fields: Array, field: int, row: int, column: int, along_z: Array, along_x: Array) -> float:
    result = simd.zeros_for(fields)
    for c in range(len(along_x)):
        down = simd.zeros_for(fields)
        for j in range(len(along_z)):
            down += load(fields, (column + c, field, row + j)) * along_z[j]
        result += down * load(along_x, (c,))
    return simd.total(result)


@parallel
def record(fields: Array, field: Array, row: Array, column: Array, along_z: Array, along_x: Array, out: Array) -> None:
    """`along_x` is (probes, columns, LANES), from each probe's `column`."""
    for probe in prange(len(field)):
        out[probe] = _read(fields, field[probe], row[probe], column[probe], along_z[probe], along_x[probe])
