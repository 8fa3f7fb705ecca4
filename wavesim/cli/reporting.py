"""Errors and warnings as single lines on stderr, and the exit status that goes with each."""

import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer

from wavesim.errors import AccuracyWarning, InputError, SimulationError

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


def printable(message: object) -> str:
    """Text from a file must not move the cursor or start a new line."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(message))


def say(kind: str, message: object) -> None:
    typer.echo(f"{kind}: {printable(message)}", err=True)


def _stop(message: object, status: int) -> NoReturn:
    say("error", message)
    raise typer.Exit(status)


@contextmanager
def reported() -> Iterator[None]:
    if threading.current_thread() is threading.main_thread():  # A batch system's kill tidies up as Ctrl-C does.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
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
        _stop(
            f"could not write: {error.strerror or error}; check the disk's free space. Earlier results are intact",
            _FAILED,
        )
    except MemoryError:
        _stop("ran out of memory; use a coarser grid or fewer receivers", _FAILED)
    except KeyboardInterrupt:
        _stop("interrupted; no partial file was kept", _INTERRUPTED)
    except SystemError as error:
        # numba wraps a Ctrl-C that arrives inside a compiled call.
        if not isinstance(error.__cause__, KeyboardInterrupt | SystemError):
            raise
        _stop("interrupted; no partial file was kept", _INTERRUPTED)
