"""The questions that the solvers ask about the rock of one shot, whether it is given as layers or as a grid."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from wavesim.arrays import BoolArray, ComplexArray, FloatArray, IntArray, Span, Values
from wavesim.earth.grids.gridded_model import Scatterers
from wavesim.earth.layers.interface import Interface
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.layers.transects import Transects
from wavesim.earth.rock.medium import Medium
from wavesim.earth.rock.stiffness import Stiffness, speed_range, static_decays
from wavesim.problem.shot_geometry import ShotGeometry
from wavesim.survey.source import Source, is_pure_sh
from wavesim.survey.wavelets.pulse import Pulse

EVERYWHERE = (-np.inf, np.inf)
_ALONG_NORMAL = 64  # samples per cell in `Rock.transects_across`


@dataclass(frozen=True, eq=False)
class Materials:
    """A set of `media`, with the speeds of the waves that one shot's `source` and `pulse` excite in them."""

    media: tuple[Medium, ...]
    pulse: Pulse
    source: Source

    @cached_property
    def stiffnesses(self) -> list[Stiffness]:
        """The complex stiffness of each medium at the wavelet's mean frequency."""
        return [medium.stiffness(self.pulse.mean_frequency) for medium in self.media]

    @cached_property
    def slowest(self) -> FloatArray:
        """The lowest phase velocity [m/s] in each medium, over all directions, at the wavelet's mean frequency.

        It is infinite in a fluid if the source radiates only SH waves, which cannot travel there.
        """
        if is_pure_sh(self.source):
            return np.array([np.inf if c.is_fluid else speed_range(c, "sh")[0] for c in self.stiffnesses])
        return np.array([min(speed_range(c, wave)[0] for wave in self._slow_waves(c)) for c in self.stiffnesses])

    def _slow_waves(self, medium: Stiffness) -> tuple[str, ...]:
        """Return the names of the wave types that may be the slowest in `medium`.

        They are "p" in a fluid. In a solid they are "sv" for a line source, and both "sv" and "sh" for a point source.
        """
        return ("p",) if medium.is_fluid else ("sv", "sh") if self.source.spreading == "point" else ("sv",)

    @cached_property
    def fastest(self) -> FloatArray:
        """The highest phase velocity [m/s] in each medium, over all directions, at the wavelet's highest frequency.

        It is that of P waves, or in a solid that of SH waves if the source radiates only those.
        """
        frequency = self.pulse.highest_frequency(1e-4)
        media = [medium.stiffness(frequency) for medium in self.media]
        return np.array([speed_range(c, "sh" if is_pure_sh(self.source) and not c.is_fluid else "p")[1] for c in media])


class Contacts(NamedTuple):
    """Points sampled along the contacts between different rocks, with the dip and the contrast at each.

    `x` and `z` are in m, and `dip` [rad] is positive where the contact deepens toward +x. `step` is the largest change
    across the contact in the logarithm of the density or of a modulus.
    """

    x: FloatArray
    z: FloatArray
    dip: FloatArray
    step: FloatArray

    @property
    def is_vertical(self) -> BoolArray:
        """A mask of these sample points on rock boundaries, true where the boundary's dip is exactly 90 degrees."""
        return np.abs(self.dip) == np.pi / 2

    def where(self, is_kept: BoolArray) -> "Contacts":
        """Return the subset of these points on boundaries between rocks (contacts) that the mask `is_kept` selects."""
        return Contacts(*(each[is_kept] for each in self))

    def near(self, x: FloatArray, z: FloatArray, reach: float) -> tuple[IntArray, IntArray, FloatArray]:
        """Find every pair of a given point (`x`, `z`) and a sample point on a rock boundary within `reach` [m] of it.

        Return three arrays with an entry for each pair: the index into `x` and `z` [m], the index of the boundary's
        sample point, and the distance [m] between the two.
        """
        from scipy.spatial import KDTree  # Slow to import, and flat layers never need it.

        points, contacts = KDTree(np.column_stack([x, z])), KDTree(np.column_stack([self.x, self.z]))
        pairs = points.sparse_distance_matrix(contacts, reach, output_type="ndarray")
        return pairs["i"], pairs["j"], pairs["v"]


class DepthRanges(NamedTuple):
    """The rock as depth ranges from the top down: one for each layer, or for each row of a grid.

    The boundary under a range lies between the depths `shallowest` and `deepest` [m]. `slowest` and `fastest` are the
    extreme speeds [m/s] in a range, and `fluid_fraction` is the part of its width that is fluid. `scatterers` has
    the contrasts among a grid's cells, and is None for layers.
    """

    shallowest: FloatArray
    deepest: FloatArray
    slowest: FloatArray
    fastest: FloatArray
    fluid_fraction: FloatArray
    scatterers: Scatterers | None = None


class CellSummary(NamedTuple):
    """The number, size, extent and contrasts of a gridded model's cells within a shot's reach.

    `dx` and `dz` are their sides [m], and `along` and `down` the x and z [m] of the outermost. The contrasts are steps
    in the logarithm of density or of a modulus: the largest between two columns, and the range over all the cells.
    The defaults are for a layered model, which has no cells.
    """

    total: int = 0
    dx: float = 0.0
    dz: float = 0.0
    along: Span = (0.0, 0.0)
    down: Span = (0.0, 0.0)
    lateral_contrast: float = 0.0
    contrast_range: float = 0.0
    has_sharp_sides: bool = False  # whether the lateral contrast is strong enough to refine a solver's grid for


@dataclass(frozen=True, eq=False)
class Rock(ABC):
    """The rock that one shot's waves can reach, with the speeds of the waves that its `source` and `pulse` excite.

    `layered` holds the interfaces that a solver must resolve, and "layer" below means one of its layers. For a gridded
    model they are only a summary, the strong contrasts in the column under the source, and `layers_are_exact` is false.
    `ground` is the model's own surface, if it gives one. The surface reflects only if the shot `has_free_top`.
    """

    layers_are_exact: ClassVar[bool]

    layered: LayeredModel
    ground: Interface | None
    has_free_top: bool
    pulse: Pulse
    source: Source

    @property
    @abstractmethod
    def extremes(self) -> Materials:
        """The model's limiting media, for which a solver's grid and time step must be chosen.

        Between them they have the lowest and highest speeds, the lowest Q and the most anisotropy.
        """

    @property
    @abstractmethod
    def is_flat(self) -> bool:
        """Whether the earth model and its free surface are known to be laterally uniform (the same at every x)."""

    @property
    @abstractmethod
    def has_land(self) -> bool:
        """Whether a solid reaches the ground surface anywhere."""

    @abstractmethod
    def has_sloping_sea_floor(self, along: Span = EVERYWHERE, down: Span = EVERYWHERE) -> bool:
        """Whether a fluid meets a solid along a boundary that is not level.

        A gridded model is searched only within the x range `along` and the z range `down` [m].
        """

    @abstractmethod
    def is_near_sloping_sea_floor(self, x: FloatArray, z: FloatArray, reach: float) -> bool:
        """Whether any of the points (`x`, `z`) [m] lies within about `reach` [m] of a sloping fluid-solid boundary.

        In a gridded model every fluid-solid boundary counts, even a level one.
        """

    @abstractmethod
    def is_fluid_at(self, x: FloatArray, z: FloatArray) -> BoolArray:
        """Whether each point [m] lies in a fluid."""

    @abstractmethod
    def stiffness_at(self, x: FloatArray, z: FloatArray) -> Stiffness:
        """Return the earth model's density and the magnitudes of its complex moduli at the points (`x`, `z`) [m]."""

    @abstractmethod
    def layers_near(self, x: float, z: float, reach: float) -> LayeredModel:
        """Return the earth model near the point (`x`, `z`) [m] as a stack of layers.

        A layered model gives all of its layers. A gridded model gives flat layers made from its column of cells at `x`,
        which are valid to `reach` [m] above and below the point.
        """

    @abstractmethod
    def transects_down(self, x: FloatArray, z: FloatArray, reach: float) -> Transects:
        """Return the layers within `reach` [m] above and below each of the points (`x`, `z`) [m]. Depths are z."""

    @abstractmethod
    def stiffness_of(self, media: IntArray, frequency: ComplexArray) -> tuple[Stiffness, FloatArray]:
        """Return the stiffness at each `frequency` [Hz], and the tilt [degrees], of the `media` that transects number.

        All have the shape (media, 1), except that the moduli are (media, frequencies) and complex if any attenuates.
        """

    @abstractmethod
    def depth_ranges(self) -> DepthRanges:
        """Summarise the model by depth: the lowest speed, highest speed and fluid fraction of each layer or grid row.

        The result also has the least and greatest depth [m] of each boundary between them.
        """

    @abstractmethod
    def within_reach(self, geometry: ShotGeometry, duration: float) -> Self:
        """Return a copy of the earth model, less parts too far away to send waves to a receiver within `duration` [s].

        `geometry` has the source and receiver positions. A gridded model keeps a margin of about one wavelength.
        """

    @abstractmethod
    def _sampled_contacts(self, along: Span, down: Span, spacing: float, least_dip: float) -> list[FloatArray]:
        """Sample points about `spacing` [m] apart on the boundaries between rocks that dip by over `least_dip` [rad].

        Only the x range `along` and the z range `down` [m] are searched. Each array returned has four rows: x, z, dip,
        and the largest jump across the boundary in the logarithm of density or of a modulus.
        """

    @abstractmethod
    def _numbers_at(self, x: FloatArray, z: FloatArray) -> IntArray:
        """Return the number of the medium at each point (`x`, `z`) [m]: that of its layer or of its cell."""

    @abstractmethod
    def _differ(self, one: IntArray, other: IntArray) -> BoolArray:
        """Whether there is an interface between each pair of neighbouring media, whose numbers are not the same."""

    @abstractmethod
    def _medium(self, number: int) -> Medium:
        """Return the medium that has this `number`."""

    @cached_property
    def _materials(self) -> Materials:
        """The material of each of the model's layers, in an object that gives the shot's wave speeds in them."""
        return Materials(self.layered.media, self.pulse, self.source)

    @cached_property
    def surface(self) -> Interface:
        """The ground surface, which is level at z = 0 unless the model gives one."""
        return self.ground or Interface.level(0.0)

    @property
    def stiffnesses(self) -> list[Stiffness]:
        """The complex stiffness of each layer at the wavelet's mean frequency."""
        return self._materials.stiffnesses

    @property
    def slowest(self) -> FloatArray:
        """The lowest phase velocity [m/s] of the shot's waves in each layer, at the wavelet's mean frequency.

        It is infinite in a fluid if the source radiates only SH waves.
        """
        return self._materials.slowest

    @property
    def fastest(self) -> FloatArray:
        """The highest phase velocity [m/s] of the shot's waves in each layer, at the wavelet's highest frequency."""
        return self._materials.fastest

    @property
    def is_tilted(self) -> bool:
        """Whether any of the rock has a tilted symmetry axis."""
        return any(medium.tilt for medium in self.extremes.media)

    @property
    def has_rayleigh_waves(self) -> bool:
        """Whether the source makes P-SV waves, and a solid lies at a free surface."""
        if not self.has_free_top or self.source.is_sh:
            return False
        return not self.stiffnesses[0].is_fluid or (self.ground is not None and self.has_land)

    @property
    def cells(self) -> CellSummary:
        """A summary of a gridded model's cells: their number, size and contrasts. It is empty for a layered model."""
        return CellSummary()

    @cached_property
    def decay_factors(self) -> FloatArray:
        """How fast very short evanescent waves decay with depth in each layer, relative to isotropic rock.

        Waves of horizontal wavenumber k decay at least as fast as exp(-factor k z). The factor is 1 in fluids and
        isotropic rock, and may be less in anisotropic rock.
        """
        kinds = (False, True) if self.source.spreading == "point" else (self.source.is_sh,)
        pairs = zip(self.stiffnesses, self.layered.media, strict=True)
        return np.array([min(_decay_factor(c, sh, bool(layer.tilt)) for sh in kinds) for c, layer in pairs])

    def log_contrasts(self) -> ComplexArray:
        """Return log(value below / value above) of density and moduli at each interface, as (interfaces, properties).

        The properties are density, c55 and c66 for an SH source, and otherwise density, c55, c11 and c33. The moduli
        are complex, so a change in Q counts too. The entry for a shear modulus is 0 if either side is a fluid.
        """
        names = ("density", "c55", "c66") if self.source.is_sh else ("density", "c55", "c11", "c33")
        values = np.array([[getattr(c, name) or np.nan for name in names] for c in self.stiffnesses], complex)
        return np.nan_to_num(np.diff(np.log(values), axis=0))

    def with_layers(self, layered: LayeredModel) -> Self:
        """Return a copy of this shot's earth model with its stack of layers replaced by `layered`."""
        return self if layered is self.layered else replace(self, layered=layered)

    def depth_below_surface(self, x: Values, z: Values) -> Values:
        """Return the depth [m] of points under the ground."""
        return z - self.surface.depth(x)

    def interface_depths(self, x: FloatArray) -> FloatArray:
        """Return the depth [m] of each interface at each `x` [m], as (interfaces, x)."""
        return np.array([interface.depth(x) for interface in self.layered.interfaces]).reshape(-1, len(x))

    def layer_at(self, x: FloatArray, z: FloatArray) -> IntArray:
        """Return the index of the layer that holds each point [m]. `x` and `z` are one-dimensional."""
        return (self.interface_depths(x) <= z).sum(axis=0)

    def contacts(self, along: Span, down: Span, spacing: float, least_dip: float) -> Contacts:
        """Sample points about `spacing` [m] apart on the boundaries between rocks that dip by over `least_dip` [rad].

        Grids are mostly sized from vertical profiles of the model, which can all miss a steep boundary (contact). Only
        the x range `along` and the z range `down` [m] are searched, and fluid-solid boundaries are left out. In a
        gridded model the boundaries are the vertical sides of its cells.
        """
        found = Contacts(*np.hstack([np.zeros((4, 0)), *self._sampled_contacts(along, down, spacing, least_dip)]))
        return found.where(found.z >= self.surface.depth(found.x)) if self.has_free_top else found

    def transects_across(
        self, x: FloatArray, z: FloatArray, dip: FloatArray, cell: FloatArray, cells: int
    ) -> Transects:
        """Return the layers along lines through the points (`x`, `z`) [m], at right angles to beds of this `dip` [rad].

        Depths count from the point. Each line is sampled for `cells` grid cells, of size `cell` [m], on either side.
        """
        middle = cells * _ALONG_NORMAL
        distance = cell[:, None] * np.arange(-middle, middle + 1) / _ALONG_NORMAL
        media = self._numbers_at(
            x[:, None] - distance * np.sin(dip)[:, None], z[:, None] + distance * np.cos(dip)[:, None]
        )
        changes = media[:, 1:] != media[:, :-1]
        changes[changes.nonzero()] = self._differ(media[:, :-1][changes], media[:, 1:][changes])
        depths = distance[:, 1:] - cell[:, None] / (2 * _ALONG_NORMAL)
        return Transects.of_samples(media, changes, depths, np.full(len(x), middle))

    def layers_across(self, x: float, z: float, dip: float, cell: float, cells: int) -> LayeredModel:
        """Return the layers that `transects_across` finds at one point, as a flat model whose depth 0 is that point."""
        found = self.transects_across(np.array([x]), np.array([z]), np.array([dip]), np.array([cell]), cells)
        return LayeredModel(tuple(map(self._medium, found.stack)), tuple(map(Interface.level, found.depth)))


def log_properties(c: Stiffness, is_sh: bool) -> list[FloatArray]:
    """Return the natural logarithms of the density and the moduli of the material `c`, as a list of arrays.

    The moduli are c55 and c66 if `is_sh` is true, and otherwise c55, c11 and c33. A modulus of zero gives 0.
    """
    values = (c.density, c.c55, c.c66) if is_sh else (c.density, c.c55, c.c11, c.c33)
    return [np.log(np.where(each == 0, 1, each)) for each in np.broadcast_arrays(*values)]


def _decay_factor(medium: Stiffness, sh: bool, tilted: bool) -> float:
    """Return how fast very short evanescent waves decay with depth in `medium`, relative to isotropic rock (at most 1).

    Waves of horizontal wavenumber k decay at least as fast as exp(-factor k z). They are SH waves if `sh` is true, and
    otherwise P-SV. If `tilted` is true, the slower of the decays along and across the symmetry axis is taken.
    """
    if medium.is_fluid or medium.is_isotropic:
        return 1.0
    decays = static_decays(medium, sh)
    return float(min(1.0, decays.real.min(), (1 / decays).real.min() if tilted else 1.0))
