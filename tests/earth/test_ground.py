"""A model's surface, and the sources and receivers that count their depths from a horizon."""

import json

import numpy as np
import pytest
from helpers import ROOT, WATER, A, B, misfit, shot, stack, wavesim, worst_misfit
from matplotlib.backends.backend_agg import FigureCanvasAgg

import wavesim as ws
from wavesim.earth.layers.interface import Interface
from wavesim.earth.model import gridded_model_of, layered_model_of
from wavesim.io.results.run_record import resolved
from wavesim.problem.run import notes_on
from wavesim.problem.shot_setup import ShotSetup
from wavesim.simulation.multishot.jobs import as_one_shot, jobs_of
from wavesim.simulation.sensors import Sensors

HILL = [[0.0, 0.0], [300.0, -70.0], [600.0, 20.0]]
FLOOR = [[0.0, 100.0], [700.0, 300.0]]
HILLY = ws.Model(surface=HILL, layers=[A | {"name": "soil", "thickness": 30}, B | {"name": "rock"}])
MARINE = ws.Model(layers=[WATER | {"base": FLOOR}, A])
AIR = {"vp": 340.0, "vs": 0.0, "density": 1.2}


def depth(line, x):
    return np.interp(x, *np.array(line).T)


def run_on(model, source=None, receivers=None, **solver):
    return ws.Run(
        model=model,
        source={"kind": "explosion", "x": 100.0, "wavelet": ws.Ricker(frequency=15)} | (source or {"z": 50.0}),
        receivers={"components": ["vz"]} | (receivers or {"x": 200.0, "z": 50.0}),
        recording={"end": 0.3, "interval": 0.002},
        solver=solver,
    )


def grid_of(upper, lower, is_upper, dz=10.0):
    return {"dx": 10.0, "dz": dz} | {key: np.where(is_upper, upper[key], lower[key]) for key in upper}


def test_the_deeper_of_two_lines_with_steps():
    random = np.random.default_rng(0)
    for _ in range(300):
        one, other = (
            Interface(np.sort(random.integers(0, 8, n)).astype(float), random.integers(0, 5, n).astype(float))
            for n in random.integers(1, 6, 2)
        )
        x = random.uniform(-1, 9, 100)
        assert one.not_above(other).depth(x) == pytest.approx(np.maximum(one.depth(x), other.depth(x)))
        assert one.minus(other).depth(x) == pytest.approx(one.depth(x) - other.depth(x))


def test_soil_is_draped_and_cuts_off_beds_that_stay_parallel():
    base = [[0.0, 100.0], [600.0, -200.0]]
    model = ws.Model(surface=HILL, layers=[A | {"thickness": 10}, B | {"base": base}, A | {"thickness": 80}, B])
    x = np.linspace(-50, 650, 141)
    soil, first, second = (each.depth(x) for each in layered_model_of(model).interfaces)
    assert soil == pytest.approx(depth(HILL, x) + 10)
    assert first == pytest.approx(np.maximum(depth(base, x), soil))
    assert second == pytest.approx(np.maximum(depth(base, x) + 80, soil))


def test_bases_may_cross_above_the_ground_alone():
    layers = [A | {"base": [[0, -100], [600, -100]]}, B | {"base": [[0, 50], [600, -300]]}, A]
    run = run_on(ws.Model(surface=HILL, layers=layers))
    assert len(ShotSetup.of(run).rock.layered.media) == 2
    assert any("below the whole of layers.1" in note for note in notes_on(run))
    with pytest.raises(ws.InputError, match="not cross"):
        ws.Model(surface=HILL, layers=[layers[0] | {"base": [[0, 60]]}, *layers[1:]])


def test_a_surface_implies_a_free_top_and_auto_until_it_is_taken_away():
    run = run_on(HILLY, order=5)
    assert (run.solver.method, run.solver.top) == ("auto", "free")
    assert ws.plan(run).notes[0].startswith('with no method named, "auto" takes sem')
    assert ws.Run(**resolved(run)) == run and not notes_on(run_on(HILLY, method="sem"))
    assert run_on(HILLY).replace(model=stack(A)).solver == ws.Solver()
    setup = ShotSetup.of(run)
    assert setup.rock.has_free_top and not setup.unbounded().rock.has_free_top and not setup.rock.is_flat


@pytest.mark.parametrize(
    ("make", "message"),
    [
        *((lambda m=m: run_on(HILLY, method=m), 'not flat.*use method = "sem"') for m in ("fd", "fourier")),
        (lambda: run_on(HILLY, method="reflectivity"), 'not flat.*use method = "sem"'),
        (lambda: run_on(HILLY.replace(surface=[[0, 5]]), method="fourier"), "has none; use method"),
        (lambda: run_on(HILLY, top="absorbing"), "solver.top: the model's surface is a free surface"),
        (lambda: run_on(HILLY, method="sem", order=12), "order: 12 is not allowed; it must be 2 to 10"),
        (lambda: run_on(stack(A), order=5), "order: 5 is not allowed"),
        (lambda: run_on(stack(A | {"epsilon": 0.1, "tilt": 20}), method="fd", top="free"), 'tilted.*"sem"'),
        (lambda: HILLY.replace(surface=[[0, 0], [9, 1], [5, 2]]), "surface: x goes backward, from 9 to 5 at point 3"),
        (lambda: HILLY.replace(surface="hills.csv"), "name the file in a model or run file"),
        (lambda: run_on(HILLY, {"x": 600.0, "z": 5.0}), "source.z: x = 600, z = 5 is 15 m above the ground.*below ="),
        (lambda: run_on(HILLY, {"x": [0, 580, 900], "z": [9, 9, 30]}), "source.z: x = 580"),
        (lambda: run_on(HILLY, None, {"x": 300, "z": -70.1}), "receivers.z: .* 0.1 m above the ground"),
        (lambda: run_on(HILLY, {"below": "surface", "z": -1}), "positive down from surface"),
        (lambda: run_on(HILLY, {"below": "rokc"}), "source.below: .*did you mean rock"),
        (lambda: run_on(HILLY, {"below": "sea_floor"}), "source.below: the model has no fluid"),
        (lambda: run_on(HILLY, None, {"x": 200.0}), "receivers.z: is missing"),
        (lambda: run_on(HILLY.with_layer(0, thickness=None, base=[[0, -40]]), {"below": "soil"}), "eroded away"),
        (lambda: ws.coefficients(HILLY, 20, 0), "surface: is not flat"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(make, message):
    with pytest.raises(ws.InputError, match=message):
        make()


@pytest.mark.parametrize("upper", [WATER, AIR])
def test_the_warning_of_a_slope_under_a_fluid_names_sem(upper):
    (message,) = ws.plan(run_on(ws.Model(layers=[upper | {"base": FLOOR}, A]), method="fd")).warnings
    assert 'method = "sem"' in message


def test_a_valley_between_the_ends_of_a_survey_is_checked():
    valley = ws.Model(surface=[[400, 0], [500, 60], [600, 0]], layers=[A])
    with pytest.raises(ws.InputError, match=r"receivers\.z: x = 500"):
        run_on(valley, {"x": [0, 400, 800], "z": 5.0}, {"offset": 100.0, "z": 5.0})


def test_each_shot_and_its_moving_spread_follow_the_horizon():
    offsets = np.array([-40.0, 55.5])
    run = run_on(HILLY, {"x": [100, 350], "below": "rock", "z": 2.0}, {"offset": offsets, "below": "Surface"})
    assert run.source_positions[1] == pytest.approx(depth(HILL, [100, 350]) + 32)
    for job, x in zip(jobs_of(run), (100, 350), strict=True):
        setup = ShotSetup.of(Sensors.of(as_one_shot(run, job)[0]).solver_run)
        assert setup.run.source.z == pytest.approx(depth(HILL, x) + 32) and setup.run.source.below is None
        assert np.array_equal(setup.z, depth(HILL, x + offsets))
        assert np.array_equal(setup.z, run.receiver_positions(job.shots[0])[1])


def test_shots_in_uniform_rock_under_hills_are_not_shared():
    run = run_on(ws.Model(surface=HILL, layers=[A]), {"x": [100, 200], "below": "surface"})
    assert [job.shots for job in jobs_of(run)] == [(0,), (1,)]


def test_below_stays_out_of_a_dump_until_it_is_given():
    assert "below" not in json.dumps(run_on(stack(A)).model_dump(mode="json"))
    run = run_on(MARINE, {"below": "sea floor", "z": -2})
    assert resolved(run)["source"]["below"] == "sea_floor" and ws.Run(**resolved(run)) == run


@pytest.mark.parametrize(("decimals", "is_noted"), [(6, False), (3, True), (2, True)])
@pytest.mark.parametrize(("model", "line"), [(HILLY, HILL), (MARINE, FLOOR)], ids=["ground", "sea floor"])
def test_rounded_points_are_on_a_sloping_boundary(model, line, decimals, is_noted):
    x = np.linspace(11, 590, 14)
    z = depth(line, x).round(decimals)
    run = run_on(model, {"kind": "force_y", "x": x[3], "z": z[3]}, {"x": x, "z": z, "components": "vy"}, method="sem")
    seen = Sensors.of(run).solver_run
    assert np.array_equal(seen.receivers.z, depth(line, x)) and seen.source.z == depth(line, x[3])
    assert any("moved onto it" in note for note in notes_on(run)) == is_noted


def test_a_depth_below_a_horizon_is_never_rounded_onto_it():
    run = run_on(MARINE, {"below": "sea_floor", "z": -0.005}, {"x": 200, "below": "sea_floor", "z": -0.005})
    setup = ShotSetup.of(Sensors.of(run).solver_run)
    assert setup.source_layer == setup.receiver_layers[0] == 0


def test_a_node_on_a_slope_has_its_hydrophone_in_the_water():
    run = run_on(MARINE, None, {"x": np.linspace(5, 600, 23), "below": "sea_floor", "components": ["pressure", "vz"]})
    sensors = Sensors.of(run)
    layers = ShotSetup.of(sensors.solver_run).receiver_layers
    assert not layers[sensors.points["pressure"]].any() and layers[sensors.points["vz"]].all()


def test_the_sea_floor_of_a_grid_is_the_top_of_its_first_solid_cell():
    grid = grid_of(WATER, A, np.arange(30) < np.array([0, 3, 3, 7, 30])[:, None])
    source = {"x": 20.0, "z": 5.0}
    run = run_on({"grid": grid}, source, {"x": [0, 10, 24.9, 25], "below": "sea_floor"}, method="fd", top="free")
    assert run.receiver_positions()[1].tolist() == [0, 25, 25, 65]
    assert notes_on(run) == ["there is no water at x = 0, so receivers.z counts from the ground there"]
    with pytest.raises(ws.InputError, match="no solid lies under the water at x = 40"):
        run_on({"grid": grid}, source, {"x": 40, "below": "sea_floor"})


def test_a_grid_continues_up_a_hill_and_loses_its_air():
    ground = [[0, -30], [400, 87]]
    x, z = np.meshgrid(10.0 * np.arange(41), 10.0 * np.arange(20), indexing="ij")
    model = ws.Model(surface=ground, grid=grid_of(AIR, A, z < depth(ground, x) + 4))
    assert not gridded_model_of(model).fluid_fraction.any()
    notes = " ".join(notes_on(run_on(model, {"x": 10.0, "below": "surface"})))
    assert "top cells continue upward" in notes and "air" in notes


@pytest.mark.parametrize("line", [HILL, [[x, 30 * np.sin(x / 40)] for x in range(0, 601, 2)]], ids=["kinks", "curves"])
def test_a_fibre_on_the_ground_averages_the_strain_along_it(line):
    def velocity(x, z):
        return {"vx": np.sin(x / 30 + z / 50), "vz": np.cos(x / 45 - z / 25)}

    x, length = np.arange(270.0, 330, 3), 20.0
    fibre = {"x": x, "below": "surface", "z": 0.5, "components": "strain_rate", "gauge_length": length}
    sensors = Sensors.of(run_on(ws.Model(surface=line, layers=[A]), None, fibre))
    points = np.array([sensors.solver_run.receivers.x, sensors.solver_run.receivers.z])[:, :, None]
    fine = np.linspace(200, 400, 200_001)
    path = fine + 1j * (depth(line, fine) + 0.5)
    v, steps = velocity(path.real, path.imag), np.diff(path)
    distance = np.append(0, np.abs(steps).cumsum())
    stretch = np.append(0, ((steps.real * np.diff(v["vx"]) + steps.imag * np.diff(v["vz"])) / np.abs(steps)).cumsum())
    start, end = (np.interp(np.interp(x, fine, distance) + side * length / 2, distance, stretch) for side in (-1, 1))
    assert misfit(sensors.at_channels(velocity(*points))["strain_rate"][:, 0], (end - start) / length) < 2e-3


def test_a_straight_gauge_may_not_leave_the_ground():
    fibre = {"x": 300, "below": "surface", "components": "strain_rate", "gauge_length": 10, "fibre_angle": 90}
    with pytest.raises(ws.InputError, match=r"gauge_length: the end of a gauge .* above the ground"):
        run_on(HILLY, None, fibre)


@pytest.mark.parametrize("method", ["reflectivity", "fd"])
@pytest.mark.parametrize("level", [-100.3, 41.7])
def test_level_ground_may_lie_at_any_depth(method, level):
    layers = [WATER | {"thickness": 57.1}, A | {"thickness": 60}, B]
    options = {"method": method, "top": "free", "end": 0.25, "offset": (10.0, 90.0), "near_field": True}
    plain = shot(ws.Model(layers=layers), z=40.0, depth=57.1, **options)
    moved = shot(ws.Model(layers=layers, surface=[[0, level]]), z=level + 40, depth=level + 57.1, **options)
    if method == "fd":
        plain, moved = (each.replace(snapshots={"times": 0.1}) for each in (plain, moved))
    expected, result = ws.simulate(plain), ws.simulate(moved)
    assert worst_misfit(result, expected) < 1e-4
    assert result["vz"].receiver_z == pytest.approx(level + 57.1)
    if method == "fd":
        assert result.snapshots["vz"].z == pytest.approx(expected.snapshots["vz"].z + level)
        assert result.plan.details["z"][0] == level


@pytest.mark.parametrize("level", [-20.0, 13.0, 25.0])
def test_level_ground_may_lie_anywhere_in_a_grid(level):
    points = {"kind": "force_z", "z": level + 5, "depth": level, "offset": (60.0, 150.0), "end": 0.35}
    points["components"] = ["vx", "vz"]
    grid = ws.Model(surface=[[0, level]], grid=grid_of(A, B, np.arange(20)[None] < 10))
    layers = ws.Model(surface=[[0, level]], layers=[A | {"base": [[0, 95]]}, B])
    exact = ws.simulate(shot(layers, method="reflectivity", **points))
    assert worst_misfit(ws.simulate(shot(grid, method="fd", **points)), exact) < 0.01


def test_coefficients_under_level_ground_count_the_first_layer_from_it():
    plain = stack((A, 30), B)
    found = [
        ws.coefficients(model, 20, [0, 20], side="below", top="free").rpp
        for model in (plain, plain.replace(surface=[[0, -75]]))
    ]
    assert found[1] == pytest.approx(found[0])


def test_a_survey_below_flat_horizons_is_that_at_their_depths():
    model, solver = ws.Model(layers=[WATER | {"thickness": 80}, A]), {"method": "reflectivity"}
    fibre = {"x": [150, 200], "components": ["pressure", "strain_rate"], "gauge_length": 10}
    below = run_on(model, {"x": [0, 30], "below": "sea_floor", "z": -60}, fibre | {"below": "sea_floor"}, **solver)
    plain = run_on(model, {"x": [0, 30], "z": 20}, fibre | {"z": 80}, **solver)
    result = ws.simulate(below)
    assert worst_misfit(result, ws.simulate(plain)) < 1e-6 and len(jobs_of(below)) == 1
    assert set(result["pressure"].source_z) == {20} and set(result["pressure"].receiver_z) == {80}


def test_the_picture_is_white_above_the_ground():
    ax = run_on(HILLY, {"below": "surface"}, {"x": 200, "below": "surface"}).plot()
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    for point, is_sky in (((550, -40), True), ((300, -55), False)):
        column, row = ax.transData.transform(point).astype(int)
        assert (pixels[row, column] == 255).all() == is_sky


def test_the_model_command_describes_and_exports_the_ground(tmp_path):
    shown = wavesim("model", ROOT / "runs" / "hills.toml", "-o", tmp_path / "m.npz", "--spacing", 5)
    assert "Surface of 161 points" in shown.stdout and "z starts at -70" in shown.stderr
    with np.load(tmp_path / "m.npz") as saved:
        assert saved["z"][0] == -70 and saved["surface"][:, 1].min() == pytest.approx(-70, abs=0.1)
    assert (
        "surface: is not flat" in wavesim("model", ROOT / "runs/hills.toml", "-o", tmp_path / "m.csv", status=2).stderr
    )
