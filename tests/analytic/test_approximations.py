"""Each formula's error against the exact coefficients falls at its stated order."""

import numpy as np
import pytest
from helpers import HARD, WATER, A, B, stack

import wavesim as ws

ANGLES = [5, 15, 25]


def perturbed(size, anisotropic=True):
    rock = {"vp": 3000 * (1 + size), "vs": 1500 * (1 - 0.7 * size), "density": 2200 * (1 + 0.4 * size)}
    return rock | ({"epsilon": 0.8 * size, "delta": -0.5 * size} if anisotropic else {})


def error(name, model, key, angles=ANGLES, incident="p", frequency=25):
    found = ws.approximation(name, model, frequency, angles, incident=incident)
    return np.abs(found.values[key] - ws.coefficients(model, frequency, angles, incident=incident).values[key]).max()


def order(error_of, size):
    return np.log2(error_of(size) / error_of(size / 2))


@pytest.mark.parametrize(
    "name, key", [("aki_richards", "rpp"), ("aki_richards", "rps"), ("shuey", "rpp"), ("rueger", "rpp")]
)
def test_interface_errors_are_second_order_in_the_contrast(name, key):
    assert order(
        lambda size: error(name, stack((B, 1), perturbed(size, name == "rueger")), key), 0.001
    ) == pytest.approx(2, abs=0.1)


def test_two_term_shuey_is_fourth_order_in_the_angle():
    model = stack((B, 1), perturbed(1e-6, False))
    assert order(lambda angle: error("shuey_two_term", model, "rpp", angle), 16) == pytest.approx(4, abs=0.1)


def test_aki_richards_and_shuey_are_the_formulae_in_bruges():
    from bruges import reflection

    rocks, model = [rock[key] for rock in (A, B) for key in ("vp", "vs", "density")], stack((A, 1), B)
    np.testing.assert_allclose(
        ws.approximation("aki_richards", model, 25, ANGLES).rpp, reflection.akirichards(*rocks, ANGLES)
    )
    np.testing.assert_allclose(ws.approximation("shuey", model, 25, ANGLES).rpp, reflection.shuey(*rocks, ANGLES))


WAVES = [("p", "rpp"), ("p", "rps"), ("sv", "rss"), ("sv", "rsp")]


@pytest.mark.parametrize("incident, key", WAVES)
@pytest.mark.parametrize("name, expected", [("first", 2), ("second", 3)])
@pytest.mark.parametrize(
    "family, layer", [("thin_layer", perturbed(1e-7)), ("transfer", HARD | {"epsilon": 0.1, "qs": 20})]
)
def test_thin_layer_errors_fall_with_thickness(family, layer, name, expected, incident, key):
    def at(thickness):
        return error(f"{family}_{name}_order", stack((B, 1), (layer, thickness), B), key, incident=incident)

    if family == "transfer" and key in ("rpp", "rss"):  # By symmetry the second-order term misses these two.
        expected = 3
    assert order(at, 0.5) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("incident, key", WAVES)
def test_thin_layer_formulae_are_second_order_in_the_contrast(incident, key):
    def at(size):
        return error("thin_layer_second_order", stack((B, 1), (perturbed(size), 0.005), B), key, incident=incident)

    assert order(at, 0.002) == pytest.approx(2, abs=0.1)


def test_first_order_pp_is_hao_and_stovas_formula():
    size, angle, omega_h = 1e-5, np.radians(ANGLES), 2 * np.pi * 25 * 3
    sin2, tan2 = np.sin(angle) ** 2, np.tan(angle) ** 2
    bracket = 1.4 + tan2 - 4 * sin2 / 4 * (0.4 - 1.4) + sin2 * (0.8 * tan2 - 0.5)
    model = stack((B, 1), (perturbed(size), 3), B)
    # Their time dependence is exp(-iwt).
    expected = np.conj(1j * omega_h / 3000 * -np.cos(angle) * size * bracket)
    np.testing.assert_allclose(ws.approximation("thin_layer_first_order", model, 25, ANGLES).rpp, expected, rtol=1e-4)


def test_the_transfer_matrix_has_the_papers_symmetries():
    b = ws.transfer_matrix(stack((A, 1), (HARD | {"delta": 0.1}, 20), B), 1, 25, 1e-4)
    np.testing.assert_allclose(b, b[::-1, ::-1].T, rtol=1e-10)
    assert np.linalg.det(b) == pytest.approx(1)


@pytest.mark.parametrize("incident, keys", [("p", ("rpp", "tpp")), ("sv", ("rss", "tss")), ("sh", ("rhh", "thh"))])
def test_the_normal_incidence_layer_formula_is_exact(incident, keys):
    model = stack((A, 1), (HARD | {"qp": 20, "qs": 15}, 33), B)
    assert max(error("thin_layer_normal", model, key, 0, incident, [5, 25, 90]) for key in keys) < 1e-13


def q_contrast(lower_q, upper_q=40, **attenuation):
    upper, lower = ({"vp": 3600, "vs": 2000, "density": 2000, "qp": q, "qs": q} for q in (upper_q, lower_q))
    return stack((upper, 400), lower, frequency=25, **attenuation)


@pytest.mark.parametrize("incident, key", [("p", "rpp"), ("sh", "rhh")])
def test_kjartanssons_coefficient_is_exact_and_its_series_is_third_order(incident, key):
    def at(name, loss):
        return error(name, q_contrast(1 / (0.025 + loss), law="constant_q"), key, 0, incident, [1, 25, 400])

    assert at("kjartansson", 0.1) < 1e-14
    assert order(lambda loss: at("kjartansson_small_contrast", loss), 0.02) == pytest.approx(3, abs=0.1)


def test_lines_and_vasheghani():
    assert ws.approximation("lines_vasheghani", q_contrast(6.283), 25, incident="sh").rhh == pytest.approx(
        -0.0015 - 0.0335j, abs=6e-5
    )
    assert abs(ws.coefficients(q_contrast(6.283), 25, 0, incident="sh").rhh) == pytest.approx(0.033, abs=5e-4)
    unrelaxed = q_contrast(6.283, velocities="unrelaxed")
    assert abs(ws.coefficients(unrelaxed, 25, 0, incident="sh").rhh) == pytest.approx(0.047, abs=5e-4)
    at = lambda loss: error("lines_vasheghani", q_contrast(1 / loss, 4 / loss), "rhh", 0, "sh")  # noqa: E731
    assert order(at, 0.02) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    "name, model, options, words",
    [
        ("shuy", stack((A, 1), B), {}, "did you mean shuey?"),
        ("shuey", stack((A, 1), (B, 5), A), {}, "needs 2 layers and this has 3"),
        ("shuey", stack((A, 1), B), {"incident": "sh"}, "no formula for sh"),
        ("kjartansson", stack((A, 1), B), {"angles": 10}, "normal incidence only"),
        ("transfer_first_order", stack((A, 1), (WATER, 1), B), {}, "layers.2: is a fluid"),
    ],
)
def test_a_formula_refuses_what_it_does_not_cover(name, model, options, words):
    with pytest.raises(ws.InputError) as raised:
        ws.approximation(name, model, 25, **options)
    assert words in str(raised.value)
