"""Sources and receivers anywhere in the mesh, also on its boundaries.

A reading is a sum of terms. Each is a pattern of weights on the nodes of the element that holds the point, times a
factor that depends on frequency. With the element's polynomials phi, the field u and d/dt = iw:

    in rock:      velocity = phi u,                 pressure = -(sxx + szz) / 2, from C(w) strain(u) / (iw)
    in a fluid:   velocity = grad(phi) u / rho,     pressure = -iw phi u

By reciprocity a source has the same patterns. In rock, a force f drives the velocity's pattern by iw f, and a moment
rate m drives the strains' patterns by m. In a fluid, f drives the velocity's pattern by -f / (iw), and m drives phi by
-m / (bulk modulus).

In an element that interfaces cross, `correctors.py` puts back what the averaging took out.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wavesim.arrays import Array, ComplexArray, FloatArray, IntArray
from wavesim.earth.rock.stiffness import Stiffness, select_media, voigt
from wavesim.solvers.sem.correctors import Correctors
from wavesim.solvers.sem.rock.base import zones_at
from wavesim.solvers.sem.sampling import NodeSampler
from wavesim.survey.source import Source, is_shear

_POINTS_AT_ONCE = 64
_RELAXATION_TIMES = np.array([0, 0.35, 1, 3])  # in units of 1 / (2 pi mean frequency)
_FITTED_AT = np.geomspace(0.3, 2.5, 5)  # multiples of the mean frequency
_Factors = Callable[[ComplexArray], ComplexArray]  # (points or 1, terms, frequencies), from the frequencies [rad/s]


class NodeReading(NamedTuple):
    """The weights on the mesh's nodes by which sources or receivers in one `row` of elements couple to the field.

    `points` are their indices, and `columns` those of their elements. `patterns` are the weights in SI units, as
    (points, terms, components, nodes, nodes). `factors` gives each term's spectral factor at frequencies [rad/s],
    for each point or once for them all.
    """

    points: IntArray
    row: int
    columns: IntArray
    patterns: FloatArray
    factors: _Factors


@dataclass(frozen=True, eq=False)
class _PointGroup:
    """Sources or receivers that lie in one row of elements, with the numbers of their `media` in the shot's rock."""

    sampler: NodeSampler
    points: IntArray
    row: int
    columns: IntArray
    xi: FloatArray
    eta: FloatArray
    media: IntArray

    @cached_property
    def values(self) -> FloatArray:
        """The weights that interpolate the field from an element's nodes to each of these sources or receivers.

        The shape is (points, nodes down the element, nodes across it).
        """
        basis = self.sampler.mesh.basis
        return basis.at(self.eta)[:, :, None] * basis.at(self.xi)[:, None]

    @property
    def is_scalar(self) -> bool:
        """Whether the field at these sources or receivers has one component: SH motion or a fluid's potential."""
        return self.is_fluid or self.sampler.setup.run.source.is_sh

    @property
    def is_fluid(self) -> bool:
        """Whether this group of sources or receivers lies in a fluid."""
        return self.sampler.mesh.rows[self.row].band.is_fluid

    def of_component(self, name: str) -> NodeReading:
        """Return the nodal weights by which receivers at these points record the component `name`, such as "vz"."""
        if name == "pressure" and self.is_fluid:
            return self._of_field(0, lambda omega: -1j * omega)
        if name == "pressure":
            return self._of_strains(lambda omega: self._voigt(omega)[:, :, :2].sum(axis=2).mT / (-2j * omega))
        power, axis = -1 if name in ("ux", "uy", "uz") else 0, int(name in ("vz", "uz"))
        return self._of_velocity(axis, lambda omega: (1j * omega) ** power)

    def of_source(self, source: Source) -> NodeReading:
        """Return the nodal forces that the `source`, a force or a moment tensor, exerts at each of these points.

        They come as patterns of weights on the mesh's nodes, with frequency-domain filters to apply to the wavelet.
        """
        (fx, fy, fz), (mxx, mzz, mxz) = source.force, source.moment
        if forces := {axis: force for axis, force in enumerate((fx + fy, fz)) if force}:
            parts = [self._of_velocity(axis, lambda w: 1j / w if self.is_fluid else 1j * w) for axis in forces]
            patterns = np.tensordot(list(forces.values()), [each.patterns for each in parts], 1)
            return parts[0]._replace(patterns=patterns)
        if self.is_fluid:
            return self._of_field(0, lambda omega: -mxx / self._voigt(omega)[..., 0, 0])
        return self._of_strains(lambda omega: np.outer([mxx, mzz, mxz], np.ones_like(omega))[None])

    def _voigt(self, omega: ComplexArray) -> ComplexArray:
        """Return the complex P-SV stiffness matrix [Pa] of the material at these sources or receivers.

        It is in Voigt notation, at each `omega` [rad/s], as (points, frequencies, 3, 3).
        """
        stiffness, tilt = self._stiffness(omega / (2 * np.pi))
        return np.broadcast_to(voigt(stiffness, False, tilt), (len(self.points), len(omega), 3, 3))

    def _stiffness(self, frequency: Array) -> tuple[Stiffness, FloatArray]:
        """Return the stiffness at each point and `frequency` [Hz], and the tilts, as `Rock.stiffness_of` does."""
        numbers, which = np.unique(self.media, return_inverse=True)
        stiffness, tilt = self.sampler.rock.rock.stiffness_of(numbers, frequency)
        return select_media(stiffness, which), tilt[which]

    def _of_field(self, component: int, factor: _Factors) -> NodeReading:
        """Return the weights on mesh nodes that interpolate one wavefield component at these sources or receivers.

        `component` is its index. `factor` gives a filter as a function of frequency [rad/s], and is returned with the
        weights. In an element that interfaces cross, the weights also restore the kinks that the true field has there.
        """
        patterns = np.zeros((len(self.points), 1, 1 if self.is_scalar else 2, *self.values.shape[1:]))
        patterns[:, 0, component] = self.values
        if self._correctors is not None:
            patterns += self._of_nodes(self._correctors.kinks()[..., component : component + 1, :])
        return NodeReading(self.points, self.row, self.columns, patterns, lambda omega: _one_term(factor(omega)))

    def _of_velocity(self, axis: int, factor: _Factors) -> NodeReading:
        """Return the weights on the mesh's nodes that give one component of particle velocity at these points.

        The points are sources or receivers. `axis` is 0 for x (or y in SH), and 1 for z. In a fluid the velocity is the
        potential's gradient over density. `factor` gives a filter as a function of frequency [rad/s], and is returned
        with the weights.
        """
        if not self.is_fluid:
            return self._of_field(axis, factor)
        density = np.reshape(np.real(self._stiffness(np.ones(1))[0].density), (-1, 1, 1, 1, 1))
        patterns = self._strains(self.sampler.attenuation.frequency)[:, axis : axis + 1].real / density
        return NodeReading(self.points, self.row, self.columns, patterns, lambda omega: _one_term(factor(omega)))

    def _of_strains(self, factors: _Factors) -> NodeReading:
        """Return the weights on the mesh's nodes that give the three strains at these sources or receivers.

        `factors` gives a filter for each strain as a function of frequency [rad/s], and is returned with the weights.
        Where attenuating materials mix in an element, the weights depend on frequency. They are then fitted by a few
        sets of constant weights, whose filters are multiplied by relaxation functions.
        """
        mean = self.sampler.attenuation.frequency
        patterns = self._strains(mean)
        if np.abs(patterns.imag).max() <= 1e-6 * np.abs(patterns.real).max():
            return NodeReading(self.points, self.row, self.columns, patterns.real, factors)

        def relaxing(frequency: ComplexArray) -> ComplexArray:
            """Return the relaxation functions 1 / (1 + 2 pi i f tau) at each `frequency` f [Hz].

            There is one row for each of a few fixed relaxation times tau, which scale with the wavelet's mean period.
            """
            return 1 / (1 + 1j * np.outer(_RELAXATION_TIMES, frequency / mean))

        known, terms = np.array([self._strains(mean * each) for each in _FITTED_AT]), relaxing(mean * _FITTED_AT).T
        least_squares = np.linalg.pinv(np.vstack([terms.real, terms.imag]))
        fitted = np.tensordot(least_squares, np.vstack([known.real, known.imag]), 1)

        def each_relaxing(omega: ComplexArray) -> ComplexArray:
            """Multiply each of a few relaxation functions by the filter for each strain, at `omega` [rad/s].

            The relaxation functions are 1 / (1 + i omega tau), for fixed times tau. The strains' filters are those of a
            source or receiver. The result is (points or 1, relaxation times * strains, frequencies).
            """
            products = relaxing(omega / (2 * np.pi))[:, None] * factors(omega)[:, None]
            return products.reshape(len(products), -1, len(omega))

        return NodeReading(self.points, self.row, self.columns, np.hstack(list(fitted)), each_relaxing)

    def _strains(self, frequency: float) -> Array:
        """Return the weights on mesh nodes that give the strains exx, ezz and 2 exz at these sources or receivers.

        They depend on the `frequency` [Hz] only in an element that mixes attenuating materials. For a scalar field,
        such as a fluid's potential, they give the gradient.
        """
        if self._correctors is None:
            return self._of_nodes(np.eye(2 if self.is_scalar else 3) * self.values[..., None, None])
        return self._of_nodes(self._correctors.strains(*self._stiffness(np.array([frequency])), frequency))

    def _of_nodes(self, weights: Array) -> Array:
        """Convert `weights` on the strains at an element's nodes into equivalent weights on the wavefield there.

        This applies the transpose of the strain operator, so that a source or receiver can act on the field directly.
        Each point may have several sets of weights. The shape goes from (points, nodes down, nodes across, sets,
        strains) to (points, sets, field components, nodes down, nodes across).
        """
        mesh, row = self.sampler.mesh, self.sampler.mesh.rows[self.row]
        weights, columns = np.moveaxis(weights, (-2, -1), (1, 2)), np.s_[self.columns, None, None, None]
        along_x, along_z = (weights[:, :, each] for each in (([0], [1]) if self.is_scalar else ([0, 2], [2, 1])))
        slopes = mesh.slopes_of(row.top)[columns] + mesh.slopes_of(row.thickness)[columns] * row.fractions[:, None]
        along_eta = (along_z - slopes * along_x) / (row.thickness[columns] * row.slopes[:, None])
        return along_x / mesh.x_slopes[columns] @ mesh.basis.derivative + mesh.basis.derivative.T @ along_eta

    @cached_property
    def _correctors(self) -> Correctors | None:
        """The corrections that recover the true field at these sources or receivers from that of an averaged medium.

        They are needed in elements that hold several materials. It is None if none of the points lies in one.
        """
        return Correctors.at(self.sampler, self.sampler.mesh.rows[self.row], self.columns, self.xi, self.eta)


def receiver_readings(sampler: NodeSampler, name: str) -> Iterator[NodeReading]:
    """Yield the nodal weights that record the component `name`, for each group of receivers in the mesh."""
    setup = sampler.setup
    for points in _grouped(sampler, setup.x, setup.z, is_solid=False):
        yield points.of_component(name)


def source_readings(sampler: NodeSampler) -> Iterator[NodeReading]:
    """Yield the forces that the source exerts on the mesh's nodes, as weights with frequency-domain filters.

    Each item covers a batch of point sources that share a row of elements. The wavelet, and the weights and delays
    of an array's members, are not yet applied.
    """
    source, array_sources = sampler.setup.run.source, sampler.setup.geometry.elements
    for points in _grouped(sampler, array_sources.x, array_sources.z, is_shear(source)):
        yield points.of_source(source)


def _one_term(factor: ComplexArray) -> ComplexArray:
    """Reshape a `factor`, as (frequencies) or (points, frequencies), into the factors of a reading with one term."""
    return factor.reshape(-1, 1, factor.shape[-1])


def _grouped(sampler: NodeSampler, x: FloatArray, z: FloatArray, is_solid: bool) -> Iterator[_PointGroup]:
    """Locate sources or receivers at `x`, `z` [m] in the mesh, and yield them in batches that share a row of elements.

    If `is_solid` is true, a point in a fluid is moved to the nearest solid. A point in a fluid or solid region that the
    mesh leaves out is skipped.
    """
    zones = zones_at(sampler.rock, x, z, is_solid)
    place = sampler.mesh.locate(x, z, zones)
    for row in np.unique(place.row[place.row >= 0]).tolist():
        members = np.flatnonzero(place.row == row)
        for points in np.array_split(members, -(-len(members) // _POINTS_AT_ONCE)):
            media = sampler.rock.media_at(x[points], z[points], sampler.mesh.rows[row].band.zone)
            yield _PointGroup(sampler, points, row, place.column[points], place.xi[points], place.eta[points], media)
