"""A material under an attenuation law: the one answer to "what is your complex stiffness at this frequency?"."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from wavesim.arrays import Values
from wavesim.earth.attenuation import Attenuation, modulus_under, relaxation
from wavesim.earth.stiffness import Stiffness
from wavesim.errors import InputError


class RelaxationMechanism(NamedTuple):
    """A standard linear solid: it takes `strength` [Pa] over (1 + iw `time`) from each stiffness."""

    strength: Stiffness
    time: float


class Relaxations(NamedTuple):
    """A medium as the time-domain solvers hold it: `mechanisms`, and one more that acts on c11, c13 and c33 alike."""

    unrelaxed: Stiffness
    mechanisms: tuple[RelaxationMechanism, ...] = ()
    dilatation: float = 0.0
    dilatation_time: float = math.inf

    def stiffness(self, frequency: Values) -> Stiffness:
        iw = 2j * math.pi * frequency
        bulk = self.dilatation / (1 + iw * self.dilatation_time) if self.dilatation else 0 * iw
        moduli = [c - bulk * (index < 3) for index, c in enumerate(self.unrelaxed.moduli)]
        for strength, time in self.mechanisms:
            moduli = [c - d / (1 + iw * time) for c, d in zip(moduli, strength.moduli, strict=True)]
        return Stiffness(self.unrelaxed.density, *moduli)


class Medium(Protocol):
    @property
    def tilt(self) -> float:
        """The angle [degrees] of the symmetry axis from +z toward +x. Stiffnesses are in the axis's own frame."""

    def stiffness(self, frequency: Values) -> Stiffness:
        """The stiffness at `frequency` [Hz], which may be an array and may be complex."""

    def relaxations(self) -> Relaxations:
        """The medium under the law "sls"."""


@dataclass(frozen=True)
class ElasticMedium:
    constants: Stiffness
    tilt: float = 0.0

    def stiffness(self, frequency: Values) -> Stiffness:
        return self.constants

    def relaxations(self) -> Relaxations:
        return Relaxations(self.constants)


@dataclass(frozen=True)
class Untilted:
    """A medium with its tilt taken away."""

    medium: Medium
    tilt: float = 0.0

    def stiffness(self, frequency: Values) -> Stiffness:
        return self.medium.stiffness(frequency)

    def relaxations(self) -> Relaxations:
        return self.medium.relaxations()


def effective_tilt(stiffness: Stiffness, tilt: float | None) -> float:
    """Zero if turning changes nothing, so that such a layer costs nothing and suits every solver."""
    return 0.0 if not tilt or stiffness.is_isotropic else math.remainder(tilt, 180) + 0.0


@dataclass(frozen=True)
class ViscoelasticMedium:
    """Carcione (2001), equations 4-8: one complex modulus for dilatation and one for shear. Losses are 1/Q.

    With arrays for its values it stands for many media at one frequency.
    """

    base: Stiffness
    attenuation: Attenuation
    dilatation_loss: Values
    shear_loss: Values
    # Under constant Q a given qp holds at every frequency, so it defines the dilatation modulus.
    p_loss: Values = None
    tilt: float = 0.0

    @property
    def mean_shear(self) -> float:
        return (2 * self.base.c55 + self.base.c66) / 3

    @property
    def mean_bulk(self) -> float:
        return (2 * self.base.c11 + self.base.c33 - 4 * self.mean_shear) / 3

    def stiffness(self, frequency: Values) -> Stiffness:
        shear = modulus_under(self.attenuation, frequency, self.shear_loss) - 1
        if self.p_loss is None:
            bulk = self.mean_bulk * (modulus_under(self.attenuation, frequency, self.dilatation_loss) - 1)
        else:
            p_change = self.base.c33 * (modulus_under(self.attenuation, frequency, self.p_loss) - 1)
            bulk = p_change - 4 / 3 * self.mean_shear * shear
        terms = zip(self.base.moduli, (bulk, bulk, bulk, 0, 0), self._shear_part(shear).moduli, strict=True)
        return Stiffness(self.base.density, *(sum(term) for term in terms))

    def relaxations(self) -> Relaxations:
        peak = 2 * math.pi * self.attenuation.frequency
        bulk, bulk_time = relaxation(self.dilatation_loss)
        shear, shear_time = relaxation(self.shear_loss)
        mechanism = RelaxationMechanism(self._shear_part(shear), shear_time / peak)
        return Relaxations(self.base, (mechanism,), self.mean_bulk * bulk, bulk_time / peak)

    def is_passive(self) -> bool:
        """Whether every plane strain loses energy. A high qp with a low qs asks the dilatation for gain."""
        for ratio in (1e-4, 1, 1e4) if self.attenuation.law == "sls" else (1,):
            c = self.stiffness(ratio * self.attenuation.frequency)
            if min(c.c11.imag, c.c33.imag) < 0 or c.c13.imag**2 > c.c11.imag * c.c33.imag * (1 + 1e-9):
                return False
        return True

    def _shear_part(self, change: Values) -> Stiffness:
        mean = self.mean_shear * change
        return Stiffness(0, 4 / 3 * mean, -2 / 3 * mean, 4 / 3 * mean, self.base.c55 * change, mean)


def calibrate(medium: ViscoelasticMedium, qp: Values, tolerance: float = 1e-14) -> ViscoelasticMedium:
    """Adjust a medium until the given speeds, and `qp` if there is one, hold at the reference frequency."""
    given, attenuation = medium.base, medium.attenuation
    if qp is not None and attenuation.law == "constant_q":
        medium = replace(medium, p_loss=1 / qp)
    for _ in range(500):
        now = medium.stiffness(attenuation.frequency)
        base, loss = medium.base, medium.dilatation_loss
        if attenuation.velocities == "reference":
            base = _closer_to_phase_velocities(base, now, given)
        if qp is not None and medium.p_loss is None:
            loss = loss + (now.c33.real / qp - now.c33.imag) / medium.mean_bulk
        moved = np.max(
            sum(abs(new - old) for new, old in zip(base.moduli, medium.base.moduli, strict=True)) / given.c33
        )
        if moved < 5 * tolerance and np.max(abs(loss - medium.dilatation_loss)) < tolerance:
            return medium
        if not (np.max(abs(loss)) < 1e3 and moved < 1e6):
            break
        medium = replace(medium, base=base, dilatation_loss=loss)
    raise InputError("no medium has these speeds with so low a Q; raise Q")


def _closer_to_phase_velocities(base: Stiffness, now: Stiffness, given: Stiffness) -> Stiffness:
    def rescaled(name: str) -> Values:
        modulus = getattr(now, name)
        size = abs(modulus) + (modulus == 0)
        # The last factor is Re(1 / sqrt(modulus)) squared.
        return getattr(base, name) * getattr(given, name) * ((size + modulus.real) / (2 * size**2))

    c11, c33, c55, c66 = map(rescaled, ("c11", "c33", "c55", "c66"))
    # c13 has no phase velocity. Its departure from isotropy is kept, so that isotropic rock stays isotropic.
    error = _departure(given) - _departure(now).real
    return Stiffness(base.density, c11, c33 - 2 * c55 + _departure(base) + error, c33, c55, c66)


def _departure(stiffness: Stiffness) -> Values:
    return stiffness.c13 + 2 * stiffness.c55 - stiffness.c33
