"""Writing files so that a final name only ever holds a whole one."""

import contextlib
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path

import filelock

from wavesim.errors import InputError

DRAFT_PREFIX = ".partial-"


def require_writable(folder: Path, name: object) -> None:
    """Refuse, before any work is done, a folder that could not be made or written."""
    existing = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
    if not existing.is_dir():
        raise InputError(f"cannot be written, as {existing} is not a folder; choose another path", file=str(name))
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"cannot be written: no permission in {existing}; choose another path", file=str(name))


def require_file_target(path: Path) -> None:
    if path.is_dir():
        raise InputError("is a folder; give a file name", file=str(path))
    require_writable(path.parent, path)


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Sole use of a folder. The system frees the lock when its holder dies, so whatever that left half done can go."""
    made = [each for each in (folder, *folder.absolute().parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            "is being written by another command; wait for it, or choose another folder", file=str(folder)
        ) from None
    try:
        for leftover in folder.glob(f"{DRAFT_PREFIX}*"):
            shutil.rmtree(leftover, ignore_errors=True)
        yield
    finally:
        with contextlib.suppress(OSError):
            (folder / ".lock").unlink()
        lock.release()
        with contextlib.suppress(OSError):
            for each in made:
                each.rmdir()


@contextlib.contextmanager
def staged(folder: Path, replacing: Iterable[str] = ()) -> Iterator[Path]:
    """A hidden folder to write in. If all goes well, its files move into `folder` and those in `replacing` go."""
    folder.mkdir(parents=True, exist_ok=True)
    stage = Path(tempfile.mkdtemp(prefix=DRAFT_PREFIX, dir=folder))
    try:
        yield stage
        files = sorted(stage.iterdir(), key=lambda file: file.suffix == ".json")  # a run's record comes last
        for file in files:
            with file.open("r+b") as handle:
                os.fsync(handle.fileno())
        with _interrupts_deferred():
            for name in set(replacing) - {file.name for file in files}:
                (folder / name).unlink(missing_ok=True)
            for file in files:
                file.replace(folder / file.name)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


@contextlib.contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    require_file_target(path)
    with staged(path.parent) as stage:
        yield stage / path.name


@contextlib.contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Ctrl-C between two renames would mix two results."""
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
