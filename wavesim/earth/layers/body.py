"""A body that is laid over a model's layers or grid, as users give it."""

from typing import Self

import numpy as np
from pydantic import model_validator

from wavesim.earth.layers.outline import Outline, crossing
from wavesim.earth.rock.material import Material
from wavesim.earth.rock.material_table import MaterialTable
from wavesim.earth.rock.source_rock import SourceRock
from wavesim.errors import InputError
from wavesim.schema import Number, Polyline, Positive, Spec

_MOST_CORNERS = 5000


class Circle(Spec):
    """The outline of a round `Body`.

    Parameters
    ----------
    x, z : float
        Its centre [m].
    radius : float
        Its radius [m].
    """

    x: Number
    z: Number
    radius: Positive


class Body(MaterialTable):
    """A body of one material, laid over the layers or the grid of a `Model`. It extends along y.

    Give `circle` or `polygon`. Give the material as `material`, as `source_rock`, or as the keys of a `Material`.

    Parameters
    ----------
    name : str, optional
        A name for messages, pictures and overrides.
    circle : Circle or dict, optional
        Its `x`, `z` and `radius`.
    polygon : sequence of (x, z), optional
        Three or more corners [m], in order round the body, either way. It may overhang, but not cross itself.
    material : Material, SourceRock or str, optional
        The material, or its name in `MATERIALS`. Any keys of a `Material` that are given beside it change it.
    source_rock : SourceRock or dict, optional
        In place of `material`, a `SourceRock` or its keys.
    """

    name: str = ""
    circle: Circle | None = None
    polygon: Polyline | None = None
    material: Material | SourceRock

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise an InputError unless an inclusion (body) is given either a circle or a valid polygon, but not both."""
        if (self.circle is None) == (self.polygon is None):
            raise InputError("give either circle or polygon, and not both", "circle")
        if self.polygon is not None:
            _check_polygon(_corners(self.polygon))
        return self


def outline_of(body: Body) -> Outline:
    """Return the shape of a body (a circular or polygonal inclusion in the model) as a polygon `Outline`."""
    if body.circle is not None:
        return Outline.of_circle(body.circle.x, body.circle.z, body.circle.radius)
    return Outline.through(_corners(body.polygon or ()))


def lifted(body: Body, height: float) -> Body:
    """Return a copy of a body (a circular or polygonal inclusion in the model) moved up by `height` [m]."""
    if body.circle is not None:
        return body.replace(circle=body.circle.replace(z=body.circle.z - height))
    return body.replace(polygon=np.subtract(body.polygon or (), (0, height)))


def _corners(points: tuple[tuple[float, float], ...]) -> np.ndarray:
    """Convert a polygon's (x, z) points to complex x + iz, dropping consecutive repeats and a repeated first point."""
    corners = np.array([complex(*point) for point in points])
    return corners[corners != np.roll(corners, -1)]


def _check_polygon(corners: np.ndarray) -> None:
    """Raise an InputError if a polygon has too many corners, crosses itself or has no area.

    `corners` holds complex numbers x + iz [m].
    """
    if len(corners) > _MOST_CORNERS:
        raise InputError(f"has {len(corners):,} corners, over the limit of {_MOST_CORNERS:,}; thin them out", "polygon")
    if (point := crossing(corners)) is not None:
        problem = f"crosses itself at x = {point.real:.6g}, z = {point.imag:.6g}"
        raise InputError(f"{problem}; list the corners in order round the body, or make it two bodies", "polygon")
    apart = corners - corners[:1]
    if len(corners) < 3 or abs(np.sum(apart.conj() * np.roll(apart, -1)).imag) <= 1e-12 * np.abs(apart).max() ** 2:
        raise InputError("has no area; give three or more [x, z] corners that are not on one line", "polygon")
