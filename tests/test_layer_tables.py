import csv
import io

import numpy as np
import pytest
from files import damaged

import wavesim as ws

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


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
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
