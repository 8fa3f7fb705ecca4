"""The plain back end, which compiles and calls kernels through numba's public API alone.

It has the interface of `tuned.py` and gives the same traces. It takes longer to compile, and its threads are Python's.
"""

import os
import platform
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numba
import platformdirs
from llvmlite import binding

from wavesim.jit.notices import say_compiling, warn_of_no_cache
from wavesim.jit.source_key import short_hash

OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},  # No "nnan" or "ninf": a run that blows up must show it.
}


def subroutine(function: Any, is_inlined: bool) -> Any:
    """Wrap a kernel's helper `function` with `numba.njit`. If `is_inlined` is true, it is inlined into its callers."""
    return numba.njit(forceinline=is_inlined, **OPTIONS)(function)


def serial(function: Any, key: str | None) -> Any:
    """Wrap `function` with `numba.njit` as a kernel that is cached on disk, in a folder for this CPU and this `key`.

    `key` is a hash of the function's source. If it is None or the folder cannot be written, the kernel is not cached,
    and the user is warned.
    """
    if key and (folder := _cache_folder(key)):
        if not any(folder.glob(f"*/*.{function.__qualname__}-*")):
            say_compiling()
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            return numba.njit(cache=True, **OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = users_folder
    warn_of_no_cache()
    say_compiling()
    return numba.njit(**OPTIONS)(function)


parallel = serial  # Python's threads make the calls.


def _cache_folder(key: str) -> Path | None:
    """Create and return the kernel cache's folder for a source hash `key` and this CPU; None if it is not writable."""
    names = (os.environ.get(f"NUMBA_CPU_{name}", "") for name in ("NAME", "FEATURES"))
    cpu = platform.machine(), binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), *names
    top = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("wavesim"))
    folder = top / f"kernels-{short_hash(key, numba.__version__, *cpu)}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def bind(kernel: Any, arguments: tuple[Any, ...], later: tuple[Any, ...]) -> Callable[..., Any]:
    """Return a numba kernel with its first `arguments` fixed, as `functools.partial` does.

    `later` is ignored. It is there so that the signature matches that of `tuned.bind`.
    """
    return partial(kernel, *arguments)


def bind_threads(kernel: Any, threads: int, arguments: tuple[Any, ...], later: tuple[Any, ...]) -> Callable[..., None]:
    """Return a function `call(*more)` that runs `kernel(thread, threads, *arguments, *more)` on Python threads.

    There is one call for each `thread` from 0 to `threads` - 1. `later` is ignored. It is there so that the signature
    matches that of `tuned.bind_threads`.
    """
    helpers = ThreadPoolExecutor(max(1, threads - 1))  # They start at the first call, and end when `call` is dropped.

    def call(*more: Any) -> None:
        """Run a numba kernel once for each thread number, in parallel, and wait for all the calls to end.

        `more` holds the kernel's last arguments, which follow those that were fixed in advance.
        """
        others = [helpers.submit(kernel, thread, threads, *arguments, *more) for thread in range(1, threads)]
        kernel(0, threads, *arguments, *more)
        for other in others:
            other.result()

    return call
