"""The near-source correction of the spectral elements, for any slope of the ground and any rock.

The polynomials cannot hold the singular field of a point, in its own element or in those that touch it. So the few
elements round the source are solved twice more, until the wavelet has passed: as they are, and cut ever finer toward
the source until no receiver is that near. The two runs have the same edges, whose echoes cancel in

    corrected = whole + (fine - coarse)

Where the direct wave is taken away, its own run is corrected in the same way. The sources of an array are corrected
together, in the groups that take the least time. If they are spread over much of the mesh, all of it is refined for one
short run, and the whole shot's own traces serve as the coarse ones.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from wavesim.arrays import BoolArray, FloatArray, IntArray
from wavesim.problem.short_record import ShortRecord
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.base import Traces
from wavesim.solvers.constants import MESH
from wavesim.solvers.sem.mesh import Band, Mesh, Sponges
from wavesim.solvers.sem.meshing.columns import centred_on, divided
from wavesim.solvers.sem.meshing.sizes import in_elements
from wavesim.solvers.sem.sampling import NodeSampler

_FOR_PRESSURE = 1.6  # times as fine: in rock it is a small difference of large strains there
_MOST_REFINEMENT = 200
_SPONGE_NODES = 20
_ROOM = 1.5  # elements between two sources, for each to have an element centred on it


class ShortRun(NamedTuple):
    """Its traces count with one of the `signs` at each receiver."""

    sampler: NodeSampler
    signs: FloatArray


class _Neighbourhood(NamedTuple):
    """One `source` of an array, by its index, with the `receivers` near it and their `paths` [m] from it.

    `size` is that of the elements round it, `innermost` that which the `nearest` receiver needs, and `radius` that of
    the region to solve again [m].
    """

    source: int
    receivers: IntArray
    paths: FloatArray
    size: float
    nearest: float
    innermost: float
    radius: float


@dataclass(frozen=True, eq=False)
class NearSource:
    """The correction for a group of sources. If it `replaces` the shot's traces, it has no coarse runs."""

    record: ShortRecord
    runs: tuple[ShortRun, ...]
    warnings: tuple[str, ...]
    replaces: bool

    def correct(self, traces: Traces, results: list[Traces]) -> None:
        """Add the correction to the whole shot's `traces`, from the `results` of the short runs."""
        corrections = {name: -1.0 * self.replaces * self.record.part_of(each) for name, each in traces.items()}
        for run, result in zip(self.runs, results, strict=True):
            for name, values in result.items():
                corrections[name] += run.signs[:, None] * values
        self.record.add(traces, corrections)


@dataclass(frozen=True, eq=False)
class NearSourcePlanner:
    """`direct` samples one of the direct shots, and `seconds` estimates the time of a loop."""

    whole: NodeSampler
    direct: Callable[[ShotSetup], NodeSampler]
    seconds: Callable[[NodeSampler], float]

    def corrections(self) -> tuple[NearSource, ...]:
        near = list(self._neighbourhoods())
        if not near:
            return ()
        options = [self._in_groups(near, self._correction(near))]
        if len(near) > 1:
            options.append(self._correction(near, replaces=True))
        return min(options, key=self._cost)

    def _cost(self, corrections: tuple[NearSource, ...]) -> float:
        return sum(self.seconds(run.sampler) for each in corrections for run in each.runs)

    def _in_groups(self, near: list[_Neighbourhood], joint: tuple[NearSource, ...]) -> tuple[NearSource, ...]:
        """The `joint` correction, or those of two halves in space or in time, for as long as halving saves time."""
        x, z, delay, _ = self.whole.setup.geometry.elements.some([each.source for each in near])
        places = max((x, z, delay * self.whole.setup.slowest_from_source), key=np.ptp)
        is_first = places < (places.min() + places.max()) / 2
        if not is_first.any():
            return joint
        halves = [[each for each, first in zip(near, is_first, strict=True) if first == side] for side in (True, False)]
        apart = list(map(self._correction, halves))
        if sum(map(self._cost, apart)) >= self._cost(joint):
            return joint
        return tuple(each for half, own in zip(halves, apart, strict=True) for each in self._in_groups(half, own))

    def _neighbourhoods(self) -> Iterator[_Neighbourhood]:
        setup, (x, z, *_) = self.whole.setup, self.whole.setup.geometry.elements
        is_left_out = lacks_direct_wave(setup)
        span, decay = in_elements(setup.waves, MESH.near_source), setup.rock.decay_factors.min()
        grading, touching = [self._grading(is_fluid) for is_fluid in (False, True)], 1e-6 * setup.wavelength
        for index, (size, slope) in enumerate(zip(*_elements_at(self.whole.mesh, x, z), strict=True)):
            reach, across, down = span * size, np.abs(setup.x - x[index]), np.abs(setup.z - z[index])
            vertical = down
            # The way by a dipping contact is shorter than its depth says, though never shorter than the direct one.
            if (is_left_out & (across < reach)).any() and not _has_dipping_contact(setup, x[index], z[index], reach):
                vertical = np.where(is_left_out, setup.firing([index]).scattered_path, down)
            apart = np.maximum(across, vertical * decay / np.hypot(1, slope))
            # On the source and on an interface the field is infinite, and the run has said so.
            if len(receivers := np.flatnonzero((apart < reach) & (apart > touching))):
                nearest, elements = apart[receivers].min(), grading[setup.source_media[index].stiffness(1.0).is_fluid]
                innermost = max(nearest / elements, size / _MOST_REFINEMENT)
                radius = max(np.maximum(across, down)[receivers].max(), reach) + reach / 2
                paths = np.hypot(across, vertical)[receivers]
                yield _Neighbourhood(index, receivers, paths, size, nearest, innermost, radius)

    def _grading(self, is_fluid: bool) -> float:
        """How many elements must lie between a source and its nearest receiver."""
        is_delicate = not is_fluid and "pressure" in self.whole.setup.run.receivers.components
        return in_elements(self.whole.setup.waves, MESH.grading) * (_FOR_PRESSURE if is_delicate else 1)

    def _correction(self, near: list[_Neighbourhood], replaces: bool = False) -> tuple[NearSource, ...]:
        """The one correction for these sources together, or none if the record holds nothing to correct."""
        whole, members = self.whole.setup, [each.source for each in near]
        setup, paths = whole if replaces else whole.firing(members), np.full(len(whole.x), -1.0)
        for each in near:
            paths[each.receivers] = np.maximum(paths[each.receivers], each.paths)
        if (record := ShortRecord.of(setup, is_near := paths >= 0, paths)) is None:
            return ()
        x, z, *_ = whole.geometry.elements.some(members)
        sizes, nearest, innermost, radii = np.array([each[3:] for each in near]).T
        is_fluid = all(medium.stiffness(1.0).is_fluid for medium in set(setup.source_media))
        growth = 2 / self._grading(is_fluid)  # what the elements' size gains with each metre from a source
        short, runs = replace(setup, run=record.run, x=setup.x[is_near], z=setup.z[is_near]), []
        is_left_out = lacks_direct_wave(whole)[is_near]
        # The echo of thin sponges cancels well enough beside the direct wave, but not beside a weak reflection.
        is_thin = whole.run.recording.direct_wave
        for own in (short, *(short.direct_shots() if is_left_out.any() else ())):
            sampler, signs = (
                (self.whole, np.ones(len(short.x))) if own is short else (self.direct(own), -1.0 * is_left_out)
            )
            coarse = sampler.mesh if replaces else _cropped(sampler.mesh, x, z, radii, sizes.max(), is_thin)
            runs.append(ShortRun(replace(sampler, setup=own, mesh=_refined(coarse, x, z, innermost, growth)), signs))
            runs += [] if replaces else [ShortRun(replace(sampler, setup=own, mesh=coarse), -signs)]
        warnings, least = [], self._grading(is_fluid) * sizes / _MOST_REFINEMENT
        if nearest[worst := (nearest / least).argmin()] < 0.99 * least[worst]:
            problem = f"a receiver is {nearest[worst]:.2g} m from the source or its image, too near for the spectral"
            mend = f"keep it {1.1 * least[worst]:.2g} m away"
            warnings.append(f"{problem} elements, and its trace is wrong while the wavelet lasts; {mend}")
        return (NearSource(record, tuple(runs), tuple(warnings), replaces),)


def lacks_direct_wave(setup: ShotSetup) -> BoolArray:
    """The receivers whose traces leave it out: all if the run says so, and any on the source, where it is infinite."""
    return setup.on_source | (not setup.run.recording.direct_wave)


def _has_dipping_contact(setup: ShotSetup, x: float, z: float, reach: float) -> bool:
    """Whether one lies within `reach` [m] of a point, along both axes."""
    return len(setup.rock.contacts((x - reach, x + reach), (z - reach, z + reach), reach, least_dip=0.0).x) > 0


def _row_depths(mesh: Mesh, band: Band, x: FloatArray) -> FloatArray:
    """The depths [m] of a band's edges, as (x, edges)."""
    top, base = (np.interp(x, mesh.x, each)[:, None] for each in (band.top, band.base))
    return top + (base - top) * band.edges


def _elements_at(mesh: Mesh, x: FloatArray, z: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The longest side [m] of the elements round each point, and the slope of their rows."""

    def longest(edges: FloatArray, at: FloatArray) -> FloatArray:
        after, last = (edges <= at[:, None]).sum(axis=1, keepdims=True), edges.shape[1] - 1
        around = (np.minimum(after, last) + np.arange(-2, 1)).clip(0, np.minimum(after, last - 1))
        return np.take_along_axis(np.diff(edges), around, 1).max(axis=1)

    depths = np.hstack([_row_depths(mesh, band, x)[:, bool(index) :] for index, band in enumerate(mesh.bands)])
    sizes = np.maximum(longest(mesh.columns[None], x), longest(depths.round(9), z))
    left, right = (np.interp(x + side * sizes, mesh.x, mesh.bands[0].top) for side in (-1, 1))
    return sizes, (right - left) / (2 * sizes)


def _covering(edges: FloatArray, low: float, high: float) -> slice:
    """The fewest edges that span these bounds, as far as they go."""
    return slice(max(int(np.searchsorted(edges, low, "right")) - 1, 0), int(np.searchsorted(edges, high)) + 1)


def _cropped(mesh: Mesh, x: FloatArray, z: FloatArray, radii: FloatArray, size: float, is_thin: bool) -> Mesh:
    """The elements of a box that holds these `radii` [m] round the points, in sponges that start at `size` [m]."""
    columns, bands, kept = mesh.columns[_covering(mesh.columns, (x - radii).min(), (x + radii).max())], [], []
    low, high, along = (z - radii).min(), (z + radii).max(), np.append(x, columns[[0, -1]])
    for band in mesh.bands:
        top, base = _row_depths(mesh, band, along)[:, [0, -1]].T
        edges = band.edges[
            _covering(band.edges, ((low - top) / (base - top)).min(), ((high - top) / (base - top)).max())
        ]
        if len(edges) > 1 and top.min() < high and base.max() > low:
            shares = (edges - edges[0]) / (edges[-1] - edges[0])
            bands.append(replace(band, top=band.depth(edges[0]), base=band.depth(edges[-1]), edges=shares))
            kept.append((band is mesh.bands[0] and edges[0] == 0, band is mesh.bands[-1] and edges[-1] == 1))
    own_count = mesh.sponges.left.elements
    count = min(own_count, -(-_SPONGE_NODES // mesh.order)) if is_thin else own_count
    sponge = replace(mesh.sponges.left, size=size, elements=count)
    ends = (
        None if own is None and is_end else sponge
        for own, is_end in zip(mesh.sponges[2:], (kept[0][0], kept[-1][1]), strict=True)
    )
    return replace(mesh, columns=columns, bands=tuple(bands), sponges=Sponges(sponge, sponge, *ends))


def _refined(mesh: Mesh, x: FloatArray, z: FloatArray, innermost: FloatArray, growth: float) -> Mesh:
    """The mesh with elements that shrink toward each point, to its `innermost` size [m]."""
    bands = []
    for band in mesh.bands:
        top, base = _row_depths(mesh, band, x)[:, [0, -1]].T
        bands.append(replace(band, edges=_cut(band.edges, (z - top) / (base - top), innermost / (base - top), growth)))
    return replace(mesh, columns=_cut(mesh.columns, x, innermost, growth), bands=tuple(bands))


def _cut(edges: FloatArray, at: FloatArray, innermost: FloatArray, growth: float) -> FloatArray:
    """Subdivide element `edges` along one axis, so that they shrink toward each point to its `innermost` size [m]."""
    # Of the points that need much the same size at much the same place, the one that needs the least stands for all.
    order = np.argsort(innermost, kind="stable")
    octave = 2 ** np.floor(np.log2(innermost[order]))
    chosen = order[np.sort(np.unique(np.round(4 * at[order] / octave) + 1j * octave, return_index=True)[1])]
    fixed, centres = edges.tolist(), list(zip(at[chosen], innermost[chosen], strict=True))
    for index, (place, size) in enumerate(centres):
        apart = np.abs(at - place)
        is_crowded = ((apart > 1e-6 * size) & (apart < _ROOM * size)).any() or (apart[chosen[:index]] < size).any()
        if edges[0] <= place <= edges[-1] and not is_crowded:
            fixed = centred_on(fixed, place, size)
    count = max(200 // len(centres), 12)
    distances = np.array(
        [np.geomspace(size / 4, max(np.abs(edges - place).max(), size), count) for place, size in centres]
    )
    positions = np.unique(at[chosen, None] + np.hstack([-distances, distances]))
    sizes = (np.maximum(size, 0.7 * size + growth * np.abs(positions - place)) for place, size in centres)
    return divided(fixed, positions, reduce(np.minimum, sizes))
