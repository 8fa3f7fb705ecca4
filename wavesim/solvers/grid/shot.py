"""One pass of the time loop: from the source's spectrum to the receivers' traces."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from wavesim.arrays import FloatArray
from wavesim.errors import SimulationError
from wavesim.solvers.grid.camera import Camera
from wavesim.solvers.grid.points import Probe, Stencils, stencils
from wavesim.solvers.grid.readings import Reading, Readings
from wavesim.solvers.grid.scheme import Clock, Launcher
from wavesim.solvers.grid.tables import Frame
from wavesim.solvers.result import Traces
from wavesim.solvers.scene import Scene

_SPLINE_DEGREE = 9
_CHECK_EVERY = 16  # samples
_TRACES_AT_ONCE = 64

_Groups = list[tuple[str, list[int], Reading]]


@dataclass(frozen=True, eq=False)
class Shot:
    """The scene on a grid, from the start of the wavelet to the end of the record."""

    scene: Scene
    frame: Frame
    clock: Clock
    launch: Launcher
    differences: FloatArray | None

    def run(self, threads: int, progress: Callable[[int], None], camera: Camera | None = None) -> Traces:
        """`progress` is called with the number of steps done."""
        clock = self.clock
        source, series, scale = self._source()
        groups, columns = self._receivers()
        history = np.zeros((clock.samples + 1, len(columns)), self.frame.dtype)
        wavefield = self.launch(clock, source, series, stencils(self.frame, list(columns), self.differences), threads)
        for sample in range(1, len(history)):
            wavefield.advance(history[sample])
            if camera is not None:
                camera.expose(sample, wavefield, scale)
            if sample % _CHECK_EVERY == 0 or sample == clock.samples:
                if not np.isfinite(history[sample]).all():
                    time = clock.transform.start + sample * clock.transform.interval
                    raise SimulationError(f"the wavefield is not finite at t = {time:.4g} s; try a smaller solver.dt")
                progress(sample * clock.stride)
        del wavefield
        return self._traces(history, groups, columns, scale)

    def _readings(self, omega: FloatArray) -> Readings:
        return Readings(self.scene, self.frame, omega)

    def _unit(self, probe: Probe) -> float:
        """The SI value of one unit of a probe."""
        impedance = self.frame.density * self.frame.speed
        return (impedance if probe.is_stress else 1.0) / self.frame.grid.x.spacing**probe.order

    def _source(self) -> tuple[Stencils, FloatArray, float]:
        """The source's stencils, its series, and the factor that this was divided by."""
        source, pulse, grid = self.scene.run.source, self.scene.pulse, self.frame.grid
        omega = self.clock.source_omega()
        reading = self._readings(omega).of_source(source)
        spectrum = pulse.spectrum(omega) * (omega.real < np.pi / pulse.interval)
        spectrum *= self.clock.dt / (self.frame.density * grid.x.spacing * grid.z.spacing)
        is_stress = np.array([probe.is_stress for probe in reading])
        spectra = np.array([spectrum * coefficient * self._unit(probe) for probe, coefficient in reading.items()])
        series = self.clock.source_series(np.where(is_stress[:, None], -spectra, spectra), is_stress)
        scale = float(np.abs(series).max())
        placed = stencils(self.frame, [(probe, source.x) for probe in reading], self.differences)
        return placed, np.ascontiguousarray(series / scale, self.frame.dtype), scale

    def _receivers(self) -> tuple[_Groups, dict[tuple[Probe, float], int]]:
        """Groups of receivers that share a reading, and the column of the history for each probe and x."""
        scene, readings = self.scene, self._readings(self.clock.transform.omega())
        alike: dict[tuple[float, object], list[int]] = {}
        for index, (x, z) in enumerate(zip(scene.x, scene.z, strict=True)):
            alike.setdefault((z, readings.surroundings(x, z)), []).append(index)
        groups: _Groups = []
        columns: dict[tuple[Probe, float], int] = {}
        for component in scene.run.receivers.components:
            for members in alike.values():
                reading = readings.of_component(component, scene.x[members[0]], scene.z[members[0]])
                for first in range(0, len(members), _TRACES_AT_ONCE):
                    groups.append((component, members[first : first + _TRACES_AT_ONCE], reading))
                for key in ((probe, scene.x[member]) for member in members for probe in reading):
                    columns.setdefault(key, len(columns))
        return groups, columns

    def _traces(
        self, history: FloatArray, groups: _Groups, columns: dict[tuple[Probe, float], int], scale: float
    ) -> Traces:
        scene, transform, time = self.scene, self.clock.transform, self.scene.run.recording.time
        traces: Traces = {name: np.zeros((len(scene.x), len(time))) for name in scene.run.receivers.components}
        silent = np.searchsorted(time, transform.start)
        for component, members, reading in groups:
            spectra = np.zeros((len(members), transform.length // 2 + 1), complex)
            for probe, coefficient in reading.items():
                recorded = history[:, [columns[probe, scene.x[member]] for member in members]].T
                spectra += self.clock.spectra(recorded, probe.is_stress) * (coefficient * scale * self._unit(probe))
            values = transform.inverse(spectra, len(history))
            spline = make_interp_spline(np.arange(len(history)), values, k=_SPLINE_DEGREE, axis=1)
            traces[component][members, silent:] = spline((time[silent:] - transform.start) / transform.interval)
        return traces
