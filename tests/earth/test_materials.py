import math

import numpy as np
import pytest
from helpers import CUSPED, WATER, A, B, stack

import wavesim as ws
from wavesim.earth.model import layered_model_of

SHALE = {"density": 1964, "v11": 2897, "v33": 1924, "v13": 1245, "v55": 914, "v66": 1100}


def test_standard_linear_solids_follow_carcione_equations_4_to_10():
    frequency = np.array([3.0, 25.0, 140.0])
    found = stack(SHALE | {"q_dilatation": 100, "q_shear": 20}, frequency=25, velocities="unrelaxed").stiffness(
        0, frequency
    )
    c11, c33, c13, c55, c66 = (1964 * SHALE[key] ** 2 for key in ("v11", "v33", "v13", "v55", "v66"))
    m1, m2 = (
        (math.hypot(q, 1) - 1 + 1j * q * frequency / 25) / (math.hypot(q, 1) + 1 + 1j * q * frequency / 25)
        for q in (100, 20)
    )
    d, g = (2 * c11 + c33) / 3, (2 * c55 + c66) / 3
    common = -d + (d - 4 / 3 * g) * m1
    expected = c11 + common + 4 / 3 * g * m2, c13 + common + 2 * g * (1 - m2 / 3), c33 + common + 4 / 3 * g * m2
    np.testing.assert_allclose(found[1:], [*expected, c55 * m2, c66 + g * (m2 - 1)], rtol=1e-13)


@pytest.mark.parametrize("law", ["sls", "constant_q"])
@pytest.mark.parametrize("qp, qs", [(20, 15), (3, 2), (500, 400)])
def test_given_speeds_and_q_hold_at_the_reference_frequency(law, qp, qs):
    model = stack(A | {"qp": qp, "qs": qs, "epsilon": 0.2, "gamma": 0.1}, frequency=25, law=law)
    p, sv, sh = (ws.body_wave(model, 0, 25, [0, 90], wave) for wave in ("p", "sv", "sh"))
    np.testing.assert_allclose(p.phase_velocity, [2000, 2000 * 1.4**0.5], rtol=1e-10)
    np.testing.assert_allclose(sh.phase_velocity, [1000, 1000 * 1.2**0.5], rtol=1e-10)
    np.testing.assert_allclose([p.q[0], sv.q[0]], [qp, qs], rtol=1e-10)


def test_plane_wave_with_qp_20_keeps_0_14_of_its_amplitude_over_1000_m():
    c = stack(A | {"qp": 20}, frequency=25).stiffness(0, 25)
    wavenumber = 2 * np.pi * 25 * np.sqrt(c.density / c.c33)
    assert 2 * np.pi * 25 / wavenumber.real == pytest.approx(2000)
    assert abs(np.exp(-1000j * wavenumber)) == pytest.approx(0.14, abs=0.001)


def test_constant_q_is_constant_and_has_kjartanssons_dispersion():
    wave = ws.body_wave(stack(A | {"qp": 30, "qs": 20}, frequency=25, law="constant_q"), 0, [0.25, 2500], 0)
    np.testing.assert_allclose(wave.q, 30)
    np.testing.assert_allclose(wave.phase_velocity, 2000 * np.array([0.01, 100]) ** (math.atan(1 / 30) / math.pi))


def test_lossy_isotropic_rock_stays_isotropic_and_infinite_q_is_elastic():
    assert stack(A | {"qp": 10, "qs": 8}).stiffness(0, np.array([2.0, 90.0])).is_isotropic
    model = stack((A | {"qp": math.inf, "qs": math.inf}, 10), A | {"qp": 20})
    assert model.stiffness(0, 25) == ws.Model(layers=[A]).stiffness(0, 25)


def test_the_three_forms_agree():
    c = stack(B | {"epsilon": 0.05, "delta": 0.2, "gamma": 0.1}).stiffness(0, 1)
    assert (c.c11 - c.c33) / (2 * c.c33) == pytest.approx(0.05)
    assert ((c.c13 + c.c55) ** 2 - (c.c33 - c.c55) ** 2) / (2 * c.c33 * (c.c33 - c.c55)) == pytest.approx(0.2)
    speeds = {"v" + key[1:]: math.sqrt(value / 2200) for key, value in c._asdict().items() if key != "density"}
    for form in (c._asdict(), speeds | {"density": 2200}):
        np.testing.assert_allclose(stack(form).stiffness(0, 1), c)


@pytest.mark.parametrize(
    "layer, exact_everywhere",
    [(SHALE | {"qp": 40, "qs": 12}, True), ({"source_rock": {"porosity": 0.5, "oil": 0.2, "water": 0.2}}, False)],
)
def test_time_domain_solids_match_the_complex_stiffness(layer, exact_everywhere):
    model = stack(layer, frequency=25)
    solids = layered_model_of(model).media[0].relaxations()
    for frequency, tolerance in ((25, 1e-12), *((f, 1e-12 if exact_everywhere else 1e-3) for f in (8, 70))):
        np.testing.assert_allclose(solids.stiffness(frequency), model.stiffness(0, frequency), rtol=tolerance)


@pytest.mark.parametrize(
    "material, words",
    [
        (A | {"density": 2.2}, "density: 2.2 looks like g/cm3"),
        (WATER | {"density": 1.0}, "g/cm3"),
        (A | {"vp": 3.0, "vs": 1.5}, "vp: 3 looks like km/s"),
        (A | {"vs": 1.0}, "vs: 1 looks like km/s"),
        ({"c11": 4, "c13": 7.5, "c33": 20, "c55": 2, "density": 2000}, "c11: 4 looks like GPa"),
        (A | {"vs": 1800}, "vs: 1800 makes the bulk modulus negative"),
        (A | {"vp": math.nan}, "vp: nan is not allowed"),
        (A | {"vp": True}, "vp: true is not a number"),
        (A | {"qp": 0}, "qp: Q = 0 is not positive"),
        (A | {"q_shear": -5}, "q_shear: Q = -5 is not positive"),
        (A | {"qs": math.nan}, "qs: Q = nan"),
        (A | {"qp": 200, "qs": 20}, "qp: 200 with qs = 20 would gain energy"),
        (A | {"qp": 20, "q_shear": 20}, "qp: cannot be mixed with q_shear"),
        (A | {"c11": 4e9}, "c11: cannot be mixed with vp"),
        (B | {"epsilon": 0.05, "delta": -0.6}, "delta: no real c13 exists"),
        (CUSPED | {"c13": 9e9}, "not positive definite"),
        (CUSPED | {"c13": 8.5e9, "q_dilatation": 4}, "q_dilatation: with 4 the relaxed stiffness is not positive"),
        (WATER | {"epsilon": 0.1}, "a fluid must be isotropic"),
        ({"vp": 2000, "density": 2000}, "vs: is missing"),
        (A | {"densty": 1}, "densty: unknown key; did you mean density?"),
    ],
)
def test_bad_materials_are_refused_by_name(material, words):
    with pytest.raises(ws.InputError) as error:
        stack(material | {"name": "x"}, velocities="unrelaxed")
    assert words in str(error.value)
    assert str(error.value).startswith("layers.x")


def test_the_highest_qp_that_the_error_names_is_accepted():
    with pytest.raises(ws.InputError, match=r"use (\S+) or less") as error:
        stack(A | {"qp": 200, "qs": 20})
    limit = float(str(error.value).split()[-3])
    assert ws.body_wave(stack(A | {"qp": limit, "qs": 20}), 0, 15, 0).q == pytest.approx(20 * 2**2, rel=0.05)


def test_air_and_soft_soil_are_real():
    model = stack(({"vp": 340, "vs": 0, "density": 1.2}, 1), {"vp": 300, "vs": 80, "density": 1600})
    assert model.stiffness(1, 1).c55 == 1600 * 80**2


@pytest.mark.parametrize(
    "layers, words",
    [
        ([A, B], "layers.1.thickness: is missing"),
        ([A | {"thickness": -1}, B], "layers.1.thickness: -1"),
        ([A | {"thickness": 5}], "the last layer continues downward"),
        ([A | {"qp": 20}], "add an [attenuation] table"),
        ([A | {"base": [[10, 5], [0, 5]]}, B], "x goes backward"),
        ([A | {"thickness": 50}, B | {"base": [[0, 60], [100, 40]]}, A], "at x = 100 it is 10 m above"),
        ([{"material": "chlk"}], "did you mean chalk?"),
        ([], "layers"),
    ],
)
def test_bad_models_are_refused_by_name(layers, words):
    with pytest.raises(ws.InputError) as error:
        ws.Model(layers=layers)
    assert words in str(error.value)


def test_with_layer_changes_one_layer_and_checks_it():
    model = stack((A | {"name": "top"}, 10), B)
    assert model.with_layer("top", vp=2500, thickness=20) == stack((A | {"name": "top", "vp": 2500}, 20), B)
    with pytest.raises(ws.InputError, match=r"layers\.top\.vp"):
        model.with_layer("top", vp=2.5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ws.Attenuation(frequency=0), "frequency: 0 is not allowed; it must be greater than 0"),
        (lambda: ws.Attenuation(frequency=[1]), "frequency: [1] is not allowed; it must be a valid number"),
        (lambda: ws.Attenuation(frequency=1, law="zener"), "law: 'zener' is not known; use one of sls, constant_q"),
        (lambda: ws.SourceRock(porosity=2), "porosity: 2 is not allowed; it must be less than or equal to 1"),
        (lambda: ws.Layer(material="oil", base=3), "base: 3 is not allowed; it must be a list"),
        (lambda: ws.Layer(material="oil", base=[]), "base: [] is not allowed; it must have at least 1 item, not 0"),
        (
            lambda: ws.Layer(material="oil", base=[[1, 2, 3]]),
            "base[1]: [1, 2, 3] is not allowed; it must have at most 2 items, not 3",
        ),
        (lambda: ws.Snapshots(times=1, fields=["vx", "curls"]), "fields[2]: 'curls' is not known; did you mean curl?"),
    ],
)
def test_a_refused_value_is_told_its_rule(build, message):
    with pytest.raises(ws.InputError) as caught:
        build()
    assert str(caught.value) == message
