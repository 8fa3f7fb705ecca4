"""Channels whose sensors do not lie at one point: fibres (DAS), and nodes on the sea floor.

The strain rate along a straight fibre, averaged over a gauge length, is exactly the difference of the velocity along
the fibre between the gauge's two ends, over its length, and a bent one is a chain of such pieces. A node has its
geophones on the rock and its hydrophone in the water. So every solver records them as plain receivers at more points.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wavesim.arrays import BoolArray, FloatArray, IntArray
from wavesim.problem.run import Run, placement_of, varied
from wavesim.solvers.base import Traces
from wavesim.survey.receivers import Receivers
from wavesim.survey.source import require_one_shot

STRAIN_RATE = "strain_rate"
_NODES = "receivers on the sea floor record the water's pressure and the rock's motion"
# Times the recording's interval, so that it suits any scale: how far under the sea floor [m] a point was perhaps meant
# to be on it.
_NEAR_FLOOR = 500.0


@dataclass(frozen=True, eq=False)
class Sensors:
    """`seen` is the run that a solver sees. `points` has, for each component, its receivers there.

    Those of the strain rate are (corners, channels), from the start to the end of each gauge. `along_fibre` has the
    share of "vx" and "vz" in each piece between them.
    """

    run: Run
    seen: Run
    points: dict[str, IntArray]
    notes: tuple[str, ...]
    has_nodes: bool  # whether any pressure is recorded on the sea floor
    along_fibre: dict[str, FloatArray]

    @classmethod
    def of(cls, run: Run) -> "Sensors":
        require_one_shot(run.source)
        receivers, placement, along_fibre = run.receivers, placement_of(run), {}
        slack, (x, z) = placement.noise, placement.of_receivers(0)
        wanted: dict[str, tuple[FloatArray, FloatArray]] = dict.fromkeys(receivers.components, (x, z))
        if STRAIN_RATE in wanted:
            gauges = placement.gauges(0)
            wanted[STRAIN_RATE] = gauges.x.ravel(), gauges.z.ravel()
            along_fibre = {name: each for name, each in (("vx", gauges.along_x), ("vz", gauges.along_z)) if each.any()}
        known: dict[tuple[float, float], int] = {}
        points, notes, has_nodes = {}, [], False
        for name, (across, given) in wanted.items():
            down = placement.settled("receivers", across, given)
            floor = placement.sea_floor_near(across, down)
            on_floor = np.abs(down - floor) <= slack
            down = np.where(on_floor, floor - slack if name == "pressure" else floor, down)
            places = zip(across.tolist(), down.tolist(), strict=True)
            points[name] = np.array([known.setdefault(place, len(known)) for place in places])
            if name == "pressure":
                notes, has_nodes = _pressure_notes(run, z, floor, on_floor), bool(on_floor.any())
        recorded = [name for name in wanted if name != STRAIN_RATE]
        if STRAIN_RATE in points:
            points[STRAIN_RATE] = points[STRAIN_RATE].reshape(-1, len(x))
            recorded = list(dict.fromkeys([*along_fibre, *recorded]))
        x, z = np.array(list(known)).T
        source = placement.fired()
        seen = varied(run, source=source, receivers=Receivers(x=x, z=z, components=recorded))
        return cls(run, seen, points, tuple(notes), has_nodes, along_fibre)

    def at_channels(self, traces: Traces) -> Traces:
        """The run's own components, from the traces of `seen`."""
        receivers, channels = self.run.receivers, {}
        for name, points in self.points.items():
            if name == STRAIN_RATE:
                stretch = sum(
                    share[:, None] * (traces[each][end] - traces[each][start])
                    for each, shares in self.along_fibre.items()
                    for share, (start, end) in zip(shares, pairwise(points), strict=True)
                )
                channels[name] = np.divide(stretch, receivers.gauge_length or 1.0)
            else:
                channels[name] = traces[name][points]
        return channels

    def channels_with(self, points: IntArray) -> list[int]:
        """The channels, counted from 1, that draw on any of these receivers of `seen`."""
        return (np.flatnonzero(np.isin(np.vstack(list(self.points.values())), points).any(axis=0)) + 1).tolist()


def _pressure_notes(run: Run, z: FloatArray, floor: FloatArray, on_floor: BoolArray) -> list[str]:
    notes = [_NODES] if on_floor.any() else []
    reach = run.model.grid.dz if run.model.grid is not None else _NEAR_FLOOR * run.recording.interval
    if len(buried := np.flatnonzero(~on_floor & (z > floor) & (z < floor + reach))):
        problem = f"pressure at z = {z[buried[0]]:.10g} is the rock's mean stress, as it lies under the sea floor"
        notes.append(f"{problem}; a node on the floor there has z = {floor[buried[0]]:.10g}")
    return notes
