"""The entry points that turn a run into gathers."""

import warnings
from typing import Any

import numpy as np

from wavesim.errors import AccuracyWarning, InputError
from wavesim.solvers.gathers import gathers_of, recorded
from wavesim.solvers.line.survey import Survey
from wavesim.solvers.reflectivity.solver import direct_traces
from wavesim.solvers.result import Plan, Progress, Result
from wavesim.solvers.run import Run
from wavesim.solvers.scene import Scene
from wavesim.solvers.sensors import Sensors
from wavesim.solvers.simulation import Simulation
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
    warn_of(work.plan.warnings)
    report = progress or (lambda share: None)
    result = work.solve(executor, report) if isinstance(work, Survey) else work.solve(report)
    warn_of(result.plan.warnings[len(work.plan.warnings) :])
    return result


def warn_of(messages: tuple[str, ...]) -> None:
    for message in messages:
        warnings.warn(message, AccuracyWarning, stacklevel=3)


def closed_form(run: Run) -> dict[str, Gather]:
    """The exact gathers, by component, of the run's source in its own medium, unbounded.

    The medium may be lossy. It may be anisotropic for SH, and must be isotropic or a fluid for P-SV. The solver
    settings and `direct_wave` are ignored, and a receiver on the source, where the field is singular, gets zeros.
    """
    sensors = Sensors.of(run)
    scene = Scene.of(sensors.seen).unbounded()
    if not (run.source.is_sh or scene.media[0].is_isotropic):
        problem = 'P-SV waves in an anisotropic medium have no closed form; simulate with method = "reflectivity"'
        raise InputError(problem, "model")
    traces = direct_traces(scene, np.ones(len(scene.x), bool), threads=1)
    return gathers_of(run, Plan("closed form", {}, 0, 0.0), recorded(sensors, traces))
