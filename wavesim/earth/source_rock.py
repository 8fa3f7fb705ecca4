"""A hydrocarbon source rock from its constituents: Carcione (2001), equations 1-18."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from wavesim.arrays import FloatArray, Values
from wavesim.earth.attenuation import Attenuation
from wavesim.earth.material import Material
from wavesim.earth.medium import ElasticMedium, Medium, RelaxationMechanism, Relaxations, effective_tilt
from wavesim.earth.mixing_laws import backus, kuster_toksoz, within, wood
from wavesim.earth.stiffness import Stiffness
from wavesim.errors import InputError
from wavesim.schema import Fraction, Number, Spec

# Table 1. The speeds are unrelaxed.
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
_CARBON_SHARE = 0.75


class SourceRock(Spec):
    """Illite, finely layered with kerogen that holds bubbles of oil and water.

    `porosity` is the share of the rock that is kerogen, oil or water; `oil` and `water` are shares of that.
    `lenticular` applies equation 17, which stiffens the rock along the bedding, and `tilt` [degrees] turns the
    normal of the bedding from +z toward +x.
    """

    porosity: Fraction
    oil: Fraction = 0.0
    water: Fraction = 0.0
    lossy: bool = True
    lenticular: bool = True
    tilt: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.oil + self.water >= 1:
            total = f"the saturations oil = {self.oil:g} and water = {self.water:g} add up to {self.oil + self.water:g}"
            raise InputError(f"{total}; keep their sum under 1, as the rest of the pore space is kerogen")
        return self

    @property
    def kerogen(self) -> float:
        """Kerogen content as a fraction of the rock's volume (equation 3)."""
        return self.porosity * (1 - self.oil - self.water)

    def _medium(self, attenuation: Attenuation | None) -> Medium:
        """This rock under an attenuation law."""
        constituents = constituents_of(self, attenuation)
        if attenuation is None or not self.lossy:
            mixed = self._mix([medium.stiffness(0) for medium in constituents])
            return ElasticMedium(mixed, effective_tilt(mixed, self.tilt))
        return _ViscoelasticMixture(self, constituents, attenuation.frequency)

    def _mix(self, constituents: Sequence[Stiffness]) -> Stiffness:
        return mixture(constituents, self.porosity, self.oil, self.water, self.lenticular)


def constituents_of(rock: SourceRock, attenuation: Attenuation | None) -> tuple[Medium, ...]:
    """Illite, kerogen, oil and water. Under standard linear solids Table 1 is always read as unrelaxed."""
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
    """The stiffness of a `SourceRock`, or of arrays of them, from those of its constituents."""
    illite, pore, *fluids = constituents
    if np.any(oil + water):
        pore = kuster_toksoz(pore, wood(fluids, [oil, water]), oil + water)
    rock = backus([illite, pore], [1 - porosity, porosity])
    return rock._replace(c11=(1 - porosity) * illite.c11 + porosity * pore.c11) if lenticular else rock


@dataclass(frozen=True)
class _ViscoelasticMixture:
    rock: SourceRock
    constituents: tuple[Medium, ...]
    reference_frequency: float

    @property
    def tilt(self) -> float:
        return effective_tilt(self.stiffness(self.reference_frequency), self.rock.tilt) if self.rock.tilt else 0.0

    def stiffness(self, frequency: Values) -> Stiffness:
        return self.rock._mix([medium.stiffness(frequency) for medium in self.constituents])

    def relaxations(self) -> Relaxations:
        """One solid with a strength for each stiffness, so that all five are exact at the reference frequency."""
        exact = self.stiffness(self.reference_frequency)
        limit = self.rock._mix([medium.relaxations().unrelaxed for medium in self.constituents])
        # For one mechanism, Im c / (unrelaxed c - Re c) is w tau. c33 and c55 shape the waves that cross the bedding.
        ratios = [c.imag / (high - c.real) for c, high in ((exact.c33, limit.c33), (exact.c55, limit.c55))]
        ratio = sum(ratios) / 2
        unrelaxed = Stiffness(exact.density, *(c.real + c.imag / ratio for c in exact.moduli))
        strength = Stiffness(0, *(c.imag * (ratio + 1 / ratio) for c in exact.moduli))
        return Relaxations(
            unrelaxed, (RelaxationMechanism(strength, ratio / (2 * math.pi * self.reference_frequency)),)
        )


def toc_from_kerogen(kerogen: ArrayLike) -> FloatArray:
    """Total organic carbon in percent by weight, from kerogen as a fraction of the volume (equation 18)."""
    kerogen = within(kerogen, 1, "kerogen", "a fraction of the volume")
    organic = MATERIALS["kerogen"].density * kerogen
    return 100 * _CARBON_SHARE * organic / (organic + MATERIALS["illite"].density * (1 - kerogen))


def kerogen_from_toc(toc: ArrayLike) -> FloatArray:
    """Kerogen as a fraction of the volume, from total organic carbon in percent by weight."""
    weight = within(toc, 100 * _CARBON_SHARE, "toc", "percent by weight") / (100 * _CARBON_SHARE)
    volume = weight / MATERIALS["kerogen"].density
    return volume / (volume + (1 - weight) / MATERIALS["illite"].density)
