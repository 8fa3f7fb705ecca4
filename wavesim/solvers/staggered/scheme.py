"""The interface of a method on the staggered grid. The methods differ only in their derivatives and time steps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from wavesim.arrays import FloatArray
from wavesim.problem.rock.base import Rock
from wavesim.problem.shot_setup import ShotSetup
from wavesim.problem.shot_waves import ShotWaves
from wavesim.solvers.staggered.boundaries import Boundary
from wavesim.solvers.staggered.design.domain import GridPlan
from wavesim.solvers.staggered.design.sea_floor import SeaFloor
from wavesim.solvers.staggered.grid import StaggeredGrid
from wavesim.solvers.staggered.points import Stencils
from wavesim.solvers.staggered.sampled_model import Physics, SampledModel
from wavesim.solvers.timedomain.time_axis import TimeAxis


class Wavefield(Protocol):
    """The velocities and stresses of a running simulation, which can be stepped in time and read."""

    def advance(self, out: FloatArray) -> None:
        """Step the wavefield through one time sample for each row of `out` (samples, probes), and fill in that row.

        A probe is one field interpolated at one point, from which the receivers' traces are made.
        """

    def field(self, slot: int) -> FloatArray:
        """Return a copy (nz, nx) of the velocity component with the index `slot`: VX or VZ."""


# Starts a wavefield at rest, from a time axis, the source's stencils and series, the probes and a number of threads.
Launcher = Callable[[TimeAxis, Stencils, FloatArray, Stencils, int], Wavefield]


@dataclass(frozen=True, eq=False)
class Scheme(ABC):
    """A numerical method on the staggered grid (finite differences or pseudospectral), set up for one shot.

    Its stencils are fitted to the shot's `waves`, and to the `grid_plan` that was made for its `resolution`.
    """

    name: ClassVar[str]
    cells_per_thread: ClassVar[int]  # a thread with fewer cells costs more than it saves
    is_local: ClassVar[bool] = False  # whether its derivatives reach only a few nodes, and so can end at a boundary

    waves: ShotWaves
    rock: Rock
    grid_plan: GridPlan

    @classmethod
    @abstractmethod
    def resolution(cls, waves: ShotWaves) -> float:
        """Return the largest k dx [rad] at which the method's derivatives are accurate enough for these `waves`.

        This is 2 pi divided by the points per wavelength that the method needs.
        """

    @staticmethod
    @abstractmethod
    def padded(size: int, axis: str) -> int:
        """Round a number of nodes along the `axis` "x" or "z" up to a size that suits the method's kernels.

        Along x the result must be a multiple of LANES, the width of a SIMD vector.
        """

    @property
    def differences(self) -> FloatArray | None:
        """The finite-difference weights as (x and z, node pairs), or None if the method's derivatives are spectral."""
        return None

    def boundaries(self, grid: StaggeredGrid, closed: Sequence[SeaFloor]) -> tuple[Boundary, ...]:
        """Return the boundaries on the `grid` at which this method uses one-sided differences.

        By default there are none. A finite-difference method returns any free surface, and the sea floors listed in
        `closed`.
        """
        return ()

    @abstractmethod
    def cfl_limit(self, model: SampledModel) -> float:
        """Return the CFL limit [s]: a time step under which no mode of the sampled `model` can grow."""

    @abstractmethod
    def estimated_cfl_limit(self, rock: Rock) -> float:
        """Estimate the CFL limit [s] without sampling the model, as if the fastest rock filled the grid."""

    @abstractmethod
    def accurate_step(self) -> float:
        """Return the longest time step [s] that keeps the error of time stepping within its budget."""

    @abstractmethod
    def time_axis(self, waves: ShotWaves, dt: float) -> TimeAxis:
        """Return the time axis, in steps of `dt` [s], that covers the shot's record."""

    @abstractmethod
    def launcher(self, setup: ShotSetup, model: SampledModel, dt: float) -> Launcher:
        """Prepare the `model` for time steps of `dt` [s], and return a function that creates a wavefield ready to step.

        The model's properties are packed for the compiled kernels. To save memory this may overwrite `model`.
        """

    @abstractmethod
    def values_per_cell(self, physics: Physics, layered: bool, flat: bool) -> float:
        """Return how many floating-point values the time loop holds for each cell, to estimate its memory.

        `layered` says whether the model is given as layers, and `flat` whether it is the same at every x.
        """

    @abstractmethod
    def seconds_per_step(self, physics: Physics, rock: Rock, grid: StaggeredGrid) -> float:
        """Estimate the computing time [s] of one time step, in single precision on one core of a current server."""

    @abstractmethod
    def details(self) -> dict[str, Any]:
        """Return the method's own entries for a simulation's summary, such as the order of its differences."""
