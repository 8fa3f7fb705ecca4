"""Staggered differences with leapfrog steps."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.ndimage

from wavesim.arrays import FloatArray
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.fd.active_region import ActiveRegion
from wavesim.solvers.fd.stepper import SPONGE, LeapfrogCoefficients, LeapfrogStepper, Operators
from wavesim.solvers.staggered.absorbing import AbsorbingLayer, fastest_in_sponges
from wavesim.solvers.staggered.boundaries import Boundary
from wavesim.solvers.staggered.cfl import Magnitudes, highest_frequency
from wavesim.solvers.staggered.closure import Closure
from wavesim.solvers.staggered.design.domain import GridPlan
from wavesim.solvers.staggered.design.sea_floor import SeaFloor
from wavesim.solvers.staggered.design.spacing import floor_wavenumber, surface_wavenumber
from wavesim.solvers.staggered.fluid_solid import slip_patch, staggered_weights
from wavesim.solvers.staggered.grid import LANES, StaggeredGrid
from wavesim.solvers.staggered.sampled_model import Frame, Physics, SampledModel
from wavesim.solvers.staggered.scheme import Launcher, Scheme
from wavesim.solvers.timedomain.relaxation import lowest_q
from wavesim.solvers.timedomain.time_axis import TimeAxis
from wavesim.solvers.timedomain.time_dispersion import LeapfrogTimeAxis

_DEFAULT_ORDER = 8
_SAFETY = 0.98
_LOSS_ERROR = 0.003
_MOST_NEPERS = 2.0  # a wave that loses more counts for little in the gather
_SECONDS_PER_CELL = 3e-9  # one P-SV step with two solids


class FiniteDifferences(Scheme):
    name, cells_per_thread, has_closures = "fd", 10_000, True

    def __init__(self, setup: ShotSetup) -> None:
        super().__init__(setup)
        self._pairs = (setup.run.solver.order or _DEFAULT_ORDER) // 2
        self.resolution = self.stencils.resolution(self._pairs, self._pairs)

    def padded(self, size: int, axis: str) -> int:
        return LANES * math.ceil(size / LANES) if axis == "x" else size

    def fit(self, plan: GridPlan) -> None:
        self._differences, self._means = (
            np.array([self.stencils.weights(self._pairs, phase, derivative) for phase in plan.phases])
            for derivative in (True, False)
        )
        self.across = self._differences[0]

    def boundaries(self, grid: StaggeredGrid, closed: Sequence[SeaFloor]) -> tuple[Boundary, ...]:
        setup = self.setup

        def boundary(depth: float, wavenumber: float, guided: bool, is_free: bool) -> Boundary:
            closure = Closure.fitted(self._differences[1], wavenumber * grid.z.spacing, guided, is_free)
            return Boundary.at(depth, grid.z, closure)

        top = [boundary(0.0, surface_wavenumber(setup), setup.has_rayleigh_waves, True)] if grid.has_free_top else []
        guided = not setup.run.source.is_sh
        return *top, *(boundary(floor.depth, floor_wavenumber(floor), guided, False) for floor in closed)

    def operators(self, frame: Frame) -> Operators:
        weights = partial(staggered_weights, self._differences[1])
        slips = [slip_patch(fluid_solid, frame.grid.z.size, weights, fades=False) for fluid_solid in frame.fluid_solids]
        closures = [patch for boundary in frame.boundaries for patch in boundary.patches(self._differences[1])]
        return Operators(self._differences, self._means, [*slips, *closures])

    def cfl_limit(self, model: SampledModel) -> float:
        """A mode of frequency w and damping rate g is stable if (w dt / 2)^2 + g dt / 2 is under 1."""
        axes = model.frame.grid.x, model.frame.grid.z
        sizes = np.abs(self._differences) / [[axis.spacing] for axis in axes]
        across, down = partial(_magnitude, sizes[0], 1), partial(_magnitude, sizes[1], 0)
        patches = self.operators(model.frame).patches
        step = 2 / highest_frequency(model, Magnitudes(across, down, patches, self._pairs, self._pairs))

        # In the strips the stretch lowers w, and the viscosity adds g. The corners have both axes' worst.
        speed, sponges = fastest_in_sponges(model), [AbsorbingLayer.along(axis, SPONGE) for axis in axes]

        def load(dt: float) -> float:
            return sum(
                (
                    (speed * dt * size.sum() * each.stretch) ** 2
                    + speed * dt / 2 / axis.spacing * each.stretch * each.strength
                ).max()
                for axis, size, each in zip(axes, sizes, sponges, strict=True)
            )

        while load(step) > 1:
            step *= 0.99
        return _SAFETY * step

    def accurate_step(self) -> float:
        """Time dispersion is undone, but the solids see a frequency that is off by a share (w^2 - w0^2) dt^2 / 8."""
        spread = self._loss_spectrum()[1]
        return float(min(self.setup.pulse.longest_interval / 2, np.sqrt(8 * _LOSS_ERROR / max(spread, 1e-30))))

    def _loss_spectrum(self) -> tuple[float, float]:
        """The best w0 [rad/s], and the root mean square of w^2 - w0^2 times the nepers that a wave loses."""
        frequency, weights = self.setup.pulse.error_spectrum
        omega, relative = 2 * np.pi * frequency, frequency / self.setup.pulse.mean_frequency
        lost = np.pi * self.setup.pulse.mean_frequency * self.setup.travel_time / lowest_q(self.setup)
        weights = weights * np.exp(-2 * min(lost, _MOST_NEPERS) * relative)
        weights = weights / weights.sum() * relative**2
        middle = np.average(omega**2, weights=weights)
        return float(np.sqrt(middle)), float(min(lost, _MOST_NEPERS) * np.sqrt(weights @ (omega**2 - middle) ** 2))

    def time_axis(self, setup: ShotSetup, dt: float) -> TimeAxis:
        return LeapfrogTimeAxis.of(setup, dt)

    def launcher(self, setup: ShotSetup, model: SampledModel, dt: float) -> Launcher:
        source = np.array([[setup.run.source.x], [setup.run.source.z]])
        end = None if setup.run.snapshots else self.time_axis(setup, dt).steps * dt
        region = ActiveRegion(model, source, np.array([setup.x, setup.z]), end)
        # The trapezoid rule is made exact at w0.
        relaxation_step = dt / np.cos(min(self._loss_spectrum()[0] * dt / 2, 0.5))
        return partial(
            LeapfrogStepper, LeapfrogCoefficients(model, self.operators(model.frame), relaxation_step, region)
        )

    def values_per_cell(self, physics: Physics, layered: bool, flat: bool) -> float:
        model = len(physics.buoyancies() + physics.stiffnesses()) * (0 if flat else 0.2 if layered else 1)
        return physics.fields + physics.memory_variables + 2 * physics.coupled + model + 0.5

    def seconds_per_step(self, physics: Physics, cells: int) -> float:
        work = (1 if physics.psv else 0.5) * (0.6 + 0.1 * self._pairs) * (0.7 + 0.3 * physics.mechanisms)
        return cells * _SECONDS_PER_CELL * work * (2 if self.setup.is_tilted else 1)

    def details(self) -> dict[str, Any]:
        return {"order": 2 * self._pairs}


def _magnitude(sizes: FloatArray, axis: int, values: FloatArray, half: int) -> FloatArray:
    if values.shape[axis] == 1:
        return values * values.dtype.type(2 * sizes.sum())
    return scipy.ndimage.correlate1d(values, np.append(sizes[::-1], sizes), axis, mode="constant", origin=-half)
