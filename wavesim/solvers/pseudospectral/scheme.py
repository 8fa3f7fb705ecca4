"""The pseudospectral (Fourier) method on a staggered grid, with RK4 steps: its resolution and its CFL limit.

    df/dx (x + dx/2) = IFFT(i k exp(i k dx / 2) FFT(f))

This is exact up to Nyquist, so the points per wavelength are set by the sources and the interfaces alone. The classical
Runge-Kutta step is stable if |lambda| dt < 2.6 for every eigenvalue lambda of the wave operator, which is the CFL
condition. The step itself is in `stepper.py`.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.fft
from scipy.special import erfc

from wavesim.arrays import BoolArray, ComplexArray, FloatArray
from wavesim.jit.lanes import LANES
from wavesim.problem.rock.base import Rock
from wavesim.problem.shot_setup import ShotSetup
from wavesim.problem.shot_waves import ShotWaves
from wavesim.solvers.constants import COSTS
from wavesim.solvers.error_budget import ErrorBudget
from wavesim.solvers.pseudospectral import fftw
from wavesim.solvers.pseudospectral.derivatives import multipliers, slip_patches
from wavesim.solvers.pseudospectral.stepper import (
    SPONGE,
    STAGE_SOURCE_WEIGHTS,
    RungeKuttaCoefficients,
    RungeKuttaStepper,
)
from wavesim.solvers.staggered.absorbing import AbsorbingLayer, fastest_in_sponges
from wavesim.solvers.staggered.cfl import Magnitudes, highest_frequency
from wavesim.solvers.staggered.grid import Axis, StaggeredGrid
from wavesim.solvers.staggered.optimised_stencils import OptimisedStencils
from wavesim.solvers.staggered.sampled_model import Physics, SampledModel
from wavesim.solvers.staggered.scheme import Launcher, Scheme
from wavesim.solvers.staggered.solver import GridDesign, design_grid
from wavesim.solvers.timedomain.time_axis import NEPERS, PERIODS, TimeAxis
from wavesim.survey.wavelets.spectra import DampedTransform

_STABLE_RADIUS = 2.6  # of the half disc in the left half-plane that the method's stability region holds
_FAST_ODD_FACTORS = (1, 3, 5, 7, 9, 15, 21, 25, 35, 45)
_TILT_PAIRS = 8  # of the interpolation between normal and shear nodes
# The run goes on past the record and fades out over these steps, so that its end does not ring in the transforms.
_FADE_STEPS, _SPARE_STEPS = 32, 9
_SCIPY_SLOWDOWN = 3


def design(setup: ShotSetup, threads: int) -> GridDesign:
    """Choose the grid for simulating one shot by the Fourier pseudospectral method."""
    return design_grid(Pseudospectral, setup, threads)


class Pseudospectral(Scheme):
    """The staggered-grid scheme with Fourier derivatives in space and fourth-order Runge-Kutta steps in time."""

    name, cells_per_thread = "fourier", 2000

    @classmethod
    def resolution(cls, waves: ShotWaves) -> float:
        return OptimisedStencils(waves).resolution(None, _TILT_PAIRS)

    @staticmethod
    def padded(size: int, axis: str) -> int:
        """Round a number of grid nodes, `size`, up to a multiple of 16 that has a fast FFT, on either axis."""
        return min(LANES * odd * 2 ** max(0, math.ceil(math.log2(size / (LANES * odd)))) for odd in _FAST_ODD_FACTORS)

    @cached_property
    def _tti_weights(self) -> FloatArray:
        """The weights that interpolate by half a cell between normal-stress and shear-stress nodes, for tilted rock.

        The shape is (x and z, node pairs). If no rock is tilted, they are a plain mean of two nodes.
        """
        if not self.rock.is_tilted:
            return np.full((2, 1), 0.5)
        return OptimisedStencils(self.waves).along_axes(_TILT_PAIRS, self.grid_plan.phases, derivative=False)

    def cfl_limit(self, model: SampledModel) -> float:
        """Return the stability (CFL) limit [s] of the Runge-Kutta time step for the sampled model, as a safe bound.

        It is 2.6 over the largest of three rates: a bound on the eigenfrequencies, the fastest relaxation, and the
        damping of the absorbing layers.
        """
        grid, dtype = model.layout.grid, model.layout.dtype
        across, down = _AbsoluteDerivative(grid.x, 1, dtype), _AbsoluteDerivative(grid.z, 0, dtype)
        magnitudes = Magnitudes(across, down, slip_patches(model.layout), None, self._tti_weights.shape[1])
        rates = [highest_frequency(model, magnitudes)]
        rates += [float(model.entries(name).max()) for name in model.physics.rates()]
        return _STABLE_RADIUS / max(*rates, _damping(grid) * fastest_in_sponges(model)[0])

    def estimated_cfl_limit(self, rock: Rock) -> float:
        """Estimate the longest stable Runge-Kutta time step [s], before the model is sampled onto the grid.

        It is 2.6 / (v k), for the rock's highest speed v. k is the Nyquist wavenumber along the grid's diagonal, or the
        absorbing layers' damping per metre if that is larger.
        """
        grid = self.grid_plan.grid
        wavenumber = np.pi * math.hypot(1 / grid.x.spacing, 1 / grid.z.spacing)
        return _STABLE_RADIUS / (float(rock.extremes.fastest.max()) * max(wavenumber, _damping(grid)))

    def accurate_step(self) -> float:
        """Return the longest time step [s] that keeps RK4's phase error within its budget and samples the wavelet.

        The error is (w dt)^4 / 120 per radian, averaged over the wavelet's spectrum at the end of the record.
        """
        pulse = self.waves.pulse
        growth = (2 * np.pi * pulse.frequency_for_errors(5)) ** 5 * self.waves.travel_time / 120
        return float(min((ErrorBudget.of(self.waves.solver).steps / growth) ** 0.25, pulse.longest_interval))

    def time_axis(self, waves: ShotWaves, dt: float) -> TimeAxis:
        start = waves.pulse.start
        steps = math.ceil((waves.end - start) / dt) + _SPARE_STEPS + _FADE_STEPS
        last = max(start + steps * dt, waves.pulse.end)
        return _RungeKuttaTimeAxis(dt, 1, steps, DampedTransform.spanning(start, last, dt, PERIODS, NEPERS))

    def launcher(self, setup: ShotSetup, model: SampledModel, dt: float) -> Launcher:
        return partial(RungeKuttaStepper, RungeKuttaCoefficients(model, self._tti_weights))

    def values_per_cell(self, physics: Physics, layered: bool, flat: bool) -> float:
        model = 0 if flat else len(physics.buoyancies() + physics.stiffnesses())
        derivatives, coupling = 4 if physics.psv else 2, 2 if physics.coupled else 0
        return 2 * (physics.fields + physics.memory_variables) + derivatives + coupling + model

    def seconds_per_step(self, physics: Physics, rock: Rock, grid: StaggeredGrid) -> float:
        work = (1 if physics.psv else 0.5) * (0.85 + 0.15 * physics.mechanisms)
        work *= 1 if fftw.is_available() else _SCIPY_SLOWDOWN
        work *= 1.5 if self.rock.is_tilted else 1
        beyond_cache = 1 + 0.25 * max(0.0, math.log2(grid.cells / 2e5))
        return grid.cells * COSTS.fourier_step * work * beyond_cache

    def details(self) -> dict[str, Any]:
        if fftw.is_available():
            return {"fft": "fftw"}
        note = f"scipy.fft, which takes about {_SCIPY_SLOWDOWN} times as long as FFTW: {fftw.why_missing()}"
        return {"fft": "scipy", "fft_note": note}


def _damping(grid: StaggeredGrid) -> float:
    """Return a bound on the damping rate of the grid's absorbing layers over the wave speed [1/m], for the CFL limit.

    It is the sum of the highest values along x and along z, as both act in the corners.
    """
    damping = 0.0
    for axis in (grid.x, grid.z):
        sponge = AbsorbingLayer.along(axis, SPONGE)
        damping += (sponge.stretch * np.abs(sponge.stencil()).sum(axis=1)).max() / axis.spacing
    return damping


@dataclass(frozen=True, eq=False)
class _RungeKuttaTimeAxis(TimeAxis):
    """The time axis of a Runge-Kutta loop, which samples every step and applies no time-dispersion correction."""

    def source_omega(self) -> ComplexArray:
        return self.transform.omega()

    def source_series(self, spectra: ComplexArray, is_stress: BoolArray) -> FloatArray:
        """Convert the source's `spectra` to the time series that the four Runge-Kutta stages inject at every step.

        The result is (steps, stages, source stencils).
        """
        halves = DampedTransform(self.transform.start, self.dt / 2, 2 * self.transform.length, self.transform.nepers)
        values = halves.inverse(spectra, 2 * self.steps + 1).T
        return STAGE_SOURCE_WEIGHTS @ np.stack([values[:-1:2], values[1::2], values[2::2]], axis=1)

    def spectra(self, recorded: FloatArray, is_stress: bool) -> ComplexArray:
        return self.transform.forward(recorded * self._fade)

    @cached_property
    def _fade(self) -> FloatArray:
        """The taper, from 1 to 0, that fades out the last steps of the recorded traces before they are transformed."""
        return erfc((np.arange(self.steps + 1) - self.steps + _FADE_STEPS / 2) / (_FADE_STEPS / 8.5)) / 2


class _AbsoluteDerivative:
    """A convolution with the absolute values of the Fourier derivative's weights along one axis, for the CFL bound."""

    def __init__(self, axis: Axis, along: int, dtype: np.dtype) -> None:
        """Build an operator that applies the Fourier derivative along a grid `axis` with all its weights made positive.

        It serves to bound the grid's highest eigenfrequency, and so the stable time step (the CFL limit). `along` is
        the array axis that it acts on: 0 for z or 1 for x.
        """
        weights = np.abs(np.fft.ifft(multipliers(axis.size, 1 / axis.spacing)))
        self._along, self._spectra = along, np.fft.rfft(weights).astype(np.result_type(dtype, np.complex64))

    def __call__(self, values: FloatArray, half: int) -> FloatArray:
        """Apply the Fourier derivative to `values` with its weights made positive, to bound the stable time step.

        The result lies half a cell back if `half` is 0, and half a cell forward if it is 1.
        """
        size = values.shape[self._along]
        gain = np.expand_dims(self._spectra[half, : size // 2 + 1], 1 - self._along)
        return scipy.fft.irfft(scipy.fft.rfft(values, axis=self._along) * gain, size, axis=self._along)
