"""Against gathers and coefficients computed by others. These need WAVESIM_TEST_DATA."""

import csv
from functools import partial

import numpy as np
import pytest
from helpers import ROOT, by_reflectivity, misfit, worst_misfit

import wavesim as ws
from validation.accuracy import independent
from validation.papers import published

GATHERS = {
    "kimmeridge_h0": ("kimmeridge", {"layers.shale.thickness": 0}),
    "kimmeridge_h30": ("kimmeridge", {}),
    "sh_impedance": ("sh_impedance", {}),
    "sh_q": ("sh_q_contrast", {}),
    "sh_both": ("sh_both", {}),
}


@pytest.mark.long_cases("(kimmeridge.*|sh_impedance|sh_both)-fourier")
@pytest.mark.parametrize(
    "method, tolerance",
    [("fourier", 0.01), ("fd", 0.01), pytest.param("sem", 0.01, marks=pytest.mark.long), ("reflectivity", 0.001)],
)
@pytest.mark.parametrize("name", GATHERS)
def test_exact_gathers(data, name, method, tolerance):
    exact = np.load(data / "exact" / f"{name}.npz")
    file, overrides = GATHERS[name]
    overrides = overrides | {"receivers.offset": exact["offset"], "solver.method": method, "solver.near_field": False}
    for component, gather in ws.simulate(ws.load_run(ROOT / "runs" / f"{file}.toml", overrides)).items():
        assert misfit(gather.data, exact[component]) < tolerance


def test_exact_coefficients(data):
    files = {"shale": "kimmeridge", "source_rock": "source_rock"}
    with (data / "exact" / "kimmeridge_coefficients.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) > 50
    for row in rows:
        model = ws.load_model(
            ROOT / "models" / f"{files[row['layer']]}.toml", {"layers.shale.thickness": float(row["thickness"])}
        )
        for name, value in ws.coefficients(model, 25, float(row["angle"])).values.items():
            assert abs(value - complex(float(row[name + "_re"]), float(row[name + "_im"]))) < 1e-7


@pytest.mark.parametrize(
    "source, method",
    [pytest.param(each, method, id=f"{each.name}, {method}") for each in published.SOURCES for method in each.methods],
)
def test_published_seismograms(data, source, method):
    check = published.compared(source, source.read(data / "published"), method)
    assert check.verdict == "pass", check


def test_reflection_from_zinc_is_nearer_to_reflectivity_than_the_published_run_is(data):
    (zinc,) = (source for source in published.SOURCES if source.name.startswith("Zinc"))
    run = zinc.read(data / "published")[0].replace(solver=ws.Solver(method="fd", near_field=False, tolerance=0.003))
    assert worst_misfit(ws.simulate(run), by_reflectivity(run)) < 0.003


@pytest.mark.parametrize(
    "name, component, compute",
    [
        ("kimmeridge_h30", "vz", partial(independent.kimmeridge_vz, 30)),
        ("sh_both", "vy", partial(independent.sh_reflection, 3500, 6.283)),
    ],
)
def test_the_validations_own_exact_answers(data, name, component, compute):
    exact = np.load(data / "exact" / f"{name}.npz")
    assert misfit(compute(exact["offset"], exact["time"]), exact[component]) < 1e-4
