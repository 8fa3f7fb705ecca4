"""Optimised finite-difference stencils, and their numerical dispersion.

With a weight a_m for each pair of nodes, from the nearest outward, a wave of phase p = k dx a cell gets the gains

    derivative:                       sum of 2 a_m sin((m - 1/2) p) / p
    interpolation half a cell on:     sum of 2 a_m cos((m - 1/2) p)

and both should be 1. Taylor's weights are perfect for the longest waves and poor for the shortest. These are a least-
squares fit over the wavelet's band, and tend to Taylor's as the grid is refined. A gain that is off by g puts a wave
w T g radians out after a time T; `resolution` is the highest p at which that keeps to the error budget.
"""

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.rock.stiffness import voigt
from wavesim.problem.rock.base import Materials
from wavesim.problem.shot_waves import ShotWaves
from wavesim.solvers.error_budget import ErrorBudget, top_frequency
from wavesim.solvers.staggered.points import PASSBAND

_FREQUENCIES = 60
_SLOWNESS_SHARES = np.linspace(0.1, 1, 10)[:, None]


class OptimisedStencils:
    """The spectrum that gathers errors. A `phase` is in radians a cell, for the slowest wave at the top frequency."""

    def __init__(self, waves: ShotWaves) -> None:
        frequency, weights = waves.pulse.error_spectrum
        sampled = np.linspace(0, frequency[-1], _FREQUENCIES + 1)[1:]
        weights = np.interp(sampled, frequency, weights)
        self._shares = sampled / top_frequency(waves)
        self._growth = np.sqrt(weights / weights.sum()) * 2 * np.pi * sampled * waves.travel_time
        self._coupling, self._share = _coupling(waves.extremes), ErrorBudget.of(waves.solver).stencils

    def weights(self, pairs: int, phase: float, derivative: bool) -> FloatArray:
        odd = 2.0 * np.arange(pairs) + 1
        powers, first_moment = (odd, 1.0) if derivative else (odd - 1, 0.5)
        taylor = np.linalg.solve(odd ** powers[:, None], first_moment * np.eye(pairs)[0])
        gains = _gains(pairs, min(phase, PASSBAND * np.pi) * self._shares, derivative)
        # Faster waves put the strongest frequencies at every lower wavenumber.
        importance = np.maximum.accumulate(self._growth[::-1])[::-1]
        return taylor + np.linalg.lstsq(gains * importance[:, None], (1 - gains @ taylor) * importance, rcond=1e-9)[0]

    def along_axes(self, pairs: int, phases: tuple[float, float], derivative: bool) -> FloatArray:
        """The weights as (x and z, pairs)."""
        return np.array([self.weights(pairs, phase, derivative) for phase in phases])

    def resolution(self, difference_pairs: int | None, interpolation_pairs: int) -> float:
        """The highest phase at which waves reach the end of the record within the error allowed.

        `difference_pairs` is None for exact derivatives.
        """

        def error(phase: float) -> float:
            total = self._coupling * self.phase_error(interpolation_pairs, phase, False) if self._coupling else 0.0
            return total + (self.phase_error(difference_pairs, phase, True) if difference_pairs else 0.0)

        low, high = 1e-4, PASSBAND * np.pi
        if error(high) < self._share:
            return high
        while high > 1.005 * low:
            middle = np.sqrt(low * high)
            low, high = (middle, high) if error(middle) < self._share else (low, middle)
        return float(low)

    def phase_error(self, pairs: int, phase: float, derivative: bool) -> float:
        """The misfit of the worst wave at the end of the record."""
        gains = _gains(pairs, phase * self._shares * _SLOWNESS_SHARES, derivative)
        return float(np.linalg.norm((gains @ self.weights(pairs, phase, derivative) - 1) * self._growth, axis=1).max())


def _gains(pairs: int, phase: FloatArray, derivative: bool) -> FloatArray:
    """What each pair gives for a wave, over the exact result."""
    angles = phase[..., None] * (np.arange(pairs) + 0.5)
    return 2 * np.sin(angles) / phase[..., None] if derivative else 2 * np.cos(angles)


def _coupling(rock: Materials) -> float:
    """The largest relative error of speed that a unit error of interpolation gives in a tilted layer."""
    shares = [0.0]
    for layer, medium, speed in zip(rock.media, rock.stiffnesses, rock.slowest, strict=True):
        if layer.tilt:
            terms = voigt(medium, rock.source.is_sh, layer.tilt)[:-1, -1]
            shares.append(np.abs(terms).sum() / (2 * medium.density * speed**2))
    return max(shares)
