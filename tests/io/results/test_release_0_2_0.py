"""The run folders that wavesim 0.2.0 left still open and resume. Never rewrite the files in stored/."""

import json
import shutil

import numpy as np
import pytest
from helpers import ROOT, WATER, A, B, shot, stack, wavesim

import wavesim as ws
from wavesim.io.results.releases import corrections
from wavesim.simulation.multishot.jobs import jobs_of

STORED = ROOT / "tests" / "stored" / "release_0_2_0"


def run_into(folder, *options):
    return wavesim("run", STORED / "fault.toml", "-o", folder, *options)


def test_an_unfinished_survey_resumes_with_its_old_shots_and_warns_of_its_fault(tmp_path):
    folder = shutil.copytree(STORED / "unfinished", tmp_path / "survey")
    said = run_into(folder).stderr
    assert "Resuming: 2 of 3" in said and "note: wavesim 0.2.0 made shots 1-2, which are kept" in said
    assert "warning: wavesim 0.2.0 made shots 1-2, and a result has since been corrected" in said and "faults" in said
    record = json.loads((folder / "run.json").read_text())
    assert (record["shots_by_earlier_versions"], record["jobs_computed"]) == ({"0.2.0": [1, 2]}, 1)
    stored = np.load(STORED / "unfinished" / "shots.unfinished" / "000002.npz")["vy"]
    np.testing.assert_array_equal(ws.load_result(folder)["vy"].data[2:4], stored)
    again = run_into(folder)
    assert "already" in again.stdout and "wavesim 0.2.0 made shots 1-2, and a result" in again.stderr
    assert "0.2.0" not in run_into(folder, "--force").stderr


def test_a_finished_survey_opens_and_is_known_to_its_command(tmp_path):
    folder = shutil.copytree(STORED / "finished", tmp_path / "survey")
    assert ws.load_result(folder).run == ws.load_run(STORED / "fault.toml")
    said = run_into(folder)
    assert "All 3 shots are already" in said.stdout and "wavesim 0.2.0 made shots 1-3, which are kept" in said.stderr


def gridded(vp):
    return ws.Model(grid={"dx": 10, "dz": 10, "x0": -200, "vp": vp, "vs": 1000, "density": 2000})


X, Z = np.meshgrid(np.arange(60), np.arange(20), indexing="ij")
ROUND, SQUARE = {"circle": {"x": 0, "z": 200, "radius": 20}}, {"polygon": [(0, 180), (40, 180), (40, 220), (0, 220)]}


@pytest.mark.parametrize(
    "model, dz, is_touched",
    [
        (stack(A | {"base": [(0, 100), (0, 150)]}, B), 5.0, True),
        (stack(A | {"base": [(0, 100), (200, 150)]}, B), 5.0, False),
        (stack(A).replace(bodies=[B | SQUARE]), 5.0, True),
        (stack(A).replace(bodies=[B | SQUARE]), None, False),
        (stack(A).replace(bodies=[B | ROUND]), 5.0, False),
        (gridded(np.where(X > 30, 3000, 2000)), 5.0, True),
        (gridded(np.where(Z > X / 4, 3000, 2000)), 5.0, False),
        (stack((WATER | {"qp": 60}, 60), B), 5.0, False),  # Its corrections were made in 0.2.0 itself.
    ],
)
def test_only_grid_runs_with_vertical_contacts_or_polygons_are_warned_of(model, dz, is_touched):
    run = shot(model, method="fd")
    assert len(corrections(run, [(jobs_of(run)[0], dz)], "0.2.0")) == is_touched
