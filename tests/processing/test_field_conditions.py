"""Processing under the conditions of field data: aliasing, noise, elevations, wells, thin beds and weak targets."""

import numpy as np
import pytest
from helpers import ROOT, A, B, by_reflectivity, stack, wavesim

import wavesim as ws
from wavesim.plot.gain import Display


def gather_of(data, x, interval, **fields):
    fields = {"source_x": 0, "source_z": 0, "receiver_x": x, "receiver_z": 0} | fields
    return ws.Gather(data=data, component="vz", start=0, interval=interval, **fields)


def surface_wave(x, speed, peak=25.0, noise=0.0, seed=0):
    frequency = np.fft.rfftfreq(2000, 0.001)
    spectrum = (frequency / peak) ** 2 * np.exp(
        -((frequency / peak) ** 2) - 2j * np.pi * frequency * (0.1 + x[:, None] / speed(frequency))
    )
    data = np.fft.irfft(spectrum)
    return gather_of(data + noise * np.abs(data).max() * np.random.default_rng(seed).normal(size=data.shape), x, 0.001)


CURVES = {"steady": lambda f: 200 + 0 * f, "dispersive": lambda f: 150 + 250 * np.exp(-f / 12)}


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize(
    "spacing, peak, noise, count",
    [(5, 25, 0, 24), (5, 50, 0.02, 24), (1, 25, 0.03, 24), (3, 40, 0.1, 48), (4, 30, 0.01, 12)],
)
def test_dispersion_picks_follow_neither_an_alias_nor_noise(curve, spacing, peak, noise, count):
    gather = surface_wave(10.0 + spacing * np.arange(count), CURVES[curve], peak, noise)
    for axes in ({}, {"frequency": np.arange(5, 150, 0.5), "velocity": np.arange(80, 1500, 2.0)}):
        image = ws.dispersion_image(gather, **axes)
        error = np.abs(image.picks / CURVES[curve](image.frequency) - 1)
        assert np.sum(error < 0.03) >= 4 and not np.any(error > 0.2)
    assert np.isfinite(image.picks[(image.frequency > 18) & (image.frequency < 30)]).all()


def test_a_band_that_is_wholly_aliased_and_noise_alone_get_no_picks():
    x = 10.0 + 5 * np.arange(24)
    assert np.isnan(ws.dispersion_image(surface_wave(x, CURVES["steady"]), frequency=np.arange(45, 70)).picks).all()
    for seed in range(10):
        assert np.isnan(ws.dispersion_image(surface_wave(x, CURVES["steady"], noise=1e3, seed=seed)).picks).all()


def test_the_table_of_picks_has_the_coherence(tmp_path):
    surface_wave(5.0 + np.arange(24), CURVES["steady"], noise=0.03).to_segy(tmp_path / "shot.sgy")
    wavesim("plot", tmp_path / "shot.sgy", "--dispersion", "--picks", tmp_path / "picks.csv")
    picks = np.genfromtxt(tmp_path / "picks.csv", delimiter=",", names=True)
    assert picks.dtype.names == ("frequency", "velocity", "coherence")
    assert picks["coherence"][np.isfinite(picks["velocity"])].min() > 0.5 > np.median(picks["coherence"])


def test_stations_above_the_model_are_warned_of_and_the_advice_works(tmp_path):
    model, offset = stack((A | {"vp": 1400, "vs": 700}, 50), (B, 800), A), 40.0 * np.arange(1, 17)
    times = 100 / 1400, 1600 / 3000
    arrival = np.sqrt(sum(times) ** 2 + offset**2 * sum(times) / np.dot(times, [1400**2, 3000**2]))
    data = ws.Ricker(frequency=30)(0.002 * np.arange(500) - arrival[:, None])
    gather = gather_of(data, offset / 2, 0.002, source_x=-offset / 2, source_z=-450, receiver_z=-450)
    with pytest.warns(ws.AccuracyWarning, match=r"lie 450 m above the model's top.*\(--datum-elevation\) of 450"):
        assert ws.stack(ws.nmo(gather, model)).data.max() < 0.5
    assert ws.stack(ws.nmo(gather, model, datum_elevation=450)).data.max() > 0.97
    assert ws.stack(ws.nmo(gather, model.replace(surface=[(0, -450)]))).data.max() > 0.97
    gather.to_segy(tmp_path / "line.sgy")
    (tmp_path / "model.csv").write_text(
        "thickness,vp,vs,density\n50,1400,700,2000\n800,3000,1500,2200\n,2000,1000,2000\n"
    )
    command = "sort", tmp_path / "line.sgy", "--nmo", tmp_path / "model.csv", "--stack"
    assert (
        "450 m above" in wavesim(*command).stderr
        and "warning" not in wavesim(*command, "--datum-elevation", 450).stderr
    )
    assert ws.Gather.from_segy(tmp_path / "line_stack.sgy").data.max() > 0.97


def test_an_angle_that_no_ray_reaches_through_faster_rock_pulls_in_no_event():
    run = ws.load_run(ROOT / "runs" / "north_sea.toml")
    receivers, recording = (
        ws.Receivers(offset=np.arange(0, 6001, 25), z=8, components="pressure"),
        run.recording.replace(end=4.5),
    )
    gather = by_reflectivity(run.replace(receivers=receivers, recording=recording.replace(direct_ghost=None)))[
        "pressure"
    ]
    angles = ws.to_angles(ws.nmo(gather, run.model), run.model, np.arange(0, 41, 2)).window(2.3, 2.6)
    peaks = np.abs(angles).max(axis=1)
    assert peaks.max() < 1.2 * peaks[0] and peaks[:13].min() > 0.3 * peaks[0]

    display = Display.suited_to(gather)
    gained = gather.replace(data=gather.data * display.factors(gather.data, gather))
    assert display.time_power and np.abs(gained.window(2.3, 2.5)[:20]).max() > 0.2 * display.clip(gained.data)


def test_a_gather_whose_events_all_show_gets_no_gain():
    assert Display.suited_to(by_reflectivity(ws.load_run(ROOT / "runs" / "kimmeridge.toml"))["vz"]) == Display()


@pytest.mark.parametrize("beds", [1, 4])
def test_primaries_of_a_thin_fast_bed_warn_as_large_as_their_error(beds):
    host = {"vp": 3100, "vs": 1600, "density": 2400}
    stringer = [({"vp": 5300 - index, "vs": 2900, "density": 2650}, 2 / beds) for index in range(beds)]
    model, wavelet = stack((host, 300), *stringer, host), ws.Ricker(frequency=30)
    with pytest.warns(ws.AccuracyWarning, match='thin beds need physics "full"') as caught:
        wrong = ws.synthetic(model, wavelet, [0, 20, 34], physics="zoeppritz")
    error = np.abs(wrong.data - ws.synthetic(model, wavelet, [0, 20, 34]).data).max()
    assert float(str(caught[0].message).split(" and by ")[1].split()[0]) == pytest.approx(error, rel=0.25)
    ws.synthetic(model, wavelet, [0, 5], physics="zoeppritz")
    ws.synthetic(stack((host, 300), (stringer[0][0], 200), host), wavelet, [34], physics="zoeppritz")


def test_a_vsp_is_titled_by_depth_and_its_stack_warns(tmp_path):
    source, depth = (
        each.ravel() for each in np.meshgrid(100.0 * np.arange(1, 6), 500.0 + 20 * np.arange(8), indexing="ij")
    )
    vsp = gather_of(np.random.default_rng(0).normal(size=(40, 30)), 0, 0.002, source_x=source, receiver_z=depth)
    vsp.to_segy(tmp_path / "vsp.sgy")
    wavesim("sort", tmp_path / "vsp.sgy", "--by", "receiver", "--at", 540, "--plot", tmp_path / "p.svg")
    assert "receiver at depth 540 m" in (tmp_path / "p.svg").read_text()
    assert "receivers go down a well" in wavesim("sort", tmp_path / "vsp.sgy", "--stack").stderr
    with pytest.warns(ws.AccuracyWarning, match="sources go down a well"):
        ws.stack(vsp.replace(source_x=0, source_z=depth, receiver_x=source, receiver_z=0))
