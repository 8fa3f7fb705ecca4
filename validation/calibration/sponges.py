"""Fit the laws for the absorbing layers' reflections: three widths on each model, against very wide layers."""

from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from validation.accuracy.cases import Name, flat_names, in_parallel, simulation_of, solve
from validation.accuracy.random_ground import worst_misfit
from validation.calibration.fitting import cached, upper_law
from wavesim.solvers.constants import SpongeLaw
from wavesim.solvers.timedomain.sponge_echo import SpongeEcho

# For each method: the widths to draw from [nodes], and that of the reference
_WIDTHS = {
    "fd": ((range(11, 17), range(17, 26), range(26, 41)), 90),
    "sem": (((18, 24, 30), (36, 42), (48, 60)), 120),
}
_UNITS = (1, 0, 0, 0), (1, 0, 0, 1)
_FINE_FROM = 50  # Later seeds get rows three times finer than they need.
_HARD_CASES = 6  # how many of MESH_CASES to use; the first ones are the hardest for the absorbing layers
_MOST_NODE_STEPS = 5e8


def _measure(method: str, name: Name) -> list[tuple[Name, tuple[float, float] | None, int, float]]:
    """Simulate a test case with three widths of absorbing layer, and return each one's misfit to very wide layers.

    Each entry is the case's name, the grid's (dx, dz) [m] or None for a mesh, the width [nodes] and the misfit. The
    list is empty if the case would take too long.
    """
    choices, widest = _WIDTHS[method]
    keys: dict[str, Any] = {"method": method, "near_field": False}
    if method == "fd" and name[0] == "simple" and name[1] >= _FINE_FROM:
        keys["dz"] = simulation_of(name, **keys).estimate.details["dz"] / 3
    wide = simulation_of(name, absorbing_cells=widest, **keys)
    plan = wide.estimate.details
    nodes = plan["nodes"] if method == "sem" else plan["nx"] * plan["nz"]
    if nodes * plan["total_steps"] > _MOST_NODE_STEPS * (6 if name[0] in ("far", "mesh") else 3 if "dz" in keys else 1):
        return []
    spacing = None if method == "sem" else (plan["dx"], plan["dz"])
    reference, found = {key: gather.data for key, gather in solve(wide).items()}, []
    for width in map(np.random.default_rng(name[1]).choice, choices):
        misfit = worst_misfit(solve(simulation_of(name, absorbing_cells=int(width), **keys)), reference)
        found.append((name, spacing, int(width), misfit))
    return found


def _law(method: str, names: list[Name], reuse: bool) -> dict[str, float]:
    """Fit and return by name the constants of one method's law for the reflection from its absorbing layers.

    `names` are the test cases to measure. With `reuse`, the last measurements are fitted again.
    """
    runs = cached(f"{method} sponges", lambda: in_parallel(partial(_measure, method), names), reuse)
    runs = [run for run in runs if 1e-4 < run[-1] < 0.3]
    setups = {
        name: simulation_of(name, method=method, near_field=False).design.setup for name in {run[0] for run in runs}
    }
    # Each run's (L / h)^2 and s, from the law itself with trial constants
    with_zero, with_one = np.array(
        [[SpongeEcho.of(setups[name], h, SpongeLaw(*unit)).misfit(1) for unit in _UNITS] for name, h, *_ in runs]
    ).T
    strength = 1 / (with_one - with_zero)
    squares, (nodes, misfits) = with_zero * strength, np.array([run[2:] for run in runs]).T

    def law(constants: np.ndarray) -> np.ndarray:
        trial = SpongeLaw(*constants)
        return trial.echo * (trial.long**2 + squares) / (strength + trial.weakest) / nodes**trial.nodes_power

    start = [np.median(misfits * nodes**3 / squares), 3, 0.1, *[np.median(squares) ** 0.5] * (method == "fd")]
    return dict(zip((each.name for each in fields(SpongeLaw)), upper_law(law, np.array(start), misfits), strict=False))


def of_grids(reuse: bool) -> dict[str, float]:
    """Fit and return GRID_SPONGE, the constants of the law for reflections from a staggered grid's absorbing layers."""
    return {f"GRID_SPONGE.{name}": value for name, value in _law("fd", flat_names(40, 30, 10, 8, 75), reuse).items()}


def of_meshes(reuse: bool) -> dict[str, float]:
    """Fit and return MESH_SPONGE, the constants of the law for reflections from spectral-element absorbing layers."""
    names = [*flat_names(40, 24, 8, 6, 25), *(("mesh", index) for index in range(_HARD_CASES))]
    return {f"MESH_SPONGE.{name}": value for name, value in _law("sem", names, reuse).items()}
