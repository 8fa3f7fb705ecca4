"""Estimates of a mesh's CFL limit, computing time and memory, made before any rock is sampled."""

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.solvers.constants import COSTS
from wavesim.solvers.sem.meshing.sizes import SizeMap
from wavesim.solvers.sem.sampling import NodeSampler


def estimated_limit(sampler: NodeSampler, sizes: SizeMap, fastest: FloatArray) -> float:
    """Estimate the longest stable time step [s] (CFL limit) of the `sampler`'s mesh, from element sizes and speeds.

    `fastest` has the highest wave speed v [m/s] at each point of the x-z grid of `sizes`. The limit is 2 / w in the
    worst element, with w^2 = v^2 L (a + b / 3). L is the highest eigenvalue of a 1-D reference element. a is the larger
    and b the smaller of (2 / width)^2 and (2 / height)^2, adjusted for slope and for larger neighbours. The highest
    mode is a P wave along one axis and an S wave along the other, hence b / 3. SH waves and fluids have a + b.
    """
    mesh, basis = sampler.mesh, sampler.mesh.basis
    eigenvalues = np.linalg.eigvals(basis.derivative.T * basis.weights @ basis.derivative / basis.weights[:, None])
    depths = np.array([row.top + row.fractions.mean() * row.thickness for row in mesh.rows])
    heights = np.array([row.thickness * row.slopes.min() for row in mesh.rows]) / np.hypot(1, mesh.slopes_of(depths))
    # The sponges have the rock at the edge of the domain.
    x, last = (mesh.edges[1:] + mesh.edges[:-1]) / 2, mesh.first_row + mesh.inner_rows - 1
    z = depths[np.arange(len(depths)).clip(mesh.first_row, last)].mean(axis=-1)
    speeds = sizes.near(fastest, x.clip(*mesh.columns[[0, -1]]), z)
    across = np.array([[1 if row.band.is_fluid or sampler.setup.run.source.is_sh else 1 / 3] for row in mesh.rows])
    along, down = (
        _with_neighbours(speeds / each.min(axis=-1), axis) ** 2 for each, axis in ((mesh.x_slopes, 1), (heights, 0))
    )
    highest = (np.maximum(along, down) + across * np.minimum(along, down)).max()
    return float(2 / np.sqrt(highest * eigenvalues.real.max()))


def _with_neighbours(rates: FloatArray, axis: int) -> FloatArray:
    """Return the elements' `rates`, each reduced if both its neighbours along `axis` have lower ones.

    `rates` is wave speed / element size [1/s], as (rows, columns), and the highest sets the stable time step. A lone
    small element limits that step less than its rate implies, as the highest modes lie on the nodes that elements
    share.
    """
    padded = np.pad(np.moveaxis(rates, axis, 0), [(1, 1), (0, 0)])
    neighbours = np.moveaxis(np.maximum(padded[2:], padded[:-2]), 0, axis)
    return rates * np.clip(neighbours / rates, 0.3, 1) ** 0.45


def seconds_per_step(sampler: NodeSampler) -> float:
    """Estimate the computing time [s] of one time step on the `sampler`'s mesh, on one thread in single precision."""
    solid = (0.5 if sampler.setup.run.source.is_sh else 1) * (1 + 0.3 * sum(sampler.mechanisms))
    work = np.mean([0.5 if row.band.is_fluid else solid for row in sampler.mesh.rows])
    mesh, (columns, rows) = sampler.mesh, sampler.mesh.shape
    # A sponge's viscosity couples every pair of nodes on a line through it.
    lines = zip(mesh.sponges, (rows, rows, columns, columns), strict=True)
    pairs = mesh.order**3 * sum(each.elements**2 * count for each, count in lines if each)
    components = 1 if sampler.setup.run.source.is_sh else 2
    return float(COSTS.mesh_step * mesh.node_count * work + COSTS.mesh_sponge * pairs * components)


def overhead_seconds(sampler: NodeSampler, samples: int) -> float:
    """Estimate the computing time [s] to set up a time loop and to record `samples` samples of each trace."""
    setup = sampler.setup
    cells = sampler.mesh.node_count * (1 + sum(sampler.mechanisms) / 2) if setup.rock.cells.total else 0
    traces = len(setup.x) * len(setup.run.receivers.components)
    sampling = COSTS.mesh_sampling * cells + COSTS.layer * len(setup.rock.layered.interfaces)
    return COSTS.mesh_loop + sampling + COSTS.mesh_reading * samples * traces


def stored_values(sampler: NodeSampler) -> float:
    """Estimate how many floating-point numbers the wavefield and material properties take on the `sampler`'s mesh."""
    (mechanisms, bulk), sh = sampler.mechanisms, sampler.setup.run.source.is_sh
    strains, moduli = (2, 3) if sh else (3, 6)
    rock = moduli + mechanisms * (moduli - 1) + 3 * bulk if sampler.setup.rock.cells.total else 1
    per_node = (strains * mechanisms + bulk + rock) * (1 + 1 / sampler.mesh.order) ** 2
    return ((3 if sh else 5) + per_node) * sampler.mesh.node_count
