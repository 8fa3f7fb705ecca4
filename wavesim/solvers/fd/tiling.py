"""Wavefront temporal blocking (time skewing): several leapfrog steps at a time, while the cells are in the cache.

A front moves across the columns of the grid, and each later part of a step follows one column behind the one before.
The rows are cut into tiles that lean upward by the stencil's reach at each part, so a tile needs only the one above it,
and threads take tiles in turn. Only the order of the work changes: every cell gets the arithmetic of kernels.py.
"""

from typing import Any, NamedTuple

from wavesim.arrays import Array
from wavesim.jit.compiling import inlined, parallel, subroutine
from wavesim.jit.intrinsics import flush_denormals, increment, peek, yield_core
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

PLAIN_PARTS, COUPLED_PARTS = 2, 3  # of a step: the stresses, any coupling, and the velocities
_STRESS_PART, _COUPLING_PART = range(2)
_SPINS = 20_000  # some ten microseconds, about as long as a front takes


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
def _edge(tiling: Tiling, tile: int, part: int) -> int:
    """The first row of a tile at this part of a pass."""
    row = tiling.edges[tile] - part * tiling.lean
    return row if row >= tiling.joined_rows else 0


@subroutine
def _wait_for_front(counters: Array, tile: int, front: int) -> None:
    """Wait until a tile has passed a front. A long wait means that its thread has no core, so it gets this one."""
    spins = 0
    while peek(counters, tile) <= front:
        spins += 1
        if spins > _SPINS:
            yield_core()


@inlined
def _take_part(c: int, tile: int, part: int, per_step: int, tiling: Tiling, job: Any) -> None:
    """Of a pass, in one column of a tile."""
    _, wave, rock, weights, _, _, _ = job
    first = max(_edge(tiling, tile, part), wave.active[c, FIRST_ROW])
    last = min(_edge(tiling, tile + 1, part), wave.active[c, END_ROW])
    if first >= last:
        return
    if per_step == COUPLED_PARTS and part % COUPLED_PARTS == _COUPLING_PART:
        couple(c, first, last, wave, rock, weights)
    else:
        update(part % per_step == _STRESS_PART, c, first, last, job)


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
    probes: Probes,
    steps: int,
    first_step: int,
    out: Array,
) -> None:
    """Take so many `steps`: each thread moves the front across the next free tile, until none is left.

    `first_step` is the first one's place in `extras.source`, or SOURCE_OFF. The counters must start at zero.
    A lone thread may be given samples in `out`. It then takes the steps for each, and reads the probes into it.
    """
    flushed, tiles, columns = flush_denormals(True), len(tiling.edges) - 1, len(wave.fields)
    per_step = COUPLED_PARTS if rock.coupling_slot else PLAIN_PARTS
    for sample in range(max(len(out), 1)):
        tile = increment(tiling.counters, tiles)
        while tile < tiles:
            for front in range(columns + steps * per_step - 1):
                if tile:
                    _wait_for_front(tiling.counters, tile - 1, front)
                for part in range(max(0, front - columns + 1), min(steps * per_step, front + 1)):
                    step = first_step + sample * steps + part // per_step if first_step >= 0 else SOURCE_OFF
                    _take_part(front - part, tile, part, per_step, tiling, (step, wave, rock, weights, x, z, extras))
                increment(tiling.counters, tile)
            tile = increment(tiling.counters, tiles)
        if len(out):
            read(wave.fields, probes, 0, len(probes.field), out[sample])
            for tile in range(tiles + 1):
                tiling.counters[tile, 0] = 0
    flush_denormals(flushed)
