"""A gridded model as the solvers read it: cell look-ups, complex stiffnesses, and statistics for planning."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wavesim.arrays import Array, BoolArray, FloatArray, IntArray, Values
from wavesim.earth.grids.grid import Cells, Grid, cells_of, column_chunks, material_at, refuse_cell
from wavesim.earth.layers.interface import Interface
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.layers.transects import Transects
from wavesim.earth.rock.attenuation import Attenuation
from wavesim.earth.rock.material import Q_KEYS, given_stiffness
from wavesim.earth.rock.medium import Medium, ViscoelasticMedium, calibrate
from wavesim.earth.rock.stiffness import Stiffness
from wavesim.errors import InputError

# The steps in the logarithm of density or of a modulus that count as an interface, and that a solver's grid is refined
# for. Both are scaled by `contrast_range`, since in a low-contrast model weak reflections are all the signal.
_STRONG_CONTRAST, _SHARP_CONTRAST = 0.08, 0.15
_MOST_INTERFACES = 100


class Scatterers(NamedTuple):
    """The contrasts among the cells in each row of a grid. Both arrays are (along x and along z, rows).

    Let g, at most 1, be the step in the logarithm of a modulus or the density beside a cell, c that cell's lowest
    speed, and v the row's. `strongest` is the largest g (v / c)^2, and `energy` is the sum of g^2.
    """

    strongest: FloatArray
    energy: FloatArray


@dataclass(frozen=True, eq=False)
class GriddedModel:
    """A window of `columns` and `rows` of a grid, with its attenuation law. The window's edge cells continue outward.

    Cell indices are those of the whole grid.
    """

    grid: Grid
    attenuation: Attenuation | None
    columns: slice
    rows: slice

    @classmethod
    def of(cls, grid: Grid, attenuation: Attenuation | None) -> "GriddedModel":
        """Build a `GriddedModel`, which the solvers read, from a whole `grid` and its attenuation law.

        If the grid has a Q, its extreme cells (such as the most attenuating) are checked, and an InputError is raised
        if one cannot be made into a physical medium.
        """
        gridded = cls(grid, attenuation, slice(0, grid.nx), slice(0, grid.nz))
        if any(key in grid.properties for key in Q_KEYS):
            _ = gridded.extremes  # Building their media finds any Q that no medium can have.
        return gridded

    @property
    def bounds(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The positions [m] of the gridded model's outermost samples, as ((left, right), (top, bottom))."""
        grid = self.grid
        (left, right), (top, bottom) = ((each.start, each.stop - 1) for each in (self.columns, self.rows))
        return (grid.x0 + left * grid.dx, grid.x0 + right * grid.dx), (top * grid.dz, bottom * grid.dz)

    @property
    def cells(self) -> int:
        """The number of cells in the gridded model, counting only the columns and rows to which it is cropped."""
        return (self.columns.stop - self.columns.start) * (self.rows.stop - self.rows.start)

    def column_at(self, x: Values) -> Values:
        """Return the index of the grid column that holds each `x` [m], or of the nearest edge column."""
        return _nearest_index((x - self.grid.x0) / self.grid.dx, self.columns)

    def row_at(self, z: Values) -> Values:
        """Return the index of the grid row that holds each `z` [m], or of the nearest edge row.

        A depth on the boundary between two rows belongs to the deeper one.
        """
        return _nearest_index(z / self.grid.dz, self.rows)

    def within(self, x: tuple[float, float], z: tuple[float, float]) -> "GriddedModel":
        """Return the gridded model cropped to the cells in the ranges `x` and `z` [m], each as (lowest, highest)."""
        (left, right), (top, bottom) = self.column_at(np.array(x)).tolist(), self.row_at(np.array(z)).tolist()
        columns, rows = slice(left, right + 1), slice(top, bottom + 1)
        # The same object keeps the statistics that it has found.
        return self if (columns, rows) == (self.columns, self.rows) else replace(self, columns=columns, rows=rows)

    def medium_at(self, i: int, j: int) -> Medium:
        """Return the medium of the cell in column i and row j, under the model's attenuation law."""
        material = material_at(self.grid, i, j)
        try:
            return material._medium(self.attenuation)
        except InputError as error:
            refuse_cell(self.grid, error, i, j)

    def stiffness(self, cells: Cells, frequency: Values) -> Stiffness:
        """Return the stiffness [Pa] of grid cells at `frequency` [Hz], in the frames of their symmetry axes.

        `cells` holds arrays of their properties (vp, density and so on) by name. The moduli are arrays of that shape.
        If any cell attenuates they are complex, and are broadcast with the frequency.
        """
        given = given_stiffness(cells)
        inverse_q = {key: 1 / cells[key] for key in Q_KEYS if key in cells}
        if self.attenuation is None or not any(each.any() for each in inverse_q.values()):
            return given
        zero = np.zeros_like(given.c33)
        of_p, of_shear = inverse_q.get("qp", zero), inverse_q.get("qs", inverse_q.get("q_shear", zero))
        medium = ViscoelasticMedium(given, self.attenuation, inverse_q.get("q_dilatation", zero), of_shear)
        if not of_p.any():
            return calibrate(medium, None, 1e-7).stiffness(frequency)
        by_qp = calibrate(medium, np.minimum(cells["qp"], 1e30), 1e-7).stiffness(frequency)
        if of_p.all():
            return by_qp
        # An infinite qp means lossless dilatation, as a missing one does.
        by_dilatation = calibrate(medium, None, 1e-7).stiffness(frequency)
        return Stiffness(given.density, *np.where(of_p > 0, by_qp.moduli, by_dilatation.moduli))

    def number_at(self, x: Values, z: Values) -> IntArray:
        """Return the number of the cell that holds each point [m], which is its column times nz plus its row."""
        return self.column_at(x) * self.grid.nz + self.row_at(z)

    def transects(self, x: FloatArray, z: FloatArray, reach: float) -> Transects:
        """Approximate the grid's column at each point (`x`, `z`) [m] by flat layers, to `reach` [m] above and below it.

        Only strong contrasts between cells become interfaces, at most the 100 strongest. Each layer takes the medium
        of its cell nearest to the point, and is numbered as by `number_at`.
        """
        i, top, bottom = self.column_at(x)[:, None], self.row_at(z - reach), self.row_at(z + reach)
        rows = np.minimum(top[:, None] + np.arange((bottom - top).max() + 1), bottom[:, None])
        contrast = _contrasts(given_stiffness(cells_of(self.grid, i, rows)), axis=1)
        np.put_along_axis(contrast, np.argsort(-contrast, kind="stable")[:, _MOST_INTERFACES:], 0, axis=1)
        columns, which = np.unique(i.ravel(), return_inverse=True)
        least = _STRONG_CONTRAST * _log_range(given_stiffness(cells_of(self.grid, columns, self.rows)))[which, None]
        depths = (rows[:, 1:] - 0.5) * self.grid.dz
        return Transects.of_samples(i * self.grid.nz + rows, contrast > least, depths, self.row_at(z) - top)

    def layers_at(self, x: float, z: float, reach: float = np.inf) -> LayeredModel:
        """Return the flat layers that `transects` finds at one point (`x`, `z`) [m], as a layered model."""
        found = self.transects(np.array([x]), np.array([z]), reach)
        media = (self.medium_at(*divmod(number, self.grid.nz)) for number in found.stack)
        return LayeredModel(tuple(media), tuple(map(Interface.level, found.depth)))

    @property
    def extremes(self) -> tuple[Medium, ...]:
        """The media of the model's slowest, fastest, most attenuating and most anisotropic cells.

        They stand for the whole grid when a solver's spacing and time step are chosen.
        """
        return self._statistics.media

    @cached_property
    def contrast_range(self) -> float:
        """The gridded model's overall contrast: the widest range of log(density) or log(modulus), clipped to 0.01 to 1.

        It is measured among the slowest, fastest, most attenuating and most anisotropic cells, and scales the
        thresholds at which a jump between cells counts as an interface.
        """
        return float(_log_range(Stiffness(*np.abs([each.stiffness(1.0) for each in self.extremes]).T)))

    @property
    def strong_step(self) -> float:
        """The jump in log(density) or log(modulus) between adjacent model cells above which they form an interface."""
        return _STRONG_CONTRAST * self.contrast_range

    @property
    def sharp_step(self) -> float:
        """The jump in log(density) or log(modulus) between adjacent model cells above which a contrast counts as sharp.

        A solver may need a finer grid to resolve a sharp contrast.
        """
        return _SHARP_CONTRAST * self.contrast_range

    @property
    def fastest_by_row(self) -> FloatArray:
        """The approximate highest P speed [m/s] in each row of the grid, ignoring dispersion."""
        return self._statistics.fastest

    def slowest_by_row(self, sh: bool) -> FloatArray:
        """Return the approximate lowest speed [m/s] in each row of the grid, for SH waves if `sh` is true, else P-SV.

        For P-SV it is the qSV speed in a solid and the P speed in a fluid. For SH, fluid cells are ignored, so a row
        of fluid alone gets a huge value.
        """
        return self._statistics.slowest[int(sh)]

    def scatterers_by_row(self, sh: bool) -> Scatterers:
        """Return a summary of the contrasts among the cells of each row, for SH waves if `sh` is true, else P-SV."""
        return Scatterers(self._statistics.strongest[int(sh)], self._statistics.energy)

    @property
    def lateral_contrast(self) -> float:
        """The largest absolute jump in log(density), log(c33) or log(c55) between horizontally adjacent grid cells."""
        return self._statistics.lateral_contrast

    @property
    def fluid_fraction(self) -> FloatArray:
        """The fraction of the cells in each row of the grid that are fluid."""
        return self._statistics.fluid_fraction

    @cached_property
    def _statistics(self) -> "_Statistics":
        """A summary of the gridded model for choosing a solver's spacing and time step, computed in one pass.

        It holds the slowest, fastest, lossiest and most anisotropic media, each row's speed limits and fraction of
        fluid cells, and the largest contrast between adjacent columns.
        """
        height = self.rows.stop - self.rows.start
        best: dict[str, tuple[float, int, int]] = {}
        fastest, fluid, lateral = np.zeros(height), np.zeros(height), 0.0
        slowness = np.full((2, height), 1e-30)  # squared
        strongest, energy = np.zeros((2, 2, height)), np.zeros((2, height))
        for chunk in column_chunks(self.columns, height):
            first = max(chunk.start - 1, self.columns.start)
            cells = cells_of(self.grid, slice(first, chunk.stop), self.rows)
            c = given_stiffness(cells)
            scores = _scores(cells, c)
            for name, score in scores.items():
                i, j = np.unravel_index(score.argmax(), score.shape)
                candidate = score[i, j], first + int(i), self.rows.start + int(j)
                best[name] = max(best.get(name, (-np.inf, 0, 0)), candidate)
            fastest = np.maximum(fastest, np.sqrt(scores["fastest"].max(axis=0)))
            slow = np.array([scores["slowest"], scores["slowest SH"]])
            slowness = np.maximum(slowness, slow.max(axis=1))
            fluid += (c.c55[chunk.start - first :] == 0).sum(axis=0)
            for axis in (0, 1):
                steps = _contrasts(c, axis)
                lateral = lateral if axis else max(lateral, float(steps.max(initial=0)))
                beside = _beside_cells(np.minimum(steps, 1), axis)
                strongest[:, axis] = np.maximum(strongest[:, axis], (beside * slow).max(axis=1))
                energy[axis] += (beside[chunk.start - first :] ** 2).sum(axis=0)
        media = tuple(self.medium_at(i, j) for i, j in dict.fromkeys((i, j) for _, i, j in best.values()))
        fluid /= self.columns.stop - self.columns.start
        return _Statistics(media, slowness**-0.5, fastest, lateral, strongest / slowness[:, None], energy, fluid)


def is_fluid_at(gridded: GriddedModel, x: FloatArray, z: FloatArray) -> BoolArray:
    """Whether the grid cell that holds each point [m] is a fluid."""
    return given_stiffness(cells_of(gridded.grid, gridded.column_at(x), gridded.row_at(z))).c55 == 0


@dataclass(frozen=True, eq=False)
class _Statistics:
    """What one pass over a grid's cells finds, for planning a simulation.

    `media` are the extreme cells. `slowest` [m/s] has shape (2, rows), for P-SV and then SH waves. `fastest` [m/s] and
    the fluid fraction are by row. `lateral_contrast` is the largest step in log(density or modulus) along x.
    `strongest`, for P-SV and then SH waves, and `energy` are as in `Scatterers`.
    """

    media: tuple[Medium, ...]
    slowest: FloatArray
    fastest: FloatArray
    lateral_contrast: float
    strongest: FloatArray
    energy: FloatArray
    fluid_fraction: FloatArray


def _log_range(c: Stiffness) -> FloatArray:
    """Return the overall contrast among media: the greatest log(max / min) of density, c11, c33 or c55.

    `c` holds arrays with the media along their last axis. A fluid's c33 stands in for its c55. The result is clipped to
    the range 0.01 to 1.
    """
    values = np.broadcast_arrays(c.density, c.c11, c.c33, np.where(c.c55 == 0, c.c33, c.c55))
    return np.clip(np.max([np.ptp(np.log(each), axis=-1) for each in values], axis=0), 0.01, 1)


def diagonal_modulus(c: Stiffness) -> FloatArray:
    """Return density times the squared qSV phase velocity [Pa] at 45 degrees from the symmetry axis."""
    return (c.c11 + c.c33 - np.hypot(c.c11 - c.c33, 2 * (c.c13 + c.c55))) / 4 + c.c55 / 2


def _scores(cells: Cells, c: Stiffness) -> dict[str, Array]:
    """Return arrays that score grid cells on named criteria, so that the highest score marks an extreme cell.

    `cells` holds the cells' properties by name, and `c` their stiffness. The criteria include "slowest" (squared
    slowness [s2/m2]), "fastest" (squared speed [m2/s2]), "anisotropic", and 1/Q for each Q that the cells have.
    """
    fluid, diagonal = c.c55 == 0, diagonal_modulus(c)
    departure = np.abs(c.c11 - c.c33) + np.abs(c.c13 + 2 * c.c55 - c.c33) + np.abs(c.c66 - c.c55)
    anisotropy = departure / np.where(fluid, np.inf, c.c55)
    scores = {
        "slowest": c.density / np.where(fluid, c.c33, np.minimum(c.c55, diagonal)),
        "slowest SH": c.density / np.where(fluid, np.inf, np.minimum(c.c55, c.c66)),
        "fastest": np.maximum(np.maximum(c.c11, c.c33), (c.c11 + c.c33) / 2 + c.c55 - diagonal) / c.density,
        "fastest SH": np.maximum(c.c55, c.c66) / c.density,
        "anisotropic": anisotropy,
    }
    scores |= {key: 1 / cells[key] for key in Q_KEYS if key in cells}
    if "tilt" in cells:
        scores["tilted"] = anisotropy * np.abs(np.sin(np.radians(cells["tilt"])))
    if "qp" in cells and "qs" in cells:
        scores["nearest to gaining energy"] = (
            np.where(np.isfinite(cells["qp"]), cells["qp"], 0) / cells["qs"] * c.c55 / c.c33
        )
    return scores


def _contrasts(c: Stiffness, axis: int) -> FloatArray:
    """Return the largest absolute jump in log(density), log(c33) or log(c55) between each pair of adjacent cells.

    `c` holds arrays of the cells' stiffness, and the pairs are taken along their `axis`.
    """
    logs = (np.log(np.maximum(values, 1e-3).astype(np.float32)) for values in (c.density, c.c33, c.c55))
    return np.max([np.abs(np.diff(each, axis=axis)) for each in logs], axis=0)


def _beside_cells(steps: FloatArray, axis: int) -> FloatArray:
    """Return the larger of the `steps` on the two sides of each cell, given those between the cells along `axis`."""
    before, after = ([(0, 0), ends] if axis else [ends, (0, 0)] for ends in ((1, 0), (0, 1)))
    return np.maximum(np.pad(steps, before), np.pad(steps, after))


def _nearest_index(position: Values, among: slice) -> IntArray:
    """Round positions [cells] to the nearest index, with halves rounded up, and clip them into the slice `among`."""
    return np.floor(np.clip(position + 0.5 + 1e-9, among.start, among.stop - 1)).astype(int)
