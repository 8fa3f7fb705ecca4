"""What every solver asks about a run: which layers the waves reach, how fast they go and how short they are."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wavesim.arrays import BoolArray, FloatArray, IntArray
from wavesim.earth.interface import Interface
from wavesim.earth.model import section_of
from wavesim.earth.section import Section
from wavesim.earth.speeds import speed_range, static_decays
from wavesim.earth.stiffness import Stiffness
from wavesim.earth.strata import Strata, integral_down
from wavesim.errors import InputError
from wavesim.solvers.reach import within_reach
from wavesim.solvers.run import Run, strata_for, varied
from wavesim.survey.pulse import Pulse
from wavesim.survey.symmetry import is_explosive


@dataclass(frozen=True, eq=False)
class Scene:
    """A run with its receivers placed, its wavelet sampled, and the layers that cannot affect its record removed.

    A gridded model is its `section`, cut to what can affect the record. `strata` then only sketch it under the source.
    """

    run: Run
    strata: Strata
    pulse: Pulse
    x: FloatArray
    z: FloatArray
    section: Section | None = None
    trims_domain: bool = False

    @classmethod
    def of(cls, run: Run) -> "Scene":
        unfiltered = Pulse.of(run.source.wavelet, 1e-300)
        if unfiltered.mean_frequency > 0.5 / run.recording.interval:
            longest = 0.4 / unfiltered.highest_frequency(0.01)
            problem = f"{run.recording.interval:g} s cannot record this wavelet; use {longest:.2g} s or less"
            raise InputError(f"{problem}, or check the wavelet's frequency (Hz)", "recording.interval")
        pulse = Pulse.of(run.source.wavelet, run.recording.interval)
        if run.recording.end <= pulse.span(1e-3)[0]:
            problem = f"the record ends before the wavelet starts, at {pulse.span(1e-3)[0]:.3g} s; record for longer"
            raise InputError(f"{problem} or lower source.wavelet.delay (s)", "recording.end")
        whole = cls(run, strata_for(run), pulse, *run.receivers.positions(run.source), section_of(run.model))
        return whole if run.snapshots else within_reach(whole)

    def with_strata(self, strata: Strata) -> "Scene":
        return replace(self, strata=strata)

    @cached_property
    def census(self) -> "Scene":
        """For questions about all the rock: the scene with a grid's extreme cells as further, empty layers."""
        if self.section is None:
            return self
        deepest = Interface.level(max(self.section.bounds[1][1] + self.section.grid.dz, self.run.source.z + 1))
        interfaces = self.strata.interfaces + (deepest,) * len(self.section.extremes)
        return replace(self, strata=Strata(self.strata.media + self.section.extremes, interfaces), section=None)

    @property
    def is_flat(self) -> bool:
        return self.section is None and self.strata.is_flat

    @property
    def is_tilted(self) -> bool:
        return self.census.strata.is_tilted

    def layers_near(self, x: float, z: float, reach: float) -> Strata:
        """Layers that hold the rock at a point, and its interfaces up to `reach` [m] above and below."""
        return self.strata if self.section is None else self.section.layers_at(x, z, reach)

    def unbounded(self) -> "Scene":
        """The same experiment in the source's own medium."""
        run = varied(self.run, solver=self.run.solver.replace(top="absorbing"))
        return Scene(run, self.strata.unbounded(run.source.x, run.source.z), self.pulse, self.x, self.z)

    @property
    def has_free_top(self) -> bool:
        return self.run.solver.top == "free"

    @property
    def has_rayleigh_waves(self) -> bool:
        return self.has_free_top and not (self.run.source.is_sh or self.media[0].is_fluid)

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
    def media(self) -> list[Stiffness]:
        """Each layer at the wavelet's mean frequency."""
        return self.strata.stiffnesses(self.pulse.mean_frequency)

    @cached_property
    def source_layer(self) -> int:
        return int(self.strata.index_at(self.run.source.x, self.run.source.z))

    @cached_property
    def receiver_layers(self) -> IntArray:
        return (self._interface_depths(self.x) <= self.z).sum(axis=0)

    @cached_property
    def slowest(self) -> FloatArray:
        """The lowest phase velocity [m/s] in each layer; infinite where the source's waves cannot travel."""
        if self.run.source.is_sh:
            return np.array([np.inf if c.is_fluid else speed_range(c, "sh")[0] for c in self.media])
        return np.array([speed_range(c, "p" if c.is_fluid else "sv")[0] for c in self.media])

    @cached_property
    def fastest(self) -> FloatArray:
        """The highest speed [m/s] in each layer, at the top of the wavelet's band."""
        media = self.strata.stiffnesses(self.pulse.highest_frequency(1e-4))
        return np.array([speed_range(c, "sh" if self.run.source.is_sh and not c.is_fluid else "p")[1] for c in media])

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
        at_source, at_receivers = self._interface_depths(np.array([source.x])), self._interface_depths(self.x)
        lengths = np.abs(at_source - source.z) + np.abs(at_receivers - self.z)
        by_surface = source.z + self.z if self.has_free_top else np.inf
        return np.minimum(lengths.min(axis=0, initial=np.inf), by_surface)

    @cached_property
    def decay_factors(self) -> FloatArray:
        """For each layer, the least vertical decay of a very short wave, as a share of its horizontal wavenumber."""
        return np.array(
            [
                _decay_factor(c, self.run.source.is_sh, bool(layer.tilt))
                for c, layer in zip(self.media, self.strata.media, strict=True)
            ]
        )

    def integral(self, rates: FloatArray, z: FloatArray) -> FloatArray:
        """The integral down to `z`, under the source, of a quantity with one value in each layer."""
        return integral_down(self.strata.depths(self.run.source.x), rates, z)

    def clearances(self, x: FloatArray, z: FloatArray) -> FloatArray:
        """The least vertical distance [m] from any of these points to each interface."""
        return np.abs(self._interface_depths(x) - z).min(axis=1)

    def _interface_depths(self, x: FloatArray) -> FloatArray:
        return np.array([interface.depth(x) for interface in self.strata.interfaces]).reshape(-1, len(x))


def _decay_factor(medium: Stiffness, sh: bool, tilted: bool) -> float:
    if medium.is_fluid or medium.is_isotropic:
        return 1.0
    factors = static_decays(medium, sh)
    return float(min(1.0, factors.real.min(), (1 / factors).real.min() if tilted else 1.0))
