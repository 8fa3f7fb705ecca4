"""One shot, made ready for the solvers: its rock, its geometry and its waves.

A stage that needs only one of the three is given that part. The questions that join two of them are answered here.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from wavesim.arrays import BoolArray, FloatArray, IntArray
from wavesim.earth.layers.layered_model import LayeredModel, integral_down
from wavesim.earth.model import Model, gridded_model_of, surface_of
from wavesim.earth.painted_grid import needs_painting, with_bodies_painted
from wavesim.earth.rock.medium import Medium
from wavesim.earth.rock.stiffness import speed_range
from wavesim.problem.rock.base import Materials, Rock
from wavesim.problem.rock.gridded import GriddedRock
from wavesim.problem.rock.layered import LayeredRock
from wavesim.problem.run import Run, layered_model_for, placement_of, slicing_frequency, varied
from wavesim.problem.shot_geometry import ShotGeometry
from wavesim.problem.shot_waves import ShotWaves, pulse_of
from wavesim.survey.source import is_explosive, parities_of, require_one_shot
from wavesim.survey.source_array import SourceArray
from wavesim.survey.wavelets.pulse import Pulse


@dataclass(frozen=True, eq=False)
class ShotSetup:
    """One shot of a `run` in its `rock`, with its wavelet sampled as `pulse` and its receivers at `x` and `z` [m].

    If `trims_domain` is true, a domain that the run gives may be cut down to this shot's needs. Quantities for one
    column of the layers are taken at x = `column` [m], or under the source if that is None. If bodies have been painted
    onto the run's grid, `unpainted` is the model as it was given.
    """

    run: Run
    rock: Rock
    pulse: Pulse
    x: FloatArray
    z: FloatArray
    trims_domain: bool = field(default=False, kw_only=True)
    column: float | None = field(default=None, kw_only=True)
    unpainted: Model | None = field(default=None, kw_only=True)

    @classmethod
    def of(cls, run: Run) -> Self:
        """Build the description of one shot that every solver takes as input, from a `run` with one source position.

        The source and receivers get absolute depths, and the wavelet is sampled. Unless snapshots are taken, the model
        is cropped to the part from which waves can return within the record.
        """
        require_one_shot(run.source)
        run = varied(run, source=placement_of(run).placed_source(settled=False))
        (x, z), elements, pulse = run.receiver_positions(), SourceArray.of(run.source), pulse_of(run)
        if run.model.surface is not None:
            ground = surface_of(run.model)
            z, lowered = np.maximum(z, ground.depth(x)), np.maximum(elements.z, ground.depth(elements.x))
            run = varied(run, source=elements._replace(z=lowered).as_source(run.source))
        unpainted = run.model if needs_painting(run.model) else None
        if unpainted is not None:
            run = varied(run, model=with_bodies_painted(run.model, slicing_frequency(run, pulse), run.solver.tolerance))
        setup = cls.in_layers(run, layered_model_for(run, pulse), pulse, x, z)
        if gridded := gridded_model_of(run.model):
            setup = replace(setup, rock=GriddedRock(**vars(setup.rock), gridded=gridded), unpainted=unpainted)
        return setup if run.snapshots else setup.within_reach()

    @classmethod
    def in_layers(cls, run: Run, layered: LayeredModel, pulse: Pulse, x: FloatArray, z: FloatArray) -> Self:
        """Build a solver's input for a one-shot `run`, with the stack of layers `layered` in place of the run's model.

        `pulse` is the sampled wavelet, and the receivers are at `x` and `z` [m].
        """
        ground = None if run.model.surface is None else surface_of(run.model)
        return cls(run, LayeredRock(layered, ground, run.solver.top == "free", pulse, run.source), pulse, x, z)

    @cached_property
    def geometry(self) -> ShotGeometry:
        """The positions of the shot's receivers and of the members of its source array."""
        return ShotGeometry(self.run.source, self.x, self.z)

    @cached_property
    def waves(self) -> ShotWaves:
        """The frequency band, wave speeds and duration of this shot, from which a grid and time step are chosen."""
        run = self.run
        return ShotWaves(self.pulse, run.recording.end, run.solver, self.rock.extremes, run.model.attenuation)

    def within_reach(self) -> Self:
        """Return a copy of the shot, less parts of its model too far away to send waves back within the record."""
        return replace(self, rock=self.rock.within_reach(self.geometry, self.waves.listening_time))

    def with_layers(self, layered: LayeredModel) -> Self:
        """Return a copy of the shot with the layers of its earth model replaced by `layered`."""
        return self if layered is self.rock.layered else replace(self, rock=self.rock.with_layers(layered))

    def unbounded(self) -> Self:
        """Return a copy of the shot whose model is a homogeneous whole space, made of the medium at the source."""
        run = varied(self.run, solver=self.run.solver.replace(top="absorbing"))
        return self.in_layers(run, self.rock.layered.unbounded(run.source.x, run.source.z), self.pulse, self.x, self.z)

    def firing(self, which: Sequence[int] | IntArray) -> Self:
        """Return a copy of the shot in which only the members of the source array with the indices `which` fire.

        The new shot's wavelet starts when the first of those members fires.
        """
        elements = self.geometry.elements
        return self if len(which) == len(elements.x) else self._with_elements(elements.select(which))

    def one_element(self, element: int) -> Self:
        """Return a copy of the shot in which only the source-array member with the index `element` fires.

        That member is given a weight of 1 and no delay.
        """
        x, z, *_ = self.geometry.elements.select([element])
        return (
            self if self.run.source.array is None else self._with_elements(SourceArray(x, z, np.zeros(1), np.ones(1)))
        )

    def _with_elements(self, elements: SourceArray) -> Self:
        """Return a copy of the shot whose source array is `elements` (its members' positions, delays and weights).

        The smallest of the delays is added to the start time of the wavelet.
        """
        run = varied(self.run, source=elements.as_source(self.run.source))
        moved = replace(self, run=run, pulse=replace(self.pulse, start=self.pulse.start + elements.delay.min()))
        # A grid's layers are the column under the source, which has moved.
        return moved if self.rock.layers_are_exact else moved.with_layers(layered_model_for(run, moved.pulse))

    def direct_shots(self) -> list[Self]:
        """Return copies of the shot in homogeneous media, whose traces add up to the shot's direct wave.

        The members of the source array that fire within the record are grouped by the medium in which they lie, and
        each group gives one copy. The copies keep the free surface only if the run leaves out the direct wave's ghost,
        so that subtracting them (for `direct_wave = false`) removes the ghost too.
        """
        groups: dict[Medium, list[int]] = {}
        for index, medium in enumerate(self.source_media):
            if self.pulse.start + self.geometry.elements.delay[index] < self.run.recording.end:
                groups.setdefault(medium, []).append(index)
        shots, top = [], "free" if self.rock.has_free_top and not self.keeps_ghost else "absorbing"
        for medium, members in groups.items():
            group = self.firing(members)
            run = varied(group.run, solver=group.run.solver.replace(top=top))
            shots.append(self.in_layers(run, LayeredModel((medium,), ()), group.pulse, self.x, self.z))
        return shots

    @property
    def given_model(self) -> Model:
        """The earth model as the user gave it, before any bodies (such as salt) were rasterised onto its grid."""
        return self.unpainted or self.run.model

    @property
    def is_symmetric(self) -> bool:
        """Whether the wavefield is known to be mirror-symmetric about the vertical through the source, but for a sign.

        That needs flat, untilted layers, and a source at a single x whose radiation is purely even or purely odd in x.
        """
        is_uniform_in_x = self.rock.is_flat and not self.rock.is_tilted
        return is_uniform_in_x and len(parities_of(self.run.source)) == 1 and not np.ptp(self.geometry.elements.x)

    @property
    def keeps_ghost(self) -> bool:
        """Whether the record includes the free surface's reflection of the direct wave."""
        return self.rock.has_free_top and self.run.recording.direct_ghost is not False

    @cached_property
    def source_media(self) -> list[Medium]:
        """The material in which each member of the source array lies."""
        places = zip(self.geometry.elements.x, self.geometry.elements.z, strict=True)
        return [self.rock.layers_near(x, z, 0).unbounded(x, z).media[0] for x, z in places]

    @cached_property
    def source_layer(self) -> int:
        """The index of the layer that holds the source."""
        return int(self.rock.layered.index_at(self.run.source.x, self.run.source.z))

    @cached_property
    def receiver_layers(self) -> IntArray:
        """The index of the layer that holds each receiver."""
        return self.rock.layer_at(self.x, self.z)

    @cached_property
    def slowest_from_source(self) -> float:
        """The speed [m/s] of the slowest wave that the source radiates into the medium, or media, in which it lies.

        For an explosion in isotropic rock that is the P-wave speed.
        """
        rock = Materials(tuple(set(self.source_media)), self.pulse, self.run.source)
        pairs, explodes = zip(rock.stiffnesses, rock.slowest.tolist(), strict=True), is_explosive(self.run.source)
        return min(speed_range(c, "p")[0] if explodes and c.is_isotropic else slowest for c, slowest in pairs)

    @property
    def wavelength(self) -> float:
        """The length [m] of the slowest wave in the source's layer, at the wavelet's mean frequency."""
        return float(self.rock.slowest[self.source_layer] / self.pulse.mean_frequency)

    @property
    def on_source(self) -> BoolArray:
        """Whether each receiver coincides with the source or a member of its array, where the field is singular."""
        return self.geometry.nearest < 1e-6 * self.wavelength

    @cached_property
    def scattered_path(self) -> FloatArray:
        """The shortest vertical path [m] from the source to each receiver by way of an interface or the free surface.

        Horizontal offset is ignored. The path is infinite if the model has nothing that reflects.
        """
        (x, z, *_), rock = self.geometry.elements, self.rock
        to_sources = np.abs(rock.interface_depths(x) - z).min(axis=1, keepdims=True)
        by_surface = rock.depth_below_surface(x, z).min() + rock.depth_below_surface(self.x, self.z)
        lengths = (to_sources + np.abs(rock.interface_depths(self.x) - self.z)).min(axis=0, initial=np.inf)
        return np.minimum(lengths, by_surface if rock.has_free_top else np.inf)

    @cached_property
    def column_depths(self) -> FloatArray:
        """The depths [m] of the model's interfaces in one profile: under the source, or at x = `self.column`."""
        return self.rock.layered.depths(self.run.source.x if self.column is None else self.column)

    def integral(self, rates: FloatArray, z: FloatArray) -> FloatArray:
        """Integrate a quantity over depth, from the first interface (z = 0 if there is none) to each depth `z` [m].

        `rates` has its constant value in each layer; for example, slownesses give vertical travel times. The layers are
        taken at x = `self.column`, or at the source's x if that is None.
        """
        return integral_down(self.column_depths, rates, z)
