"""Values that some material could have, but that are far more often a slip."""

from collections.abc import Mapping

import numpy as np

from wavesim.arrays import Array, BoolArray, Values
from wavesim.earth.rock.material import FASTEST, SLOWEST, is_like_water

_FASTEST_ROCK = 8600.0  # m/s, in the uppermost mantle
_WATER_IN_FEET = 4600.0  # ft/s, at its slowest
# Rock this fast [m/s] is denser than these [kg/m3]. The lower bound spares acoustic models with a token density.
_FAST, _TOO_LIGHT = 6800.0, (1200.0, 2450.0)
_OUTLIERS = 0.005  # a share of the values that is too small to tell of their unit
_ENOUGH_CELLS = 2_000_000  # of a larger grid, only some columns are looked at
_TOKEN_SHEAR = 150.0  # m/s


def sign_of_feet(values: Mapping[str, Values]) -> str:
    """Why speeds that came with no unit may be in ft/s, if they may. `values` has the keys of a `Material`."""
    vp, vs, density = _speeds_and_density(values)
    usable = (vp > 0) & (vp <= FASTEST)
    if not usable.any():
        return ""
    low, high = vp.min(where=usable, initial=FASTEST), vp.max(where=usable, initial=0)
    if np.mean(usable & (vp > _FASTEST_ROCK)) > _OUTLIERS:
        reason = "faster than any rock in the crust"
    elif low >= _WATER_IN_FEET and (vs == 0).any():
        reason = "too fast for the fluid in it"
    elif np.mean(usable & (vp > _FAST) & (density > _TOO_LIGHT[0]) & (density < _TOO_LIGHT[1])) > _OUTLIERS:
        reason = "too fast for rock of its density"
    else:
        return ""
    span = " to ".join(dict.fromkeys(f"{each:,.0f}" for each in (low, high)))
    return f"vp is {span}, which as m/s is {reason}, so it may be in ft/s"


def solid_water(values: Mapping[str, Values]) -> BoolArray:
    """Where water has a token shear speed, as programs without fluids need. Here that makes it a very soft solid."""
    vp, vs, density = _speeds_and_density(values)
    return (vs >= SLOWEST) & (vs <= _TOKEN_SHEAR) & is_like_water(vp, density)


def _speeds_and_density(values: Mapping[str, Values]) -> tuple[Array, ...]:
    vp, vs = values.get("vp", values.get("v33", np.nan)), values.get("vs", values.get("v55", np.nan))
    arrays = np.broadcast_arrays(vp, vs, values.get("density", np.nan))
    return tuple(each[:: 1 + each.size // _ENOUGH_CELLS] if each.ndim == 2 else each for each in arrays)
