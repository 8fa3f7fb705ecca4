"""Optimised finite-difference stencils, and their numerical dispersion.

With a weight a_m for each pair of nodes, from the nearest outward, a wave with p = k dx [rad] gets the gains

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
_SLOWNESS_RATIOS = np.linspace(0.1, 1, 10)[:, None]


class OptimisedStencils:
    """Finite-difference and interpolation weights that minimise numerical dispersion over a shot's spectrum.

    In its methods, `phase` is k dx [rad] for the slowest wave at the top frequency, and `pairs` is half the order.
    """

    def __init__(self, waves: ShotWaves) -> None:
        frequency, weights = waves.pulse.error_spectrum
        sampled = np.linspace(0, frequency[-1], _FREQUENCIES + 1)[1:]
        weights = np.interp(sampled, frequency, weights)
        self._band = sampled / top_frequency(waves)
        self._growth = np.sqrt(weights / weights.sum()) * 2 * np.pi * sampled * waves.travel_time
        self._coupling, self._budget = _coupling(waves.extremes), ErrorBudget.of(waves.solver).stencils

    def weights(self, pairs: int, phase: float, derivative: bool) -> FloatArray:
        """Return a staggered stencil's weights, one per pair of nodes and nearest first, fitted to the shot's band.

        The stencil has `pairs` pairs. It differentiates if `derivative` is true, and otherwise interpolates by half a
        cell. `phase` is k dx [rad] for the slowest wave at the top frequency. The fit is by least squares.
        """
        odd = 2.0 * np.arange(pairs) + 1
        powers, first_moment = (odd, 1.0) if derivative else (odd - 1, 0.5)
        taylor = np.linalg.solve(odd ** powers[:, None], first_moment * np.eye(pairs)[0])
        gains = _gains(pairs, min(phase, PASSBAND * np.pi) * self._band, derivative)
        # Faster waves put the strongest frequencies at every lower wavenumber.
        importance = np.maximum.accumulate(self._growth[::-1])[::-1]
        return taylor + np.linalg.lstsq(gains * importance[:, None], (1 - gains @ taylor) * importance, rcond=1e-9)[0]

    def along_axes(self, pairs: int, phases: tuple[float, float], derivative: bool) -> FloatArray:
        """Return the optimised stencil weights for both axes, as (x and z, pairs).

        `phases` are k dx and k dz [rad] of the shortest wave. The weights differentiate if `derivative` is true, and
        otherwise interpolate by half a cell.
        """
        return np.array([self.weights(pairs, phase, derivative) for phase in phases])

    def resolution(self, difference_pairs: int | None, interpolation_pairs: int) -> float:
        """Return about the largest k dx [rad] at which numerical dispersion stays within its budget over the record.

        It is capped at the passband of the sinc that interpolates at sources and receivers. The arguments count the
        pairs of nodes in the derivative's stencil (None for exact derivatives), and in the half-cell interpolation that
        tilted (TTI) rock needs.
        """

        def error(phase: float) -> float:
            """Predict the traces' misfit from numerical dispersion, if the shortest wave has k dx = `phase` [rad].

            It adds the errors of the finite differences and of the half-cell interpolation that tilted (TTI) rock
            needs.
            """
            total = self._coupling * self.phase_error(interpolation_pairs, phase, False) if self._coupling else 0.0
            return total + (self.phase_error(difference_pairs, phase, True) if difference_pairs else 0.0)

        low, high = 1e-4, PASSBAND * np.pi
        if error(high) < self._budget:
            return high
        while high > 1.005 * low:
            middle = np.sqrt(low * high)
            low, high = (middle, high) if error(middle) < self._budget else (low, middle)
        return float(low)

    def phase_error(self, pairs: int, phase: float, derivative: bool) -> float:
        """Predict the relative misfit from one stencil's numerical dispersion at the record's end, for the worst speed.

        The stencil has `pairs` pairs of nodes. It differentiates if `derivative` is true, and otherwise interpolates by
        half a cell. `phase` is k dx [rad] for the slowest wave at the top frequency.
        """
        gains = _gains(pairs, phase * self._band * _SLOWNESS_RATIOS, derivative)
        return float(np.linalg.norm((gains @ self.weights(pairs, phase, derivative) - 1) * self._growth, axis=1).max())


def _gains(pairs: int, phase: FloatArray, derivative: bool) -> FloatArray:
    """Return the gain that each pair of nodes in a stencil, with unit weight, gives a wave of k dx = `phase` [rad].

    A gain is relative to the exact result: a derivative if `derivative` is true, or else an interpolation by half a
    cell. The result has the shape of `phase`, plus a last axis of length `pairs`.
    """
    angles = phase[..., None] * (np.arange(pairs) + 0.5)
    return 2 * np.sin(angles) / phase[..., None] if derivative else 2 * np.cos(angles)


def _coupling(rock: Materials) -> float:
    """Return the largest relative error in wave speed per unit error in interpolating the c15 and c35 terms.

    It is zero unless some of the `rock` has a tilted symmetry axis.
    """
    errors = [0.0]
    for layer, medium, speed in zip(rock.media, rock.stiffnesses, rock.slowest, strict=True):
        if layer.tilt:
            terms = voigt(medium, rock.source.is_sh, layer.tilt)[:-1, -1]
            errors.append(np.abs(terms).sum() / (2 * medium.density * speed**2))
    return max(errors)
