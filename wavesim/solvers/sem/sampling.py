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
    """The rock at the nodes of a row of elements: its `inertia`, and its stiffness and attenuation as a Zener `body`.

    The arrays are (elements, nodes, nodes), or (elements, 1, 1) if no element `is_mixed` from several rocks. In a fluid
    the inertia is 1 / bulk modulus, and so holds the attenuation. `dip` [rad] is that of each element's interfaces.
    """

    inertia: Array
    body: ZenerBody
    is_mixed: BoolArray
    dip: FloatArray


@dataclass(frozen=True, eq=False)
class NodeSampler:
    """A shot with its `mesh` and `rock`, from which the material properties at the nodes are sampled row by row."""

    setup: ShotSetup
    rock: MeshRock
    attenuation: TimeDomainAttenuation
    mesh: Mesh

    @cached_property
    def mechanisms(self) -> tuple[int, bool]:
        """The number of attenuation (relaxation) mechanisms in the solids, and whether volume change needs one more."""
        media, is_exact = self.setup.rock.extremes.media, self.setup.rock.layers_are_exact
        solids = [each for each, c in zip(media, self.setup.rock.extremes.stiffnesses, strict=True) if not c.is_fluid]
        return self.attenuation.mechanisms_for(solids if is_exact else media, self.setup.run.source.is_sh)

    def of(self, row: ElementRow, columns: IntArray) -> RowRock:
        """Return the material properties at the nodes of some spectral elements in one `row` of the mesh.

        `columns` holds the elements' column indices. An element that holds several materials gets their equivalent
        (averaged) medium.
        """
        return self.of_pieces(self.cut(row, columns), row.band.is_fluid)

    def of_pieces(self, pieces: Pieces, is_fluid: bool) -> RowRock:
        """Return the material properties at the nodes of spectral elements that have been cut into uniform `pieces`.

        An element within one layer takes that layer's values, and any other takes the equivalent (averaged) medium.
        `is_fluid` says whether the elements lie in a fluid.
        """
        is_mixed, dip = pieces.layer < 0, np.zeros(len(pieces.layer))
        if pieces.dip is not None:
            dip[is_mixed] = pieces.dip
        if is_mixed.all():
            return RowRock(*self._mixed(pieces, is_fluid), is_mixed, dip)
        # Mixed elements borrow a layer of this row as a placeholder, which is overwritten below.
        layers = np.where(is_mixed, pieces.layer.max(), pieces.layer)[:, None, None]
        inertia, body = self._fluids if is_fluid else self._solids
        mixed_inertia, mixed = self._mixed(pieces, is_fluid) if is_mixed.any() else (None, body)

        def values(pure: Array | None, averaged: Array | None) -> Array:
            """Return one material property, such as a modulus, at the nodes of a row of spectral elements.

            `pure` has its value in each layer of the model, for the elements that lie in one layer. `averaged` has its
            nodal values in the elements that hold several materials. None stands for zero in either. The result is
            (elements, nodes, nodes), or (elements, 1, 1) if no element is mixed.
            """
            found = np.zeros(layers.shape) if pure is None else pure[layers]
            if is_mixed.any():
                found = np.tile(found, (1, self.mesh.order + 1, self.mesh.order + 1))
                found[is_mixed] = 0 if averaged is None else averaged
            return found

        def matrix(pure: Matrix, averaged: Matrix) -> Matrix:
            return {at: values(pure.get(at), averaged.get(at)) for at in pure | averaged}

        def mechanism(pure: Mechanism, averaged: Mechanism) -> Mechanism:
            return Mechanism(matrix(pure.strength, averaged.strength), values(pure.rate, averaged.rate))

        dilatation = body.dilatation and mixed.dilatation and mechanism(body.dilatation, mixed.dilatation)
        mechanisms = list(map(mechanism, body.mechanisms, mixed.mechanisms))
        whole = ZenerBody(matrix(body.unrelaxed, mixed.unrelaxed), mechanisms, dilatation)
        return RowRock(values(inertia, mixed_inertia), whole, is_mixed, dip)

    def _mixed(self, pieces: Pieces, is_fluid: bool) -> tuple[Array, ZenerBody]:
        """Return the averaged inertia and stiffness at the nodes of spectral elements that hold several materials.

        `pieces` are the elements' uniform parts. In a solid the results are the density and the viscoelastic moduli. If
        `is_fluid` is true, they are 1 / bulk modulus and 1 / density.
        """
        averager, (inertia, stiffness, unrelaxed) = ElementAverager(self.mesh.basis, pieces), pieces.properties
        average, dispersion = averager.stiffness(stiffness), None
        if is_fluid:
            return averager.inertia(inertia), ZenerBody(average)
        if unrelaxed is not None:
            unlifted, limit = (averager.stiffness(each, lifted=False) for each in (stiffness, unrelaxed))
            dispersion = Dispersion.of(unlifted, dict.fromkeys(unlifted, np.zeros(1)) | limit)
        body = self.attenuation.of_mixed_rock(average, *self.mechanisms, self.setup.rock.is_tilted, dispersion)
        return averager.inertia(inertia), body

    @cached_property
    def cut(self) -> Cutter:
        """The function that cuts a row's spectral elements into pieces of uniform material, ready for averaging."""
        return self.rock.cutter(self.mesh)

    @cached_property
    def _solids(self) -> tuple[Array, ZenerBody]:
        """The density [kg/m3] and the viscoelastic stiffness [Pa] of each layer, for elements that lie in one solid."""
        media, sh = self.rock.media, self.setup.run.source.is_sh
        densities = np.array([each.unrelaxed.density for each in self.attenuation.relaxations(media)])
        return densities, self.attenuation.of_pure_rock(media, sh, 1.0, *self.mechanisms)

    @cached_property
    def _fluids(self) -> tuple[Array, ZenerBody]:
        """The complex 1 / bulk modulus and the buoyancy (1 / density) of each layer of the model.

        They are the acoustic wave equation's coefficients in spectral elements that lie wholly in one fluid layer.
        """
        relaxations = self.attenuation.relaxations(self.rock.media)
        c = Stiffness(*np.array([each.stiffness(self.attenuation.frequency) for each in relaxations]).T)
        inertia, buoyancy, _ = properties_of(c, 0.0, sh=False, is_fluid=True)
        return inertia, ZenerBody(buoyancy)
