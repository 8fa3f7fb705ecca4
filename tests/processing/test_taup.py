import numpy as np
import pytest
from helpers import WATER, A, misfit, shot, stack

import wavesim as ws

TIME = 0.1 + np.arange(400) * 0.002
RANDOM = np.random.default_rng(0)
OFFSETS = {
    "even": 7.5 + 10 * np.arange(80),
    "uneven and unsorted": RANDOM.permutation(7.5 + 10 * np.arange(80) + RANDOM.uniform(-4, 4, 80)),
    "two-sided": np.arange(-400, 401, 10.0),
}
RICKER = ws.Ricker(frequency=20)


@pytest.mark.parametrize("name", OFFSETS)
def test_a_line_stacks_to_its_true_tau_and_p_with_its_true_amplitude(name):
    offset, slowness = OFFSETS[name], np.linspace(-4e-4, 4e-4, 81)
    transform = ws.TauP(offset, TIME, slowness)
    panel = transform.forward(RICKER(TIME - 0.4 - 2.5e-4 * offset[:, None]))
    row, column = np.unravel_index(panel.argmax(), panel.shape)
    assert (slowness[row], transform.tau[column]) == pytest.approx((2.5e-4, 0.4))
    assert panel.max() == pytest.approx(10 * len(offset), rel=0.01)


def test_a_line_source_decomposes_into_plane_waves_of_known_amplitude():
    offset, slowness = np.arange(-3000, 3001, 10.0), np.array([0, 3e-4, 5e-4])
    gather = ws.closed_form(shot(stack(A), "force_y", z=0, depth=200, offset=offset, end=3.5))["vy"]
    transform = ws.TauP(gather.offset, gather.time, slowness, taper=0.3)
    q = np.sqrt(1e-6 - slowness**2)[:, None]
    assert (
        misfit(transform.forward(gather.data), ws.Ricker(frequency=15)(transform.tau - 200 * q) / (2 * 2e9 * q)) < 0.005
    )


@pytest.mark.filterwarnings("ignore::wavesim.AccuracyWarning")
@pytest.mark.parametrize("name", OFFSETS)
def test_adjoint(name):
    transform = ws.TauP(OFFSETS[name], TIME, np.linspace(-3e-4, 5e-4, 33), taper=0.2)
    traces, panel = RANDOM.normal(size=(len(OFFSETS[name]), len(TIME))), RANDOM.normal(size=(33, len(transform.tau)))
    assert np.vdot(transform.forward(traces), panel) == pytest.approx(
        np.vdot(traces, transform.adjoint(panel)), rel=1e-11
    )


@pytest.mark.parametrize("name", OFFSETS)
def test_a_gather_comes_back(name):
    run = shot(stack((A, 250), WATER), offset=OFFSETS[name], end=1.0, direct_wave=False, method="reflectivity")
    gather = ws.simulate(run)["vz"]
    transform = ws.TauP(gather.offset, gather.time, np.linspace(-6e-4, 6e-4, 121))
    assert misfit(transform.inverse(transform.forward(gather.data)), gather.data) < 0.01


def test_spatial_aliasing_is_warned_of_with_the_spacing_needed():
    offset = np.arange(0, 800, 50.0)
    with pytest.warns(ws.AccuracyWarning, match=r"50 m apart are spatially aliased.* needs 19"):
        ws.TauP(offset, TIME, [5e-4]).forward(RICKER(TIME - 0.4 + 0 * offset[:, None]))


@pytest.mark.parametrize(
    "build, words",
    [
        (lambda: ws.TauP([5, 5], TIME, [0]), "two or more offsets"),
        (lambda: ws.TauP([0, 5], TIME**2, [0]), "even steps"),
        (lambda: ws.TauP([0, 5000], TIME, [2000]), "give s/m"),
        (lambda: ws.TauP([0, 5], TIME, [0], taper=2), "taper"),
        (lambda: ws.TauP([0, 5], TIME, [0]).forward(np.zeros((400, 2))), r"give \(2, 400\)"),
    ],
)
def test_bad_input_is_refused(build, words):
    with pytest.raises(ws.InputError, match=words):
        build()
