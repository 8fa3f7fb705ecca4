"""Layers, logs, coefficients and wavelets from .xlsx files."""

import datetime
import io
import zipfile

import numpy as np
import pytest
from files import damaged, workbook_bytes
from helpers import ROOT, wavesim

import wavesim as ws

HEADER, SOIL, ROCK = (
    ["name", "thickness", "vp", "vs", "density"],
    ["soil", 4.125, 500, 200, 1700],
    ["rock", None, 4000, 2300, 1700],
)
ROWS = [HEADER, SOIL, ROCK]
MODEL = ws.Model(layers=[{k: v for k, v in zip(HEADER, row, strict=True) if v} for row in (SOIL, ROCK)])
OLD = [HEADER, ["old", None, 3000, 1500, 2000]]


def load(tmp_path, content, name="book.xlsx", **options):
    (tmp_path / name).write_bytes(content)
    return ws.load_model(tmp_path / name, **options)


def merged(*ranges):
    return lambda book: [book.worksheets[0].merge_cells(each) for each in ranges]


def with_vs(value, **options):
    return workbook_bytes({"a": [HEADER, ["soil", 4.125, 500, value, 1700], ROCK]}, **options)


FORMS = {
    "plain": lambda: workbook_bytes({"a": ROWS}),
    "links relative to the workbook": lambda: workbook_bytes({"a & b": ROWS}, edits=[(b'Target="/xl/', b'Target="')]),
    "no link from the root": lambda: workbook_bytes({"a": ROWS}, edits=[(b'/officeDocument"', b'/other"')]),
    "title and margin": lambda: workbook_bytes(
        {"a": [["Site 4: vp and vs"], [], *([None, None, *row] for row in ROWS)]}, merged("A1:G1")
    ),
    "merged units and values": lambda: workbook_bytes(
        {"a": [HEADER, [None, "m", "km/s", None, "g/cc"], ["soil", 4.125, 0.5, 0.2, 1.7], ["rock", None, 4, 2.3]]},
        merged("A1:A2", "C2:D2", "E3:E4"),
    ),
    "text": lambda: workbook_bytes({"a": [HEADER, ["soil", 4.125, " 500,0", "'200", "1 700"], ROCK]}),
    "formula": lambda: with_vs("=C2*0.4", edits=[(rb"</f><v ?/>|</f><v></v>", b"</f><v>200</v>")]),
    "other sheets": lambda: workbook_bytes({"empty": [], "tops": [["formation", "top"], ["a", 1]], "a": ROWS}),
    "hidden sheet": lambda: workbook_bytes(
        {"old": OLD, "a": ROWS},
        lambda book: (setattr(book, "active", 1), setattr(book["old"], "sheet_state", "hidden")),
    ),
    "huge size": lambda: workbook_bytes({"a": ROWS}, edits=[(b"A1:E3", b"A1:XFD1048576")]),
    "small size": lambda: workbook_bytes({"a": ROWS}, edits=[(b"A1:E3", b"A1:B2")]),
    "remarks": lambda: workbook_bytes({"a": [HEADER, [*SOIL, None, "wet"], ["# from the pit"], ROCK]}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_workbook_saved_in_any_way_gives_the_same_layers(form, tmp_path):
    assert load(tmp_path, FORMS[form]()) == MODEL


@pytest.mark.parametrize("name", ["book.xlsm", "BOOK.XLSX", "book.csv", "book.xls"])
def test_a_workbook_is_known_by_its_content(name, tmp_path):
    assert load(tmp_path, FORMS["plain"](), name) == MODEL


def archive(name):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as file:
        file.writestr(name, "")
    return content.getvalue()


FAULTS = {
    "row 2, vs: '=C2*0.4' is a formula with no stored result": lambda: with_vs("=C2*0.4"),
    "'=C2/2' is a formula with no": lambda: with_vs("=C2/2", edits=[(rb"</f><v ?/>|</f><v></v>", b"</f><v>0</v>")]),
    "sheet 'a', row 2, vs: '2024-03-02' is a date": lambda: with_vs(datetime.date(2024, 3, 2)),
    "'#DIV/0!' is a spreadsheet's error": lambda: with_vs("#DIV/0!"),
    "'1,200' may have a decimal mark": lambda: with_vs("1,200"),
    "each of the sheets 'old', 'a'; choose one with sheet": lambda: workbook_bytes({"old": OLD, "a": ROWS}),
    "no header row": lambda: workbook_bytes({"a": []}),
    "is not a whole .xlsx workbook": lambda: FORMS["plain"]()[:2000],
    "(.xls), or has a password; save it as .xlsx": lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600),
    "(.ods), which is not read; save it as .xlsx": lambda: archive("content.xml"),
}


@pytest.mark.parametrize("words", FAULTS)
def test_doubtful_workbooks_are_refused_by_cause(words, tmp_path):
    with pytest.raises(ws.InputError) as error:
        load(tmp_path, FAULTS[words]())
    assert words in str(error.value)


def test_hidden_rows_are_read_aloud(tmp_path):
    model = load(tmp_path, workbook_bytes({"a": ROWS}, lambda book: setattr(book["a"].row_dimensions[2], "hidden", 1)))
    assert model == MODEL
    assert "hidden rows were read" in " ".join(model.notes)


def test_a_sheet_can_be_chosen_wherever_the_file_is_named(tmp_path):
    log = [["Well 7"], ["MD", "DT", "RHOB"], ["m", "us/ft", "g/cc"], [10, 100, 2.3], [20, "#N/A", 2.3], [30, 100, 2.3]]
    assert load(tmp_path, workbook_bytes({"old": OLD, "2024": ROWS, "Log": log}), sheet=2) == MODEL
    book = tmp_path / "book.xlsx"
    for key in ("sheet", "layers.sheet"):
        assert "soil" in wavesim("model", book, "--set", f"{key}=2024").stdout
    assert ws.load_model(book, {"log.sheet": "log", "log.block": 10}).stiffness(1, 1).c33 == pytest.approx(
        2300 * 3048**2
    )
    for text in ('layers = { file = "book.xlsx", sheet = "2024" }', 'layers = "book.xlsx"\nsheet = 2'):
        assert load(tmp_path, text.encode(), "model.toml") == MODEL
    assert len(load(tmp_path, b'[log]\nfile = "book.xlsx"', "model.toml").layers) == 4
    for changes in ({"model": str(book), "sheet": 2}, {"model": {"file": str(book), "sheet": 2}}):
        assert ws.load_run(ROOT / "runs/kimmeridge.toml", changes).model == MODEL
    with pytest.raises(ws.InputError, match="has no sheet 'new'; use one of 'old', '2024', 'Log'"):
        ws.load_model(book, sheet="new")
    with pytest.raises(ws.InputError, match="is not a workbook"):
        load(tmp_path, b"vp,vs,density\n2000,1000,2000", "layers.csv", sheet=1)


def test_coefficients_and_wavelets_come_from_workbooks_too(tmp_path):
    samples = ws.Ricker(frequency=25)(0.002 * np.arange(-32, 33))
    sheets = {
        "pulse": [["Signature"], [None, "Time (ms)", "Amplitude"], *([None, 2 * i, a] for i, a in enumerate(samples))],
        "avo": [["angle", "frequency", "rpp_abs", "supported"], [0, 30, 0.125, True], [10, 30, 0.25, False]],
    }
    (book := tmp_path / "book.xlsx").write_bytes(workbook_bytes(sheets))
    for sheet in (None, "avo", 2):
        columns = ws.load_coefficients(book, sheet)
        assert (columns["rpp_abs"].tolist(), columns["supported"].tolist()) == ([0.125, 0.25], [1, 0])
    run = ws.load_run(
        ROOT / "runs/kimmeridge.toml",
        {
            "source.wavelet": {
                "file": str(book),
            }
        },
    )
    assert run.source.wavelet(0.002 * np.arange(-32, 33)) == pytest.approx(samples, abs=1e-9)


@pytest.mark.filterwarnings("ignore:.*is not UTF-8", "ignore::wavesim.AccuracyWarning")
def test_damaged_workbooks_give_only_our_own_errors(tmp_path):
    random, refused = np.random.default_rng(0), 0
    for _ in range(60):
        inside = [(rb"(?s)<sheetData>.*</sheetData>", lambda found: damaged(found[0], random) + b" ")]
        for content in (damaged(FORMS["plain"](), random), workbook_bytes({"a": ROWS}, edits=inside)):
            try:
                load(tmp_path, content)
            except ws.InputError:
                refused += 1
    assert refused > 40
