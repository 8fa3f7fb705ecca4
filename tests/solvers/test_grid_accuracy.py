"""Absolute amplitudes with automatic settings and no trace corrected, against closed forms and reflectivity."""

import numpy as np
import pytest
from helpers import (
    CUSPED,
    HARD,
    SOURCES,
    WATER,
    A,
    B,
    by,
    by_reflectivity,
    misfit,
    random_material,
    shot,
    stack,
    worst_misfit,
)

import wavesim as ws
from wavesim.simulation.shot import Simulation

LOSSY = A | {"qp": 30, "qs": 20}
SPREAD = np.linspace(-100, 400, 6) + 3.3


@pytest.mark.parametrize("kind", SOURCES)
def test_every_source_and_component_in_unbounded_lossy_rock(kind, method):
    components = ["vy", "uy"] if kind == "force_y" else ["vx", "vz", "ux", "uz", "pressure"]
    run = shot(
        stack(LOSSY), kind, x=1.3, offset=[-330, 290, 40], depth=[140, 50.7, 390], components=components, end=0.6
    )
    assert worst_misfit(by(method, run), ws.closed_form(run)) < 0.005


@pytest.mark.parametrize(
    "wavelet",
    [
        ws.GaussianDerivative(frequency=12, delay=0.05),
        ws.Ormsby(frequencies=[4, 12, 25, 35]),
        ws.SampledWavelet(samples=np.exp(-((np.arange(-40, 41) / 8) ** 2)), interval=0.002),
    ],
    ids=lambda wavelet: wavelet.kind,
)
def test_every_wavelet_trace_by_trace(wavelet, method):
    run = shot(stack(A), offset=[-300, 350, 400], wavelet=wavelet, start=-0.0375, components=["ux", "vz", "pressure"])
    result, exact = by(method, run), ws.closed_form(run)
    for name in result:
        assert max(map(misfit, result[name].data, exact[name].data)) < 0.01


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.long
def test_reflections_from_random_stacks(seed, method):
    random = np.random.default_rng(seed)
    lossy, kind = seed % 3 > 0, list(SOURCES)[seed % 5]
    thicknesses = [random.uniform(250, 300), *10 ** random.uniform(0, 2, random.integers(0, 4))]
    model = stack(*((random_material(random, lossy), each) for each in thicknesses), random_material(random, lossy))
    run = shot(
        model, kind, z=random.uniform(50, 150), offset=SPREAD, depth=random.uniform(50, 150), end=0.6, direct_wave=False
    )
    assert worst_misfit(by(method, run), by_reflectivity(run)) < 0.01


ROCK = {"source_rock": {"porosity": 0.5, "oil": 0.2, "water": 0.2}}
SOFT = {"vp": 1600, "vs": 400, "density": 1700}
REFLECTED = {"direct_wave": False, "offset": SPREAD}
VSP = {"offset": 120, "depth": [100, 140, 147, 149.9, 150, 153, 165, 171, 200]}
CASES = {
    "source rock": (stack(({"material": "chalk"}, 300), (ROCK, 40), {"material": "sandstone"}), "explosion", REFLECTED),
    "inside source rock": (stack((ROCK, 200), HARD), "force_z", {"offset": [250, 350]}),
    "half a metre": (stack((A, 200), (B, 0.5), A), "explosion", REFLECTED),
    "faint": (stack((A, 200), A | {"density": 2004}), "force_y", REFLECTED),
    "Q alone, from none": (stack((A, 200), A | {"qp": 20, "qs": 15}), "explosion", REFLECTED),
    "qp near its limit": (stack((A | {"qp": 75, "qs": 20}, 150), (B, 30), HARD), "force_z", REFLECTED),
    "very low Q": (stack((A | {"qp": 8, "qs": 5}, 150), B | {"qp": 3, "qs": 3}, frequency=100), "explosion", REFLECTED),
    "hard, thin bed": (stack((A, 152.5), (HARD, 10), B), "force_z", REFLECTED),
    "hard streak": (stack((A, 152.5), (HARD, 2), A), "force_y", REFLECTED),
    "soft layer": (stack((HARD, 200), (SOFT, 25), HARD), "force_y", REFLECTED),
    "from below": (stack((B, 100), (A, 20), HARD), "force_z", REFLECTED | {"z": 300, "depth": 280}),
    "fine layers": (stack((B, 150), *[(A, 1.3), (B, 1.3), (HARD, 1.3)] * 12, B), "explosion", VSP),
    "borehole": (stack((LOSSY, 150), (HARD, 21), B), "moment_tensor", VSP),
    "transmitted less direct": (stack((A, 100), B), "explosion", REFLECTED | {"depth": 200}),
    "source on an interface": (stack((A, 50), B), "moment_tensor", {"depth": 150}),
    "source by an interface": (stack((A, 53), B), "explosion", REFLECTED | {"depth": 45, "offset": [-220, 303, 403]}),
    "cusps": (stack(CUSPED), "force_z", {"offset": [150, 250], "end": 0.45}),
    "sea floor": (stack((WATER, 150), B), "explosion", REFLECTED),
    "across the sea floor": (stack((WATER, 150), LOSSY), "explosion", VSP),
    "two fluids": (stack((WATER | {"qp": 30}, 150), WATER | {"vp": 1800, "density": 1500}), "force_x", VSP),
    "fluid layer": (stack((A, 150), (WATER, 33), B), "force_z", REFLECTED),
    "SH under water": (stack((WATER, 0), (A, 130), B), "force_y", {"offset": 200, "depth": [-10, 0, 5, 100, 150]}),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.long
def test_hard_cases_against_reflectivity(name, method):
    model, kind, options = CASES[name]
    run = shot(model, kind, **options)
    assert worst_misfit(by(method, run), by_reflectivity(run)) < 0.01


def test_receivers_a_hand_above_and_below_the_sea_floor_each_record_their_own_side(method):
    run = shot(stack((WATER, 200), B), offset=100, depth=[199.9, 200.1], end=0.35)
    result, exact = by(method, run), by_reflectivity(run)
    assert misfit(exact["vx"].data[0], exact["vx"].data[1]) > 0.5
    for name in result:
        assert max(map(misfit, result[name].data, exact[name].data)) < 0.02


@pytest.mark.long
def test_one_cell_above_the_sea_floor_r_is_0_6296_with_no_ringing(method):
    model = stack((WATER, 700), B)
    run = shot(model, z=0, offset=0, depth=699, components=["pressure"], start=0.3, end=0.75, direct_wave=False)
    image = ws.closed_form(run.replace(receivers=run.receivers.replace(z=701)))["pressure"].data
    # What is left is mostly the true curvature of a wavefront seven wavelengths from its source.
    assert misfit(by(method, run)["pressure"].data, 0.6296 * image) < 0.02


@pytest.mark.long_cases("fourier-explosion")
@pytest.mark.parametrize("kind, degrees", [("force_y", 15), ("force_y", 70), ("explosion", 25)])
def test_a_dipping_interface_is_a_rotated_flat_one(kind, degrees, method):
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    x, z = np.array([-150.0, 7, 160]), 20
    options = {"z": 0, "end": 0.42, "direct_wave": False, "components": ["vy" if kind == "force_y" else "pressure"]}
    flat = shot(stack((A, 130), B), kind, offset=x, depth=z, **options)
    base = [[side, (130 + side * s) / c] for side in (-3000, 3000)]
    dipping = shot(stack(A | {"base": base}, B), kind, offset=c * x - s * z, depth=s * x + c * z, **options)
    assert worst_misfit(by(method, dipping), by_reflectivity(flat)) < 0.01


def test_a_vertical_fault_is_a_flat_interface_on_its_side(method):
    options = {"z": 0, "end": 0.4, "direct_wave": False}
    fault = shot(
        stack(A | {"base": [[130, 5000], [130, -5000]]}, B), "force_y", offset=20, depth=[-90, 7, 100], **options
    )
    flat = shot(stack((A, 130), B), "force_y", offset=[-90, 7, 100], depth=20, **options)
    assert worst_misfit(by(method, fault), by_reflectivity(flat)) < 0.01


@pytest.mark.long_cases("fourier|rock1")
@pytest.mark.parametrize("rock, is_smaller", [(HARD, True), (A | {"density": 2020}, False)])
def test_the_direct_wave_gets_a_smaller_grid_unless_the_reflections_are_faint(rock, is_smaller, staggered):
    run = shot(stack((A, 400), rock), offset=[0, 150, 300], depth=50, end=0.7, direct_wave=False, method=staggered)
    plan = Simulation(run, 1).design.grid_plan
    assert (plan.direct_grid.cells < 0.8 * plan.grid.cells) == is_smaller
    assert worst_misfit(ws.simulate(run), by_reflectivity(run)) < 0.005
