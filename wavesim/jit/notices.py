"""What the user is told about compiling, once in a process."""

import logging
import warnings
from functools import cache


@cache
def say_once(message: str) -> None:
    """Log a warning to the "wavesim" logger, only the first time that this process gives this message."""
    logging.getLogger("wavesim").warning(message)


def say_compiling() -> None:
    """Tell the user, once in a process, that kernels are being compiled and that this takes some seconds."""
    say_once("compiling for this machine, which takes some seconds the first time")


@cache
def warn_of_no_cache() -> None:
    """Warn, once in a process, that compiled kernels cannot be cached on disk."""
    advice = "set the environment variable NUMBA_CACHE_DIR to a folder that can be written"
    warnings.warn(f"the compiled kernels cannot be kept, so every run compiles them again; {advice}", stacklevel=1)
