"""Fit the time that each unit of work takes, by least squares on the relative error of the estimated run times."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from statistics import median
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.optimize import nnls

import wavesim as ws
from validation.accuracy.cases import case_of, in_parallel, solve
from validation.calibration.fitting import cached
from validation.report import ROOT
from wavesim.cli.running import command_seconds
from wavesim.errors import InputError
from wavesim.simulation.shot import Simulation
from wavesim.solvers import machine_speed
from wavesim.solvers.constants import COSTS

_MOST_SECONDS = 4.0
_Job = tuple[str, int, str]  # a kind of run, a seed and a method
_SNAPSHOTS = {"solver.method": "fd", "snapshots.times": [round(0.005 * step, 3) for step in range(1, 61)]}
_COMMANDS: tuple[dict[str, Any], ...] = ({"solver.method": "reflectivity"}, {"solver.method": "fd"}, _SNAPSHOTS)


def _seeded(seed: int) -> ws.Run:
    """Return a random run of any model family for timing. Up to a third of the seeds have 200 receivers."""
    run = case_of(("seeded", seed)).run
    if seed % 3 == 0 and run.receivers.offset is not None:
        return run.replace(receivers=run.receivers.replace(offset=np.linspace(100, max(run.receivers.offset), 200)))
    return run


def _shot_over(model: ws.Model, random: np.random.Generator) -> ws.Run:
    """Return a random shot over the `model` for timing. One in three has its receivers down a slanting well."""
    count = random.integers(5, 200)
    z = np.linspace(-10, 700, count) if random.random() < 1 / 3 else -10
    return ws.Run(
        model=model,
        source=ws.Source(kind="explosion", x=300, z=-10, wavelet=ws.Ricker(frequency=random.uniform(8, 20))),
        receivers=ws.Receivers(offset=np.linspace(200, 900, count), z=z, components=("vz",)),
        recording=ws.Recording(end=random.uniform(0.7, 1.2), interval=0.002),
    )


def _log(seed: int) -> ws.Run:
    """Return a random run for timing, on 800 m of rock in about 20 to 600 thin layers, as from a well log."""
    random = np.random.default_rng(seed)
    count = int(10 ** random.uniform(1.3, 2.8))
    speeds = np.linspace(2000, 3200, count) * random.lognormal(0, 0.05, count)
    *upper, last = ({"vp": vp, "vs": vp / 2, "density": 2200} for vp in speeds)
    return _shot_over(ws.Model(layers=[*(rock | {"thickness": 800 / count} for rock in upper), last]), random)


def _faint(seed: int) -> ws.Run:
    """Return a random run for timing that records only a weak reflection, and so needs wide absorbing layers."""
    random = np.random.default_rng(seed)
    rock = {"vp": 2500, "vs": 1300, "density": 2200}
    run = _shot_over(ws.Model(layers=[rock | {"thickness": 200}, rock | {"vp": random.uniform(2550, 2900)}]), random)
    return run.replace(recording=run.recording.replace(direct_wave=False))


def _grid(seed: int, vs_over_vp: float = 0.5) -> ws.Run:
    """Return a random run for timing, on a gridded model with smooth random variations of speed."""
    random = np.random.default_rng(seed)
    spacing = float(random.uniform(3, 20))
    noise = gaussian_filter(
        random.normal(size=(int(1600 / spacing), int(900 / spacing))), (200 / spacing, 20 / spacing)
    )
    vp = np.linspace(2000, 3200, noise.shape[1]) * (1 + 0.05 * noise / noise.std())
    cells = {"vp": vp, "vs": vp * vs_over_vp, "density": 2200}
    return _shot_over(ws.Model(grid={"dx": spacing, "dz": spacing, **cells}), random)


def _acoustic(seed: int) -> ws.Run:
    """Return a random run for timing on a gridded fluid, with short enough waves that its time goes into stepping."""
    run = _grid(seed, vs_over_vp=0)
    wavelet = ws.Ricker(frequency=30 + 5 * seed)
    return run.replace(source=run.source.replace(wavelet=wavelet), recording=run.recording.replace(interval=0.001))


def _small(random: np.random.Generator, offset: Any, **source: Any) -> ws.Run:
    """Return a cheap two-layer run for timing, whose cost lies mostly in its source or its receivers.

    `offset` [m] places the receivers, and `source` holds further keys of the source.
    """
    rock = {"vp": 2500, "vs": 1300, "density": 2200}
    wavelet, kind = ws.Ricker(frequency=random.uniform(10, 16)), str(random.choice(["explosion", "force_z"]))
    return ws.Run(
        model=ws.Model(layers=[rock | {"thickness": 300}, rock | {"vp": 3200}]),
        source=ws.Source(kind=kind, x=0, z=20, wavelet=wavelet, **source),
        receivers=ws.Receivers(offset=offset, z=30, components=("vz",)),
        recording=ws.Recording(end=0.5, interval=0.004),
        solver=ws.Solver(near_field=False),
    )


def _array(seed: int) -> ws.Run:
    """Return a run for timing whose source array has hundreds or thousands of elements.

    By the seed, they are in a row, in a row with delays, or one below another.
    """
    random = np.random.default_rng(seed)
    steps = np.linspace(0, 1, int(random.uniform(1000, 5000) if seed % 3 < 2 else random.uniform(100, 300)))
    array = [{"dx": -200 * steps}, {"dx": -200 * steps, "delay": 0.05 * steps}, {"dz": 200 * steps}][seed % 3]
    return _small(random, 300, array=array)


def _spread(seed: int) -> ws.Run:
    """Return a run for timing that has thousands of receivers, and a line or a point source."""
    random = np.random.default_rng(seed)
    offset = np.linspace(100, 500, int(random.uniform(1000, 3000)))
    return _small(random, offset, spreading="point" if seed % 2 else "line")


_KINDS = {
    "seeded": (_seeded, 32),
    "log": (_log, 8),
    "grid": (_grid, 8),
    "acoustic": (_acoustic, 6),
    "faint": (_faint, 6),
    "array": (_array, 6),
    "spread": (_spread, 4),
}


def _run(job: _Job) -> ws.Run:
    """Build the run that a timing `job` names by its kind, its seed and its method."""
    kind, seed, method = job
    run = _KINDS[kind][0](seed)
    return run.replace(solver=run.solver.replace(method=method))


def _slowness_now() -> float:
    """Measure afresh how many times longer this machine takes than the reference machine for the same work."""
    machine_speed.time_factor.cache_clear()
    return machine_speed.time_factor()


def _measure(job: _Job) -> list[tuple[_Job, float, float]]:
    """Time one run, and return [(job, total time, planning time)], in seconds of the reference machine.

    The list is empty if the method refuses the model, or if the run would take too long.
    """
    try:
        if Simulation(run := _run(job), 1).estimate.seconds > _MOST_SECONDS * machine_speed.time_factor():
            return []
    except InputError:
        return []
    times, slowness = [], [_slowness_now()]
    for _ in range(2):  # The first may load a kernel.
        started = time.perf_counter()
        planning = solve(Simulation(run, 1)).timings["planning"]
        times.append((time.perf_counter() - started, planning))
        slowness.append(_slowness_now())
    seconds, planning = np.min(times, axis=0) / median(slowness)
    return [(job, seconds, planning)]


def _amounts(estimate: Callable[[], float]) -> np.ndarray:
    """Return how many units of each kind of work in COSTS a time `estimate` counts.

    An estimate is linear in the costs, so with one cost set to 1 and the rest to 0 it is the amount of that work.
    """
    found = []
    for name in list(vars(COSTS)):
        with patch.dict(vars(COSTS), dict.fromkeys(vars(COSTS), 0.0) | {name: 1.0}):
            found.append(estimate() / machine_speed.time_factor())
    return np.array(found)


def _rows(timed: tuple[_Job, float, float]) -> list[np.ndarray]:
    """Return the least-squares rows for one timed run: its amounts of each kind of work, over its measured time.

    `timed` is the job, its total time and its planning time [s]. Sampling a gridded model is too small a part of a shot
    to be told from the time steps, so it has a second row, against the planning time.
    """
    job, seconds, planning = timed
    run = _run(job)
    amounts = _amounts(lambda: Simulation(run, 1).estimate.seconds)
    sampling = amounts * [name.endswith("_sampling") for name in vars(COSTS)]
    return [amounts / seconds, *([sampling / planning] if job[0] == "grid" else [])]


def _command_row(settings: dict[str, Any]) -> np.ndarray:
    """Time a whole `wavesim run` command, and return its least-squares row: its amounts of work over its time.

    `settings` override keys of the example run file.
    """
    file, times, slowness = ROOT / "runs" / "sh_both.toml", [], []
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "wavesim", "run", str(file), "-o", folder, "--threads=1"]
        for _ in range(4):
            started = time.perf_counter()
            subprocess.run(
                [*command, *(f"--set={k}={v}" for k, v in settings.items())], check=True, capture_output=True
            )
            times.append(time.perf_counter() - started)
            slowness.append(_slowness_now())
    run = ws.load_run(file, settings)
    return _amounts(lambda: command_seconds(run, Simulation(run, 1).estimate)) * median(slowness) / median(times[1:])


def costs(reuse: bool) -> dict[str, float]:
    """Time seeded runs by every method, and return the fitted COSTS [s] of each unit of work by name.

    The fit is by non-negative least squares. With `reuse`, the last timings are fitted again.
    """
    methods = "reflectivity", "fd", "sem", "fourier"
    jobs = [(kind, seed, method) for kind, (_, count) in _KINDS.items() for seed in range(count) for method in methods]
    shots = in_parallel(_rows, cached("costs", lambda: in_parallel(_measure, jobs), reuse))
    table = np.array([*shots, *cached("commands", lambda: list(map(_command_row, _COMMANDS)), reuse)])
    scales = np.linalg.norm(table, axis=0)
    found = nnls(table / scales, np.ones(len(table)))[0] / scales
    return {f"COSTS.{name}": value for name, value in zip(vars(COSTS), found, strict=True)}
