import numpy as np
import pytest
from helpers import HARD, SOURCES, WATER, A, B, misfit, shot, stack, worst_misfit
from scipy.signal import hilbert

import wavesim as ws

LOSSY = A | {"qp": 30, "qs": 20}
EXACT = {"method": "reflectivity", "precision": "double"}


@pytest.mark.parametrize("law", ["sls", "constant_q"])
@pytest.mark.parametrize("rock, kind", [*((LOSSY, kind) for kind in SOURCES), (WATER, "force_x"), (WATER, "explosion")])
def test_an_interface_with_no_contrast_passes_the_closed_form(rock, kind, law):
    twin = rock | {"density": rock["density"] * (1 + 1e-9)}
    run = shot(stack((rock, 52), twin, law=law), kind, offset=[5, -40, 300, 1], depth=[53, 52, 60, 200], **EXACT)
    result, exact = ws.simulate(run), ws.closed_form(run)
    for name in result:
        assert max(map(misfit, result[name].data, exact[name].data)) < 1e-4


@pytest.mark.parametrize("kind", ["explosion", "moment_tensor", "force_z"])
def test_receivers_at_the_depth_of_the_source_in_anisotropic_rock(kind):
    options = {"offset": [-10, 50, 400], "depth": 50, **EXACT}
    nearly_isotropic = shot(stack(LOSSY | {"epsilon": 1e-7}), kind, **options)
    result, exact = ws.simulate(nearly_isotropic), ws.closed_form(shot(stack(LOSSY), kind, **options))
    for name in ["vz"] if kind == "force_z" else ["vx", "pressure"]:
        assert max(map(misfit, result[name].data, exact[name].data)) < 2e-4


@pytest.mark.parametrize("rock, kind, name, sign", [(LOSSY, "force_y", "vy", 1), (WATER, "explosion", "pressure", -1)])
def test_a_free_surface_is_a_mirror_for_sh_waves_and_sound(rock, kind, name, sign):
    options = {"depth": [0, 30, 120], "components": [name], **EXACT}
    with pytest.warns(ws.AccuracyWarning, match="ghost"):
        ghost = ws.simulate(shot(stack(rock), kind, direct_wave=False, top="free", **options))[name].data
    assert misfit(ghost, sign * ws.closed_form(shot(stack(rock), kind, z=-50, **options))[name].data) < 1e-4


def test_rayleigh_waves_travel_at_0_9325_vs():
    run = shot(stack(A), "force_z", z=0, offset=[1000, 2000], depth=0, end=2.4, interval=0.0005, top="free", **EXACT)
    gather = ws.simulate(run)["vz"]
    near, far = gather.time[np.abs(hilbert(gather.data)).argmax(axis=1)]
    assert 1000 / (far - near) == pytest.approx(932.5, abs=1)


@pytest.mark.parametrize("top", ["free", "absorbing"])
@pytest.mark.parametrize("depths", [(10, 250), (85, 135), (0, 135), (100, 100)])
def test_reciprocity_between_any_two_layers(depths, top):
    model = stack((WATER, 40), (LOSSY | {"epsilon": 0.2}, 60), (HARD, 20), (WATER, 30), B)

    def trace(kind, name, source, receiver, offset):
        return ws.simulate(
            shot(model, kind, z=source, depth=receiver, offset=offset, components=[name], top=top, **EXACT)
        )[name].data

    assert misfit(trace("force_z", "vx", *depths, 170), trace("force_x", "vz", *depths[::-1], -170)) < 1e-4


def test_slow_bending_waves_of_a_floating_plate_reach_far_receivers():
    ice = {"vp": 3800, "vs": 1900, "density": 920}
    options = {"z": 0, "depth": 0, "end": 4.0, "components": ["vz"], "top": "free", **EXACT}
    gather = ws.simulate(shot(stack((ice, 1), WATER), "force_z", offset=[100, 101], **options))["vz"]
    omega = 2 * np.pi * 10
    near, far = gather.data @ np.exp(-1j * omega * gather.time)
    # Thin-plate theory with the water's added mass. The wave is five times slower than any body wave.
    rigidity = 920 * 1900**2 * (1 - (1900 / 3800) ** 2) / 3
    wavenumber = np.roots([rigidity, 0, 0, 0, -920 * omega**2, -1000 * omega**2]).real.max()
    assert np.angle(near / far) == pytest.approx(wavenumber, rel=0.03)


def test_a_longer_record_starts_the_same():
    model = stack((A, 70), (HARD, 15), B)
    short = ws.simulate(shot(model, "force_z", start=0.1, top="free", **EXACT))
    long = ws.simulate(shot(model, "force_z", start=-0.2, end=3, top="free", **EXACT))
    for name in short:
        assert misfit(short[name].data, long[name].data[:, 150:351]) < 1e-4


def test_splitting_a_layer_or_adding_an_empty_one_changes_nothing():
    whole = ws.simulate(shot(stack((A, 100), (B, 50), HARD), direct_wave=False, **EXACT))
    nearly_b = B | {"vp": 3000.00001}
    split = stack((A, 55), (A, 45), (WATER, 0), (B, 20), (nearly_b, 30), HARD)
    assert worst_misfit(ws.simulate(shot(split, direct_wave=False, **EXACT)), whole) < 1e-6


def test_the_trace_on_the_source_has_the_reflections_alone():
    run = shot(stack((A, 150), B), "force_y", offset=0, depth=50, **EXACT)
    with pytest.warns(ws.AccuracyWarning, match="lies on the source"):
        result = ws.simulate(run)
    assert worst_misfit(result, ws.simulate(run.replace(recording=run.recording.replace(direct_wave=False)))) == 0
