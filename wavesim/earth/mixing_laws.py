"""The stiffness of a mixture from those of its parts. Equation numbers are those of Carcione (2001)."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from wavesim.arrays import FloatArray, Values
from wavesim.earth.stiffness import Stiffness
from wavesim.errors import InputError


def _mean(values: Sequence[Values], shares: Sequence[float]) -> Values:
    return sum(value * share for value, share in zip(values, shares, strict=True)) / sum(shares)


def _check_parts(parts: Sequence[Stiffness], shares: Sequence[float], fluid: bool) -> None:
    key = "fluids" if fluid else "solids"
    if any(part.is_fluid != fluid for part in parts):
        raise InputError(f"must all be {key}; kuster_toksoz mixes a fluid into a solid", key)
    total = sum(shares)
    if len(shares) != len(parts) or not (np.all(np.asarray(shares) >= 0) and np.all((total > 0) & (total < math.inf))):
        raise InputError(f"give {len(parts)} shares of the volume, none negative and not all zero", "shares")


def wood(fluids: Sequence[Stiffness], shares: Sequence[float]) -> Stiffness:
    """A mixture of fluids (equation 11). The `shares` of the volume need not add up to 1."""
    _check_parts(fluids, shares, fluid=True)
    density = _mean([fluid.density for fluid in fluids], shares)
    return Stiffness.isotropic(density, 1 / _mean([1 / fluid.c33 for fluid in fluids], shares), 0.0)


def kuster_toksoz(matrix: Stiffness, fluid: Stiffness, share: float) -> Stiffness:
    """An isotropic solid in which spheres of fluid fill `share` of the volume (equations 12 and 13)."""
    if matrix.is_fluid or not (matrix.is_isotropic and fluid.is_fluid):
        raise InputError("give an isotropic solid and then a fluid", "matrix")
    within(share, 1, "share", "a fraction of the volume")
    shear = matrix.c55
    bulk = matrix.c33 - 4 / 3 * shear
    contrast = share * (fluid.c33 - bulk) / (3 * fluid.c33 + 4 * shear)
    mixed_bulk = (bulk + 4 * shear * contrast) / (1 - 3 * contrast)
    mixed_shear = shear * (1 - share) / (1 + share * (6 * bulk + 12 * shear) / (9 * bulk + 8 * shear))
    density = _mean([matrix.density, fluid.density], [1 - share, share])
    return Stiffness.isotropic(density, mixed_bulk + 4 / 3 * mixed_shear, mixed_shear)


def backus(solids: Sequence[Stiffness], shares: Sequence[float]) -> Stiffness:
    """The long-wave equivalent of fine horizontal layers, lossy or not (equation 1). `shares` may be thicknesses."""
    _check_parts(solids, shares, fluid=False)
    c33 = 1 / _mean([1 / c.c33 for c in solids], shares)
    ratio = _mean([c.c13 / c.c33 for c in solids], shares)
    c11 = _mean([c.c11 - c.c13**2 / c.c33 for c in solids], shares) + c33 * ratio**2
    c55 = 1 / _mean([1 / c.c55 for c in solids], shares)
    density, c66 = _mean([c.density for c in solids], shares), _mean([c.c66 for c in solids], shares)
    return Stiffness(density, c11, c33 * ratio, c33, c55, c66)


def within(values: ArrayLike, highest: float, key: str, unit: str) -> FloatArray:
    values = np.asarray(values, dtype=float)
    outside = values[~((values >= 0) & (values <= highest))]
    if outside.size:
        raise InputError(f"{outside[0]:g} is outside 0 to {highest:g}; give {unit}", key)
    return values
