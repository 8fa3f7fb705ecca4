"""Traces with their geometry."""

from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.survey.acquisition import UNITS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, kw_only=True)
class Gather:
    """One component on a set of traces. `data` is (traces, samples), from `start` every `interval` [s].

    The four coordinates [m] have a value for each trace; z is positive down. `component` is empty for a file that
    does not say what it holds. `notes` are the lines that describe the run in the SEG-Y text header.
    """

    data: FloatArray = field(repr=False)
    component: str
    start: float
    interval: float
    source_x: FloatArray = field(repr=False)
    source_z: FloatArray = field(repr=False)
    receiver_x: FloatArray = field(repr=False)
    receiver_z: FloatArray = field(repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", np.asarray(self.data))
        if self.data.ndim != 2 or not self.data.size:
            raise InputError(f"has shape {self.data.shape}; give (traces, samples)", "data")
        for name in ("source_x", "source_z", "receiver_x", "receiver_z"):
            values = np.asarray(getattr(self, name), dtype=float)
            if values.shape not in ((), (len(self.data),)):
                raise InputError(f"has shape {values.shape}; give one value or {len(self.data)}", name)
            object.__setattr__(self, name, np.full(len(self.data), values))

    @property
    def time(self) -> FloatArray:
        return self.start + self.interval * np.arange(self.data.shape[1])

    @property
    def offset(self) -> FloatArray:
        """Receiver x minus source x [m]."""
        return self.receiver_x - self.source_x

    @property
    def units(self) -> str:
        return UNITS.get(self.component, "")

    def to_segy(self, path: str | PathLike[str]) -> None:
        """Write SEG-Y revision 1. The file takes its name only when it is whole."""
        from wavesim.io.segy import write_segy

        write_segy(self, path)

    @staticmethod
    def from_segy(path: str | PathLike[str]) -> "Gather":
        from wavesim.io.segy import read_segy

        return read_segy(path)

    def plot(
        self, *, style: str = "image", gain: float = 1.0, time_power: float = 0.0, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the gather as an "image" or as "wiggle" traces, on `ax` or in a new pyplot figure.

        The display clips at the largest amplitude over `gain`. `time_power` n multiplies the traces by t^n first.
        """
        from wavesim.plot.gathers import draw_gather

        return draw_gather(self, ax, style=style, gain=gain, time_power=time_power)
