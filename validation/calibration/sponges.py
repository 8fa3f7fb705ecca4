"""The echo laws of the absorbing layers: three widths on each model, against the same run with very wide ones."""

from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from validation.accuracy.cases import Name, flat_names, measured, simulation_of, solved
from validation.accuracy.random_ground import worst_misfit
from validation.calibration.fitting import remembered, upper_law
from wavesim.solvers.constants import SpongeLaw
from wavesim.solvers.timedomain.sponge_echo import SpongeEcho

# For each method: the widths to draw from [nodes], and that of the reference
_WIDTHS = {
    "fd": ((range(11, 17), range(17, 26), range(26, 41)), 90),
    "sem": (((18, 24, 30), (36, 42), (48, 60)), 120),
}
_UNITS = (1, 0, 0, 0), (1, 0, 0, 1)
_FINE_FROM = 50  # Later seeds get rows three times finer than they need.
_HARD_CASES = 6  # the first so many of those for the mesh, which include the ones that strain its sponges
_MOST_NODE_STEPS = 5e8


def _measure(method: str, name: Name) -> list[tuple[Name, tuple[float, float] | None, int, float]]:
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
    reference, found = {key: gather.data for key, gather in solved(wide).items()}, []
    for width in map(np.random.default_rng(name[1]).choice, choices):
        misfit = worst_misfit(solved(simulation_of(name, absorbing_cells=int(width), **keys)), reference)
        found.append((name, spacing, int(width), misfit))
    return found


def _law(method: str, names: list[Name], reuse: bool) -> dict[str, float]:
    runs = remembered(f"{method} sponges", lambda: measured(partial(_measure, method), names), reuse)
    runs = [run for run in runs if 1e-4 < run[-1] < 0.3]
    setups = {
        name: simulation_of(name, method=method, near_field=False).design.setup for name in {run[0] for run in runs}
    }
    # Each run's (L / h)^2 and s, from the law itself with the other constants made harmless
    plain, with_one = np.array(
        [[SpongeEcho.of(setups[name], h, SpongeLaw(*unit)).misfit(1) for unit in _UNITS] for name, h, *_ in runs]
    ).T
    strength = 1 / (with_one - plain)
    squares, (nodes, misfits) = plain * strength, np.array([run[2:] for run in runs]).T

    def law(constants: np.ndarray) -> np.ndarray:
        own = SpongeLaw(*constants)
        return own.echo * (own.long**2 + squares) / (strength + own.weakest) / nodes**own.nodes_power

    start = [np.median(misfits * nodes**3 / squares), 3, 0.1, *[np.median(squares) ** 0.5] * (method == "fd")]
    return dict(zip((each.name for each in fields(SpongeLaw)), upper_law(law, np.array(start), misfits), strict=False))


def of_grids(reuse: bool) -> dict[str, float]:
    return {f"GRID_SPONGE.{name}": value for name, value in _law("fd", flat_names(40, 30, 10, 8, 75), reuse).items()}


def of_meshes(reuse: bool) -> dict[str, float]:
    names = [*flat_names(40, 24, 8, 6, 25), *(("mesh", index) for index in range(_HARD_CASES))]
    return {f"MESH_SPONGE.{name}": value for name, value in _law("sem", names, reuse).items()}
