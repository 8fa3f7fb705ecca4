import numpy as np
import pytest
from helpers import CUSPED, HARD, WATER, A, B, random_material, stack

import wavesim as ws

ANGLES = np.arange(0, 90, 1.0)
WAVES = ("p", "sv", "sh")


def random_layers(seed, lossy, fluids=True):
    random = np.random.default_rng(seed)

    def inner():
        return WATER if fluids and random.random() < 0.2 else random_material(random, lossy, 0.7)

    layers = [(inner(), 10 ** random.uniform(-1, 2.5)) for _ in range(random.integers(0, 7))]
    return [(random_material(random, lossy, 0.7), 10), *layers, random_material(random, lossy, 0.7)]


def table(found):
    return np.array(list(found.values.values()))


@pytest.mark.parametrize("seed", range(20))
def test_lossless_stacks_conserve_energy(seed):
    model = stack(*random_layers(seed, lossy=False))
    for incident in WAVES:
        for side in ("above", "below"):
            found = ws.coefficients(model, [3, 25, 120], ANGLES, incident=incident, side=side)
            np.testing.assert_allclose(sum(found.energy.values()), 1, atol=1e-9, rtol=0)
        found = ws.coefficients(model, 25, ANGLES, incident=incident, side="below", top="free")
        np.testing.assert_allclose(sum(found.energy.values()), 1, atol=1e-9, rtol=0)


@pytest.mark.parametrize("seed", range(10))
def test_reciprocity_in_lossy_stacks(seed):
    layers = random_layers(seed, lossy=True)
    isotropic = {"epsilon": None, "delta": None, "gamma": None}
    model = stack((layers[0][0] | isotropic, 10), *layers[1:-1], layers[-1] | isotropic)
    p = np.linspace(0, 2e-4, 9)
    media = [model.stiffness(side, 25) for side in (0, -1)]
    # density x v x cos(angle), for P and SV on each side
    weights = np.array([c * np.sqrt(m.density / c - p**2 + 0j) for m in media for c in (m.c33, m.c55)]).T
    symmetric = ws.scattering_matrix(model, 25, p) * weights[:, None, :]
    np.testing.assert_allclose(symmetric, symmetric.transpose(0, 2, 1), atol=1e-10 * np.abs(weights).max(), rtol=0)


@pytest.mark.parametrize("seed", range(10))
def test_splitting_a_layer_or_adding_an_empty_one_changes_nothing(seed):
    layers = random_layers(seed, lossy=seed % 2)
    halves = [(material, thickness * share) for material, thickness in layers[1:-1] for share in (0.3, 0.7)]
    changed = stack(layers[0], (WATER, 0), *halves, (HARD, 0), layers[-1])
    for incident in WAVES:
        expected = table(ws.coefficients(stack(*layers), 25, ANGLES, incident=incident))
        np.testing.assert_allclose(table(ws.coefficients(changed, 25, ANGLES, incident=incident)), expected, atol=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_elastic_interfaces_agree_with_bruges_past_critical_too(seed):
    from bruges.reflection import scattering_matrix

    random = np.random.default_rng(seed)
    upper, lower = (random_material(random, False, anisotropy=0) for _ in range(2))
    theirs = scattering_matrix(*(rock[key] for rock in (upper, lower) for key in ("vp", "vs", "density")), ANGLES)
    ours = ws.scattering_matrix(stack((upper, 1), lower), 25, np.sin(np.radians(ANGLES)) / upper["vp"])
    np.testing.assert_allclose(ours, theirs, atol=1e-10, rtol=0)
    np.testing.assert_allclose(table(ws.coefficients(stack((upper, 1), lower), 25, ANGLES)).T, theirs[:, 0], atol=1e-10)


def test_known_values():
    assert ws.coefficients(stack((A, 1), B), 25, 60).rpp == pytest.approx(-0.66066 + 0.49788j, abs=1e-5)
    assert ws.coefficients(stack((WATER, 1), B), 25, 0).rpp == pytest.approx(0.6296, abs=1e-4)
    assert ws.coefficients(stack((A, 1), B), 25, 0, incident="sh").rhh == pytest.approx((2 - 3.3) / 5.3)
    assert ws.coefficients(stack((A, 1), WATER), 25, 30, incident="sh").values == {"rhh": 1, "thh": 0}


def test_water_over_rock_is_the_textbook_formula():
    angles = ANGLES + 0.5
    p = np.sin(np.radians(angles)) / 1500
    z, zp, zs = (rho / np.sqrt(v**-2 - p**2 + 0j).conj() for rho, v in ((1000, 1500), (2200, 3000), (2200, 1500)))
    cos_2j = 1 - 2 * (1500 * p) ** 2
    load = zp * cos_2j**2 + zs * (1 - cos_2j**2)
    found = ws.coefficients(stack((WATER, 1), B), 25, angles)
    np.testing.assert_allclose(found.rpp, (load - z) / (load + z), atol=1e-11)


MODEL_3 = stack(
    ({"vp": 6500, "vs": 6500 / 1.732, "density": 3000}, 1), {"vp": 8200, "vs": 8200 / 1.732, "density": 3300}
)


def test_model_3_of_ghassem_alaskari_and_hashemi():
    np.testing.assert_allclose(
        table(ws.coefficients(MODEL_3, 10, 20)), [0.13479, -0.10969, 0.85237, -0.09002], atol=6e-6
    )
    before, after = ws.coefficients(MODEL_3, 10, [52.43, 52.45]).energy["tpp"]
    assert before > 0.01
    assert after == pytest.approx(0, abs=1e-12)


def test_the_other_orientation_flips_upgoing_sv_and_the_other_time_convention_conjugates():
    p = np.array([5e-5, 1.4e-4])
    usual = ws.scattering_matrix(MODEL_3, 10, p)
    incoming, outgoing = np.array([1, 1, 1, -1]), np.array([1, -1, 1, 1])
    flipped = ws.scattering_matrix(MODEL_3, 10, p, shear_orientation="left_of_ray")
    np.testing.assert_allclose(flipped, incoming[:, None] * usual * outgoing)
    assert np.abs(usual.imag).max() > 0.1
    np.testing.assert_allclose(ws.scattering_matrix(MODEL_3, 10, p, time_convention="exp(-iwt)"), usual.conj())


def test_free_surface_reflection_and_conversion_are_the_textbook_formulae():
    p = np.linspace(0, 4.9e-4, 20)
    qp, qs, shear = np.sqrt(2000.0**-2 - p**2), np.sqrt(1e-6 - p**2), 1e-6 - 2 * p**2
    rayleigh = shear**2 + 4 * p**2 * qp * qs
    from_p, from_s = (
        ws.coefficients(stack(A), 25, slowness=p, incident=w, side="below", top="free") for w in ("p", "sv")
    )
    rpp = (4 * p**2 * qp * qs - shear**2) / rayleigh
    np.testing.assert_allclose([from_p.rpp, from_s.rss], [rpp, -rpp], atol=1e-12)
    np.testing.assert_allclose([from_p.rps, from_s.rsp], np.array([8 * qp, 2 * qs]) * p * shear / rayleigh, atol=1e-12)
    np.testing.assert_allclose(
        [from_p.ux, from_p.uz], np.array([4 * p * qs, -2 * shear]) * 2e-3 * qp / rayleigh, atol=1e-12
    )
    np.testing.assert_allclose(
        [from_s.ux, from_s.uz], np.array([2 * shear, 4 * p * qp]) * 1e-3 * qs / rayleigh, atol=1e-12
    )


def test_a_soft_layer_at_the_surface_resonates():
    frequency = np.array([3.0, 10.0, 17.0])
    found = ws.coefficients(stack((A, 25), B), frequency, 0, incident="sh", side="below", top="free")
    phase = 2 * np.pi * frequency * 25 / 1000
    np.testing.assert_allclose(found.uy, 2 / (np.cos(phase) + 1j * 2 / 3.3 * np.sin(phase)))


@pytest.mark.parametrize("incident", ["p", "sv"])
def test_the_recursion_agrees_with_the_matrix_exponential(incident):
    layer = B | {"epsilon": 0.25, "delta": -0.05, "qp": 30, "qs": 12}
    model = stack((A, 1), (layer, 40), HARD)
    found = ws.coefficients(model, 25, np.arange(0, 14), incident=incident)
    p = found.slowness

    def motion(rock, wave, way):
        vp, vs, rho = rock["vp"], rock["vs"], rock["density"]
        q = way * np.sqrt((vp if wave == "p" else vs) ** -2 - p**2)
        ux, uz = (vp * p, vp * q) if wave == "p" else (way * vs * q, -way * vs * p)
        szz = -rho * (vp**2 * q * uz + (vp**2 - 2 * vs**2) * p * ux)
        return np.array([ux, uz, szz, -rho * vs**2 * (q * ux + p * uz)])

    r_p, r_s, t_p, t_s = table(found)
    top = motion(A, incident, 1) + r_p * motion(A, "p", -1) + r_s * motion(A, "sv", -1)
    base = t_p * motion(HARD, "p", 1) + t_s * motion(HARD, "sv", 1)
    difference = np.einsum("aij,ja->ia", ws.transfer_matrix(model, 1, 25, p), base) - top
    np.testing.assert_allclose(difference / np.array([1, 1, 4e6, 4e6])[:, None], 0, atol=1e-11)


@pytest.mark.parametrize("incident", WAVES)
@pytest.mark.parametrize("lossier", [0, 1])
def test_lossy_coefficients_tend_to_the_elastic_ones_on_both_sides_of_critical(incident, lossier):
    angles = np.array([10, 25, 35, 50, 65, 80])
    elastic = table(ws.coefficients(stack((A, 1), B), 15, angles, incident=incident))
    errors = []
    for q in (1e2, 1e3, 1e4):
        qs = [{"qp": q * factor, "qs": q * factor} for factor in np.roll([1, 5], lossier)]
        lossy = table(ws.coefficients(stack((A | qs[0], 1), B | qs[1]), 15, angles, incident=incident))
        errors.append(np.abs(lossy - elastic).max())
    np.testing.assert_allclose(np.divide(errors[:-1], errors[1:]), 10, rtol=0.15)


def test_thick_layers_and_deep_stacks_stay_finite_and_conserve_energy():
    random = np.random.default_rng(0)
    deep = stack((A, 1), *((random_material(random, False), random.uniform(0.1, 2)) for _ in range(5000)), B)
    for model, frequency in ((stack((A, 1), (HARD | {"epsilon": 0.2}, 3000), B), 240), (deep, 40)):
        for incident in WAVES:
            found = ws.coefficients(model, frequency, ANGLES, incident=incident)
            np.testing.assert_allclose(sum(found.energy.values()), 1, atol=1e-9, rtol=0)


@pytest.mark.parametrize("incident, critical", [("p", 1 / 4000), ("p", 1 / 2300), ("sv", 1 / 2300), ("sh", 1 / 2300)])
def test_a_layer_at_its_critical_angle_is_smooth(incident, critical):
    found = table(
        ws.coefficients(
            stack((A, 1), (HARD, 30), A), 25, slowness=critical * (1 + np.array([-1e-6, 0, 1e-6])), incident=incident
        )
    )
    np.testing.assert_allclose(found[:, 1], (found[:, 0] + found[:, 2]) / 2, atol=1e-8)


def test_grazing_waves_cancel_themselves():
    model = stack((A | {"qp": 30, "qs": 20}, 1), (A | {"qp": 30, "qs": 20}, 9), (HARD, 30), B)
    for incident, expected in (("p", [-1, 0, 0, 0]), ("sv", [0, 1, 0, 0]), ("sh", [-1, 0])):
        np.testing.assert_allclose(table(ws.coefficients(model, 25, 90, incident=incident)), expected, atol=1e-8)


@pytest.mark.parametrize("incident", ["p", "sv"])
def test_energy_is_conserved_with_backward_waves_beyond_a_cusp(incident):
    slow = {"vp": 900, "vs": 400, "density": 1800}
    for model in (stack((slow, 1), CUSPED), stack((slow, 1), (CUSPED, 70), slow), stack((CUSPED, 1), B)):
        energy = np.array(list(ws.coefficients(model, 25, ANGLES, incident=incident).energy.values()))
        np.testing.assert_allclose(energy.sum(axis=0), 1, atol=1e-9, rtol=0)
        assert energy.min() > -1e-9


def test_axes_are_thickness_then_frequency_then_angle():
    def model(thickness):
        return stack((A, 1), (WATER | {"name": "gap", "qp": 30}, thickness), B)

    found = ws.coefficients(model(5), [10, 20, 30], range(0, 40, 10), thickness={"gap": [0, 7]})
    assert found.rpp.shape == found.angle.shape == found.frequency.shape == (2, 3, 4)
    for index, thickness in enumerate((0, 7)):
        np.testing.assert_allclose(found.rps[index, 1], ws.coefficients(model(thickness), 20, range(0, 40, 10)).rps)


def test_complex_slowness_gives_the_same_as_the_angle():
    model = stack((A | {"qp": 10, "qs": 8}, 1), (HARD, 12), B)
    by_angle = ws.coefficients(model, 25, ANGLES)
    np.testing.assert_allclose(
        table(ws.coefficients(model, 25, slowness=by_angle.slowness)), table(by_angle), atol=1e-10
    )


def test_group_velocity_traces_the_ellipse_of_an_sh_wave():
    wave = ws.body_wave(stack(A | {"gamma": 0.5}), 0, 25, ANGLES, "sh")
    ray = np.radians(wave.group_angle)
    np.testing.assert_allclose(wave.group_velocity, 1000 / np.hypot(np.sin(ray) / 2**0.5, np.cos(ray)))
    assert np.isinf(wave.q).all()


@pytest.mark.parametrize(
    "model, options, words",
    [
        (stack((WATER, 1), B), {"incident": "sv"}, "an SV wave cannot travel in a fluid"),
        (stack((A, 1), WATER), {"incident": "sh", "side": "below"}, "an SH wave cannot travel in a fluid"),
        (stack((A, 1), B), {"angles": [10, 91]}, "angles: 91 is outside 0 to 90"),
        (stack((A, 1), B), {"angles": -1}, "angles: -1 is outside"),
        (stack((A, 1), B), {"angles": np.nan}, "not finite"),
        (stack((A, 1), B), {"frequency": 0}, "frequency: 0 is not positive"),
        (stack((A, 1), B), {"slowness": 1e-4}, "either angles or slowness"),
        (stack((A, 1), B), {"incident": "q"}, "incident: 'q' is not known"),
        (stack((A, 1), B), {"top": "free"}, 'use side = "below"'),
        (stack((A, 1), B), {"thickness": {0: [1]}}, "is a half-space"),
        (stack(A | {"base": [[0, 5], [9, 7]]}, B), {}, "layers.1.base: is not flat"),
    ],
)
def test_bad_questions_are_refused(model, options, words):
    with pytest.raises(ws.InputError) as error:
        ws.coefficients(model, **{"frequency": 25, "angles": 10} | options)
    assert words in str(error.value)
