"""The folder that holds a run's results: one SEG-Y file a component, gather.png and run.json."""

import dataclasses
import importlib.metadata
import json
import os
import platform
import shutil
from pathlib import Path
from typing import Any, get_args

import numpy as np

from wavesim._version import __version__
from wavesim.errors import InputError
from wavesim.io.atomic import require_file_target, require_writable, staged
from wavesim.io.segy import write_in_place
from wavesim.io.segy_layout import SegyLayout
from wavesim.io.text import read_text
from wavesim.solvers.result import Result
from wavesim.solvers.run import Run
from wavesim.survey.acquisition import UNITS, SnapshotField
from wavesim.survey.movie import file_name

FORMAT_VERSION = 1
RECORD, PICTURE = "run.json", "gather.png"
_SNAPSHOT_PICTURE, _ANIMATION = "snapshots.png", "snapshots.gif"
_SNAPSHOT_FILES = (*map(file_name, get_args(SnapshotField)), _SNAPSHOT_PICTURE, _ANIMATION)
_OUR_FILES = (*(f"{component}.sgy" for component in UNITS), PICTURE, *_SNAPSHOT_FILES, RECORD)


def require_segy_can_hold(run: Run) -> None:
    x, z = run.receivers.positions(run.source)
    shape, recording = (len(x), run.recording.samples), run.recording
    SegyLayout.of(shape, recording.start, recording.interval, np.append(x, run.source.x), np.append(z, run.source.z))


def require_room(run: Run, folder: Path, force: bool) -> None:
    """Refuse a folder that cannot be written, or that holds something else under the names of the results."""
    require_writable(folder, folder)
    present = [name for name in _OUR_FILES if (folder / name).exists()]
    for name in present:
        require_file_target(folder / name)
    if present and not force and _read_record(folder).get("input") != _resolved(run):
        problem = f"holds {present[0]} from a different run; choose another folder, or replace it with --force"
        raise InputError(problem, file=str(folder))


def save_result(result: Result, folder: Path, force: bool) -> list[str]:
    """Returns the names of the files."""
    from wavesim.plot.gathers import overview  # matplotlib is slow to import, and a dry run does not need it

    require_room(result.run, folder, force)
    files = {component: f"{component}.sgy" for component in result}
    record: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "input": _resolved(result.run),
        "plan": dataclasses.asdict(result.plan),
        "files": files,
        "timings": dict(result.timings),
        "versions": _versions(),
    }
    earlier = _read_record(folder)
    # Only what an earlier run is known to have written is removed.
    stale = [
        name for name in _OUR_FILES if isinstance(earlier.get("files"), dict) and name in earlier["files"].values()
    ]
    stale += _SNAPSHOT_FILES if "snapshots" in earlier else ()
    with staged(folder, replacing=stale) as stage:
        for component, name in files.items():
            write_in_place(result[component], stage / name)
        overview(list(result.values())).savefig(stage / PICTURE)
        if result.snapshots:
            record["snapshots"] = _save_snapshots(result, stage)
        (stage / RECORD).write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
        return sorted((file.name for file in stage.iterdir()), key=_OUR_FILES.index)


def _save_snapshots(result: Result, stage: Path) -> dict[str, Any]:
    """Returns what the record says of them."""
    from wavesim.plot.snapshots import save_animation, snapshot_figure

    for name, movie in result.snapshots.items():
        source = str(getattr(movie.data, "filename", ""))
        try:
            os.link(source, stage / file_name(name))
        except OSError:
            shutil.copyfile(source, stage / file_name(name))
    snapshot_figure(result.run, result.snapshots).savefig(stage / _SNAPSHOT_PICTURE)
    if len(movie.time) > 1:
        save_animation(result.run, result.snapshots, stage / _ANIMATION)
    axes = {axis: getattr(movie, axis).tolist() for axis in ("time", "x", "z")}
    return {"files": {name: file_name(name) for name in result.snapshots}, **axes}


def read_folder(folder: Path) -> tuple[Run, list[Path]]:
    """The run that made a folder, and those of its SEG-Y files that are there."""
    record, path = _read_record(folder), str(folder / RECORD)
    if not isinstance(record.get("input"), dict):
        raise InputError("is missing or damaged; give a folder that wavesim run wrote", file=path)
    if record.get("format_version") != FORMAT_VERSION:
        raise InputError(f"has format {record.get('format_version')}, which is not known; upgrade wavesim", file=path)
    try:
        run = Run(**record["input"])
    except InputError as error:
        raise error.under("input").in_file(path) from None
    files = [folder / f"{component}.sgy" for component in run.receivers.components]
    return run, [file for file in files if file.exists()] or files


def _resolved(run: Run) -> dict[str, Any]:
    """The run with its model in place, in the keys of a run file."""
    return run.model_dump(mode="json", exclude_none=True)


def _read_record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads(read_text(folder / RECORD))
    except (ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}


def _versions() -> dict[str, str]:
    versions = {"wavesim": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", "numba", "pyfftw", "segyio"):
        try:
            versions[package] = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            versions[package] = "not installed"
    return versions
