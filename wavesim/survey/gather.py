"""Traces with their geometry."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from wavesim.arrays import Array, FloatArray, IntArray
from wavesim.errors import InputError
from wavesim.survey.acquisition import UNITS
from wavesim.survey.frame import MapFrame

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COORDINATES = "source_x", "source_z", "receiver_x", "receiver_z"
# The fields that have a value for each trace, and their types.
TRACE_FIELDS: dict[str, Any] = {
    **dict.fromkeys((*COORDINATES, "source_y", "receiver_y"), float),
    **dict.fromkeys(("record", "channel", "cdp", "fold"), np.int64),
    "kind": "U24",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Gather:
    """One component on a set of traces. `data` is (traces, samples), from `start` every `interval` [s].

    The four coordinates [m] have a value for each trace; z is positive down. `component` is empty for a file that
    does not say what it holds. `notes` are the lines that describe the run in the SEG-Y text header.
    `record` and `channel` number a survey's shots and receivers from 1, and `cdp` its midpoint bins. `fold` is
    the number of traces that were stacked into each.

    The rest describe field data, and are None where they are not needed. x is then the distance along the line,
    `frame` places it on the map, and `source_y` and `receiver_y` [m] are to the left of a line that is crooked.
    `kind` names each trace if they are not all live traces of `component`: "vz", "pressure", "dead", "sweep"...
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
    record: IntArray | None = field(default=None, repr=False)
    channel: IntArray | None = field(default=None, repr=False)
    cdp: IntArray | None = field(default=None, repr=False)
    fold: IntArray | None = field(default=None, repr=False)
    kind: Array | None = field(default=None, repr=False)
    source_y: FloatArray | None = field(default=None, repr=False)
    receiver_y: FloatArray | None = field(default=None, repr=False)
    frame: MapFrame | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", np.asarray(self.data))
        if self.data.ndim != 2 or not self.data.size:
            raise InputError(f"has shape {self.data.shape}; give (traces, samples)", "data")
        if (self.source_y is None) != (self.receiver_y is None):
            raise InputError("goes with receiver_y; give both or neither", "source_y")
        for name, given in self._by_trace().items():
            values = np.asarray(given, dtype=TRACE_FIELDS[name])
            if values.shape not in ((), (len(self.data),)):
                raise InputError(f"has shape {values.shape}; give one value or {len(self.data)}", name)
            object.__setattr__(self, name, np.full(len(self.data), values))

    def _by_trace(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in TRACE_FIELDS if getattr(self, name) is not None}

    def select(self, traces: Any) -> "Gather":
        """The traces at these indices, or where a mask is true: `gather.select(gather.record == 3)`."""
        rows = np.atleast_1d(np.arange(len(self.data))[traces])
        if not len(rows):
            raise InputError("picks no traces; check the condition", "traces")
        return with_traces(self, rows, self.data[rows])

    @property
    def midpoint(self) -> FloatArray:
        return (self.source_x + self.receiver_x) / 2

    @property
    def time(self) -> FloatArray:
        return self.start + self.interval * np.arange(self.data.shape[1])

    @property
    def offset(self) -> FloatArray:
        """Receiver x minus source x [m]. On a crooked line it is their whole distance, with that sign."""
        along = self.receiver_x - self.source_x
        if self.source_y is None or self.receiver_y is None:
            return along
        return np.copysign(np.hypot(along, self.receiver_y - self.source_y), along)

    @property
    def units(self) -> str:
        return UNITS.get(self.component, "")

    def to_segy(self, path: str | PathLike[str]) -> None:
        """Write SEG-Y revision 1. The file takes its name only when it is whole."""
        from wavesim.io.segy_writer import write_segy

        write_segy(self, path)

    @staticmethod
    def from_segy(path: str | PathLike[str]) -> "Gather":
        """Read SEG-Y or SU, with x as the distance along the line. Whatever had to be assumed is issued as a warning.

        Weighting factors are applied, and traces that start at different times are padded to one time axis.
        """
        from wavesim.io.segy import read_segy

        return read_segy(path)

    def to_npz(self, path: str | PathLike[str]) -> None:
        """Write numpy's .npz, with `data`, `time` and the geometry. It holds any record that SEG-Y cannot."""
        from wavesim.io.segy_writer import save_npz

        save_npz(self, path)

    @staticmethod
    def from_npz(path: str | PathLike[str]) -> "Gather":
        """Read what `to_npz`, a run or `wavesim sort` wrote as .npz."""
        from wavesim.io.segy import read_npz

        return read_npz(path)

    def plot(
        self, *, style: str = "image", gain: float = 1.0, time_power: float = 0.0, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the gather as an "image" or as "wiggle" traces, on `ax` or in a new pyplot figure.

        The display clips at the largest amplitude over `gain`. `time_power` n multiplies the traces by t^n first.
        """
        from wavesim.plot.gathers import draw_gather

        return draw_gather(self, ax, style=style, gain=gain, time_power=time_power)


def with_traces(gather: Gather, rows: IntArray | slice, data: FloatArray) -> Gather:
    """Other samples, at the places of these traces."""
    return replace(gather, data=data, **{name: values[rows] for name, values in gather._by_trace().items()})


def joined(gathers: Sequence[Gather]) -> Gather:
    """One after another, with the first one's times and notes."""
    names = "data", *gathers[0]._by_trace()
    return replace(gathers[0], **{name: np.concatenate([getattr(each, name) for each in gathers]) for name in names})  # type: ignore[arg-type]
