"""The mesh: columns of elements between vertical lines, and bands of rows between curves.

Within a band, a row lies between fixed fractions of the way from the band's top to its base. The curves are polylines,
and the elements carry the polynomials that have the same moments. Rock and points are placed by their fraction of the
way between the polylines, so whatever lies on one side of a line stays on that side.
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
_THINNEST = 0.5  # fraction of a band's least thickness, below which its fitted polynomials may not overshoot
_INSIDE = 1e-4  # fraction of a row: how far inside the domain the rock of the absorbing layers is sampled


@dataclass(frozen=True, eq=False)
class Band:
    """A stack of element rows between two curves, `top` and `base`, given as depths [m] at `Mesh.x`.

    `edges` are the boundaries of the rows, as fractions of the band's thickness from 0 to 1. `zone` counts the
    fluid-solid boundaries above the band.
    """

    top: FloatArray
    base: FloatArray
    edges: FloatArray
    is_fluid: bool
    zone: int

    def depth(self, fraction: float) -> FloatArray:
        """Return the depths [m] along x of the curve a `fraction` (0 to 1) of the way down this stack of mesh rows."""
        return self.top + fraction * (self.base - self.top)


class Sponges(NamedTuple):
    """The absorbing layers on the four sides of a mesh. None stands for a free surface."""

    left: ElementSponge
    right: ElementSponge
    top: ElementSponge | None
    bottom: ElementSponge | None


class ElementRow(NamedTuple):
    """The geometry of one row of elements, whose nodes lie at the depths `top` + `fractions` * `thickness`.

    `top` and `thickness` are (columns, nodes) [m]. `fractions` has the fraction of the thickness for each row of nodes,
    and `slopes` its derivative along eta. In a sponge the thickness is 1 m, so the fractions are distances. `rock` has
    the two fractions of the `band`'s thickness between which the row's rock is sampled.
    """

    top: FloatArray
    thickness: FloatArray
    fractions: FloatArray
    slopes: FloatArray
    band: Band
    rock: tuple[float, float]


class Place(NamedTuple):
    """The location of points in the mesh: each point's element, and its coordinates there, from -1 to 1."""

    row: IntArray
    column: IntArray
    xi: FloatArray
    eta: FloatArray


@dataclass(frozen=True, eq=False)
class Mesh:
    """A mesh of spectral elements of one polynomial `order`: vertical columns, bands of rows, and absorbing layers.

    `columns` has the x [m] of the element edges within the domain, and `x` the x [m] of the vertices of the bands'
    curves. Beyond the domain come the few columns that fill the kernels' last block, and then the sponges.
    """

    order: int
    x: FloatArray
    columns: FloatArray
    bands: tuple[Band, ...]
    sponges: Sponges

    @property
    def basis(self) -> Basis:
        """The Gauss-Lobatto-Legendre basis of the elements."""
        return basis_of(self.order)

    @cached_property
    def edges(self) -> FloatArray:
        """The x [m] of the edges of all the columns of elements, including those in the absorbing layers."""
        left, right, *_ = self.sponges
        spare = -(len(self.columns) + left.elements + right.elements) % WIDTH

        def outward(sponge: ElementSponge, regular: int) -> FloatArray:
            """Return the distances [m] from one side of the domain to the edges of the element columns beyond it.

            `regular` is the number of unstretched columns of padding, which come first. Then come the columns of the
            absorbing layer `sponge`.
            """
            return np.append(sponge.size * np.arange(1, regular + 1), sponge.size * regular + sponge.distances[:, -1])

        before, after = outward(left, spare // 2), outward(right, spare - spare // 2)
        return np.concatenate([self.columns[0] - before[::-1], self.columns, self.columns[-1] + after])

    @cached_property
    def first_column(self) -> int:
        """The index of the first column of elements inside the domain."""
        return int(np.searchsorted(self.edges, self.columns[0]))

    @property
    def first_row(self) -> int:
        """The index of the first row of elements below the top absorbing layer, or 0 if there is no such layer."""
        return self.sponges.top.elements if self.sponges.top else 0

    @property
    def inner_rows(self) -> int:
        """The number of rows of elements inside the domain, without the absorbing layers."""
        return sum(len(band.edges) - 1 for band in self.bands)

    @cached_property
    def x_slopes(self) -> FloatArray:
        """The Jacobian dx/dxi [m] at the nodes across each column of spectral elements, as (columns, nodes).

        xi is the reference coordinate, which runs from -1 to 1 across an element.
        """
        slopes, (left, right, *_) = np.repeat(np.diff(self.edges)[:, None] / 2, self.order + 1, 1), self.sponges
        slopes[: left.elements], slopes[-right.elements :] = left.slopes[::-1, ::-1], right.slopes
        return slopes

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of columns and of rows of elements, including the absorbing layers."""
        ends = sum(each.elements for each in self.sponges[2:] if each)
        return len(self.edges) - 1, self.inner_rows + ends

    @property
    def node_count(self) -> int:
        """The number of distinct nodes in the mesh, including the absorbing layers."""
        columns, rows = self.shape
        return (columns * self.order + 1) * (rows * self.order + 1)

    @cached_property
    def rows(self) -> tuple[ElementRow, ...]:
        """The geometry of every row of elements from the top down, including the absorbing layers."""
        return tuple(self._rows())

    def _rows(self) -> Iterator[ElementRow]:
        """Yield the geometry of each row of spectral elements from the top down, including the absorbing layers."""
        *_, above, below = self.sponges
        along, first, last = (self.basis.nodes + 1) / 2, self.bands[0], self.bands[-1]
        depths = fitted(self.basis, self.columns, self.x, first.top)
        top, metre = self._extended(depths), np.ones_like(self.x_slopes)
        if above:
            rock = first.edges[1] * _INSIDE, first.edges[1] * 2 * _INSIDE
            for distances, slopes in zip(above.distances[::-1, ::-1], above.slopes[::-1, ::-1], strict=True):
                yield ElementRow(top, metre, -distances, slopes, first, rock)
        for band in self.bands:
            heights = band.base - band.top
            heights = np.maximum(fitted(self.basis, self.columns, self.x, heights), _THINNEST * heights.min())
            thickness = self._extended(heights)
            for start, end in zip(band.edges[:-1], band.edges[1:], strict=True):
                slopes = np.full_like(along, (end - start) / 2)
                yield ElementRow(top, thickness, start + (end - start) * along, slopes, band, (start, end))
            top = top + thickness
        if below:
            rock = 1 - (1 - last.edges[-2]) * 2 * _INSIDE, 1 - (1 - last.edges[-2]) * _INSIDE
            for distances, slopes in zip(below.distances, below.slopes, strict=True):
                yield ElementRow(top, metre, distances, slopes, last, rock)

    def _extended(self, depths: FloatArray) -> FloatArray:
        """Pad values along x with their end values, to cover the mesh's columns on both sides of the domain.

        `depths` [m] has a curve's depth or a layer's thickness at each node across the domain. The result is grouped by
        element, as (all columns, nodes across one element), and includes the absorbing layers.
        """
        after = len(self.edges) - len(self.columns) - self.first_column
        return by_element(np.pad(depths, (self.first_column * self.order, after * self.order), "edge"), self.order)

    def outlines(self) -> Iterator[FloatArray]:
        """Yield the element edges inside the domain, for plotting, as polylines (points, 2) of x and z [m]."""
        along, rows = np.linspace(-1, 1, 2 * self.order + 1), self.rows[self.first_row :][: self.inner_rows]
        x = self.columns[:-1, None] + np.diff(self.columns)[:, None] * (along + 1) / 2
        inside = slice(self.first_column, self.first_column + len(x))
        lines = [(row.top + row.fractions[node] * row.thickness)[inside] for row in rows for node in (0, -1)]
        depths = np.array([lines[0], *lines[1::2]]) @ self.basis.at(along).T
        yield from (np.column_stack([x.ravel(), each.ravel()]) for each in depths)
        ends = np.column_stack([depths[[0, -1], :, 0], depths[[0, -1], -1, -1]]).T
        yield from (np.column_stack([[at, at], z]) for at, z in zip(self.columns, ends, strict=True))

    def slopes_of(self, depths: FloatArray) -> FloatArray:
        """Return the slope dz/dx of curves across the spectral-element mesh, at the nodes of each column of elements.

        `depths` [m] and the result are (..., columns, nodes). The slope is exactly 0 in a column where a curve is
        level.
        """
        return (depths - depths[..., :1]) @ self.basis.derivative.T / self.x_slopes

    def locate(self, x: FloatArray, z: FloatArray, zone: IntArray) -> Place:
        """Return the row and column of the spectral element that holds each point [m], and its coordinates there.

        Those coordinates run from -1 to 1. `zone` has the index, from the top, of the fluid or solid region that each
        point belongs in. A point outside its region or the domain is moved onto the edge. Its row is -1 if the mesh
        lacks that region. A point on an edge between elements of its region belongs to the one below or to the right.
        """
        column = (np.searchsorted(self.columns, x, "right") - 1).clip(0, len(self.columns) - 2)
        xi = (2 * (x - self.columns[column]) / np.diff(self.columns)[column] - 1).clip(-1, 1)
        row, eta, first = np.full(len(x), -1), np.zeros(len(x)), self.first_row
        for band in self.bands:
            top, base = np.interp(x, self.x, band.top), np.interp(x, self.x, band.base)
            fraction = (z - top) / (base - top)
            here = (zone == band.zone) & ((row < 0) | (fraction > -1e-9))
            index = (np.searchsorted(band.edges, fraction[here] + 1e-9, "right") - 1).clip(0, len(band.edges) - 2)
            row[here] = first + index
            eta[here] = (2 * (fraction[here] - band.edges[index]) / np.diff(band.edges)[index] - 1).clip(-1, 1)
            first += len(band.edges) - 1
        return Place(row, column + self.first_column, xi, eta)


def fitted(basis: Basis, columns: FloatArray, x: FloatArray, z: FloatArray) -> FloatArray:
    """Smooth the polyline `x`, `z` [m] onto a row of spectral elements, and return its depth [m] at each node.

    `columns` has the x [m] of the elements' edges. Each node gets the polyline's mean, weighted by the node's basis
    polynomial, which leaves out relief that is too short for the nodes. A polynomial of lower order than the elements'
    is reproduced. The result is 1-D, with each shared node once.
    """
    points, weights = _FITTING_POINTS
    widths = np.diff(columns)[:, None]
    relief = np.interp(columns[:-1, None] + widths * (points + 1) / 2, x, z - z[0])
    return z[0] + assembled(widths * relief * weights @ basis.at(points)) / assembled(widths * basis.weights)


def fitting_errors(basis: Basis, columns: FloatArray, x: FloatArray, z: FloatArray) -> FloatArray:
    """Return the rms depth error [m] with which each column of spectral elements represents the polyline `x`, `z` [m].

    `columns` has the x [m] of the columns' edges. The polyline is compared with the polynomial of `basis` fitted to it.
    """
    points, weights = _FITTING_POINTS
    true = np.interp(columns[:-1, None] + np.diff(columns)[:, None] * (points + 1) / 2, x, z)
    polynomial = by_element(fitted(basis, columns, x, z), basis.order) @ basis.at(points).T
    return np.sqrt((polynomial - true) ** 2 @ weights / 2)
