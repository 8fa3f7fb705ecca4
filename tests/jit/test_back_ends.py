"""The fall from numba's internals to its public API, the cache of each, and settings that numba is run with."""

import multiprocessing
import pickle
import textwrap

import numpy as np
import pytest
from conftest import CORES
from helpers import ROOT, A, B, misfit, shot, stack
from test_machine import python

import wavesim as ws

# One function of each kind. Each thread doubles its own row.
KERNELS = """
from wavesim.jit.compiling import inlined, parallel, serial, subroutine
from wavesim.jit.simd import load, store

@inlined
def twice(vector):
    return vector + vector

@subroutine
def double_row(rows, row):
    store(rows, (row,), twice(load(rows, (row,))))

@serial
def first_row(rows):
    double_row(rows, 0)

@parallel
def each_row(thread, threads, rows):
    double_row(rows, thread)
"""
USE_KERNELS = """
import numpy as np
import small
from wavesim.jit.compiling import bind_threads
from wavesim.jit.lanes import LANES
rows = np.ones((4, LANES))
bind_threads(small.each_row, 3, rows)()
small.first_row(rows)
print(rows.mean(axis=1).tolist(), len(small.first_row.stats.cache_hits))
"""
DOUBLED = "[4.0, 2.0, 2.0, 1.0]"
UNKNOWN_NUMBA = "import numba; numba.__version__ = '0.99.0'"
FALLBACK = "so wavesim uses only numba's public API"


@pytest.fixture
def small(tmp_path):
    """Run code beside a module of small kernels, which have a cache of their own."""

    def run(*parts, **environment):
        settings = {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(tmp_path / "cache"), "WAVESIM_PLAIN_NUMBA": None}
        return python("\n".join(map(textwrap.dedent, parts)), tmp_path, **settings | environment)

    (tmp_path / "small.py").write_text(KERNELS)
    return run


def test_the_installed_numba_gets_the_tuned_back_end(small):
    done = small(USE_KERNELS)
    assert done.stdout == f"{DOUBLED} 0\n"
    assert FALLBACK not in done.stderr, "check this numba as KNOWN_NUMBA's comment says, and add it there"


CAUSES = {
    "an unknown version": (UNKNOWN_NUMBA, "this release does not know numba 0.99.0"),
    "the user's choice": ("import os; os.environ['WAVESIM_PLAIN_NUMBA'] = '1'", "WAVESIM_PLAIN_NUMBA is set"),
    "a hook cannot be imported": ("import numba.core.codegen as c; del c.JITCodeLibrary", "failed (ImportError: "),
    "a hook fails as it compiles": (
        "from wavesim.jit import tuned; tuned._LinkedCode.codegen = None",
        "failed (",
    ),
    "a hook fails after a kernel has run": (
        """
        import numpy as np, small
        from wavesim.jit import kernel_cache
        from wavesim.jit.compiling import bind_threads
        bind_threads(small.each_row, 1, np.ones((1, 16), np.float32))()
        kernel_cache._KernelCache._load_overload = None
        """,
        "failed (TypeError: ",
    ),
}


@pytest.mark.parametrize("cause", CAUSES)
def test_kernels_fall_back_to_the_public_api_and_say_why_once(small, cause):
    fault, reason = CAUSES[cause]
    done = small(fault, USE_KERNELS)
    assert done.stdout == f"{DOUBLED} 0\n"
    assert done.stderr.count(FALLBACK) == 1
    assert reason in done.stderr


@pytest.mark.long
def test_the_plain_back_end_caches_a_kernel_for_each_source_and_cpu(small, tmp_path):
    def is_cached(**environment):
        done = small(UNKNOWN_NUMBA, USE_KERNELS, **environment)
        assert ("compiling for this machine" in done.stderr) == (done.stdout == f"{DOUBLED} 0\n")
        return done.stdout == f"{DOUBLED} 1\n"

    assert [is_cached(), is_cached(), is_cached(NUMBA_CPU_NAME="generic")] == [False, True, False]
    (tmp_path / "small.py").write_text(f"from wavesim.jit.lanes import LANES\n{KERNELS}")
    assert not is_cached()
    assert len(list((tmp_path / "cache").iterdir())) == 3


@pytest.mark.long
def test_the_plain_back_end_runs_with_nowhere_to_cache(small, tmp_path):
    (tmp_path / "cache").touch()
    done = small(UNKNOWN_NUMBA, USE_KERNELS)
    assert done.stdout == f"{DOUBLED} 0\n"
    assert "NUMBA_CACHE_DIR" in done.stderr


@pytest.mark.long
@pytest.mark.parametrize("method", ["reflectivity", "fd", "sem", "fourier"])
def test_every_method_gives_the_same_traces_through_the_public_api(small, tmp_path, method, all_cores):
    run = shot(stack((A | {"qp": 50, "qs": 30}, 150), B), offset=[130, 900], end=0.6, method=method)
    (tmp_path / "run.pickle").write_bytes(pickle.dumps(run))
    code = """
        import pathlib, pickle, numpy as np, wavesim as ws
        np.savez("traces.npz", **ws.simulate(pickle.loads(pathlib.Path("run.pickle").read_bytes())))
    """
    assert FALLBACK in small(UNKNOWN_NUMBA, code).stderr
    with np.load(tmp_path / "traces.npz") as traces:
        assert max(misfit(traces[name], gather.data) for name, gather in ws.simulate(run).items()) < 1e-5


def test_unlike_cpus_that_fill_one_cache_at_once_write_different_files(small, tmp_path):
    """Each starts from an empty cache, as both do in a race. A file of one name would hold either's instructions."""

    def files_of(cpu):
        small(USE_KERNELS, NUMBA_CPU_NAME=cpu, NUMBA_CACHE_DIR=str(tmp_path / f"cache_{cpu}"))
        return {file.name for file in (tmp_path / f"cache_{cpu}").rglob("*.nb[ic]")}

    host, generic = files_of(None), files_of("generic")
    assert host and generic and host.isdisjoint(generic)


def test_with_compiling_turned_off_the_command_says_to_turn_it_on(small):
    code = f"""
        import helpers
        file = {str(ROOT / "runs" / "sh_both.toml")!r}
        for method in ("reflectivity", "fd", "sem", "fourier"):
            print(helpers.wavesim("run", file, "-o", "out", f"--set=solver.method={{method}}", status=1).output)
    """
    done = small(f"import sys; sys.path.append({str(ROOT / 'tests')!r})", code, NUMBA_DISABLE_JIT="1")
    assert done.stdout.count("error: NUMBA_DISABLE_JIT is set") == 4


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.skipif(len(CORES) < 2, reason="needs two cores")
@pytest.mark.parametrize("before_the_fork", ["import wavesim", "pass"])
@pytest.mark.long
def test_a_script_that_used_numbas_threads_can_simulate_in_a_forked_pool(small, before_the_fork, all_cores):
    code = f"""
        import multiprocessing, numba, numpy as np
        {before_the_fork}

        def peak(threads):
            import wavesim as ws
            run = ws.load_run({str(ROOT / "runs" / "kimmeridge.toml")!r}, {{"solver.method": "fd"}})
            return np.abs(ws.simulate(run, threads=threads)["vz"].data).max()

        numba.njit(parallel=True)(lambda values: values.sum())(np.ones(1000))
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(pool.apply_async(peak, [2]).get(timeout=200) / peak(1), numba.threading_layer())
    """
    done = small(code, NUMBA_CACHE_DIR=None)
    ratio, layer = done.stdout.split()
    assert float(ratio) == pytest.approx(1, rel=1e-5)
    assert layer != "omp" or "this process was forked, so each shot uses one thread" in done.stderr
