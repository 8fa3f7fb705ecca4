"""Against gathers and coefficients computed by others. These need WAVESIM_TEST_DATA."""

import csv

import numpy as np
import pytest
import scipy.io
from helpers import ROOT, by_reflectivity, misfit, shot, stack, worst_misfit

import wavesim as ws

GATHERS = {
    "kimmeridge_h0": ("kimmeridge", {"layers.shale.thickness": 0}),
    "kimmeridge_h30": ("kimmeridge", {}),
    "sh_impedance": ("sh_impedance", {}),
    "sh_q": ("sh_q_contrast", {}),
    "sh_both": ("sh_both", {}),
}


@pytest.mark.parametrize("method, tolerance", [("fourier", 0.01), ("fd", 0.01), ("reflectivity", 0.001)])
@pytest.mark.parametrize("name", GATHERS)
def test_exact_gathers(data, name, method, tolerance):
    exact = np.load(data / "exact" / f"{name}.npz")
    file, overrides = GATHERS[name]
    overrides = overrides | {"receivers.offset": exact["offset"], "solver.method": method}
    for component, gather in ws.simulate(ws.load_run(ROOT / "runs" / f"{file}.toml", overrides)).items():
        assert misfit(gather.data, exact[component]) < tolerance


def test_exact_coefficients(data):
    files = {"shale": "kimmeridge", "source_rock": "source_rock"}
    with (data / "exact" / "kimmeridge_coefficients.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) > 50
    for row in rows:
        model = ws.load_model(
            ROOT / "models" / f"{files[row['layer']]}.toml", {"layers.shale.thickness": float(row["thickness"])}
        )
        for name, value in ws.coefficients(model, 25, float(row["angle"])).values.items():
            assert abs(value - complex(float(row[name + "_re"]), float(row[name + "_im"]))) < 1e-7


def on_times(time):
    interval = (time[-1] - time[0]) / (len(time) - 1)
    return {"start": time[0], "end": time[-1] + interval / 10, "interval": interval}


@pytest.mark.parametrize(
    "kind, rock, tolerance",
    [
        ("elastic", {"vp": 3297.849, "vs": 2222.536}, 0.01),
        # Its three solids differ from an exactly constant Q by 2.4 %.
        ("viscoelastic", {"vp": 3116.72, "vs": 2093.49, "qp": 20.31, "qs": 19.16}, 0.03),
    ],
)
def test_vertical_force(data, kind, rock, tolerance, method):
    (time, ux), (_, uz) = (
        np.loadtxt(data / f"published/force_{kind}" / f"U{axis}_time_analytical_solution_{kind}.dat")[:1280].T
        for axis in "xz"
    )
    model = stack(rock | {"density": 2000}, frequency=18, law="constant_q")
    options = {"components": ["ux", "uz"], "wavelet": ws.Ricker(frequency=18), "method": method, **on_times(time)}
    result = ws.simulate(shot(model, "force_z", z=0, offset=500, depth=-500, **options))
    # The file has z up, for the force and for uz.
    assert misfit(-result["ux"].data[0], ux) < tolerance
    assert misfit(result["uz"].data[0], uz) < tolerance


def test_reflection_from_zinc(data):
    (time, ux), (_, uz) = (
        np.loadtxt(data / f"published/vti_zinc_layer/AA.S0001.BX{axis}.semd")[:813].T for axis in "XZ"
    )
    rock = {"density": 2700, "vp": 3000, "vs": 1732.05}
    zinc = {"density": 7100, "c11": 165e9, "c13": 50e9, "c33": 62e9, "c55": 39.6e9}
    options = {"components": ["ux", "uz"], "wavelet": ws.Ricker(frequency=8), "method": "fd", **on_times(time)}
    run = shot(stack((rock, 800), (zinc, 200), rock), "force_z", z=400, offset=400, depth=800, **options)
    result, exact = ws.simulate(run), by_reflectivity(run)
    assert worst_misfit(result, exact) < 0.003
    # The echoes of the published run's own edges put it 3.6 % and 0.8 % from the exact answer.
    assert misfit(-1e10 * result["ux"].data[0], ux) < 0.036 + 0.003
    assert misfit(1e10 * result["uz"].data[0], uz) < 0.008 + 0.003


def test_sh_analytic(data):
    published = scipy.io.loadmat(data / "published/sh/uyref.mat")
    # Its density and speed are 1. With both 1000, and lengths too, the displacement is 1e9 times smaller.
    model = stack({"vp": 2000, "vs": 1000, "density": 1000})
    wavelet = ws.Ricker(frequency=0.5, delay=3)
    run = shot(
        model,
        "force_y",
        z=0,
        offset=20_000,
        depth=0,
        components=["uy"],
        wavelet=wavelet,
        **on_times(published["tref"][0]),
    )
    assert misfit(-1e9 * ws.simulate(run)["uy"].data, published["uref"].T) < 0.01


def test_sh_spectral_elements(data):
    stations = {7: (0, 200), 8: (0, 400), 12: (-125, 125), 13: (-250, 250), 17: (-150, -275), 20: (300, 100)}
    traces = np.array([np.loadtxt(data / f"published/sh/AA.S{number:04d}.S2.BXY.semd").T for number in stations])
    x, z = np.transpose(list(stations.values()))
    model = stack({"vp": 3000, "vs": 1732.051, "density": 2700})
    run = shot(
        model,
        "force_y",
        z=0,
        offset=x,
        depth=z,
        components=["uy"],
        wavelet=ws.Ricker(frequency=10),
        **on_times(traces[0, 0]),
    )
    assert misfit(-1e10 * ws.simulate(run)["uy"].data, traces[:, 1]) < 0.01


@pytest.mark.parametrize("method", ["fd", "reflectivity"])
def test_lambs_problem(data, method):
    model, wavelet = stack({"vp": 3200, "vs": 1847.5, "density": 2000}), ws.Ricker(frequency=10, delay=0.15)
    options = {
        "components": ["ux", "uz"],
        "method": method,
        "top": "free",
        **on_times(np.arange(1, 3001) * 5e-4),
    }
    result = ws.simulate(shot(model, "force_z", offset=[700, 1200], depth=0, wavelet=wavelet, **options))
    for axis, sign in (("x", 1), ("z", -1)):
        published = np.loadtxt(data / f"published/lamb/U{axis}_file_ascii").reshape(2, -1)
        assert misfit(sign * result["u" + axis].data, published) < 0.005
