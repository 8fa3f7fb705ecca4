"""Point sources: Stokes' solution, layered identities that share no Bessel function, grids, and tau-p."""

import numpy as np
import pytest
from helpers import HARD, ROOT, SHALE, WATER, A, B, by, misfit, shot, stack, wavesim
from scipy.integrate import simpson

import wavesim as ws
from validation.accuracy import point_sources

RICKER = ws.Ricker(frequency=15)
LOSSY = {"qp": 40.0, "qs": 25.0}
# It has every kind of layer: VTI, attenuating, fluid, and a free surface on top.
STACK = stack((A | LOSSY, 70), (SHALE, 40), (WATER, 30), (B | LOSSY, 50), HARD)


def point(model, kind="explosion", source=None, **keys):
    run = shot(model, "explosion" if kind == "force_y" else kind, **({"method": "reflectivity"} | keys))
    receivers = run.receivers.replace(components=["vy"]) if kind == "force_y" else run.receivers
    return run.replace(source=run.source.replace(kind=kind, spreading="point", **source or {}), receivers=receivers)


def stokes(force, place, time, vp, vs, density):
    """Displacement (x, y, z) by Aki and Richards' equation 4.23, with the near field as an integral over time."""
    r = np.linalg.norm(place)
    ray, lag = place / r, np.linspace(r / vp, r / vs, 2001)
    along = ray * (ray @ force)
    near = simpson(lag * RICKER(time[:, None] - lag), x=lag)
    terms = (3 * along - force) / r**3, along / (vp**2 * r), (force - along) / (vs**2 * r)
    signals = near, RICKER(time - r / vp), RICKER(time - r / vs)
    return sum(np.outer(term, signal) for term, signal in zip(terms, signals, strict=True)) / (4 * np.pi * density)


@pytest.mark.parametrize("axis", "xyz")
@pytest.mark.parametrize("way", ["closed form", "wavenumbers"])
def test_a_force_gives_stokes_solution(axis, way):
    # Under an interface, however faint, the whole field comes from the wavenumber integral.
    model = stack(A) if way == "closed form" else stack((A, 55), A | {"density": 2000.00001})
    names = ["uy"] if axis == "y" else ["ux", "uz"]
    run = shot(model, f"force_{axis}", offset=(-90, 0, 3, 140, 400), depth=(70, 90, 56, 250, 60), components=names)
    run = run.replace(source=run.source.replace(spreading="point"), solver={"method": "reflectivity"})
    result = ws.simulate(run)
    for row, (x, z) in enumerate(zip(*run.receiver_positions(), strict=True)):
        exact = stokes(np.eye(3)["xyz".index(axis)], np.array([x, 0, z - 50]), run.recording.time, **A)
        found = [result[name].data[row] for name in names]
        assert misfit(found, exact[["xyz".index(name[1]) for name in names]]) < 1e-4


@pytest.mark.parametrize("kind", ["explosion", "force_x", "force_z", "moment_tensor"])
def test_the_wavenumber_integral_matches_the_closed_form_with_q_and_pressure(kind):
    model = stack((A | LOSSY, 55), A | LOSSY | {"density": 2000.00001})
    run = point(model, kind, {"myy": 0.5} if kind == "moment_tensor" else None, offset=(-60, 15, 300))
    found, exact = ws.simulate(run), ws.closed_form(run)
    assert max(misfit(*pair) for name in exact for pair in zip(found[name].data, exact[name].data, strict=True)) < 1e-4


def test_pressure_under_the_sea_surface_is_a_source_and_its_image():
    run = point(stack(WATER), z=9.0, depth=14.0, offset=(0, 40, 500), components="pressure", top="free", start=-0.1)
    time = run.recording.time

    def wave(r):
        return (RICKER(time - r / 1500 + 1e-6) - RICKER(time - r / 1500 - 1e-6)) / 2e-6 / (4 * np.pi * 1500**2 * r)

    for x, trace in zip((0, 40, 500), ws.simulate(run)["pressure"].data, strict=True):
        assert misfit(trace, wave(np.hypot(x, 5)) - wave(np.hypot(x, 23))) < 1e-4


@pytest.mark.parametrize("depth", [20.0, 125.0, 170.0], ids=["beside the source", "in water", "beyond it"])
def test_a_row_of_point_sources_is_a_line_source(depth):
    x, y, keys = 80.0, np.arange(0, 1500, 5.0), {"top": "free", "z": 45.0, "depth": depth, "end": 0.3}
    r = np.hypot(x, y)
    cos, weights = (x / r)[:, None], np.where(y > 0, 10.0, 5.0)

    def line(kind, name):
        return ws.simulate(shot(STACK, kind, offset=x, components=name, method="reflectivity", **keys))[name].data[0]

    def points(kind):
        return {name: each.data for name, each in ws.simulate(point(STACK, kind, offset=r, **keys)).items()}

    blast, push, across = points("explosion"), points("force_x"), points("force_y")["vy"]
    assert misfit(weights @ blast["vz"], line("explosion", "vz")) < 2e-4
    assert misfit(weights @ (cos * blast["vx"]), line("explosion", "vx")) < 2e-4
    assert misfit(weights @ (cos * push["vz"]), line("force_x", "vz")) < 2e-4
    assert misfit(weights @ (cos**2 * push["vx"] + (1 - cos**2) * across), line("force_x", "vx")) < 2e-4
    if depth < 110:
        assert misfit(weights @ (cos**2 * across + (1 - cos**2) * push["vx"]), line("force_y", "vy")) < 2e-4


def test_a_moment_tensor_is_its_force_couples():
    keys, step = {"top": "free", "offset": (-70.0, 190.0), "depth": 95.0, "precision": "double"}, 0.02

    def force(axis, dx, dz):
        moved = keys | {"x": dx, "z": 50 + dz, "offset": np.subtract(keys["offset"], dx), "components": ["ux", "uz"]}
        return np.array([each.data for each in ws.simulate(point(STACK, f"force_{axis}", **moved)).values()])

    def couple(axis, dx, dz):
        return (force(axis, dx * step, dz * step) - force(axis, -dx * step, -dz * step)) / (2 * step)

    exact = couple("x", 1, 0) - 0.4 * couple("z", 0, 1) + 0.7 * (couple("x", 0, 1) + couple("z", 1, 0))
    found = ws.simulate(point(STACK, "moment_tensor", components=["vx", "vz"], **keys))
    assert misfit([each.data for each in found.values()], exact) < 1e-3


def test_a_force_across_the_line_may_act_in_water_and_a_grid_says_that_it_cannot():
    in_water = point(STACK, "force_y", z=120.0, depth=30.0, offset=100.0)
    swapped = point(STACK, "force_y", z=30.0, depth=120.0, offset=100.0)
    assert misfit(ws.simulate(in_water)["vy"].data, ws.simulate(swapped)["vy"].data) < 1e-4
    with pytest.raises(ws.InputError, match="cannot act in a fluid"):
        by("fd", in_water)


def test_the_shared_point_source_gather(data):
    exact = np.load(data / "exact" / "kimmeridge_h30_point.npz")
    keys = {"receivers.offset": exact["offset"], "source.spreading": "point", "solver.method": "auto"}
    for name, gather in ws.simulate(ws.load_run(ROOT / "runs" / "kimmeridge.toml", keys)).items():
        assert max(misfit(*pair) for pair in zip(gather.data, exact[name], strict=True) if pair[1].any()) < 1e-4


def test_a_grid_corrects_a_line_source_and_says_so(method, tmp_path):
    run = point(stack(WATER), offset=(400, 600), components="pressure", method=method, start=0.2, end=0.42)
    with pytest.warns(ws.AccuracyWarning, match='approximate.*"reflectivity" is exact'):
        gather = ws.simulate(run)["pressure"]
    assert misfit(gather.data, ws.closed_form(run)["pressure"].data) < 0.04
    gather.to_segy(tmp_path / "p.sgy")
    read = ws.Gather.from_segy(tmp_path / "p.sgy")
    assert read.spreading == "point" and "(moment rate in N m/s)" in " ".join(read.notes)
    assert "approximate" in " ".join(read.notes)


def test_the_correction_follows_a_gridded_model_and_a_delayed_wavelet():
    vp = np.where(np.arange(60) < 30, 2000.0, 2600.0) * np.ones((100, 1))
    gridded = ws.Model(grid=ws.Grid(dx=10, dz=10, x0=-100, vp=vp, vs=0, density=2000))
    layered = stack((A | {"vs": 0}, 295), A | {"vp": 2600, "vs": 0})
    keys = {"offset": (100, 300), "z": 20.0, "depth": 550.0, "components": "pressure", "end": 0.7}
    keys["wavelet"] = RICKER.replace(delay=0.3)
    with pytest.warns(ws.AccuracyWarning, match="approximate"):
        found = ws.simulate(point(gridded, method="fd", **keys))
    assert misfit(found["pressure"].data, ws.simulate(point(layered, **keys))["pressure"].data) < 0.05


@pytest.mark.long
def test_the_manual_has_the_measured_figures():
    page = (ROOT / "docs" / "synthetics.md").read_text(encoding="utf-8")
    for name, run, component in point_sources.correction_cases():
        stated = float(page.partition(f"| {name} | ")[2].partition(" %")[0])
        assert 100 * point_sources.correction_error(run, component) == pytest.approx(stated, rel=0.05)


@pytest.mark.parametrize("offset", [{"start": 0, "stop": 3000, "step": 10}, {"start": 12.5, "stop": 3000, "step": 25}])
def test_tau_p_measures_coefficients_from_a_point_source(offset):
    keys = {"solver.method": "reflectivity", "source.spreading": "point", "receivers.offset": offset}
    run = ws.load_run(ROOT / "runs" / "kimmeridge_wide.toml", keys | {"recording.direct_wave": True})
    measured = ws.measure_coefficients(run, ws.simulate(run), 25, range(0, 41, 2))
    exact = ws.coefficients(run.model, 25, slowness=measured.slowness)
    for name, values in measured.values.items():
        assert np.abs(values - exact.values[name]).max() < 0.003
        assert measured.supported[name].all()


def test_tau_p_refuses_the_wrong_spreading_and_a_source_that_mixes_sh_with_sv(tmp_path):
    run = point(stack((A, 200), B), offset=range(0, 500, 20), direct_wave=False)
    ws.simulate(run).save(tmp_path)
    assert "rpp" in wavesim("taup", tmp_path, "--frequency", 15, "--angles", 0).output
    with pytest.raises(ws.InputError, match="traces are of a point source"):
        ws.measure_coefficients(run.replace(source=run.source.replace(spreading="line")), ws.simulate(run), 15, 0)
    run = run.replace(source=run.source.replace(kind="force_x"))
    with pytest.raises(ws.InputError, match="mixes SH"):
        ws.measure_coefficients(run, ws.simulate(run), 15, 0)


def test_myy_needs_a_point_source():
    with pytest.raises(ws.InputError, match="myy: has no effect on a line source"):
        ws.Source(kind="moment_tensor", x=0, z=0, wavelet=RICKER, mxx=1, myy=1)
