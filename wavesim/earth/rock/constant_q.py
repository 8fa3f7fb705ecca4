"""Nearly constant Q for the time domain: a generalised standard linear solid, fitted by least squares.

Kjartansson's law cannot be stepped with a finite memory, so over a band of frequencies each stiffness [Pa] is
replaced by a sum of relaxation mechanisms (time dependence exp(+iwt)):

    c(w) = c_unrelaxed - sum over l of D_l / (1 + i w tau_l)

All media share the relaxation times tau_l [s]. Once those are chosen, c_unrelaxed and the strengths D_l follow from
a linear fit to the real and imaginary parts of the exact stiffness.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from wavesim.arrays import Array, FloatArray
from wavesim.earth.rock.attenuation import constant_q
from wavesim.earth.rock.medium import Medium, RelaxationMechanism, Relaxations
from wavesim.earth.rock.stiffness import Stiffness

_FEWEST_MECHANISMS, _MOST_MECHANISMS = 2, 8
_FREQUENCIES = 40


@dataclass(frozen=True)
class ConstantQFit:
    """The relaxation `times` [s] that all media share, and the `band` [Hz] over which their strengths are fitted."""

    band: tuple[float, float]
    times: tuple[float, ...]

    @classmethod
    def within(cls, tolerance: float, band: tuple[float, float], lowest_q: float) -> "ConstantQFit":
        """The fit with the fewest mechanisms that holds every Q from `lowest_q` up within the share `tolerance`."""
        frequency = np.geomspace(*band, _FREQUENCIES)
        laws = np.array([constant_q(frequency / band[0], 1 / q) for q in (lowest_q, 10 * lowest_q)])

        def spaced(shape: FloatArray, count: int) -> "ConstantQFit":
            """The outer mechanisms stand for all that lies beyond the band, so they keep further from the rest."""
            log_first, log_last, stretch = shape
            even = np.linspace(-1, 1, count)
            places = (1 + even * (1 - stretch + stretch * even**4)) / 2
            return cls(band, tuple(np.exp(log_first + (log_last - log_first) * places).tolist()))

        def errors(shape: FloatArray, count: int) -> FloatArray:
            fit = spaced(shape, count)
            relative = (fit._evaluate(fit._solve(laws)) - laws) / laws.imag
            return np.concatenate([relative.real.ravel(), relative.imag.ravel()])

        shortest, longest = -np.log(2 * np.pi * np.array(band[::-1]))
        # A mechanism much faster than the band would shorten the time step for nothing.
        bounds = [shortest - 1.4, longest - 0.1, 0], [shortest + 0.1, longest + 2, 0.6]
        for count in range(_FEWEST_MECHANISMS, _MOST_MECHANISMS + 1):
            found = least_squares(errors, [shortest, longest, 0.1], bounds=bounds, args=(count,))
            if np.abs(found.fun).max() < tolerance:
                break
        return spaced(found.x, count)

    @cached_property
    def frequency(self) -> FloatArray:
        return np.geomspace(*self.band, _FREQUENCIES)

    def relaxations(self, medium: Medium) -> Relaxations:
        """The unrelaxed stiffness and the mechanisms that stand for a medium over the band."""
        exact = medium.stiffness(self.frequency)
        if not np.iscomplexobj(exact.c33):
            return Relaxations(exact)
        unrelaxed, *strengths = self._solve(np.array(np.broadcast_arrays(*exact.moduli))).T
        mechanisms = (
            RelaxationMechanism(_passive(strength), time) for strength, time in zip(strengths, self.times, strict=True)
        )
        return Relaxations(Stiffness(exact.density, *unrelaxed), tuple(mechanisms))

    def shares(self, inverse_q: FloatArray, omega: float) -> FloatArray:
        """(moduli, mechanisms): the strengths of moduli with these 1/Q, over their loss modulus at `omega` [rad/s]."""
        strengths = np.maximum(self._solve(constant_q(self.frequency / self.band[0], inverse_q[:, None]))[:, 1:], 0)
        x = omega * np.array(self.times)
        return strengths / (strengths @ (x / (1 + x * x)))[:, None]

    def error(self, medium: Medium) -> float:
        """The largest relative error of Q over the band, among c11, c33, c55 and c66."""
        exact, fitted = medium.stiffness(self.frequency), self.relaxations(medium).stiffness(self.frequency)
        pairs = ((getattr(exact, name), getattr(fitted, name)) for name in ("c11", "c33", "c55", "c66"))
        ratios = [(a.imag / a.real) * (b.real / b.imag) for a, b in pairs if np.all(np.imag(a) > 1e-9 * np.real(a))]
        return float(np.abs(np.array(ratios) - 1).max(initial=0))

    @cached_property
    def _basis(self) -> Array:
        responses = -1 / (1 + 2j * np.pi * np.outer(self.frequency, self.times))
        return np.column_stack([np.ones(_FREQUENCIES), responses])

    @cached_property
    def _inverse(self) -> FloatArray:
        return np.linalg.pinv(np.vstack([self._basis.real, self._basis.imag]))

    def _solve(self, moduli: Array) -> FloatArray:
        """The unrelaxed value and the strengths, on the last axis, of moduli given at `frequency` on theirs."""
        return np.concatenate([moduli.real, moduli.imag], axis=-1) @ self._inverse.T

    def _evaluate(self, terms: FloatArray) -> Array:
        return terms @ self._basis.T


def _passive(strength: FloatArray) -> Stiffness:
    """The nearest strengths under which no strain gains energy."""
    d11, d13, d33, d55, d66 = strength
    d11, d33, d55, d66 = (np.maximum(each, 0) for each in (d11, d33, d55, d66))
    limit = np.sqrt(d11 * d33)
    return Stiffness(0, d11, np.clip(d13, -limit, limit), d33, d55, d66)
