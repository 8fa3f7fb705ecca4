import json
import pickle

import numpy as np
import pytest
from helpers import HARD, ROOT, SHALE, WATER, A, B, wavesim
from matplotlib.image import imread

import wavesim as ws

MODEL_FILE = ROOT / "models" / "source_rock.toml"
MODEL = ws.load_model(MODEL_FILE)
FREQUENCIES, ANGLES = (15, 25, 40), np.arange(41.0)


def shale(thickness, kerogen, oil=0.2, water=0.2, model=MODEL, **more):
    rock = ws.SourceRock(porosity=kerogen / (1 - oil - water), oil=oil, water=water, **more)
    return model.with_layer("shale", thickness=thickness, material=rock)


def columns(model, frequency=FREQUENCIES, angles=ANGLES, noise=0.005, seed=0):
    exact, random = ws.coefficients(model, frequency, angles), np.random.default_rng(seed)
    data = {"frequency": exact.frequency, "angle": exact.angle}
    for name in ("rpp", "rps"):
        data[name] = exact.values[name] + random.normal(0, noise, (*exact.rpp.shape, 2)) @ [1, 1j]
    return {name: values.ravel() for name, values in data.items()}


def blind(data, model, **options):
    """From a model that holds nothing of the answer."""
    rock = model.layers[[layer.name for layer in model.layers].index("shale")].material.replace(porosity=0.01)
    return ws.invert(data, model.with_layer("shale", thickness=1, material=rock), "shale", **options)


def holds(solution, **truth):
    return [solution.intervals[name][0] <= value <= solution.intervals[name][1] for name, value in truth.items()]


@pytest.mark.parametrize("saturation", [0, 0.2])
@pytest.mark.parametrize(("thickness", "kerogen"), [(10, 0.12), (10, 0.35), (70, 0.2), (150, 0.12), (150, 0.35)])
def test_thickness_and_kerogen_come_back_within_3_percent(thickness, kerogen, saturation):
    model = shale(thickness, kerogen, saturation, saturation)
    found = blind(columns(model), model)
    (best,) = found.solutions
    assert (best.thickness, best.kerogen) == pytest.approx((thickness, kerogen), rel=0.03)
    assert (found.noise, best.misfit) == pytest.approx((0.005, 0.005), rel=0.12)
    assert best.toc == pytest.approx(75 * 1400 * best.kerogen / (2700 - 1300 * best.kerogen))


SURROUNDINGS = {
    "water above": ([WATER], [B]),
    "water on both sides": ([A, WATER | {"thickness": 20}], [WATER]),
    "anisotropic stack": (
        [SHALE | {"qs": 30}, B | {"thickness": 35}],
        [A | {"thickness": 12}, WATER | {"thickness": 0}, HARD],
    ),
    "past critical": ([A | {"qp": 25, "qs": 20}], [HARD]),
}


@pytest.mark.parametrize("name", SURROUNDINGS)
@pytest.mark.parametrize(("law", "lossy"), [("sls", False), ("constant_q", True)])
def test_exact_coefficients_of_any_stack_are_fitted_exactly(name, law, lossy):
    above, below = SURROUNDINGS[name]
    rock = {"porosity": 0.4, "oil": 0.3, "lossy": lossy, "lenticular": lossy}
    layers = [
        above[0] | {"thickness": 100},
        *above[1:],
        {"name": "shale", "thickness": 47, "source_rock": rock},
        *below,
    ]
    model = ws.Model(layers=layers, attenuation={"frequency": 20, "law": law})
    best = blind(ws.coefficients(model, [12, 30], range(0, 90, 6)), model).solutions[0]
    assert (best.thickness, best.kerogen) == pytest.approx((47, 0.28), rel=1e-6)
    assert best.misfit < 1e-8


@pytest.mark.long
@pytest.mark.parametrize("options", [{}, {"magnitudes": True, "noise": 0.005}], ids=str)
def test_intervals_cover_the_truth_as_often_as_they_claim(options):
    random, covered, halved = np.random.default_rng(3), [], []
    for seed in range(100):
        thickness, kerogen = random.uniform((10, 0.12), (150, 0.35))
        model = shale(thickness, kerogen)
        data = columns(model, angles=ANGLES[5::7], seed=seed)
        near = {"thickness": (0.8 * thickness, 1.2 * thickness), "kerogen": (0.7 * kerogen, 1.3 * kerogen)}
        best = blind(data, model, **near, **options).solutions[0]
        covered += holds(best, thickness=thickness, kerogen=kerogen)
        halved += holds(best, thickness=2 * thickness - best.thickness, kerogen=2 * kerogen - best.kerogen)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.046)
    assert np.mean(halved) == pytest.approx(0.67, abs=0.1)  # so they are not too wide either


def test_an_interval_ends_where_chi_squared_has_risen_by_3_84():
    model = shale(12, 0.05, 0, 0)
    data = columns(model, 25, ANGLES[4::6])
    best = blind(data, model, noise=0.005, thickness=(0, 30)).solutions[0]
    thickness = np.linspace(4, 25, 2001)

    def least_chi_squared(kerogen):
        tried = ws.coefficients(shale(1, kerogen, 0, 0), 25, ANGLES[4::6], thickness={"shale": thickness})
        return (abs(tried.rpp - data["rpp"]) ** 2 + abs(tried.rps - data["rps"]) ** 2).sum(axis=1).min() / 0.005**2

    rises = [least_chi_squared(end) - least_chi_squared(best.kerogen) for end in best.intervals["kerogen"]]
    assert rises == pytest.approx([3.84, 3.84], rel=0.04)


@pytest.mark.parametrize("noise", [0, 0.003])
def test_pp_magnitudes_over_few_angles_list_every_rival_thickness(noise):
    model, angles = shale(25, 0.2, 0, 0, lossy=False), np.arange(16, 25)
    size = abs(ws.coefficients(model, 25, angles).rpp) + np.random.default_rng(0).normal(0, noise, len(angles))
    found = blind({"frequency": 25, "angle": angles, "rpp_abs": size}, model)
    assert [each.misfit for each in found.solutions] == sorted(each.misfit for each in found.solutions)
    assert any(all(holds(each, thickness=25, kerogen=0.2)) for each in found.solutions)
    for each in found.solutions:
        again = ws.coefficients(model.with_layer("shale", thickness=each.thickness, material=each.rock), 25, angles)
        assert np.sqrt(np.mean((abs(again.rpp) - size) ** 2)) == pytest.approx(each.misfit, abs=1e-9)
    # By brute force, each lobe between the minima of Fig. 7, at 69.5 and 138 m, holds a layer that fits.
    for low, high in ((0, 60), (60, 125), (125, 200)):
        sweep = {"shale": np.linspace(low, high, 300)}
        rocks = (shale(1, kerogen, 0, 0, lossy=False) for kerogen in np.linspace(0.16, 0.3, 15))
        tried = np.array([abs(ws.coefficients(each, 25, angles, thickness=sweep).rpp) for each in rocks])
        least = np.sqrt(np.mean((tried - size) ** 2, axis=-1)).min()
        assert min(each.misfit for each in found.solutions if low < each.thickness < high) <= least < 0.005


def test_stated_noise_rules_out_the_rivals_that_it_can():
    model = shale(25, 0.2, 0, 0)
    exact = ws.coefficients(model, 25, range(15, 26))
    assert len(blind(exact, model, waves="pp", magnitudes=True, noise=1e-5).solutions) == 1


def test_a_missing_layer_has_no_kerogen_content():
    model = shale(0, 0.2)
    best = blind(columns(model), model).solutions[0]
    assert best.intervals["thickness"][0] < 1e-3
    assert best.intervals["kerogen"] == (0, 0.5)


def test_saturations_come_back_from_a_dry_first_guess():
    data = columns(shale(60, 0.25, oil=0.3, water=0.1), angles=ANGLES[::2], noise=1e-4)
    (best,) = blind(data, shale(1, 0.1, 0, 0), saturations=True, thickness=(0, 100)).solutions
    assert (best.thickness, best.kerogen, best.rock.oil, best.rock.water) == pytest.approx(
        (60, 0.25, 0.3, 0.1), rel=0.01
    )
    assert set(best.intervals) == {"thickness", "kerogen", "oil", "water", "toc"}


@pytest.mark.parametrize("held", [{"thickness": 30}, {"kerogen": 0.3}], ids=str)
def test_one_unknown_can_be_held(held):
    found = blind(ws.coefficients(MODEL, 25, ANGLES), MODEL, **held)
    ((name, value),) = held.items()
    assert (found.solutions[0].thickness, found.solutions[0].kerogen) == pytest.approx((30, 0.3))
    assert found.solutions[0].intervals[name] == (value, value)
    assert found.plot().get_ylabel() == "Misfit"


def test_the_map_is_the_misfit_of_the_exact_coefficients():
    data = columns(MODEL, 25, ANGLES[1::4])
    found = pickle.loads(pickle.dumps(blind(data, MODEL)))
    thickness, kerogen, misfit = found.misfit_map
    exact = ws.coefficients(shale(1, kerogen[20]), 25, ANGLES[1::4], thickness={"shale": thickness})
    squares = abs(exact.rpp - data["rpp"]) ** 2 + abs(exact.rps - data["rps"]) ** 2
    np.testing.assert_allclose(misfit[:, 20], np.sqrt(squares.mean(axis=1) / 4), rtol=1e-8)


def test_each_value_counts_by_its_own_error():
    data, poor = columns(MODEL, noise=1e-4), np.tile(ANGLES, 3) > 20
    data["rpp"] += poor * np.random.default_rng(1).normal(0, 0.2, len(poor))
    weighted = blind(data | {"rpp_error": 0.2 * poor}, MODEL).solutions[0]
    assert weighted.kerogen == pytest.approx(0.3, rel=2e-4)
    assert np.ptp(weighted.intervals["kerogen"]) < np.ptp(blind(data, MODEL).solutions[0].intervals["kerogen"]) / 100


def test_smooth_errors_widen_the_intervals():
    data = columns(MODEL, noise=0)
    bias = 0.007 * np.cos(data["angle"] / 13 + data["frequency"])
    smooth = blind(data | {"rpp": data["rpp"] + bias}, MODEL).solutions[0]
    rough = blind(data | {"rpp": data["rpp"] + np.random.default_rng(0).permutation(bias)}, MODEL).solutions[0]
    assert all(holds(smooth, thickness=30, kerogen=0.3))
    assert np.ptp(smooth.intervals["kerogen"]) > 5 * np.ptp(rough.intervals["kerogen"])


def test_unsupported_and_empty_rows_are_left_out():
    data, row = columns(MODEL, 25, noise=0), np.arange(len(ANGLES))
    data["rpp"][row > 30], data["rps"][row > 20], data["rpp"][3] = 9, 9, np.nan
    marks = {"supported": row <= 20, "rpp_supported": row <= 30, "rps_supported": row <= 20}
    both, alone = blind(data | marks, MODEL), blind(data | marks, MODEL, waves="pp")
    assert (both.count, alone.count) == (2 * (20 + 20), 2 * 30)
    assert max(both.solutions[0].misfit, alone.solutions[0].misfit) < 1e-9
    assert blind(data | marks | {"supported": row <= 10}, MODEL, waves="pp").count == 2 * (10 + 10)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda data: data | {"rps": -data["rps"]}, {}, "no layer fits well"),
        (lambda data: data, {"noise": 0.001}, "too high for noise of 0.001"),
        (lambda data: data, {"kerogen": (0.1, 0.299)}, "the best kerogen, 0.299, is at the end"),
    ],
)
def test_a_doubtful_fit_warns(change, options, message):
    with pytest.warns(ws.AccuracyWarning) as caught:
        blind(change(columns(MODEL, angles=ANGLES[::2], seed=4)), MODEL, **options)
    assert any(message in str(each.message) for each in caught)


DATA = columns(MODEL, 25, ANGLES[::8])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"layer": "chalk"}, "layers.chalk: is not a source rock"),
        ({}, {"layer": "shal"}, "did you mean shale"),
        ({}, {"model": MODEL.with_layer(-1, material=ws.SourceRock(porosity=0.2)), "layer": -1}, "half-space"),
        ({}, {"model": MODEL.with_layer("shale", thickness=None, base=[[0, 1150], [90, 1160]])}, "not flat"),
        ({}, {"kerogen": (5, 40)}, "not percent"),
        ({}, {"kerogen": (0.7, 0.9)}, "leave room for under 0.599"),
        ({}, {"thickness": (50, 10)}, "thickness: 50, 10 is not a range"),
        ({}, {"thickness": (0, 1e9)}, "too many wavelengths"),
        ({}, {"thickness": 30, "kerogen": 0.3}, "both held"),
        ({}, {"noise": 0}, "noise: 0 is not allowed"),
        ({}, {"noise": [0.1, 0.2]}, "as rpp_error"),
        ({"suported": 0}, {}, "data.suported: unknown column; did you mean supported"),
        ({}, {"waves": "ss"}, "waves: 'ss' is not known"),
        ({}, {"data": "table.csv"}, "load_coefficients"),
        ({"frequency": None}, {}, "data.frequency: is missing"),
        ({"angle": None}, {}, "data.angle: is missing"),
        ({"angle": DATA["angle"] + 80}, {}, "data.angle: 96 is outside 0 to 90"),
        ({"angle": [1, 2]}, {}, "differ in shape"),
        ({"slowness": 0 * DATA["angle"]}, {}, "top layer has"),
        ({"angle": None, "slowness": 0.1}, {}, "give s/m"),
        ({"rpp": None, "rps": None}, {}, "there is no rpp or rps"),
        ({"rpp": abs(DATA["rpp"])}, {}, "call it rpp_abs"),
        ({"rpp": None, "rpp_re": DATA["rpp"].real}, {}, "rpp_im: is missing"),
        ({"rpp": None, "rpp_abs": DATA["rpp"].real}, {}, "is not a magnitude"),
        ({"rpp": DATA["rpp"] * 100}, {}, "too large"),
        ({"rpp_error": -1}, {}, "rpp_error: -1 is negative"),
        ({"supported": 0}, {}, "every row is empty or marked unsupported"),
        ({"supported": 0, "rps_supported": 0, "rpp_supported": 1}, {}, "fit PP alone"),
        ({"supported": DATA["angle"] == 0}, {}, "2 unknowns need more than 2"),
        ({"supported": DATA["angle"] == 0}, {"waves": "ps"}, "2 unknowns need more than 0"),
    ],
)
def test_bad_input_names_its_cause(change, options, message):
    data = {name: values for name, values in (DATA | change).items() if values is not None}
    with pytest.raises(ws.InputError, match=message):
        ws.invert(**{"data": data, "model": MODEL, "layer": "shale"} | options)


def invert_file(path, *more, status=0):
    return wavesim("invert", path, "--model", MODEL_FILE, "--layer", "shale", *more, status=status)


@pytest.fixture
def table(tmp_path):
    truth = "--set", "layers.shale.thickness=85", "--set", "layers.shale.source_rock.porosity=0.3"
    wavesim("coefficients", MODEL_FILE, "--frequency", "15,25", "--angles", "0:40:8", *truth, "-o", tmp_path / "r.csv")
    return tmp_path / "r.csv"


def test_the_command_prints_json_or_writes_it_with_a_map_and_a_picture(table, tmp_path):
    printed = json.loads(invert_file(table).stdout)
    assert [printed["solutions"][0][key] for key in ("thickness", "kerogen", "misfit")] == pytest.approx(
        [85, 0.18, 0], abs=1e-7
    )
    result = invert_file(table, "-o", tmp_path / "found.json", "--plot", tmp_path / "found.png")
    written = json.loads((tmp_path / "found.json").read_text())
    misfit_map = written.pop("misfit_map")
    assert written == printed
    assert np.shape(misfit_map["misfit"]) == (len(misfit_map["thickness"]), len(misfit_map["kerogen"]))
    assert "85.0000 [85.0000, 85.0000]" in result.stdout
    assert imread(tmp_path / "found.png").std() > 0.1


def test_the_command_refuses_bad_input_and_loses_nothing(table):
    before = table.read_bytes()
    assert "is the input" in invert_file(table, "-o", table, status=2).stderr
    assert "--thickness: '1-5' is not a range" in invert_file(table, "--thickness", "1-5", status=2).stderr
    assert "error: --kerogen: 40 is over 1" in invert_file(table, "--kerogen", "0:40", status=2).stderr
    assert table.read_bytes() == before
    for old, new, message in (
        ("rps_im", "rps_ix", "rps_ix: unknown column; did you mean rps_im"),
        ("rps_im", "rpp_im", "second column for rpp_im"),
        ("\n8,15", "\n,15", "line 3: has no angle"),
        ("\n8,15", "\n8,-15", "r.csv: frequency: -15 is not positive"),
    ):
        table.write_text(before.decode().replace(old, new))
        assert message in invert_file(table, status=2).stderr


def test_a_spreadsheets_magnitudes_and_marks_are_read(tmp_path):
    rows = "Angle (rad);Frequency (kHz);|Rpp|;RPS mag;Supported;well\n-;-;-;-;;\n"
    rows += "0,5;0,025;0,31;;TRUE;A\n0,25;0,025;0,4;0,2;FALSE;B\n"
    (tmp_path / "r.csv").write_text(rows, encoding="utf-16")
    with pytest.warns(ws.AccuracyWarning, match="'well' was left out"):
        read = ws.load_coefficients(tmp_path / "r.csv")
    expected = {"angle": np.degrees([0.5, 0.25]), "frequency": [25, 25], "rpp_abs": [0.31, 0.4]}
    np.testing.assert_equal(read, expected | {"rps_abs": [np.nan, 0.2], "supported": [1, 0]})


def test_the_command_lists_rivals_from_a_table_of_magnitudes(tmp_path):
    wavesim(
        "coefficients", MODEL_FILE, "--frequency", 25, "--angles", "15:25:1", "--magnitudes", "-o", tmp_path / "r.csv"
    )
    assert set(ws.load_coefficients(tmp_path / "r.csv")) == {"angle", "frequency", "rpp_abs", "rps_abs"}
    solutions = json.loads(invert_file(tmp_path / "r.csv", "--waves", "pp").stdout)["solutions"]
    assert solutions[0]["thickness"] == pytest.approx(30)
    # The layer tunes every half wavelength, 1925 m/s over 50 Hz.
    assert {round((each["thickness"] - 30) / 38.5) for each in solutions} == {0, 1, 2, 3, 4}


@pytest.mark.parametrize("form", [[], ["--magnitudes"]], ids=str)
def test_a_gather_comes_back_through_the_commands(form, tmp_path):
    truth = "--set", "layers.shale.thickness=55", "--set", "layers.shale.source_rock.porosity=0.4"
    wavesim("run", ROOT / "runs" / "source_rock.toml", "--set", "solver.method=reflectivity", *truth, "-o", tmp_path)
    wavesim("taup", tmp_path, "--frequency", "18,30", "--angles", "0:60:4", *form, "-o", tmp_path / "measured.csv")
    assert 0 < ws.load_coefficients(tmp_path / "measured.csv")["supported"].mean() < 0.9
    (best,) = json.loads(invert_file(tmp_path / "measured.csv").stdout)["solutions"]
    assert (best["thickness"], best["kerogen"]) == pytest.approx((55, 0.24), rel=0.002)


def test_an_overburden_is_warned_of_as_its_errors_are_not_in_the_intervals():
    model = ws.load_model(ROOT / "models" / "north_sea.toml")
    exact = ws.coefficients(model, [18, 25], angles=range(0, 20, 2))
    with pytest.warns(ws.AccuracyWarning, match="assume an exact overburden.*wavesim fit"):
        best = ws.invert(exact, model, "shale").solutions[0]
    assert (best.thickness, best.kerogen) == pytest.approx((30, 0.3), rel=1e-3)
