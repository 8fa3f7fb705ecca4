"""Outputs that are not files on a disk: pipes, devices and open descriptors. They are written, never replaced."""

import os
import shutil
import stat
import sys
from pathlib import Path

from wavesim.io.replacement import real_path

_MOST_LINKS = 40
# A terminal must not become the one that controls this process, nor Windows change the line ends.
_WRITE_ONLY = os.O_WRONLY | getattr(os, "O_NOCTTY", 0) | getattr(os, "O_BINARY", 0)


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
