"""Where the constants of the spectral elements come from.

`sponge` fits the absorbing layers' shape to the least echo of one line of nodes. `mesh` changes each rule of the mesh
in turn, and prints the misfits and the cost on the seeded models of random_ground.py.
"""

import argparse
from collections.abc import Iterator
from dataclasses import asdict, replace
from itertools import product
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize

import wavesim as ws
from validation import random_ground
from wavesim.solvers.sem.absorbing import SHAPE, ElementSponge, SpongeShape
from wavesim.solvers.sem.meshing.sizes import RULES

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


def fit_sponge() -> None:
    best = minimize(lambda logs: np.log(mean_echo(SpongeShape(*np.exp(logs)))), np.log(SHAPE), method="Nelder-Mead")
    for name, shape in (("in use", SHAPE), ("best", SpongeShape(*np.exp(best.x).round(2).tolist()))):
        print(f"{name}: {shape}, echo {mean_echo(shape):.3%}")


def _changes() -> Iterator[dict[str, object]]:
    yield {}
    for (name, value), factor in product(asdict(RULES).items(), (0.75, 1.33)):
        yield {name: np.multiply(value, factor).round(2).tolist()}


def vary_mesh(seeds: int) -> None:
    cases = [
        random_ground.case(family, seed, seed % 4 == 3) for family in random_ground.FAMILIES for seed in range(seeds)
    ]
    exact = [random_ground.exact_gathers(case) for case in cases]
    print("| change | median misfit | worst | cost |\n|---|---|---|---|")
    for change in _changes():
        with patch.dict(vars(RULES), vars(replace(RULES, **change))):  # type: ignore[arg-type]
            results = [ws.simulate(case.run) for case in cases]
        errors = list(map(random_ground.worst_misfit, results, exact))
        cost = np.exp(np.mean([np.log(each.plan.seconds) for each in results]))
        print(f"| {change or 'none'} | {np.median(errors):.2%} | {max(errors):.2%} | {cost:.3f} s |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("sponge", "mesh"))
    parser.add_argument("--seeds", type=int, default=12, help="of each family")
    options = parser.parse_args()
    fit_sponge() if options.what == "sponge" else vary_mesh(options.seeds)


if __name__ == "__main__":
    main()
