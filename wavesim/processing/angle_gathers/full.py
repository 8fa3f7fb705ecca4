"""The whole PP plane-wave response of flat layers, on the axes of an angle gather.

A plane wave keeps its slowness p, and an angle gather keeps the local angle, so each depth needs another plane wave.
With R_j(p, w) the response at z = 0 of the layers down to interface j, the difference

    D_j = R_j - R_(j-1)

holds every ray that goes no deeper than j: its primary, with all losses on the way, and its multiples and conversions.
Each D_j is taken at the p_j that has the trace's angle there, and is moved from its intercept time to its vertical one:

    response(angle, w) = sum over j of D_j(p_j, w) exp(iw (tau_j(p_j) - cos(angle) (t_j - t_1)))

A wave does not see each thin bed's speed, so p_j is the mean over the last period above j. Interfaces that are very
close form one zone, with one p. If there are many zones, D is interpolated between the slownesses of a grid.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavesim.analytic.compiled.media import Media
from wavesim.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from wavesim.earth.layers.layered_model import integral_down
from wavesim.jit.lanes import COMPLEX_LANES
from wavesim.machine import require_memory
from wavesim.processing.angle_gathers.reflectors import Reflectors
from wavesim.processing.angle_gathers.traces import AngleSynthesis

_ZONE = 1 / 8  # periods of two-way time
_WINDOW = 1 / 4  # periods: the window over which a wave feels only the mean of the beds
_AHEAD = 1 / 2  # periods: total reflection this far under a zone counts as part of the zone's reflection
# The largest steps of the slowness grid: in periods of intercept time, and as a fraction of the highest slowness.
_STEP_IN_TAU, _STEP_IN_P = 0.3, 0.015
_FAST_BED = 0.9  # a bed is fast if its squared slowness is under this fraction of the local mean
_PROBES = 200
_MOST_NODES = 2000


@dataclass(frozen=True, eq=False)
class FullResponse:
    """The full PP plane-wave response of flat layers, with multiples and losses, at local `angles` of incidence [rad].

    `period` [s] is the wavelet's mean period. Interfaces within a small part of it are grouped into "zones", and
    each zone is computed at one slowness for each angle.
    """

    reflectors: Reflectors
    angles: FloatArray
    period: float

    @cached_property
    def zones(self) -> IntArray:
        """Group the layered model's interfaces into zones, and return the index of the first interface in each zone.

        A zone holds the interfaces within an eighth of a wavelet period of its first, in two-way time. They share one
        horizontal slowness for each angle of incidence. A zone is extended so as not to end inside a thin fast bed,
        whose top alone would reflect far more than the whole bed does.
        """
        time, squares, firsts = self.reflectors.time, self.reflectors.critical_slowness**2, [0]
        allowed = np.flatnonzero((squares > _FAST_BED * self._local_mean(squares))[:-1])
        while (following := np.searchsorted(time[allowed], time[firsts[-1]] + _ZONE * self.period)) < len(allowed):
            firsts.append(allowed[following])
        return np.array(firsts)

    @property
    def _layers_below(self) -> IntArray:
        """The index of the layer under the last interface of each zone (group of closely spaced interfaces)."""
        return np.append(self.zones[1:], len(self.reflectors.time))

    def _local_mean(self, values: FloatArray) -> FloatArray:
        """Smooth a property of the layers over depth. `values` and the result both have one entry for each layer.

        Each result is the depth average from that layer's top down through a quarter of the wavelet's period in two-way
        time, which is about the scale that the wavelet resolves.
        """
        profile = self.reflectors.profile
        top = np.append(0, profile.depths)
        base = profile.depth(np.append(0, self.reflectors.time) + _WINDOW * self.period)
        return np.diff(integral_down(profile.depths, values, np.array([top, base])), axis=0)[0] / (base - top)

    @cached_property
    def _wanted(self) -> FloatArray:
        """The P wave's horizontal slowness [s/m] for each angle of incidence at each group of nearby interfaces.

        The shape is (angles, groups). It is sin(angle) / velocity, averaged over one wavelet period of two-way time
        above the group. Where that reaches above the model, the first layer is continued upward.
        """
        time = self.reflectors.time
        knots, ends = np.append(-self.period, time), time[self.zones]
        sums = np.pad(np.cumsum(self.reflectors.slowness(self.angles) * np.diff(knots), axis=1), ((0, 0), (1, 0)))
        means = [np.interp(ends, knots, each) - np.interp(ends - self.period, knots, each) for each in sums]
        return np.array(means) / self.period

    @cached_property
    def _nodes(self) -> FloatArray:
        """The rising horizontal slownesses [s/m] at which the layers' plane-wave response is computed.

        An angle gather needs one slowness for each angle at each group of closely spaced interfaces. If that makes only
        a few, the result holds exactly those. Otherwise it is a smaller grid from which to interpolate.
        """
        wanted, probes = np.unique(self._wanted), np.linspace(0, self._wanted.max(), _PROBES)
        # Conversions and multiples move with p, against the primaries, about as much as those do against the first.
        tau = self._intercept_times(probes)
        is_used = (probes[:-1, None] <= self._wanted.max(axis=0)) & self._propagates(probes[1:])
        steps = np.abs(np.diff(tau - tau[:, :1], axis=0) * is_used).max(axis=1) / (_STEP_IN_TAU * self.period)
        count = np.append(0, np.cumsum(np.maximum(steps, 1 / (_STEP_IN_P * _PROBES))))
        size = min(int(count[-1]) + 2, _MOST_NODES)
        return wanted if len(wanted) <= size else np.interp(np.linspace(0, count[-1], size), count, probes)

    def _intercept_times(self, p: FloatArray) -> FloatArray:
        """Return the PP intercept time tau [s] of the first interface in each group of close interfaces (zone).

        The shape is (p, zones), for the horizontal slownesses `p` [s/m].
        """
        q = np.sqrt(np.maximum(self.reflectors.squared_vertical_slowness(p)[:, :-1], 0))
        return 2 * np.cumsum(q * self.reflectors.layered.thicknesses[:-1], axis=1)[:, self.zones]

    def _propagates(self, p: FloatArray) -> BoolArray:
        """Whether a P wave of each horizontal slowness `p` [s/m] gets through each group of closely spaced interfaces.

        The shape is (slownesses, groups). The wave must propagate in the layers just above and below the group, and
        must not be totally reflected between the top of the model and half a wavelet period below the group. Thin fast
        beds do not stop it as long as the local mean of its squared vertical slowness is positive.
        """
        squares, tops = self.reflectors.squared_vertical_slowness(p), np.append(0, self.reflectors.time)
        is_open = np.logical_and.accumulate(np.array([self._local_mean(each) > 0 for each in squares]), axis=1)
        ahead = np.searchsorted(tops, tops[self._layers_below] + _AHEAD * self.period) - 1
        return is_open[:, ahead] & (squares[:, self._layers_below] > 0) & (squares[:, self.zones] > 0)

    @cached_property
    def _neighbours(self) -> tuple[IntArray, FloatArray]:
        """The indices and weights for interpolating a plane-wave response linearly between the slownesses computed.

        An angle gather needs the response at one slowness for each angle and each group of closely spaced interfaces.
        Both arrays are (2, angles, groups), for the computed slownesses just below and just above that one.
        """
        place = np.interp(self._wanted, self._nodes, np.arange(len(self._nodes)))
        low, high = np.floor(place), np.ceil(place)
        return np.array([low, high], int), np.array([1 - (place - low), place - low])

    @cached_property
    def is_past_critical(self) -> BoolArray:
        """A mask (angles, groups) of the post-critical reflections from groups of closely spaced interfaces.

        It is true where the P wave that would meet a group at that angle of incidence is totally reflected above the
        group, in it, or within half a wavelet period below it.
        """
        return ~self._propagates(self._nodes)[self._neighbours[0][1], np.arange(len(self.zones))]

    def spectra(self, synthesis: AngleSynthesis, threads: int) -> ComplexArray:
        """Return the spectra (angles, frequencies) of the layers' PP angle gather, with multiples and losses.

        The frequencies are `synthesis.omega`, and time is counted from the first interface. The wavelet and
        post-critical reflections are left out. Batches of frequencies are shared among `threads` threads.
        """
        from wavesim.analytic.compiled.descent import truncated_responses  # It imports numba, which takes a while.

        omega, layered, time = synthesis.omega, self.reflectors.layered, self.reflectors.time
        count = len(layered.media)
        require_memory(200 * count * (len(omega) + len(self._nodes)), f"{count:,} layers", "use thicker ones")
        media, zones = Media.of(layered.stiffnesses(omega / (2 * np.pi)), sh=False), np.arange(len(self.zones))
        (nodes, weights), under = self._neighbours, self._layers_below
        weights = weights * ~self.is_past_critical
        shifts = self._intercept_times(self._nodes)[nodes, zones]
        shifts = (shifts - synthesis.scale[:, None] * (time[self.zones] - time[0])) * (weights > 0)

        def batch_response(first: int) -> ComplexArray:
            """Return the layers' PP reflection response (angles, frequencies) for one batch of consecutive frequencies.

            `first` is the index of the batch's first frequency.
            """
            batch = slice(first, first + COMPLEX_LANES)
            # Each plane wave goes only as deep as some trace needs it at these frequencies.
            is_used = (weights > 0) & (synthesis.highest >= omega[first].real)[:, None]
            deepest = np.zeros(len(self._nodes), int)
            np.maximum.at(deepest, nodes[is_used], np.broadcast_to(under, nodes.shape)[is_used])
            limited = np.minimum(under, deepest[:, None])
            totals = truncated_responses(media, batch, omega[batch], layered.thicknesses, self._nodes, limited)
            parts = np.diff(totals, axis=1, prepend=0)[nodes, zones]
            return np.einsum("naz,nazf->af", weights, parts * np.exp(1j * shifts[..., None] * omega[batch]))

        pool = ThreadPoolExecutor(threads)
        try:
            return np.hstack(list(pool.map(batch_response, range(0, len(omega), COMPLEX_LANES))))
        finally:
            pool.shutdown(cancel_futures=True)
