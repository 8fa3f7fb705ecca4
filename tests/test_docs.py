"""The manual's examples run, and it lists the public names."""

import json
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import matplotlib
import pytest
from helpers import ROOT, wavesim

import wavesim as ws

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch):
    for folder in ("models", "runs"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("out"))
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert any(type(value).__module__.startswith("wavesim") for value in names.values())
    if page.name == "tutorial.md":
        assert (round(names["best"].thickness, 1), round(names["best"].kerogen, 3)) == (30, 0.3)


@pytest.mark.parametrize(("page", "thickness"), [("README.md", 45), ("docs/tutorial.md", 30)])
def test_the_commands_run_as_written(page, thickness, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks(ROOT / page, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "cd":
            monkeypatch.chdir(*arguments)
        elif program != "make":
            assert program == "wavesim"
            wavesim(*arguments)
    best = json.loads(Path("found.json").read_text())["solutions"][0]
    assert (best["thickness"], best["kerogen"]) == pytest.approx((thickness, 0.3), rel=1e-3)


def test_the_example_model_is_valid():
    assert len(ws.Model(**tomllib.loads(blocks(ROOT / "docs" / "files.md", "toml")[0])).layers) == 3


def test_every_public_name_is_listed_and_documented():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in set(ws.__all__) - {"__version__"}:
        assert f"`{name}`" in page
        assert getattr(ws, name).__doc__ or not callable(getattr(ws, name))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
