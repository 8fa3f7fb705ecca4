"""Rows that grow with depth change the cost of the finite differences, and not their answer."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import HARD, SHALE, WATER, B, by, by_reflectivity, misfit, shot, stack, worst_misfit

import wavesim as ws
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.fd import scheme
from wavesim.solvers.staggered.grid import Axis

SOIL = {"vp": 1600.0, "vs": 550.0, "density": 1800.0}
DEEP = ((B, 330), (HARD, 140), (B | {"qs": 30}, 25), (HARD, 200), B)
SURVEY = {"z": 20, "depth": 10, "offset": np.arange(50.0, 700, 90), "end": 0.9, "method": "fd"}


def stretched(run):
    result = ws.simulate(run)
    assert result.plan.details["deepest_dz"] > 1.5 * result.plan.details["dz"]
    return result


def test_positions_are_the_integral_of_the_heights_and_cells_at_is_their_inverse():
    axis, cells = Axis(-3.0, 2.0, 40, (0, 5), tuple(1 + 0.05 * np.arange(40))), np.arange(39) + 0.5
    assert axis.positions(0.5)[:-1] == pytest.approx(-3 + 2 * (cells + 0.025 * cells**2), abs=1e-12)
    assert axis.cells_at(-3 + 2 * (0.9 * cells + 0.025 * (0.9 * cells) ** 2)) == pytest.approx(0.9 * cells, abs=1e-12)


@pytest.mark.parametrize(
    "top, kind, keys",
    [
        ([(SOIL, 70)], "explosion", {"direct_wave": False}),
        ([(SOIL, 70)], "force_y", {"top": "free"}),
        ([(WATER, 110), (SOIL, 90)], "explosion", {"top": "free", "components": ["pressure"]}),
    ],
)
def test_deep_reflections_are_exact(top, kind, keys):
    """Taken apart from the shallow waves, which are far stronger."""
    whole, shallow = (shot(stack(*top, *below), kind, **SURVEY, **keys) for below in (DEEP, [B]))
    computed, exact = stretched(whole), by_reflectivity(whole)
    assert worst_misfit(computed, exact) < 0.01
    rows = {"dx": computed.plan.details["dx"], "dz": computed.plan.details["dz"]}
    even, without = ws.simulate(whole.replace(solver=whole.solver.replace(**rows))), by_reflectivity(shallow)
    assert "deepest_dz" not in even.plan.details
    for name in exact:
        echoes = exact[name].data - without[name].data
        assert misfit(echoes + computed[name].data - even[name].data, echoes) < 0.02


def dipping():
    layers = [SOIL | {"thickness": 60}, B | {"base": [[-300, 330], [900, 620]]}, HARD | {"thickness": 150}, B]
    return ws.Model(layers=layers)


@pytest.mark.long
def test_dipping_interfaces_agree_with_the_spectral_elements():
    run = shot(dipping(), **SURVEY, direct_wave=False)
    assert worst_misfit(stretched(run), by("sem", run)) < 0.01


def test_a_grid_agrees_with_its_layers():
    rows = np.repeat([SOIL, B, HARD, B], [7, 33, 20, 20])
    cells = {key: np.tile([row[key] for row in rows], (90, 1)) for key in SOIL}
    run = shot(ws.Model(grid={"dx": 10, "dz": 10, **cells}), **SURVEY)
    layers = stack((SOIL, 65), (B, 330), (HARD, 200), B)
    assert worst_misfit(stretched(run), by_reflectivity(run.replace(model=layers))) < 0.01


@pytest.mark.long
def test_tilted_rock_among_growing_rows_does_not_gain_energy():
    tilted = SHALE | {"v11": 5800.0, "v33": 3850.0, "v13": 2490.0, "v55": 1830.0, "v66": 2400.0, "tilt": 35}
    run = shot(stack((SOIL, 50), (tilted, 900), HARD), **SURVEY | {"end": 12, "offset": [60]})
    run = run.replace(solver=run.solver.replace(x=(-100, 160)))
    trace = np.abs(stretched(run)["vz"].data[0])
    assert trace[-500:].max() < 1e-3 * trace.max()


@pytest.mark.parametrize("keys", [{"dz": 4.0}, {"z": (-50, 900)}])
def test_rows_that_the_user_sets_stay_even(keys):
    run = shot(stack((SOIL, 70), *DEEP), **SURVEY)
    assert "deepest_dz" not in ws.plan(run.replace(solver=run.solver.replace(**keys))).details


def test_the_step_is_longer_and_close_to_its_estimate():
    design = scheme.design(ShotSetup.of(shot(stack((SOIL, 70), *DEEP), **SURVEY)), 1)
    even = replace(design, grid_plan=design.grid_plan.with_even_rows())
    limit = design.discretise().plan.details["stable_dt"]
    assert limit > 1.1 * even.discretise().plan.details["stable_dt"]
    assert design.estimate().details["stable_dt"] == pytest.approx(limit, rel=0.15)
