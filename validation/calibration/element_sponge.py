"""The shape of the spectral elements' absorbing layers: that with the least echo in one line of nodes."""

from dataclasses import asdict, astuple

import numpy as np
from scipy.optimize import minimize

from wavesim.solvers.constants import MESH_SHAPE, SpongeShape
from wavesim.solvers.sem.absorbing import ElementSponge

# The elements of a sponge, and the longest normal wavenumber that it is made for, in radians to its first element
_SPONGES = (6, 0.2), (8, 0.2), (7, 0.05)
_DAMPINGS = (0.7, 1.4, 3.0, 8.0)  # the speed that sets the viscosity, over a wave's own times the cosine of its angle
_HEAD_ON = (2.8, 1.0), (2.8, 2.0), (1.4, 1.0)  # radians to an element at the peak frequency, and that damping
# A window with 1 % of the gather's norm may be 5 % off, which is a sixth of the sponges' share of a 1 % tolerance.
_LATE = 6.0
_CLOSE = {"xatol": 0.01, "fatol": 1e-4}


def echo(sponge: ElementSponge, wavenumber: np.ndarray, damping: np.ndarray) -> np.ndarray:
    """|R| for waves of these normal wavenumbers [rad/m], with the exact boundary condition on the inner side."""
    k = wavenumber[:, None, None]
    matrix = sponge.stiffness - k**2 * np.diag(sponge.masses) + 1j * k * damping[:, None, None] * sponge.friction
    matrix[:, 0, 0] += 1j * wavenumber
    return np.abs(2j * wavenumber * np.linalg.inv(matrix)[:, 0, 0] - 1)


def grazing_echo(sponge: ElementSponge, lowest: float) -> float:
    """The rms echo at all angles, weighted toward the middle of a wavelet's band and of the angles."""
    k, damping = (each.ravel() for each in np.meshgrid(np.geomspace(lowest / 3, 6, 12), _DAMPINGS))
    k, damping = k[k * damping < 7], damping[k * damping < 7]
    weights = (
        (1 + (lowest / k) ** 4) ** -0.5 / (1 + (k * damping / 4.5) ** 4) / (1 + (2.5 * lowest / (k * damping)) ** 2)
    )
    return float(np.sqrt(np.mean((weights * echo(sponge, k, damping)) ** 2)))


def head_on_echo(sponge: ElementSponge) -> float:
    """The rms echo of a Ricker wavelet that meets the sponge head on, as an S, a Rayleigh and a P wave."""
    frequency = np.linspace(0.3, 2.4, 11)  # over the peak's
    weights = frequency**5 * np.exp(-2 * frequency**2)
    squares = [echo(sponge, k * frequency, np.full(len(frequency), damping)) ** 2 for k, damping in _HEAD_ON]
    return float(np.sqrt(np.average(np.mean(squares, axis=0), weights=weights)))


def echoes(shape: SpongeShape) -> np.ndarray:
    """The echoes (sponges, 2) at all angles and head on."""
    sponges = [(ElementSponge(6, elements, 1.0, shape.reach / k, shape), k) for elements, k in _SPONGES]
    return np.array([(grazing_echo(sponge, k), head_on_echo(sponge)) for sponge, k in sponges])


def mean_echo(shape: SpongeShape) -> float:
    """The geometric mean over the sponges. An echo head on comes back late, among weak events, and so counts more."""
    squares = np.average(echoes(shape) ** 2, axis=1, weights=[1, _LATE**2])
    return float(np.exp(np.mean(np.log(squares)) / 2))


def shape(reuse: bool) -> dict[str, float]:
    start = np.log(astuple(MESH_SHAPE))
    best = minimize(
        lambda logs: np.log(mean_echo(SpongeShape(*np.exp(logs)))), start, method="Nelder-Mead", options=_CLOSE
    )
    return {f"MESH_SHAPE.{name}": value for name, value in asdict(SpongeShape(*np.exp(best.x))).items()}
