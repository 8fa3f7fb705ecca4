from contextlib import nullcontext

import numpy as np
import pytest
from files import damaged, las_text
from helpers import ROOT, A, B, by, by_reflectivity, shot, worst_misfit

import wavesim as ws

# These logs start deep, and their times are not used. test_checkshots.py tests that warning.
pytestmark = pytest.mark.filterwarnings("ignore:.*the log's first block")
FOOT = 0.3048
DEPTH = 900 + 0.25 * np.arange(801)  # holds 999.25
IS_B = (DEPTH // 7) % 2
VP, VS, DENSITY = (np.where(IS_B, B[key], A[key]) + DEPTH / 10 for key in ("vp", "vs", "density"))
METRIC = {"DEPT.M": DEPTH, "DT.US/M": 1e6 / VP, "DTS.US/M": 1e6 / VS, "RHOB.K/M3": DENSITY}


def load(tmp_path, text, name="well.las", **log):
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return ws.load_model(tmp_path / name, {f"log.{key}": value for key, value in log.items()})


def table(model):
    return np.array([[*model.stiffness(index, 1), layer.thickness or 0] for index, layer in enumerate(model.layers)])


@pytest.mark.parametrize("seed", range(24))
def test_a_well_in_any_units_order_and_layout_gives_the_same_layers(seed, tmp_path):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    def sonic(speed, slowness_names, speed_name):
        name = pick(*slowness_names)
        return pick(
            {f"{name}.us/ft": 1e6 * FOOT / speed},
            {f"{name}.\u00b5s/m": 1e6 / speed},
            {f"{speed_name}.km/s": speed / 1e3},
        )

    curves = pick({"DEPT.M": DEPTH}, {"Depth.ft": DEPTH / FOOT}, {"MD.F": DEPTH / FOOT}) | {
        "GR.API": 0 * DEPTH - 999.25
    }
    curves |= sonic(VS, ["DTS", "dtsm"], "Vs") | sonic(VP, ["DT", "DTCO", "AC"], "VP")
    curves |= pick({"RHOB.G/C3": DENSITY / 1e3}, {"DEN.g/cc": DENSITY / 1e3}, {"RHOZ.kg/m3": DENSITY})
    curves = {name: values[:: 1 if seed % 2 else -1] for name, values in curves.items()}
    text, name = (
        las_text(curves, null=pick(-999.25, 999.25 if "DEPT.M" in curves else -9999), wrap=pick(True, False)),
        "well.las",
    )
    if seed % 3 == 0:
        mark = pick(",", ";", "\t")
        rows = [[f"{key.split('.')[0]} ({key.split('.')[1]})" for key in curves]]
        rows += [
            [f"{value:.10g}".replace(".", "," if mark == ";" else ".") for value in row]
            for row in zip(*curves.values(), strict=True)
        ]
        text, name = "Well 7, run 2\n\n" + "\n".join(map(mark.join, rows)), "well.csv"
    content = text.replace("\n", pick("\n", "\r\n")).encode(pick("utf-8", "utf-8-sig", "utf-16"))
    model, clean = load(tmp_path, content, name), load(tmp_path, las_text(METRIC))
    np.testing.assert_allclose(table(model), table(clean), rtol=1e-6)
    assert ws.coefficients(model, 30, 20).rpp == pytest.approx(ws.coefficients(clean, 30, 20).rpp, abs=1e-6)


def test_blocks_are_backus_averages_at_their_true_depths(tmp_path):
    depth = 100.125 + 0.25 * np.arange(400)
    vp, vs, density = (np.where(depth % 5 < 2, B[key], A[key]) for key in ("vp", "vs", "density"))
    text = las_text({"DEPT.M": depth, "VP.M/S": vp, "VS.M/S": vs, "RHOB.KG/M3": density})
    model = load(tmp_path, text, top=120, base=160, block=10)
    assert [layer.thickness for layer in model.layers] == [130, 10, 10, None]
    parts = [ws.Model(layers=[rock]).stiffness(0, 1) for rock in (B, A)]
    np.testing.assert_allclose(table(model)[:, :-1], [ws.backus(parts, [0.4, 0.6])] * 4, rtol=1e-12)


def test_beds_two_samples_thick_are_not_spikes(tmp_path):
    model = load(tmp_path, las_text({"DEPT.M": DEPTH, "VP.M/S": np.where(DEPTH % 1 < 0.5, 2000, 4000)}))
    assert "spikes" not in " ".join(model.notes)
    assert model.stiffness(9, 1).c11 > 1.4 * model.stiffness(9, 1).c33


def test_nulls_gaps_and_spikes_leave_a_constant_log_constant_and_are_reported(tmp_path):
    sonic, shear, density = (np.full(len(DEPTH), value) for value in (500.0, 1000.0, 2000.0))
    sonic[[0, 1, 2]], sonic[100:140], sonic[300], sonic[500] = -999.25, -999, 150, 1e5
    shear[400:], density[200:210], density[600] = -9999, 0, 999.25
    text = las_text({"DEPT.M": DEPTH, "DT.US/M": sonic, "DTS.US/M": shear, "RHOB.KG/M3": density}, null=-9999.25)
    model = load(tmp_path, text)
    np.testing.assert_allclose(table(model)[:, :-1], [[2000, 8e9, 4e9, 8e9, 2e9, 2e9]] * 40, rtol=1e-12)
    notes = " ".join(model.notes)
    for words in (
        "dropped 1 sonic samples that",
        "1 sonic samples as spikes",
        "filled 42 sonic",
        "925 to 934.75 m",
        "401 shear",
        "11 density",
    ):
        assert words in notes
    assert np.ptp(table(load(tmp_path, text, despike=False))[:, 3]) > 1e8


def test_what_is_missing_is_assumed_aloud_and_curves_and_units_can_be_named(tmp_path):
    text = las_text({"DEPT.M": DEPTH, "X1.": 0 * DEPTH + 152.4})
    model = load(tmp_path, text, curves={"sonic": "x1"}, units={"sonic": "us/ft"}, vp_vs=1.6)
    c = model.stiffness(3, 1)
    assert [c.density, (c.c33 / c.density) ** 0.5, (c.c55 / c.density) ** 0.5] == pytest.approx(
        [310 * 2000**0.25, 2000, 1250]
    )
    assert "Gardner" in " ".join(model.notes)
    assert "vp/vs = 2 was assumed" in " ".join(
        load(tmp_path, text, curves={"sonic": "X1"}, units={"sonic": "us/ft"}).notes
    )


def test_the_example_log_works_with_every_solver(method):
    run = shot(ws.load_model(ROOT / "models/well.toml"), z=100, depth=110, end=0.45, direct_wave=False)
    assert worst_misfit(by(method, run), by_reflectivity(run)) < 0.01


def test_real_wells_give_sensible_layers(data):
    wells = {
        "P-135_out.LAS": 136,
        "OutputLAS_FINAL.las": 119,
        "F03-2_logs.las": 422,
        "example_1.las": 64,
        "qsiwell2.csv": 125,
    }
    for name, count in wells.items():
        model = ws.load_model(data / "las" / name)
        density, c11, _, c33, c55, *_ = table(model).T
        assert len(density) == count
        assert np.all((density > 1900) & (density < 3100) & (c33 > 1650**2 * density) & (c33 < 6000**2 * density))
        assert np.all((c33 > 2 * c55) & (c33 < 10 * c55) & (np.abs(c11 / c33 - 1) < 0.5))
        assert 0 < abs(ws.coefficients(model, 30, 0).rpp) < 1
    for path in (data / "las/format_samples").iterdir():
        if "wrapped" not in path.name and not path.name.startswith("100"):
            with pytest.warns(ws.AccuracyWarning, match="STOP") if "3.0" not in path.name else nullcontext():
                c = ws.load_model(path).stiffness(0, 1)
            assert (c.density, (c.c33 / c.density) ** 0.5) == pytest.approx((2550, 1e6 / 123.45))


LAS = las_text(METRIC)


@pytest.mark.parametrize(
    "text, log, words",
    [
        (LAS.replace("DT.US/M", "XX.OHMM"), {}, "has no sonic curve with values among DEPT, XX, DTS, RHOB"),
        (las_text(METRIC | {"DT.US/M": 0 * DEPTH - 999.25}), {}, "has no sonic curve"),
        (las_text({"DEPT.M": DEPTH, "DT.": 0 * DEPTH + 160}), {}, "could be us/ft or us/m"),
        (las_text({"DEPT.M": DEPTH, "DT.US/M": 0 * DEPTH + 70}), {}, "which no rock has"),
        (LAS.replace("K/M3", "G/CC"), {}, "which no rock has"),
        (LAS.replace("DEPT.M", "TIME.MS"), {}, "is not a length"),
        (LAS.replace("\n950 ", "\n"), {}, "a value is missing or extra"),
        (LAS[:-20], {}, "cut short"),
        (LAS.replace("\n950 ", "\n990 "), {}, "depths turn back"),
        (LAS, {"top": 3000}, "top: 3000 leaves none of the sonic log, 900 to 1100 m"),
        (LAS, {"block": 1e-9}, "over the limit of 100,000"),
        (LAS, {"curves": {"shear": "DTX"}}, "curves.shear: there is no curve 'DTX'"),
        (LAS, {"blocks": 5}, "log.blocks: unknown key"),
    ],
    ids=range(13),
)
def test_doubtful_logs_are_refused(text, log, words, tmp_path):
    with pytest.raises(ws.InputError) as error:
        load(tmp_path, text, **log)
    assert words in str(error.value)


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@pytest.mark.parametrize("form", ["plain", "wrapped", pytest.param("csv", marks=pytest.mark.long)])
def test_damaged_logs_give_only_our_own_errors(form, tmp_path):
    random, refused, short = np.random.default_rng(len(form)), 0, {name: values[:30] for name, values in METRIC.items()}
    text = las_text(short, wrap=form == "wrapped")
    if form == "csv":
        text = "depth,dt (us/m),dts,rhob\n" + text.partition("~A\n")[2].replace(" ", ",")
    for _ in range(400):
        try:
            load(tmp_path, damaged(text.encode(), random), "w.csv" if form == "csv" else "w.las")
        except ws.InputError:
            refused += 1
    assert refused > 100
