"""Snapshots of the wavefield, written to disk as the time loop passes them.

A snapshot at time t is a weighted sum of the fields at a few sample times t_n, all counted from the start of the loop.
The weights a_n are fitted over the wavelet's band to

    sum over n of a_n exp(i w t_n) = exp(i W(w) t)

where W is the true frequency of the grid's w. That gives the exact time and undoes time dispersion. Windowed sincs then
move vx, vz, the divergence dvx/dx + dvz/dz and the curl dvx/dz - dvz/dx to the nodes.
"""

import shutil
from pathlib import Path

import numpy as np
import scipy.ndimage
from numpy.lib import format as npy

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.staggered.grid import VX, VZ, Axis
from wavesim.solvers.staggered.sampled_model import Frame
from wavesim.solvers.staggered.scheme import Wavefield
from wavesim.solvers.timedomain.time_axis import TimeAxis
from wavesim.survey.movie import Movie, file_name
from wavesim.survey.sinc import WindowedSinc

_SINC = WindowedSinc(half_width=8, shape=6.0)
_Z, _X = range(2)  # the axes of a field
_SPARE_SAMPLES = 4  # on each side of those that hold the wave at a snapshot's time


class SnapshotWriter:
    """Writes each field to a .npy file (times, x, z) in `folder`, holding only the sums that are still open."""

    def __init__(self, setup: ShotSetup, frame: Frame, time_axis: TimeAxis, folder: Path) -> None:
        assert setup.run.snapshots is not None
        sh, grid = setup.run.source.is_sh, frame.grid
        self._setup, self._frame, self._time_axis = setup, frame, time_axis
        self._times = np.array(setup.run.snapshots.times)
        self._slots = (VX,) if sh else (VX, VZ)
        names = setup.run.snapshots.fields or (("vy",) if sh else ("vx", "vz"))
        self._paths = {name: folder / file_name(name) for name in names}
        self._rows, self._columns = _inner(grid.z), _inner(grid.x)
        shape = len(self._times), len(grid.x.positions()[self._columns]), len(grid.z.positions()[self._rows])
        needed, free = 4 * len(names) * np.prod(shape, dtype=float), shutil.disk_usage(folder).free
        if needed > free:
            problem = f"need {needed / 1e9:,.1f} GB of disk and {free / 1e9:.1f} GB is free; take fewer times or fields"
            raise InputError(problem, "snapshots")
        for path in self._paths.values():
            with path.open("wb") as file:
                npy.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": shape})
        self._weights = [self._time_weights(time) for time in self._times]
        self._open: dict[int, FloatArray] = {}
        self._written = 0

    def capture(self, sample: int, wavefield: Wavefield, scale: float) -> None:
        """Add this sample to the snapshots that need it. `scale` turns the fields into m/s for a unit source."""
        fields = None
        for index in range(self._written, len(self._times)):
            first, weights = self._weights[index]
            if first > sample:
                break
            if fields is None:
                fields = np.array([wavefield.field(slot) for slot in self._slots])
            total = self._open.setdefault(index, np.zeros_like(fields))
            if sample - first < len(weights):
                total += fields * fields.dtype.type(weights[sample - first])
            if sample - first >= len(weights) - 1 and index == self._written:
                self._write(self._open.pop(index), scale * self._setup.run.source.amplitude)

    def movies(self) -> dict[str, Movie]:
        grid = self._frame.grid
        axes = self._times, grid.x.positions()[self._columns], grid.z.positions()[self._rows]
        return {name: Movie(np.load(path, mmap_mode="r"), name, *axes) for name, path in self._paths.items()}

    def _time_weights(self, time: float) -> tuple[int, FloatArray]:
        """The first sample that counts, and the weights from it on."""
        time_axis, pulse = self._time_axis, self._setup.pulse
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

    def _write(self, velocities: FloatArray, scale: float) -> None:
        grid = self._frame.grid
        for values, slot in zip(velocities, self._slots, strict=True):
            for boundary in self._frame.boundaries:
                boundary.to_samples(values, slot)
        vx, vz, dx, dz = velocities[0], velocities[-1], grid.x.spacing, grid.z.spacing
        for name, path in self._paths.items():
            if name == "divergence":
                values = _shifted(vx, _X, derivative=1) / dx + _shifted(vz, _Z, derivative=1) / dz
            elif name == "curl":
                curl = _shifted(vx, _Z, derivative=1, back=False) / dz - _shifted(vz, _X, derivative=1, back=False) / dx
                values = _shifted(_shifted(curl, _Z), _X)
            else:
                values = _shifted(vz, _Z) if name == "vz" else _shifted(vx, _X)
            with path.open("ab") as file:
                file.write(np.ascontiguousarray(values[self._rows, self._columns].T * np.float64(scale), "<f4").data)
        self._written += 1


def _inner(axis: Axis) -> slice:
    """The nodes between the absorbing layers, without the unused row above a free surface."""
    return slice(max(axis.sponges[0], 1), axis.size - axis.sponges[1])


def _shifted(values: FloatArray, axis: int, derivative: int = 0, back: bool = True) -> FloatArray:
    """The values, or their derivative per cell, half a cell back or on along an axis."""
    reach = _SINC.half_width
    weights = _SINC(reach - 0.5 - np.arange(2 * reach), derivative)
    # Reflection through the end value continues a field smoothly above a free surface.
    padded = np.pad(
        values, [(reach, reach) if each == axis else (0, 0) for each in (_Z, _X)], "reflect", reflect_type="odd"
    )
    result = scipy.ndimage.correlate1d(padded, weights, axis, origin=0 if back else -1)
    return np.moveaxis(np.moveaxis(result, axis, 0)[reach:-reach], 0, axis)
