"""Figures that the README and the manual state, each held at that figure."""

import numpy as np
import pytest
from helpers import ROOT, A, B, stack

import wavesim as ws
from validation.report import example, on_the_grid
from wavesim.earth.model import layered_model_of

TO_40_DEGREES = np.arange(41)


def measured_and_errors(run, gathers):
    measured = ws.measure_coefficients(run, gathers, 25, TO_40_DEGREES)
    exact = ws.coefficients(run.model, 25, slowness=measured.slowness)
    return measured, np.array([abs(values - exact.values[name]) for name, values in measured.values.items()])


@pytest.mark.long
@pytest.mark.parametrize("thickness", [0, 10, 30])
def test_coefficients_from_the_fourier_solvers_gathers_are_within_a_thousandth(thickness):
    run = example("kimmeridge_wide", {"layers.shale.thickness": thickness, "solver.method": "fourier"})
    _, errors = measured_and_errors(run, on_the_grid(run))
    assert errors.shape == (2, 41)
    assert errors.max() < 0.001


def kimmeridge(thickness, **overrides):
    run = example("kimmeridge_wide", {"layers.shale.thickness": thickness, "solver.method": "reflectivity"} | overrides)
    return run, ws.simulate(run)


@pytest.mark.parametrize("thickness", [0, 10, 30])
def test_offsets_of_six_times_the_reflectors_distance_support_40_degrees(thickness):
    spread = {"receivers.offset": np.arange(0, 6 * 520 + 1, 10), "recording.end": 1.4}
    measured, errors = measured_and_errors(*kimmeridge(thickness, **spread))
    assert np.all(list(measured.supported.values()))
    assert errors.max() < 0.012


@pytest.mark.parametrize("thickness, serves", [(0, True), (30, False)])
def test_vz_alone_serves_without_the_shale_and_not_with_it(thickness, serves):
    measured, errors = measured_and_errors(*kimmeridge(thickness, **{"receivers.components": ["vz"]}))
    assert (errors.max() < 0.012) == serves
    assert (np.mean(list(measured.supported.values())) > 0.9) == serves


@pytest.mark.parametrize(
    "porosity, oil, water, claimed",
    [
        (0.5, 0.2, 0.2, 0.001),
        *(
            (porosity, *fluids, 0.002)
            for porosity in (0.1, 0.5, 1)
            for fluids in ((0, 0), (0.9, 0), (0.2, 0.7), (0, 0.9))
        ),
    ],
)
def test_the_grids_follow_a_source_rocks_stiffnesses_over_a_ninefold_band(porosity, oil, water, claimed):
    model = stack({"source_rock": {"porosity": porosity, "oil": oil, "water": water}}, frequency=25)
    solids = layered_model_of(model).media[0].relaxations()
    np.testing.assert_allclose(solids.stiffness(25), model.stiffness(0, 25), rtol=1e-12)
    for frequency in np.geomspace(25 / 3, 75, 9):
        np.testing.assert_allclose(solids.stiffness(frequency), model.stiffness(0, frequency), rtol=claimed)


def test_the_jump_at_a_critical_angle_falls_as_the_root_of_q():
    def jump(q):
        model = stack((A | {"qp": q, "qs": q}, 1), B | {"qp": 5 * q, "qs": 5 * q})
        low, high = 41.0, 43.0
        for _ in range(6):  # Close in on the largest step, until a continuous curve would have none.
            angles = np.linspace(low, high, 201)
            steps = abs(np.diff(ws.coefficients(model, 15, angles).rpp))
            low, high = angles[steps.argmax() :][:2]
            if high - low < 1e-8:
                return steps.max()

    assert np.log(jump(1e4) / jump(1e5)) / np.log(10) == pytest.approx(0.5, abs=0.05)


def test_two_term_shuey_is_second_order_in_the_contrast():
    def error(size):  # With no contrast in vp, the term in angle^4 that it leaves out is zero.
        model = stack((B, 1), {"vp": 3000, "vs": 1500 * (1 - 0.7 * size), "density": 2200 * (1 + size)})
        return abs(ws.approximation("shuey_two_term", model, 25, 20).rpp - ws.coefficients(model, 25, 20).rpp)

    assert np.log2(error(0.002) / error(0.001)) == pytest.approx(2, abs=0.1)


def test_carciones_other_speeds_give_sandstones_v13_and_illites_gamma():
    model = stack(({"material": "sandstone"}, 1), {"material": "illite"}, frequency=25, velocities="unrelaxed")
    sandstone, illite = (model.stiffness(layer, 1e12) for layer in (0, 1))
    assert np.sqrt(sandstone.c13.real / sandstone.density) == pytest.approx(2400, abs=5)
    assert (illite.c66.real / illite.c55.real - 1) / 2 == pytest.approx(0.13, abs=0.005)


def test_the_tutorials_rock():
    model = ws.load_model(ROOT / "models" / "source_rock.toml")
    across, along = ws.body_wave(model, "shale", frequency=25, angles=[0, 90]).phase_velocity
    assert along / across == pytest.approx(2, abs=0.1)
    assert ws.toc_from_kerogen(model.layers[1].material.kerogen) == pytest.approx(13.6, abs=0.05)
