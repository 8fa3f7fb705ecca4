"""Arrays, forces at an angle, double couples, sweeps and ghosts, each against the plain shots that make it up."""

import numpy as np
import pytest
from helpers import HARD, WATER, A, B, by, misfit, shot, stack, worst_misfit
from scipy.signal import correlate

import wavesim as ws

LAYERS = stack((A | {"qp": 60, "qs": 40}, 110), (B, 90), HARD)
ELEMENTS = [
    {"dx": -70.0, "delay": -0.02},
    {"dx": 33.0, "dz": 8.0, "delay": 0.0313, "weight": -0.5},
    {"dx": 180.0, "dz": 95.0, "delay": 0.08, "weight": 2.0},
]


@pytest.fixture(params=["reflectivity", "fd", "sem", "fourier"])
def any_method(request):
    return request.param


def changed(run, **tables):
    return run.replace(**{name: getattr(run, name).replace(**keys) for name, keys in tables.items()})


def sum_of_shots(run, method="reflectivity"):
    x, z = run.receiver_positions()
    total, source = dict.fromkeys(run.receivers.components, 0), run.source
    for each in source.array:
        wavelet = source.wavelet.replace(delay=each.delay)
        one = {"array": None, "x": source.x + each.dx, "z": source.z + each.dz, "wavelet": wavelet}
        single = changed(run, source=one, receivers={"offset": None, "x": x, "z": z, "below": None})
        total = {name: total[name] + each.weight * gather.data for name, gather in by(method, single).items()}
    return total


def worst(result, reference):
    return max(misfit(result[name].data, data) for name, data in reference.items())


@pytest.mark.long_cases("(fourier|sem)-force_x")
@pytest.mark.parametrize("kind, direct_wave", [("explosion", True), ("force_x", False), ("force_y", True)])
def test_an_array_is_the_sum_of_its_shots(any_method, kind, direct_wave):
    run = changed(shot(LAYERS, kind, direct_wave=direct_wave, depth=(-80, 260, 0)), source={"array": ELEMENTS})
    assert worst(by(any_method, run), sum_of_shots(run)) < (1e-4 if any_method == "reflectivity" else 0.01)


@pytest.mark.long_cases("False-sem")
@pytest.mark.parametrize("method", ["fd", "sem"])
@pytest.mark.parametrize("level", [True, False])
def test_receivers_among_and_on_the_elements_are_corrected(method, level):
    base = [(-900, 300), (900, 300 if level else 380)]
    model = ws.Model(layers=[A | {"base": base}, B if level else A | {"density": 2000.01}])
    run = shot(model, offset=(-70, -66, 40, 183, 400), depth=(50, 52, 55, 140, 60), near_field=True, end=0.25)
    run = changed(run, source={"array": ELEMENTS}, receivers={"components": ["vx", "vz"]})
    found, exact = by(method, run), sum_of_shots(run.replace(model=model if level else stack(A)))
    assert max(misfit(*pair) for name in exact for pair in zip(found[name].data[:4], exact[name], strict=False)) < 0.01


def test_a_row_of_elements_makes_a_plane_wave(any_method):
    x, p = np.arange(-900, 901, 15.0), np.sin(np.radians(20)) / 1500
    run = shot(stack(WATER), z=0, offset=(-20, 40), depth=200, components="pressure", end=0.3)
    found = by(any_method, changed(run, source={"array": {"dx": x, "delay": p * x, "weight": 15.0}}))
    q = np.sqrt(1 / 1500**2 - p**2)
    exact = run.source.wavelet(run.recording.time - p * np.array([[-20], [40]]) - 200 * q) / (2 * q * 1500**2)
    assert misfit(found["pressure"].data[:, :110], exact[:, :110]) < 0.01


def test_elements_follow_the_ground_in_a_survey():
    model = ws.Model(layers=[A], surface=[(-200, 0), (200, -60)])
    run = shot(model, "force_z", offset=(150, 260), components="vz", end=0.4, method="sem")
    run = changed(run, source={"below": "surface", "z": 0, "array": [{"dx": -40}, {"dx": 25, "delay": 0.02}]})
    survey = ws.simulate(changed(run, source={"x": [0, 30]}))["vz"]
    assert misfit(survey.data[:2], sum_of_shots(run, "sem")["vz"]) < 0.01
    assert survey.source_x.tolist() == [0, 0, 30, 30]


def test_a_point_array_and_its_closed_form():
    run = changed(shot(stack(A), method="reflectivity"), source={"array": ELEMENTS, "spreading": "point"})
    assert worst(ws.closed_form(run), sum_of_shots(run)) < 1e-5


@pytest.mark.long_cases("(fourier|sem)-tilted")
@pytest.mark.parametrize("rock", [A, WATER, A | {"epsilon": 0.2, "tilt": 30}], ids=["solid", "fluid", "tilted"])
def test_a_force_at_an_angle(method, rock):
    run = shot(stack(rock), "force_z", method=method, components=["vx", "vz"], near_field=True, offset=(-20, 130))
    parts = [ws.simulate(changed(run, source={"kind": kind})) for kind in ("force_x", "force_z")]
    exact = {name: -0.5 * parts[0][name].data + 0.75**0.5 * parts[1][name].data for name in parts[0]}
    assert worst(ws.simulate(changed(run, source={"kind": "force", "angle": -30})), exact) < 0.005


def test_a_reverse_fault_pushes_its_hanging_wall_up_the_dip():
    dip = np.radians(30)
    normal, down_dip = np.array([np.sin(dip), -np.cos(dip)]), np.array([np.cos(dip), np.sin(dip)])
    run = shot(stack(A), z=0, offset=400 * normal[0], depth=400 * normal[1], components=["vx", "vz"], end=0.7)
    bump = ws.SampledWavelet(samples=np.hanning(31), interval=0.002)
    run = changed(
        run, source={"kind": "double_couple", "dip": 30, "wavelet": bump}, receivers={"components": ["ux", "uz"]}
    )
    motion = np.array([each.data[0] for each in ws.closed_form(run).values()])
    assert np.abs(normal @ motion).max() < 1e-5 * np.abs(motion).max() and (down_dip @ motion)[200] < 0
    couple = changed(shot(LAYERS, near_field=True), source={"kind": "double_couple", "dip": 30})
    assert worst_misfit(by("fd", couple), by("reflectivity", couple)) < 0.01


SWEEP = ws.Sweep(frequencies=[8, 36], length=2.0, taper=0.3)


def test_a_correlated_sweep_is_the_raw_record_correlated(any_method):
    time = 0.002 * np.arange(1001)
    pilot = (
        np.sin(2 * np.pi * (8 * time + 7 * time**2))
        * np.sin(np.pi / 2 * np.minimum(np.minimum(time, 2 - time) / 0.3, 1)) ** 2
    )
    keys = {"offset": (120, 250), "components": "vy"}
    raw = by("reflectivity", shot(LAYERS, "force_y", wavelet=SWEEP.replace(correlated=False), end=2.5, **keys))
    exact = [correlate(trace, pilot, "valid") / (pilot @ pilot) for trace in raw["vy"].data]
    assert misfit(SWEEP.replace(correlated=False)(time), pilot) < 1e-12
    assert misfit(by(any_method, shot(LAYERS, "force_y", wavelet=SWEEP, **keys))["vy"].data, exact) < 0.005


def test_a_long_sweep_takes_no_more_steps_than_its_klauder_wavelet():
    sweep = ws.Sweep(frequencies=[8, 60], length=16)
    pilot = sweep.replace(correlated=False)(0.002 * np.arange(8001))
    klauder = ws.SampledWavelet(samples=correlate(pilot, pilot)[7000:9001] / (pilot @ pilot), interval=0.002)
    own, sampled = (ws.plan(shot(LAYERS, wavelet=each, method="fd")).details for each in (sweep, klauder))
    assert own["steps"] <= sampled["steps"] and own["nx"] * own["nz"] <= 1.1 * sampled["nx"] * sampled["nz"]


MARINE = stack((WATER, 150), (A, 120), B)


def streamer(model=MARINE, kind="explosion", **keys):
    return shot(model, kind, **{"z": 9.0, "depth": (12, 15, 30), "offset": (40, 160, 400), "end": 0.7} | keys)


@pytest.mark.parametrize("kind", ["explosion", "force_z"])
@pytest.mark.long
def test_ghosts_are_the_free_surface_until_its_first_multiple(any_method, kind):
    keys = {"kind": kind, "model": stack((WATER, 400), (A, 120), B), "end": 0.9, "offset": (40, 160, 300)}
    assert (
        worst_misfit(by(any_method, streamer(top="ghosts", **keys)), by("reflectivity", streamer(top="free", **keys)))
        < 0.01
    )
    keys["direct_wave"] = False
    exact = by("reflectivity", changed(streamer(top="free", **keys), recording={"direct_ghost": False}))
    assert worst_misfit(by(any_method, streamer(top="ghosts", **keys)), exact) < 0.01


@pytest.mark.parametrize("spreading", ["line", "point"])
def test_ghosts_are_image_sources_and_receivers(spreading):
    def pressure(z, depth, **keys):
        run = streamer(z=z, depth=depth, components="pressure", direct_wave=False, **keys)
        return by("reflectivity", changed(run, source={"spreading": spreading}))["pressure"].data

    exact = pressure(9, 12) - pressure(-9, 12) - pressure(9, -12) + pressure(-9, -12)
    assert misfit(pressure(9, 12, top="ghosts"), exact) < 1e-4
    assert misfit(pressure(9, 150, top="ghosts"), pressure(9, 150) - pressure(-9, 150)) < 1e-4
    assert any("source's ghost alone" in note for note in ws.plan(streamer(depth=150, top="ghosts")).notes)


@pytest.mark.parametrize("method", ["reflectivity", "fd", "sem"])
@pytest.mark.parametrize("model", [MARINE, stack((A, 200), B)], ids=["sea", "land"])
def test_the_direct_wave_goes_with_its_ghost(method, model):
    whole = streamer(model, top="free", near_field=True)
    alone = by("reflectivity", whole.replace(model=stack(model.layers[0].material.model_dump(exclude_none=True))))
    exact = {name: gather.data - alone[name].data for name, gather in by("reflectivity", whole).items()}
    assert worst(by(method, changed(whole, recording={"direct_wave": False, "direct_ghost": False})), exact) < 0.01


@pytest.mark.parametrize(
    "tables, words",
    [
        ({"source": {"array": []}}, "array: is empty"),
        ({"source": {"array": [{"weight": 0}]}}, "has only zero weights"),
        ({"source": {"array": [{"x": 3}]}}, "unknown key; did you mean dx"),
        ({"source": {"array": {"dx": [1, 2, 3], "delay": [0, 1]}}}, "array.delay: has 2 values for 3"),
        ({"source": {"array": [{"dz": -20}]}, "solver": {"top": "free"}}, "source.array: z = -11 is above"),
        ({"source": {"kind": "force"}}, "angle: is missing"),
        ({"source": {"dip": 30}}, 'set kind = "double_couple"'),
        ({"source": {"kind": "double_couple", "dip": 30}}, "cannot act in a fluid"),
        (
            {"source": {"wavelet": {"kind": "sweep", "frequencies": [8, 80], "length": 12, "taper": 250}}},
            "give seconds",
        ),
        ({"source": {"wavelet": {"kind": "sweep", "frequencies": [8, 80], "length": 12000}}}, "cycles"),
        ({"source": {"z": 200}, "solver": {"top": "ghosts"}}, "needs a source in water"),
        ({"recording": {"direct_ghost": False}}, "set direct_wave = false too"),
        ({"recording": {"direct_wave": False, "direct_ghost": False}}, "no effect under an absorbing top"),
    ],
)
def test_bad_sources_are_refused(tables, words):
    with pytest.raises(ws.InputError, match=words):
        changed(streamer(method="fd"), **tables)


def test_doubtful_arrays_and_ghosts_are_warned_of():
    late = changed(streamer(method="reflectivity"), source={"array": [{}, {"delay": 30}]})
    with pytest.warns(ws.AccuracyWarning, match="fire after the record ends"):
        assert worst_misfit(ws.simulate(late), by("reflectivity", streamer())) < 1e-6
    layered = stack((WATER, 5), (WATER | {"vp": 1400}, 100), A)
    assert "not uniform" in ws.plan(streamer(layered, top="ghosts")).warnings[0]


def test_a_folder_keeps_the_array(tmp_path):
    run = changed(streamer(top="ghosts"), source={"array": {"dx": [0, 3]}, "wavelet": SWEEP})
    ws.simulate(run).save(tmp_path)
    assert ws.Run(**run.model_dump(mode="json", exclude_none=True)).source == run.source
    notes = " ".join(ws.Gather.from_segy(tmp_path / "pressure.sgy").notes)
    assert "Array of 2 elements" in notes and "no surface multiples" in notes and "sweep" in notes
