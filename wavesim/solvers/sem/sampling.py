"""The rock at the nodes of a row of elements, with its relaxation mechanisms."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wavesim.arrays import Array, BoolArray, FloatArray, IntArray
from wavesim.earth.rock.stiffness import Stiffness
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.sem.mesh import ElementRow, Mesh
from wavesim.solvers.sem.rock.averaging import ElementAverager
from wavesim.solvers.sem.rock.base import Cutter, MeshRock, Pieces, properties_of
from wavesim.solvers.timedomain.equivalent_medium import Matrix
from wavesim.solvers.timedomain.relaxation import Dispersion, Mechanism, TimeDomainAttenuation, ZenerBody


class RowRock(NamedTuple):
    """`inertia` and the arrays of `body` are (elements, nodes, nodes) or, if none `is_mixed`, (elements, 1, 1).

    They are those of `Properties`, so a fluid's attenuation is in its inertia. `dip` [rad] is that of each element's
    interfaces.
    """

    inertia: Array
    body: ZenerBody
    is_mixed: BoolArray
    dip: FloatArray


@dataclass(frozen=True, eq=False)
class NodeSampler:
    setup: ShotSetup
    rock: MeshRock
    attenuation: TimeDomainAttenuation
    mesh: Mesh

    @cached_property
    def mechanisms(self) -> tuple[int, bool]:
        """How many the solids have, and whether they have one more for dilatation."""
        media, is_exact = self.setup.rock.extremes.media, self.setup.rock.layers_are_exact
        solids = [each for each, c in zip(media, self.setup.rock.extremes.stiffnesses, strict=True) if not c.is_fluid]
        return self.attenuation.mechanisms_for(solids if is_exact else media, self.setup.run.source.is_sh)

    def of(self, row: ElementRow, columns: IntArray) -> RowRock:
        return self.of_pieces(self.cut(row, columns), row.band.is_fluid)

    def of_pieces(self, pieces: Pieces, is_fluid: bool) -> RowRock:
        is_mixed, dip = pieces.layer < 0, np.zeros(len(pieces.layer))
        if pieces.dip is not None:
            dip[is_mixed] = pieces.dip
        if is_mixed.all():
            return RowRock(*self._mixed(pieces, is_fluid), is_mixed, dip)
        # Mixed elements start as a layer that is in this row.
        layers = np.where(is_mixed, pieces.layer.max(), pieces.layer)[:, None, None]
        inertia, body = self._fluids if is_fluid else self._solids
        mixed_inertia, mixed = self._mixed(pieces, is_fluid) if is_mixed.any() else (None, body)

        def values(pure: Array | None, own: Array | None) -> Array:
            found = np.zeros(layers.shape) if pure is None else pure[layers]
            if is_mixed.any():
                found = np.tile(found, (1, self.mesh.order + 1, self.mesh.order + 1))
                found[is_mixed] = 0 if own is None else own
            return found

        def matrix(pure: Matrix, own: Matrix) -> Matrix:
            return {at: values(pure.get(at), own.get(at)) for at in pure | own}

        def mechanism(pure: Mechanism, own: Mechanism) -> Mechanism:
            return Mechanism(matrix(pure.strength, own.strength), values(pure.rate, own.rate))

        dilatation = body.dilatation and mixed.dilatation and mechanism(body.dilatation, mixed.dilatation)
        mechanisms = list(map(mechanism, body.mechanisms, mixed.mechanisms))
        whole = ZenerBody(matrix(body.unrelaxed, mixed.unrelaxed), mechanisms, dilatation)
        return RowRock(values(inertia, mixed_inertia), whole, is_mixed, dip)

    def _mixed(self, pieces: Pieces, is_fluid: bool) -> tuple[Array, ZenerBody]:
        averager, (inertia, stiffness, unrelaxed) = ElementAverager(self.mesh.basis, pieces), pieces.properties
        average, dispersion = averager.stiffness(stiffness), None
        if is_fluid:
            return averager.inertia(inertia), ZenerBody(average)
        if unrelaxed is not None:
            plain, limit = (averager.stiffness(each, lifted=False) for each in (stiffness, unrelaxed))
            dispersion = Dispersion.of(plain, dict.fromkeys(plain, np.zeros(1)) | limit)
        body = self.attenuation.of_mixed_rock(average, *self.mechanisms, self.setup.rock.is_tilted, dispersion)
        return averager.inertia(inertia), body

    @cached_property
    def cut(self) -> Cutter:
        return self.rock.cutter(self.mesh)

    @cached_property
    def _solids(self) -> tuple[Array, ZenerBody]:
        media, sh = self.rock.media, self.setup.run.source.is_sh
        densities = np.array([each.unrelaxed.density for each in self.attenuation.relaxations(media)])
        return densities, self.attenuation.of_pure_rock(media, sh, 1.0, *self.mechanisms)

    @cached_property
    def _fluids(self) -> tuple[Array, ZenerBody]:
        relaxations = self.attenuation.relaxations(self.rock.media)
        c = Stiffness(*np.array([each.stiffness(self.attenuation.frequency) for each in relaxations]).T)
        inertia, buoyancy, _ = properties_of(c, 0.0, sh=False, is_fluid=True)
        return inertia, ZenerBody(buoyancy)
