import re
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT

import wavesim as ws
from validation import __main__ as command
from validation.__main__ import validate
from validation.papers import carcione, decomposition, published
from validation.report import Bench, Check, PaperCheck, example


@pytest.mark.long
def test_validation_fails_when_the_shales_q_is_wrong_on_one_side(tmp_path, monkeypatch, capsys):
    simulate = ws.simulate
    monkeypatch.setattr(
        ws, "simulate", lambda run: simulate(run.replace(model=run.model.with_layer("shale", q_shear=40)))
    )
    assert validate(Bench(tmp_path, quick=True), [decomposition.kimmeridge]) == 1
    rows = capsys.readouterr().out.splitlines()
    assert all("pass" in row for row in rows if "h = 0 m" in row)
    assert any("MISS" in row for row in rows if "h = 30 m" in row)
    assert (tmp_path / "taup.png").exists()


@pytest.mark.parametrize(
    "computed, ours, verdict",
    [
        (5.2, None, "agrees"),
        (6, None, "MISS"),
        (6, (6, 0.1), "differs"),
        (6.3, (6, 0.1), "MISS"),
        (5, (6, 0.1), "MISS"),
        (np.nan, (6, 0.1), "MISS"),
    ],
)
def test_a_row_that_differs_from_the_paper_is_still_held_at_our_value(computed, ours, verdict, tmp_path):
    check = PaperCheck("a figure", 5, computed, 0.5, ours=ours)
    assert check.verdict == verdict
    assert validate(Bench(tmp_path, quick=True), [lambda bench: [check]]) == (verdict == "MISS")


def test_what_the_papers_page_calls_a_disagreement_is_shown_as_one(tmp_path):
    bench = Bench(tmp_path, quick=True)
    checks = [*carcione.rock_physics(bench), *carcione.coefficient_figures(bench)]
    disputed = [check for check in checks if re.search(r"V11|V13|P speed|Fig\. 8", check.claim)]
    assert len(disputed) == 9
    assert {check.verdict for check in disputed} == {"differs"}
    assert {check.verdict for check in checks if check not in disputed} == {"agrees"}


@pytest.mark.parametrize("is_named", [False, True])
def test_without_the_published_files_their_rows_are_skipped_and_not_passed(is_named, tmp_path, capsys):
    assert validate(Bench(tmp_path, False, tmp_path if is_named else None), [published.seismograms]) == 0
    printed = capsys.readouterr().out
    assert re.search(r"Lamb's problem.*\| skipped", printed)
    assert "pass" not in printed


def test_wrong_published_traces_are_a_miss(tmp_path):
    (tmp_path / "published" / "lamb").mkdir(parents=True)
    for axis in "xz":
        np.savetxt(tmp_path / "published" / "lamb" / f"U{axis}_file_ascii", np.full(6000, 1e-12))
    assert validate(Bench(tmp_path, True, tmp_path), [published.seismograms]) == 1


def test_a_grid_is_checked_without_the_correction_near_the_source(tmp_path):
    assert not Bench(tmp_path, quick=False).simulate(example("sh_both", {"recording.end": 0.2})).run.solver.near_field


def test_the_independent_answers_use_nothing_of_wavesim():
    code = "import sys; sys.modules['wavesim'] = None; import validation.accuracy.independent"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_the_manuals_tables_are_rewritten_and_nothing_else(tmp_path, monkeypatch):
    before = (ROOT / "docs" / "validation.md").read_text(encoding="utf-8")
    page = tmp_path / "docs" / "validation.md"
    page.parent.mkdir()
    page.write_text(before, encoding="utf-8")
    monkeypatch.setattr(command, "ROOT", tmp_path)
    checks = [Check("first", 1, 1, 0), PaperCheck("second", 1, 1, 0)]
    validate(Bench(tmp_path, quick=True), [lambda bench: checks], update_docs=True)
    added = [line for line in page.read_text(encoding="utf-8").splitlines() if line not in before.splitlines()]
    assert [line.split("|")[1].strip(" -") for line in added] == [
        *("against the paper", "", "second"),
        *("against an exact answer", "", "first"),
    ]
