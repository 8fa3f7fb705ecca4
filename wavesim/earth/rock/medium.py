"""Anisotropic viscoelastic media: the complex stiffness of a material at any frequency, which every solver asks for.

The model is equations 4-8 of Carcione (2001), "AVO effects of a hydrocarbon source-rock layer". Two dimensionless
moduli from `wavesim.earth.rock.attenuation`, M1 for dilatation and M2 for shear, act on the real stiffnesses C_IJ [Pa]:

    c11 = C11 + B (M1 - 1) + 4/3 G (M2 - 1)        c55 = C55 M2
    c33 = C33 + B (M1 - 1) + 4/3 G (M2 - 1)        c66 = C66 + G (M2 - 1)
    c13 = C13 + B (M1 - 1) - 2/3 G (M2 - 1)

    G = (2 C55 + C66) / 3,    B = (2 C11 + C33) / 3 - 4/3 G

G and B are the mean shear and bulk moduli. Under standard linear solids the C_IJ are the unrelaxed stiffnesses.
`calibrate` finds the C_IJ, and the Q of M1, that give the user's speeds and qp at the reference frequency.

The time-domain solvers hold the same stiffness as a sum of relaxation mechanisms (time dependence exp(+iwt)):

    c(w) = c_unrelaxed - sum over l of strength_l / (1 + i w time_l)
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from wavesim.arrays import Values
from wavesim.earth.rock.attenuation import Attenuation, modulus_under, relaxation
from wavesim.earth.rock.stiffness import Stiffness
from wavesim.errors import InputError


class RelaxationMechanism(NamedTuple):
    """One standard linear solid, which subtracts `strength` [Pa] / (1 + i w `time` [s]) from each stiffness."""

    strength: Stiffness
    time: float


class Relaxations(NamedTuple):
    """A medium as the time-domain solvers hold it: an `unrelaxed` stiffness and its relaxation `mechanisms`.

    One more mechanism, of strength `dilatation` [Pa] and time `dilatation_time` [s], acts on c11, c13 and c33 alike.
    """

    unrelaxed: Stiffness
    mechanisms: tuple[RelaxationMechanism, ...] = ()
    dilatation: float = 0.0
    dilatation_time: float = math.inf

    def stiffness(self, frequency: Values) -> Stiffness:
        """Return a generalised standard linear solid's complex stiffness [Pa] at `frequency` [Hz].

        It is the unrelaxed stiffness minus strength / (1 + i w tau) for each relaxation mechanism.
        """
        iw = 2j * math.pi * frequency
        bulk = self.dilatation / (1 + iw * self.dilatation_time) if self.dilatation else 0 * iw
        _, c11, c13, c33, c55, c66 = self.unrelaxed
        zero = bulk * 0  # gives c55 and c66 the shape and type of the others
        moduli = [c11 - bulk, c13 - bulk, c33 - bulk, c55 - zero, c66 - zero]
        for strength, time in self.mechanisms:
            moduli = [c - d / (1 + iw * time) for c, d in zip(moduli, strength.moduli, strict=True)]
        return Stiffness(self.unrelaxed.density, *moduli)


class Medium(Protocol):
    """The interface of a material under an attenuation law: its tilt, and its complex stiffness at any frequency."""

    @property
    def tilt(self) -> float:
        """The angle [degrees] of the symmetry axis from +z toward +x. Stiffnesses are in the axis's own frame."""

    def stiffness(self, frequency: Values) -> Stiffness:
        """Return the density and the stiffness [Pa] at `frequency` [Hz], which may be an array or complex.

        The moduli are complex if the medium attenuates. If not, they are real and do not depend on the frequency.
        """

    def relaxations(self) -> Relaxations:
        """Return the medium as an unrelaxed stiffness and relaxation mechanisms, for time stepping.

        It applies to standard linear solids and to lossless media, which have no mechanisms. Constant Q needs a fit.
        """


@dataclass(frozen=True)
class ElasticMedium:
    """A medium with no attenuation, whose stiffness is the same at all frequencies."""

    constants: Stiffness
    tilt: float = 0.0

    def stiffness(self, frequency: Values) -> Stiffness:
        return self.constants

    def relaxations(self) -> Relaxations:
        return Relaxations(self.constants)


@dataclass(frozen=True)
class Untilted:
    """A view of a tilted (TTI) medium with its symmetry axis made vertical (VTI)."""

    medium: Medium
    tilt: float = 0.0

    def stiffness(self, frequency: Values) -> Stiffness:
        return self.medium.stiffness(frequency)

    def relaxations(self) -> Relaxations:
        return self.medium.relaxations()


def effective_tilt(stiffness: Stiffness, tilt: float | None) -> float:
    """Return the symmetry axis's `tilt` [degrees] wrapped into -90 to 90, or 0 if it is None or the rock is isotropic.

    A tilt has no effect on isotropic rock, and dropping it lets the solvers treat the rock as untilted.
    """
    return 0.0 if not tilt or stiffness.is_isotropic else math.remainder(tilt, 180) + 0.0


@dataclass(frozen=True)
class ViscoelasticMedium:
    """An attenuating, transversely isotropic medium, by equations 4-8 of Carcione (2001).

    `base` holds the real stiffnesses C_IJ [Pa]. The 1/Q of dilatation (M1) and of shear (M2) are those at the reference
    frequency. With arrays for its values, it stands for many media at one frequency.
    """

    base: Stiffness
    attenuation: Attenuation
    inverse_q_dilatation: Values
    inverse_q_shear: Values
    # Under constant Q a given qp holds at every frequency, so it defines the dilatation modulus.
    inverse_qp: Values = None
    tilt: float = 0.0

    @property
    def mean_shear(self) -> float:
        """The VTI medium's mean shear modulus G = (2 C55 + C66) / 3 [Pa], on which shear attenuation acts."""
        return (2 * self.base.c55 + self.base.c66) / 3

    @property
    def mean_bulk(self) -> float:
        """The VTI medium's mean bulk modulus [Pa], on which dilatational attenuation acts.

        It is B = (2 C11 + C33) / 3 - 4/3 G, where G is the mean shear modulus.
        """
        return (2 * self.base.c11 + self.base.c33 - 4 * self.mean_shear) / 3

    def stiffness(self, frequency: Values) -> Stiffness:
        shear = modulus_under(self.attenuation, frequency, self.inverse_q_shear) - 1
        if self.inverse_qp is None:
            bulk = self.mean_bulk * (modulus_under(self.attenuation, frequency, self.inverse_q_dilatation) - 1)
        else:
            p_change = self.base.c33 * (modulus_under(self.attenuation, frequency, self.inverse_qp) - 1)
            bulk = p_change - 4 / 3 * self.mean_shear * shear
        terms = zip(self.base.moduli, (bulk, bulk, bulk, 0, 0), self._shear_part(shear).moduli, strict=True)
        return Stiffness(self.base.density, *(sum(term) for term in terms))

    def relaxations(self) -> Relaxations:
        peak = 2 * math.pi * self.attenuation.frequency
        bulk, bulk_time = relaxation(self.inverse_q_dilatation)
        shear, shear_time = relaxation(self.inverse_q_shear)
        mechanism = RelaxationMechanism(self._shear_part(shear), shear_time / peak)
        return Relaxations(self.base, (mechanism,), self.mean_bulk * bulk, bulk_time / peak)

    def is_passive(self) -> bool:
        """Whether the attenuating medium amplifies no P-SV wave: the imaginary part of its stiffness allows no gain.

        It is tested at the reference frequency, and for a standard linear solid also far below and above that. A high
        qp with a low qs fails, as it implies a negative loss in dilatation.
        """
        for ratio in (1e-4, 1, 1e4) if self.attenuation.law == "sls" else (1,):
            c = self.stiffness(ratio * self.attenuation.frequency)
            if min(c.c11.imag, c.c33.imag) < 0 or c.c13.imag**2 > c.c11.imag * c.c33.imag * (1 + 1e-9):
                return False
        return True

    def _shear_part(self, change: Values) -> Stiffness:
        """Return the change [Pa] that shear attenuation makes to each stiffness of a VTI medium (Carcione, 2001).

        `change` is M2 - 1, where M2 is the dimensionless complex modulus of shear at the frequency of interest.
        """
        mean = self.mean_shear * change
        return Stiffness(0, 4 / 3 * mean, -2 / 3 * mean, 4 / 3 * mean, self.base.c55 * change, mean)


def calibrate(medium: ViscoelasticMedium, qp: Values, tolerance: float = 1e-14) -> ViscoelasticMedium:
    """Return an attenuating medium adjusted to the wanted phase velocities and P-wave Q at the reference frequency.

    The wanted velocities are those of the real moduli in `medium.base`, which attenuation would otherwise shift. They
    are matched as 1 / Re sqrt(density / c) for c11, c33, c55 and c66, unless the attenuation law declares them
    unrelaxed. If `qp` is not None, Re c33 / Im c33 is made equal to it. A fixed-point iteration runs to the relative
    `tolerance`, and an InputError is raised if it does not converge.
    """
    given, attenuation = medium.base, medium.attenuation
    if qp is not None and attenuation.law == "constant_q":
        medium = replace(medium, inverse_qp=1 / qp)
    for _ in range(500):
        current = medium.stiffness(attenuation.frequency)
        base, inverse_q = medium.base, medium.inverse_q_dilatation
        if attenuation.velocities == "reference":
            base = _closer_to_phase_velocities(base, current, given)
        if qp is not None and medium.inverse_qp is None:
            inverse_q = inverse_q + (current.c33.real / qp - current.c33.imag) / medium.mean_bulk
        change = sum(abs(new - old) for new, old in zip(base.moduli, medium.base.moduli, strict=True))
        moved = np.max(change / given.c33)
        if moved < 5 * tolerance and np.max(abs(inverse_q - medium.inverse_q_dilatation)) < tolerance:
            return medium
        if not (np.max(abs(inverse_q)) < 1e3 and moved < 1e6):
            break
        medium = replace(medium, base=base, inverse_q_dilatation=inverse_q)
    raise InputError("no medium has these speeds with so low a Q; raise Q")


def _closer_to_phase_velocities(base: Stiffness, current: Stiffness, given: Stiffness) -> Stiffness:
    """Correct an attenuating medium's real moduli `base` by one iteration toward the user's phase velocities.

    `current` is the complex stiffness that `base` yields at the reference frequency. `given` is the real stiffness
    whose speeds are the target.
    """

    def rescaled(name: str) -> Values:
        """Return the real modulus `name`, such as "c33", corrected for the shift in speed that attenuation causes.

        It is scaled by the squared ratio of the wanted phase velocity to the attenuating medium's current one.
        """
        modulus = getattr(current, name)
        size = _one_for_zero(abs(modulus))  # A fluid has no shear modulus.
        # The last factor is Re(1 / sqrt(modulus)) squared.
        return getattr(base, name) * getattr(given, name) * ((size + modulus.real) / (2 * size**2))

    c11, c33, c55, c66 = map(rescaled, ("c11", "c33", "c55", "c66"))
    # c13 has no phase velocity. Its departure from isotropy is kept, so that isotropic rock stays isotropic.
    error = _c13_anisotropy(given) - _c13_anisotropy(current).real
    return Stiffness(base.density, c11, c33 - 2 * c55 + _c13_anisotropy(base) + error, c33, c55, c66)


def _one_for_zero(size: Values) -> Values:
    """Replace zeros by 1 in a number or an array, so that it is safe to divide by."""
    return np.where(size == 0, 1.0, size) if isinstance(size, np.ndarray) else size or 1.0


def _c13_anisotropy(stiffness: Stiffness) -> Values:
    """Return c13 + 2 c55 - c33 [Pa]: the departure of c13 from its value in an isotropic medium."""
    return stiffness.c13 + 2 * stiffness.c55 - stiffness.c33
