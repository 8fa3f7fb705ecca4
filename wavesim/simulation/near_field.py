"""The near-source correction, for receivers so close to the source, or to its image, that their stencils overlap.

No grid holds the singular field of a point. The grid's error there is found by solving the layers at the source, taken
as flat, twice, until the wavelet has passed:

    corrected = grid + (reflectivity - grid) of those flat layers

It joins two solvers, so it sits above both.
"""

from dataclasses import dataclass

import numpy as np

from wavesim.earth.erosion import eroded_count
from wavesim.problem.short_record import ShortRecord
from wavesim.problem.shot_setup import LayeredSetup, ShotSetup
from wavesim.solvers.base import Design, Traces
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
    def of(cls, design: Design, threads: int) -> "NearField | None":
        """None if no receiver needs it."""
        setup, run, zone = design.setup, design.setup.run, design.near_zone
        if zone is None or not run.solver.near_field:
            return None
        vertical = np.abs(setup.depth_below_source) if run.recording.direct_wave else setup.scattered_path
        vertical = vertical * setup.decay_factors.min()
        near = (np.abs(setup.offset) < zone.x) & (vertical < zone.z)
        if (record := ShortRecord.of(setup, near, np.hypot(setup.offset, vertical))) is None:
            return None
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
