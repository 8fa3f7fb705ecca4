"""A layered model on the staggered grid.

A node inside a layer takes that layer's own properties. One near an interface takes the equivalent medium of the layers
that `mixing.py` finds there, in axes rotated to the local dip.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse

from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.rock.medium import Medium
from wavesim.earth.rock.stiffness import voigt
from wavesim.jit.lanes import LANES
from wavesim.solvers.staggered.boundaries import Boundary
from wavesim.solvers.staggered.fluid_solid import level_fluid_solids
from wavesim.solvers.staggered.grid import StaggeredGrid
from wavesim.solvers.staggered.interface_filter import FILTER
from wavesim.solvers.staggered.sampled_model import GridLayout, Physics, Properties, SampledModel
from wavesim.solvers.staggered.sampling.averagers import PairAverager
from wavesim.solvers.staggered.sampling.mixing import Mixture, mix
from wavesim.solvers.staggered.sampling.properties import normal_properties, shear_properties
from wavesim.solvers.timedomain.equivalent_medium import (
    XX,
    XZ,
    ZZ,
    Matrix,
    as_fluid,
    borrowed_shear,
    equivalent_density,
    equivalent_stiffness,
    rotated_by,
)
from wavesim.solvers.timedomain.relaxation import Dispersion, TimeDomainAttenuation

# Bytes for each pair of a node and a nearby interface, and of a node and a rock. A test measures both.
_NEAR_BYTES, _PAIR_BYTES = 170, 550


def physics_of(media: Sequence[Medium], is_flat: bool, attenuation: TimeDomainAttenuation, sh: bool) -> Physics:
    """Return which terms of the wave equation a grid of these `media` needs, such as relaxation and c15 and c35.

    `sh` is true for SH waves, and `is_flat` if all interfaces are level. c15 and c35 are needed for a tilted medium,
    and also for dipping interfaces, as averaging across those couples normal and shear strain. Only a tilted medium
    makes those two terms attenuate: at interfaces alone, their loss is too small to be worth a memory variable.
    """
    (mechanisms, bulk), is_tilted = attenuation.mechanisms_for(media, sh), any(medium.tilt for medium in media)
    return Physics(not sh, mechanisms, bulk, is_tilted or not is_flat, is_tilted and mechanisms > 0)


def sample_layered(
    layered: LayeredModel,
    attenuation: TimeDomainAttenuation,
    grid: StaggeredGrid,
    sh: bool,
    dtype: np.dtype,
    boundaries: tuple[Boundary, ...] = (),
) -> SampledModel:
    """Sample a layered model onto the `grid`, with an equivalent medium at the nodes near each interface.

    `sh` selects SH waves in place of P-SV. `boundaries` are the free surface and the sea floors that get one-sided
    differences.
    """
    physics = physics_of(layered.media, layered.is_flat, attenuation, sh)
    relaxations = attenuation.relaxations(layered.media)
    densities = np.array([each.unrelaxed.density for each in relaxations])
    unit = max(voigt(r.unrelaxed, sh, medium.tilt).max() for r, medium in zip(relaxations, layered.media, strict=True))
    fluid_solids = level_fluid_solids(layered, grid.z, [each.depth for each in boundaries])
    layout = GridLayout(
        grid, float(densities.max()), float(np.sqrt(unit / densities.max())), dtype, fluid_solids, boundaries
    )
    densities = densities / layout.density
    body = attenuation.of_pure_rock(layered.media, sh, unit, physics.mechanisms, physics.bulk)
    stiffness = body.stiffness(2 * np.pi * attenuation.frequency)
    if not any(np.imag(each).any() for each in stiffness.values()):  # Real numbers are half the work.
        stiffness = {place: np.real(each) for place, each in stiffness.items()}

    def buoyancy(field: str, name: str) -> Iterator[Properties]:
        """Return an iterator over the buoyancy (1 / density) at the nodes of the velocity `field`, "vx" or "vz".

        Each item is {`name`: array (nz, columns)} for the next few grid columns, in the solver's scaled units. Near
        interfaces the layers' densities are averaged.
        """
        mixture = _merged_by_rock(mix(layered, fluid_solids, grid, field, boundaries), layered)
        mixed: Properties = {}
        if len(mixture.nodes):
            pairs = PairAverager(mixture)
            fluid = ~mixture.solid if field == "vx" else None
            mixed[name] = 1 / equivalent_density(pairs, densities[pairs.layer], fluid)
        return _in_blocks(mixture, {name: 1 / densities}, mixed)

    def moduli(field: str) -> Iterator[Properties]:
        """Return an iterator over the stiffnesses and relaxation terms at the nodes of `field`, "sxx" or "sxz".

        Each item maps property names to arrays (nz, columns) for the next few grid columns. Near interfaces the layers
        are averaged into an equivalent medium.
        """
        mixture, mixed = _merged_by_rock(mix(layered, fluid_solids, grid, field, boundaries), layered), {}
        named = shear_properties if field == "sxz" else normal_properties
        if len(mixture.nodes):
            pairs, dispersion = PairAverager(mixture), None
            average = _equivalent_stiffness(mixture, pairs, stiffness)
            if physics.mechanisms == 1:
                unlifted = (
                    _equivalent_stiffness(mixture, pairs, each, lifted=False) for each in (stiffness, body.unrelaxed)
                )
                dispersion = Dispersion.of(*unlifted)
            if field == "sxz":
                average = {(XZ, XZ): average[XZ, XZ]}
            rock = attenuation.of_mixed_rock(
                average, physics.mechanisms, physics.bulk, physics.coupled_loss, dispersion
            )
            mixed = named(rock, physics)
        return _in_blocks(mixture, named(body, physics), mixed)

    streams = [buoyancy("vx", "bx"), moduli("sxz"), moduli("sxx")]
    if physics.psv:
        streams.append(buoyancy("vz", "bz"))
    blocks = ({name: values for part in parts for name, values in part.items()} for parts in zip(*streams, strict=True))
    return SampledModel.of(layout, physics, blocks)


def sampling_memory(layered: LayeredModel, grid: StaggeredGrid) -> int:
    """Estimate the peak working memory [bytes] for averaging a `layered` model onto the `grid`.

    It grows with the number of nodes near interfaces, and is taken as 0 if all the layers are flat.
    """
    if layered.is_flat:
        return 0
    relief = sum(np.abs(np.diff(each.between(*grid.x.domain).z)).sum() for each in layered.interfaces)
    climbed, seams = relief / grid.z.spacing / 2, layered.seams(grid.x.positions())
    near, real = (2 * FILTER.half_width * (count + climbed) for count in (seams.size, np.count_nonzero(~seams)))
    # The weights of the two sides of a seam cancel.
    pairs = min(real + min(near, grid.cells), grid.cells * len(set(_first_alike(layered))))
    return int(max(_NEAR_BYTES * near, _PAIR_BYTES * pairs))


def _first_alike(layered: LayeredModel) -> list[int]:
    """Return, for each layer, the index of the first layer made of the same solid, which may be the layer itself.

    Such layers can be averaged as one. A fluid layer always keeps its own index, because in averaging it borrows a
    shear modulus from its own neighbours.
    """
    first: dict[Medium, int] = {}
    layers = enumerate(zip(layered.media, layered.is_fluid(), strict=True))
    return [index if is_fluid else first.setdefault(medium, index) for index, (medium, is_fluid) in layers]


def _merged_by_rock(mixture: Mixture, layered: LayeredModel) -> Mixture:
    """Merge the averaging weights in `mixture` of layers that are the same solid, to save time and memory.

    A model with bodies (inclusions) has many such layers.
    """
    alike, count = _first_alike(layered), len(layered.media)
    if len(set(alike)) == count:
        return mixture
    merge = scipy.sparse.csr_array((np.ones(count), (np.arange(count), alike)), shape=(count, count))
    weights = mixture.weights @ merge
    return replace(
        mixture, weights=weights, sided=weights if mixture.sided is mixture.weights else mixture.sided @ merge
    )


def _equivalent_stiffness(mixture: Mixture, pairs: PairAverager, layers: Matrix, lifted: bool = True) -> Matrix:
    """Return the Schoenberg-Muir average of the layers' stiffnesses at each grid node near an interface.

    `layers` maps each place in the stiffness matrix to a value per layer, and the result maps it to a value per node.
    `mixture` gives each node's dip, along which the average is taken, and `pairs` applies the anti-alias filter's
    weights. Those overshoot, so if `lifted` is true the averages are held above a positive lower bound.
    """
    is_fluid, fluid_nodes = layers[XZ, XZ] == 0, ~mixture.solid
    level = rotated_by({place: values[pairs.layer] for place, values in layers.items()}, mixture.dip[pairs.node])
    # Each layer counts as two halves, so that a fluid between two solids borrows from the one on the node's side.
    upper, lower = borrowed_shear(layers[XZ, XZ].repeat(2), is_fluid.repeat(2)).reshape(-1, 2)[pairs.layer].T
    borrowed = np.where(mixture.layer.ravel()[mixture.nodes][pairs.node] < pairs.layer, upper, lower)
    level[XZ, XZ] = np.where(is_fluid[pairs.layer], borrowed, level[XZ, XZ])
    average = as_fluid(equivalent_stiffness(pairs, level, XX, lifted), fluid_nodes, across=ZZ)
    return rotated_by(average, np.where(fluid_nodes, 0, -mixture.dip))


def _in_blocks(mixture: Mixture, pure: Properties, mixed: Properties) -> Iterator[Properties]:
    """Return an iterator over the rock properties at the grid's nodes, in strips of a few columns from left to right.

    Each item maps property names to arrays (nz, columns). `pure` holds a value for each layer, and `mixed` an average
    for each node near an interface. `mixture` says which layer each node is in, and which nodes take those averages.
    """
    layer = mixture.layer
    row, column = np.divmod(mixture.nodes, layer.shape[1])
    order = np.argsort(column, kind="stable")
    row, column = row[order], column[order]

    def block(first: int) -> Properties:
        """Return the rock properties, by name, of the strip of grid columns that starts at the column `first`.

        Each array is (nz, columns). A strip has up to LANES columns, the number of values in a SIMD vector.
        """
        inside = slice(*np.searchsorted(column, [first, first + LANES]))
        values = {name: each[layer[:, first : first + LANES]] for name, each in pure.items()}
        for name, each in mixed.items():
            values[name][row[inside], column[inside] - first] = each[order[inside]]
        return values

    return map(block, range(0, layer.shape[1], LANES))
