"""Receivers so close to the source, or to its image in an interface, that their stencils overlap."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfc

from wavesim.arrays import BoolArray
from wavesim.solvers.grid.layout import Grid
from wavesim.solvers.grid.points import POINT
from wavesim.solvers.reflectivity.solver import reflectivity_traces, reflectivity_warnings
from wavesim.solvers.result import Traces
from wavesim.solvers.scene import Scene

_REACH = POINT.half_width + 3  # cells


@dataclass(frozen=True, eq=False)
class NearField:
    """`scene` has those `receivers` alone, flat layers, and a record that ends once the wavelet has passed them."""

    receivers: BoolArray
    scene: Scene
    fades: bool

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
        strata = scene.strata.levelled(run.source.x)
        local = replace(scene, run=run.replace(recording=recording), strata=strata, x=scene.x[near], z=scene.z[near])
        return cls(near, local, end < run.recording.end)

    def warnings(self) -> list[str]:
        return list(reflectivity_warnings(self.scene))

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
