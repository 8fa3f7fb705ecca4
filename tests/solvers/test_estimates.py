"""What the estimated times depend on. How near they come is measured by benchmarks/estimates.py."""

import itertools
import re

import pytest
from helpers import ROOT, A, B, shot, stack, wavesim

import wavesim as ws
from wavesim.solvers import machine_speed


@pytest.fixture
def machine(monkeypatch):
    """Makes each of the probe's tasks seem to take so many seconds."""

    def set_pace(seconds):
        ticks = itertools.count()
        monkeypatch.setattr(machine_speed, "time", type("time", (), {"perf_counter": lambda: next(ticks) * seconds}))
        machine_speed.time_factor.cache_clear()

    yield set_pace
    machine_speed.time_factor.cache_clear()


@pytest.mark.parametrize("method", ["reflectivity", "fd", "sem", "fourier", "auto"])
def test_a_slower_machine_gets_a_longer_estimate_and_the_same_plan(method, machine):
    run, plans = shot(stack((A, 100), B), end=0.25, method=method), []
    for seconds in (1e-4, 1e-2):
        machine(seconds)
        plans.append(ws.plan(run))
    assert plans[1].seconds == pytest.approx(100 * plans[0].seconds)
    assert (plans[1].method, plans[1].details) == (plans[0].method, plans[0].details)


def test_the_commands_estimate_counts_starting_and_the_film(machine):
    def beyond_computing(*settings):
        printed = wavesim(
            "run", ROOT / "runs" / "sh_both.toml", "--dry-run", "--set=solver.method=fd", *settings
        ).stdout
        whole, computing = re.search(r"about (\S+) s on this machine, of which (\S+) s is computing", printed).groups()
        return float(whole) - float(computing)

    machine(1e-4)
    assert 0.3 < beyond_computing() < beyond_computing("--set=snapshots.times={start=0.1, stop=0.3, step=0.002}") - 0.3
