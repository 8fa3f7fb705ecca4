"""A run's picture. A second process can draw it, having imported matplotlib while this one started and computed."""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wavesim.survey.gathers.gather import Gather

_PAINTER: ContextVar[subprocess.Popen[bytes] | None] = ContextVar("painter", default=None)
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _paint; _paint()"


@contextmanager
def painter(wanted: bool) -> Iterator[None]:
    """Start that process. It ends when it has drawn, or when its pipe closes, however this one ends."""
    process = None
    if wanted and "matplotlib" not in sys.modules:
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-c", _START, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
    token = _PAINTER.set(process)
    try:
        yield
    finally:
        _PAINTER.reset(token)
        if process is not None and process.returncode is None:
            process.kill()
            process.communicate()


def save_overview(gathers: Sequence["Gather"], path: Path) -> None:
    """The components side by side, as a PNG. If the other process fails this one draws it, and shows any error."""
    if (process := _PAINTER.get()) is not None and process.poll() is None:
        process.communicate(pickle.dumps((gathers, path.absolute())))
        if not process.returncode and path.exists():
            return
    path.write_bytes(_drawn(gathers))


def _drawn(gathers: Sequence["Gather"]) -> bytes:
    from wavesim.plot.gathers import overview_png

    return overview_png(gathers)


def _paint() -> None:
    import wavesim.plot.gathers  # noqa: F401

    gathers, path = pickle.load(sys.stdin.buffer)
    path.write_bytes(_drawn(gathers))  # Not by stdout, where a sitecustomize or a library may print.
    os._exit(0)  # The command is waiting, and there is nothing to tidy.
