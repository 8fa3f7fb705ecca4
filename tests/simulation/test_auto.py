"""The automatic choice of method, and what a run gets that names none."""

import json

import numpy as np
import pytest
from helpers import SHALE, WATER, A, B, by, by_reflectivity, shot, stack, wavesim, worst_misfit

import wavesim as ws

SLOPE = stack(WATER | {"base": [[-300, 140], [600, 260]]}, B)
SHORE = stack(WATER | {"base": [[-300, 140], [200, 0], [400, 0]]}, B)
LOG = stack((A, 100), *[(A | {"vp": 2000 + 10 * (index % 7)}, 0.2) for index in range(1500)], B)
RUN = """[[model.layers]]
thickness = 150.0
density = 2000.0
vp = 2000.0
vs = 1000.0

[[model.layers]]
material = "chalk"

[model.attenuation]
frequency = 15.0

[source]
kind = "explosion"
x = 0.0
z = 50.0
wavelet = { kind = "ricker", frequency = 15.0 }

[receivers]
offset = { start = 200.0, stop = 600.0, step = 50.0 }
z = 60.0
components = ["vz"]

[recording]
end = 0.8
interval = 0.002
"""


@pytest.mark.parametrize(
    "run, method, words",
    [
        (shot(stack((A, 150), B), "force_y", method="auto"), "reflectivity", "so no grid was worth trying"),
        (shot(LOG, method="auto", end=0.8), "fd", "reflectivity would take"),
        (shot(SLOPE, method="auto"), "sem", "reflectivity cannot take this run; fd would miss it"),
        (shot(stack(SHALE | {"tilt": 30}), method="auto", top="free"), "sem", "fd cannot take this run"),
        (shot(stack(A), method="auto", order=12).replace(snapshots={"times": 0.1}), "fd", "sem cannot take"),
    ],
)
def test_it_takes_the_quickest_that_will_do_and_says_why(run, method, words):
    plan = ws.plan(run)
    assert plan.method == method and not plan.warnings
    assert plan.notes[0].startswith(f'method = "auto" takes {method}, which meets 1 %') and words in plan.notes[0]


def test_its_traces_are_those_of_the_method_taken_and_the_run_stays_as_it_was_given():
    run = shot(SLOPE, method="auto", end=0.3)
    result = ws.simulate(run)
    assert result.run == run and "method: sem" in result["vz"].notes[0]
    assert np.array_equal(result["vz"].data, by("sem", run)["vz"].data)


def test_where_none_will_do_it_says_so_and_warns():
    plan = ws.plan(shot(SHORE, method="auto", top="free", z=10, depth=5))
    assert plan.method == "fd" and "not flat" in plan.warnings[0]
    assert "takes fd, though it may miss 1 %" in plan.notes[0] and "sem cannot take this run" in plan.notes[0]


def test_a_spacing_that_is_too_coarse_for_any_grid_is_set_aside_with_a_note():
    run = shot(stack((A, 150), B), method="auto", dx=40, dz=40)
    result = ws.simulate(run)
    assert result.plan.notes[1] == "the reflectivity method has no grid, and does not use solver.dx, solver.dz"
    assert worst_misfit(result, by_reflectivity(shot(stack((A, 150), B)))) == 0


def test_settings_that_no_method_takes_are_refused():
    with pytest.raises(ws.InputError, match=r"solver\.order: 13 is not allowed"):
        ws.plan(shot(SLOPE, method="auto", order=13))
    with pytest.raises(ws.InputError, match="GB of memory"):
        ws.plan(shot(SLOPE, method="auto", dx=0.01, dz=0.01))


def test_a_run_that_names_none_stays_with_fourier_unless_that_cannot_do_it():
    plain = shot(stack((A, 150), B))
    assert plain.solver.method == "fourier" and ws.plan(plain).details["dx"] > 0
    free = plain.replace(solver={"top": "free"})
    assert free.solver.method == "auto" and ws.plan(free).notes[0].startswith('with no method named, "auto" takes')
    assert free.replace(solver=free.solver.replace(top="absorbing")).solver.method == "fourier"


def test_the_command_hints_at_auto_only_if_no_method_is_named(tmp_path):
    (path := tmp_path / "run.toml").write_text(RUN)
    assert 'with solver.method = "auto" it would take about' in wavesim("run", path, "--dry-run").output
    assert "auto" not in wavesim("run", path, "--dry-run", "--set", "solver.method=fourier").output


def test_its_folder_is_known_again_and_reads_back(tmp_path):
    (path := tmp_path / "run.toml").write_text(RUN + '[solver]\nmethod = "auto"\ntolerance = 0.05\n')
    for _ in range(2):
        assert 'note: method = "auto" takes' in wavesim("run", path, "-o", tmp_path / "out").output
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert record["input"]["solver"]["method"] == "auto" != record["plan"]["method"]
    assert ws.Run(**record["input"]).solver.tolerance == 0.05
    wavesim("run", path, "-o", tmp_path / "out", "--set", "solver.tolerance=0.02", status=2)


def test_each_shot_of_a_survey_gets_its_own_and_the_plan_lists_them():
    coast = stack(WATER | {"base": [[-300, 100], [0, 140], [3000, 140], [3200, 0], [3400, 0]]}, B)
    run = shot(coast, x=[0, 3000], method="auto", top="free", z=10, depth=5, offset=[150], end=0.2, tolerance=0.1)
    with pytest.warns(ws.AccuracyWarning, match="first at shot 2"):
        plan = ws.simulate(run).plan
    assert plan.details["methods_by_shot"] == {"sem": [1], "fd": [2]}
    assert plan.notes[-1] == "sem computed shots 1; fd computed shots 2"


def test_beside_a_river_no_method_is_advised_that_would_refuse_the_model():
    river = stack(WATER | {"base": [[24, 0], [28, 2], [32, 2], [36, 0]]}, {"vp": 800, "vs": 400, "density": 1900})
    options = {"z": 0, "depth": 0, "offset": np.arange(4, 25), "wavelet": ws.Ricker(frequency=40), "top": "free"}
    run = shot(river, "force_z", end=0.3, interval=0.001, method="auto", **options)
    with pytest.raises(ws.InputError):
        ws.plan(run.replace(solver=run.solver.replace(method="sem")))
    plan = ws.plan(run)
    assert plan.warnings and not any('"sem"' in each for each in plan.warnings)
    assert "though it may miss 1 %; that should take about" in plan.notes[0]
