"""The near-source correction of the spectral elements, for any slope of the ground and any rock.

The polynomials cannot represent the singular field of a point source, in its own element or in those that touch it. So
the few elements round the source are solved twice more, until the wavelet has passed: as they are, and refined toward
the source until no receiver is that near. The two runs have the same outer boundary, whose echoes cancel in

    corrected = whole + (fine - coarse)

Where the direct wave is subtracted, its run is corrected in the same way. Array sources are corrected together, in the
groups that take the least time. If they are spread over much of the mesh, all of it is refined for one short run, and
the whole shot's own traces serve as the coarse traces.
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
from wavesim.solvers.sem.meshing.sizes import scaled_count
from wavesim.solvers.sem.sampling import NodeSampler

_FOR_PRESSURE = 1.6  # further refinement: near a source, the pressure in rock is a small difference of large strains
_MOST_REFINEMENT = 200
_SPONGE_NODES = 20
_ROOM = 1.5  # elements between two sources, for each to have an element centred on it


class ShortRun(NamedTuple):
    """One short extra run of the near-source correction. Its traces are added with `signs`, one for each receiver."""

    sampler: NodeSampler
    signs: FloatArray


class _Neighbourhood(NamedTuple):
    """One array source, by its index `source`, with the `receivers` too near it and their `paths` [m] from it.

    `size` [m] is that of the elements round the source. `nearest` [m] is the distance to the nearest receiver, and
    `innermost` [m] the element size which that receiver needs. `radius` [m] is that of the region to solve again.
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
    """The near-source correction for a group of array sources: the short `runs`, and the part of the `record` to fix.

    If the correction `replaces` the shot's traces, it has no coarse runs.
    """

    record: ShortRecord
    runs: tuple[ShortRun, ...]
    warnings: tuple[str, ...]
    replaces: bool

    def correct(self, traces: Traces, results: list[Traces]) -> None:
        """Correct the shot's `traces` in place at receivers so near the source that the mesh cannot resolve the field.

        `results` has the traces of each short extra simulation that was planned for this correction. Those from a
        refined mesh are added, and those from the unrefined mesh subtracted. If no unrefined simulation was planned,
        the early part of the shot's own traces is subtracted instead.
        """
        corrections = {name: -1.0 * self.replaces * self.record.part_of(each) for name, each in traces.items()}
        for run, result in zip(self.runs, results, strict=True):
            for name, values in result.items():
                corrections[name] += run.signs[:, None] * values
        self.record.add(traces, corrections)


@dataclass(frozen=True, eq=False)
class NearSourcePlanner:
    """The planner of the short runs on refined meshes that correct the traces near the source.

    `main` is the shot's own mesh and rock, and `direct` gives those of a direct-wave shot. `seconds` estimates the
    computing time of a loop.
    """

    main: NodeSampler
    direct: Callable[[ShotSetup], NodeSampler]
    seconds: Callable[[NodeSampler], float]

    def corrections(self) -> tuple[NearSource, ...]:
        """Plan the short extra simulations, on refined meshes, that correct the traces of receivers close to a source.

        The members of a source array are corrected in groups, and the fastest of the groupings tried is chosen. Returns
        one correction for each group, or an empty tuple if there is nothing to correct.
        """
        near = list(self._neighbourhoods())
        if not near:
            return ()
        options = [self._in_groups(near, self._correction(near))]
        if len(near) > 1:
            options.append(self._correction(near, replaces=True))
        return min(options, key=self._cost)

    def _cost(self, corrections: tuple[NearSource, ...]) -> float:
        """Estimate the computing time [s] of the short extra simulations that correct traces close to the source."""
        return sum(self.seconds(run.sampler) for each in corrections for run in each.runs)

    def _in_groups(self, near: list[_Neighbourhood], joint: tuple[NearSource, ...]) -> tuple[NearSource, ...]:
        """Split a source array's members into groups, to save time in correcting the traces recorded near them.

        Each group is corrected by its own short simulations on a refined mesh. `near` lists the members with their
        nearby receivers, and `joint` is the correction planned for all of them as one group. They are split in two by
        position or firing time, recursively, while that lowers the estimated time. Returns the final groups'
        corrections.
        """
        x, z, delay, _ = self.main.setup.geometry.elements.select([each.source for each in near])
        places = max((x, z, delay * self.main.setup.slowest_from_source), key=np.ptp)
        is_first = places < (places.min() + places.max()) / 2
        if not is_first.any():
            return joint
        halves = [[each for each, first in zip(near, is_first, strict=True) if first == side] for side in (True, False)]
        apart = list(map(self._correction, halves))
        if sum(map(self._cost, apart)) >= self._cost(joint):
            return joint
        return tuple(each for half, joined in zip(halves, apart, strict=True) for each in self._in_groups(half, joined))

    def _neighbourhoods(self) -> Iterator[_Neighbourhood]:
        """Yield a record for each point source that has receivers too close for the mesh to resolve its singular field.

        The record has the source's index in its array, those receivers, the element size that they need, and the radius
        of the region to simulate again on a finer mesh.
        """
        setup, (x, z, *_) = self.main.setup, self.main.setup.geometry.elements
        is_left_out = lacks_direct_wave(setup)
        span, decay = scaled_count(setup.waves, MESH.near_source), setup.rock.decay_factors.min()
        grading, touching = [self._grading(is_fluid) for is_fluid in (False, True)], 1e-6 * setup.wavelength
        for index, (size, slope) in enumerate(zip(*_elements_at(self.main.mesh, x, z), strict=True)):
            reach, across, down = span * size, np.abs(setup.x - x[index]), np.abs(setup.z - z[index])
            vertical = down
            # The path via a dipping contact is shorter than its depth implies, though never under the direct path.
            if (is_left_out & (across < reach)).any() and not _has_dipping_contact(setup, x[index], z[index], reach):
                vertical = np.where(is_left_out, setup.firing([index]).scattered_path, down)
            apart = np.maximum(across, vertical * decay / np.hypot(1, slope))
            # At a receiver on both the source and an interface the field is infinite, and the run has warned of it.
            if len(receivers := np.flatnonzero((apart < reach) & (apart > touching))):
                nearest, elements = apart[receivers].min(), grading[setup.source_media[index].stiffness(1.0).is_fluid]
                innermost = max(nearest / elements, size / _MOST_REFINEMENT)
                radius = max(np.maximum(across, down)[receivers].max(), reach) + reach / 2
                paths = np.hypot(across, vertical)[receivers]
                yield _Neighbourhood(index, receivers, paths, size, nearest, innermost, radius)

    def _grading(self, is_fluid: bool) -> float:
        """Return how many elements should span the distance from a source to its nearest receiver, in a refined mesh.

        That mesh serves to correct the traces close to the source. The number is greater if pressure is recorded and
        the source is in a solid, that is, if `is_fluid` is false.
        """
        needs_finer = not is_fluid and "pressure" in self.main.setup.run.receivers.components
        return scaled_count(self.main.setup.waves, MESH.grading) * (_FOR_PRESSURE if needs_finer else 1)

    def _correction(self, near: list[_Neighbourhood], replaces: bool = False) -> tuple[NearSource, ...]:
        """Plan the short extra simulations that correct the traces recorded close to one group of point sources.

        `near` lists the sources with their nearby receivers. A box round them is simulated twice, refined and
        unrefined, and the difference is the correction. If `replaces` is true, the whole mesh is refined round them
        instead, and the shot's own traces serve as the unrefined ones. Any direct wave to be subtracted is treated
        likewise. Returns a tuple of one correction, or an empty tuple if the record holds nothing to correct.
        """
        whole, members = self.main.setup, [each.source for each in near]
        setup, paths = whole if replaces else whole.firing(members), np.full(len(whole.x), -1.0)
        for each in near:
            paths[each.receivers] = np.maximum(paths[each.receivers], each.paths)
        if (record := ShortRecord.of(setup, is_near := paths >= 0, paths)) is None:
            return ()
        x, z, *_ = whole.geometry.elements.select(members)
        sizes, nearest, innermost, radii = np.array([each[3:] for each in near]).T
        is_fluid = all(medium.stiffness(1.0).is_fluid for medium in set(setup.source_media))
        growth = 2 / self._grading(is_fluid)  # the gain in element size per metre from a source
        short, runs = replace(setup, run=record.run, x=setup.x[is_near], z=setup.z[is_near]), []
        is_left_out = lacks_direct_wave(whole)[is_near]
        # The echo of thin sponges cancels well enough beside the direct wave, but not beside a weak reflection.
        is_thin = whole.run.recording.direct_wave
        for shot in (short, *(short.direct_shots() if is_left_out.any() else ())):
            sampler = self.main if shot is short else self.direct(shot)
            signs = np.ones(len(short.x)) if shot is short else -1.0 * is_left_out
            coarse = sampler.mesh if replaces else _cropped(sampler.mesh, x, z, radii, sizes.max(), is_thin)
            runs.append(ShortRun(replace(sampler, setup=shot, mesh=_refined(coarse, x, z, innermost, growth)), signs))
            runs += [] if replaces else [ShortRun(replace(sampler, setup=shot, mesh=coarse), -signs)]
        warnings, least = [], self._grading(is_fluid) * sizes / _MOST_REFINEMENT
        if nearest[worst := (nearest / least).argmin()] < 0.99 * least[worst]:
            problem = f"a receiver is {nearest[worst]:.2g} m from the source or its image, too near for the spectral"
            advice = f"keep it {1.1 * least[worst]:.2g} m away"
            warnings.append(f"{problem} elements, and its trace is wrong while the wavelet lasts; {advice}")
        return (NearSource(record, tuple(runs), tuple(warnings), replaces),)


def lacks_direct_wave(setup: ShotSetup) -> BoolArray:
    """Whether the direct wave is subtracted from each receiver's trace.

    That holds for all receivers if `recording.direct_wave` is false, and always for a receiver at the source's
    position, where the wave is infinite.
    """
    return setup.on_source | (not setup.run.recording.direct_wave)


def _has_dipping_contact(setup: ShotSetup, x: float, z: float, reach: float) -> bool:
    """Whether a dipping interface, other than a fluid-solid boundary, is found near the point `x`, `z` [m].

    The model is sampled in a square that extends `reach` [m] to each side of the point.
    """
    return len(setup.rock.contacts((x - reach, x + reach), (z - reach, z + reach), reach, least_dip=0.0).x) > 0


def _row_depths(mesh: Mesh, band: Band, x: FloatArray) -> FloatArray:
    """Return the depths [m] of the edges of the element rows in one `band` at each `x` [m], as (x, edges).

    A band is the stack of rows between two of the curves, such as interfaces, that the mesh follows.
    """
    top, base = (np.interp(x, mesh.x, each)[:, None] for each in (band.top, band.base))
    return top + (base - top) * band.edges


def _elements_at(mesh: Mesh, x: FloatArray, z: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the size [m] of the elements near each point `x`, `z` [m], and the slope of the mesh's top above it.

    The size is the greatest width or height among the point's own element and its neighbours. The slope dz/dx is the
    mean over that distance to each side.
    """

    def longest(edges: FloatArray, at: FloatArray) -> FloatArray:
        """Return the greatest length among the element that holds each position and its two neighbours, on one axis.

        `at` holds the positions. `edges` has the elements' sorted edges, as (1, edges) or (positions, edges).
        """
        after, last = (edges <= at[:, None]).sum(axis=1, keepdims=True), edges.shape[1] - 1
        around = (np.minimum(after, last) + np.arange(-2, 1)).clip(0, np.minimum(after, last - 1))
        return np.take_along_axis(np.diff(edges), around, 1).max(axis=1)

    depths = np.hstack([_row_depths(mesh, band, x)[:, bool(index) :] for index, band in enumerate(mesh.bands)])
    sizes = np.maximum(longest(mesh.columns[None], x), longest(depths.round(9), z))
    left, right = (np.interp(x + side * sizes, mesh.x, mesh.bands[0].top) for side in (-1, 1))
    return sizes, (right - left) / (2 * sizes)


def _covering(edges: FloatArray, low: float, high: float) -> slice:
    """Return the slice of the sorted `edges` from the last one at or below `low` to the first at or above `high`.

    If there is no such edge, the slice runs to that end of the array.
    """
    return slice(max(int(np.searchsorted(edges, low, "right")) - 1, 0), int(np.searchsorted(edges, high)) + 1)


def _cropped(mesh: Mesh, x: FloatArray, z: FloatArray, radii: FloatArray, size: float, is_thin: bool) -> Mesh:
    """Return the part of the mesh round the sources at `x`, `z` [m], with new absorbing layers round it.

    It has the whole elements that cover a circle round each source, as far as the domain reaches. `radii` [m] are the
    circles' radii. A free surface in that part is kept. `size` [m] is that of the absorbing layers' first elements. If
    `is_thin` is true, those layers are limited to about 20 nodes.
    """
    columns, bands, kept = mesh.columns[_covering(mesh.columns, (x - radii).min(), (x + radii).max())], [], []
    low, high, along = (z - radii).min(), (z + radii).max(), np.append(x, columns[[0, -1]])
    for band in mesh.bands:
        top, base = _row_depths(mesh, band, along)[:, [0, -1]].T
        first, last = ((low - top) / (base - top)).min(), ((high - top) / (base - top)).max()
        edges = band.edges[_covering(band.edges, first, last)]
        if len(edges) > 1 and top.min() < high and base.max() > low:
            fractions = (edges - edges[0]) / (edges[-1] - edges[0])
            bands.append(replace(band, top=band.depth(edges[0]), base=band.depth(edges[-1]), edges=fractions))
            kept.append((band is mesh.bands[0] and edges[0] == 0, band is mesh.bands[-1] and edges[-1] == 1))
    full_count = mesh.sponges.left.elements
    count = min(full_count, -(-_SPONGE_NODES // mesh.order)) if is_thin else full_count
    sponge = replace(mesh.sponges.left, size=size, elements=count)
    ends = (
        None if original is None and is_end else sponge
        for original, is_end in zip(mesh.sponges[2:], (kept[0][0], kept[-1][1]), strict=True)
    )
    return replace(mesh, columns=columns, bands=tuple(bands), sponges=Sponges(sponge, sponge, *ends))


def _refined(mesh: Mesh, x: FloatArray, z: FloatArray, innermost: FloatArray, growth: float) -> Mesh:
    """Return the mesh with its rows and columns subdivided, so that the elements shrink toward the points `x`, `z` [m].

    `innermost` has the element size [m] to aim for at each point. `growth` is the gain in element size per metre of
    distance from a point.
    """
    bands = []
    for band in mesh.bands:
        top, base = _row_depths(mesh, band, x)[:, [0, -1]].T
        bands.append(replace(band, edges=_cut(band.edges, (z - top) / (base - top), innermost / (base - top), growth)))
    return replace(mesh, columns=_cut(mesh.columns, x, innermost, growth), bands=tuple(bands))


def _cut(edges: FloatArray, at: FloatArray, innermost: FloatArray, growth: float) -> FloatArray:
    """Return the element `edges` along one mesh axis with more edges added, so that elements shrink toward some points.

    `at` holds the points' positions, and `innermost` the element size to aim for at each, both in the unit of `edges`.
    `growth` is the gain in element size per unit of distance from a point.
    """
    # Among points with about the same place and innermost size, the point with the smallest size stands for all.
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
