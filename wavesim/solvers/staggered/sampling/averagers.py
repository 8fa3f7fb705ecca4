"""Averaging rock properties onto the nodes with the interface filter's weights, for `equivalent_medium.py`.

`PairAverager` averages layers and `LineAverager` the cells of a gridded model. Both implement the `Averager` protocol.

The filter overshoots, which could make a density or a compliance negative. `FloorKeeper` raises such values to a floor
without changing what long waves see. That is a bounded least-squares problem, solved by projected gradient steps.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.ndimage
import scipy.sparse

from wavesim.arrays import Array, FloatArray, IntArray
from wavesim.solvers.staggered.interface_filter import FILTER
from wavesim.solvers.staggered.sampling.mixing import Mixture

_ROUNDS, _ITERATIONS = 5, 30
SPREAD = 8  # nodes to each side from which the excess of a raised value may be taken


class PairAverager:
    """Averages layers' properties at the nodes near interfaces, from a value for each pair of `node` and `layer`.

    A layer needs a value for each node because every node sees it in axes rotated to that node's own dip.
    """

    def __init__(self, mixture: Mixture) -> None:
        both = (mixture.weights + 1j * mixture.sided).tocsr()  # One matrix gives both sets of weights the same pairs.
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
    """Averages a gridded model's values (cells, lines) along their first axis, with the same weights on every line.

    `weights` and `sided` are (nodes, cells), as in a `Mixture`. `nearest` is the cell that each node lies in.
    """

    weights: scipy.sparse.csr_array
    sided: scipy.sparse.csr_array
    nearest: IntArray

    @classmethod
    def of(cls, mixture: Mixture) -> "LineAverager":
        """Build the operator that averages a gridded model's cells onto the solver's nodes along one axis.

        `mixture` holds the anti-alias filter's weight of each cell at each node. It was found by treating the cells
        along that axis as flat layers.
        """
        nearest, size = mixture.layer[:, 0].astype(int), len(mixture.layer)
        pure, shape = np.setdiff1d(np.arange(size), mixture.nodes), (size, mixture.weights.shape[1])
        sharp = scipy.sparse.csr_array((np.ones(len(pure)), (pure, nearest[pure])), shape=shape)
        spread = scipy.sparse.eye_array(size, format="csr")[:, mixture.nodes]
        weights, sided = ((sharp + spread @ each).tocsr() for each in (mixture.weights, mixture.sided))
        return cls(weights, sided, nearest)

    @classmethod
    def between(cls, edges: FloatArray, nodes: FloatArray, spacing: float) -> "LineAverager":
        """Build the operator for cells that meet at `edges` [m], along an axis with no free surface or sea floor.

        The `nodes` [m] are `spacing` [m] apart. A cell's weight is the band-limited step at its first edge less that at
        its second, and the outer cells have no end.
        """
        first, last = (np.searchsorted(edges, nodes + side * FILTER.half_width * spacing) for side in (-1, 1))
        index = np.minimum(first[:, None] + np.arange((last - first).max() + 2), len(edges) + 1)
        steps = FILTER.step((nodes[:, None] - np.concatenate([[-np.inf], edges, [np.inf]])[index]) / spacing)
        node, place = np.nonzero(values := -np.diff(steps))
        weights = scipy.sparse.csr_array(
            (values[node, place], (node, index[node, place])), (len(nodes), len(edges) + 1)
        )
        return cls(weights, weights, np.searchsorted(edges, nodes, "right"))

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


class FloorKeeper:
    """Raises filtered values to a floor and takes the excess from their neighbours, so that long waves see no change.

    Clipping the filter's overshoot would add material and shift the interface. Instead, for the filtered values v and a
    smoother S, this finds the u >= floor that minimises ||S (u - v)||, so the change lies at the shortest waves.
    """

    def __init__(self, nodes: IntArray, columns: int) -> None:
        """Store the grid nodes among which averaged rock properties will later be raised to a lower bound.

        `nodes` holds their sorted flat indices, row * `columns` + column, where `columns` is the width of the grid.
        """
        self._nodes, self._columns = nodes, columns

    def lift(self, values: FloatArray, floor: FloatArray | float) -> FloatArray:
        """Return a copy of `values`, a filtered rock property with one value per node, raised to at least `floor`.

        This removes the undershoot of an anti-alias filter, which could make a density or a compliance negative. As far
        as possible, what is added at one node is taken from its neighbours, so that the local mean hardly changes.
        """
        current = np.maximum(values, floor)
        if np.all(current - values <= 1e-9 * np.abs(values).max(initial=0)):
            return current
        target = values
        for _ in range(_ROUNDS):
            ahead = current
            for iteration in range(_ITERATIONS):  # projected gradient steps with Nesterov's momentum
                previous, current = current, np.maximum(ahead - self._smooth(ahead - target), floor)
                ahead = current + iteration / (iteration + 3) * (current - previous)
            # Least squares alone leaves a little extra material. Aiming lower by that much takes it out.
            target = target + self._smooth(self._smooth(values - current))
        return current

    def _smooth(self, values: FloatArray) -> FloatArray:
        """Smooth `values` over neighbouring grid nodes with a (1/4, 1/2, 1/4) filter, and then with its transpose."""
        smoother, transposed = self._smoothers
        return transposed @ (smoother @ values)

    @cached_property
    def _smoothers(self) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
        """The sparse matrix of a (1/4, 1/2, 1/4) smoothing filter over neighbouring grid nodes, and its transpose.

        They spread the correction when an averaged rock property is raised to its lower bound. They are built on first
        use, as mild contrasts never need that.
        """
        nodes, columns = self._nodes, self._columns
        smoother = scipy.sparse.eye_array(len(nodes), format="csr")
        for stride in {columns, 1}:
            neighbour = np.minimum(np.searchsorted(nodes, nodes + stride), len(nodes) - 1)
            linked = nodes[neighbour] == nodes + stride
            if stride != columns:
                linked &= nodes % columns != columns - 1
            pairs = np.flatnonzero(linked), neighbour[linked]
            links = scipy.sparse.csr_array((np.full(len(pairs[0]), 0.25), pairs), shape=(len(nodes), len(nodes)))
            links = links + links.T
            smoother = smoother @ (links + scipy.sparse.diags_array(1 - links.sum(axis=1)))
        return smoother, smoother.T.tocsr()
