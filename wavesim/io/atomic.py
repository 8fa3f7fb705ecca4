"""Atomic writing: a file's final name only ever holds a complete file, and a folder never mixes two results.

`staged_file` writes one file as a draft in a hidden staging folder, and renames it when it is complete.

`staged` replaces several files as one transaction, in a folder held with `locked`. Every old file is moved aside before
the first new one comes in, and run.json is the first to go and the last to come. A journal lists the names beforehand,
so a replacement that a failure or a kill leaves half done can be undone.

A symbolic link stays, and the file that it points to is written. Streams (pipes, devices and open descriptors) are
written into, never replaced. An `OSError` from here carries a note that says in what state the files were left.
"""

import contextlib
import json
import os
import shutil
import signal
import stat
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import filelock

from wavesim.errors import InputError

JOURNAL = ".journal"
_MOST_LINKS = 40
# These flags stop a terminal from becoming the controlling terminal, and Windows from changing line endings.
_WRITE_ONLY = os.O_WRONLY | getattr(os, "O_NOCTTY", 0) | getattr(os, "O_BINARY", 0)
DRAFT_PREFIX = ".partial-"
_INTACT = "Earlier results are intact"


def real_path(path: Path) -> Path:
    """Return the absolute path with all symbolic links resolved, whether or not anything exists there yet."""
    return Path(os.path.realpath(path))


def sync(file: Path) -> None:
    """Flush a file's contents to the disk (fsync), so that they survive a crash."""
    with file.open("r+b") as handle:
        os.fsync(handle.fileno())


@dataclass(frozen=True)
class _Move:
    """The renaming of one finished `draft` file to its `target`. The draft, target and backup are on one disk."""

    draft: Path
    target: Path

    @property
    def backup(self) -> Path:
        """The path to which the file being replaced is moved, so that it can be restored if the replacement fails."""
        return self.draft.with_name(f"{self.draft.name}.earlier")


class Replacement:
    """A journalled replacement of several files in one folder, which can be undone if it stops half way.

    The files named in `new` move, in that order, from the staging folder `stage` into its parent. The files named in
    `stale` are removed from the parent.
    """

    def __init__(self, stage: Path, new: Iterable[str], stale: Iterable[str]) -> None:
        self._stage, self._names = stage, {"new": list(new), "stale": list(stale)}
        self._new = [self._move_for(name) for name in self._names["new"]]
        self._all = [_Move(stage / name, stage.parent / name) for name in self._names["stale"]] + self._new

    @classmethod
    def from_journal(cls, stage: Path) -> "Replacement":
        """Reconstruct an interrupted replacement of old output files by new ones, so that it can be undone.

        It is read from the journal (the list of files to move) in the temporary folder `stage`. A journal that cannot
        be parsed was cut short before any file moved, so a replacement of no files is returned.
        """
        try:
            names = json.loads((stage / JOURNAL).read_bytes())
            return cls(stage, *([Path(name).name for name in names[kind]] for kind in ("new", "stale")))
        except (ValueError, KeyError, TypeError):
            return cls(stage, (), ())

    def _move_for(self, name: str) -> _Move:
        """Return the two paths for renaming the new output file `name` into place: its temporary draft, and its target.

        The draft is normally in the staging (temporary) folder. But if the target is a symbolic link, the file that it
        points to becomes the target, and the draft's path is beside that file, which may be on another disk.
        """
        target = self._stage.parent / name
        if not target.is_symlink():
            return _Move(self._stage / name, target)
        return _Move(real_path(target).with_name(f"{self._stage.name}-{name}"), real_path(target))

    def carry_out(self) -> None:
        """Move new output files from a temporary folder into place, in a way that can be undone after a crash.

        First write a journal that lists the files, then rename the old files to backups, and then rename the new ones.
        """
        for name, move in zip(self._names["new"], self._new, strict=True):
            if move.draft != self._stage / name:
                sync(shutil.copyfile(self._stage / name, move.draft))
        (self._stage / JOURNAL).write_text(json.dumps(self._names), encoding="ascii")
        sync(self._stage / JOURNAL)
        for move in reversed(self._all):
            if move.target.is_file() or move.target.is_symlink():
                move.target.replace(move.backup)
        for move in self._new:
            move.draft.replace(move.target)

    def is_half_done(self) -> bool:
        """Whether a replacement of several files has begun but not finished, so that it needs undoing.

        That is so if its journal (the list of files to move) exists and the last new file is not yet in place.
        """
        return bool(self._new) and (self._stage / JOURNAL).exists() and self._new[-1].draft.exists()

    def undo(self) -> None:
        """Roll back a half-finished replacement of a folder's files: take the new files out and put the old ones back.

        If renaming fails, a new file is deleted and an old one is copied back. It is safe to call this again.
        """
        for move in reversed(self._new):
            if not move.draft.exists():
                try:
                    move.target.replace(move.draft)
                except OSError:
                    move.target.unlink(missing_ok=True)
                    move.draft.touch()
        for move in self._all:
            if os.path.lexists(move.backup):
                try:
                    move.backup.replace(move.target)
                except OSError:
                    shutil.copy2(move.backup, move.target, follow_symlinks=False)

    def clean_up(self) -> None:
        """Delete the temporary files of a multi-file replacement, once it has been completed or undone.

        They are the journal (the list of files to move), the drafts of the new files and the backups of the old. The
        journal goes first, since a journal beside missing drafts would be misread on recovery after a crash.
        """
        (self._stage / JOURNAL).unlink(missing_ok=True)
        for move in self._all:
            for file in (move.draft, move.backup):
                with contextlib.suppress(OSError):
                    file.unlink()


def is_stream(path: Path) -> bool:
    """Whether a path names a pipe, a device or an open descriptor such as /dev/stdout, not an ordinary file."""
    try:
        mode = path.stat().st_mode
    except OSError:
        return False
    return not stat.S_ISDIR(mode) and (not stat.S_ISREG(mode) or _descriptor(path) is not None)


def _copy_to_stream(file: Path, stream: Path) -> None:
    """Copy a finished file into a pipe, device or open descriptor. A named pipe blocks until it has a reader."""
    descriptor = _descriptor(stream)
    if descriptor is not None and sys.stdout is not None:
        sys.stdout.flush()
    # Reopening a redirected /dev/stdout by name would lose the write position, and overwrite earlier output.
    opened = os.open(stream, _WRITE_ONLY) if descriptor is None else os.dup(descriptor)
    with os.fdopen(opened, "wb") as target, file.open("rb") as source:
        shutil.copyfileobj(source, target)


def _descriptor(path: Path) -> int | None:
    """Return the file descriptor that a path such as /dev/stdout or /dev/fd/3 names, or None for any other path."""
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and real_path(path.parent) == real_path(Path("/dev/fd")):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def require_writable(folder: Path, name: object) -> None:
    """Raise an InputError if `folder` could not be created or written to. `name` is the path to show in the message.

    The folder is not created. If an earlier command was interrupted while replacing the results in it, the old results
    are restored, so that later checks see a complete set.
    """
    existing = next(each for each in (real_path(folder), *real_path(folder).parents) if os.path.lexists(each))
    if not existing.is_dir():
        raise InputError(f"cannot be written, as {existing} is not a folder; choose another path", file=str(name))
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"cannot be written: no permission in {existing}; choose another path", file=str(name))
    recover(folder)


def require_file_target(path: Path) -> None:
    """Raise an InputError if an output file, pipe or device could not be written at `path`.

    If an earlier command was interrupted while replacing the results in the file's folder, the old ones are restored.
    """
    if os.path.isdir(path):  # noqa: PTH112  Path.is_dir raises where a folder above may not be entered.
        raise InputError("is a folder; give a file name", file=str(path))
    if is_stream(path):
        if not os.access(path, os.W_OK):
            raise InputError("cannot be written: no permission; choose another path", file=str(path))
        return
    require_writable(real_path(path).parent, path)
    if real_path(path).is_symlink():
        raise InputError("is a loop of symbolic links; remove it, or choose another path", file=str(path))


def recover(folder: Path) -> None:
    """Restore a folder's previous results if a command was interrupted while replacing them.

    Nothing is done if the folder is not writable, or if another command holds its lock.
    """
    if os.access(folder, os.W_OK) and any(folder.glob(f"{DRAFT_PREFIX}*/{JOURNAL}")):
        with contextlib.suppress(InputError), locked(folder):  # If the lock is held, that command is still at work.
            pass


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Lock a folder against other wavesim commands for a `with` block; raise an InputError if it is in use.

    Temporary folders left in it by interrupted commands are cleared, and any half-replaced results are restored. A
    missing folder is created, and removed again if it stays empty. The system frees the lock if its holder dies.
    """
    place = real_path(folder)
    made = [each for each in (place, *place.parents) if not each.exists()]
    place.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(place / ".lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            "is being written by another command; wait for it, or choose another folder", file=str(folder)
        ) from None
    try:
        for leftover in folder.glob(f"{DRAFT_PREFIX}*"):
            _clear_leftover(leftover)
        yield
    finally:
        with contextlib.suppress(OSError):
            (place / ".lock").unlink()
        lock.release()
        with contextlib.suppress(OSError):
            for each in made:
                each.rmdir()


def _clear_leftover(stage: Path) -> None:
    """Delete a temporary staging folder that an interrupted command left in an output folder.

    If the command had replaced only some of the output files, first restore the old ones, with a warning.
    """
    if (stage / JOURNAL).exists():
        replacement = Replacement.from_journal(stage)
        if replacement.is_half_done():
            with _noting_on_error(_incomplete_note(stage)), _interrupts_deferred():
                replacement.undo()
            message = f"{stage.parent}: a command ended while replacing the results; the old ones were restored"
            warnings.warn(message, stacklevel=2)
        replacement.clean_up()
    shutil.rmtree(stage, ignore_errors=True)


@contextlib.contextmanager
def staged(folder: Path, replacing: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a hidden temporary folder, whose files all move into `folder` when the `with` block succeeds.

    Old files named in `replacing` are removed at the same time. If the block fails, nothing moves, and if the moving
    fails, it is rolled back. A target that is a pipe or a device is written into instead, which cannot be undone. The
    caller must hold the folder's lock.
    """
    with _staging_folder(folder) as stage:
        with _noting_on_error(_INTACT):
            yield stage
            files = sorted(stage.iterdir(), key=lambda file: (file.suffix == ".json", file.name))  # run.json last
            for file in files:
                require_file_target(folder / file.name)
                sync(file)
        streamed = [file for file in files if is_stream(folder / file.name)]
        for file in streamed:
            _copy_to_stream(file, folder / file.name)
        new = [file.name for file in files if file not in streamed]
        stale = sorted(set(replacing) - {file.name for file in files})
        with _interrupts_deferred():
            _replace_or_undo(Replacement(stage, new, stale), stage)


def _replace_or_undo(replacement: Replacement, stage: Path) -> None:
    """Carry out a `replacement` of old output files by new ones from the temporary folder `stage`, and clean up.

    On an OSError, try to restore the old files, and raise the error with a note on the state that they are in.
    """
    try:
        replacement.carry_out()
    except OSError as error:
        if replacement.is_half_done():
            with _noting_on_error(_incomplete_note(stage)):
                replacement.undo()
        error.add_note(_INTACT)
        with contextlib.suppress(OSError):
            replacement.clean_up()
        raise
    with contextlib.suppress(OSError):
        replacement.clean_up()


def _incomplete_note(stage: Path) -> str:
    """Return the message for when replacing a folder's results failed and the old files could not be put back.

    It tells the user that they are in the staging folder `stage`, and that the next run will restore them.
    """
    return (
        f"{stage.parent} is incomplete: earlier results are set aside under the name {stage.name}, "
        "and the next run into that folder puts them back first"
    )


@contextlib.contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to; that file atomically replaces `path` when the `with` block succeeds.

    The temporary file has the same name as `path`, in another folder. If `path` is a pipe or a device, the finished
    file is copied into it instead.
    """
    require_file_target(path)
    if is_stream(path):
        with tempfile.TemporaryDirectory() as folder:  # The writers need a file that they can seek in.
            yield Path(folder, path.name)
            _copy_to_stream(Path(folder, path.name), path)
        return
    target = real_path(path)
    with _noting_on_error(f"{path} was not changed"), _staging_folder(target.parent) as stage:
        yield stage / path.name
        sync(stage / path.name)
        (stage / path.name).replace(target)


@contextlib.contextmanager
def _staging_folder(folder: Path) -> Iterator[Path]:
    """Yield a new hidden folder inside `folder`, in which to write files before they are moved into place.

    It is deleted after the `with` block, unless it still holds a journal (a list of files being moved). The move was
    then left unfinished, and the hidden folder may hold the old files that have to be restored.
    """
    real_path(folder).mkdir(parents=True, exist_ok=True)
    stage = Path(tempfile.mkdtemp(prefix=DRAFT_PREFIX, dir=folder))
    try:
        yield stage
    finally:
        if not (stage / JOURNAL).exists():  # With a journal it may hold earlier results.
            shutil.rmtree(stage, ignore_errors=True)


@contextlib.contextmanager
def _noting_on_error(state: str) -> Iterator[None]:
    """Add the text `state`, such as "Earlier results are intact", to any OSError raised in the `with` block.

    It tells the user in what state a failed write left the output files.
    """
    try:
        yield
    except OSError as error:
        error.add_note(state)
        raise


@contextlib.contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Defer Ctrl-C and SIGTERM until the `with` block ends, so that a series of file renames is not left half done.

    Outside the main thread this does nothing.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    numbers = signal.SIGINT, signal.SIGTERM
    before = [signal.signal(number, lambda number, frame: caught.append(number)) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler or signal.SIG_DFL)
        if caught:
            signal.raise_signal(caught[0])
