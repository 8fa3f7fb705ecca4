"""What the staggered-grid methods differ in: their derivatives and their time steps."""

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
    def advance(self, out: FloatArray) -> None:
        """Step through as many samples as `out` (samples, probes) has, and read the probes into it."""

    def field(self, slot: int) -> FloatArray:
        """A copy (nz, nx) of a velocity."""


# Starts a wavefield at rest, from a time axis, the source's stencils and series, the probes and a number of threads.
Launcher = Callable[[TimeAxis, Stencils, FloatArray, Stencils, int], Wavefield]


@dataclass(frozen=True, eq=False)
class Scheme(ABC):
    """One method, with its stencils fitted to a shot and to the grid that was planned for its `resolution`."""

    name: ClassVar[str]
    cells_per_thread: ClassVar[int]  # a thread with fewer costs more than it saves
    is_local: ClassVar[bool] = False  # whether its derivatives reach only a few nodes, and so can end at a boundary

    waves: ShotWaves
    rock: Rock
    grid_plan: GridPlan

    @classmethod
    @abstractmethod
    def resolution(cls, waves: ShotWaves) -> float:
        """The most k dx [rad] that its derivatives carry, which is 2 pi over the points per wavelength."""

    @staticmethod
    @abstractmethod
    def padded(size: int, axis: str) -> int:
        """The least number of nodes along "x" or "z", from `size` up, that suits the kernels.

        Along x it must be a multiple of LANES.
        """

    @property
    def differences(self) -> FloatArray | None:
        """The weights (x and z, pairs) of the method's differences, if it has any."""
        return None

    def boundaries(self, grid: StaggeredGrid, closed: Sequence[SeaFloor]) -> tuple[Boundary, ...]:
        """Any free surface, and the fluid-solid interfaces that are to be `closed`."""
        return ()

    @abstractmethod
    def cfl_limit(self, model: SampledModel) -> float:
        """A step [s] under which no mode of this discrete model can grow."""

    @abstractmethod
    def estimated_cfl_limit(self, rock: Rock) -> float:
        """The limit [s] if the shot's fastest rock filled the grid."""

    @abstractmethod
    def accurate_step(self) -> float:
        """The longest step [s] that keeps to the error budget."""

    @abstractmethod
    def time_axis(self, waves: ShotWaves, dt: float) -> TimeAxis:
        """The steps of `dt` [s] that cover a shot's record."""

    @abstractmethod
    def launcher(self, setup: ShotSetup, model: SampledModel, dt: float) -> Launcher:
        """Pack a shot's model for the kernels. To save memory this may overwrite `model`."""

    @abstractmethod
    def values_per_cell(self, physics: Physics, layered: bool, flat: bool) -> float:
        """The numbers held for each cell while stepping."""

    @abstractmethod
    def seconds_per_step(self, physics: Physics, rock: Rock, grid: StaggeredGrid) -> float:
        """In single precision, on one core of a current server."""

    @abstractmethod
    def details(self) -> dict[str, Any]:
        """What the plan should say of this method."""
