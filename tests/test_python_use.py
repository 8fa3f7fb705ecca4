"""What a user of numpy and ObsPy expects of gathers, grids and layers."""

import operator

import numpy as np
import pytest
from helpers import A, B, shot, stack, wavesim

import wavesim as ws


def gather(traces=3, component="vz", **more):
    data = np.arange(4.0 * traces).reshape(traces, 4) % 5
    place = {"source_x": 0, "source_z": 0, "receiver_x": 10.0 * np.arange(traces), "receiver_z": 0}
    return ws.Gather(data=data, component=component, start=0, interval=0.01, **place, **more)


@pytest.mark.parametrize("other", [0, np.float32(2), np.arange(4), [0, 1, 2, 3]])
@pytest.mark.parametrize("compare", [operator.eq, operator.ne])
def test_a_gather_compares_with_numbers_as_its_samples_do(compare, other):
    g = gather()
    for found in (compare(g, other), compare(other, g)):
        assert type(found) is np.ndarray and np.array_equal(found, compare(g.data, other))
    assert np.array_equal(g[g != 0], g.data[g.data != 0])


def test_two_gathers_are_equal_only_if_they_are_one_and_can_be_hashed():
    one, other = gather(), gather()
    assert (one == one, one == other, one != other, one == "vz", one in [None, other]) == (
        True,
        False,
        True,
        False,
        False,
    )
    assert len({one, other, one}) == 2


@pytest.mark.parametrize("change", [operator.iadd, operator.isub, operator.imul, operator.itruediv, operator.ipow])
def test_an_array_is_changed_in_place_by_a_gather(change):
    g, total = gather() + 1, np.full((2, 3, 4), 2.0)
    row = total[0]
    assert change(row, g) is row
    assert np.array_equal(total[0], change(np.full((3, 4), 2.0), g.data))


@pytest.mark.parametrize("operation", [operator.truediv, operator.pow, operator.floordiv, operator.mod])
def test_a_gather_may_stand_on_either_side_of_an_operator(operation):
    g = gather() + 1
    assert np.array_equal(operation(7, g).data, operation(7, g.data))
    assert np.array_equal(operation(g, 3).data, operation(g.data, 3))
    assert np.array_equal(operation(np.full(4, 7), g), operation(7, g.data))


def test_an_array_times_a_gather_is_a_gather_and_numpy_functions_give_arrays():
    g = gather() + 1
    assert ((g.time * g).units, (np.float64(2) - g).units, (g.time / g).units, (1 / g).units) == ("m/s", "m/s", "", "")
    plain = np.abs(g), np.multiply(g, g.time), np.add(g, g), np.add.reduce(g), np.ones((2, 1, 1)) * g, 1j * g.time * g
    assert all(type(each) is np.ndarray for each in (*plain, g @ g.time))
    with pytest.raises(TypeError):
        np.add(g, 1, out=g)


def test_obspy_keeps_the_order_of_the_stations():
    assert [each.stats.station for each in gather(12).to_obspy().merge()] == [f"{n:02d}" for n in range(1, 13)]


def test_obspy_selects_each_component_and_no_other():
    kinds = ["vx", "vz", "pressure", "strain_rate", "hydrophone", "in-line", "vertical", "uphole", "timing", "dead"]
    stream = gather(len(kinds), "", kind=kinds).to_obspy()
    found = {letter: [each.stats.wavesim.kind for each in stream.select(component=letter)] for letter in "ENZXH"}
    expected = {"Z": ["vz", "vertical"], "X": ["vx", "in-line"], "H": ["pressure", "hydrophone"]}
    assert found == {"E": [], "N": []} | expected
    assert not gather(component="pressure").to_obspy().select(component="E")


def test_a_source_rock_is_changed_by_its_own_keys():
    rock = ws.SourceRock(porosity=0.3, oil=0.2, tilt=10)
    model = stack((A | {"name": "clay"}, 50), ({"name": "shale", "source_rock": rock}, 20), B)
    assert model.with_layer("shale", source_rock={"porosity": 0.2}).layers[1].material == rock.replace(porosity=0.2)
    other = ws.SourceRock(porosity=0.1)
    assert model.with_layer("shale", source_rock=other).layers[1].material == other
    assert model.with_layer("clay", source_rock={"porosity": 0.1}).layers[0].material == other
    body = ws.Body(circle={"x": 0, "z": 0, "radius": 1}, source_rock=rock)
    assert body.replace(source_rock={"oil": 0.1}).material == rock.replace(oil=0.1)
    with pytest.raises(ws.InputError, match=r"layers\.shale\.source_rock\.porosty"):
        model.with_layer("shale", source_rock={"porosty": 0.2})


IMAGE = np.tile(np.linspace(2000, 3000, 30)[:, None], (1, 50))  # (nz, nx)
REST = {"dx": 10, "dz": 10, "vs": 1000, "density": 2000}


@pytest.mark.parametrize("values", [IMAGE, IMAGE.T], ids=["image", "columns"])
@pytest.mark.parametrize("keys", [{}, {"fast_axis": "x"}, {"fast_axis": "z"}])
def test_an_array_is_read_as_the_same_array_in_a_file(values, keys, tmp_path):
    np.save(tmp_path / "vp.npy", values)
    lines = [f"{key} = {value!r}" for key, value in (REST | keys | {"vp": "vp.npy"}).items()]
    (tmp_path / "model.toml").write_text("\n".join(["[grid]", *lines]))
    filed, given = ws.load_model(tmp_path / "model.toml"), ws.Model(grid=ws.Grid(vp=values, **REST, **keys))
    assert given == filed and len(filed.notes) == 1
    doubts = [
        [note[note.index("it changes") :] for note in each.notes if "it changes" in note] for each in (given, filed)
    ]
    assert doubts[0] == doubts[1]


def test_a_grid_on_its_side_is_noted_in_the_plan():
    run = shot(ws.Model(grid={"vp": IMAGE, **REST}), x=100, offset=100, end=0.2, method="fd")
    assert any('set fast_axis = "x"' in note for note in ws.plan(run).notes)


def test_the_fast_axis_applies_to_the_arrays_given_with_it():
    square = IMAGE[:, :30]
    grid = ws.Grid(vp={"value": square, "fast_axis": "X"}, **REST).replace(vs=square / 2, fast_axis="x")
    assert grid == ws.Grid(**REST | {"vp": square.T, "vs": square.T / 2})
    with pytest.raises(ws.InputError, match="fast_axis: 'y' is not known"):
        ws.Grid(vp=square, fast_axis="y", **REST)


def test_the_plan_says_when_the_default_method_is_slow():
    run = shot(ws.Model(grid={"vp": IMAGE.T, **REST}), x=100, offset=100, end=0.6)
    assert any('with solver.method = "auto"' in note for note in ws.plan(run).notes)
    assert not any("auto" in note for note in ws.plan(run.replace(solver={"method": "fourier"})).notes)


def test_a_result_has_the_same_hint_as_its_plan():
    run = shot(stack((A, 100), B), "force_y", offset=100, end=0.3, wavelet=ws.Ricker(frequency=20))
    notes = ws.simulate(run).plan.notes
    assert notes == ws.plan(run).notes and "names no method" in notes[-1]


def test_coefficients_are_computed_for_the_model_written_in_a_run_file(tmp_path):
    layers = "layers = [{thickness=100, vp=2000, vs=1000, density=2000}, {vp=3000, vs=1500, density=2200}]\n"
    (tmp_path / "model.toml").write_text(layers)
    (tmp_path / "run.toml").write_text(f'[model]\n{layers}[source]\nkind = "explosion"\n')
    options = "--frequency", "25", "--set", "layers.2.vp=2800"
    from_run, from_model = (wavesim("coefficients", tmp_path / name, *options) for name in ("run.toml", "model.toml"))
    assert from_run.stdout == from_model.stdout != ""
