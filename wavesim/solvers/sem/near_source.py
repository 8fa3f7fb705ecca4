"""The near-source correction of the spectral elements, for any slope of the ground and any rock.

The polynomials cannot hold the singular field of a point, in its own element or in those that touch it. So the few
elements round the source are solved twice more, until the wavelet has passed: as they are, and cut ever finer toward
the source until no receiver is that near. The two runs have the same edges, whose echoes cancel in

    corrected = whole + (fine - coarse)

Where the direct wave is taken away, its own run is corrected in the same way. Each element of an array has its own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wavesim.arrays import BoolArray, FloatArray
from wavesim.problem.short_record import ShortRecord
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.constants import MESH
from wavesim.solvers.sem.mesh import Band, Mesh, Sponges
from wavesim.solvers.sem.meshing.division import divided, round_source
from wavesim.solvers.sem.meshing.sizes import in_elements
from wavesim.solvers.sem.sampling import NodeSampler

_FOR_PRESSURE = 1.6  # times as fine: in rock it is a small difference of large strains there
_MOST_REFINEMENT = 200
_SPONGE_NODES = 20


class ShortRun(NamedTuple):
    """Its traces count with one of the `signs` at each receiver."""

    sampler: NodeSampler
    signs: FloatArray


@dataclass(frozen=True, eq=False)
class NearSource:
    record: ShortRecord
    runs: tuple[ShortRun, ...]
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, whole: NodeSampler, element: int, direct: Callable[[ShotSetup], NodeSampler]) -> "NearSource | None":
        """For one element of the source. `direct` samples one of the direct shots. None if no receiver needs it."""
        setup, mesh = whole.setup.firing([element]), whole.mesh
        source = setup.run.source
        size, slope = _element_at(mesh, source.x, source.z)
        is_left_out, reach = without_direct_wave(whole.setup), in_elements(setup, MESH.near_source) * size
        vertical = np.where(is_left_out, setup.scattered_path, np.abs(setup.depth_below_source))
        apart = np.maximum(np.abs(setup.offset), vertical * setup.decay_factors.min() / np.hypot(1, slope))
        # On the source and on an interface the field is infinite, and the run has said so.
        is_near = (apart < reach) & (apart > 1e-6 * setup.wavelength)
        if (record := ShortRecord.of(setup, is_near, np.hypot(setup.offset, vertical))) is None:
            return None
        nearest = apart[is_near].min()
        in_rock = not setup.media[setup.source_layer].is_fluid
        elements = in_elements(setup, MESH.grading)
        elements *= _FOR_PRESSURE if in_rock and "pressure" in setup.run.receivers.components else 1
        growth = 2 / elements  # what their size gains with each metre from the source
        innermost = max(nearest / elements, size / _MOST_REFINEMENT)
        farthest = np.maximum(np.abs(setup.offset), np.abs(setup.depth_below_source))[record.receivers].max()
        radius = max(farthest, reach) + reach / 2

        short, runs = replace(setup, run=record.run, x=setup.x[is_near], z=setup.z[is_near]), []
        for own, signs in ((short, 1.0 * is_near), (short.direct_shots()[0], -1.0 * is_left_out)):
            if signs[is_near].any():
                sampler = whole if own is short else direct(own)
                coarse = _cropped(sampler.mesh, source.x, source.z, radius, size)
                fine = _refined(coarse, source.x, source.z, innermost, growth)
                runs += [
                    ShortRun(replace(sampler, setup=own, mesh=each), sign * signs[is_near])
                    for each, sign in ((fine, 1), (coarse, -1))
                ]
        warnings = []
        if nearest < (least := elements * innermost) * 0.99:
            problem = f"a receiver is {nearest:.2g} m from the source or its image, too near for the spectral elements"
            warnings.append(
                f"{problem}, and its trace is wrong while the wavelet lasts; keep it {1.1 * least:.2g} m away"
            )
        return cls(record, tuple(runs), tuple(warnings))


def without_direct_wave(setup: ShotSetup) -> BoolArray:
    """The receivers whose traces leave it out: all if the run says so, and any on the source, where it is infinite."""
    return setup.on_source | (not setup.run.recording.direct_wave)


def _row_depths(mesh: Mesh, band: Band, x: float) -> FloatArray:
    top, base = (np.interp(x, mesh.x, each) for each in (band.top, band.base))
    return top + (base - top) * band.edges


def _element_at(mesh: Mesh, x: float, z: float) -> tuple[float, float]:
    """The longest side [m] of the elements round a point, and the slope of their rows."""

    def longest(edges: FloatArray, at: float) -> float:
        index = int(np.searchsorted(edges, at, "right"))
        return float(np.diff(edges[max(min(index, len(edges) - 1) - 2, 0) : index + 2]).max())

    depths = np.unique(np.concatenate([_row_depths(mesh, band, x) for band in mesh.bands]).round(9))
    size = max(longest(mesh.columns, x), longest(depths, z))
    ends = [_row_depths(mesh, band, x + side * size)[0] for band in mesh.bands[:1] for side in (-1, 1)]
    return size, float(np.diff(ends)[0] / (2 * size))


def _covering(edges: FloatArray, low: float, high: float) -> slice:
    """The fewest edges that span these bounds, as far as they go."""
    return slice(max(int(np.searchsorted(edges, low, "right")) - 1, 0), int(np.searchsorted(edges, high)) + 1)


def _cropped(mesh: Mesh, x: float, z: float, radius: float, size: float) -> Mesh:
    """The elements within `radius` [m] of a point, in thin sponges that start at `size` [m]."""
    columns, bands, kept = mesh.columns[_covering(mesh.columns, x - radius, x + radius)], [], []
    for band in mesh.bands:
        parts = [_covering(_row_depths(mesh, band, at), z - radius, z + radius) for at in (columns[0], x, columns[-1])]
        depths = np.array([_row_depths(mesh, band, at)[[0, -1]] for at in (columns[0], x, columns[-1])])
        edges = band.edges[min(each.start for each in parts) : max(each.stop for each in parts)]
        if len(edges) > 1 and depths[:, 0].min() < z + radius and depths[:, 1].max() > z - radius:
            shares = (edges - edges[0]) / (edges[-1] - edges[0])
            bands.append(replace(band, top=band.depth(edges[0]), base=band.depth(edges[-1]), edges=shares))
            kept.append((band is mesh.bands[0] and edges[0] == 0, band is mesh.bands[-1] and edges[-1] == 1))
    sponge = replace(
        mesh.sponges.left, size=size, elements=min(mesh.sponges.left.elements, -(-_SPONGE_NODES // mesh.order))
    )
    ends = (
        None if own is None and is_end else sponge
        for own, is_end in zip(mesh.sponges[2:], (kept[0][0], kept[-1][1]), strict=True)
    )
    return replace(mesh, columns=columns, bands=tuple(bands), sponges=Sponges(sponge, sponge, *ends))


def _refined(mesh: Mesh, x: float, z: float, innermost: float, growth: float) -> Mesh:
    """With elements that shrink toward a point, to this size [m]."""

    def cut(edges: Sequence[float] | FloatArray, at: float) -> FloatArray:
        distances = np.geomspace(innermost / 4, max(np.abs(np.subtract(edges, at)).max(), innermost), 200)
        positions = at + np.concatenate([-distances[::-1], distances])
        fixed = round_source(list(edges), at, innermost, innermost) if edges[0] <= at <= edges[-1] else list(edges)
        return divided(fixed, positions, np.maximum(innermost, 0.7 * innermost + growth * np.abs(positions - at)))

    bands = []
    for band in mesh.bands:
        depths = cut(_row_depths(mesh, band, x), z)
        bands.append(replace(band, edges=(depths - depths[0]) / (depths[-1] - depths[0])))
    return replace(mesh, columns=cut(mesh.columns, x), bands=tuple(bands))
