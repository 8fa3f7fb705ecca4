"""Gathers as arrays, folders read back, short reprs, plain help, and layers by their speeds."""

import inspect
import json
import operator
import pydoc
import shutil
import sys
from dataclasses import fields, replace
from functools import partial

import numpy as np
import pytest
from helpers import ROOT, SHALE, A, B, by_reflectivity, shot, stack, wavesim

import wavesim as ws

RUN = shot(stack((A, 200), B), offset=range(20, 301, 20), method="reflectivity")
WELL = ROOT / "models" / "data" / "well.las"


@pytest.fixture(scope="module")
def result():
    return ws.simulate(RUN)


@pytest.fixture
def gather(result):
    return result["vz"]


def assert_same(found, expected):
    for each in fields(expected):
        if each.name != "notes":
            np.testing.assert_array_equal(getattr(found, each.name), getattr(expected, each.name), each.name)


def test_a_gather_is_an_array(gather):
    assert np.asarray(gather) is gather.data and np.array(gather) is not gather.data
    assert np.shape(gather) == gather.shape == (len(gather), len(gather.time))
    assert np.asarray(gather, float).dtype == float
    assert np.array_equal(gather[2, 5:9], gather.data[2, 5:9]) and np.array_equal(
        np.fft.rfft(gather), np.fft.rfft(gather.data)
    )


def test_arithmetic_keeps_the_geometry(gather):
    weights, data = np.arange(len(gather))[:, None], gather.data
    for found, expected in [
        (gather + gather, 2 * data),
        (gather - 0.25 * gather, data - 0.25 * data),
        (sum([gather] * 2), 2 * data),
        (1 - gather, 1 - data),
        (-gather / 2, -data / 2),
        (abs(gather), np.abs(data)),
        (gather.time * gather, gather.time * data),
        (np.float32(3) * gather, 3 * data),
        (gather * weights, data * weights),
    ]:
        assert_same(found, replace(gather, data=expected))
        assert found.notes == ("Changed by arithmetic; any lines below describe the first gather in it", *gather.notes)
    assert (gather * gather).units == (gather**2).units == "" and np.array_equal(gather**2, data**2)
    for compare in (operator.lt, operator.le, operator.gt, operator.ge):
        assert np.array_equal(compare(gather, data[3, 40]), compare(data, data[3, 40]))
    with pytest.raises(TypeError):
        gather + "1"


def test_gathers_that_do_not_match_are_refused_or_warned_of(result, gather):
    for other, words in [
        (gather.select(slice(3)), "15 and 3 traces"),
        (replace(gather, interval=0.004), "times differ"),
        (replace(gather, start=0.001), "times differ"),
        (np.ones(len(gather)), r"does not fit.*\(15, 1\)"),
    ]:
        with pytest.raises(ws.InputError, match=words):
            gather - other
    with pytest.warns(UserWarning, match="receivers are up to 5 m apart"):
        gather - replace(gather, receiver_z=gather.receiver_z + 5)
    with pytest.warns(UserWarning, match=r"only 0\.1 to 0\.4 s is kept"):
        shared = gather.window(end=0.4) + gather.window(0.1)
    assert shared.start == 0.1 and np.array_equal(shared, 2 * gather[:, 50:201])
    with pytest.warns(UserWarning, match="in m/s and Pa"):
        assert (gather + replace(gather, component="pressure")).units == ""
    assert (gather + result["vx"]).component == ""


@pytest.mark.filterwarnings("error")
def test_a_pz_sum_is_a_pressure(result):
    assert (result["pressure"] - 4e6 * result["vz"]).units == (4e6 * result["vz"] + result["pressure"]).units == "Pa"


@pytest.mark.filterwarnings("error")
def test_a_difference_goes_to_segy_and_says_what_it_is(gather, tmp_path):
    (gather.window(0.1) - 0.5 * gather.window(0.1)).to_segy(tmp_path / "d.sgy")
    read = ws.Gather.from_segy(tmp_path / "d.sgy")
    assert (read.units, read.spreading, read.start) == ("m/s", "line", 0.1) and "arithmetic" in read.notes[0]
    assert np.array_equal(read, gather[:, 50:] / 2)


def test_a_window_and_a_changed_copy(gather):
    assert np.array_equal(gather.window(0.099, 0.2), gather[:, 50:101]) and gather.window(0.099).start == 0.1
    assert gather.replace(component="pressure").units == "Pa"
    with pytest.raises(ws.InputError, match=r"give seconds, from 0 to 0\.5"):
        gather.window(100, 200)
    with pytest.raises(ws.InputError, match="did you mean data"):
        gather.replace(date=0)


def test_to_xarray(gather, tmp_path):
    array = gather.to_xarray()
    assert (array.name, array.units, array.dims, array.offset.units) == ("vz", "m/s", ("trace", "time"), "m")
    assert array.swap_dims(trace="offset").sel(offset=60, time=0.1, method="nearest") == gather[2, 50]
    array.to_netcdf(tmp_path / "vz.nc")


def test_to_obspy(gather):
    stream = replace(gather, start=-0.1).to_obspy()
    stats = stream[2].stats
    assert (len(stream), stats.delta, stats.starttime.timestamp, stats.distance) == (15, 0.002, -0.1, 60)
    assert stats.wavesim.receiver_z == gather.receiver_z[2] and np.array_equal(stream[2].data, gather[2])
    in_a_well = gather.replace(receiver_x=5, receiver_z=gather.offset + 1)
    assert [each.stats.distance for each in in_a_well.to_obspy()] == list(in_a_well.receiver_z)
    before = gather.data.copy()
    assert len(stream.normalize().merge()) == 15 and np.array_equal(gather.data, before)


@pytest.mark.parametrize("library", ["xarray", "obspy"])
def test_a_missing_library_is_named(library, gather, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ModuleNotFoundError, match=f"pip install {library}"):
        getattr(gather, f"to_{library}")()


@pytest.mark.filterwarnings("ignore:.*npz")
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"source": RUN.source.replace(x=[0, 1 / 3, 50])},
        {"recording": RUN.recording.replace(interval=0.0012345678)},
        {"receivers": ws.Receivers(path=[(50, 0), (50, 90), (90, 150)], spacing=20, components=["vx"])},
        {"solver": ws.Solver(method="fd"), "snapshots": ws.Snapshots(times=[0.1])},
    ],
    ids=["shot", "survey", "npz", "path", "snapshots"],
)
def test_a_saved_result_loads_back(changes, tmp_path):
    saved = ws.simulate(RUN.replace(**changes))
    saved.save(tmp_path / "a")
    ws.load_result(tmp_path / "a").save(tmp_path / "b")
    loaded = ws.load_result(str(tmp_path / "b"))
    assert isinstance(loaded, ws.Result) and loaded.run == saved.run and list(loaded) == list(saved)
    assert (loaded.plan.method, loaded.plan.notes, loaded.timings) == (
        saved.plan.method,
        saved.plan.notes,
        saved.timings,
    )
    for name, gather in saved.items():
        assert_same(loaded[name], gather)
        assert loaded[name].spreading == "line"
    assert list(loaded.snapshots) == list(saved.snapshots)
    for name, movie in saved.snapshots.items():
        assert_same(loaded.snapshots[name], movie)
        assert ws.verify(loaded).misfit < 0.01


def test_a_gridded_result_loads_and_takes_its_model_for_the_run(tmp_path):
    def model(vp):
        return ws.Model(grid=A | {"dx": 50, "dz": 50, "vp": np.full((8, 8), vp) + np.arange(8)})

    saved = ws.simulate(RUN.replace(model=model(2000), solver=ws.Solver(method="fd")))
    saved.save(tmp_path)
    loaded = ws.load_result(tmp_path)
    assert not np.any(loaded["vz"] - saved["vz"]) and "by fd" in repr(loaded)
    with pytest.raises(ws.InputError, match=r"load_result\(folder, model="):
        ws.verify(loaded)
    assert ws.load_result(tmp_path, model=model(2000)).run == saved.run
    with pytest.raises(ws.InputError, match=r"model\.grid\.vp\.sha256 differs"):
        ws.load_result(tmp_path, model=model(2001))


@pytest.mark.parametrize(
    "record",
    [each for each in sorted((ROOT / "tests" / "stored").rglob("run.json"))],
    ids=lambda each: "/".join(each.parts[-3:-1]),
)
def test_the_folders_of_every_release_load(record, tmp_path):
    loaded, stored = ws.load_result(shutil.copytree(record.parent, tmp_path / "run")), json.loads(record.read_text())
    assert list(loaded) == list(stored["files"]) and all(np.any(gather) for gather in loaded.values())


def test_a_damaged_folder_gets_a_clear_error(result, tmp_path):
    with pytest.raises(ws.InputError, match=r"run\.json.*is missing"):
        ws.load_result(tmp_path)
    result.save(tmp_path)
    result["vz"].select(slice(3)).to_segy(tmp_path / "vz.sgy")
    with pytest.raises(ws.InputError, match=r"vz\.sgy.*the run recorded \(15, "):
        ws.load_result(tmp_path)
    (tmp_path / "vz.sgy").unlink()
    with pytest.raises(ws.InputError, match=r"vz\.sgy"):
        ws.load_result(tmp_path)


def test_every_repr_is_short(result, gather):
    log, x = ws.load_model(WELL), np.linspace(0, 900, 500)
    rock = ws.load_model(ROOT / "models" / "source_rock.toml")
    exact = ws.coefficients(rock, [20, 30], np.linspace(0, 40, 100))
    found = ws.invert(exact, rock, "shale")
    wavelet = ws.SampledWavelet(samples=ws.Ricker(frequency=20)(x / 4500 - 0.1), interval=0.001)
    wide = shot(stack((A, 300), B), offset=range(0, 1500, 10), end=1.2, direct_wave=False)
    circle = np.column_stack([np.cos(x / 144), np.sin(x / 144)])
    things = [
        *(log, log.layers[5], log.layers[5].material, rock, rock.layers[1], rock.layers[1].material, rock.attenuation),
        *(RUN.replace(model=log), RUN.solver, RUN.recording, result, result.plan, gather, ws.verify(result)),
        *(
            ws.Layer(base=np.column_stack([x, x]), gradient={"vp": 1}, **A),
            ws.Gradient(vp=1),
            ws.Snapshots(times=x / 900),
        ),
        *(ws.Body(polygon=circle, **A), ws.Circle(x=0, z=0, radius=1), ws.SourceElement(dx=1)),
        *(RUN.source.replace(x=x, array={"dx": x}, wavelet=wavelet), wavelet, ws.Receivers(x=x, z=x, components="vz")),
        *(ws.Ricker(frequency=9), ws.GaussianDerivative(frequency=9), ws.Ormsby(frequencies=(1, 5, 9, 20))),
        *(ws.Sweep(frequencies=(5, 50), length=8), ws.Grid(dx=1, dz=1, **A | {"vp": 2000 + np.outer(x, x) / 1e3})),
        *(exact, found, found.solutions[0], rock.stiffness("shale", x + 1), ws.body_wave(rock, 1, 25, x / 10)),
        *(ws.TauP(x, gather.time, x / 1e6), ws.synthetic(log, ws.Ricker(frequency=30), range(30))),
        *(ws.dispersion_image(gather), ws.measure_coefficients(wide, by_reflectivity(wide), 15, range(20))),
        ws.tie(log, ws.synthetic(log, ws.Ricker(frequency=40), 0).gather),
        ws.fit(wide, by_reflectivity(wide), {f"*.{key}": {"sigma": "1%"} for key in ("vp", "vs")}, wavelet="known"),
    ]
    for thing in things:
        assert len(repr(thing)) < 450 and len(str(thing)) < 450 and " at 0x" not in repr(thing), repr(thing)[:999]
    classes = {each for name in ws.__all__ if inspect.isclass(each := getattr(ws, name))}
    assert {each for each in classes if not issubclass(each, Exception)} <= set(map(type, things))
    assert repr(gather) == "<Gather: vz in m/s, 15 traces at offset 20 to 300 m, 251 samples from 0 to 0.5 s>"


def test_jupyter_shows_pictures_and_tables(result, gather):
    from IPython.core.formatters import DisplayFormatter

    def shown(thing):
        return DisplayFormatter().format(thing)[0]

    for thing in (gather, result):
        assert len(shown(thing)["image/png"]) > 10_000 and shown(thing)["text/plain"] == repr(thing)
    named = RUN.model.with_layer(0, name="<b>clay & $x$")
    for thing in (named, RUN.replace(model=named)):
        page = shown(thing)["text/html"]
        assert "<td>&lt;b&gt;clay &amp; $x$</td>" in page and "<b>" not in page and "data:image/png" in page
    assert shown(ws.load_model(WELL))["text/html"].count("<tr>") == 13
    assert "<td>vp</td>" in shown(ws.Model(grid=A | {"dx": 5, "dz": 5}))["text/html"]


@pytest.mark.parametrize("name", ["Source", "Layer", "Grid", "Run", "Ricker", "Model"])
def test_help_shows_the_keys_and_nothing_of_pydantic(name):
    kind = getattr(ws, name)
    text = pydoc.render_doc(kind, renderer=pydoc.plaintext)
    assert not [word for word in ("Annotated", "Validator", "model_dump", "__pydantic", "FieldInfo") if word in text]
    assert list(inspect.signature(kind).parameters) == list(kind._known_keys()) and "replace(self" in text


@pytest.mark.parametrize(
    "layer",
    [A, SHALE, {"material": "illite"}, {"source_rock": {"porosity": 0.3, "lossy": False}}, {"material": "water"}],
    ids=["speeds", "v_ij", "named", "source rock", "fluid"],
)
def test_any_layer_tells_its_speeds_and_is_changed_by_them(layer):
    model = ws.Model(layers=[layer], attenuation={"frequency": 1e-9, "velocities": "unrelaxed"})
    (given,), (density, c11, c13, c33, c55, c66) = model.layers, np.real(model.stiffness(0, 1e9))
    assert (given.density, given.vp, given.vs) == pytest.approx((density, *np.sqrt(np.array([c33, c55]) / density)))
    delta = ((c13 + c55) ** 2 - (c33 - c55) ** 2) / (2 * c33 * (c33 - c55))
    expected = (c11 / c33 - 1) / 2, delta, (c66 / c55 - 1) / 2 if c55 else 0
    assert (given.epsilon, given.delta, given.gamma) == pytest.approx(expected, abs=1e-9)
    assert model.with_layer(0, vp=given.vp).stiffness(0, 1e-9) == pytest.approx(model.stiffness(0, 1e-9))
    (faster,) = model.with_layer(0, vp=1.1 * given.vp).layers
    assert (faster.vp, faster.vs, faster.epsilon, faster.delta) == (
        1.1 * given.vp,
        given.vs,
        given.epsilon,
        given.delta,
    )


def test_a_logs_layer_is_changed_by_its_speeds():
    log = ws.load_model(WELL)
    changed = log.with_layer(20, vs=900, epsilon=0.1)
    assert (changed.layers[20].vs, changed.layers[20].epsilon, changed.layers[20].vp) == (900, 0.1, log.layers[20].vp)
    assert (
        changed.layers[:20] == log.layers[:20] and changed.stiffness(20, 25).c55 == changed.layers[20].density * 900**2
    )


def test_overrides_change_a_logs_layer_by_its_speeds_and_count_from_one():
    log = ws.load_model(WELL)
    index = log.layer_at(300)
    assert log.layers[index - 1].thickness and sum(each.thickness for each in log.layers[:index]) <= 300
    assert sum(each.thickness for each in log.layers[: index + 1]) > 300
    changed = ws.load_model(WELL, {f"layers.{index + 1}.vp": 2700, f"layers.{index + 1}.delta": 0.02})
    assert changed == log.with_layer(index, vp=2700, delta=0.02)
    with pytest.raises(ws.InputError, match="count from 1"):
        ws.load_model(WELL, {"layers.0.vp": 2700})
    with pytest.raises(ws.InputError, match=r"layers\[20\]\.vs"):
        log.with_layer(20, vp=500)
    with pytest.raises(ws.InputError, match="give one name"):
        log.with_layer(range(3), vp=2700)


def test_no_signature_spells_out_numpys_types():
    texts = [
        pydoc.render_doc(each, renderer=pydoc.plaintext)
        for each in map(partial(getattr, ws), ws.__all__)
        if callable(each)
    ]
    assert not [text[:80] for text in texts if "_SupportsArray" in text]


def test_a_lossy_source_rock_keeps_its_q_and_says_that_it_is_plain():
    model = ws.load_model(ROOT / "models" / "source_rock.toml")
    with pytest.warns(UserWarning, match="becomes a plain material"):
        plain = model.with_layer("shale", vp=model.layers[1].vp)
    before, after = (each.stiffness("shale", 25) for each in (model, plain))
    for key in ("c33", "c55"):
        one, other = getattr(before, key), getattr(after, key)
        assert other.real / other.imag == pytest.approx(one.real / one.imag, rel=1e-4)
        assert other.real == pytest.approx(one.real, rel=0.005)


def test_a_file_may_change_a_named_material_by_its_speed(tmp_path):
    (tmp_path / "m.toml").write_text('[attenuation]\nfrequency = 25\n[[layers]]\nmaterial = "illite"\nvp = 4000')
    assert " 4000 " in wavesim("model", tmp_path / "m.toml").output
