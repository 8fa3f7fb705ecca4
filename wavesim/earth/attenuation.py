"""Attenuation laws: how a modulus depends on frequency. Time dependence is exp(+iwt)."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from wavesim.arrays import Values
from wavesim.errors import InputError
from wavesim.schema import AnyCase, Positive, Spec


class Attenuation(Spec):
    """The law that turns a model's quality factors into complex stiffnesses.

    `frequency` [Hz] is where each Q holds. With `velocities="reference"` the speeds given are phase velocities at
    that frequency; with `"unrelaxed"` they are the high-frequency limit.
    """

    frequency: Positive
    law: Annotated[Literal["sls", "constant_q"], AnyCase] = "sls"
    velocities: Annotated[Literal["reference", "unrelaxed"], AnyCase] = "reference"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.law == "constant_q" and self.velocities == "unrelaxed":
            raise InputError('constant Q has no high-frequency limit; use "reference"', "velocities")
        return self


def modulus_under(attenuation: Attenuation, frequency: Values, inverse_q: Values) -> Values:
    """Dimensionless modulus at `frequency` [Hz] with 1/Q = `inverse_q` at the reference frequency."""
    law = standard_linear_solid if attenuation.law == "sls" else constant_q
    return law(frequency / attenuation.frequency, inverse_q)


def standard_linear_solid(relative_frequency: Values, inverse_q: Values) -> Values:
    """Modulus that tends to 1 at high frequency and has its greatest 1/Q, `inverse_q`, at `relative_frequency` 1.

    Carcione (2001), equation 10, divided through by Q.
    """
    strength, relative_time = relaxation(inverse_q)
    return 1 - strength / (1 + 1j * relative_frequency * relative_time)


def relaxation(inverse_q: Values) -> tuple[Values, Values]:
    """The modulus deficit of a standard linear solid, and its stress relaxation time times the peak's w."""
    relative_time = 1 / ((1 + inverse_q * inverse_q) ** 0.5 + inverse_q)
    return 2 * inverse_q * relative_time, relative_time


def constant_q(relative_frequency: Values, inverse_q: Values) -> Values:
    """Kjartansson's modulus (his equations 8 and 9, squared), whose 1/Q is `inverse_q` at every frequency."""
    return (1j * relative_frequency) ** (2 * np.arctan(inverse_q) / np.pi)
