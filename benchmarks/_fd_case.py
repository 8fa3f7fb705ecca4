"""The finite-difference benchmark's grid: random viscoelastic VTI cells, with absorbing layers and receivers."""

from collections.abc import Iterator

import numpy as np

from wavesim.jit.lanes import LANES
from wavesim.solvers.fd.stepper import LeapfrogCoefficients, LeapfrogStepper, Operators
from wavesim.solvers.staggered.grid import VZ, Axis, StaggeredGrid
from wavesim.solvers.staggered.points import ProbeTable, stencils
from wavesim.solvers.staggered.sampled_model import GridLayout, Physics, SampledModel
from wavesim.solvers.timedomain.time_dispersion import LeapfrogTimeAxis
from wavesim.survey.wavelets.spectra import DampedTransform

PHYSICS = Physics(psv=True, mechanisms=1, bulk=True)
COURANT, ABSORBING_CELLS, RECEIVERS = 0.4, 26, 100
STEPS_A_SAMPLE = 6  # as in the Kimmeridge example
_TAYLOR = np.array([[1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168]] * 2)
# The loss is small, so that the wave stays however long the timing goes on.
_TYPICAL = {"bx": 1, "bz": 1, "c11": 1, "c33": 0.8, "c13": 0.3, "c55": 0.25, "d13.0": -2e-4}


def _blocks(size: int) -> Iterator[dict[str, np.ndarray]]:
    """Yield random rock properties by name for a grid of `size` by `size` cells, LANES columns at a time."""
    random = np.random.default_rng(0)
    for _ in range(size // LANES):
        yield {
            name: _TYPICAL.get(name, 0.1 if "rate" in name else 5e-4) * random.uniform(0.9, 1.1, (size, LANES))
            for name in PHYSICS.buoyancies() + PHYSICS.stiffnesses()
        }


def case(size: int, threads: int) -> tuple[LeapfrogStepper, SampledModel]:
    """Return a finite-difference stepper on a random viscoelastic grid of `size` by `size` cells, and its model.

    Lengths are in cells, and speeds are near 1.
    """
    grid = StaggeredGrid(*[Axis(0.0, 1.0, size, (ABSORBING_CELLS, ABSORBING_CELLS))] * 2)
    layout = GridLayout(grid, 1.0, 1.0, np.dtype(np.float32), [], ())
    model = SampledModel.of(layout, PHYSICS, _blocks(size))
    coefficients = LeapfrogCoefficients(model, Operators(_TAYLOR, _TAYLOR, []), COURANT, None)
    time_axis = LeapfrogTimeAxis(COURANT, STEPS_A_SAMPLE, 100_000, DampedTransform(0, 1, 1, 1))
    line = stencils(layout, ProbeTable.of(VZ, np.linspace(50, size - 50, RECEIVERS), 50.0))
    source = stencils(layout, ProbeTable.of(VZ, size / 2, size / 2))
    return LeapfrogStepper(
        coefficients, time_axis, source, np.zeros((time_axis.steps, 1), np.float32), line, threads
    ), model


def fill(stepper: LeapfrogStepper, size: int) -> None:
    """Fill the wavefield of a stepper of `size` rows with seeded noise, and set its memory variables to zero."""
    random = np.random.default_rng(1)
    for column in stepper.wave.fields:
        column[:, :size] = random.standard_normal((5, size, LANES), np.float32)
    stepper.wave.memory[:] = 0
