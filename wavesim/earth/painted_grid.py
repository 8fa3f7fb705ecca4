"""Bodies on a gridded model. Its cells are split until they are small beside the waves, and the bodies painted in.

A cell that an outline cuts takes the mean density of its parts, and the harmonic mean of their moduli. One that holds
both a fluid and a solid goes to the larger part.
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
from wavesim.errors import InputError

# The misfit of a strong body's echo, were the cells as long as the shortest wave (validation/accuracy/bodies.py).
_ERROR = 0.3
_MOST_CELLS = 20_000_000
_STRIPS = 8  # in a cell, for its share of a body
_ANISOTROPY = ("epsilon", "delta", "gamma", "tilt")


def needs_painting(model: Model) -> bool:
    return model.grid is not None and bool(model.bodies)


def gridded_with_bodies(model: Model) -> GriddedModel | None:
    """A model's grid, with any bodies painted into cells of its own size."""
    return gridded_model_of(with_bodies_painted(model) if needs_painting(model) else model)


def painting_error(model: Model, frequency: float, tolerance: float) -> float:
    """The misfit that is left in what the bodies scatter. It is over the `tolerance` if the cells would be too many."""
    return _ERROR * _cell(model, frequency, tolerance) / _wavelength(model, frequency)


def _extent(model: Model) -> tuple[float, float, float]:
    """Left, right and bottom [m]. The edge cells go on outward, so the grid must end beyond every body."""
    gridded, boxes = gridded_model_of(model), np.array([outline.bounds for outline, _ in bodies_of(model)])
    assert gridded is not None
    grid, ((left, right), (_, bottom)) = gridded.grid, gridded.bounds
    left -= grid.dx * max(math.ceil((left - boxes[:, 0].min()) / grid.dx) + 1, 0)
    return left, max(right, boxes[:, 1].max() + grid.dx), max(bottom, boxes[:, 3].max() + grid.dz)


def _wavelength(model: Model, frequency: float) -> float:
    """The shortest [m] in the bodies and round them."""
    gridded, media = gridded_model_of(model), [medium for _, medium in bodies_of(model)]
    assert gridded is not None
    for outline, _ in bodies_of(model):
        media += gridded.within(outline.bounds[:2], outline.bounds[2:]).extremes
    return (
        min(math.sqrt(abs(c.c55 or c.c33) / c.density) for c in (each.stiffness(frequency) for each in media))
        / frequency
    )


def _cell(model: Model, frequency: float, tolerance: float) -> float:
    left, right, bottom = _extent(model)
    return max(tolerance / _ERROR * _wavelength(model, frequency), math.sqrt((right - left) * bottom / _MOST_CELLS))


@lru_cache(maxsize=1)
def with_bodies_painted(model: Model, frequency: float | None = None, tolerance: float = 0.01) -> Model:
    """A model with a grid alone, for waves up to this `frequency` [Hz]. With none, the cells keep their size."""
    gridded, outlines = gridded_model_of(model), [outline for outline, _ in bodies_of(model)]
    assert gridded is not None
    grid, (left, right, bottom) = gridded.grid, _extent(model)
    cell = _cell(model, frequency, tolerance) if frequency else max(grid.dx, grid.dz)
    # An odd number of parts keeps the sides of the cells where they are.
    dx, dz = (spacing / (round(spacing / cell) | 1) for spacing in (grid.dx, grid.dz))
    x, z = np.arange(left, right + dx, dx), np.arange(0, bottom + dz, dz)
    own = _as_thomsen(cells_of(grid, slice(None), slice(None)))
    where = np.ix_(gridded.column_at(x), gridded.row_at(z))
    cells = {key: np.broadcast_to(each, (grid.nx, grid.nz)).astype(np.float32)[where] for key, each in own.items()}
    for index, (body, outline) in enumerate(zip(model.bodies, outlines, strict=True)):
        try:
            _paint(cells, _keys_of(body.material, cells), outline, x, z)
        except InputError as error:
            raise error.under(body_key(model, index)) from None
    kept = {key: each for key, each in cells.items() if key not in _ANISOTROPY or each.any()}
    units = dict.fromkeys(("vp", "vs"), "m/s")
    return model.replace(grid=Grid(dx=dx, dz=dz, x0=left, properties=kept, units=units), bodies=())  # type: ignore[call-arg]


def _as_thomsen(values: Mapping[str, Values]) -> dict[str, Values]:
    """The same rock by vp, vs and Thomsen's parameters, which keep it isotropic in single precision."""
    rest = {key: values[key] for key in ("density", "tilt", *Q_KEYS) if key in values}
    if "vp" in values:
        return dict.fromkeys(_ANISOTROPY, 0.0) | dict(values)
    form = thomsen_form(given_stiffness(values)) | {"tilt": 0.0}
    return form | {key: np.round(form[key], 7) for key in _ANISOTROPY} | rest


def _keys_of(material: object, cells: dict[str, Array]) -> dict[str, Values]:
    """A body's value for every property of the `cells`, which gain any Q that they lack."""
    if not isinstance(material, Material):
        raise InputError("cannot be put on a grid; give the body's speeds and density", "source_rock")
    given = _as_thomsen({key: value for key, value in material if value is not None})
    used = {key for key in Q_KEYS if key in given or key in cells}
    if used & {"qp", "qs"} and used & {"q_dilatation", "q_shear"}:
        raise InputError(
            "has its Q in another form than the grid; give both qp and qs, or both q_dilatation and q_shear"
        )
    cells |= {key: np.full_like(cells["vp"], np.inf) for key in used - set(cells)}
    return dict.fromkeys(used, np.inf) | given


def _paint(cells: dict[str, Array], body: Mapping[str, Values], outline: Outline, x: FloatArray, z: FloatArray) -> None:
    (left, right, top, base), dx, dz = outline.bounds, x[1] - x[0], z[1] - z[0]
    box = slice(*np.searchsorted(x, [left - dx, right + dx])), slice(*np.searchsorted(z, [top - dz, base + dz]))
    edges = np.append(z[box[1]], z[box[1]][-1:] + dz) - dz / 2
    if len(edges) < 2:
        return
    strips = (x[box[0]] + dx * ((strip + 0.5) / _STRIPS - 0.5) for strip in range(_STRIPS))
    share = np.mean([outline.heights_between(each, edges) for each in strips], axis=0) / dz
    old = {key: each[box].astype(float) for key, each in cells.items()}
    share = np.where((old["vs"] > 0) == (body["vs"] > 0), share.round(9), share >= 0.5)
    density = old["density"] + share * (body["density"] - old["density"])
    is_mixed = (share > 0) & (share < 1)
    for key, each in cells.items():
        new = np.where(share >= 0.5, body[key], old[key])
        if key in ("vp", "vs") and body[key]:
            speeds = np.where(is_mixed, old[key], 1)
            compliance = (1 - share) / (old["density"] * speeds**2) + share / (body["density"] * body[key] ** 2)
            new = np.where(is_mixed, (compliance * density) ** -0.5, new)
        each[box] = density if key == "density" else new
