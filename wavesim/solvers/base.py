"""What a solver is: three stages, each of which gives a frozen value.

    design(setup, threads)                       chooses the grid or the wavenumbers, and refuses what cannot be done
    Design.discretise()                          puts the rock on that grid, and finds the time step
    Discretisation.propagate(progress, folder)   computes the traces, and may be repeated

What each method can do is the table in `problem/methods.py`, as a `Run` is checked against it when it is made.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from wavesim.arrays import BoolArray, FloatArray
from wavesim.problem.shot_setup import ShotSetup
from wavesim.survey.gathers.snapshots import Movie

Progress = Callable[[float], None]  # called with the share done, from 0 to 1
Traces = dict[str, FloatArray]  # (receivers, samples) by component, for a source of unit amplitude
CORRECTED_RECEIVERS = "corrected_receivers"  # in the details of a solver that mends its own traces near the source


@dataclass(frozen=True)
class Plan:
    """How a run will be computed.

    Attributes
    ----------
    method : str
        "fourier", "fd", "sem" or "reflectivity".
    details : mapping
        The method's own choices, such as `dx` and `dz` [m], `dt` and its CFL limit `stable_dt` [s], and `steps`.
    memory : int
        The memory needed [bytes].
    seconds : float
        An estimate of the time [s] to plan and compute it on this machine, once the kernels are compiled and loaded.
    warnings : tuple of str
        Reasons why the result may be wrong.
    notes : tuple of str
        What is done that the run did not spell out.
    """

    method: str
    details: Mapping[str, Any]
    memory: int
    seconds: float
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        grid = [f"{key} {self.details[key]:.4g}" for key in ("dx", "dz", "dt") if key in self.details]
        told = [f"{len(each)} in .{key}" for key in ("warnings", "notes") if (each := getattr(self, key))]
        cost = f"about {in_time_units(self.seconds)} and {self.memory / 1e6:,.0f} MB"
        return f"<Plan: {', '.join([self.method, *grid, cost, *told])}>"


class Discretisation(Protocol):
    """A shot that is ready to compute."""

    @property
    def plan(self) -> Plan: ...

    def propagate(self, progress: Progress, folder: Path | None) -> tuple[Traces, dict[str, Movie]]:
        """The traces, and any snapshots, which are written in `folder`."""


class NearZone(NamedTuple):
    """How far [m] from the source a grid cannot hold its field.

    `dips` [rad] are those of the contacts round each element of the source. The zone `is_turned` if even the error in
    the direct wave depends on the dips there, so that level layers cannot stand for the rock.
    """

    x: float
    z: float
    dips: FloatArray
    is_turned: bool


class Design(Protocol):
    """The choices that cost little: nothing here grows with the number of cells."""

    @property
    def setup(self) -> ShotSetup:
        """The shot, without any rock that the design leaves out."""

    @property
    def near_zone(self) -> NearZone | None:
        """None if the method holds the field right up to the source. Otherwise its plans must give `total_steps`."""

    @property
    def omits_direct_wave(self) -> BoolArray | bool:
        """The receivers whose traces lack a direct wave that the run wants. The caller adds it in closed form."""

    def estimate(self) -> Plan:
        """The plan, without discretising. Its `notes` say what is only an estimate."""

    def for_shot(self, setup: ShotSetup) -> "Design":
        """The same choices for another shot that lies within them, so that both have the same errors."""

    def discretise(self) -> Discretisation: ...


Designer = Callable[[ShotSetup, int], Design]  # a solver's way in, from a shot and a number of threads


def speed_up(threads: int) -> float:
    """How many times as quick as one. Two give about 1.6, as in benchmarks/fd_step.py."""
    return threads**0.7


def in_time_units(seconds: float) -> str:
    """An estimated time, as in "0.35 s" or "12 min"."""
    return f"{seconds:.2g} s" if seconds < 99.5 else f"{seconds / 60:,.0f} min"
