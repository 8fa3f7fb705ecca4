import re

import numpy as np
import pytest
from helpers import HARD, SHALE, WATER, A, B, shot, stack

import wavesim as ws


def test_a_coarse_grid_is_warned_of_with_a_spacing_that_silences_it():
    model = stack((WATER, 100), {"vp": 1700, "vs": 300, "density": 1800})
    run = shot(model, wavelet=ws.Ricker(frequency=30), dx=10, dz=10)
    needed = dict(re.findall(r"solver\.(d.) = 10 m is too coarse.*? needs (\S+) m", " ".join(ws.plan(run).warnings)))
    assert float(needed["dz"]) < 300 / 75 / 2
    assert not ws.plan(run.replace(solver={key: float(value) for key, value in needed.items()})).warnings


def test_an_unstable_step_is_refused_with_a_limit_that_is_accepted():
    run = shot(stack(B), dx=10, dz=10, dt=0.004)
    with pytest.raises(ws.InputError, match=r"solver\.dt: 0\.004 s is unstable") as error:
        ws.plan(run)
    limit = float(re.search(r"use (\S+) s", str(error.value))[1])
    # Runge-Kutta's limit on the imaginary axis, for P waves at the corner of the band.
    theory = 8**0.5 / (3000 * 3.14159 * 2**0.5 / 10)
    assert 0.85 * theory < limit < theory
    assert ws.plan(run.replace(solver=run.solver.replace(dt=limit))).details["dt"] == limit


def test_a_slow_layer_far_from_the_points_refines_dz_alone():
    plain, layered = (ws.plan(shot(stack((HARD, 600), *layers, B), end=0.6)).details for layers in ([], [(A, 30)]))
    assert layered["dz"] < 0.75 * plain["dz"]
    assert layered["dx"] > 4 * layered["dz"]


def test_layers_out_of_reach_cost_nothing():
    near = ws.plan(shot(stack((A, 150), B))).details
    assert ws.plan(shot(stack((A, 150), (B, 5000), A | {"vs": 100}))).details == near


@pytest.mark.parametrize(
    "run, words",
    [
        (shot(stack(A), "force_y", offset=0, depth=50), "a receiver lies on the source"),
        (shot(stack((A, 150), (WATER, 1), B)), "under 4 cells thick"),
        (shot(stack(WATER | {"base": [[0, 150], [300, 200]]}, B)), "not flat"),
        (
            shot(stack(({"vp": 340, "vs": 0, "density": 1.2}, 0), A), end=0.2),
            "a strong contrast may put the traces off by their own size",
        ),
        (shot(stack(A | {"base": [[0, 0], [300, 140]]}, B), dz=5), "dipping interface"),
        (shot(stack((A | {"vs": 300}, 0.1), HARD), z=0.1, depth=0, method="fd", top="free"), "a thin top layer"),
        (shot(stack(A), dt=0.004, dx=20, dz=20), "solver.dt = 0.004 s is too long"),
    ],
)
def test_doubtful_runs_say_why(run, words):
    assert any(words in message for message in ws.plan(run).warnings)


def test_a_domain_that_leaves_out_a_reflector_says_so():
    run = shot(stack((A, 300), B))
    assert "leaves out interfaces" in ws.plan(run.replace(solver={"z": (0, 200)})).warnings[0]


@pytest.mark.parametrize(
    "build, words",
    [
        (lambda: shot(stack(A), components=["vy"]), "receivers.components: explosion cannot excite vy"),
        (lambda: shot(stack(A), "force_y", components=["pressure"]), "force_y cannot excite pressure"),
        (lambda: shot(stack(WATER), "force_y"), "source.kind: a shear source cannot act in a fluid"),
        (lambda: shot(stack(A)).replace(solver={"x": (-100, 200)}), "x = 300 is outside the domain, -100 to 200"),
        (lambda: shot(stack(A), dx=0.001, dz=0.001), "GB of memory"),
        (lambda: shot(stack(A), dt=1e-12), "solver.dt"),
        (lambda: shot(stack(A), method="fourier", top="free"), 'use method = "fd" or "reflectivity"'),
        (lambda: shot(stack(A | {"base": [[0, 99], [9, 90]]}, B), method="reflectivity"), "layers.1.base: is not flat"),
        (lambda: shot(stack(A), z=-1, method="reflectivity", top="free"), "source.z: z = -1 is above the free surface"),
        (lambda: shot(stack(A), method="fd", order=7), "order: 7 is not allowed"),
        (lambda: shot(stack(B), method="fd", dx=10, dz=10, dt=0.004), "solver.dt: 0.004 s is unstable"),
        (lambda: shot(stack(SHALE | {"tilt": 30}), method="reflectivity"), "layers.1.tilt: is not 0"),
        (lambda: shot(stack(SHALE | {"tilt": 30}), method="fd", top="free"), "cannot lie on a tilted layer"),
        (lambda: shot(stack(A), offset=[1, 2, 3], depth=[1, 2]), "z: has 2 values for 3 positions"),
        (lambda: shot(stack(A), offset={"start": 0, "stop": 9, "step": 0}), "offset: a step of 0"),
        (lambda: shot(stack(A), offset={"start": 0, "stop": 9e9, "step": 1}), "over the limit"),
        (lambda: shot(stack(A), interval=2), "interval: 2 does not suit"),
        (lambda: shot(stack(A), wavelet=ws.Ricker(frequency=1500)), "recording.interval: 0.002 s cannot record"),
        (lambda: shot(stack(A), wavelet=ws.Ricker(frequency=15, delay=100)), "ends before the wavelet starts"),
    ],
)
def test_impossible_runs_are_refused_before_computing(build, words):
    with pytest.raises(ws.InputError) as error:
        ws.plan(build())
    assert words in str(error.value)


def _beds_with_gas(has_beds):
    """A pocket of slow gas sand, alone in uniform rock or among many faulted beds of faster rock."""
    column, row = np.meshgrid(np.arange(150), np.arange(90), indexing="ij")
    vp = 3000 * np.where((column // 3 + row // 2) % 2 * has_beds, 1.15, 1.0)
    vp[np.hypot(column - 75, 3 * (row - 60)) < 12] = 1400
    model = ws.Model(grid={"dx": 10.0, "dz": 10.0, "vp": vp, "vs": vp / 1.8, "density": 2200.0})
    return shot(model, "force_z", x=300, z=20, offset=[300, 900], depth=20, end=0.9, method="fd")


@pytest.mark.filterwarnings("ignore::wavesim.AccuracyWarning")
def test_one_echo_among_many_needs_a_less_fine_grid_than_when_it_is_alone():
    alone, among_many = (ws.plan(_beds_with_gas(each)).details["dx"] for each in (False, True))
    # Its own error may grow by 2 / 0.75, and goes as at least the square of the spacing.
    assert 1.15 * alone < among_many < np.sqrt(2 / 0.75) * alone
