"""The entry points that turn a run into gathers."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from wavesim.errors import AccuracyWarning, InputError
from wavesim.io.atomic import locked
from wavesim.io.run_folder import require_room, warn_of_format
from wavesim.io.survey_folder import SurveyFolder
from wavesim.problem.run import Run
from wavesim.problem.shot_setup import ShotSetup
from wavesim.simulation.gathers import gathers_of, recorded
from wavesim.simulation.multishot.survey import Survey
from wavesim.simulation.result import Result
from wavesim.simulation.sensors import Sensors
from wavesim.simulation.shot import Simulation
from wavesim.solvers.base import Plan, Progress
from wavesim.solvers.reflectivity.solver import direct_traces
from wavesim.survey.gather import Gather


def plan(run: Run, *, threads: int | None = None) -> Plan:
    """Check a run and choose its grid and time step, without computing it. For a survey these are the first shot's."""
    return (Survey if run.source.count > 1 else Simulation)(run, threads).plan


def simulate(run: Run, *, threads: int | None = None, progress: Progress | None = None, executor: Any = None) -> Result:
    """Compute a run's gathers, on all cores unless `threads` is given.

    `progress` is called with the share done, from 0 to 1. Doubts about accuracy are issued as `AccuracyWarning`.

    A survey's shots follow each other in one gather. They are computed in turn, or by `executor`: a concurrent.futures
    executor, a Dask client or its address, or a number of processes to start. `threads` is then for each shot.
    """
    work = (Survey if run.source.count > 1 else Simulation)(run, threads)
    _warn_of(work.plan.warnings)
    report = progress or (lambda share: None)
    result = work.solve(executor, report) if isinstance(work, Survey) else work.solve(report)
    _warn_of(result.plan.warnings[len(work.plan.warnings) :])
    return result


def _warn_of(messages: tuple[str, ...]) -> None:
    for message in messages:
        warnings.warn(message, AccuracyWarning, stacklevel=3)


def closed_form(run: Run) -> dict[str, Gather]:
    """The exact gathers, by component, of the run's source in its own medium, unbounded.

    The medium may be lossy. It may be anisotropic for SH, and must be isotropic or a fluid for P-SV. The solver
    settings and `direct_wave` are ignored, and a receiver on the source, where the field is singular, gets zeros.
    """
    sensors = Sensors.of(run)
    setup = ShotSetup.of(sensors.seen).unbounded()
    if not (run.source.is_sh or setup.media[0].is_isotropic):
        problem = 'P-SV waves in an anisotropic medium have no closed form; simulate with method = "reflectivity"'
        raise InputError(problem, "model")
    traces = direct_traces(setup, np.ones(len(setup.x), bool), threads=1)
    return gathers_of(run, Plan("closed form", {}, 0, 0.0), recorded(sensors, traces))


def run_survey(
    run: Run,
    folder: str | PathLike[str],
    *,
    executor: Any = None,
    threads: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> None:
    """Compute a run's shots into a run folder, in memory that does not grow with their number.

    Each is stored when it is done, and the same call resumes with the rest. `force` replaces a different run's results
    or unfinished shots. The other arguments are those of `simulate`.
    """
    require_room(run, Path(folder), force)
    survey = Survey(run, threads)
    warn_of_format(run)
    _warn_of(survey.plan.warnings)
    with locked(Path(folder)):
        work = SurveyFolder(survey, Path(folder), force)
        for note in work.notes:
            warnings.warn(note, stacklevel=2)
        _warn_of(work.warnings)
        _warn_of(work.finish(executor, progress or (lambda share: None)))
