import os
import re
import sys
from pathlib import Path

import pytest

CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def pytest_configure():
    """Each of several workers keeps to one core, as threads that share cores wait long for each other."""
    if CORES and (worker := os.environ.get("PYTEST_XDIST_WORKER")):
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        import numba  # noqa: F401  It counts the cores when imported, and `all_cores` needs them all.

        os.sched_setaffinity(0, {CORES[int(worker[2:]) % len(CORES)]})


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark as long the cases that a test's `long_cases` pattern matches, which may depend on its fixtures too."""
    for item in items:
        if (marker := item.get_closest_marker("long_cases")) and re.search(marker.args[0], item.callspec.id):
            item.add_marker(pytest.mark.long)


@pytest.fixture(autouse=True)
def no_fallback():
    """A kernel that the tuned back end cannot compile would still pass its tests, by way of the plain one."""
    yield
    if compiling := sys.modules.get("wavesim.jit.compiling"):
        assert "failed" not in compiling._BACK_ENDS._reason


@pytest.fixture
def all_cores():
    before = os.sched_getaffinity(0) if CORES else None
    if CORES:
        os.sched_setaffinity(0, CORES)
    yield
    if CORES:
        os.sched_setaffinity(0, before)


@pytest.fixture(params=["fourier", "fd", "sem"])
def method(request):
    return request.param


@pytest.fixture(params=["fourier", "fd"])
def staggered(request):
    """For tests that set or read a staggered grid's own spacing and step."""
    return request.param


@pytest.fixture
def data():
    """The folder of outside reference data, which is not part of the project."""
    if "WAVESIM_TEST_DATA" not in os.environ:
        pytest.skip("WAVESIM_TEST_DATA is not set")
    return Path(os.environ["WAVESIM_TEST_DATA"])
