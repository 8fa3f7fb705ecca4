"""Tables that give a model's surface or a layer's base."""

import numpy as np
import pytest
from files import workbook_bytes

import wavesim as ws

MODEL = """surface = "ground.csv"
[[layers]]
name = "soil"
thickness = 20.0
material = "chalk"
[[layers]]
material = "sandstone"
[attenuation]
frequency = 20.0
"""
POINTS = np.array([[0, 0], [600, -70.5], [1200, 10]])


@pytest.fixture
def load(tmp_path):
    def load(text, overrides=None, model=MODEL):
        (tmp_path / "ground.csv").write_text(text, encoding="utf-8")
        (tmp_path / "model.toml").write_text(model)
        return ws.load_model(tmp_path / "model.toml", overrides)

    return load


@pytest.mark.parametrize(
    "text",
    [
        "x,z\n0,0\n600,-70.5\n1200,10\n",
        "0 0\n600 -70.5\n1200 10\n",
        "Line 7\n\nDistance (km);Elevation (m a.s.l.)\n0;0\n0,6;70,5\n1,2;-10\n",
        "station\televation_masl\tx\nA\t0\t0\nB\t70.5\t600\nC\t-10\t1200\n",
        "x,depth\nm,cm\n0,0\n600,-7050\n1200,1000\n",
        "x,z,elevation\n0,0,0\n600,-70.5,70.5\n1200,10,-10\n",
    ],
)
def test_tables_as_people_write_them(load, text):
    assert np.array(load(text).surface) == pytest.approx(POINTS)


def test_elevations_may_have_a_datum_and_are_noted_without_one(load):
    text = "x,elevation\n0,300\n600,370.5\n1200,290\n"
    assert np.array(load(text, {"surface.datum_elevation": 300}).surface) == pytest.approx(POINTS)
    assert "z is minus the elevation" in load(text).notes[0]
    assert 'call it "elevation"' in load(text.replace("elevation", "z")).notes[0]


def test_a_base_may_be_a_sheet_of_a_workbook_and_an_override(load, tmp_path):
    sheets = {name: [["x (ft)", "z (ft)"], [0, z], [1000, 200]] for name, z in (("top", 50), ("base", 100))}
    (tmp_path / "picks.xlsx").write_bytes(workbook_bytes(sheets))
    changes = {"surface": None, "layers.soil.thickness": None}
    model = load("", changes | {"layers.soil.base": {"file": tmp_path / "picks.xlsx", "sheet": "base"}})
    assert np.array(model.layers[0].base) == pytest.approx(np.array([[0, 30.48], [304.8, 60.96]]))
    with pytest.raises(ws.InputError, match=r"--set layers\.soil\.base\.sheet="):
        load("", changes | {"layers.soil.base": "picks.xlsx"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,z\n0,0\n600,5\n500,2\n", "ground.csv: line 4: x goes backward, from 600 to 500 m.*sort the rows"),
        ("x,z\n600,0\n0,5\n", "reverse the rows"),
        ("x,z\n0,0\n600,\n", "line 3, z: is missing"),
        ("x,elevation\n0,10\n5,-9999\n9,12\n", "line 3, elevation: is -9999, which marks a gap"),
        ("x,y\n0,0\n600,5\n", "it needs x, and either z"),
        ("0,0,1\n600,5,2\n", "it needs x, and either z"),
        ("x,z,elevation\n0,5,5\n", "disagree"),
        ("x,z (ms)\n0,5\n", "'ms' is not a known unit of length"),
        ("", "ground.csv: is empty; it needs x"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(load, text, message):
    with pytest.raises(ws.InputError, match=message):
        load(text)


def test_a_missing_file_and_a_misplaced_key_are_named(load):
    with pytest.raises(ws.InputError, match="surface: there is no file"):
        load("", {"surface": "other.csv"})
    with pytest.raises(ws.InputError, match="move it above the first table"):
        load("", model=MODEL.partition("\n")[2] + "surface = [[0, 0]]")


@pytest.mark.parametrize(("column", "bases"), [("thickness", [20, -50.5]), ("base", [20, 20])])
def test_a_table_of_thicknesses_is_draped_and_one_of_depths_is_level(load, tmp_path, column, bases):
    (tmp_path / "layers.csv").write_text(f"name,{column},vp,vs,density\na,20,2000,900,2000\nb,,3000,1500,2200\n")
    model = load("x,z\n0,0\n600,-70.5\n", model='surface = "ground.csv"\nlayers = "layers.csv"')
    source = {"kind": "force_z", "x": [0, 600], "below": "b", "wavelet": ws.Ricker(frequency=10)}
    receivers = {"offset": 0, "below": "surface", "components": "vz"}
    run = ws.Run(model=model, source=source, receivers=receivers, recording={"end": 1, "interval": 0.002})
    assert run.source_positions[1].tolist() == bases
