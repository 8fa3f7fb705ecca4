"""Rasterise ("paint") bodies into a gridded model, whose cells are first split until small beside a wavelength.

A cell that an outline cuts takes the mean density of its parts, and the harmonic mean of their moduli. A cell that
holds both a fluid and a solid takes the material of the larger part.
"""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from wavesim.arrays import Array, FloatArray, Values
from wavesim.earth.grids.grid import Grid, cells_of
from wavesim.earth.grids.gridded_model import GriddedModel
from wavesim.earth.layers.outline import Outline
from wavesim.earth.model import Model, bodies_of, body_key, gridded_model_of
from wavesim.earth.rock.material import Q_KEYS, Material, given_stiffness
from wavesim.earth.rock.stiffness import thomsen_form
from wavesim.errors import InputError, errors_under

# The misfit of a strong body's echo if the cells were one shortest wavelength long (validation/accuracy/bodies.py).
_MISFIT_FACTOR = 0.3
_MOST_CELLS = 20_000_000
_STRIPS = 8  # vertical strips per cell, to measure the fraction that a body fills
_ANISOTROPY = ("epsilon", "delta", "gamma", "tilt")


def needs_painting(model: Model) -> bool:
    """Whether the model is a grid with inclusions (bodies), which must be rasterised into its cells to be simulated."""
    return model.grid is not None and bool(model.bodies)


def gridded_with_bodies(model: Model) -> GriddedModel | None:
    """Return a gridded model with any inclusions (bodies) rasterised into unrefined cells, or None if it is layered.

    The grid is extended where an inclusion reaches beyond it.
    """
    return gridded_model_of(with_bodies_painted(model) if needs_painting(model) else model)


def painting_error(model: Model, frequency: float, tolerance: float) -> float:
    """Estimate the relative error in scattered waves caused by rasterising a gridded model's inclusions into cells.

    The estimate is proportional to the cell size over the shortest wavelength at `frequency` [Hz]. It equals
    `tolerance`, for which the cells are sized, unless the limit on their number forces larger cells.
    """
    return _MISFIT_FACTOR * _cell_size(model, frequency, tolerance) / _shortest_wavelength(model, frequency)


def _extent(model: Model) -> tuple[float, float, float]:
    """Return the left, right and bottom limits [m] of a model's grid, enlarged as needed to reach past its inclusions.

    A grid's edge cells are extrapolated outward without end, so they must lie outside every inclusion.
    """
    gridded, boxes = gridded_model_of(model), np.array([outline.bounds for outline, _ in bodies_of(model)])
    assert gridded is not None
    grid, ((left, right), (_, bottom)) = gridded.grid, gridded.bounds
    left -= grid.dx * max(math.ceil((left - boxes[:, 0].min()) / grid.dx) + 1, 0)
    return left, max(right, boxes[:, 1].max() + grid.dx), max(bottom, boxes[:, 3].max() + grid.dz)


def _shortest_wavelength(model: Model, frequency: float) -> float:
    """Estimate the shortest wavelength [m] at `frequency` [Hz] in and around a gridded model's inclusions.

    It uses the S speed along the symmetry axis in a solid, and the P speed in a fluid.
    """
    gridded, media = gridded_model_of(model), [medium for _, medium in bodies_of(model)]
    assert gridded is not None
    for outline, _ in bodies_of(model):
        media += gridded.within(outline.bounds[:2], outline.bounds[2:]).extremes
    stiffnesses = (each.stiffness(frequency) for each in media)
    return min(math.sqrt(abs(c.c55 or c.c33) / c.density) for c in stiffnesses) / frequency


def _cell_size(model: Model, frequency: float, tolerance: float) -> float:
    """Return the cell size [m] at which to rasterise a gridded model's inclusions.

    It is chosen for a relative waveform error of about `tolerance` at `frequency` [Hz], but is raised if the grid
    would then have over 20 million cells.
    """
    left, right, bottom = _extent(model)
    return max(
        tolerance / _MISFIT_FACTOR * _shortest_wavelength(model, frequency),
        math.sqrt((right - left) * bottom / _MOST_CELLS),
    )


@lru_cache(maxsize=1)
def with_bodies_painted(model: Model, frequency: float | None = None, tolerance: float = 0.01) -> Model:
    """Return a gridded model with its circular and polygonal inclusions (bodies) rasterised into the grid's cells.

    The result has no separate bodies, and its grid is extended to hold them. If `frequency` [Hz] is given, cells are
    subdivided to aim at a relative waveform error of `tolerance` there, within a limit on their number.
    """
    gridded = gridded_model_of(model)
    assert gridded is not None
    grid, (left, right, bottom) = gridded.grid, _extent(model)
    cell = _cell_size(model, frequency, tolerance) if frequency else max(grid.dx, grid.dz)
    # An odd number of parts keeps the sides of the cells where they are.
    dx, dz = (spacing / (round(spacing / cell) | 1) for spacing in (grid.dx, grid.dz))
    x, z = np.arange(left, right + dx, dx), np.arange(0, bottom + dz, dz)
    host = _as_thomsen(cells_of(grid, slice(None), slice(None)))
    where = np.ix_(gridded.column_at(x), gridded.row_at(z))
    cells = {key: np.broadcast_to(each, (grid.nx, grid.nz)).astype(np.float32)[where] for key, each in host.items()}
    for index, (body, (outline, _)) in enumerate(zip(model.bodies, bodies_of(model), strict=True)):
        with errors_under(body_key(model, index)):
            _paint(cells, _body_values(body.material, cells), outline, x, z)
    kept = {key: each for key, each in cells.items() if key not in _ANISOTROPY or each.any()}
    units = dict.fromkeys(("vp", "vs"), "m/s")
    return model.replace(grid=Grid(dx=dx, dz=dz, x0=left, properties=kept, units=units), bodies=())  # type: ignore[call-arg]


def _as_thomsen(values: Mapping[str, Values]) -> dict[str, Values]:
    """Convert a material's speeds or stiffnesses to vp, vs and Thomsen's parameters, keeping its density, tilt and Q.

    `values` and the result map property names to numbers or arrays. In Thomsen's form an isotropic rock stays
    exactly isotropic when it is stored in single precision.
    """
    rest = {key: values[key] for key in ("density", "tilt", *Q_KEYS) if key in values}
    if "vp" in values:
        return dict.fromkeys(_ANISOTROPY, 0.0) | dict(values)
    form = thomsen_form(given_stiffness(values)) | {"tilt": 0.0}
    return form | {key: np.round(form[key], 7) for key in _ANISOTROPY} | rest


def _body_values(material: object, cells: dict[str, Array]) -> dict[str, Values]:
    """Return an inclusion's `material` as vp, vs, density, Thomsen's parameters, tilt and Q by name, for rasterising.

    `cells` holds the host grid's property arrays by name. If the inclusion has a Q that they lack, an array of
    infinite Q is added to them in place. A source rock, or a Q in another form than the grid's, is an InputError.
    """
    if not isinstance(material, Material):
        raise InputError("cannot be put on a grid; give the body's speeds and density", "source_rock")
    given = _as_thomsen({key: value for key, value in material if value is not None})
    used = {key for key in Q_KEYS if key in given or key in cells}
    if used & {"qp", "qs"} and used & {"q_dilatation", "q_shear"}:
        advice = "give both qp and qs, or both q_dilatation and q_shear"
        raise InputError(f"has its Q in another form than the grid; {advice}")
    cells |= {key: np.full_like(cells["vp"], np.inf) for key in used - set(cells)}
    return dict.fromkeys(used, np.inf) | given


def _paint(cells: dict[str, Array], body: Mapping[str, Values], outline: Outline, x: FloatArray, z: FloatArray) -> None:
    """Rasterise one inclusion into `cells`, a grid's (nx, nz) property arrays by name, in place.

    `body` holds the inclusion's properties, `outline` is its shape, and `x` and `z` [m] are the cell centres. A cell
    that the outline cuts takes the area-weighted mean density and harmonic mean of the P and S moduli. Its other
    properties, and all of them where a fluid meets a solid, are those of the material that fills most of it.
    """
    (left, right, top, base), dx, dz = outline.bounds, x[1] - x[0], z[1] - z[0]
    box = slice(*np.searchsorted(x, [left - dx, right + dx])), slice(*np.searchsorted(z, [top - dz, base + dz]))
    edges = np.append(z[box[1]], z[box[1]][-1:] + dz) - dz / 2
    if len(edges) < 2:
        return
    strips = (x[box[0]] + dx * ((strip + 0.5) / _STRIPS - 0.5) for strip in range(_STRIPS))
    fill = np.mean([outline.heights_between(each, edges) for each in strips], axis=0) / dz
    old = {key: each[box].astype(float) for key, each in cells.items()}
    fill = np.where((old["vs"] > 0) == (body["vs"] > 0), fill.round(9), fill >= 0.5)
    density = old["density"] + fill * (body["density"] - old["density"])
    is_mixed = (fill > 0) & (fill < 1)
    for key, each in cells.items():
        new = np.where(fill >= 0.5, body[key], old[key])
        if key in ("vp", "vs") and body[key]:
            speeds = np.where(is_mixed, old[key], 1)
            compliance = (1 - fill) / (old["density"] * speeds**2) + fill / (body["density"] * body[key] ** 2)
            new = np.where(is_mixed, (compliance * density) ** -0.5, new)
        each[box] = density if key == "density" else new
