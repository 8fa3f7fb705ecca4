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

Progress = Callable[[float], None]  # called with the fraction done, from 0 to 1
Traces = dict[str, FloatArray]  # (receivers, samples) by component, for a source of unit amplitude
CORRECTED_RECEIVERS = "corrected_receivers"  # a key in the details of a solver that corrects near the source itself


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
        Choices and adjustments that were made without being asked for in the run.
    """

    method: str
    details: Mapping[str, Any]
    memory: int
    seconds: float
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        grid = [f"{key} {self.details[key]:.4g}" for key in ("dx", "dz", "dt") if key in self.details]
        messages = [f"{len(each)} in .{key}" for key in ("warnings", "notes") if (each := getattr(self, key))]
        cost = f"about {in_time_units(self.seconds)} and {self.memory / 1e6:,.0f} MB"
        return f"<Plan: {', '.join([self.method, *grid, cost, *messages])}>"


class Discretisation(Protocol):
    """A shot whose model has been put on the solver's grid and whose time step is chosen, ready to compute."""

    @property
    def plan(self) -> Plan:
        """A summary of how the shot will be computed: its grid, time step, cost and warnings."""

    def propagate(self, progress: Progress, folder: Path | None) -> tuple[Traces, dict[str, Movie]]:
        """Simulate the shot, and return its traces for a source of unit amplitude and any wavefield snapshots.

        The snapshots are written in `folder`, and `progress` is called with the fraction done.
        """


class NearZone(NamedTuple):
    """The zone around the source, of half-widths `x` and `z` [m], in which a grid cannot represent the field.

    `dips` [rad] are the dips of the contacts around each source element. The zone `needs_dips` if even the error in the
    direct wave depends on them, so that level layers cannot stand for the rock.
    """

    x: float
    z: float
    dips: FloatArray
    needs_dips: bool


class Design(Protocol):
    """A solver's first choices for a shot, such as its spacings and domain, made before the model is discretised.

    They cost little: nothing here grows with the number of cells.
    """

    @property
    def setup(self) -> ShotSetup:
        """The shot to simulate (its model, source and receivers), with the model cropped to what the solver uses."""

    @property
    def near_zone(self) -> NearZone | None:
        """The box round the source inside which the solver's grid is too coarse for the singular field of the source.

        The caller corrects the traces inside it with short extra simulations. It is None if the solver has no such
        error, or corrects it itself. A solver that gives a box must also give `total_steps` in its plans' details.
        """

    @property
    def omits_direct_wave(self) -> BoolArray | bool:
        """Whether the solver leaves the direct wave out of a trace although the run asks for it.

        It is a mask of the receivers, or one value for all. The caller adds the exact direct wave to those traces.
        """

    def estimate(self) -> Plan:
        """Estimate the shot's grid, time step and cost, without computing any waves.

        A grid solver usually does this without sampling the model, but samples it if the time step needs the true CFL
        limit. The `notes` of the result say which values are only estimates.
        """

    def for_shot(self, setup: ShotSetup) -> "Design":
        """Return the numerical settings with which this solver would compute another shot, `setup`, in the same domain.

        The finite-difference and Fourier solvers reuse this shot's grid, or a part of it, so that the two shots'
        numerical errors cancel when their traces are subtracted. Other solvers may choose their settings afresh.
        """

    def discretise(self) -> Discretisation:
        """Put the earth model on the grid chosen for this shot and find the time step, ready for computing."""


Designer = Callable[[ShotSetup, int], Design]  # a solver's entry point, given a shot and a number of threads


def speed_up(threads: int) -> float:
    """Estimate how many times faster a computation runs on `threads` threads than on one, as threads ** 0.7.

    Two threads give about 1.6, as measured by benchmarks/fd_step.py.
    """
    return threads**0.7


def in_time_units(seconds: float) -> str:
    """Format an estimated time for a message, as in "0.35 s" or "12 min"."""
    return f"{seconds:.2g} s" if seconds < 99.5 else f"{seconds / 60:,.0f} min"
