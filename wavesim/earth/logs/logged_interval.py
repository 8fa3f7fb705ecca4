"""What a model remembers of the well log that it was made from, for pictures and for a well tie's default window."""

from typing import NamedTuple

from wavesim.arrays import FloatArray


class Drift(NamedTuple):
    """A log's drift [s of two-way time]: `measured` at the checkshot `levels`, and `applied` at the `depths` [m]."""

    levels: FloatArray
    measured: FloatArray
    depths: FloatArray
    applied: FloatArray


class LoggedInterval(NamedTuple):
    """The z [m] of the `top` and the `base` of a model's well log, and its `drift` if it was calibrated.

    `complete` is the part of that interval which has a density log too, or all of it if there is none.
    """

    top: float
    base: float
    complete: tuple[float, float]
    drift: Drift | None = None
