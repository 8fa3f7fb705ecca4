"""Material properties on a regular grid: the public `Grid`, and access to its cells.

Building a `Grid` converts each property to SI units and to the shape (nx, nz), checks that every cell is physical, and
looks for likely mistakes such as a transposed array. An array given as (nz, nx) is said to have x as its fast axis.
"""

import hashlib
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, reduce
from numbers import Real
from operator import or_
from typing import Annotated, Any, Literal, NoReturn, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_serializer, model_validator

from wavesim.arrays import Array, BoolArray
from wavesim.earth.rock.material import (
    Material,
    UnitSlip,
    feet_evidence,
    given_stiffness,
    may_be_refused,
    solid_water,
    unit_slip,
)
from wavesim.errors import AccuracyWarning, InputError, errors_under
from wavesim.schema import AnyCase, Number, Positive, Spec, refuse_unknown_keys
from wavesim.units import factor_of, kind_of

FastAxis = Annotated[Literal["x", "z"], AnyCase]
_LINES = 64  # rows or columns that `roughness` samples
_FEWEST_LINES = 6  # A narrower grid is too coarse to look transposed.
MOST_CELLS = 500_000_000
_CELLS_AT_ONCE = 200_000
# What these keys count as where the cell is a fluid, whatever was given.
_IN_A_FLUID = {"epsilon": 0.0, "delta": 0.0, "gamma": 0.0, "tilt": 0.0, "qs": np.inf, "q_shear": np.inf}
_NEVER_ZERO = ("density", "vp", "v33", "c33")
_TRANSPOSE = 'transpose it, so that depth is its last axis, or set fast_axis = "x"'

Cells = dict[str, Array]


def axis_for_shape(shape: tuple[int, ...], axis: str | None, nx: int | None, nz: int | None) -> str | None:
    """Return which axis, "x" or "z", to read as the last of a model grid's input array, or None if `axis` is None.

    The result is `axis`, the user's statement, with one exception. "x" is corrected to "z" if the array's `shape`
    equals the grid's stated size (nx, nz) and is not square.
    """
    return "z" if axis == "x" and nx != nz and shape == (nx, nz) else axis


def transposition_note(values: Array, axis: str | None) -> str:
    """Return a message for the user if `values`, a grid property (nx, nz) such as vp, looks transposed, or else "".

    `axis` is the last axis of the input array as the user stated it: "x", "z" or None. There is no message if it
    is "z", or if the grid is under six samples along either axis.
    """
    if axis == "z" or min(values.shape) < _FEWEST_LINES or not looks_transposed(values):
        return ""
    advice = "" if axis else ', and if it is transposed set fast_axis = "x"'
    return f"it changes more along x than with depth, so look at its picture{advice}"


def looks_transposed(grid: Array) -> bool:
    """Whether an array (nx, nz) looks transposed: its samples differ over 1.5 times as much along x as with depth.

    Rock seldom varies so. An array with fewer than three samples along either axis never counts.
    """
    return min(grid.shape) > 2 and roughness(grid.T) > 1.5 * roughness(grid)


def roughness(grid: Array) -> float:
    """Estimate the mean absolute difference between neighbouring samples along the last axis of a 2-D array.

    For speed it uses at most 64 evenly spaced lines, each in full. A difference that is not finite counts as 0.
    """
    lines = np.unique(np.linspace(0, len(grid) - 1, _LINES).astype(int))
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(grid[lines].astype(float)))
        return float(np.mean(np.where(np.isfinite(steps), steps, 0)))


def excess_cells(shape: tuple[int, ...]) -> str:
    """Return the text of an error if a grid of shape (nx, nz) has more cells than the limit, or else ""."""
    nx, nz = shape
    return f"has {nx:,} x {nz:,} cells, over the limit of {MOST_CELLS:,}" if nx * nz > MOST_CELLS else ""


def require_cell_count(shape: tuple[int, ...]) -> None:
    """Raise an InputError if a grid of shape (nx, nz) has more cells than the limit, `MOST_CELLS`."""
    if problem := excess_cells(shape):
        raise InputError(f"{problem}; cut or decimate it")


class _StatedAxis(Spec):
    """A one-key table that validates a grid's `fast_axis`: "x", "z", or None if the user stated none."""

    fast_axis: FastAxis | None = None


class _Converted(dict[str, Any]):
    """A grid's properties, already copied and in SI. pydantic validates a `Grid` twice if it is given as a dict."""


class Grid(Spec):
    """Material properties on a regular grid, for `Model(grid=...)`.

    Each property is a key of a `Material`, given as a number or as an array of shape (nx, nz), and every cell is
    checked as a `Material` is. A sample holds half way to its neighbours, and those on the edges go on outward.
    Arrays are copied, in single precision. Where a cell is a fluid, its anisotropy, tilt and shear Q are ignored.

    Parameters
    ----------
    dx, dz : float
        The spacing of the samples along x and down z [m].
    nx, nz : int, optional
        The numbers of samples along x and z. By default they are the arrays' shape, or 1 if there is no array. If
        given, they are checked against it.
    x0 : float, default 0
        The x of the first sample [m]. Its z is 0.
    density : float or array_like
        Density [kg/m3].
    vp, vs : float or array_like
        P and S speeds along the symmetry axis [m/s]. Where `vs` is 0 the cell is a fluid.
    epsilon, delta, gamma : float or array_like, optional
        Thomsen's dimensionless parameters, with `vp` and `vs`. Each is 0 by default.
    v11, v33, v13, v55, v66 : float or array_like, optional
        In place of those five, sqrt(c_IJ / density) [m/s]. `v66` is `v55` by default.
    c11, c33, c13, c55, c66 : float or array_like, optional
        In place of those again, the stiffnesses [Pa]. `c66` is `c55` by default.
    tilt : float or array_like, optional
        The angle of the symmetry axis from +z toward +x [degrees]. By default it is vertical (VTI).
    q_dilatation, q_shear : float or array_like, optional
        The dimensionless quality factors of dilatation and of shear. Left out or infinite, there is no attenuation.
    qp, qs : float or array_like, optional
        In place of those two, the dimensionless quality factors of P and S waves along the symmetry axis.
    units : dict, optional
        The unit of each property that is not given in the unit above, such as `{"vp": "km/s", "density": "g/cm3"}`.
        A property may also be given as `{"value": array, "units": "ft/s"}`.
    properties : dict, optional
        The same properties in one mapping, which a keyword of the same name overrides. As an attribute it holds all
        that were given, in the units above, with arrays as (nx, nz).
    fast_axis : {"z", "x"}, optional
        "x" if the arrays have the shape (nz, nx), as an image has. With "z", the default, they are (nx, nz). Unless "z"
        is stated, an array that changes more along x than with depth gets a line in the model's `notes`. One property
        may have its own: `{"value": array, "fast_axis": "x"}`.

    Warns
    -----
    AccuracyWarning
        If speeds with no stated unit look like ft/s, or if water has a small `vs` in place of 0.
    """

    dx: Positive
    dz: Positive
    nx: Annotated[int, Field(ge=1)]
    nz: Annotated[int, Field(ge=1)]
    x0: Number = 0.0
    properties: dict[str, Any] = Field(repr=False)  # in SI units
    _notes: tuple[str, ...] = PrivateAttr(())

    @classmethod
    def _known_keys(cls) -> Iterable[str]:
        return [*cls.model_fields, "units", *Material.model_fields, "fast_axis"]

    @model_validator(mode="wrap")
    @classmethod
    def _gather_properties(cls, values: Any, build: Callable[[Any], Self]) -> Self:
        """Build a model `Grid` from the user's arguments, converting vp, density and the like to SI and shape (nx, nz).

        Speeds that look like ft/s raise a warning, and a message for the user is stored if an array looks transposed.
        """
        if not isinstance(values, Mapping) or isinstance(values.get("properties"), _Converted):
            return build(values)
        rest = {key: value for key, value in values.items() if key not in Material.model_fields}
        units, kept = rest.pop("units", {}), rest.pop("properties", {})
        if not (isinstance(units, Mapping) and isinstance(kept, Mapping)):
            raise InputError('is not a table; write { vp = "km/s", density = "g/cm3" }', "units")
        given = {key: value for key, value in (dict(kept) | dict(values)).items() if key in Material.model_fields}
        with errors_under("units"):
            refuse_unknown_keys(units, given)
        layout, properties, axes = _StatedAxis(fast_axis=rest.pop("fast_axis", None)), {}, {}
        for key, value in given.items():
            with errors_under(key):
                if value is not None:
                    properties[key], axes[key] = _in_si(key, value, units.get(key), layout.fast_axis, rest)
        shape = _shape_of(properties, rest)
        if fresh := [key for key in properties if key in values]:  # The rest were checked when they were first given.
            stated = {key for key in fresh if isinstance(values[key], Mapping) and "units" in values[key]}
            _warn_of_suspect_values(properties, [key for key in fresh if key not in units and key not in stated])
        grid = build(rest | shape | {"properties": _Converted(properties)})
        doubts = {
            key: transposition_note(np.asarray(each), axes[key]) for key, each in properties.items() if np.ndim(each)
        }
        sizes = f"{shape['nx']} x {shape['nz']}"
        grid._notes = tuple(f"{key} is an array, nx x nz = {sizes}; {doubt}" for key, doubt in doubts.items() if doubt)
        return grid

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy of the grid with some values changed.

        Parameters
        ----------
        **changes
            Any keys of a `Grid`, with their new values. `fast_axis` applies only to the arrays that are given here.

        Returns
        -------
        Grid
            A new one. This one is unchanged.
        """
        kept = {key: {"value": value, "fast_axis": "z"} for key, value in self.properties.items()}
        return super().replace(**{"properties": kept} | changes)

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise an InputError if a cell of the grid is not a valid `Material`."""
        material_at(self, 0, 0)
        for columns in column_chunks(slice(0, self.nx), self.nz):
            cells = cells_of(self, columns, slice(None))
            with np.errstate(all="ignore"):
                suspect = may_be_refused(cells, given_stiffness(cells))
            for i, j in np.argwhere(suspect)[:100]:
                material_at(self, columns.start + int(i), int(j))
        return self

    @model_serializer
    def _dump_with_digests(self) -> dict[str, Any]:
        """Serialise the grid for a run's record, with each array replaced by its SHA-256 digest."""
        return dict(self._identity)

    @cached_property
    def _identity(self) -> dict[str, Any]:
        """A dict of the grid's geometry and properties, with each array as its SHA-256 digest, to compare and hash.

        A property that is one infinite number, such as a lossless Q, is left out.
        """
        digests = {
            key: {"sha256": hashlib.sha256(value.data).hexdigest()} if np.ndim(value) else value
            for key, value in sorted(self.properties.items())
            if np.ndim(value) or np.isfinite(value)
        }
        return {"dx": self.dx, "dz": self.dz, "nx": self.nx, "nz": self.nz, "x0": self.x0, **digests}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(str(self._identity))


def without_void(given: Mapping[str, Any], ground: Callable[[Array], Array]) -> tuple[Mapping[str, Any], list[str]]:
    """Return the arguments `given` for a `Grid` with its empty cells above the ground filled, and a note if any were.

    A cell is empty if it has a NaN, or if its density or its P speed is not above 0. It takes the values of the first
    cell beneath it that is not. `ground` gives the surface's z [m] at any x. Empty cells that lie wholly under the
    ground are left for the grid to refuse.
    """
    geometry = {key: given.get(key, 0.0) for key in ("x0", "dx", "dz")}
    units, axis = given.get("units", {}), _StatedAxis(fast_axis=given.get("fast_axis")).fast_axis
    if not (isinstance(units, Mapping) and all(isinstance(each, Real) for each in geometry.values())):
        return given, []
    arrays: dict[str, Any] = {}
    for key in (key for key in given if key in Material.model_fields and given[key] is not None):
        with errors_under(key):
            if np.ndim(values := _in_si(key, given[key], units.get(key), axis, given)[0]):
                arrays[key] = values
    if len({each.shape for each in arrays.values()}) != 1:
        return given, []
    is_empty = reduce(or_, (~(each > 0) if key in _NEVER_ZERO else np.isnan(each) for key, each in arrays.items()))
    first, columns = is_empty.argmin(axis=1), np.arange(len(is_empty))
    first *= (first - 1.5) * geometry["dz"] < ground(geometry["x0"] + geometry["dx"] * columns)
    if not first.any():
        return given, []
    is_above = np.arange(is_empty.shape[1]) < first[:, None]
    filled = {
        key: {"value": np.where(is_above, each[columns, first][:, None], each), "fast_axis": "z"}
        for key, each in arrays.items()
    }
    note = f"{first.sum():,} empty cells above the ground take the values of the first cell beneath them"
    return {**given, **filled, "units": {key: unit for key, unit in units.items() if key not in filled}}, [note]


def column_chunks(columns: slice, rows: int) -> Iterator[slice]:
    """Split `columns`, a slice of a grid's columns, into consecutive slices of about 200,000 cells or fewer.

    `rows` is the number of cells in a column. Each slice has at least one column.
    """
    step = max(1, _CELLS_AT_ONCE // rows)
    return (slice(first, min(first + step, columns.stop)) for first in range(columns.start, columns.stop, step))


def cells_of(grid: Grid, columns: Any, rows: Any) -> Cells:
    """Return a model grid's material properties (vp, density and so on) at [columns, rows], by name, as float64.

    In fluid cells the anisotropy and the tilt are set to 0, and the shear Q to infinity.
    """
    shape = grid.nx, grid.nz
    cells = {key: np.broadcast_to(value, shape)[columns, rows].astype(float) for key, value in grid.properties.items()}
    fluid = cells.get("vs", cells.get("v55", cells.get("c55"))) == 0
    for key in filter(cells.__contains__, _IN_A_FLUID):
        cells[key] = np.where(fluid, _IN_A_FLUID[key], cells[key])
    return cells


def fluid_cells(grid: Grid, columns: slice) -> BoolArray:
    """Return a mask, of shape (columns, nz), of the cells in these columns that are fluid."""
    shear = next(grid.properties[key] for key in ("vs", "v55", "c55") if key in grid.properties)
    return np.broadcast_to(shear, (grid.nx, grid.nz))[columns] == 0


def material_at(grid: Grid, i: int, j: int) -> Material:
    """Return the `Material` of the grid cell in column i and row j. Raise an InputError if its values are invalid."""
    try:
        return Material(**{key: float(value) for key, value in cells_of(grid, i, j).items()})
    except InputError as error:
        refuse_cell(grid, error, i, j)


def refuse_cell(grid: Grid, error: InputError, i: int, j: int) -> NoReturn:
    """Raise `error`, which is about the material in a grid's column i and row j, again with a message for grids.

    A NaN or a likely unit mistake gets its own advice. The cell's position is added, unless the grid is given by
    single numbers or the error is about a missing property.
    """
    problem, values = error.problem, grid.properties.get(error.key)
    if values is not None and np.isnan(values).any():
        problem = f"is NaN ({np.count_nonzero(np.isnan(values)):,} in all); fill the gaps"
    elif (slip := _unit_slip_at(grid, i, j)) and slip.key == error.key and slip.unit:
        problem = f'{slip.problem}; set units = {{ {slip.key} = "{slip.unit}" }}, or {slip.advice}'
    if not j and values is not None and np.ndim(values) and not values[i, 0] > 0 and values[i, -1] > 0:
        problem += ". If these cells are air, give the model a surface, and in Python give it the grid as a dict"
    is_missing = error.key in Material.model_fields and values is None
    if any(np.ndim(value) for value in grid.properties.values()) and not is_missing:
        problem = f"at x = {grid.x0 + i * grid.dx:.10g} m, z = {j * grid.dz:.10g} m (cell [{i}, {j}]): {problem}"
    raise InputError(problem, error.key) from None


def _unit_slip_at(grid: Grid, i: int, j: int) -> UnitSlip | None:
    """Return the likely unit mistake in the cell in column i and row j, such as km/s for m/s, or None."""
    cell = {key: float(value) for key, value in cells_of(grid, i, j).items()}
    return unit_slip(cell) if cell.get("density", 0) > 0 and cell.get("c33", 0) >= 0 else None


def _warn_of_suspect_values(properties: Mapping[str, Any], unitless: list[str]) -> None:
    """Warn if a grid's speeds look like ft/s, or if its water has a small vs in place of 0.

    `unitless` names the properties that were given with no unit. Only those are suspected of being in ft/s.
    """
    if {"vp", "v33"}.intersection(unitless) and (sign := feet_evidence(properties)):
        speeds = [key for key in sorted(unitless) if kind_of(key) == "speed"]
        units = ", ".join(f'{key} = "ft/s"' for key in speeds)
        advice = f'if so set units = {{ {units} }}, and if not say "m/s" there'
        warnings.warn(f"grid: {sign}; {advice}", AccuracyWarning, stacklevel=2)
    if solid_water(properties).any():
        problem = "some cells are like water but have a small vs, so they are computed as a very soft solid"
        warnings.warn(f"grid: {problem}; use vs = 0 for a fluid", AccuracyWarning, stacklevel=2)


def _in_si(
    key: str, value: Any, unit: Any, axis: str | None, sizes: Mapping[str, Any]
) -> tuple[Array | float, str | None]:
    """Convert one material property of a model grid to SI units, as a number or a read-only float32 array (nx, nz).

    `key` is its name, such as "vp". `value` is a number, a 2-D array, or a table that holds one with its units.
    `unit` and `axis` (the array's last axis, "x" or "z") are what the user stated, or None. `sizes` may hold nx and
    nz. Returns the converted value and the last axis that was assumed, which is None if none was stated.
    """
    stated_axis = None
    if isinstance(value, Mapping):
        if "sha256" in value:
            raise InputError("is only the digest that a run's record keeps of an array; load the model file instead")
        refuse_unknown_keys(value, ["value", "units", "file", "fast_axis"])
        stated_axis = _StatedAxis(fast_axis=value.get("fast_axis")).fast_axis
        if "units" in value and unit is not None:
            raise InputError("has its units twice; give them once")
        value, unit = value.get("value", value.get("file")), value.get("units", unit)
    factor = 1.0 if unit is None else factor_of(str(unit), kind_of(key))
    if isinstance(value, str):
        raise InputError(f"{value!r} is text; give a number or an array, or name the file in a model file")
    try:
        values = np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else np.asarray(value)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "fiu" or values.ndim not in (0, 2) or not values.size:
        raise InputError(f"is {values.dtype} of shape {values.shape}; give a number or an array of shape (nx, nz)")
    if not values.ndim:
        return float(values) * factor, axis
    axis = stated_axis or axis_for_shape(values.shape, axis, sizes.get("nx"), sizes.get("nz"))
    values = values.T if axis == "x" else values
    require_cell_count(values.shape)
    # A copy, so that later changes to the caller's array cannot slip past the checks.
    copy = np.empty(values.shape, np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        for columns in column_chunks(slice(0, len(values)), values.shape[1]):
            copy[columns] = values[columns].astype(float) * factor
    copy.flags.writeable = False
    return copy, axis


def _shape_of(properties: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a model grid's {"nx", "nz"}: from the user's arguments `given`, else from the `properties` arrays, else 1.

    Raises an InputError if the shapes disagree, or if nx is not given and water down the left edge suggests that the
    arrays are transposed.
    """
    shapes = {key: np.shape(value) for key, value in properties.items() if np.ndim(value)}
    first = next(iter(shapes), "")
    nx, nz = (
        default if given.get(name) is None else given[name]
        for name, default in zip(("nx", "nz"), shapes.get(first, (1, 1)), strict=True)
    )
    for key, shape in shapes.items():
        if shape != (nx, nz):
            other = "nx x nz is" if key == first else f"{first} is"
            advice = _TRANSPOSE if shape == (nz, nx) else "check for a truncated file"
            raise InputError(f"is {shape[0]} x {shape[1]}, but {other} {nx} x {nz}; {advice}", key)
    shear = next((properties[key] for key in ("vs", "v55", "c55") if np.ndim(properties.get(key, 0))), None)
    is_water_on_left = shear is not None and not shear[0].any() and shear[:, 0].any() and not shear[:, -1].all()
    if is_water_on_left and given.get("nx") is None:
        problem = f"is {nx} x {nz} with water down its left edge, so it looks transposed; make depth its last axis"
        raise InputError(f'{problem} or set fast_axis = "x", or give nx and nz if it is right', first)
    return {"nx": nx, "nz": nz}
