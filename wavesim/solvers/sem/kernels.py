"""The time loop: leapfrog steps of M u'' = f - K u, each in one pass down the rows of elements.

    v <- v + dt^2 (f - K u) / M,        u <- u + v,        then the absorbing layers damp both

An element reads its own nodes and those of its neighbours to the right and below, and the forces on its own nodes are
complete once the elements to the left and above are done. So the fields change in place, and the next step can follow
one row behind. A thread takes a few steps at a time, while their rows are in its cache, and the next thread follows it
down the mesh. No sum depends on the number of threads.

At a fluid-solid boundary the fluid goes first. The solid's normal motion drives the fluid, and the second difference in
time of the fluid's potential, which is minus the pressure, then pushes the solid.

`storage.py` defines blocks, lines, zones and sweeps. After the planes of `elements.py`, the scratch array `work` has
the forces on each row of nodes that are bound for the next block, and room for a copy of one line through an absorbing
layer. `passed` (4, blocks, line) has the forces that one sweep hands to the next.
"""

from typing import Any

import numpy as np

from wavesim.arrays import Array
from wavesim.jit.compiling import inlined, parallel, subroutine
from wavesim.jit.intrinsics import flush_denormals, increment, peek, yield_core
from wavesim.solvers.sem.elements import differentiate, fluxes, integrate_down
from wavesim.solvers.sem.storage import (
    BOTTOM,
    BULK,
    COUPLED,
    FIELDS_AT,
    FIRST,
    FLUID,
    HAS_ELEMENTS,
    KIND,
    LAST,
    LEFT,
    MATRIX_AT,
    MECHANISMS,
    NODE_MECHANISMS,
    NODE_RATES_AT,
    NODES_AT,
    NORMALS_AT,
    PARTNER_AT,
    PLACES_AT,
    RIGHT,
    SIDE_WEIGHTS_AT,
    SIZE,
    SLOTS,
    SOLID,
    TOP,
    WEIGHTS_AT,
    WIDTH,
    Operator,
    Shot,
)
from wavesim.solvers.sem.vectors import (
    left_neighbours,
    load,
    load_line,
    minus,
    plus,
    store,
    store_line,
    times,
    weak_derivative,
    zeros_like,
)

PASSED_SLOTS = 4  # the forces on a solid's two components, the force on a fluid, and the fluid's v before the step
_ON_FLUID, _FLUID_BEFORE = 2, 3


def work_size(order: int, layer_nodes: int) -> int:
    """Return the length of one thread's scratch array, for absorbing layers up to `layer_nodes` nodes thick."""
    size = order + 1
    return (4 * size * size + 2 * size + layer_nodes * order) * WIDTH


@inlined
def _scratch_at(operator: Operator) -> int:
    """Return the offset in a thread's scratch array of the space used to compute the absorbing layers' damping."""
    size = len(operator.weights)
    return (4 * size * size + 2 * size) * WIDTH


@inlined
def _is_active(shot: Shot, sweep: int, block: int, step: int) -> bool:
    """Whether a SIMD block of elements in the mesh row `sweep` must be computed at this time `step`.

    It is skipped before any wave can reach it, and once its waves can no longer reach a receiver within the record.
    """
    return shot.active[sweep, block, 0] <= step < shot.active[sweep, block, 1]


@inlined
def _accelerate(operator: Operator, sweep: int, line: int, fields: Array, at: int, force: Any) -> Any:
    """Return the acceleration, `force` / mass, of one line of nodes in a SIMD block of elements.

    `sweep` is the mesh row, `line` numbers the line in it, and its field is at offset `at` in `fields`. In a fluid the
    result is the unrelaxed modulus times the dilatation. If the fluid attenuates, its memory variables are advanced
    here and subtracted.
    """
    owned, mechanisms = operator.weights[:-1], operator.sweeps[sweep, NODE_MECHANISMS]
    length = len(owned) * WIDTH
    nodes = operator.sweeps[sweep, NODES_AT] + line * (1 + mechanisms) * length
    unrelaxed = acceleration = times(force, load_line(operator.nodes, nodes, WIDTH, owned))
    for mechanism in range(mechanisms):
        rates = operator.sweeps[sweep, NODE_RATES_AT] + (line * mechanisms + mechanism) * length
        rate, state = load_line(operator.rates, rates, WIDTH, owned), at + (2 + mechanism) * length
        now = plus(load_line(fields, state, WIDTH, owned), times(rate, unrelaxed))
        store_line(fields, state, WIDTH, plus(now, times(rate, minus(unrelaxed, plus(now, now)))))
        strength = load_line(operator.nodes, nodes + (1 + mechanism) * length, WIDTH, owned)
        acceleration = minus(acceleration, times(strength, now))
    return acceleration


@inlined
def _leapfrog(fields: Array, at: int, to_change: int, increase: Any) -> None:
    """Take one leapfrog step on a line of nodes: v += `increase`, then u += v.

    The field u is at offset `at` in `fields`, and its change per step v is `to_change` further on.
    """
    change = plus(load_line(fields, at + to_change, WIDTH, increase), increase)
    store_line(fields, at + to_change, WIDTH, change)
    store_line(fields, at, WIDTH, plus(load_line(fields, at, WIDTH, increase), change))


@inlined
def _damp(fields: Array, at: int, to_change: int, loss: Any) -> None:
    """Damp the wavefield on a line of nodes in an absorbing layer: subtract `loss` from both u and v, in place.

    The field u is at offset `at` in `fields`, and its change per time step v is `to_change` further on.
    """
    for first in (at, at + to_change):
        store_line(fields, first, WIDTH, minus(load_line(fields, first, WIDTH, loss), loss))


@inlined
def _add_source(shot: Shot, place: int, step: int, plane: int, work: Array) -> None:
    """Add the source's forces at this time `step` to the elastic forces of one SIMD block of elements, in `work`.

    `place` numbers the block, row by row through the mesh. `plane` is the number of nodal values in a block, which is
    the length of each section of the scratch array `work`.
    """
    for term in range(shot.first_force[place], shot.first_force[place + 1]):
        for component in range(2):
            for at in range(0, plane, WIDTH):
                to = (2 * component + 1) * plane + at
                force = load(shot.forces, (2 * term + component) * plane + at) * shot.series[step, term]
                store(work, to, load(work, to) + force)


@subroutine
def _sweep(
    operator: Operator,
    shot: Shot,
    sweep: int,
    step: int,
    dt2: float,
    fields: Array,
    memory: Array,
    passed: Array,
    work: Array,
) -> None:
    """Advance the wavefield by one time step in the row of spectral elements with the index `sweep`.

    The last row of nodes of a fluid or solid region, which no element owns, has an index of its own. `dt2` is the
    squared time step. `passed` brings the forces from the row above, and takes those for the row below.
    """
    nodes, owned = operator.weights, operator.weights[:-1]
    row, blocks = operator.sweeps[sweep], operator.blocks.shape[1]
    size, length, components = len(nodes), len(owned) * WIDTH, 2 if row[KIND] == SOLID else 1
    plane, next_block, first_passed = size * size * WIDTH, row[SLOTS] * length, _ON_FLUID if row[KIND] == FLUID else 0
    next_row, carried, to_change, zeros = blocks * next_block, 4 * plane, components * length, zeros_like(nodes)
    after_a_gap = True
    for block in range(blocks):
        at, above = row[FIELDS_AT] + block * next_block, (first_passed * blocks + block) * length
        is_active = _is_active(shot, sweep, block, step)
        if not (is_active and row[HAS_ELEMENTS]):
            for component in range(components):
                here, slot = at + component * length, above + component * blocks * length
                if is_active:
                    acceleration = _accelerate(
                        operator, sweep, block, fields, here, load_line(passed, slot, WIDTH, owned)
                    )
                    _leapfrog(fields, here, to_change, times(acceleration, dt2))
                store_line(passed, slot, WIDTH, zeros[:-1])
            after_a_gap = True
            continue
        if after_a_gap:
            store_line(work, carried, WIDTH, zeros + zeros)
            after_a_gap = False
        # The last lane of the last block has no rock, so anything will do for its neighbour.
        to_right = next_block if block + 1 < blocks else 0
        for component in range(components):
            differentiate(nodes, fields, at + component * length, to_right, next_row, work, 2 * component * plane)
        table = operator.blocks[sweep, block]
        is_simple = not (table[COUPLED] or table[MECHANISMS] or table[BULK])
        if components == 2 and is_simple:
            fluxes(operator, sweep, block, memory, work, True, True)
        elif components == 2:
            fluxes(operator, sweep, block, memory, work, True, False)
        elif is_simple:
            fluxes(operator, sweep, block, memory, work, False, True)
        else:
            fluxes(operator, sweep, block, memory, work, False, False)
        for component in range(components):
            integrate_down(nodes, work, (2 * component + 1) * plane)
        _add_source(shot, sweep * blocks + block, step, plane, work)
        for component in range(components):
            slot = above + component * blocks * length
            for j in range(size):
                flux, carry = 2 * component * plane + j * size * WIDTH, carried + (component * size + j) * WIDTH
                whole = weak_derivative(load_line(work, flux, WIDTH, nodes))
                whole = plus(whole, load_line(work, flux + plane, WIDTH, nodes))
                force = (whole[0] + left_neighbours(load(work, carry), whole[-1]),) + whole[1:-1]  # noqa: RUF005
                store(work, carry, whole[-1])
                if j == size - 1:
                    store_line(passed, slot, WIDTH, force)
                    break
                if j == 0:
                    force = plus(force, load_line(passed, slot, WIDTH, owned))
                here = at + j * next_row + component * length
                acceleration = _accelerate(operator, sweep, j * blocks + block, fields, here, force)
                _leapfrog(fields, here, to_change, times(acceleration, dt2))


@subroutine
def _absorb_at_side(operator: Operator, sweep: int, side: int, fields: Array, work: Array) -> None:
    """Apply one time step of the left or right absorbing layer's damping to the nodes of one row of elements."""
    owned, row, layer = operator.weights[:-1], operator.sweeps[sweep], operator.layers[side]
    blocks = operator.blocks.shape[1]
    length, components, spare = len(owned) * WIDTH, 2 if row[KIND] == SOLID else 1, _scratch_at(operator)
    next_block, next_nodes, size = row[SLOTS] * length, (1 + row[NODE_MECHANISMS]) * length, layer[SIZE]
    first, last, offsets = layer[FIRST], layer[LAST], operator.places[layer[PLACES_AT] :]
    for j in range(len(owned) if row[HAS_ELEMENTS] else 1):
        for component in range(components):
            at = row[FIELDS_AT] + j * blocks * next_block + component * length
            weight = operator.damping_weights[row[SIDE_WEIGHTS_AT] + (j * 2 + side) * components + component]
            for block in range(first, last):
                change = load_line(fields, at + components * length + block * next_block, WIDTH, owned)
                store_line(work, spare + (block - first) * length, WIDTH, times(change, weight))
            matrix = layer[MATRIX_AT]
            for block in range(first, last):
                total = zeros_like(owned)
                for node in range(size):
                    change = work[np.uint64(spare + offsets[np.uint64(node), 0])]
                    total = plus(total, times(load_line(operator.damping, matrix, WIDTH, owned), change))
                    matrix += length
                per_mass = load_line(operator.nodes, row[NODES_AT] + (j * blocks + block) * next_nodes, WIDTH, owned)
                _damp(fields, at + block * next_block, components * length, times(total, per_mass))


@subroutine
def _absorb_at_end(operator: Operator, shot: Shot, end: int, step: int, fields: Array, work: Array) -> None:
    """Apply one time step of the top or bottom absorbing layer's damping to all its nodes. `end` is TOP or BOTTOM."""
    owned, layer = operator.weights[:-1], operator.layers[end]
    row, size, length, spare = operator.sweeps[layer[FIRST]], layer[SIZE], len(owned) * WIDTH, _scratch_at(operator)
    components, places = 2 if row[KIND] == SOLID else 1, operator.places[layer[PLACES_AT] :]
    for block in range(operator.blocks.shape[1]):
        for component in range(components if _is_active(shot, layer[FIRST], block, step) else 0):
            at, nodes = (block * row[SLOTS] + component) * length, block * (1 + row[NODE_MECHANISMS]) * length
            weights = layer[WEIGHTS_AT] + (block * components + component) * length
            weight = load_line(operator.damping_weights, weights, WIDTH, owned)
            for node in range(size):
                change = load_line(fields, places[node, 0] + at + components * length, WIDTH, owned)
                store_line(work, spare + node * length, WIDTH, times(change, weight))
            for node in range(size):
                total, matrix = zeros_like(owned), layer[MATRIX_AT] + node * size
                for other in range(size):
                    change = load_line(work, spare + other * length, WIDTH, owned)
                    total = plus(total, times(change, operator.damping[np.uint64(matrix + other)]))
                per_mass = load_line(operator.nodes, places[node, 1] + nodes, WIDTH, owned)
                _damp(fields, places[node, 0] + at, components * length, times(total, per_mass))


@subroutine
def _couple(operator: Operator, sweep: int, per_dt2: float, fields: Array, passed: Array, before: bool) -> None:
    """Add the coupling forces at a fluid-solid boundary to `passed`, the forces handed from one mesh row to the next.

    It is called `before` and after the update of the fluid's boundary row, `sweep`. Before, the solid's normal motion
    forces the fluid. After, the fluid's pressure pushes the solid. `per_dt2` is 1 / dt^2.
    """
    owned, row, blocks = operator.weights[:-1], operator.sweeps[sweep], operator.blocks.shape[1]
    length = len(owned) * WIDTH
    for block in range(blocks):
        change = load_line(fields, row[FIELDS_AT] + (block * row[SLOTS] + 1) * length, WIDTH, owned)
        saved = (_FLUID_BEFORE * blocks + block) * length
        if before:
            store_line(passed, saved, WIDTH, change)
        pressure = times(minus(load_line(passed, saved, WIDTH, owned), change), per_dt2)
        for component in range(2):
            normal = load_line(operator.normals, row[NORMALS_AT] + (2 * block + component) * length, WIDTH, owned)
            motion = load_line(fields, row[PARTNER_AT] + (4 * block + component) * length, WIDTH, owned)
            to = ((_ON_FLUID if before else component) * blocks + block) * length
            force = times(normal, motion if before else pressure)
            store_line(passed, to, WIDTH, plus(load_line(passed, to, WIDTH, owned), force))


@inlined
def _record(shot: Shot, first: int, last: int, step: int, fields: Array, history: Array) -> None:
    """Record the wavefield at the receivers at this time `step`, by adding it to `history` (samples, probes).

    A probe is a weighted sum of nodal values that a receiver needs. Its value is split linearly between the time
    samples before and after the step. Only the mesh rows (sweeps) from `first` to before `last` are read.
    """
    sample, later = step // shot.stride, step % shot.stride / shot.stride
    for probe in range(shot.first_probe[first], shot.first_probe[last]):
        total = 0.0
        for term in range(shot.first_term[probe], shot.first_term[probe + 1]):
            total += shot.terms[np.uint64(term)] * fields[np.uint64(shot.offsets[np.uint64(term)])]
        history[sample, probe] += (1 - later) * total
        if later:
            history[sample + 1, probe] += later * total


@parallel
def advance(
    thread: int,
    threads: int,
    operator: Operator,
    shot: Shot,
    fields: Array,
    memory: Array,
    history: Array,
    all_passed: Array,
    all_work: Array,
    counters: Array,
    squares: Any,
    start: int,
    end: int,
) -> None:
    """Run one thread's part of the leapfrog time steps from `start` to before `end`, updating `fields` in place.

    The receivers' values are added to `history` before a step. `squares` is dt^2 and its inverse. The scratch arrays
    are `all_passed` (threads, steps at once, values), for forces handed from one mesh row to the next, and `all_work`
    (threads, values). Row 0 of `counters` hands out tasks, each a few steps long, and row t + 1 counts the stages
    (groups of mesh rows) that task t has done, so that the next task can follow it down the mesh.
    """
    passed, work = all_passed[thread], all_work[thread]
    (dt2, per_dt2), stages, at_once = squares, len(operator.stages) - 1, len(passed)
    flushed = flush_denormals(True)
    while True:
        task = increment(counters, 0)
        first_step = start + task * at_once
        if first_step >= end:
            break
        steps = min(at_once, end - first_step)
        for front in range(stages + steps - 1):
            while task and peek(counters, task) < min(front + 2, stages):
                yield_core()
            for later in range(max(0, front + 1 - stages), min(steps, front + 1)):
                step = first_step + later
                first, last = operator.stages[front - later], operator.stages[front - later + 1]
                if step % shot.read_every == 0:
                    _record(shot, first, last, step, fields, history)
                for sweep in range(first, last):
                    is_coupled = operator.sweeps[sweep, PARTNER_AT] >= 0
                    if is_coupled:
                        _couple(operator, sweep, per_dt2, fields, passed[later], True)
                    _sweep(operator, shot, sweep, step, dt2, fields, memory, passed[later], work)
                    for side in range(LEFT, RIGHT + 1):
                        if operator.layers[side, SIZE] and _is_active(shot, sweep, operator.layers[side, FIRST], step):
                            _absorb_at_side(operator, sweep, side, fields, work)
                    if is_coupled:
                        _couple(operator, sweep, per_dt2, fields, passed[later], False)
                for edge in range(TOP, BOTTOM + 1):
                    if operator.layers[edge, SIZE] and operator.layers[edge, LAST] == last:
                        _absorb_at_end(operator, shot, edge, step, fields, work)
            if front >= steps - 1:
                increment(counters, task + 1)
    flush_denormals(flushed)
