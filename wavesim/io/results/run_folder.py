"""The folder that holds a run's results: a SEG-Y or .npz file for each component, gather.png and run.json."""

import os
import shutil
import warnings
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

import numpy as np

from wavesim.errors import InputError
from wavesim.io.atomic import locked, recover, require_file_target, require_writable, staged
from wavesim.io.results.preview import save_preview
from wavesim.io.results.releases import FIRST_RELEASE, PAGE, RELEASES, upgraded_input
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
from wavesim.io.segy.layout import DoesNotFit, SegyLayout, SegyLine, worst_cases
from wavesim.io.segy.npz_traces import stored_shape, write_npz
from wavesim.io.segy.writer import file_size, write_gather
from wavesim.problem.run import Run, placement_of
from wavesim.simulation.result import Result, Verification
from wavesim.survey.gathers.bins import natural_bins
from wavesim.survey.gathers.selection import preview_traces
from wavesim.survey.gathers.snapshots import snapshot_file_name
from wavesim.survey.receivers import UNITS
from wavesim.survey.recording import SnapshotField
from wavesim.survey.source import outermost_shots

PICTURE, DIFFERENCE = "gather.png", "verification.png"
_SNAPSHOT_PICTURE, _ANIMATION = "snapshots.png", "snapshots.gif"
_SNAPSHOT_FILES = (*map(snapshot_file_name, get_args(SnapshotField)), _SNAPSHOT_PICTURE, _ANIMATION)
_SEGY_FILES, _NPZ_FILES = ([f"{component}{suffix}" for component in UNITS] for suffix in (".sgy", ".npz"))
_OUR_FILES = (*_SEGY_FILES, *_NPZ_FILES, PICTURE, *_SNAPSHOT_FILES, DIFFERENCE, RECORD)


def line_of(run: Run) -> SegyLine:
    """Work out the scalars, CMP bins and trace counts for the headers of a simulation's SEG-Y output files.

    Raise `DoesNotFit` if SEG-Y cannot hold the simulation's sampling, trace counts or coordinates.
    """
    (source_x, source_z), recording = run.source_positions, run.recording
    outer = [(source, *run.receivers.positions(source)) for source in map(run.source.at, outermost_shots(run.source))]
    x = np.concatenate([source_x, *(x for _, x, _ in outer)])
    lowest = min((source.x + x.min()) / 2 for source, x, _ in outer)
    offsets = np.array([x - source.x for source, x, _ in outer])
    _, spread_x, _ = outer[0]
    spread_z = np.concatenate(
        [worst_cases(run.receiver_positions(shot)[1]) for shot in placement_of(run).distinct_spreads()]
    )
    surface = None if run.model.surface is None else np.array(run.model.surface)
    bins, count = natural_bins(source_x, spread_x, lowest, offsets), run.receivers.count
    traces, z = count * run.source.count, stored_depths(source_x, source_z, spread_z, surface)
    layout = SegyLayout.of((traces, recording.samples), count, recording.start, recording.interval, x, z)
    return SegyLine(layout, bins, traces, count)


def format_notes(run: Run) -> list[str]:
    """Return a list of one message on why a simulation's traces must be saved as .npz, or [] if they fit SEG-Y."""
    try:
        line_of(run)
    except DoesNotFit as error:
        names = ", ".join(gather_files(run, ".npz").values())
        readers = "numpy.load, Gather.from_npz and the commands plot, taup and sort"
        return [f"{error.problem}, so the traces go to {names} in place of SEG-Y, for {readers}"]
    return []


def warn_of_format(run: Run) -> None:
    """Issue a Python warning if a run's gathers do not fit SEG-Y, and so will be written as .npz."""
    for note in format_notes(run):
        warnings.warn(note, stacklevel=3)


def suffix_for(run: Run) -> str:
    """Return the suffix of a run's gather files: ".sgy" if they fit SEG-Y, and otherwise ".npz"."""
    return ".npz" if format_notes(run) else ".sgy"


def require_run_folder(run: Run, folder: Path, force: bool) -> None:
    """Raise an InputError if `folder` cannot take the results of `run`.

    It must be writable. It must also hold no results or checkpointed shots of a different run, unless `force` is true
    or this same survey has already been started there.
    """
    require_writable(folder, folder)
    # People keep arrays of their own under names such as vz.npz, which matter only if this run would replace them.
    harmless = set(_NPZ_FILES) - set(gather_files(run, suffix_for(run)).values())
    present = [name for name in _OUR_FILES if name not in harmless and (folder / name).exists()]
    for name in present:
        require_file_target(folder / name)
    # A survey that has begun here may replace the files: it was either forced to, or wrote them itself.
    store = ShotStore(run, folder)
    if force or store.is_for_this_run():
        return
    record, begun = read_json(folder / RECORD), store.identity()
    if present and (keys := differing_keys(record.get("input"), store.input)):
        problem = f"holds {present[0]} from a different run{_upgrade_hint(version_of(record), keys)}"
        raise InputError(f"{problem}; choose another folder, or replace it with --force", file=str(folder))
    if store.has_shots():
        cause = _upgrade_hint(begun.get("wavesim"), differing_keys(begun.get("input"), store.input))
        problem = (
            f"holds unfinished shots of a different input or version of wavesim{cause}; restore that to resume them"
        )
        raise InputError(f"{problem}, choose another folder, or discard them with --force", file=str(folder))


def _upgrade_hint(version: Any, keys: list[str]) -> str:
    """Return text to add to the error "this folder holds a different run", if upgrading wavesim may be the cause.

    A newer release may read the same model or wavelet file differently. `version` is the one that wrote the folder, and
    `keys` lists the input keys that differ. Return "" unless `version` is an earlier release and all those keys are in
    the model or the wavelet.
    """
    if version not in RELEASES or not keys or not all(key.startswith(("model.", "source.wavelet.")) for key in keys):
        return ""
    cause = f"if you changed nothing, the reading of your files has since been corrected: see {PAGE}"
    return f" (wavesim {version} had another {keys[0]}; {cause}; nothing was deleted)"


def is_finished(run: Run, folder: Path) -> bool:
    """Whether a folder's run.json records the same input as `run`, and its gather files all have the expected size."""
    record, shape = read_json(folder / RECORD), (run.source.count * run.receivers.count, run.recording.samples)
    if differing_keys(record.get("input"), resolved(run)) or (suffix := suffix_of(record)) is None:
        return False
    return all(_is_complete(folder / name, shape) for name in gather_files(run, suffix).values())


def _is_complete(file: Path, shape: tuple[int, int]) -> bool:
    """Whether a SEG-Y or .npz file exists and has the size that a `shape` of (traces, samples) implies."""
    if file.suffix == ".sgy":
        return file.is_file() and file.stat().st_size == file_size(shape)
    try:
        return stored_shape(file) == shape
    except InputError:
        return False


def stale_files(run: Run, folder: Path) -> list[str]:
    """Return the names of the files in `folder` that are to be replaced or removed when `run` saves its results there.

    They are the gather, snapshot and verification files that the folder's run.json shows an earlier run wrote, and the
    .sgy name of each component that `run` records. The files need not exist.
    """
    earlier = read_json(folder / RECORD)
    files = [*earlier["files"].values()] if isinstance(earlier.get("files"), dict) else []
    files += [*gather_files(run, ".sgy").values(), *([DIFFERENCE] if VERIFICATION in earlier else [])]
    return [name for name in _OUR_FILES if name in files or (name in _SNAPSHOT_FILES and "snapshots" in earlier)]


def save_to_folder(result: Result, folder: Path, force: bool, verification: Verification | None) -> None:
    """Check and lock an output folder, and write a simulation's gathers, figures and run.json into it.

    If `force` is true, a different run's files may be replaced. `verification` is an accuracy check to save too.
    """
    require_run_folder(result.run, folder, force)
    warn_of_format(result.run)
    with locked(folder):
        save_result(result, folder, force, verification)


def save_result(result: Result, folder: Path, force: bool, verification: Verification | None = None) -> list[str]:
    """Write a simulation's gathers, figures and run.json into a folder, and return the names of the files written.

    The files are replaced together, and then any checkpointed shots there are deleted. The caller must hold the
    folder's lock. If `force` is true, a different run's files may be replaced. `verification` is an accuracy check to
    save too.
    """
    require_run_folder(result.run, folder, force)
    suffix = suffix_for(result.run)
    with staged(folder, replacing=stale_files(result.run, folder)) as stage:
        for component, gather in result.items():
            if suffix == ".sgy":
                write_gather(gather, stage / f"{component}{suffix}")
            else:
                write_npz([gather], len(gather.data), stage / f"{component}{suffix}")
        save_preview([preview_traces(each) for each in result.values()], stage / PICTURE)
        more = {"snapshots": _save_snapshots(result, stage)} if result.snapshots else {}
        if verification is not None:
            more[VERIFICATION] = save_verification(verification, stage)
        write_record(stage, result.run, suffix, result.plan, result.timings, **more)
        names = sorted((file.name for file in stage.iterdir()), key=_OUR_FILES.index)
    ShotStore(result.run, folder).discard()
    return names


def save_verification(verification: Verification, stage: Path) -> dict[str, Any]:
    """Plot a simulation's traces against reference traces, and save that as verification.png in the folder `stage`.

    Return the misfits and other results of that accuracy check as a dict, for run.json.
    """
    from wavesim.plot.verification import verification_figure

    verification_figure(verification).savefig(stage / DIFFERENCE)
    return {each.name: getattr(verification, each.name) for each in fields(verification) if each.repr}


def _save_snapshots(result: Result, stage: Path) -> dict[str, Any]:
    """Put a result's wavefield snapshot files, a figure of them and an animation into the temporary folder `stage`.

    A single time gets no animation. Return the snapshots' file names and their time, x and z axes, for run.json.
    """
    from wavesim.plot.snapshots import save_animation, snapshot_figure

    for name, snapshot in result.snapshots.items():
        source = str(getattr(snapshot.data, "filename", ""))
        try:
            os.link(source, stage / snapshot_file_name(name))
        except OSError:
            shutil.copyfile(source, stage / snapshot_file_name(name))
    snapshot_figure(result.run, result.snapshots).savefig(stage / _SNAPSHOT_PICTURE)
    if len(snapshot.time) > 1:
        save_animation(result.run, result.snapshots, stage / _ANIMATION)
    axes = {axis: getattr(snapshot, axis).tolist() for axis in ("time", "x", "z")}
    return {"files": {name: snapshot_file_name(name) for name in result.snapshots}, **axes}


def read_record(folder: Path) -> tuple[dict[str, Any], str]:
    """Read run.json, the record of a finished simulation; return its contents and the gather files' suffix.

    The suffix is ".sgy" or ".npz". If a command was interrupted while replacing the results in `folder`, the old ones
    are first restored. Raise an InputError if the record is missing, damaged or of an unknown format.
    """
    recover(folder)
    record, path = read_json(folder / RECORD), str(folder / RECORD)
    if not isinstance(record.get("input"), dict):
        advice = "give a folder that wavesim run wrote, and if that was stopped, repeat it"
        raise InputError(f"is missing or damaged; {advice}", file=path)
    if (suffix := suffix_of(record)) is None:
        raise InputError(f"has format {record.get('format_version')!r}, which is not known; upgrade wavesim", file=path)
    return record, suffix


def recorded_run(record: dict[str, Any], folder: Path) -> Run:
    """Rebuild a simulation's input (`Run`) from `record`, the contents of the run.json saved with its results.

    `folder` is used only to name the file in errors.
    """
    try:
        return Run(**(upgraded_input(record["input"]) if version_of(record) == FIRST_RELEASE else record["input"]))
    except InputError as error:
        raise error.under("input").in_file(str(folder / RECORD)) from None


def read_folder(folder: Path) -> tuple[Run, list[Path]]:
    """Return the input (`Run`) recorded in a simulation's output folder, and the paths of its gather files.

    Missing files are left out, unless all are missing, when all the expected paths are returned. Raise an InputError if
    the model was gridded, since the folder does not hold its arrays.
    """
    record, suffix = read_record(folder)
    if is_gridded(record):
        advice = "give its SEG-Y or .npz files, and --run with a layered model of the top"
        raise InputError(f"records only a digest of its gridded model; {advice}", file=str(folder / RECORD))
    run = recorded_run(record, folder)
    files = [folder / name for name in gather_files(run, suffix).values()]
    return run, [file for file in files if file.exists()] or files


def only_component(path: Path) -> Path:
    """Return the one gather file, such as vz.sgy, in the folder `path`, or `path` itself if it is not a folder.

    Only files named after a component count, and if there is a run.json, only those in the format that it states. Raise
    an InputError if the folder has none or several.
    """
    if not path.is_dir():
        return path
    suffix = suffix_of(read_json(path / RECORD))
    candidates = [path / name for name in (*_SEGY_FILES, *_NPZ_FILES)]
    files = [file for file in candidates if suffix in (None, file.suffix) and file.exists()]
    if len(files) != 1:
        names = ", ".join(file.name for file in files) or "vz.sgy"
        raise InputError(f"is a folder; give one file of traces in it, such as {names}", file=str(path))
    return files[0]
