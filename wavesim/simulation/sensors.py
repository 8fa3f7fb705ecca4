"""Channels whose sensors do not lie at one point: fibres (DAS), and nodes on the sea floor.

The strain rate along a straight fibre, averaged over a gauge length, is exactly the difference of the velocity along
the fibre between the gauge's two ends, over its length. A node has its geophones on the rock and its hydrophone in the
water. So every solver records them as plain receivers at more points.
"""

from dataclasses import dataclass

import numpy as np

from wavesim.arrays import BoolArray, FloatArray, IntArray
from wavesim.earth.gridded_model import is_fluid_at
from wavesim.earth.model import gridded_model_of, layered_model_of
from wavesim.problem.run import Run, varied
from wavesim.solvers.base import Traces
from wavesim.survey.acquisition import Receivers, fibre_direction, gauge_ends

STRAIN_RATE = "strain_rate"
_NODES = "receivers on the sea floor record the water's pressure and the rock's motion"
# Times the recording's interval, so that they suit any scale: how far from the sea floor [m] a point is still on it,
# which allows for rounding, and how far under it one was perhaps meant to be.
_ON_FLOOR, _NEAR_FLOOR = 1e-3, 500.0


@dataclass(frozen=True, eq=False)
class Sensors:
    """`seen` is the run that a solver sees. `points` has, for each component, its receivers there.

    Those of the strain rate are (2, channels), for the start and the end of each gauge.
    """

    run: Run
    seen: Run
    points: dict[str, IntArray]
    notes: tuple[str, ...]
    has_nodes: bool  # whether any pressure is recorded on the sea floor

    @classmethod
    def of(cls, run: Run) -> "Sensors":
        receivers, slack = run.receivers, _ON_FLOOR * run.recording.interval
        x, z = receivers.positions(run.source)
        wanted: dict[str, tuple[FloatArray, FloatArray]] = dict.fromkeys(receivers.components, (x, z))
        if STRAIN_RATE in wanted:
            wanted[STRAIN_RATE] = gauge_ends(receivers, run.source)
        known: dict[tuple[float, float], int] = {}
        points, notes, has_nodes = {}, [], False
        for name, (across, down) in wanted.items():
            floor = _sea_floor_near(run, across, down)
            on_floor = np.abs(down - floor) <= slack
            down = np.where(on_floor, floor - slack if name == "pressure" else floor, down)
            places = zip(across.tolist(), down.tolist(), strict=True)
            points[name] = np.array([known.setdefault(place, len(known)) for place in places])
            if name == "pressure":
                notes, has_nodes = _pressure_notes(run, z, floor, on_floor), bool(on_floor.any())
        recorded = [name for name in wanted if name != STRAIN_RATE]
        if STRAIN_RATE in points:
            points[STRAIN_RATE] = points[STRAIN_RATE].reshape(2, -1)
            recorded = list(dict.fromkeys([*_along_fibre(receivers), *recorded]))
        x, z = np.array(list(known)).T
        return cls(
            run, varied(run, receivers=Receivers(x=x, z=z, components=recorded)), points, tuple(notes), has_nodes
        )

    def at_channels(self, traces: Traces) -> Traces:
        """The run's own components, from the traces of `seen`."""
        receivers, channels = self.run.receivers, {}
        for name, points in self.points.items():
            if name == STRAIN_RATE:
                start, end = np.sum(
                    [share * traces[each][points] for each, share in _along_fibre(receivers).items()], 0
                )
                channels[name] = (end - start) / receivers.gauge_length
            else:
                channels[name] = traces[name][points]
        return channels

    def channels_with(self, points: IntArray) -> list[int]:
        """The channels, counted from 1, that draw on any of these receivers of `seen`."""
        return (np.flatnonzero(np.isin(np.vstack(list(self.points.values())), points).any(axis=0)) + 1).tolist()


def _along_fibre(receivers: Receivers) -> dict[str, float]:
    return {name: share for name, share in zip(("vx", "vz"), fibre_direction(receivers), strict=True) if share}


def _sea_floor_near(run: Run, x: FloatArray, z: FloatArray) -> FloatArray:
    """The depth of the nearest top of a solid under a fluid, or infinity. In a grid, within a cell and a half."""
    if gridded := gridded_model_of(run.model):
        depths = z[:, None] + gridded.grid.dz * np.arange(-2, 2)
        rows, fluid = gridded.row_at(depths), is_fluid_at(gridded, x[:, None], depths)
        floors = np.where(fluid[:, :-1] & ~fluid[:, 1:], (rows[:, 1:] - 0.5) * gridded.grid.dz, np.inf)
    else:
        layered = layered_model_of(run.model).without_empty_layers()
        fluid = layered.is_fluid()
        tops = [layered.interfaces[index].depth(x) for index in np.flatnonzero(fluid[:-1] & ~fluid[1:])]
        floors = np.column_stack([*tops, np.full(len(x), np.inf)])
    if run.solver.top == "free":
        floors[floors <= 0] = np.inf
    return floors[np.arange(len(x)), np.abs(floors - z[:, None]).argmin(axis=1)]


def _pressure_notes(run: Run, z: FloatArray, floor: FloatArray, on_floor: BoolArray) -> list[str]:
    notes = [_NODES] if on_floor.any() else []
    reach = run.model.grid.dz if run.model.grid is not None else _NEAR_FLOOR * run.recording.interval
    if len(buried := np.flatnonzero(~on_floor & (z > floor) & (z < floor + reach))):
        problem = f"pressure at z = {z[buried[0]]:.10g} is the rock's mean stress, as it lies under the sea floor"
        notes.append(f"{problem}; a node on the floor there has z = {floor[buried[0]]:.10g}")
    return notes
