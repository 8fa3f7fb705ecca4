"""Fourier derivatives with classical Runge-Kutta steps."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.fft
from scipy.special import erfc

from wavesim.arrays import BoolArray, ComplexArray, FloatArray
from wavesim.solvers.fourier import fftw
from wavesim.solvers.fourier.derivatives import multipliers, slip_patches
from wavesim.solvers.fourier.stepper import STAGE_SOURCE_WEIGHTS, STRIPS, Coefficients, Stepper
from wavesim.solvers.grid.layout import LANES, Axis
from wavesim.solvers.grid.planning.extent import GridPlan
from wavesim.solvers.grid.scheme import NEPERS, PERIODS, Clock, Launcher, Scheme
from wavesim.solvers.grid.stability import Magnitudes, highest_frequency
from wavesim.solvers.grid.strips import Strips, fastest_in_strips
from wavesim.solvers.grid.tables import Physics, SampledModel
from wavesim.solvers.scene import Scene
from wavesim.survey.spectra import DampedTransform

_STABLE_RADIUS = 2.6  # of the half disc in the left half-plane that the method's stability region holds
_PHASE_ERROR = 0.003
_FAST_ODD_FACTORS = (1, 3, 5, 7, 9, 15, 21, 25, 35, 45)
_TILT_PAIRS = 8  # of the interpolation between normal and shear nodes
# The run goes on past the record and fades out over these steps, so that its end does not ring in the transforms.
_FADE_STEPS, _SPARE_STEPS = 32, 9
_SECONDS_PER_CELL = 9e-8  # one P-SV step with two solids
_SCIPY_SLOWDOWN = 3


class Fourier(Scheme):
    name, cells_per_thread = "fourier", 2000

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self.resolution = self.band.resolution(None, _TILT_PAIRS)
        self._means = np.full((2, 1), 0.5)

    def padded(self, size: int, axis: str) -> int:
        return min(LANES * odd * 2 ** max(0, math.ceil(math.log2(size / (LANES * odd)))) for odd in _FAST_ODD_FACTORS)

    def fit(self, plan: GridPlan) -> None:
        if self.scene.is_tilted:
            self._means = np.array([self.band.weights(_TILT_PAIRS, phase, False) for phase in plan.phases])

    def stable_step(self, model: SampledModel) -> float:
        grid, dtype = model.frame.grid, model.frame.dtype
        across, down = _Magnitude(grid.x, 1, dtype), _Magnitude(grid.z, 0, dtype)
        magnitudes = Magnitudes(across, down, slip_patches(model.frame), None, self._means.shape[1])
        rates = [highest_frequency(model, magnitudes)]
        rates += [float(model.entries(name).max()) for name in model.physics.stiffnesses() if "rate" in name]
        damping = 0.0
        for axis in (grid.x, grid.z):
            strips = Strips.along(axis, STRIPS)
            damping += (strips.shrink * np.abs(strips.stencil()).sum(axis=1)).max() / axis.spacing
        return _STABLE_RADIUS / max(*rates, damping * fastest_in_strips(model))

    def accurate_step(self) -> float:
        """The phase error, (w dt)^4 / 120 a radian, is 0.3 % over the spectrum at the end of the record."""
        pulse = self.scene.pulse
        growth = (2 * np.pi * pulse.frequency_for_errors(5)) ** 5 * self.scene.travel_time / 120
        return float(min((_PHASE_ERROR / growth) ** 0.25, pulse.longest_interval))

    def clock(self, scene: Scene, dt: float) -> Clock:
        start = scene.pulse.start
        steps = math.ceil((scene.run.recording.end - start) / dt) + _SPARE_STEPS + _FADE_STEPS
        last = max(start + steps * dt, scene.pulse.end)
        return _RungeKuttaClock(dt, 1, steps, DampedTransform.spanning(start, last, dt, PERIODS, NEPERS))

    def launcher(self, scene: Scene, model: SampledModel, dt: float) -> Launcher:
        return partial(Stepper, Coefficients(model, self._means))

    def values_per_cell(self, physics: Physics, layered: bool, flat: bool) -> float:
        model = 0 if flat else len(physics.buoyancies() + physics.stiffnesses())
        return 2 * (physics.fields + physics.memory_variables + physics.psv + 1 + physics.coupled) + model

    def seconds_per_step(self, physics: Physics, cells: int) -> float:
        work = (
            (1 if physics.psv else 0.5)
            * (0.85 + 0.15 * physics.solids)
            * (1 if fftw.is_available() else _SCIPY_SLOWDOWN)
        )
        work *= 1.5 if self.scene.is_tilted else 1
        beyond_cache = 1 + 0.25 * max(0.0, math.log2(cells / 2e5))
        return cells * _SECONDS_PER_CELL * work * beyond_cache

    def details(self) -> dict[str, Any]:
        if fftw.is_available():
            return {"fft": "fftw"}
        note = f"scipy.fft, which takes about {_SCIPY_SLOWDOWN} times as long as FFTW: {fftw.why_missing()}"
        return {"fft": "scipy", "fft_note": note}


@dataclass(frozen=True, eq=False)
class _RungeKuttaClock(Clock):
    def source_omega(self) -> ComplexArray:
        return self.transform.omega()

    def source_series(self, spectra: ComplexArray, is_stress: BoolArray) -> FloatArray:
        """(steps, stages, probes)."""
        halves = DampedTransform(self.transform.start, self.dt / 2, 2 * self.transform.length, self.transform.nepers)
        values = halves.inverse(spectra, 2 * self.steps + 1).T
        return STAGE_SOURCE_WEIGHTS @ np.stack([values[:-1:2], values[1::2], values[2::2]], axis=1)

    def spectra(self, recorded: FloatArray, is_stress: bool) -> ComplexArray:
        return self.transform.forward(recorded * self._fade)

    @cached_property
    def _fade(self) -> FloatArray:
        return erfc((np.arange(self.steps + 1) - self.steps + _FADE_STEPS / 2) / (_FADE_STEPS / 8.5)) / 2


class _Magnitude:
    """Convolution with the magnitudes of the derivative's weights along one axis."""

    def __init__(self, axis: Axis, along: int, dtype: np.dtype) -> None:
        weights = np.abs(np.fft.ifft(multipliers(axis.size, 1 / axis.spacing)))
        self._along, self._spectra = along, np.fft.rfft(weights).astype(np.result_type(dtype, np.complex64))

    def __call__(self, values: FloatArray, half: int) -> FloatArray:
        size = values.shape[self._along]
        gain = np.expand_dims(self._spectra[half, : size // 2 + 1], 1 - self._along)
        return scipy.fft.irfft(scipy.fft.rfft(values, axis=self._along) * gain, size, axis=self._along)
