"""Many shots: the same traces however they are computed, and whatever stops them."""

import errno
import json
import multiprocessing
import os
import re
import shlex
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np
import obspy
import psutil
import pytest
from conftest import CORES
from helpers import ROOT, A, B, shot, stack, worst_misfit
from threadpoolctl import threadpool_info, threadpool_limits

import wavesim as ws
from wavesim import machine
from wavesim.io.results import shot_store
from wavesim.simulation.multishot import jobs, pools, survey

SHOTS = 8
RUN = f"""[model.grid]
dx = 20.0
dz = 20.0
vp = "vp.npy"
vs = 1100.0
density = 2000.0

[source]
kind = "force_z"
x = {{ start = 300.0, stop = {200 + 100 * SHOTS}, step = 100.0 }}
z = 40.0
wavelet = {{ kind = "ricker", frequency = 15.0 }}

[receivers]
offset = {{ start = 150.0, stop = 250.0, step = 50.0 }}
z = 50.0
components = ["vz", "vx"]

[recording]
end = 0.8
interval = 0.004

[solver]
method = "fd"
"""
VP = 2000 + 500.0 * (np.arange(20) > 8 + np.arange(70)[:, None] / 20)


def project_in(folder):
    (folder / "run.toml").write_text(RUN)
    np.save(folder / "vp.npy", VP)
    return folder


@pytest.fixture
def project(tmp_path):
    return project_in(tmp_path)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = project_in(tmp_path_factory.mktemp("unbroken"))
    ws.run_survey(ws.load_run(folder / "run.toml"), folder / "out")
    return folder / "out"


def start(project, *options):
    command = [sys.executable, "-m", "wavesim", "run", "run.toml", "-o", "out", *options]
    return subprocess.Popen(command, cwd=project, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def finish(process, status=0):
    output = process.communicate(timeout=300)[0]
    assert process.returncode == status, output
    return output


def stored(project):
    return {path.name: path.stat().st_mtime_ns for path in (project / "out" / shot_store.FOLDER).glob("*.npz")}


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def assert_same(project, unbroken, computed=None):
    assert sorted(path.name for path in (project / "out").iterdir()) == ["gather.png", "run.json", "vx.sgy", "vz.sgy"]
    for name in ("vz.sgy", "vx.sgy"):
        assert (project / "out" / name).read_bytes() == (unbroken / name).read_bytes()
    record = json.loads((project / "out" / "run.json").read_text())
    assert record["format_version"] == 1
    assert computed is None or record["jobs_computed"] == computed


def test_the_files_hold_each_shot_in_order_with_its_numbers(unbroken):
    run = ws.load_run(unbroken.parent / "run.toml")
    gather = ws.Gather.from_segy(unbroken / "vz.sgy")
    for index in (0, 5):
        alone = ws.simulate(run.shot(index))
        assert worst_misfit({"vz": gather.select(gather.record == index + 1)}, {"vz": alone["vz"]}) < 1e-6
    stream = obspy.read(unbroken / "vz.sgy", "SEGY", unpack_trace_headers=True)
    headers = [trace.stats.segy.trace_header for trace in stream]
    assert stream.stats.binary_file_header.number_of_data_traces_per_ensemble == 3
    assert [each.trace_sequence_number_within_line for each in headers] == list(range(1, 3 * SHOTS + 1))
    assert [each.original_field_record_number for each in headers] == list(np.repeat(np.arange(1, SHOTS + 1), 3))
    assert [each.trace_number_within_the_original_field_record for each in headers] == [1, 2, 3] * SHOTS
    assert [each.ensemble_number for each in headers[:6]] == [1, 2, 3, 5, 6, 7]


def test_any_executor_gives_the_same_gathers_in_memory(unbroken, project):
    with ThreadPoolExecutor(2) as executor:
        ws.simulate(ws.load_run(project / "run.toml"), executor=executor).save(project / "out")
    assert_same(project, unbroken)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.long
def test_processes_forked_after_a_threaded_run_work_too(method, all_cores):
    run = with_sources(
        shot(stack(A | {"base": [[0, 150], [900, 200]]}, B), "force_y", end=0.2, method=method), x=[0, 50]
    )
    here = ws.simulate(run)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as executor:
        assert worst_misfit(ws.simulate(run, executor=executor), here) < 1e-5


@pytest.mark.parametrize("workers", ["1", "2"])
@pytest.mark.long
def test_local_workers_give_the_same_files_and_then_have_nothing_to_do(workers, project, unbroken):
    finish(start(project, "--workers", workers))
    assert_same(project, unbroken, SHOTS)
    assert "already" in finish(start(project))


@pytest.fixture
def no_workers():
    """The client of a scheduler in this process."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with (
        distributed.LocalCluster(n_workers=0, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def two_depths():
    return with_sources(shot(stack((A, 150), B), end=0.2, method="reflectivity"), x=[0, 0], z=[50, 20])


def test_a_cluster_with_no_workers_says_so_and_goes_on_when_one_comes(no_workers):
    said, rescue = [], threading.Timer(100, no_workers.cluster.scale, [1])  # so that silence fails and does not hang
    rescue.start()
    with warnings.catch_warnings():
        warnings.filterwarnings("default", category=UserWarning)
        warnings.showwarning = lambda message, *details: (said.append(str(message)), no_workers.cluster.scale(1))
        try:
            result = ws.simulate(two_depths(), executor=no_workers.scheduler.address)
        finally:
            rescue.cancel()
    assert len(said) == 1
    assert "has no workers" in said[0]
    assert f"dask worker {no_workers.scheduler.address} " in said[0]
    assert worst_misfit(result, ws.simulate(two_depths())) < 1e-6


@pytest.mark.long
def test_the_manuals_worker_command_starts_a_process_of_one_thread_for_each_core(no_workers, tmp_path):
    line = re.search(r"(?m)^dask worker .*", (ROOT / "docs" / "surveys.md").read_text(encoding="utf-8"))[0]
    options, cores = shlex.split(line, comments=True)[3:], 6  # On four or fewer, Dask's own choice is the same.
    dask = f"import dask.system; dask.system.CPU_COUNT = {cores}; from dask.__main__ import main; main()"
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-c", dask, "worker", no_workers.scheduler.address, *options, *private]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as workers:
        try:
            wait_until(lambda: sum(no_workers.nthreads().values()) >= cores or workers.poll() is not None)
            assert list(no_workers.nthreads().values()) == [1] * cores
            assert worst_misfit(ws.simulate(two_depths(), executor=no_workers), ws.simulate(two_depths())) < 1e-6
        finally:
            workers.terminate()


@contextmanager
def one_worker(**options):
    """The client of a cluster with one worker process, which is started again if it dies."""
    distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")
    private = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **private, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


FIRST_SHOT_KILLS = """
import os
from wavesim.simulation.multishot import jobs

def fatal(run, job, threads, simulation_of=jobs.simulation_of):
    return simulation_of(run, job, threads) if job.shots[0] else os._exit(1)

jobs.simulation_of = fatal
"""


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:the Dask cluster has no workers")
def test_a_shot_that_kills_its_dask_worker_is_the_only_one_blamed(tmp_path):
    (tmp_path / "fatal.py").write_text(FIRST_SHOT_KILLS)
    run = with_sources(two_depths(), x=[0, 0, 0], z=[50, 20, 30])
    with one_worker(preload=[str(tmp_path / "fatal.py")]) as client, pytest.raises(ws.SimulationError) as error:
        ws.run_survey(run, tmp_path / "out", executor=client)
    assert str(error.value).startswith("shot 1 (x = 0 m) failed: its worker died")
    assert len(stored(tmp_path)) == 2


@pytest.mark.long
def test_a_dask_worker_refuses_a_shot_that_is_over_its_memory_limit():
    run = with_sources(shot(stack(A), offset=range(1, 4001), end=3, method="reflectivity"), x=[0, 10])
    with one_worker(memory_limit="400MB") as client:
        workers = list(client.nthreads())
        with pytest.raises(ws.SimulationError, match=r"need 432 MB .* MB is free under the memory limit of this Dask"):
            ws.simulate(run, executor=client)
        assert list(client.nthreads()) == workers


@pytest.mark.long
def test_a_shot_too_large_for_the_login_node_is_planned_and_computed_on_a_worker():
    run = with_sources(shot(stack(A), offset=[200, 300], end=0.25, method="fd"), x=[0, 10])
    expected = ws.simulate(run)
    # Enough for the gathers, and too little to compute one.
    spare = expected.plan.memory // 2
    with one_worker() as client, mock.patch.object(machine, "_least_free_memory", lambda: machine._FreeMemory(spare)):
        with pytest.raises(ws.InputError, match="of memory"):
            ws.simulate(run)
        assert np.allclose(ws.simulate(run, executor=client)["vz"].data, expected["vz"].data, rtol=1e-5, atol=0)


two_cores = pytest.mark.skipif(len(CORES) < 2, reason="needs two cores")


@two_cores
def test_shots_are_computed_side_by_side_unless_memory_is_short(all_cores, monkeypatch):
    both, seen = threading.Barrier(2, timeout=100), []

    def compute(run, job, threads):
        seen.append((threading.current_thread() is threading.main_thread(), threads))
        if not seen[-1][0]:
            both.wait()
        return jobs.compute(run, job, threads)

    monkeypatch.setattr(pools, "compute", compute)
    together = ws.simulate(two_depths(), threads=2)
    monkeypatch.setattr(survey, "free_memory", lambda: 1)
    assert worst_misfit(ws.simulate(two_depths(), threads=2), together) == 0
    assert seen == [(False, 1), (False, 1), (True, 2), (True, 2)]


@two_cores
def test_an_interrupt_stops_the_shots_that_run_beside_it(all_cores, project, monkeypatch):
    started, ended = [], []

    def compute(run, job, threads):
        started.append(job)
        if job.shots[0]:
            assert jobs.GIVEN_UP.get().wait(100)
        outcome = jobs.compute(run, job, threads)
        ended.append(job.shots[0])
        return outcome

    def interrupt(share):
        if share:
            raise KeyboardInterrupt

    monkeypatch.setattr(pools, "compute", compute)
    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        ws.simulate(ws.load_run(project / "run.toml"), progress=interrupt)
    assert ended == [0] and 1 < len(started) <= 4
    assert threading.active_count() <= threads


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_shots_that_overlap_in_threads_leave_blas_as_it_was(monkeypatch):
    """The first shot starts and ends before the second, which therefore finds BLAS at one thread."""
    run, plan, seen = two_depths(), jobs.simulation_of, []
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def compute(run, job, threads):
        assert not job.shots[0] or first_in.wait(100)
        outcome = jobs.compute(run, job, threads)
        first_out.set()
        return outcome

    def meeting(run, job, threads):
        mine, other = (second_in, first_out) if job.shots[0] else (first_in, second_in)
        mine.set()
        assert other.wait(100)
        seen.append(blas_threads())
        return plan(run, job, threads)

    monkeypatch.setattr(pools, "compute", compute)
    monkeypatch.setattr(jobs, "simulation_of", meeting)
    with ThreadPoolExecutor(1) as setter:  # A thread that set the number and lived on would keep others from doing so.
        original = setter.submit(threadpool_limits, 3, "blas").result()
    try:
        with ThreadPoolExecutor(2) as executor:
            ws.simulate(run, executor=executor)
        assert (seen, blas_threads()) == ([{1}, {1}], {3})
    finally:
        original.restore_original_limits()


@pytest.mark.long
def test_a_dask_cluster_gives_the_same_files_though_a_worker_dies(project, unbroken, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("cluster")
    dask, common = (
        [sys.executable, "-m", "dask"],
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    with ExitStack() as processes:

        def launch(*words):
            process = subprocess.Popen([*dask, *words, *common], cwd=elsewhere, stderr=subprocess.DEVNULL)
            processes.callback(process.wait)
            processes.callback(process.kill)
            return process

        contact = elsewhere / "scheduler.json"
        launch("scheduler", "--port", "0", "--scheduler-file", contact.name)
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        workers = [launch("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        command = start(project, "--scheduler", address)
        wait_until(lambda: len(stored(project)) >= 2 or command.poll() is not None)
        workers[0].kill()
        finish(command)
    assert_same(project, unbroken, SHOTS)


@pytest.mark.long
def test_killing_the_command_at_any_moment_loses_no_finished_shot(project, unbroken):
    out, kept = project / "out", {}
    moments = [
        (out / shot_store.FOLDER).exists,
        lambda: len(stored(project)) >= 2,
        lambda: len(stored(project)) >= 5,
        lambda: any(out.glob(".partial-*/*.sgy")),
    ]
    for moment in moments:
        command = start(project, "--workers", "2")
        wait_until(moment)
        children = psutil.Process(command.pid).children(recursive=True)
        command.kill()
        finish(command, -signal.SIGKILL)
        wait_until(lambda children=children: not any(map(is_alive, children)))
        assert kept.items() <= stored(project).items()
        assert not list(out.glob("*.sgy"))
        kept = stored(project)
    assert f"{SHOTS} of {SHOTS} shots are done" in finish(start(project))
    assert_same(project, unbroken, computed=0)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.long
def test_a_killed_worker_is_replaced_and_a_second_command_is_refused(project, unbroken):
    command = start(project, "--workers", "2")
    wait_until(lambda: len(stored(project)) >= 1)
    command.send_signal(signal.SIGSTOP)
    with pytest.raises(ws.InputError, match="being written by another command"):
        ws.run_survey(ws.load_run(project / "run.toml"), project / "out")
    next(child for child in psutil.Process(command.pid).children() if "spawn_main" in " ".join(child.cmdline())).kill()
    command.send_signal(signal.SIGCONT)
    finish(command)
    assert_same(project, unbroken, SHOTS)


@pytest.mark.long_cases("10")
@pytest.mark.parametrize("writes", [3, SHOTS + 2])
def test_a_full_disk_loses_no_finished_shot(writes, project, unbroken, monkeypatch):
    run, calls, sync = ws.load_run(project / "run.toml"), iter(range(100)), os.fsync

    def filling(descriptor):
        if next(calls) > writes:
            os.ftruncate(descriptor, 100)
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(os, "fsync", filling)
        ws.run_survey(run, project / "out")
    assert len(stored(project)) == min(writes, SHOTS)
    ws.run_survey(run, project / "out")
    assert_same(project, unbroken, SHOTS - min(writes, SHOTS))


@pytest.fixture
def two_failed(project, monkeypatch):
    def failing(run, job, threads):
        if job.shots[0] in (2, 6):
            raise ws.SimulationError("the wavefield is not finite")
        return jobs.compute(run, job, threads)

    with monkeypatch.context() as patch, pytest.raises(ws.SimulationError) as error:
        patch.setattr(pools, "compute", failing)
        ws.run_survey(ws.load_run(project / "run.toml"), project / "out")
    return str(error.value)


def test_shots_that_fail_are_named_and_they_and_damaged_ones_are_computed_again(two_failed, project, unbroken):
    assert "shot 3 (x = 500 m), shot 7 (x = 900 m) failed; the first: the wavefield is not finite" in two_failed
    damaged = project / "out" / shot_store.FOLDER / "000001.npz"
    damaged.write_bytes(damaged.read_bytes()[:5000] + b"bit rot!" + damaged.read_bytes()[5008:])
    ws.run_survey(ws.load_run(project / "run.toml"), project / "out")
    assert_same(project, unbroken, computed=3)


def test_a_changed_model_file_is_never_mixed_with_old_shots(two_failed, project):
    before = stored(project)
    np.save(project / "vp.npy", VP + (VP > 2000))
    changed = ws.load_run(project / "run.toml")
    for attempt in (
        lambda: ws.run_survey(changed, project / "out"),
        lambda: ws.simulate(changed.shot(0)).save(project / "out"),
    ):
        with pytest.raises(ws.InputError, match="unfinished shots of a different input"):
            attempt()
    assert stored(project) == before
    ws.run_survey(changed, project / "out", force=True)
    assert json.loads((project / "out" / "run.json").read_text())["jobs_computed"] == SHOTS


def with_sources(run, **source):
    return run.replace(source=run.source.replace(**source))


@pytest.mark.parametrize("receivers", [{"offset": [120, -35.5]}, {"offset": None, "x": [430, 100, 260.1]}])
def test_flat_layers_are_computed_once_for_each_source_depth(receivers):
    run = with_sources(shot(stack((A, 150), B), method="reflectivity"), x=[0, 40, 333.3, 40], z=[50, 50, 50, 20])
    fibre = {"components": ["vz", "strain_rate"], "gauge_length": 8}
    run = run.replace(receivers=run.receivers.replace(**receivers, **fibre))
    result = ws.simulate(run)
    assert result.plan.details["jobs"] == 2
    for index in range(4):
        alone, part = (
            ws.simulate(run.shot(index)),
            {name: each.select(each.record == index + 1) for name, each in result.items()},
        )
        assert worst_misfit(part, alone) < 1e-4
        np.testing.assert_array_equal(part["vz"].receiver_x, alone["vz"].receiver_x)


def test_200_shots_of_200_traces_are_200_ensembles(tmp_path):
    run = shot(
        stack((A, 150), B),
        offset=5.0 * np.arange(1, 201),
        components=["vz"],
        end=0.2,
        interval=0.004,
        method="reflectivity",
    )
    ws.run_survey(with_sources(run, x={"start": 0, "stop": 1990, "step": 10}), tmp_path)
    gather = ws.Gather.from_segy(tmp_path / "vz.sgy")
    assert (len(gather.data), gather.record[-1], gather.channel[-1]) == (40_000, 200, 200)
    assert int.from_bytes((tmp_path / "vz.sgy").read_bytes()[3212:3214]) == 200


def test_each_shot_takes_only_its_part_of_a_given_domain():
    run = shot(stack(A | {"base": [[0, 150], [20_000, 900]]}, B), method="fd")
    run = with_sources(run, x=[1000, 19_000]).replace(solver=run.solver.replace(x=(0, 20_000), z=(0, 2000)))
    details = ws.plan(run).details
    assert details["x"][1] < 2200
    assert details["z"][1] < 600


def test_a_receiver_on_the_edge_of_the_domain_stays_inside_it():
    run = shot(stack(A | {"base": [[0, 150], [900, 200]]}, B), method="fd", end=0.1)
    run = run.replace(receivers=run.receivers.replace(offset=None, x=[340, 400]))
    run = with_sources(run, x=[1000 / 3, 50]).replace(solver=run.solver.replace(x=(0, 400)))
    assert list(ws.simulate(run)["vz"].receiver_x) == [340, 400] * 2


def test_the_example_line_plans():
    assert ws.plan(ws.load_run(ROOT / "runs" / "line.toml")).details["shots"] == 41


@pytest.mark.parametrize(
    "build, words",
    [
        (lambda run: with_sources(run, x=[0, 1, 2], z=[5, 6]), "z: has 2 values for 3 positions"),
        (lambda run: with_sources(run, x=[0, 1]).replace(snapshots={"times": 0.1}), "snapshots: are taken of one shot"),
        (lambda run: with_sources(run, x=[0, 800]).replace(solver={"x": (-100, 900)}), "x = 930 is outside"),
        (lambda run: ws.closed_form(with_sources(run, x=[0, 1])), "use run.shot"),
        (lambda run: ws.simulate(with_sources(run, x=[0, 1]), executor=2.5), "has no submit method"),
    ],
)
def test_refusals(build, words):
    with pytest.raises(ws.InputError, match=words):
        build(shot(stack(A)))
