"""One pass of the time loop: from the source's spectrum to the receivers' traces."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wavesim.arrays import FloatArray, Values
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.base import Traces
from wavesim.solvers.staggered.points import Probe, Stencils, stencils
from wavesim.solvers.staggered.readings import Reading, Readings
from wavesim.solvers.staggered.sampled_model import Frame
from wavesim.solvers.staggered.scheme import Launcher
from wavesim.solvers.staggered.snapshots import GridSnapshots
from wavesim.solvers.timedomain.time_axis import TimeAxis
from wavesim.survey.movie import Movie

_CHECK_EVERY = 24  # samples
_TRACES_AT_ONCE = 64

_Groups = list[tuple[str, list[int], Reading]]


@dataclass(frozen=True, eq=False)
class Propagator:
    """A shot on a grid, from the start of the wavelet to the end of the record."""

    setup: ShotSetup
    frame: Frame
    time_axis: TimeAxis
    launch: Launcher
    differences: FloatArray | None

    def run(
        self, threads: int, progress: Callable[[int], None], folder: Path | None
    ) -> tuple[Traces, dict[str, Movie]]:
        """`progress` is called with the number of steps done. Snapshots are written in `folder`."""
        time_axis = self.time_axis
        snapshots = GridSnapshots(self.setup, self.frame, time_axis, folder) if folder is not None else None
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
        return Readings(self.setup, self.frame, omega)

    def _unit(self, probe: Probe) -> float:
        """The SI value of one unit of a probe."""
        impedance = self.frame.density * self.frame.speed
        return (impedance if probe.is_stress else 1.0) / self.frame.grid.x.spacing**probe.order

    def _source(self) -> tuple[Stencils, FloatArray, float]:
        """The source's stencils, its series, and the factor that this was divided by."""
        source, pulse, grid = self.setup.run.source, self.setup.pulse, self.frame.grid
        omega = self.time_axis.source_omega()
        readings, elements = self._readings(omega), self.setup.elements
        driven: dict[tuple[Probe, float], Values] = {}
        for x, z, factor in zip(elements.x, elements.z, elements.factors(omega), strict=True):
            for probe, coefficient in readings.of_source(source, x, z).items():
                driven[probe, x] = driven.get((probe, x), 0) + factor * coefficient * self._unit(probe)
        spectrum = pulse.spectrum(omega) * (omega.real < np.pi / pulse.interval)
        spectrum *= self.time_axis.dt / (self.frame.density * grid.x.spacing * grid.z.spacing)
        is_stress = np.array([probe.is_stress for probe, _ in driven])
        spectra = spectrum * np.array(list(driven.values()))
        series = self.time_axis.source_series(np.where(is_stress[:, None], -spectra, spectra), is_stress)
        scale = float(np.abs(series).max())
        placed = stencils(self.frame, list(driven), self.differences)
        return placed, np.ascontiguousarray(series / scale, self.frame.dtype), scale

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
