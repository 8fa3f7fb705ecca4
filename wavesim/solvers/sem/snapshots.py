"""Snapshots of the mesh's fields, on a regular grid. They are zero outside the rock and the water."""

from pathlib import Path

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.solvers.error_budget import rounded_down
from wavesim.solvers.sem.assembly import Assembly, Zone
from wavesim.solvers.sem.gll import by_element
from wavesim.solvers.sem.mesh import ElementRow
from wavesim.solvers.sem.packing import from_lines
from wavesim.solvers.sem.storage import FLUID, components_of
from wavesim.solvers.timedomain.equivalent_medium import to_voigt
from wavesim.solvers.timedomain.snapshot_writer import SnapshotWriter
from wavesim.solvers.timedomain.time_axis import TimeAxis
from wavesim.survey.gathers.snapshots import Movie


class MeshSnapshots:
    """The recorder of wavefield snapshots, which interpolates the mesh's fields onto a regular grid.

    The grid is about as fine as the nodes, or has the run's own dx and dz. It has a column at the source, and a row at
    the source or, under a free surface, at the top of the ground.
    """

    def __init__(self, assembly: Assembly, time_axis: TimeAxis, folder: Path) -> None:
        """Build the recorder of wavefield snapshots, which interpolates from the mesh onto a regular grid.

        It lays out the grid, locates its points in the mesh, and sets up the output in `folder`.
        """
        self._assembly, self._mesh = assembly, assembly.mesh
        mesh, setup = assembly.mesh, assembly.sampler.setup
        source, solver = setup.run.source, setup.run.solver
        spacing = rounded_down(float(np.median(np.diff(mesh.columns))) / mesh.order)
        x = _axis(solver.x or (mesh.columns[0], mesh.columns[-1]), source.x, solver.dx or spacing)
        top, base = mesh.bands[0].top.min(), mesh.bands[-1].base.min()
        bounds = (top, solver.z[1]) if solver.z and setup.rock.has_free_top else solver.z or (top, base)
        z = _axis(bounds, top if setup.rock.has_free_top else source.z, solver.dz or spacing)
        self._writer, self._shape = SnapshotWriter(setup.run, setup.pulse, time_axis, folder, x, z), (len(x), len(z))
        across, down = (each.ravel() for each in np.meshgrid(x, z, indexing="ij"))
        zones = np.zeros(self._shape, int)
        for boundary in assembly.sampler.rock.zones(x).boundaries:
            zones += boundary[:, None] <= z
        self._place = mesh.locate(across, down, zones.ravel())
        rows = np.where(down < np.interp(across, mesh.x, mesh.bands[0].top) - 1e-6 * spacing, -1, self._place.row)
        order = np.argsort(rows, kind="stable")
        self._points = np.split(order, np.searchsorted(rows[order], np.arange(len(mesh.rows))))[1:]
        self._buoyancies: dict[int, FloatArray] = {}

    def capture(self, sample: int, fields: FloatArray, scale: float) -> None:
        """Feed the wavefield at one time `sample` to the snapshot writer, and write any snapshots that it completes.

        A snapshot is a weighted sum of several samples, interpolated from the mesh onto a regular grid. `fields` is the
        time loop's flat wavefield array, and `scale` is the factor that gives the snapshots their true amplitude.
        """
        for summed in self._writer.add(sample, lambda: fields):
            images = {name: np.zeros(self._shape) for name in self._writer.names}
            for zone in self._assembly.zones:
                for index in (row for row in zone.rows if len(self._points[row])):
                    points, place = self._points[index], self._place
                    along, down = (self._mesh.basis.at(each[points]) for each in (place.xi, place.eta))
                    velocity = self._velocity(summed, zone, index)
                    for name, image in images.items():
                        nodes = self._field(name, velocity, self._mesh.rows[index])[place.column[points]]
                        image.flat[points] = scale * np.einsum("pj,pji,pi->p", down, nodes, along)
            for name, image in images.items():
                self._writer.write(name, image)

    def snapshots(self) -> dict[str, Movie]:
        """Return the finished series of snapshots of each field, by the field's name."""
        return self._writer.snapshots()

    def _velocity(self, fields: FloatArray, zone: Zone, index: int) -> FloatArray:
        """Return the particle velocity at the nodes of one row of elements, as (components, columns, nodes, nodes).

        `index` is the row's number in the mesh, and `zone` the fluid or solid region that holds it. `fields` is the
        flat wavefield array, whose overall scale is kept. In a fluid the velocity is the potential's gradient over
        density.
        """
        order, row = self._mesh.order, self._mesh.rows[index]
        first = (index - zone.rows.start) * order
        lines = zone.fields_in(fields)[first : first + order + 1, :, : components_of(zone.kind)]
        values = by_element(from_lines(np.moveaxis(lines, 2, 0)), order).swapaxes(1, 2).astype(float)
        if zone.kind != FLUID:
            return values
        if index not in self._buoyancies:
            rock = self._assembly.sampler.of(row, np.arange(self._mesh.shape[0]))
            self._buoyancies[index] = to_voigt(rock.body.unrelaxed) * self._assembly.units.field(is_fluid=True)
        return np.einsum("...ab,b...->a...", self._buoyancies[index], self._gradient(values[0], row))

    def _gradient(self, values: FloatArray, row: ElementRow) -> FloatArray:
        """Return d/dx and d/dz of `values` (columns, nodes, nodes) in a row of elements, on a new first axis."""
        mesh, derivative = self._mesh, self._mesh.basis.derivative
        along_z = derivative @ values / (row.thickness[:, None] * row.slopes[:, None])
        slopes = mesh.slopes_of(row.top)[:, None] + mesh.slopes_of(row.thickness)[:, None] * row.fractions[:, None]
        return np.array([values @ derivative.T / mesh.x_slopes[:, None] - slopes * along_z, along_z])

    def _field(self, name: str, velocity: FloatArray, row: ElementRow) -> FloatArray:
        """Return the snapshot quantity `name` at the nodes of a `row` of elements, from the particle `velocity` there.

        It is one component of the velocity, or its "divergence" or "curl". `velocity` is
        (components, columns, nodes, nodes).
        """
        if name not in ("divergence", "curl"):
            return velocity[-1 if name == "vz" else 0]
        of_vx, of_vz = (self._gradient(each, row) for each in velocity)
        return of_vx[0] + of_vz[1] if name == "divergence" else of_vx[1] - of_vz[0]


def _axis(bounds: tuple[float, float], anchor: float, spacing: float) -> FloatArray:
    """Return the coordinates [m] within `bounds` that lie a whole number of `spacing`s from `anchor`."""
    low, high = (np.array(bounds) - anchor) / spacing
    return anchor + spacing * np.arange(np.ceil(low - 1e-9), np.floor(high + 1e-9) + 1)
