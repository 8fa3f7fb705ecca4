"""One pass of the time loop on the mesh: from the source's spectrum to the receivers' traces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wavesim.arrays import ComplexArray, FloatArray, IntArray, distinct_rows
from wavesim.solvers.base import Traces
from wavesim.solvers.constants import COSTS
from wavesim.solvers.sem import storage
from wavesim.solvers.sem.assembly import Assembly
from wavesim.solvers.sem.points import NodeReading, receiver_readings, source_readings
from wavesim.solvers.sem.sampling import NodeSampler
from wavesim.solvers.sem.snapshots import MeshSnapshots
from wavesim.solvers.sem.storage import WIDTH, Operator, Shot
from wavesim.solvers.sem.wavefield import MeshWavefield, silent_shot
from wavesim.solvers.timedomain.time_axis import TimeAxis, series_memory
from wavesim.survey.gathers.snapshots import Movie

_NODE_STEPS = 20_000_000  # nodes times steps between two reports of progress


def source_memory(sampler: NodeSampler, steps: int, dtype: np.dtype) -> float:
    """Estimate the memory [bytes] for the source's nodal forces and time series, over `steps` time steps."""
    forces = 2 * 2 * WIDTH * (sampler.mesh.order + 1) ** 2  # The forces are copied once, so they count twice.
    series = _term_count(sampler) * (steps + forces) * dtype.itemsize
    return series + sampler.setup.geometry.elements.memory + series_memory(_term_count(sampler), steps)


def source_seconds(sampler: NodeSampler, steps: int) -> float:
    """Estimate the computing time [s] to place a shot's point sources in the mesh and to inject them.

    That includes building their time series, which are `steps` time steps long.
    """
    array_sources = len(sampler.setup.geometry.elements.x)
    return COSTS.mesh_array_source * array_sources + COSTS.mesh_series * _term_count(sampler) * steps


def _term_count(sampler: NodeSampler) -> int:
    """Estimate how many separate time series the source injects into the `sampler`'s mesh, for cost estimates.

    Members of a source array count as one group if they have the same firing delay and lie in the same SIMD block of
    neighbouring elements. A group counts once for a force or in a fluid, and three times for a moment tensor in a
    solid.
    """
    setup, (x, z, delay, _) = sampler.setup, sampler.setup.geometry.elements
    place = sampler.mesh.locate(x, z, np.zeros(len(x), int))
    groups = np.unique([place.row, place.column // WIDTH, delay], axis=1).shape[1]
    return groups * (1 if any(setup.run.source.force) or setup.rock.layered.is_fluid()[setup.source_layer] else 3)


class _SourceTerm(NamedTuple):
    """One term of the source: nodal `forces` on the block of elements at `place`, with one time function.

    The time function is the wavelet, filtered by the spectral `factor` and delayed by `delay` [s].
    """

    place: int
    delay: float
    forces: FloatArray
    factor: ComplexArray


@dataclass(frozen=True, eq=False)
class MeshPropagator:
    """The time loop of one shot on a mesh, from the start of the wavelet to the end of the record.

    `active` (sweeps, blocks, 2) has the range of steps in which each block of elements is computed.
    """

    assembly: Assembly
    operator: Operator
    time_axis: TimeAxis
    active: IntArray

    @property
    def cost(self) -> int:
        """The number of time steps times the number of mesh nodes: this simulation's weight in the progress bar."""
        return self.time_axis.steps * self.assembly.mesh.node_count

    def run(
        self, threads: int, progress: Callable[[int], None], folder: Path | None
    ) -> tuple[Traces, dict[str, Movie]]:
        """Step the wavefield from rest to the end of the record, and return the traces and any snapshots.

        `progress` is called with the number of steps done. Snapshots are written in `folder`, unless it is None.
        """
        assembly, time_axis, setup = self.assembly, self.time_axis, self.assembly.sampler.setup
        snapshots = MeshSnapshots(assembly, time_axis, folder) if folder is not None else None
        names = setup.run.receivers.components
        readings = [(name, each) for name in names for each in receiver_readings(assembly.sampler, name)]
        readings.sort(key=lambda each: each[1].row)
        shot, scale = self._with_source(self._with_probes([each for _, each in readings]))
        wavefield = MeshWavefield(assembly, self.operator, shot, time_axis.samples + 1, threads)
        samples = min(_NODE_STEPS // (assembly.mesh.node_count * time_axis.stride), time_axis.samples // 8)
        samples = 1 if snapshots else max(samples, 1)
        # The probes are read as a step starts, so the last sample takes one step more.
        for first in range(0, time_axis.samples + 1, samples):
            if snapshots is not None and first:
                snapshots.capture(first, wavefield.fields, scale)
            last = min(first + samples, time_axis.samples + 1)
            wavefield.advance(time_axis.dt, first * time_axis.stride, min(last * time_axis.stride, time_axis.steps + 1))
            time_axis.require_finite(wavefield.history[last - 1], last - 1)
            progress(min(last * time_axis.stride, time_axis.steps))
        history = wavefield.history
        del wavefield
        return self._traces(history, readings, scale), snapshots.snapshots() if snapshots else {}

    @property
    def _read_every(self) -> int:
        """The number of time steps from one reading of the wavefield at the receivers to the next.

        It is a whole sample interval if only velocities are recorded and the direct wave is kept, and otherwise 1.
        Rounding errors ring in the mesh's highest modes. Sparse readings would alias them into a time integral
        (displacement, or pressure in rock), or into the small difference that is left when the direct wave is
        subtracted.
        """
        run = self.assembly.sampler.setup.run
        is_robust = run.recording.direct_wave and set(run.receivers.components) <= {"vx", "vy", "vz"}
        return self.time_axis.stride if is_robust else 1

    def _response(self, omega: ComplexArray) -> ComplexArray:
        """Return the frequency response of the triangular filter that sums the receivers' readings into time samples.

        It is all ones if there is only one reading per sample. The traces' spectra are divided by it afterwards.
        `omega` [rad/s] are the physical frequencies, which are first warped for the leapfrog scheme's time dispersion.
        """
        stride, steps = self.time_axis.stride, np.arange(0, self.time_axis.stride, self._read_every)[1:]
        radians = 2 * np.arcsin(omega * self.time_axis.dt / 2)
        return 1 + 2 * (1 - steps / stride) @ np.cos(np.outer(steps, radians))

    def _is_fluid(self, reading: NodeReading) -> bool:
        """Whether the sources or receivers whose nodal weights are in `reading` lie in a fluid."""
        return self.assembly.mesh.rows[reading.row].band.is_fluid

    def _with_probes(self, readings: list[NodeReading]) -> Shot:
        """Return the time-stepping kernels' input for a shot with its receivers in place, and no source yet.

        `readings` has the receivers' weights on the mesh's nodes. Each set of weights becomes a probe, a weighted sum
        of nodal values to record. The weights of each reading are divided by their largest magnitude.
        """
        shot, order = silent_shot(self.operator, self.active), self.assembly.mesh.order
        counts, offsets, terms, lengths = np.zeros_like(shot.first_probe), [shot.offsets], [shot.terms], [0]
        for reading in readings:
            sweep = self.assembly.sweep_of[reading.row]
            (points, count, components, size, _), row = reading.patterns.shape, self.operator.sweeps[sweep]
            block, lane = np.divmod(reading.columns[:, None] + (np.arange(size) == order), WIDTH)
            lines = np.arange(size)[:, None] * self.operator.blocks.shape[1] + block[:, None, None, None]
            slots = lines * row[storage.SLOTS] + np.arange(components)[:, None, None]
            at = row[storage.FIELDS_AT] + (slots * order + np.arange(size) % order) * WIDTH + lane[:, None, None, None]
            patterns = reading.patterns / np.abs(reading.patterns).max()
            is_used = np.abs(patterns) > 1e-13
            offsets.append(np.broadcast_to(at, patterns.shape)[is_used])
            terms.append(patterns[is_used])
            lengths += is_used.sum(axis=(2, 3, 4)).ravel().tolist()
            counts[sweep + 1] += points * count
        return shot._replace(
            first_probe=np.cumsum(counts),
            first_term=np.cumsum(lengths),
            offsets=np.concatenate(offsets),
            terms=np.concatenate(terms).astype(shot.terms.dtype),
            stride=self.time_axis.stride,
            read_every=self._read_every,
        )

    def _with_source(self, shot: Shot) -> tuple[Shot, float]:
        """Return a copy of the time-stepping kernels' input `shot` with the source added, and a scale factor.

        The source is a set of patterns of nodal forces, each with a time series that has been divided by that factor.
        Neighbouring members of a source array that fire together in one material may share their series, and then their
        forces are summed.
        """
        setup, omega, dtype = self.assembly.sampler.setup, self.time_axis.source_omega(), shot.terms.dtype
        spectrum = setup.pulse.spectrum(omega) * (omega.real < np.pi / setup.pulse.interval)
        # Above the wavelet's band the spectra are zero, so those frequencies are skipped.
        band, array_sources = omega[: np.flatnonzero(spectrum)[-1] + 1], setup.geometry.elements
        max_weight = np.abs(array_sources.weight).max()
        terms: list[_SourceTerm] = []
        for reading in source_readings(self.assembly.sampler):
            unit, largest = self.assembly.units.force(self._is_fluid(reading)), np.abs(reading.patterns).max()
            factors = reading.factors(band) * (max_weight * largest / unit)
            points, count, components, *nodes = reading.patterns.shape
            (block, lane), delays = np.divmod(reading.columns, WIDTH), array_sources.delay[reading.points]
            # Materials that differ show it at any frequency, so one is enough to tell their factors apart.
            factors = np.broadcast_to(factors, (points, count, len(band)))
            sample = factors[..., len(band) // 2].T
            first, group = distinct_rows(block, delays, *sample.real, *sample.imag)
            weights = (array_sources.weight[reading.points] / max_weight / largest).reshape(-1, 1, 1, 1, 1)
            summed = np.zeros((len(first), WIDTH, count, 2, *nodes), dtype)
            np.add.at(summed[:, :, :, :components], (group, lane), reading.patterns * weights)
            places = self.assembly.sweep_of[reading.row] * self.operator.blocks.shape[1] + block
            for at, forces in zip(first, np.moveaxis(summed, 1, -1), strict=True):
                pairs = zip(forces, factors[at].copy(), strict=True)
                terms += [_SourceTerm(places[at], delays[at], *pair) for pair in pairs]
        terms.sort(key=lambda term: term.place)

        def spectra_of(chosen: slice) -> ComplexArray:
            """Return the spectra of some of the time series that the source injects into the mesh, one in each row.

            `chosen` is a slice of the list of series. Each series drives one pattern of nodal forces, and is the
            wavelet with that pattern's filter and firing delay.
            """
            spectra = np.array([term.factor * np.exp(-1j * term.delay * band) for term in terms[chosen]])
            return np.pad(spectra, [(0, 0), (0, len(omega) - len(band))]) * spectrum

        series, scale = self.time_axis.scaled_series(spectra_of, np.ones(len(terms), bool), dtype, spare_steps=1)
        first = np.searchsorted([term.place for term in terms], np.arange(len(shot.first_force)))
        return shot._replace(first_force=first, forces=np.ravel([term.forces for term in terms]), series=series), scale

    def _traces(self, history: FloatArray, readings: Sequence[tuple[str, NodeReading]], scale: float) -> Traces:
        """Convert the raw time series that the time loop recorded into each component's receiver traces, in SI units.

        `history` is (samples, probes), where a probe is a weighted sum of nodal values. Each receiver's probes are
        filtered and summed. `readings` pairs each component's name with its receivers' weights, in the order of the
        probes. `scale` is the factor that the source's time series were divided by.
        """
        setup, omega, first = self.assembly.sampler.setup, self.time_axis.transform.omega(), 0
        time, response = setup.run.recording.time, self._response(omega)
        traces: Traces = {name: np.zeros((len(setup.x), len(time))) for name in setup.run.receivers.components}
        for name, reading in readings:
            points, terms = reading.patterns.shape[:2]
            unit = scale * np.abs(reading.patterns).max() * self.assembly.units.field(self._is_fluid(reading))
            spectra = self.time_axis.spectra(history[:, first : first + points * terms].T, is_stress=False)
            spectra = (spectra.reshape(points, terms, -1) * (unit * reading.factors(omega) / response)).sum(axis=1)
            traces[name][reading.points] = self.time_axis.traces(spectra, time)
            first += points * terms
        return traces
