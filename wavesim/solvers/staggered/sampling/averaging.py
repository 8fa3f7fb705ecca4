"""The equivalent medium at nodes near an interface: Backus averages with band-limited weights.

Stiffness matrices act on the strains (xx, zz, xz) for P-SV and (xy, yz) for SH. In a frame that lies along the
interface, the first strain and the other stresses are continuous. The matrix that takes those as its inputs is
the one that may be averaged.
"""

from itertools import combinations

import numpy as np
from scipy.sparse import csr_array

from wavesim.arrays import Array, ComplexArray, FloatArray
from wavesim.earth.stiffness import rotated
from wavesim.solvers.staggered.sampling.mixing import Mixture
from wavesim.solvers.timedomain.overshoot import FloorKeeper

# Overshoot may bring a density or a compliance down to this share of the lowest among the layers at its node.
# Both a lower and a higher floor cost accuracy at strong contrasts, and a lower one shortens the time step.
FLOOR = 0.75


def average_density(mixture: Mixture, densities: FloatArray, along_x: bool) -> FloatArray:
    weights = mixture.sided if along_x else mixture.weights
    total = weights.sum(axis=1)
    density = _keeper(mixture).lift(weights @ densities, FLOOR * total * _least(weights, densities[weights.indices]))
    # A fluid node keeps c13 = c33, so the one-sided weight of that ratio, which acts squared, goes here.
    return np.where(~mixture.solid, density / total**2, density)


def average_stiffness(
    mixture: Mixture, matrices: ComplexArray, unrelaxed: FloatArray
) -> tuple[ComplexArray, FloatArray]:
    """The passive, positive definite stiffness matrix at each mixed node, and its high-frequency limit.

    They come from the same two matrices of each layer.
    """
    keeper = _keeper(mixture)
    averaged, least = _average_exchanged(mixture, matrices)
    deficit = _average_exchanged(mixture, unrelaxed)[0] - averaged.real
    for index in range(averaged.shape[-1]):
        sign = 1 if index == 0 else -1
        averaged.real[:, index, index] = sign * keeper.lift(
            sign * averaged[:, index, index].real, FLOOR * least[:, index]
        )
    if averaged.imag.any():
        averaged.imag, deficit = _keep_passive(averaged.imag, keeper), _keep_passive(deficit, keeper)
    return _stiffness_of(mixture, averaged), _stiffness_of(mixture, averaged.real + deficit)


def _average_exchanged(mixture: Mixture, matrices: Array) -> tuple[Array, FloatArray]:
    matrices = _with_borrowed_shear(matrices)
    averaged, least = _weighted_sum(mixture.weights, matrices, mixture.dip)
    if (mixture.sided != mixture.weights).nnz:
        sided, sided_least = _weighted_sum(mixture.sided, matrices, mixture.dip)
        averaged[:, 0], averaged[:, :, 0] = sided[:, 0], sided[:, :, 0]
        least[:, 0] = sided_least[:, 0] * mixture.sided.sum(axis=1)
    return averaged, least


def _stiffness_of(mixture: Mixture, exchanged: Array) -> Array:
    mixed, fluid = rotated(_exchange(exchanged, back=True), -mixture.dip), ~mixture.solid
    mixed[fluid] = 0
    if mixed.shape[-1] == 3:
        mixed[fluid, :2, :2] = -1 / exchanged[fluid, 1:2, 1:2]
    return mixed


def _with_borrowed_shear(matrices: ComplexArray) -> ComplexArray:
    """A fluid's infinite shear compliance is put in after averaging. Until then it has that of the nearest solid."""
    matrices, solids = matrices.copy(), np.flatnonzero(matrices[:, -1, -1])
    for fluid in np.flatnonzero(matrices[:, -1, -1] == 0):
        matrices[fluid, -1, -1] = matrices[solids[np.abs(solids - fluid).argmin()], -1, -1] if len(solids) else 1
    return matrices


def _weighted_sum(weights: csr_array, matrices: ComplexArray, dip: FloatArray) -> tuple[ComplexArray, FloatArray]:
    """The sum of the layers' exchanged matrices, and the least magnitude among them of each diagonal entry."""
    entries = _exchange(rotated(matrices[weights.indices], dip.repeat(np.diff(weights.indptr))))
    total = np.add.reduceat(weights.data[:, None, None] * entries, weights.indptr[:-1])
    return total, _least(weights, np.abs(np.diagonal(entries.real, axis1=1, axis2=2)))


def _least(weights: csr_array, entries: FloatArray) -> FloatArray:
    return np.minimum.reduceat(entries, weights.indptr[:-1])


def _keeper(mixture: Mixture) -> FloorKeeper:
    return FloorKeeper(mixture.nodes, mixture.layer.shape[1])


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
