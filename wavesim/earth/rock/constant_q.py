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
    """An approximation of constant Q over a frequency `band` [Hz] by mechanisms with fixed relaxation `times` [s].

    All media share the times, and each has its own fitted strengths.
    """

    band: tuple[float, float]
    times: tuple[float, ...]

    @classmethod
    def within(cls, tolerance: float, band: tuple[float, float], lowest_q: float) -> "ConstantQFit":
        """Approximate constant Q by the fewest relaxation mechanisms (standard linear solids) that meet `tolerance`.

        The tolerance is on the error in the complex modulus over its imaginary part, roughly the relative error in Q.
        It is tested across `band` [Hz], for Q = `lowest_q` and ten times that. Two to eight mechanisms are tried, and
        eight are used if none of those counts meets it.
        """
        frequency = np.geomspace(*band, _FREQUENCIES)
        laws = np.array([constant_q(frequency / band[0], 1 / q) for q in (lowest_q, 10 * lowest_q)])

        def spaced(shape: FloatArray, count: int) -> "ConstantQFit":
            """Return a trial constant-Q approximation with `count` relaxation mechanisms and given times.

            `shape` holds the log of the first time [s], the log of the last, and a stretch. A stretch of 0 spaces the
            log times evenly. More widens the outermost gaps, as the end mechanisms stand for all outside the band.
            """
            log_first, log_last, stretch = shape
            even = np.linspace(-1, 1, count)
            places = (1 + even * (1 - stretch + stretch * even**4)) / 2
            return cls(band, tuple(np.exp(log_first + (log_last - log_first) * places).tolist()))

        def errors(shape: FloatArray, count: int) -> FloatArray:
            """Return the residuals of fitting `count` relaxation mechanisms to constant Q, for optimising their times.

            `shape` holds the log of the first time [s], the log of the last, and the unevenness of their spacing. The
            residuals are the real and imaginary errors in the complex modulus, divided by its exact imaginary part.
            """
            fit = spaced(shape, count)
            relative = (fit._fit_terms(laws) @ fit._basis.T - laws) / laws.imag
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
        """The log-spaced frequencies [Hz] at which relaxation mechanisms are fitted to a constant Q."""
        return np.geomspace(*self.band, _FREQUENCIES)

    def relaxations(self, medium: Medium) -> Relaxations:
        """Approximate a constant-Q medium by an unrelaxed stiffness and relaxation mechanisms, for time stepping.

        The mechanisms have this fit's relaxation times, and their strengths are fitted over its frequency band.
        A lossless medium gets no mechanisms.
        """
        exact = medium.stiffness(self.frequency)
        if not np.iscomplexobj(exact.c33):
            return Relaxations(exact)
        unrelaxed, *strengths = self._fit_terms(np.array(np.broadcast_arrays(*exact.moduli))).T
        mechanisms = (
            RelaxationMechanism(_passive(strength), time) for strength, time in zip(strengths, self.times, strict=True)
        )
        return Relaxations(Stiffness(exact.density, *unrelaxed), tuple(mechanisms))

    def strengths_per_loss(self, inverse_q: FloatArray, omega: float) -> FloatArray:
        """Return the relaxation mechanisms' strengths that approximate constant Q, as (values of Q, mechanisms).

        `inverse_q` holds the values of 1/Q. Each row is scaled so that its mechanisms give an imaginary part of 1 at
        `omega` [rad/s]. Multiplying it by a modulus's imaginary part there [Pa] gives that modulus's strengths [Pa].
        """
        strengths = np.maximum(self._fit_terms(constant_q(self.frequency / self.band[0], inverse_q[:, None]))[:, 1:], 0)
        x = omega * np.array(self.times)
        return strengths / (strengths @ (x / (1 + x * x)))[:, None]

    def error(self, medium: Medium) -> float:
        """Return the largest relative error in Q when relaxation mechanisms approximate a constant-Q `medium`.

        The maximum is over the fitted frequency band, and over those of c11, c33, c55 and c66 that attenuate.
        """
        exact, fitted = medium.stiffness(self.frequency), self.relaxations(medium).stiffness(self.frequency)
        pairs = ((getattr(exact, name), getattr(fitted, name)) for name in ("c11", "c33", "c55", "c66"))
        ratios = [(a.imag / a.real) * (b.real / b.imag) for a, b in pairs if np.all(np.imag(a) > 1e-9 * np.real(a))]
        return float(np.abs(np.array(ratios) - 1).max(initial=0))

    @cached_property
    def _basis(self) -> Array:
        """The least-squares matrix (frequencies, 1 + mechanisms) for fitting relaxation mechanisms to a modulus.

        The first column is ones, for the unrelaxed modulus. Each other is -1 / (1 + i w tau) for one relaxation time
        tau.
        """
        responses = -1 / (1 + 2j * np.pi * np.outer(self.frequency, self.times))
        return np.column_stack([np.ones(_FREQUENCIES), responses])

    @cached_property
    def _inverse(self) -> FloatArray:
        """The matrix that least-squares fits relaxation mechanisms to a complex modulus sampled at n frequencies.

        It multiplies the n real parts followed by the n imaginary parts, and gives the unrelaxed modulus followed by
        each mechanism's strength.
        """
        return np.linalg.pinv(np.vstack([self._basis.real, self._basis.imag]))

    def _fit_terms(self, moduli: Array) -> FloatArray:
        """Fit relaxation mechanisms of fixed times to complex `moduli` (..., frequencies) by least squares.

        The moduli are sampled at `self.frequency`. The result is (..., 1 + mechanisms): the unrelaxed modulus, and then
        each mechanism's strength.
        """
        return np.concatenate([moduli.real, moduli.imag], axis=-1) @ self._inverse.T


def _passive(strength: FloatArray) -> Stiffness:
    """Clip a relaxation mechanism's contributions [Pa] to c11, c13, c33, c55 and c66 so that it cannot amplify waves.

    `strength` holds the five in that order. The result is positive semi-definite, so no strain gains energy.
    """
    d11, d13, d33, d55, d66 = strength
    d11, d33, d55, d66 = (np.maximum(each, 0) for each in (d11, d33, d55, d66))
    limit = np.sqrt(d11 * d33)
    return Stiffness(0, d11, np.clip(d13, -limit, limit), d33, d55, d66)
