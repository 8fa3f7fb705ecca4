"""Channels whose sensors do not lie at one point: fibres (DAS), and nodes on the sea floor.

The strain rate along a straight fibre, averaged over a gauge length, is exactly the difference of the velocity along
the fibre between the gauge's two ends, over its length, and a bent one is a chain of such pieces. A node has its
geophones on the rock and its hydrophone in the water. So every solver records them with extra point receivers.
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
# A receiver less than this speed [m/s] times the recording's interval under the sea floor was perhaps meant to be on
# it. Scaling by the interval suits models of any size.
_NEAR_FLOOR = 500.0


@dataclass(frozen=True, eq=False)
class Sensors:
    """The mapping from a run's channels, such as DAS gauges and sea-floor nodes, to a solver's point receivers.

    `solver_run` is the run that a solver sees, and `points` has the indices of each component's receivers in it. For
    the strain rate these are (corners, channels), from the start to the end of each gauge. `along_fibre` has the
    weights of "vx" and "vz" in each straight piece between two corners.
    """

    run: Run
    solver_run: Run
    points: dict[str, IntArray]
    notes: tuple[str, ...]
    has_nodes: bool  # whether any pressure is recorded on the sea floor
    along_fibre: dict[str, FloatArray]

    @classmethod
    def of(cls, run: Run) -> "Sensors":
        """Work out the point receivers that a solver must record to give the channels of a one-shot `run`.

        A DAS channel needs points at the ends and bends of its gauge length. For a receiver on the sea floor, pressure
        is recorded just inside the water, and motion on the solid side.
        """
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
        source = placement.placed_source()
        seen = varied(run, source=source, receivers=Receivers(x=x, z=z, components=recorded))
        return cls(run, seen, points, tuple(notes), has_nodes, along_fibre)

    def at_channels(self, traces: Traces) -> Traces:
        """Convert a solver's `traces` at point receivers to the channels that the user asked for, by component.

        DAS strain rate is formed by differencing the velocity along each gauge length. Other traces are only selected.
        """
        receivers, channels = self.run.receivers, {}
        for name, points in self.points.items():
            if name == STRAIN_RATE:
                stretch = sum(
                    weight[:, None] * (traces[each][end] - traces[each][start])
                    for each, weights in self.along_fibre.items()
                    for weight, (start, end) in zip(weights, pairwise(points), strict=True)
                )
                channels[name] = np.divide(stretch, receivers.gauge_length or 1.0)
            else:
                channels[name] = traces[name][points]
        return channels

    def channels_with(self, points: IntArray) -> list[int]:
        """Return the numbers (from 1) of the user's channels that use any of the solver's receivers listed in `points`.

        `points` holds indices of the solver's point receivers. One channel may use several, as a DAS gauge does.
        """
        return (np.flatnonzero(np.isin(np.vstack(list(self.points.values())), points).any(axis=0)) + 1).tolist()


def _pressure_notes(run: Run, z: FloatArray, floor: FloatArray, on_floor: BoolArray) -> list[str]:
    """Return notes for the user on pressure receivers that lie on the sea floor, or just under it.

    `z` and `floor` are the depths [m] of the receivers and of the sea floor there.
    """
    notes = [_NODES] if on_floor.any() else []
    reach = run.model.grid.dz if run.model.grid is not None else _NEAR_FLOOR * run.recording.interval
    if len(buried := np.flatnonzero(~on_floor & (z > floor) & (z < floor + reach))):
        problem = f"pressure at z = {z[buried[0]]:.10g} is the rock's mean stress, as it lies under the sea floor"
        notes.append(f"{problem}; a node on the floor there has z = {floor[buried[0]]:.10g}")
    return notes
