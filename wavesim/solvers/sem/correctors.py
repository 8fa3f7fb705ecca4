"""The true field at a point in an element that interfaces cross, from that of the equivalent medium.

The strain along the interfaces and the traction across them are continuous, and so the same in both. Called q, they are
taken from the nodes, less their term in P_N, on which the discrete equations have no hold. Any rock has e = T q, so

    strain = T(rock at the point) q
    field = that of the element + integral from its top down to the point of (T(true rock) - T(averaged)) q dz

These are the first-order correctors of homogenisation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavesim.arrays import Array, FloatArray, IntArray
from wavesim.earth.medium import Medium
from wavesim.solvers.sem.mesh import ElementRow
from wavesim.solvers.sem.rock.base import Pieces, properties_of
from wavesim.solvers.sem.sampling import NodeSampler, RowRock
from wavesim.solvers.timedomain.equivalent_medium import Matrix, to_voigt

_STEEPEST = 1.5  # slope; a vertical line soon leaves an interface that is steeper


@dataclass(frozen=True, eq=False)
class Correctors:
    """For points in some `columns` of a `row`. Results weigh the strains, as (points, nodes, nodes, .., strains)."""

    sampler: NodeSampler
    row: ElementRow
    columns: IntArray
    xi: FloatArray
    eta: FloatArray
    pieces: Pieces

    @classmethod
    def at(
        cls, sampler: NodeSampler, row: ElementRow, columns: IntArray, xi: FloatArray, eta: FloatArray
    ) -> "Correctors | None":
        """None if every point's element holds one rock."""
        pieces = sampler.cut(row, columns)
        return cls(sampler, row, columns, xi, eta, pieces) if (pieces.layer < 0).any() else None

    def strains(self, medium: Medium, frequency: float) -> Array:
        """Of this rock at each point, at a `frequency` [Hz]."""
        basis, is_mixed = self.sampler.mesh.basis, self._nodes.is_mixed[:, None, None, None, None]
        stiffness = medium.stiffness(frequency)
        true = properties_of(stiffness, medium.tilt, self.sampler.setup.run.source.is_sh, self.row.band.is_fluid)
        found = np.linalg.inv(_continuous(true.stiffness, self._nodes.dip)) @ self._at_nodes(frequency)
        down, along = basis.at(self.eta), basis.at(self.xi)
        smooth = (down @ basis.as_slope)[:, :, None] * (along @ basis.as_slope)[:, None]
        plain = np.eye(found.shape[-1]) * (down[:, :, None] * along[:, None])[..., None, None]
        # As an addition, so that it vanishes with the contrast and the direct wave's own run still cancels.
        return plain + is_mixed * (found - np.eye(found.shape[-1])) * smooth[..., None, None]

    def kinks(self) -> FloatArray:
        """What to add to each component of the field."""
        basis, pieces, mixed = self.sampler.mesh.basis, self.pieces, np.flatnonzero(self._nodes.is_mixed)
        xi, eta, dip = self.xi[mixed], self.eta[mixed], self._nodes.dip[mixed]
        strip = np.arange(len(mixed)), (pieces.xi[:, 1:-1] < xi[:, None]).sum(axis=1)
        edges, own = pieces.eta[strip], {at: each[strip][:, None] for at, each in pieces.properties.stiffness.items()}
        to_strain = np.linalg.inv(_continuous(own, dip))[:, 0]
        above = basis.integrals(np.minimum(edges, eta[:, None]))
        lengths = basis.as_slope.T @ (above - basis.shares(edges) * above.sum(axis=-1, keepdims=True))
        # The strains jump by a vector times the normal, of which the derivative along z is wanted.
        slope, one = np.where(np.abs(np.tan(dip)) < _STEEPEST, np.tan(dip), np.nan), np.ones_like(dip)
        rows = [[0 * slope, one]] if to_strain.shape[-1] == 2 else [[0 * slope, slope, one], [0 * slope, one, 0 * one]]
        along_z = np.where(np.isnan(slope), 0, np.array(rows))
        along = basis.at(xi) @ basis.as_slope * self.row.thickness[self.columns[mixed]] * self.row.slopes[0]
        found = np.einsum("csm,mjp,mpsq->mjcq", along_z, lengths, to_strain)[:, :, None]
        found = found @ self._at_nodes(self.sampler.attenuation.frequency)[mixed]
        kinks = np.zeros((len(self.columns), *found.shape[1:]))
        kinks[mixed] = found.real * along[:, None, :, None, None]
        return kinks

    @cached_property
    def _nodes(self) -> RowRock:
        return self.sampler.of_pieces(self.pieces, self.row.band.is_fluid)

    def _at_nodes(self, frequency: float) -> Array:
        return _continuous(self._nodes.body.stiffness(2 * np.pi * frequency), self._nodes.dip)


def _continuous(stiffness: Matrix, dip: FloatArray) -> Array:
    """The matrices (points, .., .., q, strains) that give q, for interfaces with each point's `dip` [rad]."""
    cos, sin, zero, matrices = np.cos(dip), np.sin(dip), np.zeros_like(dip), to_voigt(stiffness)
    is_scalar = matrices.shape[-1] == 2
    along = np.transpose([cos, sin] if is_scalar else [cos * cos, sin * sin, cos * sin])
    across = np.array([[-sin, cos]] if is_scalar else [[-sin, zero, cos], [zero, cos, -sin]])
    tractions = np.moveaxis(across, -1, 0)[:, None, None] @ matrices
    strain = np.broadcast_to(along[:, None, None, None], (*tractions.shape[:-2], 1, matrices.shape[-1]))
    return np.concatenate([strain, tractions], axis=-2)
