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
from wavesim.solvers.staggered.sampled_model import Frame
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
    """A shot on a grid, from the start of the wavelet to the end of the record.

    Its points are read in the frames that the contacts of the rock `framing` give them.
    """

    setup: ShotSetup
    framing: Rock
    frame: Frame
    time_axis: TimeAxis
    launch: Launcher
    differences: FloatArray | None

    @property
    def cost(self) -> int:
        return self.time_axis.steps * self.frame.grid.cells

    def run(
        self, threads: int, progress: Callable[[int], None], folder: Path | None
    ) -> tuple[Traces, dict[str, Movie]]:
        """`progress` is called with the number of steps done. Snapshots are written in `folder`."""
        time_axis, setup = self.time_axis, self.setup
        snapshots = GridSnapshots(setup.run, setup.pulse, self.frame, time_axis, folder) if folder else None
        source, series, scale = self._source()
        groups, columns = self._receivers()
        history = np.zeros((time_axis.samples + 1, len(columns)), self.frame.dtype)
        wavefield = self.launch(
            time_axis, source, series, stencils(self.frame, list(columns), self.differences), threads
        )
        at_once = 1 if snapshots else _CHECK_EVERY
        for done in range(0, time_axis.samples, at_once):
            sample = min(done + at_once, time_axis.samples)
            wavefield.advance(history[done + 1 : sample + 1])
            if snapshots is not None:
                snapshots.capture(sample, wavefield, scale)
            time_axis.require_finite(history[sample], sample)
            progress(sample * time_axis.stride)
        del wavefield
        return self._traces(history, groups, columns, scale), snapshots.movies() if snapshots else {}

    def _readings(self, omega: FloatArray) -> Readings:
        return Readings(self.setup.rock, self.framing, self.setup.geometry, self.frame, omega)

    def _unit(self, probe: Probe) -> float:
        """The SI value of one unit of a probe."""
        impedance = self.frame.density * self.frame.speed
        return (impedance if probe.is_stress else 1.0) / self.frame.grid.x.spacing**probe.order

    def _source(self) -> tuple[Stencils, FloatArray, float]:
        """The source's stencils, its series, and the factor that this was divided by."""
        pulse, grid, omega = self.setup.pulse, self.frame.grid, self.time_axis.source_omega()
        spectrum = pulse.spectrum(omega) * (omega.real < np.pi / pulse.interval)
        spectrum *= self.time_axis.dt / (self.frame.density * grid.x.spacing * grid.z.spacing)
        # Above the wavelet's band the spectra are zero, so only the frequencies below it are worked on.
        band = omega[: np.flatnonzero(spectrum)[-1] + 1]
        drives = list(_drives(self.setup, self.frame, self._readings(band), self.differences))
        rows = [(drive, row) for drive in drives for row in range(len(drive.stencils.row))]

        def spectra_of(probes: slice) -> ComplexArray:
            spectra, first = np.zeros((len(rows[probes]), len(omega)), complex), 0
            for drive, own in groupby(rows[probes], itemgetter(0)):
                part = drive.spectra([row for _, row in own], band) * self._unit(drive.probe)
                spectra[first : first + len(part), : len(band)] = -part if drive.probe.is_stress else part
                first += len(part)
            return spectra * spectrum

        is_stress = np.array([drive.probe.is_stress for drive, _ in rows])
        placed = Stencils(*map(np.concatenate, zip(*(drive.stencils for drive in drives), strict=True)))
        return placed, *self.time_axis.scaled_series(spectra_of, is_stress, self.frame.dtype)

    def _receivers(self) -> tuple[_Groups, dict[tuple[Probe, float], int]]:
        """Groups of receivers that share a reading, and the column of the history for each probe and x."""
        setup, readings = self.setup, self._readings(self.time_axis.transform.omega())
        alike: dict[tuple[float, object], list[int]] = {}
        for index, (x, z) in enumerate(zip(setup.x, setup.z, strict=True)):
            alike.setdefault((z, readings.surroundings(x, z)), []).append(index)
        groups: _Groups = []
        columns: dict[tuple[Probe, float], int] = {}
        for component in setup.run.receivers.components:
            for members in alike.values():
                reading = readings.of_component(component, setup.x[members[0]], setup.z[members[0]])
                for first in range(0, len(members), _TRACES_AT_ONCE):
                    groups.append((component, members[first : first + _TRACES_AT_ONCE], reading))
                for key in ((probe, setup.x[member]) for member in members for probe in reading):
                    columns.setdefault(key, len(columns))
        return groups, columns

    def _traces(
        self, history: FloatArray, groups: _Groups, columns: dict[tuple[Probe, float], int], scale: float
    ) -> Traces:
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
    """The `stencils` of one probe. `weights` (stencils, delays) say how much each fires at each of the `delays` [s]."""

    probe: Probe
    coefficient: Values
    stencils: Stencils
    weights: scipy.sparse.csr_array
    delays: FloatArray

    def spectra(self, rows: list[int], omega: ComplexArray) -> ComplexArray:
        """What multiplies the wavelet's spectrum at `omega` [rad/s], for some of the stencils."""
        weights, total = self.weights[rows], np.zeros((len(rows), len(omega)), complex)
        used = np.unique(weights.indices)
        for first in range(0, len(used), _ELEMENTS_AT_ONCE):
            some = used[first : first + _ELEMENTS_AT_ONCE]
            total += weights[:, some] @ np.exp(-1j * np.outer(self.delays[some], omega))
        return total * self.coefficient


def _drives(setup: ShotSetup, frame: Frame, readings: Readings, differences: FloatArray | None) -> Iterator[_Drive]:
    """One drive for each probe of each group of elements that share a reading.

    Where the elements outnumber the columns that they touch, each column gets one stencil, whose spectrum is the sum of
    theirs. So a dense array costs no more than the grid under it.
    """
    alike: dict[tuple[float, object], list[int]] = {}
    for index, (x, z) in enumerate(zip(setup.geometry.elements.x, setup.geometry.elements.z, strict=True)):
        alike.setdefault((z, readings.surroundings(x, z)), []).append(index)
    for members in alike.values():
        elements = setup.geometry.elements.some(members)
        delays, delay_of = np.unique(elements.delay, return_inverse=True)
        weights = scipy.sparse.csr_array((elements.weight, (np.arange(len(members)), delay_of)))
        for probe, coefficient in readings.of_source(setup.run.source, elements.x[0], elements.z[0]).items():
            chunks = np.array_split(elements.x, -(-len(members) // _ELEMENTS_AT_ONCE))
            parts = [stencils(frame, [(probe, x) for x in chunk], differences) for chunk in chunks]
            own = Stencils(*map(np.concatenate, zip(*parts, strict=True)))
            if len(members) > np.ptp(own.column) + _WIDTH:
                by_column, spread = _by_column(own)
                yield _Drive(probe, coefficient, by_column, (spread @ weights).tocsr(), delays)
            else:
                yield _Drive(probe, coefficient, own, weights, delays)


def _by_column(own: Stencils) -> tuple[Stencils, scipy.sparse.csr_array]:
    """Stencils that each drive one column, and their weights (columns, own stencils) in those of one probe."""
    columns = np.arange(own.column.min(), own.column.max() + _WIDTH)
    first = np.minimum(columns, own.column.max())
    along_x = np.eye(_WIDTH, dtype=own.along_x.dtype)[columns - first]
    same = np.zeros(len(columns), int)
    places = ((own.column - columns[0])[:, None] + np.arange(_WIDTH)).ravel(), np.arange(len(own.row)).repeat(_WIDTH)
    by_column = Stencils(own.field[same], own.row[same], first, own.along_z[same], along_x)
    return by_column, scipy.sparse.csr_array((own.along_x.ravel(), places))


def source_size(rock: Rock, geometry: ShotGeometry, dx: float, dz: float) -> tuple[int, int]:
    """About how many drives and stencils the source has, on a grid with these spacings [m]."""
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
