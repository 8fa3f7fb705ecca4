"""Faults and the sides of bodies, on either side of the source, against flat layers that are turned on end."""

from contextlib import nullcontext

import numpy as np
import pytest
from helpers import HARD, A, B, by, by_reflectivity, misfit, shot, stack, worst_misfit

import wavesim as ws
from validation.accuracy import random_ground
from validation.accuracy.random_sections import section, turned_grid, turned_layers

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


@pytest.mark.long_cases("fourier.*explosion")
@pytest.mark.parametrize("kind", ["explosion", "force_y"])
@pytest.mark.parametrize("degrees", [40, -75])
def test_points_a_metre_from_a_steep_contact_are_read_in_its_frame(staggered, kind, degrees):
    components = ["pressure"] if kind == "explosion" else None
    flat = shot(stack((A, 100), B), kind, z=99, offset=[-110, 130], depth=101, components=components, end=0.25)
    case = random_ground.turned(flat, degrees)
    # With a strain at both ends, the law is over the tolerance even on the finer grid.
    with pytest.warns(ws.AccuracyWarning, match=r"off by [12]\.\d %") if components else nullcontext():
        result = by(staggered, case.run)
    assert random_ground.worst_misfit(result, random_ground.exact_gathers(case)) < 0.01


def error_of(method, case):
    """The misfit of a run that gives no warning."""
    result = by(method, case.run)
    assert not result.plan.warnings
    return random_ground.worst_misfit(result, random_ground.exact_gathers(case))


def test_the_pressure_beside_a_dipping_contact_gets_a_finer_grid_and_a_note_says_so():
    flat = shot(stack((A, 100), B), "force_z", z=0, offset=[150, 163, 181], depth=92, components="pressure", end=0.3)
    case, further = (turned_layers(flat.replace(receivers=flat.receivers.replace(z=z)), 68) for z in (92, 50))
    near, far = (ws.plan(each.run.replace(solver={"method": "fd"})) for each in (case, further))
    assert any("1.5 times finer because a source or receiver lies near a dipping" in each for each in near.notes)
    assert not any("finer" in each for each in far.notes)
    assert error_of("fd", case) < 0.01


@pytest.mark.long_cases("force_x")
@pytest.mark.parametrize(
    "kind, components, degrees, rock",
    [
        ("explosion", ["vz", "pressure"], 90, {}),
        ("moment_tensor", ["ux"], -55, {}),
        ("force_x", ["vx", "pressure"], 72, {"epsilon": 0.2, "delta": 0.05}),
    ],
)
def test_the_near_source_correction_takes_the_dip_of_the_contact(kind, components, degrees, rock):
    """The correction and the reference both come from the reflectivity method, but each turns the shot by itself."""
    flat = shot(stack((A | rock, 100), HARD), z=88, offset=[-14, 9, 30], depth=85, end=0.2, near_field=True)
    moment = {"mxx": 1, "mzz": -0.4, "mxz": 0.7} if kind == "moment_tensor" else {}
    names = ["ux", "uz"] if "ux" in components else ["vx", "vz", "pressure"]
    flat = flat.replace(
        source=flat.source.replace(kind=kind, **moment), receivers=flat.receivers.replace(components=names)
    )
    case = turned_layers(flat, degrees)
    result = by("fd", case.run.replace(receivers=case.run.receivers.replace(components=components)))
    exact = random_ground.exact_gathers(case)
    assert not result.plan.warnings
    assert max(misfit(result[name].data, exact[name]) for name in components) < 0.003


@pytest.mark.parametrize("form", ["layers", "grid"])
def test_columns_of_elements_follow_thin_vertical_beds_beside_a_pressure_receiver(form):
    flat = shot(stack((A, 98), (HARD, 8), (B, 8), A), z=20, offset=[60, 110], depth=103, components="pressure", end=0.2)
    case = turned_layers(flat, -90)
    if form == "grid":
        x = np.arange(0.0, 130, 4)
        rocks = [(A, HARD, B, A)[each] for each in np.searchsorted([98, 106, 114], x)]
        cells = {key: np.array([[rock[key]] * 2 for rock in rocks]) for key in A}
        receivers = case.run.receivers.replace(z=np.add(case.run.receivers.z, 120))
        model, source = ws.Model(grid=ws.Grid(dx=4, dz=200, x0=0, **cells)), case.run.source.replace(z=120)
        case = case._replace(run=case.run.replace(model=model, source=source, receivers=receivers))
    assert error_of("sem", case) < 0.003


@pytest.mark.long
@pytest.mark.parametrize("kind", ["force_y", "explosion"])
def test_a_staircase_in_a_fine_anisotropic_grid_reflects_as_its_slope_does(kind):
    lower = B | {"epsilon": 0.25, "delta": 0.05, "gamma": 0.3}
    # The stairs are two cells long, and their mean is the plane 2 z - x = 156.5 m.
    layers, degrees = stack((A | {"gamma": 0.1}, 156.5 / 5**0.5), lower), np.degrees(np.arctan(0.5))
    flat = shot(layers, kind, z=0, offset=[-90, 110], depth=10, end=0.25, direct_wave=False)
    case, x = random_ground.turned(flat, degrees), np.arange(-450.0, 450)
    is_below = 2 * x - x[:, None] > 156.5
    cells = {key: np.where(is_below, value, (A | {"gamma": 0.1}).get(key, 0)) for key, value in lower.items()}
    model = ws.Model(grid=ws.Grid(dx=1, dz=1, x0=-450, tilt=-degrees, **cells))
    receivers = case.run.receivers.replace(z=np.add(case.run.receivers.z, 450))
    run = case.run.replace(model=model, source=case.run.source.replace(z=450), receivers=receivers)
    assert error_of("fd", case._replace(run=run)) < 0.01


def test_uniform_anisotropic_rock_over_a_staircase_sends_nothing_back():
    """Rounding gives uniform rock a dip at every node. Any roughness that came of it would outshine a weak echo."""
    upper = A | {"epsilon": 0.25, "delta": 0.05}
    lower = upper | {key: 0.9 * A[key] for key in A}
    flat = shot(stack((upper, 160), lower), z=20, offset=[-15, 80], depth=20, end=0.25, direct_wave=False)
    flat = flat.replace(receivers=flat.receivers.replace(components=["vx", "vz", "pressure"]))
    assert error_of("fd", turned_grid(flat, -18)) < 0.01


@pytest.mark.long_cases("^95")
@pytest.mark.parametrize("degrees", [-90, 90])
@pytest.mark.parametrize("z, offset, depth", [(95, -6, 104), (88, -15, 112)])
def test_the_mesh_corrects_what_a_fault_beside_the_source_adds_to_the_direct_wave(z, offset, depth, degrees):
    keys = {"components": "pressure", "end": 0.15, "direct_wave": False, "near_field": True}
    flat = shot(stack((A, 100), B), "force_x", z=z, offset=[offset], depth=depth, **keys)
    assert error_of("sem", turned_layers(flat, degrees)) < 0.003


@pytest.mark.long_cases("5")
@pytest.mark.parametrize("seed", [1, 5, pytest.param(2, marks=pytest.mark.long)])
def test_waves_trapped_in_a_dipping_seam_meet_the_tolerance(seed):
    assert error_of("fd", random_ground.seam(seed)) < 0.01


def said_and_found(case, cause):
    """The size of the error by fd that its warning gives, and the true one."""
    with pytest.warns(ws.AccuracyWarning) as caught:
        result = by("fd", case.run)
    (message,) = [str(each.message) for each in caught if cause in str(each.message)]
    said = float(message.split(" off by ")[1].split()[0]) / 100
    return said, random_ground.worst_misfit(result, random_ground.exact_gathers(case))


def test_a_point_beside_a_staircase_is_warned_of_with_about_its_error_and_layers_mend_it():
    case = section(4204)  # Contrasts of 2 %, on cells of 4 m, with the pressure recorded a metre from one of them
    said, found = said_and_found(case, "the steps that the model's cells make")
    assert 0.01 < found < said < 3 * found
    assert error_of("fd", turned_layers(case.flat, case.degrees)) < 0.005


def test_the_warning_for_the_pressure_beside_a_dipping_contact_grows_with_a_strong_contrast():
    layers = stack((HARD, 100), ({"vp": 1500, "vs": 600, "density": 1700}, 25), HARD)
    options = {"end": 0.25, "components": ["pressure"], "wavelet": ws.Ricker(frequency=9), "dx": 3, "dz": 3}
    case = turned_layers(shot(layers, "force_z", z=102, offset=[-100, 90, 130], depth=130, **options), 70)
    said, found = said_and_found(case, "near a dipping interface")
    assert 0.01 < found < said < 4 * found


def test_a_point_at_a_corner_is_warned_of_with_about_its_error_and_the_advice_works():
    wedge = ws.Model(layers=[A], bodies=[HARD | {"polygon": [[0, 60], [900, 60], [900, 900], [0, 900]]}])
    run = shot(wedge, x=-100, offset=[101.0], depth=61, components=["pressure"], end=0.25, method="fd")
    with pytest.warns(ws.AccuracyWarning, match=r'near a corner.* by (\S+) %.*method = "sem"') as caught:
        result = ws.simulate(run)
    said = float(str(caught[0].message).split(" by ")[1].split()[0]) / 100
    assert said / 20 < worst_misfit(result, by("sem", run)) < said
