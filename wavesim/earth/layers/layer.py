"""One layer of a model, as users give it."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import model_validator

from wavesim.earth.layers.gradient import GradedRock, Gradient
from wavesim.earth.rock.material import Material
from wavesim.earth.rock.material_table import MaterialTable
from wavesim.earth.rock.source_rock import SourceRock
from wavesim.errors import InputError
from wavesim.schema import NotNegative, Polyline


def require_left_to_right(points: Sequence[tuple[float, float]], key: str) -> None:
    """Raise an InputError for `key` if x ever decreases along a polyline's (x, z) points."""
    x = [x for x, _ in points]
    if len(back := np.flatnonzero(np.diff(x) < 0)):
        place = f"from {x[back[0]]:.10g} to {x[back[0] + 1]:.10g} at point {back[0] + 2}"
        advice = "list the [x, z] points from left to right, as an overhang cannot be modelled"
        raise InputError(f"x goes backward, {place}; {advice}", key)


class Layer(MaterialTable):
    """One layer of a `Model`: a material, down to a base.

    Every layer but the last needs `thickness` or `base`. The last continues downward, and takes neither. Give the
    material as `material`, as `source_rock`, or as the keys of a `Material`, as in a model file.

    Parameters
    ----------
    name : str, optional
        A name for messages, overrides and `Model.with_layer`. By default the layer is known by its number alone.
    thickness : float, optional
        The vertical distance from the base of the layer above, or for the first layer from the model's `surface` or
        z = 0 [m]. It may be 0.
    base : sequence of (x, z), optional
        In place of `thickness`, the lower interface as a polyline from left to right [m]. It continues level beyond
        its ends, and two points at one x make a vertical fault. Interfaces may touch but not cross. Where a base rises
        above the model's `surface`, or into layers whose `thickness` counts from that, the layer is eroded away.
    material : Material, SourceRock or str, optional
        The material, or its name in `MATERIALS`. Any keys of a `Material` that are given beside it change it.
    source_rock : SourceRock or dict, optional
        In place of `material`, a `SourceRock` or its keys. Of the keys below, only `tilt` goes with it.
    gradient : Gradient or dict, optional
        How the speeds and the density change with each metre below the layer's top, where the material's values hold.
    density : float, optional
        Density [kg/m3]. See `Material` for this key and those that follow.
    vp, vs, v11, v33, v13, v55, v66 : float, optional
        Speeds [m/s].
    epsilon, delta, gamma : float, optional
        Thomsen's dimensionless parameters.
    c11, c33, c13, c55, c66 : float, optional
        Stiffnesses [Pa].
    tilt : float, optional
        The angle of the symmetry axis from +z toward +x [degrees].
    q_dilatation, q_shear, qp, qs : float, optional
        Dimensionless quality factors.
    """

    name: str = ""
    thickness: NotNegative | None = None
    base: Polyline | None = None
    material: Material | SourceRock
    gradient: Gradient | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise an InputError if a layer has both base and thickness, an overhanging base or a bad depth gradient."""
        if self.base is not None:
            if self.thickness is not None:
                raise InputError("cannot be mixed with thickness; remove one", "base")
            require_left_to_right(self.base, "base")
        if self.gradient is not None:
            GradedRock.of(self.material, self.gradient)
        return self
