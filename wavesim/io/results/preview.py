"""The preview picture of a run's gathers, gather.png.

matplotlib is slow to import, so a second process can import it while this one computes, and then draw the picture.
"""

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

_PROCESS: ContextVar[subprocess.Popen[bytes] | None] = ContextVar("painter", default=None)
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _draw_from_stdin; _draw_from_stdin()"


@contextmanager
def preview_process(wanted: bool) -> Iterator[None]:
    """Start a background process, for a `with` block, that can later draw the PNG preview of a simulation's gathers.

    The process imports matplotlib, which is slow, while the simulation runs. None is started if `wanted` is false or
    matplotlib is already imported. The process ends once it has drawn, or with the block, or if this process dies.
    """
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
    token = _PROCESS.set(process)
    try:
        yield
    finally:
        _PROCESS.reset(token)
        if process is not None and process.returncode is None:
            process.kill()
            process.communicate()


def save_preview(gathers: Sequence["Gather"], path: Path) -> None:
    """Draw the gathers side by side and save them as a PNG file.

    A background process that has already imported matplotlib does the drawing, if `preview_process` started one. If it
    fails, the picture is drawn in this process, so that any error is shown.
    """
    if (process := _PROCESS.get()) is not None and process.poll() is None:
        process.communicate(pickle.dumps((gathers, path.absolute())))
        if not process.returncode and path.exists():
            return
    from wavesim.plot.gathers import overview_png

    path.write_bytes(overview_png(gathers))


def _draw_from_stdin() -> None:
    """Read pickled gathers and a path from stdin, save a PNG plot of the gathers there, and exit the process.

    This is the main function of the background process that draws a run's preview picture.
    """
    from wavesim.plot.gathers import overview_png

    gathers, path = pickle.load(sys.stdin.buffer)
    path.write_bytes(overview_png(gathers))  # Not by stdout, where a sitecustomize or a library may print.
    os._exit(0)  # The command is waiting, and there is nothing to tidy.
