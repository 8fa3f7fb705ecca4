"""One pass of the time loop: from the source's spectrum to the receivers' traces."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse

from wavesim.arrays import ComplexArray, FloatArray, IntArray, distinct_rows
from wavesim.problem.rock.base import Rock
from wavesim.problem.shot_geometry import ShotGeometry
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.base import Traces
from wavesim.solvers.staggered.contact_dips import contact_dips
from wavesim.solvers.staggered.points import POINT, ProbeTable, Stencils, stencils
from wavesim.solvers.staggered.readings import Readings, Terms
from wavesim.solvers.staggered.sampled_model import GridLayout
from wavesim.solvers.staggered.scheme import Launcher
from wavesim.solvers.staggered.snapshots import GridSnapshots
from wavesim.solvers.timedomain.time_axis import TimeAxis
from wavesim.survey.gathers.snapshots import Movie

_CHECK_EVERY, _CELL_STEPS = 48, 100_000_000  # the most samples, and cells times steps, between two reports of progress
_TRACES_AT_ONCE, _ELEMENTS_AT_ONCE = 64, 256
_SAMPLES_AT_ONCE = 60_000  # of the short traces in lossless rock, if that allows more of them in a batch
_WIDTH = 2 * POINT.half_width  # of a stencil [cells]


class _Recorded(NamedTuple):
    """The `probes` that a time loop records, and for each batch of `size` receivers the `columns` that it needs."""

    probes: ProbeTable
    size: int
    columns: list[IntArray]

    def columns_of(self, wanted: ProbeTable, batch: int) -> IntArray:
        """Return the column of each `wanted` probe of a `batch` of receivers, or -1 if it was not recorded."""
        own = self.columns[batch]
        first, kind = distinct_rows(*ProbeTable.joined([self.probes.select(own), wanted]))
        columns = np.full(len(first), -1)
        columns[kind[: len(own)]] = own
        return columns[kind[len(own) :]]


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
        readings, of_source = self._readings()
        source, series, scale = self._source(of_source)
        probes, *_ = recorded = self._recorded(readings)
        history = np.zeros((time_axis.samples + 1, len(probes.field)), self.layout.dtype)
        wavefield = self.launch(time_axis, source, series, stencils(self.layout, probes, self.differences), threads)
        at_once = min(_CHECK_EVERY, time_axis.samples // 4, _CELL_STEPS // (self.layout.grid.cells * time_axis.stride))
        at_once = 1 if snapshots else max(at_once, 1)
        for done in range(0, time_axis.samples, at_once):
            sample = min(done + at_once, time_axis.samples)
            wavefield.advance(history[done + 1 : sample + 1])
            if snapshots is not None:
                snapshots.capture(sample, wavefield, scale)
            time_axis.require_finite(history[sample], sample)
            progress(sample * time_axis.stride)
        del wavefield
        return self._traces(history, readings, recorded, scale), snapshots.writer.snapshots() if snapshots else {}

    def _readings(self) -> list[Readings]:
        """Return what expresses the receivers, and then the source's members, as sums of interpolated fields."""
        (x, z), grid, count = self.setup.geometry.points, self.layout.grid, len(self.setup.x)
        dips = contact_dips(self.dip_rock, x, z, grid.x.spacing, grid.z.spacing).dip
        parts = slice(count), slice(count, None)
        return [Readings(self.setup.rock, self.layout, x[part], z[part], dips[part]) for part in parts]

    def _units(self, probes: ProbeTable) -> FloatArray:
        """Return the factors that convert interpolated fields or their derivatives from solver units to SI."""
        impedance = self.layout.density * self.layout.speed
        return np.where(probes.is_stress, impedance, 1.0) / float(self.layout.grid.x.spacing) ** probes.order

    def _source(self, readings: Readings) -> tuple[Stencils, FloatArray, float]:
        """Return what injects the source into the grid: its spatial stencils, their time series, and a scale factor.

        The series have been divided by that factor, so that their overall peak is 1.
        """
        pulse, grid, omega = self.setup.pulse, self.layout.grid, self.time_axis.source_omega()
        spectrum = pulse.spectrum(omega) * (omega.real < np.pi / pulse.interval)
        spectrum *= self.time_axis.dt / (self.layout.density * grid.x.spacing * grid.z.spacing)
        # Above the wavelet's band the spectra are zero, so only the frequencies below it are worked on.
        band = omega[: np.flatnonzero(spectrum)[-1] + 1]
        terms = readings.of_source(self.setup.run.source, band)
        factors = np.where(terms.probes.is_stress, -1, 1) * self._units(terms.probes)
        terms = terms._replace(coefficient=terms.coefficient * factors[:, None])
        drives = list(_drives(self.setup, self.layout, terms, readings.case, self.differences))
        rows = [(drive, row) for drive in drives for row in range(len(drive.stencils.row))]

        def spectra_of(probes: slice) -> ComplexArray:
            """Return the spectra (stencils, frequencies) of the signals that some of the source's stencils inject.

            `probes` is the slice of the stencils that is wanted. Each stencil spreads its signal over the nodes of one
            field, as a force or a strain rate.
            """
            spectra, first = np.zeros((len(rows[probes]), len(omega)), complex), 0
            for drive, group in groupby(rows[probes], itemgetter(0)):
                part = drive.spectra([row for _, row in group], band)
                spectra[first : first + len(part), : len(band)] = part
                first += len(part)
            return spectra * spectrum

        is_stress = terms.probes.is_stress.repeat([len(drive.stencils.row) for drive in drives])
        placed = Stencils(*map(np.concatenate, zip(*(drive.stencils for drive in drives), strict=True)))
        return placed, *self.time_axis.scaled_series(spectra_of, is_stress, self.layout.dtype)

    def _recorded(self, readings: Readings) -> _Recorded:
        """Work out which interpolated fields must be recorded to make the receivers' traces."""
        formulas = readings.of_components(self.setup.run.receivers.components, readings.sample_omega, slice(None))
        receivers, _, tables = zip(*(each.placed(readings.case, self.setup.x) for each in formulas), strict=True)
        size = max(_TRACES_AT_ONCE, 0 if readings.is_lossy else _SAMPLES_AT_ONCE // self.time_axis.samples)
        probes, batch = ProbeTable.joined(tables), np.concatenate(receivers) // size
        first, column = distinct_rows(probes.x, probes.z, probes.field, probes.order, probes.down)
        columns = [np.unique(column[batch == each]) for each in range(-(-len(self.setup.x) // size))]
        return _Recorded(probes.select(first), size, columns)

    def _traces(self, history: FloatArray, readings: Readings, recorded: _Recorded, scale: float) -> Traces:
        """Combine the fields in `history` (samples, columns) into traces in SI units, at the recording's times.

        `scale` is the factor that the source was divided by. The formulas are made for a batch of receivers at a time,
        since in lossy rock those of all would take far more memory than the traces.
        """
        setup, components, time = self.setup, self.setup.run.receivers.components, self.setup.run.recording.time
        traces: Traces = {name: np.zeros((len(setup.x), len(time))) for name in components}
        for batch in range(len(recorded.columns)):
            some = slice(batch * recorded.size, (batch + 1) * recorded.size)
            formulas = readings.of_components(components, self.time_axis.transform.omega(), some)
            for name, terms in zip(components, formulas, strict=True):
                receiver, term, probes = terms.placed(readings.case[some], setup.x[some])
                column = recorded.columns_of(probes, batch)
                # A term that vanished at the sample frequencies is only rounding error at the others.
                places, units = (receiver, np.arange(len(term))), scale * self._units(probes) * (column >= 0)
                adding = scipy.sparse.csc_array((units, places), (len(setup.x[some]), len(term)))
                traces[name][some] = self.time_axis.traces(self._spectra(history, column, terms, term, adding), time)
        return traces

    def _spectra(
        self, history: FloatArray, column: IntArray, terms: Terms, term: IntArray, adding: scipy.sparse.csc_array
    ) -> ComplexArray:
        """Return the spectra of some receivers, with any time dispersion removed.

        Each `column` of the `history` is weighted by the `term` of `terms` that has that index. The matrix `adding`
        (receivers, columns) sums them.
        """
        d_dt, kinds = 1j * self.time_axis.transform.omega(), (2 * terms.power + terms.probes.is_stress)[term]
        spectra = np.zeros((adding.shape[0], len(d_dt)), complex)
        for kind in np.unique(kinds).tolist():
            (power, is_stress), alike = divmod(kind, 2), np.flatnonzero(kinds == kind)
            if np.iscomplexobj(terms.coefficient):
                for part in np.array_split(alike, -(-len(alike) // _TRACES_AT_ONCE)):
                    each = self.time_axis.spectra(history[:, column[part]].T, is_stress)
                    spectra += adding[:, part] @ (each * terms.coefficient[term[part]])
            else:  # Coefficients that are the same at every frequency are applied in time, which saves transforms.
                series = adding[:, alike] @ (history[:, column[alike]].T * terms.coefficient[term[alike]])
                spectra += self.time_axis.spectra(series, is_stress) * d_dt**power
        return spectra


@dataclass(frozen=True, eq=False)
class _Drive:
    """One term of a source: the `stencils` that inject one field, with the `coefficient` of its spectrum.

    `weights` (stencils, delays) say how strongly each stencil fires at each of the `delays` [s].
    """

    coefficient: ComplexArray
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
    setup: ShotSetup, layout: GridLayout, terms: Terms, case: IntArray, differences: FloatArray | None
) -> Iterator[_Drive]:
    """Yield the terms that inject a shot's source into the grid, each with one field, its stencils and firing delays.

    There is one for each of the `terms`, which the members of a source array that have the same `case` share. Each
    member gets its own interpolation stencil, unless the members outnumber the grid columns that they touch. Each
    column then gets one stencil instead, which is cheaper.
    """
    for own in np.unique(terms.case):
        elements = setup.geometry.elements.select(np.flatnonzero(case == own))
        count, (delays, delay_of) = len(elements.x), np.unique(elements.delay, return_inverse=True)
        weights = scipy.sparse.csr_array((elements.weight, (np.arange(count), delay_of)))
        _, term, probes = terms.placed(np.full(count, own), elements.x)
        placed = stencils(layout, probes, differences)
        for rows in np.arange(len(term)).reshape(count, -1).T:
            coefficient, by_element = terms.coefficient[term[rows[0]]], Stencils._make(each[rows] for each in placed)
            if count > np.ptp(by_element.column) + _WIDTH:
                by_column, spread = _by_column(by_element)
                yield _Drive(coefficient, by_column, (spread @ weights).tocsr(), delays)
            else:
                yield _Drive(coefficient, by_element, weights, delays)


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
    first, group = distinct_rows(z, cells.sum(axis=0), column)
    counts = np.bincount(group)
    left, right = np.full(len(counts), np.inf), np.full(len(counts), -np.inf)
    np.minimum.at(left, group, x)
    np.maximum.at(right, group, x)
    # A moment drives twice the probes of a force, and each interface whose kink is put back adds three times as many.
    kinks = (np.abs(cells[:, first]) < POINT.half_width / 2).sum(axis=0).clip(max=4)
    probes = (1 if any(geometry.source.force) else 2) * (1 + 3 * kinks)
    return int(probes.sum()), int(probes @ np.minimum(counts, (right - left) / dx + _WIDTH))
