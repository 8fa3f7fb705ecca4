"""The near-source correction, by itself: against a grid so fine that the same receivers need none."""

import json

import numpy as np
import pytest
from helpers import SHALE, WATER, A, B, by_reflectivity, misfit, shot, stack, wavesim

import wavesim as ws

NEAR = {"offset": [-24, 21, 45], "end": 0.25, "start": -0.05, "method": "fd"}
GAUSSIAN = ws.SampledWavelet(samples=np.exp(-((np.arange(-40, 41) / 8) ** 2)), interval=0.002)
STEP = np.tile(np.arange(20) > 5, (3, 1))
GRID = {key: np.where(STEP, B[key], A[key]) for key in A}
CASES = {
    "unbounded": (stack(A | {"qp": 30, "qs": 20}), "force_z", {"depth": 53}),
    "a wavelet that leaves strain": (stack(A), "explosion", {"wavelet": GAUSSIAN, "components": ["ux", "pressure"]}),
    "reflections beside the source": (stack((A, 53), B), "explosion", {"depth": 45, "direct_wave": False}),
    "on the ground": (stack(A), "force_x", {"z": 0, "depth": 0, "top": "free", "components": ["vx", "vz"]}),
    "SH on the ground": (stack(A), "force_y", {"z": 0, "depth": 0, "top": "free"}),
    "on the sea floor": (stack((WATER, 50), A), "force_z", {"depth": 50}),
    "tilted": (stack(SHALE | {"tilt": 30}), "moment_tensor", {"depth": 55}),
    "over a slope": (stack(A | {"base": [[-500, 20], [500, 160]]}, B), "explosion", {"depth": 52}),
    "in a grid": (ws.Model(grid={"dx": 400, "dz": 10, "x0": -400, **GRID}), "force_z", {"z": 45, "depth": 47}),
}


def worst_trace(result, reference):
    return max(max(map(misfit, result[name].data, reference[name].data)) for name in reference)


@pytest.mark.long_cases("slope")
@pytest.mark.parametrize("name", CASES)
def test_corrected_traces_are_those_of_a_much_finer_grid(name):
    model, kind, options = CASES[name]
    options = NEAR | options
    corrected, plain = (ws.simulate(shot(model, kind, near_field=each, **options)) for each in (True, False))
    fine = ws.simulate(shot(model, kind, dx=1, dz=1, near_field=True, **options))
    assert corrected.plan.details["near_field_channels"] == [1, 2, 3]
    assert plain.plan.details["near_field_channels"] == fine.plan.details["near_field_channels"] == []
    assert worst_trace(corrected, fine) < 0.01 < worst_trace(plain, fine)


@pytest.mark.parametrize("nearest", range(27, 40))
def test_the_mesh_corrects_a_weak_component_at_any_distance_from_an_explosion(nearest):
    record = {"offset": [nearest, 120], "depth": 50 + nearest / 9, "components": ["vz"], "end": 0.2}
    run = shot(stack(A), method="sem", near_field=True, **record)
    assert worst_trace(ws.simulate(run), by_reflectivity(run)) < 0.01


def test_only_the_listed_channels_are_changed(method):
    options = {"offset": [-400, 20, 30, 400], "method": method}
    corrected, plain = (ws.simulate(shot(stack(A), near_field=each, **options)) for each in (True, False))
    changed = np.flatnonzero((corrected["vx"].data != plain["vx"].data).any(axis=1)) + 1
    assert corrected.plan.details["near_field_channels"] == changed.tolist() == [2, 3]


def test_a_fibres_channel_is_listed_if_either_end_of_its_gauge_is_near():
    run = shot(stack(A), offset=[-600, 210, 600], method="fd", near_field=True)
    fibre = run.replace(receivers=run.receivers.replace(components=["strain_rate"], gauge_length=380))
    assert [ws.plan(each).details["near_field_channels"] for each in (run, fibre)] == [[], [2]]


RUN = """
model = { layers = [{ vp = 2000.0, vs = 1000.0, density = 2000.0 }] }
source = { kind = "force_y", x = 0.0, z = 0.0, wavelet = { kind = "ricker", frequency = 15.0 } }
receivers = { x = [420.0, 20.0, 40.0, 220.0], z = 5.0, components = ["vy"] }
recording = { end = 0.5, interval = 0.002 }
solver = { method = "fd" }
"""


def details_of(tmp_path, *settings):
    (tmp_path / "run.toml").write_text(RUN)
    said = wavesim("run", tmp_path / "run.toml", "-o", tmp_path / "out", "--force", *settings).output
    return said, json.loads((tmp_path / "out" / "run.json").read_text())["plan"]["details"]


def test_the_command_and_its_record_list_the_channels(tmp_path):
    said, details = details_of(tmp_path)
    assert "corrects the grid, in channels 2-3;" in said
    assert details["near_field_channels"] == [2, 3]
    said, details = details_of(tmp_path, "--set", "solver.near_field=false")
    assert "corrects" not in said
    assert details["near_field_channels"] == []


def test_a_survey_lists_them_for_each_shot(tmp_path):
    details = details_of(tmp_path, "--set", "source.x=[0, 400, 800]")[1]
    assert details["near_field_channels"] == [2, 3]
    assert details["near_field_channels_by_shot"] == {"1": [2, 3], "2": [1]}
