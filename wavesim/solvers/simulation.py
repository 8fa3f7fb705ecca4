"""The entry points that turn a run into gathers."""

import os
import time
import warnings
import weakref
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol

import numpy as np

from wavesim._version import __version__
from wavesim.errors import AccuracyWarning, InputError, SimulationError
from wavesim.solvers.fibre import at_channels, with_gauge_ends
from wavesim.solvers.reflectivity.solver import ReflectivitySolver, direct_traces
from wavesim.solvers.result import Plan, Progress, Result, Traces, require_memory
from wavesim.solvers.run import Run
from wavesim.solvers.scene import Scene
from wavesim.survey.gather import Gather
from wavesim.survey.movie import Movie


def plan(run: Run, *, threads: int | None = None) -> Plan:
    """Check a run and choose its grid and time step, without computing it."""
    return Simulation(run, threads).plan


def simulate(run: Run, *, threads: int | None = None, progress: Progress | None = None) -> Result:
    """Compute a run's gathers, on all cores unless `threads` is given.

    `progress` is called with the share done, from 0 to 1. Doubts about accuracy are issued as `AccuracyWarning`.
    """
    simulation = Simulation(run, threads)
    for message in simulation.plan.warnings:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return simulation.solve(progress or (lambda share: None))


def closed_form(run: Run) -> dict[str, Gather]:
    """The exact gathers, by component, of the run's source in its own medium, unbounded.

    The medium may be lossy. It may be anisotropic for SH, and must be isotropic or a fluid for P-SV. The solver
    settings and `direct_wave` are ignored, and a receiver on the source, where the field is singular, gets zeros.
    """
    scene = Scene.of(with_gauge_ends(run)).unbounded()
    if not (run.source.is_sh or scene.media[0].is_isotropic):
        problem = 'P-SV waves in an anisotropic medium have no closed form; simulate with method = "reflectivity"'
        raise InputError(problem, "model")
    traces = direct_traces(scene, np.ones(len(scene.x), bool), threads=1)
    return _gathers(run, Plan("closed form", {}, 0, 0.0), traces)


def _thread_count(threads: int | None) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads is not None and threads < 1:
        raise InputError(f"{threads} is too few; give 1 or more", "threads")
    return min(threads or cores, cores)


class Simulation:
    """A run that has been checked and planned."""

    def __init__(self, run: Run, threads: int | None) -> None:
        started, threads = time.perf_counter(), _thread_count(threads)
        count = len(run.receivers.positions(run.source)[0]) * len(run.receivers.components)
        what = f"{count:,} traces of {run.recording.samples:,} samples"
        require_memory(24 * count * run.recording.samples, what, "record fewer, or at a longer interval", "recording")
        self._run, scene = run, Scene.of(with_gauge_ends(run))
        self._solver = _solver_for(scene, threads)
        chosen = self._solver.plan
        self.plan = replace(chosen, warnings=(*_recording_warnings(scene), *chosen.warnings))
        self._planning_time = time.perf_counter() - started

    def solve(self, progress: Progress, scratch: Path | None = None) -> Result:
        """Snapshots lie in a temporary folder, inside `scratch` if given, for as long as any of them is in use."""
        started = time.perf_counter()
        folder = (
            TemporaryDirectory(prefix=".partial-", dir=scratch, ignore_cleanup_errors=True)
            if self._run.snapshots
            else None
        )
        with ExitStack() as unless_finished:
            traces, movies = self._solver.solve(
                progress, Path(unless_finished.enter_context(folder)) if folder else None
            )
            gathers = _gathers(self._run, self.plan, traces)
            cleanup = unless_finished.pop_all()
        if movies:
            _close_after(cleanup, [movie.data for movie in movies.values()])
        timings = {"planning": self._planning_time, "solving": time.perf_counter() - started}
        return Result(self._run, self.plan, gathers, timings, movies)


class _Solver(Protocol):
    plan: Plan

    def solve(self, progress: Progress, folder: Path | None) -> tuple[Traces, dict[str, Movie]]: ...


def _solver_for(scene: Scene, threads: int) -> _Solver:
    if scene.run.solver.method == "reflectivity":
        return ReflectivitySolver(scene, threads)
    # Imported here so that the other method does not wait for numba.
    from wavesim.solvers.fd.scheme import FiniteDifferences
    from wavesim.solvers.fourier.scheme import Fourier
    from wavesim.solvers.grid.solver import GridSolver

    return GridSolver(scene, FiniteDifferences if scene.run.solver.method == "fd" else Fourier, threads)


def _close_after(cleanup: ExitStack, users: list[Any]) -> None:
    remaining = set(map(id, users))

    def release(key: int) -> None:
        remaining.discard(key)
        if not remaining:
            cleanup.close()

    for user in users:
        weakref.finalize(user, release, id(user))


def _recording_warnings(scene: Scene) -> list[str]:
    run, messages = scene.run, []
    if scene.pulse.filtered_share > 0.01:
        messages.append(
            f"recording.interval = {run.recording.interval:g} s is too long for the wavelet: the anti-alias filter "
            f"takes {scene.pulse.filtered_share:.0%} of it; use a shorter interval"
        )
    by_symmetry = run.source.kind in ("explosion", "moment_tensor") and "pressure" not in run.receivers.components
    if np.any(scene.on_source & (scene.scattered_path == 0)):
        messages.append("a receiver lies on the source and on an interface, where the field is infinite; move it")
    elif scene.on_source.any() and run.recording.direct_wave and not by_symmetry:
        messages.append("a receiver lies on the source, where the direct wave is infinite; its trace leaves it out")
    return messages


def _gathers(run: Run, chosen: Plan, traces: Traces) -> dict[str, Gather]:
    (x, z), gathers = run.receivers.positions(run.source), {}
    for component, unit_response in at_channels(run, traces).items():
        with np.errstate(over="ignore", invalid="ignore"):
            data = (run.source.amplitude * unit_response).astype("f4" if run.solver.precision == "single" else "f8")
        if not np.isfinite(data).all():
            raise SimulationError(
                f"{component} is not finite; lower source.amplitude, which is {run.source.amplitude:g}"
            )
        gathers[component] = Gather(
            data=data,
            component=component,
            start=run.recording.start,
            interval=run.recording.interval,
            source_x=np.array(run.source.x),
            source_z=np.array(run.source.z),
            receiver_x=x,
            receiver_z=z,
            notes=_notes(run, chosen),
        )
    return gathers


def _notes(run: Run, chosen: Plan) -> tuple[str, ...]:
    source, attenuation = run.source, run.model.attenuation
    strength = "force in N/m" if source.kind.startswith("force") else "moment rate in N m/s per m"
    wavelet = source.wavelet.model_dump(exclude={"samples"}, exclude_none=True)
    grid = ", ".join(f"{key} {chosen.details[key]:.6g}" for key in ("dx", "dz", "dt") if key in chosen.details)
    notes = [
        f"Synthetic 2-D gather from wavesim {__version__}, method: {chosen.method}",
        f"Grid (m, s): {grid}" if grid else "",
        f"Line source: {source.kind}, amplitude {source.amplitude:g} ({strength})",
        "Moment tensor: mxx {:g}, mzz {:g}, mxz {:g}".format(*source.moment) if source.kind == "moment_tensor" else "",
        f"Wavelet (Hz, s): {wavelet.pop('kind')}, " + ", ".join(f"{key} {value}" for key, value in wavelet.items()),
    ]
    if chosen.method == "closed form":
        notes.append("Direct wave alone, in the source's own medium")
    else:
        names = ", ".join(layer.name or str(number) for number, layer in enumerate(run.model.layers, start=1))
        notes.append(f"Direct wave {'included' if run.recording.direct_wave else 'removed'}; {run.solver.top} top")
        if (cells := run.model.grid) is not None:
            notes.append(f"Model: {cells.nx} x {cells.nz} samples, dx {cells.dx:g} m, dz {cells.dz:g} m")
        else:
            notes.append(f"Layers: {names if len(names) < 300 else len(run.model.layers)}")
    if run.receivers.gauge_length is not None:
        along = "x {:.4g}, z {:.4g}".format(*run.receivers.fibre_direction)
        notes.append(f"Fibre along {along}, gauge length {run.receivers.gauge_length:g} m")
    if attenuation is not None:
        notes.append(f"Attenuation: {attenuation.law} at {attenuation.frequency:g} Hz, {attenuation.velocities} speeds")
    return tuple(note for note in notes if note)
