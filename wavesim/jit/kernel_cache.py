"""Compiled kernels on disk, found again only while all the source that went into them is unchanged."""

import pickle
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps

from wavesim.jit.notices import say_compiling, warn_of_no_cache
from wavesim.jit.source_key import short_hash


def cached(kernel: Any, function: Any, key: str | None) -> Any:
    """Attach a disk cache to a numba `kernel` and return the kernel, so that later runs need not compile it.

    The files are named after `function` and `key`, the hash of its source. With no key or no writable folder, the
    kernel gets a dummy cache that only warns.
    """
    try:
        kernel._cache = _KernelCache(function, key) if key else _NoCache()
    except (RuntimeError, OSError):  # No folder can be written.
        kernel._cache = _NoCache()
    return kernel


class _NoCache(NullCache):
    """The stand-in for a kernel's disk cache when none can be kept: it stores nothing, and warns the user."""

    def load_overload(self, signature: Any, context: Any) -> None:
        """Return None, which tells numba that a kernel is not in the disk cache and must be compiled.

        The user is warned, once in a process, that kernels are being compiled and cannot be cached.
        """
        warn_of_no_cache()
        say_compiling()


class _EntryFiles:
    """One file for each entry of a kernel's cache, named by its argument types, its CPU and numba's version.

    numba numbers the files through an index. Two processes that write at once can take the same number, and the index
    then leads one CPU to the other's instructions.
    """

    def __init__(self, folder: Path, stem: str) -> None:
        self._folder, self._stem = folder, stem

    def _path(self, entry: Any) -> Path:
        """Return the path of the cache file for one compiled version of a kernel, `entry` (its argument types and CPU).

        The name holds a hash of the entry and of numba's version.
        """
        return self._folder / f"{self._stem}.{short_hash(numba.__version__, repr(entry))}.nbc"

    def load(self, entry: Any) -> Any:
        """Read a kernel's compiled code from the cache file for `entry`, which identifies its argument types and CPU.

        Returns None if the file holds a different entry. A missing or damaged file raises an error.
        """
        stored_entry, code = pickle.loads(self._path(entry).read_bytes())
        return code if stored_entry == entry else None

    def save(self, entry: Any, code: Any) -> None:
        """Write a cache entry's compiled code to its file atomically, so that no process reads half of it."""
        draft = self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(dumps((entry, code)))
            draft.replace(self._path(entry))
        finally:
            draft.unlink(missing_ok=True)


class _KernelCache(FunctionCache):
    """A kernel's disk cache, keyed by the hash of its source. A failure to read or write it never stops a run."""

    def __init__(self, function: Any, key: str) -> None:
        super().__init__(function)
        self._key, self._stem = key, self._impl.filename_base
        self._cache_file = _EntryFiles(Path(self.cache_path), f"{self._stem}.{key}")

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load the kernel compiled for the argument types `signature` from the disk cache, and return it.

        If it is missing or unreadable, return None and tell the user, once in a process, that compiling has begun.
        """
        try:
            # numba's own method first loads all that it needs to compile, which takes longer than a small shot.
            compiled = self._load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):
            compiled = None
        if compiled is None:
            say_compiling()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save a compiled kernel to the disk cache, and delete its cache files from other versions of the source code.

        If the file cannot be written, the user gets a warning in place of an error.
        """
        try:
            super().save_overload(signature, compiled)
        except OSError:
            warn_of_no_cache()
        for file in Path(self.cache_path).glob(f"{self._stem.rpartition('-')[0]}-*.nb[ic]"):
            if self._key not in file.name:
                with suppress(OSError):
                    file.unlink()
