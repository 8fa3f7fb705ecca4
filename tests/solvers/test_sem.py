"""The spectral elements on real ground, with automatic settings, and what they refuse."""

import re

import numpy as np
import pytest
from helpers import HARD, ROOT, SHALE, WATER, A, B, by, by_reflectivity, misfit, shot, stack, wavesim, worst_misfit

import wavesim as ws
from validation.accuracy import random_ground
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.sem import points, solver
from wavesim.solvers.sem.meshing.mesher import Mesher

SOFT = {"vp": 1600, "vs": 400, "density": 1700}
AIR = {"vp": 340, "vs": 0, "density": 1.2}
ICE = {"vp": 3600, "vs": 1800, "density": 920}
MOTION = {"components": ["vx", "vz"]}


def sem(model, kind="explosion", **options):
    return shot(model, kind, **({"method": "sem", "near_field": True} | options))


def turned_misfit(flat, degrees):
    case = random_ground.turned(flat, degrees)
    return random_ground.worst_misfit(ws.simulate(case.run), random_ground.exact_gathers(case))


def mesh_of(run):
    return Mesher.of(ShotSetup.of(run)).mesh


@pytest.mark.parametrize("seed, is_turned", [(0, False), (4, False), (9, False), (2, True)])
@pytest.mark.parametrize("family", random_ground.FAMILIES)
@pytest.mark.long
def test_seeded_models_flat_and_turned(family, seed, is_turned):
    case = random_ground.case(family, seed, is_turned)
    assert random_ground.worst_misfit(ws.simulate(case.run), random_ground.exact_gathers(case)) < 0.01


@pytest.mark.parametrize(
    "rock, kind, degrees",
    [(A, "explosion", 30), (A, "explosion", -60), (A, "force_y", 60), (SHALE | {"qs": 20}, "explosion", 30)],
)
def test_a_half_space_on_a_slope_is_a_level_one_turned(rock, kind, degrees):
    options = {} if kind == "force_y" else MOTION
    flat = sem(stack(rock), kind, z=6, depth=0, offset=[-150, 12, 90, 300], end=0.45, top="free", **options)
    assert turned_misfit(flat, degrees) < 0.005


def test_nodes_on_a_sea_floor_that_dips_60_degrees():
    assert turned_misfit(sem(stack((WATER, 120), A), z=60, depth=120, offset=[-100, 30, 200], end=0.35), 60) < 0.005


FLUIDS = {
    "ice": (stack((ICE, 3), (WATER, 80), B), "force_z", {"z": 0, "depth": 0, "top": "free", **MOTION}),
    "air on water": (stack((AIR, 0), (WATER, 120), B), "explosion", {"depth": [-5, 10, 60], "end": 0.3}),
    "constant Q in water": (stack((WATER | {"qp": 20}, 120), A, law="constant_q"), "explosion", {}),
    "a thin brine": (stack((WATER, 100), (WATER | {"vp": 1700, "density": 1300}, 1.5), (WATER, 40), B), "force_x", {}),
    "open water": (stack(WATER), "explosion", {"z": 6, "depth": 6, "top": "free", "components": ["pressure"]}),
    "SH between two fluids": (stack((WATER, 20), (A, 70), (WATER, 30), B), "force_y", {"depth": [60, 100, 130]}),
}


@pytest.mark.parametrize("name", FLUIDS)
def test_fluids(name):
    model, kind, options = FLUIDS[name]
    run = sem(model, kind, **({"offset": [-150, 130, 300]} | options))
    assert worst_misfit(ws.simulate(run), by_reflectivity(run)) < 0.01


@pytest.mark.parametrize("thickness", [0.1, 0.5])
@pytest.mark.long
def test_the_reflection_from_a_bed_too_thin_to_follow(thickness):
    run = sem(stack((A, 200), (A | {"vs": 500}, thickness), A), direct_wave=False)
    assert worst_misfit(ws.simulate(run), by_reflectivity(run)) < 0.01
    following = thickness / A["vp"] / 10  # the step of a row that thin, whose first nodes are under a tenth of it apart
    assert ws.plan(run).details["dt"] > 3 * following


@pytest.mark.parametrize(
    "skin, below", [((SOFT, 0.3), B), pytest.param((HARD, 0.15), SOFT | {"vs": 500}, marks=pytest.mark.long)]
)
def test_a_skin_of_soil_or_of_pavement(skin, below):
    run = sem(stack(skin, below), "force_z", z=0, depth=0, offset=[60, 130], end=0.4, top="free", **MOTION)
    assert worst_misfit(ws.simulate(run), by_reflectivity(run)) < 0.01


def test_pavement_on_softer_ground_than_that_is_warned_of():
    run = sem(stack((HARD, 0.15), SOFT), "force_z", z=0, depth=0, offset=[60, 130], end=0.4, top="free", **MOTION)
    assert "49-fold at z = 0.15" in ws.plan(run).warnings[0]


STRUCTURES = {
    "fault": stack(A | {"base": [[150, 150], [150, 210]]}, (B, 40), HARD),
    "wedge": stack((A, 160), B | {"base": [[0, 160], [600, 240]]}, A),
}


@pytest.mark.parametrize("kind", [pytest.param("explosion", marks=pytest.mark.long), "force_y"])
@pytest.mark.parametrize("name", STRUCTURES)
def test_a_fault_and_a_wedge_agree_with_fine_finite_differences(name, kind):
    options = {"z": 30, "depth": 20, "offset": np.arange(-170, 500, 100), "direct_wave": False, "end": 0.6}
    run = sem(STRUCTURES[name], kind, **options)
    fine = run.replace(solver=ws.Solver(method="fd", dx=2.5, dz=2.5))
    assert worst_misfit(ws.simulate(run), ws.simulate(fine)) < 0.01


def test_no_sliver_sets_the_time_step():
    plain = ws.plan(sem(stack((A, 160), B))).details["dt"]
    for model in (STRUCTURES["wedge"], stack(A | {"base": [[100, 150], [100, 150.01], [100.02, 180]]}, (B, 0.01), A)):
        assert ws.plan(sem(model)).details["dt"] > 0.25 * plain


def sine_floor(x):
    return 150.3 + 30 * np.sin(x / 110)


def as_grid(spacing):
    x, z = np.meshgrid(np.arange(-500, 801, spacing), np.arange(0, 260, spacing), indexing="ij")
    cells = {key: np.where(z < sine_floor(x), WATER[key], A[key]) for key in A}
    return ws.Model(grid={"dx": spacing, "dz": spacing, "x0": -500, **cells})


def test_a_grids_sea_floor_is_the_line_that_its_staircase_was_made_from():
    x = np.arange(-500, 801.0, 2)
    layers = sem(stack(WATER | {"base": np.column_stack([x, sine_floor(x)])}, A), z=20, top="free")
    layers = layers.replace(
        receivers={"x": [-90, 61, 175, 310], "below": "sea_floor", "components": ["pressure", "vz"]}
    )
    result = ws.simulate(layers.replace(model=as_grid(1.0)))
    assert worst_misfit(result, ws.simulate(layers)) < 0.01
    assert any("smoothly" in note for note in result.plan.notes)


@pytest.mark.parametrize("height", [0, 1, 7])
def test_points_count_from_the_smooth_floor_of_a_coarse_grid(height):
    x, z = np.meshgrid(np.arange(-500, 601, 10.0), np.arange(0, 300, 10.0), indexing="ij")
    cells = {key: np.where(z < 141.3 + 0.173 * x, WATER[key], A[key]) for key in A}
    layers = sem(stack(WATER | {"base": [[-500, 54.8], [600, 245.1]]}, A), z=20, top="free", end=0.3)
    points = {"x": [-93, 42, 177], "z": -height, "below": "sea_floor", "components": ["vx", "vz", "pressure"]}
    layers = layers.replace(receivers=points)
    gridded = layers.replace(model=ws.Model(grid={"dx": 10, "dz": 10, "x0": -500, **cells}))
    assert worst_misfit(ws.simulate(gridded), ws.simulate(layers)) < 0.01


def test_a_film_of_water_is_named_if_it_is_slow_and_refused_if_it_is_hopeless():
    def film(thickness):
        return sem(stack((A, 100), (WATER | {"name": "film"}, thickness), B), end=0.15)

    (note,) = ws.plan(film(0.3)).notes
    assert "film" in note and not ws.plan(film(1.1 * float(re.search(r"from (\S+) m", note)[1]))).notes
    with pytest.raises(ws.InputError, match=r"film.*0\.001 m thick.*reflectivity"):
        ws.plan(film(0.001))


@pytest.mark.long
def test_a_slope_in_a_fine_grid_is_the_dipping_interface_that_it_stands_for():
    x, z = np.meshgrid(np.arange(-500, 801, 1.5), np.arange(0, 420, 1.5), indexing="ij")
    cells = {key: np.where(z < 190 + 0.25 * x, A[key], B[key]) for key in A}
    layers = sem(stack(A | {"base": [[-500, 65], [800, 390]]}, B), direct_wave=False, end=0.4, **MOTION)
    gridded = layers.replace(model=ws.Model(grid={"dx": 1.5, "dz": 1.5, "x0": -500, **cells}))
    assert worst_misfit(ws.simulate(gridded), ws.simulate(layers)) < 0.01


NEAR = {
    "on the ground": (stack(A), "force_z", {"z": 0, "depth": 0, "top": "free", **MOTION}),
    "in water": (stack((WATER, 60), A), "explosion", {"z": 8, "depth": 10, "top": "free"}),
    "reflections alone": (stack((A, 56), B), "explosion", {"depth": 48, "direct_wave": False, **MOTION}),
    "SH": (stack((A | {"qs": 20}, 55), B), "force_y", {"depth": 51}),
}


@pytest.mark.parametrize("name", NEAR)
def test_each_trace_near_the_source(name):
    model, kind, options = NEAR[name]
    run = sem(model, kind, offset=[-9, 5, 21, 90], start=-0.05, end=0.25, **options)
    exact, plain = by_reflectivity(run), ws.simulate(run.replace(solver=run.solver.replace(near_field=False)))

    def worst_trace(result):
        return max(max(map(misfit, result[each].data, exact[each].data)) for each in exact)

    assert worst_trace(ws.simulate(run)) < 0.01 < worst_trace(plain)


def test_a_receiver_on_the_source_records_the_reflections_alone():
    run = sem(stack((A, 150), B), "force_z", offset=[0, 200], depth=50, components=["vz"])
    with pytest.warns(ws.AccuracyWarning, match="on the source"):
        result, exact = ws.simulate(run), by_reflectivity(run)
    assert max(map(misfit, result["vz"].data, exact["vz"].data)) < 0.01


def test_a_receiver_too_near_the_source_is_warned_of_with_a_distance_that_will_do():
    def warnings(offset):
        return ws.plan(sem(stack(A), "force_y", offset=offset, depth=50)).warnings

    (message,) = warnings(0.01)
    assert not warnings(float(re.search(r"keep it (\S+) m", message)[1]))


@pytest.mark.long
def test_the_spacing_that_a_warning_gives_will_do():
    run = sem(stack((WATER, 40), SOFT | {"vs": 300}), z=20, depth=40, offset=[80, 120], wavelet=ws.Ricker(frequency=30))
    run = run.replace(recording=run.recording.replace(end=0.25))
    messages = ws.plan(run.replace(solver=run.solver.replace(dx=10, dz=10))).warnings
    dx, dz = (float(re.search(r"needs (\S+) m", each)[1]) for each in messages)
    assert worst_misfit(ws.simulate(run.replace(solver=run.solver.replace(dx=dx, dz=dz))), by_reflectivity(run)) < 0.01


@pytest.mark.parametrize("given, words", [({"absorbing_cells": 12}, "may echo"), ({"z": (0, 90)}, "leaves out")])
def test_settings_that_cost_accuracy_are_warned_of(given, words):
    run = sem(stack((A, 150), B))
    (message,) = ws.plan(run.replace(solver=run.solver.replace(**given))).warnings
    assert words in message


def test_the_record_does_not_depend_on_the_step():
    run = sem(stack(A), "force_y", offset=400, end=1.0)
    given = ws.simulate(run.replace(solver=run.solver.replace(dt=0.00037)))
    assert given["vy"].data.shape == (1, 501) and worst_misfit(given, ws.simulate(run)) < 5e-4


def test_a_run_that_blows_up_stops(monkeypatch):
    monkeypatch.setattr(solver, "cfl_limit", lambda *_: 1.0)
    with pytest.raises(ws.SimulationError, match="not finite"):
        ws.simulate(sem(stack(B), dt=0.002, near_field=False))


def test_rough_ground_is_warned_of_and_smooth_ground_is_not():
    x = np.arange(-200, 600, 1.0)
    rough, smooth = np.random.default_rng(0).normal(0, 0.3, len(x)), -30 * np.sin(x / 80) ** 2

    def warnings(z):
        return ws.plan(sem(stack(A).replace(surface=np.column_stack([x, z])), top="free")).warnings

    assert "too rough" in warnings(rough)[0] and not warnings(smooth)


def lens():
    is_water = np.zeros((40, 30), bool)
    is_water[15:20, 12:15] = True
    return ws.Model(grid={"dx": 10, "dz": 10, "x0": -80, **{key: np.where(is_water, WATER[key], A[key]) for key in A}})


REFUSED = {
    "shoreline": stack(WATER | {"name": "sea", "base": [[200, 90], [400, -10]]}, A),
    "pinches out": stack((A, 100), WATER | {"base": [[0, 130], [200, 100]]}, B),
    "cliff": stack(WATER | {"base": [[200, 90], [200, 140]]}, A),
    "overhang": lens(),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_meshed_is_refused_by_name_and_the_advice_works(name):
    run = sem(REFUSED[name], offset=[-60, 40], top="free")
    with pytest.raises(ws.InputError, match=f"{name}.*solver.x"):
        ws.plan(run)
    assert ws.plan(run.replace(solver=run.solver.replace(x=(-70, 50)))).method == "sem"


def test_the_mesh_has_edges_at_kinks_and_none_at_the_vertices_of_a_smooth_line():
    kinked = stack(A).replace(surface=[[0, 0], [111.1, -40], [237.7, 0]])
    assert {111.1, 237.7} <= set(mesh_of(sem(kinked, x=-100, top="free")).columns)
    x = np.arange(-200, 600, 0.5)
    smooth = stack(A).replace(surface=np.column_stack([x, -20 * np.sin(x / 150) ** 2]))
    assert np.diff(mesh_of(sem(smooth, top="free")).columns).min() > 10


def test_snapshots_of_a_sea_floor_have_the_receivers_values_and_nothing_above_the_ground():
    model = stack(WATER | {"base": [[-100, 100], [200, 160]]}, A).replace(surface=[[-300, 0], [400, -20]])
    run = sem(model, end=0.2, top="free").replace(snapshots={"times": [0.12], "fields": ["vx", "vz"]})
    movies = ws.simulate(run).snapshots
    x, z = movies["vz"].x, movies["vz"].z
    column, rows = np.searchsorted(x, 120), np.searchsorted(z, [20, 70, 130, 170, 200])
    points = {"x": x[column], "z": z[rows], **MOTION}
    gathers = ws.simulate(run.replace(receivers=points, snapshots=None))
    for name, movie in movies.items():
        assert misfit(movie.data[0, column, rows], gathers[name].data[:, 60]) < 0.01
        assert not movie.data[0, column, z < -12.1].any() and movie.data[0, column, z > -12][:2].all()


def test_a_survey_over_hills_is_its_shots():
    run = ws.load_run(ROOT / "runs" / "nodes.toml", {"recording.end": 0.4, "source.x": [400, 700]})
    whole = ws.simulate(run)["vz"].data
    assert misfit(whole, np.vstack([ws.simulate(run.shot(each))["vz"].data for each in range(2)])) < 0.003


def test_the_mesh_is_drawn_only_for_a_run_and_in_a_picture(tmp_path):
    picture = tmp_path / "mesh.png"
    wavesim("model", ROOT / "runs" / "hills.toml", "--mesh", "--plot", picture)
    assert picture.stat().st_size > 30_000
    assert "--plot" in wavesim("model", ROOT / "runs" / "hills.toml", "--mesh", status=2).stderr
    assert "run file" in wavesim("model", ROOT / "models" / "hills.toml", "--mesh", "--plot", picture, status=2).stderr


@pytest.mark.long_cases("fold")
@pytest.mark.parametrize(
    "name", ["fold/geophones", "hill/geophones", "seabed/geophones", "seabed/hydrophones", "soil/geophones"]
)
def test_other_peoples_gathers_over_curved_ground(data, name):
    path = data / "curved" / f"{name}.toml"
    reference = np.load(path.with_name("traces.npz"))
    for component, gather in ws.simulate(ws.load_run(path, {"solver.method": "sem"})).items():
        assert misfit(gather.data, reference[component]) < 0.004


@pytest.mark.long
def test_marmousi_agrees_with_finite_differences(data):
    files = {"vp": "vp", "vs": "vs", "density": "rho"}
    cells = {
        key: np.fromfile(data / "marmousi2" / f"marmousi_II_marine.{end}", "<f4").reshape(500, 174)
        for key, end in files.items()
    }
    options = {"x": 5000, "z": 40, "offset": np.arange(-1900, 2000, 200), "depth": 430, "end": 2.5, "interval": 0.004}
    options |= {"wavelet": ws.Ricker(frequency=4), "top": "free", "components": ["vz", "pressure"]}
    run = sem(ws.Model(grid={"dx": 20, "dz": 20, **cells}), **options)
    assert worst_misfit(ws.simulate(run), by("fd", run)) < 0.005


def test_a_receiver_on_a_dipping_interface_is_in_the_layer_below_however_its_depth_was_rounded():
    flat = sem(stack((A, 150), HARD), depth=150, offset=np.arange(100.0, 260, 20), end=0.35, components=["pressure"])
    assert turned_misfit(flat, 23) < 0.01


@pytest.mark.filterwarnings("ignore::wavesim.AccuracyWarning")
@pytest.mark.parametrize("is_fluid", [False, True])
def test_points_in_different_cells_are_read_together_as_they_are_alone(is_fluid, monkeypatch):
    vp, density, q = np.random.default_rng(0).uniform([1900, 1800, 20], [2300, 2400, 60], (12, 8, 3)).transpose(2, 0, 1)
    cells = {"vp": vp, "density": density, "q_dilatation": q, "vs": 0.0 if is_fluid else vp / 1.8}
    run = ws.Run(
        model=ws.Model(grid={"dx": 25.0, "dz": 25.0, **cells}, attenuation={"frequency": 12}),
        source=ws.Source(kind="explosion", x=40, z=30, array={"dx": [0, 14, 28, 42]}, wavelet=ws.Ricker(frequency=12)),
        receivers=ws.Receivers(x=np.linspace(5, 270, 12), z=160, components=["pressure", "vx"]),
        recording=ws.Recording(end=0.25, interval=0.004),
        solver=ws.Solver(method="sem", tolerance=0.05),
    )
    together = ws.simulate(run)
    monkeypatch.setattr(points, "_POINTS_AT_ONCE", 1)
    assert worst_misfit(together, ws.simulate(run)) < 1e-4
