"""One pass of the time loop on the mesh: from the source's spectrum to the receivers' traces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wavesim.arrays import ComplexArray, FloatArray, IntArray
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

_NODES_AT_ONCE = 20_000_000  # times steps, between reports of progress


def source_memory(sampler: NodeSampler, steps: int, dtype: np.dtype) -> float:
    """[bytes] for the source's forces and series, in a loop of so many steps."""
    forces = 2 * 2 * WIDTH * (sampler.mesh.order + 1) ** 2  # They are copied once.
    series = _term_count(sampler) * (steps + forces) * dtype.itemsize
    return series + sampler.setup.geometry.elements.memory + series_memory(_term_count(sampler), steps)


def source_seconds(sampler: NodeSampler, steps: int) -> float:
    """The time to place the source's elements, and to make and inject its series in a loop of so many steps."""
    return (
        COSTS.mesh_element * len(sampler.setup.geometry.elements.x) + COSTS.mesh_series * _term_count(sampler) * steps
    )


def _term_count(sampler: NodeSampler) -> int:
    """About how many series there are: for each block and delay, one for a force or one for each strain of a moment."""
    setup, (x, z, delay, _) = sampler.setup, sampler.setup.geometry.elements
    place = sampler.mesh.locate(x, z, np.zeros(len(x), int))
    groups = np.unique([place.row, place.column // WIDTH, delay], axis=1).shape[1]
    return groups * (1 if any(setup.run.source.force) or setup.rock.layered.is_fluid()[setup.source_layer] else 3)


class _SourceTerm(NamedTuple):
    """`forces` on the block at `place`, which follow the wavelet times a spectral `factor`, after a `delay` [s]."""

    place: int
    delay: float
    forces: FloatArray
    factor: ComplexArray


@dataclass(frozen=True, eq=False)
class MeshPropagator:
    """A shot from the start of the wavelet to the end of the record. `active` is that of `Shot`."""

    assembly: Assembly
    operator: Operator
    time_axis: TimeAxis
    active: IntArray

    @property
    def cost(self) -> int:
        return self.time_axis.steps * self.assembly.mesh.node_count

    def run(
        self, threads: int, progress: Callable[[int], None], folder: Path | None
    ) -> tuple[Traces, dict[str, Movie]]:
        """`progress` is called with the number of steps done. Snapshots are written in `folder`."""
        assembly, time_axis, setup = self.assembly, self.time_axis, self.assembly.sampler.setup
        snapshots = MeshSnapshots(assembly, time_axis, folder) if folder is not None else None
        names = setup.run.receivers.components
        readings = [(name, each) for name in names for each in receiver_readings(assembly.sampler, name)]
        readings.sort(key=lambda each: each[1].row)
        shot, scale = self._with_source(self._with_probes([each for _, each in readings]))
        wavefield = MeshWavefield(assembly, self.operator, shot, time_axis.samples + 1, threads)
        samples = min(_NODES_AT_ONCE // (assembly.mesh.node_count * time_axis.stride), time_axis.samples // 8)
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
        return self._traces(history, readings, scale), snapshots.movies() if snapshots else {}

    @property
    def _read_every(self) -> int:
        """Rounding rings in the mesh's highest modes, and must not alias into an integral or a small difference."""
        run = self.assembly.sampler.setup.run
        is_plain = run.recording.direct_wave and set(run.receivers.components) <= {"vx", "vy", "vz"}
        return self.time_axis.stride if is_plain else 1

    def _response(self, omega: ComplexArray) -> ComplexArray:
        """Of the triangle of weights by which the readings make a sample, at these true frequencies [rad/s]."""
        stride, steps = self.time_axis.stride, np.arange(0, self.time_axis.stride, self._read_every)[1:]
        radians = 2 * np.arcsin(omega * self.time_axis.dt / 2)
        return 1 + 2 * (1 - steps / stride) @ np.cos(np.outer(steps, radians))

    def _is_fluid(self, reading: NodeReading) -> bool:
        return self.assembly.mesh.rows[reading.row].band.is_fluid

    def _with_probes(self, readings: list[NodeReading]) -> Shot:
        """One for each term of each point, with its pattern divided by the largest of its reading."""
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
        """The shot with the source's forces and series, and the factor that the series were divided by.

        Elements that share a reading, a block and a delay share their series too, so their forces are added up.
        """
        setup, omega, dtype = self.assembly.sampler.setup, self.time_axis.source_omega(), shot.terms.dtype
        spectrum = setup.pulse.spectrum(omega) * (omega.real < np.pi / setup.pulse.interval)
        # Above the wavelet's band the spectra are zero, so only the frequencies below it are worked on.
        band, heaviest = omega[: np.flatnonzero(spectrum)[-1] + 1], np.abs(setup.geometry.elements.weight).max()
        terms: list[_SourceTerm] = []
        for reading in source_readings(self.assembly.sampler):
            unit, largest = self.assembly.units.force(self._is_fluid(reading)), np.abs(reading.patterns).max()
            factors = reading.factors(band) * (heaviest * largest / unit)
            _, count, components, *nodes = reading.patterns.shape
            summed: dict[tuple[int, float], FloatArray] = {}
            for element, column, patterns in zip(reading.points, reading.columns, reading.patterns, strict=True):
                block, lane = divmod(int(column), WIDTH)
                place = self.assembly.sweep_of[reading.row] * self.operator.blocks.shape[1] + block
                if (key := (place, setup.geometry.elements.delay[element])) not in summed:
                    summed[key] = np.zeros((count, 2, *nodes, WIDTH), dtype)
                summed[key][:, :components, ..., lane] += patterns * (
                    setup.geometry.elements.weight[element] / heaviest / largest
                )
            terms += [
                _SourceTerm(*key, *pair) for key, own in summed.items() for pair in zip(own, factors, strict=True)
            ]
        terms.sort(key=lambda term: term.place)

        def spectra_of(probes: slice) -> ComplexArray:
            spectra = np.array([term.factor * np.exp(-1j * term.delay * band) for term in terms[probes]])
            return np.pad(spectra, [(0, 0), (0, len(omega) - len(band))]) * spectrum

        series, scale = self.time_axis.scaled_series(spectra_of, np.ones(len(terms), bool), dtype, spare_steps=1)
        first = np.searchsorted([term.place for term in terms], np.arange(len(shot.first_force)))
        return shot._replace(first_force=first, forces=np.ravel([term.forces for term in terms]), series=series), scale

    def _traces(self, history: FloatArray, readings: Sequence[tuple[str, NodeReading]], scale: float) -> Traces:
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
