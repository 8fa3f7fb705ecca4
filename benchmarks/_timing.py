"""Timing that stays fair on a machine whose load varies."""

import time
from collections.abc import Callable

import numpy as np


def interleaved(*contenders: Callable[[], object], rounds: int) -> np.ndarray:
    """Call the `contenders` in turn for several `rounds`, and return their times [s] as (contenders, rounds).

    Taking turns exposes each equally to the machine's slow spells. A first, warm-up round is not counted.
    """
    seconds = np.zeros((len(contenders), rounds + 1))
    for turn in range(rounds + 1):
        for index, contender in enumerate(contenders):
            started = time.perf_counter()
            contender()
            seconds[index, turn] = time.perf_counter() - started
    return seconds[:, 1:]  # The first turn warms the caches.
