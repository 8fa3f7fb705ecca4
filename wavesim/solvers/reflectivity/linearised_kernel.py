"""The compiled kernel for a flat model's response and its derivatives, which share one pass of Kennett's recursion.

Each layer has two amplitudes for each wave type: D goes down from its top, and U goes up from its base. Continuity at
the interfaces is a block-tridiagonal linear system M a = s for all of them, and Kennett's recursion is its
factorisation. A *variant* is the model with one small change. To first order its amplitudes change by

    da = M^-1 (s' - M' a)

where s' - M' a is the discontinuity in displacement and traction that the old amplitudes leave at the top and the base
of each changed layer. So a derivative costs the plane waves of the changed layers and one substitution, and the model
itself (variant 0) is the same substitution with the source's waves as the discontinuity.

At an interface, with the even and odd parts E and O of the upper layer's waves, let v be the discontinuity, below minus
above, including the waves S that rise from deeper discontinuities. With x = F D, the wave that arrives from above,

    y = (E^-1 v_even + O^-1 v_odd) / 2,    S = (E^-1 v_even - O^-1 v_odd) / 2 - R y      on the way up,
    U = R x + S,    D_below = T (x - y)                                                  on the way down.

Each lane of a vector has one frequency. Amplitudes are those of the pairs in `basis.py`.
"""

from typing import NamedTuple

import numpy as np

from wavesim.analytic.compiled.layers import Layer, Motions, free_surface, motions_of, scatter, vertical_slownesses
from wavesim.analytic.compiled.matrices import (
    Column,
    Vector,
    added,
    applied,
    inverse,
    load_column,
    load_matrix,
    store_column,
    store_matrix,
)
from wavesim.analytic.compiled.media import FLUID
from wavesim.arrays import Array
from wavesim.jit.compiling import inlined, serial, subroutine
from wavesim.jit.complex_simd import (
    conjugate,
    exp,
    filled,
    least_real,
    load,
    reciprocal,
    store,
    times_i,
    where_negative,
)
from wavesim.jit.intrinsics import flush_denormals
from wavesim.jit.lanes import COMPLEX_LANES
from wavesim.solvers.reflectivity.basis import Crossing, carried, crossing, distinct_waves, there_and_back
from wavesim.solvers.reflectivity.kernel import DOWN, ORDER, PART, READING, field_of_waves, radiated
from wavesim.solvers.reflectivity.quadrature import Wavenumbers

CHUNK = 8  # wavenumbers that are added to the receivers together, from registers
# The slots of a layer's plane waves, in the model's row of the work array or in the variant's.
_Q, _G, _EVEN, _ODD, _PHASE = 0, 2, 3, 7, 11
# In the model's row follow its factorisation, the motions that a unit D gives at its top, and the model's D and U.
_R, _T, _PER_EVEN, _PER_ODD, _ALLOWED, _D, _U, LAYER_SLOTS = 14, 18, 22, 26, 30, 38, 40, 42
# In the variant's row follow the discontinuities, y, S, the D that frees a sea floor of shear, and the changes.
_AT_TOP, _AT_BASE, _Y, _S, _SLIP, _NEW_D, _NEW_U = 14, 18, 22, 24, 26, 28, 30
_FROM_TOP, _FROM_BASE, POINT_SLOTS = 0, 3, 6  # a point's phase matrices, which its readings follow
_FIELD = 3  # the column of the terms that follows those of the kernel for simulation
Edge = tuple[Column, Column]  # the even and the odd part of the motion at a boundary


class Variants(NamedTuple):
    """A stack of flat layers with sources and receivers in it, and small changes to it. Variant 0 is the model itself.

    `rows` (variants, layers) indexes the media: `densities` and the table of moduli. `thickness` [m] and `is_changed`
    have that shape too. `kinds` has each layer's kind, and `is_free` says whether the top and the base are free.

    A source lies in `source_layer`, `source_depth` (variants, sources) [m] under its top, and likewise for the points
    at which the field is read. A point adds to the `level` (a receiver depth) that has the index range
    `receivers[level]`, in a mirror if it `is_image`. `direct` (points, sources) weights the direct wave within a layer.
    Each row of `terms` has a part of the source, a reading, a Bessel order, and the field to which it adds with its
    entry in `weights`. Waves are dropped once they decay by `nepers`. The last three are the deepest layers that have a
    source, a point, and a source or a change.
    """

    kinds: Array
    densities: Array
    rows: Array
    thickness: Array
    is_changed: Array
    is_free: Array
    source_layer: Array
    source_depth: Array
    point_layer: Array
    point_depth: Array
    level: Array
    is_image: Array
    direct: Array
    receivers: Array
    terms: Array
    weights: Array
    nepers: float
    last_source: int
    last_point: int
    last_changed: int


class Batch(NamedTuple):
    """The kernel's arrays for one SIMD vector of frequencies `omega` (1,), of which the first has the index `first`.

    `table` has the media's moduli, and `jumps` two rows for each variant, source and part of the source. The work
    arrays are `layers` (2 layers, LAYER_SLOTS), `points` (points, POINT_SLOTS + terms), `chunk` (variants, terms,
    levels, CHUNK) and `sums` (variants, terms, receivers). The last two must be zero, and are left so.
    """

    first: int
    omega: Array
    table: Array
    jumps: Array
    layers: Array
    points: Array
    chunk: Array
    sums: Array


class _Node(NamedTuple):
    """One plane wave in the kernel: its horizontal slowness `p` [s/m], iw, and the `last` layer that it reaches.

    `has_base` says whether that layer ends at a free surface, and `part` is the part of the source at work.
    """

    p: Vector
    i_omega: Vector
    last: int
    has_base: bool
    part: int


@inlined
def _nothing() -> Column:
    """Return a column of two zeros."""
    return filled(0.0), filled(0.0)


@inlined
def _medium(stack: Variants, batch: Batch, variant: int, layer: int) -> Layer:
    """Return the (kind, density, table of moduli, row in that table) of one `layer` in one `variant` of the model."""
    row = stack.rows[variant, layer]
    return stack.kinds[layer], stack.densities[row], batch.table, row


@inlined
def _motions(work: Array, row: int, first: int) -> Motions:
    """Read the even and the odd 2 x 2 matrix of two motions from `work[row, first : first + 8]`."""
    return load_matrix(work, row, first), load_matrix(work, row, first + 4)


@inlined
def _phase(work: Array, row: int, first: int) -> Crossing:
    """Read the three entries of a phase matrix from `work[row, first : first + 3]`."""
    return load(work, (row, first)), load(work, (row, first + 1)), load(work, (row, first + 2))


@inlined
def _store_phase(work: Array, row: int, first: int, phase: Crossing) -> None:
    """Write the three entries of a phase matrix to `work[row, first : first + 3]`."""
    store_column(work, row, first, phase[:2])
    store(work, (row, first + 2), phase[2])


@subroutine
def _across(kind: int, work: Array, row: int, i_omega: Vector, distance: float) -> Crossing:
    """Return the phase matrix over a `distance` [m] of the waves in `work[row]`, in a layer of this `kind`."""
    if distance == 0:
        return filled(1.0), filled(0.0), filled(1.0)
    if kind >= FLUID:  # It has one wave, so one exponential will do.
        phase = exp(i_omega * load(work, (row, _Q)) * -distance)
        return phase, filled(0.0), phase
    return crossing(load_column(work, row, _Q), load(work, (row, _G)), i_omega, distance)


@subroutine
def _set_waves(medium: Layer, thickness: float, work: Array, row: int, p: Vector, i_omega: Vector) -> None:
    """Store in `work[row]` a `medium`'s waves of slowness `p` [s/m], and their phases over a `thickness` [m]."""
    q = vertical_slownesses(medium, p, i_omega)
    waves, g = distinct_waves(medium, p, q)
    store_column(work, row, _Q, q)
    store(work, (row, _G), g)
    store_matrix(work, row, _EVEN, waves[0])
    store_matrix(work, row, _ODD, waves[1])
    _store_phase(work, row, _PHASE, _across(medium[0], work, row, i_omega, thickness))


@inlined
def _reach(stack: Variants, batch: Batch, p: Vector, i_omega: Vector) -> tuple[int, bool]:
    """Store the model's plane waves of slowness `p` [s/m], down to the layer under which they are too weak to matter.

    Return that layer's index, and whether it ends at a free surface and does not go on downward.
    """
    lost = at_receivers = filled(0.0)  # nepers, from the base of the sources' layer on
    for layer in range(len(stack.kinds)):
        _set_waves(_medium(stack, batch, 0, layer), stack.thickness[0, layer], batch.layers, 2 * layer, p, i_omega)
        if layer > stack.last_source:
            first, second = i_omega * load(batch.layers, (2 * layer, _Q)), i_omega * load(batch.layers, (2 * layer, 1))
            lost = lost + where_negative(first - second, first, second) * stack.thickness[0, layer]
            if layer <= stack.last_point:
                at_receivers = lost
            if least_real(lost + lost - at_receivers) > stack.nepers:
                return layer, False
    return len(stack.kinds) - 1, stack.is_free[1]


@inlined
def _factorise(stack: Variants, work: Array, last: int, has_base: bool, deepest: int) -> None:
    """Run Kennett's recursion up from the `last` layer, and store its matrices in `work` from the `deepest` layer up.

    The last layer ends at a free surface if it `has_base`.
    """
    motions, kind_beyond = free_surface(), stack.kinds[last]
    for layer in range(last, -1, -1):
        row, kind = 2 * layer, stack.kinds[layer]
        waves = _motions(work, row, _EVEN)
        if layer < last or has_base:
            reflection, transmission = scatter(waves, kind, motions, kind_beyond)
            motions = motions_of(waves, there_and_back(reflection, _phase(work, row, _PHASE)))
            if layer <= deepest:
                store_matrix(work, row, _R, reflection)
                store_matrix(work, row, _T, transmission)
                store_matrix(work, row, _PER_EVEN, inverse(waves[0]))
                store_matrix(work, row, _PER_ODD, inverse(waves[1]))
        else:
            motions = waves
        if layer == 0 or (stack.kinds[layer - 1] == FLUID and kind != FLUID):
            store_matrix(work, row, _ALLOWED, motions[0])
            store_matrix(work, row, _ALLOWED + 4, motions[1])
        kind_beyond = kind


@inlined
def _motion(waves: Motions, down: Column, up: Column) -> Edge:
    """Return the even and odd parts of the displacement and traction that `waves` with these amplitudes make."""
    return applied(waves[0], added(down, up, 1.0)), applied(waves[1], added(down, up, -1.0))


@inlined
def _sent(stack: Variants, batch: Batch, node: _Node, variant: int, source: int) -> tuple[Column, Column]:
    """Return the amplitudes (down, up) of the plane waves that one `source` radiates in one `variant` of the model."""
    waves = _motions(batch.layers, 2 * stack.source_layer[source] + (variant > 0), _EVEN)
    parts = len(batch.jumps) // (2 * stack.source_depth.size)
    return radiated(batch.jumps, (variant * len(stack.source_layer) + source) * parts + node.part, node.p, waves)


@inlined
def _edges(stack: Variants, batch: Batch, node: _Node, variant: int, layer: int) -> tuple[Edge, Edge]:
    """Return the motion at the top and base of a `layer` in one `variant`, from its sources and the model's D, U."""
    work, row = batch.layers, 2 * layer + (variant > 0)
    down, up, phase = load_column(work, 2 * layer, _D), load_column(work, 2 * layer, _U), _phase(work, row, _PHASE)
    at_base, at_top = carried(phase, down), carried(phase, up)
    for source in range(len(stack.source_layer)):
        if stack.source_layer[source] == layer:
            sent, depth = _sent(stack, batch, node, variant, source), stack.source_depth[variant, source]
            if layer < node.last or node.has_base:
                distance = stack.thickness[variant, layer] - depth
                at_base = added(
                    at_base, carried(_across(stack.kinds[layer], work, row, node.i_omega, distance), sent[0]), 1.0
                )
            if layer > 0 or stack.is_free[0]:
                at_top = added(
                    at_top, carried(_across(stack.kinds[layer], work, row, node.i_omega, depth), sent[1]), 1.0
                )
    waves = _motions(work, row, _EVEN)
    return _motion(waves, down, at_top), _motion(waves, at_base, up)


@inlined
def _edge(work: Array, row: int, first: int) -> Edge:
    """Read the even and the odd part of a motion from `work[row, first : first + 4]`."""
    return load_column(work, row, first), load_column(work, row, first + 2)


@inlined
def _combined(a: Edge, b: Edge, factor: float) -> Edge:
    """Return the motion `a` + `factor` * `b`."""
    return added(a[0], b[0], factor), added(a[1], b[1], factor)


@inlined
def _set_discontinuities(stack: Variants, batch: Batch, node: _Node, variant: int) -> int:
    """Store the extra motion at the top and base of each layer that a `variant` changes, or that holds a source.

    The sources count in variant 0. Return the index of the deepest such layer that the wave reaches, or -1.
    """
    deepest = -1
    for layer in range(node.last + 1):
        if stack.is_changed[variant, layer]:
            top, base = _edges(stack, batch, node, 0, layer)
            if variant:
                medium, thickness = _medium(stack, batch, variant, layer), stack.thickness[variant, layer]
                _set_waves(medium, thickness, batch.layers, 2 * layer + 1, node.p, node.i_omega)
                new_top, new_base = _edges(stack, batch, node, variant, layer)
                top, base = _combined(new_top, top, -1.0), _combined(new_base, base, -1.0)
            store_matrix(batch.layers, 2 * layer + 1, _AT_TOP, top[0] + top[1])
            store_matrix(batch.layers, 2 * layer + 1, _AT_BASE, base[0] + base[1])
            deepest = layer
    return deepest


@inlined
def _substitute_up(stack: Variants, work: Array, node: _Node, variant: int, deepest: int) -> Column:
    """Carry a variant's discontinuities up from the `deepest` changed layer, storing each interface's y and S.

    Return the change in D in the first layer, which is what a free top sends back down.
    """
    below = _nothing(), _nothing()  # the motion at the top of the layer below, apart from what its D makes
    for layer in range(deepest, -1, -1):
        row, is_changed, rising = 2 * layer, stack.is_changed[variant, layer], _nothing()
        if layer < node.last or node.has_base:
            even, odd = _combined(below, _edge(work, row + 1, _AT_BASE), -1.0) if is_changed else below
            slip = _nothing()
            if layer < node.last and stack.kinds[layer] == FLUID and stack.kinds[layer + 1] != FLUID:
                # The solid must have no shear traction, and its horizontal motion does not reach the fluid.
                allowed = _motions(work, row + 2, _ALLOWED)
                first, second = conjugate(allowed[1][2]), conjugate(allowed[1][3])
                scale = -odd[1] * reciprocal(first * allowed[1][2] + second * allowed[1][3])
                slip = first * scale, second * scale
                even = filled(0.0), even[1] + applied(allowed[0], slip)[1]
                odd = odd[0] + applied(allowed[1], slip)[0], filled(0.0)
            even, odd = applied(load_matrix(work, row, _PER_EVEN), even), applied(load_matrix(work, row, _PER_ODD), odd)
            y = (even[0] + odd[0]) * 0.5, (even[1] + odd[1]) * 0.5
            rising = added(added(even, y, -1.0), applied(load_matrix(work, row, _R), y), -1.0)
            store_column(work, row + 1, _Y, y)
            store_column(work, row + 1, _S, rising)
            store_column(work, row + 1, _SLIP, slip)
        below = _motion(_motions(work, row, _EVEN), _nothing(), carried(_phase(work, row, _PHASE), rising))
        if is_changed:
            below = _combined(below, _edge(work, row + 1, _AT_TOP), 1.0)
    if not stack.is_free[0]:
        return _nothing()
    even, odd = _motions(work, 0, _ALLOWED)
    return applied(inverse((even[2], even[3], odd[2], odd[3])), (-below[0][1], -below[1][1]))


@inlined
def _substitute_down(work: Array, node: _Node, down: Column, deepest: int, until: int) -> None:
    """Store a variant's changes in D and U in the layers down to `until`, given the change `down` in the first D.

    `deepest` is the index of the deepest layer that has a discontinuity.
    """
    for layer in range(min(until, node.last) + 1):
        row, up = 2 * layer, _nothing()
        store_column(work, row + 1, _NEW_D, down)
        if layer < node.last or node.has_base:
            arriving = carried(_phase(work, row, _PHASE), down)
            up = applied(load_matrix(work, row, _R), arriving)
            if layer <= deepest:
                up = added(up, load_column(work, row + 1, _S), 1.0)
                arriving = added(arriving, load_column(work, row + 1, _Y), -1.0)
            down = applied(load_matrix(work, row, _T), arriving)
            if layer <= deepest:
                down = added(down, load_column(work, row + 1, _SLIP), 1.0)
        store_column(work, row + 1, _NEW_U, up)


@inlined
def _amplitudes_at(stack: Variants, batch: Batch, node: _Node, variant: int, point: int) -> tuple[Column, Column]:
    """Return the amplitudes (down, up) at a `point` in one `variant`, from the model's D and U and the direct wave.

    Variant 0 also stores the point's phase matrices.
    """
    work, layer, depth = batch.layers, stack.point_layer[point], stack.point_depth[variant, point]
    row = 2 * layer + (variant > 0)
    from_top = from_base = filled(0.0), filled(0.0), filled(0.0)
    if layer > 0 or stack.is_free[0]:
        from_top = _across(stack.kinds[layer], work, row, node.i_omega, depth)
    if layer < node.last or node.has_base:
        from_base = _across(stack.kinds[layer], work, row, node.i_omega, stack.thickness[variant, layer] - depth)
    if not variant:
        _store_phase(batch.points, point, _FROM_TOP, from_top)
        _store_phase(batch.points, point, _FROM_BASE, from_base)
    down, up = carried(from_top, load_column(work, 2 * layer, _D)), carried(from_base, load_column(work, 2 * layer, _U))
    for source in range(len(stack.source_layer)):
        weight = stack.direct[point, source]
        if weight != 0:
            sent, below = _sent(stack, batch, node, variant, source), depth - stack.source_depth[variant, source]
            if stack.point_depth[0, point] >= stack.source_depth[0, source]:
                down = added(
                    down, carried(_across(stack.kinds[layer], work, row, node.i_omega, below), sent[0]), weight
                )
            else:
                up = added(up, carried(_across(stack.kinds[layer], work, row, node.i_omega, -below), sent[1]), weight)
    return down, up


@inlined
def _read(stack: Variants, batch: Batch, node: _Node, variant: int, slot: int, weight: float) -> None:
    """Add `weight` times each point's readings, or their changes in a `variant`, to `batch.chunk[..., slot]`.

    The changes in D and U are read with the model's own waves. Nearly parallel P and SV waves may differ much between
    a model and its variant, and only then do the two parts of the change cancel.
    """
    work, p, i_omega = batch.layers, node.p, node.i_omega
    for point in range(len(stack.point_layer)):
        layer, down, up, old_down, old_up = stack.point_layer[point], _nothing(), _nothing(), _nothing(), _nothing()
        if layer > node.last:
            continue
        row, is_changed = 2 * layer, variant > 0 and stack.is_changed[variant, layer]
        if is_changed:
            old_down, old_up = _amplitudes_at(stack, batch, node, variant, point)
        if variant:
            down = carried(_phase(batch.points, point, _FROM_TOP), load_column(work, row + 1, _NEW_D))
            up = carried(_phase(batch.points, point, _FROM_BASE), load_column(work, row + 1, _NEW_U))
        else:
            down, up = _amplitudes_at(stack, batch, node, 0, point)
        for term in range(len(stack.terms)):
            if stack.terms[term, PART] != node.part:
                continue
            field, medium, waves = (
                stack.terms[term, READING],
                _medium(stack, batch, 0, layer),
                _motions(work, row, _EVEN),
            )
            value = field_of_waves(field, medium, waves, p, i_omega, down, up)
            if not variant:
                store(batch.points, (point, POINT_SLOTS + term), value)
            elif is_changed:
                medium, waves = _medium(stack, batch, variant, layer), _motions(work, row + 1, _EVEN)
                value = value - load(batch.points, (point, POINT_SLOTS + term))
                value = value + field_of_waves(field, medium, waves, p, i_omega, old_down, old_up)
            sign = -1.0 if stack.is_image[point] and field != DOWN else 1.0
            at = variant, term, stack.level[point], slot
            store(batch.chunk, at, load(batch.chunk, at) + value * (sign * weight))


@inlined
def _add_chunk(stack: Variants, chunk: Array, variant: int, functions: Array, first: int, sums: Array) -> None:
    """Add one variant's `chunk` of wavenumbers, from the index `first`, to the receivers' `sums`, and clear the chunk.

    Each is multiplied by its cos(kx), sin(kx) or Jn(kx) from `functions` (orders, wavenumbers, receivers).
    """
    last = functions.shape[1] - 1
    for term in range(len(stack.terms)):
        f = functions[stack.terms[term, ORDER]]
        f0, f1, f2, f3 = f[first], f[min(first + 1, last)], f[min(first + 2, last)], f[min(first + 3, last)]
        f4, f5 = f[min(first + 4, last)], f[min(first + 5, last)]
        f6, f7 = f[min(first + 6, last)], f[min(first + 7, last)]
        for level in range(len(stack.receivers)):
            values = chunk[variant, term]
            a, b = load_matrix(values, level, 0), load_matrix(values, level, 4)
            store_matrix(values, level, 0, _nothing() + _nothing())
            store_matrix(values, level, 4, _nothing() + _nothing())
            for receiver in range(stack.receivers[level, 0], stack.receivers[level, 1]):
                x, at = np.uint64(receiver), (variant, term, receiver)
                total = load(sums, at) + a[0] * f0[x] + a[1] * f1[x] + a[2] * f2[x] + a[3] * f3[x]
                store(sums, at, total + b[0] * f4[x] + b[1] * f5[x] + b[2] * f6[x] + b[3] * f7[x])


@inlined
def _add_wavenumbers(stack: Variants, batch: Batch, band: Wavenumbers) -> None:
    """Add one `band` of wavenumbers to `batch.sums`, the integrals of a model's response and of its changes."""
    (k, weights, functions), omega, work = band, load(batch.omega, (0,)), batch.layers
    i_omega, per_omega, needed = times_i(omega), reciprocal(omega), max(stack.last_point, stack.last_changed)
    for first in range(0, len(k), CHUNK):
        for index in range(first, min(first + CHUNK, len(k))):
            p = per_omega * k[index]
            last, has_base = _reach(stack, batch, p, i_omega)
            _factorise(stack, work, last, has_base, needed)
            for part in range(len(batch.jumps) // (2 * stack.source_depth.size)):
                node = _Node(p, i_omega, last, has_base, part)
                for layer in range(min(needed, last) + 1):
                    store_matrix(work, 2 * layer, _D, _nothing() + _nothing())
                for variant in range(len(stack.rows)):
                    deepest = _set_discontinuities(stack, batch, node, variant)
                    if deepest < 0:
                        continue
                    down = _substitute_up(stack, work, node, variant, deepest)
                    _substitute_down(work, node, down, deepest, stack.last_point if variant else needed)
                    if not variant:
                        for layer in range(min(needed, last) + 1):
                            store_matrix(work, 2 * layer, _D, load_matrix(work, 2 * layer + 1, _NEW_D))
                    _read(stack, batch, node, variant, index - first, weights[index])
        for variant in range(len(stack.rows)):
            _add_chunk(stack, batch.chunk, variant, functions, first, batch.sums)


@serial
def add_variants(stack: Variants, batch: Batch, main: Wavenumbers, near: Wavenumbers, fields: Array) -> None:
    """Add a model's response, and its first-order change in each variant, to `fields` for one batch of frequencies.

    `fields` is complex, (fields, variants, receivers, frequencies). The integral is over the `main` band of wavenumbers
    and the evanescent ones that receivers `near` the source need.
    """
    flushed, sums = flush_denormals(True), batch.sums
    for band in (main, near):
        _add_wavenumbers(stack, batch, band)
    for variant in range(len(sums)):
        for term in range(len(stack.terms)):
            field, weight = fields[stack.terms[term, _FIELD], variant], stack.weights[term]
            for receiver in range(len(field)):
                real, imaginary = sums[variant, term, receiver, 0], sums[variant, term, receiver, 1]
                values = field[receiver, batch.first : batch.first + COMPLEX_LANES]
                for lane in range(COMPLEX_LANES):
                    values[lane] += weight * complex(real[lane], imaginary[lane])
                store(sums, (variant, term, receiver), filled(0.0))
    flush_denormals(flushed)
