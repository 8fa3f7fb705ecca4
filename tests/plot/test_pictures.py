"""Gain, differences, sections, models and dispersion images."""

from dataclasses import replace

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import ROOT, A, B, colliding_labels, shot, stack, wavesim
from scipy.optimize import brentq

import wavesim as ws
from wavesim.io.inputs.run_file import load_model_or_run
from wavesim.plot import figures, gathers
from wavesim.plot.models import model_figure

TIME = 0.002 * np.arange(500)


@pytest.fixture(autouse=True)
def no_display(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    yield
    plt.close("all")


@pytest.fixture
def saved(monkeypatch):
    """The figures that commands save."""
    found, save = [], figures.Figure.savefig
    monkeypatch.setattr(figures.Figure, "savefig", lambda self, *a, **k: (found.append(self), save(self, *a, **k)))
    return found


def gather_of(data, x=None):
    x = 10.0 * np.arange(1, len(data) + 1) if x is None else x
    geometry = {"source_x": 0, "source_z": 0, "receiver_x": x, "receiver_z": 0}
    return ws.Gather(data=data, component="vz", start=0, interval=0.002, **geometry)


def shown(ax):
    return np.asarray(ax.images[0].get_array()).T


FADING = gather_of(np.outer(np.geomspace(1, 1e-9, 30), np.exp(-4 * TIME) * np.sin(2 * np.pi * 50 * TIME)))


def test_agc_levels_a_fading_wave_and_leaves_silence():
    data = FADING.data * (TIME > 0.2) + 1e-16 * (TIME <= 0.2)
    data[3] = 0
    found = shown(replace(FADING, data=data).plot(agc=0.1))
    rms = np.sqrt(np.mean(found[:, 150:450].reshape(30, 3, 100) ** 2, axis=2))
    assert np.delete(rms, 3, axis=0) == pytest.approx(1, abs=0.02)
    assert not found[3].any() and np.abs(found[:, :50]).max() < 1e-3


def test_normalised_traces_peak_at_one_and_the_label_says_so():
    ax = FADING.plot(normalise=True, time_power=2)
    assert np.abs(shown(ax)).max(axis=1) == pytest.approx(1)
    assert ax.images[0].colorbar.ax.get_ylabel() == "vz (traces normalised)"


@pytest.mark.parametrize("window", [250, 0.001, -1, np.nan, True])
def test_a_window_that_is_not_seconds_is_refused(window):
    with pytest.raises(ws.InputError, match="agc"):
        FADING.plot(agc=window)


@pytest.mark.parametrize("gain", [{}, {"agc": 0.1}, {"normalise": True}])
def test_a_difference_has_the_gain_of_its_gathers(gain):
    one, other, difference = (1.02 * FADING).plot_difference(FADING, labels=("a", "$b_"), **gain).axes[:3]
    assert shown(one) == pytest.approx(1.02 * shown(other)) and shown(difference) == pytest.approx(0.02 * shown(other))
    assert (
        one.images[0].get_clim()
        == other.images[0].get_clim()
        == pytest.approx(10 * np.array(difference.images[0].get_clim()))
    )
    assert [ax.get_title() for ax in (one, other, difference)] == ["a", "$b_", "difference, times 10: 2 %"]
    assert colliding_labels(one.figure) == []


def test_differences_of_nothing_and_of_the_wrong_thing():
    assert FADING.plot_difference(FADING).axes[2].get_title() == "difference: 0 %"
    assert FADING.plot_difference(0 * FADING).axes[2].get_title() == "difference"
    with pytest.raises(ws.InputError, match="30 and 2 traces"):
        FADING.plot_difference(FADING.select([0, 1]))


def test_the_plot_command_has_them_all(saved):
    FADING.to_segy("a.sgy")
    (2 * FADING).to_npz("b.npz")
    wavesim("plot", "a.sgy", "--agc", "0.2", "--normalise")
    assert np.abs(shown(saved[-1].axes[0])).max(axis=1) == pytest.approx(1)
    assert "a_difference.png" in wavesim("plot", "a.sgy", "--minus", "b.npz").output
    assert saved[-1].axes[2].get_title() == "difference: 50 %"
    assert "a_dispersion.png" in wavesim("plot", "a.sgy", "--dispersion").output
    assert saved[-1].axes[0].get_ylabel() == "Phase velocity (m/s)"
    assert [colliding_labels(each) for each in saved[:3]] == [[]] * 3


@pytest.mark.parametrize("save", [ws.run_survey, lambda run, folder: ws.simulate(run).save(folder)])
@pytest.mark.parametrize(("offset", "traces"), [([0], 6), ([90, -10], 6), (range(10, 90, 10), 8)])
def test_a_survey_with_few_receivers_is_drawn_as_a_section(save, offset, traces, monkeypatch):
    drawn, draw = [], gathers.draw_gather
    monkeypatch.setattr(gathers, "draw_gather", lambda gather, *rest: drawn.append((gather, draw(gather, *rest))))
    run = shot(stack((A, 200), B), offset=offset, components=["vz"], direct_wave=False, method="reflectivity")
    save(run.replace(source=run.source.replace(x=range(0, 120, 20))), "line")
    gather, ax = drawn[0]
    assert len(gather) == traces and ax.get_xlabel() == ("Midpoint (m)" if traces == 6 else "Offset (m)")
    assert traces == 8 or set(gather.offset) == {min(offset, key=abs)}


def test_the_command_writes_picks_and_takes_a_window(saved):
    x = 10.0 * np.arange(1, 25)
    gather_of(ws.Ricker(frequency=25)(TIME - 0.1 - x[:, None] / 400), x).to_segy("a.sgy")
    wavesim("plot", "a.sgy", "--dispersion", "--frequency", "10:30:10", "--velocity", "310:600:1", "--picks", "p.csv")
    assert np.loadtxt("p.csv", delimiter=",", skiprows=1) == pytest.approx(
        np.array([[10, 400, 1], [20, 400, 1], [30, 400, 1]]), abs=0.1
    )
    wavesim("plot", "a.sgy", "--window", "0.2:0.4")
    assert saved[-1].axes[0].get_ylim() == pytest.approx((0.401, 0.199))
    assert "add --dispersion" in wavesim("plot", "a.sgy", "--picks", "p.csv", status=2).output
    assert "START:END" in wavesim("plot", "a.sgy", "--window", "1", status=2).output


def test_two_fluids_in_a_deep_well_are_compared_where_they_reflect():
    brine, gas = (
        ws.synthetic(stack((A, 2000), (B | {"vp": vp}, 60), A), ws.Ricker(frequency=30), [0, 10]) for vp in (3000, 2500)
    )
    with pytest.warns(UserWarning, match="s is kept"):
        figure = gas.gather.plot_difference(brine.gather)
    assert 1.9 < figure.axes[2].get_ylim()[1] < 1.97 and np.shape(gas) == gas.data.shape


def test_sort_draws_the_whole_of_one_shot(saved):
    FADING.to_segy("a.sgy")
    wavesim("sort", "a.sgy", "--nmo", "2000", "--plot", "a.png")
    assert len(saved[0].axes[0].lines) == 30 and "shot at x = 0 m" in saved[0].get_suptitle()


def panels(figure):
    return [ax.images[0].colorbar.ax.get_ylabel().split()[0] for ax in figure.axes if ax.images]


@pytest.mark.parametrize("on_grid", [False, True])
def test_a_models_picture_shows_q_and_lists_what_is_constant(on_grid):
    model = stack((A | {"qs": 40}, 100), A | {"qs": 6})
    if on_grid:
        model = model.replace(layers=(), grid=A | {"dx": 9, "dz": 9, "qs": np.tile([40, 40, 6], (3, 1))})
    figure = model_figure(model, None, "")
    assert panels(figure) == ["qp", "qs"] and "vs 1000 m/s, density 2000 kg/m3" in figure.get_supxlabel()
    assert np.unique(shown(model.plot("qs")).round(2)).tolist() == [6, 40]


def test_a_uniform_model_keeps_one_panel():
    assert panels(model_figure(stack(A), None, "")) == ["vp"]


@pytest.mark.parametrize(
    "path",
    [*sorted(ROOT.glob("models/*.toml")), *sorted(ROOT.glob("runs/[hlnsw]*.toml"))],
    ids=lambda path: "/".join(path.parts[-2:]),
)
@pytest.mark.long
def test_no_labels_collide_on_the_examples(path):
    assert colliding_labels(model_figure(*load_model_or_run(path, {}), path.name)) == []


@pytest.mark.long
def test_thin_beds_and_map_coordinates_get_labels_that_keep_apart():
    beds = [(B | {"name": f"thin bed {n}", "vp": 3000 + n}, 2) for n in range(5)]
    run = shot(stack((A | {"name": "cover"}, 500), *beds, A), offset=range(10, 900, 10))
    figure = model_figure(run.model, run.replace(source=run.source.replace(x=6_512_000)), "")
    assert colliding_labels(figure) == [] and all(text.get_visible() for text in figure.axes[0].texts)
    for text in figure.axes[0].texts:
        text.set_position((6_512_300, 500))
    figure.axes[0].artists[0].remove()
    assert ("thin bed 0", "thin bed 1") in colliding_labels(figure)
    far = replace(FADING, source_x=FADING.offset + 6_512_000.5, receiver_x=FADING.offset + 6_512_000.5)
    assert colliding_labels(far.plot_difference(far, style="wiggle")) == []


def love_speed(frequency, thickness, slow, fast):
    """The fundamental root of the period equation of a layer on a half-space."""

    def equation(speed):
        inside, under = np.sqrt(1 / slow["vs"] ** 2 - 1 / speed**2), np.sqrt(1 / speed**2 - 1 / fast["vs"] ** 2)
        ratio = fast["density"] * fast["vs"] ** 2 * under / (slow["density"] * slow["vs"] ** 2 * inside)
        return 2 * np.pi * frequency * thickness * inside - np.arctan(ratio)

    return brentq(equation, slow["vs"] + 1e-6, fast["vs"] - 1e-6)


def surface_shot(model, kind, component):
    source = {"kind": kind, "x": 0, "z": 0, "wavelet": ws.Ricker(frequency=20)}
    receivers, solver = {"offset": range(40, 201, 2), "z": 0, "components": component}, {"top": "free"}
    recording = {"start": -0.1, "end": 1.6, "interval": 0.004}
    return ws.simulate(ws.Run(model=model, source=source, receivers=receivers, recording=recording, solver=solver))[
        component
    ]


def test_a_dispersion_image_follows_loves_equation():
    """Above 33 Hz the next mode is the stronger."""
    slow, fast = {"vp": 400, "vs": 200, "density": 1800}, {"vp": 800, "vs": 400, "density": 2000}
    image = ws.dispersion_image(surface_shot(stack((slow, 5), fast), "force_y", "vy"), frequency=range(10, 31, 2))
    assert image.picks == pytest.approx([love_speed(each, 5, slow, fast) for each in image.frequency], rel=0.01)
    assert image.picks[0] > 1.4 * image.picks[-1]


def test_a_half_space_has_rayleighs_speed_on_either_side_and_with_dead_traces():
    gather = surface_shot(stack({"vp": 300 * 3**0.5, "vs": 300, "density": 2000}), "force_z", "vz")
    with pytest.warns(UserWarning, match="left 9 of 81 traces out"):
        image = ws.dispersion_image(replace(gather, receiver_x=-gather.receiver_x) * (np.arange(81)[:, None] % 9 > 0))
    inside = (image.frequency > 10) & (image.frequency < 45)
    assert image.picks[inside] == pytest.approx(0.9194 * 300, rel=0.003) and image.coherence.max() > 0.99


def test_picks_pass_over_aliases_and_the_ends():
    x = 10.0 * np.arange(1, 25)
    gather = gather_of(ws.Ricker(frequency=25)(TIME - 0.1 - x[:, None] / 400), x)
    assert ws.dispersion_image(gather, frequency=30, velocity=range(100, 900)).picks == pytest.approx(400, abs=0.1)
    assert np.isnan(ws.dispersion_image(gather, frequency=30, velocity=range(380, 399)).picks).all()


@pytest.mark.parametrize(
    ("gather", "keys", "words"),
    [
        (FADING.select([0, 1]), {}, "at 2 offsets"),
        (replace(FADING, source_x=np.arange(30) // 15), {}, "several shots"),
        (FADING, {"frequency": [300]}, "above Nyquist"),
        (FADING, {"velocity": [300, 200]}, "rising"),
        (FADING.data, {}, "give one gather"),
    ],
)
def test_what_has_no_dispersion_image(gather, keys, words):
    with pytest.raises(ws.InputError, match=words):
        ws.dispersion_image(gather, **keys)


@pytest.mark.long
def test_no_labels_collide_in_the_other_commands_pictures(saved):
    wavesim("examples", ".")
    for command in (
        "synthetic models/data/well.las --wavelet ricker:40 --plot a.png",
        "model models/data/well.las --plot a.png",
        "model runs/hills.toml --mesh --plot a.png",
        "coefficients models/source_rock.toml --frequency 18,25,40 --plot a.png",
        "run runs/source_rock.toml --set solver.method=reflectivity -o shale",
        "taup shale --frequency 18,25,40 -o measured.csv --plot a.png",
        "invert measured.csv --model models/source_rock.toml --layer shale --plot a.png",
        "sort shale/vz.sgy --nmo 4100 --angles 0:40:2 --plot a.png",
        "run runs/hills.toml -o hills --verify --set solver.tolerance=0.05",
    ):
        wavesim(*command.split())
        drawn = set(saved)
        assert drawn and [each for figure in drawn for each in colliding_labels(figure)] == [], command
        saved.clear()
