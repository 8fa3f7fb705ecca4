"""A run meets the tolerance that it asks for, or says that it will not."""

import dataclasses
import re

import numpy as np
import pytest
from helpers import HARD, WATER, A, B, by, by_reflectivity, shot, stack, worst_misfit

import wavesim as ws
from validation import calibrate, tolerance
from validation.accuracy import random_cells, random_ground, random_sections
from validation.calibration import fitting
from wavesim.solvers import constants
from wavesim.solvers.error_budget import ErrorBudget

LOSSY = stack((A | {"qp": 40, "qs": 25}, 150), (HARD, 21), B, law="constant_q")
# Of the sections that calibration did not see, quick ones of several kinds that both methods take with no warning
QUICK_SECTIONS = 4001, 4009, 4020
SECTIONS = 4000, 4003, 4005, 4010, 4013, 4014, 4022, 4028, 4034, 4035


def work(plan):
    details = plan.details
    return details.get("nodes", details.get("nx", 0) * details.get("nz", 0)) * details["total_steps"]


@pytest.mark.long_cases("fourier-0.003")
@pytest.mark.parametrize("asked", [0.1, 0.05, 0.003, pytest.param(0.001, marks=pytest.mark.long)])
def test_each_grid_method_meets_it(method, asked):
    run = shot(LOSSY, "force_z", offset=[130, 220], end=0.36)
    if asked < 0.002 and method != "sem":
        assert "the pressure in rock" in ws.plan(run.replace(solver={"tolerance": asked, "method": method})).warnings[0]
        run = run.replace(receivers=run.receivers.replace(components=["vx", "vz"]))
    assert worst_misfit(by(method, run.replace(solver={"tolerance": asked})), by_reflectivity(run)) < asked


def test_a_draft_is_under_half_the_work_and_a_strict_run_is_more(method):
    draft, usual, strict = (work(ws.plan(shot(LOSSY, method=method, tolerance=each))) for each in (0.05, 0.01, 0.001))
    assert 2 * draft < usual < strict / 2


@pytest.mark.parametrize("asked", [0.1, 0.02])
@pytest.mark.parametrize("top", ["free", "absorbing"])
def test_a_draft_by_reflectivity_has_fewer_frequencies_and_meets_it(asked, top):
    run = shot(stack((WATER, 120), A), method="reflectivity", top=top, components=["vz", "uz", "pressure"])
    draft, exact = ws.simulate(run.replace(solver=run.solver.replace(tolerance=asked))), ws.simulate(run)
    assert 1e-5 < worst_misfit(draft, exact) < asked / 2
    assert draft.plan.details["frequencies"] < 0.85 * exact.plan.details["frequencies"]


def test_the_closed_form_is_never_a_draft():
    usual, draft = (ws.closed_form(shot(stack(A), tolerance=each)) for each in (0.01, 0.1))
    assert np.array_equal(usual["vz"].data, draft["vz"].data)


@pytest.mark.parametrize(
    "value, words", [(0.0001, "must be from 0.001 to 0.1"), (1, "for 1 % give 0.01"), (-0.01, "must be from")]
)
def test_one_out_of_range_is_refused(value, words):
    with pytest.raises(ws.InputError, match=f"solver.tolerance: .*{words}"):
        shot(stack(A)).replace(solver={"tolerance": value})


def test_the_default_stays_out_of_what_identifies_a_folder():
    assert ws.Solver(tolerance=0.01).model_dump() == ws.Solver().model_dump()
    assert ws.Solver(tolerance=0.05).model_dump()["tolerance"] == 0.05


def test_warnings_of_given_settings_follow_it(method):
    dz = ws.plan(shot(LOSSY, method=method)).details["dz"]
    assert not ws.plan(shot(LOSSY, method=method, dz=dz / 1.3, tolerance=0.05)).warnings
    message, *_ = ws.plan(shot(LOSSY, method=method, dz=1.1 * dz, tolerance=0.001)).warnings
    assert re.match(r"solver\.dz = .* too coarse .* 0\.1 % accuracy needs", message)


def test_thin_sponges_are_warned_of_with_about_their_echo_and_a_width_that_works():
    run = shot(stack(A), "force_z", offset=[200, 300], method="fd", absorbing_cells=11)
    with pytest.warns(ws.AccuracyWarning, match="may echo") as caught:
        error = worst_misfit(ws.simulate(run), exact := by_reflectivity(run))
    said, cells = re.search(r"echo (\S+) % .* = (\d+)", str(caught[0].message)).groups()
    assert 0.01 < error < float(said) / 100 < 5 * error
    assert worst_misfit(ws.simulate(run.replace(solver=run.solver.replace(absorbing_cells=int(cells)))), exact) < 0.01


@pytest.mark.long
def test_a_record_too_faint_for_single_precision_is_computed_in_double_or_warned_of():
    run = shot(stack((A, 200), (A | {"density": 2000.2}, 2), A), "force_y", direct_wave=False, method="fd")
    result, exact = ws.simulate(run), by_reflectivity(run)
    assert "so the wavefield is in double" in result.plan.notes[0]
    assert result["vy"].data.dtype == np.float32 and worst_misfit(result, exact) < 0.01
    with pytest.warns(ws.AccuracyWarning, match="single precision may put it"):
        assert worst_misfit(ws.simulate(run.replace(solver=run.solver.replace(precision="single"))), exact) > 0.01


# A quick one of each family and shape.
@pytest.mark.long_cases("1007|0.01-1009")
@pytest.mark.parametrize("seed", [1000, 1001, 1002, 1003, 1004, 1007, 1009, 1017])
@pytest.mark.parametrize("asked", [0.01, 0.05])
def test_auto_meets_it_on_models_that_calibration_did_not_see(seed, asked):
    case = random_ground.seeded(seed)
    result = ws.simulate(case.run.replace(solver=case.run.solver.replace(tolerance=asked)))
    assert random_ground.worst_misfit(result, random_ground.exact_gathers(case)) < asked


@pytest.mark.long_cases("4009")
@pytest.mark.parametrize("grid_method", tolerance.METHODS)
@pytest.mark.parametrize("seed", [*QUICK_SECTIONS, *(pytest.param(each, marks=pytest.mark.long) for each in SECTIONS)])
def test_both_grid_methods_meet_it_on_sections_that_calibration_did_not_see(seed, grid_method):
    assert seed >= random_sections.CALIBRATION_SEEDS
    found = tolerance.outcome(seed, 0.01, grid_method)
    assert not found.warned and found.misfit < 1 and found.window < tolerance.WINDOW_FACTOR


def test_the_script_fails_for_each_way_of_breaking_the_promise():
    good = [tolerance.Outcome(3000 + 20 * each, 0.01, "fd", 0.3, 1.0, False, 1.0, 1.0) for each in range(100)]

    def broken(count, **changes):
        return list(tolerance.broken_promises([each._replace(**changes) for each in good[:count]] + good[count:]))

    assert not broken(2, misfit=1.9) and not broken(10, warned=True, misfit=9) and not broken(10, window=6)
    assert broken(3, misfit=1.1) and broken(1, misfit=2.1) and broken(11, warned=True) and broken(11, window=6)


def test_every_share_of_the_budget_goes_with_the_tolerance():
    budgets = (ErrorBudget.of(ws.Solver(tolerance=each)) for each in (0.1, 0.001))
    assert np.divide(*map(dataclasses.astuple, budgets)) == pytest.approx(100)


def test_the_script_has_a_group_for_every_constant():
    assert {name for name in vars(constants) if name.isupper()} == set(calibrate.GROUPS)


def test_the_fit_finds_the_quantile_of_a_known_law():
    random = np.random.default_rng(1)
    sizes = np.exp(random.uniform(-3, 3, (4000, 2)))
    misfits = np.linalg.norm(sizes * [2, 0.1], axis=1) * np.exp(random.normal(0, 0.8, len(sizes)))
    found = fitting.upper_law(lambda factors: np.linalg.norm(sizes * factors, axis=1), np.ones(2), misfits)
    assert found[0] / found[1] == pytest.approx(20, rel=0.15)
    covered = np.mean(misfits < np.linalg.norm(sizes * found, axis=1))
    assert covered == pytest.approx(fitting.COVERAGE, abs=0.02)


def test_margins_raise_only_the_law_that_a_rare_run_exceeds():
    sizes, misfits = np.array([[1.0, 0], [1, 0], [0.01, 1]]), np.array([0.5, 1.5, 9])
    assert fitting.with_margins(sizes, np.ones(2), misfits, most=2) == pytest.approx([1, 4.5], rel=1e-4)


@pytest.mark.parametrize("kind, z, depth", [("explosion", 201.8, 110), ("force_z", 110, 201.8)])
def test_a_strain_in_a_thin_stiff_bed_meets_it(kind, z, depth):
    run = shot(stack((A, 200), (HARD, 2.6), A), kind, z=z, depth=depth, offset=[150, 220], end=0.4)
    assert worst_misfit(by("fd", run), by_reflectivity(run)) < 0.01


@pytest.mark.long
@pytest.mark.parametrize("seed", [4535, 4234])  # An explosion on top of a bed 11 m thick, and a moment on one of 3.5 m
def test_the_mesh_takes_a_thin_row_for_a_bed_at_a_source_of_strain(seed):
    found = tolerance.outcome(seed, 0.01, "sem")
    assert not found.warned and found.misfit < 0.5


@pytest.mark.parametrize("seed", [3, 6, *(pytest.param(seed, marks=pytest.mark.long) for seed in (1, 18))])
def test_grids_with_many_contrasts_meet_the_tolerance(seed):
    ((misfit, window, is_warned),) = random_cells.measure(seed)
    assert misfit < 0.01 and window < 0.05 and not is_warned
