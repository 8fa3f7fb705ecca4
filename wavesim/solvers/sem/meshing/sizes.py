"""How large the elements may be, all over the domain.

An element of order N that is k h radians long has two errors. Within it, the derivative of a wave is off by a fraction
(k h / 4)^N / N!. Along a path, the phase is off by a fraction (N! / (2N)!)^2 (k h)^2N / (2N (2N + 1)). The size keeps
both within the error budget, for the slowest wave in the rock round each point. The size is smaller beside slower rock,
whose waves reach in with a short evanescent tail, and where an interface crosses the elements.
The constants are those of `constants.MESH`.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.ndimage

from wavesim.arrays import BoolArray, FloatArray, IntArray, Span, Values
from wavesim.problem.rock.base import Contacts
from wavesim.problem.shot_setup import ShotSetup
from wavesim.problem.shot_waves import ShotWaves
from wavesim.solvers.constants import MESH
from wavesim.solvers.error_budget import ErrorBudget
from wavesim.solvers.sem.rock.base import MeshRock, Profiles
from wavesim.solvers.timedomain.record_strength import record_strength

DEFAULT_ORDER = 6
_MOST_COLUMNS, _MOST_SAMPLES = 600, 2_000_000
_BINS_PER_ELEMENT = 4


def crossing_time(setup: ShotSetup, order: int) -> float:
    """Return the time [s] that the slowest local wave may take to cross a spectral element, within the error budget.

    Multiplied by that wave's speed, it gives the allowed element size. A polynomial `order` above the default of 6 gets
    the same time as the default.
    """
    order, pulse, budget = min(order, DEFAULT_ORDER), setup.pulse, ErrorBudget.of(setup.run.solver)
    local = 4 * (budget.elements * math.factorial(order)) ** (1 / order) / pulse.frequency_for_errors(order)
    constant = (math.factorial(order) / math.factorial(2 * order)) ** 2 / (2 * order * (2 * order + 1))
    frequency = pulse.frequency_for_errors(2 * order + 1)
    radians = 2 * np.pi * frequency * setup.waves.travel_time
    along_path = (budget.stencils / (constant * radians)) ** (0.5 / order) / frequency
    size = MESH.size * record_strength(setup) ** MESH.faint_power
    return float(size * min(local, along_path) / (2 * np.pi))


def sharpening(waves: ShotWaves) -> float:
    """Return the factor of extra mesh refinement for the user's error tolerance, where the wavefield is not smooth.

    It is 1 at the default tolerance, greater at a stricter one and less at a looser one. It applies at corners and at
    interfaces inside elements, where a high polynomial order does not help.
    """
    return float(ErrorBudget.of(waves.solver).strictness ** MESH.singular_power)


def scaled_count(waves: ShotWaves, count: float) -> float:
    """Scale a distance given as a `count` of elements from the default error tolerance to the user's tolerance.

    A stricter tolerance makes the elements smaller, so more of them span the same distance.
    """
    return float(count * ErrorBudget.of(waves.solver).strictness ** (1 / DEFAULT_ORDER))


@dataclass(frozen=True, eq=False)
class SizeMap:
    """The greatest `heights` and `widths` [m] allowed for elements, on a regular grid of `x` by `z` [m].

    `fastest` has the highest wave speed [m/s] on the same grid, and `profiles` the rock under each x.
    """

    x: FloatArray
    z: FloatArray
    heights: FloatArray
    widths: FloatArray
    fastest: FloatArray
    profiles: Profiles
    for_waves: tuple[FloatArray, FloatArray]  # the heights and widths that the waves alone need

    @classmethod
    def of(cls, setup: ShotSetup, rock: MeshRock, time: float, along: Span, down: Span) -> "SizeMap":
        """Build the map of allowed element sizes: about the distance that the slowest local wave covers in `time` [s].

        The sizes are less beside slower rock, and where vp / vs is high. The map is a regular grid, over the x range
        `along` and the depth range `down` [m].
        """
        smallest = time * setup.rock.extremes.slowest.min()
        count = 1 if rock.is_flat else int(np.clip(2 * np.diff(along)[0] / smallest, 16, _MOST_COLUMNS))
        x = np.linspace(*along, count)
        bins = int(min(_BINS_PER_ELEMENT * np.diff(down)[0] / smallest + 2, _MOST_SAMPLES / count))
        edges, profiles, ground = np.linspace(*down, bins + 1), rock.profiles(x), rock.ground(x)
        is_reached = np.isfinite(profiles.slowest)
        ratio = np.where(is_reached, profiles.fastest / profiles.slowest, 1)
        speeds = profiles.slowest * np.minimum(2 / ratio, 1) ** MESH.incompressible
        # A bed much thinner than its waves counts by the fraction of the bin that it fills.
        tops = np.full(count, -np.inf) if ground is None else ground
        slowness, fast = (_bin_means(profiles.depths, each, edges, tops) for each in (speeds**-2, profiles.fastest**2))
        sizes = time / np.sqrt(np.maximum(slowness, 1e-30 * slowness.max()))
        z = (edges[1:] + edges[:-1]) / 2
        heights, widths = _graded(sizes, z), _graded(sizes.T, x).T
        return cls(x, z, heights, widths, np.sqrt(fast), profiles, (heights, widths))

    def at(self, values: FloatArray, depths: FloatArray) -> FloatArray:
        """Return the entries of `values`, a table on this map's x-z grid, that are nearest to the given `depths`.

        The table holds a quantity such as element size. The first axis of `depths` [m] runs over the grid's x. The
        result has the shape of `depths`.
        """
        return values[np.arange(len(self.x)).reshape(-1, *[1] * (depths.ndim - 1)), self._bins(depths)]

    def near(self, values: FloatArray, x: FloatArray, z: FloatArray) -> FloatArray:
        """Return the entry of `values`, a table on this map's x-z grid, that is nearest to each point `x`, `z` [m].

        The table holds a quantity such as element size or wave speed.
        """
        return values[self._columns(x), self._bins(z)]

    def _columns(self, x: FloatArray) -> IntArray:
        """Return the nearest x index to each `x` [m], in this gridded map of allowed element sizes."""
        return np.rint(np.interp(x, self.x, np.arange(len(self.x)))).astype(int)

    def _bins(self, depths: FloatArray) -> IntArray:
        """Return the nearest depth index to each of the `depths` [m], in this gridded map of allowed element sizes."""
        return np.rint((depths - self.z[0]) / (self.z[1] - self.z[0])).clip(0, len(self.z) - 1).astype(int)

    @cached_property
    def least_crossing_time(self) -> float:
        """The shortest time [s] for a wave to cross an element of the allowed width, as a guide to the time step.

        At each x it takes the least width and the highest speed found at any depth.
        """
        return float((self.widths.min(axis=1) / self.fastest.max(axis=1)).min())

    def shrunk_at_crossings(self, is_crossing: BoolArray, steep: Contacts, setup: ShotSetup) -> "SizeMap":
        """Return this map of allowed element sizes, reduced where an interface passes through the inside of elements.

        A stronger contrast gives smaller elements, up to a limit. `is_crossing` (profiles, interfaces) marks such
        interfaces in the map's vertical profiles of the model. `steep` has points on steep ones, which the profiles may
        miss.
        """
        profiles = self.profiles
        columns, cuts = np.nonzero(is_crossing & (profiles.contrast + profiles.sideways > 0))
        if not len(cuts) + len(steep.x):
            return self
        scale, factor = max(1.0, MESH.faint / record_strength(setup)), MESH.crossed * sharpening(setup.waves)
        down = np.append(profiles.contrast[columns, cuts], steep.step * np.cos(steep.dip) ** 2)
        across = np.append(profiles.sideways[columns, cuts], steep.step * np.sin(steep.dip) ** 2)
        heights, widths = (1 / (1 + factor * np.minimum(scale * each, 4)) for each in (down, across))
        bins = self._bins(np.append(profiles.depths[columns, cuts], steep.z))
        return self._shrunk(np.append(columns, self._columns(steep.x)), bins, heights, widths)

    def shrunk(self, x: FloatArray, z: FloatArray, scale: float) -> "SizeMap":
        """Return this map of allowed element sizes, with the elements round the points `x`, `z` [m] made smaller.

        They are limited to `scale` times the size that the wavelengths alone allow.
        """
        return self._shrunk(self._columns(x), self._bins(z), scale, scale) if len(x) else self

    def _shrunk(self, columns: IntArray, bins: IntArray, of_heights: Values, of_widths: Values) -> "SizeMap":
        """Return this gridded map of allowed element sizes, reduced at some of its cells and just above and below.

        `columns` and `bins` hold those cells' x and depth indices. The heights there are limited to `of_heights` times
        those that the wavelengths alone allow, and the widths likewise by the factors `of_widths`.
        """
        maps, step, scales = [], self.z[1] - self.z[0], (of_heights, of_widths)
        for sizes, usual, scale in zip((self.heights, self.widths), self.for_waves, scales, strict=True):
            unshrunk = np.minimum(*(usual[columns, (bins + side).clip(0, len(self.z) - 1)] for side in (-1, 1)))
            needed = np.full(sizes.shape, np.inf)
            np.minimum.at(needed, (columns, bins), unshrunk * scale)
            # The whole element that holds the point must be that small, wherever its edges fall.
            for reach in 2 ** np.arange(math.ceil(math.log2(np.clip(unshrunk.max() / step, 2, len(self.z))))):
                spread = scipy.ndimage.minimum_filter1d(np.where(needed > step * reach, needed, np.inf), 2 * reach + 1)
                sizes = np.minimum(sizes, spread)
            maps.append(np.minimum(sizes, needed))
        return replace(self, heights=maps[0], widths=maps[1])


def _graded(sizes: FloatArray, positions: FloatArray) -> FloatArray:
    """Return the allowed element `sizes` [m], reduced near smaller ones so that they grow gradually along a line.

    `sizes` is (lines, points), and `positions` [m] are those of the points. No size may exceed a fixed multiple of
    another on its line, plus a fixed fraction of the distance between the two.
    """
    rise, beside = MESH.growth * (positions - positions[0]), MESH.beside_slower * sizes
    forward = np.minimum.accumulate(beside - rise, axis=1) + rise
    backward = np.minimum.accumulate((beside + rise)[:, ::-1], axis=1)[:, ::-1] - rise
    return np.minimum(sizes, np.minimum(forward, backward))


def _bin_means(depths: FloatArray, values: FloatArray, edges: FloatArray, tops: FloatArray) -> FloatArray:
    """Average piecewise-constant vertical profiles over the equal depth bins between `edges` [m], as (profiles, bins).

    `values` is (profiles, layers), and `depths` [m] (profiles, layers - 1) are where they change. `tops` has the depth
    [m] of the ground in each profile. A bin that starts above the ground is moved down to start there.
    """
    means, step = np.empty((len(values), len(edges) - 1)), edges[1] - edges[0]
    for column, (cuts, profile, top) in enumerate(zip(depths, values, tops, strict=True)):
        starts = np.maximum(edges[:-1], top)
        knots = np.concatenate([[edges[0]], np.clip(cuts, edges[0], edges[-1] + step), [edges[-1] + step]])
        integral = np.concatenate([[0], np.cumsum(profile * np.diff(knots))])
        means[column] = (np.interp(starts + step, knots, integral) - np.interp(starts, knots, integral)) / step
    return means
