"""`verify` measures a result's error against something that does not share it."""

import dataclasses
import json
import re
import warnings

import numpy as np
import pytest
from helpers import WATER, A, B, by_reflectivity, misfit, shot, stack, wavesim, worst_misfit
from matplotlib.image import imread
from test_auto import RUN, SHORE

import wavesim as ws
from validation.accuracy import random_ground

FLAT = stack((A, 150), B)


def quietly(run):
    with warnings.catch_warnings(action="ignore"):
        return ws.simulate(run)


def dipping(upper, lower, **solver):
    """With its exact gathers."""
    case = random_ground.turned(shot(stack((upper, 150), lower), offset=[130, 220], end=0.4, **solver), 10)
    return case.run, random_ground.exact_gathers(case)


def test_over_flat_layers_it_gives_the_true_misfit_and_the_worst_trace():
    run = shot(FLAT, "force_y", method="fd")
    result, exact = ws.simulate(run), by_reflectivity(run)
    found = ws.verify(result)
    assert (found.against, found.reference_tolerance, found.warnings) == ("reflectivity", 0, ())
    assert found.misfit == pytest.approx(worst_misfit(result, exact), rel=1e-3)
    traces = [misfit(*pair) for pair in zip(result["vy"].data, exact["vy"].data, strict=True)]
    assert found.worst_trace == pytest.approx(max(traces), rel=1e-3)
    assert found.worst_at == {"component": "vy", "shot": 1, "channel": np.argmax(traces) + 1}


@pytest.mark.long_cases("fourier-14")
@pytest.mark.parametrize("spacing", [14, 20])
def test_a_grid_that_is_too_coarse_is_measured_within_a_factor_of_two(method, spacing):
    run, exact = dipping(A, B, method=method, dx=spacing, dz=spacing)
    result = quietly(run)
    with pytest.warns(ws.AccuracyWarning, match=r"over the tolerance; leave out solver\.dx, solver\.dz"):
        found = ws.verify(result)
    assert 0.5 < found.misfit / random_ground.worst_misfit(result, exact) < 2


@pytest.mark.parametrize("method", ["fd", "fourier"])
def test_a_sloping_sea_floor_is_never_checked_on_a_staggered_grid_and_the_advice_works(method):
    run, exact = dipping(WATER, B, method=method, tolerance=0.02)
    result = quietly(run)
    with pytest.warns(ws.AccuracyWarning, match='use method = "sem"'):
        found = ws.verify(result)
    assert found.against == "sem"
    assert 0.5 < found.misfit / random_ground.worst_misfit(result, exact) < 2
    advised = ws.simulate(run.replace(solver=run.solver.replace(method="sem")))
    assert random_ground.worst_misfit(advised, exact) < 0.02
    assert ws.verify(advised).against == "a finer sem mesh"


def test_the_reflectivity_method_is_checked_on_a_grid():
    found = ws.verify(by_reflectivity(shot(FLAT)))
    assert found.against in ("fd", "sem") and 0 < found.misfit < found.reference_tolerance < 0.01


def test_it_finds_an_error_that_the_plan_knows_nothing_of():
    result = ws.simulate(shot(FLAT, "force_y", method="sem"))
    scaled = dataclasses.replace(result["vy"], data=result["vy"].data * np.float32([[1], [1.2], [1]]))
    with pytest.warns(ws.AccuracyWarning, match='use method = "reflectivity"'):
        found = ws.verify(dataclasses.replace(result, gathers={"vy": scaled}))
    assert found.worst_at["channel"] == 2 and found.worst_trace == pytest.approx(0.2, abs=0.01)


def test_it_refuses_where_every_means_would_share_the_error():
    result = quietly(shot(SHORE, method="fd", top="free", z=10, depth=5, end=0.25, tolerance=0.1))
    with pytest.raises(ws.SimulationError, match="cannot be verified"):
        ws.verify(result)
    with pytest.raises(ws.InputError, match="give what simulate returns"):
        ws.verify(result["vz"])


def test_a_component_that_is_zero_by_symmetry_is_left_out():
    found = ws.verify(quietly(shot(FLAT, offset=0, depth=[120, 250], method="fd", near_field=True)))
    assert list(found.by_component) == ["vz", "pressure"] and found.misfit < 0.01


def test_a_survey_has_its_first_middle_and_last_shot_checked(tmp_path):
    run = shot(FLAT, "force_y", x=np.arange(5) * 20.0, method="fd")
    result = ws.simulate(run)
    result["vy"].data[-1] *= 2
    with pytest.warns(ws.AccuracyWarning):
        found = ws.verify(result)
    assert found.shots == (1, 3, 5) and found.worst_at == {"component": "vy", "shot": 5, "channel": 3}
    ws.run_survey(run, tmp_path, verify=True)
    stored = json.loads((tmp_path / "run.json").read_text())["verification"]
    assert stored["shots"] == [1, 3, 5] and 0 < stored["misfit"] < 0.01


def test_the_command_keeps_the_figures_and_a_picture_until_the_run_is_computed_again(tmp_path):
    (path := tmp_path / "run.toml").write_text(RUN + '[solver]\nmethod = "fd"\ndz = 14.0\n')
    output = wavesim("run", path, "-o", folder := tmp_path / "out", "--verify").output
    stored = json.loads((folder / "run.json").read_text())["verification"]
    said = float(re.search(r"Misfit (\S+) % against", output)[1])
    assert said == pytest.approx(100 * stored["misfit"], rel=0.05) and stored["worst_trace"] >= stored["misfit"] > 0.01
    assert "over the tolerance; leave out solver.dz" in output and stored["against"] in output
    assert imread(folder / "verification.png").std() > 0.05
    wavesim("run", path, "-o", folder)
    assert "verification" not in json.loads((folder / "run.json").read_text())
    assert not (folder / "verification.png").exists()


def test_a_finished_survey_is_verified_without_being_computed_again(tmp_path):
    (path := tmp_path / "run.toml").write_text(RUN.replace("x = 0.0", "x = [0.0, 50.0]") + '[solver]\nmethod = "fd"\n')
    wavesim("run", path, "-o", folder := tmp_path / "out")
    before = (folder / "vz.sgy").stat().st_mtime_ns
    output = wavesim("run", path, "-o", folder, "--verify").output
    assert "already in" in output and "in shots 1, 2 against" in output
    assert (folder / "vz.sgy").stat().st_mtime_ns == before


def test_a_result_is_saved_with_its_verification(tmp_path):
    result = ws.simulate(shot(FLAT, "force_y", method="fd"))
    result.save(tmp_path, verification=(found := ws.verify(result)))
    assert json.loads((tmp_path / "run.json").read_text())["verification"]["misfit"] == found.misfit
    assert (tmp_path / "verification.png").exists()


def test_it_finds_the_window_in_which_a_weak_event_is_wrong():
    run = shot(stack((A, 420), A | {"density": 2400}), "force_y", offset=[40, 60], end=1.1, method="fd")
    result = ws.simulate(run)
    assert ws.verify(result).worst_window < 0.02
    # The reflection, at 0.73 s, is made a quarter too large.
    result["vy"].data[:, run.recording.time > 0.55] *= 1.25
    found = ws.verify(result)
    assert found.misfit < 0.01 and found.worst_window == pytest.approx(0.25, abs=0.02)
    assert 0.55 < found.worst_window_at["start"] < found.worst_window_at["end"] < 1.05
    assert "Worst time window 25 % (vy, " in str(found)


def test_a_reference_is_said_to_be_planned_for_its_tolerance_and_not_to_meet_it():
    run, _ = dipping(A, B, method="fd", tolerance=0.06)
    words = str(ws.verify(ws.simulate(run)))
    assert "against sem, which was planned for 2 %" in words and "within" not in words


def test_an_exact_point_source_is_not_measured_against_a_grids_approximation():
    run = shot(FLAT, "force_z", components=["vz"], method="auto")
    result = ws.simulate(run.replace(source=run.source.replace(spreading="point")))
    with pytest.raises(ws.SimulationError, match="there is no reference for a point source"):
        ws.verify(result)
