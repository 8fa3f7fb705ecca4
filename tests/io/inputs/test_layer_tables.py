import csv
import io

import numpy as np
import pytest
from files import damaged

import wavesim as ws
from wavesim.io.results.model_export import export_model

LAYERS = [
    {"name": 'Gr\u00e8s, "A"; 1', "thickness": 1120.5, "vp": 4100, "vs": 2500, "density": 2800},
    {"name": "#2 shale", "thickness": 30.25, "vp": 1924, "vs": 914, "density": 1964, "epsilon": 0.125},
    {"name": "sand", "vp": 3600, "vs": 1900, "density": 2700},
]
CLEAN = "name,thickness,vp,vs,density\na,100,2000,1000,2000\nb,,3000,1500,2200\n"


def load(tmp_path, text):
    (tmp_path / "layers.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    (tmp_path / "model.toml").write_text('layers = "layers.csv"')
    return ws.load_model(tmp_path / "model.toml")


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@pytest.mark.parametrize("seed", range(60))
def test_a_table_saved_in_any_way_gives_the_same_layers(seed, tmp_path):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    headings = {
        "name": pick(("Layer", 1), (" name ", 1), ("FORMATION", 1)),
        "thickness": pick(("thickness", 1), ("Thickness [m]", 1), ("thickness_ft", 0.3048)),
        "vp": pick(("VP", 1), ("Vp (km/s)", 1e3), ("vp, m/s", 1), ("V_p ft/s", 0.3048)),
        "vs": pick(("vs", 1), ("Vs(m/s)", 1), ("vs_km_s", 1e3)),
        "density": pick(("Density", 1), ("rho (g/cm\u00b3)", 1e3), ("Density in kg/m^3", 1)),
        "epsilon": pick(("epsilon", 1), ("Epsilon (-)", 1)),
    }
    keys, (delimiter, mark) = random.permutation(list(headings)), pick(",.", ";,", ";.", "\t.", "\t,", ",,")
    rows = [*pick([], [["Model of 3 layers, vp and vs"], []]), [headings[key][0] for key in keys]]
    for layer in LAYERS:
        numbers = {key: f"{layer[key] / headings[key][1]:.13g}".replace(".", mark) for key in list(layer)[1:]}
        rows += [[(layer | numbers).get(key, "") for key in keys], *pick([], [[]], [[""] * 6])]
    writer = csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator=pick("\n", "\r\n"))
    writer.writerows(rows)
    model = load(tmp_path, text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252")))
    for found, wanted in zip(model.model_dump()["layers"], LAYERS, strict=True):
        assert found == pytest.approx(wanted)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", " ").replace("b ", "b -"),
        CLEAN.replace("density\n", "density\n,m,m/s,m/s,kg/m3\n"),
        CLEAN.replace("thickness", "top").replace("a,100", "a,0").replace("b,", "b,100"),
        CLEAN.replace("thickness", "base").replace("b,", "b,inf"),
        CLEAN.replace("3000", '"3,000.0"').replace("2200", "2 200"),
        "sep=;\n" + CLEAN.replace(",", ";").replace("3000", "3.000").replace("100;", "100,0;", 1),
        CLEAN.replace("\n", ",remark\n"),
    ],
    ids=range(7),
)
def test_other_forms(text, tmp_path):
    assert load(tmp_path, text) == load(tmp_path, CLEAN)


@pytest.mark.parametrize(
    "text, words",
    [
        (CLEAN.replace("2000,1000", "2000,5,1000"), "line 2: has 6 values for 5 columns"),
        (CLEAN.replace("a,100", 'a,"1,120"'), "line 2, thickness: '1,120' may have a decimal mark or a separator"),
        (CLEAN.replace("3000", "fast"), "line 3, vp: 'fast' is not a number"),
        (CLEAN.replace("3000", "3.0"), "layers.b.vp: 3 looks like km/s"),
        (CLEAN.replace("density", "densty"), "did you mean density?"),
        (CLEAN.replace("vs,", "vp,"), "is a second column for vp"),
        (CLEAN.replace("vp,", "vp (knots),"), "'knots' is not a known unit"),
        (CLEAN.replace("thickness", "depth"), "call it top or base"),
        ("1,2,3\n", "has no header row"),
        (CLEAN + "b,1,3000,1500,2200\n" * 100_000, "over the limit of 100,000"),
    ],
    ids=range(10),
)
def test_doubtful_tables_are_refused(text, words, tmp_path):
    with pytest.raises(ws.InputError) as error:
        load(tmp_path, text)
    assert words in str(error.value)


@pytest.mark.filterwarnings("ignore:.*is not UTF-8", "ignore::wavesim.AccuracyWarning")
def test_damaged_tables_give_only_our_own_errors(tmp_path):
    random, refused = np.random.default_rng(0), 0
    for _ in range(1000):
        try:
            load(tmp_path, damaged(CLEAN.encode(), random))
        except ws.InputError:
            refused += 1
    assert refused > 300


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 5000 + "]" * 5000, "a" + ".a" * 100_000 + " = 1", "a = 1" + "0" * 5000], ids=range(3)
)
def test_absurd_toml_is_refused(text, tmp_path):
    (tmp_path / "m.toml").write_text(text)
    with pytest.raises(ws.InputError, match=r"nested too deeply|not valid TOML"):
        ws.load_model(tmp_path / "m.toml")


@pytest.mark.parametrize("mark", [",", ";", "\t"])
def test_a_full_row_of_values_is_never_a_comment(mark, tmp_path):
    rows = ["name,thickness,vp,vs,density", "# picked in 2019, 2020", "soil,4,500,200,1700", "#2,10,1200,500,1900"]
    rows += ["# 3,25,2000,1000,2100", "# the rest is a guess,,,,", "#,,4000,2300,2600"]
    model = load(tmp_path, "\n".join(rows).replace(",", mark))
    assert [(layer.name, layer.thickness) for layer in model.layers] == [
        ("soil", 4),
        ("#2", 10),
        ("# 3", 25),
        ("#", None),
    ]
    assert "lines 4, 5, 7" in model.notes[0]


def test_other_rows_that_start_with_a_hash(tmp_path):
    (tmp_path / "named.csv").write_text("name,thickness,material\n#1,5,chalk\n#2,,sandstone\n")
    assert len(ws.load_model(tmp_path / "named.csv", {"attenuation.frequency": 30}).layers) == 2
    spaced = "name thickness vp vs density\n# as of 2020\n#1 100 2000 1000 2000\n#2 - 3000 1500 2200\n"
    assert len(load(tmp_path, spaced).layers) == 2
    assert load(tmp_path, CLEAN.replace("density\n", "density\n#,ft,m/s,m/s,kg/m3\n")).layers[0].thickness == 30.48
    with pytest.warns(ws.AccuracyWarning, match="line 2 follow a # and were left out"):
        assert len(load(tmp_path, "thickness,vp,vs,density\n#5,900,400,1800\n,2000,1000,2000\n").layers) == 1


def test_our_own_export_comes_back_whatever_the_names(tmp_path):
    names = ["#1", "# 2", "#", "#N/A", "=A1", "+3", "-", "@x", "'=quoted", "```", "%", "vp", "1,5"]
    layers = [
        {"name": name, "thickness": 5, "vp": 2000 + i, "vs": 900, "density": 2000} for i, name in enumerate(names)
    ]
    model = ws.Model(layers=[*layers, {"name": "#9", "vp": 3000, "vs": 1500, "density": 2200}])
    export_model(model, tmp_path / "out.csv", None)
    assert ws.load_model(tmp_path / "out.csv") == model


def test_too_many_layers_are_refused_before_the_end_of_the_file_is_parsed(tmp_path):
    """Each file ends in a fault that a parser would report."""
    with pytest.raises(ws.InputError, match="over the limit of 100,000"):
        load(tmp_path, CLEAN + "b,1,3000,1500,2200\n" * 120_000 + "1,2,3,4,5,6,7\n")
    for text in ("[[layers]]\nvp = 1\n" * 100_001, "layers = [" + "{ vp = 1 }, " * 100_001):
        (tmp_path / "m.toml").write_text(text + "= =")
        with pytest.raises(ws.InputError, match="100,001 layers, over the limit of 100,000"):
            ws.load_model(tmp_path / "m.toml")
