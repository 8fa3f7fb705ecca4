import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, contents, misfit, wavesim
from matplotlib.image import imread

import wavesim as ws

NAME = '="Gr\u00e8s" $x^2$ [b]'
MODEL = f"""[attenuation]
frequency = 15.0

[[layers]]
name = '{NAME}'
thickness = 150.0
density = 2000.0
vp = 2000.0
vs = 1000.0
qp = inf

[[layers]]
name = "base"
material = "chalk"
"""
RUN = """model = "model.toml"

[source]
kind = "explosion"
x = 0.0
z = 50.0
wavelet = { kind = "Ricker", frequency = 15.0 }

[receivers]
offset = { start = -100.0, stop = 200.0, step = 50.0 }
z = 60.0
components = ["vz", "pressure"]

[recording]
end = 0.25
interval = 0.002
"""
QUICK = ("--set", "solver.method=reflectivity")


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    (tmp_path / "model.toml").write_text(MODEL, encoding="utf-8")
    (tmp_path / "run.toml").write_text(RUN)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_run_writes_the_gathers_a_picture_and_a_record_that_runs_again(project):
    wavesim("run", "run.toml", "--threads", "1")
    folder = project / "out" / "run"
    assert set(contents(folder)) == {"vz.sgy", "pressure.sgy", "gather.png", "run.json"}
    assert imread(folder / "gather.png").std() > 0.05
    record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    assert record["input"]["model"]["layers"][0]["name"] == NAME
    assert record["plan"]["details"]["threads"] == 1
    again = ws.simulate(ws.Run(**record["input"]))["vz"]
    read = ws.Gather.from_segy(folder / "vz.sgy")
    assert misfit(read.data, again.data) < 1e-5
    np.testing.assert_array_equal(read.offset, np.arange(-100, 201, 50))


def test_dry_run_prints_the_plan_and_writes_nothing(project):
    printed = wavesim("run", "run.toml", "--dry-run", "--set", "solver.dz=20").stdout
    assert [line.split()[0] for line in printed.splitlines()] == ["method", "grid", "domain", "steps", "memory", "time"]
    assert "dz = 20 m" in printed
    assert not (project / "out").exists()


def test_channels_that_another_method_corrects_are_named():
    assert "corrects the grid, in channels 1" in wavesim("run", "run.toml", "--dry-run").stderr
    assert "corrects" not in wavesim("run", "run.toml", "--dry-run", "--set", "solver.near_field=false").stderr


def test_a_different_run_needs_force_and_then_leaves_no_stale_component(project):
    wavesim("run", "run.toml", "-o", "o", *QUICK)
    wavesim("run", "run.toml", "-o", "o", *QUICK)
    (project / "o" / "notes.txt").write_text("mine")
    before, change = contents(project / "o"), ("--set", "receivers.components=vx")
    assert "--force" in wavesim("run", "run.toml", "-o", "o", *QUICK, *change, status=2).stderr
    assert contents(project / "o") == before
    wavesim("run", "run.toml", "-o", "o", *QUICK, *change, "--force")
    assert set(contents(project / "o")) == {"vx.sgy", "gather.png", "run.json", "notes.txt"}


def test_settings_reach_layers_by_name_and_by_number():
    run = ws.load_run("run.toml", {f"layers.{NAME}.vp": 2100, "layers.1.qp": None, "attenuation.frequency": 30})
    assert run.model.layers[0].material == ws.Material(vp=2100, vs=1000, density=2000)
    assert run.model.attenuation.frequency == 30
    assert "thickness: -1" in wavesim("run", "run.toml", "--set", f"layers.{NAME}.thickness=-1", status=2).stderr


@pytest.mark.parametrize(
    "setting, words",
    [
        ("source.amplitud=2", "run.toml: source.amplitud: unknown key; did you mean amplitude?"),
        ("solvr.dx=2", "did you mean solver?"),
        ("source.z=nan", "source.z: nan is not allowed; it must be a finite number"),
        ("source.x=[]", "source.x"),
        ("source.kind=forcez", "did you mean force_"),
        ("source=3", "source: 3 is not allowed; it must be a table"),
        ("layers.base.density=2.2", "model.toml: layers.base.density: 2.2 looks like g/cm3"),
        ("layers.bse.vp=1", "did you mean base?"),
        ("model=nowhere.toml", "run.toml: model: there is no file"),
        ("solver.dt=0.01", "run.toml: solver.dt: 0.01 s is unstable"),
        ("solver.dz=1e-5", "GB of memory"),
        ("receivers.components=vy", "cannot excite vy"),
        ("nonsense", "not KEY=VALUE"),
    ],
)
def test_bad_input_is_one_line_and_status_2(project, setting, words):
    message = wavesim("run", "run.toml", "--set", setting, status=2).stderr
    assert words in message
    assert message.count("\n") == 1
    assert not (project / "out").exists()


@pytest.mark.parametrize(
    "arguments, words",
    [
        (["run", "missing.toml"], "missing.toml: cannot be read: no such file"),
        (["run", "."], "cannot be read"),
        (["run", "model.toml"], "is a model"),
        (["run", "run.toml", "-o", "model.toml/o"], "is not a folder"),
        (["run", "run.toml", "--threads", "0"], "threads"),
        (["plot", "run.toml"], "not a whole SEG-Y file"),
        (["coefficients", "run.toml", "--frequency", "25"], "is a run file"),
        (["coefficients", "model.toml", "--frequency", "25", "--angles", "0:100:10"], "100 is outside 0 to 90"),
        (["coefficients", "model.toml", "--frequency", "low"], "--frequency: 'low' is not a number"),
        (["coefficients", "model.toml", "--frequency", "25", "--plot", "a.txt"], "not a kind of picture"),
    ],
)
def test_bad_arguments(arguments, words):
    assert words in wavesim(*arguments, status=2).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_files_saved_on_windows_read_the_same(project, encoding):
    expected = ws.load_run("run.toml")
    for name, text in (("model.toml", MODEL), ("run.toml", RUN.replace('"model.toml"', r"'.\model.toml'"))):
        (project / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert ws.load_run("run.toml") == expected


def test_a_code_page_is_read_with_a_warning_and_a_decimal_comma_is_named(project):
    (project / "model.toml").write_bytes(MODEL.encode("cp1252"))
    with pytest.warns(UserWarning, match="line 5 is not UTF-8"):
        assert ws.load_model("model.toml").layers[0].name == NAME
    (project / "run.toml").write_text(RUN.replace("0.25", "0,25"))
    assert "write decimals with a point" in wavesim("run", "run.toml", status=2).stderr


def test_an_overflow_is_status_1(project):
    assert "not finite" in wavesim("run", "run.toml", *QUICK, "--set", "source.amplitude=1e300", status=1).stderr
    assert not (project / "out").exists()


def command(*arguments):
    return [sys.executable, "-m", "wavesim", *arguments]


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on file size")
@pytest.mark.parametrize("limit", [1000, 8800, 20_000])
def test_a_full_disk_leaves_the_earlier_result_whole(project, limit):
    import resource

    wavesim("run", "run.toml", "-o", "o", *QUICK)
    before = contents(project / "o")
    failed = subprocess.run(
        command("run", "run.toml", "-o", "o", *QUICK, "--set", "source.z=40", "--force"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
        capture_output=True,
        text=True,
    )
    assert failed.returncode == 1
    assert "could not write" in failed.stderr
    assert "Traceback" not in failed.stderr
    assert contents(project / "o") == before


@pytest.mark.long_cases("15")
@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_the_earlier_result_whole(project, number):
    wavesim("run", "run.toml", "-o", "o", *QUICK)
    before = contents(project / "o")
    arguments = command("run", "run.toml", "-o", "o", "--set", "recording.end=30", "--force")
    with subprocess.Popen(
        arguments, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while not process.stderr.readline().startswith("time"):
            assert process.poll() is None
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(2)
        process.send_signal(number)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert contents(project / "o") == before


def test_ctrl_c_between_two_renames_waits_for_the_last(project, monkeypatch):
    result = ws.simulate(ws.load_run("run.toml", {"solver.method": "reflectivity"}))
    replace = type(project).replace
    monkeypatch.setattr(type(project), "replace", lambda *paths: (replace(*paths), signal.raise_signal(signal.SIGINT)))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        result.save("o")
    signal.signal(signal.SIGINT, handler)
    assert set(contents(project / "o")) == {"vz.sgy", "pressure.sgy", "gather.png", "run.json"}


def test_plot_draws_both_styles_with_gain(project):
    wavesim("run", "run.toml", "-o", "o", *QUICK)
    (project / "o" / "vz.sgy").rename(project / "$a^^$.sgy")
    pictures = []
    for options in ([], ["--gain", "20"], ["--style", "wiggle"], ["--time-power", "2"]):
        wavesim("plot", "$a^^$.sgy", *options)
        pictures.append(imread(project / "$a^^$.png").tobytes())
    assert len(set(pictures)) == 4
    assert "gain" in wavesim("plot", "$a^^$.sgy", "--gain", "0", status=2).stderr


def test_a_borehole_is_drawn_against_depth():
    from matplotlib.figure import Figure

    run = ws.load_run(
        "run.toml", {"receivers.offset": 30, "receivers.z": [200, 10, 90], "solver.method": "reflectivity"}
    )
    ax = ws.simulate(run)["vz"].plot(ax=Figure().add_subplot())
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.yaxis_inverted()) == ("Receiver depth (m)", "Time (s)", True)


@pytest.mark.parametrize("incident, first", [("p", "rpp"), ("SV", "rsp"), ("sh", "rhh")])
@pytest.mark.parametrize("frequency, count", [("25", 1), ("10:30:10", 3)])
def test_coefficients_prints_writes_and_draws(project, incident, first, frequency, count):
    options = "--frequency", frequency, "--angles", "0:60:20", "--incident", incident
    printed = wavesim("coefficients", "model.toml", *options, "-o", "r.csv", "--plot", "r.png").stdout.splitlines()
    table = np.genfromtxt("r.csv", delimiter=",", names=True)
    assert (
        table.dtype.names[:4] == ("angle", "frequency", f"{first}_re", f"{first}_im") == tuple(printed[0].split()[:4])
    )
    assert len(table) == len(printed) - 1 == 4 * count
    exact = ws.coefficients(ws.load_model("model.toml"), table["frequency"][-1], 60, incident=incident).values[first]
    assert complex(*list(table[-1])[2:4]) == pytest.approx(exact, abs=1e-13)
    assert imread("r.png").std() > 0.05


def test_examples_all_plan_and_edits_are_kept(project):
    wavesim("examples", "e")
    runs = sorted((project / "e" / "runs").iterdir())
    assert [run.name for run in runs] == sorted(run.name for run in (ROOT / "runs").glob("*.toml"))
    for run in runs:
        assert ("too coarse" in wavesim("run", str(run), "--dry-run").stderr) == run.name.startswith("fig4")
    runs[0].write_text("mine")
    wavesim("examples", "e", status=2)
    assert runs[0].read_text() == "mine"


def test_model_shows_draws_and_exports_what_can_be_read_back(project):
    shown = wavesim("model", "run.toml", "--plot", "m.png", "-o", "m.csv").stdout
    assert NAME in shown
    assert "2000" in shown
    assert imread(project / "m.png").std() > 0.05
    assert (project / "m.csv").read_text(encoding="utf-8").splitlines()[1].startswith("\"'=")
    back = ws.load_model("m.csv", {"attenuation.frequency": 15})
    assert back.layers[0].name == NAME
    original = ws.coefficients(ws.load_model("model.toml"), 15, 20).rpp
    assert ws.coefficients(back, 15, 20).rpp == pytest.approx(original, abs=1e-9)

    wavesim("model", "model.toml", "-o", "m.npz", "--spacing", "4")
    grid = {"dx": 4, "dz": 4} | dict.fromkeys(("vp", "vs", "density"), "m.npz")
    (project / "grid.toml").write_text("[grid]\n" + "".join(f"{key} = {value!r}\n" for key, value in grid.items()))
    assert "Grid of 1 x 42 samples" in wavesim("model", "grid.toml", "--plot", "g.png").stdout
    assert list(ws.load_model("grid.toml").grid.properties["density"][0, 37:39]) == [2000, 2800]
    assert "or .csv for layers" in wavesim("model", "grid.toml", "-o", "g.csv", status=2).stderr


def test_what_was_assumed_about_a_log_is_said(project):
    log = str(ROOT / "models" / "data" / "well.las")
    assert (
        "shear samples with the vp/vs on either side; the longest gap is 365.76"
        in wavesim("model", log, "--plot", "w.png").stdout
    )
    assert "note: well.las: sonic is DT in US/F" in wavesim("coefficients", log, "--frequency", "30").stderr


def test_help_imports_nothing_heavy():
    code = "import sys, wavesim.cli.main; print({'numpy', 'pydantic', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"


def test_taup_reads_a_folder_or_segy_files_with_a_run_file(project):
    wide = "receivers.offset={start=0, stop=1500, step=10}", "receivers.components=['vx', 'vz']", "recording.end=1.5"
    wavesim("run", "run.toml", "-o", "o", *QUICK, *(word for setting in wide for word in ("--set", setting)))
    options = "--frequency", "15,20", "--angles", "0:80:10"
    assert "marked unsupported" in wavesim("taup", "o", *options, "-o", "a.csv", "--plot", "a.png").stderr
    table = np.genfromtxt("a.csv", delimiter=",", names=True)
    good = table[table["supported"] == 1]
    assert 2 <= len(good) < len(table) == 18
    for name in ("rpp_re", "rpp_im", "rps_re", "rps_im"):
        np.testing.assert_allclose(good[name], good["exact_" + name], atol=0.02)
    assert imread("a.png").std() > 0.05
    wavesim("taup", "o/vz.sgy", "o/vx.sgy", "--run", "run.toml", *options, "-o", "b.csv")
    assert (project / "a.csv").read_text() == (project / "b.csv").read_text()
    assert "--run RUN.toml" in wavesim("taup", "o/vz.sgy", *options, status=2).stderr
    assert "run.json: is missing" in wavesim("taup", ".", *options, status=2).stderr


def test_the_solvers_leave_the_slowest_parts_of_scipy_unimported():
    modules = "wavesim.simulation.shot, wavesim.solvers.fd.scheme, wavesim.solvers.sem.solver"
    code = f"import sys, {modules}; print({{'scipy.signal', 'scipy.stats'}} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"
