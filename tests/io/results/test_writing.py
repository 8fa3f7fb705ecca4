"""Outputs are all old or all new whatever fails, go where their names lead, and keep names as text."""

import csv
import errno
import itertools
import json
import os
import shutil
import signal
import stat
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import ROOT, wavesim
from matplotlib.figure import Figure

import wavesim as ws
from wavesim.plot import gathers

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and signals")

MODEL = """[[layers]]
name = {name}
thickness = 150.0
density = 2000.0
vp = 2000.0
vs = 1000.0

[[layers]]
density = 2500.0
vp = 3000.0
vs = 1600.0
"""
RUN = """model = "model.toml"
source = { kind = "explosion", x = 0.0, z = 50.0, wavelet = { kind = "ricker", frequency = 15.0 } }
receivers = { offset = [50.0, 100.0], z = 60.0, components = ["vz", "pressure"] }
recording = { end = 0.2, interval = 0.004 }
solver = { method = "reflectivity" }
"""
FIRST = ("run", "run.toml", "-o", "o")
# It replaces three files, adds one and takes one away.
SECOND = (*FIRST, "--force", "--set", "source.z=40", "--set", "receivers.components=['vz', 'vx']")
TABLE = ("coefficients", "model.toml", "--frequency", "15", "--angles", "0,10")


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    (tmp_path / "model.toml").write_text(MODEL.format(name='"top"'))
    (tmp_path / "run.toml").write_text(RUN)
    monkeypatch.chdir(tmp_path)
    return tmp_path


# The command prints this warning, and the tests look for it in its output.
pytestmark = pytest.mark.filterwarnings("default:.*a command ended while replacing the results")


def in_a_process(*arguments, prelude="", env=(), **options):
    code = f"{prelude}\nfrom wavesim.cli.main import main\nmain()"
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 200} | options
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | dict(env)
    return subprocess.run([sys.executable, "-c", code, *arguments], env=environment, **options)


def results(folder="o"):
    """What a user sees. Of the record, the input: its timings differ from run to run."""
    files = {file.name: file.read_bytes() for file in Path(folder).iterdir() if not file.name.startswith(".")}
    return files | ({"run.json": json.loads(files["run.json"])["input"]} if "run.json" in files else {})


def is_part_of(part, whole):
    return all(whole.get(name) == content for name, content in part.items())


@pytest.fixture
def old_and_new(monkeypatch):
    """Both results, with the old one in `o` and a copy of it in `old`."""
    # Drawing would take most of the time of each of the many runs.
    monkeypatch.setattr(gathers, "overview_png", lambda shown: shown[0].data.tobytes())
    wavesim(*SECOND)
    new = results()
    shutil.rmtree("o")
    wavesim(*FIRST)
    shutil.copytree("o", "old")
    return results(), new


def start_again():
    shutil.rmtree("o")
    shutil.copytree("old", "o", symlinks=True)


def failing(patch, functions, fails):
    """Make those calls fail whose number `fails` accepts. Returns the list of the failures so far."""
    count, failures = itertools.count(), []

    def wrapped(function):
        def call(path, *more, **named):
            if fails(next(count)):
                failures.append(path)
                raise PermissionError(errno.EACCES, "The file is in use", os.fspath(path))
            return function(path, *more, **named)

        return call

    for name in functions:
        patch.setattr(os, name, wrapped(getattr(os, name)))
    return failures


def each_failure(monkeypatch, functions, fails):
    """The second run with a failure at each call in turn: its exit status and what it said."""
    for first in itertools.count():
        start_again()
        with monkeypatch.context() as patch:
            failures = failing(patch, functions, lambda number, first=first: fails(number, first))
            try:
                status, said = 0, wavesim(*SECOND).stderr
            except AssertionError as failed:
                status, said = 1, str(failed)
        if not failures:
            assert first >= 4
            return
        yield status, said


@pytest.mark.parametrize(
    "functions, fails",
    [
        pytest.param(("replace", "rename", "unlink"), lambda number, first: number == first, id="one"),
        pytest.param(("replace", "rename", "unlink"), lambda number, first: 0 <= number - first < 2, id="two"),
        pytest.param(("replace", "rename"), lambda number, first: number >= first, id="every later rename"),
    ],
)
def test_a_failed_rename_or_unlink_leaves_a_folder_all_old_or_all_new(old_and_new, monkeypatch, functions, fails):
    old, new = old_and_new
    for status, said in each_failure(monkeypatch, functions, fails):
        assert results() in ((old, new) if status else (new,))
        assert ("Earlier results are intact" in said) == (results() == old)
        assert not status or ("close any program" in said and "free space" not in said)
        wavesim(*SECOND)
        assert results() == new
        assert sorted(os.listdir("o")) == sorted(new)  # noqa: PTH208


def test_a_folder_that_cannot_be_put_back_is_said_to_be_so_and_is_mended_by_the_next_run(old_and_new, monkeypatch):
    (old, new), incomplete = old_and_new, 0
    for _, said in each_failure(monkeypatch, ("replace", "rename", "unlink"), lambda number, first: number >= first):
        assert is_part_of(results(), old) or is_part_of(results(), new)
        assert ("Earlier results are intact" in said) == (results() == old)
        assert ("is incomplete" in said) == (results() not in (old, new))
        if "is incomplete" in said:
            incomplete += 1
            assert "run.json" not in results()
            assert "the old ones were restored" in wavesim(*FIRST, "--set", "source.z=1", status=2).stderr
            assert results() == old
    assert incomplete


@pytest.mark.long_cases("True")
@pytest.mark.parametrize("linked", [False, True])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_between_renames_mixes_nothing_and_loses_nothing(old_and_new, project, linked):
    old, new = old_and_new
    for last in itertools.count():
        start_again()
        if linked:
            Path("o/vz.sgy").replace("elsewhere.sgy")
            Path("o/vz.sgy").symlink_to("../elsewhere.sgy")
        if not (child := os.fork()):
            try:
                dying = lambda number, last=last: number == last and os.kill(os.getpid(), signal.SIGKILL)  # noqa: E731
                failing(pytest.MonkeyPatch(), ("replace", "rename", "unlink"), dying)
                wavesim(*SECOND, "--threads", "1")
            finally:
                os._exit(0)
        if not os.WIFSIGNALED(os.waitpid(child, 0)[1]):
            break
        if Path("o/vz.sgy").exists() or not linked:
            assert is_part_of(results(), old) or is_part_of(results(), new)
            assert "run.json" not in results() or results() in (old, new)
        wavesim(*FIRST, "--set", "source.z=1", status=2)  # Even a run that is refused puts the folder right.
        assert results() in (old, new)
        assert Path("o/vz.sgy").is_symlink() == linked
    assert last >= 4
    assert results() == new


def test_a_failure_after_one_output_does_not_call_all_earlier_results_intact(monkeypatch):
    wavesim(*TABLE, "-o", "r.csv", "--plot", "r.png")
    failing(monkeypatch, ["replace"], lambda number: number == 1)
    before = {name: Path(name).read_bytes() for name in ("r.csv", "r.png")}
    said = wavesim(*TABLE, "--incident", "sh", "-o", "r.csv", "--plot", "r.png", status=1).stderr
    assert "intact" not in said
    for name, content in before.items():
        assert (f"{name} was not changed" in said) == (Path(name).read_bytes() == content)


def a_gather():
    return ws.simulate(ws.load_run("run.toml"))["vz"]


WRITERS = {
    "r.csv": lambda name: wavesim(*TABLE, "-o", name),
    "r.png": lambda name: wavesim(*TABLE, "--plot", name),
    "layers.csv": lambda name: wavesim("model", "model.toml", "-o", name),
    "g.sgy": lambda name: a_gather().to_segy(name),
}


def written_plainly(name):
    WRITERS[name](f"plain/{name}")
    return Path("plain", name).read_bytes()


@pytest.mark.parametrize("dangling", [False, True])
@pytest.mark.parametrize("name", WRITERS)
def test_a_link_is_written_through(name, dangling):
    Path("store").mkdir()
    if not dangling:
        Path("store/kept").write_text("earlier")
    Path("between").symlink_to("store/kept")
    Path(name).symlink_to("between")
    WRITERS[name](name)
    assert Path(name).is_symlink()
    assert results("store") == {"kept": written_plainly(name)}


def read_while(pipe, write):
    os.mkfifo(pipe)
    # With both ends held open here, a writer that passes the pipe by cannot hang the test.
    reader, holder = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), os.open(pipe, os.O_WRONLY)
    os.set_blocking(reader, True)
    with os.fdopen(reader, "rb") as file, ThreadPoolExecutor(1) as executor:
        received = executor.submit(file.read)
        try:
            write()
        finally:
            os.close(holder)
        assert stat.S_ISFIFO(Path(pipe).stat().st_mode)
        return received.result()


@pytest.mark.parametrize("name", WRITERS)
def test_a_pipe_is_written_through(name):
    assert read_while(name, lambda: WRITERS[name](name)) == written_plainly(name)


def test_a_device_is_written_through():
    import tty

    screen, terminal = os.openpty()
    tty.setraw(terminal)
    Path("r.csv").symlink_to(os.ttyname(terminal))
    WRITERS["r.csv"]("r.csv")
    assert Path("r.csv").is_char_device()
    expected, shown = written_plainly("r.csv"), b""
    while len(shown) < len(expected):
        shown += os.read(screen, 10_000)
    assert shown == expected
    os.close(screen), os.close(terminal)


def test_a_redirected_standard_output_keeps_what_it_holds():
    Path("r.csv").symlink_to("/dev/fd/1")
    with Path("log").open("wb", buffering=0) as log:
        log.write(b"before\n")
        assert in_a_process(*TABLE, "-o", "r.csv", stdout=log).returncode == 0
    assert Path("log").read_bytes() == b"before\n" + written_plainly("r.csv") + wavesim(*TABLE).stdout_bytes


def test_links_and_pipes_in_a_run_folder_are_written_through(old_and_new, project):
    shared_memory = Path("/dev/shm")  # another disk, where there is one
    with tempfile.TemporaryDirectory(dir=shared_memory if os.access(shared_memory, os.W_OK) else None) as store:
        for name in ("vz.sgy", "pressure.sgy"):
            Path("o", name).symlink_to(shutil.move(f"o/{name}", store))
        Path("o/vx.sgy").symlink_to(f"{store}/vx.sgy")
        Path("o/gather.png").unlink()
        picture = read_while("o/gather.png", lambda: wavesim(*SECOND))
        Path("o/gather.png").unlink()
        old, new = old_and_new
        assert results() | {"gather.png": picture} == new
        assert sorted(os.listdir(store)) == ["pressure.sgy", "vx.sgy", "vz.sgy"]  # noqa: PTH208
        assert results(store) == {"vz.sgy": new["vz.sgy"], "vx.sgy": new["vx.sgy"], "pressure.sgy": old["pressure.sgy"]}


def test_a_link_to_a_folder_that_is_not_there_yet_is_followed():
    Path("o").symlink_to("scratch/results")
    wavesim(*FIRST)
    assert Path("o").is_symlink()
    assert "vz.sgy" in results("scratch/results")


def test_a_circle_of_links_is_refused():
    Path("r.csv").symlink_to("r.csv")
    assert "loop of symbolic links" in wavesim(*TABLE, "-o", "r.csv", status=2).stderr


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
@pytest.mark.long
def test_every_command_runs_on_a_terminal_that_lacks_a_letter(encoding, project):
    rock = (ROOT / "models" / "source_rock.toml").read_text().replace('"shale"', '"Łupek"')
    Path("model.toml").write_text(rock, encoding="utf-8")
    wide = (
        "--set",
        "receivers.offset={start=0, stop=600, step=20}",
        "--set",
        "source.z=1000",
        "--set",
        "receivers.z=1000",
    )
    commands = [
        ("model", "model.toml", "-o", "Ł.csv", "--plot", "Ł.pdf"),
        ("run", "run.toml", "-o", "Ł", *wide, "--set", "receivers.components=['vz', 'vx']"),
        ("plot", "Ł/vz.sgy"),
        ("sort", "Ł/vz.sgy"),
        ("taup", "Ł", "--frequency", "15", "-o", "Łt.csv"),
        ("coefficients", "model.toml", "--frequency", "25", "--angles", "0:40:10", "-o", "Łc.csv"),
        ("invert", "Łc.csv", "--model", "model.toml", "--layer", "Łupek", "--thickness", "20:40", "-o", "Ł.json"),
        ("examples", "Łe"),
    ]
    # All but the first share its process, to save the imports.
    others = (
        f"from wavesim.cli.main import app\nfor each in {commands[1:]!a}: assert not app(each, standalone_mode=False)"
    )
    done = in_a_process(*commands[0], prelude=others, env={"PYTHONIOENCODING": encoding})
    assert done.returncode == 0, done.stderr
    table = [line for line in done.stdout.splitlines() if line.lstrip()[:2] in (b"la", b"1 ", b"2 ")][-3:]
    assert rb"\u0141upek" in table[2]
    assert len(set(map(len, table))) == 1
    assert json.loads(Path("Ł.json").read_bytes())["layer"] == "Łupek"


def texts_of(svg):
    root = ElementTree.parse(svg, ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))).getroot()
    return [each.text.strip() for each in root.iter() if each.text]


@pytest.mark.parametrize(
    "name, shown",
    [("a\x01b\x1b[2J", r"a\x01b\x1b[2J"), ('Łupek\ufffe $x^^$ <&"\n', r'Łupek\ufffe $x^^$ &lt;&amp;"\n')],
)
def test_a_name_stays_text_in_pictures_tables_and_records(name, shown):
    Path("model.toml").write_text(MODEL.format(name=json.dumps(name)))
    for kind in ("svg", "pdf", "png"):
        said = wavesim("model", "model.toml", "--plot", f"m.{kind}", "-o", "m.csv")
        assert said.stdout.replace("\n", "").isprintable()
        assert "warning" not in said.stderr
    assert shown in texts_of("m.svg")
    with Path("m.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file))[1][0] == name
    wavesim(*FIRST)
    assert results()["run.json"]["model"]["layers"][0]["name"] == name


def test_a_file_name_stays_text_in_a_title():
    name = os.fsdecode(b"a\x07\xff$_$.toml") if sys.platform == "linux" else "a\x07$_$.toml"
    Path("model.toml").rename(name)
    wavesim("model", name, "--plot", "m.svg")
    assert repr(name)[1:-1] in texts_of("m.svg")


@pytest.mark.parametrize("style", ["image", "wiggle"])
def test_the_name_of_a_component_stays_text(style):
    figure = Figure()
    gather = replace(a_gather(), data=np.eye(2, 51), component="$^^$\x02")
    gather.plot(style=style, ax=figure.add_subplot())
    figure.savefig("g.svg")
    assert any(text.startswith(r"$^^$\x02") for text in texts_of("g.svg"))
