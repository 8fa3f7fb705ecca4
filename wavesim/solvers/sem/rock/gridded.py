"""A gridded model, as the spectral-element solver sees it.

Each cell is a uniform rectangle. Where the cells are finer than the nodes, a staircase stands for a slope, and the
average is taken in the frame of the local dip.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy.ndimage

from wavesim.arrays import FloatArray, IntArray
from wavesim.earth.grids.boundaries import smooth_floor
from wavesim.earth.grids.grid import cells_of, fluid_cells
from wavesim.earth.grids.gridded_model import GriddedModel, diagonal_modulus
from wavesim.earth.layers.interface import Interface
from wavesim.earth.model import Model, horizons_of
from wavesim.earth.rock.material import given_stiffness
from wavesim.earth.rock.medium import Medium
from wavesim.earth.rock.stiffness import select_media
from wavesim.errors import InputError
from wavesim.problem.rock.base import Rock
from wavesim.solvers.sem.mesh import ElementRow, Mesh
from wavesim.solvers.sem.rock.base import (
    Cutter,
    Pieces,
    Profiles,
    Reflector,
    Zones,
    contrasts,
    corners_of,
    properties_of,
    row_bounds,
    strips,
)

_FINE = 0.75  # fraction of the node spacing: cells up to this size are averaged along the local dip
_DIP_SMOOTHING = 1.5  # cells
_STRAIGHT_FRACTION = 0.3  # of the columns or rows, along which a contrast must run straight for the mesh to follow it
_MOST_REFLECTORS = 50


@dataclass(frozen=True, eq=False)
class GriddedMeshRock:
    """The `MeshRock` of a gridded model: the cells of `gridded`, with their stiffness at `frequency` [Hz].

    `spacing` [m] is the node spacing that the slowest wave needs.
    """

    rock: Rock
    model: Model
    gridded: GriddedModel
    frequency: float
    spacing: float
    media: tuple[Medium, ...] = ()

    @property
    def is_flat(self) -> bool:
        return len(self._x) == 1 and self.rock.surface.is_flat

    @property
    def notes(self) -> tuple[str, ...]:
        if all(each.is_flat for each in self._floors):
            return ()
        return (
            "the sea floor is drawn smoothly through the staircase of fluid cells, which fixes it only to half a cell; "
            "layers with a base give it exactly",
        )

    def corners(self) -> FloatArray:
        lines = [*self._floors, *([self.rock.surface] if self.rock.has_free_top else [])]
        return corners_of(lines, (self._x[0], self._x[-1]))

    def faults(self) -> FloatArray:
        return self._faults

    def ground(self, x: FloatArray) -> FloatArray | None:
        return self.rock.surface.depth(x) if self.rock.has_free_top else None

    def zones(self, x: FloatArray) -> Zones:
        return Zones([each.depth(x) for each in self._floors], ["model.grid"] * len(self._floors), self._zone_rows[1])

    def profiles(self, x: FloatArray) -> Profiles:
        gridded, sh, (starts, _) = self.gridded, self.rock.source.is_sh, self._zone_rows
        columns = gridded.column_at(x)
        rows = np.maximum(np.arange(gridded.rows.start, gridded.rows.stop), starts[columns - gridded.columns.start, :1])
        c = given_stiffness(cells_of(gridded.grid, columns[:, None], rows))
        is_fluid = c.c55 == 0
        slowest = np.where(is_fluid, np.inf if sh else c.c33, np.minimum(c.c55, c.c66 if sh else diagonal_modulus(c)))
        fastest = np.maximum(c.c55, c.c66) if sh else np.maximum(c.c11, c.c33)
        contrast = contrasts(c, axis=1) * ~np.diff(is_fluid, axis=1)
        across = np.pad(contrasts(c, axis=0) * ~np.diff(is_fluid, axis=0), [(1, 1), (0, 0)])
        across = np.maximum(across[1:], across[:-1])
        depths = np.broadcast_to(self._cuts, contrast.shape)
        sideways = np.maximum(across[:, 1:], across[:, :-1])
        return Profiles(depths, np.sqrt(slowest / c.density), np.sqrt(fastest / c.density), contrast, sideways)

    def reflectors(self, x: FloatArray) -> Iterator[Reflector]:
        along = np.linspace(x[0], x[-1], 64)
        contrast = np.quantile(self.profiles(along).contrast, 1 - _STRAIGHT_FRACTION, axis=0)
        count = min(_MOST_REFLECTORS, (contrast > self.gridded.sharp_step).sum())
        for cut in np.argsort(-contrast, kind="stable")[:count]:
            yield Reflector(np.full(len(x), self._cuts[cut]), np.ones(len(x), bool), float(contrast[cut]))

    def interface_range(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        return np.full(len(x), self._cuts.min(initial=np.inf)), np.full(len(x), self._cuts.max(initial=-np.inf))

    def media_at(self, x: FloatArray, z: FloatArray, zone: int) -> IntArray:
        columns = self.gridded.column_at(x)
        return columns * self.gridded.grid.nz + self._in_zone(columns, self.gridded.row_at(z), zone)

    def cutter(self, mesh: Mesh) -> Cutter:
        is_level = all(np.ptp(band.top) == np.ptp(band.base) == 0 for band in mesh.bands)
        sides = self._x[1:] - self.gridded.grid.dx / 2
        # The sponges lie beyond the grid, or beyond the part of it that can affect the record.
        sides = sides[(sides > mesh.columns[0]) & (sides < mesh.columns[-1])]
        xi, x = strips(mesh.edges, sides, 1 if is_level else 8)
        return partial(self._cut, mesh, xi, x.clip(mesh.columns[0], mesh.columns[-1]))

    def _cut(self, mesh: Mesh, xi: FloatArray, middles: FloatArray, row: ElementRow, chosen: IntArray) -> Pieces:
        """Cut some spectral elements of a mesh `row` into uniform pieces along the model grid's cells, for averaging.

        `chosen` holds the elements' column indices. Every column of the mesh is already divided into vertical strips.
        `xi` has their edges, from -1 to 1 across the column, and `middles` the x [m] of their centres. Returns the
        pieces' edges and materials, and on a fine grid each element's dip.
        """
        gridded, grid, x = self.gridded, self.gridded.grid, middles[chosen]
        (top, base), columns = row_bounds(mesh, row, x), gridded.column_at(x)[..., None]
        first, last = gridded.row_at(top)[..., None], gridded.row_at(base - 1e-6 * (base - top))[..., None]
        rows = first + np.arange((last - first).max() + 1)
        eta = 2 * ((rows[..., 1:] - 0.5) * grid.dz - top[..., None]) / (base - top)[..., None] - 1
        eta = np.where(rows[..., 1:] > last, 1, eta.clip(-1, 1))
        eta = np.pad(eta, [(0, 0), (0, 0), (1, 1)], constant_values=(-1, 1))
        rows = self._in_zone(columns, np.minimum(rows, last), row.band.zone)
        # Neighbouring strips share cells, and a stiffness with Q is slow to compute.
        found, where = np.unique(columns * grid.nz + rows, return_inverse=True)
        cells, where = cells_of(grid, *np.divmod(found, grid.nz)), where.reshape(rows.shape)
        c = select_media(gridded.stiffness(cells, self.frequency), where)
        tilt = cells["tilt"][where] if "tilt" in cells else 0.0
        properties = properties_of(c, tilt, self.rock.source.is_sh, row.band.is_fluid)
        dip = None
        if self._is_fine:
            dip = self._dips(columns, rows, row.band.zone, np.diff(xi[chosen])[..., None] * np.diff(eta))
        return Pieces(np.full(len(chosen), -1), xi[chosen], eta, properties, dip)

    @property
    def _is_fine(self) -> bool:
        """Whether the model's grid is fine enough to average a staircase of cells as a smooth dipping interface.

        It must vary in both x and z, with cells no larger than 0.75 of the node spacing that the slowest wave needs.
        """
        grid = self.gridded.grid
        return bool(max(grid.dx, grid.dz) <= _FINE * self.spacing and len(self._x) > 1 and len(self._cuts))

    def _dips(self, columns: IntArray, rows: IntArray, zone: int, areas: FloatArray) -> FloatArray:
        """Estimate the dip [rad] of a gridded model's layering in each spectral element, to orient the averaging.

        It comes from the structure tensor of the logarithms of the moduli, within the fluid or solid region number
        `zone`. `columns` and `rows` index the grid cells that each element overlaps. `areas` (elements, strips, pieces)
        has the sizes of the overlaps, which weight the cells.
        """
        gridded, grid, halo = self.gridded, self.gridded.grid, int(4 * _DIP_SMOOTHING)
        left, top = columns.min() - halo, rows.min() - halo
        across = np.arange(left, columns.max() + halo + 1)[:, None]
        across = across.clip(gridded.columns.start, gridded.columns.stop - 1)
        down = self._in_zone(across, np.arange(top, rows.max() + halo + 1), zone)
        c, doubled = given_stiffness(cells_of(grid, across, down)), 0j
        width = _DIP_SMOOTHING * max(grid.dx, grid.dz) / np.array([grid.dx, grid.dz])
        for modulus in (c.c33, np.where(c.c55 > 0, c.c55, c.density)):
            along_x, along_z = (
                scipy.ndimage.gaussian_filter(np.log(modulus), width, order, mode="nearest") / spacing
                for order, spacing in (((1, 0), grid.dx), ((0, 1), grid.dz))
            )
            doubled = doubled + (along_z - 1j * along_x) ** 2
        return np.angle((np.asarray(doubled)[columns - left, rows - top] * areas).sum(axis=(1, 2))) / 2

    def _in_zone(self, columns: IntArray, rows: IntArray, zone: int) -> IntArray:
        """Return the row indices `rows` of model-grid cells, clipped to the fluid or solid region number `zone`.

        `columns` holds the cells' column indices, as the region's top and base vary along x. The mesh's smooth sea
        floor cuts across cells, so an element in the water could otherwise sample a solid cell, or the reverse.
        """
        starts = self._zone_rows[0][columns - self.gridded.columns.start]
        return np.clip(rows, starts[..., zone], starts[..., zone + 1] - 1)

    @cached_property
    def _x(self) -> FloatArray:
        """The x [m] of the centres of the grid's columns within the domain."""
        grid, columns = self.gridded.grid, self.gridded.columns
        return grid.x0 + grid.dx * np.arange(columns.start, columns.stop)

    @cached_property
    def _faults(self) -> FloatArray:
        """The x [m] of up to 50 of a gridded model's vertical faults, the strongest first, for placing element edges.

        A fault is a boundary between two columns of cells that has a material contrast in at least 30 % of the rows.
        """
        gridded = self.gridded
        found = self.rock.contacts(*gridded.bounds, gridded.grid.dz, least_dip=0.0)
        x, column, counts = np.unique(found.x, return_inverse=True, return_counts=True)
        sums = np.bincount(column, found.step, len(x)) * (counts >= _STRAIGHT_FRACTION * (len(self._cuts) + 1))
        return x[np.argsort(-sums, kind="stable")[: min(_MOST_REFLECTORS, np.count_nonzero(sums))]]

    @cached_property
    def _cuts(self) -> FloatArray:
        """The depths [m] of the boundaries between the model grid's rows of cells, within the simulated domain."""
        return (np.arange(self.gridded.rows.start + 1, self.gridded.rows.stop) - 0.5) * self.gridded.grid.dz

    @cached_property
    def _floors(self) -> list[Interface]:
        """The gridded model's fluid-solid boundaries from the top down, as smooth lines through the staircase of cells.

        If the model already has a smooth sea floor within about half a cell of a boundary, that line is used, as the
        sources and receivers were placed by it.
        """
        dz, known, floors = self.gridded.grid.dz, horizons_of(self.model).smooth_sea_floor, []
        for steps in (self._zone_rows[0].T[1:-1] - 0.5) * dz:
            if known is not None and np.abs(known.depth(self._x) - steps).max() < 0.51 * dz:
                floors.append(Interface(self._x, known.depth(self._x)))
            else:
                floors.append(smooth_floor(self._x, steps, dz))
        return floors

    @cached_property
    def _zone_rows(self) -> tuple[IntArray, bool]:
        """The grid's row indices that bound the model's fluid and solid regions, and whether the top one is fluid.

        The indices are (columns, regions + 1). Raises an InputError for a shoreline, an overhang or an enclosed body of
        fluid, which cannot be meshed.
        """
        gridded, rows = self.gridded, np.arange(self.gridded.rows.start, self.gridded.rows.stop)
        ground = self.ground(self._x)
        first = rows[:1].repeat(len(self._x)) if ground is None else gridded.row_at(ground)
        end = np.full(len(self._x), gridded.rows.stop)
        if not gridded.fluid_fraction.any():
            return np.column_stack([first, end]), False
        is_fluid = fluid_cells(gridded.grid, gridded.columns)[:, gridded.rows]
        along, under = np.arange(len(first)), np.minimum(first + 1, rows[-1])
        if not self.rock.surface.is_flat:  # Air that was filled in over the ground may reach half a cell into it.
            first = np.where(is_fluid[along, first - rows[0]] & ~is_fluid[along, under - rows[0]], under, first)
        at_top = is_fluid[along, first - rows[0]]
        changes = np.diff(is_fluid, axis=1) & (rows[1:] > first[:, None])
        counts = changes.sum(axis=1)
        if len(edges := np.flatnonzero(np.diff(counts) | np.diff(at_top))):
            edge = edges[np.abs(self._x[edges] - self.rock.source.x).argmin()]
            what = "a shoreline" if at_top[edge] != at_top[edge + 1] else "an overhang or a body of fluid"
            x = self._x[edge : edge + 2].mean()
            problem = f"has {what} at x = {x:.10g}, which the spectral elements cannot mesh"
            advice = 'set solver.x to end short of it, let each fluid cross the whole grid, or use method = "fd"'
            raise InputError(f"{problem}; {advice}", "model.grid")
        tops = rows[1:][np.nonzero(changes)[1]].reshape(len(first), -1)
        return np.column_stack([first, tops, end]), bool(at_top[0])
