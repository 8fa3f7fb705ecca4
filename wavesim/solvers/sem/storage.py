"""The layout of the mesh in memory, which the kernels and the code that feeds them both rely on.

A block is WIDTH neighbouring elements of one row, one in each lane of a SIMD vector. Each element owns its nodes except
for those on its right and lower edges. A line is the nodes that a block owns in one row of nodes, as (order, WIDTH).

A zone is the rows of elements between two fluid-solid boundaries. Its fields are (rows of nodes, blocks, slots, line).
The slots are the field u of each component, then its change v over the last step, then a fluid's memory variables.

The kernels go through a table of sweeps: one for each row of elements, and one for the last row of nodes of each zone,
which no element owns. A lane to the right of the last element owns the last column of nodes, and has no rock.
"""

from typing import NamedTuple

from wavesim.arrays import FloatArray, IntArray

WIDTH = 8

# The kinds of zone
SOLID, SHEAR, FLUID = range(3)  # P-SV in rock, SH in rock, and a fluid's potential

# The columns of `Operator.sweeps`. A name that ends in _AT is an offset into one of the flat arrays.
(
    KIND,
    HAS_ELEMENTS,
    FIELDS_AT,  # of the first row of nodes
    SLOTS,
    NODES_AT,
    NODE_MECHANISMS,
    NODE_RATES_AT,
    GEOMETRY_AT,
    SIDE_WEIGHTS_AT,
    PARTNER_AT,  # of the solid's fields on this fluid's first row of nodes, or -1
    NORMALS_AT,
) = range(SWEEP_COLUMNS := 11)

# The columns of `Operator.blocks`. A step of 0 makes one record serve every node of the block's elements.
ROCK_AT, ROCK_STEP, RATES_AT, RATES_STEP, MEMORY_AT, COUPLED, COUPLED_LOSS, MECHANISMS, BULK = range(BLOCK_COLUMNS := 9)

# The geometry of each column of an element's nodes. Depth is z = top(x) + fraction(eta) thickness(x). PER_ is 1 over.
TOP_SLOPE, THICKNESS_SLOPE, THICKNESS, PER_THICKNESS, PER_WIDTH, WEIGHTED_WIDTH = range(GEOMETRY_VECTORS := 6)
# For each row of an element's nodes: fraction, 1 / (d fraction / d eta), and d fraction / d eta times the GLL weight
FRACTION, PER_HEIGHT, WEIGHTED_HEIGHT = range(ROW_METRICS := 3)

# The columns of `Operator.layers`, which has the absorbing layers on the left, right, top and bottom
SIZE, MATRIX_AT, FIRST, LAST, PLACES_AT, WEIGHTS_AT = range(LAYER_COLUMNS := 6)
LEFT, RIGHT, TOP, BOTTOM = range(4)


class Operator(NamedTuple):
    """The discrete wave equation as the kernels read it, in the units of `assembly.Units`. It is constant in time.

    Attributes
    ----------
    weights : tuple of float
        The GLL quadrature weights. Their number tells the compiler the order.
    sweeps, blocks : ndarray
        The tables (sweeps, SWEEP_COLUMNS) and (sweeps, blocks, BLOCK_COLUMNS).
    stages : ndarray
        The first sweep of each group that is done in one go, and then the number of sweeps.
    geometry, row_metrics : ndarray
        The geometric factors along x, as (blocks, order + 1, GEOMETRY_VECTORS, WIDTH) for each band, and those along
        eta, as (sweeps, order + 1, ROW_METRICS).
    rock : ndarray
        Vectors of c11, c13, c33, c55 and, if COUPLED, c15, c35; the same of each mechanism's strength; and, if BULK,
        the strength for dilatation. A scalar field has c11, c55 and c15 alone, which in a fluid are buoyancies.
    rates : ndarray
        Each relaxation mechanism's rate r, or once the step h is known, r h / (2 + r h).
    nodes : ndarray
        Lines of 1 / mass, and in a fluid of each mechanism's strength as a fraction of the bulk modulus.
    normals : ndarray
        Lines of the x and z of a fluid's outward normal, times each node's length of boundary.
    layers, places : ndarray
        The absorbing layers' table (4, LAYER_COLUMNS). FIRST and LAST bound the blocks of a side, or the sweeps of the
        top or bottom. `places` has the offset of each node of a side among the lines of its blocks, and the offsets in
        `fields` and `nodes` of each row of nodes of the top or bottom.
    damping, damping_weights : ndarray
        Each absorbing layer's damping matrix, and its factor for each line of nodes that runs out through the layer.
    """

    weights: tuple[float, ...]
    sweeps: IntArray
    blocks: IntArray
    stages: IntArray
    geometry: FloatArray
    row_metrics: FloatArray
    rock: FloatArray
    rates: FloatArray
    nodes: FloatArray
    normals: FloatArray
    layers: IntArray
    places: IntArray
    damping: FloatArray
    damping_weights: FloatArray


class Shot(NamedTuple):
    """The source, the receivers and the active region of one time loop, as the kernels read them.

    Attributes
    ----------
    active : ndarray
        (sweeps, blocks, 2): the steps from which and before which each block is computed.
    first_force, forces, series
        The index of the source's first term in each block of each sweep, in that order. Then each term's nodal forces,
        as (terms, 2, order + 1, order + 1, WIDTH), and its time series, as (steps, terms).
    first_probe, first_term, offsets, terms
        A probe is a weighted sum of nodes that a receiver records. These are each sweep's first probe, each probe's
        first term, and each term's offset in the fields and its weight.
    stride, read_every : int
        The steps from one sample of the probes to the next, and from one reading to the next: the same, or 1.
    """

    active: IntArray
    first_force: IntArray
    forces: FloatArray
    series: FloatArray
    first_probe: IntArray
    first_term: IntArray
    offsets: IntArray
    terms: FloatArray
    stride: int
    read_every: int


def components_of(kind: int) -> int:
    """Return the number of field components in a `kind` of mesh region: 2 for P-SV, and 1 for SH or a fluid."""
    return 2 if kind == SOLID else 1
