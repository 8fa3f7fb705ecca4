"""Grids of properties: their physics against layers, and their checks."""

import json
import tracemalloc

import numpy as np
import pytest
from helpers import HARD, ROOT, SHALE, WATER, A, B, by, by_reflectivity, shot, stack, turned, worst_misfit

import wavesim as ws
from wavesim.earth.grids.grid import material_at

LOSSY = A | {"qp": 30, "qs": 20}
VTI = B | {"epsilon": 0.2, "delta": 0.1, "gamma": 0.1}
REFLECTED = {"direct_wave": False}


def gridded(layers, edges, on_its_side=False, **attenuation):
    """The layers on samples 5 m apart, so that edges at 2.5 + 5k lie on the cells' boundaries."""
    index = np.searchsorted(edges, 5.0 * np.arange(60))
    keys = {key for layer in layers for key in layer}
    columns = {key: np.array([each.get(key, np.inf if key[0] == "q" else 0) for each in layers])[index] for key in keys}
    arrays = {key: np.tile(values, (3, 1)) for key, values in columns.items()}
    grid = {"dx": 400, "dz": 5, "x0": -400, **arrays}
    if on_its_side:
        grid = {"dx": 5, "dz": 400, **{key: values.T for key, values in arrays.items()}}
    return ws.Model(grid=grid, attenuation={"frequency": 15, **attenuation})


CASES = {
    "thin bed": ([A, HARD, VTI], [152.5, 162.5], REFLECTED),
    "loss": ([LOSSY, HARD | {"qp": 15, "qs": 10}, B], [152.5, 182.5], REFLECTED),
    "loss on the way": ([SHALE | {"qp": 25, "qs": 12}, SHALE], [252.5], {"offset": [300, 390], "end": 0.6}),
    "borehole": ([LOSSY, HARD, B], [152.5, 172.5], {"offset": 120, "depth": [100, 140, 150, 152.5, 160, 200]}),
    "free surface": ([A, B], [52.5], {"z": 0, "depth": 0, "top": "free", "offset": [-190, 230, 300]}),
    "gradient": ([A | {"vp": 2000 + 15 * i, "vs": 1000 + 8 * i} for i in range(60)], 2.5 + 5 * np.arange(59), {}),
}


def assert_as_layers(layers, edges, kind, method, law="sls", **options):
    result = by(method, shot(gridded(layers, edges, law=law), kind, method=method, **options))
    layered = stack(*zip(layers, np.diff([0, *edges]), strict=False), layers[-1], law=law)
    assert worst_misfit(result, by_reflectivity(shot(layered, kind, method="reflectivity", **options))) < 0.01


@pytest.mark.parametrize("kind", ["force_z", "force_y"])
@pytest.mark.parametrize("name", CASES)
def test_level_contrasts_reflect_as_layers_do(name, kind):
    layers, edges, options = CASES[name]
    assert_as_layers(layers, edges, kind, "fd", **options)


@pytest.mark.long_cases("fourier")
def test_constant_q_and_a_sea_floor(method):
    assert_as_layers([WATER, LOSSY, B], [152.5, 202.5], "explosion", method, "constant_q", **REFLECTED)


@pytest.mark.parametrize("kind, component", [("explosion", "pressure"), ("force_y", "vy")])
def test_a_vertical_contrast_is_a_level_one_on_its_side(kind, component):
    options, along = {"direct_wave": False, "components": [component], "end": 0.4}, np.array([-90, 7, 100])
    fault = shot(
        gridded([A, HARD], [152.5], on_its_side=True), kind, x=20, z=400, offset=20, depth=400 + along, **options
    )
    flat = shot(stack((A, 152.5), HARD), kind, z=20, offset=along, depth=40, **options)
    assert worst_misfit(by("fd", fault), by_reflectivity(flat)) < 0.01


@pytest.mark.long_cases("explosion")
@pytest.mark.parametrize(
    "kind, component, rock",
    [("explosion", "pressure", B | {"qp": 40, "qs": 30}), ("force_y", "vy", B), ("explosion", "pressure", VTI)],
)
def test_a_fine_staircase_is_a_dipping_interface(kind, component, rock):
    x, z = np.meshgrid(np.arange(-800, 800, 1.0), np.arange(0, 900, 1.0), indexing="ij")
    below, above = turned(x, z - 200, -25)[1] > 130, A | {"qp": np.inf, "qs": np.inf}
    arrays = {key: np.where(below, value, above.get(key, 0)) for key, value in (rock | {"tilt": 25}).items()}
    options, along = {"direct_wave": False, "components": [component], "end": 0.4}, np.array([-150.0, 7, 160])
    offset, depth = turned(along, 20, 25)
    model = ws.Model(grid=ws.Grid(dx=1, dz=1, x0=-800, **arrays), attenuation={"frequency": 15})
    result = by("fd", shot(model, kind, z=200, offset=offset, depth=200 + depth, **options))
    exact = by_reflectivity(shot(stack((A, 130), rock), kind, z=0, offset=along, depth=20, **options))
    assert worst_misfit(result, exact) < 0.01


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::wavesim.AccuracyWarning")
def test_a_rough_lossy_grid_with_pockets_of_water_is_reciprocal_and_stable():
    random = np.random.default_rng(3)
    vp = random.uniform(1600, 4500, (12, 12))
    vs = vp / random.uniform(1.6, 4, vp.shape) * (random.random(vp.shape) > 0.1)
    vs[[2, 9], [2, 8]] = 800
    arrays = {
        "vp": vp,
        "vs": vs,
        "density": random.uniform(1500, 2800, vp.shape),
        "qs": random.choice([8, 60], vp.shape),
    }
    model = ws.Model(grid={"dx": 30, "dz": 30, **arrays}, attenuation={"frequency": 15})

    def trace(start, finish, axes):
        options = {"offset": finish[0] - start[0], "depth": finish[1], "components": [f"v{axes[1]}"], "end": 12}
        run = shot(model, f"force_{axes[0]}", x=start[0], z=start[1], method="fd", dx=6, dz=6, **options)
        run = run.replace(solver=run.solver.replace(x=(-60, 390), z=(-60, 390)))
        return ws.simulate(run)[f"v{axes[1]}"].data[0]

    there, back = trace((60, 60), (270, 240), "xz"), trace((270, 240), (60, 60), "zx")
    assert np.linalg.norm(there - back) < 0.01 * np.linalg.norm(there)
    assert np.abs(there[-1000:]).max() < 1e-3 * np.abs(there).max()


def test_only_the_part_within_reach_is_computed():
    vp = np.tile(np.linspace(2000, 3000, 300), (2000, 1))
    model = ws.Model(grid={"dx": 10, "dz": 10, "vp": vp, "vs": vp / 2, "density": 2000})
    details = ws.plan(shot(model, x=9000, method="fd")).details
    assert 8000 < details["x"][0] < 8600 < 9700 < details["x"][1] < 10_200
    assert details["z"][1] < 1000


def test_the_example_runs_and_its_record_tells_one_grid_from_another(tmp_path):
    run = ws.load_run(ROOT / "runs" / "lens.toml", {"recording.end": 0.3, "receivers.offset": [100, 200]})
    ws.simulate(run).save(tmp_path)
    assert len(json.loads((tmp_path / "run.json").read_text())["input"]["model"]["grid"]["vp"]["sha256"]) == 64
    vp = run.model.grid.properties["vp"].copy()
    assert run.model.replace(grid=run.model.grid.replace(vp=vp)) == run.model
    vp[80, 40] += 1
    other = ws.simulate(run.replace(model=run.model.replace(grid=run.model.grid.replace(vp=vp))))
    with pytest.raises(ws.InputError, match="different run"):
        other.save(tmp_path)


def test_units_and_a_fluids_missing_anisotropy():
    vs = np.array([[0, 1.0]] * 3)
    grid = ws.Grid(
        dx=1,
        dz=1,
        vp=2.0,
        vs=vs,
        density=2.0,
        epsilon=0.1,
        qs=vs * 20,
        units={"vp": "km/s", "vs": "KM/S", "density": "g/cc"},
    )
    assert material_at(grid, 1, 0) == ws.Material(vp=2000, vs=0, density=2000, epsilon=0, qs=np.inf)
    assert material_at(grid, 1, 1) == ws.Material(vp=2000, vs=1000, density=2000, epsilon=0.1, qs=20)


def with_cell(value, usual):
    values = np.full((100, 60), float(usual))
    values[70, 31] = value
    return values


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"vs": np.ones((60, 100))}, "grid.vs: is 60 x 100, but vp is 100 x 60; transpose"),
        ({"nx": 60, "nz": 100}, "grid.vp: is 100 x 60, but nx x nz is 60 x 100; transpose"),
        ({"vs": np.tile(1000.0 * (np.arange(100) > 9)[:, None], 60)}, "looks transposed"),
        ({"vs": np.ones(60)}, "of shape (60,)"),
        ({"vp": with_cell(np.nan, 2000)}, "grid.vp: at x = 700 m, z = 155 m (cell [70, 31]): is NaN (1 in all)"),
        ({"vp": with_cell(np.inf, 2000)}, "cell [70, 31]"),
        ({"vp": with_cell(-999, 2000)}, "cell [70, 31]"),
        ({"vs": with_cell(-1000, 1000)}, "cell [70, 31]"),
        ({"vp": with_cell(2, 2)}, 'looks like km/s; set units = { vp = "km/s" }'),
        ({"density": with_cell(2.2, 2.2)}, 'looks like g/cm3; set units = { density = "g/cm3" }'),
        (
            {"vs": with_cell(1900, 1000)},
            "grid.vs: at x = 700 m, z = 155 m (cell [70, 31]): 1900 makes the bulk modulus",
        ),
        ({"delta": with_cell(-0.6, 0)}, "grid.delta: at x = 700"),
        ({"qs": with_cell(0, 30)}, "grid.qs: at x = 700"),
        ({"qs": 20, "qp": with_cell(500, 30)}, "grid.qp: at x = 700"),
        ({"units": {"vp": "furlongs"}}, "grid.vp: 'furlongs' is not a known unit"),
        ({"units": {"vq": "km/s"}}, "grid.units.vq: unknown key"),
        ({"vss": 1}, "did you mean vs?"),
        ({"density": None}, "density: is missing"),
    ],
)
def test_bad_grids_are_refused_by_name_and_place(changes, words):
    with pytest.raises(ws.InputError) as error:
        ws.Model(grid={"dx": 10, "dz": 5, **A, "vp": with_cell(2000, 2000)} | changes, attenuation={"frequency": 9})
    assert words in str(error.value)


def test_what_needs_layers_or_lies_off_the_grid_is_refused():
    model = gridded([A, B], [152.5])
    for build in (lambda: shot(model, method="reflectivity"), lambda: ws.coefficients(model, 20, 0)):
        with pytest.raises(ws.InputError, match="is gridded"):
            build()
    with pytest.raises(ws.InputError, match="z = 400 is outside the 3 x 60 grid, 0 to 295"):
        shot(model, depth=400)


def test_a_grid_given_as_a_dict_is_copied_once():
    vp = np.full((4000, 2500), 2000, np.float32)
    tracemalloc.start()
    model = ws.Model(grid={"dx": 2.0, "dz": 2.0, "vp": vp, "vs": 1000.0, "density": 2000.0})
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert vp.nbytes < peak < 2 * vp.nbytes
    assert type(model.grid.properties) is dict and not np.shares_memory(model.grid.properties["vp"], vp)
