"""A layered model, as the spectral-element solver sees it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from wavesim.arrays import BoolArray, FloatArray, IntArray, Span
from wavesim.earth.layers.interface import Interface
from wavesim.earth.model import Model, bodies_of, layer_key, layered_model_of
from wavesim.earth.rock.medium import Medium
from wavesim.earth.rock.stiffness import Stiffness, select_media
from wavesim.errors import InputError
from wavesim.problem.rock.base import Rock
from wavesim.solvers.sem.mesh import ElementRow, Mesh
from wavesim.solvers.sem.rock.base import (
    Cutter,
    Pieces,
    Profiles,
    Properties,
    Reflector,
    Zones,
    contrasts,
    corners_of,
    properties_of,
    row_bounds,
    strips,
)
from wavesim.solvers.timedomain.relaxation import TimeDomainAttenuation

_MOST_REFLECTORS, _MOST_CORNERS = 300, 2000
_STRIPS = 16  # vertical strips per element, in each of which the interfaces count as level
STEEPEST_ROW = np.radians(55)  # the steepest dip at which the rows follow an interface between solids
_ROUNDING = 1e-6  # fraction of a row or of the shortest wavelength: a thinner layer is ignored


@dataclass(frozen=True, eq=False)
class LayeredMeshRock:
    """The `MeshRock` of a layered model: the layers of `rock` between the `bounds` [m] along x, and level beyond."""

    rock: Rock
    model: Model
    attenuation: TimeDomainAttenuation
    bounds: Span
    notes: tuple[str, ...] = ()

    @property
    def media(self) -> tuple[Medium, ...]:
        return self.rock.layered.media

    @cached_property
    def is_flat(self) -> bool:
        return not self._uneven

    def corners(self) -> FloatArray:
        return self._corners

    def faults(self) -> FloatArray:
        found = [
            (-contrast * abs(each.z[step + 1] - each.z[step]), each.x[step])
            for each, contrast in zip(self._interfaces, self._contrasts, strict=True)
            if len(each.x) > 1
            for step in np.flatnonzero((np.diff(each.x) == 0) & (np.diff(each.z) != 0))
        ]
        return np.array([x for _, x in sorted(found) if self.bounds[0] < x < self.bounds[1]])

    def ground(self, x: FloatArray) -> FloatArray | None:
        return self.rock.surface.depth(np.clip(x, *self.bounds)) if self.rock.has_free_top else None

    def zones(self, x: FloatArray) -> Zones:
        first, tops = self._zone_tops
        keys = [self._key_of(top - 1) for top in tops]
        return Zones(list(self._depths(x, [top - 1 for top in tops])), keys, bool(self._is_fluid[first]))

    def profiles(self, x: FloatArray) -> Profiles:
        depths = self._depths(x).T
        slopes = np.gradient(depths, x, axis=0) if len(x) > 1 else 0 * depths
        slowest, fastest = (np.tile(each, (len(x), 1)) for each in (self.rock.slowest, self.rock.fastest))
        contrast = self._contrasts * ~self._seams(x).T
        return Profiles(depths, slowest, fastest, contrast, contrast * slopes**2 / (1 + slopes**2))

    def reflectors(self, x: FloatArray) -> Iterator[Reflector]:
        is_welded, seams = self._is_fluid[1:] == self._is_fluid[:-1], self._seams(x)
        for index in np.argsort(-self._contrasts * is_welded, kind="stable")[: min(_MOST_REFLECTORS, is_welded.sum())]:
            depths = self._depths(x, [index])[0]
            is_gentle = np.abs(np.diff(depths)) <= np.tan(STEEPEST_ROW) * np.diff(x)
            is_gentle &= ~(seams[index, 1:] & seams[index, :-1])
            runs = np.flatnonzero(np.diff(is_gentle, prepend=False, append=False)).reshape(-1, 2)
            for first, last in runs[np.argsort(x[runs[:, 0]] - x[runs[:, 1]], kind="stable")[:8]]:
                along = np.arange(len(x))
                present = (along >= first) & (along <= last)
                yield Reflector(depths[along.clip(first, last)], present, float(self._contrasts[index]))

    def interface_range(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        if not self._interfaces:
            return np.full(len(x), np.inf), np.full(len(x), -np.inf)
        first, last = self._depths(x, [0, len(self._interfaces) - 1])
        return first, last

    def media_at(self, x: FloatArray, z: FloatArray, zone: int) -> IntArray:
        first, tops = self._zone_tops
        bounds = [first, *tops, len(self.media)]
        return (self._depths(x) <= z).sum(axis=0).clip(bounds[zone], bounds[zone + 1] - 1)

    def cutter(self, mesh: Mesh) -> Cutter:
        xi, x = strips(mesh.edges, self._strip_cuts(mesh), 1 if self.is_flat else _STRIPS)
        x = x.clip(mesh.columns[0], mesh.columns[-1])
        return partial(self._cut, mesh, xi, x, self._seams(x.ravel()))

    def _strip_cuts(self, mesh: Mesh) -> FloatArray:
        """Return the extra x [m] at which to split elements into vertical strips, to average steep interfaces well.

        Interfaces count as level within a strip. So there is a split at each vertical fault, and about one for each row
        of elements that a nearly vertical interface passes through.
        """
        height = np.median([np.diff(band.edges).mean() * (band.base - band.top).mean() for band in mesh.bands])
        down = mesh.bands[0].top.min(), mesh.bands[-1].base.max()
        steep = self.rock.contacts(self.bounds, down, float(height), np.arctan(_STRIPS))
        return np.union1d(self.faults(), steep.x[~steep.is_vertical])

    def _seams(self, x: FloatArray) -> BoolArray:
        """Whether each interface has the same material on both sides at each `x` [m], as (interfaces, x).

        Such an interface reflects nothing. It occurs where the layers that separate two layers of one material have
        pinched out.
        """
        return self.rock.layered.seams(np.clip(x, *self.bounds))

    def _cut(
        self, mesh: Mesh, xi: FloatArray, middles: FloatArray, seams: BoolArray, row: ElementRow, columns: IntArray
    ) -> Pieces:
        """Cut some spectral elements of a mesh `row` into pieces that each lie in one layer, for averaging.

        `columns` holds the elements' column indices. Every column of the mesh is already divided into vertical strips.
        `xi` has their edges, from -1 to 1 across the column, and `middles` the x [m] of their centres. `seams`
        (interfaces, strips) is true where an interface has the same material on both sides, and so does not count
        toward the dip. Returns the layer of each uniform element, and the pieces, materials and dip of the others.
        """
        x = middles[columns]
        top, base = row_bounds(mesh, row, x)
        highest, lowest = self._depth_bounds
        first, last = np.searchsorted(lowest, top.min(), "right"), np.searchsorted(highest, base.max())
        depths = np.moveaxis(self._depths(x, range(first, max(first, last))), 0, -1)
        eta = 2 * (depths - top[..., None]) / (base - top)[..., None] - 1
        eta = np.where(np.abs(eta) > 1 - _ROUNDING, np.sign(eta), eta)
        uppermost, lowermost = (eta == -1).sum(axis=-1).min(axis=1), (eta < 1).sum(axis=-1).max(axis=1)
        mixed = uppermost < lowermost
        if not mixed.any():
            return Pieces(first + uppermost, xi[:0], eta[:0], Properties(np.zeros(0), {}), None)
        cuts = uppermost[mixed, None, None] + np.arange((lowermost - uppermost).max())
        eta, depths = (np.take_along_axis(each[mixed], cuts.clip(max=eta.shape[-1] - 1), -1) for each in (eta, depths))
        eta = np.where(cuts < lowermost[mixed, None, None], eta, 1)
        which = (first + cuts).clip(max=last - 1)
        columns_at = np.arange(middles.size).reshape(middles.shape)[columns][mixed]
        is_seam = seams[which, columns_at[..., None]]
        contrast = self._contrasts[which] * ~(is_seam[:, 1:] & is_seam[:, :-1])
        dip = _dips(x[mixed], depths, eta, (base - top)[mixed], contrast)
        eta = np.pad(eta, [(0, 0), (0, 0), (1, 1)], constant_values=(-1, 1))
        layers = (first + uppermost[mixed, None, None] + np.arange(eta.shape[-1] - 1)).clip(max=last)
        # An empty piece may be a fluid in a solid row or the reverse, and then its moduli cannot be inverted.
        largest = np.take_along_axis(layers, np.diff(eta).argmax(axis=-1)[..., None], -1)
        layers = np.where((np.diff(eta) > 0) & (self._is_fluid[layers] == row.band.is_fluid), layers, largest)
        sh, (relaxing, unrelaxed) = self.rock.source.is_sh, self._stiffnesses

        def properties_from(table: Stiffness) -> Properties:
            return properties_of(select_media(table, layers), self._tilts[layers], sh, row.band.is_fluid)

        properties = properties_from(relaxing)
        if unrelaxed is not None and not row.band.is_fluid:
            properties = properties._replace(unrelaxed=properties_from(unrelaxed).stiffness)
        return Pieces(np.where(mixed, -1, first + uppermost), xi[columns][mixed], eta, properties, dip)

    @property
    def _interfaces(self) -> tuple[Interface, ...]:
        """The interfaces between the layers, from the top down."""
        return self.rock.layered.interfaces

    @cached_property
    def _uneven(self) -> list[Interface]:
        """The interfaces, and any free surface, that are not level within the domain, each cropped to the domain."""
        lines = (*self._interfaces, *([self.rock.surface] if self.rock.has_free_top else []))
        return [part for each in lines if not (each.is_flat or (part := each.between(*self.bounds)).is_flat)]

    @cached_property
    def _corners(self) -> FloatArray:
        """The sorted x [m] of the domain's two ends, and of the vertices of the uneven interfaces and ground.

        If the model has embedded bodies (such as salt) and over 2000 vertices, they are thinned out. Those of the
        ground, the fluid-solid boundaries and vertical faults are all kept.
        """
        corners = corners_of(self._uneven, self.bounds)
        if len(corners) <= _MOST_CORNERS or not self.model.bodies:
            return corners
        # Every line is stored at every corner, which would cost as the square of the number of bodies. So only the
        # lines that the rows must follow keep all their corners. Rock is still sampled from the true outlines.
        fixed = [self._interfaces[index] for index in np.flatnonzero(np.diff(self._is_fluid))]
        lines = [each.between(*self.bounds) for each in (*fixed, *[self.rock.surface] * self.rock.has_free_top)]
        faults = self.faults()
        kept = np.concatenate([corners[:: len(corners) // _MOST_CORNERS + 1], faults, np.nextafter(faults, -np.inf)])
        return np.union1d(kept, corners_of(lines, self.bounds))

    def _depths(self, x: FloatArray, which: range | list[int] | None = None) -> FloatArray:
        """Return the depths [m] of the model's interfaces at each `x` [m], as (interfaces, *x.shape).

        `which` holds the indices of the interfaces wanted, or is None for all. Each is pushed down where it would lie
        above a free surface, or above an earlier one in the result. Beyond the domain's sides they continue level.
        """
        chosen = self._interfaces if which is None else [self._interfaces[k] for k in which]
        x = np.clip(x, *self.bounds)
        depths, ground = np.array([each.depth(x) for each in chosen]).reshape(len(chosen), *x.shape), self.ground(x)
        return np.maximum.accumulate(depths if ground is None else np.maximum(depths, ground), axis=0)

    @cached_property
    def _depth_bounds(self) -> tuple[FloatArray, FloatArray]:
        """Two arrays that bound the depth [m] of each interface over all x: one from above, and one from below.

        The bounds are widened where needed to make both arrays sorted, so that they can be searched.
        """
        highest, lowest = np.array([(each.z.min(), each.z.max()) for each in self._interfaces]).reshape(-1, 2).T
        return np.minimum.accumulate(highest[::-1])[::-1], np.maximum.accumulate(lowest)

    @cached_property
    def _is_fluid(self) -> BoolArray:
        """Whether each layer is a fluid."""
        return self.rock.layered.is_fluid()

    @cached_property
    def _tilts(self) -> FloatArray:
        """The tilt [degrees] of each layer's axis of symmetry from the vertical."""
        return np.array([medium.tilt for medium in self.media])

    @cached_property
    def _contrasts(self) -> FloatArray:
        """The largest step in the logarithm of density or of a modulus at each interface."""
        return contrasts(Stiffness(*np.array(self.rock.stiffnesses).T), axis=0)

    @cached_property
    def _stiffnesses(self) -> tuple[Stiffness, Stiffness | None]:
        """Each layer's complex stiffness at the wavelet's mean frequency, and its unrelaxed (high-frequency) stiffness.

        The unrelaxed stiffness is None unless the attenuation is modelled with exactly one relaxation mechanism. Only
        then is it needed, to fit the velocity dispersion of averaged layers.
        """
        relaxations = self.attenuation.relaxations(self.media)
        relaxing = Stiffness(*np.array([each.stiffness(self.attenuation.frequency) for each in relaxations]).T)
        if self.attenuation.mechanisms_for(self.media, self.rock.source.is_sh)[0] != 1:
            return relaxing, None
        return relaxing, Stiffness(*np.array([each.unrelaxed for each in relaxations]).T)

    @cached_property
    def _zone_tops(self) -> tuple[int, list[int]]:
        """The layer indices at which the model's alternating fluid and solid regions start: (the first, [the others]).

        A region with no thickness anywhere is ignored. One that pinches out within the domain raises an InputError.
        """
        x = np.union1d(self._corners, np.linspace(*self.bounds, 1 if self.is_flat else 4001))
        changes = np.flatnonzero(np.diff(self._is_fluid))
        ground, far = self.ground(x), np.full(len(x), np.inf)
        thicknesses = np.diff([-far if ground is None else ground, *self._depths(x, list(changes)), far], axis=0)
        is_there = thicknesses > _ROUNDING * self.rock.extremes.slowest.min() / self.rock.pulse.mean_frequency
        tops: list[int] = []
        for top, there in zip([0, *(changes + 1).tolist()], is_there, strict=True):
            if there.any() and not there.all():
                edge = np.flatnonzero(np.diff(there))
                edge = edge + there[edge]
                self._refuse_shoreline(top, x[edge[np.abs(x[edge] - self.rock.source.x).argmin()]])
            if there.any() and not (tops and self._is_fluid[top] == self._is_fluid[tops[-1]]):
                tops.append(top)
        return tops[0], tops[1:]

    def _refuse_shoreline(self, layer: int, x: float) -> None:
        """Raise an InputError saying that a fluid or solid region pinches out at `x` [m], which cannot be meshed.

        `layer` is the index of the region's top layer. The error blames an embedded body instead if one spans that x.
        """
        margin, boxes = np.ptp(self.bounds) / 1000, [outline.bounds for outline, _ in bodies_of(self.model)]
        if any(left - margin <= x <= right + margin for left, right, *_ in boxes):
            problem = f"put a fluid against a solid at x = {x:.7g}, and the spectral elements cannot mesh its end"
            raise InputError(f'{problem}; use method = "fd", which says how wrong it may be', "model.bodies")
        what = "this fluid pinches out" if self._is_fluid[layer] else "this rock pinches out against a fluid"
        problem = f"{what} at x = {x:.7g}, and the spectral elements cannot mesh a shoreline"
        advice = "set solver.x to end well short of it, or keep a tenth of a wavelength of the layer everywhere"
        raise InputError(f"{problem}; {advice}", self._key_of(layer).removesuffix(".base"))

    def _key_of(self, layer: int) -> str:
        """Return the run-file key of a layer's base, such as "model.layers.2.base", for use in error messages.

        `layer` is its index in the model as simulated. It is matched by its material to a layer that the user wrote. If
        none matches, the key is "model.layers".
        """
        media = layered_model_of(self.model).media
        alike = [index for index, medium in enumerate(media) if medium == self.media[layer]]
        if not alike:  # The layer is a slice of a gradient, or a body.
            return "model.layers"
        nth = sum(medium == self.media[layer] for medium in self.media[:layer])
        return f"model.{layer_key(self.model, alike[min(nth, len(alike) - 1)])}.base"


def _dips(x: FloatArray, depths: FloatArray, eta: FloatArray, heights: FloatArray, contrast: FloatArray) -> FloatArray:
    """Return the mean dip [rad] of the interfaces in each spectral element, weighted by length and squared `contrast`.

    Each element is cut into vertical strips. `x` and `heights` (elements, strips) are their centres and heights [m].
    `depths` (elements, strips, interfaces) has the interfaces' depths [m], and `eta` the same as a coordinate from -1
    at the element's top to 1 at its base. `contrast` is each interface's step in log density or log modulus.
    """
    run, climb = np.diff(x, axis=1)[..., None], np.diff(eta, axis=1)
    is_inside = (np.abs(eta[:, 1:]) < 1) | (climb != 0)
    lengths = np.hypot(run, climb * heights[:, 1:, None] / 2) * is_inside
    doubled = np.exp(2j * np.arctan2(np.diff(depths, axis=1), run))
    return np.angle((lengths * contrast**2 * doubled).sum(axis=(1, 2))) / 2
