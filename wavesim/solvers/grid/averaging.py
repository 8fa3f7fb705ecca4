"""The equivalent medium at nodes near an interface: Backus averages with band-limited weights.

Stiffness matrices act on the strains (xx, zz, xz) for P-SV and (xy, yz) for SH. In a frame that lies along the
interface, the first strain and the other stresses are continuous. The matrix that takes those as its inputs is
the one that may be averaged.
"""

from itertools import combinations

import numpy as np

from wavesim.arrays import Array, ComplexArray, FloatArray
from wavesim.earth.stiffness import Stiffness
from wavesim.solvers.grid.bounded import FloorKeeper
from wavesim.solvers.grid.mixing import Mixture

# Overshoot may bring a density or a compliance down to this share of the lowest among the layers at its node.
# A lower floor is a little more accurate and needs a shorter time step.
_FLOOR = 0.7


def voigt(stiffness: Stiffness, sh: bool) -> Array:
    _, c11, c13, c33, c55, c66 = stiffness
    return np.diag([c66, c55]) if sh else np.array([[c11, c13, 0], [c13, c33, 0], [0, 0, c55]])


def average_density(mixture: Mixture, densities: FloatArray) -> FloatArray:
    floor = _FLOOR * _least(mixture, densities[mixture.weights.indices])
    return _keeper(mixture).lift(mixture.weights @ densities, floor)


def average_stiffness(mixture: Mixture, matrices: ComplexArray) -> ComplexArray:
    """The passive, positive definite stiffness matrix at each mixed node, from the complex matrix of each layer."""
    weights, size = mixture.weights, matrices.shape[-1]
    matrices, is_fluid = matrices.copy(), matrices[:, -1, -1] == 0
    # A fluid's infinite shear compliance is put in afterwards; until then it borrows that of the stiffest solid.
    matrices[is_fluid, -1, -1] = np.abs(matrices).max()
    node = np.repeat(np.arange(weights.shape[0]), np.diff(weights.indptr))
    entries = _exchange(_rotate(matrices[weights.indices], mixture.dip[node]))
    averaged = np.add.reduceat(weights.data[:, None, None] * entries, weights.indptr[:-1])

    keeper = _keeper(mixture)
    for index in range(size):
        sign = 1 if index == 0 else -1
        floor = _FLOOR * _least(mixture, np.maximum(sign * entries[:, index, index].real, 0))
        averaged.real[:, index, index] = sign * keeper.lift(sign * averaged[:, index, index].real, floor)
    averaged.imag = _keep_passive(averaged.imag, keeper)

    mixed = _rotate(_exchange(averaged, back=True), -mixture.dip)
    mixed[mixture.solid < 1, -1, -1] = 0
    if size == 3:
        mixed[mixture.solid == 0, :2, :2] = -1 / averaged[mixture.solid == 0, 1:2, 1:2]
    else:
        mixed[mixture.solid == 0] = 0
    return mixed


def _keeper(mixture: Mixture) -> FloorKeeper:
    return FloorKeeper(mixture.nodes, mixture.layer.shape[1])


def _least(mixture: Mixture, entries: FloatArray) -> FloatArray:
    return np.minimum.reduceat(entries, mixture.weights.indptr[:-1])


def _keep_passive(loss: FloatArray, keeper: FloorKeeper) -> FloatArray:
    """Overshoot next to a lossless layer is gain, which would grow without bound in a long run."""
    size = loss.shape[-1]
    scale = np.sqrt([max(np.abs(loss[:, index, index]).max(), 1e-100) for index in range(size)])
    loss = loss / np.outer(scale, scale)
    lifted = np.zeros_like(loss)
    for index in range(size):
        lifted[:, index, index] = keeper.lift(loss[:, index, index], 0.0)
    for i, j in combinations(range(size), 2):
        if loss[:, i, j].any():
            both = keeper.lift(loss[:, i, i] + loss[:, j, j] + 2 * loss[:, i, j], 0.0)
            lifted[:, i, j] = lifted[:, j, i] = (both - lifted[:, i, i] - lifted[:, j, j]) / 2
    return without_negative_eigenvalues(lifted) * np.outer(scale, scale)


def without_negative_eigenvalues(matrices: FloatArray) -> FloatArray:
    values, vectors = np.linalg.eigh(matrices)
    return matrices - (vectors * np.minimum(values, 0)[:, None]) @ vectors.mT


def _exchange(matrices: ComplexArray, back: bool = False) -> ComplexArray:
    """Exchange strain for stress in all rows but the first (Schoenberg and Muir's partial inverse), or undo that."""
    result = np.empty_like(matrices)
    inverse = np.linalg.inv(matrices[:, 1:, 1:])
    coupling = matrices[:, :1, 1:] @ inverse
    result[:, :1, :1] = matrices[:, :1, :1] - coupling @ matrices[:, 1:, :1]
    result[:, :1, 1:] = -coupling if back else coupling
    result[:, 1:, :1] = result[:, :1, 1:].mT
    result[:, 1:, 1:] = -inverse
    return result


def _rotate(matrices: ComplexArray, angle: FloatArray) -> ComplexArray:
    """The matrices in a frame whose first axis dips by `angle`."""
    if not angle.any():
        return matrices
    c, s = np.cos(angle), np.sin(angle)
    rows = [[c, s], [-s, c]]
    if matrices.shape[-1] == 3:
        rows = [[c * c, s * s, 2 * c * s], [s * s, c * c, -2 * c * s], [-c * s, c * s, c * c - s * s]]
    bond = np.moveaxis(np.array(rows), -1, 0)
    return bond @ matrices @ bond.mT
