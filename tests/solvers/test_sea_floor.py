"""Level fluid-solid interfaces with sources and receivers on and beside them. No trace is corrected."""

import re

import numpy as np
import pytest
from helpers import HARD, SHALE, WATER, A, by, by_reflectivity, misfit, shot, stack, worst_misfit

import wavesim as ws
from validation.accuracy.sea_floor import BY_THE_FLOOR, sea_floor
from wavesim.solvers.staggered.design.sea_floor import scholte_speed

MUD = {"vp": 1700.0, "vs": 250.0, "density": 1800.0}
ICE = {"vp": 3800.0, "vs": 1900.0, "density": 920.0}
AIR = {"vp": 340.0, "vs": 0.0, "density": 1.2}


def on_mud(vs=250.0, kind="force_z", z=300.0, depth=300.0, wavelengths=13.0, model=None, **solver):
    model = model or stack((WATER, 300), MUD | {"vs": vs, "vp": max(1700, 2 * vs)})
    options = {"offset": wavelengths * vs / 4 * np.array([0.3, 0.6, 1]), "end": 0.29 * wavelengths + 0.5}
    run = shot(model, kind, z=z, depth=depth, wavelet=ws.Ricker(frequency=4), interval=0.004, **options, **solver)
    receivers = run.receivers.replace(components=["strain_rate", "vx", "vz", "pressure"], gauge_length=10)
    return run.replace(receivers=receivers)


@pytest.mark.long_cases("-150$")
@pytest.mark.parametrize("vs", [150, 250, 600, 1500])
@pytest.mark.parametrize(
    "kind, z, depth", [("force_z", 300, 300), ("force_x", 300, 300), ("explosion", 299, 301), ("force_z", 303, 280)]
)
def test_fd_is_within_a_percent_from_mud_to_rock(vs, kind, z, depth):
    run = on_mud(vs, kind, z, depth, wavelengths=13 if (kind, z) == ("force_z", 300) else 6)
    assert worst_misfit(by("fd", run), by_reflectivity(run)) < 0.01


@pytest.mark.long
@pytest.mark.parametrize("seed", [*BY_THE_FLOOR, 126, 139, 149])  # The last three have a bed among the closure's rows.
def test_seeded_floors_with_beds_loss_and_a_sea_surface(seed):
    run = sea_floor(seed)
    assert worst_misfit(ws.simulate(run), by_reflectivity(run)) < 0.01


@pytest.mark.parametrize("thickness", [3.5, 4.2, 7.5])
def test_a_bed_that_ends_among_the_closures_rows(thickness):
    """Shares by thickness alone put these 3 to 6 % off."""
    bed, rock = {"vp": 2011, "vs": 981, "density": 2147}, {"vp": 2403, "vs": 1372, "density": 2180}
    model = stack((WATER, 120.16), (bed, thickness), rock | {"epsilon": 0.097, "delta": -0.03})
    run = shot(model, offset=[160, 200], end=0.36)
    assert worst_misfit(by("fd", run), by_reflectivity(run)) < 0.01


def test_attenuating_water_on_elastic_rock():
    """The averaged loss moduli are zero but for rounding, and with these very digits they must not be scaled up."""
    bed = {"density": 2157.1276274328934, "vp": 4446.866514521024, "vs": 2054.3611598042753}
    bed |= {"epsilon": 0.03358041952151086, "delta": 0.023593867258258377}
    rock = {"density": 1928.276751543675, "vp": 4472.386620996924, "vs": 2510.681350647253}
    layers = (WATER | {"qp": 60}, 146.16176763785177), (bed, 57.0474804781675), rock
    run = shot(stack(*layers, law="constant_q", frequency=5), end=0.4, direct_wave=False)
    assert worst_misfit(by("fd", run), by_reflectivity(run)) < 0.01


def test_the_scholte_wave_has_its_speed_and_ellipticity():
    assert scholte_speed(1500, 1700, 250, 1000 / 1800) == pytest.approx(222.485, abs=1e-3)
    run = on_mud(method="fd")
    result = ws.simulate(run.replace(receivers=run.receivers.replace(offset=[600, 800])))
    time = result["vz"].time
    window = np.exp(-(((time - np.array([[600], [800]]) / 222.5) / 0.38) ** 10))
    vx, vz = ((result[name].data * window) @ np.exp(-8j * np.pi * time) for name in ("vx", "vz"))
    lag = 0.9 - np.angle(vz[1] / vz[0] * np.exp(8j * np.pi * 0.9)) / (8 * np.pi)
    assert 200 / lag == pytest.approx(222.485, abs=0.03)
    assert abs(vx[1] / vz[1]) == pytest.approx(0.3868, abs=0.002)


def test_a_finer_dz_is_no_worse():
    run = on_mud(method="fd", dz=0.6, wavelengths=8)
    assert worst_misfit(ws.simulate(run), by_reflectivity(run)) < 0.003


@pytest.mark.long
def test_the_fourier_solver_refines_for_the_wave():
    run = on_mud(1000, z=295, depth=295, wavelengths=5)
    assert worst_misfit(by("fourier", run), by_reflectivity(run)) < 0.01


@pytest.mark.long
def test_rows_that_miss_the_floor_give_a_warning_as_large_as_the_error_whose_advice_works():
    run = on_mud(1000, method="fd", top="free", wavelengths=6, dz=300 / 100.5)
    with pytest.warns(ws.AccuracyWarning, match="the fluid-solid interface") as caught:
        error = worst_misfit(ws.simulate(run), exact := by_reflectivity(run))
    said, dz = map(float, re.search(r"off by (\S+) %.*dz = (\S+) m", str(caught[-1].message)).groups())
    assert 0.02 < error < said / 100 < 3 * error
    assert worst_misfit(ws.simulate(run.replace(solver=run.solver.replace(dz=dz))), exact) < 0.01


OTHERS = {
    "anisotropic": (stack((WATER, 300), SHALE | {"qs": 30}), {"vs": 900}),
    "under ice": (stack((ICE, 300), WATER), {"vs": 1500, "z": 299, "depth": 299.5}),
    "water between rocks": (stack((HARD, 50), (WATER, 250), A), {"vs": 1000}),
    "air as a layer": (stack((AIR, 300), A), {"vs": 1000, "z": 400, "depth": 360}),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_fluid_solid_interfaces(name):
    model, options = OTHERS[name]
    run = on_mud(model=model, wavelengths=6, **options)
    assert worst_misfit(by("fd", run), by_reflectivity(run)) < 0.01


def gridded(rock):
    wet = np.tile(np.arange(40) < 30, (3, 1))
    return ws.Model(
        grid={"dx": 2000, "dz": 10, "x0": -2000, **{key: np.where(wet, WATER[key], rock[key]) for key in A}}
    )


@pytest.mark.long
def test_a_soft_floor_in_a_grid():
    options = {"z": 295, "depth": 295, "wavelengths": 6}
    exact = by_reflectivity(on_mud(model=stack((WATER, 295), MUD), **options))
    assert worst_misfit(by("fd", on_mud(model=gridded(MUD), **options)), exact) < 0.01


def test_snapshots_beside_the_floor_hold_samples_and_not_the_closures_mixtures():
    run = on_mud(600, method="fd", wavelengths=5).replace(snapshots={"times": [1.0], "fields": ["vx"]})
    movie = ws.simulate(run).snapshots["vx"]
    columns, rows = np.flatnonzero((movie.x > 400) & (movie.x < 700))[::3], np.abs(movie.z - 300).argsort()[:12]
    x, z = np.meshgrid(movie.x[columns], movie.z[rows], indexing="ij")
    points = run.replace(snapshots=None, receivers={"x": x.ravel(), "z": z.ravel(), "components": ["vx"]})
    assert misfit(movie.data[0][np.ix_(columns, rows)].ravel(), by_reflectivity(points)["vx"].data[:, 250]) < 0.01


FIRM = {"vp": 2200.0, "vs": 900.0, "density": 2000.0}
NODES = {"z": 10, "offset": [0, 250, 500], "wavelet": ws.Ricker(frequency=20), "end": 0.6}


@pytest.mark.parametrize("solver", ["reflectivity", "fd"])
def test_a_node_records_the_waters_pressure_and_the_rocks_motion(solver):
    model = stack((WATER, 200), FIRM)
    node = ws.simulate(shot(model, depth=200, method=solver, **NODES))
    water, rock = (by_reflectivity(shot(model, depth=200 + each, **NODES)) for each in (-0.001, 0.001))
    assert misfit(rock["pressure"].data, water["pressure"].data) > 0.2 < misfit(water["vx"].data, rock["vx"].data)
    for name, side in (("pressure", water), ("vx", rock), ("vz", rock)):
        assert misfit(node[name].data, side[name].data) < (0.01 if solver == "fd" else 3e-4)
    # At normal incidence this is the rock's impedance, but for the wavefront's curvature.
    pressure, vz = node["pressure"].data[0], node["vz"].data[0]
    assert np.linalg.norm(pressure) / np.linalg.norm(vz) == pytest.approx(4.40e6, rel=0.01)
    assert "the water's pressure and the rock's motion" in node.plan.notes[0]


def test_a_node_is_on_the_floor_whatever_the_rounding_of_its_depth():
    whole = by_reflectivity(shot(stack((WATER, 200.3), FIRM), depth=200.3, **NODES))
    for depth in np.nextafter(200.3, [0, 300]):
        assert worst_misfit(by_reflectivity(shot(stack((WATER, 200.3), FIRM), depth=depth, **NODES)), whole) < 1e-6


def test_a_hydrophone_at_a_grids_first_sample_of_rock_is_told_where_the_floor_is():
    notes = [ws.plan(shot(gridded(FIRM), depth=depth, method="fd", **NODES)).notes for depth in (300, 295, 200)]
    assert "mean stress" in notes[0][0] and notes[0][0].endswith("z = 295")
    assert "the water's pressure" in notes[1][0]
    assert not notes[2]
