"""Effective media: Wood's equation, the Kuster-Toksoz model and Backus averaging.

Each gives the stiffness of a mixture whose parts are much smaller than a wavelength. With `<a>` the mean of a by
volume, K the bulk modulus and mu the shear modulus [Pa], the density is always <density>, and:

    Wood, for fluids                 1 / K = <1 / K>
    Kuster-Toksoz, for spheres of    K* = (K + 4 mu b) / (1 - 3 b),    b = s (Kf - K) / (3 Kf + 4 mu)
    fluid Kf filling s of a solid    mu* = mu (1 - s) / (1 + s (6 K + 12 mu) / (9 K + 8 mu))
    Backus, for fine layers          c33 = 1 / <1 / c33>,    c55 = 1 / <1 / c55>,    c66 = <c66>
                                     c13 = <c13 / c33> / <1 / c33>
                                     c11 = <c11 - c13^2 / c33> + <c13 / c33>^2 / <1 / c33>

The moduli may be complex, so the same laws mix attenuating parts. Equation numbers are those of Carcione (2001),
"AVO effects of a hydrocarbon source-rock layer".
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from wavesim.arrays import FloatArray, Values
from wavesim.earth.rock.stiffness import Stiffness
from wavesim.errors import InputError


def _mean(values: Sequence[Values], shares: Sequence[float]) -> Values:
    """Return the mean of `values` weighted by `shares`, which need not add up to 1."""
    return sum(value * share for value, share in zip(values, shares, strict=True)) / sum(shares)


def _check_parts(parts: Sequence[Stiffness], shares: Sequence[float], fluid: bool) -> None:
    """Raise an InputError unless a mixture's `parts` are all fluids (if `fluid` is true) or all solids (if false).

    `shares` must also hold one volume fraction for each part, with none negative and a positive, finite sum.
    """
    key = "fluids" if fluid else "solids"
    if any(part.is_fluid != fluid for part in parts):
        raise InputError(f"must all be {key}; kuster_toksoz mixes a fluid into a solid", key)
    total = sum(shares)
    if len(shares) != len(parts) or not (np.all(np.asarray(shares) >= 0) and np.all((total > 0) & (total < math.inf))):
        raise InputError(f"give {len(parts)} shares of the volume, none negative and not all zero", "shares")


def wood(fluids: Sequence[Stiffness], shares: Sequence[float]) -> Stiffness:
    """Mix fluids by Wood's equation, the Reuss average of their bulk moduli.

    With `<a>` the mean by volume (Carcione, 2001, equation 11)::

        1 / K = <1 / K>,    density = <density>

    Parameters
    ----------
    fluids : sequence of Stiffness
        The fluids, with real or complex moduli [Pa].
    shares : sequence of float
        The fraction of each, or its volume in any one unit. They need not add up to 1.

    Returns
    -------
    Stiffness
        The mixed fluid, whose c11, c13 and c33 are K.
    """
    _check_parts(fluids, shares, fluid=True)
    density = _mean([fluid.density for fluid in fluids], shares)
    return Stiffness.isotropic(density, 1 / _mean([1 / fluid.c33 for fluid in fluids], shares), 0.0)


def kuster_toksoz(matrix: Stiffness, fluid: Stiffness, share: float) -> Stiffness:
    """Return the effective stiffness of an isotropic solid that holds spheres of fluid, by the Kuster-Toksoz model.

    With the solid `matrix`'s bulk and shear moduli K and mu, the fluid's Kf, and the spheres' volume fraction
    s = `share` (Carcione, 2001, equations 12 and 13)::

        K* = (K + 4 mu b) / (1 - 3 b),    b = s (Kf - K) / (3 Kf + 4 mu)
        mu* = mu (1 - s) / (1 + s (6 K + 12 mu) / (9 K + 8 mu))

    Parameters
    ----------
    matrix : Stiffness
        The isotropic solid, with real or complex moduli [Pa].
    fluid : Stiffness
        The fluid in the spheres.
    share : float
        The fraction of the volume that the spheres fill, from 0 to 1.

    Returns
    -------
    Stiffness
        An isotropic medium with the moduli K* and mu*, and the mean density by volume.
    """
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
    """Return the Backus average of fine horizontal layers: the equivalent VTI medium for long wavelengths.

    With `<a>` the mean by thickness (Carcione, 2001, equation 1)::

        c11 = <c11 - c13^2 / c33> + <c13 / c33>^2 / <1 / c33>
        c13 = <c13 / c33> / <1 / c33>
        c33 = 1 / <1 / c33>,    c55 = 1 / <1 / c55>,    c66 = <c66>,    density = <density>

    Parameters
    ----------
    solids : sequence of Stiffness
        The layers, isotropic or VTI, with real or complex moduli [Pa]. None may be a fluid.
    shares : sequence of float
        The fraction of each, or its thickness in any one unit. They need not add up to 1.

    Returns
    -------
    Stiffness
        The equivalent medium.
    """
    _check_parts(solids, shares, fluid=False)
    c33 = 1 / _mean([1 / c.c33 for c in solids], shares)
    ratio = _mean([c.c13 / c.c33 for c in solids], shares)
    c11 = _mean([c.c11 - c.c13**2 / c.c33 for c in solids], shares) + c33 * ratio**2
    c55 = 1 / _mean([1 / c.c55 for c in solids], shares)
    density, c66 = _mean([c.density for c in solids], shares), _mean([c.c66 for c in solids], shares)
    return Stiffness(density, c11, c33 * ratio, c33, c55, c66)


def within(values: ArrayLike, highest: float, key: str, unit: str) -> FloatArray:
    """Return `values` as an array, or raise an InputError for `key` unless all lie from 0 to `highest`.

    `unit` tells the user what to give, such as "percent by weight".
    """
    values = np.asarray(values, dtype=float)
    outside = values[~((values >= 0) & (values <= highest))]
    if outside.size:
        raise InputError(f"{outside[0]:g} is outside 0 to {highest:g}; give {unit}", key)
    return values
