"""The near-source correction, for receivers so close to the source, or to its image, that their stencils overlap.

No grid holds the singular field of a point. The grid's error there is found by solving the layers at the source, taken
as flat, twice, until the wavelet has passed:

    corrected = grid + (reflectivity - grid) of those flat layers

It joins two solvers, so it sits above both.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from wavesim.arrays import BoolArray
from wavesim.earth.erosion import eroded_count
from wavesim.earth.model import surface_of, with_level_surface
from wavesim.problem.run import varied
from wavesim.problem.shot_setup import LayeredSetup, ShotSetup
from wavesim.solvers.base import Design, NearZone, Traces
from wavesim.solvers.reflectivity.solver import reflectivity_traces, reflectivity_warnings

_VELOCITIES = ("vx", "vy", "vz")


@dataclass(frozen=True, eq=False)
class NearField:
    """`setup` has those `receivers` alone, flat layers, and a record that ends once the wavelet has passed them.

    The correction `fades` out if the run's record is longer. `on_grid` is the grid's design for that set-up, or None
    if the run's own traces serve.
    """

    receivers: BoolArray
    setup: ShotSetup
    fades: bool
    on_grid: Design | None
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, design: Design) -> "NearField | None":
        """None if no receiver needs it."""
        setup, run, zone = design.setup, design.setup.run, design.near_zone
        if zone is None or not run.solver.near_field:
            return None
        vertical = np.abs(setup.depth_below_source) if run.recording.direct_wave else setup.scattered_path
        vertical = vertical * setup.decay_factors.min()
        near = (np.abs(setup.offset) < zone.x) & (vertical < zone.z)
        model = run.model
        if setup.has_free_top and not setup.surface.is_flat:
            model = with_level_surface(model, float(setup.surface.depth(run.source.x)))
            near &= _is_ground_immaterial(setup, zone) & (setup.z >= surface_of(model).z[0])
        if not near.any():
            return None
        travel = np.hypot(setup.offset, vertical)[near].max() / setup.slowest_from_source
        end = setup.pulse.span(1e-4)[1] + travel + 1 / setup.pulse.mean_frequency
        if end < run.recording.start + 2 * run.recording.interval:
            return None
        # With a given dt this shot keeps the automatic one, so that the traces show the error of the step given.
        recording, solver = run.recording.replace(end=min(end, run.recording.end)), run.solver.replace(dt=None)
        short = varied(run, model=model, recording=recording, solver=solver, snapshots=None)
        layers = setup.layered.levelled(run.source.x)
        if model.surface is not None and setup.has_free_top:
            layers = layers.part(eroded_count(layers.interfaces, surface_of(model)), len(layers.interfaces))
        flat = LayeredSetup(short, layers, setup.pulse, setup.x[near], setup.z[near])
        flat = flat.within_reach()
        local, warnings = _without_tilted_neighbours(flat, zone.z, setup.decay_factors.min())
        differs = not setup.is_flat or len(local.layered.media) != len(flat.layered.media)
        on_grid = design.for_shot(local) if differs or run.solver.dt else None
        return cls(near, local, end < run.recording.end, on_grid, (*warnings, *reflectivity_warnings(local)))

    def correct(self, traces: Traces, on_grid: Traces | None, threads: int) -> None:
        """Add exact minus `on_grid`, the grid's answer for this set-up, which is `traces` itself if not given."""
        recording, period = self.setup.run.recording, 1 / self.setup.pulse.mean_frequency
        window = erfc(8 * (recording.time - recording.end) / period + 4) / 2 if self.fades else 1
        # A moment rate with a mean leaves strain behind, and the grid's error in that stays too.
        values = self.setup.pulse.values
        leaves_strain = any(self.setup.run.source.moment) and abs(values.sum()) > 0.01 * np.abs(values).sum()
        part = self.receivers, slice(recording.samples)
        for name, exact in reflectivity_traces(self.setup, threads, lambda share: None).items():
            error = exact - (on_grid[name] if on_grid else traces[name][part])
            lasting = error[:, -1:] if self.fades and leaves_strain and name not in _VELOCITIES else 0.0
            traces[name][self.receivers] += lasting
            traces[name][part] += (error - lasting) * window


def _is_ground_immaterial(setup: ShotSetup, zone: NearZone) -> bool:
    """Whether the ground beside the source is level, or too far above it to shape the near field."""
    source = setup.run.source
    beside = setup.surface.between(source.x - zone.x, source.x + zone.x).z
    return bool(np.ptp(beside) < 1e-3 * zone.z or source.z - beside.max() > zone.z)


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
