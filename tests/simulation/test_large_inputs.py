"""Large arrays and spreads cost what their plans say, and inputs that would never finish are refused at once."""

import tracemalloc
from unittest import mock

import numpy as np
import pytest
from helpers import A, B, by_reflectivity, misfit, shot, stack, worst_misfit

import wavesim as ws
from wavesim import schema
from wavesim.analytic import greens
from wavesim.simulation.shot import Simulation
from wavesim.solvers.constants import COSTS
from wavesim.solvers.machine_speed import time_factor

LAYERS = stack((A, 100), B)


def with_array(run, **array):
    return run.replace(source=run.source.replace(array=array))


def dense(count, method, delays=0.0, kind="explosion", near_field=False):
    run = shot(LAYERS, kind, z=20, offset=(110, 300), depth=30, end=0.35, method=method, near_field=near_field)
    steps = np.linspace(0, 1, count)
    return with_array(run, dx=-200 * steps, delay=delays * steps, weight=np.cos(3 * steps))


@pytest.mark.long
@pytest.mark.parametrize(
    "method, delays, near_field",
    [("sem", 0, True), ("sem", 0.05, False), ("fd", 0.05, False), ("fd", 0, True), ("reflectivity", 0, False)],
)
def test_a_dense_array_takes_the_memory_that_was_planned(method, delays, near_field):
    ws.simulate(dense(2, method, near_field=near_field))  # so that no import is counted
    run = dense(601, method, delays, near_field=near_field)
    tracemalloc.start()
    try:
        planned, peak = ws.simulate(run, threads=1).plan.memory, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.5 < peak / planned < 2


@pytest.mark.parametrize("method", ["fd", "fourier", "sem"])
@pytest.mark.parametrize("kind, delays", [("moment_tensor", 0), ("force_z", 0.05)])
def test_elements_that_share_their_series_give_the_exact_sum(method, kind, delays):
    run = dense(150, method, delays, kind)
    assert worst_misfit(ws.simulate(run), by_reflectivity(run)) < 0.01


@pytest.mark.parametrize("kind, rock", [("explosion", A), ("force_y", A), ("force_z", A | {"vs": 0})])
def test_the_estimate_counts_the_hankel_functions_of_the_direct_wave(kind, rock):
    run = with_array(shot(stack((rock, 100), B), kind, method="reflectivity"), dx=np.linspace(0, 10, 30))
    with mock.patch.object(greens, "hankel2", side_effect=greens.hankel2) as hankel:
        ws.simulate(run)
    with mock.patch.dict(vars(COSTS), dict.fromkeys(vars(COSTS), 0.0) | {"direct_line": 1.0}):
        planned = ws.plan(run).seconds / time_factor()
    assert planned == pytest.approx(sum(call.args[1].size for call in hankel.call_args_list), rel=0.15)


def span(count):
    return {"start": 1, "stop": count, "step": 1}


@pytest.mark.parametrize(
    "part, changes, words",
    [
        ("source", {"x": span(1e6)}, r"source\.x: gives 1,000,000 shots, over the limit of 100,000"),
        ("source", {"z": np.arange(200_000)}, r"source\.z: gives 200,000 shots"),
        ("source", {"array": {"dx": span(1e6)}}, r"source\.array\.dx: gives 1,000,000 elements"),
        ("source", {"x": span(5000), "array": {"dx": span(5000)}}, r"source\.array: has 5,000 elements at each of"),
        ("source", {"x": span(20_000)}, "receivers: 6,000 for each of 20,000 shots make 120,000,000 traces"),
        ("snapshots", {"times": {"start": 0, "stop": 0.5, "step": 5.1e-7}}, r"snapshots\.times: gives 980,393"),
        ("source", {"wavelet": {"kind": "ormsby", "frequencies": [5, 5.00001, 40, 50]}}, "frequencies: a ramp 1e-05"),
        ("source", {"wavelet": {"kind": "ormsby", "frequencies": [0, 1e-300, 40, 50]}}, "frequencies: a ramp 1e-300"),
    ],
)
def test_an_endless_input_is_refused_by_name_before_its_values_are_listed(part, changes, words):
    parts = shot(LAYERS, offset=span(6000)).model_dump(exclude_none=True)
    with (
        mock.patch.object(schema, "inclusive_range", side_effect=schema.inclusive_range) as listed,
        pytest.raises(ws.InputError, match=words),
    ):
        ws.Run(**parts | {part: parts.get(part, {}) | changes})
    assert all((stop - start) / step < 100_000 for (start, stop, step), _ in listed.call_args_list)


def test_an_ormsby_wavelet_with_steep_but_usable_ramps_is_taken():
    assert ws.Ormsby(frequencies=[5, 5.01, 40, 40.01])(0.0) == pytest.approx(1)


def under_a_basin(method, z, depth, end=3.0, **solver):
    """A plane SV wave from 241 elements, tapered toward the ends."""
    x, dx = np.linspace(-400, 400, 21), np.linspace(-1200, 1200, 241)
    base = np.column_stack([x, 10 + 110 * np.cos(np.pi * x / 800) ** 2])
    model = stack({"vp": 1800, "vs": 900, "density": 1900, "base": base}, {"vp": 3500, "vs": 2000, "density": 2400})
    record = {"offset": np.arange(-600, 601, 50), "depth": depth, "components": ["vx"], "end": end, "interval": 0.008}
    solver = {"method": method, "top": "free", "near_field": True} | solver
    run = shot(model, "force_x", z=z, wavelet=ws.Ricker(frequency=4), **record, **solver)
    return with_array(run, dx=dx, weight=np.minimum(1, (1210 - np.abs(dx)) / 400))


@pytest.mark.parametrize("method, z, depth", [("sem", 200, 0), ("fd", 600, 560)])
def test_a_plane_wave_is_corrected_in_a_small_part_of_its_steps(method, z, depth):
    details = Simulation(under_a_basin(method, z, depth), 1).estimate.details
    assert len(details["near_field_channels"]) == 25
    assert details["steps"] < details["total_steps"] < 2 * details["steps"]


@pytest.mark.long
@pytest.mark.parametrize("z, depth", [(170, 150), (600, 580)])
def test_a_corrected_plane_wave_is_the_same_by_both_methods(z, depth):
    by_grid, by_mesh = (ws.simulate(under_a_basin(method, z, depth, end=0.8))["vx"] for method in ("fd", "sem"))
    assert max(map(misfit, by_grid.data, by_mesh.data)) < 0.01


def test_each_part_of_an_array_has_a_narrow_grid_of_its_own():
    whole, *parts = Simulation(under_a_basin("fd", 170, 150), 1).shot.designs
    assert 4 < len(parts) < 7  # a few under the basin, and one on each side
    assert max(each.grid_plan.grid.x.size for each in parts) < 0.75 * whole.grid_plan.grid.x.size


@pytest.mark.parametrize(
    "kind, offset, depth, more",
    [
        ("force_x", np.arange(-97, 104, 25), 45, {"delay": np.linspace(-0.03, 0.03, 21)}),
        ("explosion", 7, np.arange(20, 130, 11), {}),
    ],
)
def test_sources_that_the_mesh_corrects_together_are_exact(kind, offset, depth, more):
    options = {"z": 60, "offset": offset, "depth": depth, "start": -0.1, "end": 0.2, "top": "free", "near_field": True}
    run = with_array(shot(stack((A, 90), B), kind, method="sem", **options), dx=np.linspace(-150, 150, 21), **more)
    found, exact = ws.simulate(run), by_reflectivity(run)
    assert max(max(map(misfit, found[name].data, exact[name].data)) for name in exact) < 0.005
    assert found.plan.details["total_steps"] < 9 * found.plan.details["steps"]


def test_a_correction_that_takes_most_of_the_time_is_explained():
    def notes(run):
        return [note for note in Simulation(run, 1).estimate.notes if "times as long as the shot itself" in note]

    assert notes(under_a_basin("sem", 200, 198)) and notes(dense(5001, "fd", near_field=True))
    assert not notes(under_a_basin("sem", 200, 0))
