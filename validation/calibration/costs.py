"""What each part of each method takes: least squares on the relative error of the estimated times."""

import time
from unittest.mock import patch

import numpy as np
from scipy.optimize import nnls

from validation.calibration.fitting import remembered
from validation.cases import case_of, measured, solved
from wavesim.errors import InputError
from wavesim.simulation.shot import Simulation
from wavesim.solvers.constants import COSTS

_MOST_SECONDS = 3.0
_Job = tuple[int, str]  # a seed and a method


def _simulation(job: _Job) -> Simulation:
    """A third of them have 200 receivers."""
    seed, method = job
    run = case_of(("seeded", seed)).run
    if seed % 3 == 0 and run.receivers.offset is not None:
        run = run.replace(receivers=run.receivers.replace(offset=np.linspace(100, max(run.receivers.offset), 200)))
    return Simulation(run.replace(solver=run.solver.replace(method=method)), 1)


def _measure(job: _Job) -> list[tuple[_Job, float]]:
    try:
        if _simulation(job).estimate.seconds > _MOST_SECONDS:
            return []
    except InputError:
        return []
    times = []
    for _ in range(2):  # The first may load a kernel.
        simulation, started = _simulation(job), time.perf_counter()
        solved(simulation)
        times.append(time.perf_counter() - started)
    return [(job, min(times))]


def _amounts(job: _Job) -> list[float]:
    """An estimate is linear in the costs, so with one of them 1 and the rest 0 it is the amount of that work."""
    found = []
    for name in list(vars(COSTS)):
        with patch.dict(vars(COSTS), dict.fromkeys(vars(COSTS), 0.0) | {name: 1.0}):
            found.append(_simulation(job).estimate.seconds)
    return found


def _rows(timed: tuple[_Job, float]) -> list[np.ndarray]:
    return [np.array(_amounts(timed[0])) / timed[1]]


def costs(reuse: bool) -> dict[str, float]:
    jobs = [(seed, method) for seed in range(40) for method in ("reflectivity", "fd", "sem", "fourier")]
    table = np.array(measured(_rows, remembered("costs", lambda: measured(_measure, jobs), reuse)))
    scales = np.linalg.norm(table, axis=0)
    found = nnls(table / scales, np.ones(len(table)))[0] / scales
    return {f"COSTS.{name}": value for name, value in zip(vars(COSTS), found, strict=True)}
