"""Staggered differences with leapfrog steps."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.ndimage

from wavesim.arrays import FloatArray
from wavesim.solvers.fd.clock import LeapfrogClock
from wavesim.solvers.fd.horizon import Horizon
from wavesim.solvers.fd.stepper import STRIPS, Coefficients, Operators, Stepper
from wavesim.solvers.grid.boundaries import Boundary
from wavesim.solvers.grid.closure import Closure
from wavesim.solvers.grid.contacts import slip_patch, staggered_weights
from wavesim.solvers.grid.layout import LANES, Grid
from wavesim.solvers.grid.planning.extent import GridPlan
from wavesim.solvers.grid.planning.sea_floor import SeaFloor
from wavesim.solvers.grid.planning.spacing import floor_wavenumber, surface_wavenumber
from wavesim.solvers.grid.sampling.loss import lowest_q
from wavesim.solvers.grid.scheme import Clock, Launcher, Scheme
from wavesim.solvers.grid.stability import Magnitudes, highest_frequency
from wavesim.solvers.grid.strips import Strips, fastest_in_strips
from wavesim.solvers.grid.tables import Frame, Physics, SampledModel
from wavesim.solvers.scene import Scene

_DEFAULT_ORDER = 8
_SAFETY = 0.98
_LOSS_ERROR = 0.003
_MOST_NEPERS = 2.0  # a wave that loses more counts for little in the gather
_SECONDS_PER_CELL = 3e-9  # one P-SV step with two solids


class FiniteDifferences(Scheme):
    name, cells_per_thread, has_closures = "fd", 10_000, True

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._pairs = (scene.run.solver.order or _DEFAULT_ORDER) // 2
        self.resolution = self.band.resolution(self._pairs, self._pairs)

    def padded(self, size: int, axis: str) -> int:
        return LANES * math.ceil(size / LANES) if axis == "x" else size

    def fit(self, plan: GridPlan) -> None:
        self._differences, self._means = (
            np.array([self.band.weights(self._pairs, phase, derivative) for phase in plan.phases])
            for derivative in (True, False)
        )
        self.across = self._differences[0]

    def boundaries(self, grid: Grid, closed: Sequence[SeaFloor]) -> tuple[Boundary, ...]:
        scene = self.scene

        def boundary(depth: float, wavenumber: float, guided: bool, is_free: bool) -> Boundary:
            closure = Closure.fitted(self._differences[1], wavenumber * grid.z.spacing, guided, is_free)
            return Boundary.at(depth, grid.z, closure)

        top = [boundary(0.0, surface_wavenumber(scene), scene.has_rayleigh_waves, True)] if grid.has_free_top else []
        guided = not scene.run.source.is_sh
        return *top, *(boundary(floor.depth, floor_wavenumber(floor), guided, False) for floor in closed)

    def operators(self, frame: Frame) -> Operators:
        weights = partial(staggered_weights, self._differences[1])
        slips = [slip_patch(contact, frame.grid.z.size, weights, fades=False) for contact in frame.contacts]
        closures = [patch for boundary in frame.boundaries for patch in boundary.patches(self._differences[1])]
        return Operators(self._differences, self._means, [*slips, *closures])

    def stable_step(self, model: SampledModel) -> float:
        """A mode of frequency w and damping rate g is stable if (w dt / 2)^2 + g dt / 2 is under 1."""
        axes = model.frame.grid.x, model.frame.grid.z
        sizes = np.abs(self._differences) / [[axis.spacing] for axis in axes]
        across, down = partial(_magnitude, sizes[0], 1), partial(_magnitude, sizes[1], 0)
        patches = self.operators(model.frame).patches
        step = 2 / highest_frequency(model, Magnitudes(across, down, patches, self._pairs, self._pairs))

        # In the strips the stretch lowers w, and the viscosity adds g. The corners have both axes' worst.
        speed, strips = fastest_in_strips(model), [Strips.along(axis, STRIPS) for axis in axes]

        def load(dt: float) -> float:
            return sum(
                (
                    (speed * dt * size.sum() * each.shrink) ** 2
                    + speed * dt / 2 / axis.spacing * each.shrink * each.strength
                ).max()
                for axis, size, each in zip(axes, sizes, strips, strict=True)
            )

        while load(step) > 1:
            step *= 0.99
        return _SAFETY * step

    def accurate_step(self) -> float:
        """Time dispersion is undone, but the solids see a frequency that is off by a share (w^2 - w0^2) dt^2 / 8."""
        spread = self._loss_spectrum()[1]
        return float(min(self.scene.pulse.longest_interval / 2, np.sqrt(8 * _LOSS_ERROR / max(spread, 1e-30))))

    def _loss_spectrum(self) -> tuple[float, float]:
        """The best w0 [rad/s], and the root mean square of w^2 - w0^2 times the nepers that a wave loses."""
        frequency, weights = self.scene.pulse.error_spectrum
        omega, relative = 2 * np.pi * frequency, frequency / self.scene.pulse.mean_frequency
        lost = np.pi * self.scene.pulse.mean_frequency * self.scene.travel_time / lowest_q(self.scene)
        weights = weights * np.exp(-2 * min(lost, _MOST_NEPERS) * relative)
        weights = weights / weights.sum() * relative**2
        middle = np.average(omega**2, weights=weights)
        return float(np.sqrt(middle)), float(min(lost, _MOST_NEPERS) * np.sqrt(weights @ (omega**2 - middle) ** 2))

    def clock(self, scene: Scene, dt: float) -> Clock:
        return LeapfrogClock.of(scene, dt)

    def launcher(self, scene: Scene, model: SampledModel, dt: float) -> Launcher:
        source = np.array([[scene.run.source.x], [scene.run.source.z]])
        end = None if scene.run.snapshots else self.clock(scene, dt).steps * dt
        horizon = Horizon(model, source, np.array([scene.x, scene.z]), end)
        # The trapezoid rule is made exact at w0.
        solid_step = dt / np.cos(min(self._loss_spectrum()[0] * dt / 2, 0.5))
        return partial(Stepper, Coefficients(model, self.operators(model.frame), solid_step, horizon))

    def values_per_cell(self, physics: Physics, layered: bool, flat: bool) -> float:
        model = len(physics.buoyancies() + physics.stiffnesses()) * (0 if flat else 0.2 if layered else 1)
        return physics.fields + physics.memory_variables + 2 * physics.coupled + model + 0.5

    def seconds_per_step(self, physics: Physics, cells: int) -> float:
        work = (1 if physics.psv else 0.5) * (0.6 + 0.1 * self._pairs) * (0.7 + 0.3 * physics.solids)
        return cells * _SECONDS_PER_CELL * work * (2 if self.scene.is_tilted else 1)

    def details(self) -> dict[str, Any]:
        return {"order": 2 * self._pairs}


def _magnitude(sizes: FloatArray, axis: int, values: FloatArray, half: int) -> FloatArray:
    if values.shape[axis] == 1:
        return values * values.dtype.type(2 * sizes.sum())
    return scipy.ndimage.correlate1d(values, np.append(sizes[::-1], sizes), axis, mode="constant", origin=-half)
