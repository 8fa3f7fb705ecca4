"""The cores and the memory that this process may use.

In a container or a batch job, Linux's control groups (cgroups) allow less than the machine has, and neither `os` nor
psutil sees that. A limit may be set on the process's own group or on any group above it, and the least one holds.
"""

import math
import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

from wavesim.errors import InputError

_ROOT = Path("/")
_NO_LIMIT = 2**62  # cgroup v1 gives a number above this
# For cgroup v2 and v1: the files of the limit and of the use, and how memory.stat begins totals over a group's members.
_MEMORY_FILES = (("memory.max", "memory.current", ""), ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"))


def thread_count(threads: int | None) -> int:
    """The threads asked for, or else one for each core, and never more than there are cores to run them."""
    if threads is not None and threads < 1:
        raise InputError(f"{threads} is too few; give 1 or more", "threads")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cores = min([cores, *(math.ceil(quota) for quota in _cpu_quotas())])
    return min(threads or cores, cores)


def free_memory() -> int:
    """[bytes]"""
    return min([psutil.virtual_memory().available, *_memory_under_limits()])


def require_memory(needed: float, what: str, mend: str, key: str = "solver") -> None:
    """Refuse work that needs more bytes than are free, before the system kills the process for it."""
    if needed > (available := free_memory()):
        sizes = f"{_size(needed)} of memory and {_size(available)} is free"
        if min(_memory_under_limits(), default=math.inf) < psutil.virtual_memory().available:
            sizes, mend = f"{sizes} under the limit of this job or container", f"{mend}; or raise that limit"
        raise InputError(f"{what} need {sizes}; {mend}", key)


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def _memory_under_limits() -> Iterator[int]:
    """The bytes left in each group that has a limit. Cached files count as use, but the kernel gives them up."""
    for group in _groups("memory"):
        for limit_file, use_file, prefix in _MEMORY_FILES:
            if (limit := _numbers(group / limit_file)) and limit[0] < _NO_LIMIT:
                totals = dict(re.findall(r"(\w+) (\d+)", _text(group / "memory.stat")))
                cached = sum(int(totals.get(prefix + name, 0)) for name in ("active_file", "inactive_file"))
                used = max(0, sum(_numbers(group / use_file)) - cached)
                yield max(0, limit[0] - used)


def _cpu_quotas() -> Iterator[float]:
    """Each group's quota [cores]: the processor time that it may use in a period, over that period."""
    for group in _groups("cpu"):
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for pair in (_numbers(group / "cpu.max"), version_1):
            if len(pair) == 2 and all(pair):
                yield pair[0] / pair[1]


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of all those above it that can be seen, under either version."""
    own = {}
    for line in _text(_ROOT / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for kind, options, top, folder in _mounts(_ROOT):
        if kind in own and (kind == "cgroup2" or controller in options):
            # A container may be shown its own group alone, while /proc gives the host's name for it.
            inner = own[kind].relative_to(top) if own[kind].is_relative_to(top) else PurePosixPath()
            yield from (folder / part for part in (inner, *inner.parents) if ".." not in part.parts)


@cache
def _mounts(root: Path) -> list[tuple[str, list[str], str, Path]]:
    """Each mounted cgroup file system's kind and options, the part of it that is shown, and where."""
    pattern = r"^\S+ \S+ \S+ (\S+) /(\S*) .* - (cgroup2?) \S* (\S+)$"
    found = re.findall(pattern, _text(root / "proc/self/mountinfo"), re.MULTILINE)
    return [
        (kind, options.split(","), _unescaped(top), root / _unescaped(folder)) for top, folder, kind, options in found
    ]


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _numbers(file: Path) -> list[int]:
    """The file's whole numbers. "max" and -1, which stand for no limit, are left out."""
    return [int(word) for word in _text(file).split() if word.isdecimal()]


def _text(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes())
    except OSError:
        return ""
