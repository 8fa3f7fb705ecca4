"""Rock physics of a hydrocarbon source rock (organic shale), from its kerogen content and saturations.

This is the model of Carcione (2001), "AVO effects of a hydrocarbon source-rock layer", with his equation numbers.
Organic pore material fills the fraction phi of the rock, and oil and water the fractions So and Sw of that. At each
frequency the complex stiffnesses of the constituents (his Table 1) are mixed by `wavesim.earth.rock.mixing_laws`:

1. oil with water, by Wood's equation (11);
2. that fluid into kerogen, as Kuster-Toksoz spheres that fill So + Sw of it (12 and 13);
3. that pore material with illite, in the fractions phi and 1 - phi, by Backus averaging (1), which gives a VTI rock;
4. for illite in lenses, c11 is replaced by its arithmetic mean <c11> (17).

The kerogen content K [fraction of the volume] and the total organic carbon [percent by weight] are

    K = phi (1 - So - Sw)                                    (3)
    TOC = 75 rho_k K / (rho_k K + rho_i (1 - K))             (18)

with the densities rho_k of kerogen and rho_i of illite.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from wavesim.arrays import FloatArray, Values
from wavesim.earth.rock.attenuation import Attenuation
from wavesim.earth.rock.material import Material, thomsen_keys
from wavesim.earth.rock.medium import ElasticMedium, Medium, RelaxationMechanism, Relaxations, effective_tilt
from wavesim.earth.rock.mixing_laws import backus, kuster_toksoz, within, wood
from wavesim.earth.rock.stiffness import Stiffness
from wavesim.errors import InputError
from wavesim.schema import Fraction, Number, Spec

# Carcione's Table 1, by name. The speeds are unrelaxed.
MATERIALS: Mapping[str, Material] = MappingProxyType(
    {
        "illite": Material(
            density=2700, v11=4700, v33=4360, v55=2460, v66=2770, v13=2430, q_dilatation=270, q_shear=200
        ),
        "kerogen": Material(density=1400, vp=2600, vs=1200, q_dilatation=30, q_shear=20),
        "oil": Material(density=900, vp=730, vs=0, q_dilatation=10),
        "water": Material(density=1040, vp=1500, vs=0, q_dilatation=10),
        "chalk": Material(density=2800, vp=4100, vs=2500, q_dilatation=200, q_shear=150),
        "sandstone": Material(density=2700, vp=3600, vs=1900, q_dilatation=80, q_shear=50),
    }
)
_CONSTITUENTS = ("illite", "kerogen", "oil", "water")
_CARBON_FRACTION = 0.75


class SourceRock(Spec):
    """Carcione's (2001) source rock: illite, finely layered with kerogen that holds bubbles of oil and water.

    The fluids are mixed by Wood's equation, put into the kerogen by the Kuster-Toksoz model, and layered with the
    illite by Backus averaging. The constituents are those of `MATERIALS`. Under the law "sls" their speeds are read
    as unrelaxed, whatever the model's `velocities` says; under "constant_q", as phase velocities.

    Parameters
    ----------
    porosity : float
        The fraction of the rock's volume that is kerogen, oil or water, from 0 to 1.
    oil, water : float, default 0
        The fractions of that pore material which are oil and water. Their sum must be under 1, and the rest is
        kerogen.
    lossy : bool, default True
        Whether the constituents have their Q, which needs the model's `Attenuation`. If not, the rock is elastic.
    lenticular : bool, default True
        Whether the illite lies in lenses. c11 is then the arithmetic mean by volume (equation 17), which stiffens the
        rock along the bedding.
    tilt : float, optional
        The angle of the normal of the bedding from +z toward +x [degrees]. By default the bedding is level (VTI).
    """

    porosity: Fraction
    oil: Fraction = 0.0
    water: Fraction = 0.0
    lossy: bool = True
    lenticular: bool = True
    tilt: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise an InputError unless the oil and water saturations add up to less than 1."""
        if self.oil + self.water >= 1:
            total = f"the saturations oil = {self.oil:g} and water = {self.water:g} add up to {self.oil + self.water:g}"
            raise InputError(f"{total}; keep their sum under 1, as the rest of the pore space is kerogen")
        return self

    @property
    def kerogen(self) -> float:
        """The kerogen content as a fraction of the rock's volume: porosity * (1 - oil - water), Carcione's equation 3.

        `porosity` is the fraction of the rock that is kerogen or fluid, and `oil` and `water` are fractions of that.
        """
        return self.porosity * (1 - self.oil - self.water)

    def _medium(self, attenuation: Attenuation | None) -> Medium:
        """Return the source rock as a `Medium`: one that follows the `attenuation` law if lossy, else elastic."""
        constituents = constituents_of(self, attenuation)
        if attenuation is None or not self.lossy:
            mixed = self._mix([medium.stiffness(0) for medium in constituents])
            return ElasticMedium(mixed, effective_tilt(mixed, self.tilt))
        return _ViscoelasticMixture(self, constituents, attenuation.frequency)

    def _mix(self, constituents: Sequence[Stiffness]) -> Stiffness:
        """Return the source rock's stiffness, mixed from the stiffnesses of illite, kerogen, oil and water."""
        return mixture(constituents, self.porosity, self.oil, self.water, self.lenticular)


def as_material(rock: SourceRock) -> Material:
    """Convert an organic-shale rock-physics model (`SourceRock`) to a plain `Material` with its unrelaxed speeds.

    A lossy rock also gives qp and qs along the symmetry axis. They are the values at the attenuation law's reference
    frequency, and do not depend on what that frequency is.
    """
    elastic = rock.replace(lossy=False)._medium(None).stiffness(0.0)
    keys = {"density": elastic.density, "tilt": rock.tilt, **thomsen_keys(elastic)}
    if rock.lossy:
        c = rock._medium(Attenuation(frequency=1.0)).stiffness(1.0)
        keys |= {"qp": c.c33.real / c.c33.imag, "qs": c.c55.real / c.c55.imag}
    return Material(**keys)


def constituents_of(rock: SourceRock, attenuation: Attenuation | None) -> tuple[Medium, ...]:
    """Return the media of a source rock's four constituents: illite, kerogen, oil and water (Carcione's Table 1).

    They are elastic unless the rock is lossy, which needs an `attenuation` law. Under the standard-linear-solid law,
    the tabulated speeds are read as unrelaxed (high-frequency) ones.
    """
    materials = [MATERIALS[name] for name in _CONSTITUENTS]
    if not rock.lossy:
        return tuple(material.replace(q_dilatation=None, q_shear=None)._medium(None) for material in materials)
    if attenuation is None:
        raise InputError("a lossy source rock needs an [attenuation] table with a frequency; or set lossy = false")
    if attenuation.law == "sls":
        attenuation = attenuation.replace(velocities="unrelaxed")
    return tuple(material._medium(attenuation) for material in materials)


def mixture(
    constituents: Sequence[Stiffness], porosity: Values, oil: Values, water: Values, lenticular: bool
) -> Stiffness:
    """Return an organic shale's VTI stiffness, mixed from `constituents`: those of illite, kerogen, oil and water.

    `porosity` is the fraction of the volume that is not illite. `oil` and `water` are fractions of that pore space,
    and kerogen fills the rest; all may be arrays. The fluids are put into the kerogen, which is Backus-averaged with
    the illite. If `lenticular` is true (illite in lenses), c11 is instead their arithmetic mean by volume.
    """
    illite, pore, *fluids = constituents
    if np.any(oil + water):
        pore = kuster_toksoz(pore, wood(fluids, [oil, water]), oil + water)
    rock = backus([illite, pore], [1 - porosity, porosity])
    return rock._replace(c11=(1 - porosity) * illite.c11 + porosity * pore.c11) if lenticular else rock


@dataclass(frozen=True)
class _ViscoelasticMixture:
    """The `Medium` of a source rock with attenuation, which is mixed anew at each frequency."""

    rock: SourceRock
    constituents: tuple[Medium, ...]
    reference_frequency: float

    @property
    def tilt(self) -> float:
        """The tilt [degrees] of the source rock's symmetry axis from +z toward +x, or 0 if the rock is isotropic."""
        return effective_tilt(self.stiffness(self.reference_frequency), self.rock.tilt) if self.rock.tilt else 0.0

    def stiffness(self, frequency: Values) -> Stiffness:
        return self.rock._mix([medium.stiffness(frequency) for medium in self.constituents])

    def relaxations(self) -> Relaxations:
        """Approximate the source rock's attenuation by one relaxation mechanism, for the time-domain solvers.

        Each of the five stiffnesses has its own strength, so all are exact at the reference frequency.
        """
        exact = self.stiffness(self.reference_frequency)
        limit = self.rock._mix([medium.relaxations().unrelaxed for medium in self.constituents])
        # For one mechanism, Im c / (unrelaxed c - Re c) is w tau. c33 and c55 shape the waves that cross the bedding.
        ratios = [c.imag / (high - c.real) for c, high in ((exact.c33, limit.c33), (exact.c55, limit.c55))]
        ratio = sum(ratios) / 2
        unrelaxed = Stiffness(exact.density, *(c.real + c.imag / ratio for c in exact.moduli))
        strength = Stiffness(0, *(c.imag * (ratio + 1 / ratio) for c in exact.moduli))
        time = ratio / (2 * math.pi * self.reference_frequency)
        return Relaxations(unrelaxed, (RelaxationMechanism(strength, time),))


def toc_from_kerogen(kerogen: ArrayLike) -> FloatArray:
    """Return the total organic carbon (TOC) of a source rock, from its kerogen content.

    With kerogen's density rho_k = 1400 and illite's rho_i = 2700 kg/m3, and kerogen that is 75 % carbon (Carcione,
    2001, equation 18)::

        TOC = 75 rho_k K / (rho_k K + rho_i (1 - K))

    Parameters
    ----------
    kerogen : float or array_like
        K, the kerogen content [fraction of the volume], from 0 to 1.

    Returns
    -------
    float or ndarray
        TOC [percent by weight], with the shape of `kerogen`.
    """
    kerogen = within(kerogen, 1, "kerogen", "a fraction of the volume")
    organic = MATERIALS["kerogen"].density * kerogen
    return 100 * _CARBON_FRACTION * organic / (organic + MATERIALS["illite"].density * (1 - kerogen))


def kerogen_from_toc(toc: ArrayLike) -> FloatArray:
    """Return a source rock's kerogen content from its total organic carbon (TOC); the inverse of `toc_from_kerogen`.

    With kerogen's density rho_k = 1400 and illite's rho_i = 2700 kg/m3::

        K = (w / rho_k) / (w / rho_k + (1 - w) / rho_i),    w = TOC / 75

    Parameters
    ----------
    toc : float or array_like
        TOC [percent by weight], from 0 to 75.

    Returns
    -------
    float or ndarray
        K, the kerogen content [fraction of the volume], with the shape of `toc`.
    """
    weight = within(toc, 100 * _CARBON_FRACTION, "toc", "percent by weight") / (100 * _CARBON_FRACTION)
    volume = weight / MATERIALS["kerogen"].density
    return volume / (volume + (1 - weight) / MATERIALS["illite"].density)
