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
_TUNNEL = 1 / 4  # likewise: the stretch over which a wave feels the mean rock
_AHEAD = 1 / 2  # likewise: what turns a wave back this far under a zone is part of the zone's reflection
# Neighbours in the grid differ by at most so many periods of intercept time, and by this share of the highest slowness.
_STEP_IN_TAU, _STEP_IN_P = 0.3, 0.015
_FAST_BED = 0.9  # a bed's squared slowness over that of the stretch, under which it counts as fast
_PROBES = 200
_MOST_NODES = 2000


@dataclass(frozen=True, eq=False)
class FullResponse:
    """For these `angles` [radians], and a wavelet of this mean `period` [s]."""

    reflectors: Reflectors
    angles: FloatArray
    period: float

    @cached_property
    def zones(self) -> IntArray:
        """The first interface of each. None ends in a thin fast bed, whose top alone would reflect far more than it."""
        time, squares, firsts = self.reflectors.time, self.reflectors.critical_slowness**2, [0]
        allowed = np.flatnonzero((squares > _FAST_BED * self._felt(squares))[:-1])
        while (following := np.searchsorted(time[allowed], time[firsts[-1]] + _ZONE * self.period)) < len(allowed):
            firsts.append(allowed[following])
        return np.array(firsts)

    @property
    def _under(self) -> IntArray:
        """The layer under each zone."""
        return np.append(self.zones[1:], len(self.reflectors.time))

    def _felt(self, values: FloatArray) -> FloatArray:
        """The mean of a property of the layers, over the stretch that starts at the top of each."""
        profile = self.reflectors.profile
        near, far = (
            np.append(0, profile.depths),
            profile.depth(np.append(0, self.reflectors.time) + _TUNNEL * self.period),
        )
        return np.diff(integral_down(profile.depths, values, np.array([near, far])), axis=0)[0] / (far - near)

    @cached_property
    def _wanted(self) -> FloatArray:
        """(angles, zones): the slowness [s/m], averaged over the period above. The first layer continues upward."""
        time = self.reflectors.time
        knots, ends = np.append(-self.period, time), time[self.zones]
        sums = np.pad(np.cumsum(self.reflectors.slowness(self.angles) * np.diff(knots), axis=1), ((0, 0), (1, 0)))
        means = [np.interp(ends, knots, each) - np.interp(ends - self.period, knots, each) for each in sums]
        return np.array(means) / self.period

    @cached_property
    def _nodes(self) -> FloatArray:
        """The slownesses [s/m] that are computed: those that are wanted, or a grid if that has fewer."""
        wanted, probes = np.unique(self._wanted), np.linspace(0, self._wanted.max(), _PROBES)
        # What converts or reverberates moves against the primaries by about as much as they do under the first layer.
        tau = self._intercept_times(probes)
        is_used = (probes[:-1, None] <= self._wanted.max(axis=0)) & self._passes(probes[1:])
        steps = np.abs(np.diff(tau - tau[:, :1], axis=0) * is_used).max(axis=1) / (_STEP_IN_TAU * self.period)
        count = np.append(0, np.cumsum(np.maximum(steps, 1 / (_STEP_IN_P * _PROBES))))
        size = min(int(count[-1]) + 2, _MOST_NODES)
        return wanted if len(wanted) <= size else np.interp(np.linspace(0, count[-1], size), count, probes)

    def _intercept_times(self, p: FloatArray) -> FloatArray:
        """(p, zones) [s]."""
        q = np.sqrt(np.maximum(self.reflectors.squared_vertical_slowness(p)[:, :-1], 0))
        return 2 * np.cumsum(q * self.reflectors.layered.thicknesses[:-1], axis=1)[:, self.zones]

    def _passes(self, p: FloatArray) -> BoolArray:
        """(p, zones): whether the wave gets well past each. It tunnels while the mean of q^2 is positive."""
        squares, tops = self.reflectors.squared_vertical_slowness(p), np.append(0, self.reflectors.time)
        is_open = np.logical_and.accumulate(np.array([self._felt(each) > 0 for each in squares]), axis=1)
        ahead = np.searchsorted(tops, tops[self._under] + _AHEAD * self.period) - 1
        return is_open[:, ahead] & (squares[:, self._under] > 0) & (squares[:, self.zones] > 0)

    @cached_property
    def _neighbours(self) -> tuple[IntArray, FloatArray]:
        """(2, angles, zones): the nodes on either side of each wanted slowness, and their weights."""
        place = np.interp(self._wanted, self._nodes, np.arange(len(self._nodes)))
        low, high = np.floor(place), np.ceil(place)
        return np.array([low, high], int), np.array([1 - (place - low), place - low])

    @cached_property
    def is_past_critical(self) -> BoolArray:
        """(angles, zones): where the angle is past critical, in the zone or anywhere above it."""
        return ~self._passes(self._nodes)[self._neighbours[0][1], np.arange(len(self.zones))]

    def spectra(self, synthesis: AngleSynthesis, threads: int) -> ComplexArray:
        """(angles, frequencies)."""
        from wavesim.analytic.compiled.descent import truncated_responses  # It imports numba, which takes a while.

        omega, layered, time = synthesis.omega, self.reflectors.layered, self.reflectors.time
        count = len(layered.media)
        require_memory(200 * count * (len(omega) + len(self._nodes)), f"{count:,} layers", "use thicker ones")
        media, zones = Media.of(layered.stiffnesses(omega / (2 * np.pi)), sh=False), np.arange(len(self.zones))
        (nodes, weights), under = self._neighbours, self._under
        weights = weights * ~self.is_past_critical
        shifts = self._intercept_times(self._nodes)[nodes, zones]
        shifts = (shifts - synthesis.scale[:, None] * (time[self.zones] - time[0])) * (weights > 0)

        def of_batch(first: int) -> ComplexArray:
            batch = slice(first, first + COMPLEX_LANES)
            # Each plane wave goes only as deep as some trace needs it at these frequencies.
            is_used, deepest = (
                (weights > 0) & (synthesis.highest >= omega[first].real)[:, None],
                np.zeros(len(self._nodes), int),
            )
            np.maximum.at(deepest, nodes[is_used], np.broadcast_to(under, nodes.shape)[is_used])
            limited = np.minimum(under, deepest[:, None])
            totals = truncated_responses(media, batch, omega[batch], layered.thicknesses, self._nodes, limited)
            parts = np.diff(totals, axis=1, prepend=0)[nodes, zones]
            return np.einsum("naz,nazf->af", weights, parts * np.exp(1j * shifts[..., None] * omega[batch]))

        pool = ThreadPoolExecutor(threads)
        try:
            return np.hstack(list(pool.map(of_batch, range(0, len(omega), COMPLEX_LANES))))
        finally:
            pool.shutdown(cancel_futures=True)
