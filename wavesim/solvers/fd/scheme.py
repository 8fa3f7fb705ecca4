"""Velocity-stress finite differences on a staggered grid, with leapfrog steps: their stencils and their CFL limit.

    df/dx (x) = sum over m of a_m (f(x + (m - 1/2) dx) - f(x - (m - 1/2) dx)) / dx,    m = 1 ... order / 2
    v(t + dt) = v(t) + dt div(stress(t + dt/2)) / density

The weights a are optimised for the run's wavelengths. A mode of angular frequency w is stable if w dt < 2, which is the
CFL condition. The step itself is in `kernels.py`.
"""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.ndimage

from wavesim.arrays import FloatArray
from wavesim.jit.lanes import LANES
from wavesim.problem.rock.base import Rock
from wavesim.problem.shot_setup import ShotSetup
from wavesim.problem.shot_waves import ShotWaves
from wavesim.solvers.constants import COSTS
from wavesim.solvers.fd.active_region import ActiveRegion
from wavesim.solvers.fd.stepper import SPONGE, LeapfrogCoefficients, LeapfrogStepper, Operators
from wavesim.solvers.staggered.absorbing import AbsorbingLayer, fastest_in_sponges
from wavesim.solvers.staggered.boundaries import Boundary
from wavesim.solvers.staggered.cfl import Magnitudes, highest_frequency
from wavesim.solvers.staggered.closure import Closure
from wavesim.solvers.staggered.design.sea_floor import SeaFloor, surface_wavenumber
from wavesim.solvers.staggered.fluid_solid import slip_patch, staggered_weights
from wavesim.solvers.staggered.grid import StaggeredGrid
from wavesim.solvers.staggered.optimised_stencils import OptimisedStencils
from wavesim.solvers.staggered.sampled_model import GridLayout, Physics, SampledModel
from wavesim.solvers.staggered.scheme import Launcher, Scheme
from wavesim.solvers.staggered.solver import GridDesign, design_grid
from wavesim.solvers.timedomain.time_axis import TimeAxis
from wavesim.solvers.timedomain.time_dispersion import LeapfrogTimeAxis, accurate_step, relaxation_step

_DEFAULT_ORDER = 8
_SAFETY = 0.98


def design(setup: ShotSetup, threads: int) -> GridDesign:
    """Choose the finite-difference grid and stencils for a shot. `threads` is the most threads that it may use."""
    return design_grid(FiniteDifferences, setup, threads)


class FiniteDifferences(Scheme):
    """The staggered-grid finite-difference method, with optimised stencils and leapfrog time steps."""

    name, cells_per_thread, is_local = "fd", 10_000, True

    @classmethod
    def resolution(cls, waves: ShotWaves) -> float:
        return OptimisedStencils(waves).resolution(_pairs(waves), _pairs(waves))

    @staticmethod
    def padded(size: int, axis: str) -> int:
        return LANES * math.ceil(size / LANES) if axis == "x" else size

    @cached_property
    def differences(self) -> FloatArray:
        """The optimised weights of the staggered differences, as (2, order / 2): a row for x and one for z."""
        return OptimisedStencils(self.waves).along_axes(_pairs(self.waves), self.grid_plan.phases, derivative=True)

    @cached_property
    def _means(self) -> FloatArray:
        """The weights that interpolate by half a cell between normal-stress and shear-stress nodes, for tilted rock.

        The shape is (2, order / 2): a row for x and one for z, with a weight for each pair of nodes.
        """
        return OptimisedStencils(self.waves).along_axes(_pairs(self.waves), self.grid_plan.phases, derivative=False)

    def boundaries(self, grid: StaggeredGrid, closed: Sequence[SeaFloor]) -> tuple[Boundary, ...]:
        rock = self.rock

        def boundary(depth: float, wavenumber: float, guided: bool, is_free: bool) -> Boundary:
            """Return a level boundary at `depth` [m], with the one-sided finite differences to use beside it.

            It is a free surface if `is_free` is true, and otherwise a fluid-solid interface. The differences are fitted
            for waves of this `wavenumber` [rad/m], and `guided` says whether surface or interface waves run along it.
            """
            closure = Closure.fitted(self.differences[1], wavenumber * grid.z.spacing, guided, is_free)
            return Boundary.at(depth, grid.z, closure)

        top = [boundary(0.0, surface_wavenumber(rock), rock.has_rayleigh_waves, True)] if grid.has_free_top else []
        guided = not rock.source.is_sh
        return *top, *(boundary(floor.depth, floor.closure_wavenumber, guided, False) for floor in closed)

    def operators(self, layout: GridLayout) -> Operators:
        """Return the finite-difference and half-cell interpolation weights for a grid, with their boundary corrections.

        The corrections apply to the z differences beside a free surface or a level fluid-solid interface.
        """
        weights = partial(staggered_weights, self.differences[1])
        slips = [
            slip_patch(fluid_solid, layout.grid.z.size, weights, fades=False) for fluid_solid in layout.fluid_solids
        ]
        closures = [patch for boundary in layout.boundaries for patch in boundary.patches(self.differences[1])]
        return Operators(self.differences, self._means, [*slips, *closures])

    def cfl_limit(self, model: SampledModel) -> float:
        """Return the CFL limit [s] of leapfrog: 2 / w, where w bounds the eigenfrequencies of the sampled `model`.

        The step is shortened if the absorbing layers need that, and by a safety factor.
        """
        along_x, along_z = self._weight_sizes
        across, rows = partial(_magnitude, along_x, 1), model.layout.grid.z
        heights = [rows.heights_at(stagger).astype(model.layout.dtype)[:, None] for stagger in (0, 0.5)]

        def down(values: FloatArray, half: int) -> FloatArray:
            """Apply the z finite difference, with its weights made positive, to `values` (z, x) for the CFL bound.

            The result lies half a cell up if `half` is 0, and half a cell down if it is 1.
            """
            return _magnitude(along_z, 0, values, half) / heights[half]

        patches, pairs = self.operators(model.layout).patches, _pairs(self.waves)
        step = 2 / highest_frequency(model, Magnitudes(across, down, patches, pairs, pairs))
        return self._stable_in_sponges(step, model.layout.grid, fastest_in_sponges(model))

    def estimated_cfl_limit(self, rock: Rock) -> float:
        """Estimate the longest stable time step [s] by the textbook CFL formula, for the earth model's top speed v.

        With the difference weights a, it is 1 / (v sqrt((sum |a_x| / dx)^2 + (sum |a_z| / dz)^2)), less an allowance
        for the one-sided differences at boundaries and for the absorbing layers.
        """
        speed, grid = float(rock.extremes.fastest.max()), self.grid_plan.grid
        down = min(speed, self.grid_plan.stretch.speed) if self.grid_plan.stretch else speed
        along_x, along_z = self._weight_sizes.sum(axis=1)
        for boundary in self.boundaries(grid, self.grid_plan.closed):  # A closure's weights are larger.
            for matrix in boundary.closure.derivatives:
                along_z = max(along_z, np.linalg.norm(np.abs(matrix), 2) / (2 * grid.z.spacing))
        return self._stable_in_sponges(1 / math.hypot(speed * along_x, down * along_z), grid, (speed, down))

    @property
    def _weight_sizes(self) -> FloatArray:
        """The magnitudes of the difference weights divided by the grid spacing [1/m], as (x and z, node pairs)."""
        grid = self.grid_plan.grid
        return np.abs(self.differences) / [[grid.x.spacing], [grid.z.spacing]]

    def _stable_in_sponges(self, step: float, grid: StaggeredGrid, speeds: tuple[float, float]) -> float:
        """Return a leapfrog time step [s], shorter than `step`, that is also stable in the grid's absorbing layers.

        A mode of frequency w and damping rate g is stable if (w dt / 2)^2 + g dt / 2 is under 1. `step` is reduced
        until that holds in the corners, where the layers of both axes act, and is then multiplied by a safety factor.
        `speeds` [m/s] are the highest wave speeds along x and z.
        """
        sponges = [AbsorbingLayer.along(axis, SPONGE) for axis in (grid.x, grid.z)]
        axes = list(zip(sponges, (grid.x.spacing, grid.z.spacing), self._weight_sizes, speeds, strict=True))

        def load(sponge: AbsorbingLayer, spacing: float, sizes: FloatArray, speed: float) -> float:
            """Return one grid axis's part of the leapfrog stability measure (w dt / 2)^2 + g dt / 2, at its worst node.

            w is the highest frequency at this wave `speed` [m/s], and g the damping rate of the absorbing layers
            `sponge`. `sizes` are the absolute difference weights over the `spacing` [m]. The trial step dt is stable if
            the parts of the two axes add up to 1 or less.
            """
            ringing = (speed * step * sizes.sum() * sponge.stretch) ** 2
            return (ringing + speed * step / 2 / spacing * sponge.stretch * sponge.strength).max()

        while sum(load(*axis) for axis in axes) > 1:
            step *= 0.99
        return _SAFETY * step

    def accurate_step(self) -> float:
        return accurate_step(self.waves)

    def time_axis(self, waves: ShotWaves, dt: float) -> TimeAxis:
        return LeapfrogTimeAxis.of(waves, dt)

    def launcher(self, setup: ShotSetup, model: SampledModel, dt: float) -> Launcher:
        source = np.array([setup.geometry.elements.x, setup.geometry.elements.z])
        end = None if setup.run.snapshots else self.time_axis(setup.waves, dt).steps * dt
        region = ActiveRegion(model, source, np.array([setup.x, setup.z]), end)
        coefficients = LeapfrogCoefficients(
            model, self.operators(model.layout), relaxation_step(self.waves, dt), region
        )
        return partial(LeapfrogStepper, coefficients)

    def values_per_cell(self, physics: Physics, layered: bool, flat: bool) -> float:
        model = len(physics.buoyancies() + physics.stiffnesses()) * (0 if flat else 0.2 if layered else 1)
        return physics.fields + physics.memory_variables + (2 if physics.coupled else 0) + model + 0.5

    def seconds_per_step(self, physics: Physics, rock: Rock, grid: StaggeredGrid) -> float:
        work = grid.cells * (0.6 + 0.1 * _pairs(self.waves)) * (0.7 + 0.3 * physics.mechanisms)
        if all(each.is_fluid for each in rock.extremes.stiffnesses):
            return work * COSTS.fd_fluid_step
        return (
            work * COSTS.fd_step * (1 if physics.psv else 0.5) * (2 if rock.is_tilted else 1 if rock.is_flat else 1.4)
        )

    def details(self) -> dict[str, Any]:
        return {"order": 2 * _pairs(self.waves)}


def _pairs(waves: ShotWaves) -> int:
    """Return half the order of the finite differences that the shot's solver settings ask for, or of the default.

    That is the number of pairs of nodes in their stencil.
    """
    return (waves.solver.order or _DEFAULT_ORDER) // 2


def _magnitude(sizes: FloatArray, axis: int, values: FloatArray, half: int) -> FloatArray:
    """Apply a staggered finite difference to `values` with the absolute values of its weights, for the CFL bound.

    `sizes` holds those absolute weights, one for each pair of nodes, and `axis` is the array axis. The result lies half
    a cell back if `half` is 0, and forward if it is 1. An axis of length 1 stands for values that are constant along
    it.
    """
    if values.shape[axis] == 1:
        return values * values.dtype.type(2 * sizes.sum())
    return scipy.ndimage.correlate1d(values, np.append(sizes[::-1], sizes), axis, mode="constant", origin=-half)
