"""Receivers so close to the source, or to its image in an interface, that their stencils overlap."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfc

from wavesim.arrays import BoolArray
from wavesim.solvers.grid.layout import Grid
from wavesim.solvers.grid.points import POINT
from wavesim.solvers.reach import within_reach
from wavesim.solvers.reflectivity.solver import reflectivity_traces, reflectivity_warnings
from wavesim.solvers.result import Traces
from wavesim.solvers.run import varied
from wavesim.solvers.scene import Scene

_REACH = POINT.half_width + 3  # cells


@dataclass(frozen=True, eq=False)
class NearField:
    """`scene` has those `receivers` alone, flat layers, and a record that ends once the wavelet has passed them.

    It `differs` if the run's own layers are not those. Beside a tilted layer it holds the source's medium alone.
    """

    receivers: BoolArray
    scene: Scene
    fades: bool
    differs: bool
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, scene: Scene, grid: Grid) -> "NearField | None":
        run = scene.run
        vertical = np.abs(scene.depth_below_source) if run.recording.direct_wave else scene.scattered_path
        vertical = vertical * scene.decay_factors.min()
        near = (np.abs(scene.offset) < _REACH * grid.x.spacing) & (
            vertical < _REACH * max(grid.z.spacing, grid.x.spacing / 2)
        )
        if not near.any():
            return None
        travel = np.hypot(scene.offset, vertical)[near].max() / scene.slowest_from_source
        end = scene.pulse.span(1e-4)[1] + travel + 1 / scene.pulse.mean_frequency
        if end < run.recording.start + 2 * run.recording.interval:
            return None
        recording = run.recording.replace(end=min(end, run.recording.end))
        local = replace(
            scene, run=varied(run, recording=recording, snapshots=None), x=scene.x[near], z=scene.z[near], section=None
        )
        local, warnings = within_reach(local.with_strata(scene.strata.levelled(run.source.x))), []
        heard = len(local.strata.media)
        if local.strata.is_tilted and local.strata.interfaces:
            reach = 2 * _REACH * max(grid.z.spacing, grid.x.spacing / 2)
            local = local.with_strata(local.strata.around(run.source.z, reach, scene.has_free_top))
        if local.strata.is_tilted and local.strata.interfaces:
            if (local.scattered_path * scene.decay_factors.min() < reach / 2).any():
                warnings.append(
                    "the source and a receiver lie together beside a tilted layer, so that trace is approximate"
                )
            local = local.unbounded()
        differs = not scene.is_flat or len(local.strata.media) != heard
        return cls(near, local, end < run.recording.end, differs, (*warnings, *reflectivity_warnings(local)))

    def correct(self, traces: Traces, on_grid: Traces | None, threads: int) -> None:
        """Add exact minus `on_grid`, the grid's answer for this scene, which is `traces` itself if not given."""
        recording, period = self.scene.run.recording, 1 / self.scene.pulse.mean_frequency
        window = erfc(8 * (recording.time - recording.end) / period + 4) / 2 if self.fades else 1
        # A moment rate with a mean leaves strain behind, and the grid's error in that stays too.
        values = self.scene.pulse.values
        leaves_strain = any(self.scene.run.source.moment) and abs(values.sum()) > 0.01 * np.abs(values).sum()
        part = self.receivers, slice(recording.samples)
        for name, exact in reflectivity_traces(self.scene, threads, lambda share: None).items():
            error = exact - (on_grid[name] if on_grid else traces[name][part])
            lasting = error[:, -1:] * (self.fades and leaves_strain and not name.startswith("v"))
            traces[name][self.receivers] += lasting
            traces[name][part] += (error - lasting) * window
