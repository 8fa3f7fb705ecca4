"""Faults and the sides of bodies, on either side of the source, against flat layers that are turned on end."""

import warnings

import numpy as np
import pytest
from helpers import HARD, A, B, by, by_reflectivity, misfit, shot, stack, worst_misfit

import wavesim as ws
from validation import random_ground

FAST, SLOW = {"vp": 3000, "vs": 1700, "density": 2400}, {"vp": 1800, "vs": 900, "density": 1900}
CONCRETE = {"vp": 4000, "vs": 2400, "density": 2400}
SPREAD = np.arange(50.0, 401, 50)


def faulted(form, side):
    """Slow rock beyond a vertical contact at x = 200 m times the side."""
    if form == "layers":
        return stack(FAST | {"base": [[200 * side, 0], [200 * side, 2000]][::-side]}, SLOW)
    if form == "body":
        corners = [[200 * side, -10], [3000 * side, -10], [3000 * side, 3000], [200 * side, 3000]]
        return ws.Model(layers=[FAST], bodies=[SLOW | {"polygon": corners}])
    x = np.arange(-495.0, 500, 10)
    cells = {key: np.where(side * x > 200, SLOW[key], FAST[key])[:, None].repeat(2, axis=1) for key in FAST}
    return ws.Model(grid=ws.Grid(dx=10, dz=10, x0=x[0], **cells))


@pytest.mark.parametrize("grid_method", ["fd", "sem"])
@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("form", ["layers", "body", "grid"])
def test_a_vertical_contact_behind_the_source_reflects_as_a_flat_one_does(form, side, grid_method):
    run = shot(faulted(form, side), "force_y", z=0, offset=-side * SPREAD, depth=0, end=0.6, top="free")
    # On its side, the spread lies straight above the source. The free surface is a mirror, which doubles SH waves.
    flat = shot(stack((FAST, 700), SLOW), "force_y", z=500, offset=0, depth=500 - SPREAD, end=0.6)
    assert misfit(by(grid_method, run)["vy"].data, 2 * by_reflectivity(flat)["vy"].data) < 0.003


def hammer_on(model):
    wavelet, offset = ws.Ricker(frequency=50e3), np.arange(0.025, 0.39, 0.02)
    options = {"x": 0.1, "z": 0, "depth": 0, "end": 400e-6, "interval": 1e-6, "top": "free"}
    return shot(model, "force_z", offset=offset, wavelet=wavelet, components=["vz"], **options)


SPECIMENS = {
    "block": ws.Model(
        layers=[CONCRETE | {"density": 240}],
        bodies=[CONCRETE | {"polygon": [[0, 0], [0.5, 0], [0.5, 0.15], [0, 0.15]]}],
    ),
    "crack": ws.Model(
        layers=[CONCRETE],
        bodies=[CONCRETE | {"density": 240, "polygon": [[0.3, 0], [0.301, 0], [0.301, 0.05], [0.3, 0.05]]}],
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("name", SPECIMENS)
def test_the_grid_and_the_mesh_agree_on_concrete_with_steep_sides(name):
    """They share no discretisation, and the mesh of the reference is given a domain that is surely wide enough."""
    run = hammer_on(SPECIMENS[name])
    reference = ws.simulate(run.replace(solver=run.solver.replace(method="sem", order=8, x=[-0.15, 0.65])))
    assert max(worst_misfit(by(each, run), reference) for each in ("fd", "sem")) < 0.01


@pytest.mark.parametrize("kind", ["explosion", "force_y"])
@pytest.mark.parametrize("degrees", [40, -75])
def test_points_a_metre_from_a_steep_contact_are_read_in_its_frame(staggered, kind, degrees):
    components = ["pressure"] if kind == "explosion" else None
    flat = shot(stack((A, 100), B), kind, z=99, offset=[-110, 130], depth=101, components=components, end=0.25)
    case = random_ground.turned(flat, degrees)
    with warnings.catch_warnings(action="ignore"):
        result = by(staggered, case.run)
    assert random_ground.worst_misfit(result, random_ground.exact_gathers(case)) < (
        0.03 if kind == "explosion" else 0.01
    )
    assert ["near a dipping interface" in each for each in result.plan.warnings] == [True] * (kind == "explosion")


def test_a_point_at_a_corner_is_warned_of_with_about_its_error_and_the_advice_works():
    wedge = ws.Model(layers=[A], bodies=[HARD | {"polygon": [[0, 60], [900, 60], [900, 900], [0, 900]]}])
    run = shot(wedge, x=-100, offset=[101.0], depth=61, components=["pressure"], end=0.25, method="fd")
    with pytest.warns(ws.AccuracyWarning, match=r'near a corner.* by (\S+) %.*method = "sem"') as caught:
        result = ws.simulate(run)
    said = float(str(caught[0].message).split(" by ")[1].split()[0]) / 100
    assert said / 20 < worst_misfit(result, by("sem", run)) < said
