"""Records that SEG-Y cannot hold go to .npz, and the commands read them."""

import contextlib
import json
import shutil
import tracemalloc

import numpy as np
import pytest
from files import damaged
from helpers import ROOT, A, B, misfit, shot, stack, wavesim
from matplotlib.image import imread

import wavesim as ws
from wavesim.io.results.run_folder import format_notes, read_folder
from wavesim.io.segy.npz_traces import write_npz

STORED = ROOT / "tests" / "stored" / "format_2"
ULTRASOUND = STORED / "survey.toml"
SEISMIC = shot(stack((A, 150), B), components=["vz"], end=0.2, method="reflectivity")


def names(folder):
    return {file.name for file in folder.iterdir()}


def record_of(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


def assert_same(read, written):
    for name in ("data", "time", "source_x", "source_z", "receiver_x", "receiver_z", "record", "component", "notes"):
        np.testing.assert_array_equal(getattr(read, name), getattr(written, name))


def test_an_ultrasonic_shot_is_written_as_npz_with_a_note(tmp_path):
    said = wavesim("run", ULTRASOUND, "-o", tmp_path, "--set", "source.x=0").stderr
    assert "note: SEG-Y holds whole microseconds" in said
    assert "vz.npz" in said
    assert names(tmp_path) == {"vz.npz", "gather.png", "run.json"}
    assert [record_of(tmp_path)[key] for key in ("format_version", "files")] == [2, {"vz": "vz.npz"}]
    with np.load(tmp_path / "vz.npz") as arrays:
        np.testing.assert_array_equal(arrays["data"], ws.simulate(ws.load_run(ULTRASOUND).shot(0))["vz"].data)
        np.testing.assert_allclose(arrays["time"], 1e-7 * np.arange(81))
        np.testing.assert_array_equal(arrays["receiver_x"], [0.005, 0.00625, 0.0075])


@pytest.mark.parametrize(
    "table, changes, cause",
    [
        ("recording", {"interval": 62.5e-6}, "whole microseconds"),
        ("recording", {"interval": 5e-6}, "40,001 samples"),
        ("recording", {"start": 0.01234567}, "start time"),
        ("source", {"x": 3e10}, "cannot hold x"),
    ],
)
def test_save_keeps_whatever_segy_cannot_hold(table, changes, cause, tmp_path):
    result = ws.simulate(SEISMIC.replace(**{table: getattr(SEISMIC, table).replace(**changes)}))
    with pytest.warns(UserWarning, match=f"{cause}.*vz.npz"):
        result.save(tmp_path)
    assert_same(ws.Gather.from_npz(tmp_path / "vz.npz"), result["vz"])
    with pytest.raises(ws.InputError, match=f"{cause}.*to_npz"):
        result["vz"].to_segy(tmp_path / "a.sgy")
    result["vz"].to_npz(tmp_path / "a.npz")
    assert_same(ws.Gather.from_npz(tmp_path / "a.npz"), result["vz"])


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"receivers.x": {"start": 0, "stop": 40, "step": 0.001}}, "40,001 traces"),
        ({}, "too coarse for so small a spread"),
    ],
)
def test_a_dry_run_tells_of_too_many_traces_and_of_positions_that_would_be_rounded(changes, cause):
    slower = {"recording.interval": 1e-6, "source.wavelet.frequency": 1e5}
    assert cause in format_notes(ws.load_run(ULTRASOUND, slower | changes))[0]
    assert "vz.npz" in wavesim("run", ULTRASOUND, "--dry-run").stderr


def test_a_survey_resumes_and_knows_when_it_is_finished(tmp_path):
    run = ws.load_run(ULTRASOUND, {"source.z": [0.001, 0.002]})

    def stop(share):
        raise KeyboardInterrupt

    with pytest.warns(UserWarning, match="vz.npz"):
        with pytest.raises(KeyboardInterrupt):
            ws.run_survey(run, tmp_path, progress=stop)
        ws.run_survey(run, tmp_path)
    assert record_of(tmp_path)["jobs_computed"] == 1
    assert_same(ws.Gather.from_npz(tmp_path / "vz.npz"), ws.simulate(run)["vz"])
    again = "run", ULTRASOUND, "-o", tmp_path, "--set", "source.z=[0.001, 0.002]"
    assert "already" in wavesim(*again).stdout
    whole = (tmp_path / "vz.npz").read_bytes()
    (tmp_path / "vz.npz").write_bytes(whole[:-100])
    assert "Wrote 2 shots to vz.npz" in wavesim(*again).stdout
    assert (tmp_path / "vz.npz").read_bytes() == whole


def test_memory_does_not_grow_with_the_shots(tmp_path):
    geometry = {"source_x": 0, "source_z": 0, "receiver_x": np.arange(500), "receiver_z": 0}
    one, peaks = ws.Gather(data=np.ones((500, 20), "f4"), component="vz", start=0, interval=1e-7, **geometry), []
    for shots in (50, 500):
        tracemalloc.start()
        write_npz((one for _ in range(shots)), 500 * shots, tmp_path / "vz.npz")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize("x", ["0", "[0, 0.0025]"])
def test_switching_formats_leaves_no_stale_file(x, tmp_path):
    command = "run", ULTRASOUND, "-o", tmp_path, "--force", "--set", f"source.x={x}"
    slower = "recording.interval=1e-6", "source.wavelet.frequency=1e5", "receivers.x=[0.005, 0.006]"
    as_segy = [word for setting in slower for word in ("--set", setting)]
    for settings, file, version in ((as_segy, "vz.sgy", 1), ([], "vz.npz", 2), (as_segy, "vz.sgy", 1)):
        wavesim(*command, *settings)
        assert (names(tmp_path), record_of(tmp_path)["format_version"]) == ({file, "gather.png", "run.json"}, version)
    (tmp_path / "run.json").unlink()
    wavesim(*command)
    assert names(tmp_path) == {"vz.npz", "gather.png", "run.json"}


def test_arrays_of_the_users_own_are_neither_in_the_way_nor_lost(tmp_path):
    np.savez(tmp_path / "vz.npz", mine=1)
    assert "--force" in wavesim("run", ULTRASOUND, "-o", tmp_path, status=2).stderr
    ws.simulate(SEISMIC).save(tmp_path)
    assert np.load(tmp_path / "vz.npz")["mine"] == 1


def test_the_stored_folder_of_format_2_opens(tmp_path):
    run, files = read_folder(STORED / "survey")
    assert (run, [file.name for file in files]) == (ws.load_run(ULTRASOUND), ["vz.npz"])
    stored, computed = ws.Gather.from_npz(files[0]), ws.simulate(run)["vz"]
    assert misfit(computed.data, stored.data) < 1e-3
    for name in ("time", "source_x", "source_z", "receiver_x", "receiver_z", "record", "channel", "component"):
        np.testing.assert_array_equal(getattr(stored, name), getattr(computed, name))
    shutil.copytree(STORED / "survey", tmp_path / "survey")
    assert "already" in wavesim("run", ULTRASOUND, "-o", tmp_path / "survey").stdout
    wavesim("run", ULTRASOUND, "-o", tmp_path / "new")
    with np.load(files[0]) as old, np.load(tmp_path / "new" / "vz.npz") as new:
        assert all((old[key].shape, old[key].dtype) == (new[key].shape, new[key].dtype) for key in set(old) - {"notes"})


def test_plot_and_sort_read_npz(tmp_path):
    shutil.copytree(STORED / "survey", tmp_path, dirs_exist_ok=True)
    wavesim("plot", tmp_path / "vz.npz")
    assert imread(tmp_path / "vz.png").std() > 0.05
    assert "5 CMP bins of 0.000625 m" in wavesim("sort", tmp_path, "--plot", tmp_path / "a.png").stdout
    ordered = ws.sort_traces(ws.Gather.from_npz(tmp_path / "vz.npz"))
    assert_same(ws.Gather.from_npz(tmp_path / "vz_cmp.npz"), ordered)
    wavesim("sort", tmp_path / "vz.npz", "--nmo", 4000, "--stack", "--plot", tmp_path / "a.png")
    section = ws.Gather.from_npz(tmp_path / "vz_stack.npz")
    assert_same(section, ws.stack(ws.nmo(ordered, 4000)))
    assert list(section.fold) == [1, 1, 2, 1, 1]
    assert "ends in .npz" in wavesim("sort", tmp_path, "-o", tmp_path / "a.sgy", status=2).stderr


def test_taup_reads_an_ultrasonic_folder(tmp_path):
    wide = "source.x=0", "receivers.x={start=0, stop=0.1, step=0.0005}", "receivers.components=['vx', 'vz']"
    settings = [word for setting in (*wide, "recording.end=4e-5") for word in ("--set", setting)]
    wavesim("run", ULTRASOUND, "-o", tmp_path, *settings)
    wavesim("taup", tmp_path, "--frequency", 1e6, "--angles", "0,10,20", "-o", tmp_path / "a.csv")
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["rpp_re"], table["exact_rpp_re"], atol=0.01)
    assert table["rpp_re"][0] == pytest.approx((5900 * 7850 - 4000 * 2400) / (5900 * 7850 + 4000 * 2400), abs=0.01)


def test_an_npz_that_was_saved_again_is_read_and_a_damaged_one_refused(tmp_path):
    path, whole = tmp_path / "vz.npz", (STORED / "survey" / "vz.npz").read_bytes()
    with np.load(STORED / "survey" / "vz.npz") as stored:
        arrays = dict(stored) | {"data": stored["data"][:, 10::2], "time": stored["time"][10::2]}
    for save in (np.savez, np.savez_compressed):
        save(path, **arrays)
        gather = ws.Gather.from_npz(path)
        np.testing.assert_array_equal(gather.data, arrays["data"])
        assert (gather.start, gather.interval) == pytest.approx((1e-6, 2e-7), rel=1e-9)
    np.savez(path, vp=arrays["data"])
    assert "holds no gather, as it lacks data" in wavesim("plot", path, status=2).stderr
    np.savez(path, **arrays | {"data": arrays["data"].astype(object)})
    assert "not a whole .npz file of numbers" in wavesim("plot", path, status=2).stderr
    random = np.random.default_rng(0)
    for _ in range(300):
        path.write_bytes(damaged(whole, random))
        with contextlib.suppress(ws.InputError):
            ws.Gather.from_npz(path)
