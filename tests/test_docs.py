"""The manual's examples run, it lists the public names, and the formulas of its theory page are the code's."""

import json
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from helpers import HARD, ROOT, A, B, shot, stack, wavesim
from scipy.optimize import brentq

import wavesim as ws
from wavesim.earth.rock.stiffness import voigt
from wavesim.solvers.staggered.absorbing import REACH, AbsorbingLayer
from wavesim.solvers.staggered.closure import Closure

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
THEORY = (ROOT / "docs" / "theory.md").read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.long_cases("source_rock")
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
        lesson, gather = names["events"], names["gather"]
        for offset, time in (point for point, _ in lesson.values()):  # Each arrow points at a wave.
            trace = np.abs(gather[np.abs(gather.offset - offset).argmin()])
            assert trace[np.abs(gather.time - time) < 0.008].max() > 0.1 * trace.max()
        assert names["exact"].rpp[0] == pytest.approx(0.355, abs=5e-4)
        assert ws.Run(**tomllib.loads(blocks(page, "toml")[0])) == names["run"]
    if page.name == "source_rock.md":
        assert (round(names["best"].thickness, 1), round(names["best"].kerogen, 3)) == (30, 0.3)
        assert_finds_the_shale(names["fit"].values)


def assert_finds_the_shale(values):
    assert values["shale.thickness"] == pytest.approx(30, abs=0.3)
    assert values["shale.kerogen"] == pytest.approx(0.3, abs=0.01)


def run_commands(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks(ROOT / page, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "cd":
            monkeypatch.chdir(*arguments)
        elif program not in ("make", "pip"):
            assert program == "wavesim"
            wavesim(*arguments)


def test_a_log_becomes_an_angle_gather_as_written(tmp_path, monkeypatch):
    run_commands("docs/synthetics.md", tmp_path, monkeypatch)
    assert [len(ws.Gather.from_segy(name).data) for name in ("angles.sgy", "point/vz_angles.sgy")] == [21, 21]


def test_a_well_is_tied_as_written(tmp_path, monkeypatch):
    run_commands("docs/tie.md", tmp_path, monkeypatch)
    record = json.loads(Path("tie.json").read_text())
    assert (record["shift"], record["phase"]) == (pytest.approx(0.006, abs=0.001), pytest.approx(40, abs=10))


def test_the_readmes_commands_run_as_written(tmp_path, monkeypatch):
    run_commands("README.md", tmp_path, monkeypatch)
    assert np.abs(ws.load_result("runs/out/kimmeridge")["vz"]).max() > 0


def test_the_first_lessons_commands_run_as_written(tmp_path, monkeypatch):
    (tmp_path / "shot.toml").write_text(blocks(ROOT / "docs" / "tutorial.md", "toml")[0])
    run_commands("docs/tutorial.md", tmp_path, monkeypatch)
    assert Path("shot/vz.png").stat().st_size > 10_000


def test_the_source_rocks_commands_run_as_written(tmp_path, monkeypatch):
    run_commands("docs/source_rock.md", tmp_path, monkeypatch)
    best = json.loads(Path("found.json").read_text())["solutions"][0]
    assert (best["thickness"], best["kerogen"]) == pytest.approx((30, 0.3), rel=1e-3)


@pytest.mark.long
def test_the_fits_commands_and_file_run_as_written(tmp_path, monkeypatch):
    run_commands("docs/fit.md", tmp_path, monkeypatch)
    assert_finds_the_shale(json.loads(Path("fits/out/north_sea/fit.json").read_text())["values"])
    shown, example = blocks(ROOT / "docs" / "fit.md", "toml")[0], Path("fits/north_sea.toml").read_text()
    shown, example = tomllib.loads(shown), tomllib.loads(example)
    assert shown.pop("unknowns").items() <= example.pop("unknowns").items() and shown == example


def test_the_example_model_is_valid():
    assert len(ws.Model(**tomllib.loads(blocks(ROOT / "docs" / "files.md", "toml")[0])).layers) == 3


def test_every_public_name_is_listed_and_documented():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in set(ws.__all__) - {"__version__"}:
        assert f"`{name}`" in page
        assert getattr(ws, name).__doc__ or not callable(getattr(ws, name))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("page", ["theory.md", "architecture.md"])
def test_the_files_that_a_page_names_exist(page):
    named = set(re.findall(r"`([\w/]+(?:/|\.py))`", (ROOT / "docs" / page).read_text()))
    assert named and not [name for name in named if not ((ROOT / "wavesim" / name).exists() or (ROOT / name).exists())]


def taylor_weights(order):
    odd = np.arange(1.0, order, 2)
    return np.linalg.solve(odd ** odd[:, None], np.eye(len(odd))[0])


@pytest.mark.parametrize("order", [2, 4, 8, 16])
def test_the_table_of_points_per_wavelength(order):
    weights = taylor_weights(order)
    phase = brentq(lambda kh: 2 * np.sin(kh * (np.arange(len(weights)) + 0.5)) @ weights / kh - 0.999, 0.01, np.pi)
    assert f"| {order} | {2 * np.pi / phase:.1f} | {np.abs(weights).sum():.3f} |" in THEORY


@pytest.mark.parametrize(
    ("method", "limit", "weight_sum", "least_share"), [("fd", 0.98 * 2, 1.286, 0.95), ("fourier", 2.6, np.pi / 2, 0.99)]
)
def test_the_cfl_limit_in_uniform_rock_is_the_textbook_one(method, limit, weight_sum, least_share):
    # On so fine a grid the optimised weights are nearly Taylor's. The absorbing layers of fd cost a few percent.
    details = ws.plan(shot(stack(A), dx=2.0, dz=2.0, method=method)).details
    highest = 2 * weight_sum * A["vp"] * np.hypot(1 / 2.0, 1 / 2.0)
    assert least_share < details["stable_dt"] * highest / limit < 1.001


def test_a_tilt_is_bonds_rotation():
    rock = ws.Stiffness(2000.0, 20e9, 5e9, 12e9, 3e9, 4e9)
    c, s = np.cos(np.radians(25)), np.sin(np.radians(25))
    bond = np.array([[c * c, s * s, 2 * c * s], [s * s, c * c, -2 * c * s], [-c * s, c * s, c * c - s * s]])
    tilted, along_axis = voigt(rock, sh=False, tilt=25), np.array([s * s, c * c, 2 * s * c])
    assert tilted == pytest.approx(bond @ voigt(rock, sh=False) @ bond.T)
    assert along_axis @ tilted @ along_axis == pytest.approx(rock.c33)


@pytest.mark.parametrize("phase", [0.3, 1.0, np.pi])
def test_the_viscosity_damps_as_the_sixth_power_of_a_sine(phase):
    stencil = AbsorbingLayer(stretch=np.ones((2, 20)), strength=np.ones((2, 20))).stencil()[..., 10]
    assert stencil @ np.exp(1j * phase * np.arange(-REACH, REACH + 1)) == pytest.approx(np.sin(phase / 2) ** 6)


def test_the_transpose_of_a_closure_differentiates_the_stress_with_its_boundary_term():
    closure, rate = Closure.fitted(taylor_weights(8), 0.4, guided=True, is_free=False), 0.3
    rows = np.arange(len(closure.derivatives.of_vz))
    szz, slope = np.exp(-rate * (rows - 0.5)), -rate * np.exp(-rate * rows)
    between, whole = closure.mixing
    szz[: len(between)] = between @ szz[: len(between)]
    force = -(closure.derivatives.of_vz.T @ szz)[: len(whole)]
    # Hw dszz/dz = -Qz' szz - e0 szz(0), where szz(0) is 1.
    found = np.linalg.solve(whole.T @ whole, whole.T @ force - np.eye(len(whole))[0])
    assert found == pytest.approx(slope[: len(whole)], abs=2e-3)


def test_kennetts_recursion_as_written_gives_the_coefficients():
    omega, p, thickness = 2 * np.pi * 20, 1.5e-4, 35.0

    def waves(vp, vs, density):
        """q, E and O, with Aki and Richards' polarisations and without the tractions' common factor."""
        q = np.sqrt(1 / np.array([vp, vs]) ** 2 - p**2)
        ux, uz, shear = np.array([vp * p, vs * q[1]]), np.array([vp * q[0], -vs * p]), density * vs**2
        szz, sxz = density * vp**2 * (p * ux + q * uz) - 2 * shear * p * ux, shear * (q * ux + p * uz)
        return q, np.array([ux, szz]), np.array([uz, sxz])

    reflection = np.zeros((2, 2))
    for upper, lower in ((HARD, B), (A, HARD)):
        (_, even1, odd1), (q, even2, odd2) = waves(**upper), waves(**lower)
        phase = np.diag(np.exp(-1j * omega * q * thickness))
        a = np.linalg.solve(even1, even2 @ (np.eye(2) + phase @ reflection @ phase))
        b = np.linalg.solve(odd1, odd2 @ (np.eye(2) - phase @ reflection @ phase))
        reflection = (a - b) @ np.linalg.inv(a + b)
    exact = ws.coefficients(stack((A, 100), (HARD, thickness), B), frequency=20, slowness=p)
    assert reflection[:, 0] == pytest.approx(np.ravel([exact.rpp, exact.rps]))
