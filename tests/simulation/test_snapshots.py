import gc
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import WATER, A, B, by, by_reflectivity, misfit, shot, stack
from matplotlib.figure import Figure
from PIL import Image

import wavesim as ws

TIMES = [-1.0, 0.1013, 0.2013]


def along_a_row(run, movie, row, components):
    """A run whose traces start at the movie's second time, on every fifth node of one of its rows."""
    receivers = ws.Receivers(x=movie.x[::5], z=movie.z[row], components=components)
    return run.replace(receivers=receivers, recording={"start": 0.1013, "end": 0.21, "interval": 0.001}, snapshots=None)


@pytest.mark.parametrize("kind, names", [("force_z", ["vx", "vz"]), ("force_y", ["vy"])])
def test_snapshots_hold_the_exact_velocity_at_the_times_asked_for(kind, names, method):
    run = shot(stack(A | {"qp": 50, "qs": 30}), kind, end=0.21).replace(snapshots={"times": TIMES})
    run = run.replace(source=run.source.replace(amplitude=3e6))
    movies = by(method, run).snapshots
    assert list(movies) == names
    for name, movie in movies.items():
        row = np.searchsorted(movie.z, 160)
        exact = ws.closed_form(along_a_row(run, movie, row, names))[name].data
        assert misfit(movie.data[1:, ::5, row], exact[:, [0, 100]].T) < 0.01
        assert not movie.data[0].any()


def test_the_first_rows_under_a_free_surface():
    run = shot(stack(A), "force_z", z=100, end=0.21, method="fd", top="free").replace(snapshots={"times": TIMES})
    for name, movie in ws.simulate(run).snapshots.items():
        for row in range(3):
            exact = by_reflectivity(along_a_row(run, movie, row, [name]))[name].data
            assert misfit(movie.data[1:, ::5, row], exact[:, [0, 100]].T) < 0.02


def test_divergence_is_the_fall_of_pressure_and_curl_marks_shear():
    snapshots = {"times": TIMES, "fields": ["divergence", "curl", "vx", "vz"]}
    run = shot(stack(WATER), end=0.21, method="fd").replace(snapshots=snapshots)
    movies = ws.simulate(run).snapshots
    row = np.searchsorted(movies["curl"].z, 160)
    line = along_a_row(run, movies["curl"], row, ["pressure"])
    pressure = ws.closed_form(line.replace(recording={"start": 0.2012, "end": 0.2014, "interval": 1e-4}))["pressure"]
    exact = (pressure.data[:, 0] - pressure.data[:, 2]) / 2e-4 / (1000 * 1500**2)
    assert misfit(movies["divergence"].data[2, ::5, row], exact) < 0.01
    assert np.abs(movies["curl"].data[2]).max() < 0.005 * np.abs(exact).max()

    solid = ws.simulate(shot(stack(A), "force_z", end=0.21, method="fd", dx=2.5, dz=2.5).replace(snapshots=snapshots))
    vx, vz, curl = (solid.snapshots[name].data[2] for name in ("vx", "vz", "curl"))
    assert misfit(curl, np.gradient(vx, 2.5, axis=1) - np.gradient(vz, 2.5, axis=0)) < 0.05


def test_a_folder_gets_arrays_a_picture_and_an_animation_and_loses_them_with_the_run(tmp_path):
    plain = shot(stack((A | {"name": "$x^$"}, 100), B), end=0.21, method="fd")
    result = ws.simulate(
        plain.replace(snapshots={"times": {"start": 0.05, "stop": 0.2, "step": 0.05}, "fields": "Curl"})
    )
    result.save(tmp_path)
    record = json.loads((tmp_path / "run.json").read_text())
    axes, saved = record["snapshots"], np.load(tmp_path / record["snapshots"]["files"]["curl"])
    assert saved.shape == (4, len(axes["x"]), len(axes["z"]))
    np.testing.assert_array_equal(saved, result.snapshots["curl"].data)
    assert ws.Run(**record["input"]) == result.run
    with Image.open(tmp_path / "snapshots.gif") as animation:
        assert animation.n_frames == 4
    assert (tmp_path / "snapshots.png").exists()

    scratch = Path(result.snapshots["curl"].data.filename).parent
    del result
    gc.collect()
    assert not scratch.exists()
    ws.simulate(plain).save(tmp_path, force=True)
    assert not list(tmp_path.glob("snapshots*"))


def test_a_run_draws_its_model_and_its_points():
    figure = Figure()
    ax = shot(stack((A | {"name": "$x^$"}, 100), B)).plot("vs", ax=figure.add_subplot())
    figure.draw_without_rendering()
    assert set(np.unique(ax.images[0].get_array()).round()) == {1000, 1500}
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[-60, 60], [130, 60], [300, 60]], [[0, 50]]]


@pytest.mark.parametrize(
    "snapshots, solver, words",
    [
        ({"times": 0.1}, "reflectivity", "snapshots: need a grid"),
        ({"times": 9}, "fd", "9 s is after recording.end"),
        ({"times": [0.2, 0.1]}, "fd", "times: do not rise"),
        ({"times": 0.1, "fields": "vy"}, "fd", "explosion cannot excite vy"),
        ({"times": 0.1, "fields": "div"}, "fd", "divergence"),
    ],
)
def test_refusals(snapshots, solver, words):
    with pytest.raises(ws.InputError, match=words):
        shot(stack(A), method=solver).replace(snapshots=snapshots)
