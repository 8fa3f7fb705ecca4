"""The kernels for one block of elements: from the field at their nodes to the forces on those nodes.

Columns are vertical, so x depends on xi alone, and with the slope s = dz/dx of a line of constant eta

    d/dz = (1 / z_eta) d/deta,        d/dx = (1 / x_xi) d/dxi - s d/dz

The force on node (j, i) is minus the integral of the stress times the gradient of its polynomial. For a stress (sx, sz)
on one component, that is the weak derivative along xi of w_j z_eta sx, plus that along eta of w_i x_xi (sz - s sx).

A relaxation mechanism of strength D and rate r subtracts D m from the stress, where dm/dt = r (strain - m). For the
time step h and b = r h / (2 + r h), the trapezoid rule gives m = state + b strain, and the next state is
m + b (strain - 2 m).

The scratch array `work` starts with four planes of (order + 1, order + 1, WIDTH): along xi and along eta for each of
two components. `storage.py` defines a block.
"""

from typing import Any

from wavesim.arrays import Array
from wavesim.jit.compiling import inlined
from wavesim.solvers.sem.storage import (
    BULK,
    COUPLED,
    COUPLED_LOSS,
    FRACTION,
    GEOMETRY_AT,
    GEOMETRY_VECTORS,
    MECHANISMS,
    MEMORY_AT,
    PER_HEIGHT,
    PER_THICKNESS,
    PER_WIDTH,
    RATES_AT,
    RATES_STEP,
    ROCK_AT,
    ROCK_STEP,
    THICKNESS,
    THICKNESS_SLOPE,
    TOP_SLOPE,
    WEIGHTED_HEIGHT,
    WEIGHTED_WIDTH,
    WIDTH,
    Operator,
)
from wavesim.solvers.sem.vectors import (
    derivative,
    load,
    load_line,
    right_neighbours,
    store,
    store_line,
    weak_derivative,
)


@inlined
def differentiate(nodes: Any, fields: Array, at: int, next_block: int, next_row: int, work: Array, to: int) -> None:
    """Differentiate one wavefield component across and down a block of spectral elements, into the array `work`.

    A block is a few neighbouring elements, one in each SIMD lane. It starts at offset `at` in `fields`, and
    `next_block` and `next_row` are the strides to the block on the right and to the next row of nodes. The derivatives
    are by the elements' own coordinates, from -1 to 1. Those across go to offset `to` in `work`, and those down follow
    them. `nodes` is any tuple with one item for each node along an element's edge.
    """
    size = len(nodes)
    row, along_eta = size * WIDTH, to + size * size * WIDTH
    for j in range(size):
        owned = load_line(fields, at + j * next_row, WIDTH, nodes[:-1])
        edge = right_neighbours(owned[0], load(fields, at + j * next_row + next_block))
        store(work, along_eta + (j + 1) * row - WIDTH, edge)
        store_line(work, to + j * row, WIDTH, derivative(owned + (edge,)))  # noqa: RUF005
    for i in range(size - 1):
        store_line(work, along_eta + i * WIDTH, row, derivative(load_line(fields, at + i * WIDTH, next_row, nodes)))
    last = along_eta + row - WIDTH
    store_line(work, last, row, derivative(load_line(work, last, row, nodes)))


@inlined
def integrate_down(nodes: Any, work: Array, at: int) -> None:
    """Turn the vertical stress fluxes in a block of spectral elements into their part of the nodal forces, in place.

    The fluxes are quadrature-weighted stresses, at offset `at` in the scratch array `work`. They are replaced by their
    weak-form derivative down each element. A block is a few neighbouring elements, one in each SIMD lane. `nodes` is
    any tuple with one item for each node along an element's edge.
    """
    row = len(nodes) * WIDTH
    for first in range(at, at + row, WIDTH):
        store_line(work, first, row, weak_derivative(load_line(work, first, row, nodes)))


@inlined
def _metric(geometry: Array, at: int, fraction: float, per_height: float, weighted_height: float) -> Any:
    """Return the five geometric factors that convert derivatives and integrals to x and z, at one node of an element.

    With the element's coordinates xi (across) and eta (down) and the quadrature weights w, they are the slope dz/dx,
    dxi/dx, deta/dz, w dz/deta and w dx/dxi. Each is a SIMD vector over neighbouring elements. The part that depends on
    x is read from offset `at` in `geometry`. The node lies a `fraction` of the way down its stack of element rows.
    `per_height` is 1 / (d fraction / d eta), and `weighted_height` is w (d fraction / d eta).
    """
    return (
        load(geometry, at + TOP_SLOPE * WIDTH) + load(geometry, at + THICKNESS_SLOPE * WIDTH) * fraction,
        load(geometry, at + PER_WIDTH * WIDTH),
        load(geometry, at + PER_THICKNESS * WIDTH) * per_height,
        load(geometry, at + THICKNESS * WIDTH) * weighted_height,
        load(geometry, at + WEIGHTED_WIDTH * WIDTH),
    )


@inlined
def _gradient(work: Array, at: int, plane: int, metric: Any) -> Any:
    """Return a field's derivatives d/dx and d/dz at one node of a spectral element, by the chain rule.

    The scratch array `work` has the derivatives by the element's own coordinates: across it at offset `at`, and down it
    at `at` + `plane`. `metric` has the node's geometric factors. All values are SIMD vectors over neighbouring
    elements.
    """
    slope, per_width, per_height, _, _ = metric
    along_z = load(work, at + plane) * per_height
    return load(work, at) * per_width - slope * along_z, along_z


@inlined
def _store_flux(work: Array, at: int, plane: int, metric: Any, along_x: Any, along_z: Any) -> None:
    """Weight the stresses at one node for the integral that gives an element's forces, and store them in `work`.

    `along_x` and `along_z` are the two stresses that drive one field component, such as sxx and sxz. `metric` has the
    node's slope, Jacobians and quadrature weights. The resulting flux across the element goes to offset `at`, and the
    flux down it to `at` + `plane`.
    """
    slope, _, _, height, width = metric
    store(work, at, along_x * height)
    store(work, at + plane, (along_z - slope * along_x) * width)


@inlined
def _relaxed(memory: Array, at: int, strain: Any, rate: Any) -> Any:
    """Advance an attenuation memory variable by one trapezoid time step, and return its value at the present time.

    The variable m obeys dm/dt = r (`strain` - m). Its state, at offset `at` in `memory`, is updated in place. `rate` is
    r h / (2 + r h), for the time step h.
    """
    now = load(memory, at) + rate * strain
    store(memory, at, now + rate * (strain - now - now))
    return now


@inlined
def _hooke(rock: Array, at: int, exx: Any, ezz: Any, exz: Any, coupled: int) -> Any:
    """Apply Hooke's law to P-SV strains: return the stresses xx, zz and xz, and the offset just past the moduli used.

    `exz` is the engineering shear strain. The flat array `rock` has SIMD vectors of c11, c13, c33 and c55 from offset
    `at`. If `coupled` is nonzero, c15 and c35 follow and are applied too.
    """
    c13 = load(rock, at + WIDTH)
    sxx, szz = load(rock, at) * exx + c13 * ezz, c13 * exx + load(rock, at + 2 * WIDTH) * ezz
    sxz = load(rock, at + 3 * WIDTH) * exz
    if not coupled:
        return sxx, szz, sxz, at + 4 * WIDTH
    c15, c35 = load(rock, at + 4 * WIDTH), load(rock, at + 5 * WIDTH)
    return sxx + c15 * exz, szz + c35 * exz, sxz + c15 * exx + c35 * ezz, at + 6 * WIDTH


@inlined
def _scalar_hooke(rock: Array, at: int, ex: Any, ez: Any, coupled: int) -> Any:
    """Apply Hooke's law for SH or a fluid: return the stresses along x and z, and the offset past the moduli used.

    `ex` and `ez` are the field's gradient. The flat array `rock` has SIMD vectors of the moduli along x and along z
    from offset `at`. If `coupled` is nonzero, a cross term follows and is applied too. In a fluid, the reciprocal of
    density takes the place of the moduli.
    """
    sx, sz = load(rock, at) * ex, load(rock, at + WIDTH) * ez
    if not coupled:
        return sx, sz, at + 2 * WIDTH
    c15 = load(rock, at + 2 * WIDTH)
    return sx + c15 * ez, sz + c15 * ex, at + 3 * WIDTH


@inlined
def fluxes(operator: Operator, sweep: int, block: int, memory: Array, work: Array, psv: bool, simple: bool) -> None:
    """Apply Hooke's law in one block of spectral elements: overwrite the field's derivatives in `work` with stresses.

    The stresses are stored as fluxes across and down each element, weighted for quadrature. The attenuation `memory`
    variables are advanced too. A block is a few neighbouring elements, and `sweep` is the index of its mesh row. `psv`
    is true for P-SV, and false for SH or a fluid. If `simple` is true, the terms for attenuation and for a tilted
    symmetry axis are left out.
    """
    size, table, rock, rates = len(operator.weights), operator.blocks[sweep, block], operator.rock, operator.rates
    plane, geometry = size * size * WIDTH, operator.sweeps[sweep, GEOMETRY_AT] + block * size * GEOMETRY_VECTORS * WIDTH
    coupled, coupled_loss = 0 if simple else table[COUPLED], table[COUPLED_LOSS]
    mechanisms, bulk = 0 if simple else table[MECHANISMS], 0 if simple else table[BULK]
    rock_at, rock_step, rates_at, rates_step = table[ROCK_AT], table[ROCK_STEP], table[RATES_AT], table[RATES_STEP]
    state = table[MEMORY_AT]
    for j in range(size):
        metrics = operator.row_metrics[sweep, j]
        fraction, per_height, height = metrics[FRACTION], metrics[PER_HEIGHT], metrics[WEIGHTED_HEIGHT]
        for i in range(size):
            at = (j * size + i) * WIDTH
            metric = _metric(operator.geometry, geometry + i * GEOMETRY_VECTORS * WIDTH, fraction, per_height, height)
            exx, exz = _gradient(work, at, plane, metric)
            if psv:
                ezx, ezz = _gradient(work, at + 2 * plane, plane, metric)
                exz = exz + ezx
                sxx, szz, sxz, record = _hooke(rock, rock_at, exx, ezz, exz, coupled)
                for mechanism in range(mechanisms):
                    rate = load(rates, rates_at + mechanism * WIDTH)
                    mxx, mzz = _relaxed(memory, state, exx, rate), _relaxed(memory, state + WIDTH, ezz, rate)
                    mxz = _relaxed(memory, state + 2 * WIDTH, exz, rate)
                    dxx, dzz, dxz, record = _hooke(rock, record, mxx, mzz, mxz, coupled_loss)
                    sxx, szz, sxz, state = sxx - dxx, szz - dzz, sxz - dxz, state + 3 * WIDTH
                if bulk:
                    rate = load(rates, rates_at + mechanisms * WIDTH)
                    lost = load(rock, record) * _relaxed(memory, state, exx + ezz, rate)
                    sxx, szz, state = sxx - lost, szz - lost, state + WIDTH
                _store_flux(work, at + 2 * plane, plane, metric, sxz, szz)
            else:
                sxx, sxz, record = _scalar_hooke(rock, rock_at, exx, exz, coupled)
                for mechanism in range(mechanisms):
                    rate = load(rates, rates_at + mechanism * WIDTH)
                    mxx, mxz = _relaxed(memory, state, exx, rate), _relaxed(memory, state + WIDTH, exz, rate)
                    dxx, dxz, record = _scalar_hooke(rock, record, mxx, mxz, coupled_loss)
                    sxx, sxz, state = sxx - dxx, sxz - dxz, state + 2 * WIDTH
            _store_flux(work, at, plane, metric, sxx, sxz)
            rock_at, rates_at = rock_at + rock_step, rates_at + rates_step
