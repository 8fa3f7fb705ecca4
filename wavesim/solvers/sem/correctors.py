"""The true field at a point in an element that interfaces cross, from that of the equivalent medium.

The strain along the interfaces and the traction across them are continuous, and so the same in both. Called q, they are
taken from the nodes, less their term in P_N, on which the discrete equations have no hold. Any rock has e = T q, so

    strain = T(rock at the point) q
    field = that of the element + integral from its top down to the point of (T(true rock) - T(averaged)) q dz

These are the first-order correctors of homogenisation. Across steep interfaces the integral runs along x instead.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wavesim.arrays import Array, FloatArray, IntArray
from wavesim.earth.rock.medium import Medium
from wavesim.solvers.sem.mesh import ElementRow
from wavesim.solvers.sem.rock.base import Pieces, properties_of
from wavesim.solvers.sem.sampling import NodeSampler, RowRock
from wavesim.solvers.timedomain.equivalent_medium import Matrix, to_voigt

_STEEPEST = np.pi / 4  # dip; a steeper interface is crossed by a level line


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
        found = np.linalg.inv(_continuous(true.stiffness, self._dips)) @ self._at_nodes(frequency)
        down, along = basis.at(self.eta), basis.at(self.xi)
        smooth = (down @ basis.as_slope)[:, :, None] * (along @ basis.as_slope)[:, None]
        plain = np.eye(found.shape[-1]) * (down[:, :, None] * along[:, None])[..., None, None]
        # As an addition, so that it vanishes with the contrast and the direct wave's own run still cancels.
        return plain + is_mixed * (found - np.eye(found.shape[-1])) * smooth[..., None, None]

    def kinks(self) -> FloatArray:
        """What to add to each component of the field."""
        basis, mesh, mixed = self.sampler.mesh.basis, self.sampler.mesh, np.flatnonzero(self._nodes.is_mixed)
        xi, eta, dip, columns = self.xi[mixed], self.eta[mixed], self._dips[mixed], self.columns[mixed]
        pieces, each, is_steep = self.pieces, np.arange(len(mixed)), np.abs(dip) > _STEEPEST
        # Each line through the point: its pieces' edges, and their indices
        strip = each, (pieces.xi[:, 1:-1] < xi[:, None]).sum(axis=1)
        piece = (pieces.eta[..., 1:-1] < eta[:, None, None]).sum(axis=-1)
        level = each[:, None], np.arange(piece.shape[1]), piece
        down = self._jumps(pieces.eta[strip], strip, eta, dip, np.tan(dip * ~is_steep), along_z=True)
        across = self._jumps(pieces.xi, level, xi, dip, 1 / np.tan(np.where(is_steep, dip, 1)), along_z=False)
        heights = basis.at(xi) @ basis.as_slope * self.row.thickness[columns] * self.row.slopes[0]
        widths = basis.at(eta) @ basis.as_slope * mesh.x_slopes[columns, :1]
        found = np.where(
            is_steep[:, None, None, None, None],
            across[:, None] * widths[..., None, None, None],
            down[:, :, None] * heights[:, None, :, None, None],
        )
        kinks = np.zeros((len(self.columns), *found.shape[1:]))
        kinks[mixed] = (found @ self._at_nodes(self.sampler.attenuation.frequency)[mixed]).real
        return kinks

    def _jumps(
        self, edges: FloatArray, line: Any, position: FloatArray, dip: FloatArray, slope: FloatArray, along_z: bool
    ) -> Array:
        """(points, nodes, components, q): the integral along a `line` of pieces, up to each point's `position`.

        `slope` is that of the interfaces, as seen with the line pointing down.
        """
        basis = self.sampler.mesh.basis
        own = {at: each[line][:, None] for at, each in self.pieces.properties.stiffness.items()}
        to_strain = np.linalg.inv(_continuous(own, dip))[:, 0]
        before = basis.integrals(np.minimum(edges, position[:, None]))
        lengths = basis.as_slope.T @ (before - basis.shares(edges) * before.sum(axis=-1, keepdims=True))
        # The strains jump by a vector times the normal, of which the derivative along the line is wanted.
        zero, one = np.zeros_like(dip), np.ones_like(dip)
        if to_strain.shape[-1] == 2:
            rows = [[zero, one] if along_z else [one, zero]]
        else:
            rows = [[zero, slope, one], [zero, one, zero]] if along_z else [[one, zero, zero], [slope, zero, one]]
        return np.einsum("csm,mjp,mpsq->mjcq", np.array(rows), lengths, to_strain)

    @cached_property
    def _dips(self) -> FloatArray:
        """Each element's dip [rad]. Blocks count as vertical where they differ more across it than down it."""
        pieces, dips = self.pieces, self._nodes.dip.copy()
        if pieces.dip is None:
            logs = np.log(np.abs([each for (i, j), each in pieces.properties.stiffness.items() if i == j]))
            across, down = (np.ptp(logs, axis=axis).max(axis=(0, 2)) for axis in (2, 3))
            dips[self._nodes.is_mixed] = np.pi / 2 * (across > down)
        return dips

    @cached_property
    def _nodes(self) -> RowRock:
        return self.sampler.of_pieces(self.pieces, self.row.band.is_fluid)

    def _at_nodes(self, frequency: float) -> Array:
        return _continuous(self._nodes.body.stiffness(2 * np.pi * frequency), self._dips)


def _continuous(stiffness: Matrix, dip: FloatArray) -> Array:
    """The matrices (points, .., .., q, strains) that give q, for interfaces with each point's `dip` [rad]."""
    cos, sin, zero, matrices = np.cos(dip), np.sin(dip), np.zeros_like(dip), to_voigt(stiffness)
    is_scalar = matrices.shape[-1] == 2
    along = np.transpose([cos, sin] if is_scalar else [cos * cos, sin * sin, cos * sin])
    across = np.array([[-sin, cos]] if is_scalar else [[-sin, zero, cos], [zero, cos, -sin]])
    tractions = np.moveaxis(across, -1, 0)[:, None, None] @ matrices
    strain = np.broadcast_to(along[:, None, None, None], (*tractions.shape[:-2], 1, matrices.shape[-1]))
    return np.concatenate([strain, tractions], axis=-2)
