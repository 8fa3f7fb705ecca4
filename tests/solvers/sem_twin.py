"""One step of the spectral elements in plain numpy and SI units, without the absorbing layers.

A zone's field is (components, rows of nodes, nodes).
"""

import numpy as np

from wavesim.solvers.sem.gll import assembled, by_element
from wavesim.solvers.sem.packing import from_lines
from wavesim.solvers.sem.stop_bands import mass_factors
from wavesim.solvers.sem.storage import FLUID, SOLID, components_of
from wavesim.solvers.timedomain.equivalent_medium import to_voigt


def unpacked(assembly, fields):
    """The field u of each zone, and its change v over the last step."""
    found = []
    for zone in assembly.zones:
        slots = from_lines(np.moveaxis(zone.fields_in(fields), 2, 0)) * assembly.units.field(zone.kind == FLUID)
        count = components_of(zone.kind)
        found.append((slots[:count], slots[count : 2 * count]))
    return tuple(zip(*found, strict=True))


class Twin:
    """For fluids without loss. `step` is that of the memory variables [s]."""

    def __init__(self, assembly, step=0.0):
        self.mesh, self.zones, self.step, self.memory = assembly.mesh, assembly.zones, step, {}
        self.rock = [assembly.sampler.of(row, np.arange(self.mesh.shape[0])) for row in self.mesh.rows]
        factors = np.outer(*[mass_factors(self.mesh.order)] * 2)
        self.masses = [
            self._sum(zone, lambda row: (self.rock[row].inertia.real * self._areas(row) * factors)[None])
            for zone in self.zones
        ]

    def elastic_force(self, zone, field):
        """-K u, which also steps the memory variables."""
        return self._sum(zone, lambda row: self._element_forces(zone, row, field))

    def accelerations(self, fields):
        forces = [self.elastic_force(zone, field) for zone, field in zip(self.zones, fields, strict=True)]
        # Each as the fluid's zone and its row of nodes, the solid's, and the fluid's outward normal times length
        boundaries = []
        for lower, zone in enumerate(self.zones[1:], start=1):
            lengths = self.mesh.basis.weights * self.mesh.x_slopes
            down = assembled(np.array([-self.mesh.slopes_of(self.mesh.rows[zone.rows[0]].top) * lengths, lengths]))
            boundaries.append(
                (lower, 0, lower - 1, -1, -down) if zone.kind == FLUID else (lower - 1, -1, lower, 0, down)
            )
        for fluid, edge, solid, other, normal in boundaries:
            forces[fluid][0, edge] += (normal * fields[solid][:, other]).sum(axis=0)
        if self.zones[0].kind == FLUID and self.mesh.sponges.top is None:
            forces[0][0, 0] = 0
        for fluid, edge, solid, other, normal in boundaries:
            forces[solid][:, other] -= normal * forces[fluid][0, edge] / self.masses[fluid][0, edge]
        return [force / mass for force, mass in zip(forces, self.masses, strict=True)]

    def _areas(self, index):
        row, weights = self.mesh.rows[index], self.mesh.basis.weights
        return (weights * row.slopes)[:, None] * (weights * row.thickness * self.mesh.x_slopes)[:, None]

    def _sum(self, zone, of_row):
        along = assembled(np.array([of_row(row) for row in zone.rows]).transpose(1, 0, 3, 2, 4))
        return np.moveaxis(assembled(np.moveaxis(along, -1, 1)), 1, -1)

    def _element_forces(self, zone, index, field):
        mesh, row, d, order = self.mesh, self.mesh.rows[index], self.mesh.basis.derivative, self.mesh.order
        first = (index - zone.rows.start) * order
        u = by_element(field[:, first : first + order + 1], order).swapaxes(1, 2)
        z = row.top[:, None] + row.fractions[:, None] * row.thickness[:, None]
        x_xi, z_xi, z_eta = mesh.x_slopes[:, None], z @ d.T, row.slopes[:, None] * row.thickness[:, None]
        du_dz = d @ u / z_eta
        du_dx = (u @ d.T - z_xi * du_dz) / x_xi
        strain = [du_dx[0], du_dz[1], du_dz[0] + du_dx[1]] if zone.kind == SOLID else [du_dx[0], du_dz[0]]
        stress = np.moveaxis(self._stress(index, np.stack(strain, axis=-1)), -1, 0) * self._areas(index)
        on_x, on_z = (stress[[0, 2]], stress[[2, 1]]) if zone.kind == SOLID else (stress[:1], stress[1:])
        return -(on_x / x_xi) @ d - d.T @ ((on_z - on_x * z_xi / x_xi) / z_eta)

    def _stress(self, index, strain):
        body = self.rock[index].body
        stress = np.einsum("...ab,...b->...a", to_voigt(body.unrelaxed), strain)
        for number, (strength, rate) in enumerate(filter(None, (*body.mechanisms, body.dilatation))):
            memory, before = self.memory.get((index, number), (0, 0))
            half = (rate * self.step / 2)[..., None]
            memory = ((1 - half) * memory + half * (strain + before)) / (1 + half)
            self.memory[index, number] = memory, strain
            whole = {at: strength.get(at, 0 * rate) for at in body.unrelaxed}
            stress = stress - np.einsum("...ab,...b->...a", to_voigt(whole), memory)
        return stress
