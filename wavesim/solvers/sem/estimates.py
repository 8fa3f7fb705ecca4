"""What a mesh will cost, before any rock is put on it."""

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.problem.shot_setup import GriddedSetup
from wavesim.solvers.sem.meshing.sizes import SizeMap
from wavesim.solvers.sem.sampling import NodeSampler

_SECONDS_PER_NODE = 2.5e-9  # one elastic P-SV step in single precision


def estimated_limit(sampler: NodeSampler, sizes: SizeMap, fastest: FloatArray) -> float:
    """The CFL limit [s] for this map of the `fastest` speeds v [m/s].

    It is 2 / w, with w^2 = v^2 L (|grad xi|^2 + |grad eta|^2), for the highest eigenvalue L of one line of nodes.
    """
    mesh, basis, highest = sampler.mesh, sampler.mesh.basis, 0.0
    eigenvalues = np.linalg.eigvals(basis.derivative.T * basis.weights @ basis.derivative / basis.weights[:, None])
    x = (mesh.edges[1:] + mesh.edges[:-1])[:, None] / 2
    for row in mesh.rows:
        depths = row.top + row.shares.mean() * row.thickness
        down = np.hypot(1, mesh.slopes_of(depths)) / (row.thickness * row.slopes.min())
        highest = max(highest, (sizes.near(fastest, x, depths) ** 2 * (mesh.x_slopes**-2 + down**2)).max())
    return float(2 / np.sqrt(highest * eigenvalues.real.max()))


def seconds_per_step(sampler: NodeSampler) -> float:
    """On one thread, in single precision."""
    solid = (0.5 if sampler.setup.run.source.is_sh else 1) * (1 + 0.3 * sum(sampler.mechanisms))
    work = np.mean([0.5 if row.band.is_fluid else solid for row in sampler.mesh.rows])
    return float(_SECONDS_PER_NODE * sampler.mesh.node_count * work)


def stored_values(sampler: NodeSampler) -> float:
    """How many numbers the fields and the rock take."""
    (mechanisms, bulk), sh = sampler.mechanisms, sampler.setup.run.source.is_sh
    strains, moduli = (2, 3) if sh else (3, 6)
    rock = moduli + mechanisms * (moduli - 1) + 3 * bulk if isinstance(sampler.setup, GriddedSetup) else 1
    in_elements = (strains * mechanisms + bulk + rock) * (1 + 1 / sampler.mesh.order) ** 2
    return ((3 if sh else 5) + in_elements) * sampler.mesh.node_count
