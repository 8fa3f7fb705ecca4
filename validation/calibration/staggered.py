"""Fit the staggered grids' error laws, using finite differences. Each cause is measured with the others made small.

Row spacing: three spacings on each model, against the reflectivity method. The fitted laws are then raised until no run
is far over them, and none of the hard cases is over at all. Rounding: single against double precision.
"""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple, cast
from unittest.mock import patch

import numpy as np

from validation.accuracy.cases import Name, case_of, flat_names, in_parallel, reference_of, simulation_of, solve
from validation.accuracy.hard_cases import ROW_CASES
from validation.accuracy.random_ground import worst_misfit
from validation.calibration.fitting import cached, upper_law, with_margins
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.constants import RowLaws
from wavesim.solvers.fd.scheme import FiniteDifferences
from wavesim.solvers.staggered.design.row_errors import RowErrors
from wavesim.solvers.staggered.design.sea_floor import Treatment, sea_floors
from wavesim.solvers.staggered.design.spacing import thinnest_between_sea_floors
from wavesim.solvers.staggered.fluid_solid import LEAST_NODES
from wavesim.solvers.staggered.optimised_stencils import OptimisedStencils
from wavesim.solvers.staggered.solver import GridDesign
from wavesim.solvers.timedomain.record_strength import record_strength

_SMALL = 0.002  # the tolerance for all that is not being measured
_MOST_CELL_STEPS = 6e8
_MOST_EXCESS = 2.0  # times its law, for a random model. With the rows' error budget that is 1.5 tolerances.
_MEASURABLE = (4e-4, 0.3)  # misfits above the other causes, and below saturation


class _Rows(NamedTuple):
    """The measured `misfit` of one test case at the row spacing `dz` [m].

    `treatments` says how the grid represents each sea floor, by its index. `dispersion` is the stencil's phase error.
    """

    name: Name
    dz: float
    treatments: dict[int, Treatment]
    dispersion: float
    misfit: float


def _measure_rows(name: Name) -> list[_Rows]:
    """Return a test case's finite-difference misfits at several row spacings.

    A third of the sea-floor cases, and the first hard case, are run without one-sided closures.
    """
    # Without closures the finite differences average across a sea floor, as the Fourier solver does.
    with patch.object(
        FiniteDifferences, "is_local", name != ("hard", 0) and (name[0] != "sea floor" or name[1] % 3 > 0)
    ):
        return list(_refinements(name))


def _refinements(name: Name) -> Iterator[_Rows]:
    """Simulate a test case by fd at ever finer row spacings, and yield each one's misfit to the exact answer.

    Stop when a run would cost too much, or when the misfit is nearly too small to measure.
    """
    keys = {"method": "fd", "tolerance": _SMALL, "near_field": True}
    design = cast(GridDesign, simulation_of(name, **keys).design)
    setup, slope = design.setup, abs(np.tan(np.radians(case_of(name).degrees)))
    along = design.scheme.resolution(setup.waves) / design.grid_plan.needs.kx
    shortest = setup.rock.slowest.min() / setup.pulse.highest_frequency(0.004)
    floors = [floor.depth for floor in sea_floors(setup) if setup.rock.has_free_top]
    # Soil needs many rows before its base lies under those of the free surface's closure.
    coarsest = 7 if name[0] == "soil" else 3.4
    points = coarsest * np.array([1, 1.7, 2.9]) * np.exp(np.random.default_rng(name[1]).uniform(0, 0.55, 3))
    spacings = np.array(ROW_CASES[name[1]][1]) if name[0] == "hard" else shortest / points
    for dz in floors[0] / np.ceil(floors[0] / spacings) if floors else spacings:
        simulation = simulation_of(name, dz=dz, dx=min(along, dz / slope) if slope else None, **keys)
        plan, grid_plan = simulation.estimate, cast(GridDesign, simulation.design).grid_plan
        work = plan.details["nx"] * plan.details["nz"] * plan.details["total_steps"]
        if work > _MOST_CELL_STEPS and name[0] != "hard":
            return
        # The row laws do not cover a thin layer between sea floors, or points at contacts. Such runs get a warning.
        if thinnest_between_sea_floors(setup) < LEAST_NODES * dz or grid_plan.at_contacts.total > 3 * _SMALL:
            continue
        dispersion = OptimisedStencils(setup.waves).phase_error(4, min(grid_plan.phases[1], 3), derivative=True)
        misfit = worst_misfit(solve(simulation), reference_of(name))
        yield _Rows(name, dz, {floor.index: how for floor, how in grid_plan.floors.items()}, dispersion, misfit)
        if misfit < 2 * _MEASURABLE[0]:
            return


def _setups(names: list[Name]) -> dict[Name, ShotSetup]:
    """Return the finite-difference shot set-up of each distinct test case in `names`."""
    return {name: simulation_of(name, method="fd").design.setup for name in dict.fromkeys(names)}


def rows(reuse: bool) -> dict[str, float]:
    """Fit and return ROWS, the factors of the error laws that choose a staggered grid's row spacing.

    With `reuse`, the last measurements are fitted again.
    """
    names = [*flat_names(200, 110, 110, 12, 100), *(("weathered", seed) for seed in range(40))]
    names += [(kind, seed) for kind, count in (("soil", 24), ("among beds", 60), ("seam", 14)) for seed in range(count)]
    runs = cached("rows", lambda: in_parallel(_measure_rows, names), reuse)
    runs += cached(
        "hard rows", lambda: in_parallel(_measure_rows, [("hard", each) for each in range(len(ROW_CASES))]), reuse
    )
    runs = [run for run in runs if _MEASURABLE[0] < run.misfit < _MEASURABLE[1]]
    setups, causes = _setups([run.name for run in runs]), [each.name for each in dataclasses.fields(RowLaws)]
    table = []
    for run in runs:
        setup = setups[run.name]
        floors = {floor: run.treatments[floor.index] for floor in sea_floors(setup) if floor.index in run.treatments}
        by_cause = RowErrors(setup).sizes(run.dz, floors)
        # The last two columns stand for the errors that the row laws do not describe.
        table.append([*(by_cause.get(cause, 0.0) for cause in causes), run.dispersion, _SMALL])
    sizes, misfits = np.array(table), np.array([run.misfit for run in runs])
    start = np.array([np.quantile(misfits[each > 0] / each[each > 0], 0.1) for each in sizes.T])
    found = upper_law(lambda factors: np.linalg.norm(sizes * factors, axis=1), start, misfits)
    most = np.array([1 if run.name[0] == "hard" else _MOST_EXCESS for run in runs])
    found = with_margins(sizes, found, misfits, most)
    return {f"ROWS.{cause}": value for cause, value in zip(causes, found, strict=False)}


def _measure_rounding(name: Name) -> list[float]:
    """Return a test case's misfit of single to double precision, times its record's strength, as a list of one.

    The strength is relative to the direct wave. The list is empty unless the record is weak enough to show rounding.
    """
    strength = record_strength(simulation_of(name, method="fd").design.setup)
    if strength > 0.02:
        return []
    single, double = (solve(simulation_of(name, method="fd", precision=each)) for each in ("single", "double"))
    return [strength * worst_misfit(single, {key: gather.data for key, gather in double.items()})]


def rounding(reuse: bool) -> dict[str, float]:
    """Fit and return ROUNDING: the misfit from single precision, times the record's strength against the direct wave.

    With `reuse`, the last measurements are fitted again.
    """
    products = np.array(cached("rounding", lambda: in_parallel(_measure_rounding, flat_names(0, 110, 0, 0, 0)), reuse))
    return {"ROUNDING": upper_law(lambda constant: constant, products.mean(keepdims=True), products)[0]}
