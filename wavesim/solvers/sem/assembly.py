"""Assembly: from a mesh and its rock to the tables and arrays that the kernels read, as laid out in `storage.py`."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from wavesim.arrays import Array, FloatArray, IntArray
from wavesim.solvers.sem import storage
from wavesim.solvers.sem.absorbing import ElementSponge
from wavesim.solvers.sem.gll import assembled
from wavesim.solvers.sem.mesh import ElementRow, Mesh
from wavesim.solvers.sem.packing import GrowingArray, RockPacker, from_lines, in_blocks, in_lines
from wavesim.solvers.sem.sampling import NodeSampler, RowRock
from wavesim.solvers.sem.stop_bands import mass_factors
from wavesim.solvers.sem.storage import BOTTOM, FLUID, LEFT, RIGHT, SHEAR, SOLID, TOP, WIDTH, Operator, components_of
from wavesim.solvers.timedomain.equivalent_medium import XX, XZ, ZZ

_SPEED_MARGIN = 1.001  # for rounding errors


class Units(NamedTuple):
    """The scales that make the kernels dimensionless: a `length` [m], a `speed` [m/s] and a `density` [kg/m3]."""

    length: float
    speed: float
    density: float

    @property
    def time(self) -> float:
        """The unit of time [s] by which the time-stepping kernels' equations are made dimensionless."""
        return self.length / self.speed

    @property
    def modulus(self) -> float:
        """The unit of stiffness [Pa] by which the time-stepping kernels' equations are made dimensionless."""
        return self.density * self.speed**2

    def field(self, is_fluid: bool) -> float:
        """Return the factor that converts the time-stepping kernels' dimensionless wavefield to SI units.

        It is 1 for the velocity in a solid. For a fluid's potential, it is the unit of density times the unit of
        length.
        """
        return self.density * self.length if is_fluid else 1.0

    def force(self, is_fluid: bool) -> float:
        """Return the factor that converts the time-stepping kernels' dimensionless source term to SI units.

        It is the unit of length in a fluid's wave equation, and the unit of stiffness in a solid's.
        """
        return self.length if is_fluid else self.modulus


class Zone(NamedTuple):
    """The `rows` of elements between two fluid-solid boundaries, and where their data lie in the kernels' flat arrays.

    `kind` is SOLID, SHEAR or FLUID. The offsets and shapes are those in the wavefield and in `Operator.nodes`.
    """

    kind: int
    rows: range
    fields_at: int
    fields_shape: tuple[int, ...]
    nodes_at: int
    nodes_shape: tuple[int, ...]

    @property
    def fields_end(self) -> int:
        """The offset in the flat wavefield array just past the values of this fluid or solid region of the mesh."""
        return self.fields_at + int(np.prod(self.fields_shape))

    def fields_in(self, fields: Array) -> Array:
        """Return a view of the part of the flat wavefield array that belongs to this fluid or solid region of the mesh.

        The shape is (rows of nodes, blocks of elements, slots, nodes across an element, SIMD lanes), with one element
        of a block in each lane. The slots are the field's components, their changes over the last time step, and a
        fluid's memory variables.
        """
        return fields[self.fields_at : self.fields_end].reshape(self.fields_shape)

    def per_mass_in(self, nodes: Array) -> Array:
        """Return a view of 1 / mass at the nodes of this fluid or solid region, from the mesh's flat array `nodes`.

        The shape is (rows of nodes, blocks of elements, 1, nodes across an element, SIMD lanes), with one element of a
        block in each lane.
        """
        return nodes[self.nodes_at : self.nodes_at + np.prod(self.nodes_shape)].reshape(self.nodes_shape)[:, :, :1]


@dataclass(frozen=True, eq=False)
class Assembly:
    """A mesh and its rock, packed for the kernels. The `operator` has no time step yet, and so no damping.

    `sweep_of` gives the kernels' sweep for each row of elements, and `row_of` the row for each sweep. `memory_size`
    counts the memory variables of the solids. `sponge_speeds` has the highest speed in each absorbing layer, in
    `units`.
    """

    sampler: NodeSampler
    units: Units
    operator: Operator
    zones: tuple[Zone, ...]
    sweep_of: IntArray
    row_of: IntArray
    memory_size: int
    sponge_speeds: FloatArray

    @property
    def mesh(self) -> Mesh:
        """The spectral-element mesh whose geometry and materials are packed in these arrays for time stepping."""
        return self.sampler.mesh

    def undamped(self) -> Operator:
        """Return the wave operator with no absorbing layers and no attenuation, so with the unrelaxed stiffness."""
        rates, layers = self.operator.rates, self.operator.layers
        return self.operator._replace(rates=np.zeros(rates.shape, rates.dtype), layers=np.zeros_like(layers))

    def stepping(self, dt: float, relaxation_step: float) -> Operator:
        """Return a copy of the discrete wave operator, with its absorbing layers and attenuation set for a time step.

        The absorbing layers' damping is computed for steps of `dt` [s], and the attenuation's relaxation rates for
        steps of `relaxation_step` [s].
        """
        operator, units, layers = self.operator, self.units, self.operator.layers.copy()
        damping = GrowingArray(operator.rock.dtype)
        rates = operator.rates * operator.rock.dtype.type(relaxation_step / units.time)
        for side, (sponge, speed) in enumerate(zip(self.mesh.sponges, self.sponge_speeds, strict=True)):
            if sponge is not None:
                matrix = sponge.momentum_loss(speed * units.speed * dt) / (units.length * speed)
                layers[side, storage.MATRIX_AT] = damping.add(_pack_sponge(matrix, side, operator))
        rates /= 2 + rates
        return operator._replace(rates=rates, layers=layers, damping=damping.joined())


def _pack_sponge(matrix: FloatArray, side: int, operator: Operator) -> FloatArray:
    """Return an absorbing layer's damping matrix, rearranged into the order in which the time loop reads it.

    `matrix` is (nodes, nodes), for a line of nodes from the layer's inner edge outward. `side` is LEFT, RIGHT, TOP or
    BOTTOM. For LEFT and TOP both axes are reversed, so that the nodes run toward increasing x or z. For TOP and BOTTOM
    that is all. For LEFT and RIGHT each matrix row is then moved to its node's place in the SIMD storage of `operator`,
    which gives a zero-padded array (blocks of elements, matrix columns, places in a block).
    """
    matrix = matrix[::-1, ::-1] if side in (LEFT, TOP) else matrix
    if side in (TOP, BOTTOM):
        return matrix
    layer, length = operator.layers[side], (len(operator.weights) - 1) * WIDTH
    block, offset = np.divmod(operator.places[layer[storage.PLACES_AT] :][: len(matrix), 0], length)
    lines = np.zeros((layer[storage.LAST] - layer[storage.FIRST], len(matrix), length))
    lines[block, :, offset] = matrix
    return lines


class _NodeSums(NamedTuple):
    """The `masses` and `volumes` of a zone's nodes, summed over the elements that share each node.

    Both are (rows of nodes, nodes), in the kernels' units. `impedances` has an array (components, lines) for each
    absorbing layer: the impedance times the width of each line of nodes that runs out through the layer.
    """

    masses: Array
    volumes: FloatArray
    impedances: dict[int, FloatArray]


class Assembler:
    """The builder of an `Assembly`. It packs a row of elements at a time, so it holds little more than the result."""

    def __init__(self, sampler: NodeSampler, dtype: np.dtype) -> None:
        """Build the assembler, which packs the `sampler`'s mesh and materials into the time-stepping kernels' arrays.

        It chooses the units of length, speed and density that make the arrays dimensionless. The arrays start empty,
        and have the floating-point type `dtype`.
        """
        self._sampler, self._mesh, self._dtype = sampler, sampler.mesh, dtype
        rock, mesh = sampler.setup.rock.extremes, sampler.mesh
        density = max(float(np.real(c.density)) for c in rock.stiffnesses)
        self._units = Units(float(np.median(np.diff(mesh.columns))), float(rock.fastest.max()), density)
        self._blocks, self._line = (mesh.shape[0] + 1) // WIDTH, mesh.order * WIDTH
        self._geometry, self._nodes, self._normals, self._weights, self._rates = (GrowingArray(dtype) for _ in range(5))
        self._packer = RockPacker(mesh.order, dtype, self._rates)
        self._geometry_of: dict[tuple[int, int], int] = {}
        self._layers = np.zeros((4, storage.LAYER_COLUMNS), np.int64)
        self._speeds, self._places = np.zeros(4), list[IntArray]()

    def assembly(self) -> Assembly:
        """Sample the model at every node, and pack it with the geometry into the time-stepping kernels' arrays."""
        mesh, zones, sweeps, blocks, row_of = self._mesh, list[Zone](), list[IntArray](), [], []
        for _, group in groupby(range(len(mesh.rows)), lambda row: mesh.rows[row].band.zone):
            rows = list(group)
            zone, new_sweeps, new_blocks = self._zone(range(rows[0], rows[-1] + 1), zones[-1] if zones else None)
            if zones:
                self._couple(zones[-1], zone, sweeps[-1][-1], new_sweeps[0])
            zones.append(zone)
            sweeps.append(new_sweeps)
            blocks.append(new_blocks)
            row_of += [*rows, rows[-1]]
        table, rows_of = np.concatenate(sweeps), np.array(row_of)
        order, stages = self._schedule(table)
        row_metrics = [(row.fractions, 1 / row.slopes, mesh.basis.weights * row.slopes) for row in mesh.rows]
        for side in (LEFT, RIGHT):
            self._place_side(side)
        operator = Operator(
            tuple(mesh.basis.weights.astype(self._dtype)),
            table[order],
            np.concatenate(blocks)[order],
            stages,
            self._geometry.joined(),
            np.ascontiguousarray(np.array(row_metrics).mT[rows_of[order]], self._dtype),
            self._packer.rock.joined(),
            self._rates.joined(),
            self._nodes.joined(),
            self._normals.joined(),
            self._layers,
            np.concatenate(self._places),
            np.zeros(1, self._dtype),
            self._weights.joined(),
        )
        sweep_of = np.flatnonzero(operator.sweeps[:, storage.HAS_ELEMENTS])
        memory = self._packer.memory_size
        return Assembly(
            self._sampler, self._units, operator, tuple(zones), sweep_of, rows_of[order], memory, self._speeds
        )

    def _schedule(self, table: IntArray) -> tuple[IntArray, IntArray]:
        """Return the order in which a time step updates the mesh's rows, and the bounds of the stages in that order.

        `table` describes the rows from the top down, with an extra entry for the bottom nodes of each fluid or solid
        region. A stage is a group of entries that must be updated in one go: the two sides of a fluid-solid boundary,
        fluid first, or a top or bottom absorbing layer. Any other entry is a stage by itself. The range of entries in
        each of those absorbing layers is also recorded in this assembler.
        """
        order, starts = np.arange(len(table)), np.ones(len(table) + 1, bool)
        for last in np.flatnonzero(table[:-1, storage.HAS_ELEMENTS] == 0):
            starts[last + 1] = False
            if table[last, storage.KIND] != FLUID:
                order[[last, last + 1]] = last + 1, last
        *_, top, bottom = self._mesh.sponges
        if top is not None:  # The sponge's lowest nodes belong to the next row's sweep.
            starts[1 : top.elements + 1] = False
            self._layers[TOP, [storage.FIRST, storage.LAST]] = 0, top.elements + 1
        if bottom is not None:
            starts[-bottom.elements - 1 : -1] = False
            self._layers[BOTTOM, [storage.FIRST, storage.LAST]] = len(table) - bottom.elements - 1, len(table)
        return order, np.flatnonzero(starts)

    def _zone(self, rows: range, above: Zone | None) -> tuple[Zone, IntArray, IntArray]:
        """Sample the model in one fluid or solid region of the mesh, and pack it into the time loop's arrays.

        `rows` holds the indices of the region's rows of elements. `above` is the region above it, if any, whose
        wavefield comes just before in memory. Returns the region's layout in memory, and two tables of offsets and
        flags: one by row, and one by row and SIMD block of elements. Both have an extra row for the bottom nodes.
        """
        mesh, order = self._mesh, self._mesh.order
        is_fluid = mesh.rows[rows[0]].band.is_fluid
        kind = FLUID if is_fluid else SHEAR if self._sampler.setup.run.source.is_sh else SOLID
        sweeps = np.zeros((len(rows) + 1, storage.SWEEP_COLUMNS), np.int64)
        blocks = np.zeros((len(rows) + 1, self._blocks, storage.BLOCK_COLUMNS), np.int64)
        shape = len(rows) * order + 1, mesh.shape[0] * order + 1
        sides: dict[int, FloatArray] = {side: np.zeros((components_of(kind), shape[0])) for side in (LEFT, RIGHT)}
        masses, volumes = np.zeros(shape, complex if is_fluid else float), np.zeros(shape if is_fluid else (0, 0))
        sums = _NodeSums(masses, volumes, sides)
        columns = np.arange(1 if self._sampler.rock.is_flat else mesh.shape[0])
        rock, last = None, None
        for index, row in enumerate(mesh.rows[rows.start : rows.stop]):
            if rock is None or last != (row.band, row.rock):
                rock, last = self._sampler.of(row, columns), (row.band, row.rock)
            unit = 1 / self._units.density if is_fluid else self._units.modulus
            blocks[index] = self._packer.add(rock, kind, self._blocks, unit, self._units.time)
            sweeps[index, storage.GEOMETRY_AT] = self._geometry_at(row)
            self._add_to(sums, slice(index * order, (index + 1) * order + 1), rows[index], rock, kind)
        nodes, rates = self._node_lines(sums, kind, is_free=above is None and mesh.sponges.top is None)
        self._bound_speeds(sums, nodes)
        mechanisms, fields_at = nodes.shape[2] - 1, above.fields_end if above else 0
        fields_shape = shape[0], self._blocks, 2 * components_of(kind) + mechanisms, order, WIDTH
        zone = Zone(kind, rows, fields_at, fields_shape, self._nodes.add(nodes), nodes.shape)
        lines = order * np.arange(len(sweeps)) * self._blocks * self._line
        weights = np.array([sums.impedances[LEFT], sums.impedances[RIGHT]]).transpose(2, 0, 1)
        for column, values in {
            storage.KIND: kind,
            storage.HAS_ELEMENTS: np.arange(len(sweeps)) < len(rows),
            storage.FIELDS_AT: fields_at + lines * fields_shape[2],
            storage.SLOTS: fields_shape[2],
            storage.NODES_AT: zone.nodes_at + lines * (1 + mechanisms),
            storage.NODE_MECHANISMS: mechanisms,
            storage.NODE_RATES_AT: self._rates.add(rates) + lines * mechanisms,
            storage.SIDE_WEIGHTS_AT: self._weights.add(weights) + order * np.arange(len(sweeps)) * weights[0].size,
            storage.PARTNER_AT: -1,
        }.items():
            sweeps[:, column] = values
        for end in {TOP, BOTTOM} & set(sums.impedances):
            self._place_end(end, zone, sums.impedances[end])
        return zone, sweeps, blocks

    def _geometry_at(self, row: ElementRow) -> int:
        """Store the slopes and Jacobians of a `row` of elements in the flat geometry array, and return their offset.

        Rows that are cut from the same band of the mesh, between the same two curves, share one copy, which is stored
        once.
        """
        key = id(row.top), id(row.thickness)
        if key not in self._geometry_of:
            mesh, length = self._mesh, self._units.length
            vectors = {
                storage.TOP_SLOPE: mesh.slopes_of(row.top),
                storage.THICKNESS_SLOPE: mesh.slopes_of(row.thickness),
                storage.THICKNESS: row.thickness / length,
                storage.PER_THICKNESS: length / row.thickness,
                storage.PER_WIDTH: length / mesh.x_slopes,
                storage.WEIGHTED_WIDTH: mesh.basis.weights * mesh.x_slopes / length,
            }
            table = np.stack([vectors[each] for each in sorted(vectors)], axis=-1)
            self._geometry_of[key] = self._geometry.add(in_blocks(table, self._blocks, "constant"))
        return self._geometry_of[key]

    def _add_to(self, sums: _NodeSums, lines: slice, index: int, rock: RowRock, kind: int) -> None:
        """Add the nodal masses, fluid volumes and edge impedances of one row of elements to the running `sums`.

        The sums cover one fluid or solid region of the mesh, and the impedances serve the absorbing layers. `index` is
        the row's number in the mesh, `rock` has its material properties, and `lines` selects its rows of nodes in the
        sums. `kind` says whether the waves are P-SV, SH or acoustic.
        """
        mesh, units, row = self._mesh, self._units, self._mesh.rows[index]
        heights = (mesh.basis.weights * row.slopes)[:, None] * row.thickness[:, None] / units.length
        widths = mesh.basis.weights * mesh.x_slopes[:, None] / units.length
        inertia = np.broadcast_to(rock.inertia * (units.modulus if kind == FLUID else 1 / units.density), heights.shape)
        factors = mass_factors(mesh.order)
        areas = heights * widths * np.outer(factors, factors)
        sums.masses[lines] += assembled((inertia * areas).swapaxes(0, 1))
        if kind == FLUID:
            sums.volumes[lines] += assembled(areas.swapaxes(0, 1))

        def impedances(where: Any, strains: Sequence[int]) -> FloatArray:
            """Return the dimensionless wave impedances, sqrt(modulus * inertia), at some edge nodes of a mesh row.

            `where` indexes those nodes in an array (elements, nodes down, nodes across). `strains` holds Voigt indices
            k, each of which picks the unrelaxed modulus (k, k) and gives one row of the result.
            """
            unit = 1 / units.density if kind == FLUID else units.modulus
            moduli = np.array([np.broadcast_to(rock.body.unrelaxed[k, k], heights.shape)[where] for k in strains])
            return np.sqrt(moduli / unit * inertia[where].real)

        for side, at in ((LEFT, 0), (RIGHT, -1)):
            strains = (XX, XZ) if kind == SOLID else (XX,)
            sums.impedances[side][:, lines] += impedances(np.s_[at, :, at], strains) * heights[at, :, at]
        for end, at in ((TOP, 0), (BOTTOM, -1)):
            if mesh.sponges[end] is not None and row is mesh.rows[at]:
                strains = (XZ, ZZ) if kind == SOLID else (XZ,)
                sums.impedances[end] = assembled(impedances(np.s_[:, at], strains) * widths[:, 0])

    def _bound_speeds(self, sums: _NodeSums, nodes: FloatArray) -> None:
        """Raise the wave speed stored for each absorbing layer, if a fluid or solid region of the mesh needs more.

        The speed scales the layer's damping, and must be at least impedance / inertia at each of its nodes. With less,
        the damping could remove more momentum than a node has. `sums` has the region's edge impedances, and `nodes` its
        1 / mass at each node.
        """
        for side, impedances in sums.impedances.items():
            sponge = self._mesh.sponges[side]
            assert sponge is not None
            per_mass = from_lines(nodes[:, :, 0])
            per_mass = per_mass.T if side in (LEFT, RIGHT) else per_mass
            inward = (per_mass if side in (LEFT, TOP) else per_mass[::-1])[: len(sponge.masses)]
            speeds = inward * impedances.max(axis=0) * sponge.masses[::-1, None] / self._units.length
            self._speeds[side] = max(self._speeds[side], _SPEED_MARGIN * speeds.max())

    def _node_lines(self, sums: _NodeSums, kind: int, is_free: bool) -> tuple[FloatArray, FloatArray]:
        """Return 1 / mass and the relaxation rates at the nodes of one fluid or solid region, as two SIMD arrays.

        `sums` has the nodes' masses and volumes. Only an attenuating fluid has rates here, and its first array also
        holds the relaxation strengths. Otherwise the second array is empty. If `is_free` is true, the top is a free
        surface, and a fluid gets 1 / mass = 0 there to hold its pressure at zero.
        """
        slots, rates = [(1 / sums.masses).real], []
        if kind == FLUID and sums.masses.imag.any():
            attenuation = self._sampler.attenuation
            count = len(attenuation.fit.times) if attenuation.fit else 1
            body = attenuation.of_mixed_rock({(XX, XX): sums.volumes / sums.masses}, count, False, False)
            unrelaxed = body.unrelaxed[XX, XX]
            slots = [unrelaxed / sums.volumes, *(each.strength[XX, XX] / unrelaxed for each in body.mechanisms)]
            rates = [each.rate * self._units.time for each in body.mechanisms]
        if kind == FLUID and is_free:  # The pressure is zero on a free surface.
            slots[0][0] = 0

        def lines(values: Sequence[FloatArray]) -> FloatArray:
            return np.stack([in_lines(each.astype(self._dtype), self._mesh.order) for each in values], axis=2)

        return lines(slots), lines(rates) if rates else np.zeros(0)

    def _couple(self, upper: Zone, lower: Zone, last_sweep: IntArray, first_sweep: IntArray) -> None:
        """Store what the time loop needs to couple a fluid and a solid at the boundary between two mesh regions.

        Either `upper` or `lower` may be the fluid. `last_sweep` and `first_sweep` are the rows of the kernels' offset
        table for the nodes just above and just below the boundary. The boundary's normals are stored, and their offset
        and that of the solid's field are written into whichever of those two rows is the fluid's.
        """
        mesh, is_floor = self._mesh, upper.kind == FLUID
        fluid, solid = (last_sweep, first_sweep) if is_floor else (first_sweep, last_sweep)
        widths = (1 if is_floor else -1) * mesh.basis.weights * mesh.x_slopes / self._units.length
        normals = assembled(np.array([-mesh.slopes_of(mesh.rows[lower.rows[0]].top) * widths, widths]))
        fluid[storage.NORMALS_AT] = self._normals.add(in_lines(normals, mesh.order).swapaxes(0, 1))
        fluid[storage.PARTNER_AT] = solid[storage.FIELDS_AT]

    def _place_side(self, side: int) -> None:
        """Record where the nodes of the left or right absorbing layer are stored, in the time-stepping kernels' tables.

        `side` is LEFT or RIGHT.
        """
        mesh, sponge = self._mesh, self._mesh.sponges[side]
        assert sponge is not None
        first = 0 if side == LEFT else (mesh.shape[0] - sponge.elements) * mesh.order
        element, node = np.divmod(first + np.arange(len(sponge.masses)), mesh.order)
        block, lane = np.divmod(element, WIDTH)
        self._layers[side, [storage.FIRST, storage.LAST]] = block[0], block[-1] + 1
        self._add_places(side, sponge, np.outer((block - block[0]) * self._line + node * WIDTH + lane, [1, 0]))

    def _place_end(self, end: int, zone: Zone, impedances: FloatArray) -> None:
        """Record where the nodes of the top or bottom absorbing layer are stored, in the time-stepping kernels' tables.

        `end` is TOP or BOTTOM, and `zone` is the fluid or solid region of the mesh that holds the layer. `impedances`
        (field components, nodes along x) are the weights on the layer's damping, and are stored too.
        """
        sponge = self._mesh.sponges[end]
        assert sponge is not None
        lines = np.arange(len(sponge.masses)) + (0 if end == TOP else zone.fields_shape[0] - len(sponge.masses))
        fields, nodes = (lines * int(np.prod(shape[1:])) for shape in (zone.fields_shape, zone.nodes_shape))
        self._add_places(end, sponge, np.column_stack([zone.fields_at + fields, zone.nodes_at + nodes]))
        self._layers[end, storage.WEIGHTS_AT] = self._weights.add(in_lines(impedances, self._mesh.order).swapaxes(0, 1))

    def _add_places(self, side: int, sponge: ElementSponge, places: IntArray) -> None:
        """Append the storage offsets of an absorbing layer's nodes to the list by which the time loop finds them.

        `places` has one row of offsets for each node through the thickness of the layer `sponge`. The number of rows
        and their start in the list are recorded for this `side` of the mesh: left, right, top or bottom.
        """
        self._layers[side, [storage.SIZE, storage.PLACES_AT]] = len(sponge.masses), sum(map(len, self._places))
        self._places.append(places)
