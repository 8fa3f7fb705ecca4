"""Checkshots, deviation surveys beside a log, and curves of anisotropy and Q."""

import numpy as np
import pytest
from files import las_text, workbook_bytes
from helpers import WATER, colliding_labels, wavesim

import wavesim as ws
from wavesim.plot.models import model_figure

DEPTH = np.arange(1000, 2000.1, 0.5)
VP = 2500 + 0.8 * (DEPTH - 1000) + 300 * (DEPTH // 37 % 2)
LEVELS = np.array([300.0, 600, 900, *range(1100, 2000, 100)])


def true_time(z):
    """The earth is 1800 m/s down to 600 m, 2200 down to the log, and then 1 to 5 % slower than the sonic."""
    slowness = np.where(DEPTH < 1500, 1.01, 1.05) / VP
    in_log = np.append(0, np.cumsum(np.diff(DEPTH) * (slowness[1:] + slowness[:-1])))
    return np.interp(z, [0, 600, *DEPTH], [0, 2 / 3, *(2 / 3 + 800 / 2200 + in_log)])


TIMES = true_time(LEVELS)


def times_of(model, z):
    thickness = np.array([*(layer.thickness for layer in model.layers[:-1]), 1e4])
    time = np.cumsum(2 * thickness / [layer.vp for layer in model.layers])
    return np.interp(z, np.append(0, thickness.cumsum()), np.append(0, time))


def from_arrays(**keys):
    return ws.model_from_log(DEPTH, VP, VP / 2, 2300, **{"checkshots": (LEVELS, TIMES)} | keys)


def rows(*columns, between=","):
    return "".join(between.join(f"{value:.10g}" for value in row) + "\n" for row in zip(*columns, strict=True))


def load(folder, table, name="shots.csv", log=None, **keys):
    (folder / "well.las").write_text(
        las_text(log or {"DEPT.M": DEPTH, "VP.M/S": VP, "VS.M/S": VP / 2, "RHOB.K/M3": 2300 + 0 * VP})
    )
    (folder / name).write_bytes(table if isinstance(table, bytes) else table.encode())
    return ws.load_model(
        folder / "well.las", {"log.checkshots": name} | {f"log.{key}": value for key, value in keys.items()}
    )


@pytest.mark.parametrize("block", [1, 5, 20])
def test_the_calibrated_log_has_the_checkshots_times_and_keeps_its_own_reflections(block):
    model = from_arrays(block=block)
    assert np.all(np.abs(times_of(model, LEVELS) - TIMES) < np.where(DEPTH[0] > LEVELS, 1e-3, 1e-5))
    assert np.abs(times_of(model, DEPTH) - true_time(DEPTH))[LEVELS[-1] > DEPTH].max() < 1e-3
    raw = from_arrays(block=block, checkshots=None, above={"vp": 2000, "vs": 1000, "density": 2000})
    ours, theirs = (np.log([layer.vp for layer in each.layers[-1000 // block :]]) for each in (model, raw))
    assert np.abs(np.diff(ours - theirs)).max() < 0.0015 * block  # The drift's knee makes no reflection.
    assert [layer.vp for layer in model.layers[:2]] == pytest.approx([1800, 2200], rel=0.002)
    assert [layer.vp / layer.vs for layer in model.layers] == pytest.approx(np.full(len(model.layers), 2))


def test_errors_of_dense_picks_are_smoothed_and_a_wild_one_is_named():
    levels = np.arange(1005, 2000, 10.0)
    times = true_time(levels) + 4e-4 * np.random.default_rng(1).normal(size=len(levels))
    noisy, exact = (from_arrays(checkshots=(levels, each)) for each in (times, true_time(levels)))
    assert max(abs(a.vp / b.vp - 1) for a, b in zip(noisy.layers, exact.layers, strict=True)) < 0.03
    times[50] += 0.005
    with pytest.warns(ws.AccuracyWarning, match=r"ms off the checkshots at z = 1505 m; check the levels"):
        from_arrays(checkshots=(levels, times))


def test_the_sea_is_kept_and_the_rock_under_it_gets_the_rest_of_the_time():
    sea, mud = WATER | {"thickness": 150}, {"name": "mud", "vp": 1700, "vs": 500, "density": 1900}
    for above in ([sea], [sea, mud], [sea, mud | {"thickness": 880}]):
        model = from_arrays(above=above, datum=20, checkshots=np.c_[LEVELS, TIMES][1:])
        assert (model.layers[0].vp, model.layers[0].thickness) == (1500, 150)
        assert np.abs(times_of(model, LEVELS[1:] - 20) - TIMES[1:]).max() < 1e-3
    assert (model.layers[1].name, model.layers[1].density) == ("mud", 1900)


def test_one_level_sets_the_time_of_the_whole_log():
    for level in (500.0, 1500.0):
        model = from_arrays(checkshots={"depth": [level], "time": [true_time(level)]})
        assert times_of(model, level) == pytest.approx(true_time(level), abs=1e-3)


CLEAN = "MD (m),TWT (s)\n" + rows(LEVELS, TIMES)
SAVED = {
    "one way in ms": "Depth (m),OWT (ms)\n" + rows(LEVELS, 500 * TIMES),
    "feet": "TVD [ft];Two-way time [ms]\n" + rows(LEVELS / 0.3048, 1000 * TIMES, between=";").replace(".", ","),
    "no units, one way": "depth time\n" + rows(LEVELS, TIMES / 2, between=" "),
    "no units, in ms": "Time\tDepth\r\n" + rows(1000 * TIMES, LEVELS, between="\t"),
    "a row of units": "Well A checkshots\n\nMD,TIME\nm,ms TWT\n" + rows(LEVELS, 1000 * TIMES),
    "from the bottom up": "MD,TWT\n" + rows(LEVELS[::-1], TIMES[::-1]),
    "repeats and nulls": CLEAN + rows([1500, 1550, 1560], [true_time(1500), -999.25, np.nan]),
    "negative": "Well,MD,TWT picked\n" + "".join(f"A,{row}" for row in rows(LEVELS, -1000 * TIMES).splitlines(True)),
    "both times": "MD,Observed time (ms),Vertical OWT (ms),Vavg\n" + rows(LEVELS, 510 * TIMES, 500 * TIMES, LEVELS),
    "comments side by side": "#\tDepth\tOWT(sec)\tDepth\tOWT(sec)\n"
    + "".join(
        f"#\t{row}"
        for row in rows(LEVELS[::2], TIMES[::2] / 2, LEVELS[1::2], TIMES[1::2] / 2, between="\t").splitlines(True)
    ),
    "utf-16": CLEAN.encode("utf-16"),
    "las": las_text({"DEPT.M": LEVELS, "TWT.MS": 1000 * TIMES}),
    "xlsx": workbook_bytes({"Notes": [["none"]], "Shots": [["MD (m)", "TWT (s)"], *np.c_[LEVELS, TIMES].tolist()]}),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_gives_the_same_model_however_it_was_saved(way, tmp_path):
    model = load(tmp_path, SAVED[way], f"shots.{way if way in ('las', 'xlsx') else 'txt'}")
    assert times_of(model, DEPTH) == pytest.approx(times_of(from_arrays(), DEPTH), abs=1e-7)


REFUSED = [
    ("MD,TWT\n" + rows(LEVELS, TIMES[::-1]), "times decrease with depth.*check which column"),
    (CLEAN + "1550,1.2\n", "times decrease with depth, from 1.38.* s at 1500 m to 1.2 s at 1550 m; correct"),
    ("MD,OWT\n" + rows(LEVELS, TIMES), "as one-way times.*grows 2.0. times as fast.*set one_way"),
    ("MD,TWT (s)\n" + rows(LEVELS, 1000 * TIMES), "times as fast"),
    ("MD,TIME\n1500,0.7\n", "does not say whether TIME is one-way"),
    ("MD,TVD\n" + rows(LEVELS, LEVELS), "has no column of times among MD, TVD"),
    (rows(LEVELS, TIMES), "no header row.*OWT or TWT"),
    ("MD (yd),TWT\n" + rows(LEVELS, TIMES), "MD: 'yd' is not a known unit"),
    ("MD,TWT\n1500,late\n", "line 2, twt: 'late' is not a number"),
    ("MD,TWT\n1500,-999.25\n", "no level with both"),
    ("MD,TWT\n" + rows(LEVELS[3:], TIMES[3:] - TIMES[3] + 0.001), "a speed that no rock has"),
]


@pytest.mark.parametrize("table, message", REFUSED, ids=[message[:25] for _, message in REFUSED])
def test_a_bad_table_is_refused_by_its_cause(table, message, tmp_path):
    with pytest.raises(ws.InputError, match=message):
        load(tmp_path, table)


def test_the_user_may_name_the_columns_and_their_units(tmp_path):
    keys = {"curves": {"depth": "Tiefe", "time": "Zeit"}, "units": {"depth": "km", "time": "ms"}, "one_way": True}
    table = "Tiefe,Zeit\n" + rows(LEVELS / 1000, 500 * TIMES)
    model = load(tmp_path, table, **{f"checkshots.{key}": value for key, value in keys.items()})
    assert times_of(model, LEVELS) == pytest.approx(times_of(from_arrays(), LEVELS), abs=1e-7)
    with pytest.raises(ws.InputError, match=r"checkshots: its times grow 0.5\d* times as fast"):
        from_arrays(checkshots=(LEVELS, TIMES / 2))


def measured(z):
    """The well is vertical from a rig floor 25 m up, and 60 degrees off the vertical from z = 800 m."""
    return 25 + z + np.maximum(z - 800, 0)


DEVIATED = {"DEPT.M": measured(DEPTH), "VP.M/S": VP, "VS.M/S": VP / 2, "RHOB.K/M3": 2300 + 0 * VP}
ANGLES = "MD,INC,AZI\n0,0,0\n824.999,0,30\n825.001,60,30\n4000,60,30\n"


@pytest.mark.parametrize("datum", [0, 25])
def test_a_table_of_both_depths_makes_a_deviated_log_vertical_from_sea_level(datum, tmp_path):
    z = np.append(LEVELS, 2000)
    model = load(tmp_path, "MD,TVDSS,TWT\n" + rows(measured(z), z, true_time(z)), log=DEVIATED, datum=datum)
    assert times_of(model, DEPTH) == pytest.approx(true_time(DEPTH), abs=2e-3)
    assert len(model.layers) == 202


@pytest.mark.parametrize(
    "column, levels", [("MD", measured(LEVELS)), ("TVD", LEVELS + 25), ("TVDSS", LEVELS), ("Z", -LEVELS)]
)
@pytest.mark.parametrize("by", ["survey", "curve"])
def test_levels_of_each_kind_of_depth_meet_the_same_rock_in_a_deviated_well(column, levels, by, tmp_path):
    (tmp_path / "survey.csv").write_text(ANGLES)
    keys = {"deviation": "survey.csv", "log": DEVIATED} if by == "survey" else {"log": DEVIATED | {"TVD.M": DEPTH + 25}}
    if by == "curve" and column == "MD":  # The log cannot show where the well bent above it.
        levels = np.where(LEVELS > 800, levels, np.nan)
    model = load(tmp_path, f"{column},TWT\n" + rows(levels, TIMES), datum=25, **keys)
    assert times_of(model, DEPTH) == pytest.approx(times_of(from_arrays(), DEPTH), abs=2e-4)


def test_depths_from_two_datums_are_warned_of(tmp_path):
    with pytest.warns(ws.AccuracyWarning, match="count from sea level, and the log's from the rig.*set datum"):
        load(tmp_path, "TVDSS,TWT\n" + rows(LEVELS, TIMES))


def test_the_picture_shows_the_drift(tmp_path):
    figure = model_figure(load(tmp_path, CLEAN), None, "well")
    (drift,) = [ax for ax in figure.axes if ax.get_xlabel().startswith("Drift")]
    sonic = 2 * np.sum(0.5 / VP[(DEPTH >= 1100) & (DEPTH < 1900)])
    assert np.ptp(drift.lines[0].get_xdata()) == pytest.approx(1e3 * (TIMES[-1] - TIMES[3] - sonic), abs=1)
    assert colliding_labels(figure) == []


def test_a_log_that_starts_deep_warns_until_the_rock_above_is_given(tmp_path):
    header = "~Well\nEKB.FT 100 : kelly bushing\nWD.M 137 : water depth\n"
    (tmp_path / "deep.las").write_text(las_text({"DEPT.M": DEPTH + 1000, "VP.M/S": VP}).replace("~Well\n", header))
    said = wavesim(
        "synthetic", tmp_path / "deep.las", "--wavelet", "ricker:30", "--angles", 0, "--physics", "shuey"
    ).stderr
    assert "warning: deep.las: the log's first block, at 2802 m/s, stands for the 2000 m of rock above it" in said
    assert "kelly bushing 30.48 m, water depth 137 m" in said
    ws.load_model(tmp_path / "deep.las", {"log.above": [{"vp": 2000, "vs": 900, "density": 2100}]})
    with pytest.warns(ws.AccuracyWarning, match="first block.*which a thicker block moves by 1[0-9][0-9] ms"):
        ws.model_from_log(DEPTH, np.where(DEPTH < 1005, 0.8, 1) * VP)


def test_curves_of_anisotropy_and_q_are_averaged_as_complex_stiffnesses_are(tmp_path):
    beds = [
        {"vp": 2600, "vs": 1200, "density": 2350, "epsilon": 0.25, "delta": 0.1, "gamma": 0.3, "qp": 40, "qs": 30},
        {"vp": 3400, "vs": 2000, "density": 2200, "epsilon": 0.02, "delta": -0.05, "gamma": 0.0, "qp": 150, "qs": 120},
    ]
    depth, law = 0.25 + 0.5 * np.arange(80), {"frequency": 30.0, "law": "constant_q"}
    curves = {key: np.resize([bed[key] for bed in beds], 80).astype(float) for key in beds[0]}
    model = ws.model_from_log(depth, **curves, top=0, base=40, block=10, despike=False, attenuation=law)
    parts = ws.Model(layers=[beds[0] | {"thickness": 1}, beds[1]], attenuation=law)
    exact, found = ws.backus([parts.stiffness(index, 30) for index in (0, 1)], [1, 1]), model.stiffness(1, 30)
    assert np.real(found.moduli) == pytest.approx(np.real(exact.moduli), rel=0.003)
    for name in ("c33", "c55"):
        assert np.angle(getattr(found, name)) == pytest.approx(np.angle(getattr(exact, name)), rel=0.002)

    names = {"epsilon": "EPS", "delta": "DEL", "gamma": "GAM", "qp": "QP", "qs": "QS"}
    columns = {"DEPT.M": depth, "VP.M/S": curves["vp"], "VS.M/S": curves["vs"], "RHOB.K/M3": curves["density"]}
    columns |= {f"{name}.": curves[key] for key, name in names.items() if key != "epsilon"} | {
        "EPS.%": 100 * curves["epsilon"]
    }
    (tmp_path / "well.las").write_text(las_text(columns))
    keys = {"log.top": 0, "log.base": 40, "log.block": 10, "log.despike": False, "attenuation": law}
    read = ws.load_model(tmp_path / "well.las", keys | {"log.curves": names})
    assert read.stiffness(1, 30) == pytest.approx(found)
    assert any("QP is not used unless" in note for note in ws.load_model(tmp_path / "well.las", keys).notes)


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"epsilon": 15 + 0 * VP}, "not in percent"),
        ({"qp": 0.02 + 0 * VP}, "Q itself, and not 1 / Q"),
        ({"delta": -0.45}, "delta is -0.45 at 1000 m, where no real c13 exists"),
        ({"gamma": [0.1, 0.2]}, r"gamma: has shape \(2,\)"),
        ({"qp": 50 + 0 * VP}, "no reference frequency"),
    ],
)
def test_impossible_curves_are_refused(keys, message):
    with pytest.raises(ws.InputError, match=message):
        from_arrays(**keys)
