"""Deviation surveys, and other lines of points that are given on a map or with the wrong sign."""

import numpy as np
import pytest
from files import las_text, workbook_bytes
from helpers import WATER, A, B, shot

import wavesim as ws

# A well that is vertical to 300 m, builds to 60 degrees on a circle of 500 m radius, and then runs straight.
MD = np.array([*range(0, 801, 50), 300 + 500 * np.pi / 3, 1000, 1300])
ANGLE = np.clip((MD - 300) / 500, 0, np.pi / 3)
STRAIGHT = MD - np.minimum(MD, 300) - 500 * ANGLE
AWAY = 500 * (1 - np.cos(ANGLE)) + STRAIGHT * np.sin(ANGLE)
TVD, INC = np.minimum(MD, 300) + 500 * np.sin(ANGLE) + STRAIGHT * np.cos(ANGLE), np.degrees(ANGLE)
EAST, NORTH, AZI = AWAY * np.sin(2.0), AWAY * np.cos(2.0), np.degrees(2.0) + 0 * MD
RUN = """[model]
layers = [{ vp = 2800.0, vs = 1500.0, density = 2250.0 }]
[source]
kind = "explosion"
x = -100.0
z = 10.0
wavelet = { kind = "ricker", frequency = 10.0 }
[receivers]
spacing = 50.0
components = ["vz"]
[recording]
end = 0.8
interval = 0.004
"""


def table(header, *columns, between=","):
    return (
        header
        + "\n"
        + "".join(between.join(f"{value:.10g}" for value in row) + "\n" for row in zip(*columns, strict=True))
    )


def run_along(folder, content, name="well.csv", **keys):
    (folder / "run.toml").write_text(RUN)
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return ws.load_run(folder / "run.toml", {"receivers.path": {"file": name} | keys})


def assert_on_the_well(run, x0=0.0, z0=0.0, sign=1):
    x, z = np.array(run.receivers.path).T
    assert np.hypot(np.diff(x), np.diff(z)).sum() == pytest.approx(1300, rel=0.001)
    assert np.interp(TVD + z0, z, x) == pytest.approx(x0 + sign * AWAY, abs=1)


SURVEYS = {
    "angles": table("MD (m),Inclination (deg),Azimuth (deg)", MD, INC, AZI),
    "three stations": table("MD,INC,AZI", *(each[[6, -3, -1]] for each in (MD, INC, AZI))),
    "feet and radians": table(
        "Measured Depth [ft];Incl. [rad];Azim (Grid)", MD / 0.3048, ANGLE, AZI, between=";"
    ).replace("(Grid)", "[deg]"),
    "no azimuth": table("Depth Dev", MD, INC, between=" "),
    "offsets": table("MD,TVD,North,East", MD, TVD, NORTH, EAST),
    "a driller's": table(
        "MD\tIncl\tAzimuth\tTVD\t+N/-S\t+E/-W\tDLS", MD, INC, AZI, TVD, NORTH, EAST, 0 * MD, between="\t"
    ),
    "TVD alone": table("MD,TVD", MD, TVD),
    "bottom up": table("MD,INC,AZI", MD[::-1], INC[::-1], AZI[::-1] - 360),
    "blanks and repeats": table(
        "MD,INC,AZI", [*MD, 1000, 1100], [*INC, 60, -999.25], [*np.where(INC, AZI, np.nan), AZI[0], 9]
    ),
    "both depths": "# Z is elevation\n" + table("MD X Y Z TVD INCL", MD, EAST, NORTH, 28 - TVD, TVD, INC, between=" "),
    "las": las_text({"MD.M": MD, "INC.DEG": INC, "AZIM.DEG": AZI}),
    "xlsx": workbook_bytes(
        {"Survey": [["Well A"], ["MD", "Inc", "Azi"], ["m", "deg", "deg"], *np.c_[MD, INC, AZI].tolist()]}
    ),
}


@pytest.mark.parametrize("way", SURVEYS)
def test_a_survey_gives_the_well_however_it_was_saved(way, tmp_path):
    assert_on_the_well(run_along(tmp_path, SURVEYS[way], f"well.{way if way in ('las', 'xlsx') else 'txt'}"))


def test_a_well_on_a_map_keeps_its_length_whichever_way_it_heads(tmp_path):
    for east, north, sign in ((0, -1, 1), (0, 1, 1), (0.6, -0.8, 1), (-0.6, 0.8, -1), (-1, 0, -1)):
        columns = 431200 + east * AWAY, 6412800 + north * AWAY, TVD
        assert_on_the_well(run_along(tmp_path, table("MD,X,Y,TVD", MD, *columns)), 431200, sign=sign)
        assert_on_the_well(run_along(tmp_path, table("Easting,Northing,TVD", *columns), x0=50), 50, sign=sign)
    assert_on_the_well(run_along(tmp_path, SURVEYS["angles"], azimuth=AZI[0] + 180, x0=70), 70, sign=-1)
    with pytest.warns(ws.AccuracyWarning, match=r"it is 1299.9\d m long by its map X and Y, but 9\d\d"):
        run_along(tmp_path, SURVEYS["angles"], azimuth=AZI[0] + 90)


def test_a_z_that_falls_along_the_well_is_an_elevation(tmp_path):
    survey = table("MD,X,Y,Z", MD, EAST, NORTH, 28 - TVD)
    assert_on_the_well(run_along(tmp_path, survey), z0=-28)
    assert_on_the_well(run_along(tmp_path, survey, datum_elevation=28))
    assert_on_the_well(run_along(tmp_path, table("MD,X,Y,Z", MD, EAST, NORTH, TVD)))
    with pytest.warns(ws.AccuracyWarning, match='climbs to z = -971.* call that column "elevation"'):
        run_along(tmp_path, table("X,Y,Z", EAST, NORTH, -TVD))


@pytest.mark.parametrize(
    "content, message",
    [
        (table("MD,AZI", MD, AZI), "has the columns MD, AZI; it needs"),
        (table("MD,INC,AZI", MD, INC - 90, AZI), "inclination is -90 at a measured depth of 0 m"),
        (table("MD (m),TVD,NS,EW", MD, TVD / 0.3048, NORTH, EAST), "give each column its unit"),
        (table("MD,INC (grad),AZI", MD, INC, AZI), "INC: 'grad' is not a known unit"),
        (table("MD,INC,AZI", MD[:1], INC[:1], AZI[:1]), "fewer than two stations"),
        ("MD,INC,AZI\n0,0,0\n100,3,N45E\n", "line 3, azi: 'N45E' is not a number"),
    ],
    ids=["columns", "inclination", "feet", "unit", "one station", "bearing"],
)
def test_a_bad_survey_is_refused_by_its_cause(content, message, tmp_path):
    with pytest.raises(ws.InputError, match=message):
        run_along(tmp_path, content)


def test_a_survey_that_starts_where_the_well_is_already_deviated_warns(tmp_path):
    with pytest.warns(ws.AccuracyWarning, match="vertical down to its first station, at 500 m, whose inclination"):
        run_along(tmp_path, table("MD,INC,AZI", MD[10:], INC[10:], AZI[10:]))


def model_file(folder, text):
    (folder / "model.toml").write_text(text)
    return ws.load_model(folder / "model.toml")


def test_profiles_on_a_map_have_their_true_length_and_share_one_section(tmp_path):
    along = np.arange(0, 1001, 100.0)
    east, north = 5e5 - 0.28 * along, 6e6 - 0.96 * along
    (tmp_path / "ground.csv").write_text(table("X,Y,Elevation", east, north, 100 - along / 20))
    (tmp_path / "base.csv").write_text(table("Easting,Northing,Depth", east[3:], north[3:], along[3:]))
    layers = (
        'layers = [{ base = "base.csv", vp = 2e3, vs = 1e3, density = 2e3 }, { vp = 3e3, vs = 1e3, density = 2e3 }]'
    )
    model = model_file(tmp_path, f'surface = "ground.csv"\n{layers}')
    assert np.array(model.surface) == pytest.approx(np.c_[5e5 + along, along / 20 - 100], abs=1e-3)
    assert np.array(model.layers[0].base) == pytest.approx(np.c_[5e5 + along[3:], along[3:]], abs=1e-3)
    assert any("toward azimuth 196.3 degrees" in note for note in model.notes)


def test_a_sea_floor_that_is_positive_up_is_warned_of_by_its_sign(tmp_path):
    (tmp_path / "floor.txt").write_text("0 -370\n1000 -424\n")
    sea = '{ name = "sea", base = "floor.txt", vp = 1500, vs = 0, density = 1025 }'
    layers = f"layers = [{sea}, {{ vp = 3e3, vs = 1e3, density = 2e3 }}]"
    with pytest.warns(ws.AccuracyWarning, match="layers.sea.base lies wholly above z = 0.*positive up"):
        model_file(tmp_path, layers)
    (tmp_path / "floor.txt").write_text("x elevation\n0 -370\n1000 -424\n")
    assert model_file(tmp_path, layers).layers[0].base[0] == (0, 370)
    run = shot(ws.Model(layers=[WATER | {"base": [(0, -370), (1000, -424)]}, B]), top="free", method="fd")
    assert any("positive up" in each for each in ws.plan(run).warnings)


@pytest.mark.parametrize("void", [0.0, np.nan, -999.25])
def test_empty_cells_above_the_ground_are_filled_and_those_under_it_refused(void):
    x, z = np.meshgrid(10.0 * np.arange(30), 10.0 * np.arange(20), indexing="ij")
    rock = {key: value + 0 * x for key, value in A.items()} | {"vp": 2000 + z}
    ground, grid = [(0, 20), (290, 78)], {"dx": 10, "dz": 10}
    holed = grid | {key: np.where(z < 20 + x / 5, void, values) for key, values in rock.items()}
    model = ws.Model(grid=holed, surface=ground)
    assert np.array_equal(model.grid.properties["vp"], 2000 + np.maximum(z, 10 * np.ceil(2 + x / 50)))
    assert "empty cells above the ground" in model.notes[0]
    for surface in (None, [(0, 20), (290, 40)]):
        with pytest.raises(ws.InputError, match="If these cells are air, give the model a surface"):
            ws.Model(grid=holed, surface=surface)
