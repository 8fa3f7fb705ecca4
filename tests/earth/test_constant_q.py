import json

import numpy as np
import pytest
from helpers import HARD, SHALE, A, B, by, by_reflectivity, shot, stack, worst_misfit

import wavesim as ws
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.timedomain.relaxation import TimeDomainAttenuation


@pytest.mark.parametrize("wavelet", [ws.Ricker(frequency=15), ws.Ormsby(frequencies=[2, 6, 60, 90])])
@pytest.mark.parametrize("q", [10, 20, 50, 200])
def test_the_mechanisms_hold_q_within_1_5_percent_over_the_band(q, wavelet):
    setup = ShotSetup.of(shot(stack(SHALE | {"qp": 1.5 * q, "qs": q}, law="constant_q"), wavelet=wavelet))
    loss = TimeDomainAttenuation(setup.waves)
    report = loss.details()["constant_q"]
    c = loss.relaxations(setup.rock.layered.media)[0].stiffness(np.geomspace(*report["band"], 300))
    errors = [
        np.abs(modulus.real / modulus.imag / wanted - 1).max() for modulus, wanted in ((c.c33, 1.5 * q), (c.c55, q))
    ]
    assert max(errors) < 0.015
    assert max(errors) == pytest.approx(report["q_error"], rel=0.2)
    frequency, magnitude = setup.pulse.amplitude_spectrum
    assert magnitude[(frequency < report["band"][0]) | (frequency > report["band"][1])].max() < 0.1


@pytest.mark.parametrize("q", [10, 20])
def test_where_waves_lose_two_nepers_q_is_held_within_0_4_percent(q):
    run = shot(stack(A | {"qp": q, "qs": q}, law="constant_q"), end=1.0)
    assert ws.plan(run).details["constant_q"]["q_error"] < 0.004


@pytest.mark.parametrize("q", [10, 200])
def test_waves_follow_kjartanssons_law(q, method):
    run = shot(stack(A | {"qp": q, "qs": q}, law="constant_q"), "force_z", offset=[200, 600], end=0.8)
    assert worst_misfit(by(method, run), ws.closed_form(run)) < 0.01


@pytest.mark.parametrize("kind", ["explosion", "force_y"])
def test_reflections_from_layers_with_and_without_loss(kind, method):
    model = stack((A | {"qp": 30, "qs": 20}, 150), (B | {"qp": 12, "qs": 10}, 20), HARD, law="constant_q")
    run = shot(model, kind, direct_wave=False)
    assert worst_misfit(by(method, run), by_reflectivity(run)) < 0.01


def test_the_error_of_the_fit_is_in_the_record(tmp_path):
    ws.simulate(shot(stack(A | {"qs": 20}, law="constant_q"), "force_y", method="fd")).save(tmp_path)
    assert 0 < json.loads((tmp_path / "run.json").read_text())["plan"]["details"]["constant_q"]["q_error"] < 0.015
