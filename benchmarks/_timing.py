"""Timing on a machine that others share."""

import time
from collections.abc import Callable

import numpy as np


def interleaved(*contenders: Callable[[], object], rounds: int) -> np.ndarray:
    """Seconds (contenders, rounds). Taking turns gives each the same share of the machine's slow spells."""
    seconds = np.zeros((len(contenders), rounds + 1))
    for turn in range(rounds + 1):
        for index, contender in enumerate(contenders):
            started = time.perf_counter()
            contender()
            seconds[index, turn] = time.perf_counter() - started
    return seconds[:, 1:]  # The first turn warms the caches.
