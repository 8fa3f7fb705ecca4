"""The entry points that turn a run into gathers, and the one place that tells a single shot from a survey."""

import warnings
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from wavesim.errors import AccuracyWarning, InputError
from wavesim.problem.methods import AUTO
from wavesim.problem.run import Run
from wavesim.problem.shot_setup import ShotSetup
from wavesim.simulation.gathers import CLOSED_FORM, gathers_of, scaled_channels
from wavesim.simulation.multishot.survey import Survey
from wavesim.simulation.result import Result, Verification
from wavesim.simulation.sensors import Sensors
from wavesim.simulation.shot import Simulation
from wavesim.simulation.verification import verified
from wavesim.solvers.base import Plan, Progress, in_time_units
from wavesim.solvers.reflectivity.solver import direct_traces
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.source import is_pure_sh

_WORTH_A_HINT = 3  # the speed-up above which another method is suggested


def work_for(run: Run, threads: int | None, remote: bool = False, executor: Any = None) -> Simulation | Survey:
    """Return the object that simulates a run: a `Survey` if it has several shots, and usually a `Simulation` if one.

    If `remote` is true, the work is for other processes, and one shot without snapshots also gets a `Survey`.
    If a survey's shots are too large for this machine, a worker of the `executor` chooses their grid and time step.
    """
    is_survey = run.source.count > 1 or (remote and not run.snapshots)
    return Survey(run, threads, executor) if is_survey else Simulation(run, threads)


def method_hints(run: Run, chosen: Plan, threads: int | None) -> list[str]:
    """Return a list with a hint to set the solver's method to "auto", or an empty list if there is nothing to suggest.

    The hint is given if the run names no method, and "auto" is estimated to be over three times as quick as `chosen`,
    the simulation plan under the default method.
    """
    if "method" in run.solver.model_fields_set or run.solver.method == AUTO:
        return []
    try:
        other = work_for(run.replace(solver=run.solver.replace(method=AUTO)), threads).estimate
    except InputError:
        return []
    if chosen.seconds <= _WORTH_A_HINT * other.seconds:
        return []
    gain = f"about {in_time_units(other.seconds)} in place of {in_time_units(chosen.seconds)}"
    return [f'the run names no method; with solver.method = "{AUTO}" it would take {gain}, by {other.method}']


def _with_hints(run: Run, chosen: Plan, threads: int | None) -> Plan:
    """Return the simulation plan `chosen`, with any hint about a quicker solver method appended to its notes."""
    return replace(chosen, notes=(*chosen.notes, *method_hints(run, chosen, threads)))


def plan(run: Run, *, threads: int | None = None) -> Plan:
    """Check a simulation's input, and choose its solver's grid and time step, without running it.

    Parameters
    ----------
    run : Run
        A shot or a survey.
    threads : int, optional
        The number of threads for each shot. By default, one for each core.

    Returns
    -------
    Plan
        The plan that `simulate` will follow. For a survey it is the first shot's, with the run time of all shots.
    """
    return _with_hints(run, work_for(run, threads).plan, threads)


def simulate(run: Run, *, threads: int | None = None, progress: Progress | None = None, executor: Any = None) -> Result:
    """Simulate a shot or a survey, and return its gathers. `run.solver` sets the method and the target accuracy.

    With v the particle velocity, f the source and * a convolution in time, it solves

        density dv/dt = div(stress) + f,    d(stress)/dt = C * d(strain)/dt

    where the spectrum of C is the rock's complex stiffness. Known risks to the result's accuracy are issued as
    an `AccuracyWarning`.

    Parameters
    ----------
    run : Run
        A shot or a survey.
    threads : int, optional
        The number of threads for each shot. By default, one for each core.
    progress : callable, optional
        Called with the fraction done, from 0 to 1.
    executor : optional
        What computes a survey's shots: a concurrent.futures executor, a Dask client or its address, or a number of
        processes to start. By default they share this process's threads.

    Returns
    -------
    Result
        A gather for each component, in SI units. A survey's shots follow each other in it.
    """
    work = work_for(run, threads, executor=executor)
    _warn_of(work.plan.warnings)  # Asking for the plan puts the model on the solver's grid.
    report = progress or (lambda fraction: None)
    result = work.solve(executor, report) if isinstance(work, Survey) else work.solve(report)
    _warn_of(result.plan.warnings[len(work.plan.warnings) :])
    return replace(result, plan=_with_hints(run, result.plan, threads))


def verify(result: Result, *, threads: int | None = None, progress: Progress | None = None) -> Verification:
    """Estimate the numerical error of simulated gathers, by comparing them with a second, reference simulation.

    The reference is the most independent that is affordable: the reflectivity method, or else the other family of grid
    solver (finite-difference and Fourier, or spectral-element), or else a finer grid. The misfit is

        ||computed - reference|| / ||reference||

    over a gather, with no scale or shift fitted. If it exceeds `solver.tolerance`, an `AccuracyWarning` says what to
    change. In a survey, the first, the middle and the last shot are checked.

    Parameters
    ----------
    result : Result
        What `simulate` returned.
    threads : int, optional
        The number of threads. By default, one for each core.
    progress : callable, optional
        Called with the fraction done, from 0 to 1.

    Returns
    -------
    Verification
        With the `misfit`, the `worst_trace` and what they were measured `against`. `Result.save` can keep it.

    Raises
    ------
    SimulationError
        If nothing was recorded, or every other means would share the result's error.
    """
    if not isinstance(result, Result):
        raise InputError(f"is a {type(result).__name__}; give what simulate returns", "result")
    count = result.run.receivers.count

    def gathers_of_shot(shot: int) -> dict[str, Gather]:
        """Return the gathers of one shot, counted from 0, by component."""
        return {name: gather.select(slice(shot * count, (shot + 1) * count)) for name, gather in result.items()}

    found = verified(result.run, result.plan, gathers_of_shot, threads, progress or (lambda fraction: None))
    _warn_of(found.warnings)
    return found


def _warn_of(messages: tuple[str, ...]) -> None:
    """Issue each message as an `AccuracyWarning`, attributed to the code that called the public function."""
    for message in messages:
        warnings.warn(message, AccuracyWarning, stacklevel=3)


def closed_form(run: Run) -> dict[str, Gather]:
    """Return a run's analytical gathers (2-D or 3-D Green's function) in a full space of the medium at its source.

    Raises an InputError for P-SV waves in an anisotropic medium, which have no closed form.

    Parameters
    ----------
    run : Run
        The medium may attenuate. It must be isotropic or a fluid, but for a line source of SH waves. The solver
        settings and `direct_wave` are ignored.

    Returns
    -------
    dict of str to Gather
        By component, in SI units. A receiver on the source, where the field is singular, gets zeros.
    """
    sensors = Sensors.of(run)
    setup = ShotSetup.of(sensors.solver_run)
    if not (is_pure_sh(run.source) or all(each.stiffness(1.0).is_isotropic for each in setup.source_media)):
        problem = 'P-SV waves in an anisotropic medium have no closed form; simulate with method = "reflectivity"'
        raise InputError(problem, "model")
    traces = direct_traces(setup, np.ones(len(setup.x), bool), threads=1)
    return gathers_of(run, Plan(CLOSED_FORM, {}, 0, 0.0), scaled_channels(sensors, traces))


def run_survey(
    run: Run,
    folder: str | PathLike[str],
    *,
    executor: Any = None,
    threads: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
    verify: bool = False,
) -> None:
    """Simulate a survey's shots and write them to an output folder, rather than collect their gathers in memory.

    Each shot is stored when it is done, and repeating the call resumes with the missing shots.

    Parameters
    ----------
    run : Run
        The survey.
    folder : str or path
        The run folder, which is made if it is missing.
    executor : optional
        What computes a survey's shots: a concurrent.futures executor, a Dask client or its address, or a number of
        processes to start. By default they share this process's threads.
    threads : int, optional
        The number of threads for each shot. By default, one for each core.
    force : bool
        Whether to replace a different run's results or unfinished shots there.
    progress : callable, optional
        Called with the fraction done, from 0 to 1.
    verify : bool
        Whether to check a few shots afterwards, as `verify` does, and keep the outcome in run.json.
    """
    # Imported here, so that `simulate` does not wait for the readers and writers.
    from wavesim.io.atomic import locked
    from wavesim.io.results.run_folder import require_run_folder, warn_of_format
    from wavesim.io.results.stored_result import verify_folder
    from wavesim.io.results.survey_folder import SurveyFolder

    require_run_folder(run, Path(folder), force)
    survey = Survey(run, threads, executor)
    _warn_of(survey.plan.warnings)
    warn_of_format(run)
    with locked(Path(folder)):
        work = SurveyFolder(survey, Path(folder), force)
        for note in work.notes:
            warnings.warn(note, stacklevel=2)
        _warn_of(work.warnings)
        _warn_of(work.finish(executor, progress or (lambda fraction: None))[1])
        if verify:
            _warn_of(verify_folder(run, Path(folder), threads, lambda fraction: None).warnings)
