"""The table in docs/limits.md is what the solvers do, and the advice in their warnings works."""

import re

import pytest
from helpers import ROOT, WATER, B, shot, stack

import wavesim as ws
from validation.accuracy.limits import AIR, by_sem, cases, measure

PAGE = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
ROWS = {
    name: rest for name, *rest in re.findall(r"(?m)^\| (.+?) \| (over )?([\d.,]+) % \| (.+) \| ([\d.]+) % \|$", PAGE)
}


@pytest.fixture(scope="module")
def all_cases():
    return cases()


def test_the_page_lists_every_case(all_cases):
    assert list(ROWS) == list(all_cases)


@pytest.mark.long
@pytest.mark.parametrize("name", ROWS)
def test_each_has_the_misfit_and_the_warning_that_the_page_gives(name, all_cases):
    (over, percent, words, _), (error, said) = ROWS[name], measure(*all_cases[name])
    stated = float(percent.replace(",", "")) / 100
    assert error > stated if over else error == pytest.approx(stated, rel=0.02, abs=5e-4)
    assert not said if words == "nothing" else words in said[0]


@pytest.mark.long
@pytest.mark.parametrize("name", ROWS)
def test_the_spectral_elements_are_within_1_percent_on_each_as_the_page_says(name, all_cases):
    run, reference = all_cases[name]
    error, said = measure(by_sem(run), reference)
    assert error < 0.01 and not said
    assert 100 * error == pytest.approx(float(ROWS[name][-1]), abs=0.03)


HILL = [[0, 5], [15, 3.5], [21, 2], [30, 4.8]]
WALL = [[0.25, 900], [0.25, -900]]
SOIL = {"vp": 500, "vs": 250, "density": 1800}


@pytest.mark.parametrize("base, z", [(HILL, 5.05), (WALL, 0)])
def test_air_on_ground_that_is_not_level_is_called_unusable_and_no_refused_method_is_advised(base, z):
    options = {"x": 0.5, "z": z, "offset": [10, 20], "depth": 5.05, "end": 0.1, "method": "fd"}
    (message,) = ws.plan(shot(stack(AIR | {"base": base}, SOIL), "force_z", **options)).warnings
    assert "hundreds of times" in message and "do not use" in message and "reflectivity" not in message
    assert not ws.plan(shot(stack(SOIL), "force_z", top="free", **options)).warnings


def test_points_beside_a_wall_of_water_in_a_grid_get_the_larger_warning():
    def warning(x):
        grid = {key: [[WATER[key]] * 2] * 30 + [[B[key]] * 2] * 70 for key in B}
        run = shot(
            ws.Model(grid={"dx": 10, "dz": 500, "nx": 100, "nz": 2, **grid}), x=x, offset=100, end=0.4, method="fd"
        )
        return ws.plan(run).warnings[0]

    assert "tens of times" in warning(300) and "tens of times" not in warning(600)
