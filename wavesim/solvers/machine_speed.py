"""How long this machine takes, beside the one that `constants.COSTS` are for."""

import time
from collections.abc import Callable
from functools import cache
from statistics import geometric_mean, median

import numpy as np

_UNIT = 1.7e-4  # s, near a current server's probe. Any would do, as the costs are fitted in it.
_TURNS = 7


@cache
def slowness() -> float:
    """The factor on every estimate. It is the same for all methods, so no choice between them hangs on a timing."""
    return _probe_seconds() / _UNIT


def _probe_seconds() -> float:
    """The geometric mean time of three short tasks: vector arithmetic, streaming through the caches, and Python."""
    square, long = np.ones((48, 48), np.float32), np.ones((2, 200_000), np.float32)
    tasks = (
        lambda: [square @ square for _ in range(30)],
        lambda: [np.multiply(long[0], long[1], out=long[0]) for _ in range(4)],
        lambda: sum(len(str(number)) for number in range(2000)),
    )
    return geometric_mean(median(_seconds(task) for _ in range(_TURNS)) for task in tasks)


def _seconds(task: Callable[[], object]) -> float:
    started = time.perf_counter()
    task()
    return time.perf_counter() - started
