"""What every solver asks about one shot: which rock its waves reach, how fast they go and how short they are."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from wavesim.arrays import BoolArray, FloatArray, IntArray, Values
from wavesim.earth.gridded_model import GriddedModel, is_fluid_at
from wavesim.earth.interface import Interface
from wavesim.earth.layered_model import LayeredModel, integral_down
from wavesim.earth.medium import Medium
from wavesim.earth.model import gridded_model_of, surface_of
from wavesim.earth.speeds import speed_range, static_decays
from wavesim.earth.stiffness import Stiffness
from wavesim.errors import InputError
from wavesim.problem.run import Run, layered_model_for, varied
from wavesim.survey.acquisition import Source, require_one_shot, source_at_depth
from wavesim.survey.pulse import Pulse, recorded_pulse
from wavesim.survey.symmetry import is_explosive, is_pure_sh, parities_of


@dataclass(frozen=True, eq=False)
class Materials:
    """Some `media`, as the waves of one shot see them."""

    media: tuple[Medium, ...]
    pulse: Pulse
    source: Source

    @cached_property
    def stiffnesses(self) -> list[Stiffness]:
        """At the wavelet's mean frequency."""
        return [medium.stiffness(self.pulse.mean_frequency) for medium in self.media]

    @cached_property
    def slowest(self) -> FloatArray:
        """The lowest phase velocity [m/s] in each; infinite where the source's waves cannot travel."""
        if is_pure_sh(self.source):
            return np.array([np.inf if c.is_fluid else speed_range(c, "sh")[0] for c in self.stiffnesses])
        return np.array([min(speed_range(c, wave)[0] for wave in self._slow_waves(c)) for c in self.stiffnesses])

    def _slow_waves(self, medium: Stiffness) -> tuple[str, ...]:
        return ("p",) if medium.is_fluid else ("sv", "sh") if self.source.spreading == "point" else ("sv",)

    @cached_property
    def fastest(self) -> FloatArray:
        """The highest speed [m/s] in each, at the top of the wavelet's band."""
        frequency = self.pulse.highest_frequency(1e-4)
        media = [medium.stiffness(frequency) for medium in self.media]
        return np.array([speed_range(c, "sh" if is_pure_sh(self.source) and not c.is_fluid else "p")[1] for c in media])


@dataclass(frozen=True, eq=False)
class ShotSetup(ABC):
    """One shot, with its receivers at `x` and `z` [m] and its wavelet sampled as `pulse`.

    They and `run.source` are in the model's coordinates, and never above a free `surface`.
    `layered` has the interfaces that a solver must resolve, and "layer" below means one of its. The rock itself
    belongs to `LayeredSetup` and `GriddedSetup`. If it `trims_domain`, a given domain may be cut to this shot's needs.
    """

    run: Run
    layered: LayeredModel
    pulse: Pulse
    x: FloatArray
    z: FloatArray
    trims_domain: bool = field(default=False, kw_only=True)

    @staticmethod
    def of(run: Run) -> "ShotSetup":
        pulse = pulse_of(run)
        require_one_shot(run.source)
        (x, z), (source_x, source_z) = run.receiver_positions(), run.source_positions
        if run.model.surface is not None:
            ground = surface_of(run.model)
            z, source_z = np.maximum(z, ground.depth(x)), np.maximum(source_z, ground.depth(source_x))
        run = varied(run, source=source_at_depth(run.source, source_z))
        common = run, layered_model_for(run), pulse, x, z
        gridded = gridded_model_of(run.model)
        whole = LayeredSetup(*common) if gridded is None else GriddedSetup(*common, gridded)
        return whole if run.snapshots else whole.within_reach()

    @abstractmethod
    def within_reach(self) -> Self:
        """Without the rock from which no wave can return within the record."""

    @property
    @abstractmethod
    def extremes(self) -> Materials:
        """Media that between them have the lowest and highest speeds, the lowest Q and the most anisotropy."""

    @property
    @abstractmethod
    def is_flat(self) -> bool:
        """Whether the rock and its free surface are known to be the same at every x."""

    @abstractmethod
    def layers_near(self, x: float, z: float, reach: float) -> LayeredModel:
        """Layers that hold the rock at a point, and its interfaces up to `reach` [m] above and below."""

    def with_layers(self, layered: LayeredModel) -> Self:
        return replace(self, layered=layered)

    @property
    def is_tilted(self) -> bool:
        return any(medium.tilt for medium in self.extremes.media)

    @property
    def is_symmetric(self) -> bool:
        """Whether the field on the left of the source is the mirror image of that on its right, but for a sign."""
        return self.is_flat and not self.is_tilted and len(parities_of(self.run.source)) == 1

    def unbounded(self) -> "LayeredSetup":
        """The same experiment in the source's own medium."""
        run = varied(self.run, solver=self.run.solver.replace(top="absorbing"))
        return LayeredSetup(run, self.layered.unbounded(run.source.x, run.source.z), self.pulse, self.x, self.z)

    @property
    def has_free_top(self) -> bool:
        return self.run.solver.top == "free"

    @cached_property
    def surface(self) -> Interface:
        """Where the free top lies, if there is one."""
        return surface_of(self.run.model)

    @property
    def has_rayleigh_waves(self) -> bool:
        if not self.has_free_top or self.run.source.is_sh:
            return False
        return not self.media[0].is_fluid or (self.run.model.surface is not None and self._has_land)

    @property
    @abstractmethod
    def _has_land(self) -> bool:
        """Whether a solid reaches the surface anywhere."""

    def depth_below_surface(self, x: Values, z: Values) -> Values:
        return z - self.surface.depth(x)

    @property
    def offset(self) -> FloatArray:
        return self.x - self.run.source.x

    @property
    def depth_below_source(self) -> FloatArray:
        return self.z - self.run.source.z

    @property
    def listening_time(self) -> float:
        """From when the wavelet becomes noticeable to the end of the record [s]."""
        return self.run.recording.end - self.pulse.span(1e-4)[0]

    @property
    def travel_time(self) -> float:
        """How long [s] the body of the wavelet has to gather errors."""
        start, end = self.pulse.span(0.1)
        return max(self.run.recording.end - start, end - start)

    @cached_property
    def _layers(self) -> Materials:
        return Materials(self.layered.media, self.pulse, self.run.source)

    @property
    def media(self) -> list[Stiffness]:
        """Each layer at the wavelet's mean frequency."""
        return self._layers.stiffnesses

    @cached_property
    def source_layer(self) -> int:
        return int(self.layered.index_at(self.run.source.x, self.run.source.z))

    @cached_property
    def receiver_layers(self) -> IntArray:
        return (self.interface_depths(self.x) <= self.z).sum(axis=0)

    @property
    def slowest(self) -> FloatArray:
        """The lowest speed [m/s] in each layer."""
        return self._layers.slowest

    @property
    def fastest(self) -> FloatArray:
        """The highest speed [m/s] in each layer."""
        return self._layers.fastest

    @property
    def slowest_from_source(self) -> float:
        medium = self.media[self.source_layer]
        if is_explosive(self.run.source) and medium.is_isotropic:
            return speed_range(medium, "p")[0]
        return float(self.slowest[self.source_layer])

    @property
    def on_source(self) -> BoolArray:
        """Receivers that coincide with the source, where its field is singular."""
        return np.hypot(self.offset, self.depth_below_source) < 1e-6 * self.wavelength

    @property
    def wavelength(self) -> float:
        """Of the slowest wave in the source's layer, at the wavelet's mean frequency [m]."""
        return float(self.slowest[self.source_layer] / self.pulse.mean_frequency)

    @cached_property
    def scattered_path(self) -> FloatArray:
        """For each receiver, the least vertical distance [m] that a wave travels to it by way of an interface."""
        source = self.run.source
        at_source, at_receivers = self.interface_depths(np.array([source.x])), self.interface_depths(self.x)
        lengths = np.abs(at_source - source.z) + np.abs(at_receivers - self.z)
        by_surface = self.depth_below_surface(source.x, source.z) + self.depth_below_surface(self.x, self.z)
        return np.minimum(lengths.min(axis=0, initial=np.inf), by_surface if self.has_free_top else np.inf)

    @cached_property
    def decay_factors(self) -> FloatArray:
        """For each layer, the least vertical decay of a very short wave, as a share of its horizontal wavenumber."""
        kinds = (False, True) if self.run.source.spreading == "point" else (self.run.source.is_sh,)
        return np.array(
            [
                min(_decay_factor(c, sh, bool(layer.tilt)) for sh in kinds)
                for c, layer in zip(self.media, self.layered.media, strict=True)
            ]
        )

    def integral(self, rates: FloatArray, z: FloatArray) -> FloatArray:
        """The integral down to `z`, under the source, of a quantity with one value in each layer."""
        return integral_down(self.layered.depths(self.run.source.x), rates, z)

    def interface_depths(self, x: FloatArray) -> FloatArray:
        """(interfaces, x) [m]."""
        return np.array([interface.depth(x) for interface in self.layered.interfaces]).reshape(-1, len(x))


@dataclass(frozen=True, eq=False)
class LayeredSetup(ShotSetup):
    """A shot in layers: `layered` is all the rock."""

    @property
    def extremes(self) -> Materials:
        return self._layers

    @property
    def is_flat(self) -> bool:
        return self.layered.is_flat and (self.surface.is_flat or not self.has_free_top)

    @property
    def _has_land(self) -> bool:
        first_solid = np.flatnonzero(~self.layered.is_fluid())[:1]
        return any(self.layered.interfaces[each - 1].gaps_below(self.surface)[1].min() <= 0 for each in first_solid)

    def layers_near(self, x: float, z: float, reach: float) -> LayeredModel:
        return self.layered

    def within_reach(self) -> Self:
        # Each interface is taken at its nearest depth, and over uneven layers every wave at the highest speed.
        layered = self.layered
        depths = np.array([np.clip(self.run.source.z, each.z.min(), each.z.max()) for each in layered.interfaces])
        slowness = 1 / self.fastest if layered.is_flat else np.full(len(layered.media), 1 / self.fastest.max())
        reached = np.flatnonzero(_echoes_in_time(self, depths, slowness, depths))
        kept = [self.source_layer, *reached, *(reached + 1)]
        return self.with_layers(layered.part(0 if self.has_free_top else min(kept), max(kept)))


@dataclass(frozen=True, eq=False)
class GriddedSetup(ShotSetup):
    """A shot in the `gridded` model. Its interfaces are the strong contrasts in the column under the source."""

    gridded: GriddedModel

    @cached_property
    def extremes(self) -> Materials:
        return replace(self._layers, media=self.layered.media + self.gridded.extremes)

    @property
    def is_flat(self) -> bool:
        return False

    @property
    def _has_land(self) -> bool:
        x = np.arange(*self.gridded.bounds[0], self.gridded.grid.dx)
        return not is_fluid_at(self.gridded, x, self.surface.depth(x)).all()

    def layers_near(self, x: float, z: float, reach: float) -> LayeredModel:
        return self.gridded.layers_at(x, z, reach)

    def within_reach(self) -> Self:
        gridded, grid, source = self.gridded, self.gridded.grid, self.run.source
        # The speeds given hold at the reference frequency, and the top of the band is a little faster.
        slowness = 1 / (gridded.fastest_by_row * max(1.0, self.extremes.fastest.max() / gridded.fastest_by_row.max()))
        rows = gridded.bounds[1][0] + grid.dz * np.arange(len(slowness))
        reached = rows[_echoes_in_time(self, rows[1:] - grid.dz / 2, slowness, rows)]
        z = np.concatenate([reached, self.z, [source.z, self.surface.z.min() if self.has_free_top else source.z]])
        margin = grid.dz + self.wavelength
        top, bottom = gridded.row_at(np.array([z.min() - margin, z.max() + margin])) - gridded.rows.start
        path, margin = self.listening_time / slowness[top : bottom + 1].min(), grid.dx + self.wavelength
        left = min(source.x, self.x.min(), (source.x + self.x.min() - path) / 2)
        right = max(source.x, self.x.max(), (source.x + self.x.max() + path) / 2)
        gridded = gridded.within((left - margin, right + margin), (rows[top], rows[bottom]))
        first, last = self.layered.index_at(0.0, gridded.bounds[1])
        return replace(self, gridded=gridded, layered=self.layered.part(0 if self.has_free_top else first, last))


def pulse_of(run: Run) -> Pulse:
    """The wavelet as it is recorded. A record that could not hold it is refused."""
    try:
        pulse = recorded_pulse(run.source.wavelet, run.recording.interval)
    except InputError as error:
        raise error.under("recording") from None
    if run.recording.end <= pulse.span(1e-3)[0]:
        problem = f"the record ends before the wavelet starts, at {pulse.span(1e-3)[0]:.3g} s; record for longer"
        raise InputError(f"{problem} or lower source.wavelet.delay (s)", "recording.end")
    return pulse


def _echoes_in_time(setup: ShotSetup, depths: FloatArray, slowness: FloatArray, z: FloatArray) -> BoolArray:
    """Whether a vertical ray gets to each `z` and on to a receiver's depth, with this `slowness` between `depths`."""
    there, source, receivers = (integral_down(depths, slowness, each) for each in (z, setup.run.source.z, setup.z))
    back = np.abs(there - np.clip(there, receivers.min(), receivers.max()))
    return np.abs(there - source) + back <= setup.listening_time


def _decay_factor(medium: Stiffness, sh: bool, tilted: bool) -> float:
    if medium.is_fluid or medium.is_isotropic:
        return 1.0
    factors = static_decays(medium, sh)
    return float(min(1.0, factors.real.min(), (1 / factors).real.min() if tilted else 1.0))
