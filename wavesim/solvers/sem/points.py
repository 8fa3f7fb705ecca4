"""Sources and receivers anywhere in the mesh, also on its boundaries.

A reading is a sum of terms, each a pattern on the nodes of the element that holds the point, times a factor that
depends on frequency. With the element's polynomials phi, the field u and d/dt = iw:

    in rock:      velocity = phi u,                 pressure = -(sxx + szz) / 2, from C(w) strain(u) / (iw)
    in a fluid:   velocity = grad(phi) u / rho,     pressure = -iw phi u

By reciprocity a source has the same patterns. In rock a force f drives the velocity's by iw f, and a moment rate m the
strains' by m. In a fluid they drive the velocity's by -f / (iw), and phi by -m / (bulk modulus).

In an element that interfaces cross, `correctors.py` puts back what the averaging took out.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wavesim.arrays import Array, ComplexArray, FloatArray, IntArray
from wavesim.earth.rock.medium import Medium
from wavesim.earth.rock.stiffness import voigt
from wavesim.solvers.sem.correctors import Correctors
from wavesim.solvers.sem.rock.base import zones_at
from wavesim.solvers.sem.sampling import NodeSampler
from wavesim.survey.source import Source, is_shear

_POINTS_AT_ONCE = 64
_RELAXATION_TIMES = np.array([0, 0.35, 1, 3])  # in radians of the mean frequency
_FITTED_AT = np.geomspace(0.3, 2.5, 5)  # times that frequency
_Factors = Callable[[ComplexArray], ComplexArray]  # (terms, frequencies), from the frequencies [rad/s]


class NodeReading(NamedTuple):
    """Of some `points` in one `row`: their `columns`, and SI `patterns` (points, terms, components, nodes, nodes)."""

    points: IntArray
    row: int
    columns: IntArray
    patterns: FloatArray
    factors: _Factors


@dataclass(frozen=True, eq=False)
class _PointGroup:
    """Some in one row and one medium, which is None unless it is needed."""

    sampler: NodeSampler
    points: IntArray
    row: int
    columns: IntArray
    xi: FloatArray
    eta: FloatArray
    medium: Medium | None

    @cached_property
    def values(self) -> FloatArray:
        """phi, as (points, nodes, nodes)."""
        basis = self.sampler.mesh.basis
        return basis.at(self.eta)[:, :, None] * basis.at(self.xi)[:, None]

    @property
    def is_scalar(self) -> bool:
        return self.is_fluid or self.sampler.setup.run.source.is_sh

    @property
    def is_fluid(self) -> bool:
        return self.sampler.mesh.rows[self.row].band.is_fluid

    def of_component(self, name: str) -> NodeReading:
        if name == "pressure" and self.is_fluid:
            return self._of_field(0, lambda omega: -1j * omega)
        if name == "pressure":
            return self._of_strains(lambda omega: self._voigt(omega)[:, :2].sum(axis=1).T / (-2j * omega))
        power, axis = -1 if name in ("ux", "uy", "uz") else 0, int(name in ("vz", "uz"))
        return self._of_velocity(axis, lambda omega: (1j * omega) ** power)

    def of_source(self, source: Source) -> NodeReading:
        (fx, fy, fz), (mxx, mzz, mxz) = source.force, source.moment
        if shares := {axis: share for axis, share in enumerate((fx + fy, fz)) if share}:
            parts = [self._of_velocity(axis, lambda w: 1j / w if self.is_fluid else 1j * w) for axis in shares]
            patterns = np.tensordot(list(shares.values()), [each.patterns for each in parts], 1)
            return parts[0]._replace(patterns=patterns)
        if self.is_fluid:
            return self._of_field(0, lambda omega: -mxx / self._voigt(omega)[:, 0, 0])
        return self._of_strains(lambda omega: np.outer([mxx, mzz, mxz], np.ones_like(omega)))

    def _voigt(self, omega: ComplexArray) -> ComplexArray:
        assert self.medium is not None
        return np.broadcast_to(
            voigt(self.medium.stiffness(omega / (2 * np.pi)), False, self.medium.tilt), (len(omega), 3, 3)
        )

    def _of_field(self, component: int, factor: _Factors) -> NodeReading:
        patterns = np.zeros((len(self.points), 1, 1 if self.is_scalar else 2, *self.values.shape[1:]))
        patterns[:, 0, component] = self.values
        if self._correctors is not None:
            patterns += self._of_nodes(self._correctors.kinks()[..., component : component + 1, :])
        return NodeReading(self.points, self.row, self.columns, patterns, lambda omega: factor(omega)[None])

    def _of_velocity(self, axis: int, factor: _Factors) -> NodeReading:
        if not self.is_fluid:
            return self._of_field(axis, factor)
        assert self.medium is not None
        patterns = self._strains(self.sampler.attenuation.frequency)[:, axis : axis + 1].real / np.real(
            self.medium.stiffness(1.0).density
        )
        return NodeReading(self.points, self.row, self.columns, patterns, lambda omega: factor(omega)[None])

    def _of_strains(self, factors: _Factors) -> NodeReading:
        """Where the patterns depend on frequency, they are fitted as the sum of a few that relax at fixed rates."""
        mean = self.sampler.attenuation.frequency
        patterns = self._strains(mean)
        if np.abs(patterns.imag).max() <= 1e-6 * np.abs(patterns.real).max():
            return NodeReading(self.points, self.row, self.columns, patterns.real, factors)

        def relaxing(frequency: ComplexArray) -> ComplexArray:
            return 1 / (1 + 1j * np.outer(_RELAXATION_TIMES, frequency / mean))

        known, terms = np.array([self._strains(mean * each) for each in _FITTED_AT]), relaxing(mean * _FITTED_AT).T
        fitted = np.tensordot(
            np.linalg.pinv(np.vstack([terms.real, terms.imag])), np.vstack([known.real, known.imag]), 1
        )

        def each_relaxing(omega: ComplexArray) -> ComplexArray:
            return (relaxing(omega / (2 * np.pi))[:, None] * factors(omega)).reshape(-1, len(omega))

        return NodeReading(self.points, self.row, self.columns, np.hstack(list(fitted)), each_relaxing)

    def _strains(self, frequency: float) -> Array:
        """The patterns of exx, ezz and 2 exz at a `frequency` [Hz], or of the gradient of a fluid's potential."""
        if self._correctors is None:
            return self._of_nodes(np.eye(2 if self.is_scalar else 3) * self.values[..., None, None])
        assert self.medium is not None
        return self._of_nodes(self._correctors.strains(self.medium, frequency))

    def _of_nodes(self, weights: Array) -> Array:
        """The patterns of sums of the nodes' strains, for `weights` (points, nodes, nodes, sums, strains)."""
        mesh, row = self.sampler.mesh, self.sampler.mesh.rows[self.row]
        weights, own = np.moveaxis(weights, (-2, -1), (1, 2)), np.s_[self.columns, None, None, None]
        along_x, along_z = (weights[:, :, each] for each in (([0], [1]) if self.is_scalar else ([0, 2], [2, 1])))
        slopes = mesh.slopes_of(row.top)[own] + mesh.slopes_of(row.thickness)[own] * row.shares[:, None]
        along_eta = (along_z - slopes * along_x) / (row.thickness[own] * row.slopes[:, None])
        return along_x / mesh.x_slopes[own] @ mesh.basis.derivative + mesh.basis.derivative.T @ along_eta

    @cached_property
    def _correctors(self) -> Correctors | None:
        return Correctors.at(self.sampler, self.sampler.mesh.rows[self.row], self.columns, self.xi, self.eta)


def receiver_readings(sampler: NodeSampler, name: str) -> Iterator[NodeReading]:
    """Of one component, at the receivers that lie in the mesh."""
    setup = sampler.setup
    for points in _grouped(sampler, setup.x, setup.z, False, lambda fluid: fluid != (name == "pressure")):
        yield points.of_component(name)


def source_readings(sampler: NodeSampler) -> Iterator[NodeReading]:
    """What a source of unit spectrum puts into the equations, at each of its elements."""
    source, elements = sampler.setup.run.source, sampler.setup.geometry.elements
    for points in _grouped(sampler, elements.x, elements.z, is_shear(source), lambda _: True):
        yield points.of_source(source)


def _grouped(
    sampler: NodeSampler, x: FloatArray, z: FloatArray, is_solid: bool, needs_rock: Callable[[bool], bool]
) -> Iterator[_PointGroup]:
    mesh, groups = sampler.mesh, dict[tuple[int, Medium | None], list[int]]()
    zones = zones_at(sampler.rock, x, z, is_solid)
    place = mesh.locate(x, z, zones)
    for point in np.flatnonzero(place.row >= 0):
        is_needed = needs_rock(mesh.rows[place.row[point]].band.is_fluid)
        medium = sampler.rock.medium_at(x[point], z[point], zones[point]) if is_needed else None
        groups.setdefault((int(place.row[point]), medium), []).append(int(point))
    for (row, medium), members in groups.items():
        for points in np.array_split(members, -(-len(members) // _POINTS_AT_ONCE)):
            yield _PointGroup(sampler, points, row, place.column[points], place.xi[points], place.eta[points], medium)
