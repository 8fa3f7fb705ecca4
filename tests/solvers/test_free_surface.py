import numpy as np
import pytest
from helpers import SHALE, SOURCES, WATER, A, B, by_reflectivity, misfit, shot, stack, worst_misfit

import wavesim as ws
from validation.accuracy import limits

SOFT = {"vp": 1200, "vs": 500, "density": 1700}
FREE = {"method": "fd", "top": "free", "offset": [-246.7, 193.3, 333.3, 473.3, 613.3], "end": 0.9}


@pytest.mark.parametrize("z, depth", [(0, 0), (7, 3), (50, 25)])
@pytest.mark.parametrize("kind", SOURCES)
def test_half_space(kind, z, depth):
    run = shot(stack(A), kind, z=z, depth=depth, **FREE)
    assert worst_misfit(ws.simulate(run), by_reflectivity(run)) < 0.01


CASES = {
    "Love waves": (stack((SOFT, 25), B), "force_y", {"z": 2, "depth": 0}),
    "dispersed Rayleigh waves": (stack((SOFT | {"qp": 40, "qs": 25}, 10.4), B), "force_z", {"z": 0, "depth": 0}),
    "thin weathering": (stack((SOFT | {"vs": 750, "vp": 1800}, 12.5), B), "force_z", {"z": 1, "depth": 0}),
    "VTI": (stack(SHALE), "force_z", {"z": 0, "depth": 0}),
    "streamer": (stack((WATER, 120), A | {"qp": 30, "qs": 20}), "explosion", {"z": 6, "depth": 9}),
    "on the sea floor": (stack((WATER, 77), B), "explosion", {"z": 6, "depth": 77}),
    "down a well": (stack(A), "force_z", {"z": 300, "offset": 200, "depth": np.arange(0, 100, 7.0)}),
    "a hundred wavelengths": (stack(A), "force_z", {"z": 0, "depth": 0, "offset": 6200, "end": 7.0}),
}


@pytest.mark.long_cases("hundred")
@pytest.mark.parametrize("name", CASES)
def test_against_reflectivity(name):
    model, kind, options = CASES[name]
    run = shot(model, kind, **FREE | options)
    assert worst_misfit(ws.simulate(run), by_reflectivity(run)) < 0.01


def test_without_the_direct_wave():
    run = shot(stack((A, 200), B), z=30, depth=10, direct_wave=False, **FREE)
    with pytest.warns(ws.AccuracyWarning, match="ghost"):
        assert worst_misfit(ws.simulate(run), by_reflectivity(run)) < 0.01


def test_rayleigh_waves_travel_at_0_9325_of_the_shear_speed():
    options = FREE | {"offset": [1000, 2000], "end": 2.4, "interval": 0.0002}
    near, far = ws.simulate(shot(stack(A), "force_z", z=0, depth=0, components=["vz"], **options))["vz"].data
    lag = 0.0002 * (np.correlate(far, near, "full").argmax() - len(near) + 1)
    assert 1000 / lag == pytest.approx(932.5, abs=0.3)


def test_the_sea_surface_gives_a_ghost_of_opposite_sign():
    options = {"offset": [150, 400], "components": ["pressure"]}
    run = shot(stack(WATER), z=12, depth=20, method="fd", top="free", tolerance=0.005, **options)
    direct, image = (ws.closed_form(shot(stack(WATER), z=z, depth=20, **options))["pressure"].data for z in (12, -12))
    assert misfit(ws.simulate(run)["pressure"].data, direct - image) < 0.005


def test_a_soft_top_layer_gets_finer_rows_the_longer_it_rings():
    lossless, lossy = (
        ws.plan(shot(stack((SOFT | {"vs": 300, "qs": q}, 6), B), "force_z", z=1, depth=0, **FREE)).details["dz"]
        for q in (np.inf, 5)
    )
    assert lossless < lossy


@pytest.mark.long
def test_rayleigh_waves_that_ring_in_thin_soil_meet_the_tolerance_or_are_warned_of():
    error, said = limits.measure(*limits.cases()["Rayleigh waves in the same"])
    assert error < 0.01 or "waves that ring in a slow layer" in said[0]
