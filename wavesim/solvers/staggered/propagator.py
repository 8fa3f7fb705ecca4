"""One pass of the time loop: from the source's spectrum to the receivers' traces."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import numpy as np
import scipy.sparse

from wavesim.arrays import ComplexArray, FloatArray, Values
from wavesim.problem.rock.base import Rock
from wavesim.problem.shot_geometry import ShotGeometry
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.base import Traces
from wavesim.solvers.staggered.points import POINT, Probe, Stencils, stencils
from wavesim.solvers.staggered.readings import Reading, Readings
from wavesim.solvers.staggered.sampled_model import GridLayout
from wavesim.solvers.staggered.scheme import Launcher
from wavesim.solvers.staggered.snapshots import GridSnapshots
from wavesim.solvers.timedomain.time_axis import TimeAxis
from wavesim.survey.gathers.snapshots import Movie

_CHECK_EVERY = 24  # samples
_TRACES_AT_ONCE, _ELEMENTS_AT_ONCE = 64, 256
_WIDTH = 2 * POINT.half_width  # of a stencil [cells]

_Groups = list[tuple[str, list[int], Reading]]


@dataclass(frozen=True, eq=False)
class Propagator:
    """The time loop of one shot on a staggered grid, from the start of the wavelet to the end of the record.

    Sources and receivers are read in axes rotated to the dip of the nearby contacts in `dip_rock`.
    """

    setup: ShotSetup
    dip_rock: Rock
    layout: GridLayout
    time_axis: TimeAxis
    launch: Launcher
    differences: FloatArray | None

    @property
    def cost(self) -> int:
        """The work of the time loop, as time steps times grid cells."""
        return self.time_axis.steps * self.layout.grid.cells

    def run(
        self, threads: int, progress: Callable[[int], None], folder: Path | None
    ) -> tuple[Traces, dict[str, Movie]]:
        """Run the time loop, and return the receivers' traces and any snapshots.

        `progress` is called with the number of steps done. Snapshots are taken if there is a `folder` to write them in.
        """
        time_axis, setup = self.time_axis, self.setup
        snapshots = GridSnapshots(setup.run, setup.pulse, self.layout, time_axis, folder) if folder else None
        source, series, scale = self._source()
        groups, columns = self._receivers()
        history = np.zeros((time_axis.samples + 1, len(columns)), self.layout.dtype)
        probes = stencils(self.layout, list(columns), self.differences)
        wavefield = self.launch(time_axis, source, series, probes, threads)
        at_once = 1 if snapshots else _CHECK_EVERY
        for done in range(0, time_axis.samples, at_once):
            sample = min(done + at_once, time_axis.samples)
            wavefield.advance(history[done + 1 : sample + 1])
            if snapshots is not None:
                snapshots.capture(sample, wavefield, scale)
            time_axis.require_finite(history[sample], sample)
            progress(sample * time_axis.stride)
        del wavefield
        return self._traces(history, groups, columns, scale), snapshots.writer.snapshots() if snapshots else {}

    def _readings(self, omega: FloatArray) -> Readings:
        """Return the object that expresses the shot's sources and receivers as weighted sums of interpolated fields.

        The weights in those sums depend on frequency, and are evaluated at `omega` [rad/s].
        """
        return Readings(self.setup.rock, self.dip_rock, self.setup.geometry, self.layout, omega)

    def _unit(self, probe: Probe) -> float:
        """Return the factor that converts an interpolated field or derivative (`probe`) from solver units to SI."""
        impedance = self.layout.density * self.layout.speed
        return (impedance if probe.is_stress else 1.0) / self.layout.grid.x.spacing**probe.order

    def _source(self) -> tuple[Stencils, FloatArray, float]:
        """Return what injects the source into the grid: its spatial stencils, their time series, and a scale factor.

        The series have been divided by that factor, so that their overall peak is 1.
        """
        pulse, grid, omega = self.setup.pulse, self.layout.grid, self.time_axis.source_omega()
        spectrum = pulse.spectrum(omega) * (omega.real < np.pi / pulse.interval)
        spectrum *= self.time_axis.dt / (self.layout.density * grid.x.spacing * grid.z.spacing)
        # Above the wavelet's band the spectra are zero, so only the frequencies below it are worked on.
        band = omega[: np.flatnonzero(spectrum)[-1] + 1]
        drives = list(_drives(self.setup, self.layout, self._readings(band), self.differences))
        rows = [(drive, row) for drive in drives for row in range(len(drive.stencils.row))]

        def spectra_of(probes: slice) -> ComplexArray:
            """Return the spectra (stencils, frequencies) of the signals that some of the source's stencils inject.

            `probes` is the slice of the stencils that is wanted. Each stencil spreads its signal over the nodes of one
            field, as a force or a strain rate.
            """
            spectra, first = np.zeros((len(rows[probes]), len(omega)), complex), 0
            for drive, group in groupby(rows[probes], itemgetter(0)):
                part = drive.spectra([row for _, row in group], band) * self._unit(drive.probe)
                spectra[first : first + len(part), : len(band)] = -part if drive.probe.is_stress else part
                first += len(part)
            return spectra * spectrum

        is_stress = np.array([drive.probe.is_stress for drive, _ in rows])
        placed = Stencils(*map(np.concatenate, zip(*(drive.stencils for drive in drives), strict=True)))
        return placed, *self.time_axis.scaled_series(spectra_of, is_stress, self.layout.dtype)

    def _receivers(self) -> tuple[_Groups, dict[tuple[Probe, float], int]]:
        """Work out which interpolated grid fields must be recorded to make the receivers' traces.

        Return groups of receivers that share a formula, as (component, receiver indices, weighted sum of fields). Also
        return the column of the recording array for each field and position, keyed by (field at a depth, x).
        """
        setup, readings = self.setup, self._readings(self.time_axis.transform.omega())
        alike = readings.groups(setup.x, setup.z)
        groups: _Groups = []
        columns: dict[tuple[Probe, float], int] = {}
        for component in setup.run.receivers.components:
            for members in alike:
                reading = readings.of_component(component, setup.x[members[0]], setup.z[members[0]])
                for first in range(0, len(members), _TRACES_AT_ONCE):
                    groups.append((component, members[first : first + _TRACES_AT_ONCE], reading))
                for key in ((probe, setup.x[member]) for member in members for probe in reading):
                    columns.setdefault(key, len(columns))
        return groups, columns

    def _traces(
        self, history: FloatArray, groups: _Groups, columns: dict[tuple[Probe, float], int], scale: float
    ) -> Traces:
        """Combine the grid fields recorded at the receivers, `history` (samples, columns), into traces in SI units.

        `groups` gives the receivers' components as weighted sums of those fields, and `columns` says where in `history`
        each field is. `scale` is the factor that the source was divided by. The sums are taken on spectra, from which
        any time dispersion is removed, and the traces are resampled to the recording's times.
        """
        setup, transform, time = self.setup, self.time_axis.transform, self.setup.run.recording.time
        traces: Traces = {name: np.zeros((len(setup.x), len(time))) for name in setup.run.receivers.components}
        for component, members, reading in groups:
            spectra = np.zeros((len(members), transform.length // 2 + 1), complex)
            for probe, coefficient in reading.items():
                recorded = history[:, [columns[probe, setup.x[member]] for member in members]].T
                spectra += self.time_axis.spectra(recorded, probe.is_stress) * (coefficient * scale * self._unit(probe))
            traces[component][members] = self.time_axis.traces(spectra, time)
        return traces


@dataclass(frozen=True, eq=False)
class _Drive:
    """One term of a source: the `stencils` that inject one `probe`'s field, with the `coefficient` of its spectrum.

    `weights` (stencils, delays) say how strongly each stencil fires at each of the `delays` [s].
    """

    probe: Probe
    coefficient: Values
    stencils: Stencils
    weights: scipy.sparse.csr_array
    delays: FloatArray

    def spectra(self, rows: list[int], omega: ComplexArray) -> ComplexArray:
        """Return the complex factors that turn the wavelet's spectrum into the signals of some of a source's stencils.

        A stencil spreads one signal over nearby grid nodes, and `rows` holds the indices of the wanted stencils. The
        result is (stencils, frequencies), at the frequencies `omega` [rad/s]. It includes this source term's
        coefficient, and the weights and firing delays of the source array's members.
        """
        weights, total = self.weights[rows], np.zeros((len(rows), len(omega)), complex)
        used = np.unique(weights.indices)
        for first in range(0, len(used), _ELEMENTS_AT_ONCE):
            some = used[first : first + _ELEMENTS_AT_ONCE]
            total += weights[:, some] @ np.exp(-1j * np.outer(self.delays[some], omega))
        return total * self.coefficient


def _drives(
    setup: ShotSetup, layout: GridLayout, readings: Readings, differences: FloatArray | None
) -> Iterator[_Drive]:
    """Yield the terms that inject a shot's source into the grid, each with one field, its stencils and firing delays.

    Members of a source array that have the same depth and nearby layers share their terms. Each member gets its own
    interpolation stencil, unless the members outnumber the grid columns that they touch. Each column then gets one
    stencil instead, which is cheaper.
    """
    for members in readings.groups(setup.geometry.elements.x, setup.geometry.elements.z):
        elements = setup.geometry.elements.select(members)
        delays, delay_of = np.unique(elements.delay, return_inverse=True)
        weights = scipy.sparse.csr_array((elements.weight, (np.arange(len(members)), delay_of)))
        for probe, coefficient in readings.of_source(setup.run.source, elements.x[0], elements.z[0]).items():
            chunks = np.array_split(elements.x, -(-len(members) // _ELEMENTS_AT_ONCE))
            parts = [stencils(layout, [(probe, x) for x in chunk], differences) for chunk in chunks]
            by_element = Stencils(*map(np.concatenate, zip(*parts, strict=True)))
            if len(members) > np.ptp(by_element.column) + _WIDTH:
                by_column, spread = _by_column(by_element)
                yield _Drive(probe, coefficient, by_column, (spread @ weights).tocsr(), delays)
            else:
                yield _Drive(probe, coefficient, by_element, weights, delays)


def _by_column(given: Stencils) -> tuple[Stencils, scipy.sparse.csr_array]:
    """Regroup the interpolation stencils of a dense source array into one stencil for each grid column that it spans.

    `given` has a stencil for each member of the array, all at one depth and for one field. Return the new stencils,
    which are cheaper to inject, and a matrix (columns, members) of each member's weight in each column.
    """
    columns = np.arange(given.column.min(), given.column.max() + _WIDTH)
    first = np.minimum(columns, given.column.max())
    along_x = np.eye(_WIDTH, dtype=given.along_x.dtype)[columns - first]
    same = np.zeros(len(columns), int)
    reached = (given.column - columns[0])[:, None] + np.arange(_WIDTH)
    places = reached.ravel(), np.arange(len(given.row)).repeat(_WIDTH)
    by_column = Stencils(given.field[same], given.row[same], first, given.along_z[same], along_x)
    return by_column, scipy.sparse.csr_array((given.along_x.ravel(), places))


def source_size(rock: Rock, geometry: ShotGeometry, dx: float, dz: float) -> tuple[int, int]:
    """Estimate how many terms and interpolation stencils inject a source into the grid, to predict time and memory.

    A term is one field or derivative that is driven at one depth. The grid spacings are `dx` and `dz` [m].
    """
    x, z, *_ = geometry.elements
    cells = ((rock.interface_depths(x) - z) / dz).clip(-POINT.half_width, POINT.half_width)
    column = np.round(x / (rock.cells.dx or np.inf))
    keys = np.array([z, cells.sum(axis=0), column])
    _, first, group, counts = np.unique(keys, axis=1, return_index=True, return_inverse=True, return_counts=True)
    left, right = np.full(len(counts), np.inf), np.full(len(counts), -np.inf)
    np.minimum.at(left, group.ravel(), x)
    np.maximum.at(right, group.ravel(), x)
    # A moment drives twice the probes of a force, and each interface whose kink is put back adds three times as many.
    kinks = (np.abs(cells[:, first]) < POINT.half_width / 2).sum(axis=0).clip(max=4)
    probes = (1 if any(geometry.source.force) else 2) * (1 + 3 * kinks)
    return int(probes.sum()), int(probes @ np.minimum(counts, (right - left) / dx + _WIDTH))
