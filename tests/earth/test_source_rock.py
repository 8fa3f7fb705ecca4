"""Carcione (2001): the rock physics, and the figures that the paper's text gives."""

import numpy as np
import pytest
from helpers import A, stack
from scipy.signal import argrelmin

import wavesim as ws

MATURE = {"porosity": 0.5, "oil": 0.2, "water": 0.2}


def kimmeridge(thickness, **rock):
    layer = {"name": "shale", "source_rock": rock}
    return stack(
        ({"material": "chalk"}, 100),
        (layer, thickness),
        {"material": "sandstone"},
        frequency=25,
        velocities="unrelaxed",
    )


@pytest.mark.parametrize("lenticular, v11", [(False, 3905), (True, 4015)])
def test_table_1_gives_the_shale(lenticular, v11):
    c = kimmeridge(30, **MATURE, lenticular=lenticular).stiffness("shale", 25)
    assert c.density == pytest.approx(1964)
    np.testing.assert_allclose(np.sqrt(np.array(c[1:]) / c.density).real, [v11, 1269, 1923, 913, 2339], atol=0.6)


def test_minima_against_thickness():
    thickness = np.arange(0, 150.01, 0.25)
    found = ws.coefficients(kimmeridge(1, porosity=0.2, lossy=False), 25, 20, thickness={"shale": thickness})
    for values, expected in ((found.rpp, [69.5, 138]), (found.rps, [43.5, 97, 140])):
        minima = thickness[argrelmin(np.abs(values))]
        np.testing.assert_allclose(minima[minima > 10], expected, atol=0.6)


def test_minima_against_kerogen():
    kerogen = np.arange(0, 0.3, 0.005)
    found = [ws.coefficients(kimmeridge(25, porosity=k, lossy=False), 25, 20) for k in kerogen]
    assert kerogen[np.argmin([abs(each.rpp) for each in found])] == pytest.approx(0.06)
    assert kerogen[np.argmin([abs(each.rps) for each in found])] == pytest.approx(0.035)


def test_the_p_wave_in_the_dry_layer_travels_at_3316():
    model, angles = kimmeridge(25, porosity=0.2, lossy=False), np.linspace(0, 40, 401)
    speed = ws.body_wave(model, "shale", 25, angles).phase_velocity
    slowness = ws.coefficients(model, 25, 20).slowness.real
    assert np.interp(slowness, np.sin(np.radians(angles)) / speed, speed) == pytest.approx(3316, abs=1)


def test_the_rock_is_the_long_wave_limit_of_its_layers():
    fine = [({"material": name}, share * 0.02) for name, share in (("illite", 0.7), ("kerogen", 0.3))] * 500
    laminated = stack(
        ({"material": "chalk"}, 100), *fine, {"material": "sandstone"}, frequency=25, velocities="unrelaxed"
    )
    for incident in ("p", "sv", "sh"):
        layered, averaged = (
            ws.coefficients(model, 25, [0, 20, 35], incident=incident)
            for model in (laminated, kimmeridge(10, porosity=0.3, lenticular=False))
        )
        np.testing.assert_allclose(list(layered.values.values()), list(averaged.values.values()), atol=1e-3)


def test_backus_average_of_one_material_is_that_material():
    c = stack(A | {"epsilon": 0.2, "delta": 0.1, "gamma": 0.1, "qp": 30, "qs": 20}).stiffness(0, 25)
    np.testing.assert_allclose(ws.backus([c, c, c], [1, 5, 2]), c)


def test_kuster_toksoz_spheres_are_the_hashin_shtrikman_upper_bound():
    bulk, shear, share = 6e9, 2e9, 0.4
    fluid = ws.wood([ws.Stiffness.isotropic(900, 0.5e9, 0), ws.Stiffness.isotropic(1000, 2e9, 0)], [1, 1])
    assert fluid.c33 == pytest.approx(0.8e9)
    mixed = ws.kuster_toksoz(ws.Stiffness.isotropic(1400, bulk + 4 / 3 * shear, shear), fluid, share)
    zeta = shear / 6 * (9 * bulk + 8 * shear) / (bulk + 2 * shear)
    assert mixed.c55 == pytest.approx(1 / ((1 - share) / (shear + zeta) + share / zeta) - zeta)
    bound = 1 / ((1 - share) / (bulk + 4 / 3 * shear) + share / (0.8e9 + 4 / 3 * shear)) - 4 / 3 * shear
    assert mixed.c33 - 4 / 3 * mixed.c55 == pytest.approx(bound)


def test_toc_and_kerogen_convert_both_ways():
    assert ws.toc_from_kerogen(0.3) == pytest.approx(100 * 0.75 * 1.4 * 0.3 / (2.7 - 0.3 * 1.3))
    np.testing.assert_allclose(ws.kerogen_from_toc(ws.toc_from_kerogen([0, 0.1, 1])), [0, 0.1, 1])
    assert ws.SourceRock(**MATURE).kerogen == pytest.approx(0.3)
    with pytest.raises(ws.InputError, match="fraction"):
        ws.toc_from_kerogen(30)


@pytest.mark.parametrize("rock, words", [(MATURE | {"oil": 0.9}, "add up to 1.1"), ({"porosity": 50}, "porosity: 50")])
def test_bad_rocks_are_refused(rock, words):
    with pytest.raises(ws.InputError, match=r"layers\.shale\.source_rock") as error:
        kimmeridge(30, **rock)
    assert words in str(error.value)
