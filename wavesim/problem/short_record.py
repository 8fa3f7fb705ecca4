"""The short record in which the traces near the source are corrected.

A grid's error there comes from the singular field of the point, and lasts only while the wavelet does.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from wavesim.arrays import BoolArray, FloatArray
from wavesim.problem.run import Run, varied
from wavesim.problem.shot_setup import ShotSetup

_VELOCITIES = ("vx", "vy", "vz")
_WORTH_A_NOTE = 1.0  # s


def correction_notes(uncorrected: float, total: float) -> list[str]:
    """Return a note for the user if correcting the traces close to the source takes most of a shot's computing time.

    A grid is inaccurate there, so short extra simulations correct it. `total` and `uncorrected` are the estimated times
    [s] with and without them. There is no note if they add under a second.
    """
    if total - uncorrected < max(uncorrected, _WORTH_A_NOTE):
        return []
    cost = (
        f"correcting the traces near the source takes {total / uncorrected - 1:,.1f} times as long as the shot itself"
    )
    return [f"{cost}; move the source further from the receivers, or set solver.near_field = false"]


@dataclass(frozen=True, eq=False)
class ShortRecord:
    """The short time window in which the traces near the source are corrected.

    `receivers` marks those traces in the `full_shot`. The record of `run` ends once the wavelet has passed them.
    """

    full_shot: ShotSetup
    receivers: BoolArray
    run: Run

    @classmethod
    def of(cls, setup: ShotSetup, receivers: BoolArray, paths: FloatArray) -> "ShortRecord | None":
        """Choose the short time window in which to correct a grid's error in the traces close to the source.

        It lasts until the wavelet has passed the `receivers` (a mask), whose distances from the source are `paths` [m].
        Return None if the shot's record holds nothing to correct.
        """
        run = setup.run
        if not receivers.any() or setup.pulse.span(1e-4)[0] >= run.recording.end:
            return None
        travel = paths[receivers].max() / setup.slowest_from_source
        end = setup.pulse.span(1e-4)[1] + setup.geometry.elements.delay.max() + travel + 1 / setup.pulse.mean_frequency
        if end < run.recording.start + 2 * run.recording.interval:
            return None
        # With a given dt this shot keeps the automatic one, so that the traces show the error of the step given.
        recording, solver = run.recording.replace(end=min(end, run.recording.end)), run.solver.replace(dt=None)
        return cls(setup, receivers, varied(run, recording=recording, solver=solver, snapshots=None))

    def part_of(self, traces: FloatArray) -> FloatArray:
        """Return the early samples of the receivers near the source, from a shot's `traces` (receivers, samples).

        This is the part in which a grid's error near the source is corrected. It ends when the wavelet has passed.
        """
        return traces[self.receivers, : self.run.recording.samples]

    def add(self, traces: Mapping[str, FloatArray], corrections: Mapping[str, FloatArray]) -> None:
        """Add `corrections` for the grid's error close to the source to a shot's `traces`, in place.

        Both map components to (receivers, samples), but the corrections have only the nearby receivers and the early
        samples. If the traces are longer, the corrections fade out at their end. Where the source leaves a permanent
        strain, those of components other than velocities instead keep their last value to the end of the traces.
        """
        recording, pulse = self.run.recording, self.full_shot.pulse
        fades = recording.end < self.full_shot.run.recording.end
        window = erfc(8 * (recording.time - recording.end) * pulse.mean_frequency + 4) / 2 if fades else 1
        # A moment rate with a mean leaves strain behind, and the grid's error in that stays too.
        leaves_strain = any(self.run.source.moment) and abs(pulse.values.sum()) > 0.01 * np.abs(pulse.values).sum()
        for name, correction in corrections.items():
            lasting = correction[:, -1:] if fades and leaves_strain and name not in _VELOCITIES else 0.0
            traces[name][self.receivers] += lasting
            traces[name][self.receivers, : recording.samples] += (correction - lasting) * window
