"""Points along the contacts that are not level: dipping interfaces, faults, the sides of bodies and of a grid's cells.

The planners mostly judge a model by vertical columns through it, and a steep contact can pass between all of those.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from wavesim.arrays import BoolArray, FloatArray, IntArray
from wavesim.earth.grids.grid import cells_of, column_chunks
from wavesim.earth.grids.gridded_model import GriddedModel, is_fluid_at
from wavesim.earth.layers.interface import Interface
from wavesim.earth.rock.material import given_stiffness
from wavesim.problem.shot_setup import GriddedSetup, ShotSetup
from wavesim.solvers.timedomain.echoes import Span, echo_strength, log_contrasts


class Contacts(NamedTuple):
    """The `x` and `z` [m] of each point, and the `dip` [rad] there, positive where it deepens toward +x.

    `step` is the largest change across the contact in the logarithm of the density or of a modulus.
    """

    x: FloatArray
    z: FloatArray
    dip: FloatArray
    step: FloatArray

    @property
    def is_vertical(self) -> BoolArray:
        return np.abs(self.dip) == np.pi / 2

    def where(self, is_kept: BoolArray) -> "Contacts":
        return Contacts(*(each[is_kept] for each in self))

    def near(self, x: FloatArray, z: FloatArray, reach: float) -> tuple[IntArray, IntArray, FloatArray]:
        """For each pair of a point [m] and one of these within `reach` [m]: their two indices, and their distance."""
        points, own = KDTree(np.column_stack([x, z])), KDTree(np.column_stack([self.x, self.z]))
        pairs = points.sparse_distance_matrix(own, reach, output_type="ndarray")
        return pairs["i"], pairs["j"], pairs["v"]


def contacts_in(setup: ShotSetup, along: Span, down: Span, spacing: float, least_dip: float) -> Contacts:
    """Sample the contacts in a box that dip by over `least_dip` [rad], about `spacing` [m] apart.

    Those between a fluid and a solid are left out. A gridded model's are the vertical sides of its cells.
    """
    if isinstance(setup, GriddedSetup):
        parts = _between_cells(setup.gridded.within(along, down), spacing, setup.gridded.sharp_step)
    else:
        steps = np.abs(log_contrasts(setup)).max(axis=1) * ~np.diff(setup.layered.is_fluid())
        parts = [
            _along_interface(interface, float(step), along, down, spacing, least_dip)
            for interface, step in zip(setup.layered.interfaces, steps, strict=True)
            if step and not interface.is_flat
        ]
    found = Contacts(*np.hstack([np.zeros((4, 0)), *parts]))
    return found.where(found.z >= setup.surface.depth(found.x)) if setup.has_free_top else found


def reads_strain(setup: ShotSetup) -> BoolArray:
    """For the receivers and then the elements of the source: whether each acts through what jumps at a contact.

    That is the strain in rock, and the motion in a fluid.
    """
    (x, z), names, count = setup.points, setup.run.receivers.components, len(setup.x)
    if isinstance(setup, GriddedSetup):
        in_fluid = is_fluid_at(setup.gridded, x, z)
    else:
        in_fluid = setup.layered.is_fluid()[(setup.interface_depths(x) <= z).sum(axis=0)]
    receivers = np.any([in_fluid[:count] != (name == "pressure") for name in names], axis=0)
    return np.append(receivers, in_fluid[count:] == any(setup.run.source.force))


def point_weights(setup: ShotSetup) -> FloatArray:
    """For the same points: how much the square of an error that goes with the direct wave adds to that of the misfit.

    A near trace counts for more in the gather, as a line source's energy falls with distance.
    """
    parts = 1 / (setup.nearest + setup.wavelength / (2 * np.pi)), setup.elements.weight**2
    return np.concatenate([each / each.sum() for each in parts]) / echo_strength(setup) ** 2


def _along_interface(
    interface: Interface, step: float, along: Span, down: Span, spacing: float, least_dip: float
) -> FloatArray:
    """The four rows of `Contacts` for one interface."""
    is_steep = np.abs(dips := interface.dips()) > least_dip
    starts, moves = interface.points[:-1][is_steep], np.diff(interface.points, axis=0)[is_steep]
    # Clip each segment to the box (Liang and Barsky), as a fault may be drawn to any depth.
    with np.errstate(divide="ignore", invalid="ignore"):
        at_edges = (np.transpose([along, down])[:, None] - starts) / moves
    first, last = np.fmin(*at_edges).max(axis=1, initial=0), np.fmax(*at_edges).min(axis=1, initial=1)
    inside = first < last
    starts, moves, first, last = starts[inside], moves[inside], first[inside], last[inside]
    counts = np.ceil((last - first) * np.hypot(*moves.T) / spacing).astype(int) + 1
    segment = np.repeat(np.arange(len(counts)), counts)
    place = (np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]) / (counts - 1)[segment]
    x, z = (starts[segment] + (first[segment] + place * (last - first)[segment])[:, None] * moves[segment]).T
    return np.array([x, z, dips[is_steep][inside][segment], np.full(len(x), step)])


def _between_cells(gridded: GriddedModel, spacing: float, least: float) -> list[FloatArray]:
    """The four rows of `Contacts` for each chunk of a grid's columns, where the step is over the `least`."""
    grid, rows, parts = gridded.grid, gridded.rows, []
    if gridded.columns.stop - gridded.columns.start < 2:
        return []
    repeats = int(np.ceil(grid.dz / spacing - 1e-9))
    within_cell = (np.arange(repeats) + 0.5) / repeats - 0.5
    for chunk in column_chunks(gridded.columns, rows.stop - rows.start):
        first = max(chunk.start - 1, gridded.columns.start)
        c = given_stiffness(cells_of(grid, slice(first, chunk.stop), rows))
        is_fluid, values = c.c55 == 0, np.broadcast_arrays(c.density, c.c11, c.c33, c.c55)
        ratios = [each[1:] / each[:-1] for each in (np.where(each == 0, 1, each) for each in values)]
        steps = np.log(np.maximum(np.max(ratios, axis=0), 1 / np.min(ratios, axis=0))) * ~np.diff(is_fluid, axis=0)
        i, j = (each.repeat(repeats) for each in np.nonzero(steps > least))
        z = (rows.start + j + np.resize(within_cell, len(j))) * grid.dz
        parts.append(np.array([grid.x0 + (first + i + 0.5) * grid.dx, z, np.full(len(i), np.pi / 2), steps[i, j]]))
    return parts
