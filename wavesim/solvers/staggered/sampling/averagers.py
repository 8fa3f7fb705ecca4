"""The two forms in which the filter's weights reach `equivalent_medium.py`: for layers, and for a grid's cells."""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage
import scipy.sparse

from wavesim.arrays import Array, FloatArray, IntArray
from wavesim.solvers.staggered.sampling.mixing import Mixture
from wavesim.solvers.timedomain.overshoot import FloorKeeper

SPREAD = 8  # nodes to each side that may make up for one that was lifted


class PairAverager:
    """For the mixed nodes among layers. Each node sees its layers in the frame of its own dip, so values come for
    every pair of a `node` and a `layer` that it draws on.
    """

    def __init__(self, mixture: Mixture) -> None:
        both = (mixture.weights + 1j * mixture.sided).tocsr()  # One matrix gives the two sets the same pairs.
        self._starts, self._weights = both.indptr[:-1], {False: both.data.real, True: both.data.imag}
        self.node, self.layer = np.repeat(np.arange(len(mixture.nodes)), np.diff(both.indptr)), both.indices
        self._keeper = FloorKeeper(mixture.nodes, mixture.layer.shape[1])

    def average(self, values: Array, sided: bool) -> Array:
        return np.add.reduceat(self._weights[sided] * values, self._starts)

    def total(self, sided: bool) -> FloatArray:
        return np.add.reduceat(self._weights[sided], self._starts)

    def least(self, values: FloatArray, sided: bool) -> FloatArray:
        return np.minimum.reduceat(np.where(self._weights[sided] != 0, values, np.inf), self._starts)

    def lift(self, values: FloatArray, floor: FloatArray) -> FloatArray:
        return self._keeper.lift(values, floor)


@dataclass(frozen=True, eq=False)
class LineAverager:
    """Along the first axis of a grid's (cells, lines), with the same `weights` (nodes, cells) on every line.

    `nearest` is the cell that each node lies in.
    """

    weights: scipy.sparse.csr_array
    sided: scipy.sparse.csr_array
    nearest: IntArray

    @classmethod
    def of(cls, mixture: Mixture) -> "LineAverager":
        """From the mixture of flat layers that stand for the cells."""
        nearest, size = mixture.layer[:, 0].astype(int), len(mixture.layer)
        pure, shape = np.setdiff1d(np.arange(size), mixture.nodes), (size, mixture.weights.shape[1])
        sharp = scipy.sparse.csr_array((np.ones(len(pure)), (pure, nearest[pure])), shape=shape)
        spread = scipy.sparse.eye_array(size, format="csr")[:, mixture.nodes]
        weights, sided = ((sharp + spread @ each).tocsr() for each in (mixture.weights, mixture.sided))
        return cls(weights, sided, nearest)

    def average(self, values: Array, sided: bool) -> Array:
        return (self.sided if sided else self.weights) @ values

    def total(self, sided: bool) -> FloatArray:
        return (self.sided if sided else self.weights).sum(axis=1)[:, None]

    def least(self, values: FloatArray, sided: bool) -> FloatArray:
        reach = int(np.diff(self.weights.indptr).max()) | 1
        return scipy.ndimage.minimum_filter1d(values, reach, axis=0)[self.nearest]

    def lift(self, values: FloatArray, floor: FloatArray) -> FloatArray:
        low = values < floor - 1e-6 * np.abs(values).max()
        result = np.maximum(values, floor)
        if low.any():
            line, node = np.nonzero(scipy.ndimage.maximum_filter1d(low, 2 * SPREAD + 1, axis=0).T)
            keeper = FloorKeeper(line * (len(values) + 1) + node, 1)
            result[node, line] = keeper.lift(values[node, line], floor[node, line])
        return result
