"""One pass of the time loop: from the source's spectrum to the receivers' traces."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import erfc

from wavesim.arrays import Array, FloatArray, Values
from wavesim.errors import SimulationError
from wavesim.solvers.fourier import kernels
from wavesim.solvers.fourier.stepper import STAGE_SOURCE_WEIGHTS, Coefficients, Stepper, in_precision
from wavesim.solvers.grid.layout import Grid
from wavesim.solvers.grid.points import Probe, Reading, Readings, Stencils, stencils
from wavesim.solvers.result import Progress, Traces
from wavesim.solvers.scene import Scene
from wavesim.survey.spectra import DampedTransform

# The run goes on past the record and fades out over these steps, so that its end does not ring in the transforms.
_FADE_STEPS, _SPLINE_DEGREE = 32, 9
_PERIODS, _NEPERS = 3, 18.0
_CHECK_EVERY = 32


def step_count(scene: Scene, dt: float) -> int:
    return math.ceil((scene.run.recording.end - scene.pulse.start) / dt) + _SPLINE_DEGREE + _FADE_STEPS


@dataclass(frozen=True, eq=False)
class Shot:
    """The scene on a grid, from the start of the wavelet to the end of the record."""

    scene: Scene
    grid: Grid
    model: Coefficients
    dt: float
    threads: int

    def run(self, progress: Progress) -> Traces:
        """`progress` is called with the number of steps done."""
        steps = step_count(self.scene, self.dt)
        start = self.scene.pulse.start
        last = max(start + steps * self.dt, self.scene.pulse.end)
        transform = DampedTransform.spanning(start, last, self.dt, _PERIODS, _NEPERS)
        readings = Readings(self.scene.strata, self.grid.z.spacing, self.scene.run.source.is_sh, transform.omega())
        source, series, scale = self._source(readings, transform, steps)
        groups, columns = self._receivers(readings)
        history = np.zeros((steps + 1, len(columns)), self.model.dtype)
        if columns:
            self._loop(
                source,
                series,
                in_precision(stencils(self.grid, self.model.contacts, list(columns)), history.dtype),
                history,
                progress,
            )

        scene, time = self.scene, self.scene.run.recording.time
        traces: Traces = {name: np.zeros((len(scene.x), len(time))) for name in scene.run.receivers.components}
        fade = erfc((np.arange(steps + 1) - steps + _FADE_STEPS / 2) / (_FADE_STEPS / 8.5)) / 2
        silent = np.searchsorted(time, start)
        for component, members, reading in groups:
            spectra = np.zeros((len(members), transform.length // 2 + 1), complex)
            for probe, coefficient in reading.items():
                recorded = history[:, [columns[probe, scene.x[member]] for member in members]].T
                spectra += transform.forward(recorded * fade) * (coefficient * scale * self._unit(probe))
            values = transform.inverse(spectra, steps + 1)
            spline = make_interp_spline(np.arange(steps + 1), values, k=_SPLINE_DEGREE, axis=1)
            traces[component][members, silent:] = spline((time[silent:] - start) / self.dt)
        return traces

    def _unit(self, probe: Probe) -> float:
        """The SI value of one unit of a probe."""
        impedance = self.model.density * self.model.speed
        return (impedance if probe.field.startswith("s") else 1.0) / self.grid.x.spacing**probe.order

    def _source(self, readings: Readings, transform: DampedTransform, steps: int) -> tuple[Stencils, Array, float]:
        """The source's stencils, its values (steps, stages, probes), and the factor that they were divided by."""
        source = self.scene.run.source
        reading = readings.of_source(source)
        halves = DampedTransform(transform.start, self.dt / 2, 2 * transform.length, transform.nepers)
        omega = transform.omega()
        pulse = transform.of_pulse(self.scene.pulse, omega) * (omega.real < np.pi / self.scene.pulse.interval)
        per_step = self.dt / (self.model.density * self.grid.x.spacing * self.grid.z.spacing)

        def factor(probe: Probe) -> Values:
            return per_step * self._unit(probe) * (-1 if probe.field.startswith("s") else 1)

        spectra = np.array([pulse * coefficient * factor(probe) for probe, coefficient in reading.items()])
        values = halves.inverse(spectra, 2 * steps + 1).T
        scale = float(np.abs(values).max())
        series = STAGE_SOURCE_WEIGHTS @ np.stack([values[:-1:2], values[1::2], values[2::2]], axis=1) / scale
        placed = stencils(self.grid, self.model.contacts, [(probe, source.x) for probe in reading])
        return placed, np.ascontiguousarray(series, self.model.dtype), scale

    def _receivers(
        self, readings: Readings
    ) -> tuple[list[tuple[str, list[int], Reading]], dict[tuple[Probe, float], int]]:
        """Groups of receivers that share a reading, and the column of the history for each probe and x."""
        scene = self.scene
        alike: dict[tuple[float, bytes], list[int]] = {}
        for index, (x, z) in enumerate(zip(scene.x, scene.z, strict=True)):
            alike.setdefault((z, readings.surroundings(x, z)), []).append(index)
        groups: list[tuple[str, list[int], Reading]] = []
        columns: dict[tuple[Probe, float], int] = {}
        for component in scene.run.receivers.components:
            for members in alike.values():
                reading = readings.of_component(component, scene.x[members[0]], scene.z[members[0]])
                groups += [(component, members[first : first + 64], reading) for first in range(0, len(members), 64)]
                for key in ((probe, scene.x[member]) for member in members for probe in reading):
                    columns.setdefault(key, len(columns))
        return groups, columns

    def _loop(self, source: Stencils, series: Array, probes: Stencils, history: FloatArray, progress: Progress) -> None:
        stepper = Stepper(self.model, self.grid, self.dt, source, self.threads)
        active = np.abs(series).max(axis=(1, 2)) > 1e-12
        for step in range(len(series)):
            stepper.step(series[step] if active[step] else None)
            kernels.record(stepper.fields, *probes, history[step + 1])
            if step % _CHECK_EVERY == 0 or step == len(series) - 1:
                # A Fourier derivative spreads a fault over the whole grid within a step, so the probes see it.
                if not np.isfinite(history[step + 1]).all():
                    time = self.scene.pulse.start + step * self.dt
                    raise SimulationError(f"the wavefield is not finite at t = {time:.4g} s; try a smaller solver.dt")
                progress(step + 1)
