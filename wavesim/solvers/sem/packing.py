"""Values of elements and nodes in the order of the kernels' lanes, with what is the same stored once."""

import ctypes
from typing import Literal

import numpy as np

from wavesim.arrays import Array, FloatArray, IntArray
from wavesim.solvers.sem import storage
from wavesim.solvers.sem.sampling import RowRock
from wavesim.solvers.sem.storage import SOLID, WIDTH
from wavesim.solvers.timedomain.equivalent_medium import XX, XZ, ZZ, Matrix

_CACHE_LINE = 64  # bytes
_ROUNDING = 3e-7  # values that differ by this share of the largest are the same


def in_blocks(values: Array, blocks: int, beyond: Literal["edge", "constant"]) -> Array:
    """From (elements, ...) to (blocks, ..., WIDTH). The lanes that are left repeat the last element, or are zero."""
    padded = np.pad(values, [(0, blocks * WIDTH - len(values))] + [(0, 0)] * (values.ndim - 1), beyond)
    return np.moveaxis(padded.reshape(blocks, WIDTH, *values.shape[1:]), 1, -1)


def in_lines(values: Array, order: int) -> Array:
    """From (..., nodes along a row) to (..., blocks, order, WIDTH)."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, order - 1)])
    return padded.reshape(*values.shape[:-1], -1, WIDTH, order).mT


def from_lines(lines: Array) -> Array:
    """The inverse of `in_lines`."""
    return lines.mT.reshape(*lines.shape[:-3], -1)[..., : 1 - lines.shape[-2]]


class GrowingArray:
    """A flat array in which each part starts at a whole vector. It grows in place, so the rock is never held twice."""

    def __init__(self, dtype: np.dtype) -> None:
        self._dtype, self._bytes = np.dtype(dtype), bytearray()
        self._known: dict[bytes, int] = {}

    def add(self, values: Array) -> int:
        """Returns their offset."""
        at = len(self._bytes) // self._dtype.itemsize
        self._bytes += values.astype(self._dtype).tobytes() + bytes(-values.size % WIDTH * self._dtype.itemsize)
        return at

    def add_once(self, values: Array) -> int:
        key = values.astype(self._dtype).tobytes()
        if key not in self._known:
            self._known[key] = self.add(values)
        return self._known[key]

    def joined(self) -> FloatArray:
        """The whole, moved to start on a cache line. Nothing more can be added."""
        size = len(self._bytes)
        self._bytes += bytes(_CACHE_LINE)
        raw = np.frombuffer(self._bytes, np.uint8)
        start = -raw.ctypes.data % _CACHE_LINE
        ctypes.memmove(raw.ctypes.data + start, raw.ctypes.data, size)
        return raw[start : start + size].view(self._dtype)


class RockPacker:
    """Fills `rock` and the pool of rates, and counts the memory variables. Each block gets only what it needs."""

    def __init__(self, order: int, dtype: np.dtype, rates: GrowingArray) -> None:
        self._nodes, self._dtype, self._rates = (order + 1) ** 2, dtype, rates
        self.rock, self.memory_size = GrowingArray(dtype), 0

    def add(self, rock: RowRock, kind: int, blocks: int, unit: float, time: float) -> IntArray:
        """The table (blocks, BLOCK_COLUMNS) of one row, for moduli in this `unit` and rates per this `time` [s]."""
        body, shape = rock.body, rock.body.unrelaxed[XX, XX].shape
        plain = [(XX, XX), (XX, ZZ), (ZZ, ZZ), (XZ, XZ)] if kind == SOLID else [(XX, XX), (XZ, XZ)]
        places = [*plain, (XX, XZ), (ZZ, XZ)] if kind == SOLID else [*plain, (XX, XZ)]
        # A row that is the same all along needs one block.
        distinct = 1 if shape[0] == 1 else blocks

        def vectors(values: list[Array], scale: float) -> FloatArray:
            table = np.stack([np.broadcast_to(each, shape) for each in values], axis=-1) * scale
            return in_blocks(table.astype(self._dtype).reshape(shape[0], -1, len(values)), distinct, "edge")

        def entries(matrix: Matrix) -> FloatArray:
            return vectors([matrix.get(at, np.zeros(1)) for at in places], 1 / unit)

        unrelaxed, strengths = entries(body.unrelaxed), [entries(each.strength) for each in body.mechanisms]
        bulk = [vectors([body.dilatation.strength[XX, XX]], 1 / unit)] if body.dilatation else []
        rates = [vectors([each.rate], time) for each in (*body.mechanisms, body.dilatation) if each]
        slight = _ROUNDING * unrelaxed[:, :, len(plain) - 1 : len(plain)]

        def has(parts: list[FloatArray], first: int = 0) -> Array:
            return np.any(
                [np.zeros(distinct), *((np.abs(e[:, :, first:]) > slight).any(axis=(1, 2, 3)) for e in parts)], 0
            )

        table = np.zeros((distinct, storage.BLOCK_COLUMNS), np.int64)
        table[:, storage.COUPLED], table[:, storage.COUPLED_LOSS] = (
            has([unrelaxed], len(plain)),
            has(strengths, len(plain)),
        )
        table[:, storage.MECHANISMS], table[:, storage.BULK] = has(strengths) * len(strengths), has(bulk)
        for block, row in enumerate(table):
            own, lossy = (len(places if row[each] else plain) for each in (storage.COUPLED, storage.COUPLED_LOSS))
            count, has_bulk = row[storage.MECHANISMS], row[storage.BULK]
            parts = [unrelaxed[block, :, :own], *(each[block, :, :lossy] for each in strengths[:count])]
            parts += [each[block] for each in bulk[:has_bulk]]
            row[[storage.ROCK_AT, storage.ROCK_STEP]] = _stored(self.rock, parts, distinct == 1)
            if used := [each[block] for each in rates[:count] + rates[len(strengths) :][:has_bulk]]:
                row[[storage.RATES_AT, storage.RATES_STEP]] = _stored(self._rates, used, distinct == 1)
        table = np.repeat(table, blocks // distinct, axis=0)
        sizes = (
            self._nodes * WIDTH * (table[:, storage.MECHANISMS] * (3 if kind == SOLID else 2) + table[:, storage.BULK])
        )
        table[:, storage.MEMORY_AT] = self.memory_size + np.cumsum(sizes) - sizes
        self.memory_size += int(sizes.sum())
        return table


def _stored(pool: GrowingArray, parts: list[FloatArray], may_repeat: bool) -> tuple[int, int]:
    """The offset of records (nodes, vectors, WIDTH), and the step from one node's to the next."""
    records = np.concatenate(parts, axis=1)
    if len(records) == 1 or (np.ptp(records, axis=0) <= _ROUNDING * np.abs(records[0])).all():
        return pool.add_once(records[0]), 0
    return pool.add_once(records) if may_repeat else pool.add(records), records[0].size
