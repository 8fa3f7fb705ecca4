"""The true field at a point in an element that interfaces cross, recovered from the field of the equivalent medium.

The strain along the interfaces and the traction across them are continuous, and so the same in both fields. Call them
q. They are taken from the nodes, less their P_N term, which the discrete equations do not constrain. In any rock the
strain is a matrix T times q, so

    strain = T(rock at the point) q
    field = the element's field + integral from its top down to the point of (T(true rock) - T(averaged)) q dz

These are the first-order correctors of homogenisation. Across steep interfaces the integral runs along x instead.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wavesim.arrays import Array, FloatArray, IntArray
from wavesim.earth.rock.stiffness import Stiffness, select_media
from wavesim.solvers.sem.mesh import ElementRow
from wavesim.solvers.sem.rock.base import Pieces, properties_of
from wavesim.solvers.sem.sampling import NodeSampler, RowRock
from wavesim.solvers.timedomain.equivalent_medium import Matrix, to_voigt

_STEEPEST = np.pi / 4  # dip [rad] above which the integral runs along x rather than z


@dataclass(frozen=True, eq=False)
class Correctors:
    """The homogenisation correctors that recover the true field at points in elements that interfaces cross.

    The points lie in some `columns` of a `row`. The results are weights on the strains at each element's nodes, as
    (points, nodes, nodes, outputs, strains).
    """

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
        """Build the corrections that recover the true field at sources or receivers in elements that interfaces cross.

        Such spectral elements are simulated with an averaged medium, and these are its homogenisation correctors. The
        points lie in one mesh `row`. `columns` holds their elements' indices, and `xi`, `eta` their coordinates there,
        from -1 to 1. Returns None if none of those elements mixes materials. Every element of a gridded model counts as
        mixed.
        """
        pieces = sampler.cut(row, columns)
        return cls(sampler, row, columns, xi, eta, pieces) if (pieces.layer < 0).any() else None

    def strains(self, stiffness: Stiffness, tilt: FloatArray, frequency: float) -> Array:
        """Return the weights that give the true strain at sources or receivers from the strains at an element's nodes.

        Where interfaces cross a spectral element, its nodes have the strains of an averaged medium, and the weights
        convert those to the true material, whose `stiffness` and `tilt` [degrees] are (points, 1). In other elements
        they only interpolate. They are for one `frequency` [Hz], as (points, nodes down, nodes across, strains at the
        point, strains at the node).
        """
        basis, is_mixed = self.sampler.mesh.basis, self._nodes.is_mixed[:, None, None, None, None]
        stiffness, tilt = select_media(stiffness, np.s_[..., None]), tilt[..., None]
        true = properties_of(stiffness, tilt, self.sampler.setup.run.source.is_sh, self.row.band.is_fluid)
        found = np.linalg.inv(_to_continuous(true.stiffness, self._dips)) @ self._at_nodes(frequency)
        down, along = basis.at(self.eta), basis.at(self.xi)
        smooth = (down @ basis.drop_top_degree)[:, :, None] * (along @ basis.drop_top_degree)[:, None]
        uncorrected = np.eye(found.shape[-1]) * (down[:, :, None] * along[:, None])[..., None, None]
        # The correction is additive, so that it vanishes with the contrast and the direct wave's run still cancels.
        return uncorrected + is_mixed * (found - np.eye(found.shape[-1])) * smooth[..., None, None]

    def kinks(self) -> FloatArray:
        """Return the weights that correct the field interpolated at sources or receivers for its kinks at interfaces.

        The true field has a kink at each interface inside a spectral element, which the element's smooth polynomial
        lacks. The weights multiply the strains at the element's nodes, and are zero for an element in one layer. The
        shape is (points, nodes down, nodes across, field components, strains).
        """
        basis, mesh, mixed = self.sampler.mesh.basis, self.sampler.mesh, np.flatnonzero(self._nodes.is_mixed)
        xi, eta, dip, columns = self.xi[mixed], self.eta[mixed], self._dips[mixed], self.columns[mixed]
        pieces, each, is_steep = self.pieces, np.arange(len(mixed)), np.abs(dip) > _STEEPEST
        # The indices of the pieces on the vertical line through each point, and on the line along its row
        strip = each, (pieces.xi[:, 1:-1] < xi[:, None]).sum(axis=1)
        piece = (pieces.eta[..., 1:-1] < eta[:, None, None]).sum(axis=-1)
        level = each[:, None], np.arange(piece.shape[1]), piece
        down = self._jumps(pieces.eta[strip], strip, eta, dip, np.tan(dip * ~is_steep), along_z=True)
        across = self._jumps(pieces.xi, level, xi, dip, 1 / np.tan(np.where(is_steep, dip, 1)), along_z=False)
        heights = basis.at(xi) @ basis.drop_top_degree * self.row.thickness[columns] * self.row.slopes[0]
        widths = basis.at(eta) @ basis.drop_top_degree * mesh.x_slopes[columns, :1]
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
        """Return weights that integrate the true strain minus the averaged medium's, along a path through an element.

        The integral is the part of the field at a source or receiver that is lost by averaging the interfaces. The path
        runs down the element if `along_z` is true, and else across it, from the coordinate -1 to the point's
        `position`. `line` indexes the uniform pieces on the path, which lie between `edges`. The interfaces have this
        `dip` [rad], and `slope` is their dz/dx for a path down, or dx/dz for one across. The weights are
        (points, path's nodes, field components, q), where q is the strain along the interfaces and the tractions on
        them.
        """
        basis = self.sampler.mesh.basis
        stiffness = {at: each[line][:, None] for at, each in self.pieces.properties.stiffness.items()}
        to_strain = np.linalg.inv(_to_continuous(stiffness, dip))[:, 0]
        before = basis.integrals(np.minimum(edges, position[:, None]))
        lengths = basis.drop_top_degree.T @ (before - basis.projection(edges) * before.sum(axis=-1, keepdims=True))
        # The strains jump by a vector times the normal, and these rows pick the derivative along the line.
        zero, one = np.zeros_like(dip), np.ones_like(dip)
        if to_strain.shape[-1] == 2:
            rows = [[zero, one] if along_z else [one, zero]]
        else:
            rows = [[zero, slope, one], [zero, one, zero]] if along_z else [[one, zero, zero], [slope, zero, one]]
        return np.einsum("csm,mjp,mpsq->mjcq", np.array(rows), lengths, to_strain)

    @cached_property
    def _dips(self) -> FloatArray:
        """The dip [rad] of the interfaces in the spectral element that holds each source or receiver.

        In a gridded model too coarse to show dips, it is pi / 2 if the cells differ more across the element than down
        it, and otherwise 0.
        """
        pieces, dips = self.pieces, self._nodes.dip.copy()
        if pieces.dip is None:
            logs = np.log(np.abs([each for (i, j), each in pieces.properties.stiffness.items() if i == j]))
            across, down = (np.ptp(logs, axis=axis).max(axis=(0, 2)) for axis in (2, 3))
            dips[self._nodes.is_mixed] = np.pi / 2 * (across > down)
        return dips

    @cached_property
    def _nodes(self) -> RowRock:
        """The material properties at the nodes of the element that holds each source or receiver.

        Where interfaces cross the element, they are those of the equivalent (Backus-type averaged) medium.
        """
        return self.sampler.of_pieces(self.pieces, self.row.band.is_fluid)

    def _at_nodes(self, frequency: float) -> Array:
        """Return matrices that convert strain to the strain along the interfaces and the tractions on them.

        Those quantities are continuous across interfaces, so they are the same in the true and the averaged medium.
        There is a matrix for each node of the spectral element that holds each source or receiver. It uses the averaged
        stiffness at that node, at `frequency` [Hz].
        """
        return _to_continuous(self._nodes.body.stiffness(2 * np.pi * frequency), self._dips)


def _to_continuous(stiffness: Matrix, dip: FloatArray) -> Array:
    """Return matrices that convert strains to the strain along a dipping interface and the tractions on it.

    Those are the quantities that are continuous across the interface. `stiffness` maps pairs of Voigt indices to moduli
    of shape (points, m, n), and `dip` [rad] has one value for each point. The result is (points, m, n, 3, 3) for P-SV,
    and (points, m, n, 2, 2) for SH or a fluid.
    """
    cos, sin, zero, matrices = np.cos(dip), np.sin(dip), np.zeros_like(dip), to_voigt(stiffness)
    is_scalar = matrices.shape[-1] == 2
    along = np.transpose([cos, sin] if is_scalar else [cos * cos, sin * sin, cos * sin])
    across = np.array([[-sin, cos]] if is_scalar else [[-sin, zero, cos], [zero, cos, -sin]])
    tractions = np.moveaxis(across, -1, 0)[:, None, None] @ matrices
    strain = np.broadcast_to(along[:, None, None, None], (*tractions.shape[:-2], 1, matrices.shape[-1]))
    return np.concatenate([strain, tractions], axis=-2)
