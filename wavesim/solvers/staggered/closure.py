"""A summation-by-parts (SBP) boundary closure for staggered differences, at a free surface or the sea floor.

Near a level boundary the differences, and the sums that stand for integrals, are replaced by one-sided ones that still
obey integration by parts. Energy is then conserved, so the boundary is as stable as the interior.

Rows. z counts cells away from the boundary. vz and sxz lie on the "whole" rows z = 0, 1, 2, ..., and vx, sxx and szz on
the rows "between", z = 1/2, 3/2, ... On the grid those have an unused row 0 as well, at z = -1/2.

The identity. Let f' H g stand for the integral of f g, where ' transposes. The norms Hw and Hb of the two kinds of row
are symmetric and positive definite. Let Qz vz stand for Hb dvz/dz, and Qx vx for Hw dvx/dz. Integration by parts,

    integral of (szz dvz/dz + vz dszz/dz) = -vz(0) szz(0)

and the same for sxz and vx, then holds exactly if the derivatives of the stresses are defined by the transposes:

    Hw dszz/dz = -Qz' szz - e0 szz(0),    Hb dsxz/dz = -Qx' sxz

Here e0 is 1 on the boundary's row and 0 elsewhere. sxz(0) = 0 at both kinds of boundary, so row 0 of Qx is zero.

Energy. The z derivatives add vz' Hw dszz/dz + vx' Hb dsxz/dz to the rate of the kinetic energy, and szz' Qz vz +
sxz' Qx vx to that of the strain energy. These cancel but for -vz(0) szz(0), the power that enters at the boundary. At
a free surface szz(0) = 0. At the sea floor the two sides share vz(0) and szz(0), and their terms cancel each other.
Either way szz(0), which lies on no row, is never needed.

The change of unknowns. Diagonal norms are not accurate enough to carry a Rayleigh or Scholte wave far, so each has a
full block in its first CLOSURE_ROWS rows. With H = R' R, the solver steps R f in place of each field f. Then

    Dz = inv(Rb') Qz inv(Rw),    Dx = inv(Rw') Qx inv(Rb)

differentiate the velocities, -Dz' and -Dx' the stresses, and the energy is just a sum of squares. So the solver needs
no norm at all, and conserves that sum however the rock varies. In the first rows a field holds mixtures of its samples,
which sources, receivers and snapshots must undo.

What is fitted. The identity holds for any Qz, Qx, Hw and Hb, so their corner blocks are free to serve accuracy. They
are fitted to test waves exp(-r z), ten that decay (r real) and ten that travel (r imaginary), spread round the run's
own wavenumber. The errors are those of the four derivatives, row by row and integrated against the field that each
works on, and those of the two norms. All are linear in the blocks, so this is damped least squares. The damping is
raised until the norms are positive and Dz and Dx are at most a quarter larger in norm than the interior differences.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.linalg

from wavesim.arrays import Array, ComplexArray, FloatArray, IntArray
from wavesim.solvers.staggered.grid import SXZ, SZZ, VZ

CLOSURE_ROWS = 5
_POINT_ROWS = 8
_SPREAD = np.linspace(0.03, 2.5, 10)  # the test waves' relative wavenumbers
_AMPLITUDES = np.exp(-(_SPREAD**2))
# The scale of the test waves that decay and of those that travel, in units of the run's k dz.
_DECAY_SCALE, _TRAVEL_SCALE = 0.75, 0.86
# An eigenfrequency feels errors in integrals at once, and errors at single nodes only when squared.
_INTEGRAL_WEIGHT = 30.0
_DAMPINGS = (1e-4, 1e-3, 1e-2, 1e-1, 1.0)
_LEAST_EIGENVALUE = 0.02  # of a norm
_MOST_STIFFENING = 1.25
_POINT_DAMPING = 3e-4
# How far [cells] from an interface the rock fractions may change, and the damping that limits their overshoot.
_FRACTION_SPREAD, _FRACTION_DAMPING = 3.0, 0.03
_TRACTION_DEPTH = 0.02  # cells


class Derivatives(NamedTuple):
    """The corner blocks of the one-sided z-derivative matrices at a boundary: Dx for vx, and Dz for vz.

    The derivatives are per cell, in the direction away from the boundary.
    """

    of_vx: FloatArray
    of_vz: FloatArray


class NormRoots(NamedTuple):
    """The corner blocks of the roots R of the summation-by-parts norms H = R' R. The solver steps R f for a field f.

    `between` (Rb) is for the rows of vx, sxx and szz, and `whole` (Rw) for those of vz and sxz.
    """

    between: FloatArray
    whole: FloatArray


@dataclass(frozen=True, eq=False)
class Closure:
    """The one-sided summation-by-parts (SBP) operators for one side of a free surface or a sea floor.

    Rows are numbered as on the grid. The operators are fitted to the test waves `amplitudes` exp(-`rates` z), with z in
    cells. The shear stress vanishes on the boundary, and so does szz if the boundary `is_free`.
    """

    derivatives: Derivatives
    mixing: NormRoots
    rates: ComplexArray
    amplitudes: FloatArray
    is_free: bool

    @classmethod
    def fitted(cls, weights: FloatArray, phase: float, guided: bool, is_free: bool) -> "Closure":
        """Fit the one-sided summation-by-parts z differences for a free surface (if `is_free` is true) or a sea floor.

        `weights` are those of the interior difference, one for each pair of nodes. The fit is best for waves whose k dz
        is about `phase` [rad], which is first clipped to between 0.2 and 0.7. If `guided` is true, a Rayleigh or
        Scholte wave may run along the boundary, and the fit favours waves that decay away from it.
        """
        return _fitted(tuple(weights), float(np.clip(phase, 0.2, 0.7)), guided, is_free)

    def mixing_of(self, field: int) -> FloatArray:
        """Return the matrix R that turns a `field`'s samples beside a free surface or sea floor into the stored values.

        The solver steps R f in place of the samples f, where R' R is the summation-by-parts norm (quadrature) matrix.
        """
        return self.mixing.whole if on_whole_rows(field) else self.mixing.between

    def one_sided(self, weights: FloatArray, distance: FloatArray, field: int) -> FloatArray:
        """Return weights (points, rows) that interpolate a `field` from one side only of a free surface or sea floor.

        `distance` holds each point's distance [cells] from that boundary. `weights` holds the ordinary sinc weights of
        the rows on the point's side, and is overwritten. A least-squares change makes up for the missing rows. The
        result applies to the values that the solver stores, which beside the boundary are weighted sums of the field's
        samples.
        """
        first = 0 if field == VZ else 1  # Row 0 of sxz is held at zero, and that of the other fields is unused.
        weights[:, :first] = 0
        vanishes = field == SXZ or (field == SZZ and self.is_free)
        depths = np.arange(weights.shape[1]) - (0.0 if on_whole_rows(field) else 0.5)
        waves, wanted = (
            (np.exp(-np.outer(z, self.rates)) - (1 if vanishes else 0)) * self.amplitudes for z in (depths, distance)
        )
        near, mixing = slice(first, first + _POINT_ROWS), self.mixing_of(field)
        weights[:, near] += damped_least_squares(waves[near].T, (wanted - weights @ waves).T, _POINT_DAMPING).T
        weights[:, : len(mixing)] = weights[:, : len(mixing)] @ np.linalg.inv(mixing)
        if vanishes:  # The traction is zero on the boundary, so anything read there is error.
            weights *= -np.expm1(-((distance[:, None] / _TRACTION_DEPTH) ** 2))
        return weights

    def row_edges(self, field: int, count: int) -> FloatArray:
        """Return the edges [cells from a boundary] of the depth intervals that a `field`'s first rows represent.

        Beside a free surface or a sea floor the quadrature weights make these intervals uneven. There are `count` + 1.
        """
        weights = np.append(self.mixing_of(field).sum(axis=1) ** 2, np.ones(count))[:count]
        if not on_whole_rows(field):
            weights[0] = 0
        return np.append(0, np.cumsum(weights))

    def fraction_correction(self, field: int, place: IntArray, distance: FloatArray) -> FloatArray:
        """Return corrections to the layer fractions of grid rows, for an interface near a free surface or sea floor.

        A row's fraction s is the part of it that lies past the interface, as seen from that boundary. `place` holds
        each row's index from the boundary, and `distance` the interface's distance [cells] from it. The solver stores
        weighted sums R f of the `field`'s samples f there, so s is fitted to give the energy of any two test waves f
        and g:

            sum over rows of (1 - s) (R f) (R g) = integral of f g, from the boundary to the interface
        """
        distances, which = np.unique(distance, return_inverse=True)
        count, mixing = int(distances.max(initial=0)) + 2 * CLOSURE_ROWS, self.mixing_of(field)
        edges, z = self.row_edges(field, count), np.arange(count) - (0.0 if on_whole_rows(field) else 0.5)
        decaying, travelling = np.split(self.rates, 2)
        rates = np.concatenate([decaying[::2], travelling, -travelling])
        sizes = np.concatenate([_AMPLITUDES[::2], _AMPLITUDES, _AMPLITUDES])
        sizes /= np.linalg.norm(sizes)
        waves = np.exp(-np.outer(z, rates)) * sizes * (z >= 0)[:, None]
        waves[: len(mixing)] = mixing @ waves[: len(mixing)]
        # In the normal equations a sum over pairs of waves is the square of a sum over waves.
        table = np.linspace(0, count, 64 * count + 1)
        exact = np.exp(-np.outer((table[1:] + table[:-1]) / 2, rates)) * sizes
        normal, densities = (((each @ waves.conj().T) ** 2).real for each in (waves, exact))
        integrals = np.cumsum(np.pad(densities, ((1, 0), (0, 0))), axis=0) * table[1]
        wanted = np.array([np.interp(distances, table, each) for each in integrals.T]).T
        nearer = ((distances[:, None] - edges[:-1]) / np.maximum(np.diff(edges), 1e-9)).clip(0, 1)
        freedom = np.exp(-(((z - distances[:, None]) / _FRACTION_SPREAD) ** 2) / 2)
        freedom[:, 0] = 0  # That row is unused, or shared by two sides.
        matrices = freedom[:, :, None] * normal * freedom[:, None] + _FRACTION_DAMPING**2 * np.eye(count)
        added = freedom * np.linalg.solve(matrices, (freedom * (nearer @ normal - wanted))[..., None])[..., 0]
        return added[which, np.minimum(place, count - 1)]


@lru_cache(maxsize=16)  # The shots of a survey mostly have the same closure.
def _fitted(weights: tuple[float, ...], phase: float, guided: bool, is_free: bool) -> Closure:
    """Fit the one-sided summation-by-parts differences at a free surface or sea floor, and cache the result.

    The arguments are those of `Closure.fitted`, in a hashable form. Of a few dampings, the fit uses the least that
    keeps its norm (quadrature) matrices positive definite and does not shorten the stable time step much.
    """
    rates = phase * np.concatenate([_DECAY_SCALE * _SPREAD, 1j * _TRAVEL_SCALE * _SPREAD])
    amplitudes = np.outer([1, 0.1 if guided else 1], _AMPLITUDES).ravel()
    fit = _ClosureFit(np.array(weights), rates, amplitudes, is_free)
    return Closure(*next(filter(None, map(fit.solve, _DAMPINGS))), rates, amplitudes, is_free)


def on_whole_rows(field: int) -> bool:
    """Whether the `field` is vz or sxz, whose rows lie a whole number of cells from a free surface or a sea floor."""
    return field in (VZ, SXZ)


def damped_least_squares(matrix: Array, target: Array, damping: float) -> FloatArray:
    """Return the real x that minimises |`matrix` x - `target`|^2 + |`damping` x|^2 (Tikhonov regularisation)."""
    count = matrix.shape[1]
    stacked = np.concatenate([matrix.real, matrix.imag, damping * np.eye(count)])
    padding = np.zeros((count, *target.shape[1:]))
    return np.linalg.lstsq(stacked, np.concatenate([target.real, target.imag, padding]))[0]


class _ClosureFit:
    """The least-squares problem that fits a boundary closure's differences (Qz, Qx) and norms (Hw, Hb) to test waves.

    The unknowns are the changes to the corner blocks of those four matrices. Here the rows of vx and szz start at z =
    1/2, without the grid's unused row.
    """

    def __init__(self, weights: FloatArray, rates: ComplexArray, amplitudes: FloatArray, is_free: bool) -> None:
        self._size = size = CLOSURE_ROWS + 3 * len(weights) + 2
        self._inner = np.sum([w * (np.eye(size, k=m + 1) - np.eye(size, k=-m)) for m, w in enumerate(weights)], axis=0)
        self._weights, self._rates, self._amplitudes, self._is_free = weights, rates, amplitudes, is_free
        nothing = np.zeros(4 * CLOSURE_ROWS**2)
        self._offset = self._errors(nothing)
        self._slopes = np.array([self._errors(unit) - self._offset for unit in np.eye(len(nothing))]).T

    def solve(self, damping: float) -> tuple[Derivatives, NormRoots] | None:
        """Fit a boundary's one-sided summation-by-parts differences, by least squares with this Tikhonov `damping`.

        Return the derivative matrices and the square roots of the norm (quadrature) matrices. Return None if the norms
        are not safely positive definite, or if the differences would shorten the stable time step much.
        """
        of_vz, of_vx, whole, between = self._matrices(damped_least_squares(self._slopes, -self._offset, damping))
        if min(np.linalg.eigvalsh(whole)[0], np.linalg.eigvalsh(between)[0]) < _LEAST_EIGENVALUE:
            return None
        # The first unknown stays a multiple of the first sample, so that the shear stress can be held at zero there.
        root = np.zeros_like(whole)
        root[1:, 1:] = _square_root(whole[1:, 1:])
        root[1:, 0] = np.linalg.solve(root[1:, 1:], whole[1:, 0])
        root[0, 0] = np.sqrt(whole[0, 0] - root[1:, 0] @ root[1:, 0])
        roots = NormRoots(_square_root(between), root)
        on_between, on_whole = map(np.linalg.inv, roots)
        of_vz, of_vx = on_between.T @ of_vz @ on_whole, on_whole.T @ of_vx @ on_between
        of_vx[0] = 0
        if max(np.linalg.norm(each, 2) for each in (of_vz, of_vx)) > _MOST_STIFFENING * 2 * np.abs(self._weights).sum():
            return None

        # On the grid the rows "between" are those of the nodes, after the unused one.
        rows = np.arange(CLOSURE_ROWS + len(self._weights) + 1)
        corner = np.ix_(rows, rows)
        wanted = Derivatives(np.pad(of_vx, ((0, 0), (1, 0)))[corner], np.pad(of_vz, ((1, 0), (0, 0)))[corner])
        kept = slice(CLOSURE_ROWS)
        return wanted, NormRoots(scipy.linalg.block_diag(1, roots.between[kept, kept]), roots.whole[kept, kept])

    def _matrices(self, changes: FloatArray) -> tuple[FloatArray, ...]:
        """Return the trial summation-by-parts matrices at a boundary, with the fit's `changes` added to their corners.

        They are the differences Qz (of vz) and Qx (of vx), and the norms (quadrature weights) Hw and Hb of the rows
        that lie a whole number of cells from the boundary and of those between.
        """
        beyond = (0, self._size - CLOSURE_ROWS)
        to_vz, to_vx, *to_norms = np.pad(changes.reshape(4, CLOSURE_ROWS, -1), [(0, 0), beyond, beyond])
        of_vx = to_vx - self._inner.T
        of_vx[0] = 0
        return self._inner + to_vz, of_vx, *(np.eye(self._size) + (block + block.T) / 2 for block in to_norms)

    def _errors(self, changes: FloatArray) -> ComplexArray:
        """Return the residuals that the least-squares fit of a boundary's one-sided differences minimises.

        They are the errors of the derivatives and the quadrature weights on exponential test waves, when `changes` are
        added to the corners of the summation-by-parts matrices.
        """
        of_vz, of_vx, *norms = self._matrices(changes)
        rates, amplitudes, near = self._rates, self._amplitudes, slice(CLOSURE_ROWS)
        depths = np.arange(self._size) + np.array([[0], [0.5]])
        whole, between = waves = np.exp(-depths[..., None] * rates) * amplitudes
        # What the differences give far from the boundary is the aim near it too.
        slope = -2 * np.sinh(np.outer(rates, np.arange(len(self._weights)) + 0.5)) @ self._weights
        on_whole, on_between = (weights @ wave * slope for weights, wave in zip(norms, waves, strict=True))
        traction_whole, traction_between = waves - amplitudes
        # Integration by parts leaves szz on the boundary itself, where the other side's must balance it.
        szz, on_boundary = traction_between, np.zeros(whole.shape)
        if not self._is_free:
            szz, on_boundary[0] = between, amplitudes
        shear_strain = of_vx @ between - on_whole
        shear_strain[0] = 0  # This strain drives no stress on the boundary.
        # The errors of dvz/dz, dszz/dz, dvx/dz and dsxz/dz, each with the field that it works on.
        pairs = [
            (of_vz @ whole - on_between, szz),
            (-of_vz.T @ szz - on_boundary - on_whole, whole),
            (shear_strain, traction_whole),
            (-of_vx.T @ traction_whole - on_between, between),
        ]
        integrals = [partner[near].T @ error[near] for error, partner in pairs]
        total, product = rates[:, None] + rates, np.outer(amplitudes, amplitudes)
        for z, weights, wave in zip(depths, norms, waves, strict=True):
            # The geometric series over the interior rows, less the exact integral of the two waves' product.
            beyond = np.exp(-total * z[CLOSURE_ROWS]) / -np.expm1(-total) - 1 / total
            integrals.append((wave[near].T @ weights[near, near] @ wave[near] + product * beyond) * np.abs(total))
        at_nodes = [error[near] for error, _ in pairs]
        return np.concatenate([np.ravel(at_nodes), _INTEGRAL_WEIGHT * np.ravel(integrals)])


def _square_root(matrix: FloatArray) -> FloatArray:
    """Return the symmetric square root of a symmetric, positive definite `matrix`."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values)) @ vectors.T
