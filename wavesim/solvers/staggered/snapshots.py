"""Snapshots on a staggered grid.

Windowed sincs move vx, vz, the divergence dvx/dx + dvz/dz and the curl dvx/dz - dvz/dx to the nodes.
"""

from pathlib import Path

import numpy as np
import scipy.ndimage

from wavesim.arrays import FloatArray
from wavesim.problem.run import Run
from wavesim.solvers.staggered.grid import VX, VZ, Axis
from wavesim.solvers.staggered.sampled_model import GridLayout
from wavesim.solvers.staggered.scheme import Wavefield
from wavesim.solvers.timedomain.snapshot_writer import SnapshotWriter
from wavesim.solvers.timedomain.time_axis import TimeAxis
from wavesim.survey.wavelets.pulse import Pulse
from wavesim.survey.wavelets.sinc import WindowedSinc

_SINC = WindowedSinc(half_width=8, beta=6.0)
_Z, _X = range(2)  # the axes of a field


class GridSnapshots:
    """Takes snapshots of a staggered-grid wavefield, interpolates them to the nodes and writes them in `folder`."""

    def __init__(self, run: Run, pulse: Pulse, layout: GridLayout, time_axis: TimeAxis, folder: Path) -> None:
        grid, self._layout = layout.grid, layout
        self._slots = (VX,) if run.source.is_sh else (VX, VZ)
        self._rows, self._columns = _inner(grid.z), _inner(grid.x)
        x, z = grid.x.positions()[self._columns], grid.z.positions()[self._rows]
        self.writer = SnapshotWriter(run, pulse, time_axis, folder, x, z)

    def capture(self, sample: int, wavefield: Wavefield, scale: float) -> None:
        """Pass the velocities at this time `sample` to the snapshot writer, and write any snapshots that are complete.

        `scale` converts the fields to m/s for a unit source.
        """
        for velocities in self.writer.add(sample, lambda: np.array([wavefield.field(each) for each in self._slots])):
            self._write(velocities, scale)

    def _write(self, velocities: FloatArray, scale: float) -> None:
        """Write one wavefield snapshot of each requested quantity: a velocity component, the divergence or the curl.

        `velocities` (components, nz, nx) holds the staggered fields, and is modified beside a free surface or sea
        floor. Each quantity is interpolated to the nodes between the absorbing layers, and multiplied by `scale`.
        """
        grid = self._layout.grid
        for values, slot in zip(velocities, self._slots, strict=True):
            for boundary in self._layout.boundaries:
                boundary.to_samples(values, slot)
        vx, vz, dx, dz = velocities[0], velocities[-1], grid.x.spacing, grid.z.spacing
        for name in self.writer.names:
            if name == "divergence":
                values = _shifted(vx, _X, derivative=1) / dx + _shifted(vz, _Z, derivative=1) / dz
            elif name == "curl":
                curl = _shifted(vx, _Z, derivative=1, back=False) / dz - _shifted(vz, _X, derivative=1, back=False) / dx
                values = _shifted(_shifted(curl, _Z), _X)
            else:
                values = _shifted(vz, _Z) if name == "vz" else _shifted(vx, _X)
            self.writer.write(name, values[self._rows, self._columns].T * np.float64(scale))


def _inner(axis: Axis) -> slice:
    """Return the slice of the nodes between the absorbing layers, without the unused row above a free surface."""
    return slice(max(axis.sponges[0], 1), axis.size - axis.sponges[1])


def _shifted(values: FloatArray, axis: int, derivative: int = 0, back: bool = True) -> FloatArray:
    """Return a 2-D field `values` interpolated half a cell away along an `axis`, with a windowed sinc.

    The new points lie toward lower indices if `back` is true, and otherwise toward higher ones. `derivative` is the
    order of the derivative, per cell, to take along that axis; 0 gives the field itself.
    """
    reach = _SINC.half_width
    weights = _SINC(reach - 0.5 - np.arange(2 * reach), derivative)
    # Reflection through the end value continues a field smoothly above a free surface.
    widths = [(reach, reach) if each == axis else (0, 0) for each in (_Z, _X)]
    padded = np.pad(values, widths, "reflect", reflect_type="odd")
    result = scipy.ndimage.correlate1d(padded, weights, axis, origin=0 if back else -1)
    return np.moveaxis(np.moveaxis(result, axis, 0)[reach:-reach], 0, axis)
