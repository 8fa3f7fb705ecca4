"""What a solver says before it runs, and what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from wavesim.arrays import FloatArray

Progress = Callable[[float], None]
Traces = dict[str, FloatArray]


@dataclass(frozen=True)
class Plan:
    """How a run will be computed: the method's own `details`, `memory` in bytes and an estimate of `seconds`.

    `warnings` are doubts about the result, and `notes` say what is done that the run did not spell out.
    """

    method: str
    details: Mapping[str, Any]
    memory: int
    seconds: float
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
