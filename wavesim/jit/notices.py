"""What the user is told about compiling, once in a process."""

import logging
import warnings
from functools import cache


@cache
def say_once(message: str) -> None:
    logging.getLogger("wavesim").warning(message)


def say_compiling() -> None:
    say_once("compiling for this machine, which takes some seconds the first time")


@cache
def warn_of_no_cache() -> None:
    mend = "set the environment variable NUMBA_CACHE_DIR to a folder that can be written"
    warnings.warn(f"the compiled kernels cannot be kept, so every run compiles them again; {mend}", stacklevel=1)
