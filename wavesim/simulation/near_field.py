"""The near-source correction, for receivers so close to the source, or to its image, that their stencils overlap.

No grid holds the singular field of a point. The grid's error there is found by solving the layers at the source, taken
as flat, twice, until the wavelet has passed:

    corrected = grid + (reflectivity - grid) of those flat layers

It joins two solvers, so it sits above both.
"""

from dataclasses import dataclass

import numpy as np

from wavesim.arrays import BoolArray, FloatArray
from wavesim.earth.erosion import eroded_count
from wavesim.problem.short_record import ShortRecord
from wavesim.problem.shot_setup import GriddedSetup, LayeredSetup, ShotSetup
from wavesim.solvers.base import Design, NearZone, Traces
from wavesim.solvers.reflectivity.solver import reflectivity_plan, reflectivity_traces


@dataclass(frozen=True, eq=False)
class NearField:
    """`setup` has the receivers and the times of the short `record`, and flat layers.

    `on_grid` is the grid's design for that set-up, or None if the run's own traces serve. `seconds` is the time that
    the exact answer should take.
    """

    record: ShortRecord
    setup: ShotSetup
    on_grid: Design | None
    warnings: tuple[str, ...]
    seconds: float

    @classmethod
    def all_of(cls, design: Design, threads: int) -> tuple["NearField", ...]:
        """One over flat layers. Otherwise, one for each group of elements that lie over the same rock."""
        setup, zone = design.setup, design.near_zone
        if zone is None or not setup.run.solver.near_field:
            return ()
        x, z, *_ = setup.elements
        parts = [setup.firing([each]) for each in range(len(x))]
        near = [_near_receivers(part, zone) for part in parts]
        if setup.is_flat:
            groups = [np.arange(len(x))]
        else:
            # A grid's column holds its cells only at the depth that it was taken for.
            down = z if isinstance(setup, GriddedSetup) else 0 * z
            keys = np.where([each.any() for each, _ in near], (x - x.min()) // zone.x + 1j * down, np.nan)
            groups = [np.flatnonzero(keys == key) for key in np.unique(keys[~np.isnan(keys)])]
        found = []
        for members in groups:
            receivers = np.any([near[each][0] for each in members], axis=0)
            paths = np.max([near[each][1] * near[each][0] for each in members], axis=0)
            if record := ShortRecord.of(setup.firing(members), receivers, paths):
                found.append(cls._of(design, record, zone, threads))
        return tuple(found)

    @classmethod
    def _of(cls, design: Design, record: ShortRecord, zone: NearZone, threads: int) -> "NearField":
        setup, run, near = record.whole, record.whole.run, record.receivers
        layers = setup.layered.levelled(run.source.x)
        if run.model.surface is not None and setup.has_free_top:
            layers = layers.part(eroded_count(layers.interfaces, setup.surface), len(layers.interfaces))
        flat = LayeredSetup(record.run, layers, setup.pulse, setup.x[near], setup.z[near])
        flat = flat.within_reach()
        local, warnings = _without_tilted_neighbours(flat, zone.z, setup.decay_factors.min())
        differs = not setup.is_flat or len(local.layered.media) != len(flat.layered.media)
        on_grid = design.for_shot(local) if differs or run.solver.dt else None
        exact = reflectivity_plan(local, threads)
        return cls(record, local, on_grid, (*warnings, *exact.warnings), exact.seconds)

    def correct(self, traces: Traces, on_grid: Traces | None, threads: int) -> None:
        """Add exact minus `on_grid`, the grid's answer for this set-up, which is `traces` itself if not given."""
        exact = reflectivity_traces(self.setup, threads, lambda share: None)
        on_grid = on_grid or {name: self.record.part_of(each) for name, each in traces.items()}
        self.record.add(traces, {name: each - on_grid[name] for name, each in exact.items()})


def _near_receivers(setup: ShotSetup, zone: NearZone) -> tuple[BoolArray, FloatArray]:
    """For one element: whether each receiver is near it or its image, and how far [m]."""
    vertical = np.abs(setup.depth_below_source) if setup.run.recording.direct_wave else setup.scattered_path
    vertical = np.minimum(vertical * setup.decay_factors.min(), 2 * zone.z)
    return (np.abs(setup.offset) < zone.x) & (vertical < zone.z), np.hypot(setup.offset, vertical)


def _without_tilted_neighbours(flat: ShotSetup, reach: float, decay: float) -> tuple[ShotSetup, list[str]]:
    """The reflectivity method takes tilted rock only if it is unbounded. `reach` [m] is the near zone's, along z."""

    def is_refused(setup: ShotSetup) -> bool:
        return setup.layered.is_tilted and bool(setup.layered.interfaces)

    if is_refused(flat):
        flat = flat.with_layers(flat.layered.around(flat.run.source.z, 2 * reach, flat.has_free_top))
    if not is_refused(flat):
        return flat, []
    warning = "the source and a receiver lie together beside a tilted layer, so that trace is approximate"
    return flat.unbounded(), [warning] if (flat.scattered_path * decay < reach).any() else []
