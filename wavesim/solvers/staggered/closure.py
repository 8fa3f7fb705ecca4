"""A boundary closure for staggered differences, as accurate as they are and as stable (summation by parts).

Near a level boundary the differences and the sums that stand for integrals are replaced by one-sided ones that still
obey integration by parts, so energy is conserved. They are fitted to the decaying and travelling waves of the run. The
sums need a full block of weights to carry a Rayleigh or Scholte wave far. Its square root is folded into the unknowns,
so in the first rows a field holds mixtures of its samples, and the solver needs no weights at all.

Rows are counted away from the boundary. vz and the shear stress lie on it and on whole cells from it. The other fields
lie between, and their row 0 is half a cell outside.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from wavesim.arrays import Array, ComplexArray, FloatArray
from wavesim.solvers.staggered.grid import STAGGER, SXZ, SZZ, VZ

CLOSURE_ROWS = 5
_POINT_ROWS = 8
# The spread of the test waves that decay and of those that travel, in units of the phase a cell.
_DECAY_SCALE, _TRAVEL_SCALE = 0.75, 0.86
# An eigenfrequency feels errors in integrals at once, and errors at single nodes only when squared.
_INTEGRAL_WEIGHT = 30.0
_RESTRAINTS = (1e-4, 1e-3, 1e-2, 1e-1, 1.0)
_MOST_STIFFENING = 1.25
_POINT_RESTRAINT = 3e-4
_TRACTION_DEPTH = 0.02  # cells

_Pair = tuple[FloatArray, FloatArray]


@dataclass(frozen=True, eq=False)
class Closure:
    """`derivatives` are those of vx and of vz in the first rows, per cell away from the boundary.

    `mixing` turns samples into unknowns, on the rows between and on the whole ones. The test waves vary as
    exp(-`rates` z / dz), with `amplitudes`. The shear stress vanishes on the boundary, and if that `is_free`, szz too.
    """

    derivatives: _Pair
    mixing: _Pair
    rates: ComplexArray
    amplitudes: FloatArray
    is_free: bool

    @classmethod
    def fitted(cls, weights: FloatArray, phase: float, guided: bool, is_free: bool) -> "Closure":
        """For differences with these `weights`, and waves of about `phase` radians a cell that may be `guided`."""
        spread, phase = np.linspace(0.03, 2.5, 10), float(np.clip(phase, 0.2, 0.7))
        rates = phase * np.concatenate([_DECAY_SCALE * spread, 1j * _TRAVEL_SCALE * spread])
        amplitudes = np.outer([1, 0.1 if guided else 1], np.exp(-(spread**2))).ravel()
        fit = _Fit(weights, rates, amplitudes, is_free)
        return cls(*next(filter(None, map(fit.solve, _RESTRAINTS))), rates, amplitudes, is_free)

    def one_sided(self, weights: FloatArray, distance: FloatArray, field: int) -> FloatArray:
        """Stencils (points, rows) that read the unknowns at `distance` [cells], from those that would read samples.

        The change is the least that puts back what they would have read beyond the boundary.
        """
        half, first, vanishes = is_half(field), int(field != VZ), field == SXZ or (field == SZZ and self.is_free)
        weights[:, :first] = 0
        waves, wanted = (
            (np.exp(-np.outer(z, self.rates)) - vanishes) * self.amplitudes
            for z in (np.arange(weights.shape[1]) - 0.5 * (not half), distance)
        )
        near, mixing = slice(first, first + _POINT_ROWS), self.mixing[half]
        weights[:, near] += restrained(waves[near].T, (wanted - weights @ waves).T, _POINT_RESTRAINT).T
        weights[:, : len(mixing)] = weights[:, : len(mixing)] @ np.linalg.inv(mixing)
        if vanishes:  # What a stencil reads of it on the boundary is all error.
            weights *= -np.expm1(-((distance[:, None] / _TRACTION_DEPTH) ** 2))
        return weights

    def row_edges(self, field: int, count: int) -> FloatArray:
        """The distances [cells] between which each of the first `count` rows stands for the rock."""
        half = is_half(field)
        weights = np.append(self.mixing[half].sum(axis=1) ** 2, np.ones(count))[:count]
        weights[0] *= half
        return np.append(0, np.cumsum(weights))


def is_half(field: int) -> int:
    """1 if the field lies half a cell below the nodes, as a boundary does."""
    return int(list(STAGGER.values())[field][1] > 0)


def restrained(matrix: Array, target: Array, restraint: float) -> FloatArray:
    """The real least-squares solution, with a penalty on its size."""
    count = matrix.shape[1]
    stacked = np.concatenate([matrix.real, matrix.imag, restraint * np.eye(count)])
    padding = np.zeros((count, *target.shape[1:]))
    return np.linalg.lstsq(stacked, np.concatenate([target.real, target.imag, padding]))[0]


class _Fit:
    """Its two sets of rows are "whole", from the boundary itself, and "between", from half a cell inside it.

    The unknowns are the changes to four corner blocks: the weighted derivatives of vz and of vx, and the weights of
    the sums over each set.
    """

    def __init__(self, weights: FloatArray, rates: ComplexArray, amplitudes: FloatArray, is_free: bool) -> None:
        self._size = size = CLOSURE_ROWS + 3 * len(weights) + 2
        self._plain = np.sum([w * (np.eye(size, k=m + 1) - np.eye(size, k=-m)) for m, w in enumerate(weights)], axis=0)
        self._weights, self._rates, self._amplitudes, self._is_free = weights, rates, amplitudes, is_free
        nothing = np.zeros(4 * CLOSURE_ROWS**2)
        self._offset = self._errors(nothing)
        self._slopes = np.array([self._errors(unit) - self._offset for unit in np.eye(len(nothing))]).T

    def solve(self, restraint: float) -> tuple[_Pair, _Pair] | None:
        """None if the sums are not positive, or if the closure would shorten the time step much."""
        of_vz, of_vx, whole, between = self._matrices(restrained(self._slopes, -self._offset, restraint))
        if min(np.linalg.eigvalsh(whole)[0], np.linalg.eigvalsh(between)[0]) < 0.02:
            return None
        # The first unknown stays a multiple of the first sample, so that the shear stress can be held at zero there.
        root = np.zeros_like(whole)
        root[1:, 1:] = _square_root(whole[1:, 1:])
        root[1:, 0] = np.linalg.solve(root[1:, 1:], whole[1:, 0])
        root[0, 0] = np.sqrt(whole[0, 0] - root[1:, 0] @ root[1:, 0])
        roots = _square_root(between), root
        on_between, on_whole = map(np.linalg.inv, roots)
        of_vz, of_vx = on_between.T @ of_vz @ on_whole, on_whole.T @ of_vx @ on_between
        of_vx[0] = 0
        if max(np.linalg.norm(each, 2) for each in (of_vz, of_vx)) > _MOST_STIFFENING * 2 * np.abs(self._weights).sum():
            return None

        # On the grid the rows "between" are those of the nodes, after the unused one.
        rows = np.arange(CLOSURE_ROWS + len(self._weights) + 1)
        corner = np.ix_(rows, rows)
        wanted = np.pad(of_vx, ((0, 0), (1, 0)))[corner], np.pad(of_vz, ((1, 0), (0, 0)))[corner]
        kept = slice(CLOSURE_ROWS)
        return wanted, (scipy.linalg.block_diag(1, roots[0][kept, kept]), root[kept, kept])

    def _matrices(self, changes: FloatArray) -> tuple[FloatArray, ...]:
        blocks = np.pad(changes.reshape(4, CLOSURE_ROWS, -1), [(0, 0), *[(0, self._size - CLOSURE_ROWS)] * 2])
        sums = np.eye(self._size) + (blocks[2:] + blocks[2:].mT) / 2
        of_vx = blocks[1] - self._plain.T
        of_vx[0] = 0
        return self._plain + blocks[0], of_vx, sums[0], sums[1]

    def _errors(self, changes: FloatArray) -> ComplexArray:
        of_vz, of_vx, *sums = self._matrices(changes)
        rates, amplitudes, near = self._rates, self._amplitudes, slice(CLOSURE_ROWS)
        depths = np.arange(self._size) + np.array([[0], [0.5]])
        whole, between = waves = np.exp(-depths[..., None] * rates) * amplitudes
        # What the differences give far from the boundary is the aim near it too.
        slope = -2 * np.sinh(np.outer(rates, np.arange(len(self._weights)) + 0.5)) @ self._weights
        on_whole, on_between = (weights @ wave * slope for weights, wave in zip(sums, waves, strict=True))
        traction_whole, traction_between = waves - amplitudes
        # Integration by parts leaves szz on the boundary itself, where the other side's must balance it.
        szz = traction_between if self._is_free else between
        on_boundary = np.outer(depths[0] == 0, amplitudes * (not self._is_free))
        pairs = [
            (of_vz @ whole - on_between, szz),
            (-of_vz.T @ szz - on_boundary - on_whole, whole),
            ((of_vx @ between - on_whole) * (depths[0, :, None] > 0), traction_whole),
            (-of_vx.T @ traction_whole - on_between, between),
        ]
        integrals = [partner[near].T @ error[near] for error, partner in pairs]
        total, product = rates[:, None] + rates, np.outer(amplitudes, amplitudes)
        for z, weights, wave in zip(depths, sums, waves, strict=True):
            beyond = np.exp(-total * z[CLOSURE_ROWS]) / -np.expm1(-total) - 1 / total
            integrals.append((wave[near].T @ weights[near, near] @ wave[near] + product * beyond) * np.abs(total))
        at_nodes = [error[near] for error, _ in pairs]
        return np.concatenate([np.ravel(at_nodes), _INTEGRAL_WEIGHT * np.ravel(integrals)])


def _square_root(matrix: FloatArray) -> FloatArray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values)) @ vectors.T
