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
    """Return the number of values in the scratch array that one thread needs to step a spectral-element mesh.

    `order` is the elements' polynomial order, and `layer_nodes` the thickness in nodes of the thickest absorbing layer.
    """
    size = order + 1
    return (4 * size * size + 2 * size + layer_nodes * order) * WIDTH


@inlined
def _scratch_at(operator: Operator) -> int:
    """Return the offset in a thread's scratch array of the space used to compute the absorbing layers' damping."""
    size = len(operator.weights)
    return (4 * size * size + 2 * size) * WIDTH


@inlined
def _is_active(shot: Shot, sweep: int, block: int, step: int) -> bool:
    """Whether the time `step` lies in the range in which one block of spectral elements has to be computed.

    A block is a few neighbouring elements of a row. `sweep` is the index of the row, and `block` that of the block in
    it. The range is read from `shot`. It lets a block be skipped, for example before any wave can reach it.
    """
    return shot.active[sweep, block, 0] <= step < shot.active[sweep, block, 1]


@inlined
def _accelerate(operator: Operator, sweep: int, line: int, fields: Array, at: int, force: Any) -> Any:
    """Return `force` / mass, the field's second time derivative, for one row of nodes in a block of spectral elements.

    A block is a few neighbouring elements, one in each SIMD lane, and `force` is a tuple of SIMD vectors. `sweep` is
    the index of the row of elements, and `line` numbers this row of nodes within it. In an attenuating fluid, the
    nodes' memory variables are also advanced in place, and their effect is subtracted from the result. They are stored
    in the flat array `fields`, after the nodes' field, which starts at offset `at`.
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
    """Take one leapfrog time step on a short row of mesh nodes, in place: v += `increase`, then u += v.

    The field u starts at offset `at` in the flat array `fields`, and its change per step v at `at` + `to_change`.
    `increase` is the acceleration times dt^2, as a tuple of SIMD vectors.
    """
    change = plus(load_line(fields, at + to_change, WIDTH, increase), increase)
    store_line(fields, at + to_change, WIDTH, change)
    store_line(fields, at, WIDTH, plus(load_line(fields, at, WIDTH, increase), change))


@inlined
def _damp(fields: Array, at: int, to_change: int, loss: Any) -> None:
    """Subtract `loss` from a field u and from its change per time step v, on a short row of absorbing-layer nodes.

    Both are changed in place in the flat array `fields`, where u starts at offset `at` and v at `at` + `to_change`.
    `loss` is a tuple of SIMD vectors.
    """
    for first in (at, at + to_change):
        store_line(fields, first, WIDTH, minus(load_line(fields, first, WIDTH, loss), loss))


@inlined
def _add_source(shot: Shot, place: int, step: int, plane: int, work: Array) -> None:
    """Add the seismic source's forces at this time `step` to the nodal forces on one block of spectral elements.

    A block is a few neighbouring elements of a row, and `place` is its index in the whole mesh. Its nodal forces are in
    the scratch array `work`, which is divided into sections of `plane` values. A block with no source is unchanged.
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
    """Advance the wavefield `fields` and the attenuation `memory` in place by one time step, in one row of the mesh.

    `sweep` is the row's index. It is a row of spectral elements, or the bottom row of nodes of a fluid or solid region.
    Parts of the row that `shot` marks as inactive at this `step` are skipped. `dt2` is the squared time step, and
    `work` is scratch space. `passed` brings the forces on the nodes shared with the row above, and is overwritten with
    the forces on those shared with the row below.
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
    """Damp the wavefield `fields` in place for one time step, where one mesh row crosses a side absorbing layer.

    `sweep` is the row's index, `side` is LEFT or RIGHT, and `work` is scratch space.
    """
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
    """Damp the wavefield `fields` in place for one time step, in the top or the bottom absorbing layer.

    `end` is TOP or BOTTOM, and `work` is scratch space. Parts of the layer that `shot` marks as inactive at this `step`
    are skipped.
    """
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
    """Add the forces that a fluid and a solid exert on each other at their boundary to the force buffer `passed`.

    `sweep` is the index of the fluid's mesh row at the boundary. Call this twice in each time step. Before that row is
    updated, with `before` true, it adds the solid's normal motion as a force on the fluid, and saves the fluid's state.
    Afterwards, with `before` false, it adds the fluid's pressure as a force on the solid. `per_dt2` is 1 / dt^2.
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
    """Read the wavefield `fields` at the receivers at this time `step`, and add it to `history` (samples, probes).

    A probe is a weighted sum of nodal values, from which a receiver's trace is made later. If the step falls between
    two time samples, the value is split linearly between them. Only the probes in the mesh rows with indices from
    `first` to `last` - 1 are read.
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
    """Run one thread's part of the leapfrog time steps `start` to `end` - 1 on a spectral-element mesh.

    The wavefield `fields` and the attenuation `memory` change in place, and the receivers' readings are added to
    `history`. `squares` is (dt^2, 1 / dt^2). `all_passed` and `all_work` hold each thread's scratch space. A thread
    takes a few steps at a time down the mesh, and stays behind the thread that has the steps before. The shared
    `counters`, zero at first, hand out those batches of steps and record how far down each batch has got.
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
