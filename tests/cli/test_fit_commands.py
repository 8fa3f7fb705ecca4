"""wavesim fit and wavesim noise, from files to files."""

import json
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from helpers import contents, misfit, wavesim
from matplotlib.image import imread

import wavesim as ws

RUN = """
[model]
attenuation = { frequency = 20, law = "constant_q" }
layers = [
  { name = "=clay $x$", thickness = 200, vp = 2000, vs = 900, density = 2000, qp = 60, qs = 50 },
  { name = "sand", thickness = 60, vp = 2600, vs = 1400, density = 2200 },
  { name = "lime", vp = 3400, vs = 1900, density = 2450 },
]
[source]
kind = "explosion"
x = 0
z = 10
wavelet = { kind = "ricker", frequency = 18 }
[receivers]
offset = { start = 30, stop = 490, step = 20 }
z = 15
components = ["vz"]
[recording]
end = 0.65
interval = 0.004
direct_wave = false
[solver]
method = "reflectivity"
"""
FIT = 'run = "run.toml"\ndata = "shot.sgy"\nband = [5, 40]\n[unknowns]\n"sand.thickness" = [20, 120]\n'


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    (folder / "run.toml").write_text(RUN)
    (folder / "bed.toml").write_text(FIT)
    wavesim("run", folder / "run.toml", "--set", "source.wavelet.phase=70", "-o", folder / "clean")
    wavesim("noise", folder / "clean", "-o", folder / "shot.sgy", "--fraction", "0.02", "--band", "5:40")
    return folder, wavesim("fit", folder / "bed.toml", "--set", "layers.sand.thickness=100").stdout


@pytest.fixture
def project(fitted, tmp_path, monkeypatch):
    shutil.copytree(fitted[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_a_fit_prints_and_saves_its_values(fitted, project):
    record = json.loads(Path("out/bed/fit.json").read_text())
    low, high = record["intervals"]["sand.thickness"]
    assert record["values"]["sand.thickness"] == pytest.approx(60, abs=0.5)
    assert low < record["values"]["sand.thickness"] < high < low + 1
    assert (record["warnings"], record["rivals"], record["confidence"]) == ([], [], 0.95)
    assert record["files"] == sorted(contents("out/bed"))
    assert "sand.thickness" in fitted[1] and "95 % intervals" in fitted[1]
    assert imread("out/bed/fit.png").std() > 0.05


def test_the_saved_model_and_wavelet_make_the_saved_prediction(project):
    run = ws.load_run("run.toml", {"source.wavelet": {"file": "out/bed/wavelet.csv"}})
    again = ws.simulate(run.replace(model=ws.load_model("out/bed/model.toml")))["vz"]
    assert misfit(ws.Gather.from_segy("out/bed/predicted.sgy"), again) < 2e-3
    assert misfit(again, ws.load_result("clean")["vz"]) < 0.1


@pytest.mark.parametrize("stage", ["inverse.layered.fit.refine", "io.results.fit_folder.draw_fit"])
def test_an_interrupted_fit_leaves_the_earlier_one(project, stage):
    before = contents("out/bed")
    with mock.patch(f"wavesim.{stage}", side_effect=KeyboardInterrupt):
        wavesim("fit", "bed.toml", "--set", "band=[5,30]", status=130)
    assert contents("out/bed") == before


def test_a_later_fit_replaces_the_earlier_one_and_keeps_other_files(project):
    Path("out/bed/remarks.txt").write_text("mine")
    wavesim("fit", "bed.toml", "--set", "unknowns.lime.vp=[3000,4000]")
    assert list(json.loads(Path("out/bed/fit.json").read_text())["values"]) == ["sand.thickness", "lime.vp"]
    assert Path("out/bed/remarks.txt").read_text() == "mine"


def test_a_model_that_no_fit_wrote_is_not_replaced(project):
    Path("model.toml").write_text("mine")
    assert "model.toml, which no fit wrote" in wavesim("fit", "bed.toml", "-o", ".", status=2).stderr
    assert Path("model.toml").read_text() == "mine"


@pytest.mark.parametrize(
    "text, message",
    [
        (FIT + "window = [0, 0.5]", "move it above the first table"),
        (FIT.replace("band", "bands"), "did you mean band"),
        (FIT.replace("shot.sgy", "none.sgy"), "none.sgy"),
        (FIT.replace('data = "shot.sgy"', ""), "data: is missing"),
        (FIT.replace('"shot.sgy"', "3"), "data: is not a path"),
        (FIT.replace("shot.sgy", ""), "data: is not a path"),
        (FIT.replace("sand.", "snad."), "did you mean sand"),
        (RUN, "give a fit file"),
    ],
    ids=range(8),
)
def test_a_bad_fit_file_is_named_with_its_remedy(project, text, message):
    Path("bad.toml").write_text(text)
    printed = wavesim("fit", "bad.toml", status=2).stderr
    assert message in printed and "bad.toml" in printed
    assert not Path("out/bad").exists()


def test_noise_is_a_fraction_of_the_peak_in_a_window(project):
    clean = ws.load_result("clean")["vz"]
    wavesim("noise", "clean/vz.sgy", "-o", "late.npz", "--fraction", "0.1", "--window", "0.4:0.6")
    added = ws.Gather.from_segy("late.npz").data - clean.data
    assert added.std() == pytest.approx(0.1 * np.abs(clean.window(0.4, 0.6).data).max(), rel=0.05)


@pytest.mark.parametrize(
    "options, message",
    [
        ("-o n.sgy", "either --rms"),
        ("-o n.sgy --rms 1 --window 0:1", "--window"),
        ("-o n.sgy --rms 1 --band 5:500", "from 0 to 125 Hz"),
        ("-o shot.sgy --rms 1", "shot.sgy"),
    ],
)
def test_bad_options_of_noise_are_refused(project, options, message):
    before = Path("shot.sgy").read_bytes()
    assert message in wavesim("noise", "shot.sgy", *options.split(), status=2).stderr
    assert Path("shot.sgy").read_bytes() == before and not Path("n.sgy").exists()
