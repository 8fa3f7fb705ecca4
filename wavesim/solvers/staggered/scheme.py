"""What the grid methods differ in: their derivatives and their time steps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Protocol

from wavesim.arrays import FloatArray
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.staggered.boundaries import Boundary
from wavesim.solvers.staggered.design.domain import GridPlan
from wavesim.solvers.staggered.design.sea_floor import SeaFloor
from wavesim.solvers.staggered.grid import StaggeredGrid
from wavesim.solvers.staggered.optimised_stencils import OptimisedStencils
from wavesim.solvers.staggered.points import Stencils
from wavesim.solvers.staggered.sampled_model import Physics, SampledModel
from wavesim.solvers.timedomain.time_axis import TimeAxis


class Wavefield(Protocol):
    def advance(self, out: FloatArray) -> None:
        """Step to the next sample, and read the probes into `out`."""

    def field(self, slot: int) -> FloatArray:
        """A copy (nz, nx) of a velocity."""


# Starts a wavefield at rest, from a clock, the source's stencils and series, the probes and a number of threads.
Launcher = Callable[[TimeAxis, Stencils, FloatArray, Stencils, int], Wavefield]


class Scheme(ABC):
    """One method for one run. `fit` comes first, with the grid that was planned for its `resolution`."""

    name: ClassVar[str]
    cells_per_thread: ClassVar[int]
    has_closures: ClassVar[bool] = False  # whether its derivatives can end at a boundary
    resolution: float  # the most radians a cell that its derivatives carry
    across: FloatArray | None = None  # the weights of its differences along x, if it has any

    def __init__(self, setup: ShotSetup) -> None:
        self.setup, self.stencils = setup, OptimisedStencils(setup)

    @abstractmethod
    def padded(self, size: int, axis: str) -> int:
        """The least size from `size` up that suits the kernels."""

    @abstractmethod
    def fit(self, plan: GridPlan) -> None: ...

    def boundaries(self, grid: StaggeredGrid, closed: Sequence[SeaFloor]) -> tuple[Boundary, ...]:
        """Any free surface, and the fluid-solid interfaces that are to be `closed`."""
        return ()

    @abstractmethod
    def cfl_limit(self, model: SampledModel) -> float:
        """A step [s] under which no mode of this discrete model can grow."""

    @abstractmethod
    def accurate_step(self) -> float: ...

    @abstractmethod
    def time_axis(self, setup: ShotSetup, dt: float) -> TimeAxis: ...

    @abstractmethod
    def launcher(self, setup: ShotSetup, model: SampledModel, dt: float) -> Launcher:
        """This may change `model`, which is of no further use."""

    @abstractmethod
    def values_per_cell(self, physics: Physics, layered: bool, flat: bool) -> float:
        """The numbers held for each cell while stepping."""

    @abstractmethod
    def seconds_per_step(self, physics: Physics, cells: int) -> float:
        """In single precision, on one core of a current server."""

    @abstractmethod
    def details(self) -> dict[str, Any]:
        """What the plan should say of this method."""
