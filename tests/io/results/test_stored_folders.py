"""What a release has written stays readable, and is written the same way. Never rewrite the files in stored/."""

import json
import shutil

import numpy as np
import pytest
from helpers import ROOT, WATER, B, misfit, shot, stack, wavesim

import wavesim as ws
from wavesim.io.results.releases import corrections
from wavesim.io.results.run_folder import read_folder
from wavesim.simulation.multishot.jobs import jobs_of

STORED = ROOT / "tests" / "stored" / "format_1"
either = pytest.mark.parametrize("name", ["shot", "survey"])


def record_of(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


def key_paths(table, above=""):
    """Each key's dotted path, with the type of its value."""
    return {
        path
        for key, value in table.items()
        for path in (key_paths(value, f"{above}{key}.") if isinstance(value, dict) else [f"{above}{key} {type(value)}"])
    }


def format_lines(segy):
    """The part of the text header that follows the notes on the run."""
    lines = [segy[first + 4 : first + 80].decode("cp037").strip() for first in range(0, 3200, 80)]
    return [line for line in lines[lines.index("Format of this file:") :] if line]


@either
def test_a_stored_folder_gives_back_its_run_and_its_gathers(name):
    run, files = read_folder(STORED / name)
    assert run == ws.load_run(STORED / f"{name}.toml")
    assert [file.stem for file in files] == list(run.receivers.components)
    for component, computed in ws.simulate(run).items():
        stored = ws.Gather.from_segy(STORED / name / f"{component}.sgy")
        assert stored.component == component
        for axis in ("time", "source_x", "source_z", "receiver_x", "receiver_z"):
            np.testing.assert_allclose(getattr(stored, axis), getattr(computed, axis), rtol=0, atol=1e-9)
        # Each is within 1 % of the truth, and a later grid may be another.
        assert misfit(computed.data, stored.data) < (1e-3 if name == "shot" else 0.02)


@either
def test_the_same_run_is_written_in_the_same_format(name, tmp_path):
    wavesim("run", STORED / f"{name}.toml", "-o", tmp_path)
    stored, written = record_of(STORED / name), record_of(tmp_path)
    assert {file.name for file in tmp_path.iterdir()} == {"gather.png", "run.json", *stored["files"].values()}
    assert key_paths(stored) <= key_paths(written)
    assert all(stored[key] == written[key] for key in ("format_version", "input", "files"))
    for file in stored["files"].values():
        old, new = ((folder / file).read_bytes() for folder in (STORED / name, tmp_path))
        length = 240 + 4 * int.from_bytes(old[3220:3222])
        assert (len(new), new[3200:3600]) == (len(old), old[3200:3600])
        assert all(new[first : first + 240] == old[first : first + 240] for first in range(3600, len(old), length))
        assert format_lines(new) == format_lines(old)


def test_a_stored_survey_counts_as_finished_and_can_be_sorted(tmp_path):
    shutil.copytree(STORED / "survey", tmp_path / "survey")
    assert "already" in wavesim("run", STORED / "survey.toml", "-o", tmp_path / "survey").stdout
    wavesim("sort", tmp_path / "survey", "-o", tmp_path / "cmp.sgy")
    np.testing.assert_array_equal(
        ws.Gather.from_segy(tmp_path / "cmp.sgy").midpoint, [100, 112.5, 125, 125, 137.5, 150]
    )


def resumed(name, tmp_path, *options, status=0):
    """What the command says on a copy of an unfinished survey of 0.1.0."""
    if not (tmp_path / name).exists():
        shutil.copytree(STORED / name, tmp_path / name)
    settings = ["--set", "receivers.z=100.0"] * (name == "unfinished_nodes")
    return wavesim("run", STORED / "unfinished.toml", "-o", tmp_path / name, *settings, *options, status=status).stderr


def stored_shot(name, number):
    return np.load(STORED / name / "shots.unfinished" / f"{number:06d}.npz")["pressure"]


def test_an_unfinished_survey_of_0_1_0_resumes_and_says_who_made_which_shots(tmp_path):
    said, folder = resumed("unfinished", tmp_path), tmp_path / "unfinished"
    assert "note: wavesim 0.1.0 made shots 1, 3" in said and "Resuming: 2 of 3" in said and "warning" not in said
    record, data = record_of(folder), ws.Gather.from_segy(folder / "pressure.sgy").data
    assert (record["shots_by_earlier_versions"], record["jobs_computed"]) == ({"0.1.0": [1, 3]}, 1)
    np.testing.assert_array_equal(data[4:], stored_shot("unfinished", 3))
    assert misfit(data, ws.simulate(ws.load_run(STORED / "unfinished.toml"))["pressure"].data) < 1e-5


def test_shots_that_a_correction_touches_are_warned_of_and_kept_until_forced(tmp_path):
    name, folder = "unfinished_nodes", tmp_path / "unfinished_nodes"
    said = resumed(name, tmp_path)
    assert "warning: wavesim 0.1.0 made shots 1, 3, and a result has since been corrected: pressure" in said
    assert "has since been corrected" in record_of(folder)["plan"]["warnings"][0]
    np.testing.assert_array_equal(ws.Gather.from_segy(folder / "pressure.sgy").data[:2], stored_shot(name, 1))
    shutil.rmtree(folder)
    assert "0.1.0" not in resumed(name, tmp_path, "--force")
    data = ws.Gather.from_segy(folder / "pressure.sgy").data
    assert (
        misfit(data, ws.simulate(ws.load_run(STORED / "unfinished.toml", {"receivers.z": 100}))["pressure"].data) == 0
    )
    assert misfit(stored_shot(name, 1), data[:2]) > 0.1


def edit_stored_input(tmp_path, edit):
    path = shutil.copytree(STORED / "unfinished", tmp_path / "unfinished") / "shots.unfinished" / "input.json"
    identity = json.loads(path.read_text())
    edit(identity["input"]["model"])
    path.write_text(json.dumps(identity))
    return path.parent


def test_notes_that_were_worded_otherwise_do_not_make_it_another_run(tmp_path):
    edit_stored_input(tmp_path, lambda model: model.update(notes=["the log was read"]))
    assert "Resuming: 2 of 3" in resumed("unfinished", tmp_path)


def test_shots_of_a_model_that_is_now_read_otherwise_are_left_alone(tmp_path):
    shots = edit_stored_input(tmp_path, lambda model: model["layers"][1].update(density=2123.0))
    before = {file.name: file.read_bytes() for file in shots.iterdir()}
    said = resumed("unfinished", tmp_path, status=2)
    assert "wavesim 0.1.0 had another model.layers" in said and "corrected" in said
    assert {file.name: file.read_bytes() for file in shots.iterdir()} == before


def test_a_correction_of_the_grid_touches_only_shots_that_hear_waves_along_the_floor():
    def touched(z):
        run = ws.load_run(STORED / "unfinished.toml", {"source.z": z, "receivers.z": z + 0.5})
        return corrections(run, [(job, 1.0) for job in jobs_of(run)])

    assert (touched(10.0), touched(99.0)) == ([], ["waves along the sea floor may be from one to several percent off"])


@pytest.mark.parametrize(
    "water, rock, touched", [({"qp": 60}, {}, True), ({"qp": 60}, {"qs": 30}, False), ({}, {}, False)]
)
def test_attenuating_water_on_elastic_rock_is_warned_of(water, rock, touched):
    run = shot(stack((WATER | water, 150), B | rock), method="fd")
    assert any("a fluid with a Q" in each for each in corrections(run, [(jobs_of(run)[0], 1.0)])) == touched


def test_a_sweep_that_0_1_0_centred_comes_back_as_it_was_fired(tmp_path):
    record, time = record_of(STORED / "shot"), np.arange(1000) * 0.002
    sweep = np.sin(2 * np.pi * (5 + 10 * time) * time) * np.sin(np.pi * time / 2)
    record["input"]["source"]["wavelet"] = {"kind": "sampled", "samples": sweep.tolist(), "interval": 0.002}
    (tmp_path / "run.json").write_text(json.dumps(record))
    assert abs(read_folder(tmp_path)[0].source.wavelet(0.0)) == pytest.approx(np.abs(sweep).max())
