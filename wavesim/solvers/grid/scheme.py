"""What the grid methods differ in: their derivatives and their time steps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from wavesim.arrays import Array, BoolArray, ComplexArray, FloatArray
from wavesim.solvers.grid.boundaries import Boundary
from wavesim.solvers.grid.layout import Grid
from wavesim.solvers.grid.planning.extent import GridPlan
from wavesim.solvers.grid.planning.sea_floor import SeaFloor
from wavesim.solvers.grid.points import Stencils
from wavesim.solvers.grid.tables import Physics, SampledModel
from wavesim.solvers.grid.weights import Band
from wavesim.solvers.scene import Scene
from wavesim.survey.spectra import DampedTransform

PERIODS, NEPERS = 3, 18.0  # of the transforms that turn probes into traces


@dataclass(frozen=True, eq=False)
class Clock(ABC):
    """Steps of `dt` [s] from `transform.start`. The fields are sampled after every `stride` steps, `samples` times."""

    dt: float
    stride: int
    samples: int
    transform: DampedTransform

    @property
    def steps(self) -> int:
        return self.stride * self.samples

    def true_frequency(self, omega: Array) -> Array:
        """The frequency [rad/s] at which the rock answers as the grid does at `omega`."""
        return omega

    @abstractmethod
    def source_omega(self) -> ComplexArray:
        """The frequencies at which `source_series` needs the spectra."""

    @abstractmethod
    def source_series(self, spectra: ComplexArray, is_stress: BoolArray) -> FloatArray:
        """What to inject, with the steps on the first axis and the probes on the last."""

    @abstractmethod
    def spectra(self, recorded: FloatArray, is_stress: bool) -> ComplexArray:
        """(probes, `transform.omega()`) from (probes, `samples` + 1), where the first sample is the state of rest."""


class Wavefield(Protocol):
    def advance(self, out: FloatArray) -> None:
        """Step to the next sample, and read the probes into `out`."""

    def field(self, slot: int) -> FloatArray:
        """A copy (nz, nx) of a velocity."""


# Starts a wavefield at rest, from a clock, the source's stencils and series, the probes and a number of threads.
Launcher = Callable[[Clock, Stencils, FloatArray, Stencils, int], Wavefield]


class Scheme(ABC):
    """One method for one run. `fit` comes first, with the grid that was planned for its `resolution`."""

    name: ClassVar[str]
    cells_per_thread: ClassVar[int]
    has_closures: ClassVar[bool] = False  # whether its derivatives can end at a boundary
    resolution: float  # the most radians a cell that its derivatives carry
    across: FloatArray | None = None  # the weights of its differences along x, if it has any

    def __init__(self, scene: Scene) -> None:
        self.scene, self.band = scene, Band(scene)

    @abstractmethod
    def padded(self, size: int, axis: str) -> int:
        """The least size from `size` up that suits the kernels."""

    @abstractmethod
    def fit(self, plan: GridPlan) -> None: ...

    def boundaries(self, grid: Grid, closed: Sequence[SeaFloor]) -> tuple[Boundary, ...]:
        """Any free surface, and the fluid-solid interfaces that are to be `closed`."""
        return ()

    @abstractmethod
    def stable_step(self, model: SampledModel) -> float:
        """A step [s] under which no mode of this discrete model can grow."""

    @abstractmethod
    def accurate_step(self) -> float: ...

    @abstractmethod
    def clock(self, scene: Scene, dt: float) -> Clock: ...

    @abstractmethod
    def launcher(self, scene: Scene, model: SampledModel, dt: float) -> Launcher:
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
