"""The live traces of one or more recorded gathers, with what an inversion needs to know about each."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from wavesim.arrays import IntArray, distinct_rows
from wavesim.errors import InputError
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.gathers.selection import SEISMIC, kinds_of, reject_notes, reject_reasons
from wavesim.survey.receivers import UNITS

FEWEST_IN_A_SHOT = 8  # traces; fewer cannot tell a shot's own wavelet, or its noise, from the rock
# The components that SEG-Y's kinds of sensor may stand for. The first is the default.
_SENSORS = {
    "hydrophone": ("pressure",),
    **dict.fromkeys(("vertical", "rotated vertical"), ("vz", "uz")),
    **dict.fromkeys(("in-line", "radial"), ("vx", "ux")),
    **dict.fromkeys(("cross-line", "transverse"), ("vy", "uy")),
}


def gathers_in(data: Any) -> list[Gather]:
    """Return the gathers in `data`, which is one gather, a sequence of them, or a mapping such as a `Result`."""
    gathers = list(data.values()) if isinstance(data, Mapping) else list(data) if isinstance(data, Sequence) else [data]
    if not gathers or not all(isinstance(each, Gather) for each in gathers):
        advice = "give a Gather, or a list of them; read a file with Gather.from_segy"
        raise InputError(f"is {'not a gather' if gathers else 'empty'}; {advice}", "data")
    if any(each.by_angle for each in gathers):
        raise InputError("is an angle gather; give the traces by offset, with no moveout correction", "data")
    return gathers


def like(data: Any, gathers: list[Gather]) -> Any:
    """Arrange `gathers` as the user's `data` are arranged: as one gather, a dict or a list."""
    if isinstance(data, Mapping):
        return dict(zip(data, gathers, strict=True))
    return gathers[0] if isinstance(data, Gather) else gathers


@dataclass(frozen=True, eq=False)
class Records:
    """Live traces from some `gathers`, as a `table` with a row for each, in which neighbours are side by side.

    Its columns are `gather` and `row`, which say where the trace came from, `component`, `shot` (from 0), `offset`,
    `source_z`, `receiver_x` and `receiver_z` [m], and the times `first` and `last` [s] of its unmuted samples. A
    `panel` is one component of a shot, or of a whole gather if its shots are small, as in a CMP gather.
    """

    gathers: list[Gather]
    table: Any
    notes: tuple[str, ...]

    @classmethod
    def of(cls, gathers: list[Gather], components: Sequence[str]) -> "Records":
        """Collect the live traces of `gathers`. Those that do not name their component take it from `components`.

        Raise an InputError if none is live, or if a component cannot be told.
        """
        reasons, columns, notes = [reject_reasons(each) for each in gathers], list[Any](), list[str]()
        shots: dict[tuple[Any, ...], int] = {}
        seen: Counter[tuple[Any, ...]] = Counter()
        for index, (gather, reason) in enumerate(zip(gathers, reasons, strict=True)):
            if not len(rows := np.flatnonzero(reason == "")):
                continue
            kinds, is_heard = kinds_of(gather)[rows].tolist(), gather.data[rows] != 0
            named = {kind: _component(kind, gather, components, notes) for kind in dict.fromkeys(kinds)}
            record = np.zeros(len(gather), int) if gather.record is None else gather.record
            places = list(
                zip(*(each[rows].tolist() for each in (gather.source_x, gather.source_z, record)), strict=True)
            )
            # A second gather of the same component from the same place is another shot.
            keys = [(place, named[kind]) for place, kind in zip(places, kinds, strict=True)]
            shot = [shots.setdefault((key[0], seen[key]), len(shots)) for key in keys]
            seen.update(set(keys))
            times = gather.time[is_heard.argmax(axis=1)], gather.time[::-1][is_heard[:, ::-1].argmax(axis=1)]
            positions = gather.offset, gather.source_z, gather.receiver_x, gather.receiver_z
            component = np.array([named[kind] for kind in kinds], "U24")
            columns.append(
                (0 * rows + index, rows, component, shot, *(each[rows] for each in positions), *times, 0 * rows)
            )
        if not columns:
            raise InputError("has no live trace: each is dead, all zero or not finite", "data")
        names = "gather,row,component,shot,offset,source_z,receiver_x,receiver_z,first,last,panel"
        table = np.rec.fromarrays(list(map(np.concatenate, zip(*columns, strict=True))), names=names)  # type: ignore[call-overload]
        if not all(np.isfinite(table[name]).all() for name in ("offset", "source_z", "receiver_z")):
            raise InputError("has positions that are not finite; correct the traces' headers", "data")
        notes += reject_notes(np.concatenate(reasons), "the fit")
        return cls(gathers, table, tuple(dict.fromkeys(notes))).select(slice(None))

    def select(self, traces: Any) -> "Records":
        """Return the records with only these `traces`, given as a mask or as indices, sorted into panels again."""
        table = self.table[traces].copy()
        component = np.unique(table.component, return_inverse=True)[1]
        owner = table.shot if _has_large_shots(table.shot, component) else table.gather
        table.panel = distinct_rows(component, owner)[1]
        return replace(self, table=table[np.lexsort((table.source_z, table.receiver_z, table.offset, table.panel))])

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def panels(self) -> list[slice]:
        """The range of traces in each panel."""
        return [slice(*ends) for ends in pairwise(np.searchsorted(self.table.panel, range(self.table.panel[-1] + 2)))]

    @property
    def has_large_shots(self) -> bool:
        """Whether there are several shots, each with enough traces to show its own wavelet."""
        return bool(np.ptp(self.table.shot)) and _has_large_shots(self.table.shot, self.sensors)

    @cached_property
    def sensors(self) -> IntArray:
        """The number of each trace's kind of sensor. Components that have the same unit share one."""
        return np.unique([UNITS[name] for name in self.table.component], return_inverse=True)[1]

    def wavelet_groups(self, each_shot: bool) -> IntArray:
        """Number each trace's wavelet from 0: there is one for each kind of sensor, and if asked for `each_shot`."""
        return distinct_rows(self.table.shot * each_shot, self.sensors)[1]


def _has_large_shots(shot: IntArray, kind: IntArray) -> bool:
    """Whether every shot has at least `FEWEST_IN_A_SHOT` traces of each `kind` that it has any of."""
    return bool(np.bincount(distinct_rows(shot, kind)[1]).min() >= FEWEST_IN_A_SHOT)


def _component(kind: str, gather: Gather, components: Sequence[str], notes: list[str]) -> str:
    """Return the component that a `kind` of trace in `gather` records, and add to `notes` if that is a guess.

    `components` are those of the run, which decide where the gather does not.
    """
    if kind in UNITS or (kind == SEISMIC and gather.component in UNITS):
        return kind if kind in UNITS else gather.component
    choices = _SENSORS.get(kind, components)
    if kind not in _SENSORS and len(components) > 1:
        advice = 'name it, as in gather.replace(component="vz"), or give the run only that one in receivers.components'
        raise InputError(f"does not say which component it records; {advice}", "data")
    component = next((each for each in choices if each in (gather.component, *components)), choices[0])
    notes.append(f"the {kind} traces are taken to record {component}")
    return component
