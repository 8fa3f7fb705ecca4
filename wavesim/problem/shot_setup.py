"""What every solver asks about one shot: which rock its waves reach, how fast they go and how short they are."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from wavesim.arrays import BoolArray, FloatArray, IntArray, Values
from wavesim.earth.grids.gridded_model import GriddedModel, is_fluid_at
from wavesim.earth.layers.interface import Interface
from wavesim.earth.layers.layered_model import LayeredModel, integral_down
from wavesim.earth.model import Model, gridded_model_of, surface_of
from wavesim.earth.painted_grid import needs_painting, with_bodies_painted
from wavesim.earth.rock.medium import Medium
from wavesim.earth.rock.stiffness import Stiffness, speed_range, static_decays
from wavesim.errors import InputError
from wavesim.problem.run import Run, layered_model_for, placement_of, slicing_frequency, varied
from wavesim.survey.source import Source, is_explosive, is_pure_sh, parities_of, require_one_shot
from wavesim.survey.source_array import Elements
from wavesim.survey.wavelets.pulse import Pulse, recorded_pulse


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

    They and the source's `elements` are in the model's coordinates, and never above a free `surface`. The source's own
    x and z are those of one element, which stands for all wherever one place is enough.
    `layered` has the interfaces that a solver must resolve, and "layer" below means one of its. The rock itself
    belongs to `LayeredSetup` and `GriddedSetup`. If it `trims_domain`, a given domain may be cut to this shot's needs.
    What is worked out for one column of the layers takes that under the source, or else that at x = `column` [m].
    If the run's grid has had bodies painted onto it, `unpainted` is the model as it was given.
    """

    run: Run
    layered: LayeredModel
    pulse: Pulse
    x: FloatArray
    z: FloatArray
    trims_domain: bool = field(default=False, kw_only=True)
    column: float | None = field(default=None, kw_only=True)
    unpainted: Model | None = field(default=None, kw_only=True)

    @staticmethod
    def of(run: Run) -> "ShotSetup":
        require_one_shot(run.source)
        run = varied(run, source=placement_of(run).fired(settled=False))
        (x, z), elements, pulse = run.receiver_positions(), Elements.of(run.source), pulse_of(run)
        if run.model.surface is not None:
            ground = surface_of(run.model)
            z, lowered = np.maximum(z, ground.depth(x)), np.maximum(elements.z, ground.depth(elements.x))
            run = varied(run, source=elements._replace(z=lowered).as_source(run.source))
        unpainted = run.model if needs_painting(run.model) else None
        if unpainted is not None:
            run = varied(run, model=with_bodies_painted(run.model, slicing_frequency(run, pulse), run.solver.tolerance))
        common = run, layered_model_for(run, pulse), pulse, x, z
        gridded = gridded_model_of(run.model)
        whole = LayeredSetup(*common) if gridded is None else GriddedSetup(*common, gridded, unpainted=unpainted)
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
    def with_bodies(self) -> Model:
        return self.unpainted or self.run.model

    @property
    def is_tilted(self) -> bool:
        return any(medium.tilt for medium in self.extremes.media)

    @property
    def is_symmetric(self) -> bool:
        """Whether the field on the left of the source is the mirror image of that on its right, but for a sign."""
        return (
            self.is_flat
            and not self.is_tilted
            and len(parities_of(self.run.source)) == 1
            and not np.ptp(self.elements.x)
        )

    def unbounded(self) -> "LayeredSetup":
        """The same experiment in the source's own medium."""
        run = varied(self.run, solver=self.run.solver.replace(top="absorbing"))
        return LayeredSetup(run, self.layered.unbounded(run.source.x, run.source.z), self.pulse, self.x, self.z)

    @cached_property
    def elements(self) -> Elements:
        return Elements.of(self.run.source)

    def firing(self, which: Sequence[int] | IntArray) -> Self:
        """The same shot with only some of its elements. Its pulse starts with the first of those."""
        if len(which) == len(self.elements.x):
            return self
        return self._with_elements(self.elements.some(which))

    def _with_elements(self, elements: Elements) -> Self:
        run = varied(self.run, source=elements.as_source(self.run.source))
        moved = replace(self, run=run, pulse=replace(self.pulse, start=self.pulse.start + elements.delay.min()))
        moved.__dict__.update(_layers=self._layers, decay_factors=self.decay_factors)  # They are slow to find again.
        return moved

    def plain(self, element: int) -> Self:
        """The same shot with one element, at full weight and with no delay."""
        x, z, *_ = self.elements.some([element])
        return self if self.run.source.array is None else self._with_elements(Elements(x, z, np.zeros(1), np.ones(1)))

    @cached_property
    def source_media(self) -> list[Medium]:
        """The rock at each element."""
        places = zip(self.elements.x, self.elements.z, strict=True)
        return [self.layers_near(x, z, 0).unbounded(x, z).media[0] for x, z in places]

    @property
    def keeps_ghost(self) -> bool:
        """Whether the record has what a free surface makes of the direct wave."""
        return self.has_free_top and self.run.recording.direct_ghost is not False

    def direct_shots(self) -> list["LayeredSetup"]:
        """What `direct_wave = false` takes away: a shot in each medium that holds elements, filled with that medium."""
        groups: dict[Medium, list[int]] = {}
        for index, medium in enumerate(self.source_media):
            if self.pulse.start + self.elements.delay[index] < self.run.recording.end:
                groups.setdefault(medium, []).append(index)
        shots, top = [], "free" if self.has_free_top and not self.keeps_ghost else "absorbing"
        for medium, members in groups.items():
            own = self.firing(members)
            run = varied(own.run, solver=own.run.solver.replace(top=top))
            shots.append(LayeredSetup(run, LayeredModel((medium,), ()), own.pulse, self.x, self.z))
        return shots

    @property
    def points(self) -> tuple[FloatArray, FloatArray]:
        """The x and z [m] of the receivers, and then of the elements."""
        return np.append(self.x, self.elements.x), np.append(self.z, self.elements.z)

    @property
    def farthest(self) -> tuple[float, float]:
        """The most that a receiver lies from an element, along x and along z [m]."""
        pairs = (self.x, self.elements.x), (self.z, self.elements.z)
        across, down = (float(max(own.max() - other.min(), other.max() - own.min())) for own, other in pairs)
        return across, down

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

    @cached_property
    def slowest_from_source(self) -> float:
        rock, is_blast = replace(self._layers, media=tuple(set(self.source_media))), is_explosive(self.run.source)
        pairs = zip(rock.stiffnesses, rock.slowest.tolist(), strict=True)
        return min(speed_range(c, "p")[0] if is_blast and c.is_isotropic else slowest for c, slowest in pairs)

    @property
    def on_source(self) -> BoolArray:
        """Receivers that coincide with an element, where its field is singular."""
        return self.nearest < 1e-6 * self.wavelength

    @cached_property
    def nearest(self) -> FloatArray:
        """Each receiver's distance [m] from the nearest element."""
        places = zip(self.elements.x, self.elements.z, strict=True)
        return reduce(np.minimum, (np.hypot(self.x - x, self.z - z) for x, z in places))

    @property
    def wavelength(self) -> float:
        """Of the slowest wave in the source's layer, at the wavelet's mean frequency [m]."""
        return float(self.slowest[self.source_layer] / self.pulse.mean_frequency)

    @cached_property
    def scattered_path(self) -> FloatArray:
        """For each receiver, the least vertical distance [m] that a wave travels to it by way of an interface."""
        (x, z, *_), at_receivers = self.elements, self.interface_depths(self.x)
        to_sources = np.abs(self.interface_depths(x) - z).min(axis=1, keepdims=True)
        by_surface = self.depth_below_surface(x, z).min() + self.depth_below_surface(self.x, self.z)
        lengths = (to_sources + np.abs(at_receivers - self.z)).min(axis=0, initial=np.inf)
        return np.minimum(lengths, by_surface if self.has_free_top else np.inf)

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
        """The integral down to `z`, in the column, of a quantity with one value in each layer."""
        return integral_down(self.column_depths, rates, z)

    @cached_property
    def column_depths(self) -> FloatArray:
        return self.layered.depths(self.run.source.x if self.column is None else self.column)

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
        kept = [*(self.interface_depths(self.elements.x) <= self.elements.z).sum(axis=0), *reached, *(reached + 1)]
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

    def _with_elements(self, elements: Elements) -> Self:
        moved = super()._with_elements(elements)
        return moved.with_layers(layered_model_for(moved.run, moved.pulse))

    def within_reach(self) -> Self:
        gridded, grid, source = self.gridded, self.gridded.grid, self.elements
        # The speeds given hold at the reference frequency, and the top of the band is a little faster.
        slowness = 1 / (gridded.fastest_by_row * max(1.0, self.extremes.fastest.max() / gridded.fastest_by_row.max()))
        rows = gridded.bounds[1][0] + grid.dz * np.arange(len(slowness))
        reached = rows[_echoes_in_time(self, rows[1:] - grid.dz / 2, slowness, rows)]
        z = np.concatenate([reached, self.z, source.z, [self.surface.z.min()] if self.has_free_top else []])
        margin = grid.dz + self.wavelength
        top, bottom = gridded.row_at(np.array([z.min() - margin, z.max() + margin])) - gridded.rows.start
        path, margin = self.listening_time / slowness[top : bottom + 1].min(), grid.dx + self.wavelength
        left = min(source.x.min(), self.x.min(), (source.x.min() + self.x.min() - path) / 2)
        right = max(source.x.max(), self.x.max(), (source.x.max() + self.x.max() + path) / 2)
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
    there, *ends = (integral_down(depths, slowness, each) for each in (z, setup.elements.z, setup.z))
    down, back = (np.abs(there - np.clip(there, each.min(), each.max())) for each in ends)
    return down + back <= setup.listening_time


def _decay_factor(medium: Stiffness, sh: bool, tilted: bool) -> float:
    if medium.is_fluid or medium.is_isotropic:
        return 1.0
    factors = static_decays(medium, sh)
    return float(min(1.0, factors.real.min(), (1 / factors).real.min() if tilted else 1.0))
