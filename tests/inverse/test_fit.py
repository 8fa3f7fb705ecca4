"""Fits of flat layers to waveforms. The data come from `simulate`, whose kernel is not the fit's, or from a grid."""

import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import WATER, colliding_labels, misfit

import wavesim as ws
from validation.fitting import north_sea, oysand, vsp

CLAY = {"name": "clay", "thickness": 200.0, "vp": 2000.0, "vs": 900.0, "density": 2000.0, "qp": 60.0, "qs": 50.0}
SAND = {"name": "sand", "thickness": 60.0, "vp": 2600.0, "vs": 1400.0, "density": 2200.0}
LIME = {"name": "lime", "vp": 3400.0, "vs": 1900.0, "density": 2450.0}
LAND = ws.Model(layers=[CLAY, SAND, LIME], attenuation={"frequency": 20, "law": "constant_q"})
SEA = LAND.replace(layers=[WATER | {"name": "sea", "thickness": 100.0}, CLAY, SAND, LIME])
BAND, THICKNESS = (5, 40), {"sand.thickness": (20, 120)}


def survey(model=LAND, source=(), receivers=(), recording=(), **solver):
    return ws.Run(
        model=model,
        source={"kind": "explosion", "x": 0, "z": 10, "wavelet": ws.Ricker(frequency=18)} | dict(source),
        receivers={"offset": np.arange(30, 500, 20.0), "z": 15, "components": "vz"} | dict(receivers),
        recording={"end": 0.65, "interval": 0.004, "direct_wave": solver.get("top") == "free"} | dict(recording),
        solver={"method": "reflectivity"} | solver,
    )


def recorded(run, level=0.03, wavelet=None, seed=0):
    """Each component with noise, from a wavelet that the fit is not told of."""
    true = run.source.replace(wavelet=wavelet or ws.Ricker(frequency=18, phase=70, delay=0.012), amplitude=-4e6)
    return {
        name: ws.add_noise(gather, level * np.median(np.abs(gather.data).max(axis=1)), BAND, seed=seed + index)
        for index, (name, gather) in enumerate(ws.simulate(run.replace(source=true)).items())
    }


def start(run, layer="sand", **changes):
    return run.replace(model=run.model.with_layer(layer, **changes or {"thickness": 100}))


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ws.AccuracyWarning)
        return ws.fit(*arguments, **{"band": BAND} | options)


def assert_finds(found, truth, within):
    """Each value is close, and no further off than twice its interval allows."""
    for name, value in truth.items():
        low, high = found.intervals[name]
        assert found.values[name] == pytest.approx(value, rel=within), name
        assert abs(found.values[name] - value) < high - low < 4 * within * abs(value), name


@pytest.fixture(scope="module")
def land():
    run = survey()
    data, fractions = recorded(run)["vz"], []
    unknowns = THICKNESS | {"*.vp": {"sigma": "3%"}}
    found = ws.fit(start(start(run), "clay", vp=2040), data, unknowns, band=BAND, progress=fractions.append)
    return run, data, found, fractions


def test_a_bed_is_found_from_a_wrong_start_and_an_unknown_wavelet(land):
    _, _, found, fractions = land
    assert_finds(found, {"sand.thickness": 60, "clay.vp": 2000, "sand.vp": 2600, "lime.vp": 3400}, 0.03)
    assert found.model.layers[1].thickness == found.values["sand.thickness"]
    assert (found.warnings, found.rivals) == ((), ())
    assert fractions == sorted(fractions) and fractions[0] < 0.3 and fractions[-1] == 1


def test_the_wavelet_and_the_noise_are_estimated(land):
    run, data, found, _ = land
    time, clean = np.arange(-0.2, 0.2, 0.002), recorded(run, 0)["vz"]
    assert misfit(found.wavelet(time), -4e6 * ws.Ricker(frequency=18, phase=70, delay=0.012)(time)) < 0.12
    assert found.noise["vz"] == pytest.approx((data - clean).data.std(), rel=0.1)
    assert misfit(found.predicted, clean) < 0.06


def test_the_model_and_the_wavelet_simulate_the_prediction(land):
    run, _, found, _ = land
    again = ws.simulate(run.replace(model=found.model, source=run.source.replace(wavelet=found.wavelet)))["vz"]
    assert misfit(found.predicted, again) < 2e-3


@pytest.mark.parametrize("wavelet", ["known", "gain"])
def test_a_record_with_no_noise_is_fitted_exactly_and_without_warnings(wavelet):
    run = survey()
    data = ws.simulate(run)["vz"] * (1 if wavelet == "known" else -3)
    found = ws.fit(start(run), data, THICKNESS | {"lime.vp": (3000, 4000)}, wavelet=wavelet)
    assert_finds(found, {"sand.thickness": 60, "lime.vp": 3400}, 1e-3)
    assert misfit(found.predicted, data) < 2e-3


NODES = {"receivers": {"z": 100, "components": ["pressure", "vz", "vx"]}, "top": "free", "model": SEA}
FIBRE = {"components": "strain_rate", "gauge_length": 20.0, "offset": None, "z": None, "spacing": 20}
ARRAY = {"array": {"dx": [-8, 0, 8], "dz": [0, 2, 0], "delay": [0, 0.004, 0.002]}, "spreading": "point"}
SURVEYS = {
    "streamer": {"model": SEA, "top": "ghosts", "receivers": {"components": "pressure"}, "source": ARRAY},
    "nodes": NODES,
    "sh": {"source": {"kind": "force_y"}, "receivers": {"components": "vy"}, "recording": {"end": 0.9}},
    "bent fibre": {
        "receivers": FIBRE | {"path": [[60, 20], [80, 150], [200, 400]]},
        "recording": {"direct_wave": True},
    },
    "ground roll": {"top": "free", "source": {"kind": "force_z", "z": 0}, "receivers": {"z": 0, "components": "uz"}},
    "made by fd": {"method": "fd"},
}


@pytest.mark.long_cases("nodes|fibre|roll|fd")
@pytest.mark.parametrize("name", SURVEYS)
def test_each_kind_of_survey_finds_the_bed(name):
    run = survey(**SURVEYS[name])
    data = recorded(run, 0.01)
    found = ws.fit(start(run), data, THICKNESS | {"sand.vs": {"sigma": 50}}, band=BAND)
    assert_finds(found, {"sand.thickness": 60}, 0.05)
    assert all(misfit(found.predicted[component], gather) < 0.15 for component, gather in data.items())


@pytest.mark.long
def test_nodes_stay_on_a_sea_floor_whose_depth_is_unknown():
    run = survey(**NODES)
    rough = start(run, "sea", thickness=108)
    rough = rough.replace(receivers=rough.receivers.replace(z=0, below="sea_floor"))
    found = ws.fit(rough, recorded(run), {"sea.thickness": (80, 130)}, band=BAND)
    assert_finds(found, {"sea.thickness": 100}, 0.01)
    assert list(found.wavelets) == ["pressure", "vx, vz"]


def test_a_cmp_gather_with_irregular_offsets_dead_traces_and_a_mute():
    offsets = np.random.default_rng(1).uniform(-500, 500, 30)
    run = survey(receivers={"offset": offsets})
    shot = recorded(run)["vz"]
    samples = shot.data * (shot.time > 0.1 + np.abs(offsets[:, None]) / 2500)
    samples[3], samples[7, 20], samples[11] = 0, np.nan, 1e3 * samples[11]
    kind = np.where(np.arange(30) == 11, "dead", "vz")
    data = shot.replace(data=samples, source_x=900 - offsets / 2, receiver_x=900 + offsets / 2, kind=kind)
    found = ws.fit(start(run), data, THICKNESS, band=BAND)
    assert_finds(found, {"sand.thickness": 60}, 0.01)
    assert "left 3 of 30 traces out of the fit: 1 all zero, 1 dead, 1 not finite" in found.notes
    assert not found.predicted.data[[3, 7, 11]].any() and misfit(found.predicted[0], shot[0]) < 0.3


@pytest.mark.long
@pytest.mark.parametrize("delay, count", [(0.012, 1), (0.09, 2)])
def test_shots_share_a_wavelet_unless_they_differ(delay, count):
    run, other = survey(), ws.Ricker(frequency=18, phase=70, delay=delay)
    data = [
        recorded(run)["vz"],
        recorded(run.replace(recording=run.recording.replace(interval=0.002)), 0.03, other, 5)["vz"],
    ]
    found = ws.fit(start(run), data, THICKNESS, band=BAND)
    assert_finds(found, {"sand.thickness": 60}, 0.01)
    assert len(found.wavelets) == count
    assert [each.shape for each in found.predicted] == [each.shape for each in data]
    assert len(ws.fit(start(run), data, THICKNESS, band=BAND, each_shot=True).wavelets) == 2


@pytest.mark.long
def test_a_wavelet_with_a_bubble_is_found_from_a_ricker():
    time = np.arange(0, 0.3, 0.002)
    pulses = sum(
        size * np.exp(-45 * (time - at)) * np.sin(130 * (time - at)) * (time > at)
        for size, at in ((1, 0), (-0.4, 0.11))
    )
    run, signature = (
        survey(recording={"end": 0.9, "interval": 0.001}),
        ws.SampledWavelet(samples=pulses, interval=0.002, start=0),
    )
    found = ws.fit(start(run), recorded(run, wavelet=signature), THICKNESS, band=BAND)
    assert_finds(found, {"sand.thickness": 60}, 0.02)
    assert np.corrcoef(found.wavelet(time), -pulses)[0, 1] > 0.9


@pytest.mark.long
def test_a_gradient_anisotropy_and_density_are_found():
    model = LAND.with_layer("clay", gradient={"vp": 0.8}, epsilon=0.12).with_layer("lime", density=2600)
    run = survey(model, receivers={"components": ["vz", "vx"]})
    unknowns = {"clay.gradient.vp": (0, 2), "clay.epsilon": {"sigma": 0.2}, "lime.density": {"sigma": "10%"}}
    found = ws.fit(run.replace(model=LAND), recorded(run, 0.01), unknowns, band=BAND)
    assert_finds(found, {"clay.gradient.vp": 0.8, "clay.epsilon": 0.12, "lime.density": 2600}, 0.1)


@pytest.mark.long
def test_a_log_is_the_overburden_and_its_layers_share_one_q():
    random, depth = np.random.default_rng(2), np.arange(0, 200.0)
    vp = 2000 + depth + 120 * np.repeat(random.normal(size=40), 5)
    log = ws.model_from_log(depth, vp, vs=vp / 2.2, density=310 * vp**0.25, block=5)
    beds = [each.replace(name=f"log {index}", thickness=5, qp=40, qs=60) for index, each in enumerate(log.layers)]
    run = survey(LAND.replace(layers=[*beds, SAND, LIME]))
    rough = run.replace(
        model=LAND.replace(layers=[*(each.replace(qp=80) for each in beds), SAND | {"thickness": 90}, LIME])
    )
    found = ws.fit(rough, recorded(run, 0.01), THICKNESS | {"log*.qp": {"range": (20, 150), "shared": True}}, band=BAND)
    assert_finds(found, {"sand.thickness": 60, "log*.qp": 40}, 0.1)


def test_what_the_data_cannot_see_is_reported():
    deep = LAND.replace(layers=[CLAY, SAND, LIME | {"thickness": 2500}, SAND | {"name": "deep", "thickness": None}])
    run = survey(deep)
    with pytest.warns(ws.AccuracyWarning, match="do not constrain deep.vp, deep.density"):
        found = ws.fit(
            run, recorded(run), THICKNESS | {"deep.vp": (2000, 4000), "deep.density": {"sigma": 90}}, band=BAND
        )
    assert found.unconstrained == ("deep.vp", "deep.density")
    assert found.intervals["deep.vp"] == pytest.approx((2000, 4000))
    assert found.intervals["deep.density"] == pytest.approx((2200 - 1.96 * 90, 2200 + 1.96 * 90), rel=1e-3)


@pytest.mark.long
def test_a_narrow_band_has_rivals_a_period_apart():
    run = survey(receivers={"offset": np.arange(10, 90, 10.0)}, source={"wavelet": ws.Ricker(frequency=30)})
    data = ws.simulate(run)["vz"]
    data = ws.add_noise(data, 0.06 * np.abs(data).max(), seed=3)
    with pytest.warns(ws.AccuracyWarning, match="also allow .* rival"):
        found = ws.fit(start(run), data, {"sand.thickness": (20, 150)}, band=(29, 31), wavelet="known")
    thicknesses = sorted([found.values["sand.thickness"], *(each.values["sand.thickness"] for each in found.rivals)])
    assert min(abs(each - 60) for each in thicknesses) < 3
    assert np.diff(thicknesses) == pytest.approx(2600 / 60, rel=0.15)


def test_a_wrong_fixed_number_is_warned_of_and_the_advice_works():
    run = survey()
    data, wrong = recorded(run), start(start(run), "lime", vp=3900)
    with pytest.warns(ws.AccuracyWarning, match="coherent energy .* the intervals do not hold.*make .*lime.vp"):
        ws.fit(wrong, data, THICKNESS, band=BAND)
    assert_finds(ws.fit(wrong, data, THICKNESS | {"lime.vp": (3000, 4200)}, band=BAND), {"lime.vp": 3400}, 0.02)


def test_a_truth_beyond_the_range_is_warned_of():
    run = survey()
    found = quietly(run, recorded(run), {"sand.thickness": (20, 57)})
    assert any("sand.thickness, 57, is at an end of its range" in each for each in found.warnings)


def test_noise_alone_is_not_taken_for_a_fit():
    run = survey()
    noise = ws.add_noise(0 * ws.simulate(run)["vz"], 1.0, BAND)
    assert "explains no more of the data than it would of noise" in quietly(run, noise, THICKNESS).warnings[0]


@pytest.mark.long
@pytest.mark.parametrize("kind", ["white", "smooth along the spread", "a few noisy traces"])
def test_the_intervals_hold_whatever_the_noise(kind):
    run, errors = survey(receivers={"offset": np.arange(30, 500, 10.0)}), []
    clean = recorded(run, 0)["vz"]
    for seed in range(16):
        noise = ws.add_noise(0 * clean, 0.08 * np.abs(clean).max(), BAND, seed=seed).data
        if kind == "smooth along the spread":
            noise = sum(np.roll(noise, shift, axis=0) for shift in range(8)) / np.sqrt(8)
        noise[::6] *= 30 if kind == "a few noisy traces" else 1
        found = quietly(run, clean + noise, {"sand.thickness": {"sigma": 10}, "lime.vp": {"sigma": 300}})
        errors += [
            (found.values[name] - true) / (np.ptp(found.intervals[name]) / 3.92)
            for name, true in (("sand.thickness", 60), ("lime.vp", 3400))
        ]
    # Coherent noise cannot be told from an error in the model, for which the intervals are widened further.
    assert (0.3 if "smooth" in kind else 0.6) < np.sqrt(np.mean(np.square(errors))) < 1.35


@pytest.mark.long
def test_the_north_sea_example_finds_the_source_rock():
    found = north_sea.prototype().fit()
    assert found.values["shale.thickness"] == pytest.approx(30, abs=0.3)
    assert found.values["shale.kerogen"] == pytest.approx(0.3, abs=0.01)
    assert not found.warnings


@pytest.mark.long
@pytest.mark.parametrize("seed, method", [(2, "reflectivity"), (4, "reflectivity"), (200, "fd"), (201, "sem")])
def test_seeded_source_rocks_get_intervals_that_hold_and_are_near_the_bound(seed, method):
    case = north_sea.seeded(seed, method)
    found, bound = case.fit(), north_sea.linearised_widths(case)
    for name in north_sea.TARGET:
        assert case.held(found)[name]
        assert 0.8 < np.ptp(found.intervals[name]) / bound[name] < 1.5
    assert not found.warnings


@pytest.mark.long
@pytest.mark.parametrize("fault", north_sea.FAULTS)
def test_an_earth_that_the_model_cannot_match_is_warned_of(fault):
    assert "the intervals do not hold" in north_sea.seeded(103, fault=fault).fit().warnings[0]


@pytest.mark.long
@pytest.mark.parametrize("component", ["vz", "strain_rate"])
def test_interval_q_comes_back_from_a_noisy_vsp(component):
    assert_finds(vsp.fitted(0, component), vsp.TRUE_Q, 0.1)


def test_the_dispersion_curve_that_judges_a_field_fit_has_rayleighs_root():
    solid = {"vp": 200 * np.sqrt(3), "vs": 200, "density": 1900}
    assert oysand.rayleigh_speed(ws.Model(layers=[solid | {"thickness": 9}, solid]), 4) == pytest.approx(
        183.88, abs=0.01
    )


@pytest.mark.long
def test_hammer_shots_at_oysand_give_the_published_rayleigh_curve(data):
    wavelength, speed, *_ = oysand.published(data / "field" / "oysand")
    found = oysand.fitted(data / "field" / "oysand", 4)
    errors = np.abs([oysand.rayleigh_speed(found.model, each) for each in wavelength] / speed - 1)
    assert errors.max() < 0.02
    assert "the intervals do not hold" in found.warnings[0]


SHALE = {"name": "sand", "thickness": 30, "source_rock": {"porosity": 0.5, "oil": 0.2, "water": 0.2}}
ROCK = LAND.replace(layers=[CLAY, SHALE, LIME])
GRID = ws.Model(grid={"vp": np.full((60, 5), 2000.0), "vs": 900, "density": 2000, "dx": 10, "dz": 10})
REFUSED = [
    ({"unknowns": {"snad.vp": (2000, 3000)}}, "unknowns.snad.vp: no layer is called 'snad'; did you mean sand"),
    ({"unknowns": {"sand.thicknes": (1, 9)}}, "did you mean thickness"),
    ({"unknowns": {"thickness": (1, 9)}}, "does not name a layer and a key"),
    ({"unknowns": {"7.vp": (2000, 3000)}}, "count from 1 to 3"),
    ({"unknowns": {"lime.thickness": (1, 9)}}, "the last layer goes on downward"),
    ({"unknowns": {"sand.kerogen": (0, 0.5)}}, "not a source rock"),
    ({"unknowns": {"*.epsilon": {"sigma": 0.1}}}, "matches no layer that has epsilon"),
    ({"unknowns": {"sand.epsilon": {"sigma": "5%"}}}, "5% of it means nothing"),
    ({"unknowns": {"sand.qp": {"sigma": 5}}}, "needs a range"),
    ({"unknowns": {"sand.vp": 2500}}, "is not a range"),
    ({"unknowns": {"sand.vp": (3000, 2000)}}, "is empty"),
    ({"unknowns": {"sand.vp": {"sigm": 3}}}, "did you mean sigma"),
    ({"unknowns": {"sand.vp": {"sigma": -3}}}, "greater than 0"),
    ({"unknowns": {"sand.vp": (2000, 3000), "2.vp": (2000, 3000)}}, "given twice"),
    ({"unknowns": {}}, "unknowns: is empty"),
    ({"unknowns": {"sand.vs": (900, 2500)}}, r"sand.vs: 2500, an end of its range, makes the rock impossible \(.*bulk"),
    ({"unknowns": {"sand.thickness": (-5, 90)}}, "-5, an end of its range, makes the rock impossible"),
    ({"unknowns": {"clay.qp": (0, 90)}}, "start the range above 0"),
    ({"unknowns": {"clay.qp": (20, 900)}}, "900, an end of its range, .*would gain energy"),
    ({"unknowns": {"sand.vp": (2.2, 3.0)}}, "km/s"),
    ({"model": ROCK, "unknowns": {"sand.kerogen": (0, 0.8)}}, "the saturations leave room for 0 to 0.6"),
    ({"model": ROCK, "unknowns": {"sand.vp": (2000, 3000)}}, "a source rock has no vp"),
    ({"model": SEA, "unknowns": {"sea.vs": (100, 300)}}, "is a fluid"),
    ({"window": (0.5, 0.2)}, "window: is empty"),
    ({"window": (200, 600)}, "window: is empty: the data run from 0 to 0.648 s"),
    ({"window": (0.3, 0.31)}, "window: is too short"),
    ({"window": {"end": 0.09}}, "window: is empty, as nothing arrives"),
    ({"window": {"strat": 0.1}}, "did you mean start"),
    ({"window": 0.3}, "is not a window"),
    ({"band": (200, 300)}, "band: 200 to 300 Hz is outside the data, whose Nyquist frequency is 125 Hz"),
    ({"band": (75, 90)}, "outside the data, which have no energy there"),
    ({"band": (40, 5)}, "is not a band"),
    ({"wavelet": "estimated"}, "did you mean estimate"),
    ({"model": LAND.with_layer("clay", thickness=None, base=[[0, 200], [500, 230]])}, "layers.clay.base: is not flat"),
    ({"model": LAND.with_layer("clay", epsilon=0.1, tilt=20)}, "tilt: is not 0, which a fit needs"),
    ({"model": GRID}, "is not flat layers"),
    ({"data": lambda gather: gather.data}, "data: is not a gather"),
    ({"data": lambda gather: 0 * gather}, "no live trace"),
    ({"data": lambda gather: replace(gather, by_angle=True)}, "is an angle gather"),
    ({"data": lambda gather: gather.replace(component="vy")}, "explosion cannot excite vy"),
    ({"data": lambda gather: gather.replace(component="strain_rate")}, "gauge_length: is missing"),
]


@pytest.mark.parametrize("changes, message", REFUSED, ids=[message[:30] for _, message in REFUSED])
def test_bad_input_is_refused_by_name(changes, message):
    arguments = {"unknowns": THICKNESS, "band": BAND} | changes
    data = arguments.pop("data", lambda gather: gather)(ws.simulate(survey(precision="double"))["vz"])
    with pytest.raises(ws.InputError, match=message):
        ws.fit(survey(arguments.pop("model", LAND), method="fd"), data, **arguments)


def test_the_picture_has_its_five_parts_and_no_labels_collide(land):
    figure = land[2].plot()
    titles = " ".join(ax.get_title(side) for ax in figure.axes for side in ("left", "center")).lower()
    assert all(word in titles for word in ("data", "predict", "residual", "wavelet", "model"))
    assert not colliding_labels(figure)
    plt.close(figure)
