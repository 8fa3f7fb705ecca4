"""When the traces and the snapshots are taken."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.schema import AnyCase, Number, OneOrMany, Positive, Series, Spec, at_most, refuse_repeats

SnapshotField = Literal["vx", "vy", "vz", "divergence", "curl"]
_MOST_SNAPSHOTS = 10_000


class Recording(Spec):
    """The time axis of the traces, and whether they hold the direct wave.

    A wavelet is centred on time zero unless it has a delay, so events lie at their travel times.

    Parameters
    ----------
    end : float
        The end of the record [s], which is included if a sample falls on it.
    interval : float
        The sample interval [s], independent of the solver's time step. If it is too long for the wavelet, a
        zero-phase anti-alias filter at 0.9 of the Nyquist frequency applies, with a warning.
    start : float, default 0
        The time of the first sample [s]. It may be negative.
    direct_wave : bool, default True
        False subtracts what the source would give in its own medium, unbounded.
    direct_ghost : bool, optional
        With `direct_wave=False`, whether that wave's ghost stays. False subtracts what the source would give in its
        own medium under the surface. By default it stays under a free surface, and goes with `top="ghosts"`.
    """

    end: Number
    interval: Positive
    start: Number = 0.0
    direct_wave: bool = True
    direct_ghost: bool | None = None
    _later_keys = ("direct_ghost",)

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise an InputError if the recording parameters are inconsistent.

        The end must follow the start, by at least 1 and under 1e9 sample intervals. The direct wave's ghost may be
        removed only together with the direct wave.
        """
        if self.direct_wave and self.direct_ghost is False:
            raise InputError(
                "can be removed only together with the direct wave; set direct_wave = false too", "direct_ghost"
            )
        if self.end <= self.start:
            raise InputError(f"{self.end:g} is not after start = {self.start:g}; give a later time, in s", "end")
        if not 1 - 1e-6 <= (self.end - self.start) / self.interval < 1e9:
            span = f"a record of {self.end - self.start:g} s"
            raise InputError(f"{self.interval:g} does not suit {span}; give seconds (1 ms is 0.001)", "interval")
        return self

    @property
    def samples(self) -> int:
        """The number of samples in each trace."""
        return math.floor((self.end - self.start) / self.interval + 1e-6) + 1

    @property
    def time(self) -> FloatArray:
        """The time of each sample [s]."""
        return self.start + self.interval * np.arange(self.samples)


class Snapshots(Spec):
    """Snapshots of the wavefield over the whole domain, direct wave included.

    Parameters
    ----------
    times : float, sequence of float or dict
        The times [s] in rising order, up to the end of the recording: a number, a sequence, or a range
        `{"start": ..., "stop": ..., "step": ...}` with the stop included. There may be at most 10,000.
    fields : str or sequence of str, optional
        For P-SV, any of the particle velocities "vx" and "vz" [m/s], their "divergence", dvx/dx + dvz/dz, and their
        "curl", dvx/dz - dvz/dx [1/s]. For SH, "vy" [m/s]. The default is the particle velocity.
    """

    times: Annotated[Series, at_most(_MOST_SNAPSHOTS, "snapshots", "widen the step, which is in s")]
    fields: Annotated[tuple[Annotated[SnapshotField, AnyCase], ...], Field(min_length=1), OneOrMany] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise an InputError if the snapshot times do not rise, or if a field is listed twice."""
        if np.any(np.diff(self.times) <= 0):
            raise InputError("do not rise; list each time once, from the earliest", "times")
        refuse_repeats(self.fields or (), "fields")
        return self
