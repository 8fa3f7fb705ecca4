"""The speed of the computer in use, relative to the reference machine to which `constants.COSTS` apply."""

import time
from collections.abc import Callable
from functools import cache
from statistics import geometric_mean, median

import numpy as np

_UNIT = 1.7e-4  # s, about the probe's time on a current server. Any value would do, as the costs are fitted with it.
_REPEATS = 7


@cache
def time_factor() -> float:
    """Return how many times slower this computer is than the reference machine, from a short benchmark that runs once.

    Estimates of computing time are multiplied by it. It is the same for all methods, so it does not change their order.
    """
    return _probe_seconds() / _UNIT


def _probe_seconds() -> float:
    """Time three short benchmarks (vector arithmetic, cache streaming, Python), and return their geometric mean [s]."""
    square, long = np.ones((48, 48), np.float32), np.ones((2, 200_000), np.float32)
    tasks = (
        lambda: [square @ square for _ in range(30)],
        lambda: [np.multiply(long[0], long[1], out=long[0]) for _ in range(4)],
        lambda: sum(len(str(number)) for number in range(2000)),
    )
    return geometric_mean(median(_seconds(task) for _ in range(_REPEATS)) for task in tasks)


def _seconds(task: Callable[[], object]) -> float:
    """Return the wall-clock time [s] of one call of `task`."""
    started = time.perf_counter()
    task()
    return time.perf_counter() - started
