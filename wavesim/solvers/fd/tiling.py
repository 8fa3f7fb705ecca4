"""Wavefront temporal blocking (time skewing): several leapfrog steps at a time, while the cells are in the cache.

A front moves across the columns of the grid, and each later part of a step follows one column behind the one before.
The rows are cut into tiles that lean upward by the stencil's reach at each part, so a tile needs only the one above it,
and threads take tiles in turn. Only the order of the work changes: every cell gets the arithmetic of kernels.py.
"""

from typing import Any, NamedTuple

from wavesim.arrays import Array
from wavesim.jit.compiling import inlined, parallel, subroutine
from wavesim.jit.intrinsics import flush_denormals, increment, peek, yield_core
from wavesim.jit.references import reference_to, referenced
from wavesim.solvers.fd.active_region import mark_active
from wavesim.solvers.fd.injection import Injection, fill_box, is_driven
from wavesim.solvers.fd.kernels import (
    END_ROW,
    FIRST_ROW,
    SOURCE_OFF,
    Extras,
    PackedModel,
    Probes,
    Sponge,
    Wave,
    Weights,
    couple,
    read,
    update,
)

UNCOUPLED_PARTS, COUPLED_PARTS = 2, 3  # of a step: the stresses, any coupling, and the velocities
_STRESS_PART, _COUPLING_PART = range(2)
_NEXT_TASK, _READINGS_DONE = range(2)  # the counters after those of the tiles
_PROBES_PER_THREAD = 200  # fewer probes are read sooner by the thread that has their cells in its cache
_SPINS = 20_000  # some ten microseconds, about as long as a front takes


class Tiling(NamedTuple):
    """The division of the grid's rows into skewed tiles, which threads step while they are in the cache.

    `edges` are the tiles' first rows at the first part of a step, and `lean` the rows that they rise at each part. The
    first `joined_rows` all depend on each other, so no edge lies among them. `counters` has a row for the progress of
    each tile, and two more. A pass over the grid takes up to `at_once` steps of `dt` [s]. `active_times` are those of
    an `ActiveRegion`, or empty if every cell is always computed.
    """

    edges: Array
    lean: int
    joined_rows: int
    counters: Array
    at_once: int
    dt: float
    active_times: Array


@inlined
def _edge(tiling: Tiling, tile: int, part: int) -> int:
    """Return the first grid row of the horizontal band (tile) numbered `tile`, which one thread takes through time.

    `part` counts the stress, TTI and velocity updates made so far in this pass, and the edge rises by `tiling.lean`
    rows at each. The result is 0 if the edge would lie above row `tiling.joined_rows`, as those top rows cannot be
    split.
    """
    row = tiling.edges[tile] - part * tiling.lean
    return row if row >= tiling.joined_rows else 0


@subroutine
def _wait_until(counters: Array, row: int, count: int) -> None:
    """Busy-wait until other threads have raised the shared counter `counters[row]` to at least `count`.

    After many tries, this thread yields its core at each further try, in case the other threads need it.
    """
    spins = 0
    while peek(counters, row) < count:
        spins += 1
        if spins > _SPINS:
            yield_core()


@inlined
def _run_part(c: int, tile: int, part: int, per_step: int, tiling: Tiling, job: Any) -> None:
    """Apply one update of the stresses, the TTI terms or the velocities to one patch of the finite-difference grid.

    The patch is where the vertical strip `c`, 16 cells wide, crosses the horizontal band `tile`, less any inactive
    rows. `part` counts the updates in a pass of several time steps, with `per_step` (2, or 3 with TTI) in each step.
    `job` holds the wavefield and the coefficients.
    """
    wave = referenced(job[1])[0]
    first = max(_edge(tiling, tile, part), wave.active[c, FIRST_ROW])
    last = min(_edge(tiling, tile + 1, part), wave.active[c, END_ROW])
    if first >= last:
        return
    if per_step == COUPLED_PARTS and part % COUPLED_PARTS == _COUPLING_PART:
        couple(c, first, last, job)
    else:
        update(part % per_step == _STRESS_PART, c, first, last, job)


@subroutine
def _cut_tiles(tiling: Tiling, active: Array, first_step: int, steps: int, rise: int) -> None:
    """Find the `active` rows for some time `steps`, and share them equally among the tiles.

    The edges `rise` by that many rows during a pass, so they start lower by half of it. The outer two stay as they are.
    """
    if len(tiling.active_times):
        top, base = mark_active(tiling.active_times, first_step * tiling.dt, (first_step + steps) * tiling.dt, active)
    else:
        top, base = 0, active[0, END_ROW]
    tiles = len(tiling.edges) - 1
    for tile in range(1, tiles):
        tiling.edges[tile] = top + max(base - top, 0) * tile // tiles + rise // 2


@parallel
def advance(
    thread: int,
    threads: int,
    wave: Wave,
    rock: PackedModel,
    weights: Weights,
    x: Sponge,
    z: Sponge,
    extras: Extras,
    tiling: Tiling,
    injection: Injection,
    probes: Probes,
    done: int,
    stride: int,
    out: Array,
) -> None:
    """Advance the finite-difference wavefield by `stride` time steps for each row of `out`, and record the receivers.

    `out` is (samples, receiver stencils), and `done` steps have been taken so far. `x` and `z` are the absorbing
    layers. Every thread runs this function, and `tiling.counters` must start at zero. Each pass is a list of tasks: the
    tiles, and then the batches of receivers. They are handed out in order, so a thread waits only for work that another
    has begun. The first tile starts when the pass before has ended, and prepares its own pass for the others.
    """
    flushed, counters, columns = flush_denormals(True), tiling.counters, len(wave.fields)
    per_step, at_once = COUPLED_PARTS if rock.coupling_slot else UNCOUPLED_PARTS, tiling.at_once
    tiles, fronts, count = len(tiling.edges) - 1, columns + at_once * per_step - 1, len(probes.field)
    passes, readings = (stride + at_once - 1) // at_once, min(threads, 1 + count // _PROBES_PER_THREAD)
    arrays = reference_to((wave, rock, weights, x, z, extras))
    while True:
        turn, tile = divmod(increment(counters, tiles + _NEXT_TASK), tiles + readings)
        sample, number = divmod(turn, passes)
        if sample >= len(out):
            break
        if tile >= tiles:
            _wait_until(counters, tiles - 1, (turn + 1) * fronts)
            if number == passes - 1:
                batch = tile - tiles
                read(wave.fields, probes, batch * count // readings, (batch + 1) * count // readings, out[sample])
            increment(counters, tiles + _READINGS_DONE)
            continue
        first, steps = done + sample * stride + number * at_once, min(at_once, stride - number * at_once)
        has_source = is_driven(injection, first, steps)
        _wait_until(counters, tiles + _READINGS_DONE, turn * readings)
        if tile == 0 and number == 0:
            _cut_tiles(tiling, wave.active, first, stride, tiling.lean * at_once * per_step)
        if tile == 0 and has_source:
            fill_box(injection, first, steps)
        for front in range(fronts):
            if tile:
                _wait_until(counters, tile - 1, turn * fronts + front + 1)
            for part in range(max(0, front - columns + 1), min(steps * per_step, front + 1)):
                step = part // per_step if has_source else SOURCE_OFF
                _run_part(front - part, tile, part, per_step, tiling, (step, arrays))
            increment(counters, tile)
    flush_denormals(flushed)
