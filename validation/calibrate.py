"""Fit the constants of wavesim/solvers/constants.py to seeded models, and fail if the values in use differ."""

import argparse
import sys
from collections.abc import Callable
from functools import reduce

from validation.calibration import contacts, costs, element_sponge, leaks, mesh, sponges, staggered
from wavesim.solvers import constants

# For each group: the function that fits its constants, and the factor by which they may differ from those in use, as
# timings are noisy and the cost of a mesh has a flat minimum.
GROUPS: dict[str, tuple[Callable[[bool], dict[str, float]], float]] = {
    "ROWS": (staggered.rows, 1.15),
    "CONTACTS": (contacts.of_grids, 1.15),
    "CROSSINGS": (contacts.of_meshes, 1.15),
    "LEAKS": (leaks.fractions, 1.15),
    "GRID_SPONGE": (sponges.of_grids, 1.15),
    "MESH_SHAPE": (element_sponge.shape, 1.15),
    "MESH_SPONGE": (sponges.of_meshes, 1.15),
    "MESH": (mesh.rules, 1.01),
    "ROUNDING": (staggered.rounding, 1.3),
    "COSTS": (costs.costs, 2.5),
}


def in_use(name: str) -> float:
    """Return the current value of a constant in wavesim/solvers/constants.py, by a name such as "ROWS.surface"."""
    return float(reduce(getattr, name.split("."), constants))  # type: ignore[arg-type]


def main() -> int:
    """Fit the groups of constants named on the command line, print them, and return 1 if any is out of date."""
    parser = argparse.ArgumentParser(prog="python -m validation.calibrate", description=__doc__)
    parser.add_argument("groups", nargs="*", type=str.upper, help=f"any of {', '.join(GROUPS)}; by default all")
    parser.add_argument("--reuse", action="store_true", help="fit the last measurements again, as after changing a law")
    options = parser.parse_args()
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"{', '.join(unknown)} is not a group of constants; use {', '.join(GROUPS)}")
    print("| constant | in use | found | |\n|---|---|---|---|")
    missed = False
    for fit, factor in (GROUPS[group] for group in options.groups or GROUPS):
        for name, found in fit(options.reuse).items():
            agrees = 1 / factor <= found / in_use(name) <= factor
            missed |= not agrees
            print(f"| {name} | {in_use(name):g} | {found:.3g} | {'' if agrees else 'differs'} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
