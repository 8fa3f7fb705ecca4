"""Which curves of a log are used, at which depths, and what is said of it."""

import numpy as np
import pytest
from files import workbook_bytes
from helpers import wavesim

import wavesim as ws

FOOT = 0.3048
MD = 1000 + 10.0 * np.arange(41)
TVD = 1000 + (MD - 1000) / 2
DT = np.where(MD < 1200, 100.0, 80.0)


def section(curves, names=("Curve", "A"), mark=" "):
    """`curves` maps "NAME.UNIT : description" to values or a constant."""
    rows = np.transpose(np.broadcast_arrays(*curves.values()))
    heads = [name if ":" in name else f"{name} :" for name in curves]
    lines = [f"~{names[0]}", *heads, f"~{names[1]}", *(mark.join(f"{value:.10g}" for value in row) for row in rows)]
    return "\n".join(lines) + "\n"


def las(curves, well=""):
    return f"~Version\nVERS. 2.0 :\nWRAP. NO :\n~Well\n{well}NULL. -999.25 :\n{section(curves)}"


def las3(*sections):
    head = "~Version\nVERS. 3.0 :\nWRAP. NO :\nDLM. COMMA :\n~Well\nSTRT.M 1000 :\nSTOP.M 1400 :\nNULL. -999.25 :\n"
    return head + "".join(section(curves, names, ",") for *names, curves in sections)


def load(tmp_path, content, name="well.las", **log):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return ws.load_model(tmp_path / name, {f"log.{key}": value for key, value in log.items()})


def in_form(form, curves):
    if form == "las":
        return las(curves), "well.las"
    rows = [["{} ({})".format(*name.split(".")).removesuffix(" ()") for name in curves]]
    rows += np.transpose(np.broadcast_arrays(*curves.values())).tolist()
    if form == "xlsx":
        return workbook_bytes({"logs": rows}), "well.xlsx"
    return "\n".join(",".join(map(str, row)) for row in rows), "well.csv"


def rock(model, layer=0):
    c = model.stiffness(layer, 1)
    return (c.c33 / c.density) ** 0.5, (c.c55 / c.density) ** 0.5, c.density


def profile(model):
    return [value for i, layer in enumerate(model.layers) for value in (*rock(model, i), layer.thickness or 0)]


def said(model):
    return " ".join(model.notes)


@pytest.mark.parametrize("form", ["las", "csv"])
@pytest.mark.parametrize(
    "name",
    ["RHOB_despiked.g/cm3", "ed_RHOB.g/cc", "RHOBED.G/C3", "RHOZ_v2_final.g/cc", "Density_filt.", "HRHOB.g/cc"],
)
def test_an_edited_density_is_used(name, form, tmp_path):
    density = np.where(MD < 1200, 2.65, 2.05)
    model = load(tmp_path, *in_form(form, {"DEPT.m": MD, "Sonic_despiked.us/ft": 68, "DRHO.g/cc": 0.02, name: density}))
    assert [rock(model)[2], rock(model, -1)[2]] == pytest.approx([2650, 2050])
    assert "Gardner" not in said(model)


@pytest.mark.parametrize(
    "name",
    [
        *(f"{name}.g/cc" for name in ("DRHO", "RHOB_correction", "RHO_MA", "RHOMAA", "RHO_fluid", "mud_density", "MW")),
        "DEN.g/cc : Density correction",
        "RHO.g/cc : Apparent matrix density",
        "DENS.g/cc : Mud density",
        "DEN_POR. : Density porosity",
    ],
)
def test_other_densities_are_not_the_rocks(name, tmp_path):
    model = load(tmp_path, las({"DEPT.m": MD, "DT.us/ft": 100, name: 1.9}))
    assert rock(model)[2] == pytest.approx(310 * 3048**0.25)
    assert "may be the density" not in said(model)


def test_an_unknown_curve_with_a_densitys_unit_is_named_and_the_advice_works(tmp_path):
    text = las({"DEPT.m": MD, "DT.us/ft": 100, "Q7.g/cc": 2.5})
    assert 'curves = { density = "Q7" }' in said(load(tmp_path, text))
    assert rock(load(tmp_path, text, curves={"density": "Q7"}))[2] == pytest.approx(2500)


@pytest.mark.parametrize(
    "curves",
    [
        {
            "DT1.US/F : Delta-T Shear - Lower Dipole": 180,
            "DT2.US/F : Delta-T Shear - Upper Dipole": 181,
            "DTRP.US/F : Delta-T Compressional - Receiver Array": 90,
        },
        {"DT.US/F : Shear slowness": 180, "DTS.US/F : P-wave slowness": 90},
        {"DT.US/F : Delta-T Stoneley": 230, "DTS.US/F : Stoneley slowness": 230, "DTP.US/F": 90, "DTSM.US/F": 180},
        {"DT_ST.US/F : Delta-T": 230, "DT_SHEAR.US/F": 180, "DT_COMP_ED.US/F": 90},
        {"DT1.US/F": 181, "DTRP.US/F": 90, "DTRS.US/F": 180},
        {"DT.US/F : Dipole Shear Imager delta-t": 90, "DTS.US/F : Predicted from compressional": 180},
    ],
    ids=range(6),
)
def test_a_description_that_contradicts_a_mnemonic_wins(curves, tmp_path):
    model = load(tmp_path, las({"DEPT.M": MD, **curves, "RHOB.G/C3 : Bulk density, mud corrected": 2.3}))
    assert rock(model) == pytest.approx((3386.67, 1693.33, 2300), abs=0.01)
    assert "assumed" not in said(model)


@pytest.mark.parametrize("name", ["DT.US/F : Stoneley slowness", "DT1.US/F : Delta-T Shear", "DTST.US/F : Delta-T"])
def test_another_wave_does_not_stand_in_for_the_sonic(name, tmp_path):
    with pytest.raises(ws.InputError, match="has no sonic curve"):
        load(tmp_path, las({"DEPT.M": MD, name: 200}))


def with_nulls(values, null):
    return np.where(np.isin(np.arange(len(values)), [0, 7, 8, 40]), null, values)


VERTICAL = {
    "TVD.M": TVD,
    "TVDSS.M": -TVD,
    "TVD_SS.M": TVD,
    "TVDKB.FT": TVD / FOOT,
    "TVDRKB.": -TVD,
    "True_vertical_depth.m": with_nulls(TVD, -999.25),
    "SSTVD.ft": with_nulls(-TVD / FOOT, -999),
    "Elevation.m": -TVD,
    "ELEV.m": TVD,
    "Z.m": with_nulls(-TVD, 0),
}


@pytest.mark.parametrize("form", ["las", "csv", "xlsx"])
@pytest.mark.parametrize("name", VERTICAL)
def test_a_deviated_well_lies_at_its_vertical_depths(name, form, tmp_path):
    order = slice(None, None, -1 if len(name) % 2 else 1)
    curves = {"MD.M": MD[order], name: VERTICAL[name][order], "DT.US/F": DT[order]}
    model = load(tmp_path, *in_form(form, curves))
    assert profile(model) == pytest.approx(profile(load(tmp_path, las({"DEPT.M": TVD, "DT.US/F": DT}))))
    assert "true vertical depth" in said(model)
    assert "from 1000 to 1200 m" in said(model)
    assert "from 1000 to 1400 m" in said(load(tmp_path, *in_form(form, curves), curves={"depth": "MD"}))


@pytest.mark.parametrize("form", ["las", "csv"])
@pytest.mark.parametrize("name", ["TVD.M", "TVDSS.M", "TVDKB.FT", "Elevation.m"])
def test_a_log_may_have_vertical_depths_alone(name, form, tmp_path):
    model = load(tmp_path, *in_form(form, {name: VERTICAL[name], "VP.M/S": 1e6 * FOOT / DT, "VS.M/S": 1500}))
    assert "from 1000 to 1200 m" in said(model)
    assert [rock(model)[0], rock(model, -1)[0]] == pytest.approx([3048, 3810])


@pytest.mark.parametrize("log", [{}, {"curves": {"depth": "V1"}}])
def test_a_well_that_runs_level_and_turns_back_keeps_its_first_pass(log, tmp_path):
    vertical = np.interp(MD, [1000, 1200, 1300, 1400], [1000, 1100, 1100, 1080])
    curves = {"DEPT.M": MD, "V1.M : True vertical depth": vertical, "DT.US/F": np.where(MD <= 1200, 100, 60)}
    model = load(tmp_path, las(curves), **log)
    assert [rock(model, i)[0] for i in range(len(model.layers))] == pytest.approx([3048] * 20)
    assert "dropped 20 samples at 1080 to 1100 m" in said(model)


def test_a_land_well_loses_nothing_above_sea_level_and_a_useless_tvd_is_passed_over_aloud(tmp_path):
    model = load(tmp_path, las({"MD.M": MD, "TVDSS.M": 1100 - TVD, "DT.US/F": DT}))
    assert "from 1000 to 1200 m" in said(model)
    for vertical in (-999.25, TVD * 3):
        model = load(tmp_path, las({"MD.M": MD, "TVD.M": vertical, "DT.US/F": DT}))
        assert "TVD was not used" in said(model)
        assert "from 1000 to 1400 m" in said(model)
    with pytest.warns(ws.AccuracyWarning, match="60 degrees off the vertical"):
        load(tmp_path, las({"MD.M": MD, "INC.deg": 60, "DT.US/F": DT}))


WHOLE = {"DEPT.M": MD, "DT.US/F": DT, "RHOB.G/C3": 2.3 + 0 * MD}


def rows(start, stop):
    return {name: values[start:stop] for name, values in WHOLE.items()}


@pytest.mark.parametrize(
    "text",
    [
        las3(("Sonic_Definition", "Sonic_Data | Sonic_Definition", WHOLE)),
        las3(("Acoustic_Definition", "Acoustic_Data", WHOLE)),
        las3(("Log_Definition", "Log_Data[1] | Log_Definition", rows(25, 41)))
        + section(rows(0, 25), ("Run2_Definition", "Log_Data[2] | Run2_Definition"), ","),
        las3(("Log_Definition", "Log_Data[1] | Log_Definition", rows(0, 25)))
        + section(rows(20, 41), ("", "Log_Data[2] | Log_Definition"), ",").split("G/C3 :\n")[1],
        las3(
            ("Core_Definition", "Core_Data | Core_Definition", {"CORT.M": MD, "DENS.G/C3": 2.7}),
            ("Log_Definition", "Log_Data | Log_Definition", {"TIME.S": MD, "GR.API": 50}),
            ("Density_Definition", "Density_Data | Density_Definition", {"DEPT.FT": [3e3, 5e3], "RHOB.G/C3": 2.3}),
            ("Sonic_Definition", "Sonic_Data | Sonic_Definition", {"DEPT.M": MD, "DT.US/F": DT}),
        ).replace("1000,50", "1000"),
    ],
    ids=range(5),
)
def test_the_sections_of_las_3_make_one_log(text, tmp_path):
    assert profile(load(tmp_path, text)) == pytest.approx(profile(load(tmp_path, las(WHOLE))))


def test_las_3_may_keep_its_vertical_depths_in_a_survey(tmp_path):
    survey = {"MD.M": [0, 1000, 1500], "TVD.M": [0, 1000, 1250]}
    text = las3(("Log_Definition", "Log_Data", WHOLE), ("Inclinometry_Definition", "Inclinometry_Data", survey))
    assert "from 1000 to 1200 m" in said(load(tmp_path, text))


@pytest.mark.parametrize(
    "kept, ends, words",
    [
        (slice(0, 21), "STRT.M 1000 :\nSTOP.M 1400 :\n", "stop at 1200 m, but the header's STOP is 1400 m"),
        (slice(0, 40), "STRT.M 1000 :\nSTOP.M 1400 :\n", "stop at 1390 m"),
        (slice(5, 41), "STRT.M 1000 :\nSTOP.M 1400 :\n", "start at 1050 m, but the header's STRT is 1000 m"),
        (slice(40, 9, -1), "STRT.M 1400 :\nSTOP.M 1000 :\n", "stop at 1100 m, but the header's STOP is 1000 m"),
    ],
)
def test_a_cut_file_gives_a_warning(kept, ends, words, tmp_path):
    with pytest.warns(ws.AccuracyWarning, match=words):
        model = load(tmp_path, las({name: values[kept] for name, values in WHOLE.items()}, ends))
    assert words in said(model)
    output = wavesim("model", tmp_path / "well.las").output
    assert output.count(words) == 1
    assert "warning: well.las: the data" in output


def test_a_number_that_was_cut_is_not_used(tmp_path):
    with pytest.warns(ws.AccuracyWarning, match="cut short"):
        model = load(tmp_path, las(rows(0, 15), "STRT.M 1000 :\nSTOP.M 1400 :\n").removesuffix(".3\n"))
    assert rock(model, -1)[2] == pytest.approx(2300)


@pytest.mark.parametrize(
    "ends", [("M 1000", "M 1403"), ("FT 3280.84", "FT 4593.18"), ("M 0", "M 0"), ("M", "M -999.25")]
)
def test_a_whole_file_gives_none(ends, tmp_path):
    load(tmp_path, las(WHOLE, "STRT.{} :\nSTOP.{} :\n".format(*ends)))


@pytest.mark.parametrize("is_at_top", [True, False])
def test_a_long_gap_is_tied_to_a_long_stretch_and_not_to_washed_out_readings(is_at_top, tmp_path):
    depth = np.arange(100, 1200.1, 0.5)
    inward = depth - 680 if is_at_top else 620 - depth
    true = 1.03 * 310 * 3048**0.25
    density = np.select([inward < 0, inward < 15], [-999.25, 0.9 * true], true)
    shear = np.select([inward < 0, inward < 15], [-999.25, 220], 180)
    model = load(tmp_path, las({"DEPT.M": depth, "DT.US/F": 100, "DTS.US/F": shear, "RHOB.KG/M3": density}))
    assert rock(model, 3 if is_at_top else -3) == pytest.approx((3048, 3048 / 1.8, true))
    assert "a shift of +3.0%" in said(model)
    assert "vp/vs = 1.8," in said(model)


def test_a_log_row_that_starts_with_a_hash_is_never_lost_in_silence(tmp_path):
    text = "sample,depth,vp,vs\n#1,10,2000,900\n#2,20,3000,1500\n# checked, twice\n3,30,3000,1500\n"
    assert "from 10 to 30 m" in said(load(tmp_path, text, "well.csv"))
    model = load(tmp_path, "depth,vp\n#10,2000\n20,3000\n30,3000\n", "well.csv")
    assert "line 2 follow a # and were left out" in said(model)


@pytest.mark.parametrize("words", ["Sonic, fluid substituted", "Well's sonic (correction applied)", "Average slowness"])
def test_a_remark_in_a_description_overrules_nothing(words, tmp_path):
    curves = {"DEPT.M": MD, f"DT.US/F : {words}": 100, "RHOB.G/CC : Density, porosity log, correction applied": 2.4}
    assert rock(load(tmp_path, las(curves))) == pytest.approx((3048, 1524, 2400))


def test_a_depths_unit_may_name_its_datum_and_an_unreadable_one_is_refused(tmp_path):
    text = "Depth (m MD),Depth (m TVDSS),DT (us/ft)\n1000,-900,100\n1100,-950,100\n"
    assert "from 900 to 950 m" in said(load(tmp_path, text, "well.csv"))
    with pytest.raises(ws.InputError, match=r"line 2, depth: '\(900\)' is not a number"):
        load(tmp_path, text.replace("-900", "(900)"), "well.csv")


def test_layers_with_tops_in_vertical_depth_are_not_taken_for_a_log(tmp_path):
    with pytest.raises(ws.InputError, match="no thickness, top or base"):
        load(tmp_path, "top_tvdss,vp,vs,density\n0,2000,1000,2000\n90,3000,1500,2200\n", "layers.csv")


@pytest.mark.parametrize(
    "sonic, shear, density",
    [
        ("Sonic transit time, water base mud", "Castagna P-wave transform", "Density, water saturated"),
        ("Sonic, matrix delta t 47.6", "", "Density, matrix density 2.65"),
        ("Acoustic transit time (matrix 55.5)", "", "Density, mud weight corrected"),
        ("Sonic (no shear available)", "", "Compensated density - correction included"),
        ("Cross-dipole shear tool, monopole slowness", "", "Gardner P-wave density"),
    ],
)
def test_a_remark_on_the_tool_or_the_hole_overrules_nothing(sonic, shear, density, tmp_path):
    curves = {"DEPT.M": MD, f"DT.US/F : {sonic}": 100, f"DTS.US/F : {shear}": 160, f"RHOB.G/CC : {density}": 2.5}
    assert rock(load(tmp_path, las(curves))) == pytest.approx((3048, 1905, 2500))


@pytest.mark.parametrize(
    "form, name",
    [
        *(("csv", f"{name}.") for name in ("Vp/Vs", "Vs/Vp", "DTS/DTC", "vs30", "fracture_density", "rho_a", "Z")),
        ("las", "CHR2. : Peak coherence, shear"),
        ("las", "Z. : Acoustic impedance"),
    ],
)
def test_ratios_and_other_measures_change_nothing(form, name, tmp_path):
    plain = {"DEPTH.m": MD, "VP.m/s": 3048}
    model = load(tmp_path, *in_form(form, plain | {name: 0.8 + MD / 1000}))
    assert profile(model) == pytest.approx(profile(load(tmp_path, *in_form(form, plain))))


def test_a_z_that_changes_little_is_used_when_it_is_named(tmp_path):
    file = in_form("csv", {"MD.m": MD, "VP.m/s": 3048, "Z.": 900 + MD / 10})
    assert 'curves = { depth = "Z" }' in said(load(tmp_path, *file))
    assert "from 1000 to 1040 m" in said(load(tmp_path, *file, curves={"depth": "Z"}))


def test_the_rock_as_it_lies_comes_before_a_substituted_one(tmp_path):
    curves = {"DEPTH.m": MD, "vp_gas.": 2400, "vp_insitu.": 3000, "dry_density.": 2.1, "wet_density.": 2.5}
    assert rock(load(tmp_path, *in_form("csv", curves))) == pytest.approx((3000, 1500, 2500))


@pytest.mark.parametrize(
    "words", ["Depth below KB, 25 m above MSL", "Depth (not TVD)", "Depth, reference elevation 312 m"]
)
def test_a_remark_on_its_datum_does_not_make_a_measured_depth_vertical(words, tmp_path):
    curves = {f"DEPT.M : {words}": MD, "DT.US/F": DT}
    assert "from 1000 to 1400 m" in said(load(tmp_path, las(curves)))
    assert "from 1000 to 1200 m" in said(load(tmp_path, las(curves | {"TVD.M : Depth, measured vertically": TVD})))


def test_other_names_for_the_course_of_a_well(tmp_path):
    assert "from 1000 to 1200 m" in said(load(tmp_path, las({"MD.M": MD, "ZSS.M": -TVD, "DT.US/F": DT})))
    with pytest.warns(ws.AccuracyWarning, match="45 degrees off the vertical"):
        load(tmp_path, las({"MD.M": MD, "SDEV.deg": 45, "DT.US/F": DT}))
