"""The mesh: columns of elements between vertical lines, and bands of rows between curves.

Within a band a row lies between fixed shares of the way from its top to its base. The curves are polylines, and the
elements carry the polynomials that have the same moments. Rock and points are placed by their share of the way between
the polylines, so what lies on one side of a line stays there.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from wavesim.arrays import FloatArray, IntArray
from wavesim.solvers.sem.absorbing import ElementSponge
from wavesim.solvers.sem.gll import Basis, assembled, basis_of, by_element
from wavesim.solvers.sem.storage import WIDTH

_FITTING_POINTS = legendre.leggauss(32)
_THINNEST = 0.5  # of a band's least thickness, to which the overshoot of its polynomials may take it
_INSIDE = 1e-4  # of a row: how far within the domain the absorbing layers take their rock


@dataclass(frozen=True, eq=False)
class Band:
    """The depths [m] of its `top` and `base` at `Mesh.x`, and the `edges` of its rows as shares from 0 to 1.

    `zone` counts the fluid-solid boundaries above it.
    """

    top: FloatArray
    base: FloatArray
    edges: FloatArray
    is_fluid: bool
    zone: int

    def depth(self, share: float) -> FloatArray:
        return self.top + share * (self.base - self.top)


class Sponges(NamedTuple):
    """None stands for a free surface."""

    left: ElementSponge
    right: ElementSponge
    top: ElementSponge | None
    bottom: ElementSponge | None


class ElementRow(NamedTuple):
    """A row of elements. Its nodes lie at `top` + `shares` times `thickness`, which are (columns, nodes) [m].

    `slopes` are those of the shares along eta. Its rock is that of the `band` between the shares `rock`.
    """

    top: FloatArray
    thickness: FloatArray
    shares: FloatArray
    slopes: FloatArray
    band: Band
    rock: tuple[float, float]


class Place(NamedTuple):
    """Where points lie: their elements, and their reference coordinates there."""

    row: IntArray
    column: IntArray
    xi: FloatArray
    eta: FloatArray


@dataclass(frozen=True, eq=False)
class Mesh:
    """`columns` has the x [m] of the elements' edges within the domain, and `x` that of the curves' vertices.

    Beyond the domain come the few columns that fill the last block, and then the sponges.
    """

    order: int
    x: FloatArray
    columns: FloatArray
    bands: tuple[Band, ...]
    sponges: Sponges

    @property
    def basis(self) -> Basis:
        return basis_of(self.order)

    @cached_property
    def edges(self) -> FloatArray:
        """The x [m] of the edges of all columns, those of the sponges too."""
        left, right, *_ = self.sponges
        spare = -(len(self.columns) + left.elements + right.elements) % WIDTH

        def outward(sponge: ElementSponge, plain: int) -> FloatArray:
            return np.append(sponge.size * np.arange(1, plain + 1), sponge.size * plain + sponge.distances[:, -1])

        before, after = outward(left, spare // 2), outward(right, spare - spare // 2)
        return np.concatenate([self.columns[0] - before[::-1], self.columns, self.columns[-1] + after])

    @cached_property
    def first_column(self) -> int:
        """The first within the domain."""
        return int(np.searchsorted(self.edges, self.columns[0]))

    @property
    def first_row(self) -> int:
        return self.sponges.top.elements if self.sponges.top else 0

    @property
    def inner_rows(self) -> int:
        """How many lie within the domain."""
        return sum(len(band.edges) - 1 for band in self.bands)

    @cached_property
    def x_slopes(self) -> FloatArray:
        """dx/dxi [m] as (columns, nodes)."""
        slopes, (left, right, *_) = np.repeat(np.diff(self.edges)[:, None] / 2, self.order + 1, 1), self.sponges
        slopes[: left.elements], slopes[-right.elements :] = left.slopes[::-1, ::-1], right.slopes
        return slopes

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of columns and of rows."""
        ends = sum(each.elements for each in self.sponges[2:] if each)
        return len(self.edges) - 1, self.inner_rows + ends

    @property
    def node_count(self) -> int:
        columns, rows = self.shape
        return (columns * self.order + 1) * (rows * self.order + 1)

    @cached_property
    def rows(self) -> tuple[ElementRow, ...]:
        return tuple(self._rows())

    def _rows(self) -> Iterator[ElementRow]:
        *_, above, below = self.sponges
        along, first, last = (self.basis.nodes + 1) / 2, self.bands[0], self.bands[-1]
        depths = fitted(self.basis, self.columns, self.x, first.top)
        top, metre = self._continued(depths), np.ones_like(self.x_slopes)
        if above:
            rock = first.edges[1] * _INSIDE, first.edges[1] * 2 * _INSIDE
            for distances, slopes in zip(above.distances[::-1, ::-1], above.slopes[::-1, ::-1], strict=True):
                yield ElementRow(top, metre, -distances, slopes, first, rock)
        for band in self.bands:
            heights = band.base - band.top
            heights = np.maximum(fitted(self.basis, self.columns, self.x, heights), _THINNEST * heights.min())
            thickness = self._continued(heights)
            for start, end in zip(band.edges[:-1], band.edges[1:], strict=True):
                slopes = np.full_like(along, (end - start) / 2)
                yield ElementRow(top, thickness, start + (end - start) * along, slopes, band, (start, end))
            top = top + thickness
        if below:
            rock = 1 - (1 - last.edges[-2]) * 2 * _INSIDE, 1 - (1 - last.edges[-2]) * _INSIDE
            for distances, slopes in zip(below.distances, below.slopes, strict=True):
                yield ElementRow(top, metre, distances, slopes, last, rock)

    def _continued(self, depths: FloatArray) -> FloatArray:
        """From the nodes within the domain to (all columns, nodes), level on both sides."""
        after = len(self.edges) - len(self.columns) - self.first_column
        return by_element(np.pad(depths, (self.first_column * self.order, after * self.order), "edge"), self.order)

    def outlines(self) -> Iterator[FloatArray]:
        """The edges of the elements within the domain, as polylines of (points, x and z) [m]."""
        along, rows = np.linspace(-1, 1, 2 * self.order + 1), self.rows[self.first_row :]
        rows = rows[: self.inner_rows]
        x = self.columns[:-1, None] + np.diff(self.columns)[:, None] * (along + 1) / 2
        inside = slice(self.first_column, self.first_column + len(x))
        lines = [(row.top + row.shares[node] * row.thickness)[inside] for row in rows for node in (0, -1)]
        depths = np.array([lines[0], *lines[1::2]]) @ self.basis.at(along).T
        yield from (np.column_stack([x.ravel(), each.ravel()]) for each in depths)
        ends = np.column_stack([depths[[0, -1], :, 0], depths[[0, -1], -1, -1]]).T
        yield from (np.column_stack([[at, at], z]) for at, z in zip(self.columns, ends, strict=True))

    def slopes_of(self, depths: FloatArray) -> FloatArray:
        """dz/dx of curves (..., columns, nodes). It is exactly 0 in a level column."""
        return (depths - depths[..., :1]) @ self.basis.derivative.T / self.x_slopes

    def locate(self, x: FloatArray, z: FloatArray, zone: IntArray) -> Place:
        """The nearest place to each point within its `zone`. A point on an edge belongs below and to the right."""
        column = (np.searchsorted(self.columns, x, "right") - 1).clip(0, len(self.columns) - 2)
        xi = (2 * (x - self.columns[column]) / np.diff(self.columns)[column] - 1).clip(-1, 1)
        row, eta, first = np.full(len(x), -1), np.zeros(len(x)), self.first_row
        for band in self.bands:
            top, base = np.interp(x, self.x, band.top), np.interp(x, self.x, band.base)
            share = (z - top) / (base - top)
            here = (zone == band.zone) & ((row < 0) | (share > -1e-9))
            index = (np.searchsorted(band.edges, share[here] + 1e-9, "right") - 1).clip(0, len(band.edges) - 2)
            row[here] = first + index
            eta[here] = (2 * (share[here] - band.edges[index]) / np.diff(band.edges)[index] - 1).clip(-1, 1)
            first += len(band.edges) - 1
        return Place(row, column + self.first_column, xi, eta)


def fitted(basis: Basis, columns: FloatArray, x: FloatArray, z: FloatArray) -> FloatArray:
    """A polyline at the nodes of these columns: its mean round each, weighted by that node's polynomial.

    That is exact for a polynomial of lower order in each column, and leaves out what is too short for the nodes.
    """
    points, weights = _FITTING_POINTS
    widths = np.diff(columns)[:, None]
    relief = np.interp(columns[:-1, None] + widths * (points + 1) / 2, x, z - z[0])
    return z[0] + assembled(widths * relief * weights @ basis.at(points)) / assembled(widths * basis.weights)


def fitting_errors(basis: Basis, columns: FloatArray, x: FloatArray, z: FloatArray) -> FloatArray:
    """The rms distance [m] along z from a polyline to its polynomial, in each column."""
    points, weights = _FITTING_POINTS
    true = np.interp(columns[:-1, None] + np.diff(columns)[:, None] * (points + 1) / 2, x, z)
    return np.sqrt(
        (by_element(fitted(basis, columns, x, z), basis.order) @ basis.at(points).T - true) ** 2 @ weights / 2
    )
