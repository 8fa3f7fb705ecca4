"""Writing files so that a final name only ever holds a whole one.

A symbolic link stays, and what it leads to is written. An `OSError` from here has a note of what state it left.

Replacing several files as one, so that a folder never shows parts of two results.

Every earlier file is moved aside before the first new one comes in, and a run's record is the first to go and the last
to come. A journal lists the names beforehand, so what a failure or a kill leaves half done can be undone.

Outputs that are not files on a disk: pipes, devices and open descriptors. They are written, never replaced.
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
# A terminal must not become the one that controls this process, nor Windows change the line ends.
_WRITE_ONLY = os.O_WRONLY | getattr(os, "O_NOCTTY", 0) | getattr(os, "O_BINARY", 0)
DRAFT_PREFIX = ".partial-"
_INTACT = "Earlier results are intact"


def real_path(path: Path) -> Path:
    """Where a path leads through any symbolic links, whether or not anything is there yet."""
    return Path(os.path.realpath(path))


def sync(file: Path) -> None:
    with file.open("r+b") as handle:
        os.fsync(handle.fileno())


@dataclass(frozen=True)
class _Move:
    """`draft` becomes `target`, and what was there waits as `earlier`. All three are on one disk."""

    draft: Path
    target: Path

    @property
    def earlier(self) -> Path:
        return self.draft.with_name(f"{self.draft.name}.earlier")


class Replacement:
    """The files `new` go from `stage` into the folder that holds it, in that order, and the files `stale` leave it."""

    def __init__(self, stage: Path, new: Iterable[str], stale: Iterable[str]) -> None:
        self._stage, self._names = stage, {"new": list(new), "stale": list(stale)}
        self._new = [self._through_link(name) for name in self._names["new"]]
        self._all = [_Move(stage / name, stage.parent / name) for name in self._names["stale"]] + self._new

    @classmethod
    def left_in(cls, stage: Path) -> "Replacement":
        """The replacement that a stage's journal lists. If that was cut short, nothing had been moved."""
        try:
            names = json.loads((stage / JOURNAL).read_bytes())
            return cls(stage, *([Path(name).name for name in names[kind]] for kind in ("new", "stale")))
        except (ValueError, KeyError, TypeError):
            return cls(stage, (), ())

    def _through_link(self, name: str) -> _Move:
        """A link stays, and the file that it leads to is replaced. That may be on another disk."""
        target = self._stage.parent / name
        if not target.is_symlink():
            return _Move(self._stage / name, target)
        return _Move(real_path(target).with_name(f"{self._stage.name}-{name}"), real_path(target))

    def carry_out(self) -> None:
        for name, move in zip(self._names["new"], self._new, strict=True):
            if move.draft != self._stage / name:
                sync(shutil.copyfile(self._stage / name, move.draft))
        (self._stage / JOURNAL).write_text(json.dumps(self._names), encoding="ascii")
        sync(self._stage / JOURNAL)
        for move in reversed(self._all):
            if move.target.is_file() or move.target.is_symlink():
                move.target.replace(move.earlier)
        for move in self._new:
            move.draft.replace(move.target)

    def is_half_done(self) -> bool:
        return bool(self._new) and (self._stage / JOURNAL).exists() and self._new[-1].draft.exists()

    def undo(self) -> None:
        """Put the earlier files back. Each step has a second way, for where renaming fails, and can be repeated."""
        for move in reversed(self._new):
            if not move.draft.exists():
                try:
                    move.target.replace(move.draft)
                except OSError:
                    move.target.unlink(missing_ok=True)
                    move.draft.touch()
        for move in self._all:
            if os.path.lexists(move.earlier):
                try:
                    move.earlier.replace(move.target)
                except OSError:
                    shutil.copy2(move.earlier, move.target, follow_symlinks=False)

    def tidy(self) -> None:
        """Remove what is left, once done or undone. The journal goes first: it would misread a part-cleared stage."""
        (self._stage / JOURNAL).unlink(missing_ok=True)
        for move in self._all:
            for file in (move.draft, move.earlier):
                with contextlib.suppress(OSError):
                    file.unlink()


def is_stream(path: Path) -> bool:
    try:
        mode = path.stat().st_mode
    except OSError:
        return False
    return not stat.S_ISDIR(mode) and (not stat.S_ISREG(mode) or _descriptor(path) is not None)


def pour(file: Path, stream: Path) -> None:
    """Copy a finished file into a stream. A named pipe waits here for its reader."""
    descriptor = _descriptor(stream)
    if descriptor is not None and sys.stdout is not None:
        sys.stdout.flush()
    # Opened anew by name, a redirected /dev/stdout would lose what it holds and its place in it.
    opened = os.open(stream, _WRITE_ONLY) if descriptor is None else os.dup(descriptor)
    with os.fdopen(opened, "wb") as target, file.open("rb") as source:
        shutil.copyfileobj(source, target)


def _descriptor(path: Path) -> int | None:
    """The number of this process's open file that a name such as /dev/stdout or /dev/fd/3 stands for."""
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and real_path(path.parent) == real_path(Path("/dev/fd")):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def require_writable(folder: Path, name: object) -> None:
    """Refuse, before any work is done, a folder that could not be made or written.

    One that was left half replaced is put right, so that the checks which follow see a whole run.
    """
    existing = next(each for each in (real_path(folder), *real_path(folder).parents) if os.path.lexists(each))
    if not existing.is_dir():
        raise InputError(f"cannot be written, as {existing} is not a folder; choose another path", file=str(name))
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"cannot be written: no permission in {existing}; choose another path", file=str(name))
    recover(folder)


def require_file_target(path: Path) -> None:
    """Refuse, before any work is done, a file, pipe or device that could not be written."""
    if os.path.isdir(path):  # noqa: PTH112  Path.is_dir raises where a folder above may not be entered.
        raise InputError("is a folder; give a file name", file=str(path))
    if is_stream(path):
        if not os.access(path, os.W_OK):
            raise InputError("cannot be written: no permission; choose another path", file=str(path))
        return
    require_writable(real_path(path).parent, path)
    if real_path(path).is_symlink():
        raise InputError("is a link that leads in a circle; remove it, or choose another path", file=str(path))


def recover(folder: Path) -> None:
    """Put back the earlier results of a folder in which a command ended while it was replacing them."""
    if os.access(folder, os.W_OK) and any(folder.glob(f"{DRAFT_PREFIX}*/{JOURNAL}")):
        with contextlib.suppress(InputError), locked(folder):  # If the lock is held, that command is still at work.
            pass


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Sole use of a folder. The system frees the lock when its holder dies, so whatever that left half done can go."""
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
    if (stage / JOURNAL).exists():
        replacement = Replacement.left_in(stage)
        if replacement.is_half_done():
            with _noting(_set_aside(stage)), _interrupts_deferred():
                replacement.undo()
            message = f"{stage.parent}: a command ended while it was replacing the results; the folder is as before it"
            warnings.warn(message, stacklevel=2)
        replacement.tidy()
    shutil.rmtree(stage, ignore_errors=True)


@contextlib.contextmanager
def staged(folder: Path, replacing: Iterable[str] = ()) -> Iterator[Path]:
    """A hidden folder to write in. If all goes well, its files move into `folder` and those in `replacing` go.

    Otherwise `folder` stays as it was. The caller holds its lock.
    """
    with _stage_in(folder) as stage:
        with _noting(_INTACT):
            yield stage
            files = sorted(stage.iterdir(), key=lambda file: (file.suffix == ".json", file.name))  # the record last
            for file in files:
                require_file_target(folder / file.name)
                sync(file)
        streamed = [file for file in files if is_stream(folder / file.name)]
        for file in streamed:
            pour(file, folder / file.name)
        new = [file.name for file in files if file not in streamed]
        stale = sorted(set(replacing) - {file.name for file in files})
        with _interrupts_deferred():
            _replace_or_undo(Replacement(stage, new, stale), stage)


def _replace_or_undo(replacement: Replacement, stage: Path) -> None:
    try:
        replacement.carry_out()
    except OSError as error:
        if replacement.is_half_done():
            with _noting(_set_aside(stage)):
                replacement.undo()
        error.add_note(_INTACT)
        with contextlib.suppress(OSError):
            replacement.tidy()
        raise
    with contextlib.suppress(OSError):
        replacement.tidy()


def _set_aside(stage: Path) -> str:
    return (
        f"{stage.parent} is incomplete: earlier results are set aside under the name {stage.name}, "
        "and the next run into that folder puts them back first"
    )


@contextlib.contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    """A draft to write, with the same name as `path`. If all goes well it becomes that file, or goes into that pipe."""
    require_file_target(path)
    if is_stream(path):
        with tempfile.TemporaryDirectory() as folder:  # The writers need a file that they can seek in.
            yield Path(folder, path.name)
            pour(Path(folder, path.name), path)
        return
    target = real_path(path)
    with _noting(f"{path} was not changed"), _stage_in(target.parent) as stage:
        yield stage / path.name
        sync(stage / path.name)
        (stage / path.name).replace(target)


@contextlib.contextmanager
def _stage_in(folder: Path) -> Iterator[Path]:
    real_path(folder).mkdir(parents=True, exist_ok=True)
    stage = Path(tempfile.mkdtemp(prefix=DRAFT_PREFIX, dir=folder))
    try:
        yield stage
    finally:
        if not (stage / JOURNAL).exists():  # With a journal it may hold earlier results.
            shutil.rmtree(stage, ignore_errors=True)


@contextlib.contextmanager
def _noting(state: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        error.add_note(state)
        raise


@contextlib.contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Ctrl-C between two renames would leave half a result."""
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
