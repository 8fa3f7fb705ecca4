"""The cores, the memory and the disk space that this process may use.

In a container or a batch job, Linux's control groups (cgroups) allow less than the machine has, and neither `os` nor
psutil sees that. A limit may be set on the process's own group or on any group above it, by `ulimit`, or by a Dask
worker, and the least one holds.
"""

import math
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

from wavesim.errors import InputError

_ROOT = Path("/")
_NO_LIMIT = 2**62  # cgroup v1 gives a number above this
# For cgroup v2 and v1: the limit's file, the usage's file, and the prefix of a group's totals in memory.stat.
_MEMORY_FILES = (("memory.max", "memory.current", ""), ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"))
# Each resource limit, the field of psutil's memory_info that counts against it, and the shell command that sets it.
_PROCESS_LIMITS = (("RLIMIT_AS", "vms", "ulimit -v"), ("RLIMIT_DATA", "data", "ulimit -d"))
_WORKER_LIMIT: ContextVar[int | None] = ContextVar("worker_limit", default=None)


class MemoryShortage(InputError):
    """The error for work that needs more memory than this process has. Another machine may have enough."""


class _FreeMemory(NamedTuple):
    """The bytes of memory left under one limit, and the name of that `limit` ("" for the machine's own memory)."""

    size: int
    limit: str = ""


def thread_count(threads: int | None) -> int:
    """Return the number of threads to use: `threads`, capped at the usable cores, or all those cores if it is None.

    Raises an InputError if `threads` is less than 1.
    """
    if threads is not None and threads < 1:
        raise InputError(f"{threads} is too few; give 1 or more", "threads")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cores = min([cores, *(math.ceil(quota) for quota in _cpu_quotas())])
    return min(threads or cores, cores)


def free_memory() -> int:
    """Return the bytes of memory that this process may still allocate, under the tightest limit on it."""
    return _least_free_memory().size


def require_memory(needed: float, what: str, advice: str, key: str = "solver") -> None:
    """Raise a MemoryShortage error if `needed`, a number of bytes, is more than the memory free to this process.

    The message reads "`key`: `what` need ... of memory and ... is free; `advice`".
    """
    if needed > (free := _least_free_memory()).size:
        sizes = f"{_format_bytes(needed)} of memory and {_format_bytes(free.size)} is free"
        if free.limit:
            sizes, advice = f"{sizes} under {free.limit}", f"{advice}; or raise that limit"
        raise MemoryShortage(f"{what} need {sizes}; {advice}", key)


def binding_memory_limit() -> str:
    """Name the cgroup, ulimit or Dask worker limit that most restricts this process's memory, for use in a message.

    Returns "" if the machine's own free memory is the tightest limit.
    """
    return _least_free_memory().limit


@contextmanager
def worker_memory_limit(size: int | None) -> Iterator[None]:
    """Make the free-memory checks inside the `with` block respect a Dask worker's memory limit of `size` bytes.

    The limit is on resident memory, and None means no limit. Nothing is enforced here; Dask kills a worker over it.
    """
    token = _WORKER_LIMIT.set(size)
    try:
        yield
    finally:
        _WORKER_LIMIT.reset(token)


def require_disk(needed: float, folder: Path, advice: str, key: str) -> None:
    """Raise an InputError if `needed`, a number of bytes, is more than the free space on the disk that holds `folder`.

    `key` names the input at fault, and `advice` ends the message.
    """
    if needed > (free := shutil.disk_usage(folder).free):
        sizes = f"{_format_bytes(needed)} of disk and only {_format_bytes(free)} is free in {folder}"
        raise InputError(f"need {sizes}; make room there, use another disk, or {advice}", key)


def _format_bytes(count: float) -> str:
    """Format a number of bytes for a message, in GB, MB, kB or bytes."""
    if count >= 1e9:
        return f"{count / 1e9:,.1f} GB"
    if count >= 1e6:
        return f"{count / 1e6:.0f} MB"
    return f"{count / 1e3:.0f} kB" if count >= 1e3 else f"{count:.0f} bytes"


def _least_free_memory() -> _FreeMemory:
    """Return the free memory under the tightest limit: the machine's, a cgroup's, a ulimit or a Dask worker's."""
    in_machine = _FreeMemory(psutil.virtual_memory().available)
    return min([in_machine, *_memory_under_group_limits(), *_memory_under_process_limits()])


def _memory_under_process_limits() -> Iterator[_FreeMemory]:
    """Yield the memory left under each limit on this process alone: a Dask worker's, `ulimit -v` and `ulimit -d`."""
    process = psutil.Process()
    used = process.memory_info()
    if (limit := _WORKER_LIMIT.get()) is not None:
        yield _FreeMemory(max(0, limit - used.rss), "the memory limit of this Dask worker")
    for resource, figure, command in _PROCESS_LIMITS if psutil.LINUX else ():
        if (soft := process.rlimit(getattr(psutil, resource))[0]) != psutil.RLIM_INFINITY:
            yield _FreeMemory(max(0, soft - getattr(used, figure)), f"the limit that `{command}` sets")


def _memory_under_group_limits() -> Iterator[_FreeMemory]:
    """Yield the memory left in each Linux control group (cgroup) of this process that has a memory limit.

    Cached files count as free, since the kernel gives them up on demand.
    """
    for group in _groups("memory"):
        for limit_file, use_file, prefix in _MEMORY_FILES:
            if (limit := _numbers(group / limit_file)) and limit[0] < _NO_LIMIT:
                totals = dict(re.findall(r"(\w+) (\d+)", _text(group / "memory.stat")))
                cached = sum(int(totals.get(prefix + name, 0)) for name in ("active_file", "inactive_file"))
                used = max(0, sum(_numbers(group / use_file)) - cached)
                yield _FreeMemory(max(0, limit[0] - used), "the limit of this job or container")


def _cpu_quotas() -> Iterator[float]:
    """Yield the CPU limit [cores] of each Linux control group (cgroup) that limits this process's CPU time."""
    for group in _groups("cpu"):
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for pair in (_numbers(group / "cpu.max"), version_1):
            if len(pair) == 2 and all(pair):
                yield pair[0] / pair[1]


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's Linux control group and its visible ancestors, for cgroup v1 and v2.

    `controller` is "cpu" or "memory".
    """
    group_paths = {}
    for line in _text(_ROOT / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            group_paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for kind, options, top, folder in _mounts(_ROOT):
        if kind in group_paths and (kind == "cgroup2" or controller in options):
            # A container may be shown its own group alone, while /proc gives the host's name for it.
            inner = group_paths[kind].relative_to(top) if group_paths[kind].is_relative_to(top) else PurePosixPath()
            yield from (folder / part for part in (inner, *inner.parents) if ".." not in part.parts)


@cache
def _mounts(root: Path) -> list[tuple[str, list[str], str, Path]]:
    """List the mounted Linux cgroup file systems as (type, options, cgroup that is mounted, mount point).

    They are read from proc/self/mountinfo under `root`, the root folder of the file system.
    """
    pattern = r"^\S+ \S+ \S+ (\S+) /(\S*) .* - (cgroup2?) \S* (\S+)$"
    found = re.findall(pattern, _text(root / "proc/self/mountinfo"), re.MULTILINE)
    return [
        (kind, options.split(","), _unescaped(top), root / _unescaped(folder)) for top, folder, kind, options in found
    ]


def _unescaped(path: str) -> str:
    """Decode the octal escapes by which /proc/self/mountinfo writes spaces and other characters in a path."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _numbers(file: Path) -> list[int]:
    """Read the non-negative integers in a cgroup file. "max" and -1, which mean no limit, are left out."""
    return [int(word) for word in _text(file).split() if word.isdecimal()]


def _text(file: Path) -> str:
    """Read a system file's text, or return "" if the file cannot be read."""
    try:
        return os.fsdecode(file.read_bytes())
    except OSError:
        return ""
