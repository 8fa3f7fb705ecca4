"""Keeping a band-limited property above a floor without changing what long waves see.

It is a bounded least-squares problem: for the filtered values v and a smoother S, find the u >= floor that minimises
||S (u - v)||. It is solved by projected gradient steps.
"""

from functools import cached_property

import numpy as np
import scipy.sparse

from wavesim.arrays import FloatArray, IntArray

_ROUNDS, _ITERATIONS = 5, 30


class FloorKeeper:
    """Lifts values to a floor and takes the difference from their neighbours.

    Clipping the filter's overshoot would add material and shift the interface. This instead finds the values above
    the floor whose difference from the filtered ones is least after smoothing, so it lies at the shortest waves.
    """

    def __init__(self, nodes: IntArray, columns: int) -> None:
        """`nodes` are sorted flat indices into a grid with this many `columns`."""
        self._nodes, self._columns = nodes, columns

    def lift(self, values: FloatArray, floor: FloatArray | float) -> FloatArray:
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
        smoother, transposed = self._smoothers
        return transposed @ (smoother @ values)

    @cached_property
    def _smoothers(self) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
        """S and its transpose, which mild contrasts never need."""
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
