"""Synthetic angle gathers, models from logs in arrays, offshore wells, and offsets turned into angles."""

import numpy as np
import pytest
import segyio
from helpers import HARD, ROOT, SHALE, WATER, A, B, misfit, shot, stack, wavesim

import wavesim as ws
from validation.accuracy import point_sources
from wavesim.processing.angle_gathers import full

RICKER = ws.Ricker(frequency=30)
ANGLES = np.arange(0.0, 41, 10)
APPROXIMATIONS = ["aki_richards", "shuey", "rueger"]
WELL = ROOT / "models" / "data" / "well.las"


def beds(contrast, count=120, thickness=3.0, **more):
    """Beds whose properties scatter by this share."""
    scatter = 1 + contrast * np.random.default_rng(3).standard_normal((count, 3))
    rocks = [dict(zip(A, row, strict=True)) | more for row in scatter * list(A.values())]
    return stack((rocks[0], 200), *((rock, thickness) for rock in rocks[1:-1]), rocks[-1])


@pytest.mark.parametrize("physics", ["full", "zoeppritz", *APPROXIMATIONS])
@pytest.mark.parametrize("upper, lower", [(A, B), (HARD, A), (WATER, A), (SHALE, A), (A, WATER)])
def test_a_lone_interface_is_the_wavelet_times_its_coefficient(upper, lower, physics):
    model = stack((upper, 301.3), lower)
    found = ws.synthetic(model, RICKER, ANGLES, physics=physics)
    exact = (
        ws.approximation(physics, model, 30, ANGLES)
        if physics in APPROXIMATIONS
        else ws.coefficients(model, 30, ANGLES)
    )
    wavelet = RICKER(found.time - 2 * 301.3 / (upper.get("vp") or upper["v33"]))
    assert np.abs(found.data - np.outer(exact.rpp.real, wavelet)).max() < 1e-4


@pytest.mark.parametrize("physics", ["full", "zoeppritz"])
@pytest.mark.parametrize("stretch", [False, True])
def test_any_wavelet_is_kept_or_stretched(physics, stretch):
    model, wavelet = stack((A, 900), B), ws.Ormsby(frequencies=[5, 10, 50, 70], phase=-60, delay=0.05)
    found = ws.synthetic(model, wavelet, ANGLES, physics=physics, stretch=stretch, interval=0.004)
    lag = np.outer(np.cos(np.radians(ANGLES * stretch)), found.time - 0.9)
    assert misfit(found.data, ws.coefficients(model, 30, ANGLES).rpp.real[:, None] * wavelet(lag)) < 1e-3


@pytest.mark.parametrize("physics", ["full", "zoeppritz", "shuey"])
def test_what_is_past_critical_is_muted_and_noted(physics):
    found = ws.synthetic(stack((B, 200), (A, 300), HARD), RICKER, [0, 10, 29, 31, 35], physics=physics)
    at_top, at_base = (np.abs(found.time - each).argmin() for each in (0.4 / 3, 0.4 / 3 + 0.3))
    assert found.muted[:, at_base].tolist() == [False, False, False, True, True]
    assert found.data[:, at_top].all() and not found.data[found.muted].any()
    assert "from 31 degrees on" in found.notes[-1] and np.isfinite(found.gradient).all()


def test_full_mutes_an_angle_that_a_fast_layer_above_keeps_out():
    model = stack((HARD, 300), (A, 300), A | {"density": 2400})
    full, convolved = (ws.synthetic(model, RICKER, [25, 35], physics=each) for each in ("full", "zoeppritz"))
    assert full.muted.any(axis=1).tolist() == [False, True] and not convolved.muted.any()


def test_at_normal_incidence_full_is_the_stacks_response_with_its_multiples_and_q():
    model = beds(0.1, qp=40, qs=40)
    found, frequency = ws.synthetic(model, RICKER, 0), np.fft.rfftfreq(4096, 0.002)[1:]
    top = model.stiffness(0, frequency)
    response = ws.coefficients(model, frequency, 0).rpp * np.exp(
        -800j * np.pi * frequency * (top.density / top.c33) ** 0.5
    )
    wavelet = np.fft.rfft(RICKER(np.fft.fftfreq(4096, 1 / 8.192)))[1:]
    assert misfit(found.data[0], np.fft.irfft(np.append(0, response * wavelet))[: len(found.time)]) < 1e-3


@pytest.mark.parametrize("bed", [SHALE, HARD, WATER])
def test_a_thin_bed_has_the_plane_waves_whole_response(bed):
    model, frequency = stack((A, 400), (bed, 2.5), A), np.fft.rfftfreq(2048, 0.002)[1:600]
    found = ws.synthetic(model, RICKER, ANGLES)
    wavelet = np.fft.rfft(RICKER(0.002 * np.arange(2048) - 0.4))[1:600]
    for angle, trace in zip(ANGLES, found.data, strict=True):
        response = ws.coefficients(model, frequency / np.cos(np.radians(angle)), angle).rpp
        assert misfit(trace, np.fft.irfft(np.append(0, response * wavelet), 2048)[: len(trace)]) < 2e-3


def test_a_deep_primary_has_the_local_angle_and_the_transmission_losses():
    found = ws.synthetic(stack((A, 300), (B, 600), HARD), RICKER, ANGLES)
    p, upper = np.sin(np.radians(ANGLES)) / B["vp"], stack((A, 1), B)
    down, up = (ws.coefficients(upper, 30, slowness=p, side=side).tpp for side in ("above", "below"))
    exact = down * up * ws.coefficients(stack((B, 1), HARD), 30, ANGLES).rpp
    assert found.data[:, 350] == pytest.approx(exact.real, abs=1e-4)


@pytest.mark.parametrize("anisotropy", [{}, {"epsilon": 0.15, "delta": 0.05}])
def test_full_tends_to_zoeppritz_in_proportion_to_the_contrasts(anisotropy):
    def difference(contrast):
        both = (
            ws.synthetic(beds(contrast, **anisotropy), RICKER, ANGLES, physics=each) for each in ("full", "zoeppritz")
        )
        return max(map(misfit, *(each.data for each in both)))

    strong, weak = difference(0.02), difference(0.002)
    assert weak < 0.02 and weak < strong / 8


@pytest.mark.long
def test_the_grid_of_slownesses_is_fine_enough(monkeypatch):
    model = beds(0.08, count=300, thickness=4.0)
    coarse = ws.synthetic(model, RICKER, range(0, 41, 2))
    monkeypatch.setattr(full, "_STEP_IN_TAU", full._STEP_IN_TAU / 5)
    monkeypatch.setattr(full, "_STEP_IN_P", full._STEP_IN_P / 5)
    assert 0 < max(map(misfit, coarse.data, ws.synthetic(model, RICKER, range(0, 41, 2)).data)) < 0.02


@pytest.mark.long
def test_full_agrees_with_a_point_source_corrected_for_spreading_and_moveout():
    page = (ROOT / "docs" / "synthetics.md").read_text(encoding="utf-8")
    name = "150 m of beds under 3 km of water"
    found = point_sources.against_a_shot(point_sources.shot_cases()[name])
    assert found["full"].max() < 0.05 < found["zoeppritz"].min()
    assert f"| {name} | " + ", ".join(f"{100 * each:.1f}" for each in found["full"]) in page


@pytest.mark.parametrize("physics", ["zoeppritz", "aki_richards", "shuey"])
@pytest.mark.filterwarnings("ignore:.*primaries of thin beds")  # bruges has the same error
def test_the_convolved_gathers_of_a_real_well_agree_with_bruges(data, physics):
    reflection = pytest.importorskip("bruges.reflection")
    log = np.genfromtxt(data / "las" / "qsiwell2.csv", delimiter=",", names=True)
    log = log[np.isfinite(log["RHO"] + log["VP"] + log["VS"]) & (log["VP"] > 1.3 * log["VS"])]
    depth, rock = log["DEPTH"], np.array([log["VP"], log["VS"], 1e3 * log["RHO"]])
    thickness = np.diff(depth[1:], prepend=0)
    *upper, last = (dict(zip(A, row, strict=True)) for row in rock.T.tolist())
    found = ws.synthetic(stack(*zip(upper, thickness, strict=True), last), RICKER, ANGLES[:4], physics=physics)
    formula = {"zoeppritz": "zoeppritz_rpp", "aki_richards": "akirichards", "shuey": "shuey"}[physics]
    coefficients = getattr(reflection, formula)(*rock[:, :-1], *rock[:, 1:], ANGLES[:4]).real
    exact = coefficients @ RICKER(found.time - np.cumsum(2 * thickness / rock[0, :-1])[:, None])
    assert max(map(misfit, found.data, exact)) < {"aki_richards": 0.01}.get(physics, 1e-4)


def test_intercept_gradient_and_the_table():
    model = stack((A, 300), (B | {"delta": 0.1}, 300), HARD)
    found, terms = (
        ws.synthetic(model, RICKER, range(11), physics="shuey"),
        ws.approximation("shuey", stack((A, 1), B), 1, [0, 0.1]),
    )
    assert found.intercept[150] == pytest.approx(terms.rpp[0].real, abs=1e-4)
    assert found.gradient[150] == pytest.approx(np.diff(terms.rpp.real)[0] / np.sin(np.radians(0.1)) ** 2, abs=0.01)
    row = {name: np.interp(0.5, found.time_depth["time"], each) for name, each in found.time_depth.items()}
    rms, nmo = (np.sqrt((0.3 * 2000**2 + 0.2 * 3000**2 * factor) / 0.5) for factor in (1, 1.2))
    assert row == pytest.approx({"time": 0.5, "depth": 600, "rms_velocity": rms, "nmo_velocity": nmo})


def test_the_command_writes_angles_in_the_offset_field(tmp_path):
    files = [tmp_path / name for name in ("a.sgy", "a.png", "a.csv")]
    options = [word for pair in zip(("-o", "--plot", "--time-depth"), files, strict=True) for word in pair]
    wavesim("synthetic", WELL, "--wavelet", "ormsby:5,10,60,80", "--phase", 90, "--angles", "0:30:10", *options)
    exact = ws.synthetic(ws.load_model(WELL), ws.Ormsby(frequencies=[5, 10, 60, 80], phase=90), ANGLES[:4])
    with segyio.open(files[0], ignore_geometry=True) as file:
        assert file.attributes(37)[:].tolist() == [0, 10, 20, 30] and file.samples[:2].tolist() == [0, 2]
        assert misfit(file.trace.raw[:], exact.data) < 1e-6
    read = ws.Gather.from_segy(files[0])
    assert read.by_angle and read.plot().get_xlabel() == "Angle (degrees)"
    assert files[1].stat().st_size and files[2].read_text().startswith("time,depth,rms_velocity")
    assert "angle gather already" in wavesim("sort", files[0], "--nmo", 2000, status=2).output


@pytest.mark.parametrize(
    "model, options, words",
    [
        ("well.toml", ["--wavelet", "ricker"], "write ricker:30"),
        ("well.toml", ["--wavelet", "riker:30"], "did you mean ricker"),
        ("well.toml", ["--wavelet", "ricker:-30"], "--wavelet"),
        ("well.toml", ["--wavelet", "ormsby:5,10"], "frequencies"),
        ("well.toml", ["--physics", "zeoppritz"], "--physics: 'zeoppritz' is not known; did you mean zoeppritz"),
        ("well.toml", ["--angles", "0:90:10"], "--angles: 90 is too near grazing"),
        ("well.toml", ["--interval", 2], "--interval: 2 s cannot record"),
        ("well.toml", ["--interval", 0.0012345], "ends in .npz"),
        ("kimmeridge.toml", ["--end", 0.1], "before the first reflection"),
        ("slope.toml", [], "is not flat"),
        ("lens.toml", [], "model_from_log"),
    ],
)
def test_bad_requests_are_refused(model, options, words, tmp_path):
    arguments = ROOT / "models" / model, "--wavelet", "ricker:30", "-o", tmp_path / "a.sgy", *options
    assert words in wavesim("synthetic", *arguments, status=2).output
    assert not list(tmp_path.iterdir())


DEPTH = np.arange(500.0, 600.1, 0.5)
VP = np.where(DEPTH < 550, 2000.0, 3000.0)


def bases(model):
    return np.cumsum([layer.thickness for layer in model.layers[:-1]]).tolist()


def test_a_log_in_arrays_gives_the_model_of_its_file(tmp_path):
    vs = np.ma.masked_where((DEPTH > 520) & (DEPTH < 525), VP / 1.8)
    columns = np.column_stack([DEPTH, VP, vs.filled(-999.25), 1000 + VP / 2])
    np.savetxt(tmp_path / "log.csv", columns, delimiter=",", header="depth,vp,vs,density", comments="")
    keys = {"block": 7, "datum": 25, "above": [WATER | {"thickness": 80}]}
    from_file = ws.load_model(tmp_path / "log.csv", {f"log.{key}": value for key, value in keys.items()})
    model = ws.model_from_log(DEPTH[::-1], VP[::-1], vs[::-1], 1000 + VP[::-1] / 2, **keys)
    assert misfit(*(ws.coefficients(each, 30, ANGLES).rpp for each in (model, from_file))) < 1e-12
    assert any("filled 9 shear samples" in note for note in model.notes)


@pytest.mark.parametrize(
    "above, expected, words",
    [
        ([], [500, 525, 550], "less the datum of 25 m"),
        ([WATER | {"thickness": 80}], [80, 500, 525, 550], "fills the 395 m"),
        ([WATER | {"thickness": 80}, A], [80, 475, 500, 525, 550], "4 layers from 475"),
        ([WATER | {"thickness": 510}], [510, 525, 550], "replace the log's top 35 m"),
        ([WATER | {"thickness": 500}], [500, 525, 550], "3 layers from 500"),
    ],
)
def test_layers_above_a_log_and_its_datum(above, expected, words):
    model = ws.model_from_log(DEPTH, VP, block=25, datum=25, above=above)
    assert bases(model) == pytest.approx(expected) and any(words in note for note in model.notes)
    assert model.stiffness(0, 1).is_fluid == bool(above)


def test_a_log_stays_level_under_a_sloping_sea_floor():
    model = ws.model_from_log(DEPTH, VP, block=50, above=[WATER | {"base": [(0, 100), (900, 200)]}])
    assert model.layers[1].base == ((0, 550),)


@pytest.mark.parametrize(
    "keys, words",
    [
        ({"vp": VP / 1e3}, "vp: has a median of 3, .* a thousand times too small"),
        ({"density": 2.2 + 0 * VP}, "density: .* kg/m3"),
        ({"vs": VP[1:]}, "vs: has shape"),
        ({"vs": 1.5 * VP}, "in the order"),
        ({"vp": ["fast"]}, "not an array of numbers"),
        ({"datum": 700}, "datum: 700 m lifts all of the log"),
        ({"above": [WATER | {"thickness": 700}]}, "above: reach z = 700"),
        ({"above": [WATER, A]}, "above.1.thickness: is missing"),
        ({"above": [WATER | {"vp": 1.5}]}, "above.1.vp: 1.5 looks like km/s"),
        ({"above": 137}, "above: is not a list of layers"),
        ({"blok": 2}, "did you mean block"),
    ],
)
def test_a_bad_log_is_refused(keys, words):
    with pytest.raises(ws.InputError, match=words):
        ws.model_from_log(**{"depth": DEPTH, "vp": VP} | keys)


def test_a_datum_on_top_of_subsea_depths_is_warned_of(tmp_path):
    np.savetxt(tmp_path / "log.csv", np.column_stack([DEPTH, VP]), delimiter=",", header="tvdss,vp", comments="")
    with pytest.warns(ws.AccuracyWarning, match="from sea level already"):
        ws.load_model(tmp_path / "log.csv", {"log.datum": 25})


def test_nmo_by_a_model_counts_from_the_source_and_the_receivers():
    fluid = {"vs": 0.0}
    model = stack((A | fluid, 600), (B | fluid, 600), HARD | fluid)
    run = shot(model, z=100, depth=300, offset=range(0, 401, 50), components="pressure", end=0.9, direct_wave=False)
    run = run.replace(source=run.source.replace(spreading="point", wavelet=ws.GaussianDerivative(frequency=25)))
    flat = ws.nmo(ws.simulate(run.replace(solver={"method": "reflectivity"}))["pressure"], model)
    assert np.abs(flat.data[:, :300]).argmax(axis=1).tolist() == [200] * 9
    assert np.abs(flat.data[:, 300:]).argmax(axis=1).tolist() == [100] * 9


def hyperbolas(sources):
    """A reflection from 500 m down in 2000 m/s, whose amplitude is 1 plus its angle in degrees."""
    source, offset = (each.ravel() for each in np.meshgrid(sources, np.arange(0.0, 1001, 10), indexing="ij"))
    data = RICKER(0.002 * np.arange(500) - np.hypot(0.5, offset / 2000)[:, None])
    places = {"source_x": source, "receiver_x": source + offset, "source_z": 0, "receiver_z": 0}
    amplitude = 1 + np.degrees(np.arctan(offset / 1000))[:, None]
    return ws.Gather(data=amplitude * data, component="vz", start=0, interval=0.002, **places)


@pytest.mark.parametrize("velocity", [2000, stack((A, 500), HARD)], ids=["number", "model"])
def test_offsets_become_angles(velocity):
    found = ws.to_angles(ws.nmo(hyperbolas([40.0]), velocity), velocity, [0, 12.5, 30, 44, 46])
    assert found.by_angle and found.offset.tolist() == [0, 12.5, 30, 44, 46]
    assert found.data[:, 250] == pytest.approx([1, 13.5, 31, 45, 0], rel=1e-3)


def test_sort_takes_a_models_velocities_and_makes_angle_gathers(tmp_path):
    hyperbolas(np.arange(0.0, 601, 10)).to_segy(tmp_path / "line.sgy")
    (tmp_path / "layers.csv").write_text("thickness,vp,vs,density\n500,2000,1000,2000\n,4000,2300,2500\n")
    options = "--nmo", tmp_path / "layers.csv", "--angles", "0:30:10", "--plot", tmp_path / "a.png"
    assert "RMS P velocities" in wavesim("sort", tmp_path / "line.sgy", *options).output
    read = ws.Gather.from_segy(tmp_path / "line_angles.sgy")
    cmp = read.select(np.isclose(read.midpoint, 550))
    assert read.by_angle and cmp.offset.tolist() == [0, 10, 20, 30] and len(set(cmp.cdp)) == 1
    assert cmp.data[:, 250] == pytest.approx([1, 11, 21, 31], rel=2e-3)
    assert "give --nmo too" in wavesim("sort", tmp_path / "line.sgy", "--angles", 10, status=2).output


@pytest.mark.parametrize("option, value", [("--end", "1e7"), ("--interval", "1e-10")])
def test_a_gather_too_large_for_memory_blames_the_option_that_made_it_so(tmp_path, option, value):
    model, output = ROOT / "models" / "kimmeridge.toml", tmp_path / "a.sgy"
    done = wavesim("synthetic", model, "--wavelet", "ricker:30", option, value, "-o", output, status=2)
    assert done.output.startswith(f"error: {option}: ")
