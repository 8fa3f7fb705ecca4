"""Errors and warnings as single lines on stderr, and the exit status that goes with each."""

import errno
import io
import logging
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer

from wavesim.errors import AccuracyWarning, InputError, SimulationError
from wavesim.io.printable import printable as printable

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130
_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


def say(kind: str, message: object) -> None:
    typer.echo(f"{kind}: {printable(message)}", err=True)


def _stop(message: object, status: int) -> NoReturn:
    say("error", message)
    raise typer.Exit(status)


def _write_failure(error: OSError) -> str:
    """The message for a failed write. What became of earlier results comes in the error's notes."""
    if isinstance(error, PermissionError) or error.errno == errno.EBUSY:
        mend = "close any program that has the file open, and check its permissions"
    else:
        mend = "check the disk's free space" if error.errno in (*_NO_ROOM, None) else "check the path and its disk"
    # Of the two names in a failed rename, the user knows the one that is not in a hidden folder.
    files = sorted((str(name) for name in (error.filename, error.filename2) if name), key=len)
    problem = " ".join(["could not write", *files[:1]])
    return ". ".join([f"{problem}: {error.strerror or error}; {mend}", *getattr(error, "__notes__", ())])


def _memory_failure() -> str:
    from wavesim.machine import binding_memory_limit  # Its psutil would slow --help.

    mend = "use a coarser grid or fewer receivers"
    if limit := binding_memory_limit():
        return f"ran out of memory under {limit}; raise that limit, or {mend}"
    return f"ran out of memory; {mend}"


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say("note", record.getMessage())


@contextmanager
def reported() -> Iterator[None]:
    """Run a command, printing its warnings and turning its errors into a line and an exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A letter that the terminal lacks is spelt out, as on stderr.
        sys.stdout.reconfigure(errors="backslashreplace")
    if threading.current_thread() is threading.main_thread():  # A batch system's kill tidies up as Ctrl-C does.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    log, notes = logging.getLogger("wavesim"), _Notes()
    log.addHandler(notes)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", AccuracyWarning)
            warnings.showwarning = lambda message, *details, **named: say("warning", message)
            yield
    except InputError as error:
        _stop(error, _BAD_INPUT)
    except SimulationError as error:
        _stop(error, _FAILED)
    except BrokenPipeError:
        raise
    except OSError as error:
        _stop(_write_failure(error), _FAILED)
    except MemoryError:
        _stop(_memory_failure(), _FAILED)
    except KeyboardInterrupt:
        _stop("interrupted; no partial file was kept", _INTERRUPTED)
    except SystemError as error:
        # numba wraps a Ctrl-C that arrives inside a compiled call.
        if not isinstance(error.__cause__, KeyboardInterrupt | SystemError):
            raise
        _stop("interrupted; no partial file was kept", _INTERRUPTED)
    finally:
        log.removeHandler(notes)
