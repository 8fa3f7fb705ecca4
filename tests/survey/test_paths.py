"""Channels along a line or a well, fibres that follow its bends, and sorting by receiver."""

import numpy as np
import pytest
from helpers import A, B, misfit, shot, stack, wavesim
from scipy.special import hankel2

import wavesim as ws

BEND = np.linspace(0, np.pi / 2, 46)
# Down, round a quarter circle, along, and sharply back up.
WELL = np.vstack(
    [[[150, 0]], np.column_stack([250 - 100 * np.cos(BEND), 120 + 100 * np.sin(BEND)]), [[330, 220], [300, 180]]]
)
RUN = """model = { layers = [{ vp = 2000.0, vs = 1000.0, density = 2000.0 }] }
[source]
kind = "explosion"
x = [0.0, 20.0, 40.0]
z = 10.0
wavelet = { kind = "ricker", frequency = 15.0 }
[receivers]
path = "well.csv"
spacing = 25.0
gauge_length = 10.0
components = ["strain_rate", "vz"]
[recording]
end = 0.4
interval = 0.002
[solver]
method = "reflectivity"
"""


def along(distance):
    corners = WELL @ [1, 1j]
    return np.interp(distance, np.append(0, np.abs(np.diff(corners)).cumsum()), corners)


@pytest.mark.parametrize("method", ["reflectivity", "fd", "sem", "fourier"])
def test_a_bent_fibre_records_the_closed_form_strain_along_it(method):
    fibre = ws.Receivers(path=WELL, spacing=17, gauge_length=20, components="strain_rate")
    run = shot(stack(A), z=30, end=0.4, method=method).replace(receivers=fibre)
    found = ws.simulate(run)["strain_rate"]
    assert found.distance.tolist() == list(range(17, 398, 17))
    # The strain of the potential H0(kr) along a direction at the angle a to the ray, averaged over each gauge.
    edges = along(found.distance[:, None] + np.linspace(-10, 10, 201)) - 30j
    middles, omega = (edges[:, 1:] + edges[:, :-1]) / 2, 2 * np.pi * np.fft.rfftfreq(1024, 0.002)[1:140, None, None]
    kr, twice = omega / 2000 * np.abs(middles), np.cos(2 * np.angle(np.diff(edges) / middles))
    strain = (omega / 2000) ** 2 / 2 * (hankel2(2, kr) * twice - hankel2(0, kr)) * 1j / (4 * 2000**3)
    wavelet = np.fft.rfft(run.source.wavelet(np.fft.fftfreq(1024, 1 / 2.048)))[1:140]
    exact = np.fft.irfft(np.pad(strain.mean(axis=2).T * wavelet, ((0, 0), (1, 0))), 1024)[:, :201]
    assert misfit(found.data, exact) < run.solver.tolerance
    if method in ("reflectivity", "sem"):  # A grid's ripple along the source's row is 5 % of the two weakest traces.
        assert max(map(misfit, found.data, exact)) < run.solver.tolerance


def test_a_path_from_a_file_through_a_survey_to_receiver_gathers(tmp_path):
    np.savetxt(tmp_path / "well.csv", WELL, delimiter=",", header="departure (m),TVD (m)", comments="")
    (tmp_path / "run.toml").write_text(RUN)
    assert "from 25 to 400 m along" in wavesim("run", tmp_path / "run.toml", "-o", tmp_path).output
    survey, run = ws.Gather.from_segy(tmp_path / "strain_rate.sgy"), ws.load_run(tmp_path / "run.toml")
    second = survey.select(survey.record == 2)
    assert misfit(second.data, ws.closed_form(run.shot(1))["strain_rate"].data) < 1e-5
    assert second.receiver_x + 1j * second.receiver_z == pytest.approx(along(second.distance), abs=0.01)
    assert second.plot().get_xlabel() == "Distance along the path (m)"
    wavesim("sort", tmp_path / "strain_rate.sgy", "--by", "receiver", "--fold", tmp_path / "fold.csv")
    ordered = ws.Gather.from_segy(tmp_path / "strain_rate_receiver.sgy")
    assert ordered.distance.tolist() == np.repeat(range(25, 401, 25), 3).tolist()
    assert ordered.source_x[:6].tolist() == [0, 20, 40] * 2
    assert np.array_equal(ordered.data, ws.sort_traces(survey, "receiver").data)
    assert (tmp_path / "fold.csv").read_text().startswith("bin,distance,fold\n1,25,3")
    wavesim("sort", tmp_path / "vz.sgy", "--by", "receiver", "--at", 100, "--plot", tmp_path / "one.png")
    assert ws.Gather.from_segy(tmp_path / "vz_receiver_100.sgy").plot().get_xlabel() == "Source x (m)"


def test_receivers_with_no_path_are_sorted_down_a_well():
    places = {"source_x": [50, 50, 10, 10], "receiver_x": 0, "source_z": 0, "receiver_z": [200, 100, 200, 100]}
    found = ws.sort_traces(ws.Gather(data=np.eye(4), component="vz", start=0, interval=1, **places), "receiver")
    assert found.data.argmax(axis=1).tolist() == [3, 1, 2, 0]


def test_a_path_under_raised_ground_keeps_its_depths():
    model = stack((A, 150), B).replace(surface=[(0, -40)])
    run = shot(model, method="fd").replace(
        receivers={"path": [(200, -40), (260, 90)], "distance": [0, 30, 140], "components": "vz"}
    )
    assert (
        misfit(ws.simulate(run)["vz"].data, ws.simulate(run.replace(solver={"method": "reflectivity"}))["vz"].data)
        < 0.01
    )


@pytest.mark.parametrize(
    "keys, words",
    [
        ({"gauge_length": 60}, "path: is 50 m long, which is shorter than its gauge_length"),
        ({"gauge_length": 44}, "spacing: no multiple of 10 m fits"),
        ({"path": [(5, 5), (5, 5)]}, "path: has no length"),
        ({"spacing": None}, "either spacing or distance"),
        ({"spacing": None, "distance": [10, 49]}, "distance: 49 m does not fit"),
        ({"z": 3}, "z: cannot be mixed with path"),
        ({"below": "surface"}, "below: cannot be mixed with path"),
        ({"path": None, "x": 0, "z": [1, 2]}, "spacing: has no effect"),
        ({"path": "well.csv"}, "name the file in a model or run file"),
    ],
)
def test_bad_paths_are_refused(keys, words):
    with pytest.raises(ws.InputError, match=words):
        ws.Receivers(
            **{"path": [(0, 0), (30, 40)], "spacing": 10, "gauge_length": 5, "components": "strain_rate"} | keys
        )
