"""The shape of the spectral elements' absorbing layers: that with the least echo in one line of nodes."""

from dataclasses import asdict, astuple

import numpy as np
from scipy.optimize import minimize

from wavesim.solvers.constants import MESH_SHAPE, SpongeShape
from wavesim.solvers.sem.absorbing import ElementSponge

# The elements of a sponge, and the longest normal wavenumber that it is made for, in radians to its first element
_SPONGES = (5, 0.2), (6, 0.2), (7, 0.2), (7, 0.05)
_DAMPINGS = (0.7, 1.4, 3.0, 8.0)  # the speed that sets the viscosity, over a wave's own times the cosine of its angle


def echo(sponge: ElementSponge, wavenumber: np.ndarray, damping: np.ndarray) -> np.ndarray:
    """|R| for waves of these normal wavenumbers [rad/m], with the exact boundary condition on the inner side."""
    k = wavenumber[:, None, None]
    matrix = sponge.stiffness - k**2 * np.diag(sponge.masses) + 1j * k * damping[:, None, None] * sponge.friction
    matrix[:, 0, 0] += 1j * wavenumber
    return np.abs(2j * wavenumber * np.linalg.inv(matrix)[:, 0, 0] - 1)


def mean_echo(shape: SpongeShape) -> float:
    """Weighted toward the middle of a wavelet's band and of the angles, and in the geometric mean over the sponges."""
    found = []
    for elements, lowest in _SPONGES:
        k, damping = (each.ravel() for each in np.meshgrid(np.geomspace(lowest / 3, 6, 18), _DAMPINGS))
        k, damping = k[k * damping < 7], damping[k * damping < 7]
        weights = (
            (1 + (lowest / k) ** 4) ** -0.5 / (1 + (k * damping / 4.5) ** 4) / (1 + (2.5 * lowest / (k * damping)) ** 2)
        )
        echoes = echo(ElementSponge(6, elements, 1.0, shape.reach / lowest, shape), k, damping)
        found.append(np.sqrt(np.mean((weights * echoes) ** 2)))
    return float(np.exp(np.mean(np.log(found))))


def shape(reuse: bool) -> dict[str, float]:
    start = np.log(astuple(MESH_SHAPE))
    best = minimize(lambda logs: np.log(mean_echo(SpongeShape(*np.exp(logs)))), start, method="Nelder-Mead")
    return {f"MESH_SHAPE.{name}": value for name, value in asdict(SpongeShape(*np.exp(best.x))).items()}
