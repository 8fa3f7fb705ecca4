"""Packing: the values of elements and nodes in the order of the kernels' SIMD lanes, with repeats stored once."""

import ctypes
from typing import Literal

import numpy as np

from wavesim.arrays import Array, FloatArray, IntArray
from wavesim.solvers.sem import storage
from wavesim.solvers.sem.sampling import RowRock
from wavesim.solvers.sem.storage import SOLID, WIDTH
from wavesim.solvers.timedomain.equivalent_medium import XX, XZ, ZZ, Matrix

_CACHE_LINE = 64  # bytes
_ROUNDING = 3e-7  # relative difference under which two values count as equal


def in_blocks(values: Array, blocks: int, beyond: Literal["edge", "constant"]) -> Array:
    """Group per-element values into blocks of neighbouring elements, one in each SIMD lane, for time stepping.

    The shape goes from (elements, ...) to (blocks, ..., SIMD lanes). Spare lanes repeat the last element if `beyond` is
    "edge", and are zero if it is "constant".
    """
    padded = np.pad(values, [(0, blocks * WIDTH - len(values))] + [(0, 0)] * (values.ndim - 1), beyond)
    return np.moveaxis(padded.reshape(blocks, WIDTH, *values.shape[1:]), 1, -1)


def in_lines(values: Array, order: int) -> Array:
    """Reorder the values along one horizontal row of mesh nodes into the time-stepping kernels' SIMD layout.

    The shape goes from (..., nodes) to (..., blocks, order, SIMD lanes), padded with zeros. A block is a few
    neighbouring spectral elements, one in each lane. Each element has its first `order` nodes, as its last node is the
    next one's first.
    """
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, order - 1)])
    return padded.reshape(*values.shape[:-1], -1, WIDTH, order).mT


def from_lines(lines: Array) -> Array:
    """Reorder a row of mesh nodes from the time-stepping kernels' SIMD layout back to their order along x.

    The shape goes from (..., blocks of elements, nodes of an element, SIMD lanes) to (..., nodes), where each lane
    holds one element of its block. The padding at the end is dropped.
    """
    return lines.mT.reshape(*lines.shape[:-3], -1)[..., : 1 - lines.shape[-2]]


class GrowingArray:
    """A flat array that is built by appending parts, each of which starts at a whole SIMD vector.

    It grows in place, so the rock is never held twice.
    """

    def __init__(self, dtype: np.dtype) -> None:
        """Build an empty flat array of type `dtype`, which grows as parts are appended to it."""
        self._dtype, self._bytes = np.dtype(dtype), bytearray()
        self._known: dict[bytes, int] = {}

    def add(self, values: Array) -> int:
        """Append `values` to this growing flat array, padded to whole SIMD vectors, and return their offset in it."""
        at = len(self._bytes) // self._dtype.itemsize
        self._bytes += values.astype(self._dtype).tobytes() + bytes(-values.size % WIDTH * self._dtype.itemsize)
        return at

    def add_once(self, values: Array) -> int:
        """Append `values` to this growing flat array and return their offset, storing repeated values only once.

        If this method has already been given the same values, it only returns their earlier offset.
        """
        key = values.astype(self._dtype).tobytes()
        if key not in self._known:
            self._known[key] = self.add(values)
        return self._known[key]

    def joined(self) -> FloatArray:
        """Finish this growing array, and return all that was appended as one flat array, aligned to a cache line.

        Nothing can be appended afterwards.
        """
        size = len(self._bytes)
        self._bytes += bytes(_CACHE_LINE)
        raw = np.frombuffer(self._bytes, np.uint8)
        start = -raw.ctypes.data % _CACHE_LINE
        ctypes.memmove(raw.ctypes.data + start, raw.ctypes.data, size)
        return raw[start : start + size].view(self._dtype)


class RockPacker:
    """The builder of the kernels' arrays of moduli and relaxation rates, which also counts the memory variables.

    Each block of elements stores only the terms that it needs.
    """

    def __init__(self, order: int, dtype: np.dtype, rates: GrowingArray) -> None:
        """Build the packer that stores the moduli of spectral elements in flat arrays for the time-stepping kernels.

        `order` is the elements' polynomial order. The attenuation's relaxation rates will be appended to `rates`.
        """
        self._nodes, self._dtype, self._rates = (order + 1) ** 2, dtype, rates
        self.rock, self.memory_size = GrowingArray(dtype), 0

    def add(self, rock: RowRock, kind: int, blocks: int, unit: float, time: float) -> IntArray:
        """Append the moduli and relaxation rates of one row of spectral elements to the time-stepping kernels' arrays.

        To make them dimensionless, the moduli are divided by `unit` and the rates multiplied by `time` [s]. Room is
        also counted for the row's memory variables. `kind` says whether the waves are P-SV, SH or acoustic. `blocks` is
        the number of SIMD blocks (groups of neighbouring elements) in the row. Returns a table with one row of offsets
        and flags for each block.
        """
        body, shape = rock.body, rock.body.unrelaxed[XX, XX].shape
        uncoupled = [(XX, XX), (XX, ZZ), (ZZ, ZZ), (XZ, XZ)] if kind == SOLID else [(XX, XX), (XZ, XZ)]
        places = [*uncoupled, (XX, XZ), (ZZ, XZ)] if kind == SOLID else [*uncoupled, (XX, XZ)]
        # A laterally uniform row needs only one block.
        distinct = 1 if shape[0] == 1 else blocks

        def vectors(values: list[Array], scale: float) -> FloatArray:
            """Multiply material properties at the nodes of a row of elements by `scale`, and stack them for SIMD.

            `values` has an array (elements, nodes down, nodes across) for each property. The result is
            (blocks, nodes, properties, SIMD lanes), where a block is a few neighbouring elements, one in each lane.
            """
            table = np.stack([np.broadcast_to(each, shape) for each in values], axis=-1) * scale
            return in_blocks(table.astype(self._dtype).reshape(shape[0], -1, len(values)), distinct, "edge")

        def entries(matrix: Matrix) -> FloatArray:
            """Return the moduli of a row of spectral elements, made dimensionless and laid out for SIMD.

            `matrix` maps pairs of Voigt indices to the moduli at the nodes, and a missing one counts as zero. The
            result is (blocks, nodes, moduli, SIMD lanes), where a block is a few neighbouring elements, one in each
            lane.
            """
            return vectors([matrix.get(at, np.zeros(1)) for at in places], 1 / unit)

        unrelaxed, strengths = entries(body.unrelaxed), [entries(each.strength) for each in body.mechanisms]
        bulk = [vectors([body.dilatation.strength[XX, XX]], 1 / unit)] if body.dilatation else []
        rates = [vectors([each.rate], time) for each in (*body.mechanisms, body.dilatation) if each]
        negligible = _ROUNDING * unrelaxed[:, :, len(uncoupled) - 1 : len(uncoupled)]

        def is_nonzero(parts: list[FloatArray], first: int = 0) -> Array:
            """Whether each block of neighbouring elements has any modulus above rounding error, and so worth storing.

            Each array in `parts` is (blocks, nodes, moduli, SIMD lanes). `first` is the index of the first modulus to
            check.
            """
            exceeds = ((np.abs(each[:, :, first:]) > negligible).any(axis=(1, 2, 3)) for each in parts)
            return np.any([np.zeros(distinct), *exceeds], 0)

        table = np.zeros((distinct, storage.BLOCK_COLUMNS), np.int64)
        table[:, storage.COUPLED] = is_nonzero([unrelaxed], len(uncoupled))
        table[:, storage.COUPLED_LOSS] = is_nonzero(strengths, len(uncoupled))
        table[:, storage.MECHANISMS], table[:, storage.BULK] = is_nonzero(strengths) * len(strengths), is_nonzero(bulk)
        for block, row in enumerate(table):
            elastic, lossy = (len(places if row[k] else uncoupled) for k in (storage.COUPLED, storage.COUPLED_LOSS))
            count, has_bulk = row[storage.MECHANISMS], row[storage.BULK]
            parts = [unrelaxed[block, :, :elastic], *(each[block, :, :lossy] for each in strengths[:count])]
            parts += [each[block] for each in bulk[:has_bulk]]
            row[[storage.ROCK_AT, storage.ROCK_STEP]] = _store_records(self.rock, parts, distinct == 1)
            if used := [each[block] for each in rates[:count] + rates[len(strengths) :][:has_bulk]]:
                row[[storage.RATES_AT, storage.RATES_STEP]] = _store_records(self._rates, used, distinct == 1)
        table = np.repeat(table, blocks // distinct, axis=0)
        per_node = table[:, storage.MECHANISMS] * (3 if kind == SOLID else 2) + table[:, storage.BULK]
        sizes = self._nodes * WIDTH * per_node
        table[:, storage.MEMORY_AT] = self.memory_size + np.cumsum(sizes) - sizes
        self.memory_size += int(sizes.sum())
        return table


def _store_records(pool: GrowingArray, parts: list[FloatArray], may_repeat: bool) -> tuple[int, int]:
    """Store the moduli or relaxation rates of a block of elements in the flat array `pool`; return (offset, stride).

    The arrays in `parts` are (nodes, properties, SIMD lanes), and are joined node by node. The stride is the number of
    values per node. If all nodes are alike to rounding error, one node's values serve for all, and the stride is 0. In
    that case, or if `may_repeat` is true, an identical copy that was stored in the same way is reused.
    """
    records = np.concatenate(parts, axis=1)
    if len(records) == 1 or (np.ptp(records, axis=0) <= _ROUNDING * np.abs(records[0])).all():
        return pool.add_once(records[0]), 0
    return pool.add_once(records) if may_repeat else pool.add(records), records[0].size
