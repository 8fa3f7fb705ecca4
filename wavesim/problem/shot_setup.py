"""What every solver asks about a run: which layers the waves reach, how fast they go and how short they are."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wavesim.arrays import BoolArray, FloatArray, IntArray
from wavesim.earth.gridded_model import GriddedModel
from wavesim.earth.interface import Interface
from wavesim.earth.layered_model import LayeredModel, integral_down
from wavesim.earth.model import gridded_model_of
from wavesim.earth.speeds import speed_range, static_decays
from wavesim.earth.stiffness import Stiffness
from wavesim.errors import InputError
from wavesim.problem.run import Run, layered_model_for, varied
from wavesim.survey.pulse import Pulse
from wavesim.survey.symmetry import is_explosive


@dataclass(frozen=True, eq=False)
class ShotSetup:
    """A run with its receivers placed, its wavelet sampled, and the layers that cannot affect its record removed.

    A gridded model is its `gridded`, cut to what can affect the record. `layered` then only sketch it under the source.
    """

    run: Run
    layered: LayeredModel
    pulse: Pulse
    x: FloatArray
    z: FloatArray
    gridded: GriddedModel | None = None
    trims_domain: bool = False

    @classmethod
    def of(cls, run: Run) -> "ShotSetup":
        unfiltered = Pulse.of(run.source.wavelet, 1e-300)
        if unfiltered.mean_frequency > 0.5 / run.recording.interval:
            longest = 0.4 / unfiltered.highest_frequency(0.01)
            problem = f"{run.recording.interval:g} s cannot record this wavelet; use {longest:.2g} s or less"
            raise InputError(f"{problem}, or check the wavelet's frequency (Hz)", "recording.interval")
        pulse = Pulse.of(run.source.wavelet, run.recording.interval)
        if run.recording.end <= pulse.span(1e-3)[0]:
            problem = f"the record ends before the wavelet starts, at {pulse.span(1e-3)[0]:.3g} s; record for longer"
            raise InputError(f"{problem} or lower source.wavelet.delay (s)", "recording.end")
        whole = cls(
            run, layered_model_for(run), pulse, *run.receivers.positions(run.source), gridded_model_of(run.model)
        )
        return whole if run.snapshots else within_reach(whole)

    def with_layers(self, layered: LayeredModel) -> "ShotSetup":
        return replace(self, layered=layered)

    @cached_property
    def extremes(self) -> "ShotSetup":
        """For questions about all the rock: the scene with a grid's extreme cells as further, empty layers."""
        if self.gridded is None:
            return self
        deepest = Interface.level(max(self.gridded.bounds[1][1] + self.gridded.grid.dz, self.run.source.z + 1))
        interfaces = self.layered.interfaces + (deepest,) * len(self.gridded.extremes)
        return replace(self, layered=LayeredModel(self.layered.media + self.gridded.extremes, interfaces), gridded=None)

    @property
    def is_flat(self) -> bool:
        return self.gridded is None and self.layered.is_flat

    @property
    def is_tilted(self) -> bool:
        return self.extremes.layered.is_tilted

    def layers_near(self, x: float, z: float, reach: float) -> LayeredModel:
        """Layers that hold the rock at a point, and its interfaces up to `reach` [m] above and below."""
        return self.layered if self.gridded is None else self.gridded.layers_at(x, z, reach)

    def unbounded(self) -> "ShotSetup":
        """The same experiment in the source's own medium."""
        run = varied(self.run, solver=self.run.solver.replace(top="absorbing"))
        return ShotSetup(run, self.layered.unbounded(run.source.x, run.source.z), self.pulse, self.x, self.z)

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
        return self.layered.stiffnesses(self.pulse.mean_frequency)

    @cached_property
    def source_layer(self) -> int:
        return int(self.layered.index_at(self.run.source.x, self.run.source.z))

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
        media = self.layered.stiffnesses(self.pulse.highest_frequency(1e-4))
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
                for c, layer in zip(self.media, self.layered.media, strict=True)
            ]
        )

    def integral(self, rates: FloatArray, z: FloatArray) -> FloatArray:
        """The integral down to `z`, under the source, of a quantity with one value in each layer."""
        return integral_down(self.layered.depths(self.run.source.x), rates, z)

    def clearances(self, x: FloatArray, z: FloatArray) -> FloatArray:
        """The least vertical distance [m] from any of these points to each interface."""
        return np.abs(self._interface_depths(x) - z).min(axis=1)

    def _interface_depths(self, x: FloatArray) -> FloatArray:
        return np.array([interface.depth(x) for interface in self.layered.interfaces]).reshape(-1, len(x))


def _decay_factor(medium: Stiffness, sh: bool, tilted: bool) -> float:
    if medium.is_fluid or medium.is_isotropic:
        return 1.0
    factors = static_decays(medium, sh)
    return float(min(1.0, factors.real.min(), (1 / factors).real.min() if tilted else 1.0))


def within_reach(setup: ShotSetup) -> ShotSetup:
    """Without the layers that cannot affect the record."""
    layered, source = setup.layered, setup.run.source
    if setup.gridded is not None:
        gridded = _cells_within_reach(setup, setup.gridded)
        first, last = layered.index_at(0.0, gridded.bounds[1])
        return replace(setup, gridded=gridded, layered=layered.part(0 if setup.has_free_top else first, last))
    # Each interface is taken at its nearest depth, and over uneven layers every wave at the highest speed.
    depths = np.array([np.clip(source.z, each.z.min(), each.z.max()) for each in layered.interfaces])
    slowness = 1 / setup.fastest if layered.is_flat else np.full(len(layered.media), 1 / setup.fastest.max())
    at_interfaces, at_source = integral_down(depths, slowness, depths), integral_down(depths, slowness, source.z)
    at_receivers = integral_down(depths, slowness, setup.z)
    back = np.abs(at_interfaces - np.clip(at_interfaces, at_receivers.min(), at_receivers.max()))
    reached = np.flatnonzero(np.abs(at_interfaces - at_source) + back <= setup.listening_time)
    kept = [setup.source_layer, *reached, *(reached + 1)]
    first, last = (0 if setup.has_free_top else min(kept)), max(kept)
    return setup.with_layers(layered.part(first, last))


def _cells_within_reach(setup: ShotSetup, gridded: GriddedModel) -> GriddedModel:
    source, time = setup.run.source, setup.listening_time
    # The speeds given hold at the reference frequency, and the top of the band is a little faster.
    slowness = 1 / (gridded.fastest_by_row * max(1.0, setup.extremes.fastest.max() / gridded.fastest_by_row.max()))
    rows = gridded.bounds[1][0] + gridded.grid.dz * np.arange(len(slowness))
    depths = rows[1:] - gridded.grid.dz / 2
    at_rows, at_source, at_receivers = (integral_down(depths, slowness, z) for z in (rows, source.z, setup.z))
    back = np.abs(at_rows - np.clip(at_rows, at_receivers.min(), at_receivers.max()))
    z = np.concatenate(
        [rows[np.abs(at_rows - at_source) + back <= time], setup.z, [source.z], [0.0] * setup.has_free_top]
    )
    margin = gridded.grid.dz + setup.wavelength
    top, bottom = gridded.row_at(np.array([z.min() - margin, z.max() + margin])) - gridded.rows.start
    path, margin = time / slowness[top : bottom + 1].min(), gridded.grid.dx + setup.wavelength
    x = [
        source.x,
        setup.x.min(),
        setup.x.max(),
        (source.x + setup.x.min() - path) / 2,
        (source.x + setup.x.max() + path) / 2,
    ]
    return gridded.within((min(x) - margin, max(x) + margin), (rows[top], rows[bottom]))
