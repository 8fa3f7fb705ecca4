"""The folder that holds a run's results: one SEG-Y or .npz file a component, gather.png and run.json."""

import os
import shutil
import warnings
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

import numpy as np

from wavesim.errors import InputError
from wavesim.io.atomic import locked, recover, require_file_target, require_writable, staged
from wavesim.io.results.preview import save_overview
from wavesim.io.results.releases import FIRST_RELEASE, PAGE, RELEASES, as_computed
from wavesim.io.results.run_record import (
    RECORD,
    VERIFICATION,
    differing_keys,
    gather_files,
    is_gridded,
    read_json,
    resolved,
    suffix_of,
    version_of,
    write_record,
)
from wavesim.io.results.shot_store import ShotStore
from wavesim.io.segy.headers import stored_depths
from wavesim.io.segy.layout import DoesNotFit, Line, decisive
from wavesim.io.segy.npz_traces import stored_shape, write_npz
from wavesim.io.segy.writer import file_size, write_gather
from wavesim.problem.run import Run, placement_of
from wavesim.simulation.result import Result, Verification
from wavesim.survey.gathers.bins import natural_bins
from wavesim.survey.gathers.selection import pictured
from wavesim.survey.gathers.snapshots import file_name
from wavesim.survey.receivers import UNITS
from wavesim.survey.recording import SnapshotField
from wavesim.survey.source import outermost_shots

PICTURE, DIFFERENCE = "gather.png", "verification.png"
_SNAPSHOT_PICTURE, _ANIMATION = "snapshots.png", "snapshots.gif"
_SNAPSHOT_FILES = (*map(file_name, get_args(SnapshotField)), _SNAPSHOT_PICTURE, _ANIMATION)
_SEGY_FILES, _NPZ_FILES = ([f"{component}{suffix}" for component in UNITS] for suffix in (".sgy", ".npz"))
_OUR_FILES = (*_SEGY_FILES, *_NPZ_FILES, PICTURE, *_SNAPSHOT_FILES, DIFFERENCE, RECORD)


def line_of(run: Run) -> Line:
    """How the run's SEG-Y files are laid out. Raises `DoesNotFit` if they cannot hold it."""
    (source_x, source_z), recording = run.source_positions, run.recording
    outer = [(source, *run.receivers.positions(source)) for source in map(run.source.at, outermost_shots(run.source))]
    x = np.concatenate([source_x, *(x for _, x, _ in outer)])
    lowest = min((source.x + x.min()) / 2 for source, x, _ in outer)
    offsets = np.array([x - source.x for source, x, _ in outer])
    _, spread_x, _ = outer[0]
    spread_z = np.concatenate(
        [decisive(run.receiver_positions(shot)[1]) for shot in placement_of(run).distinct_spreads()]
    )
    surface = None if run.model.surface is None else np.array(run.model.surface)
    bins, count = natural_bins(source_x, spread_x, lowest, offsets), run.receivers.count
    shape, z = (count, recording.samples), stored_depths(source_x, source_z, spread_z, surface)
    return Line.of(shape, recording.start, recording.interval, x, z, bins, count * run.source.count)


def format_notes(run: Run) -> list[str]:
    """Why the gathers will not be SEG-Y; empty if they will."""
    try:
        line_of(run)
    except DoesNotFit as error:
        names = ", ".join(gather_files(run, ".npz").values())
        readers = "numpy.load, Gather.from_npz and the commands plot, taup and sort"
        return [f"{error.problem}, so the traces go to {names} in place of SEG-Y, for {readers}"]
    return []


def warn_of_format(run: Run) -> None:
    """Issue the `format_notes` as warnings, for callers in Python."""
    for note in format_notes(run):
        warnings.warn(note, stacklevel=3)


def suffix_for(run: Run) -> str:
    return ".npz" if format_notes(run) else ".sgy"


def require_room(run: Run, folder: Path, force: bool) -> None:
    """Refuse a folder that cannot be written, or that holds something else under the names of the results."""
    require_writable(folder, folder)
    # People keep arrays of their own under names such as vz.npz, which matter only if this run would replace them.
    harmless = set(_NPZ_FILES) - set(gather_files(run, suffix_for(run)).values())
    present = [name for name in _OUR_FILES if name not in harmless and (folder / name).exists()]
    for name in present:
        require_file_target(folder / name)
    # A survey that has begun here may replace what is there: it was forced to, or it wrote that itself.
    store = ShotStore(run, folder)
    if force or store.is_for_this_run():
        return
    record, begun = read_json(folder / RECORD), store.identity()
    if present and (keys := differing_keys(record.get("input"), store.input)):
        problem = f"holds {present[0]} from a different run{_read_otherwise(version_of(record), keys)}"
        raise InputError(f"{problem}; choose another folder, or replace it with --force", file=str(folder))
    if store.has_shots():
        cause = _read_otherwise(begun.get("wavesim"), differing_keys(begun.get("input"), store.input))
        problem = (
            f"holds unfinished shots of a different input or version of wavesim{cause}; restore that to resume them"
        )
        raise InputError(f"{problem}, choose another folder, or discard them with --force", file=str(folder))


def _read_otherwise(version: Any, keys: list[str]) -> str:
    """A remark for where an input may differ with no file edited, because a reader has been corrected; or nothing."""
    if version not in RELEASES or not keys or not all(key.startswith(("model.", "source.wavelet.")) for key in keys):
        return ""
    cause = f"if you changed nothing, the reading of your files has since been corrected: see {PAGE}"
    return f" (wavesim {version} had another {keys[0]}; {cause}; nothing was deleted)"


def is_finished(run: Run, folder: Path) -> bool:
    record, shape = read_json(folder / RECORD), (run.source.count * run.receivers.count, run.recording.samples)
    if differing_keys(record.get("input"), resolved(run)) or (suffix := suffix_of(record)) is None:
        return False
    return all(_is_whole(folder / name, shape) for name in gather_files(run, suffix).values())


def _is_whole(file: Path, shape: tuple[int, int]) -> bool:
    if file.suffix == ".sgy":
        return file.is_file() and file.stat().st_size == file_size(shape)
    try:
        return stored_shape(file) == shape
    except InputError:
        return False


def stale_files(run: Run, folder: Path) -> list[str]:
    """What an earlier run is known to have written, and any SEG-Y that would pass for this one's."""
    earlier = read_json(folder / RECORD)
    files = [*earlier["files"].values()] if isinstance(earlier.get("files"), dict) else []
    files += [*gather_files(run, ".sgy").values(), *([DIFFERENCE] if VERIFICATION in earlier else [])]
    return [name for name in _OUR_FILES if name in files or (name in _SNAPSHOT_FILES and "snapshots" in earlier)]


def save_to_folder(result: Result, folder: Path, force: bool, verification: Verification | None) -> None:
    require_room(result.run, folder, force)
    warn_of_format(result.run)
    with locked(folder):
        save_result(result, folder, force, verification)


def save_result(result: Result, folder: Path, force: bool, verification: Verification | None = None) -> list[str]:
    """Write a result into a folder that the caller has locked, and return the names of the files."""
    require_room(result.run, folder, force)
    suffix = suffix_for(result.run)
    with staged(folder, replacing=stale_files(result.run, folder)) as stage:
        for component, gather in result.items():
            if suffix == ".sgy":
                write_gather(gather, stage / f"{component}{suffix}")
            else:
                write_npz([gather], len(gather.data), stage / f"{component}{suffix}")
        save_overview([pictured(each) for each in result.values()], stage / PICTURE)
        more = {"snapshots": _save_snapshots(result, stage)} if result.snapshots else {}
        if verification is not None:
            more[VERIFICATION] = save_verification(verification, stage)
        write_record(stage, result.run, suffix, result.plan, result.timings, **more)
        names = sorted((file.name for file in stage.iterdir()), key=_OUR_FILES.index)
    ShotStore(result.run, folder).discard()
    return names


def save_verification(verification: Verification, stage: Path) -> dict[str, Any]:
    """Write its picture, and return its entry in run.json."""
    from wavesim.plot.verification import verification_figure

    verification_figure(verification).savefig(stage / DIFFERENCE)
    return {each.name: getattr(verification, each.name) for each in fields(verification) if each.repr}


def _save_snapshots(result: Result, stage: Path) -> dict[str, Any]:
    """Write the snapshots and their pictures, and return their entry in run.json."""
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


def read_record(folder: Path) -> tuple[dict[str, Any], str]:
    """A finished folder's run.json, and the suffix of its gathers."""
    recover(folder)
    record, path = read_json(folder / RECORD), str(folder / RECORD)
    if not isinstance(record.get("input"), dict):
        mend = "give a folder that wavesim run wrote, and if that was stopped, repeat it"
        raise InputError(f"is missing or damaged; {mend}", file=path)
    if (suffix := suffix_of(record)) is None:
        raise InputError(f"has format {record.get('format_version')!r}, which is not known; upgrade wavesim", file=path)
    return record, suffix


def run_in(record: dict[str, Any], folder: Path) -> Run:
    try:
        return Run(**(as_computed(record["input"]) if version_of(record) == FIRST_RELEASE else record["input"]))
    except InputError as error:
        raise error.under("input").in_file(str(folder / RECORD)) from None


def read_folder(folder: Path) -> tuple[Run, list[Path]]:
    """The run that made a folder, and those of its gathers' files that are there."""
    record, suffix = read_record(folder)
    if is_gridded(record):
        mend = "give its SEG-Y or .npz files, and --run with a layered model of the top"
        raise InputError(f"is of a gridded model, which it holds only as a digest; {mend}", file=str(folder / RECORD))
    run = run_in(record, folder)
    files = [folder / name for name in gather_files(run, suffix).values()]
    return run, [file for file in files if file.exists()] or files


def component_files(folder: Path) -> list[Path]:
    """The gathers that a folder holds, whether or not it has a record."""
    suffix = suffix_of(read_json(folder / RECORD))
    files = [folder / name for name in (*_SEGY_FILES, *_NPZ_FILES)]
    return [file for file in files if suffix in (None, file.suffix) and file.exists()]


def only_component(path: Path) -> Path:
    """The file itself, or the one gather in a folder."""
    if not path.is_dir():
        return path
    files = component_files(path)
    if len(files) != 1:
        names = ", ".join(file.name for file in files) or "vz.sgy"
        raise InputError(f"is a folder; give one file of traces in it, such as {names}", file=str(path))
    return files[0]
