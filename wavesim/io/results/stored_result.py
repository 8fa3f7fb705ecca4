"""Using a finished run folder: loading it as a `Result`, or verifying its gathers and recording the outcome there."""

import warnings
from collections.abc import Mapping
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from wavesim.earth.model import Model
from wavesim.errors import InputError
from wavesim.io.atomic import staged
from wavesim.io.results.run_folder import read_record, recorded_run, save_verification
from wavesim.io.results.run_record import (
    RECORD,
    VERIFICATION,
    differing_keys,
    is_gridded,
    read_json,
    resolved,
    write_json,
)
from wavesim.io.segy.reader import StoredGather, read_gather
from wavesim.problem.run import Run
from wavesim.simulation.gathers import gathers_of
from wavesim.simulation.result import Result, Verification
from wavesim.simulation.verification import verified
from wavesim.solvers.base import Plan, Progress
from wavesim.survey.gathers.gather import Gather, joined
from wavesim.survey.gathers.snapshots import Movie, snapshot_file_name
from wavesim.survey.receivers import UNITS


class ResultWithoutRun(Result):
    """A result loaded from a gridded model's folder, which holds only digests of the grid, so `run` is missing."""

    def __init__(self, **parts: Any) -> None:
        vars(self).update(parts)

    @property
    def run(self) -> Run:  # type: ignore[override]
        """Raise an InputError in place of returning the simulation's input, which this result does not have.

        The result was loaded from a folder, which does not store a gridded model. The message tells the user to pass
        that model to `load_result`.
        """
        advice = "give it as load_result(folder, model=load_model(...))"
        raise InputError(f"a run folder does not hold a gridded model's arrays; {advice}", "run")


def load_result(folder: str | PathLike[str], *, model: Model | None = None) -> Result:
    """Load a simulation's results from the folder that `wavesim run`, `run_survey` or `Result.save` wrote.

    Parameters
    ----------
    folder : str or path
        The folder.
    model : Model, optional
        The run's model, if that was a grid: a folder holds only a digest of its arrays, against which this one is
        checked. Without it everything is read but `Result.run`, which `verify` and `Result.save` need.

    Returns
    -------
    Result
        With all the gathers in memory, in SI units, and any snapshots mapped from their files. SEG-Y holds samples in
        single precision.
    """
    folder = Path(folder)
    record, suffix = read_record(folder)
    run = _run(record, folder, model)
    try:
        entries = {each.name: record["plan"][each.name] for each in fields(Plan) if each.name in record["plan"]}
        entries |= {key: tuple(entries.get(key, ())) for key in ("warnings", "notes")}
        plan = Plan(**entries)
        components = [name for name in record["files"] if name in UNITS]
        timings, snapshots = dict(record["timings"]), _snapshots(record.get("snapshots"), folder)
    except (KeyError, TypeError):
        raise InputError("is damaged; read the gathers with Gather.from_segy", file=str(folder / RECORD)) from None
    gathers = {name: _gather(folder / f"{name}{suffix}", name, run, plan) for name in components}
    parts: dict[str, Any] = {"plan": plan, "gathers": gathers, "timings": timings, "snapshots": snapshots}
    return ResultWithoutRun(**parts) if run is None else Result(run=run, **parts)


def _run(record: dict[str, Any], folder: Path, model: Model | None) -> Run | None:
    """Rebuild a simulation's input (`Run`) from `record`, the contents of the run.json in its output folder.

    A gridded model's arrays are not recorded, so the result is then None unless `model` is given. A given `model` must
    match the recorded one.
    """
    if model is None:
        return None if is_gridded(record) else recorded_run(record, folder)
    if not isinstance(model, Model):
        raise InputError(f"is a {type(model).__name__}; give what load_model returns", "model")
    if keys := differing_keys({"model": record["input"].get("model")}, {"model": resolved(model)}):
        raise InputError(f"is not the model of {folder}, as {keys[0]} differs; give the one that was run", "model")
    return recorded_run(record | {"input": record["input"] | {"model": model}}, folder)


def _gather(path: Path, component: str, run: Run | None, plan: Plan) -> Gather:
    """Read the gather of one `component`, such as "vz", from the file `path` in a simulation's output folder.

    If `run`, the simulation's input, is given, the geometry is rebuilt from it and from the solver's settings (`plan`),
    in place of the rounded coordinates in the trace headers. The file must then have the run's shape.
    """
    stored, notes = read_gather(path)
    for note in notes:
        warnings.warn(note, stacklevel=4)
    if run is None:
        return replace(stored, component=component)
    if stored.shape != (shape := (run.source.count * run.receivers.count, run.recording.samples)):
        problem = f"has (traces, samples) = {stored.shape}, and the run recorded {shape}"
        raise InputError(f"{problem}; read it with Gather.from_segy, or run again with --force", file=str(path))
    shots = enumerate(np.split(stored.data, run.source.count))
    exact = joined([gathers_of(run, plan, {component: data}, shot)[component] for shot, data in shots])
    return replace(exact, notes=stored.notes or exact.notes)


def _snapshots(entry: Mapping[str, Any] | None, folder: Path) -> dict[str, Movie]:
    """Memory-map the wavefield snapshots saved in a run's output folder, and return them by field name, such as "vz".

    `entry` is the part of run.json that lists them. A missing or damaged file is skipped with a warning.
    """
    snapshots: dict[str, Movie] = {}
    if entry is None:
        return snapshots
    axes = {axis: np.array(entry[axis]) for axis in ("time", "x", "z")}
    for name in entry["files"]:
        path = folder / snapshot_file_name(name)
        try:
            snapshots[name] = Movie(np.load(path, mmap_mode="r"), name, **axes)
        except (OSError, ValueError, EOFError):
            warnings.warn(f"{path} is missing or damaged, so those snapshots are left out", stacklevel=3)
    return snapshots


def verify_folder(run: Run, folder: Path, threads: int | None, progress: Progress) -> Verification:
    """Estimate the error of a finished simulation's saved gathers, and return the outcome.

    Up to three shots are recomputed by another method or on a finer grid, for comparison. The outcome is added to
    run.json in `folder`, and plotted in verification.png. The gather files are only read. The caller must hold the
    folder's lock.
    """
    record, count = read_json(folder / RECORD), run.receivers.count
    try:
        plan, files = Plan(**record["plan"]), dict(record["files"])
    except (KeyError, TypeError, ValueError):
        raise InputError("is damaged; compute the run again with --force", file=str(folder / RECORD)) from None
    stored = {name: StoredGather.open(folder / file) for name, file in files.items()}

    def gathers_of(shot: int) -> dict[str, Gather]:
        """Read one shot's gathers, keyed by component, from a run's output files. `shot` counts from 0."""
        return {name: each.read(slice(shot * count, (shot + 1) * count)) for name, each in stored.items()}

    verification = verified(run, plan, gathers_of, threads, progress)
    with staged(folder) as stage:
        write_json(stage / RECORD, record | {VERIFICATION: save_verification(verification, stage)})
    return verification
