"""Writing files so that a final name only ever holds a whole one.

A symbolic link stays, and what it leads to is written. An `OSError` from here has a note of what state it left.
"""

import contextlib
import os
import shutil
import signal
import tempfile
import threading
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import filelock

from wavesim.errors import InputError
from wavesim.io.replacement import JOURNAL, Replacement, real_path, sync
from wavesim.io.streams import is_stream, pour

DRAFT_PREFIX = ".partial-"
_INTACT = "Earlier results are intact"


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
