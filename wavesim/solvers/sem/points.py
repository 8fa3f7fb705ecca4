"""Sources and receivers anywhere in the mesh, also on its boundaries.

A reading is a sum of terms, each a pattern on the nodes of the element that holds the point, times a factor that
depends on frequency. With the element's polynomials phi, the field u and d/dt = iw:

    in rock:      velocity = phi u,                 pressure = -(sxx + szz) / 2, from C(w) strain(u) / (iw)
    in a fluid:   velocity = grad(phi) u / rho,     pressure = -iw phi u

By reciprocity a source has the same patterns. In rock a force f drives the velocity's by iw f, and a moment rate m the
strains' by m. In a fluid they drive the velocity's by -f / (iw), and phi by -m / (bulk modulus).

Where interfaces cross an element its strain is that of the equivalent medium. What is continuous, the strain along them
and the traction across, is then taken to the point, and turned into the strain of the rock that is really there.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wavesim.arrays import Array, ComplexArray, FloatArray, IntArray
from wavesim.earth.medium import Medium
from wavesim.earth.stiffness import voigt
from wavesim.solvers.sem.mesh import Place
from wavesim.solvers.sem.rock.base import properties_of
from wavesim.solvers.sem.sampling import NodeSampler
from wavesim.solvers.timedomain.equivalent_medium import Matrix, to_voigt
from wavesim.survey.acquisition import Source

_POINTS_AT_ONCE = 64
_Factors = Callable[[ComplexArray], ComplexArray]  # (terms, frequencies), from the frequencies [rad/s]


class Reading(NamedTuple):
    """Of some `points` in one `row`: their `columns` and `patterns` (points, terms, components, nodes, nodes), in SI."""

    points: IntArray
    row: int
    columns: IntArray
    patterns: FloatArray
    factors: _Factors


@dataclass(frozen=True, eq=False)
class _Points:
    """Some in one row and one medium, which is None until it is needed. `values` are phi (points, nodes, nodes)."""

    sampler: NodeSampler
    points: IntArray
    row: int
    columns: IntArray
    values: FloatArray
    medium: Medium | None

    @property
    def is_fluid(self) -> bool:
        return self.sampler.mesh.rows[self.row].band.is_fluid

    def of_component(self, name: str) -> Reading:
        if name == "pressure" and self.is_fluid:
            return self._of_field(0, lambda omega: -1j * omega)
        if name == "pressure":
            return self._of_strains(lambda omega: self._voigt(omega)[:, :2].sum(axis=1).T / (-2j * omega))
        power, axis = -1 if name in ("ux", "uy", "uz") else 0, int(name in ("vz", "uz"))
        return self._of_velocity(axis, lambda omega: (1j * omega) ** power)

    def of_source(self, source: Source) -> Reading:
        mxx, mzz, mxz = source.moment
        if source.kind in ("force_x", "force_y", "force_z"):
            return self._of_velocity(int(source.kind == "force_z"), lambda w: 1j / w if self.is_fluid else 1j * w)
        if self.is_fluid:
            return self._of_field(0, lambda omega: -mxx / self._voigt(omega)[:, 0, 0])
        return self._of_strains(lambda omega: np.outer([mxx, mzz, mxz], np.ones_like(omega)))

    def _voigt(self, omega: ComplexArray) -> ComplexArray:
        assert self.medium is not None
        return np.broadcast_to(
            voigt(self.medium.stiffness(omega / (2 * np.pi)), False, self.medium.tilt), (len(omega), 3, 3)
        )

    def _of_field(self, component: int, factor: _Factors) -> Reading:
        count = 1 if self.is_fluid or self.sampler.setup.run.source.is_sh else 2
        patterns = np.zeros((len(self.points), 1, count, *self.values.shape[1:]))
        patterns[:, 0, component] = self.values
        return Reading(self.points, self.row, self.columns, patterns, lambda omega: factor(omega)[None])

    def _of_velocity(self, axis: int, factor: _Factors) -> Reading:
        if not self.is_fluid:
            return self._of_field(axis, factor)
        assert self.medium is not None
        patterns = self._strains()[:, axis : axis + 1].real / np.real(self.medium.stiffness(1.0).density)
        return Reading(self.points, self.row, self.columns, patterns, lambda omega: factor(omega)[None])

    def _of_strains(self, factors: _Factors) -> Reading:
        patterns, mean = self._strains(), 2 * np.pi * self.sampler.attenuation.frequency
        if np.abs(patterns.imag).max() <= 1e-6 * np.abs(patterns.real).max():
            return Reading(self.points, self.row, self.columns, patterns.real, factors)

        def with_loss(omega: ComplexArray) -> ComplexArray:
            """The imaginary part is known at the mean frequency, and as a rate it stays causal."""
            return np.vstack([factors(omega), factors(omega) * (1j * omega / mean)])

        return Reading(self.points, self.row, self.columns, np.hstack([patterns.real, patterns.imag]), with_loss)

    def _strains(self) -> Array:
        """The patterns of exx, ezz and 2 exz, or in a fluid of the gradient."""
        mesh, row = self.sampler.mesh, self.sampler.mesh.rows[self.row]
        # (points, strain at the point, strain at the node, nodes, nodes)
        weights = np.moveaxis(self._to_true_strain() * self.values[..., None, None], (-2, -1), (1, 2))
        pairs = [(0, 1)] if self.is_fluid else [(0, 2), (2, 1)]
        along_x, along_z = (weights[:, :, list(each)] for each in zip(*pairs, strict=True))
        own = np.s_[self.columns, None, None, None]
        slopes = mesh.slopes_of(row.top)[own] + mesh.slopes_of(row.thickness)[own] * row.shares[:, None]
        along_eta = (along_z - slopes * along_x) / (row.thickness[own] * row.slopes[:, None])
        return along_x / mesh.x_slopes[own] @ mesh.basis.derivative + mesh.basis.derivative.T @ along_eta

    def _to_true_strain(self) -> Array:
        """The matrices (points, nodes, nodes, strains, strains) from each node's strain to the rock's at the point."""
        assert self.medium is not None
        frequency, size = self.sampler.attenuation.frequency, 2 if self.is_fluid else 3
        nodes = self.sampler.of(self.sampler.mesh.rows[self.row], self.columns)
        if not nodes.is_mixed.any():
            return np.eye(size)
        true = properties_of(self.medium.stiffness(frequency), self.medium.tilt, False, self.is_fluid).stiffness
        cos, sin, one = np.cos(nodes.dip), np.sin(nodes.dip), np.ones_like(nodes.dip)
        along = [cos, sin] if self.is_fluid else [cos * cos, sin * sin, cos * sin]
        across = [[-sin, cos]] if self.is_fluid else [[-sin, 0 * one, cos], [0 * one, cos, -sin]]

        def continuous(stiffness: Matrix) -> Array:
            tractions = np.moveaxis(np.array(across), -1, 0)[:, None, None] @ to_voigt(stiffness)
            strain = np.broadcast_to(np.transpose(along)[:, None, None, None], (*tractions.shape[:-2], 1, size))
            return np.concatenate([strain, tractions], axis=-2)

        found = np.linalg.inv(continuous(true)) @ continuous(nodes.body.stiffness(2 * np.pi * frequency))
        return np.where(nodes.is_mixed[:, None, None, None, None], found, np.eye(size))


def receiver_readings(sampler: NodeSampler, name: str) -> Iterator[Reading]:
    """Of one component, at the receivers that lie in the mesh."""
    setup = sampler.setup
    for points in _grouped(sampler, setup.x, setup.z, name == "pressure", lambda fluid: fluid != (name == "pressure")):
        yield points.of_component(name)


def source_reading(sampler: NodeSampler) -> Reading:
    """What a source of unit spectrum puts into the equations."""
    source = sampler.setup.run.source
    x, z = np.array([source.x]), np.array([source.z])
    return next(_grouped(sampler, x, z, False if source.is_sh else None, lambda _: True)).of_source(source)


def _grouped(
    sampler: NodeSampler, x: FloatArray, z: FloatArray, prefers_fluid: bool | None, needs_rock: Callable[[bool], bool]
) -> Iterator[_Points]:
    mesh, groups = sampler.mesh, dict[tuple[int, Medium | None], list[int]]()
    z, zones = sampler.rock.placed(x, z, prefers_fluid)
    place: Place = mesh.locate(x, z, zones)
    for point in np.flatnonzero(place.row >= 0):
        is_needed = needs_rock(mesh.rows[place.row[point]].band.is_fluid)
        medium = sampler.rock.medium_at(x[point], z[point], zones[point]) if is_needed else None
        groups.setdefault((int(place.row[point]), medium), []).append(point)
    for (row, medium), members in groups.items():
        for points in np.array_split(members, -(-len(members) // _POINTS_AT_ONCE)):
            values = mesh.basis.at(place.eta[points])[:, :, None] * mesh.basis.at(place.xi[points])[:, None]
            yield _Points(sampler, points, row, place.column[points], values, medium)
