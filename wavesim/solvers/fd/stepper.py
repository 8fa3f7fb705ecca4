"""The coefficients and the state of a leapfrog time loop, in the layout of the kernels.

Memory variables by the trapezoid (Crank-Nicolson) rule
-------------------------------------------------------
For one stress s, one strain rate e and one relaxation mechanism, with the unrelaxed stiffness c, the strength d and a
rate [1/s]:

    ds/dt = c e - r,      dr/dt = rate (d e - r)

e is known at step n, and s and r half a step before (-) and after (+). Write E = dt e and R = dt r, and take the mean
of R- and R+ for R at step n:

    s+ - s- = c E - (R+ + R-) / 2
    R+ - R- = rate dt [d E - (R+ + R-) / 2]

Solve the second for R+. With decay = (2 - rate dt) / (2 + rate dt), which lies between -1 and 1 for any step,

    R+ = decay R- + (1 - decay) d E

Put that into the first:

    s+ - s- = [c - (1 - decay) d / 2] E - (1 + decay) R- / 2

The kernels hold m = (1 + decay) R / 2 as the memory variable, which leaves

    s+ = s- + c' E - m-          c' = c - (1 - decay) d / 2
    m+ = decay m- + d' E         d' = (1 - decay^2) d / 2

`_discretise_relaxation` stores c', d' and decay in the places of c, d and the rate. Each further mechanism subtracts
its own term from c. Under a steady strain rate m tends to d' E / (1 - decay), so the relaxed stiffness is c - d
exactly.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.ndimage
import scipy.sparse

from wavesim.arrays import Array, BoolArray, FloatArray, IntArray
from wavesim.jit.compiling import bind_threads
from wavesim.jit.lanes import LANES, aligned_zeros
from wavesim.solvers.fd import kernels, tiling
from wavesim.solvers.fd.active_region import ActiveRegion
from wavesim.solvers.fd.injection import PARTNER, injection_of
from wavesim.solvers.staggered.absorbing import REACH, THIRD_DIFFERENCE, AbsorbingLayer, Profile, sponge_impedances
from wavesim.solvers.staggered.fluid_solid import Patch, assembled
from wavesim.solvers.staggered.grid import SXX, SZZ, Axis, spans_of
from wavesim.solvers.staggered.points import Stencils
from wavesim.solvers.staggered.sampled_model import C13, PSV_FIELDS, Physics, SampledModel
from wavesim.solvers.timedomain.time_axis import TimeAxis

# These minimise the reflection over 0.01 to 1.4 radians a cell, with a viscosity that hardly shortens the step.
SPONGE = Profile(log_stretch=7.8, stretch_power=2.75, viscosity=46.0, viscosity_power=3.03, fading=0.18)
_POINT_COLUMNS = 3  # columns of LANES cells that the stencil of a source or receiver may touch
_ENTRIES_AT_ONCE = 4096
_PADDING = 8  # rows: the longest reach of a stencil
_TILE_ROWS, _MOST_STEPS_AT_ONCE = 144, 6


@dataclass(frozen=True, eq=False)
class Operators:
    """The weights of the staggered `differences`, per cell, and of the `means` that interpolate by half a cell.

    Both are (2, pairs), along x and z. `patches` correct the differences along z beside level boundaries.
    """

    differences: FloatArray
    means: FloatArray
    patches: Sequence[Patch]


class LeapfrogCoefficients:
    """A sampled model whose tables have been converted in place to the coefficients of a leapfrog time step.

    `dt` [s] is the step in the formula for the memory variables' decay. It may differ a little from the time loop's, to
    make the trapezoid rule exact at one frequency.
    """

    def __init__(self, model: SampledModel, operators: Operators, dt: float, region: ActiveRegion | None) -> None:
        self.layout, self.physics, self.operators, self.region = model.layout, model.physics, operators, region
        self.impedances = sponge_impedances(model)
        physics, names = model.physics, model.physics.stiffnesses()
        _discretise_relaxation(model, dt)
        coupled = _places_with(model, physics.coupling_moduli())
        coupled = scipy.ndimage.maximum_filter(coupled, (3, 2 * operators.means.shape[1] + 1))
        self.rock = kernels.PackedModel(
            entry=model.index,
            buoyancies=model.buoyancies,
            stiffnesses=model.stiffnesses,
            coupled=spans_of(coupled),
            psv=physics.psv,
            mechanisms=physics.mechanisms,
            bulk=physics.bulk,
            coupling_slot=names.index("root55") if coupled.any() else 0,
            coupled_mechanisms=physics.coupled_mechanisms,
            heights=model.layout.grid.z.heights_at().astype(model.layout.dtype),
            per_height=(1 / model.layout.grid.z.heights_at(0.5)).astype(model.layout.dtype),
            fluid=_fluid(model, coupled, operators.differences.shape[1]),
        )


def _places_with(model: SampledModel, names: list[str]) -> BoolArray:
    """Return a mask (strips, rows) of the places where any of a sampled model's named coefficients is not zero."""
    found = np.zeros(len(model.stiffnesses), bool)
    for name in names:
        found |= model.entries(name).any(axis=1)
    return found[model.index]


def _fluid(model: SampledModel, coupled: BoolArray, reach: int) -> kernels.Fluid:
    """Find the rows at the top of each strip that can take the acoustic loops, and pack what those loops need.

    `model` holds a time step's coefficients, in which a fluid has only the terms 13 and bulk. Those rows are more than
    `reach` rows, and a strip, from any other node, and from the places (strips, rows) that are `coupled`.
    """
    physics, (strips, nz) = model.physics, model.index.shape
    if not physics.psv or model.entries("c55")[model.index[:, 0]].any(axis=1).all():
        return kernels.Fluid(np.zeros(strips, np.int64), False, model.stiffnesses, C13, SXX)
    each = range(physics.mechanisms)
    of_solids = ["c11", "c33", "c55", *(f"d{term}.{index}" for term in (11, 33, 55) for index in each)]
    is_near = scipy.ndimage.maximum_filter(_places_with(model, of_solids) | coupled, (3, 2 * reach + 1))
    end = np.where(is_near.any(axis=1), is_near.argmax(axis=1), nz).astype(np.int64)
    attenuates = _places_with(model, [*(f"d13.{index}" for index in each), *physics.dilatation()[:1]])
    is_lossy = bool(attenuates[np.arange(nz) < end[:, None]].any())
    if is_near.any():
        return kernels.Fluid(end, is_lossy, model.stiffnesses, C13, SXX)
    moduli = aligned_zeros((len(model.stiffnesses), 1, LANES), model.layout.dtype)
    moduli[:, 0] = model.entries("c13")
    return kernels.Fluid(end, is_lossy, moduli, 0, SZZ)


def _discretise_relaxation(model: SampledModel, dt: float) -> None:
    """Convert a sampled `model`'s properties in place to the coefficients of a trapezoid-rule time step of `dt` [s].

    Each relaxation rate becomes decay = (2 - rate dt) / (2 + rate dt). For each relaxation strength d, its stiffness is
    lowered by (1 - decay) d / 2, and d becomes (1 - decay^2) d / 2. For P-SV, even in elastic rock, c13 is then
    subtracted from c11 and c33, and d13 from d11 and d33. That keeps a fluid's two normal stresses exactly equal, as
    any rounding difference would drive a growing rotation.
    """
    physics, names = model.physics, model.physics.stiffnesses()
    for first in range(0, len(model.stiffnesses), _ENTRIES_AT_ONCE):
        entries = dict(zip(names, np.moveaxis(model.stiffnesses[first : first + _ENTRIES_AT_ONCE], 1, 0), strict=True))
        for rate, strengths in _rates_and_strengths(physics):
            entries[rate][:] = 4 / (2 + entries[rate].astype(float) * dt) - 1
            decay = entries[rate].astype(float)  # as rounded, so that the relaxed stiffness stays exact
            for strength, moduli in strengths.items():
                for modulus in moduli:
                    entries[modulus] -= entries[strength] * (1 - decay) / 2
                entries[strength] *= (1 - decay**2) / 2
        if physics.psv:
            for term in ("11", "33"):
                entries[f"c{term}"] -= entries["c13"]
                for index in range(physics.mechanisms):
                    entries[f"d{term}.{index}"] -= entries[f"d13.{index}"]


def _rates_and_strengths(physics: Physics) -> Iterator[tuple[str, dict[str, list[str]]]]:
    """Yield the names of the properties of each viscoelastic relaxation: (rate, {strength: stiffnesses it lowers}).

    An example is ("shear_rate.0", {"d55.0": ["c55"]}).
    """
    if physics.bulk:
        yield "bulk_rate", {"bulk": ["c11", "c13", "c33"]}
    names = physics.stiffnesses()
    for index in range(physics.mechanisms):
        for rate, terms in (("normal_rate", ("11", "13", "33", "15", "35")), ("shear_rate", ("55",))):
            strengths = {f"d{term}.{index}": [f"c{term}"] for term in terms if f"d{term}.{index}" in names}
            yield f"{rate}.{index}", strengths


class LeapfrogStepper:
    """A finite-difference wavefield that starts at rest and is advanced by leapfrog time steps.

    Its stresses, divided by the model's units of density and speed, lag the velocities by half a step. `series` (steps,
    source stencils) is what each step adds to the differences, times the weights of `source`.
    """

    def __init__(
        self,
        model: LeapfrogCoefficients,
        time_axis: TimeAxis,
        source: Stencils,
        series: FloatArray,
        probes: Stencils,
        threads: int,
    ) -> None:
        layout, physics, operators = model.layout, model.physics, model.operators
        grid, dtype = layout.grid, layout.dtype
        columns, nz = grid.x.size // LANES, grid.z.size
        self._nz, self._stride, self._steps, self._done = nz, time_axis.stride, len(series), 0
        # Streams a multiple of 4 kB apart would fight for the same cache sets.
        pitch = nz + _PADDING + (11 - nz - _PADDING) % 16
        self._stored_as = np.where(np.arange(PSV_FIELDS) == SXX, model.rock.fluid.sxx, np.arange(PSV_FIELDS))
        fields = _padded_zeros(columns, physics.fields, pitch, dtype)
        kept = _padded_zeros(columns, 2 if physics.coupled else 0, pitch, dtype)
        memory = aligned_zeros((columns, nz, physics.memory_variables, LANES), dtype)
        self.wave = kernels.Wave(fields, memory, kept, np.tile([0, nz], (columns, 1)))

        x_courant, z_courant = (layout.speed * time_axis.dt / np.float64(axis.spacing) for axis in (grid.x, grid.z))
        across, down = operators.differences
        third = THIRD_DIFFERENCE[len(THIRD_DIFFERENCE) // 2 :]  # one weight for each pair of nodes
        sets = across * x_courant, down * z_courant, *operators.means, third
        weights = kernels.Weights(*(tuple(each.astype(dtype)) for each in sets))
        x_impedance, z_impedance = model.impedances
        x = _x_sponge(grid.x, x_impedance * x_courant, pitch, dtype)
        z = _z_sponge(grid.z, z_impedance * z_courant, dtype)

        at_once = math.ceil(time_axis.stride / math.ceil(time_axis.stride / _MOST_STEPS_AT_ONCE))
        injection, box, column, row = injection_of(source, series, at_once, dtype)
        corrections = _corrections(operators.patches, nz) * z_courant
        starts = corrections.indptr[nz * np.arange(PSV_FIELDS)[:, None] + np.arange(nz + 1)].astype(np.int64)
        kinds = np.select(
            [np.diff(starts).any(axis=0), z.slot >= 0], [kernels.SPECIAL, kernels.ABSORBING], kernels.PLAIN
        )
        without_source = _runs(kinds)
        kinds[np.add.outer(source.row, np.arange(source.along_z.shape[1]))] = kernels.SPECIAL
        runs = np.array([without_source, _runs(kinds)])
        entries = corrections.indices.astype(np.int64), corrections.data.astype(dtype)
        extras = kernels.Extras(runs, starts, *entries, box, column, row)

        # The rows of a closure all depend on each other. Tiles start below the surface's, and lean past the others.
        pairs, closed = operators.differences.shape[1], {each.row: each.reach for each in layout.boundaries}
        joined = closed.pop(0, 0)
        lean, tiles = max(pairs, 2, *closed.values()), threads * math.ceil(nz / (_TILE_ROWS * threads))
        edges = np.append(np.zeros(tiles, np.int64), nz + _PADDING + lean * at_once * tiling.COUPLED_PARTS)
        self._counters = aligned_zeros((tiles + 2, 16), np.int64)
        times = np.zeros((0, 0, 0), np.float32) if model.region is None else model.region.times
        tiled = tiling.Tiling(edges, lean, joined, self._counters, at_once, time_axis.dt, times)
        first, along_x = _in_columns(probes)
        reading = kernels.Probes(self._stored_as[probes.field], probes.row, first, probes.along_z, along_x)
        job = self.wave, model.rock, weights, x, z, extras, tiled, injection, reading
        self._advance = bind_threads(tiling.advance, threads, *job, later=(0, 0, np.zeros((1, 1), dtype)))

    def advance(self, out: FloatArray) -> None:
        """Advance the wavefield one output sample for each row of `out`, and record the receivers' values there.

        It is one call of the kernel, so that other threads can run Python meanwhile.
        """
        steps = self._stride * len(out)
        assert self._done + steps <= self._steps, "the source's series has ended"
        self._counters[:] = 0
        self._advance(self._done, self._stride, out)
        self._done += steps

    def field(self, slot: int) -> FloatArray:
        """Return the velocity or stress component with the index `slot`, as (nz, nx)."""
        return self.wave.fields[:, self._stored_as[slot], : self._nz].transpose(1, 0, 2).reshape(self._nz, -1)


def _padded_zeros(columns: int, count: int, pitch: int, dtype: np.dtype) -> Array:
    """Allocate `count` wavefield components of zeros, with padding so that stencils can read beyond the grid's edges.

    The shape is (columns, count, pitch, 16): the grid is stored as `columns` vertical strips, each 16 cells wide.
    `pitch` is the number of rows, including spare ones. Two hidden strips of zeros lie beyond each side.
    """
    return aligned_zeros((columns + 4, count, pitch, LANES), dtype)[2:-2]


def _runs(kinds: IntArray) -> IntArray:
    """Find the runs of equal values in `kinds`, which labels each grid row, so that one loop can step each run.

    The result (rows, 2) has each row's label, and the index after the last row of its run.
    """
    ends = np.flatnonzero(np.append(kinds[1:] != kinds[:-1], True)) + 1
    return np.column_stack([kinds, np.repeat(ends, np.diff(ends, prepend=0))]).astype(np.int64)


def _slots(inside: BoolArray) -> IntArray:
    """Return each grid position's index in the compact arrays of the absorbing layers, or -1 if it is outside them.

    `inside` is a 1-D mask of the positions in the layers. A few indices are skipped before each layer, so that a
    stencil that reaches beyond the layer reads zeros.
    """
    after_gap = inside & ~np.append(False, inside[:-1])
    return np.where(inside, np.cumsum(inside + np.where(after_gap, REACH, 0)) - 1, -1)


def _in_sponges(axis: Axis) -> BoolArray:
    """Return a mask of the nodes on a grid `axis` that lie in an absorbing layer, or within its damping stencil."""
    node, (low, high) = np.arange(axis.size), axis.sponges
    return (node < (low + REACH if low else 0)) | (node >= axis.size - high - REACH)


def _x_sponge(axis: Axis, impedance: FloatArray, pitch: int, dtype: np.dtype) -> kernels.Sponge:
    """Pack the left and right absorbing layers' coefficients and work arrays for the finite-difference kernels.

    `impedance` (2 sides, rows) is the rock's least impedance across each layer times the Courant number, and scales the
    damping. `pitch` is the number of grid rows that are stored, with padding.
    """
    sponges, slot = AbsorbingLayer.along(axis, SPONGE), _slots(_in_sponges(axis).reshape(-1, LANES).max(axis=1))
    stretch, strength = (each.reshape(2, -1, LANES).astype(dtype) for each in (sponges.stretch, sponges.strength))
    viscous = aligned_zeros((slot.max() + 2, 2, pitch, LANES), dtype)
    return kernels.Sponge(slot, stretch, strength, impedance.astype(dtype, order="C"), viscous)


def _z_sponge(axis: Axis, impedance: FloatArray, dtype: np.dtype) -> kernels.Sponge:
    """Pack the top and bottom absorbing layers' coefficients and work arrays for the finite-difference kernels.

    `impedance` (2 sides, nx) is the rock's least impedance across each layer times the Courant number, and scales the
    damping. The coordinate stretch also allows for any grid rows that grow further apart with depth.
    """
    sponges, slot = AbsorbingLayer.along(axis, SPONGE), _slots(_in_sponges(axis))
    impedance = impedance.reshape(2, -1, LANES).astype(dtype, order="C")
    viscous = aligned_zeros((impedance.shape[1], 2, slot.max() + 1 + REACH, LANES), dtype)
    stretch = sponges.stretch / [axis.heights_at(), axis.heights_at(0.5)]
    return kernels.Sponge(slot, stretch.astype(dtype), sponges.strength.astype(dtype), impedance, viscous)


def _corrections(patches: Sequence[Patch], nz: int) -> scipy.sparse.csr_array:
    """Assemble `patches`, the corrections to z differences at free surfaces and fluid-solid interfaces, as a matrix.

    It is sparse, of shape (fields * nz, nz). Entry (f * nz + j, k) is the extra weight of grid row k in the z
    difference of field f at row j. Each patch corrects a velocity, and minus its transpose corrects the matching
    stress.
    """
    blocks = []
    for patch in patches:
        added = np.where(np.abs(patch.added) > 1e-12, patch.added, 0)
        blocks.append((patch.field * nz + patch.rows, patch.field_rows, added))
        blocks.append((PARTNER[patch.field] * nz + patch.field_rows, patch.rows, -added.T))
    return assembled(blocks, (PSV_FIELDS * nz, nz))


def _in_columns(stencils: Stencils) -> tuple[IntArray, FloatArray]:
    """Realign the x weights of interpolation `stencils` to the vertical strips, 16 cells wide, that store the grid.

    Return the index of each stencil's first strip, and the weights padded with zeros to (stencils, 3 strips, 16).
    """
    column, lane = np.divmod(stencils.column, LANES)
    weights = aligned_zeros((len(column), _POINT_COLUMNS * LANES), stencils.along_x.dtype)
    np.put_along_axis(weights, lane[:, None] + np.arange(stencils.along_x.shape[1]), stencils.along_x, axis=1)
    return column, weights.reshape(len(column), _POINT_COLUMNS, LANES)
