"""Vertical two-way time, and root-mean-square (RMS) velocity, down a column of a model.

A reflector at the two-way time t0 [s] has the short-spread moveout t^2 = t0^2 + x^2 / v_rms^2, with Dix's

    v_rms^2 = (1 / t0) integral of v^2 dt

along the vertical ray. In VTI rock v is each layer's NMO velocity: vp sqrt(1 + 2 delta), or vs sqrt(1 + 2 gamma) for
SH waves. Speeds are those at the model's reference frequency, and a tilt is ignored.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavesim.arrays import FloatArray, Values
from wavesim.earth.grids.grid import cells_of
from wavesim.earth.grids.gridded_model import GriddedModel
from wavesim.earth.layers.gradient import Slicing
from wavesim.earth.layers.layered_model import LayeredModel, integral_down
from wavesim.earth.model import Model
from wavesim.earth.overview import elastic_equivalent, reference_frequency
from wavesim.earth.painted_grid import gridded_with_bodies
from wavesim.earth.resolved_layers import resolved_layers
from wavesim.earth.rock.material import given_stiffness
from wavesim.earth.rock.stiffness import Stiffness, thomsen_form

_LONGEST = 12.0  # s of two-way time, to which a gradient in the last layer is followed


@dataclass(frozen=True, eq=False)
class VelocityProfile:
    """A 1-D velocity model: each layer's `vertical` and `nmo` velocity [m/s], and the interfaces' `depths` [m]."""

    depths: FloatArray
    vertical: FloatArray
    nmo: FloatArray

    @classmethod
    def of(cls, depths: FloatArray, c: Stiffness, sh: bool = False) -> "VelocityProfile":
        """Build a 1-D profile of vertical and NMO velocity, for P waves, or for SH waves if `sh` is true.

        `c` holds real stiffnesses with one value for each layer, and `depths` [m] are the interfaces between the
        layers. A fluid keeps its sound speed even in a profile for SH waves.
        """
        delta = thomsen_form(c)["delta"]
        is_shear = sh & (c.c55 > 0)
        moduli = np.where(is_shear, [c.c55, c.c66], [c.c33, c.c33 * (1 + 2 * delta)])
        return cls(depths, *np.sqrt(moduli / c.density))

    def time(self, z: Values) -> FloatArray:
        """Return the vertical two-way time [s] from z = 0 to each depth `z` [m]."""
        return 2 * self._integral(1 / self.vertical, z)

    def depth(self, time: FloatArray) -> FloatArray:
        """Return the depth [m] at each vertical two-way `time` [s] from z = 0."""
        times = self.time(self.depths)
        return (integral_down(times, self.vertical, time) - integral_down(times, self.vertical, 0.0)) / 2

    def reflectors(self, source_z: float, receiver_z: float) -> tuple[FloatArray, FloatArray]:
        """Return the zero-offset times [s] and RMS velocities [m/s] of the direct wave and the primary reflections.

        `source_z` and `receiver_z` are depths [m]. In both arrays the direct wave comes first, and then one
        reflection for each interface that lies below both depths.
        """
        deeper = max(source_z, receiver_z)
        z = np.append(deeper, self.depths[self.depths > deeper])
        time, spreading = (
            2 * self._integral(rates, z) - self._integral(rates, np.array([source_z, receiver_z])).sum()
            for rates in (1 / self.vertical, self.nmo**2 / self.vertical)
        )
        is_later = time > 1e-9 * time[-1]
        here = self.nmo[np.searchsorted(self.depths, deeper, "right")] ** 2
        return time, np.sqrt(np.where(is_later, spreading / np.where(is_later, time, 1), here))

    def rms(self, time: FloatArray, source_z: float = 0.0, receiver_z: float = 0.0) -> FloatArray:
        """Return the RMS velocity [m/s] of a reflection at each zero-offset `time` [s].

        `source_z` and `receiver_z` are the depths [m] of the source and the receiver.
        """
        knots, speeds = self.reflectors(source_z, receiver_z)
        spreading = np.interp(time, knots, knots * speeds**2) + self.nmo[-1] ** 2 * np.maximum(time - knots[-1], 0)
        is_later = time > max(knots[0], 0)
        return np.where(is_later, np.sqrt(np.abs(spreading) / np.where(is_later, time, 1)), speeds[0])

    def _integral(self, rates: FloatArray, z: Values) -> FloatArray:
        """Integrate a quantity such as slowness from z = 0 to each depth `z` [m]. `rates` holds its value by layer."""
        return integral_down(self.depths, rates, z) - integral_down(self.depths, rates, 0.0)


@dataclass(frozen=True, eq=False)
class VelocityField:
    """A model's velocities, from which a vertical profile can be extracted at any x."""

    model: Model

    def at(self, x: float, sh: bool = False) -> VelocityProfile:
        """Return the model's 1-D profile of vertical and NMO velocity at `x` [m], for P waves, or SH waves if `sh`."""
        if (gridded := self._gridded) is None:
            return VelocityProfile.of(self._layered.depths(x), self._layer_stiffness, sh)
        c = given_stiffness(cells_of(gridded.grid, gridded.column_at(x), slice(None)))
        changes = np.flatnonzero(np.diff(c, axis=1).any(axis=0))
        return VelocityProfile.of((changes + 0.5) * gridded.grid.dz, Stiffness(*np.take(c, [0, *changes + 1], 1)), sh)

    @cached_property
    def _gridded(self) -> GriddedModel | None:
        """The model's grid with any inclusions (bodies) rasterised into it, or None if the model is layered."""
        return gridded_with_bodies(self.model)

    @cached_property
    def _layered(self) -> LayeredModel:
        """The model as uniform layers: depth gradients become thin slices, and inclusions layers that pinch out."""
        return resolved_layers(self.model, Slicing(extra_time=_LONGEST / 2))

    @cached_property
    def _layer_stiffness(self) -> Stiffness:
        """The real stiffnesses that give each layer's phase velocities at the reference frequency, as arrays."""
        return elastic_equivalent(self._layered.as_arrays(reference_frequency(self.model)))
