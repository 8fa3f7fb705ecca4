"""Limits on memory and cores, the kernels' cache, and machines on which little can be written."""

import json
import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from helpers import ROOT, A, misfit, shot, stack, wavesim

import wavesim as ws

GB = 10**9
V1 = "30 1 0:26 {top} /sys/fs/cgroup/{0} rw,nosuid shared:9 - cgroup cgroup rw,{0}\n"
V2 = "31 1 0:27 {top} /sys/fs/cgroup rw,nosuid - cgroup2 cgroup2 rw,nsdelegate\n"
NO_LIMIT = 9223372036854771712  # cgroup v1's


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Lay out /proc and /sys/fs/cgroup as given, on a machine with 64 cores and 500 GB free."""

    def lay_out(membership, mounts, files):
        proc = {"proc/self/cgroup": membership, "proc/self/mountinfo": mounts}
        for name, text in (proc | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    from wavesim import machine

    memory = machine.psutil.virtual_memory()._replace(available=500 * GB)
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    monkeypatch.setattr(machine.psutil, "virtual_memory", lambda: memory)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64), raising=False)
    return lay_out


MEMORY = {
    "v2, the limit on the job above the task": (
        "0::/slurm/job_7/step_0/task_0",
        V2.format(top="/"),
        {
            "slurm/memory.max": 90 * GB,
            "slurm/job_7/memory.max": 8 * GB,
            "slurm/job_7/memory.current": 7 * GB,
            "slurm/job_7/memory.stat": f"file {6 * GB}\nshmem {GB}\nactive_file {GB}\ninactive_file {4 * GB}",
            "slurm/job_7/step_0/memory.max": "max",
            "slurm/job_7/step_0/task_0/memory.max": "max",
            "slurm/job_8/memory.max": GB,
        },
    ),
    "v2, others have filled the group above": (
        "0::/pod/mine",
        V2.format(top="/"),
        {"pod/memory.max": 50 * GB, "pod/memory.current": 44 * GB, "pod/mine/memory.max": 20 * GB},
    ),
    "v2, a container's own view": ("0::/", V2.format(top="/"), {"memory.max": 7 * GB, "memory.current": GB}),
    "v1, a batch job": (
        "5:cpu,cpuacct:/\n4:memory:/slurm/job 7:a/step_0\n0::/",
        V1.format("memory", top="/") + V1.format("cpu,cpuacct", top="/"),
        {
            "memory/memory.limit_in_bytes": NO_LIMIT,
            "memory/slurm/job 7:a/memory.limit_in_bytes": 8 * GB,
            "memory/slurm/job 7:a/memory.usage_in_bytes": 5 * GB,
            "memory/slurm/job 7:a/memory.stat": f"inactive_file 0\ntotal_inactive_file {3 * GB}",
            "memory/slurm/job 7:a/step_0/memory.limit_in_bytes": NO_LIMIT,
        },
    ),
    "v1, a container that is shown its own group alone": (
        "4:memory:/docker/a b",
        V1.format("memory", top=r"/docker/a\040b"),
        {"memory/memory.limit_in_bytes": 6 * GB},
    ),
}


@pytest.mark.parametrize("case", MEMORY)
def test_a_run_is_refused_for_the_memory_that_is_left_under_the_least_limit(system, case):
    run = shot(stack(A), offset=range(1, 10_001), end=40, method="reflectivity")
    system(*MEMORY[case])
    with pytest.raises(ws.InputError, match=r"need 14\.4 GB of memory and 6\.0 GB is free under the limit of this job"):
        ws.plan(run)


@pytest.mark.parametrize(
    "membership, mounts, files, cores",
    [
        ("0::/a/b", V2.format(top="/"), {"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("0::/a/b", V2.format(top="/"), {"a/cpu.max": "800000 100000", "a/b/cpu.max": "10000 100000"}, 1),
        ("0::/", V2.format(top="/"), {"cpu.max": "9000000 100000"}, 64),
        *(
            (
                "3:cpuset:/other\n2:cpu,cpuacct:/a",
                V1.format("cpu,cpuacct", top="/"),
                {"cpu,cpuacct/a/cpu.cfs_quota_us": quota, "cpu,cpuacct/a/cpu.cfs_period_us": 50000},
                cores,
            )
            for quota, cores in ((200000, 4), (-1, 64))
        ),
        ("garbled", "", {"cpu.max": "? ?"}, 64),
    ],
)
def test_a_cpu_quota_bounds_the_threads(system, membership, mounts, files, cores):
    from wavesim.machine import thread_count

    system(membership, mounts, files)
    assert [thread_count(asked) for asked in (None, 1, 1000)] == [cores, 1, cores]


def python(code, folder, **env):
    environment = {name: value for name, value in (os.environ | env).items() if value is not None}
    command = [sys.executable, "-B", "-c", textwrap.dedent(code)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=500)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.skipif(sys.platform != "linux", reason="sets Linux's limits")
@pytest.mark.parametrize("resource, figure, flag", [("RLIMIT_AS", "vms", "-v"), ("RLIMIT_DATA", "data", "-d")])
def test_a_limit_set_by_ulimit_is_named_when_a_run_is_refused_or_runs_out(resource, figure, flag):
    code = f"""
        import psutil, resource, typer, wavesim.api, wavesim as ws
        from wavesim.cli.reporting import reported
        run = ws.load_run("runs/sh_both.toml", {{"solver.method": "reflectivity"}})
        ws.plan(run)
        limit = psutil.Process().memory_info().{figure} + 300_000_000
        resource.setrlimit(resource.{resource}, (limit, limit))
        ws.plan(run)
        large = run.replace(receivers={{"offset": range(1, 10_001), "z": 10, "components": ["vy"]}})
        large = large.replace(recording={{"end": 4, "interval": 0.002}})
        for work in (lambda: ws.plan(large), lambda: bytearray(400_000_000)):
            try:
                with reported():
                    work()
            except typer.Exit as end:
                print(end.exit_code)
    """
    done = python(code, ROOT)
    assert done.stdout.split() == ["2", "1"]
    assert re.search(
        rf"need 480 MB of memory and [23]\d\d MB is free under the limit that `ulimit {flag}`", done.stderr
    )
    assert f"ran out of memory under the limit that `ulimit {flag}` sets; raise that limit" in done.stderr


def test_snapshots_on_a_nearly_full_disk_are_refused_with_the_sizes_and_the_place(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=12_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    settings = "--set=solver.method=fd", "--set=snapshots.times=[0.1, 0.2]"
    said = wavesim("run", ROOT / "runs" / "sh_both.toml", "-o", tmp_path / "out", *settings, status=2).output
    assert re.search(r"snapshots: need [1-9]\d* [kM]B of disk and only 12 kB is free in ", said)
    assert f"in {tmp_path / 'out'}; make room there" in said


@pytest.fixture
def install(tmp_path):
    """A copy of the package, which Python takes when it is started in this folder."""
    shutil.copytree(ROOT / "wavesim", tmp_path / "wavesim", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "wavesim" / "solvers" / "fd" / "small.py").write_text(KERNEL)
    return tmp_path


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


# One small kernel, which adds up a vector of ones. It prints that sum and whether it came from the cache.
KERNEL = """
from wavesim.jit.compiling import serial
from wavesim.solvers.fd.kernels import read

@serial
def record(fields, probes, out):
    read(fields, probes, 0, 1, out)
"""
SUM_OF_LANES = """
    import numpy as np
    from wavesim.jit.lanes import LANES
    from wavesim.solvers.fd.kernels import Probes
    from wavesim.solvers.fd.small import record
    at, out = np.zeros(1, int), np.zeros(1)
    first_strip = np.eye(1, 3)[..., None] * np.ones(LANES)  # A probe spans three strips.
    record(np.ones((3, 1, 1, LANES)), Probes(at, at, at, np.ones((1, 1)), first_strip), out)
    print(out[0], len(record.stats.cache_hits))
"""


@pytest.mark.long
def test_a_kernel_is_compiled_again_when_what_it_uses_changes_and_only_then(install):
    def outcome():
        done = python(SUM_OF_LANES, install, NUMBA_CACHE_DIR=None)
        total, hits = done.stdout.split()
        assert ("compiling for this machine" in done.stderr) == (hits == "0")
        return [total, hits]

    solvers = install / "wavesim" / "solvers"
    assert outcome() == ["16.0", "0"]
    simd, lanes = (install / "wavesim" / "jit" / name for name in ("simd.py", "lanes.py"))
    unrelated_files = lanes, "pseudospectral/rows.py", "fd/stepper.py", "../_version.py", "../arrays.py"
    for unrelated in unrelated_files:
        with (solvers / unrelated).open("a") as file:
            file.write("UNUSED = 1\n")
    assert outcome() == ["16.0", "1"]
    edit(simd, "builder.fadd(value, upper)", "builder.fmul(value, upper)")
    assert outcome() == ["1.0", "0"]
    edit(simd, "builder.fmul(value, upper)", "builder.fadd(value, upper)")
    edit(lanes, "LANES = 16", "LANES = 8")
    assert outcome() == ["8.0", "0"]
    (code,) = (solvers / "fd" / "__pycache__").glob("*.nbc")  # Those of earlier versions are gone.
    code.write_bytes(code.read_bytes()[:100])
    assert outcome() == ["8.0", "0"]
    assert outcome() == ["8.0", "1"]


@pytest.mark.long
def test_the_pseudospectral_kernels_notice_a_change_of_their_constants(install):
    code = """
        import numpy as np
        from wavesim.solvers.pseudospectral.kernels import slip
        dz, rows = np.zeros((1, 4, 1)), np.zeros(1, int)
        slip(np.ones((1, 5, 1)), dz, rows, rows, np.ones((1, 1)))
        print(dz.argmax())
    """
    assert python(code, install).stdout == "0\n"
    edit(install / "wavesim/solvers/pseudospectral/slots.py", "DVX_DZ, DSXZ_DZ, DVZ_DZ,", "DVZ_DZ, DSXZ_DZ, DVX_DZ,")
    assert python(code, install).stdout == "2\n"


@pytest.fixture
def nowhere_to_write(install):
    """The environment. Files stand where the folders should be, as permissions would not stop root."""
    for package in install.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (install / "home").touch()
    others = ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR", "NUMBA_CACHE_DIR")
    return dict.fromkeys(others) | {"HOME": str(install / "home")}


def command(*arguments):
    return f"from wavesim.cli.main import app; app({list(map(str, arguments))})"


@pytest.mark.skipif(os.name != "posix", reason="sets HOME")
@pytest.mark.long
def test_with_nowhere_to_cache_a_run_is_planned_and_its_advice_works(install, nowhere_to_write):
    planned = python(command("run", ROOT / "runs" / "sh_both.toml", "--dry-run"), install, **nowhere_to_write)
    assert "cells" in planned.stdout
    done = python(SUM_OF_LANES, install, **nowhere_to_write)
    assert done.stdout == "16.0 0\n"
    assert "NUMBA_CACHE_DIR" in done.stderr
    advised = nowhere_to_write | {"NUMBA_CACHE_DIR": str(install / "cache")}
    assert "NUMBA_CACHE_DIR" not in python(SUM_OF_LANES, install, **advised).stderr
    assert python(SUM_OF_LANES, install, **advised).stdout == "16.0 1\n"


@pytest.mark.long
@pytest.mark.skipif(os.name != "posix", reason="sets HOME")
def test_with_nowhere_to_cache_a_run_gives_its_gather_and_picture(install, nowhere_to_write):
    file, short = ROOT / "runs" / "sh_both.toml", {"recording.end": 0.25, "solver.method": "fourier"}
    settings = [f"--set={key}={value}" for key, value in short.items()]
    done = python(command("run", file, "-o", "o", *settings), install, **nowhere_to_write)
    assert done.stderr.count("NUMBA_CACHE_DIR") == 1
    assert (install / "o" / "gather.png").exists()
    expected = ws.simulate(ws.load_run(file, short))["vy"].data
    assert misfit(ws.Gather.from_segy(install / "o" / "vy.sgy").data, expected) < 1e-4


def test_a_thread_that_waits_for_a_tile_yields_its_core():
    """The system's call is replaced by one that ends the wait, as the thread that is waited for would."""
    code = """
        import ctypes, numba, numpy as np
        from llvmlite import binding
        from wavesim.solvers.fd.tiling import _wait_until
        counters = np.zeros((1, 8), np.int64)
        other_thread = ctypes.CFUNCTYPE(ctypes.c_int)(lambda: np.add(counters, 1, out=counters).size)
        binding.add_symbol("wavesim_yield", ctypes.cast(other_thread, ctypes.c_void_p).value)
        numba.njit(lambda counters: _wait_until(counters, 0, 3))(counters)
        print(counters[0, 0])
    """
    assert python(code, ROOT).stdout == "3\n"


def test_what_python_prints_as_it_starts_stays_out_of_the_picture(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('Welcome to the cluster', flush=True)")
    code = """
        import sys, pathlib, wavesim as ws
        from wavesim.io.results import preview
        places = dict.fromkeys(["source_x", "source_z", "receiver_x", "receiver_z"], 0.0)
        gather = ws.Gather(data=[[0.0, 1, 0]], component="vz", start=0, interval=0.002, **places)
        with preview.preview_process(True):
            preview.save_preview([gather], pathlib.Path("a.png"))
        print("matplotlib" in sys.modules)
    """
    assert python(code, tmp_path, PYTHONPATH=f"{tmp_path}{os.pathsep}{ROOT}").stdout.split()[-1] == "False"
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.long_cases("kill")
@pytest.mark.parametrize("fate, draws_it_itself", [("pass", False), ("preview._PROCESS.get().kill()", True)])
def test_a_second_process_draws_the_same_picture_and_may_fail(tmp_path, fate, draws_it_itself):
    code = f"""
        import sys, pathlib, wavesim as ws
        from wavesim.io.results import preview
        gathers = [ws.simulate(ws.load_run("runs/sh_both.toml", {{"solver.method": "reflectivity"}}))["vy"]]
        first, second = (pathlib.Path({str(tmp_path)!r}, name) for name in "ab")
        with preview.preview_process(True):
            {fate}
            preview.save_preview(gathers, first)
        print("matplotlib" in sys.modules)
        preview.save_preview(gathers, second)
    """
    assert python(code, ROOT).stdout == f"{draws_it_itself}\n"
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


@pytest.mark.parametrize("given, spins", [(None, 1000), ("12345", 12345)])
def test_openmp_threads_spin_briefly_unless_the_user_says_otherwise(given, spins):
    code = """
        import os, numba, wavesim.jit.compiling
        numba.get_num_threads()
        print(os.environ.get("GOMP_SPINCOUNT"))
    """
    done = python(code, ROOT, OMP_DISPLAY_ENV="verbose", GOMP_SPINCOUNT=given, OMP_WAIT_POLICY=None)
    if "GOMP_SPINCOUNT" not in done.stderr:
        pytest.skip("numba does not use GNU OpenMP here")
    assert re.findall(r"GOMP_SPINCOUNT = '(\d+)'", done.stderr) == [str(spins)]
    assert done.stdout == f"{given}\n"


@pytest.fixture
def fftw_without_symbols(monkeypatch):
    """As in pyFFTW's wheel for Windows: the module loads, and has none of FFTW's functions."""
    from wavesim.solvers.pseudospectral import fftw

    pytest.importorskip("pyfftw")
    fftw._library.cache_clear()
    with monkeypatch.context() as patch:
        patch.setattr(fftw, "ctypes", type("ctypes", (), {"CDLL": lambda file: object()}))
        yield
    fftw._library.cache_clear()


def test_a_run_without_fftw_records_why(fftw_without_symbols, tmp_path):
    ws.simulate(shot(stack(A), "force_y", end=0.1, method="fourier")).save(tmp_path)
    details = json.loads(Path(tmp_path, "run.json").read_text())["plan"]["details"]
    assert details["fft"] == "scipy"
    assert "does not export FFTW's functions" in details["fft_note"]


def test_the_printed_plan_says_that_fftw_is_missing(fftw_without_symbols):
    printed = wavesim("run", ROOT / "runs" / "sh_both.toml", "--set", "solver.method=fourier", "--dry-run").stdout
    assert "scipy.fft" in printed
