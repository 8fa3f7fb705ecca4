"""Find the profile of the spectral elements' absorbing layer (sponge) that reflects least in a 1-D model."""

from dataclasses import asdict, astuple

import numpy as np
from scipy.optimize import minimize

from wavesim.solvers.constants import MESH_SHAPE, SpongeShape
from wavesim.solvers.sem.absorbing import ElementSponge

# Each test sponge's number of elements, and the least normal wavenumber that it is made for [rad per first element]
_SPONGES = (6, 0.2), (8, 0.2), (7, 0.05)
_DAMPINGS = (0.7, 1.4, 3.0, 8.0)  # the speed that sets the viscosity, over a wave's own times the cosine of its angle
_HEAD_ON = (2.8, 1.0), (2.8, 2.0), (1.4, 1.0)  # radians per element at the peak frequency, and the damping
# A window with 1 % of the gather's norm may be 5 % off, which is a sixth of the sponges' budget at a 1 % tolerance.
_HEAD_ON_WEIGHT = 6.0
_CONVERGENCE = {"xatol": 0.01, "fatol": 1e-4}


def echo(sponge: ElementSponge, wavenumber: np.ndarray, damping: np.ndarray) -> np.ndarray:
    """Return the magnitude of an absorbing layer's reflection coefficient at each normal `wavenumber` [rad/m].

    `damping` is the speed that sets the viscosity, divided by the wave's speed times the cosine of its angle. The
    layer's inner side has the exact radiation condition.
    """
    k = wavenumber[:, None, None]
    matrix = sponge.stiffness - k**2 * np.diag(sponge.masses) + 1j * k * damping[:, None, None] * sponge.friction
    matrix[:, 0, 0] += 1j * wavenumber
    return np.abs(2j * wavenumber * np.linalg.inv(matrix)[:, 0, 0] - 1)


def grazing_echo(sponge: ElementSponge, lowest: float) -> float:
    """Return an absorbing layer's rms reflection coefficient over all angles and frequencies.

    It is weighted toward the middle of a wavelet's band and of the angles. `lowest` is the least normal wavenumber
    [rad/m] that the layer is made for.
    """
    k, damping = (each.ravel() for each in np.meshgrid(np.geomspace(lowest / 3, 6, 12), _DAMPINGS))
    k, damping = k[k * damping < 7], damping[k * damping < 7]
    weights = (
        (1 + (lowest / k) ** 4) ** -0.5 / (1 + (k * damping / 4.5) ** 4) / (1 + (2.5 * lowest / (k * damping)) ** 2)
    )
    return float(np.sqrt(np.mean((weights * echo(sponge, k, damping)) ** 2)))


def head_on_echo(sponge: ElementSponge) -> float:
    """Return an absorbing layer's rms reflection of Ricker S, Rayleigh and P waves at normal incidence."""
    frequency = np.linspace(0.3, 2.4, 11)  # over the peak's
    weights = frequency**5 * np.exp(-2 * frequency**2)
    squares = [echo(sponge, k * frequency, np.full(len(frequency), damping)) ** 2 for k, damping in _HEAD_ON]
    return float(np.sqrt(np.average(np.mean(squares, axis=0), weights=weights)))


def echoes(shape: SpongeShape) -> np.ndarray:
    """Return the rms reflections of three test absorbing layers of this `shape`, as (layers, 2).

    The columns are for all angles, and for normal incidence.
    """
    sponges = [(ElementSponge(6, elements, 1.0, shape.reach / k, shape), k) for elements, k in _SPONGES]
    return np.array([(grazing_echo(sponge, k), head_on_echo(sponge)) for sponge, k in sponges])


def mean_echo(shape: SpongeShape) -> float:
    """Return the geometric mean of the rms reflections of three test absorbing layers of this `shape`.

    A reflection at normal incidence comes back late, among weak events, and so has more weight.
    """
    squares = np.average(echoes(shape) ** 2, axis=1, weights=[1, _HEAD_ON_WEIGHT**2])
    return float(np.exp(np.mean(np.log(squares)) / 2))


def shape(reuse: bool) -> dict[str, float]:
    """Return MESH_SHAPE by name: the constants of the spectral-element absorbing layer that reflects least.

    The search is by Nelder-Mead from the values in use. `reuse` is ignored, as nothing is simulated.
    """
    start = np.log(astuple(MESH_SHAPE))
    best = minimize(
        lambda logs: np.log(mean_echo(SpongeShape(*np.exp(logs)))), start, method="Nelder-Mead", options=_CONVERGENCE
    )
    return {f"MESH_SHAPE.{name}": value for name, value in asdict(SpongeShape(*np.exp(best.x))).items()}
