"""Printing notes, warnings and errors as single lines on stderr, and choosing the exit status."""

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
from wavesim.io.printable import printable

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130
_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


def say(kind: str, *messages: object) -> None:
    """Print each message on stderr as a line "kind: message", where `kind` is "note", "warning" or "error"."""
    for message in messages:
        typer.echo(f"{kind}: {printable(message)}", err=True)


def _stop(message: object, status: int) -> NoReturn:
    """Print an error message on stderr, and end the command with the exit `status`."""
    say("error", message)
    raise typer.Exit(status)


def _write_failure(error: OSError) -> str:
    """Return the error message for a failed write: the file if it is known, the cause and a remedy.

    Any notes attached to `error`, such as what became of earlier results, are appended.
    """
    if isinstance(error, PermissionError) or error.errno == errno.EBUSY:
        advice = "close any program that has the file open, and check its permissions"
    else:
        advice = "check the disk's free space" if error.errno in (*_NO_ROOM, None) else "check the path and its disk"
    # Of the two names in a failed rename, the user knows the one that is not in a hidden folder.
    files = sorted((str(name) for name in (error.filename, error.filename2) if name), key=len)
    problem = " ".join(["could not write", *files[:1]])
    return ". ".join([f"{problem}: {error.strerror or error}; {advice}", *getattr(error, "__notes__", ())])


def _memory_failure() -> str:
    """Return the error message for running out of memory, which names the memory limit in force if there is one."""
    from wavesim.machine import binding_memory_limit  # It imports psutil, which would slow --help.

    advice = "use a coarser grid or fewer receivers"
    if limit := binding_memory_limit():
        return f"ran out of memory under {limit}; raise that limit, or {advice}"
    return f"ran out of memory; {advice}"


class _NoteHandler(logging.Handler):
    """A logging handler that prints wavesim's log records on stderr as "note: ..." lines."""

    def emit(self, record: logging.LogRecord) -> None:
        say("note", record.getMessage())


@contextmanager
def reported() -> Iterator[None]:
    """Wrap a command, printing its warnings and log messages, and turning expected errors into one line and an exit.

    The exit status is then 2 for bad input, 1 for a failed simulation, a failed write or lack of memory, and 130 for an
    interruption. Other exceptions pass through.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):  # Escape characters that the terminal lacks, as stderr does.
        sys.stdout.reconfigure(errors="backslashreplace")
    if threading.current_thread() is threading.main_thread():  # Clean up after SIGTERM as after Ctrl-C.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    log, notes = logging.getLogger("wavesim"), _NoteHandler()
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
