"""Linear gradients and buried bodies."""

import re

import numpy as np
import pytest
from helpers import HARD, ROOT, WATER, A, B, by, misfit, shot, stack, wavesim, worst_misfit
from scipy.signal import hilbert

import wavesim as ws
from validation.accuracy import bodies
from wavesim.earth.overview import properties_at

RATES = {"vp": 2.0, "vs": 1.1, "density": 0.5}


def thin_layers(rock, rates, thickness, step):
    middles = np.arange(step / 2, thickness, step)
    return [({key: value + rates.get(key, 0) * z for key, value in rock.items()}, step) for z in middles]


@pytest.mark.long_cases("explosion-(fourier|sem)")
@pytest.mark.parametrize("method", ["reflectivity", "fd", "sem", "fourier"])
@pytest.mark.parametrize("kind", ["explosion", "force_y"])
def test_a_gradient_is_the_same_rock_in_thin_layers(method, kind):
    keys = {"kind": kind, "z": 50.25, "depth": (60.25, 140.25, 10.25), "offset": (-150, 130, 400)}
    keys["top"] = "absorbing" if method == "fourier" else "free"
    exact = by("reflectivity", shot(stack(*thin_layers(A, RATES, 200, 0.5), HARD), **keys))
    assert worst_misfit(by(method, shot(stack((A | {"gradient": RATES}, 200), HARD), **keys)), exact) < 0.01


@pytest.mark.long
def test_surface_waves_in_a_steep_gradient():
    soil, rates = {"vp": 400.0, "vs": 150.0, "density": 1700.0}, {"vp": 30.0, "vs": 12.0}
    keys = {"z": 0, "depth": 0, "offset": (20, 60), "top": "free", "components": ["vx", "vz"], "end": 0.6}
    exact = by("reflectivity", shot(stack(*thin_layers(soil, rates, 20, 0.02), A), "force_z", **keys))
    for method in ("reflectivity", "sem"):
        assert (
            worst_misfit(by(method, shot(stack((soil | {"gradient": rates}, 20), A), "force_z", **keys)), exact) < 0.01
        )


@pytest.mark.parametrize("method", ["reflectivity", "fd"])
def test_a_diving_wave_has_the_closed_form_time(method):
    rate, offset = 1.5, np.array([1000.0, 1600.0])
    model = stack(A | {"vs": 0.0, "gradient": {"vp": rate}})
    run = shot(model, z=200, depth=200, offset=offset, components="pressure", end=0.9, interval=0.0005)
    traces = by(method, run.replace(source=run.source.replace(wavelet=ws.Ricker(frequency=25))))["pressure"]
    exact = 2 / rate * np.arcsinh(rate * offset / (2 * (2000 + 200 * rate)))
    assert traces.time[np.abs(hilbert(traces.data)).argmax(axis=1)] == pytest.approx(exact, abs=0.0005)
    assert np.all(offset / 2300 - exact > 0.007)


def test_a_gradient_follows_a_dipping_top_and_is_cut_by_its_base():
    top, base = [(-300, 80), (500, 160)], [(-300, 300), (500, 200)]
    model = ws.Model(layers=[A | {"base": top}, B | {"gradient": {"vp": 1.0, "vs": 0.5}, "base": base}, HARD])
    vp = properties_at(model, np.array([100.0]), np.array([100.0, 130.0, 240.0, 260.0]))["vp"][0]
    assert vp == pytest.approx([2000, 3010, 3120, 4000], rel=2e-3)
    assert worst_misfit(by("fd", shot(model, depth=20)), by("sem", shot(model, depth=20))) < 0.01


def test_plane_waves_and_angle_gathers_see_a_gradient():
    graded, thin = (
        stack((A, 100), (A | {"gradient": RATES}, 200), HARD),
        stack((A, 100), *thin_layers(A, RATES, 200, 0.25), HARD),
    )
    assert misfit(*(ws.coefficients(each, [5, 40], [0, 20]).rpp for each in (graded, thin))) < 1e-3
    assert misfit(*(ws.synthetic(each, ws.Ricker(frequency=30), [0, 20]).data for each in (graded, thin))) < 2e-3
    table = ws.synthetic(stack(A | {"gradient": {"vp": 1.0}}), ws.Ricker(frequency=30), 0, end=1.0).time_depth
    assert table["depth"][-1] == pytest.approx(2000 * (np.exp(0.5) - 1), rel=1e-4)
    with pytest.raises(ws.InputError, match=r"layers.2.gradient: .* a half-space must be uniform"):
        ws.coefficients(stack((A, 100), B | {"gradient": RATES}), 25, 0)


def test_an_impossible_gradient_is_refused_only_within_reach():
    with pytest.raises(ws.InputError, match=r"layers.1.gradient: makes the rock impossible from 732\.\d m"):
        stack((A | {"gradient": {"vs": 1.0}}, 800), B)
    model = stack((B, 100), A | {"name": "clay", "gradient": {"vs": 1.0}})
    assert ws.plan(shot(model, end=0.3, method="fd")).method == "fd"
    with pytest.raises(ws.InputError, match=r"layers.clay.gradient: makes the rock impossible from 732"):
        ws.plan(shot(model, end=1.0, method="fd"))


@pytest.mark.long_cases("sem-P-SV|grid-sem")
@pytest.mark.parametrize("sh", [True, False], ids=["SH", "P-SV"])
@pytest.mark.parametrize("method", ["fd", "sem"])
@pytest.mark.parametrize("name", ["soft, attenuating rock", "hard rock, on a grid"])
def test_a_solid_circle_matches_the_exact_series(name, method, sh):
    error, messages = bodies.CASES[name].misfit(sh, method=method)
    assert error < 0.01 and not messages


@pytest.mark.long
@pytest.mark.parametrize("method", ["fd", "sem"])
def test_a_small_circle_gets_a_finer_grid(method):
    error, messages = bodies.CASES["hard rock, 20 m across"].misfit(False, method=method)
    assert error < 0.01 and not messages


@pytest.mark.parametrize(
    "name", ["water in rock", "water in rock, on a grid", "rock in water", "hard rock, 6 m across"]
)
@pytest.mark.long
def test_a_warning_is_as_large_as_a_bodys_error(name):
    error, (message,) = bodies.CASES[name].misfit(name.startswith("water"), method="fd")
    assert error <= float(re.search(r"may be ([\d.]+) % off", message)[1]) / 100 < 4 * error


def test_a_body_of_air_is_warned_of_and_the_elements_refuse_it():
    cavity = bodies.Inclusion(bodies.AIR)
    assert "by more than its own size" in ws.plan(cavity.run(True, method="fd", dx=4, dz=4)).warnings[-1]
    with pytest.raises(ws.InputError, match=r"model.bodies: put a fluid against a solid"):
        ws.plan(cavity.run(True, method="sem"))


@pytest.mark.parametrize("method", ["fd", "sem"])
def test_polygons_that_abut_and_overlap_make_the_layers_that_they_fill(method):
    def block(left, right, top, base, rock):
        return rock | {"polygon": [(left, top), (right, top), (right, base), (left, base)]}

    blocks = [
        block(-2000, 90, 130, 260, HARD),
        block(90, 2000, 130, 260, HARD),
        block(-2000, 2000, 200, 260, WATER | A),
    ]
    model = stack((A, 130), B).replace(bodies=blocks)
    exact = by("reflectivity", shot(stack((A, 130), (HARD, 70), (A, 60), B), direct_wave=False))
    assert worst_misfit(by(method, shot(model, direct_wave=False)), exact) < 0.01


SALT = [(0, 330), (60, 200), (10, 150), (60, 110), (200, 110), (240, 170), (170, 200), (230, 330)]


@pytest.mark.long
def test_fd_and_sem_agree_on_salt_that_overhangs_in_a_gradient_under_the_sea():
    model = stack((WATER, 70), (A | {"gradient": {"vp": 0.5, "vs": 0.25}}, 190), B)
    run = shot(model.replace(bodies=[HARD | {"polygon": SALT}]), z=20, depth=25, components="pressure", end=0.45)
    assert worst_misfit(by("fd", run), by("sem", run)) < 0.01


def test_a_polygon_fills_its_own_area_whichever_way_it_winds():
    from matplotlib.path import Path

    spiral = [
        (0, 0),
        (90, 0),
        (90, 90),
        (20, 90),
        (20, 40),
        (50, 40),
        (50, 60),
        (35, 60),
        (35, 75),
        (70, 75),
        (70, 20),
        (0, 20),
    ]
    x, z = np.arange(-10.3, 250, 1.7), np.arange(-10.1, 340, 1.3)
    for corners in (SALT, SALT[::-1], spiral, [*spiral, spiral[0]]):
        vp = properties_at(stack((A, 50), B).replace(bodies=[HARD | {"polygon": corners}]), x, z)["vp"]
        inside = Path(corners).contains_points(np.stack(np.meshgrid(x, z, indexing="ij"), -1).reshape(-1, 2))
        assert np.allclose(vp, np.where(inside.reshape(vp.shape), 4000, np.where(z < 50, 2000, 3000)))


def test_a_body_moves_with_a_raised_surface_and_may_crop_out():
    outcrop = [B | {"circle": {"x": 130, "z": -10, "radius": 70}}]
    run = shot(ws.Model(layers=[A], surface=[(0, -40)], bodies=outcrop), "force_y", z=0, offset=(-90, 300), depth=-20)
    assert worst_misfit(by("fd", run), by("sem", run)) < 0.01


def test_a_layer_that_crops_out_away_from_the_source_gets_finer_rows():
    run = shot(ws.Model(layers=[A | {"base": [(100, 200), (140, -10)]}, B], surface=[(0, 0)]), z=40, depth=20)
    with pytest.warns(ws.AccuracyWarning, match="the mesh cannot follow"):  # One receiver is 4 m from the contact.
        by_mesh = by("sem", run)
    assert worst_misfit(by("fd", run), by_mesh) < 0.01


@pytest.mark.parametrize(
    "keys, words",
    [
        (
            {"bodies": [B | {"polygon": [(0, 0), (9, 9), (9, 0), (0, 9)]}]},
            "bodies.1.polygon: crosses itself at x = 4.5",
        ),
        ({"bodies": [B | {"name": "dyke", "polygon": [(0, 0), (1, 1), (2, 2)]}]}, "bodies.dyke.polygon: has no area"),
        ({"bodies": [B | {"polygon": [(0, 0)]}]}, "has no area"),
        ({"bodies": [B]}, "either circle or polygon"),
        ({"bodies": [B | {"circle": {"x": 0, "z": 0, "radius": -1}}]}, "circle.radius"),
        ({"bodies": [B | {"qp": 30, "circle": {"x": 0, "z": 0, "radius": 1}}]}, "bodies.1: has a Q"),
        ({"layers": [WATER | {"gradient": {"vs": 1}}]}, "gradient.vs: would turn a fluid"),
        ({"layers": [A | {"gradient": {"v33": 1}}]}, "gradient.v33: is not among the layer's own keys"),
        ({"layers": [A | {"gradient": {"qp": 1}}]}, "gradient.qp"),
        ({"layers": [A | {"gradient": 0.6}]}, "gradient"),
    ],
)
def test_bad_bodies_and_gradients_are_refused(keys, words):
    with pytest.raises(ws.InputError, match=words):
        ws.Model(**{"layers": [A]} | keys)


def test_what_needs_flat_layers_refuses_bodies():
    model = stack((A, 100), B).replace(bodies=[WATER | {"circle": {"x": 0, "z": 50, "radius": 9}}])
    for work in (lambda: shot(model, method="reflectivity"), lambda: ws.coefficients(model, 25, 0)):
        with pytest.raises(ws.InputError, match="bodies: are not flat layers"):
            work()
    with pytest.raises(ws.InputError, match=r"cannot act in a fluid \(bodies.1\)"):
        shot(model, "force_y")


def test_the_model_command_shows_and_exports_them(tmp_path):
    options = "--set", "bodies.salt.vp=4400", "--plot", tmp_path / "salt.png", "-o", tmp_path / "salt.npz"
    output = wavesim("model", ROOT / "runs" / "salt.toml", *options).output
    assert re.search(r"salt .* 4400", output) and "each metre below adds vp +0.6" in output
    vp = np.load(tmp_path / "salt.npz")["vp"]
    assert vp.max() == 4400 and len(np.unique(vp)) > 50
    model = ws.load_run(ROOT / "runs" / "salt.toml").model
    assert ws.Model(**model.model_dump(mode="json")) == model != model.replace(bodies=[])
