"""What is the finite-difference solver's own: its orders, its tiles and threads, long paths, and its memory."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
from helpers import HARD, ROOT, SHALE, WATER, A, B, by_reflectivity, shot, stack, worst_misfit
from scipy.ndimage import gaussian_filter

import wavesim as ws
from wavesim.solvers.fd import active_region, stepper

LOSSY = A | {"qp": 30, "qs": 20}
any_grid = pytest.mark.filterwarnings("ignore::wavesim.AccuracyWarning")


@pytest.mark.long
@pytest.mark.parametrize("rock, kind", [(A, "force_y"), (A | {"qp": 200, "qs": 150}, "force_z"), (WATER, "explosion")])
def test_one_percent_holds_over_a_hundred_wavelengths(rock, kind):
    distance = 100 * (rock["vs"] or rock["vp"]) / 15
    run = shot(stack(rock), kind, offset=distance, depth=150, end=7.0, method="fd")
    assert worst_misfit(ws.simulate(run), ws.closed_form(run)) < 0.01


@any_grid
def test_time_dispersion_is_removed_not_just_small():
    run = shot(stack(A), "force_y", offset=1500, end=1.7, method="fd", dx=4, dz=4)
    # Uncorrected, the longer step would put the wave 1.5 ms early, an error of 20 %.
    long, short = (ws.simulate(run.replace(solver=run.solver.replace(dt=dt))) for dt in (0.0016, 0.0004))
    assert worst_misfit(long, short) < 5e-4


@any_grid
@pytest.mark.parametrize("order, spacings", [(4, (4, 2)), (8, (9, 6))])
@pytest.mark.long
def test_error_falls_with_the_order(order, spacings):
    options = {"offset": 300, "method": "fd", "order": order, "absorbing_cells": 60}
    runs = [shot(stack(A), "force_y", dx=h, dz=h, **options) for h in spacings]
    coarse, fine = (worst_misfit(ws.simulate(run), ws.closed_form(run)) for run in runs)
    assert np.log(coarse / fine) / np.log(spacings[0] / spacings[1]) == pytest.approx(order, rel=0.15)


@pytest.mark.long
def test_a_lower_order_gets_a_finer_grid_and_the_same_answer():
    run = shot(stack((A, 100), B), "force_z", z=0, depth=0, offset=[150, 250], end=0.4, method="fd", top="free")
    result = ws.simulate(run.replace(solver=run.solver.replace(order=4)))
    assert result.plan.details["dx"] < 0.5 * ws.plan(run).details["dx"]
    assert worst_misfit(result, by_reflectivity(run)) < 0.01


def test_tiles_threads_and_skipped_cells_change_nothing(monkeypatch, all_cores):
    model = stack((WATER, 60), LOSSY | {"base": [[0, 130], [200, 170]]}, SHALE | {"tilt": 25, "qs": 30})
    run = shot(model, z=20, offset=[250, 300], depth=[30, 150], end=0.35, method="fd", top="free")
    usual = ws.simulate(run)
    monkeypatch.setattr(stepper, "_TILE_ROWS", 11)
    assert worst_misfit(ws.simulate(run), usual) == 0
    monkeypatch.setattr(stepper, "_TILE_ROWS", 10_000)
    monkeypatch.setattr(stepper, "_MOST_STEPS_AT_ONCE", 1)
    monkeypatch.setattr(active_region, "_CELL_MARGIN", 10_000)
    assert worst_misfit(ws.simulate(run, threads=1), usual) < 1e-4


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_cells_are_not_skipped_on_a_quick_way_round_slow_rock(seed, monkeypatch):
    """Fast channels wind through slow rock, so the first arrivals are far from straight."""
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=(120, 70)), 7)
    vs = np.where(np.abs(noise) < 0.3 * noise.std(), 2600.0, 800.0)
    model = ws.Model(grid={"dx": 20.0, "dz": 20.0, "vp": 2 * vs, "vs": vs, "density": 2000.0})
    run = shot(model, "force_y", x=500, z=600, offset=[300, 900], depth=[700, 400], end=1.2, method="fd", dx=5, dz=5)
    shares, advance = [], stepper.LeapfrogStepper.advance

    def counted(self, out):
        for sample in out:
            advance(self, sample[None])
            shares.append(np.diff(self.wave.active).mean() / self._nz)

    monkeypatch.setattr(stepper.LeapfrogStepper, "advance", counted)
    with warnings.catch_warnings(action="ignore", category=ws.AccuracyWarning):
        usual, share = ws.simulate(run), np.mean(shares)
        monkeypatch.setattr(active_region, "_CELL_MARGIN", 10_000)
        assert worst_misfit(usual, ws.simulate(run)) < 1e-4
    assert share < 0.85


def test_the_kernels_leave_denormal_numbers_alone_afterwards():
    ws.simulate(shot(stack(A), "force_y", end=0.1, method="fd"))
    assert np.float32(1e-30) * np.float32(1e-10) > 0


_PEAK = """
import re, sys
sys.path.insert(0, "tests")
from helpers import *
size, end, lossy = int(sys.argv[1]), float(sys.argv[2]), sys.argv[3] == "True"
rock = SHALE | {"qp": 40, "qs": 20} if lossy else A
model = stack(rock | {"base": [[0, 2 * size], [4 * size, 2.1 * size]]}, HARD)
run = shot(model, x=500, z=500, offset=300, depth=500, end=end, method="fd", dx=4, dz=4)
run = run.replace(solver=run.solver.replace(x=(0, 4 * size), z=(0, 4 * size)))
from wavesim.solvers.fd import active_region
active_region._CELL_MARGIN = 10**6  # so that every cell is used
result = ws.simulate(run)
print(result.plan.details["nx"] * result.plan.details["nz"],
      1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux reports it")
@pytest.mark.long
def test_memory_is_under_100_bytes_a_cell_whatever_the_steps_and_less_without_attenuation():
    def peak(size, end, lossy):
        command = [sys.executable, "-W", "ignore", "-c", _PEAK, str(size), str(end), str(lossy)]
        return np.array(subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout.split(), float)

    ws.simulate(shot(stack(HARD), end=0.01, method="fd"))  # Compiling takes memory of its own.
    small, longer = peak(250, 0.01, True), peak(250, 3.0, True)
    (cells, lossy), (_, lossless) = peak(1800, 0.005, True) - small, peak(1800, 0.005, False) - small
    assert lossless < 0.8 * lossy < 0.8 * 100 * cells
    assert longer[1] - small[1] < 10e6
