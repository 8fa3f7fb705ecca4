"""Receivers so close to the source, or to its image in an interface, that their stencils overlap."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfc

from wavesim.arrays import BoolArray
from wavesim.problem.run import varied
from wavesim.problem.shot_setup import ShotSetup, within_reach
from wavesim.solvers.base import Traces
from wavesim.solvers.reflectivity.solver import reflectivity_traces, reflectivity_warnings
from wavesim.solvers.staggered.grid import StaggeredGrid
from wavesim.solvers.staggered.points import POINT

_REACH = POINT.half_width + 3  # cells


@dataclass(frozen=True, eq=False)
class NearField:
    """`setup` has those `receivers` alone, flat layers, and a record that ends once the wavelet has passed them.

    It `differs` if the run's own layers are not those. Beside a tilted layer it holds the source's medium alone.
    """

    receivers: BoolArray
    setup: ShotSetup
    fades: bool
    differs: bool
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, setup: ShotSetup, grid: StaggeredGrid) -> "NearField | None":
        run = setup.run
        vertical = np.abs(setup.depth_below_source) if run.recording.direct_wave else setup.scattered_path
        vertical = vertical * setup.decay_factors.min()
        near = (np.abs(setup.offset) < _REACH * grid.x.spacing) & (
            vertical < _REACH * max(grid.z.spacing, grid.x.spacing / 2)
        )
        if not near.any():
            return None
        travel = np.hypot(setup.offset, vertical)[near].max() / setup.slowest_from_source
        end = setup.pulse.span(1e-4)[1] + travel + 1 / setup.pulse.mean_frequency
        if end < run.recording.start + 2 * run.recording.interval:
            return None
        recording = run.recording.replace(end=min(end, run.recording.end))
        local = replace(
            setup, run=varied(run, recording=recording, snapshots=None), x=setup.x[near], z=setup.z[near], gridded=None
        )
        local, warnings = within_reach(local.with_layers(setup.layered.levelled(run.source.x))), []
        recorded = len(local.layered.media)
        if local.layered.is_tilted and local.layered.interfaces:
            reach = 2 * _REACH * max(grid.z.spacing, grid.x.spacing / 2)
            local = local.with_layers(local.layered.around(run.source.z, reach, setup.has_free_top))
        if local.layered.is_tilted and local.layered.interfaces:
            if (local.scattered_path * setup.decay_factors.min() < reach / 2).any():
                warnings.append(
                    "the source and a receiver lie together beside a tilted layer, so that trace is approximate"
                )
            local = local.unbounded()
        differs = not setup.is_flat or len(local.layered.media) != recorded
        return cls(near, local, end < run.recording.end, differs, (*warnings, *reflectivity_warnings(local)))

    def correct(self, traces: Traces, on_grid: Traces | None, threads: int) -> None:
        """Add exact minus `on_grid`, the grid's answer for this scene, which is `traces` itself if not given."""
        recording, period = self.setup.run.recording, 1 / self.setup.pulse.mean_frequency
        window = erfc(8 * (recording.time - recording.end) / period + 4) / 2 if self.fades else 1
        # A moment rate with a mean leaves strain behind, and the grid's error in that stays too.
        values = self.setup.pulse.values
        leaves_strain = any(self.setup.run.source.moment) and abs(values.sum()) > 0.01 * np.abs(values).sum()
        part = self.receivers, slice(recording.samples)
        for name, exact in reflectivity_traces(self.setup, threads, lambda share: None).items():
            error = exact - (on_grid[name] if on_grid else traces[name][part])
            lasting = error[:, -1:] * (self.fades and leaves_strain and not name.startswith("v"))
            traces[name][self.receivers] += lasting
            traces[name][part] += (error - lasting) * window
