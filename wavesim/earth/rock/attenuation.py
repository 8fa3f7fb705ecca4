"""Viscoelastic attenuation: the standard linear solid (Zener body) and Kjartansson's constant Q.

A law is a dimensionless complex modulus M(f), which multiplies an elastic one. Time dependence is exp(+iwt), so
Im M > 0, and the quality factor at any frequency is Re M / Im M. Below, Q is its value at the reference frequency
f0 [Hz], and r = f / f0.

The standard linear solid is equation 10 of Carcione (2001), "AVO effects of a hydrocarbon source-rock layer":

    M = (sqrt(Q^2 + 1) - 1 + i Q r) / (sqrt(Q^2 + 1) + 1 + i Q r)

It tends to 1 at high frequency (the unrelaxed limit). Its quality factor, Q (r + 1 / r) / 2, is lowest at f0.

Constant Q is the square of the complex velocity in equations 8 and 9 of Kjartansson, "Reflections due to contrasts
in Q":

    M = (i r)^(2 g),    g = arctan(1 / Q) / pi

Its quality factor is Q at every frequency. The phase velocity grows as f^g, so there is no unrelaxed limit.
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from wavesim.arrays import Values
from wavesim.errors import InputError
from wavesim.schema import AnyCase, Positive, Spec


class Attenuation(Spec):
    """The law that gives a model's complex stiffnesses from its quality factors.

    Each Q of a material makes a modulus depend on the frequency f by one of these factors, with r = f / `frequency`
    and time dependence exp(+iwt)::

        "sls"           (sqrt(Q^2 + 1) - 1 + i Q r) / (sqrt(Q^2 + 1) + 1 + i Q r)
        "constant_q"    (i r)^(2 arctan(1 / Q) / pi)

    Parameters
    ----------
    frequency : float
        The reference frequency [Hz], at which each Q holds.
    law : {"sls", "constant_q"}, default "sls"
        "sls" is one standard linear solid (Zener body) for dilatation and one for shear, whose Q is lowest at
        `frequency`. "constant_q" is Kjartansson's law, whose Q is the same at all frequencies.
    velocities : {"reference", "unrelaxed"}, default "reference"
        With "reference" the materials' speeds are phase velocities at `frequency`. With "unrelaxed" they are the
        high-frequency limit, which only "sls" has.
    """

    frequency: Positive
    law: Annotated[Literal["sls", "constant_q"], AnyCase] = "sls"
    velocities: Annotated[Literal["reference", "unrelaxed"], AnyCase] = "reference"

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise an InputError if unrelaxed velocities are combined with constant Q, which has no unrelaxed limit."""
        if self.law == "constant_q" and self.velocities == "unrelaxed":
            raise InputError('constant Q has no high-frequency limit; use "reference"', "velocities")
        return self


def modulus_under(attenuation: Attenuation, frequency: Values, inverse_q: Values) -> Values:
    """Return the dimensionless complex modulus M at `frequency` [Hz] under an attenuation law.

    M multiplies an elastic modulus. `inverse_q` is 1/Q at the law's reference frequency.
    """
    law = {"sls": standard_linear_solid, "constant_q": constant_q}[attenuation.law]
    return law(frequency / attenuation.frequency, inverse_q)


def standard_linear_solid(relative_frequency: Values, inverse_q: Values) -> Values:
    """Return the dimensionless complex modulus M of a standard linear solid whose attenuation peaks at a frequency f0.

    `relative_frequency` is f / f0, and `inverse_q` is 1/Q at f0. M = 1 - strength / (1 + i w tau) tends to 1 at high
    frequency, where the strength and the time tau follow from Q and f0: Carcione (2001), equation 10, rearranged.
    """
    strength, relative_time = relaxation(inverse_q)
    return 1 - strength / (1 + 1j * relative_frequency * relative_time)


def relaxation(inverse_q: Values) -> tuple[Values, Values]:
    """Return the strength of a standard linear solid, and its stress relaxation time tau multiplied by w0.

    `inverse_q` is 1/Q at w0 [rad/s], where attenuation peaks. The strength is the fraction by which the modulus falls
    from high to zero frequency. w0 tau = 1 / (sqrt(1 + 1 / Q^2) + 1 / Q), and the strength is 2 w0 tau / Q.
    """
    relative_time = 1 / ((1 + inverse_q * inverse_q) ** 0.5 + inverse_q)
    return 2 * inverse_q * relative_time, relative_time


def constant_q(relative_frequency: Values, inverse_q: Values) -> Values:
    """Return the dimensionless complex modulus M of Kjartansson's constant-Q law, for 1/Q = `inverse_q`.

    M = (i r)^(2 arctan(1 / Q) / pi), with r = `relative_frequency` = f / f0: his equations 8 and 9, squared.
    """
    return (1j * relative_frequency) ** (2 * np.arctan(inverse_q) / np.pi)
