"""Snapshots of the wavefield, written to disk as the time loop passes them.

A snapshot at time t is a weighted sum of the fields at a few sample times t_n, all counted from the start of the loop.
The weights a_n are fitted over the wavelet's band to

    sum over n of a_n exp(i w t_n) = exp(i W(w) t)

where W is the true frequency of the grid's w. That gives the exact time and undoes time dispersion.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from wavesim.arrays import FloatArray
from wavesim.machine import require_disk
from wavesim.problem.run import Run, snapshot_fields
from wavesim.solvers.timedomain.time_axis import TimeAxis
from wavesim.survey.gathers.snapshots import Movie, snapshot_file_name
from wavesim.survey.wavelets.pulse import Pulse

_SPARE_SAMPLES = 4  # on each side of those that hold the wave at a snapshot's time


class SnapshotWriter:
    """A writer of wavefield snapshots, with one .npy file (times, x, z) for each of the fields in `names`.

    Each snapshot is a weighted sum of a few time samples, and only the unfinished sums are held in memory.
    """

    def __init__(self, run: Run, pulse: Pulse, time_axis: TimeAxis, folder: Path, x: FloatArray, z: FloatArray) -> None:
        """Set up a writer of wavefield snapshots, with one .npy file in `folder` for each field that the run asks for.

        `x` and `z` [m] are the snapshots' axes. The disk space is checked first.
        """
        assert run.snapshots is not None
        self._amplitude, self._pulse, self._time_axis = run.source.amplitude, pulse, time_axis
        self._axes = np.array(run.snapshots.times), x, z
        self.names = snapshot_fields(run)
        self._paths: dict[str, Path] = {name: folder / snapshot_file_name(name) for name in self.names}
        shape = tuple(map(len, self._axes))
        needed = 4 * len(self.names) * np.prod(shape, dtype=float)
        require_disk(needed, folder.parent, "take fewer times or fields", "snapshots")  # `folder` itself is temporary.
        for path in self._paths.values():
            with path.open("wb") as file:
                npy.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": shape})
        self._weights = [self._time_weights(time) for time in self._axes[0]]
        self._partial_sums: dict[int, FloatArray] = {}
        self._finished = 0

    def add(self, sample: int, read_fields: Callable[[], FloatArray]) -> Iterator[FloatArray]:
        """Add the wavefield at one time sample to the snapshots in progress, and yield each snapshot that it completes.

        A snapshot is a weighted sum of a few consecutive samples, and `sample` is the index of this one. `read_fields`
        returns the wavefield, and is called only if a snapshot is in progress.
        """
        fields = None
        for index in range(self._finished, len(self._weights)):
            first, weights = self._weights[index]
            if first > sample:
                break
            if fields is None:
                fields = read_fields()
            total = self._partial_sums.setdefault(index, np.zeros_like(fields))
            if sample - first < len(weights):
                total += fields * fields.dtype.type(weights[sample - first])
            if sample - first >= len(weights) - 1 and index == self._finished:
                self._finished += 1
                yield self._partial_sums.pop(index)

    def write(self, name: str, values: FloatArray) -> None:
        """Append the next snapshot (x, z) of the field `name` to its file, scaled by the source's amplitude.

        `values` are in SI units for a source of unit amplitude.
        """
        with self._paths[name].open("ab") as file:
            file.write(np.ascontiguousarray(values * self._amplitude, "<f4").data)

    def snapshots(self) -> dict[str, Movie]:
        """Return the finished snapshots of each field by name, memory-mapped from their files."""
        return {name: Movie(np.load(path, mmap_mode="r"), name, *self._axes) for name, path in self._paths.items()}

    def _time_weights(self, time: float) -> tuple[int, FloatArray]:
        """Return how to form the wavefield snapshot at `time` [s] as a weighted sum of consecutive time samples.

        The result is the index of the first sample, and the weights. They are fitted over the wavelet's band to
        interpolate to `time` and, for leapfrog steps, to undo time dispersion. If `time` is before the simulation
        starts, there is one weight of zero.
        """
        time_axis, pulse = self._time_axis, self._pulse
        interval, elapsed = time_axis.transform.interval, time - time_axis.transform.start
        if elapsed <= 0:
            return 1, np.zeros(1)
        frequency, magnitude = pulse.amplitude_spectrum
        omega = np.linspace(0, 2 * np.pi * pulse.highest_frequency(1e-4), 200)
        true = time_axis.true_frequency(omega)
        importance = np.interp(true, 2 * np.pi * frequency, magnitude) + 1e-2
        earliest = elapsed * np.gradient(true, omega)[importance > 2e-2].min()
        samples = np.arange(int(earliest / interval) + 1 - _SPARE_SAMPLES, int(elapsed / interval) + 1 + _SPARE_SAMPLES)
        samples = samples[samples > 0]
        waves = np.exp(1j * (np.outer(omega, samples * interval) - (true * elapsed)[:, None])) * importance[:, None]
        target = np.concatenate([importance, 0 * importance])
        return int(samples[0]), np.linalg.lstsq(np.vstack([waves.real, waves.imag]), target, rcond=1e-5)[0]
